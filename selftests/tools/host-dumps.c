// SPDX-License-Identifier: GPL-2.0
/* Dumps that are whole, damaged and edited. Later releases must go on reading the samples. */
#include <stdlib.h>
#include <string.h>

#include "host-parsers.h"

/* From the top of the tree, where the tests are run. */
#define SAMPLE_1	"selftests/tools/sample-v1.dump"
#define SAMPLE_2	"selftests/tools/sample-v2.dump"
#define SAMPLE_MAPS	"selftests/tools/sample-maps.dump"
#define ENTRIES		66
#define LINES		(ENTRIES + 5)
#define ROOM		4096

#define HEAD	"# cfds-dump version=2\n"
#define NAMED(name) "# cfds-map name=" name " type=cf-hash keys=u64 values=u64\n"
#define END	"# cfds-end entries=0\n"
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

static char *edited(const char *sample, const char *sed)
{
	char command[256];

	snprintf(command, sizeof(command), "LC_ALL=C sed '%s' %s", sed, sample);
	return output_of(command);
}

static char *edited_sample(const char *sed)
{
	return edited(SAMPLE_2, sed);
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
		"cat " SAMPLE_MAPS,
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

static void sample_without_a_name(void)
{
	const struct cfds_config config = {
		.type = CFDS_TYPE_SKIP_TREE, .keys = CFDS_KEYS_BYTES, .values = CFDS_VALUES_BYTES,
		.max_entries = 100,
	};
	const char *dump = edited_sample("");
	struct parsed got;

	CHECK(parse_records(dump, strlen(dump), 0, &got) && !got.notices);
	CHECK_EQ(got.count, ENTRIES);
	CHECK(strcmp(got.maps, " 0") == 0);
	CHECK(memcmp(&got.config, &config, sizeof(config)) == 0);
	free(got.text);
}

static void sample_is_written_alike(void)
{
	char jobs[ROOM] = "", *dump;
	const struct sample_map maps[] = {
		{ "accounts", { .type = CFDS_TYPE_SKIP_TREE, .max_entries = 100 },
		  "1\t70\n2\t30\n18446744073709551615\t18446744073709551615\n" },
		{ "empty", { .type = CFDS_TYPE_CF_HASH, .reserve = 1000 }, "" },
		{ "jobs", { .type = CFDS_TYPE_VECTOR }, jobs },
		{ "name=\"a,b\";'#'",
		  { .type = CFDS_TYPE_SKIP_TREE, .keys = CFDS_KEYS_BYTES,
		    .values = CFDS_VALUES_BYTES },
		  "$''\t$''\n$'# cfds-map name=x'\t# cfds-map name=x\n007\tseven\nLee, Ann\ta; b\n" },
		{ "notes", { .type = CFDS_TYPE_CF_TREE, .values = CFDS_VALUES_BYTES },
		  "7\t$'two\\nlines'\n" },
	};
	struct parsed got;

	for (int i = 0, len = 0; i < 60; i++)
		len += sprintf(jobs + len, "%d\t%d\n", i, 100 + i);
	dump = make_dump(maps, ARRAY_SIZE(maps));
	CHECK(strcmp(dump, edited(SAMPLE_MAPS, "")) == 0);
	CHECK(parse_records(dump, strlen(dump), NO_TABLE, &got) && !got.notices);
	CHECK(strcmp(got.maps, "accounts 0 empty 3 jobs 3 name=\"a,b\";'#' 63 notes 67") == 0);
	CHECK(strcmp(got.text, edited(SAMPLE_MAPS, "/^#/d")) == 0);
	/* No setting of an earlier map carries over. */
	CHECK(memcmp(&got.config, &maps[ARRAY_SIZE(maps) - 1].config, sizeof(got.config)) == 0);
	free(got.text);
	free(dump);
}

static void any_name_reads_back(void)
{
	for (int c = '!'; c <= '~'; c++) {
		char name[CFDS_NAME_MAX + 1] = "", want[2 * CFDS_NAME_MAX], *dump;
		const struct sample_map maps[] = {
			{ name, { .type = CFDS_TYPE_CF_HASH }, "1\t2\n" },
			{ name + CFDS_NAME_MAX - 1, { .type = CFDS_TYPE_CF_HASH }, "" },
		};
		struct parsed got;

		memset(name, c, CFDS_NAME_MAX);
		snprintf(want, sizeof(want), "%s 0 %c 1", name, c);
		dump = make_dump(maps, ARRAY_SIZE(maps));
		CHECK_EQ(parse_records(dump, strlen(dump), c % 4, &got), c != '/');
		CHECK(c == '/' || strcmp(got.maps, want) == 0);
		free(got.text);
		free(dump);
	}
}

static void every_number_of_maps(void)
{
	static const char names[] = "abcdefghijklmnopq";
	struct sample_map maps[DUMP_MAPS_MAX + 1];

	for (unsigned int i = 0; i < ARRAY_SIZE(maps); i++)
		maps[i] = (struct sample_map){ names + i, { .type = CFDS_TYPE_VECTOR }, "0\t1\n" };
	for (unsigned int count = 0; count <= ARRAY_SIZE(maps); count++) {
		char *dump = make_dump(maps, count);
		struct parsed got;
		bool ok = parse_records(dump, strlen(dump), NO_TABLE, &got);

		if (count <= DUMP_MAPS_MAX)
			CHECK(ok && got.nr_maps == count && got.count == count);
		else
			check_problem(ok, &got.problem,
				      &(struct refused){ dump, 2UL * count, "at most 16" });
		free(got.text);
		free(dump);
	}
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
		const struct sample_map map = {
			"m",
			{ .type = CFDS_TYPE_CF_HASH, .keys = count & 1, .values = count >> 1 & 1 },
			entries,
		};
		char *dump = make_dump(&map, 1);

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
static void check_damage_of(const char *sample, const char *sed, unsigned int line,
			    unsigned int blamed, const char *cause)
{
	char script[64];
	struct parsed got;
	const char *dump;
	bool ok;

	snprintf(script, sizeof(script), "%u%s", line, sed);
	dump = edited(sample, script);
	ok = parse_records(dump, strlen(dump), line % 4, &got);
	check_problem(ok, &got.problem,
		      &(struct refused){ script, cause ? blamed : got.problem.line, cause ?: "" });
	free(got.text);
}

static void check_damage(const char *sed, unsigned int line, unsigned int blamed, const char *cause)
{
	check_damage_of(SAMPLE_2, sed, line, blamed, cause);
}

static void damaged_lines_are_named(void)
{
	for (unsigned int line = 1; line <= LINES; line++) {
		bool is_entry = line > 2 && line != SEAL_BLOCK + 1 && line < LINES - 1;
		bool before_entry = is_entry && line != SEAL_BLOCK && line != LINES - 2;

		check_damage("s/$/x/", line, line, is_entry ? "changed" : NULL);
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

/* Also where the damage leaves entries among those of a map of other kinds. */
static void damage_among_maps_is_named(void)
{
	unsigned int lines = strtoul(output_of("wc -l <" SAMPLE_MAPS), NULL, 10);

	for (unsigned int line = 1; line <= lines; line++) {
		/* The sums cover every line but the first, the last and their own. */
		bool covered = line > 1 && line != SEAL_BLOCK + 1 && line < lines - 1;
		bool next_too = covered && line != SEAL_BLOCK && line != lines - 2;

		check_damage_of(SAMPLE_MAPS, "s/$/0/", line, line, covered ? "" : NULL);
		check_damage_of(SAMPLE_MAPS, "d", line, line, covered ? "missing above" : NULL);
		check_damage_of(SAMPLE_MAPS, "p", line, line + 1, covered ? "repeated" : NULL);
		if (line < lines)
			check_damage_of(SAMPLE_MAPS, "{N; s/\\(.*\\)\\n\\(.*\\)/\\2\\n\\1/}", line,
					line, next_too && line > 2 ? "out of order" : NULL);
	}
	check_damage_of(SAMPLE_MAPS, "d", 1, 1, "first line is missing");
	check_damage_of(SAMPLE_MAPS, "s/empty/other/", 6, 6, "changed");
}

static void maps_need_their_names(void)
{
	static const struct refused cases[] = {
		{ HEAD NAMED("a") MAP END, 3, "each must start with name=" },
		{ HEAD MAP NAMED("a") END, 3, "each must start with name=" },
		{ HEAD NAMED("a") NAMED("b") NAMED("a") END, 4, "second map is named 'a'" },
		{ HEAD NAMED("") END, 2, "not a map's name" },
		{ HEAD NAMED("caf\xc3\xa9") END, 2, "not a map's name" },
		{ HEAD NAMED("0123456789012345678901234567890123456789012345678901234567890123")
		  END, 2, "not a map's name" },
		{ HEAD NAMED("a b") END, 2, "'b' in place of" },
		{ HEAD NAMED("a") MAP "a\t1\n" END, 3, "name=" },
		{ HEAD NAMED("a") "1\t2\nx\t3\n" END, 4, "'x' is not a number" },
		{ "# cfds-dump version=1 name=a type=cf-hash values=u64\n" END, 1, "'name=a'" },
		{ "\n# note\n1\t2\n", 3, "cfdsctl load NAME FILE" },
		{ "", 1, "no dump" },
		{ HEAD NAMED("a") " " NAMED("b") "1\t2\n" END, 3, "starts with exactly" },
		{ HEAD NAMED("a") "#cfds-map name=b\n1\t2\n" END, 3, "starts with exactly" },
		{ HEAD NAMED("a") "#\xc2\xa0" "CFDS-map name=b\n" END, 3, "starts with exactly" },
		{ "key,value\n1,2\n", 1, "cfdsctl load NAME FILE" },
	};

	check_refused(cases, ARRAY_SIZE(cases), EDITED | NO_TABLE);
}

static void edited_on_purpose(void)
{
	static const struct accepted cases[] = {
		{ "# mine\n" HEAD MAP "a\t1\n\n# b\t2\nc\t3\n# cfds-check from=1 sums=0000\n"
		  "# cfds-end entries=9 cksum=1\n# saved\n", "a\t1\nc\t3\n", 0 },
		{ HEAD MAP "a\t1\n# cfds-end entries=1\n", "a\t1\n", 0 },
		{ HEAD NAMED("a") "1\t2\n\n# more\n" NAMED("b") "1 3\n" END, "1\t2\n1\t3\n", 0 },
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
		{ HEAD "# cfds-map type=cf-hash keys=u64 values=u64 age=5s\n", 2, "'age=5s'" },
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
	TEST(the_unknown_is_named), TEST(sample_without_a_name), TEST(any_name_reads_back),
	TEST(every_number_of_maps), TEST(damage_among_maps_is_named), TEST(maps_need_their_names),
	{ 0 }
};
