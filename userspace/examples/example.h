/* SPDX-License-Identifier: MIT */
/* What the examples share. Build one with: cc ledger.c $(pkg-config --cflags --libs cfds) */
#ifndef EXAMPLE_H
#define EXAMPLE_H

#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "libcfds.h"

#define WORKERS 4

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

static inline pid_t spawn(void (*work)(unsigned int id), unsigned int id)
{
	pid_t pid = fork();

	if (pid < 0)
		die("fork", "failed");
	if (!pid) {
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

#endif /* EXAMPLE_H */
