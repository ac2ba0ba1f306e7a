// SPDX-License-Identifier: GPL-2.0
/*
 * The tree of Howley and Jones, "A Non-Blocking Internal Binary Search Tree".
 * To change a node, a thread first writes its intention in the node's op word,
 * and any updater that meets it there finishes the change. A deleted node with
 * two children takes over its successor's key, and the successor is unlinked.
 *
 * Invariants
 *  - A node's item and children change only while its op word says so. An idle
 *    op word and an empty child never take the same value twice in one node, so
 *    a late helper's cmpxchg() fails.
 *  - A node is marked (HOW_DEAD, HOW_MOVED) before it is unlinked, and never
 *    changes again. Only a node with fewer than two children is marked.
 *  - A key moves only up, to the last ancestor at which a search for it turns
 *    right: the search's anchor. A search that misses is valid if its anchor is
 *    still unmarked and has the same item. No node gets deeper.
 *
 * Linearization
 *  An insertion takes effect when the child pointer is set, by whichever thread;
 *  an update or a deletion at its cmpxchg() of the entry. A lookup takes effect
 *  when it reads a live entry, or else at an instant when the key was absent.
 *
 * Ordering
 *  Shared words are written by cmpxchg() and read by how_read(), an acquire, so
 *  a thread that sees one step of a change sees the steps before it.
 *
 * Reclamation
 *  The thread that clears an op word retires what that op made unreachable.
 *  Helpers follow the pointers in a move only to nodes that they have reached
 *  through the tree, since either end may be retired before the other is done.
 *
 * Departures from the paper
 *  - A key and its entry live in an item, which moves as one pointer. Deletion
 *    freezes the entry, and then removes the node.
 *  - Lookups and scans help nobody. They pass through changes in progress.
 *  - Only a move has a descriptor. The other ops point at the node concerned.
 *  - Idle words hold a count and not a stale pointer, whose address may be reused.
 *  - An insertion deeper than HOW_DEPTH_MAX is refused.
 */
#include <linux/atomic.h>
#include <linux/minmax.h>
#include <linux/sched.h>

#include "index/sketch.h"
#include "index/types.h"

#define HOW_DEPTH_MAX	1024
/* Nodes that a step of a scan visits before it starts no further search. */
#define HOW_SCAN_NODES	CFDS_TUNE(2048, 6)
/* Other deleted keys that one deletion removes, at most. */
#define HOW_STRAYS_MAX	64

/* The low bits of an op word, and what the rest holds. */
enum how_tag {
	HOW_IDLE,		/* a count */
	HOW_ADD_LEFT,		/* the new child */
	HOW_ADD_RIGHT,
	HOW_UNLINK,		/* the marked child */
	HOW_MOVE_FROM,		/* a struct how_move */
	HOW_MOVE_TO,
	HOW_DEAD,		/* nothing; the item goes with the node */
	HOW_MOVED,		/* nothing; the item lives on higher up */
};

#define HOW_TAG_BITS	3
#define HOW_TAG_MASK	(BIT(HOW_TAG_BITS) - 1)
/* In a child word: there is no child, and the rest is a count. */
#define HOW_EMPTY	1UL

struct how_item {
	struct llist_node link;
	u64 key;
	unsigned long entry;	/* CFDS_FROZEN, for good, once the key is deleted */
};

/* The head is a node with no item, whose right child is the root. */
struct how_node {
	struct llist_node link;
	unsigned long op;
	unsigned long item;
	unsigned long child[2];
	atomic_long_t count;
};

enum how_outcome { HOW_UNDECIDED, HOW_SUCCEEDED, HOW_FAILED };

/* Put @item in place of @dead in the node @to, if the op word of that is still @to_op. */
struct how_move {
	struct llist_node link;
	struct how_node *to;
	unsigned long to_op;
	struct how_item *dead;
	struct how_item *item;
	unsigned long outcome;
};

/* A node as a search saw it. */
struct how_visit {
	struct how_node *node;
	unsigned long op;
	struct how_item *item;
};

/**
 * struct how_path - the result of a search
 * @last: where it ended
 * @parent: the node before that
 * @anchor: the last unmarked node at which it turned right
 * @near: the items with the nearest lesser and greater keys that it passed, or NULL
 * @depth: of @last; the root's is 1
 * @side: the child of @last that is empty, if it ended for that reason
 */
struct how_path {
	struct how_visit last, parent, anchor;
	struct how_item *near[2];
	unsigned int depth;
	bool side;
};

/* How to search. */
#define HOW_UNTIL_BUSY	BIT(0)	/* stop at a node that is not idle */
#define HOW_PAST	BIT(1)	/* turn right at the key itself */

static unsigned long how_read(const unsigned long *word)
{
	/* Pairs with the cmpxchg() that wrote the word. */
	return smp_load_acquire(word);
}

static enum how_tag how_tag(unsigned long op)
{
	return op & HOW_TAG_MASK;
}

static void *how_target(unsigned long op)
{
	return (void *)(op & ~HOW_TAG_MASK);
}

static unsigned long how_op(const void *target, enum how_tag tag)
{
	return (unsigned long)target | tag;
}

static bool how_marked(unsigned long op)
{
	return how_tag(op) >= HOW_DEAD;
}

static struct how_node *how_child(const struct how_node *node, bool side)
{
	unsigned long word = how_read(&node->child[side]);

	return word & HOW_EMPTY ? NULL : (struct how_node *)word;
}

static struct how_item *how_item(const struct how_node *node)
{
	return (struct how_item *)how_read(&node->item);
}

static unsigned long how_entry(const struct how_item *item)
{
	return how_read(&item->entry) & ~CFDS_FROZEN;
}

static struct how_visit how_visit(struct how_node *node)
{
	struct how_visit visit = { .node = node, .op = how_read(&node->op) };

	visit.item = how_item(node);
	return visit;
}

/*
 * One pass from the head, which writes nothing. Sets @found to the key's item if
 * it ended there, or else to NULL. Returns false for a miss that is not valid,
 * since another thread has changed the anchor or kept lengthening the path.
 */
static bool how_try_search(const struct cfds_index *index, u64 key, unsigned int how,
			   struct how_path *path, struct how_item **found)
{
	const struct how_visit *last = &path->last, *anchor = &path->anchor;
	struct how_node *next;

	*found = NULL;
	*path = (struct how_path){ .last = how_visit(cfds_index_priv(index)) };
	path->anchor = *last;
	while (!(how & HOW_UNTIL_BUSY) || how_tag(last->op) == HOW_IDLE) {
		struct how_item *item = last->item, **near;

		if (item && item->key == key && !(how & HOW_PAST)) {
			*found = item;
			return true;
		}
		path->side = !item || key >= item->key;
		near = &path->near[!path->side];
		if (!*near || (item->key > (*near)->key) == path->side)
			*near = item;
		if (path->side && !how_marked(last->op))
			path->anchor = *last;
		next = how_child(last->node, path->side);
		if (!next)
			break;
		if (path->depth == HOW_DEPTH_MAX)
			return false;
		path->parent = *last;
		path->last = how_visit(next);
		path->depth++;
	}
	return how_item(anchor->node) == anchor->item && !how_marked(how_read(&anchor->node->op));
}

/* Returns the key's item if the search ended at it, and otherwise leaves a valid miss. */
static struct how_item *how_search(const struct cfds_index *index, u64 key, unsigned int how,
				   struct how_path *path)
{
	struct how_item *item;

	while (!how_try_search(index, key, how, path, &item))
		;
	return item;
}

/*
 * A pass misses a key that is there throughout only if the key moves up past it,
 * to a node no deeper than the pass went. Each later miss takes the key higher
 * still. So when it has no height left to gain, it was absent at some instant.
 */
static unsigned long how_find(const struct cfds_index *index, struct cfds_pos *pos)
{
	unsigned int deepest = HOW_DEPTH_MAX + 1;
	struct how_item *item;
	struct how_path path;

	while (!how_try_search(index, pos->key, 0, &path, &item)) {
		deepest = min(deepest - 1, path.depth);
		if (!deepest)
			break;
	}
	pos->node[0] = item;
	return item ? how_entry(item) : 0;
}

static unsigned long how_lookup(const struct cfds_index *index, u64 key)
{
	struct cfds_pos pos = { .key = key };

	return how_find(index, &pos);
}

/* A search that misses is also a valid search for each key up to the nearest that it passed. */
static void how_scan(const struct cfds_index *index, struct cfds_sweep *sweep)
{
	unsigned int visited;
	struct how_path path;

	for (visited = 0; visited < HOW_SCAN_NODES; visited += path.depth) {
		const struct how_item *item = how_search(index, sweep->rank, 0, &path);

		item = item ?: path.near[!sweep->reverse];
		if (!item) {
			sweep->end = true;
			return;
		}
		if (!cfds_sweep_add(sweep, item->key, item->key, how_entry(item)))
			return;
	}
}

/* A value that no word of @node has held, with the tag bits clear. Fully ordered. */
static unsigned long how_fresh(struct how_node *node)
{
	return (unsigned long)atomic_long_inc_return(&node->count) << HOW_TAG_BITS;
}

/* Make @node idle after @op. Returns true in the one thread that does. */
static bool how_release(struct how_node *node, unsigned long op)
{
	return cmpxchg(&node->op, op, how_fresh(node)) == op;
}

static void how_retire_item(struct cfds_index *index, struct how_item *item)
{
	cfds_retire(&index->heap, &item->link, sizeof(*item));
	cfds_count(&index->heap, CFDS_CNT_DEAD, -1);
	cfds_count(&index->heap, CFDS_CNT_REMOVALS, 1);
}

static void how_finish_add(struct how_node *parent, unsigned long op)
{
	unsigned long *child = &parent->child[how_tag(op) == HOW_ADD_RIGHT];
	unsigned long empty = how_read(child);

	/* The second look at the op shows that this is the vacancy that it is to fill. */
	if ((empty & HOW_EMPTY) && how_read(&parent->op) == op)
		cmpxchg(child, empty, (unsigned long)how_target(op));
	/* Even if a helper did it all, as this is replace()'s barrier: howley-helped.litmus. */
	how_release(parent, op);
}

static void how_finish_unlink(struct cfds_index *index, struct how_node *parent, unsigned long op)
{
	struct how_node *node = how_target(op), *heir = how_child(node, 0) ?: how_child(node, 1);

	cmpxchg(&parent->child[how_child(parent, 1) == node], (unsigned long)node,
		(unsigned long)heir ?: how_fresh(parent) | HOW_EMPTY);
	if (!how_release(parent, op))
		return;
	if (how_tag(how_read(&node->op)) == HOW_DEAD)
		how_retire_item(index, how_item(node));
	cfds_retire(&index->heap, &node->link, sizeof(*node));
}

/* The move has been seen in the op word of its destination, so it succeeds. */
static void how_finish_move_to(struct cfds_index *index, struct how_move *move)
{
	cmpxchg(&move->outcome, HOW_UNDECIDED, HOW_SUCCEEDED);
	cmpxchg(&move->to->item, (unsigned long)move->dead, (unsigned long)move->item);
	if (how_release(move->to, how_op(move, HOW_MOVE_TO)))
		how_retire_item(index, move->dead);
}

/* If the destination is not the @anchor of @from, it is unlinked and must not be touched. */
static void how_finish_move_from(struct cfds_index *index, struct how_node *from,
				 struct how_move *move, struct how_node *anchor)
{
	unsigned long op = how_op(move, HOW_MOVE_FROM), next = HOW_MOVED;

	if (move->to == anchor) {
		cmpxchg(&anchor->op, move->to_op, how_op(move, HOW_MOVE_TO));
		if (how_read(&anchor->op) == how_op(move, HOW_MOVE_TO))
			how_finish_move_to(index, move);
	}
	/* The destination has left to_op for good. Had it taken the move, that is decided. */
	cmpxchg(&move->outcome, HOW_UNDECIDED, HOW_FAILED);
	if (how_read(&move->outcome) == HOW_FAILED)
		next = how_fresh(from);
	if (cmpxchg(&from->op, op, next) == op)
		cfds_retire(&index->heap, &move->link, sizeof(*move));
}

/* Finish the op at which a search with HOW_UNTIL_BUSY stopped. Returns false if there is none. */
static bool how_help(struct cfds_index *index, const struct how_path *path)
{
	const struct how_visit *parent = &path->parent;
	struct how_node *node = path->last.node;
	unsigned long op = path->last.op;

	switch (how_tag(op)) {
	case HOW_IDLE:
		return false;
	case HOW_ADD_LEFT:
	case HOW_ADD_RIGHT:
		how_finish_add(node, op);
		break;
	case HOW_UNLINK:
		how_finish_unlink(index, node, op);
		break;
	case HOW_MOVE_FROM:
		how_finish_move_from(index, node, how_target(op), path->anchor.node);
		break;
	case HOW_MOVE_TO:
		how_finish_move_to(index, how_target(op));
		break;
	case HOW_DEAD:
	case HOW_MOVED:
		op = how_op(node, HOW_UNLINK);
		if (cmpxchg(&parent->node->op, parent->op, op) == parent->op)
			how_finish_unlink(index, parent->node, op);
		break;
	}
	return true;
}

/* Search past @key, finishing every op on the way. */
static void how_clear_path(struct cfds_index *index, u64 key, struct how_path *path)
{
	do {
		how_search(index, key, HOW_UNTIL_BUSY | HOW_PAST, path);
	} while (how_help(index, path));
}

/* Try to move the item at the end of @path up to its anchor, and unlink the node that it left. */
static int how_move(struct cfds_index *index, struct how_path *path, struct cfds_ctx *ctx)
{
	struct how_move *move = cfds_alloc(&index->heap, sizeof(*move), ctx);
	const struct how_visit *from = &path->last, *to = &path->anchor;

	if (!move)
		return -ENOMEM;
	*move = (struct how_move){
		.to = to->node, .to_op = to->op, .dead = to->item, .item = from->item,
	};
	if (cmpxchg(&from->node->op, from->op, how_op(move, HOW_MOVE_FROM)) != from->op) {
		cfds_free(&index->heap, move, sizeof(*move), ctx);
		return 0;
	}
	how_finish_move_from(index, from->node, move, to->node);
	how_clear_path(index, from->item->key, path);
	return 0;
}

/*
 * Take a deleted item out of the tree, leaving in @path the search that missed it.
 *
 * A search past its key has the item's node as anchor and ends at the successor.
 * On the way it unlinks any node that the item once moved from, so that nothing
 * leads to the item when it is retired.
 */
static int how_remove(struct cfds_index *index, const struct how_item *item, struct how_path *path,
		      struct cfds_ctx *ctx)
{
	const struct how_visit *holder = &path->anchor;

	for (;;) {
		how_clear_path(index, item->key, path);
		if (holder->item != item)
			return 0;
		if (path->last.node == holder->node || !how_child(holder->node, 0))
			cmpxchg(&holder->node->op, holder->op, HOW_DEAD);
		else if (how_move(index, path, ctx))
			return -ENOMEM;
	}
}

/*
 * Without memory for a move, a deleted key stays. So each deletion also removes
 * its deleted neighbours, which needs no memory once they have lost a child.
 */
static void how_tidy(struct cfds_index *index, const struct how_item *item, struct cfds_ctx *ctx)
{
	unsigned int left = HOW_STRAYS_MAX;
	struct how_path path;

	while (!how_remove(index, item, &path, ctx) && left--) {
		item = path.last.item;
		if (!item || how_entry(item))
			break;
	}
}

static int how_add(struct cfds_index *index, struct cfds_pos *pos, const struct how_path *path,
		   unsigned long entry, struct cfds_ctx *ctx)
{
	struct how_item *item = cfds_alloc(&index->heap, sizeof(*item), ctx);
	const struct how_visit *parent = &path->last;
	struct how_node *node;
	int err = -ENOMEM;
	unsigned long op;

	if (!item)
		return err;
	node = cfds_alloc(&index->heap, sizeof(*node), ctx);
	if (!node)
		goto free_item;
	*item = (struct how_item){ .key = pos->key, .entry = entry };
	*node = (struct how_node){ .item = (unsigned long)item, .child = { HOW_EMPTY, HOW_EMPTY } };

	op = how_op(node, path->side ? HOW_ADD_RIGHT : HOW_ADD_LEFT);
	if (cmpxchg(&parent->node->op, parent->op, op) == parent->op) {
		how_finish_add(parent->node, op);
		pos->node[0] = item;
		return 0;
	}
	err = -EAGAIN;
	cfds_free(&index->heap, node, sizeof(*node), ctx);
free_item:
	cfds_free(&index->heap, item, sizeof(*item), ctx);
	return err;
}

static int how_insert(struct cfds_index *index, struct cfds_pos *pos, unsigned long entry,
		      struct cfds_ctx *ctx)
{
	struct how_item *item;
	struct how_path path;

	if (!how_try_search(index, pos->key, HOW_UNTIL_BUSY, &path, &item))
		return -EAGAIN;
	if (item)
		return how_entry(item) ? -EAGAIN : how_remove(index, item, &path, ctx) ?: -EAGAIN;
	if (how_help(index, &path))
		return -EAGAIN;
	if (path.depth >= HOW_DEPTH_MAX)
		return -EOVERFLOW;
	return how_add(index, pos, &path, entry, ctx);
}

static int how_replace(struct cfds_index *index, struct cfds_pos *pos, unsigned long old,
		       unsigned long new, struct cfds_ctx *ctx)
{
	struct how_item *item = pos->node[0];

	if (!old)
		return how_insert(index, pos, new, ctx);

	pos->seen = cmpxchg(&item->entry, old, new ?: CFDS_FROZEN) & ~CFDS_FROZEN;
	if (pos->seen != old)
		return CFDS_DIFFERS;
	if (!new) {
		cfds_count(&index->heap, CFDS_CNT_DEAD, 1);
		how_tidy(index, item, ctx);
	}
	return 0;
}

static int how_create(struct cfds_index *index, struct cfds_config *config, struct cfds_ctx *ctx)
{
	struct how_node *head = cfds_index_priv(index);

	head->child[0] = HOW_EMPTY;
	head->child[1] = HOW_EMPTY;
	return 0;
}

/* Every op is finished before its owner returns, so a quiet tree has only idle nodes. */
static void how_destroy(struct cfds_index *index)
{
	struct how_node *node, *next;

	/* Rotate left children up until the top node has none, which needs no stack. */
	for (node = how_child(cfds_index_priv(index), 1); node; node = next) {
		next = how_child(node, 0);
		if (next) {
			node->child[0] = next->child[1];
			next->child[1] = (unsigned long)node;
		} else {
			next = how_child(node, 1);
			cfds_free(&index->heap, how_item(node), sizeof(struct how_item), NULL);
			cfds_free(&index->heap, node, sizeof(*node), NULL);
		}
		cond_resched();
	}
}

static void how_describe(const struct cfds_index *index, const void *at, unsigned int tag,
			 struct cfds_sketch *sketch)
{
	const struct how_node *node = at ?: how_child(cfds_index_priv(index), 1);
	const struct how_item *item;

	cfds_sketch_node(sketch, 0);
	if (!node)
		return;
	item = how_item(node);
	cfds_sketch_key(sketch, item->key, how_entry(item));
	cfds_sketch_child(sketch, 0, how_child(node, 0), 0);
	cfds_sketch_child(sketch, 1, how_child(node, 1), 0);
}

/* Visit the keys in order. A node out of order would be missed, and leave an edge over. */
static bool how_check(const struct cfds_index *index)
{
	u64 key = 0, nodes = 0, dead = 0, edges = !!how_child(cfds_index_priv(index), 1);
	struct how_path path;

	for (;;) {
		const struct how_item *item = how_search(index, key, HOW_UNTIL_BUSY, &path);

		if (cfds_broken(how_tag(path.last.op) == HOW_IDLE) ||
		    cfds_broken(path.depth <= HOW_DEPTH_MAX))
			return false;
		if (item) {
			nodes++;
			edges += !!how_child(path.last.node, 0) + !!how_child(path.last.node, 1);
			dead += !how_entry(item);
			if (key++ == U64_MAX)
				break;
		} else if (path.near[1]) {
			key = path.near[1]->key;
		} else {
			break;
		}
	}
	return !cfds_broken(nodes == edges) &&
	       !cfds_broken(dead == cfds_count_sum(&index->heap, CFDS_CNT_DEAD));
}

const struct cfds_index_ops cfds_howley_tree_ops = {
	.size		= sizeof(struct how_node),
	.long_paths	= true,
	.needs_sparing	= true,
	.create		= how_create,
	.destroy	= how_destroy,
	.lookup		= how_lookup,
	.find		= how_find,
	.replace	= how_replace,
	.scan		= how_scan,
	.describe	= how_describe,
	.check		= CFDS_CHECK_OP(how_check),
};
