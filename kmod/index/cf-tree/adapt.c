// SPDX-License-Identifier: GPL-2.0
/*
 * The adaptation of cf-tree, whose invariants are in cf-tree.c.
 *
 * A hint only supplies a key. A step searches for that key, noting the path,
 * admits or removes one node, and retraces the path as an AVL tree would. So
 * nodes need no parent pointer, and a hint that has gone stale does no harm.
 */
#include "index/cf-tree/cf-tree.h"

/* Unlock a node that has just been unlinked, and retire it unless a hint holds it. */
static void cft_unlock_unlinked(struct cfds_index *index, struct cft_node *node)
	__releases(&node->lock)
{
	bool listed = node->flags & CFT_LISTED;

	node->flags |= CFT_UNLINKED;
	spin_unlock(&node->lock);
	if (!listed)
		cfds_retire(&index->heap, &node->link, sizeof(*node));
}

/* Record where the grandchildren on one side of @node are. */
static void cft_aim(struct cft_node *node, bool side)
{
	const struct cft_node *child = cft_child(node, side);
	int i;

	for (i = 0; i < 2; i++)
		WRITE_ONCE(node->ahead[side][i],
			   cft_distance(node, child ? cft_child(child, i) : NULL));
}

/* The node at the end of @edge, which is on the path, is new there. */
static void cft_aim_above(const struct cf_tree *tree, const struct cft_edge *edge)
{
	cft_aim(edge->from, edge->side);
	if (edge > tree->path)
		cft_aim(edge[-1].from, edge[-1].side);
}

/* Lift the child on @side of the node at the end of @edge, and sink a clone of that node. */
static int cft_rotate(struct cfds_index *index, const struct cft_edge *edge, bool side,
		      struct cfds_ctx *ctx)
{
	struct cft_node *node = cft_child(edge->from, edge->side), *riser = cft_child(node, side);
	struct cft_node *clone = cfds_alloc(&index->heap, sizeof(*clone), ctx);
	bool hint;

	if (!clone)
		return -ENOMEM;

	spin_lock(&node->lock);
	spin_lock_nested(&riser->lock, SINGLE_DEPTH_NESTING);
	cft_init_node(clone, node->key, READ_ONCE(node->entry));
	RCU_INIT_POINTER(clone->child[side], cft_child(riser, !side));
	RCU_INIT_POINTER(clone->child[!side], cft_child(node, !side));
	clone->height[side] = riser->height[!side];
	clone->height[!side] = node->height[!side];
	clone->admitted = true;
	hint = cft_claim_hint(index, clone);
	cfds_cft_close_shortcut(index, node);
	/* In this order, so that a search that meets the riser at the top finds the clone. */
	rcu_assign_pointer(riser->child[!side], clone);
	rcu_assign_pointer(edge->from->child[edge->side], riser);
	spin_unlock(&riser->lock);
	cft_unlock_unlinked(index, node);

	WRITE_ONCE(riser->height[!side], cft_height(clone));
	cfds_cft_open_shortcut(index, clone->key);
	cft_aim(clone, 0);
	cft_aim(clone, 1);
	cft_aim(riser, !side);
	cfds_count(&index->heap, CFDS_CNT_GROWS, 1);
	if (hint)
		cfds_hint(index, &clone->link, ctx);
	return 0;
}

/* Rotate the node at the end of @edge if it leans by two. It can resume after -ENOMEM. */
static int cft_balance(struct cfds_index *index, const struct cft_edge *edge, struct cfds_ctx *ctx)
{
	struct cft_node *node = cft_child(edge->from, edge->side), *child;
	bool side = node->height[1] > node->height[0];
	int err = 0;

	if (node->height[side] - node->height[!side] < 2)
		return 0;
	child = cft_child(node, side);
	if (child->height[!side] > child->height[side])
		err = cft_rotate(index, &(struct cft_edge){ node, side }, !side, ctx);
	err = err ?: cft_rotate(index, edge, side, ctx);
	cft_aim_above(cfds_index_priv(index), edge);
	return err;
}

/* Carry a change of height up the path, until it makes no difference. */
static int cft_retrace(struct cfds_index *index, struct cfds_ctx *ctx)
{
	struct cf_tree *tree = cfds_index_priv(index);

	for (; tree->pending; tree->pending--) {
		const struct cft_edge *edge = &tree->path[tree->pending - 1];
		const struct cft_node *node = cft_child(edge->from, edge->side);
		unsigned int height = 0;

		if (node && node->admitted) {
			if (cft_balance(index, edge, ctx))
				return -ENOMEM;
			height = cft_height(cft_child(edge->from, edge->side));
		}
		if (edge->from->height[edge->side] == height)
			break;
		WRITE_ONCE(edge->from->height[edge->side], height);
	}
	tree->pending = 0;
	return 0;
}

/* Unlink @node, at the end of @edge, if it is spent. */
static bool cft_remove(struct cfds_index *index, const struct cft_edge *edge,
		       struct cft_node *node, struct cfds_ctx *ctx)
{
	struct cf_tree *tree = cfds_index_priv(index);
	struct cft_node *parent = edge->from;
	bool hint;

	if (!cft_spent(index, node))
		return false;

	/* The parent's lock makes either us or its deleter see that it is spent too. */
	spin_lock(&parent->lock);
	spin_lock_nested(&node->lock, SINGLE_DEPTH_NESTING);
	if (!cft_spent(index, node)) {
		spin_unlock(&node->lock);
		spin_unlock(&parent->lock);
		return false;
	}
	cfds_cft_close_shortcut(index, node);
	rcu_assign_pointer(parent->child[edge->side], cft_child(node, 0) ?: cft_child(node, 1));
	cft_unlock_unlinked(index, node);
	hint = parent != &tree->head && cft_claim_hint(index, parent);
	spin_unlock(&parent->lock);

	cfds_count(&index->heap, CFDS_CNT_DEAD, -1);
	cfds_count(&index->heap, CFDS_CNT_REMOVALS, 1);
	if (hint)
		cfds_hint(index, &parent->link, ctx);
	return true;
}

static void cft_count_nodes(struct cf_tree *tree, long delta)
{
	WRITE_ONCE(tree->nodes, tree->nodes + delta);
	WRITE_ONCE(tree->changes, tree->changes + !!delta);
}

/*
 * Remove or admit the first node that needs it on the way to @key, and
 * rebalance. Returns 1 if there may be another, 0 if not, or -ENOMEM.
 */
int cfds_cft_step(struct cfds_index *index, u64 key, struct cfds_ctx *ctx)
{
	struct cf_tree *tree = cfds_index_priv(index);
	struct cft_edge *edge = tree->path;
	struct cft_node *node;
	int ret;

	spin_lock_bh(&tree->shape);
	ret = cft_retrace(index, ctx);
	if (ret)
		goto unlock;

	for (node = cft_root(index); node && node->admitted && node->key != key;
	     node = cft_toward(node, key))
		*++edge = (struct cft_edge){ node, key > node->key };
	if (!node)
		goto unlock;

	if (cft_remove(index, edge, node, ctx)) {
		cft_count_nodes(tree, -node->admitted);
	} else if (!node->admitted) {
		node->admitted = true;
		cft_count_nodes(tree, 1);
	} else {
		goto unlock;
	}
	cfds_cft_open_shortcut(index, node->key);
	cft_aim_above(tree, edge);
	tree->pending = edge - tree->path + 1;
	ret = cft_retrace(index, ctx) ?: node->key != key;
unlock:
	spin_unlock_bh(&tree->shape);
	return ret;
}

/*
 * Turn hints into a chunk of keys. Returns how many hints it took, or -ENOMEM.
 * A retrace that an updater left unfinished began at a node with a hint
 * outstanding, so it is finished here or in cfds_cft_step().
 */
static int cft_take_hints(struct cfds_index *index, struct cfds_ctx *ctx)
{
	struct cf_tree *tree = cfds_index_priv(index);
	int taken, err;

	spin_lock_bh(&tree->shape);
	err = cft_retrace(index, ctx);
	for (taken = 0; !err && taken < CFT_CHUNK; taken++) {
		struct llist_node *link = cfds_hint_take(index, &tree->hints);
		struct cft_node *node;
		bool unlinked;

		if (!link)
			break;
		node = container_of(link, struct cft_node, link);
		spin_lock(&node->lock);
		node->flags &= ~CFT_LISTED;
		unlinked = node->flags & CFT_UNLINKED;
		/* An unlinked node needs nothing: a clone that is spent has its own hint. */
		if (!unlinked && (!node->admitted || cft_spent(index, node)))
			tree->chunk[tree->chunk_keys++] = node->key;
		spin_unlock(&node->lock);
		if (unlinked)
			cfds_retire(&index->heap, link, sizeof(*node));
	}
	spin_unlock_bh(&tree->shape);
	return err ?: taken;
}

/* Take a chunk, or do one step for its last key. Returns the cost, 0 if idle, or -ENOMEM. */
static int cft_adapt_once(struct cfds_index *index, struct cfds_ctx *ctx)
{
	struct cf_tree *tree = cfds_index_priv(index);
	int ret;

	if (!tree->chunk_keys) {
		const struct cft_node *at[CFT_CHUNK];
		unsigned int i;

		ret = cft_take_hints(index, ctx);
		/* A step needs the whole path, so it takes no shortcut. */
		for (i = 0; i < tree->chunk_keys; i++)
			at[i] = cft_root(index);
		if (tree->chunk_keys > 1)
			cfds_cft_warm(at, tree->chunk, tree->chunk_keys);
		return ret;
	}
	ret = cfds_cft_step(index, tree->chunk[tree->chunk_keys - 1], ctx);
	if (ret < 0)
		return ret;
	if (!ret)
		tree->chunk_keys--;
	return cft_descent_cost(tree);
}

int cfds_cft_adapt(struct cfds_index *index, long *budget, struct cfds_ctx *ctx)
{
	int cost;

	do {
		/* Removals wait behind any rotation, and a rotation frees as much as it takes. */
		ctx->flags |= CFDS_CTX_URGENT;
		rcu_read_lock();
		cost = cft_adapt_once(index, ctx);
		rcu_read_unlock();
		ctx->flags &= ~CFDS_CTX_URGENT;
		/* Nothing depends on the shortcuts, so they wait until no hint does. */
		cost = cost ?: cfds_cft_tend_shortcuts(index, ctx);
		if (cost > 0)
			*budget -= cost;
	} while (cost > 0 && *budget > 0);

	if (cost < 0)
		return cost;
	return cost ? CFDS_SLICE_MORE : CFDS_SLICE_DONE;
}
