// SPDX-License-Identifier: GPL-2.0
/* For xdp.c: each workload on a cfds map, and as it would be written for a BPF map. */
#include <linux/bpf.h>

#include "cfds-bpf.h"
#include "xdp.h"

CFDS_TABLE(ours, 1);

/* The loader sets its type and sizes. */
struct {
	__uint(type, BPF_MAP_TYPE_HASH);
} theirs SEC(".maps");

struct tape tape;

static __always_inline __u64 found(const __u64 *value)
{
	return value ? *value : 0;
}

static __always_inline __u64 our_get(__u64 key)
{
	__u64 value;

	return cfds_get(&ours, 0, &key, &value) ? 0 : value;
}

static __always_inline __u64 their_get(__u64 key)
{
	return found(bpf_map_lookup_elem(&theirs, &key));
}

static __always_inline __u64 our_get16(__u64 key)
{
	const struct wide_key wide = widen(key);
	__u64 value;

	return cfds_get(&ours, 0, &wide, &value) ? 0 : value;
}

static __always_inline __u64 their_get16(__u64 key)
{
	struct wide_key wide = widen(key);

	return found(bpf_map_lookup_elem(&theirs, &wide));
}

/* The tape's even keys are those that are present. */
static __always_inline __u64 our_add(__u64 key)
{
	key &= ~1ULL;
	return !cfds_add(&ours, 0, &key, 1, NULL, 0);
}

static __always_inline __u64 their_add(__u64 key)
{
	__u64 *count;

	key &= ~1ULL;
	count = bpf_map_lookup_elem(&theirs, &key);
	if (count)
		__sync_fetch_and_add(count, 1);
	return !!count;
}

/* A range is its first address, and its value is the last. */
static __always_inline __u64 our_range(__u64 address)
{
	__u64 first, last;

	return cfds_floor(&ours, 0, &address, &first, &last) || address > last ? 0 : last;
}

static __always_inline __u64 their_range(__u64 address)
{
	struct prefix prefix = { 32, __builtin_bswap32(address) };

	return found(bpf_map_lookup_elem(&theirs, &prefix));
}

#define PROGRAM(name) \
	SEC("xdp") \
	int name##_program(struct xdp_md *packet) \
	{ \
		const __u64 *keys = &tape.keys[tape.at & (TAPE_KEYS - RUN_KEYS)]; \
		__u64 sum = 0; \
		\
		for (int i = 0; i < RUN_KEYS; i++) \
			sum += name(keys[i]); \
		tape.at += RUN_KEYS; \
		tape.sum += sum; \
		return XDP_DROP; \
	}

PROGRAM(our_get)
PROGRAM(their_get)
PROGRAM(our_get16)
PROGRAM(their_get16)
PROGRAM(our_add)
PROGRAM(their_add)
PROGRAM(our_range)
PROGRAM(their_range)

char licence[] SEC("license") = "GPL";
