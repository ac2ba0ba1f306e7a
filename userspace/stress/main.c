// SPDX-License-Identifier: GPL-2.0
/* A run from start to end: create and load the maps, watch the workers, verify, report. */
#include <signal.h>
#include <string.h>
#include <unistd.h>

#include "stress.h"

static struct run *the_run;
static int device;

static bool has_feature(int feature)
{
	const int features = cfds_features(device);

	return features > 0 && (features & feature);
}

/* A workload that has snapshots by default does without them on an old module. */
static unsigned int count_takers(const struct options *opt)
{
	if (opt->snapshot_rate <= 0)
		return 0;
	if (has_feature(CFDS_FEATURE_SNAPSHOTS))
		return TAKERS;
	if (opt->needs_snapshots)
		die(EXIT_TROUBLE, "the loaded module is too old to take snapshots");
	return 0;
}

static struct run *new_run(const struct options *opt)
{
	const unsigned int takers = count_takers(opt);
	const unsigned int workers = opt->threads + 1 + takers + opt->waiters;
	struct run *run = share(sizeof(*run) + workers * sizeof(struct worker));
	pthread_barrierattr_t attr;

	run->opt = *opt;
	run->takers = takers;
	run->device = device;
	run->pid = getpid();
	for (size_t i = 0; i < ARRAY_SIZE(run->named); i++)
		run->named[i] = NO_MAP;
	for (unsigned int id = 0; id < workers; id++) {
		struct worker *w = &run->workers[id];

		w->run = run;
		w->id = id;
		w->ledger = share(opt->nr_maps * LEDGER_LINES * sizeof(*w->ledger));
		keys_start(w);
	}
	pthread_barrierattr_init(&attr);
	pthread_barrierattr_setpshared(&attr, PTHREAD_PROCESS_SHARED);
	pthread_barrier_init(&run->start, &attr, workers);
	return run;
}

static void stop_early(int signal)
{
	(void)signal;
	the_run->stop = true;
}

static void interrupt(int signal)
{
	(void)signal;
}

/* The first signal ends the run with a verdict, and the second at once. */
static void catch_signals(void)
{
	const struct sigaction action = {
		.sa_handler = stop_early, .sa_flags = SA_RESTART | SA_RESETHAND,
	};

	sigaction(SIGINT, &action, NULL);
	sigaction(SIGTERM, &action, NULL);
	signal(SIGPIPE, SIG_IGN);
	if (the_run->opt.waiters)
		sigaction(SIGUSR1, &(struct sigaction){ .sa_handler = interrupt }, NULL);
}

int main(int argc, char **argv)
{
	struct options opt;
	struct worker *self;
	struct run *run;
	FILE *out;

	parse_options(&opt, argc, argv);
	out = opt.history && !strcmp(opt.history, "-") ? stderr : stdout;
	device = cfds_dev_open();
	if (device < 0)
		die(EXIT_TROUBLE, "%s", cfds_dev_diagnose(device));
	if ((opt.expiry || opt.evict_at) && !has_feature(CFDS_FEATURE_EXPIRY))
		die(EXIT_TROUBLE, "the loaded module is too old for expiry and eviction");
	if (opt.waiters && !has_feature(CFDS_FEATURE_WAIT))
		die(EXIT_TROUBLE, "the loaded module is too old for waiters");
	if (opt.renames && !has_feature(CFDS_FEATURE_RENAME))
		die(EXIT_TROUBLE, "the loaded module is too old for renames");
	start_clock();
	run = new_run(&opt);
	the_run = run;
	self = &run->workers[opt.threads];
	catch_signals();
	create_maps(run);
	if (HAVE_BPF && opt.bpf)
		bpf_start(run);

	calls_start(self);
	record_open(self);
	load_maps(self);
	record_flush(self);
	run_workers(run);
	verify_maps(self);
	record_close(self);
	calls_end(self);
	cfds_prog_free(run->transfer);

	if (run->status != EXIT_TROUBLE)
		report(run, out);
	if (fflush(out))
		die(EXIT_TROUBLE, "cannot write the report: %m");
	if (run->status)
		die(run->status, "%s", run->complaint);
	return 0;
}
