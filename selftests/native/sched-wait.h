/* SPDX-License-Identifier: GPL-2.0 */
/* The calls of a history that wait. */
#ifndef SCHED_WAIT_H
#define SCHED_WAIT_H

#include "sched-history.h"

/* A take from either end, or a vector's pop. */
static inline u8 take_code(const struct cfds_map *map)
{
	return map->vector ? CFDS_OP_POP : CFDS_OP_TAKE_FIRST + random_below(2);
}

/* Wait as @call says. Then make it the operation that it amounted to, and return that reply. */
struct cfds_reply call_wait(struct cfds_map *map, struct call *call);

/* Whether @call, which is under way, has yet to get what it waits for in the quiet @map. */
bool call_may_sleep(struct cfds_map *map, const struct call *call);

#endif /* SCHED_WAIT_H */
