// SPDX-License-Identifier: GPL-2.0
/*
 * Retired objects gather on a list per CPU, and each list waits for one grace
 * period as a whole. Unlike kfree_rcu(), that costs an object one word and not
 * two, and tells how many bytes are waiting.
 *
 * Collecting takes no memory and waits for nothing of ours, so a caller in any
 * sleeping context, GFP_NOIO included, may wait for it.
 */
#include <linux/bitops.h>
#include <linux/percpu.h>
#include <linux/prefetch.h>
#include <linux/preempt.h>
#include <linux/rcupdate.h>
#include <linux/sched/signal.h>
#include <linux/wait_bit.h>

#include "base/memory.h"
#include "base/reclaim.h"

/* A CPU adds to cfds_garbage in steps of this, so that it seldom writes there. */
#define CFDS_GARBAGE_STEP	(256UL << 10)

/* How long less than a step waits for more, unless memory is short. Grace periods are dear. */
#define CFDS_GARBAGE_DELAY	(HZ / 10)

/* Another bit of a limbo's @busy: the next list is not to wait for the delay. */
#define CFDS_LIMBO_HURRIED	1

/**
 * struct cfds_limbo - one CPU's retired objects
 * @fresh: those that no grace period covers yet
 * @retired: bytes ever retired here
 * @flushed: the latest ticket whose objects have all been freed here
 * @busy: bit 0 is held from taking a list until it is freed, and guards the rest
 * @waiting: the list taken
 * @ticket: the latest ticket then
 * @taken: what @retired was then
 * @freed: what @taken was for the list before
 * @work: frees @waiting
 * @delay: is pending if nothing else will take @fresh
 */
struct cfds_limbo {
	struct llist_head fresh;
	unsigned long retired;
	long flushed;
	unsigned long busy;
	struct llist_node *waiting;
	long ticket;
	unsigned long taken;
	unsigned long freed;
	struct rcu_work work;
	struct delayed_work delay;
};

struct workqueue_struct *cfds_workqueue;
atomic_long_t cfds_garbage ____cacheline_aligned;

static struct cfds_limbo __percpu *cfds_limbos __read_mostly;
static struct workqueue_struct *cfds_collector __read_mostly;

static struct {
	atomic_long_t lent;	/* of the present loan */
	atomic_long_t loans;	/* how often it has been renewed */
	atomic_long_t tickets;	/* one for each flush */
	atomic_t pending;	/* deferred works */
} cfds_ledger ____cacheline_aligned;

static long cfds_steps_between(unsigned long from, unsigned long to)
{
	return round_down(to, CFDS_GARBAGE_STEP) - round_down(from, CFDS_GARBAGE_STEP);
}

/* So many @bytes are garbage no longer. */
static void cfds_collected(long bytes)
{
	long lent = atomic_long_read(&cfds_ledger.lent);

	/* Every CPU comes here after each grace period, and most have nothing to tell. */
	if (!bytes && !lent)
		return;
	atomic_long_sub(bytes, &cfds_garbage);
	/* The loan before the garbage. Pairs with cfds_reclaim_lend(): reclaim-loan.litmus. */
	smp_mb();
	if (!cfds_reclaim_behind()) {
		/* Whoever has borrowed since may have seen the garbage above the mark again. */
		atomic_long_cmpxchg(&cfds_ledger.lent, lent, 0);
		atomic_long_inc(&cfds_ledger.loans);
	}
}

/* Have every waiter in this file look again. */
static void cfds_wake_waiters(void)
{
	/* Pairs with the barrier in the waiters' prepare_to_wait(): reclaim-wake.litmus. */
	smp_mb();
	wake_up_var(&cfds_ledger);
}

bool cfds_reclaim_lend(size_t bytes, bool urgent)
{
	long loan = CFDS_GARBAGE_LOAN * num_online_cpus();
	long lent = atomic_long_read(&cfds_ledger.lent);

	do {
		if (lent + (long)bytes > (urgent ? loan : loan - loan / 3))
			return false;
	} while (!atomic_long_try_cmpxchg(&cfds_ledger.lent, &lent, lent + bytes));
	return true;
}

void cfds_reclaim_catch_up(void)
{
	long loans = atomic_long_read(&cfds_ledger.loans);

	wait_var_event_killable(&cfds_ledger,
				!cfds_reclaim_behind() ||
				atomic_long_read(&cfds_ledger.loans) != loans);
}

/*
 * Preemption is off, so a task without CPU time keeps nobody's garbage, and a list that
 * was seen here is not freed before this returns. cfds_reclaim_stop() relies on that.
 */
static void cfds_limbo_take(struct cfds_limbo *limbo)
{
	preempt_disable();
	if (!llist_empty(&limbo->fresh) && !test_and_set_bit(0, &limbo->busy)) {
		limbo->ticket = atomic_long_read(&cfds_ledger.tickets);
		/*
		 * Fully ordered, and pairs with llist_add(). The list has all that was retired
		 * before the ticket, and the count has all of the list: reclaim-ticket.litmus,
		 * reclaim-bytes.litmus.
		 */
		limbo->waiting = llist_del_all(&limbo->fresh);
		limbo->taken = READ_ONCE(limbo->retired);
		queue_rcu_work(cfds_collector, &limbo->work);
	}
	preempt_enable();
}

static void cfds_limbo_delayed(struct work_struct *work)
{
	cfds_limbo_take(container_of(to_delayed_work(work), struct cfds_limbo, delay));
}

static void cfds_limbo_free(struct work_struct *work)
{
	struct cfds_limbo *limbo = container_of(to_rcu_work(work), struct cfds_limbo, work);
	long bytes = cfds_steps_between(limbo->freed, limbo->taken);
	struct llist_node *link, *next;
	const unsigned long taken = limbo->taken;
	const long ticket = limbo->ticket;
	unsigned int count = 0;

	for (link = limbo->waiting; link; link = next) {
		next = link->next;
		prefetch(next);
		cfds_memory_free(link);
		if (++count % 256 == 0)
			cond_resched();
	}
	limbo->freed = taken;
	/* First, so that whoever has flushed finds the room. */
	cfds_collected(bytes);
	/* Pairs with the acquire in cfds_limbo_flushed(): reclaim-flushed.litmus. */
	smp_store_release(&limbo->flushed, ticket);
	clear_bit_unlock(0, &limbo->busy);
	/*
	 * Stand in for whoever found it busy. Whatever it finds, test_and_clear_bit() is fully
	 * ordered, and pairs with cfds_limbo_take()'s failure to set its bit: reclaim-busy.litmus.
	 */
	if (test_and_clear_bit(CFDS_LIMBO_HURRIED, &limbo->busy) ||
	    cfds_steps_between(taken, READ_ONCE(limbo->retired)) ||
	    atomic_long_read(&cfds_ledger.tickets) != ticket)
		cfds_limbo_take(limbo);
	else if (!llist_empty(&limbo->fresh))
		queue_delayed_work(cfds_collector, &limbo->delay, CFDS_GARBAGE_DELAY);
	cfds_wake_waiters();
}

void cfds_reclaim(struct llist_node *link, size_t bytes)
{
	struct cfds_limbo *limbo = get_cpu_ptr(cfds_limbos);
	unsigned long retired = this_cpu_add_return(cfds_limbos->retired, bytes);
	long steps = cfds_steps_between(retired - bytes, retired);

	if (unlikely(steps))
		atomic_long_add(steps, &cfds_garbage);
	if (llist_add(link, &limbo->fresh))
		queue_delayed_work(cfds_collector, &limbo->delay, CFDS_GARBAGE_DELAY);
	if (unlikely(steps))
		cfds_limbo_take(limbo);
	put_cpu_ptr(cfds_limbos);
}

void cfds_reclaim_hurry(void)
{
	struct cfds_limbo *limbo = raw_cpu_ptr(cfds_limbos);

	set_bit(CFDS_LIMBO_HURRIED, &limbo->busy);
	cfds_limbo_take(limbo);
}

static bool cfds_limbo_idle(const struct cfds_limbo *limbo)
{
	if (!llist_empty(&limbo->fresh))
		return false;
	/* Pairs with cfds_limbo_take(), which gets busy first: reclaim-idle.litmus. */
	smp_rmb();
	/* Pairs with the unlocking in cfds_limbo_free(): reclaim-idle.litmus. */
	return !(smp_load_acquire(&limbo->busy) & BIT(0));
}

/* If not, this sees to it that it will be soon. */
static bool cfds_limbo_flushed(struct cfds_limbo *limbo, long ticket)
{
	/* Pairs with the release in cfds_limbo_free(): reclaim-flushed.litmus. */
	if (smp_load_acquire(&limbo->flushed) >= ticket || cfds_limbo_idle(limbo))
		return true;
	cfds_limbo_take(limbo);
	return false;
}

/* One ticket serves for every CPU, so their grace periods overlap. */
bool cfds_reclaim_flush(void)
{
	long ticket = atomic_long_inc_return(&cfds_ledger.tickets);
	bool waited = false;
	int cpu;

	for_each_possible_cpu(cpu)
		waited |= !cfds_limbo_flushed(per_cpu_ptr(cfds_limbos, cpu), ticket);
	for_each_possible_cpu(cpu) {
		struct cfds_limbo *limbo = per_cpu_ptr(cfds_limbos, cpu);

		if (wait_var_event_killable(&cfds_ledger, cfds_limbo_flushed(limbo, ticket)))
			return false;
	}
	return waited;
}

static void cfds_deferred_run(struct work_struct *work)
{
	struct cfds_deferred *deferred = container_of(work, struct cfds_deferred, work);

	deferred->fn(deferred);
	atomic_dec(&cfds_ledger.pending);
}

/* The work may take long, and nobody's allocation should wait for that. */
static void cfds_deferred_ripe(struct work_struct *work)
{
	struct cfds_deferred *deferred = container_of(to_rcu_work(work), typeof(*deferred), grace);

	cfds_collected(deferred->bytes);
	cfds_wake_waiters();
	queue_work(cfds_workqueue, &deferred->work);
}

void cfds_deferred_init(struct cfds_deferred *deferred, void (*fn)(struct cfds_deferred *))
{
	INIT_RCU_WORK(&deferred->grace, cfds_deferred_ripe);
	INIT_WORK(&deferred->work, cfds_deferred_run);
	deferred->fn = fn;
}

void cfds_defer(struct cfds_deferred *deferred, size_t bytes)
{
	deferred->bytes = bytes;
	atomic_long_add(bytes, &cfds_garbage);
	atomic_inc(&cfds_ledger.pending);
	queue_rcu_work(cfds_collector, &deferred->grace);
}

int cfds_reclaim_start(void)
{
	int cpu;

	cfds_limbos = alloc_percpu(struct cfds_limbo);
	if (!cfds_limbos)
		return -ENOMEM;
	for_each_possible_cpu(cpu) {
		INIT_RCU_WORK(&per_cpu_ptr(cfds_limbos, cpu)->work, cfds_limbo_free);
		INIT_DELAYED_WORK(&per_cpu_ptr(cfds_limbos, cpu)->delay, cfds_limbo_delayed);
	}

	/* One worker frees for all of a CPU's updaters, so an equal share of it is too little. */
	cfds_collector = alloc_workqueue("cfds-reclaim",
					 WQ_UNBOUND | WQ_MEM_RECLAIM | WQ_HIGHPRI, 0);
	if (!cfds_collector)
		goto free_limbos;
	cfds_workqueue = alloc_workqueue("cfds", WQ_UNBOUND, WQ_MAX_ACTIVE);
	if (cfds_workqueue)
		return 0;

	destroy_workqueue(cfds_collector);
free_limbos:
	free_percpu(cfds_limbos);
	return -ENOMEM;
}

static bool cfds_reclaim_idle(void)
{
	int cpu;

	/* First, since deferred work retires. Pairs with its llist_add(): reclaim-stop.litmus. */
	if (atomic_read_acquire(&cfds_ledger.pending))
		return false;
	for_each_possible_cpu(cpu) {
		if (!cfds_limbo_idle(per_cpu_ptr(cfds_limbos, cpu)))
			return false;
	}
	return true;
}

/* The last round waits for works that have nothing left to do but to return. */
void cfds_reclaim_stop(void)
{
	bool idle;
	int cpu;

	do {
		idle = cfds_reclaim_idle();
		for_each_possible_cpu(cpu)
			cfds_limbo_take(per_cpu_ptr(cfds_limbos, cpu));
		rcu_barrier();
		flush_workqueue(cfds_collector);
		flush_workqueue(cfds_workqueue);
	} while (!idle);
	for_each_possible_cpu(cpu)
		cancel_delayed_work_sync(&per_cpu_ptr(cfds_limbos, cpu)->delay);
	destroy_workqueue(cfds_collector);
	destroy_workqueue(cfds_workqueue);
	free_percpu(cfds_limbos);
}
