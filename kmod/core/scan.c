// SPDX-License-Identifier: GPL-2.0
/*
 * Scans. A caller's cursor is the last key returned. Between sections the place
 * is a rank, so a long run of deleted keys is crossed once; ranks stay inside,
 * since they would give away a hash map's seed.
 */
#include <linux/export.h>
#include <linux/kernel.h>
#include <linux/rcupdate.h>

#include "core/expiry.h"
#include "core/rules.h"
#include "core/scan.h"
#include "core/snapshot/snap.h"
#include "core/txn/desc.h"

#define CFDS_SWEEP_ROOM		CFDS_TUNE(32, 2)

/* Keys of a hash map that a call which pauses passes over, in search of a prefix. */
#define CFDS_SKIPS_MAX		CFDS_TUNE(256, 8)

#define CFDS_SCAN_IN_ORDER	(CFDS_SCAN_REVERSE | CFDS_SCAN_FROM | CFDS_SCAN_TO)
#define CFDS_SCAN_FLAGS		(CFDS_SCAN_IN_ORDER | CFDS_SCAN_AFTER | CFDS_SCAN_END | \
				 CFDS_SCAN_BOUNDED)

static_assert(sizeof_field(struct cfds_key_cursor, space) >= sizeof(struct cfds_key_buf));

/**
 * struct cfds_walk - one call of a scan
 * @map: the map
 * @cursor: with keys of the map's kind
 * @ctx: what the caller allows
 * @prefix: what the byte keys must start with, or NULL
 * @place: holds the byte key that it stands at between sections
 * @space: where the next byte key that it returns goes
 * @room: the bytes left there
 * @skips: the keys that it may still pass over for lack of the prefix
 * @paused: the last of those, if they were too many
 * @now: the clock's latest reading, or 0
 * @full: it has found all that it can in this call
 * @barren: its last step found nothing
 */
struct cfds_walk {
	struct cfds_map *map;
	struct cfds_cursor cursor;
	struct cfds_ctx ctx;
	const struct cfds_key *prefix;
	struct cfds_key_buf *place;
	void *space;
	size_t room;
	unsigned long skips;
	u64 paused;
	u64 now;
	bool full;
	bool barren;
};

static void cfds_walk_init(struct cfds_walk *walk, struct cfds_map *map, struct cfds_cursor cursor,
			   gfp_t gfp)
{
	walk->map = map;
	walk->cursor = cursor;
	cfds_ctx_init(&walk->ctx, gfp, 0);
	walk->prefix = NULL;
	walk->paused = 0;
	walk->now = 0;
	walk->full = false;
	walk->barren = false;
}

/* Whether @rank is below (negative), among or above the keys that have the walk's prefix. */
static int cfds_prefix_cmp(const struct cfds_walk *walk, u64 rank)
{
	struct cfds_key start;

	if (likely(!walk->prefix))
		return 0;
	if (!cfds_rank_has_key(rank))
		return rank ? 1 : -1;
	start = cfds_rank_key(rank);
	start.len = min(start.len, walk->prefix->len);
	return cfds_key_cmp(&start, walk->prefix, 0);
}

/* Move an ordered sweep up to the first key that can have the prefix, or down to the last. */
static void cfds_sweep_to_prefix(const struct cfds_walk *walk, struct cfds_sweep *sweep)
{
	const int cmp = cfds_prefix_cmp(walk, sweep->rank);
	struct cfds_key_buf *place = walk->place;

	if (sweep->reverse ? cmp <= 0 : cmp >= 0)
		return;
	sweep->rank = cfds_key_buf_store(place, walk->prefix);
	if (sweep->reverse) {
		memset(place->bytes + place->key.len, U8_MAX, CFDS_KEY_MAX - place->key.len);
		place->key.len = CFDS_KEY_MAX;
	}
}

static void cfds_sweep_start(const struct cfds_walk *walk, struct cfds_sweep *sweep)
{
	const u32 flags = walk->cursor.flags;
	u64 from = walk->cursor.from;

	/* What the walk returns may overwrite the caller's key. */
	if (walk->map->byte_keys && (flags & (CFDS_SCAN_FROM | CFDS_SCAN_AFTER)))
		from = cfds_key_buf_store(walk->place, cfds_to_key(from));

	sweep->reverse = flags & CFDS_SCAN_REVERSE;
	if (flags & CFDS_SCAN_AFTER)
		cfds_sweep_past(walk->map, sweep, from);
	else if (flags & CFDS_SCAN_FROM)
		sweep->rank = from;
	else
		sweep->rank = sweep->reverse ? U64_MAX : 0;
	if (unlikely(walk->prefix) && cfds_map_ordered(walk->map))
		cfds_sweep_to_prefix(walk, sweep);
	sweep->end |= flags & CFDS_SCAN_END;
}

static noinline bool cfds_beyond_bytes(const struct cfds_walk *walk, u64 rank)
{
	const int ahead = walk->cursor.flags & CFDS_SCAN_REVERSE ? -1 : 1;

	if (!cfds_map_ordered(walk->map))
		return false;
	return ahead * cfds_prefix_cmp(walk, rank) > 0 ||
	       ((walk->cursor.flags & CFDS_SCAN_TO) &&
		ahead * cfds_rank_cmp(rank, walk->cursor.to, 0) > 0);
}

/* Whether the walk ends before @rank. */
static __always_inline bool cfds_beyond(const struct cfds_walk *walk, u64 rank, bool byte_keys)
{
	const struct cfds_cursor *cursor = &walk->cursor;

	if (byte_keys)
		return cfds_beyond_bytes(walk, rank);
	if (!(cursor->flags & CFDS_SCAN_TO))
		return false;
	return cursor->flags & CFDS_SCAN_REVERSE ? rank < cursor->to : rank > cursor->to;
}

/* Under RCU: turn what a sweep found into pairs, and return how many. */
static __always_inline unsigned int cfds_collect(struct cfds_walk *walk,
						 const struct cfds_sweep *sweep,
						 struct cfds_pair *pairs, bool byte_keys)
{
	const struct cfds_map *map = walk->map;
	unsigned int count = 0, i;

	for (i = 0; i < sweep->count && !cfds_beyond(walk, sweep->found[i].key, byte_keys); i++) {
		unsigned long found = cfds_meaning(sweep->found[i].entry);
		u64 key = sweep->found[i].key;
		size_t size = 0;

		if (byte_keys) {
			const bool wanted = !cfds_prefix_cmp(walk, key);

			if (!wanted && --walk->skips)
				continue;
			size = cfds_key_packed_size(cfds_to_key(key)->len);
			if (!wanted && size <= walk->room)
				walk->paused = cfds_key_pack(walk->space, cfds_to_key(key));
			walk->full = !wanted || size > walk->room;
			if (walk->full)
				break;
		}
		while (map->bytes && !cfds_entry_tryget(found))
			found = cfds_map_read(map, key);
		if (!found)
			continue;
		if (byte_keys) {
			key = cfds_key_pack(walk->space, cfds_to_key(key));
			walk->space += size;
			walk->room -= size;
		}
		pairs[count++] = (struct cfds_pair){ key, cfds_entry_value(map, found) };
	}
	return count;
}

void cfds_sweep_clip(const struct cfds_map *map, struct cfds_sweep *sweep)
{
	u64 size = cfds_entry_num(cfds_meaning(cfds_map_lookup(map, CFDS_VECTOR_SIZE_KEY)));

	if (sweep->rank < size)
		return;
	sweep->end = !sweep->reverse || !size;
	sweep->rank = size - 1;
}

/* Leave a sweep with no intents, and with absent entries in the place of expired ones. */
static void cfds_sweep_expire(struct cfds_walk *walk, struct cfds_sweep *sweep)
{
	const u64 before = walk->now;
	struct cfds_found *found;

	for (found = sweep->found; found < sweep->found + sweep->count; found++) {
		u64 now = before;

		found->entry = cfds_alive(walk->map, found->key, cfds_meaning(found->entry), &now);
		walk->now = max(walk->now, now);
	}
}

/* End a sweep after @room entries. It has no intents, but absent ones. */
static void cfds_sweep_trim(const struct cfds_map *map, struct cfds_sweep *sweep, unsigned int room)
{
	unsigned int i;

	for (i = 0; i < sweep->count && room; i++)
		room -= !!sweep->found[i].entry;
	if (i < sweep->count) {
		sweep->count = i;
		cfds_sweep_past(map, sweep, sweep->found[i - 1].key);
	}
}

/* One step. Returns how many pairs it found, of the @room. */
static unsigned int cfds_walk_step(struct cfds_walk *walk, struct cfds_sweep *sweep,
				   struct cfds_pair *pairs, unsigned int room)
{
	struct cfds_map *map = walk->map;
	/* Keys that have expired or are newer than a snapshot take up room, and come in runs. */
	const bool stride = unlikely(map->is_snapshot || map->mortal) && walk->barren;
	unsigned int got = 0;

	sweep->room = stride ? CFDS_SWEEP_ROOM : min_t(unsigned int, room, CFDS_SWEEP_ROOM);
	sweep->passed = 0;
	rcu_read_lock();
	if (unlikely(map->vector))
		cfds_sweep_clip(map, sweep);
	if (!sweep->end) {
		cfds_map_sweep(map, sweep);
		if (unlikely(map->mortal))
			cfds_sweep_expire(walk, sweep);
		if (stride)
			cfds_sweep_trim(map, sweep, room);
		got = map->byte_keys ? cfds_collect(walk, sweep, pairs, true) :
				       cfds_collect(walk, sweep, pairs, false);
	}
	if (map->byte_keys)
		cfds_sweep_keep(map, sweep, walk->place);
	rcu_read_unlock();
	walk->barren = !got;

	if (!walk->full)
		cfds_sweep_review(map, sweep, got, &walk->ctx);
	return got;
}

static noinline int cfds_walk(struct cfds_walk *walk, struct cfds_pair *pairs, unsigned int count)
{
	struct cfds_found found[CFDS_SWEEP_ROOM];
	struct cfds_key keys[CFDS_SWEEP_ROOM] __uninitialized;
	struct cfds_sweep sweep = { .found = found, .keys = keys };
	struct cfds_cursor *cursor = &walk->cursor;
	unsigned int got = 0;
	bool whole = true;
	int err = 0;

	cfds_sweep_start(walk, &sweep);
	while (walk->full || (!sweep.end && !cfds_beyond(walk, sweep.rank, walk->map->byte_keys))) {
		if (got == count || walk->full || err) {
			whole = false;
			break;
		}
		got += cfds_walk_step(walk, &sweep, pairs + got, count - got);
		if (got < count)
			err = cfds_breathe(&walk->ctx);
	}

	if (cfds_map_lost(walk->map)) {
		while (walk->map->bytes && got)
			cfds_bytes_put(pairs[--got].value.bytes);
		return -ENOTRECOVERABLE;
	}
	if (whole)
		cursor->flags |= CFDS_SCAN_END;
	if (!got && !walk->paused)
		return whole ? 0 : err;
	cursor->flags |= CFDS_SCAN_AFTER;
	cursor->from = walk->paused ?: pairs[got - 1].key;
	return got ? (int)got : -EAGAIN;
}

/* Have the cursor end at the last key that it would reach now. A byte key goes to @found. */
static int cfds_bound(struct cfds_walk *walk, struct cfds_key_buf *found)
{
	struct cfds_cursor *cursor = &walk->cursor;
	struct cfds_walk back = *walk;
	struct cfds_pair last;
	int ret;

	back.cursor = (struct cfds_cursor){
		.flags = (~cursor->flags & CFDS_SCAN_REVERSE) |
			 (cursor->flags & CFDS_SCAN_TO ? CFDS_SCAN_FROM : 0),
		.from = cursor->to,
	};
	back.space = found;
	back.room = sizeof(*found);
	ret = cfds_walk(&back, &last, 1);
	if (ret > 0) {
		cursor->flags |= CFDS_SCAN_TO;
		cursor->to = last.key;
		if (walk->map->bytes)
			cfds_bytes_put(last.value.bytes);
	} else if (!ret) {
		cursor->flags |= CFDS_SCAN_END;
	}
	return min(ret, 0);
}

/* Check a caller's scan, and run it. A byte key that becomes its bound goes to @to. */
static int cfds_walk_scan(struct cfds_walk *walk, struct cfds_pair *pairs, unsigned int count,
			  struct cfds_key_buf *to)
{
	struct cfds_cursor *cursor = &walk->cursor;

	if (!count || count > INT_MAX || (cursor->flags & ~CFDS_SCAN_FLAGS))
		return -EINVAL;
	if ((cursor->flags & CFDS_SCAN_IN_ORDER) && !cfds_map_ordered(walk->map))
		return -EOPNOTSUPP;
	if (unlikely(cursor->flags & CFDS_SCAN_BOUNDED)) {
		int err = cfds_map_ordered(walk->map) ? cfds_bound(walk, to) : 0;

		if (err)
			return err;
		cursor->flags &= ~CFDS_SCAN_BOUNDED;
	}
	return cfds_walk(walk, pairs, count);
}

int cfds_scan(struct cfds_map *map, struct cfds_cursor *cursor, struct cfds_pair *pairs,
	      unsigned int count, gfp_t gfp)
{
	struct cfds_walk walk __uninitialized;
	int ret;

	cfds_walk_init(&walk, map, *cursor, gfp);
	ret = cfds_map_takes(map, false) ?: cfds_walk_scan(&walk, pairs, count, NULL);
	*cursor = walk.cursor;
	return ret;
}
EXPORT_SYMBOL_GPL(cfds_scan);

int __cfds_scan_keys(struct cfds_map *map, struct cfds_key_cursor *cursor, struct cfds_pair *pairs,
		     unsigned int count, bool pauses, gfp_t gfp)
{
	const struct cfds_cursor words = {
		cursor->flags & ~CFDS_SCAN_KEY_BYTES,
		cfds_mk_key(&cursor->from.key), cfds_mk_key(&cursor->to.key),
	};
	struct cfds_key_buf place __uninitialized;
	struct cfds_walk walk;
	int ret;

	ret = cfds_key_check(map, &cursor->prefix) ?: cfds_key_check(map, &cursor->from.key) ?:
	      cfds_key_check(map, &cursor->to.key);
	if (ret)
		return ret;
	/* It may be a key that the last call returned. */
	cfds_key_buf_store(&cursor->to, &cursor->to.key);
	cfds_walk_init(&walk, map, words, gfp);
	walk.prefix = cursor->prefix.len ? &cursor->prefix : NULL;
	walk.skips = pauses ? CFDS_SKIPS_MAX : ULONG_MAX;
	walk.place = &place;
	walk.space = cursor->space;
	walk.room = sizeof(cursor->space);

	ret = cfds_walk_scan(&walk, pairs, count, &cursor->to);
	cursor->flags = walk.cursor.flags | (cursor->flags & CFDS_SCAN_KEY_BYTES);
	if (ret > 0 || ret == -EAGAIN)
		cfds_key_buf_store(&cursor->from, cfds_to_key(walk.cursor.from));
	return ret;
}

int cfds_scan_keys(struct cfds_map *map, struct cfds_key_cursor *cursor, struct cfds_pair *pairs,
		   unsigned int count, gfp_t gfp)
{
	return __cfds_scan_keys(map, cursor, pairs, count, !gfpflags_allow_blocking(gfp), gfp);
}
EXPORT_SYMBOL_GPL(cfds_scan_keys);
