/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What a transaction leaves in shared memory, and what that means to a reader.
 * docs/internals/transactions.md explains the protocol.
 *
 *   body        the code that a transaction runs: a caller's, or ours for a list or a program
 *   descriptor  one attempt at a transaction; its owner is the thread that asked
 *   runner      a thread that runs its body: the owner or a helper
 *   step        one access to one key; the body is deterministic, so step N
 *               is the same in every run for as long as the attempt is active
 *   run         a runner's record of the steps; the winner's is the outcome
 *   intent      the entry that claims a key, installed at its first step
 *
 * A descriptor owns its runs, and through them every intent and every box that
 * those name. Runners and installed intents count as references to it, and all
 * of it is freed a grace period after the last has gone. Byte keys go with the
 * last reference itself, since only runners read an intent's key.
 *
 * It holds no reference to a map, to the body's code or to the boxes in its
 * input. The owner does, and cannot return while the attempt is active; and each
 * of them outlives its last reference by a grace period. So a helper may use
 * them until the end of an RCU section in which it has seen the attempt active:
 * txn-helper-maps.litmus.
 */
#ifndef _CFDS_DESC_H
#define _CFDS_DESC_H

#include <linux/atomic.h>

#include "base/clock.h"
#include "core/entry.h"
#include "core/order.h"
#include "core/txn/job.h"

/* Looks at an active attempt before helping it, and before cancelling it: it may await us. */
#define CFDS_SPINS_TO_HELP	CFDS_TUNE(128, 1)
#define CFDS_SPINS_TO_ABORT	CFDS_TUNE(32, 0)

/* A status is one of these two, or the winning run, with CFDS_ABORTED if it chose to abort. */
#define CFDS_ACTIVE		0UL
#define CFDS_ABORTED		1UL

/* What an intent tells others while its attempt is active. */
enum cfds_claim {
	CFDS_CLAIM_WRITE,	/* the key means its old value until the attempt takes effect */
	CFDS_CLAIM_READ,	/* and afterwards, since the transaction cannot write this map */
	CFDS_CLAIM_NONE,	/* it is only in the log: the key was absent, and was left so */
};

/* Immutable once installed or logged, and installed at most once. */
struct cfds_intent {
	struct cfds_desc *desc;
	unsigned long old;	/* plain: what the entry that it replaced meant */
	u64 key;
	u16 step;
	u8 map;
	u8 claim;
	bool installed;		/* for the run's own use; then the run holds @old's reference */
};

/**
 * struct cfds_step - a run's record of one step; its entries are plain
 * @intent: the runner's own, in case it is the first to claim the key
 * @now: at a key's first step, the key's entry as this run has left it so far
 * @found: the entry that the step found
 * @made: a box that it stored, with a reference; or 0
 * @status: its result
 * @owns_key: the intent's key is a copy, from cfds_key_dup()
 */
struct cfds_step {
	struct cfds_intent intent;
	unsigned long now;
	unsigned long found;
	unsigned long made;
	int status;
	bool owns_key;
};

/**
 * struct cfds_run - private until it wins, and then immutable
 * @link: among the descriptor's runs, and then for freeing
 * @done: steps completed
 * @begun: steps initialized: @done, or one more
 * @has_boxes: some step holds a reference, or owns a key
 * @result: what the body returned, or -ENOSPC
 * @failed_at: where it was then
 * @steps: as many as the log has room for; the body's output follows
 */
struct cfds_run {
	struct llist_node link;
	u16 done;
	u16 begun;
	bool has_boxes;
	int result;
	u32 failed_at;
	struct cfds_step steps[];
};

/* The older of two transactions wins a conflict. Retries keep the age. */
struct cfds_age {
	long epoch;
	const void *owner;	/* breaks ties */
};

/**
 * struct cfds_desc - one attempt, in one allocation with its input and the owner's run
 * @link: for freeing
 * @status: changes once, by cmpxchg(), from CFDS_ACTIVE
 * @refs: see above; a runner takes one for each step in advance
 * @runs: the helpers' runs
 * @age: see struct cfds_age
 * @date: read before it began; see snapshot/snap.h
 * @now: likewise, or 0 if none of its maps expires; see expiry.h
 * @horizon: if it commits, it takes effect before then; CFDS_NEVER until it is about to decide
 * @fn: the body; NULL in an optimistic attempt, which nobody can help
 * @maps: its maps
 * @in: its input
 * @own: the owner's run
 * @size: of the allocation
 * @out_size: of each run's output
 * @max_ops: the most operations
 * @nr_steps: the most steps
 * @unwritten: as in struct cfds_job
 * @spared: BIT() of each map on which it must leave absent keys unmarked
 * @nr_maps: how many maps
 * @early: if it commits, it may take effect before that, so a reader has it decided
 * @reckless: it would sooner lose a pending snapshot than be cancelled for it
 * @announced: every updater of its maps helps it
 * @helped: some helper has joined
 * @log: the intent of each step's key, so that later runners need not search
 */
struct cfds_desc {
	struct llist_node link;
	unsigned long status;
	atomic_long_t refs;
	struct llist_head runs;
	struct cfds_age age;
	unsigned long date;
	u64 now;
	u64 horizon;
	cfds_txn_fn fn;
	struct cfds_map **maps;
	void *in;
	struct cfds_run *own;
	u32 size;
	u32 out_size;
	u16 max_ops;
	u16 nr_steps;
	u16 unwritten;
	u16 spared;
	u8 nr_maps;
	bool early;
	bool reckless;
	bool announced;
	bool helped;
	const struct cfds_intent *log[];
};

static inline const struct cfds_intent *cfds_to_intent(unsigned long entry)
{
	return (const struct cfds_intent *)(entry - CFDS_TAG_INTENT);
}

static inline unsigned long cfds_mk_intent(const struct cfds_intent *intent)
{
	return (unsigned long)intent + CFDS_TAG_INTENT;
}

static inline unsigned long cfds_desc_status(const struct cfds_desc *desc)
{
	/* Pairs with the cmpxchg() in cfds_desc_decide(): txn-outcome.litmus. */
	const unsigned long status = smp_load_acquire(&desc->status);

	cfds_agree();
	return status;
}

static inline bool cfds_desc_active(const struct cfds_desc *desc)
{
	return cfds_desc_status(desc) == CFDS_ACTIVE;
}

/* The linearization point of a transaction, if it succeeds. */
static inline bool cfds_desc_decide(struct cfds_desc *desc, unsigned long status)
{
	return cmpxchg(&desc->status, CFDS_ACTIVE, status) == CFDS_ACTIVE;
}

/* Abort with no outcome, as a lost conflict: the owner will try again. */
static inline void cfds_desc_cancel(struct cfds_desc *desc)
{
	cfds_desc_decide(desc, CFDS_ABORTED);
}

static inline bool cfds_older(const struct cfds_desc *a, const struct cfds_desc *b)
{
	if (a->age.epoch != b->age.epoch)
		return a->age.epoch < b->age.epoch;
	return a->age.owner < b->age.owner;
}

/* Whether @intent may yet change its meaning. Its stamp has ticked, and will not again. */
static inline bool cfds_intent_unsettled(const struct cfds_intent *intent)
{
	return intent->claim == CFDS_CLAIM_WRITE && cfds_desc_active(intent->desc);
}

/* Have the attempt decided, and return how. */
unsigned long cfds_desc_force(struct cfds_desc *desc);

/* The status by which a reader may take @intent. It costs one cmpxchg() at most. */
static inline unsigned long cfds_intent_status(const struct cfds_intent *intent)
{
	unsigned long status = cfds_desc_status(intent->desc);

	if (status == CFDS_ACTIVE && intent->claim == CFDS_CLAIM_WRITE &&
	    (READ_ONCE(intent->desc->early) || cfds_has_passed(READ_ONCE(intent->desc->horizon))))
		return cfds_desc_force(intent->desc);
	return status;
}

/* The plain entry that @intent stands for, given its descriptor's @status. */
static inline unsigned long cfds_intent_meaning(const struct cfds_intent *intent,
						unsigned long status)
{
	const struct cfds_run *outcome = (const struct cfds_run *)status;

	if (status == CFDS_ACTIVE || (status & CFDS_ABORTED))
		return intent->old;
	/* A slow runner may have installed it after the commit. Then the log names another. */
	if (READ_ONCE(intent->desc->log[intent->step]) != intent)
		return intent->old;
	return outcome->steps[intent->step].now;
}

unsigned long __cfds_meaning(const struct cfds_intent *intent);

/* The plain entry that any @entry stands for. Under RCU. */
static inline unsigned long cfds_meaning(unsigned long entry)
{
	return likely(!cfds_is_intent(entry)) ? entry : __cfds_meaning(cfds_to_intent(entry));
}

static inline size_t cfds_run_size(unsigned int nr_steps, size_t out_size)
{
	return sizeof(struct cfds_run) + nr_steps * sizeof(struct cfds_step) + out_size;
}

static inline void *cfds_run_out(const struct cfds_desc *desc, struct cfds_run *run)
{
	return &run->steps[desc->nr_steps];
}

static inline void cfds_run_init(struct cfds_run *run)
{
	run->done = 0;
	run->begun = 0;
	run->has_boxes = false;
}

/* The references that a runner holds: its own, and one for each intent that it may install. */
static inline long cfds_runner_refs(const struct cfds_desc *desc)
{
	return desc->nr_steps + 1;
}

/* Under RCU: become a runner. It fails only if the attempt is decided and gone. */
static inline bool __must_check cfds_desc_join(struct cfds_desc *desc)
{
	return atomic_long_add_unless(&desc->refs, cfds_runner_refs(desc), 0);
}

/* An active attempt, joined by its owner, or NULL. Outside a section. */
struct cfds_desc *__must_check cfds_desc_alloc(const struct cfds_job *job, unsigned int nr_steps,
					       u16 spared, struct cfds_age age,
					       struct cfds_ctx *ctx);

/* Likewise, inside a section: only the steps of an optimistic attempt. It is the youngest. */
struct cfds_desc *__must_check cfds_desc_alloc_bare(unsigned int nr_steps, struct cfds_ctx *ctx);

/* Likewise for one key, which needs it only for the snapshots that are pending. They pay. */
struct cfds_desc *__must_check cfds_desc_alloc_gated(const struct cfds_map *map,
						     unsigned long date);

/* An attempt's own copy of a byte key. */
struct cfds_key_copy {
	struct cfds_key_copy *next;	/* for its owner's use */
	struct cfds_key key;
	u8 bytes[];
};

static inline struct cfds_key_copy *cfds_key_copy_of(u64 key)
{
	return container_of((struct cfds_key *)cfds_to_key(key), struct cfds_key_copy, key);
}

/* Inside a section: a copy of a byte key, on the current task's account; or 0. */
u64 __must_check cfds_key_dup(u64 key, struct cfds_ctx *ctx);

void cfds_desc_put(struct cfds_desc *desc, long refs);

/* Watch @desc for a moment, since helping or aborting it costs more. True if it was decided. */
bool cfds_desc_outwait(const struct cfds_desc *desc, unsigned int spins);

/* Drop the reference that an index held through @entry, plain or not. */
static inline void cfds_entry_drop(unsigned long entry)
{
	if (cfds_is_intent(entry))
		cfds_desc_put(cfds_to_intent(entry)->desc, 1);
	else
		cfds_entry_put(entry);
}

#endif /* _CFDS_DESC_H */
