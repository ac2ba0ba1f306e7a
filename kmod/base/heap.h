/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A map's memory and counters, and the context of one operation.
 *
 * Allocation never sleeps, since it happens inside RCU sections. When it fails,
 * the operation unwinds with -ENOMEM and its caller, outside the section, calls
 * cfds_refill() and starts again. The object then waits in the context.
 *
 * Every bound on memory is kept in that one way. An allocation fails if the
 * garbage (reclaim.h) or the cgroup (cgroup.h) has no room for it, whoever asks,
 * and cfds_refill() waits until there is some.
 */
#ifndef _CFDS_HEAP_H
#define _CFDS_HEAP_H

#include <linux/bits.h>
#include <linux/gfp.h>
#include <linux/llist.h>
#include <linux/percpu.h>
#include <linux/sched/mm.h>

#include "cfds-kernel.h"
#include "base/cgroup.h"

enum cfds_counter {
	CFDS_CNT_BYTES,
	CFDS_CNT_ADDED,		/* entries, ever */
	CFDS_CNT_DELETED,
	/* Kept by the index. */
	CFDS_CNT_DEAD,		/* places that hold a key and no entry */
	CFDS_CNT_KEYS,		/* the index's own measure of its size, if it needs one */
	CFDS_CNT_GROWS,
	CFDS_CNT_SHRINKS,
	CFDS_CNT_REMOVALS,
	/* Kept by the adapter. */
	CFDS_CNT_SLICES,
	CFDS_CNT_STALLS,
	/* Kept by transactions. */
	CFDS_CNT_COMMITS,
	CFDS_CNT_ABORTS,
	CFDS_CNT_ABORTS_FULL,
	CFDS_CNT_ABORTS_NOMEM,
	CFDS_CNT_CONFLICTS,
	CFDS_CNT_HELPS,
	CFDS_CNT_ANNOUNCEMENTS,
	CFDS_CNT_TURNS,		/* updates made while a transaction was announced */
	/* Kept in a mortal map. */
	CFDS_CNT_EXPIRED,
	CFDS_CNT_EVICTED,
	CFDS_NR_COUNTERS
};

struct cfds_heap_cpu {
	struct llist_head hints;	/* see index/hints.h */
	long backlog;			/* roughly, the length of @hints */
	long count[CFDS_NR_COUNTERS];
};

struct cfds_heap {
	struct cfds_heap_cpu __percpu *cpu;
	struct mem_cgroup __rcu *memcg;	/* its reference outlasts it by a grace period */
};

/* Set by the operation: it frees memory, so it may overdraw the cgroup. */
#define CFDS_CTX_URGENT		BIT(0)
/* Set by the adapter: what has to sleep for memory fails, and another thread will do it. */
#define CFDS_CTX_HURRIED	BIT(1)
/* Set for the operation's caller, who acts on them outside the RCU section. */
#define CFDS_CTX_PRESSURE	BIT(2)	/* the index needs adapting before it gets worse */
#define CFDS_CTX_PACED		BIT(3)	/* it is this caller's turn to wait for garbage */
#define CFDS_CTX_SCARCE		BIT(4)	/* an allocation failed, so there may be spares */
#define CFDS_CTX_WANTS_URGENTLY	BIT(5)	/* and it was urgent */
#define CFDS_CTX_BREATH		BIT(8)	/* this and the bits above count cfds_breathe() */

/* Sections that a bounded caller gives to an operation, and to each transaction under it. */
#define CFDS_BREATHS		128

/**
 * struct cfds_ctx - one operation's dealings with memory
 * @gfp: what the caller allows outside RCU sections
 * @flags: CFDS_CTX_*; the fields below are valid only with CFDS_CTX_SCARCE
 * @spares: objects allocated by cfds_refill()
 * @spares_from: the heap that paid for them
 * @wanted: the size of an allocation that failed, or 0
 * @wanted_from: its heap
 */
struct cfds_ctx {
	gfp_t gfp;
	unsigned int flags;
	struct cfds_spare *spares;
	struct cfds_heap *spares_from;
	size_t wanted;
	struct cfds_heap *wanted_from;
};

static inline void cfds_ctx_init(struct cfds_ctx *ctx, gfp_t gfp, unsigned int flags)
{
	ctx->gfp = gfp;
	ctx->flags = flags;
}

static inline bool cfds_may_sleep(const struct cfds_ctx *ctx)
{
	return gfpflags_allow_blocking(ctx->gfp);
}

/* Whether the caller may wait for a thread that is itself in reclaim. */
static inline bool cfds_may_wait(const struct cfds_ctx *ctx)
{
	const gfp_t all = __GFP_DIRECT_RECLAIM | __GFP_IO | __GFP_FS;

	return (current_gfp_context(ctx->gfp) & all) == all;
}

static inline void cfds_count(const struct cfds_heap *heap, enum cfds_counter which, long delta)
{
	this_cpu_add(heap->cpu->count[which], delta);
}

/* Visits every CPU. Exact on a quiet map, and never negative. */
u64 cfds_count_sum(const struct cfds_heap *heap, enum cfds_counter which);

/* Likewise. */
u64 cfds_heap_entries(const struct cfds_heap *heap);

int __must_check cfds_heap_init(struct cfds_heap *heap);

/* Every object counted in the heap's bytes has been freed or retired. */
void cfds_heap_destroy(struct cfds_heap *heap);

void __cfds_heap_adopt(struct cfds_heap *heap);

/* If the heap's cgroup has been removed, the current task's pays from now on. May sleep. */
static inline void cfds_heap_adopt(struct cfds_heap *heap)
{
	bool gone;

	rcu_read_lock();
	gone = cfds_cgroup_gone(rcu_dereference(heap->memcg));
	rcu_read_unlock();
	if (unlikely(gone))
		__cfds_heap_adopt(heap);
}

/*
 * Allocate at least 16 bytes without sleeping. An object whose size is a power
 * of two is aligned to it.
 */
void *__must_check cfds_alloc(struct cfds_heap *heap, size_t size, struct cfds_ctx *ctx);
void *__must_check cfds_zalloc(struct cfds_heap *heap, size_t size, struct cfds_ctx *ctx);

/* Allocate zeroed memory of any size outside an RCU section, sleeping if @ctx allows. */
void *__must_check cfds_zalloc_outside(struct cfds_heap *heap, size_t size,
				       struct cfds_ctx *ctx);

/*
 * As cfds_alloc() and, if @outside, uninitialized cfds_zalloc_outside(), for an
 * object that may outlive its map. It is not counted in the heap's bytes. With
 * no @heap it is charged to the current task.
 */
void *__must_check cfds_alloc_loose(struct cfds_heap *heap, size_t size, bool outside,
				    struct cfds_ctx *ctx);

/* Free an object that no other thread can reach. @ctx is NULL when destroying a map. */
void cfds_free(struct cfds_heap *heap, void *object, size_t size, struct cfds_ctx *ctx);

/*
 * Free an object once every current RCU section has ended. @link is the
 * object's first member, and is overwritten at once. This cannot fail.
 */
void cfds_retire(struct cfds_heap *heap, struct llist_node *link, size_t size);

/* The same for an object from cfds_alloc_loose(). */
void cfds_retire_loose(struct llist_node *link, size_t size);

/* After -ENOMEM, outside the RCU section: 0 to start again, or the error to report. */
int __must_check cfds_refill(struct cfds_ctx *ctx);

/*
 * Between two RCU sections: reschedule if @ctx allows. -EINTR if the task is being killed, and
 * -ETIME if the operation is bounded and has had its share.
 */
int __must_check cfds_breathe(struct cfds_ctx *ctx);

void __cfds_ctx_finish(struct cfds_ctx *ctx);

/* End an operation, outside the RCU section: drop the spares, and wait if paced. */
static inline void cfds_ctx_finish(struct cfds_ctx *ctx)
{
	if (unlikely(ctx->flags & (CFDS_CTX_PACED | CFDS_CTX_SCARCE)))
		__cfds_ctx_finish(ctx);
}

#endif /* _CFDS_HEAP_H */
