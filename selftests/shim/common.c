// SPDX-License-Identifier: GPL-2.0
/* What both back ends share. */
#include "base/adapter.h"
#include "base/reclaim.h"
#include "core/wake.h"
#include "native.h"

__thread unsigned int shim_cpu;
unsigned int shim_nr_cpus = 1;
bool shim_starve_kthread;
bool shim_lacks_cmpxchg128;
unsigned long jiffies;
bool (*shim_fail_alloc)(size_t size, gfp_t gfp);
long shim_live_objects;
size_t shim_kmalloc_min = 8;

static u64 random_seed;
static unsigned int random_generation = 1;
static __thread unsigned int random_seen;
static __thread u64 random_state;

void shim_bug(const char *file, int line, const char *what)
{
	fflush(stdout);
	fprintf(stderr, "%s:%d: kernel warning: %s\n", file, line, what);
	abort();
}

size_t kmalloc_size_roundup(size_t size)
{
	size = max(size, CFDS_TESTING ? shim_kmalloc_min : 8);
	if (size > 64 && size <= 96)
		return 96;
	return size > 128 && size <= 192 ? 192 : roundup_pow_of_two(size);
}

/* With kmalloc's size classes and alignment, which the layouts rely on. */
void *kmalloc(size_t size, gfp_t gfp)
{
	size_t class = kmalloc_size_roundup(size);

	/* The kernel would compact memory for this, where vmalloc() could do. */
	SHIM_REQUIRE(size <= PAGE_SIZE || !gfpflags_allow_blocking(gfp));
	return shim_alloc(size, class, min(class & -class, PAGE_SIZE), gfp);
}

void *shim_alloc(size_t size, size_t class, size_t align, gfp_t gfp)
{
	void *object = NULL;

	if (CFDS_TESTING) {
		if (gfpflags_allow_blocking(gfp))
			might_sleep();
		if (shim_fail_alloc && shim_fail_alloc(size, gfp))
			return NULL;
		__atomic_add_fetch(&shim_live_objects, 1, __ATOMIC_RELAXED);
	}
	/* The exact size lets AddressSanitizer see an overrun into the rounding. */
	if (posix_memalign(&object, align, CFDS_TESTING ? size : class))
		return NULL;
	if (gfp & __GFP_ZERO)
		memset(object, 0, size);
	return object;
}

void kfree(const void *object)
{
	if (CFDS_TESTING && object)
		__atomic_sub_fetch(&shim_live_objects, 1, __ATOMIC_RELAXED);
	free((void *)object);
}

static void rcu_work_ready(struct rcu_head *head)
{
	struct rcu_work *rwork = container_of(head, struct rcu_work, rcu);

	rwork->work.func(&rwork->work);
}

void queue_rcu_work(struct workqueue_struct *queue, struct rcu_work *rwork)
{
	shim_call_rcu(&rwork->rcu, rcu_work_ready);
}

static void work_due(struct kthread_work *kwork)
{
	struct work_struct *work = container_of(kwork, struct work_struct, queued.work);

	work->func(work);
}

void shim_init_work(struct work_struct *work, void (*func)(struct work_struct *work))
{
	*work = (struct work_struct){ .func = func, .queued.work.func = work_due };
}

void shim_seed(u64 seed)
{
	random_seed = seed;
	random_generation++;
}

/* SplitMix64, with a stream for each thread. */
u64 get_random_u64(void)
{
	u64 x;

	if (random_seen != random_generation) {
		random_seen = random_generation;
		random_state = random_seed + ((u64)shim_cpu << 48);
	}
	random_state += 0x9e3779b97f4a7c15ULL;
	x = random_state;
	x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9ULL;
	x = (x ^ x >> 27) * 0x94d049bb133111ebULL;
	return x ^ x >> 31;
}

void cfds_native_start(void)
{
	cfds_native_thread_begin();
	cfds_wake_start();
	WARN_ON_ONCE(cfds_memory_start() || cfds_reclaim_start() || cfds_adapters_start());
}

void cfds_native_stop(void)
{
	WRITE_ONCE(shim_starve_kthread, false);
	cfds_reclaim_stop();
	cfds_adapters_stop();
	cfds_memory_stop();
	cfds_native_thread_end();
}
