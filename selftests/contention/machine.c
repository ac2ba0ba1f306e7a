// SPDX-License-Identifier: GPL-2.0
/*
 * The shim's back end for the model. A CPU is a fiber with a clock, and the one
 * whose clock is lowest runs. So a run is sequentially consistent and repeats exactly.
 *
 * The kthread has a CPU to itself. RCU callbacks run on the CPU that queued them.
 */
#include <setjmp.h>
#include <sys/mman.h>
#include <ucontext.h>

#include "machine.h"
#include "native.h"
#include "queue.h"

#define STACK_SIZE	(256UL << 10)
#define LEAVES		128		/* a power of two, for NR_CPUS */

/* A tick, and the least grace period. A kernel's are longer than a whole run. */
#define TICK		(100 * US)
#define WAKE_UP		(5 * US)
#define PAUSE		(20 * NS)

struct cpu {
	jmp_buf context;
	struct task_struct task;
	void (*job)(void);
	unsigned long section;		/* grace.started when its RCU section began */
	struct rcu_head *callbacks, *last_callback;
	unsigned int rcu_depth;
	bool in_callback;
	bool started;
};

static struct cpu cpus[NR_CPUS];
static char *stacks;

/* A tournament of the CPUs that wait to run: each is its clock * LEAVES + its number. */
static u64 waiting[2 * LEAVES];

static struct {
	unsigned long started, done;
	u64 due;
} grace;

static struct kthread_delayed_work *queue, *running;

__thread struct task_struct *shim_current = &cpus[0].task;
unsigned int machine_online = WORKERS_MAX;
u64 machine_now, machine_next;

static void enter(unsigned int id, u64 entry)
{
	for (unsigned int at = LEAVES + id; at; at /= 2) {
		waiting[at] = entry;
		entry = min(entry, waiting[at ^ 1]);
	}
}

static void cpu_main(void);

static _Noreturn void run_first(void)
{
	static ucontext_t start;

	shim_cpu = waiting[1] % LEAVES;
	shim_current = &cpus[shim_cpu].task;
	machine_now = waiting[1] / LEAVES;
	enter(shim_cpu, U64_MAX);
	machine_next = waiting[1] / LEAVES;
	if (cpus[shim_cpu].started)
		_longjmp(cpus[shim_cpu].context, 1);
	cpus[shim_cpu].started = true;
	getcontext(&start);
	start.uc_stack.ss_sp = stacks + shim_cpu * STACK_SIZE;
	/* Staggered, so that the stacks do not compete for the same sets of a real cache. */
	start.uc_stack.ss_size = STACK_SIZE - shim_cpu * 9 * L1_CACHE_BYTES;
	makecontext(&start, cpu_main, 0);
	setcontext(&start);
	abort();
}

void machine_yield(void)
{
	if (machine_now <= machine_next)
		return;
	enter(shim_cpu, machine_now * LEAVES + shim_cpu);
	if (!_setjmp(cpus[shim_cpu].context))
		run_first();
}

void machine_backtrace(u32 *callers, unsigned int room)
{
	const unsigned long *frame = __builtin_frame_address(0);

	/* A fiber's first frame returns into the C library. */
	while (room-- && frame[1] < ADDRESS_END) {
		*callers++ = frame[1];
		frame = (const unsigned long *)frame[0];
	}
}

/* One grace period follows another, whether or not anyone waits. */
static void grace_advance(void)
{
	if (machine_now < grace.due)
		return;
	for (unsigned int id = 0; id < NR_CPUS; id++) {
		if (cpus[id].rcu_depth && cpus[id].section < grace.started)
			return;
	}
	grace.done = grace.started++;
	grace.due = machine_now + TICK;
}

unsigned long start_poll_synchronize_rcu(void)
{
	return grace.started + 1;
}

bool poll_state_synchronize_rcu(unsigned long cookie)
{
	return grace.done >= cookie;
}

static void run_callbacks(struct cpu *cpu)
{
	if (cpu->rcu_depth || cpu->in_callback)
		return;
	while (cpu->callbacks && poll_state_synchronize_rcu(cpu->callbacks->cookie)) {
		struct rcu_head *head = cpu->callbacks;

		cpu->callbacks = head->next;
		cpu->in_callback = true;
		head->func(head);
		cpu->in_callback = false;
	}
}

static void nap(u64 time)
{
	machine_now += time;
	machine_yield();
	grace_advance();
	run_callbacks(&cpus[shim_cpu]);
}

/* From a pause up to 40 microseconds. */
void shim_wait(unsigned int round)
{
	nap(PAUSE << min(round, 11U));
}

void cpu_relax(void)
{
	machine_now += PAUSE;
	machine_yield();
}

void shim_block(void)
{
	while (shim_asleep(current))
		nap(WAKE_UP);
}

void shim_unblock(struct task_struct *task)
{
}

/* The kthread's CPU looks at the timers whenever it is idle. */
void shim_timers_changed(void)
{
}

u64 local_clock(void)
{
	return machine_now / NS;
}

u64 ktime_get_boottime_ns(void)
{
	return NSEC_PER_SEC + local_clock();
}

time64_t ktime_get_real_seconds(void)
{
	return (time64_t)(ktime_get_boottime_ns() / NSEC_PER_SEC);
}

/* caches_access() decides where to switch. */
void shim_step(void)
{
}

void shim_rcu_lock(void)
{
	if (!cpus[shim_cpu].rcu_depth++)
		cpus[shim_cpu].section = grace.started;
}

void shim_rcu_unlock(void)
{
	cpus[shim_cpu].rcu_depth--;
	grace_advance();
	run_callbacks(&cpus[shim_cpu]);
}

void synchronize_rcu(void)
{
	const unsigned long cookie = start_poll_synchronize_rcu();

	while (!poll_state_synchronize_rcu(cookie))
		nap(WAKE_UP);
}

void shim_call_rcu(struct rcu_head *head, void (*func)(struct rcu_head *head))
{
	struct cpu *cpu = &cpus[shim_cpu];

	*head = (struct rcu_head){ .func = func, .cookie = start_poll_synchronize_rcu() };
	*(cpu->callbacks ? &cpu->last_callback->next : &cpu->callbacks) = head;
	cpu->last_callback = head;
}

void rcu_barrier(void)
{
	for (unsigned int id = 0; id < NR_CPUS; id++) {
		while (cpus[id].callbacks || cpus[id].in_callback)
			nap(WAKE_UP);
	}
}

struct task_struct *shim_kthread_run(void)
{
	return &cpus[KTHREAD_CPU].task;
}

void kthread_stop(struct task_struct *task)
{
	while (queue || running)
		nap(WAKE_UP);
}

void kthread_queue_delayed_work(struct kthread_worker *worker, struct kthread_delayed_work *dwork,
				unsigned long ticks)
{
	queue_insert(&queue, dwork, machine_now + ticks * TICK);
}

void kthread_cancel_delayed_work_sync(struct kthread_delayed_work *dwork)
{
	dwork->canceling = true;
	queue_remove(&queue, dwork);
	while (running == dwork)
		nap(WAKE_UP);
	dwork->canceling = false;
}

void cfds_native_thread_begin(void)
{
	shim_nr_cpus = NR_CPUS;
}

void cfds_native_thread_end(void)
{
}

static void cpu_main(void)
{
	struct cpu *cpu = &cpus[shim_cpu];

	for (;;) {
		if (cpu->job) {
			cpu->job();
			if (!shim_cpu)
				exit(0);
			cpu->job = NULL;
		} else if (shim_cpu == KTHREAD_CPU && queue && queue->due <= machine_now) {
			running = queue;
			queue_remove(&queue, running);
			running->work.func(&running->work);
			running = NULL;
			nap(PAUSE);
		} else {
			if (shim_cpu == KTHREAD_CPU)
				shim_timers_run();
			nap(WAKE_UP);
		}
	}
}

void machine_run(unsigned int count, void (*fn)(void))
{
	for (unsigned int id = 1; id < count; id++)
		cpus[id].job = fn;
	fn();
	for (unsigned int id = 1; id < count; id++) {
		while (cpus[id].job)
			nap(WAKE_UP);
	}
}

void machine_boot(void (*fn)(void))
{
	stacks = mmap(NULL, NR_CPUS * STACK_SIZE, PROT_READ | PROT_WRITE,
		      MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	WARN_ON(stacks == MAP_FAILED);
	for (unsigned int at = 0; at < ARRAY_SIZE(waiting); at++)
		waiting[at] = U64_MAX;
	for (unsigned int id = 0; id < NR_CPUS; id++)
		enter(id, id);
	cpus[0].job = fn;
	run_first();
}
