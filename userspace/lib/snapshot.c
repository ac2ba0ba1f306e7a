// SPDX-License-Identifier: MIT
/* Taking snapshots, and saying why one refused a request. */
#include <string.h>

#include "internal.h"

/* The CFDS_STAT_* bits of @map; none if it is no map. */
static uint32_t state_of(int map)
{
	struct cfds_stat stat;

	return cfds_map_stat(map, &stat) ? 0 : stat.state;
}

bool cfds_is_snapshot(int map)
{
	return state_of(map) & CFDS_STAT_SNAPSHOT;
}

static const char *why_lost(uint32_t state)
{
	if (state & CFDS_STAT_LOST_LIMIT)
		return "the snapshot is lost: more keys have changed than its limit, max_saved";
	if (state & CFDS_STAT_LOST_MEMORY)
		return "the snapshot is lost: the machine, or its taker's cgroup, had no memory for a changed key";
	if (state & CFDS_STAT_LOST_RACE)
		return "the snapshot is lost: a write that could not wait overlapped its instant; take another";
	return NULL;
}

int cfds_blame_snapshot(int ret, int map)
{
	if (ret == -ENOTRECOVERABLE)
		return cfds_blame(ret, why_lost(state_of(map)));
	if (ret == -EPERM && cfds_is_snapshot(map))
		return cfds_blame(ret, "the map is a snapshot, which cannot be changed");
	return ret;
}

static int blame_take(int err, const struct cfds_snapshot *arg)
{
	if (err == -EOPNOTSUPP && arg->failed_at < arg->nr_maps &&
	    cfds_is_snapshot(arg->maps[arg->failed_at]))
		return cfds_blame(err, "a map is a snapshot already; cfds_map_reopen() gives another descriptor of it");
	err = cfds_blame_map(err, arg->maps[0], TOO_OLD "for snapshots");
	return err == -ENOTTY ? cfds_blame(-EBADF, NULL) : err;
}

int cfds_snapshot_take(const int *maps, unsigned int nr_maps, uint64_t max_saved, int *snapshots)
{
	struct cfds_snapshot arg = {
		.size = sizeof(arg),
		.max_saved = max_saved,
		.nr_maps = nr_maps,
		.failed_at = CFDS_NOWHERE,
	};
	int err;

	if (!nr_maps)
		return cfds_blame(-EINVAL, "nr_maps is 0; a snapshot needs a map");
	if (nr_maps > CFDS_TXN_MAPS_MAX)
		return cfds_blame(-E2BIG, "nr_maps is too large; a snapshot takes" MAPS_LIMIT);
	memcpy(arg.maps, maps, nr_maps * sizeof(*maps));
	/* Any map takes this ioctl, which spares the caller a descriptor of the device. */
	err = cfds_ioctl(maps[0], CFDS_IOC_SNAPSHOT, &arg);
	if (err)
		return blame_take(err, &arg);
	memcpy(snapshots, arg.snapshots, nr_maps * sizeof(*snapshots));
	return 0;
}
