/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The chain: the sorted linked list that is harris-list, and the bottom of
 * every skip list.
 *
 * Keys rise strictly along it. Its head is the node of key 0 and never leaves,
 * so every key has a node at or before it. A node's word is one of:
 *
 *	entry, with or without CFDS_PINNED	present
 *	CFDS_PINNED				dead: absent, and may be revived
 *	0					removed: absent for good
 *
 * Only a removed node has its links marked, a marked link never changes, and
 * without locks only a marked link is bypassed. So an insertion behind a node
 * either is carried along when that node is unlinked, or fails.
 *
 * An update takes effect at its cmpxchg() on a word or a link. A walk may start
 * at any node that was linked at some instant of the operation, and ignores
 * marks: each link that it follows was then part of the chain at some such
 * instant, which is when a miss takes effect. A hit does so on reading the word.
 *
 * Nodes are published by a cmpxchg() or xchg() on a link, which pairs with the
 * address dependency from the READ_ONCE() of that link. Anyone may unlink a
 * removed node, but one thread owns it, and retires it after a search for its
 * key. Nobody can link it again: a cmpxchg() that stores a pointer to an old
 * node succeeds only if that node is still linked.
 */
#ifndef _CFDS_CHAIN_H
#define _CFDS_CHAIN_H

#include <linux/atomic.h>

#include "index/index.h"

/* In a word: the node stays if its entry is deleted. */
#define CFDS_PINNED		CFDS_FROZEN
/* In a link: its node is removed. */
#define CFDS_MARKED		1UL

/* The most stretches of a chain that one step of a reverse scan looks up. */
#define CFDS_SCAN_STRETCHES	CFDS_TUNE(64, 2)

struct cfds_lnode {
	struct llist_node link;		/* for a hint, and then for cfds_retire() */
	u64 key;
	unsigned long word;
	unsigned long next;
};

/* A node that is also on the chains of levels 1 to @height, but the top @unbuilt. See towers.c. */
struct cfds_tower {
	struct cfds_lnode node;
	u16 height;
	u16 unbuilt;
	atomic_t owners;
	unsigned long up[];
};

/* Neighbours on one level. @right may be NULL. */
struct cfds_window {
	struct cfds_lnode *left;
	struct cfds_lnode *right;
};

/* What cfds_chain_find() leaves in cfds_pos.node[] and cfds_pos.word[]. */
enum {
	CFDS_POS_START,		/* where the walk began */
	CFDS_POS_AT,		/* the last node at or before the key */
	CFDS_POS_NEXT,		/* its successor, unless it has the key */
};

enum {
	CFDS_POS_STEPS,		/* the length of the walk */
	CFDS_POS_WAS,		/* after a swap, the word that it replaced */
};

static inline struct cfds_lnode *cfds_link_target(unsigned long link)
{
	return (struct cfds_lnode *)(link & ~CFDS_MARKED);
}

static inline struct cfds_lnode *cfds_lnode_next(const struct cfds_lnode *node)
{
	return cfds_link_target(READ_ONCE(node->next));
}

static inline unsigned long cfds_lnode_entry(const struct cfds_lnode *node)
{
	return READ_ONCE(node->word) & ~CFDS_PINNED;
}

static inline bool cfds_lnode_removed(const struct cfds_lnode *node)
{
	return !READ_ONCE(node->word);
}

static inline struct cfds_tower *cfds_tower_of(const struct cfds_lnode *node)
{
	return (struct cfds_tower *)node;
}

static inline unsigned long *cfds_lnode_link(struct cfds_lnode *node, unsigned int level)
{
	return level ? &cfds_tower_of(node)->up[level - 1] : &node->next;
}

/* @head is zeroed. */
static inline void cfds_chain_init(struct cfds_lnode *head)
{
	head->word = CFDS_PINNED;
}

static inline unsigned long cfds_chain_lookup(const struct cfds_lnode *node, u64 key)
{
	while (node && node->key < key)
		node = cfds_lnode_next(node);
	return node && node->key == key ? cfds_lnode_entry(node) : 0;
}

static inline unsigned long cfds_chain_find(struct cfds_lnode *node, struct cfds_pos *pos)
{
	struct cfds_lnode *next = NULL;
	unsigned long steps = 0;
	const u64 key = pos->key;

	pos->node[CFDS_POS_START] = node;
	while (node->key != key) {
		next = cfds_lnode_next(node);
		if (!next || next->key > key)
			break;
		node = next;
		steps++;
	}
	pos->node[CFDS_POS_AT] = node;
	pos->node[CFDS_POS_NEXT] = next;
	pos->word[CFDS_POS_STEPS] = steps;
	return node->key == key ? cfds_lnode_entry(node) : 0;
}

/* The node of the position's key, if it has one. */
static inline struct cfds_lnode *cfds_pos_node(const struct cfds_pos *pos)
{
	struct cfds_lnode *node = pos->node[CFDS_POS_AT];

	return node->key == pos->key ? node : NULL;
}

/* Make @node, which nobody else can see, ready to be linked at @pos. */
static inline void cfds_lnode_init(struct cfds_lnode *node, const struct cfds_pos *pos,
				   unsigned long word)
{
	node->key = pos->key;
	node->word = word;
	node->next = (unsigned long)pos->node[CFDS_POS_NEXT];
}

/* Whether replace() may swap @word, and if not, what it returns. */
static inline int cfds_word_expect(unsigned long word, unsigned long old, struct cfds_pos *pos)
{
	pos->word[CFDS_POS_WAS] = word;
	pos->seen = word & ~CFDS_PINNED;
	if (pos->seen != old)
		return CFDS_DIFFERS;
	return word ? 0 : -EAGAIN;
}

/* After a swap on a node that stays. The head is not a place that could be removed. */
static inline void cfds_count_dead(struct cfds_index *index, u64 key, unsigned long old,
				   unsigned long new)
{
	if (key && !(old && new))
		cfds_count(&index->heap, CFDS_CNT_DEAD, new ? -1 : 1);
}

int __must_check cfds_chain_swap(struct cfds_pos *pos, unsigned long old, unsigned long new);
int __must_check cfds_chain_insert(struct cfds_pos *pos, struct cfds_lnode *node,
				   unsigned long word);
bool __cfds_chain_search(struct cfds_lnode *start, unsigned int level, u64 key,
			 struct cfds_window *window, bool once);
bool cfds_chain_scan(const struct cfds_lnode *start, struct cfds_sweep *sweep);
void cfds_chain_describe(const struct cfds_lnode *node, unsigned int level,
			 struct cfds_sketch *sketch);
bool cfds_chain_check(const struct cfds_index *index, const struct cfds_lnode *head);
void cfds_chain_destroy(struct cfds_index *index, struct cfds_lnode *head, size_t node_size);

/* For the owner of a removed node, who must see it unlinked however long that takes. */
static inline bool cfds_chain_search(struct cfds_lnode *start, unsigned int level, u64 key,
				     struct cfds_window *window)
{
	return __cfds_chain_search(start, level, key, window, false);
}

/* For anyone else. It fails only if another thread has changed the chain. */
static inline bool cfds_chain_try_search(struct cfds_lnode *start, unsigned int level, u64 key,
					 struct cfds_window *window)
{
	return __cfds_chain_search(start, level, key, window, true);
}

#endif /* _CFDS_CHAIN_H */
