/* SPDX-License-Identifier: GPL-2.0 */
#ifndef BENCH_REPORT_H
#define BENCH_REPORT_H

#include "compare.h"

struct report {
	const struct comparison *comparison;
	const struct results *results;
	const char *values;	/* the name of their kind */
	bool csv;
};

/* The command line takes the same names that a report prints. */
extern const char *const key_kinds[KEYS_PATHS + 1];
extern const char *const workloads[WORKLOAD_MOVING + 1];

void print_csv_header(void);
void print_report(const struct report *report);

#endif /* BENCH_REPORT_H */
