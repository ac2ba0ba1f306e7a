// SPDX-License-Identifier: GPL-2.0
/*
 * A map is charged to the cgroup of its creator, and a snapshot to that of its taker. The OOM
 * killer would end a process that stayed in a full one, so children go there for one call each.
 */
#include <fcntl.h>
#include <linux/sched.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "stress.h"

#define CHILD_ROOM	(512 << 10)

/* Zero if the file has no number. */
static uint64_t read_number(const struct run *run, const char *file)
{
	const int fd = openat(run->cgroup, file, O_RDONLY | O_CLOEXEC);
	char text[24] = "";

	if (fd < 0)
		return 0;
	if (read(fd, text, sizeof(text) - 1) < 0)
		text[0] = '\0';
	close(fd);
	return strtoull(text, NULL, 10);
}

bool cgroup_has_room(const struct run *run)
{
	return read_number(run, "memory.current") + CHILD_ROOM <= read_number(run, "memory.max");
}

void cgroup_open(struct run *run)
{
	run->cgroup = open(run->opt.cgroup, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (run->cgroup < 0)
		die(EXIT_USAGE, "cannot open %s: %m", run->opt.cgroup);
	/* Without a limit, the ballast would fill the machine. */
	if (!cgroup_has_room(run))
		die(EXIT_USAGE, "--cgroup needs a limit in %s/memory.max, with %d KB to spare",
		    run->opt.cgroup, CHILD_ROOM >> 10);
}

int in_cgroup(const struct run *run, int (*call)(void *arg), void *arg, size_t size)
{
	struct clone_args args = {
		.flags = CLONE_FILES | CLONE_INTO_CGROUP, .exit_signal = SIGCHLD,
		.cgroup = run->cgroup,
	};
	struct {
		int ret;
		_Alignas(8) char arg[];
	} *shared = share(sizeof(*shared) + size);
	pid_t pid;
	int ret;

	/* It stays so if the OOM killer ends the child. */
	shared->ret = -ENOMEM;
	memcpy(shared->arg, arg, size);
	pid = (pid_t)syscall(SYS_clone3, &args, sizeof(args));
	if (pid < 0)
		die(EXIT_TROUBLE, "cannot start a process in %s: %m", run->opt.cgroup);
	if (!pid) {
		shared->ret = call(shared->arg);
		_exit(0);
	}
	while (waitpid(pid, NULL, 0) < 0 && errno == EINTR)
		;
	ret = shared->ret;
	memcpy(arg, shared->arg, size);
	munmap(shared, sizeof(*shared) + size);
	return ret;
}
