// SPDX-License-Identifier: GPL-2.0
/* What every other file needs: failing, memory and the time. */
#include <stdarg.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "stress.h"

static uint64_t first_reading;

void die(int status, const char *format, ...)
{
	va_list args;

	fputs("cfds-stress: ", stderr);
	va_start(args, format);
	vfprintf(stderr, format, args);
	va_end(args);
	fputc('\n', stderr);
	exit(status);
}

void complain(struct run *run, int status, const char *format, ...)
{
	int none = 0;
	va_list args;

	run->stop = true;
	if (!atomic_compare_exchange_strong(&run->status, &none, status))
		return;
	va_start(args, format);
	vsnprintf(run->complaint, sizeof(run->complaint), format, args);
	va_end(args);
}

void *resize(void *array, size_t count, size_t size)
{
	array = reallocarray(array, count, size);
	if (!array)
		die(EXIT_TROUBLE, "out of memory");
	return array;
}

void start_clock(void)
{
	first_reading = cfds_now();
}

uint64_t now(void)
{
	return cfds_now() - first_reading;
}

uint64_t epoch(void)
{
	return first_reading;
}

void *share(size_t size)
{
	void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);

	if (memory == MAP_FAILED)
		die(EXIT_TROUBLE, "out of memory");
	return memory;
}
