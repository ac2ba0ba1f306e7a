// SPDX-License-Identifier: GPL-2.0
/* The skip tree: finding the slot of an integer key in a route. See skip-tree.h. */
#include <linux/string.h>

#include "index/skip-tree/skip-tree.h"

/* A search without the guide picks a group of this many slots, and then one of them. */
#define SKT_GROUP		CFDS_TUNE(7, 2)

static_assert(SKT_SLOTS % SKT_GROUP == 0);

/* How many of @count pivots, @step apart, are below @key. No load waits, and nothing branches. */
static __always_inline unsigned long skt_rank(const struct skt_slot *slots, unsigned int count,
					      unsigned int step, u64 key)
{
	unsigned long below = 0;
	unsigned int i;

#pragma GCC unroll 16
	for (i = 0; i < count; i++)
		below += slots[i * step].pivot < key;
	return below;
}

/* The slot of a key that the route covers, however its pivots are spread. */
unsigned int skt_route_slot(const struct skt_route *route, u64 key)
{
	unsigned long first = SKT_GROUP * skt_rank(&route->slots[SKT_GROUP - 1],
						   SKT_SLOTS / SKT_GROUP - 1, SKT_GROUP, key);

	return first + skt_rank(&route->slots[first], SKT_GROUP - 1, 1, key);
}

/*
 * Write the guide. It spans the pivots and two slots' width either side, and not the
 * route's range, which is mostly empty if it ends at 0 or U64_MAX.
 */
void skt_route_survey(struct skt_route *route)
{
	unsigned int count = route->count, mark = 0, i;
	u64 first = route->slots[0].pivot, last = route->slots[max(count, 2U) - 2].pivot;
	u64 margin = count > 2 ? min((last - first) / (count - 2), U64_MAX / 2) * 2 : U64_MAX;

	route->origin = first - min(first, margin);
	route->span = last + min(U64_MAX - last, margin) - route->origin;
	route->scale = U64_MAX / max_t(u64, route->span, SKT_MARKS) * SKT_MARKS;

	/* A stroke nearly always overshoots, and the next slot's puts that right. */
	for (i = 0; i < count; i++) {
		/* The last slot has every mark that is left, for a CPU may guess at any. */
		u64 offset = route->slots[i].pivot - route->origin;
		unsigned int end = i + 1 < count ? skt_mark(route, offset) + 1 : SKT_MARKS;

		do {
			memset(&route->guide[mark], i, SKT_STROKE);
			mark += SKT_STROKE;
		} while (mark < end);
		mark = end;
	}
}

void skt_prefetch_slot(const struct skt_route *route, u64 key)
{
	unsigned long mark = skt_mark(route, min(key - route->origin, route->span));
	const struct skt_slot *slot = &route->slots[route->guide[mark]];

	prefetch(slot);
	prefetch(&slot[1].guess);
}

bool skt_check_guide(const struct skt_route *route)
{
	unsigned int slot, mark;

	for (slot = 0, mark = 0; mark < SKT_MARKS; slot = route->guide[mark++])
		if (cfds_broken(route->guide[mark] >= slot && route->guide[mark] < route->count))
			return false;
	return true;
}
