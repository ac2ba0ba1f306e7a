/* SPDX-License-Identifier: GPL-2.0 */
/* Running other threads' transactions: those in the way, and those announced. */
#ifndef _CFDS_HELP_H
#define _CFDS_HELP_H

#include "core/map.h"
#include "core/txn/desc.h"

/*
 * Outside a section: run @desc, which the caller has joined, until it or an older
 * transaction in its way is decided, or the task is killed. Then leave it.
 */
void cfds_help(struct cfds_desc *desc, struct cfds_ctx *ctx);

void __cfds_help_announced(struct cfds_map *map, struct cfds_ctx *ctx);

/* Before every update, outside a section. */
static inline void cfds_help_announced(struct cfds_map *map, struct cfds_ctx *ctx)
{
	if (unlikely(atomic_read(&map->announced)))
		__cfds_help_announced(map, ctx);
}

#endif /* _CFDS_HELP_H */
