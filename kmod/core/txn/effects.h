/* SPDX-License-Identifier: GPL-2.0 */
/* What a transaction does to its maps' counts, limits, snapshots and waiters. */
#ifndef _CFDS_EFFECTS_H
#define _CFDS_EFFECTS_H

#include "core/changed.h"
#include "core/snapshot/save.h"
#include "core/txn/runner.h"

/* Before the attempt's first write of a key, whose plain entry it has seen to be @old. */
static inline void cfds_effects_save(struct cfds_txn *txn, unsigned int map, u64 key,
				     unsigned long old)
{
	if (cfds_map_armed(txn->maps[map]))
		txn->budget -= cfds_snaps_save(txn->maps[map], txn->date, key, old);
}

static inline void cfds_effects_init(struct cfds_txn *txn)
{
	unsigned int i;

	for (i = 0; i < txn->nr_maps; i++)
		txn->effects[i] = (struct cfds_effect){};
	txn->written = 0;
}

/* The plain entry @new takes the place of @old. */
static inline void cfds_effects_add(struct cfds_txn *txn, unsigned int map, u64 key,
				    unsigned long old, unsigned long new)
{
	struct cfds_effect *effect = &txn->effects[map];

	txn->written |= BIT(map);
	if (cfds_is_size(txn->maps[map], key))
		return;
	effect->entries += !!new - !!old;
	effect->bytes += cfds_entry_bytes(new) - cfds_entry_bytes(old);
	if (new && !old) {
		effect->added++;
		effect->last_added_at = txn->at;
	}
}

/* Give back the places that the maps have reserved, all but those that it is @short_of. */
static inline void cfds_effects_release(const struct cfds_txn *txn, unsigned int short_of)
{
	unsigned int i;

	for (i = 0; i < txn->nr_maps; i++) {
		if (txn->effects[i].entries > 0 && !(short_of & BIT(i)))
			cfds_map_release(txn->maps[i], txn->effects[i].entries);
	}
}

static inline enum cfds_stop cfds_effects_reserve_in(struct cfds_txn *txn, unsigned int nr)
{
	const int entries = txn->effects[nr].entries;
	struct cfds_map *map = txn->maps[nr];
	int err;

	if (!map->mortal)
		return entries > 0 && !cfds_map_reserve(map, entries) ? CFDS_STOP_FULL :
									CFDS_RUNNING;
	if (txn->places) {
		/* What it holds is its own for the taking, unless another is very quick. */
		cfds_map_release_held(map, &txn->places[nr]);
		txn->places[nr].wanted = max(entries, 0);
		txn->places[nr].pinned = 0;
	}
	err = entries > 0 ? cfds_roster_reserve(map, entries) : 0;
	if (!err)
		return CFDS_RUNNING;
	return err == -ENOSPC && !map->evicts ? CFDS_STOP_FULL : CFDS_STOP_CROWDED;
}

/* Reserve all the new entries' places or none. If it stops, it blames an operation. */
static inline enum cfds_stop __must_check cfds_effects_reserve(struct cfds_txn *txn)
{
	enum cfds_stop worst = CFDS_RUNNING;
	unsigned int short_of = 0, i;

	for (i = 0; i < txn->nr_maps; i++) {
		const enum cfds_stop stop = likely(!txn->maps[i]->quota) ? CFDS_RUNNING :
					    cfds_effects_reserve_in(txn, i);

		if (likely(!stop))
			continue;
		short_of |= BIT(i);
		if (!worst || (stop == CFDS_STOP_FULL && worst != stop)) {
			worst = stop;
			txn->at = txn->effects[i].last_added_at;
		}
	}
	if (unlikely(worst))
		cfds_effects_release(txn, short_of);
	return worst;
}

/* After CFDS_STOP_CROWDED, once for each key, of which the attempt has made @old into @now. */
static inline void cfds_effects_pin(const struct cfds_txn *txn, unsigned int map, unsigned long old,
				    unsigned long now)
{
	if (!txn->places || !txn->maps[map]->evicts || !old ||
	    (now == old && !cfds_unless_expired(old, txn->now)))
		return;
	txn->places[map].pinned++;
	WRITE_ONCE(cfds_to_mortal(old)->pin, txn->places[map].pin);
}

/* Before deciding on @result: reserve for a commit, or else stop or make that -ENOSPC. */
static inline enum cfds_stop cfds_effects_admit(struct cfds_txn *txn, int *result)
{
	const enum cfds_stop stop = *result ? CFDS_RUNNING : cfds_effects_reserve(txn);

	if (stop != CFDS_STOP_FULL)
		return stop;
	*result = -ENOSPC;
	return txn->may_refuse ? CFDS_RUNNING : stop;
}

/* After reserving: record the effects if they have @happened, or give back the places. */
static inline void cfds_effects_end(const struct cfds_txn *txn, bool happened)
{
	unsigned int i;

	if (!happened)
		cfds_effects_release(txn, 0);
	for (i = 0; happened && i < txn->nr_maps; i++) {
		const struct cfds_effect *effect = &txn->effects[i];

		cfds_map_account(txn->maps[i], txn->date, effect->added,
				 effect->added - effect->entries, effect->bytes);
	}
}

#endif /* _CFDS_EFFECTS_H */
