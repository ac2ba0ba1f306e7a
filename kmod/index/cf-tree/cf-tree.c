// SPDX-License-Identifier: GPL-2.0
/*
 * The tree of Crain, Gramoli and Raynal, "A Contention-Friendly Binary Search
 * Tree". An update locks one node, and either sets its entry or hangs a leaf
 * from it. Rotations and the removal of deleted nodes are left to the adapter.
 *
 * Invariants
 *  - The linked nodes form a search tree. While a node is linked, the range of
 *    keys whose searches pass through it only grows: a rotation would shrink
 *    the range of the node that goes down, so a clone goes down in its place.
 *  - A node's entry and children never change once it is unlinked.
 *  - The nodes that the adapter has admitted are an AVL tree at the top, but
 *    for the one path that it is retracing. Newer nodes hang below them.
 *  - A node that is not admitted, or is spent (deleted, with fewer than two
 *    children), has a hint or a key in the adapter's chunk.
 *  - A shortcut in the current table leads to a linked node, whose range has all
 *    the keys of the interval. It is closed before that node is unlinked.
 *
 * Linearization
 *  An update takes effect at its cmpxchg(). By the first two invariants, each
 *  word that a search reads was on the key's path, with that value, either when
 *  it was read or when its node was unlinked, and both fall within the search.
 *  A lookup takes effect at that instant for the last word that it reads.
 *  A shortcut's node was on the path when the shortcut was read or, if its table
 *  had been replaced by then, at the moment that it was.
 *
 * Locks
 *  The shape lock, then a parent's, then its child's. Only the holder of the
 *  shape lock takes two node locks, or changes a child pointer that is not NULL.
 *
 * Reclamation
 *  Whoever unlinks a node retires it, unless it is listed as a hint: then the
 *  adapter does, on taking the hint. No linked node leads to an unlinked one.
 *
 * Departures from the paper
 *  - An unlinked node keeps its children and does not point back at its parent,
 *    so searches test no flag. An update that finds its node gone starts again.
 *  - The adapter follows hints, and does not sweep the tree.
 *  - An insertion far below the admitted nodes first admits those on its path,
 *    so that paths stay logarithmic even if the adapter never runs.
 *  - Nodes record where their grandchildren are, and searches prefetch them.
 *  - Searches start from a table of shortcuts, where it has one for their key.
 */
#include <linux/atomic.h>
#include <linux/prefetch.h>
#include <linux/sched.h>

#include "index/cf-tree/cf-tree.h"
#include "index/sketch.h"
#include "index/types.h"

/* How far below the admitted height of where it started an insertion may go. */
#define CFT_SLACK		CFDS_TUNE(12, 2)
/* Levels that stay in the first cache, where prefetching would only cost instructions. */
#define CFT_CACHED_LEVELS	CFDS_TUNE(5, 2)
#define CFT_SCAN_STACK		CFDS_TUNE(16, 2)
#define CFT_SCAN_NODES		CFDS_TUNE(512, 4)

static void cft_prefetch_ahead(const struct cft_node *node, const s32 *distance)
{
	prefetch((void *)((unsigned long)node +
			  ((unsigned long)READ_ONCE(*distance) << CFT_AHEAD_SHIFT)));
}

/* What a position holds: the key's node or NULL, the one above, any shortcut, and the levels. */
enum { CFT_POS_NODE, CFT_POS_PARENT, CFT_POS_SHORTCUT };
enum { CFT_POS_DEPTH };

static __always_inline unsigned long cft_search(const struct cfds_index *index,
						struct cfds_pos *pos)
{
	struct cf_tree *tree = cfds_index_priv(index);
	struct cft_node *parent = &tree->head, *node = cft_shortcut(tree, pos->key);
	unsigned long depth = 0;
	u64 key = pos->key;

	pos->node[CFT_POS_SHORTCUT] = node;
	if (!node) {
		node = cft_root(index);
		for (; depth < CFT_CACHED_LEVELS && node && node->key != key; depth++) {
			parent = node;
			node = cft_toward(node, key);
		}
	}
	/* Further down, fetch the next node's children along with it. */
	for (; node && node->key != key; depth++) {
		const s32 *ahead = node->ahead[key > node->key];

		cft_prefetch_ahead(node, &ahead[0]);
		cft_prefetch_ahead(node, &ahead[1]);
		parent = node;
		node = cft_toward(node, key);
	}
	pos->node[CFT_POS_NODE] = node;
	pos->node[CFT_POS_PARENT] = parent;
	pos->word[CFT_POS_DEPTH] = depth;
	return node ? READ_ONCE(node->entry) : 0;
}

static unsigned long cft_lookup(const struct cfds_index *index, u64 key)
{
	struct cfds_pos pos = { .key = key };

	return cft_search(index, &pos);
}

static unsigned long cft_find(const struct cfds_index *index, struct cfds_pos *pos)
{
	return cft_search(index, pos);
}

/* Take the keys down together from the nodes that they are @at, so that their misses overlap. */
void cfds_cft_warm(const struct cft_node **at, const u64 *keys, unsigned int count)
{
	unsigned int i, moved;

	do {
		for (i = 0, moved = 0; i < count; i++) {
			if (!at[i] || at[i]->key == keys[i])
				continue;
			at[i] = cft_toward(at[i], keys[i]);
			prefetch(at[i] ?: (const void *)at);
			moved++;
		}
	} while (moved);
}

static void cft_prefetch(const struct cfds_index *index, const u64 *keys, unsigned int count)
{
	const struct cft_node *at[CFDS_PREFETCH_MAX];
	unsigned int i;

	for (i = 0; i < count; i++) {
		at[i] = cft_shortcut(cfds_index_priv(index), keys[i]) ?: cft_root(index);
		prefetch(at[i] ?: (const void *)at);
	}
	cfds_cft_warm(at, keys, count);
}

static bool cft_passed(const struct cfds_sweep *sweep, u64 key)
{
	return sweep->reverse ? key > sweep->rank : key < sweep->rank;
}

/*
 * An in-order walk is a search for every key at once, so it misses none that
 * stays. A rotation can lead it to a key twice; comparing with the rank drops
 * the repeat. The stack forgets its oldest nodes, and the step ends without them.
 */
static void cft_scan(const struct cfds_index *index, struct cfds_sweep *sweep)
{
	const struct cft_node *stack[CFT_SCAN_STACK], *node = cft_root(index);
	unsigned int top = 0, bottom = 0, left;
	bool onward = !sweep->reverse;

	for (left = CFT_SCAN_NODES; left; left--) {
		while (node) {
			if (cft_passed(sweep, node->key)) {
				node = cft_child(node, onward);
				continue;
			}
			if (top - bottom == CFT_SCAN_STACK)
				bottom++;
			stack[top++ % CFT_SCAN_STACK] = node;
			prefetch(cft_child(node, onward) ?: node);
			node = cft_child(node, !onward);
		}
		if (top == bottom) {
			sweep->end = !bottom;
			return;
		}
		node = stack[--top % CFT_SCAN_STACK];
		if (!cft_passed(sweep, node->key) &&
		    !cfds_sweep_add(sweep, node->key, node->key, READ_ONCE(node->entry)))
			return;
		node = cft_child(node, onward);
	}
}

/* Back-pressure. The adapter may be starved or interrupted, so do not wait for it. */
static int cft_shorten(struct cfds_index *index, const struct cfds_pos *pos, struct cfds_ctx *ctx)
{
	unsigned long steps = pos->word[CFT_POS_DEPTH];
	int ret;

	cfds_count(&index->heap, CFDS_CNT_STALLS, 1);
	do {
		ret = cfds_cft_step(index, pos->key, ctx);
	} while (ret > 0 && --steps);
	return ret < 0 ? ret : -EAGAIN;
}

static int cft_insert(struct cfds_index *index, struct cfds_pos *pos, unsigned long entry,
		      struct cfds_ctx *ctx)
{
	struct cf_tree *tree = cfds_index_priv(index);
	struct cft_node *parent = pos->node[CFT_POS_PARENT], *node;
	const struct cft_node *start = pos->node[CFT_POS_SHORTCUT];
	unsigned int height = start ? cft_height(start) : READ_ONCE(tree->head.height[0]);
	bool side = parent != &tree->head && pos->key > parent->key;
	bool linked;

	if (unlikely(pos->word[CFT_POS_DEPTH] > height + CFT_SLACK))
		return cft_shorten(index, pos, ctx);

	node = cfds_alloc(&index->heap, sizeof(*node), ctx);
	if (!node)
		return -ENOMEM;
	cft_init_node(node, pos->key, entry);
	node->flags = CFT_LISTED;

	spin_lock_bh(&parent->lock);
	linked = !(parent->flags & CFT_UNLINKED) &&
		 !cmpxchg(&parent->child[side], NULL, RCU_INITIALIZER(node));
	spin_unlock_bh(&parent->lock);
	if (!linked) {
		cfds_free(&index->heap, node, sizeof(*node), ctx);
		return -EAGAIN;
	}
	pos->node[CFT_POS_NODE] = node;
	cfds_hint(index, &node->link, ctx);
	return 0;
}

static int cft_replace(struct cfds_index *index, struct cfds_pos *pos, unsigned long old,
		       unsigned long new, struct cfds_ctx *ctx)
{
	struct cft_node *node = pos->node[CFT_POS_NODE];
	bool hint;

	if (!node)
		return cft_insert(index, pos, new, ctx);

	spin_lock_bh(&node->lock);
	if (unlikely(node->flags & CFT_UNLINKED)) {
		spin_unlock_bh(&node->lock);
		return -EAGAIN;
	}
	/* The lock alone would not order this fully. */
	pos->seen = cmpxchg(&node->entry, old, new);
	hint = cft_claim_hint(index, node);
	spin_unlock_bh(&node->lock);

	if (hint)
		cfds_hint(index, &node->link, ctx);
	if (pos->seen != old)
		return CFDS_DIFFERS;
	if (!old || !new)
		cfds_count(&index->heap, CFDS_CNT_DEAD, new ? -1 : 1);
	return 0;
}

static int cft_create(struct cfds_index *index, struct cfds_config *config, struct cfds_ctx *ctx)
{
	struct cf_tree *tree = cfds_index_priv(index);

	cft_init_node(&tree->head, 0, 0);
	spin_lock_init(&tree->shape);
	tree->path[0].from = &tree->head;
	return 0;
}

static struct cft_node *cft_quiet_child(const struct cft_node *node, bool side)
{
	return rcu_dereference_protected(node->child[side], true);
}

static void cft_destroy(struct cfds_index *index)
{
	struct cf_tree *tree = cfds_index_priv(index);
	struct cft_shortcuts *table = rcu_dereference_protected(tree->shortcuts, true);
	struct cft_node *node, *next;
	struct llist_node *link;

	if (table)
		cfds_free(&index->heap, table, table->size, NULL);
	while ((link = cfds_hint_take(index, &tree->hints))) {
		node = container_of(link, struct cft_node, link);
		if (node->flags & CFT_UNLINKED)
			cfds_free(&index->heap, node, sizeof(*node), NULL);
		cond_resched();
	}
	/* Rotate lesser children up until the top node has none, which needs no stack. */
	for (node = cft_quiet_child(&tree->head, 0); node; node = next) {
		next = cft_quiet_child(node, 0);
		if (next) {
			RCU_INIT_POINTER(node->child[0], cft_quiet_child(next, 1));
			RCU_INIT_POINTER(next->child[1], node);
		} else {
			next = cft_quiet_child(node, 1);
			cfds_free(&index->heap, node, sizeof(*node), NULL);
		}
		cond_resched();
	}
}

static void cft_stats(const struct cfds_index *index, struct cfds_counts *counts)
{
	const struct cf_tree *tree = cfds_index_priv(index);

	counts->depth = READ_ONCE(tree->head.height[0]);
}

static void cft_describe(const struct cfds_index *index, const void *at, unsigned int tag,
			 struct cfds_sketch *sketch)
{
	const struct cft_node *node = at ?: cft_root(index);

	cfds_sketch_node(sketch, 0);
	if (!node)
		return;
	cfds_sketch_key(sketch, node->key, READ_ONCE(node->entry));
	cfds_sketch_child(sketch, 0, cft_child(node, 0), 0);
	cfds_sketch_child(sketch, 1, cft_child(node, 1), 0);
}

static bool cft_check_edge(const struct cft_node *node, bool side)
{
	const struct cft_node *child = cft_quiet_child(node, side);
	int i;

	for (i = 0; i < 2; i++) {
		const struct cft_node *grandchild = child ? cft_quiet_child(child, i) : NULL;

		if (cfds_broken(node->ahead[side][i] == cft_distance(node, grandchild)))
			return false;
	}
	return !cfds_broken(node->height[side] == (child ? cft_height(child) : 0));
}

static bool cft_check(const struct cfds_index *index)
{
	const struct cf_tree *tree = cfds_index_priv(index);
	const struct cft_node *stack[CFT_HEIGHT_MAX], *node, *last = NULL;
	unsigned int top = 0;
	u64 nodes = 0, dead = 0;

	if (cfds_broken(!tree->pending && !tree->chunk_keys) || !cft_check_edge(&tree->head, 0))
		return false;
	for (node = cft_quiet_child(&tree->head, 0); node || top; node = cft_quiet_child(last, 1)) {
		for (; node; node = cft_quiet_child(node, 0)) {
			if (cfds_broken(top < CFT_HEIGHT_MAX))
				return false;
			stack[top++] = node;
		}
		node = stack[--top];
		if (cfds_broken(!last || last->key < node->key) ||
		    cfds_broken(node->admitted && !node->flags) ||
		    cfds_broken(!cft_spent(index, node)) ||
		    cfds_broken(node->height[0] < node->height[1] + 2) ||
		    cfds_broken(node->height[1] < node->height[0] + 2) ||
		    !cft_check_edge(node, 0) || !cft_check_edge(node, 1))
			return false;
		nodes++;
		dead += !node->entry;
		last = node;
	}
	return cfds_cft_check_shortcuts(index) && !cfds_broken(nodes == tree->nodes) &&
	       !cfds_broken(dead == cfds_count_sum(&index->heap, CFDS_CNT_DEAD));
}

const struct cfds_index_ops cfds_cf_tree_ops = {
	.size		= sizeof(struct cf_tree),
	.needs_sparing	= true,
	.create		= cft_create,
	.destroy	= cft_destroy,
	.lookup		= cft_lookup,
	.find		= cft_find,
	.replace	= cft_replace,
	.prefetch	= cft_prefetch,
	.scan		= cft_scan,
	.adapt		= cfds_cft_adapt,
	.stats		= cft_stats,
	.describe	= cft_describe,
	.check		= CFDS_CHECK_OP(cft_check),
};
