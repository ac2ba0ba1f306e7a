/* SPDX-License-Identifier: GPL-2.0 */
/* Keys with chosen hashes: the worst that a caller could pick from a map's scan order. */
#ifndef TEST_CHOSEN_H
#define TEST_CHOSEN_H

#include "index/hash/hash.h"
#include "kinds.h"

static inline u64 key_with_hash(const struct cfds_map *map, u64 hash)
{
	/* Undoing the hash of key 0 with no seed leaves the seed. */
	const u64 seed = cfds_unhash(0, map->index.ops->rank(&map->index, 0));
	const u64 key = cfds_unhash(seed, hash);

	CHECK_EQ(map->index.ops->rank(&map->index, key), hash);
	return key;
}

/* Number @n, which is below 2^@bits, of as many hashes that share @shared top bits with @base. */
static inline u64 hash_in_cluster(u64 base, unsigned int shared, unsigned int bits, u64 n)
{
	const unsigned int below = CFDS_HASH_BITS - shared - bits;

	return base ^ n << below ^ (n * CFDS_HASH_MUL & (BIT(below) - 1));
}

#endif /* TEST_CHOSEN_H */
