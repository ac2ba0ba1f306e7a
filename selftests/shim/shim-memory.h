/* SPDX-License-Identifier: GPL-2.0 */
/* The allocator and per-CPU data. There are no cgroups. */
#ifndef SHIM_MEMORY_H
#define SHIM_MEMORY_H

#include "shim-atomic.h"

typedef unsigned int gfp_t;

#define __GFP_DIRECT_RECLAIM	0x01U
#define __GFP_HIGH		0x02U
#define __GFP_ZERO		0x04U
#define __GFP_ACCOUNT		0U
#define __GFP_NOWARN		0U
#define __GFP_RETRY_MAYFAIL	0U
#define GFP_NOWAIT		0U
#define GFP_ATOMIC		__GFP_HIGH
#define GFP_KERNEL		__GFP_DIRECT_RECLAIM
#define GFP_KERNEL_ACCOUNT	GFP_KERNEL

#define gfpflags_allow_blocking(gfp)	(!!((gfp) & __GFP_DIRECT_RECLAIM))

/* In test builds: if set, it is asked whether each allocation should fail. */
extern bool (*shim_fail_alloc)(size_t size, gfp_t gfp);
/* In test builds: objects allocated and not yet freed. */
extern long shim_live_objects;

void *kmalloc(size_t size, gfp_t gfp);
void kfree(const void *object);

#define kzalloc(size, gfp)	kmalloc(size, (gfp) | __GFP_ZERO)
#define kvmalloc		kmalloc
#define kvzalloc		kzalloc
#define kvfree			kfree
#define is_vmalloc_addr(object)	false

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
#define num_online_cpus()		2
#define num_possible_cpus()		NR_CPUS
#define cpu_possible(cpu)		true
#define for_each_possible_cpu(cpu)	for ((cpu) = 0; (cpu) < NR_CPUS; (cpu)++)

#define alloc_percpu_gfp(type, gfp) ({					\
	static_assert(sizeof(type) <= SHIM_PERCPU_STRIDE);		\
	(type *)kzalloc(NR_CPUS * SHIM_PERCPU_STRIDE, gfp);		\
})
#define alloc_percpu(type)	alloc_percpu_gfp(type, GFP_KERNEL)
#define free_percpu		kfree
#define per_cpu_ptr(p, cpu)	((typeof(p))((char *)(p) + (cpu) * SHIM_PERCPU_STRIDE))
#define raw_cpu_ptr(p)		per_cpu_ptr(p, shim_cpu)
#define this_cpu_add(x, n)	(*raw_cpu_ptr(&(x)) += (n))
#define this_cpu_inc_return(x)	this_cpu_add(x, 1)

#endif /* SHIM_MEMORY_H */
