/* SPDX-License-Identifier: GPL-2.0 */
/* Which of the kernel's allocators an object comes from, and what it really takes. */
#ifndef _CFDS_MEMORY_H
#define _CFDS_MEMORY_H

#include <linux/bits.h>
#include <linux/gfp.h>

#include "base/compat.h"

/*
 * Or-ed into a size, wherever one is passed: the object is aligned only to a
 * word, and takes at most a quarter more than its size, or seven bytes more.
 * kmalloc() can take twice the size, which suits only nodes laid out for it.
 */
#define CFDS_SNUG		BIT(62)
#define CFDS_SNUG_MAX		(72 << 10)

static inline size_t cfds_bare_size(size_t size)
{
	return size & ~CFDS_SNUG;
}

int __must_check cfds_memory_start(void);

/* Every snug object has been freed. */
void cfds_memory_stop(void);

/* What an object of @size takes. */
size_t cfds_footprint(size_t size);

/* At least 16 bytes. If @gfp allows blocking, a large object may come from vmalloc(). */
void *__must_check cfds_memory_alloc(size_t size, gfp_t gfp);

/* May sleep if the object came from vmalloc(). */
void cfds_memory_free(void *object);

#endif /* _CFDS_MEMORY_H */
