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
 * @freeze: stop one worker, or the kthread, until every other worker is done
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

/* Run @fn(@arg, id) as @count workers beside the kthread. Returns the steps taken. */
unsigned long fibers_run(const struct schedule *schedule, unsigned int count,
			 void (*fn)(void *arg, unsigned int id), void *arg);

/* Let the kthread and the RCU callbacks run until they have nothing to do. */
void fibers_drain(void);

/* A time that is later with every call. */
u64 fibers_clock(void);

/* The shared accesses that the calling worker has made. */
unsigned long fibers_own_steps(void);

/* Free each retired object at the earliest legal moment, and not in the module's batches. */
extern bool fibers_free_eagerly;

#endif /* SHIM_FIBERS_H */
