// SPDX-License-Identifier: GPL-2.0
/*
 * Short races at one deadline, which random histories reach too seldom or cannot see.
 * The clock passes the deadline at some step of the others' calls.
 */
#include "core/txn/txn.h"
#include "sched-harness.h"

#define LIFE		(30 * NSEC_PER_MSEC)

/**
 * struct lease - keys that are about to expire
 * @maps: of the first key, and of the second
 * @deadline: of the first key
 * @renewed: a refresh has succeeded
 * @missed: a get has found the first key absent
 */
struct lease {
	struct cfds_map *maps[2];
	u64 deadline;
	bool renewed;
	bool missed;
};

static struct cfds_request write_until(u8 code, u64 key, u64 deadline)
{
	return (struct cfds_request){
		code, key, CFDS_OP_F_UNTIL, .key = key, .value.num = 1, .expect.num = deadline,
	};
}

static void lease_begin(struct lease *lease, const struct kind *kind, u32 flags, bool bytes,
			u64 max_entries)
{
	const struct kind expiring = kind_with(kind, flags, 0);
	struct cfds_request put;

	*lease = (struct lease){ .deadline = ktime_get_boottime_ns() + LIFE };
	for (unsigned int i = 0; i < 2; i++) {
		lease->maps[i] = kind_create(&expiring, bytes, max_entries);
		if (random_below(4))
			map_stamp(lease->maps[i]);
	}
	put = write_until(CFDS_OP_PUT, 0, lease->deadline);
	CHECK_EQ(map_run(lease->maps[0], &put, GFP_KERNEL).status, 0);
	cfds_optimistic_tries = random_below(3);
}

static void lease_race(struct lease *lease, unsigned int workers,
		       void (*fn)(void *arg, unsigned int id), struct tally *tally)
{
	const struct schedule schedule = { .seed = get_random_u64(), .length = 100 };

	tally->steps += fibers_run(&schedule, workers, fn, lease);
	tally->schedules++;
	tally->calls += workers;
}

static void lease_end(struct lease *lease, struct tally *tally)
{
	for (unsigned int i = 0; i < 2; i++)
		tally_map(tally, lease->maps[i]);
}

static bool lease_held(const struct lease *lease)
{
	return map_run(lease->maps[0], &(struct cfds_request){ CFDS_OP_GET }, GFP_KERNEL).found;
}

static void look_after_deadline(struct lease *lease)
{
	shim_clock_advance(LIFE);
	lease->missed |= !lease_held(lease);
}

static void renew_or_look(void *arg, unsigned int id)
{
	struct lease *lease = arg;
	struct cfds_request renew = write_until(CFDS_OP_TOUCH, 0, lease->deadline + 10 * LIFE);

	if (id == 0) {
		look_after_deadline(lease);
	} else if (id == 1) {
		lease->missed |= !lease_held(lease);
	} else {
		if (random_below(2))
			renew.code = CFDS_OP_UPDATE;
		lease->renewed |= !map_run(lease->maps[0], &renew, GFP_KERNEL).status;
	}
}

/* One or two refresh a key that two read. If it is renewed then it never went, and the reverse. */
SCENARIO_ANY_KEYS(renewal, is_staple(kind))
{
	struct lease lease;

	lease_begin(&lease, kind, CFDS_MAP_EXPIRY, !random_below(3), 0);
	lease_race(&lease, 3 + random_below(2), renew_or_look, tally);
	CHECK(!lease.renewed || !lease.missed);
	CHECK_EQ(lease_held(&lease), lease.renewed);
	lease_end(&lease, tally);
}

/* Its second key depends on the first, so runners that read different clocks would part ways. */
static int renew_and_count(struct cfds_txn *txn, const void *in, void *out)
{
	struct cfds_request count = { CFDS_OP_ADD, 1, .value.num = 1 };
	struct cfds_reply reply;

	if (key_txn_run(txn, in, &reply) == -EAGAIN)
		return -EAGAIN;
	count.key = reply.found;
	return key_txn_run(txn, &count, &reply);
}

static void transact_or_look(void *arg, unsigned int id)
{
	struct lease *lease = arg;
	const struct cfds_request renew = write_until(CFDS_OP_TOUCH, 0, lease->deadline + 10 * LIFE);
	const struct cfds_txn_spec spec = {
		renew_and_count, lease->maps, 2, 2, &renew, sizeof(renew),
	};

	if (id) {
		CHECK_EQ(cfds_transact(&spec, GFP_KERNEL), 0);
		return;
	}
	for (unsigned int steps = random_below(100); steps; steps--)
		shim_step();
	look_after_deadline(lease);
}

/* As renewal, by two transactions, of which one may finish the other. Both succeed, or neither. */
SCENARIO(proxy, is_staple(kind))
{
	struct lease lease;
	u64 count;

	lease_begin(&lease, kind, CFDS_MAP_EXPIRY, false, 0);
	cfds_optimistic_tries = 0;
	lease_race(&lease, 3, transact_or_look, tally);
	CHECK_EQ(key_get(lease.maps[1], !lease.missed, &count), 0);
	CHECK_EQ(count, 2);
	CHECK_EQ(lease_held(&lease), !lease.missed);
	lease_end(&lease, tally);
}

/* The check is inside, since not even a run that is doomed may see anything else. */
static int read_both(struct cfds_txn *txn, const void *in, void *out)
{
	const unsigned int *first = in;
	struct cfds_reply replies[2];

	for (unsigned int i = 0; i < 2; i++) {
		const unsigned int nr = i ^ *first;
		const struct cfds_request get = { CFDS_OP_GET, nr, .key = nr };

		if (key_txn_run(txn, &get, &replies[nr]) == -EAGAIN)
			return -EAGAIN;
	}
	CHECK(!replies[0].found || !replies[1].found);
	return 0;
}

static void succeed_or_read(void *arg, unsigned int id)
{
	struct lease *lease = arg;
	const unsigned int first = !random_below(4);
	const struct cfds_txn_spec spec = { read_both, lease->maps, 2, 2, &first, sizeof(first) };

	if (id) {
		CHECK_EQ(cfds_transact(&spec, GFP_KERNEL), 0);
		return;
	}
	shim_clock_advance(LIFE);
	CHECK_EQ(key_put(lease->maps[1], 1, 1, NULL, GFP_KERNEL), 0);
}

/* The second key comes only after the first has expired, so no body may see both. */
SCENARIO_ANY_KEYS(succession, is_staple(kind))
{
	struct lease lease;

	lease_begin(&lease, kind, CFDS_MAP_EXPIRY, false, 0);
	lease_race(&lease, 2 + random_below(2), succeed_or_read, tally);
	lease_end(&lease, tally);
}

static void renew_or_portray(void *arg, unsigned int id)
{
	struct lease *lease = arg;
	const struct cfds_request renew = write_until(CFDS_OP_TOUCH, 0, CFDS_DEADLINE_MAX);
	struct cfds_map *snapshot;
	u64 value;

	if (id) {
		CHECK_EQ(map_run(lease->maps[0], &renew, GFP_KERNEL).status, 0);
		shim_clock_advance(LIFE);
		return;
	}
	CHECK_EQ(cfds_snapshot_take(lease->maps, 1, 0, &snapshot), 0);
	CHECK_EQ(key_get(snapshot, 0, &value), 0);
	cfds_map_put(snapshot);
}

/* A key that is renewed in time is never absent, so every snapshot shows it. */
SCENARIO_ANY_KEYS(portrait, is_staple(kind))
{
	struct lease lease;

	lease_begin(&lease, kind, CFDS_MAP_EXPIRY, false, 0);
	lease_race(&lease, 2, renew_or_portray, tally);
	lease_end(&lease, tally);
}

static void take_over(void *arg, unsigned int id)
{
	struct lease *lease = arg;

	shim_clock_advance(2 * LIFE);
	CHECK_EQ(key_insert(lease->maps[0], 2, 1, NULL, GFP_KERNEL), 0);
}

/* A new key needs the place of one that has expired, which the reaper is after too. */
SCENARIO_ANY_KEYS(vacancy, is_staple(kind))
{
	const u32 flags = CFDS_MAP_EXPIRY | (random_below(2) ? CFDS_MAP_EVICT : 0);
	struct lease lease;
	u64 value;

	lease_begin(&lease, kind, flags, false, 2);
	CHECK_EQ(key_put(lease.maps[0], 1, 1, NULL, GFP_KERNEL), 0);
	lease_race(&lease, 1, take_over, tally);
	CHECK_EQ(key_get(lease.maps[0], 1, &value), 0);
	lease_end(&lease, tally);
}

static void refresh_or_crowd(void *arg, unsigned int id)
{
	struct lease *lease = arg;

	CHECK_EQ(key_put(lease->maps[0], id ? 3 : 0, 2, NULL, GFP_KERNEL), 0);
}

/* The next entry to be evicted is written again. In either order, another has to go. */
SCENARIO_ANY_KEYS(reprieve, is_staple(kind))
{
	struct lease lease;
	u64 value;

	lease_begin(&lease, kind, CFDS_MAP_EXPIRY | CFDS_MAP_EVICT, false, 3);
	for (u64 key = 1; key < 3; key++)
		CHECK_EQ(key_put(lease.maps[0], key, 1, NULL, GFP_KERNEL), 0);
	lease_race(&lease, 2, refresh_or_crowd, tally);
	for (u64 key = 0; key < 4; key += 3) {
		CHECK_EQ(key_get(lease.maps[0], key, &value), 0);
		CHECK_EQ(value, 2);
	}
	lease_end(&lease, tally);
}
