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

#define CFDS_SCAN_IN_ORDER	(CFDS_SCAN_REVERSE | CFDS_SCAN_FROM | CFDS_SCAN_TO)
#define CFDS_SCAN_FLAGS		(CFDS_SCAN_IN_ORDER | CFDS_SCAN_AFTER | CFDS_SCAN_END)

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

int cfds_scan(struct cfds_map *map, struct cfds_cursor *cursor, struct cfds_pair *pairs,
	      unsigned int count, gfp_t gfp)
{
	struct cfds_found found[CFDS_SWEEP_ROOM];
	struct cfds_sweep sweep = { .found = found };
	unsigned int got = 0;
	struct cfds_ctx ctx;
	bool whole = true;
	int err = 0;

	if (!count || count > INT_MAX || (cursor->flags & ~CFDS_SCAN_FLAGS))
		return -EINVAL;
	if ((cursor->flags & CFDS_SCAN_IN_ORDER) && !cfds_map_ordered(map))
		return -EOPNOTSUPP;
	cfds_ctx_init(&ctx, gfp, 0);
	cfds_sweep_start(map, cursor, &sweep);

	while (!sweep.end && !cfds_beyond(cursor, sweep.rank)) {
		if (got == count || err) {
			whole = false;
			break;
		}
		sweep.room = min_t(unsigned int, count - got, ARRAY_SIZE(found));
		rcu_read_lock();
		cfds_map_sweep(map, &sweep);
		got += cfds_collect(map, cursor, &sweep, pairs + got);
		rcu_read_unlock();
		if (got < count)
			err = cfds_breathe(&ctx);
	}

	if (whole)
		cursor->flags |= CFDS_SCAN_END;
	if (!got)
		return whole ? 0 : err;
	cursor->flags |= CFDS_SCAN_AFTER;
	cursor->from = pairs[got - 1].key;
	return got;
}
EXPORT_SYMBOL_GPL(cfds_scan);
