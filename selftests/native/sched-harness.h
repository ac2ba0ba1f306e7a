/* SPDX-License-Identifier: GPL-2.0 */
/* Tests under controlled schedules. */
#ifndef TEST_SCHED_H
#define TEST_SCHED_H

#include "fibers.h"
#include "model.h"

/* What the runs so far have reached. */
struct tally {
	u64 schedules;
	u64 calls;
	u64 steps;
	struct cfds_counts counts;
};

/* One run, which depends only on the seed of get_random_u64(). It frees all that it makes. */
struct scenario {
	const char *name;
	void (*run)(const struct kind *kind, struct tally *tally);
	bool (*applies)(const struct kind *kind);
	struct scenario *next;
};

void scenario_register(struct scenario *scenario);

/* Define a scenario, for the kinds of which @condition holds. It can use `kind` and `tally`. */
#define SCENARIO_ANY_KEYS(id, condition)						\
	static void scenario_##id(const struct kind *kind, struct tally *tally);	\
	static bool applies_##id(const struct kind *kind)				\
	{										\
		return condition;							\
	}										\
	__attribute__((__constructor__)) static void register_##id(void)		\
	{										\
		static struct scenario scenario = { #id, scenario_##id, applies_##id };	\
											\
		scenario_register(&scenario);						\
	}										\
	static void scenario_##id(const struct kind *kind, struct tally *tally)

/* One that is for integer keys alone. */
#define SCENARIO(id, condition)	SCENARIO_ANY_KEYS(id, !kind->config.keys && (condition))

/* Verify a quiet map, add its counters to the tally and put it. */
void tally_map(struct tally *tally, struct cfds_map *map);

#endif /* TEST_SCHED_H */
