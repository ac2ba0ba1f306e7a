// SPDX-License-Identifier: GPL-2.0
/* What code built with -fsanitize=thread calls. One fiber runs at a time, so nothing is locked. */
#include "machine.h"

/* The compiler declares these itself, in the files that call them. */
#pragma GCC diagnostic ignored "-Wmissing-prototypes"

void __tsan_init(void)
{
}

void __tsan_read_range(void *p, size_t size)
{
	caches_access(p, size, ACCESS_LOAD);
}

void __tsan_write_range(void *p, size_t size)
{
	caches_access(p, size, ACCESS_STORE);
}

void __tsan_atomic_thread_fence(int order)
{
	if (order == __ATOMIC_SEQ_CST)
		caches_fence();
}

#define MODIFY(bits, type, name, result)						\
type __tsan_atomic##bits##_##name(volatile type *p, type value, int order)		\
{											\
	type old;									\
											\
	caches_access(p, sizeof(*p), ACCESS_ATOMIC);					\
	old = *p;									\
	*p = (result);									\
	return old;									\
}

#define HOOKS(bytes, bits, type)							\
void __tsan_read##bytes(void *p)							\
{											\
	caches_access(p, bytes, ACCESS_LOAD);						\
}											\
											\
void __tsan_write##bytes(void *p)							\
{											\
	caches_access(p, bytes, ACCESS_STORE);						\
}											\
											\
type __tsan_atomic##bits##_load(const volatile type *p, int order)			\
{											\
	caches_access(p, bytes, ACCESS_LOAD);						\
	return *p;									\
}											\
											\
void __tsan_atomic##bits##_store(volatile type *p, type value, int order)		\
{											\
	caches_access(p, bytes, ACCESS_STORE);						\
	*p = value;									\
}											\
											\
bool __tsan_atomic##bits##_compare_exchange_strong(volatile type *p, type *old,		\
						   type value, int order, int failure)	\
{											\
	caches_access(p, bytes, ACCESS_ATOMIC);						\
	if (*p != *old) {								\
		*old = *p;								\
		return false;								\
	}										\
	*p = value;									\
	return true;									\
}											\
											\
MODIFY(bits, type, exchange, value)							\
MODIFY(bits, type, fetch_add, old + value)						\
MODIFY(bits, type, fetch_sub, old - value)						\
MODIFY(bits, type, fetch_and, old & value)						\
MODIFY(bits, type, fetch_or, old | value)						\
MODIFY(bits, type, fetch_xor, old ^ value)

HOOKS(1, 8, u8)
HOOKS(2, 16, u16)
HOOKS(4, 32, u32)
HOOKS(8, 64, u64)
HOOKS(16, 128, unsigned __int128)
