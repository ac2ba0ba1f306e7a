// SPDX-License-Identifier: GPL-2.0
/* Transaction programs: random ones against the model, and the verifier's refusals. */
#include "harness.h"
#include "model.h"
#include "spelling.h"

#define MAX_INSNS	40

static u64 compute(unsigned int code, u64 a, u64 b)
{
	const u64 results[] = {
		b, a + b, a - b, a * b, b ? a / b : 0, b ? a % b : a,
		a & b, a | b, a ^ b, a << b % 64, a >> b % 64,
	};

	return results[code - CFDS_INSN_MOV];
}

static bool jumps(unsigned int code, u64 a, u64 b, const struct cfds_result *last)
{
	const bool after_op[] = { true, !last->status, last->status, last->flags, !last->flags };
	const bool compared[] = {
		a == b, a != b, (a < b), (a <= b), (a > b), (a >= b),
		((s64)a < (s64)b), ((s64)a <= (s64)b), ((s64)a > (s64)b), ((s64)a >= (s64)b),
	};

	return code < CFDS_INSN_JEQ ? after_op[code - CFDS_INSN_JMP] :
				      compared[code - CFDS_INSN_JEQ];
}

static u64 input_key(const unsigned char *input, u64 name)
{
	return unspell(input + (name >> 32), (__u32)name);
}

static void interpret(struct rehearsal *txn, const struct cfds_insn *insns, u64 *regs,
		      const unsigned char *input)
{
	struct cfds_result last = { 0 };

	for (unsigned int at = 0; !txn->status && insns[at].code != CFDS_INSN_COMMIT; at++) {
		const struct cfds_insn *insn = &insns[at];
		u64 a = regs[insn->a], b = insn->flags & IMM ? insn->imm : regs[insn->b];

		if (insn->code == CFDS_INSN_ABORT) {
			txn->status = -ECANCELED;
			txn->failed_at = at;
		} else if (insn->code == CFDS_INSN_OP) {
			struct cfds_op op = {
				.code = insn->op, .map = insn->map, .key = a, .value = b,
				.expect = regs[insn->c],
				.flags = insn->flags & CFDS_INSN_F_TRY ? TRY : 0,
			};

			if (insn->flags & CFDS_INSN_F_KEY_BYTES)
				op.key = input_key(input, a);
			last = rehearsal_apply(txn, &op, at).result;
			regs[insn->dst] = op.code == CFDS_OP_PUSH || op.code == CFDS_OP_SIZE ?
					  last.key : last.value;
		} else if (insn->code < CFDS_INSN_JMP) {
			regs[insn->dst] = compute(insn->code, a, b);
		} else if (jumps(insn->code, a, b, &last)) {
			at = insn->target - 1;
		}
	}
}

static int random_program(struct model *models, size_t nr_models)
{
	unsigned int count = 2 + rnd_below(MAX_INSNS - 1);
	struct cfds_insn insns[MAX_INSNS];
	unsigned char input[KEY_REGS * CFDS_KEY_MAX];
	bool spelled = kind_is(models[0].kind, K_SPELLED);
	struct cfds_txn_prog_ext ext = {};
	struct rehearsal right;
	u64 regs[CFDS_REGS];

	/* An operation comes first, so that there always is a last one to branch on. */
	for (unsigned int at = 0; at < count - 1; at++) {
		unsigned int map = rnd_below(nr_models);

		insns[at] = at && rnd_below(3) ? model_random_insn(at, count) :
						 model_random_op_insn(&models[map], map);
	}
	insns[count - 1] = rnd_below(8) ? INSN(COMMIT) : INSN(ABORT);

	rehearsal_begin(&right, models, nr_models);
	ext.prog = prog_of(right.maps, nr_models, insns, count);
	if (spelled)
		ext = prog_ext_of(ext.prog, input, 0);
	for (size_t i = 0; i < CFDS_REGS; i++) {
		regs[i] = i < KEY_REGS ? model_random_key(&models[i % nr_models]) : rnd_value();
		if (spelled && i >= BYTE_KEY_REG && i < KEY_REGS)
			regs[i] = spell_input(&ext, regs[i]);
		ext.prog.regs[i] = regs[i];
	}
	interpret(&right, insns, regs, input);
	rehearsal_end(&right);

	CHECK_EQ(request(device(), CFDS_IOC_PROG, &ext), right.status);
	CHECK_EQ(ext.prog.failed_at, right.failed_at);
	for (size_t i = 0; i < CFDS_REGS && right.status != -ENOSPC; i++)
		CHECK_EQ(ext.prog.regs[i], regs[i]);
	return right.status;
}

TEST_KINDS(random_programs, 0, K_MODE)
{
	struct model models[] = {
		model_new(kind, CFDS_VALUES_U64, 12, 20),
		model_new(kind_random(0), CFDS_VALUES_U64, 0, 20),
	};

	model_rounds(models, ARRAY_SIZE(models), 100 + scaled(300), false, random_program);
}

/* Every operator and comparison on every pair of edges, a program for each pair. */
TEST(arithmetic_on_the_edges)
{
	struct cfds_insn insns[11 + 2 * 10 + 1], *insn = insns;
	struct model model = model_new(hash_kind, CFDS_VALUES_U64, 0, 1);
	unsigned char dst = 2;

	for (int code = CFDS_INSN_MOV; code <= CFDS_INSN_SHR; code++)
		*insn++ = (struct cfds_insn){ .code = code, .dst = dst++, .b = 1 };
	for (int code = CFDS_INSN_JEQ; code <= CFDS_INSN_JSGE; code++, insn += 2) {
		insn[0] = (struct cfds_insn){ .code = code, .b = 1, .target = insn - insns + 2 };
		insn[1] = INSN(MOV, .dst = dst++, .flags = IMM, .imm = 1);
	}
	*insn = INSN(COMMIT);

	for (int pair = 0; pair < NR_EDGES * NR_EDGES; pair++) {
		struct cfds_txn_prog prog = prog_of(&model.map, 1, insns, ARRAY_SIZE(insns));
		u64 regs[CFDS_REGS] = { edges[pair / NR_EDGES], edges[pair % NR_EDGES] };
		struct rehearsal right;

		memcpy(prog.regs, regs, sizeof(regs));
		rehearsal_begin(&right, &model, 1);
		interpret(&right, insns, regs, NULL);
		rehearsal_end(&right);
		CHECK_EQ(request(model.map, CFDS_IOC_PROG, &prog), 0);
		for (int i = 0; i < CFDS_REGS; i++)
			CHECK_EQ(prog.regs[i], regs[i]);
	}
	model_free(&model);
}

enum { ORDERED, VECTOR, BYTES, BYTE_KEYS, NR_MAPS };

struct refusal {
	const char *what;
	int status;
	struct cfds_insn insn;
};

#define REFUSAL(what, status, insn_code, ...) \
	{ what, -(status), { .code = CFDS_INSN_##insn_code, __VA_ARGS__ } }

/* Each is instruction 2 of 4. */
static const struct refusal refusals[] = {
	{ "code 0", -EINVAL, { .code = 0 } },
	{ "code 4", -EINVAL, { .code = 4 } },
	{ "code 27", -EINVAL, { .code = 27 } },
	{ "code 37", -EINVAL, { .code = 37, .target = 3 } },
	{ "code 58", -EINVAL, { .code = 58, .target = 3 } },
	{ "code 255", -EINVAL, { .code = 255 } },
	REFUSAL("a jump to itself", EINVAL, JMP, .target = 2),
	REFUSAL("a jump back", EINVAL, JEQ, .target = 0),
	REFUSAL("a jump back after an operation", EINVAL, JOK, .target = 1),
	REFUSAL("a jump past the end", EINVAL, JMP, .target = 4),
	REFUSAL("a jump that wraps", EINVAL, JNE, .target = ~0U),
	REFUSAL("a jump that wraps at 16 bits", EINVAL, JMP, .target = 0x10003),
	REFUSAL("no such dst", EINVAL, MOV, .dst = CFDS_REGS),
	REFUSAL("no such a", EINVAL, ADD, .a = CFDS_REGS),
	REFUSAL("no such b", EINVAL, JLT, .b = 255, .target = 3),
	REFUSAL("no such c", EINVAL, OP, .op = CFDS_OP_CAS, .c = CFDS_REGS),
	REFUSAL("no such map", EINVAL, OP, .op = CFDS_OP_GET, .map = NR_MAPS),
	REFUSAL("operation 0", EINVAL, OP),
	REFUSAL("operation 19", EINVAL, OP, .op = CFDS_OP_TAKE_LAST + 1),
	REFUSAL("an unknown flag", EINVAL, ADD, .flags = 8),
	REFUSAL("a byte key in arithmetic", EINVAL, ADD, .flags = CFDS_INSN_F_KEY_BYTES),
	REFUSAL("a byte key among integers", EINVAL, OP, .op = CFDS_OP_GET,
		.flags = CFDS_INSN_F_KEY_BYTES),
	REFUSAL("an integer among byte keys", EOPNOTSUPP, OP, .op = CFDS_OP_GET, .map = BYTE_KEYS),
	REFUSAL("a reserved field", EINVAL, MOV, .reserved = 1),
	REFUSAL("op_flags in arithmetic", EINVAL, ADD, .op_flags = CFDS_OP_F_PERSIST),
	REFUSAL("TRY in op_flags", EINVAL, OP, .op = CFDS_OP_GET, .op_flags = TRY),
	REFUSAL("a kind in op_flags", EINVAL, OP, .op = CFDS_OP_GET, .op_flags = CFDS_OP_F_U64),
	REFUSAL("unknown op_flags", EINVAL, OP, .op = CFDS_OP_GET, .op_flags = 0x8000),
	REFUSAL("TRY on arithmetic", EINVAL, ADD, .flags = CFDS_INSN_F_TRY),
	REFUSAL("b beside IMM", EINVAL, ADD, .flags = IMM, .b = 1),
	REFUSAL("imm without IMM", EINVAL, ADD, .imm = 1),
	REFUSAL("a in a move", EINVAL, MOV, .a = 1),
	REFUSAL("c in arithmetic", EINVAL, XOR, .c = 1),
	REFUSAL("a map in arithmetic", EINVAL, SUB, .map = 1),
	REFUSAL("an operation in arithmetic", EINVAL, SUB, .op = 1),
	REFUSAL("a target in arithmetic", EINVAL, MUL, .target = 3),
	REFUSAL("dst in a jump", EINVAL, JEQ, .dst = 1, .target = 3),
	REFUSAL("a in a plain jump", EINVAL, JMP, .a = 1, .target = 3),
	REFUSAL("dst in a commit", EINVAL, COMMIT, .dst = 1),
	REFUSAL("imm in an abort", EINVAL, ABORT, .imm = 1),
	REFUSAL("a value for a get", EINVAL, OP, .op = CFDS_OP_GET, .b = 1),
	REFUSAL("an expected value for a put", EINVAL, OP, .op = CFDS_OP_PUT, .c = 1),
	REFUSAL("a key for a pop", EINVAL, OP, .op = CFDS_OP_POP, .map = VECTOR, .a = 1),
	REFUSAL("a floor", EOPNOTSUPP, OP, .op = CFDS_OP_FLOOR),
	REFUSAL("a take", EOPNOTSUPP, OP, .op = CFDS_OP_TAKE_FIRST),
	REFUSAL("a touch without expiry", EOPNOTSUPP, OP, .op = CFDS_OP_TOUCH),
	REFUSAL("a time without expiry", EOPNOTSUPP, OP, .op = CFDS_OP_PUT,
		.op_flags = CFDS_OP_F_TTL),
	REFUSAL("a push on a tree", EOPNOTSUPP, OP, .op = CFDS_OP_PUSH),
	REFUSAL("an insert on a vector", EOPNOTSUPP, OP, .op = CFDS_OP_INSERT, .map = VECTOR),
	REFUSAL("a map of bytes", EOPNOTSUPP, OP, .op = CFDS_OP_GET, .map = BYTES),
};

/* The program jumps over the bad instruction, so only a verifier can see it. */
TEST(verifier_names_the_instruction)
{
	const int maps[NR_MAPS] = {
		map_new(ordered_kind), map_new(vector_kind),
		map_new_with(hash_kind, CFDS_VALUES_BYTES, 0), map_new(spelled_kind),
	};
	struct cfds_insn insns[] = {
		INSN(OP, .op = CFDS_OP_PUT, .dst = 1), INSN(JMP, .target = 3), INSN(MOV),
		INSN(COMMIT),
	};
	struct cfds_txn_prog prog = prog_of(maps, NR_MAPS, insns, ARRAY_SIZE(insns));

	translate_nothing();
	for (const struct refusal *r = refusals; r < refusals + ARRAY_SIZE(refusals); r++) {
		doing("with %s", r->what);
		insns[2] = r->insn;
		prog.failed_at = 0;
		prog.regs[1] = 77;
		CHECK_EQ(request(device(), CFDS_IOC_PROG, &prog), r->status);
		CHECK_EQ(prog.failed_at, 2);
		CHECK_EQ(prog.regs[1], 77);
		CHECK_EQ(map_counts(maps[ORDERED]).entries, 0);
	}
	doing("with a sound program");
	insns[2] = INSN(MOV);
	CHECK_EQ(request(device(), CFDS_IOC_PROG, &prog), 0);
	CHECK_EQ(map_counts(maps[ORDERED]).entries, 1);
}

TEST(length_and_ending)
{
	static struct cfds_insn insns[CFDS_TXN_OPS_MAX + 1];
	int map = map_new(vector_kind);
	struct cfds_txn_prog prog = prog_of(&map, 1, insns, CFDS_TXN_OPS_MAX);

	for (size_t i = 0; i < ARRAY_SIZE(insns); i++)
		insns[i] = INSN(OP, .op = CFDS_OP_PUSH, .flags = IMM, .imm = i);
	CHECK_EQ(request(map, CFDS_IOC_PROG, &prog), -EINVAL);
	CHECK_EQ(prog.failed_at, CFDS_TXN_OPS_MAX - 1);

	insns[CFDS_TXN_OPS_MAX - 1] = INSN(COMMIT);
	insns[CFDS_TXN_OPS_MAX] = INSN(COMMIT);
	prog.count = CFDS_TXN_OPS_MAX + 1;
	CHECK_EQ(request(map, CFDS_IOC_PROG, &prog), -E2BIG);
	prog.count = 0;
	CHECK_EQ(request(map, CFDS_IOC_PROG, &prog), -EINVAL);
	CHECK_EQ(map_digest(map), 0);

	prog.count = CFDS_TXN_OPS_MAX;
	CHECK_EQ(request(map, CFDS_IOC_PROG, &prog), 0);
	CHECK_EQ(prog.regs[0], CFDS_TXN_OPS_MAX - 2);
	map_check_filled(map, vector_kind, CFDS_TXN_OPS_MAX - 1);
}
