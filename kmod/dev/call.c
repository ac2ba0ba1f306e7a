// SPDX-License-Identifier: GPL-2.0
/* Operations on one map: singly, waiting, in a batch, and clear. */
#include <linux/bitfield.h>
#include <linux/jhash.h>
#include <linux/jiffies.h>
#include <linux/sched/signal.h>
#include <linux/slab.h>
#include <linux/string.h>

#include "core/prefetch.h"
#include "core/rules.h"
#include "dev/ioctls.h"
#include "dev/user.h"

/*
 * A batch that lets a signal in is restarted from its structure, so that is where it
 * keeps its progress: in the flags, with a check that ties them to this batch.
 */
#define CFDS_PAUSE_CHECK	GENMASK(18, 4)
#define CFDS_PAUSE_CHANGED	BIT(19)
#define CFDS_PAUSE_CHUNKS	GENMASK(31, 20)
#define CFDS_PAUSE_FLAGS	GENMASK(31, 4)

static_assert(CFDS_BATCH_MAX / CFDS_PREFETCH_MAX - 1 <= CFDS_PAUSE_CHUNKS >> 20);

/* A longer string is not worth copying twice to spare its count. */
#define CFDS_PEEK_MAX		4096

/*
 * A get of a byte string that writes nothing shared. The buffer may fault, so the string
 * goes there by way of a copy. Returns false, having done nothing, if it cannot have one.
 */
static noinline bool cfds_call_peek(struct cfds_map *map, const struct cfds_op *op,
				    const struct cfds_key_buf *buf, struct cfds_result *result)
{
	struct cfds_bytes *box;
	void *copy = NULL;
	bool wanted;

	*result = (struct cfds_result){ .key = op->key };
	rcu_read_lock();
	result->status = buf ? cfds_peek_key(map, buf->key.data, buf->key.len, &box) :
			       cfds_peek(map, op->key, &box);
	if (box) {
		result->flags = CFDS_RESULT_FOUND;
		result->value = box->len;
		if (op->buf && box->len > op->buf_len)
			result->status = -EMSGSIZE;
	}
	wanted = op->buf && !result->status;
	if (wanted && box->len <= CFDS_PEEK_MAX)
		copy = kmemdup(box->data, box->len, GFP_NOWAIT | __GFP_ACCOUNT | __GFP_NOWARN);
	rcu_read_unlock();

	if (copy && copy_to_user(u64_to_user_ptr(op->buf), copy, result->value))
		result->status = -EFAULT;
	kfree(copy);
	return copy || !wanted;
}

/* With no @wait it does not wait. */
static __always_inline int cfds_call_run(struct cfds_map *map, struct cfds_request *req,
					 const struct cfds_wait_call *wait,
					 struct cfds_reply *reply)
{
	if (!wait)
		return cfds_run(map, req, reply, GFP_KERNEL);
	req->code = wait->call.op.code;
	return cfds_wait(map, req, reply, cfds_deadline_shift(wait->deadline, -cfds_clock_ahead()));
}

/* Tell of the byte key that an operation has found, which is in @buf. False after a fault. */
static bool cfds_call_found_key(const struct cfds_op *op, const struct cfds_key_buf *buf,
				struct cfds_result *result)
{
	const bool found = result->flags & CFDS_RESULT_FOUND;

	result->key = found ? buf->key.len : 0;
	if (!op->value || !found)
		return true;
	if (buf->key.len <= op->value_len)
		return !copy_to_user(u64_to_user_ptr(op->value), buf->bytes, buf->key.len);
	result->status = -EMSGSIZE;
	return true;
}

/* @buf is for a byte key, and is NULL unless the map has those. */
static __always_inline bool __cfds_call_one(const struct cfds_handle *handle,
					    const struct cfds_op *op,
					    const struct cfds_wait_call *wait,
					    struct cfds_key_buf *buf, struct cfds_result *result)
{
	const u16 flags = CFDS_OP_KINDS | CFDS_OP_F_KEY_BYTES | CFDS_OP_F_EXPIRY;
	struct cfds_map *map = handle->map;
	bool writes, seeks, changed, copied;
	struct cfds_request req;
	struct cfds_reply reply;
	int err;

	err = op->map || (op->flags & ~flags) ? -EINVAL : cfds_map_supports(map, op->code, false);
	writes = !err && cfds_op_is(op->code, CFDS_OPS_THAT_WRITE);
	if (unlikely(writes && !handle->writable))
		err = -EPERM;
	if (likely(!err))
		err = cfds_op_decode(map, op, false, buf, &req);
	if (unlikely(err)) {
		*result = (struct cfds_result){ .status = err, .key = op->key };
		return false;
	}
	if (map->bytes && op->code == CFDS_OP_GET && !wait && !(op->flags & CFDS_OP_F_EXPIRY) &&
	    cfds_call_peek(map, op, buf, result))
		return false;
	seeks = buf && cfds_op_is(op->code, CFDS_OPS_THAT_SEEK);
	if (seeks) {
		req.value.found = buf;
		req.expect.num = op->value ? op->value_len + 1ULL : 0;
	}

	changed = !cfds_call_run(map, &req, wait, &reply) && writes;
	cfds_request_release(map, &req);
	copied = cfds_reply_encode(map, op, &reply, result);
	if (seeks)
		copied &= cfds_call_found_key(op, buf, result);
	if (unlikely(!copied))
		result->status = cfds_output_fault(changed);
	return changed;
}

/* The key is on the stack, so that a get allocates nothing and a delete works in a full cgroup. */
static noinline bool cfds_call_key(const struct cfds_handle *handle, const struct cfds_op *op,
				   const struct cfds_wait_call *wait, struct cfds_result *result)
{
	struct cfds_key_buf buf __uninitialized;

	return __cfds_call_one(handle, op, wait, &buf, result);
}

/* Run @op and fill in @result. Returns whether the map has changed. */
static __always_inline bool cfds_call_one(const struct cfds_handle *handle,
					  const struct cfds_op *op,
					  const struct cfds_wait_call *wait,
					  struct cfds_result *result)
{
	if (unlikely(handle->map->byte_keys))
		return cfds_call_key(handle, op, wait, result);
	return __cfds_call_one(handle, op, wait, NULL, result);
}

long cfds_ioctl_call(const struct cfds_handle *handle, struct cfds_call __user *arg)
{
	struct cfds_call call;
	int err = cfds_copy_in(&call, arg, 0);
	bool changed;

	if (unlikely(err))
		return err;
	changed = cfds_call_one(handle, &call.op, NULL, &call.result);
	if (copy_to_user(&arg->result, &call.result, sizeof(call.result)))
		return cfds_output_fault(changed);
	return call.result.status;
}

long cfds_ioctl_wait(const struct cfds_handle *handle, struct cfds_wait_call __user *arg)
{
	struct cfds_result result;
	struct cfds_wait_call wait;
	struct cfds_op op;
	bool changed;
	int ret;

	ret = __cfds_copy_in(&wait, sizeof(wait), sizeof(wait), arg);
	if (ret || wait.call.flags)
		return ret ?: -EINVAL;
	/* It has the fields of a get, which a vector supports too. */
	op = wait.call.op;
	if (op.code == CFDS_OP_EXPECT_ABSENT)
		op.code = CFDS_OP_GET;
	changed = cfds_call_one(handle, &op, &wait, &result);
	ret = result.status;
	if (ret == -ERESTARTSYS)
		result.status = -EINTR;
	if (copy_to_user(&arg->call.result, &result, sizeof(result)))
		return cfds_output_fault(changed);
	return ret;
}

/*
 * Warm the paths of as many byte keys as fit on the stack. These copies serve nothing else:
 * each operation reads its own key in its turn, when an earlier one may have written it.
 */
static noinline void cfds_batch_warm_keys(const struct cfds_map *map, const struct cfds_op *ops,
					  unsigned int count)
{
	u64 space[192] __uninitialized, keys[CFDS_PREFETCH_MAX] __uninitialized;
	unsigned int i;
	size_t used = 0;

	for (i = 0; i < count && ops[i].key_len <= CFDS_KEY_MAX; i++) {
		void *key = (void *)space + used;

		used += cfds_key_packed_size(ops[i].key_len);
		if (used > sizeof(space) || cfds_key_copy_in(key, ops[i].key, ops[i].key_len))
			break;
		keys[i] = cfds_mk_key(key);
	}
	rcu_read_lock();
	cfds_prefetch_keys(map, keys, i);
	rcu_read_unlock();
}

static void cfds_batch_warm(const struct cfds_map *map, const struct cfds_op *ops,
			    unsigned int count)
{
	u64 keys[CFDS_PREFETCH_MAX] __uninitialized;
	unsigned int i;

	for (i = 0; i < count; i++)
		keys[i] = ops[i].key;
	rcu_read_lock();
	cfds_prefetch_keys(map, keys, count);
	rcu_read_unlock();
}

/* Run up to CFDS_PREFETCH_MAX operations of @batch from @done on. Returns how many. */
static int cfds_batch_chunk(const struct cfds_handle *handle, struct cfds_batch *batch, size_t done,
			    bool *changed)
{
	struct cfds_result results[CFDS_PREFETCH_MAX];
	struct cfds_op ops[CFDS_PREFETCH_MAX];
	int count, i;

	count = cfds_ops_copy_in(ops, u64_to_user_ptr(batch->ops) + done * batch->op_size,
				 batch->op_size, min(batch->count - done, ARRAY_SIZE(ops)));
	if (count < 0)
		return count;
	if (handle->map->byte_keys)
		cfds_batch_warm_keys(handle->map, ops, count);
	else
		cfds_batch_warm(handle->map, ops, count);

	for (i = 0; i < count; i++) {
		*changed |= cfds_call_one(handle, &ops[i], NULL, &results[i]);
		if (results[i].status && (batch->flags & CFDS_BATCH_STOP)) {
			count = i + 1;
			batch->count = done + count;
		}
	}
	if (!cfds_array_copy_out(u64_to_user_ptr(batch->results) + done * batch->result_size,
				 batch->result_size, results, sizeof(results[0]), count))
		return cfds_output_fault(*changed);
	return count;
}

/* The flags of @batch when paused after @done operations, or 0 if it cannot pause there. */
static u32 cfds_batch_pause(const struct cfds_batch *batch, size_t done, bool changed)
{
	struct cfds_op next;
	u32 check;

	if (!done || done >= batch->count || done % CFDS_PREFETCH_MAX ||
	    copy_from_user(&next, u64_to_user_ptr(batch->ops) + done * batch->op_size,
			   sizeof(next)))
		return 0;
	check = jhash(&next, sizeof(next), jhash_3words(batch->ops, batch->count, done, changed));
	return (batch->flags & ~CFDS_PAUSE_FLAGS) | (changed ? CFDS_PAUSE_CHANGED : 0) |
	       FIELD_PREP(CFDS_PAUSE_CHUNKS, done / CFDS_PREFETCH_MAX) |
	       ((check | BIT(4)) & CFDS_PAUSE_CHECK);
}

long cfds_ioctl_batch(const struct cfds_handle *handle, struct cfds_batch __user *arg)
{
	unsigned long start = jiffies;
	struct cfds_batch batch;
	bool changed;
	size_t done;
	int ret;

	ret = cfds_copy_in(&batch, arg, CFDS_BATCH_STOP | CFDS_PAUSE_FLAGS) ?:
	      cfds_size_check(sizeof(struct cfds_op), batch.op_size) ?:
	      cfds_size_check(sizeof(struct cfds_result), batch.result_size);
	if (ret)
		return ret;
	done = FIELD_GET(CFDS_PAUSE_CHUNKS, batch.flags) * CFDS_PREFETCH_MAX;
	changed = batch.flags & CFDS_PAUSE_CHANGED;
	if (unlikely(batch.flags & CFDS_PAUSE_FLAGS)) {
		if (batch.flags != cfds_batch_pause(&batch, done, changed))
			return -EINVAL;
		if (put_user(batch.flags & ~CFDS_PAUSE_FLAGS, &arg->flags))
			return cfds_output_fault(changed);
	}
	if (batch.count > CFDS_BATCH_MAX)
		return -E2BIG;

	while (done < batch.count) {
		if (fatal_signal_pending(current))
			return done ?: -EINTR;
		if (cfds_signal_due(start)) {
			u32 paused = cfds_batch_pause(&batch, done, changed);

			/* A structure in read-only memory cannot pause. */
			if (paused && !put_user(paused, &arg->flags))
				return -ERESTARTNOINTR;
		}
		ret = cfds_batch_chunk(handle, &batch, done, &changed);
		/* A short count would hide operations that ran and have no result. */
		if (ret < 0)
			return done && ret != -ENOBUFS ? done : ret;
		done += ret;
		cond_resched();
	}
	return done;
}

long cfds_ioctl_clear(const struct cfds_handle *handle, const struct cfds_plain __user *arg)
{
	struct cfds_plain plain;
	int err = cfds_copy_in(&plain, arg, 0);

	if (err)
		return err;
	return handle->writable ? cfds_clear_restartable(handle->map) : -EPERM;
}
