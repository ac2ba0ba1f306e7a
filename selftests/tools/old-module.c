// SPDX-License-Identifier: GPL-2.0
/*
 * An ioctl() to link or to preload. While CFDS_OLD_MODULE is set, it plays a module
 * that refuses a read-only map in a transaction, a reserve, the mode random, REOPEN,
 * byte keys, snapshots, every change of a name, owner or mode, expiry, takes and waits.
 *
 * While CFDS_LOST_AS is one of the CFDS_STAT_LOST bits, it gives that as the reason of
 * each lost snapshot: only the limit is easy to bring about.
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
		      CFDS_FEATURE_REOPEN | CFDS_FEATURE_KEY_BYTES | CFDS_FEATURE_SNAPSHOTS | \
		      CFDS_FEATURE_RENAME | CFDS_FEATURE_EXPIRY | CFDS_FEATURE_WAIT)
#define NEW_FLAGS (CFDS_OP_F_TTL | CFDS_OP_F_UNTIL | CFDS_OP_F_PERSIST | CFDS_OP_F_KEEP_TTL | \
		   CFDS_OP_F_DEADLINE | CFDS_OP_F_DEADLINE_IS)

static bool is_new(const struct cfds_create *create)
{
	return create->flags || create->config.reserve || create->config.q_bits ||
	       create->config.keys || create->config.adapt == CFDS_ADAPT_RANDOM ||
	       create->config.flags || create->config.ttl;
}

static bool is_unknown(unsigned long request)
{
	return request == CFDS_IOC_REOPEN || request == CFDS_IOC_LINK ||
	       request == CFDS_IOC_RENAME || request == CFDS_IOC_SET_ACCESS ||
	       request == CFDS_IOC_IS_NAMED || request == CFDS_IOC_SNAPSHOT ||
	       request == CFDS_IOC_WAIT;
}

static const void *pointer(uint64_t word)
{
	return (const void *)(uintptr_t)word; /* NOLINT(performance-no-int-to-ptr) */
}

static bool is_new_op(unsigned int code, unsigned int flags)
{
	return code > CFDS_OP_SIZE || (flags & NEW_FLAGS);
}

/* Whether a call, a transaction or a program has such an operation. It sets their @failed_at. */
static bool has_new_op(unsigned long request, void *arg)
{
	const struct cfds_call *call = arg;
	struct cfds_txn_batch *txn = arg;
	struct cfds_txn_prog *prog = arg;

	for (uint32_t i = 0; request == CFDS_IOC_TXN && i < txn->count; i++) {
		const struct cfds_op *ops = pointer(txn->ops);

		if (is_new_op(ops[i].code, ops[i].flags)) {
			txn->failed_at = i;
			return true;
		}
	}
	for (uint32_t i = 0; request == CFDS_IOC_PROG && i < prog->count; i++) {
		const struct cfds_insn *insns = pointer(prog->insns);

		if (is_new_op(insns[i].op, insns[i].op_flags)) {
			prog->failed_at = i;
			return true;
		}
	}
	return request == CFDS_IOC_CALL && is_new_op(call->op.code, call->op.flags);
}

static bool any_read_only(uint64_t maps, unsigned int nr_maps)
{
	const int *fds = pointer(maps);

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
	if (is_unknown(request)) {
		errno = ENOTTY;
		return -1;
	}
	if ((request == CFDS_IOC_CREATE && is_new(arg)) || has_new_op(request, arg)) {
		errno = EINVAL;
		return -1;
	}
	ret = (int)syscall(SYS_ioctl, fd, request, arg);
	return request == CFDS_IOC_FEATURES && ret > 0 ? ret & ~LACKS : ret;
}

static int stat_lost_as(int fd, struct cfds_stat *stat, const char *reason)
{
	int ret = (int)syscall(SYS_ioctl, fd, CFDS_IOC_STAT, stat);

	if (!ret && (stat->state & CFDS_STAT_LOST))
		stat->state = (stat->state & ~CFDS_STAT_LOST) | strtoul(reason, NULL, 0);
	return ret;
}

int ioctl(int fd, unsigned long request, ...)
{
	const char *reason = request == CFDS_IOC_STAT ? getenv("CFDS_LOST_AS") : NULL;
	va_list args;
	void *arg;

	va_start(args, request);
	arg = va_arg(args, void *);
	va_end(args);
	if (reason)
		return stat_lost_as(fd, arg, reason);
	if (getenv("CFDS_OLD_MODULE"))
		return old_ioctl(fd, request, arg);
	return (int)syscall(SYS_ioctl, fd, request, arg);
}
