// SPDX-License-Identifier: GPL-2.0
/* Give entries one deadline, touch nothing more, and time how the map gets rid of them. */
#include <inttypes.h>

#include "keys.h"
#include "reap.h"
#include "workload.h"

/* All in nanoseconds. */
#define FIRST_LEAD	20000000
#define FIRST_LEAD_EACH	1000
#define POLL_INTERVAL	250000
#define PATIENCE	60000000000

/* Not in the order of insertion, which is also that of memory. */
static uint64_t make_due(const struct subject *subject, const struct plan *plan, uint64_t deadline)
{
	uint64_t inserted = 0;

	for (uint64_t i = 0; i < plan->due; i++) {
		const uint64_t key = loaded_key(shuffled(i, plan->size, 77));

		inserted += subject->expiry->put_until(key, value_of(key), deadline);
	}
	subject->settle();
	return inserted;
}

uint64_t reap_sample(const struct subject *subject, const struct plan *plan, struct sample *sample)
{
	static uint64_t lead;	/* long enough to write the entries and settle the map */
	uint64_t inserted = 0, deadline, now, before, gone;
	double cpu;

	if (!lead)
		lead = FIRST_LEAD + FIRST_LEAD_EACH * plan->due;
	for (;; lead *= 2) {
		deadline = subject->expiry->now() + lead;
		inserted += make_due(subject, plan, deadline);
		before = subject->dropped();
		cpu = cpu_of_others();
		now = subject->expiry->now();
		if (now < deadline)
			break;
	}
	sleep_for(deadline - now);
	do {
		sleep_for(POLL_INTERVAL);
		gone = subject->dropped() - before;
		now = subject->expiry->now();
	} while (gone < plan->due && now < deadline + PATIENCE);
	if (gone != plan->due)
		die("%" PRIu64 " entries were due, and %" PRIu64 " went", plan->due, gone);
	/* The clock may leave out the latest time of a thread that is still running. */
	sleep_for(POLL_INTERVAL);
	sample->metric[METRIC_RATE] = 1e-6 * (double)gone / (cpu_of_others() - cpu);
	sample->metric[METRIC_REAP] = 1e-6 * (double)(now - deadline);
	return inserted;
}
