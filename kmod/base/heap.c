// SPDX-License-Identifier: GPL-2.0
#include <linux/bug.h>
#include <linux/minmax.h>
#include <linux/mm.h>
#include <linux/random.h>
#include <linux/rcupdate.h>
#include <linux/sched/signal.h>
#include <linux/slab.h>
#include <linux/string.h>

#include "base/heap.h"
#include "base/reclaim.h"

/* Zeroing more would stretch an RCU section, so it is left to cfds_refill() if possible. */
#define CFDS_INSIDE_MAX	(64 << 10)

/* Bytes that a sleeping caller borrows, on average, before it waits for the garbage. */
#define CFDS_PACE	(256 << 10)

/* Grace periods that urgent work waits for an overdraft: in all, and with no garbage in sight. */
#define CFDS_PATIENCE		128
#define CFDS_IDLE_PATIENCE	3

static_assert(__GFP_BITS_SHIFT < 31, "__CFDS_GFP_BOUNDED must be none of the allocator's bits");

/* The start of an object that waits in a context. The rest of it is zero. */
struct cfds_spare {
	struct cfds_spare *next;
	size_t size;
};

static long cfds_count_total(const struct cfds_heap *heap, enum cfds_counter which)
{
	long sum = 0;
	int cpu;

	for_each_possible_cpu(cpu)
		sum += READ_ONCE(per_cpu_ptr(heap->cpu, cpu)->count[which]);
	return sum;
}

u64 cfds_count_sum(const struct cfds_heap *heap, enum cfds_counter which)
{
	long sum = cfds_count_total(heap, which);

	return max(sum, 0L);
}

u64 cfds_heap_entries(const struct cfds_heap *heap)
{
	long entries = cfds_count_total(heap, CFDS_CNT_ADDED) -
		       cfds_count_total(heap, CFDS_CNT_DELETED);

	return max(entries, 0L);
}

int cfds_heap_init(struct cfds_heap *heap)
{
	heap->cpu = alloc_percpu_gfp(struct cfds_heap_cpu,
				     GFP_KERNEL_ACCOUNT | __GFP_RETRY_MAYFAIL | __GFP_NOWARN);
	if (!heap->cpu)
		return -ENOMEM;
	RCU_INIT_POINTER(heap->memcg, get_mem_cgroup_from_mm(current->mm));
	return 0;
}

void cfds_heap_destroy(struct cfds_heap *heap)
{
	WARN_ON_ONCE(cfds_count_total(heap, CFDS_CNT_BYTES));
	mem_cgroup_put(rcu_dereference_protected(heap->memcg, true));
	free_percpu(heap->cpu);
}

/* A reference to the cgroup that pays for @heap, or NULL for the current task's. */
static struct mem_cgroup *cfds_payer_get(const struct cfds_heap *heap)
{
	struct mem_cgroup *memcg;

	rcu_read_lock();
	memcg = heap ? cfds_cgroup_get(rcu_dereference(heap->memcg)) : NULL;
	rcu_read_unlock();
	return memcg;
}

void __cfds_heap_adopt(struct cfds_heap *heap)
{
	struct mem_cgroup *old = cfds_payer_get(heap), *new = get_mem_cgroup_from_mm(current->mm);

	if (cfds_cgroup_gone(old) &&
	    old == unrcu_pointer(cmpxchg(&heap->memcg, RCU_INITIALIZER(old),
					 RCU_INITIALIZER(new)))) {
		synchronize_rcu();
		mem_cgroup_put(old);
	} else {
		mem_cgroup_put(new);
	}
	mem_cgroup_put(old);
}

/*
 * Whether the garbage leaves room for @size. Callers that can sleep wait by lot,
 * long before the loan runs out. So those who allocate most do the waiting, and
 * not their neighbours.
 */
static bool cfds_admit(size_t size, bool urgent, struct cfds_ctx *ctx)
{
	if (likely(!cfds_reclaim_behind()))
		return true;
	size = cfds_footprint(size);
	if (!cfds_reclaim_lend(size, urgent))
		return false;
	if (cfds_may_sleep(ctx) && get_random_u32() % CFDS_PACE < size)
		ctx->flags |= CFDS_CTX_PACED;
	return true;
}

static bool cfds_is_urgent(size_t size, const struct cfds_ctx *ctx)
{
	return (ctx->flags & CFDS_CTX_URGENT) && cfds_bare_size(size) <= CFDS_OVERDRAFT_OBJECT_MAX;
}

/* Allocate on the account of @heap's cgroup, or with no @heap, of the current task's. */
static void *cfds_obtain_nowait(const struct cfds_heap *heap, size_t size, gfp_t zero,
				struct cfds_ctx *ctx)
{
	bool urgent = cfds_is_urgent(size, ctx);
	struct mem_cgroup *memcg;
	void *object;

	if (cfds_bare_size(size) > CFDS_INSIDE_MAX && cfds_may_sleep(ctx))
		return NULL;
	if (!cfds_admit(size, urgent, ctx))
		return NULL;
	/*
	 * No cgroup pays, as in a softirq: the task may be one that a BPF program polices, with its
	 * cgroup full. Our own caches would charge it.
	 */
	if (unlikely(ctx->gfp & __CFDS_GFP_BOUNDED) && !heap)
		return kmalloc(cfds_bare_size(size),
			       GFP_NOWAIT | __GFP_NOMEMALLOC | __GFP_NOWARN | zero);
	rcu_read_lock();
	memcg = heap ? rcu_dereference(heap->memcg) : NULL;
	object = cfds_charge(memcg, size, GFP_NOWAIT | zero);
	if (unlikely(!object)) {
		cfds_reclaim_hurry();
		if (urgent)
			object = cfds_overdraw(memcg, size, zero, cfds_may_sleep(ctx));
	}
	rcu_read_unlock();
	return object;
}

/*
 * What fills the cgroup may be our own garbage, so a failure is tried again once that
 * is freed. Urgent work goes on trying, since others may have taken the room first,
 * or may be about to retire what they took.
 */
static void *cfds_obtain_sleeping(const struct cfds_heap *heap, size_t size, gfp_t zero,
				  bool urgent, struct cfds_ctx *ctx)
{
	/* __GFP_RETRY_MAYFAIL turns a full cgroup into an error, and not into an OOM kill. */
	gfp_t gfp = (ctx->gfp & GFP_KERNEL) | __GFP_RETRY_MAYFAIL | zero;
	unsigned int waits = urgent ? CFDS_PATIENCE : 1, idle = urgent ? CFDS_IDLE_PATIENCE : 0;
	struct mem_cgroup *memcg;
	void *object;

	while (!cfds_admit(size, urgent, ctx)) {
		if (fatal_signal_pending(current))
			return NULL;
		cfds_reclaim_catch_up();
	}
	memcg = cfds_payer_get(heap);
	for (;;) {
		object = cfds_charge(memcg, size, gfp);
		if (!object && urgent)
			object = cfds_overdraw(memcg, size, zero, true);
		if (object || !waits-- || fatal_signal_pending(current))
			break;
		if (cfds_reclaim_flush())
			continue;
		if (!idle--)
			break;
		synchronize_rcu();
	}
	mem_cgroup_put(memcg);
	return object;
}

/* Note a failure for cfds_refill(). An urgent one comes first: it may make room for the rest. */
static void *cfds_want(struct cfds_heap *heap, size_t size, struct cfds_ctx *ctx)
{
	if (!(ctx->flags & CFDS_CTX_SCARCE)) {
		ctx->flags |= CFDS_CTX_SCARCE;
		ctx->spares = NULL;
		ctx->spares_from = NULL;
	}
	if (cfds_is_urgent(size, ctx))
		ctx->flags |= CFDS_CTX_WANTS_URGENTLY;
	else if (ctx->flags & CFDS_CTX_WANTS_URGENTLY)
		return NULL;
	ctx->wanted = size;
	ctx->wanted_from = heap;
	return NULL;
}

static void *cfds_alloc_outside(struct cfds_heap *heap, size_t size, gfp_t zero,
				struct cfds_ctx *ctx)
{
	void *object;

	if (cfds_bare_size(size) > INT_MAX)
		return NULL;
	object = cfds_obtain_nowait(heap, size, zero, ctx);
	if (likely(object) || !cfds_may_sleep(ctx))
		return object;
	if (ctx->flags & CFDS_CTX_HURRIED)
		return cfds_want(heap, size, ctx);
	return cfds_obtain_sleeping(heap, size, zero, cfds_is_urgent(size, ctx), ctx);
}

static void cfds_spare_add(struct cfds_ctx *ctx, struct cfds_spare *spare, size_t size)
{
	spare->next = ctx->spares;
	spare->size = size;
	ctx->spares = spare;
}

static void *cfds_spare_take(struct cfds_ctx *ctx, size_t size)
{
	struct cfds_spare **at, *spare;

	for (at = &ctx->spares; (spare = *at); at = &spare->next) {
		if (spare->size == size) {
			*at = spare->next;
			return memset(spare, 0, sizeof(*spare));
		}
	}
	return NULL;
}

static void cfds_spares_drop(struct cfds_ctx *ctx)
{
	while (ctx->spares) {
		struct cfds_spare *spare = ctx->spares;

		ctx->spares = spare->next;
		cfds_memory_free(spare);
	}
}

static bool cfds_has_spares_of(const struct cfds_ctx *ctx, const struct cfds_heap *heap)
{
	return unlikely(ctx->flags & CFDS_CTX_SCARCE) && ctx->spares_from == heap;
}

static void *cfds_alloc_inside(struct cfds_heap *heap, size_t size, gfp_t zero,
			       struct cfds_ctx *ctx)
{
	void *object = NULL;

	if (cfds_has_spares_of(ctx, heap))
		object = cfds_spare_take(ctx, size);
	return object ?: cfds_obtain_nowait(heap, size, zero, ctx) ?: cfds_want(heap, size, ctx);
}

static void *cfds_counted(struct cfds_heap *heap, void *object, size_t size)
{
	if (likely(object))
		cfds_count(heap, CFDS_CNT_BYTES, cfds_footprint(size));
	return object;
}

void *cfds_alloc(struct cfds_heap *heap, size_t size, struct cfds_ctx *ctx)
{
	return cfds_counted(heap, cfds_alloc_inside(heap, size, 0, ctx), size);
}

void *cfds_zalloc(struct cfds_heap *heap, size_t size, struct cfds_ctx *ctx)
{
	return cfds_counted(heap, cfds_alloc_inside(heap, size, __GFP_ZERO, ctx), size);
}

void *cfds_zalloc_outside(struct cfds_heap *heap, size_t size, struct cfds_ctx *ctx)
{
	return cfds_counted(heap, cfds_alloc_outside(heap, size, __GFP_ZERO, ctx), size);
}

void *cfds_alloc_loose(struct cfds_heap *heap, size_t size, bool outside, struct cfds_ctx *ctx)
{
	if (outside)
		return cfds_alloc_outside(heap, size, 0, ctx);
	return cfds_alloc_inside(heap, size, 0, ctx);
}

void cfds_free(struct cfds_heap *heap, void *object, size_t size, struct cfds_ctx *ctx)
{
	if (!object)
		return;
	cfds_count(heap, CFDS_CNT_BYTES, -cfds_footprint(size));
	if (!ctx)
		cfds_memory_free(object);
	/* An operation that needs several objects must not lose the first while it refills. */
	else if (cfds_has_spares_of(ctx, heap) && cfds_bare_size(size) <= CFDS_INSIDE_MAX)
		cfds_spare_add(ctx, memset(object, 0, cfds_bare_size(size)), size);
	/* vfree() may sleep. */
	else if (cfds_bare_size(size) > PAGE_SIZE && is_vmalloc_addr(object))
		cfds_retire_loose(object, size);
	else
		cfds_memory_free(object);
}

void cfds_retire_loose(struct llist_node *link, size_t size)
{
	cfds_reclaim(link, cfds_footprint(size));
}

void cfds_retire(struct cfds_heap *heap, struct llist_node *link, size_t size)
{
	size_t bytes = cfds_footprint(size);

	cfds_count(heap, CFDS_CNT_BYTES, -bytes);
	cfds_reclaim(link, bytes);
}

int cfds_refill(struct cfds_ctx *ctx)
{
	void *object;

	if (!cfds_may_sleep(ctx) || !(ctx->flags & CFDS_CTX_SCARCE) || !ctx->wanted)
		return -ENOMEM;
	/* One map must not be built of memory that another's cgroup paid for. */
	if (ctx->spares_from != ctx->wanted_from)
		cfds_spares_drop(ctx);
	ctx->spares_from = ctx->wanted_from;

	object = cfds_obtain_sleeping(ctx->wanted_from, ctx->wanted, __GFP_ZERO,
				      ctx->flags & CFDS_CTX_WANTS_URGENTLY, ctx);
	if (object)
		cfds_spare_add(ctx, object, ctx->wanted);
	ctx->wanted = 0;
	ctx->flags &= ~CFDS_CTX_WANTS_URGENTLY;
	if (fatal_signal_pending(current))
		return -EINTR;
	return object ? 0 : -ENOMEM;
}

void __cfds_ctx_finish(struct cfds_ctx *ctx)
{
	if (ctx->flags & CFDS_CTX_SCARCE)
		cfds_spares_drop(ctx);
	if (ctx->flags & CFDS_CTX_PACED)
		cfds_reclaim_catch_up();
	ctx->flags &= ~(CFDS_CTX_PACED | CFDS_CTX_SCARCE | CFDS_CTX_WANTS_URGENTLY);
}

int cfds_breathe(struct cfds_ctx *ctx)
{
	if (ctx->gfp & __CFDS_GFP_BOUNDED) {
		if (ctx->flags >= CFDS_BREATHS * CFDS_CTX_BREATH)
			return -ETIME;
		ctx->flags += CFDS_CTX_BREATH;
	}
	if (!cfds_may_sleep(ctx))
		return 0;
	cond_resched();
	return fatal_signal_pending(current) ? -EINTR : 0;
}
