// SPDX-License-Identifier: GPL-2.0
/*
 * cf-skiplist: Crain, Gramoli and Raynal, "No Hot Spot Non-Blocking Skip List".
 *
 * An update is one cmpxchg() on the chain, whose invariants and linearization
 * points are in chain.h. skiplist.c has the adapter, which owns every removed
 * node. An updater that finds such a node in its way unlinks it, so a stalled
 * adapter blocks nobody.
 *
 * Besides the departures in skiplist.c: a mark in the link does the work of the
 * paper's marker node, and a deleter leaves the removal to the adapter.
 */
#include "index/skiplist/skiplist.h"
#include "index/skiplist/towers.h"
#include "index/types.h"

union cf_skiplist {
	struct {
		struct cfds_skiplist list;
		struct cfds_lnode head ____cacheline_aligned;
	};
	u8 non_adapting[CFDS_TOWERS_SIZE];
};

static bool cf_skiplist_unpin(struct cfds_lnode *node)
{
	const unsigned long word = READ_ONCE(node->word);

	/* Pairs with the next deleter's cmpxchg(), after which the hint's link is theirs. */
	return word != CFDS_PINNED && cmpxchg(&node->word, word, word & ~CFDS_PINNED) == word;
}

static bool cf_skiplist_remove(struct cfds_lnode *start, struct cfds_lnode *node)
{
	struct cfds_window window;

	if (cmpxchg(&node->word, CFDS_PINNED, 0) != CFDS_PINNED)
		return false;
	/* This cannot fail: @start has a tower, so it is not removed. */
	cfds_chain_search(start, 0, node->key, &window);
	return true;
}

static const struct cfds_skiplist_bottom cf_skiplist_bottom = {
	.node_size	= sizeof(struct cfds_lnode),
	.unpin		= cf_skiplist_unpin,
	.remove		= cf_skiplist_remove,
};

static int cf_skiplist_insert(struct cfds_index *index, struct cfds_pos *pos, unsigned long new,
			      struct cfds_ctx *ctx)
{
	struct cfds_lnode *node = cfds_skiplist_alloc(index, pos, sizeof(*node), ctx);
	int ret;

	if (!node)
		return -ENOMEM;
	ret = cfds_chain_insert(pos, node, new | CFDS_PINNED);
	if (ret)
		cfds_free(&index->heap, node, sizeof(*node), ctx);
	else
		cfds_skiplist_inserted(index, pos, ctx);
	return ret;
}

static int cf_skiplist_replace(struct cfds_index *index, struct cfds_pos *pos, unsigned long old,
			       unsigned long new, struct cfds_ctx *ctx)
{
	struct cfds_window window;
	int ret;

	if (cfds_pos_node(pos)) {
		ret = cfds_chain_swap(pos, old, new ?: CFDS_PINNED);
		if (!ret)
			cfds_skiplist_swapped(index, pos, new, ctx);
	} else {
		ret = cf_skiplist_insert(index, pos, new, ctx);
	}
	/* If the start is removed too, the levels no longer lead there. */
	if (ret == -EAGAIN && cfds_lnode_removed(pos->node[CFDS_POS_AT]))
		cfds_chain_try_search(pos->node[CFDS_POS_START], 0, pos->key, &window);
	return ret;
}

/* The paper's CF-NA has no adapter, and so none of the levels that need a single writer. */
static const struct cfds_index_ops cf_skiplist_non_adapting_ops = {
	.size		= sizeof(union cf_skiplist),
	.needs_sparing	= true,
	CFDS_TOWERS_SHARED_OPS,
};

static int cf_skiplist_create(struct cfds_index *index, struct cfds_config *config,
			      struct cfds_ctx *ctx)
{
	union cf_skiplist *skiplist = cfds_index_priv(index);

	if (index->mode == CFDS_ADAPT_NON_ADAPTING) {
		index->ops = &cf_skiplist_non_adapting_ops;
		cfds_towers_init(index, true);
	} else {
		cfds_skiplist_init(index, &skiplist->head, &cf_skiplist_bottom);
	}
	return 0;
}

const struct cfds_index_ops cfds_cf_skiplist_ops = {
	.size		= sizeof(union cf_skiplist),
	.create		= cf_skiplist_create,
	.replace	= cf_skiplist_replace,
	CFDS_SKIPLIST_SHARED_OPS,
};
