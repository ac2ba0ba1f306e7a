/* SPDX-License-Identifier: GPL-2.0 */
/* Reads outside any transaction, of a request that has been checked. */
#ifndef _CFDS_READ_H
#define _CFDS_READ_H

#include <linux/rcupdate.h>

#include "core/expiry.h"
#include "core/rules.h"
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

static inline int cfds_read(const struct cfds_map *map, const struct cfds_request *req,
			    struct cfds_reply *reply)
{
	int ret;

	do {
		unsigned long found;

		rcu_read_lock();
		found = cfds_map_read(map, req->key);
		cfds_answer_deadline(req, reply, found);
		ret = cfds_judge_alone(map, req->code, req, found);
		ret = cfds_map_lost(map) ? cfds_answer(map, reply, -ENOTRECOVERABLE, 0) :
					   cfds_report(map, reply, ret, found);
		rcu_read_unlock();
	} while (unlikely(ret == -EAGAIN));
	return ret;
}

/* A floor or a ceiling, or the entry that a take is after. */
int cfds_nearest(struct cfds_map *map, const struct cfds_request *req, struct cfds_reply *reply,
		 gfp_t gfp);

int cfds_vector_size(const struct cfds_map *map, struct cfds_reply *reply);

#endif /* _CFDS_READ_H */
