/* SPDX-License-Identifier: GPL-2.0 */
/* A map: an index, kinds of key and value, and a limit. */
#ifndef _CFDS_MAP_H
#define _CFDS_MAP_H

#include <linux/atomic.h>
#include <linux/nospec.h>
#include <linux/refcount.h>
#include <linux/wait.h>

#include "base/reclaim.h"
#include "core/clear.h"
#include "core/entry.h"
#include "core/order.h"
#include "core/quota.h"
#include "index/index.h"

struct cfds_desc;
struct cfds_label;
struct cfds_shelf;
struct cfds_snap;
struct cfds_stamps;

/* A place to announce a transaction. The list only grows, until the map is destroyed. */
struct cfds_notice {
	struct llist_node link;
	struct cfds_desc __rcu *desc;
};

/**
 * struct cfds_map - in cache lines by who reads and who writes them
 * @opcodes: BIT() of each operation that it supports
 * @txn_opcodes: and of those that it does in a transaction
 * @bytes: its values are byte strings
 * @vector: it is a vector
 * @byte_keys: its keys are byte strings
 * @is_snapshot: it is a snapshot of another map
 * @mortal: it expires or evicts, and is no snapshot; see expiry.h
 * @unusual: it is any of those five
 * @expires: its entries may have deadlines
 * @evicts: it does so when it is full
 * @nr_shelves: of @shelves
 * @nr_stamps: how many words @stamps has
 * @stamps: see stamps.h; NULL while no transaction relies on them
 * @snaps: the snapshots that are armed on it; see snapshot/snap.h
 * @quota: NULL without max_entries
 * @exchange: the index's, if it has one and the map has integers and no quota
 * @shelves: see roster.h; NULL unless it is mortal
 * @alerts: see wake.h
 * @announced: how many of @notices are in use
 * @notices: see txn/announce.c
 * @config: as created
 * @refs: descriptors, its name and kernel users
 * @label: see dev/names.c; from kmalloc(), or NULL
 * @bookmark: see clear.c
 * @death: destroys it
 * @takers: those who wait for an entry
 * @watchers: and for any change
 * @index: the keys
 */
struct cfds_map {
	/* Every operation reads these. Only @stamps and @snaps change, and seldom. */
	u32 opcodes;
	u32 txn_opcodes;
	bool bytes;
	bool vector;
	bool byte_keys;
	bool is_snapshot;
	bool mortal;
	bool unusual;
	bool expires;
	bool evicts;
	u8 nr_shelves;
	u16 nr_stamps;
	struct cfds_stamps __rcu *stamps;
	struct cfds_snap __rcu *snaps;
	struct cfds_quota *quota;
	unsigned long (*exchange)(struct cfds_index *index, u64 key, unsigned long when,
				  unsigned long new, struct cfds_ctx *ctx);
	struct cfds_shelf *shelves;

	/* No get reads these. Waiters write the first, and starving transactions the next two. */
	atomic_long_t alerts ____cacheline_aligned;
	atomic_t announced;
	struct llist_head notices;
	struct cfds_config config;

	/* No get or update reads these. */
	refcount_t refs ____cacheline_aligned;
	struct cfds_label *label;
	struct cfds_bookmark bookmark;
	struct cfds_deferred death;
	wait_queue_head_t takers;
	wait_queue_head_t watchers;

	struct cfds_index index;
};

/* 0 if cfds_map_create() knows every setting, and they go together. */
int __must_check cfds_config_check(const struct cfds_config *config);

/* A map of @ops, which checks no setting. It hashes keys as @like does, if that is given. */
struct cfds_map *__must_check cfds_map_make(const struct cfds_config *config,
					    const struct cfds_index_ops *ops,
					    const struct cfds_index *like);

static inline u64 cfds_map_id(const struct cfds_map *map)
{
	return map->index.adapter.id;
}

static inline bool cfds_map_ordered(const struct cfds_map *map)
{
	return !map->index.ops->rank;
}

/* Whether a mark on an absent key could harm the map's writers. See txn/spare.c. */
static inline bool cfds_map_needs_sparing(const struct cfds_map *map)
{
	return map->index.ops->needs_sparing || map->index.inner->needs_sparing ||
	       map->config.adapt == CFDS_ADAPT_NO_REMOVAL || map->config.adapt == CFDS_ADAPT_RANDOM;
}

static inline bool cfds_is_size(const struct cfds_map *map, u64 key)
{
	return unlikely(map->vector) && key == CFDS_VECTOR_SIZE_KEY;
}

/* Whether @key is an index that no vector reaches. Its size is kept at one of those. */
static inline bool cfds_out_of_range(const struct cfds_map *map, u64 key)
{
	return unlikely(map->vector) && key >= CFDS_VECTOR_MAX;
}

static inline bool cfds_map_armed(const struct cfds_map *map)
{
	return unlikely(rcu_access_pointer(map->snaps));
}

/* Under RCU: whether a writer owes transactions a stamp or its help, or snapshots anything. */
static inline bool cfds_map_watched(const struct cfds_map *map)
{
	return (unsigned long)rcu_access_pointer(map->stamps) |
	       (unsigned long)rcu_access_pointer(map->snaps) || atomic_read(&map->announced);
}

static inline void cfds_map_count(const struct cfds_map *map, enum cfds_counter which, long delta)
{
	cfds_count(&map->index.heap, which, delta);
}

static inline void cfds_map_count_entries(const struct cfds_map *map, int added, int deleted)
{
	cfds_map_count(map, CFDS_CNT_ADDED, added);
	cfds_map_count(map, CFDS_CNT_DELETED, deleted);
}

/* 0, -EINVAL if @code is no operation, or -EOPNOTSUPP if it is not one of this map's. */
static inline int cfds_map_supports(const struct cfds_map *map, unsigned int code, bool in_txn)
{
	if (unlikely(code < CFDS_OP_GET || code > CFDS_OP_TAKE_LAST))
		return -EINVAL;
	return likely((in_txn ? map->txn_opcodes : map->opcodes) & BIT(code)) ? 0 : -EOPNOTSUPP;
}

/* 0 if the map's keys are of the kind that the caller has in mind. */
static inline int cfds_map_takes(const struct cfds_map *map, bool byte_keys)
{
	if (likely(byte_keys == map->byte_keys))
		return 0;
	return byte_keys ? -EINVAL : -EOPNOTSUPP;
}

/* Under RCU: reserve places for @count more entries. "Full" may count operations in flight. */
static inline bool __must_check cfds_map_reserve(struct cfds_map *map, long count)
{
	return likely(!map->quota) || cfds_quota_reserve(map->quota, count);
}

/* Under RCU. */
static inline void cfds_map_release(struct cfds_map *map, long count)
{
	if (unlikely(map->quota))
		cfds_quota_release(map->quota, count);
}

/**
 * struct cfds_places - what an operation that has found a mortal map crowded needs of it
 * @wanted: places for new entries
 * @held: those that it has got since
 * @pinned: entries that it uses, and would sooner not evict
 * @pin: what those are marked with, or 0
 */
struct cfds_places {
	u16 wanted;
	u16 held;
	u16 pinned;
	u16 pin;
};

/* Under RCU. */
static inline void cfds_map_release_held(struct cfds_map *map, struct cfds_places *places)
{
	if (places->held)
		cfds_map_release(map, places->held);
	places->held = 0;
}

/* Every entry that an index reports passes through here. */
static inline unsigned long cfds_entry_seen(unsigned long entry)
{
	cfds_after_lookup();
	return entry;
}

static inline unsigned long cfds_map_lookup(const struct cfds_map *map, u64 key)
{
	return cfds_entry_seen(map->index.ops->lookup(&map->index, key));
}

static inline unsigned long cfds_map_find(const struct cfds_map *map, struct cfds_pos *pos)
{
	return cfds_entry_seen(map->index.ops->find(&map->index, pos));
}

static inline int __must_check cfds_map_replace(struct cfds_map *map, struct cfds_pos *pos,
						unsigned long old, unsigned long new,
						struct cfds_ctx *ctx)
{
	return map->index.ops->replace(&map->index, pos, old, new, ctx);
}

/* Under RCU: the next entries, raw, into sweep->found. */
static inline void cfds_map_sweep(const struct cfds_map *map, struct cfds_sweep *sweep)
{
	sweep->count = 0;
	map->index.ops->scan(&map->index, sweep);
	cfds_after_lookup();
}

/* Have a sweep stand just past @key, which it borrows if that is a byte key. */
static __always_inline void cfds_sweep_past(const struct cfds_map *map, struct cfds_sweep *sweep,
					    u64 key)
{
	const u64 rank = cfds_map_ordered(map) ? key : map->index.ops->rank(&map->index, key);

	if (cfds_map_ordered(map) || !map->byte_keys) {
		cfds_sweep_pass(sweep, rank);
	} else {
		sweep->rank = rank;
		sweep->after = *cfds_to_key(key);
		sweep->end = false;
	}
}

/* Let a sweep of byte keys outlast its section, by copying the key that it stands at to @buf. */
static inline void cfds_sweep_keep(const struct cfds_map *map, struct cfds_sweep *sweep,
				   struct cfds_key_buf *buf)
{
	if (sweep->after.data) {
		cfds_key_buf_store(buf, &sweep->after);
		sweep->after = buf->key;
	} else if (cfds_map_ordered(map) && cfds_rank_has_key(sweep->rank)) {
		const struct cfds_key key = cfds_rank_key(sweep->rank);

		sweep->rank = cfds_key_buf_store(buf, &key) + cfds_rank_side(sweep->rank);
	}
}

#endif /* _CFDS_MAP_H */
