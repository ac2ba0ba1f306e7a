// SPDX-License-Identifier: GPL-2.0
/* The transaction ioctls. All input is copied in before any other thread can see it. */
#include <linux/err.h>
#include <linux/file.h>
#include <linux/sched/signal.h>
#include <linux/slab.h>

#include "core/rules.h"
#include "dev/ioctls.h"
#include "dev/program.h"
#include "dev/user.h"

/* The maps of a transaction, which their files keep alive. */
struct cfds_party {
	unsigned int count;
	struct cfds_map *maps[CFDS_TXN_MAPS_MAX];
	struct file *files[CFDS_TXN_MAPS_MAX];
};

/* On failure too, the caller ends with cfds_party_put(). */
static int cfds_party_get(struct cfds_party *party, u64 address, u32 count)
{
	s32 fds[CFDS_TXN_MAPS_MAX];

	if (!count || count > ARRAY_SIZE(fds))
		return count ? -E2BIG : -EINVAL;
	if (copy_from_user(fds, u64_to_user_ptr(address), count * sizeof(fds[0])))
		return -EFAULT;
	for (; party->count < count; party->count++) {
		struct file *file = cfds_handle_fget(fds[party->count], true,
						     &party->maps[party->count]);

		if (IS_ERR(file))
			return PTR_ERR(file);
		party->files[party->count] = file;
		cfds_heap_adopt(&party->maps[party->count]->index.heap);
	}
	return 0;
}

static void cfds_party_put(struct cfds_party *party)
{
	while (party->count)
		fput(party->files[--party->count]);
}

static struct cfds_map *cfds_party_map(const struct cfds_party *party, const struct cfds_op *op)
{
	return party->maps[array_index_nospec(op->map, party->count)];
}

/* Whether a transaction that ended with @err has results to give. */
static bool cfds_has_results(int err)
{
	return !err || cfds_is_refusal(err) || err == -EMSGSIZE || err == -ECANCELED;
}

/* The parallel arrays of a batch, in one allocation that starts at @ops. */
struct cfds_txn_arrays {
	struct cfds_op *ops;
	struct cfds_request *reqs;
	struct cfds_reply *replies;
	struct cfds_result *results;
};

static bool cfds_txn_arrays_alloc(struct cfds_txn_arrays *arrays, unsigned int count)
{
	arrays->ops = cfds_scratch(count * (sizeof(*arrays->ops) + sizeof(*arrays->reqs) +
					    sizeof(*arrays->replies) + sizeof(*arrays->results)));
	arrays->reqs = (void *)(arrays->ops + count);
	arrays->replies = (void *)(arrays->reqs + count);
	arrays->results = (void *)(arrays->replies + count);
	return arrays->ops;
}

static int cfds_txn_ops_copy_in(struct cfds_op *ops, const struct cfds_txn_batch *batch)
{
	size_t done;
	int ret;

	for (done = 0; done < batch->count; done += ret) {
		ret = cfds_ops_copy_in(ops + done,
				       u64_to_user_ptr(batch->ops) + done * batch->op_size,
				       batch->op_size, batch->count - done);
		if (ret < 0)
			return ret;
	}
	return 0;
}

/* Put every reply and, if the transaction that ended with @err has results, write them. */
static bool cfds_txn_encode(const struct cfds_party *party, const struct cfds_txn_batch *batch,
			    const struct cfds_txn_arrays *arrays, int err)
{
	unsigned int count = 0, i;
	bool copied = true;

	if (cfds_has_results(err))
		count = err ? batch->failed_at + 1 : batch->count;
	for (i = 0; i < batch->count; i++) {
		struct cfds_op *op = &arrays->ops[i];

		if (i >= count || !copied)
			op->buf = 0;
		copied &= cfds_reply_encode(cfds_party_map(party, op), op, &arrays->replies[i],
					    &arrays->results[i]);
		cond_resched();
	}
	return copied && (!batch->results ||
			  cfds_array_copy_out(u64_to_user_ptr(batch->results), batch->result_size,
					      arrays->results, sizeof(*arrays->results), count));
}

static int cfds_txn_batch_run(const struct cfds_party *party, struct cfds_txn_batch *batch,
			      const struct cfds_txn_arrays *arrays)
{
	const struct cfds_op *ops = arrays->ops;
	unsigned int decoded;
	int err = 0;

	for (decoded = 0; decoded < batch->count; decoded++) {
		const struct cfds_op *op = &ops[decoded];

		cond_resched();
		err = op->map >= party->count ? -EINVAL :
		      cfds_op_decode(cfds_party_map(party, op), op, true, &arrays->reqs[decoded]);
		if (err) {
			batch->failed_at = decoded;
			break;
		}
	}
	if (!err) {
		err = cfds_transact_batch(party->maps, party->count, arrays->reqs, arrays->replies,
					  batch->count, &batch->failed_at, GFP_KERNEL);
		if (!cfds_txn_encode(party, batch, arrays, err))
			err = cfds_output_fault(!err);
	}
	while (decoded--)
		cfds_request_release(cfds_party_map(party, &ops[decoded]), &arrays->reqs[decoded]);
	return err;
}

static int cfds_txn_batch_load(struct cfds_party *party, struct cfds_txn_batch *batch)
{
	struct cfds_txn_arrays arrays;
	int err;

	err = cfds_size_check(sizeof(struct cfds_op), batch->op_size) ?:
	      cfds_size_check(sizeof(struct cfds_result), batch->result_size) ?:
	      batch->count > CFDS_TXN_OPS_MAX ? -E2BIG :
	      cfds_party_get(party, batch->maps, batch->nr_maps);
	if (err)
		return err;
	if (!cfds_txn_arrays_alloc(&arrays, batch->count))
		return -ENOMEM;
	err = cfds_txn_ops_copy_in(arrays.ops, batch) ?: cfds_txn_batch_run(party, batch, &arrays);
	cfds_memory_free(arrays.ops);
	return err;
}

static int cfds_txn_prog_load(struct cfds_party *party, struct cfds_txn_prog *prog)
{
	struct cfds_program *program;
	int err;

	if (!prog->count || prog->reserved)
		return -EINVAL;
	err = prog->count > CFDS_TXN_OPS_MAX ? -E2BIG :
					       cfds_party_get(party, prog->maps, prog->nr_maps);
	if (err)
		return err;
	program = cfds_scratch(struct_size(program, insns, prog->count));
	if (!program)
		return -ENOMEM;

	memcpy(program->regs, prog->regs, sizeof(prog->regs));
	if (copy_from_user(program->insns, u64_to_user_ptr(prog->insns),
			   flex_array_size(program, insns, prog->count)))
		err = -EFAULT;
	else
		err = cfds_program_run(program, prog->count, party->maps, party->count,
				       &prog->failed_at);
	memcpy(prog->regs, program->regs, sizeof(prog->regs));
	cfds_memory_free(program);
	return err;
}

static long cfds_ioctl_txn(struct cfds_party *party, struct cfds_txn_batch __user *arg)
{
	struct cfds_txn_batch batch;
	int err = cfds_copy_in(&batch, arg, 0);

	if (err)
		return err;
	batch.failed_at = CFDS_NOWHERE;
	err = cfds_txn_batch_load(party, &batch);
	if (put_user(batch.failed_at, &arg->failed_at))
		return cfds_output_fault(!err || err == -ENOBUFS);
	return err;
}

static long cfds_ioctl_prog(struct cfds_party *party, struct cfds_txn_prog __user *arg)
{
	struct cfds_txn_prog prog;
	int err = cfds_copy_in(&prog, arg, 0);

	if (err)
		return err;
	prog.failed_at = CFDS_NOWHERE;
	err = cfds_txn_prog_load(party, &prog);
	if (put_user(prog.failed_at, &arg->failed_at) ||
	    (cfds_has_results(err) && copy_to_user(arg->regs, prog.regs, sizeof(prog.regs))))
		return cfds_output_fault(!err);
	return err;
}

long cfds_ioctl_transact(unsigned int cmd, void __user *arg)
{
	struct cfds_party party;
	long ret = -ENOTTY;

	party.count = 0;
	if (cmd == CFDS_IOC_TXN)
		ret = cfds_ioctl_txn(&party, arg);
	else if (cmd == CFDS_IOC_PROG)
		ret = cfds_ioctl_prog(&party, arg);
	cfds_party_put(&party);
	return ret;
}
