/* SPDX-License-Identifier: GPL-2.0 */
/* A haul: a few keys, gathered from the nodes of a hash index to be copied or reported. */
#ifndef _CFDS_HAUL_H
#define _CFDS_HAUL_H

#include <linux/atomic.h>
#include <linux/bitops.h>
#include <linux/log2.h>

#include "index/hash/hash.h"
#include "index/index.h"

#define CFDS_HAUL_MAX		CFDS_TUNE(20, 6)

/* A mark is a key's hash, unless its gatherer says otherwise. */
struct cfds_held {
	u64 mark;
	unsigned long entry;
};

/* There is room for one more, for cfds_haul_find(). */
struct cfds_haul {
	unsigned int count;
	struct cfds_held key[CFDS_HAUL_MAX + 1];
};

/* What check() has found. */
struct cfds_tally {
	u64 places;
	u64 dead;
};

static inline void cfds_haul_init(struct cfds_haul *haul)
{
	haul->count = 0;
}

static inline void cfds_haul_add(struct cfds_haul *haul, u64 mark, unsigned long entry)
{
	haul->key[haul->count++] = (struct cfds_held){ mark, entry };
}

/* The key with this mark. If there is none, it is put just past the end, absent. */
static inline struct cfds_held *cfds_haul_find(struct cfds_haul *haul, u64 mark)
{
	struct cfds_held *key = haul->key;

	haul->key[haul->count] = (struct cfds_held){ mark, 0 };
	while (key->mark != mark)
		key++;
	return key;
}

/* Set CFDS_FROZEN in a word, which no cmpxchg expects, and return the rest of it. */
static inline unsigned long cfds_freeze(unsigned long *word)
{
	/* Unlike a cmpxchg, this cannot lose a race. */
	set_bit(ilog2(CFDS_FROZEN), word);
	/* Pairs with the last swap of a mark, whose entry is read next: cf-hash-freeze.litmus. */
	return smp_load_acquire(word) & ~CFDS_FROZEN;
}

void cfds_haul_sort(struct cfds_haul *haul);

/* These sort the haul. */
bool cfds_haul_edit(struct cfds_haul *haul, u64 mark, unsigned long old, unsigned long new);
bool cfds_haul_scan(struct cfds_haul *haul, u64 seed, u64 last, struct cfds_sweep *sweep);
void cfds_haul_sketch(struct cfds_haul *haul, u64 seed, struct cfds_sketch *sketch);
bool cfds_haul_check(struct cfds_haul *haul, u64 first, u64 last, struct cfds_tally *tally);

bool cfds_tally_check(const struct cfds_index *index, const struct cfds_tally *tally);

#endif /* _CFDS_HAUL_H */
