// SPDX-License-Identifier: GPL-2.0
/* Running something on both a model and its map, and comparing. */
#include <stdlib.h>
#include <string.h>

#include "model.h"
#include "spelling.h"

static unsigned char scanned[CFDS_VALUE_MAX];

void model_check_result(const struct cfds_op *op, const struct forecast *want,
			const struct cfds_result *got)
{
	const struct cfds_result *right = &want->result;
	/* A PUSH or a POP that fails has used no index. */
	bool keyed = op_takes_key(op->code) || !right->status;

	if (got->status != right->status || got->flags != right->flags ||
	    got->value != right->value || (keyed && got->key != right->key))
		FAIL("op %d on %#llx gave {%d, %u, %#llx, %#llx}, not {%d, %u, %#llx, %#llx}",
		     op->code, op->key, got->status, got->flags, got->key, got->value,
		     right->status, right->flags, right->key, right->value);
	if (op->buf && want->bytes && right->status != -EMSGSIZE)
		CHECK(!memcmp(ptr(op->buf), want->bytes, right->value));
}

void model_step(struct model *model)
{
	struct cfds_op op = model_random_op(model, 0, false);
	struct forecast want = model_apply(model, &op, false);
	struct cfds_result got;

	CHECK_EQ(map_call(model->map, op, &got), want.result.status);
	model_check_result(&op, &want, &got);
}

void model_batch(struct model *model)
{
	struct cfds_result got[MODEL_SLOTS];
	struct forecast want[MODEL_SLOTS];
	struct cfds_op ops[MODEL_SLOTS];
	struct cfds_batch batch = batch_of(ops, got, 1 + rnd_below(MODEL_SLOTS));
	unsigned int run = 0;
	bool stopped = false;

	batch.flags = rnd_below(4) ? 0 : CFDS_BATCH_STOP;
	for (unsigned int i = 0; i < batch.count; i++) {
		ops[i] = model_random_op(model, i, false);
		if (stopped)
			continue;
		want[run++] = model_apply(model, &ops[i], false);
		stopped = batch.flags && want[i].result.status;
	}
	CHECK_EQ(request(model->map, CFDS_IOC_BATCH, &batch), run);
	for (unsigned int i = 0; i < run; i++)
		model_check_result(&ops[i], &want[i], &got[i]);
}

static void check_item(const struct model *model, const struct cfds_scan *scan,
		       const struct cfds_item *item, const struct pair *pair)
{
	CHECK_EQ(item->len, pair->len);
	CHECK_EQ(item->key_len, 0);
	if (!model->bytes) {
		CHECK_EQ(item->value, pair->value);
	} else if (scan->buf) {
		CHECK_LE(item->value + item->len, scan->buf_len);
		CHECK(!memcmp(ptr(scan->buf + item->value), ptr(pair->value), pair->len));
	}
}

/* The scan should give the pairs @first to @end - 1, each once. */
static void check_scan(const struct model *model, struct cfds_scan *scan, size_t first, size_t end)
{
	const struct cfds_item *items = ptr(scan->items);
	bool *seen = alloc(model->count, sizeof(*seen));
	size_t total = 0;
	int got;

	while ((got = request(model->map, CFDS_IOC_SCAN, scan)) > 0) {
		CHECK_LE(got, scan->count);
		/* A hash map's cursor may go on past keys that lack the prefix. */
		if (kind_is(model->kind, K_ORDERED) || scan->size == sizeof(*scan))
			CHECK_EQ(scan->from, items[got - 1].key);
		for (int i = 0; i < got; i++, total++) {
			const struct pair *pair = model_find(model, items[i].key);
			size_t at;

			CHECK(pair);
			at = pair - model->pairs;
			CHECK(at >= first && at < end && !seen[at]);
			seen[at] = true;
			if (kind_is(model->kind, K_ORDERED))
				CHECK_EQ(at, scan->flags & CFDS_SCAN_REVERSE ? end - 1 - total :
									       first + total);
			check_item(model, scan, &items[i], pair);
		}
	}
	CHECK_EQ(got, 0);
	CHECK(scan->flags & CFDS_SCAN_END);
	CHECK_EQ(total, first < end ? end - first : 0);
	free(seen);
}

static struct cfds_scan whole_scan(const struct model *model, struct cfds_item *items, size_t room)
{
	struct cfds_scan scan = scan_of(items, room);

	if (model->bytes) {
		scan.buf = addr(scanned);
		scan.buf_len = CFDS_VALUE_MAX;
	}
	return scan;
}

/* The start of some key, at times with another last byte. Returns its length. */
static size_t random_prefix(const struct model *model, unsigned char *prefix)
{
	size_t len = spell(model_random_key(model), prefix);

	len = rnd_below(4) ? rnd_below(len + 1) : len;
	if (len && !rnd_below(4))
		prefix[len - 1] = rnd_below(2) ? 0xff : prefix[len - 1] + 1;
	return len;
}

static bool has_prefix(const struct pair *pair, const struct cfds_scan_ext *ext)
{
	unsigned char key[CFDS_KEY_MAX];

	return spell(pair->key, key) >= ext->prefix_len &&
	       !memcmp(key, ptr(ext->prefix), ext->prefix_len);
}

/* The keys with a prefix are neighbours, so it narrows the range. */
static void check_prefix_scan(const struct model *model, struct cfds_scan scan, size_t first,
			      size_t end)
{
	unsigned char prefix[CFDS_KEY_MAX];
	struct cfds_scan_ext ext = {
		.scan = scan, .prefix = addr(prefix), .prefix_len = random_prefix(model, prefix),
	};

	while (first < end && !has_prefix(&model->pairs[first], &ext))
		first++;
	while (first < end && !has_prefix(&model->pairs[end - 1], &ext))
		end--;
	ext.scan.size = sizeof(ext);
	doing("scanning with flags %#x from %#llx to %#llx, and a prefix of %u bytes", scan.flags,
	      scan.from, scan.to, ext.prefix_len);
	check_scan(model, &ext.scan, first, end);
}

void model_scan(const struct model *model)
{
	struct cfds_item items[100];
	struct cfds_scan scan = whole_scan(model, items, 1 + rnd_below(ARRAY_SIZE(items)));
	size_t first = 0, end = model->count;
	bool reverse, after;

	if (!rnd_below(4))
		scan.buf = scan.buf_len = 0;
	if (kind_is(model->kind, K_ORDERED))
		scan.flags = rnd_below(CFDS_SCAN_END);
	if (!rnd_below(4))
		scan.flags |= CFDS_SCAN_BOUNDED;
	reverse = scan.flags & CFDS_SCAN_REVERSE;
	after = scan.flags & CFDS_SCAN_AFTER;
	if (after || (scan.flags & CFDS_SCAN_FROM)) {
		scan.from = model_random_key(model);
		*(reverse ? &end : &first) = reverse == after ?
			model_lower_bound(model, scan.from) : model_upper_bound(model, scan.from);
	}
	if (scan.flags & CFDS_SCAN_TO) {
		scan.to = model_random_key(model);
		*(reverse ? &first : &end) = reverse ? model_lower_bound(model, scan.to) :
						       model_upper_bound(model, scan.to);
	}
	for (int i = 0; kind_is(model->kind, K_SPELLED) && i < 3; i++)
		check_prefix_scan(model, scan, first, end);
	doing("scanning with flags %#x from %#llx to %#llx", scan.flags, scan.from, scan.to);
	check_scan(model, &scan, first, end);
	doing("%s", "");
}

void model_check_all(const struct model *model)
{
	struct cfds_item items[256];
	struct cfds_scan scan = whole_scan(model, items, ARRAY_SIZE(items));

	check_scan(model, &scan, 0, model->count);
	CHECK_EQ(map_counts(model->map).entries, model->count);
}

int model_transaction(struct model *models, size_t nr_models)
{
	size_t count = rnd_below(8) ? rnd_below(8) : rnd_below(MODEL_SLOTS + 1), run = 0;
	struct cfds_result got[MODEL_SLOTS];
	struct forecast want[MODEL_SLOTS];
	struct cfds_op ops[MODEL_SLOTS];
	struct cfds_txn_batch txn;
	struct rehearsal right;

	rehearsal_begin(&right, models, nr_models);
	for (size_t i = 0; i < count; i++) {
		unsigned int map = rnd_below(2) ? 0 : rnd_below(nr_models);

		ops[i] = model_random_op(&models[map], i, true);
		ops[i].map = map;
		ops[i].flags = rnd_below(2 * count) ? TRY : 0;
		if (!right.status)
			want[run++] = rehearsal_apply(&right, &ops[i], i);
	}
	rehearsal_end(&right);

	txn = txn_of(right.maps, nr_models, ops, count, got);
	CHECK_EQ(request(device(), CFDS_IOC_TXN, &txn), right.status);
	CHECK_EQ(txn.failed_at, right.failed_at);
	for (size_t i = 0; i < run && right.status != -ENOSPC; i++)
		model_check_result(&ops[i], &want[i], &got[i]);
	return right.status;
}

void model_rounds(struct model *models, size_t count, size_t rounds, bool stepping,
		  int (*run)(struct model *models, size_t count))
{
	size_t commits = 0;

	for (size_t round = 0; round < rounds; round++) {
		struct model *model = &models[rnd_below(count)];

		if (!rnd_below(8))
			model->shrinking = !model->shrinking;
		commits += !run(models, count);
		if (stepping)
			model_step(model);
		if (!rnd_below(8))
			model_check_all(model);
	}
	CHECK(commits && commits < rounds);
	for (size_t i = 0; i < count; i++) {
		model_check_all(&models[i]);
		model_free(&models[i]);
	}
}
