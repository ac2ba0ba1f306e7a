// SPDX-License-Identifier: GPL-2.0
/* libcfds's program builder, and its names for things. */
#include <errno.h>
#include <string.h>

#include "host-parsers.h"

static void misbuild(struct cfds_prog *prog, int mistake)
{
	int label = cfds_prog_label(prog);

	switch (mistake) {
	case 0:
		cfds_prog_jump(prog, CFDS_INSN_JMP, label);
		break;
	case 1:
		cfds_prog_place(prog, label);
		cfds_prog_jump(prog, CFDS_INSN_JMP, label);
		break;
	case 2:
		cfds_prog_place(prog, label + 1);
		break;
	case 3:
		cfds_prog_mov(prog, CFDS_PROG_REGS, cfds_imm(1));
		break;
	case 4:
		cfds_prog_get(prog, 0, 0, cfds_reg(256));
		break;
	case 5:
		cfds_prog_get(prog, 0, 256, cfds_imm(0));
		break;
	case 6:
		cfds_prog_op(prog, CFDS_OP_FLOOR, 0, 0, cfds_imm(0), cfds_imm(0), cfds_imm(0));
		break;
	case 7:
		cfds_prog_alu(prog, CFDS_INSN_JEQ, 0, cfds_imm(0), cfds_imm(0));
		break;
	default:
		cfds_prog_try(prog);
	}
}

static void builder_errors(void)
{
	for (int mistake = 0; mistake < 9; mistake++) {
		struct cfds_prog *prog = cfds_prog_new();

		misbuild(prog, mistake);
		CHECK_EQ(cfds_prog_finish(prog), -EINVAL);
		CHECK(cfds_prog_error(prog));
		cfds_prog_free(prog);
		misbuild(NULL, mistake);
	}
	CHECK_EQ(cfds_prog_finish(NULL), -ENOMEM);
}

static void names(void)
{
	unsigned int type;

	for (type = 1; cfds_type_name(type); type++)
		CHECK_EQ(cfds_type_from_name(cfds_type_name(type)), type);
	CHECK(type > CFDS_TYPE_HOWLEY_TREE);
	CHECK_EQ(cfds_type_from_name("hash"), CFDS_TYPE_CF_HASH);
	CHECK_EQ(cfds_type_from_name("ordered"), CFDS_TYPE_SKIP_TREE);
	CHECK_EQ(cfds_type_from_name(""), -EINVAL);
	CHECK_EQ(cfds_adapt_from_name("no-removal"), CFDS_ADAPT_NO_REMOVAL);
	CHECK(strstr(cfds_strerror(-ENOSPC), "full"));
	CHECK(cfds_strerror(ESTALE) == cfds_strerror(-ESTALE));
}

const struct test library_tests[] = {
	TEST(builder_errors), TEST(names), { 0 }
};
