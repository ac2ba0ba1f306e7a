/* SPDX-License-Identifier: GPL-2.0 */
/* The layout of an operation in the ABI: which of its fields it may use, on which map. */
#ifndef _CFDS_OP_H
#define _CFDS_OP_H

#include "core/rules.h"

#define CFDS_OP_KINDS	(CFDS_OP_F_U64 | CFDS_OP_F_BYTES)

/* Check all of @op but its map, its other flags and what it points to. */
static __always_inline int __must_check cfds_op_check(const struct cfds_map *map,
						      const struct cfds_op *op, bool in_txn,
						      bool byte_keys)
{
	int err = cfds_map_supports(map, op->code, in_txn);
	u64 unused = op->reserved, value = op->value | op->value_len;
	u32 value_len = op->value_len;

	if (!err && unlikely(op->flags & CFDS_OP_F_EXPIRY))
		err = cfds_expiry_flags_check(map, op->code, op->flags);
	if (unlikely(err))
		return err;
	if (!byte_keys) {
		unused |= op->key_len | (op->flags & CFDS_OP_F_KEY_BYTES);
	} else if (!(op->flags & CFDS_OP_F_KEY_BYTES)) {
		return -EOPNOTSUPP;
	} else if (op->key_len > CFDS_KEY_MAX) {
		return -E2BIG;
	} else if (cfds_op_is(op->code, CFDS_OPS_THAT_SEEK)) {
		/* They are the buffer for the key that it finds. */
		value = 0;
		value_len = 0;
	}
	if (cfds_op_is(op->code, CFDS_OPS_WITHOUT_KEY) && !(op->flags & CFDS_OP_F_SIZE_IS))
		unused |= op->key | op->key_len;
	if (!cfds_op_is(op->code, CFDS_OPS_WITH_VALUE))
		unused |= value;
	if (!cfds_op_is(op->code, CFDS_OPS_WITH_EXPECT))
		unused |= (op->flags & CFDS_OP_F_WITH_TIME ? 0 : op->expect) | op->expect_len;
	if (!map->bytes)
		unused |= op->buf | op->buf_len | value_len | op->expect_len |
			  (op->flags & CFDS_OP_F_BYTES);
	if (unlikely(unused))
		return -EINVAL;
	return map->bytes && (op->flags & CFDS_OP_F_U64) ? -EOPNOTSUPP : 0;
}

/* The request for a checked @op, if it has only integers. */
static __always_inline struct cfds_request cfds_op_request(const struct cfds_op *op)
{
	return (struct cfds_request){
		.code = op->code,
		.map = op->map,
		.flags = op->flags & ~CFDS_OP_KINDS,
		.key = op->key,
		.value.num = op->value,
		.expect.num = op->expect,
	};
}

#endif /* _CFDS_OP_H */
