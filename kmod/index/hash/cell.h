/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Cells: the few keys at the end of a path in wf-hash.
 *
 * A cell of n places is n marks and their n entries, all zero at first. A mark is
 * a hash with its top bit set; the path implies the real top bit. Places are
 * counted from 1, so that 0 is none.
 *
 * A key claims the first vacant mark, and a mark never changes again, so a key
 * has at most one place. From then on an insert, update or delete is a cmpxchg
 * on its entry. Before a cell is copied it is frozen: every claimed entry gets
 * CFDS_FROZEN and the first vacant mark is sealed. Any number of threads may
 * freeze a cell at once, and all gather the same keys. Lookups ignore freezing.
 *
 * Everything here takes a number of steps bounded by n. CFDS_CNT_KEYS counts
 * places, and CFDS_CNT_DEAD those with no entry.
 */
#ifndef _CFDS_CELL_H
#define _CFDS_CELL_H

#include "index/hash/haul.h"

#define CFDS_MARKED		BIT_ULL(63)
#define CFDS_VACANT		0ULL
#define CFDS_SEALED		1ULL

/* For cfds_cell_gather(). */
#define CFDS_GATHER_FREEZE	BIT(0)
#define CFDS_GATHER_DEAD	BIT(1)

/*
 * The entry of @hash, which may be frozen, or @otherwise if it has no place. There is no
 * branch on what the cell holds, so the CPU can start the next operation's miss during
 * this one's. The reads need no order: an entry that is not zero is its mark's for good.
 */
static __always_inline unsigned long cfds_cell_search(const u64 *marks,
						      const unsigned long *entries,
						      unsigned int places, u64 hash,
						      unsigned long otherwise)
{
	unsigned long found = otherwise, i;

#pragma GCC unroll 4
	for (i = 0; i < places; i++) {
		const unsigned long entry = READ_ONCE(entries[i]);

		OPTIMIZER_HIDE_VAR(found);
		found = READ_ONCE(marks[i]) == (hash | CFDS_MARKED) ? entry : found;
	}
	OPTIMIZER_HIDE_VAR(found);
	return found;
}

/* The place of @hash, or 0. */
static __always_inline unsigned long cfds_cell_place(const u64 *marks, unsigned int places,
						     u64 hash)
{
	unsigned long place = 0, i;

#pragma GCC unroll 4
	for (i = 0; i < places; i++) {
		place = READ_ONCE(marks[i]) == (hash | CFDS_MARKED) ? i + 1 : place;
		OPTIMIZER_HIDE_VAR(place);
	}
	return place;
}

unsigned long cfds_cell_claim(struct cfds_index *index, u64 *marks, unsigned int places, u64 hash);
unsigned int cfds_cell_gather(struct cfds_haul *haul, u64 *marks, unsigned long *entries,
			      unsigned int places, u64 path, unsigned int flags);

#endif /* _CFDS_CELL_H */
