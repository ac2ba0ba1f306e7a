// SPDX-License-Identifier: GPL-2.0
/* Make a call, time it, vet its results, and enter them in the ledger and the history. */
#include <stdlib.h>
#include <string.h>

#include "stress.h"

/* An old module, or the limit on open files, leaves the worker to make do with @map. */
static int reopen(int map, unsigned int flags)
{
	int fd = cfds_map_reopen(map, flags);

	return fd < 0 ? map : fd;
}

/* They stay open until the process ends. A taker keeps its @maps for snapshots. */
static void open_maps(struct worker *w)
{
	const struct run *run = w->run;
	const bool readers = (run->opt.txns > 0 || run->opt.workload == WORK_BANK) &&
			     (cfds_features(run->maps[0]) & CFDS_FEATURE_TXN_RDONLY);

	for (unsigned int map = 0; map < run->opt.nr_maps; map++) {
		w->maps[map] = is_taker(w) ? run->maps[map] : reopen(run->maps[map], 0);
		w->readers[map] = w->maps[map];
		if (readers || is_taker(w))
			w->readers[map] = reopen(w->maps[map], CFDS_OPEN_RDONLY);
	}
}

void calls_start(struct worker *w)
{
	const struct options *opt = &w->run->opt;
	size_t room = opt->batch > CFDS_TXN_OPS_MAX ? opt->batch : CFDS_TXN_OPS_MAX;

	open_maps(w);
	w->requests = resize(NULL, room, sizeof(*w->requests));
	w->wire = resize(NULL, room, sizeof(*w->wire));
	w->deadlines = resize(NULL, room, sizeof(*w->deadlines));
	/* What the module writes to is shared, for the sake of victims, and is never freed. */
	w->results = share(room * sizeof(*w->results));
	if (has_byte_values(w))
		w->bytes = share(3 * room * opt->value_size);
	for (unsigned int map = 0; map < opt->nr_maps && !w->key_bytes; map++)
		if (has_byte_keys(w, map))
			w->key_bytes = share(2 * room * CFDS_KEY_MAX);
}

void calls_end(struct worker *w)
{
	record_flush(w);
	cfds_tx_free(w->tx);
	free(w->requests);
	free(w->wire);
	free(w->deadlines);
	free(w->text);
}

void begin_call(struct worker *w)
{
	w->by_victim = false;
	w->killed = false;
	w->called = w->run->opt.history ? record_time(w->run) : now();
}

void end_call(struct worker *w)
{
	const uint64_t pace = peek(&w->pace);

	w->returned = w->run->opt.history ? record_time(w->run) : now();
	tally_latency(&w->tally, w->returned - w->called);
	if (!pace)
		bump(&w->pace, w->returned - w->called);
	else
		bump(&w->pace, w->returned - w->called > pace ? pace / 8 + 1 : -(pace / 8));
}

/* Whether a call with this status has results. */
bool answered(struct worker *w, int status)
{
	if (status == -ENOTRECOVERABLE && is_taker(w)) {
		w->saw_loss = true;
		return false;
	}
	if (status == -ENOTRECOVERABLE || !status_name(status) ||
	    (!w->waits && (status == -ETIMEDOUT || (status == -EINTR && !w->killed)))) {
		complain(w->run, EXIT_TROUBLE, "a call failed: %s", cfds_strerror(status));
		return false;
	}
	if (status == -EINTR)
		w->tally.killed_undone += w->killed;
	else
		w->tally.refusals += status_is_refusal(status);
	w->tally.no_memory += status == -ENOMEM;
	return !status_is_refusal(status);
}

static void take_result(struct worker *w, unsigned int index, bool took_effect)
{
	const struct cfds_op *op = &w->requests[index];
	const struct cfds_result *result = &w->results[index];
	const bool found = result->flags & CFDS_RESULT_FOUND;

	decode_result(w, index);
	if (found) {
		w->seen = *result;
		w->seen_map = op->map;
	}
	if (!took_effect || result->status || !op_writes(op->code))
		return;
	w->tally.changes++;
	w->tally.killed_changes += w->killed;
	w->tally.takes += op_takes(op->code);
	if (op->code == CFDS_OP_TOUCH)
		return;
	if (found)
		ledger_post(w, op->map, result->key, result->value, -1);
	if (op_formats[op->code].value)
		ledger_post(w, op->map, result->key,
			    op->value + (op->code == CFDS_OP_ADD ? result->value : 0), 1);
}

/* One operation alone, or several on one map as a batch. */
void call_each(struct worker *w, unsigned int count)
{
	int map = w->maps[w->requests[0].map], done = (int)count;

	encode(w, count, false);
	begin_call(w);
	if (by_bpf(w, 1))
		bpf_each(w, count);
	else if (by_victim(w))
		done = victim_batch(w, map, count);
	else if (count == 1)
		w->results[0].status = cfds_run(map, w->wire, w->results);
	else
		done = cfds_run_batch(map, w->wire, w->results, count, 0);
	end_call(w);
	if (done < 0 && !answered(w, done))
		return;
	if (done != (int)count)
		complain(w->run, EXIT_TROUBLE, "a batch of %u gave %d results", count, done);
	for (int i = 0; i < done; i++) {
		if (w->results[i].status == -ENOSPC && evict_at(w->run, w->requests[i].map))
			complain(w->run, EXIT_MISMATCH, "%s refused a key, and should have evicted",
				 cfds_type_name(w->run->opt.types[w->requests[i].map]));
		if (answered(w, w->results[i].status))
			take_result(w, i, true);
		record_op(w, i);
	}
	bump(&w->ops, count);
}

/* The first request, which sleeps for up to @timeout. */
int call_wait(struct worker *w, uint64_t timeout)
{
	const int map = w->maps[w->requests[0].map];
	int status;

	w->waits = true;
	w->timeout = timeout;
	encode(w, 1, false);
	begin_call(w);
	status = by_victim(w) ? victim_wait(w, map, timeout) :
				cfds_run_wait(map, w->wire, timeout, w->results);
	end_call(w);
	if (answered(w, status) && status != -ETIMEDOUT)
		take_result(w, 0, true);
	else
		w->results[0].flags = 0;
	record_op(w, 0);
	w->waits = false;
	return status;
}

/* Enter a transaction of @total operations, of which the first @count have results. */
void account_txn(struct worker *w, int status, unsigned int count, unsigned int total)
{
	if (!answered(w, status))
		count = 0;
	else if (status)
		w->tally.aborts++;
	else
		w->tally.commits++;
	for (unsigned int i = 0; i < count; i++)
		take_result(w, i, !status);
	record_txn(w, status, count, total);
	bump(&w->ops, count ? count : 1);
}

/* Half of the transactions take the maps that they do not write read-only. */
static void pick_descriptors(struct worker *w, unsigned int count, int *maps)
{
	bool read_only = false;

	memcpy(maps, random_below(w, 2) ? w->readers : w->maps, sizeof(w->maps));
	for (const struct cfds_op *op = w->requests; op < w->requests + count; op++)
		if (op_writes(op->code))
			maps[op->map] = w->maps[op->map];
	for (const struct cfds_op *op = w->requests; op < w->requests + count; op++)
		read_only |= maps[op->map] != w->maps[op->map];
	w->tally.read_only += read_only;
}

int call_txn(struct worker *w, unsigned int count)
{
	txn_form *const form = pick_form(w, count);
	unsigned int done = count;
	int maps[CFDS_TXN_MAPS_MAX], status;

	pick_descriptors(w, count, maps);
	encode(w, count, true);
	status = form(w, maps, &done);
	account_txn(w, status, done, count);
	return status;
}
