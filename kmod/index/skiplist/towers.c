// SPDX-License-Identifier: GPL-2.0
/*
 * The lock-free skip list of Fraser, "Practical lock-freedom", which is both
 * fraser-skiplist and, with selective removal, cf-skiplist's non-adapting mode.
 *
 * Every level is a chain (chain.h) through the towers that reach it. Level 0 is
 * the map, and has the linearization points. An inserter links its node there,
 * and then upwards a level at a time. A deleter clears the word, which removes
 * the node from all levels at once, and searches unlink it from each. An inserter
 * that keeps losing races leaves its tower short, which costs searches only time.
 *
 * A search descends only from a node that it has seen not to be removed, and
 * that was therefore on every lower level at that instant.
 *
 * An inserter may link a level after its node was deleted. So a node has two
 * owners, the inserter and the deleter, and the last to finish unlinks and
 * retires it. That search cannot stop short at a newer node of the same key,
 * since a newer node's own searches unlink the older one before it is linked.
 *
 * With selective removal a node that has a tower is pinned, and as in CF-NA it
 * gets one only between two short nodes. Here a tall one is exempt, or descending
 * keys, which all land behind the same tower, would form a plain list. CF-NA keeps
 * dead towers for ever. Here one goes when it is next to another, so they never
 * outnumber the live keys.
 *
 * Departures from Fraser: links are marked by the search that unlinks them, and
 * not beforehand by the deleter; RCU takes the place of his epochs.
 */
#include <linux/bitops.h>
#include <linux/minmax.h>
#include <linux/random.h>
#include <linux/sched.h>

#include "index/sketch.h"
#include "index/skiplist/towers.h"

/* The least height that a node gets whatever its neighbours are. */
#define TALL	3

/* The lost races after which an inserter builds no higher. */
#define BUILD_LOSSES_MAX	CFDS_TUNE(16, 2)

static struct cfds_lnode *head_of(const struct cfds_index *index)
{
	return cfds_index_priv(index) + sizeof(struct cfds_towers);
}

static unsigned int top_level(const struct cfds_index *index)
{
	const struct cfds_towers *towers = cfds_index_priv(index);

	return READ_ONCE(towers->height);
}

static unsigned int height_of(const struct cfds_lnode *node)
{
	return cfds_tower_of(node)->height;
}

static struct cfds_lnode *next_on(const struct cfds_lnode *node, unsigned int level)
{
	return cfds_link_target(READ_ONCE(cfds_tower_of(node)->up[level - 1]));
}

void cfds_towers_init(struct cfds_index *index, bool selective)
{
	struct cfds_towers *towers = cfds_index_priv(index);

	towers->selective = selective;
	cfds_tower_of(head_of(index))->height = CFDS_TOWER_MAX;
	cfds_chain_init(head_of(index));
}

void cfds_towers_destroy(struct cfds_index *index)
{
	struct cfds_lnode *node, *next;

	for (node = cfds_lnode_next(head_of(index)); node; node = next) {
		next = cfds_lnode_next(node);
		cfds_free(&index->heap, node, CFDS_TOWER_SIZE(height_of(node)), NULL);
		cond_resched();
	}
}

/* A node at or shortly before @key, which was on level @to at some instant of the call. */
static struct cfds_lnode *descend(const struct cfds_index *index, u64 key, unsigned int to)
{
	struct cfds_lnode *start = head_of(index), *node;
	unsigned int level;

	for (level = top_level(index); level > to && start->key != key; level--) {
		node = next_on(start, level);
		for (; node && node->key <= key; node = next_on(node, level)) {
			if (!cfds_lnode_removed(node))
				start = node;
		}
	}
	return start;
}

unsigned long cfds_towers_lookup(const struct cfds_index *index, u64 key)
{
	return cfds_chain_lookup(descend(index, key, 0), key);
}

unsigned long cfds_towers_find(const struct cfds_index *index, struct cfds_pos *pos)
{
	return cfds_chain_find(descend(index, pos->key, 0), pos);
}

void cfds_towers_scan(const struct cfds_index *index, struct cfds_sweep *sweep)
{
	unsigned int left = CFDS_SCAN_STRETCHES;

	while (left && cfds_chain_scan(descend(index, sweep->rank, 0), sweep))
		left--;
}

/*
 * Unlink the removed nodes on the way to @key, unless a race is lost first. If
 * there is a @before, fill it in with the last node before the key on each level.
 */
static bool try_search(const struct cfds_index *index, u64 key, struct cfds_lnode **before)
{
	struct cfds_window window = { .left = head_of(index) };
	int level;

	for (level = top_level(index); level >= 0; level--) {
		if (!cfds_chain_try_search(window.left, level, key, &window))
			return false;
		if (before)
			before[level] = window.left;
	}
	return true;
}

/* Unlink the removed nodes on the way to @key, and return its window on level 0. */
static struct cfds_window search(const struct cfds_index *index, u64 key)
{
	struct cfds_window window;
	int level;

again:
	window.left = head_of(index);
	for (level = top_level(index); level >= 0; level--) {
		if (!cfds_chain_search(window.left, level, key, &window))
			goto again;
	}
	return window;
}

static bool dead(const struct cfds_lnode *node)
{
	return node && READ_ONCE(node->word) == CFDS_PINNED;
}

/*
 * Remove and return the right node of a window, if it and a neighbour are dead.
 * Whoever kills or unlinks a node looks here after that cmpxchg(), so of two
 * threads that bring dead towers together, one sees both.
 */
static struct cfds_tower *thin(struct cfds_index *index, struct cfds_window window)
{
	struct cfds_lnode *node = window.right;

	if (!dead(node) || !(dead(window.left) || dead(cfds_lnode_next(node))) ||
	    cmpxchg(&node->word, CFDS_PINNED, 0) != CFDS_PINNED)
		return NULL;
	cfds_count(&index->heap, CFDS_CNT_DEAD, -1);
	return cfds_tower_of(node);
}

/* The inserter or the remover has finished with @tower, if there is one. */
static void disown(struct cfds_index *index, struct cfds_tower *tower)
{
	/* Fully ordered: the last owner sees both the links and the removal. */
	while (tower && atomic_dec_and_test(&tower->owners)) {
		const struct cfds_window window = search(index, tower->node.key);

		cfds_retire(&index->heap, &tower->node.link, CFDS_TOWER_SIZE(tower->height));
		cfds_count(&index->heap, CFDS_CNT_REMOVALS, 1);
		tower = thin(index, window);
	}
}

static void reach(struct cfds_towers *towers, unsigned int height)
{
	unsigned int seen;

	do {
		seen = READ_ONCE(towers->height);
	} while (seen < height && cmpxchg(&towers->height, seen, height) != seen);
}

/* Link the upper levels of a node that is on level 0, unless it is deleted first. */
static void build(struct cfds_index *index, struct cfds_tower *tower)
{
	struct cfds_lnode *before[CFDS_TOWER_MAX + 1];
	struct cfds_lnode *node = &tower->node;
	unsigned int level = 1, losses = 0;
	bool located = false;

	reach(cfds_index_priv(index), tower->height);
	while (level <= tower->height && !cfds_lnode_removed(node)) {
		struct cfds_window window;
		unsigned long right;

		if (losses == BUILD_LOSSES_MAX) {
			tower->unbuilt = tower->height - level + 1;
			break;
		}
		located = (located || try_search(index, node->key, before)) &&
			  cfds_chain_try_search(before[level], level, node->key, &window);
		if (!located) {
			losses++;
			continue;
		}
		/* Nobody follows or marks this link until the cmpxchg() succeeds. */
		right = (unsigned long)window.right;
		WRITE_ONCE(*cfds_lnode_link(node, level), right);
		if (cmpxchg(cfds_lnode_link(window.left, level), right,
			    (unsigned long)node) == right)
			level++;
		else
			losses++;
	}
	cfds_count(&index->heap, CFDS_CNT_GROWS, 1);
}

static unsigned int pick_height(const struct cfds_towers *towers, const struct cfds_pos *pos)
{
	const struct cfds_lnode *next = pos->node[CFDS_POS_NEXT];
	const unsigned int height = __ffs(get_random_u32() | BIT(CFDS_TOWER_MAX));

	if (towers->selective && height < TALL &&
	    (height_of(pos->node[CFDS_POS_AT]) || (next && height_of(next))))
		return 0;
	return height;
}

static int insert(struct cfds_index *index, struct cfds_pos *pos, unsigned long new,
		  struct cfds_ctx *ctx)
{
	const struct cfds_towers *towers = cfds_index_priv(index);
	const unsigned int height = pick_height(towers, pos);
	struct cfds_tower *tower = cfds_zalloc(&index->heap, CFDS_TOWER_SIZE(height), ctx);

	if (!tower)
		return -ENOMEM;
	tower->height = height;
	atomic_set(&tower->owners, height ? 2 : 1);
	if (height && towers->selective)
		new |= CFDS_PINNED;
	if (cfds_chain_insert(pos, &tower->node, new)) {
		cfds_free(&index->heap, tower, CFDS_TOWER_SIZE(height), ctx);
		return -EAGAIN;
	}
	if (height) {
		build(index, tower);
		disown(index, tower);
	}
	return 0;
}

int cfds_towers_replace(struct cfds_index *index, struct cfds_pos *pos, unsigned long old,
			unsigned long new, struct cfds_ctx *ctx)
{
	struct cfds_lnode *node = cfds_pos_node(pos);
	const int ret = node ? cfds_chain_swap(pos, old, new) : insert(index, pos, new, ctx);

	if (ret == -EAGAIN && cfds_lnode_removed(pos->node[CFDS_POS_AT]))
		try_search(index, pos->key, NULL);
	if (ret || !node)
		return ret;
	if (pos->word[CFDS_POS_WAS] & CFDS_PINNED) {
		cfds_count_dead(index, pos->key, old, new);
		if (!new)
			disown(index, thin(index, search(index, pos->key)));
	} else if (!new) {
		disown(index, cfds_tower_of(node));
	}
	return 0;
}

void cfds_towers_stats(const struct cfds_index *index, struct cfds_counts *counts)
{
	counts->depth = top_level(index) + 1;
}

/*
 * A link on a level that is not built yet may lead to a freed node, so draw it
 * only if a search arrives here on that level or above.
 */
static bool linked_on(const struct cfds_index *index, const struct cfds_lnode *node,
		      unsigned int level)
{
	const struct cfds_lnode *at = descend(index, node->key, level);

	while (at && at->key < node->key)
		at = next_on(at, level);
	return at == node;
}

void cfds_towers_describe(const struct cfds_index *index, const void *node, unsigned int tag,
			  struct cfds_sketch *sketch)
{
	const struct cfds_lnode *at = node ?: head_of(index);
	const unsigned int height = min(height_of(at), top_level(index));
	unsigned int level;

	cfds_chain_describe(at, height, sketch);
	for (level = 1; level <= height && linked_on(index, at, level); level++)
		cfds_sketch_next(sketch, level, next_on(at, level), 0);
}

/* Each level links exactly the towers that reach it, by links that are not marked. */
bool cfds_towers_check(const struct cfds_index *index)
{
	const struct cfds_towers *towers = cfds_index_priv(index);
	struct cfds_lnode *head = head_of(index), *node;
	unsigned long expected[CFDS_TOWER_MAX];
	unsigned int i;

	if (!cfds_chain_check(index, head))
		return false;
	for (i = 0; i < CFDS_TOWER_MAX; i++)
		expected[i] = READ_ONCE(cfds_tower_of(head)->up[i]);
	for (node = cfds_lnode_next(head); node; node = cfds_lnode_next(node)) {
		const struct cfds_tower *tower = cfds_tower_of(node);
		const bool pinned = READ_ONCE(node->word) & CFDS_PINNED;

		if (cfds_broken(tower->height <= top_level(index)) ||
		    cfds_broken(atomic_read(&tower->owners) == 1) ||
		    cfds_broken(!dead(node) || !dead(cfds_lnode_next(node))) ||
		    cfds_broken(pinned == (towers->selective && tower->height)))
			return false;
		for (i = 0; i < tower->height - tower->unbuilt; i++) {
			if (cfds_broken(expected[i] == (unsigned long)node))
				return false;
			expected[i] = READ_ONCE(tower->up[i]);
		}
	}
	for (i = 0; i < CFDS_TOWER_MAX; i++) {
		if (cfds_broken(!expected[i]))
			return false;
	}
	return true;
}
