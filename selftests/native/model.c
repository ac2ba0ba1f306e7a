// SPDX-License-Identifier: GPL-2.0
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
	to->ttl = from->ttl;
	to->now = from->now;
	if (from->deadlines)
		memcpy(to->deadlines, from->deadlines, from->count * sizeof(u64));
}

/* Move the entries from the place @from on, so that they start at @to. */
static void model_shift(struct model *model, size_t to, size_t from)
{
	const size_t count = model->count - from;

	memmove(model->pairs + to, model->pairs + from, count * sizeof(*model->pairs));
	if (model->deadlines)
		memmove(model->deadlines + to, model->deadlines + from, count * sizeof(u64));
	model->count = to + count;
}

void model_expire(struct model *model, u64 now)
{
	model->now = now;
	for (size_t at = model->deadlines ? model->count : 0; at--;) {
		if (model->deadlines[at] <= now)
			model_shift(model, at, at + 1);
	}
}

static bool keeps_deadline(const struct cfds_request *req)
{
	return req->flags & CFDS_OP_F_KEEP_TTL ||
	       (req->code == CFDS_OP_ADD && !(req->flags & (WITH_TIME | CFDS_OP_F_PERSIST)));
}

static u64 model_deadline(const struct model *model, const struct cfds_request *req)
{
	if (req->flags & WITH_TIME)
		return req->expect.num + (req->flags & CFDS_OP_F_TTL ? model->now : 0);
	return req->flags & CFDS_OP_F_PERSIST || !model->ttl ? CFDS_NEVER : model->now + model->ttl;
}

static int model_store(struct model *model, const struct cfds_request *req,
		       const struct cfds_reply *at, u64 value, bool in_txn)
{
	const size_t place = model_place(model, at->key);

	if (!at->found) {
		if (!in_txn && model->max_entries && model->count == model->max_entries)
			return -ENOSPC;
		model_shift(model, place + 1, place);
	}
	model->pairs[place] = (struct cfds_pair){ at->key, { value } };
	if (model->deadlines && !(at->found && keeps_deadline(req)))
		model->deadlines[place] = model_deadline(model, req);
	return 0;
}

static int model_erase(struct model *model, u64 key)
{
	const size_t place = model_place(model, key);

	model_shift(model, place, place + 1);
	return 0;
}

static struct cfds_reply model_take(struct model *model, const struct cfds_request *req)
{
	struct cfds_pair pair;

	if (!model->count)
		return (struct cfds_reply){ .status = -ENOENT, .key = req->key };
	pair = model->pairs[req->code == CFDS_OP_TAKE_FIRST ? 0 : model->count - 1];
	model_erase(model, pair.key);
	return (struct cfds_reply){ 0, true, pair.key, pair.value };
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
		return at->found ? -EEXIST : model_store(model, req, at, req->value.num, in_txn);
	case CFDS_OP_UPDATE:
		return present ?: model_store(model, req, at, req->value.num, in_txn);
	case CFDS_OP_TOUCH:
		return present ?: model_store(model, req, at, at->value.num, in_txn);
	case CFDS_OP_CAS:
		return expected ?: model_store(model, req, at, req->value.num, in_txn);
	case CFDS_OP_ADD:
		return model_store(model, req, at, at->value.num + req->value.num, in_txn);
	case CFDS_OP_DELETE:
	case CFDS_OP_POP:
		return present ?: model_erase(model, at->key);
	case CFDS_OP_DELETE_IF:
		return expected ?: model_erase(model, at->key);
	default:
		return model_store(model, req, at, req->value.num, in_txn);
	}
}

struct cfds_reply model_run(struct model *model, const struct cfds_request *req, bool in_txn)
{
	struct cfds_reply reply = { .key = req->key };
	u64 deadline = 0;

	if (is_nearest(req))
		return is_take(req) ? model_take(model, req) : model_nearest(model, req);
	if (req->code == CFDS_OP_SIZE)
		return (struct cfds_reply){ .key = model->count };
	if (req->code == CFDS_OP_PUSH)
		reply.key = model->count;
	else if (req->code == CFDS_OP_POP && model->count)
		reply.key = model->count - 1;

	reply.found = model_get(model, reply.key, &reply.value.num);
	if (reply.found && model->deadlines)
		deadline = model->deadlines[model_place(model, reply.key)];
	if (model->vector && !reply.found && req->code != CFDS_OP_PUSH)
		reply.status = -ERANGE;
	else if (reply.found && req->flags & CFDS_OP_F_DEADLINE_IS && deadline != req->expect.num)
		reply.status = -ESTALE;
	else
		reply.status = model_change(model, req, &reply, in_txn);
	if (req->flags & CFDS_OP_F_DEADLINE)
		reply.key = deadline;
	if (!in_txn)
		model_expire(model, model->now);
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
		model_expire(&models[i], models[i].now);
	}
	return 0;
}

bool replies_equal(const struct cfds_reply *a, const struct cfds_reply *b)
{
	return a->status == b->status && a->found == b->found && a->key == b->key &&
	       a->value.num == b->value.num;
}
