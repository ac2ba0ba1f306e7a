// SPDX-License-Identifier: GPL-2.0
/*
 * Emptying a map, by the same operations that any caller could use.
 *
 * Writers must not keep a clear going for ever, by adding keys just ahead of it. So
 * when it has deleted more keys than there were, it turns round and takes the rest
 * from the other end, with more patience. After two turns it gives up.
 *
 * A restarted system call cannot be told from a new one, so any call goes on from
 * the map's bookmark. If keys were added since that lap began, some may lie behind
 * it, and one more lap follows. A bookmark keeps no byte key, so in an ordered map of
 * those a call or a turn starts from an end, where what was cleared is no longer in the way.
 */
#include <linux/errno.h>
#include <linux/export.h>
#include <linux/kernel.h>
#include <linux/rcupdate.h>
#include <linux/sched/signal.h>

#include "core/clear.h"
#include "core/map.h"
#include "core/txn/desc.h"

#define CFDS_CLEAR_SLACK	CFDS_TUNE(4096, 64)	/* keys beyond those counted */
#define CFDS_CLEAR_TURNS	2
#define CFDS_CLEAR_GROWTH	16			/* of the quota, at each turn */

/* Laps that signals may interrupt. Signals and writers together could ask for any number. */
#define CFDS_CLEAR_LAPS		4

static int cfds_discard(struct cfds_map *map, unsigned int code, u64 key)
{
	const struct cfds_request req = {
		.code = code, .flags = map->byte_keys ? CFDS_OP_F_KEY_BYTES : 0, .key = key,
	};
	struct cfds_reply reply;
	int err = cfds_run(map, &req, &reply, GFP_KERNEL);

	if (map->bytes)
		cfds_bytes_put(reply.value.bytes);
	return err;
}

/* A delete leaves alone a decided intent that means absent, and that holds memory. */
static void cfds_discard_intent(struct cfds_map *map, u64 key, struct cfds_ctx *ctx)
{
	struct cfds_pos pos = { .key = key };
	unsigned long entry;

	rcu_read_lock();
	entry = cfds_map_find(map, &pos);
	if (cfds_is_intent(entry) && !cfds_desc_active(cfds_to_intent(entry)->desc) &&
	    !cfds_meaning(entry) && !cfds_map_replace(map, &pos, entry, 0, ctx))
		cfds_entry_drop(entry);
	rcu_read_unlock();
	cfds_adapter_after_update(&map->index.adapter, ctx);
	cfds_ctx_finish(ctx);
}

static void cfds_lap_begin(struct cfds_map *map, struct cfds_lap *lap, unsigned int repeats)
{
	const struct cfds_request size = { .code = CFDS_OP_SIZE };
	const struct cfds_heap *heap = &map->index.heap;
	struct cfds_reply reply;

	*lap = (struct cfds_lap){
		.added = cfds_count_sum(heap, CFDS_CNT_ADDED), .last = U64_MAX, .repeats = repeats,
	};
	if (map->vector && !cfds_run(map, &size, &reply, GFP_KERNEL))
		lap->quota = reply.key;
	else
		lap->quota = cfds_heap_entries(heap) + CFDS_CLEAR_SLACK;
	lap->left = lap->quota;
}

/* The steps of a lap return 0 at its end, 1 if there is more, or an error. */
static int cfds_lap_pop(struct cfds_map *map, struct cfds_lap *lap)
{
	int err;

	if (!lap->left)
		return 0;
	lap->left--;
	err = cfds_discard(map, CFDS_OP_POP, 0);
	return err == -ERANGE ? 0 : err ?: 1;
}

/* Whether the lap's ranks are byte keys, which it cannot keep. */
static bool cfds_lap_forgets(const struct cfds_map *map)
{
	return map->byte_keys && cfds_map_ordered(map);
}

static int cfds_lap_turn(struct cfds_map *map, struct cfds_lap *lap, struct cfds_sweep *sweep)
{
	if (lap->turns++ == CFDS_CLEAR_TURNS)
		return -ETIME;
	lap->quota *= CFDS_CLEAR_GROWTH;
	lap->left = lap->quota;
	/* A hash map has one direction, but no writer can aim its keys. */
	if (cfds_map_ordered(map)) {
		swap(lap->rank, lap->last);
		lap->reverse = !lap->reverse;
		sweep->rank = lap->rank;
		sweep->reverse = lap->reverse;
	}
	return 1;
}

/* A byte key must be copied to be deleted, so those come one a step, by way of @place. */
static int cfds_lap_sweep(struct cfds_map *map, struct cfds_lap *lap, struct cfds_sweep *sweep,
			  struct cfds_key_buf *place, struct cfds_ctx *ctx)
{
	unsigned int i;

	rcu_read_lock();
	cfds_map_sweep(map, sweep);
	if (map->byte_keys) {
		/* A sweep that is full stands at the last key that it found. */
		cfds_sweep_keep(map, sweep, place);
		sweep->found[0].key = cfds_mk_key(&place->key);
	}
	rcu_read_unlock();
	for (i = 0; i < sweep->count; i++) {
		int err = cfds_discard(map, CFDS_OP_DELETE, sweep->found[i].key);

		if (err == -ENOENT)
			cfds_discard_intent(map, sweep->found[i].key, ctx);
		else if (err)
			return err;
	}

	if (!cfds_lap_forgets(map))
		lap->rank = sweep->rank;
	if (sweep->end || (lap->reverse ? lap->rank < lap->last : lap->rank > lap->last))
		return 0;
	lap->left -= min_t(u64, lap->left, sweep->count);
	return lap->left ? 1 : cfds_lap_turn(map, lap, sweep);
}

static int cfds_lap_run(struct cfds_map *map, struct cfds_lap *lap, bool restartable)
{
	struct cfds_key_buf place __uninitialized;
	struct cfds_found found[16];
	struct cfds_key key;
	struct cfds_sweep sweep = {
		.rank = lap->rank, .reverse = lap->reverse,
		.room = map->byte_keys ? 1 : ARRAY_SIZE(found), .found = found, .keys = &key,
	};
	struct cfds_ctx ctx;

	cfds_ctx_init(&ctx, GFP_KERNEL, CFDS_CTX_URGENT);
	for (;;) {
		int ret = map->vector ? cfds_lap_pop(map, lap) :
					cfds_lap_sweep(map, lap, &sweep, &place, &ctx);

		if (ret <= 0)
			return ret;
		ret = cfds_breathe(&ctx);
		if (ret)
			return ret;
		/* Each call must get somewhere. */
		if (restartable && signal_pending(current) &&
		    (sweep.count || !cfds_lap_forgets(map)))
			return -ERESTARTNOINTR;
	}
}

int cfds_clear(struct cfds_map *map)
{
	struct cfds_lap lap;

	if (map->is_snapshot)
		return -EPERM;
	cfds_lap_begin(map, &lap, 0);
	return cfds_lap_run(map, &lap, false);
}
EXPORT_SYMBOL_GPL(cfds_clear);

static bool cfds_lap_is_stale(const struct cfds_map *map, const struct cfds_lap *lap)
{
	/* An inserter counts its key within the same section: clear-counted.litmus. */
	synchronize_rcu();
	return lap->added != cfds_count_sum(&map->index.heap, CFDS_CNT_ADDED);
}

int cfds_clear_restartable(struct cfds_map *map)
{
	struct cfds_bookmark *bookmark = &map->bookmark;
	struct cfds_lap lap;
	bool resumed;
	int err;

	spin_lock(&bookmark->lock);
	resumed = bookmark->set;
	lap = bookmark->lap;
	spin_unlock(&bookmark->lock);
	if (!resumed)
		cfds_lap_begin(map, &lap, 0);

	err = cfds_lap_run(map, &lap, true);
	/* The quota of an abandoned lap says nothing of the map as it is now. */
	if (resumed && (err == -ETIME || (!err && cfds_lap_is_stale(map, &lap)))) {
		cfds_lap_begin(map, &lap, lap.repeats + 1);
		err = cfds_lap_run(map, &lap, lap.repeats < CFDS_CLEAR_LAPS);
	}

	spin_lock(&bookmark->lock);
	bookmark->set = err == -ERESTARTNOINTR;
	bookmark->lap = lap;
	spin_unlock(&bookmark->lock);
	return err;
}
