// SPDX-License-Identifier: GPL-2.0
/* Tracing programs in the worst places. Each makes every kind of read, and keeps count. */
#include <linux/bpf.h>

#include "cfds-bpf.h"
#include "probes.h"

CFDS_TABLE(maps, 2);

struct tally tally;

struct name {
	char text[sizeof(STEADY_NAME) - 1];
} __attribute__((aligned(8)));

struct text {
	__u64 words[(sizeof(STEADY_TEXT) - 1) / 8];
};

static __always_inline void count(int err, int right)
{
	if (err == -EBUSY)
		__sync_fetch_and_add(&tally.busy, 1);
	else
		__sync_fetch_and_add(!err && right ? &tally.right : &tally.wrong, 1);
}

static __always_inline int is_steady(const struct text *text)
{
	const union {
		char bytes[sizeof(STEADY_TEXT)];
		struct text text;
	} want = { STEADY_TEXT };

	return text->words[0] == want.text.words[0] && text->words[1] == want.text.words[1];
}

static __always_inline void read_strings(void)
{
	struct name name, found;
	struct text text;
	int err;

	__builtin_memcpy(&name, STEADY_NAME, sizeof(name));
	name.text[sizeof(name) - 1]++;
	err = cfds_floor(&maps, STRINGS, &name, &found, &text);
	count(err, is_steady(&text));
}

static __noinline int read_all(void)
{
	const __u64 key = STEADY_KEY, above = STEADY_KEY + 5;
	struct cfds_bpf_scan scan = {
		.slot = NUMBERS, .flags = CFDS_SCAN_REVERSE | CFDS_SCAN_FROM, .key = above,
	};
	__u64 found, value;
	int err;

	err = cfds_get(&maps, NUMBERS, &key, &value);
	count(err, value == STEADY_VALUE);
	err = cfds_floor(&maps, NUMBERS, &above, &found, &value);
	count(err, found == key && value == STEADY_VALUE);
	err = bpf_cfds_scan(CFDS_IN(&maps), &scan, &scan, 0);
	count(err, scan.key == key && scan.value == STEADY_VALUE);
	read_strings();
	return 0;
}

#define PROBE(name, place) \
	SEC(place) \
	int name(void *context) \
	{ \
		return read_all(); \
	}

PROBE(allocator_kmalloc, "raw_tp/kmalloc")
PROBE(allocator_kfree, "raw_tp/kfree")
/* With a spinlock held and interrupts off. */
PROBE(signals, "raw_tp/signal_generate")
/*
 * In a transaction, in the adapter, and as an entry is being written. Not raw_tp: with lockdep,
 * Linux 6.12 warns when one is detached from any module.
 */
PROBE(inside_commit, "tp/cfds/cfds_commit")
PROBE(inside_adapter, "tp/cfds/cfds_adapt")
PROBE(inside_retire, "fentry/cfds_reclaim")
PROBE(inside_kprobe, "kprobe/cfds_run")
/* For the test module to run. */
PROBE(anywhere, "raw_tp")

/* Each interrupts the others' reads. */
#define NESTED(name) \
	SEC("fentry/cfds_peek_run") \
	int name(void *context) \
	{ \
		read_strings(); \
		return 0; \
	}

NESTED(nested_1)
NESTED(nested_2)
NESTED(nested_3)
NESTED(nested_4)
NESTED(nested_5)

/* It sleeps, and so is in no RCU section. */
PROBE(nested_start, "syscall")

char licence[] SEC("license") = "GPL";
