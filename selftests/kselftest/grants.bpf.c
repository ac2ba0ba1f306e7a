// SPDX-License-Identifier: GPL-2.0
/* For test-bpf-grants: a table, and BPF maps that only look like one. */
#include <linux/bpf.h>

#include "cfds-bpf.h"

CFDS_TABLE(maps, 2);
CFDS_TABLE(large, CFDS_BPF_SLOTS_MAX + 1);

#define LOOKALIKE(name, map_type, value_type)	\
	struct {				\
		__uint(type, map_type);		\
		__uint(max_entries, 2);		\
		__type(key, __u32);		\
		__type(value, value_type);	\
	} name SEC(".maps")

struct task_struct {
	int pid;
};

struct task_slot {
	const struct task_struct __attribute__((btf_type_tag("kptr"))) *task;
};

/* With const, clang would take it for the type of a table's slots. */
struct forgeable_slot {
	volatile struct cfds_bpf_grant __attribute__((btf_type_tag("kptr_untrusted"))) *grant;
};

struct wide_slot {
	__u64 forged;
	const struct cfds_bpf_grant __attribute__((btf_type_tag("kptr"))) *grant;
};

LOOKALIKE(numbers, BPF_MAP_TYPE_ARRAY, __u64);
LOOKALIKE(tasks, BPF_MAP_TYPE_ARRAY, struct task_slot);
LOOKALIKE(untrusted, BPF_MAP_TYPE_ARRAY, struct forgeable_slot);
LOOKALIKE(wide, BPF_MAP_TYPE_ARRAY, struct wide_slot);
LOOKALIKE(hashed, BPF_MAP_TYPE_HASH, struct cfds_bpf_slot);
LOOKALIKE(per_cpu, BPF_MAP_TYPE_PERCPU_ARRAY, struct cfds_bpf_slot);

/* It has clang describe the type. */
struct task_struct any_task = { 1 };

static __always_inline int get(void *table, __u32 slot)
{
	__u64 value;

	return bpf_cfds_get(table, slot, 0, &value) ?: value;
}

SEC("syscall")
int get_first(void *context)
{
	return get(&maps, 0);
}

SEC("syscall")
int get_beyond(void *context)
{
	return get(&maps, 2) != -EBADF ?: get(&maps, -1);
}

SEC("syscall")
int get_lookalikes(void *context)
{
	return get(&numbers, 0) != -EBADF || get(&tasks, 0) != -EBADF ||
	       get(&untrusted, 0) != -EBADF || get(&wide, 0) != -EBADF ||
	       get(&hashed, 0) != -EBADF || get(&per_cpu, 0) != -EBADF;
}

/* 1 while linger() runs, and then 2. */
volatile int stage;

static long is_past(__u32 round, const __u64 *end)
{
	return bpf_ktime_get_ns() >= *end;
}

SEC("xdp")
int linger(void *context)
{
	__u64 end = bpf_ktime_get_ns() + 300000000;

	stage = 1;
	bpf_loop(1 << 23, is_past, &end, 0);
	stage = 2;
	return XDP_DROP;
}

/* Some kernels destroy the kptr, and others leave it. None lets the value in. */
SEC("syscall")
int overwrite_first(void *context)
{
	const __u64 forged = 0xffff888000001000;
	const __u32 slot = 0;

	return bpf_map_update_elem(&maps, &slot, &forged, BPF_ANY);
}

char licence[] SEC("license") = "GPL";
