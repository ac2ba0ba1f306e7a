/* SPDX-License-Identifier: GPL-2.0 */
/* A skip list whose updaters build towers of random heights. towers.c has the invariants. */
#ifndef _CFDS_TOWERS_H
#define _CFDS_TOWERS_H

#include "index/skiplist/chain.h"

/* Levels above the chain. */
#define CFDS_TOWER_MAX		CFDS_TUNE(31, 3)

/**
 * struct cfds_towers - the index's own part, which the head's tower follows
 * @height: no tower has been taller; it only grows
 * @selective: a deleted node stays if it has a tower
 */
struct cfds_towers {
	unsigned int height;
	bool selective;
} ____cacheline_aligned;

#define CFDS_TOWER_SIZE(height)	(sizeof(struct cfds_tower) + (height) * sizeof(unsigned long))
#define CFDS_TOWERS_SIZE	(sizeof(struct cfds_towers) + CFDS_TOWER_SIZE(CFDS_TOWER_MAX))

void cfds_towers_init(struct cfds_index *index, bool selective);

/* As in struct cfds_index_ops. */
void cfds_towers_destroy(struct cfds_index *index);
unsigned long cfds_towers_lookup(const struct cfds_index *index, u64 key);
unsigned long cfds_towers_find(const struct cfds_index *index, struct cfds_pos *pos);
int cfds_towers_replace(struct cfds_index *index, struct cfds_pos *pos, unsigned long old,
			unsigned long new, struct cfds_ctx *ctx);
void cfds_towers_scan(const struct cfds_index *index, struct cfds_sweep *sweep);
void cfds_towers_stats(const struct cfds_index *index, struct cfds_counts *counts);
void cfds_towers_describe(const struct cfds_index *index, const void *node, unsigned int tag,
			  struct cfds_sketch *sketch);
bool cfds_towers_check(const struct cfds_index *index);

#define CFDS_TOWERS_SHARED_OPS					\
	.trusting	= true,					\
	.long_paths	= true,					\
	.destroy	= cfds_towers_destroy,			\
	.lookup		= cfds_towers_lookup,			\
	.find		= cfds_towers_find,			\
	.replace	= cfds_towers_replace,			\
	.scan		= cfds_towers_scan,			\
	.stats		= cfds_towers_stats,			\
	.describe	= cfds_towers_describe,			\
	.check		= CFDS_CHECK_OP(cfds_towers_check)

#endif /* _CFDS_TOWERS_H */
