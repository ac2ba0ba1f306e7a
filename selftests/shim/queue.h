/* SPDX-License-Identifier: GPL-2.0 */
/* The kthread's queue, in order of due time. The back end keeps others out. */
#ifndef SHIM_QUEUE_H
#define SHIM_QUEUE_H

#include "shim.h"

static inline void queue_insert(struct kthread_delayed_work **at,
				struct kthread_delayed_work *dwork, u64 due)
{
	if (dwork->queued || dwork->canceling)
		return;
	while (*at && (*at)->due <= due)
		at = &(*at)->next;
	dwork->due = due;
	dwork->queued = true;
	dwork->next = *at;
	*at = dwork;
}

static inline void queue_remove(struct kthread_delayed_work **at,
				struct kthread_delayed_work *dwork)
{
	if (!dwork->queued)
		return;
	while (*at != dwork)
		at = &(*at)->next;
	*at = dwork->next;
	dwork->queued = false;
}

#endif /* SHIM_QUEUE_H */
