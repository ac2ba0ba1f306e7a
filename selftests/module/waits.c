// SPDX-License-Identifier: GPL-2.0
/* Kthreads that wait for a key, for an entry or for any change, and what ends that. */
#include <linux/completion.h>
#include <linux/delay.h>
#include <linux/err.h>
#include <linux/kthread.h>
#include <linux/ktime.h>
#include <linux/sched/task.h>
#include <linux/slab.h>

#include "check.h"

#define KEY	0

enum aim { FOR_KEY, FOR_ENTRY, FOR_CHANGE, NR_AIMS };

struct waiter {
	struct cfds_map *map;
	enum aim aim;
	u64 mark;
	struct cfds_reply reply;
	struct cfds_key_buf found;
	struct completion begun, done;
};

/* Each sleeps for as long as the map is empty. */
static int wait_until(struct waiter *w, u64 deadline)
{
	const bool vector = cfds_map_config(w->map)->type == CFDS_TYPE_VECTOR;
	struct cfds_request req = { .code = CFDS_OP_EXPECT_ABSENT, .key = KEY };
	struct spelling room;

	if (w->aim == FOR_CHANGE)
		return cfds_watch_wait(w->map, w->mark, deadline);
	if (w->aim == FOR_KEY) {
		spell_if(has_byte_keys(w->map), &req, &room);
	} else if (has_byte_keys(w->map)) {
		req.code = CFDS_OP_TAKE_FIRST;
		req.flags = CFDS_OP_F_KEY_BYTES;
		req.value.found = &w->found;
	} else {
		req.code = vector ? CFDS_OP_POP : CFDS_OP_TAKE_FIRST;
	}
	return cfds_wait(w->map, &req, &w->reply, deadline);
}

static int waiter_thread(void *arg)
{
	struct waiter *w = arg;
	int status;

	complete(&w->begun);
	status = wait_until(w, CFDS_NEVER);
	complete(&w->done);
	return status;
}

/* Start a kthread, write once it sleeps if @writing, and stop it. Returns what its wait gave. */
static int wait_in_kthread(struct waiter *w, bool writing)
{
	struct task_struct *task = kthread_create(waiter_thread, w, "cfds-test/wait");
	int status;

	if (IS_ERR(task))
		return PTR_ERR(task);
	init_completion(&w->begun);
	init_completion(&w->done);
	get_task_struct(task);
	wake_up_process(task);
	wait_for_completion(&w->begun);
	while (task_is_running(task) && !completion_done(&w->done))
		usleep_range(100, 200);
	CHECK(!completion_done(&w->done));
	if (writing) {
		local_bh_disable();
		CHECK_EQ(append_num(w->map, KEY, WIDE, GFP_ATOMIC), 0);
		local_bh_enable();
		CHECK(wait_for_completion_timeout(&w->done, 60 * HZ));
	}
	status = kthread_stop(task);
	put_task_struct(task);
	return status;
}

static void check_aim(struct waiter *w)
{
	const u64 soon = ktime_get_boottime_ns() + NSEC_PER_MSEC;
	struct cfds_counts counts;

	w->mark = cfds_watch(w->map);
	CHECK_EQ(wait_until(w, 0), -ETIMEDOUT);
	CHECK_EQ(wait_until(w, soon), -ETIMEDOUT);
	CHECK(ktime_get_boottime_ns() >= soon);
	CHECK_EQ(wait_until(w, CFDS_DEADLINE_MAX + 1), -E2BIG);
	CHECK_EQ(wait_in_kthread(w, false), -ERESTARTSYS);

	if (!CHECK_EQ(wait_in_kthread(w, true), 0))
		return;
	if (w->aim == FOR_CHANGE)
		CHECK_EQ(wait_until(w, 0), 0);
	else
		CHECK(w->reply.found && w->reply.value.num == WIDE);
	if (w->aim == FOR_ENTRY)
		CHECK_EQ(has_byte_keys(w->map) ? unspell(cfds_to_key(w->reply.key)) : w->reply.key,
			 KEY);
	cfds_map_counts(w->map, &counts);
	CHECK_EQ(counts.entries, w->aim != FOR_ENTRY);
	CHECK_EQ(counts.waiters, 0);
	CHECK_EQ(cfds_clear(w->map), 0);
}

int test_waits(const struct subject *s)
{
	struct waiter *w = kzalloc(sizeof(*w), GFP_KERNEL);

	if (!w)
		return -ENOMEM;
	w->map = s->map;
	for (w->aim = 0; w->aim < NR_AIMS && !check_failed(); w->aim++)
		if (w->aim != FOR_ENTRY || s->ordered)
			check_aim(w);
	kfree(w);
	return 0;
}
