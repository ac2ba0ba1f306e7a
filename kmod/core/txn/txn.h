/* SPDX-License-Identifier: GPL-2.0 */
/* Transactions, for the thread that asks for one. */
#ifndef _CFDS_TXN_H
#define _CFDS_TXN_H

#include "core/txn/job.h"

/* Module parameters: the failures after which a transaction marks its reads, and is announced. */
extern unsigned int cfds_optimistic_tries;
extern unsigned int cfds_announce_after;

int __must_check cfds_job_run(struct cfds_job *job, gfp_t gfp);

/* Its attempts, for a job that is checked. -EXFULL with no answer asks for cfds_make_room(). */
int __must_check cfds_job_attempt(struct cfds_job *job, gfp_t gfp);

#endif /* _CFDS_TXN_H */
