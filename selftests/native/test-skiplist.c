// SPDX-License-Identifier: GPL-2.0
/* The adapter of the contention-friendly skip lists: lowering, stalls and lack of memory. */
#include "harness.h"

#include "index/skiplist/skiplist.h"

static bool has_levels(const struct kind *kind)
{
	return kind->config.type == CFDS_TYPE_CF_SKIPLIST_LOCKED ||
	       (kind->config.type == CFDS_TYPE_CF_SKIPLIST &&
		kind->config.adapt != CFDS_ADAPT_NON_ADAPTING);
}

static void stall_adapter(struct cfds_map *map)
{
	for (unsigned int round = 0; test_and_set_bit_lock(0, &map->index.adapter.busy); round++)
		shim_wait(round);
}

static void resume_adapter(struct cfds_map *map)
{
	clear_bit_unlock(0, &map->index.adapter.busy);
}

/* The survivors are spread out, so no level empties by itself. A dense stretch is raised again. */
TEST(skiplist_lowers, has_levels(kind) && kind->frees)
{
	const u64 count = 8192, dense = 64;
	struct cfds_map *map = kind_create(kind, false, 0);
	struct cfds_counts full, thinned;
	u64 key, value;

	for (key = 0; key < count; key++)
		CHECK_EQ(cfds_insert(map, key, key, NULL, GFP_KERNEL), 0);
	full = map_verify(map);
	CHECK_EQ(full.shrinks, 0);
	for (key = dense; key < count; key++) {
		if (key % 64)
			CHECK_EQ(cfds_delete(map, key, NULL, GFP_KERNEL), 0);
	}
	thinned = map_verify(map);
	CHECK(thinned.shrinks && thinned.depth < full.depth);
	for (key = 0; key < count; key++)
		CHECK_EQ(cfds_get(map, key, &value), key < dense || !(key % 64) ? 0 : -ENOENT);
	cfds_map_put(map);
}

TEST(skiplist_stalled_adapter_bounds_gaps, has_levels(kind))
{
	struct cfds_map *map = kind_create(kind, false, 0);
	u64 key = U64_MAX;
	int err;

	stall_adapter(map);
	while (!(err = cfds_insert(map, key, 1, NULL, GFP_NOWAIT)))
		CHECK(U64_MAX - --key <= CFDS_SKIPLIST_BACKLOG_LIMIT);
	CHECK_EQ(err, -ENOMEM);
	CHECK_EQ(cfds_delete(map, U64_MAX, NULL, GFP_NOWAIT), 0);
	resume_adapter(map);
	CHECK_EQ(map_verify(map).entries, CFDS_SKIPLIST_BACKLOG_LIMIT - 1);
	CHECK_EQ(cfds_insert(map, key, 1, NULL, GFP_NOWAIT), 0);
	cfds_map_put(map);
}

/* The newest hints want towers that cannot be had, and must not hold up the removals. */
TEST(skiplist_removes_without_memory, has_levels(kind) && kind->frees)
{
	const u64 count = 500;
	struct cfds_map *map = kind_create(kind, false, 0);
	u64 key;

	for (key = 1; key <= 2 * count; key++)
		CHECK_EQ(cfds_insert(map, key, key, NULL, GFP_KERNEL), 0);
	map_verify(map);
	stall_adapter(map);
	for (key = 1; key <= count; key++)
		CHECK_EQ(cfds_delete(map, key, NULL, GFP_NOWAIT), 0);
	for (key = 2 * count + 1; key <= 3 * count; key++)
		CHECK_EQ(cfds_insert(map, key, key, NULL, GFP_NOWAIT), 0);
	shim_fail_alloc = fail_unless_urgent;
	resume_adapter(map);

	CHECK_EQ(cfds_settle(map), -ENOMEM);
	CHECK_EQ(counts_of(map).removals, count);
	stall_adapter(map);
	shim_fail_alloc = NULL;
	resume_adapter(map);
	CHECK_EQ(map_verify(map).entries, 2 * count);
	cfds_map_put(map);
}

static int run_slice(struct cfds_map *map)
{
	struct cfds_ctx ctx;
	long budget = 64;
	int ret;

	cfds_ctx_init(&ctx, GFP_NOWAIT, 0);
	ret = map->index.ops->adapt(&map->index, &budget, &ctx);
	cfds_ctx_finish(&ctx);
	return ret;
}

/* With more starved hints than a slice takes, it must still rest, until there is a delete. */
TEST(skiplist_rests_without_memory, has_levels(kind) && kind->config.adapt == CFDS_ADAPT_INLINE)
{
	struct cfds_map *map = kind_create(kind, false, 0);
	unsigned int slices = 0;

	stall_adapter(map);
	for (u64 key = 1; key <= 500; key++)
		CHECK_EQ(cfds_insert(map, key, key, NULL, GFP_NOWAIT), 0);
	shim_fail_alloc = fail_unless_urgent;
	while (run_slice(map) != -ENOMEM)
		CHECK(++slices < 1000);
	CHECK_EQ(run_slice(map), -ENOMEM);

	clear_bit(CFDS_ADAPTER_OWED, &map->index.adapter.state);
	CHECK_EQ(cfds_delete(map, 250, NULL, GFP_NOWAIT), 0);
	CHECK(test_bit(CFDS_ADAPTER_OWED, &map->index.adapter.state));
	shim_fail_alloc = NULL;
	resume_adapter(map);
	CHECK_EQ(map_verify(map).entries, 499);
	cfds_map_put(map);
}

static long attempts;

static bool fail_all(size_t size, gfp_t gfp)
{
	__atomic_add_fetch(&attempts, 1, __ATOMIC_RELAXED);
	return true;
}

/* Removals that get no memory, not even an overdraft, and more of them than a slice visits. */
TEST(adapter_rests_when_removals_are_refused,
     is_default(kind) && kind->config.type == CFDS_TYPE_CF_SKIPLIST && !CFDS_TINY)
{
	struct cfds_map *map = kind_create(kind, false, 0);

	for (u64 key = 1; key <= 20000; key++)
		CHECK_EQ(cfds_put(map, key, 0, NULL, GFP_KERNEL), 0);
	map_verify(map);
	WRITE_ONCE(shim_fail_alloc, fail_all);
	for (u64 key = 1; key <= 20000; key++)
		CHECK_EQ(cfds_delete(map, key, NULL, GFP_NOWAIT), 0);
	WRITE_ONCE(attempts, 0);
	for (unsigned int round = 0; READ_ONCE(map->index.adapter.state); round++) {
		CHECK(READ_ONCE(attempts) < 1000000);
		shim_wait(round);
	}
	WRITE_ONCE(shim_fail_alloc, NULL);
	CHECK_EQ(map_verify(map).dead, 0);
	cfds_map_put(map);
}
