// SPDX-License-Identifier: GPL-2.0
/*
 * The instant of a snapshot, beside writers: they finish whatever the taker does, and each
 * write falls on one side of it. sched-random.c checks what snapshots show in general.
 */
#include "core/snapshot/snap.h"
#include "core/txn/runner.h"
#include "core/txn/txn.h"
#include "sched-harness.h"
#include "snapshots.h"

#define NR_KEYS		8
#define NR_MOVES	12

/* More than a transaction may need to see go by. */
#define NR_TAKINGS	200

enum { TAKER, WRITER };

/**
 * struct siege - a map whose values add up to zero, and whose turn it is
 * @map: the map
 * @steps: that the taker may still make, before it stops until the writers are done
 * @kills: it is killed there
 * @rivals: there are two writers, so one may fail often enough to give up on a snapshot
 * @writers: that are not done
 * @takings: the snapshots taken
 */
struct siege {
	struct cfds_map *map;
	unsigned long steps;
	bool kills;
	bool rivals;
	unsigned int writers;
	unsigned int takings;
};

static struct cfds_map *map_of_zeros(const struct kind *kind)
{
	struct cfds_map *map = kind_create(kind, false, 0);

	for (u64 key = 0; key < NR_KEYS; key++) {
		const struct cfds_request req = { kind->vector ? CFDS_OP_PUSH : CFDS_OP_PUT, .key = key };

		CHECK_EQ(map_run(map, &req, GFP_KERNEL).status, 0);
	}
	return map;
}

static void check_total(struct cfds_map *map)
{
	u64 total = 0, value;

	for (u64 key = 0; key < NR_KEYS; key++) {
		const int err = key_get(map, key, &value);

		CHECK(!err || (err == -ENOTRECOVERABLE &&
			       cfds_snapshot_lost(map) == CFDS_STAT_LOST_RACE));
		total += value;
	}
	CHECK(!total || cfds_snapshot_lost(map));
}

/* Move one from each of @count / 2 keys to its neighbour. */
static void shift(struct cfds_map *map, unsigned int count)
{
	struct cfds_request reqs[NR_KEYS];
	struct cfds_reply replies[NR_KEYS];
	const u64 first = random_below(NR_KEYS);

	for (unsigned int i = 0; i < count; i++)
		reqs[i] = (struct cfds_request){
			CFDS_OP_ADD, .key = (first + i) % NR_KEYS, .value.num = i % 2 ? 1 : -1,
		};
	CHECK_EQ(map_txn(&map, 1, reqs, replies, count, GFP_NOWAIT), 0);
}

static void take_and_check(struct siege *siege)
{
	struct cfds_map *snapshot;
	const int err = cfds_snapshot_take(&siege->map, 1, 0, &snapshot);

	if (err) {
		CHECK(err == -EINTR && current->killed && !snapshot);
		return;
	}
	siege->takings++;
	CHECK(siege->rivals || !cfds_snapshot_lost(snapshot));
	check_total(snapshot);
	cfds_map_put(snapshot);
}

static void siege_end(struct siege *siege, struct tally *tally)
{
	struct cfds_counts counts;

	cfds_map_counts(siege->map, &counts);
	CHECK_EQ(counts.snapshots, 0);
	check_total(siege->map);
	tally->schedules++;
	tally_map(tally, siege->map);
}

static unsigned int stop_taker(void *arg, unsigned int id)
{
	struct siege *siege = arg;

	if (id == TAKER && siege->steps && !--siege->steps)
		current->killed = siege->kills;
	if (!siege->writers || (siege->steps && random_below(2)))
		return TAKER;
	return WRITER + random_below(1 + siege->rivals);
}

static void take_once(void *arg, unsigned int id)
{
	struct siege *siege = arg;

	if (id == TAKER) {
		take_and_check(siege);
		return;
	}
	for (unsigned int i = 0; i < NR_MOVES; i++) {
		const u64 key = random_below(NR_KEYS);
		u64 value;

		if (siege->map->vector || random_below(2)) {
			shift(siege->map, 2);
		} else {
			CHECK_EQ(key_put(siege->map, NR_KEYS + id, key, NULL, GFP_NOWAIT), 0);
			CHECK_EQ(key_delete(siege->map, NR_KEYS + id, &value, GFP_NOWAIT), 0);
			CHECK_EQ(value, key);
		}
	}
	siege->writers--;
}

/* The taker stops, or is killed, at any step. */
SCENARIO_ANY_KEYS(stopped_taker, is_default(kind))
{
	const bool rivals = random_below(2);
	struct siege siege = {
		map_of_zeros(kind), 1 + random_below(200), !random_below(4), rivals, 1 + rivals,
	};
	const struct schedule schedule = { .choose = stop_taker, .arg = &siege };

	cfds_optimistic_tries = random_below(3);
	tally->steps += fibers_run(&schedule, WRITER + siege.writers, take_once, &siege);
	siege_end(&siege, tally);
}

static unsigned int favour_taker(void *arg, unsigned int id)
{
	return TAKER;
}

static void take_for_ever(void *arg, unsigned int id)
{
	struct cfds_map *snapshots[CFDS_SNAPSHOTS_USER_MAX] = {};
	struct siege *siege = arg;

	if (id == WRITER) {
		shift(siege->map, NR_KEYS);
		siege->writers--;
		return;
	}
	/* Each stays open for long enough to be in the way of the attempt that it overtakes. */
	while (siege->writers) {
		struct cfds_map **oldest = &snapshots[siege->takings % ARRAY_SIZE(snapshots)];

		CHECK(++siege->takings <= NR_TAKINGS);
		cfds_map_put(*oldest);
		*oldest = snapshot_of(siege->map, 0);
		/* Let the writer start a section, which the next one has to wait for. */
		shim_wait(0);
	}
	for (unsigned int i = 0; i < ARRAY_SIZE(snapshots) && snapshots[i]; i++) {
		check_total(snapshots[i]);
		cfds_map_put(snapshots[i]);
	}
}

/* Snapshots open one after the other, during a transaction of several sections. */
SCENARIO(tireless_taker, kind->config.type == CFDS_TYPE_SKIP_TREE && !kind->config.adapt)
{
	struct siege siege = { map_of_zeros(kind), .writers = 1 };
	const struct schedule schedule = { .choose = favour_taker };

	cfds_optimistic_tries = random_below(3);
	tally->steps += fibers_run(&schedule, WRITER + 1, take_for_ever, &siege);
	siege_end(&siege, tally);
}

/* Turns that a thread gives others, before it takes them to be waiting for it. */
#define PATIENCE	100

enum { SLOW_KEY = NR_KEYS, FAST_KEY };

/**
 * struct straddle - an insertion that is held until the instant, and then interrupted
 * @map: the map
 * @snapshot: of it
 * @clock: before the instant
 * @point: where it is held
 * @interrupted: an insertion with a later date has run on its CPU
 * @missed: and after that, a get has not found its key
 */
static struct straddle {
	struct cfds_map *map;
	struct cfds_map *snapshot;
	unsigned long clock;
	enum cfds_hook point;
	bool interrupted;
	bool missed;
} straddle;

static void hold_and_interrupt(enum cfds_hook point)
{
	u64 value;

	if (point != straddle.point || straddle.interrupted || cfds_clock != straddle.clock)
		return;
	for (unsigned int i = 0; i < PATIENCE && cfds_clock == straddle.clock; i++)
		shim_wait(i);
	if (cfds_clock == straddle.clock)
		return;
	straddle.interrupted = true;
	current->in_softirq = true;
	CHECK_EQ(key_insert(straddle.map, FAST_KEY, 0, NULL, GFP_NOWAIT), 0);
	straddle.missed = random_below(2) && key_get(straddle.map, SLOW_KEY, &value);
	current->in_softirq = false;
}

static unsigned int take_turns(void *arg, unsigned int id)
{
	const struct cfds_snap *snap = straddle.map->snaps;

	/* Once the snapshot is armed, the taker gets on only while the writer waits. */
	if (snap && snap->instant == CFDS_NOT_YET && random_below(64))
		return WRITER;
	return random_below(2) ? TAKER : WRITER;
}

static void insert_while_taken(void *arg, unsigned int id)
{
	if (id == TAKER) {
		straddle.snapshot = snapshot_of(straddle.map, 0);
		return;
	}
	/* Into the first grace period, and out of it, so that the next section begins in time. */
	rcu_read_lock();
	for (unsigned int i = 0; i < PATIENCE; i++)
		shim_wait(i);
	rcu_read_unlock();
	CHECK_EQ(key_insert(straddle.map, SLOW_KEY, 0, NULL, GFP_NOWAIT), 0);
}

/* If a get misses a write after a later one, the snapshot has to miss it too. */
SCENARIO_ANY_KEYS(straddle, !kind->config.adapt && !kind->config.reserve && !kind->vector)
{
	const struct schedule schedule = { .choose = take_turns };
	struct cfds_counts counts;
	bool shown;
	u64 value;

	straddle = (struct straddle){
		map_of_zeros(kind), NULL, cfds_clock, CFDS_HOOK_DECIDE + random_below(2),
	};
	cfds_optimistic_tries = random_below(3);
	cfds_test_hook = hold_and_interrupt;
	tally->steps += fibers_run(&schedule, WRITER + 1, insert_while_taken, NULL);
	cfds_test_hook = NULL;

	CHECK_EQ(key_get(straddle.snapshot, FAST_KEY, &value), -ENOENT);
	shown = !key_get(straddle.snapshot, SLOW_KEY, &value);
	CHECK(!shown || !straddle.missed);
	cfds_map_counts(straddle.snapshot, &counts);
	CHECK_EQ(counts.entries, NR_KEYS + shown);
	cfds_map_put(straddle.snapshot);
	tally->schedules++;
	tally_map(tally, straddle.map);
}

static unsigned int favour_writer(void *arg, unsigned int id)
{
	return random_below(32) ? WRITER : TAKER;
}

static void rekey_while_taken(void *arg, unsigned int id)
{
	struct siege *siege = arg;
	struct cfds_counts counts;
	struct cfds_map *snapshot;

	if (id == TAKER) {
		snapshot = snapshot_of(siege->map, 0);
		siege->takings++;
		cfds_map_counts(snapshot, &counts);
		CHECK_EQ(counts.entries, NR_KEYS);
		cfds_map_put(snapshot);
		return;
	}
	for (u64 key = 0; !siege->takings; key ^= NR_KEYS) {
		const struct cfds_request reqs[] = {
			{ CFDS_OP_DELETE, .key = key }, { CFDS_OP_INSERT, .key = key ^ NR_KEYS },
		};
		struct cfds_reply replies[ARRAY_SIZE(reqs)];

		CHECK_EQ(map_txn(&siege->map, 1, reqs, replies, ARRAY_SIZE(reqs), GFP_NOWAIT), 0);
	}
}

/* A write that adds one entry and deletes another is counted in two steps. */
SCENARIO(rekey, kind->config.type == CFDS_TYPE_SKIP_TREE && !kind->config.adapt)
{
	struct siege siege = { map_of_zeros(kind) };
	const struct schedule schedule = { .choose = favour_writer };

	tally->steps += fibers_run(&schedule, WRITER + 1, rekey_while_taken, &siege);
	tally->schedules++;
	tally_map(tally, siege.map);
}
