// SPDX-License-Identifier: GPL-2.0
/*
 * Scans. A caller's cursor is the last key returned. Between sections the place
 * is a rank, so a long run of deleted keys is crossed once; ranks stay inside,
 * since they would give away a hash map's seed.
 */
#include <linux/export.h>
#include <linux/kernel.h>
#include <linux/rcupdate.h>

#include "core/rules.h"
#include "core/txn/desc.h"

#define CFDS_SWEEP_ROOM		CFDS_TUNE(32, 2)

/* Empty places that a step may cross, beyond two for each entry, before it urges the adapter. */
#define CFDS_SWEEP_WASTE	CFDS_TUNE(16, 1)

#define CFDS_SCAN_IN_ORDER	(CFDS_SCAN_REVERSE | CFDS_SCAN_FROM | CFDS_SCAN_TO)
#define CFDS_SCAN_FLAGS		(CFDS_SCAN_IN_ORDER | CFDS_SCAN_AFTER | CFDS_SCAN_END | \
				 CFDS_SCAN_BOUNDED)

static void cfds_sweep_start(const struct cfds_map *map, const struct cfds_cursor *cursor,
			     struct cfds_sweep *sweep)
{
	const struct cfds_index *index = &map->index;

	sweep->reverse = cursor->flags & CFDS_SCAN_REVERSE;
	if (cursor->flags & CFDS_SCAN_AFTER)
		cfds_sweep_pass(sweep, index->ops->rank ? index->ops->rank(index, cursor->from) :
							  cursor->from);
	else if (cursor->flags & CFDS_SCAN_FROM)
		sweep->rank = cursor->from;
	else
		sweep->rank = sweep->reverse ? U64_MAX : 0;
	sweep->end |= cursor->flags & CFDS_SCAN_END;
}

static bool cfds_beyond(const struct cfds_cursor *cursor, u64 key)
{
	if (!(cursor->flags & CFDS_SCAN_TO))
		return false;
	return cursor->flags & CFDS_SCAN_REVERSE ? key < cursor->to : key > cursor->to;
}

/* Under RCU: turn what a sweep found into pairs, and return how many. */
static unsigned int cfds_collect(const struct cfds_map *map, const struct cfds_cursor *cursor,
				 const struct cfds_sweep *sweep, struct cfds_pair *pairs)
{
	unsigned int count = 0, i;

	for (i = 0; i < sweep->count && !cfds_beyond(cursor, sweep->found[i].key); i++) {
		unsigned long found = cfds_meaning(sweep->found[i].entry);
		u64 key = sweep->found[i].key;

		while (map->bytes && !cfds_entry_tryget(found))
			found = cfds_meaning(cfds_map_lookup(map, key));
		if (found)
			pairs[count++] = (struct cfds_pair){ key, cfds_entry_value(map, found) };
	}
	return count;
}

/* A vector keeps many empty slots above its elements. Leave them out. */
static void cfds_sweep_clip(const struct cfds_map *map, struct cfds_sweep *sweep)
{
	u64 size = cfds_entry_num(cfds_meaning(cfds_map_lookup(map, CFDS_VECTOR_SIZE_KEY)));

	if (sweep->rank < size)
		return;
	sweep->end = !sweep->reverse || !size;
	sweep->rank = size - 1;
}

/* One step. Returns how many pairs it found, of the @room. */
static unsigned int cfds_scan_step(struct cfds_map *map, const struct cfds_cursor *cursor,
				   struct cfds_sweep *sweep, struct cfds_pair *pairs,
				   unsigned int room, const struct cfds_ctx *ctx)
{
	unsigned int got = 0;

	sweep->room = min_t(unsigned int, room, CFDS_SWEEP_ROOM);
	sweep->passed = 0;
	rcu_read_lock();
	if (unlikely(map->vector))
		cfds_sweep_clip(map, sweep);
	if (!sweep->end) {
		cfds_map_sweep(map, sweep);
		got = cfds_collect(map, cursor, sweep, pairs);
	}
	rcu_read_unlock();

	/* Deleted keys pile up where a queue is taken from, if the adapter is late. */
	if (unlikely(sweep->passed > CFDS_SWEEP_WASTE + 3 * got) && cfds_map_ordered(map) &&
	    map->config.adapt != CFDS_ADAPT_NO_REMOVAL)
		cfds_adapter_urge(&map->index.adapter, ctx);
	return got;
}

static int cfds_walk(struct cfds_map *map, struct cfds_cursor *cursor, struct cfds_pair *pairs,
		     unsigned int count, const struct cfds_ctx *ctx)
{
	struct cfds_found found[CFDS_SWEEP_ROOM];
	struct cfds_sweep sweep = { .found = found };
	unsigned int got = 0;
	bool whole = true;
	int err = 0;

	cfds_sweep_start(map, cursor, &sweep);
	while (!sweep.end && !cfds_beyond(cursor, sweep.rank)) {
		if (got == count || err) {
			whole = false;
			break;
		}
		got += cfds_scan_step(map, cursor, &sweep, pairs + got, count - got, ctx);
		if (got < count)
			err = cfds_breathe(ctx);
	}

	if (whole)
		cursor->flags |= CFDS_SCAN_END;
	if (!got)
		return whole ? 0 : err;
	cursor->flags |= CFDS_SCAN_AFTER;
	cursor->from = pairs[got - 1].key;
	return got;
}

/* Have the cursor end at the last key that it would reach now. */
static int cfds_bound(struct cfds_map *map, struct cfds_cursor *cursor, const struct cfds_ctx *ctx)
{
	struct cfds_cursor back = {
		.flags = (~cursor->flags & CFDS_SCAN_REVERSE) |
			 (cursor->flags & CFDS_SCAN_TO ? CFDS_SCAN_FROM : 0),
		.from = cursor->to,
	};
	struct cfds_pair last;
	int ret = cfds_walk(map, &back, &last, 1, ctx);

	if (ret > 0) {
		cursor->flags |= CFDS_SCAN_TO;
		cursor->to = last.key;
		if (map->bytes)
			cfds_bytes_put(last.value.bytes);
	} else if (!ret) {
		cursor->flags |= CFDS_SCAN_END;
	}
	return min(ret, 0);
}

int cfds_scan(struct cfds_map *map, struct cfds_cursor *cursor, struct cfds_pair *pairs,
	      unsigned int count, gfp_t gfp)
{
	struct cfds_ctx ctx;

	if (!count || count > INT_MAX || (cursor->flags & ~CFDS_SCAN_FLAGS))
		return -EINVAL;
	if ((cursor->flags & CFDS_SCAN_IN_ORDER) && !cfds_map_ordered(map))
		return -EOPNOTSUPP;
	cfds_ctx_init(&ctx, gfp, 0);
	if (unlikely(cursor->flags & CFDS_SCAN_BOUNDED)) {
		int err = cfds_map_ordered(map) ? cfds_bound(map, cursor, &ctx) : 0;

		if (err)
			return err;
		cursor->flags &= ~CFDS_SCAN_BOUNDED;
	}
	return cfds_walk(map, cursor, pairs, count, &ctx);
}
EXPORT_SYMBOL_GPL(cfds_scan);
