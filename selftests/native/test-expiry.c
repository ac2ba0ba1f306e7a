// SPDX-License-Identifier: GPL-2.0
/* Deadlines, the reaper and its timer, under a clock that only the test moves. */
#include "core/reap.h"
#include "core/txn/runner.h"
#include "core/txn/txn.h"
#include "harness.h"

#define SECOND	((u64)NSEC_PER_SEC)
#define HOUR	(3600 * SECOND)
#define KEYS	90	/* no type is too deep with these, in any order */

static struct cfds_map *expiring(const struct kind *kind, bool bytes, u64 max_entries)
{
	const struct kind timed = kind_with(kind, CFDS_MAP_EXPIRY, 0);

	return kind_create(&timed, bytes, max_entries);
}

/* Every way to read must agree on whether @key, the only one, is there. */
static void check_only_key(struct cfds_map *map, u64 key, bool present)
{
	struct cfds_request req = { CFDS_OP_GET, 0, CFDS_OP_F_TRY, .key = key };
	struct cfds_cursor cursor = {};
	struct cfds_key_buf buf;
	struct cfds_bytes *bytes;
	struct cfds_reply reply;
	struct cfds_pair pair;
	u64 value;
	int err;

	spell(&buf, key);
	rcu_read_lock();
	if (!map->bytes)
		err = key_get(map, key, &value);
	else if (map->byte_keys)
		err = cfds_peek_key(map, buf.bytes, buf.key.len, &bytes);
	else
		err = cfds_peek(map, key, &bytes);
	rcu_read_unlock();
	CHECK_EQ(err, present ? 0 : -ENOENT);
	CHECK_EQ(has_key(map, key), present);
	CHECK_EQ(map_scan(map, &cursor, &pair, 1), present);
	CHECK_EQ(map_txn(&map, 1, &req, &reply, 1, GFP_KERNEL), 0);
	CHECK_EQ(reply.found, present);
	req = (struct cfds_request){ CFDS_OP_CEIL };
	if (cfds_map_ordered(map))
		CHECK_EQ(map_run(map, &req, GFP_KERNEL).found, present);
}

/* A reader may judge a far deadline by cheaper clocks, of which one misses a suspend. */
TEST_ANY_KEYS(expiry_to_the_nanosecond, CAN_EXPIRE(kind))
{
	WRITE_ONCE(shim_starve_kthread, true);
	for (unsigned int way = 0; way < 4; way++) {
		void (*pass)(u64 ns) = way % 2 ? shim_clock_suspend : shim_clock_advance;
		struct cfds_map *map = expiring(kind, way / 2, 0);

		for (u64 ttl = 1; ttl < 1000 * HOUR; ttl = 3 * ttl + random_below(ttl)) {
			CHECK_EQ(put_for(map, 7, ttl, GFP_KERNEL), 0);
			check_only_key(map, 7, true);
			pass(ttl - 1);
			check_only_key(map, 7, true);
			pass(1);
			check_only_key(map, 7, false);
			CHECK_EQ(put_for(map, 7, ttl, GFP_KERNEL), 0);
			check_only_key(map, 7, true);
			pass(ttl);
			check_only_key(map, 7, false);
		}
		cfds_map_put(map);
	}
}

TEST_ANY_KEYS(expiry_reaps_what_is_due_and_no_more, CAN_EXPIRE(kind))
{
	struct cfds_map *map = expiring(kind, random_below(2), 0);

	/* A third is due after one hour, a third after two, and a third never. */
	for (u64 key = 0; key < KEYS; key++)
		CHECK_EQ(put_for(map, key, key % 3 ? key % 3 * HOUR + key : 0, GFP_KERNEL), 0);
	for (u64 hour = 1; hour <= 2; hour++) {
		const unsigned long fired = shim_timers_fired();

		AWAIT(shim_timers_armed() == 1);
		shim_clock_advance(HOUR - hour * SECOND);
		CHECK_EQ(shim_timers_fired(), fired);
		shim_clock_advance((hour + 1) * SECOND);
		AWAIT(counts_of(map).entries <= KEYS - hour * KEYS / 3);
		for (u64 key = 0; key < KEYS; key++)
			CHECK_EQ(has_key(map, key), key % 3 == 0 || key % 3 > hour);
		CHECK_EQ(map_verify(map).expired, hour * KEYS / 3);
	}
	CHECK_EQ(shim_timers_armed(), 0);
	cfds_map_put(map);
}

/* Each of these leaves nothing due when the deadline that the only entry had comes. */
TEST_ANY_KEYS(expiry_sets_no_idle_timer, CAN_EXPIRE(kind))
{
	static const struct cfds_request reqs[] = {
		{ CFDS_OP_DELETE }, { CFDS_OP_PUT }, { CFDS_OP_TOUCH, 0, CFDS_OP_F_PERSIST },
		{ CFDS_OP_TOUCH, 0, CFDS_OP_F_TTL, .expect.num = 1000 * HOUR },
		{ CFDS_OP_PUT, 0, CFDS_OP_F_TTL, .expect.num = 1000 * HOUR },
	};
	struct cfds_map *map = expiring(kind, false, 0);

	CHECK_EQ(put_for(map, 1, 0, GFP_KERNEL), 0);
	CHECK_EQ(shim_timers_armed(), 0);
	for (unsigned int i = 0; i < 2 * ARRAY_SIZE(reqs); i++) {
		const struct cfds_request *req = &reqs[i / 2];
		struct cfds_reply reply;

		CHECK_EQ(put_for(map, 0, SECOND, GFP_KERNEL), 0);
		CHECK_EQ(i % 2 ? map_txn(&map, 1, req, &reply, 1, GFP_KERNEL) :
				 map_run(map, req, GFP_KERNEL).status, 0);
		CHECK_EQ(shim_timers_armed(), !!(req->flags & CFDS_OP_F_TTL));
		shim_clock_advance(HOUR);
		CHECK_EQ(shim_timers_fired(), 0);
	}
	CHECK_EQ(cfds_clear(map), 0);
	CHECK_EQ(shim_timers_armed(), 0);
	CHECK_EQ(map_verify(map).expired, 0);
	cfds_map_put(map);
}

TEST_ANY_KEYS(expiry_never_fills_a_map, CAN_EXPIRE(kind))
{
	struct cfds_map *map = expiring(kind, random_below(2), KEYS / 2);
	struct cfds_request reqs[KEYS / 2];
	struct cfds_reply replies[KEYS / 2];

	WRITE_ONCE(shim_starve_kthread, true);
	for (unsigned int round = 0; round < 8; round++) {
		const gfp_t gfp = round & 4 ? GFP_ATOMIC : GFP_KERNEL;

		current->in_softirq = round & 4;
		for (u64 i = 0; i < KEYS / 2; i++) {
			reqs[i] = (struct cfds_request){ CFDS_OP_INSERT, 0, CFDS_OP_F_TTL, 0,
							 2 * i + round % 2, .expect.num = 2 };
			if (round & 2)
				CHECK_EQ(map_run(map, &reqs[i], gfp).status, 0);
		}
		if (!(round & 2))
			CHECK_EQ(map_txn(&map, 1, reqs, replies, KEYS / 2, gfp), 0);
		shim_clock_advance(1);
		CHECK_EQ(put_for(map, KEYS, 0, gfp), -ENOSPC);
		shim_clock_advance(1);
	}
	current->in_softirq = false;
	CHECK_EQ(map_verify(map).expired, 8 * (KEYS / 2));
	cfds_map_put(map);
}

TEST_ANY_KEYS(expiry_writers_cannot_outrun_the_reaper, CAN_EXPIRE(kind) && kind->most > 2000)
{
	struct cfds_map *map = expiring(kind, false, 0);

	/* Ten entries are alive at a time. */
	WRITE_ONCE(shim_starve_kthread, true);
	for (u64 i = 0; i < 2000; i++) {
		CHECK_EQ(put_for(map, scatter(i), SECOND, GFP_KERNEL), 0);
		shim_clock_advance(SECOND / 10);
		CHECK(counts_of(map).entries < 500);
	}
	CHECK_EQ(map_verify(map).entries, 9);
	cfds_map_put(map);
}

/* Freeing must not need memory that a full cgroup would refuse. */
TEST_ANY_KEYS(expiry_reaps_in_a_full_cgroup, CAN_EXPIRE(kind))
{
	struct cfds_map *map = expiring(kind, true, 0);

	for (u64 key = 0; key < KEYS; key++)
		CHECK_EQ(put_for(map, key, SECOND, GFP_KERNEL), 0);
	shim_fail_alloc = fail_unless_urgent;
	shim_clock_advance(2 * SECOND);
	AWAIT(!counts_of(map).entries);
	cfds_map_put(map);
}

static __thread long allowed = LONG_MAX;

/* The next few fail too, or a transaction would only try again. */
static bool fail_the_nth(size_t size, gfp_t gfp)
{
	return --allowed < 0 && allowed >= -4;
}

/* Run @count of @reqs on the emptied @map, as each allocation fails in turn. Counts the errors. */
static unsigned int fail_each(struct cfds_map *map, const struct cfds_request *reqs,
			      unsigned int count)
{
	unsigned int errors = 0;
	bool reached = true;

	for (long nth = 0; reached; nth++) {
		const u64 now = ktime_get_boottime_ns();
		u64 deadlines[2] = { now + SECOND };
		struct cfds_pair pairs[2] = {};
		struct model model = { .count = 1, .pairs = pairs, deadlines, .now = now };
		struct cfds_reply replies[2];
		int err;

		CHECK_EQ(cfds_clear(map), 0);
		CHECK_EQ(put_for(map, 0, SECOND, GFP_KERNEL), 0);
		allowed = nth;
		err = count > 1 ? map_txn(&map, 1, reqs, replies, count, GFP_NOWAIT) :
				  map_run(map, reqs, GFP_NOWAIT).status;
		reached = allowed < 0;
		allowed = LONG_MAX;
		errors += !!err;
		CHECK_EQ(err ?: model_txn(&model, 1, reqs, replies, count), err ? -ENOMEM : 0);
		map_compare(map, &model);
		shim_clock_advance(2 * SECOND);
		model_expire(&model, ktime_get_boottime_ns());
		CHECK_EQ(cfds_reap_all(map), 0);
		CHECK_EQ(counts_of(map).entries, model.count);
	}
	return errors;
}

/* A write that fails leaves the old value and the old deadline, or no entry. */
TEST_ANY_KEYS(expiry_with_each_allocation_failing, CAN_EXPIRE(kind))
{
	WRITE_ONCE(shim_starve_kthread, true);
	shim_fail_alloc = fail_the_nth;
	for (int bytes = 0; bytes < 2; bytes++) {
		struct cfds_map *map = expiring(kind, bytes, 0);

		for (u64 key = 0; key < 2; key++) {
			const struct cfds_request reqs[] = {
				{ CFDS_OP_PUT, 0, CFDS_OP_F_TTL, 0, key, { 5 }, { HOUR } },
				{ CFDS_OP_TOUCH, 0, CFDS_OP_F_PERSIST },
			};

			CHECK(fail_each(map, reqs, 1));
			CHECK(fail_each(map, reqs, 2));
		}
		map_verify(map);
		cfds_map_put(map);
	}
}

/* The harness checks for leaks. The reaper has not been called, is queued, or is at work. */
TEST_ANY_KEYS(expiry_pending_at_destruction, CAN_EXPIRE(kind))
{
	for (unsigned int way = 0; way < 3; way++) {
		struct cfds_map *map = expiring(kind, way % 2, 0);

		for (u64 key = 0; key < KEYS; key++)
			CHECK_EQ(put_for(map, key, key % 2 ? SECOND : CFDS_TTL_MAX, GFP_KERNEL), 0);
		WRITE_ONCE(shim_starve_kthread, way == 1);
		shim_clock_advance(way ? HOUR : 0);
		cfds_map_put(map);
		WRITE_ONCE(shim_starve_kthread, false);
		AWAIT(!shim_timers_armed());
	}
	shim_clock_advance(CFDS_TTL_MAX);
}

static unsigned int worker_graces = UINT_MAX;

static void count_graces(struct work_struct *work)
{
	smp_store_release(&worker_graces, current->grace_periods);
}

/* A loop that makes and closes maps could otherwise keep every worker from reaping. */
TEST(expiry_destruction_keeps_no_worker_waiting, CAN_EXPIRE(kind))
{
	struct cfds_map *map = expiring(kind, false, 0);
	struct work_struct work;

	CHECK_EQ(put_for(map, 1, HOUR, GFP_KERNEL), 0);
	cfds_map_put(map);
	AWAIT(!shim_timers_armed());
	INIT_WORK(&work, count_graces);
	queue_work(cfds_workqueue, &work);
	AWAIT(smp_load_acquire(&worker_graces) != UINT_MAX);
	cancel_work_sync(&work);
	CHECK_EQ(worker_graces, 0);
}

static struct cfds_map *hooked;
static unsigned int decisions;
static long ages[3];

static void get_while_deciding(enum cfds_hook point)
{
	u64 value;

	if (point == CFDS_HOOK_DECIDE && decisions++ < 100)
		CHECK(!cfds_get(hooked, 1, &value) && value == 1);
}

TEST(expiry_gets_leave_a_timely_refresh_alone, CAN_EXPIRE(kind))
{
	hooked = expiring(kind, false, 0);
	CHECK_EQ(put_for(hooked, 1, SECOND, GFP_KERNEL), 0);
	cfds_test_hook = get_while_deciding;
	CHECK_EQ(put_for(hooked, 1, HOUR, GFP_KERNEL), 0);
	cfds_test_hook = NULL;
	CHECK_EQ(decisions, 1);
	cfds_map_put(hooked);
}

/* Note the age of each attempt, and have it outlive the first key that is left. */
static void expire_when_claimed(enum cfds_hook point)
{
	const unsigned long entry = point == CFDS_HOOK_LOGGED ? cfds_map_lookup(hooked, 3) : 0;

	if (cfds_is_intent(entry) && cfds_desc_active(cfds_to_intent(entry)->desc) &&
	    decisions < ARRAY_SIZE(ages)) {
		ages[decisions++] = cfds_to_intent(entry)->desc->age.epoch;
		shim_clock_advance(SECOND);
	}
}

/* It can be late for ever, and as the oldest would then take all the help. */
TEST(expiry_renews_the_age_of_a_late_transaction, CAN_EXPIRE(kind))
{
	const struct cfds_request reqs[] = {
		{ CFDS_OP_GET, 0, CFDS_OP_F_TRY, .key = 1 }, { CFDS_OP_GET, 0, CFDS_OP_F_TRY, .key = 2 },
		{ CFDS_OP_GET, 0, CFDS_OP_F_TRY, .key = 4 }, { CFDS_OP_PUT, .key = 3 },
	};
	struct cfds_reply replies[ARRAY_SIZE(reqs)];

	WRITE_ONCE(shim_starve_kthread, true);
	hooked = expiring(kind, false, 0);
	CHECK_EQ(put_for(hooked, 1, SECOND, GFP_KERNEL), 0);
	CHECK_EQ(put_for(hooked, 2, 2 * SECOND, GFP_KERNEL), 0);
	CHECK_EQ(put_for(hooked, 4, 3 * SECOND, GFP_KERNEL), 0);
	cfds_optimistic_tries = 0;
	cfds_test_hook = expire_when_claimed;
	CHECK_EQ(map_txn(&hooked, 1, reqs, replies, ARRAY_SIZE(reqs), GFP_KERNEL), 0);
	cfds_test_hook = NULL;
	CHECK(decisions == ARRAY_SIZE(ages) && ages[2] > ages[0]);
	WRITE_ONCE(shim_starve_kthread, false);
	cfds_map_put(hooked);
}

struct leases {
	struct cfds_map *map;
	u64 ends[4];	/* the latest deadline that each lease is known to have had */
};

static void lease_thread(void *arg, unsigned int id)
{
	struct leases *leases = arg;

	for (size_t i = 0; i < scaled(1500); i++) {
		const u64 key = random_below(ARRAY_SIZE(leases->ends));
		const u64 end = ktime_get_boottime_ns() + 30 * NSEC_PER_MSEC;
		const u64 known = smp_load_acquire(&leases->ends[key]);
		struct cfds_request reqs[] = {
			{ CFDS_OP_INSERT, 0, CFDS_OP_F_UNTIL, 0, key, { id }, { end } },
			{ CFDS_OP_TOUCH, 0, CFDS_OP_F_UNTIL, 0, key, { 0 }, { end } },
		};
		struct cfds_reply replies[2];

		if (!map_run(leases->map, reqs, GFP_KERNEL).status) {
			CHECK(ktime_get_boottime_ns() >= known);
			smp_store_release(&leases->ends[key], end);
		} else if (random_below(2)) {
			reqs[0] = (struct cfds_request){ CFDS_OP_EXPECT, .key = key,
							 .expect.num = id };
			if (!map_txn(&leases->map, 1, reqs, replies, 2, GFP_KERNEL))
				smp_store_release(&leases->ends[key], end);
		}
		shim_clock_advance(random_below(10 * NSEC_PER_MSEC));
	}
}

/* Nobody gets a lease before the end that its holder was promised. */
TEST_ANY_KEYS(expiry_leases_among_threads, CAN_EXPIRE(kind))
{
	struct leases leases = { expiring(kind, random_below(2), 0) };

	run_threads(4, lease_thread, &leases);
	shim_clock_advance(SECOND);
	AWAIT(!counts_of(leases.map).entries);
	CHECK(map_verify(leases.map).expired);
	cfds_map_put(leases.map);
}
