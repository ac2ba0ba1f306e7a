// SPDX-License-Identifier: GPL-2.0
/* Times to live on the command line, and deadlines as times of day. */
#include <time.h>

#include "cfdsctl.h"
#include "parse/duration.h"

#define CLOCK_READINGS 8

int get_time(const struct args *args, enum option option, uint64_t *ns)
{
	const char *word = args->options[option], *why;

	if (!word)
		return STATUS_DONE;
	why = (option == OPT_TTL ? parse_ttl : parse_duration)(token_of(word), ns);
	if (!why)
		return STATUS_DONE;
	return report(STATUS_USAGE, "--%s %s %s", options[option].name,
		      excerpt(token_of(word)).text, why);
}

int check_timing(const char *where, const struct map *map, uint8_t code, bool timed)
{
	if (!timed && code != CFDS_OP_TOUCH)
		return STATUS_DONE;
	if (!map->expiry)
		return report(STATUS_FAILED, "%s'%s' has no expiry; %s", where, map->stat.name,
			      map->stat.config.type == CFDS_TYPE_VECTOR ?
			      "a vector cannot have it, so use another --type, with --expiry" :
			      "create it with --expiry");
	/* The module would clear the deadline, and so make a lease last for ever. */
	if (!timed && !map->stat.config.ttl)
		return report(STATUS_USAGE,
			      "%s'%s' has no default time to live; give touch a --ttl, which may be 'none'",
			      where, map->stat.name);
	return STATUS_DONE;
}

void print_time_left(uint64_t deadline)
{
	uint64_t now = cfds_now();
	/* The entry was there when it was read, so it never has 0 left. */
	unsigned long long ms = (deadline > now ? (deadline - now) / CFDS_MILLISECOND : 0) ?: 1;

	if (deadline == CFDS_NEVER)
		fputs("none", stdout);
	else
		printf("%llu.%03llu", ms / 1000, ms % 1000);
}

/*
 * The time of day less the clock of deadlines, from the closest of several readings. It is
 * rounded so that runs agree on it, and a deadline comes back from a dump unchanged.
 */
static int64_t clock_offset(void)
{
	const int64_t step = CFDS_MILLISECOND;
	static uint64_t closest = UINT64_MAX;
	static int readings;
	static int64_t offset;

	for (; readings < CLOCK_READINGS; readings++) {
		uint64_t before = cfds_now(), gap;
		struct timespec day;

		clock_gettime(CLOCK_REALTIME, &day);
		gap = cfds_now() - before;
		if (gap >= closest)
			continue;
		closest = gap;
		offset = (int64_t)(day.tv_sec * CFDS_SECOND + day.tv_nsec - before - gap / 2);
	}
	return offset / step * step;
}

/* @time + @offset, kept between 1 and @max. */
static uint64_t shifted(uint64_t time, int64_t offset, uint64_t max)
{
	if (time == CFDS_NEVER)
		return time;
	if (__builtin_add_overflow(time, offset, &time))
		return offset < 0 ? 1 : max;
	return time > max ? max : time ?: 1;
}

uint64_t to_time_of_day(uint64_t deadline)
{
	return shifted(deadline, clock_offset(), CFDS_NEVER - 1);
}

uint64_t from_time_of_day(uint64_t time)
{
	return shifted(time, -clock_offset(), CFDS_DEADLINE_MAX);
}
