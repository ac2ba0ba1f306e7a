/* SPDX-License-Identifier: GPL-2.0 */
/* Several subjects under several jobs, at one size. */
#ifndef BENCH_COMPARE_H
#define BENCH_COMPARE_H

#include "trial.h"

#define SUBJECTS_MAX	32
#define JOBS_MAX	64

struct comparison {
	struct plan plan;
	unsigned int rounds;
	unsigned int nr_subjects;
	unsigned int nr_jobs;
	const char *subjects[SUBJECTS_MAX];
	struct job jobs[JOBS_MAX];
};

struct results {
	struct sample samples[JOBS_MAX][SUBJECTS_MAX][ROUNDS_MAX];
};

/* Dies if a subject fails, hangs or is left holding the wrong keys. */
void compare(const struct comparison *comparison, struct results *results);

#endif /* BENCH_COMPARE_H */
