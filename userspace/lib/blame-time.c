// SPDX-License-Identifier: MIT
/* As blame.c, for deadlines, takes and waits. */
#include "op.h"

const char *cfds_bad_expiry_flags(unsigned int code, unsigned int flags)
{
	unsigned int choice = flags & DEADLINE_CHOICES;
	unsigned int takes = operands_of(code);

	if (choice & (choice - 1))
		return "the flags have more than one of CFDS_OP_F_TTL, _UNTIL and _PERSIST";
	if ((choice || (flags & CFDS_OP_F_KEEP_TTL)) && !(takes & STORES))
		return "the flags set or keep a deadline, but the operation stores no value";
	if ((flags & CFDS_OP_F_DEADLINE_IS) && code != CFDS_OP_GET && code != CFDS_OP_DELETE)
		return "the flags have CFDS_OP_F_DEADLINE_IS, which is only for a get or a delete";
	if ((flags & TIME_FLAGS) && (takes & TAKES_EXPECT))
		return "a CAS has no room for a time; use cfds_run_ttl(), or follow it with CFDS_OP_TOUCH in a transaction";
	if ((flags & CFDS_OP_F_DEADLINE) && (!(takes & TAKES_KEY) || (takes & FINDS_KEY)))
		return "the flags have CFDS_OP_F_DEADLINE, but the operation's result is a key or an index";
	return NULL;
}

int cfds_check_time(const struct cfds_op *op)
{
	const char *cause = cfds_bad_expiry_flags(op->code, op->flags);

	if (cause)
		return cfds_blame(-EINVAL, cause);
	if ((op->flags & CFDS_OP_F_TTL) && !op->expect)
		return cfds_blame(-EINVAL, "the time to live is 0; it is at least 1 ns, and CFDS_OP_F_PERSIST asks for none");
	if ((op->flags & CFDS_OP_F_TTL) && op->expect > CFDS_TTL_MAX)
		return cfds_blame(-E2BIG, "the time to live is too long" TTL_LIMIT);
	if ((op->flags & TIME_FLAGS) && op->expect > CFDS_DEADLINE_MAX && op->expect != CFDS_NEVER)
		return cfds_blame(-E2BIG, "the deadline is over CFDS_DEADLINE_MAX, and is not CFDS_NEVER");
	return 0;
}

static const char *unsupported(const struct cfds_op *op, int map)
{
	struct cfds_stat stat;

	if (cfds_map_stat(map, &stat))
		return NULL;
	if (uses_expiry(op) && !(stat.config.flags & CFDS_MAP_EXPIRY))
		return "the map has no expiry; it needs CFDS_MAP_EXPIRY when it is created";
	if (is_take(op->code) && stat.config.type == CFDS_TYPE_VECTOR)
		return "a vector has no take; pop it";
	if (is_take(op->code) && !(stat.state & CFDS_STAT_ORDERED))
		return "a hash map has no first or last entry to take; use an ordered map";
	return NULL;
}

int cfds_blame_time(int ret, const struct cfds_op *op, int map)
{
	if ((ret != -EINVAL && ret != -EOPNOTSUPP && ret != -E2BIG) ||
	    (!uses_expiry(op) && !is_take(op->code)))
		return 0;
	if (uses_expiry(op) && cfds_lacks(map, CFDS_FEATURE_EXPIRY))
		return cfds_blame(-ENOSYS, TOO_OLD_FOR_EXPIRY);
	if (is_take(op->code) && cfds_lacks(map, CFDS_FEATURE_WAIT))
		return cfds_blame(-ENOSYS, TOO_OLD "to take an entry");
	if (ret == -EOPNOTSUPP)
		cfds_blame(ret, unsupported(op, map));
	else
		cfds_check_time(op);
	return cfds_blamed(ret) ? ret : 0;
}

int cfds_blame_insn_time(int ret, const struct cfds_insn *insn, int map)
{
	/* The time was in a register, so suppose the one that would give this errno. */
	const struct cfds_op op = {
		.code = insn->op,
		.flags = insn->op_flags,
		.expect = ret == -E2BIG ? CFDS_DEADLINE_MAX + 1 : 0,
	};
	int err = cfds_blame_time(ret, &op, map);

	/* So was a byte key's place in the input, which gives the same two. */
	if (!(insn->flags & CFDS_INSN_F_KEY_BYTES) || cfds_bad_expiry_flags(op.code, op.flags))
		return err;
	if (err == -E2BIG)
		return cfds_blame(err, "the time is over its limit, or the key is too long");
	if (err == -EINVAL)
		return cfds_blame(err, "the time to live is 0, or the key is not all within the program's input");
	return err;
}

int cfds_blame_wait(int ret, int map, const struct cfds_op *op)
{
	struct cfds_stat stat;

	if (ret == -ENOTTY)
		return cfds_blame_map(ret, map, TOO_OLD "to wait");
	if (ret == -EINVAL && !is_take(op->code) && op->code != CFDS_OP_POP &&
	    op->code != CFDS_OP_EXPECT && op->code != CFDS_OP_EXPECT_ABSENT)
		return cfds_blame(ret, "op.code cannot wait; CFDS_OP_EXPECT, _EXPECT_ABSENT, _TAKE_FIRST, _TAKE_LAST and _POP can");
	if (ret == -EOPNOTSUPP && cfds_is_snapshot(map))
		return cfds_blame(ret, "the map is a snapshot, which never changes; wait on its map");
	if (ret == -EOPNOTSUPP && op->code == CFDS_OP_POP && !cfds_map_stat(map, &stat) &&
	    stat.config.type != CFDS_TYPE_VECTOR)
		return cfds_blame(ret, "only a vector has a pop; an ordered map has CFDS_OP_TAKE_LAST");
	ret = cfds_blame_op(cfds_blame_snapshot(ret, map), op, &map, 1);
	if ((ret == -EINVAL || ret == -EOPNOTSUPP) && !cfds_blamed(ret))
		cfds_check_values(map, op);
	return ret;
}
