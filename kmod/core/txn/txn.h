/* SPDX-License-Identifier: GPL-2.0 */
/* Transactions, for the thread that asks for one. */
#ifndef _CFDS_TXN_H
#define _CFDS_TXN_H

#include "cfds-kernel.h"

/* Failures after which a transaction is announced. A module parameter. */
extern unsigned int cfds_announce_after;

/**
 * struct cfds_job - a transaction, with what only the module's own callers need
 * @spec: the transaction
 * @urgent: it only frees memory, so it may overdraw a cgroup
 * @keep: if set, called after spec.out is filled in, while the bytes lent to the
 *	function are still alive
 * @failed_at: out: the runner's @at when the transaction aborted, or CFDS_NOWHERE
 */
struct cfds_job {
	struct cfds_txn_spec spec;
	bool urgent;
	void (*keep)(const struct cfds_txn_spec *spec);
	u32 failed_at;
};

int __must_check cfds_job_run(struct cfds_job *job, gfp_t gfp);

#endif /* _CFDS_TXN_H */
