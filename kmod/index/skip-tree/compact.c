// SPDX-License-Identifier: GPL-2.0
/*
 * The skip tree: compaction. See skip-tree.h.
 *
 * Deleters leave a hint at each node that they make sparse. The adapter merges
 * it with a neighbour under the same parent, the left node leaving and the right
 * one being its heir. That takes the paper's four compactions, in this order:
 *
 *  1. Duplicate child elimination. The pivot between the two goes, so that one
 *     slot leads to both. It is never the parent's first slot that is dropped.
 *  2. Element migration. The left node is marked SKT_LEAVING, and the heir
 *     swaps in a body with the contents of both.
 *  3. Child repair. The slot leads to the heir.
 *  4. Empty node elimination. The predecessor links to the heir.
 *
 * The paper drops the pivot last. Dropping it first means that the parent cannot
 * split between the two nodes, so no node ever has two slots, and after step 4
 * nothing leads to the one that left.
 *
 * Updaters finish step 2 if it is in their way, and need none of the others: a
 * merge that stops half done costs searches one more link.
 */
#include <linux/limits.h>
#include <linux/sched.h>

#include "index/skip-tree/skip-tree.h"

/* The most entries or slots that a merge puts in one node. */
#define SKT_LEAF_MERGED		CFDS_TUNE(20, 2)
#define SKT_ROUTE_MERGED	CFDS_TUNE(SKT_BYTES ? 38 : 60, 3)

/* What a merge takes from the budget: it copies two routes and two other bodies. */
#define SKT_MERGE_COST		CFDS_TUNE(16, 1)

static unsigned int skt_size(const struct skt_node *node)
{
	struct skt_body *body = skt_body(node);

	return node->level ? skt_route(body)->count : skt_leaf_count(skt_leaf(body), UINT_MAX);
}

/* Whether the children of @slot and of the slot before it fit in one node. */
static bool skt_can_merge(const struct skt_route *route, unsigned int slot)
{
	const struct skt_node *heir;

	if (!slot || slot >= route->count)
		return false;
	heir = route->slots[slot].node;
	return skt_size(route->slots[slot - 1].node) + skt_size(heir) <=
	       (heir->level ? SKT_ROUTE_MERGED : SKT_LEAF_MERGED);
}

/* Look at a node again: next, or after everything else if @later. */
static void skt_revisit(struct skip_tree *tree, struct skt_node *node, bool later)
{
	if (test_and_set_bit(SKT_LISTED, &node->flags))
		return;
	if (later) {
		node->link.next = tree->later;
		tree->later = &node->link;
	} else {
		cfds_hint_keep(&tree->hints, &node->link);
	}
}

/* Post a node now, or keep it for when there is memory. */
static int skt_adopt(struct cfds_index *index, struct skt_node *node, struct cfds_ctx *ctx)
{
	int err;

	do {
		err = skt_post(index, &node, ctx);
	} while (err == -EAGAIN);
	if (!err)
		return 0;
	set_bit(SKT_ORPHAN, &node->flags);
	skt_revisit(cfds_index_priv(index), node, true);
	return -ENOMEM;
}

/* Retire a node that nothing leads to, but perhaps a hint or an updater about to leave one. */
static void skt_retire(struct cfds_index *index, struct skt_node *node)
{
	cfds_retire(&index->heap, &skt_body(node)->link, skt_body_size(node->level));
	cfds_count(&index->heap, CFDS_CNT_SHRINKS, 1);
	if (test_and_set_bit(SKT_LISTED, &node->flags))
		set_bit(SKT_REMOVED, &node->flags);
	else
		cfds_retire(&index->heap, &node->link, sizeof(*node));
}

static bool skt_mark_leaving(struct skt_node *node, struct skt_body *body)
{
	unsigned long word = (unsigned long)body;

	return cmpxchg(&node->body, word, word | SKT_LEAVING) == word;
}

/* Drop the top level if it has only one slot. */
static void skt_lower(struct cfds_index *index, struct skt_node *root)
{
	struct skt_body *body = skt_body(root);
	struct skt_node *child;

	if (!root->level || body->next || skt_route(body)->count > 1)
		return;
	/* Either failure means that a second slot is on its way. */
	child = skt_route(body)->slots[0].node;
	if (skt_body(child)->next || !skt_mark_leaving(root, body))
		return;

	skt_promote(index, root);
	skt_retire(index, root);
	skt_revisit(cfds_index_priv(index), child, false);
}

/* Make the slots from @from up to @to one, which leads to @child. */
static int skt_join_slots(struct cfds_index *index, struct skt_node *parent, struct skt_body *body,
			  unsigned int from, unsigned int to, struct skt_node *child,
			  struct cfds_ctx *ctx)
{
	const struct skt_splice splice = {
		.from = from,
		.to = to,
		.count = 1,
		.pivots = { skt_route(body)->slots[to - 1].pivot },
		.nodes = { child },
	};
	struct skt_swap swap;

	return skt_swap_begin(index, &swap, parent, body, ctx) ?:
	       skt_route_splice(index, &swap, &splice, ctx);
}

/* Step 1 and the mark of step 2, for the children of @slot and of the slot before it. */
static int skt_start_merge(struct cfds_index *index, struct skt_node *parent,
			   struct skt_body *above, unsigned int slot, struct cfds_ctx *ctx)
{
	struct skt_node *node = skt_route(above)->slots[slot - 1].node;
	struct skt_node *heir = skt_route(above)->slots[slot].node;
	struct skip_tree *tree = cfds_index_priv(index);
	struct skt_body *body;
	int err;

	if (skt_body(node)->next != heir)
		return -EAGAIN;
	err = skt_join_slots(index, parent, above, slot - 1, slot + 1, node, ctx);
	if (err)
		return err;

	do {
		body = skt_body(node);
		/* It has split after all, so the heir needs its slot back. */
		if (body->next != heir)
			return skt_adopt(index, heir, ctx) ?: -EAGAIN;
	} while (!skt_mark_leaving(node, body));
	tree->leaving = node;
	return 0;
}

/* Step 3. The parent is a slot shorter since step 1, so it may be sparse in its turn. */
static int skt_repair_child(struct cfds_index *index, struct skt_node *node, struct cfds_ctx *ctx)
{
	const struct skt_body *body = skt_body(node);
	struct skt_node *parent;
	struct skt_body *above;
	unsigned int slot;

	parent = skt_locate(index, node->level + 1, body->low, &above);
	slot = skt_route_slot(skt_route(above), body->low);
	if (skt_route(above)->slots[slot].node != node)
		return 0;
	skt_revisit(cfds_index_priv(index), parent, false);
	return skt_join_slots(index, parent, above, slot, slot + 1, body->next, ctx);
}

/* Step 4. */
static int skt_unlink(struct cfds_index *index, struct skt_node *node, struct cfds_ctx *ctx)
{
	const struct skt_body *body = skt_body(node);
	struct skt_body *before;
	struct skt_node *prev;
	struct skt_swap swap;
	int err;

	if (!body->low)
		return 0;
	prev = skt_locate(index, node->level, body->low - 1, &before);
	err = skt_swap_begin(index, &swap, prev, before, ctx);
	if (err)
		return err;
	swap.next = body->next;
	return skt_copy(index, &swap, ctx);
}

/* Steps 2 to 4. After a failure, another call carries on. */
static int skt_finish_merge(struct cfds_index *index, struct cfds_ctx *ctx)
{
	struct skip_tree *tree = cfds_index_priv(index);
	struct skt_node *node = tree->leaving;
	struct skt_body *body = skt_body(node);
	int err;

	err = skt_hand_over(index, node, ctx) ?: skt_repair_child(index, node, ctx) ?:
	      skt_unlink(index, node, ctx);
	if (err)
		return err;

	skt_revisit(tree, body->next, false);
	if (node->level) {
		const struct skt_route *route = skt_route(body);

		/* Its last child has a new neighbour. */
		skt_revisit(tree, route->slots[route->count - 1].node, false);
	} else {
		skt_key_retire(index, body->high);
	}
	tree->leaving = NULL;
	skt_retire(index, node);
	return 0;
}

/* Start to merge a node, if it should be. -EAGAIN means that an updater is in the way. */
static int skt_examine(struct cfds_index *index, struct skt_node *node, struct cfds_ctx *ctx)
{
	struct skip_tree *tree = cfds_index_priv(index);
	u64 low = skt_body(node)->low;
	const struct skt_route *route;
	struct skt_node *parent;
	struct skt_body *above;
	unsigned int slot;

	if (skt_size(node) > tree->sparse[!!node->level])
		return 0;
	parent = skt_locate(index, node->level + 1, low, &above);
	if (!parent) {
		if (skt_body(node)->next || low)
			return -EAGAIN;
		skt_lower(index, node);
		return 0;
	}

	route = skt_route(above);
	slot = skt_route_slot(route, low);
	if (route->slots[slot].node != node)
		return -EAGAIN;
	if (skt_can_merge(route, slot))
		return skt_start_merge(index, parent, above, slot, ctx);
	if (skt_can_merge(route, slot + 1))
		return skt_start_merge(index, parent, above, slot + 1, ctx);
	/* A tall key can make a route of one slot, which has none to lose and so gets no hint. */
	if (route->count == 1)
		skt_revisit(tree, parent, false);
	return 0;
}

/* Returns 0 or -ENOMEM. What cannot be done yet goes to the list for later. */
static int skt_take_hint(struct cfds_index *index, struct skt_node *node, struct cfds_ctx *ctx)
{
	int err;

	if (test_bit(SKT_REMOVED, &node->flags)) {
		cfds_retire(&index->heap, &node->link, sizeof(*node));
		return 0;
	}

	/*
	 * Fully ordered, and pairs with skt_hint(). An updater whose change is not seen below
	 * leaves a new hint: skip-tree-hint.litmus.
	 */
	test_and_clear_bit(SKT_LISTED, &node->flags);
	if (test_and_clear_bit(SKT_ORPHAN, &node->flags)) {
		err = skt_adopt(index, node, ctx);
		if (err) {
			skt_revisit(cfds_index_priv(index), node, true);
			return err;
		}
	}

	err = skt_examine(index, node, ctx);
	if (err)
		skt_revisit(cfds_index_priv(index), node, true);
	return err == -ENOMEM ? err : 0;
}

/* Make hints again of those kept for later, and return whether there were any. */
static bool skt_recall_later(struct skip_tree *tree)
{
	/* Only called when no hint is taken. */
	tree->hints.taken = tree->later;
	tree->later = NULL;
	return tree->hints.taken;
}

static int skt_slice(struct cfds_index *index, long *budget, struct cfds_ctx *ctx)
{
	struct skip_tree *tree = cfds_index_priv(index);
	int starved = 0;

	while (*budget > 0) {
		struct llist_node *link;
		int err;

		if (tree->leaving) {
			*budget -= SKT_MERGE_COST;
			rcu_read_lock();
			err = skt_finish_merge(index, ctx);
			rcu_read_unlock();
			if (err == -ENOMEM)
				return err;
			continue;
		}

		link = cfds_hint_take(index, &tree->hints);
		if (!link) {
			/* A poster that is in the way has finished when its RCU section has. */
			return skt_recall_later(tree) ? starved ?: CFDS_SLICE_GRACE :
							CFDS_SLICE_DONE;
		}
		--*budget;
		rcu_read_lock();
		/* An orphan without memory must not hold up the merges that would free some. */
		starved = skt_take_hint(index, container_of(link, struct skt_node, link), ctx) ?:
			  starved;
		rcu_read_unlock();
	}
	return starved ?: CFDS_SLICE_MORE;
}

/*
 * Posting may overdraw, as merging does. A node without a slot cannot be merged,
 * and a leaf splits in less memory than a route is copied in, so in a full cgroup
 * orphans could otherwise form a chain of any length.
 */
int skt_adapt(struct cfds_index *index, long *budget, struct cfds_ctx *ctx)
{
	int ret;

	ctx->flags |= CFDS_CTX_URGENT;
	ret = skt_slice(index, budget, ctx);
	ctx->flags &= ~CFDS_CTX_URGENT;
	return ret;
}

/* For destroy(): free the nodes that are only hints, having left their levels. */
void skt_drop_hints(struct cfds_index *index)
{
	struct skip_tree *tree = cfds_index_priv(index);

	do {
		struct llist_node *link;

		while ((link = cfds_hint_take(index, &tree->hints))) {
			struct skt_node *node = container_of(link, struct skt_node, link);

			if (test_bit(SKT_REMOVED, &node->flags))
				cfds_free(&index->heap, node, sizeof(*node), NULL);
			cond_resched();
		}
	} while (skt_recall_later(tree));
}
