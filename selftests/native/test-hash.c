// SPDX-License-Identifier: GPL-2.0
/* What only the hash maps must get right: clustered hashes, moves, reserves and settings. */
#include "chosen.h"
#include "harness.h"
#include "index/hash/cf-hash.h"
#include "index/hash/wf-hash.h"
#include "index/sketch.h"
#include "index/types.h"

#define CLUSTER_BITS	11
#define PADDING		30000

/*
 * A level of the trie takes its bits, shared or not. A fork of cf-hash takes one, but
 * only of those that tell the cluster's keys apart.
 */
static void expect_depth(struct cfds_map *map, unsigned int shared)
{
	const u64 depth = map_verify(map).depth;

	if (map->config.type == CFDS_TYPE_WF_HASH)
		CHECK(depth <= 4 + (shared + CLUSTER_BITS) / map->config.array_bits);
	else
		CHECK(depth <= 3 + CLUSTER_BITS - ilog2(CFH_LEAF_KEYS));
}

static void expect_cluster(struct cfds_map *map, u64 base, unsigned int shared)
{
	for (u64 n = 0; n < BIT(CLUSTER_BITS); n++) {
		const u64 key = key_with_hash(map, hash_in_cluster(base, shared, CLUSTER_BITS, n));
		u64 value;

		CHECK(!key_get(map, key, &value) && value == n);
	}
}

/* The cluster stays shallow while other keys make the table grow past it and shrink again. */
static void load_cluster(const struct kind *kind, unsigned int shared, gfp_t gfp)
{
	struct cfds_map *map = kind_create(kind, false, 0);
	const u64 base = get_random_u64();
	u64 n;

	for (n = 0; n < BIT(CLUSTER_BITS); n++) {
		const u64 key = key_with_hash(map, hash_in_cluster(base, shared, CLUSTER_BITS, n));

		CHECK_EQ(key_insert(map, key, n, NULL, gfp), 0);
	}
	expect_depth(map, shared);

	for (n = 0; n < PADDING; n++)
		CHECK_EQ(key_insert(map, n, n, NULL, gfp), 0);
	map_verify(map);
	for (n = 0; n < PADDING; n++)
		CHECK_EQ(key_delete(map, n, NULL, gfp), 0);
	if (kind->frees)
		expect_depth(map, shared);
	expect_cluster(map, base, shared);
	cfds_map_put(map);
}

TEST(hash_clusters, !kind->ordered && !kind->vector)
{
	load_cluster(kind, 10, GFP_KERNEL);
	WRITE_ONCE(shim_starve_kthread, true);
	load_cluster(kind, CFDS_HASH_BITS - CLUSTER_BITS, GFP_NOWAIT);
}

static bool sheds_memory(const struct kind *kind)
{
	return kind->config.type == CFDS_TYPE_CF_HASH && kind->frees && !kind->config.reserve;
}

/* Ever new keys take the slots of deleted ones. */
TEST(hash_churn_stays_compact, sheds_memory(kind))
{
	const u64 window = CFDS_TUNE(32768, 800);
	struct cfds_map *map = kind_create(kind, false, 0);
	u64 n, start;

	for (n = 0; n < window; n++)
		CHECK_EQ(key_insert(map, n, n, NULL, GFP_KERNEL), 0);
	start = map_verify(map).bytes;
	for (n = 0; n < 4 * window; n++) {
		CHECK_EQ(key_insert(map, window + n, n, NULL, GFP_KERNEL), 0);
		CHECK_EQ(key_delete(map, n, NULL, GFP_KERNEL), 0);
	}
	CHECK(map_verify(map).bytes < start * 3 / 2);
	cfds_map_put(map);
}

/* A table of this many lines has several graves' worth of segments, and is just not too full. */
#define FULL_LINES	CFDS_TUNE(8192, 256)
#define FULL_KEYS	CFDS_TUNE(3 * FULL_LINES, 3 * FULL_LINES / 2)
#define FULL_BYTES	(FULL_LINES * sizeof(struct cfh_line))

static void insert_keys(struct cfds_map *map, u64 from, u64 end, gfp_t gfp)
{
	for (u64 n = from; n < end; n++)
		CHECK_EQ(key_insert(map, n, n, NULL, gfp), 0);
}

static void delete_keys(struct cfds_map *map, u64 from, u64 end)
{
	for (u64 n = from; n < end; n++)
		CHECK_EQ(key_delete(map, n, NULL, GFP_KERNEL), 0);
}

static struct cfds_map *full_map(const struct kind *kind)
{
	struct cfds_map *map = kind_create(kind, false, 0);

	insert_keys(map, 0, FULL_KEYS, GFP_KERNEL);
	CHECK_EQ(map_verify(map).buckets, FULL_LINES);
	return map;
}

/* For a map whose adapter is not running. */
static struct cfh_table *table_of(const struct cfds_map *map)
{
	return rcu_dereference_protected(cfh_of(&map->index)->table, true);
}

static const struct cfds_map *watched;

static u64 most_bytes;

/* Segments are refused once the map has that much, so some of the next table's are not. */
static bool fail_half_furnished(size_t size, gfp_t gfp)
{
	return size == sizeof(struct cfh_line) << CFH_SEGMENT_BITS &&
	       cfds_count_sum(&watched->index.heap, CFDS_CNT_BYTES) > most_bytes;
}

/* It runs out for good when a quarter of the lines have moved. */
static bool fail_during_move(size_t size, gfp_t gfp)
{
	return table_of(watched)->moved > FULL_LINES / 4;
}

TEST(hash_shrinks_in_a_full_cgroup, sheds_memory(kind))
{
	struct cfds_map *map = full_map(kind);

	WRITE_ONCE(shim_fail_alloc, fail_unless_urgent);
	delete_keys(map, 0, FULL_KEYS);
	CHECK_EQ(map_verify(map).buckets, BIT(CFH_TABLE_BITS_MIN));
	WRITE_ONCE(shim_fail_alloc, NULL);
	cfds_map_put(map);
}

/* The half that fits takes more than a slice to allocate. */
static void refuse_doubling(const struct kind *kind, gfp_t gfp)
{
	struct kind large = *kind;
	struct cfds_map *map;
	u64 room;

	large.config.reserve = CFDS_TUNE(8, 1) * FULL_KEYS;
	room = large.config.reserve;
	map = kind_create(&large, false, 0);
	insert_keys(map, 0, room, GFP_KERNEL);
	watched = map;
	most_bytes = map_verify(map).bytes + CFDS_TUNE(8, 1) * FULL_BYTES;
	WRITE_ONCE(shim_fail_alloc, fail_half_furnished);
	insert_keys(map, room, room + room / 12, gfp);

	/* The kthread comes to rest, and the half is given back. */
	while (test_bit(CFDS_ADAPTER_SCHEDULED, &map->index.adapter.state))
		shim_wait(U8_MAX);
	if (gfpflags_allow_blocking(gfp))
		CHECK_EQ(cfds_settle(map), -ENOMEM);
	for (u64 n = 0; n < 4 * FULL_LINES; n++)
		CHECK_EQ(key_put(map, 0, n, NULL, gfp), 0);
	CHECK(is_default(kind) || !cfh_of(&map->index)->spare);
	CHECK(!table_of(map)->next);

	WRITE_ONCE(shim_fail_alloc, NULL);
	CHECK_EQ(map_verify(map).buckets, CFDS_TUNE(16, 2) * FULL_LINES);
	cfds_map_put(map);
}

TEST(hash_grows_only_with_room_for_all, sheds_memory(kind))
{
	refuse_doubling(kind, GFP_KERNEL);
	refuse_doubling(kind, GFP_NOWAIT);
}

static bool fail_segments(size_t size, gfp_t gfp)
{
	return size == sizeof(struct cfh_line) << CFH_SEGMENT_BITS;
}

/* With no kthread, only the updates can start a doubling. Tiny leaves would be refused too. */
TEST(hash_forgets_a_refusal, sheds_memory(kind) && kind->config.adapt == CFDS_ADAPT_INLINE &&
			     !CFDS_TINY)
{
	struct cfds_map *map = full_map(kind);

	WRITE_ONCE(shim_fail_alloc, fail_segments);
	insert_keys(map, FULL_KEYS, 2 * FULL_KEYS, GFP_KERNEL);
	CHECK_EQ(counts_of(map).buckets, FULL_LINES);
	WRITE_ONCE(shim_fail_alloc, NULL);
	delete_keys(map, FULL_KEYS / 2, 2 * FULL_KEYS);
	insert_keys(map, FULL_KEYS / 2, FULL_KEYS * 3 / 2, GFP_KERNEL);
	CHECK_EQ(counts_of(map).buckets, 2 * FULL_LINES);
	cfds_map_put(map);
}

TEST(hash_doubles_after_a_killed_settler, sheds_memory(kind) && is_default(kind))
{
	struct cfds_map *map = full_map(kind);

	WRITE_ONCE(shim_starve_kthread, true);
	insert_keys(map, FULL_KEYS, FULL_KEYS + 1, GFP_KERNEL);
	current->killed = true;
	CHECK_EQ(cfds_settle(map), -EINTR);
	current->killed = false;
	WRITE_ONCE(shim_starve_kthread, false);
	while (test_bit(CFDS_ADAPTER_SCHEDULED, &map->index.adapter.state))
		shim_wait(U8_MAX);
	CHECK_EQ(counts_of(map).buckets, 2 * FULL_LINES);
	cfds_map_put(map);
}

/* A doubling that has stopped a quarter of the way, and that no kthread will go on with. */
static struct cfds_map *stalled_map(const struct kind *kind)
{
	struct cfds_map *map = full_map(kind);

	watched = map;
	WRITE_ONCE(shim_starve_kthread, true);
	WRITE_ONCE(shim_fail_alloc, fail_during_move);
	insert_keys(map, FULL_KEYS, FULL_KEYS + 1, GFP_KERNEL);
	CHECK_EQ(cfds_settle(map), -ENOMEM);
	WRITE_ONCE(shim_fail_alloc, NULL);
	CHECK(table_of(map)->next);
	return map;
}

/* With no kthread, only the deletes can be what finishes the move. */
TEST(hash_finishes_a_stalled_move, sheds_memory(kind) && !is_default(kind))
{
	struct cfds_map *map = stalled_map(kind);

	WRITE_ONCE(shim_fail_alloc, fail_unless_urgent);
	delete_keys(map, 0, FULL_KEYS / 2);
	CHECK(!table_of(map)->next);
	WRITE_ONCE(shim_fail_alloc, NULL);
	CHECK_EQ(map_verify(map).entries, FULL_KEYS / 2 + 1);
	cfds_map_put(map);
}

TEST(hash_updaters_share_a_move, sheds_memory(kind) && is_default(kind))
{
	struct cfds_map *map = stalled_map(kind);
	const struct cfds_counts before = counts_of(map);
	struct cfds_counts after;

	/* Whoever holds this is the adapter, and has stopped in a slice. */
	while (test_and_set_bit_lock(0, &map->index.adapter.busy))
		cpu_relax();
	insert_keys(map, FULL_KEYS + 1, FULL_KEYS * 3 / 2, GFP_NOWAIT);
	after = counts_of(map);
	CHECK_EQ(after.slices, before.slices);
	CHECK(after.grows > before.grows + FULL_LINES / CFDS_TUNE(2, 8));
	clear_bit_unlock(0, &map->index.adapter.busy);
	CHECK_EQ(map_verify(map).entries, FULL_KEYS * 3 / 2);
	cfds_map_put(map);
}

/* Leak checks see whether both tables, and the sets of each, are freed once. */
TEST(hash_dies_during_a_move, sheds_memory(kind))
{
	struct cfds_map *map = stalled_map(kind);

	CHECK_EQ(counts_of(map).entries, FULL_KEYS + 1);
	cfds_map_put(map);
}

TEST(hash_reserve, !kind->ordered && !kind->vector)
{
	struct kind sized = *kind;
	struct cfds_counts empty;
	struct cfds_map *map;

	sized.config.reserve = FULL_KEYS;
	map = kind_create(&sized, false, 0);
	empty = map_verify(map);
	CHECK(empty.buckets >= FULL_LINES && empty.buckets <= 4 * FULL_LINES);
	insert_keys(map, 0, FULL_KEYS, GFP_KERNEL);
	if (kind->config.type == CFDS_TYPE_CF_HASH)
		CHECK_EQ(map_verify(map).grows, 0);

	/* It is no limit, and it outlasts the keys. */
	insert_keys(map, FULL_KEYS, 12 * FULL_KEYS, GFP_KERNEL);
	CHECK(map_verify(map).buckets > empty.buckets);
	delete_keys(map, 0, 12 * FULL_KEYS);
	CHECK(kind->frees ? map_verify(map).buckets == empty.buckets :
			    map_verify(map).buckets > empty.buckets);
	cfds_map_put(map);
}

/* The bytes beyond the table, for each of twice as many keys as it has lines. */
static u64 bytes_in_sets(const struct kind *kind, u64 stride)
{
	struct kind sized = *kind;
	const u64 first = get_random_u64() >> 1;
	struct cfds_map *map;
	u64 empty, full;

	sized.config.reserve = FULL_KEYS;
	map = kind_create(&sized, false, 0);
	empty = map_verify(map).bytes;
	for (u64 n = 0; n < 2 * FULL_LINES; n++)
		CHECK_EQ(key_insert(map, first + n * stride, n, NULL, GFP_KERNEL), 0);
	full = map_verify(map).bytes;
	cfds_map_put(map);
	return (full - empty) / (2 * FULL_LINES);
}

/* Random keys take 2 bytes. Multiplying alone would put some of these strides in a few lines. */
TEST(hash_spreads_runs_and_strides, sheds_memory(kind) && is_default(kind) && !CFDS_TINY)
{
	for (u64 low = 1, high = 2; high < BIT(40); high += low, low = high - low)
		CHECK(bytes_in_sets(kind, high) < 16);
	for (unsigned int shift = 0; shift < 40; shift++)
		CHECK(bytes_in_sets(kind, BIT(shift)) < (shift ? 16 : 2));
}

static long allocations_left;

static bool fail_after_some(size_t size, gfp_t gfp)
{
	return allocations_left-- <= 0;
}

TEST(hash_reserve_without_memory, sheds_memory(kind))
{
	struct cfds_config config = kind->config;

	config.reserve = FULL_KEYS;
	allocations_left = 20;
	WRITE_ONCE(shim_fail_alloc, fail_after_some);
	CHECK_EQ(PTR_ERR(cfds_map_create(&config)), -ENOMEM);
	WRITE_ONCE(shim_fail_alloc, NULL);
}

TEST_ANY_KEYS(hash_without_a_double_swap, kind->config.type == CFDS_TYPE_CF_HASH)
{
	struct cfds_map *map;

	shim_lacks_cmpxchg128 = true;
	map = kind_create(kind, false, 0);
	CHECK((map->byte_keys ? map->index.inner : map->index.ops) == &cfds_wf_hash_ops);
	CHECK(!map->config.head_bits && cfds_map_needs_sparing(map));
	insert_keys(map, 0, 1000, GFP_KERNEL);
	delete_keys(map, 0, 500);
	CHECK_EQ(map_verify(map).entries, 500);
	cfds_map_put(map);
	shim_lacks_cmpxchg128 = false;
}

static void expect_refused(const struct kind *kind, u8 head_bits, u8 array_bits)
{
	struct cfds_config config = kind->config;

	config.head_bits = head_bits;
	config.array_bits = array_bits;
	CHECK_EQ(PTR_ERR(cfds_map_create(&config)), -EINVAL);
}

/* Empty slots leave no marks, so the room for those would not end the RCU section. */
TEST(hash_sketch_of_empty_slots_is_bounded, kind->config.type == CFDS_TYPE_WF_HASH)
{
	struct kind sized = *kind;
	struct cfds_mark marks[4];
	struct cfds_map *map;

	sized.config.head_bits = WFH_HEAD_BITS_MAX - 1;
	map = kind_create(&sized, false, 0);
	CHECK_EQ(cfds_sketch(&map->index, marks, ARRAY_SIZE(marks)), -E2BIG);
	cfds_map_put(map);
}

TEST(hash_trie_settings, kind->config.type == CFDS_TYPE_WF_HASH)
{
	struct kind sized = *kind;

	expect_refused(kind, WFH_HEAD_BITS_MAX + 1, 0);
	expect_refused(kind, 0, WFH_ARRAY_BITS_MAX + 1);
	expect_refused(kind, U8_MAX, U8_MAX);

	/* Most of these leave the last array too few bits of the hash. The first have homes. */
	for (u8 bits = 1; bits <= WFH_ARRAY_BITS_MAX; bits++) {
		struct cfds_map *map;
		u64 n, prev;

		sized.config.head_bits = 17 - bits;
		sized.config.array_bits = bits;
		map = kind_create(&sized, false, 0);
		for (n = 0; n < 600; n++)
			CHECK_EQ(key_insert(map, key_with_hash(map, ~n), n, NULL, GFP_KERNEL), 0);
		for (n = 0; n < 300; n++)
			CHECK(!key_delete(map, key_with_hash(map, ~n), &prev, GFP_KERNEL) &&
			      prev == n);
		CHECK_EQ(map_verify(map).entries, 300);
		CHECK_EQ(cfds_clear(map), 0);
		CHECK_EQ(map_verify(map).entries, 0);
		cfds_map_put(map);
	}
}
