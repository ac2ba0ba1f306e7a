// SPDX-License-Identifier: GPL-2.0
/* Random numbers, and the distributions of keys. */
#include <math.h>

#include "stress.h"

#define GOLDEN 0x9e3779b97f4a7c15ULL

/* The output function of SplitMix64 (Steele, Lea and Flood). */
uint64_t scramble(uint64_t x)
{
	x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9ULL;
	x = (x ^ (x >> 27)) * 0x94d049bb133111ebULL;
	return x ^ (x >> 31);
}

static uint64_t random_bits(struct worker *w)
{
	w->random += GOLDEN;
	return scramble(w->random);
}

uint64_t random_below(struct worker *w, uint64_t bound)
{
	return bound ? random_bits(w) % bound : 0;
}

static double random_fraction(struct worker *w)
{
	return (double)(random_bits(w) >> 11) * 0x1p-53;
}

double random_percent(struct worker *w)
{
	return 100 * random_fraction(w);
}

/* A bijection of [0, @range): one of the next power of two, repeated until it lands inside. */
uint64_t permute(uint64_t index, uint64_t range, uint64_t seed)
{
	int bits = 64 - __builtin_clzll((range - 1) | 1);
	uint64_t mask = UINT64_MAX >> (64 - bits);

	do {
		for (int round = 0; round < 3; round++) {
			index = (index * GOLDEN + seed) & mask;
			index ^= index >> (bits + 1) / 2;
		}
	} while (index >= range);
	return index;
}

/* The integral of x^-theta from 1 to @x, and its inverse. */
static double zipf_area(double x, double theta)
{
	return theta == 1 ? log(x) : expm1((1 - theta) * log(x)) / (1 - theta);
}

static double zipf_point(double area, double theta)
{
	return theta == 1 ? exp(area) : exp(log1p((1 - theta) * area) / (1 - theta));
}

/* Rejection-inversion (Hoermann and Derflinger): exact, with no table. */
static uint64_t zipf_rank(struct worker *w, uint64_t range)
{
	double theta = w->run->opt.theta;
	double low = zipf_area(1.5, theta) - 1, high = zipf_area((double)range + 0.5, theta);

	for (;;) {
		double area = low + random_fraction(w) * (high - low);
		double rank = round(zipf_point(area, theta));

		if (rank >= 1 && rank < 0x1p64 && (uint64_t)rank <= range &&
		    area >= zipf_area(rank + 0.5, theta) - pow(rank, -theta))
			return (uint64_t)rank - 1;
	}
}

uint64_t pick_index(struct worker *w, uint64_t range)
{
	if (w->run->opt.keys == KEYS_ZIPF)
		return permute(zipf_rank(w, range), range, w->run->opt.seed);
	return random_below(w, range);
}

void keys_start(struct worker *w)
{
	const struct options *opt = &w->run->opt;
	uint64_t loaded = opt->workload == WORK_GROW ? 0 : opt->size;

	w->random = scramble(scramble(opt->seed) + w->id);
	for (unsigned int map = 0; map < opt->nr_maps; map++) {
		w->oldest[map] = w->id;
		w->newest[map] = loaded / opt->threads * opt->threads + w->id;
		if (w->newest[map] < loaded)
			w->newest[map] += opt->threads;
	}
}

/* A taker inserts nothing, so it borrows the window of one who does. */
void keys_follow(struct worker *w, const struct worker *leader)
{
	for (unsigned int map = 0; map < w->run->opt.nr_maps; map++) {
		w->oldest[map] = leader->oldest[map];
		w->newest[map] = leader->newest[map];
	}
}

/*
 * Ascending keys are a sliding window, as ids and timestamps are. The workers
 * take its keys in turn; each inserts after its newest and deletes its oldest.
 */
uint64_t pick_key(struct worker *w, unsigned int map, enum cfds_opcode code)
{
	const struct options *opt = &w->run->opt;
	_Atomic uint64_t *oldest = &w->oldest[map], *newest = &w->newest[map], *end;

	if (opt->keys != KEYS_ASCENDING || w->run->kinds[map] == KIND_VECTOR)
		return pick_index(w, opt->range);
	if (code == CFDS_OP_INSERT)
		end = newest;
	else if (code == CFDS_OP_DELETE && peek(oldest) < peek(newest))
		end = oldest;
	else
		return peek(oldest) + random_below(w, peek(newest) - peek(oldest));
	bump(end, opt->threads);
	return peek(end) - opt->threads;
}
