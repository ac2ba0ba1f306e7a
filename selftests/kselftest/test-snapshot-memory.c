// SPDX-License-Identifier: GPL-2.0
/* Who pays for what a snapshot saves, and losing it to its own limit or to its cgroup's. */
#include "harness.h"
#include "snapshot.h"
#include "system.h"

enum { TAKER, OWNER };

#define CHANGED	12

/* Change CHANGED of the keys of a map that has twice as many, some of them often. */
static void change_up_to_the_limit(int map, const struct kind *kind)
{
	const key_fn key = keys_of(kind);
	const u64 count = 2 * CHANGED;

	map_each(map, adder_of(kind), key, count, count + 2);
	map_each(map, remover_of(kind), key, count - 2, count + 2);
	for (int pass = 0; pass < 2; pass++) {
		for (u64 i = 0; i < CHANGED - 4; i++) {
			const struct cfds_op op = OP(ADD, .key = key(i), .value = 1ULL << 62);

			CHECK_EQ(rnd_below(2) ? map_do(map, op) :
						transact(&map, 1, &op, 1, NULL), 0);
		}
	}
}

/* Reads, and writes that are refused. */
static void change_nothing(int map, const struct kind *kind)
{
	const u64 key = keys_of(kind)(CHANGED), absent = keys_of(kind)(100);

	CHECK_EQ(map_do(map, OP(CAS, .key = key, .expect = 100)), -ESTALE);
	CHECK(is_miss(map_do(map, OP(UPDATE, .key = absent))));
	CHECK_EQ(transact(&map, 1, &OP(EXPECT, .key = key, .expect = CHANGED), 1, NULL), 0);
}

TEST_KINDS(max_saved, 0, K_MODE)
{
	const int maps[] = { map_new(kind), map_new(kind) };
	/* A vector's size is one of its keys. */
	const u64 limit = CHANGED + kind_is(kind, K_VECTOR);
	struct cfds_snapshot arg = snapshot_of(maps, 2, limit);
	const struct cfds_op last = OP(ADD, .key = keys_of(kind)(CHANGED), .value = 1);
	int unlimited;

	for (int i = 0; i < 2; i++)
		map_fill(maps[i], kind, 2 * CHANGED);
	CHECK_EQ(request(device(), CFDS_IOC_SNAPSHOT, &arg), 0);
	unlimited = snapshot_new(maps[0], 0);
	for (int i = 0; i < 2; i++) {
		change_up_to_the_limit(maps[i], kind);
		change_nothing(maps[i], kind);
		CHECK_EQ(snapshot_lost(arg.snapshots[i]), 0);
		CHECK_EQ(map_counts(arg.snapshots[i]).saved, limit);
		map_check_filled(arg.snapshots[i], kind, 2 * CHANGED);
	}

	CHECK_EQ(rnd_below(2) ? map_do(maps[0], last) : transact(maps, 1, &last, 1, NULL), 0);
	CHECK_EQ(map_get(maps[0], last.key), CHANGED + 1);
	snapshot_check_lost(arg.snapshots[0], CFDS_STAT_LOST_LIMIT);
	snapshot_check_lost(map_plain(arg.snapshots[0], CFDS_IOC_REOPEN), CFDS_STAT_LOST_LIMIT);
	/* Neither the other of that call nor the other of that map. */
	map_check_filled(arg.snapshots[1], kind, 2 * CHANGED);
	map_check_filled(unlimited, kind, 2 * CHANGED);

	/* Nor is it any less lost once its memory has gone. */
	EVENTUALLY(map_counts(maps[0]).snapshots == 1);
	snapshot_check_lost(arg.snapshots[0], CFDS_STAT_LOST_LIMIT);
}

static void cgroups_create(void)
{
	skip_if(lacks_cgroup());
	cgroup_choose(OWNER);
	cgroup_create();
	cgroup_choose(TAKER);
	cgroup_create();
}

/* As cgroup_map(). */
static int cgroup_snapshot(int map, u64 max_saved)
{
	int snapshot;

	cgroup_enter();
	snapshot = snapshot_new(map, max_saved);
	cgroup_leave();
	return snapshot;
}

/* @count keys, whose values are @len times one byte. */
struct table {
	int map;
	u64 count;
	unsigned int len;
};

static unsigned char value[CFDS_VALUE_MAX];

static void write_row(const struct table *table, u64 key, unsigned char byte)
{
	memset(value, byte, table->len);
	CHECK_EQ(map_do(table->map, OP(PUT, .key = key, .value = addr(value),
				       .value_len = table->len)), 0);
}

static void write_table(const struct table *table, unsigned char byte)
{
	for (u64 key = 0; key < table->count; key++)
		write_row(table, key, byte);
}

static void check_table(int map, const struct table *table, unsigned char byte)
{
	struct cfds_result result;

	for (u64 key = 0; key < table->count; key++) {
		CHECK_EQ(map_call(map, OP(GET, .key = key, .buf = addr(value),
					  .buf_len = sizeof(value)), &result), 0);
		CHECK(result.value == table->len && all_bytes(value, table->len, byte));
	}
	CHECK_EQ(map_counts(map).entries, table->count);
}

static struct table table_new(int map, u64 bytes, unsigned int len)
{
	const struct table table = { map, bytes / len, len };

	write_table(&table, 0);
	return table;
}

/* What a lost snapshot may keep until it is closed: its file, and its own structure. */
static u64 husk(void)
{
	return 2 * cgroup_residue();
}

static void check_charges(const struct kind *kind, unsigned int len)
{
	const u64 bytes = 1 * MB;
	struct table table;
	int snapshot;
	u64 before;

	cgroup_choose(OWNER);
	table = table_new(cgroup_map(kind, CFDS_VALUES_BYTES), bytes, len);
	map_settle(table.map);
	before = cgroup_charge();
	cgroup_choose(TAKER);
	snapshot = cgroup_snapshot(table.map, 0);
	CHECK_LE(cgroup_charge(), bytes / 4);

	write_table(&table, 1);
	CHECK_LE(table.count * len, cgroup_charge());
	CHECK_LE(table.count * len, map_counts(snapshot).bytes);
	CHECK_LE(map_counts(snapshot).bytes, cgroup_charge() + cgroup_residue());
	cgroup_choose(OWNER);
	EVENTUALLY(cgroup_charge() <= before + cgroup_residue());
	check_table(snapshot, &table, 0);

	/* The map, which nothing else holds, goes with it. */
	close(table.map);
	close(snapshot);
	EVENTUALLY(cgroup_charge() <= cgroup_residue());
	cgroup_choose(TAKER);
	EVENTUALLY(cgroup_charge() <= cgroup_residue());
}

TEST(taker_pays_and_the_map_does_not)
{
	cgroups_create();
	check_charges(hash_kind, 2000);
	check_charges(spelled_kind, CFDS_VALUE_MAX);
}

TEST(memory_of_a_lost_snapshot_goes_back)
{
	struct table table = table_new(map_new_with(ordered_kind, CFDS_VALUES_BYTES, 0), MB, 4000);
	int snapshot;

	cgroups_create();
	snapshot = cgroup_snapshot(table.map, table.count);
	write_table(&table, 1);
	CHECK_LE(table.count * table.len, cgroup_charge());
	write_row(&table, table.count, 1);
	snapshot_check_lost(snapshot, CFDS_STAT_LOST_LIMIT);
	EVENTUALLY(cgroup_charge() <= husk() && map_counts(snapshot).bytes <= husk());
}

static void check_lost_to_the_limit(const struct kind *kind, unsigned int len)
{
	const u64 limit = 256 * KB;
	struct table table = table_new(map_new_with(kind, CFDS_VALUES_BYTES, 0),
				       2 * limit + cgroup_overdraft(), len);
	int other = snapshot_new(table.map, 0), snapshot = cgroup_snapshot(table.map, 0);

	cgroup_limit(limit);
	/* There is room for this much. */
	for (u64 key = 0; key < limit / 8 / len; key++)
		write_row(&table, key, 1);
	check_table(snapshot, &table, 0);

	write_table(&table, 1);
	snapshot_check_lost(snapshot, CFDS_STAT_LOST_MEMORY);
	check_table(table.map, &table, 1);
	check_table(other, &table, 0);
	CHECK_LE(cgroup_read("memory.peak", ""), limit + cgroup_overdraft());
	EVENTUALLY(cgroup_charge() <= 2 * husk());
}

TEST(full_cgroup_loses_it_and_the_writer_goes_on)
{
	cgroups_create();
	check_lost_to_the_limit(hash_kind, 3000);
	check_lost_to_the_limit(spelled_kind, 30000);
}

static void insert_until_lost(const struct kind *kind)
{
	int map = map_new(kind), snapshot;
	u64 count = 0;

	snapshot = cgroup_snapshot(map, 0);
	cgroup_limit(0);
	for (; !snapshot_lost(snapshot); count += 100) {
		CHECK_LE(count, cgroup_overdraft() / 8);
		map_each(map, adder_of(kind), keys_of(kind), count, count + 100);
	}
	snapshot_check_lost(snapshot, CFDS_STAT_LOST_MEMORY);
	map_check_filled(map, kind, count);
}

/* To remember that a key was absent takes room too. */
TEST(inserts_lose_it_in_a_full_cgroup)
{
	cgroups_create();
	insert_until_lost(hash_kind);
	cgroup_choose(OWNER);
	insert_until_lost(spelled_kind);
}

/* Run in the chosen cgroup. A rehearsal faults in every page, which at the limit is fatal. */
static void rewrite_from_inside(const struct table *table, unsigned char byte)
{
	pid_t writer = spawn();

	if (writer) {
		reap(writer);
		return;
	}
	write_row(table, 0, byte);
	cgroup_enter();
	for (u64 key = 1; key < table->count; key += 2)
		CHECK_EQ(map_do(table->map, OP(DELETE, .key = key)), 0);
	write_table(table, byte);
	_exit(0);
}

/* The snapshots come to hold twice what the writer's cgroup could. */
TEST(reader_pins_none_of_the_writers_memory)
{
	int snapshots[CFDS_SNAPSHOTS_USER_MAX];
	struct table table;

	cgroups_create();
	cgroup_choose(OWNER);
	cgroup_limit(4 * MB);
	table = table_new(cgroup_map(hash_kind, CFDS_VALUES_BYTES), MB, 30000);
	for (size_t age = 0; age < ARRAY_SIZE(snapshots); age++) {
		cgroup_choose(TAKER);
		snapshots[age] = cgroup_snapshot(table.map, 0);
		cgroup_choose(OWNER);
		rewrite_from_inside(&table, age + 1);
	}
	for (size_t age = 0; age < ARRAY_SIZE(snapshots); age++)
		check_table(snapshots[age], &table, age);
}

/* Never returns. The first round faults in every page. */
static void count_from_inside(int map)
{
	for (u64 round = 0;; round++) {
		CHECK_EQ(map_do(map, OP(ADD, .value = 1)), 0);
		if (!round)
			cgroup_enter();
	}
}

/* While a snapshot is being taken, even a write that needs no memory takes a descriptor. */
TEST(writer_in_a_full_cgroup_does_not_lose_it)
{
	int map = map_new(hash_kind);
	pid_t writer;

	cgroups_create();
	cgroup_limit(0);
	writer = spawn();
	if (!writer)
		count_from_inside(map);
	EVENTUALLY(map_counts(map).entries && map_get(map, 0) > 1);
	for (size_t round = 0; round < 20 + scaled(30); round++) {
		int snapshot = snapshot_new(map, 0);
		u64 then;

		CHECK_EQ(snapshot_lost(snapshot), 0);
		then = map_get(snapshot, 0);
		EVENTUALLY(map_get(map, 0) > then);
		close(snapshot);
	}
	kill_and_reap(writer);
}

/* If it has overdrawn its cgroup, a worker may find no room and lose it at any moment. */
static void check_filled_until_lost(int snapshot, const struct kind *kind, u64 count)
{
	u64 next = 0;
	const int status = map_try_each(snapshot, CFDS_OP_GET, keys_of(kind), &next, count);
	const struct cfds_stat stat = map_stat(snapshot);

	if (stat.state & CFDS_STAT_LOST) {
		CHECK(!status || status == -ENOTRECOVERABLE);
		snapshot_check_lost(snapshot, CFDS_STAT_LOST_MEMORY);
	} else {
		CHECK_EQ(status, 0);
		CHECK_EQ(stat.counts.entries, count);
	}
}

/*
 * Deletes need the overdraft. Two snapshots in their cgroup want it too: one of their own
 * map, and one of a map outside, whose writes give nothing back.
 */
TEST_KINDS(deletes_work_at_the_limit, 0, K_MODE | K_SPELLED_RARE)
{
	struct table outside = table_new(map_new_with(hash_kind, CFDS_VALUES_BYTES, 0),
					 2 * cgroup_overdraft(), 16000);
	const u64 chunk = kind_keys(kind, 500 + scaled(1500)) / outside.count ?: 1;
	const u64 count = chunk * outside.count;
	int map, own, foreign;

	skip_if(lacks_cgroup());
	cgroup_create();
	map = cgroup_map(kind, CFDS_VALUES_U64);
	map_fill(map, kind, count);
	own = cgroup_snapshot(map, 0);
	foreign = cgroup_snapshot(outside.map, 0);
	cgroup_limit(0);
	for (u64 row = 0; row < outside.count; row++) {
		write_row(&outside, row, 1);
		map_each(map, remover_of(kind), keys_of(kind), row * chunk, (row + 1) * chunk);
	}
	CHECK_EQ(map_digest(map), 0);
	snapshot_check_lost(foreign, CFDS_STAT_LOST_MEMORY);
	check_filled_until_lost(own, kind, count);
}

/* It saves twice as much as any overdraft, and no faster than the cache is reclaimed. */
TEST(cgroup_full_of_cache_keeps_it)
{
	struct table table = table_new(map_new_with(hash_kind, CFDS_VALUES_BYTES, 0),
				       2 * cgroup_overdraft(), 8000);
	int snapshot;
	u64 limit;

	skip_if(lacks_cgroup());
	cgroup_create();
	snapshot = cgroup_snapshot(table.map, 0);
	cgroup_fill_with_cache(4 * cgroup_overdraft());
	/* Any lower, and setting it would reclaim the cache. */
	limit = cgroup_read("memory.current", "") + 64 * PAGE;
	cgroup_limit(limit);
	for (u64 key = 0; key < table.count; key++) {
		write_row(&table, key, 1);
		EVENTUALLY(cgroup_read("memory.current", "") <= limit + 64 * PAGE);
	}
	check_table(snapshot, &table, 0);
	CHECK(cgroup_read("memory.events", "max "));
}
