// SPDX-License-Identifier: GPL-2.0
/* The life of a map. */
#include <linux/err.h>
#include <linux/export.h>
#include <linux/kernel.h>
#include <linux/random.h>
#include <linux/sched.h>
#include <linux/slab.h>
#include <linux/string.h>

#include "core/reap.h"
#include "core/roster.h"
#include "core/rules.h"
#include "core/snapshot/snap.h"
#include "core/stamps.h"
#include "core/txn/desc.h"
#include "core/wake.h"
#include "index/types.h"

#define CFDS_OP(name)	BIT(CFDS_OP_##name)

static atomic_long_t cfds_last_id;

static u32 cfds_opcodes(const struct cfds_map *map)
{
	u32 opcodes = CFDS_OP(GET) | CFDS_OP(PUT) | CFDS_OP(UPDATE) | CFDS_OP(CAS) |
		      CFDS_OP(EXPECT);

	if (!map->bytes)
		opcodes |= CFDS_OP(ADD);
	if (cfds_map_ordered(map))
		opcodes |= CFDS_OPS_NEAREST;
	if (map->vector)
		return opcodes | CFDS_OP(PUSH) | CFDS_OP(POP) | CFDS_OP(SIZE);
	if (cfds_map_ordered(map))
		opcodes |= CFDS_OPS_THAT_TAKE;
	if (map->expires)
		opcodes |= CFDS_OP(TOUCH);
	return opcodes | CFDS_OP(INSERT) | CFDS_OP(DELETE) | CFDS_OP(DELETE_IF) |
	       CFDS_OP(EXPECT_ABSENT);
}

static int cfds_config_check_mortal(const struct cfds_config *config)
{
	if ((config->flags & ~(CFDS_MAP_EXPIRY | CFDS_MAP_EVICT)) ||
	    (config->ttl && !(config->flags & CFDS_MAP_EXPIRY)) ||
	    ((config->flags & CFDS_MAP_EVICT) && !config->max_entries))
		return -EINVAL;
	if (config->flags && config->type == CFDS_TYPE_VECTOR)
		return -EOPNOTSUPP;
	return config->ttl > CFDS_TTL_MAX ? -E2BIG : 0;
}

int cfds_config_check(const struct cfds_config *config)
{
	const struct cfds_index_type *type = cfds_index_type(config->type);

	if (!type || config->values > CFDS_VALUES_BYTES ||
	    config->adapt > CFDS_ADAPT_RANDOM || config->q_bits > CFDS_Q_BITS_MAX ||
	    config->reserve > CFDS_RESERVE_MAX || config->keys > CFDS_KEYS_BYTES ||
	    config->reserved1)
		return -EINVAL;
	if (!(type->modes & BIT(config->adapt)) || (config->keys && !type->ops->for_byte_keys))
		return -EOPNOTSUPP;
	if (!type->ops->tunable && (config->head_bits || config->array_bits))
		return -EOPNOTSUPP;
	if ((config->q_bits && config->adapt != CFDS_ADAPT_RANDOM) ||
	    (config->reserve && !type->ops->reserves))
		return -EOPNOTSUPP;
	return cfds_config_check_mortal(config);
}

static size_t cfds_map_size(const struct cfds_index_ops *ops)
{
	return sizeof(struct cfds_map) + ops->size;
}

static int cfds_map_slice(struct cfds_adapter *adapter, long *budget, struct cfds_ctx *ctx)
{
	struct cfds_index *index = container_of(adapter, struct cfds_index, adapter);

	/* Creation may have put another structure in the place of one that adapts. */
	return index->ops->adapt ? index->ops->adapt(index, budget, ctx) : CFDS_SLICE_DONE;
}

static void cfds_map_drop_entry(struct cfds_map *map, unsigned long entry)
{
	if (!cfds_is_pointer(entry))
		return;
	cfds_map_count(map, CFDS_CNT_BYTES, -cfds_entry_bytes(cfds_meaning(entry)));
	cfds_entry_drop(entry);
}

/* Boxes, and the intents that decided transactions have left behind. */
static void cfds_map_drop_entries(struct cfds_map *map)
{
	struct cfds_found found[32];
	struct cfds_key keys[ARRAY_SIZE(found)];
	struct cfds_sweep sweep = { .room = ARRAY_SIZE(found), .found = found, .keys = keys };
	unsigned int i;

	/* Nobody is left to delete a key, so the one that the sweep stands at lasts. */
	while (!sweep.end) {
		rcu_read_lock();
		cfds_map_sweep(map, &sweep);
		for (i = 0; i < sweep.count; i++)
			cfds_map_drop_entry(map, found[i].entry);
		if (sweep.end && map->vector)
			cfds_map_drop_entry(map, cfds_map_lookup(map, CFDS_VECTOR_SIZE_KEY));
		rcu_read_unlock();
		cond_resched();
	}
}

/* A grace period after the last reference, so every helper of a transaction has left. */
static void cfds_map_destroy(struct cfds_deferred *death)
{
	struct cfds_map *map = container_of(death, struct cfds_map, death);
	struct cfds_index *index = &map->index;
	struct llist_node *link, *next;

	cfds_roster_destroy(map);
	cfds_adapter_cancel(&index->adapter);
	if (!map->is_snapshot)
		cfds_map_drop_entries(map);
	index->ops->destroy(index);
	cfds_stamps_destroy(map);
	cfds_quota_destroy(map->quota, &index->heap);
	for (link = map->notices.first; link; link = next) {
		next = link->next;
		cfds_free(&index->heap, link, sizeof(struct cfds_notice), NULL);
	}
	cfds_heap_destroy(&index->heap);
	kfree(map->label);
	cfds_memory_free(map);
}

/* For a map that expires, that begins a grace period after its reaping has stopped. */
static void cfds_map_stop(struct cfds_deferred *death)
{
	cfds_roster_stop(container_of(death, struct cfds_map, death));
	death->fn = cfds_map_destroy;
	cfds_defer(death, death->bytes);
}

static int cfds_map_create_index(struct cfds_map *map, struct cfds_ctx *ctx)
{
	int err;

	do {
		err = map->index.ops->create(&map->index, &map->config, ctx);
	} while (err == -ENOMEM && !cfds_refill(ctx));
	return err;
}

static void cfds_index_seed(struct cfds_index *index, const struct cfds_index *like)
{
	if (index->ops->rank)
		index->seed = like ? like->seed : get_random_u64();
	if (like)
		index->secret = like->secret;
	else
		index->secret = (siphash_key_t){ { get_random_u64(), get_random_u64() } };
}

struct cfds_map *cfds_map_make(const struct cfds_config *config, const struct cfds_index_ops *ops,
			       const struct cfds_index *like)
{
	struct cfds_index *index;
	struct cfds_map *map;
	struct cfds_ctx ctx;
	bool adapts;
	int err;

	cfds_ctx_init(&ctx, GFP_KERNEL, 0);
	map = cfds_alloc_loose(NULL, cfds_map_size(ops), true, &ctx);
	if (!map)
		return ERR_PTR(-ENOMEM);
	memset(map, 0, cfds_map_size(ops));

	index = &map->index;
	index->inner = ops;
	index->ops = config->keys ? ops->for_byte_keys : ops;
	cfds_index_seed(index, like);
	index->mode = config->adapt;
	map->config = *config;
	map->bytes = config->values == CFDS_VALUES_BYTES;
	map->vector = config->type == CFDS_TYPE_VECTOR;
	map->byte_keys = config->keys == CFDS_KEYS_BYTES;
	map->expires = config->flags & CFDS_MAP_EXPIRY;
	map->evicts = config->flags & CFDS_MAP_EVICT;
	map->mortal = map->expires || map->evicts;
	map->unusual = map->bytes || map->vector || map->byte_keys || map->mortal;
	map->opcodes = cfds_opcodes(map);
	map->txn_opcodes = map->opcodes & ~CFDS_OPS_THAT_SEEK;
	map->nr_stamps = cfds_stamps_count();
	refcount_set(&map->refs, 1);
	spin_lock_init(&map->bookmark.lock);
	init_waitqueue_head(&map->takers);
	init_waitqueue_head(&map->watchers);
	cfds_deferred_init(&map->death, map->expires ? cfds_map_stop : cfds_map_destroy);
	adapts = ops->adapt && config->adapt != CFDS_ADAPT_NON_ADAPTING;
	cfds_adapter_init(&index->adapter, adapts ? cfds_map_slice : NULL, &index->heap,
			  atomic_long_inc_return(&cfds_last_id),
			  config->adapt != CFDS_ADAPT_INLINE);

	err = cfds_heap_init(&index->heap);
	if (err)
		goto free_map;
	if (config->max_entries) {
		map->quota = cfds_quota_create(&index->heap, config->max_entries, &ctx);
		err = map->quota ? 0 : -ENOMEM;
	}
	if (!err && map->mortal)
		err = cfds_roster_create(map, cfds_reap_work, &ctx);
	if (!err)
		err = cfds_map_create_index(map, &ctx);
	cfds_ctx_finish(&ctx);
	if (!map->unusual && !map->quota)
		map->exchange = index->ops->exchange;
	if (!err)
		return map;

	cfds_roster_destroy(map);
	cfds_quota_destroy(map->quota, &index->heap);
	cfds_heap_destroy(&index->heap);
free_map:
	cfds_memory_free(map);
	return ERR_PTR(err);
}

struct cfds_map *cfds_map_create(const struct cfds_config *config)
{
	const int err = cfds_config_check(config);

	return err ? ERR_PTR(err) : cfds_map_make(config, cfds_index_type(config->type)->ops, NULL);
}
EXPORT_SYMBOL_GPL(cfds_map_create);

struct cfds_map *cfds_map_get(struct cfds_map *map)
{
	refcount_inc(&map->refs);
	return map;
}
EXPORT_SYMBOL_GPL(cfds_map_get);

static u64 cfds_map_bytes(const struct cfds_map *map)
{
	return cfds_count_sum(&map->index.heap, CFDS_CNT_BYTES) +
	       cfds_footprint(cfds_map_size(map->index.inner)) +
	       num_possible_cpus() * sizeof(struct cfds_heap_cpu);
}

void cfds_map_put(struct cfds_map *map)
{
	if (!map || !refcount_dec_and_test(&map->refs))
		return;
	if (map->index.ops->release)
		map->index.ops->release(&map->index);
	cfds_defer(&map->death, cfds_map_bytes(map));
}
EXPORT_SYMBOL_GPL(cfds_map_put);

const struct cfds_config *cfds_map_config(const struct cfds_map *map)
{
	return &map->config;
}
EXPORT_SYMBOL_GPL(cfds_map_config);

void cfds_map_counts(struct cfds_map *map, struct cfds_counts *counts)
{
	const struct cfds_index *index = &map->index;
	const struct cfds_heap *heap = &index->heap;
	const struct cfds_snap *snap;

	*counts = (struct cfds_counts){
		.entries	= cfds_heap_entries(heap),
		.bytes		= cfds_map_bytes(map),
		.dead		= cfds_count_sum(heap, CFDS_CNT_DEAD),
		.slices		= cfds_count_sum(heap, CFDS_CNT_SLICES),
		.stalls		= cfds_count_sum(heap, CFDS_CNT_STALLS),
		.grows		= cfds_count_sum(heap, CFDS_CNT_GROWS),
		.shrinks	= cfds_count_sum(heap, CFDS_CNT_SHRINKS),
		.removals	= cfds_count_sum(heap, CFDS_CNT_REMOVALS),
		.commits	= cfds_count_sum(heap, CFDS_CNT_COMMITS),
		.aborts		= cfds_count_sum(heap, CFDS_CNT_ABORTS),
		.aborts_full	= cfds_count_sum(heap, CFDS_CNT_ABORTS_FULL),
		.aborts_nomem	= cfds_count_sum(heap, CFDS_CNT_ABORTS_NOMEM),
		.conflicts	= cfds_count_sum(heap, CFDS_CNT_CONFLICTS),
		.helps		= cfds_count_sum(heap, CFDS_CNT_HELPS),
		.announcements	= cfds_count_sum(heap, CFDS_CNT_ANNOUNCEMENTS),
		.expired	= cfds_count_sum(heap, CFDS_CNT_EXPIRED),
		.evicted	= cfds_count_sum(heap, CFDS_CNT_EVICTED),
		.waiters	= atomic_long_read(&map->alerts) & CFDS_ALERT_WAITERS,
	};
	/* The sum is not a snapshot, and must not claim what never was. */
	if (map->config.max_entries)
		counts->entries = min_t(u64, counts->entries, map->config.max_entries);
	rcu_read_lock();
	cfds_for_each_snap(snap, map)
		counts->snapshots++;
	if (index->ops->stats)
		index->ops->stats(index, counts);
	rcu_read_unlock();
}
EXPORT_SYMBOL_GPL(cfds_map_counts);

int cfds_settle(struct cfds_map *map)
{
	const int err = map->mortal ? cfds_reap_all(map) : 0;

	if (err)
		return err;
	cfds_stamps_drop(map);
	return cfds_adapter_settle(&map->index.adapter);
}
EXPORT_SYMBOL_GPL(cfds_settle);

struct cfds_bytes *cfds_bytes_alloc(struct cfds_map *map, size_t len, gfp_t gfp)
{
	struct cfds_bytes *bytes;
	struct cfds_ctx ctx;

	might_alloc(gfp);
	cfds_ctx_init(&ctx, gfp, 0);
	bytes = cfds_box_alloc(map ? &map->index.heap : NULL, len, &ctx);
	cfds_ctx_finish(&ctx);
	return bytes;
}
EXPORT_SYMBOL_GPL(cfds_bytes_alloc);
