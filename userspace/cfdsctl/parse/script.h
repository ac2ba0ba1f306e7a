/* SPDX-License-Identifier: GPL-2.0 */
/* A script, the text form of a transaction. docs/scripts.md gives the syntax. */
#ifndef CFDSCTL_SCRIPT_H
#define CFDSCTL_SCRIPT_H

#include "duration.h"
#include "key.h"
#include "text.h"

#define NO_REG (-1)

/* A register, or else a literal, whose meaning depends on its map's kinds. */
struct operand {
	int reg;
	struct token text;	/* owned by the script; data is NULL if there is no operand */
};

enum statement_kind {
	STATEMENT_OP,		/* [dst =] code map a b c: key, value and expected value */
	STATEMENT_SET,		/* dst = a code b; for a MOV, dst = b */
	STATEMENT_PRINT,	/* print b */
	STATEMENT_LABEL,
	STATEMENT_LEAVE,	/* [if a code b] goto label, commit, or abort with the reason c */
};

struct statement {
	enum statement_kind kind;
	unsigned long line;
	const char *verb;
	uint8_t code;		/* an opcode or an instruction; JMP for no condition */
	uint8_t action;		/* CFDS_INSN_JMP, CFDS_INSN_COMMIT or CFDS_INSN_ABORT */
	uint8_t map;
	uint8_t timing;		/* an operation's flags of expiry */
	bool try;
	bool prints;
	bool cut;		/* a comment such as #5 follows its last word, which is bare */
	int dst;
	unsigned int label;
	struct operand a, b, c;
	uint64_t ttl;		/* with CFDS_OP_F_TTL, unless @c is a register */
	struct key key;		/* once compiled, @a of an operation, if that is a literal */
};

struct script_map {
	char name[CFDS_NAME_MAX + 1];
	unsigned long line;	/* of its first use */
	unsigned long written_at;	/* the first line that can write it, or 0 */
	/* The kinds of key and of value, for the caller to set before compiling. */
	bool byte_keys;
	bool bytes;
};

struct script {
	unsigned int count;
	unsigned int nr_maps;
	unsigned int nr_regs;
	unsigned int nr_labels;
	bool dynamic;		/* it needs a program, not just a list */
	bool hex_keys;		/* its byte keys are; for the caller to set */
	uint64_t now;		/* what a time in a register counts from; likewise */
	struct script_map maps[CFDS_TXN_MAPS_MAX];
	struct token regs[CFDS_PROG_REGS];
	struct {
		struct token name;
		unsigned long used_at;
		bool placed;
	} labels[CFDS_TXN_OPS_MAX];
	struct statement statements[CFDS_TXN_OPS_MAX];
	struct script_string *strings;
	/* Once compiled, its byte keys end to end, which are a program's input. */
	size_t input_len;
	char input[CFDS_TXN_OPS_MAX * CFDS_KEY_MAX];
};

/* NULL with the text's problem set. */
struct script *script_parse(struct text *text);
void script_free(struct script *script);

/* How a script spells an instruction that computes or tests. */
const char *script_sign(uint8_t code);

/* A literal to compute or compare with: a number, a time with its unit, or "none". */
const char *script_constant(struct token token, uint64_t *value);

/* Refuse a statement whose meaning is surely lost, and tell @listener of any that is suspect. */
int script_review(const struct script *script, const struct listener *listener,
		  struct problem *problem);

/* A script that is not dynamic, as one operation a statement, with no buffers for results. */
int script_to_list(struct script *script, struct cfds_op *ops, struct problem *problem);

/*
 * A dynamic script as a finished program. The Nth statement that prints leaves
 * its value in the register @first_output + N, and in the register @marks sets
 * bit 2N if it ran and bit 2N + 1 if it had no value.
 */
struct compiled {
	struct cfds_prog *prog;
	unsigned int marks;
	unsigned int first_output;
	uint32_t deadlines;	/* bit N is set if that value is one */
	uint16_t statement_of[CFDS_TXN_OPS_MAX];
};

/* The caller frees the program, after a failure too. */
int script_to_program(struct script *script, struct compiled *out, struct problem *problem);

#endif /* CFDSCTL_SCRIPT_H */
