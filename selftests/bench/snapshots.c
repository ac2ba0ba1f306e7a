// SPDX-License-Identifier: GPL-2.0
/* Put a subject's snapshot in the state that its variant names, and time and weigh it. */
#include <inttypes.h>

#include "keys.h"
#include "snapshots.h"
#include "workload.h"

/* One key in so many changes behind a snapshot that is read. */
#define CHANGED_SHARE	10

static const struct subject *subject;
static double take_seconds;

/* Deletes, new values and inserts take turns. Returns how many keys have changed. */
static uint64_t change_some(uint64_t size)
{
	const uint64_t each = size / CHANGED_SHARE / 3;

	if (size + each > setup.range)
		die("the range has too few keys to insert");
	for (uint64_t i = 0; i < each; i++) {
		/* Not in the order of insertion, which is also that of memory. */
		const uint64_t deleted = loaded_key(shuffled(2 * i, size, 77));
		const uint64_t altered = loaded_key(shuffled(2 * i + 1, size, 77));
		const uint64_t added = loaded_key(size + i);

		if (!subject->remove(deleted) || !subject->remove(altered) ||
		    !subject->insert(altered, value_of(altered) + 1) ||
		    !subject->insert(added, value_of(added)))
			die("an operation gave a wrong result");
	}
	return 3 * each;
}

/* Change every key of the range, present or not, and change it back. */
static uint64_t change_all(void)
{
	for (uint64_t place = 0; place < setup.range; place++) {
		const uint64_t key = shuffled(place, setup.range, 77);
		const bool added = subject->insert(key, value_of(key));

		if (!subject->remove(key) || !(added || subject->insert(key, value_of(key))))
			die("an operation gave a wrong result");
	}
	return setup.range;
}

void snapshots_prepare(const struct subject *chosen, uint64_t size)
{
	uint64_t changed, saved, bytes;

	subject = chosen;
	if (!(setup.variant & (VARIANT_SNAPSHOT | VARIANT_SAVED)))
		return;
	subject->snapshot->take();
	changed = setup.variant & VARIANT_SAVED ? change_all() : change_some(size);
	subject->settle();
	saved = subject->snapshot->saved(&bytes);
	if (saved != changed)
		die("%" PRIu64 " keys changed, and the snapshot saved %" PRIu64, changed, saved);
	if (setup.variant & VARIANT_SNAPSHOT)
		subject->snapshot->read();
}

void snapshots_before_slice(void)
{
	double start;

	if (!(setup.variant & VARIANT_SAVING))
		return;
	/* Warm this code, which a slice pushes out of the caches only on a large map. */
	subject->snapshot->take();
	subject->snapshot->close();
	start = seconds_on(CLOCK_MONOTONIC);
	subject->snapshot->take();
	take_seconds = seconds_on(CLOCK_MONOTONIC) - start;
}

void snapshots_after_slice(struct sample *sample)
{
	uint64_t saved, bytes;

	if (!(setup.variant & VARIANT_SNAPSHOTS))
		return;
	saved = subject->snapshot->saved(&bytes);
	sample->metric[METRIC_SAVED] = (double)saved;
	if (saved)
		sample->metric[METRIC_SAVED_BYTES] = (double)bytes / (double)saved;
	if (setup.variant & VARIANT_SAVING) {
		sample->metric[METRIC_TAKE] = take_seconds * 1e6;
		subject->snapshot->close();
	}
}
