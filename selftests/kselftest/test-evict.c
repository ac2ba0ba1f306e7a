// SPDX-License-Identifier: GPL-2.0
/* When a map evicts, which entry goes, and that its limit holds. */
#include "harness.h"
#include "snapshot.h"
#include "timed.h"

#define LIMIT	8
#define ALL	((1ULL << LIMIT) - 1)

static void fill(const struct subject *s)
{
	for (u64 key = 0; key < LIMIT; key++)
		put_value(s, key, key);
}

TEST_KINDS(only_a_new_key_in_a_full_map_evicts, 0, K_VECTOR)
{
	for_each_subject(s, kind, SETTINGS(EVICT, .max_entries = LIMIT)) {
		CHECK_EQ(map_stat(s.map).config.flags, EVICT);
		fill(&s);
		fill(&s);
		CHECK_EQ(subject_run(&s, OP(INSERT), NULL), -EEXIST);
		CHECK_EQ(subject_run(&s, OP(UPDATE, .key = LIMIT), NULL), -ENOENT);
		CHECK_EQ(subject_run(&s, OP(DELETE), NULL), 0);
		put_value(&s, 0, 0);
		CHECK_EQ(keys_in(s.map), ALL);
		CHECK_EQ(map_counts(s.map).evicted, 0);

		for (u64 key = LIMIT; key < 3 * LIMIT; key++) {
			CHECK_EQ(subject_run(&s, OP(INSERT, .key = key, .value = key), NULL), 0);
			CHECK_EQ(value_of(&s, key), key);
			CHECK_EQ(__builtin_popcountll(keys_in(s.map)), LIMIT);
			CHECK_EQ(map_counts(s.map).evicted, key + 1 - LIMIT);
		}
		CHECK_EQ(map_counts(s.map).entries, LIMIT);
		CHECK_EQ(map_counts(s.map).expired | map_counts(s.map).aborts_full, 0);
	}
}

static void fill_a_share(unsigned int id, void *map)
{
	map_each(*(int *)map, CFDS_OP_INSERT, scattered, id * 500ULL, (id + 1) * 500ULL);
}

/* Places that other CPUs hold in reserve do not make it full. */
TEST_KINDS(threads_fill_a_map_to_the_brim, K_MAIN, 0)
{
	const u64 limit = crowd() * 500ULL;
	int map = subject_new(kind, SETTINGS(EVICT, .max_entries = limit)).map;

	run_threads(crowd(), fill_a_share, &map);
	CHECK_EQ(map_counts(map).evicted, 0);
	map_check_filled(map, kind, limit);

	/* Each is marked now, and there are more than one eviction spares. */
	map_each(map, CFDS_OP_INSERT, scattered, limit, limit + 10);
	CHECK_EQ(map_counts(map).evicted, 10);
	CHECK_EQ(map_counts(map).entries, limit);
}

TEST_KINDS(the_oldest_goes_unless_it_was_read, K_MAIN, 0)
{
	for_each_subject(s, kind, SETTINGS(EVICT, .max_entries = LIMIT)) {
		fill(&s);
		put_value(&s, 1, 1);
		value_of(&s, 0);
		put_value(&s, LIMIT, 0);
		CHECK_EQ(keys_in(s.map), 2 * ALL + 1 - 4);
		put_value(&s, 2, 0);
		CHECK_EQ(keys_in(s.map), 2 * ALL + 1 - 8);
	}
}

TEST_KINDS(hot_keys_survive_a_flood, K_MAIN, 0)
{
	for_each_subject(s, kind, SETTINGS(EVICT, .max_entries = LIMIT)) {
		fill(&s);
		for (u64 key = LIMIT; key < 64; key++) {
			for (u64 hot = 0; hot < 3 && key % 4 == 0; hot++)
				CHECK_EQ(value_of(&s, hot), hot);
			put_value(&s, key, key);
		}
		CHECK_EQ(keys_in(s.map), 7 | ~0ULL << (64 - LIMIT + 3));
	}
}

TEST_KINDS(scans_and_snapshots_spare_nothing, K_MAIN, 0)
{
	const struct subject s = subject_new(kind, SETTINGS(EVICT, .max_entries = LIMIT));
	int snapshot;

	fill(&s);
	snapshot = snapshot_new(s.map, 0);
	CHECK_EQ(keys_in(s.map), ALL);
	CHECK_EQ(map_get(snapshot, 1), 1);
	for (u64 gone = 1; gone <= 2 * LIMIT; gone++) {
		put_value(&s, LIMIT + gone - 1, 0);
		CHECK_EQ(keys_in(s.map), ALL << gone);
	}
	CHECK_EQ(keys_in(snapshot), ALL);
	map_each(snapshot, CFDS_OP_GET, ascending, 0, LIMIT);
}

TEST_KINDS(expired_entries_go_first, 0, K_VECTOR | K_MODE)
{
	for_each_subject(s, kind, SETTINGS(EXPIRY | EVICT, .max_entries = LIMIT, .ttl = DAY)) {
		fill(&s);
		put_until(&s, 5, 0, PAST);
		put_until(&s, 6, 0, PAST);
		put_value(&s, 10, 0);
		put_value(&s, 11, 0);
		CHECK_EQ(map_counts(s.map).evicted, 0);
		CHECK_EQ(keys_in(s.map), ALL - (3 << 5) + (3 << 10));
		put_value(&s, 12, 0);
		CHECK_EQ(keys_in(s.map), ALL - 1 - (3 << 5) + (7 << 10));
		CHECK_EQ(map_settle(s.map).expired, 2);
		CHECK_EQ(map_counts(s.map).evicted, 1);
	}
}

TEST_KINDS(transactions_evict_for_their_net_effect, 0, K_VECTOR | K_MODE)
{
	const struct subject s = subject_new(kind, SETTINGS(EVICT, .max_entries = LIMIT));
	const struct cfds_op swap[] = { OP(INSERT, .key = 9), OP(DELETE, .key = 7) };
	const struct cfds_op aborted[] = { OP(INSERT, .key = 10), OP(GET, .key = 7) };
	struct cfds_op ops[LIMIT + 1];
	u64 before;

	fill(&s);
	CHECK_EQ(transact(&s.map, 1, swap, 2, NULL), 0);
	before = keys_in(s.map);
	CHECK_EQ(transact(&s.map, 1, aborted, 2, NULL), -ENOENT);
	for (unsigned int i = 0; i <= LIMIT; i++)
		ops[i] = OP(PUT, .key = 16 + i);
	CHECK_EQ(transact(&s.map, 1, ops, LIMIT + 1, NULL), -ENOSPC);
	CHECK_EQ(keys_in(s.map), before);
	CHECK_EQ(map_counts(s.map).evicted, 0);

	CHECK_EQ(transact(&s.map, 1, ops + 1, LIMIT, NULL), 0);
	CHECK_EQ(keys_in(s.map), ALL << 17);
	CHECK_EQ(map_counts(s.map).evicted, LIMIT);
}

/* The oldest entry is the one that it needs, and the other has been read too. */
TEST_KINDS(transaction_does_not_evict_what_it_uses, K_MAIN, 0)
{
	const struct subject s = subject_new(kind, SETTINGS(EVICT, .max_entries = 2));
	const struct cfds_op ops[] = { OP(UPDATE, .value = 5), OP(INSERT, .key = 2) };
	const struct cfds_op too_many[] = { OP(GET), OP(PUT, .key = 3), OP(PUT, .key = 4) };

	put_value(&s, 0, 0);
	put_value(&s, 1, 0);
	value_of(&s, 1);
	CHECK_EQ(transact(&s.map, 1, ops, 2, NULL), 0);
	CHECK_EQ(keys_in(s.map), 5);
	CHECK_EQ(transact(&s.map, 1, too_many, 3, NULL), -ENOSPC);
	CHECK_EQ(keys_in(s.map), 5);
}

struct crush {
	struct subject subject;
	u64 limit;
	atomic_ullong added, deleted;
};

static void crush(unsigned int id, void *arg)
{
	struct crush *c = arg;
	struct subject s = c->subject;
	struct cfds_result result;

	s.way = id % (s.bytes ? BY_PROGRAM : BY_PROGRAM + 1);
	for (size_t round = 0; round < 50 + scaled(200); round++) {
		const u64 key = rnd_below(16);

		CHECK_EQ(subject_run(&s, OP(PUT, .key = key, .value = key), &result), 0);
		c->added += !result.flags;
		if (!subject_run(&s, OP(GET, .key = key), &result))
			CHECK_EQ(result.value, key);
		if (!rnd_below(8))
			c->deleted += !subject_run(&s, OP(DELETE, .key = key), NULL);
		if (!id && !(round % 128)) {
			const int snapshot = snapshot_new(s.map, 0);

			CHECK_LE(__builtin_popcountll(keys_in(snapshot)), c->limit);
			close(snapshot);
		}
	}
}

/* Every key that was added is still there, or was deleted, expired or evicted, once. */
TEST_KINDS(tiny_limits_refuse_nobody, K_MAIN, 0)
{
	for (u64 limit = 1; limit <= 3; limit++) {
		const struct cfds_config settings =
			SETTINGS(limit == 3 ? EXPIRY | EVICT : EVICT, .max_entries = limit,
				 .ttl = limit == 3 ? MS / 4 : 0, .values = rnd_below(2));
		struct crush c = { .subject = subject_new(kind, settings), .limit = limit };
		struct cfds_counts counts;

		doing("with a limit of %llu", limit);
		run_threads(crowd(), crush, &c);
		nap_until(boottime() + settings.ttl);
		counts = map_settle(c.subject.map);
		CHECK_LE(counts.entries, limit);
		CHECK_EQ(counts.entries, __builtin_popcountll(keys_in(c.subject.map)));
		CHECK_EQ(counts.entries + counts.evicted + counts.expired + c.deleted, c.added);
	}
}
