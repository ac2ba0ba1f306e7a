// SPDX-License-Identifier: GPL-2.0
/*
 * The verifier and the interpreter of transaction programs. A verified one jumps only forwards
 * and ends in a commit or an abort, so it runs each instruction at most once. It touches
 * nothing but its registers, its input and its maps, so it is deterministic.
 */
#include <linux/nospec.h>
#include <linux/string.h>

#include "core/rules.h"
#include "core/txn/runner.h"
#include "core/txn/txn.h"
#include "dev/program.h"

/* The fields that an instruction uses. The others must be zero. */
#define CFDS_USES_DST		BIT(0)
#define CFDS_USES_A		BIT(1)
#define CFDS_USES_B		BIT(2)
#define CFDS_USES_C		BIT(3)
#define CFDS_USES_MAP		BIT(4)
#define CFDS_USES_TARGET	BIT(5)

static int cfds_op_uses(const struct cfds_insn *insn, const struct cfds_txn_spec *spec)
{
	const struct cfds_map *map;
	int err;

	if (insn->map >= spec->nr_maps)
		return -EINVAL;
	map = spec->maps[array_index_nospec(insn->map, spec->nr_maps)];
	err = cfds_map_supports(map, insn->op, true);
	if (err || map->bytes)
		return err ?: -EOPNOTSUPP;
	err = cfds_map_takes(map, insn->flags & CFDS_INSN_F_KEY_BYTES);
	if (!err && insn->op_flags)
		err = insn->op_flags & ~CFDS_OP_F_EXPIRY ? -EINVAL :
		      cfds_expiry_flags_check(map, insn->op, insn->op_flags);
	if (err)
		return err;
	return CFDS_USES_DST | CFDS_USES_MAP |
	       (cfds_op_is(insn->op, CFDS_OPS_WITHOUT_KEY) ? 0 : CFDS_USES_A) |
	       (cfds_op_is(insn->op, CFDS_OPS_WITH_VALUE) ? CFDS_USES_B : 0) |
	       (insn->op_flags & CFDS_OP_F_WITH_TIME ? CFDS_USES_C : 0) |
	       (cfds_op_is(insn->op, CFDS_OPS_WITH_EXPECT) ? CFDS_USES_C : 0);
}

/* CFDS_USES_*, or an error. */
static int cfds_insn_uses(const struct cfds_insn *insn, const struct cfds_txn_spec *spec)
{
	switch (insn->code) {
	case CFDS_INSN_COMMIT:
	case CFDS_INSN_ABORT:
		return 0;
	case CFDS_INSN_OP:
		return cfds_op_uses(insn, spec);
	case CFDS_INSN_MOV:
		return CFDS_USES_DST | CFDS_USES_B;
	case CFDS_INSN_ADD ... CFDS_INSN_SHR:
		return CFDS_USES_DST | CFDS_USES_A | CFDS_USES_B;
	case CFDS_INSN_JMP ... CFDS_INSN_JMISSING:
		return CFDS_USES_TARGET;
	case CFDS_INSN_JEQ ... CFDS_INSN_JSGE:
		return CFDS_USES_TARGET | CFDS_USES_A | CFDS_USES_B;
	default:
		return -EINVAL;
	}
}

static bool cfds_reg_valid(u8 reg, bool used)
{
	return used ? reg < CFDS_REGS : !reg;
}

static int cfds_insn_verify(const struct cfds_insn *insn, unsigned int at, unsigned int count,
			    const struct cfds_txn_spec *spec)
{
	bool imm = insn->flags & CFDS_INSN_F_IMM;
	int uses = cfds_insn_uses(insn, spec);
	unsigned int flags;

	if (uses < 0)
		return uses;
	flags = (uses & CFDS_USES_B ? CFDS_INSN_F_IMM : 0) |
		(uses & CFDS_USES_MAP ? CFDS_INSN_F_TRY | CFDS_INSN_F_KEY_BYTES : 0);
	if ((insn->flags & ~flags) || insn->reserved || (insn->imm && !imm))
		return -EINVAL;
	if (!cfds_reg_valid(insn->dst, uses & CFDS_USES_DST) ||
	    !cfds_reg_valid(insn->a, uses & CFDS_USES_A) ||
	    !cfds_reg_valid(insn->b, (uses & CFDS_USES_B) && !imm) ||
	    !cfds_reg_valid(insn->c, uses & CFDS_USES_C))
		return -EINVAL;
	if (!(uses & CFDS_USES_MAP) && (insn->map || insn->op || insn->op_flags))
		return -EINVAL;
	if (uses & CFDS_USES_TARGET ? insn->target <= at || insn->target >= count : insn->target)
		return -EINVAL;
	/* Only a commit and an abort use no field. */
	return at == count - 1 && uses ? -EINVAL : 0;
}

static u64 cfds_compute(unsigned int code, u64 a, u64 b)
{
	switch (code) {
	case CFDS_INSN_ADD:
		return a + b;
	case CFDS_INSN_SUB:
		return a - b;
	case CFDS_INSN_MUL:
		return a * b;
	case CFDS_INSN_DIV:
		return b ? a / b : 0;
	case CFDS_INSN_MOD:
		return b ? a % b : a;
	case CFDS_INSN_AND:
		return a & b;
	case CFDS_INSN_OR:
		return a | b;
	case CFDS_INSN_XOR:
		return a ^ b;
	case CFDS_INSN_SHL:
		return a << b % 64;
	case CFDS_INSN_SHR:
		return a >> b % 64;
	default:
		return b;
	}
}

static bool cfds_jumps(unsigned int code, u64 a, u64 b, const struct cfds_reply *last)
{
	switch (code) {
	case CFDS_INSN_JOK:
		return !last->status;
	case CFDS_INSN_JFAIL:
		return last->status;
	case CFDS_INSN_JFOUND:
		return last->found;
	case CFDS_INSN_JMISSING:
		return !last->found;
	case CFDS_INSN_JEQ:
		return a == b;
	case CFDS_INSN_JNE:
		return a != b;
	case CFDS_INSN_JLT:
		return a < b;
	case CFDS_INSN_JLE:
		return a <= b;
	case CFDS_INSN_JGT:
		return a > b;
	case CFDS_INSN_JGE:
		return a >= b;
	case CFDS_INSN_JSLT:
		return (s64)a < (s64)b;
	case CFDS_INSN_JSLE:
		return (s64)a <= (s64)b;
	case CFDS_INSN_JSGT:
		return (s64)a > (s64)b;
	case CFDS_INSN_JSGE:
		return (s64)a >= (s64)b;
	default:
		return true;
	}
}

/* Verified already, but a helper's CPU may be speculating on another's program. */
static u64 *cfds_reg(u64 *regs, u8 reg)
{
	return &regs[array_index_nospec(reg, CFDS_REGS)];
}

/* The bytes of the input that a CFDS_INPUT_KEY() names. */
static int cfds_input_key(const struct cfds_program *program, u64 name, struct cfds_key *key)
{
	const size_t size = program->input_len;
	size_t offset = name >> 32, len = (u32)name;

	if (len > CFDS_KEY_MAX || offset + len > size)
		return len > CFDS_KEY_MAX ? -E2BIG : -EINVAL;
	offset = array_index_nospec(offset, size + 1);
	key->data = (const u8 *)&program->insns[program->count] + offset;
	key->len = array_index_nospec(len, size - offset + 1);
	return 0;
}

/* Returns the error that aborts the transaction, if any. */
static int cfds_insn_op(struct cfds_txn *txn, const struct cfds_program *program,
			const struct cfds_insn *insn, u64 *regs, u64 a, u64 b,
			struct cfds_reply *reply)
{
	const bool gives_key = insn->op == CFDS_OP_PUSH || insn->op == CFDS_OP_SIZE;
	struct cfds_request req = {
		.code = insn->op,
		.map = insn->map,
		.flags = insn->op_flags,
		.key = a,
		.value.num = b,
		.expect.num = *cfds_reg(regs, insn->c),
	};
	u64 *dst = cfds_reg(regs, insn->dst);
	struct cfds_key key;
	int status;

	if (insn->flags & CFDS_INSN_F_KEY_BYTES) {
		status = cfds_input_key(program, a, &key);
		if (status)
			return status;
		req.flags |= CFDS_OP_F_KEY_BYTES;
		req.key = cfds_mk_key(&key);
	}
	if (unlikely(req.flags & CFDS_OP_F_WITH_DEADLINE))
		req.expect.num = cfds_deadline_shift(req.expect.num, -program->clock_ahead);
	status = cfds_txn_run(txn, &req, reply);
	*dst = gives_key ? reply->key : reply->value.num;
	if (unlikely(req.flags & CFDS_OP_F_DEADLINE))
		*dst = reply->found ? cfds_deadline_shift(reply->key, program->clock_ahead) : 0;
	return cfds_aborts(status, insn->flags & CFDS_INSN_F_TRY) ? status : 0;
}

static int cfds_interpret(struct cfds_txn *txn, const void *in, void *out)
{
	const struct cfds_program *program = in;
	const unsigned int count = program->count;
	u64 *regs = memcpy(out, program->regs, sizeof(program->regs));
	struct cfds_reply last = {};
	unsigned int next = 0;
	int err = 0;

	while (!err) {
		const struct cfds_insn *insn = &program->insns[array_index_nospec(next, count)];
		u64 a = *cfds_reg(regs, insn->a);
		u64 b = insn->flags & CFDS_INSN_F_IMM ? insn->imm : *cfds_reg(regs, insn->b);

		txn->at = next++;
		if (insn->code == CFDS_INSN_COMMIT)
			break;
		if (insn->code == CFDS_INSN_ABORT)
			err = -ECANCELED;
		else if (insn->code == CFDS_INSN_OP)
			err = cfds_insn_op(txn, program, insn, regs, a, b, &last);
		else if (insn->code < CFDS_INSN_JMP)
			*cfds_reg(regs, insn->dst) = cfds_compute(insn->code, a, b);
		else if (cfds_jumps(insn->code, a, b, &last))
			next = insn->target;
	}
	return err;
}

int cfds_program_run(struct cfds_program *program, struct cfds_map *const *maps,
		     unsigned int nr_maps, u16 read_only, u32 *failed_at)
{
	const unsigned int count = program->count;
	struct cfds_job job = {
		.spec = {
			.fn = cfds_interpret,
			.maps = maps,
			.nr_maps = nr_maps,
			.in = program,
			.in_size = struct_size(program, insns, count) + program->input_len,
			.out = program->regs,
			.out_size = sizeof(program->regs),
		},
		.unwritten = U16_MAX,
		.read_only = read_only,
	};
	unsigned int at;
	int err;

	for (at = 0; at < count; at++) {
		const struct cfds_insn *insn = &program->insns[at];

		err = cfds_insn_verify(insn, at, count, &job.spec);
		if (!err && cfds_op_is(insn->op, CFDS_OPS_THAT_WRITE)) {
			job.unwritten &= ~BIT(insn->map);
			err = read_only & BIT(insn->map) ? -EPERM : 0;
		}
		if (err) {
			*failed_at = at;
			return err;
		}
		job.spec.max_ops += insn->code == CFDS_INSN_OP;
	}
	err = cfds_job_run(&job, GFP_KERNEL);
	*failed_at = job.failed_at;
	return err;
}
