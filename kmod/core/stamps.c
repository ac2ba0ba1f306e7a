// SPDX-License-Identifier: GPL-2.0
/* Keeping stamps, and turning them on and off. See stamps.h. */
#include <linux/cpumask.h>
#include <linux/log2.h>
#include <linux/minmax.h>

#include "core/stamps.h"

/* More CPUs need more stamps and more cache lines, but a table must come without sleeping. */
#define CFDS_STAMP_BYTES_MIN	(4UL << 10)
#define CFDS_STAMP_BYTES_CPU	(2UL << 10)
#define CFDS_STAMP_BYTES_MAX	(32UL << 10)

static atomic_long_t cfds_last_stamps;

unsigned int cfds_stamps_count(void)
{
	size_t size = clamp(CFDS_STAMP_BYTES_CPU * roundup_pow_of_two(num_online_cpus()),
			    CFDS_STAMP_BYTES_MIN, CFDS_STAMP_BYTES_MAX);

	return CFDS_TUNE((size - sizeof(struct cfds_stamps)) / sizeof(atomic_long_t), 8);
}

static size_t cfds_stamps_size(const struct cfds_map *map)
{
	return sizeof(struct cfds_stamps) + map->nr_stamps * sizeof(atomic_long_t);
}

static int cfds_stamps_create(struct cfds_map *map, struct cfds_ctx *ctx)
{
	struct cfds_heap *heap = &map->index.heap;
	struct cfds_stamps *stamps = cfds_zalloc(heap, cfds_stamps_size(map), ctx);

	if (!stamps)
		return -ENOMEM;
	stamps->id = atomic_long_inc_return(&cfds_last_stamps);
	stamps->used = jiffies;
	/* Pairs with rcu_dereference(): stamps-new.litmus. */
	if (unrcu_pointer(cmpxchg(&map->stamps, NULL, RCU_INITIALIZER(stamps)))) {
		cfds_free(heap, stamps, cfds_stamps_size(map), ctx);
		return -EAGAIN;
	}
	/* After the cmpxchg(), so it covers each section in which a writer missed the table. */
	stamps->grace = start_poll_synchronize_rcu();
	/* Pairs with the acquire in __cfds_stamps_want(): stamps-cookie.litmus. */
	smp_store_release(&stamps->state, CFDS_STAMPS_WAITING);
	return -EAGAIN;
}

int __cfds_stamps_want(struct cfds_map *map, struct cfds_ctx *ctx)
{
	struct cfds_stamps *stamps = rcu_dereference(map->stamps);
	struct cfds_ctx nowait;
	unsigned int state;

	cfds_ctx_init(&nowait, GFP_NOWAIT, 0);
	if (!stamps)
		return cfds_stamps_create(map, ctx ?: &nowait);

	/* Every writer reads this line, and until the table is trusted every reader comes here. */
	if (time_after(jiffies, READ_ONCE(stamps->used)))
		WRITE_ONCE(stamps->used, jiffies);
	/* Pairs with the release above, stamps-cookie.litmus, and with the poll below. */
	state = smp_load_acquire(&stamps->state);
	if (state == CFDS_STAMPS_WAITING && poll_state_synchronize_rcu(stamps->grace)) {
		/* A poll that succeeds is a full barrier: stamps-trusted.litmus. */
		WRITE_ONCE(stamps->state, CFDS_STAMPS_TRUSTED);
		return 0;
	}
	return state == CFDS_STAMPS_TRUSTED ? 0 : -EAGAIN;
}

void cfds_stamps_drop(struct cfds_map *map)
{
	struct cfds_stamps *stamps;
	unsigned int i;

	rcu_read_lock();
	stamps = rcu_dereference(map->stamps);
	if (stamps) {
		for (i = 0; i < map->nr_stamps; i++)
			atomic_long_or(CFDS_STAMP_VOID, &stamps->words[i]);
		/*
		 * A writer that finds no table has a full barrier in its replace(). With this
		 * one, whoever sees that write finds the stamps void: stamps-void.litmus.
		 */
		if (unrcu_pointer(cmpxchg(&map->stamps, RCU_INITIALIZER(stamps), NULL)) == stamps)
			cfds_retire(&map->index.heap, &stamps->link, cfds_stamps_size(map));
	}
	rcu_read_unlock();
}

int cfds_stamps_write(struct cfds_map *map, struct cfds_pos *pos, unsigned long old,
		      unsigned long new, struct cfds_ctx *ctx)
{
	struct cfds_stamps *stamps = rcu_dereference(map->stamps);
	atomic_long_t *stamp;
	int ret;

	if (unlikely(!stamps))
		return cfds_map_replace(map, pos, old, new, ctx);

	stamp = &stamps->words[cfds_stamp_index(map, pos->key)];
	atomic_long_inc(stamp);
	/* If it changes the entry, it is a full barrier between the counts: stamps-check.litmus. */
	ret = cfds_map_replace(map, pos, old, new, ctx);
	atomic_long_add(ret ? -1 : CFDS_STAMP_TICK - 1, stamp);

	if (unlikely(time_after(jiffies, READ_ONCE(stamps->used) + CFDS_STAMPS_LEASE)))
		cfds_stamps_drop(map);
	return ret;
}

void cfds_stamps_destroy(struct cfds_map *map)
{
	cfds_free(&map->index.heap, rcu_dereference_protected(map->stamps, true),
		  cfds_stamps_size(map), NULL);
}
