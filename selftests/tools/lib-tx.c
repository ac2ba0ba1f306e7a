// SPDX-License-Identifier: GPL-2.0
/*
 * Transactions as callbacks. Most races are staged: a callback plays the rival
 * itself, by changing a map directly in the middle of its first run.
 */
#include <string.h>
#include <unistd.h>

#include "lib-tests.h"

#define KEYS		6
#define STEPS		8
#define ROUNDS		300
#define BALANCE		50
#define REFUSED		77

static int integer_map(unsigned int type)
{
	return new_map(type, CFDS_VALUES_U64, 0);
}

static bool first_run(const struct cfds_tx *tx)
{
	return !cfds_tx_retries(tx);
}

/* Run @fn on one map, which it gets as its argument. Returns the number of retries. */
static uint64_t run_on(int map, unsigned int flags, cfds_tx_fn fn, int want)
{
	struct cfds_tx *tx;
	uint64_t retries;

	if (!CHECK_EQ(cfds_tx_new(&map, 1, flags, &tx), 0))
		return UINT64_MAX;
	CHECK_EQ(cfds_tx_run(tx, fn, &map), want);
	retries = cfds_tx_retries(tx);
	cfds_tx_free(tx);
	return retries;
}

struct twins {
	int maps[2];		/* a map and a vector, changed through the handle */
	int plain[2];		/* their twins, changed by single operations */
	uint64_t seed;
};

static void step_twins(struct cfds_tx *tx, struct twins *t)
{
	uint64_t key = next_random(&t->seed) % KEYS, value = next_random(&t->seed) % 3;
	unsigned int m = next_random(&t->seed) % 2;
	uint64_t got = 0, want = 0;
	int twin = t->plain[m];

	switch (next_random(&t->seed) % 6) {
	case 0:
		CHECK_EQ(cfds_tx_get(tx, m, key, &got), cfds_get(twin, key, &want));
		break;
	case 1:
		CHECK_EQ(cfds_tx_put(tx, m, key, value), cfds_put(twin, key, value, NULL));
		break;
	case 2:
		CHECK_EQ(cfds_tx_add(tx, m, key, value), cfds_add(twin, key, value, NULL));
		break;
	case 3:
		CHECK_EQ(m ? cfds_tx_push(tx, m, value, &got) : cfds_tx_insert(tx, m, key, value),
			 m ? cfds_push(twin, value, &want) : cfds_insert(twin, key, value, NULL));
		break;
	case 4:
		CHECK_EQ(m ? cfds_tx_pop(tx, m, &got) : cfds_tx_delete(tx, m, key),
			 m ? cfds_pop(twin, &want) : cfds_delete(twin, key, NULL));
		break;
	default:
		CHECK_EQ(cfds_tx_size(tx, 1, &got), cfds_size(t->plain[1], &want));
	}
	CHECK_EQ(got, want);
}

static int run_twins(struct cfds_tx *tx, void *arg)
{
	if (!CHECK(first_run(tx)))
		_exit(1);
	for (int i = 0; i < STEPS; i++)
		step_twins(tx, arg);
	return 0;
}

static void tx_matches_single_operations(void)
{
	for (unsigned int flags = 0; flags <= CFDS_TX_CONSISTENT; flags++) {
		struct twins t = {
			{ integer_map(CFDS_TYPE_CF_TREE), integer_map(CFDS_TYPE_VECTOR) },
			{ integer_map(CFDS_TYPE_CF_HASH), integer_map(CFDS_TYPE_VECTOR) }, flags
		};
		struct cfds_tx *tx;

		if (!CHECK_EQ(cfds_tx_new(t.maps, 2, flags, &tx), 0))
			return;
		for (int round = 0; round < ROUNDS; round++) {
			CHECK_EQ(cfds_tx_run(tx, run_twins, &t), 0);
			for (int i = 0; i < 2 * KEYS; i++)
				CHECK_EQ(value_of(t.maps[i % 2], i / 2),
					 value_of(t.plain[i % 2], i / 2));
		}
		cfds_tx_free(tx);
	}
}

/* The keys 0 and 1 are equal whenever no rival is halfway. */
static int abort_if_unequal(struct cfds_tx *tx, void *arg)
{
	uint64_t a, b;

	cfds_tx_get(tx, 0, 0, &a);
	if (first_run(tx))
		CHECK(!cfds_add(*(int *)arg, 0, 1, NULL) && !cfds_add(*(int *)arg, 1, 1, NULL));
	return !cfds_tx_get(tx, 0, 1, &b) && a != b ? REFUSED : 0;
}

static void tx_abort_is_validated(void)
{
	int map = integer_map(CFDS_TYPE_CF_HASH);

	CHECK_EQ(run_on(map, 0, abort_if_unequal, 0), 1);
	CHECK_EQ(cfds_put(map, 1, 9, NULL), 0);
	CHECK_EQ(run_on(map, 0, abort_if_unequal, REFUSED), 1);
}

static int never_unequal(struct cfds_tx *tx, void *arg)
{
	CHECK_EQ(abort_if_unequal(tx, arg), 0);
	CHECK_EQ(cfds_tx_put(tx, 0, 2, 1), first_run(tx) ? -EAGAIN : 0);
	return 0;
}

static void tx_consistent_reads(void)
{
	CHECK_EQ(run_on(integer_map(CFDS_TYPE_CF_HASH), CFDS_TX_CONSISTENT, never_unequal, 0), 1);
}

static int put_if_other_absent(struct cfds_tx *tx, void *arg)
{
	if (!cfds_tx_get(tx, 0, 1, NULL))
		return REFUSED;
	CHECK_EQ(cfds_insert(*(int *)arg, 1, 1, NULL), 0);
	return cfds_tx_put(tx, 0, 2, 1);
}

static void tx_guards_absence(void)
{
	int map = integer_map(CFDS_TYPE_SKIP_TREE);

	CHECK_EQ(run_on(map, 0, put_if_other_absent, REFUSED), 1);
	CHECK_EQ(value_of(map, 2), -1);
}

static uint64_t rival_value;

/* Push the size. The rival pushes first, a value that the size's guard might be probing with. */
static int push_size(struct cfds_tx *tx, void *arg)
{
	uint64_t size;

	cfds_tx_size(tx, 0, &size);
	if (first_run(tx))
		CHECK_EQ(cfds_push(*(int *)arg, rival_value, NULL), 0);
	return cfds_tx_push(tx, 0, size, NULL);
}

static int pop_once(struct cfds_tx *tx, void *arg)
{
	(void)arg;
	return cfds_tx_pop(tx, 0, NULL);
}

static void tx_guards_size(void)
{
	int vector = new_map(CFDS_TYPE_VECTOR, CFDS_VALUES_U64, 4);

	CHECK_EQ(run_on(vector, 0, pop_once, -ERANGE), 0);
	for (rival_value = 0; rival_value < 2; rival_value++) {
		CHECK_EQ(run_on(vector, 0, push_size, 0), 1);
		CHECK_EQ(value_of(vector, 2 * rival_value + 1), 2 * rival_value + 1);
	}
	/* The guard's probes must not count against a full vector. */
	CHECK_EQ(run_on(vector, 0, pop_once, 0), 0);
	CHECK_EQ(value_of(vector, 3), -1);
}

static int add_beside_rival(struct cfds_tx *tx, void *arg)
{
	cfds_tx_add(tx, 0, 1, 5);
	return cfds_add(*(int *)arg, 1, 100, NULL);
}

static void tx_blind_writes_do_not_conflict(void)
{
	int map = integer_map(CFDS_TYPE_CF_HASH);

	CHECK_EQ(run_on(map, 0, add_beside_rival, 0), 0);
	CHECK_EQ(value_of(map, 1), 105);
}

static int move_bytes(struct cfds_tx *tx, void *arg)
{
	char buf[8];
	int len;

	CHECK_EQ(cfds_tx_pop_bytes(tx, 0, buf, 1), -EMSGSIZE);
	len = cfds_tx_pop_bytes(tx, 0, buf, sizeof(buf));
	if (first_run(tx))
		CHECK_EQ(cfds_put_bytes(*(int *)arg, 0, "new", 3), 0);
	CHECK_EQ(cfds_tx_insert_bytes(tx, 1, 7, buf, len), 0);
	memset(buf, 0, sizeof(buf));
	/* Index 2 is the same map as index 1. */
	CHECK_EQ(cfds_tx_get_bytes(tx, 2, 7, NULL, 0), 3);
	CHECK_EQ(cfds_tx_put_bytes(tx, 2, 8, NULL, 0), 0);
	return cfds_tx_push_bytes(tx, 0, "x", 1, NULL);
}

static void tx_bytes_and_aliases(void)
{
	int map = new_map(CFDS_TYPE_CF_HASH, CFDS_VALUES_BYTES, 0);
	int maps[] = { new_map(CFDS_TYPE_VECTOR, CFDS_VALUES_BYTES, 0), map, dup(map) };
	char buf[8];

	CHECK_EQ(cfds_push_bytes(maps[0], "old", 3, NULL), 0);
	CHECK_EQ(cfds_transact(maps, 3, move_bytes, maps), 0);
	CHECK(cfds_get_bytes(map, 7, buf, sizeof(buf)) == 3 && memcmp(buf, "new", 3) == 0);
	CHECK_EQ(cfds_get_bytes(map, 8, buf, sizeof(buf)), 0);
	CHECK_EQ(cfds_pop_bytes(maps[0], NULL, 0), 1);
	CHECK_EQ(cfds_pop_bytes(maps[0], NULL, 0), -ERANGE);
}

/* It ignores every error, and still must not commit a part. */
static int insert_many(struct cfds_tx *tx, void *arg)
{
	for (int key = 0; key < *(int *)arg; key++)
		cfds_tx_insert(tx, 0, key, 1);
	return 0;
}

static int misuse(struct cfds_tx *tx, void *arg)
{
	CHECK_EQ(cfds_tx_run(tx, misuse, arg), -EBUSY);
	cfds_tx_put(tx, 0, 0, 1);
	cfds_tx_put_bytes(tx, 0, 1, "x", 1);
	return 0;
}

static void tx_errors_change_nothing(void)
{
	int map = integer_map(CFDS_TYPE_CF_HASH), count = CFDS_TXN_OPS_MAX + 1;
	int small = new_map(CFDS_TYPE_CF_TREE, CFDS_VALUES_U64, 3);

	CHECK_EQ(cfds_transact(&map, 1, insert_many, &count), -E2BIG);
	CHECK_EQ(run_on(map, 0, misuse, -EOPNOTSUPP), 0);
	CHECK_EQ(value_of(map, 0), -1);
	count--;
	CHECK_EQ(cfds_transact(&small, 1, insert_many, &count), -ENOSPC);
	CHECK_EQ(value_of(small, 0), -1);
	CHECK_EQ(cfds_transact(&map, 1, insert_many, &count), 0);
	CHECK_EQ(value_of(map, count - 1), 1);
}

/* Accounts alternate between two maps, and a vector holds money in transit. */
static int shift_money(struct cfds_tx *tx, void *arg)
{
	uint64_t choice = *(uint64_t *)arg, key = choice % KEYS, amount = choice / 64 % BALANCE;
	uint64_t balance;

	if (choice & 32)
		return cfds_tx_pop(tx, 2, &amount) ? REFUSED :
		       cfds_tx_add(tx, key % 2, key, amount);
	if (cfds_tx_get(tx, key % 2, key, &balance) || balance < amount)
		return REFUSED;
	cfds_tx_put(tx, key % 2, key, balance - amount);
	return cfds_tx_push(tx, 2, amount, NULL);
}

/* It commits nothing, so its verdict rests on the check of an abort. */
static int audit(struct cfds_tx *tx, void *arg)
{
	uint64_t sum = 0, value;
	int err;

	for (uint64_t key = 0; key < KEYS; key++) {
		cfds_tx_get(tx, key % 2, key, &value);
		sum += value;
	}
	for (uint64_t i = 0; !(err = cfds_tx_get(tx, 2, i, &value)); i++)
		sum += value;
	if (*(uint64_t *)arg == CFDS_TX_CONSISTENT && err == -ERANGE)
		CHECK_EQ(sum, KEYS * BALANCE);
	return (int)sum;
}

/* Three maps, and then the same three read-only. */
static void bank_worker(void *maps, uint64_t seed)
{
	uint64_t flags = seed % 2 ? CFDS_TX_CONSISTENT : 0;
	struct cfds_tx *tx, *reader;

	if (!CHECK_EQ(cfds_tx_new(maps, 3, flags, &tx), 0) ||
	    !CHECK_EQ(cfds_tx_new((int *)maps + 3, 3, flags, &reader), 0))
		return;
	for (int round = 0; round < ROUNDS; round++) {
		uint64_t choice = next_random(&seed);
		int ret = cfds_tx_run(tx, shift_money, &choice);

		CHECK(!ret || ret == REFUSED);
		if (round % 8 == 7)
			CHECK_EQ(cfds_tx_run(tx, audit, &flags), KEYS * BALANCE);
		if (round % 16 == 3)
			CHECK_EQ(cfds_tx_run(reader, audit, &flags), KEYS * BALANCE);
	}
	cfds_tx_free(reader);
	cfds_tx_free(tx);
}

static void tx_under_contention(void)
{
	const unsigned int types[] = { CFDS_TYPE_CF_HASH, CFDS_TYPE_SKIP_TREE, CFDS_TYPE_VECTOR };
	uint64_t flags = 0;
	int maps[6];

	for (int i = 0; i < 3; i++)
		maps[i] = new_map_and_reader(types[i], CFDS_VALUES_U64, &maps[3 + i]);
	for (uint64_t key = 0; key < KEYS; key++)
		CHECK_EQ(cfds_put(maps[key % 2], key, BALANCE, NULL), 0);
	in_parallel(bank_worker, maps);
	CHECK_EQ(cfds_transact(maps, 3, audit, &flags), KEYS * BALANCE);
}

const struct test tx_tests[] = {
	TEST(tx_matches_single_operations), TEST(tx_abort_is_validated), TEST(tx_consistent_reads),
	TEST(tx_guards_absence), TEST(tx_guards_size), TEST(tx_blind_writes_do_not_conflict),
	TEST(tx_bytes_and_aliases), TEST(tx_errors_change_nothing), TEST(tx_under_contention),
	{ 0 }
};
