/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A snapshot is a map whose index shows another, the live map, as it was at an instant.
 * Beside that it has a shadow: a private map, in the same order, of what each key that has
 * changed since meant then. docs/internals/snapshots.md explains the protocol.
 *
 *   clock    counts the instants so far, of all snapshots
 *   date     the clock as a write read it, before it looked at its keys
 *   armed    on the live map's list, where every write finds it a grace period later
 *   shut     armed, with its instant still to come; then it opens
 *   pending  for a write: armed, with an instant after the write's date
 *
 * The rules:
 *
 *  1. A snapshot opens a grace period after it is armed, and is read one after that.
 *  2. A write saves what its key means, in each snapshot that had opened by its date,
 *     before it can take effect. The first save of a key wins. That one is right: it read
 *     the key after the instant, and any change since would have been saved first.
 *  3. A write must take effect before every pending snapshot opens. So it installs
 *     intents, then sees that they are all still shut, and decides as an early attempt.
 *  4. A reader looks in the live map first, and then in the shadow, which wins.
 *  5. It shows what had not expired at its time. That is read after it opens, and before
 *     any write with a later date takes effect: by the taker, or by such a write.
 *
 * A write that cannot keep rule 2 or 3 marks the snapshot lost, and goes on. A reader looks
 * at that mark last, so it sees it if it has seen the write: snapshot-lost.litmus.
 */
#ifndef _CFDS_SNAP_H
#define _CFDS_SNAP_H

#include <linux/rcupdate.h>
#include <linux/workqueue.h>

#include "core/map.h"

/* The instant of a snapshot that is shut. */
#define CFDS_NOT_YET		ULONG_MAX

/* In a shadow: the key was absent. The integer that this would be is saved in a box. */
#define CFDS_WAS_ABSENT		(BIT(63) | CFDS_TAG_INLINE)

/**
 * struct cfds_snap - a snapshot's own part of its index
 * @next: among those armed on @live
 * @instant: the clock from when it opened on, or CFDS_NOT_YET
 * @time: of that instant, by the clock of deadlines
 * @shadow: with a reference; NULL some time after it is lost
 * @lost: 0, or for good one of CFDS_STAT_LOST
 * @counted: its entries are, so writers no longer keep their counts for it
 * @user: whose limit it counts towards
 * @live: with a reference
 * @map: the snapshot itself
 * @upkeep: makes room in its cgroup, and frees @shadow once it is lost
 */
struct cfds_snap {
	struct cfds_snap __rcu *next;
	unsigned long instant;
	u64 time;
	struct cfds_map __rcu *shadow;
	u32 lost;
	bool counted;
	u32 user;
	struct cfds_map *live;
	struct cfds_map *map;
	struct work_struct upkeep;
};

extern unsigned long cfds_clock;

/* The time of the latest instant; or until that is read, the instant plus this. */
#define CFDS_UNTIMED		BIT(63)
extern u64 cfds_instant_time;

static inline unsigned long cfds_date(void)
{
	/* Pairs with the release in cfds_snaps_open(): snapshot-date.litmus. */
	const unsigned long date = smp_load_acquire(&cfds_clock);

	/* Our lookups must see a write that has not seen this date: snapshot-before.litmus. */
	cfds_agree();
	return date;
}

/* Under RCU: each snapshot that is armed on @map and not lost. */
#define cfds_for_each_snap(snap, map)						\
	for ((snap) = cfds_snap_from(rcu_dereference((map)->snaps)); (snap);	\
	     (snap) = cfds_snap_from(rcu_dereference((snap)->next)))

static inline struct cfds_snap *cfds_snap_from(struct cfds_snap *snap)
{
	while (snap && READ_ONCE(snap->lost))
		snap = rcu_dereference(snap->next);
	return snap;
}

static inline struct cfds_snap *cfds_snap_of(const struct cfds_map *snapshot)
{
	return cfds_index_priv(&snapshot->index);
}

/* Why @map is a lost snapshot, or 0. Ask after the lookup or the sweep, which ends in a barrier. */
static inline u32 cfds_map_lost(const struct cfds_map *map)
{
	return unlikely(map->is_snapshot) ? READ_ONCE(cfds_snap_of(map)->lost) : 0;
}

#endif /* _CFDS_SNAP_H */
