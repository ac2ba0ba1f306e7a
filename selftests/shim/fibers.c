// SPDX-License-Identifier: GPL-2.0
/*
 * The back end for controlled schedules. Threads are fibers, one runs at a time,
 * and it can lose the CPU before any marked access. So a run is sequentially
 * consistent, and repeats exactly from its seed.
 *
 * The runnable fiber of the highest priority runs. Priorities start random, and
 * the running fiber drops to the bottom now and then. A few drops in a run is PCT
 * (Burckhardt et al., "A Randomized Scheduler with Probabilistic Guarantees of
 * Finding Bugs"); a reshuffle every few steps is a random walk.
 *
 * RCU callbacks outrank everything, so a grace period ends as early as it may.
 */
#include <setjmp.h>
#include <ucontext.h>

#include "base/reclaim.h"
#include "fibers.h"
#include "queue.h"

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/common_interface_defs.h>
#else
#define __sanitizer_start_switch_fiber(fake, bottom, size)
#define __sanitizer_finish_switch_fiber(fake, bottom, size)
#endif

#define STACK_SIZE	(128 << 10)
#define STEP_LIMIT	2000000		/* in one run; more is a livelock */
#define MAX_RETIRED	4096

enum { MAIN, CALLBACKS, KTHREAD, WORKER, NR_FIBERS = WORKER + FIBERS_MAX_WORKERS };

struct fiber {
	jmp_buf context;
	long priority;
	unsigned long steps;
	unsigned int spins;
	unsigned int rcu_depth;
	u64 section;		/* when its RCU section began, or 0 */
	struct task_struct task;
	bool started;
	bool busy;		/* in the middle of its job */
	const void *stack;
	size_t stack_size;
	void *fake_stack;	/* where ASan may keep its locals, and frees unless we save it */
};

struct retired {
	void *object;
	u64 when;
};

static struct fiber fibers[NR_FIBERS] = { [MAIN] = { .started = true, .busy = true } };
static char stacks[NR_FIBERS][STACK_SIZE] __aligned(4096);
static unsigned int me, previous;
static u64 ticks;

static struct {
	const struct schedule *schedule;
	void (*fn)(void *arg, unsigned int id);
	void *arg;
	u64 random;
	unsigned long steps;
	unsigned long next_drop;
	unsigned long mean_gap;
	unsigned long freeze_at;
	unsigned int frozen;	/* MAIN for none */
	bool walk;
	bool look;		/* a fiber may have become runnable */
	long lowest;
} run;

static struct kthread_delayed_work *queue, *running;
static struct rcu_head *callbacks, **callbacks_end = &callbacks;
static struct retired retired[MAX_RETIRED];
static unsigned long retired_first, retired_end;

__thread struct task_struct *shim_current = &fibers[MAIN].task;
bool fibers_free_eagerly;

static u64 draw(u64 bound)
{
	run.random = run.random * 6364136223846793005ULL + 1442695040888963407ULL;
	return (run.random >> 33) % bound;
}

u64 fibers_clock(void)
{
	return ++ticks;
}

unsigned long fibers_own_steps(void)
{
	return fibers[me].steps;
}

bool poll_state_synchronize_rcu(unsigned long cookie)
{
	for (unsigned int i = 0; i < NR_FIBERS; i++) {
		if (fibers[i].section && fibers[i].section < cookie)
			return false;
	}
	return true;
}

unsigned long start_poll_synchronize_rcu(void)
{
	return fibers_clock();
}

/* Whether it could run, if it were not frozen. */
static bool has_work(unsigned int id)
{
	if (id == CALLBACKS && callbacks && poll_state_synchronize_rcu(callbacks->cookie))
		return true;
	if (fibers[id].busy)
		return !shim_asleep(&fibers[id].task);
	return id == KTHREAD && queue && !shim_starve_kthread;
}

static bool others_at_work(unsigned int id)
{
	for (unsigned int i = WORKER; i < NR_FIBERS; i++) {
		if (i != id && has_work(i))
			return true;
	}
	return false;
}

static bool workers_done(void)
{
	for (unsigned int i = WORKER; i < NR_FIBERS; i++) {
		if (fibers[i].busy)
			return false;
	}
	return true;
}

static bool runnable(unsigned int id)
{
	if (id == MAIN)
		return workers_done() && has_work(MAIN);
	return has_work(id) && !(id == run.frozen && others_at_work(id));
}

static void fiber_main(void);

static void arrive(void)
{
	__sanitizer_finish_switch_fiber(fibers[me].fake_stack, &fibers[previous].stack,
					&fibers[previous].stack_size);
	shim_cpu = me;
	shim_current = &fibers[me].task;
}

static void switch_to(unsigned int id)
{
	struct fiber *next = &fibers[id];
	static ucontext_t start;

	if (id == me)
		return;
	if (_setjmp(fibers[me].context)) {
		arrive();
		return;
	}
	previous = me;
	me = id;
	if (next->started) {
		__sanitizer_start_switch_fiber(&fibers[previous].fake_stack, next->stack,
					       next->stack_size);
		_longjmp(next->context, 1);
	}
	next->started = true;
	getcontext(&start);
	start.uc_stack = (stack_t){ .ss_sp = stacks[id], .ss_size = STACK_SIZE };
	makecontext(&start, fiber_main, 0);
	__sanitizer_start_switch_fiber(&fibers[previous].fake_stack, stacks[id], STACK_SIZE);
	setcontext(&start);
}

static void reschedule(void)
{
	int best = -1;

	run.look = false;
	for (int i = 0; i < NR_FIBERS; i++) {
		if (runnable(i) && (best < 0 || fibers[i].priority > fibers[best].priority))
			best = i;
	}
	if (best < 0)
		shim_bug(__FILE__, __LINE__, "all that are left sleep for ever: a lost wake-up?");
	switch_to(best);
}

static void drop(void)
{
	fibers[me].priority = --run.lowest;
}

static void shuffle(void)
{
	for (unsigned int i = KTHREAD; i < NR_FIBERS; i++)
		fibers[i].priority = 1 + (long)draw(1000);
}

void shim_step(void)
{
	const struct schedule *schedule = run.schedule;

	fibers[me].steps++;
	if (schedule && me >= KTHREAD) {
		if (++run.steps > STEP_LIMIT)
			shim_bug(__FILE__, __LINE__, "the workers make no progress");
		if (schedule->choose && me >= WORKER) {
			drop();
			fibers[KTHREAD].priority = 0;
			fibers[WORKER + schedule->choose(schedule->arg, me - WORKER)].priority = 1;
			run.look = true;
		} else if (run.steps == run.freeze_at) {
			run.frozen = me;
			run.look = true;
		} else if (run.steps >= run.next_drop && !schedule->choose) {
			run.walk ? shuffle() : drop();
			run.next_drop = run.steps + 1 + draw(2 * run.mean_gap);
			run.look = true;
		}
	}
	if (run.look)
		reschedule();
}

void shim_wait(unsigned int round)
{
	if (round > STEP_LIMIT)
		shim_bug(__FILE__, __LINE__, "a wait does not end");
	drop();
	reschedule();
}

void shim_block(void)
{
	reschedule();
}

void shim_unblock(struct task_struct *task)
{
	run.look = true;
}

/* Timers fire from whichever fiber moves the clock. */
void shim_timers_changed(void)
{
}

bool fibers_asleep(unsigned int worker)
{
	return shim_asleep(fibers_task(worker));
}

struct task_struct *fibers_task(unsigned int worker)
{
	return &fibers[WORKER + worker].task;
}

void fibers_signal(unsigned int worker)
{
	shim_signal(fibers_task(worker));
}

bool fibers_quiet(void)
{
	bool others = has_work(CALLBACKS);

	for (unsigned int i = KTHREAD; i < NR_FIBERS; i++)
		others |= i != me && i != run.frozen && has_work(i);
	if (others)
		return false;
	if (run.frozen == MAIN || run.frozen == me || !has_work(run.frozen))
		return true;
	run.frozen = MAIN;
	return false;
}

void fibers_await_quiet(void)
{
	unsigned int round = 0;

	while (!fibers_quiet())
		shim_wait(round++);
}

/* A short spin should be able to time out, and a long one must let its peer run. */
void cpu_relax(void)
{
	if (++fibers[me].spins % 8 == 0)
		shim_wait(0);
}

static void run_callback(void)
{
	struct rcu_head *head = callbacks;

	callbacks = head->next;
	if (!callbacks)
		callbacks_end = &callbacks;
	head->func(head);
	fibers[CALLBACKS].priority = LONG_MAX;
}

static void run_work(void)
{
	running = queue;
	queue_remove(&queue, running);
	/* A timer fires only once the others have had their turn. */
	if (running->due)
		shim_wait(0);
	running->work.func(&running->work);
	running = NULL;
	/* It may have work for as long as a worker stays in the middle of an update. */
	if (run.schedule && run.schedule->choose)
		drop();
}

static void fiber_main(void)
{
	arrive();
	for (;;) {
		fibers[me].busy = true;
		if (me == CALLBACKS)
			run_callback();
		else if (me == KTHREAD)
			run_work();
		else
			run.fn(run.arg, me - WORKER);
		fibers[me].busy = false;
		reschedule();
	}
}

unsigned long fibers_run(const struct schedule *schedule, unsigned int count,
			 void (*fn)(void *arg, unsigned int id), void *arg)
{
	unsigned long length = schedule->length + 1;

	run.schedule = schedule;
	run.fn = fn;
	run.arg = arg;
	run.random = schedule->seed;
	run.steps = 0;
	run.walk = draw(2);
	run.mean_gap = run.walk ? 1UL << draw(6) : 1 + length / (2 + draw(10));
	run.next_drop = draw(2 * run.mean_gap);
	run.freeze_at = schedule->freeze ? 1 + draw(length) : 0;
	shuffle();
	for (unsigned int i = 0; i < count; i++) {
		fibers[WORKER + i].busy = true;
		fibers[WORKER + i].steps = 0;
		fibers[WORKER + i].spins = 0;
		fibers[WORKER + i].task = (struct task_struct){};
	}
	fibers[MAIN].priority = LONG_MAX - 1;
	reschedule();
	run.schedule = NULL;
	run.frozen = MAIN;
	return run.steps;
}

void fibers_drain(void)
{
	unsigned int round = 0;

	while (runnable(KTHREAD) || runnable(CALLBACKS) || callbacks)
		shim_wait(round++);
	fibers[MAIN].priority = LONG_MAX - 1;
	fibers[KTHREAD].priority = 0;
	fibers[KTHREAD].spins = 0;
}

static void free_retired(void)
{
	while (retired_first != retired_end &&
	       poll_state_synchronize_rcu(retired[retired_first % MAX_RETIRED].when))
		kfree(retired[retired_first++ % MAX_RETIRED].object);
}

/* The linker puts this in place of cfds_reclaim(). */
void __real_cfds_reclaim(struct llist_node *link, size_t bytes);
void __wrap_cfds_reclaim(struct llist_node *link, size_t bytes);

void __wrap_cfds_reclaim(struct llist_node *link, size_t bytes)
{
	if (!fibers_free_eagerly || retired_end - retired_first == MAX_RETIRED) {
		__real_cfds_reclaim(link, bytes);
		return;
	}
	shim_step();
	link->next = link;
	retired[retired_end++ % MAX_RETIRED] = (struct retired){ link, fibers_clock() };
	free_retired();
}

void shim_rcu_lock(void)
{
	if (!fibers[me].rcu_depth++)
		fibers[me].section = fibers_clock();
}

void shim_rcu_unlock(void)
{
	if (--fibers[me].rcu_depth)
		return;
	fibers[me].section = 0;
	free_retired();
	run.look |= !!callbacks;
	/* What the caller does next is no longer protected, and may be a plain access. */
	shim_step();
}

void synchronize_rcu(void)
{
	unsigned long cookie = start_poll_synchronize_rcu();
	unsigned int round = 0;

	might_sleep();
	while (!poll_state_synchronize_rcu(cookie))
		shim_wait(round++);
}

void shim_call_rcu(struct rcu_head *head, void (*func)(struct rcu_head *head))
{
	*head = (struct rcu_head){ .func = func, .cookie = fibers_clock() };
	*callbacks_end = head;
	callbacks_end = &head->next;
	run.look = true;
}

void rcu_barrier(void)
{
	fibers_drain();
}

struct task_struct *shim_kthread_run(void)
{
	return &fibers[KTHREAD].task;
}

void kthread_stop(struct task_struct *task)
{
	fibers_drain();
}

void kthread_queue_delayed_work(struct kthread_worker *worker, struct kthread_delayed_work *dwork,
				unsigned long delay)
{
	queue_insert(&queue, dwork, delay);
	run.look = true;
}

void kthread_cancel_delayed_work_sync(struct kthread_delayed_work *dwork)
{
	unsigned int round = 0;

	dwork->canceling = true;
	queue_remove(&queue, dwork);
	while (running == dwork)
		shim_wait(round++);
	dwork->canceling = false;
}

void cfds_native_thread_begin(void)
{
	shim_nr_cpus = NR_FIBERS;
	fibers[CALLBACKS].priority = LONG_MAX;
	fibers[MAIN].priority = LONG_MAX - 1;
}

void cfds_native_thread_end(void)
{
}
