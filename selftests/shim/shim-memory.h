/* SPDX-License-Identifier: GPL-2.0 */
/* The allocator and per-CPU data. There are no cgroups. */
#ifndef SHIM_MEMORY_H
#define SHIM_MEMORY_H

#include <unistd.h>

#include "shim-atomic.h"

typedef unsigned int gfp_t;

#define __GFP_DIRECT_RECLAIM	0x01U
#define __GFP_HIGH		0x02U
#define __GFP_ZERO		0x04U
#define __GFP_IO		0x08U
#define __GFP_FS		0x10U
#define __GFP_BITS_SHIFT	5
#define __GFP_ACCOUNT		0U
#define __GFP_NOMEMALLOC	0U
#define __GFP_NORETRY		0U
#define __GFP_NOWARN		0U
#define __GFP_RETRY_MAYFAIL	0U
#define GFP_NOWAIT		0U
#define GFP_ATOMIC		__GFP_HIGH
#define GFP_NOFS		(__GFP_DIRECT_RECLAIM | __GFP_IO)
#define GFP_KERNEL		(GFP_NOFS | __GFP_FS)
#define GFP_KERNEL_ACCOUNT	GFP_KERNEL

#define gfpflags_allow_blocking(gfp)	(!!((gfp) & __GFP_DIRECT_RECLAIM))
#define current_gfp_context(gfp)	(gfp)
#define might_alloc(gfp)		({ if (gfpflags_allow_blocking(gfp)) might_sleep(); })

/* In test builds: if set, it is asked whether each allocation should fail. */
extern bool (*shim_fail_alloc)(size_t size, gfp_t gfp);
/* In test builds: objects allocated and not yet freed. */
extern long shim_live_objects;

/* In test builds: kmalloc's smallest class, which is 128 on some machines. */
extern size_t shim_kmalloc_min;

size_t kmalloc_size_roundup(size_t size);
void *kmalloc(size_t size, gfp_t gfp);
void kfree(const void *object);

/* An object of @size in a class of @class. */
void *shim_alloc(size_t size, size_t class, size_t align, gfp_t gfp);

#define __vmalloc(size, gfp)	shim_alloc(size, size, PAGE_SIZE, gfp)
#define vmalloc_huge		__vmalloc
#define kvzalloc(size, gfp)	shim_alloc(size, size, L1_CACHE_BYTES, (gfp) | __GFP_ZERO)
#define kvfree			kfree
#define is_vmalloc_addr(object)	false
#define totalram_pages()	((unsigned long)sysconf(_SC_PHYS_PAGES))

/* A cache is only its size, and every page counts as a slab's. */
struct kmem_cache;
struct page;

#define kmem_cache_create_usercopy(name, size, ...)	((struct kmem_cache *)(size))
#define kmem_cache_destroy(cache)	((void)(cache))
#define kmem_cache_alloc(cache, gfp)	shim_alloc((size_t)(cache), (size_t)(cache), 8, gfp)
#define alloc_pages_exact(size, gfp)	shim_alloc(size, PAGE_ALIGN(size), PAGE_SIZE, gfp)
#define free_pages_exact(object, size)	((void)(size), kfree(object))
#define virt_to_page(object)		((struct page *)(object))
#define PageSlab(page)			true
#define PageCompound(page)		false
#define page_private(page)		0
#define set_page_private(page, value)	((void)(page))
#define PAGE_ALIGN(size)		ALIGN(size, PAGE_SIZE)
#define PAGE_ALIGNED(object)		(!((unsigned long)(object) % PAGE_SIZE))

struct mem_cgroup;

#define get_mem_cgroup_from_mm(mm)	NULL
#define mem_cgroup_put(memcg)		((void)(memcg))

static inline struct mem_cgroup *set_active_memcg(struct mem_cgroup *memcg)
{
	return memcg;
}

#ifdef SHIM_SCHED
#define NR_CPUS			8
#else
#define NR_CPUS			32
#endif
#define SHIM_PERCPU_STRIDE	256UL

/* This thread's CPU, and one more than the highest that any thread has had. */
extern __thread unsigned int shim_cpu;
extern unsigned int shim_nr_cpus;

#define nr_cpu_ids			__atomic_load_n(&shim_nr_cpus, __ATOMIC_RELAXED)
#define smp_processor_id()		shim_cpu
#define raw_smp_processor_id()		shim_cpu
#define num_online_cpus()		2
#define num_possible_cpus()		NR_CPUS
#define cpu_possible(cpu)		true
#define for_each_possible_cpu(cpu)	for ((cpu) = 0; (cpu) < NR_CPUS; (cpu)++)

/* A static one has a cache line for each CPU. */
#define DEFINE_PER_CPU(type, name)	struct name name[NR_CPUS]
#define DECLARE_PER_CPU(type, name) \
	extern struct name { type value; } ____cacheline_aligned name[NR_CPUS]
#define this_cpu_read(name)		((name)[shim_cpu].value)
#define this_cpu_write(name, new)	((name)[shim_cpu].value = (new))

#define alloc_percpu_gfp(type, gfp) ({					\
	static_assert(sizeof(type) <= SHIM_PERCPU_STRIDE);		\
	(type *)kvzalloc(NR_CPUS * SHIM_PERCPU_STRIDE, gfp);		\
})
#define alloc_percpu(type)	alloc_percpu_gfp(type, GFP_KERNEL)
#define free_percpu		kfree
#define per_cpu_ptr(p, cpu)	((typeof(p))((char *)(p) + (cpu) * SHIM_PERCPU_STRIDE))
#define raw_cpu_ptr(p)		per_cpu_ptr(p, shim_cpu)
#define this_cpu_add(x, n)	(*raw_cpu_ptr(&(x)) += (n))
#define get_cpu_ptr		raw_cpu_ptr
#define put_cpu_ptr(p)		((void)0)
#define this_cpu_add_return	this_cpu_add
#define this_cpu_inc_return(x)	this_cpu_add(x, 1)

#endif /* SHIM_MEMORY_H */
