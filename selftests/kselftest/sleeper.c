// SPDX-License-Identifier: GPL-2.0
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#include "sleeper.h"
#include "system.h"

static atomic_uint *caught;

/* Nothing else that the child does is an interruptible sleep. */
static struct sleeper *started(struct sleeper *sleeper, pid_t pid)
{
	sleeper->pid = pid;
	EVENTUALLY(sleeper->done || is_asleep(pid));
	return sleeper;
}

static _Noreturn void finish(struct sleeper *sleeper, int status)
{
	sleeper->ended = boottime();
	sleeper->status = status;
	sleeper->done = true;
	_exit(0);
}

struct sleeper *sleeper_waits(const struct subject *s, struct cfds_op op, u64 deadline)
{
	struct sleeper *sleeper = alloc_shared(sizeof(*sleeper));
	const pid_t pid = spawn();

	if (!pid)
		finish(sleeper, subject_wait(s, op, deadline, &sleeper->result));
	return started(sleeper, pid);
}

struct sleeper *sleeper_calls(int (*call)(int fd), int fd)
{
	struct sleeper *sleeper = alloc_shared(sizeof(*sleeper));
	const pid_t pid = spawn();

	if (!pid)
		finish(sleeper, call(fd));
	return started(sleeper, pid);
}

int sleeper_end(const struct sleeper *sleeper)
{
	EVENTUALLY(sleeper->done);
	reap(sleeper->pid);
	return sleeper->status;
}

void sleeper_gets(const struct sleeper *sleeper, u64 key, u64 value)
{
	CHECK_EQ(sleeper_end(sleeper), 0);
	CHECK_EQ(sleeper->result.flags, CFDS_RESULT_FOUND);
	CHECK_EQ(sleeper->result.key, key);
	CHECK_EQ(sleeper->result.value, value);
}

void sleeper_sleeps_on(const struct sleeper *sleeper)
{
	EVENTUALLY(sleeper->done || is_asleep(sleeper->pid));
	if (sleeper->done)
		FAIL("a call that should sleep gave %d", sleeper->status);
}

void sleeper_stops(const struct sleeper *sleeper)
{
	siginfo_t info;

	CHECK(!waitid(P_PID, sleeper->pid, &info, WSTOPPED | WEXITED | WNOWAIT));
}

static void count_signal(int signal __attribute__((unused)))
{
	++*caught;
}

const atomic_uint *catch_signal(int flags)
{
	const struct sigaction action = { .sa_handler = count_signal, .sa_flags = flags };

	caught = alloc_shared(sizeof(*caught));
	CHECK(!sigaction(SIGUSR1, &action, NULL));
	return caught;
}
