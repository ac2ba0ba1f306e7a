// SPDX-License-Identifier: GPL-2.0
/*
 * A reader of two keys, beside a writer that takes them away and back. The writer
 * runs whole updates between any two of the reader's steps, which random schedules
 * seldom do often enough. It sets the first key before the second, and clears it after.
 * The other scenarios are duels of two short calls.
 */
#include "core/stamps.h"
#include "core/txn/runner.h"
#include "core/txn/txn.h"
#include "sched-harness.h"

#define NR_READS	10
#define NR_MOVES	400

enum { READER, WRITER };

/**
 * struct seesaw - the two keys, and whose turn it is
 * @map: the map
 * @keys: the first and the second
 * @absent: a key is deleted in place of storing zero
 * @inverted: the second key is zero when it is set, so that both must never be
 * @odds: one step of the reader in so many lets the writer in
 * @moves: the writer's, so far
 * @until: the move after which it lets the reader go on
 * @stalls: instead, it stops just before a replace(), and goes on just after a lookup
 * @real: the map's own operations
 * @ops: those that wrap them
 * @reads: the reader's, so far
 * @wakes_at: the read before which a writer that has stopped so does not go on
 * @done: the reader is
 */
struct seesaw {
	struct cfds_map *map;
	u64 keys[2];
	bool absent;
	bool inverted;
	unsigned int odds;
	unsigned int moves;
	unsigned int until;
	bool stalls;
	const struct cfds_index_ops *real;
	struct cfds_index_ops ops;
	unsigned int reads;
	unsigned int wakes_at;
	bool done;
};

static void set_key(const struct seesaw *seesaw, unsigned int which, bool set)
{
	const bool value = set != (which && seesaw->inverted);
	const struct cfds_request req = {
		value || !seesaw->absent ? CFDS_OP_PUT : CFDS_OP_DELETE,
		.key = seesaw->keys[which], .value.num = value,
	};

	CHECK_EQ(map_run(seesaw->map, &req, GFP_NOWAIT).status, 0);
}

struct reading {
	struct cfds_request reqs[2];
	unsigned int first;	/* which of them gets the first key */
	bool inverted;
};

static void check_reading(const struct reading *reading, const struct cfds_reply *replies)
{
	CHECK(replies[reading->first].value.num ||
	      replies[!reading->first].value.num == reading->inverted);
}

/* The check is inside, since not even a run that is doomed may see anything else. */
static int read_both(struct cfds_txn *txn, const void *in, void *out)
{
	const struct reading *reading = in;
	struct cfds_reply replies[2];

	for (unsigned int i = 0; i < 2; i++) {
		if (key_txn_run(txn, &reading->reqs[i], &replies[i]) == -EAGAIN)
			return -EAGAIN;
	}
	check_reading(reading, replies);
	return 0;
}

static void read_once(struct seesaw *seesaw)
{
	struct reading reading = { .first = random_below(2), .inverted = seesaw->inverted };
	const struct cfds_txn_spec spec = { read_both, &seesaw->map, 1, 2, &reading, sizeof(reading) };
	struct cfds_reply replies[2];

	for (unsigned int i = 0; i < 2; i++)
		reading.reqs[i ^ reading.first] = (struct cfds_request){
			CFDS_OP_GET, 0, CFDS_OP_F_TRY, .key = seesaw->keys[i],
		};
	if (!seesaw->map->bytes && !random_below(3)) {
		CHECK_EQ(cfds_transact(&spec, GFP_KERNEL), 0);
		return;
	}
	/* A read-only caller may have to wait for a writer in flight. */
	CHECK_EQ(map_txn_as(&seesaw->map, 1, !seesaw->stalls && random_below(2), reading.reqs, replies,
			    2, GFP_KERNEL), 0);
	check_reading(&reading, replies);
}

static void player(void *arg, unsigned int id)
{
	struct seesaw *seesaw = arg;

	for (; id == READER && seesaw->reads < NR_READS; seesaw->reads++)
		read_once(seesaw);
	seesaw->done |= id == READER;

	for (; !seesaw->done && seesaw->moves < NR_MOVES; seesaw->moves++) {
		const unsigned int phase = seesaw->moves % 4;

		/* The stamps go away under the reader. */
		if (!random_below(32))
			jiffies += CFDS_STAMPS_LEASE + 1;
		set_key(seesaw, phase == 1 || phase == 2, phase < 2);
	}
}

static void let_writer_in(struct seesaw *seesaw, unsigned int odds)
{
	if (seesaw->reads >= seesaw->wakes_at && !random_below(odds))
		seesaw->until = seesaw->moves + 1 + random_below(3);
}

static unsigned int take_turns(void *arg, unsigned int id)
{
	struct seesaw *seesaw = arg;

	if (id == READER && !seesaw->stalls)
		let_writer_in(seesaw, seesaw->odds);
	return seesaw->moves < seesaw->until ? WRITER : READER;
}

static struct seesaw *seesaw_of(const struct cfds_index *index)
{
	return container_of(index->ops, struct seesaw, ops);
}

/* Only the reader looks keys up. */
static unsigned long waking_lookup(const struct cfds_index *index, u64 key)
{
	const unsigned long entry = seesaw_of(index)->real->lookup(index, key);

	let_writer_in(seesaw_of(index), 2);
	return entry;
}

static int stalling_replace(struct cfds_index *index, struct cfds_pos *pos, unsigned long old,
			    unsigned long new, struct cfds_ctx *ctx)
{
	struct seesaw *seesaw = seesaw_of(index);

	if (seesaw->moves < seesaw->until && !random_below(3)) {
		seesaw->until = 0;
		seesaw->wakes_at = seesaw->reads + random_below(4);
	}
	return seesaw->real->replace(index, pos, old, new, ctx);
}

/* A map in which the two @keys are zero. */
static struct cfds_map *zeroes(const struct kind *kind, bool bytes, const u64 *keys)
{
	struct cfds_map *map = kind_create(kind, bytes, 0);

	for (unsigned int i = 0; i < 2; i++) {
		const struct cfds_request add = { kind->vector ? CFDS_OP_PUSH : CFDS_OP_PUT,
						  .key = keys[i] };

		CHECK_EQ(map_run(map, &add, GFP_KERNEL).status, 0);
	}
	return map;
}

SCENARIO_ANY_KEYS(seesaw, kind->lock_free)
{
	struct seesaw seesaw = {
		.keys[1] = kind->vector ? 1 : 1 + random_below(99),
		.absent = !kind->vector && random_below(2),
		.inverted = random_below(2),
		.odds = 2 + random_below(12),
		.stalls = random_below(2),
	};
	const struct schedule schedule = { .choose = take_turns, .arg = &seesaw };

	seesaw.map = zeroes(kind, !random_below(4), seesaw.keys);
	set_key(&seesaw, 0, false);
	set_key(&seesaw, 1, false);
	cfds_optimistic_tries = random_below(4) ? 2 : 0;
	seesaw.real = seesaw.map->index.ops;
	if (seesaw.stalls) {
		seesaw.ops = *seesaw.real;
		seesaw.ops.lookup = waking_lookup;
		seesaw.ops.replace = stalling_replace;
		seesaw.map->index.ops = &seesaw.ops;
		seesaw.until = 1 + random_below(4);
	}
	tally->steps += fibers_run(&schedule, 2, player, &seesaw);
	seesaw.map->index.ops = seesaw.real;
	tally->schedules++;
	tally->calls += NR_READS + seesaw.moves;
	tally_map(tally, seesaw.map);
}

/**
 * struct skew - each of two threads reads one key, and writes the other
 * @map: the map
 * @plain: the second does so by a put and then a get
 * @saw: what each read
 */
struct skew {
	struct cfds_map *map;
	bool plain;
	u64 saw[2];
};

static void cross(void *arg, unsigned int id)
{
	struct skew *skew = arg;
	const struct cfds_request reqs[] = {
		{ CFDS_OP_PUT, .key = id, .value.num = 1 }, { CFDS_OP_GET, .key = !id },
	};
	struct cfds_reply replies[2];

	if (!id || !skew->plain)
		CHECK_EQ(map_txn(&skew->map, 1, reqs, replies, 2, GFP_KERNEL), 0);
	for (unsigned int i = 0; id && skew->plain && i < 2; i++)
		replies[i] = map_run(skew->map, &reqs[i], GFP_KERNEL);
	skew->saw[id] = replies[1].value.num;
}

SCENARIO_ANY_KEYS(skew, true)
{
	const struct schedule schedule = { .seed = get_random_u64(), .length = 60 };
	struct skew skew = { zeroes(kind, false, (u64[]){ 0, 1 }), random_below(2) };

	map_stamp(skew.map);
	tally->steps += fibers_run(&schedule, 2, cross, &skew);
	CHECK(skew.saw[0] || skew.saw[1]);
	tally->schedules++;
	tally->calls += 2;
	tally_map(tally, skew.map);
}

/* In either order the transaction fails: the map is full, or the key has gone. */
static void take_or_free_place(void *arg, unsigned int id)
{
	const struct cfds_request reqs[] = { { CFDS_OP_GET }, { CFDS_OP_INSERT, .key = 2 } };
	struct cfds_map *map = arg;
	struct cfds_reply replies[2];
	int err;

	if (id) {
		CHECK_EQ(key_delete(map, 0, NULL, GFP_KERNEL), 0);
		return;
	}
	err = map_txn(&map, 1, reqs, replies, 2, GFP_KERNEL);
	CHECK(err == -ENOSPC || err == -ENOENT);
}

SCENARIO(last_place, kind->config.type == CFDS_TYPE_WF_HASH)
{
	const struct schedule schedule = { .seed = get_random_u64(), .length = 60 };
	struct cfds_map *map = map_stamp(kind_create(kind, false, 1));

	CHECK_EQ(key_put(map, 0, 0, NULL, GFP_KERNEL), 0);
	tally->steps += fibers_run(&schedule, 2, take_or_free_place, map);
	tally->schedules++;
	tally->calls += 2;
	tally_map(tally, map);
}

/* Each inserts into one map the key that it has missed in the other, which it may only read. */
static void mirror(void *arg, unsigned int id)
{
	const struct cfds_request reqs[] = { { CFDS_OP_EXPECT_ABSENT, id }, { CFDS_OP_INSERT, !id } };
	struct cfds_reply replies[2];
	const int err = map_txn_as(arg, 2, BIT(id), reqs, replies, 2, GFP_KERNEL);

	CHECK(!err || err == -EEXIST);
}

static unsigned int installed;

/* Wait a little for the other's intent, so that both check at once. */
static void meet(enum cfds_hook point)
{
	if (point != CFDS_HOOK_INSTALLED)
		return;
	installed++;
	for (unsigned int i = 0; i < 100 && installed % 2; i++)
		shim_step();
}

static unsigned int in_lockstep(void *arg, unsigned int id)
{
	CHECK(fibers_own_steps() < 2000);
	return !id;
}

SCENARIO(mirrored_readers, kind->config.type == CFDS_TYPE_WF_HASH)
{
	const struct schedule schedule = {
		.seed = get_random_u64(), .length = 100, .choose = random_below(2) ? in_lockstep : NULL,
	};
	struct cfds_map *maps[2];

	for (unsigned int i = 0; i < 2; i++)
		maps[i] = map_stamp(kind_create(kind, false, 0));
	cfds_optimistic_tries = random_below(2);
	installed = 0;
	cfds_test_hook = meet;
	tally->steps += fibers_run(&schedule, 2, mirror, maps);
	cfds_test_hook = NULL;
	CHECK_EQ(map_verify(maps[0]).entries + map_verify(maps[1]).entries, 1);
	tally->schedules++;
	tally->calls += 2;
	tally_map(tally, maps[0]);
	tally_map(tally, maps[1]);
}
