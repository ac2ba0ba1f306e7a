// SPDX-License-Identifier: GPL-2.0
/* The skip tree: searches, scans, creation and destruction. See skip-tree.h. */
#include <linux/cache.h>
#include <linux/sched.h>

#include "index/skip-tree/skip-tree.h"
#include "index/types.h"

/* The leaves that one step of a scan reads. */
#define SKT_SCAN_STEP		CFDS_TUNE(64, 2)

/* Follow links from *@node to the node that covers @key, and return its body. */
static noinline struct skt_body *skt_walk(struct skt_node **node, u64 key)
{
	for (;;) {
		unsigned long word = READ_ONCE((*node)->body);
		struct skt_body *body = (struct skt_body *)(word & ~SKT_LEAVING);

		if (!skt_emptied(word) && skt_le(key, body->high))
			return body;
		*node = body->next;
	}
}

/* As skt_walk(), when *@node is almost surely the one. @key is known to be at most @bound. */
static __always_inline struct skt_body *skt_enter(struct skt_node **node, u64 key, u64 bound)
{
	unsigned long word = READ_ONCE((*node)->body);
	struct skt_body *body = (struct skt_body *)word;
	struct skt_node *moved;

	if (likely(!(word & SKT_LEAVING) &&
		   ((SKT_BYTES && body->high == bound) || skt_le(key, body->high))))
		return body;

	/* Passing @node itself would keep the caller's variable out of a register. */
	moved = *node;
	body = skt_walk(&moved, key);
	*node = moved;
	return body;
}

static __always_inline void skt_prefetch_lines(const void *start, size_t size)
{
	size_t offset;

#pragma GCC unroll 16
	for (offset = 0; offset < size; offset += L1_CACHE_BYTES)
		prefetch(start + offset);
}

/* The slot for @key in a route at @level. What a search reads first of its child is on its way. */
static __always_inline const struct skt_slot *skt_child(struct skt_body *body, unsigned int level,
							u64 key)
{
	const struct skt_slot *slot = skt_route_find(skt_route(body), key);
	const void *guess = READ_ONCE(slot->guess);

	if (level == 1)
		skt_prefetch_lines(guess, sizeof(struct skt_leaf));
	else
		skt_prefetch_lines(guess, offsetof(struct skt_route, slots));
	return slot;
}

/* Go down from *@node to the node at @level that covers @key, and return its body. */
static __always_inline struct skt_body *skt_descend(struct skt_node **node, unsigned int level,
						    u64 key)
{
	struct skt_body *body = skt_enter(node, key, U64_MAX);
	unsigned int at;

	for (at = (*node)->level; at > level; at--) {
		const struct skt_slot *slot = skt_child(body, at, key);

		*node = slot->node;
		body = skt_enter(node, key, slot->pivot);
	}
	return body;
}

/* The node at @level that covers @key, with its body; or NULL if there is no such level. */
struct skt_node *skt_locate(const struct cfds_index *index, unsigned int level, u64 key,
			    struct skt_body **body)
{
	struct skt_node *node = skt_root(index);

	if (node->level < level)
		return NULL;
	*body = skt_descend(&node, level, key);
	return node;
}

static noinline unsigned long skt_lookup_slowly(struct skt_leaf *leaf, u64 key)
{
	const struct skt_place *place = skt_leaf_search(leaf, skt_leaf_state(leaf), key);

	return place ? skt_entry(place) : 0;
}

/*
 * No branch depends on whether the key is there, so the CPU can start the next
 * lookup during this one's misses. With no match it reads place 0, in vain.
 */
static unsigned long skt_lookup(const struct cfds_index *index, u64 key)
{
	struct skt_node *node = skt_root(index);
	struct skt_leaf *leaf = skt_leaf(skt_descend(&node, 0, key));
	const struct skt_place *place;
	unsigned long matches, hit;

	if (SKT_BYTES)
		return skt_lookup_slowly(leaf, key);
	matches = skt_leaf_match(leaf, skt_leaf_state(leaf), key);
	place = &leaf->places[__ffs(matches | BIT(32)) % 32];
	hit = -(unsigned long)(place->key == key);
	if (unlikely(matches & (matches - 1) & ~hit))
		return skt_lookup_slowly(leaf, key);
	return skt_entry(place) & hit;
}

static unsigned long skt_find(const struct cfds_index *index, struct cfds_pos *pos)
{
	struct skt_node *node = skt_root(index);
	struct skt_leaf *leaf = skt_leaf(skt_descend(&node, 0, pos->key));
	const struct skt_place *place = skt_pos_set(pos, node, leaf);

	return place ? skt_entry(place) : 0;
}

/* Take all the keys down together, a level at a time, so that their misses overlap. */
static void skt_prefetch(const struct cfds_index *index, const u64 *keys, unsigned int count)
{
	struct skt_node *nodes[CFDS_PREFETCH_MAX] __uninitialized, *root = skt_root(index);
	unsigned int level, i;

	for (i = 0; i < count; i++)
		nodes[i] = root;
	for (level = root->level; level; level--) {
		/* Only the lowest routes are too many to stay in a cache. */
		for (i = 0; level == 1 && i < count; i++)
			skt_prefetch_slot(skt_route(skt_body(nodes[i])), keys[i]);
		for (i = 0; i < count; i++) {
			struct skt_body *body = skt_enter(&nodes[i], keys[i], U64_MAX);

			nodes[i] = skt_child(body, level, keys[i])->node;
			prefetch(nodes[i]);
		}
	}
}

/* Add what a leaf has from the sweep's rank onwards. Returns whether to go on. */
static bool skt_scan_leaf(const struct skt_leaf *leaf, struct cfds_sweep *sweep)
{
	const struct skt_place *order[SKT_PLACES];
	const u64 last = sweep->stop - 1;
	bool reverse = sweep->reverse;
	unsigned int count, i;

	count = skt_leaf_sort(leaf, reverse ? 0 : sweep->rank, reverse ? sweep->rank : last,
			      order);
	for (i = 0; i < count; i++) {
		const struct skt_place *place = order[reverse ? count - 1 - i : i];
		const u64 key = SKT_BYTES ? cfds_sweep_lend(sweep, cfds_rank_key(place->key)) :
					    place->key;

		if (!cfds_sweep_add(sweep, place->key, key, skt_entry(place)))
			return false;
	}
	cfds_sweep_pass(sweep, reverse ? leaf->body.low : min(leaf->body.high, last));
	return !sweep->end && sweep->rank != sweep->stop;
}

/*
 * The place whose integer key comes first from the sweep's rank, if any is that way. Keys that
 * are behind wrap round to greater distances than any that is ahead.
 */
static __always_inline const struct skt_place *skt_leaf_nearest(const struct skt_leaf *leaf,
								u64 rank, bool reverse)
{
	unsigned long places = skt_published(skt_leaf_state(leaf));
	const u64 reach = reverse ? rank : ~rank;
	const struct skt_place *nearest = NULL;
	u64 least = reach;

	for (; places; places &= places - 1) {
		const struct skt_place *place = &leaf->places[__ffs(places)];
		const u64 distance = reverse ? rank - place->key : place->key - rank;

		nearest = distance <= least ? place : nearest;
		least = min(least, distance);
	}
	return nearest;
}

/* A floor or a ceiling seldom needs a leaf sorted. Returns whether the step is done. */
static __always_inline bool skt_scan_nearest(const struct cfds_index *index,
					     struct cfds_sweep *sweep, bool reverse)
{
	struct skt_node *node = skt_root(index);
	const struct skt_leaf *leaf = skt_leaf(skt_descend(&node, 0, sweep->rank));
	const struct skt_place *place = skt_leaf_nearest(leaf, sweep->rank, reverse);
	unsigned long entry;

	if (unlikely(!place)) {
		cfds_sweep_pass(sweep, reverse ? leaf->body.low : leaf->body.high);
		return sweep->end;
	}
	entry = skt_entry(place);
	return entry && !cfds_sweep_add(sweep, place->key, place->key, entry);
}

/* Links only lead right, so a reverse scan finds each leaf from above. */
static noinline void skt_scan_leaves(const struct cfds_index *index, struct cfds_sweep *sweep)
{
	struct skt_node *node = skt_root(index);
	unsigned int steps;

	for (steps = 0; steps < SKT_SCAN_STEP; steps++) {
		struct skt_body *body = skt_descend(&node, 0, sweep->rank);

		if (!sweep->reverse && body->next && sweep->room > 1)
			skt_prefetch_lines(skt_body(body->next), sizeof(struct skt_leaf));
		if (!skt_scan_leaf(skt_leaf(body), sweep))
			return;
		node = sweep->reverse ? skt_root(index) : body->next;
	}
}

static void skt_scan(const struct cfds_index *index, struct cfds_sweep *sweep)
{
	if (SKT_BYTES || sweep->room > 1 || sweep->stop ||
	    !(sweep->reverse ? skt_scan_nearest(index, sweep, true) :
			       skt_scan_nearest(index, sweep, false)))
		skt_scan_leaves(index, sweep);
}

static void skt_stats(const struct cfds_index *index, struct cfds_counts *counts)
{
	counts->depth = skt_root(index)->level + 1;
}

static int skt_create(struct cfds_index *index, struct cfds_config *config, struct cfds_ctx *ctx)
{
	struct skip_tree *tree = cfds_index_priv(index);
	unsigned int quarter = UINT_MAX;

	if (index->mode == CFDS_ADAPT_RANDOM) {
		config->q_bits = config->q_bits ?: SKT_Q_BITS;
		tree->q_bits = config->q_bits;
		/* Of the 1/q that a node has on average: merges must not undo what heights do. */
		quarter = BIT(tree->q_bits) / 4;
	}
	tree->sparse[0] = min_t(unsigned int, quarter, SKT_LEAF_SPARSE);
	tree->sparse[1] = clamp_t(unsigned int, quarter, 1, SKT_ROUTE_SPARSE);

	for (;;) {
		int err;

		tree->root = skt_node_alloc(index, 0, ctx);
		if (tree->root)
			break;
		err = cfds_refill(ctx);
		if (err)
			return err;
	}
	*skt_body(tree->root) = (struct skt_body){ .high = U64_MAX };
	skt_leaf_fill(skt_leaf(skt_body(tree->root)), NULL, 0);
	return 0;
}

/* The byte keys that a leaf owns. Its successor has not been freed. */
static void skt_free_keys(struct cfds_index *index, const struct skt_node *node)
{
	const struct skt_leaf *leaf = skt_leaf(skt_body(node));
	unsigned int places = skt_emptied(node->body) ? 0 : skt_published(skt_leaf_state(leaf));

	for (; places; places &= places - 1) {
		if (skt_entry(&leaf->places[__ffs(places)]))
			skt_key_free(index, leaf->places[__ffs(places)].key, NULL);
	}
	skt_key_free(index, leaf->body.high, NULL);
}

/* A node whose removal is half done is still on its level's list. */
static void skt_destroy(struct cfds_index *index)
{
	struct skt_node *first = skt_root(index);

	skt_drop_hints(index);
	while (first) {
		struct skt_node *node = first;

		first = node->level ? skt_route(skt_body(node))->slots[0].node : NULL;
		while (node) {
			struct skt_node *next = skt_body(node)->next;

			if (SKT_BYTES && !node->level)
				skt_free_keys(index, node);
			skt_node_free(index, node, NULL);
			node = next;
			cond_resched();
		}
	}
}

const struct cfds_index_ops SKT_OPS = {
	.size		= sizeof(struct skip_tree),
	.for_byte_keys	= &skt_bytes_ops,
	.create		= skt_create,
	.destroy	= skt_destroy,
	.lookup		= skt_lookup,
	.find		= skt_find,
	.replace	= skt_replace,
	.prefetch	= skt_prefetch,
	.scan		= skt_scan,
	.adapt		= skt_adapt,
	.stats		= skt_stats,
	.describe	= skt_describe,
	.check		= CFDS_CHECK_OP(skt_check),
};
