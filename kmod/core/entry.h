/* SPDX-License-Identifier: GPL-2.0 */
/*
 * An entry is the word that an index keeps for a key. Bit 0 is the index's own,
 * and the next two tell what the rest is:
 *
 *   0      absent
 *   ...10  an inline value: a signed integer of 62 bits
 *   ..000  a box: a wider integer or a byte string, immutable and counted
 *   ..100  an intent: a transaction's claim on the key (txn/desc.h)
 *
 * An entry that is not an intent is plain. An index holds one reference to each
 * box in it. A box is freed a grace period after its last reference goes, so a
 * reader may look inside without one.
 *
 * In a map that expires or evicts, every value is in a mortal box, which was made
 * for that one entry. It has a struct cfds_mortal before it, and its key after it.
 */
#ifndef _CFDS_ENTRY_H
#define _CFDS_ENTRY_H

#include <linux/bitops.h>
#include <linux/list.h>
#include <linux/llist.h>
#include <linux/overflow.h>
#include <linux/rbtree.h>
#include <linux/refcount.h>

#include "cfds-kernel.h"
#include "base/heap.h"

#define CFDS_TAG_INLINE		2UL
#define CFDS_TAG_INTENT		4UL
#define CFDS_INLINE_SHIFT	2

/* Copying or comparing so many bytes of a value costs about as much as a search. */
#define CFDS_COPY_COST		1024

/* A box. The kernel API calls it by what its callers keep in one. */
struct cfds_bytes {
	union {
		struct llist_node link;
		u64 deadline;	/* in a mortal box, and in a snapshot's copy of one */
	};
	refcount_t refs;
	u32 len : 31;
	u32 mortal : 1;
	u64 data[];
};

enum cfds_filing {
	CFDS_UNFILED,
	CFDS_IN_ROW,
	CFDS_IN_TREE,
	CFDS_UNDATED,	/* filed, with no deadline */
	CFDS_STRUCK,
};

/**
 * struct cfds_mortal - what the roster keeps of an entry; see roster.h
 * @node: in its shelf's tree
 * @row: or in its row
 * @key_len: an integer key has eight bytes
 * @pin: that of the last transaction which used it, and then had to make room; or 0
 * @shelf: its number
 * @state: an enum cfds_filing
 * @used: it has been read since it was last spared
 * @queued: it is part of a struct cfds_queued
 *
 * With a box, an integer and an integer key, it fills one cache line.
 */
struct cfds_mortal {
	union {
		struct rb_node node;
		struct list_head row;
	};
	u16 key_len;
	u16 pin;
	u8 shelf;
	u8 state;
	bool used;
	bool queued;
};

/* In a map that evicts. */
struct cfds_queued {
	struct list_head queue;
	struct cfds_mortal mortal;
};

static_assert(sizeof(struct cfds_queued) + sizeof(struct cfds_bytes) + CFDS_VALUE_MAX +
	      CFDS_KEY_MAX <= CFDS_SNUG_MAX);

static inline bool cfds_is_intent(unsigned long entry)
{
	return (entry & (CFDS_TAG_INLINE | CFDS_TAG_INTENT)) == CFDS_TAG_INTENT;
}

/* A box or an intent. One test, which does not branch on whether the key is present. */
static inline bool cfds_is_pointer(unsigned long entry)
{
	/* CFDS_TAG_INLINE becomes the sign. */
	return (s64)ror64(entry, CFDS_INLINE_SHIFT) > 0;
}

static inline struct cfds_bytes *cfds_to_box(unsigned long entry)
{
	return (struct cfds_bytes *)entry;
}

static inline struct cfds_mortal *cfds_to_mortal(unsigned long entry)
{
	return (struct cfds_mortal *)(entry - sizeof(struct cfds_mortal));
}

static inline struct cfds_bytes *cfds_mortal_box(const struct cfds_mortal *mortal)
{
	return (struct cfds_bytes *)(mortal + 1);
}

static inline struct cfds_queued *cfds_to_queued(struct cfds_mortal *mortal)
{
	return container_of(mortal, struct cfds_queued, mortal);
}

static inline struct cfds_key cfds_mortal_key(unsigned long entry)
{
	const struct cfds_bytes *box = cfds_to_box(entry);
	const u8 *end = (const u8 *)box->data + box->len;

	return (struct cfds_key){ end, cfds_to_mortal(entry)->key_len };
}

static inline u64 cfds_inline_value(unsigned long entry)
{
	return (long)entry >> CFDS_INLINE_SHIFT;
}

static inline unsigned long cfds_mk_inline(u64 num)
{
	return num << CFDS_INLINE_SHIFT | CFDS_TAG_INLINE;
}

static inline bool cfds_fits_inline(u64 num)
{
	return cfds_inline_value(cfds_mk_inline(num)) == num;
}

/* The integer in a plain entry; 0 if absent. */
static inline u64 cfds_entry_num(unsigned long entry)
{
	return unlikely(cfds_is_pointer(entry)) ? cfds_to_box(entry)->data[0] :
						  cfds_inline_value(entry);
}

static inline size_t cfds_box_size(size_t len)
{
	return (sizeof(struct cfds_bytes) + len) | CFDS_SNUG;
}

/* What comes before a mortal box in its allocation. */
static inline size_t cfds_mortal_offset(bool queued)
{
	return queued ? sizeof(struct cfds_queued) : sizeof(struct cfds_mortal);
}

/* Of the allocation that holds the box @entry. */
static inline size_t cfds_entry_size(unsigned long entry)
{
	const struct cfds_mortal *mortal = cfds_to_mortal(entry);
	const struct cfds_bytes *box = cfds_to_box(entry);

	return cfds_box_size(box->len) +
	       (box->mortal ? cfds_mortal_offset(mortal->queued) + mortal->key_len : 0);
}

/* The memory that a plain entry adds to its map. */
static inline long cfds_entry_bytes(unsigned long entry)
{
	return cfds_is_pointer(entry) ? cfds_footprint(cfds_entry_size(entry)) : 0;
}

/* The references of a plain entry, which are free unless it is a box. */
static inline void cfds_entry_get(unsigned long entry)
{
	if (cfds_is_pointer(entry))
		refcount_inc(&cfds_to_box(entry)->refs);
}

/* Under RCU. It fails only if the box has since left wherever the caller saw it. */
static inline bool __must_check cfds_entry_tryget(unsigned long entry)
{
	return !cfds_is_pointer(entry) || refcount_inc_not_zero(&cfds_to_box(entry)->refs);
}

void cfds_box_put(struct cfds_bytes *box);

static inline void cfds_entry_put(unsigned long entry)
{
	if (cfds_is_pointer(entry))
		cfds_box_put(cfds_to_box(entry));
}

/* Inside a section: a boxed integer, with one reference, or 0 if out of memory. */
unsigned long __must_check cfds_mk_wide(struct cfds_heap *heap, u64 num, struct cfds_ctx *ctx);

/* Likewise, a mortal box, whose caller sets its shelf. */
unsigned long __must_check cfds_mk_mortal(struct cfds_heap *heap, struct cfds_key key,
					  struct cfds_key value, u64 deadline, bool queued,
					  struct cfds_ctx *ctx);

/* Likewise, a box that is not mortal, with the same bytes and deadline as @box. */
unsigned long __must_check cfds_box_copy(struct cfds_heap *heap, const struct cfds_bytes *box,
					 struct cfds_ctx *ctx);

/* Outside a section: a box to fill, or an ERR_PTR(). With no @heap, the current task pays. */
struct cfds_bytes *__must_check cfds_box_alloc(struct cfds_heap *heap, size_t len,
					       struct cfds_ctx *ctx);

#endif /* _CFDS_ENTRY_H */
