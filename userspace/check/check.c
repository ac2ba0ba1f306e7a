// SPDX-License-Identifier: GPL-2.0
/*
 * First each cell is checked alone, which settles linearizability and the scan
 * guarantees, and gives the smallest counterexamples. Then the cells that
 * transactions and snapshots link are checked together, which settles strict
 * serializability. Counts of entries make that search far wider, so it runs without
 * them first. Last comes whether the maps can have been full enough for their evictions.
 */
#include <inttypes.h>
#include <stdlib.h>

#include "check.h"

static void add_event(struct search *s, uint32_t first, uint32_t count)
{
	uint32_t call = instant_of(s->h, s->h->steps.at[first].call);

	*APPEND(s->events) = (struct event){
		.start = s->h->calls.at[call].start, .call = call, .first = first, .count = count,
	};
}

static void judge(struct search *s, const char *failure)
{
	struct history *h = s->h;

	h->verdict = search(s);
	if (h->verdict == ILLEGAL)
		fprintf(h->out, "illegal: %s\n", failure);
	else if (h->verdict == UNDECIDED)
		fputs("undecided: too many calls overlap; record with smaller batches\n", h->out);
	if (h->verdict != LEGAL && !s->moves.count)
		explain(s);
	s->events.count = 0;
}

static void check_each_cell(struct search *s)
{
	struct history *h = s->h;
	uint32_t *older = allocate(h->steps.count, sizeof(*older));

	for (uint32_t i = 0; i < h->cells.count; i++)
		h->cells.at[i].latest = NONE;
	for (uint32_t i = 0; i < h->steps.count; i++) {
		struct cell *cell = cell_of(h, &h->steps.at[i]);

		if (is_count(cell))
			continue;
		older[i] = cell->latest;
		cell->latest = i;
	}
	for (uint32_t i = 0; i < h->cells.count && h->verdict == LEGAL; i++) {
		for (uint32_t step = h->cells.at[i].latest; step != NONE; step = older[step])
			add_event(s, step, 1);
		judge(s, "the calls on one key are not linearizable");
	}
	free(older);
}

static void check_linked_cells(struct search *s)
{
	struct history *h = s->h;

	for (const struct call *call = h->calls.at; call < h->calls.at + h->calls.count; call++)
		for (uint32_t i = 0; call->count > 1 && i < call->count; i++)
			cell_of(h, &h->steps.at[call->first + i])->linked = true;
	/* A count links all the keys of its map. */
	for (struct cell *cell = h->cells.at; cell < h->cells.at + h->cells.count; cell++)
		cell->linked |= is_count(cell) || is_counted(s, cell);
	for (uint32_t i = 0; i < h->calls.count; i++) {
		const struct call *call = &h->calls.at[i];
		uint32_t count = call->count;

		while (!s->counted && count &&
		       is_count(cell_of(h, &h->steps.at[call->first + count - 1])))
			count--;
		if (count && cell_of(h, &h->steps.at[call->first])->linked)
			add_event(s, call->first, count);
	}
	judge(s, "the calls are not strictly serializable");
}

static void check_order(struct history *h)
{
	struct search s = { .h = h, .threads = allocate(h->last_calls.count, sizeof(*s.threads)) };

	for (uint32_t i = 0; i < h->last_calls.count; i++)
		s.threads[i].head = NONE;
	check_each_cell(&s);
	if (h->verdict == LEGAL)
		check_linked_cells(&s);
	s.counted = h->counted;
	if (h->verdict == LEGAL && s.counted)
		check_linked_cells(&s);
	free(s.events.at);
	free(s.threads);
	free(s.active.at);
	free(s.focus.at);
	free(s.moves.at);
	free(s.order.at);
	free(s.choices.at);
	table_free(&s.seen);
}

static void print_legal(const struct history *h)
{
	fprintf(h->out, "legal: %" PRIu64 " operations by %u threads, with %u transactions",
		h->nr_ops, h->nr_threads, h->nr_txns);
	if (h->snapshots.count)
		fprintf(h->out, " and %" PRIu64 " reads of %u snapshots", h->nr_snapshot_reads,
			h->snapshots.count);
	if (h->nr_waits)
		fprintf(h->out, "; %" PRIu64 " waits", h->nr_waits);
	if (h->expiring)
		fprintf(h->out, "; %s%" PRIu64 " entries expired", h->evicting ? "at most " : "",
			h->nr_expired);
	if (h->evicting)
		fprintf(h->out, "; at least %" PRIu64 " evicted", h->nr_evicted);
	fputc('\n', h->out);
}

enum verdict check_history(FILE *in, FILE *out)
{
	static void (*const stages[])(struct history *) = {
		backdate_reads, identify_entries, add_losses, add_omissions, time_losses,
		merge_reads, check_order, check_evictions,
	};
	struct history h = { .out = out };

	read_history(&h, in);
	for (size_t i = 0; i < ARRAY_SIZE(stages) && h.verdict == LEGAL; i++)
		stages[i](&h);
	if (h.verdict == LEGAL)
		print_legal(&h);
	free(h.calls.at);
	free(h.steps.at);
	free(h.entries.at);
	free(h.losses.at);
	free(h.claims.at);
	free(h.states.at);
	free(h.cells.at);
	free(h.sweeps.at);
	free(h.snapshots.at);
	free(h.last_calls.at);
	return h.verdict;
}
