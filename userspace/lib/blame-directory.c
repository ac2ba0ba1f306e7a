// SPDX-License-Identifier: MIT
/* As blame.c, for the requests that take a map's name. */
#include <string.h>
#include <unistd.h>

#include "internal.h"

/* The limits of wf-hash, as cfds(4) gives them. */
#define HEAD_BITS_MAX	24
#define ARRAY_BITS_MAX	9

#define NOT_THE_DEVICE	"dev is not a descriptor from cfds_dev_open()"
#define NAME_EXISTS	"a map has the new name already"

static const char *bad_name(const char *name)
{
	if (!name || !*name)
		return "the name is empty; an anonymous map is reached only by its descriptor";
	for (const char *c = name; *c; c++) {
		if (*c == '/')
			return "the name has a '/'; a map's name is no path, so leave it out";
		if (*c <= ' ' || *c > '~')
			return "the name has a space, or a character that is not printable ASCII";
	}
	return NULL;
}

static const char *bad_mode(unsigned int mode)
{
	return mode & ~0777U ? "the mode has bits beyond 0777; write it in octal, as in 0600" : NULL;
}

static const char *bad_config(const struct cfds_config *config)
{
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
	if (config->reserved1)
		return "config.reserved1 is not 0; zero the structure before filling it in";
	if (config->flags & ~(CFDS_MAP_EXPIRY | CFDS_MAP_EVICT))
		return "config.flags has a bit that is neither CFDS_MAP_EXPIRY nor CFDS_MAP_EVICT";
	if ((config->flags & CFDS_MAP_EVICT) && !config->max_entries)
		return "config.flags has CFDS_MAP_EVICT, which needs config.max_entries";
	if (config->ttl && !(config->flags & CFDS_MAP_EXPIRY))
		return "config.ttl is set, but config.flags lacks CFDS_MAP_EXPIRY";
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
	if (config->flags && config->type == CFDS_TYPE_VECTOR)
		return "config.flags asks for expiry or eviction, which a vector lacks";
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
		return cfds_blame(ret, NOT_THE_DEVICE);
	return ret == -ENAMETOOLONG ? cfds_blame(ret, NAME_TOO_LONG) : ret;
}

/* For a request that an old module lacks. Every module has CFDS_IOC_NEXT, on its device alone. */
static int blame_device_or_age(int ret, int dev, const char *too_old)
{
	char name[CFDS_NAME_MAX + 1] = "";

	if (ret == -ENOTTY && cfds_map_next(dev, name) != -ENOTTY)
		return cfds_blame(-ENOSYS, too_old);
	return blame_device(ret);
}

/* To an older module, these are an unknown flag, reserved fields and an unknown mode. */
static const char *too_old_for(int dev, const struct cfds_create *arg)
{
	if (arg->flags && cfds_lacks(dev, CFDS_FEATURE_RENAME))
		return TOO_OLD "to open or create a map in one step";
	if (arg->config.reserve && cfds_lacks(dev, CFDS_FEATURE_RESERVE))
		return TOO_OLD "for config.reserve";
	if (arg->config.adapt == CFDS_ADAPT_RANDOM && cfds_lacks(dev, CFDS_FEATURE_RANDOM))
		return TOO_OLD "for the mode random";
	if (arg->config.keys == CFDS_KEYS_BYTES && cfds_lacks(dev, CFDS_FEATURE_KEY_BYTES))
		return TOO_OLD_FOR_KEYS;
	if ((arg->config.flags || arg->config.ttl) && cfds_lacks(dev, CFDS_FEATURE_EXPIRY))
		return TOO_OLD_FOR_EXPIRY;
	return NULL;
}

static const char *bad_create(const struct cfds_create *arg)
{
	if (arg->name[0] || arg->flags)
		return either(bad_name(arg->name), bad_mode(arg->mode));
	if (arg->mode)
		return "the mode must be 0 for an anonymous map; give a name, or no mode";
	return NULL;
}

/* What an open of @name gives, if that fails; else zero. */
static int try_open(int dev, const char *name, unsigned int flags)
{
	int map = cfds_map_open(dev, name, flags);

	if (map < 0)
		return map;
	close(map);
	return 0;
}

static const char *forbidden_create(int dev, const struct cfds_create *arg)
{
	if (arg->flags && try_open(dev, arg->name, 0) == -EACCES)
		return "the name exists, and its map's owner and mode forbid opening it to write";
	if (arg->config.adapt)
		return "config.adapt is a mode for study, which needs CAP_SYS_RESOURCE";
	return "config.type is a type for study, which needs CAP_SYS_RESOURCE";
}

int cfds_blame_create(int ret, int dev, const struct cfds_create *arg)
{
	const char *too_old = ret == -EINVAL ? too_old_for(dev, arg) : NULL;

	if (too_old)
		return cfds_blame(-ENOSYS, too_old);
	if (ret == -EINVAL)
		return cfds_blame(ret, either(bad_create(arg), bad_config(&arg->config)));
	if (ret == -EOPNOTSUPP)
		return cfds_blame(ret, unsupported_config(&arg->config));
	if (ret == -E2BIG && arg->config.ttl > CFDS_TTL_MAX)
		return cfds_blame(ret, "config.ttl is too long" TTL_LIMIT);
	if (ret == -ENOMEM && arg->config.reserve)
		return cfds_blame(ret, "the machine or a cgroup has no memory for config.reserve");
	if (ret == -EACCES)
		return cfds_blame(ret, forbidden_create(dev, arg));
	if (ret == -EEXIST && arg->flags)
		return cfds_blame(ret, "the name exists, and its map has another type, or kind of key or value, or other config.flags");
	return blame_device(ret);
}

int cfds_blame_name(int ret, const char *name, unsigned int flags)
{
	if (ret != -EINVAL)
		return blame_device(ret);
	if (flags & ~CFDS_OPEN_RDONLY)
		return cfds_blame(ret, "the flags are neither 0 nor CFDS_OPEN_RDONLY; those of open(2) do not apply");
	return cfds_blame(ret, bad_name(name));
}

static const char *bad_naming(const struct cfds_naming *naming)
{
	size_t len = strnlen(naming->name, sizeof(naming->name));

	if (len > CFDS_NAME_MAX)
		return NAME_TOO_LONG;
	while (++len < sizeof(naming->name))
		if (naming->name[len])
			return "the name is not padded with NULs; zero the structure before filling it in";
	return either(bad_name(naming->name), bad_mode(naming->mode));
}

static bool same_map(int a, int b)
{
	struct cfds_stat first, second;

	return !cfds_map_stat(a, &first) && !cfds_map_stat(b, &second) && first.id == second.id;
}

static const char *bad_link(const struct cfds_link *arg, const struct cfds_naming *namings)
{
	const struct cfds_naming *refused;

	if (arg->flags & ~(CFDS_NAME_REPLACE | CFDS_NAME_INHERIT))
		return "the flags of a link are CFDS_NAME_REPLACE and CFDS_NAME_INHERIT";
	if (arg->flags == CFDS_NAME_INHERIT)
		return "the flags have CFDS_NAME_INHERIT, which needs CFDS_NAME_REPLACE";
	if (!arg->count)
		return "count is 0; a link needs a map";
	if (arg->failed_at >= arg->count)
		return NULL;
	refused = &namings[arg->failed_at];
	if (bad_naming(refused))
		return bad_naming(refused);
	for (const struct cfds_naming *earlier = namings; earlier < refused; earlier++) {
		if (strncmp(earlier->name, refused->name, sizeof(refused->name)) == 0)
			return "two of the namings have the same name";
		if (same_map(earlier->map, refused->map))
			return "two of the namings have the same map; a map has one name";
	}
	return NULL;
}

int cfds_blame_link(int ret, int dev, const struct cfds_link *arg,
		    const struct cfds_naming *namings)
{
	const struct cfds_naming *refused =
		arg->failed_at < arg->count ? &namings[arg->failed_at] : NULL;

	if (ret == -EINVAL)
		return cfds_blame(ret, bad_link(arg, namings));
	if (ret == -E2BIG)
		return cfds_blame(ret, "count is too large; a link names" MAPS_LIMIT);
	if (ret == -EEXIST)
		return cfds_blame(ret, NAME_EXISTS);
	if (ret == -EACCES && (arg->flags & CFDS_NAME_INHERIT))
		return cfds_blame(ret, "the map that has the name is another user's; inheriting from it needs CAP_FOWNER and CAP_CHOWN");
	if (ret == -EACCES)
		return cfds_blame(ret, "the map that has the name is another user's; replacing it needs CAP_FOWNER");
	if (ret == -EBADF && refused)
		return cfds_blame(ret, NOT_A_MAP);
	if (ret == -EPERM && refused && cfds_is_snapshot(refused->map))
		return cfds_blame(ret, "the map is a snapshot, which cannot have a name");
	if (ret == -EPERM)
		return cfds_blame(ret, "the map is open read-only, and naming it needs a writable descriptor");
	return blame_device_or_age(ret, dev, TOO_OLD "to give a map a name");
}

int cfds_blame_rename(int ret, int dev, const struct cfds_rename *arg)
{
	if (ret == -EINVAL && arg->flags && arg->flags != CFDS_NAME_REPLACE &&
	    arg->flags != CFDS_NAME_EXCHANGE)
		return cfds_blame(ret, "the flags of a rename are 0, CFDS_NAME_REPLACE or CFDS_NAME_EXCHANGE");
	if (ret == -EINVAL)
		return cfds_blame(ret, either(bad_name(arg->from), bad_name(arg->to)));
	if (ret == -ENOENT && arg->flags == CFDS_NAME_EXCHANGE &&
	    try_open(dev, arg->from, CFDS_OPEN_RDONLY) != -ENOENT)
		return cfds_blame(ret, "no map has the new name, and an exchange needs two");
	if (ret == -ENOENT)
		return cfds_blame(ret, "no map has the old name");
	if (ret == -EEXIST)
		return cfds_blame(ret, NAME_EXISTS);
	if (ret == -EACCES)
		return cfds_blame(ret, "a map to move or to replace is another user's");
	return blame_device_or_age(ret, dev, TOO_OLD "to rename a map");
}

int cfds_blame_access(int ret, int dev, const struct cfds_access *arg)
{
	bool sets_mode = arg->flags & CFDS_ACCESS_MODE;

	if (ret == -EINVAL)
		return cfds_blame(ret, either(bad_name(arg->name), sets_mode ? bad_mode(arg->mode) :
					      "the uid or gid is not mapped in this user namespace"));
	if (ret == -ENOENT)
		return cfds_blame(ret, "no map has this name");
	if (ret == -EACCES && sets_mode)
		return cfds_blame(ret, "the map is another user's; changing its mode needs CAP_FOWNER");
	if (ret == -EACCES)
		return cfds_blame(ret, "without CAP_CHOWN, only a map's owner may change its group, to one that the owner is in");
	if (ret == -EDQUOT)
		return cfds_blame(ret, "the new owner has too many named maps");
	return blame_device_or_age(ret, dev, TOO_OLD "to change a map's mode or owner");
}
