// SPDX-License-Identifier: GPL-2.0
/* Waits, takes and cfds_changed(), and what their refusals say. */
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <unistd.h>

#include "lib-tests.h"

#define PATIENCE	(60 * CFDS_SECOND)
#define CHANGES		300

static void waits_that_need_not_sleep(void)
{
	int map = new_map(CFDS_TYPE_CF_HASH, CFDS_VALUES_U64, 0);
	int vector = new_map(CFDS_TYPE_VECTOR, CFDS_VALUES_U64, 0);
	const uint64_t seven = 7, eight = 8;
	uint64_t value = 1, start = cfds_now();

	CHECK(says(cfds_wait(map, 1, NULL, 20 * CFDS_MILLISECOND, NULL), -ETIMEDOUT, "the wait"));
	CHECK(cfds_now() - start >= 20 * CFDS_MILLISECOND);
	CHECK(cfds_wait(map, 1, &seven, CFDS_NEVER, &value) == -ENOENT && !value);
	CHECK_EQ(cfds_put(map, 1, 7, NULL), 0);
	CHECK(cfds_wait(map, 1, &seven, 0, &value) == -ETIMEDOUT && !value);
	CHECK(!cfds_wait(map, 1, &eight, 0, &value) && value == 7);
	CHECK(!cfds_wait(map, 1, NULL, 0, &value) && value == 7);
	CHECK_EQ(cfds_wait(vector, 0, NULL, 0, NULL), -ETIMEDOUT);
}

static void takes(void)
{
	int map = new_map(CFDS_TYPE_SKIP_TREE, CFDS_VALUES_U64, 0);
	int vector = new_map(CFDS_TYPE_VECTOR, CFDS_VALUES_U64, 0);
	int named = new_key_map(CFDS_TYPE_SKIP_TREE, CFDS_VALUES_U64);
	struct cfds_op take = cfds_key_op(CFDS_OP_TAKE_FIRST, NULL, 0);
	struct cfds_result result;
	uint64_t key, value;
	char name[4] = "";

	for (key = 1; key <= 3; key++)
		CHECK(!cfds_put(map, key, 10 * key, NULL) && !cfds_push(vector, key, NULL));
	CHECK(!cfds_take(map, CFDS_OP_TAKE_LAST, 0, &key, &value) && key == 3 && value == 30);
	CHECK(!cfds_take(map, CFDS_OP_TAKE_FIRST, 0, &key, &value) && key == 1 && value == 10);
	CHECK(!cfds_take(vector, CFDS_OP_POP, 0, &key, &value) && key == 2 && value == 3);
	CHECK_EQ(cfds_take(map, CFDS_OP_TAKE_FIRST, CFDS_NEVER, NULL, NULL), 0);
	CHECK(cfds_take(map, CFDS_OP_TAKE_FIRST, 1, &key, &value) == -ETIMEDOUT && !key && !value);

	CHECK_EQ(cfds_key_put(named, "ann", 3, 5, NULL), 0);
	take.value = cfds_ptr(name);
	take.value_len = 2;
	CHECK(says(cfds_run_wait(named, &take, 0, NULL), -EMSGSIZE, "too small for the key"));
	take.value_len = 3;
	CHECK(!cfds_run_wait(named, &take, 0, &result) && result.key == 3 && result.value == 5);
	CHECK(strcmp(name, "ann") == 0);
}

static bool has_waiters(int map, uint64_t count)
{
	uint64_t start = cfds_now();
	struct cfds_stat stat;

	while (!cfds_map_stat(map, &stat) && cfds_now() - start < PATIENCE) {
		if (stat.counts.waiters == count)
			return true;
		usleep(1000);
	}
	return false;
}

/* Added to the clock, one time-out is over the limit of a deadline, and one wraps. */
static void wait_or_wake(void *arg, uint64_t id)
{
	static const uint64_t timeouts[THREADS] = {
		0, CFDS_NEVER, CFDS_NEVER - 1, CFDS_DEADLINE_MAX,
	};
	const int *map = arg;
	uint64_t value;

	if (id) {
		CHECK(!cfds_wait(*map, 1, NULL, timeouts[id], &value) && value == 7);
	} else {
		CHECK(has_waiters(*map, THREADS - 1));
		CHECK_EQ(cfds_put(*map, 1, 7, NULL), 0);
	}
}

static void a_huge_timeout_is_for_ever(void)
{
	int map = new_map(CFDS_TYPE_CF_HASH, CFDS_VALUES_U64, 0);

	in_parallel(wait_or_wake, &map);
}

static void ignore(int signal)
{
	(void)signal;
}

/* The timer repeats, since its first signal may come before the call. */
static void a_signal_ends_a_wait(void)
{
	const struct itimerval often = { { 0, 50000 }, { 0, 50000 } }, never = { 0 };
	int map = new_map(CFDS_TYPE_SKIP_TREE, CFDS_VALUES_U64, 0);
	struct sigaction action = { .sa_handler = ignore }, old;

	CHECK(!sigaction(SIGALRM, &action, &old) && !setitimer(ITIMER_REAL, &often, NULL));
	CHECK_EQ(cfds_take(map, CFDS_OP_TAKE_FIRST, PATIENCE, NULL, NULL), -EINTR);
	CHECK(!setitimer(ITIMER_REAL, &never, NULL) && !sigaction(SIGALRM, &old, NULL));
}

static void changes(void)
{
	int map = new_map(CFDS_TYPE_CF_HASH, CFDS_VALUES_U64, 0), snapshot, pipe_ends[2];
	int watcher = cfds_map_reopen(map, CFDS_OPEN_RDONLY);
	char text[8];

	CHECK(!cfds_snapshot_take(&map, 1, 0, &snapshot) && !cfds_changed(watcher));
	CHECK_EQ(cfds_put(map, 1, 1, NULL), 0);
	CHECK_EQ(cfds_changed(watcher), 1);
	CHECK_EQ(cfds_changed(watcher), 0);
	CHECK_EQ(cfds_changed(map), 1);
	CHECK_EQ(cfds_changed(snapshot), 0);

	CHECK(says(cfds_changed(dev), -ENOTTY, "not that of a map"));
	CHECK_EQ(cfds_changed(-1), -EBADF);
	CHECK(!pipe(pipe_ends) && write(pipe_ends[1], "precious", 8) == 8 && !close(pipe_ends[1]));
	CHECK(says(cfds_changed(pipe_ends[0]), -ENOTTY, "not that of a map"));
	CHECK_EQ(read(pipe_ends[0], text, 8), 8);
}

struct watch {
	int map;
	atomic_uint seen;
};

/* A call that slept after losing a change to another thread would at last sleep for good. */
static void change_and_ask(void *arg, uint64_t id)
{
	struct watch *watch = arg;

	for (int i = 0; i < CHANGES; i++) {
		CHECK_EQ(cfds_add(watch->map, id, 1, NULL), 0);
		for (int again = 0; again < 3; again++) {
			int ret = cfds_changed(watch->map);

			CHECK(ret == 0 || ret == 1);
			watch->seen += ret;
		}
	}
}

static void threads_share_a_watcher(void)
{
	struct watch watch = { .map = new_map(CFDS_TYPE_CF_HASH, CFDS_VALUES_U64, 0) };

	in_parallel(change_and_ask, &watch);
	CHECK(watch.seen >= CHANGES);
	CHECK_EQ(cfds_changed(watch.map), 0);
}

static void refused_waits_name_the_cause(void)
{
	const unsigned int first = CFDS_OP_TAKE_FIRST;
	int hash = new_map(CFDS_TYPE_CF_HASH, CFDS_VALUES_U64, 0), snapshot;
	int vector = new_map(CFDS_TYPE_VECTOR, CFDS_VALUES_U64, 0);
	int texts = new_map(CFDS_TYPE_SKIP_TREE, CFDS_VALUES_BYTES, 0);
	int named = new_key_map(CFDS_TYPE_SKIP_TREE, CFDS_VALUES_U64);
	const struct cfds_op take = OP(TAKE_LAST, .key = 0);
	struct cfds_result result;

	CHECK(!cfds_snapshot_take(&hash, 1, 0, &snapshot) && !cfds_put_bytes(texts, 1, "a", 1));
	CHECK(says(cfds_take(hash, first, 0, NULL, NULL), -EOPNOTSUPP, "a hash map has no"));
	CHECK(says(cfds_run(hash, &take, NULL), -EOPNOTSUPP, "a hash map has no"));
	CHECK(says(cfds_take(vector, first, 0, NULL, NULL), -EOPNOTSUPP, "pop it"));
	CHECK(says(cfds_take(texts, CFDS_OP_POP, 0, NULL, NULL), -EOPNOTSUPP, "only a vector"));
	CHECK(says(cfds_take(texts, first, 0, NULL, NULL), -EOPNOTSUPP, "holds bytes"));
	CHECK(says(cfds_take(named, first, 0, NULL, NULL), -EOPNOTSUPP, "has byte keys"));
	CHECK(says(cfds_take(texts, 256 + first, 0, NULL, NULL), -EINVAL, "code is not"));
	CHECK(says(cfds_run_txn(&texts, 1, &take, NULL, 1, NULL), -EOPNOTSUPP, "no transaction"));
	CHECK_EQ(cfds_run_wait(cfds_map_reopen(texts, CFDS_OPEN_RDONLY), &take, 0, NULL), -EPERM);
	CHECK(says(cfds_run_wait(hash, &OP(GET, .key = 1), 0, &result), -EINVAL, "cannot wait"));
	CHECK_EQ(result.status, -EINVAL);
	CHECK(says(cfds_wait(snapshot, 1, NULL, 0, NULL), -EOPNOTSUPP, "never changes"));
	CHECK(says(cfds_wait(texts, 1, &(uint64_t){ 0 }, 0, NULL), -EOPNOTSUPP, "holds bytes"));
	CHECK(says(cfds_wait(dev, 1, NULL, 0, NULL), -ENOTTY, "not that of a map"));
	CHECK_EQ(cfds_get_bytes(texts, 1, NULL, 0), 1);
}

static void an_old_module_is_blamed_for_waits(void)
{
	int map = new_map(CFDS_TYPE_SKIP_TREE, CFDS_VALUES_U64, 0);

	setenv("CFDS_OLD_MODULE", "1", 1);
	CHECK(says(cfds_wait(map, 1, NULL, 0, NULL), -ENOSYS, "too old to wait"));
	CHECK(says(cfds_take(map, CFDS_OP_TAKE_LAST, 0, NULL, NULL), -ENOSYS, "too old to wait"));
	CHECK(says(cfds_run(map, &OP(TAKE_FIRST, .key = 0), NULL), -ENOSYS, "too old to take"));
	CHECK(says(cfds_changed(map), -ENOSYS, "too old to tell"));
	CHECK(says(cfds_changed(dev), -ENOTTY, "not that of a map"));
	unsetenv("CFDS_OLD_MODULE");
}

const struct test wait_tests[] = {
	TEST(waits_that_need_not_sleep), TEST(takes), TEST(a_huge_timeout_is_for_ever),
	TEST(a_signal_ends_a_wait), TEST(changes), TEST(threads_share_a_watcher),
	TEST(refused_waits_name_the_cause), TEST(an_old_module_is_blamed_for_waits), { 0 }
};
