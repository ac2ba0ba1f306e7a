// SPDX-License-Identifier: GPL-2.0
/* CFDS_IOC_WAIT for a key: what ends it, and what does not. */
#include "harness.h"
#include "names.h"
#include "sleeper.h"
#include "snapshot.h"
#include "spelling.h"
#include "system.h"

#define KEY	LONGEST_KEY

static struct sleeper *while_it_is(const struct subject *s, u64 value)
{
	return sleeper_waits(s, OP(EXPECT, .key = KEY, .expect = value), CFDS_NEVER);
}

static struct sleeper *while_absent(const struct subject *s)
{
	return sleeper_waits(s, OP(EXPECT_ABSENT, .key = KEY), CFDS_NEVER);
}

static void finds_it_gone(const struct sleeper *sleeper)
{
	CHECK_EQ(sleeper_end(sleeper), 0);
	CHECK_EQ(sleeper->result.flags | sleeper->result.value, 0);
}

static void run_on_key(const struct subject *s, struct cfds_op op)
{
	op.key = KEY;
	CHECK_EQ(subject_run(s, op, NULL), 0);
}

TEST_KINDS(woken_by_each_way_of_writing, 0, K_VECTOR | K_MODE)
{
	for_each_subject(s, kind, SETTINGS(rnd_below(2) ? EXPIRY : 0)) {
		const struct sleeper *sleeper = while_absent(&s);

		CHECK_EQ(map_counts(s.map).waiters, 1);
		run_on_key(&s, OP(INSERT, .value = 1));
		sleeper_gets(sleeper, KEY, 1);

		sleeper = while_it_is(&s, 1);
		put_value(&s, KEY + 1, 2);
		put_value(&s, KEY, 1);
		sleeper_sleeps_on(sleeper);
		run_on_key(&s, s.bytes ? OP(CAS, .value = 2, .expect = 1) : OP(ADD, .value = 1));
		sleeper_gets(sleeper, KEY, 2);

		sleeper = while_it_is(&s, 2);
		run_on_key(&s, OP(DELETE));
		finds_it_gone(sleeper);
		CHECK_EQ(map_counts(s.map).waiters, 0);
	}
}

TEST_KINDS(woken_by_a_clear_a_take_and_an_eviction, K_MAIN, 0)
{
	const struct subject s =
		subject_new(kind, SETTINGS(EVICT, .max_entries = 1, .values = rnd_below(2)));

	for (int how = 0; how < 2 + kind_is(kind, K_ORDERED); how++) {
		const struct sleeper *sleeper;

		put_value(&s, KEY, 1);
		sleeper = while_it_is(&s, 1);
		if (!how)
			map_clear(s.map);
		else
			CHECK_EQ(subject_run(&s, how == 1 ? OP(PUT) : OP(TAKE_LAST), NULL), 0);
		finds_it_gone(sleeper);
	}
}

/* The deadline is there before the waiter, or a touch brings it forward, or puts it off. */
TEST_KINDS(woken_by_expiry, K_MAIN, 0)
{
	const struct subject s = subject_new(kind, SETTINGS(EXPIRY, .values = rnd_below(2)));
	const struct sleeper *sleeper;
	u64 due;

	for_each_lead(lead) {
		due = boottime() + lead;
		put_until(&s, KEY, 1, due);
		sleeper = while_it_is(&s, 1);
		if (!subject_run(&s, OP(TOUCH, .key = KEY, .flags = PERSIST), NULL))
			break;
		finds_it_gone(sleeper);
	}
	nap_until(due + MS);
	sleeper_sleeps_on(sleeper);
	due = boottime() + 10 * MS;
	run_on_key(&s, OP(TOUCH, .flags = UNTIL, .expect = due));
	finds_it_gone(sleeper);
	CHECK_LE(due, sleeper->ended);

	due = boottime() + 30 * MS;
	put_until(&s, KEY, 1, due);
	CHECK_EQ(map_wait(s.map, OP(EXPECT_ABSENT), 0, NULL), -ETIMEDOUT);
	sleeper = while_it_is(&s, 1);
	finds_it_gone(sleeper);
	CHECK_LE(due, sleeper->ended);
}

TEST(transaction_that_aborts_ends_no_wait)
{
	const struct subject s = subject_new(hash_kind, SETTINGS(0));
	const struct cfds_op ops[] = { OP(PUT, .key = KEY, .value = 1), OP(GET) };
	const struct sleeper *sleeper = while_absent(&s);

	CHECK_EQ(transact(&s.map, 1, ops, 2, NULL), -ENOENT);
	sleeper_sleeps_on(sleeper);
	put_value(&s, KEY, 2);
	sleeper_gets(sleeper, KEY, 2);
}

/* Through a read-only descriptor, and with a snapshot open, which has writers take another path. */
TEST_KINDS(one_change_wakes_every_waiter, K_MAIN, 0)
{
	const struct subject s = subject_new(kind, SETTINGS(0));
	const struct subject reader = { .map = reopen(s.map, CFDS_OPEN_RDONLY) };
	const struct sleeper *sleepers[4];

	snapshot_new(s.map, 0);
	for (size_t i = 0; i < ARRAY_SIZE(sleepers); i++)
		sleepers[i] = while_absent(&reader);
	CHECK_EQ(map_counts(s.map).waiters, ARRAY_SIZE(sleepers));
	kill_and_reap(sleepers[0]->pid);
	CHECK_EQ(map_counts(s.map).waiters, ARRAY_SIZE(sleepers) - 1);
	put_value(&s, KEY, 1);
	for (size_t i = 1; i < ARRAY_SIZE(sleepers); i++)
		sleeper_gets(sleepers[i], KEY, 1);
}

TEST(on_a_vector_an_index_past_the_end_is_absent)
{
	for (int bytes = 0; bytes < 2; bytes++) {
		struct subject s = subject_new(vector_kind, SETTINGS(0, .values = bytes));
		const struct sleeper *sleeper = while_absent(&s);

		s.way = bytes ? BY_TXN : BY_CALL;
		for (u64 i = 0; i <= KEY; i++) {
			sleeper_sleeps_on(sleeper);
			CHECK_EQ(subject_run(&s, OP(PUSH, .value = i), NULL), 0);
		}
		sleeper_gets(sleeper, KEY, KEY);
		sleeper = while_it_is(&s, KEY);
		put_value(&s, KEY, 1);
		sleeper_gets(sleeper, KEY, 1);
		sleeper = while_it_is(&s, 1);
		if (bytes)
			map_clear(s.map);
		else
			CHECK_EQ(subject_run(&s, OP(POP), NULL), 0);
		finds_it_gone(sleeper);
	}
}

TEST(it_looks_once_and_never_times_out_early)
{
	const struct subject s = subject_new(ordered_kind, SETTINGS(0));
	struct cfds_result result;

	for (u64 lead = 0; lead <= 16 * MS; lead = 4 * lead + 1000) {
		const struct cfds_op op = lead % 3 ? OP(EXPECT_ABSENT) : OP(TAKE_LAST);
		const u64 due = boottime() + lead;

		CHECK_EQ(map_wait(s.map, op, due, &result), -ETIMEDOUT);
		CHECK_LE(due, boottime());
		CHECK_EQ(result.status, -ETIMEDOUT);
	}
	put_value(&s, 0, 1);
	CHECK_EQ(map_wait(s.map, OP(EXPECT, .expect = 2), 0, &result), 0);
	CHECK_EQ(result.value, 1);
	CHECK_EQ(map_wait(s.map, OP(TAKE_LAST), 0, &result), 0);
	CHECK_EQ(map_counts(s.map).waiters | map_counts(s.map).entries, 0);
}

TEST(sleeper_stays_asleep)
{
	const struct subject s = subject_new(hash_kind, SETTINGS(0));
	const struct sleeper *sleeper =
		sleeper_waits(&s, OP(EXPECT_ABSENT, .key = KEY), CFDS_DEADLINE_MAX);
	u64 naps;

	nap_ms(10);
	sleeper_sleeps_on(sleeper);
	naps = naps_of(sleeper->pid);
	nap_ms(300);
	CHECK_LE(naps_of(sleeper->pid), naps + 1);
	put_value(&s, KEY, 1);
	sleeper_gets(sleeper, KEY, 1);
}

TEST(signal_ends_or_restarts_it)
{
	const struct subject s = subject_new(hash_kind, SETTINGS(0));
	const struct sleeper *sleeper;
	const atomic_uint *caught;

	catch_signal(0);
	sleeper = while_absent(&s);
	CHECK(!kill(sleeper->pid, SIGUSR1));
	CHECK_EQ(sleeper_end(sleeper), -EINTR);
	CHECK_EQ(map_counts(s.map).waiters, 0);

	caught = catch_signal(SA_RESTART);
	sleeper = while_absent(&s);
	for (unsigned int sent = 1; sent <= 3; sent++) {
		CHECK(!kill(sleeper->pid, SIGUSR1));
		EVENTUALLY(*caught == sent);
		sleeper_sleeps_on(sleeper);
	}
	CHECK_EQ(map_counts(s.map).waiters, 1);
	put_value(&s, KEY, 1);
	sleeper_gets(sleeper, KEY, 1);
}

/* Were the time that it had left to start anew, no try would end in less than that. */
TEST(stop_does_not_extend_the_deadline)
{
	const struct subject s = subject_new(hash_kind, SETTINGS(0));

	for_each_lead(lead) {
		const u64 due = boottime() + 2 * lead;
		const struct sleeper *sleeper = sleeper_waits(&s, OP(EXPECT_ABSENT), due);
		u64 stopped;

		CHECK(!kill(sleeper->pid, SIGSTOP));
		sleeper_stops(sleeper);
		stopped = boottime();
		nap_until(due);
		CHECK(!kill(sleeper->pid, SIGCONT));
		CHECK_EQ(sleeper_end(sleeper), -ETIMEDOUT);
		CHECK_LE(due, sleeper->ended);
		if (stopped < due && sleeper->ended - due < due - stopped)
			break;
	}
}

TEST(value_that_does_not_fit)
{
	const int map = map_new_with(hash_kind, CFDS_VALUES_BYTES, 0);
	char buf[4];
	struct cfds_op op = OP(EXPECT_ABSENT, .buf = addr(buf), .buf_len = 3);
	struct cfds_result result;

	CHECK_EQ(map_do(map, OP(PUT, .value = addr("cfds"), .value_len = 4)), 0);
	CHECK_EQ(map_wait(map, op, CFDS_NEVER, &result), -EMSGSIZE);
	CHECK_EQ(result.value, 4);
	op = OP(EXPECT, .expect = addr("cfds"), .expect_len = 3, .buf = addr(buf), .buf_len = 4);
	CHECK_EQ(map_wait(map, op, CFDS_NEVER, &result), 0);
	CHECK(result.value == 4 && !memcmp(buf, "cfds", 4));
}

#define PLAYERS	3

/* Each waits for its turn and then counts up, so one lost wake-up stops them all. */
static void play(unsigned int id, void *arg)
{
	struct subject s = *(const struct subject *)arg;
	struct cfds_result seen = {};

	for (u64 turn = id; turn < PLAYERS * (30 + scaled(150)); turn += PLAYERS) {
		const u64 due = boottime() + 60 * SEC;

		while (seen.value != turn)
			CHECK_EQ(subject_wait(&s, OP(EXPECT, .expect = seen.value), due, &seen), 0);
		CHECK_LE(boottime(), due);
		s.way = rnd_below(s.bytes ? BY_PROGRAM : BY_PROGRAM + 1);
		put_value(&s, 0, turn + 1);
	}
}

TEST_KINDS(no_wake_up_is_lost, K_MAIN, 0)
{
	for (unsigned int flags = 0; flags <= EXPIRY; flags++) {
		struct subject s = subject_new(kind, SETTINGS(flags, .values = rnd_below(2)));

		put_value(&s, 0, 0);
		run_threads(PLAYERS, play, &s);
	}
}
