// SPDX-License-Identifier: GPL-2.0
/* cfds_tx_op(), on maps of both kinds of key and of value. */
#include <stdlib.h>
#include <string.h>

#include "lib-tests.h"

#define ROUNDS		1500
#define STEPS		12
#define TRANSFERS	400
#define BALANCE		50
#define REFUSED		77

/* A map's index is its kind of value, plus one of these. */
enum { BYTE_KEYS = 0, INTEGER_KEYS = 2, VECTORS = 4, NR_MAPS = 6 };

static void make_maps(int maps[NR_MAPS])
{
	for (unsigned int values = CFDS_VALUES_U64; values <= CFDS_VALUES_BYTES; values++) {
		unsigned int type = values ? CFDS_TYPE_SKIP_TREE : CFDS_TYPE_CF_HASH;

		maps[BYTE_KEYS + values] = new_key_map(type, values);
		maps[INTEGER_KEYS + values] = new_map(type, values, 0);
		maps[VECTORS + values] = new_map(CFDS_TYPE_VECTOR, values, 0);
	}
}

static struct cfds_op op_at(unsigned int map, uint8_t code, unsigned int index)
{
	if (map < INTEGER_KEYS)
		return cfds_key_op(code, hard_key(index).data, hard_key(index).len);
	return (struct cfds_op){ .code = code, .key = index };
}

static void set_operand(unsigned int map, uint64_t choice, __u64 *word, __u32 *len)
{
	*word = map % 2 ? cfds_ptr("abc") : choice % 3;
	*len = map % 2 ? choice % 3 : 0;
}

/* Any operation that a transaction can run on @map. */
static struct cfds_op random_op(unsigned int map, uint64_t *seed)
{
	static const uint8_t codes[] = {
		CFDS_OP_GET, CFDS_OP_PUT, CFDS_OP_UPDATE, CFDS_OP_CAS, CFDS_OP_EXPECT, CFDS_OP_ADD,
		CFDS_OP_INSERT, CFDS_OP_DELETE, CFDS_OP_DELETE_IF, CFDS_OP_EXPECT_ABSENT,
	}, on_vector[] = { CFDS_OP_PUSH, CFDS_OP_POP, CFDS_OP_POP, CFDS_OP_SIZE };
	unsigned int choice = next_random(seed) % sizeof(codes);
	struct cfds_op op = op_at(map, codes[choice], next_random(seed) % NR_HARD_KEYS);

	if (op.code == CFDS_OP_ADD && map % 2)
		op.code = CFDS_OP_PUT;
	if (map >= VECTORS && choice >= 6)
		op = (struct cfds_op){ .code = on_vector[next_random(seed) % 5 % 4] };
	if ((op.code >= CFDS_OP_INSERT && op.code <= CFDS_OP_ADD) || op.code == CFDS_OP_PUSH)
		set_operand(map, next_random(seed), &op.value, &op.value_len);
	if (op.code == CFDS_OP_CAS || op.code == CFDS_OP_DELETE_IF || op.code == CFDS_OP_EXPECT)
		set_operand(map, next_random(seed), &op.expect, &op.expect_len);
	return op;
}

struct twins {
	int maps[NR_MAPS];	/* changed through the handle */
	int plain[NR_MAPS];	/* changed by single operations */
	uint64_t seed;
};

static bool step_twins(struct cfds_tx *tx, struct twins *t)
{
	unsigned int map = next_random(&t->seed) % NR_MAPS, mode = next_random(&t->seed) % 4;
	struct cfds_op op = random_op(map, &t->seed);
	bool wants_result = mode % 3;
	struct cfds_result got, want;
	char bufs[2][2] = { 0 };
	int err;

	if (map % 2 && mode >= 2) {
		op.buf = cfds_ptr(bufs[0]);
		op.buf_len = mode - 1;
	}
	err = cfds_run(t->plain[map], &op, &want);
	op.buf = op.buf ? cfds_ptr(bufs[1]) : 0;
	if (!CHECK_EQ(cfds_tx_op(tx, map, &op, wants_result ? &got : NULL), err) ||
	    !CHECK(memcmp(bufs[0], bufs[1], sizeof(bufs[0])) == 0))
		return false;
	if (!wants_result)
		return true;
	return CHECK_EQ(got.status, err) && CHECK_EQ(got.flags, want.flags) &&
	       CHECK_EQ(got.value, want.value) && (err || CHECK_EQ(got.key, want.key));
}

static int run_twins(struct cfds_tx *tx, void *arg)
{
	bool ok = CHECK(!cfds_tx_retries(tx));

	for (int i = 0; ok && i < STEPS; i++)
		ok = step_twins(tx, arg);
	return ok ? 0 : REFUSED;
}

static bool twins_agree(const struct twins *t)
{
	for (unsigned int i = 0; i < NR_MAPS * NR_HARD_KEYS; i++) {
		struct cfds_op op = op_at(i % NR_MAPS, CFDS_OP_GET, i / NR_MAPS);
		struct cfds_result got, want;

		if (!CHECK_EQ(cfds_run(t->maps[i % NR_MAPS], &op, &got),
			      cfds_run(t->plain[i % NR_MAPS], &op, &want)) ||
		    !CHECK_EQ(got.value, want.value))
			return false;
	}
	return true;
}

static void tx_op_matches_the_kernel(void)
{
	for (unsigned int flags = 0; flags <= CFDS_TX_CONSISTENT; flags++) {
		struct twins t = { .seed = flags };
		struct cfds_tx *tx;

		make_maps(t.maps);
		make_maps(t.plain);
		if (!CHECK_EQ(cfds_tx_new(t.maps, NR_MAPS, flags, &tx), 0))
			return;
		for (int round = 0; round < ROUNDS; round++)
			if (!CHECK_EQ(cfds_tx_run(tx, run_twins, &t), 0) || !twins_agree(&t))
				break;
		cfds_tx_free(tx);
	}
}

/* It ignores the error, and still must not commit the write before it. */
static int put_then_run(struct cfds_tx *tx, void *op)
{
	cfds_tx_put(tx, 1, 99, 1);
	cfds_tx_op(tx, 0, op, NULL);
	return 0;
}

static void tx_op_refuses_what_the_kernel_does(void)
{
	const uint64_t text = cfds_ptr("text");
	const uint16_t key = CFDS_OP_F_KEY_BYTES;
	struct {
		size_t map;
		struct cfds_op op;
		int err;
		const char *words;
	} cases[] = {
		{ BYTE_KEYS, OP(GET, .key = 0), -EOPNOTSUPP, "has byte keys" },
		{ INTEGER_KEYS, cfds_key_op(CFDS_OP_GET, "", 0), -EINVAL, "has integer keys" },
		{ VECTORS, cfds_key_op(CFDS_OP_GET, "k", 1), -EINVAL, "has integer keys" },
		{ BYTE_KEYS, cfds_key_op(CFDS_OP_PUT, "", SIZE_MAX), -E2BIG, "key is too long" },
		{ BYTE_KEYS, cfds_key_op(CFDS_OP_PUT, NULL, 1), -EFAULT, "pointer" },
		{ BYTE_KEYS, cfds_key_op(0, "k", 1), -EINVAL, "op.code" },
		{ BYTE_KEYS, OP(GET, .map = 2, .flags = key), -EINVAL, "op.map" },
		{ BYTE_KEYS, OP(GET, .flags = key, .reserved = 1), -EINVAL, "op.reserved" },
		{ BYTE_KEYS, OP(GET, .flags = key | 0x8000), -EINVAL, "malformed" },
		{ BYTE_KEYS, OP(GET, .flags = key, .value = 1), -EINVAL, "malformed" },
		{ BYTE_KEYS, OP(PUT, .flags = key, .expect = 1), -EINVAL, "malformed" },
		{ BYTE_KEYS, OP(PUT, .flags = key, .value = text, .value_len = 4), -EINVAL,
		  "malformed" },
		{ BYTE_KEYS + 1, OP(GET, .flags = key, .buf_len = 1), -EINVAL, "malformed" },
		{ BYTE_KEYS + 1, OP(PUT, .flags = key, .value = text, .value_len = 1 << 20),
		  -E2BIG, "over its limit" },
		{ BYTE_KEYS + 1, OP(PUT, .flags = key | CFDS_OP_F_U64), -EOPNOTSUPP, "kind" },
		{ BYTE_KEYS + 1, cfds_key_op(CFDS_OP_ADD, "k", 1), -EOPNOTSUPP, "kind" },
		{ BYTE_KEYS + 1, cfds_key_op(CFDS_OP_FLOOR, "k", 1), -EOPNOTSUPP, "type" },
		{ INTEGER_KEYS, OP(GET, .key_len = 1), -EINVAL, "op.key_len" },
		{ INTEGER_KEYS, OP(POP, .key = 0), -EOPNOTSUPP, "type" },
		{ VECTORS, OP(DELETE, .key = 0), -EOPNOTSUPP, "type" },
		{ VECTORS, OP(PUSH, .key = 1), -EINVAL, "malformed" },
	};
	int maps[NR_MAPS];

	make_maps(maps);
	for (size_t i = 0; i < sizeof(cases) / sizeof(*cases); i++) {
		int pair[] = { maps[cases[i].map], maps[INTEGER_KEYS] };

		if (!CHECK(says(cfds_transact(pair, 2, put_then_run, &cases[i].op), cases[i].err,
				cases[i].words)) ||
		    !CHECK_EQ(cfds_run_txn(pair, 2, &cases[i].op, NULL, 1, NULL), cases[i].err))
			printf("# in case %zu\n", i);
	}
	CHECK_EQ(value_of(maps[INTEGER_KEYS], 99), -1);
}

static int use_integer_key(struct cfds_tx *tx, void *arg)
{
	(void)arg;
	return cfds_tx_put(tx, 0, 0, 1);
}

/* One buffer serves as each key in turn, and as both the new value and the old. */
static int reuse_buffers(struct cfds_tx *tx, void *arg)
{
	static char key[CFDS_KEY_MAX];
	struct cfds_op op = cfds_key_op(CFDS_OP_PUT, key, sizeof(key));
	uint32_t value;

	op.value = cfds_ptr(&value);
	op.buf = op.value;
	op.value_len = sizeof(value);
	op.buf_len = sizeof(value);
	for (uint32_t i = 0; i < CFDS_TXN_OPS_MAX; i++) {
		uint32_t round = *(uint32_t *)arg;

		/* Some of those that differ in their last byte alone share a bucket of the view. */
		key[0] = (char)(i >> 8);
		key[sizeof(key) - 1] = (char)i;
		value = i + round;
		if (!CHECK_EQ(cfds_tx_op(tx, 0, &op, NULL), 0) ||
		    !CHECK_EQ(value, i + round - !!round))
			return REFUSED;
	}
	memset(key, 0, sizeof(key));
	return 0;
}

static void tx_op_copies_what_it_keeps(void)
{
	int map = new_key_map(CFDS_TYPE_SKIP_TREE, CFDS_VALUES_BYTES);
	struct cfds_stat stat;

	for (uint32_t round = 0; round < 3; round++)
		CHECK_EQ(cfds_transact(&map, 1, reuse_buffers, &round), 0);
	CHECK(says(cfds_transact(&map, 1, use_integer_key, NULL), -EOPNOTSUPP, "has byte keys"));
	CHECK(!cfds_map_stat(map, &stat) && stat.counts.entries == CFDS_TXN_OPS_MAX);
}

struct race {
	int map;
	bool wants_result;
	uint64_t retries;
};

static int add_beside_rival(struct cfds_tx *tx, void *arg)
{
	struct cfds_op op = cfds_key_op(CFDS_OP_ADD, "k", 1);
	struct cfds_result result;
	struct race *race = arg;

	op.value = 5;
	CHECK_EQ(cfds_tx_op(tx, 0, &op, race->wants_result ? &result : NULL), 0);
	race->retries = cfds_tx_retries(tx);
	return race->retries ? 0 : cfds_key_add(race->map, "k", 1, 100, NULL);
}

static void tx_op_reads_only_for_a_result(void)
{
	for (int wants_result = 0; wants_result < 2; wants_result++) {
		int map = new_key_map(CFDS_TYPE_WF_HASH, CFDS_VALUES_U64);
		struct race race = { .map = map, .wants_result = wants_result };
		uint64_t value;

		CHECK_EQ(cfds_transact(&race.map, 1, add_beside_rival, &race), 0);
		CHECK_EQ(race.retries, wants_result);
		CHECK(!cfds_key_get(race.map, "k", 1, &value) && value == 105);
	}
}

/* An account is a key of one of the maps. In a map of bytes, its balance is a length. */
#define ACCOUNTS	(VECTORS * NR_HARD_KEYS)
#define MONEY		(ACCOUNTS * BALANCE)

static int balance_of(struct cfds_tx *tx, unsigned int account)
{
	struct cfds_op op = op_at(account % VECTORS, CFDS_OP_GET, account / VECTORS);
	struct cfds_result result;

	cfds_tx_op(tx, account % VECTORS, &op, &result);
	return (int)result.value;
}

/* An empty account is deleted. */
static int set_balance(struct cfds_tx *tx, unsigned int account, int balance)
{
	static const char coins[CFDS_VALUE_MAX];
	unsigned int map = account % VECTORS;
	struct cfds_op op = op_at(map, balance ? CFDS_OP_PUT : CFDS_OP_DELETE, account / VECTORS);

	op.value = map % 2 && balance ? cfds_ptr(coins) : (uint64_t)balance;
	op.value_len = map % 2 ? balance : 0;
	return cfds_tx_op(tx, map, &op, NULL);
}

static int open_accounts(struct cfds_tx *tx, void *arg)
{
	(void)arg;
	for (unsigned int account = 0; account < ACCOUNTS; account++)
		set_balance(tx, account, BALANCE);
	return 0;
}

static int transfer(struct cfds_tx *tx, void *arg)
{
	uint64_t choice = *(uint64_t *)arg;
	unsigned int from = choice % ACCOUNTS, to = choice / ACCOUNTS % ACCOUNTS;
	int balance = balance_of(tx, from), amount = choice & 1 << 20 ? balance : balance / 2;

	if (!amount)
		return REFUSED;
	set_balance(tx, from, balance - amount);
	return set_balance(tx, to, balance_of(tx, to) + amount);
}

/* It commits nothing, so its verdict rests on the check of an abort. */
static int audit(struct cfds_tx *tx, void *arg)
{
	int sum = 0;

	(void)arg;
	for (unsigned int account = 0; account < ACCOUNTS; account++)
		sum += balance_of(tx, account);
	return sum;
}

static void bank_worker(void *maps, uint64_t seed)
{
	struct cfds_tx *tx;

	if (!CHECK_EQ(cfds_tx_new(maps, VECTORS, seed % 2 ? CFDS_TX_CONSISTENT : 0, &tx), 0))
		return;
	for (int round = 0; round < TRANSFERS; round++) {
		uint64_t choice = next_random(&seed);
		int ret = cfds_tx_run(tx, transfer, &choice);

		CHECK(!ret || ret == REFUSED);
		if (round % 32 == 7)
			CHECK_EQ(cfds_tx_run(tx, audit, NULL), MONEY);
	}
	cfds_tx_free(tx);
}

static void tx_op_under_contention(void)
{
	int maps[NR_MAPS];

	make_maps(maps);
	CHECK_EQ(cfds_transact(maps, VECTORS, open_accounts, NULL), 0);
	in_parallel(bank_worker, maps);
	CHECK_EQ(cfds_transact(maps, VECTORS, audit, NULL), MONEY);
}

const struct test tx_key_tests[] = {
	TEST(tx_op_matches_the_kernel), TEST(tx_op_refuses_what_the_kernel_does),
	TEST(tx_op_copies_what_it_keeps), TEST(tx_op_reads_only_for_a_result),
	TEST(tx_op_under_contention), { 0 }
};
