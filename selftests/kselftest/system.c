// SPDX-License-Identifier: GPL-2.0
#include <dirent.h>
#include <fcntl.h>
#include <limits.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "system.h"

static char cgroups[2][PATH_MAX], home[PATH_MAX];
static char *cgroup = cgroups[0];

const char *lacks_cgroup(void)
{
	const char *root = mount_point("cgroup2");
	const char *controllers = root ? read_file("%s/cgroup.subtree_control", root) : NULL;

	if (!controllers || !strstr(controllers, "memory"))
		return "needs cgroup2 with the memory controller enabled below its root";
	return lacks_root();
}

void cgroup_choose(unsigned int which)
{
	CHECK(which < ARRAY_SIZE(cgroups));
	cgroup = cgroups[which];
}

void cgroup_enter(void)
{
	CHECK_EQ(write_file("0", "%s/cgroup.procs", cgroup), 0);
}

void cgroup_leave(void)
{
	CHECK_EQ(write_file("0", "%s/cgroup.procs", home), 0);
}

void cgroup_remove(void)
{
	cgroup_leave();
	rmdir(cgroup);
}

static void remove_cgroups(void)
{
	cgroup_leave();
	for (size_t i = 0; i < ARRAY_SIZE(cgroups); i++)
		rmdir(cgroups[i]);
}

void cgroup_create(void)
{
	const char *root = mount_point("cgroup2");
	const char *line = strstr(read_file("/proc/self/cgroup") ?: "", "0::");

	CHECK(line);
	snprintf(home, sizeof(home), "%s%.*s", root, (int)strcspn(line + 3, "\n"), line + 3);
	snprintf(cgroup, PATH_MAX, "%s/cfds-kselftest.%d.%d", root, getpid(), cgroup != cgroups[0]);
	CHECK(!mkdir(cgroup, 0755));
	undo_later(remove_cgroups);
	/* One page fault of ours inside it could otherwise leave 2 MB on its account. */
	CHECK(!prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0));
	/* A kernel without swap has no such file. */
	write_file("0", "%s/memory.swap.max", cgroup);
}

void cgroup_limit(u64 bytes)
{
	char text[24];

	snprintf(text, sizeof(text), "%llu", bytes);
	CHECK_EQ(write_file(text, "%s/memory.max", cgroup), 0);
}

u64 cgroup_read(const char *file, const char *field)
{
	return field_of(read_file("%s/%s", cgroup, file), field);
}

int cgroup_map(const struct kind *kind, enum cfds_values values)
{
	int map;

	device();
	cgroup_enter();
	map = map_new_with(kind, values, 0);
	cgroup_leave();
	return map;
}

/*
 * The kernel holds charged pages on each CPU. Those of dead processes wait in its
 * LRU batch, for ever if it is idle, and a reclaim that falls short drains them.
 * Lowering memory.high returns its stock, on other CPUs a little later.
 */
u64 cgroup_charge(void)
{
	u64 last, now = ~0ULL;

	CHECK_EQ(write_file("1T", "%s/memory.reclaim", cgroup), -EAGAIN);
	do {
		last = now;
		CHECK_EQ(write_file("0", "%s/memory.high", cgroup), 0);
		CHECK_EQ(write_file("max", "%s/memory.high", cgroup), 0);
		nap_ms(1);
		now = cgroup_read("memory.current", "");
	} while (now < last);
	return now;
}

/* Names that sysfs lacks are cached, on the account of whoever looks for them. */
void cgroup_fill_with_cache(u64 bytes)
{
	pid_t pid = spawn();
	char path[256];

	if (pid) {
		reap(pid);
		return;
	}
	cgroup_enter();
	for (unsigned int i = 0; i % 256 || cgroup_read("memory.stat", "slab_reclaimable ") < bytes;
	     i++) {
		CHECK_LE(i, 100000);
		snprintf(path, sizeof(path), "/sys/kernel/%d.%0200u", getpid(), i);
		CHECK(access(path, F_OK));
	}
	_exit(0);
}

/* Each CPU keeps part of a page, and the test touched a few pages while it was inside. */
u64 cgroup_residue(void)
{
	return (8 + sysconf(_SC_NPROCESSORS_ONLN)) * PAGE;
}

u64 cgroup_overdraft(void)
{
	return (2 + sysconf(_SC_NPROCESSORS_ONLN)) * 64 * PAGE;
}

/* Each key takes over 21 bytes. */
u64 hopeless_reserve(void)
{
	return (u64)sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE) / 21;
}

bool objects_are_padded(void)
{
	const char *size = read_file("/sys/kernel/slab/kmalloc-64/slab_size");

	return size && strtoul(size, NULL, 10) > 64;
}

/* Up to MAX_ADAPTERS kernel threads that have @word in their names. */
static size_t find_kthreads(pid_t *pids, const char *word)
{
	DIR *proc = opendir("/proc");
	const struct dirent *entry;
	size_t count = 0;

	CHECK(proc);
	while (count < MAX_ADAPTERS && (entry = readdir(proc))) {
		pid_t pid = (pid_t)strtol(entry->d_name, NULL, 10);
		const char *text = pid ? read_file("/proc/%d/comm", pid) : NULL;

		text = text && strstr(text, word) ? read_file("/proc/%d/status", pid) : NULL;
		/* Only the children of kthreadd are kernel threads. */
		if (text && field_of(text, "PPid:") == 2)
			pids[count++] = pid;
	}
	closedir(proc);
	CHECK(count);
	return count;
}

size_t find_adapters(pid_t *pids)
{
	return find_kthreads(pids, "cfds/");
}

bool is_asleep(pid_t pid)
{
	const char *status = read_file("/proc/%d/status", pid);

	CHECK(status);
	return strstr(status, "State:\tS") || strstr(status, "State:\tI");
}

u64 naps_of(pid_t pid)
{
	const char *status = read_file("/proc/%d/status", pid);

	return status ? field_of(status, "voluntary_ctxt_switches:") : 0;
}

/* A kworker's name ends with that of the workqueue that it served last. */
u64 module_naps(void)
{
	pid_t pids[MAX_ADAPTERS];
	u64 naps = 0;

	for (size_t i = find_kthreads(pids, "cfds"); i--;)
		naps += naps_of(pids[i]);
	return naps;
}

bool become_realtime(void)
{
	return !sched_setscheduler(0, SCHED_FIFO | SCHED_RESET_ON_FORK,
				   &(struct sched_param){ .sched_priority = 1 });
}

static const char *module_path(const char *name)
{
	static char path[PATH_MAX];

	snprintf(path, sizeof(path), "%s/%s.ko", getenv("CFDS_MODULES") ?: "/lib/modules", name);
	return path;
}

const char *lacks_module(const char *name)
{
	static char why[PATH_MAX + 64];

	if (!access(module_path(name), R_OK))
		return lacks_root();
	snprintf(why, sizeof(why), "needs %s; CFDS_MODULES sets the directory", module_path(name));
	return why;
}

int module_load(const char *name)
{
	int fd = open(module_path(name), O_RDONLY | O_CLOEXEC), err;

	CHECK_LE(0, fd);
	err = syscall(SYS_finit_module, fd, "", 0) ? -errno : 0;
	close(fd);
	return err;
}

int module_unload(const char *name)
{
	char loaded[64];

	snprintf(loaded, sizeof(loaded), "%s", name);
	for (char *dash = loaded; (dash = strchr(dash, '-'));)
		*dash = '_';
	return syscall(SYS_delete_module, loaded, O_NONBLOCK) ? -errno : 0;
}
