// SPDX-License-Identifier: GPL-2.0
#include "index/hash/cell.h"
#include "index/sketch.h"

/* Find or make the place of @hash. Returns 0 if the cell is full or sealed. */
unsigned long cfds_cell_claim(struct cfds_index *index, u64 *marks, unsigned int places, u64 hash)
{
	const u64 mark = hash | CFDS_MARKED;
	unsigned int i;

	for (i = 0; i < places; i++) {
		u64 seen = READ_ONCE(marks[i]);

		if (seen == CFDS_VACANT)
			seen = cmpxchg(&marks[i], CFDS_VACANT, mark);
		if (seen == CFDS_VACANT) {
			cfds_count(&index->heap, CFDS_CNT_KEYS, 1);
			cfds_count(&index->heap, CFDS_CNT_DEAD, 1);
			return i + 1;
		}
		if (seen == mark)
			return i + 1;
		if (seen == CFDS_SEALED)
			break;
	}
	return 0;
}

/* Add a cell's keys to @haul. Returns whether they fit. */
bool cfds_cell_gather(struct cfds_haul *haul, u64 *marks, unsigned long *entries,
		      unsigned int places, unsigned int flags)
{
	unsigned int i;

	for (i = 0; i < places; i++) {
		u64 mark = READ_ONCE(marks[i]);
		unsigned long entry;

		/* No claim passes a sealed mark, so the rest of the cell needs no freezing. */
		if (mark == CFDS_VACANT && (flags & CFDS_GATHER_FREEZE))
			mark = cmpxchg(&marks[i], CFDS_VACANT, CFDS_SEALED);
		if (!(mark & CFDS_MARKED))
			break;

		if (flags & CFDS_GATHER_FREEZE)
			entry = cfds_freeze(&entries[i + 1]);
		else
			entry = READ_ONCE(entries[i + 1]) & ~CFDS_FROZEN;

		if (!entry && !(flags & CFDS_GATHER_DEAD))
			haul->dropped++;
		else if (haul->count < CFDS_HAUL_MAX)
			haul->key[haul->count++] = (struct cfds_held){ mark, entry };
		else
			return false;
	}
	return true;
}

/* The gathered key with this hash. If there is none, it is put just past the end, absent. */
struct cfds_held *cfds_haul_find(struct cfds_haul *haul, u64 hash)
{
	const u64 mark = hash | CFDS_MARKED;
	struct cfds_held *key = haul->key;

	haul->key[haul->count] = (struct cfds_held){ mark, 0 };
	while (key->mark != mark)
		key++;
	return key;
}

/* Give the entry of a key from cfds_haul_find() a new value, taking the key in if need be. */
void cfds_haul_set(struct cfds_haul *haul, struct cfds_held *key, unsigned long entry)
{
	key->entry = entry;
	haul->added = key == &haul->key[haul->count];
	haul->count += haul->added;
}

/*
 * The gathered cells have been replaced. As after a claim, a new place counts
 * as dead until the caller counts its entry.
 */
void cfds_haul_account(struct cfds_index *index, const struct cfds_haul *haul)
{
	const long places = (long)haul->added - haul->dropped;

	cfds_count(&index->heap, CFDS_CNT_KEYS, places);
	cfds_count(&index->heap, CFDS_CNT_DEAD, places);
	cfds_count(&index->heap, CFDS_CNT_REMOVALS, haul->dropped);
}

/*
 * Turn the marks into hashes, given any hash of their path, and sort them. By
 * insertion: there are seldom ten, and sort() calls through pointers.
 */
static void cfds_haul_rank(struct cfds_haul *haul, u64 path)
{
	unsigned int i, j;

	for (i = 0; i < haul->count; i++) {
		struct cfds_held key = haul->key[i];

		key.mark &= path | ~CFDS_MARKED;
		for (j = i; j && haul->key[j - 1].mark > key.mark; j--)
			haul->key[j] = haul->key[j - 1];
		haul->key[j] = key;
	}
}

/* Scan the keys at the end of the path of @sweep->rank, up to @last. Returns whether to go on. */
bool cfds_haul_scan(struct cfds_haul *haul, u64 seed, u64 last, struct cfds_sweep *sweep)
{
	const u64 from = sweep->rank;
	const struct cfds_held *key;

	cfds_haul_rank(haul, from);
	for (key = haul->key; key < &haul->key[haul->count]; key++)
		if (key->mark >= from &&
		    !cfds_sweep_add(sweep, key->mark, cfds_unhash(seed, key->mark), key->entry))
			return false;
	cfds_sweep_pass(sweep, last);
	return !sweep->end;
}

void cfds_haul_sketch(struct cfds_haul *haul, u64 seed, u64 path, struct cfds_sketch *sketch)
{
	const struct cfds_held *key;

	cfds_haul_rank(haul, path);
	for (key = haul->key; key < &haul->key[haul->count]; key++)
		cfds_sketch_key(sketch, cfds_unhash(seed, key->mark), key->entry);
}

/* Check that the keys are distinct and lie from @first to @last, and add them to @tally. */
bool cfds_haul_check(struct cfds_haul *haul, u64 first, u64 last, struct cfds_tally *tally)
{
	const struct cfds_held *key;

	cfds_haul_rank(haul, first);
	for (key = haul->key; key < &haul->key[haul->count]; key++) {
		if (cfds_broken(key->mark >= first && key->mark <= last) ||
		    cfds_broken(key == haul->key || key[-1].mark != key->mark))
			return false;
		tally->dead += !key->entry;
	}
	tally->places += haul->count;
	return true;
}

bool cfds_tally_check(const struct cfds_index *index, const struct cfds_tally *tally)
{
	return !cfds_broken(tally->places == cfds_count_sum(&index->heap, CFDS_CNT_KEYS)) &&
	       !cfds_broken(tally->dead == cfds_count_sum(&index->heap, CFDS_CNT_DEAD));
}
