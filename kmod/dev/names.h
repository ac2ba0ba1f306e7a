/* SPDX-License-Identifier: GPL-2.0 */
/* The names of maps, and who may use them. cfds-kernel.h has the rest. */
#ifndef _CFDS_NAMES_H
#define _CFDS_NAMES_H

#include <linux/uidgid.h>

#include "cfds-kernel.h"

/**
 * struct cfds_identity - a map's name and permissions, or the last that it had
 * @uid: the owner
 * @gid: the group
 * @mode: the permission bits
 * @linked: @name leads to the map
 * @name: padded with NULs; empty if it has never had one
 */
struct cfds_identity {
	kuid_t uid;
	kgid_t gid;
	umode_t mode;
	bool linked;
	char name[CFDS_NAME_MAX + 1];
};

/* A name that a map is to get, with its final mode. */
struct cfds_bid {
	struct cfds_map *map;
	const char *name;
	umode_t mode;
};

/* 0 if a structure's field holds a name or nothing, and is padded with NULs. */
int __must_check cfds_field_check(const char *name);

/* As cfds_copy_in(), with that check. */
int __must_check cfds_name_copy_in(struct cfds_name *to, const struct cfds_name __user *arg,
				   u32 flags);

/* In process or softirq context, without a lock. */
void cfds_identity_read(const struct cfds_map *map, struct cfds_identity *identity);

/* As CFDS_IOC_LINK. It sets @failed_at only to blame a bid. */
int __must_check cfds_names_link(const struct cfds_bid *bids, unsigned int count, u32 flags,
				 u32 *failed_at);

int __must_check cfds_name_unlink(const char *name);

/* Change the mode unless @mode is NULL, and the owner and group unless they are invalid. */
int __must_check cfds_name_set_access(const char *name, const umode_t *mode, kuid_t uid,
				      kgid_t gid);

/* Replace @name, which has room for any and may be empty, by the next. */
int __must_check cfds_name_next(char *name);

#endif /* _CFDS_NAMES_H */
