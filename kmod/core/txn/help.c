// SPDX-License-Identifier: GPL-2.0
/*
 * A helper holds no reference to the maps that it works on (see desc.h). So
 * between its sections it touches none of them: it ignores their back-pressure,
 * and where an owner would sleep for memory, it cancels the attempt.
 */
#include <linux/preempt.h>
#include <linux/rcupdate.h>
#include <linux/slab.h>

#include "core/txn/announce.h"
#include "core/txn/help.h"
#include "core/txn/runner.h"

/* While there are announcements, one update in so many on each CPU stops to help. */
#define CFDS_HELP_DELAY		CFDS_TUNE(8, 2)

/*
 * Races that a helper loses for an attempt that nobody else has to help, before
 * it cancels it. An announced transaction must not starve behind such a one.
 */
#define CFDS_HELPER_PATIENCE	CFDS_TUNE(64, 4)

/* Checks by stamps that it sees spoilt, before it does so: the writer may have stalled. */
#define CFDS_HELPER_RECHECKS	4

/* Whether this helper cannot, or need not, see the attempt through. */
static bool cfds_help_is_vain(const struct cfds_txn *txn, enum cfds_stop stop)
{
	if (stop == CFDS_STOP_FULL || stop == CFDS_STOP_CROWDED || stop == CFDS_STOP_ERROR ||
	    stop == CFDS_STOP_UNSTAMPED)
		return true;
	if (stop == CFDS_STOP_CONFLICT)
		return txn->rechecks >= CFDS_HELPER_RECHECKS;
	return txn->failures >= CFDS_HELPER_PATIENCE && !READ_ONCE(txn->desc->announced);
}

/* Whether the attempt needs no more from this helper. */
static bool cfds_help_section(struct cfds_txn *txn)
{
	struct cfds_desc *desc = txn->desc;
	struct cfds_run *run = txn->run;
	unsigned int i = run->begun;
	enum cfds_stop stop;

	if (!cfds_desc_active(desc))
		return true;
	if (!i)
		cfds_txn_count(txn, CFDS_CNT_HELPS);
	txn->pressed = 0;
	txn->patience = READ_ONCE(desc->announced) ? UINT_MAX : CFDS_HELPER_PATIENCE;
	stop = cfds_runner_advance(txn);
	if (cfds_help_is_vain(txn, stop))
		cfds_desc_cancel(desc);

	/*
	 * Either the owner will find our intents in the log, or we see that it is too late
	 * for that. Pairs with the barrier in cfds_owner_resolve(): txn-left-behind.litmus.
	 */
	smp_mb();
	if (cfds_desc_active(desc))
		return stop == CFDS_STOP_BLOCKED;
	for (i = i ? i - 1 : 0; i < run->begun; i++) {
		if (run->steps[i].intent.installed)
			cfds_runner_resolve(txn, &run->steps[i].intent);
	}
	return true;
}

/* Whether anyone else can have seen @run, or it holds references. */
static bool cfds_run_matters(const struct cfds_txn *txn)
{
	const struct cfds_run *run = txn->run;
	unsigned int i;

	for (i = 0; i < run->begun; i++) {
		if (run->steps[i].intent.installed || run->steps[i].intent.claim == CFDS_CLAIM_NONE)
			return true;
	}
	return txn->won || run->has_boxes;
}

/* Returns the older transaction to run next, joined, or NULL. */
static struct cfds_desc *cfds_help_one(struct cfds_desc *desc, struct cfds_ctx *ctx)
{
	struct cfds_run *run = NULL;
	struct cfds_ctx inside;
	struct cfds_txn txn;
	bool done;

	/* A softirq cannot afford a transaction of any size. */
	if (in_task() && desc->fn && cfds_desc_active(desc))
		run = cfds_alloc_loose(NULL, cfds_run_size(desc->nr_steps, desc->out_size), true,
				       ctx);
	if (!run) {
		cfds_desc_cancel(desc);
		cfds_desc_put(desc, cfds_runner_refs(desc));
		return NULL;
	}

	WRITE_ONCE(desc->helped, true);
	cfds_ctx_init(&inside, GFP_NOWAIT, 0);
	cfds_run_init(run);
	cfds_runner_init(&txn, desc, &inside);
	cfds_runner_join(&txn, desc, run);
	cfds_runner_time(&txn, desc->now);
	txn.may_refuse = false;
	txn.blocker = NULL;
	do {
		rcu_read_lock();
		done = cfds_help_section(&txn);
		rcu_read_unlock();
	} while (!done && !cfds_breathe(ctx));

	if (cfds_run_matters(&txn))
		llist_add(&run->link, &desc->runs);
	else
		cfds_memory_free(run);
	cfds_desc_put(desc, txn.refs);
	return txn.blocker;
}

void cfds_help(struct cfds_desc *desc, struct cfds_ctx *ctx)
{
	/* Each is older than the last, so this ends. */
	while (desc)
		desc = cfds_help_one(desc, ctx);
}

void __cfds_help_announced(struct cfds_map *map, struct cfds_ctx *ctx)
{
	/* A softirq could only cancel it. */
	if (!in_task())
		return;
	if (this_cpu_inc_return(map->index.heap.cpu->count[CFDS_CNT_TURNS]) % CFDS_HELP_DELAY == 0)
		cfds_help(cfds_next_announced(map), ctx);
}
