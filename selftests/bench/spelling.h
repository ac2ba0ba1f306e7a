/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Byte keys. A workload draws and accounts for numbers, whatever the keys, and a set
 * of byte keys spells each number below the range in a way of its own.
 */
#ifndef BENCH_SPELLING_H
#define BENCH_SPELLING_H

#include "subject.h"

#define SPELLING_MAX	248
#define PATHS_FILE	"build/bench/paths.txt"

struct spelling {
	char bytes[SPELLING_MAX];
	size_t len;
} __attribute__((aligned(64)));

/* It takes many numbers at once, so that any cache misses overlap. */
typedef void spell_fn(const uint64_t *numbers, struct spelling *keys, unsigned int count);

/* Prepare the keys in @setup, for its range. NULL for integers. @paths is a sorted file. */
spell_fn *prepare_keys(const char *paths);

/* @subject with byte keys. Its calls that take a number spell it first. */
struct subject wrap_spelled(struct subject subject, spell_fn *spell);

#endif /* BENCH_SPELLING_H */
