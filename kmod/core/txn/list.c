// SPDX-License-Identifier: GPL-2.0
/* Transactions that are lists: one body, which runs the operations in turn. */
#include <linux/export.h>
#include <linux/string.h>

#include "core/prefetch.h"
#include "core/rules.h"
#include "core/txn/ops.h"
#include "core/txn/txn.h"

static int cfds_list_body(struct cfds_txn *txn, const void *in, void *out)
{
	const struct cfds_request *reqs = in;
	struct cfds_reply *replies = out;
	unsigned int i;

	for (i = 0; i < txn->max_ops; i++) {
		const struct cfds_request *req = &reqs[i];
		int status;

		if (i % CFDS_PREFETCH_MAX == 0 && txn->notes && txn->nr_maps == 1)
			cfds_prefetch(txn->maps[0], req, txn->max_ops - i);
		txn->at = i;
		status = cfds_txn_run_checked(txn, array_index_nospec(req->map, txn->nr_maps), req,
					      &replies[i]);
		if (cfds_aborts(status, req->flags & CFDS_OP_F_TRY)) {
			memset(&replies[i + 1], 0, (txn->max_ops - i - 1) * sizeof(*replies));
			return status;
		}
	}
	return 0;
}

static void cfds_list_keep(const struct cfds_txn_spec *spec)
{
	const struct cfds_request *reqs = spec->in;
	const struct cfds_reply *replies = spec->out;
	unsigned int i;

	for (i = 0; i < spec->max_ops; i++) {
		if (spec->maps[reqs[i].map]->bytes)
			cfds_entry_get((unsigned long)replies[i].value.bytes);
	}
}

/* A run of the descriptor's input has answered with the copies of the byte keys in that. */
static void cfds_list_rename(const struct cfds_request *reqs, struct cfds_reply *replies,
			     unsigned int count)
{
	unsigned int i;

	for (i = 0; i < count; i++) {
		if ((reqs[i].flags & CFDS_OP_F_KEY_BYTES) && replies[i].key &&
		    !(reqs[i].flags & CFDS_OP_F_DEADLINE))
			replies[i].key = reqs[i].key;
	}
}

/* For an operation on a map that the caller may only read. */
static int cfds_guest_check(const struct cfds_map *map, unsigned int code, gfp_t gfp)
{
	if (cfds_op_is(code, CFDS_OPS_THAT_WRITE))
		return -EPERM;
	return gfpflags_allow_blocking(gfp) || !cfds_map_needs_sparing(map) ? 0 : -EOPNOTSUPP;
}

/* Refuse a bad operation before anything is claimed, and see what the job needs. */
static int cfds_list_prepare(struct cfds_job *job, gfp_t gfp)
{
	const struct cfds_txn_spec *spec = &job->spec;
	const struct cfds_request *reqs = spec->in;
	unsigned int i;

	if (spec->max_ops > CFDS_TXN_OPS_MAX || spec->nr_maps > CFDS_TXN_MAPS_MAX)
		return -E2BIG;
	for (i = 0; i < spec->max_ops; i++) {
		const u16 flags = cfds_request_flags(reqs[i].code, true);
		int err = -EINVAL;

		if (reqs[i].map < spec->nr_maps && !(reqs[i].flags & ~flags))
			err = cfds_request_check(spec->maps[reqs[i].map], &reqs[i], true);
		if (!err && (job->read_only & BIT(reqs[i].map)))
			err = cfds_guest_check(spec->maps[reqs[i].map], reqs[i].code, gfp);
		if (unlikely(err)) {
			job->failed_at = i;
			return err;
		}
		job->unwritten &= ~(cfds_op_is(reqs[i].code, CFDS_OPS_THAT_WRITE) << reqs[i].map);
		if (spec->maps[reqs[i].map]->bytes)
			job->keep = cfds_list_keep;
		if (unlikely(reqs[i].flags & CFDS_OP_F_KEY_BYTES))
			job->keys_size += cfds_key_packed_size(cfds_to_key(reqs[i].key)->len);
	}
	/* A plain pop or delete may be run as a transaction, and must work in a full cgroup. */
	job->urgent = spec->max_ops == 1 && cfds_op_is(reqs[0].code, CFDS_OPS_THAT_FREE);
	return 0;
}

int cfds_transact_limited(struct cfds_map *const *maps, unsigned int nr_maps, u16 read_only,
			  const struct cfds_request *reqs, struct cfds_reply *replies,
			  unsigned int count, u32 *failed_at, gfp_t gfp)
{
	struct cfds_job job = {
		.spec = {
			.fn = cfds_list_body,
			.maps = maps,
			.nr_maps = nr_maps,
			.max_ops = count,
			.in = reqs,
			.in_size = count * sizeof(*reqs),
			.out = replies,
			.out_size = count * sizeof(*replies),
		},
		.unwritten = U16_MAX,
		.read_only = read_only,
		.straight = true,
		.failed_at = CFDS_NOWHERE,
	};
	int err = cfds_list_prepare(&job, gfp);

	if (!err)
		err = cfds_job_run(&job, gfp);
	if (unlikely(!job.answered) && count && count <= CFDS_TXN_OPS_MAX)
		memset(replies, 0, job.spec.out_size);
	else if (unlikely(job.keys_size))
		cfds_list_rename(reqs, replies, count);
	if (failed_at)
		*failed_at = job.failed_at;
	return err;
}
EXPORT_SYMBOL_GPL(cfds_transact_limited);

int cfds_transact_batch(struct cfds_map *const *maps, unsigned int nr_maps,
			const struct cfds_request *reqs, struct cfds_reply *replies,
			unsigned int count, u32 *failed_at, gfp_t gfp)
{
	return cfds_transact_limited(maps, nr_maps, 0, reqs, replies, count, failed_at, gfp);
}
EXPORT_SYMBOL_GPL(cfds_transact_batch);
