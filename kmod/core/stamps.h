/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Stamps tell a reader that a key has not changed, without its writing anything.
 *
 * A key hashes to a stamp: a word that counts the writers in flight and, above
 * them, those that have finished. Whoever may change what an entry means raises
 * the first count before its replace(), and moves it to the second afterwards. So
 * if a stamp was quiet before a lookup and is the same later, the key meant the
 * same all along. A value that is the same proves nothing, nor does one tick
 * before or after the replace(): two stalled writers can take a key away and back.
 *
 * A map has stamps only while transactions rely on them. A table can be trusted a
 * grace period after it appears, since every writer then knows of it. Before it
 * goes, each stamp is made void, so a reader never has to look for it again.
 */
#ifndef _CFDS_STAMPS_H
#define _CFDS_STAMPS_H

#include <linux/hash.h>
#include <linux/jiffies.h>
#include <linux/rcupdate.h>

#include "core/map.h"

/* There are fewer than 2^23 threads, and 2^40 writes to one word take hours. */
#define CFDS_STAMP_VOID		BIT(23)
#define CFDS_STAMP_TICK		BIT(24)

/* Stamps that no transaction has relied on for so long are dropped by the next write. */
#define CFDS_STAMPS_LEASE	(2 * HZ)

enum cfds_stamps_state {
	CFDS_STAMPS_NEW,
	CFDS_STAMPS_WAITING,
	CFDS_STAMPS_TRUSTED,
};

/**
 * struct cfds_stamps - a map's table
 * @link: for freeing
 * @state: an enum cfds_stamps_state, which only goes up
 * @id: greater than that of any earlier table, and never zero
 * @grace: the grace period that it is waiting for
 * @used: about the last jiffy at which a transaction wanted it
 * @words: the map's nr_stamps of them
 */
struct cfds_stamps {
	struct llist_node link;
	unsigned int state;
	unsigned long id;
	unsigned long grace;
	unsigned long used;
	atomic_long_t words[] ____cacheline_aligned;
};

/* How many stamps a table has on this machine. */
unsigned int cfds_stamps_count(void);

static inline unsigned int cfds_stamp_index(const struct cfds_map *map, u64 key)
{
	if (unlikely(map->byte_keys))
		key = cfds_index_hash(&map->index, key);
	return (u64)hash_64(key, 32) * map->nr_stamps >> 32;
}

static inline bool cfds_stamp_quiet(unsigned long stamp)
{
	return !(stamp % CFDS_STAMP_TICK);
}

/* Before looking the key up. */
static inline unsigned long cfds_stamp_read(const atomic_long_t *stamp)
{
	/* Pairs with the replace() before the tick: stamps-check.litmus. */
	return atomic_long_read_acquire(stamp);
}

/* Under RCU: the map's table, if every writer keeps it. */
static inline struct cfds_stamps *cfds_stamps_trusted(const struct cfds_map *map)
{
	struct cfds_stamps *stamps = rcu_dereference(map->stamps);

	/* Pairs with the grace period in __cfds_stamps_want(): stamps-trusted.litmus. */
	if (likely(stamps && smp_load_acquire(&stamps->state) == CFDS_STAMPS_TRUSTED))
		return stamps;
	return NULL;
}

int __cfds_stamps_want(struct cfds_map *map, struct cfds_ctx *ctx);

/*
 * Under RCU: have writers keep stamps from now on. Returns 0 if they can be trusted,
 * -EAGAIN if that takes a grace period, or -ENOMEM. With no @ctx it asks for no refill.
 */
static inline int cfds_stamps_want(struct cfds_map *map, struct cfds_ctx *ctx)
{
	const struct cfds_stamps *stamps = cfds_stamps_trusted(map);

	if (likely(stamps && time_before(jiffies, READ_ONCE(stamps->used) + CFDS_STAMPS_LEASE / 8)))
		return 0;
	return __cfds_stamps_want(map, ctx);
}

int __must_check cfds_stamps_write(struct cfds_map *map, struct cfds_pos *pos, unsigned long old,
				   unsigned long new, struct cfds_ctx *ctx);

/* cfds_map_replace(), for whoever may change what the entry means. Success ticks once. */
static inline int __must_check cfds_map_write(struct cfds_map *map, struct cfds_pos *pos,
					      unsigned long old, unsigned long new,
					      struct cfds_ctx *ctx)
{
	if (rcu_access_pointer(map->stamps))
		return cfds_stamps_write(map, pos, old, new, ctx);
	return cfds_map_replace(map, pos, old, new, ctx);
}

/* Drop the map's table, if it has one. Transactions that rely on it will fail their checks. */
void cfds_stamps_drop(struct cfds_map *map);

/* Nobody else uses the map. */
void cfds_stamps_destroy(struct cfds_map *map);

#endif /* _CFDS_STAMPS_H */
