// SPDX-License-Identifier: GPL-2.0
/* Seeded random operations and transactions against the model, also as allocations fail. */
#include "core/txn/txn.h"
#include "harness.h"
#include "index/sketch.h"
#include "snapshots.h"

#define NR_MAPS		2
#define NR_KEYS		400
#define MODEL_ROOM	4096
#define TXN_OPS		12

struct world {
	struct cfds_map *maps[NR_MAPS];
	struct model models[NR_MAPS];
	struct model copies[NR_MAPS];
	u64 keys[NR_KEYS];
	gfp_t gfp;
	unsigned int nomem;
};

static unsigned int fail_percent;

static bool fail_at_random(size_t size, gfp_t gfp)
{
	return random_below(100) < READ_ONCE(fail_percent);
}

static bool fail_unless_sleeping(size_t size, gfp_t gfp)
{
	return !gfpflags_allow_blocking(gfp) && fail_at_random(size, gfp);
}

static void model_alloc(struct model *model, const struct cfds_map *map)
{
	const struct cfds_config *config = cfds_map_config(map);

	*model = (struct model){ map->vector, config->max_entries, .ttl = config->ttl,
				 .now = ktime_get_boottime_ns() };
	model->pairs = calloc(MODEL_ROOM, sizeof(*model->pairs));
	if (config->flags & CFDS_MAP_EXPIRY)
		model->deadlines = calloc(MODEL_ROOM, sizeof(*model->deadlines));
}

static void model_free(const struct model *model)
{
	free(model->pairs);
	free(model->deadlines);
}

/* The first map holds integers and the second bytes. */
static void world_init(struct world *world, const struct kind *kind, u64 max_entries)
{
	static const u64 edges[] = { 0, 1, BIT(63) - 1, BIT(63), U64_MAX - 1, U64_MAX };
	unsigned int i;

	*world = (struct world){ .gfp = GFP_KERNEL };
	for (i = 0; i < NR_MAPS; i++) {
		world->maps[i] = kind_create(kind, i, max_entries);
		model_alloc(&world->models[i], world->maps[i]);
		model_alloc(&world->copies[i], world->maps[i]);
	}
	for (i = 0; i < NR_KEYS; i++) {
		if (i < ARRAY_SIZE(edges))
			world->keys[i] = edges[i];
		else
			world->keys[i] = i % 2 || kind->vector ? i / 2 : get_random_u64();
	}
}

static void world_verify(struct world *world)
{
	unsigned int percent = xchg(&fail_percent, 0), i;

	for (i = 0; i < NR_MAPS; i++) {
		map_compare(world->maps[i], &world->models[i]);
		CHECK_EQ(map_verify(world->maps[i]).entries, world->models[i].count);
		map_compare(world->maps[i], &world->models[i]);
	}
	WRITE_ONCE(fail_percent, percent);
}

static void world_destroy(struct world *world)
{
	unsigned int i;

	for (i = 0; i < NR_MAPS; i++) {
		cfds_map_put(world->maps[i]);
		model_free(&world->models[i]);
		model_free(&world->copies[i]);
	}
}

/* @tide makes the maps grow or drain, so that they go through every size. */
static struct cfds_request world_request(const struct world *world, bool in_txn, bool tide)
{
	unsigned int nr = random_below(NR_MAPS);
	const struct cfds_map *map = world->maps[nr];
	u64 key = world->keys[random_below(in_txn && random_below(2) ? 8 : NR_KEYS)];
	struct cfds_request req = random_request(map, key, in_txn);

	if (random_below(3) == 0 && map->vector)
		req.code = tide && world->models[nr].count < NR_KEYS ? CFDS_OP_PUSH : CFDS_OP_POP;
	else if (random_below(2) == 0 && !map->vector)
		req.code = tide ? CFDS_OP_INSERT : CFDS_OP_DELETE;
	else if (random_below(16) == 0 && !cfds_map_supports(map, CFDS_OP_TAKE_FIRST, in_txn))
		req = (struct cfds_request){ CFDS_OP_TAKE_FIRST + random_below(2) };
	if (world->models[nr].deadlines)
		random_timing(&req, &world->models[nr]);
	req.map = nr;
	return req;
}

/* Now and then, go to the next deadline or stop just short of it, or make a leap. */
static void step_clock(struct world *world)
{
	const struct model *model = &world->models[random_below(NR_MAPS)];
	u64 span = random_below(BIT(random_below(20) ? 24 : 42)), next = CFDS_DEADLINE_MAX;

	if (!model->deadlines || random_below(8))
		return;
	for (size_t at = 0; at < model->count; at++)
		next = min(next, model->deadlines[at]);
	if (next < CFDS_DEADLINE_MAX && random_below(2))
		span = next - model->now - random_below(2);
	(random_below(4) ? shim_clock_advance : shim_clock_suspend)(span);
	for (unsigned int i = 0; i < NR_MAPS; i++)
		model_expire(&world->models[i], ktime_get_boottime_ns());
}

static void step_single(struct world *world, bool tide)
{
	struct cfds_request req = world_request(world, false, tide);
	struct cfds_reply got = map_run(world->maps[req.map], &req, world->gfp), want;

	if (got.status == -ENOMEM) {
		world->nomem++;
		return;
	}
	want = model_run(&world->models[req.map], &req, false);
	CHECK(replies_equal(&got, &want));
	step_clock(world);
}

static void step_txn(struct world *world, bool tide)
{
	struct cfds_reply got[TXN_OPS], want[TXN_OPS];
	unsigned int count = random_below(TXN_OPS + 1), i;
	struct cfds_request reqs[TXN_OPS];
	int err;

	for (i = 0; i < count; i++)
		reqs[i] = world_request(world, true, tide);
	err = map_txn(world->maps, NR_MAPS, reqs, got, count, world->gfp);
	if (err == -ENOMEM) {
		world->nomem++;
		return;
	}
	for (i = 0; i < NR_MAPS; i++)
		model_copy(&world->copies[i], &world->models[i]);
	CHECK_EQ(err, model_txn(world->copies, NR_MAPS, reqs, want, count));
	for (i = 0; i < count; i++)
		CHECK(replies_equal(&got[i], &want[i]));
	for (i = 0; !err && i < NR_MAPS; i++)
		swap(world->copies[i], world->models[i]);
}

static void step_range(struct world *world)
{
	unsigned int nr = random_below(NR_MAPS);
	const struct model *model = &world->models[nr];
	u64 low = world->keys[random_below(NR_KEYS)], high = world->keys[random_below(NR_KEYS)];
	size_t first = model_place(model, low), end = first;
	struct cfds_cursor cursor = { CFDS_SCAN_FROM | CFDS_SCAN_TO, low, high };
	bool reverse = random_below(2);
	struct cfds_pair pairs[40];
	int got, i;

	while (end < model->count && model->pairs[end].key <= high)
		end++;
	if (reverse)
		cursor = (struct cfds_cursor){ cursor.flags | CFDS_SCAN_REVERSE, high, low };
	while ((got = map_scan(world->maps[nr], &cursor, pairs, 1 + random_below(40)))) {
		for (i = 0; i < got; i++) {
			CHECK(first < end);
			CHECK_EQ(pairs[i].key, model->pairs[reverse ? --end : first++].key);
		}
	}
	CHECK_EQ(first, end);
}

static void world_churn(struct world *world, size_t steps)
{
	size_t i;

	for (i = 0; i < steps; i++) {
		bool tide = i / 2000 % 2 == 0;

		if (i % 4 == 0)
			step_txn(world, tide);
		else if (i % 64 == 1 && cfds_map_ordered(world->maps[0]))
			step_range(world);
		else
			step_single(world, tide);
		if (i % 4000 == 1999)
			world_verify(world);
	}
	world_verify(world);
}

/* With a default time to live, or without. */
static struct kind expiring(const struct kind *kind)
{
	shim_seed(get_random_u64() + (kind - kinds));
	return kind_with(kind, CFDS_MAP_EXPIRY, random_below(2) * 5 * NSEC_PER_SEC);
}

static void churn_and_clear(const struct kind *kind, u64 max_entries, size_t steps)
{
	struct world world;
	unsigned int i;

	world_init(&world, kind, max_entries);
	world_churn(&world, scaled(steps));
	for (i = 0; i < NR_MAPS; i++) {
		CHECK_EQ(cfds_clear(world.maps[i]), 0);
		world.models[i].count = 0;
	}
	world_verify(&world);
	world_destroy(&world);
}

TEST_ANY_KEYS(model, true)
{
	churn_and_clear(kind, 0, 9000);
}

/* On both paths of transactions, and with a reaper that runs or does not. */
TEST_ANY_KEYS(model_expiry, !kind->vector)
{
	const struct kind timed = expiring(kind);

	churn_and_clear(&timed, 0, 2000);
	cfds_optimistic_tries = 0;
	WRITE_ONCE(shim_starve_kthread, random_below(2));
	churn_and_clear(&timed, 0, 1000);
}

TEST_ANY_KEYS(model_expiry_limited, CAN_EXPIRE(kind))
{
	const struct kind timed = expiring(kind);

	churn_and_clear(&timed, 10, 1000);
	WRITE_ONCE(shim_starve_kthread, true);
	churn_and_clear(&timed, 10, 1000);
}

TEST_ANY_KEYS(model_evicts_nothing_while_there_is_room, CAN_EXPIRE(kind))
{
	const struct kind evicting = kind_with(kind, CFDS_MAP_EVICT, 0);

	churn_and_clear(&evicting, NR_KEYS, 1000);
}

/* A pair of snapshots, and the models as they were then. */
struct past {
	struct cfds_map *snapshots[NR_MAPS];
	struct model models[NR_MAPS];
};

static void past_end(const struct world *world, struct past *past)
{
	for (unsigned int i = 0; i < NR_MAPS && past->snapshots[i]; i++) {
		snapshot_compare(past->snapshots[i], &past->models[i]);
		for (unsigned int j = 0; j < 50; j++)
			snapshot_probe(past->snapshots[i], &past->models[i],
				       world->keys[random_below(NR_KEYS)]);
		CHECK(!cfds_snapshot_lost(past->snapshots[i]));
		cfds_map_put(past->snapshots[i]);
		model_free(&past->models[i]);
	}
}

/* Snapshots of three ages are open at once, while the maps swell, drain and are cleared. */
static void churn_under_snapshots(const struct kind *kind, size_t steps)
{
	static struct past pasts[3];
	struct world world;

	world_init(&world, kind, 0);
	for (unsigned int round = 0; round < 8; round++) {
		struct past *past = &pasts[round % ARRAY_SIZE(pasts)];

		past_end(&world, past);
		CHECK_EQ(cfds_snapshot_take(world.maps, NR_MAPS, 0, past->snapshots), 0);
		for (unsigned int i = 0; i < NR_MAPS; i++) {
			model_alloc(&past->models[i], world.maps[i]);
			model_copy(&past->models[i], &world.models[i]);
		}
		for (size_t i = scaled(random_below(2) ? 100 : steps); i; i--)
			(i % 4 ? step_single : step_txn)(&world, round % 4 < 3);
		if (round == 6) {
			CHECK_EQ(cfds_clear(world.maps[1]), 0);
			world.models[1].count = 0;
		}
	}
	for (unsigned int i = 0; i < ARRAY_SIZE(pasts); i++)
		past_end(&world, &pasts[i]);
	world_verify(&world);
	world_destroy(&world);
}

TEST_ANY_KEYS(model_snapshots, true)
{
	churn_under_snapshots(kind, 1200);
}

TEST_ANY_KEYS(model_expiry_snapshots, CAN_EXPIRE(kind))
{
	const struct kind timed = expiring(kind);

	churn_under_snapshots(&timed, 400);
}

TEST_ANY_KEYS(model_limited, is_default(kind))
{
	struct world world;

	world_init(&world, kind, 20);
	world_churn(&world, scaled(3000));
	CHECK(map_verify(world.maps[0]).aborts_full);
	world_destroy(&world);
}

TEST_ANY_KEYS(model_in_softirq_starved, true)
{
	struct world world;

	world_init(&world, kind, 0);
	WRITE_ONCE(shim_starve_kthread, true);
	for (size_t i = 0; i < scaled(5000); i++) {
		world.gfp = GFP_ATOMIC;
		current->in_softirq = true;
		(i % 4 ? step_single : step_txn)(&world, i / 2000 % 2 == 0);
		current->in_softirq = false;
	}
	CHECK_EQ(world.nomem, 0);
	world_verify(&world);
	world_destroy(&world);
}

TEST_ANY_KEYS(faults_anywhere, true)
{
	struct world world;

	world_init(&world, kind, random_below(2) ? 100 : 0);
	shim_fail_alloc = fail_at_random;
	/* Every failure of a sleeping allocation would wait for a grace period. */
	world.gfp = GFP_NOWAIT;
	WRITE_ONCE(fail_percent, 30);
	world_churn(&world, scaled(4000));
	world.gfp = GFP_KERNEL;
	world_churn(&world, scaled(50));
	CHECK(world.nomem);
	world_destroy(&world);
}

TEST_ANY_KEYS(faults_with_expiry, CAN_EXPIRE(kind))
{
	const struct kind timed = expiring(kind);
	struct world world;

	world_init(&world, &timed, random_below(2) ? 20 : 0);
	shim_fail_alloc = fail_at_random;
	world.gfp = GFP_NOWAIT;
	WRITE_ONCE(fail_percent, 15);
	world_churn(&world, scaled(2000));
	CHECK(world.nomem);
	world_destroy(&world);
}

/* A caller that can sleep sees no ENOMEM while memory is only a reclaim away. */
TEST_ANY_KEYS(faults_unless_sleeping, true)
{
	struct world world;

	world_init(&world, kind, 0);
	shim_fail_alloc = fail_unless_sleeping;
	WRITE_ONCE(fail_percent, 90);
	world_churn(&world, scaled(4000));
	CHECK_EQ(world.nomem, 0);
	world_destroy(&world);
}

static long allocations_left;

static bool fail_the_nth(size_t size, gfp_t gfp)
{
	return __atomic_sub_fetch(&allocations_left, 1, __ATOMIC_RELAXED) < 0;
}

static void create_as_memory_allows(const struct cfds_config *config)
{
	struct cfds_map *map = ERR_PTR(-ENOMEM);
	long allowed;

	shim_fail_alloc = fail_the_nth;
	for (allowed = 0; IS_ERR(map); allowed++) {
		CHECK_EQ(PTR_ERR(map), -ENOMEM);
		allocations_left = allowed;
		map = cfds_map_create(config);
	}
	CHECK(allowed > 2);
	cfds_map_put(map);
}

TEST_ANY_KEYS(faults_in_create, true)
{
	struct kind cache = kind_with(kind, CFDS_MAP_EXPIRY | CFDS_MAP_EVICT, 1);

	create_as_memory_allows(&kind->config);
	cache.config.max_entries = 10;
	if (!kind->vector)
		create_as_memory_allows(&cache.config);
}

TEST(sketch_shows_every_key, is_default(kind))
{
	static struct cfds_mark marks[CFDS_SHAPE_MAX];
	struct cfds_map *map = kind_create(kind, false, 0);
	u64 seen = 0, key;
	int count, i;

	for (key = 0; key < 20; key++) {
		struct cfds_request req = { kind->vector ? CFDS_OP_PUSH : CFDS_OP_PUT, .key = key };

		CHECK_EQ(map_run(map, &req, GFP_KERNEL).status, 0);
	}
	map_verify(map);
	count = cfds_sketch(&map->index, marks, ARRAY_SIZE(marks));
	for (i = 0; i < count; i++) {
		CHECK(marks[i].kind == CFDS_MARK_PIVOT || marks[i].value < CFDS_SHAPE_MAX);
		if (marks[i].kind == CFDS_MARK_KEY)
			seen |= BIT(marks[i].value);
	}
	CHECK_EQ(seen, BIT(20) - 1);
	CHECK_EQ(cfds_sketch(&map->index, marks, 5), -E2BIG);
	cfds_map_put(map);
}
