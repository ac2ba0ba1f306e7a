// SPDX-License-Identifier: GPL-2.0
/* The file behind a map's descriptor: making one, polling it, and handing its ioctls on. */
#include <linux/anon_inodes.h>
#include <linux/file.h>
#include <linux/fs.h>
#include <linux/module.h>
#include <linux/poll.h>
#include <linux/seq_file.h>
#include <linux/slab.h>
#include <linux/uio.h>

#include "core/snapshot/snap.h"
#include "core/wake.h"
#include "dev/file.h"
#include "dev/ioctls.h"
#include "dev/names.h"
#include "dev/user.h"
#include "index/types.h"

static long cfds_file_reopen(const struct cfds_handle *handle, const struct cfds_plain __user *arg)
{
	struct cfds_plain plain;

	return cfds_copy_in(&plain, arg, CFDS_OPEN_RDONLY) ?:
	       cfds_map_new_fd(handle->map, handle->writable && !(plain.flags & CFDS_OPEN_RDONLY));
}

/* Install a descriptor of each snapshot, once its number has been written; or of none. */
static int cfds_deliver(struct cfds_map *const *snapshots, unsigned int nr_maps,
			struct cfds_snapshot __user *arg)
{
	struct cfds_new_fd fds[CFDS_TXN_MAPS_MAX];
	unsigned int count = 0;
	int err = 0;

	while (!err && count < nr_maps) {
		err = cfds_fd_prepare(&fds[count], snapshots[count], false);
		if (err)
			break;
		err = put_user(fds[count].fd, &arg->snapshots[count]);
		count++;
	}
	while (count--)
		cfds_fd_finish(&fds[count], err);
	return err;
}

static long cfds_ioctl_snapshot(struct cfds_snapshot __user *arg)
{
	struct cfds_map *snapshots[CFDS_TXN_MAPS_MAX];
	int count = cfds_snapshots_for(arg, snapshots), err;

	if (count < 0)
		return count;
	err = cfds_deliver(snapshots, count, arg);
	while (count--)
		cfds_map_put(snapshots[count]);
	return err;
}

long cfds_ioctl_common(struct file *file, unsigned int cmd, void __user *arg)
{
	switch (cmd) {
	case CFDS_IOC_SNAPSHOT:
		return cfds_ioctl_snapshot(arg);
	case CFDS_IOC_FEATURES:
		return cfds_ioctl_features(arg);
	default:
		return cfds_ioctl_transact(file, cmd, arg);
	}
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
	case CFDS_IOC_WAIT:
		return cfds_ioctl_wait(handle, arg);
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
	case CFDS_IOC_IS_NAMED:
		return cfds_ioctl_is_named(handle, arg);
	default:
		return cfds_ioctl_common(file, cmd, arg);
	}
}

static __poll_t cfds_file_poll(struct file *file, poll_table *table)
{
	const struct cfds_handle *handle = file->private_data;

	/* Its lock orders this with the wake-up that follows a change. */
	poll_wait(file, &handle->map->watchers, table);
	return cfds_changed_since(handle->map, READ_ONCE(handle->mark)) ? EPOLLIN | EPOLLRDNORM : 0;
}

static ssize_t cfds_file_read(struct kiocb *iocb, struct iov_iter *to)
{
	const bool waits = !(iocb->ki_filp->f_flags & O_NONBLOCK) &&
			   !(iocb->ki_flags & IOCB_NOWAIT);
	struct cfds_handle *handle = iocb->ki_filp->private_data;
	const u64 mark = READ_ONCE(handle->mark), one = 1;

	if (iov_iter_count(to) < sizeof(one))
		return -EINVAL;
	if (!cfds_changed_since(handle->map, mark)) {
		const int err = waits ? cfds_watch_wait(handle->map, mark, CFDS_NEVER) : -EAGAIN;

		if (err)
			return err;
	}
	if (copy_to_iter(&one, sizeof(one), to) != sizeof(one))
		return -EFAULT;
	WRITE_ONCE(handle->mark, cfds_watch(handle->map));
	return sizeof(one);
}

static void cfds_file_show_fdinfo(struct seq_file *seq, struct file *file)
{
	const struct cfds_handle *handle = file->private_data;
	struct cfds_map *map = handle->map;
	struct cfds_identity identity;
	struct cfds_counts counts;

	cfds_identity_read(map, &identity);
	cfds_map_counts(map, &counts);
	seq_printf(seq, "cfds-id:\t%llu\n", cfds_map_id(map));
	if (identity.name[0])
		seq_printf(seq, "cfds-name:\t%s\n", identity.name);
	seq_printf(seq, "cfds-type:\t%s\n", cfds_index_type(map->config.type)->name);
	seq_printf(seq, "cfds-keys:\t%s\n", map->byte_keys ? "bytes" : "u64");
	seq_printf(seq, "cfds-values:\t%s\n", map->bytes ? "bytes" : "u64");
	seq_printf(seq, "cfds-max-entries:\t%llu\n", map->config.max_entries);
	seq_printf(seq, "cfds-entries:\t%llu\n", counts.entries);
	seq_printf(seq, "cfds-bytes:\t%llu\n", counts.bytes);
	if (map->is_snapshot) {
		seq_printf(seq, "cfds-snapshot-of:\t%llu\n", cfds_map_id(cfds_snap_of(map)->live));
		seq_printf(seq, "cfds-saved:\t%llu\n", counts.saved);
	}
}

static const struct file_operations cfds_file_ops = {
	.owner		= THIS_MODULE,
	.read_iter	= cfds_file_read,
	.poll		= cfds_file_poll,
	.unlocked_ioctl	= cfds_file_ioctl,
	.compat_ioctl	= compat_ptr_ioctl,
	.show_fdinfo	= cfds_file_show_fdinfo,
	.release	= cfds_handle_release,
};

static struct file *cfds_file_alloc(struct cfds_map *map, bool writable)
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
	file->f_mode |= FMODE_NOWAIT;
	*handle = (struct cfds_handle){ cfds_map_get(map), writable, cfds_watch(map) };
	return file;
}

int cfds_fd_prepare(struct cfds_new_fd *new, struct cfds_map *map, bool writable)
{
	if (writable && map->is_snapshot)
		return -EPERM;
	new->fd = get_unused_fd_flags(O_CLOEXEC);
	if (new->fd < 0)
		return new->fd;
	new->file = cfds_file_alloc(map, writable);
	if (IS_ERR(new->file))
		put_unused_fd(new->fd);
	return PTR_ERR_OR_ZERO(new->file);
}

int cfds_fd_finish(const struct cfds_new_fd *new, int err)
{
	if (!err) {
		fd_install(new->fd, new->file);
		return new->fd;
	}
	fput(new->file);
	put_unused_fd(new->fd);
	return err;
}

int cfds_map_new_fd(struct cfds_map *map, bool write)
{
	struct cfds_new_fd new;

	return cfds_fd_prepare(&new, map, write) ?: cfds_fd_finish(&new, 0);
}
EXPORT_SYMBOL_GPL(cfds_map_new_fd);
