/* SPDX-License-Identifier: (GPL-2.0 WITH Linux-syscall-note) OR MIT */
/*
 * cfds maps for BPF programs, through cfds_bpf.ko. Include it after vmlinux.h or <linux/bpf.h>,
 * and compile with clang 14 or later and -g. A BPF program's licence must be GPL-compatible.
 *
 *	enum { RANGES, COUNTS };
 *	CFDS_TABLE(maps, 2);
 *
 *	err = cfds_floor(&maps, RANGES, &address, &start, &rule);
 *	err = cfds_add(&maps, COUNTS, &ip6->saddr, 1, &count, 0);
 *
 * A BPF program names a map by a slot of its table. A process puts maps in the slots, with
 * cfds_bpf_grant() or `cfdsctl grant`. Operations, guarantees and errnos are those of cfds.h, and
 * everything is copied in and out. No call sleeps. Each returns 0 or a negative errno, which may
 * also be:
 *
 *   EBADF    The slot is empty, or there is no such slot or table.
 *   EPERM    The map was granted read-only, or bpf_cfds_read() was asked to write.
 *   EFAULT   A byte string or a buffer is not all within the call's data.
 *   ENOMEM   Also while much memory awaits a grace period. Try again later.
 *   ETIME    The call has used up its steps, on lost races or on deleted keys in its way.
 *   EDEADLK  A write cannot run here: interrupts are off or, on PREEMPT_RT, preemption is.
 *   EBUSY    It has interrupted four calls of bpf_cfds_read() or bpf_cfds_scan() on this CPU.
 *
 * Every type of BPF program may read, in any context. XDP, TC, cgroup and syscall programs may
 * also write. The verifier refuses any other that calls bpf_cfds_run() or bpf_cfds_transact().
 */
#ifndef _UAPI_CFDS_BPF_H
#define _UAPI_CFDS_BPF_H

#include <asm-generic/errno.h>
#include <bpf/bpf_helpers.h>

#include "cfds.h"

/* The kernel knows a table by the name of the type that its slots point to. */
struct cfds_bpf_grant {
	int opaque;
};

/* Without the const, clang 14 loses the tag. */
struct cfds_bpf_slot {
	const struct cfds_bpf_grant __attribute__((btf_type_tag("kptr"))) *grant;
};

/**
 * CFDS_TABLE() - Define a table of maps.
 * @name: of the BPF map that it is
 * @slots: how many maps it holds, up to CFDS_BPF_SLOTS_MAX
 *
 * cfds_bpf.ko must be loaded when the table is created.
 */
#define CFDS_TABLE(name, slots)					\
	struct {						\
		__uint(type, BPF_MAP_TYPE_ARRAY);		\
		__uint(max_entries, slots);			\
		__type(key, __u32);				\
		__type(value, struct cfds_bpf_slot);		\
	} name SEC(".maps")

/* What the kfuncs take for a table. Pass CFDS_IN() of its address. */
struct cfds_table {
	/* private: clang describes a type that is pointed to only if it is used. */
	struct cfds_bpf_grant unused;
};

#define CFDS_IN(table)	((struct cfds_table *)(table))

/**
 * bpf_cfds_get() - Look up an integer key in a map of integers.
 * @table: the table
 * @slot: of the map
 * @key: the key, or an index in a vector
 * @value: set to the value found, or to 0
 *
 * Context: Any BPF program.
 * Return: 0, -ENOENT, or -EOPNOTSUPP on a map of bytes or of byte keys.
 */
int bpf_cfds_get(struct cfds_table *table, __u32 slot, __u64 key, __u64 *value) __ksym;

/**
 * bpf_cfds_floor() - Find the greatest key that is not above one, in an ordered map of integers.
 * @table: the table
 * @slot: of the map
 * @key: the key
 * @found: set to the key found, or to 0
 * @value: and to its value, or to 0
 *
 * Context: Any BPF program.
 * Return: 0, -ENOENT, or -EOPNOTSUPP on any other map.
 */
int bpf_cfds_floor(struct cfds_table *table, __u32 slot, __u64 key, __u64 *found,
		   __u64 *value) __ksym;

/**
 * bpf_cfds_ceil() - Find the least key that is not below one, as bpf_cfds_floor() does.
 * @table: the table
 * @slot: of the map
 * @key: the key
 * @found: set to the key found, or to 0
 * @value: and to its value, or to 0
 *
 * Context: Any BPF program.
 * Return: 0, -ENOENT, or -EOPNOTSUPP on any other map.
 */
int bpf_cfds_ceil(struct cfds_table *table, __u32 slot, __u64 key, __u64 *found,
		  __u64 *value) __ksym;

/**
 * bpf_cfds_run() - Run any one operation, as CFDS_IOC_CALL does.
 * @table: the table
 * @call: the operation, and room for its result. A deadline is by bpf_ktime_get_boot_ns().
 * @data: the memory that its offsets are into; any will do if it has none
 * @size: of that, which may be 0
 *
 * Context: An XDP, TC, cgroup or syscall program.
 * Return: @call->result.status.
 */
int bpf_cfds_run(struct cfds_table *table, struct cfds_bpf_call *call, void *data,
		 __u32 size) __ksym;

/**
 * bpf_cfds_read() - bpf_cfds_run() for an operation that cannot write.
 * @table: the table
 * @call: the operation; an EXPECT of a byte string gives -EOPNOTSUPP, so get it and compare
 * @data: as for bpf_cfds_run()
 * @size: likewise
 *
 * Context: Any BPF program.
 * Return: @call->result.status.
 */
int bpf_cfds_read(struct cfds_table *table, struct cfds_bpf_call *call, void *data,
		  __u32 size) __ksym;

/**
 * bpf_cfds_scan() - Read the next entry of a map, in key order or in hash order.
 * @table: the table
 * @scan: where the scan stands; with only the slot and the kinds set, at the start
 * @data: room for a byte key, and after that for a byte value
 * @size: of that, which may be 0
 *
 * A key that is present throughout a scan appears once, and one that is absent throughout never.
 * After -EAGAIN it may stand at a key that is deleted, expired, or newer than a snapshot. So leave
 * room for any key that the map has had.
 *
 * Context: Any BPF program.
 * Return: 0; -ENOENT at the end; -EAGAIN if it has moved on and found nothing yet, so call
 * again; or -EMSGSIZE, without moving, if the key or the value does not fit.
 */
int bpf_cfds_scan(struct cfds_table *table, struct cfds_bpf_scan *scan, void *data,
		  __u32 size) __ksym;

/**
 * bpf_cfds_transact() - Run operations as one transaction, as CFDS_IOC_TXN does.
 * @table: the table of all their maps
 * @calls: the operations; one that fails aborts, unless it has CFDS_OP_F_TRY
 * @calls_size: sizeof() that array, of 1 to CFDS_BPF_OPS_MAX
 * @data: as for bpf_cfds_run(), and shared by all
 * @size: likewise
 *
 * If an operation is to blame for a failure, its result has the status, and later ones are zero.
 * A read-only map that may keep the places of deleted keys gives -EOPNOTSUPP. The types that
 * libcfds calls ordered and hash do not.
 *
 * Context: An XDP, TC, cgroup or syscall program.
 * Return: 0 on commit, and otherwise the cause.
 */
int bpf_cfds_transact(struct cfds_table *table, struct cfds_bpf_call *calls, __u32 calls_size,
		      void *data, __u32 size) __ksym;

/**
 * DOC: Operations by name
 *
 * These take the address of the table, a slot, and pointers to keys and values, whose types tell
 * their kinds. A 64-bit integer is an integer. Anything else, such as a structure or a whole
 * array, is a byte string of its size. A map of the other kind refuses the call.
 *
 * A byte string that is found fills the start of its place, and zeros the rest. A longer one
 * gives -EMSGSIZE. Keys and values pass through the stack, so long ones need the kfuncs above.
 *
 * A @ttl is in nanoseconds. Zero stands for the map's default, and CFDS_NEVER for no deadline.
 */

/**
 * cfds_get() - Look up a key.
 * @table: the table
 * @slot: of the map
 * @key: the key
 * @value: set to the value found, or to zeros
 *
 * Context: Any BPF program.
 * Return: 0 or -ENOENT.
 */
#define cfds_get(table, slot, key, value)						\
	__builtin_choose_expr(__CFDS_BYTES(key) || __CFDS_BYTES(value),			\
		__cfds_find(CFDS_OP_GET, table, slot, key, (__u64 *)0, value),		\
		bpf_cfds_get(CFDS_IN(table), slot, *(const __u64 *)(key), (__u64 *)(value)))

/**
 * cfds_floor() - Find the greatest key that is not above one. cfds_ceil() finds the least that
 *	is not below it.
 * @table: the table
 * @slot: of an ordered map
 * @key: the key
 * @found: set to the key found, or to zeros
 * @value: and to its value, or to zeros
 *
 * Context: Any BPF program.
 * Return: 0 or -ENOENT.
 */
#define cfds_floor(table, slot, key, found, value) \
	__cfds_nearest(CFDS_OP_FLOOR, bpf_cfds_floor, table, slot, key, found, value)
#define cfds_ceil(table, slot, key, found, value) \
	__cfds_nearest(CFDS_OP_CEIL, bpf_cfds_ceil, table, slot, key, found, value)

/**
 * cfds_put() - Set a key's value. cfds_insert() does so only if it is absent, and cfds_update()
 *	only if it is present.
 * @table: the table
 * @slot: of the map
 * @key: the key
 * @value: the value
 * @ttl: its time to live
 *
 * Context: An XDP, TC, cgroup or syscall program.
 * Return: 0, -EEXIST, -ENOENT, or -ENOSPC if the map is full.
 */
#define cfds_put(table, slot, key, value, ttl) \
	__cfds_store(CFDS_OP_PUT, table, slot, key, value, ttl)
#define cfds_insert(table, slot, key, value, ttl) \
	__cfds_store(CFDS_OP_INSERT, table, slot, key, value, ttl)
#define cfds_update(table, slot, key, value, ttl) \
	__cfds_store(CFDS_OP_UPDATE, table, slot, key, value, ttl)

/**
 * cfds_add() - Add to an integer, which is 0 if it is absent.
 * @table: the table
 * @slot: of the map
 * @key: the key
 * @delta: what to add; this is a number, and not a pointer
 * @prev: set to the value found, or to 0; or NULL
 * @ttl: for a new entry. One that is present keeps its deadline.
 *
 * Context: An XDP, TC, cgroup or syscall program.
 * Return: 0, or -ENOSPC if the map is full.
 */
#define cfds_add(table, slot, key, delta, prev, ttl) ({					\
	struct { __CFDS_CELL(k, key); } __data = {};					\
	struct cfds_bpf_call __call = {};						\
											\
	__CFDS_COPY(__data.k, key);							\
	__cfds_op(&__call.op, CFDS_OP_ADD, __data.k, __CFDS_BYTES(key), 0);		\
	__call.op.value = (delta);							\
	__cfds_add(CFDS_IN(table), slot, &__call, &__data, sizeof(__data), prev, ttl);	\
})

/**
 * cfds_cas() - Replace a key's value, if that is the expected one.
 * @table: the table
 * @slot: of the map
 * @key: the key
 * @expected: the value that it must have
 * @value: the new one
 * @ttl: its time to live
 *
 * Context: An XDP, TC, cgroup or syscall program.
 * Return: 0, -ENOENT or -ESTALE.
 */
#define cfds_cas(table, slot, key, expected, value, ttl) ({				\
	struct {									\
		__CFDS_CELL(k, key); __CFDS_CELL(v, value); __CFDS_CELL(e, expected);	\
	} __data = {};									\
	struct cfds_bpf_call __calls[2] = {};						\
											\
	_Static_assert(!__CFDS_BYTES(expected) == !__CFDS_BYTES(value),			\
		       "one value is an integer, and the other is not");		\
	__CFDS_COPY(__data.k, key);							\
	__CFDS_COPY(__data.v, value);							\
	__CFDS_COPY(__data.e, expected);						\
	__cfds_op(&__calls->op, CFDS_OP_CAS, __data.k, __CFDS_BYTES(key),		\
		  __CFDS_BYTES(value));							\
	__cfds_set_value(&__calls->op, __data.k, __data.v, __CFDS_BYTES(value));	\
	__cfds_set_expect(&__calls->op, __data.k, __data.e, __CFDS_BYTES(expected));	\
	__cfds_cas(CFDS_IN(table), slot, __calls, &__data, sizeof(__data), ttl);	\
})

/**
 * cfds_delete() - Delete a key.
 * @table: the table
 * @slot: of the map
 * @key: the key
 *
 * Context: An XDP, TC, cgroup or syscall program.
 * Return: 0 or -ENOENT.
 */
#define cfds_delete(table, slot, key) ({						\
	struct { __CFDS_CELL(k, key); } __data = {};					\
	struct cfds_bpf_call __call = {};						\
											\
	__CFDS_COPY(__data.k, key);							\
	__cfds_op(&__call.op, CFDS_OP_DELETE, __data.k, __CFDS_BYTES(key), 0);		\
	__call.op.flags &= ~CFDS_OP_F_U64;						\
	__cfds_run(CFDS_IN(table), slot, &__call, &__data, sizeof(__data), 0);		\
})

/* The rest is private. The data of a call is a structure of cells, and the key is the first. */

/* The length of the byte string that @ptr points to, or 0 for an integer. */
#define __CFDS_BYTES(ptr)								\
	_Generic(*(ptr), long : 0, unsigned long : 0, long long : 0,			\
		 unsigned long long : 0, default : sizeof(*(ptr)))

#define __CFDS_CELL(name, ptr)								\
	_Static_assert(sizeof(*(ptr)) > 1 &&						\
		       __builtin_types_compatible_p(typeof(ptr), typeof(&(ptr)[0])),	\
		       "pass the address of the whole array");				\
	__u64 name[(sizeof(*(ptr)) + 7) / 8]

#define __CFDS_COPY(cell, ptr)	__builtin_memcpy(cell, ptr, sizeof(*(ptr)))

static __always_inline void __cfds_op(struct cfds_op *op, __u8 code, const __u64 *key,
				      __u32 key_len, __u32 value_len)
{
	op->code = code;
	op->flags = (key_len ? CFDS_OP_F_KEY_BYTES : 0) |
		    (value_len ? CFDS_OP_F_BYTES : CFDS_OP_F_U64);
	op->key = key_len ? 0 : *key;
	op->key_len = key_len;
}

static __always_inline void __cfds_set_value(struct cfds_op *op, const __u64 *data,
					     const __u64 *cell, __u32 len)
{
	op->value = len ? (cell - data) * sizeof(*cell) : *cell;
	op->value_len = len;
}

static __always_inline void __cfds_set_expect(struct cfds_op *op, const __u64 *data,
					      const __u64 *cell, __u32 len)
{
	op->expect = len ? (cell - data) * sizeof(*cell) : *cell;
	op->expect_len = len;
}

static __always_inline void __cfds_set_ttl(struct cfds_op *op, __u64 ttl)
{
	if (ttl == CFDS_NEVER) {
		op->flags |= CFDS_OP_F_PERSIST;
	} else if (ttl) {
		op->flags |= CFDS_OP_F_TTL;
		op->expect = ttl;
	}
}

static __always_inline int __cfds_run(struct cfds_table *table, __u32 slot,
				      struct cfds_bpf_call *call, void *data, __u32 size, __u64 ttl)
{
	call->op.map = slot;
	__cfds_set_ttl(&call->op, ttl);
	return slot < CFDS_BPF_SLOTS_MAX ? bpf_cfds_run(table, call, data, size) : -EBADF;
}

static __always_inline int __cfds_add(struct cfds_table *table, __u32 slot,
				      struct cfds_bpf_call *call, void *data, __u32 size,
				      __u64 *prev, __u64 ttl)
{
	int err;

	if (ttl)
		call->op.flags |= CFDS_OP_F_KEEP_TTL;
	err = __cfds_run(table, slot, call, data, size, ttl);
	if (prev)
		*prev = call->result.value;
	return err;
}

/* A time would take the place of the expected value, so a touch follows in a transaction. */
static __always_inline int __cfds_cas(struct cfds_table *table, __u32 slot,
				      struct cfds_bpf_call calls[2], void *data, __u32 size,
				      __u64 ttl)
{
	if (!ttl || ttl == CFDS_NEVER || slot >= CFDS_BPF_SLOTS_MAX)
		return __cfds_run(table, slot, calls, data, size, ttl);
	calls[0].op.map = slot;
	calls[1].op.code = CFDS_OP_TOUCH;
	calls[1].op.map = slot;
	calls[1].op.flags = calls[0].op.flags;
	calls[1].op.key = calls[0].op.key;
	calls[1].op.key_len = calls[0].op.key_len;
	calls[0].op.flags |= CFDS_OP_F_PERSIST;
	__cfds_set_ttl(&calls[1].op, ttl);
	return bpf_cfds_transact(table, calls, 2 * sizeof(*calls), data, size);
}

#define __cfds_store(code, table, slot, key, value, ttl) ({				\
	struct { __CFDS_CELL(k, key); __CFDS_CELL(v, value); } __data = {};		\
	struct cfds_bpf_call __call = {};						\
											\
	__CFDS_COPY(__data.k, key);							\
	__CFDS_COPY(__data.v, value);							\
	__cfds_op(&__call.op, code, __data.k, __CFDS_BYTES(key), __CFDS_BYTES(value));	\
	__cfds_set_value(&__call.op, __data.k, __data.v, __CFDS_BYTES(value));		\
	__cfds_run(CFDS_IN(table), slot, &__call, &__data, sizeof(__data), ttl);	\
})

/* Leaves what it finds in the cells @found and @value, whose lengths are as from __CFDS_BYTES(). */
static __always_inline int __cfds_read(struct cfds_table *table, __u32 slot,
				       struct cfds_bpf_call *call, __u64 *data, __u32 size,
				       __u64 *found, __u32 found_len, __u64 *value, __u32 value_len)
{
	int err;

	call->op.map = slot;
	if (found_len)
		__cfds_set_value(&call->op, data, found, found_len);
	if (value_len) {
		call->op.buf = (value - data) * sizeof(*value);
		call->op.buf_len = value_len;
	}
	err = slot < CFDS_BPF_SLOTS_MAX ? bpf_cfds_read(table, call, data, size) : -EBADF;
	if (!found_len)
		*found = call->result.key;
	if (!value_len)
		*value = call->result.value;
	return err;
}

#define __cfds_give(ptr, cell, err) ({							\
	typeof(ptr) __to = (ptr);							\
											\
	if (__to && (err))								\
		__builtin_memset(__to, 0, sizeof(*__to));				\
	else if (__to)									\
		__builtin_memcpy(__to, cell, sizeof(*__to));				\
})

#define __cfds_find(code, table, slot, key, found, value) ({				\
	struct {									\
		__CFDS_CELL(k, key); __CFDS_CELL(f, found); __CFDS_CELL(v, value);	\
	} __data = {};									\
	struct cfds_bpf_call __call = {};						\
	int __err;									\
											\
	__CFDS_COPY(__data.k, key);							\
	__cfds_op(&__call.op, code, __data.k, __CFDS_BYTES(key), __CFDS_BYTES(value));	\
	__err = __cfds_read(CFDS_IN(table), slot, &__call, __data.k, sizeof(__data),	\
			    __data.f, __CFDS_BYTES(found), __data.v, __CFDS_BYTES(value)); \
	__cfds_give(found, __data.f, __err);						\
	__cfds_give(value, __data.v, __err);						\
	__err;										\
})

#define __cfds_nearest(code, kfunc, table, slot, key, found, value) ({			\
	_Static_assert(!__CFDS_BYTES(key) == !__CFDS_BYTES(found),			\
		       "one key is an integer, and the other is not");			\
	__builtin_choose_expr(__CFDS_BYTES(key) || __CFDS_BYTES(value),			\
		__cfds_find(code, table, slot, key, found, value),			\
		kfunc(CFDS_IN(table), slot, *(const __u64 *)(key), (__u64 *)(found),	\
		      (__u64 *)(value)));						\
})

#endif /* _UAPI_CFDS_BPF_H */
