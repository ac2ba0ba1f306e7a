// SPDX-License-Identifier: GPL-2.0
/* Each change of names, owners and modes is one step to all who look meanwhile. */
#include <pthread.h>

#include "harness.h"
#include "names.h"

#define NR_WATCHERS	2

/* Call @change with 1, 2 and so on, until it and @watch, in other processes, have run enough. */
static void race(void (*change)(u64 round), void (*watch)(void), size_t rounds)
{
	atomic_uint *looks = alloc_shared(sizeof(*looks));
	pid_t watchers[NR_WATCHERS];
	siginfo_t ended = {};

	for (size_t i = 0; i < NR_WATCHERS; i++) {
		watchers[i] = spawn();
		for (; !watchers[i]; ++*looks)
			watch();
	}
	for (u64 round = 1; (round <= rounds || *looks < rounds) && !ended.si_pid; round++) {
		change(round);
		CHECK(!waitid(P_ALL, 0, &ended, WEXITED | WNOHANG | WNOWAIT));
	}
	for (size_t i = 0; i < NR_WATCHERS; i++)
		kill_and_reap(watchers[i]);
}

#define KEYS	8

/* A map whose every value is @generation. */
static int build(u64 generation)
{
	int map = map_new(hash_kind);

	for (u64 key = 0; key < KEYS; key++)
		CHECK_EQ(map_do(map, OP(PUT, .key = key, .value = generation)), 0);
	return map;
}

static void publish(u64 generation)
{
	unsigned int way = rnd_below(4);
	int map = build(generation);

	if (way == 0)
		CHECK_EQ(link_map(map, "live", 0640, REPLACE), 0);
	else if (way == 1)
		CHECK_EQ(link_map(map, "live", 0666, REPLACE | INHERIT), 0);
	else
		CHECK(!link_map(map, "next", 0640, REPLACE) &&
		      !rename_map("next", "live", way == 2 ? REPLACE : EXCHANGE));
	close(map);
}

/* As a holder does: it opens the name again once that no longer leads to its map. */
static void follow(void)
{
	static int held = -1;
	bool replaced = held >= 0 && !is_named(held, "live");
	int map = open_map("live", CFDS_OPEN_RDONLY);
	u64 generation;

	CHECK_LE(0, map);
	CHECK_EQ(map_stat(map).mode, 0640);
	generation = map_get(map, KEYS - 1);
	CHECK_EQ(map_counts(map).entries, KEYS);
	if (held >= 0) {
		CHECK_LE(map_get(held, 0) + replaced, generation);
		CHECK(map_get(held, 0) == generation || !is_named(held, "live"));
	}
	close(held);
	held = map;
}

TEST_F(names, openers_always_find_a_whole_map)
{
	CHECK_EQ(link_map(build(0), "live", 0640, 0), 0);
	race(publish, follow, scaled(1000));
}

/* Two sets of maps take turns. The values of each are the number of its set. */
static struct cfds_naming sets[2][MOST];
static atomic_ullong *links_begun;

static void link_next_set(u64 round)
{
	struct cfds_link link = link_of(sets[round % 2], MOST, REPLACE);

	*links_begun = round;
	CHECK_EQ(request(device(), CFDS_IOC_LINK, &link), 0);
}

/* Which set has the name @i, by one of the three ways to ask. */
static bool set_of(unsigned int i)
{
	bool second;
	int map;

	switch (rnd_below(3)) {
	case 0:
		return is_named(sets[1][i].map, numbered(i));
	case 1:
		return !(map_stat(sets[0][i].map).state & CFDS_STAT_LINKED);
	default:
		map = open_map(numbered(i), CFDS_OPEN_RDONLY);
		second = map_get(map, 0);
		close(map);
		return second;
	}
}

/* Once one name shows the latest link that has begun, all do. */
static void compare_names(void)
{
	unsigned int first = rnd_below(MOST), second = rnd_below(MOST);
	u64 round = *links_begun;
	bool earlier = set_of(first), later = set_of(second);

	if (*links_begun == round && earlier == round % 2 && later != earlier)
		FAIL("name %u showed link %llu, and then name %u did not", first, round, second);
}

TEST_F(names, link_of_several_is_one_step)
{
	links_begun = alloc_shared(sizeof(*links_begun));
	for (unsigned int i = 0; i < 2 * MOST; i++)
		sets[i / MOST][i % MOST] = naming_of(build(i / MOST), numbered(i % MOST), 0600);
	link_next_set(0);
	race(link_next_set, compare_names, scaled(2000));
}

static int watched, partner;
static char twins[2][CFDS_NAME_MAX + 1];

static void swap_twins(u64 round __attribute__((unused)))
{
	CHECK_EQ(rename_map(twins[0], twins[1], EXCHANGE), 0);
}

static void change_access(u64 round)
{
	unsigned int n = round % 0100;

	CHECK_EQ(set_access(twins[rnd_below(2)], 0600 + n, OWNER + n, GROUP + n), 0);
}

static void change_anything(u64 round)
{
	(rnd_below(2) ? swap_twins : change_access)(round);
}

static bool is_twin(const char *name, char end)
{
	return name[CFDS_NAME_MAX] == end && (!memcmp(name, named(twins[0]), CFDS_NAME_MAX) ||
					      !memcmp(name, named(twins[1]), CFDS_NAME_MAX));
}

static void look_for_tears(void)
{
	static const char field[] = "cfds-name:\t";
	struct cfds_stat stat = map_stat(rnd_below(2) ? watched : partner);
	const char *line;

	CHECK(is_twin(stat.name, '\0') && (stat.state & CFDS_STAT_LINKED));
	CHECK_EQ(stat.uid - OWNER, stat.mode - 0600);
	CHECK_EQ(stat.gid - GROUP, stat.mode - 0600);
	if (rnd_below(16))
		return;
	line = strstr(read_file("/proc/self/fdinfo/%d", watched), field);
	CHECK(line && is_twin(line + strlen(field), '\n'));
}

TEST_F(names, stat_is_never_torn)
{
	skip_if(lacks_root());
	for (int i = 0; i < 2; i++) {
		memset(twins[i], 'a' + i, CFDS_NAME_MAX - strlen(named("")));
		*(i ? &partner : &watched) = create_map(twins[i], 0600);
		CHECK_EQ(set_access(twins[i], KEEP, OWNER, GROUP), 0);
	}
	race(change_anything, look_for_tears, scaled(20000));
}

static void change_all_but_the_name(u64 round)
{
	struct cfds_naming namings[] = {
		naming_of(partner, "a", 0600), naming_of(watched, "b", 0600),
	};
	struct cfds_link link = link_of(namings, 2, REPLACE);

	CHECK_EQ(set_access("a", 0600 + round % 0100, KEEP, KEEP), 0);
	CHECK_EQ(rename_map("a", "a", round % 2 ? REPLACE : EXCHANGE), 0);
	CHECK_EQ(request(device(), CFDS_IOC_LINK, &link), -EMLINK);
}

static void expect_no_change(void)
{
	CHECK_EQ(is_named(watched, "a"), 1);
	CHECK_EQ(is_named(partner, "a"), 0);
	CHECK(map_stat(watched).state & CFDS_STAT_LINKED);
}

TEST_F(names, holder_gets_no_false_alarm)
{
	watched = create_map("a", 0600);
	partner = map_new(hash_kind);
	race(change_all_but_the_name, expect_no_change, scaled(5000));
}

static void count_in(const char *suffix)
{
	int map = create_or_open(config_of(hash_kind), suffix, 0600);

	CHECK_LE(0, map);
	CHECK_EQ(map_do(map, OP(ADD, .value = 1)), 0);
	close(map);
}

/* Run @step with each round in every process of a crowd, all starting it together. */
static void in_step(void (*step)(unsigned int round, unsigned int id), size_t rounds)
{
	pthread_barrier_t *start = alloc_shared(sizeof(*start));
	pthread_barrierattr_t shared;
	int status;

	CHECK(!pthread_barrierattr_init(&shared));
	CHECK(!pthread_barrierattr_setpshared(&shared, PTHREAD_PROCESS_SHARED));
	CHECK(!pthread_barrier_init(start, &shared, crowd()));
	for (unsigned int id = 0; id < crowd(); id++) {
		if (spawn())
			continue;
		for (unsigned int round = 0; round < rounds; round++) {
			pthread_barrier_wait(start);
			step(round, id);
		}
		_exit(0);
	}
	/* In the order that they end, since the others wait for one that has failed. */
	for (unsigned int id = 0; id < crowd(); id++)
		CHECK(wait(&status) > 0 && !status);
}

#define ROUNDS	100

static void create_together(unsigned int round, unsigned int id __attribute__((unused)))
{
	count_in(numbered(round));
}

TEST_F(names, racing_creators_get_one_map)
{
	in_step(create_together, ROUNDS);
	for (unsigned int round = 0; round < ROUNDS; round++)
		CHECK_EQ(map_get(open_map(numbered(round), 0), 0), crowd());
}

static void create_and_unlink(unsigned int round __attribute__((unused)),
			      unsigned int id __attribute__((unused)))
{
	for (int i = 0; i < 5; i++) {
		int status;

		count_in("a");
		status = unlink_map("a");
		CHECK(!status || status == -ENOENT);
	}
}

TEST_F(names, create_or_open_never_loses_to_an_unlink)
{
	in_step(create_and_unlink, scaled(50));
}

static int contested[ROUNDS];

static void link_together(unsigned int round, unsigned int id)
{
	int status = link_map(contested[round], numbered(round * crowd() + id), 0600, 0);

	CHECK(!status || status == -EMLINK);
	CHECK_EQ(map_do(contested[round], OP(ADD, .value = !status)), 0);
}

TEST_F(names, racing_links_give_a_map_one_name)
{
	struct cfds_name cursor = cursor_before_ours();
	unsigned int names = 0;

	for (unsigned int round = 0; round < ROUNDS; round++)
		contested[round] = map_new(hash_kind);
	in_step(link_together, ROUNDS);
	for (unsigned int round = 0; round < ROUNDS; round++)
		CHECK_EQ(map_get(contested[round], 0), 1);
	while (next_of_ours(&cursor))
		names++;
	CHECK_EQ(names, ROUNDS);
}

static void race_for_name(unsigned int id __attribute__((unused)), void *balance)
{
	for (size_t i = 0; i < scaled(60); i++) {
		int map = create_map("raced", 0600), status;

		if (map == -EEXIST)
			map = open_map("raced", 0);
		else
			++*(atomic_int *)balance;
		if (map == -ENOENT)
			continue;
		status = unlink_map("raced");
		CHECK(!status || status == -ENOENT);
		*(atomic_int *)balance -= !status;
		CHECK_EQ(map_do(map, OP(ADD, .value = 1)), 0);
		close(map);
	}
}

TEST_F(names, create_open_and_unlink_race)
{
	atomic_int balance = 0;

	run_threads(crowd(), race_for_name, &balance);
	CHECK_EQ(balance, 0);
}
