// SPDX-License-Identifier: GPL-2.0
#include "core/rules.h"
#include "core/txn/txn.h"
#include "driver.h"

/* The string of 0 is empty. Any other starts with its integer, and repeats the low byte. */
static size_t string_len(u64 num)
{
	return num ? sizeof(num) + num % 61 : 0;
}

static struct cfds_bytes *string_of(struct cfds_map *map, u64 num)
{
	struct cfds_bytes *bytes;

	/* A test may be failing allocations. This is not one that it means. */
	do {
		bytes = cfds_bytes_alloc(map, string_len(num), GFP_NOWAIT);
	} while (IS_ERR(bytes));
	if (num) {
		memset(cfds_bytes_data(bytes), (u8)num, string_len(num));
		memcpy(cfds_bytes_data(bytes), &num, sizeof(num));
	}
	return bytes;
}

/* Turn a value that came from @map into its integer, and put it. */
static void value_take(const struct cfds_map *map, union cfds_value *value)
{
	struct cfds_bytes *bytes = value->bytes;
	size_t len;

	if (!map->bytes || !bytes)
		return;
	len = cfds_bytes_len(bytes);
	value->num = len ? *(const u64 *)cfds_bytes_data(bytes) : 0;
	CHECK_EQ(len, string_len(value->num));
	CHECK(!len || !memchr_inv(cfds_bytes_data(bytes) + sizeof(u64), (u8)value->num,
				  len - sizeof(u64)));
	cfds_bytes_put(bytes);
}

/* Whether @req has room for an expected value. */
static bool has_expect(const struct cfds_request *req)
{
	return !(req->flags & WITH_TIME) && !is_take(req);
}

static struct cfds_request request_make(struct cfds_map *map, const struct cfds_request *req)
{
	struct cfds_request real = *req;

	if (map->bytes) {
		real.value.bytes = is_nearest(req) ? NULL : string_of(map, req->value.num);
		if (has_expect(req))
			real.expect.bytes = string_of(map, req->expect.num);
	}
	request_spell(map, &real);
	return real;
}

static void request_finish(const struct cfds_map *map, const struct cfds_request *real,
			   struct cfds_reply *reply)
{
	if (map->bytes) {
		cfds_bytes_put(is_nearest(real) ? NULL : real->value.bytes);
		cfds_bytes_put(has_expect(real) ? real->expect.bytes : NULL);
	}
	value_take(map, &reply->value);
	request_unspell(real, reply);
}

struct cfds_reply map_run(struct cfds_map *map, const struct cfds_request *req, gfp_t gfp)
{
	struct cfds_request real = request_make(map, req);
	struct cfds_reply reply;
	int status = cfds_run(map, &real, &reply, gfp);

	CHECK_EQ(status, reply.status);
	request_finish(map, &real, &reply);
	return reply;
}

struct cfds_reply map_wait(struct cfds_map *map, const struct cfds_request *req, u64 deadline)
{
	struct cfds_request real = request_make(map, req);
	struct cfds_reply reply;
	int status = cfds_wait(map, &real, &reply, deadline);

	CHECK_EQ(status, reply.status);
	request_finish(map, &real, &reply);
	return reply;
}

int map_txn_as(struct cfds_map *const *maps, unsigned int nr_maps, u16 read_only,
	       const struct cfds_request *reqs, struct cfds_reply *replies, unsigned int count,
	       gfp_t gfp)
{
	struct cfds_request *real = calloc(count + 1, sizeof(*real));
	unsigned int i;
	u32 failed_at;
	int err;

	CHECK(real);
	for (i = 0; i < count; i++)
		real[i] = request_make(maps[reqs[i].map], &reqs[i]);
	err = cfds_transact_limited(maps, nr_maps, read_only, real, replies, count, &failed_at,
				    gfp);
	for (i = 0; i < count; i++)
		request_finish(maps[reqs[i].map], &real[i], &replies[i]);
	free(real);

	if (!err || err == -ENOMEM || err == -EINTR || err == -ETIME)
		CHECK_EQ(failed_at, CFDS_NOWHERE);
	else if (err == -ENOSPC || err == -EOVERFLOW || err == -EPERM || err == -EOPNOTSUPP)
		CHECK(failed_at < count);
	else
		CHECK(failed_at < count && replies[failed_at].status == err);
	return err;
}

int map_scan(struct cfds_map *map, struct cfds_cursor *cursor, struct cfds_pair *pairs,
	     unsigned int count)
{
	int got = key_scan(map, cursor, pairs, count, GFP_KERNEL), i;

	if (got == -ENOTRECOVERABLE && cfds_snapshot_lost(map))
		return 0;
	CHECK(got >= 0 && got <= (int)count);
	CHECK(got || (cursor->flags & CFDS_SCAN_END));
	for (i = 0; i < got; i++)
		value_take(map, &pairs[i].value);
	return got;
}

static void compare_deadlines(struct cfds_map *map, const struct model *model)
{
	for (size_t at = 0; at < model->count; at++) {
		const struct cfds_request req = { CFDS_OP_GET, 0, CFDS_OP_F_DEADLINE,
						  .key = model->pairs[at].key };
		const u64 deadline = map_run(map, &req, GFP_KERNEL).key;

		if (!cfds_snapshot_lost(map))
			CHECK_EQ(deadline, model->deadlines[at]);
	}
}

void map_compare(struct cfds_map *map, const struct model *model)
{
	bool *seen = calloc(model->count + 1, sizeof(*seen));
	struct cfds_cursor cursor = {};
	struct cfds_counts counts;
	struct cfds_pair pairs[7];
	size_t total = 0;
	int got, i;

	CHECK(seen);
	while ((got = map_scan(map, &cursor, pairs, 1 + random_below(ARRAY_SIZE(pairs))))) {
		for (i = 0; i < got; i++, total++) {
			size_t at = model_place(model, pairs[i].key);

			CHECK(at < model->count && !seen[at]);
			CHECK_EQ(pairs[i].key, model->pairs[at].key);
			CHECK_EQ(pairs[i].value.num, model->pairs[at].value.num);
			CHECK(!cfds_map_ordered(map) || at == total);
			seen[at] = true;
		}
	}
	free(seen);
	cfds_map_counts(map, &counts);
	if (cfds_snapshot_lost(map))
		return;
	CHECK_EQ(total, model->count);
	if (!model->deadlines) {
		CHECK_EQ(counts.entries, model->count);
		return;
	}
	/* The count takes in what has expired and is not yet freed. */
	CHECK(counts.entries >= model->count);
	compare_deadlines(map, model);
}

static u64 random_value(void)
{
	static const u64 values[] = { 0, 1, 2, BIT(61) - 1, BIT(61), -BIT(61), BIT(63), U64_MAX };

	return values[random_below(ARRAY_SIZE(values))];
}

struct cfds_request random_request(const struct cfds_map *map, u64 key, bool in_txn)
{
	struct cfds_request req = { .key = key };

	do {
		req.code = random_below(CFDS_OP_SIZE + 1);
	} while (cfds_map_supports(map, req.code, in_txn));
	req.value.num = random_value();
	req.expect.num = random_value();
	if (in_txn && random_below(8))
		req.flags = CFDS_OP_F_TRY;
	return req;
}

void random_timing(struct cfds_request *req, const struct model *model)
{
	const size_t at = model_place(model, req->key);
	const u64 now = model->now;
	const u64 span = 1 + random_below(BIT(random_below(48)));
	const u64 deadlines[] = {
		now + span, now + span, now, now - span % now, CFDS_DEADLINE_MAX, CFDS_NEVER,
	};
	const u16 choices[] = { 0, CFDS_OP_F_PERSIST, CFDS_OP_F_TTL, CFDS_OP_F_UNTIL };

	if (is_nearest(req))
		return;
	if (!random_below(8))
		req->code = CFDS_OP_TOUCH;
	req->flags |= random_below(2) ? CFDS_OP_F_DEADLINE : 0;
	if ((req->code == CFDS_OP_GET || req->code == CFDS_OP_DELETE) && !random_below(3)) {
		req->flags |= CFDS_OP_F_DEADLINE_IS;
		req->expect.num = at < model->count && random_below(2) ? model->deadlines[at] : now;
	}
	if (!cfds_op_is(req->code, CFDS_OPS_THAT_STORE))
		return;
	req->flags |= random_below(4) ? 0 : CFDS_OP_F_KEEP_TTL;
	req->flags |= choices[random_below(req->code == CFDS_OP_CAS ? 2 : 4)];
	if (req->flags & CFDS_OP_F_TTL)
		req->expect.num = span;
	else if (req->flags & CFDS_OP_F_UNTIL)
		req->expect.num = deadlines[random_below(ARRAY_SIZE(deadlines))];
}
