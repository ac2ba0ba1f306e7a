/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The layout of cf-hash, whose algorithm is described in cf-hash.c.
 *
 * table:   2^bits lines, in segments of a page. The top bits of a hash pick its line.
 * line:    a cache line of four slots.
 * slot:    a mark and an entry, which one compare-and-swap changes together.
 * hub:     a line's last slot, which may hold a set of keys (cf-hash-set.h) in place of one.
 * version: counts the keys that a slot has had, in the bits that its line implies.
 *
 * A slot is one of these. Its mark may also have CFDS_FROZEN.
 *
 *            mark                                  entry
 *   virgin   0                                     0
 *   keyed    hash << bits | version | CFH_KEYED    the key's, or 0 if that is deleted
 *   vacant   CFH_USED | version                    0
 *   claimed  as vacant                             the inserter's position | CFH_CLAIM
 *   set      filter | CFH_USED | version           its root | CFH_SET
 *
 * A filter has the bit of each hash in the set. A hub that is not keyed may have CFH_CLOSED.
 */
#ifndef _CFDS_CF_HASH_H
#define _CFDS_CF_HASH_H

#include <linux/math64.h>
#include <linux/prefetch.h>

#include "index/hash/cf-hash-set.h"
#include "index/hash/words.h"

#define CFH_SLOTS		CFDS_TUNE(4, 2)
#define CFH_HUB			(CFH_SLOTS - 1)
#define CFH_SEGMENT_BITS	CFDS_TUNE(6U, 1U)
#define CFH_TABLE_BITS_MIN	CFDS_TUNE(3U, 2U)
#define CFH_TABLE_BITS_MAX	27U

/* In a mark. */
#define CFH_KEYED		BIT(1)
#define CFH_VERSION_ONE		BIT(2)
#define CFH_USED		BIT(30)
#define CFH_CLOSED		BIT(31)
#define CFH_FILTER		(~0UL << 32)

/* In place of an entry, which never has the lowest bit. */
#define CFH_SET			1UL
#define CFH_CLAIM		3UL
#define CFH_TAG			3UL
#define CFH_FORWARD		CFH_CLAIM	/* in a frozen hub: the line has moved */

static_assert(BIT(CFH_TABLE_BITS_MAX) <= CFH_USED);
static_assert(2 * (CFH_HUB + CFH_LEAF_KEYS) <= CFDS_HAUL_MAX);

struct cfh_line {
	struct cfds_words slot[CFH_SLOTS];
};

/**
 * struct cfh_table - a table
 * @link: for freeing
 * @segments: NULL where the move to this table has yet to come, or that from it has been
 * @key_bits: those of a mark that tell whether it is a certain key's
 * @wraps: goes up before any slot's version starts again
 * @lines: how many it has
 * @bits: log2 of that
 * @drift_max: the most that one CPU changes the number of keys by between reviews
 * @next: set before the first line is frozen, for good
 * @heights: bit n is set once a set of that height has been here
 * @dealt: lines, counted from the last, that updaters have taken to move
 * @furnished: the adapter's: how many segments it has allocated
 * @moved: the adapter's: every line before this one has moved
 */
struct cfh_table {
	struct llist_node link;
	struct cfh_line **segments;
	unsigned long key_bits;
	atomic_long_t wraps;
	unsigned long lines;
	unsigned int bits;
	unsigned int drift_max;
	struct cfh_table *next;
	unsigned long heights;

	atomic_long_t dealt ____cacheline_aligned;
	unsigned long furnished;
	unsigned long moved;
};

/**
 * struct cfh - a cf-hash index
 * @table: where searches start
 * @seed: of the hash
 * @bits_min: of the smallest table that has room for the reserve
 * @spare: the adapter's: a table that it is allocating, and has not published
 * @refused_up_to: after a doubling found no memory, the keys above which it is tried again
 */
struct cfh {
	struct cfh_table __rcu *table;
	u64 seed;
	unsigned int bits_min;
	struct cfh_table *spare;
	u64 refused_up_to;
};

/* The line that serves a hash, and what its hub held. */
struct cfh_spot {
	struct cfh_table *table;
	struct cfh_line *line;
	struct cfds_words hub;
};

/* What a position holds. The slot and its mark are only a guess, which the swap checks. */
enum { CFH_POS_TABLE, CFH_POS_LINE, CFH_POS_SLOT };
enum { CFH_POS_HASH, CFH_POS_MARK, CFH_POS_STORED };

static inline struct cfh *cfh_of(const struct cfds_index *index)
{
	return cfds_index_priv(index);
}

/* One multiplication gives both this and the mark, and is quicker than two shifts. */
static inline unsigned long cfh_number(const struct cfh_table *table, u64 hash)
{
	return mul_u64_u64_shr(hash, table->lines, CFDS_HASH_BITS);
}

/* The segment of line @number, or NULL. */
static inline struct cfh_line *cfh_segment(const struct cfh_table *table, unsigned long number)
{
	/* Pairs with the releases in cfh_furnish() and cfh_bury(): cf-hash-bury.litmus. */
	return smp_load_acquire(&table->segments[number >> CFH_SEGMENT_BITS]);
}

static inline struct cfh_line *cfh_line(const struct cfh_table *table, unsigned long number)
{
	struct cfh_line *segment = cfh_segment(table, number);

	return likely(segment) ? &segment[number % BIT(CFH_SEGMENT_BITS)] : NULL;
}

static __always_inline void cfh_prefetch_line(const struct cfh_table *table, unsigned long number)
{
	const struct cfh_line *line = cfh_line(table, number);

	if (line)
		prefetch(line);
}

/* Never NULL for a table in which something frozen or gone has been seen. */
static inline struct cfh_table *cfh_next(const struct cfh_table *table)
{
	/* The address dependency pairs with the release in cfh_plan(): cf-hash-table.litmus. */
	return READ_ONCE(table->next);
}

/* The hub whose marker forwards a line. In a halving, one does for both lines of a pair. */
static inline unsigned long *cfh_marker(const struct cfh_table *table, struct cfh_line *line,
					unsigned long number)
{
	if (cfh_next(table)->bits < table->bits)
		line -= number % 2;
	return &line->slot[CFH_HUB].entry;
}

static inline unsigned long cfh_version(const struct cfh_table *table, unsigned long mark)
{
	return mark & ~table->key_bits & ~CFDS_FROZEN;
}

/* The mark of @hash, without a version. */
static inline unsigned long cfh_mark(const struct cfh_table *table, u64 hash)
{
	return hash * table->lines | CFH_KEYED;
}

/* The hash of a keyed mark in line @number. */
static inline u64 cfh_mark_hash(const struct cfh_table *table, unsigned long number,
				unsigned long mark)
{
	return number << (CFDS_HASH_BITS - table->bits) | mark >> table->bits;
}

static inline unsigned long cfh_filter_bit(u64 hash)
{
	return BIT(32) << hash % 32;
}

/* The set in a hub's entry, or NULL. */
static inline struct cfh_node *cfh_root(unsigned long entry)
{
	return (entry & CFH_TAG) == CFH_SET ? (struct cfh_node *)(entry - CFH_SET) : NULL;
}

static inline bool cfh_is_entry(unsigned long entry)
{
	return entry && !(entry & CFH_SET);
}

static __always_inline bool cfh_is_key(const struct cfh_table *table, unsigned long mark, u64 hash)
{
	return (mark & table->key_bits) == cfh_mark(table, hash);
}

/* Whether a hub's mark is frozen, or is no key's and has any of @bits. */
static __always_inline bool cfh_hub_matters(unsigned long mark, unsigned long bits)
{
	/* A branch on CFH_KEYED alone could not be predicted. */
	OPTIMIZER_HIDE_VAR(bits);
	bits = mark & CFH_KEYED ? 0 : bits;
	OPTIMIZER_HIDE_VAR(bits);
	return mark & (bits | CFDS_FROZEN);
}

static __always_inline void cfh_place(struct cfds_pos *pos, struct cfh_table *table,
				      struct cfh_line *line, struct cfds_words *slot,
				      unsigned long mark)
{
	pos->node[CFH_POS_TABLE] = table;
	pos->node[CFH_POS_LINE] = line;
	pos->node[CFH_POS_SLOT] = slot;
	pos->word[CFH_POS_MARK] = mark;
}

/*
 * The first way in, and every update or delete outside a set: swap @old for @new in the
 * position's slot. It fails unless that slot is the key's, or is virgin and @old is 0.
 * The swap pairs with a search's read of the entry, and with cfh_claim(): cf-hash-entry.litmus,
 * cf-hash-virgin.litmus.
 */
static __always_inline bool cfh_change_slot(struct cfds_pos *pos, unsigned long old,
					    unsigned long new)
{
	const struct cfh_table *table = pos->node[CFH_POS_TABLE];
	const unsigned long key = cfh_mark(table, pos->word[CFH_POS_HASH]);
	struct cfds_words from = { pos->word[CFH_POS_MARK] & ~CFDS_FROZEN, old };
	struct cfds_words to = { from.mark ?: key, new };

	OPTIMIZER_HIDE_VAR(to.mark);
	pos->word[CFH_POS_MARK] = to.mark;
	return likely((to.mark & table->key_bits) == key) &&
	       cfds_words_swap(pos->node[CFH_POS_SLOT], &from, to);
}

/* cf-hash-line.c */
struct cfds_words cfh_read(const struct cfh_table *table, struct cfds_words *slot);
void cfh_locate(const struct cfh *cfh, u64 hash, struct cfh_spot *at);
unsigned long cfh_search_line(const struct cfh_spot *at, u64 hash, struct cfds_pos *pos,
			      unsigned long **in_set);
struct cfds_words cfh_hub_for(struct cfh_table *table, struct cfh_node *root,
			      unsigned long version);

/* cf-hash-update.c */
int __must_check cfh_replace_slowly(struct cfds_index *index, struct cfds_pos *pos,
				    unsigned long old, unsigned long new, struct cfds_ctx *ctx);

/* cf-hash-move.c */
int __must_check cfh_move(struct cfds_index *index, struct cfh_table *table, unsigned long number,
			  struct cfds_ctx *ctx);
void cfh_share_move(struct cfds_index *index, struct cfh_table *table, struct cfds_ctx *ctx);

/* cf-hash-adapt.c */
int __must_check cfh_first_table(struct cfds_index *index, u64 reserve, struct cfds_ctx *ctx);
void cfh_free_table(struct cfds_index *index, struct cfh_table *table);
void cfh_review(struct cfds_index *index, struct cfds_ctx *ctx);
int cfh_adapt(struct cfds_index *index, long *budget, struct cfds_ctx *ctx);

/* cf-hash-inspect.c */
void cfh_scan(const struct cfds_index *index, struct cfds_sweep *sweep);
void cfh_stats(const struct cfds_index *index, struct cfds_counts *counts);
void cfh_describe(const struct cfds_index *index, const void *node, unsigned int tag,
		  struct cfds_sketch *sketch);
bool cfh_check(const struct cfds_index *index);

#endif /* _CFDS_CF_HASH_H */
