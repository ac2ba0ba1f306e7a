// SPDX-License-Identifier: GPL-2.0
/*
 * One flat directory, with the rules of /dev/shm: anyone who can open the device can
 * create and list names, the mode decides who opens a map, and only its owner unlinks,
 * moves or replaces it. A map has one name at most, which holds a reference to it.
 *
 * Every change first does all that can fail, and then takes effect in one write section.
 */
#include <linux/capability.h>
#include <linux/cred.h>
#include <linux/fs.h>
#include <linux/module.h>
#include <linux/mutex.h>
#include <linux/rbtree.h>
#include <linux/seqlock.h>
#include <linux/slab.h>
#include <linux/string.h>
#include <linux/xarray.h>

#include "core/map.h"
#include "dev/names.h"
#include "dev/user.h"

/* A map gets one when it is first to be named, and frees it when it is destroyed. */
struct cfds_label {
	struct rb_node node;
	struct cfds_map *map;
	struct cfds_identity is;
};

/* The mutex guards all labels, the tree of the linked ones, and how many each uid owns. */
static DEFINE_MUTEX(cfds_names_mutex);
static struct rb_root cfds_names = RB_ROOT;
static DEFINE_XARRAY(cfds_names_owned);

/* Taken inside the mutex to change an identity, for those who read one without it. */
static DEFINE_SEQLOCK(cfds_identities);

/* 0 if @name is one. It reads CFDS_NAME_MAX + 1 bytes at most. */
static int cfds_name_check(const char *name)
{
	size_t len = strnlen(name, CFDS_NAME_MAX + 1), i;

	if (len > CFDS_NAME_MAX)
		return -ENAMETOOLONG;
	for (i = 0; i < len; i++) {
		if (name[i] <= ' ' || name[i] > '~' || name[i] == '/')
			return -EINVAL;
	}
	return len ? 0 : -EINVAL;
}

int cfds_field_check(const char *name)
{
	const size_t len = strnlen(name, CFDS_NAME_MAX + 1);

	return (len ? cfds_name_check(name) : 0) ?:
	       memchr_inv(name + len, 0, CFDS_NAME_MAX + 1 - len) ? -EINVAL : 0;
}

int cfds_name_copy_in(struct cfds_name *to, const struct cfds_name __user *arg, u32 flags)
{
	return cfds_copy_in(to, arg, flags) ?: cfds_field_check(to->name);
}

static struct cfds_label *cfds_label_of(const struct cfds_map *map)
{
	/* The address dependency pairs with the cmpxchg() in cfds_label_attach(). */
	return READ_ONCE(map->label);
}

/* Outside the mutex, which must not wait for one caller's cgroup. */
static int cfds_label_attach(struct cfds_map *map)
{
	struct cfds_label *label;

	if (cfds_label_of(map))
		return 0;
	label = kzalloc(sizeof(*label), GFP_KERNEL_ACCOUNT | __GFP_RETRY_MAYFAIL | __GFP_NOWARN);
	if (!label)
		return -ENOMEM;
	label->map = map;
	if (cmpxchg(&map->label, NULL, label))
		kfree(label);
	return 0;
}

void cfds_identity_read(const struct cfds_map *map, struct cfds_identity *identity)
{
	const struct cfds_label *label = cfds_label_of(map);
	unsigned int seq;

	do {
		seq = read_seqbegin(&cfds_identities);
		/* A torn copy is made again. */
		*identity = label ? data_race(label->is) : (struct cfds_identity){};
	} while (read_seqretry(&cfds_identities, seq));
}

bool cfds_map_is_named(const struct cfds_map *map, const char *name)
{
	struct cfds_identity identity;

	cfds_identity_read(map, &identity);
	return identity.linked && !strcmp(identity.name, name);
}
EXPORT_SYMBOL_GPL(cfds_map_is_named);

static int cfds_name_compare(const void *name, const struct rb_node *node)
{
	return strcmp(name, rb_entry(node, struct cfds_label, node)->is.name);
}

static bool cfds_label_less(struct rb_node *a, const struct rb_node *b)
{
	return cfds_name_compare(rb_entry(a, struct cfds_label, node)->is.name, b) < 0;
}

static struct cfds_label *cfds_name_find(const char *name)
{
	struct rb_node *node = rb_find(name, &cfds_names, cfds_name_compare);

	lockdep_assert_held(&cfds_names_mutex);
	return rb_entry_safe(node, struct cfds_label, node);
}

/* These two run in a write section. */
static void cfds_label_enter(struct cfds_label *label, const char *name)
{
	strscpy_pad(label->is.name, name, sizeof(label->is.name));
	label->is.linked = true;
	rb_add(&label->node, &cfds_names, cfds_label_less);
}

static void cfds_label_leave(struct cfds_label *label)
{
	if (label) {
		rb_erase(&label->node, &cfds_names);
		label->is.linked = false;
	}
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

/* Drop what a name held, once @label has left. */
static void cfds_label_release(struct cfds_label *label)
{
	cfds_map_put(label->map);
	/* The caller holds another reference: by a descriptor, or as a module that uses ours. */
	module_put(THIS_MODULE);
}

static void cfds_label_unlink(struct cfds_label *label)
{
	write_seqlock_bh(&cfds_identities);
	cfds_label_leave(label);
	write_sequnlock_bh(&cfds_identities);
	cfds_owned_add(label->is.uid, -1);
	cfds_label_release(label);
}

/* 0 if there is a @label, and the current task may remove it or change its mode. */
static int cfds_label_yields(const struct cfds_label *label)
{
	if (!label)
		return -ENOENT;
	return uid_eq(label->is.uid, current_fsuid()) || capable(CAP_FOWNER) ? 0 : -EACCES;
}

/* Whether a link over @old, if any, leaves the name with that owner, whose count then stays. */
static bool cfds_owner_stays(const struct cfds_label *old, u32 flags)
{
	return old && ((flags & CFDS_NAME_INHERIT) || uid_eq(old->is.uid, current_fsuid()));
}

/* Check the last of @count bids, and count its name if the current task will own one more. */
static int cfds_bid_admit(const struct cfds_bid *bids, unsigned int count, u32 flags,
			  const struct cfds_label *old)
{
	const struct cfds_bid *bid = &bids[count - 1], *other;
	const struct cfds_label *label = cfds_label_of(bid->map);
	int err;

	for (other = bids; other < bid; other++) {
		if (other->map == bid->map || !strcmp(other->name, bid->name))
			return -EINVAL;
	}
	if (label->is.linked)
		return -EMLINK;
	/* Or any writer could keep for good, at the owner's cost, what that one has removed. */
	if (label->is.name[0] && cfds_label_yields(label))
		return -EACCES;
	if (old) {
		err = flags & CFDS_NAME_REPLACE ? cfds_label_yields(old) : -EEXIST;
		if (err)
			return err;
	}
	if (!cfds_owner_stays(old, flags))
		return cfds_owned_add(current_fsuid(), 1);
	return uid_eq(old->is.uid, current_fsuid()) || capable(CAP_CHOWN) ? 0 : -EACCES;
}

/* In a write section. */
static void cfds_bid_grant(const struct cfds_bid *bid, u32 flags, struct cfds_label *old)
{
	struct cfds_label *label = cfds_label_of(bid->map);

	if (old && (flags & CFDS_NAME_INHERIT))
		label->is = old->is;
	else
		label->is = (struct cfds_identity){ current_fsuid(), current_fsgid(), bid->mode };
	cfds_label_leave(old);
	cfds_label_enter(label, bid->name);
	cfds_map_get(bid->map);
	__module_get(THIS_MODULE);
}

static int cfds_bids_settle(const struct cfds_bid *bids, unsigned int count, u32 flags,
			    u32 *failed_at)
{
	struct cfds_label *old[CFDS_TXN_MAPS_MAX];
	unsigned int i;

	for (i = 0; i < count; i++) {
		int err;

		old[i] = cfds_name_find(bids[i].name);
		err = cfds_bid_admit(bids, i + 1, flags, old[i]);
		if (!err)
			continue;
		for (*failed_at = i; i--;) {
			if (!cfds_owner_stays(old[i], flags))
				cfds_owned_add(current_fsuid(), -1);
		}
		return err;
	}

	write_seqlock_bh(&cfds_identities);
	for (i = 0; i < count; i++)
		cfds_bid_grant(&bids[i], flags, old[i]);
	write_sequnlock_bh(&cfds_identities);

	for (i = 0; i < count; i++) {
		if (!old[i])
			continue;
		if (!cfds_owner_stays(old[i], flags))
			cfds_owned_add(old[i]->is.uid, -1);
		cfds_label_release(old[i]);
	}
	return 0;
}

int cfds_names_link(const struct cfds_bid *bids, unsigned int count, u32 flags, u32 *failed_at)
{
	unsigned int i;
	int err;

	if (flags && (flags & ~CFDS_NAME_INHERIT) != CFDS_NAME_REPLACE)
		return -EINVAL;
	for (i = 0; i < count; i++) {
		err = cfds_name_check(bids[i].name) ?: bids[i].mode & ~0777 ? -EINVAL :
		      bids[i].map->is_snapshot ? -EPERM : cfds_label_attach(bids[i].map);
		if (err) {
			*failed_at = i;
			return err;
		}
	}
	mutex_lock(&cfds_names_mutex);
	err = cfds_bids_settle(bids, count, flags, failed_at);
	mutex_unlock(&cfds_names_mutex);
	return err;
}

int cfds_map_link(struct cfds_map *map, const char *name, umode_t mode, u32 flags)
{
	const struct cfds_bid bid = { map, name, mode };
	u32 failed_at;

	return cfds_names_link(&bid, 1, flags, &failed_at);
}
EXPORT_SYMBOL_GPL(cfds_map_link);

int cfds_name_unlink(const char *name)
{
	struct cfds_label *label;
	int err = cfds_name_check(name);

	if (err)
		return err;
	mutex_lock(&cfds_names_mutex);
	label = cfds_name_find(name);
	err = cfds_label_yields(label);
	if (!err)
		cfds_label_unlink(label);
	mutex_unlock(&cfds_names_mutex);
	return err;
}

void cfds_map_unlink(struct cfds_map *map)
{
	struct cfds_label *label;

	mutex_lock(&cfds_names_mutex);
	label = cfds_label_of(map);
	if (label && label->is.linked)
		cfds_label_unlink(label);
	mutex_unlock(&cfds_names_mutex);
}
EXPORT_SYMBOL_GPL(cfds_map_unlink);

static int cfds_rename_locked(const char *from, const char *to, u32 flags)
{
	struct cfds_label *label = cfds_name_find(from), *other = cfds_name_find(to);
	const bool exchange = flags == CFDS_NAME_EXCHANGE;
	int err = cfds_label_yields(label);

	if (!err && (other || exchange))
		err = flags ? cfds_label_yields(other) : -EEXIST;
	if (err || label == other)
		return err;

	write_seqlock_bh(&cfds_identities);
	cfds_label_leave(label);
	cfds_label_leave(other);
	cfds_label_enter(label, to);
	if (exchange)
		cfds_label_enter(other, from);
	write_sequnlock_bh(&cfds_identities);

	if (other && !exchange) {
		cfds_owned_add(other->is.uid, -1);
		cfds_label_release(other);
	}
	return 0;
}

int cfds_map_rename(const char *from, const char *to, u32 flags)
{
	int err = cfds_name_check(from) ?: cfds_name_check(to);

	if (err || (flags && flags != CFDS_NAME_REPLACE && flags != CFDS_NAME_EXCHANGE))
		return err ?: -EINVAL;
	mutex_lock(&cfds_names_mutex);
	err = cfds_rename_locked(from, to, flags);
	mutex_unlock(&cfds_names_mutex);
	return err;
}
EXPORT_SYMBOL_GPL(cfds_map_rename);

/* As for a file: an owner may only keep a map, and give it to one of its own groups. */
static bool cfds_may_chown(const struct cfds_identity *is, kuid_t uid, kgid_t gid)
{
	if (!uid_valid(uid) && !gid_valid(gid))
		return true;
	if (uid_eq(is->uid, current_fsuid()) && (!uid_valid(uid) || uid_eq(uid, is->uid)) &&
	    (!gid_valid(gid) || gid_eq(gid, is->gid) || in_group_p(gid)))
		return true;
	return capable(CAP_CHOWN);
}

static int cfds_label_set_access(struct cfds_label *label, const umode_t *mode, kuid_t uid,
				 kgid_t gid)
{
	int err = mode || !label ? cfds_label_yields(label) : 0;

	if (err || !cfds_may_chown(&label->is, uid, gid))
		return err ?: -EACCES;
	if (uid_valid(uid) && !uid_eq(uid, label->is.uid)) {
		err = cfds_owned_add(uid, 1);
		if (err)
			return err;
		cfds_owned_add(label->is.uid, -1);
	}

	write_seqlock_bh(&cfds_identities);
	if (mode)
		label->is.mode = *mode;
	if (uid_valid(uid))
		label->is.uid = uid;
	if (gid_valid(gid))
		label->is.gid = gid;
	write_sequnlock_bh(&cfds_identities);
	return 0;
}

int cfds_name_set_access(const char *name, const umode_t *mode, kuid_t uid, kgid_t gid)
{
	int err = cfds_name_check(name);

	if (err || (mode && (*mode & ~0777)))
		return err ?: -EINVAL;
	mutex_lock(&cfds_names_mutex);
	err = cfds_label_set_access(cfds_name_find(name), mode, uid, gid);
	mutex_unlock(&cfds_names_mutex);
	return err;
}

int cfds_map_chmod(const char *name, umode_t mode)
{
	return cfds_name_set_access(name, &mode, INVALID_UID, INVALID_GID);
}
EXPORT_SYMBOL_GPL(cfds_map_chmod);

int cfds_map_chown(const char *name, kuid_t uid, kgid_t gid)
{
	return cfds_name_set_access(name, NULL, uid, gid);
}
EXPORT_SYMBOL_GPL(cfds_map_chown);

static bool cfds_label_permits(const struct cfds_label *label, bool write)
{
	umode_t wanted = MAY_READ | (write ? MAY_WRITE : 0), mode = label->is.mode;

	if (uid_eq(label->is.uid, current_fsuid()))
		mode >>= 6;
	else if (in_group_p(label->is.gid))
		mode >>= 3;
	return (mode & wanted) == wanted || capable(CAP_DAC_OVERRIDE);
}

struct cfds_map *cfds_map_open(const char *name, bool write)
{
	const struct cfds_label *label;
	int err = cfds_name_check(name);
	struct cfds_map *map;

	if (err)
		return ERR_PTR(err);
	mutex_lock(&cfds_names_mutex);
	label = cfds_name_find(name);
	if (label && cfds_label_permits(label, write))
		map = cfds_map_get(label->map);
	else
		map = ERR_PTR(label ? -EACCES : -ENOENT);
	mutex_unlock(&cfds_names_mutex);
	return map;
}
EXPORT_SYMBOL_GPL(cfds_map_open);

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
		memcpy(name, rb_entry(next, struct cfds_label, node)->is.name, CFDS_NAME_MAX + 1);
	mutex_unlock(&cfds_names_mutex);
	return next ? 0 : -ENOENT;
}
