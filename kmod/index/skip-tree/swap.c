// SPDX-License-Identifier: GPL-2.0
/* The skip tree: swapping a node's body, which is the same at every level. See skip-tree.h. */
#include "index/skip-tree/skip-tree.h"

/* A node and its uninitialized body, or NULL. */
struct skt_node *skt_node_alloc(struct cfds_index *index, unsigned int level, struct cfds_ctx *ctx)
{
	struct skt_body *body = cfds_alloc(&index->heap, skt_body_size(level), ctx);
	struct skt_node *node;

	if (!body)
		return NULL;
	node = cfds_alloc(&index->heap, sizeof(*node), ctx);
	if (!node) {
		cfds_free(&index->heap, body, skt_body_size(level), ctx);
		return NULL;
	}
	*node = (struct skt_node){ .body = (unsigned long)body, .level = level };
	return node;
}

/* Free a node that no other thread can reach, and its body. */
void skt_node_free(struct cfds_index *index, struct skt_node *node, struct cfds_ctx *ctx)
{
	cfds_free(&index->heap, skt_body(node), skt_body_size(node->level), ctx);
	cfds_free(&index->heap, node, sizeof(*node), ctx);
}

static void skt_swap_init(struct skt_swap *swap, struct skt_node *node, struct skt_body *body)
{
	*swap = (struct skt_swap){ .node = node, .old = body, .next = body->next };
}

/*
 * Prepare to replace the body that a search found. Returns 0, -ENOMEM, or
 * -EAGAIN if it is too late, in which case another search will find a newer one.
 */
int skt_swap_begin(struct cfds_index *index, struct skt_swap *swap, struct skt_node *node,
		   struct skt_body *body, struct cfds_ctx *ctx)
{
	unsigned long word = READ_ONCE(node->body);

	skt_swap_init(swap, node, body);
	if (word & SKT_LEAVING)
		return skt_hand_over(index, node, ctx) ?: -EAGAIN;
	return word == (unsigned long)body ? 0 : -EAGAIN;
}

static void skt_swap_unsplit(struct cfds_index *index, struct skt_swap *swap, struct cfds_ctx *ctx)
{
	if (swap->sibling)
		skt_node_free(index, swap->sibling, ctx);
	swap->sibling = NULL;
	swap->right = NULL;
}

void skt_swap_cancel(struct cfds_index *index, struct skt_swap *swap, struct cfds_ctx *ctx)
{
	skt_swap_unsplit(index, swap, ctx);
	if (swap->left)
		cfds_free(&index->heap, swap->left, skt_body_size(swap->node->level), ctx);
	swap->left = NULL;
}

/* Have one new body ready, or two if @split. May be repeated. A failure cancels the swap. */
int skt_swap_reserve(struct cfds_index *index, struct skt_swap *swap, bool split,
		     struct cfds_ctx *ctx)
{
	unsigned int level = swap->node->level;

	if (!swap->left) {
		swap->left = cfds_alloc(&index->heap, skt_body_size(level), ctx);
		if (!swap->left)
			return -ENOMEM;
	}
	if (!split) {
		skt_swap_unsplit(index, swap, ctx);
	} else if (!swap->sibling) {
		swap->sibling = skt_node_alloc(index, level, ctx);
		if (!swap->sibling) {
			skt_swap_cancel(index, swap, ctx);
			return -ENOMEM;
		}
		swap->right = skt_body(swap->sibling);
	}
	return 0;
}

/* Tell the parent where a node's new body is. A race loses this, and costs a prefetch. */
static void skt_update_guess(struct cfds_index *index, struct skt_node *node,
			     const struct skt_body *body)
{
	struct skt_slot *slot;
	struct skt_body *above;

	if (!skt_locate(index, node->level + 1, body->low, &above))
		return;
	slot = skt_route_find(skt_route(above), body->low);
	if (slot->node == node)
		WRITE_ONCE(slot->guess, body);
}

/*
 * Give the new bodies their ranges, which in a split part after @pivot, and
 * swap them in. Returns 0, or cancels the swap and returns -EAGAIN.
 */
int skt_swap_commit(struct cfds_index *index, struct skt_swap *swap, u64 pivot,
		    struct cfds_ctx *ctx)
{
	struct skt_body *old = swap->old, *left = swap->left, *last = swap->right ?: left;
	struct skt_node *node = swap->node;

	left->low = swap->donor ? swap->donor->low : old->low;
	if (swap->right) {
		left->high = pivot;
		left->next = swap->sibling;
		swap->right->low = pivot + 1;
		swap->sibling->height = swap->height;
	}
	last->high = old->high;
	last->next = swap->next;

	/*
	 * Pairs with skt_body(). It publishes the bodies, and what this thread has seen of other
	 * nodes: skip-tree-body.litmus, skip-tree-leaving.litmus, skip-tree-repair.litmus.
	 */
	if (cmpxchg(&node->body, (unsigned long)old, (unsigned long)left) != (unsigned long)old) {
		skt_swap_cancel(index, swap, ctx);
		return -EAGAIN;
	}
	cfds_retire(&index->heap, &old->link, skt_body_size(node->level));

	/* Posting the sibling renews both guesses. */
	if (swap->sibling)
		cfds_count(&index->heap, CFDS_CNT_GROWS, 1);
	else
		skt_update_guess(index, node, left);
	return 0;
}

/* Swap a body for one with the same contents, and the donor's. Only a donor can make it split. */
int skt_copy(struct cfds_index *index, struct skt_swap *swap, struct cfds_ctx *ctx)
{
	static const struct skt_splice nothing;

	if (swap->node->level)
		return skt_route_splice(index, swap, &nothing, ctx);
	return skt_leaf_copy(index, swap, ctx);
}

/* Leave the posting of a node to the adapter. */
void skt_orphan(struct cfds_index *index, struct skt_node *node, struct cfds_ctx *ctx)
{
	/*
	 * The flags share a word, so skt_take_hint() sees the orphan, or this sees that the
	 * hint is taken: skip-tree-orphan.litmus.
	 */
	set_bit(SKT_ORPHAN, &node->flags);
	skt_hint(index, node, ctx);
}

/* Replace a root that is marked SKT_LEAVING by its only child, unless that is done. */
void skt_promote(struct cfds_index *index, struct skt_node *root)
{
	struct skip_tree *tree = cfds_index_priv(index);

	cmpxchg(&tree->root, root, skt_route(skt_body(root))->slots[0].node);
}

/*
 * Empty a node that is marked SKT_LEAVING. Any thread may do this, any number of
 * times. Returns 0, -ENOMEM, or -EAGAIN if another thread swapped the heir's body.
 */
int skt_hand_over(struct cfds_index *index, struct skt_node *node, struct cfds_ctx *ctx)
{
	struct skt_body *body = skt_body(node);
	struct skt_swap swap;
	int err;

	if (!body->next) {
		skt_promote(index, node);
		return 0;
	}

	skt_swap_init(&swap, body->next, skt_body(body->next));
	if (swap.old->low != body->high + 1)
		return 0;
	swap.donor = body;
	err = skt_copy(index, &swap, ctx);
	/* Posting it here could recurse, and two nodes that grew this much are rare. */
	if (swap.sibling) {
		skt_orphan(index, swap.sibling, ctx);
		cfds_index_press(ctx);
	}
	return err;
}
