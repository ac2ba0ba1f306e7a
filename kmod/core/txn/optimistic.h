/* SPDX-License-Identifier: GPL-2.0 */
/* An attempt at a transaction that marks only the keys that it writes, and those at its end. */
#ifndef _CFDS_OPTIMISTIC_H
#define _CFDS_OPTIMISTIC_H

#include "core/txn/job.h"
#include "core/txn/runner.h"

/*
 * Outside a section: run the job once. Returns CFDS_STOP_DECIDED with @result and the
 * job's outputs filled in, CFDS_STOP_CONFLICT, or else why only a descriptor will do.
 */
enum cfds_stop cfds_optimistic_attempt(struct cfds_txn *txn, struct cfds_job *job, int *result);

#endif /* _CFDS_OPTIMISTIC_H */
