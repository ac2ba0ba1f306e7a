// SPDX-License-Identifier: GPL-2.0
/* Taking the snapshots that a process asks for. */
#include <linux/cred.h>
#include <linux/err.h>
#include <linux/string.h>
#include <linux/user_namespace.h>

#include "core/snapshot/take.h"
#include "dev/ioctls.h"
#include "dev/user.h"

/* A user can have many uids by way of namespaces, which therefore count as their maker. */
static u32 cfds_current_user(void)
{
	const struct user_namespace *ns;
	kuid_t uid = current_uid();

	for (ns = current_user_ns(); ns->parent; ns = ns->parent) {
		if (!uid_eq(ns->owner, GLOBAL_ROOT_UID))
			uid = ns->owner;
	}
	return __kuid_val(uid);
}

static int cfds_take(struct cfds_snapshot *request, struct cfds_map **snapshots)
{
	struct cfds_map *maps[CFDS_TXN_MAPS_MAX];
	unsigned int count;
	int err = 0;

	for (count = 0; count < request->nr_maps; count++) {
		maps[count] = cfds_map_from_fd(request->maps[count], false);
		err = PTR_ERR_OR_ZERO(maps[count]);
		if (err) {
			request->failed_at = count;
			break;
		}
	}
	err = err ?: cfds_snapshot_take_as(cfds_current_user(), maps, count, request->max_saved,
					   snapshots, &request->failed_at);
	while (count--)
		cfds_map_put(maps[count]);
	return err;
}

int cfds_snapshots_for(struct cfds_snapshot __user *arg, struct cfds_map **snapshots)
{
	struct cfds_snapshot request;
	int err = cfds_copy_in(&request, arg, 0);

	if (err)
		return err;
	request.failed_at = CFDS_NOWHERE;
	/* First, so that a structure which cannot take the results costs the writers nothing. */
	if (put_user(request.failed_at, &arg->failed_at))
		return -EFAULT;
	if (request.nr_maps > CFDS_TXN_MAPS_MAX)
		return -E2BIG;
	if (memchr_inv(request.maps + request.nr_maps, 0,
		       (CFDS_TXN_MAPS_MAX - request.nr_maps) * sizeof(request.maps[0])))
		return -EINVAL;

	err = cfds_take(&request, snapshots);
	if (err)
		return put_user(request.failed_at, &arg->failed_at) ?: err;
	return request.nr_maps;
}
