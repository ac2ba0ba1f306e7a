/* SPDX-License-Identifier: GPL-2.0 */
/* Tests under controlled schedules. */
#ifndef TEST_SCHED_H
#define TEST_SCHED_H

#include "driver.h"
#include "fibers.h"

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

/* What "ordered" and "hash" stand for. They suffice where the index hardly matters. */
static inline bool is_staple(const struct kind *kind)
{
	return is_default(kind) && (kind->config.type == CFDS_TYPE_SKIP_TREE ||
				    kind->config.type == CFDS_TYPE_CF_HASH);
}

/* map_verify(), once the reaper is out of the map too. */
struct cfds_counts map_rest_and_verify(struct cfds_map *map);

/* Verify a quiet map, add its counters to the tally and put it. */
void tally_map(struct tally *tally, struct cfds_map *map);

#endif /* TEST_SCHED_H */
