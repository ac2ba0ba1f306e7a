// SPDX-License-Identifier: GPL-2.0
/* The skip tree: drawing it and checking it. See skip-tree.h. */
#include "index/sketch.h"
#include "index/skip-tree/skip-tree.h"

void skt_describe(const struct cfds_index *index, const void *from, unsigned int tag,
		  struct cfds_sketch *sketch)
{
	const struct skt_node *node = from ?: skt_root(index);
	const unsigned long word = READ_ONCE(node->body);
	struct skt_body *body = (struct skt_body *)(word & ~SKT_LEAVING);
	unsigned int i;

	cfds_sketch_node(sketch, node->level);
	if (node->level) {
		const struct skt_route *route = skt_route(body);

		for (i = 0; i < route->count; i++) {
			const u64 pivot = route->slots[i].pivot;

			if (!SKT_BYTES)
				cfds_sketch_pivot(sketch, pivot);
			else if (cfds_rank_has_key(pivot))
				cfds_sketch_string(sketch, CFDS_MARK_PIVOT, cfds_rank_key(pivot));
			cfds_sketch_child(sketch, i, route->slots[i].node, 0);
		}
	} else if (!skt_emptied(word)) {
		const struct skt_leaf *leaf = skt_leaf(body);

		for (i = skt_published(skt_leaf_state(leaf)); i; i &= i - 1) {
			const struct skt_place *place = &leaf->places[__ffs(i)];

			if (!SKT_BYTES)
				cfds_sketch_key(sketch, place->key, skt_entry(place));
			else if (skt_entry(place))
				cfds_sketch_string(sketch, CFDS_MARK_KEY,
						   cfds_rank_key(place->key));
		}
	}
	cfds_sketch_next(sketch, 0, body->next, 0);
}

static bool skt_check_leaf(struct skt_leaf *leaf, u64 *dead)
{
	unsigned long state = skt_leaf_state(leaf);
	unsigned int places;

	for (places = skt_published(state); places; places &= places - 1) {
		const struct skt_place *place = &leaf->places[__ffs(places)];

		*dead += !skt_entry(place);
		if (SKT_BYTES && !skt_entry(place))
			continue;
		if (cfds_broken(skt_le(leaf->body.low, place->key)) ||
		    cfds_broken(skt_le(place->key, leaf->body.high)) ||
		    cfds_broken(skt_leaf_search(leaf, state, place->key) == place) ||
		    cfds_broken(!(place->entry & CFDS_FROZEN) || (state & SKT_SEALED)))
			return false;
	}
	return true;
}

/* The slots must be the next nodes of the level below, from *@child on, range for range. */
static bool skt_check_route(struct skt_route *route, unsigned int level,
			    const struct skt_node **child)
{
	unsigned int slot;

	if (cfds_broken(route->count && route->count < SKT_SLOTS) ||
	    cfds_broken(route->slots[route->count - 1].pivot == route->body.high) ||
	    !skt_check_guide(route))
		return false;
	for (slot = 0; slot < route->count; slot++) {
		const struct skt_body *below;

		if (cfds_broken(route->slots[slot].node == *child) ||
		    cfds_broken((*child)->level == level - 1))
			return false;
		below = skt_body(*child);
		if (cfds_broken(below->high == route->slots[slot].pivot) ||
		    cfds_broken(skt_route_slot(route, below->low) == slot) ||
		    cfds_broken(skt_route_slot(route, below->high) == slot) ||
		    cfds_broken(skt_route_find(route, below->low) == &route->slots[slot]) ||
		    cfds_broken(skt_route_find(route, below->high) == &route->slots[slot]))
			return false;
		*child = below->next;
	}
	return true;
}

/* Until a merge joins them, a key has parted as many levels as its height, and no more. */
static bool skt_check_heights(const struct skt_node *node)
{
	const struct skt_route *route = skt_route(skt_body(node));
	unsigned int first = route->slots[0].node->height, slot;

	for (slot = 1; slot < route->count; slot++)
		if (cfds_broken(route->slots[slot].node->height <= node->level))
			return false;
	return !cfds_broken(node->height == (first > node->level ? first : 0));
}

/* Check the level that starts at @node, the one below it starting at @child. */
static bool skt_check_level(const struct cfds_index *index, const struct skt_node *node,
			    const struct skt_node *child, u64 *dead)
{
	bool merged = cfds_count_sum(&index->heap, CFDS_CNT_SHRINKS);
	u64 low = 0;

	while (node) {
		struct skt_body *body = skt_body(node);

		if (cfds_broken(!(node->body & SKT_LEAVING) && !node->flags) ||
		    cfds_broken(!node->height || index->mode == CFDS_ADAPT_RANDOM) ||
		    cfds_broken(body->low == low && skt_le(body->low, body->high)) ||
		    cfds_broken(body->next ? body->high < U64_MAX : body->high == U64_MAX))
			return false;
		if (node->level ? !skt_check_route(skt_route(body), node->level, &child) :
				  !skt_check_leaf(skt_leaf(body), dead))
			return false;
		if (node->level && !merged && !skt_check_heights(node))
			return false;
		low = body->high + 1;
		node = body->next;
	}
	return !cfds_broken(!child);
}

bool skt_check(const struct cfds_index *index)
{
	const struct skip_tree *tree = cfds_index_priv(index);
	const struct skt_node *first = skt_root(index);
	u64 dead = 0;

	if (cfds_broken(!tree->leaving && !tree->later && !tree->hints.taken) ||
	    cfds_broken(!skt_body(first)->next) ||
	    cfds_broken(!first->level || skt_route(skt_body(first))->count > 1))
		return false;
	while (first) {
		const struct skt_node *child = NULL;

		if (first->level)
			child = skt_route(skt_body(first))->slots[0].node;
		if (!skt_check_level(index, first, child, &dead))
			return false;
		first = child;
	}
	return !cfds_broken(dead == cfds_count_sum(&index->heap, CFDS_CNT_DEAD));
}
