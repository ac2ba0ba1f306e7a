// SPDX-License-Identifier: GPL-2.0
#include <linux/export.h>
#include <linux/file.h>
#include <linux/fs.h>
#include <linux/slab.h>

#include "dev/handle.h"

int cfds_handle_release(struct inode *inode, struct file *file)
{
	struct cfds_handle *handle = file->private_data;

	cfds_map_put(handle->map);
	kfree(handle);
	return 0;
}

struct cfds_map *cfds_map_from_fd(int fd, bool write)
{
	struct file *file = fget(fd);
	const struct cfds_handle *handle = cfds_handle_of(file);
	struct cfds_map *map = ERR_PTR(-EBADF);

	if (handle)
		map = handle->writable || !write ? cfds_map_get(handle->map) : ERR_PTR(-EPERM);
	if (file)
		fput(file);
	return map;
}
EXPORT_SYMBOL_GPL(cfds_map_from_fd);
