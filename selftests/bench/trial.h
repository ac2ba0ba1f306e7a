/* SPDX-License-Identifier: GPL-2.0 */
/* One subject under one workload, inside the subject's process. */
#ifndef BENCH_TRIAL_H
#define BENCH_TRIAL_H

#include "spelling.h"

#define THREADS_MAX	28	/* the shim has 32 CPUs, and its own threads take some */
/* A range over this many times the size is wide: too long to search whole. */
#define WIDE_RANGE	16

enum workload {
	/* Steady: the map keeps its size, and serves for any number of slices. */
	WORKLOAD_UNIFORM,
	WORKLOAD_ZIPF,
	WORKLOAD_CHURN,
	WORKLOAD_SCAN,
	WORKLOAD_HOT,
	WORKLOAD_REAP,
	/* Ramps: the map fills or drains, so each sample needs a new one. */
	WORKLOAD_LOAD,
	WORKLOAD_ASCENDING,
	WORKLOAD_GROW,
	WORKLOAD_SHRINK,
	WORKLOAD_RESIZE,
	/* These too start anew, so that every subject is asked for the same keys. */
	WORKLOAD_CACHE,
	WORKLOAD_MOVING,
};

static inline bool is_ramp(enum workload workload)
{
	return workload >= WORKLOAD_LOAD;
}

static inline bool is_cache(enum workload workload)
{
	return workload >= WORKLOAD_CACHE;
}

static inline bool is_fill(enum workload workload)
{
	return is_ramp(workload) && workload != WORKLOAD_SHRINK && !is_cache(workload);
}

/* What the samples of one comparison have in common. */
struct plan {
	uint64_t size;
	uint64_t due;		/* WORKLOAD_REAP: the entries that expire at one instant */
	unsigned int group_min;	/* steps in a group; 0 for single operations */
	unsigned int group_max;
	double slice;		/* in seconds */
	bool cpu_time;
	spell_fn *spell;	/* NULL for integer keys */
};

struct job {
	enum workload workload;
	unsigned int threads;
	double inserts;		/* percent of the operations attempted */
	double deletes;
	bool preload;		/* it only gets the map ready */
};

enum metric {
	METRIC_RATE,		/* millions a second of operations, commits or keys scanned */
	METRIC_BACKGROUND,	/* CPU time of other threads, as a percentage of one CPU */
	METRIC_BYTES,		/* for each key, once loaded and settled */
	METRIC_KEY_LEN,		/* the mean of those keys, if they are byte keys */
	METRIC_HITS,		/* percent of the gets */
	METRIC_ABORTS,		/* percent of the transactions that a failed step aborted */
	METRIC_CONFLICTS,	/* retries for a thousand commits */
	METRIC_P999,		/* nanoseconds */
	METRIC_WORST,
	METRIC_SAVED,		/* keys that the snapshot holds after the slice */
	METRIC_SAVED_BYTES,	/* for each of those */
	METRIC_TAKE,		/* microseconds to take it */
	METRIC_DROPPED,		/* entries that expired or were evicted during the sample */
	METRIC_REAP,		/* milliseconds from a deadline until its entries had gone */
	NR_METRICS
};

/* A metric that does not apply is NAN. */
struct sample {
	double metric[NR_METRICS];
};

/* Set up what a subject needs in @setup, or die if there is none of that name. */
struct subject find_subject(const char *name);

/* Three ways to run a group over any subject's single operations. */
struct subject wrap_singly(struct subject subject);
struct subject wrap_mutex(struct subject subject);
struct subject wrap_boosted(struct subject subject);

/* Create and load the map, as @workload needs it. */
void trial_begin(const struct subject *chosen, const struct plan *chosen_plan,
		 enum workload workload);
void trial_run(const struct job *job, struct sample *sample);

/* Die unless the map holds what the workers' results add up to. */
void trial_verify(void);

#endif /* BENCH_TRIAL_H */
