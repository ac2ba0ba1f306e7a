/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The layout of cf-hash, whose algorithm is described in cf-hash.c.
 *
 * slot:   a place in a table or a fork. It serves the hashes that share its
 *         top bits; "used" is how many bits those are.
 * word:   what a slot holds: 0, CFH_FORWARD, or a tagged bucket or fork.
 * bucket: one, two or four cells. Two bits from the middle of a hash pick its cell.
 * cell:   a cache line of marks and a cache line of their entries; see cell.h.
 * home:   in a large table, a cell set aside for each slot. It is the slot's first
 *         bucket, if the keys fit, and is not used again once that is replaced.
 * fork:   an array of slots, in the place of a bucket that overflowed.
 */
#ifndef _CFDS_CF_HASH_H
#define _CFDS_CF_HASH_H

#include <linux/prefetch.h>

#include "base/reclaim.h"
#include "index/hash/cell.h"

#define CFH_CELL_KEYS		CFDS_TUNE(7, 2)
#define CFH_CELLS_MAX		CFDS_TUNE(4, 2)
#define CFH_FORK_BITS		CFDS_TUNE(4U, 2U)
#define CFH_TABLE_BITS_MIN	CFDS_TUNE(3, 1)
#define CFH_TABLE_BITS_MAX	27

/* A word's low bits. CFDS_FROZEN is set only in a fork's slots, and in CFH_FORWARD. */
#define CFH_FORK		2UL
#define CFH_SHAPE_SHIFT		2	/* a fork's bits, or a bucket's cells less one */
#define CFH_HOME		16UL	/* on a bucket: it is part of a table */
#define CFH_TAGS		31UL
#define CFH_FORWARD		(CFH_FORK | CFDS_FROZEN)

static_assert(CFH_CELL_KEYS * CFH_CELLS_MAX == CFDS_HAUL_MAX);

struct cfh_cell {
	struct llist_node link;
	u64 mark[CFH_CELL_KEYS];
	unsigned long entry[CFH_CELL_KEYS + 1];
} __aligned(CFDS_TUNE(128, 64));

struct cfh_fork {
	struct llist_node link;
	unsigned long slot[];
};

/**
 * struct cfh_table - a table
 * @slot: its slots, allocated apart so that their size is a power of two
 * @homes: one for each slot, or NULL
 * @next: set before the first slot is forwarded to it, for good
 * @bits: log2 of the number of slots
 * @evicted: about how many buckets have left their homes
 * @death: frees it; cfds_retire() would overwrite a slot
 */
struct cfh_table {
	unsigned long *slot;
	struct cfh_cell *homes;
	struct cfh_table *next;
	unsigned int bits;

	atomic_t evicted ____cacheline_aligned;
	struct cfds_deferred death;
};

/**
 * struct cfh - a cf-hash index
 * @table: where searches start
 * @seed: of the hash
 * @cursor: the adapter's: the first hash that its move or sweep has yet to reach
 * @dead_kept: the adapter's: the fewest deleted keys that it has seen since its last sweep
 * @sweeping: the adapter's: a sweep is due or under way
 * @forks: the most forks on a path that was made or swept since that sweep fell due
 * @forks_unswept: the most on any other path
 */
struct cfh {
	struct cfh_table __rcu *table;
	u64 seed;

	u64 cursor ____cacheline_aligned;
	u64 dead_kept;
	bool sweeping;
	unsigned int forks;
	unsigned int forks_unswept;
};

/* A slot, what it held, and how many bits and forks lead to it. */
struct cfh_spot {
	unsigned long *slot;
	unsigned long word;
	unsigned int used;
	unsigned int forks;
};

/*
 * 2^@bits empty slots that nobody else can reach yet, and their homes if they
 * have any. Together they serve the same hashes as one slot that uses @used bits.
 */
struct cfh_span {
	unsigned long *slots;
	struct cfh_cell *homes;
	unsigned int used;
	unsigned int bits;
};

static inline struct cfh *cfh_of(const struct cfds_index *index)
{
	return cfds_index_priv(index);
}

static inline bool cfh_removes(const struct cfds_index *index)
{
	return index->mode != CFDS_ADAPT_NO_REMOVAL;
}

static inline unsigned int cfh_keeps(const struct cfds_index *index)
{
	return cfh_removes(index) ? 0 : CFDS_GATHER_DEAD;
}

static inline void *cfh_node(unsigned long word)
{
	return (void *)(word & ~CFH_TAGS);
}

static inline unsigned int cfh_shape(unsigned long word)
{
	return (word & CFH_TAGS) >> CFH_SHAPE_SHIFT;
}

static inline unsigned long *cfh_slots(unsigned long fork)
{
	return ((struct cfh_fork *)cfh_node(fork))->slot;
}

static inline unsigned int cfh_cells(unsigned long bucket)
{
	return bucket ? cfh_shape(bucket & ~CFH_HOME) + 1 : 0;
}

static inline bool cfh_is_home(unsigned long word)
{
	return (word & (CFH_FORK | CFH_HOME)) == CFH_HOME;
}

/* Which cell of the largest bucket takes a hash or a mark. */
static inline unsigned int cfh_lane(u64 hash)
{
	return (hash >> 32) % CFH_CELLS_MAX;
}

static inline struct cfh_cell *cfh_cell(unsigned long bucket, u64 hash)
{
	/* Shifted to meet the tag, so that little work has to wait for the slot's word. */
	unsigned long lane = cfh_lane(hash) << CFH_SHAPE_SHIFT;

	OPTIMIZER_HIDE_VAR(lane);
	return cfh_node(bucket) + (bucket & lane) * (sizeof(struct cfh_cell) >> CFH_SHAPE_SHIFT);
}

static inline unsigned long cfh_read(const unsigned long *slot)
{
	/* Pairs with the cmpxchg() that published the node or the forwarding marker. */
	return smp_load_acquire(slot);
}

static inline void cfh_enter(struct cfh_spot *at, unsigned long *slots, u64 hash,
			     unsigned int bits)
{
	at->slot = &slots[cfds_hash_digit(hash, at->used, bits)];
	at->word = cfh_read(at->slot);
	at->used += bits;
}

/* The slot of @hash in the newest table that serves it. */
static __always_inline struct cfh_spot cfh_top(const struct cfh *cfh, u64 hash)
{
	struct cfh_table *table = rcu_dereference(cfh->table);

	for (;;) {
		struct cfh_spot at = {};

		cfh_enter(&at, table->slot, hash, table->bits);
		if (likely(at.word != CFH_FORWARD))
			return at;
		table = READ_ONCE(table->next);
	}
}

/* Step into the fork at @at. The slot may be frozen, so the word may have that bit. */
static inline void cfh_descend(struct cfh_spot *at, u64 hash)
{
	cfh_enter(at, cfh_slots(at->word), hash, cfh_shape(at->word));
	at->forks++;
}

/* The last slot on the path of @hash that uses at most @limit bits, or the first. */
static __always_inline struct cfh_spot cfh_locate(const struct cfh *cfh, u64 hash,
						  unsigned int limit)
{
	struct cfh_spot at = cfh_top(cfh, hash);

	while ((at.word & CFH_FORK) && at.used + cfh_shape(at.word) <= limit)
		cfh_descend(&at, hash);
	at.word &= ~CFDS_FROZEN;
	return at;
}

static __always_inline void cfh_prefetch_cell(const struct cfh_cell *cell)
{
	prefetch(cell->mark);
	prefetch(cell->entry);
}

/* The bucket is probably at home, so its miss need not wait for the slot's. */
static __always_inline void cfh_prefetch_home(const struct cfh_table *table, u64 hash)
{
	if (table->homes)
		cfh_prefetch_cell(&table->homes[cfds_hash_digit(hash, 0, table->bits)]);
}

/* The slot of the bucket of @hash. One test sends both forks and CFH_FORWARD the long way. */
static __always_inline struct cfh_spot cfh_leaf(const struct cfh *cfh, u64 hash)
{
	struct cfh_table *table = rcu_dereference(cfh->table);
	struct cfh_spot at = {};

	cfh_prefetch_home(table, hash);
	cfh_enter(&at, table->slot, hash, table->bits);
	return likely(!(at.word & CFH_FORK)) ? at : cfh_locate(cfh, hash, UINT_MAX);
}

/* cf-hash-node.c */
unsigned long cfh_new_fork(struct cfds_index *index, unsigned int bits, struct cfds_ctx *ctx);
void cfh_free(struct cfds_index *index, unsigned long word, struct cfds_ctx *ctx);
void cfh_retire(struct cfds_index *index, unsigned long word);
bool cfh_gather(struct cfds_haul *haul, unsigned long bucket, unsigned int flags);
unsigned int cfh_cells_for(const struct cfds_held *keys, unsigned int count);
int __must_check cfh_pack(struct cfds_index *index, const struct cfds_held *keys,
			  unsigned int count, unsigned long *bucket, struct cfh_cell *home,
			  struct cfds_ctx *ctx);
int __must_check cfh_spread(struct cfds_index *index, unsigned long word, const struct cfh_span *to,
			    struct cfds_haul *haul, struct cfds_ctx *ctx);
void cfh_unspread(struct cfds_index *index, unsigned long word, const struct cfh_span *to,
		  struct cfds_ctx *ctx);
void cfh_note_forks(struct cfh *cfh, unsigned int forks);
int __must_check cfh_rewrite(struct cfds_index *index, u64 hash, unsigned long old,
			     unsigned long new, struct cfds_ctx *ctx);

/* cf-hash-adapt.c */
struct cfh_table *cfh_new_table(struct cfds_index *index, unsigned int bits, struct cfds_ctx *ctx);
void cfh_free_table(struct cfds_index *index, struct cfh_table *table);
void cfh_evicted(struct cfds_index *index, unsigned long home, struct cfds_ctx *ctx);
void cfh_review(struct cfds_index *index, struct cfds_ctx *ctx);
int cfh_adapt(struct cfds_index *index, long *budget, struct cfds_ctx *ctx);

#endif /* _CFDS_CF_HASH_H */
