// SPDX-License-Identifier: GPL-2.0
/* A signal gets through in the middle of a long call, which then goes on unless it is fatal. */
#include <setjmp.h>
#include <sys/time.h>

#include "harness.h"
#include "names.h"
#include "spelling.h"
#include "system.h"

static int subject;
static u64 total;
static atomic_uint midway;
static sigjmp_buf escape;

static void tick(void (*handler)(int signal))
{
	const struct sigaction action = { .sa_handler = handler };
	const struct timeval period = { .tv_usec = handler == SIG_IGN ? 0 : 1000 };

	CHECK(!sigaction(SIGALRM, &action, NULL));
	CHECK(!setitimer(ITIMER_REAL, &(struct itimerval){ period, period }, NULL));
}

static void watch_entries(int signal __attribute__((unused)))
{
	u64 entries = map_counts(subject).entries;

	midway += entries && entries < total;
}

/* The map grows until a clear lasts for some ticks, however fast the machine is. */
TEST_KINDS(handled_during_a_clear, 0, K_LIMITED | K_SPELLED_RARE)
{
	for (total = 2000; midway < 3; total *= 2) {
		CHECK_LE(total, kind_is(kind, K_MODE) ? 200000 : 1000000);
		subject = map_new(kind);
		map_fill(subject, kind, total);
		midway = 0;
		tick(watch_entries);
		map_clear(subject);
		tick(SIG_IGN);
		CHECK_EQ(map_digest(subject), 0);
		close(subject);
	}
}

TEST(stopped_during_a_clear)
{
	int map = map_new(ordered_kind), status;
	u64 left = 0;

	become_realtime();
	for (total = 20000; !left; total *= 2) {
		pid_t pid;

		CHECK_LE(total, 1000000);
		map_each(map, CFDS_OP_INSERT, ascending, 0, total);
		pid = spawn();
		if (!pid) {
			map_clear(map);
			pause();
		}
		while (map_counts(map).entries == total)
			nap_us(100);
		CHECK(!kill(pid, SIGSTOP) && waitpid(pid, &status, WUNTRACED) == pid);
		left = map_counts(map).entries;
		CHECK(!kill(pid, SIGCONT));
		EVENTUALLY(!map_counts(map).entries);
		kill_and_reap(pid);
	}
}

#define SLOW_KEY	4000
#define SLOW_OPS	8192

static struct cfds_result results[SLOW_OPS];
static struct cfds_op ops[SLOW_OPS];

/* Each operation adds 1 to the last key of a long list. */
static struct cfds_batch slow_batch(void)
{
	subject = map_create((struct cfds_config){ .type = CFDS_TYPE_HARRIS_LIST }, "", 0);
	for (u64 key = SLOW_KEY; key; key--)
		CHECK_EQ(map_do(subject, OP(PUT, .key = key)), 0);
	for (int i = 0; i < SLOW_OPS; i++)
		ops[i] = OP(ADD, .key = SLOW_KEY, .value = 1);
	return batch_of(ops, results, SLOW_OPS);
}

static bool batch_is_midway(void)
{
	return results[1].value && !results[SLOW_OPS - 1].value;
}

static void watch_batch(int signal __attribute__((unused)))
{
	midway += batch_is_midway();
}

TEST(handled_during_a_batch)
{
	struct cfds_batch batch = slow_batch();

	batch.flags = CFDS_BATCH_STOP;
	tick(watch_batch);
	CHECK_EQ(request(subject, CFDS_IOC_BATCH, &batch), SLOW_OPS);
	tick(SIG_IGN);
	CHECK(midway);
	CHECK_EQ(batch.flags, CFDS_BATCH_STOP);
	for (int i = 0; i < SLOW_OPS; i++)
		CHECK_EQ(results[i].value, i);
	CHECK_EQ(map_get(subject, SLOW_KEY), SLOW_OPS);
}

TEST(read_only_batch_runs_to_its_end)
{
	struct cfds_batch *batch = alloc_shared(PAGE);

	*batch = slow_batch();
	CHECK(!mprotect(batch, PAGE, PROT_READ));
	tick(watch_batch);
	CHECK_EQ(request(subject, CFDS_IOC_BATCH, batch), SLOW_OPS);
	tick(SIG_IGN);
	CHECK_EQ(map_get(subject, SLOW_KEY), SLOW_OPS);
}

static void leave_batch(int signal __attribute__((unused)))
{
	if (batch_is_midway())
		siglongjmp(escape, 1);
}

TEST(abandoned_batch_skips_nothing_of_the_next)
{
	static struct cfds_batch batch;
	u64 done;

	batch = slow_batch();
	if (!sigsetjmp(escape, 0)) {
		tick(leave_batch);
		FAIL("the batch returned %d", request(subject, CFDS_IOC_BATCH, &batch));
	}
	tick(SIG_IGN);
	done = map_get(subject, SLOW_KEY);
	for (int i = 0; i < SLOW_OPS; i++)
		ops[i].key = 1;
	CHECK_EQ(request(subject, CFDS_IOC_BATCH, &batch), -EINVAL);
	batch.flags = 0;
	CHECK_EQ(request(subject, CFDS_IOC_BATCH, &batch), SLOW_OPS);
	CHECK_EQ(map_get(subject, 1), SLOW_OPS);
	CHECK_EQ(map_get(subject, SLOW_KEY), done);
}

static const unsigned char long_key[CFDS_KEY_MAX];

static void watch_sum(int signal __attribute__((unused)))
{
	struct cfds_result result;

	map_call(subject, KEY_OP(GET, long_key, CFDS_KEY_MAX), &result);
	midway += result.value && result.value < total;
}

/* A batch that goes on after a handler reads its keys afresh, and repeats nothing. */
TEST(handled_during_a_batch_of_byte_keys)
{
	struct cfds_result *sums = alloc(CFDS_BATCH_MAX, sizeof(*sums));
	struct cfds_op *adds = alloc(CFDS_BATCH_MAX, sizeof(*adds));

	translate_nothing();
	for (total = 2048; !midway; total *= 2) {
		CHECK_LE(total, CFDS_BATCH_MAX);
		subject = map_new(kind_random_spelled());
		for (u64 i = 0; i < total; i++)
			adds[i] = KEY_OP(ADD, long_key, CFDS_KEY_MAX, .value = 1);
		tick(watch_sum);
		CHECK_EQ(map_batch(subject, adds, sums, total), total);
		tick(SIG_IGN);
		for (u64 i = 0; i < total; i++)
			CHECK(!sums[i].status && sums[i].value == i && sums[i].key == adds[i].key);
	}
	free(adds);
	free(sums);
}

static struct cfds_scan_ext search;

static void watch_search(int signal __attribute__((unused)))
{
	midway += (search.scan.flags & (CFDS_SCAN_AFTER | CFDS_SCAN_END)) == CFDS_SCAN_AFTER;
}

/* Returns how many keys start with that of scattered(@i), which is one at most. */
static int search_for(u64 i)
{
	static unsigned char prefix[CFDS_KEY_MAX], cursor[CFDS_KEY_MAX], keys[CFDS_KEY_MAX];
	static struct cfds_item item;
	int got;

	search = scan_ext_of(scan_of(&item, 1), cursor, keys, sizeof(keys));
	search.prefix = addr(prefix);
	search.prefix_len = spell(scattered(i), prefix);
	tick(watch_search);
	got = request_as_is(subject, CFDS_IOC_SCAN, &search);
	tick(SIG_IGN);
	CHECK(got ? got == 1 && item.value == i : search.scan.flags & CFDS_SCAN_END);
	return got;
}

/* A hash map looks at every key. A signal gets in, and does not pass for the scan's end. */
TEST_KINDS(handled_during_a_prefix_scan, K_SPELLED, K_ORDERED | K_SPELLED_RARE)
{
	u64 filled = 0;

	subject = map_new(kind);
	for (total = 1000; midway < 2; filled = total, total *= 2) {
		CHECK_LE(total, 4000000);
		map_each(subject, CFDS_OP_INSERT, scattered, filled, total);
		midway = 0;
		CHECK_EQ(search_for(total), 0);
	}
	for (u64 i = 1; i < 5; i++)
		CHECK_EQ(search_for(i), 1);
}

static atomic_uint signals;

static void count_signal(int signal __attribute__((unused)))
{
	signals++;
}

/* With SA_RESTART the kernel would rerun a request; without, it would fail it. */
TEST(signals_neither_repeat_nor_fail_a_request)
{
	const struct itimerval often = { { 0, 1000 }, { 0, 1000 } };
	static struct cfds_result sums[200];
	static struct cfds_op adds[200];
	int map = map_new(ordered_kind), status;
	u64 sum = 0;

	for (size_t i = 0; i < ARRAY_SIZE(adds); i++)
		adds[i] = OP(ADD, .key = i % 2 ? i : 0, .value = 1);
	for (int restart = 0; restart < 2; restart++) {
		const struct sigaction action = {
			.sa_handler = count_signal, .sa_flags = restart ? SA_RESTART : 0,
		};

		CHECK(!sigaction(SIGALRM, &action, NULL));
		CHECK(!setitimer(ITIMER_REAL, &often, NULL));
		for (signals = 0; signals < 50 + scaled(100); sum += 1 + ARRAY_SIZE(adds)) {
			CHECK_EQ(map_do(map, adds[0]), 0);
			CHECK_EQ(map_batch(map, adds, sums, ARRAY_SIZE(adds)), ARRAY_SIZE(adds));
			CHECK_EQ(transact(&map, 1, adds, ARRAY_SIZE(adds), sums), 0);
			/* These meet back-pressure, and so may sleep. */
			map_each(map, CFDS_OP_INSERT, ascending, 1000, 1300);
			map_each(map, CFDS_OP_DELETE, ascending, 1000, 1300);
			status = map_plain(map, CFDS_IOC_SETTLE);
			CHECK(!status || status == -EINTR);
		}
		CHECK_EQ(map_get(map, 0), sum);
	}
	map_clear(map);
	CHECK_EQ(map_digest(map), 0);
}

/* A killed load has stored a prefix of its keys, and a killed clear leaves a sound map. */
TEST_KINDS(killed_in_a_load_and_in_a_clear, 0, K_MODE | K_LIMITED)
{
	int map = map_new(kind);
	u64 count;
	pid_t pid;

	become_realtime();
	pid = spawn();
	if (!pid)
		map_fill(map, kind, ~0ULL);
	EVENTUALLY(map_counts(map).entries > 1000);
	kill_and_reap(pid);
	count = map_counts(map).entries;
	map_check_filled(map, kind, count);

	pid = spawn();
	if (!pid) {
		map_clear(map);
		pause();
	}
	while (map_counts(map).entries == count)
		nap_us(100);
	kill_and_reap(pid);
	map_digest(map);
	map_clear(map);
	CHECK_EQ(map_digest(map), 0);
}

/*
 * The batch would copy eight gigabytes. This process shares its CPU, so it sees
 * it half done only if the kernel reschedules; and then a kill must end it.
 */
TEST(maximal_batch_yields_and_dies)
{
	static char value[CFDS_VALUE_MAX];
	struct cfds_result *answers = alloc_shared(CFDS_BATCH_MAX * sizeof(*answers));
	int map = map_new_with(hash_kind, CFDS_VALUES_BYTES, 0);
	pid_t hog;

	pin_to_cpu(0, first_cpu());
	hog = spawn();
	if (!hog) {
		struct cfds_op *writes = alloc(CFDS_BATCH_MAX, sizeof(*writes));

		if (!geteuid())
			become(STRANGER, OTHER_GROUP);
		for (size_t i = 0; i < CFDS_BATCH_MAX; i++)
			writes[i] = OP(PUT, .key = 1, .value = addr(value),
				       .value_len = sizeof(value), .buf = addr(value),
				       .buf_len = sizeof(value));
		map_batch(map, writes, answers, CFDS_BATCH_MAX);
		_exit(0);
	}
	EVENTUALLY(map_counts(map).entries);
	kill_and_reap(hog);
	CHECK_EQ(answers[CFDS_BATCH_MAX - 1].key, 0);
	CHECK_EQ(map_get(map, 1), sizeof(value));
}
