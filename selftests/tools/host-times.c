// SPDX-License-Identifier: GPL-2.0
/* Times as text: by themselves, in dumps and in transactions. */
#include <stdlib.h>
#include <string.h>

#include "host-parsers.h"

#define HEAD	"# cfds-dump version=2\n"
#define MAP(name, rest) "# cfds-map name=" name " type=cf-hash keys=u64 values=u64" rest "\n"
#define TIMED	MAP("a", " expiry=yes")
#define AT(time) "# cfds-expires at=" time "\n"
#define END	"# cfds-end entries=0\n"

static void durations(void)
{
	static const struct {
		const char *text;
		uint64_t ns;
	} cases[] = {
		{ "1ns", 1 }, { "2us", 2000 }, { "500ms", 500000000 }, { "30s", 30000000000 },
		{ "5m", 300000000000 }, { "2h", 7200000000000 }, { "1d", 86400000000000 },
		{ "7", 7000000000 }, { ".5", 500000000 }, { "0", 0 }, { "010.s", 10000000000 },
		{ "0.1h", 360000000000 }, { "1h30m0.5s", 5400500000000 },
		{ "0.00000000005m", 3 }, { "1.000000000000000000000000ns", 1 },
		{ "3155759999.999999999", CFDS_TTL_MAX - 1 }, { "36525d", CFDS_TTL_MAX },
	};
	uint64_t ns;

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		if (!CHECK(!parse_duration(token_of(cases[i].text), &ns)) ||
		    !CHECK_EQ(ns, cases[i].ns))
			printf("# %s\n", cases[i].text);
		CHECK(time_round_trips(cases[i].ns));
	}
	CHECK(time_round_trips(CFDS_NEVER - 1));
	CHECK(!parse_ttl(token_of("none"), &ns) && ns == CFDS_NEVER);
	CHECK(strcmp(duration_text(5400 * CFDS_SECOND).text, "90m") == 0);
	CHECK(strcmp(seconds_text(100 * CFDS_SECOND).text, "100") == 0);
}

static void wrong_durations(void)
{
	static const char *const cases[][2] = {
		{ "", "not a time" }, { "s", "not a time" }, { ".s", "not a time" },
		{ "5x", "not a time" }, { "5 s", "not a time" }, { "5M", "not a time" },
		{ "1,5s", "not a time" }, { "1..5s", "not a time" }, { "1.2.3", "not a time" },
		{ "1e3", "not a time" }, { "0x10", "not a time" }, { "1h30", "not a time" },
		{ "1m30m", "not a time" }, { "1ns1", "not a time" }, { "1d2", "not a time" },
		{ "-1s", "negative" }, { "0", "zero" }, { "0.0ms", "zero" },
		{ "1.5ns", "nanosecond" }, { "0.0000000001", "nanosecond" },
		{ "36525d1ns", "100 years" }, { "18446744073709551617ns", "100 years" },
		{ "18446744074s", "100 years" }, { "213503d1000h", "100 years" },
		{ "99999999999999999999d1ns", "100 years" },
	};
	uint64_t ns;

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		if (!CHECK(strstr(parse_ttl(token_of(cases[i][0]), &ns) ?: "", cases[i][1])))
			printf("# %s\n", cases[i][0]);
}

static void settings_read_back(void)
{
	for (unsigned int i = 0; i < 8; i++) {
		const struct sample_map map = { "m", {
			.type = CFDS_TYPE_CF_HASH, .max_entries = 5, .flags = i & 3,
			.ttl = i & 4 && i & CFDS_MAP_EXPIRY ? 1500 * CFDS_MILLISECOND : 0,
		}, "" };
		char *dump = make_dump(&map, 1);
		struct parsed got;

		CHECK(parse_records(dump, strlen(dump), 0, &got));
		CHECK(memcmp(&got.config, &map.config, sizeof(map.config)) == 0);
		free(got.text);
		free(dump);
	}
}

static void a_deadline_is_for_one_entry(void)
{
	static const struct {
		const char *dump;
		uint64_t last;
	} cases[] = {
		{ HEAD TIMED AT("1798724421.000000005") "1\t2\n" END, 1798724421000000005 },
		{ HEAD TIMED AT("5") "# cfds-check from=1\n\n1\t2\n" END, 5 * CFDS_SECOND },
		{ HEAD TIMED AT("0") "1\t2\n" AT("9") END, 1 },
		{ HEAD TIMED AT("5") AT("never") "3\t4\n" END, CFDS_NEVER },
		{ HEAD TIMED AT("5") MAP("b", "") "3\t4\n" END, CFDS_NEVER },
	};
	struct parsed got;

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		CHECK(parse_records(cases[i].dump, strlen(cases[i].dump), EDITED, &got));
		CHECK_EQ(got.expires, cases[i].last);
		free(got.text);
	}
}

static void wrong_deadlines(void)
{
	static const struct refused cases[] = {
		{ HEAD AT("5"), 2, "expiry=yes" },
		{ HEAD TIMED MAP("b", " evict=yes") AT("5"), 4, "expiry=yes" },
		{ HEAD TIMED AT("5") "1\t2\n3\t4\n", 5, "each entry needs" },
		{ HEAD TIMED AT("5") MAP("b", " ttl=1h") "3\t4\n", 5, "each entry needs" },
		{ HEAD TIMED AT("5s"), 3, "not seconds" },
		{ HEAD TIMED AT("-5"), 3, "not seconds" },
		{ HEAD TIMED AT("2030-01-01"), 3, "not seconds" },
		{ HEAD TIMED AT("5,5"), 3, "'5'" },
		{ HEAD TIMED AT("18446744074"), 3, "too many" },
		{ HEAD TIMED "# cfds-expires in=5\n", 3, "'in=5'" },
		{ HEAD TIMED "#cfds-expires at=5\n", 3, "starts with exactly" },
		{ HEAD MAP("a", " ttl=0"), 2, "'ttl=0'" },
		{ HEAD MAP("a", " evict=lru"), 2, "'evict=lru'" },
		{ "# cfds-dump version=1 type=cf-hash values=u64 expiry=yes\n", 1, "'expiry=yes'" },
	};

	check_refused(cases, ARRAY_SIZE(cases), EDITED);
}

static void scripts_with_times(void)
{
	static const struct refused wrong[] = {
		{ "put m 1 2 --ttl\n", 1, "needs a time" },
		{ "put m 1 --ttl 5s\n", 1, "put NAME KEY VALUE" },
		{ "put m 1 2 --ttl 0\n", 1, "zero" },
		{ "put m 1 2 --ttl=\n", 1, "not a time" },
		{ "put m 1 2 --ttl 1s --ttl 2s\n", 1, "no further '--ttl'" },
		{ "put m 1 2 --ttl %t\n", 1, "no earlier line" },
		{ "put m 1 5s\n", 1, "not a number" },
		{ "del m 1 --ttl 1s\n", 1, "del takes no '--ttl'" },
		{ "insert m 1 2 --keep-ttl\n", 1, "takes no '--keep-ttl'" },
		{ "update m 1 2 --keep-ttl --ttl 1s\n", 1, "adds no key" },
		{ "cas m 1 2 3 --ttl 1s\n", 1, "touch" },
		{ "%t = ttl m 1\nif %t < 0.5 abort\n", 2, "decimal point" },
	};
	static const struct refused suspect[] = {
		{ "%t = ttl m 1\nif %t < 5 abort\n", 2, "nanoseconds" },
		{ "%t = ttl m 1\n%t = 5 + %t\n", 2, "nanoseconds" },
		{ "touch m 1\nif absent abort\n", 2, "'try'" },
		{ "%t = ttl m 1\nif %t < 5s abort\nif %t < none commit\n%t = %t * 2\n"
		  "put m 1 2 --ttl %t\ncas m 1 2 3 --ttl none\n", 0, "" },
	};
	struct problem problem;

	for (const struct refused *want = wrong; want < wrong + ARRAY_SIZE(wrong); want++)
		check_problem(parse_script(want->input, strlen(want->input), 0, &problem),
			      &problem, want);
	for (size_t i = 0; i < ARRAY_SIZE(suspect); i++)
		check_warning(&suspect[i], 0);
	check_warning(&(struct refused){ "put m 1 a --keep-ttl #b\n", 0, "" }, BYTE_VALUES);
}

const struct test time_tests[] = {
	TEST(durations), TEST(wrong_durations), TEST(settings_read_back),
	TEST(a_deadline_is_for_one_entry), TEST(wrong_deadlines), TEST(scripts_with_times), { 0 }
};
