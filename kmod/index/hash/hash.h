/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The hash of the unordered indexes: a seeded bijection of the key.
 *
 * Distinct keys have distinct hashes, so an index may store the hash in place
 * of the key and can always tell two keys apart by looking at more bits. Keys
 * are placed by the top bits, which makes a hash its key's rank in every scan.
 *
 * The last step multiplies by the golden ratio, which spreads consecutive keys more
 * evenly than chance would. Alone it would crowd the keys of some strides, so the low
 * bits are first scrambled by the others. That only reorders a run of keys.
 *
 * This is no cryptographic hash, and scans reveal its order. The indexes bound
 * their paths whatever the hashes are; the seed only keeps the usual path short.
 */
#ifndef _CFDS_HASH_H
#define _CFDS_HASH_H

#include <linux/limits.h>

#include "base/compat.h"

#define CFDS_HASH_BITS		64U

#define CFDS_HASH_LOW_BITS	16U

#define CFDS_HASH_STIR		0xd6e8feb86659fd93ULL
#define CFDS_HASH_MUL		0x9e3779b97f4a7c15ULL
#define CFDS_HASH_INV		0xf1de83e19937733dULL

static_assert(CFDS_HASH_MUL * CFDS_HASH_INV == 1);

/* Its own inverse. */
static inline u64 cfds_hash_scramble(u64 x)
{
	return x ^ ((x >> CFDS_HASH_LOW_BITS) * CFDS_HASH_STIR >>
		    (CFDS_HASH_BITS - CFDS_HASH_LOW_BITS));
}

static inline u64 cfds_hash(u64 seed, u64 key)
{
	return cfds_hash_scramble(key ^ seed) * CFDS_HASH_MUL;
}

static inline u64 cfds_unhash(u64 seed, u64 hash)
{
	return cfds_hash_scramble(hash * CFDS_HASH_INV) ^ seed;
}

/* The @bits bits of @hash, at least one, that follow the @used top ones. */
static inline unsigned long cfds_hash_digit(u64 hash, unsigned int used, unsigned int bits)
{
	return (hash << used) >> (CFDS_HASH_BITS - bits);
}

/* The last hash that shares the @used top bits of @hash, at least one. */
static inline u64 cfds_hash_last(u64 hash, unsigned int used)
{
	return hash | (U64_MAX >> 1 >> (used - 1));
}

#endif /* _CFDS_HASH_H */
