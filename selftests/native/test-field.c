// SPDX-License-Identifier: GPL-2.0
/* Ways in which comparable software has failed its users: key order, drains and memory. */
#include "harness.h"
#include "index/skip-tree/skip-tree.h"

/* A settled map may keep this much, and 5% of its peak, after a drain. */
#define RESIDUE_BYTES	(16 << 10)

enum order { ASCENDING, DESCENDING, STRIDED, INWARD, SCATTERED };

static u64 key_in_order(enum order order, u64 n)
{
	switch (order) {
	case ASCENDING:
		return BIT(63) + n;
	case DESCENDING:
		return U64_MAX - n;
	case STRIDED:
		return n << 36;
	case INWARD:
		return n % 2 ? U64_MAX - n : n;
	default:
		return scatter(n);
	}
}

static void load(struct cfds_map *map, enum order order, u64 first, u64 count, gfp_t gfp)
{
	u64 n;

	for (n = first; n < first + count; n++)
		CHECK_EQ(key_insert(map, key_in_order(order, n), n, NULL, gfp), 0);
}

static void expect_short_paths(const struct kind *kind, const struct cfds_counts *counts)
{
	/* The reference structures have limits instead, and a trie has a fixed depth. */
	if (kind->balanced)
		CHECK(counts->depth <= 2 * (u64)fls64(counts->entries + counts->dead) + 34);
}

static void load_in_order(const struct kind *kind, enum order order, gfp_t gfp)
{
	u64 count = min(scaled(10000), kind->most_sorted), n, value;
	struct cfds_map *map = kind_create(kind, false, 0);
	struct cfds_counts counts;

	load(map, order, 0, count, gfp);
	cfds_map_counts(map, &counts);
	CHECK(counts.depth < 1000);
	counts = map_verify(map);
	CHECK_EQ(counts.entries, count);
	expect_short_paths(kind, &counts);
	for (n = 0; n < count; n++)
		CHECK(!key_get(map, key_in_order(order, n), &value) && value == n);
	cfds_map_put(map);
}

TEST_ANY_KEYS(field_sorted_loads, !kind->vector)
{
	for (enum order order = ASCENDING; order < SCATTERED; order++)
		load_in_order(kind, order, GFP_KERNEL);
}

TEST(field_sorted_load_starved, !kind->vector)
{
	WRITE_ONCE(shim_starve_kthread, true);
	load_in_order(kind, ASCENDING, GFP_KERNEL);
	load_in_order(kind, DESCENDING, GFP_NOWAIT);
}

/* Each of these keys lands beside the last tower, which is when CF-NA builds none. */
TEST(field_descending_keys_get_towers, kind->config.adapt == CFDS_ADAPT_NON_ADAPTING)
{
	struct cfds_map *map = kind_create(kind, false, 0);

	load(map, DESCENDING, 0, 10000, GFP_KERNEL);
	CHECK(map_verify(map).depth >= CFDS_TUNE(8, 3));
	cfds_map_put(map);
}

/* The order 2, 1, 4, 3... below a few greater keys looks sorted, two keys at a time. */
TEST(field_nearly_sorted_load_is_compact, kind->config.type == CFDS_TYPE_SKIP_TREE && !CFDS_TINY)
{
	const u64 count = 2000;

	for (u64 above = 20; above < 30; above++) {
		struct cfds_map *map = kind_create(kind, false, 0);

		load(map, ASCENDING, 0, above, GFP_KERNEL);
		for (u64 n = 0; n < count; n++)
			CHECK_EQ(key_insert(map, 1 + (n ^ 1), n, NULL, GFP_KERNEL), 0);
		CHECK(map_verify(map).bytes < 64 * count);
		cfds_map_put(map);
	}
}

static bool fail_routes_unless_urgent(size_t size, gfp_t gfp)
{
	return size == sizeof(struct skt_route) && fail_unless_urgent(size, gfp);
}

/* A cgroup with room for leaves alone must not leave a list of them. */
TEST(field_splits_are_posted_in_a_full_cgroup,
     kind->config.type == CFDS_TYPE_SKIP_TREE && !CFDS_TINY)
{
	struct cfds_map *map = kind_create(kind, false, 0);

	load(map, SCATTERED, 0, 100, GFP_KERNEL);
	WRITE_ONCE(shim_fail_alloc, fail_routes_unless_urgent);
	load(map, SCATTERED, 100, 5000, GFP_KERNEL);
	CHECK_EQ(map_verify(map).depth, 3);
	WRITE_ONCE(shim_fail_alloc, NULL);
	cfds_map_put(map);
}

/* A sum over the CPUs that is preempted can be too high by any amount. */
TEST(field_list_is_not_full_by_miscount, kind->config.type == CFDS_TYPE_HARRIS_LIST)
{
	struct cfds_map *map = kind_create(kind, false, 0);

	cfds_map_count(map, CFDS_CNT_KEYS, INT_MAX);
	load(map, SCATTERED, 0, 10, GFP_KERNEL);
	cfds_map_count(map, CFDS_CNT_KEYS, -INT_MAX);
	CHECK_EQ(map_verify(map).entries, 10);
	cfds_map_put(map);
}

TEST(field_limits_are_refused, kind->most_sorted < SIZE_MAX)
{
	struct cfds_map *map = kind_create(kind, false, 0);
	u64 count = 0;
	int err;

	while (!(err = key_insert(map, count, count, NULL, GFP_KERNEL)))
		CHECK(++count < 100000);
	CHECK_EQ(err, -EOVERFLOW);
	CHECK_EQ(map_verify(map).entries, count);
	CHECK_EQ(cfds_clear(map), 0);
	CHECK_EQ(map_verify(map).entries, 0);
	load(map, ASCENDING, 0, 50, GFP_KERNEL);
	cfds_map_put(map);
}

static void expect_memory_back(const struct kind *kind, u64 peak, u64 left)
{
	if (kind->frees)
		CHECK(left < peak / 20 + RESIDUE_BYTES);
}

/* Delete the key under the cursor, for all but the last thousandth of the scan. */
TEST_ANY_KEYS(field_drain_in_scan_order, !kind->vector)
{
	struct cfds_map *map = kind_create(kind, false, 0);
	u64 count = min(scaled(20000), kind->most), seen = 0, peak;
	struct cfds_cursor cursor = {};
	struct cfds_counts counts;
	struct cfds_pair pair;

	load(map, SCATTERED, 0, count, GFP_KERNEL);
	peak = map_verify(map).bytes;
	while (map_scan(map, &cursor, &pair, 1)) {
		if (++seen <= count - count / 1000)
			CHECK_EQ(key_delete(map, pair.key, NULL, GFP_KERNEL), 0);
	}
	CHECK_EQ(seen, count);
	counts = map_verify(map);
	CHECK_EQ(counts.entries, count / 1000);
	expect_short_paths(kind, &counts);
	CHECK_EQ(cfds_clear(map), 0);
	expect_memory_back(kind, peak, map_verify(map).bytes);
	cfds_map_put(map);
}

TEST(field_thinning, !kind->vector)
{
	struct cfds_map *map = kind_create(kind, false, 0);
	u64 count = min(scaled(20000), kind->most), n, peak;

	load(map, SCATTERED, 0, count, GFP_KERNEL);
	peak = map_verify(map).bytes;
	for (n = count / 100; n < count; n++)
		CHECK_EQ(key_delete(map, scatter(n), NULL, GFP_KERNEL), 0);
	expect_memory_back(kind, peak, map_verify(map).bytes);
	cfds_map_put(map);
}

/* A queue: ever new keys at one end, and deletions at the other. */
TEST_ANY_KEYS(field_sliding_window, !kind->vector && kind->frees)
{
	enum order order = kind->most_sorted < kind->most ? SCATTERED : ASCENDING;
	struct cfds_map *map = kind_create(kind, false, 0);
	u64 window = 500, n, start;

	load(map, order, 0, window, GFP_KERNEL);
	start = map_verify(map).bytes;
	for (n = 0; n < scaled(20000); n++) {
		load(map, order, n + window, 1, GFP_KERNEL);
		CHECK_EQ(key_delete(map, key_in_order(order, n), NULL, GFP_KERNEL), 0);
	}
	CHECK(map_verify(map).bytes < 3 * start + RESIDUE_BYTES);
	cfds_map_put(map);
}

TEST(field_work_follows_changes, !kind->vector && kind->most == SIZE_MAX)
{
	struct cfds_map *map = kind_create(kind, false, 0);
	u64 count = scaled(20000), before;

	load(map, SCATTERED, 0, count, GFP_KERNEL);
	before = map_verify(map).slices;
	load(map, SCATTERED, count, 1, GFP_KERNEL);
	CHECK_EQ(key_delete(map, scatter(0), NULL, GFP_KERNEL), 0);
	CHECK(map_verify(map).slices - before <= CFDS_TUNE(4, 200));
	cfds_map_put(map);
}

TEST_ANY_KEYS(field_destroy_in_mid_adaptation, !kind->vector)
{
	for (u64 count = 1; count < min(scaled(5000), kind->most); count += count / 2 + 1) {
		struct cfds_map *map = kind_create(kind, false, 0);

		load(map, SCATTERED, 0, count, GFP_KERNEL);
		if (count % 2)
			CHECK_EQ(cfds_clear(map), 0);
		cfds_map_put(map);
	}
}

TEST(field_vector_drain, kind->vector)
{
	const struct cfds_request push = { CFDS_OP_PUSH };
	struct cfds_map *map = kind_create(kind, false, 0);
	u64 n, peak;

	for (n = 0; n < scaled(50000); n++)
		CHECK_EQ(map_run(map, &push, GFP_KERNEL).key, n);
	peak = map_verify(map).bytes;
	CHECK_EQ(cfds_clear(map), 0);
	expect_memory_back(kind, peak, map_verify(map).bytes);
	cfds_map_put(map);
}
