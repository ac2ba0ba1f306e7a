// SPDX-License-Identifier: GPL-2.0
#include <linux/irqflags.h>

#include "base/clock.h"

/* More than a suspend that leaves the second as it was, and the drift within that second. */
#define CFDS_SKEW_MARGIN	(2 * NSEC_PER_SEC)

/* How far cfds_soon() is ahead of local_clock(), or 0. */
DEFINE_PER_CPU(u64, cfds_skew);

u64 cfds_now(void)
{
	/* The exact reading waits for the timekeeper, which an NMI or a probe may have stopped. */
	const u64 now = irqs_disabled() ? ktime_get_boot_fast_ns() : ktime_get_boottime_ns();

	/* Pairs with the barrier in cfds_runner_beat_horizon(): expiry-horizon.litmus. */
	smp_rmb();
	return now;
}

/* In this order, a delay or a suspend can only make it too large. */
u64 cfds_skew_measure(u64 second)
{
	const u64 local = local_clock();
	u64 skew = cfds_now() - local + CFDS_SKEW_MARGIN;

	skew = ((skew + CFDS_SKEW_SECOND) & ~CFDS_SKEW_SECOND) | (second & CFDS_SKEW_SECOND);
	this_cpu_write(cfds_skew, skew);
	return skew;
}
