// SPDX-License-Identifier: GPL-2.0
/* Takes, and pops that wait: who gets an entry, and who is woken for it. */
#include <sched.h>
#include <sys/resource.h>

#include "harness.h"
#include "sleeper.h"
#include "system.h"

static struct sleeper *taker(const struct subject *s, const struct kind *kind)
{
	return sleeper_waits(s, kind_is(kind, K_VECTOR) ? OP(POP) : OP(TAKE_FIRST), CFDS_NEVER);
}

/* In an empty map, it gets the key 0. */
static void offer(const struct subject *s, const struct kind *kind, u64 value)
{
	const struct cfds_op op = { .code = adder_of(kind), .value = value };

	CHECK_EQ(subject_run(s, op, NULL), 0);
}

TEST_KINDS(takes_come_from_either_end, K_ORDERED, K_VECTOR)
{
	struct subject s = subject_new(kind, SETTINGS(0, .values = rnd_below(2)));
	const u64 keys[] = { 0, 1, 5, 6, 1ULL << 63, ~0ULL };
	size_t low = 0, high = ARRAY_SIZE(keys);
	struct cfds_result result;

	for (size_t i = 0; i < ARRAY_SIZE(keys); i++)
		put_value(&s, keys[i], i);
	while (low < high) {
		const bool last = rnd_below(2);
		const size_t i = last ? --high : low++;

		s.way = rnd_below(2) ? BY_CALL : BY_BATCH;
		CHECK_EQ(subject_run(&s, last ? OP(TAKE_LAST) : OP(TAKE_FIRST), &result), 0);
		CHECK(result.flags && result.key == keys[i] && result.value == i);
		CHECK_EQ(map_counts(s.map).entries, high - low);
	}
	CHECK_EQ(subject_run(&s, OP(TAKE_FIRST), NULL), -ENOENT);
}

TEST_KINDS(taker_is_woken_by_each_way_of_writing, K_ORDERED, K_MODE)
{
	for_each_subject(s, kind, SETTINGS(kind_is(kind, K_VECTOR) ? 0 : rnd_below(2) * EXPIRY)) {
		const struct sleeper *sleeper = taker(&s, kind);

		offer(&s, kind, 7);
		sleeper_gets(sleeper, 0, 7);
		CHECK_EQ(map_counts(s.map).entries | map_counts(s.map).waiters, 0);
	}
}

/* The second write replaces an entry that may still be there, but it is a new one. */
TEST_KINDS(taker_gets_no_expired_entry, K_MAIN | K_ORDERED, 0)
{
	for_each_subject(s, kind, SETTINGS(EXPIRY)) {
		const struct sleeper *sleeper = taker(&s, kind);

		put_until(&s, 0, 1, PAST);
		sleeper_sleeps_on(sleeper);
		offer(&s, kind, 2);
		sleeper_gets(sleeper, 0, 2);
	}
}

#define TAKERS	5

static void check_one_wakes_one(const struct kind *kind)
{
	const struct subject s = subject_new(kind, SETTINGS(0));
	const struct sleeper *sleepers[TAKERS];
	u64 naps = 0;

	for (size_t i = 0; i < TAKERS; i++)
		sleepers[i] = taker(&s, kind);
	nap_ms(10);
	CHECK_EQ(map_counts(s.map).waiters, TAKERS);
	naps = naps_of(sleepers[TAKERS - 1]->pid);
	for (size_t i = 0; i < TAKERS; i++) {
		/* Its first nap may not have been counted yet. */
		sleeper_sleeps_on(sleepers[TAKERS - 1]);
		CHECK_LE(naps_of(sleepers[TAKERS - 1]->pid), naps + 1);
		offer(&s, kind, i);
		sleeper_gets(sleepers[i], 0, i);
	}
}

TEST(one_entry_wakes_the_taker_that_has_slept_longest)
{
	check_one_wakes_one(ordered_kind);
	check_one_wakes_one(spelled_kind);
	check_one_wakes_one(vector_kind);
}

TEST_KINDS(one_transaction_wakes_a_taker_for_each_entry, K_ORDERED, K_MODE)
{
	const struct subject s = subject_new(kind, SETTINGS(0));
	const struct sleeper *sleepers[3];
	struct cfds_op ops[ARRAY_SIZE(sleepers)];
	unsigned int values = 0;

	for (size_t i = 0; i < ARRAY_SIZE(sleepers); i++) {
		sleepers[i] = taker(&s, kind);
		ops[i] = (struct cfds_op){
			.code = adder_of(kind), .key = kind_is(kind, K_VECTOR) ? 0 : i, .value = i,
		};
	}
	CHECK_EQ(transact(&s.map, 1, ops, ARRAY_SIZE(ops), NULL), 0);
	for (size_t i = 0; i < ARRAY_SIZE(sleepers); i++) {
		CHECK_EQ(sleeper_end(sleepers[i]), 0);
		values |= 1U << sleepers[i]->result.value;
	}
	CHECK_EQ(values, 7);
}

static long own_switches(void)
{
	struct rusage usage;

	CHECK(!getrusage(RUSAGE_SELF, &usage));
	return usage.ru_nvcsw + usage.ru_nivcsw;
}

/*
 * The first of two takers gets @signal before the entry comes, or just after it has been
 * woken for that. Returns false if it may have run in between, which proves nothing.
 */
static bool check_signalled(const struct kind *kind, int signal, bool woken)
{
	const struct subject s = subject_new(kind, SETTINGS(0));
	const struct sleeper *first = taker(&s, kind), *second = taker(&s, kind);
	const long switches = own_switches();

	doing("with signal %d, woken %d, on %s", signal, woken, kind->name);
	if (woken)
		offer(&s, kind, 1);
	CHECK(!kill(first->pid, signal));
	if (woken && own_switches() != switches)
		return false;
	if (!woken)
		offer(&s, kind, 1);
	sleeper_gets(second, 0, 1);

	if (signal == SIGKILL) {
		kill_and_reap(first->pid);
	} else if (signal == SIGUSR1) {
		CHECK_EQ(sleeper_end(first), -EINTR);
	} else {
		sleeper_stops(first);
		offer(&s, kind, 2);
		CHECK_EQ(map_counts(s.map).entries, 1);
		CHECK(!kill(first->pid, SIGCONT));
		sleeper_gets(first, 0, 2);
	}
	CHECK_EQ(map_counts(s.map).entries | map_counts(s.map).waiters, 0);
	return true;
}

static void check_each_signal(bool woken)
{
	static const int signals[] = { SIGKILL, SIGSTOP, SIGUSR1 };

	catch_signal(0);
	for (size_t i = 0; i < ARRAY_SIZE(signals); i++) {
		EVENTUALLY(check_signalled(ordered_kind, signals[i], woken));
		EVENTUALLY(check_signalled(vector_kind, signals[i], woken));
	}
}

TEST(signalled_taker_takes_nothing)
{
	check_each_signal(false);
}

/* The takers share this real-time task's CPU, so they run only once it waits. */
TEST(signalled_taker_hands_its_wake_up_on)
{
	pin_to_cpu(0, first_cpu());
	skip_if(become_realtime() ? NULL : "needs real-time scheduling");
	check_each_signal(true);
}

/* The next taker gets the entry, though it was not woken for it. */
TEST(entry_that_does_not_fit_stays)
{
	const struct cfds_op put = KEY_OP(PUT, "key", 3, .value = addr("value"), .value_len = 5);
	struct subject s = subject_new(spelled_kind, SETTINGS(0, .values = CFDS_VALUES_BYTES));
	char *key = alloc_shared(16), *value = key + 8;

	translate_nothing();
	s.bytes = false;
	for (int short_key = 0; short_key < 2; short_key++) {
		const struct cfds_op fits =
			KEY_OP(TAKE_LAST, NULL, 0, .value = addr(key), .value_len = 3,
			       .buf = addr(value), .buf_len = 5);
		const struct sleeper *first, *second;
		struct cfds_op tight = fits;

		memset(key, 0, 16);
		tight.value_len -= short_key;
		tight.buf_len -= !short_key;
		first = sleeper_waits(&s, tight, CFDS_NEVER);
		second = sleeper_waits(&s, fits, CFDS_NEVER);
		CHECK_EQ(map_do(s.map, put), 0);
		CHECK_EQ(sleeper_end(first), -EMSGSIZE);
		CHECK_EQ(short_key ? first->result.key : first->result.value, short_key ? 3 : 5);
		sleeper_gets(second, 3, 5);
		CHECK(!strcmp(key, "key") && !strcmp(value, "value"));

		CHECK_EQ(map_do(s.map, put), 0);
		CHECK_EQ(map_do(s.map, tight), -EMSGSIZE);
		CHECK_EQ(map_do(s.map, fits), 0);
	}
}

#define PRODUCERS	2

struct queue {
	struct subject subject;
	const struct kind *kind;
	u64 share;		/* the entries that each consumer takes */
	atomic_bool *taken;
};

/* The consumers take exactly what is produced, so one lost wake-up leaves one of them asleep. */
static void produce_or_consume(unsigned int id, void *arg)
{
	const struct queue *q = arg;
	const bool vector = kind_is(q->kind, K_VECTOR);
	const struct cfds_op take = vector ? OP(POP) : id % 2 ? OP(TAKE_FIRST) : OP(TAKE_LAST);
	struct subject s = q->subject;
	struct cfds_result result;

	for (u64 job = id; id < PRODUCERS && job < q->share * crowd(); job += PRODUCERS) {
		s.way = rnd_below(BY_PROGRAM);
		CHECK_EQ(subject_run(&s, vector ? OP(PUSH, .value = job) :
					      OP(INSERT, .key = mix(job), .value = job), NULL), 0);
		while (!rnd_below(2) && map_counts(s.map).entries)
			sched_yield();
	}
	for (u64 i = 0; id >= PRODUCERS && i < q->share; i++) {
		const u64 due = boottime() + 60 * SEC;
		int status;

		/* One that times out just as it is woken must not keep that to itself either. */
		status = subject_wait(&s, take, boottime() + rnd_below(MS / 4), &result);
		if (status == -ETIMEDOUT)
			status = subject_wait(&s, take, due, &result);
		CHECK_EQ(status, 0);
		CHECK_LE(boottime(), due);
		CHECK(result.value < q->share * crowd());
		CHECK(vector || result.key == mix(result.value));
		CHECK(!atomic_exchange(&q->taken[result.value], true));
	}
}

TEST_KINDS(each_entry_goes_to_one_taker, K_ORDERED, K_MODE | K_LIMITED)
{
	const unsigned int flags = kind_is(kind, K_VECTOR) ? 0 : rnd_below(2) * EXPIRY;
	struct queue q = {
		.subject = subject_new(kind, SETTINGS(flags, .values = rnd_below(2))), .kind = kind,
		.share = 10 + scaled(kind_is(kind, K_MAIN | K_VECTOR) ? 200 : 20),
	};

	q.taken = alloc(q.share * crowd(), sizeof(*q.taken));
	run_threads(PRODUCERS + crowd(), produce_or_consume, &q);
	CHECK_EQ(map_counts(q.subject.map).entries | map_counts(q.subject.map).waiters, 0);
	free(q.taken);
}
