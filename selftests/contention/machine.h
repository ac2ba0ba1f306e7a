/* SPDX-License-Identifier: GPL-2.0 */
/* The simulated machine: its CPUs, its caches and its memory. Times are in picoseconds. */
#ifndef CONTENTION_MACHINE_H
#define CONTENTION_MACHINE_H

#include "model.h"

#define NS		1000ULL
#define US		(1000 * NS)
#define KTHREAD_CPU	WORKERS_MAX
/* The program and its allocations lie below this; stacks and libraries, above. */
#define ADDRESS_END	(1UL << 31)

/* machine.c */

/* The running CPU's clock, and the lowest of the others'. */
extern u64 machine_now, machine_next;

/* Start the machine with @fn on CPU 0. The process exits when that returns. */
_Noreturn void machine_boot(void (*fn)(void));

/* From CPU 0: run @fn on the first @count CPUs, and wait for them all. */
void machine_run(unsigned int count, void (*fn)(void));

/* Let the CPUs whose clocks are behind catch up. */
void machine_yield(void);

/* Fill @callers with return addresses, from the innermost. The rest stays as it is. */
void machine_backtrace(u32 *callers, unsigned int room);

/* caches.c */

/* What it takes to get a line from the shared cache, and from another CPU. */
extern u64 caches_miss_time, caches_transfer_time;

/* Until this is called, every access is a hit. */
void caches_start(void);

/* Wait for this CPU's stores. */
void caches_fence(void);

/* Forget the transfers so far; or print them, as members of a JSON object. */
void caches_reset(void);
void caches_report(void);

/* slabs.c */

#define SITE_DEPTH	10
#define SITES_MAX	(1U << 14)

/* The calls that led to an allocation. Site 0 stands for static variables. */
struct site {
	u32 callers[SITE_DEPTH];
};

extern struct site slabs_sites[SITES_MAX];

/* The site of the object at @address, and the @offset in it; for site 0, the address. */
unsigned int slabs_identify(unsigned long address, unsigned long *offset);

#endif /* CONTENTION_MACHINE_H */
