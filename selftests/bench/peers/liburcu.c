// SPDX-License-Identifier: GPL-2.0
/* liburcu's lock-free hash table, with inlined readers that need no fence. */
#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <urcu/urcu-memb.h>
#include <urcu/rculfhash.h>

#include "subject.h"

struct item {
	struct cds_lfht_node node;
	uint64_t key;
	uint64_t value;
	struct rcu_head rcu;
};

static struct cds_lfht *table;
static atomic_ulong inserts;
static sem_t crowded;

/*
 * Double a table that starts empty, in the background as CDS_LFHT_AUTO_RESIZE would.
 * With that flag, liburcu 0.13 sometimes stops resizing and leaves one long list.
 */
static void *grow(void *unused)
{
	urcu_memb_register_thread();
	for (unsigned long buckets = 2; !sem_wait(&crowded); buckets *= 2)
		cds_lfht_resize(table, buckets);
	die("cannot wait to resize");
	return unused;
}

static void count_insert(void)
{
	const unsigned long count = ++inserts;

	if (!(count & (count - 1)))
		sem_post(&crowded);
}

/* A table that is sized for its keys need not count them or watch its chains. */
static void create(void)
{
	unsigned long buckets = 1;
	pthread_t grower;

	while (buckets < 2 * setup.expected)
		buckets *= 2;
	table = _cds_lfht_new(buckets, buckets, 0, 0, &cds_lfht_mm_order, &urcu_memb_flavor, NULL);
	if (!table)
		die("out of memory");
	if (!setup.expected &&
	    (sem_init(&crowded, 0, 0) || pthread_create(&grower, NULL, grow, NULL)))
		die("cannot start a thread");
}

static int matches(struct cds_lfht_node *node, const void *key)
{
	return caa_container_of(node, struct item, node)->key == *(const uint64_t *)key;
}

static inline struct item *find(uint64_t key)
{
	struct cds_lfht_iter iter;

	cds_lfht_lookup(table, peer_hash(key), matches, &key, &iter);
	return (struct item *)cds_lfht_iter_get_node(&iter);
}

static bool get(uint64_t key, uint64_t *value)
{
	const struct item *item;

	urcu_memb_read_lock();
	item = find(key);
	if (item)
		*value = item->value;
	urcu_memb_read_unlock();
	return item;
}

/* An item that was not needed serves the thread's next insert. */
static __thread struct item *spare;

static bool insert(uint64_t key, uint64_t value)
{
	struct item *item = spare ? spare : malloc(sizeof(*item));
	bool added;

	if (!item)
		die("out of memory");
	item->key = key;
	item->value = value;
	urcu_memb_read_lock();
	added = cds_lfht_add_unique(table, peer_hash(key), matches, &key, &item->node) ==
		&item->node;
	urcu_memb_read_unlock();
	spare = added ? NULL : item;
	if (added && !setup.expected)
		count_insert();
	return added;
}

static void free_item(struct rcu_head *rcu)
{
	free(caa_container_of(rcu, struct item, rcu));
}

static bool remove_key(uint64_t key)
{
	struct item *item;
	bool removed;

	urcu_memb_read_lock();
	item = find(key);
	removed = item && cds_lfht_del(table, &item->node) == 0;
	urcu_memb_read_unlock();
	if (removed)
		urcu_memb_call_rcu(&item->rcu, free_item);
	return removed;
}

/* Start the thread that frees items now, or it would inherit a worker's one CPU. */
static void start(void)
{
	urcu_memb_get_default_call_rcu_data();
}

static void thread_end(void)
{
	free(spare);
	urcu_memb_unregister_thread();
}

const struct subject peer_liburcu = {
	.start		= start,
	.thread_begin	= urcu_memb_register_thread,
	.thread_end	= thread_end,
	.create		= create,
	.get		= get,
	.insert		= insert,
	.remove		= remove_key,
	.settle		= urcu_memb_barrier,
};
