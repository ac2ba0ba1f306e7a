/* SPDX-License-Identifier: GPL-2.0 */
/* The operations of a transaction, for a body that has checked its requests. */
#ifndef _CFDS_TXN_OPS_H
#define _CFDS_TXN_OPS_H

#include "core/rules.h"
#include "core/txn/notes.h"
#include "core/txn/runner.h"

static inline struct cfds_seen cfds_txn_step(struct cfds_txn *txn, unsigned int map, u64 key,
					     unsigned int code, const struct cfds_request *req)
{
	if (likely(txn->notes))
		return cfds_notes_step(txn, map, key, code, req);
	return cfds_runner_step(txn, map, key, code, req);
}

int cfds_txn_run_vector(struct cfds_txn *txn, unsigned int nr, const struct cfds_request *req,
			struct cfds_reply *reply);

int cfds_txn_run_mortal(struct cfds_txn *txn, unsigned int nr, u64 key,
			const struct cfds_request *req, struct cfds_reply *reply);

/* As cfds_txn_run() on the map at @index, in a run that is not over. */
static __always_inline int cfds_txn_run_checked(struct cfds_txn *txn, unsigned int index,
						const struct cfds_request *req,
						struct cfds_reply *reply)
{
	const unsigned int nr = cfds_first_index(txn->maps, index);
	const struct cfds_map *map = txn->maps[nr];
	struct cfds_seen seen;
	u64 key = req->key;

	reply->key = key;
	if (unlikely(map->unusual)) {
		if (map->vector)
			return cfds_txn_run_vector(txn, nr, req, reply);
		if (map->byte_keys && txn->notes) {
			key = cfds_notes_name(txn, nr, key);
			if (!key)
				return cfds_answer(map, reply, -EAGAIN, 0);
		}
		if (map->mortal)
			return cfds_txn_run_mortal(txn, nr, key, req, reply);
	}
	if (txn->notes && req->code == CFDS_OP_GET && !req->too_long)
		seen = cfds_notes_get(txn, nr, key);
	else
		seen = cfds_txn_step(txn, nr, key, req->code, req);
	return cfds_answer(map, reply, seen.status, seen.found);
}

#endif /* _CFDS_TXN_OPS_H */
