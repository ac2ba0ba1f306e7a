/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _CFDS_TEST_CHECK_H
#define _CFDS_TEST_CHECK_H

#include "cfds-kernel.h"
#include "cfds-test.h"

/* Too wide for an inline value. */
#define WIDE	(BIT_ULL(63) | 1)

/* In any context. The first failure is kept for the caller, and the case goes on. */
#define CHECK_EQ(a, b)	check_eq(a, b, __func__, __LINE__, #a " == " #b)
#define CHECK(cond)	check_eq(!!(cond), true, __func__, __LINE__, #cond)

bool check_eq(u64 a, u64 b, const char *func, int line, const char *what);
bool check_failed(void);

/**
 * struct subject - what a case works on
 * @run: the request
 * @map: an empty map of integers, of the kind under test
 * @blobs: one of bytes, of the same kind
 * @other: an empty cf-hash of integers
 * @vector: the kind is the vector
 * @ordered: it scans in key order
 */
struct subject {
	const struct cfds_test_run *run;
	struct cfds_map *map, *blobs, *other;
	bool vector, ordered;
};

/* Add @key, which on a vector is the next index. */
static inline int append(struct cfds_map *map, u64 key, union cfds_value value, gfp_t gfp)
{
	struct cfds_request req = { .code = CFDS_OP_PUSH, .value = value };
	struct cfds_reply reply;

	if (cfds_map_config(map)->type != CFDS_TYPE_VECTOR) {
		req.code = CFDS_OP_INSERT;
		req.key = key;
	}
	return cfds_run(map, &req, &reply, gfp);
}

static inline int append_num(struct cfds_map *map, u64 key, u64 num, gfp_t gfp)
{
	return append(map, key, (union cfds_value){ .num = num }, gfp);
}

static inline u64 value_of(struct cfds_map *map, u64 key)
{
	u64 value = 0;

	CHECK_EQ(cfds_get(map, key, &value), 0);
	return value;
}

static inline u64 entries_of(struct cfds_map *map)
{
	struct cfds_counts counts;

	cfds_map_counts(map, &counts);
	return counts.entries;
}

/* @len bytes that each hold @len, or an ERR_PTR(). */
struct cfds_bytes *pattern_new(struct cfds_map *map, size_t len, gfp_t gfp);
void pattern_check(struct cfds_bytes *bytes);
void pattern_check_and_put(struct cfds_bytes *bytes);

int test_operations(const struct subject *s);
int test_bytes(const struct subject *s);
int test_transactions(const struct subject *s);
int test_refusals(const struct subject *s);
int test_contexts(const struct subject *s);
int test_atomic_load(const struct subject *s);

#endif /* _CFDS_TEST_CHECK_H */
