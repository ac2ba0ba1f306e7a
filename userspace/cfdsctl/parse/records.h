/* SPDX-License-Identifier: GPL-2.0 */
/* The input of load: a dump, or two columns as people and spreadsheets save them. */
#ifndef CFDSCTL_RECORDS_H
#define CFDSCTL_RECORDS_H

#include "dump.h"
#include "key.h"

/* Its bytes are valid until the next record. */
struct record {
	struct key key;
	uint64_t number;	/* the value, in a map of integers */
	struct token bytes;	/* the value, in a map of bytes */
	uint64_t expires;	/* in nanoseconds since 1970, or CFDS_NEVER */
};

struct records {
	/* The caller sets these and @dump.edited, and zeroes the rest. */
	struct text *text;
	bool byte_keys;		/* the kind of key; each map of a dump replaces it */
	bool bytes;		/* the kind of value; likewise */
	bool hex_keys;		/* even without 0x; a dump's never are */
	bool header;		/* a table's first line is no row */
	bool no_table;		/* only a dump will do */
	struct listener listener;

	struct dump_reader dump;
	uint64_t count;

	bool surveyed;
	char separator;		/* the file's, or 0 while no line has shown it */
	bool not_utf8;		/* a notice has said so */

	/* For integer keys. */
	bool doubtful;		/* so are half of the rows, and no notice has said it */
	unsigned int titles;	/* lines skipped above the first record */
	/*
	 * A line above the first record that may be a mistyped record. It is a
	 * title only if a header row follows it.
	 */
	struct problem suspect;
	struct excerpt suspect_text;

	/* For byte keys. */
	bool ambiguous;		/* commas and semicolons fit equally well */
	bool odd_first;		/* the first row lacks what all others in a column have */
	unsigned long total_at;	/* the line of the latest row, if that looks like a total */
	char key_room[CFDS_KEY_MAX];
};

enum { GOT_RECORD = 1, GOT_MAP };

/*
 * GOT_RECORD; GOT_MAP where a map of a dump starts, which @records->dump describes; 0 at a
 * proper end; or -1 with the text's problem set.
 */
int records_next(struct records *records, struct record *record);

#endif /* CFDSCTL_RECORDS_H */
