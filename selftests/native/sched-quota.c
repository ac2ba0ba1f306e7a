// SPDX-License-Identifier: GPL-2.0
/*
 * The counter behind max_entries, by itself. Workers reserve and release in tides, so
 * that it closes and opens again, and each reply is judged by what the others hold.
 */
#include "sched-harness.h"

#define NR_WORKERS	4
#define NR_TIDES	8
#define TIDE_CALLS	10
#define COUNT_MAX	4

/* Three rounds, of which one may close the quota and one may open it. */
#define STEP_BOUND	(2 * NR_CPUS + 40)

/**
 * struct ledger - a quota, and the truth about it
 * @map: whose quota it is
 * @limit: its max_entries
 * @held: by each worker, from the end of a reserve to the start of a release
 * @claimed: by all, from the start of a reserve to the end of a release
 * @peak: for each worker, the most that was @claimed during its call
 * @rising: most calls are reserves
 * @cpus: how many the workers share
 * @victim: the worker that choose_victim() holds back
 */
struct ledger {
	struct cfds_map *map;
	long limit;
	long held[NR_WORKERS];
	long claimed;
	long peak[NR_WORKERS];
	bool rising;
	unsigned int cpus;
	unsigned int victim;
};

static long total_held(const struct ledger *ledger)
{
	long sum = 0;

	for (unsigned int i = 0; i < NR_WORKERS; i++)
		sum += ledger->held[i];
	return sum;
}

static bool reserve(struct ledger *ledger, unsigned int id, long count)
{
	const unsigned long start = fibers_own_steps();
	bool granted;

	ledger->claimed += count;
	ledger->peak[id] = 0;
	for (unsigned int i = 0; i < NR_WORKERS; i++)
		ledger->peak[i] = max(ledger->peak[i], ledger->claimed);

	rcu_read_lock();
	granted = cfds_map_reserve(ledger->map, count);
	if (granted)
		ledger->held[id] += count;
	else
		ledger->claimed -= count;
	CHECK(granted ? total_held(ledger) <= ledger->limit : ledger->peak[id] > ledger->limit);
	CHECK(fibers_own_steps() - start <= STEP_BOUND);
	rcu_read_unlock();
	return granted;
}

static void release(struct ledger *ledger, unsigned int id, long count)
{
	ledger->held[id] -= count;
	rcu_read_lock();
	cfds_map_release(ledger->map, count);
	ledger->claimed -= count;
	rcu_read_unlock();
}

static void worker(void *arg, unsigned int id)
{
	struct ledger *ledger = arg;

	for (unsigned int call = 0; call < TIDE_CALLS; call++) {
		const long count = random_below(2) ? 1 : 1 + random_below(COUNT_MAX);

		/* As if it had been moved, or had interrupted another worker. */
		shim_cpu = random_below(ledger->cpus);
		if (!ledger->held[id] || ledger->rising == !!random_below(3))
			reserve(ledger, id, count);
		else
			release(ledger, id, min(count, ledger->held[id]));
	}
}

/* The victim takes a step now and then, so that much can happen within one of its calls. */
static unsigned int choose_victim(void *arg, unsigned int id)
{
	const struct ledger *ledger = arg;

	if (id != ledger->victim && random_below(16))
		return id;
	return random_below(NR_WORKERS);
}

static bool is_plain_hash(const struct kind *kind)
{
	return kind->config.type == CFDS_TYPE_CF_HASH &&
	       kind->config.adapt == CFDS_ADAPT_BACKGROUND;
}

SCENARIO(quota, is_plain_hash(kind))
{
	struct ledger ledger = { .limit = 1 + random_below(16), .cpus = 1 + random_below(NR_CPUS) };
	struct schedule schedule = { .length = 300, .arg = &ledger };
	unsigned long steps;

	ledger.map = kind_create(kind, false, ledger.limit);
	for (unsigned int tide = 0; tide < NR_TIDES; tide++) {
		ledger.rising = random_below(2);
		ledger.victim = random_below(NR_WORKERS);
		schedule.seed = get_random_u64();
		schedule.freeze = !random_below(4);
		schedule.choose = random_below(2) ? choose_victim : NULL;
		schedule.length = fibers_run(&schedule, NR_WORKERS, worker, &ledger);
		tally->schedules++;
		tally->calls += NR_WORKERS * TIDE_CALLS;
		tally->steps += schedule.length;
		CHECK_EQ(cfds_quota_taken(ledger.map->quota), total_held(&ledger));
	}

	/* Now that it is quiet, one CPU gets every place, whatever credit the others have. */
	while (reserve(&ledger, 0, 1))
		;
	CHECK_EQ(total_held(&ledger), ledger.limit);
	/* Being refused again does not take a visit to each CPU. */
	steps = fibers_own_steps();
	CHECK(!reserve(&ledger, 0, 1) && fibers_own_steps() - steps < NR_CPUS);
	for (unsigned int id = 0; id < NR_WORKERS; id++) {
		if (ledger.held[id])
			release(&ledger, id, ledger.held[id]);
	}
	tally_map(tally, ledger.map);
}

static void racer(void *arg, unsigned int id)
{
	struct ledger *ledger = arg;

	for (long call = id; call < ledger->limit + NR_WORKERS; call += NR_WORKERS)
		reserve(ledger, id, 1);
}

/* Those who race for the last places do not all lose, if it does not open meanwhile. */
SCENARIO(quota_race, is_plain_hash(kind))
{
	struct ledger ledger = { .limit = 1 + random_below(16) };
	const struct schedule schedule = { .seed = get_random_u64(), .length = 150 };

	ledger.map = kind_create(kind, false, ledger.limit);
	rcu_read_lock();
	tally->steps += fibers_run(&schedule, NR_WORKERS, racer, &ledger);
	rcu_read_unlock();
	tally->schedules++;
	tally->calls += ledger.limit + NR_WORKERS;
	CHECK_EQ(total_held(&ledger), ledger.limit);
	release(&ledger, 0, ledger.limit);
	tally_map(tally, ledger.map);
}
