/* SPDX-License-Identifier: GPL-2.0 */
/* From lines to records. What can be guessed about a line depends on the kind of key. */
#ifndef CFDSCTL_ROWS_H
#define CFDSCTL_ROWS_H

#include "records.h"
#include "row.h"

struct row_reader {
	/* Before the first line: find the separator. */
	void (*survey)(struct records *records);
	/* Take the current line: 1 if it is a record, 0 if it is skipped, -1 with a problem. */
	int (*read)(struct records *records, struct record *record);
	/* After the last line. Zero, or -1 with a problem. */
	int (*finish)(struct records *records);
};

extern const struct row_reader u64_rows, byte_rows;

struct token trimmed(struct token token);
bool is_number(struct token token);
/* In either case. */
bool is_named(struct token token, const char *name);

/* Returns as parse_key() does. */
const char *read_key(struct records *records, struct token cell, struct key *key);
/* Each gives zero, or -1 with a problem. */
int check_has_value(struct records *records, const struct row *row);
int check_quotes(struct records *records, struct token cell);
int read_value(struct records *records, const struct row *row, struct record *record);
/* Tell the listener if a row that is accepted has bytes that may not be what was meant. */
void note_row(struct records *records, const struct row *row);

#endif /* CFDSCTL_ROWS_H */
