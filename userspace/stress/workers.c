// SPDX-License-Identifier: GPL-2.0
/* Start the workers, watch them until the run is over, and collect them. */
#include <inttypes.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "stress.h"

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
		if (run->opt.squeezes && run->squeezes >= run->opt.squeezes)
			break;
		reap_any(run);
		hold_lull(&run->workers[run->opt.threads]);
		if (run->opt.cgroup)
			squeeze(run);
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

void run_workers(struct run *run)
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
	if (run->opt.cgroup)
		end_squeeze(run);
}
