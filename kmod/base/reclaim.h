/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Garbage: memory that awaits an RCU grace period, and the bound on it.
 *
 * Anyone may retire anything, in any context, and is never held up for it. Only
 * allocation makes memory grow, so that is where the bound is kept: while there is
 * more garbage than a mark, all callers together get one loan, which is renewed
 * when the garbage is back below the mark. What cfds holds thus never exceeds the
 * most that it had in use by more than the mark and the loan.
 */
#ifndef _CFDS_RECLAIM_H
#define _CFDS_RECLAIM_H

#include <linux/atomic.h>
#include <linux/cpumask.h>
#include <linux/llist.h>
#include <linux/workqueue.h>

#include "base/compat.h"

/* Bytes for each CPU online. Their sum leaves room below the documented 64 MB. */
#define CFDS_GARBAGE_MARK	(32L << 20)
#define CFDS_GARBAGE_LOAN	(30L << 20)

struct cfds_deferred {
	struct rcu_work grace;
	struct work_struct work;
	size_t bytes;
	void (*fn)(struct cfds_deferred *deferred);
};

/* For work that may wait for garbage or for the kthreads. Garbage has a queue of its own. */
extern struct workqueue_struct *cfds_workqueue;

extern atomic_long_t cfds_garbage;

int __must_check cfds_reclaim_start(void);

/* Waits for everything deferred or retired, and for what that defers or retires. */
void cfds_reclaim_stop(void);

/* cfds_memory_free() the object of @bytes that starts with @link, after a grace period. */
void cfds_reclaim(struct llist_node *link, size_t bytes);

/* Memory is short: start a grace period for this CPU's garbage, however little that is. */
void cfds_reclaim_hurry(void);

void cfds_deferred_init(struct cfds_deferred *deferred, void (*fn)(struct cfds_deferred *));

/*
 * Call @deferred->fn on cfds_workqueue after a grace period. It may free @deferred.
 * The @bytes that it will free are garbage until that grace period ends.
 */
void cfds_defer(struct cfds_deferred *deferred, size_t bytes);

/* Whether the garbage is above the mark. */
static inline bool cfds_reclaim_behind(void)
{
	return atomic_long_read(&cfds_garbage) > CFDS_GARBAGE_MARK * num_online_cpus();
}

/* While it is: take @bytes from the loan, if it has them. Its last third is for @urgent work. */
bool __must_check cfds_reclaim_lend(size_t bytes, bool urgent);

/* Wait, killably, until the garbage has been below the mark. */
void cfds_reclaim_catch_up(void);

/* Wait, killably, for what cfds_reclaim() has been given. Returns whether there was any. */
bool cfds_reclaim_flush(void);

#endif /* _CFDS_RECLAIM_H */
