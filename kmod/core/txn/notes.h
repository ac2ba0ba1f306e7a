/* SPDX-License-Identifier: GPL-2.0 */
/*
 * An optimistic attempt's private view of the maps. The first access to a key notes
 * its stamp and then its entry, and writes go to the note. All is in one RCU section.
 */
#ifndef _CFDS_NOTES_H
#define _CFDS_NOTES_H

#include "core/stamps.h"
#include "core/txn/runner.h"

#define CFDS_NOTE_CHAINS	CFDS_TUNE(64, 2)
#define CFDS_UNWRITTEN		U8_MAX

static_assert(CFDS_SECTION_STEPS < CFDS_UNWRITTEN);

/**
 * struct cfds_note - what an attempt knows of one key
 * @key: the key; all accesses to a byte key use this address for it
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
 * @has_boxes: some note holds a reference, or there are @copies
 * @copies: the byte keys that the body may have written over since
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
	struct cfds_key_copy *copies;
	u64 chained;
	u16 chains[CFDS_NOTE_CHAINS];
};

/* For a map without stamps. It is never as noted. */
extern const atomic_long_t cfds_no_stamp;

static inline void cfds_notes_init(struct cfds_notes *notes, const struct cfds_job *job,
				   void *room)
{
	notes->job = job;
	notes->all = room;
	notes->count = 0;
	notes->written = 0;
	notes->relied = 0;
	notes->has_boxes = false;
	notes->copies = NULL;
	notes->chained = 0;
}

#define cfds_for_each_note(note, notes) \
	for ((note) = (notes)->all; (note) < (notes)->all + (notes)->count; (note)++)

static inline unsigned int cfds_chain_of(const struct cfds_notes *notes, unsigned int index)
{
	const unsigned int chain = index % CFDS_NOTE_CHAINS;

	return unlikely(notes->chained & BIT(chain)) ? notes->chains[chain] : 0;
}

/* The notes that may have the stamp at @index. */
#define cfds_for_each_in_chain(note, notes, index)		\
	for (unsigned int at_ = cfds_chain_of(notes, index);	\
	     at_ && ((note) = &(notes)->all[at_ - 1], true); at_ = (note)->next)

/* Whether the keys are as noted, all or the unwritten, and alive. If not, the attempt stops. */
bool __must_check cfds_notes_hold(struct cfds_txn *txn, bool all);

/* As cfds_runner_step(). */
struct cfds_seen cfds_notes_step(struct cfds_txn *txn, unsigned int nr, u64 key, unsigned int code,
				 const struct cfds_request *req);

/* The address by which this attempt knows a byte key, and which outlasts it; or 0 to stop. */
u64 __must_check cfds_notes_name(struct cfds_txn *txn, unsigned int nr, u64 key);

void cfds_notes_put_boxes(const struct cfds_notes *notes);

/* The rare parts of cfds_note_of(). */
unsigned long cfds_stamp_outwait(const atomic_long_t *stamp);
bool cfds_note_pointer(struct cfds_notes *notes, struct cfds_note *note, unsigned long entry);

/*
 * The key's note, or NULL to stop. A first access that may write passes @pos, and
 * learns whether that is @located at the noted entry.
 */
static __always_inline struct cfds_note *cfds_note_of(struct cfds_txn *txn, unsigned int nr,
						      u64 key, struct cfds_pos *pos, bool *located)
{
	const struct cfds_map *map = txn->maps[nr];
	const struct cfds_stamps *stamps = cfds_stamps_trusted(map);
	const unsigned int index = cfds_stamp_index(map, key);
	struct cfds_notes *notes = txn->notes;
	struct cfds_note *note;
	unsigned long entry;

	cfds_for_each_in_chain(note, notes, index) {
		if (note->key == key && note->map == nr)
			return note;
	}

	note = &notes->all[notes->count];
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

/* A get. As in cfds_get(), no branch waits for the lookup, so the next one can start. */
static __always_inline struct cfds_seen cfds_notes_get(struct cfds_txn *txn, unsigned int nr,
						       u64 key)
{
	const struct cfds_note *note = cfds_note_of(txn, nr, key, NULL, NULL);

	return likely(note) ? (struct cfds_seen){ note->now, -!note->now & -ENOENT } : CFDS_STOPPED;
}

#endif /* _CFDS_NOTES_H */
