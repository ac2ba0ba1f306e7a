// SPDX-License-Identifier: GPL-2.0
#include <linux/export.h>

#include "core/op.h"

int cfds_op_parse(const struct cfds_map *map, const struct cfds_op *op, bool in_txn,
		  struct cfds_request *req)
{
	const u16 flags = CFDS_OP_KINDS | cfds_request_flags(op->code, in_txn);
	int parts = 0, err;

	err = op->flags & ~flags ? -EINVAL : cfds_op_check(map, op, in_txn, map->byte_keys);
	if (err)
		return err;
	if (map->bytes && !cfds_op_is(op->code, CFDS_OPS_THAT_SEEK) &&
	    max(op->value_len, op->expect_len) > CFDS_VALUE_MAX)
		return -E2BIG;

	*req = cfds_op_request(op);
	if (cfds_op_is(op->code, CFDS_OPS_THAT_WRITE))
		parts |= CFDS_PART_WRITE;
	if (map->byte_keys)
		parts |= CFDS_PART_KEY;
	if (map->byte_keys && cfds_op_is(op->code, CFDS_OPS_THAT_SEEK))
		parts |= CFDS_PART_FOUND_KEY;
	if (map->bytes)
		parts |= CFDS_PART_FOUND_VALUE;
	if (map->bytes && cfds_op_is(op->code, CFDS_OPS_WITH_VALUE))
		parts |= CFDS_PART_VALUE;
	if (map->bytes && cfds_op_is(op->code, CFDS_OPS_WITH_EXPECT))
		parts |= CFDS_PART_EXPECT;
	return parts;
}
EXPORT_SYMBOL_GPL(cfds_op_parse);
