// SPDX-License-Identifier: GPL-2.0
/* The operations of a transaction, as steps. */
#include <linux/export.h>

#include "core/rules.h"
#include "core/txn/runner.h"

/* Store a vector's size. An empty vector has no entry for it. */
static bool cfds_txn_resize(struct cfds_txn *txn, unsigned int map, u64 size)
{
	const struct cfds_request req = { .value.num = size };

	return cfds_runner_step(txn, map, CFDS_VECTOR_SIZE_KEY, size ? CFDS_OP_PUT : CFDS_OP_DELETE,
				&req);
}

/*
 * The size is acquired first, so a bounds check holds until the commit, whether
 * it passed or failed. An element is present exactly if it is below the size.
 */
static int cfds_txn_run_vector(struct cfds_txn *txn, unsigned int nr,
			       const struct cfds_request *req, struct cfds_reply *reply)
{
	static const struct cfds_request read_size = { .code = CFDS_OP_GET };
	const struct cfds_map *map = txn->desc->maps[nr];
	unsigned int code = req->code;
	const struct cfds_step *step;
	u64 size, new_size;

	step = cfds_runner_step(txn, nr, CFDS_VECTOR_SIZE_KEY, CFDS_OP_GET, &read_size);
	if (!step)
		return cfds_answer(map, reply, -EAGAIN, 0);
	size = cfds_entry_num(step->found);
	new_size = size;

	switch (code) {
	case CFDS_OP_SIZE:
		reply->key = size;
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

	step = cfds_runner_step(txn, nr, reply->key, code, req);
	if (!step || (!step->status && new_size != size && !cfds_txn_resize(txn, nr, new_size)))
		return cfds_answer(map, reply, -EAGAIN, 0);
	return cfds_answer(map, reply, step->status, step->found);
}

int cfds_txn_run(struct cfds_txn *txn, const struct cfds_request *req, struct cfds_reply *reply)
{
	const struct cfds_desc *desc = txn->desc;
	const struct cfds_step *step;
	const struct cfds_map *map;
	unsigned int nr;
	int err;

	reply->key = req->key;
	if (unlikely(txn->stop || req->map >= desc->nr_maps))
		return cfds_answer(desc->maps[0], reply, txn->stop ? -EAGAIN : -EINVAL, 0);
	nr = cfds_first_index(desc, array_index_nospec(req->map, desc->nr_maps));
	map = desc->maps[nr];
	err = txn->ops < desc->max_ops ? cfds_request_check(map, req, true) : -E2BIG;
	if (unlikely(err))
		return cfds_answer(map, reply, err, 0);
	txn->ops++;

	if (unlikely(map->vector))
		return cfds_txn_run_vector(txn, nr, req, reply);
	step = cfds_runner_step(txn, nr, req->key, req->code, req);
	if (unlikely(!step))
		return cfds_answer(map, reply, -EAGAIN, 0);
	return cfds_answer(map, reply, step->status, step->found);
}
EXPORT_SYMBOL_GPL(cfds_txn_run);
