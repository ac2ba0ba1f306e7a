/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What orders the core's accesses to keys. A write takes effect by a replace(), an exchange() or a
 * decision, each of which is a full barrier if it succeeds: see map-published.litmus. An index
 * orders a lookup only before what depends on it, so readers add the rest here.
 *
 * A comment on a barrier names its test, which is in selftests/models/litmus.
 */
#ifndef _CFDS_ORDER_H
#define _CFDS_ORDER_H

#include <linux/atomic.h>

#include "base/compat.h"

/* After an acquire or a read barrier: every CPU can see the stores that this one has seen. */
static inline void cfds_agree(void)
{
	if (CFDS_MULTICOPY_ATOMIC)
		return;
	/* Pairs with itself, and with any full barrier: map-agree.litmus, txn-agree.litmus. */
	smp_mb();
}

/* After reading entries, or a thread could see a commit on one key and then miss it on the next. */
static inline void cfds_after_lookup(void)
{
	/* Pairs with the full barrier of replace(): map-commit-seen.litmus. */
	smp_rmb();
	cfds_agree();
}

#endif /* _CFDS_ORDER_H */
