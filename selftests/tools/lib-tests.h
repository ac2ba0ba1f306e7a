/* SPDX-License-Identifier: GPL-2.0 */
/* Tests of libcfds that need the device, and root. They leave no named map behind. */
#ifndef TOOLS_LIB_TESTS_H
#define TOOLS_LIB_TESTS_H

#include <errno.h>

#include "libcfds.h"
#include "tap.h"

#define THREADS 4

extern const struct test tx_tests[], read_only_tests[], key_tests[], tx_key_tests[];
extern const struct test name_tests[], snapshot_tests[], expiry_tests[], tx_expiry_tests[];
extern const struct test call_tests[], wait_tests[];
extern int dev;

#define CONFIG(id, ...) ((struct cfds_config){ .type = CFDS_TYPE_##id, __VA_ARGS__ })
#define OP(name, ...) ((struct cfds_op){ .code = CFDS_OP_##name, __VA_ARGS__ })

#define HOUR (3600 * CFDS_SECOND)

struct key {
	const char *data;
	size_t len;
};

/* Byte keys that are easily confused, in ascending order. */
#define NR_HARD_KEYS 9
struct key hard_key(unsigned int index);

/* Whether @ret is @err, and cfds_strerror() has @words. */
bool says(int ret, int err, const char *words);
int create(const char *name, unsigned int mode, struct cfds_config config);
int new_key_map(unsigned int type, unsigned int values);
int new_map(unsigned int type, unsigned int values, uint64_t max_entries);
/* Likewise, with a read-only descriptor of it in @reader. */
int new_map_and_reader(unsigned int type, unsigned int values, int *reader);
/* The key's value, or -1 if it is absent. */
int64_t value_of(int map, uint64_t key);
/* A map with expiry, whose default time to live is @ttl. */
int new_timed_map(unsigned int keys, unsigned int values, uint64_t ttl);
/* The deadline of @op's key, or zero if that is absent. */
uint64_t deadline_of(int map, struct cfds_op op);
/* Whether @deadline is @ttl after an instant between @since and now. */
bool lives_for(uint64_t deadline, uint64_t ttl, uint64_t since);
uint64_t next_random(uint64_t *state);
/* Run @fn on THREADS threads at once, each with a seed of its own, and wait for them. */
void in_parallel(void (*fn)(void *arg, uint64_t seed), void *arg);

#endif /* TOOLS_LIB_TESTS_H */
