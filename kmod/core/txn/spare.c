// SPDX-License-Identifier: GPL-2.0
/*
 * A mark on an absent key takes a place. Some maps keep that for good, or count it
 * towards a limit, and a caller that may only read them must cause neither. So the
 * keys that it misses there are only logged, as CFDS_CLAIM_NONE.
 *
 * When all other keys are claimed, a runner reads those keys' stamps, sees that they
 * are absent, and reads the stamps again. The attempt linearizes between the two
 * passes. A stamp never falls below a quiet value, so comparing their sums will do.
 */
#include "core/stamps.h"
#include "core/txn/effects.h"
#include "core/txn/spare.h"

/**
 * struct cfds_absence - a check of the unmarked keys
 * @tables: the stamps of each map that has such a key
 * @sum: of their stamps in the first pass
 */
struct cfds_absence {
	struct cfds_stamps *tables[CFDS_TXN_MAPS_MAX];
	unsigned long sum;
};

/* A key has appeared, so this attempt has read what is no longer so. */
static enum cfds_stop cfds_spare_lost(struct cfds_txn *txn)
{
	cfds_desc_cancel(txn->desc);
	return CFDS_STOP_DECIDED;
}

const struct cfds_intent *cfds_spare_log(struct cfds_txn *txn, unsigned int step,
					 const struct cfds_intent *intent)
{
	const struct cfds_intent *first = cmpxchg(&txn->desc->log[step], NULL, intent);

	if (!first || first == intent)
		return intent;
	/* A failed cmpxchg() orders nothing. This pairs with the one that succeeded. */
	smp_rmb();
	return intent->claim == CFDS_CLAIM_NONE ? first : cfds_stop(txn, cfds_spare_lost(txn));
}

/* The key of @step, if it is unmarked. This runner has seen the log's entry, or stored it. */
static const struct cfds_intent *cfds_unmarked(const struct cfds_txn *txn, unsigned int step)
{
	const struct cfds_intent *intent = READ_ONCE(txn->desc->log[step]);

	return intent->claim == CFDS_CLAIM_NONE ? intent : NULL;
}

static unsigned long cfds_absence_stamp(const struct cfds_txn *txn,
					const struct cfds_absence *absence,
					const struct cfds_intent *at)
{
	const unsigned int index = cfds_stamp_index(txn->maps[at->map], at->key);

	return cfds_stamp_read(&absence->tables[at->map]->words[index]);
}

/* The first pass, for one key. */
static enum cfds_stop cfds_absence_add(struct cfds_txn *txn, struct cfds_absence *absence,
				       const struct cfds_intent *at)
{
	struct cfds_map *map = txn->maps[at->map];
	unsigned long stamp, entry;

	if (!absence->tables[at->map]) {
		txn->error = cfds_stamps_want(map, txn->ctx);
		absence->tables[at->map] = cfds_stamps_trusted(map);
		if (!absence->tables[at->map])
			return txn->error == -ENOMEM ? CFDS_STOP_ERROR : CFDS_STOP_UNSTAMPED;
		/* With the barrier, a reader that finds this clear comes before the passes. */
		WRITE_ONCE(txn->desc->early, true);
		/* Pairs with the one in replace(), of a reader that has written before. */
		smp_mb();
	}
	stamp = cfds_absence_stamp(txn, absence, at);
	absence->sum += stamp;
	entry = cfds_map_lookup(map, at->key);

	/* Two attempts that each write what the other missed must not both give way. */
	if (cfds_is_intent(entry) && cfds_intent_unsettled(cfds_to_intent(entry))) {
		return cfds_contend(txn, cfds_to_intent(entry)->desc) ? CFDS_STOP_PAUSE :
									CFDS_STOP_BLOCKED;
	}
	if (cfds_meaning(entry))
		return cfds_spare_lost(txn);
	return cfds_stamp_quiet(stamp) ? CFDS_RUNNING : CFDS_STOP_CONFLICT;
}

enum cfds_stop cfds_spare_admit(struct cfds_txn *txn, int *result)
{
	struct cfds_absence absence = {};
	enum cfds_stop stop = CFDS_RUNNING;
	const struct cfds_intent *at;
	unsigned int i;

	for (i = 0; !stop && i < txn->run->done; i++) {
		at = cfds_unmarked(txn, i);
		if (at)
			stop = cfds_absence_add(txn, &absence, at);
	}
	stop = stop ?: cfds_effects_admit(txn, result);
	if (stop)
		return stop;

	cfds_stamps_barrier();
	for (i = 0; i < txn->run->done; i++) {
		at = cfds_unmarked(txn, i);
		if (at)
			absence.sum -= cfds_absence_stamp(txn, &absence, at);
	}
	if (!absence.sum)
		return CFDS_RUNNING;
	if (!*result)
		cfds_effects_end(txn, false);
	return CFDS_STOP_CONFLICT;
}
