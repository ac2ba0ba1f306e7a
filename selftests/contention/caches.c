// SPDX-License-Identifier: GPL-2.0
/*
 * Which CPU holds each cache line, and what an access costs. docs/contention.md
 * gives the rules and where the times come from.
 *
 * A line changes hands when it is asked for, and arrives when its turn has come.
 * Requests are made in the order of the clocks, so that is the order of arrival too.
 */
#include <sys/mman.h>

#include "machine.h"

#define SETS		1024
#define WAYS		8
#define HIT_TIME	(NS / 2)
#define ATOMIC_TIME	(5 * NS / 2)
/* Stores and prefetches that a CPU has on their way at once. */
#define OVERLAP		16
/* How far a CPU may run ahead of the others on loads and stores that hit. */
#define LEAD		(50 * NS)
#define LEAD_UNOBSERVED	(50 * US)
#define BUSIEST		8

enum state { ABSENT, STOLEN, SHARED, MODIFIED };

struct way {
	u32 line;
	enum state state;
	u64 arrival;
};

struct line {
	unsigned __int128 holders;
	u64 free_at;
	u32 transfers;
	u32 turns;		/* the transfers that had the line to themselves */
	u32 next_moved;
	u8 written;		/* the offset of the latest write that had to fetch it */
	bool modified;
};

static struct cache {
	struct way sets[SETS][WAYS];	/* the most recently used first */
	u64 stores_done;
} caches[NR_CPUS];

static struct line *lines;
static u32 last_moved;	/* heads the list of the lines with transfers */
static u64 lead = LEAD_UNOBSERVED;

u64 caches_miss_time = 15 * NS, caches_transfer_time = 115 * NS;

void caches_start(void)
{
	lines = mmap(NULL, ADDRESS_END / L1_CACHE_BYTES * sizeof(*lines), PROT_READ | PROT_WRITE,
		     MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
	WARN_ON(lines == MAP_FAILED);
	lead = LEAD;
}

static unsigned __int128 holder(unsigned int cpu)
{
	return (unsigned __int128)1 << cpu;
}

/* The running CPU's way for a line, which evicts another if it must. */
static struct way *way_for(u32 number)
{
	struct way *set = caches[shim_cpu].sets[number % SETS], way = set[0];

	for (unsigned int at = 1; at < WAYS && way.line != number; at++)
		swap(way, set[at]);
	if (way.line != number) {
		if (way.state >= SHARED)
			lines[way.line].holders &= ~holder(shim_cpu);
		if (way.state == MODIFIED)
			lines[way.line].modified = false;
		way = (struct way){ .line = number };
	}
	set[0] = way;
	return set;
}

static void demote(u32 number, unsigned __int128 holders, enum state state)
{
	for (; holders; holders &= holders - 1) {
		const unsigned int cpu = (u64)holders ? __ffs(holders) : 64 + __ffs(holders >> 64);
		struct way *way = caches[cpu].sets[number % SETS];

		while (way->line != number)
			way++;
		way->state = state;
	}
}

/* Get the line at @address. Returns how long that takes, but for queueing. */
static u64 fetch(struct way *way, unsigned long address, enum access access)
{
	const bool alone = access >= ACCESS_PREFETCHW;
	struct line *line = &lines[way->line];
	const unsigned __int128 others = line->holders & ~holder(shim_cpu);
	const bool takes_turn = alone ? others != 0 : line->modified;
	u64 time = way->state == SHARED ? 0 : caches_miss_time;

	if (takes_turn || way->state == STOLEN) {
		time = caches_transfer_time;
		if (!line->transfers++) {
			line->next_moved = last_moved;
			last_moved = way->line;
		}
	}
	way->arrival = max(machine_now, line->free_at) + time;
	way->state = access >= ACCESS_STORE ? MODIFIED : SHARED;
	if (takes_turn) {
		demote(way->line, others, alone ? STOLEN : SHARED);
		line->free_at = way->arrival;
		line->turns++;
	}
	line->modified = way->state == MODIFIED;
	line->holders = holder(shim_cpu) | (alone ? 0 : others);
	if (line->modified)
		line->written = address % L1_CACHE_BYTES;
	return time;
}

void caches_fence(void)
{
	machine_now = max(machine_now, caches[shim_cpu].stores_done);
}

static void access_line(unsigned long address, enum access access)
{
	const enum state wanted = access >= ACCESS_PREFETCHW ? MODIFIED : SHARED;
	const bool waits = access == ACCESS_LOAD || access == ACCESS_ATOMIC;
	struct cache *cache = &caches[shim_cpu];
	struct way *way;

	machine_now += HIT_TIME;
	if (access == ACCESS_ATOMIC) {
		caches_fence();
		machine_now += ATOMIC_TIME;
	}
	if (machine_now > machine_next + lead || (lines && access == ACCESS_ATOMIC))
		machine_yield();
	if (!lines)
		return;

	way = way_for(address / L1_CACHE_BYTES);
	if (way->state < wanted) {
		/* A CPU has one request for a line at a time. */
		machine_now = max(machine_now, way->arrival);
		machine_yield();
		machine_now += fetch(way, address, access) / OVERLAP;
	}
	if (waits)
		machine_now = max(machine_now, way->arrival);
	else if (access == ACCESS_STORE)
		cache->stores_done = max(cache->stores_done, way->arrival);
}

void caches_access(const volatile void *start, size_t size, enum access access)
{
	unsigned long address = (unsigned long)start;

	/* Line 0 marks an empty way, and only a prefetch may name it. Stacks cost nothing. */
	if (address < L1_CACHE_BYTES || address >= ADDRESS_END)
		return;
	for (const unsigned long end = address + size; address < end;
	     address = (address | (L1_CACHE_BYTES - 1)) + 1)
		access_line(address, access);
}

void caches_reset(void)
{
	for (; last_moved; last_moved = lines[last_moved].next_moved)
		lines[last_moved].transfers = lines[last_moved].turns = 0;
}

static unsigned int identify(u32 number, unsigned long *offset)
{
	return slabs_identify((unsigned long)number * L1_CACHE_BYTES + lines[number].written,
			      offset);
}

static void print_callers(unsigned int site)
{
	printf("\"callers\": [");
	for (unsigned int i = 0; i < SITE_DEPTH && slabs_sites[site].callers[i]; i++)
		printf("%s%u", i ? ", " : "", slabs_sites[site].callers[i]);
	printf("]");
}

void caches_report(void)
{
	static unsigned long by_site[SITES_MAX];
	u32 busiest[BUSIEST] = { 0 };
	const char *comma = "";
	unsigned long offset;

	for (u32 number = last_moved; number; number = lines[number].next_moved) {
		u32 loser = number;

		by_site[identify(number, &offset)] += lines[number].transfers;
		for (unsigned int i = 0; i < BUSIEST; i++) {
			if (lines[loser].turns > lines[busiest[i]].turns)
				swap(loser, busiest[i]);
		}
	}
	printf("\"lines\": [");
	for (unsigned int i = 0; i < BUSIEST && busiest[i]; i++) {
		const struct line *line = &lines[busiest[i]];

		printf("%s{", i ? ", " : "");
		print_callers(identify(busiest[i], &offset));
		printf(", \"offset\": %lu, \"transfers\": %u, \"busy\": %llu}", offset,
		       line->transfers, line->turns * caches_transfer_time);
	}
	printf("], \"sites\": [");
	for (unsigned int site = 0; site < SITES_MAX; site++) {
		if (!by_site[site])
			continue;
		printf("%s{", comma);
		print_callers(site);
		printf(", \"transfers\": %lu}", by_site[site]);
		comma = ", ";
	}
	printf("]");
}
