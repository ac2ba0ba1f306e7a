/* SPDX-License-Identifier: GPL-2.0 */
/* Checks, random numbers, threads, processes and files, for every kselftest. */
#ifndef SUPPORT_H
#define SUPPORT_H

#include <errno.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

#include "kinds.h"

typedef unsigned long long u64;
typedef long long s64;

#define ARRAY_SIZE(a)	(sizeof(a) / sizeof((a)[0]))
#define PRINTF(at)	__attribute__((format(printf, at, (at) + 1)))
#define PAGE		((size_t)4096)
#define KB		1024ULL
#define MB		(1024 * KB)
#define MS		1000000ULL	/* in nanoseconds */
#define SEC		(1000 * MS)
#define DAY		(86400 * SEC)

static inline u64 addr(const void *pointer)
{
	return (uintptr_t)pointer;
}

static inline void *ptr(u64 address)
{
	return (void *)(uintptr_t)address; /* NOLINT(performance-no-int-to-ptr) */
}

/* These end the process, so they also serve in helpers, threads and children. */
#define CHECK(cond) \
	((cond) ? (void)0 : fail_at(__FILE__, __LINE__, "not so: %s", #cond))
#define CHECK_EQ(a, b)	check_eq(a, b, __FILE__, __LINE__, #a " == " #b)
#define CHECK_LE(a, b)	check_le(a, b, __FILE__, __LINE__, #a " <= " #b)
#define FAIL(...)	fail_at(__FILE__, __LINE__, __VA_ARGS__)

/* Poll for up to a minute. How long it takes decides nothing. */
#define EVENTUALLY(cond) \
	for (unsigned int naps = 0; !(cond); nap_ms(naps < 20 ? 1 : 10)) \
		if (++naps > 6000) \
			FAIL("never so: %s", #cond)

PRINTF(3) _Noreturn void fail_at(const char *file, int line, const char *format, ...);
_Noreturn void fail_values(s64 a, s64 b, const char *file, int line, const char *what);

static inline void check_eq(u64 a, u64 b, const char *file, int line, const char *what)
{
	if (a != b)
		fail_values((s64)a, (s64)b, file, line, what);
}

static inline void check_le(u64 a, u64 b, const char *file, int line, const char *what)
{
	if ((s64)a > (s64)b)
		fail_values((s64)a, (s64)b, file, line, what);
}

/*
 * For a body that has to get something done within @lead nanoseconds, and breaks once it has.
 * A slow machine only needs more tries.
 */
#define for_each_lead(lead) \
	for (u64 lead = 20 * MS;; (lead) *= 2, CHECK_LE(lead, 100 * SEC))

PRINTF(1) void say(const char *format, ...);
/* What a failure in this thread should say that it was doing. */
PRINTF(1) void doing(const char *format, ...);

/* Undo a change to the system when the case ends, or at undo_all(). */
void undo_later(void (*undo)(void));
void undo_all(void);

u64 env_number(const char *name, u64 fallback);
void support_start(void);
size_t scaled(size_t size);
size_t many_keys(void);

u64 mix(u64 x);
u64 rnd(void);
unsigned int rnd_below(size_t bound);
u64 rnd_value(void);

#define NR_EDGES	14
extern const u64 edges[NR_EDGES];

void *alloc(size_t count, size_t size);
void *alloc_shared(size_t size);
void *alloc_before_hole(size_t size);
u64 bad_pointer(void);
bool all_bytes(const void *data, size_t len, unsigned char byte);
void nap_ms(unsigned int ms);
void nap_us(unsigned int us);
/* By the clock of deadlines. */
u64 boottime(void);
void nap_until(u64 deadline);

/* More threads than CPUs. */
unsigned int crowd(void);
typedef void (*worker_fn)(unsigned int id, void *arg);
void run_threads(unsigned int count, worker_fn fn, void *arg);
void pin_to_cpu(pid_t pid, int cpu);
int first_cpu(void);

/* As fork(); the child dies with its parent, and has its own random numbers. */
pid_t spawn(void);
void reap(pid_t pid);
void kill_and_reap(pid_t pid);
void become(uid_t uid, gid_t gid);

/* read_file() returns NULL or a buffer that its next call reuses. */
PRINTF(1) char *read_file(const char *path, ...);
PRINTF(2) int write_file(const char *text, const char *path, ...);
u64 field_of(const char *text, const char *name);
const char *mount_point(const char *fs_type);

/* A lacks_*() function returns NULL, or why a test that needs the thing is skipped. */
const char *lacks_root(void);

#endif
