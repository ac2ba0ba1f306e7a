// SPDX-License-Identifier: GPL-2.0
/*
 * The skip tree for byte keys: the same files compiled again, with another way to
 * find a key's slot in a route. See skip-tree.h.
 *
 * That is a binary search, so each pivot is only ever compared with keys that lie
 * between the same two others. Such a key starts with all that those two share, however
 * much that is. The pivot's probe holds the length of that prefix, and above it the
 * pivot's next 53 bits. The pivot itself is read only if the key's are the same.
 */
#define SKT_BYTES	1
#define SKT_SHARED	static
#define SKT_OPS		skt_bytes_ops

#include "index/skip-tree/compact.c"
#include "index/skip-tree/inspect.c"
#include "index/skip-tree/leaf.c"
#include "index/skip-tree/route.c"
#include "index/skip-tree/skip-tree.c"
#include "index/skip-tree/swap.c"

static_assert(SKT_SLOTS <= SKT_PROBES);

static unsigned int skt_route_slot(const struct skt_route *route, u64 rank)
{
	unsigned long first = 0, step;
	struct cfds_key key;

	if (unlikely(!cfds_rank_has_key(rank)))
		return rank ? route->count - 1 : 0;
	key = cfds_rank_key(rank);

#pragma GCC unroll 6
	for (step = SKT_PROBES / 2; step; step /= 2) {
		const unsigned long at = first + step - 1;
		const u64 probe = route->probes[at];
		const u64 shared = probe & CFDS_KEY_LEN_MASK;
		const u64 own = (cfds_key_slice(&key, shared) & ~CFDS_KEY_LEN_MASK) | shared;
		bool above = own > probe;

		if (unlikely(own == probe))
			above = at + 1 < route->count &&
				cfds_rank_cmp(rank, route->slots[at].pivot, shared) > 0;
		first += step & -(unsigned long)above;
		OPTIMIZER_HIDE_VAR(first);
	}
	return first;
}

static u64 skt_probe(const struct skt_route *route, unsigned long at)
{
	const unsigned long step = BIT(__ffs(at + 1)), last = route->count - 1;
	struct cfds_key a, b;
	size_t shared = 0;
	u64 low, high;

	/* No key is above the last pivot. */
	if (at >= last)
		return ~CFDS_KEY_LEN_MASK;
	low = at >= step ? route->slots[at - step].pivot : route->body.low;
	high = route->slots[min(at + step, last)].pivot;
	if (cfds_rank_has_key(low) && cfds_rank_has_key(high)) {
		a = cfds_rank_key(low);
		b = cfds_rank_key(high);
		shared = cfds_keys_share(&a, &b);
	}
	a = cfds_rank_key(route->slots[at].pivot);
	return (cfds_key_slice(&a, shared) & ~CFDS_KEY_LEN_MASK) | shared;
}

static void skt_route_survey(struct skt_route *route)
{
	unsigned long at;

	for (at = 0; at + 1 < route->count; at++)
		prefetch(cfds_rank_kept(route->slots[at].pivot));
	for (at = 0; at < ARRAY_SIZE(route->probes); at++)
		route->probes[at] = skt_probe(route, at);
}

/* Which slot a key needs is not known before the search. */
static void skt_prefetch_slot(const struct skt_route *route, u64 key)
{
}

static bool skt_check_guide(const struct skt_route *route)
{
	unsigned long at;

	for (at = 0; at < ARRAY_SIZE(route->probes); at++)
		if (cfds_broken(route->probes[at] == skt_probe(route, at)))
			return false;
	return true;
}
