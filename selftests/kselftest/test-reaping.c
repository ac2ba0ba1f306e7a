// SPDX-License-Identifier: GPL-2.0
/* Expired entries that nobody touches: they are freed, at no cost to anybody else. */
#include "harness.h"
#include "system.h"
#include "timed.h"

TEST_KINDS(untouched_entries_are_freed, 0, K_VECTOR | K_SPELLED_RARE)
{
	const struct subject s = subject_new(kind, SETTINGS(EXPIRY));
	const u64 count = kind_keys(kind, kind_is(kind, K_MAIN) ? 2000 : 100), stay = 10;
	const u64 empty = map_counts(s.map).bytes;

	/* The timer is set for the latest first, and has to move forward, and then on. */
	fill_until(s.map, 0, stay, boottime() + DAY);
	fill_until(s.map, stay, count / 2, boottime() + (kind_is(kind, K_MAIN) ? 80 * MS : MS));
	fill_until(s.map, count / 2, count, boottime() + MS);
	EVENTUALLY(map_counts(s.map).expired >= count - stay && map_counts(s.map).entries <= stay);
	CHECK_EQ(map_counts(s.map).expired, count - stay);
	if (kind_is(kind, K_MAIN))
		CHECK_LE(map_settle(s.map).bytes, empty + 32 * KB);
	map_check_filled(s.map, kind, stay);
}

/* Whether the module sleeps through a deadline that is @lead ahead, if that is @deleted. */
static bool sleeps_through(const struct subject *s, u64 lead, bool deleted)
{
	const u64 due = boottime() + 2 * lead;
	u64 naps;

	put_until(s, 0, 0, due);
	if (deleted)
		map_do(s->map, OP(DELETE));
	map_settle(s->map);
	nap_until(due - lead / 2);
	naps = module_naps();
	if (boottime() >= due)
		return !deleted;
	nap_until(due + (deleted ? 1100 : 100) * MS);
	return module_naps() == naps;
}

TEST(maps_with_nothing_due_wake_nobody)
{
	const struct subject s = subject_new(hash_kind, SETTINGS(EXPIRY));

	for (int i = 0; i < 60; i++) {
		const int map = subject_new(kind_random(K_VECTOR),
					    SETTINGS(EXPIRY | i % 2 * EVICT, .max_entries = 8)).map;

		fill_until(map, 0, 4, PAST);
		if (i % 3)
			fill_until(map, 4, 8, i % 3 == 1 ? CFDS_NEVER : boottime() + DAY * i);
	}
	put_until(&s, 1, 0, boottime() + DAY);
	for_each_lead(lead)
		if (sleeps_through(&s, 8 * lead, true))
			break;
	/* A wake-up would have shown. */
	for_each_lead(lead)
		if (!sleeps_through(&s, 8 * lead, false))
			break;
}

static void use_both(int map, int other, u64 count)
{
	const struct cfds_op adds[] = { OP(ADD, .key = 1), OP(ADD, .map = 1) };

	CHECK_EQ(deadline_of(map, scattered(rnd_below(count))), 0);
	CHECK_EQ(map_do(map, OP(PUT, .key = 2, .flags = TTL, .expect = DAY)), 0);
	CHECK_EQ(map_do(other, OP(PUT, .key = 2, .flags = TTL, .expect = 1)), 0);
	CHECK_EQ(transact((int[]){ map, other }, 2, adds, 2, NULL), 0);
}

/* Returns how many rounds of work began and ended while the reaper was in the middle of them. */
static u64 expire_at_once(const struct kind *kind, u64 count)
{
	const int map = subject_new(kind, SETTINGS(EXPIRY)).map;
	const int other = subject_new(kind, SETTINGS(EXPIRY)).map;
	u64 start = boottime(), lead, due, rounds = 0, longest = 0, took;

	fill_until(map, 0, count / 16, CFDS_NEVER);
	lead = 20 * (boottime() - start);
	do {
		map_clear(map);
		due = boottime() + lead;
		lead *= 2;
		fill_until(map, 0, count, due);
	} while (boottime() >= due);

	nap_until(due);
	for (u64 left = count; left > 2;) {
		const bool begun = left < count;

		start = boottime();
		CHECK_LE(start, due + 150 * SEC);
		use_both(map, other, count);
		left = map_counts(map).entries;
		rounds += begun && left > 2;
		took = boottime() - start;
		longest = took > longest ? took : longest;
	}
	say("%llu entries were freed in %llu ms, beside %llu rounds of at most %llu ms", count,
	    (boottime() - due) / MS, rounds, longest / MS);
	CHECK_EQ(keys_in(map), 6);
	close(map);
	close(other);
	return rounds;
}

/* A million from CFDS_SCALE=580. The guest fails the run if RCU stalls or a CPU locks up. */
TEST_KINDS(many_that_expire_at_once_stall_nobody, K_MAIN, K_SPELLED)
{
	for (u64 count = 3 * many_keys(); expire_at_once(kind, count) < 3; count *= 2)
		CHECK_LE(count, 1000000);
}

static int timed_map_in_cgroup(const struct kind *kind)
{
	int map;

	skip_if(lacks_cgroup());
	cgroup_create();
	device();
	cgroup_enter();
	map = subject_new(kind, SETTINGS(EXPIRY)).map;
	cgroup_leave();
	return map;
}

TEST_KINDS(entries_are_charged_to_the_creator, K_MAIN, 0)
{
	const int map = timed_map_in_cgroup(kind);
	const u64 count = 4000;

	fill_until(map, 0, count, boottime() + DAY);
	CHECK_LE(count * 4 * sizeof(u64), map_settle(map).bytes);
	CHECK_LE(map_counts(map).bytes, cgroup_charge() + cgroup_residue());
	close(map);
	EVENTUALLY(cgroup_charge() <= cgroup_residue());
}

TEST_KINDS(expiry_frees_in_a_full_cgroup, K_MAIN, 0)
{
	const int map = timed_map_in_cgroup(kind);
	u64 loaded, first = 0;

	cgroup_limit(256 * KB);
	for_each_lead(lead) {
		const u64 due = boottime() + 8 * lead;
		int status = 0;

		for (loaded = 0; !status && boottime() < due;)
			status = try_fill_until(map, &loaded, loaded + 100, due);
		if (boottime() < due) {
			CHECK_EQ(status, -ENOMEM);
			break;
		}
		map_clear(map);
		map_settle(map);
	}
	CHECK_LE(100, loaded);
	EVENTUALLY(!map_counts(map).entries);
	EVENTUALLY(!try_fill_until(map, &first, loaded / 2, CFDS_NEVER));
}
