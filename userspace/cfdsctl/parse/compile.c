// SPDX-License-Identifier: GPL-2.0
/* Turning a script's statements into a list or a transaction program. */
#include <errno.h>

#include "script.h"

/* The condition that holds exactly when this one does not. */
static const uint8_t opposite[] = {
	[CFDS_INSN_JOK] = CFDS_INSN_JFAIL, [CFDS_INSN_JFAIL] = CFDS_INSN_JOK,
	[CFDS_INSN_JFOUND] = CFDS_INSN_JMISSING, [CFDS_INSN_JMISSING] = CFDS_INSN_JFOUND,
	[CFDS_INSN_JEQ] = CFDS_INSN_JNE, [CFDS_INSN_JNE] = CFDS_INSN_JEQ,
	[CFDS_INSN_JLT] = CFDS_INSN_JGE, [CFDS_INSN_JGE] = CFDS_INSN_JLT,
	[CFDS_INSN_JLE] = CFDS_INSN_JGT, [CFDS_INSN_JGT] = CFDS_INSN_JLE,
	[CFDS_INSN_JSLT] = CFDS_INSN_JSGE, [CFDS_INSN_JSGE] = CFDS_INSN_JSLT,
	[CFDS_INSN_JSLE] = CFDS_INSN_JSGT, [CFDS_INSN_JSGT] = CFDS_INSN_JSLE,
};

/* An operand of @st as a register or a number; zero if the statement has no such operand. */
static int to_arg(const struct statement *st, const struct operand *operand, struct cfds_arg *arg,
		  struct problem *problem)
{
	const char *why = NULL;

	*arg = operand->reg == NO_REG ? cfds_imm(0) : cfds_reg(operand->reg);
	if (operand->reg == NO_REG && operand->text.data)
		why = st->kind != STATEMENT_OP ? script_constant(operand->text, &arg->value) :
		      parse_number(operand->text, NUMBER_NEGATIVE, &arg->value);
	if (!why)
		return 0;
	return refuse(problem, st->line, "the value %s %s", excerpt(operand->text).text, why);
}

_Static_assert(CFDS_TXN_OPS_MAX * CFDS_KEY_MAX <= CFDS_INPUT_MAX, "any script's keys must fit");

/* Set @st->key, and give the key as a program names it; zero if the operation has none. */
static int to_key(struct script *script, struct statement *st, struct cfds_arg *arg,
		  struct problem *problem)
{
	const struct script_map *map = &script->maps[st->map];
	unsigned int flags = map->byte_keys ? KEY_BYTES | (script->hex_keys ? KEY_HEX : 0) : 0;
	const char *why;

	if (st->a.reg != NO_REG && map->byte_keys)
		return refuse(problem, st->line,
			      "'%s' has byte keys, and a register holds a number; if %s is the key itself, quote it",
			      map->name, excerpt(st->a.text).text);
	if (st->a.reg != NO_REG || !st->a.text.data)
		return to_arg(st, &st->a, arg, problem);
	why = parse_key(st->a.text, flags, script->input + script->input_len, &st->key);
	if (why)
		return refuse(problem, st->line, "the key %s %s", excerpt(st->a.text).text, why);
	*arg = cfds_imm(map->byte_keys ? CFDS_INPUT_KEY(script->input_len, st->key.bytes.len) :
					 st->key.number);
	script->input_len += st->key.bytes.len;
	return 0;
}

static int to_value(const struct statement *st, const struct operand *operand, bool bytes,
		    __u64 *word, __u32 *len, struct problem *problem)
{
	struct cfds_arg arg;

	if (!bytes) {
		if (to_arg(st, operand, &arg, problem))
			return -1;
		*word = arg.value;
	} else if (operand->text.len > CFDS_VALUE_MAX) {
		return refuse(problem, st->line, "the value has %zu bytes; the limit is %d",
			      operand->text.len, CFDS_VALUE_MAX);
	} else if (operand->text.len) {
		*word = cfds_ptr(operand->text.data);
		*len = operand->text.len;
	}
	return 0;
}

int script_to_list(struct script *script, struct cfds_op *ops, struct problem *problem)
{
	for (unsigned int i = 0; i < script->count; i++) {
		struct statement *st = &script->statements[i];
		bool bytes = script->maps[st->map].bytes;
		struct cfds_op *op = &ops[i];
		struct cfds_arg key;

		if (to_key(script, st, &key, problem))
			return -1;
		*op = op_on_key(st->code, st->key);
		op->map = st->map;
		op->flags |= st->timing | (st->try ? CFDS_OP_F_TRY : 0);
		if (to_value(st, &st->c, bytes, &op->expect, &op->expect_len, problem) ||
		    to_value(st, &st->b, bytes, &op->value, &op->value_len, problem))
			return -1;
		if (st->timing & CFDS_OP_F_TTL)
			op->expect = st->ttl;
	}
	return 0;
}

static void jump_if(struct cfds_prog *prog, uint8_t code, struct cfds_arg a, struct cfds_arg b,
		    int label)
{
	if (code >= CFDS_INSN_JEQ)
		cfds_prog_branch(prog, code, a, b, label);
	else
		cfds_prog_jump(prog, code, label);
}

static void leave(struct cfds_prog *prog, const struct statement *st, struct cfds_arg a,
		  struct cfds_arg b, const int *labels)
{
	int past = -1;

	if (st->action == CFDS_INSN_JMP) {
		jump_if(prog, st->code, a, b, labels[st->label]);
		return;
	}
	if (st->code != CFDS_INSN_JMP) {
		past = cfds_prog_label(prog);
		jump_if(prog, opposite[st->code], a, b, past);
	}
	if (st->action == CFDS_INSN_COMMIT)
		cfds_prog_commit(prog);
	else
		cfds_prog_abort(prog);
	if (past >= 0)
		cfds_prog_place(prog, past);
}

static void mark_output(const struct compiled *out, const struct statement *st, unsigned int nth)
{
	struct cfds_arg marks = cfds_reg(out->marks);
	int past;

	cfds_prog_alu(out->prog, CFDS_INSN_OR, out->marks, marks, cfds_imm(1ULL << 2 * nth));
	if (!st->try)
		return;
	past = cfds_prog_label(out->prog);
	cfds_prog_jump(out->prog, CFDS_INSN_JOK, past);
	cfds_prog_alu(out->prog, CFDS_INSN_OR, out->marks, marks, cfds_imm(2ULL << 2 * nth));
	cfds_prog_place(out->prog, past);
}

/* Turn the deadline that an operation has just left in @reg into the time left. */
static void count_from(struct cfds_prog *prog, unsigned int reg, uint64_t now)
{
	int past = cfds_prog_label(prog);

	cfds_prog_jump(prog, CFDS_INSN_JMISSING, past);
	cfds_prog_branch(prog, CFDS_INSN_JEQ, cfds_reg(reg), cfds_imm(CFDS_NEVER), past);
	cfds_prog_alu(prog, CFDS_INSN_SUB, reg, cfds_reg(reg), cfds_imm(now));
	cfds_prog_place(prog, past);
}

static int emit(struct cfds_prog *prog, struct script *script, struct statement *st,
		unsigned int dst, const int *labels, struct problem *problem)
{
	struct cfds_arg a = { 0 }, b, c;

	if (st->kind == STATEMENT_OP ? to_key(script, st, &a, problem) :
				       to_arg(st, &st->a, &a, problem))
		return -1;
	if (to_arg(st, &st->b, &b, problem))
		return -1;
	switch (st->kind) {
	case STATEMENT_OP:
		if (to_arg(st, &st->c, &c, problem))
			return -1;
		if ((st->timing & CFDS_OP_F_TTL) && !c.is_reg)
			c.value = st->ttl;
		cfds_prog_op(prog, st->code, dst, st->map, a, b, c);
		if (st->timing)
			cfds_prog_op_flags(prog, st->timing);
		if (st->key.bytes.data)
			cfds_prog_key_bytes(prog);
		if (st->try)
			cfds_prog_try(prog);
		if ((st->timing & CFDS_OP_F_DEADLINE) && st->dst != NO_REG)
			count_from(prog, dst, script->now);
		break;
	case STATEMENT_SET:
	case STATEMENT_PRINT:
		if (st->kind == STATEMENT_PRINT || st->code == CFDS_INSN_MOV)
			cfds_prog_mov(prog, dst, b);
		else
			cfds_prog_alu(prog, st->code, dst, a, b);
		break;
	case STATEMENT_LABEL:
		cfds_prog_place(prog, labels[st->label]);
		break;
	case STATEMENT_LEAVE:
		leave(prog, st, a, b, labels);
		break;
	}
	return 0;
}

int script_to_program(struct script *script, struct compiled *out, struct problem *problem)
{
	unsigned int outputs = 0, done = 0;
	int labels[CFDS_TXN_OPS_MAX];

	*out = (struct compiled){
		.prog = cfds_prog_new(),
		.marks = script->nr_regs,
		.first_output = script->nr_regs + 1,
	};
	if (!out->prog)
		problem->err = ENOMEM;
	for (unsigned int i = 0; i < script->nr_maps; i++)
		if (script->maps[i].bytes)
			return refuse(problem, script->maps[i].line,
				      "'%s' holds bytes, but registers and branches take maps of integer values; guard with 'expect' instead",
				      script->maps[i].name);
	for (unsigned int i = 0; i < script->nr_labels; i++)
		labels[i] = cfds_prog_label(out->prog);

	for (unsigned int i = 0; i < script->count; i++) {
		struct statement *st = &script->statements[i];
		unsigned int dst = st->dst == NO_REG ? CFDS_DISCARD : (unsigned int)st->dst;

		if (st->prints)
			dst = out->first_output + outputs;
		if (st->prints && dst >= CFDS_PROG_REGS)
			return refuse(problem, st->line,
				      "registers and printed values come to more than %d; use fewer",
				      CFDS_PROG_REGS - 1);
		if (emit(out->prog, script, st, dst, labels, problem))
			return -1;
		if (st->prints && (st->timing & CFDS_OP_F_DEADLINE))
			out->deadlines |= 1U << outputs;
		if (st->prints)
			mark_output(out, st, outputs++);
		if (i == script->count - 1)
			cfds_prog_finish(out->prog);
		if (cfds_prog_error(out->prog))
			return refuse(problem, st->line, "%s; shorten the transaction",
				      cfds_prog_error(out->prog));
		while (done < cfds_prog_len(out->prog))
			out->statement_of[done++] = i;
	}
	return 0;
}
