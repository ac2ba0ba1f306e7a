/* SPDX-License-Identifier: GPL-2.0 */
/* RCU, locks, waiting, kthreads and randomness: what the back ends provide. */
#ifndef SHIM_TASKS_H
#define SHIM_TASKS_H

#include "shim-atomic.h"

/* What a test may say of the current thread, and what it holds. */
struct task_struct {
	unsigned int flags;
	bool in_softirq;
	bool killed;
	bool signalled;
	unsigned int waits;	/* for another thread, with a time-out */
	unsigned int grace_periods;	/* that it has waited for, with real threads */
	int rcu_depth;		/* kept in test builds only */
	int locks;		/* likewise */
	u64 timer_slack_ns;
	unsigned int state;	/* this and the rest belong to wait.c */
	unsigned int wakeups;
	bool blocked;
};

#ifdef SHIM_SCHED
extern __thread struct task_struct *shim_current;
#define current				shim_current
#else
extern __thread struct task_struct shim_task;
#define current				(&shim_task)
#endif

#define PF_MEMALLOC			1U
#define irqs_disabled()			false
#define in_task()			(!current->in_softirq)
#define fatal_signal_pending(task)	((task)->killed)
#define signal_pending(task)		((task)->killed || (task)->signalled)

#ifdef CFDS_TESTING
#define SHIM_HOLD(what, n)	(current->what += (n))
#define SHIM_REQUIRE(expr)	((void)WARN_ON(!(expr)))
#else
#define SHIM_HOLD(what, n)	((void)0)
#define SHIM_REQUIRE(expr)	((void)0)
#endif

/* What may sleep would undo a set_current_state(), so the kernel warns of that too. */
#define might_sleep() \
	SHIM_REQUIRE(in_task() && !current->rcu_depth && !current->locks && !current->state)
#define cond_resched()	might_sleep()

/* Let other threads run: this one waits for them, for the @round-th time in a row. */
void shim_wait(unsigned int round);

#define wait_var_event_killable(var, done) ({			\
	unsigned int round_ = 0;				\
	might_sleep();						\
	while (!(done) && !current->killed)			\
		shim_wait(round_++);				\
	current->killed ? -EINTR : 0;				\
})
/* A round is a nap of 50 microseconds at most. */
#define wait_var_event_timeout(var, done, rounds) ({		\
	unsigned int round_ = 0;				\
	might_sleep();						\
	current->waits++;					\
	while (!(done) && round_ < (rounds))			\
		shim_wait(round_++);				\
	round_ < (rounds);					\
})

/* Time stands still, unless a test moves it. */
extern unsigned long jiffies;

#define HZ			250
#define time_after(a, b)	((long)((b) - (a)) < 0)
#define time_before(a, b)	time_after(b, a)
#define msecs_to_jiffies(ms)	(20 * (ms))
#define wake_up_var(var)	((void)(var))

#ifdef SHIM_SCHED
struct rcu_head {
	struct rcu_head *next;
	void (*func)(struct rcu_head *head);
	unsigned long cookie;
};

void shim_rcu_lock(void);
void shim_rcu_unlock(void);
#else
#define _LGPL_SOURCE
#include <urcu/urcu-memb.h>
#undef rcu_assign_pointer
#undef rcu_dereference
#define shim_rcu_lock		urcu_memb_read_lock
#define shim_rcu_unlock		urcu_memb_read_unlock
#endif

static inline void rcu_read_lock(void)
{
	shim_rcu_lock();
	SHIM_HOLD(rcu_depth, 1);
}

static inline void rcu_read_unlock(void)
{
	SHIM_HOLD(rcu_depth, -1);
	shim_rcu_unlock();
}

void synchronize_rcu(void);
void rcu_barrier(void);
unsigned long start_poll_synchronize_rcu(void);
bool poll_state_synchronize_rcu(unsigned long cookie);

#define rcu_read_lock_held()			(current->rcu_depth > 0)
#define RCU_LOCKDEP_WARN(wrong, text)		SHIM_REQUIRE(!(wrong))
#define rcu_dereference(p) ({ SHIM_REQUIRE(current->rcu_depth); READ_ONCE(p); })
#define rcu_dereference_protected(p, held)	(p)
#define rcu_access_pointer(p)			READ_ONCE(p)
#define rcu_assign_pointer(p, value)		smp_store_release(&(p), value)
#define RCU_INIT_POINTER(p, value)		WRITE_ONCE(p, value)
#define RCU_INITIALIZER(value)			(value)
#define unrcu_pointer(p)			(p)

typedef struct { int locked; } spinlock_t;

#define SINGLE_DEPTH_NESTING	1
#define spin_lock_init(lock)	((lock)->locked = 0)

static inline bool spin_trylock(spinlock_t *lock)
{
	if (xchg(&lock->locked, 1))
		return false;
	SHIM_HOLD(locks, 1);
	return true;
}

static inline void spin_lock(spinlock_t *lock)
{
	unsigned int round = 0;

	/* Unlike in the kernel, the holder can be preempted. */
	while (!spin_trylock(lock))
		shim_wait(round++);
}

static inline void spin_unlock(spinlock_t *lock)
{
	SHIM_HOLD(locks, -1);
	smp_store_release(&lock->locked, 0);
}

#define preempt_disable()		SHIM_HOLD(locks, 1)
#define preempt_enable()		SHIM_HOLD(locks, -1)
#define local_bh_disable()		SHIM_HOLD(locks, 1)
#define local_bh_enable()		SHIM_HOLD(locks, -1)
#define spin_lock_bh			spin_lock
#define spin_unlock_bh			spin_unlock
#define spin_lock_nested(lock, depth)	spin_lock(lock)

#define DEFINE_RAW_SPINLOCK(name)		spinlock_t name
#define local_irq_save(flags)			((flags) = 0, SHIM_HOLD(locks, 1))
#define local_irq_restore(flags)		((void)(flags), SHIM_HOLD(locks, -1))
#define raw_spin_lock_irqsave(lock, flags)	((flags) = 0, spin_lock(lock))
#define raw_spin_unlock_irqrestore(lock, flags)	((void)(flags), spin_unlock(lock))

/* There is one kthread, with one queue. */
struct kthread_worker {
	int unused;
};

struct kthread_work {
	void (*func)(struct kthread_work *work);
};

struct kthread_delayed_work {
	struct kthread_work work;
	struct kthread_delayed_work *next;
	u64 due;
	bool queued;
	bool canceling;
};

#define kthread_init_worker(worker)		((void)(worker))
#define kthread_init_delayed_work(dwork, fn)	(*(dwork) = (typeof(*(dwork))){ .work = { fn } })
#define kthread_run(fn, worker, ...)		shim_kthread_run()

struct task_struct *shim_kthread_run(void);
void kthread_stop(struct task_struct *task);
void kthread_queue_delayed_work(struct kthread_worker *worker, struct kthread_delayed_work *dwork,
				unsigned long ticks);
void kthread_cancel_delayed_work_sync(struct kthread_delayed_work *dwork);

/* RCU work runs straight from its callback, and other work on the kthread. */
struct work_struct {
	void (*func)(struct work_struct *work);
	struct kthread_delayed_work queued;
};

struct delayed_work {
	struct work_struct work;
};

struct rcu_work {
	struct work_struct work;
	struct rcu_head rcu;
};

struct workqueue_struct;

#define alloc_workqueue(name, flags, active)	((struct workqueue_struct *)(name))
#define flush_workqueue(queue)			shim_wait(U8_MAX)
#define destroy_workqueue(queue)		((void)(queue))
#define INIT_WORK				shim_init_work
#define queue_work(queue, work)			kthread_queue_delayed_work(NULL, &(work)->queued, 0)
#define cancel_work_sync(work)			kthread_cancel_delayed_work_sync(&(work)->queued)
#define INIT_DELAYED_WORK(dwork, fn)		shim_init_work(&(dwork)->work, fn)
#define queue_delayed_work(queue, dwork, ticks)	\
	kthread_queue_delayed_work(NULL, &(dwork)->work.queued, ticks)
#define cancel_delayed_work_sync(dwork)		cancel_work_sync(&(dwork)->work)
#define to_delayed_work(p)			container_of(p, struct delayed_work, work)
#define INIT_RCU_WORK(rwork, fn)		((rwork)->work.func = (fn))
#define to_rcu_work(p)				container_of(p, struct rcu_work, work)

void shim_init_work(struct work_struct *work, void (*func)(struct work_struct *work));
void shim_call_rcu(struct rcu_head *head, void (*func)(struct rcu_head *head));
void queue_rcu_work(struct workqueue_struct *queue, struct rcu_work *rwork);

/* While this is set, the kthread starts no work. */
extern bool shim_starve_kthread;

/* Repeatable from the seed, as far as the order of the calls is. */
void shim_seed(u64 seed);
u64 get_random_u64(void);

#define get_random_u32()	((u32)get_random_u64())

#endif /* SHIM_TASKS_H */
