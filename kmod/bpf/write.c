// SPDX-License-Identifier: GPL-2.0
/*
 * The kfuncs that can write. The verifier keeps them from every BPF program that could run
 * inside cfds or the allocator. The others may still find interrupts off, as under netpoll.
 */
#include <linux/preempt.h>
#include <linux/slab.h>

#include "bpf/call.h"
#include "bpf/kfuncs.h"

/* The contexts that cfds-kernel.h allows an update. */
static bool cfds_bpf_may_write(void)
{
	if (IS_ENABLED(CONFIG_PREEMPT_RT))
		return preemptible();
	return !in_hardirq() && !irqs_disabled();
}

static int cfds_bpf_load_bytes(struct cfds_map *payer, const void *from, size_t len,
			       struct cfds_bytes **bytes)
{
	struct cfds_bytes *new = cfds_bytes_alloc(payer, len, CFDS_GFP_BOUNDED);

	if (IS_ERR(new))
		return PTR_ERR(new);
	cfds_bpf_copy(cfds_bytes_data(new), from, len);
	*bytes = new;
	return 0;
}

/* Give @req its byte values. An expected one never enters the map, which does not pay for it. */
static __always_inline int cfds_bpf_load_values(const struct cfds_bpf_op *op,
						struct cfds_bpf_data data, struct cfds_request *req)
{
	int err = 0;

	if (op->parts & CFDS_PART_VALUE)
		err = cfds_bpf_load_bytes(op->map, data.bytes + op->op.value, op->op.value_len,
					  &req->value.bytes);
	if (err || !(op->parts & CFDS_PART_EXPECT))
		return err;
	err = cfds_bpf_load_bytes(NULL, data.bytes + op->op.expect, op->op.expect_len,
				  &req->expect.bytes);
	if (err && (op->parts & CFDS_PART_VALUE))
		cfds_bytes_put(req->value.bytes);
	return err;
}

/* Put the byte values of a request that has them all, and of its reply. */
static __always_inline void cfds_bpf_put_values(const struct cfds_bpf_op *op,
						const struct cfds_request *req,
						const struct cfds_reply *reply)
{
	if (op->parts & CFDS_PART_VALUE)
		cfds_bytes_put(req->value.bytes);
	if (op->parts & CFDS_PART_EXPECT)
		cfds_bytes_put(req->expect.bytes);
	if (op->parts & CFDS_PART_FOUND_VALUE)
		cfds_bytes_put(reply->value.bytes);
}

static int cfds_bpf_run(const struct bpf_map *table, struct cfds_bpf_call *call,
			struct cfds_bpf_data data)
{
	struct cfds_key_buf buf __uninitialized;
	struct cfds_request req __uninitialized;
	struct cfds_bpf_op op __uninitialized;
	struct cfds_reply reply;
	int err;

	cfds_bpf_assign(&op.op, &call->op);
	err = cfds_bpf_check(&op, cfds_grant_in(table, op.op.map), false, data, &req);
	if (err)
		return cfds_bpf_refuse(&call->result, err);
	cfds_bpf_load_lone_key(&op, data, &buf, &req);
	if (!(op.parts & (CFDS_PART_WRITE | CFDS_PART_EXPECT))) {
		cfds_peek_run(op.map, &req, &reply);
		return cfds_bpf_answer(&op, &reply, data, &call->result);
	}

	err = cfds_bpf_may_write() ? cfds_bpf_load_values(&op, data, &req) : -EDEADLK;
	if (err)
		return cfds_bpf_refuse(&call->result, err);
	cfds_run(op.map, &req, &reply, CFDS_GFP_BOUNDED);
	err = cfds_bpf_answer(&op, &reply, data, &call->result);
	cfds_bpf_put_values(&op, &req, &reply);
	return err;
}

__bpf_kfunc int bpf_cfds_run(struct bpf_map *table, struct cfds_bpf_call *call, void *data,
			     u32 data__sz)
{
	const struct cfds_bpf_data given = { data, data__sz };

	return cfds_under_rcu(cfds_bpf_run(table, call, given));
}

/**
 * struct cfds_bpf_txn - a list transaction on its way
 * @count: of its operations
 * @loaded: those whose requests have all their bytes
 * @failed_at: the one that was refused, or CFDS_NOWHERE
 * @nr_maps: of @maps
 * @read_only: BIT() of each of those that is
 * @slots: where each came from; a slot is read once, so all its operations meet the same map
 * @grants: and what was there
 * @maps: the maps
 * @ops: the operations
 * @reqs: one for each
 * @replies: likewise
 * @keys: likewise
 */
struct cfds_bpf_txn {
	unsigned int count;
	unsigned int loaded;
	u32 failed_at;
	unsigned int nr_maps;
	u16 read_only;
	u8 slots[CFDS_BPF_OPS_MAX];
	const struct cfds_bpf_grant *grants[CFDS_BPF_OPS_MAX];
	struct cfds_map *maps[CFDS_BPF_OPS_MAX];
	struct cfds_bpf_op ops[CFDS_BPF_OPS_MAX];
	struct cfds_request reqs[CFDS_BPF_OPS_MAX];
	struct cfds_reply replies[CFDS_BPF_OPS_MAX];
	struct cfds_key keys[CFDS_BPF_OPS_MAX];
};

static_assert(CFDS_BPF_OPS_MAX <= CFDS_TXN_MAPS_MAX);

/* It lasts only for the call, and as CFDS_GFP_BOUNDED says, the current task is not to pay. */
#define CFDS_GFP_SCRATCH	(GFP_NOWAIT | __GFP_NOWARN)

static int cfds_bpf_txn_check_op(struct cfds_bpf_txn *txn, const struct bpf_map *table,
				 unsigned int i, struct cfds_bpf_data data)
{
	struct cfds_bpf_op *op = &txn->ops[i];
	unsigned int at;
	int err;

	for (at = 0; at < txn->nr_maps && txn->slots[at] != op->op.map; at++)
		;
	if (at == txn->nr_maps) {
		txn->slots[at] = op->op.map;
		txn->grants[txn->nr_maps++] = cfds_grant_in(table, op->op.map);
	}
	err = cfds_bpf_check(op, txn->grants[at], true, data, &txn->reqs[i]);
	if (err)
		return err;
	txn->reqs[i].map = at;
	txn->maps[at] = op->map;
	txn->read_only |= !txn->grants[at]->writable << at;
	return 0;
}

/* Check every operation before anything is allocated for any. Returns what their keys take. */
static int cfds_bpf_txn_check(struct cfds_bpf_txn *txn, const struct bpf_map *table,
			      const struct cfds_bpf_call *calls, struct cfds_bpf_data data)
{
	unsigned int i;
	int size = 0;

	for (i = 0; i < txn->count; i++) {
		int err;

		cfds_bpf_assign(&txn->ops[i].op, &calls[i].op);
		err = cfds_bpf_txn_check_op(txn, table, i, data);
		if (err) {
			txn->failed_at = i;
			return err;
		}
		size += txn->ops[i].op.key_len;
	}
	return size;
}

static int cfds_bpf_txn_run(struct cfds_bpf_txn *txn, struct cfds_bpf_data data, u8 *key_bytes)
{
	for (; txn->loaded < txn->count; txn->loaded++) {
		const struct cfds_bpf_op *op = &txn->ops[txn->loaded];
		struct cfds_request *req = &txn->reqs[txn->loaded];
		const int err = cfds_bpf_load_values(op, data, req);

		if (err)
			return err;
		cfds_bpf_load_key(op, data, &txn->keys[txn->loaded], key_bytes, req);
		key_bytes += op->op.key_len;
	}
	return cfds_transact_limited(txn->maps, txn->nr_maps, txn->read_only, txn->reqs,
				     txn->replies, txn->count, &txn->failed_at, CFDS_GFP_BOUNDED);
}

/* An operation that did not run has a result of zeros, but for its status if it is to blame. */
static void cfds_bpf_txn_answer(const struct cfds_bpf_txn *txn, struct cfds_bpf_call *calls,
				struct cfds_bpf_data data, int err)
{
	const bool ran = txn->failed_at < txn->loaded && txn->replies[txn->failed_at].status;
	const unsigned int answered = !err ? txn->count : ran ? txn->failed_at + 1 : 0;
	unsigned int i;

	for (i = 0; i < txn->count; i++) {
		if (i < answered)
			cfds_bpf_answer(&txn->ops[i], &txn->replies[i], data, &calls[i].result);
		else
			cfds_bpf_refuse(&calls[i].result, i == txn->failed_at ? err : 0);
		if (i < txn->loaded)
			cfds_bpf_put_values(&txn->ops[i], &txn->reqs[i], &txn->replies[i]);
	}
}

__bpf_kfunc int bpf_cfds_transact(struct bpf_map *table, struct cfds_bpf_call *calls, u32 calls__sz,
				  void *data, u32 data__sz)
{
	const struct cfds_bpf_data given = { data, data__sz };
	struct cfds_bpf_txn *txn;
	u8 *key_bytes = NULL;
	int ret;

	if (!calls__sz || calls__sz % sizeof(*calls))
		return -EINVAL;
	if (calls__sz > CFDS_BPF_OPS_MAX * sizeof(*calls))
		return -E2BIG;
	if (!cfds_bpf_may_write())
		return -EDEADLK;
	txn = kzalloc(sizeof(*txn), CFDS_GFP_SCRATCH);
	if (!txn)
		return -ENOMEM;
	txn->count = calls__sz / sizeof(*calls);
	txn->failed_at = CFDS_NOWHERE;

	rcu_read_lock();
	ret = cfds_bpf_txn_check(txn, table, calls, given);
	if (ret >= 0) {
		key_bytes = kmalloc(ret, CFDS_GFP_SCRATCH);
		ret = key_bytes ? cfds_bpf_txn_run(txn, given, key_bytes) : -ENOMEM;
	}
	cfds_bpf_txn_answer(txn, calls, given, ret);
	rcu_read_unlock();
	kfree(key_bytes);
	kfree(txn);
	return ret;
}
