// SPDX-License-Identifier: MIT
/*
 * Transaction programs: a few instructions that decide inside the kernel, in one
 * system call, and are never handed back to be retried.
 */
#include <errno.h>

#include "example.h"

enum { ACCOUNTS, OWNERS, NR_MAPS };

static int maps[NR_MAPS];

static bool holds(uint64_t key, uint64_t want)
{
	uint64_t value;

	return !cfds_get(maps[ACCOUNTS], key, &value) && value == want;
}

static void finish(struct cfds_prog *p)
{
	if (cfds_prog_finish(p))
		die("program", cfds_prog_error(p));
}

/*
 * Algorithm 4.1 of LaBorde, "Practical Dynamic Transactional Data Structures": copy
 * the value of the key x to the key 4, and if that key was free, delete the key 5.
 */
static void copy_then_delete(void)
{
	enum { X, VAL };
	uint64_t regs[CFDS_REGS] = { [X] = 3 };
	struct cfds_prog *p = cfds_prog_new();
	int end = cfds_prog_label(p);

	cfds_prog_get(p, VAL, ACCOUNTS, cfds_reg(X));
	cfds_prog_insert(p, ACCOUNTS, cfds_imm(4), cfds_reg(VAL));
	cfds_prog_try(p);
	cfds_prog_jump(p, CFDS_INSN_JFAIL, end);
	cfds_prog_delete(p, ACCOUNTS, cfds_imm(5));
	cfds_prog_place(p, end);
	finish(p);

	must(cfds_put(maps[ACCOUNTS], 3, 30, NULL), "put");
	must(cfds_put(maps[ACCOUNTS], 5, 50, NULL), "put");
	must(cfds_prog_run(p, maps, NR_MAPS, regs, NULL), "run");
	verify(holds(4, 30) && !holds(5, 50), "the first run copies and deletes");
	must(cfds_put(maps[ACCOUNTS], 5, 50, NULL), "put");
	must(cfds_prog_run(p, maps, NR_MAPS, regs, NULL), "run");
	verify(holds(5, 50), "the second run finds the key 4 taken");
	printf("copied the value %" PRIu64 "\n", regs[VAL]);
	cfds_prog_free(p);
}

static void transfer_if_covered(void)
{
	enum { FROM, TO, AMOUNT, BALANCE };
	uint64_t regs[CFDS_REGS] = { [FROM] = 1, [TO] = 2, [AMOUNT] = 70 };
	struct cfds_prog *p = cfds_prog_new();
	int poor = cfds_prog_label(p);

	cfds_prog_get(p, BALANCE, ACCOUNTS, cfds_reg(FROM));
	cfds_prog_branch(p, CFDS_INSN_JLT, cfds_reg(BALANCE), cfds_reg(AMOUNT), poor);
	cfds_prog_alu(p, CFDS_INSN_SUB, BALANCE, cfds_reg(BALANCE), cfds_reg(AMOUNT));
	cfds_prog_put(p, ACCOUNTS, cfds_reg(FROM), cfds_reg(BALANCE));
	cfds_prog_add(p, ACCOUNTS, cfds_reg(TO), cfds_reg(AMOUNT));
	cfds_prog_commit(p);
	cfds_prog_place(p, poor);
	cfds_prog_abort(p);
	finish(p);

	must(cfds_put(maps[ACCOUNTS], 1, 100, NULL), "put");
	must(cfds_prog_run(p, maps, NR_MAPS, regs, NULL), "run");
	verify(cfds_prog_run(p, maps, NR_MAPS, regs, NULL) == -ECANCELED, "a second one aborts");
	verify(holds(1, 30) && holds(2, 70), "one transfer is made");
	printf("refused to move 70 out of %" PRIu64 "\n", regs[BALANCE]);
	cfds_prog_free(p);
}

/* A key read from one map leads into another, and cannot change in between. */
static void follow_key(void)
{
	enum { OWNER, ACCOUNT, BALANCE };
	uint64_t regs[CFDS_REGS] = { [OWNER] = 1000 };
	struct cfds_prog *p = cfds_prog_new();

	cfds_prog_get(p, ACCOUNT, OWNERS, cfds_reg(OWNER));
	cfds_prog_get(p, BALANCE, ACCOUNTS, cfds_reg(ACCOUNT));
	finish(p);

	must(cfds_put(maps[OWNERS], 1000, 2, NULL), "put");
	must(cfds_prog_run(p, maps, NR_MAPS, regs, NULL), "run");
	verify(regs[ACCOUNT] == 2 && regs[BALANCE] == 70, "the owner leads to the balance");
	printf("owner 1000 has %" PRIu64 " in account %" PRIu64 "\n", regs[BALANCE], regs[ACCOUNT]);
	cfds_prog_free(p);
}

int main(void)
{
	maps[ACCOUNTS] = new_map("cf-skiplist", CFDS_VALUES_U64);
	maps[OWNERS] = new_map("hash", CFDS_VALUES_U64);
	copy_then_delete();
	transfer_if_covered();
	follow_key();
	return 0;
}
