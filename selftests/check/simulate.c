// SPDX-License-Identifier: GPL-2.0
/*
 * Histories from a simulated map, whose threads call, take effect and return at
 * random times. Tiny ones are then damaged, and the checker must agree with a
 * trial of every order. Long ones must pass, and fail once one result is stale
 * or the map has a fault.
 *
 * Times are printed doubled, and deadlines less one, so that no call ties with a deadline.
 */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "test.h"

#define THREADS		8
#define MAX_THREADS	32
#define MAX_KEYS	2048
#define MANY_KEYS	64
#define MAX_OPS		4
#define MAX_BATCH	16
#define TINY_CALLS	8

/* A value of zero is absence. */
struct access {
	unsigned int code, key;
	uint64_t found, value;
	uint64_t ttl, until;	/* both zero for no deadline; @ttl counts from the call's instant */
	uint64_t deadline;	/* of the entry found, if @told */
	bool keep, told;
};

struct map {
	uint64_t values[MAX_KEYS], deadlines[MAX_KEYS];
};

/* What is read of a snapshot. The keys below @scanned are scanned, and those in @gets got. */
struct view {
	uint64_t map[MAX_KEYS];
	unsigned int gets[2], nr_gets, scanned, entries;
	bool counted;
};

/* A call that has taken effect has operations, or else it is a taking and has a view. */
struct sim_call {
	unsigned int thread, count;
	uint64_t start, end;
	struct access ops[MAX_OPS];
	struct view *view;
};

enum fault {
	NO_FAULT,
	/* These make a part of a snapshot show the map as it is when the taking returns. */
	LATE_KEYS,
	LATE_COUNT,
	LATE_EXPIRY,
	EARLY_EXPIRY,
	STALE_REFRESH,		/* a touch goes by the time of its call */
	STALE_SNAPSHOT,		/* a snapshot too */
	EARLY_EVICTION,		/* at three quarters of the limit */
	MASS_EVICTION,		/* of half the map */
	COMEBACK,		/* an eviction puts the previous victim back */
};

struct sim {
	unsigned int threads, keys, max_ops, count;
	uint64_t values;	/* how many there are; zero if each is new */
	unsigned int snapshots;	/* one call in so many is a taking, unless this is zero */
	uint64_t grace;		/* how long a taking sleeps before its instant, and after */
	uint64_t life;		/* the longest time to live; zero without expiry */
	bool exact;		/* every deadline is given as such */
	unsigned int limit;	/* at which the map evicts, unless this is zero */
	enum fault fault;	/* of snapshots, in the last tenth of the calls */
	uint64_t random, time;
	struct map map;
	struct access victim;
	struct sim_call *calls;
};

static uint64_t below(struct sim *sim, uint64_t bound)
{
	return hash(++sim->random) % bound;
}

/* A zero deadline is none. */
static void apply(const struct access *op, struct map *map)
{
	uint64_t *value = &map->values[op->key];
	const bool puts = op->code == CFDS_OP_PUT || (op->code == CFDS_OP_INSERT && !*value);

	if ((puts || op->code == CFDS_OP_TOUCH) && !(op->keep && *value))
		map->deadlines[op->key] = op->until;
	if (puts || op->code == CFDS_OP_DELETE)
		*value = puts ? op->value : 0;
}

static bool is_due(const struct map *map, unsigned int key, uint64_t time)
{
	return map->deadlines[key] && map->deadlines[key] <= time;
}

static void expire(const struct sim *sim, struct map *map, uint64_t time)
{
	for (unsigned int key = 0; sim->life && key < sim->keys; key++)
		if (is_due(map, key, time))
			map->values[key] = 0;
}

static unsigned int entries_of(const struct sim *sim, const uint64_t *map)
{
	unsigned int entries = 0;

	for (unsigned int key = 0; key < sim->keys; key++)
		entries += !!map[key];
	return entries;
}

static void evict(struct sim *sim)
{
	struct access victim = { .code = CFDS_OP_INSERT };

	do {
		victim.key = below(sim, sim->keys);
		victim.value = sim->map.values[victim.key];
	} while (!victim.value);
	sim->map.values[victim.key] = 0;
	if (sim->fault == COMEBACK && !below(sim, 8))
		apply(&sim->victim, &sim->map);
	sim->victim = victim;
}

static void make_room(struct sim *sim, const struct sim_call *call)
{
	unsigned int wanted = 0, limit = sim->limit;

	for (const struct access *op = call->ops; op < call->ops + call->count; op++)
		wanted += (op->code == CFDS_OP_PUT || op->code == CFDS_OP_INSERT) &&
			  !sim->map.values[op->key];
	if (sim->fault == EARLY_EVICTION)
		limit -= limit / 4;
	if (sim->fault == MASS_EVICTION && entries_of(sim, sim->map.values) + wanted > limit)
		limit /= 2;
	while (wanted && entries_of(sim, sim->map.values) + wanted > limit)
		evict(sim);
}

static void pick_times(struct sim *sim, struct access *op)
{
	const uint64_t life = 1 + below(sim, sim->life), dice = below(sim, 8);

	if (!below(sim, 4))
		op->code = CFDS_OP_TOUCH;
	op->told = below(sim, 4);
	op->keep = !below(sim, 8);
	op->ttl = dice >= 5 && !sim->exact ? life : 0;
	op->until = dice == 1 ? 1 + below(sim, sim->time) : sim->time + life;
	if (!dice)
		op->until = 0;
}

/* The time by which a call judges deadlines. */
static uint64_t clock_of(const struct sim *sim, const struct sim_call *call)
{
	if (sim->fault == LATE_EXPIRY || sim->fault == EARLY_EXPIRY)
		return sim->fault == LATE_EXPIRY ? sim->time - sim->time / 100 % 2 * 20 :
						   sim->time + 20;
	if (call->count ? sim->fault == STALE_REFRESH && call->ops[0].code == CFDS_OP_TOUCH :
			  sim->fault == STALE_SNAPSHOT)
		return call->count ? call->start : call->start / 2;
	return sim->time;
}

static void take_effect(struct sim *sim, struct sim_call *call)
{
	static const unsigned int codes[] = {
		CFDS_OP_GET, CFDS_OP_INSERT, CFDS_OP_PUT, CFDS_OP_DELETE
	};

	call->count = 1 + below(sim, sim->max_ops);
	for (unsigned int i = 0; i < call->count; i++) {
		struct access *op = &call->ops[i];

		op->code = codes[below(sim, ARRAY_SIZE(codes))];
		op->key = below(sim, sim->keys);
		op->value = sim->values ? 1 + below(sim, sim->values) : sim->time * MAX_OPS + i;
		if (sim->life)
			pick_times(sim, op);
	}
	/* An entry that has expired lingers, for a faulty call to find. */
	if (sim->fault != STALE_REFRESH && sim->fault != STALE_SNAPSHOT)
		expire(sim, &sim->map, clock_of(sim, call));
	if (sim->limit)
		make_room(sim, call);
	for (struct access *op = call->ops; op < call->ops + call->count; op++) {
		/* A call sees its own writes, whatever their deadlines. */
		const bool hidden = op == call->ops &&
				    is_due(&sim->map, op->key, clock_of(sim, call));

		if (hidden && op->code != CFDS_OP_GET)
			sim->map.values[op->key] = 0;
		op->found = hidden ? 0 : sim->map.values[op->key];
		op->deadline = sim->map.deadlines[op->key];
		apply(op, &sim->map);
	}
}

/* Some are read whole, and some only counted, which leaves the search the most to try. */
static void take_snapshot(struct sim *sim, struct sim_call *call)
{
	struct view *view = allocate(1, sizeof(*view));

	for (unsigned int key = 0; key < sim->keys; key++)
		if (!is_due(&sim->map, key, clock_of(sim, call)))
			view->map[key] = sim->map.values[key];
	view->entries = entries_of(sim, sim->map.values);
	view->counted = below(sim, 4);
	view->scanned = below(sim, 3) * sim->keys / 2;
	view->nr_gets = below(sim, ARRAY_SIZE(view->gets) + 1);
	for (unsigned int i = 0; i < view->nr_gets; i++)
		view->gets[i] = below(sim, sim->keys);
	call->view = view;
}

static void inject_fault(const struct sim *sim, struct view *view)
{
	if (sim->fault == LATE_COUNT)
		view->entries = entries_of(sim, sim->map.values);
	for (unsigned int key = 0; sim->fault == LATE_KEYS && key < sim->keys; key += 2)
		view->map[key] = sim->map.values[key];
}

/* Now and then a thread sleeps through a thousand calls, as a preempted one does. */
static void simulate(struct sim *sim)
{
	struct sim_call *current[MAX_THREADS] = {};
	uint64_t wakes[MAX_THREADS] = {};
	bool taking[MAX_THREADS] = {};
	unsigned int started = 0, returned = 0;

	sim->calls = allocate(sim->count, sizeof(*sim->calls));
	while (returned < sim->count) {
		unsigned int thread = below(sim, sim->threads);
		struct sim_call *call = current[thread];

		if (++sim->time < wakes[thread])
			continue;
		if (!below(sim, 500))
			wakes[thread] = sim->time + 5000;
		if (call && taking[thread] && !call->view) {
			take_snapshot(sim, call);
			wakes[thread] = sim->time + sim->grace;
		} else if (call && !taking[thread] && !call->count) {
			take_effect(sim, call);
		} else if (call) {
			if (call->view && returned > sim->count / 10 * 9)
				inject_fault(sim, call->view);
			call->end = sim->time;
			current[thread] = NULL;
			returned++;
		} else if (started < sim->count) {
			call = &sim->calls[started++];
			*call = (struct sim_call){ .thread = thread, .start = sim->time };
			current[thread] = call;
			taking[thread] = sim->snapshots && !below(sim, sim->snapshots);
			if (taking[thread])
				wakes[thread] = sim->time + sim->grace;
		}
	}
}

static void free_calls(struct sim *sim)
{
	for (unsigned int i = 0; i < sim->count; i++)
		free(sim->calls[i].view);
	free(sim->calls);
}

/* All but the opening brace. */
static void print_access(FILE *out, const struct access *op)
{
	const char *status = op->found || op->code == CFDS_OP_PUT ? "ok" : "ENOENT";

	if (op->code == CFDS_OP_INSERT)
		status = op->found ? "EEXIST" : "ok";
	fprintf(out, "\"op\":\"%s\",\"key\":%u,\"status\":\"%s\",\"try\":true,\"value\":%" PRIu64,
		op_formats[op->code].name, op->key, status, op->value);
	if (op->found)
		fprintf(out, ",\"found\":%" PRIu64, op->found);
	if (op->found && op->told)
		fprintf(out, ",\"deadline\":%" PRIu64, 2 * op->deadline - 1);
	if (op->until)
		fprintf(out, ",\"%s\":%" PRIu64, op->ttl ? "ttl" : "until",
			2 * (op->ttl ?: op->until) - 1);
	fputs(op->keep ? ",\"keep\":true}" : "}", out);
}

static void print_txn(FILE *out, const struct sim_call *call)
{
	fputs("\"op\":\"txn\",\"status\":\"ok\",\"ops\":[", out);
	for (unsigned int i = 0; i < call->count; i++) {
		fputs(i ? ",{" : "{", out);
		print_access(out, &call->ops[i]);
	}
	fputs("]}", out);
}

/* A thread of their own makes the reads, at the end of time. */
static void begin_read(FILE *out, const struct sim_call *call, unsigned int *lines)
{
	fprintf(out, "\n{\"thread\":%d,\"call\":%" PRIu64 ",\"return\":%" PRIu64
		",\"snapshot\":%" PRIu64 ",", MAX_THREADS, UINT64_MAX, UINT64_MAX, call->start);
	++*lines;
}

static void print_snapshot(FILE *out, const struct sim_call *call, unsigned int *lines)
{
	const struct view *view = call->view;
	const char *comma = "";

	fprintf(out, "\"op\":\"snapshot\",\"snapshot\":%" PRIu64 "}", call->start);
	for (unsigned int i = 0; i < view->nr_gets; i++) {
		unsigned int key = view->gets[i];

		begin_read(out, call, lines);
		print_access(out, &(struct access){
			.code = CFDS_OP_GET, .key = key, .found = view->map[key],
		});
	}
	if (view->counted) {
		begin_read(out, call, lines);
		fprintf(out, "\"op\":\"count\",\"entries\":%u}", view->entries);
	}
	if (!view->scanned)
		return;
	begin_read(out, call, lines);
	fprintf(out, "\"op\":\"scan\",\"to\":%u,\"complete\":true,\"items\":[", view->scanned - 1);
	for (unsigned int key = 0; key < view->scanned; key++) {
		if (!view->map[key])
			continue;
		fprintf(out, "%s[%u,%" PRIu64 "]", comma, key, view->map[key]);
		comma = ",";
	}
	fputs("]}", out);
}

/* The caller frees it. */
static char *history_of(const struct sim *sim)
{
	char *text;
	size_t len;
	FILE *out = open_memstream(&text, &len);
	unsigned int lines = sim->count;

	fprintf(out, "{\"cfds_history\":2,\"maps\":[\"hash\"],\"expiry\":[%s],\"evict_at\":[%u]}\n",
		sim->life ? "true" : "false", sim->limit);
	for (const struct sim_call *call = sim->calls; call < sim->calls + sim->count; call++) {
		fprintf(out, "{\"thread\":%u,\"call\":%" PRIu64 ",\"return\":%" PRIu64 ",",
			call->thread, 2 * call->start, 2 * call->end);
		if (call->view)
			print_snapshot(out, call, &lines);
		else
			print_txn(out, call);
		fputc('\n', out);
	}
	fprintf(out, "{\"end\":%u}\n", lines);
	fclose(out);
	return text;
}

static bool sim_judged(const struct sim *sim, enum verdict verdict, const char *words)
{
	char *text = history_of(sim);
	bool right = judged(text, verdict, words);

	free(text);
	return right;
}

static bool shows(const struct sim *sim, const struct view *view, const uint64_t *map)
{
	for (unsigned int i = 0; i < view->nr_gets; i++)
		if (view->map[view->gets[i]] != map[view->gets[i]])
			return false;
	return !memcmp(view->map, map, view->scanned * sizeof(*map)) &&
	       (!view->counted || view->entries == entries_of(sim, map) ||
		(sim->life && view->entries > entries_of(sim, map)));
}

/* Whether the call can take effect at @time. If so, it does. */
static bool fits_at(const struct sim *sim, const struct sim_call *call, struct map *map,
		    uint64_t time)
{
	expire(sim, map, time);
	for (const struct access *op = call->ops; op < call->ops + call->count; op++) {
		if (map->values[op->key] != op->found ||
		    (op->found && op->told && map->deadlines[op->key] != op->deadline))
			return false;
		apply(op, map);
	}
	return !call->view || shows(sim, call->view, map->values);
}

static uint64_t next_deadline(const struct sim *sim, const struct map *map, uint64_t time)
{
	uint64_t next = UINT64_MAX;

	for (unsigned int key = 0; key < sim->keys; key++)
		if (map->deadlines[key] > time)
			next = min_of(next, map->deadlines[key]);
	return next;
}

/* Whether the calls outside the set @done can follow it in some order, from @time on. */
/* NOLINTNEXTLINE(misc-no-recursion): as deep as a tiny history is long */
static bool has_order(const struct sim *sim, unsigned int done, const struct map *map,
		      uint64_t time)
{
	if (done == (1U << sim->count) - 1)
		return true;
	for (unsigned int i = 0; i < sim->count; i++) {
		const struct sim_call *call = &sim->calls[i];
		bool fits = !(done >> i & 1);

		for (unsigned int j = 0; j < sim->count; j++)
			fits = fits && ((done >> j & 1) || sim->calls[j].end >= call->start);
		for (uint64_t at = max_of(time, call->start); fits && at <= call->end;
		     at = next_deadline(sim, map, at)) {
			struct map next;

			memcpy(next.values, map->values, sim->keys * sizeof(uint64_t));
			memcpy(next.deadlines, map->deadlines, sim->keys * sizeof(uint64_t));
			if (fits_at(sim, call, &next, at) &&
			    has_order(sim, done | 1U << i, &next, at))
				return true;
		}
	}
	return false;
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

static const struct map empty;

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
		ordered = has_order(&sim, 0, &empty, 0);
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
		if (has_order(&sim, 0, &empty, 0)) {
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
