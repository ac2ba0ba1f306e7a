// SPDX-License-Identifier: GPL-2.0
/* The device, and loading and unloading. */
#include <linux/fs.h>
#include <linux/miscdevice.h>
#include <linux/module.h>

#include "base/adapter.h"
#include "base/cgroup.h"
#include "base/memory.h"
#include "base/reclaim.h"
#include "core/wake.h"
#include "dev/ioctls.h"

static long cfds_device_ioctl(struct file *file, unsigned int cmd, unsigned long address)
{
	void __user *arg = (void __user *)address;

	switch (cmd) {
	case CFDS_IOC_CREATE:
		return cfds_ioctl_create(arg);
	case CFDS_IOC_OPEN:
		return cfds_ioctl_open(arg);
	case CFDS_IOC_UNLINK:
		return cfds_ioctl_unlink(arg);
	case CFDS_IOC_NEXT:
		return cfds_ioctl_next(arg);
	case CFDS_IOC_LINK:
		return cfds_ioctl_link(arg);
	case CFDS_IOC_RENAME:
		return cfds_ioctl_rename(arg);
	case CFDS_IOC_SET_ACCESS:
		return cfds_ioctl_set_access(arg);
	default:
		return cfds_ioctl_common(file, cmd, arg);
	}
}

static const struct file_operations cfds_device_ops = {
	.owner		= THIS_MODULE,
	.open		= nonseekable_open,
	.unlocked_ioctl	= cfds_device_ioctl,
	.compat_ioctl	= compat_ptr_ioctl,
};

static struct miscdevice cfds_device = {
	.minor	= MISC_DYNAMIC_MINOR,
	.name	= "cfds",
	.fops	= &cfds_device_ops,
	.mode	= 0600,
};

static int __init cfds_init(void)
{
	int err = cfds_memory_start();

	if (err)
		return err;
	err = cfds_reclaim_start();
	if (err)
		goto stop_memory;
	err = cfds_adapters_start();
	if (err)
		goto stop_reclaim;
	cfds_wake_start();
	err = misc_register(&cfds_device);
	if (!err)
		return 0;

	cfds_adapters_stop();
stop_reclaim:
	cfds_reclaim_stop();
stop_memory:
	cfds_memory_stop();
	return err;
}
module_init(cfds_init);

/* Every reference to a map pins the module, so the only maps left are dying ones. */
static void __exit cfds_exit(void)
{
	misc_deregister(&cfds_device);
	/* A dying map's adapter needs its kthread until the map is destroyed. */
	cfds_reclaim_stop();
	cfds_adapters_stop();
	cfds_cgroups_stop();
	cfds_memory_stop();
}
module_exit(cfds_exit);

MODULE_DESCRIPTION("Contention-friendly concurrent maps with lock-free transactions");
MODULE_LICENSE("GPL");
MODULE_VERSION("0.2.0");	/* scripts/checks/install compares it with the Makefile's */
