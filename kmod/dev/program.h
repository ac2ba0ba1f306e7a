/* SPDX-License-Identifier: GPL-2.0 */
/* Transaction programs, whose keys, values and course depend on what they read. */
#ifndef _CFDS_PROGRAM_H
#define _CFDS_PROGRAM_H

#include "cfds-kernel.h"

/* The input of the interpreter. The @input_len bytes of its keys follow the instructions. */
struct cfds_program {
	u64 regs[CFDS_REGS];
	s64 clock_ahead;	/* of the caller's deadlines, over the kernel's */
	u32 count;
	u32 input_len;
	struct cfds_insn insns[];
};

/*
 * Verify the instructions, 1 to CFDS_TXN_OPS_MAX, and run them as one transaction. None
 * may write a map in @read_only. The registers are replaced by the outcome's, if there is one.
 */
int __must_check cfds_program_run(struct cfds_program *program, struct cfds_map *const *maps,
				  unsigned int nr_maps, u16 read_only, u32 *failed_at);

#endif /* _CFDS_PROGRAM_H */
