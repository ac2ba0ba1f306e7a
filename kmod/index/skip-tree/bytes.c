// SPDX-License-Identifier: GPL-2.0
/*
 * The skip tree for byte keys: the same files compiled again, with another way to
 * find a key's slot in a route. See skip-tree.h.
 *
 * That is a binary search, so each pivot is only ever compared with keys that lie
 * between the same two others. Such a key starts with all that those two share, however
 * much that is. The pivot's probe has its next eight bytes as the head. The tail has the 53
 * bits after those, and below them the length of the prefix. The pivot itself, which is
 * a cache miss away, is read only if the key's 117 bits are the same.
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

/* A search reaches no probe beyond the last, which is above every key. */
static_assert(SKT_SLOTS - 1 == SKT_PROBES / 4 * 3);

static __always_inline u64 skt_tail(const struct cfds_key *key, size_t shared)
{
	return (cfds_key_slice(key, min(shared + sizeof(u64), key->len)) & ~CFDS_KEY_LEN_MASK) |
	       shared;
}

/* Whether @rank, of @key, is above pivot @at, whose head is the same as its own. */
static bool skt_above_tie(const struct skt_route *route, unsigned long at,
			  const struct cfds_key *key, u64 rank)
{
	const u64 tail = route->probes[at].tail, shared = tail & CFDS_KEY_LEN_MASK;

	if (at + 1 >= route->count)
		return false;
	if (skt_tail(key, shared) != tail)
		return skt_tail(key, shared) > tail;
	return cfds_rank_cmp(rank, route->slots[at].pivot, shared) > 0;
}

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
		const struct skt_probe *probe = &route->probes[at];
		const u64 head = cfds_key_slice(&key, probe->tail & CFDS_KEY_LEN_MASK);
		bool above = head > probe->head;

		if (unlikely(head == probe->head))
			above = skt_above_tie(route, at, &key, rank);
		first += step & -(unsigned long)above;
		OPTIMIZER_HIDE_VAR(first);
	}
	return first;
}

static struct skt_probe skt_probe(const struct skt_route *route, unsigned long at)
{
	const unsigned long step = BIT(__ffs(at + 1)), last = route->count - 1;
	struct cfds_key a, b;
	size_t shared = 0;
	u64 low, high;

	/* No key is above the last pivot. */
	if (at >= last)
		return (struct skt_probe){ U64_MAX };
	low = at >= step ? route->slots[at - step].pivot : route->body.low;
	high = route->slots[min(at + step, last)].pivot;
	if (cfds_rank_has_key(low) && cfds_rank_has_key(high)) {
		a = cfds_rank_key(low);
		b = cfds_rank_key(high);
		shared = cfds_keys_share(&a, &b);
	}
	a = cfds_rank_key(route->slots[at].pivot);
	return (struct skt_probe){ cfds_key_slice(&a, shared), skt_tail(&a, shared) };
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

	for (at = 0; at < ARRAY_SIZE(route->probes); at++) {
		const struct skt_probe probe = skt_probe(route, at);

		if (cfds_broken(!memcmp(&route->probes[at], &probe, sizeof(probe))))
			return false;
	}
	return true;
}
