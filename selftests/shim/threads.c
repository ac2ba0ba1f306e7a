// SPDX-License-Identifier: GPL-2.0
/* The back end with real threads, over liburcu. */
#include <linux/futex.h>
#include <pthread.h>
#include <sched.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "native.h"
#include "queue.h"

#define TICK_NS		(NSEC_PER_SEC / 250)

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;

/* All under the mutex. */
static unsigned long cpus_taken;
static struct kthread_delayed_work *queue, *running;
static bool stopping;
static unsigned long grace_wanted, grace_started, grace_done;
static struct rcu_head grace_head;

__thread struct task_struct shim_task;

static pthread_t kthread;
static __thread bool has_cpu;

static void take_cpu(void)
{
	pthread_mutex_lock(&mutex);
	shim_cpu = __ffs(~cpus_taken);
	WARN_ON_ONCE(shim_cpu >= NR_CPUS);
	cpus_taken |= BIT(shim_cpu);
	__atomic_store_n(&shim_nr_cpus, max(shim_nr_cpus, shim_cpu + 1), __ATOMIC_RELAXED);
	pthread_mutex_unlock(&mutex);
	has_cpu = true;
}

void cfds_native_thread_begin(void)
{
	take_cpu();
	urcu_memb_register_thread();
}

void cfds_native_thread_end(void)
{
	urcu_memb_unregister_thread();
	pthread_mutex_lock(&mutex);
	cpus_taken &= ~BIT(shim_cpu);
	pthread_mutex_unlock(&mutex);
	has_cpu = false;
}

void shim_wait(unsigned int round)
{
	const struct timespec nap = { .tv_nsec = 50000 };

	if (round < 64)
		cpu_relax();
	else if (round < 128)
		sched_yield();
	else
		nanosleep(&nap, NULL);
}

void shim_block(void)
{
	while (smp_load_acquire(&current->state) != TASK_RUNNING)
		syscall(SYS_futex, &current->state, FUTEX_WAIT_PRIVATE, TASK_INTERRUPTIBLE, NULL);
}

void shim_unblock(struct task_struct *task)
{
	syscall(SYS_futex, &task->state, FUTEX_WAKE_PRIVATE, 1);
}

void synchronize_rcu(void)
{
	might_sleep();
	current->grace_periods++;
	urcu_memb_synchronize_rcu();
}

void rcu_barrier(void)
{
	urcu_memb_barrier();
}

static void join_callback_thread(struct rcu_head *head)
{
	if (!has_cpu)
		take_cpu();
}

/* Callbacks run in order on one thread, which needs a CPU before the first of them. */
static void prepare_callback_thread(void)
{
	static struct rcu_head first;

	urcu_memb_call_rcu(&first, join_callback_thread);
}

void shim_call_rcu(struct rcu_head *head, void (*func)(struct rcu_head *head))
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;

	pthread_once(&once, prepare_callback_thread);
	urcu_memb_call_rcu(head, func);
}

static void grace_ended(struct rcu_head *head);

static void grace_advance(void)
{
	if (grace_started == grace_done && grace_wanted > grace_done) {
		grace_started++;
		shim_call_rcu(&grace_head, grace_ended);
	}
}

static void grace_ended(struct rcu_head *head)
{
	pthread_mutex_lock(&mutex);
	__atomic_store_n(&grace_done, grace_started, __ATOMIC_RELEASE);
	grace_advance();
	pthread_mutex_unlock(&mutex);
}

unsigned long start_poll_synchronize_rcu(void)
{
	unsigned long cookie;

	pthread_mutex_lock(&mutex);
	cookie = grace_started + 1;
	grace_wanted = cookie;
	grace_advance();
	pthread_mutex_unlock(&mutex);
	return cookie;
}

bool poll_state_synchronize_rcu(unsigned long cookie)
{
	return __atomic_load_n(&grace_done, __ATOMIC_ACQUIRE) >= cookie;
}

static u64 now(void)
{
	struct timespec time;

	clock_gettime(CLOCK_REALTIME, &time);
	return time.tv_sec * NSEC_PER_SEC + time.tv_nsec;
}

static void wait_until(u64 due)
{
	const struct timespec time = { due / NSEC_PER_SEC, due % NSEC_PER_SEC };

	if (due == U64_MAX)
		pthread_cond_wait(&changed, &mutex);
	else
		pthread_cond_timedwait(&changed, &mutex, &time);
}

/* When the first timer is due, by now(). The kthread fires them, unless a test moves the clock. */
static u64 timer_due(void)
{
#ifndef CFDS_TESTING
	const u64 next = shim_timers_next(), boottime = ktime_get_boottime_ns();

	if (next != U64_MAX)
		return next > boottime ? now() + (next - boottime) : 0;
#endif
	return U64_MAX;
}

void shim_timers_changed(void)
{
	pthread_mutex_lock(&mutex);
	pthread_cond_broadcast(&changed);
	pthread_mutex_unlock(&mutex);
}

static void *kthread_main(void *unused)
{
	pthread_setname_np(pthread_self(), "cfds/0");
	cfds_native_thread_begin();
	pthread_mutex_lock(&mutex);
	while (!stopping) {
		const u64 timer = timer_due();

		if (!timer) {
			pthread_mutex_unlock(&mutex);
			shim_timers_run();
			pthread_mutex_lock(&mutex);
		} else if (!queue) {
			wait_until(timer);
		} else if (READ_ONCE(shim_starve_kthread)) {
			wait_until(now() + TICK_NS);
		} else if (queue->due > now()) {
			wait_until(min(queue->due, timer));
		} else {
			running = queue;
			queue_remove(&queue, running);
			pthread_mutex_unlock(&mutex);
			running->work.func(&running->work);
			pthread_mutex_lock(&mutex);
			running = NULL;
			pthread_cond_broadcast(&changed);
		}
	}
	pthread_mutex_unlock(&mutex);
	cfds_native_thread_end();
	return NULL;
}

struct task_struct *shim_kthread_run(void)
{
	stopping = false;
	return ERR_PTR(-pthread_create(&kthread, NULL, kthread_main, NULL));
}

void kthread_stop(struct task_struct *task)
{
	pthread_mutex_lock(&mutex);
	stopping = true;
	pthread_cond_broadcast(&changed);
	pthread_mutex_unlock(&mutex);
	pthread_join(kthread, NULL);
}

void kthread_queue_delayed_work(struct kthread_worker *worker, struct kthread_delayed_work *dwork,
				unsigned long ticks)
{
	pthread_mutex_lock(&mutex);
	queue_insert(&queue, dwork, now() + ticks * TICK_NS);
	pthread_cond_broadcast(&changed);
	pthread_mutex_unlock(&mutex);
}

void kthread_cancel_delayed_work_sync(struct kthread_delayed_work *dwork)
{
	pthread_mutex_lock(&mutex);
	dwork->canceling = true;
	queue_remove(&queue, dwork);
	while (running == dwork)
		pthread_cond_wait(&changed, &mutex);
	dwork->canceling = false;
	pthread_mutex_unlock(&mutex);
}
