// SPDX-License-Identifier: GPL-2.0
/* Load one map, and run one of the benchmark's workloads on a copy of it for each count of CPUs. */
#include <getopt.h>
#include <sys/wait.h>
#include <unistd.h>

#include "native.h"

#include "core/map.h"
#include "machine.h"
#include "subjects.h"
#include "workload.h"

/* A phase goes on until the CPUs have done this much work each, on average. */
#define PHASE_WORK	256
/* Fewer CPUs than this run for longer, to even out the luck of their keys. */
#define PHASE_CPUS	8U

/* From libcfds.h, whose other names clash with the module's. */
int cfds_type_from_name(const char *name);
int cfds_adapt_from_name(const char *name);

static const char usage[] =
"Usage: model [OPTION...] SUBJECT CPUS...\n"
"Print a line of JSON for each count of CPUs. scripts/contention makes tables of it.\n"
"\n"
"SUBJECT is TYPE[:VARIANT], or counter:shared, counter:packed or counter:per-cpu.\n"
"VARIANT is a mode, boosted or stamped, as in the native benchmark; or borrowed\n"
"or counted, for gets of one byte value by cfds_peek() or by cfds_run().\n"
"\n"
"  --size N          keys in the map, from a range of twice as many (default 64K)\n"
"  --workload NAME   uniform (default), zipf, hot or grow, as in the native benchmark\n"
"  --update N        percent of updates (default 0)\n"
"  --group N         run operations in transactions of N\n"
"  --strict          a failed operation aborts its transaction; count commits\n"
"  --limit N, --reserve N     as in a map's config\n"
"  --online N        what num_online_cpus() says (default 64)\n"
"  --miss NS, --transfer NS   the time to get a line from the shared cache, and from a CPU\n"
"  --phase US        the least length of the warm-up, and of the measurement (default 400)\n";

enum phase { PHASE_WARM, PHASE_TIMED, PHASE_OVER };

struct setup setup = { .value_mask = UINT64_MAX };

static struct subject subject;
static struct plan plan = { .size = 64 << 10 };
static struct job job;
static u64 limit, phase_length = 400 * US;
static char **cpu_counts;

static struct cfds_map *map;
static cfds_slice_fn real_slice;

static struct {
	enum phase phase;
	u64 phase_start, phase_work;
	u64 work, keys;		/* of all workers, in all phases */
	u64 worker_time;
	u64 slice_time, kthread_time;	/* in slices: of any CPU, and of the kthread's */
} run;

static int timed_slice(struct cfds_adapter *adapter, long *budget, struct cfds_ctx *ctx)
{
	const u64 start = machine_now;
	const int ret = real_slice(adapter, budget, ctx);

	run.slice_time += machine_now - start;
	if (shim_cpu == KTHREAD_CPU)
		run.kthread_time += machine_now - start;
	return ret;
}

/* The linker puts these in place of the functions that the subjects call. */
struct cfds_map *__real_cfds_map_create(const struct cfds_config *config);
struct cfds_map *__wrap_cfds_map_create(const struct cfds_config *config);
int __wrap_sched_yield(void);

struct cfds_map *__wrap_cfds_map_create(const struct cfds_config *config)
{
	struct cfds_config limited = *config;

	limited.max_entries = limit;
	map = __real_cfds_map_create(&limited);
	if (!IS_ERR(map) && map->index.adapter.slice) {
		real_slice = map->index.adapter.slice;
		map->index.adapter.slice = timed_slice;
	}
	return map;
}

int __wrap_sched_yield(void)
{
	shim_wait(4);
	return 0;
}

static void next_phase(void)
{
	if (run.phase++ == PHASE_TIMED) {
		printf("{\"cpus\": %u, \"work\": %llu, \"time\": %llu, ", job.threads,
		       run.phase_work, machine_now - run.phase_start);
		caches_report();
	}
	caches_reset();
	run.phase_start = machine_now;
	run.phase_work = 0;
}

static void run_steadily(struct worker *worker)
{
	const u64 length = phase_length * DIV_ROUND_UP(PHASE_CPUS, job.threads);

	while (run.phase != PHASE_OVER) {
		const u64 before = worker->ledger.work;

		workload_chunk(worker);
		machine_yield();
		run.phase_work += worker->ledger.work - before;
		if (run.phase != PHASE_OVER && machine_now >= run.phase_start + length &&
		    run.phase_work >= PHASE_WORK * job.threads)
			next_phase();
	}
}

static void work(void)
{
	struct worker worker = { &subject, &plan, &job, shim_cpu, get_random_u64() };
	const u64 start = machine_now;

	(is_ramp(job.workload) ? workload_ramp : run_steadily)(&worker);
	if (worker.ledger.wrong)
		die("an operation gave a wrong result");
	run.work += worker.ledger.work;
	run.keys += worker.ledger.keys;
	run.worker_time += machine_now - start;
}

static u64 entries(void)
{
	return map ? cfds_heap_entries(&map->index.heap) : 0;
}

static void measure(void)
{
	u64 slice_time;

	run = (typeof(run)){ .keys = entries() };
	caches_start();
	run.phase_start = machine_now;
	if (is_ramp(job.workload))
		next_phase();
	machine_run(job.threads, work);
	if (is_ramp(job.workload)) {
		run.phase_work = run.work;
		next_phase();
	}
	slice_time = run.slice_time;
	printf(", \"whole_work\": %llu, \"whole_time\": %llu", run.work,
	       run.worker_time + run.kthread_time);
	if (subject.settle)
		subject.settle();
	printf(", \"adapting\": %llu, \"left_over\": %llu}\n", slice_time,
	       run.slice_time - slice_time);
	/* A vector that stands in for a map keeps its size. */
	if (setup.type != CFDS_TYPE_VECTOR && entries() != run.keys)
		die("the map holds %llu keys, not %llu", entries(), run.keys);
}

static void load(void)
{
	const struct job preload = { .workload = WORKLOAD_LOAD, .threads = 1 };
	struct worker loader = { &subject, &plan, &preload };

	workload_ramp(&loader);
	subject.settle();
}

static void first_cpu(void)
{
	cfds_native_start();
	subject.create();
	workload_prepare(job.workload);
	if (subject.insert && !is_ramp(job.workload))
		load();
	for (; *cpu_counts; cpu_counts++) {
		int status;

		job.threads = parse_number(*cpu_counts, 1, WORKERS_MAX);
		if (fork() == 0) {
			measure();
			return;
		}
		if (wait(&status) < 0 || status)
			die("the run on %u CPUs failed", job.threads);
	}
}

static struct subject choose_subject(char *variant)
{
	const char *name = strsep(&variant, ":");
	const struct subject *own = variant ? model_subject(variant) : NULL;
	const int type = cfds_type_from_name(name);

	if (type < 0 && (!own || strcmp(name, "counter") != 0))
		die("no subject is called '%s'; see --help", name);
	setup.type = type;
	if (own && (job.inserts || plan.group_max || is_ramp(job.workload)))
		die("'%s' serves only single gets", variant);
	if (own)
		return *own;
	if (!variant)
		return type == CFDS_TYPE_VECTOR ? ours_vector : ours;
	if (strcmp(variant, "boosted") == 0)
		return wrap_boosted(ours);
	if (strcmp(variant, "stamped") == 0)
		setup.variant = VARIANT_STAMPED;
	else if (cfds_adapt_from_name(variant) >= 0)
		setup.adapt = cfds_adapt_from_name(variant);
	else
		die("no variant is called '%s'; see --help", variant);
	return ours;
}

static enum workload choose_workload(const char *name)
{
	static const char *const names[] = {
		[WORKLOAD_UNIFORM] = "uniform",	[WORKLOAD_ZIPF] = "zipf",
		[WORKLOAD_HOT] = "hot",		[WORKLOAD_GROW] = "grow",
	};

	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		if (names[i] && strcmp(name, names[i]) == 0)
			return i;
	}
	die("no workload is called '%s'; see --help", name);
}

static void parse_option(int option, const char *text)
{
	switch (option) {
	case 'n':
		plan.size = parse_number(text, 2, 4 << 20);
		break;
	case 'w':
		job.workload = choose_workload(text);
		break;
	case 'u':
		job.inserts = job.deletes = (double)parse_number(text, 0, 100) / 2;
		break;
	case 'g':
		plan.group_min = plan.group_max = parse_number(text, 1, STEPS_MAX);
		break;
	case 's':
		setup.strict = true;
		break;
	case 'l':
		limit = parse_number(text, 1, UINT32_MAX);
		break;
	case 'r':
		setup.expected = parse_number(text, 1, UINT32_MAX);
		break;
	case 'o':
		machine_online = parse_number(text, 1, WORKERS_MAX);
		break;
	case 'm':
		caches_miss_time = parse_number(text, 1, 1000) * NS;
		break;
	case 't':
		caches_transfer_time = parse_number(text, 1, 1000) * NS;
		break;
	case 'p':
		phase_length = parse_number(text, 1, 1000000) * US;
		break;
	case 'h':
		fputs(usage, stdout);
		exit(0);
	default:
		die("see --help");
	}
}

int main(int argc, char **argv)
{
	static const struct option options[] = {
		{ "size",	required_argument,	NULL, 'n' },
		{ "workload",	required_argument,	NULL, 'w' },
		{ "update",	required_argument,	NULL, 'u' },
		{ "group",	required_argument,	NULL, 'g' },
		{ "strict",	no_argument,		NULL, 's' },
		{ "limit",	required_argument,	NULL, 'l' },
		{ "reserve",	required_argument,	NULL, 'r' },
		{ "online",	required_argument,	NULL, 'o' },
		{ "miss",	required_argument,	NULL, 'm' },
		{ "transfer",	required_argument,	NULL, 't' },
		{ "phase",	required_argument,	NULL, 'p' },
		{ "help",	no_argument,		NULL, 'h' },
		{ 0 }
	};
	int option;

	while ((option = getopt_long(argc, argv, "h", options, NULL)) != -1)
		parse_option(option, optarg);
	if (argc - optind < 2)
		die("a subject and a count of CPUs are needed; see --help");
	if ((job.workload == WORKLOAD_HOT || setup.strict) && !plan.group_max)
		die("--strict and the hot workload need --group");
	setup.range = 2 * plan.size;
	subject = choose_subject(argv[optind]);
	cpu_counts = argv + optind + 1;
	machine_boot(first_cpu);
}
