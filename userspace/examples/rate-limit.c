// SPDX-License-Identifier: MIT
/*
 * A rate limiter keyed by IPv6 address, with one call a request. An add of an absent key
 * starts from 0 and gets the map's time to live, and later adds keep that deadline. So
 * an entry is one address's count in one window. Eviction bounds the memory that a flood
 * of addresses takes, at the price of forgetting the counts of the quietest.
 */
#include <arpa/inet.h>

#include "example.h"

#define LIMIT		100	/* requests in a window */
#define ADDRESSES	64	/* that the limiter remembers */

static int limiter, admitted;

static int new_limiter(uint64_t window)
{
	return create_map((struct cfds_config){
		.type = CFDS_TYPE_CF_HASH,
		.keys = CFDS_KEYS_BYTES,
		.flags = CFDS_MAP_EXPIRY | CFDS_MAP_EVICT,
		.ttl = window,
		.max_entries = ADDRESSES,
	});
}

static bool admit(struct in6_addr from)
{
	uint64_t earlier;

	must(cfds_key_add(limiter, &from, sizeof(from), 1, &earlier), "add");
	return earlier < LIMIT;
}

static struct in6_addr client(uint32_t number)
{
	struct in6_addr addr;

	inet_pton(AF_INET6, "2001:db8::", &addr);
	addr.s6_addr32[3] = htonl(number);
	return addr;
}

/* Together, the workers send twice the limit from each of two clients. */
static void work(unsigned int id)
{
	for (unsigned int i = 0; i < 2 * 2 * LIMIT / WORKERS; i++)
		must(cfds_add(admitted, (id + i) % 2, admit(client((id + i) % 2)), NULL), "add");
}

/* The window is long, so that all this happens within one. */
static void limits_hold(void)
{
	const struct in6_addr greedy = client(0);
	uint64_t count, left;

	limiter = new_limiter(3600 * CFDS_SECOND);
	admitted = new_map("hash", CFDS_VALUES_U64);
	run_workers(work);
	for (unsigned int i = 0; i < 2; i++)
		verify(!cfds_get(admitted, i, &count) && count == LIMIT, "each gets the limit");
	for (uint32_t i = 2; i < 10 * ADDRESSES; i++) {
		verify(admit(client(i)), "a new client is admitted, though the map is full");
		verify(!admit(greedy), "a flood does not evict a busy client");
	}
	verify(entries(limiter) == ADDRESSES, "a flood fills the map and no more");
	must(cfds_key_ttl(limiter, &greedy, sizeof(greedy), &left), "ttl");
	printf("%d of %d requests were admitted; retry after %" PRIu64 " s\n", LIMIT, 2 * LIMIT,
	       left / (uint64_t)CFDS_SECOND + 1);
	close(limiter);
}

/* A client that never lets up is admitted again in the next window. */
static void windows_end(void)
{
	uint64_t window = 25 * CFDS_MILLISECOND, start;
	bool refused = false;

	/* A slow machine needs a longer window to reach the limit in. */
	while (!refused) {
		window *= 2;
		verify(window < PATIENCE, "a client over the limit is refused");
		limiter = new_limiter(window);
		start = cfds_now();
		for (int i = 0; i <= LIMIT; i++)
			refused = !admit(client(0));
		if (!refused)
			close(limiter);
	}
	while (!admit(client(0))) {
		verify(cfds_now() - start < window + PATIENCE, "refusals do not extend a window");
		usleep(1000);
	}
	verify(cfds_now() - start >= window, "no window ends early");
	printf("a refused client was admitted again in the next window\n");
}

int main(void)
{
	limits_hold();
	windows_end();
	return 0;
}
