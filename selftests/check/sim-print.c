// SPDX-License-Identifier: GPL-2.0
/*
 * A simulation as a history. Times are printed doubled, and deadlines less one, so that no
 * call ties with a deadline.
 */
#include <inttypes.h>

#include "sim.h"

/* All but the opening brace. */
static void print_access(FILE *out, const struct access *op)
{
	const char *status = op->found || op->code == CFDS_OP_PUT ? "ok" : "ENOENT";

	if (op->code == CFDS_OP_INSERT)
		status = op->found ? "EEXIST" : "ok";
	fprintf(out, "\"op\":\"%s\",\"key\":%u,\"status\":\"%s\",\"try\":true,\"value\":%" PRIu64,
		op_formats[op->code].name, op->key, status, op->value);
	if (op->found)
		fprintf(out, ",\"found\":%" PRIu64, op->found);
	if (op->found && op->told)
		fprintf(out, ",\"deadline\":%" PRIu64, 2 * op->deadline - 1);
	if (op->until)
		fprintf(out, ",\"%s\":%" PRIu64, op->ttl ? "ttl" : "until",
			2 * (op->ttl ?: op->until) - 1);
	fputs(op->keep ? ",\"keep\":true}" : "}", out);
}

static void print_txn(FILE *out, const struct sim_call *call)
{
	fputs("\"op\":\"txn\",\"status\":\"ok\",\"ops\":[", out);
	for (unsigned int i = 0; i < call->count; i++) {
		fputs(i ? ",{" : "{", out);
		print_access(out, &call->ops[i]);
	}
	fputs("]}", out);
}

/* A thread of their own makes the reads, at the end of time. */
static void begin_read(FILE *out, const struct sim_call *call, unsigned int *lines)
{
	fprintf(out, "\n{\"thread\":%d,\"call\":%" PRIu64 ",\"return\":%" PRIu64
		",\"snapshot\":%" PRIu64 ",", MAX_THREADS, UINT64_MAX, UINT64_MAX, call->start);
	++*lines;
}

static void print_snapshot(FILE *out, const struct sim_call *call, unsigned int *lines)
{
	const struct view *view = call->view;
	const char *comma = "";

	fprintf(out, "\"op\":\"snapshot\",\"snapshot\":%" PRIu64 "}", call->start);
	for (unsigned int i = 0; i < view->nr_gets; i++) {
		unsigned int key = view->gets[i];

		begin_read(out, call, lines);
		print_access(out, &(struct access){
			.code = CFDS_OP_GET, .key = key, .found = view->map[key],
		});
	}
	if (view->counted) {
		begin_read(out, call, lines);
		fprintf(out, "\"op\":\"count\",\"entries\":%u}", view->entries);
	}
	if (!view->scanned)
		return;
	begin_read(out, call, lines);
	fprintf(out, "\"op\":\"scan\",\"to\":%u,\"complete\":true,\"items\":[", view->scanned - 1);
	for (unsigned int key = 0; key < view->scanned; key++) {
		if (!view->map[key])
			continue;
		fprintf(out, "%s[%u,%" PRIu64 "]", comma, key, view->map[key]);
		comma = ",";
	}
	fputs("]}", out);
}

char *history_of(const struct sim *sim)
{
	char *text;
	size_t len;
	FILE *out = open_memstream(&text, &len);
	unsigned int lines = sim->count;

	fprintf(out, "{\"cfds_history\":2,\"maps\":[\"hash\"],\"expiry\":[%s],\"evict_at\":[%u]}\n",
		sim->life ? "true" : "false", sim->limit);
	for (const struct sim_call *call = sim->calls; call < sim->calls + sim->count; call++) {
		fprintf(out, "{\"thread\":%u,\"call\":%" PRIu64 ",\"return\":%" PRIu64 ",",
			call->thread, 2 * call->start, 2 * call->end);
		if (call->view)
			print_snapshot(out, call, &lines);
		else
			print_txn(out, call);
		fputc('\n', out);
	}
	fprintf(out, "{\"end\":%u}\n", lines);
	fclose(out);
	return text;
}
