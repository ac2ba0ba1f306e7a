// SPDX-License-Identifier: GPL-2.0
/* The shim's own tree. A benchmark would not notice if it lost its balance. */
#include "harness.h"

#define ITEMS	200

struct item {
	struct rb_node node;
	u32 key;
	bool present;
};

static bool item_less(struct rb_node *a, const struct rb_node *b)
{
	return rb_entry(a, struct item, node)->key < rb_entry(b, struct item, node)->key;
}

static bool is_black(const struct rb_node *node)
{
	return !node || node->__rb_parent_color & 1;
}

static unsigned int black_height(const struct rb_node *node, const struct rb_node *parent)
{
	unsigned int height;

	if (!node)
		return 0;
	CHECK_EQ(node->__rb_parent_color & ~1UL, (unsigned long)parent);
	CHECK(is_black(node) || (parent && is_black(parent)));
	height = black_height(node->rb_left, node);
	CHECK_EQ(black_height(node->rb_right, node), height);
	return height + is_black(node);
}

TEST(shim_tree_stays_sorted_and_balanced, kind == kinds)
{
	struct rb_root_cached tree = RB_ROOT_CACHED;
	static struct item items[ITEMS];
	unsigned int count = 0;

	for (unsigned int i = 0; i < 20000; i++) {
		struct item *item = &items[get_random_u32() % (1 + i / 100)];
		unsigned int seen = 0;

		if (item->present) {
			rb_erase_cached(&item->node, &tree);
			count--;
		} else {
			item->key = get_random_u32() % ITEMS;
			rb_add_cached(&item->node, &tree, item_less);
			count++;
		}
		item->present = !item->present;
		black_height(tree.rb_root.rb_node, NULL);
		for (struct rb_node *at = rb_first_cached(&tree); at; at = rb_next(at), seen++)
			CHECK(!rb_next(at) || !item_less(rb_next(at), at));
		CHECK_EQ(seen, count);
	}
}
