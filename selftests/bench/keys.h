/* SPDX-License-Identifier: GPL-2.0 */
/* Random numbers and orders that cost a few cycles, so that they hide no difference. */
#ifndef BENCH_KEYS_H
#define BENCH_KEYS_H

#include <endian.h>
#include <stdint.h>
#include <string.h>

#define RANDOM_KEY_SIZE	16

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

/* The random byte key for @number. Its first half is a bijection, so no two are alike. */
static inline void random_key(uint64_t number, void *key)
{
	const uint64_t first = shuffled(number, UINT64_MAX, 1);
	uint64_t state = first;
	/* One store, from which a load of any width can be forwarded. */
	const uint64_t __attribute__((vector_size(RANDOM_KEY_SIZE))) words = {
		first, next_random(&state)
	};

	memcpy(key, &words, sizeof(words));
}

/* As memcmp() orders them. */
static inline int compare_random_keys(const void *left, const void *right)
{
	for (size_t at = 0; at < RANDOM_KEY_SIZE; at += sizeof(uint64_t)) {
		uint64_t a, b;

		memcpy(&a, (const char *)left + at, sizeof(a));
		memcpy(&b, (const char *)right + at, sizeof(b));
		if (a != b)
			return be64toh(a) < be64toh(b) ? -1 : 1;
	}
	return 0;
}

#endif /* BENCH_KEYS_H */
