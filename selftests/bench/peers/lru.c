// SPDX-License-Identifier: GPL-2.0
/*
 * An exact LRU cache, as the yardstick for hit ratios: a list under one mutex. It has a
 * node for every key of the range, so it neither hashes nor allocates.
 */
#include <pthread.h>
#include <sys/queue.h>

#include "subject.h"

struct node {
	TAILQ_ENTRY(node) link;
	uint64_t value;
	bool present;
};

static pthread_mutex_t mutex = PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP;
/* The least recently used comes first. */
static TAILQ_HEAD(, node) queue = TAILQ_HEAD_INITIALIZER(queue);
static struct node *nodes;
static uint64_t held, evicted;

static void create(void)
{
	nodes = zeroed(setup.range, sizeof(*nodes));
}

static void enqueue(struct node *node)
{
	TAILQ_INSERT_TAIL(&queue, node, link);
	node->present = true;
	held++;
}

static void dequeue(struct node *node)
{
	TAILQ_REMOVE(&queue, node, link);
	node->present = false;
	held--;
}

static bool get(uint64_t key, uint64_t *value)
{
	struct node *node = &nodes[key];
	bool found;

	pthread_mutex_lock(&mutex);
	found = node->present;
	if (found) {
		*value = node->value;
		dequeue(node);
		enqueue(node);
	}
	pthread_mutex_unlock(&mutex);
	return found;
}

static bool insert(uint64_t key, uint64_t value)
{
	struct node *node = &nodes[key];
	bool absent;

	pthread_mutex_lock(&mutex);
	absent = !node->present;
	if (absent) {
		node->value = value;
		enqueue(node);
	}
	if (held > setup.room) {
		dequeue(TAILQ_FIRST(&queue));
		evicted++;
	}
	pthread_mutex_unlock(&mutex);
	return absent;
}

static uint64_t dropped(void)
{
	return evicted;
}

/* The workloads of a cache delete nothing. */
const struct subject peer_lru = {
	.create		= create,
	.get		= get,
	.insert		= insert,
	.dropped	= dropped,
};
