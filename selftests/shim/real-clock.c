// SPDX-License-Identifier: GPL-2.0
/* The clocks of benchmarks. Each costs about what the kernel's does. */
#include "shim.h"

u64 ktime_get_boottime_ns(void)
{
	struct timespec time;

	clock_gettime(CLOCK_BOOTTIME, &time);
	return time.tv_sec * NSEC_PER_SEC + time.tv_nsec;
}

time64_t ktime_get_real_seconds(void)
{
	return time(NULL);
}

#ifdef __x86_64__
static u64 cycle_ns;	/* with 32 bits of fraction */

/* The cycle counter at the time @ns. Of several tries, the least disturbed counts. */
static u64 sample(u64 *ns)
{
	u64 cycles = 0, least = U64_MAX;

	for (int i = 0; i < 16; i++) {
		const u64 before = __builtin_ia32_rdtsc(), now = ktime_get_boottime_ns();
		const u64 took = __builtin_ia32_rdtsc() - before;

		if (took < least) {
			least = took;
			cycles = before + took / 2;
			*ns = now;
		}
	}
	return cycles;
}

static __attribute__((__constructor__)) void calibrate(void)
{
	const struct timespec nap = { .tv_nsec = 2 * NSEC_PER_MSEC };
	u64 start = 0, end = 0, cycles = sample(&start);

	nanosleep(&nap, NULL);
	cycles = sample(&end) - cycles;
	cycle_ns = ((u128)(end - start) << 32) / cycles;
}

u64 local_clock(void)
{
	return mul_u64_u64_shr(__builtin_ia32_rdtsc(), cycle_ns, 32);
}
#else
u64 local_clock(void)
{
	return ktime_get_boottime_ns();
}
#endif
