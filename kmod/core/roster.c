// SPDX-License-Identifier: GPL-2.0
/* Filing the entries of a mortal map, and choosing the next to go. See roster.h. */
#include <linux/cpumask.h>
#include <linux/random.h>
#include <linux/smp.h>

#include "base/clock.h"
#include "core/roster.h"

#define CFDS_SHELVES_MAX	CFDS_TUNE(32, 2)

/* With fewer entries on each, the order of eviction would be too rough. */
#define CFDS_SHELF_ENTRIES	CFDS_TUNE(256, 2)

/* A timer is set for the end of a period of 17 ms, so it serves many entries and seldom moves. */
#define CFDS_GRAIN		BIT(24)
#define CFDS_SNOOZE		(100 * NSEC_PER_MSEC)

/* Used entries that one eviction spares, and entries that it looks at while it holds the lock. */
#define CFDS_SPARES_MAX		CFDS_TUNE(1024, 8)
#define CFDS_TURNS_LOCKED	CFDS_TUNE(64, 2)

static u64 cfds_mortal_deadline(const struct cfds_mortal *mortal)
{
	return mortal ? cfds_mortal_box(mortal)->deadline : CFDS_NEVER;
}

static bool cfds_expires_before(struct rb_node *a, const struct rb_node *b)
{
	return cfds_mortal_deadline(rb_entry(a, struct cfds_mortal, node)) <
	       cfds_mortal_deadline(rb_entry(b, struct cfds_mortal, node));
}

/* Under the lock: the entry with the earliest deadline, or NULL. */
static struct cfds_mortal *cfds_shelf_first(struct cfds_shelf *shelf)
{
	struct cfds_mortal *a = list_first_entry_or_null(&shelf->row, struct cfds_mortal, row);
	struct cfds_mortal *b = rb_entry_safe(rb_first_cached(&shelf->tree), struct cfds_mortal,
					      node);

	return cfds_mortal_deadline(a) <= cfds_mortal_deadline(b) ? a : b;
}

/* The first deadline may have changed. A timer that has fired has left the work to do this. */
static void cfds_shelf_retime(struct cfds_shelf *shelf)
{
	const u64 first = cfds_mortal_deadline(cfds_shelf_first(shelf));
	const u64 alarm = first | (CFDS_GRAIN - 1);

	/* cfds_quota_release() orders this after the place's return: roster-first.litmus. */
	WRITE_ONCE(shelf->first, first);
	if (alarm == shelf->alarm)
		return;
	shelf->alarm = alarm;
	if (first != CFDS_NEVER)
		hrtimer_start(&shelf->timer, ns_to_ktime(alarm), HRTIMER_MODE_ABS);
	else
		hrtimer_try_to_cancel(&shelf->timer);
}

static unsigned int cfds_any_shelf(const struct cfds_map *map)
{
	return map->nr_shelves > 1 ? get_random_u32() % map->nr_shelves : 0;
}

/* For eviction, shelves must age alike. Taking them in turn could fall in step with a caller. */
unsigned int cfds_roster_assign(const struct cfds_map *map)
{
	return map->evicts ? cfds_any_shelf(map) : cfds_own_shelf(map) - map->shelves;
}

static bool cfds_is_listed(const struct cfds_map *map, unsigned long entry)
{
	return entry && (map->evicts || cfds_to_box(entry)->deadline != CFDS_NEVER);
}

/* Leaving the row takes no search and no rebalancing, which in the tree miss the cache. */
static void cfds_shelf_add(struct cfds_shelf *shelf, struct cfds_mortal *mortal)
{
	const u64 deadline = cfds_mortal_deadline(mortal);

	if (deadline == CFDS_NEVER) {
		mortal->state = CFDS_UNDATED;
	} else if (list_empty(&shelf->row) ||
		   cfds_mortal_deadline(list_entry(shelf->row.prev, struct cfds_mortal, row)) <=
		   deadline) {
		mortal->state = CFDS_IN_ROW;
		list_add_tail(&mortal->row, &shelf->row);
	} else {
		mortal->state = CFDS_IN_TREE;
		rb_add_cached(&mortal->node, &shelf->tree, cfds_expires_before);
	}
	if (deadline < shelf->first)
		cfds_shelf_retime(shelf);
	if (mortal->queued) {
		list_add_tail(&cfds_to_queued(mortal)->queue, &shelf->queue);
		WRITE_ONCE(shelf->length, shelf->length + 1);
	}
}

static void cfds_shelf_remove(struct cfds_shelf *shelf, struct cfds_mortal *mortal)
{
	if (mortal->state == CFDS_IN_ROW)
		list_del(&mortal->row);
	else if (mortal->state == CFDS_IN_TREE)
		rb_erase_cached(&mortal->node, &shelf->tree);
	if (mortal->state != CFDS_UNDATED && cfds_mortal_deadline(mortal) == shelf->first)
		cfds_shelf_retime(shelf);
	if (mortal->queued) {
		list_del(&cfds_to_queued(mortal)->queue);
		WRITE_ONCE(shelf->length, shelf->length - 1);
	}
}

void cfds_roster_file(const struct cfds_map *map, unsigned long entry)
{
	struct cfds_mortal *mortal = cfds_to_mortal(entry);
	struct cfds_shelf *shelf;

	if (!cfds_is_listed(map, entry))
		return;
	shelf = &map->shelves[mortal->shelf];
	spin_lock_bh(&shelf->lock);
	if (mortal->state == CFDS_UNFILED)
		cfds_shelf_add(shelf, mortal);
	spin_unlock_bh(&shelf->lock);
}

void cfds_roster_strike(const struct cfds_map *map, unsigned long entry)
{
	struct cfds_mortal *mortal = cfds_to_mortal(entry);
	struct cfds_shelf *shelf;

	if (!cfds_is_listed(map, entry))
		return;
	shelf = &map->shelves[mortal->shelf];
	spin_lock_bh(&shelf->lock);
	if (mortal->state != CFDS_UNFILED && mortal->state != CFDS_STRUCK)
		cfds_shelf_remove(shelf, mortal);
	/* Ordered after the place's return, but not after shelf->first: roster-struck.litmus. */
	WRITE_ONCE(mortal->state, CFDS_STRUCK);
	spin_unlock_bh(&shelf->lock);
}

/* Under the lock. Whoever has replaced a filed entry still holds a reference to it. */
static unsigned long cfds_mortal_get(const struct cfds_mortal *mortal)
{
	const unsigned long entry = (unsigned long)cfds_mortal_box(mortal);

	cfds_entry_get(entry);
	return entry;
}

struct cfds_shelf *cfds_roster_first(const struct cfds_map *map, u64 *first)
{
	struct cfds_shelf *earliest = map->shelves, *shelf;

	*first = CFDS_NEVER;
	cfds_for_each_shelf(shelf, map) {
		/* Pairs with cfds_quota_release(), which came before: roster-first.litmus. */
		const u64 deadline = smp_load_acquire(&shelf->first);

		if (deadline < *first) {
			*first = deadline;
			earliest = shelf;
		}
	}
	return earliest;
}

unsigned long cfds_shelf_due(struct cfds_shelf *shelf, u64 until)
{
	unsigned long entry = 0;

	spin_lock_bh(&shelf->lock);
	if (shelf->first <= until)
		entry = cfds_mortal_get(cfds_shelf_first(shelf));
	spin_unlock_bh(&shelf->lock);
	return entry;
}

void cfds_shelf_snooze(struct cfds_shelf *shelf)
{
	const u64 now = cfds_now();

	spin_lock_bh(&shelf->lock);
	if (shelf->first <= now)
		hrtimer_start(&shelf->timer, ns_to_ktime(now + CFDS_SNOOZE), HRTIMER_MODE_ABS);
	spin_unlock_bh(&shelf->lock);
}

/* Under the lock: move the head to the back, so that the next evictor takes another. */
static unsigned long cfds_shelf_turn(struct cfds_shelf *shelf, u16 pin, bool lenient)
{
	struct cfds_queued *queued = list_first_entry(&shelf->queue, struct cfds_queued, queue);
	struct cfds_mortal *head = &queued->mortal;
	const bool used = READ_ONCE(head->used);

	list_move_tail(&queued->queue, &shelf->queue);
	if (pin && READ_ONCE(head->pin) == pin)
		return 0;
	WRITE_ONCE(head->used, false);
	return used && lenient ? 0 : cfds_mortal_get(head);
}

static unsigned long cfds_shelf_victim(struct cfds_shelf *shelf, u16 pin)
{
	const unsigned long length = READ_ONCE(shelf->length);
	const unsigned int spares = min_t(unsigned long, 2 * length, CFDS_SPARES_MAX);
	const unsigned int limit = spares + min_t(unsigned long, length, 2 * CFDS_TXN_OPS_MAX);
	unsigned long entry = 0;
	unsigned int turns = 0;

	while (!entry && turns < limit) {
		spin_lock_bh(&shelf->lock);
		do {
			entry = shelf->length ? cfds_shelf_turn(shelf, pin, turns < spares) : 0;
		} while (!entry && ++turns % CFDS_TURNS_LOCKED && turns < limit);
		spin_unlock_bh(&shelf->lock);
	}
	return entry;
}

/* Taking from the longer of two keeps the queues about as long, and so their heads as old. */
unsigned long cfds_roster_victim(const struct cfds_map *map, u16 pin)
{
	const unsigned int count = map->nr_shelves;
	unsigned int nr = cfds_any_shelf(map), i;
	unsigned long entry = 0;

	if (READ_ONCE(map->shelves[(nr + 1) % count].length) > READ_ONCE(map->shelves[nr].length))
		nr++;
	for (i = 0; i < count && !entry; i++)
		entry = cfds_shelf_victim(&map->shelves[(nr + i) % count], pin);
	return entry;
}

/* An entry that is filed after the look belongs to an operation in flight, which counts. */
int cfds_roster_reserve(struct cfds_map *map, long count)
{
	u64 first;

	if (cfds_map_reserve(map, count))
		return 0;
	if (!map->expires)
		return -ENOSPC;
	cfds_roster_first(map, &first);
	if (cfds_map_reserve(map, count))
		return 0;
	return cfds_has_passed(first) ? -EXFULL : -ENOSPC;
}

static enum hrtimer_restart cfds_shelf_alarm(struct hrtimer *timer)
{
	queue_work(cfds_workqueue, &container_of(timer, struct cfds_shelf, timer)->work);
	return HRTIMER_NORESTART;
}

int cfds_roster_create(struct cfds_map *map, void (*reap)(struct work_struct *work),
		       struct cfds_ctx *ctx)
{
	unsigned int count = min_t(unsigned int, num_possible_cpus(), CFDS_SHELVES_MAX);
	struct cfds_shelf *shelf;

	if (map->evicts)
		count = clamp_t(u64, map->config.max_entries / CFDS_SHELF_ENTRIES, 1, count);
	map->shelves = cfds_zalloc_outside(&map->index.heap, count * sizeof(*shelf), ctx);
	if (!map->shelves)
		return -ENOMEM;
	map->nr_shelves = count;
	cfds_for_each_shelf(shelf, map) {
		spin_lock_init(&shelf->lock);
		INIT_LIST_HEAD(&shelf->row);
		shelf->tree = RB_ROOT_CACHED;
		shelf->first = CFDS_NEVER;
		shelf->alarm = CFDS_NEVER;
		INIT_LIST_HEAD(&shelf->queue);
		hrtimer_setup(&shelf->timer, cfds_shelf_alarm, CLOCK_BOOTTIME, HRTIMER_MODE_ABS);
		INIT_WORK(&shelf->work, reap);
		shelf->map = map;
	}
	return 0;
}

/* A work that starts now finds the map dead, and sets no timer. */
void cfds_roster_stop(struct cfds_map *map)
{
	struct cfds_shelf *shelf;

	cfds_for_each_shelf(shelf, map) {
		cancel_work_sync(&shelf->work);
		hrtimer_cancel(&shelf->timer);
		cancel_work_sync(&shelf->work);
	}
}

void cfds_roster_destroy(struct cfds_map *map)
{
	/* A helper of the last work may have set a timer. */
	cfds_roster_stop(map);
	cfds_free(&map->index.heap, map->shelves, map->nr_shelves * sizeof(*map->shelves), NULL);
}
