// SPDX-License-Identifier: GPL-2.0
/* Loads, drains and scans on which other maps have failed their users. One thread. */
#include "harness.h"

static u64 descending(u64 i)
{
	return ~i;
}

static u64 strided(u64 i)
{
	return i << 32 | i >> 32;
}

static u64 zigzag(u64 i)
{
	return i % 2 ? ~i : i;
}

/* No ENOMEM in a burst, nothing lost, and short paths. The map is then closed full. */
static void check_load(const struct kind *kind, key_fn key)
{
	int map = map_new(kind), status;
	u64 loaded = 0;

	status = map_try_each(map, adder_of(kind), key, &loaded, many_keys());
	if (kind_is(kind, K_LIMITED) && status) {
		CHECK_EQ(status, -EOVERFLOW);
		CHECK_LE(LIMITED_KEYS, loaded);
	} else {
		CHECK_EQ(status, 0);
	}
	if (!kind_is(kind, K_LIMITED))
		map_check_depth(map, kind, loaded);
	map_each(map, CFDS_OP_GET, key, 0, loaded);
	CHECK_EQ(map_counts(map).entries, loaded);
	close(map);
}

TEST_KINDS(load_ascending_on_one_cpu, 0, K_SPELLED_RARE)
{
	pin_to_cpu(0, first_cpu());
	check_load(kind, ascending);
}

TEST_KINDS(load_descending, 0, K_VECTOR | K_SPELLED_RARE)
{
	check_load(kind, descending);
}

TEST_KINDS(load_strided, 0, K_VECTOR | K_MODE | K_SPELLED)
{
	check_load(kind, strided);
}

TEST_KINDS(load_zigzag, K_ORDERED, K_VECTOR | K_MODE)
{
	check_load(kind, zigzag);
}

/* Delete all but the last @keep keys that a scan returns. */
static void drain_in_scan_order(int map, u64 count, u64 keep)
{
	struct cfds_result results[256];
	struct cfds_item items[256];
	struct cfds_op ops[256];
	struct cfds_scan scan = scan_of(items, ARRAY_SIZE(items));

	for (u64 left = count - keep; left; left -= scan.count) {
		scan.count = left < scan.count ? left : scan.count;
		for (unsigned int have = 0; have < scan.count;) {
			struct cfds_scan part = scan;
			int got;

			part.count -= have;
			got = request(map, CFDS_IOC_SCAN, &part);
			CHECK_LE(1, got);
			for (int i = 0; i < got; i++)
				ops[have++] = OP(DELETE, .key = items[i].key);
			scan.from = part.from;
			scan.flags = part.flags;
		}
		CHECK_EQ(map_batch(map, ops, results, scan.count), scan.count);
	}
	CHECK_EQ(map_counts(map).entries, keep);
}

/* What is left shares the top bits of its hashes, so a table shrunk by count would be one list. */
TEST_KINDS(drain_in_hash_order, 0, K_ORDERED | K_SPELLED_RARE)
{
	u64 count = many_keys(), keep = count / 1000 + 20;
	struct cfds_item *items = alloc(keep + 1, sizeof(*items));
	struct cfds_scan scan = scan_of(items, keep + 1);
	int map = map_new(kind), got;

	map_fill(map, kind, count);
	drain_in_scan_order(map, count, keep);
	map_check_depth(map, kind, kind_is(kind, K_KEEPS_MEMORY) ? count : keep);
	while ((got = request(map, CFDS_IOC_SCAN, &scan)) > 0)
		for (int i = 0; i < got; i++, keep--)
			CHECK_EQ(scattered(map_get(map, items[i].key)), items[i].key);
	CHECK_EQ(keep, 0);
	free(items);
}

TEST_KINDS(drain_gives_memory_back, 0, K_SPELLED_RARE)
{
	u64 count = kind_keys(kind, many_keys()), empty;
	int map = map_new(kind);
	struct cfds_counts full, drained;

	empty = map_counts(map).bytes;
	CHECK_LE(empty, 8 * KB + KB * sysconf(_SC_NPROCESSORS_CONF));
	map_fill(map, kind, count);
	full = map_settle(map);
	CHECK_LE(empty + 4 * count, full.bytes);

	/* Ten updates cause no sweep. */
	map_each(map, remover_of(kind), keys_of(kind), count - 5, count);
	map_each(map, adder_of(kind), keys_of(kind), count - 5, count);
	CHECK_LE(map_settle(map).slices - full.slices, 30);

	if (!kind_is(kind, K_VECTOR | K_KEEPS_MEMORY)) {
		map_each(map, CFDS_OP_DELETE, scattered, count / 100, count);
		CHECK_LE(map_settle(map).bytes, empty + 8 * KB + full.bytes / 20);
	}
	map_clear(map);
	drained = map_settle(map);
	CHECK_EQ(drained.entries, 0);
	CHECK_EQ(map_digest(map), 0);
	/* Key 0 may live in a list's head, which is no place to remove. */
	if (kind->adapt == CFDS_ADAPT_NO_REMOVAL)
		CHECK(drained.dead == count || drained.dead == count - 1);
	if (!kind_is(kind, K_KEEPS_MEMORY))
		CHECK_LE(drained.bytes, empty + 4 * KB);

	/* What stays is used again. */
	map_fill(map, kind, count);
	CHECK_LE(map_settle(map).bytes, full.bytes + full.bytes / 4 + 4 * KB);
}

#define STAYERS	60

/*
 * Take one entry at a time and delete it, so that the cursor is never on a key.
 * Between steps the map grows and shrinks. Keys 0 to STAYERS - 1 are there from
 * the start; whichever others come and go, each of those appears once.
 */
static void scan_while_resizing(const struct kind *kind, unsigned int flags)
{
	u64 extra = kind_keys(kind, 100 + scaled(700)) - STAYERS, seen = 0, steps = 0, last = 0;
	struct cfds_item item;
	struct cfds_scan scan = scan_of(&item, 1);
	int map = map_new(kind), got;
	bool grown = false;

	map_fill(map, kind, STAYERS);
	scan.flags = flags;
	while ((got = request(map, CFDS_IOC_SCAN, &scan)) > 0) {
		CHECK_EQ(item.key, scattered(item.value));
		if (kind_is(kind, K_ORDERED) && steps)
			CHECK(flags ? item.key < last : item.key > last);
		last = item.key;
		CHECK_LE(++steps, STAYERS + extra);
		if (item.value >= STAYERS)
			continue;
		CHECK(!(seen & 1ULL << item.value));
		seen |= 1ULL << item.value;
		CHECK_EQ(map_do(map, OP(DELETE, .key = item.key)), 0);
		if (__builtin_popcountll(seen) % 12)
			continue;
		map_each(map, grown ? CFDS_OP_DELETE : CFDS_OP_INSERT, scattered, STAYERS,
			 STAYERS + extra);
		grown = !grown;
		if (rnd_below(2))
			map_settle(map);
	}
	CHECK_EQ(got, 0);
	CHECK_EQ(seen, (1ULL << STAYERS) - 1);
	close(map);
}

TEST_KINDS(scan_survives_deletes_and_resizes, 0, K_VECTOR)
{
	scan_while_resizing(kind, kind_is(kind, K_ORDERED) && rnd_below(2) ? CFDS_SCAN_REVERSE : 0);
}

/* A long run of deleted keys, which no-removal keeps, must not end a search or a scan. */
TEST_KINDS(search_across_deleted_keys, K_ORDERED, K_VECTOR)
{
	u64 count = kind_keys(kind, 1000 + scaled(2000));
	struct cfds_result result;
	struct cfds_item item;
	int map = map_new(kind);

	map_each(map, CFDS_OP_INSERT, ascending, 0, count);
	map_each(map, CFDS_OP_DELETE, ascending, 1, count - 1);
	CHECK_EQ(map_call(map, OP(FLOOR, .key = count - 2), &result), 0);
	CHECK_EQ(result.key, 0);
	CHECK_EQ(map_call(map, OP(CEIL, .key = 1), &result), 0);
	CHECK_EQ(result.key, count - 1);
	for (int reverse = 0; reverse < 2; reverse++) {
		struct cfds_scan scan = scan_of(&item, 1);

		scan.flags = reverse ? CFDS_SCAN_REVERSE : 0;
		for (int i = 0; i < 2; i++) {
			CHECK_EQ(request(map, CFDS_IOC_SCAN, &scan), 1);
			CHECK_EQ(item.key, i == reverse ? 0 : count - 1);
		}
		CHECK_EQ(request(map, CFDS_IOC_SCAN, &scan), 0);
	}
}
