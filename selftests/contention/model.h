/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the model changes in the shim. It is included ahead of every file.
 *
 * -fsanitize=thread puts a call before each load, store and atomic operation, and
 * hooks.c answers those calls. The macros here add what the compiler leaves out.
 */
#ifndef CONTENTION_MODEL_H
#define CONTENTION_MODEL_H

#include "shim.h"

#define WORKERS_MAX		64

#undef NR_CPUS
#undef num_online_cpus
/* The last is the kthread's. */
#define NR_CPUS			(WORKERS_MAX + 1)
#define num_online_cpus()	machine_online

extern unsigned int machine_online;

enum access { ACCESS_PREFETCH, ACCESS_LOAD, ACCESS_PREFETCHW, ACCESS_STORE, ACCESS_ATOMIC };

/* Call just before the access itself. Other CPUs may run meanwhile. */
void caches_access(const volatile void *address, size_t size, enum access access);

static inline void *observed_memmove(void *to, const void *from, size_t size)
{
	caches_access(from, size, ACCESS_LOAD);
	caches_access(to, size, ACCESS_STORE);
	return memmove(to, from, size);
}

static inline void *observed_memset(void *to, int byte, size_t size)
{
	caches_access(to, size, ACCESS_STORE);
	return memset(to, byte, size);
}

static inline int observed_memcmp(const void *left, const void *right, size_t size)
{
	caches_access(left, size, ACCESS_LOAD);
	caches_access(right, size, ACCESS_LOAD);
	return memcmp(left, right, size);
}

#undef prefetch
#undef prefetchw
#define prefetch(p)		caches_access(p, 1, ACCESS_PREFETCH)
#define prefetchw(p)		caches_access(p, 1, ACCESS_PREFETCHW)
#define memcpy			observed_memmove
#define memmove			observed_memmove
#define memset			observed_memset
#define memcmp			observed_memcmp

#endif /* CONTENTION_MODEL_H */
