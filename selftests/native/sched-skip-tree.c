// SPDX-License-Identifier: GPL-2.0
/*
 * A skip tree several levels deep, which swells and drains while the workers take
 * turns as its adapter. The other scenarios have too few keys to merge routes often.
 *
 * Each key has one writer, which inserts and deletes it in turn and counts those
 * updates. The count is the value, so any reader can tell a stale answer.
 */
#include "sched-harness.h"

#define KEYS		40
#define WORKERS		4
#define ROUNDS		8

/* A key is present after an odd number of updates. */
struct tide {
	struct cfds_map *map;
	u64 begun[KEYS];
	u64 ended[KEYS];
	unsigned int first;
	unsigned int width;
	bool rising;
};

static bool fail_often(size_t size, gfp_t gfp)
{
	return random_below(5) == 0;
}

/* A read that began after @since updates saw @value, or 0 for no entry. */
static void check_read(const struct tide *tide, u64 key, u64 since, u64 value)
{
	if (value)
		CHECK(value >= since && value <= tide->begun[key]);
	else
		CHECK(since % 2 == 0 || tide->begun[key] > since);
}

static void toggle(struct tide *tide, u64 key)
{
	u64 count = tide->ended[key] + 1, prev;
	int err;

	tide->begun[key] = count;
	err = count % 2 ? key_insert(tide->map, key, count, &prev, GFP_NOWAIT) :
			  key_delete(tide->map, key, &prev, GFP_NOWAIT);
	CHECK(!err || (err == -ENOMEM && shim_fail_alloc));
	CHECK(err || count % 2 || prev == count - 1);
	tide->begun[key] = tide->ended[key] += !err;
}

static void get(const struct tide *tide, u64 key)
{
	u64 since = tide->ended[key], value;

	if (key_get(tide->map, key, &value))
		value = 0;
	check_read(tide, key, since, value);
}

static void scan(const struct tide *tide)
{
	struct cfds_cursor cursor = { random_below(2) ? CFDS_SCAN_REVERSE : 0 };
	u64 since[KEYS], values[KEYS] = {};
	struct cfds_pair pairs[8];
	int got;

	memcpy(since, tide->ended, sizeof(since));
	while ((got = map_scan(tide->map, &cursor, pairs, ARRAY_SIZE(pairs)))) {
		for (int i = 0; i < got; i++) {
			CHECK(pairs[i].key < KEYS && !values[pairs[i].key]);
			values[pairs[i].key] = pairs[i].value.num;
		}
	}
	for (u64 key = 0; key < KEYS; key++)
		check_read(tide, key, since[key], values[key]);
}

static void adapt(const struct tide *tide)
{
	struct cfds_ctx ctx;

	cfds_ctx_init(&ctx, GFP_NOWAIT, CFDS_CTX_PRESSURE);
	cfds_adapter_after_update(&tide->map->index.adapter, &ctx);
	cfds_ctx_finish(&ctx);
}

/* Worker 0 goes against the tide now and then, so that splits meet merges. */
static void worker(void *arg, unsigned int id)
{
	struct tide *tide = arg;

	for (unsigned int i = 0; i < tide->width; i++) {
		u64 key = (tide->first + random_below(tide->width)) % KEYS;
		bool insert = tide->rising ^ (!id && random_below(2));

		get(tide, key);
		key = key - key % WORKERS + id;
		if (tide->ended[key] % 2 != insert)
			toggle(tide, key);
		if (random_below(4) == 0)
			adapt(tide);
		if (random_below(32) == 0)
			scan(tide);
	}
}

/* In the mode random, with a q at which a few keys rise several levels. */
static struct cfds_map *create(const struct kind *kind)
{
	struct kind chosen = *kind;

	if (kind->config.adapt == CFDS_ADAPT_RANDOM)
		chosen.config.q_bits = 1 + random_below(3);
	return kind_create(&chosen, false, 0);
}

SCENARIO_ANY_KEYS(deep, kind->config.type == CFDS_TYPE_SKIP_TREE)
{
	struct tide tide = { create(kind), .rising = true };
	struct schedule schedule = { .length = 1000 };

	for (unsigned int round = 0; round < ROUNDS; round++) {
		tide.first = random_below(KEYS);
		tide.width = 4 + random_below(KEYS - 3);
		schedule.seed = get_random_u64();
		schedule.freeze = random_below(2);
		shim_fail_alloc = random_below(4) ? NULL : fail_often;
		schedule.length = fibers_run(&schedule, WORKERS, worker, &tide);
		shim_fail_alloc = NULL;
		tally->schedules++;
		tally->calls += WORKERS * tide.width;
		tally->steps += schedule.length;

		scan(&tide);
		if (random_below(2))
			map_verify(tide.map);
		tide.rising ^= !!random_below(3);
	}
	/* Otherwise it dies with its adaptation half done. */
	if (random_below(4))
		tally_map(tally, tide.map);
	else
		cfds_map_put(tide.map);
}

/* The workers' keys alternate, so they race to split and to post in the same nodes. */
static void climber(void *arg, unsigned int id)
{
	struct tide *tide = arg;

	for (unsigned int i = 0; i < tide->width; i++) {
		u64 key = random_below(KEYS / WORKERS) * WORKERS + id;

		if (!tide->ended[key])
			toggle(tide, key);
		get(tide, random_below(KEYS));
	}
}

/* Nothing is deleted, so check() can hold each key to its height, whoever did the posting. */
SCENARIO_ANY_KEYS(heights, kind->config.adapt == CFDS_ADAPT_RANDOM)
{
	struct tide tide = { create(kind), .width = 2 + random_below(8) };
	struct schedule schedule = { .length = 400 * tide.width };

	schedule.seed = get_random_u64();
	schedule.freeze = random_below(2);
	shim_fail_alloc = random_below(4) ? NULL : fail_often;
	tally->steps += fibers_run(&schedule, WORKERS, climber, &tide);
	shim_fail_alloc = NULL;
	tally->schedules++;
	tally->calls += WORKERS * tide.width;

	scan(&tide);
	tally_map(tally, tide.map);
}

static long allocations_left;

static bool fail_from_then_on(size_t size, gfp_t gfp)
{
	return --allocations_left < 0;
}

/* A merge that has stopped after any of its steps leaves two leaves that name the same keys. */
SCENARIO_ANY_KEYS(dies_in_a_merge, kind->config.type == CFDS_TYPE_SKIP_TREE)
{
	struct tide tide = { create(kind) };

	for (u64 key = 0; key < KEYS; key++)
		toggle(&tide, key);
	allocations_left = (long)random_below(20);
	shim_fail_alloc = fail_from_then_on;
	for (u64 key = 0; key < KEYS; key++) {
		if (random_below(4))
			toggle(&tide, key);
		adapt(&tide);
	}
	scan(&tide);
	cfds_map_put(tide.map);
	fibers_drain();
	shim_fail_alloc = NULL;
	tally->calls += 2 * KEYS;
}
