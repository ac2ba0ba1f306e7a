// SPDX-License-Identifier: GPL-2.0
/* The skip tree: copying routes, and posting new nodes to the level above. See skip-tree.h. */
#include "index/skip-tree/skip-tree.h"

/* The attempts that may come to nothing in one call of skt_post(). */
#define SKT_POST_TRIES		CFDS_TUNE(16, 2)

/* Fills the new routes of a swap in key order: @cut slots go to @route, and the rest to @then. */
struct skt_writer {
	struct skt_route *route;
	struct skt_route *then;
	unsigned int count;
	unsigned int cut;
};

/* The route has its lower bound, and @count slots. */
static void skt_route_finish(struct skt_route *route, unsigned int count)
{
	unsigned int i;

	route->count = count;
	for (i = count; i < SKT_SLOTS; i++)
		route->slots[i].pivot = U64_MAX;
	skt_route_survey(route);
}

static __always_inline void skt_write(struct skt_writer *writer, u64 pivot, struct skt_node *node,
				      const void *guess)
{
	if (unlikely(writer->count == writer->cut && writer->then)) {
		skt_route_finish(writer->route, writer->count);
		writer->then->body.low = writer->route->slots[writer->count - 1].pivot + 1;
		*writer = (struct skt_writer){ .route = writer->then };
	}
	writer->route->slots[writer->count++] = (struct skt_slot){ pivot, node, guess };
}

static __always_inline void skt_write_slots(struct skt_writer *writer, const struct skt_route *from,
					    unsigned int slot, unsigned int end)
{
	for (; slot < end; slot++)
		skt_write(writer, from->slots[slot].pivot, from->slots[slot].node,
			  READ_ONCE(from->slots[slot].guess));
}

/*
 * Swap a route for a changed copy, or for two: its halves if it is full, or with a
 * height, the parts that the first new slot ends. Returns 0, -EAGAIN or -ENOMEM.
 */
int skt_route_splice(struct cfds_index *index, struct skt_swap *swap,
		     const struct skt_splice *splice, struct cfds_ctx *ctx)
{
	const struct skt_route *old = skt_route(swap->old);
	unsigned int count = old->count - (splice->to - splice->from) + splice->count, i;
	struct skt_writer writer;
	struct skt_route *left;
	int err;

	if (swap->donor)
		count += skt_route(swap->donor)->count;
	err = skt_swap_reserve(index, swap, swap->height || count >= SKT_SLOTS, ctx);
	if (err)
		return err;

	left = skt_route(swap->left);
	left->body.low = (swap->donor ?: swap->old)->low;
	writer = (struct skt_writer){
		.route = left,
		.then = swap->right ? skt_route(swap->right) : NULL,
		.cut = swap->height ? splice->from + 1 : count / 2,
	};
	if (swap->donor)
		skt_write_slots(&writer, skt_route(swap->donor), 0, skt_route(swap->donor)->count);
	skt_write_slots(&writer, old, 0, splice->from);
	for (i = 0; i < splice->count; i++)
		skt_write(&writer, splice->pivots[i], splice->nodes[i], skt_body(splice->nodes[i]));
	skt_write_slots(&writer, old, splice->to, old->count);
	skt_route_finish(writer.route, writer.count);

	return skt_swap_commit(index, swap, left->slots[left->count - 1].pivot, ctx);
}

/* See that there is a level above @level: a new root has the old one as its only child. */
static int skt_grow(struct cfds_index *index, unsigned int level, struct cfds_ctx *ctx)
{
	struct skip_tree *tree = cfds_index_priv(index);
	struct skt_node *old = skt_root(index), *root;
	struct skt_route *route;

	if (old->level > level)
		return 0;
	root = skt_node_alloc(index, level + 1, ctx);
	if (!root)
		return -ENOMEM;

	route = skt_route(skt_body(root));
	route->body = (struct skt_body){ .high = U64_MAX };
	route->slots[0] = (struct skt_slot){ U64_MAX, old, skt_body(old) };
	skt_route_finish(route, 1);

	/* Publishes the root to skt_root(): skip-tree-grow.litmus. */
	if (cmpxchg(&tree->root, old, root) != old)
		skt_node_free(index, root, ctx);
	return 0;
}

/* One attempt to give @node a slot, by parting the one that covers it. */
static int skt_post_once(struct cfds_index *index, struct skt_swap *swap, struct skt_node *node,
			 struct cfds_ctx *ctx)
{
	u64 low = skt_body(node)->low;
	const struct skt_route *route;
	struct skt_splice splice;
	struct skt_node *parent;
	struct skt_body *body;
	unsigned int slot;
	int err;

	parent = skt_locate(index, node->level + 1, low, &body);
	if (!parent)
		return skt_grow(index, node->level, ctx) ?: -EAGAIN;

	route = skt_route(body);
	slot = skt_route_slot(route, low);
	splice = (struct skt_splice){
		.from = slot,
		.to = slot + 1,
		.count = 2,
		.pivots = { low - 1, route->slots[slot].pivot },
		.nodes = { route->slots[slot].node, node },
	};
	err = skt_swap_begin(index, swap, parent, body, ctx);
	if (err)
		return err;
	if (node->height > parent->level)
		swap->height = node->height;
	return skt_route_splice(index, swap, &splice, ctx);
}

/*
 * Post a node that has no slot, and then each route that splits as a result.
 * One thread posts a node, and the adapter merges only nodes with slots, so a
 * slow poster cannot link a node that has been removed.
 *
 * Returns 0, -ENOMEM, or -EAGAIN if it kept losing races. After a failure, *@node
 * is the one that is still to be posted.
 */
int skt_post(struct cfds_index *index, struct skt_node **node, struct cfds_ctx *ctx)
{
	unsigned int tries = SKT_POST_TRIES;

	while (*node) {
		struct skt_swap swap;
		int err = skt_post_once(index, &swap, *node, ctx);

		if (!err)
			*node = swap.sibling;
		else if (err == -ENOMEM || !--tries)
			return err;
	}
	return 0;
}
