/* SPDX-License-Identifier: GPL-2.0 */
/* Types, annotations, arithmetic and messages. */
#ifndef SHIM_TYPES_H
#define SHIM_TYPES_H

#include <assert.h>
#include <endian.h>
#include <errno.h>
#include <limits.h>
#include <linux/types.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef __u8 u8;
typedef __u16 u16;
typedef __u32 u32;
typedef __u64 u64;
typedef __s32 s32;
typedef __s64 s64;
typedef u16 umode_t;
typedef struct { u32 val; } kuid_t;
typedef struct { u32 val; } kgid_t;

#define U8_MAX			UINT8_MAX
#define U16_MAX			UINT16_MAX
#define U32_MAX			UINT32_MAX
#define U64_MAX			(~0ULL)
#define L1_CACHE_BYTES		64
#define PAGE_SIZE		4096UL
#define PMD_SIZE		(2UL << 20)

#define IS_ENABLED(option)	(option)
#define CONFIG_PREEMPT_RT	0
#define CONFIG_X86_64		CONFIG_X86
#ifdef __x86_64__
#define CONFIG_X86		1
#else
#define CONFIG_X86		0
#endif
#ifdef __aarch64__
#define CONFIG_ARM64		1
#else
#define CONFIG_ARM64		0
#endif

#define __rcu
#define __percpu
#define __force
#define __read_mostly
#define __ro_after_init
#define __releases(lock)
#define __must_hold(lock)
#define __must_check		__attribute__((__warn_unused_result__))
#define __aligned(n)		__attribute__((__aligned__(n)))
#define noinline		__attribute__((__noinline__))
#define ____cacheline_aligned	__aligned(L1_CACHE_BYTES)
#define likely(x)		__builtin_expect(!!(x), 1)
#define unlikely(x)		__builtin_expect(!!(x), 0)
#define barrier()		__asm__ __volatile__("" ::: "memory")
#define OPTIMIZER_HIDE_VAR(var)	__asm__("" : "=r" (var) : "0" (var))
#define prefetch(p)		__builtin_prefetch(p)
#define prefetchw(p)		__builtin_prefetch(p, 1)
#define mul_u64_u64_shr(a, b, shift)	((u64)((unsigned __int128)(a) * (b) >> (shift)))

#undef static_assert
#define static_assert(expr, ...) _Static_assert(expr, #expr)
#define EXPORT_SYMBOL_GPL(symbol)
#define module_param_named(name, variable, type, mode)
#define MODULE_PARM_DESC(name, text)

#define TP_PROTO(...)		__VA_ARGS__
#define TRACE_EVENT(name, proto, ...)		static inline void trace_##name(proto) {}
#define DEFINE_EVENT(class, name, proto, ...)	static inline void trace_##name(proto) {}
#define DECLARE_EVENT_CLASS(...)

#define array_index_nospec(index, size)		((void)(size), (index))

#define ARRAY_SIZE(array)	(sizeof(array) / sizeof((array)[0]))
#define container_of(p, type, member)	((type *)((char *)(p) - offsetof(type, member)))
#define sizeof_field(type, member)	sizeof(((type *)0)->member)
#define struct_size(p, member, n)	(sizeof(*(p)) + sizeof((p)->member[0]) * (n))
#define BIT(n)			(1UL << (n))
#define BIT_ULL(n)		(1ULL << (n))
#define GENMASK(high, low)	((~0UL << (low)) & (~0UL >> (63 - (high))))
#define DIV_ROUND_UP(n, d)	(((n) + (d) - 1) / (d))
#define IS_ALIGNED(x, a)	(!((x) & ((a) - 1)))
#define round_down(x, a)	((x) & ~((typeof(x))(a) - 1))
#define ALIGN(x, a)		(((x) + (a) - 1) & ~((typeof(x))(a) - 1))

#define SHIM_PASTE_(a, b)	a##b
#define SHIM_PASTE(a, b)	SHIM_PASTE_(a, b)
#define SHIM_PICK_(a, op, b, x, y) ({ __auto_type x = (a); __auto_type y = (b); x op y ? x : y; })
#define SHIM_PICK(a, op, b) \
	SHIM_PICK_(a, op, b, SHIM_PASTE(left_, __COUNTER__), SHIM_PASTE(right_, __COUNTER__))
#define min(a, b)		SHIM_PICK(a, <, b)
#define max(a, b)		SHIM_PICK(a, >, b)
#define clamp(x, low, high)	min(max(x, low), high)
#define min_t(type, a, b)	min((type)(a), (type)(b))
#define max_t(type, a, b)	max((type)(a), (type)(b))
#define clamp_t(type, x, low, high) clamp((type)(x), (type)(low), (type)(high))
#define swap(a, b)		do { typeof(a) swap_ = (a); (a) = (b); (b) = swap_; } while (0)

#define be64_to_cpu(x)		be64toh(x)
#define cpu_to_be64(x)		htobe64(x)
#define __ffs(x)		((unsigned long)__builtin_ctzl(x))
#define __fls(x)		(63UL - __builtin_clzl(x))
#define ilog2(x)		((int)__fls(x))
#define hweight32(x)		__builtin_popcount(x)
#define hweight64(x)		__builtin_popcountll(x)

static inline int fls64(u64 x)
{
	return x ? 64 - __builtin_clzll(x) : 0;
}

#define order_base_2(x)		fls64((x) - 1)
#define roundup_pow_of_two(x)	(1UL << order_base_2(x))

static inline u32 hash_64(u64 x, unsigned int bits)
{
	return x * 0x61c8864680b583ebULL >> (64 - bits);
}

static inline bool is_power_of_2(unsigned long x)
{
	return x && !(x & (x - 1));
}

static inline u64 rol64(u64 x, unsigned int n)
{
	return x << (n & 63) | x >> (-n & 63);
}

static inline u64 ror64(u64 x, unsigned int n)
{
	return rol64(x, -n);
}

static inline void *memchr_inv(const void *start, int c, size_t len)
{
	const u8 *p;

	for (p = start; len; p++, len--) {
		if (*p != (u8)c)
			return (void *)p;
	}
	return NULL;
}

#define ERESTARTSYS		512
#define ERESTARTNOINTR		513
#define ERR_PTR(err)		((void *)(long)(err))
#define PTR_ERR(p)		((long)(p))
#define IS_ERR(p)		unlikely((unsigned long)(p) >= -4095UL)

/* A warning fails a kernel test, so here it ends the process. */
_Noreturn void shim_bug(const char *file, int line, const char *what);

#define WARN_ON(expr)		(unlikely(expr) ? (shim_bug(__FILE__, __LINE__, #expr), 1) : 0)
#define WARN_ON_ONCE(expr)	({ WARN_ON(expr); })
#define pr_err(...)		fprintf(stderr, __VA_ARGS__)

#endif /* SHIM_TYPES_H */
