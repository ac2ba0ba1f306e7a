/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Byte keys. In a map of them, the u64 that stands for a key is the address of a struct
 * cfds_key, so whatever only passes keys along serves both kinds.
 *
 * A key never changes hands:
 *
 *  - One that is passed down is borrowed for the call. Whoever keeps it makes a copy, and
 *    owns that alone: an index, for the map; a transaction, for one attempt.
 *  - One that an index passes up is lent until the RCU section ends.
 *
 * In an ordered map, a rank is a key, or the address of an index's own copy of one plus
 * CFDS_RANK_KEPT. One more or less is the gap just after or before that key. The ranks 0
 * and U64_MAX lie below and above every key.
 */
#ifndef _CFDS_KEY_H
#define _CFDS_KEY_H

#include <asm/byteorder.h>
#include <linux/align.h>
#include <linux/bitops.h>
#include <linux/limits.h>
#include <linux/llist.h>
#include <linux/minmax.h>
#include <linux/string.h>

#include "cfds-kernel.h"
#include "base/compat.h"

/* Enough for any length of a key, or offset into one. */
#define CFDS_KEY_LEN_MASK	(2UL * CFDS_KEY_MAX - 1)

#define CFDS_RANK_KEPT		4UL

/* An ordered index's copy of a key. There is one for each entry, so it is as small as can be. */
struct cfds_kept_key {
	struct llist_node link;
	u16 len;
	u8 bytes[];
};

/* What a key takes among others, each followed by its bytes. */
static inline size_t cfds_key_packed_size(size_t len)
{
	return sizeof(struct cfds_key) + ALIGN(len, sizeof(long));
}

/* Make @to a copy of @from in @bytes, where that may be already. */
static inline u64 cfds_key_store(struct cfds_key *to, void *bytes, const struct cfds_key *from)
{
	if (from->len)
		memmove(bytes, from->data, from->len);
	*to = (struct cfds_key){ bytes, from->len };
	return cfds_mk_key(to);
}

static inline u64 cfds_key_buf_store(struct cfds_key_buf *buf, const struct cfds_key *from)
{
	return cfds_key_store(&buf->key, buf->bytes, from);
}

/* A struct cfds_key_buf will do for @space. */
static inline u64 cfds_key_pack(void *space, const struct cfds_key *from)
{
	return cfds_key_store(space, space + sizeof(*from), from);
}

static_assert(offsetof(struct cfds_key_buf, bytes) == sizeof(struct cfds_key));

/* Eight bytes at any alignment, in the machine's order. */
static __always_inline u64 cfds_key_word(const void *data)
{
	u64 word;

	__builtin_memcpy(&word, data, sizeof(word));
	return word;
}

/* The eight bytes from @at, which is at most the length, as a number. Zeros pad them. */
static __always_inline u64 cfds_key_slice(const struct cfds_key *key, size_t at)
{
	const u8 *data = key->data;
	u64 slice = 0;
	size_t i;

	if (likely(key->len >= sizeof(slice))) {
		i = min_t(size_t, at, key->len - sizeof(slice));
		slice = be64_to_cpu((__force __be64)cfds_key_word(data + i));
		/* In two halves, since it may be by 64. */
		return slice << 4 * (at - i) << 4 * (at - i);
	}
	for (i = key->len; i > at; i--)
		slice = slice >> 8 | (u64)data[i - 1] << 56;
	return slice;
}

/* From @at, up to which they agree: the offset of the slices that part two keys, if any do. */
static __always_inline size_t cfds_keys_part(const struct cfds_key *a, const struct cfds_key *b,
					     size_t at)
{
	const size_t len = min(a->len, b->len);

	while (at + sizeof(u64) < len && cfds_key_word(a->data + at) == cfds_key_word(b->data + at))
		at += sizeof(u64);
	return at;
}

/* The length of the common prefix. */
static inline size_t cfds_keys_share(const struct cfds_key *a, const struct cfds_key *b)
{
	const size_t at = cfds_keys_part(a, b, 0), len = min(a->len, b->len);
	const u64 differ = cfds_key_slice(a, at) ^ cfds_key_slice(b, at);

	return min_t(size_t, len, at + (64 - fls64(differ)) / 8);
}

/* As memcmp(), a prefix first, for keys that agree up to @at. */
static __always_inline int cfds_key_cmp(const struct cfds_key *a, const struct cfds_key *b,
					size_t at)
{
	u64 x, y;

	at = cfds_keys_part(a, b, at);
	x = cfds_key_slice(a, at);
	y = cfds_key_slice(b, at);
	return (x > y) - (x < y) ?: (int)(a->len - b->len);
}

/*
 * Zero if as many @bytes are those of @key. No branch waits for them, so the CPU can go on
 * to the next operation while they are on their way.
 */
static __always_inline u64 cfds_key_differs(const struct cfds_key *key, const u8 *bytes)
{
	const u8 *data = key->data;
	const size_t len = key->len;
	u64 differ = 0;
	size_t at;

	if (unlikely(len < sizeof(u64))) {
		for (at = 0; at < len; at++)
			differ |= data[at] ^ bytes[at];
		return differ;
	}
	for (at = 0; at + sizeof(u64) < len; at += sizeof(u64))
		differ |= cfds_key_word(data + at) ^ cfds_key_word(bytes + at);
	at = len - sizeof(u64);
	return differ | (cfds_key_word(data + at) ^ cfds_key_word(bytes + at));
}

static __always_inline bool cfds_keys_equal(const struct cfds_key *a, const struct cfds_key *b)
{
	return a->len == b->len && !cfds_key_differs(a, b->data);
}

static inline bool cfds_rank_has_key(u64 rank)
{
	return rank && rank != U64_MAX;
}

/* For a rank that has an index's own copy. */
static inline struct cfds_kept_key *cfds_rank_kept(u64 rank)
{
	return (struct cfds_kept_key *)(unsigned long)(rank & ~7ULL);
}

static inline struct cfds_key cfds_kept_view(const struct cfds_kept_key *kept)
{
	return (struct cfds_key){ kept->bytes, kept->len };
}

/* For a rank that has a key. */
static inline struct cfds_key cfds_rank_key(u64 rank)
{
	if ((rank + 1) & CFDS_RANK_KEPT)
		return cfds_kept_view(cfds_rank_kept(rank));
	return *cfds_to_key((rank + 1) & ~7ULL);
}

/* -1, 0 or 1: before, at or after its key. */
static inline int cfds_rank_side(u64 rank)
{
	return (int)((rank + 1) & 3) - 1;
}

/* As cfds_key_cmp(), for any two ranks. */
static inline int cfds_rank_cmp(u64 a, u64 b, size_t at)
{
	struct cfds_key x, y;

	if (unlikely(!cfds_rank_has_key(a) || !cfds_rank_has_key(b)))
		return (a > b) - (a < b);
	x = cfds_rank_key(a);
	y = cfds_rank_key(b);
	return cfds_key_cmp(&x, &y, at) ?: cfds_rank_side(a) - cfds_rank_side(b);
}

#endif /* _CFDS_KEY_H */
