// SPDX-License-Identifier: GPL-2.0
/* The file behind a map's descriptor: making one, and handing its ioctls on. */
#include <linux/anon_inodes.h>
#include <linux/file.h>
#include <linux/fs.h>
#include <linux/module.h>
#include <linux/seq_file.h>
#include <linux/slab.h>

#include "core/map.h"
#include "dev/file.h"
#include "dev/ioctls.h"
#include "dev/user.h"
#include "index/types.h"

static long cfds_file_reopen(const struct cfds_handle *handle, const struct cfds_plain __user *arg)
{
	struct cfds_plain plain;

	return cfds_copy_in(&plain, arg, CFDS_OPEN_RDONLY) ?:
	       cfds_file_install(handle->map, handle->label,
				 handle->writable && !(plain.flags & CFDS_OPEN_RDONLY), false);
}

static long cfds_file_ioctl(struct file *file, unsigned int cmd, unsigned long address)
{
	const struct cfds_handle *handle = file->private_data;
	void __user *arg = (void __user *)address;

	if (handle->writable)
		cfds_heap_adopt(&handle->map->index.heap);
	if (likely(cmd == CFDS_IOC_CALL))
		return cfds_ioctl_call(handle, arg);

	switch (cmd) {
	case CFDS_IOC_BATCH:
		return cfds_ioctl_batch(handle, arg);
	case CFDS_IOC_SCAN:
		return cfds_ioctl_scan(handle, arg);
	case CFDS_IOC_CLEAR:
		return cfds_ioctl_clear(handle, arg);
	case CFDS_IOC_SETTLE:
		return cfds_ioctl_settle(handle, arg);
	case CFDS_IOC_STAT:
		return cfds_ioctl_stat(handle, arg);
	case CFDS_IOC_SHAPE:
		return cfds_ioctl_shape(handle, arg);
	case CFDS_IOC_REOPEN:
		return cfds_file_reopen(handle, arg);
	case CFDS_IOC_FEATURES:
		return cfds_ioctl_features(arg);
	default:
		return cfds_ioctl_transact(file, cmd, arg);
	}
}

static void cfds_file_show_fdinfo(struct seq_file *seq, struct file *file)
{
	const struct cfds_handle *handle = file->private_data;
	struct cfds_map *map = handle->map;
	struct cfds_counts counts;

	cfds_map_counts(map, &counts);
	seq_printf(seq, "cfds-id:\t%llu\n", cfds_map_id(map));
	if (handle->label)
		seq_printf(seq, "cfds-name:\t%s\n", handle->label->name);
	seq_printf(seq, "cfds-type:\t%s\n", cfds_index_type(map->config.type)->name);
	seq_printf(seq, "cfds-keys:\t%s\n", map->byte_keys ? "bytes" : "u64");
	seq_printf(seq, "cfds-values:\t%s\n", map->bytes ? "bytes" : "u64");
	seq_printf(seq, "cfds-max-entries:\t%llu\n", map->config.max_entries);
	seq_printf(seq, "cfds-entries:\t%llu\n", counts.entries);
	seq_printf(seq, "cfds-bytes:\t%llu\n", counts.bytes);
}

static const struct file_operations cfds_file_ops = {
	.owner		= THIS_MODULE,
	.unlocked_ioctl	= cfds_file_ioctl,
	.compat_ioctl	= compat_ptr_ioctl,
	.show_fdinfo	= cfds_file_show_fdinfo,
	.release	= cfds_handle_release,
};

static struct file *cfds_file_alloc(struct cfds_map *map, struct cfds_label *label, bool writable)
{
	struct cfds_handle *handle;
	struct file *file;

	handle = kmalloc(sizeof(*handle), GFP_KERNEL_ACCOUNT | __GFP_RETRY_MAYFAIL | __GFP_NOWARN);
	if (!handle)
		return ERR_PTR(-ENOMEM);
	file = anon_inode_getfile("[cfds]", &cfds_file_ops, handle, writable ? O_RDWR : O_RDONLY);
	if (IS_ERR(file)) {
		kfree(handle);
		return file;
	}
	*handle = (struct cfds_handle){ cfds_map_get(map), cfds_label_get(label), writable };
	return file;
}

int cfds_file_install(struct cfds_map *map, struct cfds_label *label, bool writable, bool link)
{
	int fd = get_unused_fd_flags(O_CLOEXEC), err;
	struct file *file;

	if (fd < 0)
		return fd;
	file = cfds_file_alloc(map, label, writable);
	err = PTR_ERR_OR_ZERO(file);
	if (err)
		goto put_fd;
	/* Others can see the name at once, so linking is the last thing that can fail. */
	err = link ? cfds_name_link(label, map) : 0;
	if (err)
		goto put_file;
	fd_install(fd, file);
	return fd;

put_file:
	fput(file);
put_fd:
	put_unused_fd(fd);
	return err;
}

int cfds_map_new_fd(struct cfds_map *map, bool write)
{
	return cfds_file_install(map, NULL, write, false);
}
EXPORT_SYMBOL_GPL(cfds_map_new_fd);
