/* SPDX-License-Identifier: GPL-2.0 */
/* What one worker thread does to a subject. */
#ifndef BENCH_WORKLOAD_H
#define BENCH_WORKLOAD_H

#include "trial.h"

#define ZIPF_SKEW 0.99

/* What the results of operations add up to. */
struct ledger {
	uint64_t keys;		/* inserted less deleted; wraps */
	uint64_t key_sum;	/* likewise */
	uint64_t wrong;		/* not zero once a result was impossible */
	uint64_t work;		/* what the rate counts */
	uint64_t commits;
	uint64_t aborts;
	uint64_t gets;
	uint64_t hits;
};

struct worker {
	const struct subject *subject;
	const struct plan *plan;
	const struct job *job;
	unsigned int id;
	uint64_t random;
	struct ledger ledger;
	double *latencies;	/* WORKLOAD_RESIZE: one for each key, shared by all workers */
	const struct tally *whole;	/* what a scan must see; NULL if others write */
};

/* The key that a random load inserts at this place. */
uint64_t loaded_key(uint64_t place);

void workload_prepare(enum workload workload);

/* Run about a thousand operations of a steady workload, or one scan. */
void workload_chunk(struct worker *worker);

/* Get this worker's share of a cache's keys, and insert those that miss. */
void workload_cache(struct worker *worker);

/* Run this worker's share of any other ramp. */
void workload_ramp(struct worker *worker);

#endif /* BENCH_WORKLOAD_H */
