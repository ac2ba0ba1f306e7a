/* SPDX-License-Identifier: GPL-2.0 */
/* What the benchmarks that run in a guest share. */
#ifndef BENCH_SAMPLE_H
#define BENCH_SAMPLE_H

#include <inttypes.h>
#include <stdio.h>

#include "libcfds.h"
#include "util.h"

#define SUBJECTS_MAX	16

static inline int must(int ret)
{
	if (ret < 0)
		die("%s", cfds_strerror(ret));
	return ret;
}

/* The caller closes it. */
static inline int open_device(void)
{
	const int dev = cfds_dev_open();

	if (dev < 0)
		die("%s", cfds_dev_diagnose(dev));
	return dev;
}

/* The line that scripts/bench reads. */
static inline void print_sample(const char *subject, const char *phase, uint64_t operations,
				double nanoseconds)
{
	printf("sample %s %s %" PRIu64 " %.0f\n", subject, phase, operations, nanoseconds);
}

#endif /* BENCH_SAMPLE_H */
