/* SPDX-License-Identifier: GPL-2.0 */
/* Updates outside any transaction, of a request that has been checked. See write.c. */
#ifndef _CFDS_WRITE_H
#define _CFDS_WRITE_H

#include <linux/rcupdate.h>

#include "core/rules.h"
#include "core/wake.h"

/*
 * The usual update in one call of the index: it stores an inline value or nothing, and
 * finds the same. Returns what it found, or CFDS_DECLINED to leave all to cfds_change().
 * That takes so many instructions that the next operation's cache miss cannot overlap.
 */
static __always_inline unsigned long cfds_exchange(struct cfds_map *map, unsigned int code,
						   u64 key, u64 num, gfp_t gfp)
{
	const unsigned long adds = BIT(CFDS_OP_INSERT) | BIT(CFDS_OP_PUT);
	const unsigned long alters = BIT(CFDS_OP_PUT) | BIT(CFDS_OP_UPDATE) | BIT(CFDS_OP_DELETE);
	const unsigned long when = (cfds_op_is(code, adds) ? CFDS_WHEN_ABSENT : 0) |
				   (cfds_op_is(code, alters) ? CFDS_TAG_INLINE : 0);
	const unsigned long new = code == CFDS_OP_DELETE ? 0 : cfds_mk_inline(num);
	unsigned long found = CFDS_DECLINED;
	struct cfds_ctx ctx __uninitialized;

	if (!when || !map->exchange || unlikely(new && !cfds_fits_inline(num)))
		return CFDS_DECLINED;
	might_alloc(gfp);
	cfds_ctx_init(&ctx, gfp, new ? 0 : CFDS_CTX_URGENT);
	rcu_read_lock();
	if (likely(!cfds_map_watched(map)))
		found = cfds_entry_seen(map->exchange(&map->index, key, when, new, &ctx));
	/* A box or an intent is left as it was. CFDS_DECLINED has the same bit. */
	if (unlikely(cfds_is_pointer(found))) {
		rcu_read_unlock();
		return CFDS_DECLINED;
	}
	if (cfds_op_is(code, adds))
		cfds_map_count(map, CFDS_CNT_ADDED, !found);
	else if (!new)
		cfds_map_count(map, CFDS_CNT_DELETED, !!found);
	if (cfds_map_awaited(map) && cfds_exchanges(found, when, new))
		cfds_wake(map, key, new);
	rcu_read_unlock();
	cfds_adapter_after_update(&map->index.adapter, &ctx);
	cfds_ctx_finish(&ctx);
	return found;
}

/* The status of an operation for which cfds_exchange() found @found. It does not branch. */
static __always_inline int cfds_exchange_status(unsigned int code, unsigned long found)
{
	if (code == CFDS_OP_PUT)
		return 0;
	return code == CFDS_OP_INSERT ? -!!found & -EEXIST : -!found & -ENOENT;
}

/* The rare part of cfds_write(). */
int cfds_change_any(struct cfds_map *map, const struct cfds_request *req, struct cfds_reply *reply,
		    gfp_t gfp);

/* Any operation that can write, but a take. */
static __always_inline int cfds_write(struct cfds_map *map, const struct cfds_request *req,
				      struct cfds_reply *reply, gfp_t gfp)
{
	const unsigned long found = cfds_exchange(map, req->code, req->key, req->value.num, gfp);

	if (found == CFDS_DECLINED)
		return cfds_change_any(map, req, reply, gfp);
	return cfds_answer(map, reply, cfds_exchange_status(req->code, found), found);
}

#endif /* _CFDS_WRITE_H */
