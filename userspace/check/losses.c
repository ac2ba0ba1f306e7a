// SPDX-License-Identifier: GPL-2.0
/*
 * Every write tells what it replaced. So an entry that no write found has gone by itself,
 * or is still there at the end. Either way one more call deletes it: at its deadline, or in
 * a map that evicts at any time until then. The search places that call like any other.
 */
#include <stdlib.h>

#include "check.h"

/* The entries of one state. All but @made is about those that no write is known to end. */
struct fate {
	struct span span;
	uint64_t made, due;
	int64_t left;		/* writes to the state, less those from it */
	uint32_t line;
};

static void add_entry(const struct history *h, struct fate *fate, uint32_t index)
{
	const struct entry *entry = &h->entries.at[index];
	const struct call *call = caller_of(h, index);
	uint64_t start = entry->seen;

	fate->made = max_of(fate->made, call->end);
	if (entry->ender != NONE)
		return;
	if (!h->evict_at[cell_of(h, &h->steps.at[index])->map])
		start = max_of(start, entry->deadline.first);
	/* If its deadline has passed, it goes as soon as it is stored. */
	widen(&fate->span, start, max_of(start, max_of(entry->deadline.last, call->end)));
	fate->due = min_of(fate->due, entry->deadline.first);
	fate->line = call->line;
}

static void add_loss(struct history *h, const struct fate *fate, uint32_t state)
{
	*APPEND(h->losses) = (struct loss){ h->calls.count, fate->made, fate->due };
	*APPEND(h->calls) = (struct call){
		.start = fate->span.first, .end = fate->span.last, .line = fate->line,
		.first = h->steps.count, .count = 1, .snapshot = NONE, .is_loss = true,
	};
	add_step(h, h->calls.count - 1, state, h->cells.at[h->states.at[state].cell].absent);
}

void add_losses(struct history *h)
{
	uint64_t last_return = 0;
	struct fate *fates;

	if (!h->entries.count)
		return;
	fates = allocate(h->states.count, sizeof(*fates));
	for (uint32_t i = 0; i < h->states.count; i++)
		fates[i] = (struct fate){ .span.first = CFDS_NEVER, .due = CFDS_NEVER };
	for (uint32_t i = 0; i < h->steps.count; i++) {
		const struct step *step = &h->steps.at[i];

		fates[step->before].left--;
		fates[step->after].left++;
		if (h->entries.at[i].stores)
			add_entry(h, &fates[step->after], i);
	}
	for (uint32_t i = 0; i < h->calls.count; i++)
		last_return = max_of(last_return, h->calls.at[i].end);
	for (uint32_t i = 0; i < h->states.count; i++)
		while (fates[i].line && fates[i].span.first <= last_return && fates[i].left-- > 0)
			add_loss(h, &fates[i], i);
	free(fates);
	for (uint32_t i = 0; i < h->losses.count; i++)
		h->nr_expired += h->losses.at[i].due <= last_return;
}

static int compare_place(const struct history *h, uint32_t step, uint32_t cell, uint64_t start)
{
	return COMPARE(h->states.at[h->steps.at[step].before].cell, cell) ?:
	       COMPARE(caller_of(h, step)->start, start);
}

static int compare_steps(const void *left, const void *right, void *history)
{
	const struct history *h = history;
	const uint32_t b = *(const uint32_t *)right;

	return compare_place(h, *(const uint32_t *)left, h->states.at[h->steps.at[b].before].cell,
			     caller_of(h, b)->start);
}

/* An entry is gone once a call that started after its write has found anything else. */
static void bound_loss(struct history *h, const struct loss *loss, const uint32_t *steps)
{
	struct call *call = &h->calls.at[loss->call];
	const uint32_t state = h->steps.at[call->first].before, cell = h->states.at[state].cell;
	uint32_t low = 0, high = h->steps.count;

	while (low < high) {
		uint32_t middle = low + (high - low) / 2;

		if (compare_place(h, steps[middle], cell, loss->made) <= 0)
			low = middle + 1;
		else
			high = middle;
	}
	for (; low < h->steps.count && compare_place(h, steps[low], cell, call->end) <= 0; low++) {
		const struct call *other = caller_of(h, steps[low]);

		if (h->steps.at[steps[low]].before != state && !other->is_loss)
			call->end = min_of(call->end, max_of(other->end, call->start));
	}
}

static void bound_evictions(struct history *h)
{
	uint32_t *steps = allocate(h->steps.count, sizeof(*steps));

	for (uint32_t i = 0; i < h->steps.count; i++)
		steps[i] = i;
	qsort_r(steps, h->steps.count, sizeof(*steps), compare_steps, h);
	for (const struct loss *loss = h->losses.at; loss < h->losses.at + h->losses.count; loss++)
		if (h->evict_at[cell_of(h, &h->steps.at[h->calls.at[loss->call].first])->map])
			bound_loss(h, loss, steps);
	free(steps);
}

static int compare_losses(const void *left, const void *right, void *history)
{
	const struct call *calls = ((const struct history *)history)->calls.at;
	const struct loss *a = left, *b = right;

	return COMPARE(calls[a->call].start, calls[b->call].start);
}

/* A thread's calls do not overlap, and the search takes time for each thread. So share them. */
static void find_thread(struct history *h, uint32_t index)
{
	struct call *call = &h->calls.at[index];
	uint32_t thread = h->nr_threads;

	while (thread < h->last_calls.count &&
	       h->calls.at[h->last_calls.at[thread]].end >= call->start)
		thread++;
	if (thread == h->last_calls.count)
		*APPEND(h->last_calls) = index;
	h->last_calls.at[thread] = index;
	call->thread = thread;
}

void time_losses(struct history *h)
{
	if (!h->losses.count)
		return;
	if (h->evicting)
		bound_evictions(h);
	qsort_r(h->losses.at, h->losses.count, sizeof(*h->losses.at), compare_losses, h);
	for (uint32_t i = 0; i < h->losses.count; i++)
		find_thread(h, h->losses.at[i].call);
}
