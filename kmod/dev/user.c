// SPDX-License-Identifier: GPL-2.0
#include <linux/err.h>
#include <linux/time_namespace.h>

#include "dev/user.h"

void *cfds_scratch(size_t size, bool urgent)
{
	struct cfds_ctx ctx;
	void *scratch;

	cfds_ctx_init(&ctx, GFP_KERNEL, urgent ? CFDS_CTX_URGENT : 0);
	scratch = cfds_alloc_loose(NULL, size, true, &ctx);
	cfds_ctx_finish(&ctx);
	return scratch;
}

s64 cfds_clock_ahead(void)
{
	struct timespec64 ahead = {};

	timens_add_boottime(&ahead);
	return timespec64_to_ns(&ahead);
}

int cfds_ops_copy_in(struct cfds_op *ops, const void __user *from, size_t stride,
		     unsigned int count)
{
	unsigned int i;

	if (likely(stride == sizeof(*ops))) {
		size_t size = count * sizeof(*ops);

		return (size - copy_from_user(ops, from, size)) / sizeof(*ops) ?: -EFAULT;
	}
	for (i = 0; i < count; i++) {
		int err = copy_struct_from_user(&ops[i], sizeof(*ops), from + i * stride, stride);

		if (err)
			return i ? (int)i : err;
	}
	return count;
}

bool cfds_array_copy_out(void __user *to, size_t stride, const void *from, size_t size,
			 unsigned int count)
{
	unsigned int i;

	if (likely(stride == size))
		return !copy_to_user(to, from, count * size);
	for (i = 0; i < count; i++) {
		if (copy_to_user(to + i * stride, from + i * size, size))
			return false;
	}
	return true;
}

static int cfds_bytes_copy_in(struct cfds_heap *heap, u64 address, u32 len, unsigned int flags,
			      struct cfds_bytes **bytes)
{
	struct cfds_bytes *box;
	struct cfds_ctx ctx;

	cfds_ctx_init(&ctx, GFP_KERNEL, flags);
	box = cfds_box_alloc(heap, len, &ctx);
	cfds_ctx_finish(&ctx);
	if (IS_ERR(box))
		return PTR_ERR(box);
	*bytes = box;
	return copy_from_user(box->data, u64_to_user_ptr(address), len) ? -EFAULT : 0;
}

int cfds_op_decode_bytes(struct cfds_map *map, const struct cfds_op *op, bool in_txn,
			 struct cfds_request *req)
{
	/* A transaction may not overdraw: it would hold all of its strings at once. */
	unsigned int urgent = op->code == CFDS_OP_DELETE_IF && !in_txn ? CFDS_CTX_URGENT : 0;
	int err = 0;

	if (!op->buf && op->buf_len)
		return -EINVAL;
	if (op->buf)
		req->too_long = min_t(u32, op->buf_len, CFDS_VALUE_MAX) + 1;
	req->value.bytes = NULL;
	if (!(op->flags & CFDS_OP_F_WITH_TIME))
		req->expect.bytes = NULL;
	if (cfds_op_is(op->code, CFDS_OPS_WITH_VALUE))
		err = cfds_bytes_copy_in(&map->index.heap, op->value, op->value_len, 0,
					 &req->value.bytes);
	/* An expected value never enters the map, so the caller pays for it. */
	if (!err && cfds_op_is(op->code, CFDS_OPS_WITH_EXPECT))
		err = cfds_bytes_copy_in(NULL, op->expect, op->expect_len, urgent,
					 &req->expect.bytes);
	if (err)
		cfds_request_release(map, req);
	return err;
}

bool cfds_reply_encode_bytes(const struct cfds_op *op, struct cfds_bytes *box,
			     struct cfds_result *result)
{
	bool copied = true;

	result->value = box->len;
	if (op->buf && box->len <= op->buf_len)
		copied = !copy_to_user(u64_to_user_ptr(op->buf), box->data, box->len);
	cfds_bytes_put(box);
	return copied;
}
