/* SPDX-License-Identifier: GPL-2.0 */
/* The limits of wf-hash, from which the bound on an operation's steps follows. */
#ifndef _CFDS_WF_HASH_H
#define _CFDS_WF_HASH_H

#include "base/compat.h"

#define WFH_HEAD_BITS_MAX	24

/* An array is allocated without sleeping, so it stays within a page. */
#define WFH_ARRAY_BITS_MAX	9

#define WFH_LEAF_KEYS		CFDS_TUNE(3, 2)

/* Races for one slot that an updater loses before it forces an expansion there. */
#define WFH_LOSSES_MAX		CFDS_TUNE(8, 1)

#endif /* _CFDS_WF_HASH_H */
