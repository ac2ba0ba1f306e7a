// SPDX-License-Identifier: GPL-2.0
/*
 * A snug object takes whole pages if it nearly fills them. Otherwise it comes
 * from one of our own caches, of which there are eight to each doubling in size.
 */
#include <linux/kernel.h>
#include <linux/log2.h>
#include <linux/minmax.h>
#include <linux/mm.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>

#include "base/memory.h"

#ifdef CONFIG_SLOB
#error "SLOB cannot kfree() an object of a cache"
#endif

#define CFDS_CLASS_BITS		3
#define CFDS_CLASS_MIN		16

/* The largest is that of CFDS_SNUG_MAX, if pages are large enough to need it. */
static struct kmem_cache *cfds_caches[89] __ro_after_init;

/* Log2 of the distance between the classes around @size. */
static unsigned int cfds_class_shift(size_t size)
{
	return max_t(int, ilog2(size - 1) - CFDS_CLASS_BITS, ilog2(sizeof(long)));
}

static size_t cfds_class_size(size_t size)
{
	return ALIGN(size, BIT(cfds_class_shift(size)));
}

static struct kmem_cache **cfds_cache(size_t size)
{
	unsigned int shift = cfds_class_shift(size);

	return &cfds_caches[((shift - ilog2(sizeof(long))) << CFDS_CLASS_BITS) +
			    ((size - 1) >> shift)];
}

/* A slab holds few objects this large, and would waste what they leave of it. */
static bool cfds_fills_pages(size_t size)
{
	return size > 2 * PAGE_SIZE && PAGE_ALIGN(size) <= size + size / 4;
}

size_t cfds_footprint(size_t size)
{
	if (!(size & CFDS_SNUG))
		return kmalloc_size_roundup(size);
	size = cfds_bare_size(size);
	return cfds_fills_pages(size) ? PAGE_ALIGN(size) : cfds_class_size(size);
}

/* The first page keeps the size, for cfds_memory_free(). */
static void *cfds_pages_alloc(size_t size, gfp_t gfp)
{
	void *object = alloc_pages_exact(size, gfp);

	if (object)
		set_page_private(virt_to_page(object), size);
	return object;
}

/* Huge pages are worth a try but no effort, and only for a size that they will not round up. */
static void *cfds_vmalloc(size_t size, gfp_t gfp)
{
	void *object = NULL;

	if (IS_ALIGNED(size, PMD_SIZE))
		object = vmalloc_huge(size, (gfp & ~__GFP_RETRY_MAYFAIL) | __GFP_NORETRY);
	return object ?: __vmalloc(size, gfp);
}

/* Not kvmalloc(): given __GFP_RETRY_MAYFAIL, it compacts hard before it tries vmalloc(). */
void *cfds_memory_alloc(size_t size, gfp_t gfp)
{
	size_t bare = cfds_bare_size(size);
	bool snug = size & CFDS_SNUG;
	gfp_t at_hand = gfp & ~__GFP_DIRECT_RECLAIM;
	void *object;

	if (snug && !cfds_fills_pages(bare))
		return kmem_cache_alloc(*cfds_cache(bare), gfp);
	if (bare <= PAGE_SIZE)
		return kmalloc(size, gfp);

	object = snug ? cfds_pages_alloc(bare, at_hand) : kmalloc(size, at_hand);
	return object || !gfpflags_allow_blocking(gfp) ? object :
							 cfds_vmalloc(cfds_footprint(size), gfp);
}

void cfds_memory_free(void *object)
{
	if (unlikely(PAGE_ALIGNED(object)) && object && !is_vmalloc_addr(object)) {
		struct page *page = virt_to_page(object);

		/* The pages of kmalloc() are always one or the other. */
		if (!PageCompound(page) && !PageSlab(page)) {
			size_t size = page_private(page);

			set_page_private(page, 0);
			free_pages_exact(object, size);
			return;
		}
	}
	kvfree(object);
}

void cfds_memory_stop(void)
{
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(cfds_caches); i++)
		kmem_cache_destroy(cfds_caches[i]);
}

int cfds_memory_start(void)
{
	size_t least, size;
	char name[24];

	for (least = CFDS_CLASS_MIN; least <= CFDS_SNUG_MAX; least = size + 1) {
		size = cfds_class_size(least);
		/* From four pages on, whole pages always do. */
		if (least >= 4 * PAGE_SIZE)
			break;
		snprintf(name, sizeof(name), "cfds-%zu", size);
		*cfds_cache(size) = kmem_cache_create_usercopy(name, size, sizeof(long),
							       SLAB_ACCOUNT, 0, size, NULL);
		if (!*cfds_cache(size)) {
			cfds_memory_stop();
			return -ENOMEM;
		}
	}
	return 0;
}
