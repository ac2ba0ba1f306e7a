/* SPDX-License-Identifier: GPL-2.0 */
/* The table that drives every native test: each type in each mode, with a reserve, and byte keys. */
#ifndef TEST_KINDS_H
#define TEST_KINDS_H

#include "native.h"
#include "core/map.h"

#define CHECK(expr)	((expr) ? (void)0 : check_failed(__FILE__, __LINE__, #expr))
#define CHECK_EQ(a, b)	check_equal(__FILE__, __LINE__, #a " == " #b, a, b)

/**
 * struct kind - a type in a mode
 * @name: "type", "type/mode" or "type/reserve", and then "/bytes" for such keys
 * @config: creates one
 * @vector: it is not keyed
 * @ordered: scans are in key order
 * @lock_free: a stopped thread stops no other
 * @balanced: it reports its depth, which is logarithmic
 * @frees: a drained map gives its memory back
 * @most: how many keys it holds, if they come in random order
 * @most_sorted: and in any order
 */
struct kind {
	char name[48];
	struct cfds_config config;
	bool vector;
	bool ordered;
	bool lock_free;
	bool balanced;
	bool frees;
	size_t most;
	size_t most_sorted;
};

extern struct kind kinds[];
extern unsigned int nr_kinds;

void kinds_init(void);

/* For tests that the mode and a reserve do not bear on. */
static inline bool is_default(const struct kind *kind)
{
	return kind->config.adapt == CFDS_ADAPT_BACKGROUND && !kind->config.reserve;
}

/* Any kind to go with @kind. It has byte keys only if that does. */
const struct kind *kind_at_random(const struct kind *kind);

/* Whether @filter, if there is one, names @kind or its type, or is "bytes" as its keys are. */
bool kind_matches(const struct kind *kind, const char *filter);

struct cfds_map *kind_create(const struct kind *kind, bool bytes, u64 max_entries);

/* @kind with the CFDS_MAP_* @flags, and the default time to live @ttl. */
static inline struct kind kind_with(const struct kind *kind, u32 flags, u64 ttl)
{
	struct kind with = *kind;

	with.config.flags = flags;
	with.config.ttl = ttl;
	return with;
}

/* Turn on the stamps of @map, wait until they are trusted, and return it. */
struct cfds_map *map_stamp(struct cfds_map *map);

/* Settle a quiet map, verify its invariants and return its counts. */
struct cfds_counts map_verify(struct cfds_map *map);

_Noreturn void check_failed(const char *file, int line, const char *what);
void check_equal(const char *file, int line, const char *what, u64 a, u64 b);

static inline u64 random_below(u64 bound)
{
	return get_random_u64() % bound;
}

#endif /* TEST_KINDS_H */
