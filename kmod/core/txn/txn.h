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

/* cfds_transact_batch(), for a caller that has refused every write to its @read_only maps. */
int __must_check cfds_batch_run(struct cfds_map *const *maps, unsigned int nr_maps, u16 read_only,
				const struct cfds_request *reqs, struct cfds_reply *replies,
				unsigned int count, u32 *failed_at, gfp_t gfp);

#endif /* _CFDS_TXN_H */
