// SPDX-License-Identifier: GPL-2.0
/*
 * A pool of kthreads serves every map, a slice at a time and in turn.
 *
 * While a map keeps changing, its adapter stays scheduled and looks in once a
 * tick, so updaters only read its state and never wake anything. After a tick
 * with nothing to do it rests, and an idle map causes no wake-up.
 *
 * A kthread never waits for one map's memory, since its other maps would wait too.
 * A slice that has to is run again from a workqueue, which has a thread for each
 * such map, and the map then goes back to its kthread.
 */
#include <linux/atomic.h>
#include <linux/bottom_half.h>
#include <linux/cpumask.h>
#include <linux/err.h>
#include <linux/jiffies.h>
#include <linux/rcupdate.h>
#include <linux/sched/signal.h>
#include <linux/wait_bit.h>

#include "base/adapter.h"
#include "base/reclaim.h"

#define CREATE_TRACE_POINTS
#include "base/trace.h"

#define CFDS_WORKERS_MAX	8
#define CFDS_SLICE_BUDGET	CFDS_TUNE(4096, 8)	/* nodes visited */
#define CFDS_HURRIED_BUDGET	CFDS_TUNE(512, 8)	/* since softirqs wait meanwhile */
#define CFDS_SLICE_REFILLS	64	/* allocations that one slice may sleep for */
#define CFDS_PRESSURE_SLICES	32	/* that one updater runs or waits for */
#define CFDS_SLICE_WAIT_MS	20	/* after which its thread is taken to be stuck */
#define CFDS_SETTLE_GRACES	8

static struct kthread_worker cfds_workers[CFDS_WORKERS_MAX];
static struct task_struct *cfds_tasks[CFDS_WORKERS_MAX];
static unsigned int cfds_nr_workers;

/* Run one slice and add up its @work, or return -EBUSY if another thread is in one. */
static int cfds_adapter_try(struct cfds_adapter *adapter, long *work, struct cfds_ctx *ctx)
{
	const long whole = ctx->flags & CFDS_CTX_HURRIED ? CFDS_HURRIED_BUDGET : CFDS_SLICE_BUDGET;
	long budget = whole;
	int ret;

	/* Pairs with the unlocking below: adapter-turns.litmus. */
	if (test_bit(0, &adapter->busy) || test_and_set_bit_lock(0, &adapter->busy))
		return -EBUSY;
	if (!adapter->worker || test_bit(CFDS_ADAPTER_OWED, &adapter->state)) {
		clear_bit(CFDS_ADAPTER_OWED, &adapter->state);
		/* Pairs with the barrier before cfds_adapter_kick(): adapter-owed.litmus. */
		smp_mb__after_atomic();
	}

	ret = adapter->slice(adapter, &budget, ctx);
	/* An index may go on to other work, but to start again without a refill would spin. */
	if (ret == CFDS_SLICE_MORE && (ctx->flags & CFDS_CTX_WANTS_URGENTLY))
		ret = -ENOMEM;
	if (budget != whole) {
		*work += whole - budget;
		cfds_count(adapter->heap, CFDS_CNT_SLICES, 1);
		trace_cfds_adapt(adapter->id, whole - budget, ret);
	}

	WRITE_ONCE(adapter->rounds, READ_ONCE(adapter->rounds) + 1);
	clear_bit_unlock(0, &adapter->busy);
	/* Pairs with the barrier in the wait of cfds_adapter_take_turn(): adapter-wake.litmus. */
	smp_mb__after_atomic();
	wake_up_var(&adapter->rounds);
	return ret;
}

/* The same, sleeping for memory as @gfp allows. Others may run slices meanwhile. */
static int cfds_adapter_run(struct cfds_adapter *adapter, long *work, gfp_t gfp)
{
	unsigned int refills = CFDS_SLICE_REFILLS;
	struct cfds_ctx ctx;
	int ret;

	cfds_ctx_init(&ctx, gfp, 0);
	while ((ret = cfds_adapter_try(adapter, work, &ctx)) == -ENOMEM) {
		ret = cfds_refill(&ctx);
		if (ret == -ENOMEM && cfds_may_sleep(&ctx))
			break;
		/* What a dying or an atomic caller could not allocate, another may. */
		if (ret || !--refills) {
			ret = CFDS_SLICE_MORE;
			break;
		}
	}
	cfds_ctx_finish(&ctx);
	return ret;
}

static int cfds_adapter_run_sleeping(struct cfds_adapter *adapter, long *work)
{
	return cfds_adapter_run(adapter, work, GFP_KERNEL);
}

/*
 * A slice that neither sleeps nor, but on PREEMPT_RT, is preempted: a thread that
 * then got no CPU would keep all others out. -EAGAIN if it went short of memory.
 */
static int cfds_adapter_run_hurried(struct cfds_adapter *adapter, long *work)
{
	struct cfds_ctx ctx;
	int ret;

	cfds_ctx_init(&ctx, GFP_KERNEL, CFDS_CTX_HURRIED);
	if (!IS_ENABLED(CONFIG_PREEMPT_RT))
		local_bh_disable();
	ret = cfds_adapter_try(adapter, work, &ctx);
	if (!IS_ENABLED(CONFIG_PREEMPT_RT))
		local_bh_enable();
	/* There was no refill, so there are no spares for cfds_ctx_finish() to drop. */
	return ret == -ENOMEM || (ctx.flags & CFDS_CTX_SCARCE) ? -EAGAIN : ret;
}

static bool cfds_slice_left_work(int ret)
{
	return ret == CFDS_SLICE_MORE || ret == CFDS_SLICE_GRACE || ret == -EAGAIN;
}

static bool cfds_adapter_moved_on(const struct cfds_adapter *adapter, unsigned long rounds)
{
	return READ_ONCE(adapter->rounds) != rounds || !test_bit(0, &adapter->busy);
}

/* Run a slice outside the kthread; or, if @wait, sit out the one that is running. */
static int cfds_adapter_take_turn(struct cfds_adapter *adapter, gfp_t gfp, bool wait)
{
	unsigned long rounds = READ_ONCE(adapter->rounds);
	long work = 0;
	int ret = cfds_adapter_run(adapter, &work, gfp);

	if (cfds_slice_left_work(ret))
		cfds_adapter_kick(adapter);
	if (ret == -EBUSY && wait &&
	    wait_var_event_timeout(&adapter->rounds, cfds_adapter_moved_on(adapter, rounds),
				   msecs_to_jiffies(CFDS_SLICE_WAIT_MS)))
		return CFDS_SLICE_MORE;
	return ret;
}

void cfds_adapter_assist(struct cfds_adapter *adapter, struct cfds_ctx *ctx)
{
	bool pressed = ctx->flags & CFDS_CTX_PRESSURE;
	unsigned int turns = pressed && cfds_may_sleep(ctx) ? CFDS_PRESSURE_SLICES : 1;
	bool wait = pressed && cfds_may_wait(ctx);

	ctx->flags &= ~CFDS_CTX_PRESSURE;
	if (!adapter->slice)
		return;
	if (pressed)
		cfds_count(adapter->heap, CFDS_CNT_STALLS, 1);
	while (cfds_adapter_take_turn(adapter, ctx->gfp, wait) == CFDS_SLICE_MORE) {
		if (!--turns || cfds_breathe(ctx))
			break;
	}
}

static void cfds_adapter_owe(struct cfds_adapter *adapter)
{
	if (!test_bit(CFDS_ADAPTER_OWED, &adapter->state))
		set_bit(CFDS_ADAPTER_OWED, &adapter->state);
}

void cfds_adapter_urge(struct cfds_adapter *adapter, const struct cfds_ctx *ctx)
{
	long work = 0;

	if (!adapter->slice || !READ_ONCE(adapter->state))
		return;
	if (!cfds_may_sleep(ctx))
		cfds_adapter_owe(adapter);
	else if (cfds_slice_left_work(cfds_adapter_run_hurried(adapter, &work)))
		cfds_adapter_kick(adapter);
}

/* Changes with whatever makes work. A transaction may do so even by reading an absent key. */
static u64 cfds_adapter_updates(const struct cfds_adapter *adapter)
{
	return cfds_count_sum(adapter->heap, CFDS_CNT_ADDED) +
	       cfds_count_sum(adapter->heap, CFDS_CNT_DELETED) +
	       cfds_count_sum(adapter->heap, CFDS_CNT_COMMITS) +
	       cfds_count_sum(adapter->heap, CFDS_CNT_ABORTS);
}

/*
 * Writers can make work for ever, so the turns in which the map changes are
 * limited: to 64 visits or more for each key that it had, or to a few grace periods.
 */
int cfds_adapter_settle(struct cfds_adapter *adapter)
{
	u64 keys = cfds_heap_entries(adapter->heap) + cfds_count_sum(adapter->heap, CFDS_CNT_DEAD);
	u64 slices = CFDS_PRESSURE_SLICES + 64 * keys / CFDS_HURRIED_BUDGET;
	unsigned int graces = CFDS_SETTLE_GRACES;

	while (adapter->slice && slices && graces) {
		u64 updates = cfds_adapter_updates(adapter);
		int ret = cfds_adapter_take_turn(adapter, GFP_KERNEL, true);

		if (ret == CFDS_SLICE_DONE)
			break;
		if (ret == -ENOMEM)
			return ret;
		if (signal_pending(current))
			return -EINTR;
		if (ret == CFDS_SLICE_GRACE)
			synchronize_rcu();
		cond_resched();
		if (cfds_adapter_updates(adapter) != updates) {
			slices--;
			graces -= ret == CFDS_SLICE_GRACE;
		}
	}
	cfds_reclaim_flush();
	return 0;
}

void __cfds_adapter_kick(struct cfds_adapter *adapter)
{
	if (!adapter->worker)
		cfds_adapter_owe(adapter);
	else if (!test_and_set_bit(CFDS_ADAPTER_SCHEDULED, &adapter->state))
		kthread_queue_delayed_work(adapter->worker, &adapter->work, 0);
}

/* Have @run do a slice in the background, and see to the next. */
static void cfds_adapter_serve(struct cfds_adapter *adapter,
			       int (*run)(struct cfds_adapter *adapter, long *work))
{
	long work = 0;
	int ret;

	if (test_bit(CFDS_ADAPTER_CANCELED, &adapter->state))
		return;
	ret = run(adapter, &work);
	/* Out of memory, the adapter rests too: the next update tries it again. */
	if (ret == -ENOMEM || (ret == CFDS_SLICE_DONE && !work)) {
		clear_bit(CFDS_ADAPTER_SCHEDULED, &adapter->state);
		/*
		 * Pairs with the barrier before cfds_adapter_kick(). That sees the bit clear, or
		 * we see its hint: adapter-rest.litmus, cf-hash-review.litmus.
		 */
		smp_mb__after_atomic();
		ret = run(adapter, &work);
		if (ret == -ENOMEM || ret == CFDS_SLICE_DONE ||
		    test_and_set_bit(CFDS_ADAPTER_SCHEDULED, &adapter->state))
			return;
	}
	if (ret == -EAGAIN)
		queue_work(cfds_workqueue, &adapter->slow_work);
	else
		kthread_queue_delayed_work(adapter->worker, &adapter->work,
					   ret == CFDS_SLICE_MORE ? 0 : 1);
}

static void cfds_adapter_work(struct kthread_work *work)
{
	cfds_adapter_serve(container_of(work, struct cfds_adapter, work.work),
			   cfds_adapter_run_hurried);
}

static void cfds_adapter_slow_work(struct work_struct *work)
{
	cfds_adapter_serve(container_of(work, struct cfds_adapter, slow_work),
			   cfds_adapter_run_sleeping);
}

void cfds_adapter_init(struct cfds_adapter *adapter, cfds_slice_fn slice, struct cfds_heap *heap,
		       u64 id, bool background)
{
	adapter->slice = slice;
	adapter->heap = heap;
	adapter->id = id;
	adapter->worker = background && slice ? &cfds_workers[id % cfds_nr_workers] : NULL;
	kthread_init_delayed_work(&adapter->work, cfds_adapter_work);
	INIT_WORK(&adapter->slow_work, cfds_adapter_slow_work);
}

/* Each work queues the other, unless it started after the bit was set. */
void cfds_adapter_cancel(struct cfds_adapter *adapter)
{
	if (!adapter->worker)
		return;
	set_bit(CFDS_ADAPTER_CANCELED, &adapter->state);
	kthread_cancel_delayed_work_sync(&adapter->work);
	cancel_work_sync(&adapter->slow_work);
	kthread_cancel_delayed_work_sync(&adapter->work);
}

void cfds_adapters_stop(void)
{
	while (cfds_nr_workers)
		kthread_stop(cfds_tasks[--cfds_nr_workers]);
}

int cfds_adapters_start(void)
{
	unsigned int wanted = clamp_t(unsigned int, num_online_cpus() / 2, 1, CFDS_WORKERS_MAX);

	while (cfds_nr_workers < wanted) {
		struct kthread_worker *worker = &cfds_workers[cfds_nr_workers];
		struct task_struct *task;

		kthread_init_worker(worker);
		task = kthread_run(kthread_worker_fn, worker, "cfds/%u", cfds_nr_workers);
		if (IS_ERR(task)) {
			cfds_adapters_stop();
			return PTR_ERR(task);
		}
		cfds_tasks[cfds_nr_workers++] = task;
	}
	return 0;
}
