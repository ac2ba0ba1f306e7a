// SPDX-License-Identifier: GPL-2.0
/* Time, on two real CPUs, what the model takes as given and the counters that check it. */
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/mman.h>

#include "keys.h"
#include "util.h"

#define ROUNDS		ROUNDS_MAX
#define STEPS		(1UL << 12)
/* Beyond a private cache and within a shared one, in lines. */
#define CHAIN		(32UL << 10)

struct line {
	atomic_ulong word;
} __attribute__((aligned(64)));

static struct line chain[CHAIN] __attribute__((aligned(2 << 20)));
/* Far enough apart that no prefetcher couples them. */
static struct {
	atomic_ulong word;
} __attribute__((aligned(4096))) counters[2];

static void (*task)(unsigned int id);
static unsigned int nr_threads;
static atomic_uint arrived;
static double took[2];

static void chase(unsigned int id)
{
	static unsigned long at;

	(void)id;
	for (unsigned long step = 0; step < STEPS; step++)
		at = chain[at].word;
}

static void take_turns(unsigned int id)
{
	for (unsigned long turn = id; turn < 2 * STEPS; turn += 2) {
		unsigned long seen = turn;

		while (!atomic_compare_exchange_weak(&counters[0].word, &seen, turn + 1))
			seen = turn;
	}
}

static void count_apart(unsigned int id)
{
	for (unsigned long step = 0; step < STEPS; step++)
		atomic_fetch_add(&counters[id].word, 1);
}

static void count_together(unsigned int id)
{
	(void)id;
	count_apart(0);
}

static void *thread_main(void *result)
{
	const unsigned int id = (double *)result - took;

	pin_to(id);
	for (arrived++; arrived < nr_threads;)
		;
	took[id] = -seconds_on(CLOCK_MONOTONIC);
	task(id);
	took[id] += seconds_on(CLOCK_MONOTONIC);
	return NULL;
}

/*
 * Print the nanoseconds from one step of any thread to the next, in a round that is among the
 * fastest tenth. Other work slows a round, but one thread running alone can speed it up.
 */
static void measure(const char *name, void (*fn)(unsigned int id), unsigned int count)
{
	double samples[ROUNDS];
	pthread_t threads[2];

	task = fn;
	nr_threads = count;
	for (int round = 0; round < ROUNDS; round++) {
		counters[0].word = 0;
		arrived = 0;
		for (unsigned int id = 0; id < count; id++)
			if (pthread_create(&threads[id], NULL, thread_main, &took[id]))
				die("cannot start a thread");
		for (unsigned int id = 0; id < count; id++)
			pthread_join(threads[id], NULL);
		samples[round] = spread_of(took, count).high * 1e9 / (double)(STEPS * count);
	}
	sort_doubles(samples, ROUNDS);
	printf("%s %u %.2f\n", name, count, samples[ROUNDS / 10]);
}

int main(void)
{
	madvise(chain, sizeof(chain), MADV_HUGEPAGE);
	for (unsigned long place = 0; place < CHAIN; place++)
		chain[shuffled(place, CHAIN, 1)].word = shuffled((place + 1) % CHAIN, CHAIN, 1);
	measure("miss", chase, 1);
	measure("transfer", take_turns, 2);
	for (unsigned int count = 1; count <= 2; count++) {
		measure("shared", count_together, count);
		measure("per-cpu", count_apart, count);
	}
	return 0;
}
