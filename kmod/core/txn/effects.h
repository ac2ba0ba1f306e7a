/* SPDX-License-Identifier: GPL-2.0 */
/* What a transaction does to its maps' counts, limits and snapshots. */
#ifndef _CFDS_EFFECTS_H
#define _CFDS_EFFECTS_H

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

/* Give back the places that the first @nr_maps maps have reserved. */
static inline void cfds_effects_release(const struct cfds_txn *txn, unsigned int nr_maps)
{
	unsigned int i;

	for (i = 0; i < nr_maps; i++) {
		if (txn->effects[i].entries > 0)
			cfds_map_release(txn->maps[i], txn->effects[i].entries);
	}
}

/* Reserve all the new entries' places or none. On failure it blames an operation. */
static inline bool __must_check cfds_effects_reserve(struct cfds_txn *txn)
{
	unsigned int i;

	for (i = 0; i < txn->nr_maps; i++) {
		const struct cfds_effect *effect = &txn->effects[i];

		if (effect->entries > 0 && !cfds_map_reserve(txn->maps[i], effect->entries)) {
			cfds_effects_release(txn, i);
			txn->at = effect->last_added_at;
			return false;
		}
	}
	return true;
}

/* Before deciding on @result: reserve for a commit, or else stop or make that -ENOSPC. */
static inline enum cfds_stop cfds_effects_admit(struct cfds_txn *txn, int *result)
{
	if (*result || cfds_effects_reserve(txn))
		return CFDS_RUNNING;
	*result = -ENOSPC;
	return txn->may_refuse ? CFDS_RUNNING : CFDS_STOP_FULL;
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
