// SPDX-License-Identifier: GPL-2.0
/*
 * An ioctl() to link or to preload. While CFDS_OLD_MODULE is set, it plays a module
 * that refuses a read-only map in a transaction, a reserve, the mode random, REOPEN
 * and byte keys.
 */
#include <errno.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "cfds.h"

#define LACKS	(int)(CFDS_FEATURE_TXN_RDONLY | CFDS_FEATURE_RESERVE | CFDS_FEATURE_RANDOM | \
		      CFDS_FEATURE_REOPEN | CFDS_FEATURE_KEY_BYTES)

static bool is_new(const struct cfds_create *create)
{
	return create->config.reserve || create->config.q_bits || create->config.keys ||
	       create->config.adapt == CFDS_ADAPT_RANDOM;
}

static bool any_read_only(uint64_t maps, unsigned int nr_maps)
{
	const int *fds = (const int *)(uintptr_t)maps; /* NOLINT(performance-no-int-to-ptr) */

	for (unsigned int i = 0; i < nr_maps; i++) {
		struct cfds_stat stat = { .size = sizeof(stat) };

		if (!syscall(SYS_ioctl, fds[i], CFDS_IOC_STAT, &stat) &&
		    (stat.state & CFDS_STAT_RDONLY))
			return true;
	}
	return false;
}

/* It refuses a structure whose tail, which it does not know, is not zero. */
static bool is_too_long(unsigned long request, const void *arg)
{
	const struct cfds_txn_prog_ext *prog = arg;
	const struct cfds_scan_ext *scan = arg;

	if (request == CFDS_IOC_PROG && prog->prog.size >= sizeof(*prog))
		return prog->input || prog->input_len;
	if (request == CFDS_IOC_SCAN && scan->scan.size >= sizeof(*scan))
		return scan->keys || scan->prefix || scan->from_len || scan->to_len;
	return false;
}

/* A byte key needs no refusal here: on a map of integer keys, the real module gives the same. */
static int old_ioctl(int fd, unsigned long request, void *arg)
{
	const struct cfds_txn_batch *txn = arg;
	const struct cfds_txn_prog *prog = arg;
	int ret;

	if ((request == CFDS_IOC_TXN && any_read_only(txn->maps, txn->nr_maps)) ||
	    (request == CFDS_IOC_PROG && any_read_only(prog->maps, prog->nr_maps))) {
		errno = EPERM;
		return -1;
	}
	if (is_too_long(request, arg)) {
		errno = E2BIG;
		return -1;
	}
	if (request == CFDS_IOC_REOPEN) {
		errno = ENOTTY;
		return -1;
	}
	if (request == CFDS_IOC_CREATE && is_new(arg)) {
		errno = EINVAL;
		return -1;
	}
	ret = (int)syscall(SYS_ioctl, fd, request, arg);
	return request == CFDS_IOC_FEATURES && ret > 0 ? ret & ~LACKS : ret;
}

int ioctl(int fd, unsigned long request, ...)
{
	va_list args;
	void *arg;

	va_start(args, request);
	arg = va_arg(args, void *);
	va_end(args);
	if (getenv("CFDS_OLD_MODULE"))
		return old_ioctl(fd, request, arg);
	return (int)syscall(SYS_ioctl, fd, request, arg);
}
