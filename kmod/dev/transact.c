// SPDX-License-Identifier: GPL-2.0
/* The transaction ioctls. All input is copied in before any other thread can see it. */
#include <linux/err.h>
#include <linux/fdtable.h>
#include <linux/file.h>
#include <linux/sched/signal.h>
#include <linux/slab.h>

#include "core/rules.h"
#include "core/txn/txn.h"
#include "dev/ioctls.h"
#include "dev/program.h"
#include "dev/user.h"

/* Before 6.12, the file was a plain member. */
#ifndef fd_file
#define fd_file(fd)	((fd).file)
#endif

/**
 * struct cfds_party - what a transaction's ioctl holds
 * @issuer: the file that it was made on, which the system call keeps alive
 * @count: of @maps
 * @nr_held: of @held
 * @read_only: BIT() of each map whose descriptor is
 * @maps: which their files keep alive
 * @held: those files, but for @issuer
 * @scratch: @small, or an allocation
 * @keys: an allocation for the byte keys of a list, or NULL
 * @small: room for a list of 8 operations, or a program of 34 instructions
 */
struct cfds_party {
	struct file *issuer;
	unsigned int count;
	unsigned int nr_held;
	u16 read_only;
	struct cfds_map *maps[CFDS_TXN_MAPS_MAX];
	struct fd held[CFDS_TXN_MAPS_MAX];
	void *scratch;
	void *keys;
	u64 small[136];
};

/* Threads share a file's count, so it is not written for the issuer, nor by a lone thread. */
static struct file *cfds_party_file(struct cfds_party *party, int fd)
{
	bool is_issuer;

	rcu_read_lock();
	is_issuer = files_lookup_fd_raw(current->files, fd) == party->issuer;
	rcu_read_unlock();
	if (is_issuer)
		return party->issuer;
	party->held[party->nr_held] = fdget(fd);
	return fd_file(party->held[party->nr_held++]);
}

/* Get the maps, and @size bytes of scratch. On failure too, the caller ends with a put. */
static int cfds_party_get(struct cfds_party *party, u64 address, u32 count, size_t size)
{
	const s32 __user *fds = u64_to_user_ptr(address);

	if (!count || count > CFDS_TXN_MAPS_MAX)
		return count ? -E2BIG : -EINVAL;
	for (; party->count < count; party->count++) {
		const struct cfds_handle *handle;
		struct file *file;
		s32 fd;

		if (get_user(fd, &fds[party->count]))
			return -EFAULT;
		file = cfds_party_file(party, fd);
		handle = cfds_handle_of(file);
		if (!handle)
			return -EBADF;
		party->maps[party->count] = handle->map;
		if (!handle->writable)
			party->read_only |= BIT(party->count);
		else if (file != party->issuer)	/* which its ioctl has seen to */
			cfds_heap_adopt(&handle->map->index.heap);
	}
	if (size > sizeof(party->small))
		party->scratch = cfds_scratch(size, false);
	return party->scratch ? 0 : -ENOMEM;
}

static void cfds_party_put(struct cfds_party *party)
{
	if (party->scratch != party->small)
		cfds_memory_free(party->scratch);
	if (unlikely(party->keys))
		cfds_memory_free(party->keys);
	while (party->nr_held)
		fdput(party->held[--party->nr_held]);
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

/* The parallel arrays of a list, one after the other in its scratch. */
struct cfds_txn_arrays {
	struct cfds_op *ops;
	struct cfds_request *reqs;
	struct cfds_reply *replies;
	struct cfds_result *results;
};

#define CFDS_TXN_OP_BYTES	(sizeof(struct cfds_op) + sizeof(struct cfds_request) + \
				 sizeof(struct cfds_reply) + sizeof(struct cfds_result))

static void cfds_txn_arrays_init(struct cfds_txn_arrays *arrays, void *scratch, unsigned int count)
{
	arrays->ops = scratch;
	arrays->reqs = (void *)(arrays->ops + count);
	arrays->replies = (void *)(arrays->reqs + count);
	arrays->results = (void *)(arrays->replies + count);
}

static int cfds_txn_ops_copy_in(struct cfds_op *ops, const struct cfds_txn_batch *list)
{
	size_t done;
	int ret;

	for (done = 0; done < list->count; done += ret) {
		ret = cfds_ops_copy_in(ops + done,
				       u64_to_user_ptr(list->ops) + done * list->op_size,
				       list->op_size, list->count - done);
		if (ret < 0)
			return ret;
	}
	return 0;
}

/* Put every reply and, if the transaction that ended with @err has results, write them. */
static bool cfds_txn_encode(const struct cfds_party *party, const struct cfds_txn_batch *list,
			    const struct cfds_txn_arrays *arrays, int err)
{
	unsigned int count = 0, i;
	bool copied = true;

	if (cfds_has_results(err))
		count = err ? list->failed_at + 1 : list->count;
	for (i = 0; i < list->count; i++) {
		struct cfds_op *op = &arrays->ops[i];

		if (i >= count || !copied)
			op->buf = 0;
		copied &= cfds_reply_encode(cfds_party_map(party, op), op, &arrays->replies[i],
					    &arrays->results[i]);
		if (cfds_party_map(party, op)->bytes)
			cond_resched();
	}
	return copied && (!list->results ||
			  cfds_array_copy_out(u64_to_user_ptr(list->results), list->result_size,
					      arrays->results, sizeof(*arrays->results), count));
}

/* Make room for the byte keys of a list. One that is too long will be refused in its turn. */
static int cfds_txn_room_for_keys(struct cfds_party *party, const struct cfds_op *ops,
				  unsigned int count)
{
	/* A key that is refused must have an address too. */
	size_t size = sizeof(struct cfds_key);
	unsigned int i;

	for (i = 0; i < party->count && !party->maps[i]->byte_keys; i++)
		;
	if (likely(i == party->count))
		return 0;
	for (i = 0; i < count; i++) {
		if ((ops[i].flags & CFDS_OP_F_KEY_BYTES) && ops[i].key_len <= CFDS_KEY_MAX)
			size += cfds_key_packed_size(ops[i].key_len);
	}
	/* As for the job itself, a lone delete must work in a full cgroup. */
	party->keys = cfds_scratch(size, count == 1 && (ops->code == CFDS_OP_DELETE ||
							ops->code == CFDS_OP_DELETE_IF));
	return party->keys ? 0 : -ENOMEM;
}

/*
 * A byte key goes to *@keys, which moves on. It refuses a write before its bytes are copied
 * in, since the map would pay for them.
 */
static int cfds_txn_decode(const struct cfds_party *party, const struct cfds_op *op, void **keys,
			   struct cfds_request *req)
{
	struct cfds_map *map;
	void *key = NULL;

	if (op->map >= party->count)
		return -EINVAL;
	map = cfds_party_map(party, op);
	if ((party->read_only & BIT(op->map)) && !cfds_map_supports(map, op->code, true) &&
	    cfds_op_is(op->code, CFDS_OPS_THAT_WRITE))
		return -EPERM;
	if (map->bytes)
		cond_resched();
	if (unlikely(map->byte_keys)) {
		key = *keys;
		*keys += cfds_key_packed_size(op->key_len);
	}
	return cfds_op_decode(map, op, true, key, req);
}

static int cfds_txn_list_run(const struct cfds_party *party, struct cfds_txn_batch *list,
			     const struct cfds_txn_arrays *arrays)
{
	const struct cfds_op *ops = arrays->ops;
	void *keys = party->keys;
	unsigned int decoded;
	int err = 0;

	for (decoded = 0; decoded < list->count; decoded++) {
		err = cfds_txn_decode(party, &ops[decoded], &keys, &arrays->reqs[decoded]);
		if (err) {
			list->failed_at = decoded;
			break;
		}
	}
	if (!err) {
		err = cfds_transact_limited(party->maps, party->count, party->read_only,
					    arrays->reqs, arrays->replies, list->count,
					    &list->failed_at, GFP_KERNEL);
		if (!cfds_txn_encode(party, list, arrays, err))
			err = cfds_output_fault(!err);
	}
	while (decoded--)
		cfds_request_release(cfds_party_map(party, &ops[decoded]), &arrays->reqs[decoded]);
	return err;
}

static int cfds_txn_list_load(struct cfds_party *party, struct cfds_txn_batch *list)
{
	struct cfds_txn_arrays arrays;
	int err;

	err = cfds_size_check(sizeof(struct cfds_op), list->op_size) ?:
	      cfds_size_check(sizeof(struct cfds_result), list->result_size) ?:
	      list->count > CFDS_TXN_OPS_MAX ? -E2BIG :
	      cfds_party_get(party, list->maps, list->nr_maps, list->count * CFDS_TXN_OP_BYTES);
	if (err)
		return err;
	cfds_txn_arrays_init(&arrays, party->scratch, list->count);
	return cfds_txn_ops_copy_in(arrays.ops, list) ?:
	       cfds_txn_room_for_keys(party, arrays.ops, list->count) ?:
	       cfds_txn_list_run(party, list, &arrays);
}

static int cfds_txn_prog_load(struct cfds_party *party, struct cfds_txn_prog_ext *ext)
{
	struct cfds_txn_prog *prog = &ext->prog;
	struct cfds_program *program;
	int err;

	if (!prog->count || prog->reserved || ext->reserved)
		return -EINVAL;
	err = prog->count > CFDS_TXN_OPS_MAX || ext->input_len > CFDS_INPUT_MAX ? -E2BIG :
	      cfds_party_get(party, prog->maps, prog->nr_maps,
			     struct_size(program, insns, prog->count) + ext->input_len);
	if (err)
		return err;
	program = party->scratch;
	if (copy_from_user(program->insns, u64_to_user_ptr(prog->insns),
			   flex_array_size(program, insns, prog->count)))
		return -EFAULT;
	if (ext->input_len && copy_from_user(&program->insns[prog->count],
					     u64_to_user_ptr(ext->input), ext->input_len))
		return -EFAULT;

	program->clock_ahead = cfds_clock_ahead();
	program->count = prog->count;
	program->input_len = ext->input_len;
	memcpy(program->regs, prog->regs, sizeof(prog->regs));
	err = cfds_program_run(program, party->maps, party->count, party->read_only,
			       &prog->failed_at);
	memcpy(prog->regs, program->regs, sizeof(prog->regs));
	return err;
}

static long cfds_ioctl_txn(struct cfds_party *party, struct cfds_txn_batch __user *arg)
{
	struct cfds_txn_batch list __uninitialized;
	int err = cfds_copy_in(&list, arg, 0);

	if (err)
		return err;
	list.failed_at = CFDS_NOWHERE;
	err = cfds_txn_list_load(party, &list);
	if (put_user(list.failed_at, &arg->failed_at))
		return cfds_output_fault(!err || err == -ENOBUFS);
	return err;
}

static noinline long cfds_ioctl_prog(struct cfds_party *party, struct cfds_txn_prog __user *arg)
{
	struct cfds_txn_prog_ext ext __uninitialized;
	struct cfds_txn_prog *prog = &ext.prog;
	int err = __cfds_copy_in(&ext, sizeof(*prog), sizeof(ext), arg);

	if (err || prog->flags)
		return err ?: -EINVAL;
	prog->failed_at = CFDS_NOWHERE;
	err = cfds_txn_prog_load(party, &ext);
	if (put_user(prog->failed_at, &arg->failed_at) ||
	    (cfds_has_results(err) && copy_to_user(arg->regs, prog->regs, sizeof(prog->regs))))
		return cfds_output_fault(!err);
	return err;
}

long cfds_ioctl_transact(struct file *file, unsigned int cmd, void __user *arg)
{
	struct cfds_party party __uninitialized;
	long ret = -ENOTTY;

	party.issuer = file;
	party.count = 0;
	party.nr_held = 0;
	party.read_only = 0;
	party.scratch = party.small;
	party.keys = NULL;
	if (cmd == CFDS_IOC_TXN)
		ret = cfds_ioctl_txn(&party, arg);
	else if (cmd == CFDS_IOC_PROG)
		ret = cfds_ioctl_prog(&party, arg);
	cfds_party_put(&party);
	return ret;
}
