// SPDX-License-Identifier: GPL-2.0
/*
 * The hash maps on clustered keys, which reach what a few random ones seldom do:
 * sets that are edited, split and joined beside moves, and the last level of
 * a trie, and slots that change hands.
 */
#include "chosen.h"
#include "sched-harness.h"

#define NR_OWNERS	3
#define KEY_BITS	5
#define NR_TIDES	6
#define TIDE_CALLS	16

struct cluster {
	struct cfds_map *map;
	u64 keys[BIT(KEY_BITS)];
	u64 values[BIT(KEY_BITS)];	/* 0 for absent */
	u64 next_value;
	bool rising;
	gfp_t gfp;
};

static bool fail_seldom(size_t size, gfp_t gfp)
{
	return !random_below(8);
}

static void check_key(const struct cluster *cluster, unsigned int i)
{
	u64 value;
	const int err = cfds_get(cluster->map, cluster->keys[i], &value);

	CHECK_EQ(err ? 0 : value, cluster->values[i]);
}

/* Each key has one writer, who therefore knows every answer about it. */
static void owner(void *arg, unsigned int id)
{
	struct cluster *cluster = arg;

	for (unsigned int call = 0; call < TIDE_CALLS; call++) {
		const unsigned int i = random_below(BIT(KEY_BITS) / NR_OWNERS) * NR_OWNERS + id;
		const u64 value = cluster->rising == !!random_below(8) ? ++cluster->next_value : 0;
		const u64 key = cluster->keys[i];
		u64 prev;
		const int err = value ? cfds_put(cluster->map, key, value, &prev, cluster->gfp) :
					cfds_delete(cluster->map, key, &prev, cluster->gfp);

		if (err != -ENOMEM || !shim_fail_alloc) {
			CHECK_EQ(err, value || cluster->values[i] ? 0 : -ENOENT);
			CHECK_EQ(prev, cluster->values[i]);
			cluster->values[i] = value;
		}
		check_key(cluster, i);
	}
}

SCENARIO(clusters, !kind->ordered && !kind->vector)
{
	static const u8 depths[] = { 0, 1, 2, 3, 5, 8, CFDS_HASH_BITS - KEY_BITS };
	const unsigned int shared = depths[random_below(ARRAY_SIZE(depths))];
	struct cluster cluster = { .map = kind_create(kind, false, 0) };
	struct schedule schedule = { .length = 2000 };
	const u64 base = get_random_u64();

	for (unsigned int i = 0; i < ARRAY_SIZE(cluster.keys); i++)
		cluster.keys[i] = key_with_hash(cluster.map,
						hash_in_cluster(base, shared, KEY_BITS, i));

	for (unsigned int tide = 0; tide < NR_TIDES; tide++) {
		cluster.rising = tide % 3 == 0;
		cluster.gfp = random_below(2) ? GFP_KERNEL : GFP_NOWAIT;
		shim_fail_alloc = random_below(8) ? NULL : fail_seldom;
		schedule.seed = get_random_u64();
		schedule.length = fibers_run(&schedule, NR_OWNERS, owner, &cluster);
		shim_fail_alloc = NULL;
		tally->schedules++;
		tally->calls += NR_OWNERS * TIDE_CALLS;
		tally->steps += schedule.length;
		for (unsigned int i = 0; i < ARRAY_SIZE(cluster.keys); i++)
			check_key(&cluster, i);
	}
	tally_map(tally, cluster.map);
}

#define NR_RIVALS	3
#define RIVAL_CALLS	12

/**
 * struct rivals - a few keys of one line, which everybody inserts, deletes and reads
 * @map: has them
 * @keys: a value tells which of these it was stored for
 * @nr_keys: how many are in use
 * @present: for each, the inserts that succeeded less the deletes
 * @readers: BIT() of each worker that only reads
 * @calls: that each worker makes in a round
 * @stint: for scuffle_choose(): how many steps a worker takes in a row, on average
 */
struct rivals {
	struct cfds_map *map;
	u64 keys[4];
	unsigned int nr_keys;
	int present[4];
	unsigned int readers;
	unsigned int calls;
	unsigned int stint;
};

static void rival(void *arg, unsigned int id)
{
	struct rivals *rivals = arg;

	for (unsigned int call = 0; call < rivals->calls; call++) {
		const unsigned int i = random_below(rivals->nr_keys);
		const u64 key = rivals->keys[i];
		u64 value;

		if (rivals->readers & BIT(id)) {
			CHECK(cfds_get(rivals->map, key, &value) || value == i);
			continue;
		}
		if (!cfds_insert(rivals->map, key, i, NULL, GFP_NOWAIT))
			rivals->present[i]++;
		if (random_below(4) && !cfds_delete(rivals->map, key, &value, GFP_NOWAIT)) {
			CHECK_EQ(value, i);
			rivals->present[i]--;
		}
	}
}

static void rivals_init(struct rivals *rivals, const struct kind *kind)
{
	const u64 base = get_random_u64();

	*rivals = (struct rivals){ kind_create(kind, false, 0), .nr_keys = 2 + random_below(3) };
	for (unsigned int i = 0; i < rivals->nr_keys; i++)
		rivals->keys[i] = key_with_hash(rivals->map, hash_in_cluster(base, 8, 2, i));
}

static void rivals_round(struct rivals *rivals, struct schedule *schedule,
			 void (*worker)(void *arg, unsigned int id), struct tally *tally)
{
	u64 value;

	schedule->seed = get_random_u64();
	schedule->length = fibers_run(schedule, NR_RIVALS, worker, rivals);
	tally->schedules++;
	tally->calls += NR_RIVALS * rivals->calls;
	tally->steps += schedule->length;
	for (unsigned int i = 0; i < rivals->nr_keys; i++)
		CHECK_EQ(!cfds_get(rivals->map, rivals->keys[i], &value), rivals->present[i]);
	map_verify(rivals->map);
}

/* Slots change hands fast: no key may get in twice, and no reader may get another's value. */
SCENARIO(rivals, !kind->ordered && !kind->vector)
{
	struct schedule schedule = { .length = 1000 };
	struct rivals rivals;

	rivals_init(&rivals, kind);
	rivals.calls = RIVAL_CALLS;
	for (unsigned int round = 0; round < NR_TIDES; round++) {
		rivals.readers = random_below(BIT(NR_RIVALS - 1));
		rivals_round(&rivals, &schedule, rival, tally);
	}
	tally_map(tally, rivals.map);
}

#define SCUFFLES	64

static void scuffle_set(struct rivals *rivals, unsigned int i, bool present)
{
	if (present && !cfds_insert(rivals->map, rivals->keys[i], i, NULL, GFP_NOWAIT))
		rivals->present[i]++;
	if (!present && !cfds_delete(rivals->map, rivals->keys[i], NULL, GFP_NOWAIT))
		rivals->present[i]--;
}

/* Most workers insert the first key. The others free a slot for it, or take one. */
static void scuffler(void *arg, unsigned int id)
{
	struct rivals *rivals = arg;

	for (unsigned int call = 0; call < rivals->calls; call++) {
		const unsigned int i = random_below(3) ? 0 : random_below(rivals->nr_keys);

		scuffle_set(rivals, i, !i && (!call || random_below(2)));
	}
}

static unsigned int scuffle_choose(void *arg, unsigned int id)
{
	const struct rivals *rivals = arg;

	return random_below(rivals->stint) ? id : random_below(NR_RIVALS);
}

/*
 * A race for one key's way into a line that the others have filled. The line is checked
 * after a call or two, before a later one can mend a second place of that key.
 */
SCENARIO(scuffle, kind->config.type == CFDS_TYPE_CF_HASH && kind->frees)
{
	struct rivals rivals;
	struct schedule schedule = { .choose = scuffle_choose, .arg = &rivals };

	rivals_init(&rivals, kind);
	for (unsigned int round = 0; round < SCUFFLES; round++) {
		for (unsigned int i = 0; i < rivals.nr_keys; i++)
			scuffle_set(&rivals, i, i > 0);
		rivals.calls = 1 + random_below(3);
		rivals.stint = 4 << random_below(5);
		rivals_round(&rivals, &schedule, scuffler, tally);
	}
	tally_map(tally, rivals.map);
}

enum { READER, WRITER };

/**
 * struct relay - two keys that take turns at a slot, between any two accesses of a reader
 * @map: has them
 * @keys: the two, and then those that stay; a value tells which it was stored for
 * @nr_keys: how many are in use
 * @resting: the writer has made its move
 * @done: the reader has returned
 */
struct relay {
	struct cfds_map *map;
	u64 keys[4];
	unsigned int nr_keys;
	bool resting;
	bool done;
};

static void relay_runner(void *arg, unsigned int id)
{
	struct relay *relay = arg;

	for (unsigned int i = 0; id == WRITER && !relay->done; i = !i) {
		CHECK_EQ(cfds_delete(relay->map, relay->keys[i], NULL, GFP_NOWAIT), 0);
		CHECK_EQ(cfds_insert(relay->map, relay->keys[!i], !i, NULL, GFP_NOWAIT), 0);
		relay->resting = true;
	}
	for (unsigned int call = 0; id == READER && call < RIVAL_CALLS; call++) {
		const unsigned int i = random_below(relay->nr_keys);
		u64 value;

		CHECK(cfds_get(relay->map, relay->keys[i], &value) ? i < 2 : value == i);
	}
	relay->done = true;
}

static unsigned int relay_choose(void *arg, unsigned int id)
{
	struct relay *relay = arg;

	if (id == WRITER)
		return relay->resting && !relay->done ? READER : WRITER;
	relay->resting = false;
	return random_below(2);
}

SCENARIO(relay, !kind->ordered && !kind->vector)
{
	struct relay relay = { .map = kind_create(kind, false, 0), .nr_keys = 2 + random_below(3) };
	const struct schedule schedule = { get_random_u64(), .choose = relay_choose, .arg = &relay };
	const u64 base = get_random_u64();

	for (unsigned int i = relay.nr_keys; i--;) {
		relay.keys[i] = key_with_hash(relay.map, hash_in_cluster(base, 8, 2, i));
		if (i != 1)
			CHECK_EQ(cfds_insert(relay.map, relay.keys[i], i, NULL, GFP_KERNEL), 0);
	}
	tally->steps += fibers_run(&schedule, 2, relay_runner, &relay);
	tally->schedules++;
	tally->calls += RIVAL_CALLS;
	tally_map(tally, relay.map);
}
