/* SPDX-License-Identifier: GPL-2.0 */
/* What a transaction does to its maps' counts, limits, snapshots and waiters. */
#ifndef _CFDS_EFFECTS_H
#define _CFDS_EFFECTS_H

#include "core/change.h"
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

/* The plain entry @new takes the place of @old, which is the attempt's @own or the map's. */
static inline void cfds_effects_add(struct cfds_txn *txn, unsigned int map, u64 key,
				    unsigned long old, unsigned long new, bool own)
{
	struct cfds_effect *effect = &txn->effects[map];

	txn->written |= BIT(map);
	if (cfds_is_size(txn->maps[map], key))
		return;
	effect->entries += !!new - !!old;
	effect->kept += !!new - (own && old);
	effect->bytes += cfds_entry_bytes(new) - cfds_entry_bytes(old);
	if (new && !old) {
		effect->added++;
		effect->last_added_at = txn->at;
	}
}

/* Give back the places that the first @nr_maps maps have reserved. */
static inline void cfds_effects_release(const struct cfds_txn *txn, unsigned int nr_maps)
{
	unsigned int i;

	for (i = 0; i < nr_maps; i++) {
		if (txn->effects[i].entries > 0)
			cfds_map_release(txn->maps[i], txn->effects[i].entries);
	}
}

/* The places that it holds are its own for the taking, unless another is very quick. */
static inline enum cfds_stop cfds_effects_reserve_mortal(struct cfds_txn *txn, unsigned int nr)
{
	const struct cfds_effect *effect = &txn->effects[nr];
	struct cfds_map *map = txn->maps[nr];
	int err;

	if (txn->places)
		cfds_map_release_held(map, &txn->places[nr]);
	err = cfds_roster_reserve(map, effect->entries);
	if (!err)
		return CFDS_RUNNING;
	if (effect->kept > map->config.max_entries || (err == -ENOSPC && !map->evicts))
		return CFDS_STOP_FULL;
	if (txn->places)
		txn->places[nr].wanted = effect->entries;
	return CFDS_STOP_CROWDED;
}

/* Reserve all the new entries' places or none. If it stops, it blames an operation. */
static inline enum cfds_stop __must_check cfds_effects_reserve(struct cfds_txn *txn)
{
	unsigned int i;

	for (i = 0; i < txn->nr_maps; i++) {
		const struct cfds_effect *effect = &txn->effects[i];
		struct cfds_map *map = txn->maps[i];
		enum cfds_stop stop;

		if (effect->entries <= 0 || likely(!map->quota))
			continue;
		if (map->mortal)
			stop = cfds_effects_reserve_mortal(txn, i);
		else
			stop = cfds_map_reserve(map, effect->entries) ? CFDS_RUNNING : CFDS_STOP_FULL;
		if (stop) {
			cfds_effects_release(txn, i);
			txn->at = effect->last_added_at;
			return stop;
		}
	}
	return CFDS_RUNNING;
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
		cfds_effects_release(txn, txn->nr_maps);
	for (i = 0; happened && i < txn->nr_maps; i++) {
		const struct cfds_effect *effect = &txn->effects[i];

		cfds_map_account(txn->maps[i], txn->date, effect->added,
				 effect->added - effect->entries, effect->bytes);
	}
}

#endif /* _CFDS_EFFECTS_H */
