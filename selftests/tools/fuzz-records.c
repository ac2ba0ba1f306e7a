// SPDX-License-Identifier: GPL-2.0
/* The input of load. Whatever is accepted, once printed as scan does, reads the same again. */
#include <stdlib.h>
#include <string.h>

#include "parsing.h"

/* With byte keys, the first row may look like a title, and the last like a total. */
static bool has_undue_notice(const struct parsed *parsed)
{
	unsigned long line = parsed->last_notice.line;

	if (!(parsed->kinds & BYTE_KEYS))
		return parsed->notices;
	return line > 1 && !(line == parsed->count && strstr(parsed->last_notice.text, "a total"));
}

static void check(const uint8_t *data, size_t len, unsigned int how)
{
	struct parsed first, second = { 0 };

	/* The entries of several maps may be of several kinds, which no one table is. */
	if (parse_records(data, len, how, &first) && first.len && first.nr_maps < 2 &&
	    (!parse_records(first.text, first.len, first.kinds, &second) ||
	     has_undue_notice(&second) || strcmp(first.text, second.text) != 0))
		abort();
	free(first.text);
	free(second.text);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t len)
{
	/* Without EDITED, hardly any changed dump gets past its sums. */
	static const unsigned int ways[] = {
		0, BYTE_VALUES | EDITED, BYTE_KEYS, BYTE_KEYS | BYTE_VALUES,
		BYTE_KEYS | HEX_KEYS | HAS_HEADER, NO_TABLE | EDITED,
	};

	for (size_t i = 0; i < ARRAY_SIZE(ways); i++)
		check(data, len, ways[i]);
	return 0;
}
