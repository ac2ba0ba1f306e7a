// SPDX-License-Identifier: GPL-2.0
/*
 * The optimistic path. It takes one RCU section, and nobody can help it.
 *
 * The first access to a key makes a private note of its stamp and then of its entry.
 * Writes go to the note. What follows depends on the notes:
 *
 *  - One key: it is a plain operation, linearized at its lookup or its replace().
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

#include "core/rules.h"
#include "core/stamps.h"
#include "core/txn/effects.h"
#include "core/txn/optimistic.h"

#define CFDS_NOTE_CHAINS	CFDS_TUNE(64, 2)
#define CFDS_UNWRITTEN		U8_MAX

/* The most operations in one section, where a search can be long. */
#define CFDS_LONG_PATHS_MAX	128

static_assert(CFDS_SECTION_STEPS < CFDS_UNWRITTEN);

/**
 * struct cfds_note - what an attempt knows of one key
 * @key: the key
 * @old: what its entry meant
 * @now: what the attempt has made of that; a box that it wrote comes with a reference
 * @stamp: its stamp, or &cfds_no_stamp
 * @seen: what that was before the lookup, plus the ticks of the attempt's own intents
 * @next: in its chain, as an index plus one
 * @map: its map
 * @step: how many other keys were written before it; or CFDS_UNWRITTEN
 */
struct cfds_note {
	u64 key;
	unsigned long old;
	unsigned long now;
	const atomic_long_t *stamp;
	unsigned long seen;
	u16 next;
	u8 map;
	u8 step;
};

/**
 * struct cfds_notes - an attempt
 * @job: what it runs; with a keep(), the notes hold references to what they found
 * @all: room for a note of each key
 * @count: the keys so far
 * @written: those of them that it wrote
 * @relied: BIT() of each map whose stamps it has checked, or would have
 * @has_boxes: some note holds a reference
 * @chained: BIT() of each of @chains that is in use; the others are not initialized
 * @chains: of notes; keys that share a stamp share a chain
 */
struct cfds_notes {
	const struct cfds_job *job;
	struct cfds_note *all;
	unsigned int count;
	unsigned int written;
	unsigned int relied;
	bool has_boxes;
	u64 chained;
	u16 chains[CFDS_NOTE_CHAINS];
};

/* For a map without stamps. It is never as noted. */
static const atomic_long_t cfds_no_stamp = ATOMIC_LONG_INIT(CFDS_STAMP_VOID);

#define cfds_for_each_note(note, notes) \
	for ((note) = (notes)->all; (note) < (notes)->all + (notes)->count; (note)++)

static unsigned int cfds_chain_of(const struct cfds_notes *notes, unsigned int index)
{
	const unsigned int chain = index % CFDS_NOTE_CHAINS;

	return unlikely(notes->chained & BIT(chain)) ? notes->chains[chain] : 0;
}

/* The notes that may have the stamp at @index. */
#define cfds_for_each_in_chain(note, notes, index)		\
	for (unsigned int at_ = cfds_chain_of(notes, index);	\
	     at_ && ((note) = &(notes)->all[at_ - 1], true); at_ = (note)->next)

/* Whether the keys are as noted: all, or the unwritten. If not, the attempt is stopped. */
static bool cfds_notes_hold(struct cfds_txn *txn, bool all)
{
	struct cfds_notes *notes = txn->notes;
	const struct cfds_note *note;
	unsigned long changes = 0;

	cfds_stamps_barrier();
	cfds_for_each_note(note, notes) {
		if (all || note->step == CFDS_UNWRITTEN) {
			changes |= atomic_long_read(note->stamp) ^ note->seen;
			notes->relied |= BIT(note->map);
		}
	}
	if (likely(!changes))
		return true;
	cfds_stop(txn, changes & CFDS_STAMP_VOID ? CFDS_STOP_UNSTAMPED : CFDS_STOP_CONFLICT);
	return false;
}

/* A writer in flight will soon be gone, unless it has lost its CPU. Then the check will fail. */
static noinline unsigned long cfds_stamp_outwait(const atomic_long_t *stamp)
{
	unsigned int spins = CFDS_SPINS_TO_HELP;
	unsigned long seen;

	do {
		cpu_relax();
		seen = cfds_stamp_read(stamp);
	} while (!cfds_stamp_quiet(seen) && !(seen & CFDS_STAMP_VOID) && --spins);
	/* No stamp goes back to before the last tick. */
	return cfds_stamp_quiet(seen) ? seen : round_down(seen, CFDS_STAMP_TICK) - CFDS_STAMP_TICK;
}

/* Note what @entry, a box or an intent, means. False if that is not settled. */
static noinline bool cfds_note_pointer(struct cfds_notes *notes, struct cfds_note *note,
				       unsigned long entry)
{
	if (cfds_is_intent(entry)) {
		const struct cfds_intent *intent = cfds_to_intent(entry);

		if (cfds_intent_unsettled(intent) &&
		    !cfds_desc_outwait(intent->desc, CFDS_SPINS_TO_HELP))
			return false;
		entry = cfds_meaning(entry);
	}
	note->old = entry;
	if (!notes->job->keep)
		return true;
	notes->has_boxes = true;
	return cfds_entry_tryget(entry);
}

/* The first access to a key. If that may write it, its position is kept for the next step. */
static __always_inline struct cfds_note *cfds_note_take(struct cfds_txn *txn, unsigned int nr,
							u64 key, unsigned int index,
							struct cfds_pos *pos, bool *located)
{
	const struct cfds_map *map = txn->maps[nr];
	const struct cfds_stamps *stamps = cfds_stamps_trusted(map);
	struct cfds_notes *notes = txn->notes;
	struct cfds_note *note = &notes->all[notes->count];
	unsigned long entry;

	/* Member by member, since an initializer becomes a slow string store. */
	note->key = key;
	note->stamp = &cfds_no_stamp;
	note->seen = 0;
	note->next = cfds_chain_of(notes, index);
	note->map = nr;
	note->step = CFDS_UNWRITTEN;
	if (likely(stamps)) {
		note->stamp = &stamps->words[index];
		note->seen = cfds_stamp_read(note->stamp);
		if (unlikely(!cfds_stamp_quiet(note->seen)))
			note->seen = cfds_stamp_outwait(note->stamp);
	}
	if (pos) {
		pos->key = key;
		pos->tries = 0;
		entry = cfds_map_find(map, pos);
		*located = !cfds_is_intent(entry);
	} else {
		entry = cfds_map_lookup(map, key);
	}

	note->old = entry;
	if (unlikely(cfds_is_pointer(entry)) && !cfds_note_pointer(notes, note, entry))
		return cfds_stop(txn, CFDS_STOP_CONFLICT);
	note->now = note->old;
	notes->chains[index % CFDS_NOTE_CHAINS] = ++notes->count;
	notes->chained |= BIT(index % CFDS_NOTE_CHAINS);
	if (!notes->job->straight && notes->count > 1 && !cfds_notes_hold(txn, true))
		return NULL;
	return note;
}

static bool cfds_note_write(struct cfds_txn *txn, struct cfds_note *note, unsigned long new,
			    bool located)
{
	struct cfds_notes *notes = txn->notes;

	if (note->step != CFDS_UNWRITTEN) {
		cfds_entry_put(note->now);
	} else {
		note->step = notes->written++;
		if (located && note->step < CFDS_KEPT_POSITIONS)
			txn->kept |= BIT(note->step);
	}
	note->now = new;
	notes->has_boxes |= cfds_is_pointer(new);
	/* More would make the section too long. */
	return notes->written <= CFDS_SECTION_STEPS || cfds_stop(txn, CFDS_STOP_PAUSE);
}

struct cfds_seen cfds_optimistic_step(struct cfds_txn *txn, unsigned int nr, u64 key,
				      unsigned int code, const struct cfds_request *req)
{
	const struct cfds_map *map = txn->maps[nr];
	const unsigned int index = cfds_stamp_index(map, key);
	struct cfds_notes *notes = txn->notes;
	unsigned long found, new = 0;
	struct cfds_note *note;
	bool located = false;
	int verdict;

	cfds_for_each_in_chain(note, notes, index) {
		if (note->key == key && note->map == nr)
			goto noted;
	}
	note = cfds_note_take(txn, nr, key, index,
			      cfds_op_is(code, CFDS_OPS_THAT_WRITE) ?
			      cfds_step_pos(txn, notes->written) : NULL, &located);
	if (unlikely(!note))
		return CFDS_STOPPED;
noted:
	found = note->now;
	/* As in cfds_get(), no branch waits for the lookup, so the next one can start. */
	if (code == CFDS_OP_GET && !req->too_long)
		return (struct cfds_seen){ found, -!found & -ENOENT };
	txn->budget -= cfds_compare_cost(map, code, found);
	if (unlikely(txn->budget < 0)) {
		cfds_stop(txn, CFDS_STOP_PAUSE);
		return CFDS_STOPPED;
	}
	verdict = cfds_judge(map, code, req, found);
	if (verdict <= CFDS_KEEP)
		return (struct cfds_seen){ found, verdict };
	if (verdict == CFDS_STORE) {
		new = cfds_runner_make(txn, nr, key, code, req, found);
		if (!new)
			return CFDS_STOPPED;
	}
	if (!cfds_note_write(txn, note, new, located))
		return CFDS_STOPPED;
	return (struct cfds_seen){ found, 0 };
}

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
	int ret;

	if (note->now == note->old)
		return CFDS_STOP_DECIDED;
	cfds_effects_init(txn);
	cfds_effects_add(txn, note->map, note->key, note->old, note->now);
	if (!cfds_effects_reserve(txn))
		return CFDS_STOP_FULL;
	ret = cfds_runner_swap(txn, &where, note->old, note->now);
	cfds_effects_end(txn, !ret);
	if (ret)
		return cfds_write_failure(ret);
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

	cfds_for_each_note(note, notes) {
		int ret = note->step == CFDS_UNWRITTEN ? 0 : cfds_commit_install(txn, note);

		if (ret)
			return cfds_write_failure(ret);
	}
	/* First, or it could take a place that was freed after it had linearized. */
	if (!cfds_effects_reserve(txn))
		return CFDS_STOP_FULL;
	/*
	 * The last replace() ends in a full barrier, which pairs with any other writer's. So
	 * if that thread goes on to read one of our keys, it sees our intent or we its stamp.
	 */
	if (!cfds_notes_hold(txn, false)) {
		cfds_effects_end(txn, false);
		return txn->stop;
	}
	cfds_runner_decide(txn, 0);
	return txn->won ? CFDS_STOP_DECIDED : CFDS_STOP_CONFLICT;
}

static enum cfds_stop cfds_commit(struct cfds_txn *txn)
{
	const struct cfds_notes *notes = txn->notes;
	struct cfds_desc *desc;
	enum cfds_stop stop;
	unsigned int i;

	/* Not needed for safety: it spares the map the intents of an attempt that is lost. */
	if (!cfds_notes_hold(txn, false))
		return txn->stop;
	desc = cfds_desc_alloc_bare(notes->written, txn->ctx);
	if (!desc)
		return CFDS_STOP_ERROR;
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

/* The function has returned @result. */
static enum cfds_stop cfds_conclude(struct cfds_txn *txn, int result)
{
	const struct cfds_notes *notes = txn->notes;

	if (!result && notes->written)
		return notes->count == 1 ? cfds_commit_alone(txn, notes->all) : cfds_commit(txn);
	/* Any other function's last lookup was checked at once. */
	if (notes->job->straight && notes->count > 1 && !cfds_notes_hold(txn, true))
		return txn->stop;
	return CFDS_STOP_DECIDED;
}

static void cfds_notes_init(struct cfds_notes *notes, const struct cfds_job *job, void *room)
{
	notes->job = job;
	notes->all = room;
	notes->count = 0;
	notes->written = 0;
	notes->relied = 0;
	notes->has_boxes = false;
	notes->chained = 0;
}

static void cfds_notes_put_boxes(const struct cfds_notes *notes)
{
	const struct cfds_note *note;

	cfds_for_each_note(note, notes) {
		if (notes->job->keep)
			cfds_entry_put(note->old);
		if (note->step != CFDS_UNWRITTEN)
			cfds_entry_put(note->now);
	}
}

/* @space has room for the function's output, unless that goes straight out, and for the notes. */
static enum cfds_stop cfds_optimistic_section(struct cfds_txn *txn, struct cfds_job *job,
					      void *space, size_t notes_at, int *result)
{
	const struct cfds_txn_spec *spec = &job->spec;
	struct cfds_notes notes __uninitialized;
	void *out = job->straight ? spec->out : memset(space, 0, spec->out_size);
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
	*result = cfds_fn_result(spec->fn(txn, spec->in, out));
	stop = txn->stop ?: cfds_conclude(txn, *result);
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
