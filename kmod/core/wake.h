/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The writers' side of waiting. A map has one word, its alerts, that tells them whether
 * anybody cares: it counts the waiters, and has a bit that is set while a watcher's mark is
 * current. The first change clears that bit, and counts up the marks above it.
 *
 * A waiter joins its queue, counts itself and then looks. A writer takes effect and then reads
 * the alerts. Each has a full barrier in between, so one of them sees the other:
 * wait-write.litmus.
 */
#ifndef _CFDS_WAKE_H
#define _CFDS_WAKE_H

#include <linux/wait.h>

#include "core/map.h"

/* There are fewer than 2^23 threads. */
#define CFDS_ALERT_WAITERS	GENMASK(22, 0)
#define CFDS_ALERT_WATCHED	BIT(23)
#define CFDS_ALERT_MARK_SHIFT	24

static inline bool cfds_map_awaited(const struct cfds_map *map)
{
	return unlikely(atomic_long_read(&map->alerts) & (CFDS_ALERT_WAITERS | CFDS_ALERT_WATCHED));
}

/* Whether the map has changed since cfds_watch() gave @mark. */
static inline bool cfds_changed_since(const struct cfds_map *map, u64 mark)
{
	/* Pairs with cfds_wake_watchers(), so the caller finds the change: wait-changed.litmus. */
	const unsigned long alerts = atomic_long_read_acquire(&map->alerts);

	return alerts >> CFDS_ALERT_MARK_SHIFT != mark;
}

void cfds_wake_start(void);

/* What stands for a key in a queue. Nobody can predict it, and so aim at another map's. */
u64 cfds_key_token(const struct cfds_map *map, u64 key);

/* Where the waiters for a key sleep, among those of other keys and maps. */
wait_queue_head_t *cfds_token_queue(u64 token);

/* Wake the taker that has waited longest, of those that are not yet woken. */
void cfds_wake_taker(struct cfds_map *map);

/* Under RCU: @key now has the plain entry @new. */
void cfds_wake(struct cfds_map *map, u64 key, unsigned long new);

#endif /* _CFDS_WAKE_H */
