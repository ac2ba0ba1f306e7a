/* SPDX-License-Identifier: GPL-2.0 */
/* What a process asks of the relay's BPF programs, in memory that they share. */
#ifndef LETTER_H
#define LETTER_H

#include "cfds.h"

#define LETTER_DATA	(4 * CFDS_VALUE_MAX)

/* Which kfunc to call. The three for integers take calls[0] apart, and put its result together. */
enum letter_verb {
	LETTER_RUN,
	LETTER_TRANSACT,
	LETTER_READ,
	LETTER_SCAN,
	LETTER_GET,
	LETTER_FLOOR,
	LETTER_CEIL,
};

/* It has room for one call more than a transaction may have. */
struct letter {
	__u64 verb;
	__u64 opened;	/* set by the BPF program */
	__u64 calls_size;
	__u64 data_size;
	struct cfds_bpf_scan scan;
	struct cfds_bpf_call calls[CFDS_BPF_OPS_MAX + 1];
	unsigned char data[LETTER_DATA];
};

#endif /* LETTER_H */
