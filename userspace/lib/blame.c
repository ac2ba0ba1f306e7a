// SPDX-License-Identifier: MIT
/*
 * Which argument a refusal is about, since EINVAL cannot say. The kernel stays
 * the judge: these look at a request only once it has been refused, and find
 * nothing to say if they do not know the reason.
 */
#include "op.h"

#define KEY_LIMIT	"; it has at most " TEXT(CFDS_KEY_MAX) " bytes"

static _Thread_local struct {
	int err;
	const char *cause;
} latest;

int cfds_blame(int err, const char *cause)
{
	latest.err = err;
	latest.cause = cause;
	return err;
}

const char *cfds_blamed(int err)
{
	return latest.err == err || -latest.err == err ? latest.cause : NULL;
}

bool cfds_lacks(int fd, unsigned int feature)
{
	int features = cfds_features(fd);

	return features >= 0 && !(features & feature);
}

int cfds_blame_map(int ret, int map, const char *too_old)
{
	struct cfds_stat stat;

	if (ret != -ENOTTY)
		return ret;
	if (cfds_map_stat(map, &stat))
		return cfds_blame(ret, NOT_A_MAP);
	return cfds_blame(-ENOSYS, too_old);
}

/*
 * The errno for a key that is of the wrong kind for @map, or that the module is too old for;
 * else zero. A module that does not know a structure's tail refuses it with E2BIG.
 */
static int wrong_key(int ret, int map, bool byte_key)
{
	struct cfds_stat stat;

	if (byte_key && (ret == -EINVAL || ret == -E2BIG) &&
	    cfds_lacks(map, CFDS_FEATURE_KEY_BYTES))
		return cfds_blame(-ENOSYS, TOO_OLD_FOR_KEYS);
	if (ret != (byte_key ? -EINVAL : -EOPNOTSUPP) || cfds_map_stat(map, &stat) ||
	    byte_key == (stat.config.keys == CFDS_KEYS_BYTES))
		return 0;
	if (byte_key)
		return cfds_blame(ret, "the map has integer keys, and this call gives a byte key");
	return cfds_blame(ret, "the map has byte keys, and this call gives an integer key");
}

int cfds_check_values(int map, const struct cfds_op *op)
{
	struct cfds_stat stat;

	if (cfds_map_stat(map, &stat))
		return 0;
	if (stat.config.values == CFDS_VALUES_BYTES && (op->flags & CFDS_OP_F_U64))
		return cfds_blame(-EOPNOTSUPP, "the map holds bytes, and this call takes an integer");
	if (stat.config.values == CFDS_VALUES_U64 && (op->flags & CFDS_OP_F_BYTES))
		return cfds_blame(-EINVAL, "the map holds integers, and this call is for bytes");
	return 0;
}

/* After EMSGSIZE from a request that returns a key, and perhaps a value. */
static const char *no_room(uint32_t key_room, uint64_t buf, uint32_t room)
{
	if (key_room >= CFDS_KEY_MAX)
		return "the buffer is too small for the value";
	if (!buf || room >= CFDS_VALUE_MAX)
		return "the buffer is too small for the key" KEY_LIMIT;
	return "one buffer is too small for the key, or the other for the value";
}

static const char *bad_op(const struct cfds_op *op, unsigned int nr_maps)
{
	if (!operands_of(op->code))
		return "op.code is not a CFDS_OP_*";
	if (op->map >= nr_maps)
		return "op.map is out of range; it indexes a transaction's maps, and is otherwise 0";
	if (op->key_len && !(op->flags & CFDS_OP_F_KEY_BYTES))
		return "op.key_len is not 0, but the key is an integer; see cfds_key_op()";
	if (op->reserved)
		return "op.reserved is not 0; zero the structure before filling it in";
	return NULL;
}

int cfds_blame_op(int ret, const struct cfds_op *op, const int *maps, unsigned int nr_maps)
{
	bool byte_key = op->flags & CFDS_OP_F_KEY_BYTES;
	int err;

	if (ret == -EINVAL && bad_op(op, nr_maps))
		return cfds_blame(ret, bad_op(op, nr_maps));
	if (op->map >= nr_maps)
		return ret;
	err = cfds_blame_time(ret, op, maps[op->map]);
	if (err)
		return err;
	if (!(operands_of(op->code) & (TAKES_KEY | FINDS_KEY)))
		return ret;
	err = wrong_key(ret, maps[op->map], byte_key);
	if (err)
		return err;
	if (ret == -E2BIG && op->key_len > CFDS_KEY_MAX)
		return cfds_blame(ret, "the key is too long" KEY_LIMIT);
	if (ret == -EMSGSIZE && byte_key && op->value && (operands_of(op->code) & FINDS_KEY))
		return cfds_blame(ret, no_room(op->value_len, op->buf, op->buf_len));
	return ret;
}

int cfds_blame_insn(int ret, const struct cfds_insn *insn, const int *maps, unsigned int nr_maps)
{
	bool byte_key = insn->flags & CFDS_INSN_F_KEY_BYTES;
	int err = 0;

	if (insn->code != CFDS_INSN_OP || insn->map >= nr_maps)
		return ret;
	if (operands_of(insn->op) & TAKES_KEY)
		err = wrong_key(ret, maps[insn->map], byte_key);
	if (!err)
		err = cfds_blame_insn_time(ret, insn, maps[insn->map]);
	if (err)
		return err;
	if (ret == -E2BIG && byte_key)
		return cfds_blame(ret, "the key is too long" KEY_LIMIT);
	if (ret == -EINVAL && byte_key)
		return cfds_blame(ret, "the key is not all within the program's input, or its instruction is malformed");
	return ret;
}

int cfds_blame_input(int fd, size_t input_len)
{
	if (cfds_lacks(fd, CFDS_FEATURE_KEY_BYTES))
		return cfds_blame(-ENOSYS, TOO_OLD_FOR_KEYS);
	if (input_len <= CFDS_INPUT_MAX)
		return -E2BIG;
	return cfds_blame(-E2BIG, "the input is too long; it has at most " TEXT(CFDS_INPUT_MAX)
			  " bytes");
}

static const char *bad_key_scan(const struct cfds_scan_ext *arg)
{
	if (arg->scan.size < sizeof(*arg))
		return "pos.flags has CFDS_SCAN_KEY_BYTES; use cfds_scan_keys()";
	if (!arg->keys)
		return "keys is NULL; a scan needs a buffer for them";
	if (arg->from_len && !(arg->scan.flags & (CFDS_SCAN_FROM | CFDS_SCAN_AFTER)))
		return "pos.from_len is not 0, but pos.flags lacks CFDS_SCAN_FROM";
	if (arg->to_len && !(arg->scan.flags & CFDS_SCAN_TO))
		return "pos.to_len is not 0, but pos.flags lacks CFDS_SCAN_TO";
	return NULL;
}

int cfds_blame_scan(int ret, int map, const struct cfds_scan_ext *arg)
{
	const struct cfds_scan *scan = &arg->scan;
	bool byte_keys = scan->flags & CFDS_SCAN_KEY_BYTES;
	int err = wrong_key(ret, map, byte_keys);

	if (err)
		return err;
	if (ret == -EINVAL && (scan->flags & CFDS_SCAN_BOUNDED) &&
	    cfds_lacks(map, CFDS_FEATURE_SCAN_BOUNDED))
		return cfds_blame(-ENOSYS, TOO_OLD "for CFDS_SCAN_BOUNDED");
	if (ret == -EINVAL && byte_keys)
		return cfds_blame(ret, bad_key_scan(arg));
	if (ret == -E2BIG && arg->prefix_len > CFDS_KEY_MAX)
		return cfds_blame(ret, "the prefix is too long" KEY_LIMIT);
	if (ret == -E2BIG && (arg->from_len > CFDS_KEY_MAX || arg->to_len > CFDS_KEY_MAX))
		return cfds_blame(ret, "a bound is too long" KEY_LIMIT);
	if (ret == -EMSGSIZE && byte_keys)
		return cfds_blame(ret, no_room(arg->keys_len, scan->buf, scan->buf_len));
	return ret;
}
