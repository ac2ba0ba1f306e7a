// SPDX-License-Identifier: GPL-2.0
/* The shortcuts of cf-tree. check() sees that they are right, and this that there are some. */
#include "harness.h"
#include "index/cf-tree/cf-tree.h"

#define KEYS		4000

static bool is_cf_tree(const struct kind *kind)
{
	return kind->config.type == CFDS_TYPE_CF_TREE && kind->frees;
}

static void load(struct cfds_map *map, u64 first)
{
	for (u64 n = 0; n < KEYS; n++)
		CHECK_EQ(cfds_insert(map, first + n, n, NULL, GFP_KERNEL), 0);
}

/* How many of the keys from @first on have a shortcut to a low node, once the map has settled. */
static unsigned int count_shortcuts(struct cfds_map *map, u64 first)
{
	unsigned int count = 0;

	map_verify(map);
	rcu_read_lock();
	for (u64 key = first; key < first + KEYS; key++) {
		const struct cft_node *node = cft_shortcut(cfds_index_priv(&map->index), key);

		count += node && cft_height(node) <= 8;
	}
	rcu_read_unlock();
	return count;
}

/* The table was last renewed with at least half of the keys there. */
TEST(shortcuts_ignore_outliers, is_cf_tree(kind))
{
	struct cfds_map *map = kind_create(kind, false, 0);

	CHECK_EQ(cfds_insert(map, 0, 0, NULL, GFP_KERNEL), 0);
	CHECK_EQ(cfds_insert(map, U64_MAX, 0, NULL, GFP_KERNEL), 0);
	load(map, BIT(40));
	CHECK(count_shortcuts(map, BIT(40)) > KEYS / 3);
	cfds_map_put(map);
}

TEST(shortcuts_follow_the_keys, is_cf_tree(kind))
{
	struct cfds_map *map = kind_create(kind, false, 0);
	const struct cf_tree *tree = cfds_index_priv(&map->index);

	load(map, 0);
	CHECK(count_shortcuts(map, 0) > KEYS / 3);
	CHECK_EQ(cfds_clear(map), 0);
	map_verify(map);
	CHECK(!rcu_access_pointer(tree->shortcuts));
	load(map, BIT(63));
	CHECK(count_shortcuts(map, BIT(63)) > KEYS / 3);
	cfds_map_put(map);
}

static bool fail_all_but_nodes(size_t size, gfp_t gfp)
{
	return size > sizeof(struct cft_node);
}

TEST(shortcuts_outlast_a_shortage, is_cf_tree(kind) && !CFDS_TINY)
{
	struct cfds_map *map = kind_create(kind, false, 0);

	load(map, 0);
	map_verify(map);
	WRITE_ONCE(shim_fail_alloc, fail_all_but_nodes);
	load(map, KEYS);
	CHECK(count_shortcuts(map, 0) > KEYS / 3);
	WRITE_ONCE(shim_fail_alloc, NULL);
	cfds_map_put(map);
}

TEST(shortcuts_are_optional, is_cf_tree(kind) && !CFDS_TINY)
{
	struct cfds_map *map = kind_create(kind, false, 0);

	WRITE_ONCE(shim_fail_alloc, fail_all_but_nodes);
	load(map, 0);
	CHECK_EQ(count_shortcuts(map, 0), 0);
	CHECK_EQ(map_verify(map).entries, KEYS);
	WRITE_ONCE(shim_fail_alloc, NULL);
	cfds_map_put(map);
}
