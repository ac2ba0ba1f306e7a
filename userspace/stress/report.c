// SPDX-License-Identifier: GPL-2.0
/* Latency histograms, and the report at the end of a run. */
#include <inttypes.h>

#include "stress.h"

static const struct {
	const char *name;
	double share;
} percentiles[] = {
	{ "p50", 0.5 }, { "p90", 0.9 }, { "p99", 0.99 }, { "p99.9", 0.999 }, { "max", 1 },
};

void tally_latency(struct tally *tally, uint64_t ns)
{
	int shift = 59 - __builtin_clzll(ns | 16);

	tally->latency[16 * (uint64_t)shift + (ns >> shift)]++;
	tally->calls++;
	if (ns > tally->slowest)
		tally->slowest = ns;
}

/* The top of the bucket that holds this share of the calls, so at most 1/16 too high. */
static uint64_t percentile(const struct tally *tally, double share)
{
	uint64_t below = 0;

	for (uint64_t i = 0; i < LATENCY_BUCKETS; i++) {
		uint64_t top = i < 16 ? i : ((i % 16 + 17) << (i / 16 - 1)) - 1;

		below += tally->latency[i];
		if ((double)below >= share * (double)tally->calls && top < tally->slowest)
			return top;
	}
	return tally->slowest;
}

uint64_t total_ops(const struct run *run)
{
	uint64_t ops = 0;

	for (unsigned int id = 0; id < run->opt.threads; id++)
		ops += peek(&run->workers[id].ops);
	return ops;
}

static uint64_t snapshot_reads(const struct run *run)
{
	uint64_t reads = 0;

	for (unsigned int i = 0; i < run->takers; i++)
		reads += peek(&run->workers[run->opt.threads + 1 + i].ops);
	return reads;
}

/* The calls of takers and waiters stay out of the throughput and the latency. */
static void add_up(const struct run *run, struct tally *sum)
{
	for (unsigned int id = 0; id < nr_workers(run); id++) {
		const struct tally *tally = &run->workers[id].tally;

		sum->close_calls += tally->close_calls;
		sum->waits += tally->waits;
		sum->timeouts += tally->timeouts;
		sum->interrupts += tally->interrupts;
		sum->takes += tally->takes;
		sum->polls += tally->polls;
		sum->wakeups += tally->wakeups;
		sum->kills += tally->kills;
		sum->killed_changes += tally->killed_changes;
		sum->killed_undone += tally->killed_undone;
		sum->snapshots_overlapped += tally->snapshots_overlapped;
		sum->snapshots_refused += tally->snapshots_refused;
		sum->snapshots_lost += tally->snapshots_lost;
		sum->snapshots_starved += tally->snapshots_starved;
		sum->snapshot_audits += tally->snapshot_audits;
	}
	for (unsigned int id = 0; id < run->opt.threads; id++) {
		const struct tally *tally = &run->workers[id].tally;

		sum->calls += tally->calls;
		sum->changes += tally->changes;
		sum->refusals += tally->refusals;
		sum->no_memory += tally->no_memory;
		sum->renames += tally->renames;
		sum->exchanges += tally->exchanges;
		sum->opens += tally->opens;
		sum->commits += tally->commits;
		sum->aborts += tally->aborts;
		sum->audits += tally->audits;
		sum->read_only += tally->read_only;
		sum->bpf_calls += tally->bpf_calls;
		sum->bpf_retries += tally->bpf_retries;
		sum->scans += tally->scans;
		sum->prefix_scans += tally->prefix_scans;
		if (tally->slowest > sum->slowest)
			sum->slowest = tally->slowest;
		for (size_t i = 0; i < ARRAY_SIZE(sum->latency); i++)
			sum->latency[i] += tally->latency[i];
	}
}

/* What each map has, by the name that @name gives it. */
static void print_each(const struct options *opt, const unsigned int *numbers,
		       const char *(*name)(unsigned int), FILE *out)
{
	for (unsigned int map = 0; map < opt->nr_maps; map++)
		fprintf(out, "%s%s", map ? "," : "", name(numbers[map]));
}

static void print_json(const struct run *run, const struct tally *sum, FILE *out)
{
	const struct options *opt = &run->opt;
	const struct {
		const char *name;
		uint64_t value;
	} numbers[] = {
		{ "threads", opt->threads }, { "size", opt->size }, { "range", opt->range },
		{ "reserve", opt->reserve }, { "q_bits", opt->q_bits },
		{ "batch", opt->batch }, { "seed", opt->seed }, { "ops", total_ops(run) },
		{ "calls", sum->calls }, { "changes", sum->changes }, { "scans", sum->scans },
		{ "refusals", sum->refusals }, { "commits", sum->commits },
		{ "aborts", sum->aborts }, { "audits", sum->audits },
		{ "read_only", sum->read_only }, { "prefix_scans", sum->prefix_scans },
		{ "snapshots", run->snapshots }, { "snapshot_reads", snapshot_reads(run) },
		{ "snapshot_audits", sum->snapshot_audits },
		{ "snapshots_overlapped", sum->snapshots_overlapped },
		{ "snapshots_refused", sum->snapshots_refused },
		{ "snapshots_lost", sum->snapshots_lost },
		{ "snapshots_starved", sum->snapshots_starved },
		{ "expired", run->expired }, { "close_calls", sum->close_calls },
		{ "evicted", run->evicted }, { "waits", sum->waits },
		{ "timeouts", sum->timeouts }, { "interrupts", sum->interrupts },
		{ "takes", sum->takes }, { "polls", sum->polls }, { "lulls", run->lulls },
		{ "bpf_calls", sum->bpf_calls }, { "bpf_retries", sum->bpf_retries },
		{ "wakeups", sum->wakeups }, { "kills", sum->kills },
		{ "killed_changes", sum->killed_changes }, { "killed_undone", sum->killed_undone },
		{ "renames", sum->renames }, { "exchanges", sum->exchanges },
		{ "opens", sum->opens }, { "squeezes", run->squeezes },
		{ "no_memory", sum->no_memory },
		{ "conflicts", run->conflicts }, { "helps", run->helps },
		{ "entries", run->entries }, { "bytes", run->bytes },
	};

	fputs("{\"type\":\"", out);
	print_each(opt, opt->types, cfds_type_name, out);
	fputs("\",\"key_kind\":\"", out);
	print_each(opt, opt->key_kinds, cfds_keys_name, out);
	fprintf(out, "\",\"values\":\"%s\",\"adapt\":\"%s\",\"workload\":\"%s\",\"keys\":\"%s\"",
		cfds_values_name(opt->values), cfds_adapt_name(opt->adapt),
		workload_names[opt->workload], key_order_names[opt->keys]);
	fprintf(out, ",\"processes\":%s,\"update\":%g", opt->processes ? "true" : "false",
		opt->inserts + opt->deletes);
	for (size_t i = 0; i < ARRAY_SIZE(numbers); i++)
		fprintf(out, ",\"%s\":%" PRIu64, numbers[i].name, numbers[i].value);
	fprintf(out, ",\"seconds\":%.6f,\"ops_per_second\":%.0f,\"latency_ns\":", run->seconds,
		(double)total_ops(run) / run->seconds);
	for (size_t i = 0; i < ARRAY_SIZE(percentiles); i++)
		fprintf(out, "%c\"%s\":%" PRIu64, i ? ',' : '{', percentiles[i].name,
			percentile(sum, percentiles[i].share));
	if (run->status)
		fprintf(out, "},\"verified\":false,\"mismatch\":\"%s\"}\n", run->complaint);
	else
		fputs("},\"verified\":true}\n", out);
}

static void print_text(const struct run *run, const struct tally *sum, FILE *out)
{
	const struct options *opt = &run->opt;

	print_each(opt, opt->types, cfds_type_name, out);
	fprintf(out, ": %s workload, %s keys, %g%% updates, %u %s, seed %" PRIu64 "\n",
		workload_names[opt->workload], key_order_names[opt->keys],
		opt->inserts + opt->deletes, opt->threads, opt->processes ? "processes" : "threads",
		opt->seed);
	if (opt->nr_key_kinds) {
		fputs("kinds of key  ", out);
		print_each(opt, opt->key_kinds, cfds_keys_name, out);
		fputc('\n', out);
	}
	fprintf(out, "throughput    %.0f operations/s (%" PRIu64 " in %.2f s; %" PRIu64
		" changed a map)\n", (double)total_ops(run) / run->seconds, total_ops(run),
		run->seconds, sum->changes);
	fputs("call latency ", out);
	for (size_t i = 0; i < ARRAY_SIZE(percentiles); i++)
		fprintf(out, "%s %s %.1f us", i ? "," : "", percentiles[i].name,
			(double)percentile(sum, percentiles[i].share) / 1000);
	fputc('\n', out);
	if (sum->commits || sum->aborts)
		fprintf(out, "transactions  %" PRIu64 " committed, %" PRIu64 " aborted; %" PRIu64
			" conflicts retried, %" PRIu64 " helps\n", sum->commits, sum->aborts,
			run->conflicts, run->helps);
	if (sum->read_only)
		fprintf(out, "read-only     %" PRIu64 " transactions used such a descriptor\n",
			sum->read_only);
	if (run->takers)
		fprintf(out, "snapshots     %" PRIu64 " taken (%" PRIu64 " overlapping), %" PRIu64
			" refused, %" PRIu64 " lost; %" PRIu64 " reads\n", peek(&run->snapshots),
			sum->snapshots_overlapped, sum->snapshots_refused, sum->snapshots_lost,
			snapshot_reads(run));
	else if (opt->snapshot_rate > 0)
		fputs("snapshots     none: the loaded module is too old\n", out);
	if (sum->snapshot_audits)
		fprintf(out, "audits        %" PRIu64 " by transaction, %" PRIu64 " by snapshot\n",
			sum->audits, sum->snapshot_audits);
	else if (sum->audits)
		fprintf(out, "audits        %" PRIu64 "\n", sum->audits);
	if (opt->expiry)
		fprintf(out, "expired       %" PRIu64 " entries; %" PRIu64
			" operations found one that expired during the call\n", run->expired,
			sum->close_calls);
	if (opt->evict_at)
		fprintf(out, "evicted       %" PRIu64 " entries\n", run->evicted);
	if (opt->waiters)
		fprintf(out, "waits         %" PRIu64 " (%" PRIu64 " woken, %" PRIu64
			" timed out, %" PRIu64 " interrupted); %" PRIu64 " takes, %" PRIu64
			" polls, %" PRIu64 " lulls\n", sum->waits, sum->wakeups, sum->timeouts,
			sum->interrupts, sum->takes, sum->polls, run->lulls);
	if (opt->bpf)
		fprintf(out, "bpf           %" PRIu64 " calls; %" PRIu64
			" more gave up and were made again\n", sum->bpf_calls, sum->bpf_retries);
	if (opt->kills > 0)
		fprintf(out, "killed        %" PRIu64 " processes in a call; victims made %" PRIu64
			" changes unawares, and left %" PRIu64 " calls undone\n", sum->kills,
			sum->killed_changes, sum->killed_undone);
	if (opt->renames)
		fprintf(out, "names         %" PRIu64 " renames, %" PRIu64 " exchanges, %" PRIu64
			" opens\n", sum->renames, sum->exchanges, sum->opens);
	if (opt->cgroup)
		fprintf(out, "squeezes      %" PRIu64 "; %" PRIu64 " calls and %" PRIu64
			" snapshots found no memory\n", run->squeezes, sum->no_memory,
			sum->snapshots_starved);
	if (sum->refusals)
		fprintf(out, "refused       %" PRIu64 ", for the type's limit or for memory\n",
			sum->refusals);
	fprintf(out, "at the end    %" PRIu64 " entries in %" PRIu64 " bytes\n", run->entries,
		run->bytes);
	fprintf(out, "verdict       %s\n", run->status ? "MISMATCH" : "verified");
}

void report(const struct run *run, FILE *out)
{
	struct tally sum = {};

	add_up(run, &sum);
	if (run->opt.json)
		print_json(run, &sum, out);
	else
		print_text(run, &sum, out);
}
