// SPDX-License-Identifier: GPL-2.0
/* The shape of a skip tree whose keys draw heights. */
#include "harness.h"
#include "index/skip-tree/skip-tree.h"

#define KEYS		8192
#define LEVELS		3
#define SIZES		3

/**
 * struct census - one level
 * @nodes: how many it has
 * @drawn: those that a key's height made, and not a lack of room
 * @sized: those of each small size, in keys or slots
 */
struct census {
	u64 nodes;
	u64 drawn;
	u64 sized[SIZES + 1];
};

static bool is_random(const struct kind *kind)
{
	return kind->config.adapt == CFDS_ADAPT_RANDOM;
}

static struct cfds_map *create_with_q(const struct kind *kind, unsigned int q_bits)
{
	struct kind chosen = *kind;

	chosen.config.q_bits = q_bits;
	return kind_create(&chosen, false, 0);
}

static struct census take_census(const struct cfds_map *map, unsigned int level)
{
	struct census census = {};
	struct skt_node *node;
	struct skt_body *body;

	rcu_read_lock();
	for (node = skt_locate(&map->index, level, 0, &body); node; node = body->next) {
		unsigned int size;

		body = skt_body(node);
		size = level ? skt_route(body)->count : skt_leaf_count(skt_leaf(body), UINT_MAX);
		census.nodes++;
		census.drawn += node->height > level;
		if (size <= SIZES)
			census.sized[size]++;
	}
	rcu_read_unlock();
	return census;
}

/* Whether @count is within six standard deviations of a Poisson @mean, or a few of a small one. */
static bool is_about(u64 count, double mean)
{
	return (count - mean) * (count - mean) <= 36 * (mean + 1);
}

static u64 ascending(u64 n)
{
	return n;
}

static u64 descending(u64 n)
{
	return KEYS - n;
}

static void expect_geometric(const struct cfds_map *map, double q)
{
	double mean = KEYS;

	for (unsigned int level = 0; level < LEVELS; level++) {
		struct census census = take_census(map, level);
		double share = q;

		mean *= q;
		CHECK(is_about(census.drawn, mean));
		/* At a small q, the capacities cut so many nodes short that sizes tell little. */
		for (unsigned int size = 1; size <= SIZES && q >= 0.125; size++) {
			CHECK(is_about(census.sized[size], mean * share));
			share *= 1 - q;
		}
	}
}

/* Of n keys, n q^(h + 1) part level h, where a node has size s with probability q (1-q)^(s-1). */
TEST(heights_and_sizes_follow_q, is_random(kind) && !CFDS_TINY)
{
	static u64 (*const orders[])(u64 n) = { ascending, descending, scatter };

	for (unsigned int q_bits = 1; q_bits <= CFDS_Q_BITS_MAX; q_bits++) {
		for (unsigned int i = 0; i < ARRAY_SIZE(orders); i++) {
			struct cfds_map *map = create_with_q(kind, q_bits);

			for (u64 n = 0; n < KEYS; n++)
				CHECK_EQ(cfds_insert(map, orders[i](n), n, NULL, GFP_KERNEL), 0);
			map_verify(map);
			expect_geometric(map, 1.0 / BIT(q_bits));
			cfds_map_put(map);
		}
	}
}

TEST(q_has_a_default, is_random(kind))
{
	struct cfds_map *map = create_with_q(kind, 0);

	CHECK_EQ(map->config.q_bits, CFDS_TUNE(5, 2));
	cfds_map_put(map);
}

static bool ends_a_leaf(const struct cfds_map *map, u64 key)
{
	struct skt_body *body;
	bool ends;

	rcu_read_lock();
	skt_locate(&map->index, 0, key, &body);
	ends = body->high == key;
	rcu_read_unlock();
	return ends;
}

/* A caller who has learnt which keys were tall gains nothing by inserting only those. */
TEST(heights_cannot_be_chosen, is_random(kind) && !CFDS_TINY)
{
	struct cfds_map *map = create_with_q(kind, 3);
	static u64 tall[KEYS];
	u64 count = 0, n;

	for (n = 0; n < KEYS; n++) {
		CHECK_EQ(cfds_insert(map, n, n, NULL, GFP_KERNEL), 0);
		if (ends_a_leaf(map, n))
			tall[count++] = n;
	}
	CHECK(is_about(count, KEYS / 8.0));
	CHECK_EQ(cfds_clear(map), 0);
	CHECK_EQ(map_verify(map).depth, 1);

	for (n = 0; n < count; n++)
		CHECK_EQ(cfds_insert(map, tall[n], n, NULL, GFP_KERNEL), 0);
	map_verify(map);
	CHECK(is_about(take_census(map, 0).nodes, count / 8.0));
	cfds_map_put(map);
}

/* Tall keys leave empty leaves and routes of one slot, at which no deletion leaves a hint. */
TEST(drain_leaves_one_leaf, is_random(kind))
{
	for (unsigned int q_bits = 1; q_bits <= CFDS_Q_BITS_MAX; q_bits++) {
		struct cfds_map *map = create_with_q(kind, q_bits);

		for (u64 n = 0; n < 1000; n++)
			CHECK_EQ(cfds_insert(map, scatter(n), n, NULL, GFP_KERNEL), 0);
		CHECK_EQ(cfds_clear(map), 0);
		CHECK_EQ(map_verify(map).depth, 1);
		cfds_map_put(map);
	}
}

/* Each tall key leaves an empty leaf after a leaf that is never sparse, and no key comes to it. */
TEST(passing_keys_leave_no_leaves, is_random(kind))
{
	for (unsigned int q_bits = 1; q_bits <= CFDS_Q_BITS_MAX; q_bits++) {
		struct cfds_map *map = create_with_q(kind, q_bits);
		u64 key, stay = 0;

		/* Until the last leaf has enough keys that stay. */
		for (key = 0; stay <= min_t(u64, BIT(q_bits) / 4, SKT_LEAF_SPARSE); key++) {
			CHECK_EQ(cfds_insert(map, key, 0, NULL, GFP_KERNEL), 0);
			stay = ends_a_leaf(map, key) ? 0 : stay + 1;
		}
		stay = take_census(map, 0).nodes;
		for (key = BIT(40); key > BIT(40) - KEYS; key--) {
			CHECK_EQ(cfds_insert(map, key, 0, NULL, GFP_KERNEL), 0);
			CHECK_EQ(cfds_delete(map, key, NULL, GFP_KERNEL), 0);
		}
		map_verify(map);
		CHECK(take_census(map, 0).nodes <= stay + 32);
		cfds_map_put(map);
	}
}
