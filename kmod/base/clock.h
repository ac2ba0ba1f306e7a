/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The clock of deadlines, CLOCK_BOOTTIME. A reading is ordered like a load, which makes it wait
 * for every earlier cache miss. So a deadline that is seconds away is judged by a cheaper one.
 */
#ifndef _CFDS_CLOCK_H
#define _CFDS_CLOCK_H

#include <linux/ktime.h>
#include <linux/minmax.h>
#include <linux/percpu.h>
#include <linux/sched/clock.h>

#include "cfds.h"

/* The low bits of a skew hold those of the second in which it was measured. */
#define CFDS_SKEW_SECOND	(BIT(30) - 1)

DECLARE_PER_CPU(u64, cfds_skew);

/* In any context. Later loads come after it. */
u64 cfds_now(void);

u64 cfds_skew_measure(u64 second);

/*
 * A time that the clock has not reached, two to four seconds ahead of it. The scheduler's clock
 * goes on when ticks are late, and the time of day goes on in suspend, so between them they
 * notice whatever could take up that margin.
 */
static __always_inline u64 cfds_soon(void)
{
	const u64 second = ktime_get_real_seconds();
	u64 skew = this_cpu_read(cfds_skew);

	if (unlikely((skew ^ second) & CFDS_SKEW_SECOND) || unlikely(!skew))
		skew = cfds_skew_measure(second);
	return local_clock() + skew;
}

/* If not, then @deadline had not passed when the caller's earlier loads were made. */
static inline bool cfds_has_passed(u64 deadline)
{
	return deadline != CFDS_NEVER && deadline <= cfds_soon() && deadline <= cfds_now();
}

static inline bool cfds_deadline_valid(u64 deadline)
{
	return deadline <= CFDS_DEADLINE_MAX || deadline == CFDS_NEVER;
}

/* @deadline by a clock that is @ahead of its own. Zero and CFDS_NEVER stay as they are. */
static inline u64 cfds_deadline_shift(u64 deadline, s64 ahead)
{
	if (!deadline || deadline == CFDS_NEVER)
		return deadline;
	if (ahead < 0)
		return deadline > -ahead ? deadline + ahead : 1;
	return min_t(u64, deadline, CFDS_NEVER - 1 - ahead) + ahead;
}

#endif /* _CFDS_CLOCK_H */
