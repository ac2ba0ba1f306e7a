// SPDX-License-Identifier: GPL-2.0
/* What only byte keys have. The other tests run on them too, by way of spelling.h. */
#include "core/scan.h"
#include "harness.h"
#include "index/sketch.h"

#define NR_STRINGS	300
#define BYTE_KEYS(kind)	((kind)->config.keys == CFDS_KEYS_BYTES)

/* A few bytes from a few, so that keys meet at every offset. Most follow a long prefix. */
static void random_string(struct cfds_key_buf *buf)
{
	static const size_t stems[] = { 0, 0, 3, 7, 21, CFDS_KEY_MAX - 6 };
	static const u8 alphabet[] = { 0, 1, 0x7f, 0x80, 0xff };
	const size_t stem = stems[random_below(ARRAY_SIZE(stems))], len = stem + random_below(7);

	memset(buf->bytes, random_below(2) ? 0xff : 0, stem);
	for (size_t i = stem; i < len; i++)
		buf->bytes[i] = alphabet[random_below(ARRAY_SIZE(alphabet))];
	buf->key = (struct cfds_key){ buf->bytes, len };
}

static int compare(const struct cfds_key *a, const struct cfds_key *b)
{
	const int cmp = memcmp(a->data, b->data, min(a->len, b->len)) ?: (int)(a->len - b->len);

	return (cmp > 0) - (cmp < 0);
}

static int run(struct cfds_map *map, u8 code, const void *data, size_t len, u64 value)
{
	const struct cfds_key key = { data, len };
	const struct cfds_request req = {
		code, 0, CFDS_OP_F_KEY_BYTES, .key = cfds_mk_key(&key), .value.num = value,
	};
	struct cfds_reply reply;

	return cfds_run(map, &req, &reply, GFP_KERNEL);
}

TEST(keys_compare_as_memcmp_does, kind == kinds)
{
	struct cfds_key_buf a, b;

	for (size_t i = 0; i < scaled(200000); i++) {
		size_t shared = 0;
		int cmp;

		random_string(&a);
		random_string(&b);
		while (shared < min(a.key.len, b.key.len) && a.bytes[shared] == b.bytes[shared])
			shared++;
		CHECK_EQ(cfds_keys_share(&a.key, &b.key), shared);
		cmp = cfds_key_cmp(&a.key, &b.key, random_below(shared + 1));
		CHECK_EQ((cmp > 0) - (cmp < 0), compare(&a.key, &b.key));
	}
	for (u64 num = 0; num < 5000; num++) {
		spell(&a, num);
		spell(&b, num + 1);
		CHECK(compare(&a.key, &b.key) < 0 && unspell(&a.key) == num);
	}
}

/* Whether a scan that began as @cursor is to return @key. */
static bool is_wanted(const struct cfds_key_cursor *cursor, const struct cfds_key *key)
{
	const int ahead = cursor->flags & CFDS_SCAN_REVERSE ? -1 : 1;

	if (key->len < cursor->prefix.len ||
	    memcmp(key->data, cursor->prefix.data, cursor->prefix.len) != 0)
		return false;
	if ((cursor->flags & (CFDS_SCAN_FROM | CFDS_SCAN_AFTER)) &&
	    ahead * compare(key, &cursor->from.key) < !!(cursor->flags & CFDS_SCAN_AFTER))
		return false;
	return !(cursor->flags & CFDS_SCAN_TO) || ahead * compare(key, &cursor->to.key) <= 0;
}

/* The value of each of @strings that is present is its index. */
static unsigned int scan_at_random(struct cfds_map *map, const struct cfds_key_buf *strings,
				   const bool *present)
{
	static struct cfds_key_cursor cursor;
	const gfp_t gfp = random_below(2) ? GFP_KERNEL : GFP_NOWAIT;
	const struct cfds_key *last = NULL;
	unsigned int found = 0, wanted = 0;
	struct cfds_key_buf prefix;
	struct cfds_pair pairs[40];
	bool due[NR_STRINGS];
	int got, ahead;

	random_string(&prefix);
	random_string(&cursor.from);
	random_string(&cursor.to);
	cursor.prefix = (struct cfds_key){ prefix.bytes, prefix.key.len / (1 + random_below(3)) };
	cursor.flags = random_below(2) ? CFDS_SCAN_BOUNDED : 0;
	if (cfds_map_ordered(map))
		cursor.flags |= random_below(2 * CFDS_SCAN_AFTER);
	ahead = cursor.flags & CFDS_SCAN_REVERSE ? -1 : 1;
	for (unsigned int i = 0; i < NR_STRINGS; i++) {
		due[i] = present[i] && is_wanted(&cursor, &strings[i].key);
		wanted += due[i];
	}

	while ((got = cfds_scan_keys(map, &cursor, pairs, 1 + random_below(40), gfp))) {
		CHECK(got > 0 || (got == -EAGAIN && gfp == GFP_NOWAIT && !cfds_map_ordered(map)));
		for (int i = 0; i < got; i++, found++) {
			const u64 nr = pairs[i].value.num;

			CHECK(due[nr] && !compare(cfds_to_key(pairs[i].key), &strings[nr].key));
			CHECK(!last || !cfds_map_ordered(map) || compare(&strings[nr].key, last) == ahead);
			due[nr] = false;
			last = &strings[nr].key;
		}
	}
	CHECK_EQ(found, wanted);
	return found;
}

TEST_ANY_KEYS(keys_are_scanned_by_range_and_prefix, BYTE_KEYS(kind))
{
	static struct cfds_key_buf strings[NR_STRINGS];
	struct cfds_map *map = kind_create(kind, false, 0);
	bool present[NR_STRINGS] = {};
	unsigned int found = 0;

	for (size_t round = 0; round < scaled(3000); round++) {
		const unsigned int nr = random_below(NR_STRINGS);
		struct cfds_key_buf *string = &strings[nr];

		if (present[nr])
			CHECK_EQ(run(map, CFDS_OP_DELETE, string->bytes, string->key.len, 0), 0);
		random_string(string);
		present[nr] = !run(map, CFDS_OP_INSERT, string->bytes, string->key.len, nr);
		if (round % 4 == 0)
			found += scan_at_random(map, strings, present);
	}
	CHECK(found > scaled(3000));
	map_verify(map);
	cfds_map_put(map);
}

TEST_ANY_KEYS(keys_that_lack_a_prefix_end_an_atomic_call, BYTE_KEYS(kind) && !kind->ordered)
{
	static struct cfds_key_cursor cursor = { .prefix = { "none", 4 } };
	struct cfds_map *map = kind_create(kind, false, 0);
	unsigned int calls = 0;
	struct cfds_pair pair;
	int got;

	for (u16 n = 0; n < 1024; n++)
		CHECK_EQ(run(map, CFDS_OP_INSERT, &n, sizeof(n), 0), 0);
	while ((got = cfds_scan_keys(map, &cursor, &pair, 1, GFP_NOWAIT)) == -EAGAIN)
		CHECK(++calls <= 1024);
	CHECK(!got && calls >= 1024 / 256);
	cfds_map_put(map);
}

/* Where there is no key to pause at, a scan for the device must still reschedule. */
TEST_ANY_KEYS(keys_are_sought_killably_in_an_empty_table, BYTE_KEYS(kind) && !kind->ordered)
{
	static struct cfds_key_cursor cursor;
	struct kind reserved = *kind;
	struct cfds_pair pair;
	struct cfds_map *map;

	reserved.config.reserve = 20000;
	map = kind_create(&reserved, false, 0);
	current->killed = true;
	CHECK_EQ(__cfds_scan_keys(map, &cursor, &pair, 1, true, GFP_KERNEL), -EINTR);
	current->killed = false;
	cfds_map_put(map);
}

TEST_ANY_KEYS(keys_that_a_scan_returned_can_bound_the_next, BYTE_KEYS(kind) && kind->ordered)
{
	struct cfds_map *map = kind_create(kind, false, 0);
	static struct cfds_key_cursor cursor;
	struct cfds_pair pairs[10];

	for (u8 n = 0; n < 10; n++)
		CHECK_EQ(run(map, CFDS_OP_INSERT, &n, 1, n), 0);
	CHECK_EQ(cfds_scan_keys(map, &cursor, pairs, ARRAY_SIZE(pairs), GFP_KERNEL), 10);
	cursor.flags = CFDS_SCAN_REVERSE | CFDS_SCAN_TO;
	cursor.to.key = *cfds_to_key(pairs[1].key);
	CHECK_EQ(cfds_scan_keys(map, &cursor, pairs, ARRAY_SIZE(pairs), GFP_KERNEL), 9);
	cfds_map_put(map);
}

TEST_ANY_KEYS(keys_of_the_wrong_kind_or_size_are_refused, is_default(kind))
{
	static struct cfds_key_cursor strings;
	static const u8 zeros[CFDS_KEY_MAX + 1];
	struct cfds_request reqs[] = { { CFDS_OP_GET, .key = 8 }, { CFDS_OP_PUT, .key = 16 } };
	struct cfds_map *map = kind_create(kind, false, 0);
	struct cfds_config config = kind->config;
	const struct cfds_request take = {
		CFDS_OP_TAKE_FIRST, 0, CFDS_OP_F_KEY_BYTES, .key = 8, .value.found = &strings.to,
	};
	const struct cfds_request takes[] = { take, take };
	struct cfds_cursor cursor = {};
	struct cfds_reply replies[2];
	struct cfds_pair pair;
	u64 value;

	if (BYTE_KEYS(kind)) {
		CHECK_EQ(run(map, CFDS_OP_PUT, zeros, sizeof(zeros), 0), -E2BIG);
		CHECK_EQ(cfds_get_key(map, zeros, sizeof(zeros), &value), -E2BIG);
		CHECK_EQ(cfds_get(map, 8, &value), -EOPNOTSUPP);
		CHECK_EQ(cfds_put(map, 8, 0, NULL, GFP_KERNEL), -EOPNOTSUPP);
		CHECK_EQ(cfds_scan(map, &cursor, &pair, 1, GFP_KERNEL), -EOPNOTSUPP);
		CHECK_EQ(cfds_transact_batch(&map, 1, reqs, replies, 2, NULL, GFP_KERNEL), -EOPNOTSUPP);
		cfds_run_batch(map, reqs, replies, 2, GFP_KERNEL);
		CHECK(replies[0].status == -EOPNOTSUPP && replies[1].status == -EOPNOTSUPP);
		/* A take has no key, so what is in its place must not be prefetched. */
		cfds_run_batch(map, takes, replies, 2, GFP_KERNEL);
		CHECK_EQ(replies[1].status, kind->ordered ? -ENOENT : -EOPNOTSUPP);
		CHECK_EQ(run(map, CFDS_OP_PUT, NULL, 0, 7), 0);
		CHECK(!cfds_get_key(map, zeros, 0, &value) && value == 7);
	} else {
		CHECK_EQ(run(map, CFDS_OP_PUT, zeros, 8, 0), -EINVAL);
		CHECK_EQ(cfds_get_key(map, zeros, 8, &value), -EINVAL);
		CHECK_EQ(cfds_scan_keys(map, &strings, &pair, 1, GFP_KERNEL), -EINVAL);
		config.keys = CFDS_KEYS_BYTES;
		if (!map->index.inner->for_byte_keys)
			CHECK_EQ(PTR_ERR(cfds_map_create(&config)), -EOPNOTSUPP);
	}
	CHECK_EQ(map_verify(map).entries, BYTE_KEYS(kind));
	cfds_map_put(map);
}

/* The tiny builds must make hashes collide, and the others must not repeat them. */
TEST_ANY_KEYS(keys_are_hashed_with_a_secret, BYTE_KEYS(kind) && !kind->ordered)
{
	struct cfds_map *maps[] = { kind_create(kind, false, 0), kind_create(kind, false, 0) };
	unsigned int collisions = 0;
	u64 last = 0;

	for (u64 num = 0; num < 100; num++) {
		const u64 key = cfds_mk_key(&(struct cfds_key){ &num, sizeof(num) });
		const u64 rank = maps[0]->index.ops->rank(&maps[0]->index, key);

		CHECK(cfds_index_hash(&maps[0]->index, key) != cfds_index_hash(&maps[1]->index, key));
		collisions += rank == last;
		last = rank;
	}
	CHECK(CFDS_TINY ? collisions > 10 : !collisions);
	cfds_map_put(maps[0]);
	cfds_map_put(maps[1]);
}

/* Each key is one longer than the last, or differs only at its end: a trie's worst. */
TEST_ANY_KEYS(keys_cannot_deepen_a_map, BYTE_KEYS(kind) && is_default(kind) && !CFDS_TINY)
{
	struct cfds_map *map = kind_create(kind, false, 0);
	u8 bytes[CFDS_KEY_MAX] = {};

	for (u16 n = 0; n < 10 * CFDS_KEY_MAX; n++) {
		memcpy(&bytes[CFDS_KEY_MAX - sizeof(n)], &n, sizeof(n));
		CHECK_EQ(run(map, CFDS_OP_INSERT, bytes, CFDS_KEY_MAX, n), 0);
		CHECK_EQ(run(map, CFDS_OP_PUT, bytes, n % CFDS_KEY_MAX, n), 0);
	}
	CHECK(map_verify(map).depth <= (kind->ordered ? 3 : kind->frees ? 6 : 20));
	cfds_map_put(map);
}

static void put_scattered(struct cfds_map *map, u8 code, u64 n, size_t len)
{
	u8 bytes[CFDS_KEY_MAX] = {};

	n = scatter(n);
	memcpy(&bytes[len - sizeof(n)], &n, sizeof(n));
	CHECK_EQ(run(map, code, bytes, len, 0), 0);
}

/* At every size, and after each key has been replaced by another. */
TEST_ANY_KEYS(keys_take_little_memory, BYTE_KEYS(kind) && is_default(kind) && !CFDS_TINY)
{
	static const size_t lens[] = { 9, 16, 17, 50, 300, CFDS_KEY_MAX };

	for (unsigned int i = 0; i < ARRAY_SIZE(lens); i++) {
		struct cfds_map *map = kind_create(kind, false, 0);
		const u64 count = 8000, empty = map_verify(map).bytes;

		for (u64 n = 0; n < (kind->frees ? 2 : 1) * count; n++) {
			put_scattered(map, CFDS_OP_INSERT, n, lens[i]);
			if (n >= count)
				put_scattered(map, CFDS_OP_DELETE, n - count, lens[i]);
			if (n % 1000 == 999 && n > 2000) {
				const struct cfds_counts counts = map_verify(map);

				CHECK(counts.bytes - empty <= counts.entries * (5 * lens[i] + 256) / 4);
			}
		}
		cfds_map_put(map);
	}
}

TEST_ANY_KEYS(keys_are_deleted_in_a_full_cgroup, BYTE_KEYS(kind))
{
	struct cfds_map *map = kind_create(kind, false, 0);
	u64 peak, n;

	for (n = 0; n < 1000; n++)
		put_scattered(map, CFDS_OP_INSERT, n, CFDS_KEY_MAX);
	peak = map_verify(map).bytes;
	WRITE_ONCE(shim_fail_alloc, fail_unless_urgent);
	CHECK_EQ(run(map, CFDS_OP_INSERT, "new", 3, 0), -ENOMEM);
	for (n = 0; n < 500; n++)
		put_scattered(map, CFDS_OP_DELETE, n, CFDS_KEY_MAX);
	CHECK(counts_of(map).bytes <= peak - 400UL * CFDS_KEY_MAX);
	CHECK_EQ(cfds_clear(map), 0);
	CHECK_EQ(counts_of(map).entries, 0);
	WRITE_ONCE(shim_fail_alloc, NULL);
	cfds_map_put(map);
}

static bool fail_pivots(size_t size, gfp_t gfp)
{
	return size < 32;
}

/* In a leaf that stayed frozen, even an overwrite would need memory. */
TEST_ANY_KEYS(keys_stay_writable_after_a_failed_split,
	      BYTE_KEYS(kind) && kind->ordered && is_default(kind))
{
	struct cfds_map *map = kind_create(kind, false, 0);
	u8 bytes[100] = {};

	WRITE_ONCE(shim_fail_alloc, fail_pivots);
	while (!run(map, CFDS_OP_INSERT, bytes, sizeof(bytes), 0))
		CHECK(++bytes[0] < 100);
	WRITE_ONCE(shim_fail_alloc, fail_unless_urgent);
	bytes[0] = 0;
	CHECK_EQ(run(map, CFDS_OP_UPDATE, bytes, sizeof(bytes), 1), 0);
	WRITE_ONCE(shim_fail_alloc, NULL);
	map_verify(map);
	cfds_map_put(map);
}

static bool fail_atomic_callers(size_t size, gfp_t gfp)
{
	return !gfpflags_allow_blocking(gfp);
}

/* These keys and the pivots between them are all of one size, and each takes a refill. */
TEST_ANY_KEYS(keys_outlast_a_refill, BYTE_KEYS(kind) && is_default(kind))
{
	struct cfds_map *map = kind_create(kind, false, 0);

	WRITE_ONCE(shim_fail_alloc, fail_atomic_callers);
	for (u8 byte = 0; byte < 100; byte++)
		CHECK_EQ(run(map, CFDS_OP_INSERT, &byte, 1, 0), 0);
	WRITE_ONCE(shim_fail_alloc, NULL);
	CHECK_EQ(map_verify(map).entries, 100);
	cfds_map_put(map);
}

TEST_ANY_KEYS(keys_are_sketched_by_their_start, BYTE_KEYS(kind))
{
	static struct cfds_mark marks[CFDS_SHAPE_MAX];
	struct cfds_map *map = kind_create(kind, false, 0);
	u64 seen = 0;
	int count;

	for (u8 n = 0; n < 20; n++)
		CHECK_EQ(run(map, CFDS_OP_PUT, (u8[10]){ 'k', n }, 10, 0), 0);
	CHECK_EQ(run(map, CFDS_OP_DELETE, (u8[10]){ 'k', 19 }, 10, 0), 0);
	map_verify(map);
	count = cfds_sketch(&map->index, marks, ARRAY_SIZE(marks));
	for (int i = 0; i < count; i++) {
		const u8 kind_of = marks[i].kind;

		if (kind_of == CFDS_MARK_KEY || kind_of == CFDS_MARK_DEAD_KEY || kind_of == CFDS_MARK_PIVOT)
			CHECK(marks[i].value >> 56 == 'k' && !(marks[i].value << 16));
		if (kind_of == CFDS_MARK_KEY && marks[i].slot == 10)
			seen |= BIT((u8)(marks[i].value >> 48));
	}
	CHECK_EQ(seen, BIT(19) - 1);
	cfds_map_put(map);
}
