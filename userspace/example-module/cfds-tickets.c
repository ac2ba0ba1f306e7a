// SPDX-License-Identifier: GPL-2.0
/*
 * An example of the cfds kernel API: a device that hands out numbered tickets,
 * a few to each user. A transaction keeps two maps in step without a lock, and
 * processes read one of them through libcfds or cfdsctl.
 */
#include <linux/cred.h>
#include <linux/fs.h>
#include <linux/miscdevice.h>
#include <linux/module.h>

#include "cfds-kernel.h"
#include "cfds-tickets.h"

enum { TAKEN, HOLDERS, NR_MAPS };

static const struct cfds_config configs[NR_MAPS] = {
	[TAKEN]		= { .type = CFDS_TYPE_CF_HASH },	/* user -> tickets taken */
	[HOLDERS]	= { .type = CFDS_TYPE_VECTOR },		/* ticket -> user */
};

static struct cfds_map *maps[NR_MAPS];

/* Other threads may run this too, so the user comes in @in and not from current. */
static int take_ticket(struct cfds_txn *txn, const void *in, void *out)
{
	const u64 *user = in;
	const struct cfds_request count = {
		.code = CFDS_OP_ADD, .map = TAKEN, .key = *user, .value.num = 1,
	};
	const struct cfds_request issue = {
		.code = CFDS_OP_PUSH, .map = HOLDERS, .value.num = *user,
	};
	struct cfds_reply reply;
	u64 *ticket = out;
	int err;

	err = cfds_txn_run(txn, &count, &reply);
	if (err)
		return err;
	/* An abort undoes the addition. */
	if (reply.value.num >= TICKETS_QUOTA)
		return -EDQUOT;
	err = cfds_txn_run(txn, &issue, &reply);
	*ticket = reply.key;
	return err;
}

static long tickets_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	u64 user = from_kuid(&init_user_ns, current_uid()), ticket;
	const struct cfds_txn_spec spec = {
		.fn = take_ticket, .maps = maps, .nr_maps = NR_MAPS, .max_ops = 2,
		.in = &user, .in_size = sizeof(user), .out = &ticket, .out_size = sizeof(ticket),
	};

	switch (cmd) {
	case TICKETS_TAKE:
		return cfds_transact(&spec, GFP_KERNEL) ?: (long)ticket;
	case TICKETS_HOLDERS:
		return cfds_map_new_fd(maps[HOLDERS], false);
	default:
		return -ENOTTY;
	}
}

static const struct file_operations tickets_fops = {
	.owner		= THIS_MODULE,
	.unlocked_ioctl	= tickets_ioctl,
	.compat_ioctl	= tickets_ioctl,
};

static struct miscdevice tickets_device = {
	.minor	= MISC_DYNAMIC_MINOR,
	.name	= "cfds-tickets",
	.fops	= &tickets_fops,
};

static void put_maps(void)
{
	/* The name has a reference of its own. */
	if (maps[HOLDERS])
		cfds_map_unlink(maps[HOLDERS]);
	cfds_map_put(maps[HOLDERS]);
	cfds_map_put(maps[TAKEN]);
}

static int __init tickets_init(void)
{
	int i, err = 0;

	for (i = 0; i < NR_MAPS && !err; i++) {
		struct cfds_map *map = cfds_map_create(&configs[i]);

		err = PTR_ERR_OR_ZERO(map);
		maps[i] = err ? NULL : map;
	}
	if (!err)
		err = cfds_map_link(maps[HOLDERS], TICKETS_MAP, 0444, 0) ?:
		      misc_register(&tickets_device);
	if (err)
		put_maps();
	return err;
}
module_init(tickets_init);

static void __exit tickets_exit(void)
{
	misc_deregister(&tickets_device);
	/* A helper may be in take_ticket() for a grace period after its owner returned. */
	synchronize_rcu();
	put_maps();
}
module_exit(tickets_exit);

MODULE_DESCRIPTION("An example of the cfds kernel API");
MODULE_LICENSE("GPL");
