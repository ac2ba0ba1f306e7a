// SPDX-License-Identifier: GPL-2.0
/* Any key, value or time survives being written by scan or by dump and read by load. */
#include <stdlib.h>

#include "parsing.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t len)
{
	uint64_t ns;

	if (!parse_duration((struct token){ .data = (const char *)data, .len = len }, &ns) &&
	    (ns > CFDS_TTL_MAX || !time_round_trips(ns)))
		abort();
	if (len <= CFDS_VALUE_MAX &&
	    !(round_trips(data, len, 0) && round_trips(data, len, WRITE_ASCII)))
		abort();
	if (key_round_trips(data, len) != (len <= CFDS_KEY_MAX))
		abort();
	return 0;
}
