// SPDX-License-Identifier: GPL-2.0
/*
 * A depth-first search for a legal order of events, as in Wing and Gong, "Testing
 * and Verifying Concurrent Objects". Two things keep it near linear time:
 *
 * 1. The cells' states follow from the set of events placed, in whatever order.
 *    So a set from which the search has failed once is not searched again.
 * 2. Most values are written once, and then moves.c seldom offers more than one move.
 */
#include <stdlib.h>
#include <string.h>

#include "check.h"

/* The search gives up after this many choices, and four for each event. */
#define SPARE_CHOICES (1U << 24)
/* The choices that counts bring lie far apart, so with those it also limits its moves. */
#define SPARE_MOVES (1U << 23)

/* A read is in one list, and a write in both. */
#define for_each_list(list, step) \
	for (enum list list = WAITING; list <= (is_write(step) ? MAKERS : WAITING); list++)

static uint32_t *head_of(struct history *h, const struct step *step, enum list list)
{
	return &h->states.at[list == WAITING ? step->before : step->after].first[list];
}

/* Make the neighbours of @step point to these in its place. */
static void splice(struct history *h, const struct step *step, enum list list, uint32_t next,
		   uint32_t prev)
{
	if (step->prev[list] == NONE)
		*head_of(h, step, list) = next;
	else
		h->steps.at[step->prev[list]].next[list] = next;
	if (step->next[list] != NONE)
		h->steps.at[step->next[list]].prev[list] = prev;
}

/* A step keeps its links while it is out of its lists, and goes back in reverse order. */
static void unlink_step(struct history *h, const struct step *step)
{
	for_each_list(list, step)
		splice(h, step, list, step->next[list], step->prev[list]);
}

static void link_step(struct history *h, uint32_t index)
{
	for_each_list(list, &h->steps.at[index])
		splice(h, &h->steps.at[index], list, index, index);
}

static void set_state(struct search *s, struct cell *cell, uint32_t state)
{
	if (is_counted(s, cell))
		s->entries[cell->map] += (cell->now == cell->absent) - (state == cell->absent);
	cell->now = state;
}

static void place(struct search *s, uint32_t index)
{
	const struct event *event = &s->events.at[index];

	for (uint32_t i = event->first; i < event->first + event->count; i++) {
		const struct step *step = &s->h->steps.at[i];

		unlink_step(s->h, step);
		set_state(s, cell_of(s->h, step), step->after);
	}
	s->threads[call_of(s, index)->thread].head = event->next;
	s->fingerprint ^= hash(index);
	*APPEND(s->order) = index;
}

static void take_back(struct search *s, uint32_t depth)
{
	while (s->order.count > depth) {
		uint32_t index = s->order.at[--s->order.count];
		const struct event *event = &s->events.at[index];

		for (uint32_t i = event->first; i < event->first + event->count; i++) {
			link_step(s->h, i);
			set_state(s, cell_of(s->h, &s->h->steps.at[i]), s->h->steps.at[i].before);
		}
		s->threads[call_of(s, index)->thread].head = index;
		s->fingerprint ^= hash(index);
	}
}

static bool is_new(struct search *s)
{
	size_t known = s->seen.count;

	table_intern(&s->seen, s->order.count, s->fingerprint, 0);
	return s->seen.count > known;
}

/* Make the next move of the latest choice that has one left. */
static bool backtrack(struct search *s)
{
	struct choice *choice;

	if (!s->choices.count)
		return false;
	choice = &s->choices.at[s->choices.count - 1];
	take_back(s, choice->depth);
	find_moves(s);
	place(s, s->moves.at[choice->tried++]);
	if (choice->tried == s->moves.count)
		s->choices.count--;
	return true;
}

/* Stops at the first dead end of depth @stop_at, and sets it to the greatest such depth. */
static enum verdict explore(struct search *s, uint32_t *stop_at)
{
	const uint64_t due = 4 * (uint64_t)s->events.count;
	uint32_t deepest = 0;
	uint64_t moves = 0;

	table_free(&s->seen);
	s->choices.count = 0;
	while (s->order.count < s->events.count) {
		find_moves(s);
		if (!s->moves.count && s->order.count == *stop_at)
			return ILLEGAL;
		if (!s->moves.count && s->order.count > deepest)
			deepest = s->order.count;
		if (s->seen.count > SPARE_CHOICES + due ||
		    (s->counted && ++moves > SPARE_MOVES + 4 * due)) {
			*stop_at = deepest;
			return UNDECIDED;
		}

		if (s->moves.count == 1) {
			place(s, s->moves.at[0]);
		} else if (s->moves.count && is_new(s)) {
			*APPEND(s->choices) = (struct choice){ s->order.count, 1 };
			place(s, s->moves.at[0]);
		} else if (!backtrack(s)) {
			*stop_at = deepest;
			return ILLEGAL;
		}
	}
	return LEGAL;
}

static int compare_events(const void *left, const void *right)
{
	const struct event *a = left, *b = right;

	if (a->start != b->start)
		return a->start < b->start ? -1 : 1;
	return (a->call > b->call) - (a->call < b->call);
}

static void note_counts(const struct search *s, struct event *event, const struct step *step)
{
	const struct cell *cell = cell_of(s->h, step);

	if (is_count(cell))
		event->sees |= 1U << (cell->map - COUNT_OF);
	else if (is_counted(s, cell) && growth(s->h, step))
		event->resizes |= 1U << cell->map;
}

/* Chain the events of each thread, and the steps from and to each state, by their start. */
static void prepare(struct search *s)
{
	struct history *h = s->h;

	qsort(s->events.at, s->events.count, sizeof(*s->events.at), compare_events);
	s->active.count = 0;
	s->order.count = 0;
	memset(s->entries, 0, sizeof(s->entries));
	for (uint32_t index = s->events.count; index--;) {
		struct event *event = &s->events.at[index];
		uint32_t thread = call_of(s, index)->thread;

		if (s->threads[thread].head == NONE)
			*APPEND(s->active) = thread;
		event->next = s->threads[thread].head;
		s->threads[thread].head = index;
		for (uint32_t i = event->first; i < event->first + event->count; i++) {
			struct step *step = &h->steps.at[i];

			for_each_list(list, step) {
				step->prev[list] = NONE;
				step->next[list] = *head_of(h, step, list);
			}
			link_step(h, i);
			note_counts(s, event, step);
			cell_of(h, step)->now = cell_of(h, step)->absent;
		}
	}
}

/* A search that succeeds leaves every list empty, which is how the next one needs them. */
enum verdict search(struct search *s)
{
	uint32_t depth = NONE;
	enum verdict verdict;

	if (!s->events.count)
		return LEGAL;
	prepare(s);
	verdict = explore(s, &depth);
	if (verdict != LEGAL) {
		take_back(s, 0);
		explore(s, &depth);
	}
	return verdict;
}
