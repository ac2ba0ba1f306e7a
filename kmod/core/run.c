// SPDX-License-Identifier: GPL-2.0
/* Requests outside any transaction. Each is checked, and is a read, a write, or a take: both. */
#include <linux/export.h>
#include <linux/rcupdate.h>

#include "core/prefetch.h"
#include "core/read.h"
#include "core/write.h"

/* It goes round only when another thread has deleted the key that it found. */
static noinline int cfds_take(struct cfds_map *map, const struct cfds_request *req,
			      struct cfds_reply *reply, gfp_t gfp)
{
	struct cfds_request delete = *req;
	struct cfds_ctx ctx;
	int ret;

	cfds_ctx_init(&ctx, gfp, 0);
	delete.code = CFDS_OP_DELETE;
	while (!(ret = cfds_nearest(map, req, reply, false, gfp))) {
		delete.key = reply->key;
		if (map->byte_keys && req->expect.num &&
		    cfds_to_key(delete.key)->len >= req->expect.num) {
			reply->status = -EMSGSIZE;
			return -EMSGSIZE;
		}
		if (map->bytes)
			cfds_bytes_put(reply->value.bytes);
		ret = cfds_write(map, &delete, reply, gfp);
		if (!reply->found)
			reply->key = req->key;
		if (ret != -ENOENT)
			break;
		ret = cfds_breathe(&ctx);
		if (ret)
			return cfds_answer(map, reply, ret, 0);
	}
	return ret;
}

int cfds_run(struct cfds_map *map, const struct cfds_request *req, struct cfds_reply *reply,
	     gfp_t gfp)
{
	unsigned int code = req->code;
	int err = cfds_request_check(map, req, false);

	reply->key = req->key;
	if (unlikely(err))
		return cfds_answer(map, reply, err, 0);
	if (!cfds_op_is(code, CFDS_OPS_THAT_WRITE))
		return cfds_read(map, req, reply, false, gfp);
	if (cfds_op_is(code, CFDS_OPS_THAT_TAKE))
		return cfds_take(map, req, reply, gfp);
	return cfds_write(map, req, reply, gfp);
}
EXPORT_SYMBOL_GPL(cfds_run);

void cfds_run_batch(struct cfds_map *map, const struct cfds_request *reqs,
		    struct cfds_reply *replies, unsigned int count, gfp_t gfp)
{
	unsigned int i;

	for (i = 0; i < count; i++) {
		if (i % CFDS_PREFETCH_MAX == 0) {
			if (i && gfpflags_allow_blocking(gfp))
				cond_resched();
			rcu_read_lock();
			cfds_prefetch(map, &reqs[i], count - i);
			rcu_read_unlock();
		}
		cfds_run(map, &reqs[i], &replies[i], gfp);
	}
}
EXPORT_SYMBOL_GPL(cfds_run_batch);
