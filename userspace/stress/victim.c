// SPDX-License-Identifier: GPL-2.0
/*
 * --kill: a victim is a process that makes one request for a worker, and that a timer kills
 * meanwhile. It never sees what the request returns. But it shares the worker's memory, and
 * the module writes results there even for a process that is dying. So the worker can tell
 * what took effect: whatever has no result is recorded as EINTR, and must have changed nothing.
 *
 * A dying process may be denied a page fault, though. So all that the module writes to is in
 * shared mappings, which no fork makes read-only, and is touched just before.
 */
#include <sched.h>
#include <signal.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "stress.h"

#define STACK_SIZE	32768
#define NO_RESULT	1	/* as a status */

struct victim {
	int fd;
	unsigned long request;
	void *arg;
	struct itimerspec life;
	atomic_bool began;
	atomic_int returned;
};

static int live(void *arg)
{
	struct sigevent event = { .sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGKILL };
	struct victim *victim = arg;
	int timer, ret;

	if (syscall(SYS_timer_create, CLOCK_MONOTONIC, &event, &timer) ||
	    syscall(SYS_timer_settime, timer, 0, &victim->life, NULL))
		return 1;
	victim->began = true;
	ret = ioctl(victim->fd, victim->request, victim->arg);
	victim->returned = ret < 0 ? -errno : 0;
	return 0;
}

static bool run_victim(struct run *run, struct victim *victim, uint64_t life)
{
	_Alignas(16) char stack[STACK_SIZE];
	int status = -1;
	pid_t pid;

	victim->life.it_value.tv_sec = (time_t)(life / NSEC_PER_SEC);
	victim->life.it_value.tv_nsec = (long)(life % NSEC_PER_SEC);
	pid = clone(live, stack + STACK_SIZE, CLONE_VM | CLONE_VFORK | SIGCHLD, victim);
	while (pid > 0 && waitpid(pid, &status, 0) < 0 && errno == EINTR)
		;
	if (!status || (WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL))
		return true;
	if (pid < 0)
		complain(run, EXIT_TROUBLE, "cannot start a victim: %m");
	else
		complain(run, EXIT_TROUBLE, "victim process %d failed", pid);
	return false;
}

/*
 * Returns 0, an error, or NO_RESULT if the victim did not live to see either. It is killed about
 * @delay into its request. The time that it needs to get there is learnt from those before it:
 * @w->head_start grows when one dies too soon, and shrinks when one survives.
 */
static int sacrifice(struct worker *w, int fd, unsigned long request, uint64_t delay)
{
	struct victim victim = {
		.fd = fd, .request = request, .arg = &w->request, .returned = NO_RESULT,
	};

	while (run_victim(w->run, &victim, 1 + w->head_start + delay) && !victim.began)
		w->head_start += w->head_start / 8 + 1000;
	w->by_victim = true;
	w->killed = victim.returned == NO_RESULT;
	w->tally.kills += w->killed;
	if (!w->killed)
		w->head_start -= w->head_start / 8;
	return victim.returned;
}

/* Mostly within a call of the usual length, and now and then far into a slow one. */
static uint64_t pick_delay(struct worker *w)
{
	return random_below(w, 4) ? random_below(w, peek(&w->pace) / 2) : pick_duration(w);
}

/* Waits are few, so victims make more of them. Of the other calls, only the workload's count. */
bool by_victim(struct worker *w)
{
	const struct options *opt = &w->run->opt;

	if (opt->kills <= 0)
		return false;
	return w->waits ? !random_below(w, 4) :
			  w->id < opt->threads && random_percent(w) < opt->kills;
}

/* If the victim is killed, the results that the module has not written stay as they are. */
static void expect_no_results(struct worker *w, unsigned int count)
{
	for (unsigned int i = 0; i < count; i++)
		w->results[i] = (struct cfds_result){ .status = -EINTR };
	touch_buffers(w, count);
}

int victim_batch(struct worker *w, int map, unsigned int count)
{
	struct cfds_batch *batch = &w->request.batch;
	int ret;

	*batch = (struct cfds_batch){
		.size = sizeof(*batch), .ops = cfds_ptr(w->wire), .results = cfds_ptr(w->results),
		.count = count, .op_size = sizeof(*w->wire), .result_size = sizeof(*w->results),
	};
	expect_no_results(w, count);
	ret = sacrifice(w, map, CFDS_IOC_BATCH, pick_delay(w));
	return ret < 0 ? ret : (int)count;
}

int victim_list(struct worker *w, const int *maps, unsigned int count, uint32_t *failed_at)
{
	struct cfds_txn_batch *list = &w->request.list;
	int ret;

	*list = (struct cfds_txn_batch){
		.size = sizeof(*list), .maps = cfds_ptr(maps), .nr_maps = w->run->opt.nr_maps,
		.ops = cfds_ptr(w->wire), .results = cfds_ptr(w->results), .count = count,
		.op_size = sizeof(*w->wire), .result_size = sizeof(*w->results),
		.failed_at = CFDS_NOWHERE,
	};
	expect_no_results(w, count);
	ret = sacrifice(w, maps[0], CFDS_IOC_TXN, pick_delay(w));
	*failed_at = list->failed_at;
	if (ret != NO_RESULT)
		return ret;
	if (w->results[0].status == -EINTR)
		return -EINTR;
	return list->failed_at < count ? w->results[list->failed_at].status : 0;
}

int victim_program(struct worker *w, const struct cfds_prog *prog, const int *maps,
		   size_t input_len, uint64_t regs[CFDS_REGS])
{
	struct cfds_txn_prog_ext *program = &w->request.program;
	bool has_results = false;
	int ret;

	*program = (struct cfds_txn_prog_ext){
		.prog = {
			.size = sizeof(*program), .maps = cfds_ptr(maps),
			.nr_maps = w->run->opt.nr_maps, .insns = cfds_ptr(cfds_prog_insns(prog)),
			.count = cfds_prog_len(prog), .failed_at = CFDS_NOWHERE,
		},
		.input = cfds_ptr(w->key_bytes), .input_len = input_len,
	};
	ret = sacrifice(w, maps[0], CFDS_IOC_PROG, pick_delay(w));
	for (unsigned int i = 0; i < CFDS_REGS; i++) {
		regs[i] = program->prog.regs[i];
		has_results |= regs[i] != 0;
	}
	if (ret != NO_RESULT)
		return ret;
	if (!has_results)
		return -EINTR;
	return program->prog.failed_at == CFDS_NOWHERE ? 0 : -ECANCELED;
}

int victim_wait(struct worker *w, int map, uint64_t timeout)
{
	struct cfds_wait_call *wait = &w->request.wait;
	int ret;

	*wait = (struct cfds_wait_call){
		.call = { .size = sizeof(*wait), .op = w->wire[0], .result.status = -EINTR },
		.deadline = timeout == CFDS_NEVER ? CFDS_NEVER : cfds_now() + timeout,
	};
	touch_buffers(w, 1);
	ret = sacrifice(w, map, CFDS_IOC_WAIT, pick_duration(w));
	w->results[0] = wait->call.result;
	if (ret != NO_RESULT)
		w->results[0].status = ret;
	return w->results[0].status;
}

int victim_take(struct worker *w, const int *maps, unsigned int count, uint64_t delay)
{
	struct cfds_snapshot *taking = &w->request.taking;
	int ret;

	*taking = (struct cfds_snapshot){
		.size = sizeof(*taking), .max_saved = w->run->opt.snapshot_limit, .nr_maps = count,
	};
	memcpy(taking->maps, maps, count * sizeof(*maps));
	ret = sacrifice(w, maps[0], CFDS_IOC_SNAPSHOT, delay);
	return ret < 0 ? ret : 0;
}
