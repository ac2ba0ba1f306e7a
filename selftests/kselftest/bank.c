// SPDX-License-Identifier: GPL-2.0
#include "bank.h"

/* Balances lie on both sides of the largest inline value. */
#define UNIT	(1ULL << 58)
#define OPENING	(4 * UNIT)

static struct cfds_op on_account(struct cfds_op op, unsigned int account)
{
	op.map = account % BANK_MAPS;
	op.key = account / BANK_MAPS;
	return op;
}

struct bank bank_open(int map)
{
	struct bank bank = { { map, map_new(kind_random(K_VECTOR)), map_new(vector_kind) } };

	for (unsigned int account = 0; account < BANK_ACCOUNTS; account++) {
		struct cfds_op op = on_account(OP(INSERT, .value = OPENING), account);

		if (op.map == BANK_MAPS - 1)
			op = OP(PUSH, .value = OPENING);
		op.map = 0;
		CHECK_EQ(map_do(bank.maps[account % BANK_MAPS], op), 0);
	}
	return bank;
}

/* The program credits first, so a refusal has something to roll back. */
static int transfer_by_program(const struct bank *bank, unsigned int from, unsigned int to,
			       u64 amount)
{
	enum { FROM, TO, AMOUNT, BALANCE };
	const struct cfds_insn insns[] = {
		INSN(OP, .op = CFDS_OP_ADD, .map = to % BANK_MAPS, .dst = BALANCE, .a = TO,
		     .b = AMOUNT),
		INSN(OP, .op = CFDS_OP_GET, .map = from % BANK_MAPS, .dst = BALANCE, .a = FROM),
		INSN(JGE, .a = BALANCE, .b = AMOUNT, .target = 4),
		INSN(ABORT),
		INSN(SUB, .dst = BALANCE, .a = BALANCE, .b = AMOUNT),
		INSN(OP, .op = CFDS_OP_UPDATE, .map = from % BANK_MAPS, .dst = BALANCE, .a = FROM,
		     .b = BALANCE),
		INSN(COMMIT),
	};
	struct cfds_txn_prog prog = prog_of(bank->maps, BANK_MAPS, insns, ARRAY_SIZE(insns));
	int status;

	prog.regs[FROM] = from / BANK_MAPS;
	prog.regs[TO] = to / BANK_MAPS;
	prog.regs[AMOUNT] = amount;
	status = request(bank->maps[0], CFDS_IOC_PROG, &prog);
	if (!status || status == -ECANCELED)
		CHECK_EQ(prog.regs[BALANCE] < amount, status == -ECANCELED);
	return status == -ECANCELED ? 0 : status;
}

/* Read outside the transaction, and guard what was read. The account is absent in between. */
static int transfer_by_batch(const struct bank *bank, unsigned int from, unsigned int to,
			     u64 amount)
{
	u64 balance = map_get(bank->maps[from % BANK_MAPS], from / BANK_MAPS);
	bool vector = from % BANK_MAPS == BANK_MAPS - 1;
	const struct cfds_op ops[] = {
		on_account(vector ? OP(EXPECT, .expect = balance) :
				    OP(DELETE_IF, .expect = balance), from),
		on_account(OP(ADD, .value = amount), to),
		on_account(OP(PUT, .value = balance - amount), from),
	};
	int status;

	CHECK(balance <= BANK_ACCOUNTS * OPENING && balance % UNIT == 0);
	if (balance < amount)
		return 0;
	status = transact(bank->maps, BANK_MAPS, ops, ARRAY_SIZE(ops), NULL);
	return status == -ESTALE ? 0 : status;
}

int bank_transfer(const struct bank *bank)
{
	unsigned int from = rnd_below(BANK_ACCOUNTS);
	unsigned int to = (from + 1 + rnd_below(BANK_ACCOUNTS - 1)) % BANK_ACCOUNTS;
	u64 amount = (1 + rnd_below(4)) * UNIT;
	int status = rnd_below(2) ? transfer_by_program(bank, from, to, amount) :
				    transfer_by_batch(bank, from, to, amount);

	if (status != -ENOMEM)
		CHECK_EQ(status, 0);
	return status;
}

int bank_audit(const struct bank *bank)
{
	struct cfds_result results[BANK_ACCOUNTS];
	struct cfds_op ops[BANK_ACCOUNTS];
	unsigned int first = rnd_below(BANK_ACCOUNTS);
	u64 units = 0;
	int status;

	for (unsigned int i = 0; i < BANK_ACCOUNTS; i++)
		ops[i] = on_account(OP(GET), (first + i) % BANK_ACCOUNTS);
	status = transact(bank->maps, BANK_MAPS, ops, BANK_ACCOUNTS, results);
	if (status == -ENOMEM)
		return status;
	CHECK_EQ(status, 0);
	for (unsigned int i = 0; i < BANK_ACCOUNTS; i++)
		units += results[i].value / UNIT;
	CHECK_EQ(units, BANK_ACCOUNTS * (OPENING / UNIT));
	return 0;
}

static u64 units_by_scan(int map)
{
	struct cfds_item items[8];
	struct cfds_scan scan = scan_of(items, 1 + rnd_below(ARRAY_SIZE(items)));
	u64 units = 0;
	int got;

	/* The keys that are no accounts hold zero. */
	while ((got = request(map, CFDS_IOC_SCAN, &scan)) > 0)
		while (got--)
			units += items[got].value / UNIT;
	CHECK_EQ(got, 0);
	return units;
}

void bank_audit_still(const struct bank *bank)
{
	u64 got = 0, scanned = 0;

	for (unsigned int i = 0; i < BANK_ACCOUNTS; i++)
		got += map_get(bank->maps[i % BANK_MAPS], i / BANK_MAPS) / UNIT;
	CHECK_EQ(got, BANK_ACCOUNTS * (OPENING / UNIT));
	for (unsigned int i = 0; i < BANK_MAPS; i++)
		scanned += units_by_scan(bank->maps[i]);
	CHECK_EQ(scanned, got);
}

/* Adding zero writes back what it read, so it would undo a transfer that it overtook. */
static void meddle(const struct bank *bank)
{
	u64 other = BANK_ACCOUNTS + rnd_below(64);
	int status;

	CHECK_EQ(map_do(bank->maps[rnd_below(BANK_MAPS)],
			OP(ADD, .key = rnd_below(BANK_ACCOUNTS / BANK_MAPS))), 0);
	status = map_do(bank->maps[0], rnd_below(2) ? OP(PUT, .key = other) :
						      OP(DELETE, .key = other));
	CHECK(!status || status == -ENOENT);
}

void bank_work(const struct bank *bank, size_t rounds)
{
	while (rounds--) {
		unsigned int choice = rnd_below(8);

		if (choice < 5)
			CHECK_EQ(bank_transfer(bank), 0);
		else if (choice < 6)
			CHECK_EQ(bank_audit(bank), 0);
		else
			meddle(bank);
	}
}
