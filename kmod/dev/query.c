// SPDX-License-Identifier: GPL-2.0
/* The ioctls that read and change no entry: settle, stat, is-named, features and shape. */
#include <linux/cred.h>
#include <linux/slab.h>
#include <linux/string.h>

#include "dev/ioctls.h"
#include "dev/names.h"
#include "dev/user.h"
#include "index/sketch.h"

long cfds_ioctl_settle(const struct cfds_handle *handle, const struct cfds_plain __user *arg)
{
	struct cfds_plain plain;
	struct cfds_map *map = handle->map;
	int err = cfds_copy_in(&plain, arg, 0);

	if (err)
		return err;
	/* A reader may not take the stamps from under other readers. */
	err = handle->writable ? cfds_settle(map) : cfds_adapter_settle(&map->index.adapter);
	/* Settling twice does no harm, so SA_RESTART may apply. */
	return err == -EINTR ? -ERESTARTSYS : err;
}

long cfds_ioctl_stat(const struct cfds_handle *handle, struct cfds_stat __user *arg)
{
	const size_t output = offsetof(struct cfds_stat, state);
	struct cfds_map *map = handle->map;
	struct cfds_identity identity;
	struct cfds_stat stat;
	int err = cfds_copy_in(&stat, arg, 0);

	if (err)
		return err;
	memset(&stat, 0, sizeof(stat));
	/* First, so that the zero entries of a lost snapshot never come without the reason. */
	cfds_map_counts(map, &stat.counts);
	stat.state = (cfds_map_ordered(map) ? CFDS_STAT_ORDERED : 0) |
		     (handle->writable ? 0 : CFDS_STAT_RDONLY) |
		     (map->is_snapshot ? CFDS_STAT_SNAPSHOT : 0) | cfds_snapshot_lost(map);
	stat.id = cfds_map_id(map);
	stat.config = map->config;
	cfds_identity_read(map, &identity);
	if (identity.name[0]) {
		stat.state |= identity.linked ? CFDS_STAT_LINKED : 0;
		stat.mode = identity.mode;
		stat.uid = from_kuid_munged(current_user_ns(), identity.uid);
		stat.gid = from_kgid_munged(current_user_ns(), identity.gid);
		memcpy(stat.name, identity.name, sizeof(stat.name));
	}
	return copy_to_user((void __user *)arg + output, (void *)&stat + output,
			    sizeof(stat) - output) ? -EFAULT : 0;
}

long cfds_ioctl_is_named(const struct cfds_handle *handle, const struct cfds_name __user *arg)
{
	struct cfds_name name;

	return cfds_name_copy_in(&name, arg, 0) ?:
	       name.name[0] ? cfds_map_is_named(handle->map, name.name) : -EINVAL;
}

long cfds_ioctl_features(const struct cfds_plain __user *arg)
{
	struct cfds_plain plain;

	return cfds_copy_in(&plain, arg, 0) ?:
	       CFDS_FEATURE_OP_KINDS | CFDS_FEATURE_SCAN_BOUNDED | CFDS_FEATURE_TXN_RDONLY |
	       CFDS_FEATURE_RESERVE | CFDS_FEATURE_RANDOM | CFDS_FEATURE_REOPEN |
	       CFDS_FEATURE_KEY_BYTES | CFDS_FEATURE_SNAPSHOTS | CFDS_FEATURE_RENAME |
	       CFDS_FEATURE_EXPIRY | CFDS_FEATURE_WAIT;
}

long cfds_ioctl_shape(const struct cfds_handle *handle, const struct cfds_shape __user *arg)
{
	struct cfds_shape shape;
	struct cfds_mark *marks;
	int ret = cfds_copy_in(&shape, arg, 0);

	if (ret)
		return ret;
	if (!shape.count || shape.reserved)
		return -EINVAL;
	if (shape.count > CFDS_SHAPE_MAX)
		return -E2BIG;
	if (handle->map->is_snapshot)
		return -EOPNOTSUPP;
	marks = cfds_scratch(shape.count * sizeof(*marks), false);
	if (!marks)
		return -ENOMEM;
	ret = cfds_sketch(&handle->map->index, marks, shape.count);
	if (ret > 0 && copy_to_user(u64_to_user_ptr(shape.marks), marks, ret * sizeof(*marks)))
		ret = -EFAULT;
	cfds_memory_free(marks);
	return ret;
}
