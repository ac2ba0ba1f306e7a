/* SPDX-License-Identifier: GPL-2.0 */
/* One thread running one attempt at a transaction, an RCU section at a time. */
#ifndef _CFDS_RUNNER_H
#define _CFDS_RUNNER_H

#include "core/map.h"
#include "core/txn/desc.h"

/* An operation on a vector reads the size, touches an element and writes the size. */
#define CFDS_VECTOR_STEPS	3

/* Steps whose positions are kept, so that a small transaction searches once for each key. */
#define CFDS_KEPT_POSITIONS	8

/* Looks at an active transaction before helping it. */
#define CFDS_SPINS_TO_HELP	CFDS_TUNE(128, 1)

/* Why a section ended. After any but the first, the run can be resumed. */
enum cfds_stop {
	CFDS_RUNNING,
	CFDS_STOP_DECIDED,	/* by this runner or by another */
	CFDS_STOP_PAUSE,	/* the section has been long enough */
	CFDS_STOP_BLOCKED,	/* by @blocker, an older transaction */
	CFDS_STOP_FULL,		/* there is no place for a new entry */
	CFDS_STOP_ERROR,	/* @error came from an index or the allocator */
};

/* Where tests can hold a runner. Production builds have no hook. */
enum cfds_hook {
	CFDS_HOOK_BEGIN,	/* announced, if it is to be, with no key acquired */
	CFDS_HOOK_INSTALL,	/* about to install an intent */
	CFDS_HOOK_INSTALLED,
	CFDS_HOOK_LOGGED,
	CFDS_HOOK_DECIDE,	/* places reserved */
	CFDS_HOOK_DECIDED,
	CFDS_HOOK_RESOLVE,	/* about to replace an intent by its meaning */
	CFDS_NR_HOOKS
};

#if CFDS_TESTING
extern void (*cfds_test_hook)(enum cfds_hook point);
#endif

static inline void cfds_hook(enum cfds_hook point)
{
#if CFDS_TESTING
	if (cfds_test_hook)
		cfds_test_hook(point);
#endif
}

/* What a run has done to one map so far. */
struct cfds_effect {
	int entries;	/* the net change */
	int added;
	int bytes;
	u32 last_added_at;
};

/**
 * struct cfds_txn - a runner, on its own stack
 * @desc: the attempt
 * @run: its record of the steps
 * @ctx: its memory
 * @refs: its references to @desc
 * @failures: races lost and transactions met
 * @patience: the failures at which the section ends, so that its caller can escalate
 * @stop: why the section ends
 * @error: with CFDS_STOP_ERROR
 * @blocker: with CFDS_STOP_BLOCKED; joined
 * @won: this runner decided the attempt
 * @may_refuse: a full map aborts the transaction, and does not stop the section
 * @at: the function's own name for where it is, to blame on an abort
 * @ops: operations so far in this call of the function
 * @step: steps so far in this call of the function
 * @budget: new steps left in this section
 * @pressed: BIT() of each map that asked for back-pressure
 * @kept: BIT() of each of @pos that this section filled in
 * @effects: one for each map
 * @pos: positions of the first steps, and one for all the others
 */
struct cfds_txn {
	struct cfds_desc *desc;
	struct cfds_run *run;
	struct cfds_ctx *ctx;
	long refs;
	unsigned int failures;
	unsigned int patience;
	enum cfds_stop stop;
	int error;
	struct cfds_desc *blocker;
	bool won;
	bool may_refuse;
	u32 at;
	unsigned int ops;
	unsigned int step;
	int budget;
	unsigned int pressed;
	unsigned int kept;
	struct cfds_effect effects[CFDS_TXN_MAPS_MAX];
	struct cfds_pos pos[CFDS_KEPT_POSITIONS + 1];
};

/* A map may be listed twice. It goes by its first index. */
static inline unsigned int cfds_first_index(const struct cfds_desc *desc, unsigned int map)
{
	unsigned int first = 0;

	while (desc->maps[first] != desc->maps[map])
		first++;
	return first;
}

static inline unsigned int cfds_next_map(const struct cfds_desc *desc, unsigned int map)
{
	do {
		map++;
	} while (map < desc->nr_maps && cfds_first_index(desc, map) != map);
	return map;
}

#define cfds_for_each_map(i, desc) \
	for ((i) = 0; (i) < (desc)->nr_maps; (i) = cfds_next_map(desc, i))

static inline void cfds_desc_count(const struct cfds_desc *desc, enum cfds_counter which)
{
	unsigned int i;

	cfds_for_each_map(i, desc)
		cfds_map_count(desc->maps[i], which, 1);
}

/* The caller has joined @desc. */
void cfds_runner_init(struct cfds_txn *txn, struct cfds_desc *desc, struct cfds_run *run,
		      struct cfds_ctx *ctx);

/*
 * Under RCU, having seen the attempt active: call the function, which replays the
 * steps done and goes on, and decide the attempt if it gets to its end.
 */
enum cfds_stop cfds_runner_advance(struct cfds_txn *txn);

/* The next step: operation @code on @key. NULL if the section is over. */
const struct cfds_step *cfds_runner_step(struct cfds_txn *txn, unsigned int map, u64 key,
					 unsigned int code, const struct cfds_request *req);

/* Under RCU: try to replace an intent of the decided attempt by what it means. */
void cfds_runner_resolve(struct cfds_txn *txn, const struct cfds_intent *intent);

#endif /* _CFDS_RUNNER_H */
