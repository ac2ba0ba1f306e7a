// SPDX-License-Identifier: GPL-2.0
/*
 * The bank: accounts dealt out over the maps, and transfers that move money only
 * if the payer has it. Transfers take each of the three forms of transaction, and
 * single-key operations run beside them. Every audit must see the opening total.
 */
#include <inttypes.h>

#include "stress.h"

enum { FROM_KEY, TO_KEY, FROM_MAP, TO_MAP, AMOUNT, FROM_BALANCE, TO_BALANCE, REST };

struct account {
	unsigned int map;
	uint64_t key;
	bool byte_key;
	uint64_t balance;	/* as the transfer found it */
};

struct transfer {
	struct account from, to;
	uint64_t amount;
};

static struct account account(const struct worker *w, uint64_t number)
{
	unsigned int nr_maps = w->run->opt.nr_maps, map = number % nr_maps;

	return (struct account){
		.map = map, .key = number / nr_maps, .byte_key = has_byte_keys(w, map),
	};
}

/* Set an operation on @a, and the result that it has if it finds @a's balance. */
static void set_op(struct worker *w, unsigned int index, enum cfds_opcode code,
		   const struct account *a, uint64_t value)
{
	w->requests[index] = (struct cfds_op){
		.code = code, .map = a->map, .key = a->key, .value = value,
		.expect = op_formats[code].expect ? a->balance : 0,
	};
	w->results[index] = (struct cfds_result){
		.flags = CFDS_RESULT_FOUND, .key = a->key, .value = a->balance,
	};
}

/* Add @delta to a key of the map whose number is in a register; an instruction's is fixed. */
static void emit_add(struct cfds_prog *prog, const struct worker *w, unsigned int map_reg,
		     unsigned int key_reg, unsigned int delta_reg, unsigned int dst)
{
	for (unsigned int map = 0; map < w->run->opt.nr_maps; map++) {
		int other = cfds_prog_label(prog);

		cfds_prog_branch(prog, CFDS_INSN_JNE, cfds_reg(map_reg), cfds_imm(map), other);
		cfds_prog_op(prog, CFDS_OP_ADD, dst, map, cfds_reg(key_reg), cfds_reg(delta_reg),
			     cfds_imm(0));
		if (has_byte_keys(w, map))
			cfds_prog_key_bytes(prog);
		cfds_prog_place(prog, other);
	}
}

/* The program debits first and looks afterwards, so that an abort has a write to undo. */
static struct cfds_prog *build_transfer(const struct worker *w)
{
	struct cfds_prog *prog = cfds_prog_new();
	int poor = cfds_prog_label(prog);

	cfds_prog_alu(prog, CFDS_INSN_SUB, REST, cfds_imm(0), cfds_reg(AMOUNT));
	emit_add(prog, w, FROM_MAP, FROM_KEY, REST, FROM_BALANCE);
	cfds_prog_branch(prog, CFDS_INSN_JLT, cfds_reg(FROM_BALANCE), cfds_reg(AMOUNT), poor);
	emit_add(prog, w, TO_MAP, TO_KEY, AMOUNT, TO_BALANCE);
	cfds_prog_commit(prog);
	cfds_prog_place(prog, poor);
	cfds_prog_abort(prog);
	if (cfds_prog_finish(prog))
		die(EXIT_TROUBLE, "cannot build the transfer: %s", cfds_prog_error(prog));
	return prog;
}

void bank_open(struct worker *w)
{
	struct run *run = w->run;

	run->transfer = build_transfer(w);
	for (uint64_t i = 0; i < run->opt.size; i++) {
		struct account a = account(w, i);

		if (run->kinds[a.map] == KIND_VECTOR)
			a.key = 0;
		set_op(w, 0, run->kinds[a.map] == KIND_VECTOR ? CFDS_OP_PUSH : CFDS_OP_INSERT, &a,
		       OPENING_BALANCE);
		call_each(w, 1);
		if (w->results[0].status)
			complain(run, EXIT_TROUBLE, "cannot open account %" PRIu64 ": %s", i,
				 cfds_strerror(w->results[0].status));
	}
}

/* Enter a program or a callback as the operations that it amounts to. */
static void account_transfer(struct worker *w, const struct transfer *t, int status)
{
	if (status && status != -ECANCELED && !status_is_refusal(status))
		complain(w->run, EXIT_MISMATCH, "a transfer failed: %s", cfds_strerror(status));
	set_op(w, 0, CFDS_OP_ADD, &t->from, -t->amount);
	set_op(w, 1, CFDS_OP_ADD, &t->to, t->amount);
	account_txn(w, status, status ? 1 : 2, 2);
}

/* The keys that a program takes. */
struct input {
	unsigned char bytes[2 * CFDS_KEY_MAX];
	uint32_t len;
};

/* What a program's register holds for @a's key. A byte key is added to @input. */
static uint64_t name_key(const struct account *a, struct input *input)
{
	uint32_t offset = input->len;

	if (!a->byte_key)
		return a->key;
	input->len += key_to_bytes(a->key, input->bytes + offset);
	return CFDS_INPUT_KEY(offset, input->len - offset);
}

static void transfer_by_program(struct worker *w, struct transfer *t)
{
	uint64_t regs[CFDS_REGS] = {
		[FROM_MAP] = t->from.map, [TO_MAP] = t->to.map, [AMOUNT] = t->amount,
	};
	struct input input;
	int status;

	input.len = 0;
	regs[FROM_KEY] = name_key(&t->from, &input);
	regs[TO_KEY] = name_key(&t->to, &input);
	begin_call(w);
	status = cfds_prog_run_input(w->run->transfer, w->maps, w->run->opt.nr_maps, input.bytes,
				     input.len, regs, NULL);
	end_call(w);
	t->from.balance = regs[FROM_BALANCE];
	t->to.balance = regs[TO_BALANCE];
	account_transfer(w, t, status);
}

/* @bytes is the room for a byte key, which a handle must have copied when the call returns. */
static struct cfds_op account_op(enum cfds_opcode code, const struct account *a,
				 unsigned char *bytes)
{
	if (a->byte_key)
		return cfds_key_op(code, bytes, key_to_bytes(a->key, bytes));
	return (struct cfds_op){ .code = code, .key = a->key };
}

static int tx_read(struct cfds_tx *tx, struct account *a)
{
	unsigned char bytes[CFDS_KEY_MAX];
	struct cfds_op op = account_op(CFDS_OP_GET, a, bytes);
	struct cfds_result result;
	int err = cfds_tx_op(tx, a->map, &op, &result);

	a->balance = result.value;
	return err;
}

static int tx_write(struct cfds_tx *tx, const struct account *a, uint64_t balance)
{
	unsigned char bytes[CFDS_KEY_MAX];
	struct cfds_op op = account_op(CFDS_OP_PUT, a, bytes);

	op.value = balance;
	return cfds_tx_op(tx, a->map, &op, NULL);
}

static int transfer_callback(struct cfds_tx *tx, void *arg)
{
	struct transfer *t = arg;
	int err = tx_read(tx, &t->from);

	if (err)
		return err;
	if (t->from.balance < t->amount)
		return -ECANCELED;
	return tx_read(tx, &t->to) ?:
	       tx_write(tx, &t->from, t->from.balance - t->amount) ?:
	       tx_write(tx, &t->to, t->to.balance + t->amount);
}

static void transfer_by_callback(struct worker *w, struct transfer *t)
{
	int status = w->tx ? 0 : cfds_tx_new(w->maps, w->run->opt.nr_maps, 0, &w->tx);

	begin_call(w);
	if (!status)
		status = cfds_tx_run(w->tx, transfer_callback, t);
	end_call(w);
	account_transfer(w, t, status);
}

static bool read_balance(struct worker *w, struct account *a)
{
	int status;

	set_op(w, 0, CFDS_OP_GET, a, 0);
	call_each(w, 1);
	status = w->results[0].status;
	a->balance = w->results[0].value;
	if (status ? !status_is_refusal(status) : a->balance > w->run->opt.size * OPENING_BALANCE)
		complain(w->run, EXIT_MISMATCH, "key %" PRIu64 " of map %u is gone or overdrawn",
			 a->key, a->map);
	return !status;
}

static void transfer_by_list(struct worker *w, struct transfer *t)
{
	if (!read_balance(w, &t->from) || t->from.balance < t->amount)
		return;
	set_op(w, 0, CFDS_OP_ADD, &t->to, t->amount);
	set_op(w, 1, CFDS_OP_CAS, &t->from, t->from.balance - t->amount);
	call_txn(w, 2);
}

void bank_check_total(struct worker *w, const char *audit, uint64_t total)
{
	const uint64_t opening = w->run->opt.size * OPENING_BALANCE;

	if (total != opening)
		complain(w->run, EXIT_MISMATCH, "%s saw a total of %" PRIu64 ", not %" PRIu64,
			 audit, total, opening);
}

static void audit(struct worker *w)
{
	uint64_t accounts = w->run->opt.size, total = 0;
	int status;

	for (uint64_t i = 0; i < accounts; i++) {
		struct account a = account(w, i);

		set_op(w, i, CFDS_OP_GET, &a, 0);
	}
	status = call_txn(w, accounts);
	if (status_is_refusal(status))
		return;
	for (uint64_t i = 0; i < accounts; i++)
		total += w->results[i].value;
	if (status)
		complain(w->run, EXIT_MISMATCH, "an audit failed: %s", cfds_strerror(status));
	else
		bank_check_total(w, "an audit", total);
	w->tally.audits++;
}

void bank_step(struct worker *w)
{
	static void (*const forms[])(struct worker *, struct transfer *) = {
		transfer_by_program, transfer_by_callback, transfer_by_list,
	};
	const struct options *opt = &w->run->opt;
	uint64_t payer = pick_index(w, opt->size);
	struct transfer t = {
		.from = account(w, payer),
		.to = account(w, (payer + 1 + random_below(w, opt->size - 1)) % opt->size),
	};

	t.amount = 1 + random_below(w, OPENING_BALANCE / 2);
	if (random_percent(w) < opt->inserts + opt->deletes) {
		forms[random_below(w, ARRAY_SIZE(forms))](w, &t);
	} else if (!random_below(w, 4)) {
		audit(w);
	} else if (read_balance(w, &t.from)) {
		/* A plain write that moves no money still has to settle with transfers. */
		set_op(w, 0, CFDS_OP_CAS, &t.from, t.from.balance);
		call_each(w, 1);
	}
}
