// SPDX-License-Identifier: GPL-2.0
/* The counterexample: why each event in focus is blocked, and the few calls involved. */
#include <inttypes.h>
#include <stdlib.h>

#include "check.h"

#define MAX_REASONS 6

/* A reason cites at most four steps. */
struct citations {
	uint32_t steps[4 * MAX_REASONS];
	uint32_t count;
};

struct name {
	char text[48];
};

static struct name name_of(const struct history *h, uint32_t step)
{
	const struct call *call = caller_of(h, step);
	const char *loss = h->evict_at[cell_of(h, &h->steps.at[step])->map % SIZE_OF] ?
			   "loss" : "expiry";
	struct name name;

	if (call->is_loss)
		snprintf(name.text, sizeof(name.text), "the %s of line %u's entry", loss,
			 call->line);
	else
		snprintf(name.text, sizeof(name.text), "line %u", call->line);
	return name;
}

/* Note a step for the list of calls, in order of start, and name its call. */
static struct name cite(const struct history *h, struct citations *cited, uint32_t step)
{
	uint32_t i;

	for (i = 0; i < cited->count; i++)
		if (cited->steps[i] == step)
			return name_of(h, step);
	for (cited->count++;
	     i && caller_of(h, cited->steps[i - 1])->start > caller_of(h, step)->start; i--)
		cited->steps[i] = cited->steps[i - 1];
	cited->steps[i] = step;
	return name_of(h, step);
}

static void print_cell(const struct history *h, const struct cell *cell)
{
	if (is_count(cell))
		fprintf(h->out, "the count of map %u", cell->map - COUNT_OF);
	else if (cell->map >= SIZE_OF)
		fprintf(h->out, "the size of map %u", cell->map - SIZE_OF);
	else
		fprintf(h->out, "key %" PRIu64 " of map %u", cell->key, cell->map);
}

static void print_state(const struct history *h, const char *before, uint32_t index)
{
	const struct state *state = &h->states.at[index];
	const struct cell *cell = &h->cells.at[state->cell];

	if (index == cell->absent && cell->map < SIZE_OF)
		fprintf(h->out, "%sabsent", before);
	else
		fprintf(h->out, "%s%" PRIu64, before, state->value);
}

static uint32_t write_to(const struct search *s, uint32_t index, uint32_t state)
{
	const struct event *event = &s->events.at[index];

	for (uint32_t i = event->first; i < event->first + event->count; i++)
		if (is_write(&s->h->steps.at[i]) && s->h->steps.at[i].after == state)
			return i;
	return NONE;
}

static uint32_t last_write_to(const struct search *s, uint32_t state)
{
	uint32_t step = NONE;

	for (uint32_t i = s->order.count; i && step == NONE; i--)
		step = write_to(s, s->order.at[i - 1], state);
	return step;
}

static uint32_t next_write_to(const struct search *s, uint32_t state)
{
	uint32_t step = NONE;

	for (uint32_t i = 0; i < s->events.count && step == NONE; i++)
		if (i >= s->threads[s->h->calls.at[s->events.at[i].call].thread].head)
			step = write_to(s, i, state);
	return step;
}

static void explain_mismatch(const struct search *s, struct citations *cited, uint32_t index)
{
	const struct history *h = s->h;
	const struct step *step = &h->steps.at[index];
	const struct cell *cell = cell_of(h, step);
	uint32_t earlier = last_write_to(s, step->before), later = next_write_to(s, step->before);

	print_state(h, " to be ", step->before);
	if (is_count(cell)) {
		fprintf(h->out, ", but it is %" PRIu64, s->entries[cell->map - COUNT_OF]);
		return;
	}
	print_state(h, ", but it is ", cell->now);
	if (cell->now != cell->absent && step->before != cell->absent &&
	    h->states.at[cell->now].value == h->states.at[step->before].value)
		fputs(" from another write", h->out);
	if (later != NONE)
		fprintf(h->out, "; %s, still to come, makes it so", cite(h, cited, later).text);
	else if (earlier != NONE)
		fprintf(h->out, "; %s was the last to make it so", cite(h, cited, earlier).text);
	else
		fputs("; nothing makes it so", h->out);
}

static void explain_event(const struct search *s, struct citations *cited,
			  const struct event *event)
{
	const struct history *h = s->h;

	for (uint32_t i = event->first; i < event->first + event->count; i++) {
		const struct cell *cell = cell_of(h, &h->steps.at[i]);
		bool differs = !is_ready(s, &h->steps.at[i]);
		uint32_t source;

		if (!differs && stranded_by(h, i) == NONE)
			continue;
		fprintf(h->out, "  %s %s ", cite(h, cited, i).text, differs ? "needs" : "changes");
		print_cell(h, cell);
		if (differs) {
			explain_mismatch(s, cited, i);
		} else {
			const uint32_t maker = h->states.at[cell->now].first[MAKERS];

			if (maker != NONE && caller_of(h, maker)->is_loss)
				cite(h, cited, maker);
			fprintf(h->out, " for %s, but %s still needs it",
				maker == NONE ? "good" : "too long",
				cite(h, cited, stranded_by(h, i)).text);
			print_state(h, " to be ", cell->now);
		}
		fputc('\n', h->out);
		source = last_write_to(s, cell->now);
		if (source != NONE)
			cite(h, cited, source);
		return;
	}
}

static void print_step(const struct history *h, uint32_t index)
{
	const struct step *step = &h->steps.at[index];
	const struct call *call = caller_of(h, index);

	fprintf(h->out, "  %s, from %" PRIu64 " to %" PRIu64 ": %s ", name_of(h, index).text,
		call->start, call->end, is_write(step) ? "changes" : "sees");
	print_cell(h, cell_of(h, step));
	print_state(h, is_write(step) ? " from " : " as ", step->before);
	if (is_write(step))
		print_state(h, " to ", step->after);
	if (call->snapshot != NONE)
		fprintf(h->out, ", in the snapshot that line %u took then\n",
			h->calls.at[instant_of(h, step->call)].line);
	else
		fputs(index - call->first < call->count ? "\n" : ", in a scan, floor or ceil\n",
		      h->out);
}

void explain_disagreement(const struct history *h, uint32_t step, uint32_t other)
{
	fputs("illegal: two reads of one snapshot disagree\n", h->out);
	print_step(h, step);
	print_step(h, other);
}

void explain(const struct search *s)
{
	struct citations cited = {};
	FILE *out = s->h->out;

	fprintf(out, "The search places at most %u of the %u calls concerned. Then one of these\n"
		"must come next, and none can:\n", s->order.count, s->events.count);
	for (uint32_t i = 0; i < s->focus.count && i < MAX_REASONS; i++)
		explain_event(s, &cited, &s->events.at[s->focus.at[i]]);
	if (s->focus.count > MAX_REASONS)
		fprintf(out, "  and %u more\n", s->focus.count - MAX_REASONS);
	fputs("The calls involved:\n", out);
	for (uint32_t i = 0; i < cited.count; i++)
		print_step(s->h, cited.steps[i]);
}
