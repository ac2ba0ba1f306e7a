// SPDX-License-Identifier: GPL-2.0
/*
 * The bound on a transaction's steps. A victim puts one key in a transaction, and
 * between any two of its shared accesses an adversary may make whole calls. The
 * adversary never tires, so only the algorithm can end the transaction.
 *
 * The map's find() and replace() are wrapped, so that the adversary can time its
 * moves by them. The victim deletes nothing and no path grows ahead of it, which
 * are the cases that index.h exempts.
 */
#include "core/txn/runner.h"
#include "core/txn/txn.h"
#include "index/skip-tree/skip-tree.h"
#include "sched-harness.h"

/* The core's limits, as they are in this build. */
#define HELP_DELAY	2
#define SWAP_TRIES	16
#define CHANGE_TRIES	(3 * 2)		/* CFDS_CHANGE_PATIENCE sections */

/*
 * A pass over an index reads up to 4 words in each of 4 nodes on each of 4 levels.
 * The longest call builds a tower: a pass for each of two lost races, one that
 * succeeds, and as much again as one pass to link it.
 */
#define PASS_STEPS	(4 * 4 * 4)
#define CALL_STEPS	(4 * PASS_STEPS)

/* The core's own accesses: around one find() and replace(), and in an attempt besides. */
#define ROUND_STEPS	(2 * CALL_STEPS + 16)
#define ATTEMPT_STEPS	64

#define LOW		100
#define NEIGHBOUR	200
#define KEY		300
#define HIGH		(1ULL << 32)

/**
 * struct siege - one transaction under attack
 * @map: the map
 * @real: its own operations
 * @ops: those that wrap them
 * @key: the victim's
 * @victim: its worker; the adversary is the other of the first two
 * @plain: it puts the key outside any transaction
 * @cpu: its CPU, once it has started
 * @due: whether the adversary moves before the victim's next step
 * @move: what it then does
 * @stalled: if set, a third worker adapts the map until this holds, and stops there
 * @period: of the adversary's moves, in steps of the victim
 * @rise: the step of a period at which it makes its change
 * @fall: the step at which it takes that back
 * @skew: of the period in find(), against that in replace()
 * @risen: the move that is due makes the change
 * @moves: how many it has made
 * @moving: it is making one
 * @steps: how many the victim has taken
 * @in: which of the index's operations the victim is in
 * @since: its steps since it entered or left one
 * @unheard: its calls of replace() that failed before it was announced
 * @begun: the third worker has stalled
 * @done: the victim has returned
 */
static struct siege {
	struct cfds_map *map;
	const struct cfds_index_ops *real;
	struct cfds_index_ops ops;
	u64 key;
	unsigned int victim;
	bool plain;
	unsigned int cpu;
	bool (*due)(void);
	void (*move)(void);
	bool (*stalled)(void);
	unsigned int period;
	unsigned int rise;
	unsigned int fall;
	unsigned int skew;
	bool risen;
	unsigned int moves;
	bool moving;
	unsigned long steps;
	enum { IN_CORE, IN_FIND, IN_REPLACE } in;
	unsigned long since;
	unsigned int unheard;
	bool begun;
	bool done;
} siege;

enum { THIRD = 2 };

static bool is_victim(void)
{
	return shim_cpu == siege.cpu;
}

/*
 * Each failure takes a round. Once the victim is announced, a failure takes an
 * update by the adversary, and one in HELP_DELAY of those runs the transaction.
 * One more round takes the key or sees the decision, and the rest resolve it.
 * An optimistic attempt swaps once, and a plain update has its own tries first.
 */
static unsigned long round_bound(void)
{
	return cfds_announce_after + HELP_DELAY + 1 + (1 + cfds_optimistic_tries) * SWAP_TRIES +
	       (siege.plain ? CHANGE_TRIES : 0);
}

static unsigned long step_bound(void)
{
	return ATTEMPT_STEPS + round_bound() * ROUND_STEPS;
}

static void victim_enters(unsigned int in)
{
	if (is_victim()) {
		siege.in = in;
		siege.since = 0;
	}
}

static unsigned long watched_find(const struct cfds_index *index, struct cfds_pos *pos)
{
	unsigned long entry;

	victim_enters(IN_FIND);
	entry = siege.real->find(index, pos);
	victim_enters(IN_CORE);
	return entry;
}

static int watched_replace(struct cfds_index *index, struct cfds_pos *pos, unsigned long old,
			   unsigned long new, struct cfds_ctx *ctx)
{
	int ret;

	victim_enters(IN_REPLACE);
	ret = siege.real->replace(index, pos, old, new, ctx);
	victim_enters(IN_CORE);
	/* A plain read, so as to take no step. */
	if (ret && is_victim() && !siege.map->announced.counter)
		siege.unheard++;
	return ret;
}

static void set_key(u64 key, u64 value)
{
	const int err = value ? cfds_put(siege.map, key, value, NULL, GFP_NOWAIT) :
				cfds_delete(siege.map, key, NULL, GFP_NOWAIT);

	CHECK(!err || err == -ENOENT);
}

static int put_key(struct cfds_txn *txn, const void *in, void *out)
{
	const struct cfds_request req = { CFDS_OP_PUT, .key = siege.key, .value.num = U32_MAX };
	struct cfds_reply reply;

	if (!txn->notes)
		*(struct cfds_age *)out = txn->desc->age;
	return cfds_txn_run(txn, &req, &reply);
}

static struct cfds_age transact(void)
{
	struct cfds_age age;
	const struct cfds_txn_spec spec = {
		.fn = put_key, .maps = &siege.map, .nr_maps = 1, .max_ops = 1,
		.out = &age, .out_size = sizeof(age),
	};

	CHECK_EQ(cfds_transact(&spec, GFP_NOWAIT), 0);
	return age;
}

/* End the adversary's move, and wait until the next is due. */
static void rest(void)
{
	siege.moving = false;
	while (!siege.moving && !siege.done)
		shim_step();
}

static void besiege(void *arg, unsigned int id)
{
	if (id == THIRD) {
		CHECK_EQ(cfds_settle(siege.map), 0);
	} else if (id == siege.victim) {
		siege.cpu = shim_cpu;
		if (siege.plain)
			set_key(siege.key, U32_MAX);
		else
			transact();
		siege.done = true;
	} else {
		while (!siege.done) {
			if (!siege.moving) {
				rest();
				continue;
			}
			siege.move();
			siege.moves++;
			/* A move that the hook ends runs on into the next. */
			if (!cfds_test_hook)
				siege.moving = false;
		}
	}
}

static unsigned int take_turns(void *arg, unsigned int id)
{
	if (siege.done)
		return id;
	if (siege.stalled && !siege.begun) {
		siege.begun = siege.stalled();
		if (!siege.begun)
			return THIRD;
	}
	if (id == siege.victim) {
		CHECK(++siege.steps <= step_bound());
		CHECK(siege.in == IN_CORE || siege.since < CALL_STEPS);
		siege.moving |= siege.due();
		siege.since++;
	}
	return siege.moving ? !siege.victim : siege.victim;
}

static void prepare(const struct kind *kind)
{
	siege = (struct siege){ .map = kind_create(kind, false, 0), .key = KEY };
	cfds_optimistic_tries = random_below(3);
}

static void attack(struct tally *tally)
{
	const struct schedule schedule = { .choose = take_turns };
	struct cfds_index *index = &siege.map->index;

	siege.real = index->ops;
	siege.ops = *index->ops;
	siege.ops.find = watched_find;
	siege.ops.replace = watched_replace;
	index->ops = &siege.ops;
	fibers_run(&schedule, siege.stalled ? 3 : 2, besiege, NULL);
	index->ops = siege.real;

	tally->schedules++;
	tally->calls++;
	tally->steps += siege.steps;
	tally_map(tally, siege.map);
}

static bool keyed_and_lock_free(const struct kind *kind)
{
	return kind->lock_free && !kind->vector;
}

/* Rivals: each holds the key when the victim looks, and is over by the time it has watched. */

static void note_age(void *arg, unsigned int id)
{
	struct cfds_age *ages = arg;

	ages[id] = transact();
}

static unsigned int in_order(void *arg, unsigned int id)
{
	return id;
}

static void hold_rival(enum cfds_hook point)
{
	if (point == CFDS_HOOK_DECIDE && !is_victim())
		rest();
}

static bool after_find(void)
{
	return siege.steps == 1 || (siege.in == IN_CORE && siege.since == siege.rise);
}

static void run_rival(void)
{
	transact();
}

static bool entering_replace(void)
{
	return siege.in == IN_REPLACE && !siege.since;
}

static void run_reader(void)
{
	const struct cfds_request get = { CFDS_OP_GET, .key = siege.key };
	struct cfds_reply reply;

	CHECK_EQ(map_txn(&siege.map, 1, &get, &reply, 1, GFP_NOWAIT), 0);
}

static void attack_with_rivals(struct tally *tally, bool older, bool (*due)(void),
			       void (*move)(void))
{
	const struct schedule schedule = { .choose = in_order };
	struct cfds_age ages[2];

	cfds_optimistic_tries = 0;
	/* Within an epoch, a transaction's stack decides its age. */
	fibers_run(&schedule, 2, note_age, ages);
	siege.victim = (ages[0].owner < ages[1].owner) == older;
	siege.rise = random_below(4);
	siege.due = due;
	siege.move = move;
	cfds_test_hook = hold_rival;
	attack(tally);
	cfds_test_hook = NULL;
}

/* Only an older rival is watched in this build. */
SCENARIO(starve_by_rivals, kind->config.type == CFDS_TYPE_WF_HASH)
{
	prepare(kind);
	attack_with_rivals(tally, true, after_find, run_rival);
}

/* One younger rival, which the victim keeps cancelling, and whose retry gets there first. */
SCENARIO(starve_by_retries, kind->config.type == CFDS_TYPE_WF_HASH)
{
	prepare(kind);
	attack_with_rivals(tally, false, entering_replace, run_rival);
}

SCENARIO(starve_by_readers, kind->config.type == CFDS_TYPE_WF_HASH)
{
	prepare(kind);
	siege.plain = true;
	attack_with_rivals(tally, true, after_find, run_reader);
}

/* Waves: one change, made and taken back in step with a loop in the index. */

static bool at_edge(void)
{
	const unsigned int skew = siege.in == IN_FIND ? siege.skew : 0;
	const unsigned int phase = (siege.since + skew) % siege.period;

	siege.risen = phase == siege.rise;
	return siege.in != IN_CORE && (siege.risen || phase == siege.fall);
}

static void flip_key(void)
{
	set_key(KEY, 1 + siege.risen);
}

static void flip_neighbour(void)
{
	set_key(NEIGHBOUR, siege.risen);
}

/* This moves the items of a skip list's lowest level. */
static void flip_neighbour_and_adapt(void)
{
	flip_neighbour();
	CHECK_EQ(cfds_settle(siege.map), 0);
}

static void attack_in_waves(struct tally *tally, unsigned int period, void (*move)(void))
{
	CHECK_EQ(cfds_settle(siege.map), 0);
	siege.period = period;
	siege.rise = random_below(period);
	siege.fall = (siege.rise + 1 + random_below(period - 1)) % period;
	siege.skew = random_below(period);
	siege.due = at_edge;
	siege.move = move;
	attack(tally);
}

/* A swap that reads the old entry every time, and loses its cmpxchg() every time. */
SCENARIO(starve_by_flips, keyed_and_lock_free(kind))
{
	prepare(kind);
	set_key(KEY, 1);
	attack_in_waves(tally, 2, flip_key);
}

/* A search that keeps being led to a node that then leaves. The periods are such loops' own. */
SCENARIO(starve_by_neighbour, keyed_and_lock_free(kind))
{
	static const u8 periods[] = { 3, 3, 5, 8 };

	prepare(kind);
	set_key(NEIGHBOUR, 1);
	attack_in_waves(tally, periods[random_below(ARRAY_SIZE(periods))], flip_neighbour);
}

SCENARIO(starve_by_adapter, kind->config.type == CFDS_TYPE_CF_SKIPLIST &&
			    kind->config.adapt == CFDS_ADAPT_BACKGROUND)
{
	prepare(kind);
	set_key(LOW, 1);
	set_key(NEIGHBOUR, 1);
	attack_in_waves(tally, 4 + random_below(3), flip_neighbour_and_adapt);
}

/* The skip tree's copies, which any swap of the same body defeats. */

static bool in_replace(void)
{
	return siege.in == IN_REPLACE;
}

static bool deep_in_replace(void)
{
	return in_replace() && siege.since >= siege.rise;
}

/* Descending keys stay next to the victim's, so their leaves are posted to the same route. */
static void split_next_leaf(void)
{
	set_key(HIGH - siege.moves, 1);
}

SCENARIO(starve_by_splits, kind->config.type == CFDS_TYPE_SKIP_TREE)
{
	prepare(kind);
	set_key(LOW, 1);
	set_key(NEIGHBOUR, 1);
	siege.rise = random_below(CALL_STEPS / 4);
	siege.due = deep_in_replace;
	siege.move = split_next_leaf;
	attack(tally);
}

static bool merging(void)
{
	const struct skip_tree *tree = cfds_index_priv(&siege.map->index);

	return tree->leaving;
}

static void write_heir(void)
{
	set_key(HIGH, 1 + siege.moves);
}

/*
 * The victim's leaf has no place left and is leaving, and the adversary keeps copying its heir.
 * Random heights would not give the leaves that this takes.
 */
SCENARIO(starve_by_heir, kind->config.type == CFDS_TYPE_SKIP_TREE &&
			 kind->config.adapt == CFDS_ADAPT_BACKGROUND)
{
	prepare(kind);
	set_key(LOW, 1);
	set_key(KEY + 1, 1);
	set_key(HIGH, 1);
	set_key(NEIGHBOUR, 1);
	set_key(NEIGHBOUR, 0);
	set_key(KEY + 1, 0);
	siege.stalled = merging;
	siege.due = in_replace;
	siege.move = write_heir;
	attack(tally);
	CHECK(siege.begun);
}

/* The threshold: the victim loses every race for its key. */

static void overwrite_key(void)
{
	set_key(KEY, 2 + siege.moves);
}

SCENARIO(starve_until_announced, keyed_and_lock_free(kind))
{
	const unsigned int usual = cfds_announce_after;

	prepare(kind);
	set_key(KEY, 1);
	cfds_announce_after = random_below(10);
	siege.due = entering_replace;
	siege.move = overwrite_key;
	attack(tally);
	CHECK_EQ(siege.unheard, cfds_announce_after);
	cfds_announce_after = usual;
}
