// SPDX-License-Identifier: GPL-2.0
/*
 * An ioctl() to preload, which makes a race come out the same every time. Whenever the
 * process passes the point that CFDS_AT names, it waits for the shell command CFDS_DO.
 */
#include <errno.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "cfds.h"

static void pass(const char *point)
{
	const char *at = getenv("CFDS_AT"), *command = getenv("CFDS_DO");
	int saved = errno;

	if (!at || !command || strcmp(at, point) != 0)
		return;
	unsetenv("LD_PRELOAD");
	if (system(command) < 0)
		abort();
	errno = saved;
}

int ioctl(int fd, unsigned long request, ...)
{
	va_list args;
	void *arg;
	int ret;

	va_start(args, request);
	arg = va_arg(args, void *);
	va_end(args);
	if (request == CFDS_IOC_OPEN)
		pass("before-open");
	if (request == CFDS_IOC_SNAPSHOT)
		pass("before-snapshot");
	if (request == CFDS_IOC_LINK)
		pass("before-link");
	if (request == CFDS_IOC_WAIT)
		pass("before-wait");
	ret = (int)syscall(SYS_ioctl, fd, request, arg);
	if (request == CFDS_IOC_WAIT)
		pass("after-wait");
	if (request == CFDS_IOC_SCAN)
		pass("after-scan");
	if (request == CFDS_IOC_SNAPSHOT)
		pass("after-snapshot");
	if (request == CFDS_IOC_BATCH)
		pass("after-batch");
	if (request == CFDS_IOC_LINK)
		pass("after-link");
	return ret;
}
