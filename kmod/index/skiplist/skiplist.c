// SPDX-License-Identifier: GPL-2.0
/*
 * Searching and adapting the contention-friendly skip lists: index levels
 * (levels.c) over a chain (chain.h). Updaters change the chain only.
 *
 * A node is pinned while it has a hint. It is born so, a deletion pins it again,
 * and whoever sets the pin leaves the hint. Only the adapter clears a pin, which
 * for a dead node is its removal, and only the adapter retires. So a node has at
 * most one hint and outlives it. In no-removal mode every pin stays.
 *
 * The short nodes between two towers are a gap. Of three in a row, the adapter
 * raises the second. A longer gap always has a pinned node in it, or lies ahead
 * of a lowering, so a settled list has none.
 *
 * Departures from Crain, Gramoli and Raynal:
 * - The adapter follows hints, and sweeps the list only to lower it.
 * - It takes down the tower of a dead node, where they keep both until lowerings
 *   have worn the tower away. A sliding window of keys would otherwise have the
 *   whole list lowered and raised again for ever.
 * - It lowers when the lowest level has grown sparse, from left to right in
 *   slices, and raises what is needed as it goes.
 * - Nodes have no back pointer, which could outlive its target. An updater that
 *   is left on a removed node searches again.
 */
#include <linux/minmax.h>

#include "index/skiplist/skiplist.h"

/* Short nodes in a row that a settled list may have. */
#define GAP_MAX		CFDS_TUNE(2, 0)

/* Short nodes in a row at which an updater meets back-pressure. */
#define GAP_PRESSURE	CFDS_TUNE(48, 3)

/* The upper levels stay in the cache, so a step of the adapter visits a run and a gap. */
#define STEP_COST	(GAP_MAX + 2)

/* From this size on, the adapter gains by prefetching. */
#define COLD_TOWERS	CFDS_TUNE(8192, 8)

void cfds_skiplist_init(struct cfds_index *index, struct cfds_lnode *head,
			const struct cfds_skiplist_bottom *bottom)
{
	struct cfds_skiplist *list = cfds_index_priv(index);

	list->head = head;
	list->bottom = bottom;
	cfds_chain_init(head);
	cfds_levels_init(&list->levels, head);
}

void cfds_skiplist_destroy(struct cfds_index *index)
{
	struct cfds_skiplist *list = cfds_index_priv(index);

	cfds_levels_destroy(&list->levels, &index->heap);
	cfds_chain_destroy(index, list->head, list->bottom->node_size);
}

static const struct cfds_levels *levels_of(const struct cfds_index *index)
{
	const struct cfds_skiplist *list = cfds_index_priv(index);

	return &list->levels;
}

unsigned long cfds_skiplist_lookup(const struct cfds_index *index, u64 key)
{
	return cfds_chain_lookup(cfds_levels_start(levels_of(index), key), key);
}

unsigned long cfds_skiplist_find(const struct cfds_index *index, struct cfds_pos *pos)
{
	return cfds_chain_find(cfds_levels_start(levels_of(index), pos->key), pos);
}

void cfds_skiplist_prefetch(const struct cfds_index *index, const u64 *keys, unsigned int count)
{
	cfds_levels_prefetch(levels_of(index), keys, count);
}

void cfds_skiplist_scan(const struct cfds_index *index, struct cfds_sweep *sweep)
{
	unsigned int left = CFDS_SCAN_STRETCHES;

	while (left && cfds_chain_scan(cfds_levels_start(levels_of(index), sweep->rank), sweep))
		left--;
}

static bool removes(const struct cfds_index *index)
{
	return index->mode != CFDS_ADAPT_NO_REMOVAL;
}

static bool pinned(const struct cfds_lnode *node)
{
	return READ_ONCE(node->word) & CFDS_PINNED;
}

/*
 * Descending keys build a gap that their inserters never walk, so count the
 * hints ahead too. Where pins stay, the limit on all hints has to do.
 */
static bool gap_too_long(const struct cfds_index *index, const struct cfds_pos *pos)
{
	const struct cfds_lnode *node = pos->node[CFDS_POS_NEXT];
	unsigned long length = pos->word[CFDS_POS_STEPS];

	if (removes(index)) {
		for (; length < GAP_PRESSURE && node && pinned(node); length++)
			node = cfds_lnode_next(node);
	}
	return length >= GAP_PRESSURE;
}

/*
 * A node for replace() to link at @pos, or NULL. A caller that cannot wait for a
 * stalled adapter is refused before it makes a long gap endless.
 */
void *cfds_skiplist_alloc(struct cfds_index *index, const struct cfds_pos *pos, size_t size,
			  struct cfds_ctx *ctx)
{
	if (!cfds_may_wait(ctx) &&
	    READ_ONCE(raw_cpu_ptr(index->heap.cpu)->backlog) >= CFDS_SKIPLIST_BACKLOG_LIMIT &&
	    (!removes(index) || gap_too_long(index, pos))) {
		cfds_index_press(ctx);
		return NULL;
	}
	return cfds_alloc(&index->heap, size, ctx);
}

/* After replace() has linked a pinned node. */
void cfds_skiplist_inserted(struct cfds_index *index, const struct cfds_pos *pos,
			    struct cfds_ctx *ctx)
{
	cfds_hint(index, &cfds_pos_node(pos)->link, ctx);
	if (gap_too_long(index, pos))
		cfds_index_press(ctx);
}

/* After replace() has swapped an entry for @new, and pinned the node if that is 0. */
void cfds_skiplist_swapped(struct cfds_index *index, const struct cfds_pos *pos,
			   unsigned long new, struct cfds_ctx *ctx)
{
	const unsigned long was = pos->word[CFDS_POS_WAS];

	cfds_count_dead(index, pos->key, was & ~CFDS_PINNED, new);
	if (!new && !(was & CFDS_PINNED))
		cfds_hint(index, &cfds_pos_node(pos)->link, ctx);
	/* The hint that it has may be starved, and the adapter at rest. */
	else if (!new && pos->key && removes(index))
		cfds_index_kick(index);
	if (pos->word[CFDS_POS_STEPS] >= GAP_PRESSURE)
		cfds_index_press(ctx);
}

/* The link is a node's first member, so NULL stays NULL. */
static struct cfds_lnode *hinted(struct llist_node *link)
{
	return container_of(link, struct cfds_lnode, link);
}

/* The node to raise in a gap that is too long even without @spared, or NULL. */
static struct cfds_lnode *candidate(const struct cfds_gap *gap, const struct cfds_lnode *spared)
{
	struct cfds_lnode *node = gap->start, *middle = NULL;
	unsigned int seen = 0;

	while (seen <= GAP_MAX) {
		node = cfds_lnode_next(node);
		if (!node || node == gap->end || node->key > gap->last)
			return NULL;
		if (node != spared && seen++ == GAP_MAX / 2)
			middle = node;
	}
	return middle;
}

/* The steps below return 1 if they have finished, 0 if not yet, or -ENOMEM. */
static int mend(struct cfds_index *index, const struct cfds_gap *gap,
		const struct cfds_lnode *spared, struct cfds_ctx *ctx)
{
	struct cfds_skiplist *list = cfds_index_priv(index);
	struct cfds_lnode *node = candidate(gap, spared);

	if (!node)
		return 1;
	if (cfds_levels_raise(&list->levels, gap, node, &index->heap, ctx))
		return -ENOMEM;
	cfds_count(&index->heap, CFDS_CNT_GROWS, 1);
	return 0;
}

/* Mending comes first, so that the walk which unlinks the node is short. */
static int bury(struct cfds_index *index, const struct cfds_gap *gap, struct cfds_lnode *node,
		struct cfds_ctx *ctx)
{
	struct cfds_skiplist *list = cfds_index_priv(index);
	int ret;

	if (gap->start == node)
		return cfds_levels_raze(&list->levels, gap, &index->heap, ctx);
	ret = mend(index, gap, node, ctx);
	if (ret <= 0)
		return ret;
	if (!list->bottom->remove(gap->start, node))
		return 0;
	cfds_retire(&index->heap, &node->link, list->bottom->node_size);
	cfds_count(&index->heap, CFDS_CNT_DEAD, -1);
	cfds_count(&index->heap, CFDS_CNT_REMOVALS, 1);
	return 1;
}

/* One step towards being done with the hint of @node. */
static int tend(struct cfds_index *index, struct cfds_lnode *node, struct cfds_ctx *ctx)
{
	struct cfds_skiplist *list = cfds_index_priv(index);
	struct cfds_gap gap;
	int ret;

	cfds_levels_locate(&list->levels, node->key, &gap);
	if (removes(index) && !cfds_lnode_entry(node)) {
		ctx->flags |= CFDS_CTX_URGENT;
		ret = bury(index, &gap, node, ctx);
		ctx->flags &= ~CFDS_CTX_URGENT;
		return ret;
	}
	ret = mend(index, &gap, NULL, ctx);
	return ret > 0 && removes(index) ? list->bottom->unpin(node) : ret;
}

/* One step of dropping the lowest level, which begins with this one if need be. */
static int lower(struct cfds_index *index, struct cfds_ctx *ctx)
{
	struct cfds_skiplist *list = cfds_index_priv(index);
	struct cfds_gap gap;
	int ret;

	cfds_levels_locate(&list->levels, list->lowered, &gap);
	if (!list->lowering || gap.depth > list->levels.height) {
		ctx->flags |= CFDS_CTX_URGENT;
		ret = cfds_levels_lower(&list->levels, &gap, &index->heap, ctx);
		ctx->flags &= ~CFDS_CTX_URGENT;
		list->lowering |= !ret;
		return ret;
	}
	/* The next hint may be half done. To raise its node again would undo that for ever. */
	ret = mend(index, &gap, hinted(list->hints.taken), ctx);
	if (ret <= 0)
		return ret;
	/* After the last gap this wraps to 0, where the next lowering begins. */
	list->lowered = gap.last + 1;
	if (list->lowered)
		return 0;
	list->lowering = false;
	cfds_count(&index->heap, CFDS_CNT_SHRINKS, 1);
	return 1;
}

/* Overlap the misses that the hints from @link on will meet. Returns how many it covered. */
static unsigned int warm_up(const struct cfds_skiplist *list, struct llist_node *link)
{
	u64 keys[CFDS_PREFETCH_MAX];
	unsigned int count;

	for (count = 0; link && count < ARRAY_SIZE(keys); link = link->next) {
		keys[count++] = hinted(link)->key;
		prefetch(cfds_lnode_next(hinted(link)));
	}
	cfds_levels_prefetch(&list->levels, keys, count);
	return count;
}

/* Take one step for the next hint. Returns false if there is none. */
static bool follow_hint(struct cfds_index *index, struct cfds_ctx *ctx)
{
	struct cfds_skiplist *list = cfds_index_priv(index);
	struct llist_node *link = cfds_hint_take(index, &list->hints);
	int ret;

	if (!link)
		return false;
	if (!list->warm && list->levels.towers >= COLD_TOWERS)
		list->warm = warm_up(list, link);
	ret = tend(index, hinted(link), ctx);
	if (ret && list->warm)
		list->warm--;
	if (ret <= 0)
		cfds_hint_keep(ret ? &list->starved : &list->hints, link);
	return true;
}

/*
 * With no other hint left, retry a starved one: the failures may be another
 * caller's, and only our own can be refilled. The rest follow if it succeeds, or
 * if there are nodes to remove. Otherwise they would fail too, slice after slice,
 * and the adapter would never rest.
 */
static bool retry_starved(struct cfds_index *index, struct cfds_ctx *ctx)
{
	struct cfds_skiplist *list = cfds_index_priv(index);
	bool stepped;

	swap(list->hints.taken, list->starved.taken);
	stepped = follow_hint(index, ctx);
	if (list->starved.taken &&
	    !(removes(index) && cfds_count_sum(&index->heap, CFDS_CNT_DEAD)))
		swap(list->hints.taken, list->starved.taken->next);
	return stepped;
}

/* Hints and lowering take turns, so that neither can hold up the other. */
int cfds_skiplist_adapt(struct cfds_index *index, long *budget, struct cfds_ctx *ctx)
{
	struct cfds_skiplist *list = cfds_index_priv(index);
	bool lowering_starved = false;
	int ret = CFDS_SLICE_DONE;
	unsigned int steps;

	rcu_read_lock();
	do {
		steps = follow_hint(index, ctx);
		if (!lowering_starved && (list->lowering || cfds_levels_sparse(&list->levels))) {
			lowering_starved = lower(index, ctx) < 0;
			steps++;
		}
		*budget -= steps * STEP_COST;
	} while (steps && *budget > 0);

	if (steps) {
		ret = CFDS_SLICE_MORE;
	} else if (list->starved.taken || lowering_starved) {
		*budget -= retry_starved(index, ctx) * STEP_COST;
		ret = list->starved.taken || lowering_starved ? -ENOMEM : CFDS_SLICE_MORE;
	}
	rcu_read_unlock();
	return ret;
}

void cfds_skiplist_stats(const struct cfds_index *index, struct cfds_counts *counts)
{
	counts->depth = READ_ONCE(levels_of(index)->height) + 1;
}

void cfds_skiplist_describe(const struct cfds_index *index, const void *node, unsigned int tag,
			    struct cfds_sketch *sketch)
{
	cfds_levels_describe(levels_of(index), node, sketch);
}

bool cfds_skiplist_check(const struct cfds_index *index)
{
	const struct cfds_skiplist *list = cfds_index_priv(index);
	const struct cfds_lnode *node;

	if (cfds_broken(!list->hints.taken && !list->starved.taken && !list->lowering) ||
	    !cfds_chain_check(index, list->head))
		return false;
	for (node = cfds_lnode_next(list->head); node; node = cfds_lnode_next(node)) {
		if (cfds_broken(pinned(node) == !removes(index)))
			return false;
	}
	return cfds_levels_check(&list->levels, list->head, GAP_MAX);
}
