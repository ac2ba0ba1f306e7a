/* SPDX-License-Identifier: GPL-2.0 */
/* A simulated map, whose threads call, take effect and return at random times. */
#ifndef TEST_SIM_H
#define TEST_SIM_H

#include "test.h"

#define MAX_THREADS	32
#define MAX_KEYS	2048
#define MAX_OPS		4

/* A value of zero is absence. */
struct access {
	unsigned int code, key;
	uint64_t found, value;
	uint64_t ttl, until;	/* both zero for no deadline; @ttl counts from the call's instant */
	uint64_t deadline;	/* of the entry found, if @told */
	bool keep, told;
};

struct map {
	uint64_t values[MAX_KEYS], deadlines[MAX_KEYS];
};

/* What is read of a snapshot. The keys below @scanned are scanned, and those in @gets got. */
struct view {
	uint64_t map[MAX_KEYS];
	unsigned int gets[2], nr_gets, scanned, entries;
	bool counted;
};

/* A call that has taken effect has operations, or else it is a taking and has a view. */
struct sim_call {
	unsigned int thread, count;
	uint64_t start, end;
	struct access ops[MAX_OPS];
	struct view *view;
};

enum fault {
	NO_FAULT,
	/* These make a part of a snapshot show the map as it is when the taking returns. */
	LATE_KEYS,
	LATE_COUNT,
	LATE_EXPIRY,
	EARLY_EXPIRY,
	STALE_REFRESH,		/* a touch goes by the time of its call */
	STALE_SNAPSHOT,		/* a snapshot too */
	EARLY_EVICTION,		/* at three quarters of the limit */
	MASS_EVICTION,		/* of half the map */
	COMEBACK,		/* an eviction puts the previous victim back */
};

struct sim {
	unsigned int threads, keys, max_ops, count;
	uint64_t values;	/* how many there are; zero if each is new */
	unsigned int snapshots;	/* one call in so many is a taking, unless this is zero */
	uint64_t grace;		/* how long a taking sleeps before its instant, and after */
	uint64_t life;		/* the longest time to live; zero without expiry */
	bool exact;		/* every deadline is given as such */
	unsigned int limit;	/* at which the map evicts, unless this is zero */
	enum fault fault;	/* of snapshots, in the last tenth of the calls */
	uint64_t random, time;
	struct map map;
	struct access victim;
	struct sim_call *calls;
};

/* sim.c */
uint64_t below(struct sim *sim, uint64_t bound);
/* A zero deadline is none. */
void apply(const struct access *op, struct map *map);
void expire(const struct sim *sim, struct map *map, uint64_t time);
unsigned int entries_of(const struct sim *sim, const uint64_t *map);
void simulate(struct sim *sim);
void free_calls(struct sim *sim);

/* sim-print.c. The caller frees it. */
char *history_of(const struct sim *sim);

/* sim-trial.c: whether some order of the calls, which must be few, explains them. */
bool is_explained(const struct sim *sim);

#endif /* TEST_SIM_H */
