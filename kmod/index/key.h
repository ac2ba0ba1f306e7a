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
 * In an ordered map, a rank is such an address too, plus or minus one for the gap just
 * after or before that key. The ranks 0 and U64_MAX lie below and above every key.
 */
#ifndef _CFDS_KEY_H
#define _CFDS_KEY_H

#include <asm/byteorder.h>
#include <linux/limits.h>
#include <linux/minmax.h>
#include <linux/string.h>

#include "cfds-kernel.h"
#include "base/heap.h"

/* Enough for any length of a key, or offset into one. */
#define CFDS_KEY_LEN_MASK	(2UL * CFDS_KEY_MAX - 1)

struct cfds_key_copy {
	struct llist_node link;
	struct cfds_key key;
	u8 bytes[];
};

static inline size_t cfds_key_copy_size(size_t len)
{
	return (sizeof(struct cfds_key_copy) + len) | CFDS_SNUG;
}

static inline struct cfds_key_copy *cfds_key_copy_of(const struct cfds_key *key)
{
	return container_of((struct cfds_key *)key, struct cfds_key_copy, key);
}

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

static __always_inline u64 cfds_key_load(const void *data)
{
	__be64 word;

	__builtin_memcpy(&word, data, sizeof(word));
	return be64_to_cpu(word);
}

/* The eight bytes from @at, which is at most the length, as a number. Zeros pad them. */
static __always_inline u64 cfds_key_slice(const struct cfds_key *key, size_t at)
{
	const u8 *data = key->data;
	u64 slice = 0;
	size_t i;

	if (likely(key->len >= sizeof(slice))) {
		i = min_t(size_t, at, key->len - sizeof(slice));
		/* In two halves, since it may be by 64. */
		return cfds_key_load(data + i) << 4 * (at - i) << 4 * (at - i);
	}
	for (i = key->len; i > at; i--)
		slice = slice >> 8 | (u64)data[i - 1] << 56;
	return slice;
}

/* From @at, up to which they agree: the offset of the slices that tell two keys apart, if any do. */
static __always_inline size_t cfds_keys_part(const struct cfds_key *a, const struct cfds_key *b,
					     size_t at)
{
	const size_t len = min(a->len, b->len);

	while (at + sizeof(u64) < len && cfds_key_load(a->data + at) == cfds_key_load(b->data + at))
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

static __always_inline bool cfds_keys_equal(const struct cfds_key *a, const struct cfds_key *b)
{
	return a->len == b->len && !cfds_key_cmp(a, b, 0);
}

static inline bool cfds_rank_has_key(u64 rank)
{
	return rank && rank != U64_MAX;
}

/* For a rank that has one. */
static inline const struct cfds_key *cfds_rank_key(u64 rank)
{
	return cfds_to_key((rank + 1) & ~3ULL);
}

/* -1, 0 or 1: before, at or after its key. */
static inline int cfds_rank_side(u64 rank)
{
	return (int)((rank + 1) & 3) - 1;
}

/* As cfds_key_cmp(), for any two ranks. */
static inline int cfds_rank_cmp(u64 a, u64 b, size_t at)
{
	if (unlikely(!cfds_rank_has_key(a) || !cfds_rank_has_key(b)))
		return (a > b) - (a < b);
	return cfds_key_cmp(cfds_rank_key(a), cfds_rank_key(b), at) ?:
	       cfds_rank_side(a) - cfds_rank_side(b);
}

#endif /* _CFDS_KEY_H */
