/* SPDX-License-Identifier: GPL-2.0 */
/* Who is told when a key has changed. */
#ifndef _CFDS_CHANGED_H
#define _CFDS_CHANGED_H

#include "core/expiry.h"
#include "core/roster.h"
#include "core/wake.h"

/* Whether anybody is. After the full barrier with which the change took effect. */
static inline bool cfds_map_heeded(const struct cfds_map *map)
{
	return map->mortal || cfds_map_awaited(map);
}

/*
 * In the section in which the plain entry @new has taken the place of @old, after
 * cfds_map_account(). The writer judged @old by the clock's reading @now.
 */
static inline void cfds_map_changed(struct cfds_map *map, u64 key, unsigned long old,
				    unsigned long new, u64 now)
{
	if (map->mortal) {
		if (old && cfds_deadline(old) <= now)
			cfds_map_count(map, CFDS_CNT_EXPIRED, 1);
		cfds_roster_file(map, new);
		cfds_roster_strike(map, old);
	}
	if (cfds_map_awaited(map))
		cfds_wake(map, key, new);
}

#endif /* _CFDS_CHANGED_H */
