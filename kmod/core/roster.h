/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The roster of a mortal map lists its entries in the orders in which they are to go: by
 * deadline, and for eviction. It decides nothing that a reader sees.
 *
 * Whoever makes a change take effect files the new entry and strikes off the old one, in that
 * RCU section, while it holds a reference to the old one and after giving back its place. The
 * roster holds no reference. An entry can be struck off before it is filed, and then never is.
 */
#ifndef _CFDS_ROSTER_H
#define _CFDS_ROSTER_H

#include <linux/hrtimer.h>
#include <linux/spinlock.h>
#include <linux/workqueue.h>

#include "core/map.h"

/**
 * struct cfds_shelf - one part of a roster, so that writers seldom share a lock
 * @lock: guards the next six, and its entries' links and states
 * @row: the entries that came in order of deadline, as most do
 * @tree: the others that have one
 * @first: the earliest deadline of both, or CFDS_NEVER; read without the lock too
 * @alarm: the time for which @timer was last set, or CFDS_NEVER
 * @queue: if the map evicts, all entries, from the next to go
 * @length: of @queue; read without the lock too
 * @timer: queues @work
 * @work: frees what is due
 * @map: the map
 */
struct cfds_shelf {
	spinlock_t lock;	/* no other is taken under it but the timer's */
	struct list_head row;
	struct rb_root_cached tree;
	u64 first;
	u64 alarm;
	struct list_head queue;
	unsigned long length;
	struct hrtimer timer;
	struct work_struct work;
	struct cfds_map *map;
} ____cacheline_aligned;

#define cfds_for_each_shelf(shelf, map) \
	for ((shelf) = (map)->shelves; (shelf) - (map)->shelves < (map)->nr_shelves; (shelf)++)

/* May sleep. Each shelf's work runs @reap. */
int __must_check cfds_roster_create(struct cfds_map *map, void (*reap)(struct work_struct *work),
				    struct cfds_ctx *ctx);

/*
 * The map, which need not have a roster, has had no reference for a grace period. The works
 * hold none, so their transactions may have helpers for another after they stop. May sleep.
 */
void cfds_roster_stop(struct cfds_map *map);
void cfds_roster_destroy(struct cfds_map *map);

/* The number of the shelf for a new entry. */
unsigned int cfds_roster_assign(const struct cfds_map *map);

/* Under RCU. Either does nothing for an absent entry, or for one that has been struck off. */
void cfds_roster_file(const struct cfds_map *map, unsigned long entry);
void cfds_roster_strike(const struct cfds_map *map, unsigned long entry);

/* For an entry that has been filed. */
static inline bool cfds_roster_struck(unsigned long entry)
{
	/* Pairs with cfds_quota_release(), which came before the strike: roster-struck.litmus. */
	return smp_load_acquire(&cfds_to_mortal(entry)->state) == CFDS_STRUCK;
}

/* The shelf on which this CPU files, unless the map evicts. */
static inline struct cfds_shelf *cfds_own_shelf(const struct cfds_map *map)
{
	return &map->shelves[raw_smp_processor_id() % map->nr_shelves];
}

/* The shelf with the earliest deadline, which goes to @first. */
struct cfds_shelf *cfds_roster_first(const struct cfds_map *map, u64 *first);

/* An entry whose deadline is no later than @until, with a reference; or 0. */
unsigned long __must_check cfds_shelf_due(struct cfds_shelf *shelf, u64 until);

/* Have the shelf's work run again in a while. */
void cfds_shelf_snooze(struct cfds_shelf *shelf);

/* The entry to evict, with a reference; or 0 if none is filed but those that have @pin. */
unsigned long __must_check cfds_roster_victim(const struct cfds_map *map, u16 pin);

/*
 * Under RCU, as cfds_map_reserve(). Returns 0; -EXFULL if expired entries may hold the places;
 * or -ENOSPC.
 */
int __must_check cfds_roster_reserve(struct cfds_map *map, long count);

#endif /* _CFDS_ROSTER_H */
