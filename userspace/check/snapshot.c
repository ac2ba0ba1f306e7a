// SPDX-License-Identifier: GPL-2.0
/*
 * The reads of a snapshot are one read-only transaction, which happens within the call
 * that took it. So they get that call's thread and times, and it gets their steps.
 */
#include <inttypes.h>
#include <stdlib.h>

#include "check.h"

void backdate_reads(struct history *h)
{
	for (struct call *call = h->calls.at; call < h->calls.at + h->calls.count; call++) {
		const struct snapshot *snapshot;
		const struct call *taking;

		if (call->snapshot == NONE)
			continue;
		h->line = call->line;
		snapshot = &h->snapshots.at[call->snapshot];
		if (snapshot->taking == NONE) {
			reject(h, MALFORMED, "no line takes snapshot %" PRIu64, snapshot->name);
			return;
		}
		taking = &h->calls.at[snapshot->taking];
		if (call->start < taking->end)
			reject(h, MALFORMED, "the read starts before line %u takes its snapshot",
			       taking->line);
		call->start = taking->start;
		call->end = taking->end;
		call->thread = taking->thread;
	}
}

struct sighting {
	uint64_t key;
	uint32_t snapshot, map, call, state;
};

/* Counts come after all keys, so that a search can leave them out, or look at them last. */
static int compare_sightings(const void *left, const void *right)
{
	const struct sighting *a = left, *b = right;

	return COMPARE(a->snapshot, b->snapshot) ?: COMPARE(a->map, b->map) ?:
	       COMPARE(a->key, b->key) ?: COMPARE(a->call, b->call);
}

/* Take the steps of all reads of snapshots out of the history, and close the gaps. */
static struct sighting *extract_sightings(struct history *h, uint32_t *count)
{
	ARRAY(struct sighting) sightings = {};
	uint32_t kept = 0;

	for (uint32_t i = 0; i < h->steps.count; i++) {
		const struct step *step = &h->steps.at[i];
		const struct cell *cell = cell_of(h, step);
		struct call *call = &h->calls.at[step->call];

		if (call->snapshot != NONE) {
			*APPEND(sightings) = (struct sighting){
				cell->key, call->snapshot, cell->map, step->call, step->before,
			};
			call->count = 0;
			continue;
		}
		if (call->first == i)
			call->first = kept;
		h->steps.at[kept++] = *step;
	}
	h->steps.count = kept;
	*count = sightings.count;
	return sightings.at;
}

void merge_reads(struct history *h)
{
	uint32_t count;
	struct sighting *sightings = extract_sightings(h, &count);

	if (count)
		qsort(sightings, count, sizeof(*sightings), compare_sightings);
	for (uint32_t i = 0; i < count && h->verdict == LEGAL; i++) {
		const struct sighting *sighting = &sightings[i];
		struct call *taking = &h->calls.at[h->snapshots.at[sighting->snapshot].taking];
		const uint32_t next = h->steps.count;

		add_step(h, sighting->call, sighting->state, sighting->state);
		if (!taking->count)
			taking->first = next;
		if (!taking->count ||
		    cell_of(h, &h->steps.at[next - 1]) != cell_of(h, &h->steps.at[next])) {
			taking->count++;
		} else if (h->steps.at[next - 1].before == sighting->state) {
			h->steps.count--;
		} else {
			h->verdict = ILLEGAL;
			explain_disagreement(h, next - 1, next);
		}
	}
	free(sightings);
}
