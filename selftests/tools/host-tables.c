// SPDX-License-Identifier: GPL-2.0
/* The forms that a table of records may take, and what is said of those that it may not. */
#include <iconv.h>
#include <stdlib.h>
#include <string.h>

#include "host-parsers.h"

#define PAIRS	"1\t2\n3\t4\n"
#define HEADER	"# cfds-dump version=1 type=cf-hash values=u64\n"

static void tables_of_integers(void)
{
	static const struct accepted cases[] = {
		{ "1,2\n3,4", PAIRS, 0 },
		{ "1;2\r\n3;4\r\n", PAIRS, 0 },
		{ "1 2\r3\t\t4\r", PAIRS, 0 },
		{ "  1 , 2 \n\n# note\n,,\n3,4,, # note\n", PAIRS, 0 },
		{ "\"1\",\" 2\",\"\"\n'3','4'\n", PAIRS, 0 },
		{ "\xef\xbb\xbf" "1\t2\n\xef\xbb\xbf" "3\xc2\xa0" "4\n", PAIRS, 0 },
		{ "key,value\n1,2\n3,4\n", PAIRS, 1 },
		{ "a,b\n1,2\n3,4\n", PAIRS, 1 },
		{ "Report 2024\n1,2\n3,4\n", PAIRS, 1 },
		{ "Page 1\n1\t2\n3 4\n5 6\n", PAIRS "5\t6\n", 1 },
		{ "2024 prices\n\nid price\n1 2\n3 4\n", PAIRS, 2 },
		{ "Prices;;\nsep=;\n\"Item id\";\"Price\"\n1;2\n3;4\n", PAIRS, 3 },
		{ "0XfF 0xAb\n010 +7\n", "255\t171\n10\t7\n", 0 },
		{ "18446744073709551615 -1\n0 -9223372036854775808\n1 \xe2\x88\x92" "2\n",
		  "18446744073709551615\t18446744073709551615\n0\t9223372036854775808\n"
		  "1\t18446744073709551614\n", 0 },
		{ HEADER "# cfds-end entries=0\n", "", 0 },
		{ HEADER PAIRS "# cfds-end entries=2\n\n# saved\n", PAIRS, 0 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		check_accepted(cases[i].input, strlen(cases[i].input), 0, &cases[i]);
}

static void tables_of_bytes(void)
{
	static const struct accepted cases[] = {
		{ "1\ta, b; c # d\n2\t\n", "1\ta, b; c # d\n2\t$''\n", 0 },
		{ "1 two words \n", "1\ttwo words\n", 0 },
		{ "id,name\n1,\"a, \"\"b\"\"\"\n2,'tis\n", "1\ta, \"b\"\n2\t'tis\n", 1 },
		{ "1,\"C:\\new\"\n2,\"a\r\n\r\n# b\"\n",
		  "1\tC:\\new\n2\t$'a\\r\\n\\r\\n# b'\n", 0 },
		{ "1\t$'\\x00\\xfF\\''\n", "1\t$'\\x00\\xff\\''\n", 0 },
		{ "1\tZo\xeb\n2\t\xe9\n", "1\t$'Zo\\xeb'\n2\t$'\\xe9'\n", 1 },
		{ "1\t\x1b[2J\xc2\x9b\xe2\x80\xae\n",
		  "1\t$'\\x1b[2J\\xc2\\x9b\\xe2\\x80\\xae'\n", 0 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		check_accepted(cases[i].input, strlen(cases[i].input), BYTE_VALUES, &cases[i]);
}

static void utf16(void)
{
	static const char *const encodings[] = { "UTF-16LE", "UTF-16BE" };
	static const struct accepted want = { "UTF-16", "1\té€😀\n2\tx\n", 0 };
	char source[] = "\xef\xbb\xbf" "1\té€😀\r\n2\tx\r\n", encoded[64];

	for (size_t i = 0; i < ARRAY_SIZE(encodings); i++) {
		size_t left = strlen(source), room = sizeof(encoded), len;
		iconv_t converter = iconv_open(encodings[i], "UTF-8");
		char *in = source, *out = encoded;
		struct parsed got;

		CHECK_EQ(iconv(converter, &in, &left, &out, &room), 0);
		iconv_close(converter);
		len = out - encoded;
		check_accepted(encoded, len, BYTE_VALUES, &want);
		check_accepted(encoded + 2, len - 2, BYTE_VALUES, &want);
		CHECK(!parse_records(encoded, len - 1, BYTE_VALUES, &got));
		free(got.text);
	}
}

static void wrong_integers(void)
{
	static const struct refused cases[] = {
		{ "", 1, "no entries" },
		{ "key,value\n", 1, "no entries" },
		{ "1,2\n3\n", 2, "missing" },
		{ "1,2\n3,\n", 2, "missing" },
		{ "1,2\n,4\n", 2, "empty" },
		{ "1,2,3\n", 1, "extra column" },
		{ "1,2\n3,4.5\n", 2, "decimal point" },
		{ "1;2,5\n", 1, "fraction" },
		{ "1\t2\n1,000\n", 2, "one separator" },
		{ "1 2 000\n", 1, "space" },
		{ "1,2\n3,1.8E+19\n", 2, "exponent" },
		{ "18446744073709551616,1\n2,3\n", 1, "overflows" },
		{ "1,-9223372036854775809\n", 1, "overflows" },
		{ "1,0x10000000000000000\n", 1, "overflows" },
		{ "-1,2\n3,4\n", 1, "negative" },
		{ "1,0x\n", 1, "not a number" },
		{ "1,2\n3,\"4\n", 2, "not closed" },
		{ "value,key\n1,2\n", 1, "swap" },
		/* A bad first record must not pass for a title. */
		{ "1O,2\n3,4\n", 1, "not a number" },
		{ "ff,2\n3,4\n", 1, "0x" },
		{ "one 2\n3 4\n", 1, "not a number" },
		{ "about 1,2\n3,4\n", 1, "not a number" },
		{ "key,value\nn/a,2\n3,4\n", 2, "not a number" },
		{ "1,2\n#REF!,4\n", 2, "not a number" },
		{ "1,2\nkey,value\n3,4\n", 2, "not a number" },
		{ HEADER PAIRS "# cfds-end entries=3\n", 4, "should have 3" },
		{ HEADER "# cfds-end entries=0\n1\t2\n", 3, "after the end" },
		{ "1\t2\n" HEADER, 2, "middle" },
		{ "# cfds-dump version=3 type=cf-hash values=u64\n", 1, "version" },
		{ "# cfds-dump version=1 type=heap values=u64\n", 1, "type" },
		{ "# cfds-dump version=1 type=cf-hash values=u64 ttl=1\n", 1, "ttl=1" },
		{ "# cfds-dump version=1 type=cf-hash values=u64 reserve=268435457\n", 1,
		  "reserve=" },
		{ "# cfds-dump version=1 type=skip-tree values=u64 q=1/3\n", 1, "q=1/3" },
		{ "# cfds-dump version=1 type=skip-tree values=u64 q=\n", 1, "q=" },
	};

	check_refused(cases, ARRAY_SIZE(cases), 0);
}

static void wrong_bytes(void)
{
	static const struct refused cases[] = {
		{ "1\ta\n2\n", 2, "missing" },
		{ "1,a,b\n", 1, "extra column" },
		{ "1,5;a\n", 1, "decimal comma" },
		{ "1\t\"a\" b\n", 1, "extra column" },
		{ "1\ta\n2\t\"b\n3\tc\n", 2, "not closed" },
		{ "1\t$'\\x4'\n", 1, "bad escape" },
		{ "name,id\nAnn Lee,1\n", 2, "not a number" },
		{ "# cfds-dump version=1 type=cf-hash values=bytes\n1\t\"$'a'\"\n", 2,
		  "rewritten" },
	};

	check_refused(cases, ARRAY_SIZE(cases), BYTE_VALUES);
}

static void lines_that_do_not_fit(void)
{
	static const struct refused bytes[] = {
		{ "1 000;Ann\n1 001;Bob\n", 1, "grouped digits" },
		{ "id,name\n1 000,Ann\n2 000,Bob\n", 2, "grouped digits" },
		{ "1\xc2\xa0" "000\xc2\xa0" "000,50;Ann\n", 1, "grouped digits" },
		{ "999;Zed\n1 000;Ann\n1 001;Bob\n", 2, "grouped digits" },
		{ "999\tZed\n1,000\tAnn\n", 2, "grouped digits" },
		{ "1 000;Ann\n2 000;Bob\n2 rows selected.\n", 1, "grouped digits" },
		{ "2024 list\n1 000;Ann\n2 000;Bob\n", 1, "one separator" },
		{ " 1 | Ann\n 2 | Bob\n", 1, "bar" },
		{ "1\tAnn\n2\tBob\n2 rows selected.\n", 3, "footer" },
		{ "1\tAnn\n1 Zeile\n", 2, "footer" },
		{ "10 Ann\n20 Bob\n\n2 rows in set (0.00 sec)\n", 4, "footer" },
		{ "2024 customer list\n1\tAnn\n2\tBob\n", 1, "title" },
		{ "2024 customer list\n1,Ann\n", 1, "title" },
		{ "1;Ann\n2,Bob\n3,Cy\n", 1, "one separator" },
		{ "1\tAnn\n\t12 Main Street\n", 2, "one separator" },
		{ "1 Ann\n#CALC! Bob\n", 2, "spreadsheet's error" },
	};
	static const struct refused integers[] = {
		{ "1,100\n#SPILL!,300\n", 2, "spreadsheet's error" },
		{ "#BEZUG!;300\n1;100\n", 1, "spreadsheet's error" },
		{ "1\t100\n#¿NOMBRE?\t300\n", 2, "spreadsheet's error" },
		{ "1,100\n#REF!;300\n", 2, "spreadsheet's error" },
		{ "1 100\n#N/A 300\n", 2, "spreadsheet's error" },
		{ "1,100\n2,#DIV/0!\n", 2, "'#DIV/0!' is not a number" },
		{ "1,100\n,#N/A\n", 2, "empty" },
		{ "1 000;5\n", 1, "grouped digits" },
		{ "1\u202f000;5\n", 1, "has a space" },
		{ "1,100\nTotal,100\n", 2, "footer" },
	};

	check_refused(bytes, ARRAY_SIZE(bytes), BYTE_VALUES);
	check_refused(integers, ARRAY_SIZE(integers), 0);
}

static void what_may_be_lost_is_named(void)
{
	static const struct accepted bytes[] = {
		{ "2024 customer list\nid\tname\n1\tAnn\n", "1\tAnn\n", 2 },
		{ "1\tAnn\n#2\tBob\n", "1\tAnn\n", 1 },
		{ "1,\"Big Al\n2,Bob\n3,6 ft 2\"\n", "1\t$'Big Al\\n2,Bob\\n3,6 ft 2'\n", 1 },
		{ "1 000 Ann\n2 000 Bob\n", "1\t000 Ann\n2\t000 Bob\n", 1 },
		{ "1,000 Ann\n2,000 Bob\n", "1\t000 Ann\n2\t000 Bob\n", 1 },
		{ "1 10;20\n", "1\t10;20\n", 1 },
		{ "1 100,200\n2 none\n", "1\t100,200\n2\tnone\n", 1 },
		{ "1,a\n2,5;x\n3,6;y\n", "1\ta\n2\t5;x\n3\t6;y\n", 1 },
		{ "1 a\n2 b\n3 c\n4 100,1\n5 100,2\n6 100,3\n7 100,4\n",
		  "1\ta\n2\tb\n3\tc\n4\t100,1\n5\t100,2\n6\t100,3\n7\t100,4\n", 1 },
		{ "1 = Ann\n", "1\t= Ann\n", 1 },
	};
	static const struct accepted integers[] = {
		{ "1;2\n#NV;5\n#####;6\n#7;8\n3;4\n", PAIRS, 3 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(bytes); i++)
		check_accepted(bytes[i].input, strlen(bytes[i].input), BYTE_VALUES, &bytes[i]);
	check_accepted(integers->input, strlen(integers->input), 0, integers);
}

static void lookalikes_pass_in_silence(void)
{
	static const struct accepted bytes[] = {
		{ "1 Smith, John\n2 a;b\n", "1\tSmith, John\n2\ta;b\n", 0 },
		{ "1 100,200\n2 none\n3 none\n", "1\t100,200\n2\tnone\n3\tnone\n", 0 },
		{ "1 \"000;Ann\"\n", "1\t000;Ann\n", 0 },
		{ "1,12 Main Street\n2,5;x\n3,\n", "1\t12 Main Street\n2\t5;x\n3\t$''\n", 0 },
		{ "1 Ann\n2 rows of seats\n", "1\tAnn\n2\trows of seats\n", 0 },
		{ "# a, b\n#a b\n#TODO!\n#!/bin/x\n#end,,\n1,#N/A\n", "1\t#N/A\n", 0 },
		{ "1,\"a\n2 b\n3 c\n4 d\"\n", "1\t$'a\\n2 b\\n3 c\\n4 d'\n", 0 },
		{ "# cfds-dump version=1 type=cf-hash values=bytes\n1 000;a\n2\tb\n"
		  "# cfds-end entries=2\n", "1\t000;a\n2\tb\n", 0 },
	};
	static const struct accepted integers[] = {
		{ "#key,value\n1,2\t\n, # note\n3,4#note\n", PAIRS, 0 },
		{ "1 200\t# note\n", "1\t200\n", 0 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(bytes); i++)
		check_accepted(bytes[i].input, strlen(bytes[i].input), BYTE_VALUES, &bytes[i]);
	for (size_t i = 0; i < ARRAY_SIZE(integers); i++)
		check_accepted(integers[i].input, strlen(integers[i].input), 0, &integers[i]);
}

/* The survey ends at every byte of the rows in turn, and before them. */
static void rows_past_the_survey(void)
{
	static const struct accepted good = { "\n1,a\n2,\"b\nc\"\n", "1\ta\n2\t$'b\\nc'\n", 0 };
	static const struct refused bad = { "\n1 000;a\n2 000;b\n", 2, "grouped digits" };
	static char input[TEXT_HEAD_MAX + 64];
	struct parsed got;

	for (size_t at = TEXT_HEAD_MAX - 20; at <= TEXT_HEAD_MAX; at++) {
		memset(input, '#', at);
		check_accepted(input, at + sprintf(input + at, "%s", good.input), BYTE_VALUES,
			       &good);
		check_problem(parse_records(input, at + sprintf(input + at, "%s", bad.input),
					    BYTE_VALUES, &got), &got.problem, &bad);
		free(got.text);
	}
}

static void any_bytes_round_trip(void)
{
	static const char awkward[] = " \t\r\n\"'$\\#,;x\xc2\xa0\xff";
	static char value[CFDS_VALUE_MAX + 1];
	const size_t n = sizeof(awkward);

	for (size_t i = 0; i < n * n * n; i++) {
		char three[] = { awkward[i % n], awkward[i / n % n], awkward[i / n / n] };

		CHECK(round_trips(three, sizeof(three), 0));
	}
	CHECK(round_trips(value, 0, 0));
	CHECK(round_trips(value, CFDS_VALUE_MAX, WRITE_ASCII));
	CHECK(!round_trips(value, CFDS_VALUE_MAX + 1, WRITE_ASCII));
	for (size_t i = 0; i < 256; i++)
		value[i] = (char)i;
	CHECK(round_trips(value, 256, WRITE_ASCII));
}

const struct test table_tests[] = {
	TEST(tables_of_integers), TEST(tables_of_bytes), TEST(utf16), TEST(wrong_integers),
	TEST(wrong_bytes), TEST(lines_that_do_not_fit), TEST(what_may_be_lost_is_named),
	TEST(lookalikes_pass_in_silence), TEST(rows_past_the_survey), TEST(any_bytes_round_trip),
	{ 0 }
};
