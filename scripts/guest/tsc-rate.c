// SPDX-License-Identifier: GPL-2.0
/*
 * Print the rate of the time-stamp counter in kHz. An emulated guest reads this
 * machine's counter, but without ACPI it fails to measure it, and its clock would
 * then advance only with the timer tick.
 */
#include <stdio.h>
#include <time.h>
#include <unistd.h>

struct reading {
	double ticks, ms;
};

/* The quickest of several tries is one that was not preempted. */
static struct reading read_clocks(void)
{
	unsigned long long best = -1ULL;
	struct reading reading = {};

	for (int i = 0; i < 8; i++) {
		unsigned long long before = __builtin_ia32_rdtsc(), spread;
		struct timespec now;

		clock_gettime(CLOCK_MONOTONIC, &now);
		spread = __builtin_ia32_rdtsc() - before;
		if (spread < best) {
			best = spread;
			reading.ticks = (double)before;
			reading.ms = (double)now.tv_sec * 1e3 + (double)now.tv_nsec / 1e6;
		}
	}
	return reading;
}

int main(void)
{
	struct reading start = read_clocks(), end;

	usleep(20000);
	end = read_clocks();
	printf("%.0f\n", (end.ticks - start.ticks) / (end.ms - start.ms));
	return 0;
}
