// SPDX-License-Identifier: GPL-2.0
/* The medians of a comparison, as text or as CSV. */
#include <inttypes.h>
#include <math.h>
#include <stdio.h>

#include "report.h"

const char *const key_kinds[] = {
	[KEYS_INTEGERS]		= "integers",
	[KEYS_RANDOM]		= "random",
	[KEYS_PATHS]		= "paths",
};

const char *const workloads[] = {
	[WORKLOAD_UNIFORM]	= "uniform",
	[WORKLOAD_ZIPF]		= "zipf",
	[WORKLOAD_CHURN]	= "churn",
	[WORKLOAD_SCAN]		= "scan",
	[WORKLOAD_HOT]		= "hot",
	[WORKLOAD_REAP]		= "reap",
	[WORKLOAD_LOAD]		= "load",
	[WORKLOAD_ASCENDING]	= "ascending",
	[WORKLOAD_GROW]		= "grow",
	[WORKLOAD_SHRINK]	= "shrink",
	[WORKLOAD_RESIZE]	= "resize",
	[WORKLOAD_CACHE]	= "cache",
	[WORKLOAD_MOVING]	= "moving",
};

static const struct {
	const char *column;
	const char *unit;
} metrics[NR_METRICS] = {
	[METRIC_RATE]		= { "rate",		" M/s" },
	[METRIC_BACKGROUND]	= { "background",	"% background" },
	[METRIC_BYTES]		= { "bytes",		" B/key" },
	[METRIC_KEY_LEN]	= { "key_len",		" B long" },
	[METRIC_HITS]		= { "hits",		"% hits" },
	[METRIC_ABORTS]		= { "aborts",		"% aborts" },
	[METRIC_CONFLICTS]	= { "conflicts",	" conflicts/1000" },
	[METRIC_P999]		= { "p999",		" ns p99.9" },
	[METRIC_WORST]		= { "worst",		" ns worst" },
	[METRIC_SAVED]		= { "saved",		" saved" },
	[METRIC_SAVED_BYTES]	= { "saved_bytes",	" B/saved key" },
	[METRIC_TAKE]		= { "take",		" us to take" },
	[METRIC_DROPPED]	= { "dropped",		" dropped" },
	[METRIC_REAP]		= { "reap",		" ms to free" },
};

static struct spread spread_for(const struct report *report, unsigned int job, unsigned int subject,
				enum metric metric)
{
	const unsigned int rounds = report->comparison->rounds;
	double samples[ROUNDS_MAX];

	for (unsigned int round = 0; round < rounds; round++)
		samples[round] = report->results->samples[job][subject][round].metric[metric];
	return spread_of(samples, rounds);
}

static bool has_mix(const struct job *job)
{
	return !is_ramp(job->workload) && job->workload != WORKLOAD_REAP;
}

void print_csv_header(void)
{
	printf("subject,workload,size,range,mix,threads,keys,values,group,skew,due,");
	printf("rounds,low,high");
	for (int metric = 0; metric < NR_METRICS; metric++)
		printf(",%s", metrics[metric].column);
	printf("\n");
}

static void print_csv_row(const struct report *report, unsigned int at, unsigned int subject)
{
	const struct spread rate = spread_for(report, at, subject, METRIC_RATE);
	const struct job *job = &report->comparison->jobs[at];
	const struct plan *plan = &report->comparison->plan;

	printf("%s,%s,%" PRIu64 ",%" PRIu64 ",", report->comparison->subjects[subject],
	       workloads[job->workload], plan->size, setup.range);
	if (has_mix(job))
		printf("%g/%g/%g", job->inserts, job->deletes, 100 - job->inserts - job->deletes);
	printf(",%u,%s,%s,", job->threads, key_kinds[setup.keys], report->values);
	if (plan->group_min < plan->group_max)
		printf("%u-", plan->group_min);
	if (plan->group_max)
		printf("%u", plan->group_max);
	printf(",");
	if (is_cache(job->workload))
		printf("%g", setup.skew);
	printf(",");
	if (job->workload == WORKLOAD_REAP)
		printf("%" PRIu64, plan->due);
	printf(",%u,%.4f,%.4f", report->comparison->rounds, rate.low, rate.high);
	for (int metric = 0; metric < NR_METRICS; metric++) {
		const double median = spread_for(report, at, subject, metric).median;

		printf(",");
		if (!isnan(median))
			printf("%.*f", metric == METRIC_RATE ? 4 : 2, median);
	}
	printf("\n");
}

static void print_heading(const struct report *report, const struct job *job)
{
	printf("%s, %" PRIu64 " keys (%s), ", workloads[job->workload],
	       report->comparison->plan.size, key_kinds[setup.keys]);
	if (has_mix(job))
		printf("%g%% inserts, %g%% deletes, ", job->inserts, job->deletes);
	printf("threads: %u (x is the first rate over this one)\n", job->threads);
}

static void print_line(const struct report *report, unsigned int job, unsigned int subject)
{
	const struct spread rate = spread_for(report, job, subject, METRIC_RATE);

	printf("  %-24s %7.3f%s (%.2f-%.2f) %5.2fx", report->comparison->subjects[subject],
	       rate.median, metrics[METRIC_RATE].unit, rate.low, rate.high,
	       spread_for(report, job, 0, METRIC_RATE).median / rate.median);
	for (int metric = METRIC_RATE + 1; metric < NR_METRICS; metric++) {
		const double median = spread_for(report, job, subject, metric).median;

		if (!isnan(median))
			printf("  %.1f%s", median, metrics[metric].unit);
	}
	printf("\n");
}

void print_report(const struct report *report)
{
	for (unsigned int job = 0; job < report->comparison->nr_jobs; job++) {
		if (!report->csv)
			print_heading(report, &report->comparison->jobs[job]);
		for (unsigned int subject = 0; subject < report->comparison->nr_subjects; subject++)
			(report->csv ? print_csv_row : print_line)(report, job, subject);
	}
	fflush(stdout);
}
