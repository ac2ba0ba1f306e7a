// SPDX-License-Identifier: GPL-2.0
/* A BPF program of each type that bpf(2) can run. It makes the call that a letter describes. */
#include <linux/bpf.h>

#include "cfds-bpf.h"
#include "letter.h"

CFDS_TABLE(maps, CFDS_BPF_SLOTS_MAX);

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(map_flags, BPF_F_MMAPABLE);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct letter);
} letters SEC(".maps");

static __always_inline int look_up(struct letter *letter)
{
	const struct cfds_op *op = &letter->calls->op;
	struct cfds_result *result = &letter->calls->result;

	result->key = op->key;
	if (letter->verb == LETTER_GET)
		return cfds_get(&maps, op->map, &op->key, &result->value);
	if (letter->verb == LETTER_FLOOR)
		return cfds_floor(&maps, op->map, &op->key, &result->key, &result->value);
	return cfds_ceil(&maps, op->map, &op->key, &result->key, &result->value);
}

static __always_inline int deliver(__u32 number, int may_write)
{
	struct letter *letter = bpf_map_lookup_elem(&letters, &number);
	__u64 calls_size, size;

	if (!letter)
		return -EBADMSG;
	letter->opened = 1;
	calls_size = letter->calls_size;
	size = letter->data_size;
	if (calls_size > sizeof(letter->calls) || size > sizeof(letter->data))
		return -EBADMSG;
	switch (letter->verb) {
	case LETTER_RUN:
		return may_write ? bpf_cfds_run(CFDS_IN(&maps), letter->calls, letter->data, size) :
				   -EBADMSG;
	case LETTER_TRANSACT:
		return may_write ? bpf_cfds_transact(CFDS_IN(&maps), letter->calls, calls_size,
						     letter->data, size) : -EBADMSG;
	case LETTER_READ:
		return bpf_cfds_read(CFDS_IN(&maps), letter->calls, letter->data, size);
	case LETTER_SCAN:
		return bpf_cfds_scan(CFDS_IN(&maps), &letter->scan, letter->data, size);
	default:
		return look_up(letter);
	}
}

SEC("xdp")
int by_xdp(struct xdp_md *packet)
{
	const __u32 *number = (void *)(long)packet->data;

	if ((void *)(number + 1) > (void *)(long)packet->data_end)
		return -EBADMSG;
	return deliver(*number, 1);
}

SEC("tc")
int by_tc(struct __sk_buff *skb)
{
	return deliver(skb->mark, 1);
}

/* It can only return a verdict. */
SEC("cgroup_skb/ingress")
int by_cgroup(struct __sk_buff *skb)
{
	skb->cb[0] = deliver(skb->mark, 1);
	return 1;
}

SEC("syscall")
int by_syscall(const __u64 *number)
{
	return deliver(*number, 1);
}

SEC("raw_tp")
int by_tracing(const __u64 *number)
{
	return deliver(*number, 0);
}

char licence[] SEC("license") = "GPL";
