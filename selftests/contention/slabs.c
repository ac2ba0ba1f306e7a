// SPDX-License-Identifier: GPL-2.0
/*
 * The model's allocator, which the linker puts in place of the C library's. As in
 * the kernel, each CPU has a slab and a free list for each size. The memory is a
 * static array, so an object has the same address in every run.
 */
#include "machine.h"

#define ARENA_SIZE	(1UL << 30)
#define SLAB_SIZE	(16UL << 10)
/* Larger objects are not used again. */
#define CLASS_MAX	(64UL << 10)
#define GRAIN		16
#define CALL_TIME	(10 * NS)

struct class {
	void *free;
	char *next, *end;
};

struct page {
	u32 slab;	/* its offset in the arena */
	u32 size;	/* of its objects */
};

static char arena[ARENA_SIZE] __aligned(64 << 10);
static unsigned long used;
static struct page pages[ARENA_SIZE / PAGE_SIZE];
static u16 site_of[ARENA_SIZE / GRAIN];
static struct class classes[NR_CPUS][CLASS_MAX / sizeof(long) + 1];

struct site slabs_sites[SITES_MAX];

int __wrap_posix_memalign(void **object, size_t align, size_t size);
void *__wrap_calloc(size_t count, size_t size);
void __wrap_free(void *object);

unsigned int slabs_identify(unsigned long address, unsigned long *offset)
{
	const unsigned long at = address - (unsigned long)arena;

	*offset = address;
	if (at >= used)
		return 0;
	*offset = (at - pages[at / PAGE_SIZE].slab) % pages[at / PAGE_SIZE].size;
	return site_of[(at - *offset) / GRAIN];
}

static unsigned int this_site(void)
{
	struct site site = { 0 };
	u64 hash = 0;

	machine_backtrace(site.callers, SITE_DEPTH);
	for (unsigned int i = 0; i < SITE_DEPTH; i++)
		hash = hash_64(hash + site.callers[i], 32);
	for (unsigned int probe = 0; probe < SITES_MAX; probe++) {
		const unsigned int at = 1 + (hash + probe) % (SITES_MAX - 1);

		if (!slabs_sites[at].callers[0])
			slabs_sites[at] = site;
		if (!__builtin_memcmp(&slabs_sites[at], &site, sizeof(site)))
			return at;
	}
	shim_bug(__FILE__, __LINE__, "too many allocation sites");
}

static void add_slab(struct class *class, size_t size)
{
	const struct page page = { used, size };

	class->next = arena + used;
	used += PAGE_ALIGN(max(size, SLAB_SIZE));
	WARN_ON(used > ARENA_SIZE);
	class->end = arena + used;
	for (unsigned long at = page.slab; at < used; at += PAGE_SIZE)
		pages[at / PAGE_SIZE] = page;
}

int __wrap_posix_memalign(void **object, size_t align, size_t size)
{
	struct class large = { 0 }, *class;

	size = ALIGN(max_t(size_t, size, GRAIN), align);
	class = size > CLASS_MAX ? &large : &classes[shim_cpu][size / sizeof(long)];
	if (class->free) {
		*object = class->free;
		class->free = *(void **)*object;
	} else {
		if ((size_t)(class->end - class->next) < size)
			add_slab(class, size);
		*object = class->next;
		class->next += size;
	}
	site_of[((char *)*object - arena) / GRAIN] = this_site();
	machine_now += CALL_TIME;
	return 0;
}

void *__wrap_calloc(size_t count, size_t size)
{
	void *object;

	__wrap_posix_memalign(&object, L1_CACHE_BYTES, count * size);
	return memset(object, 0, count * size);
}

void __wrap_free(void *object)
{
	const size_t size = object ? pages[((char *)object - arena) / PAGE_SIZE].size : 0;
	struct class *class;

	if (!size || size > CLASS_MAX)
		return;
	class = &classes[shim_cpu][size / sizeof(long)];
	machine_now += CALL_TIME;
	caches_access(object, sizeof(void *), ACCESS_STORE);
	*(void **)object = class->free;
	class->free = object;
}
