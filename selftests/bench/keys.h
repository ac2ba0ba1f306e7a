/* SPDX-License-Identifier: GPL-2.0 */
/* Random numbers and orders that cost a few cycles, so that they hide no difference. */
#ifndef BENCH_KEYS_H
#define BENCH_KEYS_H

#include <stdint.h>

/* Wang Yi's wyrand. */
static inline uint64_t next_random(uint64_t *state)
{
	unsigned __int128 product;

	*state += 0xa0761d6478bd642f;
	product = (unsigned __int128)*state * (*state ^ 0xe7037ed1a0b428db);
	return (uint64_t)(product >> 64) ^ (uint64_t)product;
}

/* A number below @bound, decided by the top bits of @random. */
static inline uint64_t below(uint64_t random, uint64_t bound)
{
	return (uint64_t)(((unsigned __int128)random * bound) >> 64);
}

/*
 * The number at @place in a shuffle, chosen by @salt, of those below @range,
 * which is at least 2. It permutes the next power of two until it lands in range.
 */
static inline uint64_t shuffled(uint64_t place, uint64_t range, uint64_t salt)
{
	const int bits = 64 - __builtin_clzll(range - 1);
	const uint64_t mask = UINT64_MAX >> (64 - bits);

	do {
		for (int round = 0; round < 3; round++) {
			place = (place * 0xd1342543de82ef95 + salt) & mask;
			place ^= place >> ((bits + 1) / 2);
		}
	} while (place >= range);
	return place;
}

#endif /* BENCH_KEYS_H */
