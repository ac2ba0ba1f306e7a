// SPDX-License-Identifier: GPL-2.0
/*
 * A reader of two keys, beside a writer that takes them away and back. The writer
 * runs whole updates between any two of the reader's steps, which random schedules
 * seldom do often enough. It sets the first key before the second, and clears it after.
 */
#include "core/stamps.h"
#include "core/txn/txn.h"
#include "sched-harness.h"

#define NR_READS	6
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
		if (cfds_txn_run(txn, &reading->reqs[i], &replies[i]) == -EAGAIN)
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
	CHECK_EQ(map_txn_as(&seesaw->map, 1, random_below(2), reading.reqs, replies, 2, GFP_KERNEL),
		 0);
	check_reading(&reading, replies);
}

static void player(void *arg, unsigned int id)
{
	struct seesaw *seesaw = arg;

	for (unsigned int i = 0; id == READER && i < NR_READS; i++)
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

static unsigned int take_turns(void *arg, unsigned int id)
{
	struct seesaw *seesaw = arg;

	if (id == READER && !random_below(seesaw->odds))
		seesaw->until = seesaw->moves + 1 + random_below(3);
	return seesaw->moves < seesaw->until ? WRITER : READER;
}

SCENARIO(seesaw, kind->lock_free)
{
	struct seesaw seesaw = {
		kind_create(kind, !random_below(4), 0), { 0, kind->vector ? 1 : 1 + random_below(99) },
		!kind->vector && random_below(2), random_below(2), 2 + random_below(12),
	};
	const struct schedule schedule = { .choose = take_turns, .arg = &seesaw };

	cfds_optimistic_tries = random_below(4) ? 2 : 0;
	for (unsigned int i = 0; i < 2; i++) {
		const struct cfds_request add = { kind->vector ? CFDS_OP_PUSH : CFDS_OP_PUT,
						  .key = seesaw.keys[i] };

		CHECK_EQ(map_run(seesaw.map, &add, GFP_KERNEL).status, 0);
		set_key(&seesaw, i, false);
	}
	tally->steps += fibers_run(&schedule, 2, player, &seesaw);
	tally->schedules++;
	tally->calls += NR_READS + seesaw.moves;
	tally_map(tally, seesaw.map);
}
