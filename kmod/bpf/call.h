/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Moving an operation out of a BPF program's memory, and its result back. The verifier vouches
 * only for the size of that memory, which other CPUs may be writing. So each byte is read once.
 */
#ifndef _CFDS_BPF_CALL_H
#define _CFDS_BPF_CALL_H

#include <linux/rcupdate.h>
#include <linux/string.h>

#include "base/compat.h"
#include "bpf/grant.h"

/* Only a program that may sleep is in no RCU section yet, and entering one can take two calls. */
#define cfds_under_rcu(call) ({				\
	int __ret;					\
							\
	if (likely(rcu_preempt_depth())) {		\
		__ret = call;				\
	} else {					\
		rcu_read_lock();			\
		__ret = call;				\
		rcu_read_unlock();			\
	}						\
	__ret;						\
})

/* The bytes that go with a call. */
struct cfds_bpf_data {
	u8 *bytes;
	u32 size;
};

/**
 * struct cfds_bpf_op - an operation on its way
 * @op: our copy
 * @map: the one in its slot
 * @parts: CFDS_PART_*
 */
struct cfds_bpf_op {
	struct cfds_op op;
	struct cfds_map *map;
	int parts;
};

/* To or from a program's memory. */
static __always_inline void *cfds_bpf_copy(void *to, const void *from, size_t len)
{
	/* A program that races with itself gets a mixture, which is checked like anything else. */
	data_race(memcpy(to, from, len));
	/* The compiler must not go back to the original. */
	barrier();
	return to;
}

#define cfds_bpf_assign(to, from)	cfds_bpf_copy(to, from, sizeof(*(to)))

/* Whether @op has @part, and that is not all within the data. */
static inline bool cfds_strays(const struct cfds_bpf_op *op, int part, u64 offset, u32 len,
			       u32 size)
{
	return (op->parts & part) && (offset > size || len > size - offset);
}

/* Check @op->op, which is for @grant or for none. Fill in the rest, and @req but for its bytes. */
static __always_inline int __must_check
cfds_bpf_check(struct cfds_bpf_op *op, const struct cfds_bpf_grant *grant, bool in_txn,
	       struct cfds_bpf_data data, struct cfds_request *req)
{
	const struct cfds_op *raw = &op->op;

	if (!grant)
		return -EBADF;
	op->map = grant->map;
	op->parts = cfds_op_parse(op->map, raw, in_txn, req);
	if (op->parts < 0)
		return op->parts;
	if ((op->parts & CFDS_PART_WRITE) && !grant->writable)
		return -EPERM;
	if (!(op->parts & ~CFDS_PART_WRITE))
		return 0;

	if (cfds_strays(op, CFDS_PART_KEY, raw->key, raw->key_len, data.size) ||
	    cfds_strays(op, CFDS_PART_VALUE | CFDS_PART_FOUND_KEY, raw->value, raw->value_len,
			data.size) ||
	    cfds_strays(op, CFDS_PART_EXPECT, raw->expect, raw->expect_len, data.size) ||
	    cfds_strays(op, CFDS_PART_FOUND_VALUE, raw->buf, raw->buf_len, data.size))
		return -EFAULT;
	barrier_nospec();
	if (raw->buf_len)
		req->too_long = min_t(u32, raw->buf_len, CFDS_VALUE_MAX) + 1;
	return 0;
}

/* Give @req a copy of its byte key, if it has one, in @key and the room at @bytes. */
static __always_inline void cfds_bpf_load_key(const struct cfds_bpf_op *op,
					      struct cfds_bpf_data data, struct cfds_key *key,
					      void *bytes, struct cfds_request *req)
{
	if (!(op->parts & CFDS_PART_KEY))
		return;
	key->data = cfds_bpf_copy(bytes, data.bytes + op->op.key, op->op.key_len);
	key->len = op->op.key_len;
	req->key = cfds_mk_key(key);
}

/* Likewise for an operation outside a transaction. @buf also takes any key that it finds. */
static __always_inline void
cfds_bpf_load_lone_key(const struct cfds_bpf_op *op, struct cfds_bpf_data data,
		       struct cfds_key_buf *buf, struct cfds_request *req)
{
	cfds_bpf_load_key(op, data, &buf->key, buf->bytes, req);
	if (op->parts & CFDS_PART_FOUND_KEY) {
		req->value.found = buf;
		req->expect.num = op->op.value_len ? op->op.value_len + 1ULL : 0;
	}
}

/* False if there is room, but too little. */
static inline bool cfds_copy_out(void *to, u32 room, const void *from, size_t len)
{
	if (len <= room)
		cfds_bpf_copy(to, from, len);
	return len <= room || !room;
}

/* Turn @reply into @result, and copy out what it has found. Returns the status. */
static __always_inline int cfds_bpf_answer(const struct cfds_bpf_op *op,
					   const struct cfds_reply *reply,
					   struct cfds_bpf_data data, struct cfds_result *result)
{
	struct cfds_result out = {
		.status = reply->status,
		.flags = reply->found ? CFDS_RESULT_FOUND : 0,
		.key = reply->key,
		.value = reply->value.num,
	};

	/* No address of ours goes out. */
	if (op->op.flags & CFDS_OP_F_DEADLINE) {
		out.key = reply->found ? reply->key : 0;
	} else if (op->parts & CFDS_PART_FOUND_KEY) {
		const struct cfds_key *key = cfds_to_key(reply->key);

		out.key = reply->found ? key->len : 0;
		if (reply->found && !cfds_copy_out(data.bytes + op->op.value, op->op.value_len,
						   key->data, key->len))
			out.status = -EMSGSIZE;
	} else if (op->parts & CFDS_PART_KEY) {
		out.key = op->op.key;
	}
	if ((op->parts & CFDS_PART_FOUND_VALUE) && reply->value.bytes) {
		out.value = cfds_bytes_len(reply->value.bytes);
		cfds_copy_out(data.bytes + op->op.buf, op->op.buf_len,
			      cfds_bytes_data(reply->value.bytes), out.value);
	}
	cfds_bpf_assign(result, &out);
	return out.status;
}

static inline int cfds_bpf_refuse(struct cfds_result *result, int err)
{
	const struct cfds_result out = { .status = err };

	cfds_bpf_assign(result, &out);
	return err;
}

#endif /* _CFDS_BPF_CALL_H */
