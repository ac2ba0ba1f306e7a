// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <sched.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "util.h"

const char *culprit;

/* No exit handler runs, since other threads may be using what it would destroy. */
void die(const char *format, ...)
{
	va_list args;

	fprintf(stderr, "%s: ", culprit ? culprit : program_invocation_short_name);
	va_start(args, format);
	vfprintf(stderr, format, args);
	va_end(args);
	fputc('\n', stderr);
	_exit(2);
}

void *zeroed(size_t count, size_t size)
{
	void *memory = calloc(count, size);

	if (!memory)
		die("out of memory");
	return memory;
}

double seconds_on(clockid_t clock)
{
	struct timespec now;

	clock_gettime(clock, &now);
	return (double)now.tv_sec + (double)now.tv_nsec * 1e-9;
}

double cpu_of_others(void)
{
	return seconds_on(CLOCK_PROCESS_CPUTIME_ID) - seconds_on(CLOCK_THREAD_CPUTIME_ID);
}

void sleep_for(uint64_t nanoseconds)
{
	const struct timespec length = {
		.tv_sec = (time_t)(nanoseconds / 1000000000),
		.tv_nsec = (long)(nanoseconds % 1000000000),
	};

	nanosleep(&length, NULL);
}

/* Short slices cannot wait for the scheduler to spread new threads. */
void pin_to(unsigned int nth)
{
	cpu_set_t cpus;
	int skip;

	if (sched_getaffinity(0, sizeof(cpus), &cpus))
		return;
	skip = (int)nth % CPU_COUNT(&cpus);
	for (int cpu = 0; cpu < CPU_SETSIZE; cpu++)
		if (CPU_ISSET(cpu, &cpus) && skip--)
			CPU_CLR(cpu, &cpus);
	if (sched_setaffinity(0, sizeof(cpus), &cpus))
		die("cannot pin a thread");
}

/* Takes the suffixes K and M, for 2^10 and 2^20. */
uint64_t parse_number(const char *text, uint64_t least, uint64_t most)
{
	char *end;
	const uint64_t digits = strtoull(text, &end, 10);
	const int shift = *end == 'K' ? 10 : *end == 'M' ? 20 : 0;

	if (!isdigit((unsigned char)*text) || end[shift ? 1 : 0] || digits > most >> shift ||
	    digits << shift < least)
		die("'%s' is not a number from %" PRIu64 " to %" PRIu64, text, least, most);
	return digits << shift;
}

static int compare_doubles(const void *left, const void *right)
{
	const double a = *(const double *)left, b = *(const double *)right;

	return (a > b) - (a < b);
}

void sort_doubles(double *values, size_t count)
{
	qsort(values, count, sizeof(*values), compare_doubles);
}

struct spread spread_of(double *values, size_t count)
{
	sort_doubles(values, count);
	return (struct spread){
		.median = (values[(count - 1) / 2] + values[count / 2]) / 2,
		.low = values[0],
		.high = values[count - 1],
	};
}
