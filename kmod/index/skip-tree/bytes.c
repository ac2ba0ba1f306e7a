// SPDX-License-Identifier: GPL-2.0
/*
 * The skip tree for byte keys: the same files compiled again, with another way to
 * find a key's slot in a route. See skip-tree.h.
 *
 * That is a binary search, so each pivot is only ever compared with keys that lie
 * between the same two others. Such a key starts with all that those two share, however
 * much that is. The pivot's probe has its next eight bytes as the head. The tail has the 48
 * bits after those, and below them the length of the prefix. The pivot itself, which is
 * a cache miss away, is read only if the key's 14 bytes are the same.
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

/* A route of up to this many slots, as a root often is, takes only the last steps. */
#define SKT_FEW		CFDS_TUNE(8, 2)

/**
 * struct skt_seeker - a search of one route
 * @route: the route
 * @rank: what it seeks
 * @key: the key in that
 * @end_at: where the key's last eight bytes start, or 0
 * @end: those bytes and then zeros, so that any slice is one load
 */
struct skt_seeker {
	const struct skt_route *route;
	u64 rank;
	struct cfds_key key;
	size_t end_at;
	__be64 end[2];
};

static __always_inline u64 skt_tail(const struct cfds_key *key, u16 shared)
{
	return (cfds_key_slice(key, min(shared + sizeof(u64), key->len)) & ~(u64)U16_MAX) | shared;
}

/* Whether the rank is above the pivot of @probe, whose head is the same as its own. */
static noinline bool skt_above_tie(const struct skt_seeker *seeker, const struct skt_probe *probe)
{
	const unsigned long at = probe - seeker->route->probes;
	const u64 tail = skt_tail(&seeker->key, probe->tail);

	if (at + 1 >= seeker->route->count)
		return false;
	if (tail != probe->tail)
		return tail > probe->tail;
	return cfds_rank_cmp(seeker->rank, seeker->route->slots[at].pivot, (u16)tail) > 0;
}

/*
 * Halve a search among twice @step slots, from that of @first on. Each step waits for the
 * last, so this is as short as can be, and branches only on a tie.
 */
static __always_inline const struct skt_probe *skt_step(const struct skt_seeker *seeker,
							const struct skt_probe *first,
							unsigned int step)
{
	const struct skt_probe *upper = first + step, *probe = upper - 1;
	const size_t shared = (u16)probe->tail;
	unsigned long start = (unsigned long)seeker->end - seeker->end_at;
	u64 head;

	start = shared < seeker->end_at ? (unsigned long)seeker->key.data : start;
	OPTIMIZER_HIDE_VAR(start);
	head = be64_to_cpu((__force __be64)cfds_key_word((void *)(start + shared)));
	if (unlikely(head == probe->head))
		return skt_above_tie(seeker, probe) ? upper : first;
	OPTIMIZER_HIDE_VAR(upper);
	first = head > probe->head ? upper : first;
	OPTIMIZER_HIDE_VAR(first);
	return first;
}

static unsigned int skt_route_slot(const struct skt_route *route, u64 rank)
{
	struct skt_seeker seeker __uninitialized;
	const struct skt_probe *first = route->probes;
	unsigned int step;

	if (unlikely(!cfds_rank_has_key(rank)))
		return rank ? route->count - 1 : 0;
	seeker.route = route;
	seeker.rank = rank;
	seeker.key = cfds_rank_key(rank);
	seeker.end_at = seeker.key.len - min(seeker.key.len, sizeof(u64));
	seeker.end[0] = cpu_to_be64(cfds_key_slice(&seeker.key, seeker.end_at));
	seeker.end[1] = 0;

	if (route->count > SKT_FEW) {
#pragma GCC unroll 3
		for (step = SKT_PROBES / 2; step >= SKT_FEW; step /= 2)
			first = skt_step(&seeker, first, step);
	}
#pragma GCC unroll 3
	for (step = SKT_FEW / 2; step; step /= 2)
		first = skt_step(&seeker, first, step);
	return first - route->probes;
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
