// SPDX-License-Identifier: GPL-2.0
#include "core/rules.h"
#include "core/txn/effects.h"
#include "core/txn/notes.h"

/* Hashing and comparing so many bytes of a key cost about as much as a search. */
#define CFDS_KEY_COST		128

const atomic_long_t cfds_no_stamp = ATOMIC_LONG_INIT(CFDS_STAMP_VOID);

bool cfds_notes_hold(struct cfds_txn *txn, bool all)
{
	struct cfds_notes *notes = txn->notes;
	const struct cfds_note *note;
	unsigned long changes = 0;

	/* Each lookup has ended in a read barrier: stamps-check.litmus. */
	cfds_for_each_note(note, notes) {
		if (all || note->step == CFDS_UNWRITTEN) {
			changes |= atomic_long_read(note->stamp) ^ note->seen;
			notes->relied |= BIT(note->map);
		}
	}
	if (likely(!changes) && !cfds_runner_late(txn))
		return true;
	cfds_stop(txn, changes & CFDS_STAMP_VOID ? CFDS_STOP_UNSTAMPED : CFDS_STOP_CONFLICT);
	return false;
}

/* A writer in flight will soon be gone, unless it has lost its CPU. Then the check will fail. */
unsigned long cfds_stamp_outwait(const atomic_long_t *stamp)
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
bool cfds_note_pointer(struct cfds_notes *notes, struct cfds_note *note, unsigned long entry)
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

static bool cfds_note_write(struct cfds_txn *txn, struct cfds_note *note, unsigned long new,
			    bool located)
{
	struct cfds_notes *notes = txn->notes;

	if (note->step != CFDS_UNWRITTEN) {
		cfds_entry_put(note->now);
	} else {
		cfds_effects_save(txn, note->map, note->key, note->old);
		note->step = notes->written++;
		if (located && note->step < CFDS_KEPT_POSITIONS)
			txn->kept |= BIT(note->step);
	}
	note->now = new;
	notes->has_boxes |= cfds_is_pointer(new);
	/* More would make the section too long. */
	return notes->written <= CFDS_SECTION_STEPS || cfds_stop(txn, CFDS_STOP_PAUSE);
}

/* What @req finds in a mortal map. It stops the attempt, unless the body may see that. */
static noinline unsigned long cfds_note_finds(struct cfds_txn *txn, const struct cfds_note *note,
					      const struct cfds_request *req)
{
	const struct cfds_map *map = txn->maps[note->map];
	const unsigned long found = cfds_runner_finds(txn, map, req, note->now, note->old);

	if (cfds_runner_late(txn))
		cfds_stop(txn, CFDS_STOP_CONFLICT);
	/* A box of the attempt's own making may not last until keep(). A run keeps them all. */
	else if (found && found != note->old && txn->notes->job->keep && map->bytes)
		cfds_stop(txn, CFDS_STOP_PAUSE);
	return found;
}

struct cfds_seen cfds_notes_step(struct cfds_txn *txn, unsigned int nr, u64 key, unsigned int code,
				 const struct cfds_request *req)
{
	const struct cfds_map *map = txn->maps[nr];
	struct cfds_pos *pos = NULL;
	unsigned long found, new = 0;
	struct cfds_note *note;
	bool located = false;
	int verdict;

	if (cfds_op_is(code, CFDS_OPS_THAT_WRITE))
		pos = cfds_step_pos(txn, txn->notes->written);
	note = cfds_note_of(txn, nr, key, pos, &located);
	if (unlikely(!note))
		return CFDS_STOPPED;
	found = note->now;
	if (unlikely(map->mortal)) {
		found = cfds_note_finds(txn, note, req);
		if (txn->stop)
			return CFDS_STOPPED;
	}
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

u64 cfds_notes_name(struct cfds_txn *txn, unsigned int nr, u64 key)
{
	const struct cfds_map *map = txn->maps[nr];
	struct cfds_notes *notes = txn->notes;
	const struct cfds_note *note;

	txn->budget -= cfds_to_key(key)->len / CFDS_KEY_COST;
	if (txn->budget < 0)
		return (unsigned long)cfds_stop(txn, CFDS_STOP_PAUSE);
	cfds_for_each_in_chain(note, notes, cfds_stamp_index(map, key)) {
		if (note->map == nr && cfds_same_key(map, note->key, key))
			return note->key;
	}
	/* The keys of a list of requests are the owner's, and stay as they are. */
	if (notes->job->keys_size)
		return key;

	key = cfds_key_dup(key, txn->ctx);
	if (!key)
		return (unsigned long)cfds_stop(txn, CFDS_STOP_ERROR);
	cfds_key_copy_of(key)->next = notes->copies;
	notes->copies = cfds_key_copy_of(key);
	notes->has_boxes = true;
	return key;
}

void cfds_notes_put_boxes(const struct cfds_notes *notes)
{
	struct cfds_key_copy *copy, *next;
	const struct cfds_note *note;

	for (copy = notes->copies; copy; copy = next) {
		next = copy->next;
		cfds_memory_free(copy);
	}
	cfds_for_each_note(note, notes) {
		if (notes->job->keep)
			cfds_entry_put(note->old);
		if (note->step != CFDS_UNWRITTEN)
			cfds_entry_put(note->now);
	}
}
