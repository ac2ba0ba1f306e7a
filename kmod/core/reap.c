// SPDX-License-Identifier: GPL-2.0
/*
 * An entry is reaped or evicted by a transaction that deletes exactly that entry, expired or
 * not. So snapshots, waiters, counts and other transactions need know nothing of either.
 */
#include <linux/sched/signal.h>

#include "core/reap.h"
#include "core/roster.h"
#include "core/txn/ops.h"
#include "core/txn/txn.h"

/* Entries that a work frees before it lets other works have their turn. */
#define CFDS_REAP_CHUNK		CFDS_TUNE(1024, 2)

/* How late the work may be before writers do their share. */
#define CFDS_REAP_GRACE		(250 * NSEC_PER_MSEC)

/* Searches for a victim in vain, after which the insertions in flight are taken to have stalled. */
#define CFDS_ROOM_TRIES		CFDS_TUNE(64, 2)

static int cfds_drop_body(struct cfds_txn *txn, const void *in, void *out)
{
	struct cfds_reply reply;

	return cfds_txn_run_checked(txn, 0, in, &reply);
}

/*
 * @entry has left the map, but the thread that made it so may have stalled before giving back
 * its place and striking it off. That may be the reaper, which must not make the map look
 * full. So a caller that is @patient waits for that thread's section: roster-stalled.litmus.
 */
static void cfds_see_off(struct cfds_map *map, unsigned long entry, bool patient)
{
	unsigned int spins;

	for (spins = CFDS_SPINS_TO_HELP; spins; spins--) {
		if (cfds_roster_struck(entry))
			return;
		cpu_relax();
	}
	if (patient)
		synchronize_rcu();
	rcu_read_lock();
	cfds_roster_strike(map, entry);
	rcu_read_unlock();
}

/*
 * Delete @entry, and put it. Returns 1 if it did so, 0 if another thread had, or an error.
 * Unless it is @due the clock is not read, so a victim does not count as expired as well.
 */
static int cfds_drop(struct cfds_map *map, unsigned long entry, bool due, gfp_t gfp)
{
	const struct cfds_key key = cfds_mortal_key(entry);
	const struct cfds_request req = {
		.code = CFDS_OP_DELETE,
		.flags = CFDS_OP_F_ENTRY | (map->byte_keys ? CFDS_OP_F_KEY_BYTES : 0),
		.key = map->byte_keys ? cfds_mk_key(&key) : cfds_key_word(key.data),
		.expect.num = entry,
	};
	struct cfds_job job = {
		.spec = {
			.fn = cfds_drop_body, .maps = &map, .nr_maps = 1, .max_ops = 1,
			.in = &req, .in_size = sizeof(req),
		},
		.urgent = true,
		.straight = true,
		.timed = due,
		.keys_size = map->byte_keys ? cfds_key_packed_size(key.len) : 0,
	};
	const int err = cfds_job_attempt(&job, gfp);

	if (!err || err == -ENOENT)
		cfds_see_off(map, entry, due && map->quota && gfpflags_allow_blocking(gfp));
	cfds_entry_put(entry);
	return err == -ENOENT ? 0 : err ?: 1;
}

/* Free up to @count entries that were due by @until. Returns 1 if there may be more. */
static int cfds_reap(struct cfds_shelf *shelf, u64 until, unsigned int count, gfp_t gfp)
{
	while (count--) {
		const unsigned long entry = cfds_shelf_due(shelf, until);
		const int ret = entry ? cfds_drop(shelf->map, entry, true, gfp) : 0;

		if (!entry || ret < 0)
			return ret;
		if (gfpflags_allow_blocking(gfp))
			cond_resched();
	}
	return 1;
}

void cfds_reap_work(struct work_struct *work)
{
	struct cfds_shelf *shelf = container_of(work, struct cfds_shelf, work);
	int ret;

	if (!refcount_read(&shelf->map->refs))
		return;
	ret = cfds_reap(shelf, cfds_now(), CFDS_REAP_CHUNK, GFP_KERNEL);
	if (ret > 0)
		queue_work(cfds_workqueue, work);
	else if (ret)
		cfds_shelf_snooze(shelf);
}

int cfds_reap_all(struct cfds_map *map)
{
	const u64 now = cfds_now();
	struct cfds_shelf *shelf;
	int ret = 0;

	for (shelf = map->shelves; !ret && shelf < map->shelves + map->nr_shelves; shelf++) {
		while ((ret = cfds_reap(shelf, now, CFDS_REAP_CHUNK, GFP_KERNEL)) > 0) {
			if (signal_pending(current))
				return -EINTR;
		}
	}
	return ret;
}

void cfds_reap_share(struct cfds_map *map, unsigned int stores, gfp_t gfp)
{
	struct cfds_shelf *shelf = cfds_own_shelf(map);
	const u64 first = READ_ONCE(shelf->first);

	if (first != CFDS_NEVER && unlikely(cfds_has_passed(first + CFDS_REAP_GRACE)))
		cfds_reap(shelf, cfds_now(), 2 * stores, gfp);
}

/* Get one more place, or free one. -ENOSPC if there is nothing to free. */
static int cfds_gain_place(struct cfds_map *map, struct cfds_places *places, gfp_t gfp)
{
	unsigned long victim;
	u64 first;
	int ret;

	rcu_read_lock();
	ret = cfds_roster_reserve(map, 1);
	rcu_read_unlock();
	if (!ret) {
		places->held++;
		return 0;
	}
	if (ret == -EXFULL)
		return min(cfds_reap(cfds_roster_first(map, &first), cfds_now(), 1, gfp), 0);

	victim = map->evicts ? cfds_roster_victim(map, places->pin) : 0;
	ret = victim ? cfds_drop(map, victim, false, gfp) : -ENOSPC;
	if (ret > 0)
		cfds_map_count(map, CFDS_CNT_EVICTED, 1);
	return min(ret, 0);
}

void cfds_leave_room(struct cfds_map *const *maps, unsigned int nr_maps, struct cfds_places *places)
{
	unsigned int i;

	rcu_read_lock();
	for (i = 0; i < nr_maps; i++)
		cfds_map_release_held(maps[i], &places[i]);
	rcu_read_unlock();
}

/* In the maps that evict, or in the others. -ENOSPC if one has nothing more to free. */
static int cfds_gain_places(struct cfds_map *const *maps, unsigned int nr_maps, bool evicts,
			    struct cfds_places *places, struct cfds_ctx *ctx)
{
	unsigned int i;
	int err = 0;

	for (i = 0; i < nr_maps; i++) {
		while (!err && maps[i]->evicts == evicts && places[i].held < places[i].wanted)
			err = cfds_gain_place(maps[i], &places[i], ctx->gfp) ?: cfds_breathe(ctx);
	}
	return err;
}

/* Other operations hold all the places of a map that evicts. Returns 0 to try again. */
static int cfds_await_places(struct cfds_map *const *maps, unsigned int nr_maps,
			     struct cfds_places *places, unsigned int tries, struct cfds_ctx *ctx)
{
	unsigned int i;

	/* Or two that each hold some would wait for each other. */
	cfds_leave_room(maps, nr_maps, places);
	cpu_relax();
	if (tries % CFDS_ROOM_TRIES)
		return cfds_breathe(ctx);
	if (!cfds_may_sleep(ctx))
		return -ENOSPC;
	synchronize_rcu();
	/* An earlier transaction may have had the same pin. */
	for (i = 0; i < nr_maps; i++)
		places[i].pin = 0;
	return cfds_breathe(ctx);
}

int cfds_make_room(struct cfds_map *const *maps, unsigned int nr_maps, struct cfds_places *places,
		   struct cfds_ctx *ctx)
{
	unsigned int tries = 0, i;
	int err;

	/* Nothing is evicted for an operation that is going to be refused. */
	for (i = 0; i < nr_maps; i++) {
		if (maps[i]->evicts &&
		    places[i].pinned + places[i].wanted > maps[i]->config.max_entries)
			return -ENOSPC;
	}
	do {
		err = cfds_gain_places(maps, nr_maps, false, places, ctx);
		if (err)
			return err == -ENOSPC ? 0 : err;
		err = cfds_gain_places(maps, nr_maps, true, places, ctx);
		if (err != -ENOSPC)
			return err;
		err = cfds_await_places(maps, nr_maps, places, ++tries, ctx);
	} while (!err);
	return err;
}
