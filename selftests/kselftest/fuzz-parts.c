// SPDX-License-Identifier: GPL-2.0
/* Random operations and instructions that suit their maps, and damage to any structure. */
#include "fuzz.h"
#include "spelling.h"

/* Where the kernel writes: @sound, bad, or faulting midway. Never anything else of ours. */
u64 output_at(const struct fuzzer *f, const void *sound)
{
	const u64 bad[] = {
		0, 1, ~0ULL, 0xffffffff81000000ULL, addr(f->arena + 1) - rnd_below(100),
	};

	return f->damaging && !rnd_below(8) ? bad[rnd_below(ARRAY_SIZE(bad))] : addr(sound);
}

u64 output(const struct fuzzer *f)
{
	return output_at(f, f->arena->out);
}

bool has_byte_keys(const struct fuzzer *f, unsigned int map)
{
	return kind_is(f->models[map]->kind, K_SPELLED);
}

/* Overwrite one aligned field's worth, but not the output pointers between two offsets. */
void damage(const struct fuzzer *f, void *object, size_t size, size_t keep, size_t keep_end)
{
	static const u64 numbers[] = {
		0, 1, 2, 15, 16, 17, 31, 32, 63, 64, 255, 1023, 1024, 1025, 4096, 4097, 65535,
		65536, 65537, INT32_MAX, 1ULL << 31, 1ULL << 63, ~0ULL,
	};
	size_t width = (size_t)1 << rnd_below(4), at = rnd_below(size) / width * width;
	u64 value = 0;

	if (!f->damaging || at + width > size || (at + width > keep && at < keep_end))
		return;
	memcpy(&value, (char *)object + at, width);
	value = rnd_below(2) ? numbers[rnd_below(ARRAY_SIZE(numbers))] :
			       value ^ 1ULL << rnd_below(8 * width);
	memcpy((char *)object + at, &value, width);
}

/* Damage may have moved the place for a key that is found, or made one of a value. */
void confine_op(const struct fuzzer *f, struct cfds_op *op)
{
	if (op_finds_key(op->code) && (op->flags & CFDS_OP_F_KEY_BYTES) && op->value)
		op->value = output(f);
}

/* Sound flags for expiry. */
static unsigned int random_time_flags(unsigned int code)
{
	static const unsigned int choices[] = { 0, PERSIST, TTL, UNTIL };
	unsigned int flags = op_finds_key(code) || rnd_below(2) ? 0 : DEADLINE;

	if ((code == CFDS_OP_GET || code == CFDS_OP_DELETE) && !rnd_below(4))
		return flags | DEADLINE_IS;
	if (!op_takes_value(code) && code != CFDS_OP_TOUCH)
		return flags;
	return flags | choices[rnd_below(code == CFDS_OP_CAS ? 2 : 4)] |
	       (rnd_below(4) ? 0 : KEEP_TTL);
}

/* From a nanosecond to a quarter of an hour, and mostly over within the run. */
u64 random_ttl(void)
{
	return 1 + (rnd() >> (24 + rnd_below(24)));
}

/* What the model does not know. */
static void add_times_and_takes(const struct model *model, struct cfds_op *op)
{
	if (op_finds_key(op->code) && !model->frozen && rnd_below(2)) {
		op->code = CFDS_OP_TAKE_FIRST + rnd_below(2);
		op->key = 0;
	}
	if (!model->timed)
		return;
	if (op->code == CFDS_OP_GET && !model->frozen && rnd_below(2))
		op->code = CFDS_OP_TOUCH;
	op->flags |= random_time_flags(op->code);
	if (op->flags & (TTL | UNTIL))
		op->expect = random_ttl() + (op->flags & UNTIL ? boottime() - MS : 0);
	else if (op->flags & DEADLINE_IS)
		op->expect = rnd_below(4) ? CFDS_NEVER : boottime();
}

static struct cfds_op any_op(const struct fuzzer *f, const struct model *of, bool in_txn,
			     unsigned char *key)
{
	const bool byte_keys = kind_is(of->kind, K_SPELLED);
	struct model model = *of;
	struct cfds_op op;

	/* This copy says only what the map takes; its vector is taken to be short. */
	model.count = 0;
	model.shrinking = !rnd_below(3);
	op = model_random_op(&model, NO_SLOT, in_txn);
	if (model.bytes && rnd_below(2)) {
		op.buf = output(f);
		op.buf_len = rnd_below(sizeof(f->arena->out));
	}
	if (in_txn && rnd_below(8))
		op.flags = TRY;
	if (!rnd_below(4))
		op.flags |= model.bytes ? CFDS_OP_F_BYTES : CFDS_OP_F_U64;
	add_times_and_takes(&model, &op);
	if (byte_keys)
		spell_op(&op, key);
	if (!op_takes_key(op.code))
		op.key = 0;
	if (in_txn && op.code == CFDS_OP_SIZE && rnd_below(2)) {
		op.flags |= CFDS_OP_F_SIZE_IS;
		op.key = rnd_below(4);
	}
	if (byte_keys && op_finds_key(op.code) && rnd_below(4)) {
		op.value = output(f);
		op.value_len = rnd_below(2) ? CFDS_KEY_MAX : rnd_below(40);
	}
	return op;
}

/* It leans towards what the run has not yet reached. */
struct cfds_op random_op(const struct fuzzer *f, const struct model *of, bool in_txn,
			 unsigned char *key)
{
	struct cfds_op op = any_op(f, of, in_txn, key);

	for (int tries = rnd_below(12); tries && tally_wants_another(&op, in_txn); tries--)
		op = any_op(f, of, in_txn, key);
	return op;
}

/* A lone one is followed by zeros, and so can pass for a longer one. */
size_t random_ops(const struct fuzzer *f, bool in_txn)
{
	size_t count = 1 + rnd_below(1 + rnd_below(MAX_OPS));
	struct cfds_op *ops = f->arena->ops, *victim = &ops[rnd_below(count)];

	for (size_t i = 0; i < count; i++) {
		const unsigned int map = in_txn ? rnd_below(f->nr_models) : 0;

		ops[i] = random_op(f, f->models[map], in_txn, f->arena->keys[i]);
		ops[i].map = map;
	}
	if (count == 1)
		ops[1] = (struct cfds_op){};
	if (rnd_below(2))
		damage(f, victim, sizeof(*victim), KEEPING(op, buf, buf));
	confine_op(f, victim);
	return count;
}

size_t random_insns(const struct fuzzer *f)
{
	size_t count = 1 + rnd_below(MAX_OPS);
	struct cfds_insn *insns = f->arena->insns;

	for (size_t at = 0; at < count - 1; at++) {
		unsigned int map = rnd_below(f->nr_models);

		insns[at] = f->models[map]->bytes || rnd_below(2) ? model_random_insn(at, count) :
			    model_random_op_insn(f->models[map], map);
		if (insns[at].code == CFDS_INSN_OP && f->models[map]->timed)
			insns[at].op_flags = random_time_flags(insns[at].op);
		if (insns[at].op_flags & WITH_TIME)
			insns[at].c = rnd_below(CFDS_REGS);
	}
	insns[count - 1] = INSN(COMMIT);
	if (rnd_below(2))
		damage(f, &insns[rnd_below(count)], sizeof(*insns), 0, 0);
	return count;
}
