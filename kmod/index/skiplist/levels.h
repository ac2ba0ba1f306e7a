/* SPDX-License-Identifier: GPL-2.0 */
/* The index levels of the contention-friendly skip lists. levels.c has the invariants. */
#ifndef _CFDS_LEVELS_H
#define _CFDS_LEVELS_H

#include <linux/prefetch.h>

#include "index/skiplist/chain.h"

#define CFDS_RUN_STRIDE		CFDS_TUNE(4, 2)
#define CFDS_RUN_ITEMS		(CFDS_RUN_STRIDE * CFDS_RUN_STRIDE)

/*
 * A run splits only after gaining half its items, each from a split below, so
 * it would take 2^64 raises to need more levels than this.
 */
#define CFDS_LEVELS_MAX		CFDS_TUNE(24, 64)

/* Descents that the adapter may spoil before a search does without the levels. */
#define CFDS_LEVELS_TRIES	CFDS_TUNE(64, 2)

/* Added to a pointer down that leads to a run, and not to a node. */
#define CFDS_RUN_TAG		1UL

/**
 * struct cfds_run - the items of one level, from a taller tower up to the next
 * @link: for cfds_retire()
 * @last: the greatest key that item i serves, which is one less than the key of
 *	item i + 1; U64_MAX from the run's last item on
 * @down: each item's run on the level below, or its node; NULL if unused
 */
struct cfds_run {
	struct llist_node link;
	u64 last[CFDS_RUN_ITEMS - 1];
	void __rcu *down[CFDS_RUN_ITEMS];
};

/**
 * struct cfds_levels - all levels; only the adapter writes here
 * @top: the run of the highest level, or the head of the chain if there is none
 * @head: of the chain
 * @height: levels, not counting one that is being dropped
 * @towers: items on the lowest level
 * @runs: runs on the lowest level
 */
struct cfds_levels {
	void __rcu *top;
	struct cfds_lnode *head;

	unsigned int height ____cacheline_aligned;
	unsigned long towers;
	unsigned long runs;
};

/**
 * struct cfds_gap - a tower, the short nodes after it, and the adapter's way there
 * @start: the tower's node
 * @end: the next tower's node if it is in the same run, which saves looking at it
 * @last: the greatest key before the next tower
 * @depth: runs passed
 * @slot: the item taken in each
 * @run: the runs, from the top
 *
 * Any change to the levels makes it stale.
 */
struct cfds_gap {
	struct cfds_lnode *start;
	const void *end;
	u64 last;
	unsigned int depth;
	u8 slot[CFDS_LEVELS_MAX];
	struct cfds_run *run[CFDS_LEVELS_MAX];
};

static inline bool cfds_is_run(const void *down)
{
	return (unsigned long)down & CFDS_RUN_TAG;
}

static inline struct cfds_run *cfds_to_run(const void *down)
{
	return (struct cfds_run *)((unsigned long)down - CFDS_RUN_TAG);
}

/* The item that serves @key, in two rounds of comparisons and without a branch. */
static __always_inline unsigned int cfds_run_slot(const struct cfds_run *run, u64 key)
{
	unsigned int i, base = 0, slot;

	for (i = 1; i < CFDS_RUN_STRIDE; i++)
		base += READ_ONCE(run->last[i * CFDS_RUN_STRIDE - 1]) < key;
	base *= CFDS_RUN_STRIDE;
	slot = base;
	for (i = 0; i < CFDS_RUN_STRIDE - 1; i++)
		slot += READ_ONCE(run->last[base + i]) < key;
	return slot;
}

/* Overlap the miss on the pointers with those on the keys. */
static __always_inline void cfds_run_prefetch_down(const struct cfds_run *run)
{
	prefetch(&run->down[0]);
	prefetch(&run->down[CFDS_RUN_ITEMS / 2]);
}

/* A node at or, nearly always, shortly before @key, linked at some instant of the call. */
static __always_inline struct cfds_lnode *cfds_levels_start(const struct cfds_levels *levels,
							    u64 key)
{
	unsigned int tries;

	for (tries = 0; tries < CFDS_LEVELS_TRIES; tries++) {
		void *down = rcu_dereference(levels->top);
		void __rcu *const *beside = &levels->top;
		struct cfds_lnode *node;

		while (cfds_is_run(down)) {
			const struct cfds_run *run = cfds_to_run(down);
			unsigned int slot;

			cfds_run_prefetch_down(run);
			slot = cfds_run_slot(run, key);
			down = rcu_dereference(run->down[slot]);
			beside = &run->down[(slot + 1) % CFDS_RUN_ITEMS];
		}
		/* A search for a key that is absent often ends on the next tower's node. */
		prefetch(rcu_access_pointer(*beside));
		node = down;
		/* Otherwise the adapter moved an item between two of our loads. */
		if (likely(node && node->key <= key))
			return node;
	}
	return levels->head;
}

void cfds_levels_init(struct cfds_levels *levels, struct cfds_lnode *head);
void cfds_levels_destroy(struct cfds_levels *levels, struct cfds_heap *heap);
void cfds_levels_prefetch(const struct cfds_levels *levels, const u64 *keys, unsigned int count);
void cfds_levels_describe(const struct cfds_levels *levels, const void *down,
			  struct cfds_sketch *sketch);

/* For the adapter alone. Those that can fail return -ENOMEM, and change nothing. */
void cfds_levels_locate(const struct cfds_levels *levels, u64 key, struct cfds_gap *gap);
int __must_check cfds_levels_raise(struct cfds_levels *levels, const struct cfds_gap *gap,
				   struct cfds_lnode *node, struct cfds_heap *heap,
				   struct cfds_ctx *ctx);
int __must_check cfds_levels_raze(struct cfds_levels *levels, const struct cfds_gap *gap,
				  struct cfds_heap *heap, struct cfds_ctx *ctx);
bool cfds_levels_sparse(const struct cfds_levels *levels);
int __must_check cfds_levels_lower(struct cfds_levels *levels, const struct cfds_gap *gap,
				   struct cfds_heap *heap, struct cfds_ctx *ctx);
bool cfds_levels_check(const struct cfds_levels *levels, const struct cfds_lnode *head,
		       unsigned int gap_max);

#endif /* _CFDS_LEVELS_H */
