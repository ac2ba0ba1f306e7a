// SPDX-License-Identifier: GPL-2.0
/* What the calls of cfds-kernel.h do with byte keys, from one process. */
#include <linux/err.h>
#include <linux/kernel.h>
#include <linux/slab.h>
#include <linux/string.h>

#include "check.h"

#define KEY(text)	{ text, sizeof(text) - 1 }
#define ON(what, name, ...) \
	((struct cfds_request){ .code = CFDS_OP_##what, .flags = CFDS_OP_F_KEY_BYTES, \
				.key = cfds_mk_key(name), __VA_ARGS__ })

static const u8 zeros[CFDS_KEY_MAX + 1];
static const u8 zeros_then_1[CFDS_KEY_MAX] = { [CFDS_KEY_MAX - 1] = 1 };
static const struct cfds_key too_long = { zeros, CFDS_KEY_MAX + 1 };

/* In ascending order. A map of them has each one's index as its value. */
enum { EMPTY, NUL, LONG_0, LONG_1, A, A_NUL, A_FF, B, FF, NR_KEYS };

static const struct cfds_key keys[NR_KEYS] = {
	{ NULL, 0 }, KEY("\0"), { zeros, CFDS_KEY_MAX }, { zeros_then_1, CFDS_KEY_MAX }, KEY("a"),
	KEY("a\0"), KEY("a\xff"), KEY("b"), KEY("\xff"),
};

static bool same(const struct cfds_key *a, const struct cfds_key *b)
{
	return a->len == b->len && (!a->len || !memcmp(a->data, b->data, a->len));
}

static int run(struct cfds_map *map, struct cfds_request req)
{
	struct cfds_reply reply;

	return cfds_run(map, &req, &reply, GFP_KERNEL);
}

static u64 value_at(struct cfds_map *map, const struct cfds_key *key)
{
	u64 value = 0;

	CHECK_EQ(cfds_get_key(map, key->data, key->len, &value), 0);
	return value;
}

/* Each key is odd-aligned in memory that is freed at once, so the map must keep a copy. */
static void fill(struct cfds_map *map)
{
	unsigned int i;

	for (i = 0; i < NR_KEYS; i++) {
		u8 *bytes = kmalloc(1 + keys[i].len, GFP_KERNEL);
		struct cfds_key copy = { bytes + 1, keys[i].len };

		if (!CHECK(bytes))
			return;
		if (copy.len)
			memcpy(bytes + 1, keys[i].data, copy.len);
		CHECK_EQ(run(map, ON(INSERT, &copy, .value.num = i)), 0);
		kfree_sensitive(bytes);
	}
}

static void check_lookups(const struct subject *s)
{
	const struct cfds_request reqs[] = {
		ON(ADD, &keys[LONG_1], .value.num = 10), ON(GET, &too_long),
		{ .code = CFDS_OP_GET, .key = 8 }, ON(PUT, &keys[LONG_1], .value.num = LONG_1),
	};
	struct cfds_reply replies[ARRAY_SIZE(reqs)];
	u64 i, value = 1;

	for (i = 0; i < NR_KEYS; i++)
		CHECK_EQ(value_at(s->map, &keys[i]), i);
	CHECK_EQ(cfds_get_key(s->map, zeros, CFDS_KEY_MAX - 1, &value), -ENOENT);
	CHECK_EQ(value, 0);

	cfds_run_batch(s->map, reqs, replies, ARRAY_SIZE(reqs), GFP_KERNEL);
	CHECK(!replies[0].status && replies[0].key == reqs[0].key);
	CHECK_EQ(replies[1].status, -E2BIG);
	CHECK_EQ(replies[2].status, -EOPNOTSUPP);
	CHECK(!replies[3].status && replies[3].value.num == LONG_1 + 10);
}

static void check_neighbours(struct cfds_map *map, struct cfds_key_buf *buf)
{
	const struct cfds_key below = { zeros, CFDS_KEY_MAX - 1 }, last = KEY("\xff\0");
	struct cfds_request req = ON(FLOOR, &below, .value.found = buf);
	struct cfds_reply reply;

	if (CHECK_EQ(cfds_run(map, &req, &reply, GFP_KERNEL), 0))
		CHECK(same(cfds_to_key(reply.key), &keys[NUL]) && reply.value.num == NUL);
	req.code = CFDS_OP_CEIL;
	if (CHECK_EQ(cfds_run(map, &req, &reply, GFP_KERNEL), 0))
		CHECK(same(&buf->key, &keys[LONG_0]) && buf->key.data == buf->bytes);
	CHECK_EQ(run(map, ON(CEIL, &last, .value.found = buf)), -ENOENT);

	/* The buffer may hold the key that is asked for. */
	memcpy(buf->bytes, "a\1", 2);
	buf->key = (struct cfds_key){ buf->bytes, 2 };
	req = ON(CEIL, &buf->key, .value.found = buf);
	cfds_run_batch(map, &req, &reply, 1, GFP_KERNEL);
	CHECK(!reply.status && same(&buf->key, &keys[A_FF]) && reply.value.num == A_FF);
}

/* Returns a bit for each key, and zeroes the cursor. */
static u64 scan_rest(const struct subject *s, struct cfds_key_cursor *cursor)
{
	bool reverse = cursor->flags & CFDS_SCAN_REVERSE;
	struct cfds_pair pairs[4];
	u64 seen = 0;
	int got, i;

	while ((got = cfds_scan_keys(s->map, cursor, pairs, ARRAY_SIZE(pairs), GFP_KERNEL)) > 0) {
		for (i = 0; i < got; i++) {
			u64 at = pairs[i].value.num;

			if (!CHECK(at < NR_KEYS && !(seen & BIT_ULL(at))))
				return 0;
			CHECK(same(cfds_to_key(pairs[i].key), &keys[at]));
			CHECK(!s->ordered || !(reverse ? seen % BIT_ULL(at) : seen >> at));
			seen |= BIT_ULL(at);
		}
	}
	CHECK_EQ(got, 0);
	memset(cursor, 0, sizeof(*cursor));
	return seen;
}

static void check_scans(const struct subject *s, struct cfds_key_cursor *cursor)
{
	CHECK_EQ(scan_rest(s, cursor), GENMASK_ULL(FF, EMPTY));
	cursor->flags = CFDS_SCAN_KEY_BYTES | CFDS_SCAN_BOUNDED;
	cursor->prefix = keys[A];
	CHECK_EQ(scan_rest(s, cursor), GENMASK_ULL(A_FF, A));
	cursor->prefix = keys[LONG_1];
	CHECK_EQ(scan_rest(s, cursor), BIT_ULL(LONG_1));
	if (!s->ordered)
		return;
	cursor->flags = CFDS_SCAN_REVERSE | CFDS_SCAN_AFTER | CFDS_SCAN_TO;
	cursor->from.key = keys[B];
	cursor->to.key = keys[NUL];
	CHECK_EQ(scan_rest(s, cursor), GENMASK_ULL(A_FF, NUL));
	cursor->flags = CFDS_SCAN_REVERSE;
	cursor->prefix = keys[FF];
	CHECK_EQ(scan_rest(s, cursor), BIT_ULL(FF));
}

/* A caller that cannot sleep gets its CPU back during a hash map's search, and resumes it. */
static void check_long_search(const struct subject *s, struct cfds_key_cursor *cursor)
{
	unsigned int key, found = 0, pauses = 0;
	struct cfds_pair pair;
	int got;

	for (key = 0; key < 800; key++)
		CHECK_EQ(append_num(s->map, key, 0, GFP_KERNEL), 0);
	memset(cursor, 0, sizeof(*cursor));
	cursor->prefix = keys[B];
	while ((got = cfds_scan_keys(s->map, cursor, &pair, 1, GFP_ATOMIC)) && pauses < key) {
		if (got == -EAGAIN)
			pauses++;
		else if (!CHECK(got == 1 && pair.value.num == B && !found++))
			return;
	}
	CHECK(!got && found && pauses);
}

/* No call may take an integer, which here is no pointer, for a byte key, nor the reverse. */
static void check_refusals(const struct subject *s, struct cfds_key_cursor *cursor)
{
	struct cfds_request req = { .code = CFDS_OP_PUT, .key = 8 };
	struct cfds_cursor integers = {};
	struct cfds_map *map = s->map;
	struct cfds_bytes *bytes;
	struct cfds_reply reply;
	struct cfds_pair pair;
	u64 value;

	value = 1;
	CHECK_EQ(cfds_get(map, 8, &value), -EOPNOTSUPP);
	CHECK_EQ(value, 0);
	CHECK_EQ(cfds_insert(map, 8, 0, NULL, GFP_KERNEL), -EOPNOTSUPP);
	CHECK_EQ(cfds_put(map, 8, 0, NULL, GFP_KERNEL), -EOPNOTSUPP);
	CHECK_EQ(cfds_update(map, 8, 0, NULL, GFP_KERNEL), -EOPNOTSUPP);
	CHECK_EQ(cfds_add(map, 8, 1, NULL, GFP_KERNEL), -EOPNOTSUPP);
	CHECK_EQ(cfds_cas(map, 8, 0, 1, NULL, GFP_KERNEL), -EOPNOTSUPP);
	CHECK_EQ(cfds_delete(map, 8, NULL, GFP_KERNEL), -EOPNOTSUPP);
	CHECK_EQ(cfds_delete_if(map, 8, 0, NULL, GFP_KERNEL), -EOPNOTSUPP);
	CHECK_EQ(run(map, req), -EOPNOTSUPP);
	CHECK_EQ(run(map, (struct cfds_request){ .code = CFDS_OP_FLOOR, .key = 8 }), -EOPNOTSUPP);
	CHECK_EQ(cfds_scan(map, &integers, &pair, 1, GFP_KERNEL), -EOPNOTSUPP);
	integers.flags = CFDS_SCAN_KEY_BYTES;
	CHECK(cfds_scan(map, &integers, &pair, 1, GFP_KERNEL) < 0);
	CHECK_EQ(cfds_transact_batch(&map, 1, &req, &reply, 1, NULL, GFP_KERNEL), -EOPNOTSUPP);

	rcu_read_lock();
	CHECK_EQ(cfds_peek(s->blobs, 8, &bytes), -EOPNOTSUPP);
	CHECK_EQ(cfds_peek_key(map, "a", 1, &bytes), -EOPNOTSUPP);
	CHECK_EQ(cfds_peek_key(s->blobs, too_long.data, too_long.len, &bytes), -E2BIG);
	rcu_read_unlock();
	value = 1;
	CHECK_EQ(cfds_get_key(s->blobs, "a", 1, &value), -EOPNOTSUPP);
	CHECK_EQ(value, 0);
	CHECK_EQ(cfds_get_key(map, too_long.data, too_long.len, &value), -E2BIG);
	CHECK_EQ(cfds_get_key(map, "a", BIT_ULL(32) + 1, &value), -E2BIG);
	CHECK_EQ(cfds_get_key(s->other, "a", 1, &value), -EINVAL);
	CHECK_EQ(run(s->other, ON(PUT, &keys[A])), -EINVAL);
	CHECK_EQ(cfds_scan_keys(s->other, cursor, &pair, 1, GFP_KERNEL), -EINVAL);

	req = ON(PUT, &too_long);
	CHECK_EQ(run(map, req), -E2BIG);
	CHECK_EQ(cfds_transact_batch(&map, 1, &req, &reply, 1, NULL, GFP_KERNEL), -E2BIG);
	cursor->prefix = too_long;
	CHECK_EQ(cfds_scan_keys(map, cursor, &pair, 1, GFP_KERNEL), -E2BIG);
	cursor->prefix = keys[EMPTY];
	cursor->flags = CFDS_SCAN_AFTER;
	cursor->from.key = too_long;
	CHECK_EQ(cfds_scan_keys(map, cursor, &pair, 1, GFP_KERNEL), -E2BIG);
	CHECK_EQ(entries_of(map), NR_KEYS);
}

int test_keys(const struct subject *s)
{
	struct cfds_key_cursor *cursor = kzalloc(sizeof(*cursor), GFP_KERNEL);

	if (!cursor)
		return -ENOMEM;
	CHECK_EQ(cfds_map_config(s->map)->keys, CFDS_KEYS_BYTES);
	fill(s->map);
	check_lookups(s);
	check_scans(s, cursor);
	check_refusals(s, cursor);
	if (s->ordered)
		check_neighbours(s->map, &cursor->from);
	else
		check_long_search(s, cursor);
	CHECK_EQ(cfds_clear(s->map), 0);
	CHECK_EQ(entries_of(s->map), 0);
	kfree(cursor);
	return 0;
}

struct alias {
	char name[8];
	u16 flags;	/* of the first operation */
	int verdict;
};

#define COPIES	3

/*
 * Take an alias out of the second map, add to the key that it names in the first, and
 * store the sum under keys that are made in turn in one place on the stack.
 */
static int resolve(struct cfds_txn *txn, const void *in, void *out)
{
	const struct alias *alias = in;
	struct cfds_key key = { alias->name, strlen(alias->name) };
	struct cfds_request req = ON(DELETE, &key, .map = 1);
	struct cfds_reply reply;
	char name[] = "copy0";
	u64 *sum = out;
	int err;

	req.flags = alias->flags;
	err = cfds_txn_run(txn, &req, &reply);
	if (err)
		return err;
	key.data = cfds_bytes_data(reply.value.bytes);
	key.len = cfds_bytes_len(reply.value.bytes);
	req = ON(ADD, &key, .value.num = 100);
	err = cfds_txn_run(txn, &req, &reply);
	if (err)
		return err;
	*sum = reply.value.num + 100;

	key = (struct cfds_key){ name, strlen(name) };
	req = ON(INSERT, &key, .value.num = *sum);
	for (; !err && name[4] < '0' + COPIES; name[4]++)
		err = cfds_txn_run(txn, &req, &reply);
	name[4] = '0';
	req = ON(EXPECT, &key, .expect.num = *sum);
	err = err ?: cfds_txn_run(txn, &req, &reply);
	memzero_explicit(name, sizeof(name));
	return err ?: alias->verdict;
}

static void store_alias(struct cfds_map *map, const struct cfds_key *name,
			const struct cfds_key *target)
{
	struct cfds_bytes *bytes = cfds_bytes_alloc(map, target->len, GFP_KERNEL), *peeked;

	if (!CHECK(!IS_ERR(bytes)))
		return;
	memcpy(cfds_bytes_data(bytes), target->data, target->len);
	CHECK_EQ(run(map, ON(INSERT, name, .value.bytes = bytes)), 0);
	rcu_read_lock();
	CHECK(!cfds_peek_key(map, name->data, name->len, &peeked) &&
	      cfds_bytes_len(peeked) == target->len &&
	      !memcmp(cfds_bytes_data(peeked), target->data, target->len));
	/* Only a map that expires or evicts stores a copy. */
	CHECK_EQ(peeked == bytes, !cfds_map_config(map)->flags);
	CHECK(cfds_peek_key(map, name->data, name->len + 1, &peeked) == -ENOENT && !peeked);
	rcu_read_unlock();
	cfds_bytes_put(bytes);
}

static void check_body(const struct subject *s)
{
	struct cfds_map *const maps[] = { s->map, s->blobs };
	struct alias alias = { "a" };
	char name[] = "copy0";
	u64 sum;
	const struct cfds_txn_spec spec = {
		.fn = resolve, .maps = maps, .nr_maps = 2, .max_ops = 3 + COPIES,
		.in = &alias, .in_size = sizeof(alias), .out = &sum, .out_size = sizeof(sum),
	};

	store_alias(s->blobs, &keys[A], &too_long);
	store_alias(s->blobs, &keys[B], &keys[LONG_1]);
	CHECK_EQ(cfds_transact(&spec, GFP_KERNEL), -EOPNOTSUPP);
	alias.flags = CFDS_OP_F_KEY_BYTES;
	CHECK_EQ(cfds_transact(&spec, GFP_KERNEL), -E2BIG);
	alias = (struct alias){ "b", CFDS_OP_F_KEY_BYTES, -EDOM };
	CHECK_EQ(cfds_transact(&spec, GFP_KERNEL), -EDOM);
	CHECK(entries_of(s->map) == NR_KEYS && entries_of(s->blobs) == 2);

	alias.verdict = 0;
	CHECK_EQ(cfds_transact(&spec, GFP_KERNEL), 0);
	CHECK_EQ(sum, LONG_1 + 100);
	/* The value that served as a key is gone by now. */
	rcu_barrier();
	CHECK(entries_of(s->map) == NR_KEYS + COPIES && entries_of(s->blobs) == 1);
	CHECK_EQ(value_at(s->map, &keys[LONG_1]), sum);
	for (; name[4] < '0' + COPIES; name[4]++)
		CHECK_EQ(value_at(s->map, &(struct cfds_key){ name, strlen(name) }), sum);
}

static void check_list(const struct subject *s)
{
	struct cfds_map *const maps[] = { s->map, s->other };
	const struct cfds_key long_0 = { zeros + 1, CFDS_KEY_MAX };
	const struct cfds_request reqs[] = {
		ON(DELETE, &keys[LONG_0]), { .code = CFDS_OP_ADD, .map = 1, .value.num = 1 },
		ON(INSERT, &long_0, .value.num = WIDE), ON(EXPECT_ABSENT, &keys[EMPTY]),
	};
	struct cfds_reply replies[ARRAY_SIZE(reqs)];
	u32 failed_at;

	CHECK_EQ(cfds_transact_batch(maps, 2, reqs, replies, 4, &failed_at, GFP_KERNEL), -EEXIST);
	CHECK_EQ(failed_at, 3);
	CHECK_EQ(value_at(s->map, &long_0), LONG_0);
	CHECK_EQ(cfds_transact_batch(maps, 2, reqs, replies, 3, NULL, GFP_KERNEL), 0);
	CHECK(replies[0].key == reqs[0].key && replies[2].key == reqs[2].key);
	CHECK_EQ(value_at(s->map, &long_0), WIDE);
	CHECK_EQ(value_of(s->other, 0), 1);
}

/* Often enough for the maps to have their stamps, so that both paths run. */
int test_key_transactions(const struct subject *s)
{
	unsigned int round;

	for (round = 0; round < 3; round++) {
		fill(s->map);
		check_body(s);
		check_list(s);
		CHECK_EQ(cfds_clear(s->map) ?: cfds_clear(s->blobs) ?: cfds_clear(s->other), 0);
	}
	return 0;
}
