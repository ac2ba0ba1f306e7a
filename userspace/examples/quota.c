// SPDX-License-Identifier: MIT
/*
 * A quota for each user name. One system call checks a user's count and adds to
 * it, so workers that race never admit a request too many.
 */
#include <errno.h>
#include <string.h>

#include "example.h"

#define QUOTA 100

enum { NAME, USED };	/* registers */

static const char *const users[] = { "ann", "anna", "bob" };
static struct cfds_prog *check_and_add;
static int counts;

static struct cfds_prog *build(void)
{
	struct cfds_prog *p = cfds_prog_new();
	int over = cfds_prog_label(p);

	/* The count before the add goes to USED, and an abort undoes the add. */
	cfds_prog_op(p, CFDS_OP_ADD, USED, 0, cfds_reg(NAME), cfds_imm(1), cfds_imm(0));
	cfds_prog_key_bytes(p);
	cfds_prog_branch(p, CFDS_INSN_JGE, cfds_reg(USED), cfds_imm(QUOTA), over);
	cfds_prog_commit(p);
	cfds_prog_place(p, over);
	cfds_prog_abort(p);
	must(cfds_prog_finish(p), "program");
	return p;
}

static bool admit(const char *user)
{
	size_t len = strlen(user);
	uint64_t regs[CFDS_REGS] = { [NAME] = CFDS_INPUT_KEY(0, len) };
	int err = cfds_prog_run_input(check_and_add, &counts, 1, user, len, regs, NULL);

	return err != -ECANCELED && !must(err, "check and add");
}

/* Together, the workers ask for twice each user's quota. */
static void work(unsigned int id)
{
	for (unsigned int i = 0; i < 3 * 2 * QUOTA / WORKERS; i++)
		admit(users[(id + i) % 3]);
}

int main(void)
{
	struct cfds_config config = { .type = CFDS_TYPE_CF_HASH, .keys = CFDS_KEYS_BYTES };
	uint64_t used;

	counts = create_map(config);
	check_and_add = build();
	run_workers(work);
	for (unsigned int i = 0; i < 3; i++) {
		must(cfds_key_get(counts, users[i], strlen(users[i]), &used), "get");
		printf("%s made %" PRIu64 " requests\n", users[i], used);
		verify(used == QUOTA && !admit(users[i]), "each user gets the quota and no more");
	}
	verify(admit("an"), "another user has a quota of their own");
	cfds_prog_free(check_and_add);
	return 0;
}
