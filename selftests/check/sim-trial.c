// SPDX-License-Identifier: GPL-2.0
/* A trial of every order of a simulation's calls, as a second opinion on the checker. */
#include <string.h>

#include "sim.h"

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

bool is_explained(const struct sim *sim)
{
	static const struct map empty;

	return has_order(sim, 0, &empty, 0);
}
