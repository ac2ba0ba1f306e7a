/* SPDX-License-Identifier: GPL-2.0 */
/* The places of a map that has max_entries. See quota.c. */
#ifndef _CFDS_QUOTA_H
#define _CFDS_QUOTA_H

#include <linux/atomic.h>

#include "base/heap.h"

/**
 * struct cfds_quota - all above @direct changes only when it opens or closes
 * @limit: the most places
 * @chunk: the credit that an account is left with when it draws or returns some
 * @ample: the free places at which it opens
 * @accounts: one for each possible CPU
 * @phase: counts the closings and openings, so it is odd while closed
 * @frozen: while closed, the sum of the balances
 * @direct: places taken, less those given back, past the accounts
 * @drawn: while open, no less than the sum of the balances and the credit
 * @opening: bit 0 is held by the one thread that may open it, and guards the rest
 * @awaited: the phase in which @grace began
 * @grace: the grace period after which it may open
 */
struct cfds_quota {
	unsigned long limit;
	long chunk;
	unsigned long ample;
	atomic_long_t __percpu *accounts;
	unsigned long phase;
	unsigned long frozen;

	atomic_long_t direct ____cacheline_aligned;
	atomic_long_t drawn;
	unsigned long opening;
	unsigned long awaited;
	unsigned long grace;
};

/* May sleep. Returns NULL if out of memory. */
struct cfds_quota *__must_check cfds_quota_create(struct cfds_heap *heap, u64 limit,
						  struct cfds_ctx *ctx);

/* Nobody else uses @quota, which may be NULL. */
void cfds_quota_destroy(struct cfds_quota *quota, struct cfds_heap *heap);

/*
 * Under RCU with interrupts enabled, and wait-free but for starting a grace period.
 * It fails only if at some instant @count places were not free, where each other call
 * in flight holds no more than it asks for or gives back. Taking places and giving
 * them back are each a full barrier.
 */
bool __must_check cfds_quota_reserve(struct cfds_quota *quota, long count);
void cfds_quota_release(struct cfds_quota *quota, long count);

/* The places taken. Visits every CPU, and is exact only while @quota is quiet. */
u64 cfds_quota_taken(const struct cfds_quota *quota);

#endif /* _CFDS_QUOTA_H */
