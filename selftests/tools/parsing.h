/* SPDX-License-Identifier: GPL-2.0 */
/* cfdsctl's parsers over memory, for the host's tests and the fuzzers. */
#ifndef TOOLS_PARSING_H
#define TOOLS_PARSING_H

#include "parse/records.h"
#include "parse/script.h"

/* How to read an input. */
#define BYTE_VALUES	(1U << 0)
#define BYTE_KEYS	(1U << 1)
#define HEX_KEYS	(1U << 2)
#define HAS_HEADER	(1U << 3)
#define EDITED		(1U << 4)
#define NO_TABLE	(1U << 5)

struct parsed {
	char *text;		/* the records as scan would print them; free() it */
	size_t len;
	unsigned int notices;
	struct problem last_notice;
	unsigned int kinds;	/* BYTE_KEYS and BYTE_VALUES, of the records */
	uint64_t count;
	uint64_t expires;	/* of the last record */
	struct cfds_config config;	/* of the last map, as are the kinds */
	unsigned int nr_maps;
	/* For each map its name, a space, and how many records came before it. */
	char maps[DUMP_MAPS_MAX * (CFDS_NAME_MAX + 24)];
	struct problem problem;
};

struct sample_map {
	const char *name;
	struct cfds_config config;
	const char *entries;	/* their lines */
};

/* Each returns whether the input was accepted, and aborts if a refusal does not say why. */
bool parse_records(const void *data, size_t len, unsigned int how, struct parsed *out);
/* Every map is of the same kinds. After a success, @problem has the first warning, if any. */
bool parse_script(const void *data, size_t len, unsigned int how, struct problem *problem);
/* Whether a value written with these flags reads back as itself. */
bool round_trips(const void *data, size_t len, unsigned int flags);
/* Whether a byte key reads back as itself from scan's output, in hex too, and from a dump. */
bool key_round_trips(const void *data, size_t len);
/* Whether a time reads back as itself, in seconds and, if it is in range, with a unit. */
bool time_round_trips(uint64_t ns);
/* A dump of version 2; free() it. */
char *make_dump(const struct sample_map *maps, unsigned int nr_maps);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t len);

#endif /* TOOLS_PARSING_H */
