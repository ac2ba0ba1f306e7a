/* SPDX-License-Identifier: GPL-2.0 */
/* What cf-skiplist and cf-skiplist-locked share: everything but writing to the chain. */
#ifndef _CFDS_SKIPLIST_H
#define _CFDS_SKIPLIST_H

#include "index/hints.h"
#include "index/skiplist/levels.h"

/* Hints on a CPU's list at which its atomic callers may no longer lengthen a long gap. */
#define CFDS_SKIPLIST_BACKLOG_LIMIT	16384

/**
 * struct cfds_skiplist_bottom - how the adapter changes a chain
 * @node_size: of every node but the head
 * @unpin: clear the pin of a node, unless that is dead
 * @remove: remove and unlink a node that lies after @start, if it is still dead
 */
struct cfds_skiplist_bottom {
	size_t node_size;
	bool (*unpin)(struct cfds_lnode *node);
	bool (*remove)(struct cfds_lnode *start, struct cfds_lnode *node);
};

/**
 * struct cfds_skiplist - the start of the index's own part; the adapter's, but for @levels
 * @levels: the index levels
 * @head: of the chain
 * @bottom: the kind of chain
 * @hints: nodes to tend
 * @starved: hints put aside for lack of memory, so that removals can go on
 * @warm: how many of the next hints have been prefetched for
 * @lowering: the lowest level is being dropped
 * @lowered: the first key that the lowering has not dealt with
 */
struct cfds_skiplist {
	struct cfds_levels levels;
	struct cfds_lnode *head;
	const struct cfds_skiplist_bottom *bottom;
	struct cfds_hints hints;
	struct cfds_hints starved;
	unsigned int warm;
	bool lowering;
	u64 lowered;
};

void cfds_skiplist_init(struct cfds_index *index, struct cfds_lnode *head,
			const struct cfds_skiplist_bottom *bottom);
void *__must_check cfds_skiplist_alloc(struct cfds_index *index, const struct cfds_pos *pos,
				       size_t size, struct cfds_ctx *ctx);
void cfds_skiplist_inserted(struct cfds_index *index, const struct cfds_pos *pos,
			    struct cfds_ctx *ctx);
void cfds_skiplist_swapped(struct cfds_index *index, const struct cfds_pos *pos,
			   unsigned long new, struct cfds_ctx *ctx);

/* As in struct cfds_index_ops. */
void cfds_skiplist_destroy(struct cfds_index *index);
unsigned long cfds_skiplist_lookup(const struct cfds_index *index, u64 key);
unsigned long cfds_skiplist_find(const struct cfds_index *index, struct cfds_pos *pos);
void cfds_skiplist_prefetch(const struct cfds_index *index, const u64 *keys, unsigned int count);
void cfds_skiplist_scan(const struct cfds_index *index, struct cfds_sweep *sweep);
int cfds_skiplist_adapt(struct cfds_index *index, long *budget, struct cfds_ctx *ctx);
void cfds_skiplist_stats(const struct cfds_index *index, struct cfds_counts *counts);
void cfds_skiplist_describe(const struct cfds_index *index, const void *node, unsigned int tag,
			    struct cfds_sketch *sketch);
bool cfds_skiplist_check(const struct cfds_index *index);

#define CFDS_SKIPLIST_SHARED_OPS				\
	.destroy	= cfds_skiplist_destroy,		\
	.lookup		= cfds_skiplist_lookup,			\
	.find		= cfds_skiplist_find,			\
	.prefetch	= cfds_skiplist_prefetch,		\
	.scan		= cfds_skiplist_scan,			\
	.adapt		= cfds_skiplist_adapt,			\
	.stats		= cfds_skiplist_stats,			\
	.describe	= cfds_skiplist_describe,		\
	.check		= CFDS_CHECK_OP(cfds_skiplist_check)

#endif /* _CFDS_SKIPLIST_H */
