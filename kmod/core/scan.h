/* SPDX-License-Identifier: GPL-2.0 */
/* What scans share with seeks, and scans as only the module's own callers can ask for them. */
#ifndef _CFDS_SCAN_H
#define _CFDS_SCAN_H

#include "core/map.h"

/* Empty places that a step may cross, beyond two for each entry, before it urges the adapter. */
#define CFDS_SWEEP_WASTE	CFDS_TUNE(16, 1)

/* Under RCU. A vector keeps many empty slots above its elements. Leave them out. */
void cfds_sweep_clip(const struct cfds_map *map, struct cfds_sweep *sweep);

/*
 * After the section of a step that @got so many entries. Deleted keys pile up where a queue is
 * taken from, if the adapter is late.
 */
static inline void cfds_sweep_review(struct cfds_map *map, const struct cfds_sweep *sweep,
				     unsigned int got, const struct cfds_ctx *ctx)
{
	if (unlikely(sweep->passed > CFDS_SWEEP_WASTE + 3 * got) && cfds_map_ordered(map) &&
	    map->config.adapt != CFDS_ADAPT_NO_REMOVAL)
		cfds_adapter_urge(&map->index.adapter, ctx);
}

/* cfds_scan_keys(), which if it @pauses can give -EAGAIN whatever @gfp is. */
int __must_check __cfds_scan_keys(struct cfds_map *map, struct cfds_key_cursor *cursor,
				  struct cfds_pair *pairs, unsigned int count, bool pauses,
				  gfp_t gfp);

#endif /* _CFDS_SCAN_H */
