// SPDX-License-Identifier: GPL-2.0
/*
 * A mark on an absent key takes a place. Some maps keep that for good, or count it
 * towards a limit, and a caller that may only read them must cause neither. So the
 * keys that it misses there are only logged, as CFDS_CLAIM_NONE.
 *
 * When all other keys are claimed, a runner reads those keys' stamps and sees that
 * they are absent, which may take several sections. Then it reads the stamps again.
 * The attempt linearizes between the two passes. A stamp never falls below a quiet
 * value, and a later table has a greater id, so comparing sums will do.
 */
#include "core/stamps.h"
#include "core/txn/effects.h"
#include "core/txn/spare.h"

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
	/* A failed cmpxchg() orders nothing. Pairs with the winner's: txn-spare-log.litmus. */
	smp_rmb();
	return intent->claim == CFDS_CLAIM_NONE ? first : cfds_stop(txn, cfds_spare_lost(txn));
}

/* The key of @step, if it is unmarked. This runner has seen the log's entry, or stored it. */
static const struct cfds_intent *cfds_unmarked(const struct cfds_txn *txn, unsigned int step)
{
	const struct cfds_intent *intent = READ_ONCE(txn->desc->log[step]);

	return intent->claim == CFDS_CLAIM_NONE ? intent : NULL;
}

/* Add the stamp of @at's key to @sums, and return it. It is void if there is none to trust. */
static unsigned long cfds_sums_add(struct cfds_sums *sums, const struct cfds_map *map,
				   const struct cfds_intent *at)
{
	const struct cfds_stamps *stamps = cfds_stamps_trusted(map);
	unsigned long stamp = CFDS_STAMP_VOID;

	if (stamps) {
		stamp = cfds_stamp_read(&stamps->words[cfds_stamp_index(map, at->key)]);
		sums->tables += stamps->id;
	}
	sums->stamps += stamp;
	return stamp;
}

/* The first pass, for one key. */
static enum cfds_stop cfds_see_absent(struct cfds_txn *txn, const struct cfds_intent *at)
{
	struct cfds_map *map = txn->maps[at->map];
	struct cfds_sums sums = txn->sums;
	unsigned long stamp, entry;

	if (txn->budget-- <= 0)
		return CFDS_STOP_PAUSE;
	txn->error = cfds_stamps_want(map, txn->ctx);
	if (txn->error)
		return txn->error == -ENOMEM ? CFDS_STOP_ERROR : CFDS_STOP_UNSTAMPED;
	stamp = cfds_sums_add(&sums, map, at);
	entry = cfds_map_lookup(map, at->key);

	/* Two attempts that each write what the other missed must not both give way. */
	if (cfds_is_intent(entry) && cfds_intent_unsettled(cfds_to_intent(entry))) {
		return cfds_contend(txn, cfds_to_intent(entry)->desc) ? CFDS_STOP_PAUSE :
									CFDS_STOP_BLOCKED;
	}
	if (cfds_meaning(entry))
		return cfds_spare_lost(txn);
	if (!cfds_stamp_quiet(stamp))
		return CFDS_STOP_CONFLICT;
	txn->sums = sums;
	return CFDS_RUNNING;
}

/* The second pass. */
static bool cfds_stayed_absent(struct cfds_txn *txn)
{
	struct cfds_sums sums = {};
	unsigned int i;

	WRITE_ONCE(txn->desc->early, true);
	/*
	 * Pairs with the replace() in cfds_stamps_write(). Whoever has seen a write that this
	 * pass misses, and then finds our intent, sees the flag too: txn-spare-early.litmus.
	 */
	smp_mb();
	for (i = 0; i < txn->run->done; i++) {
		const struct cfds_intent *at = cfds_unmarked(txn, i);

		/* Only quiet ones can be summed: two that are void would add up to a tick. */
		if (at && !cfds_stamp_quiet(cfds_sums_add(&sums, txn->maps[at->map], at)))
			return false;
	}
	return sums.stamps == txn->sums.stamps && sums.tables == txn->sums.tables;
}

enum cfds_stop cfds_spare_admit(struct cfds_txn *txn, int *result)
{
	enum cfds_stop stop;

	for (; txn->summed < txn->run->done; txn->summed++) {
		const struct cfds_intent *at = cfds_unmarked(txn, txn->summed);

		stop = at ? cfds_see_absent(txn, at) : CFDS_RUNNING;
		if (stop)
			return stop;
	}
	stop = cfds_effects_admit(txn, result);
	if (stop || !txn->sums.tables || cfds_stayed_absent(txn))
		return stop;

	if (!*result)
		cfds_effects_end(txn, false);
	txn->summed = 0;
	txn->sums = (struct cfds_sums){};
	return CFDS_STOP_CONFLICT;
}
