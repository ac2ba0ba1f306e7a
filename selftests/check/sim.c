// SPDX-License-Identifier: GPL-2.0
#include <assert.h>
#include <stdlib.h>

#include "sim.h"

uint64_t below(struct sim *sim, uint64_t bound)
{
	assert(bound);
	return hash(++sim->random) % bound;
}

void apply(const struct access *op, struct map *map)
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

void expire(const struct sim *sim, struct map *map, uint64_t time)
{
	for (unsigned int key = 0; sim->life && key < sim->keys; key++)
		if (is_due(map, key, time))
			map->values[key] = 0;
}

unsigned int entries_of(const struct sim *sim, const uint64_t *map)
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
void simulate(struct sim *sim)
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

void free_calls(struct sim *sim)
{
	for (unsigned int i = 0; i < sim->count; i++)
		free(sim->calls[i].view);
	free(sim->calls);
}
