// SPDX-License-Identifier: GPL-2.0
/* The ioctls that create maps, and those on their names. */
#include <linux/capability.h>
#include <linux/cred.h>
#include <linux/err.h>
#include <linux/fs.h>
#include <linux/fs_struct.h>

#include "dev/file.h"
#include "dev/ioctls.h"
#include "dev/names.h"
#include "dev/user.h"

static bool cfds_same_kind(const struct cfds_config *a, const struct cfds_config *b)
{
	return a->type == b->type && a->keys == b->keys && a->values == b->values &&
	       a->flags == b->flags;
}

/* A descriptor of the map of @name, which must be of the @kind if that is given. */
static int cfds_open(const char *name, bool write, const struct cfds_config *kind)
{
	struct cfds_map *map = cfds_map_open(name, write);
	int ret;

	if (IS_ERR(map))
		return PTR_ERR(map);
	ret = !kind || cfds_same_kind(kind, &map->config) ? cfds_map_new_fd(map, write) : -EEXIST;
	if (write && ret >= 0)
		cfds_heap_adopt(&map->index.heap);
	cfds_map_put(map);
	return ret;
}

static int cfds_create(const struct cfds_create *create)
{
	struct cfds_map *map = cfds_map_create(&create->config);
	struct cfds_new_fd new;
	int ret;

	if (IS_ERR(map))
		return PTR_ERR(map);
	if (map->index.ops->trusting && !capable(CAP_SYS_RESOURCE))
		ret = -EACCES;
	else
		ret = cfds_fd_prepare(&new, map, true);
	if (!ret) {
		/* Others can see the name at once, so linking is the last thing that can fail. */
		if (create->name[0])
			ret = cfds_map_link(map, create->name, create->mode & ~current_umask(), 0);
		ret = cfds_fd_finish(&new, ret);
	}
	cfds_map_put(map);
	return ret;
}

static int cfds_create_or_open(const struct cfds_create *create)
{
	int ret = cfds_config_check(&create->config);

	/* It goes round only when another has just made the name. */
	while (!ret) {
		ret = cfds_open(create->name, true, &create->config);
		if (ret != -ENOENT)
			break;
		ret = cfds_create(create);
		if (ret != -EEXIST)
			break;
		ret = fatal_signal_pending(current) ? -EINTR : 0;
	}
	return ret;
}

long cfds_ioctl_create(const struct cfds_create __user *arg)
{
	struct cfds_create create;
	int err = cfds_copy_in(&create, arg, CFDS_CREATE_OR_OPEN) ?: cfds_field_check(create.name);

	if (err)
		return err;
	if (create.reserved || (create.name[0] ? create.mode & ~0777 : create.mode | create.flags))
		return -EINVAL;
	return create.flags ? cfds_create_or_open(&create) : cfds_create(&create);
}

long cfds_ioctl_open(const struct cfds_name __user *arg)
{
	struct cfds_name name;

	return cfds_name_copy_in(&name, arg, CFDS_OPEN_RDONLY) ?:
	       cfds_open(name.name, !(name.flags & CFDS_OPEN_RDONLY), NULL);
}

long cfds_ioctl_unlink(const struct cfds_name __user *arg)
{
	struct cfds_name name;

	return cfds_name_copy_in(&name, arg, 0) ?: cfds_name_unlink(name.name);
}

long cfds_ioctl_next(struct cfds_name __user *arg)
{
	struct cfds_name name;
	int err = cfds_name_copy_in(&name, arg, 0) ?: cfds_name_next(name.name);

	if (err)
		return err;
	return copy_to_user(arg->name, name.name, sizeof(name.name)) ? -EFAULT : 0;
}

/* Read a naming, and make a bid of it that holds a reference to its map. */
static int cfds_bid_copy_in(struct cfds_bid *bid, struct cfds_naming *naming,
			    const void __user *from, size_t size)
{
	int err = copy_struct_from_user(naming, sizeof(*naming), from, size) ?:
		  cfds_field_check(naming->name);

	if (err || (naming->mode & ~0777))
		return err ?: -EINVAL;
	/* Or a reader could name the map as its own, and then open it for writing. */
	bid->map = cfds_map_from_fd(naming->map, true);
	bid->name = naming->name;
	bid->mode = naming->mode & ~current_umask();
	return PTR_ERR_OR_ZERO(bid->map);
}

static int cfds_link(struct cfds_link *link)
{
	struct cfds_bid bids[CFDS_TXN_MAPS_MAX];
	struct cfds_naming *namings;
	size_t count;
	int err;

	err = cfds_size_check(sizeof(*namings), link->naming_size);
	if (err || !link->count || link->reserved)
		return err ?: -EINVAL;
	if (link->count > CFDS_TXN_MAPS_MAX)
		return -E2BIG;
	namings = cfds_scratch(link->count * sizeof(*namings), false);
	if (!namings)
		return -ENOMEM;

	for (count = 0; count < link->count; count++) {
		err = cfds_bid_copy_in(&bids[count], &namings[count],
				       u64_to_user_ptr(link->namings) + count * link->naming_size,
				       link->naming_size);
		if (err) {
			link->failed_at = count;
			break;
		}
	}
	err = err ?: cfds_names_link(bids, count, link->flags, &link->failed_at);
	while (count--)
		cfds_map_put(bids[count].map);
	cfds_memory_free(namings);
	return err;
}

long cfds_ioctl_link(struct cfds_link __user *arg)
{
	struct cfds_link link;
	int err = cfds_copy_in(&link, arg, CFDS_NAME_REPLACE | CFDS_NAME_INHERIT);

	if (err)
		return err;
	link.failed_at = CFDS_NOWHERE;
	err = cfds_link(&link);
	return err && put_user(link.failed_at, &arg->failed_at) ? -EFAULT : err;
}

long cfds_ioctl_rename(const struct cfds_rename __user *arg)
{
	struct cfds_rename rename;

	return cfds_copy_in(&rename, arg, CFDS_NAME_REPLACE | CFDS_NAME_EXCHANGE) ?:
	       cfds_field_check(rename.from) ?: cfds_field_check(rename.to) ?:
	       cfds_map_rename(rename.from, rename.to, rename.flags);
}

long cfds_ioctl_set_access(const struct cfds_access __user *arg)
{
	struct cfds_access access;
	kuid_t uid = INVALID_UID;
	kgid_t gid = INVALID_GID;
	umode_t mode;
	int err;

	err = cfds_copy_in(&access, arg, CFDS_ACCESS_MODE | CFDS_ACCESS_UID | CFDS_ACCESS_GID) ?:
	      cfds_field_check(access.name);
	if (err)
		return err;
	if (access.flags & CFDS_ACCESS_UID)
		uid = make_kuid(current_user_ns(), access.uid);
	if (access.flags & CFDS_ACCESS_GID)
		gid = make_kgid(current_user_ns(), access.gid);
	if ((access.flags & CFDS_ACCESS_UID ? !uid_valid(uid) : access.uid) ||
	    (access.flags & CFDS_ACCESS_GID ? !gid_valid(gid) : access.gid) ||
	    (access.mode & ~(access.flags & CFDS_ACCESS_MODE ? 0777 : 0)) || access.reserved)
		return -EINVAL;
	mode = access.mode;
	return cfds_name_set_access(access.name, access.flags & CFDS_ACCESS_MODE ? &mode : NULL,
				    uid, gid);
}
