/* SPDX-License-Identifier: GPL-2.0 */
/* The input of load: a dump, or two columns as people and spreadsheets save them. */
#ifndef CFDSCTL_RECORDS_H
#define CFDSCTL_RECORDS_H

#include "text.h"

struct record {
	uint64_t key;
	uint64_t number;	/* the value, in a map of integers */
	struct token bytes;	/* the value, in a map of bytes; valid until the next record */
};

struct records {
	/* The caller sets these, and zeroes the rest. */
	struct text *text;
	bool bytes;		/* the kind of value; a dump's header replaces it */
	bool hex_keys;		/* even without 0x; a dump's are always decimal */
	struct listener listener;

	bool is_dump;
	struct cfds_config config;	/* from a dump's header */
	uint64_t count;

	bool surveyed;
	char separator;		/* the file's, or 0 while no line has shown it */
	bool doubtful;		/* so are half of its rows, and no notice has said it */
	bool ended;		/* a dump's trailer has been read */
	bool not_utf8;		/* a notice has said so */
	const char *ending;	/* that of a dump's header */
	unsigned int titles;	/* lines skipped above the first record */
	/*
	 * A line above the first record that may be a mistyped record. It is a
	 * title only if a header row follows it.
	 */
	struct problem suspect;
	struct excerpt suspect_text;
};

/* 1 with a record, 0 at a proper end, or -1 with the text's problem set. */
int records_next(struct records *records, struct record *record);

#endif /* CFDSCTL_RECORDS_H */
