// SPDX-License-Identifier: GPL-2.0
/* The life of a snapshot. See snap.h for the rules. */
#include <linux/err.h>
#include <linux/export.h>
#include <linux/sched/signal.h>
#include <linux/spinlock.h>
#include <linux/string.h>

#include "core/snapshot/save.h"
#include "core/snapshot/take.h"
#include "core/snapshot/view.h"
#include "index/types.h"

/* Modules, as a user. No process has this uid. */
#define CFDS_KERNEL_USER	U32_MAX

/* What a cgroup that a save has overdrawn must have room for, after reclaim. */
#define CFDS_HEADROOM		(128 << 10)

/* Guards each map's list, and the clock. Writers never take it, but a last put in any context. */
static DEFINE_RAW_SPINLOCK(cfds_snaps_lock);

static struct cfds_snap *cfds_snap_locked(struct cfds_snap __rcu **link)
{
	return rcu_dereference_protected(*link, lockdep_is_held(&cfds_snaps_lock));
}

static int cfds_snap_arm(struct cfds_snap *snap)
{
	unsigned int all = 0, own = 0;
	const struct cfds_snap *other;
	unsigned long flags;
	int err;

	rcu_read_lock();
	raw_spin_lock_irqsave(&cfds_snaps_lock, flags);
	cfds_for_each_snap(other, snap->live) {
		all++;
		own += other->user == snap->user;
	}
	err = own >= CFDS_SNAPSHOTS_USER_MAX ? -ETOOMANYREFS :
	      all >= CFDS_SNAPSHOTS_MAX ? -EUSERS : 0;
	if (!err) {
		RCU_INIT_POINTER(snap->next, cfds_snap_locked(&snap->live->snaps));
		/* Pairs with cfds_for_each_snap(): snapshot-arm.litmus. */
		rcu_assign_pointer(snap->live->snaps, snap);
	}
	raw_spin_unlock_irqrestore(&cfds_snaps_lock, flags);
	rcu_read_unlock();
	return err;
}

/* If it is armed. A writer that has found it may use it until its section ends. */
static void cfds_snap_disarm(struct cfds_snap *snap)
{
	struct cfds_snap __rcu **link = &snap->live->snaps;
	struct cfds_snap *at;
	unsigned long flags;

	raw_spin_lock_irqsave(&cfds_snaps_lock, flags);
	while ((at = cfds_snap_locked(link)) && at != snap)
		link = &at->next;
	/* Whoever sees a write that has missed it sees that it is lost: snapshot-disarm.litmus. */
	if (at)
		rcu_assign_pointer(*link, cfds_snap_locked(&snap->next));
	raw_spin_unlock_irqrestore(&cfds_snaps_lock, flags);
}

static void cfds_snaps_open(struct cfds_map *const *snapshots, unsigned int count)
{
	unsigned long flags;
	unsigned int i;

	raw_spin_lock_irqsave(&cfds_snaps_lock, flags);
	for (i = 0; i < count; i++)
		WRITE_ONCE(cfds_snap_of(snapshots[i])->instant, cfds_clock + 1);
	WRITE_ONCE(cfds_instant_time, CFDS_UNTIMED + cfds_clock + 1);
	/* This is the instant. Pairs with cfds_date(): snapshot-date.litmus. */
	smp_store_release(&cfds_clock, cfds_clock + 1);
	/*
	 * Pairs with the barrier in cfds_runner_precede(). Whoever saw them shut has read an
	 * earlier time: snapshot-time-after.litmus.
	 */
	smp_mb();
	cfds_instant_fix_time(cfds_clock);
	for (i = 0; i < count; i++)
		cfds_snap_of(snapshots[i])->time = READ_ONCE(cfds_instant_time);
	raw_spin_unlock_irqrestore(&cfds_snaps_lock, flags);
}

static void cfds_snap_drop_shadow(struct cfds_snap *snap)
{
	/* A reader who finds no shadow sees that it is lost: snapshot-no-shadow.litmus. */
	cfds_map_put(unrcu_pointer(xchg(&snap->shadow, NULL)));
}

/*
 * An overdraft is for deletes, so a snapshot may only borrow it. If the cgroup cannot pay
 * that back by reclaim, which a large charge sets off, the snapshot gives way.
 */
static void cfds_snap_upkeep(struct work_struct *work)
{
	struct cfds_snap *snap = container_of(work, struct cfds_snap, upkeep);
	struct cfds_ctx ctx;
	void *room;

	if (!READ_ONCE(snap->lost)) {
		cfds_ctx_init(&ctx, GFP_KERNEL, 0);
		room = cfds_alloc_loose(&snap->map->index.heap, CFDS_HEADROOM, true, &ctx);
		cfds_memory_free(room);
		cfds_ctx_finish(&ctx);
		if (room)
			return;
		cmpxchg(&snap->lost, 0, CFDS_STAT_LOST_MEMORY);
	}
	cfds_snap_disarm(snap);
	cfds_snap_drop_shadow(snap);
}

static int cfds_snap_init(struct cfds_index *index, struct cfds_config *config,
			  struct cfds_ctx *ctx)
{
	struct cfds_snap *snap = cfds_index_priv(index);

	snap->instant = CFDS_NOT_YET;
	snap->map = container_of(index, struct cfds_map, index);
	INIT_WORK(&snap->upkeep, cfds_snap_upkeep);
	return 0;
}

static void cfds_snap_release(struct cfds_index *index)
{
	cfds_snap_disarm(cfds_index_priv(index));
}

/* A grace period after it was disarmed, so no writer is left to queue the work. */
static void cfds_snap_destroy(struct cfds_index *index)
{
	struct cfds_snap *snap = cfds_index_priv(index);

	cancel_work_sync(&snap->upkeep);
	cfds_snap_drop_shadow(snap);
	cfds_map_put(snap->live);
}

static void cfds_snap_stats(const struct cfds_index *index, struct cfds_counts *counts)
{
	const struct cfds_snap *snap = cfds_index_priv(index);
	struct cfds_map *shadow = rcu_dereference(snap->shadow);
	struct cfds_counts saved;

	if (READ_ONCE(snap->lost))
		counts->entries = 0;
	if (shadow) {
		cfds_map_counts(shadow, &saved);
		counts->saved = saved.entries;
		counts->bytes += saved.bytes;
	}
}

#define CFDS_SNAP_OPS(self)					\
	.size		= sizeof(struct cfds_snap),		\
	.for_byte_keys	= &(self),				\
	.create		= cfds_snap_init,			\
	.release	= cfds_snap_release,			\
	.destroy	= cfds_snap_destroy,			\
	.lookup		= cfds_view_lookup,			\
	.prefetch	= cfds_view_prefetch,			\
	.scan		= cfds_view_scan,			\
	.stats		= cfds_snap_stats

static const struct cfds_index_ops cfds_ordered_snap_ops = {
	CFDS_SNAP_OPS(cfds_ordered_snap_ops),
};

static const struct cfds_index_ops cfds_hashed_snap_ops = {
	CFDS_SNAP_OPS(cfds_hashed_snap_ops),
	.rank		= cfds_view_rank,
};

/* Neither type has a limit of its own, or needs its adapter for an insertion to succeed. */
static struct cfds_map *cfds_shadow_create(const struct cfds_map *live, u64 max_saved)
{
	const struct cfds_config config = {
		.type = cfds_map_ordered(live) ? CFDS_TYPE_SKIP_TREE : CFDS_TYPE_CF_HASH,
		.keys = live->config.keys,
		.values = live->config.values,
		.max_entries = max_saved,
	};

	return cfds_map_make(&config, cfds_index_type(config.type)->ops, &live->index);
}

/* A snapshot that is not armed yet. */
static struct cfds_map *cfds_snap_create(struct cfds_map *live, u64 max_saved, u32 user)
{
	const struct cfds_config config = {
		.type = live->config.type, .keys = live->config.keys, .values = live->config.values,
	};
	struct cfds_map *shadow, *map;
	struct cfds_snap *snap;

	if (live->is_snapshot)
		return ERR_PTR(-EOPNOTSUPP);
	shadow = cfds_shadow_create(live, max_saved);
	if (IS_ERR(shadow))
		return shadow;
	map = cfds_map_make(&config, cfds_map_ordered(live) ? &cfds_ordered_snap_ops :
							      &cfds_hashed_snap_ops, NULL);
	if (IS_ERR(map)) {
		cfds_map_put(shadow);
		return map;
	}
	map->config = live->config;
	map->is_snapshot = true;
	map->unusual = true;
	map->expires = live->expires;
	map->opcodes = live->opcodes;
	map->txn_opcodes = 0;
	snap = cfds_snap_of(map);
	snap->user = user;
	snap->live = cfds_map_get(live);
	RCU_INIT_POINTER(snap->shadow, shadow);
	return map;
}

/* From shut to readable. */
static int cfds_snaps_ripen(struct cfds_map *const *snapshots, unsigned int count)
{
	unsigned int i;

	/* For the writers that have not seen them: snapshot-known.litmus. */
	synchronize_rcu();
	if (fatal_signal_pending(current))
		return -EINTR;
	cfds_snaps_open(snapshots, count);
	/* For those that saw them shut, and are yet to count or lose one: snapshot-ripe.litmus. */
	synchronize_rcu();
	for (i = 0; i < count; i++) {
		struct cfds_snap *snap = cfds_snap_of(snapshots[i]);

		cfds_map_count(snapshots[i], CFDS_CNT_ADDED, cfds_snap_entries(snap));
		/* After those reads. Pairs with cfds_snaps_count(): snapshot-count.litmus. */
		smp_store_release(&snap->counted, true);
	}
	return 0;
}

int cfds_snapshot_take_as(u32 user, struct cfds_map *const *maps, unsigned int nr_maps,
			  u64 max_saved, struct cfds_map **snapshots, u32 *failed_at)
{
	unsigned int count = 0;
	int err = 0;

	might_sleep();
	if (!nr_maps || nr_maps > CFDS_TXN_MAPS_MAX)
		return nr_maps ? -E2BIG : -EINVAL;
	while (!err && count < nr_maps) {
		struct cfds_map *map = cfds_snap_create(maps[count], max_saved, user);

		err = IS_ERR(map) ? PTR_ERR(map) : cfds_snap_arm(cfds_snap_of(map));
		if (err)
			*failed_at = count;
		if (!IS_ERR(map))
			snapshots[count++] = map;
	}
	err = err ?: cfds_snaps_ripen(snapshots, count);
	if (!err)
		return 0;
	while (count--)
		cfds_map_put(snapshots[count]);
	memset(snapshots, 0, nr_maps * sizeof(*snapshots));
	return err;
}

int cfds_snapshot_take(struct cfds_map *const *maps, unsigned int nr_maps, u64 max_saved,
		       struct cfds_map **snapshots)
{
	u32 failed_at;

	return cfds_snapshot_take_as(CFDS_KERNEL_USER, maps, nr_maps, max_saved, snapshots,
				     &failed_at);
}
EXPORT_SYMBOL_GPL(cfds_snapshot_take);

u32 cfds_snapshot_lost(const struct cfds_map *snapshot)
{
	return cfds_map_lost(snapshot);
}
EXPORT_SYMBOL_GPL(cfds_snapshot_lost);
