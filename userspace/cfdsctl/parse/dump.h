/* SPDX-License-Identifier: GPL-2.0 */
/* The lines of a dump that are no entries. docs/dumps.md gives the format. */
#ifndef CFDSCTL_DUMP_H
#define CFDSCTL_DUMP_H

#include "seal.h"

/* How each of them starts. */
#define DUMP_MARK	"# cfds-"
#define DUMP_HEADER	DUMP_MARK "dump "
#define DUMP_MAP	DUMP_MARK "map "
#define DUMP_EXPIRES	DUMP_MARK "expires "
#define DUMP_CHECK	DUMP_MARK "check "
#define DUMP_END	DUMP_MARK "end "

#define DUMP_VERSION_MAX 2
#define DUMP_MAPS_MAX	CFDS_TXN_MAPS_MAX

/* How a dump and the command line spell q_bits, as "1/32" for 5. NULL or -1 if there is no such. */
const char *q_name(unsigned int q_bits);
int q_from_name(const char *name);

/* dump-write.c */
struct dump_writer {
	FILE *entries;		/* where to write them, a line each */
	FILE *out;
	struct seal seal;
};

/* False without memory. @writer must stay where it is until dump_finish(). */
bool dump_start(struct dump_writer *writer, FILE *out, unsigned int version);
/* Above each map's entries. Version 1 takes just one map, and leaves out its name. */
void dump_start_map(struct dump_writer *writer, const char *name, const struct cfds_config *config);
/* Above each entry of a map with expiry. @time is in nanoseconds since 1970, or CFDS_NEVER. */
void dump_write_expires(FILE *entries, uint64_t time);
/* A dump that is not @whole, or that lost any output, gets no last line, so load refuses it. */
void dump_finish(struct dump_writer *writer, bool whole, uint64_t entries);

/* Room for the last line of version 2. */
#define DUMP_END_MAX 64
void dump_format_end(char line[DUMP_END_MAX], uint64_t entries, const struct seal *seal);

/* dump-read.c. The caller sets @edited, and zeroes the rest. */
struct dump_reader {
	bool edited;		/* the count and the sums go unchecked */
	unsigned int version;	/* 0 until a header has been read */
	bool ended;
	unsigned int nr_maps;	/* so far */
	char names[DUMP_MAPS_MAX][CFDS_NAME_MAX + 1];	/* an only map's may be empty */
	struct cfds_config config;	/* of the latest */
	uint64_t expires;	/* the time of the next entry, or 0 if no line has given one */
	const char *ending;	/* that of the header */
	struct seal seal;
};

/*
 * Take a new line, which comes after @entries entries. Every line of the input must come here,
 * dump or not. 1 if that is all to do with it, 0 if it is left untouched, -1 with a problem.
 */
int dump_read_line(struct dump_reader *reader, struct text *text, uint64_t entries);
/* For the entry on this line; CFDS_NEVER if its map has no expiry. Zero, or -1 with a problem. */
int dump_take_expires(struct dump_reader *reader, struct text *text, uint64_t *time);
/*
 * After a problem with an entry, whose cause may lie above it, as when the line that
 * started its map was dropped. Reads on to the next sums, and lets them blame a line.
 */
void dump_find_cause(struct dump_reader *reader, struct text *text);
/* At the end of a dump's input. Zero, or -1 with a problem. */
int dump_read_finish(const struct dump_reader *reader, struct text *text);

#endif /* CFDSCTL_DUMP_H */
