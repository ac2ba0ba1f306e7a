/* SPDX-License-Identifier: GPL-2.0 */
/* What xdp.c shares with its BPF programs. */
#ifndef BENCH_XDP_H
#define BENCH_XDP_H

#include <linux/types.h>

#define MAP_KEYS	65536
#define TAPE_KEYS	(2 * MAP_KEYS)
/* For each run of a program, so that running it costs little beside them. */
#define RUN_KEYS	64

/* The keys to look up, of which half are present, and the sum of what has been found. */
struct tape {
	__u64 at;
	__u64 sum;
	__u64 keys[TAPE_KEYS];
};

struct wide_key {
	__u64 words[2];
};

/* The key of an LPM trie. */
struct prefix {
	__u32 bits;
	__be32 address;
};

static inline struct wide_key widen(__u64 key)
{
	return (struct wide_key){ { key, ~key } };
}

#endif /* BENCH_XDP_H */
