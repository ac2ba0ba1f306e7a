/* SPDX-License-Identifier: GPL-2.0 */
/* Reads outside any transaction, of a request that has been checked. */
#ifndef _CFDS_READ_H
#define _CFDS_READ_H

#include <linux/rcupdate.h>

#include "core/expiry.h"
#include "core/rules.h"
#include "core/seek.h"
#include "core/snapshot/snap.h"

/* Answer with an entry that stays in the map. -EAGAIN if it has left meanwhile. */
static __always_inline int cfds_report(const struct cfds_map *map, struct cfds_reply *reply,
				       int status, unsigned long found)
{
	if (map->bytes && !cfds_entry_tryget(found))
		return -EAGAIN;
	return cfds_answer(map, reply, status, found);
}

/* The elements of a vector exist exactly up to its size, so the size need not be read. */
static __always_inline int cfds_judge_alone(const struct cfds_map *map, unsigned int code,
					    const struct cfds_request *req, unsigned long found)
{
	return unlikely(map->vector) && !found ? -ERANGE : cfds_judge(map, code, req, found);
}

int cfds_vector_size(const struct cfds_map *map, struct cfds_reply *reply);

/* Any operation that cannot write. If it @lends, as cfds_nearest() does. */
static __always_inline int cfds_read(struct cfds_map *map, const struct cfds_request *req,
				     struct cfds_reply *reply, bool lends, gfp_t gfp)
{
	int ret;

	if (cfds_op_is(req->code, CFDS_OPS_NEAREST))
		return cfds_nearest(map, req, reply, lends, gfp);
	if (unlikely(map->vector) && req->code == CFDS_OP_SIZE)
		return cfds_vector_size(map, reply);
	if (cfds_out_of_range(map, req->key))
		return cfds_answer(map, reply, -ERANGE, 0);
	do {
		unsigned long found;

		rcu_read_lock();
		found = cfds_map_read(map, req->key);
		cfds_answer_deadline(req, reply, found);
		ret = cfds_judge_alone(map, req->code, req, found);
		if (cfds_map_lost(map))
			ret = cfds_answer(map, reply, -ENOTRECOVERABLE, 0);
		else if (lends)
			ret = cfds_answer(map, reply, ret, found);
		else
			ret = cfds_report(map, reply, ret, found);
		rcu_read_unlock();
	} while (unlikely(ret == -EAGAIN));
	return ret;
}

#endif /* _CFDS_READ_H */
