// SPDX-License-Identifier: GPL-2.0
/* Waking those who wait for a map. See wake.h. */
#include <linux/hash.h>
#include <linux/poll.h>

#include "core/wake.h"

/* One table serves all maps, as for futexes, so that waiting allocates nothing. */
#define CFDS_QUEUE_BITS		CFDS_TUNE(10, 1)

static wait_queue_head_t cfds_queues[BIT(CFDS_QUEUE_BITS)];

void cfds_wake_start(void)
{
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(cfds_queues); i++)
		init_waitqueue_head(&cfds_queues[i]);
}

u64 cfds_key_token(const struct cfds_map *map, u64 key)
{
	if (map->byte_keys)
		return cfds_index_hash(&map->index, key);
	return siphash(&key, sizeof(key), &map->index.secret);
}

wait_queue_head_t *cfds_token_queue(u64 token)
{
	return &cfds_queues[hash_64(token, CFDS_QUEUE_BITS)];
}

void cfds_wake_taker(struct cfds_map *map)
{
	/* A taker that joins later looks later, and finds the entry: wait-pass-on.litmus. */
	if (waitqueue_active(&map->takers))
		__wake_up(&map->takers, TASK_INTERRUPTIBLE, 1, NULL);
}

static void cfds_wake_watchers(struct cfds_map *map, long alerts)
{
	/* Adding the bit to itself carries into the marks. */
	while (alerts & CFDS_ALERT_WATCHED) {
		/* Pairs with cfds_sleeper_look(): wait-watch-again.litmus. */
		if (atomic_long_try_cmpxchg(&map->alerts, &alerts, alerts + CFDS_ALERT_WATCHED)) {
			wake_up_interruptible_poll(&map->watchers, EPOLLIN | EPOLLRDNORM);
			return;
		}
	}
}

void cfds_wake(struct cfds_map *map, u64 key, unsigned long new)
{
	const long alerts = atomic_long_read(&map->alerts);
	u64 token;

	cfds_wake_watchers(map, alerts);
	if (!(alerts & CFDS_ALERT_WAITERS) || cfds_is_size(map, key))
		return;
	if (new)
		cfds_wake_taker(map);
	token = cfds_key_token(map, key);
	/* A waiter that has missed the write is seen in its queue: wait-write.litmus. */
	if (waitqueue_active(cfds_token_queue(token)))
		__wake_up(cfds_token_queue(token), TASK_INTERRUPTIBLE, 0, &token);
}
