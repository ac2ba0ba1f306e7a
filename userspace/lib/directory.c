// SPDX-License-Identifier: MIT
/* One function for each ioctl that takes a map's name. */
#include <string.h>

#include "internal.h"

static int copy_name(char dst[CFDS_NAME_MAX + 1], const char *name)
{
	size_t len = name ? strnlen(name, CFDS_NAME_MAX + 1) : 0;

	if (len > CFDS_NAME_MAX)
		return cfds_blame(-ENAMETOOLONG, NAME_TOO_LONG);
	if (len)
		memcpy(dst, name, len);
	return 0;
}

static int create(int dev, const char *name, const struct cfds_config *config, unsigned int mode,
		  unsigned int flags)
{
	struct cfds_create arg = {
		.size = sizeof(arg), .flags = flags, .config = *config, .mode = mode,
	};
	int err = copy_name(arg.name, name);

	return cfds_blame_create(err ? err : cfds_ioctl(dev, CFDS_IOC_CREATE, &arg), dev, &arg);
}

int cfds_map_create(int dev, const char *name, const struct cfds_config *config,
		    unsigned int mode)
{
	return create(dev, name, config, mode, 0);
}

int cfds_map_open_or_create(int dev, const char *name, const struct cfds_config *config,
			    unsigned int mode)
{
	return create(dev, name, config, mode, CFDS_CREATE_OR_OPEN);
}

int cfds_map_open(int dev, const char *name, unsigned int flags)
{
	struct cfds_name arg = { .size = sizeof(arg), .flags = flags };
	int err = copy_name(arg.name, name);

	return cfds_blame_name(err ? err : cfds_ioctl(dev, CFDS_IOC_OPEN, &arg), name, flags);
}

int cfds_map_unlink(int dev, const char *name)
{
	struct cfds_name arg = { .size = sizeof(arg) };
	int err = copy_name(arg.name, name);

	return cfds_blame_name(err ? err : cfds_ioctl(dev, CFDS_IOC_UNLINK, &arg), name, 0);
}

int cfds_map_next(int dev, char name[CFDS_NAME_MAX + 1])
{
	struct cfds_name arg = { .size = sizeof(arg) };
	int err = copy_name(arg.name, name);

	if (!err)
		err = cfds_ioctl(dev, CFDS_IOC_NEXT, &arg);
	if (!err)
		memcpy(name, arg.name, sizeof(arg.name));
	return cfds_blame_name(err, name, 0);
}

int cfds_map_link_all(int dev, const struct cfds_naming *namings, unsigned int count,
		      unsigned int flags, uint32_t *failed_at)
{
	struct cfds_link arg = {
		.size = sizeof(arg),
		.flags = flags,
		.namings = cfds_ptr(namings),
		.count = count,
		.naming_size = sizeof(*namings),
		.failed_at = CFDS_NOWHERE,
	};
	int err = cfds_ioctl(dev, CFDS_IOC_LINK, &arg);

	if (failed_at)
		*failed_at = arg.failed_at;
	return err ? cfds_blame_link(err, dev, &arg, namings) : 0;
}

int cfds_map_link(int dev, int map, const char *name, unsigned int mode, unsigned int flags)
{
	struct cfds_naming naming = { .map = map, .mode = mode };
	int err = copy_name(naming.name, name);

	return err ? err : cfds_map_link_all(dev, &naming, 1, flags, NULL);
}

int cfds_map_rename(int dev, const char *from, const char *to, unsigned int flags)
{
	struct cfds_rename arg = { .size = sizeof(arg), .flags = flags };
	int err = copy_name(arg.from, from);

	if (!err)
		err = copy_name(arg.to, to);
	return err ? err : cfds_blame_rename(cfds_ioctl(dev, CFDS_IOC_RENAME, &arg), dev, &arg);
}

static int set_access(int dev, const char *name, struct cfds_access *arg)
{
	int err = copy_name(arg->name, name);

	arg->size = sizeof(*arg);
	return err ? err : cfds_blame_access(cfds_ioctl(dev, CFDS_IOC_SET_ACCESS, arg), dev, arg);
}

int cfds_map_chmod(int dev, const char *name, unsigned int mode)
{
	struct cfds_access arg = { .flags = CFDS_ACCESS_MODE, .mode = mode };

	return set_access(dev, name, &arg);
}

int cfds_map_chown(int dev, const char *name, uint32_t uid, uint32_t gid)
{
	struct cfds_access arg = { 0 };

	if (uid != UINT32_MAX) {
		arg.flags |= CFDS_ACCESS_UID;
		arg.uid = uid;
	}
	if (gid != UINT32_MAX) {
		arg.flags |= CFDS_ACCESS_GID;
		arg.gid = gid;
	}
	return set_access(dev, name, &arg);
}

int cfds_map_is_named(int map, const char *name)
{
	struct cfds_name arg = { .size = sizeof(arg) };
	int ret = copy_name(arg.name, name);

	if (!ret)
		ret = cfds_ioctl(map, CFDS_IOC_IS_NAMED, &arg);
	if (ret == -EINVAL)
		return cfds_blame_name(ret, name, 0);
	return cfds_blame_map(ret, map, TOO_OLD "to tell whether a map has a name");
}
