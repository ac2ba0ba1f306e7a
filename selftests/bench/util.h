/* SPDX-License-Identifier: GPL-2.0 */
/* What the benchmark programs share. */
#ifndef BENCH_UTIL_H
#define BENCH_UTIL_H

#include <stddef.h>
#include <stdint.h>
#include <time.h>

#define COUNT_OF(array)	(sizeof(array) / sizeof((array)[0]))
#define ROUNDS_MAX	99

struct spread {
	double median;
	double low;
	double high;
};

/* Whom die() blames, if anyone. */
extern const char *culprit;

void die(const char *format, ...) __attribute__((noreturn, format(printf, 1, 2)));
void *zeroed(size_t count, size_t size);
double seconds_on(clockid_t clock);
double cpu_of_others(void);	/* the seconds used by all threads but the caller */
void sleep_for(uint64_t nanoseconds);
void pin_to(unsigned int nth);
uint64_t parse_number(const char *text, uint64_t least, uint64_t most);
void sort_doubles(double *values, size_t count);

/* Sorts @values. */
struct spread spread_of(double *values, size_t count);

#endif /* BENCH_UTIL_H */
