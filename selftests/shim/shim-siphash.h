/* SPDX-License-Identifier: GPL-2.0 */
/* SipHash-2-4, as Aumasson and Bernstein define it. */
#ifndef SHIM_SIPHASH_H
#define SHIM_SIPHASH_H

#include <endian.h>

#include "shim-types.h"

typedef struct {
	u64 key[2];
} siphash_key_t;

static __always_inline u64 shim_sip_word(const u8 *bytes)
{
	u64 word;

	memcpy(&word, bytes, sizeof(word));
	return le64toh(word);
}

/* The bytes after the last whole word. Like the kernel, it takes one load where it can. */
static __always_inline u64 shim_sip_tail(const u8 *bytes, size_t len)
{
	u64 word = 0;

	if (len % 8 == 0)
		return 0;
	if (len > 8)
		return shim_sip_word(bytes + len - 8) >> (64 - len % 8 * 8);
	while (len--)
		word = word << 8 | bytes[len];
	return word;
}

static __always_inline void shim_sip_half_round(u64 *a, u64 *b, u64 *c, u64 *d, int s, int t)
{
	*a += *b;
	*c += *d;
	*b = rol64(*b, s) ^ *a;
	*d = rol64(*d, t) ^ *c;
	*a = rol64(*a, 32);
}

static __always_inline void shim_sip_two_rounds(u64 *v0, u64 *v1, u64 *v2, u64 *v3)
{
	shim_sip_half_round(v0, v1, v2, v3, 13, 16);
	shim_sip_half_round(v2, v1, v0, v3, 17, 21);
	shim_sip_half_round(v0, v1, v2, v3, 13, 16);
	shim_sip_half_round(v2, v1, v0, v3, 17, 21);
}

static __always_inline void shim_sip_absorb(u64 *v0, u64 *v1, u64 *v2, u64 *v3, u64 word)
{
	*v3 ^= word;
	shim_sip_two_rounds(v0, v1, v2, v3);
	*v0 ^= word;
}

u64 siphash(const void *data, size_t len, const siphash_key_t *key);

/* Weak, so that a program has one copy, which no caller can inline or specialize. */
__attribute__((__weak__)) u64 siphash(const void *data, size_t len, const siphash_key_t *key)
{
	u64 v0 = key->key[0] ^ 0x736f6d6570736575ULL, v1 = key->key[1] ^ 0x646f72616e646f6dULL;
	u64 v2 = key->key[0] ^ 0x6c7967656e657261ULL, v3 = key->key[1] ^ 0x7465646279746573ULL;
	const u64 last = (u64)len << 56 | shim_sip_tail(data, len);
	const u8 *bytes = data;

	for (; len >= 8; len -= 8, bytes += 8)
		shim_sip_absorb(&v0, &v1, &v2, &v3, shim_sip_word(bytes));
	shim_sip_absorb(&v0, &v1, &v2, &v3, last);
	v2 ^= 0xff;
	shim_sip_two_rounds(&v0, &v1, &v2, &v3);
	shim_sip_two_rounds(&v0, &v1, &v2, &v3);
	return v0 ^ v1 ^ v2 ^ v3;
}

#endif /* SHIM_SIPHASH_H */
