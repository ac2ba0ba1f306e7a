// SPDX-License-Identifier: GPL-2.0
/*
 * A depth-first search for a legal order of events, as in Wing and Gong, "Testing
 * and Verifying Concurrent Objects". Three things keep it near linear time:
 *
 * 1. The cells' states follow from the set of events placed, in whatever order.
 *    So a set from which the search has failed once is not searched again.
 * 2. Only the events in focus are tried next. The focus starts with the event that
 *    returns first, and takes in each thread that could get to a cell ahead of a
 *    member in a way that matters: to touch a cell that the member would write, or
 *    to write one that is not yet as the member needs it. In any legal order, the
 *    first member therefore commutes with all that precedes it, and can go first.
 *    A map's count is written by each event that adds or removes one of its keys, but
 *    those commute with each other, and matter only to the events that see the count.
 * 3. A write is not placed if it would end for good a state that a step still needs.
 *
 * Most values are written once, and then there is seldom more than one move.
 */
#include <stdlib.h>
#include <string.h>

#include "check.h"

/* The search gives up after this many choices, and four for each event. */
#define SPARE_CHOICES (1U << 24)

static const struct call *call_of(const struct search *s, uint32_t event)
{
	return &s->h->calls.at[s->events.at[event].call];
}

/* A step keeps its links while it is out of its list, and goes back in reverse order. */
static void unlink_step(struct history *h, const struct step *step)
{
	if (step->prev == NONE)
		h->states.at[step->before].waiting = step->next;
	else
		h->steps.at[step->prev].next = step->next;
	if (step->next != NONE)
		h->steps.at[step->next].prev = step->prev;
	h->states.at[step->after].makers -= is_write(step);
}

static void link_step(struct history *h, uint32_t index)
{
	const struct step *step = &h->steps.at[index];

	if (step->prev == NONE)
		h->states.at[step->before].waiting = index;
	else
		h->steps.at[step->prev].next = index;
	if (step->next != NONE)
		h->steps.at[step->next].prev = index;
	h->states.at[step->after].makers += is_write(step);
}

static void set_state(struct search *s, struct cell *cell, uint32_t state)
{
	if (is_counted(s->h, cell))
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

/* Another step that needs the state which this one would end for good, or NONE. */
uint32_t stranded_by(const struct history *h, uint32_t index)
{
	const struct step *step = &h->steps.at[index];
	const struct state *state = &h->states.at[step->before];

	if (!is_write(step) || state->makers)
		return NONE;
	return state->waiting == index ? step->next : state->waiting;
}

static void focus_on(struct search *s, uint32_t thread)
{
	if (!s->threads[thread].in_focus)
		*APPEND(s->focus) = s->threads[thread].head;
	s->threads[thread].in_focus = true;
}

/* Take in the threads with a step from @state that can come before the first member. */
static void focus_on_rivals(struct search *s, uint32_t state, bool only_writes)
{
	const struct history *h = s->h;
	uint64_t deadline = call_of(s, s->focus.at[0])->end;

	for (uint32_t i = h->states.at[state].waiting; i != NONE; i = h->steps.at[i].next) {
		const struct call *call = &h->calls.at[h->steps.at[i].call];

		if (call->start > deadline)
			break;
		if (!only_writes || is_write(&h->steps.at[i]))
			focus_on(s, call->thread);
	}
}

/* The same for the threads with an event that has @role in the count of one of @maps. */
static void focus_on_role(struct search *s, enum count_role role, uint32_t maps)
{
	uint64_t deadline = call_of(s, s->focus.at[0])->end;

	for (uint32_t i = 0; maps && i < s->active.count; i++) {
		uint32_t thread = s->active.at[i];

		for (uint32_t event = s->threads[thread].head;
		     event != NONE && s->events.at[event].start <= deadline &&
		     !s->threads[thread].in_focus; event = s->events.at[event].next)
			if (s->events.at[event].maps[role] & maps)
				focus_on(s, thread);
	}
}

/* Take in the threads that could make a step's cell as it needs it. */
static void focus_on_helpers(struct search *s, const struct step *step)
{
	const struct cell *cell = cell_of(s->h, step);
	uint64_t needed = s->h->states.at[step->before].value;
	uint32_t map = cell->map - COUNT_OF;

	if (is_count(cell))
		focus_on_role(s, s->entries[map] < needed ? RAISES : LOWERS, 1U << map);
	else
		focus_on_rivals(s, cell->now, true);
}

enum fit { BLOCKED, WRITES, READS };

/* Whether a member can go next. Widens the focus as that requires. */
static enum fit examine(struct search *s, const struct event *event)
{
	const struct history *h = s->h;
	uint32_t end = event->first + event->count;
	enum fit fit = READS;

	for (uint32_t i = event->first; i < end; i++) {
		if (!is_ready(s, &h->steps.at[i])) {
			focus_on_helpers(s, &h->steps.at[i]);
			return BLOCKED;
		}
		if (stranded_by(h, i) != NONE) {
			focus_on_rivals(s, h->steps.at[i].before, false);
			return BLOCKED;
		}
	}
	for (uint32_t i = event->first; i < end; i++) {
		if (is_write(&h->steps.at[i])) {
			focus_on_rivals(s, h->steps.at[i].before, false);
			fit = WRITES;
		}
	}
	focus_on_role(s, SEES, event->maps[RAISES] | event->maps[LOWERS]);
	return fit;
}

static uint32_t most_urgent_thread(const struct search *s)
{
	uint32_t best = NONE;
	uint64_t end = 0;

	for (uint32_t i = 0; i < s->active.count; i++) {
		uint32_t head = s->threads[s->active.at[i]].head;

		if (head != NONE && (best == NONE || call_of(s, head)->end < end)) {
			best = s->active.at[i];
			end = call_of(s, head)->end;
		}
	}
	return best;
}

/* Keep the moves in order of return: a long call can always wait. */
static void add_move(struct search *s, uint32_t event)
{
	uint32_t *slot = APPEND(s->moves);

	for (; slot > s->moves.at && call_of(s, slot[-1])->end > call_of(s, event)->end; slot--)
		slot[0] = slot[-1];
	*slot = event;
}

static void find_moves(struct search *s)
{
	s->focus.count = 0;
	s->moves.count = 0;
	focus_on(s, most_urgent_thread(s));
	for (uint32_t i = 0; i < s->focus.count; i++) {
		uint32_t event = s->focus.at[i];
		enum fit fit = examine(s, &s->events.at[event]);

		/* A read that fits now is in nobody's way, so nothing else need be tried. */
		if (fit == READS)
			s->moves.count = 0;
		if (fit != BLOCKED)
			add_move(s, event);
		if (fit == READS)
			break;
	}
	for (uint32_t i = 0; i < s->focus.count; i++)
		s->threads[call_of(s, s->focus.at[i])->thread].in_focus = false;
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
	uint32_t deepest = 0;

	table_free(&s->seen);
	s->choices.count = 0;
	while (s->order.count < s->events.count) {
		find_moves(s);
		if (!s->moves.count && s->order.count == *stop_at)
			return ILLEGAL;
		if (!s->moves.count && s->order.count > deepest)
			deepest = s->order.count;
		if (s->seen.count > SPARE_CHOICES + 4 * (size_t)s->events.count)
			return UNDECIDED;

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

static void note_role(const struct history *h, struct event *event, const struct step *step)
{
	const struct cell *cell = cell_of(h, step);
	const bool was_absent = step->before == cell->absent;

	if (is_count(cell))
		event->maps[SEES] |= 1U << (cell->map - COUNT_OF);
	else if (is_counted(h, cell) && was_absent != (step->after == cell->absent))
		event->maps[was_absent ? RAISES : LOWERS] |= 1U << cell->map;
}

/* Chain the events of each thread, and the steps from each state, by their start. */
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

			step->prev = NONE;
			step->next = h->states.at[step->before].waiting;
			link_step(h, i);
			note_role(h, event, step);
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
	if (verdict == ILLEGAL) {
		take_back(s, 0);
		explore(s, &depth);
	}
	return verdict;
}
