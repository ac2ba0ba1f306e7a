/* SPDX-License-Identifier: GPL-2.0 */
/* Moving requests and results across the boundary. Every byte that comes in is hostile. */
#ifndef _CFDS_USER_H
#define _CFDS_USER_H

#include <linux/jiffies.h>
#include <linux/kernel.h>
#include <linux/sched/signal.h>
#include <linux/uaccess.h>

#include "base/copy-in.h"
#include "core/op.h"

/* The errno of a fault while writing results, which tells whether anything has changed. */
static inline int cfds_output_fault(bool changed)
{
	return changed ? -ENOBUFS : -EFAULT;
}

/* Whether a call that began at the jiffy @start should let a signal in. A short one never does. */
static inline bool cfds_signal_due(unsigned long start)
{
	return unlikely(signal_pending(current)) &&
	       time_after(jiffies, start + msecs_to_jiffies(10));
}

/*
 * A buffer for one ioctl, on the caller's account, which it may overdraw if @urgent. Free it
 * with cfds_memory_free().
 */
void *__must_check cfds_scratch(size_t size, bool urgent);

/* Read @count operations, @stride apart. Returns how many it could, or an error if none. */
int __must_check cfds_ops_copy_in(struct cfds_op *ops, const void __user *from, size_t stride,
				  unsigned int count);

/* Write @count elements of @size bytes, @stride apart. Returns false after a fault. */
bool __must_check cfds_array_copy_out(void __user *to, size_t stride, const void *from,
				      size_t size, unsigned int count);

/* How far the caller's CLOCK_BOOTTIME is ahead of the kernel's. */
s64 cfds_clock_ahead(void);

/* The parts of the functions below that maps of integers do without, and so make no call for. */
int __must_check cfds_op_decode_bytes(struct cfds_map *map, const struct cfds_op *op, bool in_txn,
				      struct cfds_request *req);
bool __must_check cfds_reply_encode_bytes(const struct cfds_op *op, struct cfds_bytes *box,
					  struct cfds_result *result);

/* As cfds_key_pack(), for a key in user memory that is not too long. */
static inline int __must_check cfds_key_copy_in(void *space, u64 address, size_t len)
{
	void *bytes = space + sizeof(struct cfds_key);

	*(struct cfds_key *)space = (struct cfds_key){ bytes, len };
	return copy_from_user(bytes, u64_to_user_ptr(address), len) ? -EFAULT : 0;
}

/*
 * Check all of @op but its map and its other flags, and read its byte strings. If the map
 * has byte keys, @key is space for one that is not too long. Otherwise it is NULL.
 */
static __always_inline int __must_check cfds_op_decode(struct cfds_map *map,
						       const struct cfds_op *op, bool in_txn,
						       void *key, struct cfds_request *req)
{
	const int err = cfds_op_check(map, op, in_txn, key);

	if (unlikely(err))
		return err;
	*req = cfds_op_request(op);
	if (key) {
		if (cfds_op_is(op->code, CFDS_OPS_THAT_SEEK) && !op->value && op->value_len)
			return -EINVAL;
		if (cfds_key_copy_in(key, op->key, op->key_len))
			return -EFAULT;
		req->key = cfds_mk_key(key);
	}
	if (unlikely(op->flags & CFDS_OP_F_WITH_DEADLINE))
		req->expect.num = cfds_deadline_shift(op->expect, -cfds_clock_ahead());
	return map->bytes ? cfds_op_decode_bytes(map, op, in_txn, req) : 0;
}

/* Put the byte strings of a decoded request. */
static inline void cfds_request_release(const struct cfds_map *map, const struct cfds_request *req)
{
	if (map->bytes && cfds_op_is(req->code, CFDS_OPS_WITH_VALUE))
		cfds_bytes_put(req->value.bytes);
	if (map->bytes && cfds_op_is(req->code, CFDS_OPS_WITH_EXPECT))
		cfds_bytes_put(req->expect.bytes);
}

/* Turn @reply into @result and put its bytes. Returns false if the buffer for them faults. */
static __always_inline bool __must_check cfds_reply_encode(const struct cfds_map *map,
							   const struct cfds_op *op,
							   const struct cfds_reply *reply,
							   struct cfds_result *result)
{
	result->status = reply->status;
	result->flags = reply->found ? CFDS_RESULT_FOUND : 0;
	/* The address of our copy of a byte key stays here. */
	result->key = map->byte_keys ? op->key : reply->key;
	if (unlikely(op->flags & CFDS_OP_F_DEADLINE))
		result->key = !reply->found ? 0 :
			      cfds_deadline_shift(reply->key, cfds_clock_ahead());
	if (map->bytes && reply->value.bytes)
		return cfds_reply_encode_bytes(op, reply->value.bytes, result);
	result->value = reply->value.num;
	return true;
}

#endif /* _CFDS_USER_H */
