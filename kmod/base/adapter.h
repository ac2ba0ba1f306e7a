/* SPDX-License-Identifier: GPL-2.0 */
/* Who restructures a map, and when: a kthread, or the updaters themselves. */
#ifndef _CFDS_ADAPTER_H
#define _CFDS_ADAPTER_H

#include <linux/bitops.h>
#include <linux/kthread.h>
#include <linux/workqueue.h>

#include "base/heap.h"

/* What a slice of adaptation returns, if not -ENOMEM. */
enum {
	CFDS_SLICE_DONE,	/* nothing is left */
	CFDS_SLICE_MORE,	/* the budget ran out */
	CFDS_SLICE_GRACE,	/* what is left awaits a grace period */
};

/* Bits of cfds_adapter.state. */
enum {
	CFDS_ADAPTER_SCHEDULED,	/* the kthread will start another slice */
	CFDS_ADAPTER_OWED,	/* updaters owe a slice: there is no kthread, or it is late */
	CFDS_ADAPTER_CANCELED,	/* the map is being destroyed */
};

struct cfds_adapter;
typedef int (*cfds_slice_fn)(struct cfds_adapter *adapter, long *budget, struct cfds_ctx *ctx);

/**
 * struct cfds_adapter - the adaptation of one map
 * @state: CFDS_ADAPTER_* bits; updaters read it, so it changes seldom
 * @slice: does the work
 * @heap: the map's counters
 * @id: the map's, for tracing
 * @worker: the kthread, or NULL if updaters do the slices
 * @busy: bit 0 is held by the one thread that is in @slice
 * @rounds: slices ended, for those who wait for one
 * @work: queued on @worker
 * @slow_work: takes the place of @work for a slice that must sleep for memory
 */
struct cfds_adapter {
	unsigned long state;
	cfds_slice_fn slice;
	struct cfds_heap *heap;
	u64 id;
	struct kthread_worker *worker;

	unsigned long busy ____cacheline_aligned;
	unsigned long rounds;
	struct kthread_delayed_work work;
	struct work_struct slow_work;
};

int __must_check cfds_adapters_start(void);
void cfds_adapters_stop(void);

void cfds_adapter_init(struct cfds_adapter *adapter, cfds_slice_fn slice, struct cfds_heap *heap,
		       u64 id, bool background);
void cfds_adapter_cancel(struct cfds_adapter *adapter);
void __cfds_adapter_kick(struct cfds_adapter *adapter);
void cfds_adapter_assist(struct cfds_adapter *adapter, struct cfds_ctx *ctx);
int __must_check cfds_adapter_settle(struct cfds_adapter *adapter);

/*
 * For a reader, outside its RCU section, that undone work has slowed down: run a
 * slice or, if @ctx cannot sleep, have the next updater run one. It never waits.
 */
void cfds_adapter_urge(struct cfds_adapter *adapter, const struct cfds_ctx *ctx);

/*
 * Have a slice start after this call. A full barrier, such as a successful
 * cmpxchg(), must lie between leaving the hint and this; it pairs with the one
 * in cfds_adapter_serve().
 */
static inline void cfds_adapter_kick(struct cfds_adapter *adapter)
{
	if (!test_bit(CFDS_ADAPTER_SCHEDULED, &adapter->state))
		__cfds_adapter_kick(adapter);
}

/* After an update, outside its RCU section: do this updater's share of the work. */
static inline void cfds_adapter_after_update(struct cfds_adapter *adapter, struct cfds_ctx *ctx)
{
	if (unlikely((ctx->flags & CFDS_CTX_PRESSURE) ||
		     test_bit(CFDS_ADAPTER_OWED, &adapter->state)))
		cfds_adapter_assist(adapter, ctx);
}

#endif /* _CFDS_ADAPTER_H */
