// SPDX-License-Identifier: GPL-2.0
/* A transaction from its start to its end: the attempts, and making room between them. */
#include <linux/export.h>
#include <linux/random.h>

#include "core/reap.h"
#include "core/txn/runner.h"
#include "core/txn/txn.h"

static int cfds_spec_check(const struct cfds_txn_spec *spec)
{
	if (!spec->fn || !spec->nr_maps)
		return -EINVAL;
	return spec->nr_maps > CFDS_TXN_MAPS_MAX || spec->max_ops > CFDS_TXN_OPS_MAX ? -E2BIG : 0;
}

/* Room is made while the transaction claims no key, since that takes transactions too. */
static noinline int cfds_job_run_mortal(struct cfds_job *job, gfp_t gfp)
{
	struct cfds_places places[CFDS_TXN_MAPS_MAX] = {};
	const struct cfds_txn_spec *spec = &job->spec;
	struct cfds_ctx ctx;
	unsigned int i;
	int result;

	cfds_ctx_init(&ctx, gfp, 0);
	job->places = places;
	for (i = 0; i < spec->nr_maps; i++) {
		job->timed |= spec->maps[i]->expires;
		if (spec->maps[i]->evicts)
			places[i].pin = get_random_u32() | 1;
	}
	while ((result = cfds_job_attempt(job, gfp)) == -EXFULL && !job->answered) {
		result = cfds_make_room(spec->maps, spec->nr_maps, places, &ctx) ?:
			 cfds_breathe(&ctx);
		if (result)
			break;
	}
	if (!job->answered && result != -ENOSPC && result != -EOVERFLOW)
		job->failed_at = CFDS_NOWHERE;
	cfds_leave_room(spec->maps, spec->nr_maps, places);
	job->places = NULL;

	for (i = 0; !result && i < spec->nr_maps; i++) {
		if (spec->maps[i]->expires && !(job->unwritten & BIT(i)))
			cfds_reap_share(spec->maps[i], spec->max_ops, gfp);
	}
	return result;
}

int cfds_job_run(struct cfds_job *job, gfp_t gfp)
{
	const struct cfds_txn_spec *spec = &job->spec;
	const int err = cfds_spec_check(spec);
	unsigned int i;
	bool mortal;

	might_alloc(gfp);
	job->failed_at = CFDS_NOWHERE;
	if (err)
		return err;
	mortal = spec->maps[0]->mortal;
	for (i = 1; i < spec->nr_maps; i++) {
		mortal |= spec->maps[i]->mortal;
		if (!(job->unwritten & BIT(i)))
			job->unwritten &= ~BIT(cfds_first_index(spec->maps, i));
	}
	return unlikely(mortal) ? cfds_job_run_mortal(job, gfp) : cfds_job_attempt(job, gfp);
}

int cfds_transact(const struct cfds_txn_spec *spec, gfp_t gfp)
{
	struct cfds_job job = { .spec = *spec };

	if (unlikely(spec->in_size > CFDS_VALUE_MAX || spec->out_size > CFDS_VALUE_MAX))
		return cfds_spec_check(spec) ?: -E2BIG;
	return cfds_job_run(&job, gfp);
}
EXPORT_SYMBOL_GPL(cfds_transact);
