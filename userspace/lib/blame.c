// SPDX-License-Identifier: MIT
/*
 * Which argument a refusal is about, since EINVAL cannot say. The kernel stays
 * the judge: these look at a request only once it has been refused, and find
 * nothing to say if they do not know the reason.
 */
#include <string.h>

#include "op.h"

/* The limits of wf-hash, as cfds(4) gives them. */
#define HEAD_BITS_MAX	24
#define ARRAY_BITS_MAX	9

#define QUOTE(text)	#text
#define TEXT(macro)	QUOTE(macro)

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

static const char *bad_name(const char *name)
{
	for (const char *c = name; c && *c; c++) {
		if (*c == '/')
			return "the name has a '/'; a map's name is no path, so leave it out";
		if (*c <= ' ' || *c > '~')
			return "the name has a space, or a character that is not printable ASCII";
	}
	return NULL;
}

static const char *bad_mode(const char *name, unsigned int mode)
{
	if (mode && (!name || !*name))
		return "the mode must be 0 for an anonymous map; give a name, or no mode";
	return mode & ~0777U ? "the mode has bits beyond 0777; write it in octal, as in 0600" : NULL;
}

static const char *bad_config(const struct cfds_config *config)
{
	static const struct cfds_config zeros;

	if (!config->type)
		return "config.type is not set; use cfds_type_from_name(\"ordered\"), or a CFDS_TYPE_*";
	if (!cfds_type_name(config->type))
		return "config.type is unknown; if cfds_type_from_name() gave it, check the spelling";
	if (!cfds_values_name(config->values))
		return "config.values is neither CFDS_VALUES_U64 nor CFDS_VALUES_BYTES";
	if (!cfds_adapt_name(config->adapt))
		return "config.adapt is not a CFDS_ADAPT_*; leave it 0 for the default";
	if (!cfds_keys_name(config->keys))
		return "config.keys is neither CFDS_KEYS_U64 nor CFDS_KEYS_BYTES";
	if (memcmp(config->reserved1, zeros.reserved1, sizeof(zeros.reserved1)) != 0)
		return "config.reserved1 is not 0; zero the structure before filling it in";
	if (config->head_bits > HEAD_BITS_MAX)
		return "config.head_bits is out of range; it is at most " TEXT(HEAD_BITS_MAX);
	if (config->array_bits > ARRAY_BITS_MAX)
		return "config.array_bits is out of range; it is at most " TEXT(ARRAY_BITS_MAX);
	if (config->q_bits > CFDS_Q_BITS_MAX)
		return "config.q_bits is out of range; it is at most " TEXT(CFDS_Q_BITS_MAX);
	if (config->reserve > CFDS_RESERVE_MAX)
		return "config.reserve is out of range; it is at most " TEXT(CFDS_RESERVE_MAX);
	return NULL;
}

static const char *unsupported_config(const struct cfds_config *config)
{
	static const struct {
		unsigned int modes;
		const char *lacks;
	} types[] = {
#define CFDS_TYPE(stem, id, name, modes, ...) \
		[CFDS_TYPE_##id] = { CFDS_MODE(BACKGROUND) | (modes), \
				     "config.adapt is a mode that " name " lacks; leave it 0 for the default" },
#include "cfds-types.h"
	};

	if (!cfds_type_name(config->type) || !cfds_adapt_name(config->adapt))
		return NULL;
	if (!(types[config->type].modes & 1U << config->adapt))
		return types[config->type].lacks;
	if (config->q_bits && config->adapt != CFDS_ADAPT_RANDOM)
		return "config.q_bits is only for the mode random; leave it 0";
	if (config->type == CFDS_TYPE_WF_HASH)
		return NULL;
	if (config->keys && config->type != CFDS_TYPE_SKIP_TREE &&
	    config->type != CFDS_TYPE_CF_HASH)
		return "config.type has no byte keys; skip-tree, cf-hash and wf-hash have";
	if (config->head_bits)
		return "config.head_bits is only for wf-hash; leave it 0";
	if (config->array_bits)
		return "config.array_bits is only for wf-hash; leave it 0";
	if (config->reserve)
		return "config.reserve is only for cf-hash and wf-hash; leave it 0";
	return NULL;
}

static const char *either(const char *first, const char *second)
{
	return first ? first : second;
}

static int blame_device(int ret)
{
	if (ret == -EBADF || ret == -ENOTTY)
		return cfds_blame(ret, "dev is not a descriptor from cfds_dev_open()");
	if (ret == -ENAMETOOLONG)
		return cfds_blame(ret, "the name is too long; it has at most " TEXT(CFDS_NAME_MAX)
				  " characters");
	return ret;
}

int cfds_blame_create(int ret, const char *name, const struct cfds_config *config,
		      unsigned int mode)
{
	if (ret == -EOPNOTSUPP)
		return cfds_blame(ret, unsupported_config(config));
	if (ret == -ENOMEM && config->reserve)
		return cfds_blame(ret, "the machine or a cgroup has no memory for config.reserve");
	if (ret == -EACCES)
		return cfds_blame(ret, config->adapt ?
				  "config.adapt is a mode for study, which needs CAP_SYS_RESOURCE" :
				  "config.type is a type for study, which needs CAP_SYS_RESOURCE");
	if (ret != -EINVAL)
		return blame_device(ret);
	return cfds_blame(ret, either(bad_name(name), either(bad_mode(name, mode),
							     bad_config(config))));
}

int cfds_blame_name(int ret, const char *name, unsigned int flags)
{
	if (ret != -EINVAL)
		return blame_device(ret);
	if (flags & ~CFDS_OPEN_RDONLY)
		return cfds_blame(ret, "the flags are neither 0 nor CFDS_OPEN_RDONLY; those of open(2) do not apply");
	if (!name || !*name)
		return cfds_blame(ret, "the name is empty; an anonymous map is reached only by its descriptor");
	return cfds_blame(ret, bad_name(name));
}

static bool lacks(int fd, unsigned int feature)
{
	int features = cfds_features(fd);

	return features >= 0 && !(features & feature);
}

/*
 * The errno for a key that is of the wrong kind for @map, or that the module is too old for;
 * else zero. A module that does not know a structure's tail refuses it with E2BIG.
 */
static int wrong_key(int ret, int map, bool byte_key)
{
	struct cfds_stat stat;

	if (byte_key && (ret == -EINVAL || ret == -E2BIG) && lacks(map, CFDS_FEATURE_KEY_BYTES))
		return cfds_blame(-ENOSYS, TOO_OLD_FOR_KEYS);
	if (ret != (byte_key ? -EINVAL : -EOPNOTSUPP) || cfds_map_stat(map, &stat) ||
	    byte_key == (stat.config.keys == CFDS_KEYS_BYTES))
		return 0;
	if (byte_key)
		return cfds_blame(ret, "the map has integer keys, and this call gives a byte key");
	return cfds_blame(ret, "the map has byte keys, and this call gives an integer key");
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
	if (!op->code || op->code > CFDS_OP_SIZE)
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
	if (op->map >= nr_maps || !(operands_of(op->code) & TAKES_KEY))
		return ret;
	err = wrong_key(ret, maps[op->map], byte_key);
	if (err)
		return err;
	if (ret == -E2BIG && op->key_len > CFDS_KEY_MAX)
		return cfds_blame(ret, "the key is too long" KEY_LIMIT);
	if (ret == -EMSGSIZE && byte_key && op->value &&
	    (op->code == CFDS_OP_FLOOR || op->code == CFDS_OP_CEIL))
		return cfds_blame(ret, no_room(op->value_len, op->buf, op->buf_len));
	return ret;
}

int cfds_blame_insn(int ret, const struct cfds_insn *insn, const int *maps, unsigned int nr_maps)
{
	bool byte_key = insn->flags & CFDS_INSN_F_KEY_BYTES;
	int err;

	if (insn->code != CFDS_INSN_OP || insn->map >= nr_maps ||
	    !(operands_of(insn->op) & TAKES_KEY))
		return ret;
	err = wrong_key(ret, maps[insn->map], byte_key);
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
	if (lacks(fd, CFDS_FEATURE_KEY_BYTES))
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
	    lacks(map, CFDS_FEATURE_SCAN_BOUNDED))
		return cfds_blame(-ENOSYS, "the loaded cfds module is too old for CFDS_SCAN_BOUNDED");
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
