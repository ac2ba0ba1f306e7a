/* SPDX-License-Identifier: GPL-2.0 */
/* Native tests with real threads. Each runs on every kind, in a process of its own. */
#ifndef TEST_HARNESS_H
#define TEST_HARNESS_H

#include "driver.h"

struct test {
	const char *name;
	void (*run)(const struct kind *kind);
	bool (*applies)(const struct kind *kind);
	struct test *next;
};

void test_register(struct test *test);

/* Define a test, for the kinds of which @condition holds. Both can use `kind`. */
#define TEST_ANY_KEYS(id, condition)							\
	static void test_##id(const struct kind *kind);					\
	static bool applies_##id(const struct kind *kind)				\
	{										\
		return condition;							\
	}										\
	__attribute__((__constructor__)) static void register_##id(void)		\
	{										\
		static struct test test = { #id, test_##id, applies_##id };		\
											\
		test_register(&test);							\
	}										\
	static void test_##id(const struct kind *kind)

/* One that is for integer keys alone. */
#define TEST(id, condition)	TEST_ANY_KEYS(id, !kind->config.keys && (condition))

/* For tests of expiry and eviction. */
#define CAN_EXPIRE(kind)	(is_default(kind) && !(kind)->vector)

/* Wait for another thread to bring about @condition. It fails after a minute or more. */
#define AWAIT(condition)							\
	for (unsigned int round_ = 0; !(condition); shim_wait(round_++))	\
		if (round_ > 1200000)						\
			check_failed(__FILE__, __LINE__, #condition)

/* @count, scaled by --scale. */
size_t scaled(size_t count);

/* Call @fn(@arg, 0) to @fn(@arg, @count - 1), each in a thread, and wait for them. */
void run_threads(unsigned int count, void (*fn)(void *arg, unsigned int id), void *arg);

/* For shim_fail_alloc: a full cgroup, where only what frees memory may overdraw. */
static inline bool fail_unless_urgent(size_t size, gfp_t gfp)
{
	return !(gfp & __GFP_HIGH);
}

/* Unlike map_verify(), this does not settle the map. */
static inline struct cfds_counts counts_of(struct cfds_map *map)
{
	struct cfds_counts counts;

	cfds_map_counts(map, &counts);
	return counts;
}

/* Put @key with itself for a value. It lives for @ttl, or if that is 0, as the map has it. */
static inline int put_for(struct cfds_map *map, u64 key, u64 ttl, gfp_t gfp)
{
	const struct cfds_request req = { CFDS_OP_PUT, 0, ttl ? CFDS_OP_F_TTL : 0, .key = key,
					  .value.num = key, .expect.num = ttl };

	return map_run(map, &req, gfp).status;
}

static inline bool has_key(struct cfds_map *map, u64 key)
{
	return map_run(map, &(struct cfds_request){ CFDS_OP_GET, .key = key }, GFP_KERNEL).found;
}

/* A bijection that scatters small numbers over all keys, and is 0 at 0. */
static inline u64 scatter(u64 n)
{
	n *= 0x9e3779b97f4a7c15ULL;
	return (n ^ n >> 32) * 0xd6e8feb86659fd93ULL;
}

#endif /* TEST_HARNESS_H */
