/* SPDX-License-Identifier: GPL-2.0 */
/* How test-kernel-api has cfds-test.ko run a case, in the calling process. */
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
	CFDS_TEST_ADD_TO_FD,	/* add 1 to key 0 of @fd, @rounds times */
	CFDS_TEST_NEW_FD,	/* return a map in which key 0 holds @rounds */
	CFDS_TEST_FILL_IN_RECLAIM, /* insert up to @rounds keys into @fd, and return the error */
	CFDS_TEST_SWAP_COUNT,	/* set the count of key 0's string to @rounds; return the old */
	CFDS_TEST_CASES
};

/**
 * struct cfds_test_run - CFDS_TEST_RUN
 * @config: the kind of map to test
 * @which: an enum cfds_test_case
 * @rounds: how much work to do
 * @fd: for the cases that work on a descriptor
 * @write: whether to take or give a writable descriptor
 * @seed: of the random numbers
 * @failure: out: the first check that failed, or empty
 */
struct cfds_test_run {
	struct cfds_config config;
	__u32 which;
	__u32 rounds;
	__s32 fd;
	__u32 write;
	__aligned_u64 seed;
	char failure[184];
};

#define CFDS_TEST_RUN	_IOWR(CFDS_IOC_MAGIC, 0xf0, struct cfds_test_run)

#endif /* _CFDS_TEST_H */
