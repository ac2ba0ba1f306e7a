/* SPDX-License-Identifier: GPL-2.0 */
/* A table of tests, reported as KTAP. Checks may run on any thread. */
#ifndef TOOLS_TAP_H
#define TOOLS_TAP_H

#include <stdbool.h>
#include <stdio.h>

struct test {
	const char *name;
	void (*run)(void);
};

#define TEST(fn) { #fn, fn }
#define CHECK(ok) tap_equal(!!(ok), true, #ok, __FILE__, __LINE__)
#define CHECK_EQ(got, want) \
	tap_equal((long long)(got), (long long)(want), #got, __FILE__, __LINE__)

/* Each returns whether the check held. */
bool tap_equal(long long got, long long want, const char *what, const char *file, int line);
/* Report the running test as skipped. The string must be static. */
void tap_skip(const char *why);
/* Run tables that end in a NULL name, up to a NULL table. Returns the exit status. */
int tap_run(const struct test *const *tables);

#endif /* TOOLS_TAP_H */
