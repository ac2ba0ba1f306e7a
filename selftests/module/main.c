// SPDX-License-Identifier: GPL-2.0
/* /dev/cfds-test: runs one case at a time, and shares maps with the process that asks. */
#include <linux/fs.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/mutex.h>
#include <linux/nospec.h>
#include <linux/sched/mm.h>
#include <linux/uaccess.h>

#include "check.h"

static DEFINE_MUTEX(run_lock);
static struct cfds_test_run run;	/* under run_lock */
static atomic_t failures;

bool check_eq(u64 a, u64 b, const char *func, int line, const char *what)
{
	if (a != b && atomic_inc_return(&failures) == 1)
		snprintf(run.failure, sizeof(run.failure), "%s:%d: with %lld and %lld, not so: %s",
			 func, line, a, b, what);
	return a == b;
}

bool check_failed(void)
{
	return atomic_read(&failures);
}

static int add_and_put(const struct subject *s, struct cfds_map *map)
{
	unsigned int i;

	if (IS_ERR(map))
		return PTR_ERR(map);
	CHECK_EQ(cfds_map_config(map)->type, s->run->config.type);
	for (i = 0; i < s->run->rounds; i++)
		CHECK_EQ(cfds_add(map, 0, 1, NULL, GFP_KERNEL), 0);
	cfds_map_put(map);
	return 0;
}

static int test_add_to_fd(const struct subject *s)
{
	return add_and_put(s, cfds_map_from_fd(s->run->fd, s->run->write));
}

static int test_add_to_name(const struct subject *s)
{
	return add_and_put(s, cfds_map_open(s->run->name, s->run->write));
}

/* As a shrinker would. */
static int test_fill_in_reclaim(const struct subject *s)
{
	struct cfds_map *map = cfds_map_from_fd(s->run->fd, true);
	unsigned int flags, key;
	int err = 0;

	if (IS_ERR(map))
		return PTR_ERR(map);
	flags = memalloc_noreclaim_save();
	for (key = 0; key < s->run->rounds && !err; key++)
		err = cfds_insert(map, key, WIDE, NULL, GFP_NOFS);
	CHECK(current->flags & PF_MEMALLOC);
	memalloc_noreclaim_restore(flags);
	cfds_map_put(map);
	return err;
}

/* The descriptor's reference will be the only one. */
static int test_new_fd(const struct subject *s)
{
	CHECK_EQ(append_num(s->map, 0, s->run->rounds, GFP_KERNEL), 0);
	return cfds_map_new_fd(s->map, s->run->write);
}

/* The count lies two words of 32 bits before the data. The caller checks that it does. */
static int test_swap_count(const struct subject *s)
{
	struct cfds_map *map = cfds_map_from_fd(s->run->fd, true);
	struct cfds_bytes *bytes;
	int ret;

	if (IS_ERR(map))
		return PTR_ERR(map);
	rcu_read_lock();
	ret = cfds_peek(map, 0, &bytes) ?:
	      atomic_xchg((atomic_t *)cfds_bytes_data(bytes) - 2, s->run->rounds);
	rcu_read_unlock();
	cfds_map_put(map);
	return ret;
}

static int (*const cases[CFDS_TEST_CASES])(const struct subject *s) = {
	[CFDS_TEST_OPERATIONS]		= test_operations,
	[CFDS_TEST_BYTES]		= test_bytes,
	[CFDS_TEST_TRANSACTIONS]	= test_transactions,
	[CFDS_TEST_REFUSALS]		= test_refusals,
	[CFDS_TEST_KEYS]		= test_keys,
	[CFDS_TEST_KEY_TRANSACTIONS]	= test_key_transactions,
	[CFDS_TEST_CONTEXTS]		= test_contexts,
	[CFDS_TEST_ATOMIC_LOAD]		= test_atomic_load,
	[CFDS_TEST_SNAPSHOTS]		= test_snapshots,
	[CFDS_TEST_SNAPSHOT_REFUSALS]	= test_snapshot_refusals,
	[CFDS_TEST_SNAPSHOT_CONTEXTS]	= test_snapshot_contexts,
	[CFDS_TEST_NAMES]		= test_names,
	[CFDS_TEST_EXPIRY]		= test_expiry,
	[CFDS_TEST_EXPIRY_CONTEXTS]	= test_expiry_contexts,
	[CFDS_TEST_WAITS]		= test_waits,
	[CFDS_TEST_ADD_TO_FD]		= test_add_to_fd,
	[CFDS_TEST_NEW_FD]		= test_new_fd,
	[CFDS_TEST_FILL_IN_RECLAIM]	= test_fill_in_reclaim,
	[CFDS_TEST_SWAP_COUNT]		= test_swap_count,
	[CFDS_TEST_SNAPSHOT_FD]		= test_snapshot_fd,
	[CFDS_TEST_ADD_TO_NAME]		= test_add_to_name,
	[CFDS_TEST_LINK]		= test_link,
	[CFDS_TEST_GIVE_AWAY]		= test_give_away,
	[CFDS_TEST_UNLINK_FD]		= test_unlink_fd,
	[CFDS_TEST_RUN_PROGRAM]		= test_run_program,
};

static struct cfds_map *create(struct cfds_config config, u32 values, int *err)
{
	struct cfds_map *map;

	config.values = values;
	map = cfds_map_create(&config);
	if (!IS_ERR(map))
		return map;
	*err = PTR_ERR(map);
	return NULL;
}

void subject_put(const struct subject *s)
{
	cfds_map_put(s->other);
	cfds_map_put(s->blobs);
	cfds_map_put(s->map);
}

static int run_case(void)
{
	u32 type = run.config.type;
	struct subject s = {
		.run = &run,
		.byte_keys = run.config.keys == CFDS_KEYS_BYTES,
		.vector = type == CFDS_TYPE_VECTOR,
		.ordered = type != CFDS_TYPE_CF_HASH && type != CFDS_TYPE_WF_HASH,
	};
	int ret = 0;

	if (run.which >= CFDS_TEST_CASES)
		return -EINVAL;
	atomic_set(&failures, 0);
	run.failure[0] = '\0';
	run.name[CFDS_NAME_MAX] = '\0';
	s.map = create(run.config, CFDS_VALUES_U64, &ret);
	s.blobs = create(run.config, CFDS_VALUES_BYTES, &ret);
	s.other = create((struct cfds_config){ .type = CFDS_TYPE_CF_HASH }, CFDS_VALUES_U64, &ret);
	if (!ret)
		ret = cases[array_index_nospec(run.which, CFDS_TEST_CASES)](&s);
	subject_put(&s);
	return ret;
}

static long test_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	void __user *user = (void __user *)arg;
	int ret = -EFAULT;

	if (cmd != CFDS_TEST_RUN)
		return -ENOTTY;
	if (mutex_lock_killable(&run_lock))
		return -EINTR;
	if (!copy_from_user(&run, user, sizeof(run))) {
		ret = run_case();
		if (copy_to_user(user, &run, sizeof(run)))
			ret = -EFAULT;
	}
	mutex_unlock(&run_lock);
	return ret;
}

static const struct file_operations test_fops = {
	.owner		= THIS_MODULE,
	.unlocked_ioctl	= test_ioctl,
};

static struct miscdevice test_device = {
	.minor	= MISC_DYNAMIC_MINOR,
	.name	= "cfds-test",
	.fops	= &test_fops,
	.mode	= 0600,
};

static int __init test_init(void)
{
	return misc_register(&test_device);
}
module_init(test_init);

static void __exit test_exit(void)
{
	misc_deregister(&test_device);
	/* Helpers may still be in the bodies of this module's transactions. */
	synchronize_rcu();
}
module_exit(test_exit);

MODULE_DESCRIPTION("Tests of the cfds kernel API");
MODULE_LICENSE("GPL");
