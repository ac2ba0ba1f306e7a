// SPDX-License-Identifier: GPL-2.0
/* Sleeping and waking, for every back end. */
#include "shim.h"

static bool try_to_wake_up(struct task_struct *task, unsigned int mode)
{
	unsigned int state = TASK_INTERRUPTIBLE;

	if (!(mode & state) || !try_cmpxchg(&task->state, &state, TASK_RUNNING))
		return false;
	shim_unblock(task);
	return true;
}

void shim_signal(struct task_struct *task)
{
	WRITE_ONCE(task->signalled, true);
	try_to_wake_up(task, TASK_INTERRUPTIBLE);
}

bool shim_asleep(const struct task_struct *task)
{
	return __atomic_load_n(&task->blocked, SHIM_FULL) &&
	       __atomic_load_n(&task->state, SHIM_FULL) != TASK_RUNNING;
}

unsigned int shim_wakeups(const struct task_struct *task)
{
	return __atomic_load_n(&task->wakeups, SHIM_FULL);
}

void init_waitqueue_head(struct wait_queue_head *queue)
{
	spin_lock_init(&queue->lock);
	INIT_LIST_HEAD(&queue->head);
}

int default_wake_function(struct wait_queue_entry *wait, unsigned int mode, int flags, void *key)
{
	struct task_struct *task = wait->private;

	if (!try_to_wake_up(task, mode))
		return 0;
	__atomic_add_fetch(&task->wakeups, 1, SHIM_FULL);
	return 1;
}

void add_wait_queue(struct wait_queue_head *queue, struct wait_queue_entry *wait)
{
	wait->flags = 0;
	spin_lock(&queue->lock);
	list_add(&wait->entry, &queue->head);
	spin_unlock(&queue->lock);
}

void add_wait_queue_exclusive(struct wait_queue_head *queue, struct wait_queue_entry *wait)
{
	wait->flags = WQ_FLAG_EXCLUSIVE;
	spin_lock(&queue->lock);
	list_add_tail(&wait->entry, &queue->head);
	spin_unlock(&queue->lock);
}

void remove_wait_queue(struct wait_queue_head *queue, struct wait_queue_entry *wait)
{
	spin_lock(&queue->lock);
	list_del(&wait->entry);
	spin_unlock(&queue->lock);
}

/* Returns how many exclusive waiters it woke. With @nr_exclusive zero, it wakes them all. */
int __wake_up(struct wait_queue_head *queue, unsigned int mode, int nr_exclusive, void *key)
{
	int woken = 0;

	spin_lock(&queue->lock);
	for (struct list_head *at = queue->head.next, *next; at != &queue->head; at = next) {
		struct wait_queue_entry *wait = list_entry(at, struct wait_queue_entry, entry);
		const bool exclusive = wait->flags & WQ_FLAG_EXCLUSIVE;
		int result;

		/* Once it is woken, the waiter may be gone. */
		next = at->next;
		result = wait->func(wait, mode, 0, key);
		if (result < 0 || (result && exclusive && ++woken == nr_exclusive))
			break;
	}
	spin_unlock(&queue->lock);
	return woken;
}

struct sleeper {
	struct hrtimer timer;
	struct task_struct *task;
	bool timed_out;
};

static enum hrtimer_restart time_out(struct hrtimer *timer)
{
	struct sleeper *sleeper = container_of(timer, struct sleeper, timer);

	sleeper->timed_out = true;
	try_to_wake_up(sleeper->task, TASK_NORMAL);
	return HRTIMER_NORESTART;
}

int schedule_hrtimeout_range_clock(ktime_t *expires, u64 delta, enum hrtimer_mode mode,
				   clockid_t clock)
{
	struct sleeper sleeper = { .task = current };

	SHIM_REQUIRE(in_task() && !current->rcu_depth && !current->locks);
	hrtimer_setup(&sleeper.timer, time_out, clock, mode);
	if (expires)
		hrtimer_start(&sleeper.timer, *expires, mode);
	shim_step();
	if (!signal_pending(current)) {
		__atomic_store_n(&current->blocked, true, SHIM_FULL);
		shim_block();
		__atomic_store_n(&current->blocked, false, SHIM_FULL);
	}
	if (expires)
		hrtimer_cancel(&sleeper.timer);
	__set_current_state(TASK_RUNNING);
	return sleeper.timed_out ? 0 : -EINTR;
}
