// SPDX-License-Identifier: MIT
/* The names of types and modes, and the meaning of each errno. */
#include <string.h>

#include "internal.h"

static const char *const types[] = {
#define CFDS_TYPE(stem, id, name, ...)	[CFDS_TYPE_##id] = (name),
#include "cfds-types.h"
};

static const char *const key_kinds[] = {
	[CFDS_KEYS_U64]			= "u64",
	[CFDS_KEYS_BYTES]		= "bytes",
};

static const char *const kinds[] = {
	[CFDS_VALUES_U64]		= "u64",
	[CFDS_VALUES_BYTES]		= "bytes",
};

static const char *const modes[] = {
	[CFDS_ADAPT_BACKGROUND]		= "background",
	[CFDS_ADAPT_INLINE]		= "inline",
	[CFDS_ADAPT_NO_REMOVAL]		= "no-removal",
	[CFDS_ADAPT_NON_ADAPTING]	= "non-adapting",
	[CFDS_ADAPT_RANDOM]		= "random",
};

static const struct {
	int err;
	const char *text;
} errors[] = {
	{ 0,		"success" },
	{ ENOENT,	"no such key or name" },
	{ EEXIST,	"the key or name exists" },
	{ ESTALE,	"the value is not the expected one" },
	{ ERANGE,	"past the end of the vector" },
	{ ETIMEDOUT,	"the wait has timed out" },
	{ ECANCELED,	"the transaction's program aborted it" },
	{ ENOSPC,	"the map is full" },
	{ EOVERFLOW,	"the map has reached its type's limit on size or depth" },
	{ E2BIG,	"a key, a value, a count or a time is over its limit" },
	{ EMSGSIZE,	"the buffer is too small for the value or the key" },
	{ ENAMETOOLONG,	"the name is too long" },
	{ EDQUOT,	"the user owns too many named maps" },
	{ EMLINK,	"the map has a name already; rename it, or unlink it first" },
	{ ETOOMANYREFS,	"the user has " TEXT(CFDS_SNAPSHOTS_USER_MAX)
			" snapshots of the map, which is the limit; close one" },
	{ EUSERS,	"all users together have " TEXT(CFDS_SNAPSHOTS_MAX)
			" snapshots of the map, which is the limit" },
	{ ENOTRECOVERABLE, "the snapshot is lost" },
	{ ENOMEM,	"the machine or a cgroup is out of memory" },
	{ EACCES,	"the map's owner and mode forbid this" },
	{ EPERM,	"the map is open read-only" },
	{ EOPNOTSUPP,	"not supported by this type of map or kind of key or value" },
	{ EINVAL,	"the request is malformed" },
	{ EBADF,	NOT_A_MAP },
	{ EBADFD,	"the descriptor is not that of a BPF program's table" },
	{ ENOTTY,	"the descriptor does not take this request" },
	{ EFAULT,	"a pointer is bad" },
	{ ENOBUFS,	"the request took effect, but its results could not be written" },
	{ EINTR,	"interrupted by a signal" },
	{ ETIME,	"keys are added faster than they can be cleared" },
	{ EAGAIN,	"the run has met a conflict and will be retried" },
	{ EBUSY,	"the handle is already running a transaction" },
};

static int find_name(const char *const *names, size_t count, const char *name,
		     const char *if_unknown)
{
	for (size_t i = 0; name && i < count; i++)
		if (names[i] && strcmp(names[i], name) == 0)
			return (int)i;
	return cfds_blame(-EINVAL, if_unknown);
}

const char *cfds_version(void)
{
	return CFDS_VERSION;
}

const char *cfds_strerror(int err)
{
	if (cfds_blamed(err))
		return cfds_blamed(err);
	for (size_t i = 0; i < ARRAY_SIZE(errors); i++)
		if (errors[i].err == err || -errors[i].err == err)
			return errors[i].text;
	/* Not one of ours: EMFILE, say. */
	return strerror(err < 0 && err > INT32_MIN ? -err : err);
}

const char *cfds_type_name(unsigned int type)
{
	return type < ARRAY_SIZE(types) ? types[type] : NULL;
}

const char *cfds_keys_name(unsigned int keys)
{
	return keys < ARRAY_SIZE(key_kinds) ? key_kinds[keys] : NULL;
}

const char *cfds_values_name(unsigned int values)
{
	return values < ARRAY_SIZE(kinds) ? kinds[values] : NULL;
}

const char *cfds_adapt_name(unsigned int adapt)
{
	return adapt < ARRAY_SIZE(modes) ? modes[adapt] : NULL;
}

int cfds_type_from_name(const char *name)
{
	if (name && strcmp(name, "hash") == 0)
		return CFDS_TYPE_CF_HASH;
	if (name && strcmp(name, "ordered") == 0)
		return CFDS_TYPE_SKIP_TREE;
	return find_name(types, ARRAY_SIZE(types), name,
			 "no type has this name; try \"ordered\" or \"hash\"");
}

int cfds_keys_from_name(const char *name)
{
	return find_name(key_kinds, ARRAY_SIZE(key_kinds), name,
			 "no kind of key has this name; there are \"u64\" and \"bytes\"");
}

int cfds_values_from_name(const char *name)
{
	return find_name(kinds, ARRAY_SIZE(kinds), name,
			 "no kind of value has this name; there are \"u64\" and \"bytes\"");
}

int cfds_adapt_from_name(const char *name)
{
	return find_name(modes, ARRAY_SIZE(modes), name,
			 "no mode has this name; the default is \"background\"");
}
