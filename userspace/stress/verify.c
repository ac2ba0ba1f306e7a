// SPDX-License-Identifier: GPL-2.0
/*
 * Every update tells its worker what it replaced. So each worker can post what it
 * put into a map and what it took out, with no knowledge of the others, and the
 * sum of their ledgers must be just what the map holds. An update that was lost,
 * repeated or misreported leaves a remainder.
 */
#include <inttypes.h>
#include <stdlib.h>

#include "stress.h"

uint64_t entry_digest(uint64_t key, uint64_t value)
{
	return scramble(scramble(key + 1) + value);
}

void ledger_post(struct worker *w, unsigned int map, uint64_t key, uint64_t value, int sign)
{
	struct ledger_line *line = &w->ledger[map * LEDGER_LINES + key % LEDGER_LINES];

	line->digest += sign * entry_digest(key, value);
	line->entries += sign;
	bump(&w->growth, sign);
}

static void check_balance(struct run *run, unsigned int map, const char *type)
{
	for (uint64_t i = 0; i < LEDGER_LINES; i++) {
		struct ledger_line sum = {};
		const char *fault = "a wrong value";

		for (unsigned int id = 0; id <= run->opt.threads; id++) {
			const struct ledger_line *lines = run->workers[id].ledger;

			sum.digest += lines[map * LEDGER_LINES + i].digest;
			sum.entries += lines[map * LEDGER_LINES + i].entries;
		}
		if (!sum.digest && !sum.entries)
			continue;
		if (sum.entries)
			fault = sum.entries > 0 ? "lost an entry" : "an entry too many";
		complain(run, EXIT_MISMATCH, "%s has %s at key %" PRIu64 " (modulo %zu)",
			 type, fault, i, LEDGER_LINES);
		return;
	}
}

/* A lookup takes another path than a scan does, and must find the same. */
static void check_lookups(struct worker *w, const struct scan *scan, const char *type)
{
	for (size_t first = 0; first < scan->count; first += LOAD_BATCH) {
		const struct cfds_item *items = scan->items + first;
		size_t count = scan->count - first < LOAD_BATCH ? scan->count - first : LOAD_BATCH;

		for (size_t i = 0; i < count; i++)
			w->requests[i] = (struct cfds_op){
				.code = CFDS_OP_GET, .map = scan->map, .key = items[i].key,
			};
		call_each(w, count);
		for (size_t i = 0; i < count; i++)
			if (w->results[i].status || w->results[i].value != items[i].value)
				complain(w->run, EXIT_MISMATCH,
					 "a scan and a lookup of %s disagree on key %llu", type,
					 items[i].key);
	}
}

static void check_counts(struct run *run, const struct scan *scan, const char *type)
{
	struct cfds_stat stat;
	int err = cfds_map_stat(run->maps[scan->map], &stat);

	if (err) {
		complain(run, EXIT_TROUBLE, "cannot stat %s: %s", type, cfds_strerror(err));
		return;
	}
	if (stat.counts.entries != scan->count)
		complain(run, EXIT_MISMATCH, "%s counts %llu entries and holds %zu", type,
			 stat.counts.entries, scan->count);
	run->entries += scan->count;
	run->bytes += stat.counts.bytes;
	run->conflicts += stat.counts.conflicts;
	run->helps += stat.counts.helps;
}

static void verify_map(struct worker *w, unsigned int map)
{
	struct run *run = w->run;
	const char *type = cfds_type_name(run->opt.types[map]);
	struct scan scan = { .map = map };

	cfds_settle(run->maps[map]);
	call_scan(w, &scan, LOAD_BATCH, SIZE_MAX);
	if (!scan.complete)
		complain(run, EXIT_TROUBLE, "cannot scan %s to its end", type);
	for (size_t i = 0; i < scan.count; i++) {
		const struct cfds_item *item = &scan.items[i];

		if (i && run->kinds[map] != KIND_HASH && item->key <= item[-1].key)
			complain(run, EXIT_MISMATCH, "a scan of %s gave key %llu after %llu", type,
				 item->key, item[-1].key);
		ledger_post(w, map, item->key, item->value, -1);
	}
	check_balance(run, map, type);
	check_lookups(w, &scan, type);
	check_counts(run, &scan, type);
	free(scan.items);
}

void verify_maps(struct worker *w)
{
	for (unsigned int map = 0; map < w->run->opt.nr_maps; map++)
		verify_map(w, map);
}
