/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What a write does for the snapshots of its map: see snap.h. All of it is under RCU, never
 * sleeps and cannot fail. A write whose map is not armed needs only cfds_map_account().
 */
#ifndef _CFDS_SAVE_H
#define _CFDS_SAVE_H

#include "core/snapshot/snap.h"

/* Rule 5, for whoever has read @date. */
void cfds_instant_fix_time(unsigned long date);

/* Rules 2 and 5, for the plain entry @old, read since @date. Returns the cost, in searches. */
unsigned int cfds_snaps_save(const struct cfds_map *map, unsigned long date, u64 key,
			     unsigned long old);

/* Whether a snapshot has an instant after @date and up to @until, which may be CFDS_NOT_YET. */
bool cfds_snaps_between(const struct cfds_map *map, unsigned long date, unsigned long until);

static inline bool cfds_snaps_pending(const struct cfds_map *map, unsigned long date)
{
	return cfds_map_armed(map) && cfds_snaps_between(map, date, CFDS_NOT_YET);
}

/* As cfds_alloc_loose(), for rule 3: on the account of any pending snapshot that can pay. */
void *__must_check cfds_snaps_alloc(const struct cfds_map *map, unsigned long date, size_t size);

/*
 * For a write that ignores rule 3, after it has taken effect and in that section: lose each
 * snapshot that has opened since @date. If @date is from an earlier section, such a one may
 * have readers, so the write calls this before it takes effect too.
 */
void cfds_snaps_overrun(const struct cfds_map *map, unsigned long date);

void cfds_snaps_count(const struct cfds_map *map, unsigned long date, int added, int deleted);

/* The entries of its live map at the instant of @snap, which opened a grace period ago. */
u64 cfds_snap_entries(const struct cfds_snap *snap);

/* Record a change, in the RCU section in which it took effect. New entries had their places. */
static inline void cfds_map_account(struct cfds_map *map, unsigned long date, int added,
				    int deleted, long bytes)
{
	if (cfds_map_armed(map) && (added || deleted))
		cfds_snaps_count(map, date, added, deleted);
	else
		cfds_map_count_entries(map, added, deleted);
	if (unlikely(bytes))
		cfds_map_count(map, CFDS_CNT_BYTES, bytes);
	if (unlikely(map->quota) && deleted > added)
		cfds_map_release(map, deleted - added);
}

#endif /* _CFDS_SAVE_H */
