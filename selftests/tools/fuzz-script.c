// SPDX-License-Identifier: GPL-2.0
/* The input of txn. parse_script() checks each message and each program. */
#include "parsing.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t len)
{
	struct problem problem;

	if (parse_script(data, len, 0, &problem))
		parse_script(data, len, BYTE_VALUES, &problem);
	if (parse_script(data, len, BYTE_KEYS, &problem))
		parse_script(data, len, BYTE_KEYS | BYTE_VALUES | HEX_KEYS, &problem);
	return 0;
}
