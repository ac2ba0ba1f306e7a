// SPDX-License-Identifier: GPL-2.0
/* Dumps that are whole, damaged and edited. Later releases must go on reading the samples. */
#include <stdlib.h>
#include <string.h>

#include "host-parsers.h"

/* From the top of the tree, where the tests are run. */
#define SAMPLE_1	"selftests/tools/sample-v1.dump"
#define SAMPLE_2	"selftests/tools/sample-v2.dump"
#define ENTRIES		66
#define LINES		(ENTRIES + 5)
#define ROOM		4096

#define HEAD	"# cfds-dump version=2\n"
#define MAP	"# cfds-map type=cf-hash keys=bytes values=u64\n"

/* The output of a shell's command, until the next call. */
static char *output_of(const char *command)
{
	static char text[ROOM];
	FILE *pipe = popen(command, "r");
	size_t len = pipe ? fread(text, 1, sizeof(text) - 1, pipe) : 0;

	CHECK(pipe && !pclose(pipe) && len && len < sizeof(text) - 1);
	text[len] = '\0';
	return text;
}

static char *edited_sample(const char *sed)
{
	char command[256];

	snprintf(command, sizeof(command), "LC_ALL=C sed '%s' " SAMPLE_2, sed);
	return output_of(command);
}

static bool accepts(const char *dump, size_t len, unsigned int how)
{
	struct parsed got;
	bool ok = parse_records(dump, len, how, &got);

	free(got.text);
	return ok;
}

static void truncated_dumps(void)
{
	static const char *const commands[] = {
		"cat " SAMPLE_1, "sed 's/$/\\r/' " SAMPLE_1,
		"cat " SAMPLE_2, "sed 's/$/\\r/' " SAMPLE_2,
	};
	/* The kinds are those of the map that a dump is loaded into. */
	static const unsigned int ways[] = { 0, BYTE_VALUES, BYTE_KEYS | BYTE_VALUES | EDITED };

	for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
		const char *dump = output_of(commands[i]);
		size_t len = strlen(dump);

		for (size_t cut = 0; cut <= len; cut++)
			for (size_t way = 0; way < ARRAY_SIZE(ways); way++)
				if (!CHECK_EQ(accepts(dump, cut, ways[way]), cut == len))
					printf("# %s: cut at byte %zu\n", commands[i], cut);
	}
}

static void sample_is_written_alike(void)
{
	const struct cfds_config config = {
		.type = CFDS_TYPE_SKIP_TREE, .keys = CFDS_KEYS_BYTES, .values = CFDS_VALUES_BYTES,
		.max_entries = 100,
	};
	char *dump = make_dump(&config, edited_sample("/^#/d"), ENTRIES);
	struct parsed got;

	CHECK(strcmp(dump, edited_sample("")) == 0);
	CHECK(parse_records(dump, strlen(dump), 0, &got) && !got.notices);
	CHECK_EQ(got.count, ENTRIES);
	CHECK(memcmp(&got.config, &config, sizeof(config)) == 0);
	free(got.text);
	free(dump);
}

/* As the manual says to check it. */
static void sum_is_that_of_cksum(void)
{
	unsigned long sum = strtoul(output_of("sed '$d' " SAMPLE_2 " | cksum"), NULL, 10);

	CHECK_EQ(strtoul(edited_sample("$!d; s/.*cksum=//"), NULL, 10), sum);
}

static void every_length_and_kind(void)
{
	char entries[ROOM] = "";
	size_t len = 0;

	for (unsigned int count = 0; count <= 3 * SEAL_BLOCK; count++) {
		const struct cfds_config config = {
			.type = CFDS_TYPE_CF_HASH, .keys = count & 1, .values = count >> 1 & 1,
		};
		char *dump = make_dump(&config, entries, count);

		check_accepted(dump, strlen(dump), count >> 2 & (BYTE_KEYS | BYTE_VALUES),
			       &(struct accepted){ dump, entries, 0 });
		free(dump);
		len += sprintf(entries + len, "%u\t%u\n", count, 2 * count);
	}
}

static void editors_change_nothing(void)
{
	static const char *const edits[] = { "s/$/\\r/", "1s/^/\\xef\\xbb\\xbf/", "$s/$/\\n\\n/" };
	const char *dump = edited_sample("");
	struct parsed clean;

	CHECK(parse_records(dump, strlen(dump), 0, &clean));
	for (size_t i = 0; i < ARRAY_SIZE(edits); i++) {
		dump = edited_sample(edits[i]);
		check_accepted(dump, strlen(dump), BYTE_KEYS,
			       &(struct accepted){ edits[i], clean.text, 0 });
	}
	free(clean.text);
}

static void any_changed_byte_is_refused(void)
{
	char *dump = edited_sample("");
	size_t len = strlen(dump);
	unsigned long line = 1;

	for (size_t at = 0; at < len; line += dump[at++] == '\n') {
		bool is_entry = line > 2 && line != SEAL_BLOCK + 1 && line < LINES - 1;
		/* An entry that is joined to the sums below it leaves them missing. */
		bool hides_sums = line == SEAL_BLOCK && dump[at] == '\n';
		struct parsed got;

		dump[at] ^= 1;
		if (!CHECK(!parse_records(dump, len, at % 4, &got)) ||
		    (is_entry && !CHECK_EQ(got.problem.line, line + hides_sums)))
			printf("# byte %zu: %s\n", at, got.problem.text);
		free(got.text);
		dump[at] ^= 1;
	}
}

/* @sed works on @line. A @cause of NULL allows any message. */
static void check_damage(const char *sed, unsigned int line, unsigned int blamed, const char *cause)
{
	char script[64];
	struct parsed got;
	const char *dump;
	bool ok;

	snprintf(script, sizeof(script), "%u%s", line, sed);
	dump = edited_sample(script);
	ok = parse_records(dump, strlen(dump), line % 4, &got);
	check_problem(ok, &got.problem,
		      &(struct refused){ script, cause ? blamed : got.problem.line, cause ?: "" });
	free(got.text);
}

static void damaged_lines_are_named(void)
{
	for (unsigned int line = 1; line <= LINES; line++) {
		bool is_entry = line > 2 && line != SEAL_BLOCK + 1 && line < LINES - 1;
		/* More after a closing quote is refused before the sums are read. */
		bool is_bare = is_entry && line > 17 && line < LINES - 2;
		bool before_entry = is_entry && line != SEAL_BLOCK && line != LINES - 2;

		check_damage("s/$/x/", line, line, is_bare ? "changed" : NULL);
		check_damage("d", line, line, is_entry ? "missing above" : NULL);
		check_damage("p", line, line + 1, is_entry ? "repeated" : NULL);
		check_damage("s/^/\\n/", line, line, is_entry ? "added" : NULL);
		if (line < LINES)
			check_damage("{N; s/\\(.*\\)\\n\\(.*\\)/\\2\\n\\1/}", line, line,
				     before_entry ? "out of order" : NULL);
	}
	check_damage("s/$/ /", 5, 5, "ends in a space");
	check_damage("d", 1, 1, "first line is missing");
	check_damage("d", 2, 2, "'# cfds-map' line is missing");
	check_damage("s/100/200/", 2, 2, "changed");
	check_damage("d", SEAL_BLOCK + 1, SEAL_BLOCK + 1, "'# cfds-check' line is missing");
	check_damage("p", SEAL_BLOCK + 1, SEAL_BLOCK + 2, "repeated");
	check_damage(",70d", SEAL_BLOCK + 2, SEAL_BLOCK + 2, "should have 66");
	check_damage("s/cksum=/&0/", LINES, LINES, "checksum is wrong");
	check_damage("s/$/\\n# note/", LINES, LINES + 1, "after the end");
}

static void edited_on_purpose(void)
{
	static const struct accepted cases[] = {
		{ "# mine\n" HEAD MAP "a\t1\n\n# b\t2\nc\t3\n# cfds-check from=1 sums=0000\n"
		  "# cfds-end entries=9 cksum=1\n# saved\n", "a\t1\nc\t3\n", 0 },
		{ HEAD MAP "a\t1\n# cfds-end entries=1\n", "a\t1\n", 0 },
		{ "# cfds-dump version=1 type=cf-hash values=u64\n1\t2\n# cfds-end entries=9\n",
		  "1\t2\n", 0 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		check_accepted(cases[i].input, strlen(cases[i].input), EDITED, &cases[i]);
		CHECK(!accepts(cases[i].input, strlen(cases[i].input), 0));
	}
}

/* Whatever a later release adds must not be skipped, even in a dump that is said to be edited. */
static void the_unknown_is_named(void)
{
	static const struct refused cases[] = {
		{ "# cfds-dump version=3\n", 1, "version" },
		{ "# cfds-dump version=2 taken=5\n", 1, "'taken=5'" },
		{ HEAD "# cfds-map type=cf-hash keys=text values=u64\n", 2, "'keys=text'" },
		{ HEAD "# cfds-map type=cf-hash keys=u64 values=u64 ttl=5s\n", 2, "'ttl=5s'" },
		{ HEAD MAP "# cfds-until at=5\na\t1\n", 3, "cfds-until" },
		{ HEAD MAP "a\t1\n" MAP, 4, "second" },
		{ HEAD MAP "# cfds-end entries=0 cksum=1 maps=1\n", 3, "'maps=1'" },
		{ HEAD MAP "# cfds-end entries=0 cksum=1\n# cfds-until\n", 4, "after the end" },
		{ HEAD MAP "#a\t1\n", 3, "starts with #" },
		{ HEAD MAP "\"a\"\t1\n", 3, "rewritten" },
	};

	check_refused(cases, ARRAY_SIZE(cases), EDITED);
}

const struct test dump_tests[] = {
	TEST(truncated_dumps), TEST(sample_is_written_alike), TEST(sum_is_that_of_cksum),
	TEST(every_length_and_kind), TEST(editors_change_nothing),
	TEST(any_changed_byte_is_refused), TEST(damaged_lines_are_named), TEST(edited_on_purpose),
	TEST(the_unknown_is_named), { 0 }
};
