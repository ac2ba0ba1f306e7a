// SPDX-License-Identifier: GPL-2.0
/* The ioctls of the device itself: creating maps, and their names. */
#include <linux/capability.h>
#include <linux/err.h>

#include "dev/file.h"
#include "dev/ioctls.h"
#include "dev/user.h"

long cfds_ioctl_create(const struct cfds_create __user *arg)
{
	struct cfds_label *label = NULL;
	struct cfds_create create;
	struct cfds_map *map;
	int ret;

	ret = cfds_copy_in(&create, arg, 0) ?: cfds_name_check(create.name);
	if (ret)
		return ret;
	if (create.reserved || (create.mode & ~(create.name[0] ? 0777 : 0)))
		return -EINVAL;
	if (create.name[0]) {
		label = cfds_label_alloc(create.name, create.mode);
		if (!label)
			return -ENOMEM;
	}

	map = cfds_map_create(&create.config);
	ret = PTR_ERR_OR_ZERO(map);
	if (!ret) {
		if (map->index.ops->trusting && !capable(CAP_SYS_RESOURCE))
			ret = -EACCES;
		else
			ret = cfds_file_install(map, label, true, label);
		cfds_map_put(map);
	}
	cfds_label_put(label);
	return ret;
}

static int cfds_name_copy_in(struct cfds_name *to, const struct cfds_name __user *arg, u32 flags)
{
	return cfds_copy_in(to, arg, flags) ?: cfds_name_check(to->name);
}

long cfds_ioctl_open(const struct cfds_name __user *arg)
{
	struct cfds_label *label;
	struct cfds_name name;
	struct cfds_map *map;
	bool write;
	int ret;

	ret = cfds_name_copy_in(&name, arg, CFDS_OPEN_RDONLY);
	if (ret || !name.name[0])
		return ret ?: -EINVAL;
	write = !(name.flags & CFDS_OPEN_RDONLY);
	label = cfds_name_open(name.name, write, &map);
	if (IS_ERR(label))
		return PTR_ERR(label);
	ret = cfds_file_install(map, label, write, false);
	if (write && ret >= 0)
		cfds_heap_adopt(&map->index.heap);
	cfds_map_put(map);
	cfds_label_put(label);
	return ret;
}

long cfds_ioctl_unlink(const struct cfds_name __user *arg)
{
	struct cfds_name name;
	int err = cfds_name_copy_in(&name, arg, 0);

	if (err || !name.name[0])
		return err ?: -EINVAL;
	return cfds_name_unlink(name.name);
}

long cfds_ioctl_next(struct cfds_name __user *arg)
{
	struct cfds_name name;
	int err = cfds_name_copy_in(&name, arg, 0) ?: cfds_name_next(name.name);

	if (err)
		return err;
	return copy_to_user(arg->name, name.name, sizeof(name.name)) ? -EFAULT : 0;
}
