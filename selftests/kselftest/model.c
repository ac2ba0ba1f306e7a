// SPDX-License-Identifier: GPL-2.0
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "model.h"
#include "spelling.h"

/* Byte values are prefixes of these two, which are equal but for a few bytes. */
static unsigned char samples[2][CFDS_VALUE_MAX];
static unsigned char slots[MODEL_SLOTS][CFDS_VALUE_MAX];

static void make_samples(void)
{
	static const unsigned int differ_at[] = { 7, 40, 4095, CFDS_VALUE_MAX - 1 };

	for (size_t at = 0; at < CFDS_VALUE_MAX; at += sizeof(u64))
		memcpy(&samples[0][at], &(u64){ mix(at) }, sizeof(u64));
	memcpy(samples[1], samples[0], CFDS_VALUE_MAX);
	for (size_t i = 0; i < ARRAY_SIZE(differ_at); i++)
		samples[1][differ_at[i]] ^= 1;
}

struct model model_new(const struct kind *kind, enum cfds_values values, u64 max_entries,
		       unsigned int range)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;

	if (values == CFDS_VALUES_BYTES)
		pthread_once(&once, make_samples);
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

/* The index of the first key that is not below @key. */
static size_t lower_bound(const struct model *model, u64 key)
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

static size_t upper_bound(const struct model *model, u64 key)
{
	return key == ~0ULL ? model->count : lower_bound(model, key + 1);
}

static struct pair *find(const struct model *model, u64 key)
{
	size_t at = lower_bound(model, key);

	return at < model->count && model->pairs[at].key == key ? &model->pairs[at] : NULL;
}

static void store(struct model *model, struct pair pair)
{
	size_t at = lower_bound(model, pair.key);

	if (!find(model, pair.key)) {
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

/* Edges, small numbers, kernel addresses, keys that differ in high bits alone, and noise. */
u64 model_random_key(const struct model *model)
{
	u64 i = rnd_below(model->range);

	if (kind_is(model->kind, K_VECTOR))
		return rnd_below(16) ? rnd_below(model->count + 2) : edges[rnd_below(NR_EDGES)];
	if (i < NR_EDGES)
		return edges[i];
	switch (i % 4) {
	case 0:
		return i / 4;
	case 1:
		return 0xffffffff81000000ULL + 16 * i;
	case 2:
		return i << 48;
	default:
		return mix(i);
	}
}

static struct pair random_value(const struct model *model)
{
	static const unsigned int lens[] = { 0, 1, 7, 8, 9, 40, 41, 100, 300 };
	static const unsigned int long_lens[] = { 4095, 4096, 9000, CFDS_VALUE_MAX };

	if (!model->bytes)
		return (struct pair){ .value = rnd_value() };
	return (struct pair){
		.value = addr(samples[rnd_below(2)]),
		.len = rnd_below(64) ? lens[rnd_below(ARRAY_SIZE(lens))] :
				       long_lens[rnd_below(ARRAY_SIZE(long_lens))],
	};
}

static bool supports(const struct model *model, unsigned int code, bool in_txn)
{
	bool vector = kind_is(model->kind, K_VECTOR);

	if (model->frozen && op_writes(code))
		return false;
	switch (code) {
	case CFDS_OP_ADD:
		return !model->bytes;
	case CFDS_OP_FLOOR:
	case CFDS_OP_CEIL:
		return !in_txn && !vector && kind_is(model->kind, K_ORDERED);
	case CFDS_OP_INSERT:
	case CFDS_OP_DELETE:
	case CFDS_OP_DELETE_IF:
	case CFDS_OP_EXPECT_ABSENT:
		return !vector;
	default:
		return op_takes_key(code) || vector;
	}
}

struct cfds_op model_random_op(const struct model *model, unsigned int slot, bool in_txn)
{
	struct cfds_op op = { 0 };
	const struct pair *present;
	struct pair pair;

	if (rnd_below(2))
		op.code = model->shrinking ? remover_of(model->kind) : adder_of(model->kind);
	while (!op.code || !supports(model, op.code, in_txn))
		op.code = 1 + rnd_below(CFDS_OP_SIZE);
	if (op_takes_key(op.code))
		op.key = model->shrinking && model->count && rnd_below(2) ?
			 model->pairs[rnd_below(model->count)].key : model_random_key(model);
	if (op_finds_key(op.code))
		op.key += (u64)rnd_below(3) - 1;
	if (op_takes_value(op.code)) {
		pair = random_value(model);
		op.value = pair.value;
		op.value_len = pair.len;
	}
	if (op_takes_expect(op.code)) {
		present = find(model, op.key);
		pair = present && rnd_below(2) ? *present : random_value(model);
		op.expect = pair.value;
		op.expect_len = pair.len;
	}
	if (model->bytes && slot != NO_SLOT && op.code != CFDS_OP_PUSH && op.code != CFDS_OP_SIZE &&
	    rnd_below(4)) {
		op.buf = addr(slots[slot]);
		op.buf_len = rnd_below(in_txn ? 64 : 8) ? CFDS_VALUE_MAX : rnd_below(10);
		memset(slots[slot], 0, 64);
	}
	return op;
}

static unsigned int random_reg(void)
{
	return rnd_below(8) ? rnd_below(2 * KEY_REGS) : rnd_below(CFDS_REGS);
}

static void random_b(struct cfds_insn *insn)
{
	if (rnd_below(2)) {
		insn->b = random_reg();
	} else {
		insn->flags |= IMM;
		insn->imm = rnd_value();
	}
}

struct cfds_insn model_random_op_insn(const struct model *model, unsigned int map)
{
	struct cfds_insn insn = INSN(OP, .map = map);

	insn.op = model_random_op(model, NO_SLOT, true).code;
	insn.flags = rnd_below(8) ? CFDS_INSN_F_TRY : 0;
	insn.dst = KEY_REGS + rnd_below(KEY_REGS);
	/* Keys that were computed only ever look, so that the maps stay small. */
	if (op_takes_key(insn.op))
		insn.a = op_takes_value(insn.op) ? rnd_below(KEY_REGS) : random_reg();
	if (kind_is(model->kind, K_SPELLED)) {
		insn.flags |= CFDS_INSN_F_KEY_BYTES;
		insn.a = BYTE_KEY_REG + rnd_below(KEY_REGS - BYTE_KEY_REG);
	}
	if (op_takes_value(insn.op))
		random_b(&insn);
	if (op_takes_expect(insn.op))
		insn.c = random_reg();
	return insn;
}

struct cfds_insn model_random_insn(unsigned int at, unsigned int count)
{
	unsigned int choice = rnd_below(32);
	struct cfds_insn insn = { 0 };

	if (!choice)
		return rnd_below(2) ? INSN(ABORT) : INSN(COMMIT);
	if (choice < 18) {
		insn.code = CFDS_INSN_MOV + rnd_below(CFDS_INSN_SHR - CFDS_INSN_MOV + 1);
		insn.dst = KEY_REGS + (rnd_below(4) ? rnd_below(KEY_REGS) :
						      rnd_below(CFDS_REGS - KEY_REGS));
	} else {
		insn.code = choice < 24 ? CFDS_INSN_JMP + rnd_below(5) :
					  CFDS_INSN_JEQ + rnd_below(10);
		insn.target = at + 1 + rnd_below(count - at - 1 < 4 ? count - at - 1 : 4);
		if (choice < 24)
			return insn;
	}
	if (insn.code != CFDS_INSN_MOV)
		insn.a = random_reg();
	random_b(&insn);
	return insn;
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
		at = upper_bound(model, op->key);
		return at ? model->pairs[at - 1].key : op->key;
	case CFDS_OP_CEIL:
		at = lower_bound(model, op->key);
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
	struct pair *pair = find(model, want.result.key);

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
			const struct pair *pair = find(model, items[i].key);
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
		scan.buf = addr(slots[0]);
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
		*(reverse ? &end : &first) = reverse == after ? lower_bound(model, scan.from) :
								upper_bound(model, scan.from);
	}
	if (scan.flags & CFDS_SCAN_TO) {
		scan.to = model_random_key(model);
		*(reverse ? &first : &end) = reverse ? lower_bound(model, scan.to) :
						       upper_bound(model, scan.to);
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
