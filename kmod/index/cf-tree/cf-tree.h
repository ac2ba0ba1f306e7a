/* SPDX-License-Identifier: GPL-2.0 */
/* What the operations of cf-tree share with its adapter. The invariants are in cf-tree.c. */
#ifndef _CFDS_CF_TREE_H
#define _CFDS_CF_TREE_H

#include <linux/minmax.h>
#include <linux/nospec.h>
#include <linux/spinlock.h>

#include "index/hints.h"

/* An AVL tree any higher has over 2^44 nodes. */
#define CFT_HEIGHT_MAX		64
#define CFT_CHUNK		CFDS_TUNE(CFDS_PREFETCH_MAX, 2)
#define CFT_AHEAD_SHIFT		6

#define CFT_LISTED		BIT(0)	/* @link is, or is about to be, on a list of hints */
#define CFT_UNLINKED		BIT(1)

/**
 * struct cft_node - one key, in 64 bytes unless locks are large
 * @link: for a hint, and then for reclamation
 * @key: constant
 * @child: the lesser keys and the greater
 * @ahead: the distance to each grandchild; may be stale, and is only prefetched
 * @entry: zero if the key is deleted
 * @height: of the admitted part of each subtree; written under the shape lock
 * @admitted: the node counts in its ancestors' heights; under the shape lock
 * @flags: CFT_LISTED and CFT_UNLINKED
 * @lock: protects @flags, and writes to @entry and to a @child that is NULL
 */
struct cft_node {
	struct llist_node link;
	u64 key;
	struct cft_node __rcu *child[2];
	s32 ahead[2][2];
	unsigned long entry;
	u8 height[2];
	bool admitted;
	u8 flags;
	spinlock_t lock;	/* nests in its parent's */
};

/**
 * struct cft_shortcuts - where searches may start; all but @start is constant
 * @link: for reclamation
 * @size: in bytes
 * @shift: an interval is the keys that agree but for this many low bits
 * @first: the high bits of the first interval
 * @count: of intervals
 * @start: the highest admitted node of each, or NULL; written under the shape lock
 */
struct cft_shortcuts {
	struct llist_node link;
	size_t size;
	unsigned int shift;
	u64 first;
	u64 count;
	struct cft_node __rcu *start[];
};

struct cft_edge {
	struct cft_node *from;
	bool side;
};

/**
 * struct cf_tree - the tree and its adaptation
 * @head: has no key; its first child is the root
 * @shortcuts: NULL in a small tree
 * @shape: held for one step of adaptation; protects @shortcuts and the fields down to @path
 * @nodes: how many are admitted
 * @changes: to @nodes, since @shortcuts was renewed
 * @pending: how many edges of @path are still to retrace; they stay if memory fails
 * @path: from @head down to the last change
 * @hints: belongs to adapt(), as do the fields below
 * @surveyed: what @nodes was when @shortcuts was renewed
 * @unfilled: how many of its first intervals are still to get a shortcut
 * @chunk_keys: how many keys are in @chunk
 * @chunk: keys of hints that are taken and not yet dealt with
 */
struct cf_tree {
	struct cft_node head;
	struct cft_shortcuts __rcu *shortcuts;

	spinlock_t shape ____cacheline_aligned;
	unsigned long nodes;
	unsigned long changes;
	unsigned int pending;
	struct cft_edge path[CFT_HEIGHT_MAX + 1];
	struct cfds_hints hints;
	unsigned long surveyed;
	u64 unfilled;
	unsigned int chunk_keys;
	u64 chunk[CFT_CHUNK];
};

static inline struct cft_node *cft_child(const struct cft_node *node, bool side)
{
	return rcu_dereference(node->child[side]);
}

static inline struct cft_node *cft_root(const struct cfds_index *index)
{
	const struct cf_tree *tree = cfds_index_priv(index);

	return cft_child(&tree->head, 0);
}

/* The interval of @key, which is at least the table's count if it has none. */
static inline u64 cft_interval(const struct cft_shortcuts *table, u64 key)
{
	return (key >> table->shift) - table->first;
}

/* An admitted node that a search for @key would pass through, or NULL. */
static __always_inline struct cft_node *cft_shortcut(const struct cf_tree *tree, u64 key)
{
	const struct cft_shortcuts *table = rcu_dereference(tree->shortcuts);
	u64 interval;

	if (!table)
		return NULL;
	interval = cft_interval(table, key);
	if (interval >= table->count)
		return NULL;
	return rcu_dereference(table->start[array_index_nospec(interval, table->count)]);
}

/* What @ahead should hold for one grandchild. With none, it leads to the node itself. */
static inline s32 cft_distance(const struct cft_node *node, const struct cft_node *to)
{
	return to ? (long)((unsigned long)to - (unsigned long)node) >> CFT_AHEAD_SHIFT : 0;
}

/* One step of a search, with no branch to mispredict and no load that waits for the key. */
static __always_inline struct cft_node *cft_toward(const struct cft_node *node, u64 key)
{
	struct cft_node *lesser = cft_child(node, 0), *greater = cft_child(node, 1);
	struct cft_node *next = key > node->key ? greater : lesser;

	/* Or GCC branches after all, to share the caller's test for NULL. */
	OPTIMIZER_HIDE_VAR(next);
	return next;
}

static inline void cft_init_node(struct cft_node *node, u64 key, unsigned long entry)
{
	*node = (struct cft_node){ .key = key, .entry = entry };
	spin_lock_init(&node->lock);
}

/* Whether the adapter should remove @node. The answer holds while the node is locked. */
static inline bool cft_spent(const struct cfds_index *index, const struct cft_node *node)
{
	return !READ_ONCE(node->entry) && index->mode != CFDS_ADAPT_NO_REMOVAL &&
	       !(rcu_access_pointer(node->child[0]) && rcu_access_pointer(node->child[1]));
}

/* With @node locked or private: whether the caller is to list it as a hint. */
static inline bool cft_claim_hint(const struct cfds_index *index, struct cft_node *node)
{
	if (!cft_spent(index, node) || (node->flags & CFT_LISTED))
		return false;
	node->flags |= CFT_LISTED;
	return true;
}

static inline unsigned int cft_height(const struct cft_node *node)
{
	return max(READ_ONCE(node->height[0]), READ_ONCE(node->height[1])) + 1;
}

/* What a search from the root takes from the adapter's budget. Most of its nodes are cached. */
static inline int cft_descent_cost(const struct cf_tree *tree)
{
	return READ_ONCE(tree->head.height[0]) / 4 + 1;
}

/* cf-tree.c */
void cfds_cft_warm(const struct cft_node **at, const u64 *keys, unsigned int count);

/* adapt.c */
int __must_check cfds_cft_step(struct cfds_index *index, u64 key, struct cfds_ctx *ctx);
int cfds_cft_adapt(struct cfds_index *index, long *budget, struct cfds_ctx *ctx);

/* shortcuts.c; the first two need the shape lock and an RCU section. */
void cfds_cft_open_shortcut(struct cfds_index *index, u64 key);
void cfds_cft_close_shortcut(struct cfds_index *index, const struct cft_node *node);
int __must_check cfds_cft_tend_shortcuts(struct cfds_index *index, struct cfds_ctx *ctx);
bool cfds_cft_check_shortcuts(const struct cfds_index *index);

#endif /* _CFDS_CF_TREE_H */
