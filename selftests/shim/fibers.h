/* SPDX-License-Identifier: GPL-2.0 */
/* Controlled schedules: what a test can ask of fibers.c. */
#ifndef SHIM_FIBERS_H
#define SHIM_FIBERS_H

#include "native.h"

#define FIBERS_MAX_WORKERS	5

/**
 * struct schedule - how one call of fibers_run() interleaves its workers
 * @seed: decides the strategy and every switch
 * @length: about how many steps there will be, to place the switches among them
 * @freeze: stop one worker, or the kthread, until every other worker is done or asleep
 * @choose: if set, it replaces the strategy. It is called before each step of a
 *	worker, with that worker's id, and returns the id of the worker to go on.
 *	The kthread then runs only when the chosen one is done or waits.
 * @arg: for @choose
 */
struct schedule {
	u64 seed;
	unsigned int length;
	bool freeze;
	unsigned int (*choose)(void *arg, unsigned int id);
	void *arg;
};

/*
 * Run @fn(@arg, id) as @count workers beside the kthread. Returns the steps taken.
 *
 * A worker that sleeps on a wait queue does not run until it is woken, signalled or timed
 * out. Time passes only when someone calls shim_clock_advance(), so the run fails if all the
 * workers that are left sleep and the kthread has nothing to do.
 */
unsigned long fibers_run(const struct schedule *schedule, unsigned int count,
			 void (*fn)(void *arg, unsigned int id), void *arg);

/* Let the kthread and the RCU callbacks run until they have nothing to do. */
void fibers_drain(void);

/*
 * Whether nothing happens until the caller acts: every other worker is done or asleep, and
 * the kthread and the callbacks have nothing to do. It is not a switch point. If only a frozen
 * fiber has work left, this thaws it.
 */
bool fibers_quiet(void);

/* From a worker: let the others run until fibers_quiet(). Only one may wait so at a time. */
void fibers_await_quiet(void);

/* Whether @worker has gone to sleep, and nothing has woken it yet. Not a switch point. */
bool fibers_asleep(unsigned int worker);

/* Wake @worker with a signal, which is pending until it clears current->signalled. */
void fibers_signal(unsigned int worker);

/* The "current" of @worker, as for shim_wakeups(). Each run starts it anew. */
struct task_struct *fibers_task(unsigned int worker);

/* A count that is higher with every call. It has nothing to do with the kernel's clocks. */
u64 fibers_clock(void);

/* The shared accesses that the calling worker has made. */
unsigned long fibers_own_steps(void);

/* Free each retired object at the earliest legal moment, and not when the module would. */
extern bool fibers_free_eagerly;

#endif /* SHIM_FIBERS_H */
