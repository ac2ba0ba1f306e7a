// SPDX-License-Identifier: GPL-2.0
/* The command line of the native benchmark. */
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "report.h"

#define LIST_MAX SUBJECTS_MAX

static const char usage[] =
"Usage: native --subjects LIST [OPTION...]\n"
"Compare maps in interleaved slices, and print medians. Lists take commas.\n"
"\n"
"  --subjects LIST   TYPE[:VARIANT...], PEER[:VARIANT...] or five (reference structures)\n"
"  --size LIST       keys in the map; K and M are powers of two (default 64K)\n"
"  --range N         keys to choose from (default twice the size)\n"
"  --threads LIST    default 1\n"
"  --update LIST     percent of updates, or INSERTS/DELETES such as 15/5 (default 20)\n"
"  --workload LIST   uniform (default), zipf, churn (deletes follow inserts), scan (one\n"
"                    thread scans), hot (every group has the same keys); or load,\n"
"                    ascending, grow, shrink, resize (latency); reap (entries expire at one\n"
"                    instant); cache (get, and insert on a miss, with room for the size)\n"
"                    or moving (the same, and the hot keys change)\n"
"  --due N           how many entries expire in reap (default all)\n"
"  --skew X          of the Zipfian keys of cache and moving, below 1 (default 0.99)\n"
"  --keys KIND       integers (default), random (16 bytes) or paths; byte keys take\n"
"                    the workloads uniform, scan and load\n"
"  --paths FILE      sorted lines, to repeat under roots (default " PATHS_FILE ")\n"
"  --values KIND     inline (default), boxed or none\n"
"  --group N[-M]     run operations in transactions of N, or of N to M\n"
"  --strict          a failed operation aborts its transaction; count commits\n"
"  --head-bits N, --array-bits N   of wf-hash and feldman\n"
"  --rounds N        default 5\n"
"  --slice MS        default 100\n"
"  --cpu-time        rate by the CPU time of all threads, for a busy machine\n"
"  --csv\n"
"\n"
"Types:     those of cfdsctl, with hash and ordered\n"
"Peers:     bronson ellen skiplist feldman (libcds), tbb libcuckoo liburcu,\n"
"           itm itm-global (an AVL tree under libitm), lmdb, lru (an exact LRU cache)\n"
"Variants:  inline no-removal non-adapting random (modes), q=1/N (random, with that q),\n"
"           bare (the index without the core), plain (the core without transactions),\n"
"           used (after transactions on every key), stamped (it keeps stamps),\n"
"           snapshot (reads go to one, and a tenth of the keys has changed since),\n"
"           saving (each slice has a new snapshot open), saved (one has saved every key),\n"
"           expiry (every entry has a far deadline), brief (new entries live for 10 ms,\n"
"           and a delete only looks), put (an insert is a put), evict (a cache),\n"
"           sized (wf-hash with a large head),\n"
"           unsized (a hash map that is not told how many keys to expect),\n"
"           scattered (keys are spread over all 64 bits),\n"
"           embedded (with --keys paths: a C++ peer keeps them in its nodes),\n"
"           identity (a peer that does not hash); with --group: singly, mutex,\n"
"           boosted, batch (not atomic), unannounced, eager (announce at once)\n"
"\n"
"Example:   native --subjects cf-tree,bronson --size 64K,1M --threads 1,2\n";

struct list {
	unsigned int count;
	const char *items[LIST_MAX];
};

static struct list sizes = { 1, { "64K" } };
static struct list thread_counts = { 1, { "1" } };
static struct list updates = { 1, { "20" } };
static struct list workload_names = { 1, { "uniform" } };
static struct comparison comparison = { .plan.slice = 0.1, .rounds = 5 };
static struct results results;
static struct report report = { &comparison, &results, .values = "inline" };
static const char *paths = PATHS_FILE;
static uint64_t range, due;

static unsigned int split(char *text, const char **items)
{
	unsigned int count = 0;

	while (text) {
		if (count == LIST_MAX)
			die("a list holds at most %d items", LIST_MAX);
		items[count++] = strsep(&text, ",");
	}
	return count;
}

static size_t parse_name(const char *name, const char *const *names, size_t count, const char *what)
{
	for (size_t i = 0; i < count; i++)
		if (strcmp(name, names[i]) == 0)
			return i;
	die("no %s is called '%s'; see --help", what, name);
}

static void parse_group(char *text)
{
	struct plan *plan = &comparison.plan;

	plan->group_min = parse_number(strsep(&text, "-"), 1, STEPS_MAX);
	plan->group_max = text ? parse_number(text, plan->group_min, STEPS_MAX) : plan->group_min;
}

static double parse_skew(const char *text)
{
	char *end;
	const double skew = strtod(text, &end);

	if (end == text || *end || !(skew >= 0 && skew < 1))
		die("--skew takes a number from 0 to below 1, not '%s'", text);
	return skew;
}

static void parse_option(int option, char *text)
{
	switch (option) {
	case 's':
		comparison.nr_subjects = split(text, comparison.subjects);
		break;
	case 'n':
		sizes.count = split(text, sizes.items);
		break;
	case 'r':
		range = parse_number(text, 2, UINT32_MAX);
		break;
	case 't':
		thread_counts.count = split(text, thread_counts.items);
		break;
	case 'u':
		updates.count = split(text, updates.items);
		break;
	case 'w':
		workload_names.count = split(text, workload_names.items);
		break;
	case 'd':
		due = parse_number(text, 1, UINT32_MAX);
		break;
	case 'z':
		setup.skew = parse_skew(text);
		break;
	case 'k':
		setup.keys = parse_name(text, key_kinds, COUNT_OF(key_kinds), "kind of key");
		break;
	case 'p':
		paths = text;
		break;
	case 'v':
		report.values = text;
		break;
	case 'g':
		parse_group(text);
		break;
	case 'S':
		setup.strict = true;
		break;
	case 'H':
		setup.head_bits = parse_number(text, 1, 28);
		break;
	case 'A':
		setup.array_bits = parse_number(text, 1, 16);
		break;
	case 'R':
		comparison.rounds = parse_number(text, 1, ROUNDS_MAX);
		break;
	case 'l':
		comparison.plan.slice = (double)parse_number(text, 1, 60000) / 1000;
		break;
	case 'c':
		comparison.plan.cpu_time = true;
		break;
	case 'C':
		report.csv = true;
		break;
	case 'h':
		fputs(usage, stdout);
		exit(0);
	default:
		die("see --help");
	}
}

static void parse_options(int argc, char **argv)
{
	static const struct option options[] = {
		{ "subjects",	required_argument,	NULL, 's' },
		{ "size",	required_argument,	NULL, 'n' },
		{ "range",	required_argument,	NULL, 'r' },
		{ "threads",	required_argument,	NULL, 't' },
		{ "update",	required_argument,	NULL, 'u' },
		{ "workload",	required_argument,	NULL, 'w' },
		{ "due",	required_argument,	NULL, 'd' },
		{ "skew",	required_argument,	NULL, 'z' },
		{ "keys",	required_argument,	NULL, 'k' },
		{ "paths",	required_argument,	NULL, 'p' },
		{ "values",	required_argument,	NULL, 'v' },
		{ "group",	required_argument,	NULL, 'g' },
		{ "strict",	no_argument,		NULL, 'S' },
		{ "head-bits",	required_argument,	NULL, 'H' },
		{ "array-bits",	required_argument,	NULL, 'A' },
		{ "rounds",	required_argument,	NULL, 'R' },
		{ "slice",	required_argument,	NULL, 'l' },
		{ "cpu-time",	no_argument,		NULL, 'c' },
		{ "csv",	no_argument,		NULL, 'C' },
		{ "help",	no_argument,		NULL, 'h' },
		{ 0 }
	};
	int option;

	while ((option = getopt_long(argc, argv, "h", options, NULL)) != -1)
		parse_option(option, optarg);
	if (optind < argc)
		die("unexpected '%s'; see --help", argv[optind]);
	if (!comparison.nr_subjects)
		die("--subjects is missing; see --help");
	if (setup.strict && !comparison.plan.group_max)
		die("--strict needs --group");
}

/* An entry has room only for values whose top bits all equal the sign. */
static void choose_values(const char *values)
{
	if (strcmp(values, "boxed") == 0)
		setup.value_bits = 1ULL << 62;
	else if (strcmp(values, "inline") != 0 && strcmp(values, "none") != 0)
		die("--values takes inline, boxed or none, not '%s'", values);
	setup.value_mask = strcmp(values, "none") == 0 ? 0 : UINT64_MAX;
}

static void parse_mix(const char *text, struct job *job)
{
	const char *slash = strchr(text, '/');
	char inserts[16];

	snprintf(inserts, sizeof(inserts), "%.*s", (int)strcspn(text, "/"), text);
	job->inserts = (double)parse_number(inserts, 0, 100) / (slash ? 1 : 2);
	job->deletes = slash ? (double)parse_number(slash + 1, 0, 100 - (int)job->inserts) :
			       job->inserts;
}

static void add_job(const char *workload, const char *mix, const char *threads)
{
	struct job *job;

	if (comparison.nr_jobs == JOBS_MAX)
		die("at most %d combinations of workload, update and threads", JOBS_MAX);
	job = &comparison.jobs[comparison.nr_jobs++];
	job->workload = parse_name(workload, workloads, COUNT_OF(workloads), "workload");
	job->threads = parse_number(threads, 1, THREADS_MAX);
	parse_mix(mix, job);
	if (is_ramp(job->workload) != is_ramp(comparison.jobs[0].workload) ||
	    (job->workload == WORKLOAD_REAP) != (comparison.jobs[0].workload == WORKLOAD_REAP))
		die("%s and %s cannot share a run", workload, workload_names.items[0]);
	if (comparison.plan.group_max && job->workload != WORKLOAD_UNIFORM &&
	    job->workload != WORKLOAD_HOT)
		die("--group takes the uniform or the hot workload");
	if (!comparison.plan.group_max && job->workload == WORKLOAD_HOT)
		die("the hot workload needs --group");
	if (setup.keys != KEYS_INTEGERS && (comparison.plan.group_max ||
	    (job->workload != WORKLOAD_UNIFORM && job->workload != WORKLOAD_SCAN &&
	     job->workload != WORKLOAD_LOAD)))
		die("byte keys take the uniform, scan or load workload, and no --group");
}

static void choose_size(const char *text)
{
	const uint64_t size = parse_number(text, 2, range ? range : UINT32_MAX / 2);

	if (due > size)
		die("--due is more than the size");
	comparison.plan.size = size;
	comparison.plan.due = due ? due : size;
	setup.range = range ? range : 2 * size;
	comparison.plan.spell = prepare_keys(paths);
	if (is_cache(comparison.jobs[0].workload) && size < 1024)
		die("a cache takes a size of at least 1K");
	if (setup.range / WIDE_RANGE <= size)
		return;
	for (unsigned int i = 0; i < comparison.nr_jobs; i++)
		if (comparison.jobs[i].workload != WORKLOAD_CHURN)
			die("a range over %d times the size takes --workload churn", WIDE_RANGE);
}

int main(int argc, char **argv)
{
	parse_options(argc, argv);
	choose_values(report.values);
	for (unsigned int w = 0; w < workload_names.count; w++)
		for (unsigned int u = 0; u < updates.count; u++)
			for (unsigned int t = 0; t < thread_counts.count; t++)
				add_job(workload_names.items[w], updates.items[u],
					thread_counts.items[t]);
	if (report.csv)
		print_csv_header();
	for (unsigned int i = 0; i < sizes.count; i++) {
		choose_size(sizes.items[i]);
		compare(&comparison, &results);
		print_report(&report);
	}
	return 0;
}
