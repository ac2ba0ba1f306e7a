// SPDX-License-Identifier: GPL-2.0
/* Transactions as callbacks, on maps with expiry. */
#include <fcntl.h>
#include <sched.h>
#include <sys/wait.h>
#include <unistd.h>

#include "lib-tests.h"

#define ROUNDS		600
#define KEYS		3
#define REFUSED		77

/* Far enough apart that the hours left tell which of them gave a deadline. */
#define DEFAULT_TTL	(100 * HOUR)
#define SOME_TTL(seed)	((1 + next_random(seed) % 9) * 10 * HOUR)

struct twins {
	int map;	/* changed through the handle */
	int plain;	/* changed by single operations */
	bool bytes;	/* keys and values */
	uint64_t seed;
	uint64_t start;
};

static struct cfds_op op_at(const struct twins *t, uint8_t code, unsigned int index)
{
	if (t->bytes)
		return cfds_key_op(code, hard_key(index).data, hard_key(index).len);
	return (struct cfds_op){ .code = code, .key = index };
}

static void choose_life(struct twins *t, struct cfds_op *op)
{
	static const uint16_t choices[] = { 0, CFDS_OP_F_PERSIST, CFDS_OP_F_TTL, CFDS_OP_F_UNTIL };
	uint16_t choice = choices[next_random(&t->seed) % (op->code == CFDS_OP_CAS ? 2 : 4)];

	op->flags |= choice | (next_random(&t->seed) % 3 ? 0 : CFDS_OP_F_KEEP_TTL);
	if (choice == CFDS_OP_F_TTL)
		op->expect = SOME_TTL(&t->seed);
	if (choice == CFDS_OP_F_UNTIL)
		op->expect = t->start + SOME_TTL(&t->seed) + 5 * HOUR;
}

static struct cfds_op random_op(struct twins *t)
{
	static const uint8_t codes[] = {
		CFDS_OP_GET, CFDS_OP_DELETE, CFDS_OP_TOUCH, CFDS_OP_INSERT, CFDS_OP_UPDATE,
		CFDS_OP_CAS, CFDS_OP_PUT, CFDS_OP_PUT, CFDS_OP_ADD, CFDS_OP_ADD,
	};
	unsigned int choice = next_random(&t->seed) % (sizeof(codes) - (t->bytes ? 2 : 0));
	struct cfds_op op = op_at(t, codes[choice], next_random(&t->seed) % KEYS);

	if (next_random(&t->seed) % 3 == 0)
		op.flags |= CFDS_OP_F_DEADLINE;
	if (choice >= 2)
		choose_life(t, &op);
	if (choice >= 3 && next_random(&t->seed) % 2) {
		op.value = t->bytes ? cfds_ptr("a") : 1;
		op.value_len = t->bytes;
	}
	return op;
}

/* Times to live start at slightly different instants in the two maps. */
static bool same_deadline(const struct twins *t, uint64_t got, uint64_t want)
{
	return CHECK((got > want ? got - want : want - got) <= cfds_now() - t->start);
}

static int run_twins(struct cfds_tx *tx, void *arg)
{
	struct twins *t = arg;
	bool ok = CHECK(!cfds_tx_retries(tx));

	for (unsigned int steps = 1 + next_random(&t->seed) % 8; ok && steps; steps--) {
		struct cfds_op op = random_op(t);
		bool wants_result = next_random(&t->seed) % 3 == 0;
		struct cfds_result got, want;
		int err = cfds_run(t->plain, &op, &want);

		ok = CHECK_EQ(cfds_tx_op(tx, 0, &op, wants_result ? &got : NULL), err);
		if (ok && wants_result)
			ok = CHECK_EQ(got.value, want.value) && same_deadline(t, got.key, want.key);
	}
	return ok ? 0 : REFUSED;
}

static bool twins_agree(const struct twins *t)
{
	for (unsigned int i = 0; i < KEYS; i++) {
		struct cfds_op op = op_at(t, CFDS_OP_GET, i);
		struct cfds_result got, want;

		if (!CHECK_EQ(cfds_run(t->map, &op, &got), cfds_run(t->plain, &op, &want)) ||
		    !CHECK_EQ(got.value, want.value) ||
		    !same_deadline(t, deadline_of(t->map, op), deadline_of(t->plain, op)))
			return false;
	}
	return true;
}

static void buffered_writes_give_the_kernels_deadlines(void)
{
	for (unsigned int variant = 0; variant < 4; variant++) {
		struct twins t = { .bytes = variant & 1, .seed = variant, .start = cfds_now() };
		uint64_t ttl = variant & 2 ? DEFAULT_TTL : 0;
		struct cfds_tx *tx;

		t.map = new_timed_map(t.bytes, t.bytes, ttl);
		t.plain = new_timed_map(t.bytes, t.bytes, ttl);
		if (!CHECK_EQ(cfds_tx_new(&t.map, 1, variant % 3 ? 0 : CFDS_TX_CONSISTENT, &tx), 0))
			return;
		for (int round = 0; round < ROUNDS; round++)
			if (!CHECK_EQ(cfds_tx_run(tx, run_twins, &t), 0) || !twins_agree(&t))
				break;
		cfds_tx_free(tx);
	}
}

/* A run of @mine, during the first attempt at which @rival runs on the map itself. */
struct race {
	int map;
	struct cfds_op mine, rival;
	bool wants_result;
	int verdict;		/* what the callback returns */
	struct cfds_result result;
	uint64_t retries;
};

static int run_race(struct cfds_tx *tx, void *arg)
{
	struct race *race = arg;

	cfds_tx_op(tx, 0, &race->mine, race->wants_result ? &race->result : NULL);
	cfds_tx_put(tx, 0, 9, race->result.key);
	race->retries = cfds_tx_retries(tx);
	if (!race->retries)
		CHECK_EQ(cfds_run(race->map, &race->rival, NULL), 0);
	return race->verdict;
}

/* Key 1 holds 5 at first, and the rival moves its deadline to @deadline. */
static struct race race_with_touch(struct cfds_op mine, bool wants_result, int verdict,
				   uint64_t deadline)
{
	struct race race = {
		.map = new_timed_map(CFDS_KEYS_U64, CFDS_VALUES_U64, DEFAULT_TTL),
		.mine = mine,
		.rival = OP(TOUCH, .key = 1, .flags = CFDS_OP_F_UNTIL, .expect = deadline),
		.wants_result = wants_result,
		.verdict = verdict,
	};

	CHECK_EQ(cfds_put(race.map, 1, 5, NULL), 0);
	CHECK_EQ(cfds_transact(&race.map, 1, run_race, &race), verdict);
	return race;
}

static void an_entry_that_expires_causes_a_retry(void)
{
	const struct cfds_op add = OP(ADD, .key = 1, .value = 2);
	const struct cfds_op touch = OP(TOUCH, .key = 1, .flags = CFDS_OP_F_TTL, .expect = HOUR);
	const uint64_t past = cfds_now();
	struct race race;

	for (int verdict = 0; verdict <= REFUSED; verdict += REFUSED) {
		race = race_with_touch(OP(GET, .key = 1), true, verdict, past);
		CHECK(race.retries == 1 && race.result.status == -ENOENT);
	}
	race = race_with_touch(touch, true, 0, past);
	CHECK(race.retries == 1 && value_of(race.map, 1) == -1);
	for (int reads = 0; reads < 2; reads++) {
		race = race_with_touch(add, reads, 0, past);
		CHECK(race.retries == (uint64_t)reads && value_of(race.map, 1) == 2);
		CHECK(lives_for(deadline_of(race.map, add), DEFAULT_TTL, past));
	}
}

static void a_deadline_is_kept_as_of_the_commit(void)
{
	const struct cfds_op writes[] = {
		OP(ADD, .key = 1, .value = 2),
		OP(PUT, .key = 1, .value = 7, .flags = CFDS_OP_F_KEEP_TTL),
	};
	const uint64_t later = cfds_now() + HOUR;

	for (int i = 0; i < 4; i++) {
		struct race race = race_with_touch(writes[i / 2], i % 2, 0, later);

		CHECK(!race.retries && value_of(race.map, 1) == 7);
		CHECK_EQ(deadline_of(race.map, writes[0]), later);
	}
}

/* The rival changes the deadline alone. The run copies what it has read to key 9. */
static void a_deadline_that_was_read_is_checked(void)
{
	const struct cfds_op readers[] = {
		OP(GET, .key = 1, .flags = CFDS_OP_F_DEADLINE),
		OP(PUT, .key = 1, .flags = CFDS_OP_F_DEADLINE | CFDS_OP_F_TTL, .expect = HOUR),
	};
	const uint64_t later = cfds_now() + 2 * HOUR;

	for (int i = 0; i < 4; i++) {
		struct race race = race_with_touch(readers[i / 2], true, i % 2 * REFUSED, later);

		CHECK(race.retries == 1 && race.result.key == later);
		CHECK_EQ(value_of(race.map, 9), i % 2 ? -1 : (int64_t)later);
	}
}

static int put_and_ask(struct cfds_tx *tx, void *result)
{
	cfds_tx_put(tx, 0, 1, 5);
	return cfds_tx_op(tx, 0, &OP(GET, .key = 1, .flags = CFDS_OP_F_DEADLINE), result);
}

static void a_run_is_told_the_deadline_that_it_commits(void)
{
	int map = new_timed_map(CFDS_KEYS_U64, CFDS_VALUES_U64, HOUR);
	uint64_t start = cfds_now();
	struct cfds_result result;

	CHECK_EQ(cfds_transact(&map, 1, put_and_ask, &result), 0);
	CHECK(lives_for(result.key, HOUR, start));
	CHECK_EQ(deadline_of(map, OP(GET, .key = 1)), result.key);
}

/* It gives up at a retry, for which there is no reason. */
static int ask_once(struct cfds_tx *tx, void *key)
{
	const struct cfds_op get = OP(GET, .key = *(uint64_t *)key, .flags = CFDS_OP_F_DEADLINE);

	return cfds_tx_retries(tx) ? REFUSED : cfds_tx_op(tx, 0, &get, NULL);
}

static bool ask_a_day_ahead(int map)
{
	int offsets = open("/proc/self/timens_offsets", O_WRONLY);

	return CHECK(dprintf(offsets, "boottime 86400 0") > 0) &&
	       CHECK(!setns(open("/proc/self/ns/time_for_children", O_RDONLY), CLONE_NEWTIME)) &&
	       CHECK_EQ(cfds_transact(&map, 1, ask_once, &(uint64_t){ 0 }), 0) &&
	       CHECK_EQ(cfds_transact(&map, 1, ask_once, &(uint64_t){ 1 }), 0);
}

/* A deadline that did not compare equal to its own report would be retried for ever. */
static void deadlines_in_a_time_namespace(void)
{
	int map = new_timed_map(CFDS_KEYS_U64, CFDS_VALUES_U64, HOUR), status;
	struct cfds_op put = OP(PUT, .key = 1, .flags = CFDS_OP_F_UNTIL);
	pid_t child;

	if (access("/proc/self/timens_offsets", F_OK)) {
		tap_skip("the kernel has no time namespaces");
		return;
	}
	put.expect = CFDS_DEADLINE_MAX;
	CHECK(!cfds_put(map, 0, 0, NULL) && !cfds_run(map, &put, NULL));
	child = fork();
	if (!child)
		_exit(!CHECK(!unshare(CLONE_NEWTIME)) || !ask_a_day_ahead(map));
	CHECK(waitpid(child, &status, 0) == child && !status);
}

static int write_the_past(struct cfds_tx *tx, void *seen)
{
	cfds_tx_op(tx, 0, &OP(PUT, .key = 1, .value = 5, .flags = CFDS_OP_F_UNTIL, .expect = 1),
		   NULL);
	cfds_tx_add(tx, 0, 1, 1);
	return cfds_tx_get(tx, 0, 1, seen);
}

static void a_run_sees_its_own_expired_write(void)
{
	int map = new_timed_map(CFDS_KEYS_U64, CFDS_VALUES_U64, 0);
	uint64_t seen;

	CHECK(!cfds_transact(&map, 1, write_the_past, &seen) && seen == 6);
	CHECK_EQ(value_of(map, 1), -1);
}

static int touch_one(struct cfds_tx *tx, void *arg)
{
	(void)arg;
	return cfds_tx_op(tx, 0, &OP(TOUCH, .key = 1), NULL);
}

static void a_touch_is_a_write(void)
{
	int map = new_timed_map(CFDS_KEYS_U64, CFDS_VALUES_U64, 0);
	int reader = cfds_map_reopen(map, CFDS_OPEN_RDONLY);

	CHECK_EQ(cfds_transact(&reader, 1, touch_one, NULL), -EPERM);
	CHECK_EQ(cfds_transact(&map, 1, touch_one, NULL), -ENOENT);
}

const struct test tx_expiry_tests[] = {
	TEST(buffered_writes_give_the_kernels_deadlines),
	TEST(an_entry_that_expires_causes_a_retry), TEST(a_deadline_is_kept_as_of_the_commit),
	TEST(a_deadline_that_was_read_is_checked), TEST(a_run_is_told_the_deadline_that_it_commits),
	TEST(a_run_sees_its_own_expired_write), TEST(a_touch_is_a_write),
	TEST(deadlines_in_a_time_namespace), { 0 }
};
