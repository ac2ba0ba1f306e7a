// SPDX-License-Identifier: GPL-2.0
/*
 * A scan may leave out only a key that is not present throughout. So each key in
 * its range that it left out is a read that finds the key absent, at some instant
 * of the call. Keys that were certainly absent then need no such read.
 */
#include <stdlib.h>

#include "check.h"

#define BLOCK 256

struct life {
	struct span span;	/* outside this time, the cell is absent */
	uint64_t key;
	uint32_t map, cell;
	int64_t balance;	/* insertions less deletions */
};

static bool overlaps(const struct span *span, const struct call *call)
{
	return span->first <= call->end && call->start <= span->last;
}

static bool precedes(const struct life *life, uint32_t map, uint64_t key)
{
	return life->map != map ? life->map < map : life->key < key;
}

static int compare_lives(const void *left, const void *right)
{
	const struct life *a = left, *b = right;

	return precedes(b, a->map, a->key) - precedes(a, b->map, b->key);
}

/* One for each cell, in the order of maps and keys. */
static struct life *list_lives(const struct history *h)
{
	struct life *lives = allocate(h->cells.count, sizeof(*lives));

	for (uint32_t i = 0; i < h->cells.count; i++)
		lives[i] = (struct life){
			.span.first = UINT64_MAX,
			.key = h->cells.at[i].key, .map = h->cells.at[i].map, .cell = i,
		};
	for (uint32_t i = 0; i < h->steps.count; i++) {
		const struct step *step = &h->steps.at[i];
		const struct call *call = &h->calls.at[step->call];
		struct life *life = &lives[h->states.at[step->before].cell];

		if (is_write(step))
			widen(&life->span, call->start, call->end);
		life->balance += growth(h, step);
	}
	for (uint32_t i = 0; i < h->cells.count; i++)
		if (lives[i].balance)
			lives[i].span.last = UINT64_MAX;
	qsort(lives, h->cells.count, sizeof(*lives), compare_lives);
	return lives;
}

static size_t first_in_range(const struct life *lives, size_t count, const struct sweep *sweep)
{
	size_t low = 0, high = count;

	while (low < high) {
		size_t middle = (low + high) / 2;

		if (precedes(&lives[middle], sweep->map, sweep->low))
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

static void add_omitted(struct history *h, const struct sweep *sweep, const struct life *lives,
			const struct span *blocks)
{
	const struct call *call = &h->calls.at[sweep->call];

	for (uint32_t i = sweep->first; i < sweep->first + sweep->count; i++)
		cell_of(h, &h->steps.at[i])->latest = i;
	for (size_t i = first_in_range(lives, h->cells.count, sweep);
	     i < h->cells.count && lives[i].map == sweep->map && lives[i].key <= sweep->high; i++) {
		const struct cell *cell = &h->cells.at[lives[i].cell];

		if (!overlaps(&blocks[i / BLOCK], call))
			i |= BLOCK - 1;
		else if (overlaps(&lives[i].span, call) &&
			 h->steps.at[cell->latest].call != sweep->call)
			add_step(h, sweep->call, cell->absent, cell->absent);
	}
}

void add_omissions(struct history *h)
{
	struct life *lives = list_lives(h);
	struct span *blocks = allocate(h->cells.count / BLOCK + 1, sizeof(*blocks));

	/* With ascending keys, most of a range is long dead or not yet born. */
	for (uint32_t i = 0; i < h->cells.count; i++) {
		if (i % BLOCK == 0)
			blocks[i / BLOCK] = lives[i].span;
		widen(&blocks[i / BLOCK], lives[i].span.first, lives[i].span.last);
	}
	for (uint32_t i = 0; i < h->sweeps.count; i++)
		add_omitted(h, &h->sweeps.at[i], lives, blocks);
	free(blocks);
	free(lives);
}
