// SPDX-License-Identifier: GPL-2.0
/* The life of a grant, and /dev/cfds-bpf, through which processes give and withdraw them. */
#include <linux/btf.h>
#include <linux/btf_ids.h>
#include <linux/file.h>
#include <linux/irq_work.h>
#include <linux/magic.h>
#include <linux/miscdevice.h>
#include <linux/slab.h>
#include <linux/workqueue.h>

#include "base/copy-in.h"
#include "bpf/grant.h"
#include "bpf/kfuncs.h"

/* Grants that BPF has let go of. On some kernels, overwriting a slot does that, even in an NMI. */
static LLIST_HEAD(cfds_dropped);

static void cfds_grant_free(struct cfds_bpf_grant *grant)
{
	cfds_map_put(grant->map);
	kfree(grant);
}

static void cfds_free_dropped(struct work_struct *work)
{
	struct llist_node *dropped = llist_del_all(&cfds_dropped);
	struct cfds_bpf_grant *grant, *next;

	synchronize_rcu();
	llist_for_each_entry_safe(grant, next, dropped, link)
		cfds_grant_free(grant);
}

static DECLARE_WORK(cfds_dropped_work, cfds_free_dropped);

static void cfds_queue_dropped(struct irq_work *work)
{
	schedule_work(&cfds_dropped_work);
}

static DEFINE_IRQ_WORK(cfds_dropped_irq_work, cfds_queue_dropped);

__bpf_kfunc void bpf_cfds_grant_dtor(void *kptr)
{
	struct cfds_bpf_grant *grant = kptr;

	if (llist_add(&grant->link, &cfds_dropped))
		irq_work_queue(&cfds_dropped_irq_work);
}

#ifdef CFI_NOSEAL
CFI_NOSEAL(bpf_cfds_grant_dtor);
#endif

BTF_ID_LIST(cfds_dtor_ids)
BTF_ID(struct, cfds_bpf_grant)
BTF_ID(func, bpf_cfds_grant_dtor)

static struct cfds_bpf_grant *cfds_grant_new(int fd, bool write)
{
	struct cfds_map *map = cfds_map_from_fd(fd, write);
	struct cfds_bpf_grant *grant;

	if (map == ERR_PTR(-EPERM)) {
		write = false;
		map = cfds_map_from_fd(fd, write);
	}
	if (IS_ERR(map))
		return ERR_CAST(map);
	grant = kmalloc(sizeof(*grant), GFP_KERNEL_ACCOUNT | __GFP_RETRY_MAYFAIL | __GFP_NOWARN);
	if (!grant) {
		cfds_map_put(map);
		return ERR_PTR(-ENOMEM);
	}
	*grant = (struct cfds_bpf_grant){ .map = map, .writable = write };
	return grant;
}

/* bpf_map_get() is for BPF's own modules, and would not tell whether @file is writable. */
static struct bpf_map *cfds_table_of(const struct file *file)
{
	if (!file || file_inode(file)->i_sb->s_magic != ANON_INODE_FS_MAGIC ||
	    strcmp(file->f_path.dentry->d_name.name, "bpf-map") ||
	    !cfds_is_table(file->private_data))
		return ERR_PTR(-EBADFD);
	return file->f_mode & FMODE_WRITE ? file->private_data : ERR_PTR(-EPERM);
}

static int cfds_slot_set(const struct file *file, const struct cfds_grant *arg, bool withdraw)
{
	const struct bpf_map *table = cfds_table_of(file);
	struct cfds_bpf_grant *new = NULL, *old;

	if (IS_ERR(table))
		return PTR_ERR(table);
	if (arg->slot >= min_t(u32, table->max_entries, CFDS_BPF_SLOTS_MAX))
		return -ERANGE;
	if (!withdraw)
		new = cfds_grant_new(arg->map, !(arg->flags & CFDS_OPEN_RDONLY));
	if (IS_ERR(new))
		return PTR_ERR(new);

	old = unrcu_pointer(xchg(cfds_slot(table, arg->slot), RCU_INITIALIZER(new)));
	/* A slot that is empty may have been so for less than a grace period. */
	if (old || withdraw)
		synchronize_rcu();
	if (old)
		cfds_grant_free(old);
	return old || new ? 0 : -ENOENT;
}

static long cfds_bpf_ioctl(struct file *device, unsigned int cmd, unsigned long address)
{
	const bool withdraw = cmd == CFDS_IOC_WITHDRAW;
	struct cfds_grant arg;
	struct file *file;
	int err;

	if (cmd != CFDS_IOC_GRANT && !withdraw)
		return -ENOTTY;
	err = cfds_copy_in(&arg, (const void __user *)address, withdraw ? 0 : CFDS_OPEN_RDONLY);
	if (err)
		return err;
	if (arg.reserved || (withdraw && arg.map))
		return -EINVAL;
	file = fget(arg.table);
	err = cfds_slot_set(file, &arg, withdraw);
	if (file)
		fput(file);
	return err;
}

static const struct file_operations cfds_bpf_device_ops = {
	.owner		= THIS_MODULE,
	.open		= nonseekable_open,
	.unlocked_ioctl	= cfds_bpf_ioctl,
	.compat_ioctl	= compat_ptr_ioctl,
};

/* Anybody may open it: every right comes with the descriptors that a request names. */
static struct miscdevice cfds_bpf_device = {
	.minor	= MISC_DYNAMIC_MINOR,
	.name	= "cfds-bpf",
	.fops	= &cfds_bpf_device_ops,
	.mode	= 0666,
};

int cfds_grants_start(void)
{
	const struct btf_id_dtor_kfunc dtor = { cfds_dtor_ids[0], cfds_dtor_ids[1] };

	return register_btf_id_dtor_kfuncs(&dtor, 1, THIS_MODULE) ?:
	       misc_register(&cfds_bpf_device);
}

/* Every table pins the module, so the only grants left are dropped ones. */
void cfds_grants_stop(void)
{
	misc_deregister(&cfds_bpf_device);
	irq_work_sync(&cfds_dropped_irq_work);
	flush_work(&cfds_dropped_work);
}
