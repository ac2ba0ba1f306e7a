// SPDX-License-Identifier: GPL-2.0
/*
 * Every update tells its worker what it replaced. So each worker can post what it
 * put into a map and what it took out, with no knowledge of the others, and the
 * sum of their ledgers must be just what the map holds. An update that was lost,
 * repeated or misreported leaves a remainder. So does an entry that expired or was
 * evicted, and those must be as many as the map says.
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

/* Returns how many entries are missing, if the map is one that may lose them. */
static uint64_t check_balance(struct run *run, unsigned int map, const char *type)
{
	uint64_t gone = 0;

	for (uint64_t i = 0; i < LEDGER_LINES; i++) {
		struct ledger_line sum = {};
		const char *fault = "a wrong value";

		for (unsigned int id = 0; id < nr_workers(run); id++) {
			const struct ledger_line *lines = run->workers[id].ledger;

			sum.digest += lines[map * LEDGER_LINES + i].digest;
			sum.entries += lines[map * LEDGER_LINES + i].entries;
		}
		if (!sum.digest && !sum.entries)
			continue;
		if (sum.entries > 0 && (expires(run, map) || evict_at(run, map))) {
			gone += sum.entries;
			continue;
		}
		if (sum.entries)
			fault = sum.entries > 0 ? "lost an entry" : "an entry too many";
		complain(run, EXIT_MISMATCH, "%s has %s at key %" PRIu64 " (modulo %zu)",
			 type, fault, i, LEDGER_LINES);
		break;
	}
	return gone;
}

/* Run @op on a batch of the keys of @scan, from @first on. Returns how many. */
static size_t call_on_items(struct worker *w, const struct scan *scan, size_t first,
			    struct cfds_op op)
{
	size_t count = scan->count - first < LOAD_BATCH ? scan->count - first : LOAD_BATCH;

	op.map = scan->map;
	for (size_t i = 0; i < count; i++) {
		op.key = scan->items[first + i].key;
		w->requests[i] = op;
	}
	call_each(w, count);
	return count;
}

/* Make the map stand still: take away the deadlines that have not passed. */
static void stop_expiry(struct worker *w, unsigned int map)
{
	const struct cfds_op persist = { .code = CFDS_OP_TOUCH, .flags = CFDS_OP_F_PERSIST };
	struct scan scan = { .map = map };

	call_scan(w, &scan, LOAD_BATCH, SIZE_MAX);
	for (size_t first = 0; first < scan.count; first += LOAD_BATCH)
		call_on_items(w, &scan, first, persist);
	free(scan.items);
}

/* A lookup takes another path than a scan does, and must find the same. */
static void check_lookups(struct worker *w, const struct scan *scan, const char *type)
{
	const struct cfds_op get = { .code = CFDS_OP_GET };

	for (size_t first = 0; first < scan->count; first += LOAD_BATCH) {
		const struct cfds_item *items = scan->items + first;
		size_t count = call_on_items(w, scan, first, get);

		for (size_t i = 0; i < count; i++)
			if (w->results[i].status || w->results[i].value != items[i].value)
				complain(w->run, EXIT_MISMATCH,
					 "a scan and a lookup of %s disagree on key %llu", type,
					 items[i].key);
	}
}

static void check_counts(struct run *run, const struct scan *scan, uint64_t gone, const char *type)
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
	if (evict_at(run, scan->map) && scan->count > evict_at(run, scan->map))
		complain(run, EXIT_MISMATCH, "%s holds %zu entries, which is over its limit", type,
			 scan->count);
	if (stat.counts.expired + stat.counts.evicted != gone)
		complain(run, EXIT_MISMATCH, "%s has lost %" PRIu64
			 " entries, but counts %llu expired and %llu evicted", type, gone,
			 stat.counts.expired, stat.counts.evicted);
	if (!run->opt.name && stat.counts.waiters)
		complain(run, EXIT_MISMATCH, "%s counts %llu waiters after the last has left", type,
			 stat.counts.waiters);
	if (!run->opt.name && stat.counts.snapshots)
		complain(run, EXIT_MISMATCH, "%s counts %llu snapshots after the last was closed",
			 type, stat.counts.snapshots);
	run->expired += stat.counts.expired;
	run->evicted += stat.counts.evicted;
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
	uint64_t gone;

	if (expires(run, map))
		stop_expiry(w, map);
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
	gone = check_balance(run, map, type);
	check_lookups(w, &scan, type);
	check_counts(run, &scan, gone, type);
	free(scan.items);
}

void verify_maps(struct worker *w)
{
	for (unsigned int map = 0; map < w->run->opt.nr_maps; map++)
		verify_map(w, map);
}
