// SPDX-License-Identifier: GPL-2.0
/* High-resolution timers, for every back end. */
#include "shim.h"

/* Nothing under this lock is a switch point, so a frozen fiber never holds it. */
static bool locked;
static struct rb_root_cached timers;
static unsigned long armed, fired;

static void lock(void)
{
	unsigned int round = 0;

	while (__atomic_exchange_n(&locked, true, SHIM_FULL))
		shim_wait(round++);
}

static void unlock(void)
{
	__atomic_store_n(&locked, false, __ATOMIC_RELEASE);
}

static struct hrtimer *first(void)
{
	return rb_entry_safe(rb_first_cached(&timers), struct hrtimer, node);
}

static bool earlier(struct rb_node *a, const struct rb_node *b)
{
	return rb_entry(a, struct hrtimer, node)->expires <
	       rb_entry(b, struct hrtimer, node)->expires;
}

static bool disarm(struct hrtimer *timer)
{
	if (!timer->armed)
		return false;
	rb_erase_cached(&timer->node, &timers);
	timer->armed = false;
	armed--;
	return true;
}

void hrtimer_setup(struct hrtimer *timer, enum hrtimer_restart (*function)(struct hrtimer *),
		   clockid_t clock, enum hrtimer_mode mode)
{
	WARN_ON_ONCE(clock != CLOCK_BOOTTIME);
	*timer = (struct hrtimer){ .function = function };
}

void hrtimer_start(struct hrtimer *timer, ktime_t expires, enum hrtimer_mode mode)
{
	bool earliest;

	lock();
	disarm(timer);
	timer->expires = max(expires, 0);
	timer->armed = true;
	armed++;
	earliest = rb_add_cached(&timer->node, &timers, earlier);
	unlock();
	if (earliest)
		shim_timers_changed();
	shim_timers_run();
}

int hrtimer_try_to_cancel(struct hrtimer *timer)
{
	int result;

	shim_step();
	lock();
	result = timer->running ? -1 : disarm(timer);
	unlock();
	return result;
}

int hrtimer_cancel(struct hrtimer *timer)
{
	for (unsigned int round = 0;; round++) {
		const int result = hrtimer_try_to_cancel(timer);

		if (result >= 0)
			return result;
		shim_wait(round);
	}
}

void shim_timers_run(void)
{
	const u64 now = ktime_get_boottime_ns();
	struct hrtimer *timer;

	lock();
	while ((timer = first()) && timer->expires <= now) {
		disarm(timer);
		fired++;
		timer->running++;
		unlock();
		SHIM_HOLD(locks, 1);
		timer->function(timer);
		SHIM_HOLD(locks, -1);
		lock();
		timer->running--;
	}
	unlock();
}

u64 shim_timers_next(void)
{
	u64 next;

	lock();
	next = first() ? first()->expires : U64_MAX;
	unlock();
	return next;
}

unsigned long shim_timers_armed(void)
{
	return __atomic_load_n(&armed, __ATOMIC_RELAXED);
}

unsigned long shim_timers_fired(void)
{
	return __atomic_load_n(&fired, __ATOMIC_RELAXED);
}
