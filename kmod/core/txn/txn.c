// SPDX-License-Identifier: GPL-2.0
/*
 * The owner of a transaction. It makes attempts until one has an outcome, the first
 * few optimistic. It alone sleeps for memory, yields to back-pressure and reports errors.
 */
#include <linux/moduleparam.h>
#include <linux/rcupdate.h>
#include <linux/string.h>

#include "base/clock.h"
#include "base/trace.h"
#include "core/snapshot/snap.h"
#include "core/stamps.h"
#include "core/txn/announce.h"
#include "core/txn/help.h"
#include "core/txn/optimistic.h"
#include "core/txn/runner.h"
#include "core/txn/txn.h"

#define CFDS_RESOLVE_CHUNK	CFDS_TUNE(128, 3)	/* steps in one section */
#define CFDS_OWNER_RECHECKS	16	/* before it takes a writer in flight to have stalled */

/* Marking attempts after which snapshots, which could cancel each in turn, have to give way. */
#define CFDS_CAREFUL_ATTEMPTS	CFDS_TUNE(32, 2)

unsigned int cfds_optimistic_tries __read_mostly = CFDS_TUNE(3, 2);
module_param_named(optimistic_tries, cfds_optimistic_tries, uint, 0644);
MODULE_PARM_DESC(optimistic_tries, "Failures after which a transaction marks the keys that it reads");

unsigned int cfds_announce_after __read_mostly = CFDS_TUNE(8, 2);
module_param_named(announce_after, cfds_announce_after, uint, 0644);
MODULE_PARM_DESC(announce_after, "Failures after which a transaction asks every updater for help");

/*
 * The clock of ages. It ticks only when a transaction of the current age fails,
 * which makes that one older than all that start later, and costs nothing else.
 */
static atomic_long_t cfds_epoch ____cacheline_aligned;

/**
 * struct cfds_owner - what lasts from one attempt to the next
 * @txn: the runner of the current attempt
 * @ctx: its memory
 * @age: the transaction's
 * @guest: BIT() of each map that it may only read
 * @helped: an earlier attempt had a helper
 * @waited: for the helpers to give back the places that they had reserved
 */
struct cfds_owner {
	struct cfds_txn txn;
	struct cfds_ctx ctx;
	struct cfds_age age;
	unsigned int guest;
	bool helped;
	bool waited;
};

/* Before each section of an attempt: escalate as failures mount. */
static void cfds_owner_insist(struct cfds_owner *owner)
{
	struct cfds_txn *txn = &owner->txn;
	long epoch = owner->age.epoch;

	if (unlikely(txn->failures) && atomic_long_read(&cfds_epoch) == epoch)
		atomic_long_cmpxchg(&cfds_epoch, epoch, epoch + 1);
	txn->patience = READ_ONCE(cfds_announce_after);
	if (unlikely(txn->failures >= txn->patience) && !txn->desc->announced)
		cfds_announce(txn->desc, &owner->ctx);
	if (txn->desc->announced)
		txn->patience = UINT_MAX;
}

/* Outside a section: do what the maps ask of their updaters. */
static __always_inline void cfds_owner_assist(struct cfds_owner *owner, unsigned int untouched)
{
	struct cfds_txn *txn = &owner->txn;
	unsigned int i;

	for (i = 0; i < txn->nr_maps; i++) {
		if (untouched & BIT(i))
			continue;
		if (txn->pressed & BIT(i))
			cfds_index_press(&owner->ctx);
		cfds_adapter_after_update(&txn->maps[i]->index.adapter, &owner->ctx);
	}
	txn->pressed = 0;
}

/* End the section, which the attempt has not finished, and deal with why. */
static int cfds_owner_pause(struct cfds_owner *owner, enum cfds_stop stop)
{
	struct cfds_txn *txn = &owner->txn;
	int err = 0;

	txn->kept = 0;
	if (stop == CFDS_STOP_BLOCKED) {
		cfds_help(txn->blocker, &owner->ctx);
	} else if (stop == CFDS_STOP_ERROR) {
		err = txn->error == -ENOMEM ? cfds_refill(&owner->ctx) : txn->error;
	} else if (stop == CFDS_STOP_UNSTAMPED ||
		   (stop == CFDS_STOP_CONFLICT && txn->rechecks % CFDS_OWNER_RECHECKS == 0)) {
		/* Writers are in sections. Only a caller that may sleep has spared maps. */
		synchronize_rcu();
	} else if (stop == CFDS_STOP_CROWDED) {
		err = -EXFULL;
	} else if (stop == CFDS_STOP_FULL) {
		/* Our helpers may hold the last places, for a section: txn-helper-places.litmus. */
		if (owner->helped || READ_ONCE(txn->desc->helped)) {
			synchronize_rcu();
			owner->waited = true;
		}
		txn->may_refuse = true;
	}
	cfds_owner_assist(owner, 0);
	return err ?: cfds_breathe(&owner->ctx);
}

static void cfds_owner_next_section(struct cfds_owner *owner)
	__must_hold(RCU)
{
	rcu_read_unlock();
	owner->txn.kept = 0;
	if (cfds_may_sleep(&owner->ctx))
		cond_resched();
	rcu_read_lock();
}

static void cfds_owner_resolve_one(struct cfds_owner *owner, const struct cfds_intent *intent)
	__must_hold(RCU)
{
	/* A guest's mark on a key that nobody ever writes would stay for good. */
	while (cfds_runner_resolve(&owner->txn, intent) == -EAGAIN && !intent->old &&
	       (owner->guest & BIT(intent->map)))
		cfds_owner_next_section(owner);
}

/* Replace the intents of the decided attempt. Called in a section, which it ends. */
static void cfds_owner_resolve(struct cfds_owner *owner)
	__releases(RCU)
{
	struct cfds_txn *txn = &owner->txn;
	const struct cfds_desc *desc = txn->desc;
	const struct cfds_run *run = txn->run;
	unsigned int i;

	/* A winner has seen the whole log. */
	if (!txn->won) {
		/* Pairs with the barrier in cfds_help_section(): txn-left-behind.litmus. */
		smp_mb();
	}
	if (run->begun > run->done && run->steps[run->done].intent.installed)
		cfds_owner_resolve_one(owner, &run->steps[run->done].intent);

	for (i = 0; i < desc->nr_steps; i++) {
		/* Pairs with cfds_acquire() and cfds_spare_log(): txn-log.litmus. */
		const struct cfds_intent *intent = smp_load_acquire(&desc->log[i]);

		if (!intent)
			break;
		if (i && i % CFDS_RESOLVE_CHUNK == 0)
			cfds_owner_next_section(owner);
		if (intent->step == i && intent->claim != CFDS_CLAIM_NONE)
			cfds_owner_resolve_one(owner, intent);
	}
	rcu_read_unlock();
}

/* Drive the attempt until it is decided. Returns the error that made the owner cancel it. */
static int cfds_owner_drive(struct cfds_owner *owner)
{
	struct cfds_txn *txn = &owner->txn;
	int err = 0;

	for (;;) {
		enum cfds_stop stop;

		if (!err)
			cfds_owner_insist(owner);
		cfds_hook(CFDS_HOOK_BEGIN);
		rcu_read_lock();
		if (!cfds_desc_active(txn->desc))
			break;
		stop = cfds_runner_advance(txn);
		if (likely(stop == CFDS_STOP_DECIDED))
			break;
		rcu_read_unlock();

		err = cfds_owner_pause(owner, stop);
		if (err)
			cfds_desc_cancel(txn->desc);
	}
	cfds_owner_resolve(owner);
	if (unlikely(txn->desc->announced))
		cfds_withdraw(txn->desc);
	cfds_owner_assist(owner, 0);
	return err;
}

static enum cfds_counter cfds_result_counter(int result, bool has_outcome)
{
	if (!result)
		return CFDS_CNT_COMMITS;
	if (result == -ENOSPC || result == -EOVERFLOW)
		return CFDS_CNT_ABORTS_FULL;
	if (!has_outcome && result == -ENOMEM)
		return CFDS_CNT_ABORTS_NOMEM;
	return !has_outcome && (result == -EAGAIN || result == -EXFULL) ? CFDS_CNT_CONFLICTS :
									  CFDS_CNT_ABORTS;
}

/* Count an attempt. One that lost a conflict has no outcome, and -EAGAIN. */
static __always_inline void cfds_owner_report(struct cfds_owner *owner, const struct cfds_job *job,
					      int result, bool marking)
{
	struct cfds_txn *txn = &owner->txn;

	cfds_txn_count(txn, cfds_result_counter(result, job->answered));
	if (result)
		trace_cfds_abort(cfds_map_id(txn->maps[0]), txn->failures, owner->helped, result,
				 marking);
	else
		trace_cfds_commit(cfds_map_id(txn->maps[0]), txn->failures, owner->helped, 0,
				  marking);
}

/* Before every attempt, or the retries of one transaction could starve an announced one. */
static void cfds_owner_yield(struct cfds_owner *owner, unsigned int untouched)
{
	unsigned int i;

	for (i = 0; i < owner->txn.nr_maps; i++) {
		if (!(untouched & BIT(i)))
			cfds_help_announced(owner->txn.maps[i], &owner->ctx);
	}
}

/* Returns whether an optimistic attempt had an outcome or needs room, and then sets @result. */
static bool cfds_owner_try(struct cfds_owner *owner, struct cfds_job *job, int *result)
{
	const unsigned int tries = min(READ_ONCE(cfds_optimistic_tries),
				       READ_ONCE(cfds_announce_after));
	struct cfds_txn *txn = &owner->txn;

	for (; txn->failures < tries; txn->failures++) {
		enum cfds_stop stop;

		cfds_owner_yield(owner, job->unwritten);
		stop = cfds_optimistic_attempt(txn, job, result);
		cfds_owner_assist(owner, job->unwritten);
		if (stop != CFDS_STOP_DECIDED && stop != CFDS_STOP_CONFLICT) {
			*result = -EXFULL;
			job->failed_at = stop == CFDS_STOP_CROWDED ? txn->at : CFDS_NOWHERE;
			return stop == CFDS_STOP_CROWDED;
		}
		cfds_owner_report(owner, job, job->answered ? *result : -EAGAIN, false);
		if (likely(job->answered))
			return true;
	}
	return false;
}

/* One attempt that marks its reads. Returns false if it lost a conflict, or else sets @result. */
static bool cfds_owner_attempt(struct cfds_owner *owner, struct cfds_job *job,
			       struct cfds_desc *desc, int *result)
{
	struct cfds_txn *txn = &owner->txn;
	struct cfds_run *outcome;
	int err;

	cfds_runner_join(txn, desc, desc->own);
	cfds_runner_time(txn, desc->now);
	txn->kept = 0;
	txn->at = CFDS_NOWHERE;
	txn->may_refuse = owner->waited || !cfds_may_sleep(&owner->ctx);
	err = cfds_owner_drive(owner);

	/* A helper may have got to the end before the owner gave up. */
	outcome = (struct cfds_run *)(cfds_desc_status(desc) & ~CFDS_ABORTED);
	if (outcome) {
		*result = outcome->result;
		job->answered = true;
		job->failed_at = outcome->failed_at;
		if (desc->out_size)
			memcpy(job->spec.out, cfds_run_out(desc, outcome), desc->out_size);
		if (job->keep)
			job->keep(&job->spec);
	} else {
		*result = err ?: -EAGAIN;
		job->failed_at = err == -EOVERFLOW || err == -EXFULL ? txn->at : CFDS_NOWHERE;
	}

	owner->helped |= READ_ONCE(desc->helped);
	cfds_owner_report(owner, job, *result, true);
	cfds_desc_put(desc, txn->refs);
	return outcome || err;
}

static noinline int cfds_owner_persist(struct cfds_owner *owner, struct cfds_job *job)
{
	const struct cfds_txn_spec *spec = &job->spec;
	unsigned int nr_steps = spec->max_ops, spared = 0, attempts = 0, i;
	int result;

	owner->guest = job->read_only & job->unwritten;
	cfds_for_each_map(i, spec) {
		if (spec->maps[i]->vector)
			nr_steps = spec->max_ops * CFDS_VECTOR_STEPS;
		if (cfds_map_needs_sparing(spec->maps[i]))
			spared |= owner->guest & BIT(i);
		if (owner->guest & BIT(i)) {
			/* They tell cfds_change_starves() that such readers are about. */
			rcu_read_lock();
			cfds_stamps_want(spec->maps[i], NULL);
			rcu_read_unlock();
		}
	}
	owner->age = (struct cfds_age){ atomic_long_read(&cfds_epoch), owner };
	owner->waited = false;

	do {
		struct cfds_desc *desc;

		cfds_owner_yield(owner, 0);
		desc = cfds_desc_alloc(job, nr_steps, spared, owner->age, &owner->ctx);
		if (unlikely(!desc)) {
			cfds_txn_count(&owner->txn, CFDS_CNT_ABORTS_NOMEM);
			return -ENOMEM;
		}
		desc->date = cfds_date();
		desc->now = job->timed ? cfds_now() : 0;
		desc->reckless = ++attempts > CFDS_CAREFUL_ATTEMPTS;
		if (likely(cfds_owner_attempt(owner, job, desc, &result)))
			break;
		owner->txn.failures++;
		/* It may fail for ever, and as the oldest would take all the help from others. */
		if (spared || cfds_runner_late(&owner->txn))
			owner->age.epoch = atomic_long_read(&cfds_epoch);
		result = cfds_breathe(&owner->ctx);
		if (result)
			cfds_txn_count(&owner->txn, CFDS_CNT_ABORTS);
	} while (!result);
	return result;
}

int cfds_job_attempt(struct cfds_job *job, gfp_t gfp)
{
	struct cfds_owner owner __uninitialized;
	int result;

	cfds_ctx_init(&owner.ctx, gfp, job->urgent ? CFDS_CTX_URGENT : 0);
	cfds_runner_init(&owner.txn, &job->spec, &owner.ctx);
	owner.txn.places = job->places;
	owner.helped = false;
	if (!cfds_owner_try(&owner, job, &result))
		result = cfds_owner_persist(&owner, job);
	cfds_ctx_finish(&owner.ctx);
	return result;
}
