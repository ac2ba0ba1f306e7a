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
#include <unistd.h>

#include "stress.h"

static struct run *the_run;
static uint64_t first_reading;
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
	return cfds_now() - first_reading;
}

uint64_t epoch(void)
{
	return first_reading;
}

static void *share(size_t size)
{
	void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);

	if (memory == MAP_FAILED)
		die(EXIT_TROUBLE, "out of memory");
	return memory;
}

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
		.flags = (expires(run, map) ? CFDS_MAP_EXPIRY : 0) |
			 (evict_at(run, map) ? CFDS_MAP_EVICT : 0),
		.ttl = expires(run, map) ? opt->ttl : 0, .max_entries = evict_at(run, map),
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
	else if (w->id >= first_waiter(w->run))
		wait_for_changes(w);
	else
		work(w);
	calls_end(w);
	w->run->finished += w->id < w->run->opt.threads;
	w->done = true;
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
	for (unsigned int id = 0; pid > 0 && id < nr_workers(run); id++)
		if (run->workers[id].pid == pid)
			run->workers[id].done = true;
}

void reap_any(struct run *run)
{
	if (run->opt.processes)
		reap_process(run, -1, WNOHANG);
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
		reap_any(run);
		hold_lull(&run->workers[run->opt.threads]);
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
	struct worker *self = &run->workers[run->opt.threads];
	uint64_t start;

	for (unsigned int id = 0; id < nr_workers(run); id++)
		if (id != self->id)
			start_worker(&run->workers[id]);
	start = now();
	pthread_barrier_wait(&run->start);
	watch_workers(run, start);
	run->stop = true;
	join_workers(run->workers, run->opt.threads);
	run->seconds = (double)(now() - start) / NSEC_PER_SEC;
	end_waiters(self);
	join_workers(self + 1, run->takers + run->opt.waiters);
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
	first_reading = cfds_now();
	run = new_run(&opt);
	the_run = run;
	self = &run->workers[opt.threads];
	catch_signals();
	for (unsigned int map = 0; map < opt.nr_maps; map++)
		create_map(run, map);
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
