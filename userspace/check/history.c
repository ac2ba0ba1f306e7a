// SPDX-License-Identifier: GPL-2.0
/* Reduce each line to steps, and catch what is wrong with a line on its own. */
#include <inttypes.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "check.h"

void reject(struct history *h, enum verdict verdict, const char *format, ...)
{
	va_list args;

	if (h->verdict != LEGAL)
		return;
	h->verdict = verdict;
	fprintf(h->out, "%s: line %u: ", verdict == ILLEGAL ? "illegal" : "malformed", h->line);
	va_start(args, format);
	vfprintf(h->out, format, args);
	va_end(args);
	fputc('\n', h->out);
}

uint32_t new_state(struct history *h, uint32_t cell, uint64_t value)
{
	*APPEND(h->states) = (struct state){ value, cell, { NONE, NONE } };
	return h->states.count - 1;
}

static uint32_t find_cell(struct history *h, uint32_t map, uint64_t key)
{
	uint32_t cell = table_intern(&h->cell_index, map, key, h->cells.count);

	if (cell == h->cells.count)
		*APPEND(h->cells) = (struct cell){
			.key = key, .map = map, .absent = new_state(h, cell, 0), .latest = NONE,
		};
	return cell;
}

static uint32_t find_state(struct history *h, uint32_t cell, bool present, uint64_t value)
{
	uint32_t state;

	if (!present)
		return h->cells.at[cell].absent;
	state = table_intern(&h->state_index, cell, value, h->states.count);
	return state == h->states.count ? new_state(h, cell, value) : state;
}

void add_step(struct history *h, uint32_t call, uint32_t before, uint32_t after)
{
	struct step *step = APPEND(h->steps);

	*step = (struct step){ .call = call, .before = before, .after = after };
	cell_of(h, step)->latest = h->steps.count - 1;
	if (h->expiring | h->evicting)
		*APPEND(h->entries) = (struct entry){ .found.last = CFDS_NEVER };
}

/* The step that the current call already has on @cell, if any. */
static struct step *own_step(const struct history *h, uint32_t cell)
{
	uint32_t step = h->cells.at[cell].latest;

	if (step == NONE || h->steps.at[step].call != h->calls.count - 1)
		return NULL;
	return &h->steps.at[step];
}

static void change(struct history *h, uint32_t before, uint32_t after)
{
	uint32_t cell = h->states.at[before].cell;
	struct step *step = own_step(h, cell);

	if (!step)
		add_step(h, h->calls.count - 1, before, after);
	else if (step->after == before)
		step->after = after;
	else if (h->cells.at[cell].map >= SIZE_OF)
		reject(h, ILLEGAL, "the transaction contradicts itself on the size of a vector");
	else
		reject(h, ILLEGAL, "the transaction contradicts itself on key %" PRIu64,
		       h->cells.at[cell].key);
}

/* Every cell starts absent, so that stands for a size or a count of zero. */
static void change_size(struct history *h, uint32_t space, uint64_t before, uint64_t after)
{
	uint32_t cell = find_cell(h, space, 0);
	uint32_t from = find_state(h, cell, before, before);

	change(h, from, find_state(h, cell, after, after));
}

static void change_key(struct history *h, const struct op *op, uint64_t key)
{
	uint32_t cell = find_cell(h, op->map, key);
	uint32_t before = find_state(h, cell, op->present, op->found), after = before;
	uint64_t base = op->code == CFDS_OP_ADD ? op->found : 0;

	if (!op->status && op_formats[op->code].value)
		after = find_state(h, cell, true, base + op->value);
	else if (!op->status && op_removes(op->code))
		after = h->cells.at[cell].absent;
	change(h, before, after);
	if (is_mortal(h, &h->cells.at[cell]))
		note_entry(h, op, h->cells.at[cell].latest);
}

static int due_status(const struct op *op, bool vector)
{
	return op_status(op->code, vector, op->present, op->found == op->expect);
}

static bool supports(enum map_kind kind, const struct op *op)
{
	switch (op->code) {
	case CFDS_OP_INSERT:
	case CFDS_OP_DELETE:
	case CFDS_OP_DELETE_IF:
	case CFDS_OP_EXPECT_ABSENT:
		return kind != KIND_VECTOR;
	case CFDS_OP_PUSH:
	case CFDS_OP_POP:
	case CFDS_OP_SIZE:
		return kind == KIND_VECTOR;
	default:
		return kind == KIND_ORDERED || !op_seeks(op->code);
	}
}

static bool vet_op(struct history *h, const struct op *op)
{
	const char *name = op_formats[op->code].name;
	int due;

	h->nr_ops++;
	if (op->map >= h->nr_maps || !supports(h->kinds[op->map], op)) {
		reject(h, MALFORMED, "there is no map %" PRIu64 " that has %s", op->map, name);
		return false;
	}
	if (!(h->expiring >> op->map & 1) &&
	    (op->code == CFDS_OP_TOUCH || op->ttl || op->has_until || op->has_deadline))
		reject(h, MALFORMED, "map %" PRIu64 " has no expiry", op->map);
	due = due_status(op, h->kinds[op->map] == KIND_VECTOR);
	if (op->status != due)
		reject(h, ILLEGAL, "%s gave %s, but what it found calls for %s", name,
		       status_name(op->status), status_name(due));
	return op->status == due;
}

/* An element is present just when its index is below the size, so it answers for itself. */
static void add_op(struct history *h, const struct op *op)
{
	if (!vet_op(h, op))
		return;
	if (op->code == CFDS_OP_POP && op->status)
		change_size(h, SIZE_OF + op->map, 0, 0);
	else if (op_formats[op->code].at)
		change_size(h, SIZE_OF + op->map, op->at + (op->code == CFDS_OP_POP),
			    op->at + (op->code == CFDS_OP_PUSH));
	if (op_formats[op->code].key)
		change_key(h, op, op->key);
	else if (op->code != CFDS_OP_SIZE && !op->status)
		change_key(h, op, op->at);
}

static void add_txn(struct history *h, const struct line *line)
{
	uint32_t first = h->steps.count;
	int status = line->op.status, cause = 0;

	h->nr_txns++;
	for (uint32_t i = 0; i < line->ops.count; i++) {
		const struct op *op = &line->ops.at[i];

		if (cause)
			reject(h, ILLEGAL, "the transaction went on after a failure");
		else if (op_seeks(op->code) || op->waits)
			reject(h, MALFORMED, "a transaction has no floor or ceil, take or wait");
		else
			add_op(h, op);
		cause = op->carry_on ? 0 : op->status;
	}
	if (status != cause && (cause || status != -ECANCELED))
		reject(h, ILLEGAL, "the transaction gave %s, but its operations call for %s",
		       status_name(status), status_name(cause));
	for (uint32_t i = first; status && i < h->steps.count; i++) {
		h->steps.at[i].after = h->steps.at[i].before;
		if (h->entries.count)
			h->entries.at[i].stores = false;
	}
}

/* Each item is a read of its own, at some instant of the call. */
static void add_items(struct history *h, struct sweep *sweep, const struct item *items)
{
	sweep->call = h->calls.count - 1;
	sweep->first = h->steps.count;
	for (uint32_t i = 0; i < sweep->count; i++) {
		uint32_t cell = find_cell(h, sweep->map, items[i].key);
		uint32_t state = find_state(h, cell, true, items[i].value);

		if (items[i].key < sweep->low || items[i].key > sweep->high)
			reject(h, ILLEGAL, "key %" PRIu64 " is out of bounds", items[i].key);
		if (own_step(h, cell))
			reject(h, ILLEGAL, "the scan repeats key %" PRIu64, items[i].key);
		add_step(h, sweep->call, state, state);
	}
}

/* A floor or a ceiling is a scan that stops at its first item, and a take deletes that. */
static void add_nearest(struct history *h, const struct op *op)
{
	struct sweep sweep = { .high = UINT64_MAX, .map = op->map, .count = op->present };
	bool down = op->code == CFDS_OP_FLOOR || op->code == CFDS_OP_TAKE_LAST;

	if (!vet_op(h, op))
		return;
	if (!op_takes(op->code))
		*(down ? &sweep.high : &sweep.low) = op->key;
	add_items(h, &sweep, &(struct item){ op->at, op->found });
	if (op->present)
		*(down ? &sweep.low : &sweep.high) = op->at;
	*APPEND(h->sweeps) = sweep;
	if (op->present && op_takes(op->code)) {
		change_key(h, op, op->at);
		h->calls.at[sweep.call].count = 1;
	}
}

/* Turn a wait into the operation that would have done as much at once. */
static void reduce_wait(struct history *h, struct op *op, uint64_t returned)
{
	const bool watches = op->code == CFDS_OP_EXPECT || op->code == CFDS_OP_EXPECT_ABSENT;
	const bool vector = op->map < h->nr_maps && h->kinds[op->map] == KIND_VECTOR;

	h->nr_waits++;
	if (!watches && !op_takes(op->code) && op->code != CFDS_OP_POP) {
		reject(h, MALFORMED, "%s cannot wait", op_formats[op->code].name);
	} else if (op->status == -ETIMEDOUT) {
		if (returned < op->wait)
			reject(h, ILLEGAL, "the wait timed out before its deadline");
		op->present = op->code == CFDS_OP_EXPECT;
		op->found = op->present ? op->expect : 0;
	} else if (op->status || (watches ? !due_status(op, vector) : !op->present)) {
		reject(h, ILLEGAL, "the wait gave %s, but what it found calls for sleep",
		       status_name(op->status));
	}
	if (watches)
		op->code = CFDS_OP_GET;
	op->status = due_status(op, vector);
}

static bool vet_map(struct history *h, const struct line *line)
{
	h->nr_ops++;
	if (line->op.map >= h->nr_maps)
		reject(h, MALFORMED, "there is no map %" PRIu64, line->op.map);
	return line->op.map < h->nr_maps;
}

static void add_scan(struct history *h, const struct line *line)
{
	const struct item *items = line->items.at;
	struct sweep sweep = {
		.low = line->low, .high = line->high, .map = line->op.map,
		.count = line->items.count,
	};
	bool ordered;

	if (!vet_map(h, line))
		return;
	ordered = h->kinds[sweep.map] != KIND_HASH;
	add_items(h, &sweep, items);
	for (uint32_t i = 1; ordered && i < sweep.count; i++)
		if ((items[i].key < items[i - 1].key) != line->reverse)
			reject(h, ILLEGAL, "the scan gives key %" PRIu64 " after %" PRIu64,
			       items[i].key, items[i - 1].key);
	if (!line->complete) {
		/* Hash order is secret, so nobody knows which keys a part of it covers. */
		if (!ordered || !sweep.count)
			return;
		*(line->reverse ? &sweep.low : &sweep.high) = items[sweep.count - 1].key;
	}
	*APPEND(h->sweeps) = sweep;
}

static void add_count(struct history *h, const struct line *line)
{
	if (!vet_map(h, line))
		return;
	h->counted |= 1U << line->op.map;
	change_size(h, COUNT_OF + line->op.map, line->entries, line->entries);
}

/* Another thread's reads may come before the taking, so either can be the first to name it. */
static void add_to_snapshot(struct history *h, const struct line *line, struct call *call)
{
	uint32_t index = table_intern(&h->snapshot_index, 0, line->snapshot, h->snapshots.count);
	struct snapshot *snapshot;

	if (index == h->snapshots.count)
		*APPEND(h->snapshots) = (struct snapshot){ line->snapshot, NONE };
	snapshot = &h->snapshots.at[index];
	if (line->kind == LINE_TXN)
		reject(h, MALFORMED, "a transaction cannot read a snapshot");
	else if (line->kind == LINE_OP && op_writes(line->op.code))
		reject(h, MALFORMED, "a snapshot has no %s", op_formats[line->op.code].name);
	else if (line->op.waits)
		reject(h, MALFORMED, "a snapshot has no wait");
	else if (line->kind != LINE_TAKING)
		call->snapshot = index;
	else if (snapshot->taking == NONE)
		snapshot->taking = h->calls.count - 1;
	else
		reject(h, MALFORMED, "line %u has taken snapshot %" PRIu64 " already",
		       h->calls.at[snapshot->taking].line, snapshot->name);
}

static struct call *add_call(struct history *h, const struct line *line)
{
	uint32_t thread = table_intern(&h->thread_index, 0, line->thread, h->last_calls.count);
	struct call *call = APPEND(h->calls);
	const struct call *last;

	*call = (struct call){
		.start = line->start, .end = line->end, .line = h->line, .thread = thread,
		.first = h->steps.count, .snapshot = NONE,
	};
	if (thread == h->last_calls.count)
		*APPEND(h->last_calls) = h->calls.count - 1;
	last = &h->calls.at[h->last_calls.at[thread]];
	h->last_calls.at[thread] = h->calls.count - 1;
	if (call->end < call->start)
		reject(h, MALFORMED, "the call returns before it starts");
	if (call->start < last->end && (call->start != last->start || call->end != last->end))
		reject(h, MALFORMED, "the call starts before the same thread's line %u returns",
		       last->line);
	return call;
}

static void add_steps(struct history *h, const struct line *line, struct call *call)
{
	struct op op = line->op;

	h->nr_snapshot_reads += line->has_snapshot;
	if (line->kind == LINE_OP && op.waits)
		reduce_wait(h, &op, line->end);
	if (line->kind == LINE_SCAN) {
		add_scan(h, line);
	} else if (line->kind == LINE_COUNT) {
		add_count(h, line);
	} else if (line->kind == LINE_OP && op_seeks(op.code)) {
		add_nearest(h, &op);
	} else {
		if (line->kind == LINE_TXN)
			add_txn(h, line);
		else
			add_op(h, &op);
		call->count = h->steps.count - call->first;
	}
}

static void add_line(struct history *h, const struct line *line)
{
	struct call *call = add_call(h, line);

	if (line->has_snapshot)
		add_to_snapshot(h, line, call);
	else if (line->op.status == -ENOTRECOVERABLE)
		reject(h, MALFORMED, "only a read of a snapshot can give ENOTRECOVERABLE");
	if (line->kind != LINE_TAKING && !status_is_refusal(line->op.status))
		add_steps(h, line, call);
	add_claims(h, line);
}

static void add_header(struct history *h, const struct line *line)
{
	if (line->kind != LINE_HEADER || !line->number || line->number > HISTORY_VERSION) {
		reject(h, MALFORMED, "expected the header of a history of version 1 to %d",
		       HISTORY_VERSION);
	} else if (!line->maps.count || line->maps.count > CFDS_TXN_MAPS_MAX) {
		reject(h, MALFORMED, "a history has 1 to %d maps", CFDS_TXN_MAPS_MAX);
	} else {
		h->nr_maps = line->maps.count;
		memcpy(h->kinds, line->maps.at, h->nr_maps * sizeof(*h->kinds));
		memcpy(h->evict_at, line->evict_at, sizeof(h->evict_at));
		h->expiring = line->expiring;
	}
	for (uint32_t map = 0; map < h->nr_maps; map++) {
		h->evicting |= (h->evict_at[map] ? 1U : 0) << map;
		if (h->kinds[map] == KIND_VECTOR && ((h->expiring | h->evicting) >> map & 1))
			reject(h, MALFORMED, "a vector neither expires nor evicts");
	}
}

void read_history(struct history *h, FILE *in)
{
	struct line line = {};
	size_t room = 0, column;
	bool ended = false;
	char *text = NULL;

	while (h->verdict == LEGAL && getline(&text, &room, in) >= 0) {
		const char *error;

		h->line++;
		if (!text[strspn(text, " \t\r\n")])
			continue;
		error = parse_line(text, &line, &column);
		if (error)
			reject(h, MALFORMED, "column %zu: %s", column + 1, error);
		else if (!h->nr_maps)
			add_header(h, &line);
		else if (ended || line.kind == LINE_HEADER)
			reject(h, MALFORMED, "a file holds one history");
		else if (line.kind != LINE_END)
			add_line(h, &line);
		else if (line.number != h->calls.count)
			reject(h, MALFORMED, "%u calls came before, not %" PRIu64, h->calls.count,
			       line.number);
		ended = line.kind == LINE_END;
	}
	if (ferror(in))
		reject(h, MALFORMED, "cannot read on: %m");
	if (!ended)
		reject(h, MALFORMED, "the history is cut short: it has no \"end\" line");
	h->nr_threads = h->last_calls.count;
	free(text);
	free(line.ops.at);
	free(line.items.at);
	free(line.maps.at);
	table_free(&h->cell_index);
	table_free(&h->state_index);
	table_free(&h->thread_index);
	table_free(&h->snapshot_index);
}
