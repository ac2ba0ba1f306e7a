// SPDX-License-Identifier: GPL-2.0
/*
 * The kfuncs for every type of BPF program. They can interrupt any code, this included, so they
 * take no lock, no reference and no memory.
 */
#include <linux/percpu.h>
#include <linux/preempt.h>

#include "bpf/call.h"
#include "bpf/kfuncs.h"

/* A task, a softirq, an interrupt and an NMI; or programs that trace each other's calls. */
#define CFDS_NEST_MAX	4

/* Keys are kept off the stack, which a tracing program may have found nearly full. */
struct cfds_nest {
	unsigned int depth;
	struct cfds_key_buf bufs[CFDS_NEST_MAX];
};

static struct cfds_nest __percpu *cfds_nests __read_mostly;

/* Returns a buffer, or NULL. Leave in either case. */
static __always_inline struct cfds_key_buf *cfds_nest_enter(void)
{
	unsigned int depth;

	preempt_disable();
	depth = this_cpu_inc_return(cfds_nests->depth);
	barrier();
	return depth <= CFDS_NEST_MAX ? &this_cpu_ptr(cfds_nests)->bufs[depth - 1] : NULL;
}

static __always_inline void cfds_nest_leave(void)
{
	barrier();
	this_cpu_dec(cfds_nests->depth);
	preempt_enable();
}

static __always_inline int cfds_bpf_get(const struct bpf_map *table, u32 slot, u64 key, u64 *value)
{
	const struct cfds_bpf_grant *grant = cfds_grant_in(table, slot);

	*value = 0;
	return likely(grant) ? cfds_peek_num(grant->map, key, value) : -EBADF;
}

__bpf_kfunc int bpf_cfds_get(struct bpf_map *table, u32 slot, u64 key, u64 *value)
{
	return cfds_under_rcu(cfds_bpf_get(table, slot, key, value));
}

static __always_inline int cfds_bpf_nearest(const struct bpf_map *table, u32 slot, u64 key,
					    bool down, u64 *found, u64 *value)
{
	const struct cfds_bpf_grant *grant = cfds_grant_in(table, slot);

	if (likely(grant))
		return (down ? cfds_peek_floor : cfds_peek_ceil)(grant->map, key, found, value);
	*found = 0;
	*value = 0;
	return -EBADF;
}

__bpf_kfunc int bpf_cfds_floor(struct bpf_map *table, u32 slot, u64 key, u64 *found, u64 *value)
{
	return cfds_under_rcu(cfds_bpf_nearest(table, slot, key, true, found, value));
}

__bpf_kfunc int bpf_cfds_ceil(struct bpf_map *table, u32 slot, u64 key, u64 *found, u64 *value)
{
	return cfds_under_rcu(cfds_bpf_nearest(table, slot, key, false, found, value));
}

static __always_inline int cfds_bpf_read(const struct bpf_map *table, struct cfds_bpf_call *call,
					 struct cfds_bpf_data data, struct cfds_key_buf *buf)
{
	struct cfds_request req __uninitialized;
	struct cfds_bpf_op op __uninitialized;
	struct cfds_reply reply;
	int err;

	cfds_bpf_assign(&op.op, &call->op);
	err = cfds_bpf_check(&op, cfds_grant_in(table, op.op.map), false, data, &req);
	if (!err && (op.parts & (CFDS_PART_WRITE | CFDS_PART_EXPECT)))
		err = op.parts & CFDS_PART_WRITE ? -EPERM : -EOPNOTSUPP;
	if (err)
		return cfds_bpf_refuse(&call->result, err);
	cfds_bpf_load_lone_key(&op, data, buf, &req);
	cfds_peek_run(op.map, &req, &reply);
	return cfds_bpf_answer(&op, &reply, data, &call->result);
}

__bpf_kfunc int bpf_cfds_read(struct bpf_map *table, struct cfds_bpf_call *call, void *data,
			      u32 data__sz)
{
	const struct cfds_bpf_data given = { data, data__sz };
	struct cfds_key_buf *buf = cfds_nest_enter();
	const int err = buf ? cfds_under_rcu(cfds_bpf_read(table, call, given, buf)) :
			      cfds_bpf_refuse(&call->result, -EBUSY);

	cfds_nest_leave();
	return err;
}

static int cfds_bpf_scan_check(const struct cfds_bpf_grant *grant, const struct cfds_bpf_scan *scan,
			       u32 size)
{
	const bool bytes = scan->flags & CFDS_SCAN_VALUE_BYTES;

	if (!grant)
		return -EBADF;
	if (bytes != (cfds_map_config(grant->map)->values == CFDS_VALUES_BYTES))
		return bytes ? -EINVAL : -EOPNOTSUPP;
	if (!(scan->flags & CFDS_SCAN_KEY_BYTES) && (scan->key_len || scan->key_room))
		return -EINVAL;
	if (scan->key_len > CFDS_KEY_MAX)
		return -E2BIG;
	if (scan->key_room > size || scan->key_len > scan->key_room)
		return -EFAULT;
	barrier_nospec();
	return 0;
}

/* Move our copy of @scan on, unless what it finds does not fit. */
static int cfds_bpf_step(struct cfds_map *map, struct cfds_bpf_scan *scan,
			 struct cfds_bpf_data data, struct cfds_key_buf *buf)
{
	const u32 kinds = scan->flags & (CFDS_SCAN_KEY_BYTES | CFDS_SCAN_VALUE_BYTES);
	struct cfds_cursor cursor = { .flags = scan->flags & ~kinds, .from = scan->key };
	const u32 room = data.size - scan->key_room;
	union cfds_value value;
	int err;

	buf->key.data = cfds_bpf_copy(buf->bytes, data.bytes, scan->key_len);
	buf->key.len = scan->key_len;
	err = cfds_peek_next(map, &cursor, kinds & CFDS_SCAN_KEY_BYTES ? buf : NULL, &value);
	if (err && err != -EAGAIN)
		return err;
	scan->value = !err && (kinds & CFDS_SCAN_VALUE_BYTES) ? cfds_bytes_len(value.bytes) :
								value.num;
	if (buf->key.len > scan->key_room)
		return -EMSGSIZE;
	if (!err && (kinds & CFDS_SCAN_VALUE_BYTES) && room) {
		if (scan->value > room)
			return -EMSGSIZE;
		cfds_bpf_copy(data.bytes + scan->key_room, cfds_bytes_data(value.bytes),
			      scan->value);
	}
	cfds_bpf_copy(data.bytes, buf->bytes, buf->key.len);
	scan->key_len = buf->key.len;
	scan->key = cursor.from;
	scan->flags = cursor.flags | kinds;
	return err;
}

__bpf_kfunc int bpf_cfds_scan(struct bpf_map *table, struct cfds_bpf_scan *scan, void *data,
			      u32 data__sz)
{
	const struct cfds_bpf_data given = { data, data__sz };
	struct cfds_key_buf *buf = cfds_nest_enter();
	const struct cfds_bpf_grant *grant;
	struct cfds_bpf_scan ours;
	int err;

	cfds_bpf_assign(&ours, scan);
	ours.value = 0;
	rcu_read_lock();
	grant = cfds_grant_in(table, ours.slot);
	err = buf ? cfds_bpf_scan_check(grant, &ours, data__sz) : -EBUSY;
	if (!err)
		err = cfds_bpf_step(grant->map, &ours, given, buf);
	rcu_read_unlock();
	cfds_nest_leave();
	cfds_bpf_assign(scan, &ours);
	return err;
}

int cfds_bpf_reads_start(void)
{
	cfds_nests = alloc_percpu(struct cfds_nest);
	return cfds_nests ? 0 : -ENOMEM;
}

void cfds_bpf_reads_stop(void)
{
	free_percpu(cfds_nests);
}
