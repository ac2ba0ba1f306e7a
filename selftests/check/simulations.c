// SPDX-License-Identifier: GPL-2.0
/*
 * Histories from a simulated map. Tiny ones are damaged, and the checker must agree with a trial
 * of every order. Long ones must pass, and fail once one result is stale or the map has a fault.
 */
#include <stdlib.h>

#include "sim.h"

#define THREADS		8
#define MANY_KEYS	64
#define MAX_BATCH	16
#define TINY_CALLS	8

static bool sim_judged(const struct sim *sim, enum verdict verdict, const char *words)
{
	char *text = history_of(sim);
	bool right = judged(text, verdict, words);

	free(text);
	return right;
}

static void damage(struct sim *sim, struct sim_call *call)
{
	if (!call->view)
		call->ops[0].found = below(sim, 3);
	else if (below(sim, 2))
		call->view->entries = below(sim, sim->keys + 1);
	else
		call->view->map[below(sim, sim->keys)] = below(sim, 3);
}

static bool agrees_with_trial(unsigned int max_ops, unsigned int snapshots, unsigned int rounds)
{
	unsigned int legal = 0;
	bool right = true;

	for (uint64_t seed = 0; right && seed < rounds; seed++) {
		struct sim sim = {
			.threads = 2 + seed % 5, .keys = 1 + seed % 3, .max_ops = max_ops,
			.count = TINY_CALLS, .values = 2, .random = seed << 32,
			.snapshots = snapshots,
		};
		bool ordered;

		simulate(&sim);
		for (int i = 0; i < 2; i++)
			damage(&sim, &sim.calls[below(&sim, TINY_CALLS)]);
		ordered = is_explained(&sim);
		legal += ordered;
		right = sim_judged(&sim, ordered ? LEGAL : ILLEGAL, "");
		free_calls(&sim);
	}
	printf("# %u of %u were legal\n", legal, rounds);
	return right && legal > rounds / 10 && legal < rounds - rounds / 10;
}

/* Give a write another deadline, or hide from a call what it found. */
static void damage_times(struct sim *sim, struct sim_call *call)
{
	struct access *op = &call->ops[0];

	if (call->view)
		call->view->map[below(sim, sim->keys)] = 0;
	else if (below(sim, 2))
		op->until = 1 + below(sim, sim->time);
	else if (below(sim, 2))
		op->found = 0;
	else
		op->deadline = sim->calls[below(sim, TINY_CALLS)].ops[0].until;
}

/* Twins may hide a fault, so the checker may pass a few that the trial does not. */
static bool follows_trial(unsigned int max_ops, uint64_t values, unsigned int rounds)
{
	unsigned int illegal = 0, missed = 0;
	bool right = true;

	for (uint64_t seed = 0; right && seed < rounds; seed++) {
		struct sim sim = {
			.threads = 2 + seed % 5, .keys = 1 + seed % 3, .max_ops = max_ops,
			.count = TINY_CALLS, .values = values, .random = seed << 32,
			.snapshots = 6, .life = 30, .exact = true,
		};

		simulate(&sim);
		for (int i = 0; i < 3; i++)
			damage_times(&sim, &sim.calls[below(&sim, TINY_CALLS)]);
		if (is_explained(&sim)) {
			right = sim_judged(&sim, LEGAL, "");
		} else {
			char *text = history_of(&sim);

			illegal++;
			missed += verdict_of(text) != ILLEGAL;
			free(text);
		}
		free_calls(&sim);
	}
	printf("# %u of %u were illegal, and %u of those passed\n", illegal, rounds, missed);
	return right && illegal > rounds / 10 && missed < illegal / (values ? 10 : 50);
}

/* Short ones, in every mixture of expiry, eviction, snapshots and values that recur. */
static bool passes_sound_maps(unsigned int rounds)
{
	bool right = true;

	for (uint64_t seed = 0; right && seed < rounds; seed++) {
		struct sim sim = { .count = 40, .random = seed << 32 };

		sim.threads = 1 + below(&sim, 5);
		sim.keys = 1 + below(&sim, 6);
		sim.max_ops = 1 + below(&sim, 3);
		sim.values = below(&sim, 3);
		sim.snapshots = below(&sim, 2) * 6;
		sim.life = below(&sim, 3) * 20;
		sim.limit = !sim.life || below(&sim, 2) ? sim.max_ops + below(&sim, 3) : 0;
		simulate(&sim);
		right = sim_judged(&sim, LEGAL, "");
		free_calls(&sim);
	}
	return right;
}

static void test_long_losses(void)
{
	static const struct {
		const char *name, *words;
		enum fault fault;
		unsigned int keys, max_ops, life, limit;
	} runs[] = {
		{ "a long history of expiry", "expired", NO_FAULT, 4, 1, 100, 0 },
		{ "and with transactions", "expired", NO_FAULT, 16, MAX_OPS, 400, 0 },
		{ "a long history of eviction", "evicted", NO_FAULT, 256, 1, 0, 100 },
		{ "and with expiry and transactions", "evicted", NO_FAULT, 32, MAX_OPS, 4000, 12 },
		{ "entries that expire late", "after its deadline", LATE_EXPIRY, 4, 1, 100, 0 },
		{ "entries that expire early", "linearizable", EARLY_EXPIRY, 4, 1, 100, 0 },
		{ "refreshes that come too late", "", STALE_REFRESH, 4, 1, 100, 0 },
		{ "snapshots of what has expired", "deadline", STALE_SNAPSHOT, 4, 1, 100, 0 },
		{ "evictions that come early", "map full", EARLY_EVICTION, 256, 1, 0, 128 },
		{ "evictions that go too far", "vanishes", MASS_EVICTION, 256, 1, 0, 128 },
		{ "evicted entries that come back", "linearizable", COMEBACK, 32, 1, 0, 12 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(runs); i++) {
		struct sim sim = {
			.threads = THREADS, .keys = runs[i].keys, .max_ops = runs[i].max_ops,
			.count = 10000, .snapshots = 100, .grace = 200, .life = runs[i].life,
			.limit = runs[i].limit, .fault = runs[i].fault,
		};

		simulate(&sim);
		test_result(sim_judged(&sim, sim.fault ? ILLEGAL : LEGAL, runs[i].words),
			    runs[i].name);
		free_calls(&sim);
	}
}

/* Make the last plain read find the first value that its key had. */
static void make_stale(struct sim *sim)
{
	struct sim_call *late = &sim->calls[sim->count - 1];

	while (late->count != 1 || late->ops[0].code != CFDS_OP_GET)
		late--;
	for (const struct sim_call *early = sim->calls; early < late; early++) {
		if (early->ops[0].key == late->ops[0].key && early->ops[0].found) {
			late->ops[0].found = early->ops[0].found;
			return;
		}
	}
}

/* Append two calls at once, each of which overwrites a key that the other only reads. */
static void add_skew(struct sim *sim)
{
	sim->calls = reallocarray(sim->calls, sim->count + 2, sizeof(*sim->calls));
	if (!sim->calls)
		abort();
	for (unsigned int i = 0; i < 2; i++)
		sim->calls[sim->count++] = (struct sim_call){
			i, 2, sim->time + 1, sim->time + 2,
			{ { .code = CFDS_OP_GET, .key = i, .found = sim->map.values[i] },
			  { .code = CFDS_OP_PUT, .key = !i, .found = sim->map.values[!i],
			    .value = UINT64_MAX } }, NULL,
		};
}

static void test_long(const char *name, unsigned int keys, unsigned int max_ops)
{
	struct sim sim = { .threads = THREADS, .keys = keys, .max_ops = max_ops, .count = 20000 };
	bool right;

	simulate(&sim);
	right = sim_judged(&sim, LEGAL, "");
	add_skew(&sim);
	right = right && sim_judged(&sim, ILLEGAL, "not strictly serializable");
	make_stale(&sim);
	test_result(right && sim_judged(&sim, ILLEGAL, "not linearizable"), name);
	free_calls(&sim);
}

static void test_long_snapshots(const char *name, unsigned int keys, unsigned int max_ops)
{
	bool right = true;

	for (enum fault fault = NO_FAULT; fault <= LATE_COUNT; fault++) {
		struct sim sim = {
			.threads = THREADS, .keys = keys, .max_ops = max_ops, .count = 20000,
			.snapshots = 100, .grace = 1000, .fault = fault,
		};

		simulate(&sim);
		right = right && sim_judged(&sim, fault ? ILLEGAL : LEGAL, "snapshot");
		free_calls(&sim);
	}
	test_result(right, name);
}

/* Give runs of a thread's calls the same times, as the lines of a batch have. */
static void make_batches(struct sim *sim, unsigned int thread)
{
	struct sim_call *batch[MAX_BATCH];
	unsigned int count = 0;

	for (struct sim_call *call = sim->calls; call < sim->calls + sim->count; call++) {
		if (call->thread != thread)
			continue;
		if (call->view || count == MAX_BATCH)
			count = 0;
		if (call->view)
			continue;
		batch[count++] = call;
		call->start = batch[0]->start;
		for (unsigned int i = 0; i < count; i++)
			batch[i]->end = call->end;
	}
}

/* A search that has to come back for a count gives up on this one. */
static void test_batches(void)
{
	struct sim sim = {
		.threads = MAX_THREADS, .keys = MAX_KEYS, .max_ops = 1, .count = 20000,
		.snapshots = 1000, .grace = 1000,
	};

	simulate(&sim);
	for (unsigned int thread = 0; thread < MAX_THREADS; thread++)
		make_batches(&sim, thread);
	test_result(sim_judged(&sim, LEGAL, "snapshots"), "counts among overlapping batches");
	free_calls(&sim);
}

void test_simulations(void)
{
	test_result(agrees_with_trial(1, 0, 5000),
		    "single-key verdicts match a trial of every order");
	test_result(agrees_with_trial(3, 0, 5000), "so do the verdicts on transactions");
	test_result(agrees_with_trial(1, 3, 5000), "and on snapshots");
	test_result(agrees_with_trial(3, 3, 5000), "and on snapshots beside transactions");
	test_long("a long history on two keys", 2, 1);
	test_long("a long history of transactions on few keys", 4, MAX_OPS);
	test_long("a long history of transactions on many keys", MANY_KEYS, MAX_OPS);
	test_long_snapshots("a long history of snapshots of few keys", 4, 1);
	test_long_snapshots("a long history of snapshots of many keys", MANY_KEYS, 1);
	test_long_snapshots("a long history of snapshots and transactions", 16, MAX_OPS);
	test_batches();
	test_result(follows_trial(1, 0, 3000), "verdicts on expiry follow a trial of every order");
	test_result(follows_trial(3, 0, 3000), "also in transactions");
	test_result(follows_trial(2, 2, 3000), "and with values that recur");
	test_result(passes_sound_maps(3000), "no mixture of expiry and eviction is called illegal");
	test_long_losses();
}
