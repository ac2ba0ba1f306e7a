// SPDX-License-Identifier: GPL-2.0
/* Single-key operations and scans from more threads than there are CPUs. */
#include "harness.h"

#define NR_THREADS	4
#define RANGE		1024

struct churn {
	struct cfds_map *map;
	size_t ops;
	unsigned int range;
	int running;
	long balance[NR_THREADS][RANGE];	/* values put in, less values taken out */
};

/* Every fourth key stays, and its value only grows. */
static bool is_pillar(u64 n)
{
	return n % 4 == 0;
}

static void churn_update(struct churn *churn, unsigned int id, size_t round)
{
	u64 n = random_below(churn->range), key = scatter(n), value = 1 + random_below(1000), prev;
	bool draining = round / 3000 % 2;
	long *balance = &churn->balance[id][n];
	int err;

	if (is_pillar(n)) {
		CHECK_EQ(key_add(churn->map, key, value, &prev, GFP_KERNEL), 0);
		CHECK(prev);
		*balance += (long)value;
	} else if (random_below(8) < (draining ? 7 : 2)) {
		err = key_delete(churn->map, key, &prev, GFP_KERNEL);
		CHECK_EQ(err, prev ? 0 : -ENOENT);
		*balance -= (long)prev;
	} else if (random_below(2)) {
		err = key_insert(churn->map, key, value, &prev, GFP_KERNEL);
		CHECK_EQ(err, prev ? -EEXIST : 0);
		*balance += err ? 0 : (long)value;
	} else {
		CHECK_EQ(key_put(churn->map, key, value, &prev, GFP_KERNEL), 0);
		*balance += (long)(value - prev);
	}
}

static u64 rank_of(const struct cfds_map *map, u64 key)
{
	struct cfds_key_buf buf;

	if (cfds_map_ordered(map))
		return key;
	spell(&buf, key);
	return map->index.ops->rank(&map->index, map->byte_keys ? cfds_mk_key(&buf.key) : key);
}

/* Every pillar comes up exactly once, and so that no key does twice, ranks only move on. */
static void churn_scan(const struct churn *churn)
{
	bool reverse = cfds_map_ordered(churn->map) && random_below(2);
	struct cfds_cursor cursor = { reverse ? CFDS_SCAN_REVERSE : 0 };
	unsigned int room = random_below(2) ? 1 : 50, pillars = 0, total = 0;
	struct cfds_pair pairs[50];
	u64 last = 0, last_key = 0, value;
	int got, i;

	while ((got = map_scan(churn->map, &cursor, pairs, room))) {
		for (i = 0; i < got; i++, total++) {
			u64 key = pairs[i].key, rank = rank_of(churn->map, key);

			/* Byte keys may share one. */
			CHECK(!total || (reverse ? rank < last : rank > last) ||
			      (rank == last && key > last_key));
			last = rank;
			last_key = key;
			pillars += pairs[i].value.num >= BIT(40);
		}
	}
	CHECK_EQ(pillars, DIV_ROUND_UP(churn->range, 4));
	for (i = 0; i < (int)churn->range; i += 4)
		CHECK_EQ(key_get(churn->map, scatter(i), &value), 0);
}

static void churn_thread(void *arg, unsigned int id)
{
	struct churn *churn = arg;
	size_t i;

	if (!id) {
		while (READ_ONCE(churn->running))
			churn_scan(churn);
		return;
	}
	for (i = 0; i < churn->ops; i++)
		churn_update(churn, id, i);
	__atomic_sub_fetch(&churn->running, 1, __ATOMIC_RELAXED);
}

static void churn_run(const struct kind *kind, unsigned int range, size_t ops)
{
	static struct churn churn;
	u64 present = 0, value;
	unsigned int n, id;

	churn = (struct churn){ kind_create(kind, false, 0), ops, range, NR_THREADS - 1 };
	for (n = 0; n < range; n += 4) {
		CHECK_EQ(key_insert(churn.map, scatter(n), BIT(40), NULL, GFP_KERNEL), 0);
		churn.balance[0][n] = BIT(40);
	}
	run_threads(NR_THREADS, churn_thread, &churn);

	for (n = 0; n < range; n++) {
		long balance = 0;

		for (id = 0; id < NR_THREADS; id++)
			balance += churn.balance[id][n];
		present += !key_get(churn.map, scatter(n), &value);
		CHECK_EQ(value, balance);
	}
	CHECK_EQ(map_verify(churn.map).entries, present);
	cfds_map_put(churn.map);
}

TEST_ANY_KEYS(threads_on_one_key, !kind->vector)
{
	churn_run(kind, 2, scaled(30000));
}

TEST_ANY_KEYS(threads_on_few_keys, !kind->vector)
{
	churn_run(kind, 24, scaled(30000));
}

TEST_ANY_KEYS(threads_grow_and_shrink, !kind->vector)
{
	churn_run(kind, kind->most < SIZE_MAX ? RANGE / 4 : RANGE, scaled(30000));
}

struct race {
	struct cfds_map *map;
	int inserted;
};

static void last_place_thread(void *arg, unsigned int id)
{
	struct race *race = arg;
	u64 n;

	for (n = 0; n < 100; n++) {
		int err = key_insert(race->map, scatter(n * NR_THREADS + id), 1, NULL, GFP_KERNEL);

		CHECK(!err || err == -ENOSPC);
		__atomic_add_fetch(&race->inserted, !err, __ATOMIC_RELAXED);
	}
}

TEST_ANY_KEYS(threads_fill_every_place, is_default(kind) && !kind->vector)
{
	struct race race = { kind_create(kind, false, 250) };

	run_threads(NR_THREADS, last_place_thread, &race);
	CHECK_EQ(race.inserted, 250);
	CHECK_EQ(map_verify(race.map).entries, 250);
	cfds_map_put(race.map);
}
