// SPDX-License-Identifier: GPL-2.0
#include <inttypes.h>
#include <string.h>

#include "duration.h"
#include "libcfds.h"

#define NOT_A_TIME "is not a time; write a number and one of ns, us, ms, s, m, h and d, as in 1.5s"

/* Descending. */
static const struct unit {
	const char *name;
	uint64_t ns;
} units[] = {
	{ "d", 86400 * CFDS_SECOND }, { "h", 3600 * CFDS_SECOND }, { "m", 60 * CFDS_SECOND },
	{ "s", CFDS_SECOND }, { "ms", CFDS_MILLISECOND }, { "us", 1000 }, { "ns", 1 },
};

/* Cut from the start of @rest all that is in @set. */
static struct token take_span(struct token *rest, const char *set)
{
	struct token span = { .data = rest->data };

	for (; rest->len && *rest->data && strchr(set, *rest->data); rest->len--, rest->data++)
		span.len++;
	return span;
}

/* Add @number of @unit to *@sum, which sticks at CFDS_NEVER if it overflows. */
static const char *add_scaled(struct token number, uint64_t unit, uint64_t *sum)
{
	struct token whole = take_span(&number, "0123456789"), point = take_span(&number, ".");
	struct token fraction = take_span(&number, "0123456789");
	uint64_t count = 0, part = 0;

	if (number.len || point.len > 1 || !(whole.len + fraction.len))
		return NOT_A_TIME;
	/* From the last digit up. The result is whole only if every step's is. */
	for (size_t i = fraction.len; i--; part /= 10) {
		part += (fraction.data[i] - '0') * unit;
		if (part % 10)
			return "has a fraction of a nanosecond; write fewer decimals";
	}
	if ((whole.len && parse_number(whole, 0, &count)) ||
	    __builtin_mul_overflow(count, unit, &count) ||
	    __builtin_add_overflow(count, part, &count) || __builtin_add_overflow(*sum, count, sum))
		*sum = CFDS_NEVER;
	return NULL;
}

/* Units must descend, so that a slip such as 1m30m is caught. */
static const char *add_parts(struct token rest, uint64_t *sum)
{
	const struct unit *unit = units, *end = units + ARRAY_SIZE(units);
	const char *why;

	do {
		struct token number = take_span(&rest, "0123456789.");
		struct token name = take_span(&rest, "dhmnsu");

		if (unit == units && !name.len && !rest.len)
			return add_scaled(number, CFDS_SECOND, sum);
		while (unit < end && !token_is(name, unit->name))
			unit++;
		why = unit < end ? add_scaled(number, (unit++)->ns, sum) : NOT_A_TIME;
	} while (!why && rest.len);
	return why;
}

const char *parse_duration(struct token token, uint64_t *ns)
{
	const char *why;

	*ns = 0;
	if (starts_with(token, "-"))
		return "is negative; a time counts from now on";
	why = add_parts(token, ns);
	return why || *ns <= CFDS_TTL_MAX ? why : "is too long; the limit is 100 years, or 36525d";
}

const char *parse_ttl(struct token token, uint64_t *ttl)
{
	const char *why;

	*ttl = CFDS_NEVER;
	if (token_is(token, "none"))
		return NULL;
	why = parse_duration(token, ttl);
	return why || *ttl ? why : "is zero; give a longer time, or 'none' for no deadline";
}

const char *parse_seconds(struct token token, uint64_t *ns)
{
	*ns = 0;
	if (add_scaled(token, CFDS_SECOND, ns))
		return "is not seconds, with at most nine decimals";
	return *ns == CFDS_NEVER ? "is too many seconds" : NULL;
}

struct time_text duration_text(uint64_t ns)
{
	const struct unit *unit = units;
	struct time_text out;

	while (ns % unit->ns)
		unit++;
	snprintf(out.text, sizeof(out.text), "%" PRIu64 "%s", ns / unit->ns, unit->name);
	return out;
}

struct time_text seconds_text(uint64_t ns)
{
	struct time_text out;
	int len = snprintf(out.text, sizeof(out.text), "%llu.%09llu", ns / CFDS_SECOND,
			   ns % CFDS_SECOND);

	while (out.text[len - 1] == '0')
		len--;
	out.text[len - (out.text[len - 1] == '.')] = '\0';
	return out;
}
