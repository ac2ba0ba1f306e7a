// SPDX-License-Identifier: GPL-2.0
/*
 * cf-skiplist-locked: Crain, Gramoli and Raynal, "A Contention-Friendly
 * Methodology for Search Structures", section 4.1 and appendix B.
 *
 * The levels, the adapter and the departures from the paper are those of
 * skiplist.c, and searches take no lock. A node's lock protects its word and its
 * link. An update holds one: the key's node's, or else its predecessor's. The
 * adapter removes and unlinks a node under both, taken in key order, so a locked
 * node that is not removed is linked, and no link is ever marked.
 *
 * An update takes effect at its store. That is an xchg(), since replace() must
 * be fully ordered for readers that take no lock; it pairs with their READ_ONCE().
 */
#include <linux/spinlock.h>

#include "index/skiplist/skiplist.h"
#include "index/types.h"

struct locked_node {
	struct cfds_lnode node;
	spinlock_t lock;	/* node.word and node.next */
};

struct locked_skiplist {
	struct cfds_skiplist list;
	struct locked_node head ____cacheline_aligned;
};

static spinlock_t *lock_of(struct cfds_lnode *node)
{
	return &container_of(node, struct locked_node, node)->lock;
}

/* One place, so that the head and the others are of one class for lockdep. */
static void locked_node_init(struct locked_node *node)
{
	spin_lock_init(&node->lock);
}

static bool locked_unpin(struct cfds_lnode *node)
{
	unsigned long entry;

	spin_lock_bh(lock_of(node));
	entry = cfds_lnode_entry(node);
	if (entry)
		WRITE_ONCE(node->word, entry);
	spin_unlock_bh(lock_of(node));
	return entry;
}

static bool locked_remove(struct cfds_lnode *prev, struct cfds_lnode *node)
{
	bool removed;

	/* Only we remove nodes, so @node stays ahead. */
	while (cfds_lnode_next(prev) != node)
		prev = cfds_lnode_next(prev);

	spin_lock_bh(lock_of(prev));
	spin_lock_nested(lock_of(node), SINGLE_DEPTH_NESTING);
	removed = cfds_lnode_next(prev) == node && !cfds_lnode_entry(node);
	if (removed) {
		WRITE_ONCE(node->word, 0);
		xchg(&prev->next, READ_ONCE(node->next));
	}
	spin_unlock(lock_of(node));
	spin_unlock_bh(lock_of(prev));
	return removed;
}

static const struct cfds_skiplist_bottom locked_bottom = {
	.node_size	= sizeof(struct locked_node),
	.unpin		= locked_unpin,
	.remove		= locked_remove,
};

static int locked_insert(struct cfds_index *index, struct cfds_pos *pos, unsigned long new,
			 struct cfds_ctx *ctx)
{
	struct locked_node *fresh = cfds_skiplist_alloc(index, pos, sizeof(*fresh), ctx);
	struct cfds_lnode *prev = pos->node[CFDS_POS_AT];
	bool valid;

	if (!fresh)
		return -ENOMEM;
	locked_node_init(fresh);
	cfds_lnode_init(&fresh->node, pos, new | CFDS_PINNED);

	spin_lock_bh(lock_of(prev));
	valid = !cfds_lnode_removed(prev) && cfds_lnode_next(prev) == pos->node[CFDS_POS_NEXT];
	if (valid)
		xchg(&prev->next, (unsigned long)&fresh->node);
	spin_unlock_bh(lock_of(prev));

	if (!valid) {
		cfds_free(&index->heap, fresh, sizeof(*fresh), ctx);
		return -EAGAIN;
	}
	pos->node[CFDS_POS_AT] = &fresh->node;
	cfds_skiplist_inserted(index, pos, ctx);
	return 0;
}

static int locked_replace(struct cfds_index *index, struct cfds_pos *pos, unsigned long old,
			  unsigned long new, struct cfds_ctx *ctx)
{
	struct cfds_lnode *node = cfds_pos_node(pos);
	unsigned long word;
	int ret;

	if (!node)
		return locked_insert(index, pos, new, ctx);

	spin_lock_bh(lock_of(node));
	word = READ_ONCE(node->word);
	ret = cfds_word_expect(word, old, pos);
	if (!ret)
		xchg(&node->word, new ? new | (word & CFDS_PINNED) : CFDS_PINNED);
	spin_unlock_bh(lock_of(node));

	if (!ret)
		cfds_skiplist_swapped(index, pos, new, ctx);
	return ret;
}

static int locked_create(struct cfds_index *index, struct cfds_config *config, struct cfds_ctx *ctx)
{
	struct locked_skiplist *skiplist = cfds_index_priv(index);

	locked_node_init(&skiplist->head);
	cfds_skiplist_init(index, &skiplist->head.node, &locked_bottom);
	return 0;
}

const struct cfds_index_ops cfds_cf_skiplist_locked_ops = {
	.size		= sizeof(struct locked_skiplist),
	.create		= locked_create,
	.replace	= locked_replace,
	CFDS_SKIPLIST_SHARED_OPS,
};
