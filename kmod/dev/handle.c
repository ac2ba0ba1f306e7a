// SPDX-License-Identifier: GPL-2.0
#include <linux/export.h>
#include <linux/file.h>
#include <linux/fs.h>
#include <linux/slab.h>

#include "dev/handle.h"

int cfds_handle_release(struct inode *inode, struct file *file)
{
	struct cfds_handle *handle = file->private_data;

	cfds_label_put(handle->label);
	cfds_map_put(handle->map);
	kfree(handle);
	return 0;
}

struct file *cfds_handle_fget(int fd, bool write, struct cfds_map **map)
{
	struct file *file = fget(fd);
	const struct cfds_handle *handle;
	int err = -EBADF;

	if (!file)
		return ERR_PTR(err);
	/* A file holds a handle exactly if it will release one. */
	if (file->f_op->release == cfds_handle_release) {
		handle = file->private_data;
		*map = handle->map;
		if (handle->writable || !write)
			return file;
		err = -EPERM;
	}
	fput(file);
	return ERR_PTR(err);
}

struct cfds_map *cfds_map_from_fd(int fd, bool write)
{
	struct cfds_map *map;
	struct file *file = cfds_handle_fget(fd, write, &map);

	if (IS_ERR(file))
		return ERR_CAST(file);
	cfds_map_get(map);
	fput(file);
	return map;
}
EXPORT_SYMBOL_GPL(cfds_map_from_fd);
