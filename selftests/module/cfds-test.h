/* SPDX-License-Identifier: GPL-2.0 */
/* How a test has cfds-test.ko run a case, in the calling process. */
#ifndef _CFDS_TEST_H
#define _CFDS_TEST_H

#include "cfds.h"

enum cfds_test_case {
	CFDS_TEST_OPERATIONS,
	CFDS_TEST_BYTES,
	CFDS_TEST_TRANSACTIONS,
	CFDS_TEST_REFUSALS,
	CFDS_TEST_KEYS,
	CFDS_TEST_KEY_TRANSACTIONS,
	CFDS_TEST_CONTEXTS,
	CFDS_TEST_ATOMIC_LOAD,
	CFDS_TEST_SNAPSHOTS,
	CFDS_TEST_SNAPSHOT_REFUSALS,
	CFDS_TEST_SNAPSHOT_CONTEXTS,
	CFDS_TEST_NAMES,
	CFDS_TEST_EXPIRY,
	CFDS_TEST_EXPIRY_CONTEXTS,
	CFDS_TEST_WAITS,
	CFDS_TEST_ADD_TO_FD,	/* add 1 to key 0 of @fd, @rounds times */
	CFDS_TEST_NEW_FD,	/* return a map in which key 0 holds @rounds */
	CFDS_TEST_FILL_IN_RECLAIM, /* insert up to @rounds keys into @fd, and return the error */
	CFDS_TEST_SWAP_COUNT,	/* set the count of key 0's string to @rounds; return the old */
	CFDS_TEST_SNAPSHOT_FD,	/* return a snapshot of @fd, with @rounds for max_saved */
	CFDS_TEST_ADD_TO_NAME,	/* add 1 to key 0 of @name, @rounds times */
	CFDS_TEST_LINK,		/* put a map in which key 0 holds @rounds in the place of @name */
	CFDS_TEST_GIVE_AWAY,	/* give @name the mode below, user @rounds and the next group */
	CFDS_TEST_UNLINK_FD,
	CFDS_TEST_RUN_PROGRAM,	/* return what the BPF program @fd does in the context @write */
	CFDS_TEST_CASES
};

/* The last two are on another CPU, and repeat @rounds times or until the result is not zero. */
enum cfds_test_context {
	CFDS_TEST_NO_PREEMPTION,
	CFDS_TEST_NO_INTERRUPTS,
	CFDS_TEST_INTERRUPT,
	CFDS_TEST_NMI,		/* ENOTTY where it cannot send one */
};

#define CFDS_TEST_MODE	0664

/**
 * struct cfds_test_run - CFDS_TEST_RUN
 * @config: the kind of map to test
 * @which: an enum cfds_test_case
 * @rounds: how much work to do
 * @fd: for the cases that work on a descriptor
 * @write: whether to take or give a writable descriptor
 * @seed: of the random numbers
 * @name: for the cases that work on a name; the others that they use start with it
 * @failure: out: the first check that failed, or empty
 */
struct cfds_test_run {
	struct cfds_config config;
	__u32 which;
	__u32 rounds;
	__s32 fd;
	__u32 write;
	__aligned_u64 seed;
	char name[CFDS_NAME_MAX + 1];
	char failure[184];
};

#define CFDS_TEST_RUN	_IOWR(CFDS_IOC_MAGIC, 0xf0, struct cfds_test_run)

#endif /* _CFDS_TEST_H */
