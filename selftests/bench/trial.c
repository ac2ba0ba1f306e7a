// SPDX-License-Identifier: GPL-2.0
/* Load a subject, run worker threads on it, time them and check what they leave. */
#include <inttypes.h>
#include <jemalloc/jemalloc.h>
#include <math.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

#include "keys.h"
#include "reap.h"
#include "snapshots.h"
#include "workload.h"

/* The other subjects have had the caches since the last slice. */
#define WARM_UP_SHARE	0.25

/* Huge pages for every subject, as slab has in the kernel, and no time lost returning them. */
const char *malloc_conf = "thp:always,metadata_thp:always,dirty_decay_ms:-1,oversize_threshold:0";

#define ARENA_SPAN	(256UL << 20)

enum phase { PHASE_WARM, PHASE_TIMED, PHASE_OVER };

struct thread {
	struct worker worker;
	pthread_t handle;
	uint64_t untimed_work;
	double start, end;	/* of the timed phase */
	double timed_cpu, total_cpu;
} __attribute__((aligned(128)));

/* The sum of all threads, and what the process spent beside them. */
struct totals {
	struct ledger ledger;
	double timed_work, timed_cpu, elapsed;
	double background_cpu, whole_elapsed;
	uint64_t conflicts, dropped;
};

struct setup setup = { .hash_factor = 0x9e3779b97f4a7c15, .skew = ZIPF_SKEW };

static struct subject subject;
static struct plan plan;
static struct thread threads[THREADS_MAX];
static pthread_barrier_t start_line;
static _Atomic enum phase phase __attribute__((aligned(128)));
static uint64_t seeds, keys_held, key_sum_held, empty_bytes;
static double bytes_a_key, key_len, creation_cpu;

static void call_if_any(void (*hook)(void))
{
	if (hook)
		hook();
}

/*
 * An arena grows by mappings that start small, and their ends get no huge pages. That
 * would be a sixth of a map made of small objects, and nothing of one large table. After
 * this the thread's arena grows by far larger ones. No page is touched.
 */
static void widen_arena(void)
{
	void *span = mallocx(ARENA_SPAN, 0);

	if (!span)
		die("out of memory");
	dallocx(span, 0);
}

/* Everything allocated, with the allocator's rounding. */
static uint64_t bytes_in_use(void)
{
	size_t allocated, length = sizeof(allocated);
	uint64_t epoch = 1;

	if (mallctl("epoch", NULL, NULL, &epoch, sizeof(epoch)) ||
	    mallctl("stats.allocated", &allocated, &length, NULL, 0))
		die("jemalloc gives no statistics");
	return allocated + (subject.mapped_bytes ? subject.mapped_bytes() : 0);
}

/* The first worker keeps the time for all. */
static void run_phase(struct worker *worker, enum phase which, double length)
{
	const clockid_t clock = plan.cpu_time ? CLOCK_THREAD_CPUTIME_ID : CLOCK_MONOTONIC;
	const double deadline = seconds_on(clock) + length;

	while (atomic_load_explicit(&phase, memory_order_relaxed) == which) {
		workload_chunk(worker);
		if (worker->id == 0 && seconds_on(clock) >= deadline)
			atomic_store(&phase, which + 1);
	}
}

static void *thread_main(void *arg)
{
	struct thread *thread = arg;
	struct worker *worker = &thread->worker;
	const bool ramp = is_ramp(worker->job->workload);

	widen_arena();
	call_if_any(subject.thread_begin);
	/* Threads that a subject starts during a ramp would inherit the one CPU. */
	if (!ramp && !plan.cpu_time)
		pin_to(worker->id);
	pthread_barrier_wait(&start_line);
	if (!ramp)
		run_phase(worker, PHASE_WARM, plan.slice * WARM_UP_SHARE);

	thread->untimed_work = worker->ledger.work;
	thread->timed_cpu = -seconds_on(CLOCK_THREAD_CPUTIME_ID);
	thread->start = seconds_on(CLOCK_MONOTONIC);
	if (is_cache(worker->job->workload))
		workload_cache(worker);
	else if (ramp)
		workload_ramp(worker);
	else
		run_phase(worker, PHASE_TIMED, plan.slice);
	thread->end = seconds_on(CLOCK_MONOTONIC);
	thread->timed_cpu += seconds_on(CLOCK_THREAD_CPUTIME_ID);

	call_if_any(subject.thread_end);
	thread->total_cpu = seconds_on(CLOCK_THREAD_CPUTIME_ID);
	return NULL;
}

static void run_threads(const struct job *job, double *latencies)
{
	const struct tally whole = {
		.count = keys_held,
		.sum = (key_sum_held & setup.value_mask) + keys_held * setup.value_bits,
	};

	atomic_store(&phase, PHASE_WARM);
	pthread_barrier_init(&start_line, NULL, job->threads);
	for (unsigned int id = 0; id < job->threads; id++) {
		threads[id].worker = (struct worker){
			.subject = &subject,
			.plan = &plan,
			.job = job,
			.id = id,
			.random = next_random(&seeds),
			.whole = job->threads == 1 ? &whole : NULL,
		};
		threads[id].worker.latencies = latencies;
		if (pthread_create(&threads[id].handle, NULL, thread_main, &threads[id]))
			die("cannot start a thread");
	}
	for (unsigned int id = 0; id < job->threads; id++) {
		const struct ledger *ledger = &threads[id].worker.ledger;

		pthread_join(threads[id].handle, NULL);
		if (ledger->wrong)
			die("an operation gave a wrong result");
		keys_held += ledger->keys;
		key_sum_held += ledger->key_sum;
	}
	pthread_barrier_destroy(&start_line);
}

static void add_up(const struct job *job, struct totals *totals)
{
	const unsigned int counted = job->workload == WORKLOAD_SCAN ? 1 : job->threads;
	double start = INFINITY, end = 0;

	for (unsigned int id = 0; id < job->threads; id++)
		totals->background_cpu -= threads[id].total_cpu;
	for (const struct thread *thread = threads; thread < threads + counted; thread++) {
		const struct ledger *ledger = &thread->worker.ledger;

		totals->ledger.work += ledger->work;
		totals->ledger.commits += ledger->commits;
		totals->ledger.aborts += ledger->aborts;
		totals->ledger.gets += ledger->gets;
		totals->ledger.hits += ledger->hits;
		totals->timed_work += (double)(ledger->work - thread->untimed_work);
		totals->timed_cpu += thread->timed_cpu;
		start = fmin(start, thread->start);
		end = fmax(end, thread->end);
	}
	totals->elapsed += end - start;
	totals->background_cpu = fmax(totals->background_cpu, 0);
}

static uint64_t conflicts_so_far(void)
{
	return subject.conflicts ? subject.conflicts() : 0;
}

static uint64_t dropped_so_far(void)
{
	return subject.dropped ? subject.dropped() : 0;
}

static double cpu_for(void (*hook)(void))
{
	const double start = seconds_on(CLOCK_PROCESS_CPUTIME_ID);

	call_if_any(hook);
	return seconds_on(CLOCK_PROCESS_CPUTIME_ID) - start;
}

/* The main thread only starts and joins the others, which is nobody's cost. */
static void measure(const struct job *job, double *latencies, struct totals *totals)
{
	const uint64_t conflicts = conflicts_so_far(), dropped = dropped_so_far();
	const double start = seconds_on(CLOCK_MONOTONIC), cpu = cpu_of_others();

	run_threads(job, latencies);
	totals->background_cpu = cpu_of_others() - cpu;
	totals->whole_elapsed = seconds_on(CLOCK_MONOTONIC) - start;
	totals->conflicts = conflicts_so_far() - conflicts;
	totals->dropped = dropped_so_far() - dropped;
	if (is_ramp(job->workload)) {
		/* A ramp pays for work that was done ahead or left behind, but not for idling. */
		const double ahead = is_fill(job->workload) ? creation_cpu : 0;
		const double outside = ahead + cpu_for(subject.settle);

		totals->elapsed = outside;
		totals->whole_elapsed += outside;
		totals->background_cpu += outside;
	}
	add_up(job, totals);
}

static void weigh(void)
{
	bytes_a_key = ((double)bytes_in_use() - (double)empty_bytes) /
		      (double)(keys_held - dropped_so_far());
}

static double mean_key_len(void)
{
	struct spelling key;
	uint64_t total = 0;

	for (uint64_t place = 0; place < plan.size; place++) {
		const uint64_t number = loaded_key(place);

		plan.spell(&number, &key, 1);
		total += key.len;
	}
	return (double)total / (double)plan.size;
}

void trial_begin(const struct subject *chosen, const struct plan *chosen_plan,
		 enum workload workload)
{
	const struct job preload = {
		.workload = is_cache(workload) ? workload : WORKLOAD_LOAD,
		.threads = 1,
		.preload = true,
	};

	subject = *chosen;
	plan = *chosen_plan;
	setup.expected = workload == WORKLOAD_RESIZE || setup.unsized ? 0 : plan.size;
	setup.room = plan.size;
	key_len = plan.spell ? mean_key_len() : NAN;
	workload_prepare(preload.workload);
	widen_arena();
	call_if_any(subject.start);
	call_if_any(subject.thread_begin);
	empty_bytes = bytes_in_use();
	creation_cpu = cpu_for(subject.create);
	if (is_fill(workload))
		return;
	run_threads(&preload, NULL);
	call_if_any(subject.loaded);
	call_if_any(subject.settle);
	weigh();
	snapshots_prepare(&subject, plan.size);
}

void trial_run(const struct job *job, struct sample *sample)
{
	double *metric = sample->metric, *latencies = NULL, work, commits, time_each;
	struct totals totals = { 0 };

	for (int i = 0; i < NR_METRICS; i++)
		metric[i] = NAN;
	if (job->workload == WORKLOAD_REAP) {
		keys_held += reap_sample(&subject, &plan, sample);
		return;
	}
	workload_prepare(job->workload);
	if (job->workload == WORKLOAD_RESIZE) {
		latencies = zeroed(plan.size, sizeof(*latencies));
		for (uint64_t i = 0; i < plan.size; i++)
			latencies[i] = NAN;	/* faults the pages in */
	}
	snapshots_before_slice();
	measure(job, latencies, &totals);
	snapshots_after_slice(sample);
	if (latencies) {
		sort_doubles(latencies, plan.size);
		metric[METRIC_P999] = latencies[plan.size - 1 - plan.size / 1000] * 1e9;
		metric[METRIC_WORST] = latencies[plan.size - 1] * 1e9;
		free(latencies);
	}
	if (is_ramp(job->workload))
		weigh();

	work = (double)totals.ledger.work;
	if (plan.cpu_time)
		time_each = totals.timed_cpu / totals.timed_work + totals.background_cpu / work;
	else
		time_each = totals.elapsed / totals.timed_work;
	metric[METRIC_RATE] = 1e-6 / time_each;
	metric[METRIC_BACKGROUND] = 100 * totals.background_cpu /
				    (plan.cpu_time ? time_each * work : totals.whole_elapsed);
	metric[METRIC_BYTES] = bytes_a_key;
	metric[METRIC_KEY_LEN] = key_len;
	if (totals.ledger.gets && !setup.strict)
		metric[METRIC_HITS] = 100 * (double)totals.ledger.hits / (double)totals.ledger.gets;
	if (setup.variant & (VARIANT_BRIEF | VARIANT_EVICT))
		metric[METRIC_DROPPED] = (double)totals.dropped;
	commits = (double)totals.ledger.commits;
	if (setup.strict)
		metric[METRIC_ABORTS] = 100 / (1 + commits / (double)totals.ledger.aborts);
	if (plan.group_max && subject.conflicts)
		metric[METRIC_CONFLICTS] = 1000 * (double)totals.conflicts / commits;
}

/* Only WORKLOAD_CHURN runs in a wide range, and it leaves the loaded keys. */
void trial_verify(void)
{
	const bool wide = setup.range / WIDE_RANGE > plan.size;
	uint64_t count = 0, sum = 0, value, dropped;

	if (setup.variant & VARIANT_BRIEF) {
		sleep_for(BRIEF_TTL);
		subject.settle();
	}
	dropped = dropped_so_far();
	for (uint64_t i = 0; i < (wide ? plan.size : setup.range); i++) {
		const uint64_t key = wide ? loaded_key(i) : i;

		if (!subject.get(key, &value))
			continue;
		if (value != value_of(key))
			die("key %" PRIu64 " has the value %" PRIu64, key, value);
		count++;
		sum += key;
	}
	if (count > setup.room && setup.variant & VARIANT_EVICT)
		die("the cache holds %" PRIu64 " keys, which is more than its room", count);
	/* Nothing tells which keys were dropped, so then their sum is not known. */
	if (dropped && count + dropped != keys_held)
		die("the map holds %" PRIu64 " keys and has dropped %" PRIu64 ", of %" PRIu64,
		    count, dropped, keys_held);
	if (!dropped && (count != keys_held || sum != key_sum_held))
		die("the map holds %" PRIu64 " keys that sum to %" PRIu64 ", not %" PRIu64
		    " that sum to %" PRIu64, count, sum, keys_held, key_sum_held);
}
