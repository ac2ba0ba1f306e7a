/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Cells: the few keys at the end of a path in either hash index.
 *
 * A cell of n places is n marks followed by n + 1 entries, all zero at first. A
 * mark is a hash with its top bit set; the path implies the real top bit. Mark
 * i owns entry i + 1, and "place" is the entry's index. Entry 0 stays zero, so
 * a search that matches no mark needs no branch either.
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

#include <linux/atomic.h>
#include <linux/bitops.h>
#include <linux/log2.h>

#include "index/hash/hash.h"
#include "index/index.h"

#define CFDS_MARKED		BIT_ULL(63)
#define CFDS_VACANT		0ULL
#define CFDS_SEALED		1ULL

#define CFDS_HAUL_MAX		CFDS_TUNE(28, 4)

/*
 * Keys gathered from cells, with room for one insertion. @dropped counts the
 * deleted keys that were left out, and @added says that the insertion was made.
 */
struct cfds_haul {
	unsigned int count;
	unsigned int dropped;
	bool added;
	struct cfds_held {
		u64 mark;
		unsigned long entry;
	} key[CFDS_HAUL_MAX + 1];
};

/* What check() has found. */
struct cfds_tally {
	u64 places;
	u64 dead;
};

/* For cfds_cell_gather(). */
#define CFDS_GATHER_FREEZE	BIT(0)
#define CFDS_GATHER_DEAD	BIT(1)

static inline void cfds_haul_init(struct cfds_haul *haul)
{
	haul->count = 0;
	haul->dropped = 0;
	haul->added = false;
}

/* The place of @hash, or 0. There is no branch on what the cell holds to mispredict. */
static __always_inline unsigned long cfds_cell_search(const u64 *marks, unsigned int places,
						      u64 hash)
{
	const u64 mark = hash | CFDS_MARKED;
	unsigned long place = 0, i;

#pragma GCC unroll 8
	for (i = 0; i < places; i++) {
		place = READ_ONCE(marks[i]) == mark ? i + 1 : place;
		OPTIMIZER_HIDE_VAR(place);
	}
	return place;
}

/*
 * The entry of @hash, with its place in @place, by branching. This is the faster
 * way when the cell must come from memory, or the caller branches on the result
 * anyway. Whatever depends on a branch-free search waits in the CPU's scheduler
 * and soon fills it, whereas behind predicted branches the CPU runs on and starts
 * the misses of the next few operations.
 */
static __always_inline unsigned long cfds_cell_probe(const u64 *marks, const unsigned long *entries,
						     unsigned int places, u64 hash,
						     unsigned long *place)
{
	const u64 mark = hash | CFDS_MARKED;
	unsigned long i;

#pragma GCC unroll 8
	for (i = 0; i < places; i++) {
		if (READ_ONCE(marks[i]) == mark) {
			*place = i + 1;
			return READ_ONCE(entries[i + 1]) & ~CFDS_FROZEN;
		}
	}
	*place = 0;
	return 0;
}

/* Set CFDS_FROZEN in a word, which no cmpxchg expects, and return the rest of it. */
static inline unsigned long cfds_freeze(unsigned long *word)
{
	/* Unlike a cmpxchg, this cannot lose a race. */
	set_bit(ilog2(CFDS_FROZEN), word);
	/* Pairs with the cmpxchg() that stored the word, which may point at a new node. */
	return smp_load_acquire(word) & ~CFDS_FROZEN;
}

unsigned long cfds_cell_claim(struct cfds_index *index, u64 *marks, unsigned int places, u64 hash);
bool cfds_cell_gather(struct cfds_haul *haul, u64 *marks, unsigned long *entries,
		      unsigned int places, unsigned int flags);

struct cfds_held *cfds_haul_find(struct cfds_haul *haul, u64 hash);
void cfds_haul_set(struct cfds_haul *haul, struct cfds_held *key, unsigned long entry);
void cfds_haul_account(struct cfds_index *index, const struct cfds_haul *haul);

/* These three use up the haul. */
bool cfds_haul_scan(struct cfds_haul *haul, u64 seed, u64 last, struct cfds_sweep *sweep);
void cfds_haul_sketch(struct cfds_haul *haul, u64 seed, u64 path, struct cfds_sketch *sketch);
bool cfds_haul_check(struct cfds_haul *haul, u64 first, u64 last, struct cfds_tally *tally);

bool cfds_tally_check(const struct cfds_index *index, const struct cfds_tally *tally);

#endif /* _CFDS_CELL_H */
