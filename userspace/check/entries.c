// SPDX-License-Identifier: GPL-2.0
/*
 * Where entries go by themselves, a value does not make a state: each write stores an
 * entry with a deadline of its own, and a touch stores one with the same value. So find
 * which entries each step can have found, by their times and by any deadline that it
 * was told. Mostly there is one. Where there are more, they become twins, which share a
 * state. That can hide a fault, but never makes one.
 *
 * A call that found an entry had its instant before the deadline, which cuts the call short.
 */
#include <inttypes.h>
#include <stdlib.h>

#include "check.h"

/* What one step shows may tell earlier ones apart, so all are gone through again. */
#define PASSES 3

static struct span overlap(struct span a, struct span b)
{
	return (struct span){ max_of(a.first, b.first), min_of(a.last, b.last) };
}

static uint64_t later_by(uint64_t time, uint64_t ttl)
{
	return time + min_of(ttl, CFDS_NEVER - time);
}

static struct span deadline_of(const struct op *op, const struct call *call)
{
	const uint64_t until = op->has_until ? op->until : CFDS_NEVER;

	if (!op->ttl)
		return (struct span){ until, until };
	return (struct span){ later_by(call->start, op->ttl), later_by(call->end, op->ttl) };
}

void note_entry(struct history *h, const struct op *op, uint32_t step)
{
	struct entry *entry = &h->entries.at[step];
	struct span *known = entry->stores && !entry->keeps ? &entry->deadline : &entry->found;

	if (op->has_deadline && op->present) {
		if (op->deadline < known->first || op->deadline > known->last)
			reject(h, ILLEGAL,
			       "the transaction contradicts itself on the deadline of key %" PRIu64,
			       op->key);
		*known = (struct span){ op->deadline, op->deadline };
	}
	if (op->status || !op_writes(op->code))
		return;
	if (op_stores(op->code) && op->keep && op->present) {
		if (!entry->stores)
			entry->deadline = entry->found;
		entry->keeps |= !entry->stores;
	} else {
		entry->deadline = deadline_of(op, caller_of(h, step));
		entry->keeps = false;
	}
	entry->stores = op_stores(op->code);
}

static bool finds_entry(const struct history *h, uint32_t step)
{
	return h->steps.at[step].before != cell_of(h, &h->steps.at[step])->absent;
}

static bool ends_entry(const struct history *h, uint32_t step)
{
	return h->entries.at[step].stores || is_write(&h->steps.at[step]);
}

/* NULL if @step can have found the entry, which was stored in time; or what speaks against it. */
static const char *objection(const struct history *h, uint32_t step, uint32_t index)
{
	const struct entry *entry = &h->entries.at[index];
	const struct span deadline = overlap(entry->deadline, h->entries.at[step].found);
	const uint64_t start = caller_of(h, step)->start;

	if (deadline.first > deadline.last)
		return "with another deadline";
	if (deadline.last < max_of(start, caller_of(h, index)->start))
		return "after its deadline";
	if (entry->over < start ||
	    (ends_entry(h, step) && entry->ender != NONE && entry->ender != step))
		return "after another write has replaced it";
	return NULL;
}

/* Speak of the latest entry with the value. If there is none, the search has more to say. */
static void reject_step(struct history *h, uint32_t step, uint32_t index)
{
	const struct cell *cell = cell_of(h, &h->steps.at[step]);
	uint32_t latest = NONE;

	for (; index != NONE && caller_of(h, index)->start <= caller_of(h, step)->end;
	     index = h->entries.at[index].next)
		if (index != step)
			latest = index;
	if (latest == NONE)
		return;
	h->line = caller_of(h, step)->line;
	reject(h, ILLEGAL, "it finds what line %u stored at key %" PRIu64 " of map %u, but %s",
	       caller_of(h, latest)->line, cell->key, cell->map, objection(h, step, latest));
}

/* A scan of a live map has no instant, and may go on for long after it has found a key. */
static void cut_short(struct history *h, uint32_t step, uint64_t end)
{
	struct call *call = &h->calls.at[instant_of(h, h->steps.at[step].call)];

	if (call->count || caller_of(h, step)->snapshot != NONE)
		call->end = min_of(call->end, max_of(call->start, end));
}

/* @step found this entry and no other. */
static void learn(struct history *h, uint32_t step, uint32_t index)
{
	struct entry *entry = &h->entries.at[index];
	const struct call *call = caller_of(h, step);

	entry->deadline = h->entries.at[step].found;
	if (entry->keeps)
		entry->found = overlap(entry->found, entry->deadline);
	entry->seen = max_of(entry->seen, call->start);
	cut_short(h, index, min_of(call->end, entry->deadline.last));
	if (ends_entry(h, step)) {
		entry->ender = step;
		entry->over = min_of(entry->over, call->end);
	}
}

static uint32_t first_twin(struct history *h, uint32_t index)
{
	struct entry *entries = h->entries.at;

	while (entries[index].twin != index) {
		entries[index].twin = entries[entries[index].twin].twin;
		index = entries[index].twin;
	}
	return index;
}

/* Match @step with the entries from @index on. Returns whether any fits. */
static bool match(struct history *h, uint32_t step, uint32_t index, bool last_pass)
{
	struct entry *own = &h->entries.at[step];
	struct span deadlines = { CFDS_NEVER, 0 };
	uint32_t count = 0;

	own->source = NONE;
	for (; index != NONE && caller_of(h, index)->start <= caller_of(h, step)->end;
	     index = h->entries.at[index].next) {
		const struct span *deadline = &h->entries.at[index].deadline;

		if (index == step || objection(h, step, index))
			continue;
		widen(&deadlines, deadline->first, deadline->last);
		if (!count++)
			own->source = index;
		else if (last_pass)
			h->entries.at[first_twin(h, index)].twin = first_twin(h, own->source);
	}
	if (!count)
		return false;
	own->found = overlap(own->found, deadlines);
	if (own->stores && own->keeps)
		own->deadline = own->found;
	cut_short(h, step, own->found.last - !!own->found.last);
	if (count == 1)
		learn(h, step, own->source);
	return true;
}

/* An entry is over once a write of the same value, which started after its own, returns. */
static void supersede(struct history *h, uint32_t index)
{
	struct entry *entry = &h->entries.at[index];
	uint32_t next = entry->next;

	while (next != NONE && caller_of(h, next)->start <= caller_of(h, index)->end)
		next = h->entries.at[next].next;
	if (next != NONE)
		entry->over = min_of(entry->over, caller_of(h, next)->end);
}

/* For each state, the entries with its value form a list, in the order of @steps. */
struct lists {
	ARRAY(uint32_t) steps;		/* on maps that expire or evict, by start */
	uint32_t *first;
	uint32_t *live;			/* those before this one are over */
};

static int compare_starts(const void *left, const void *right, void *h)
{
	const uint32_t a = *(const uint32_t *)left, b = *(const uint32_t *)right;

	return COMPARE(caller_of(h, a)->start, caller_of(h, b)->start) ?: COMPARE(a, b);
}

static void make_lists(struct history *h, struct lists *lists)
{
	lists->first = allocate(h->states.count, sizeof(*lists->first));
	lists->live = allocate(h->states.count, sizeof(*lists->live));
	for (uint32_t i = 0; i < h->states.count; i++)
		lists->first[i] = NONE;
	for (uint32_t i = 0; i < h->steps.count; i++)
		if (is_mortal(h, cell_of(h, &h->steps.at[i])))
			*APPEND(lists->steps) = i;
	if (lists->steps.count)
		qsort_r(lists->steps.at, lists->steps.count, sizeof(uint32_t), compare_starts, h);
	for (uint32_t i = lists->steps.count; i--;) {
		const uint32_t step = lists->steps.at[i];
		struct entry *entry = &h->entries.at[step];

		entry->seen = caller_of(h, step)->start;
		entry->over = CFDS_NEVER;
		entry->source = NONE;
		entry->ender = NONE;
		entry->twin = step;
		entry->next = lists->first[h->steps.at[step].after];
		if (entry->stores)
			lists->first[h->steps.at[step].after] = step;
	}
}

static void match_all(struct history *h, struct lists *lists, bool last_pass)
{
	for (uint32_t i = 0; i < h->states.count; i++) {
		lists->live[i] = lists->first[i];
		for (uint32_t index = lists->first[i]; index != NONE;
		     index = h->entries.at[index].next)
			supersede(h, index);
	}
	for (uint32_t i = 0; i < lists->steps.count && h->verdict == LEGAL; i++) {
		const uint32_t step = lists->steps.at[i], state = h->steps.at[step].before;
		uint32_t *live = &lists->live[state];

		while (*live != NONE && h->entries.at[*live].over < caller_of(h, step)->start)
			*live = h->entries.at[*live].next;
		if (finds_entry(h, step) && !match(h, step, *live, last_pass))
			reject_step(h, step, lists->first[state]);
	}
}

/* A step that found no entry keeps its state, which no write then makes. */
static void make_states(struct history *h, const struct lists *lists)
{
	for (uint32_t i = 0; i < lists->steps.count; i++) {
		const uint32_t index = lists->steps.at[i];
		struct step *step = &h->steps.at[index];
		const struct state old = h->states.at[step->after];

		if (h->entries.at[index].stores && first_twin(h, index) == index)
			step->after = new_state(h, old.cell, old.value);
	}
	for (uint32_t i = 0; i < lists->steps.count; i++) {
		const uint32_t index = lists->steps.at[i];
		const struct entry *entry = &h->entries.at[index];
		struct step *step = &h->steps.at[index];
		const bool reads = !ends_entry(h, index);

		if (entry->source != NONE)
			step->before = h->steps.at[first_twin(h, entry->source)].after;
		if (entry->stores)
			step->after = h->steps.at[first_twin(h, index)].after;
		else if (reads)
			step->after = step->before;
	}
}

/* The search needs a thread's calls to end in order, also those of a batch that was cut short. */
static void order_ends(struct history *h)
{
	for (uint32_t i = h->calls.count; i--;) {
		struct call *call = &h->calls.at[i];
		uint32_t *next = &h->last_calls.at[call->thread];

		if (call->snapshot != NONE)
			continue;
		if (h->calls.at[*next].snapshot == NONE)
			call->end = min_of(call->end, h->calls.at[*next].end);
		*next = i;
	}
	for (uint32_t i = 0; i < h->calls.count; i++)
		h->calls.at[i].end = h->calls.at[instant_of(h, i)].end;
}

void identify_entries(struct history *h)
{
	struct lists lists = {};

	if (!h->entries.count)
		return;
	make_lists(h, &lists);
	for (int pass = 1; pass <= PASSES; pass++)
		match_all(h, &lists, pass == PASSES);
	make_states(h, &lists);
	order_ends(h);
	free(lists.steps.at);
	free(lists.first);
	free(lists.live);
}
