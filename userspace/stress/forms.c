// SPDX-License-Identifier: GPL-2.0
/* Run the same operations as a list, a program or a callback, with the results of a list. */
#include "stress.h"

/* A program has two registers for each operation, and one for how many it has run. */
#define PROGRAM_OPS	((CFDS_PROG_REGS - 1) / 2)
#define FOUND(index)	(2 * (index))
#define DEADLINE(index)	(2 * (index) + 1)
#define DONE		(2 * PROGRAM_OPS)

#define EXPIRY_FLAGS	(CFDS_OP_F_TTL | CFDS_OP_F_UNTIL | CFDS_OP_F_PERSIST | \
			 CFDS_OP_F_KEEP_TTL | CFDS_OP_F_DEADLINE)

static int run_list(struct worker *w, const int *maps, unsigned int *count)
{
	uint32_t failed_at = CFDS_NOWHERE;
	int status;

	begin_call(w);
	if (by_victim(w))
		status = victim_list(w, maps, *count, &failed_at);
	else
		status = cfds_run_txn(maps, w->run->opt.nr_maps, w->wire, w->results, *count,
				      &failed_at);
	end_call(w);
	if (status && failed_at < *count)
		*count = failed_at + 1;
	return status;
}

/* The input is @w->key_bytes. */
static void emit(struct cfds_prog *prog, const struct worker *w, struct cfds_op op,
		 unsigned int dst)
{
	const bool byte_key = op.flags & CFDS_OP_F_KEY_BYTES;

	if (byte_key)
		op.key = CFDS_INPUT_KEY(op.key - cfds_ptr(w->key_bytes), op.key_len);
	cfds_prog_op(prog, op.code, dst, op.map, cfds_imm(op.key), cfds_imm(op.value),
		     cfds_imm(op.expect));
	cfds_prog_try(prog);
	if (byte_key)
		cfds_prog_key_bytes(prog);
	if (op.flags & EXPIRY_FLAGS)
		cfds_prog_op_flags(prog, op.flags & EXPIRY_FLAGS);
}

static struct cfds_prog *build_program(const struct worker *w, unsigned int count)
{
	struct cfds_prog *prog = cfds_prog_new();
	const int failed = cfds_prog_label(prog);

	for (unsigned int i = 0; i < count; i++) {
		const struct cfds_op *op = &w->wire[i];
		struct cfds_op get = *op;

		get.code = CFDS_OP_GET;
		get.flags &= ~EXPIRY_FLAGS;
		cfds_prog_mov(prog, DONE, cfds_imm(i + 1));
		if (op->flags & CFDS_OP_F_DEADLINE)
			emit(prog, w, get, FOUND(i));
		emit(prog, w, *op, op->flags & CFDS_OP_F_DEADLINE ? DEADLINE(i) : FOUND(i));
		if (!(op->flags & CFDS_OP_F_TRY))
			cfds_prog_jump(prog, CFDS_INSN_JFAIL, failed);
	}
	cfds_prog_commit(prog);
	cfds_prog_place(prog, failed);
	cfds_prog_abort(prog);
	if (cfds_prog_finish(prog))
		die(EXIT_TROUBLE, "cannot build a program: %s", cfds_prog_error(prog));
	return prog;
}

/* No worker stores a zero, so the registers tell what was found, and with that each status. */
static int run_program(struct worker *w, const int *maps, unsigned int *count)
{
	struct cfds_prog *prog = build_program(w, *count);
	const size_t input_len = w->key_bytes ? 2 * (size_t)*count * CFDS_KEY_MAX : 0;
	uint64_t regs[CFDS_REGS] = {};
	int status;

	begin_call(w);
	if (by_victim(w))
		status = victim_program(w, prog, maps, input_len, regs);
	else
		status = cfds_prog_run_input(prog, maps, w->run->opt.nr_maps, w->key_bytes,
					     input_len, regs, NULL);
	end_call(w);
	cfds_prog_free(prog);
	if (regs[DONE] < *count)
		*count = regs[DONE];
	for (unsigned int i = 0; i < *count; i++) {
		const struct cfds_op *op = &w->requests[i];
		const uint64_t found = regs[FOUND(i)];

		w->results[i] = (struct cfds_result){
			.status = op_status(op->code, w->run->kinds[op->map] == KIND_VECTOR, found,
					    found == op->expect),
			.flags = found ? CFDS_RESULT_FOUND : 0, .value = found,
			.key = op->flags & CFDS_OP_F_DEADLINE ? regs[DEADLINE(i)] : op->key,
		};
	}
	return status == -ECANCELED && *count ? w->results[*count - 1].status : status;
}

struct callback {
	struct worker *w;
	unsigned int count, done;
};

static int callback(struct cfds_tx *tx, void *arg)
{
	struct callback *state = arg;

	for (state->done = 0; state->done < state->count;) {
		const struct cfds_op *wire = &state->w->wire[state->done];
		struct cfds_result *result = &state->w->results[state->done++];
		struct cfds_op op = *wire;

		op.map = 0;
		op.flags &= ~CFDS_OP_F_TRY;
		result->status = cfds_tx_op(tx, wire->map, &op, result);
		if (result->status && !(wire->flags & CFDS_OP_F_TRY))
			return result->status;
	}
	return 0;
}

static int run_callback(struct worker *w, const int *maps, unsigned int *count)
{
	struct callback state = { .w = w, .count = *count };
	int status;

	begin_call(w);
	status = cfds_transact(maps, w->run->opt.nr_maps, callback, &state);
	end_call(w);
	*count = state.done;
	return status;
}

static bool fits_program(const struct worker *w, unsigned int count)
{
	for (unsigned int i = 0; i < count; i++)
		if (!op_formats[w->requests[i].code].key)
			return false;
	return count <= PROGRAM_OPS && !has_byte_values(w);
}

/* The other runs keep to lists, whose speed they measure. Their bank has the other forms. */
txn_form *pick_form(struct worker *w, unsigned int count)
{
	const uint64_t dice = is_timed(&w->run->opt) ? random_below(w, 4) : 0;

	if (by_bpf(w, count))
		return bpf_transact;
	if (dice == 1 && fits_program(w, count))
		return run_program;
	if (dice != 2)
		return run_list;
	for (unsigned int i = 0; i < count; i++)
		w->requests[i].flags &= ~CFDS_OP_F_DEADLINE;
	return run_callback;
}
