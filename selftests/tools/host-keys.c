// SPDX-License-Identifier: GPL-2.0
/* Byte keys in tables and in transactions. */
#include <stdlib.h>
#include <string.h>

#include "host-parsers.h"

#define BOTH (BYTE_KEYS | BYTE_VALUES)

static void check_all(const struct accepted *cases, size_t count, unsigned int how)
{
	for (size_t i = 0; i < count; i++)
		check_accepted(cases[i].input, strlen(cases[i].input), how, &cases[i]);
}

static void tables_of_byte_keys(void)
{
	static const struct accepted numbers[] = {
		{ "Ann Lee\t1\n\nb, c; d\t2\n \t \n", "Ann Lee\t1\nb, c; d\t2\n", 0 },
		{ "\xef\xbb\xbf" " Ann Lee , 1,,\r\n,,\r\n\"b,\"\"c\",\"2\"",
		  "Ann Lee\t1\nb,\"c\t2\n", 0 },
		{ "Lee, Ann;1\rRay, Bob;2\r", "Lee, Ann\t1\nRay, Bob\t2\n", 0 },
		{ "ann  1\n\"b c\" 2\n", "ann\t1\nb c\t2\n", 0 },
		{ "007,1\n7,2\n-1,3\n0x7,4\n", "007\t1\n7\t2\n-1\t3\n0x7\t4\n", 0 },
		{ "#a\t1\n# b\t2\n#REF!\t3\n'c\t4\n", "#a\t1\n# b\t2\n#REF!\t3\n'c\t4\n", 0 },
		{ "{\"a\":1,\"b\":2}\t3\n", "{\"a\":1,\"b\":2}\t3\n", 0 },
		{ "$''\t1\n\" a\"\t2\n\"a\nb\"\t3\n", "$''\t1\n$' a'\t2\n$'a\\nb'\t3\n", 0 },
		{ "\"\",1\n\"\",\"\"\n", "$''\t1\n", 0 },
		{ "a\t1\n\t2\n", "a\t1\n$''\t2\n", 1 },
		{ "Zo\xeb,1\n\xe9,2\n", "$'Zo\\xeb'\t1\n$'\\xe9'\t2\n", 1 },
		{ "\"a,1\nb,2\nc\",3\n", "$'a,1\\nb,2\\nc'\t3\n", 1 },
		{ "'a',1\n'b',2\n", "'a'\t1\n'b'\t2\n", 1 },
	};
	static const struct accepted bytes[] = {
		{ "a\tb, c\nd\t\n$''\t$''\n", "a\tb, c\nd\t$''\n$''\t$''\n", 0 },
		{ "a,\"b;c\"\n", "a\tb;c\n", 0 },
		{ "a,b;c\nd,e\n", "a\tb;c\nd\te\n", 0 },
		{ "a \"b, c\"\n", "a\tb, c\n", 0 },
		{ "a,b\n\"\",\"\"\n", "a\tb\n", 1 },
	};
	static const struct accepted hex[] = {
		{ "00Ff,1\n0x6162,2\n$'',3\n", "$'\\x00\\xff'\t1\nab\t2\n$''\t3\n", 0 },
	};

	check_all(numbers, ARRAY_SIZE(numbers), BYTE_KEYS);
	check_all(bytes, ARRAY_SIZE(bytes), BOTH);
	check_all(hex, ARRAY_SIZE(hex), BYTE_KEYS | HEX_KEYS);
}

static void no_line_is_guessed(void)
{
	static const struct accepted noticed[] = {
		{ "key,value\na,b\n", "key\tvalue\na\tb\n", 1 },
		{ "User Name,Stadt\na,b\n", "User Name\tStadt\na\tb\n", 1 },
		{ "Kunde,Preis\na,1\nb,2.50\n", "Kunde\tPreis\na\t1\nb\t2.50\n", 1 },
		{ "Customers,\na,b\n", "Customers\t$''\na\tb\n", 1 },
		{ "# this, that\na,b\n", "# this\tthat\na\tb\n", 1 },
		{ "a,1\nb,2\nTotal:,3\n\n", "a\t1\nb\t2\nTotal:\t3\n", 1 },
		{ "a,1\ntotal,2\nb,3\n", "a\t1\ntotal\t2\nb\t3\n", 0 },
		{ "a,\"b\tc\"\n", "a,\"b\tc\"\n", 1 },
		{ "David,valid\nkey,value\n", "David\tvalid\nkey\tvalue\n", 0 },
	};
	static const struct accepted headed[] = {
		{ "key,value\n1,2\n", "1\t2\n", 0 },
		{ "5 6\n1,2\n", "1\t2\n", 0 },
		{ "\xef\xbb\xbf" "5\t6\r\n1\t2\r\n", "1\t2\n", 0 },
		{ "# cfds-dump version=1 type=cf-hash values=u64\n1\t2\n# cfds-end entries=1\n",
		  "1\t2\n", 0 },
	};
	static const struct refused cases[] = {
		{ "user,count\na,1\n", 1, "--header" },
		{ "My users\na,1\nb,2\n", 1, "--header" },
		{ "\nuser,count\na,1\n", 2, "only line 1" },
		{ "a,1\n# note\nb,2\n", 2, "every line is a row" },
		{ "a\t1\nb\t2\n2 rows selected.\n", 3, "lacks a tab" },
	};

	check_all(noticed, ARRAY_SIZE(noticed), BOTH);
	for (unsigned int kinds = 0; kinds <= BOTH; kinds++)
		check_all(headed, ARRAY_SIZE(headed), kinds | HAS_HEADER);
	check_refused(cases, ARRAY_SIZE(cases), BYTE_KEYS);
}

static void wrong_byte_keys(void)
{
	static const struct refused numbers[] = {
		{ "", 1, "no entries" },
		{ "\n \n,\n", 3, "no entries" },
		{ "a\nb\n", 1, "lacks a tab" },
		{ "a,1\nb,\n", 2, "missing" },
		{ "a;1,5\n", 1, "fraction" },
		{ "a,1\nb,1,000\n", 2, "extra column" },
		{ "a 1\nAnn Lee 2\n", 2, "extra column" },
		{ "a\t1\n\tb\t2\n", 2, "extra column" },
		{ "a,1\n\"b\"c,2\n", 2, "closing quote" },
		{ "a,1\n\"b,2\n", 2, "not closed" },
		{ "a,1\nb\tc,2\nd,3\n", 2, "followed by a tab" },
		{ "a,1\nb;2\nc,3\n", 2, "lacks a comma" },
		{ "$'\\q'\t1\n", 1, "bad escape" },
	};
	static const struct refused bytes[] = {
		{ "a,b;c\nd,e;f\n", 1, "both commas and semicolons" },
		{ "a b,c,d\n", 1, "extra column" },
		{ "a b c\n", 1, "extra column" },
		{ "a b\n# note\n", 2, "comment" },
	};
	static const struct refused hex[] = {
		{ "61,1\n616,2\n", 2, "odd number" },
		{ "61,1\nab cd,2\n", 2, "not hexadecimal" },
	};

	check_refused(numbers, ARRAY_SIZE(numbers), BYTE_KEYS);
	check_refused(bytes, ARRAY_SIZE(bytes), BOTH);
	check_refused(hex, ARRAY_SIZE(hex), BYTE_KEYS | HEX_KEYS);
}

static void key_limit(void)
{
	static const unsigned int ways[] = { BYTE_KEYS, BYTE_KEYS | HEX_KEYS };
	static char table[4096], script[4096];

	for (size_t i = 0; i < 2 * ARRAY_SIZE(ways); i++) {
		unsigned int how = ways[i / 2], over = i % 2;
		int digits = (CFDS_KEY_MAX + over) * (how & HEX_KEYS ? 2 : 1);
		const struct refused want = { "a long key", 2, "limit is 1024 bytes" };
		struct problem problem;
		struct parsed got;
		size_t table_len = sprintf(table, "61,1\n%0*d,2\n", digits, 0);
		size_t script_len = sprintf(script, "\nget m %0*d\n", digits, 0);
		bool in_table = parse_records(table, table_len, how, &got);
		bool in_script = parse_script(script, script_len, how, &problem);

		if (over) {
			check_problem(in_table, &got.problem, &want);
			check_problem(in_script, &problem, &want);
		} else {
			CHECK(in_table && in_script);
		}
		free(got.text);
	}
}

static void first_row_past_the_survey(void)
{
	static char table[CFDS_VALUE_MAX + 64];
	size_t len = sprintf(table, "a b,%0*d\nc,d\n", CFDS_VALUE_MAX, 0);
	struct parsed got;

	CHECK(parse_records(table, len, BOTH, &got));
	CHECK(strncmp(got.text, "a b\t0", 5) == 0 && got.count == 2);
	free(got.text);
}

static void any_key_round_trips(void)
{
	static const char awkward[] = " \t\r\n\"'$\\#,;-\x1b\xc2\xa0\xff";
	static const char *const marks[] = {
		"# cfds-dump version=2", "# cfds-end entries=0", "# cfds-map type=",
		"\xef\xbb\xbf" "a",
	};
	static char key[CFDS_KEY_MAX + 1];
	const size_t n = sizeof(awkward);

	for (size_t i = 0; i < n * n * n; i++) {
		char three[] = { awkward[i % n], awkward[i / n % n], awkward[i / n / n] };

		for (size_t len = i < n ? 1 : i < n * n ? 2 : 3; len <= 3; len++)
			CHECK(key_round_trips(three, len));
	}
	for (size_t i = 0; i < ARRAY_SIZE(marks); i++)
		CHECK(key_round_trips(marks[i], strlen(marks[i])));
	CHECK(key_round_trips(key, 0));
	CHECK(key_round_trips(key, CFDS_KEY_MAX));
	CHECK(!key_round_trips(key, CFDS_KEY_MAX + 1));
}

static void scripts_of_byte_keys(void)
{
	static const char good[] = "%n = get m 'Ann Lee'\ncas m '' 1 2\nput m $'\\x00' %n\n"
				   "expect m absent absent\ndel m \"%n\"\nadd m -1 1\n";
	static const struct refused cases[] = {
		{ "%k = get m a\nget m %k\n", 2, "a register holds a number" },
		{ "get m %k\n", 1, "quote it" },
		{ "get m Ann Lee\n", 1, "quotes around a key" },
		{ "put m #7 1\n", 1, "starts with #" },
	};
	static char longest[CFDS_TXN_OPS_MAX * (CFDS_KEY_MAX + 8)];
	struct problem problem;
	size_t len = 0;

	CHECK(parse_script(good, strlen(good), BYTE_KEYS, &problem) && !problem.line);
	for (const struct refused *want = cases; want < cases + ARRAY_SIZE(cases); want++)
		check_problem(parse_script(want->input, strlen(want->input), BYTE_KEYS, &problem),
			      &problem, want);
	check_warning(&(struct refused){ "del m Room #5\n", 1, "key is only 'Room'" }, BYTE_KEYS);
	for (int i = 0; i < CFDS_TXN_OPS_MAX; i++)
		len += sprintf(longest + len, "get m %0*d\n", CFDS_KEY_MAX, i);
	CHECK(parse_script(longest, len, BYTE_KEYS, &problem));
}

const struct test key_tests[] = {
	TEST(tables_of_byte_keys), TEST(no_line_is_guessed), TEST(wrong_byte_keys), TEST(key_limit),
	TEST(first_row_past_the_survey), TEST(any_key_round_trips), TEST(scripts_of_byte_keys),
	{ 0 }
};
