// SPDX-License-Identifier: GPL-2.0
/* Sleepers that are real threads. One that is not woken stays asleep, and its test fails. */
#include <pthread.h>

#include "core/wake.h"
#include "harness.h"

#define SECOND		((u64)NSEC_PER_SEC)
#define KEY		2
#define TAKERS		4
#define CAN_TAKE(kind)	(is_default(kind) && ((kind)->ordered || (kind)->vector))

/**
 * struct sleeper - a thread that makes one call
 * @map: on this map
 * @req: a wait; or if it is NULL, cfds_watch_wait()
 * @deadline: of either
 * @mark: for the watch
 * @reply: valid once it is @done
 * @handle: the thread
 * @task: its "current", which lasts until it is @dismissed
 * @done: the call has returned
 * @dismissed: the thread may end
 */
struct sleeper {
	struct cfds_map *map;
	const struct cfds_request *req;
	u64 deadline;
	u64 mark;
	struct cfds_reply reply;
	pthread_t handle;
	struct task_struct *task;
	bool done;
	bool dismissed;
};

static void *sleeper_main(void *arg)
{
	struct sleeper *me = arg;

	cfds_native_thread_begin();
	smp_store_release(&me->task, current);
	if (me->req)
		me->reply = map_wait(me->map, me->req, me->deadline);
	else
		me->reply.status = cfds_watch_wait(me->map, me->mark, me->deadline);
	smp_store_release(&me->done, true);
	AWAIT(smp_load_acquire(&me->dismissed));
	cfds_native_thread_end();
	return NULL;
}

static void put_to_sleep(struct sleeper *sleeper, struct cfds_map *map,
			 const struct cfds_request *req, u64 deadline)
{
	*sleeper = (struct sleeper){ map, req, deadline, req ? 0 : cfds_watch(map) };
	CHECK(!pthread_create(&sleeper->handle, NULL, sleeper_main, sleeper));
	AWAIT(smp_load_acquire(&sleeper->task));
	AWAIT(shim_asleep(sleeper->task) || smp_load_acquire(&sleeper->done));
	CHECK(!smp_load_acquire(&sleeper->done));
}

static bool undisturbed(const struct sleeper *sleeper)
{
	return shim_asleep(sleeper->task) && !shim_wakeups(sleeper->task);
}

static struct cfds_reply outcome(struct sleeper *sleeper)
{
	AWAIT(smp_load_acquire(&sleeper->done));
	smp_store_release(&sleeper->dismissed, true);
	CHECK(!pthread_join(sleeper->handle, NULL));
	return sleeper->reply;
}

/* Give @map the key @key with itself for a value; a vector, the value. */
static struct cfds_request addition(const struct cfds_map *map, u64 key)
{
	return (struct cfds_request){ map->vector ? CFDS_OP_PUSH : CFDS_OP_INSERT, .key = key,
				      .value.num = key };
}

static void add(struct cfds_map *map, u64 key)
{
	const struct cfds_request req = addition(map, key);

	CHECK_EQ(map_run(map, &req, GFP_KERNEL).status, 0);
}

static struct cfds_request take_of(const struct cfds_map *map)
{
	return (struct cfds_request){ map->vector ? CFDS_OP_POP : CFDS_OP_TAKE_FIRST };
}

enum change { BY_PUT, BY_TXN, BY_REMOVAL, BY_TAKE, BY_CLEAR, BY_EXPIRY, BY_EVICTION, NR_CHANGES };

/* KEY is the last key of @map, which is full, and the oldest but in a vector. */
static void change_key(struct cfds_map *map, enum change how)
{
	struct cfds_request req = { CFDS_OP_PUT, .key = KEY, .value.num = 9 };
	struct cfds_reply reply;

	if (how == BY_REMOVAL)
		req = (struct cfds_request){ CFDS_OP_DELETE, .key = KEY };
	else if (how == BY_TAKE)
		req = (struct cfds_request){ map->vector ? CFDS_OP_POP : CFDS_OP_TAKE_LAST };
	else if (how == BY_EVICTION)
		req.key++;
	/* A wait counts as a use, so the others need one too. */
	for (u64 key = 0; how == BY_EVICTION && key < KEY; key++)
		CHECK(has_key(map, key));

	if (how == BY_TXN)
		CHECK_EQ(map_txn(&map, 1, &req, &reply, 1, GFP_KERNEL), 0);
	else if (how == BY_CLEAR)
		CHECK_EQ(cfds_clear(map), 0);
	else if (how == BY_EXPIRY)
		shim_clock_advance(SECOND);
	else
		CHECK_EQ(map_run(map, &req, GFP_KERNEL).status, 0);
}

TEST_ANY_KEYS(wait_ends_with_every_change, is_default(kind))
{
	const struct cfds_request expect = { CFDS_OP_EXPECT, .key = KEY, .expect.num = KEY };

	for (unsigned int i = 0; i < 2 * NR_CHANGES; i++) {
		const enum change how = i / 2;
		const u32 flags = how == BY_EXPIRY ? CFDS_MAP_EXPIRY :
				  how == BY_EVICTION ? CFDS_MAP_EVICT : 0;
		const struct kind chosen = kind_with(kind, flags, how == BY_EXPIRY ? SECOND : 0);
		struct sleeper waiters[2], watcher;
		struct cfds_map *map;

		if (kind->vector ? flags || how == BY_REMOVAL : how == BY_TAKE && !kind->ordered)
			continue;
		map = kind_create(&chosen, i % 2, KEY + 1);
		for (u64 key = 0; key <= KEY; key++)
			add(map, kind->vector ? key : KEY - key);
		for (unsigned int j = 0; j < ARRAY_SIZE(waiters); j++)
			put_to_sleep(&waiters[j], map, &expect, CFDS_NEVER);
		put_to_sleep(&watcher, map, NULL, CFDS_NEVER);
		CHECK_EQ(counts_of(map).waiters, ARRAY_SIZE(waiters));

		change_key(map, how);
		for (unsigned int j = 0; j < ARRAY_SIZE(waiters); j++) {
			const struct cfds_reply reply = outcome(&waiters[j]);

			CHECK_EQ(reply.status, 0);
			CHECK_EQ(reply.found, how <= BY_TXN);
			CHECK_EQ(reply.value.num, how <= BY_TXN ? 9 : 0);
		}
		/* The waiters needed no reaper. The watcher does. */
		shim_clock_advance(SECOND);
		CHECK_EQ(outcome(&watcher).status, 0);
		CHECK_EQ(map_verify(map).waiters, 0);
		cfds_map_put(map);
	}
}

TEST_ANY_KEYS(wait_for_a_key_outlasts_other_changes, is_default(kind))
{
	const struct cfds_request absent = { CFDS_OP_EXPECT_ABSENT, .key = KEY };
	struct cfds_map *map = kind_create(kind, (kind - kinds) % 2, 0);
	struct sleeper waiter;

	put_to_sleep(&waiter, map, &absent, CFDS_NEVER);
	for (u64 key = 0; key < KEY; key++) {
		add(map, key);
		AWAIT(shim_asleep(waiter.task));
	}
	add(map, KEY);
	CHECK_EQ(outcome(&waiter).value.num, KEY);
	cfds_map_put(map);
}

/* The waiter has to notice a deadline that comes, or moves, while the value stays. */
TEST_ANY_KEYS(wait_follows_the_deadline_of_its_key, CAN_EXPIRE(kind))
{
	const struct cfds_request expect = { CFDS_OP_EXPECT, .key = KEY, .expect.num = KEY };
	const struct kind timed = kind_with(kind, CFDS_MAP_EXPIRY, 0);
	struct cfds_map *map = kind_create(&timed, false, 0);

	WRITE_ONCE(shim_starve_kthread, true);
	for (u64 first = 0; first < 4; first++) {
		struct cfds_reply reply;
		struct sleeper waiter;

		CHECK_EQ(put_for(map, KEY, first * SECOND, GFP_KERNEL), 0);
		put_to_sleep(&waiter, map, &expect, CFDS_NEVER);
		CHECK_EQ(put_for(map, KEY, 2 * SECOND, GFP_KERNEL), 0);
		shim_clock_advance(2 * SECOND - 1);
		AWAIT(shim_asleep(waiter.task));
		shim_clock_advance(1);
		reply = outcome(&waiter);
		CHECK(!reply.status && !reply.found);
	}
	cfds_map_put(map);
}

TEST_ANY_KEYS(wait_ends_at_its_deadline_or_a_signal, is_default(kind))
{
	struct cfds_map *map = kind_create(kind, false, 0);
	const struct cfds_request absent = { CFDS_OP_EXPECT_ABSENT }, take = take_of(map);
	const struct cfds_request *reqs[] = { NULL, &absent, &take };

	for (unsigned int i = 0; i < (CAN_TAKE(kind) ? 3 : 2); i++) {
		struct sleeper timed, signalled;

		put_to_sleep(&timed, map, reqs[i], ktime_get_boottime_ns() + SECOND);
		put_to_sleep(&signalled, map, reqs[i], CFDS_NEVER);
		shim_clock_suspend(SECOND - 1);
		CHECK(undisturbed(&timed));
		shim_clock_advance(1);
		CHECK_EQ(outcome(&timed).status, -ETIMEDOUT);
		AWAIT(shim_asleep(signalled.task));
		shim_signal(signalled.task);
		CHECK_EQ(outcome(&signalled).status, -ERESTARTSYS);
	}
	CHECK_EQ(counts_of(map).waiters + shim_timers_armed(), 0);
	/* It looks once, even if its deadline has passed. */
	CHECK_EQ(map_wait(map, &absent, 0).status, -ETIMEDOUT);
	add(map, 0);
	CHECK(map_wait(map, &absent, 0).found);
	cfds_map_put(map);
}

TEST_ANY_KEYS(wait_one_entry_wakes_one_taker, CAN_TAKE(kind))
{
	struct cfds_map *map = kind_create(kind, (kind - kinds) % 2, 0);
	const struct cfds_request take = take_of(map);
	struct sleeper takers[TAKERS];

	for (unsigned int i = 0; i < TAKERS; i++)
		put_to_sleep(&takers[i], map, &take, CFDS_NEVER);
	for (unsigned int i = 0; i < TAKERS; i++) {
		CHECK_EQ(counts_of(map).waiters, TAKERS - i);
		add(map, 1 + i);
		CHECK_EQ(outcome(&takers[i]).value.num, 1 + i);
		for (unsigned int later = i + 1; later < TAKERS; later++)
			CHECK(undisturbed(&takers[later]));
	}
	CHECK_EQ(map_verify(map).entries, 0);
	cfds_map_put(map);
}

/* The first taker is woken with a signal pending, and must pass that on. */
TEST_ANY_KEYS(wait_transaction_wakes_a_taker_for_each_entry, CAN_TAKE(kind))
{
	struct cfds_map *map = kind_create(kind, false, 0);
	const struct cfds_request take = take_of(map);
	struct cfds_request reqs[TAKERS - 1];
	struct cfds_reply replies[TAKERS - 1];
	struct sleeper takers[TAKERS];
	u64 taken = 0;

	for (unsigned int i = 0; i < TAKERS; i++)
		put_to_sleep(&takers[i], map, &take, CFDS_NEVER);
	for (unsigned int i = 0; i < ARRAY_SIZE(reqs); i++)
		reqs[i] = addition(map, i);
	WRITE_ONCE(takers[0].task->signalled, true);
	CHECK_EQ(map_txn(&map, 1, reqs, replies, ARRAY_SIZE(reqs), GFP_KERNEL), 0);
	CHECK_EQ(outcome(&takers[0]).status, -ERESTARTSYS);
	for (unsigned int i = 1; i < TAKERS; i++) {
		const struct cfds_reply reply = outcome(&takers[i]);

		CHECK_EQ(reply.status, 0);
		taken |= BIT(reply.value.num);
	}
	CHECK_EQ(taken, BIT(TAKERS - 1) - 1);
	cfds_map_put(map);
}

struct queue {
	struct cfds_map *map;
	size_t share;	/* of the jobs, for each taker */
	u8 *taken;
};

/* Every taker wants its share, so a lost wake-up leaves one asleep beside a job. */
static void queue_thread(void *arg, unsigned int id)
{
	const struct queue *queue = arg;
	struct cfds_request take = take_of(queue->map);

	if (id % 2 && !queue->map->vector)
		take.code = CFDS_OP_TAKE_LAST;
	for (size_t i = 0; id < TAKERS && i < queue->share; i++) {
		const struct cfds_reply reply = map_wait(queue->map, &take, CFDS_NEVER);

		CHECK(!reply.status && reply.value.num < TAKERS * queue->share);
		CHECK(queue->map->vector || reply.key == reply.value.num);
		CHECK(!xchg(&queue->taken[reply.value.num], 1));
	}
	for (u64 job = id % 2; id >= TAKERS && job < TAKERS * queue->share; job += 2) {
		AWAIT(counts_of(queue->map).entries < 8);
		add(queue->map, job);
	}
}

TEST_ANY_KEYS(wait_each_entry_goes_to_one_taker, CAN_TAKE(kind))
{
	struct queue queue = { kind_create(kind, (kind - kinds) % 2, 0), min(scaled(400), 400UL) };

	queue.taken = calloc(TAKERS, queue.share);
	CHECK(queue.taken);
	run_threads(TAKERS + 2, queue_thread, &queue);
	CHECK_EQ(map_verify(queue.map).entries, 0);
	free(queue.taken);
	cfds_map_put(queue.map);
}

/* One side waits for the key, and the other watches the map. */
static void rally_thread(void *arg, unsigned int id)
{
	struct cfds_map *map = arg;

	for (u64 turn = id; turn < 2 * scaled(1000); turn += 2) {
		const struct cfds_request expect = { CFDS_OP_EXPECT, .expect.num = turn - 1 };
		u64 value = 0;

		if (id)
			value = map_wait(map, &expect, CFDS_NEVER).value.num;
		while (value != turn) {
			const u64 mark = cfds_watch(map);

			CHECK(!id && !key_get(map, 0, &value));
			if (value != turn)
				CHECK_EQ(cfds_watch_wait(map, mark, CFDS_NEVER), 0);
		}
		CHECK_EQ(key_cas(map, 0, turn, turn + 1, NULL, GFP_KERNEL), 0);
	}
}

TEST_ANY_KEYS(wait_rally, is_default(kind))
{
	struct cfds_map *map = kind_create(kind, false, 0);

	add(map, 0);
	run_threads(2, rally_thread, map);
	cfds_map_put(map);
}

/* Otherwise a user could work out which key of a map of their own hears the writes to another's. */
TEST(wait_tokens_follow_no_pattern, is_default(kind))
{
	struct cfds_map *a = kind_create(kind, false, 0), *b = kind_create(kind, false, 0);

	CHECK(cfds_key_token(a, 1) - cfds_key_token(a, 0) !=
	      cfds_key_token(b, 1) - cfds_key_token(b, 0));
	cfds_map_put(a);
	cfds_map_put(b);
}
