// SPDX-License-Identifier: GPL-2.0
/*
 * fraser-skiplist: Fraser, "Practical lock-freedom". Updaters build and take
 * down whole towers themselves, which is the contention that cf-skiplist avoids.
 * The algorithm, with its invariants and departures, is in towers.c.
 */
#include "index/skiplist/towers.h"
#include "index/types.h"

static int fraser_create(struct cfds_index *index, struct cfds_config *config, struct cfds_ctx *ctx)
{
	cfds_towers_init(index, false);
	return 0;
}

const struct cfds_index_ops cfds_fraser_skiplist_ops = {
	.size		= CFDS_TOWERS_SIZE,
	.create		= fraser_create,
	CFDS_TOWERS_SHARED_OPS,
};
