// SPDX-License-Identifier: GPL-2.0
/* What each call of cfds-kernel.h does with a snapshot, from one process. */
#include <linux/err.h>
#include <linux/slab.h>

#include "check.h"

/* A snapshot has the keys below this, each with its own WIDE multiple or length of pattern. */
#define KEYS	20

bool subject_snapshot(const struct subject *s, u64 max_saved, struct subject *past)
{
	struct cfds_map *const maps[] = { s->map, s->blobs, s->other };
	struct cfds_map *snapshots[ARRAY_SIZE(maps)];

	if (!CHECK_EQ(cfds_snapshot_take(maps, ARRAY_SIZE(maps), max_saved, snapshots), 0))
		return false;
	*past = *s;
	past->map = snapshots[0];
	past->blobs = snapshots[1];
	past->other = snapshots[2];
	return true;
}

static u64 snapshots_of(struct cfds_map *map)
{
	struct cfds_counts counts;

	cfds_map_counts(map, &counts);
	return counts.snapshots;
}

/* With @offset 0, as a snapshot should have them. */
static void fill(const struct subject *s, u64 count, u64 offset)
{
	u64 key;

	for (key = 0; key < count; key++) {
		union cfds_value blob;

		blob.bytes = pattern_new(s->blobs, key + offset, GFP_KERNEL);
		if (!CHECK(!IS_ERR(blob.bytes)))
			return;
		CHECK_EQ(append(s->blobs, key, blob, GFP_KERNEL), 0);
		cfds_bytes_put(blob.bytes);
		CHECK_EQ(append_num(s->map, key, WIDE * key + offset, GFP_KERNEL), 0);
	}
}

static void check_pattern(struct cfds_bytes *bytes, u64 key)
{
	pattern_check(bytes);
	CHECK(bytes && cfds_bytes_len(bytes) == key);
}

static void check_lookups(const struct subject *past, struct any_cursor *room)
{
	struct cfds_request reqs[] = {
		{ .code = CFDS_OP_EXPECT, .key = 2, .expect.num = 2 * WIDE },
		{ .code = CFDS_OP_PUT, .key = 2 },
		{ .code = CFDS_OP_GET, .key = KEYS },
	};
	const int missing = past->vector ? -ERANGE : -ENOENT;
	struct spelling spellings[ARRAY_SIZE(reqs)];
	struct cfds_reply replies[ARRAY_SIZE(reqs)];
	struct cfds_bytes *bytes;
	u64 key;

	for (key = 0; key < KEYS; key++) {
		CHECK_EQ(value_of(past->map, key), WIDE * key);
		rcu_read_lock();
		CHECK_EQ(peek_on(past->blobs, key, &bytes), 0);
		check_pattern(bytes, key);
		rcu_read_unlock();
	}
	CHECK_EQ(get_on(past->map, KEYS, &key), missing);

	for (key = 0; key < ARRAY_SIZE(reqs); key++)
		spell_if(past->byte_keys, &reqs[key], &spellings[key]);
	cfds_run_batch(past->map, reqs, replies, ARRAY_SIZE(reqs), GFP_KERNEL);
	CHECK_EQ(replies[0].status, 0);
	CHECK_EQ(replies[1].status, -EPERM);
	CHECK_EQ(replies[2].status, missing);

	if (past->vector) {
		reqs[0] = (struct cfds_request){ .code = CFDS_OP_SIZE };
		CHECK(!cfds_run(past->map, reqs, replies, GFP_KERNEL) && replies[0].key == KEYS);
	} else if (past->ordered) {
		key = 2 * KEYS;
		CHECK(!find_on(past->map, CFDS_OP_FLOOR, &key, room) && key == KEYS - 1);
		key = 0;
		CHECK(!find_on(past->map, CFDS_OP_CEIL, &key, room) && key == 0);
		key = KEYS;
		CHECK_EQ(find_on(past->map, CFDS_OP_CEIL, &key, room), -ENOENT);
	}
}

static void check_scan(const struct subject *past, struct any_cursor *cursor)
{
	struct cfds_pair pairs[3];
	u64 seen = 0, count = 0;
	int got, i;

	memset(cursor, 0, sizeof(*cursor));
	while ((got = scan_on(past->blobs, cursor, pairs, ARRAY_SIZE(pairs), GFP_KERNEL)) > 0) {
		for (i = 0; i < got; i++, count++) {
			CHECK(!past->ordered || pairs[i].key == count);
			check_pattern(pairs[i].value.bytes, pairs[i].key);
			cfds_bytes_put(pairs[i].value.bytes);
			seen |= BIT_ULL(pairs[i].key % 64);
		}
	}
	CHECK_EQ(got, 0);
	CHECK_EQ(count, KEYS);
	CHECK_EQ(seen, GENMASK_ULL(KEYS - 1, 0));
}

static void check_kept(const struct subject *past, struct any_cursor *cursor)
{
	check_lookups(past, cursor);
	check_scan(past, cursor);
	CHECK_EQ(entries_of(past->map), KEYS);
	CHECK_EQ(cfds_snapshot_lost(past->map), 0);
}

static void check_lost(const struct subject *past, struct any_cursor *cursor)
{
	struct cfds_bytes *bytes = ERR_PTR(-1);
	struct cfds_pair pair;
	u64 value = 1;

	CHECK_EQ(cfds_snapshot_lost(past->map), CFDS_STAT_LOST_LIMIT);
	CHECK_EQ(cfds_snapshot_lost(past->other), 0);
	CHECK_EQ(get_on(past->map, 1, &value), -ENOTRECOVERABLE);
	CHECK_EQ(value, 0);
	rcu_read_lock();
	CHECK_EQ(peek_on(past->blobs, 1, &bytes), -ENOTRECOVERABLE);
	CHECK(!bytes);
	rcu_read_unlock();
	if (past->ordered && !past->vector)
		CHECK_EQ(find_on(past->map, CFDS_OP_CEIL, &value, cursor), -ENOTRECOVERABLE);
	memset(cursor, 0, sizeof(*cursor));
	CHECK_EQ(scan_on(past->blobs, cursor, &pair, 1, GFP_KERNEL), -ENOTRECOVERABLE);
}

int test_snapshots(const struct subject *s)
{
	struct any_cursor *cursor = kmalloc(sizeof(*cursor), GFP_KERNEL);
	const struct cfds_request get = { .code = CFDS_OP_GET, .key = 7 };
	struct subject past, tight;
	struct cfds_reply reply;

	fill(s, KEYS, 0);
	if (!CHECK(cursor) || !subject_snapshot(s, 0, &past))
		goto free;
	/* A vector's size is one of its keys. */
	if (!subject_snapshot(s, KEYS + s->vector, &tight))
		goto put;
	CHECK(!memcmp(cfds_map_config(past.blobs), cfds_map_config(s->blobs),
		      sizeof(struct cfds_config)));
	check_kept(&past, cursor);
	CHECK_EQ(cfds_clear(s->map) ?: cfds_clear(s->blobs), 0);
	check_kept(&tight, cursor);
	fill(s, 2 * KEYS, 1);
	check_kept(&past, cursor);
	check_lost(&tight, cursor);
	CHECK_EQ(cfds_snapshot_lost(s->map), 0);
	subject_put(&tight);
put:
	/* A string that it returned outlives it. */
	CHECK_EQ(run_on(past.blobs, get, &reply, GFP_KERNEL), 0);
	subject_put(&past);
	CHECK_EQ(snapshots_of(s->blobs), 0);
	rcu_barrier();
	check_pattern(reply.value.bytes, get.key);
	cfds_bytes_put(reply.value.bytes);
free:
	kfree(cursor);
	return 0;
}

static int read_second_map(struct cfds_txn *txn, const void *in, void *out)
{
	const struct cfds_request req = { .code = CFDS_OP_GET, .map = 1 };
	struct cfds_reply reply;

	return cfds_txn_run(txn, &req, &reply);
}

static void check_only_reads(struct cfds_map *map, struct cfds_map *snapshot)
{
	const struct cfds_request reqs[] = {
		{ .code = CFDS_OP_PUT }, { .code = CFDS_OP_GET, .map = 1 },
	};
	struct cfds_map *const maps[] = { map, snapshot };
	const struct cfds_txn_spec spec = {
		.fn = read_second_map, .maps = maps, .nr_maps = 2, .max_ops = 1,
	};
	struct cfds_reply replies[ARRAY_SIZE(reqs)];
	struct cfds_map *more[ARRAY_SIZE(maps)];

	CHECK_EQ(cfds_insert(snapshot, 1, 1, NULL, GFP_KERNEL), -EPERM);
	CHECK_EQ(cfds_put(snapshot, 0, 1, NULL, GFP_KERNEL), -EPERM);
	CHECK_EQ(cfds_update(snapshot, 0, 1, NULL, GFP_KERNEL), -EPERM);
	CHECK_EQ(cfds_add(snapshot, 0, 1, NULL, GFP_ATOMIC), -EPERM);
	CHECK_EQ(cfds_cas(snapshot, 0, 5, 1, NULL, GFP_KERNEL), -EPERM);
	CHECK_EQ(cfds_delete(snapshot, 0, NULL, GFP_KERNEL), -EPERM);
	CHECK_EQ(cfds_delete_if(snapshot, 0, 5, NULL, GFP_KERNEL), -EPERM);
	CHECK_EQ(cfds_clear(snapshot), -EPERM);
	CHECK_EQ(cfds_map_new_fd(snapshot, true), -EPERM);
	CHECK_EQ(cfds_map_link(snapshot, "kselftest.snapshot", 0600, 0), -EPERM);
	cfds_map_unlink(snapshot);
	CHECK_EQ(cfds_settle(snapshot), 0);

	CHECK_EQ(cfds_transact(&spec, GFP_KERNEL), -EOPNOTSUPP);
	CHECK_EQ(cfds_transact_batch(maps, 2, reqs, replies, 2, NULL, GFP_KERNEL), -EOPNOTSUPP);
	CHECK_EQ(cfds_transact_batch(&snapshot, 1, reqs, replies, 1, NULL, GFP_KERNEL),
		 -EOPNOTSUPP);
	CHECK_EQ(cfds_snapshot_take(maps, 2, 0, more), -EOPNOTSUPP);
	CHECK_EQ(value_of(map, 0), 5);
	CHECK_EQ(value_of(snapshot, 0), 5);
}

int test_snapshot_refusals(const struct subject *s)
{
	struct cfds_map *maps[CFDS_TXN_MAPS_MAX + 1], *snapshots[ARRAY_SIZE(maps)], *more[2];
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(maps); i++)
		maps[i] = i ? s->map : s->other;
	CHECK_EQ(cfds_put(s->map, 0, 5, NULL, GFP_KERNEL), 0);
	CHECK_EQ(cfds_snapshot_take(maps, 0, 0, snapshots), -EINVAL);
	CHECK_EQ(cfds_snapshot_take(maps, ARRAY_SIZE(maps), 0, snapshots), -E2BIG);
	if (!CHECK_EQ(cfds_snapshot_take(maps + 1, CFDS_SNAPSHOTS_USER_MAX, 0, snapshots), 0))
		return 0;
	CHECK_EQ(cfds_snapshot_take(maps, 2, 0, more), -ETOOMANYREFS);
	CHECK_EQ(snapshots_of(s->other), 0);
	for (i = 1; i < CFDS_SNAPSHOTS_USER_MAX; i++)
		cfds_map_put(snapshots[i]);
	check_only_reads(s->map, snapshots[0]);

	cfds_map_put(cfds_map_get(snapshots[0]));
	CHECK_EQ(snapshots_of(s->map), 1);
	cfds_map_put(snapshots[0]);
	CHECK_EQ(snapshots_of(s->map), 0);
	return 0;
}

int test_snapshot_fd(const struct subject *s)
{
	struct cfds_map *map = cfds_map_from_fd(s->run->fd, false), *snapshot;
	int ret;

	if (IS_ERR(map))
		return PTR_ERR(map);
	ret = cfds_snapshot_take(&map, 1, s->run->rounds, &snapshot);
	cfds_map_put(map);
	if (ret)
		return ret;
	ret = cfds_map_new_fd(snapshot, s->run->write);
	cfds_map_put(snapshot);
	return ret;
}
