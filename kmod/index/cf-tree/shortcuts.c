// SPDX-License-Identifier: GPL-2.0
/*
 * The shortcuts of cf-tree, whose invariants are in cf-tree.c.
 *
 * A table divides the keys in use into equal intervals, about one for every few
 * nodes, and has the highest admitted node of each. No ancestor of that node is
 * in the interval, so every search for a key there would pass through it, and
 * may as well start there. A NULL shortcut is always right: it means the root.
 *
 * The table is replaced when the tree has doubled, halved or turned over a few
 * times. So it follows the keys' number and spread at a constant cost a change.
 */
#include <linux/log2.h>

#include "index/cf-tree/cf-tree.h"

/* A tree with fewer nodes has no table. A new one has up to this many bytes for each. */
#define CFT_SHORTCUTS_FROM	CFDS_TUNE(128, 3)
#define CFT_SHORTCUT_BYTES	CFDS_TUNE(4, 32)
#define CFT_SHORTCUT_TURNOVERS	CFDS_TUNE(8, 2)

static struct cft_shortcuts *cft_own_shortcuts(struct cf_tree *tree)
{
	return rcu_dereference_protected(tree->shortcuts, lockdep_is_held(&tree->shape));
}

/* The highest admitted node of an interval, or NULL. */
static struct cft_node *cft_summit(const struct cfds_index *index,
				   const struct cft_shortcuts *table, u64 interval)
{
	u64 prefix = table->first + interval;
	struct cft_node *node;

	for (node = cft_root(index); node && node->admitted;
	     node = cft_toward(node, prefix << table->shift))
		if (node->key >> table->shift == prefix)
			return node;
	return NULL;
}

static void cft_point(struct cfds_index *index, struct cft_shortcuts *table, u64 interval)
{
	if (interval < table->count && !rcu_access_pointer(table->start[interval]))
		rcu_assign_pointer(table->start[interval], cft_summit(index, table, interval));
}

/* After a node with @key was admitted or unlinked: see that its interval has a shortcut. */
void cfds_cft_open_shortcut(struct cfds_index *index, u64 key)
{
	struct cft_shortcuts *table = cft_own_shortcuts(cfds_index_priv(index));

	if (table)
		cft_point(index, table, cft_interval(table, key));
}

/* Before the store that unlinks @node, whose release orders this one. */
void cfds_cft_close_shortcut(struct cfds_index *index, const struct cft_node *node)
{
	struct cft_shortcuts *table = cft_own_shortcuts(cfds_index_priv(index));
	u64 interval = table ? cft_interval(table, node->key) : 0;

	if (table && interval < table->count && rcu_access_pointer(table->start[interval]) == node)
		RCU_INIT_POINTER(table->start[interval], NULL);
}

/* A key near one end of the tree. It leaves out a few, lest one far from the rest set the scale. */
static u64 cft_flank(const struct cfds_index *index, bool side)
{
	const struct cft_node *node = cft_root(index);
	unsigned int few = cft_height(node) / 3;

	while (node->height[side] > few)
		node = cft_child(node, side);
	return node->key;
}

/* Lay out a zeroed table of @size bytes over the keys. */
static void cft_lay_out(const struct cfds_index *index, struct cft_shortcuts *table, size_t size)
{
	size_t room = (size - sizeof(*table)) / sizeof(table->start[0]);
	const struct cf_tree *tree = cfds_index_priv(index);
	u64 low, high;

	table->size = size;
	/* Insertions take steps too, and may have removed every node by now. */
	if (!tree->nodes)
		return;
	low = cft_flank(index, 0);
	high = cft_flank(index, 1);
	while ((high >> table->shift) - (low >> table->shift) >= room)
		table->shift++;
	table->first = low >> table->shift;
	table->count = cft_interval(table, high) + 1;
}

/* Put an empty table, or none for a small tree, in the old one's place. Returns 1 or -ENOMEM. */
static int cft_renew_shortcuts(struct cfds_index *index, unsigned long nodes, struct cfds_ctx *ctx)
{
	struct cf_tree *tree = cfds_index_priv(index);
	struct cft_shortcuts *table = NULL, *old = NULL;
	size_t size = 0;

	if (nodes >= CFT_SHORTCUTS_FROM) {
		size = BIT(ilog2(nodes * CFT_SHORTCUT_BYTES));
		table = cfds_zalloc_outside(&index->heap, size, ctx);
		/* A thread that can wait may do better. If that fails too, the old one stays. */
		if (!table && (ctx->flags & CFDS_CTX_HURRIED))
			return -ENOMEM;
	}

	rcu_read_lock();
	spin_lock_bh(&tree->shape);
	if (table)
		cft_lay_out(index, table, size);
	if (table || !size) {
		old = cft_own_shortcuts(tree);
		rcu_assign_pointer(tree->shortcuts, table);
	}
	tree->unfilled = table ? table->count : 0;
	tree->surveyed = tree->nodes;
	tree->changes = 0;
	spin_unlock_bh(&tree->shape);
	rcu_read_unlock();

	if (old)
		cfds_retire(&index->heap, &old->link, old->size);
	return 1;
}

/* Fill a few of a new table's shortcuts, and return the cost. */
static int cft_fill_shortcuts(struct cfds_index *index)
{
	struct cf_tree *tree = cfds_index_priv(index);
	int done;

	rcu_read_lock();
	spin_lock_bh(&tree->shape);
	for (done = 0; tree->unfilled && done < CFT_CHUNK; done++)
		cft_point(index, cft_own_shortcuts(tree), --tree->unfilled);
	spin_unlock_bh(&tree->shape);
	rcu_read_unlock();
	return done * cft_descent_cost(tree);
}

/* Whether a tree that now has @nodes needs another table than it has, or none. */
static bool cft_has_outlived(const struct cf_tree *tree, unsigned long nodes)
{
	if (nodes < CFT_SHORTCUTS_FROM)
		return rcu_access_pointer(tree->shortcuts);
	return nodes >= 2 * tree->surveyed || nodes <= tree->surveyed / 2 ||
	       READ_ONCE(tree->changes) >= CFT_SHORTCUT_TURNOVERS * nodes;
}

/* For adapt(), outside any section. Returns the cost, 0 if there is nothing to do, or -ENOMEM. */
int cfds_cft_tend_shortcuts(struct cfds_index *index, struct cfds_ctx *ctx)
{
	struct cf_tree *tree = cfds_index_priv(index);
	unsigned long nodes = READ_ONCE(tree->nodes);

	if (tree->unfilled)
		return cft_fill_shortcuts(index);
	return cft_has_outlived(tree, nodes) ? cft_renew_shortcuts(index, nodes, ctx) : 0;
}

bool cfds_cft_check_shortcuts(const struct cfds_index *index)
{
	const struct cf_tree *tree = cfds_index_priv(index);
	const struct cft_shortcuts *table = rcu_dereference(tree->shortcuts);
	u64 i;

	for (i = 0; table && i < table->count; i++)
		if (cfds_broken(rcu_access_pointer(table->start[i]) == cft_summit(index, table, i)))
			return false;
	return true;
}
