// SPDX-License-Identifier: GPL-2.0
/*
 * The waiters. A history cannot tell a lost wake-up from a thread that stalls, and the
 * next change would hide it anyway. So every few milliseconds there is a lull: the workers
 * rest until each waiter has either returned or been seen to have cause to sleep.
 */
#include <inttypes.h>
#include <poll.h>
#include <signal.h>
#include <sys/resource.h>
#include <unistd.h>

#include "stress.h"

#define NAP_US		100
#define NAPS_TO_REST	20	/* a worker that takes longer only makes that lull tell less */
#define MOST_TAKES	32	/* in a row, which empty a small map */

static void begin_watch(struct worker *w, const struct cfds_op *op)
{
	w->watch.map = op->map;
	w->watch.code = op->code;
	w->watch.key = op->key;
	w->watch.expect = op->expect;
	w->watch.serial++;
}

static void end_watch(struct worker *w)
{
	w->watch.serial++;
}

static long times_asleep(void)
{
	struct rusage usage = {};

	getrusage(RUSAGE_THREAD, &usage);
	return usage.ru_nvcsw;
}

static int sleep_on(struct worker *w, const struct cfds_op *op)
{
	const uint64_t timeout = random_below(w, 4) ? CFDS_NEVER : pick_duration(w) - 1;
	const long slept = times_asleep();
	int status;

	w->requests[0] = *op;
	begin_watch(w, op);
	status = call_wait(w, timeout);
	end_watch(w);
	w->tally.waits++;
	/* A take also sleeps for memory, and a waiter for its victim. */
	w->tally.wakeups += !status && !op_writes(op->code) && !w->by_victim &&
			    times_asleep() > slept;
	w->tally.timeouts += status == -ETIMEDOUT;
	w->tally.interrupts += status == -EINTR;
	return status;
}

static const struct cfds_result *look(struct worker *w, enum cfds_opcode code, unsigned int map,
				      uint64_t key)
{
	w->requests[0] = (struct cfds_op){ .code = code, .map = map, .key = key };
	call_each(w, 1);
	return &w->results[0];
}

/* Whether a wait with @op would go on sleeping now. A look that is refused tells nothing. */
static bool has_cause(struct worker *w, const struct cfds_op *op)
{
	const struct cfds_result *result =
		look(w, op_takes(op->code) ? CFDS_OP_CEIL : CFDS_OP_GET, op->map, op->key);

	if (status_is_refusal(result->status))
		return true;
	if (op->code == CFDS_OP_EXPECT)
		return !result->status && result->value == op->expect;
	return result->status;
}

/* As a wait for a key, by the way that a watcher of a whole map has to take. */
static void poll_on(struct worker *w, const struct cfds_op *op)
{
	struct pollfd fd = { .fd = w->maps[op->map], .events = POLLIN };
	int ready = 0;

	begin_watch(w, op);
	while (ready >= 0 && !peek(&w->run->stop)) {
		const int changed = cfds_changed(fd.fd);

		if (changed < 0)
			answered(w, changed);
		else if (ready && !changed)
			complain(w->run, EXIT_MISMATCH, "%s was readable with nothing to read",
				 cfds_type_name(w->run->opt.types[op->map]));
		if (changed < 0 || !has_cause(w, op))
			break;
		ready = poll(&fd, 1, -1);
		w->tally.polls++;
	}
	end_watch(w);
}

static void watch_key(struct worker *w, unsigned int map)
{
	struct cfds_op op = { .code = CFDS_OP_GET, .map = map };
	const struct cfds_result *result;

	keys_follow(w, &w->run->workers[0]);
	op.key = pick_key(w, map, CFDS_OP_GET);
	if (expires(w->run, map))
		pick_fading_key(w, &op);
	result = look(w, CFDS_OP_GET, map, op.key);
	op.code = result->status ? CFDS_OP_EXPECT_ABSENT : CFDS_OP_EXPECT;
	op.expect = result->status ? 0 : result->value;
	/* Another's read of a shared descriptor would use the change up. */
	if (!random_below(w, 4) && w->maps[map] != w->run->maps[map])
		poll_on(w, &op);
	else
		sleep_on(w, &op);
}

static void take_some(struct worker *w, unsigned int map)
{
	struct cfds_op op = { .code = CFDS_OP_POP, .map = map };

	if (w->run->kinds[map] != KIND_VECTOR)
		op.code = random_below(w, 2) ? CFDS_OP_TAKE_FIRST : CFDS_OP_TAKE_LAST;
	for (uint64_t left = 1 + random_below(w, MOST_TAKES); left; left--)
		if (sleep_on(w, &op) || peek(&w->run->stop))
			break;
}

void wait_for_changes(struct worker *w)
{
	while (!peek(&w->run->stop)) {
		const unsigned int map = random_below(w, w->run->opt.nr_maps);

		if (w->run->kinds[map] != KIND_HASH && !random_below(w, 8))
			take_some(w, map);
		else
			watch_key(w, map);
	}
}

void rest(struct run *run)
{
	run->resting++;
	while (run->lull)
		usleep(NAP_US);
	run->resting--;
}

static void report_sleeper(struct run *run, const struct cfds_op *op)
{
	const char *type = cfds_type_name(run->opt.types[op->map]);

	if (op_formats[op->code].key)
		complain(run, EXIT_MISMATCH,
			 "a wake-up is lost: a waiter sleeps on, %g s after key %" PRIu64
			 " of %s changed", run->opt.patience, (uint64_t)op->key, type);
	else
		complain(run, EXIT_MISMATCH,
			 "a wake-up is lost: a waiter sleeps on, %g s after %s got an entry to take",
			 run->opt.patience, type);
}

static void vet_waiter(struct worker *self, const struct watch *watch)
{
	struct run *run = self->run;
	const uint64_t serial = watch->serial, start = now();
	const struct cfds_op op = {
		.code = watch->code, .map = watch->map, .key = watch->key, .expect = watch->expect,
	};

	while ((serial & 1) && watch->serial == serial && !run->status && !has_cause(self, &op)) {
		const uint64_t late = now() - start;

		/* The naps grow, since each look is a line of the history. */
		usleep(NAP_US + (late < NSEC_PER_SEC ? late : NSEC_PER_SEC) / 8000);
		reap_any(run);
		if ((double)late > run->opt.patience * NSEC_PER_SEC && watch->serial == serial)
			report_sleeper(run, &op);
	}
}

static void vet_waiters(struct worker *self)
{
	struct run *run = self->run;

	for (unsigned int id = first_waiter(run); id < nr_workers(run); id++)
		vet_waiter(self, &run->workers[id].watch);
	run->lulls += !!run->opt.waiters;
}

static void interrupt(const struct worker *w)
{
	if (w->done)
		return;
	if (w->run->opt.processes)
		kill(w->pid, SIGUSR1);
	else
		pthread_kill(w->thread, SIGUSR1);
}

/* The signal races with the changes that follow, and frees a waiter from a key that has none. */
void hold_lull(struct worker *self)
{
	struct run *run = self->run;

	if (!run->opt.waiters)
		return;
	run->lull = true;
	for (int i = 0; i < NAPS_TO_REST && run->resting + run->finished < run->opt.threads; i++)
		usleep(NAP_US);
	vet_waiters(self);
	run->lull = false;
	if (!random_below(self, 4))
		interrupt(&run->workers[first_waiter(run) + random_below(self, run->opt.waiters)]);
}

/* Once the workers have ended. A signal that comes just before a wait does not end it. */
void end_waiters(struct worker *self)
{
	struct run *run = self->run;

	vet_waiters(self);
	for (unsigned int id = first_waiter(run); id < nr_workers(run); id++) {
		while (!run->workers[id].done) {
			interrupt(&run->workers[id]);
			usleep(10 * NAP_US);
			reap_any(run);
		}
	}
}
