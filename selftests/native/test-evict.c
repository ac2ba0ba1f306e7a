// SPDX-License-Identifier: GPL-2.0
/* What a full map gives up, and when. */
#include "core/txn/txn.h"
#include "harness.h"
#include "snapshots.h"

#define ROOM	20

/* Tiny builds split even this queue, and then the order is only roughly that of the policy. */
#define ONE_QUEUE	(!CFDS_TINY)

static struct cfds_map *cache_create(const struct kind *kind, u32 flags, bool bytes)
{
	const struct kind cache = kind_with(kind, CFDS_MAP_EVICT | flags, 0);

	return kind_create(&cache, bytes, ROOM);
}

static void fill(struct cfds_map *map, u64 first, u64 count, u64 ttl)
{
	for (u64 key = first; key < first + count; key++)
		CHECK_EQ(put_for(map, key, ttl, GFP_KERNEL), 0);
}

/* The keys, which are below 64, as a mask. A scan marks none of them. */
static u64 keys_of(struct cfds_map *map)
{
	struct cfds_cursor cursor = {};
	struct cfds_pair pairs[ROOM];
	u64 keys = 0;
	int got;

	while ((got = map_scan(map, &cursor, pairs, ROOM))) {
		while (got--)
			keys |= BIT(pairs[got].key);
	}
	return keys;
}

/* The map is full, has the keys @kept, and as far as the order is exact, has just @keys. */
static void check_full(struct cfds_map *map, u64 kept, u64 keys)
{
	const u64 present = keys_of(map);

	CHECK_EQ(hweight64(present), ROOM);
	CHECK_EQ(present & kept, kept);
	if (ONE_QUEUE)
		CHECK_EQ(present, keys);
}

/* The policy, as docs/expiry.md gives it. */
struct clock {
	u64 queue[ROOM];
	unsigned int count;
	u64 present, marked;
	u64 evicted;
};

static void clock_remove(struct clock *clock, u64 key)
{
	unsigned int kept = 0;

	for (unsigned int i = 0; i < clock->count; i++) {
		if (clock->queue[i] != key)
			clock->queue[kept++] = clock->queue[i];
	}
	clock->count = kept;
	clock->present &= ~BIT(key);
	clock->marked &= ~BIT(key);
}

static void clock_append(struct clock *clock, u64 key)
{
	clock->queue[clock->count++] = key;
	clock->present |= BIT(key);
}

static void clock_put(struct clock *clock, u64 key)
{
	clock_remove(clock, key);
	while (clock->count == ROOM) {
		const u64 head = clock->queue[0];
		const bool spared = clock->marked & BIT(head);

		clock_remove(clock, head);
		if (spared)
			clock_append(clock, head);
		clock->evicted += !spared;
	}
	clock_append(clock, key);
}

TEST_ANY_KEYS(evict_follows_the_policy, ONE_QUEUE && !kind->vector)
{
	struct cfds_map *map = cache_create(kind, random_below(2) ? CFDS_MAP_EXPIRY : 0,
					    (kind - kinds) % 2);
	struct clock clock = {};

	for (size_t i = 0; i < 200 + scaled(800); i++) {
		const u64 key = random_below(2 * ROOM), choice = random_below(16);
		const struct cfds_request delete = { CFDS_OP_DELETE, .key = key };

		if (choice < 9) {
			CHECK_EQ(put_for(map, key, 0, choice % 2 ? GFP_KERNEL : GFP_ATOMIC), 0);
			clock_put(&clock, key);
		} else if (choice < 15) {
			clock.marked |= has_key(map, key) ? BIT(key) : 0;
		} else {
			map_run(map, &delete, GFP_KERNEL);
			clock_remove(&clock, key);
		}
		CHECK_EQ(keys_of(map), clock.present);
	}
	CHECK(clock.evicted);
	CHECK_EQ(map_verify(map).evicted, clock.evicted);
	cfds_map_put(map);
}

TEST_ANY_KEYS(evict_spares_hot_keys, CAN_EXPIRE(kind))
{
	struct cfds_map *map = cache_create(kind, 0, false);
	const struct cfds_request get = { CFDS_OP_GET, .key = 2 };
	struct cfds_reply reply;
	u64 value;

	fill(map, 0, 3, 0);
	for (u64 key = 3; key < 4 * ROOM; key++) {
		CHECK(has_key(map, 0));
		CHECK_EQ(key_get(map, 1, &value), 0);
		CHECK_EQ(map_txn(&map, 1, &get, &reply, 1, GFP_KERNEL), 0);
		fill(map, key, 1, 0);
	}
	CHECK_EQ(map_verify(map).evicted, 3 * ROOM);
	cfds_map_put(map);
}

TEST_ANY_KEYS(evict_takes_the_expired_first, CAN_EXPIRE(kind))
{
	struct cfds_map *map = cache_create(kind, CFDS_MAP_EXPIRY, true);

	WRITE_ONCE(shim_starve_kthread, true);
	fill(map, 0, ROOM / 2, 0);
	fill(map, 32, ROOM / 2, 1);
	shim_clock_advance(1);
	fill(map, ROOM / 2, ROOM / 2, 0);
	CHECK_EQ(keys_of(map), BIT(ROOM) - 1);
	CHECK_EQ(counts_of(map).expired, ROOM / 2);
	CHECK_EQ(counts_of(map).evicted, 0);
	fill(map, ROOM, 1, 0);
	check_full(map, BIT(ROOM), (BIT(ROOM) - 1) << 1);
	CHECK_EQ(map_verify(map).evicted, 1);
	cfds_map_put(map);
}

static int put_together(struct cfds_map *map, u64 first, unsigned int count, gfp_t gfp)
{
	struct cfds_request reqs[2 * ROOM];
	struct cfds_reply replies[2 * ROOM];

	for (unsigned int i = 0; i < count; i++)
		reqs[i] = (struct cfds_request){ CFDS_OP_PUT, .key = first + i };
	return map_txn(&map, 1, reqs, replies, count, gfp);
}

/* The transaction's keys start at @first, so it may write over the oldest entries, or all. */
TEST_ANY_KEYS(evict_for_transactions, CAN_EXPIRE(kind))
{
	static const struct { u64 first, count; } spans[] = {
		{ ROOM, 1 }, { ROOM, ROOM / 2 }, { ROOM, ROOM }, { ROOM / 2, ROOM }, { 1, ROOM },
		{ 0, ROOM }, { ROOM, ROOM + 1 }, { 0, ROOM + 1 }, { ROOM / 2, 2 * ROOM },
	};

	for (unsigned int i = 0; i < 2 * ARRAY_SIZE(spans); i++) {
		const u64 first = spans[i / 2].first, count = spans[i / 2].count;
		const u64 evicted = count > ROOM ? 0 : first + count - ROOM;
		struct cfds_map *map = cache_create(kind, 0, i % 3);

		fill(map, 0, ROOM, 0);
		CHECK_EQ(put_together(map, first, count, i % 2 ? GFP_ATOMIC : GFP_KERNEL),
			 count > ROOM ? -ENOSPC : 0);
		check_full(map, count > ROOM ? BIT(ROOM) - 1 : (BIT(count) - 1) << first,
			   (BIT(ROOM) - 1) << evicted);
		CHECK_EQ(map_verify(map).evicted, evicted);
		cfds_map_put(map);
	}
}

/* None for an abort or an exchange of keys; and not a key that it uses, though that is oldest. */
TEST_ANY_KEYS(evict_only_what_a_transaction_needs, CAN_EXPIRE(kind))
{
	struct cfds_map *map = cache_create(kind, 0, false);
	struct cfds_request reqs[] = {
		{ CFDS_OP_INSERT, .key = ROOM }, { CFDS_OP_EXPECT_ABSENT, .key = ROOM - 1 },
		{ CFDS_OP_INSERT, .key = ROOM + 1 }, { CFDS_OP_UPDATE, .key = 0 },
	};
	struct cfds_reply replies[ARRAY_SIZE(reqs)];

	fill(map, 0, ROOM, 0);
	CHECK_EQ(map_txn(&map, 1, reqs, replies, 2, GFP_KERNEL), -EEXIST);
	reqs[1].code = CFDS_OP_DELETE;
	CHECK_EQ(map_txn(&map, 1, reqs, replies, 2, GFP_KERNEL), 0);
	CHECK_EQ(counts_of(map).evicted, 0);
	CHECK_EQ(map_txn(&map, 1, reqs + 2, replies, 2, GFP_KERNEL), 0);
	check_full(map, BIT(0) | BIT(ROOM + 1), (BIT(ROOM + 2) - 1) & ~BIT(ROOM - 1) & ~BIT(1));
	CHECK_EQ(map_verify(map).evicted, 1);
	cfds_map_put(map);
}

/* With every entry marked, the policy alone would take the oldest, which it reads. */
TEST_ANY_KEYS(evict_no_key_that_a_transaction_uses, CAN_EXPIRE(kind))
{
	struct cfds_request reqs[ROOM + 1] = { { CFDS_OP_GET }, { CFDS_OP_UPDATE, .key = 1 } };
	struct cfds_reply replies[ROOM + 1];

	for (unsigned int i = 2; i <= ROOM; i++)
		reqs[i] = (struct cfds_request){ CFDS_OP_INSERT, .key = ROOM + i };
	for (unsigned int tries = 0; tries < 2; tries++) {
		struct cfds_map *map = cache_create(kind, 0, tries);

		cfds_optimistic_tries = 3 * tries;
		fill(map, 0, ROOM, 0);
		for (u64 key = 0; key < ROOM; key++)
			CHECK(has_key(map, key));
		CHECK_EQ(map_txn(&map, 1, reqs, replies, ROOM + 1, GFP_KERNEL), -ENOSPC);
		CHECK_EQ(counts_of(map).evicted, 0);
		CHECK_EQ(map_txn(&map, 1, reqs, replies, ROOM, GFP_KERNEL), 0);
		CHECK_EQ(keys_of(map), 3 | (BIT(ROOM - 2) - 1) << (ROOM + 2));
		CHECK_EQ(map_verify(map).evicted, ROOM - 2);
		cfds_map_put(map);
	}
}

TEST_ANY_KEYS(evict_nothing_if_another_map_is_full, CAN_EXPIRE(kind))
{
	const struct cfds_request reqs[] = {
		{ CFDS_OP_PUT, 0, .key = ROOM }, { CFDS_OP_PUT, 1, .key = ROOM },
	};
	struct cfds_map *maps[] = { cache_create(kind, 0, false), kind_create(kind, false, 1) };
	struct cfds_reply replies[2];

	fill(maps[0], 0, ROOM, 0);
	fill(maps[1], 0, 1, 0);
	CHECK_EQ(map_txn(maps, 2, reqs, replies, 2, GFP_KERNEL), -ENOSPC);
	CHECK_EQ(map_verify(maps[0]).evicted, 0);
	cfds_map_put(maps[0]);
	cfds_map_put(maps[1]);
}

/* Four writes a round, over four shelves: in turn, the counter would get one to itself. */
TEST(evict_keeps_a_counter_among_new_keys, !CFDS_TINY && CAN_EXPIRE(kind) && kind->most > 5000)
{
	const struct kind cache = kind_with(kind, CFDS_MAP_EVICT, 0);
	struct cfds_map *map = kind_create(&cache, false, 1024);
	u64 count = 0, prev;

	CHECK_EQ(map->nr_shelves, 4);
	for (u64 key = 1; key <= 3000; key++) {
		fill(map, scatter(key), 1, 0);
		for (unsigned int i = 0; i < 3; i++) {
			CHECK_EQ(cfds_add(map, 0, 1, &prev, GFP_KERNEL), 0);
			CHECK_EQ(prev, count++);
		}
	}
	cfds_map_put(map);
}

TEST_ANY_KEYS(evict_beside_a_snapshot, CAN_EXPIRE(kind))
{
	struct cfds_map *map = cache_create(kind, 0, true), *snapshot;

	fill(map, 0, ROOM, 0);
	snapshot = snapshot_of(map, 0);
	CHECK(has_key(snapshot, 0));
	fill(map, ROOM, ROOM, 0);
	check_full(map, BIT(2 * ROOM - 1), (BIT(ROOM) - 1) << ROOM);
	CHECK_EQ(keys_of(snapshot), BIT(ROOM) - 1);
	cfds_map_put(snapshot);
	cfds_map_put(map);
}

struct crowd {
	struct cfds_map *map;
	u64 added;
};

static void crowd_thread(void *arg, unsigned int id)
{
	struct crowd *crowd = arg;

	for (size_t i = 0; i < scaled(1500); i++) {
		const unsigned int count = 1 + random_below(3);
		struct cfds_request reqs[3];
		struct cfds_reply replies[3];

		for (unsigned int j = 0; j < count; j++)
			reqs[j] = (struct cfds_request){ CFDS_OP_PUT, 0, CFDS_OP_F_TTL,
							 .key = random_below(3 * ROOM),
							 .expect.num = 1 + random_below(BIT(28)) };
		if (count == 1)
			replies[0] = map_run(crowd->map, reqs, GFP_KERNEL);
		CHECK_EQ(count == 1 ? replies[0].status :
			 map_txn(&crowd->map, 1, reqs, replies, count, GFP_KERNEL), 0);
		for (unsigned int j = 0; j < count; j++)
			__atomic_add_fetch(&crowd->added, !replies[j].found, __ATOMIC_RELAXED);
		has_key(crowd->map, random_below(ROOM));
		shim_clock_advance(random_below(BIT(22)));
	}
}

/* No write is refused, and each entry that came is counted once when it goes. */
TEST_ANY_KEYS(evict_among_threads, CAN_EXPIRE(kind))
{
	struct crowd crowd = { cache_create(kind, CFDS_MAP_EXPIRY, (kind - kinds) % 2) };
	struct cfds_counts counts;

	run_threads(4, crowd_thread, &crowd);
	counts = map_verify(crowd.map);
	CHECK(counts.entries <= ROOM && counts.evicted && counts.expired);
	CHECK_EQ(counts.entries + counts.evicted + counts.expired, crowd.added);
	cfds_map_put(crowd.map);
}
