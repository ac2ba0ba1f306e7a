/* SPDX-License-Identifier: GPL-2.0 */
/* A transaction, with what only the module's own callers can say of it. */
#ifndef _CFDS_JOB_H
#define _CFDS_JOB_H

#include "cfds-kernel.h"

struct cfds_places;

/**
 * struct cfds_job - a transaction
 * @spec: what any caller gives
 * @unwritten: BIT() of each of its maps that it has no operation to write
 * @read_only: BIT() of each of those that its caller may not write, nor make grow
 * @urgent: it only frees memory, so it may overdraw a cgroup
 * @straight: its body is ours and decides nothing by what it reads, but where to
 *	end. So it may see an inconsistent state, and fills in all of spec.out itself.
 * @timed: one of its maps expires
 * @keys_size: if spec.in is a list of requests, what their byte keys take when packed
 * @keep: if set, called after spec.out is filled in, while the bytes lent to the
 *	body are still alive
 * @places: if set, one for each map; an attempt that room could be made for notes it there
 * @answered: out: it has an outcome, so spec.out is filled in
 * @failed_at: out: the runner's @at when the transaction aborted, or CFDS_NOWHERE
 */
struct cfds_job {
	struct cfds_txn_spec spec;
	u16 unwritten;
	u16 read_only;
	bool urgent;
	bool straight;
	bool timed;
	u32 keys_size;
	void (*keep)(const struct cfds_txn_spec *spec);
	struct cfds_places *places;
	bool answered;
	u32 failed_at;
};

#endif /* _CFDS_JOB_H */
