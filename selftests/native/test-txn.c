// SPDX-License-Identifier: GPL-2.0
/* Transactions from more threads than there are CPUs, with plain operations beside them. */
#include "harness.h"

#define NR_THREADS	5
#define NR_ACCOUNTS	8
#define NR_ITEMS	4
#define FIRST_ITEM	100
#define OPENING		(BIT(61) - 50)	/* so that balances go in and out of boxes */

struct pair {
	struct cfds_map *maps[2];
	size_t rounds;
	int running;
	int arrived;
};

/* The kind under test, and one of another type. */
static struct pair pair_create(const struct kind *kind, size_t rounds)
{
	const struct kind *other;

	do {
		other = kind_at_random(kind);
	} while (other->vector || other->config.type == kind->config.type);
	return (struct pair){
		{ kind_create(kind, false, 0), kind_create(other, false, 0) }, rounds,
	};
}

static void pair_destroy(struct pair *pair)
{
	for (unsigned int i = 0; i < 2; i++) {
		map_verify(pair->maps[i]);
		cfds_map_put(pair->maps[i]);
	}
}

static void fill(struct cfds_map *map, u64 count, u64 value)
{
	for (u64 key = 0; key < count; key++) {
		struct cfds_request req = { map->vector ? CFDS_OP_PUSH : CFDS_OP_INSERT,
					    .key = key, .value.num = value };

		CHECK_EQ(map_run(map, &req, GFP_KERNEL).status, 0);
	}
}

static int transact(const struct pair *pair, cfds_txn_fn fn, const u64 in[2], u64 *out)
{
	const struct cfds_txn_spec spec = {
		fn, pair->maps, 2, 2 * NR_ACCOUNTS, in, 2 * sizeof(*in), out, sizeof(*out),
	};

	return cfds_transact(&spec, GFP_KERNEL);
}

/* Places alternate between the maps. */
static int txn_op(struct cfds_txn *txn, u8 code, u64 place, u64 *value)
{
	const struct cfds_request req = { code, place % 2, .key = place / 2, .value.num = *value };
	struct cfds_reply reply;
	int status = key_txn_run(txn, &req, &reply);

	*value = reply.value.num;
	return status;
}

static int transfer(struct cfds_txn *txn, const void *in, void *out)
{
	const u64 *places = in;
	u64 balance = 0, amount, minus;
	int err = txn_op(txn, CFDS_OP_GET, places[0], &balance);

	amount = balance % 100;
	minus = -amount;
	return err ?: txn_op(txn, CFDS_OP_ADD, places[0], &minus) ?:
	       txn_op(txn, CFDS_OP_ADD, places[1], &amount);
}

/* The check is inside, since not even a run that is doomed may see another total. */
static int audit(struct cfds_txn *txn, const void *in, void *out)
{
	u64 *total = out;

	for (u64 i = 0; i < 2 * NR_ACCOUNTS; i++) {
		u64 balance = 0;
		int err = txn_op(txn, CFDS_OP_GET, (i + *(const u64 *)in) % (2 * NR_ACCOUNTS),
				 &balance);

		if (err)
			return err;
		*total += balance;
	}
	CHECK_EQ(*total, OPENING * 2 * NR_ACCOUNTS);
	return 0;
}

static int move_item(struct cfds_txn *txn, const void *in, void *out)
{
	u64 place = 2 * *(const u64 *)in, here = 0, there = 0;
	int first = txn_op(txn, CFDS_OP_DELETE, place, &here);
	int second = txn_op(txn, CFDS_OP_DELETE, place + 1, &there);
	u64 moves = here + there + 1;

	if (second == -EAGAIN)
		return second;
	CHECK(!first != !second);
	return txn_op(txn, CFDS_OP_INSERT, place + !first, &moves);
}

static void bank_thread(void *arg, unsigned int id)
{
	struct pair *pair = arg;

	for (size_t i = 0; i < pair->rounds; i++) {
		u64 in[2] = { random_below(2 * NR_ACCOUNTS), random_below(2 * NR_ACCOUNTS) }, out;
		struct cfds_map *map = pair->maps[in[0] % 2];

		if (id == 0) {
			/* Rewrites a balance without changing it. */
			CHECK_EQ(key_get(map, in[0] / 2, &out), 0);
			CHECK(key_cas(map, in[0] / 2, out, out, NULL, GFP_KERNEL) != -ENOENT);
		} else if (i % 8 == 0) {
			CHECK_EQ(transact(pair, audit, in, &out), 0);
			CHECK_EQ(out, OPENING * 2 * NR_ACCOUNTS);
		} else if (i % 8 < 3 && !pair->maps[0]->vector) {
			in[0] = FIRST_ITEM + in[0] % NR_ITEMS;
			CHECK_EQ(transact(pair, move_item, in, &out), 0);
		} else {
			CHECK_EQ(transact(pair, transfer, in, &out), 0);
		}
	}
}

TEST_ANY_KEYS(txn_bank, true)
{
	struct pair pair = pair_create(kind, scaled(3000));
	u64 in[2] = {}, total;

	fill(pair.maps[0], NR_ACCOUNTS, OPENING);
	fill(pair.maps[1], NR_ACCOUNTS, OPENING);
	for (u64 item = 0; item < NR_ITEMS; item++)
		CHECK_EQ(key_insert(pair.maps[1], FIRST_ITEM + item, 0, NULL, GFP_KERNEL), 0);
	run_threads(NR_THREADS, bank_thread, &pair);
	CHECK_EQ(transact(&pair, audit, in, &total), 0);
	CHECK_EQ(map_verify(pair.maps[0]).entries + map_verify(pair.maps[1]).entries,
		 2 * NR_ACCOUNTS + NR_ITEMS);
	pair_destroy(&pair);
}

static int insert_if_other_absent(struct cfds_txn *txn, const void *in, void *out)
{
	const u64 *places = in;
	u64 value = 0;
	int err = txn_op(txn, CFDS_OP_GET, places[1], &value);

	return err == -ENOENT ? txn_op(txn, CFDS_OP_INSERT, places[0], &value) : err;
}

static void skew_thread(void *arg, unsigned int id)
{
	struct pair *pair = arg;

	for (u64 round = 0; round < pair->rounds; round++) {
		u64 key = scatter(round) / 2, in[2] = { 2 * key + id, 2 * key + !id }, out;
		unsigned int spins = 0;

		__atomic_add_fetch(&pair->arrived, 1, __ATOMIC_RELAXED);
		while ((u64)READ_ONCE(pair->arrived) < 2 * (round + 1))
			shim_wait(spins++);
		CHECK_EQ(transact(pair, insert_if_other_absent, in, &out), 0);
	}
}

TEST_ANY_KEYS(txn_no_write_skew, is_default(kind) && !kind->vector)
{
	struct pair pair = pair_create(kind, min(scaled(500), 2000UL));
	u64 value;

	run_threads(2, skew_thread, &pair);
	for (u64 round = 0; round < pair.rounds; round++)
		CHECK(!key_get(pair.maps[0], scatter(round) / 2, &value) !=
		      !key_get(pair.maps[1], scatter(round) / 2, &value));
	pair_destroy(&pair);
}

static void flood_thread(void *arg, unsigned int id)
{
	static struct cfds_request reqs[CFDS_TXN_OPS_MAX];
	static struct cfds_reply replies[CFDS_TXN_OPS_MAX];
	struct pair *pair = arg;

	while (id && READ_ONCE(pair->running)) {
		u64 in[2] = { 2 * random_below(CFDS_TXN_OPS_MAX), 0 }, out;

		if (id == 1)
			CHECK_EQ(key_add(pair->maps[0], in[0] / 2, 0, NULL, GFP_KERNEL), 0);
		else
			CHECK_EQ(transact(pair, transfer, in, &out), 0);
	}
	for (size_t round = 0; !id && round < pair->rounds; round++) {
		u64 total = 0;

		for (u64 i = 0; i < CFDS_TXN_OPS_MAX; i++)
			reqs[i] = (struct cfds_request){ CFDS_OP_ADD, .key = i, .value.num = 1 };
		CHECK_EQ(map_txn(pair->maps, 2, reqs, replies, CFDS_TXN_OPS_MAX, GFP_KERNEL), 0);
		for (u64 i = 0; i < CFDS_TXN_OPS_MAX; i++)
			total += replies[i].value.num;
		CHECK_EQ(total, (1000 + round) * CFDS_TXN_OPS_MAX);
	}
	WRITE_ONCE(pair->running, 0);
}

TEST_ANY_KEYS(txn_largest_amid_a_flood, is_default(kind))
{
	struct pair pair = pair_create(kind, scaled(CFDS_TUNE(10, 1)));

	/* An odd multiplier visits every key, in an order that suits an unbalanced tree. */
	for (u64 i = 0; !kind->vector && i < CFDS_TXN_OPS_MAX; i++)
		CHECK_EQ(key_insert(pair.maps[0], i * 633 % CFDS_TXN_OPS_MAX, 1000, NULL,
				    GFP_KERNEL), 0);
	if (kind->vector)
		fill(pair.maps[0], CFDS_TXN_OPS_MAX, 1000);
	pair.running = 1;
	run_threads(NR_THREADS, flood_thread, &pair);
	pair_destroy(&pair);
}

static void churn_thread(void *arg, unsigned int id)
{
	struct pair *pair = arg;

	for (size_t round = 0; round < pair->rounds; round++) {
		struct cfds_request reqs[4];
		struct cfds_reply replies[4];

		for (unsigned int i = 0; i < ARRAY_SIZE(reqs); i++) {
			reqs[i] = random_request(pair->maps[i % 2], random_below(32), true);
			reqs[i].map = i % 2;
		}
		CHECK(map_txn(pair->maps, 2, reqs, replies, 4, GFP_KERNEL) != -ENOMEM);
	}
}

/* Counted in live objects, which takes in the descriptors that a map's bytes leave out. */
TEST_ANY_KEYS(txn_memory_stays_flat, is_default(kind) && !kind->vector)
{
	struct pair pair = pair_create(kind, scaled(2000));
	struct cfds_counts counts;

	run_threads(NR_THREADS, churn_thread, &pair);
	map_verify(pair.maps[1]);
	counts = map_verify(pair.maps[0]);
	CHECK(counts.commits && counts.aborts);
	CHECK_EQ(counts.commits + counts.aborts, NR_THREADS * pair.rounds);
	CHECK(READ_ONCE(shim_live_objects) < 600);
	pair_destroy(&pair);
}

TEST_ANY_KEYS(txn_abort_at_every_position, is_default(kind) && !kind->vector)
{
	static const u8 codes[] = { CFDS_OP_INSERT, CFDS_OP_GET, CFDS_OP_DELETE, CFDS_OP_PUT };
	struct cfds_pair before[] = { { 1, { 7 } } };
	const struct model model = { .count = 1, .pairs = before };
	struct cfds_map *map = kind_create(kind, true, 0);
	struct cfds_request reqs[9] = { { CFDS_OP_PUT, .key = 1, .value.num = 7 } };
	struct cfds_reply replies[9];

	CHECK_EQ(map_run(map, reqs, GFP_KERNEL).status, 0);
	for (unsigned int at = 0; at < ARRAY_SIZE(reqs); at++) {
		reqs[at] = (struct cfds_request){ CFDS_OP_GET, .key = 99 };
		CHECK_EQ(map_txn(&map, 1, reqs, replies, at + 1, GFP_KERNEL), -ENOENT);
		map_compare(map, &model);
		reqs[at] = (struct cfds_request){ codes[at % 4], 0, CFDS_OP_F_TRY, 0, at / 4, { at } };
	}
	cfds_map_put(map);
}
