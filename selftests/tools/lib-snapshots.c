// SPDX-License-Identifier: GPL-2.0
/* Snapshots through every call that reads, and what the others say when they refuse one. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "lib-tests.h"

#define FIRST_USER 61001

static int snapshot_of(int map, uint64_t max_saved)
{
	int snapshot = -1;

	CHECK_EQ(cfds_snapshot_take(&map, 1, max_saved, &snapshot), 0);
	return snapshot;
}

static bool is_text(int len, const char *buf, const char *text)
{
	return CHECK_EQ(len, strlen(text)) && memcmp(buf, text, len) == 0;
}

/* In each of the next four, one key stays, one changes, one goes and one comes. */

static void snapshot_of_integers(void)
{
	int map = new_map(CFDS_TYPE_SKIP_TREE, CFDS_VALUES_U64, 0), snapshot;
	const struct cfds_op ops[] = {
		{ .code = CFDS_OP_EXPECT, .key = 20, .expect = 2 },
		{ .code = CFDS_OP_EXPECT_ABSENT, .key = 25 },
		{ .code = CFDS_OP_GET, .key = 30 },
	};
	struct cfds_scan_pos pos = { .flags = CFDS_SCAN_REVERSE };
	struct cfds_result results[3];
	struct cfds_item item;
	struct cfds_stat stat;
	uint64_t key, value;

	for (uint64_t i = 1; i <= 3; i++)
		CHECK_EQ(cfds_put(map, 10 * i, i, NULL), 0);
	snapshot = snapshot_of(map, 0);
	CHECK(!cfds_put(map, 20, 9, NULL) && !cfds_delete(map, 30, NULL));
	CHECK_EQ(cfds_put(map, 25, 9, NULL), 0);

	CHECK(cfds_features(snapshot) & CFDS_FEATURE_SNAPSHOTS);
	CHECK(value_of(snapshot, 10) == 1 && value_of(snapshot, 20) == 2);
	CHECK_EQ(cfds_get(snapshot, 25, NULL), -ENOENT);
	CHECK(!cfds_floor(snapshot, 29, &key, &value) && key == 20 && value == 2);
	CHECK(!cfds_ceil(snapshot, 21, &key, &value) && key == 30 && value == 3);
	CHECK(!cfds_run(snapshot, &ops[2], results) && results[0].value == 3);
	CHECK_EQ(cfds_run_batch(snapshot, ops, results, 3, 0), 3);
	CHECK(!results[0].status && !results[1].status && results[2].value == 3);
	for (uint64_t i = 3; i; i--)
		CHECK(cfds_scan_next(snapshot, &pos, &item, 1, NULL, 0) == 1 &&
		      item.key == 10 * i && item.value == i);
	CHECK_EQ(cfds_scan_next(snapshot, &pos, &item, 1, NULL, 0), 0);
	CHECK_EQ(cfds_put(map, 40, 9, NULL), 0);
	CHECK_EQ(cfds_map_stat(snapshot, &stat), 0);
	CHECK(stat.counts.entries == 3 && (stat.state & CFDS_STAT_SNAPSHOT));
	CHECK_EQ(cfds_settle(snapshot), 0);
	CHECK_EQ(cfds_map_is_named(snapshot, "a"), 0);
	CHECK_EQ(value_of(cfds_map_reopen(snapshot, 0), 30), 3);
}

static void snapshot_of_bytes(void)
{
	static const char *const texts[] = { "stays", "", "goes" };
	int map = new_map(CFDS_TYPE_CF_TREE, CFDS_VALUES_BYTES, 0), snapshot;
	struct cfds_scan_pos pos = { 0 };
	struct cfds_item item;
	uint64_t key;
	char buf[8];

	for (uint64_t i = 0; i < 3; i++)
		CHECK_EQ(cfds_put_bytes(map, 10 * i, texts[i], strlen(texts[i])), 0);
	snapshot = snapshot_of(map, 0);
	CHECK(!cfds_put_bytes(map, 10, "new", 3) && !cfds_delete(map, 20, NULL));
	CHECK_EQ(cfds_put_bytes(map, 15, "new", 3), 0);

	for (uint64_t i = 0; i < 3; i++) {
		CHECK(is_text(cfds_get_bytes(snapshot, 10 * i, buf, sizeof(buf)), buf, texts[i]));
		CHECK_EQ(cfds_scan_next(snapshot, &pos, &item, 1, buf, sizeof(buf)), 1);
		CHECK(item.key == 10 * i && is_text((int)item.len, buf + item.value, texts[i]));
	}
	CHECK_EQ(cfds_scan_next(snapshot, &pos, &item, 1, buf, sizeof(buf)), 0);
	CHECK_EQ(cfds_get_bytes(snapshot, 15, NULL, 0), -ENOENT);
	CHECK_EQ(cfds_get_bytes(snapshot, 20, NULL, 0), 4);
	CHECK_EQ(cfds_get_bytes(snapshot, 20, buf, 3), -EMSGSIZE);
	CHECK(cfds_floor_bytes(snapshot, 19, &key, buf, sizeof(buf)) == 0 && key == 10);
	CHECK(is_text(cfds_ceil_bytes(snapshot, 11, &key, buf, sizeof(buf)), buf, "goes"));
	CHECK_EQ(key, 20);
}

static void snapshot_of_byte_keys(void)
{
	int map = new_key_map(CFDS_TYPE_SKIP_TREE, CFDS_VALUES_U64), snapshot;
	struct cfds_op ceil = cfds_key_op(CFDS_OP_CEIL, "aa", 2);
	struct cfds_key_pos pos = { 0 };
	struct cfds_result result;
	char keys[CFDS_KEY_MAX];
	struct cfds_item item;
	uint64_t value;

	for (int i = 0; i < 3; i++)
		CHECK_EQ(cfds_key_put(map, &"abc"[i], 1, i, NULL), 0);
	snapshot = snapshot_of(map, 0);
	CHECK(!cfds_key_add(map, "c", 1, 9, NULL) && !cfds_key_delete(map, "b", 1, NULL));
	CHECK_EQ(cfds_key_put(map, "ab", 2, 9, NULL), 0);

	for (uint64_t i = 0; i < 3; i++) {
		CHECK(!cfds_key_get(snapshot, &"abc"[i], 1, &value) && value == i);
		CHECK_EQ(cfds_scan_keys(snapshot, &pos, &item, 1, keys, sizeof(keys), NULL, 0), 1);
		CHECK(item.key_len == 1 && keys[item.key] == "abc"[i] && item.value == i);
	}
	CHECK_EQ(cfds_scan_keys(snapshot, &pos, &item, 1, keys, sizeof(keys), NULL, 0), 0);
	CHECK_EQ(cfds_key_get(snapshot, "ab", 2, NULL), -ENOENT);
	ceil.value = cfds_ptr(keys);
	ceil.value_len = sizeof(keys);
	CHECK(!cfds_run(snapshot, &ceil, &result) && is_text((int)result.key, keys, "b"));
	CHECK(says(cfds_get(snapshot, 1, NULL), -EOPNOTSUPP, "has byte keys"));
}

static void snapshot_of_byte_keys_and_values(void)
{
	static const char *const texts[] = { "stays", "changes", "goes" };
	int map = new_key_map(CFDS_TYPE_CF_HASH, CFDS_VALUES_BYTES), snapshot;
	struct cfds_key_pos pos = { 0 };
	char keys[CFDS_KEY_MAX], buf[8];
	struct cfds_item item;
	unsigned int seen = 0;

	for (int i = 0; i < 3; i++)
		CHECK_EQ(cfds_key_put_bytes(map, &"abc"[i], 1, texts[i], strlen(texts[i])), 0);
	snapshot = snapshot_of(map, 0);
	CHECK(!cfds_key_put_bytes(map, "b", 1, "new", 3) && !cfds_key_delete(map, "c", 1, NULL));
	CHECK_EQ(cfds_key_put_bytes(map, "d", 1, "new", 3), 0);

	for (int i = 0; i < 3; i++) {
		unsigned int which;

		CHECK(is_text(cfds_key_get_bytes(snapshot, &"abc"[i], 1, buf, 8), buf, texts[i]));
		if (!CHECK(cfds_scan_keys(snapshot, &pos, &item, 1, keys, 1, buf, 8) == 1))
			return;
		which = keys[item.key] - 'a';
		if (CHECK(which < 3 && is_text((int)item.len, buf + item.value, texts[which])))
			seen |= 1U << which;
	}
	CHECK_EQ(seen, 7);
	CHECK_EQ(cfds_scan_keys(snapshot, &pos, &item, 1, keys, sizeof(keys), buf, 8), 0);
	CHECK_EQ(cfds_key_get_bytes(snapshot, "d", 1, NULL, 0), -ENOENT);
	CHECK(says(cfds_floor(snapshot, 1, NULL, NULL), -EOPNOTSUPP, "has byte keys"));
}

/* The vector at each index has that many elements. A read-only descriptor is enough. */
static void snapshots_of_the_most_maps(void)
{
	int maps[CFDS_TXN_MAPS_MAX], readers[CFDS_TXN_MAPS_MAX], snapshots[CFDS_TXN_MAPS_MAX];
	uint64_t size;

	for (int i = 0; i < CFDS_TXN_MAPS_MAX; i++) {
		maps[i] = new_map_and_reader(CFDS_TYPE_VECTOR, CFDS_VALUES_U64, &readers[i]);
		for (int j = 0; j < i; j++)
			CHECK_EQ(cfds_push(maps[i], 100 + j, NULL), 0);
	}
	if (!CHECK_EQ(cfds_snapshot_take(readers, CFDS_TXN_MAPS_MAX, 0, snapshots), 0))
		return;
	for (int i = 0; i < CFDS_TXN_MAPS_MAX; i++) {
		CHECK_EQ(i % 2 ? cfds_pop(maps[i], NULL) : cfds_push(maps[i], 0, NULL), 0);
		CHECK(!close(maps[i]) && !close(readers[i]));
		CHECK(!cfds_size(snapshots[i], &size) && size == (uint64_t)i);
		CHECK(!i || value_of(snapshots[i], i - 1) == 100 + i - 1);
		CHECK_EQ(cfds_get(snapshots[i], i, NULL), -ERANGE);
		CHECK_EQ(close(snapshots[i]), 0);
	}
}

static void a_snapshot_is_blamed_for_what_it_lacks(void)
{
	int map = new_map(CFDS_TYPE_SKIP_TREE, CFDS_VALUES_U64, 0), snapshot = snapshot_of(map, 0);
	const struct cfds_op put = { .code = CFDS_OP_PUT };
	int maps[] = { map, snapshot }, again[2];
	struct cfds_result result;
	struct cfds_mark mark;

	CHECK(says(cfds_put(snapshot, 1, 1, NULL), -EPERM, "snapshot, which cannot be changed"));
	CHECK(says(cfds_clear(snapshot), -EPERM, "snapshot, which cannot be changed"));
	CHECK_EQ(cfds_run_batch(snapshot, &put, &result, 1, 0), 1);
	CHECK(says(result.status, -EPERM, "snapshot, which cannot be changed"));
	CHECK(says(cfds_clear(cfds_map_reopen(map, CFDS_OPEN_RDONLY)), -EPERM, "read-only"));
	CHECK(says(cfds_map_shape(snapshot, &mark, 1), -EOPNOTSUPP, "has no shape"));
	CHECK(says(cfds_map_link(dev, snapshot, "a", 0600, 0), -EPERM, "cannot have a name"));
	CHECK(says(cfds_snapshot_take(maps, 2, 0, again), -EOPNOTSUPP, "snapshot already"));
}

static int never_runs(struct cfds_tx *tx, void *arg)
{
	(void)tx;
	(void)arg;
	return 1;
}

static void a_snapshot_is_blamed_in_a_transaction(void)
{
	static const char why[] = "snapshot, which takes part in no transaction";
	int map = new_map(CFDS_TYPE_SKIP_TREE, CFDS_VALUES_U64, 0);
	int maps[] = { map, snapshot_of(map, 0) }, err;
	struct cfds_op ops[] = { { .code = CFDS_OP_PUT }, { .code = CFDS_OP_GET, .map = 1 } };
	struct cfds_prog *prog = cfds_prog_new();
	struct cfds_tx *tx;
	uint32_t at;

	CHECK(says(cfds_run_txn(maps, 2, ops, NULL, 2, &at), -EOPNOTSUPP, why) && at == 1);
	ops[1].code = CFDS_OP_PUT;
	err = cfds_run_txn(maps, 2, ops, NULL, 2, NULL);
	CHECK(says(err, err == -EPERM ? -EPERM : -EOPNOTSUPP, why));

	cfds_prog_put(prog, 0, cfds_reg(0), cfds_reg(0));
	cfds_prog_get(prog, 0, 1, cfds_reg(0));
	CHECK_EQ(cfds_prog_finish(prog), 0);
	CHECK(says(cfds_prog_run(prog, maps, 2, NULL, &at), -EOPNOTSUPP, why) && at == 1);
	cfds_prog_free(prog);

	CHECK(says(cfds_tx_new(maps, 2, 0, &tx), -EOPNOTSUPP, why) && !tx);
	CHECK(says(cfds_transact(maps, 2, never_runs, NULL), -EOPNOTSUPP, why));
	CHECK_EQ(value_of(map, 0), -1);
}

static void a_lost_snapshot_says_why(void)
{
	static const struct {
		unsigned int bit;
		const char *words;
	} reasons[] = {
		{ CFDS_STAT_LOST_MEMORY, "no memory" }, { CFDS_STAT_LOST_RACE, "could not wait" },
	};
	static const char why[] = "more keys have changed than its limit";
	int maps[] = {
		new_map(CFDS_TYPE_SKIP_TREE, CFDS_VALUES_BYTES, 0),
		new_key_map(CFDS_TYPE_SKIP_TREE, CFDS_VALUES_U64),
	}, lost[2];
	const struct cfds_op gets[] = { { .code = CFDS_OP_GET }, { .code = CFDS_OP_GET } };
	struct cfds_key_pos key_pos = { 0 };
	struct cfds_scan_pos pos = { 0 };
	struct cfds_result results[2];
	char buf[CFDS_KEY_MAX];
	struct cfds_item item;

	if (!CHECK_EQ(cfds_snapshot_take(maps, 2, 1, lost), 0))
		return;
	CHECK(!cfds_put_bytes(maps[0], 1, "", 0) && !cfds_key_put(maps[1], "a", 1, 1, NULL));
	CHECK_EQ(cfds_get(lost[0], 1, NULL), -ENOENT);
	CHECK(!cfds_put_bytes(maps[0], 2, "", 0) && !cfds_key_put(maps[1], "b", 1, 1, NULL));

	CHECK(says(cfds_get(lost[0], 1, NULL), -ENOTRECOVERABLE, why));
	CHECK(says(cfds_ceil_bytes(lost[0], 1, NULL, NULL, 0), -ENOTRECOVERABLE, why));
	CHECK(says(cfds_scan_next(lost[0], &pos, &item, 1, NULL, 0), -ENOTRECOVERABLE, why));
	CHECK_EQ(cfds_run_batch(lost[0], gets, results, 2, 0), 2);
	CHECK(says(results[0].status, -ENOTRECOVERABLE, why));
	CHECK(says(cfds_key_get(lost[1], "a", 1, NULL), -ENOTRECOVERABLE, why));
	CHECK(says(cfds_scan_keys(lost[1], &key_pos, &item, 1, buf, sizeof(buf), NULL, 0),
		   -ENOTRECOVERABLE, why));

	for (int i = 0; i < 2; i++) {
		snprintf(buf, sizeof(buf), "%u", reasons[i].bit);
		setenv("CFDS_LOST_AS", buf, 1);
		CHECK(says(cfds_get(lost[0], 1, NULL), -ENOTRECOVERABLE, reasons[i].words));
	}
	unsetenv("CFDS_LOST_AS");
}

static void refused_snapshots_name_the_argument(void)
{
	int map = new_map(CFDS_TYPE_CF_HASH, CFDS_VALUES_U64, 0);
	int maps[CFDS_TXN_MAPS_MAX + 1] = { map, dev }, out[CFDS_TXN_MAPS_MAX + 1] = { -1 };
	int ends[2];

	CHECK_EQ(pipe(ends), 0);
	CHECK(says(cfds_snapshot_take(maps, 0, 0, out), -EINVAL, "nr_maps is 0"));
	CHECK(says(cfds_snapshot_take(maps, CFDS_TXN_MAPS_MAX + 1, 0, out), -E2BIG, "at most 16"));
	CHECK(says(cfds_snapshot_take(maps, 2, 0, out), -EBADF, "not that of a map"));
	CHECK(says(cfds_snapshot_take(&dev, 1, 0, out), -EBADF, "not that of a map"));
	CHECK(says(cfds_snapshot_take(ends, 1, 0, out), -EBADF, "not that of a map"));
	setenv("CFDS_OLD_MODULE", "1", 1);
	CHECK(says(cfds_snapshot_take(maps, 1, 0, out), -ENOSYS, "too old for snapshots"));
	CHECK(says(cfds_snapshot_take(&dev, 1, 0, out), -EBADF, "not that of a map"));
	unsetenv("CFDS_OLD_MODULE");
	CHECK_EQ(out[0], -1);
}

/* The limits count by real uid. */
static void each_limit_has_its_message(void)
{
	int map = new_map(CFDS_TYPE_CF_HASH, CFDS_VALUES_U64, 0);
	int snapshots[CFDS_SNAPSHOTS_MAX], extra;

	for (int i = 0; i < CFDS_SNAPSHOTS_MAX; i++) {
		if (i == CFDS_SNAPSHOTS_USER_MAX)
			CHECK(says(cfds_snapshot_take(&map, 1, 0, &extra), -ETOOMANYREFS,
				   "the user has 8 snapshots"));
		CHECK_EQ(setresuid(FIRST_USER + i / CFDS_SNAPSHOTS_USER_MAX, -1, -1), 0);
		snapshots[i] = snapshot_of(map, 0);
	}
	CHECK_EQ(setresuid(0, -1, -1), 0);
	CHECK(says(cfds_snapshot_take(&map, 1, 0, &extra), -EUSERS, "together have 64 snapshots"));
	for (int i = 0; i < CFDS_SNAPSHOTS_MAX; i++)
		close(snapshots[i]);
}

const struct test snapshot_tests[] = {
	TEST(snapshot_of_integers), TEST(snapshot_of_bytes), TEST(snapshot_of_byte_keys),
	TEST(snapshot_of_byte_keys_and_values), TEST(snapshots_of_the_most_maps),
	TEST(a_snapshot_is_blamed_for_what_it_lacks), TEST(a_snapshot_is_blamed_in_a_transaction),
	TEST(a_lost_snapshot_says_why), TEST(refused_snapshots_name_the_argument),
	TEST(each_limit_has_its_message), { 0 }
};
