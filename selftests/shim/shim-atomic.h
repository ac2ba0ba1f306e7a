/* SPDX-License-Identifier: GPL-2.0 */
/* Marked accesses, and what is built on them. Each is a switch point of fibers.c. */
#ifndef SHIM_ATOMIC_H
#define SHIM_ATOMIC_H

#include "shim-types.h"

#ifdef SHIM_SCHED
void shim_step(void);
void cpu_relax(void);
#else
#define shim_step()		((void)0)
#ifdef __x86_64__
#define cpu_relax()		__builtin_ia32_pause()
#else
#define cpu_relax()		barrier()
#endif
#endif

#define SHIM_FULL		__ATOMIC_SEQ_CST
/* The comma drops qualifiers. */
#define SHIM_TYPE(x)		typeof(((void)0, (x)))

#define READ_ONCE(x) ({ shim_step(); (SHIM_TYPE(x))*(const volatile SHIM_TYPE(x) *)&(x); })
#define WRITE_ONCE(x, value) \
	do { SHIM_TYPE(x) new_ = (value); shim_step(); *(volatile typeof(x) *)&(x) = new_; } while (0)

#define smp_mb()		__atomic_thread_fence(SHIM_FULL)
#define smp_rmb()		__atomic_thread_fence(__ATOMIC_ACQUIRE)
#define smp_wmb()		__atomic_thread_fence(__ATOMIC_RELEASE)
/* Every read-modify-write here is already fully ordered. */
#define smp_mb__before_atomic()	barrier()
#define smp_mb__after_atomic()	barrier()
#define smp_load_acquire(p)	({ shim_step(); __atomic_load_n(p, __ATOMIC_ACQUIRE); })
#define smp_store_release(p, value) \
	do { SHIM_TYPE(*(p)) new_ = (value); shim_step(); \
	     __atomic_store_n(p, new_, __ATOMIC_RELEASE); } while (0)

#define xchg(p, value)		({ shim_step(); __atomic_exchange_n(p, value, SHIM_FULL); })
#define try_cmpxchg(p, old, value) \
	({ shim_step(); __atomic_compare_exchange_n(p, old, value, false, SHIM_FULL, SHIM_FULL); })
#define cmpxchg(p, old, value) \
	({ SHIM_TYPE(*(p)) seen_ = (old); try_cmpxchg(p, &seen_, value); seen_; })

typedef unsigned __int128 u128;

/* In test builds: pretend that the machine has no such instruction. */
extern bool shim_lacks_cmpxchg128;

#define system_has_cmpxchg128()	(!CFDS_TESTING || !shim_lacks_cmpxchg128)
/* The newer built-in would call libatomic. */
#define try_cmpxchg128(p, old, value) ({				\
	const u128 expected_ = *(old);					\
	shim_step();							\
	*(old) = __sync_val_compare_and_swap(p, expected_, value);	\
	*(old) == expected_;						\
})

#define SHIM_FETCH(op, p, n)	({ shim_step(); __atomic_fetch_##op(p, n, SHIM_FULL); })

typedef struct { int counter; } atomic_t;
typedef struct { long counter; } atomic_long_t;
typedef atomic_t refcount_t;

#define ATOMIC_LONG_INIT(n)		{ n }
#define atomic_read(v)			READ_ONCE((v)->counter)
#define atomic_read_acquire(v)		smp_load_acquire(&(v)->counter)
#define atomic_set(v, n)		WRITE_ONCE((v)->counter, n)
#define atomic_fetch_add(n, v)		SHIM_FETCH(add, &(v)->counter, n)
#define atomic_fetch_or(n, v)		SHIM_FETCH(or, &(v)->counter, n)
#define atomic_fetch_andnot(n, v)	SHIM_FETCH(and, &(v)->counter, ~(n))
#define atomic_add_return(n, v) \
	({ shim_step(); __atomic_add_fetch(&(v)->counter, n, SHIM_FULL); })
#define atomic_add(n, v)		((void)atomic_fetch_add(n, v))
#define atomic_sub(n, v)		((void)SHIM_FETCH(sub, &(v)->counter, n))
#define atomic_or(n, v)			((void)atomic_fetch_or(n, v))
#define atomic_inc(v)			atomic_add(1, v)
#define atomic_dec(v)			atomic_sub(1, v)
#define atomic_inc_return(v)		atomic_add_return(1, v)
#define atomic_dec_return(v)		atomic_add_return(-1, v)
#define atomic_sub_and_test(n, v) \
	({ shim_step(); !__atomic_sub_fetch(&(v)->counter, n, SHIM_FULL); })
#define atomic_dec_and_test(v)		atomic_sub_and_test(1, v)
#define atomic_cmpxchg(v, old, n)	cmpxchg(&(v)->counter, old, n)
#define atomic_try_cmpxchg(v, old, n)	try_cmpxchg(&(v)->counter, old, n)
#define atomic_add_unless(v, n, unless) ({					\
	__auto_type was_ = atomic_read(v);					\
	while (was_ != (unless) && !atomic_try_cmpxchg(v, &was_, was_ + (n)))	\
		;								\
	was_ != (unless);							\
})
#define atomic_inc_not_zero(v)		atomic_add_unless(v, 1, 0)

#define atomic_long_read		atomic_read
#define atomic_long_set			atomic_set
#define atomic_long_read_acquire(v)	smp_load_acquire(&(v)->counter)
#define atomic_long_or			atomic_or
#define atomic_long_fetch_or		atomic_fetch_or
#define atomic_long_andnot(n, v)	((void)atomic_fetch_andnot(n, v))
#define atomic_long_dec			atomic_dec
#define atomic_long_add			atomic_add
#define atomic_long_sub			atomic_sub
#define atomic_long_inc			atomic_inc
#define atomic_long_add_return		atomic_add_return
#define atomic_long_inc_return		atomic_inc_return
#define atomic_long_sub_and_test	atomic_sub_and_test
#define atomic_long_add_unless		atomic_add_unless
#define atomic_long_try_cmpxchg		atomic_try_cmpxchg
#define atomic_long_cmpxchg		atomic_cmpxchg

#define refcount_read			atomic_read
#define refcount_set			atomic_set
#define refcount_inc_not_zero		atomic_inc_not_zero

static inline void refcount_inc(refcount_t *refs)
{
	WARN_ON_ONCE(atomic_fetch_add(1, refs) <= 0);
}

static inline bool refcount_dec_and_test(refcount_t *refs)
{
	int left = atomic_dec_return(refs);

	WARN_ON_ONCE(left < 0);
	return !left;
}

static inline bool test_bit(unsigned long n, const unsigned long *map)
{
	return READ_ONCE(map[n / 64]) & BIT(n % 64);
}

static inline bool test_and_set_bit(unsigned long n, unsigned long *map)
{
	return SHIM_FETCH(or, &map[n / 64], BIT(n % 64)) & BIT(n % 64);
}

static inline bool test_and_clear_bit(unsigned long n, unsigned long *map)
{
	return SHIM_FETCH(and, &map[n / 64], ~BIT(n % 64)) & BIT(n % 64);
}

#define set_bit(n, map)			((void)test_and_set_bit(n, map))
#define clear_bit(n, map)		((void)test_and_clear_bit(n, map))
#define test_and_set_bit_lock		test_and_set_bit
#define clear_bit_unlock		clear_bit

struct llist_node {
	struct llist_node *next;
};

struct llist_head {
	struct llist_node *first;
};

#define init_llist_head(head)		((head)->first = NULL)
#define llist_entry			container_of
#define llist_empty(head)		(!READ_ONCE((head)->first))
#define llist_del_all(head)		xchg(&(head)->first, NULL)

static inline bool llist_add(struct llist_node *node, struct llist_head *head)
{
	struct llist_node *first = READ_ONCE(head->first);

	do {
		node->next = first;
	} while (!try_cmpxchg(&head->first, &first, node));
	return !first;
}

#endif /* SHIM_ATOMIC_H */
