// SPDX-License-Identifier: GPL-2.0
/* The model itself: what each operation and each transaction should do. */
#include <stdlib.h>
#include <string.h>

#include "model.h"

struct model model_new(const struct kind *kind, enum cfds_values values, u64 max_entries,
		       unsigned int range)
{
	return (struct model){
		.map = map_new_with(kind, values, max_entries), .kind = kind,
		.bytes = values == CFDS_VALUES_BYTES, .max_entries = max_entries,
		.range = kind_keys(kind, range),
		.room = 16, .pairs = alloc(16, sizeof(struct pair)),
	};
}

void model_copy(struct model *to, const struct model *from)
{
	*to = *from;
	to->pairs = alloc(from->room, sizeof(struct pair));
	memcpy(to->pairs, from->pairs, from->count * sizeof(struct pair));
}

void model_free(struct model *model)
{
	free(model->pairs);
	model->pairs = NULL;
}

size_t model_lower_bound(const struct model *model, u64 key)
{
	size_t low = 0, high = model->count;

	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if (model->pairs[middle].key < key)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

size_t model_upper_bound(const struct model *model, u64 key)
{
	return key == ~0ULL ? model->count : model_lower_bound(model, key + 1);
}

struct pair *model_find(const struct model *model, u64 key)
{
	size_t at = model_lower_bound(model, key);

	return at < model->count && model->pairs[at].key == key ? &model->pairs[at] : NULL;
}

static void store(struct model *model, struct pair pair)
{
	size_t at = model_lower_bound(model, pair.key);

	if (!model_find(model, pair.key)) {
		if (model->count == model->room) {
			model->room *= 2;
			model->pairs = reallocarray(model->pairs, model->room, sizeof(pair));
			CHECK(model->pairs);
		}
		memmove(&model->pairs[at + 1], &model->pairs[at],
			(model->count++ - at) * sizeof(pair));
	}
	model->pairs[at] = pair;
}

static void erase(struct model *model, struct pair *pair)
{
	memmove(pair, pair + 1, (model->pairs + --model->count - pair) * sizeof(*pair));
}

bool is_miss(int status)
{
	return status == -ENOENT || status == -EEXIST || status == -ESTALE || status == -ERANGE;
}

static bool is_expected(const struct model *model, const struct pair *pair,
			const struct cfds_op *op)
{
	if (!model->bytes)
		return pair->value == op->expect;
	return pair->len == op->expect_len && !memcmp(ptr(pair->value), ptr(op->expect), pair->len);
}

/* The key that an operation turns out to be about. */
static u64 subject(const struct model *model, const struct cfds_op *op)
{
	size_t at;

	switch (op->code) {
	case CFDS_OP_FLOOR:
		at = model_upper_bound(model, op->key);
		return at ? model->pairs[at - 1].key : op->key;
	case CFDS_OP_CEIL:
		at = model_lower_bound(model, op->key);
		return at < model->count ? model->pairs[at].key : op->key;
	case CFDS_OP_PUSH:
	case CFDS_OP_SIZE:
		return model->count;
	case CFDS_OP_POP:
		return (u64)model->count - 1;
	default:
		return op->key;
	}
}

static int apply_absent(struct model *model, const struct cfds_op *op, u64 key, bool in_txn)
{
	if (op->code == CFDS_OP_SIZE || op->code == CFDS_OP_EXPECT_ABSENT)
		return 0;
	if (kind_is(model->kind, K_VECTOR) && op->code != CFDS_OP_PUSH)
		return -ERANGE;
	if (!op_takes_value(op->code) || op->code == CFDS_OP_UPDATE || op->code == CFDS_OP_CAS)
		return -ENOENT;
	if (!in_txn && model->max_entries && model->count == model->max_entries)
		return -ENOSPC;
	store(model, (struct pair){ key, op->value, op->value_len });
	return 0;
}

static int apply_present(struct model *model, const struct cfds_op *op, struct pair *pair)
{
	if (op->buf && pair->len > op->buf_len)
		return -EMSGSIZE;
	if (op->code == CFDS_OP_INSERT || op->code == CFDS_OP_EXPECT_ABSENT)
		return -EEXIST;
	if (op_takes_expect(op->code) && !is_expected(model, pair, op))
		return -ESTALE;
	if (op->code == CFDS_OP_ADD)
		pair->value += op->value;
	else if (op_takes_value(op->code))
		*pair = (struct pair){ pair->key, op->value, op->value_len };
	else if (op->code == CFDS_OP_DELETE_IF || op->code == remover_of(model->kind))
		erase(model, pair);
	return 0;
}

struct forecast model_apply(struct model *model, const struct cfds_op *op, bool in_txn)
{
	struct forecast want = { .result.key = subject(model, op) };
	struct pair *pair = model_find(model, want.result.key);

	if (!pair) {
		want.result.status = apply_absent(model, op, want.result.key, in_txn);
		return want;
	}
	want.result.flags = CFDS_RESULT_FOUND;
	want.result.value = model->bytes ? pair->len : pair->value;
	want.bytes = model->bytes ? ptr(pair->value) : NULL;
	want.result.status = apply_present(model, op, pair);
	return want;
}

void rehearsal_begin(struct rehearsal *txn, struct model *models, size_t count)
{
	*txn = (struct rehearsal){ .models = models, .count = count, .failed_at = CFDS_NOWHERE };
	for (size_t i = 0; i < count; i++) {
		model_copy(&txn->before[i], &models[i]);
		txn->maps[i] = models[i].map;
	}
}

struct forecast rehearsal_apply(struct rehearsal *txn, const struct cfds_op *op, unsigned int at)
{
	struct model *model = &txn->models[op->map];
	size_t count = model->count;
	struct forecast want = model_apply(model, op, true);

	if (model->count > count)
		txn->last_added[op->map] = at;
	if (want.result.status && !(is_miss(want.result.status) && (op->flags & TRY))) {
		txn->status = want.result.status;
		txn->failed_at = at;
	}
	return want;
}

/* Which map is blamed when two overflow is not specified, so give only one a limit. */
void rehearsal_end(struct rehearsal *txn)
{
	for (size_t i = 0; i < txn->count && !txn->status; i++) {
		const struct model *model = &txn->models[i];

		if (model->max_entries && model->count > model->max_entries) {
			txn->status = -ENOSPC;
			txn->failed_at = txn->last_added[i];
		}
	}
	for (size_t i = 0; i < txn->count; i++) {
		model_free(txn->status ? &txn->models[i] : &txn->before[i]);
		if (txn->status)
			txn->models[i] = txn->before[i];
	}
}
