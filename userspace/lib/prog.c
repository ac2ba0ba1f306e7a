// SPDX-License-Identifier: MIT
/*
 * The builder of transaction programs. It adds two things to the instruction set:
 * labels, and constants wherever an operand may stand, which it moves through its own
 * two registers. The kernel's verifier remains the judge of the result.
 */
#include <stdlib.h>

#include "op.h"

#define SCRATCH_A	CFDS_PROG_REGS
#define SCRATCH_C	(CFDS_PROG_REGS + 1)
#define UNPLACED	UINT16_MAX

struct cfds_prog {
	int err;
	const char *why;
	bool finished;
	unsigned int count;
	unsigned int nr_labels;
	unsigned int last_place;
	struct cfds_arg expect;	/* of the latest operation, which may yet take it as a time */
	uint16_t places[CFDS_TXN_OPS_MAX];
	/* Until the program is finished, a jump's target is its label. */
	struct cfds_insn insns[CFDS_TXN_OPS_MAX];
};

static void fail(struct cfds_prog *prog, int err, const char *why)
{
	if (!prog->err) {
		prog->err = err;
		prog->why = why;
	}
}

/* Whether the program can take more, and the caller's condition @ok holds. */
static bool require(struct cfds_prog *prog, bool ok, const char *why)
{
	if (!prog)
		return false;
	if (prog->finished)
		fail(prog, -EINVAL, "the program was changed after it was finished");
	if (!ok)
		fail(prog, -EINVAL, why);
	return !prog->err;
}

static void emit(struct cfds_prog *prog, struct cfds_insn insn)
{
	if (!require(prog, true, NULL))
		return;
	if (prog->count == CFDS_TXN_OPS_MAX)
		fail(prog, -E2BIG, "the program has more than 1024 instructions");
	else
		prog->insns[prog->count++] = insn;
}

static uint8_t user_reg(struct cfds_prog *prog, uint64_t reg)
{
	return require(prog, reg < CFDS_PROG_REGS, "a register is out of range") ? reg : 0;
}

static uint8_t dst_reg(struct cfds_prog *prog, unsigned int dst)
{
	return dst == CFDS_DISCARD ? SCRATCH_C : user_reg(prog, dst);
}

/* A register that holds @arg: its own, or @scratch. */
static uint8_t in_reg(struct cfds_prog *prog, struct cfds_arg arg, uint8_t scratch)
{
	if (arg.is_reg)
		return user_reg(prog, arg.value);
	emit(prog, (struct cfds_insn){
		.code = CFDS_INSN_MOV,
		.flags = CFDS_INSN_F_IMM,
		.dst = scratch,
		.imm = arg.value,
	});
	return scratch;
}

static void set_b(struct cfds_prog *prog, struct cfds_insn *insn, struct cfds_arg b)
{
	if (b.is_reg) {
		insn->b = user_reg(prog, b.value);
	} else {
		insn->flags |= CFDS_INSN_F_IMM;
		insn->imm = b.value;
	}
}

static bool is_ahead(struct cfds_prog *prog, int label)
{
	return require(prog, prog && label >= 0 && (unsigned int)label < prog->nr_labels,
		       "a label is not one of this program's") &&
	       require(prog, prog->places[label] == UNPLACED,
		       "a label is placed twice, or before a jump to it");
}

struct cfds_prog *cfds_prog_new(void)
{
	return calloc(1, sizeof(struct cfds_prog));
}

void cfds_prog_free(struct cfds_prog *prog)
{
	free(prog);
}

void cfds_prog_op(struct cfds_prog *prog, unsigned int opcode, unsigned int dst, unsigned int map,
		  struct cfds_arg key, struct cfds_arg value, struct cfds_arg expect)
{
	unsigned int takes = operands_of(opcode);
	struct cfds_insn insn = { .code = CFDS_INSN_OP, .op = opcode, .map = map };

	if (!require(prog, takes & ALLOWED, "an operation is not one that a transaction can run") ||
	    !require(prog, map < CFDS_TXN_MAPS_MAX, "a map's index is out of range"))
		return;
	insn.dst = dst_reg(prog, dst);
	if (takes & TAKES_KEY)
		insn.a = in_reg(prog, key, SCRATCH_A);
	if (takes & TAKES_VALUE)
		set_b(prog, &insn, value);
	if (takes & TAKES_EXPECT)
		insn.c = in_reg(prog, expect, SCRATCH_C);
	prog->expect = expect;
	emit(prog, insn);
}

void cfds_prog_get(struct cfds_prog *prog, unsigned int dst, unsigned int map, struct cfds_arg key)
{
	cfds_prog_op(prog, CFDS_OP_GET, dst, map, key, cfds_imm(0), cfds_imm(0));
}

void cfds_prog_insert(struct cfds_prog *prog, unsigned int map, struct cfds_arg key,
		      struct cfds_arg value)
{
	cfds_prog_op(prog, CFDS_OP_INSERT, CFDS_DISCARD, map, key, value, cfds_imm(0));
}

void cfds_prog_put(struct cfds_prog *prog, unsigned int map, struct cfds_arg key,
		   struct cfds_arg value)
{
	cfds_prog_op(prog, CFDS_OP_PUT, CFDS_DISCARD, map, key, value, cfds_imm(0));
}

void cfds_prog_add(struct cfds_prog *prog, unsigned int map, struct cfds_arg key,
		   struct cfds_arg delta)
{
	cfds_prog_op(prog, CFDS_OP_ADD, CFDS_DISCARD, map, key, delta, cfds_imm(0));
}

void cfds_prog_delete(struct cfds_prog *prog, unsigned int map, struct cfds_arg key)
{
	cfds_prog_op(prog, CFDS_OP_DELETE, CFDS_DISCARD, map, key, cfds_imm(0), cfds_imm(0));
}

void cfds_prog_push(struct cfds_prog *prog, unsigned int map, struct cfds_arg value)
{
	cfds_prog_op(prog, CFDS_OP_PUSH, CFDS_DISCARD, map, cfds_imm(0), value, cfds_imm(0));
}

void cfds_prog_pop(struct cfds_prog *prog, unsigned int dst, unsigned int map)
{
	cfds_prog_op(prog, CFDS_OP_POP, dst, map, cfds_imm(0), cfds_imm(0), cfds_imm(0));
}

void cfds_prog_size(struct cfds_prog *prog, unsigned int dst, unsigned int map)
{
	cfds_prog_op(prog, CFDS_OP_SIZE, dst, map, cfds_imm(0), cfds_imm(0), cfds_imm(0));
}

/* The last instruction, which must be an operation that has the trait @needs; or NULL. */
static struct cfds_insn *last_op(struct cfds_prog *prog, unsigned int needs, const char *why)
{
	struct cfds_insn *last = prog && prog->count ? &prog->insns[prog->count - 1] : NULL;
	bool fits = last && last->code == CFDS_INSN_OP && (operands_of(last->op) & needs);

	return require(prog, fits, why) ? last : NULL;
}

static void mark(struct cfds_prog *prog, uint8_t flag, unsigned int needs, const char *why)
{
	struct cfds_insn *last = last_op(prog, needs, why);

	if (last)
		last->flags |= flag;
}

void cfds_prog_try(struct cfds_prog *prog)
{
	mark(prog, CFDS_INSN_F_TRY, ALLOWED, "cfds_prog_try() does not follow an operation");
}

void cfds_prog_key_bytes(struct cfds_prog *prog)
{
	mark(prog, CFDS_INSN_F_KEY_BYTES, TAKES_KEY,
	     "cfds_prog_key_bytes() does not follow an operation that takes a key");
}

void cfds_prog_op_flags(struct cfds_prog *prog, unsigned int flags)
{
	static const char misplaced[] = "cfds_prog_op_flags() does not follow an operation";
	struct cfds_insn *last = last_op(prog, ALLOWED, misplaced);
	struct cfds_insn insn;
	const char *why;

	if (!last || !require(prog, prog->last_place < prog->count, misplaced) ||
	    !require(prog, !(flags & ~EXPIRY_FLAGS), "a flag of an operation is not one for expiry"))
		return;
	why = cfds_bad_expiry_flags(last->op, last->op_flags | flags);
	if (!require(prog, !why, why))
		return;
	/* A constant time is loaded first, in the place that jumps to the operation lead to. */
	insn = prog->insns[--prog->count];
	if (flags & ~insn.op_flags & TIME_FLAGS)
		insn.c = in_reg(prog, prog->expect, SCRATCH_C);
	insn.op_flags |= flags;
	emit(prog, insn);
}

void cfds_prog_mov(struct cfds_prog *prog, unsigned int dst, struct cfds_arg b)
{
	struct cfds_insn insn = { .code = CFDS_INSN_MOV, .dst = dst_reg(prog, dst) };

	set_b(prog, &insn, b);
	emit(prog, insn);
}

void cfds_prog_alu(struct cfds_prog *prog, unsigned int code, unsigned int dst,
		   struct cfds_arg a, struct cfds_arg b)
{
	struct cfds_insn insn = { .code = code, .dst = dst_reg(prog, dst) };

	if (!require(prog, code >= CFDS_INSN_ADD && code <= CFDS_INSN_SHR,
		     "a code is not that of an arithmetic instruction"))
		return;
	insn.a = in_reg(prog, a, SCRATCH_A);
	set_b(prog, &insn, b);
	emit(prog, insn);
}

int cfds_prog_label(struct cfds_prog *prog)
{
	if (!prog)
		return -ENOMEM;
	if (prog->nr_labels == ARRAY_SIZE(prog->places))
		fail(prog, -E2BIG, "the program has more than 1024 labels");
	if (!require(prog, true, NULL))
		return prog->err;
	prog->places[prog->nr_labels] = UNPLACED;
	return (int)prog->nr_labels++;
}

void cfds_prog_place(struct cfds_prog *prog, int label)
{
	if (is_ahead(prog, label)) {
		prog->places[label] = prog->count;
		prog->last_place = prog->count;
	}
}

void cfds_prog_jump(struct cfds_prog *prog, unsigned int code, int label)
{
	if (require(prog, code >= CFDS_INSN_JMP && code <= CFDS_INSN_JMISSING,
		    "a code is not that of a jump") && is_ahead(prog, label))
		emit(prog, (struct cfds_insn){ .code = code, .target = label });
}

void cfds_prog_branch(struct cfds_prog *prog, unsigned int code, struct cfds_arg a,
		      struct cfds_arg b, int label)
{
	struct cfds_insn insn = { .code = code, .target = label };

	if (!require(prog, code >= CFDS_INSN_JEQ && code <= CFDS_INSN_JSGE,
		     "a code is not that of a comparison") || !is_ahead(prog, label))
		return;
	insn.a = in_reg(prog, a, SCRATCH_A);
	set_b(prog, &insn, b);
	emit(prog, insn);
}

void cfds_prog_commit(struct cfds_prog *prog)
{
	emit(prog, (struct cfds_insn){ .code = CFDS_INSN_COMMIT });
}

void cfds_prog_abort(struct cfds_prog *prog)
{
	emit(prog, (struct cfds_insn){ .code = CFDS_INSN_ABORT });
}

static bool runs_off_end(const struct cfds_prog *prog)
{
	return prog->last_place == prog->count ||
	       prog->insns[prog->count - 1].code > CFDS_INSN_ABORT;
}

static int first_error(const struct cfds_prog *prog)
{
	return prog->err ? cfds_blame(prog->err, prog->why) : 0;
}

int cfds_prog_finish(struct cfds_prog *prog)
{
	if (!prog)
		return -ENOMEM;
	if (prog->finished)
		return first_error(prog);
	if (runs_off_end(prog))
		cfds_prog_commit(prog);
	for (unsigned int i = 0; i < prog->count; i++) {
		struct cfds_insn *insn = &prog->insns[i];

		if (insn->code >= CFDS_INSN_JMP &&
		    require(prog, prog->places[insn->target] != UNPLACED,
			    "a jump's label is never placed"))
			insn->target = prog->places[insn->target];
	}
	prog->finished = true;
	return first_error(prog);
}

const char *cfds_prog_error(const struct cfds_prog *prog)
{
	return prog ? prog->why : cfds_strerror(ENOMEM);
}

unsigned int cfds_prog_len(const struct cfds_prog *prog)
{
	return prog ? prog->count : 0;
}

const struct cfds_insn *cfds_prog_insns(const struct cfds_prog *prog)
{
	return prog ? prog->insns : NULL;
}

int cfds_prog_run_input(const struct cfds_prog *prog, const int *maps, unsigned int nr_maps,
			const void *input, size_t input_len, uint64_t regs[CFDS_REGS],
			uint32_t *failed_at)
{
	if (failed_at)
		*failed_at = CFDS_NOWHERE;
	if (!prog)
		return -ENOMEM;
	if (prog->err)
		return first_error(prog);
	if (!prog->finished)
		return cfds_blame(-EINVAL, "the program is not finished; call cfds_prog_finish()");
	return cfds_run_prog_input(maps, nr_maps, prog->insns, prog->count, input, input_len, regs,
				   failed_at);
}

int cfds_prog_run(const struct cfds_prog *prog, const int *maps, unsigned int nr_maps,
		  uint64_t regs[CFDS_REGS], uint32_t *failed_at)
{
	return cfds_prog_run_input(prog, maps, nr_maps, NULL, 0, regs, failed_at);
}
