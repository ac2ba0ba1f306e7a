// SPDX-License-Identifier: GPL-2.0
/*
 * The waiters' side of waiting: see wake.h. A waiter runs ordinary operations, and sleeps between
 * them. A wake-up hands it nothing, so one that dies or stops has nothing to lose.
 *
 * Each new entry wakes one taker, which then owes the others a look. If it leaves with a wake-up
 * that it has not acted on, it passes that on.
 */
#include <linux/export.h>
#include <linux/hrtimer.h>
#include <linux/sched/signal.h>

#include "base/clock.h"
#include "core/rules.h"
#include "core/wake.h"

/**
 * struct cfds_sleeper - a thread in a queue, where it keeps its place until it is done
 * @entry: in that queue
 * @token: of the key that it waits for, if it does
 * @woken: since it last began to look
 */
struct cfds_sleeper {
	struct wait_queue_entry entry;
	u64 token;
	bool woken;
};

/* Under the queue's lock. A wake-up counts even if the sleeper has yet to fall asleep. */
static int cfds_rouse(struct wait_queue_entry *entry, unsigned int mode, int flags, void *key)
{
	struct cfds_sleeper *sleeper = container_of(entry, struct cfds_sleeper, entry);

	if (READ_ONCE(sleeper->woken))
		return 0;
	WRITE_ONCE(sleeper->woken, true);
	/* Its barrier pairs with the one in set_current_state(): wait-rouse.litmus. */
	default_wake_function(entry, mode, flags, key);
	return 1;
}

static int cfds_rouse_for_key(struct wait_queue_entry *entry, unsigned int mode, int flags,
			      void *token)
{
	if (container_of(entry, struct cfds_sleeper, entry)->token != *(const u64 *)token)
		return 0;
	return cfds_rouse(entry, mode, flags, token);
}

static void cfds_sleeper_init(struct cfds_sleeper *sleeper, wait_queue_func_t rouse)
{
	init_waitqueue_func_entry(&sleeper->entry, rouse);
	sleeper->entry.private = current;
	sleeper->woken = false;
}

/* Before each look. */
static void cfds_sleeper_look(struct cfds_sleeper *sleeper)
{
	WRITE_ONCE(sleeper->woken, false);
	/* Pairs with the full barrier of a write: wait-write.litmus, wait-again.litmus. */
	smp_mb();
}

/* After a look in vain. Returns 0 to look again, or the error that ends the wait. */
static int cfds_sleeper_sleep(struct cfds_sleeper *sleeper, u64 deadline, u64 alarm)
{
	ktime_t until = ns_to_ktime(min(deadline, alarm));

	if (cfds_has_passed(deadline))
		return -ETIMEDOUT;
	set_current_state(TASK_INTERRUPTIBLE);
	if (!READ_ONCE(sleeper->woken))
		schedule_hrtimeout_range_clock(min(deadline, alarm) == CFDS_NEVER ? NULL : &until,
					       current->timer_slack_ns, HRTIMER_MODE_ABS,
					       CLOCK_BOOTTIME);
	__set_current_state(TASK_RUNNING);
	cond_resched();
	return signal_pending(current) ? -ERESTARTSYS : 0;
}

/* Whether a key is still as @req expects. If so, @alarm is when that will end by itself. */
static bool cfds_key_stays(struct cfds_map *map, const struct cfds_request *req,
			   struct cfds_reply *reply, u64 *alarm)
{
	struct cfds_request get = *req;
	bool stays;

	get.code = CFDS_OP_GET;
	get.flags |= map->expires ? CFDS_OP_F_DEADLINE : 0;
	if (cfds_run(map, &get, reply, GFP_KERNEL) == -ENOENT || reply->status == -ERANGE)
		reply->status = 0;
	if (map->expires && reply->found)
		*alarm = reply->key;
	if (!(req->flags & CFDS_OP_F_DEADLINE))
		reply->key = req->key;

	stays = !reply->status && reply->found == (req->code == CFDS_OP_EXPECT);
	if (!stays || !reply->found)
		return stays;
	if (!map->bytes)
		return reply->value.num == req->expect.num;
	stays = cfds_entry_equals(map, reply->value.num, req->expect);
	if (stays)
		cfds_bytes_put(reply->value.bytes);
	return stays;
}

static bool cfds_is_taker(const struct cfds_request *req)
{
	return cfds_op_is(req->code, CFDS_OPS_THAT_TAKE | BIT(CFDS_OP_POP));
}

/* One look. Returns whether that was in vain; and if not, has filled in @reply. */
static bool cfds_in_vain(struct cfds_map *map, const struct cfds_request *req,
			 struct cfds_reply *reply, u64 *alarm)
{
	*alarm = CFDS_NEVER;
	if (!cfds_is_taker(req))
		return cfds_key_stays(map, req, reply, alarm);
	return cfds_run(map, req, reply, GFP_KERNEL) == (map->vector ? -ERANGE : -ENOENT);
}

static int cfds_wait_check(const struct cfds_map *map, const struct cfds_request *req, u64 deadline)
{
	struct cfds_request checked = *req;

	if (req->code == CFDS_OP_EXPECT_ABSENT)
		checked.code = CFDS_OP_GET;
	else if (req->code > CFDS_OP_TAKE_LAST ||
		 (req->code != CFDS_OP_EXPECT && !cfds_is_taker(req)))
		return -EINVAL;
	if (req->flags & CFDS_OP_F_DEADLINE_IS)
		return -EINVAL;
	if (map->is_snapshot)
		return -EOPNOTSUPP;
	return cfds_request_check(map, &checked, false) ?:
	       cfds_deadline_valid(deadline) ? 0 : -E2BIG;
}

/* Returns 0 once @reply is filled in. */
static int cfds_wait_queued(struct cfds_map *map, const struct cfds_request *req,
			    struct cfds_reply *reply, u64 deadline)
{
	wait_queue_head_t *queue = &map->takers;
	const bool taker = cfds_is_taker(req);
	struct cfds_sleeper sleeper;
	u64 alarm;
	int err = 0;

	cfds_sleeper_init(&sleeper, taker ? cfds_rouse : cfds_rouse_for_key);
	if (taker) {
		add_wait_queue_exclusive(queue, &sleeper.entry);
	} else {
		sleeper.token = cfds_key_token(map, req->key);
		queue = cfds_token_queue(sleeper.token);
		add_wait_queue(queue, &sleeper.entry);
	}
	atomic_long_inc(&map->alerts);
	do {
		cfds_sleeper_look(&sleeper);
	} while (cfds_in_vain(map, req, reply, &alarm) &&
		 !(err = cfds_sleeper_sleep(&sleeper, deadline, alarm)));
	atomic_long_dec(&map->alerts);
	remove_wait_queue(queue, &sleeper.entry);

	if (taker && (sleeper.woken || (!err && reply->status)))
		cfds_wake_taker(map);
	return err;
}

int cfds_wait(struct cfds_map *map, const struct cfds_request *req, struct cfds_reply *reply,
	      u64 deadline)
{
	int err = cfds_wait_check(map, req, deadline);
	u64 alarm;

	might_sleep();
	/* If there is no need to wait, the writers need never know. */
	if (!err && cfds_in_vain(map, req, reply, &alarm))
		err = cfds_has_passed(deadline) ? -ETIMEDOUT :
						  cfds_wait_queued(map, req, reply, deadline);
	if (!err)
		return reply->status;
	reply->key = req->flags & CFDS_OP_F_DEADLINE ? 0 : req->key;
	return cfds_answer(map, reply, err, 0);
}
EXPORT_SYMBOL_GPL(cfds_wait);

u64 cfds_watch(struct cfds_map *map)
{
	/* Fully ordered. Pairs with the full barrier of a write: wait-watch.litmus. */
	const unsigned long alerts = atomic_long_fetch_or(CFDS_ALERT_WATCHED, &map->alerts);

	return alerts >> CFDS_ALERT_MARK_SHIFT;
}
EXPORT_SYMBOL_GPL(cfds_watch);

int cfds_watch_wait(struct cfds_map *map, u64 mark, u64 deadline)
{
	struct cfds_sleeper sleeper;
	int err = 0;

	might_sleep();
	if (!cfds_deadline_valid(deadline))
		return -E2BIG;
	cfds_sleeper_init(&sleeper, cfds_rouse);
	add_wait_queue(&map->watchers, &sleeper.entry);
	do {
		cfds_sleeper_look(&sleeper);
	} while (!cfds_changed_since(map, mark) &&
		 !(err = cfds_sleeper_sleep(&sleeper, deadline, CFDS_NEVER)));
	remove_wait_queue(&map->watchers, &sleeper.entry);
	return err;
}
EXPORT_SYMBOL_GPL(cfds_watch_wait);
