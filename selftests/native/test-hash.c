// SPDX-License-Identifier: GPL-2.0
/* What only the hash maps must get right: clustered hashes, homes, and the trie's settings. */
#include "chosen.h"
#include "harness.h"
#include "index/hash/cf-hash.h"
#include "index/hash/wf-hash.h"
#include "index/sketch.h"

#define CLUSTER_BITS	11
#define PADDING		30000

/* Some bits go to the cluster's own keys, and a level of either map takes this many. */
static void expect_depth(struct cfds_map *map, unsigned int shared)
{
	CHECK(map_verify(map).depth <= 4 + (shared + CLUSTER_BITS) / CFDS_TUNE(4, 2));
}

static void expect_cluster(struct cfds_map *map, u64 base, unsigned int shared)
{
	for (u64 n = 0; n < BIT(CLUSTER_BITS); n++) {
		const u64 key = key_with_hash(map, hash_in_cluster(base, shared, CLUSTER_BITS, n));
		u64 value;

		CHECK(!cfds_get(map, key, &value) && value == n);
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

		CHECK_EQ(cfds_insert(map, key, n, NULL, gfp), 0);
	}
	expect_depth(map, shared);

	for (n = 0; n < PADDING; n++)
		CHECK_EQ(cfds_insert(map, n, n, NULL, gfp), 0);
	map_verify(map);
	for (n = 0; n < PADDING; n++)
		CHECK_EQ(cfds_delete(map, n, NULL, gfp), 0);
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
	return kind->config.type == CFDS_TYPE_CF_HASH && kind->frees;
}

/* Ever new keys drive buckets from their homes, which costs memory until the adapter acts. */
TEST(hash_churn_stays_compact, sheds_memory(kind))
{
	const u64 window = CFDS_TUNE(32768, 800);
	struct cfds_map *map = kind_create(kind, false, 0);
	u64 n, start;

	for (n = 0; n < window; n++)
		CHECK_EQ(cfds_insert(map, n, n, NULL, GFP_KERNEL), 0);
	start = map_verify(map).bytes;
	for (n = 0; n < 4 * window; n++) {
		CHECK_EQ(cfds_insert(map, window + n, n, NULL, GFP_KERNEL), 0);
		CHECK_EQ(cfds_delete(map, n, NULL, GFP_KERNEL), 0);
	}
	CHECK(map_verify(map).bytes < start * 3 / 2);
	cfds_map_put(map);
}

/* A table of this many slots has homes, and six keys a slot do not make it grow. */
#define HOMED_SLOTS	CFDS_TUNE(8192, 256)
#define HOMED_KEYS	CFDS_TUNE(6 * HOMED_SLOTS, 2 * HOMED_SLOTS - 1)

static struct cfds_map *homed_map(const struct kind *kind)
{
	struct cfds_map *map = kind_create(kind, false, 0);

	for (u64 n = 0; n < HOMED_KEYS; n++)
		CHECK_EQ(cfds_insert(map, n, n, NULL, GFP_KERNEL), 0);
	CHECK_EQ(map_verify(map).buckets, HOMED_SLOTS);
	return map;
}

static bool moving(const struct cfds_map *map)
{
	bool ret;

	rcu_read_lock();
	ret = READ_ONCE(rcu_dereference(cfh_of(&map->index)->table)->next);
	rcu_read_unlock();
	return ret;
}

static bool fail_homes(size_t size, gfp_t gfp)
{
	return size >= HOMED_SLOTS * sizeof(struct cfh_cell);
}

/* The cgroup fills up just as a move has begun. */
static const struct cfds_map *watched;

static bool fail_during_move(size_t size, gfp_t gfp)
{
	return moving(watched) && fail_unless_urgent(size, gfp);
}

TEST(hash_frees_without_a_new_table, sheds_memory(kind))
{
	struct cfds_map *map = homed_map(kind);
	const u64 full = counts_of(map).bytes;

	WRITE_ONCE(shim_fail_alloc, fail_unless_urgent);
	for (u64 n = 0; n < HOMED_KEYS; n++)
		CHECK_EQ(cfds_delete(map, n, NULL, GFP_KERNEL), 0);
	CHECK_EQ(cfds_settle(map), -ENOMEM);
	CHECK(counts_of(map).bytes < full);
	WRITE_ONCE(shim_fail_alloc, NULL);
	CHECK_EQ(map_verify(map).buckets, BIT(CFH_TABLE_BITS_MIN));
	cfds_map_put(map);
}

TEST(hash_grows_only_with_room_for_homes, sheds_memory(kind))
{
	struct cfds_map *map = homed_map(kind);

	WRITE_ONCE(shim_fail_alloc, fail_homes);
	for (u64 n = HOMED_KEYS; n < HOMED_KEYS * 3 / 2; n++)
		CHECK_EQ(cfds_insert(map, n, n, NULL, GFP_KERNEL), 0);
	CHECK_EQ(cfds_settle(map), -ENOMEM);
	CHECK(!moving(map) && counts_of(map).buckets == HOMED_SLOTS);
	WRITE_ONCE(shim_fail_alloc, NULL);
	CHECK_EQ(map_verify(map).buckets, 2 * HOMED_SLOTS);
	cfds_map_put(map);
}

/* With no kthread, only the deletes can be what finishes the move. */
TEST(hash_finishes_a_stalled_move, sheds_memory(kind) && !is_default(kind))
{
	struct cfds_map *map = homed_map(kind);
	u64 n;

	WRITE_ONCE(shim_fail_alloc, fail_homes);
	for (n = HOMED_KEYS; n < HOMED_KEYS * 3 / 2; n++)
		CHECK_EQ(cfds_insert(map, n, n, NULL, GFP_KERNEL), 0);
	watched = map;
	WRITE_ONCE(shim_fail_alloc, fail_during_move);
	CHECK_EQ(cfds_settle(map), -ENOMEM);
	CHECK(moving(map));
	while (n > HOMED_KEYS * 2 / 3)
		CHECK_EQ(cfds_delete(map, --n, NULL, GFP_KERNEL), 0);
	CHECK(!moving(map));
	WRITE_ONCE(shim_fail_alloc, NULL);
	CHECK_EQ(map_verify(map).entries, n);
	cfds_map_put(map);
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
			CHECK_EQ(cfds_insert(map, key_with_hash(map, ~n), n, NULL, GFP_KERNEL), 0);
		for (n = 0; n < 300; n++)
			CHECK(!cfds_delete(map, key_with_hash(map, ~n), &prev, GFP_KERNEL) &&
			      prev == n);
		CHECK_EQ(map_verify(map).entries, 300);
		CHECK_EQ(cfds_clear(map), 0);
		CHECK_EQ(map_verify(map).entries, 0);
		cfds_map_put(map);
	}
}
