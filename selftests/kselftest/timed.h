/* SPDX-License-Identifier: GPL-2.0 */
/*
 * For the tests of expiry, eviction and waiting: an operation on integers, which is run in
 * any of the ways that the ABI has, on a map with either kind of value.
 */
#ifndef TIMED_H
#define TIMED_H

#include "map.h"

#define EXPIRY		CFDS_MAP_EXPIRY
#define EVICT		CFDS_MAP_EVICT
#define TTL		CFDS_OP_F_TTL
#define UNTIL		CFDS_OP_F_UNTIL
#define PERSIST		CFDS_OP_F_PERSIST
#define KEEP_TTL	CFDS_OP_F_KEEP_TTL
#define DEADLINE	CFDS_OP_F_DEADLINE
#define DEADLINE_IS	CFDS_OP_F_DEADLINE_IS
#define WITH_TIME	(TTL | UNTIL | DEADLINE_IS)	/* in the place of the expected value */

#define PAST		1	/* a deadline */

/* All of a map's configuration that its kind does not give. */
#define SETTINGS(map_flags, ...)	((struct cfds_config){ .flags = (map_flags), __VA_ARGS__ })
struct cfds_config config_with(const struct kind *kind, struct cfds_config settings);

enum way { BY_CALL, BY_BATCH, BY_TXN, BY_PROGRAM };

struct subject {
	int map;
	bool bytes;		/* its values are, and each stands for an integer */
	enum way way;
};

/* Its way is BY_CALL. */
struct subject subject_new(const struct kind *kind, struct cfds_config settings);

/* A new map for each kind of value and each way. Only a K_MAIN kind has more than one. */
#define for_each_subject(s, kind, settings) \
	for (struct subject s = { .map = -1 }; subject_next(&(s), kind, settings);)
bool subject_next(struct subject *s, const struct kind *kind, struct cfds_config settings);

/* @result may be NULL. A transaction program gives either the deadline or the value. */
int subject_run(const struct subject *s, struct cfds_op op, struct cfds_result *result);
int subject_wait(const struct subject *s, struct cfds_op op, u64 deadline,
		 struct cfds_result *result);

/* These fail the test on an error. */
void put_value(const struct subject *s, u64 key, u64 value);
void put_until(const struct subject *s, u64 key, u64 value, u64 deadline);
u64 value_of(const struct subject *s, u64 key);

/* Or 0 if the key is absent. */
u64 deadline_of(int map, u64 key);

/* Put the keys scattered(@first) to scattered(@end - 1) in a map of integers, as map_try_each(). */
int try_fill_until(int map, u64 *first, u64 end, u64 deadline);
void fill_until(int map, u64 first, u64 end, u64 deadline);

/* A bit for each key that a scan finds, which are all below 64. It spares none from eviction. */
u64 keys_in(int map);

#endif
