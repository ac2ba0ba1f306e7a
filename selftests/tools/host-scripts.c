// SPDX-License-Identifier: GPL-2.0
/* The scripts of cfdsctl txn: their mistakes, warnings and limits. */
#include <string.h>

#include "host-parsers.h"

static void scripts(void)
{
	static const char good[] = "\xef\xbb\xbf# note\r\nGET\xc2\xa0m 1 # note\r\n\r\n"
				   "try %a = pop v\nif %a s< -1 goto end\nend: print %a";
	static const struct refused cases[] = {
		{ "get m 1\nfetch m 1\n", 2, "'fetch'" },
		{ "put m 1\n", 1, "put NAME KEY VALUE" },
		{ "put m 1 a b\n", 1, "quotes" },
		{ "put m -1 1\n", 1, "negative" },
		{ "put m 1 1.5\n", 1, "decimal point" },
		{ "expect m 1 \"absent\"\n", 1, "not a number" },
		{ "get a/b 1\n", 1, "name" },
		{ "put m 1 %x\n", 1, "no earlier line" },
		{ "get m 1\n%x = %x + 1\n", 2, "no earlier line" },
		{ "top:\nget m 1\ngoto top\n", 3, "forward only" },
		{ "get m 1\ngoto out\ncommit\n", 2, "no later line" },
		{ "get m 1\na:\na:\n", 3, "rename" },
		{ "%x = get m 1\nif %x<1 abort\n", 2, "spaces" },
		{ "%x = get m 1\n%x = %x ** 2\n", 2, "one of" },
		{ "if found abort\n", 1, "no operation" },
		{ "%x = 1\n", 1, "no operation" },
		{ "get m 1\ncommit now\n", 2, "end of the line" },
	};
	struct problem problem;

	CHECK(parse_script(good, strlen(good), 0, &problem));
	CHECK(!parse_script(good, strlen(good), BYTE_VALUES, &problem));
	for (const struct refused *want = cases; want < cases + ARRAY_SIZE(cases); want++)
		check_problem(parse_script(want->input, strlen(want->input), 0, &problem),
			      &problem, want);
}

#define GET "%b = get m 1\n"

static void unsigned_mistakes(void)
{
	static const struct refused cases[] = {
		{ GET "if %b < 0 abort\n", 2, "never true; use s< " },
		{ GET "if %b >= 0x0 commit\n", 2, "always true; use s>= " },
		{ GET "if 0 > %b abort\n", 2, "never true; use s> " },
		{ GET "if 0 <= %b abort\n", 2, "always true; use s<= " },
		{ GET "if %b > 18446744073709551615 abort\n", 2, "never true" },
		{ GET "if %b < -100 abort\n", 2, "use s< " },
		{ GET "if %b > -1 abort\n", 2, "use s> " },
		{ GET "if -5 <= %b abort\n", 2, "use s<= " },
		{ GET "if -5 < 0 abort\n", 2, "use s< " },
		{ GET "%b = %b / -2\n", 2, "unsigned" },
		{ GET "%b = -7 % %b\n", 2, "unsigned" },
	};
	struct problem problem;

	for (const struct refused *want = cases; want < cases + ARRAY_SIZE(cases); want++)
		check_problem(parse_script(want->input, strlen(want->input), 0, &problem),
			      &problem, want);
}

static void script_warnings(void)
{
	static const struct refused cases[] = {
		{ GET "commit\n\nput m 1 2\n", 4, "never run, since line 2" },
		{ GET "abort\nunused: put m 1 2\n", 3, "never run" },
		{ GET "goto end\nput m 1 2\nend:\n", 3, "never run" },
		{ GET "if found commit\nif absent abort\nput m 1 2\n", 4, "never run" },
		{ GET "if 1 == 1 commit\nput m 1 2\n", 3, "never run" },
		{ "insert m 1 2\nif failed goto old\ncommit\nold: print 1\n", 2, "'try'" },
		{ "del m 1\nif absent commit\n", 2, "'try'" },
		{ GET "if %b <= 0 abort\n", 2, "s<=" },
		{ GET "%b = %b + -30\nif %b > 0 commit\n", 3, "s>" },
		{ GET "%floor = -100\nif %b < %floor abort\n", 3, "s<" },
		{ GET "if %b != %b abort\n", 2, "never true" },
		{ GET "if %b s> 0x7fffffffffffffff abort\n", 2, "never true" },
		{ GET "if ok goto a\n%c = 1\ncommit\na: put m 1 %c\n", 5, "'%c'" },
		{ GET "%b = %b << 64\n", 2, "by 0" },
		{ GET "%b = %b / 0\n", 2, "zero" },
		/* Line 0 stands for no warning. */
		{ GET "if %b s< 0 abort\nif %b == -1 abort\nif %b > 0 commit\ncommit\n", 0, "" },
		{ GET "if %b < 0x8000000000000000 abort\nif 5 < 0 abort\n%b = -1 >> 1\n", 0, "" },
		{ GET "if found goto a\nabort\na: try del m 1\nif failed abort\nb:\n", 0, "" },
		{ "%b = 0\n" GET "%c = 0\nif found goto a\n%c = %b\na: if %b < %c abort\n", 0, "" },
		{ "put m 1 2 #note\nif absent abort\n", 0, "" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		check_warning(&cases[i], 0);
	check_warning(&(struct refused){ "put m 1 Room #5\n", 1, "only 'Room'" }, BYTE_VALUES);
	check_warning(&(struct refused){ "put m 1 a # b\nput m 1 'a' #b\n", 0, "" }, BYTE_VALUES);
}

/* Whether @count lines, each of which is @before, its number and @after, are accepted. */
static bool fits(const char *before, const char *after, unsigned int count)
{
	static char script[65536];
	struct problem problem;
	size_t len = 0;

	for (unsigned int i = 0; i < count; i++)
		len += snprintf(script + len, sizeof(script) - len, "%s%u%s\n", before, i, after);
	return parse_script(script, len, 0, &problem);
}

static void script_limits(void)
{
	CHECK(fits("get m ", "", CFDS_TXN_OPS_MAX));
	CHECK(!fits("get m ", "", CFDS_TXN_OPS_MAX + 1));
	CHECK(fits("get m", " 1", CFDS_TXN_MAPS_MAX));
	CHECK(!fits("get m", " 1", CFDS_TXN_MAPS_MAX + 1));
	CHECK(fits("%r", " = get m 1", CFDS_PROG_REGS));
	CHECK(!fits("%r", " = get m 1", CFDS_PROG_REGS + 1));
	CHECK(fits("%r = get m ", "", CFDS_TXN_OPS_MAX / 2 - 1));
	CHECK(!fits("%r = get m ", "", CFDS_TXN_OPS_MAX / 2));
}

const struct test script_tests[] = {
	TEST(scripts), TEST(unsigned_mistakes), TEST(script_warnings), TEST(script_limits), { 0 }
};
