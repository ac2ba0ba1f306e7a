// SPDX-License-Identifier: GPL-2.0
/*
 * One flat directory, with the rules of POSIX shared memory: anyone who can open
 * the device can create and list names, the mode decides who opens a map, and
 * only its owner unlinks it.
 */
#include <linux/capability.h>
#include <linux/cred.h>
#include <linux/fs.h>
#include <linux/fs_struct.h>
#include <linux/module.h>
#include <linux/mutex.h>
#include <linux/slab.h>
#include <linux/string.h>
#include <linux/xarray.h>

#include "dev/names.h"

/* The mutex guards both: the labels by name, and how many each uid owns. */
static DEFINE_MUTEX(cfds_names_mutex);
static struct rb_root cfds_names = RB_ROOT;
static DEFINE_XARRAY(cfds_names_owned);

int cfds_name_check(const char *name)
{
	size_t len = strnlen(name, CFDS_NAME_MAX + 1), i;

	if (len > CFDS_NAME_MAX)
		return -ENAMETOOLONG;
	for (i = 0; i < len; i++) {
		if (name[i] <= ' ' || name[i] > '~' || name[i] == '/')
			return -EINVAL;
	}
	return memchr_inv(name + len, 0, CFDS_NAME_MAX + 1 - len) ? -EINVAL : 0;
}

struct cfds_label *cfds_label_alloc(const char *name, umode_t mode)
{
	struct cfds_label *label;

	label = kzalloc(sizeof(*label), GFP_KERNEL_ACCOUNT | __GFP_RETRY_MAYFAIL | __GFP_NOWARN);
	if (!label)
		return NULL;
	kref_init(&label->refs);
	label->uid = current_fsuid();
	label->gid = current_fsgid();
	label->mode = mode & ~current_umask();
	memcpy(label->name, name, sizeof(label->name));
	return label;
}

struct cfds_label *cfds_label_get(struct cfds_label *label)
{
	if (label)
		kref_get(&label->refs);
	return label;
}

static void cfds_label_free(struct kref *refs)
{
	kfree(container_of(refs, struct cfds_label, refs));
}

void cfds_label_put(struct cfds_label *label)
{
	if (label)
		kref_put(&label->refs, cfds_label_free);
}

static int cfds_name_compare(const void *name, const struct rb_node *node)
{
	return strcmp(name, rb_entry(node, struct cfds_label, node)->name);
}

static bool cfds_label_less(struct rb_node *a, const struct rb_node *b)
{
	return cfds_name_compare(rb_entry(a, struct cfds_label, node)->name, b) < 0;
}

static struct cfds_label *cfds_name_find(const char *name)
{
	struct rb_node *node = rb_find(name, &cfds_names, cfds_name_compare);

	lockdep_assert_held(&cfds_names_mutex);
	return rb_entry_safe(node, struct cfds_label, node);
}

/* Lowering a count allocates nothing, and cannot fail. */
static int cfds_owned_add(kuid_t uid, long delta)
{
	unsigned long owned = xa_to_value(xa_load(&cfds_names_owned, __kuid_val(uid))) + delta;

	if (owned > CFDS_NAMED_MAX)
		return -EDQUOT;
	return xa_err(xa_store(&cfds_names_owned, __kuid_val(uid),
			       owned ? xa_mk_value(owned) : NULL, GFP_KERNEL));
}

int cfds_name_link(struct cfds_label *label, struct cfds_map *map)
{
	int err;

	mutex_lock(&cfds_names_mutex);
	err = cfds_name_find(label->name) ? -EEXIST : cfds_owned_add(label->uid, 1);
	if (!err) {
		WRITE_ONCE(label->map, cfds_map_get(map));
		rb_add(&cfds_label_get(label)->node, &cfds_names, cfds_label_less);
		__module_get(THIS_MODULE);
	}
	mutex_unlock(&cfds_names_mutex);
	return err;
}

int cfds_name_unlink(const char *name)
{
	struct cfds_label *label;
	int err = 0;

	mutex_lock(&cfds_names_mutex);
	label = cfds_name_find(name);
	if (!label) {
		err = -ENOENT;
	} else if (!uid_eq(label->uid, current_fsuid()) && !capable(CAP_FOWNER)) {
		err = -EACCES;
	} else {
		rb_erase(&label->node, &cfds_names);
		cfds_owned_add(label->uid, -1);
		cfds_map_put(label->map);
		WRITE_ONCE(label->map, NULL);
		cfds_label_put(label);
		/* The caller's descriptor of the device holds another reference. */
		module_put(THIS_MODULE);
	}
	mutex_unlock(&cfds_names_mutex);
	return err;
}

static bool cfds_label_permits(const struct cfds_label *label, bool write)
{
	umode_t wanted = MAY_READ | (write ? MAY_WRITE : 0), mode = label->mode;

	if (uid_eq(label->uid, current_fsuid()))
		mode >>= 6;
	else if (in_group_p(label->gid))
		mode >>= 3;
	return (mode & wanted) == wanted || capable(CAP_DAC_OVERRIDE);
}

struct cfds_label *cfds_name_open(const char *name, bool write, struct cfds_map **map)
{
	struct cfds_label *label;

	mutex_lock(&cfds_names_mutex);
	label = cfds_name_find(name);
	if (!label)
		label = ERR_PTR(-ENOENT);
	else if (!cfds_label_permits(label, write))
		label = ERR_PTR(-EACCES);
	else
		*map = cfds_map_get(cfds_label_get(label)->map);
	mutex_unlock(&cfds_names_mutex);
	return label;
}

int cfds_name_next(char *name)
{
	const struct rb_node *node, *next = NULL;

	mutex_lock(&cfds_names_mutex);
	for (node = cfds_names.rb_node; node;) {
		if (cfds_name_compare(name, node) < 0) {
			next = node;
			node = node->rb_left;
		} else {
			node = node->rb_right;
		}
	}
	if (next)
		memcpy(name, rb_entry(next, struct cfds_label, node)->name, CFDS_NAME_MAX + 1);
	mutex_unlock(&cfds_names_mutex);
	return next ? 0 : -ENOENT;
}
