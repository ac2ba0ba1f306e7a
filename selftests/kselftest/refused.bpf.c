// SPDX-License-Identifier: GPL-2.0
/* BPF programs that the verifier must admit as they are, and refuse once the loader sets `bad`. */
#include <linux/bpf.h>

#include "cfds-bpf.h"

CFDS_TABLE(maps, 2);

const volatile int bad;
const volatile __u64 constant;

#define REFUSED(name, place, good, wrong) \
	SEC(place) \
	int name(void *context) \
	{ \
		const __u32 first = 0, second = 1; \
		struct cfds_bpf_slot *slot = bpf_map_lookup_elem(&maps, &first); \
		struct cfds_bpf_slot *other = bpf_map_lookup_elem(&maps, &second); \
		struct cfds_table *table = CFDS_IN(&maps); \
		struct cfds_bpf_call call __attribute__((unused)) = {}; \
		__u64 word = 0; \
		\
		if (!slot || !other) \
			return 0; \
		if (bad) \
			wrong; \
		else \
			good; \
		return 0; \
	}

#define GET		bpf_cfds_get(table, 0, 0, &word)
#define READ		bpf_cfds_read(table, &call, &word, sizeof(word))
#define RUN		bpf_cfds_run(table, &call, &word, sizeof(word))
#define TRANSACT	bpf_cfds_transact(table, &call, sizeof(call), &word, sizeof(word))

REFUSED(tracepoint_writes, "raw_tp/kmalloc", READ, RUN)
REFUSED(fentry_writes, "fentry/cfds_run", READ, RUN)
REFUSED(kprobe_transacts, "kprobe/cfds_run", READ, TRANSACT)
REFUSED(perf_event_writes, "perf_event", READ, RUN)
REFUSED(filter_transacts, "socket", READ, TRANSACT)

REFUSED(data_too_long, "xdp", RUN, bpf_cfds_run(table, &call, &word, 1024))
REFUSED(calls_too_long, "action", TRANSACT, bpf_cfds_transact(table, &call, 1024, &word, 0))
REFUSED(call_too_short, "cgroup/sysctl", RUN, bpf_cfds_read(table, (void *)&constant, &word, 0))
REFUSED(null_output, "cgroup/connect4", RUN, bpf_cfds_get(table, 0, 0, NULL))
REFUSED(constant_output, "cgroup/dev", RUN, bpf_cfds_get(table, 0, 0, (__u64 *)&constant))
REFUSED(number_for_table, "xdp", GET, bpf_cfds_get((void *)constant + 64, 0, 0, &word))
REFUSED(slot_for_table, "xdp", GET, bpf_cfds_get((void *)slot, 0, 0, &word))

REFUSED(grant_forged, "xdp", GET, slot->grant = (void *)64)
REFUSED(grant_copied, "xdp", GET, other->grant = slot->grant)
REFUSED(grant_overwritten, "xdp", GET, bpf_cfds_get(table, 0, 0, (__u64 *)slot))
REFUSED(grant_hidden, "xdp", GET, bpf_kptr_xchg(other, bpf_kptr_xchg(slot, NULL)))

char licence[] SEC("license") = "GPL";
