// SPDX-License-Identifier: GPL-2.0
/* The operations of a transaction, as steps. */
#include <linux/export.h>

#include "core/rules.h"
#include "core/txn/ops.h"

/* Store a vector's size. An empty vector has no entry for it. */
static bool cfds_txn_resize(struct cfds_txn *txn, unsigned int map, u64 size)
{
	const struct cfds_request req = { .value.num = size };

	cfds_txn_step(txn, map, CFDS_VECTOR_SIZE_KEY, size ? CFDS_OP_PUT : CFDS_OP_DELETE, &req);
	return !txn->stop;
}

/*
 * The size is read first, so a bounds check holds until the commit, whether
 * it passed or failed. An element is present exactly if it is below the size.
 */
int cfds_txn_run_vector(struct cfds_txn *txn, unsigned int nr, const struct cfds_request *req,
			struct cfds_reply *reply)
{
	static const struct cfds_request read_size = { .code = CFDS_OP_GET };
	const struct cfds_map *map = txn->maps[nr];
	unsigned int code = req->code;
	struct cfds_seen seen;
	u64 size, new_size;

	seen = cfds_txn_step(txn, nr, CFDS_VECTOR_SIZE_KEY, CFDS_OP_GET, &read_size);
	if (txn->stop)
		return cfds_answer(map, reply, -EAGAIN, 0);
	size = cfds_entry_num(seen.found);
	new_size = size;

	switch (code) {
	case CFDS_OP_SIZE:
		reply->key = size;
		if ((req->flags & CFDS_OP_F_SIZE_IS) && req->key != size)
			return cfds_answer(map, reply, -ESTALE, 0);
		return cfds_answer(map, reply, 0, 0);
	case CFDS_OP_PUSH:
		if (size == CFDS_VECTOR_MAX)
			return cfds_answer(map, reply, -EOVERFLOW, 0);
		code = CFDS_OP_INSERT;
		reply->key = new_size++;
		break;
	case CFDS_OP_POP:
		if (!size)
			return cfds_answer(map, reply, -ERANGE, 0);
		code = CFDS_OP_DELETE;
		reply->key = --new_size;
		break;
	default:
		if (req->key >= size)
			return cfds_answer(map, reply, -ERANGE, 0);
	}

	seen = cfds_txn_step(txn, nr, reply->key, code, req);
	if (!seen.status && new_size != size && !cfds_txn_resize(txn, nr, new_size))
		seen = CFDS_STOPPED;
	return cfds_answer(map, reply, seen.status, seen.found);
}

int cfds_txn_run_mortal(struct cfds_txn *txn, unsigned int nr, u64 key,
			const struct cfds_request *req, struct cfds_reply *reply)
{
	const struct cfds_seen seen = cfds_txn_step(txn, nr, key, req->code, req);

	cfds_answer_deadline(req, reply, seen.found);
	return cfds_answer(txn->maps[nr], reply, seen.status, seen.found);
}

int cfds_txn_run(struct cfds_txn *txn, const struct cfds_request *req, struct cfds_reply *reply)
{
	unsigned int nr;
	int err;

	reply->key = req->key;
	if (unlikely(txn->stop || req->map >= txn->nr_maps))
		return cfds_answer(txn->maps[0], reply, txn->stop ? -EAGAIN : -EINVAL, 0);
	nr = array_index_nospec(req->map, txn->nr_maps);
	err = txn->ops < txn->max_ops ? cfds_request_check(txn->maps[nr], req, true) : -E2BIG;
	if (unlikely(err))
		return cfds_answer(txn->maps[nr], reply, err, 0);
	txn->ops++;
	return cfds_txn_run_checked(txn, nr, req, reply);
}
EXPORT_SYMBOL_GPL(cfds_txn_run);
