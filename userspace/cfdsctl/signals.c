// SPDX-License-Identifier: GPL-2.0
/* Putting off the signals that would end the process halfway through a change. */
#include <errno.h>
#include <signal.h>
#include <unistd.h>

#include "cfdsctl.h"

static volatile sig_atomic_t caught, doomed_fd;

static void note_signal(int number)
{
	int saved = errno;

	if (!caught && doomed_fd >= 0)
		close(doomed_fd);
	caught = number;
	errno = saved;
}

void catch_signals(int fd)
{
	static const int signals[] = { SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGPIPE, SIGXFSZ };
	struct sigaction old, action = {
		.sa_handler = note_signal,
		.sa_flags = fd < 0 ? SA_RESTART : 0,
	};

	doomed_fd = fd;
	sigfillset(&action.sa_mask);
	for (size_t i = 0; i < ARRAY_SIZE(signals); i++)
		if (!sigaction(signals[i], NULL, &old) && old.sa_handler != SIG_IGN)
			sigaction(signals[i], &action, NULL);
}

bool interrupted(void)
{
	return caught;
}

void die_of_signal(void)
{
	if (caught && signal(caught, SIG_DFL) != SIG_ERR)
		raise(caught);
}
