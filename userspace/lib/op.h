/* SPDX-License-Identifier: MIT */
/* What each operation takes, and making a struct cfds_op from a C function's arguments. */
#ifndef LIBCFDS_OP_H
#define LIBCFDS_OP_H

#include "internal.h"

#define VALUE_KINDS	(CFDS_OP_F_U64 | CFDS_OP_F_BYTES)
/* With these, an operation's @expect is a time. */
#define TIME_FLAGS	(CFDS_OP_F_TTL | CFDS_OP_F_UNTIL | CFDS_OP_F_DEADLINE_IS)
#define DEADLINE_CHOICES (CFDS_OP_F_TTL | CFDS_OP_F_UNTIL | CFDS_OP_F_PERSIST)
#define EXPIRY_FLAGS	(TIME_FLAGS | CFDS_OP_F_PERSIST | CFDS_OP_F_KEEP_TTL | CFDS_OP_F_DEADLINE)

#define ALLOWED		(1U << 0)	/* in a transaction */
#define TAKES_KEY	(1U << 1)
#define TAKES_VALUE	(1U << 2)
#define TAKES_EXPECT	(1U << 3)
#define REMOVES		(1U << 4)
#define KEEPS_VALUE	(1U << 5)	/* it stores the one that it finds */
#define FINDS_KEY	(1U << 6)

#define STORES		(TAKES_VALUE | KEEPS_VALUE)
#define WRITES		(STORES | REMOVES)

static inline unsigned int operands_of(unsigned int opcode)
{
	static const uint8_t operands[] = {
		[CFDS_OP_GET]		= ALLOWED | TAKES_KEY,
		[CFDS_OP_INSERT]	= ALLOWED | TAKES_KEY | TAKES_VALUE,
		[CFDS_OP_PUT]		= ALLOWED | TAKES_KEY | TAKES_VALUE,
		[CFDS_OP_UPDATE]	= ALLOWED | TAKES_KEY | TAKES_VALUE,
		[CFDS_OP_CAS]		= ALLOWED | TAKES_KEY | TAKES_VALUE | TAKES_EXPECT,
		[CFDS_OP_ADD]		= ALLOWED | TAKES_KEY | TAKES_VALUE,
		[CFDS_OP_DELETE]	= ALLOWED | TAKES_KEY | REMOVES,
		[CFDS_OP_DELETE_IF]	= ALLOWED | TAKES_KEY | TAKES_EXPECT | REMOVES,
		[CFDS_OP_EXPECT]	= ALLOWED | TAKES_KEY | TAKES_EXPECT,
		[CFDS_OP_EXPECT_ABSENT]	= ALLOWED | TAKES_KEY,
		[CFDS_OP_FLOOR]		= TAKES_KEY | FINDS_KEY,
		[CFDS_OP_CEIL]		= TAKES_KEY | FINDS_KEY,
		[CFDS_OP_PUSH]		= ALLOWED | TAKES_VALUE,
		[CFDS_OP_POP]		= ALLOWED | REMOVES,
		[CFDS_OP_SIZE]		= ALLOWED,
		[CFDS_OP_TOUCH]		= ALLOWED | TAKES_KEY | KEEPS_VALUE,
		[CFDS_OP_TAKE_FIRST]	= FINDS_KEY | REMOVES,
		[CFDS_OP_TAKE_LAST]	= FINDS_KEY | REMOVES,
	};

	return opcode < ARRAY_SIZE(operands) ? operands[opcode] : 0;
}

static inline bool is_take(unsigned int opcode)
{
	return opcode == CFDS_OP_TAKE_FIRST || opcode == CFDS_OP_TAKE_LAST;
}

static inline bool uses_expiry(const struct cfds_op *op)
{
	return op->code == CFDS_OP_TOUCH || (op->flags & EXPIRY_FLAGS);
}

/* An operation without a value, which serves both kinds of map. */
static inline struct cfds_op plain_op(uint8_t code, uint64_t key)
{
	return (struct cfds_op){ .code = code, .key = key };
}

static inline struct cfds_op u64_op(uint8_t code, uint64_t key, uint64_t value, uint64_t expect)
{
	return (struct cfds_op){
		.code = code, .flags = CFDS_OP_F_U64, .key = key, .value = value, .expect = expect,
	};
}

static inline struct cfds_op bytes_op(uint8_t code, uint64_t key, const void *value, size_t len,
				      const void *expect, size_t expect_len)
{
	return (struct cfds_op){
		.code = code,
		.flags = CFDS_OP_F_BYTES,
		.key = key,
		.value = len ? cfds_ptr(value) : 0,
		.expect = expect_len ? cfds_ptr(expect) : 0,
		.value_len = len32(len),
		.expect_len = len32(expect_len),
	};
}

/* @op, reading a value of bytes into @buf, or only its length if that is NULL. */
static inline struct cfds_op into(struct cfds_op op, void *buf, size_t room)
{
	op.flags |= CFDS_OP_F_BYTES;
	op.buf = cfds_ptr(buf);
	op.buf_len = buf ? len32(room) : 0;
	return op;
}

#endif /* LIBCFDS_OP_H */
