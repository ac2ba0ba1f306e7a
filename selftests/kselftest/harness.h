/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What a kselftest includes to define its cases. harness.c runs each in a
 * process of its own, or only those whose names contain one of the arguments.
 * The environment steers them all:
 *
 *   CFDS_SEED    replays the random numbers of an earlier run
 *   CFDS_SCALE   scales sizes, in percent
 *   CFDS_TYPE    runs the tests of one type, or of one mode such as cf-tree+inline or cf-hash+keys
 *
 * kselftest_harness.h would do much the same, but it comes only with a kernel's
 * source, and it cannot take a test's variants from a table.
 */
#ifndef HARNESS_H
#define HARNESS_H

#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "map.h"

/**
 * struct test - one case, or one for each of several kinds
 * @name: of its function
 * @run: the case
 * @run_on: or the case for each kind with all the traits @with and none of @without
 * @with: see @run_on
 * @without: see @run_on
 * @setup: optional; runs first, in the case's process
 * @teardown: optional; runs in a sibling of that process, however the case ended
 * @next: in the order of definition
 */
struct test {
	const char *name;
	void (*run)(void);
	void (*run_on)(const struct kind *kind);
	unsigned int with, without;
	void (*setup)(void);
	void (*teardown)(void);
	struct test *next;
};

void test_register(struct test *test);

#define REGISTER(fn, ...) \
	static void __attribute__((constructor(1000 + __LINE__))) register_##fn(void) \
	{ \
		static struct test entry = { .name = #fn, __VA_ARGS__ }; \
		test_register(&entry); \
	}

#define TEST(fn) \
	static void fn(void); \
	REGISTER(fn, .run = fn) \
	static void fn(void)

/* A test between the functions FIXTURE_setup() and FIXTURE_teardown(). */
#define TEST_F(fixture, fn) \
	static void fn(void); \
	REGISTER(fn, .run = fn, .setup = fixture##_setup, .teardown = fixture##_teardown) \
	static void fn(void)

#define TEST_KINDS(fn, all_of, none_of) \
	static void fn(const struct kind *kind); \
	REGISTER(fn, .run_on = fn, .with = (all_of), .without = (none_of)) \
	static void fn(const struct kind *kind)

/* End the case as skipped if a lacks_*() function gives a reason. */
void skip_if(const char *reason);

#endif
