// SPDX-License-Identifier: GPL-2.0
/* An ioctl() and a poll() to preload. They play a module with the fault that CFDS_FAULT names. */
#include <errno.h>
#include <poll.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "cfds.h"

static bool has_fault(const char *name)
{
	return !strcmp(getenv("CFDS_FAULT") ?: "", name);
}

/* The second last byte of a longest key, which no check of a head or a length would notice. */
static void damage(uint64_t key, uint64_t len)
{
	if (len == CFDS_KEY_MAX)
		((unsigned char *)(uintptr_t)key)[len - 2] ^= 1; /* NOLINT(*-no-int-to-ptr) */
}

static void run_unseen(int fd, struct cfds_op op)
{
	struct cfds_call c = { .size = sizeof(c), .op = op };

	syscall(SYS_ioctl, fd, CFDS_IOC_CALL, &c);
}

/* For integer keys and values, and a workload that deletes nothing. */
static void upset_expiry(int fd, const struct cfds_call *c, bool succeeded)
{
	static _Thread_local struct cfds_op mortal;

	if (succeeded && c->op.code == CFDS_OP_INSERT && (c->op.flags & CFDS_OP_F_TTL))
		mortal = (struct cfds_op){
			.code = CFDS_OP_INSERT, .key = c->op.key, .value = c->op.value,
		};
	if (c->op.code != CFDS_OP_GET)
		return;
	/* This insertion fails until the entry has expired. */
	if (has_fault("back") && mortal.code)
		run_unseen(fd, mortal);
	if (has_fault("early") && succeeded)
		run_unseen(fd, (struct cfds_op){
			.code = CFDS_OP_TOUCH, .flags = CFDS_OP_F_TTL, .key = c->op.key,
			.expect = 1,
		});
}

static int call(int fd, struct cfds_call *c)
{
	int ret = (int)syscall(SYS_ioctl, fd, CFDS_IOC_CALL, c);
	const int error = errno;

	upset_expiry(fd, c, !ret);
	errno = error;
	if (ret || c->op.code != CFDS_OP_FLOOR)
		return ret;
	if (has_fault("floor"))
		damage(c->op.value, c->result.key);
	/* The empty key for one NUL: a true key, but not the one that was found. */
	if (has_fault("nul") && c->result.key == 1)
		c->result.key = 0;
	return ret;
}

static int scan(int fd, struct cfds_scan_ext *s)
{
	struct cfds_item *items = (void *)(uintptr_t)s->scan.items; /* NOLINT(*-no-int-to-ptr) */
	int count;

	if (has_fault("prefix") && s->prefix_len)
		s->prefix_len--;
	count = (int)syscall(SYS_ioctl, fd, CFDS_IOC_SCAN, s);
	for (int i = 0; has_fault("scan") && i < count; i++)
		damage(s->keys + items[i].key, items[i].key_len);
	return count;
}

/* Of one map. */
static int snapshot(int fd, struct cfds_snapshot *s)
{
	static _Thread_local int first = -1;
	int ret;

	if (has_fault("live") || first >= 0) {
		s->snapshots[0] = dup(first >= 0 ? first : s->maps[0]);
		return 0;
	}
	if (has_fault("limit"))
		s->max_saved = 1;
	ret = (int)syscall(SYS_ioctl, fd, CFDS_IOC_SNAPSHOT, s);
	if (!ret && has_fault("stale"))
		first = dup(s->snapshots[0]);
	return ret;
}

static int stat_map(int fd, struct cfds_stat *stat)
{
	int ret = (int)syscall(SYS_ioctl, fd, CFDS_IOC_STAT, stat);

	if (!ret && has_fault("count") && (stat->state & CFDS_STAT_SNAPSHOT))
		stat->counts.entries++;
	if (!ret && has_fault("silent"))
		stat->state &= ~CFDS_STAT_LOST;
	return ret;
}

/* Like a wait that a signal ends, pause() gives EINTR. */
static int wait_for(int fd, struct cfds_wait_call *wait)
{
	const bool for_key = wait->call.op.code == CFDS_OP_EXPECT ||
			     wait->call.op.code == CFDS_OP_EXPECT_ABSENT;

	if (has_fault(for_key ? "wake" : "take") && wait->deadline == CFDS_NEVER)
		return pause();
	return (int)syscall(SYS_ioctl, fd, CFDS_IOC_WAIT, wait);
}

/* Like a module that writes no results for a process that is dying. A victim's batch has one. */
static int mute_batch(int fd, const struct cfds_batch *batch)
{
	if (batch->count > 1)
		return (int)syscall(SYS_ioctl, fd, CFDS_IOC_BATCH, batch);
	syscall(SYS_ioctl, fd, CFDS_IOC_CALL, &(struct cfds_call){
		.size = sizeof(struct cfds_call),
		.op = *(struct cfds_op *)(uintptr_t)batch->ops, /* NOLINT(*-no-int-to-ptr) */
	});
	return pause();
}

/* Opened for writing, each name leads for good to the map that it first led to. */
static int open_stale(int fd, struct cfds_name *open)
{
	static int first[256];
	int *map = &first[(unsigned char)open->name[strlen(open->name) - 1]];

	if (*map <= 0)
		*map = (int)syscall(SYS_ioctl, fd, CFDS_IOC_OPEN, open);
	return *map < 0 ? -1 : dup(*map);
}

int poll(struct pollfd *fds, nfds_t count, int timeout)
{
	const struct timespec time = { timeout / 1000, timeout % 1000 * 1000000L };

	if (has_fault("poll"))
		return pause();
	return (int)syscall(SYS_ppoll, fds, count, timeout < 0 ? NULL : &time, NULL, 0);
}

int ioctl(int fd, unsigned long request, ...)
{
	va_list args;
	void *arg;

	va_start(args, request);
	arg = va_arg(args, void *);
	va_end(args);
	if (request == CFDS_IOC_CREATE && has_fault("small"))
		((struct cfds_create *)arg)->config.max_entries--;
	if (request == CFDS_IOC_CREATE && has_fault("full"))
		((struct cfds_create *)arg)->config.flags &= ~CFDS_MAP_EVICT;
	if (request == CFDS_IOC_RENAME && has_fault("rename"))
		return 0;
	if (request == CFDS_IOC_OPEN && has_fault("open") && !((struct cfds_name *)arg)->flags)
		return open_stale(fd, arg);
	if (request == CFDS_IOC_BATCH && has_fault("mute"))
		return mute_batch(fd, arg);
	if (request == CFDS_IOC_WAIT)
		return wait_for(fd, arg);
	if (request == CFDS_IOC_SNAPSHOT)
		return snapshot(fd, arg);
	if (request == CFDS_IOC_STAT)
		return stat_map(fd, arg);
	if (request == CFDS_IOC_CALL)
		return call(fd, arg);
	if (request == CFDS_IOC_SCAN && (((struct cfds_scan *)arg)->flags & CFDS_SCAN_KEY_BYTES))
		return scan(fd, arg);
	return (int)syscall(SYS_ioctl, fd, request, arg);
}
