// SPDX-License-Identifier: GPL-2.0
/* Random operations and instructions that a model's map supports. */
#include <pthread.h>
#include <string.h>

#include "model.h"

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
	static pthread_once_t once = PTHREAD_ONCE_INIT;

	if (!model->bytes)
		return (struct pair){ .value = rnd_value() };
	pthread_once(&once, make_samples);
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
		present = model_find(model, op.key);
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
