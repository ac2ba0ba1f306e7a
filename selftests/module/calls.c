// SPDX-License-Identifier: GPL-2.0
/* What each call of cfds-kernel.h does, from one process. */
#include <linux/err.h>
#include <linux/kernel.h>
#include <linux/string.h>

#include "check.h"

#define KEYS	40

static void check_shorthands(const struct subject *s)
{
	int missing = s->vector ? -ERANGE : -ENOENT;
	struct cfds_map *map = s->map;
	u64 prev = 1;

	CHECK_EQ(cfds_get(map, 0, &prev), missing);
	CHECK_EQ(cfds_update(map, 0, 5, &prev, GFP_KERNEL), missing);
	CHECK_EQ(prev, 0);
	CHECK_EQ(append_num(map, 0, 10, GFP_KERNEL), 0);
	CHECK_EQ(cfds_put(map, 0, WIDE, &prev, GFP_KERNEL), 0);
	CHECK_EQ(prev, 10);
	CHECK_EQ(cfds_add(map, 0, WIDE, &prev, GFP_KERNEL), 0);
	CHECK_EQ(prev, WIDE);
	CHECK_EQ(cfds_cas(map, 0, 3, 4, &prev, GFP_KERNEL), -ESTALE);
	CHECK_EQ(prev, 2);
	CHECK_EQ(cfds_cas(map, 0, 2, 4, NULL, GFP_KERNEL), 0);
	CHECK_EQ(cfds_update(map, 0, (unsigned long)s, &prev, GFP_KERNEL), 0);
	CHECK_EQ(prev, 4);
	CHECK_EQ(value_of(map, 0), (unsigned long)s);
	if (s->vector) {
		CHECK_EQ(cfds_delete(map, 0, NULL, GFP_KERNEL), -EOPNOTSUPP);
		return;
	}
	CHECK_EQ(cfds_insert(map, U64_MAX, 7, NULL, GFP_KERNEL), 0);
	CHECK_EQ(cfds_insert(map, U64_MAX, 8, &prev, GFP_KERNEL), -EEXIST);
	CHECK_EQ(prev, 7);
	CHECK_EQ(cfds_delete_if(map, U64_MAX, 8, NULL, GFP_KERNEL), -ESTALE);
	CHECK_EQ(cfds_delete_if(map, U64_MAX, 7, NULL, GFP_KERNEL), 0);
	CHECK_EQ(cfds_delete(map, 0, &prev, GFP_KERNEL), 0);
	CHECK_EQ(prev, (unsigned long)s);
	CHECK_EQ(cfds_delete(map, 0, NULL, GFP_KERNEL), -ENOENT);
}

/* Returns a bit for each key. @step is how one key follows another, or 0 for any way. */
static u64 scan_keys(struct cfds_map *map, struct cfds_cursor cursor, int step)
{
	struct cfds_pair pairs[7];
	u64 seen = 0, last = 0;
	int got, i;

	while ((got = cfds_scan(map, &cursor, pairs, ARRAY_SIZE(pairs), GFP_KERNEL)) > 0) {
		for (i = 0; i < got; i++) {
			if (!CHECK(pairs[i].key < KEYS && !(seen & BIT_ULL(pairs[i].key))))
				return 0;
			CHECK_EQ(pairs[i].value.num, WIDE * pairs[i].key);
			CHECK(!seen || !step || pairs[i].key == last + step);
			last = pairs[i].key;
			seen |= BIT_ULL(last);
		}
	}
	CHECK_EQ(got, 0);
	return seen;
}

int test_operations(const struct subject *s)
{
	const struct cfds_request reqs[] = {
		{ .code = CFDS_OP_CAS, .key = 2, .expect.num = 2 * WIDE, .value.num = 9 },
		{ .code = CFDS_OP_EXPECT, .key = 2, .expect.num = 8 },
		{ .code = 0 },
		{ .code = CFDS_OP_PUT, .key = 2, .value.num = 2 * WIDE },
	};
	const struct cfds_cursor down = {
		.flags = CFDS_SCAN_REVERSE | CFDS_SCAN_FROM | CFDS_SCAN_TO, .from = 30, .to = 5,
	};
	struct cfds_reply replies[ARRAY_SIZE(reqs)];
	u64 key;

	CHECK_EQ(cfds_map_config(s->map)->type, s->run->config.type);
	CHECK_EQ(cfds_map_config(s->map)->adapt, s->run->config.adapt);
	check_shorthands(s);
	CHECK_EQ(cfds_clear(s->map), 0);
	for (key = 0; key < KEYS; key++)
		CHECK_EQ(append_num(s->map, key, WIDE * key, GFP_KERNEL), 0);

	cfds_run_batch(s->map, reqs, replies, ARRAY_SIZE(reqs), GFP_KERNEL);
	CHECK_EQ(replies[0].status, 0);
	CHECK_EQ(replies[1].status, -ESTALE);
	CHECK(replies[1].found && replies[1].key == 2 && replies[1].value.num == 9);
	CHECK_EQ(replies[2].status, -EINVAL);
	CHECK_EQ(replies[3].status, 0);

	CHECK_EQ(cfds_settle(s->map), 0);
	CHECK_EQ(entries_of(s->map), KEYS);
	CHECK_EQ(scan_keys(s->map, (struct cfds_cursor){}, s->ordered), GENMASK_ULL(KEYS - 1, 0));
	if (s->ordered)
		CHECK_EQ(scan_keys(s->map, down, -1), GENMASK_ULL(30, 5));
	CHECK_EQ(cfds_clear(s->map), 0);
	CHECK_EQ(entries_of(s->map), 0);
	return 0;
}

struct cfds_bytes *pattern_new(struct cfds_map *map, size_t len, gfp_t gfp)
{
	struct cfds_bytes *bytes = cfds_bytes_alloc(map, len, gfp);

	if (!IS_ERR(bytes))
		memset(cfds_bytes_data(bytes), (u8)len, len);
	return bytes;
}

void pattern_check(struct cfds_bytes *bytes)
{
	if (CHECK(bytes))
		CHECK(!memchr_inv(cfds_bytes_data(bytes), (u8)cfds_bytes_len(bytes),
				  cfds_bytes_len(bytes)));
}

void pattern_check_and_put(struct cfds_bytes *bytes)
{
	pattern_check(bytes);
	cfds_bytes_put(bytes);
}

/* References, which KASAN and kmemleak watch: every holder's is its own. */
int test_bytes(const struct subject *s)
{
	struct cfds_bytes *bytes = pattern_new(s->blobs, 100, GFP_KERNEL);
	struct cfds_request reqs[2] = { { .code = CFDS_OP_GET, .too_long = 100 } };
	struct cfds_reply reply, replies[2];
	struct cfds_cursor cursor = {};
	struct cfds_pair pair = {};
	u64 num;

	if (IS_ERR(bytes))
		return PTR_ERR(bytes);
	CHECK_EQ(append(s->blobs, 0, (union cfds_value){ .bytes = bytes }, GFP_KERNEL), 0);
	CHECK_EQ(append(s->blobs, 1, (union cfds_value){ .bytes = bytes }, GFP_KERNEL), 0);
	cfds_bytes_put(bytes);
	CHECK_EQ(cfds_get(s->blobs, 0, &num), -EOPNOTSUPP);
	CHECK_EQ(cfds_run(s->blobs, reqs, &reply, GFP_KERNEL), -EMSGSIZE);
	cfds_bytes_put(reply.value.bytes);
	reqs[0].too_long++;
	CHECK_EQ(cfds_run(s->blobs, reqs, &reply, GFP_KERNEL), 0);
	CHECK_EQ(cfds_scan(s->blobs, &cursor, &pair, 1, GFP_KERNEL), 1);

	bytes = pattern_new(s->blobs, CFDS_VALUE_MAX, GFP_KERNEL);
	if (CHECK(!IS_ERR(bytes))) {
		reqs[0] = (struct cfds_request){
			.code = CFDS_OP_CAS, .expect = reply.value, .value.bytes = bytes,
		};
		reqs[1].code = CFDS_OP_GET;
		CHECK_EQ(cfds_transact_batch(&s->blobs, 1, reqs, replies, 2, NULL, GFP_KERNEL), 0);
		cfds_bytes_put(bytes);
		CHECK_EQ(cfds_clear(s->blobs), 0);
		rcu_barrier();
		CHECK(replies[1].found && cfds_bytes_len(replies[1].value.bytes) == CFDS_VALUE_MAX);
		pattern_check_and_put(replies[0].value.bytes);
		pattern_check_and_put(replies[1].value.bytes);
	}
	pattern_check_and_put(reply.value.bytes);
	pattern_check_and_put(pair.value.bytes);
	return 0;
}

struct chase {
	unsigned int hops;
	int verdict;
};

/* Follow keys stored in the second map, and store where they lead under key 0 of the first. */
static int chase(struct cfds_txn *txn, const void *in, void *out)
{
	struct cfds_request req = { .code = CFDS_OP_GET, .map = 1 };
	const struct chase *args = in;
	struct cfds_reply reply;
	u64 *end = out;
	unsigned int i;
	int err;

	for (i = 0; i < args->hops; i++) {
		req.key = *end;
		err = cfds_txn_run(txn, &req, &reply);
		if (err)
			return err;
		*end = reply.value.num;
	}
	req = (struct cfds_request){ .code = CFDS_OP_PUT, .value.num = *end };
	return cfds_txn_run(txn, &req, &reply) ?: args->verdict;
}

int test_transactions(const struct subject *s)
{
	struct cfds_map *const maps[] = { s->map, s->other };
	const struct cfds_request reqs[] = {
		{ .code = CFDS_OP_ADD, .value.num = 1 },
		{ .code = CFDS_OP_INSERT, .map = 1, .flags = CFDS_OP_F_TRY },
		{ .code = CFDS_OP_DELETE, .map = 1, .key = 1 },
		{ .code = CFDS_OP_GET },
	};
	struct cfds_reply replies[ARRAY_SIZE(reqs)];
	struct chase args = { .hops = 3, .verdict = -EDOM };
	u64 key, end = U64_MAX;
	struct cfds_txn_spec spec = {
		.fn = chase, .maps = maps, .nr_maps = 2, .max_ops = 8,
		.in = &args, .in_size = sizeof(args), .out = &end, .out_size = sizeof(end),
	};
	u32 failed_at;

	CHECK_EQ(append_num(s->map, 0, 7, GFP_KERNEL), 0);
	for (key = 0; key < 50; key += 10)
		CHECK_EQ(cfds_put(s->other, key, key + 10, NULL, GFP_KERNEL), 0);

	CHECK_EQ(cfds_transact(&spec, GFP_KERNEL), -EDOM);
	CHECK_EQ(end, 30);
	args = (struct chase){ .hops = 6 };
	CHECK_EQ(cfds_transact(&spec, GFP_KERNEL), -ENOENT);
	CHECK_EQ(end, 50);
	args.hops = 4;
	spec.max_ops = 4;
	CHECK_EQ(cfds_transact(&spec, GFP_KERNEL), -E2BIG);
	CHECK_EQ(value_of(s->map, 0), 7);
	spec.max_ops = 5;
	CHECK_EQ(cfds_transact(&spec, GFP_KERNEL), 0);
	CHECK_EQ(value_of(s->map, 0), 40);

	memset(replies, 1, sizeof(replies));
	CHECK_EQ(cfds_transact_batch(maps, 2, reqs, replies, 4, &failed_at, GFP_KERNEL), -ENOENT);
	CHECK_EQ(failed_at, 2);
	CHECK_EQ(replies[1].status, -EEXIST);
	CHECK(!replies[3].status && !replies[3].found && !replies[3].value.num);
	CHECK_EQ(cfds_transact_batch(maps, 2, reqs, replies, 2, &failed_at, GFP_KERNEL), 0);
	CHECK_EQ(failed_at, CFDS_NOWHERE);
	CHECK_EQ(value_of(s->map, 0), 41);
	return 0;
}

#define REFUSED(field, value, err) ({ \
	struct cfds_txn_spec bad = spec; \
	bad.field = (value); \
	CHECK_EQ(cfds_transact(&bad, GFP_KERNEL), err); \
})

int test_refusals(const struct subject *s)
{
	struct cfds_map *maps[CFDS_TXN_MAPS_MAX + 1];
	const struct chase args = { .hops = 1 };
	struct cfds_cursor cursor = { .flags = 2 * CFDS_SCAN_KEY_BYTES };
	struct cfds_pair pair;
	u64 end;
	const struct cfds_txn_spec spec = {
		.fn = chase, .maps = maps, .nr_maps = 2, .max_ops = 2,
		.in = &args, .in_size = sizeof(args), .out = &end, .out_size = sizeof(end),
	};
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(maps); i++)
		maps[i] = s->other;
	CHECK_EQ(cfds_put(s->other, 0, 5, NULL, GFP_KERNEL), 0);
	REFUSED(nr_maps, 0, -EINVAL);
	REFUSED(nr_maps, 1, -EINVAL);
	REFUSED(nr_maps, CFDS_TXN_MAPS_MAX + 1, -E2BIG);
	REFUSED(max_ops, CFDS_TXN_OPS_MAX + 1, -E2BIG);
	REFUSED(in_size, CFDS_VALUE_MAX + 1, -E2BIG);
	REFUSED(out_size, CFDS_VALUE_MAX + 1, -E2BIG);
	CHECK_EQ(cfds_transact(&spec, GFP_KERNEL), 0);

	CHECK_EQ(PTR_ERR(cfds_map_create(&(struct cfds_config){})), -EINVAL);
	CHECK_EQ(PTR_ERR(cfds_bytes_alloc(s->blobs, CFDS_VALUE_MAX + 1, GFP_KERNEL)), -E2BIG);
	CHECK_EQ(cfds_put(s->blobs, 0, 1, NULL, GFP_KERNEL), -EOPNOTSUPP);
	CHECK_EQ(cfds_scan(s->map, &cursor, &pair, 1, GFP_KERNEL), -EINVAL);
	cfds_map_put(NULL);
	return 0;
}
