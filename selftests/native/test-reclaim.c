// SPDX-License-Identifier: GPL-2.0
/* The bound on memory that awaits a grace period, for every caller, and what memory is counted. */
#include <unistd.h>

#include "core/txn/runner.h"
#include "core/txn/txn.h"
#include "harness.h"

/* As the manual has them, in values of the greatest length. */
#define BOUND		(num_online_cpus() * (64L << 20) / CFDS_VALUE_MAX)
#define MARK		(BOUND / 2)

#define ON_HASH(kind)	(is_default(kind) && (kind)->config.type == CFDS_TYPE_CF_HASH)

static int put_string(struct cfds_map *map, u64 key, size_t len, gfp_t gfp)
{
	struct cfds_request req = {
		.code = CFDS_OP_PUT, .key = key, .value.bytes = cfds_bytes_alloc(map, len, gfp),
	};
	struct cfds_reply reply;
	int err;

	if (IS_ERR(req.value.bytes))
		return (int)PTR_ERR(req.value.bytes);
	err = cfds_run(map, &req, &reply, gfp);
	cfds_bytes_put(req.value.bytes);
	cfds_bytes_put(reply.value.bytes);
	return err;
}

static int replace_string(struct cfds_map *map)
{
	return put_string(map, 0, CFDS_VALUE_MAX, GFP_NOWAIT);
}

static int do_nothing(struct cfds_txn *txn, const void *in, void *out)
{
	return 0;
}

static int transact_with_input(struct cfds_map *map)
{
	static const char input[CFDS_VALUE_MAX];
	const struct cfds_txn_spec spec = {
		.fn = do_nothing, .maps = &map, .nr_maps = 1, .in = input, .in_size = sizeof(input),
	};
	const unsigned int tries = cfds_optimistic_tries;
	int err;

	/* Only the marking path copies the input. */
	cfds_optimistic_tries = 0;
	err = cfds_transact(&spec, GFP_NOWAIT);
	cfds_optimistic_tries = tries;
	return err;
}

/* A descriptor takes 72 bytes or more for each key that it writes. */
static int commit_optimistically(struct cfds_map *map)
{
	struct cfds_request reqs[CFDS_SECTION_STEPS];
	struct cfds_reply replies[CFDS_SECTION_STEPS];
	int err = 0;

	for (u64 key = 0; key < ARRAY_SIZE(reqs); key++)
		reqs[key] = (struct cfds_request){ CFDS_OP_ADD, .key = key, .value.num = 1 };
	for (size_t bytes = 0; !err && bytes < CFDS_VALUE_MAX; bytes += 72 * ARRAY_SIZE(reqs))
		err = map_txn(&map, 1, reqs, replies, ARRAY_SIZE(reqs), GFP_NOWAIT);
	return err;
}

/* While no grace period can end: retire CFDS_VALUE_MAX bytes or more a round, until refused. */
static void flood(struct cfds_map *map, int (*round)(struct cfds_map *map))
{
	long rounds = 0;
	int err;

	do {
		err = round(map);
	} while (!err && ++rounds <= BOUND);
	CHECK_EQ(err, -ENOMEM);
	/* The allocator's rounding at most doubles a round's garbage. */
	CHECK(rounds > MARK / 2);
}

static void collect(void)
{
	while (cfds_reclaim_flush())
		;
}

static void flood_and_recover(struct cfds_map *map, int (*round)(struct cfds_map *map))
{
	rcu_read_lock();
	flood(map, round);
	rcu_read_unlock();
	collect();
	CHECK_EQ(round(map), 0);
	cfds_map_put(map);
}

TEST(atomic_callers_cannot_outrun_reclamation, ON_HASH(kind))
{
	flood_and_recover(kind_create(kind, true, 0), replace_string);
	flood_and_recover(kind_create(kind, false, 0), transact_with_input);
	/* Tiny descriptors are mostly header, and would be refused too early. */
	if (!CFDS_TINY)
		flood_and_recover(kind_create(kind, false, 0), commit_optimistically);
}

/* Whether the string that is replaced now is freed within a few grace periods. */
static bool freed_promptly(struct cfds_map *map, void (*meanwhile)(struct cfds_map *map))
{
	long live;

	collect();
	live = READ_ONCE(shim_live_objects);
	CHECK_EQ(put_string(map, 0, 1, GFP_KERNEL), 0);
	if (meanwhile)
		meanwhile(map);
	rcu_barrier();
	return READ_ONCE(shim_live_objects) == live;
}

static bool fail_all(size_t size, gfp_t gfp)
{
	return true;
}

static void run_short(struct cfds_map *map)
{
	WRITE_ONCE(shim_fail_alloc, fail_all);
	CHECK_EQ(put_string(map, 0, 1, GFP_NOWAIT), -ENOMEM);
	WRITE_ONCE(shim_fail_alloc, NULL);
}

TEST(little_garbage_waits_for_more, ON_HASH(kind))
{
	struct cfds_map *map = kind_create(kind, true, 0);
	long live;

	/* The shim's timers run on the kthread. */
	WRITE_ONCE(shim_starve_kthread, true);
	CHECK_EQ(put_string(map, 0, 1, GFP_KERNEL), 0);
	CHECK(freed_promptly(map, run_short));
	CHECK(!freed_promptly(map, NULL));

	live = READ_ONCE(shim_live_objects);
	WRITE_ONCE(shim_starve_kthread, false);
	while (READ_ONCE(shim_live_objects) == live)
		shim_wait(U8_MAX);
	cfds_map_put(map);
}

/* A pop is urgent, but one that finds nothing frees nothing, and may yet need a descriptor. */
TEST(atomic_pops_cannot_outrun_reclamation, kind->config.type == CFDS_TYPE_VECTOR)
{
	const struct cfds_request req = { .code = CFDS_OP_POP };
	struct cfds_map *map = kind_create(kind, false, 0);
	long rounds = BOUND * CFDS_VALUE_MAX / 64;	/* a descriptor is larger */
	struct cfds_reply reply;
	int err;

	cfds_optimistic_tries = 0;
	rcu_read_lock();
	do {
		err = cfds_run(map, &req, &reply, GFP_NOWAIT);
	} while (err == -ERANGE && --rounds);
	rcu_read_unlock();
	CHECK_EQ(err, -ENOMEM);

	collect();
	CHECK_EQ(cfds_run(map, &req, &reply, GFP_NOWAIT), -ERANGE);
	cfds_map_put(map);
}

TEST(a_flood_leaves_room_for_what_frees_memory, kind->config.type == CFDS_TYPE_VECTOR)
{
	const struct cfds_request push = { .code = CFDS_OP_PUSH }, pop = { .code = CFDS_OP_POP };
	struct cfds_map *map = kind_create(kind, false, 0);

	for (int i = 0; i < 1000; i++)
		CHECK_EQ(map_run(map, &push, GFP_KERNEL).status, 0);
	collect();
	rcu_read_lock();
	flood(map, transact_with_input);
	CHECK_EQ(map_run(map, &push, GFP_NOWAIT).status, -ENOMEM);
	for (int i = 0; i < 1000; i++)
		CHECK_EQ(map_run(map, &pop, GFP_NOWAIT).status, 0);
	rcu_read_unlock();
	cfds_map_put(map);
}

/* Its saves would take more than the room that is kept. */
TEST(a_snapshot_leaves_that_room_too, kind->config.type == CFDS_TYPE_VECTOR)
{
	const struct cfds_request push = { .code = CFDS_OP_PUSH }, pop = { .code = CFDS_OP_POP };
	const struct cfds_config config = { CFDS_TYPE_CF_HASH, .values = CFDS_VALUES_BYTES };
	struct cfds_map *map = kind_create(kind, false, 0), *strings = cfds_map_create(&config);
	const u64 count = BOUND / 4 * CFDS_VALUE_MAX / PAGE_SIZE;
	struct cfds_request put = { .code = CFDS_OP_PUT };
	struct cfds_map *snapshot;
	struct cfds_reply reply;

	CHECK(!IS_ERR(strings));
	put.value.bytes = cfds_bytes_alloc(strings, PAGE_SIZE / 8 * 7, GFP_KERNEL);
	CHECK(!IS_ERR(put.value.bytes));
	for (put.key = 0; put.key < count; put.key++)
		CHECK_EQ(cfds_run(strings, &put, &reply, GFP_KERNEL), 0);
	for (int i = 0; i < 1000; i++)
		CHECK_EQ(map_run(map, &push, GFP_KERNEL).status, 0);
	CHECK_EQ(cfds_settle(strings), 0);
	CHECK_EQ(cfds_snapshot_take(&strings, 1, 0, &snapshot), 0);
	collect();
	rcu_read_lock();
	flood(map, transact_with_input);
	for (put.key = 0; put.key < count; put.key++) {
		const struct cfds_request delete = { .code = CFDS_OP_DELETE, .key = put.key };

		CHECK_EQ(cfds_run(strings, &delete, &reply, GFP_NOWAIT), 0);
		cfds_bytes_put(reply.value.bytes);
	}
	for (int i = 0; i < 1000; i++)
		CHECK_EQ(map_run(map, &pop, GFP_NOWAIT).status, 0);
	rcu_read_unlock();
	CHECK_EQ(cfds_snapshot_lost(snapshot), CFDS_STAT_LOST_MEMORY);
	cfds_bytes_put(put.value.bytes);
	cfds_map_put(snapshot);
	cfds_map_put(strings);
	cfds_map_put(map);
}

TEST(one_large_object_does_not_pass_the_bound, ON_HASH(kind))
{
	struct cfds_map *map = kind_create(kind, true, 0);
	struct cfds_ctx ctx;

	cfds_ctx_init(&ctx, GFP_NOWAIT, 0);
	rcu_read_lock();
	for (long i = 0; i < MARK; i++)
		CHECK_EQ(replace_string(map), 0);
	CHECK(!cfds_alloc(&map->index.heap, BOUND * CFDS_VALUE_MAX, &ctx));
	rcu_read_unlock();
	cfds_map_put(map);
}

/**
 * struct relay - one thread makes values, another disposes of them, and a third stalls RCU
 * @kind: of the maps
 * @by_closing: each value has a map of its own, which is dropped whole
 * @map: holds the value that is being passed on
 * @stalled: no grace period can end
 * @made: values so far
 * @gone: and of those, disposed of
 */
struct relay {
	const struct kind *kind;
	bool by_closing;
	struct cfds_map *map;
	long stalled;
	long made;
	long gone;
};

static void run_relay(void *arg, unsigned int id)
{
	const struct cfds_request delete = { .code = CFDS_OP_DELETE };
	struct relay *relay = arg;
	struct cfds_reply reply;
	long seen;

	if (id == 2) {
		rcu_read_lock();
		smp_store_release(&relay->stalled, 1);
		AWAIT(smp_load_acquire(&relay->made) >= MARK / 2);
		do {
			seen = READ_ONCE(relay->made);
			usleep(100000);
		} while (seen != READ_ONCE(relay->made));
		rcu_read_unlock();
		CHECK(seen <= BOUND);
		return;
	}

	AWAIT(smp_load_acquire(&relay->stalled) >= 1);
	for (long i = 1; i <= 2 * BOUND; i++) {
		if (id == 0) {
			if (relay->by_closing || i == 1)
				relay->map = kind_create(relay->kind, true, 0);
			CHECK_EQ(put_string(relay->map, 0, CFDS_VALUE_MAX, GFP_KERNEL), 0);
			smp_store_release(&relay->made, i);
			AWAIT(smp_load_acquire(&relay->gone) >= i);
			continue;
		}
		AWAIT(smp_load_acquire(&relay->made) >= i);
		if (relay->by_closing || i == 2 * BOUND) {
			cfds_map_put(relay->map);
		} else {
			CHECK_EQ(cfds_run(relay->map, &delete, &reply, GFP_KERNEL), 0);
			cfds_bytes_put(reply.value.bytes);
		}
		smp_store_release(&relay->gone, i);
	}
}

TEST(garbage_is_bounded_whoever_drops_it, ON_HASH(kind))
{
	run_threads(3, run_relay, &(struct relay){ .kind = kind });
}

TEST(closed_maps_are_garbage_too, ON_HASH(kind))
{
	run_threads(3, run_relay, &(struct relay){ .kind = kind, .by_closing = true });
}

/* An owner that is held in its RCU section, with its intent on key 0, and a meddler. */
static struct {
	struct cfds_map *map, *strings;
	bool exhaust;
	long held;
	long released;
} duel;

static __thread bool is_owner;

static void hold_owner(enum cfds_hook point)
{
	if (point == CFDS_HOOK_INSTALLED && is_owner) {
		smp_store_release(&duel.held, 1);
		AWAIT(smp_load_acquire(&duel.released) >= 1);
	}
}

static void run_duel(void *arg, unsigned int id)
{
	const struct cfds_request add = { .code = CFDS_OP_ADD, .value.num = 1 };
	struct cfds_reply reply;
	u64 found;

	is_owner = !id;
	if (is_owner) {
		CHECK_EQ(map_txn(&duel.map, 1, &add, &reply, 1, GFP_KERNEL), 0);
		return;
	}
	AWAIT(smp_load_acquire(&duel.held) >= 1);
	if (duel.exhaust)
		flood(duel.strings, replace_string);
	/* What is too little for a long string could still do for a helper. */
	while (duel.exhaust && !put_string(duel.strings, 0, 0, GFP_NOWAIT))
		;
	for (long i = 0; !duel.exhaust && i < MARK + MARK / 8; i++)
		CHECK_EQ(replace_string(duel.strings), 0);
	CHECK_EQ(cfds_add(duel.map, 0, 10, &found, GFP_NOWAIT), 0);
	CHECK_EQ(found, !duel.exhaust);
	smp_store_release(&duel.released, 1);
}

/* Above the mark a helper still finishes the transaction. With no loan left, it cancels it. */
TEST(helping_above_the_mark, ON_HASH(kind))
{
	u64 value;

	cfds_test_hook = hold_owner;
	cfds_optimistic_tries = 0;
	for (int exhaust = 0; exhaust < 2; exhaust++) {
		duel = (typeof(duel)){ kind_create(kind, false, 0), kind_create(kind, true, 0), exhaust };
		run_threads(2, run_duel, NULL);
		CHECK(!cfds_get(duel.map, 0, &value) && value == 11);
		cfds_map_put(duel.map);
		cfds_map_put(duel.strings);
		collect();
	}
}

#define BUSY_CPUS	24

static long flushing, flushed;

/* Keeps garbage on many CPUs, and lets RCU move on one step at a time. */
static void run_flush(void *map, unsigned int id)
{
	unsigned int own = shim_cpu, steps = 0;

	if (id) {
		AWAIT(smp_load_acquire(&flushing) >= 1);
		cfds_reclaim_flush();
		smp_store_release(&flushed, 1);
		return;
	}
	for (; !smp_load_acquire(&flushed); steps++) {
		rcu_read_lock();
		for (shim_cpu = NR_CPUS - BUSY_CPUS; shim_cpu < NR_CPUS; shim_cpu++)
			cfds_bytes_put(cfds_bytes_alloc(map, 1, GFP_NOWAIT));
		shim_cpu = own;
		smp_store_release(&flushing, 1);
		usleep(50000);
		rcu_read_unlock();
	}
	CHECK(steps < BUSY_CPUS / 2);
}

TEST(a_flush_waits_for_all_cpus_at_once, ON_HASH(kind))
{
	struct cfds_map *map = kind_create(kind, true, 0);

	run_threads(2, run_flush, map);
	cfds_map_put(map);
}

TEST(a_value_of_any_length_wastes_little, ON_HASH(kind))
{
	struct cfds_map *map = kind_create(kind, true, 0);
	u64 empty;

	CHECK_EQ(put_string(map, 0, 0, GFP_KERNEL), 0);
	empty = counts_of(map).bytes;
	for (size_t len = 1; len <= CFDS_VALUE_MAX; len += len < 20000 ? 1 : 13) {
		u64 cost;

		CHECK_EQ(put_string(map, 0, len, GFP_KERNEL), 0);
		cost = counts_of(map).bytes - empty;
		CHECK(cost >= len && cost <= len + len / 4 + 7);
	}
	cfds_map_put(map);
}

TEST(bytes_follow_the_size_classes_of_the_machine, kind->config.type == CFDS_TYPE_HARRIS_LIST)
{
	struct cfds_map *map;
	long objects;

	shim_kmalloc_min = 128;
	map = kind_create(kind, false, 0);
	objects = shim_live_objects;
	for (u64 key = 1; key <= 1000; key++)
		CHECK_EQ(cfds_put(map, key, 0, NULL, GFP_KERNEL), 0);
	CHECK(counts_of(map).bytes >= 128 * (shim_live_objects - objects));
	cfds_map_put(map);
}
