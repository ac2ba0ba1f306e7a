/* SPDX-License-Identifier: GPL-2.0 */
/* The entries that a load has read, parked in temporary files and sorted there by key. */
#ifndef CFDSCTL_TABLE_H
#define CFDSCTL_TABLE_H

#include "parse/records.h"
#include "spool.h"

#define TABLE_PENDING 4096

struct table_row {
	uint64_t rank;		/* an integer key; for the sort, a piece of a byte key */
	uint64_t value;		/* with any bytes or a deadline, an offset in @bytes */
	uint64_t line : 47;
	uint64_t len : 17;	/* of the value */
};

/* Starts zeroed, but for @timed and @ttl. */
struct table {
	bool timed;			/* each row has a deadline, if only CFDS_NEVER */
	uint64_t ttl;			/* or else all have this; 0 for their map's default */
	unsigned long mortal_at;	/* the first line that has any other deadline, or 0 */
	bool byte_keys;
	struct spool index, bytes;
	struct table_row *rows;		/* once sorted: ascending, one for each key */
	size_t count;

	/* What has not been written yet. */
	unsigned int nr_pending;
	size_t used;
	struct table_row pending[TABLE_PENDING];
	char data[4 * CFDS_VALUE_MAX];
};

int table_add(struct table *table, const struct record *record, unsigned long line);
/* After the last table_add(). A key keeps its last row, and @listener hears of each other. */
int table_sort(struct table *table, const struct listener *listener);
/* The @nth row in an order that builds a balanced binary tree with no rotation. */
const struct table_row *table_median(const struct table *table, size_t nth);
/* Once sorted. Its bytes last as long as the table. */
struct key table_key(const struct table *table, const struct table_row *row);
/* Once sorted. 0 unless the table is timed. */
uint64_t table_deadline(const struct table *table, const struct table_row *row);
/* Once sorted. Returns how many rows it has dropped. */
size_t table_drop_expired(struct table *table);
/* Copy the @row->len bytes of its value, or else give its integer, which is 0 for no bytes. */
int table_read(const struct table *table, const struct table_row *row, char *bytes,
	       uint64_t *number);
void table_close(struct table *table);

#endif /* CFDSCTL_TABLE_H */
