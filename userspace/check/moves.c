// SPDX-License-Identifier: GPL-2.0
/*
 * Which events the search has to try next, and in what order.
 *
 * 1. Only the events in focus are tried next. The focus starts with the event that
 *    returns first, and takes in each thread that could get to a cell ahead of a
 *    member in a way that matters: to touch a cell that the member would write, or
 *    to write one that is not yet as the member needs it. In any legal order, the
 *    first member therefore commutes with all that precedes it, and can go first.
 *    A map's count is written by each event that adds or removes one of its keys, but
 *    those commute with each other, and matter only to the events that see the count.
 * 2. A write is not placed if it would end a state that a step still needs, and that
 *    nothing can bring back before that step returns.
 * 3. An event that sees a count takes in nobody while it is out of reach of the events
 *    that can come before the first member. Once it is in reach, the moves towards it
 *    are tried first: to come back for a count would be to try all their subsets.
 * 4. The loss of an entry that no other step needs is never better for coming later.
 */
#include "check.h"

/* Another step that needs the state which this one would end, and cannot wait for it; or NONE. */
uint32_t stranded_by(const struct history *h, uint32_t index)
{
	const struct step *step = &h->steps.at[index];
	const struct state *state = &h->states.at[step->before];
	const uint32_t maker = state->first[MAKERS];

	if (!is_write(step))
		return NONE;
	for (uint32_t i = state->first[WAITING]; i != NONE; i = h->steps.at[i].next[WAITING]) {
		if (maker != NONE && caller_of(h, i)->start >= caller_of(h, maker)->start)
			break;
		if (i != index &&
		    (maker == NONE || caller_of(h, i)->end < caller_of(h, maker)->start))
			return i;
	}
	return NONE;
}

static void focus_on(struct search *s, uint32_t thread, bool wanted)
{
	if (!s->threads[thread].in_focus)
		*APPEND(s->focus) = s->threads[thread].head;
	s->threads[thread].in_focus = true;
	s->threads[thread].wanted |= wanted;
}

/* Only what starts by the time that the first member returns can come before it. */
static uint64_t deadline(const struct search *s)
{
	return call_of(s, s->focus.at[0])->end;
}

/* From @step on in its list, the first that can come before the first member; or NONE. */
static uint32_t next_rival(const struct search *s, uint32_t step, bool only_writes)
{
	const struct history *h = s->h;

	for (; step != NONE && caller_of(h, step)->start <= deadline(s);
	     step = h->steps.at[step].next[WAITING])
		if (!only_writes || is_write(&h->steps.at[step]))
			return step;
	return NONE;
}

/* Take in the threads with such a step from @state. */
static void focus_on_rivals(struct search *s, uint32_t state, bool only_writes, bool wanted)
{
	const struct history *h = s->h;

	for (uint32_t i = next_rival(s, h->states.at[state].first[WAITING], only_writes); i != NONE;
	     i = next_rival(s, h->steps.at[i].next[WAITING], only_writes))
		focus_on(s, caller_of(h, i)->thread, wanted);
}

static bool is_in_time(const struct search *s, uint32_t event)
{
	return event != NONE && s->events.at[event].start <= deadline(s);
}

/* Likewise the threads that see the count of one of @maps. */
static void focus_on_counters(struct search *s, uint32_t maps)
{
	for (uint32_t i = 0; maps && i < s->active.count; i++)
		for (uint32_t event = s->threads[s->active.at[i]].head; is_in_time(s, event);
		     event = s->events.at[event].next)
			if (s->events.at[event].sees & maps)
				focus_on(s, s->active.at[i], false);
}

/* How far the thread can move a count towards what @step needs, before the first member. */
static uint64_t reach(const struct search *s, uint32_t thread, const struct step *step)
{
	const struct history *h = s->h;
	const uint32_t map = cell_of(h, step)->map - COUNT_OF;
	const int64_t sign = s->entries[map] < h->states.at[step->before].value ? 1 : -1;
	int64_t moved = 0, best = 0;

	for (uint32_t i = s->threads[thread].head; is_in_time(s, i); i = s->events.at[i].next) {
		const struct event *event = &s->events.at[i];

		for (uint32_t j = 0; (event->resizes >> map & 1) && j < event->count; j++)
			if (cell_of(h, &h->steps.at[event->first + j])->map == map)
				moved += sign * growth(h, &h->steps.at[event->first + j]);
		if (moved > best)
			best = moved;
	}
	return best;
}

/* False only if nothing that can come before the first member makes the step ready. */
static bool is_in_reach(const struct search *s, const struct step *step)
{
	const struct cell *cell = cell_of(s->h, step);
	uint64_t needed = s->h->states.at[step->before].value, entries, total = 0;

	if (is_ready(s, step))
		return true;
	if (!is_count(cell))
		return next_rival(s, s->h->states.at[cell->now].first[WAITING], true) != NONE;
	entries = s->entries[cell->map - COUNT_OF];
	for (uint32_t i = 0; i < s->active.count; i++)
		total += reach(s, s->active.at[i], step);
	return total >= (entries < needed ? needed - entries : entries - needed);
}

/* Take in the threads that could make a step ready. */
static void focus_on_helpers(struct search *s, const struct step *step, bool wanted)
{
	const struct cell *cell = cell_of(s->h, step);

	if (!is_count(cell))
		focus_on_rivals(s, cell->now, true, wanted);
	for (uint32_t i = 0; is_count(cell) && i < s->active.count; i++)
		if (reach(s, s->active.at[i], step))
			focus_on(s, s->active.at[i], wanted);
}

enum fit { BLOCKED, WRITES, READS };

/* Whether a member can go next. Widens the focus as that requires. */
static enum fit examine(struct search *s, const struct event *event)
{
	const struct history *h = s->h;
	const bool wanted = event->sees || s->threads[h->calls.at[event->call].thread].wanted;
	uint32_t end = event->first + event->count;
	enum fit fit = READS;

	for (uint32_t i = event->first; event->sees && i < end; i++)
		if (!is_in_reach(s, &h->steps.at[i]))
			return BLOCKED;
	for (uint32_t i = event->first; i < end; i++) {
		if (!is_ready(s, &h->steps.at[i])) {
			focus_on_helpers(s, &h->steps.at[i], wanted);
			return BLOCKED;
		}
		if (stranded_by(h, i) != NONE) {
			focus_on_rivals(s, h->steps.at[i].before, false, wanted);
			return BLOCKED;
		}
	}
	if (h->calls.at[event->call].is_loss && h->steps.at[event->first].prev[WAITING] == NONE &&
	    h->steps.at[event->first].next[WAITING] == NONE)
		return READS;
	for (uint32_t i = event->first; i < end; i++) {
		if (is_write(&h->steps.at[i])) {
			focus_on_rivals(s, h->steps.at[i].before, false, false);
			fit = WRITES;
		}
	}
	focus_on_counters(s, event->resizes);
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

/* The wanted moves come first, and then the order is of return: a long call can always wait. */
static bool is_better(const struct search *s, uint32_t event, uint32_t other)
{
	const struct call *a = call_of(s, event), *b = call_of(s, other);

	if (s->threads[a->thread].wanted != s->threads[b->thread].wanted)
		return s->threads[a->thread].wanted;
	return a->end < b->end;
}

static void sort_moves(struct search *s)
{
	for (uint32_t i = 1; i < s->moves.count; i++) {
		uint32_t *slot = &s->moves.at[i], event = *slot;

		for (; slot > s->moves.at && is_better(s, event, slot[-1]); slot--)
			slot[0] = slot[-1];
		*slot = event;
	}
}

void find_moves(struct search *s)
{
	s->focus.count = 0;
	s->moves.count = 0;
	focus_on(s, most_urgent_thread(s), false);
	for (uint32_t i = 0; i < s->focus.count; i++) {
		uint32_t event = s->focus.at[i];
		enum fit fit = examine(s, &s->events.at[event]);

		/* A read that fits now is in nobody's way, so nothing else need be tried. */
		if (fit == READS)
			s->moves.count = 0;
		if (fit != BLOCKED)
			*APPEND(s->moves) = event;
		if (fit == READS)
			break;
	}
	sort_moves(s);
	for (uint32_t i = 0; i < s->focus.count; i++) {
		struct thread *thread = &s->threads[call_of(s, s->focus.at[i])->thread];

		*thread = (struct thread){ .head = thread->head };
	}
}
