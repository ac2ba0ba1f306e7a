// SPDX-License-Identifier: GPL-2.0
#include "core/txn/txn.h"
#include "model.h"

size_t model_place(const struct model *model, u64 key)
{
	size_t low = 0, high = model->count;

	while (low < high) {
		size_t middle = (low + high) / 2;

		if (model->pairs[middle].key < key)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

bool model_get(const struct model *model, u64 key, u64 *value)
{
	size_t at = model_place(model, key);
	bool found = at < model->count && model->pairs[at].key == key;

	*value = found ? model->pairs[at].value.num : 0;
	return found;
}

void model_copy(struct model *to, const struct model *from)
{
	to->vector = from->vector;
	to->max_entries = from->max_entries;
	to->count = from->count;
	memcpy(to->pairs, from->pairs, from->count * sizeof(*from->pairs));
}

static int model_store(struct model *model, const struct cfds_reply *at, u64 value, bool in_txn)
{
	size_t place = model_place(model, at->key);
	struct cfds_pair *pair = &model->pairs[place];

	if (!at->found) {
		if (!in_txn && model->max_entries && model->count == model->max_entries)
			return -ENOSPC;
		memmove(pair + 1, pair, (model->count++ - place) * sizeof(*pair));
	}
	*pair = (struct cfds_pair){ at->key, { value } };
	return 0;
}

static int model_erase(struct model *model, u64 key)
{
	size_t place = model_place(model, key);
	struct cfds_pair *pair = &model->pairs[place];

	memmove(pair, pair + 1, (--model->count - place) * sizeof(*pair));
	return 0;
}

static struct cfds_reply model_nearest(const struct model *model, const struct cfds_request *req)
{
	size_t at = model_place(model, req->key);

	if (req->code == CFDS_OP_FLOOR && (at == model->count || model->pairs[at].key != req->key))
		at--;
	if (at >= model->count)
		return (struct cfds_reply){ .status = -ENOENT, .key = req->key };
	return (struct cfds_reply){ 0, true, model->pairs[at].key, model->pairs[at].value };
}

static int model_change(struct model *model, const struct cfds_request *req,
			const struct cfds_reply *at, bool in_txn)
{
	int present = at->found ? 0 : -ENOENT;
	int expected = present ?: at->value.num == req->expect.num ? 0 : -ESTALE;

	switch (req->code) {
	case CFDS_OP_GET:
		return present;
	case CFDS_OP_EXPECT:
		return expected;
	case CFDS_OP_EXPECT_ABSENT:
		return at->found ? -EEXIST : 0;
	case CFDS_OP_INSERT:
		return at->found ? -EEXIST : model_store(model, at, req->value.num, in_txn);
	case CFDS_OP_UPDATE:
		return present ?: model_store(model, at, req->value.num, in_txn);
	case CFDS_OP_CAS:
		return expected ?: model_store(model, at, req->value.num, in_txn);
	case CFDS_OP_ADD:
		return model_store(model, at, at->value.num + req->value.num, in_txn);
	case CFDS_OP_DELETE:
	case CFDS_OP_POP:
		return present ?: model_erase(model, at->key);
	case CFDS_OP_DELETE_IF:
		return expected ?: model_erase(model, at->key);
	default:
		return model_store(model, at, req->value.num, in_txn);
	}
}

struct cfds_reply model_run(struct model *model, const struct cfds_request *req, bool in_txn)
{
	struct cfds_reply reply = { .key = req->key };

	if (req->code == CFDS_OP_FLOOR || req->code == CFDS_OP_CEIL)
		return model_nearest(model, req);
	if (req->code == CFDS_OP_SIZE)
		return (struct cfds_reply){ .key = model->count };
	if (req->code == CFDS_OP_PUSH)
		reply.key = model->count;
	else if (req->code == CFDS_OP_POP && model->count)
		reply.key = model->count - 1;

	reply.found = model_get(model, reply.key, &reply.value.num);
	if (model->vector && !reply.found && req->code != CFDS_OP_PUSH)
		reply.status = -ERANGE;
	else
		reply.status = model_change(model, req, &reply, in_txn);
	return reply;
}

int model_txn(struct model *models, unsigned int nr_models, const struct cfds_request *reqs,
	      struct cfds_reply *replies, unsigned int count)
{
	unsigned int i;

	memset(replies, 0, count * sizeof(*replies));
	for (i = 0; i < count; i++) {
		replies[i] = model_run(&models[reqs[i].map], &reqs[i], true);
		if (replies[i].status && !(reqs[i].flags & CFDS_OP_F_TRY))
			return replies[i].status;
	}
	for (i = 0; i < nr_models; i++) {
		if (models[i].max_entries && models[i].count > models[i].max_entries)
			return -ENOSPC;
	}
	return 0;
}

bool replies_equal(const struct cfds_reply *a, const struct cfds_reply *b)
{
	return a->status == b->status && a->found == b->found && a->key == b->key &&
	       a->value.num == b->value.num;
}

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

static bool has_value(const struct cfds_request *req)
{
	return req->code != CFDS_OP_FLOOR && req->code != CFDS_OP_CEIL;
}

static struct cfds_request request_make(struct cfds_map *map, const struct cfds_request *req)
{
	struct cfds_request real = *req;

	if (map->bytes) {
		real.value.bytes = has_value(req) ? string_of(map, req->value.num) : NULL;
		real.expect.bytes = string_of(map, req->expect.num);
	}
	request_spell(map, &real);
	return real;
}

static void request_finish(const struct cfds_map *map, const struct cfds_request *real,
			   struct cfds_reply *reply)
{
	if (map->bytes) {
		cfds_bytes_put(has_value(real) ? real->value.bytes : NULL);
		cfds_bytes_put(real->expect.bytes);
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
	err = cfds_batch_run(maps, nr_maps, read_only, real, replies, count, &failed_at, gfp);
	for (i = 0; i < count; i++)
		request_finish(maps[reqs[i].map], &real[i], &replies[i]);
	free(real);

	if (!err || err == -ENOMEM || err == -EINTR)
		CHECK_EQ(failed_at, CFDS_NOWHERE);
	else if (err == -ENOSPC || err == -EOVERFLOW)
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
	CHECK_EQ(counts.entries, model->count);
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
