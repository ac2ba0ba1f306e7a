// SPDX-License-Identifier: GPL-2.0
/* Reads that lend and calls that are bounded: what BPF programs are given. */
#include "core/txn/txn.h"
#include "harness.h"

/* More keys than a bounded call can cross, at 16 a step. */
#define WALL	(CFDS_BREATHS * CFDS_TUNE(16, 2) + 100)

/* One step of a scan. The key goes back to a number, so nothing but the cursor is kept. */
static int peek_next(struct cfds_map *map, struct cfds_cursor *cursor, struct cfds_key_buf *buf,
		     struct cfds_pair *pair)
{
	int err;

	rcu_read_lock();
	err = cfds_peek_next(map, cursor, map->byte_keys ? buf : NULL, &pair->value);
	rcu_read_unlock();
	if (!err)
		pair->key = map->byte_keys ? unspell(&buf->key) : cursor->from;
	return err;
}

/* A whole scan by steps must give what cfds_scan() does. Returns how often it paused. */
static unsigned int check_steps(struct cfds_map *map, u32 flags, size_t count)
{
	struct cfds_cursor stepped = { flags }, whole = { flags };
	struct cfds_key_buf buf = {};
	struct cfds_pair got, want;
	unsigned int pauses = 0;
	int err;

	while ((err = peek_next(map, &stepped, &buf, &got)) != -ENOENT) {
		pauses += err == -EAGAIN;
		CHECK(pauses < 1000);
		if (err == -EAGAIN)
			continue;
		CHECK_EQ(err, 0);
		CHECK_EQ(key_scan(map, &whole, &want, 1, GFP_KERNEL), 1);
		CHECK(got.key == want.key && got.value.num == want.value.num);
		count--;
	}
	CHECK_EQ(count, 0);
	CHECK_EQ(peek_next(map, &stepped, &buf, &got), -ENOENT);
	return pauses;
}

TEST_ANY_KEYS(seek_steps_make_a_scan, !kind->vector)
{
	struct cfds_map *map = kind_create(kind, false, 0);
	const size_t count = min_t(size_t, 300, kind->most);

	check_steps(map, 0, 0);
	for (u64 n = 0; n < count; n++)
		CHECK_EQ(key_put(map, n % 2 ? scatter(n) : -n / 2, n << 58, NULL, GFP_KERNEL), 0);
	CHECK_EQ(key_put(map, U64_MAX, 1, NULL, GFP_KERNEL), 0);
	for (u64 n = 1; n < count; n += 4)
		CHECK_EQ(key_delete(map, scatter(n), NULL, GFP_KERNEL), 0);
	check_steps(map, 0, map_verify(map).entries);
	if (kind->ordered)
		check_steps(map, CFDS_SCAN_REVERSE, map_verify(map).entries);
	cfds_map_put(map);
}

TEST(seek_steps_end_in_a_vector, kind->vector)
{
	struct cfds_map *map = kind_create(kind, false, 0);

	for (u64 size = 0; size < 10; size++) {
		check_steps(map, 0, size);
		check_steps(map, CFDS_SCAN_REVERSE, size);
		CHECK(!map_run(map, &(struct cfds_request){ CFDS_OP_PUSH }, GFP_KERNEL).status);
	}
	cfds_map_put(map);
}

/* Keys that are newer than a snapshot stay in the way of its readers as long as a test likes. */
static struct cfds_map *behind_walls(struct cfds_map *map, unsigned int keys, size_t wall)
{
	struct cfds_map *snapshot;

	for (u64 n = 0; n < keys; n++)
		CHECK_EQ(key_put(map, scatter(n), n, NULL, GFP_KERNEL), 0);
	CHECK_EQ(cfds_snapshot_take(&map, 1, 0, &snapshot), 0);
	for (u64 n = keys; n < keys + wall; n++)
		CHECK_EQ(key_put(map, scatter(n), n, NULL, GFP_KERNEL), 0);
	return snapshot;
}

#define HOLDS_WALLS(kind) (is_default(kind) && !(kind)->vector && (kind)->most > 5 * WALL)

/* Wherever a pause falls, even just before an entry, the next step goes on from there. */
TEST_ANY_KEYS(seek_pauses_lose_nothing, HOLDS_WALLS(kind))
{
	struct cfds_map *map = kind_create(kind, false, 0);
	struct cfds_map *snapshot = behind_walls(map, 3, 4 * WALL);

	CHECK(check_steps(snapshot, 0, 3));
	CHECK(!kind->ordered || check_steps(snapshot, CFDS_SCAN_REVERSE, 3));
	cfds_map_put(snapshot);
	cfds_map_put(map);

	map = kind_create(kind, false, 0);
	snapshot = behind_walls(map, 1, 0);
	for (u64 n = 1; CFDS_TINY && n < min_t(u64, 3 * WALL, kind->most_sorted); n++) {
		CHECK_EQ(key_put(map, kind->ordered ? n : scatter(n), n, NULL, GFP_KERNEL), 0);
		if (n > WALL / 2)
			check_steps(snapshot, kind->ordered ? CFDS_SCAN_REVERSE : 0, 1);
	}
	cfds_map_put(snapshot);
	cfds_map_put(map);
}

static unsigned int pauses_before(struct cfds_map *map, u64 from, u64 first)
{
	struct cfds_cursor cursor = { CFDS_SCAN_FROM, from };
	unsigned int pauses = 0;
	struct cfds_key_buf buf;
	struct cfds_pair pair;
	int err;

	spell(&buf, from);
	while ((err = peek_next(map, &cursor, &buf, &pair)) == -EAGAIN)
		pauses++;
	CHECK(!err && pair.key == first);
	return pauses;
}

/* Among empty leaves a pause falls on a leaf's bound, which may be a key that is yet to come. */
TEST_ANY_KEYS(seek_pauses_between_leaves,
	      CFDS_TINY && kind->config.type == CFDS_TYPE_SKIP_TREE && is_default(kind))
{
	struct cfds_map *map = kind_create(kind, false, 0);
	const u64 keys = 8 * CFDS_BREATHS;
	unsigned int pauses = 0;

	for (u64 key = 0; key < keys; key++)
		CHECK_EQ(put_for(map, key, 0, GFP_KERNEL), 0);
	map_verify(map);
	/* As if the kthread were stuck in a slice. */
	while (test_and_set_bit(0, &map->index.adapter.busy))
		cpu_relax();
	for (u64 first = 1; first < keys; first++) {
		CHECK_EQ(key_delete(map, first - 1, NULL, GFP_NOWAIT), 0);
		for (u64 from = 0; from < min(first, 16ULL); from++)
			pauses += pauses_before(map, from, first);
	}
	CHECK(pauses);
	clear_bit(0, &map->index.adapter.busy);
	cfds_map_put(map);
}

/* Where a reserve leaves a hash map empty, a pause has no key to stand at. */
TEST(seek_hides_its_place_in_a_hash_map, kind->config.type == CFDS_TYPE_CF_HASH && is_default(kind))
{
	const struct cfds_config config = {
		CFDS_TYPE_CF_HASH, .reserve = CFDS_TUNE(1 << 19, 1 << 12),
	};
	struct cfds_map *maps[] = { cfds_map_create(&config), cfds_map_create(&config) };
	struct cfds_cursor cursors[2] = {};
	struct cfds_pair pair;

	for (int i = 0; i < 2; i++) {
		CHECK_EQ(peek_next(maps[i], &cursors[i], NULL, &pair), -EAGAIN);
		CHECK_EQ(cursors[i].flags, CFDS_SCAN_PAUSED);
	}
	CHECK(cursors[0].from != cursors[1].from);
	for (int i = 0; i < 2; i++) {
		CHECK_EQ(key_put(maps[i], i, i, NULL, GFP_KERNEL), 0);
		CHECK(check_steps(maps[i], 0, 1));
		cfds_map_put(maps[i]);
	}
}

TEST_ANY_KEYS(seek_gives_up_if_bounded, HOLDS_WALLS(kind) && kind->ordered)
{
	struct cfds_map *map = kind_create(kind, false, 0), *snapshot = behind_walls(map, 1, WALL);
	const struct cfds_request floor = { CFDS_OP_FLOOR, .key = U64_MAX };
	u64 key = 1, value = 1;

	CHECK_EQ(map_run(snapshot, &floor, CFDS_GFP_BOUNDED).status, -ETIME);
	CHECK(map_run(snapshot, &floor, GFP_NOWAIT).found);
	rcu_read_lock();
	CHECK_EQ(cfds_peek_floor(snapshot, U64_MAX, &key, &value), map->byte_keys ? -EOPNOTSUPP :
										    -ETIME);
	rcu_read_unlock();
	CHECK(!key && !value);
	cfds_map_put(snapshot);
	cfds_map_put(map);
}

static void check_nearest(struct cfds_map *map, u64 key, bool down)
{
	const struct cfds_cursor start = { CFDS_SCAN_FROM | (down ? CFDS_SCAN_REVERSE : 0), key };
	struct cfds_pair want[2] = {};
	struct cfds_cursor cursor = start;
	const int count = cfds_scan(map, &cursor, want, 2, GFP_KERNEL);
	u64 found, value;

	rcu_read_lock();
	CHECK_EQ((down ? cfds_peek_floor : cfds_peek_ceil)(map, key, &found, &value),
		 count ? 0 : -ENOENT);
	rcu_read_unlock();
	CHECK(found == want->key && value == want->value.num);
}

/* With keys at both ends, deleted ones between, and values that need a box. */
TEST(seek_floors_agree_with_scans, kind->ordered && !kind->vector)
{
	struct cfds_map *map = kind_create(kind, false, 0);

	for (u64 round = 0; round < scaled(3000); round++) {
		const u64 key = (random_below(2) ? 0 : -90) + random_below(90);

		if (random_below(round / 200 % 2 ? 4 : 2))
			CHECK(key_delete(map, key, NULL, GFP_KERNEL) <= 0);
		else
			CHECK_EQ(key_put(map, key, round << random_below(64), NULL, GFP_KERNEL), 0);
		check_nearest(map, random_below(200) - 100, random_below(2));
	}
	cfds_map_put(map);
}

static unsigned int races;

static int lose_the_race(struct cfds_index *index, struct cfds_pos *pos, unsigned long old,
			 unsigned long new, struct cfds_ctx *ctx)
{
	CHECK(++races < 1000000);
	return -EAGAIN;
}

/* No real writers are so sure to win as an index that says they have. */
TEST_ANY_KEYS(seek_writes_give_up_if_bounded, is_default(kind) && !kind->vector)
{
	const struct cfds_request reqs[] = {
		{ CFDS_OP_PUT, .key = 1, .value.num = 7 }, { CFDS_OP_DELETE, .key = 2 },
		{ CFDS_OP_ADD, .key = 3, .value.num = 7 }, { CFDS_OP_TAKE_FIRST },
	};

	for (u32 flags = 0; flags <= CFDS_MAP_EVICT; flags += CFDS_MAP_EVICT) {
		const struct kind with = kind_with(kind, flags, 0);
		struct cfds_map *map = kind_create(&with, false, flags ? 2 : 100);
		const struct cfds_index_ops *real = map->index.ops;
		struct cfds_index_ops losing = *real;
		struct cfds_reply replies[3];
		u64 value;

		CHECK(!put_for(map, 1, 0, GFP_KERNEL) && !put_for(map, 2, 0, GFP_KERNEL));
		map_verify(map);
		losing.replace = lose_the_race;
		WRITE_ONCE(map->index.ops, &losing);
		for (size_t i = 0; i < ARRAY_SIZE(reqs) - !kind->ordered; i++)
			CHECK_EQ(map_run(map, &reqs[i], CFDS_GFP_BOUNDED).status, -ETIME);
		CHECK_EQ(map_txn(&map, 1, reqs, replies, 3, CFDS_GFP_BOUNDED), -ETIME);
		WRITE_ONCE(map->index.ops, real);
		synchronize_rcu();

		CHECK_EQ(map_verify(map).entries, 2);
		CHECK(!key_get(map, 1, &value) && value == 1 && has_key(map, 2));
		CHECK_EQ(map_txn(&map, 1, reqs, replies, 3, CFDS_GFP_BOUNDED), 0);
		cfds_map_put(map);
	}
}

/* A process would wait for a grace period here, which a caller in a section never sees end. */
TEST(seek_guests_that_cannot_sleep_do_not_wait, kind->config.type == CFDS_TYPE_WF_HASH)
{
	const struct cfds_request reqs[] = {
		{ CFDS_OP_EXPECT_ABSENT, 0, .key = 1 }, { CFDS_OP_PUT, 1, .key = 1 },
	};
	struct cfds_map *maps[] = { kind_create(kind, false, 0), kind_create(kind, false, 0) };
	struct cfds_reply replies[2];

	CHECK_EQ(map_txn_as(maps, 2, BIT(1), reqs, replies, 2, GFP_KERNEL), -EPERM);
	CHECK_EQ(map_txn_as(maps, 2, BIT(0), reqs, replies, 2, GFP_NOWAIT), -EOPNOTSUPP);
	CHECK(!has_key(maps[1], 1));
	CHECK_EQ(map_txn_as(maps, 2, BIT(0), reqs, replies, 2, GFP_KERNEL), 0);
	cfds_map_put(maps[0]);
	cfds_map_put(maps[1]);
}

static struct {
	struct cfds_map *snapshot;
	u64 value;
	bool done;
} peeping;

static void get_or_peep(void *unused, unsigned int id)
{
	for (size_t i = 0; !id && i < scaled(400000); i++)
		CHECK_EQ(cfds_get(peeping.snapshot, 1, &peeping.value), -ENOTRECOVERABLE);
	while (id && !READ_ONCE(peeping.done))
		CHECK_EQ(READ_ONCE(peeping.value), 0);
	WRITE_ONCE(peeping.done, true);
}

/* A BPF program's output may be memory that a process is watching. */
TEST(seek_lost_snapshots_show_nothing, kind->config.type == CFDS_TYPE_CF_HASH && is_default(kind))
{
	struct cfds_map *map = kind_create(kind, false, 0);

	CHECK_EQ(cfds_snapshot_take(&map, 1, 1, &peeping.snapshot), 0);
	for (u64 key = 1; !cfds_snapshot_lost(peeping.snapshot); key++)
		CHECK_EQ(put_for(map, key, 0, GFP_KERNEL), 0);
	run_threads(2, get_or_peep, NULL);
	cfds_map_put(peeping.snapshot);
	cfds_map_put(map);
}
