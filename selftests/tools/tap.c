// SPDX-License-Identifier: GPL-2.0
#include <stdatomic.h>

#include "tap.h"

#define SHOWN_MAX 20

static atomic_uint failures;
static const char *skipped;

void tap_skip(const char *why)
{
	skipped = why;
}

bool tap_equal(long long got, long long want, const char *what, const char *file, int line)
{
	if (got != want && failures++ < SHOWN_MAX)
		printf("# %s:%d: %s is %lld, not %lld\n", file, line, what, got, want);
	return got == want;
}

int tap_run(const struct test *const *tables)
{
	int count = 0, status = 0;

	setvbuf(stdout, NULL, _IOLBF, 0);
	for (size_t i = 0; tables[i]; i++)
		for (const struct test *test = tables[i]; test->name; test++)
			count++;
	printf("KTAP version 1\n1..%d\n", count);
	count = 0;
	for (size_t i = 0; tables[i]; i++) {
		for (const struct test *test = tables[i]; test->name; test++) {
			failures = 0;
			skipped = NULL;
			test->run();
			printf("%sok %d %s%s%s\n", failures ? "not " : "", ++count, test->name,
			       skipped ? " # SKIP " : "", skipped ? skipped : "");
			status |= failures != 0;
		}
	}
	return status;
}
