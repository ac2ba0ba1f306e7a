/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Clocks and timers. In test builds the clocks stand still unless a test moves them, and
 * each reading and each move is a switch point of fibers.c.
 */
#ifndef SHIM_TIME_H
#define SHIM_TIME_H

#include <time.h>

#include "shim-lists.h"

typedef s64 ktime_t;
typedef s64 time64_t;

#define NSEC_PER_MSEC		1000000L
#define NSEC_PER_SEC		1000000000L
#define ns_to_ktime(ns)		((ktime_t)(ns))

u64 ktime_get_boottime_ns(void);
u64 local_clock(void);
time64_t ktime_get_real_seconds(void);

#define ktime_get_boot_fast_ns	ktime_get_boottime_ns

/* In test builds: let @ns pass. The timers that fall due fire within the call. */
void shim_clock_advance(u64 ns);
/* Likewise, but local_clock() misses it. */
void shim_clock_suspend(u64 ns);
/* Back to the start, while nothing runs. */
void shim_clock_reset(void);

enum hrtimer_restart { HRTIMER_NORESTART };
enum hrtimer_mode { HRTIMER_MODE_ABS };

struct hrtimer {
	enum hrtimer_restart (*function)(struct hrtimer *timer);
	struct rb_node node;
	u64 expires;
	bool armed;
	unsigned int running;
};

void hrtimer_setup(struct hrtimer *timer, enum hrtimer_restart (*function)(struct hrtimer *),
		   clockid_t clock, enum hrtimer_mode mode);
/* If @expires has passed, the callback runs within the call, as an interrupt might. */
void hrtimer_start(struct hrtimer *timer, ktime_t expires, enum hrtimer_mode mode);
int hrtimer_try_to_cancel(struct hrtimer *timer);
int hrtimer_cancel(struct hrtimer *timer);

/* For tests. The time-out of a sleeper is a timer too. */
unsigned long shim_timers_armed(void);
unsigned long shim_timers_fired(void);

/* When the first timer is due, or U64_MAX. */
u64 shim_timers_next(void);

/* Whoever moves the clock, or watches it move, calls this. */
void shim_timers_run(void);

/* From the back end: shim_timers_next() has become earlier. */
void shim_timers_changed(void);

#endif /* SHIM_TIME_H */
