/* SPDX-License-Identifier: GPL-2.0 */
/* What probes.bpf.c shares with test-bpf-contexts.c. */
#ifndef PROBES_H
#define PROBES_H

/* Both are ordered. The second has byte keys and values. */
enum { NUMBERS, STRINGS };

/* Each map holds one entry that no writer touches, and no key between it and twice as much. */
#define STEADY_KEY	0x4000000000000000ULL
#define STEADY_VALUE	0x7777777777777777ULL
#define STEADY_NAME	"steady.."
#define STEADY_TEXT	"as it always was"

struct tally {
	__u64 right;
	__u64 wrong;
	__u64 busy;
};

#endif
