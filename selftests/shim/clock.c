// SPDX-License-Identifier: GPL-2.0
/* The clocks of test builds. */
#include "shim.h"

#define BOOT_DATE	1700000000

/* They differ from the start, so that taking one for the other shows. */
#define FIRST_BOOTTIME	(1000 * NSEC_PER_SEC)
#define FIRST_AWAKE	(300 * NSEC_PER_SEC)

static u64 boottime = FIRST_BOOTTIME, awake = FIRST_AWAKE;

void shim_clock_reset(void)
{
	boottime = FIRST_BOOTTIME;
	awake = FIRST_AWAKE;
}

u64 ktime_get_boottime_ns(void)
{
	return smp_load_acquire(&boottime);
}

u64 local_clock(void)
{
	return smp_load_acquire(&awake);
}

time64_t ktime_get_real_seconds(void)
{
	return BOOT_DATE + (time64_t)(ktime_get_boottime_ns() / NSEC_PER_SEC);
}

/* A thread that reads between the two additions must not take them for a suspend. */
static void pass(u64 ns, u64 awake_ns)
{
	shim_step();
	__atomic_add_fetch(&awake, awake_ns, SHIM_FULL);
	__atomic_add_fetch(&boottime, ns, SHIM_FULL);
	shim_timers_run();
}

void shim_clock_advance(u64 ns)
{
	pass(ns, ns);
}

void shim_clock_suspend(u64 ns)
{
	pass(ns, 0);
}
