// SPDX-License-Identifier: GPL-2.0
/* The lock-free operations on a chain. chain.h has the invariants. */
#include <linux/bitops.h>
#include <linux/minmax.h>
#include <linux/sched.h>

#include "index/sketch.h"
#include "index/skiplist/chain.h"

/* The most absent keys that one step of a forward scan passes. */
#define SCAN_MISSES	CFDS_TUNE(256, 2)

/*
 * As replace(), on the node that has the key. A pin stays, and @new may add
 * one; to delete without either is to remove the node and become its owner.
 * After -EAGAIN its pin has changed, or it is removed and in the way until a
 * search unlinks it.
 */
int cfds_chain_swap(struct cfds_pos *pos, unsigned long old, unsigned long new)
{
	struct cfds_lnode *node = pos->node[CFDS_POS_AT];
	const unsigned long word = READ_ONCE(node->word);
	const int ret = cfds_word_expect(word, old, pos);
	unsigned long seen;

	if (ret)
		return ret;
	seen = cmpxchg(&node->word, word, new | (word & CFDS_PINNED));
	if (likely(seen == word))
		return 0;
	return cfds_word_expect(seen, old, pos) ?: -EAGAIN;
}

/*
 * Link @node where the key has none. After -EAGAIN the node before it may be
 * removed, and in the way until a search unlinks it.
 */
int cfds_chain_insert(struct cfds_pos *pos, struct cfds_lnode *node, unsigned long word)
{
	const unsigned long next = (unsigned long)pos->node[CFDS_POS_NEXT];
	struct cfds_lnode *prev = pos->node[CFDS_POS_AT];

	cfds_lnode_init(node, pos, word);
	if (cmpxchg(&prev->next, next, (unsigned long)node) != next)
		return -EAGAIN;
	pos->node[CFDS_POS_AT] = node;
	return 0;
}

/* Fix a link of a removed node for good, and return where it leads. */
static struct cfds_lnode *mark_link(unsigned long *link)
{
	/*
	 * Unlike a cmpxchg(), this cannot lose to insertions behind the node.
	 * Its full barrier pairs with the cmpxchg() of one that came just before.
	 */
	if (!(READ_ONCE(*link) & CFDS_MARKED))
		test_and_set_bit(__ffs(CFDS_MARKED), link);
	return cfds_link_target(READ_ONCE(*link));
}

/**
 * __cfds_chain_search() - Harris's search, which unlinks the removed nodes it meets
 * @start: a node before @key that has been linked on @level
 * @level: which links to follow
 * @key: where to stop
 * @window: out: the last node before @key, and its successor
 * @once: give up at the first race that it loses
 *
 * Return: false if it gave up, or @start itself is being unlinked. Otherwise no
 * node of @key that was linked and removed before the call is still on this level.
 */
bool __cfds_chain_search(struct cfds_lnode *start, unsigned int level, u64 key,
			 struct cfds_window *window, bool once)
{
	struct cfds_lnode *left = start, *right;

	for (;;) {
		unsigned long *link = cfds_lnode_link(left, level);
		const unsigned long first = READ_ONCE(*link);

		if (first & CFDS_MARKED) {
			if (once || left == start)
				return false;
			left = start;
			continue;
		}
		right = cfds_link_target(first);
		while (right && cfds_lnode_removed(right))
			right = mark_link(cfds_lnode_link(right, level));
		if (right != cfds_link_target(first) &&
		    cmpxchg(link, first, (unsigned long)right) != first) {
			if (once)
				return false;
			continue;
		}
		if (!right || right->key >= key)
			break;
		left = right;
	}
	*window = (struct cfds_window){ left, right };
	return true;
}

static void scan_forward(const struct cfds_lnode *node, struct cfds_sweep *sweep)
{
	unsigned int misses = 0;

	while (node && node->key < sweep->rank)
		node = cfds_lnode_next(node);
	for (; node; node = cfds_lnode_next(node)) {
		const unsigned long entry = cfds_lnode_entry(node);

		if (!cfds_sweep_add(sweep, node->key, node->key, entry))
			return;
		if (!entry && ++misses == SCAN_MISSES)
			return;
	}
	cfds_sweep_pass(sweep, U64_MAX);
}

static void reverse_found(struct cfds_found *found, unsigned int from, unsigned int to)
{
	for (; from + 1 < to; from++, to--)
		swap(found[from], found[to - 1]);
}

/* Links go one way, so walk up to the rank and keep the last entries in a ring. */
static bool scan_backward(const struct cfds_lnode *start, struct cfds_sweep *sweep)
{
	const unsigned int room = sweep->room - sweep->count;
	struct cfds_found *ring = sweep->found + sweep->count;
	const struct cfds_lnode *node;
	unsigned int used = 0;
	bool full = false;

	for (node = start; node && node->key <= sweep->rank; node = cfds_lnode_next(node)) {
		const unsigned long entry = cfds_lnode_entry(node);

		if (!entry)
			continue;
		ring[used++] = (struct cfds_found){ node->key, entry };
		if (used == room) {
			used = 0;
			full = true;
		}
	}
	reverse_found(ring, 0, used);
	if (full)
		reverse_found(ring, used, room);
	sweep->count += full ? room : used;
	cfds_sweep_pass(sweep, full ? ring[room - 1].key : start->key);
	return !full && !sweep->end;
}

/*
 * A step of a scan, from a node at or before the sweep's rank. Returns true if
 * a reverse scan has come down to @start with room to spare.
 */
bool cfds_chain_scan(const struct cfds_lnode *start, struct cfds_sweep *sweep)
{
	if (sweep->reverse)
		return scan_backward(start, sweep);
	scan_forward(start, sweep);
	return false;
}

/* Every edge to a node of a chain has the tag 0. */
void cfds_chain_describe(const struct cfds_lnode *node, unsigned int level,
			 struct cfds_sketch *sketch)
{
	const unsigned long entry = cfds_lnode_entry(node);

	cfds_sketch_node(sketch, level);
	if (node->key || entry)
		cfds_sketch_key(sketch, node->key, entry);
	cfds_sketch_next(sketch, 0, cfds_lnode_next(node), 0);
}

bool cfds_chain_check(const struct cfds_index *index, const struct cfds_lnode *head)
{
	const struct cfds_lnode *node, *next;
	u64 dead = 0;

	if (cfds_broken(!head->key && (READ_ONCE(head->word) & CFDS_PINNED)))
		return false;
	for (node = head; node; node = next) {
		next = cfds_lnode_next(node);
		if (cfds_broken(!cfds_lnode_removed(node)) ||
		    cfds_broken(!(READ_ONCE(node->next) & CFDS_MARKED)) ||
		    cfds_broken(!next || next->key > node->key))
			return false;
		dead += node != head && !cfds_lnode_entry(node);
	}
	return !cfds_broken(dead == cfds_count_sum(&index->heap, CFDS_CNT_DEAD));
}

/* Free every node but the head. */
void cfds_chain_destroy(struct cfds_index *index, struct cfds_lnode *head, size_t node_size)
{
	struct cfds_lnode *node, *next;

	for (node = cfds_lnode_next(head); node; node = next) {
		next = cfds_lnode_next(node);
		cfds_free(&index->heap, node, node_size, NULL);
		cond_resched();
	}
}
