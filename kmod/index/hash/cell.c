// SPDX-License-Identifier: GPL-2.0
#include "index/hash/cell.h"

/* Find or make the place of @hash. Returns 0 if the cell is full or sealed. */
unsigned long cfds_cell_claim(struct cfds_index *index, u64 *marks, unsigned int places, u64 hash)
{
	const u64 mark = hash | CFDS_MARKED;
	unsigned int i;

	for (i = 0; i < places; i++) {
		u64 seen = READ_ONCE(marks[i]);

		/* Publishes the marks before it too, to cfds_cell_gather(): cell-claim.litmus. */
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

/*
 * Add a cell's keys to @haul by their hashes, given any hash of the @path to it.
 * Returns how many places it has.
 */
unsigned int cfds_cell_gather(struct cfds_haul *haul, u64 *marks, unsigned long *entries,
			      unsigned int places, u64 path, unsigned int flags)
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
			entry = cfds_freeze(&entries[i]);
		else
			entry = READ_ONCE(entries[i]) & ~CFDS_FROZEN;
		if (entry || (flags & CFDS_GATHER_DEAD))
			cfds_haul_add(haul, mark & (path | ~CFDS_MARKED), entry);
	}
	return i;
}
