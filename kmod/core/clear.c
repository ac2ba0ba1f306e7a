// SPDX-License-Identifier: GPL-2.0
/* Emptying a map, by the same operations that any caller could use. */
#include <linux/export.h>
#include <linux/kernel.h>
#include <linux/rcupdate.h>

#include "core/map.h"
#include "core/txn/desc.h"

static int cfds_discard(struct cfds_map *map, unsigned int code, u64 key)
{
	const struct cfds_request req = { .code = code, .key = key };
	struct cfds_reply reply;
	int err = cfds_run(map, &req, &reply, GFP_KERNEL);

	if (map->bytes)
		cfds_bytes_put(reply.value.bytes);
	return err;
}

/* A delete leaves alone a decided intent that means absent, and that holds memory. */
static void cfds_discard_intent(struct cfds_map *map, u64 key, struct cfds_ctx *ctx)
{
	struct cfds_pos pos = { .key = key };
	unsigned long entry;

	rcu_read_lock();
	entry = cfds_map_find(map, &pos);
	if (cfds_is_intent(entry) && !cfds_desc_active(cfds_to_intent(entry)->desc) &&
	    !cfds_meaning(entry) && !cfds_map_replace(map, &pos, entry, 0, ctx))
		cfds_entry_drop(entry, ctx);
	rcu_read_unlock();
	cfds_adapter_after_update(&map->index.adapter, ctx);
	cfds_ctx_finish(ctx);
}

static int cfds_clear_keys(struct cfds_map *map, struct cfds_ctx *ctx)
{
	struct cfds_found found[32];
	struct cfds_sweep sweep = { .room = ARRAY_SIZE(found), .found = found };
	unsigned int i;
	int err = 0;

	while (!sweep.end && !err) {
		rcu_read_lock();
		cfds_map_sweep(map, &sweep);
		rcu_read_unlock();
		for (i = 0; i < sweep.count && !err; i++) {
			err = cfds_discard(map, CFDS_OP_DELETE, found[i].key);
			if (err == -ENOENT) {
				cfds_discard_intent(map, found[i].key, ctx);
				err = 0;
			}
		}
		err = err ?: cfds_breathe(ctx);
	}
	return err;
}

/* It pops as many elements as there were, so it ends even while others push. */
static int cfds_clear_vector(struct cfds_map *map, const struct cfds_ctx *ctx)
{
	const struct cfds_request req = { .code = CFDS_OP_SIZE };
	struct cfds_reply reply;
	int err = cfds_run(map, &req, &reply, GFP_KERNEL);
	u64 left;

	for (left = reply.key; left && !err; left--)
		err = cfds_discard(map, CFDS_OP_POP, 0) ?: cfds_breathe(ctx);
	return err == -ERANGE ? 0 : err;
}

int cfds_clear(struct cfds_map *map)
{
	struct cfds_ctx ctx;

	cfds_ctx_init(&ctx, GFP_KERNEL, CFDS_CTX_URGENT);
	return map->vector ? cfds_clear_vector(map, &ctx) : cfds_clear_keys(map, &ctx);
}
EXPORT_SYMBOL_GPL(cfds_clear);
