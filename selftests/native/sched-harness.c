// SPDX-License-Identifier: GPL-2.0
/* Runs each scenario on each kind from consecutive seeds, and says how to replay a failure. */
#include <signal.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/clock.h"
#include "options.h"
#include "sched-harness.h"

/*
 * The scheduler counts steps only within a schedule, but a broken map can also loop while it
 * is settled or checked. A run needs milliseconds, and CPU time does not depend on the load.
 */
static const struct itimerval run_limit = { .it_value.tv_sec = 30 };

/* Shared with the process that does the runs, so that it survives a crash. */
struct progress {
	u64 seed;
	struct tally tally;
};

static struct scenario *scenarios;

/*
 * A small quarantine still outlasts a run, and keeps the runs in the cache.
 * Only newer compilers look for uses after return by default.
 */
const char *__asan_default_options(void);
const char *__asan_default_options(void)
{
	return "quarantine_size_mb=2:malloc_context_size=6:detect_leaks=0:"
	       "detect_stack_use_after_return=1";
}

void scenario_register(struct scenario *scenario)
{
	scenario->next = scenarios;
	scenarios = scenario;
}

struct cfds_counts map_rest_and_verify(struct cfds_map *map)
{
	if (map->expires) {
		CHECK_EQ(cfds_settle(map), 0);
		fibers_drain();
	}
	return map_verify(map);
}

void tally_map(struct tally *tally, struct cfds_map *map)
{
	struct cfds_counts counts = map_rest_and_verify(map);

	tally->counts.grows += counts.grows;
	tally->counts.shrinks += counts.shrinks;
	tally->counts.removals += counts.removals;
	tally->counts.stalls += counts.stalls;
	tally->counts.commits += counts.commits;
	tally->counts.conflicts += counts.conflicts;
	tally->counts.helps += counts.helps;
	tally->counts.announcements += counts.announcements;
	tally->counts.expired += counts.expired;
	tally->counts.evicted += counts.evicted;
	cfds_map_put(map);
}

/* A run must not depend on those before it. */
static void rewind_clock(void)
{
	CHECK_EQ(shim_timers_armed(), 0);
	shim_clock_reset();
	memset(cfds_skew, 0, sizeof(cfds_skew));
}

static void run_seeds(const struct scenario *scenario, const struct kind *kind, u64 runs,
		      struct progress *progress)
{
	long baseline;

	cfds_native_start();
	baseline = shim_live_objects;
	for (; runs; runs--, progress->seed++) {
		CHECK(!setitimer(ITIMER_VIRTUAL, &run_limit, NULL));
		rewind_clock();
		shim_seed(progress->seed * 0x2545f4914f6cdd1dULL);
		fibers_free_eagerly = random_below(8);
		scenario->run(kind, &progress->tally);
		fibers_drain();
		CHECK_EQ(shim_live_objects, baseline);
	}
	cfds_native_stop();
}

static bool passes(const struct scenario *scenario, const struct kind *kind, u64 runs,
		   struct progress *progress)
{
	const struct cfds_counts *counts = &progress->tally.counts;
	int status = 0;
	pid_t pid;

	fflush(stdout);
	pid = fork();
	if (!pid) {
		run_seeds(scenario, kind, runs, progress);
		exit(0);
	}
	if (pid < 0 || waitpid(pid, &status, 0) != pid || status) {
		if (WIFSIGNALED(status) && WTERMSIG(status) == SIGVTALRM)
			printf("# the run does not end\n");
		printf("# replay: --type %s --test %s --seed %llu --runs 1\n", kind->name,
		       scenario->name, progress->seed);
		return false;
	}
	printf("# schedules %llu, calls %llu, steps %llu; grows %llu, shrinks %llu, removals %llu,\n",
	       progress->tally.schedules, progress->tally.calls, progress->tally.steps,
	       counts->grows, counts->shrinks, counts->removals);
	printf("#   stalls %llu, commits %llu, conflicts %llu, helps %llu, announcements %llu\n",
	       counts->stalls, counts->commits, counts->conflicts, counts->helps,
	       counts->announcements);
	if (counts->expired || counts->evicted)
		printf("#   expired %llu, evicted %llu\n", counts->expired, counts->evicted);
	return true;
}

int main(int argc, char **argv)
{
	struct progress *progress = mmap(NULL, sizeof(*progress), PROT_READ | PROT_WRITE,
					 MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	struct options options = { .seed = 1, .amount = 200 };
	unsigned int count = 0, failed = 0, i;
	const struct scenario *scenario;
	u64 schedules = 0;

	CHECK(progress != MAP_FAILED);
	options_parse(&options, "runs", argc, argv);
	for (scenario = scenarios; scenario; scenario = scenario->next) {
		for (i = 0; i < nr_kinds; i++) {
			bool ok;

			if (!options_select(&options, scenario->name, &kinds[i]) ||
			    !scenario->applies(&kinds[i]))
				continue;
			*progress = (struct progress){ options.seed };
			ok = passes(scenario, &kinds[i], options.amount, progress);
			failed += !ok;
			schedules += progress->tally.schedules;
			printf("%s %u %s %s\n", ok ? "ok" : "not ok", ++count, scenario->name,
			       kinds[i].name);
		}
	}
	printf("# %llu schedules in all\n", schedules);
	return print_totals(count, failed);
}
