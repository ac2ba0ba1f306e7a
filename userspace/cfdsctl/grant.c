// SPDX-License-Identifier: GPL-2.0
/* grant and withdraw: the slots of a table that a BPF program's loader has pinned. */
#include <errno.h>
#include <fcntl.h>
#include <linux/bpf.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "cfdsctl.h"

static int get_slot(const char *word, unsigned int *slot)
{
	uint64_t number;
	const int status = get_number("the slot", word, 0, &number);

	if (status)
		return status;
	if (number >= CFDS_BPF_SLOTS_MAX)
		return report(STATUS_USAGE, "there is no slot %s; they go from 0 to at most %d",
			      excerpt(token_of(word)).text, CFDS_BPF_SLOTS_MAX - 1);
	*slot = number;
	return STATUS_DONE;
}

static int open_table(const char *path, int *table)
{
	union bpf_attr attr;
	int err;

	memset(&attr, 0, sizeof(attr));
	attr.pathname = cfds_ptr(path);
	*table = (int)syscall(SYS_bpf, BPF_OBJ_GET, &attr, sizeof(attr));
	if (*table >= 0)
		return STATUS_DONE;
	err = errno;
	if (err == ENOENT)
		return report(STATUS_REFUSED, "nothing is pinned at '%s'", path);
	/* bpf(2) says so of any other file too. */
	if (err == EACCES && !faccessat(AT_FDCWD, path, R_OK | W_OK, AT_EACCESS))
		return report(STATUS_USAGE,
			      "'%s' is no pinned BPF map; those are under /sys/fs/bpf", path);
	return report(STATUS_FAILED, "cannot open the table at '%s': %s", path, strerror(err));
}

/* The usual remedies are for maps, and libcfds has named the cause. */
static int report_slot(int err, const char *verb, const char *path, unsigned int slot)
{
	int status = err == -ENOENT ? STATUS_REFUSED : STATUS_FAILED;

	if (err == -EBADFD || err == -ERANGE)
		status = STATUS_USAGE;
	if (!err)
		return STATUS_DONE;
	return report(status, "cannot %s slot %u of '%s': %s", verb, slot, path,
		      cfds_strerror(err));
}

int run_grant(const struct args *args)
{
	const unsigned int flags = args->options[OPT_READ_ONLY] ? CFDS_OPEN_RDONLY : 0;
	const char *path = args->words[1];
	unsigned int slot = 0;
	struct map map;
	int table, status;

	status = get_slot(args->words[2], &slot) ?: map_open(&map, args->words[0], flags);
	if (status)
		return status;
	status = open_table(path, &table) ?:
		 report_slot(cfds_bpf_grant(table, slot, map.fd, 0), "fill", path, slot);
	map_close(&map);
	return status;
}

int run_withdraw(const struct args *args)
{
	const char *path = args->words[0];
	unsigned int slot = 0;
	int table;

	return get_slot(args->words[1], &slot) ?: open_table(path, &table) ?:
	       report_slot(cfds_bpf_withdraw(table, slot), "empty", path, slot);
}
