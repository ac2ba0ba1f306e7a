// SPDX-License-Identifier: GPL-2.0
/* cfds and the kernel's own maps, each used as its documentation advises. */
#include <linux/err.h>
#include <linux/maple_tree.h>
#include <linux/rbtree.h>
#include <linux/rhashtable.h>
#include <linux/sched.h>
#include <linux/slab.h>
#include <linux/spinlock.h>
#include <linux/string.h>
#include <linux/xarray.h>

#include "cfds-kernel.h"
#include "subjects.h"

static struct cfds_map *map;

static int ours_create(u32 type)
{
	const struct cfds_config config = { .type = type };

	map = cfds_map_create(&config);
	return PTR_ERR_OR_ZERO(map);
}

static void ours_destroy(void)
{
	cfds_map_put(map);
}

static bool ours_get(u64 key, u64 *value)
{
	return !cfds_get(map, key, value);
}

static int ours_insert(u64 key, u64 value)
{
	return cfds_insert(map, key, value, NULL, GFP_KERNEL);
}

static int ours_remove(u64 key)
{
	return cfds_delete(map, key, NULL, GFP_KERNEL);
}

static int ours_settle(void)
{
	return cfds_settle(map);
}

static const struct bench_ops ours_ops = {
	.create		= ours_create,
	.destroy	= ours_destroy,
	.get		= ours_get,
	.insert		= ours_insert,
	.remove		= ours_remove,
	.settle		= ours_settle,
};

struct hash_item {
	struct rhash_head head;
	u64 key;
	u64 value;
	struct rcu_head rcu;
};

static struct rhashtable table;

/* Weaker than the default, jhash2(), and much cheaper. */
static u32 multiply_hash(const void *key, u32 len, u32 seed)
{
	return (*(const u64 *)key ^ seed) * GOLDEN_RATIO_64 >> 32;
}

static int hash_compare(struct rhashtable_compare_arg *arg, const void *object)
{
	return ((const struct hash_item *)object)->key != *(const u64 *)arg->key;
}

#define HASH_PARAMS						\
	.head_offset	= offsetof(struct hash_item, head),	\
	.key_offset	= offsetof(struct hash_item, key),	\
	.key_len	= sizeof(u64),				\
	.obj_cmpfn	= hash_compare

static const struct rhashtable_params jhash_params = { HASH_PARAMS };
static const struct rhashtable_params multiply_params = { HASH_PARAMS, .hashfn = multiply_hash };

/* The parameters must be constants for rhashtable to inline its hash and comparison. */
static __always_inline bool hash_get(u64 key, u64 *value, const struct rhashtable_params params)
{
	const struct hash_item *item;

	rcu_read_lock();
	item = rhashtable_lookup(&table, &key, params);
	if (item)
		*value = item->value;
	rcu_read_unlock();
	return item;
}

static __always_inline int hash_insert(u64 key, u64 value, const struct rhashtable_params params)
{
	struct hash_item *item = kmalloc(sizeof(*item), GFP_KERNEL);
	int err;

	if (!item)
		return -ENOMEM;
	item->key = key;
	item->value = value;
	err = rhashtable_lookup_insert_fast(&table, &item->head, params);
	/* Either means that inserts have outrun the resize. */
	if (err == -EBUSY || err == -ENOMEM) {
		flush_work(&table.run_work);
		err = rhashtable_lookup_insert_fast(&table, &item->head, params);
	}
	if (err)
		kfree(item);
	return err;
}

static __always_inline int hash_remove(u64 key, const struct rhashtable_params params)
{
	struct hash_item *item;
	int err;

	rcu_read_lock();
	item = rhashtable_lookup(&table, &key, params);
	err = item ? rhashtable_remove_fast(&table, &item->head, params) : -ENOENT;
	rcu_read_unlock();
	if (!err)
		kfree_rcu(item, rcu);
	return err;
}

static int hash_settle(void)
{
	while (flush_work(&table.run_work))
		;
	return 0;
}

static void hash_free_item(void *item, void *unused)
{
	kfree(item);
}

static void hash_destroy(void)
{
	rhashtable_free_and_destroy(&table, hash_free_item, NULL);
}

static int jhash_create(u32 type)
{
	return rhashtable_init(&table, &jhash_params);
}

static bool jhash_get(u64 key, u64 *value)
{
	return hash_get(key, value, jhash_params);
}

static int jhash_insert(u64 key, u64 value)
{
	return hash_insert(key, value, jhash_params);
}

static int jhash_remove(u64 key)
{
	return hash_remove(key, jhash_params);
}

static const struct bench_ops jhash_ops = {
	.create		= jhash_create,
	.destroy	= hash_destroy,
	.get		= jhash_get,
	.insert		= jhash_insert,
	.remove		= jhash_remove,
	.settle		= hash_settle,
};

static int multiply_create(u32 type)
{
	return rhashtable_init(&table, &multiply_params);
}

static bool multiply_get(u64 key, u64 *value)
{
	return hash_get(key, value, multiply_params);
}

static int multiply_insert(u64 key, u64 value)
{
	return hash_insert(key, value, multiply_params);
}

static int multiply_remove(u64 key)
{
	return hash_remove(key, multiply_params);
}

static const struct bench_ops multiply_ops = {
	.create		= multiply_create,
	.destroy	= hash_destroy,
	.get		= multiply_get,
	.insert		= multiply_insert,
	.remove		= multiply_remove,
	.settle		= hash_settle,
};

/* The maple tree and the XArray hold values in their slots, as cfds does. */
static bool from_slot(const void *entry, u64 *value)
{
	*value = xa_to_value(entry);
	return entry;
}

static struct maple_tree maple;

static int maple_create(u32 type)
{
	mt_init_flags(&maple, MT_FLAGS_USE_RCU);
	return 0;
}

static void maple_destroy(void)
{
	mtree_destroy(&maple);
}

static bool maple_get(u64 key, u64 *value)
{
	return from_slot(mtree_load(&maple, key), value);
}

static int maple_insert(u64 key, u64 value)
{
	return mtree_insert(&maple, key, xa_mk_value(value), GFP_KERNEL);
}

static int maple_remove(u64 key)
{
	return mtree_erase(&maple, key) ? 0 : -ENOENT;
}

static const struct bench_ops maple_ops = {
	.create		= maple_create,
	.destroy	= maple_destroy,
	.get		= maple_get,
	.insert		= maple_insert,
	.remove		= maple_remove,
};

static struct xarray array;

static int array_create(u32 type)
{
	xa_init(&array);
	return 0;
}

static void array_destroy(void)
{
	xa_destroy(&array);
}

static bool array_get(u64 key, u64 *value)
{
	return from_slot(xa_load(&array, key), value);
}

static int array_insert(u64 key, u64 value)
{
	return xa_insert(&array, key, xa_mk_value(value), GFP_KERNEL);
}

static int array_remove(u64 key)
{
	return xa_erase(&array, key) ? 0 : -ENOENT;
}

static const struct bench_ops array_ops = {
	.create		= array_create,
	.destroy	= array_destroy,
	.get		= array_get,
	.insert		= array_insert,
	.remove		= array_remove,
};

struct tree_item {
	struct rb_node node;
	u64 key;
	u64 value;
};

static struct rb_root tree;
static DEFINE_RWLOCK(tree_lock);

static struct tree_item *to_item(const struct rb_node *node)
{
	return rb_entry(node, struct tree_item, node);
}

/* The link that leads to the key, or where it would. It picks each child without a branch. */
static __always_inline struct rb_node **tree_descend(u64 key, struct rb_node **parent)
{
	struct rb_node **link = &tree.rb_node;

	*parent = NULL;
	while (*link && to_item(*link)->key != key) {
		*parent = *link;
		link = key < to_item(*link)->key ? &(*link)->rb_left : &(*link)->rb_right;
	}
	return link;
}

static int tree_create(u32 type)
{
	tree = RB_ROOT;
	return 0;
}

static void tree_destroy(void)
{
	struct tree_item *item, *next;

	rbtree_postorder_for_each_entry_safe(item, next, &tree, node) {
		kfree(item);
		cond_resched();
	}
}

static bool tree_get(u64 key, u64 *value)
{
	struct rb_node *node, *parent;

	read_lock(&tree_lock);
	node = *tree_descend(key, &parent);
	if (node)
		*value = to_item(node)->value;
	read_unlock(&tree_lock);
	return node;
}

static int tree_insert(u64 key, u64 value)
{
	struct tree_item *item = kmalloc(sizeof(*item), GFP_KERNEL);
	struct rb_node **link, *parent;
	int err = -EEXIST;

	if (!item)
		return -ENOMEM;
	item->key = key;
	item->value = value;
	write_lock(&tree_lock);
	link = tree_descend(key, &parent);
	if (!*link) {
		rb_link_node(&item->node, parent, link);
		rb_insert_color(&item->node, &tree);
		err = 0;
	}
	write_unlock(&tree_lock);
	if (err)
		kfree(item);
	return err;
}

static int tree_remove(u64 key)
{
	struct rb_node *node, *parent;

	write_lock(&tree_lock);
	node = *tree_descend(key, &parent);
	if (node)
		rb_erase(node, &tree);
	write_unlock(&tree_lock);
	if (!node)
		return -ENOENT;
	kfree(to_item(node));
	return 0;
}

static const struct bench_ops tree_ops = {
	.create		= tree_create,
	.destroy	= tree_destroy,
	.get		= tree_get,
	.insert		= tree_insert,
	.remove		= tree_remove,
};

static const struct bench_subject subjects[] = {
	{ "cf-tree",		&ours_ops, CFDS_TYPE_CF_TREE },
	{ "cf-skiplist",	&ours_ops, CFDS_TYPE_CF_SKIPLIST },
	{ "cf-hash",		&ours_ops, CFDS_TYPE_CF_HASH },
	{ "wf-hash",		&ours_ops, CFDS_TYPE_WF_HASH },
	{ "skip-tree",		&ours_ops, CFDS_TYPE_SKIP_TREE },
	{ "rhashtable",		&jhash_ops },
	{ "rhashtable:multiply", &multiply_ops },
	{ "maple",		&maple_ops },
	{ "xarray",		&array_ops },
	{ "rbtree",		&tree_ops },
};

const struct bench_subject *bench_find_subject(const char *name)
{
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(subjects); i++) {
		if (!strcmp(name, subjects[i].name))
			return &subjects[i];
	}
	return NULL;
}
