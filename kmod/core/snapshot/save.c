// SPDX-License-Identifier: GPL-2.0
/* The writers' side of snapshots. See snap.h for the rules. */
#include <linux/irqflags.h>
#include <linux/percpu.h>

#include "base/clock.h"
#include "base/reclaim.h"
#include "core/snapshot/save.h"

unsigned long cfds_clock __read_mostly;
u64 cfds_instant_time __read_mostly;

void cfds_instant_fix_time(unsigned long date)
{
	/* Pairs with cfds_runner_beat_horizon(): snapshot-time-before.litmus. */
	if (unlikely(READ_ONCE(cfds_instant_time) == CFDS_UNTIMED + date))
		cmpxchg(&cfds_instant_time, CFDS_UNTIMED + date, cfds_now());
}

static void cfds_snap_lose(struct cfds_snap *snap, u32 why)
{
	/* Whoever sees the write that follows sees the mark: snapshot-lost.litmus. */
	if (!cmpxchg(&snap->lost, 0, why))
		queue_work(cfds_workqueue, &snap->upkeep);
}

/*
 * The flags for a second try at an allocation, after which the caller queues the upkeep.
 * The cgroup may be full of mere page cache, so overdraw it until that is seen to. But the
 * end of the garbage's loan, which urgency also opens, is kept for deletes.
 */
static unsigned int cfds_second_try(void)
{
	return cfds_reclaim_behind() ? 0 : CFDS_CTX_URGENT;
}

/*
 * What a shadow holds for @old, with a reference; or 0. A box is copied, or it would stay on
 * the account of the live map, whose writers could then free nothing by deleting.
 */
static unsigned long cfds_image_of(struct cfds_heap *heap, unsigned long old, struct cfds_ctx *ctx)
{
	if (cfds_is_pointer(old))
		return cfds_box_copy(heap, cfds_to_box(old), ctx);
	if (unlikely(old == CFDS_WAS_ABSENT))
		return cfds_mk_wide(heap, cfds_inline_value(old), ctx);
	return old ?: CFDS_WAS_ABSENT;
}

/* Insert at @pos, which has no entry. Returns 0, CFDS_DIFFERS if another was first, or -ENOMEM. */
static int cfds_shadow_insert(struct cfds_map *shadow, struct cfds_pos *pos, unsigned long old,
			      unsigned int flags)
{
	unsigned long image;
	struct cfds_ctx ctx;
	int ret = -ENOMEM;

	cfds_ctx_init(&ctx, GFP_NOWAIT, flags);
	image = cfds_image_of(&shadow->index.heap, old, &ctx);
	while (image && (ret = cfds_map_replace(shadow, pos, 0, image, &ctx)) == -EAGAIN) {
		pos->tries++;
		if (cfds_map_find(shadow, pos)) {
			ret = CFDS_DIFFERS;
			break;
		}
	}
	if (likely(!ret)) {
		cfds_map_count(shadow, CFDS_CNT_ADDED, 1);
		cfds_map_count(shadow, CFDS_CNT_BYTES, cfds_entry_bytes(image));
	} else {
		cfds_entry_put(image);
	}
	cfds_ctx_finish(&ctx);
	return ret;
}

/* Returns whether the key was not saved yet. */
static bool cfds_snap_save(struct cfds_snap *snap, u64 key, unsigned long old)
{
	struct cfds_map *shadow = rcu_dereference(snap->shadow);
	struct cfds_pos pos __uninitialized;
	int ret;

	pos.key = key;
	pos.tries = 0;
	if (unlikely(!shadow) || cfds_map_find(shadow, &pos))
		return false;

	ret = cfds_shadow_insert(shadow, &pos, old, 0);
	if (unlikely(ret == -ENOMEM)) {
		ret = cfds_map_find(shadow, &pos) ? CFDS_DIFFERS :
		      cfds_shadow_insert(shadow, &pos, old, cfds_second_try());
		queue_work(cfds_workqueue, &snap->upkeep);
	}
	if (unlikely(ret < 0))
		cfds_snap_lose(snap, CFDS_STAT_LOST_MEMORY);
	/* Only afterwards, so that writers who race for one key take one place. */
	else if (!ret && !cfds_map_reserve(shadow, 1))
		cfds_snap_lose(snap, CFDS_STAT_LOST_LIMIT);
	return true;
}

unsigned int cfds_snaps_save(const struct cfds_map *map, unsigned long date, u64 key,
			     unsigned long old)
{
	unsigned int cost = 0;
	struct cfds_snap *snap;

	cfds_instant_fix_time(date);
	cfds_for_each_snap(snap, map) {
		if (READ_ONCE(snap->instant) > date)
			continue;
		cost++;
		if (cfds_snap_save(snap, key, old) && cfds_is_pointer(old))
			cost += cfds_to_box(old)->len / CFDS_COPY_COST;
	}
	return cost;
}

static bool cfds_snap_between(const struct cfds_snap *snap, unsigned long date, unsigned long until)
{
	const unsigned long instant = READ_ONCE(snap->instant);

	return date < instant && instant <= until;
}

bool cfds_snaps_between(const struct cfds_map *map, unsigned long date, unsigned long until)
{
	const struct cfds_snap *snap;

	cfds_for_each_snap(snap, map) {
		if (cfds_snap_between(snap, date, until))
			return true;
	}
	return false;
}

static void *cfds_snap_alloc(const struct cfds_snap *snap, size_t size, unsigned int flags)
{
	struct cfds_ctx ctx;
	void *object;

	cfds_ctx_init(&ctx, GFP_NOWAIT, flags);
	object = cfds_alloc_loose(&snap->map->index.heap, size, false, &ctx);
	cfds_ctx_finish(&ctx);
	return object;
}

void *cfds_snaps_alloc(const struct cfds_map *map, unsigned long date, size_t size)
{
	struct cfds_snap *snap;
	void *object = NULL;

	cfds_for_each_snap(snap, map) {
		if (!cfds_snap_between(snap, date, CFDS_NOT_YET))
			continue;
		object = cfds_snap_alloc(snap, size, 0);
		if (unlikely(!object)) {
			object = cfds_snap_alloc(snap, size, cfds_second_try());
			queue_work(cfds_workqueue, &snap->upkeep);
		}
		if (object)
			break;
	}
	return object;
}

void cfds_snaps_overrun(const struct cfds_map *map, unsigned long date)
{
	const unsigned long now = cfds_date();
	struct cfds_snap *snap;

	cfds_for_each_snap(snap, map) {
		if (cfds_snap_between(snap, date, now))
			cfds_snap_lose(snap, CFDS_STAT_LOST_RACE);
	}
}

/*
 * The count of entries is copied on write too, a CPU's share at a time. The first write there
 * after the instant saves the share, doubled and plus one, and an earlier write that is late
 * to be counted changes that copy as well.
 */
static long *cfds_saved_share(const struct cfds_snap *snap, int cpu)
{
	return &per_cpu_ptr(snap->map->index.heap.cpu, cpu)->count[CFDS_CNT_KEYS];
}

static long cfds_live_share(const struct cfds_map *map, int cpu)
{
	const struct cfds_heap_cpu *counters = per_cpu_ptr(map->index.heap.cpu, cpu);

	return READ_ONCE(counters->count[CFDS_CNT_ADDED]) -
	       READ_ONCE(counters->count[CFDS_CNT_DELETED]);
}

void cfds_snaps_count(const struct cfds_map *map, unsigned long date, int added, int deleted)
{
	const struct cfds_snap *snap;
	unsigned long flags;

	local_irq_save(flags);
	cfds_for_each_snap(snap, map) {
		const bool after = READ_ONCE(snap->instant) <= date;
		long *share;

		/* Pairs with the release in cfds_snaps_ripen(): snapshot-count.litmus. */
		if (likely(smp_load_acquire(&snap->counted)))
			continue;
		share = cfds_saved_share(snap, smp_processor_id());
		if (after && !*share)
			WRITE_ONCE(*share, 2 * cfds_live_share(map, smp_processor_id()) + 1);
		else if (!after && *share)
			WRITE_ONCE(*share, *share + 2 * (added - deleted));
	}
	/* Pairs with the barrier in cfds_snap_entries(): snapshot-count.litmus. */
	smp_wmb();
	cfds_map_count_entries(map, added, deleted);
	local_irq_restore(flags);
}

u64 cfds_snap_entries(const struct cfds_snap *snap)
{
	long entries = 0;
	int cpu;

	for_each_possible_cpu(cpu) {
		const long live = cfds_live_share(snap->live, cpu);
		long saved;

		/* Rule 4. Pairs with the barrier in cfds_snaps_count(): snapshot-count.litmus. */
		smp_rmb();
		saved = READ_ONCE(*cfds_saved_share(snap, cpu));
		entries += saved ? saved >> 1 : live;
	}
	return entries;
}
