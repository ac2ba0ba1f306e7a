/* SPDX-License-Identifier: GPL-2.0 */
/* What the tests of cfdsctl's parsers share. */
#ifndef TOOLS_HOST_PARSERS_H
#define TOOLS_HOST_PARSERS_H

#include "parsing.h"
#include "tap.h"

struct accepted {
	const char *input;
	const char *records;
	unsigned int notices;
};

struct refused {
	const char *input;
	unsigned long line;
	const char *cause;
};

void check_accepted(const void *input, size_t len, unsigned int how, const struct accepted *want);
void check_refused(const struct refused *cases, size_t count, unsigned int how);
void check_problem(bool ok, const struct problem *got, const struct refused *want);
void check_warning(const struct refused *want, unsigned int how);

extern const struct test table_tests[], script_tests[], library_tests[];
extern const struct test key_tests[], dump_tests[], time_tests[];

#endif /* TOOLS_HOST_PARSERS_H */
