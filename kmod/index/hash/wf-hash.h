/* SPDX-License-Identifier: GPL-2.0 */
/* The root of wf-hash, and the limits from which the bound on an operation's steps follows. */
#ifndef _CFDS_WF_HASH_H
#define _CFDS_WF_HASH_H

#include "base/compat.h"

#define WFH_HEAD_BITS_MAX	24

/* An array is allocated without sleeping, so it stays within a page. */
#define WFH_ARRAY_BITS_MAX	9

#define WFH_LEAF_KEYS		CFDS_TUNE(3, 2)

/* Races for one slot that an updater loses before it forces an expansion there. */
#define WFH_LOSSES_MAX		CFDS_TUNE(8, 1)

/**
 * struct wfh - a wf-hash index
 * @head: the first array
 * @homes: one for each slot of @head, or NULL
 * @seed: of the hash
 * @head_bits: log2 of the slots in @head
 * @array_bits: log2 of the slots in every other array
 * @levels: bit n is set once there is an array n levels below @head
 */
struct wfh {
	unsigned long *head;
	struct wfh_home *homes;
	u64 seed;
	unsigned int head_bits;
	unsigned int array_bits;
	unsigned long levels;
};

#endif /* _CFDS_WF_HASH_H */
