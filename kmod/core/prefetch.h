/* SPDX-License-Identifier: GPL-2.0 */
/* Overlapping the cache misses of operations whose keys are known in advance. */
#ifndef _CFDS_PREFETCH_H
#define _CFDS_PREFETCH_H

#include <linux/minmax.h>

#include "core/rules.h"

/* Under RCU: warm the paths to up to CFDS_PREFETCH_MAX keys. */
static inline void cfds_prefetch_keys(const struct cfds_map *map, const u64 *keys,
				      unsigned int count)
{
	typeof(map->index.ops->prefetch) warm = map->index.ops->prefetch;

	if (count > 1 && warm)
		warm(&map->index, keys, count);
}

/* Likewise for the first of any number of requests, which need not have been checked. */
static inline void cfds_prefetch(const struct cfds_map *map, const struct cfds_request *reqs,
				 unsigned int count)
{
	u64 keys[CFDS_PREFETCH_MAX] __uninitialized;
	unsigned int i;

	count = min_t(unsigned int, count, CFDS_PREFETCH_MAX);
	for (i = 0; i < count; i++)
		keys[i] = reqs[i].key;
	for (i = 0; unlikely(map->byte_keys) && i < count; i++) {
		if (!(reqs[i].flags & CFDS_OP_F_KEY_BYTES) || reqs[i].code >= CFDS_OP_TAKE_FIRST ||
		    cfds_key_check(map, cfds_to_key(reqs[i].key)))
			count = i;
	}
	cfds_prefetch_keys(map, keys, count);
}

#endif /* _CFDS_PREFETCH_H */
