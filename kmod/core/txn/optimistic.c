// SPDX-License-Identifier: GPL-2.0
/*
 * The optimistic path. It takes one RCU section, and nobody can help it.
 *
 * The body runs on private notes (notes.h). What follows depends on them:
 *
 *  - One key: it is a plain operation, linearized at its lookup or its replace(). But
 *    a write commits as below if it extends a deadline, and while a snapshot is pending
 *    if that has the memory.
 *  - Nothing written, or an abort: the result stands if every stamp is as noted.
 *  - Otherwise it installs an intent on each written key, if the entry is as noted.
 *    Then it checks the other keys' stamps, and decides as a runner does.
 *
 * It linearizes where the check starts: the keys that it read have held their
 * values until then, and its intents hold the others. That comes before the
 * decision, so its descriptor is marked as early. With no key to check, it
 * linearizes at the decision, and needs no stamps.
 */
#include <linux/rcupdate.h>
#include <linux/string.h>

#include "core/txn/effects.h"
#include "core/txn/notes.h"
#include "core/txn/optimistic.h"

/* The most operations in one section, where a search can be long. */
#define CFDS_LONG_PATHS_MAX	128

static enum cfds_stop cfds_write_failure(int ret)
{
	return ret == CFDS_DIFFERS || ret == -EAGAIN ? CFDS_STOP_CONFLICT : CFDS_STOP_ERROR;
}

/* The only key needs no descriptor. */
static enum cfds_stop cfds_commit_alone(struct cfds_txn *txn, struct cfds_note *note)
{
	const struct cfds_intent where = {
		.key = note->key, .map = note->map, .claim = CFDS_CLAIM_WRITE,
	};
	struct cfds_map *map = txn->maps[note->map];
	enum cfds_stop stop;
	int ret;

	if (note->now == note->old)
		return CFDS_STOP_DECIDED;
	cfds_effects_init(txn);
	cfds_effects_add(txn, note->map, note->key, note->old, note->now);
	stop = cfds_effects_reserve(txn);
	if (stop)
		return stop;
	ret = cfds_runner_swap(txn, &where, note->old, note->now);
	cfds_effects_end(txn, !ret);
	if (ret)
		return cfds_write_failure(ret);
	if (cfds_map_armed(map))
		cfds_snaps_overrun(map, txn->date);
	cfds_map_changed(map, note->key, note->old, note->now, txn->now);
	/* The note and the index have traded references. */
	note->now = note->old;
	txn->notes->has_boxes |= cfds_is_pointer(note->old);
	return CFDS_STOP_DECIDED;
}

/* Make each written note a step of the descriptor's run, which takes over its box. */
static void cfds_commit_prepare(struct cfds_txn *txn)
{
	const struct cfds_notes *notes = txn->notes;
	struct cfds_run *run = txn->run;
	struct cfds_note *note;

	cfds_for_each_note(note, notes) {
		struct cfds_step *step;

		if (note->step == CFDS_UNWRITTEN)
			continue;
		step = &run->steps[note->step];
		step->intent = (struct cfds_intent){
			txn->desc, note->old, note->key, note->step, note->map, CFDS_CLAIM_WRITE,
		};
		step->now = note->now;
		step->made = note->now;
		step->owns_key = false;
		txn->desc->log[note->step] = &step->intent;
		run->has_boxes |= cfds_is_pointer(note->old) || cfds_is_pointer(note->now);
		cfds_effects_add(txn, note->map, note->key, note->old, note->now);
		note->now = 0;
	}
	run->begun = notes->written;
	txn->desc->early = notes->written < notes->count;
}

static int cfds_commit_install(struct cfds_txn *txn, const struct cfds_note *written)
{
	const unsigned int index = cfds_stamp_index(txn->maps[written->map], written->key);
	struct cfds_intent *intent = &txn->run->steps[written->step].intent;
	const struct cfds_notes *notes = txn->notes;
	struct cfds_note *note;
	int ret;

	cfds_hook(CFDS_HOOK_INSTALL);
	ret = cfds_runner_swap(txn, intent, intent->old, cfds_mk_intent(intent));
	if (ret)
		return ret;
	intent->installed = true;
	txn->refs--;
	cfds_hook(CFDS_HOOK_INSTALLED);

	/* If the tick went to no table or to another, the noted one is void. */
	cfds_for_each_in_chain(note, notes, index) {
		if (note->stamp == written->stamp)
			note->seen += CFDS_STAMP_TICK;
	}
	return 0;
}

static enum cfds_stop cfds_commit_decide(struct cfds_txn *txn)
{
	const struct cfds_notes *notes = txn->notes;
	const struct cfds_note *note;
	enum cfds_stop stop;

	cfds_for_each_note(note, notes) {
		int ret = note->step == CFDS_UNWRITTEN ? 0 : cfds_commit_install(txn, note);

		if (ret)
			return cfds_write_failure(ret);
	}
	/* First, or it could take a place freed after it had linearized: txn-places.litmus. */
	stop = cfds_effects_reserve(txn);
	if (stop)
		return stop;
	/*
	 * The last replace() ends in a full barrier, which pairs with any other writer's. So
	 * if that thread goes on to read one of our keys, it sees our intent or we its stamp:
	 * txn-skew.litmus, txn-early.litmus.
	 */
	if (!cfds_notes_hold(txn, false)) {
		cfds_effects_end(txn, false);
		return txn->stop;
	}
	cfds_runner_decide(txn, 0);
	return txn->won ? CFDS_STOP_DECIDED : CFDS_STOP_CONFLICT;
}

/* If it is @optional, only pending snapshots need the descriptor. */
static enum cfds_stop cfds_commit(struct cfds_txn *txn, bool optional)
{
	const struct cfds_notes *notes = txn->notes;
	struct cfds_desc *desc;
	enum cfds_stop stop;
	unsigned int i;

	/* Not needed for safety: it spares the map the intents of an attempt that is lost. */
	if (!cfds_notes_hold(txn, false))
		return txn->stop;
	desc = optional ? cfds_desc_alloc_gated(txn->maps[notes->all->map], txn->date) :
			  cfds_desc_alloc_bare(notes->written, txn->ctx);
	if (!desc)
		return optional ? cfds_commit_alone(txn, notes->all) : CFDS_STOP_ERROR;
	cfds_runner_join(txn, desc, desc->own);
	cfds_commit_prepare(txn);

	stop = cfds_commit_decide(txn);
	if (!txn->won)
		cfds_desc_cancel(desc);
	for (i = 0; i < notes->written; i++) {
		if (txn->run->steps[i].intent.installed)
			cfds_runner_resolve(txn, &txn->run->steps[i].intent);
	}
	cfds_desc_put(desc, txn->refs);
	return stop;
}

/* The body has returned @result. */
static enum cfds_stop cfds_conclude(struct cfds_txn *txn, int result)
{
	const struct cfds_notes *notes = txn->notes;

	if (!result && notes->written) {
		const bool alone = notes->count == 1 &&
				   (likely(txn->horizon == CFDS_NEVER) ||
				    cfds_deadline(notes->all->now) <= txn->horizon);

		if (!alone || cfds_snaps_pending(txn->maps[notes->all->map], txn->date))
			return cfds_commit(txn, alone);
		return cfds_commit_alone(txn, notes->all);
	}
	/* Any other body's last lookup was checked at once. */
	if (notes->job->straight && notes->count > 1 && !cfds_notes_hold(txn, true))
		return txn->stop;
	return CFDS_STOP_DECIDED;
}

/* @space has room for the body's output, unless that goes straight out, and for the notes. */
static enum cfds_stop cfds_optimistic_section(struct cfds_txn *txn, struct cfds_job *job,
					      void *space, size_t notes_at, int *result)
{
	const struct cfds_txn_spec *spec = &job->spec;
	struct cfds_notes notes __uninitialized;
	void *out = job->straight ? spec->out : memset(space, 0, spec->out_size);
	const struct cfds_note *note;
	enum cfds_stop stop;
	unsigned int relied;

	cfds_notes_init(&notes, job, space + notes_at);
	txn->notes = &notes;
	txn->stop = CFDS_RUNNING;
	txn->ops = 0;
	txn->kept = 0;
	txn->at = CFDS_NOWHERE;
	txn->budget = CFDS_TXN_OPS_MAX;

	rcu_read_lock();
	txn->date = cfds_date();
	cfds_runner_time(txn, unlikely(job->timed) ? cfds_now() : 0);
	*result = cfds_body_result(spec->fn(txn, spec->in, out));
	stop = txn->stop ?: cfds_conclude(txn, *result);
	if (unlikely(stop == CFDS_STOP_CROWDED)) {
		cfds_for_each_note(note, &notes)
			cfds_effects_pin(txn, note->map, note->old, note->now);
	}
	for (relied = notes.relied; relied; relied &= relied - 1)
		cfds_stamps_want(txn->maps[__ffs(relied)], NULL);
	rcu_read_unlock();

	if (likely(stop == CFDS_STOP_DECIDED)) {
		job->answered = true;
		job->failed_at = *result ? txn->at : CFDS_NOWHERE;
		if (!job->straight && spec->out_size)
			memcpy(spec->out, out, spec->out_size);
		if (job->keep)
			job->keep(spec);
	}
	if (unlikely(notes.has_boxes))
		cfds_notes_put_boxes(&notes);
	txn->notes = NULL;
	return stop;
}

static bool cfds_fits_a_section(const struct cfds_txn_spec *spec)
{
	unsigned int i;

	for (i = 0; spec->max_ops > CFDS_LONG_PATHS_MAX && i < spec->nr_maps; i++) {
		if (spec->maps[i]->index.ops->long_paths)
			return false;
	}
	return true;
}

noinline enum cfds_stop cfds_optimistic_attempt(struct cfds_txn *txn, struct cfds_job *job,
						int *result)
{
	u64 small[CFDS_TUNE(128, 32)] __uninitialized;
	const struct cfds_txn_spec *spec = &job->spec;
	const size_t notes_at = job->straight ? 0 : ALIGN(spec->out_size, sizeof(u64));
	/* A vector's size is one key more. */
	const size_t size = notes_at + (spec->max_ops + spec->nr_maps) * sizeof(struct cfds_note);
	void *space = small;
	enum cfds_stop stop;

	if (unlikely(!cfds_fits_a_section(spec)))
		return CFDS_STOP_PAUSE;
	if (unlikely(size > sizeof(small)))
		space = cfds_alloc_loose(NULL, size, true, txn->ctx);
	if (unlikely(!space))
		return CFDS_STOP_ERROR;
	stop = cfds_optimistic_section(txn, job, space, notes_at, result);
	if (unlikely(space != small))
		cfds_memory_free(space);
	return stop;
}
