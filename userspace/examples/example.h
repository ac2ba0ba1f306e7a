/* SPDX-License-Identifier: MIT */
/* What the examples share. Build one with: cc ledger.c $(pkg-config --cflags --libs cfds) */
#ifndef EXAMPLE_H
#define EXAMPLE_H

#include <inttypes.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "libcfds.h"

#define WORKERS 4
/* How long to wait for what must happen, on however slow a machine. */
#define PATIENCE (60 * CFDS_SECOND)

static inline void die(const char *what, const char *why)
{
	fprintf(stderr, "%s: %s\n", what, why);
	exit(1);
}

/* Pass on the result of a libcfds call, unless it is an error. */
static inline int must(int ret, const char *what)
{
	if (ret < 0)
		die(what, cfds_strerror(ret));
	return ret;
}

static inline void verify(bool ok, const char *claim)
{
	if (!ok)
		die("wrong result; expected", claim);
}

static inline int open_device(void)
{
	int dev = cfds_dev_open();

	if (dev < 0)
		die(CFDS_DEVICE, cfds_dev_diagnose(dev));
	return dev;
}

/* An anonymous map: children inherit it, and it goes when the last of them does. */
static inline int create_map(struct cfds_config config)
{
	int dev = open_device();
	int map = must(cfds_map_create(dev, NULL, &config, 0), "create");

	close(dev);
	return map;
}

static inline int new_map(const char *type, unsigned int values)
{
	struct cfds_config config = { .type = cfds_type_from_name(type), .values = values };

	return create_map(config);
}

static inline uint64_t entries(int map)
{
	struct cfds_stat stat;

	must(cfds_map_stat(map, &stat), "stat");
	return stat.counts.entries;
}

/* A worker does not outlive its parent. */
static inline pid_t spawn(void (*work)(unsigned int id), unsigned int id)
{
	pid_t parent = getpid(), pid = fork();

	if (pid < 0)
		die("fork", "failed");
	if (!pid) {
		prctl(PR_SET_PDEATHSIG, SIGKILL);
		if (getppid() == parent)
			work(id);
		_exit(0);
	}
	return pid;
}

static inline void run_workers(void (*work)(unsigned int id))
{
	int status;

	for (unsigned int id = 0; id < WORKERS; id++)
		spawn(work, id);
	while (wait(&status) > 0)
		verify(status == 0, "every worker succeeds");
}

static inline void kill_worker(pid_t pid)
{
	int status;

	verify(!kill(pid, SIGKILL) && waitpid(pid, &status, 0) == pid && WIFSIGNALED(status),
	       "a worker lives until it is killed");
}

/* A sum that grows whenever one of the workers runs: of CPU times and of context switches. */
static inline uint64_t activity(const pid_t workers[WORKERS])
{
	uint64_t sum = 0;

	for (unsigned int id = 0; id < WORKERS; id++) {
		struct timespec used;
		char line[256];
		clockid_t cpu;
		FILE *status;

		snprintf(line, sizeof(line), "/proc/%d/status", workers[id]);
		status = fopen(line, "r");
		if (!status || clock_getcpuclockid(workers[id], &cpu) || clock_gettime(cpu, &used))
			die(line, "cannot tell what the worker has used");
		sum += used.tv_sec * CFDS_SECOND + used.tv_nsec;
		while (fgets(line, sizeof(line), status))
			if (strstr(line, "ctxt_switches:"))
				sum += strtoull(strchr(line, ':') + 1, NULL, 10);
		fclose(status);
	}
	return sum;
}

/* Whether a whole second comes in which no worker runs at all. */
static inline bool fall_asleep(const pid_t workers[WORKERS])
{
	uint64_t start = cfds_now(), before, after = activity(workers);

	do {
		before = after;
		sleep(1);
		after = activity(workers);
	} while (after != before && cfds_now() - start < PATIENCE);
	return after == before;
}

#endif /* EXAMPLE_H */
