/* SPDX-License-Identifier: GPL-2.0 */
/* cfdsctl's parsers over memory, for the host's tests and the fuzzers. */
#ifndef TOOLS_PARSING_H
#define TOOLS_PARSING_H

#include "parse/records.h"
#include "parse/script.h"

struct parsed {
	char *text;		/* the records as scan would print them; free() it */
	size_t len;
	unsigned int notices;
	bool bytes;
	bool is_dump;
	struct cfds_config config;
	struct problem problem;
};

/* Each returns whether the input was accepted, and aborts if a refusal does not say why. */
bool parse_records(const void *data, size_t len, bool bytes, struct parsed *out);
/* Every map holds bytes, or none does. After a success, @problem has the first warning, if any. */
bool parse_script(const void *data, size_t len, bool bytes, struct problem *problem);
/* Whether a value written with these flags reads back as itself. */
bool round_trips(const void *data, size_t len, unsigned int flags);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t len);

#endif /* TOOLS_PARSING_H */
