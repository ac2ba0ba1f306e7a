/* SPDX-License-Identifier: GPL-2.0 */
/* One thread running one attempt at a transaction, an RCU section at a time. */
#ifndef _CFDS_RUNNER_H
#define _CFDS_RUNNER_H

#include "core/expiry.h"
#include "core/rules.h"
#include "core/txn/desc.h"

/* An operation on a vector reads the size, touches an element and writes the size. */
#define CFDS_VECTOR_STEPS	3

/* Steps whose positions are kept, so that a small transaction searches once for each key. */
#define CFDS_KEPT_POSITIONS	8

#define CFDS_SECTION_STEPS	CFDS_TUNE(128, 3)

/* Why a section ended. A runner can resume after any but the first; an optimist never. */
enum cfds_stop {
	CFDS_RUNNING,
	CFDS_STOP_DECIDED,	/* by this runner or by another */
	CFDS_STOP_PAUSE,	/* the section has been long enough */
	CFDS_STOP_BLOCKED,	/* by @blocker, an older transaction */
	CFDS_STOP_FULL,		/* there is no place for a new entry */
	CFDS_STOP_CROWDED,	/* but one can be made, by reaping or evicting */
	CFDS_STOP_ERROR,	/* @error came from an index or the allocator */
	CFDS_STOP_UNSTAMPED,	/* it needs stamps that cannot be trusted yet */
	CFDS_STOP_CONFLICT,	/* a writer has spoilt a check by stamps */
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

/* What a step did: the plain entry that it found, and its result. */
struct cfds_seen {
	unsigned long found;
	int status;
};

/* The section is over. */
#define CFDS_STOPPED	((struct cfds_seen){ .status = -EAGAIN })

/* Of some keys' stamps, and of their tables' ids. See spare.c. */
struct cfds_sums {
	unsigned long stamps;
	unsigned long tables;
};

struct cfds_notes;

/**
 * struct cfds_txn - a runner, on its own stack
 * @maps: the transaction's
 * @nr_maps: how many
 * @max_ops: the most operations that its body may run
 * @notes: set during an optimistic attempt, which has no @desc until it commits
 * @desc: the attempt
 * @run: its record of the steps
 * @ctx: its memory
 * @date: the attempt's; see snapshot/snap.h
 * @now: the attempt's reading of the clock, or 0; see expiry.h
 * @horizon: the attempt's, as far as this runner has got
 * @places: for the owner, the job's
 * @refs: its references to @desc
 * @failures: races lost and transactions met
 * @patience: the failures at which the section ends, so that its caller can escalate
 * @stop: why the section ends
 * @error: with CFDS_STOP_ERROR
 * @blocker: with CFDS_STOP_BLOCKED; joined
 * @won: this runner decided the attempt
 * @may_refuse: a full map aborts the transaction, and does not stop the section
 * @at: the body's own name for where it is, to blame on an abort
 * @ops: operations so far in this call of the body
 * @step: steps so far in this call of the body
 * @budget: new steps left in this section
 * @pressed: BIT() of each map that asked for back-pressure
 * @kept: BIT() of each of @pos that this section filled in
 * @summed: the steps whose unmarked keys are in @sums
 * @sums: from when those keys were seen to be absent
 * @rechecks: how often a writer has spoilt that check
 * @written: BIT() of each map that the run has written so far
 * @effects: one for each map
 * @pos: positions of the first steps, and one for all the others
 */
struct cfds_txn {
	struct cfds_map *const *maps;
	unsigned int nr_maps;
	unsigned int max_ops;
	struct cfds_notes *notes;
	struct cfds_desc *desc;
	struct cfds_run *run;
	struct cfds_ctx *ctx;
	unsigned long date;
	u64 now;
	u64 horizon;
	struct cfds_places *places;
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
	unsigned int summed;
	struct cfds_sums sums;
	unsigned int rechecks;
	unsigned int written;
	struct cfds_effect effects[CFDS_TXN_MAPS_MAX];
	struct cfds_pos pos[CFDS_KEPT_POSITIONS + 1];
};

/* A map may be listed twice. It goes by its first index. */
static inline unsigned int cfds_first_index(struct cfds_map *const *maps, unsigned int map)
{
	unsigned int first = 0;

	while (maps[first] != maps[map])
		first++;
	return first;
}

static inline unsigned int cfds_next_map(struct cfds_map *const *maps, unsigned int nr_maps,
					 unsigned int map)
{
	do {
		map++;
	} while (map < nr_maps && cfds_first_index(maps, map) != map);
	return map;
}

/* Each of the maps of a descriptor, a runner or a spec, once. */
#define cfds_for_each_map(i, of) \
	for ((i) = 0; (i) < (of)->nr_maps; (i) = cfds_next_map((of)->maps, (of)->nr_maps, i))

static inline void cfds_txn_count(const struct cfds_txn *txn, enum cfds_counter which)
{
	unsigned int i;

	cfds_for_each_map(i, txn)
		cfds_map_count(txn->maps[i], which, 1);
}

static inline void *cfds_stop(struct cfds_txn *txn, enum cfds_stop why)
{
	txn->stop = why;
	return NULL;
}

/* Get the active @other out of the way. False if that means running it. */
static inline bool cfds_contend(struct cfds_txn *txn, struct cfds_desc *other)
{
	/* Even if it finishes at once, since another could always take its place. */
	txn->failures++;
	if (!cfds_older(other, txn->desc)) {
		cfds_desc_force(other);
		return true;
	}
	if (cfds_desc_outwait(other, CFDS_SPINS_TO_HELP) || !cfds_desc_join(other))
		return true;
	txn->blocker = other;
	return false;
}

static inline struct cfds_pos *cfds_step_pos(struct cfds_txn *txn, unsigned int step)
{
	return &txn->pos[min_t(unsigned int, step, CFDS_KEPT_POSITIONS)];
}

static inline int cfds_body_result(int result)
{
	return result > 0 ? -EINVAL : result;
}

/* Set up for a descriptor or a spec. */
#define cfds_runner_init(txn, of, its_ctx) \
	__cfds_runner_init(txn, (of)->maps, (of)->nr_maps, (of)->max_ops, its_ctx)

static inline void __cfds_runner_init(struct cfds_txn *txn, struct cfds_map *const *maps,
				      unsigned int nr_maps, unsigned int max_ops,
				      struct cfds_ctx *ctx)
{
	txn->maps = maps;
	txn->nr_maps = nr_maps;
	txn->max_ops = max_ops;
	txn->notes = NULL;
	txn->ctx = ctx;
	txn->places = NULL;
	txn->failures = 0;
	txn->pressed = 0;
	txn->at = CFDS_NOWHERE;
}

/* At the start of an attempt. */
static inline void cfds_runner_time(struct cfds_txn *txn, u64 now)
{
	txn->now = now;
	txn->horizon = CFDS_NEVER;
}

/* Whether an entry that the attempt has found has expired since. */
static inline bool cfds_runner_late(const struct cfds_txn *txn)
{
	return unlikely(txn->horizon != CFDS_NEVER) && cfds_has_passed(txn->horizon);
}

/* What @req finds in @entry, the run's own for a key that had @old when it was first looked up. */
static inline unsigned long cfds_runner_finds(struct cfds_txn *txn, const struct cfds_map *map,
					      const struct cfds_request *req, unsigned long entry,
					      unsigned long old)
{
	if (likely(!map->mortal) || entry != old)
		return entry;
	if (req->flags & CFDS_OP_F_ENTRY)
		return entry == req->expect.num ? entry : 0;
	entry = cfds_unless_expired(entry, txn->now);
	if (entry)
		txn->horizon = min(txn->horizon, cfds_deadline(entry));
	return cfds_use(map, entry);
}

/* Begin an attempt, which the caller has joined. */
void cfds_runner_join(struct cfds_txn *txn, struct cfds_desc *desc, struct cfds_run *run);

/*
 * Under RCU, having seen the attempt active: call the body, which replays the
 * steps done and goes on, and decide the attempt if it gets to its end.
 */
enum cfds_stop cfds_runner_advance(struct cfds_txn *txn);

/* The next step: operation @code on @key. */
struct cfds_seen cfds_runner_step(struct cfds_txn *txn, unsigned int map, u64 key,
				  unsigned int code, const struct cfds_request *req);

/* The entry that a verdict of CFDS_STORE puts in the place of @found, with a reference; or 0. */
unsigned long cfds_runner_make(struct cfds_txn *txn, unsigned int map, u64 key, unsigned int code,
			       const struct cfds_request *req, unsigned long found);

/* Try to make the run the outcome, with @result; a commit has its places. Sets txn->won. */
void cfds_runner_decide(struct cfds_txn *txn, int result);

/* As replace() at the key of @intent's step, but it finds the key, and again a few times. */
int __must_check cfds_runner_swap(struct cfds_txn *txn, const struct cfds_intent *intent,
				  unsigned long old, unsigned long new);

/* Under RCU: try to replace an intent of the decided attempt by what it means, as above. */
int cfds_runner_resolve(struct cfds_txn *txn, const struct cfds_intent *intent);

#endif /* _CFDS_RUNNER_H */
