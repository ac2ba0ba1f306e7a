// SPDX-License-Identifier: GPL-2.0
/*
 * The readers' side of snapshots: rule 4 of snap.h. An intent in the live map is resolved
 * before the shadow is read, since its transaction saves the key only before it decides.
 * What a lost snapshot gives here is safe to follow, and the caller throws it away.
 */
#include <linux/string.h>

#include "core/expiry.h"
#include "core/prefetch.h"
#include "core/snapshot/snap.h"
#include "core/snapshot/view.h"
#include "core/txn/desc.h"

/* The saved keys in one sweep of the shadow, and the sweeps in one step of a scan. */
#define CFDS_SHADOW_ROOM	CFDS_TUNE(8, 2)
#define CFDS_SHADOW_SWEEPS	CFDS_TUNE(16, 2)

/*
 * The lookup's barrier, or the acquire of an intent's status, pairs with the write or the decision
 * that came after the save: snapshot-saved.litmus, snapshot-saved-txn.litmus.
 */
static const struct cfds_map *cfds_shadow_after_live(const struct cfds_snap *snap)
{
	return rcu_dereference(snap->shadow);
}

static unsigned long cfds_unless_was_absent(unsigned long image)
{
	return image == CFDS_WAS_ABSENT ? 0 : image;
}

/* Rule 5. */
static unsigned long cfds_view_alive(const struct cfds_snap *snap, unsigned long entry)
{
	return unlikely(snap->live->expires) ? cfds_unless_expired(entry, snap->time) : entry;
}

unsigned long cfds_view_lookup(const struct cfds_index *index, u64 key)
{
	const struct cfds_snap *snap = cfds_index_priv(index);
	const unsigned long live = cfds_meaning(cfds_map_lookup(snap->live, key));
	const struct cfds_map *shadow = cfds_shadow_after_live(snap);
	const unsigned long image = shadow ? cfds_map_lookup(shadow, key) : 0;

	return cfds_view_alive(snap, image ? cfds_unless_was_absent(image) : live);
}

void cfds_view_prefetch(const struct cfds_index *index, const u64 *keys, unsigned int count)
{
	const struct cfds_snap *snap = cfds_index_priv(index);
	const struct cfds_map *shadow = rcu_dereference(snap->shadow);

	cfds_prefetch_keys(snap->live, keys, count);
	if (shadow)
		cfds_prefetch_keys(shadow, keys, count);
}

u64 cfds_view_rank(const struct cfds_index *index, u64 key)
{
	const struct cfds_snap *snap = cfds_index_priv(index);

	return snap->live->index.ops->rank(&snap->live->index, key);
}

/* As memcmp(), by how far two sweeps of @map's order have got. */
static __always_inline int cfds_sweep_cmp(const struct cfds_map *map, const struct cfds_sweep *a,
					  const struct cfds_sweep *b)
{
	int cmp = (a->rank > b->rank) - (a->rank < b->rank);

	if (unlikely(a->end || b->end))
		return a->end - b->end;
	if (map->byte_keys && cfds_map_ordered(map))
		cmp = cfds_rank_cmp(a->rank, b->rank, 0);
	else if (map->byte_keys && !cmp)
		cmp = a->after.data && b->after.data ? cfds_key_cmp(&a->after, &b->after, 0) :
						       !!a->after.data - !!b->after.data;
	return b->reverse ? -cmp : cmp;
}

/* Likewise for a sweep that has just passed @key. */
static __always_inline int cfds_key_sweep_cmp(const struct cfds_map *map, u64 key,
					      const struct cfds_sweep *sweep)
{
	struct cfds_sweep past = { .reverse = sweep->reverse };

	cfds_sweep_past(map, &past, key);
	return cfds_sweep_cmp(map, &past, sweep);
}

/* How many of the keys that @sweep has found, at least @from, @other has passed. */
static unsigned int cfds_found_before(const struct cfds_map *map, const struct cfds_sweep *sweep,
				      unsigned int from, const struct cfds_sweep *other)
{
	unsigned int end = sweep->count;

	while (from < end) {
		const unsigned int middle = (from + end) / 2;

		if (cfds_key_sweep_cmp(map, sweep->found[middle].key, other) <= 0)
			from = middle + 1;
		else
			end = middle;
	}
	return from;
}

/* Put a key that has been deleted in at @at. In a full sweep, the last key makes way. */
static void cfds_found_insert(const struct cfds_map *map, struct cfds_sweep *sweep, unsigned int at,
			      struct cfds_found saved)
{
	struct cfds_found *found = sweep->found;
	const bool full = sweep->count == sweep->room;

	if (at < sweep->room) {
		sweep->count -= full;
		if (map->byte_keys) {
			struct cfds_key *spare = &sweep->keys[sweep->count];

			if (full)
				spare = (struct cfds_key *)cfds_to_key(found[sweep->count].key);
			*spare = *cfds_to_key(saved.key);
			saved.key = cfds_mk_key(spare);
		}
		memmove(&found[at + 1], &found[at], (sweep->count++ - at) * sizeof(*found));
		found[at] = saved;
	}
	if (full)
		cfds_sweep_past(map, sweep, found[sweep->count - 1].key);
}

/* Lay what a sweep of the shadow has found over @sweep, as far as that has got. */
static void cfds_overlay(const struct cfds_map *map, struct cfds_sweep *sweep,
			 const struct cfds_sweep *shadow)
{
	unsigned int at = 0, same, i;

	for (i = 0; i < shadow->count; i++) {
		const u64 key = shadow->found[i].key;
		const unsigned long entry = cfds_unless_was_absent(shadow->found[i].entry);
		struct cfds_sweep past = { .reverse = sweep->reverse };

		/* Most saved keys are still in the map, and finding them so takes no hashing. */
		for (same = at; same < sweep->count; same++) {
			if (cfds_same_key(map, sweep->found[same].key, key))
				break;
		}
		if (same < sweep->count) {
			sweep->found[same].entry = entry;
			at = same + 1;
			continue;
		}
		cfds_sweep_past(map, &past, key);
		if (cfds_sweep_cmp(map, &past, sweep) > 0 || cfds_is_size(map, key))
			return;
		if (entry) {
			at = cfds_found_before(map, sweep, at, &past);
			cfds_found_insert(map, sweep, at, (struct cfds_found){ key, entry });
		}
	}
}

static void cfds_view_sweep(const struct cfds_snap *snap, struct cfds_sweep *sweep)
{
	struct cfds_found found[CFDS_SHADOW_ROOM] __uninitialized;
	struct cfds_key keys[CFDS_SHADOW_ROOM] __uninitialized;
	const struct cfds_map *live = snap->live, *shadow;
	struct cfds_sweep saved = *sweep;
	unsigned int i;

	cfds_map_sweep(live, sweep);
	for (i = 0; i < sweep->count; i++)
		sweep->found[i].entry = cfds_meaning(sweep->found[i].entry);

	shadow = cfds_shadow_after_live(snap);
	saved.room = CFDS_SHADOW_ROOM;
	saved.stop = sweep->end || sweep->reverse || live->byte_keys ? 0 : sweep->rank;
	saved.found = found;
	saved.keys = keys;
	for (i = 0; shadow && i < CFDS_SHADOW_SWEEPS; i++) {
		cfds_map_sweep(shadow, &saved);
		cfds_overlay(live, sweep, &saved);
		if (cfds_sweep_cmp(live, &saved, sweep) >= 0)
			return;
	}

	/* Many keys have come and gone here. The step ends where the shadow's sweep has got. */
	if (shadow) {
		sweep->count = cfds_found_before(live, sweep, 0, &saved);
		sweep->rank = saved.rank;
		sweep->after = saved.after;
		sweep->end = false;
	}
}

void cfds_view_scan(const struct cfds_index *index, struct cfds_sweep *sweep)
{
	const struct cfds_snap *snap = cfds_index_priv(index);
	unsigned int i;

	cfds_view_sweep(snap, sweep);
	for (i = 0; unlikely(snap->live->expires) && i < sweep->count; i++)
		sweep->found[i].entry = cfds_view_alive(snap, sweep->found[i].entry);
}
