/* SPDX-License-Identifier: GPL-2.0 */
/* A child process that makes one call, which is meant to sleep. */
#ifndef SLEEPER_H
#define SLEEPER_H

#include "timed.h"

struct sleeper {
	pid_t pid;
	atomic_bool done;
	int status;
	struct cfds_result result;
	u64 ended;		/* when the call returned */
};

/* Each returns once the child is asleep in its call, or is done. */
struct sleeper *sleeper_waits(const struct subject *s, struct cfds_op op, u64 deadline);
struct sleeper *sleeper_calls(int (*call)(int fd), int fd);

/* Reap it, and return the call's status. */
int sleeper_end(const struct sleeper *sleeper);
/* The call succeeds with this entry. */
void sleeper_gets(const struct sleeper *sleeper, u64 key, u64 value);

/* Whatever has woken it, it is back asleep in its call. */
void sleeper_sleeps_on(const struct sleeper *sleeper);
/* Wait until a SIGSTOP that was sent has stopped it. */
void sleeper_stops(const struct sleeper *sleeper);

/* Children from now on count SIGUSR1 in what this returns. */
const atomic_uint *catch_signal(int flags);

#endif
