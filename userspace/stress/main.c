// SPDX-License-Identifier: GPL-2.0
/* A run from start to end: create and load the maps, watch the workers, verify, report. */
#include <inttypes.h>
#include <signal.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "stress.h"

static struct run *the_run;
static struct timespec epoch;
static int device;
static pid_t name_owner;

void die(int status, const char *format, ...)
{
	va_list args;

	fputs("cfds-stress: ", stderr);
	va_start(args, format);
	vfprintf(stderr, format, args);
	va_end(args);
	fputc('\n', stderr);
	exit(status);
}

void complain(struct run *run, int status, const char *format, ...)
{
	int none = 0;
	va_list args;

	run->stop = true;
	if (!atomic_compare_exchange_strong(&run->status, &none, status))
		return;
	va_start(args, format);
	vsnprintf(run->complaint, sizeof(run->complaint), format, args);
	va_end(args);
}

void *resize(void *array, size_t count, size_t size)
{
	array = reallocarray(array, count, size);
	if (!array)
		die(EXIT_TROUBLE, "out of memory");
	return array;
}

uint64_t now(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return (time.tv_sec - epoch.tv_sec) * NSEC_PER_SEC + time.tv_nsec - epoch.tv_nsec;
}

static void *share(size_t size)
{
	void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);

	if (memory == MAP_FAILED)
		die(EXIT_TROUBLE, "out of memory");
	return memory;
}

/* A workload that has snapshots by default does without them on an old module. */
static unsigned int count_takers(const struct options *opt)
{
	const int features = cfds_features(device);

	if (opt->snapshot_rate <= 0)
		return 0;
	if (features > 0 && (features & CFDS_FEATURE_SNAPSHOTS))
		return TAKERS;
	if (opt->needs_snapshots)
		die(EXIT_TROUBLE, "the loaded module is too old to take snapshots");
	return 0;
}

static struct run *new_run(const struct options *opt)
{
	const unsigned int takers = count_takers(opt), workers = opt->threads + 1 + takers;
	struct run *run = share(sizeof(*run) + workers * sizeof(struct worker));
	pthread_barrierattr_t attr;

	run->opt = *opt;
	run->takers = takers;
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

static void unlink_name(void)
{
	if (getpid() == name_owner)
		cfds_map_unlink(device, the_run->opt.name);
}

static void create_map(struct run *run, unsigned int map)
{
	const struct options *opt = &run->opt;
	const char *name = map ? NULL : opt->name;
	struct cfds_config config = {
		.type = opt->types[map], .values = opt->values, .adapt = opt->adapt,
		.keys = opt->key_kinds[map], .q_bits = opt->q_bits, .reserve = opt->reserve,
	};
	const bool hash = config.type == CFDS_TYPE_CF_HASH || config.type == CFDS_TYPE_WF_HASH;
	struct cfds_stat stat;
	int fd = cfds_map_create(device, name, &config, name ? 0600 : 0);
	int err = fd < 0 ? fd : cfds_map_stat(fd, &stat);

	if (err == -EOPNOTSUPP && config.keys && !hash && config.type != CFDS_TYPE_SKIP_TREE)
		die(EXIT_USAGE, "%s takes no byte keys; ordered, hash and wf-hash do",
		    cfds_type_name(config.type));
	if (err == -EOPNOTSUPP && config.reserve && !hash)
		die(EXIT_USAGE, "%s takes no --reserve", cfds_type_name(config.type));
	if (err == -EOPNOTSUPP)
		die(EXIT_USAGE, "%s has no mode %s; leave out %s", cfds_type_name(config.type),
		    cfds_adapt_name(config.adapt), config.q_bits ? "--q" : "--adapt");
	if (err)
		die(EXIT_TROUBLE, "cannot create a %s%s: %s", cfds_type_name(config.type),
		    name ? " with this --name" : "", cfds_strerror(err));
	if (name) {
		name_owner = getpid();
		atexit(unlink_name);
	}
	run->maps[map] = fd;
	if (config.type == CFDS_TYPE_VECTOR)
		run->kinds[map] = KIND_VECTOR;
	else
		run->kinds[map] = stat.state & CFDS_STAT_ORDERED ? KIND_ORDERED : KIND_HASH;
}

static void *run_worker(void *arg)
{
	struct worker *w = arg;

	pthread_barrier_wait(&w->run->start);
	calls_start(w);
	if (is_taker(w))
		take_snapshots(w);
	else
		work(w);
	calls_end(w);
	w->run->finished += !is_taker(w);
	return NULL;
}

static void start_worker(struct worker *w)
{
	pid_t parent = getpid(), pid;

	if (!w->run->opt.processes) {
		errno = pthread_create(&w->thread, NULL, run_worker, w);
		if (errno)
			die(EXIT_TROUBLE, "cannot start thread %u: %m", w->id);
		return;
	}
	pid = fork();
	if (pid < 0)
		die(EXIT_TROUBLE, "cannot start process %u: %m", w->id);
	if (pid) {
		w->pid = pid;
		return;
	}
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	if (getppid() == parent)
		run_worker(w);
	_exit(0);
}

/* A process that died may have left an update out of its ledger, so no verdict is possible. */
static void reap_process(struct run *run, pid_t which, int flags)
{
	int status;
	pid_t pid = waitpid(which, &status, flags);

	if (pid > 0 && status)
		complain(run, EXIT_TROUBLE, "worker process %d %s", pid,
			 WIFSIGNALED(status) ? "was killed" : "failed");
}

static void join_workers(struct worker *first, unsigned int count)
{
	for (struct worker *w = first; w < first + count; w++) {
		if (w->run->opt.processes)
			reap_process(w->run, w->pid, 0);
		else
			pthread_join(w->thread, NULL);
	}
}

static void watch_workers(struct run *run, uint64_t start)
{
	const bool terminal = isatty(STDERR_FILENO);
	const double interval = terminal ? 0.25 : 10;
	double elapsed, shown = 0;

	while (!run->stop && run->finished < run->opt.threads) {
		usleep(2000);
		elapsed = (double)(now() - start) / NSEC_PER_SEC;
		if (run->opt.seconds > 0 && elapsed >= run->opt.seconds)
			break;
		if (run->opt.snapshots && run->snapshots >= run->opt.snapshots)
			break;
		if (run->opt.processes)
			reap_process(run, -1, WNOHANG);
		if (elapsed < shown + interval)
			continue;
		shown = elapsed;
		fprintf(stderr, "%.1f s: %" PRIu64 " operations, %.0f a second%s", elapsed,
			total_ops(run), (double)total_ops(run) / elapsed,
			terminal ? "\033[K\r" : "\n");
	}
	if (terminal && shown > 0)
		fputs("\033[K", stderr);
}

static void run_workers(struct run *run)
{
	struct worker *takers = &run->workers[run->opt.threads + 1];
	uint64_t start;

	for (unsigned int id = 0; id < run->opt.threads; id++)
		start_worker(&run->workers[id]);
	for (unsigned int i = 0; i < run->takers; i++)
		start_worker(&takers[i]);
	start = now();
	pthread_barrier_wait(&run->start);
	watch_workers(run, start);
	run->stop = true;
	join_workers(run->workers, run->opt.threads);
	run->seconds = (double)(now() - start) / NSEC_PER_SEC;
	join_workers(takers, run->takers);
}

static void stop_early(int signal)
{
	(void)signal;
	the_run->stop = true;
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
	clock_gettime(CLOCK_MONOTONIC, &epoch);
	run = new_run(&opt);
	the_run = run;
	self = &run->workers[opt.threads];
	catch_signals();
	for (unsigned int map = 0; map < opt.nr_maps; map++)
		create_map(run, map);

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
