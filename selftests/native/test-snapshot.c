// SPDX-License-Identifier: GPL-2.0
/* Snapshots: losing them, their limits and their life, and audits beside real threads. */
#include "core/snapshot/take.h"
#include "harness.h"
#include "snapshots.h"

#define NR_KEYS		40

/* A map of the keys up to NR_KEYS, and a model of it as it was made. */
struct filled {
	struct cfds_map *map;
	struct model model;
	struct cfds_pair pairs[NR_KEYS];
};

static int run(struct cfds_map *map, u8 code, u64 key, u64 value)
{
	const struct cfds_request req = { code, .key = key, .value.num = value };

	return map_run(map, &req, GFP_KERNEL).status;
}

static void fill(struct filled *filled, const struct kind *kind, bool bytes)
{
	filled->map = kind_create(kind, bytes, 0);
	filled->model = (struct model){ kind->vector, 0, NR_KEYS, filled->pairs };
	for (u64 key = 0; key < NR_KEYS; key++) {
		/* Every third takes a box. */
		const u64 value = key % 3 ? key : BIT(62) + key;

		filled->pairs[key] = (struct cfds_pair){ key, { value } };
		CHECK_EQ(run(filled->map, kind->vector ? CFDS_OP_PUSH : CFDS_OP_PUT, key, value), 0);
	}
}

/* Every read of a lost snapshot says so, and its memory and its place soon go back. */
static void check_lost(struct cfds_map *map, struct cfds_map *snapshot, u32 why)
{
	struct cfds_cursor cursor = {};
	struct cfds_pair pair;
	unsigned int round = 0;
	u64 value = 1;

	CHECK_EQ(cfds_snapshot_lost(snapshot), why);
	CHECK_EQ(run(snapshot, CFDS_OP_GET, 1, 0), -ENOTRECOVERABLE);
	CHECK_EQ(run(snapshot, CFDS_OP_EXPECT, 1, 0), -ENOTRECOVERABLE);
	CHECK_EQ(key_scan(snapshot, &cursor, &pair, 1, GFP_KERNEL), -ENOTRECOVERABLE);
	if (cfds_map_ordered(map))
		CHECK_EQ(run(snapshot, CFDS_OP_CEIL, 1, 0), -ENOTRECOVERABLE);
	if (map->vector)
		CHECK_EQ(run(snapshot, CFDS_OP_SIZE, 0, 0), -ENOTRECOVERABLE);
	if (!map->bytes)
		CHECK(key_get(snapshot, 1, &value) == -ENOTRECOVERABLE && !value);
	if (map->bytes && !map->byte_keys) {
		rcu_read_lock();
		CHECK(cfds_peek(snapshot, 1, &pair.value.bytes) == -ENOTRECOVERABLE);
		CHECK(!pair.value.bytes);
		rcu_read_unlock();
	}
	CHECK_EQ(counts_of(map).snapshots, 0);
	CHECK_EQ(counts_of(snapshot).entries, 0);
	while (counts_of(snapshot).saved)
		shim_wait(round++);
}

TEST_ANY_KEYS(snapshot_limit, is_default(kind))
{
	struct cfds_map *snapshot;
	struct filled filled;

	fill(&filled, kind, random_below(2));
	snapshot = snapshot_of(filled.map, 10);
	for (u64 i = 0; i < 30; i++)
		CHECK_EQ(run(filled.map, CFDS_OP_PUT, i % 10, 1000 + i), 0);
	/* Nor does a write that is refused count. */
	CHECK_EQ(run(filled.map, CFDS_OP_CAS, 20, 5), -ESTALE);
	snapshot_compare(snapshot, &filled.model);
	CHECK(!cfds_snapshot_lost(snapshot));
	CHECK_EQ(counts_of(snapshot).saved, 10);

	CHECK_EQ(run(filled.map, CFDS_OP_PUT, 10, 1000), 0);
	check_lost(filled.map, snapshot, CFDS_STAT_LOST_LIMIT);
	cfds_map_put(snapshot);
	cfds_map_put(filled.map);
}

static long allocations_left;
static bool for_good;

static bool fail_the_nth(size_t size, gfp_t gfp)
{
	const long left = __atomic_sub_fetch(&allocations_left, 1, __ATOMIC_RELAXED);

	return for_good ? left < 0 : left == -1;
}

/* A save never sleeps, and a writer that does has the memory that it needs itself. */
static bool fail_the_nth_at_hand(size_t size, gfp_t gfp)
{
	return !gfpflags_allow_blocking(gfp) && fail_the_nth(size, gfp);
}

TEST_ANY_KEYS(snapshot_faults_in_taking, is_default(kind))
{
	struct cfds_map *maps[2], *snapshots[2];
	struct filled filled;
	long allowed = 0;
	int err;

	fill(&filled, kind, false);
	maps[0] = filled.map;
	maps[1] = filled.map;
	for_good = true;
	do {
		CHECK_EQ(counts_of(filled.map).snapshots, 0);
		allocations_left = allowed++;
		memcpy(snapshots, maps, sizeof(snapshots));
		shim_fail_alloc = fail_the_nth;
		err = cfds_snapshot_take(maps, 2, 1000, snapshots);
		shim_fail_alloc = NULL;
		CHECK(!err || (!snapshots[0] && !snapshots[1]));
	} while (err == -ENOMEM);
	CHECK(!err && allowed > 10);
	for (unsigned int i = 0; i < 2; i++) {
		snapshot_compare(snapshots[i], &filled.model);
		cfds_map_put(snapshots[i]);
	}
	cfds_map_put(filled.map);
}

/* Overwrite, delete and insert, alone and in transactions. None may fail. */
static void churn(struct cfds_map *map)
{
	const struct cfds_request reqs[] = {
		{ CFDS_OP_PUT, .key = 0, .value.num = 7 }, { CFDS_OP_PUT, .key = 3, .value.num = 8 },
	};
	struct cfds_reply replies[ARRAY_SIZE(reqs)];

	CHECK_EQ(map_txn(&map, 1, reqs, replies, ARRAY_SIZE(reqs), GFP_KERNEL), 0);
	for (u64 key = 4; key < 10; key++) {
		CHECK_EQ(run(map, CFDS_OP_PUT, key, 1000), 0);
		CHECK_EQ(run(map, map->vector ? CFDS_OP_POP : CFDS_OP_DELETE, key + 10, 0), 0);
	}
	for (u64 key = NR_KEYS; key < NR_KEYS + 24; key++)
		CHECK_EQ(run(map, map->vector ? CFDS_OP_PUSH : CFDS_OP_INSERT, key, 1), 0);
}

/* Returns how many runs lost their snapshot, as each allocation failed in turn. */
static unsigned int fail_each_save(const struct kind *kind, bool bytes)
{
	unsigned int losses = 0;
	long allowed = 0;

	do {
		struct cfds_map *snapshot;
		struct filled filled;

		fill(&filled, kind, bytes);
		snapshot = snapshot_of(filled.map, 0);
		allocations_left = allowed++;
		shim_fail_alloc = fail_the_nth_at_hand;
		churn(filled.map);
		shim_fail_alloc = NULL;
		snapshot_compare(snapshot, &filled.model);
		if (cfds_snapshot_lost(snapshot)) {
			check_lost(filled.map, snapshot, CFDS_STAT_LOST_MEMORY);
			losses++;
		}
		cfds_map_put(snapshot);
		cfds_map_put(filled.map);
	} while (READ_ONCE(allocations_left) < 0);
	return losses;
}

/* The shadow depends only on whether the map is ordered, and on its keys. */
TEST_ANY_KEYS(snapshot_faults_in_saving, is_default(kind) &&
	      (kind->config.type == CFDS_TYPE_SKIP_TREE || kind->config.type == CFDS_TYPE_CF_HASH ||
	       kind->vector))
{
	for_good = true;
	CHECK(fail_each_save(kind, false));
	/* After one failure it overdraws. */
	for_good = false;
	CHECK_EQ(fail_each_save(kind, true), 0);
}

/* In a cgroup that is really full, a snapshot that has overdrawn it gives way. */
TEST(snapshot_repays_overdraft, is_default(kind) && kind->config.type == CFDS_TYPE_CF_HASH)
{
	struct cfds_map *snapshot;
	unsigned int round = 0;
	struct filled filled;

	fill(&filled, kind, false);
	snapshot = snapshot_of(filled.map, 0);
	shim_fail_alloc = fail_unless_urgent;
	CHECK_EQ(run(filled.map, CFDS_OP_DELETE, 3, 0), 0);
	while (!cfds_snapshot_lost(snapshot))
		shim_wait(round++);
	shim_fail_alloc = NULL;
	check_lost(filled.map, snapshot, CFDS_STAT_LOST_MEMORY);
	cfds_map_put(snapshot);
	cfds_map_put(filled.map);
}

TEST(snapshot_places, is_default(kind) && kind->config.type == CFDS_TYPE_SKIP_TREE)
{
	const u32 users = CFDS_SNAPSHOTS_MAX / CFDS_SNAPSHOTS_USER_MAX;
	struct cfds_map *maps[CFDS_TXN_MAPS_MAX + 1], *all[CFDS_SNAPSHOTS_MAX], *more[ARRAY_SIZE(maps)];
	struct cfds_map *map = kind_create(kind, false, 0);
	u32 failed_at = CFDS_NOWHERE;

	for (unsigned int i = 0; i < ARRAY_SIZE(maps); i++)
		maps[i] = map;
	CHECK_EQ(cfds_snapshot_take(maps, 0, 0, more), -EINVAL);
	CHECK_EQ(cfds_snapshot_take(maps, ARRAY_SIZE(maps), 0, more), -E2BIG);
	for (u32 user = 0; user < users; user++) {
		CHECK_EQ(cfds_snapshot_take_as(user, maps, CFDS_SNAPSHOTS_USER_MAX + 1, 0, more,
					       &failed_at), -ETOOMANYREFS);
		CHECK_EQ(failed_at, CFDS_SNAPSHOTS_USER_MAX);
		CHECK_EQ(cfds_snapshot_take_as(user, maps, CFDS_SNAPSHOTS_USER_MAX, 0,
					       &all[user * CFDS_SNAPSHOTS_USER_MAX], &failed_at), 0);
	}
	CHECK_EQ(counts_of(map).snapshots, CFDS_SNAPSHOTS_MAX);
	CHECK_EQ(cfds_snapshot_take(maps, 1, 0, more), -EUSERS);
	cfds_map_put(all[5]);
	all[5] = snapshot_of(map, 0);
	CHECK_EQ(cfds_snapshot_take(all, 1, 0, more), -EOPNOTSUPP);

	CHECK_EQ(cfds_put(map, 1, 1, NULL, GFP_KERNEL), 0);
	for (unsigned int i = 0; i < CFDS_SNAPSHOTS_MAX; i++) {
		CHECK_EQ(run(all[i], CFDS_OP_GET, 1, 0), -ENOENT);
		cfds_map_put(all[i]);
	}
	CHECK_EQ(counts_of(map).snapshots, 0);
	cfds_map_put(map);
}

TEST_ANY_KEYS(snapshot_is_read_only_and_outlives, is_default(kind))
{
	struct cfds_request spelt = { CFDS_OP_GET };
	struct cfds_map *snapshot;
	struct cfds_reply reply;
	struct filled filled;

	fill(&filled, kind, random_below(2));
	snapshot = snapshot_of(filled.map, 0);
	CHECK(!memcmp(cfds_map_config(snapshot), cfds_map_config(filled.map),
		      sizeof(struct cfds_config)));
	CHECK_EQ(run(snapshot, CFDS_OP_PUT, 1, 5), -EPERM);
	CHECK_EQ(run(snapshot, kind->vector ? CFDS_OP_POP : CFDS_OP_DELETE, 1, 0), -EPERM);
	CHECK_EQ(cfds_clear(snapshot), -EPERM);
	request_spell(snapshot, &spelt);
	CHECK_EQ(cfds_transact_batch(&snapshot, 1, &spelt, &reply, 1, NULL, GFP_KERNEL), -EOPNOTSUPP);
	request_unspell(&spelt, &reply);
	CHECK_EQ(cfds_settle(snapshot), 0);

	churn(filled.map);
	cfds_map_put(filled.map);
	rcu_barrier();
	snapshot_compare(snapshot, &filled.model);
	CHECK(!cfds_snapshot_lost(snapshot));
	cfds_map_put(snapshot);
}

/* More keys come and go between two old ones than one step of a scan sweeps of the shadow. */
TEST_ANY_KEYS(snapshot_after_passers_by, is_default(kind) && !kind->vector)
{
	struct cfds_pair pairs[] = { { 1, { 1 } }, { 700, { 2 } }, { 701, { 3 } }, { 1500, { 4 } } };
	struct model model = { .count = ARRAY_SIZE(pairs), .pairs = pairs };
	struct cfds_map *map = kind_create(kind, false, 0), *snapshot;

	for (unsigned int i = 0; i < model.count; i++)
		CHECK_EQ(run(map, CFDS_OP_PUT, pairs[i].key, pairs[i].value.num), 0);
	snapshot = snapshot_of(map, 0);
	for (u64 key = 0; key < 2000; key++) {
		CHECK_EQ(run(map, CFDS_OP_PUT, key, 9), 0);
		if (key % 100)
			CHECK_EQ(run(map, CFDS_OP_DELETE, key, 0), 0);
	}
	for (unsigned int i = 0; i < 10; i++) {
		snapshot_compare(snapshot, &model);
		snapshot_probe(snapshot, &model, random_below(2000));
	}
	CHECK(!cfds_snapshot_lost(snapshot));
	cfds_map_put(snapshot);
	cfds_map_put(map);
}

#define NR_MOVERS	2
#define NR_AUDITORS	2

/* Each of NR_KEYS tokens is in one map or the other, and two counters keep nearly in step. */
struct tokens {
	struct cfds_map *maps[3];
	unsigned int auditors;
};

static void move_tokens(struct tokens *tokens, unsigned int id)
{
	while (READ_ONCE(tokens->auditors)) {
		const u64 key = random_below(NR_KEYS);
		const u8 from = random_below(2);
		const struct cfds_request reqs[] = {
			{ CFDS_OP_DELETE, from, .key = key }, { CFDS_OP_INSERT, !from, .key = key },
		};
		struct cfds_reply replies[ARRAY_SIZE(reqs)];
		const int err = map_txn(tokens->maps, 2, reqs, replies, 2, GFP_KERNEL);

		CHECK(!err || err == -ENOENT);
		CHECK_EQ(cfds_add(tokens->maps[2], 2 * id, 1, NULL, GFP_KERNEL), 0);
		CHECK_EQ(cfds_add(tokens->maps[2], 2 * id + 1, 1, NULL, GFP_KERNEL), 0);
	}
}

static void audit_tokens(struct tokens *tokens)
{
	struct cfds_map *snapshots[ARRAY_SIZE(tokens->maps)];
	u64 seen = 0;

	CHECK_EQ(cfds_snapshot_take(tokens->maps, ARRAY_SIZE(snapshots), 0, snapshots), 0);
	for (unsigned int nr = 0; nr < 2; nr++) {
		struct cfds_cursor cursor = {};
		struct cfds_pair pair;
		u64 count = 0;

		for (; map_scan(snapshots[nr], &cursor, &pair, 1); count++) {
			CHECK(!(seen & BIT(pair.key)));
			seen |= BIT(pair.key);
		}
		CHECK_EQ(counts_of(snapshots[nr]).entries, count);
	}
	CHECK_EQ(seen, BIT(NR_KEYS) - 1);
	for (u64 id = 0; id < NR_MOVERS; id++) {
		u64 first, second;

		CHECK(key_get(snapshots[2], 2 * id, &first) != -ENOTRECOVERABLE);
		CHECK(key_get(snapshots[2], 2 * id + 1, &second) != -ENOTRECOVERABLE);
		CHECK(first - second <= 1);
	}
	for (unsigned int nr = 0; nr < ARRAY_SIZE(snapshots); nr++)
		cfds_map_put(snapshots[nr]);
}

static void play_tokens(void *arg, unsigned int id)
{
	struct tokens *tokens = arg;

	if (id < NR_MOVERS) {
		move_tokens(tokens, id);
		return;
	}
	for (size_t i = 0; i < scaled(12); i++)
		audit_tokens(tokens);
	__atomic_sub_fetch(&tokens->auditors, 1, __ATOMIC_RELAXED);
}

/* In a tiny build, a few conflicts are enough for a transaction to give up on snapshots. */
TEST_ANY_KEYS(snapshot_audits, !CFDS_TINY && is_default(kind) && !kind->vector)
{
	const struct cfds_config counters = { CFDS_TYPE_CF_HASH };
	struct tokens tokens = { .auditors = NR_AUDITORS };
	struct filled filled;

	fill(&filled, kind, false);
	tokens.maps[0] = filled.map;
	tokens.maps[1] = kind_create(kind, true, 0);
	tokens.maps[2] = cfds_map_create(&counters);
	CHECK(!IS_ERR(tokens.maps[2]));
	run_threads(NR_MOVERS + NR_AUDITORS, play_tokens, &tokens);
	for (unsigned int nr = 0; nr < ARRAY_SIZE(tokens.maps); nr++)
		cfds_map_put(tokens.maps[nr]);
}
