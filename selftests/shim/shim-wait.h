/* SPDX-License-Identifier: GPL-2.0 */
/* Wait queues. A sleeper looks at nothing until it is woken, so a lost wake-up shows. */
#ifndef SHIM_WAIT_H
#define SHIM_WAIT_H

#include <sys/epoll.h>

#include "shim-time.h"

#define TASK_RUNNING		0U
#define TASK_INTERRUPTIBLE	1U
#define TASK_NORMAL		3U
#define WQ_FLAG_EXCLUSIVE	1U

#define __set_current_state(to)	WRITE_ONCE(current->state, to)
#define set_current_state(to)	((void)xchg(&current->state, to))

typedef struct wait_queue_head {
	spinlock_t lock;
	struct list_head head;
} wait_queue_head_t;

struct wait_queue_entry;

typedef int (*wait_queue_func_t)(struct wait_queue_entry *wait, unsigned int mode, int flags,
				 void *key);

struct wait_queue_entry {
	unsigned int flags;
	void *private;
	wait_queue_func_t func;
	struct list_head entry;
};

#define init_waitqueue_func_entry(wait, fn) \
	(*(wait) = (struct wait_queue_entry){ .func = (fn) })

void init_waitqueue_head(struct wait_queue_head *queue);
int default_wake_function(struct wait_queue_entry *wait, unsigned int mode, int flags, void *key);
void add_wait_queue(struct wait_queue_head *queue, struct wait_queue_entry *wait);
void add_wait_queue_exclusive(struct wait_queue_head *queue, struct wait_queue_entry *wait);
void remove_wait_queue(struct wait_queue_head *queue, struct wait_queue_entry *wait);
int __wake_up(struct wait_queue_head *queue, unsigned int mode, int nr_exclusive, void *key);
int schedule_hrtimeout_range_clock(ktime_t *expires, u64 delta, enum hrtimer_mode mode,
				   clockid_t clock);

#define waitqueue_active(queue)			(!list_empty(&(queue)->head))
#define wake_up_interruptible_poll(queue, events) \
	__wake_up(queue, TASK_INTERRUPTIBLE, 1, (void *)(unsigned long)(events))

/* For tests, of another thread's "current". A signal is pending until that thread clears it. */
void shim_signal(struct task_struct *task);
bool shim_asleep(const struct task_struct *task);
/* How often a wait queue has woken @task, or kept it from falling asleep. */
unsigned int shim_wakeups(const struct task_struct *task);

/* From the back end: stop until current->state is TASK_RUNNING; and notice that it is. */
void shim_block(void);
void shim_unblock(struct task_struct *task);

#endif /* SHIM_WAIT_H */
