// SPDX-License-Identifier: GPL-2.0
/*
 * The bound on wf-hash's steps. A victim makes one call through the core, and
 * between any two of its shared accesses an adversary may work on its leaf. The
 * adversary never tires, so only the algorithm can end the call.
 */
#include "chosen.h"
#include "index/hash/wf-hash.h"
#include "sched-harness.h"

/* The core's own accesses, and those of the allocator in retiring a leaf. */
#define CORE_STEPS	8
#define RETIRE_STEPS	12

/* For each place: a read, and then a seal or else a freeze and a second read. */
#define GATHER_STEPS	(3 * WFH_LEAF_KEYS)
#define SWAP_STEPS	(GATHER_STEPS + 1 + RETIRE_STEPS)

/* Mark the slot and read it; claim a place and try its entry; swap the leaf; note a level. */
#define ROUND_STEPS	(2 + 1 + 2 * WFH_LEAF_KEYS + 1 + SWAP_STEPS + 2)
#define PRUNE_STEPS	(WFH_LEAF_KEYS + SWAP_STEPS)

#define NEIGHBOUR_BITS	3
#define EXPECTED	1

enum { VICTIM, ADVERSARY };

enum tactic {
	RENEW,		/* delete a neighbour and insert it again, which prunes the leaf */
	CYCLE,		/* insert and delete one neighbour after another, which copies it */
	FLIP,		/* change the victim's own key and change it back */
	NR_TACTICS,
	MIXED = NR_TACTICS
};

/**
 * struct duel - one call under attack
 * @map: the map
 * @keys: the victim's key, and then its neighbours
 * @req: the call
 * @bound: the most steps that it may take
 * @tactic: the adversary's
 * @interleave: the adversary may also stop in the middle of a call
 * @moves: how many the adversary has made
 * @resting: it has finished one, and lets the victim take a step
 * @steps: how many the victim has taken
 * @done: the victim has returned
 */
struct duel {
	struct cfds_map *map;
	u64 keys[BIT(NEIGHBOUR_BITS)];
	struct cfds_request req;
	unsigned long bound;
	enum tactic tactic;
	bool interleave;
	unsigned int moves;
	bool resting;
	unsigned long steps;
	bool done;
};

static unsigned long step_bound(const struct cfds_config *config, unsigned int code)
{
	const unsigned long levels = DIV_ROUND_UP(CFDS_HASH_BITS - config->head_bits,
						  config->array_bits);
	const unsigned long find = CORE_STEPS + levels + 1 + WFH_LEAF_KEYS + 1;

	if (code == CFDS_OP_GET)
		return find;
	/* On each level its rounds and one read to leave it; on the last, the same and a cmpxchg. */
	return find + levels * ((WFH_LOSSES_MAX + 1) * ROUND_STEPS + 1) + 4 + PRUNE_STEPS;
}

static void set_key(const struct duel *duel, u64 key, u64 value)
{
	const int err = value ? cfds_put(duel->map, key, value, NULL, GFP_NOWAIT) :
				cfds_delete(duel->map, key, NULL, GFP_NOWAIT);

	CHECK(!err || err == -ENOENT);
}

static void make_move(struct duel *duel)
{
	const enum tactic tactic = duel->tactic == MIXED ? random_below(NR_TACTICS) : duel->tactic;
	const u64 wanted = duel->req.code == CFDS_OP_INSERT ? 0 : EXPECTED;

	if (tactic == RENEW) {
		set_key(duel, duel->keys[1], 0);
		set_key(duel, duel->keys[1], EXPECTED);
	} else if (tactic == FLIP) {
		set_key(duel, duel->keys[0], random_below(3));
		set_key(duel, duel->keys[0], wanted);
	} else {
		for (unsigned int i = 0; i < WFH_LEAF_KEYS; i++) {
			const u64 key = duel->keys[1 + duel->moves++ % (ARRAY_SIZE(duel->keys) - 1)];

			set_key(duel, key, EXPECTED);
			set_key(duel, key, 0);
		}
	}
}

static void duellist(void *arg, unsigned int id)
{
	struct duel *duel = arg;
	struct cfds_reply reply;

	if (id == ADVERSARY) {
		while (!duel->done) {
			make_move(duel);
			duel->resting = true;
		}
		return;
	}
	cfds_run(duel->map, &duel->req, &reply, GFP_NOWAIT);
	duel->done = true;
	CHECK(fibers_own_steps() <= duel->bound);
	/* Only a change to its own key may fail the call. */
	if (duel->tactic == RENEW || duel->tactic == CYCLE)
		CHECK_EQ(reply.status, 0);
}

static unsigned int take_turns(void *arg, unsigned int id)
{
	struct duel *duel = arg;

	if (id == VICTIM) {
		CHECK(++duel->steps <= duel->bound);
		duel->resting = false;
		return ADVERSARY;
	}
	return duel->resting || (duel->interleave && !random_below(16)) ? VICTIM : ADVERSARY;
}

SCENARIO(wait_free, kind->config.type == CFDS_TYPE_WF_HASH)
{
	static const u8 codes[] = { CFDS_OP_GET, CFDS_OP_INSERT, CFDS_OP_CAS, CFDS_OP_DELETE_IF };
	const unsigned int shared = random_below(2) ? CFDS_HASH_BITS - NEIGHBOUR_BITS :
						      random_below(CFDS_HASH_BITS - NEIGHBOUR_BITS);
	const u64 base = get_random_u64();
	struct kind sized = *kind;
	struct duel duel = { .tactic = random_below(MIXED + 1), .interleave = !random_below(3) };
	const struct schedule schedule = { .choose = take_turns, .arg = &duel };

	sized.config.head_bits = 1 + random_below(8);
	sized.config.array_bits = 1 + random_below(WFH_ARRAY_BITS_MAX);
	duel.map = kind_create(&sized, false, random_below(2) * ARRAY_SIZE(duel.keys) * 2);
	for (unsigned int i = 0; i < ARRAY_SIZE(duel.keys); i++)
		duel.keys[i] = key_with_hash(duel.map,
					     hash_in_cluster(base, shared, NEIGHBOUR_BITS, i));
	duel.req = (struct cfds_request){ codes[random_below(ARRAY_SIZE(codes))], .key = duel.keys[0] };
	duel.req.value.num = EXPECTED + 1;
	duel.req.expect.num = EXPECTED;
	duel.bound = step_bound(&sized.config, duel.req.code);
	if (duel.req.code != CFDS_OP_INSERT)
		set_key(&duel, duel.keys[0], EXPECTED);

	fibers_run(&schedule, 2, duellist, &duel);
	tally->schedules++;
	tally->calls++;
	tally->steps += duel.steps;
	tally_map(tally, duel.map);
}
