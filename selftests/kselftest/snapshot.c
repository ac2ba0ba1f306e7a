// SPDX-License-Identifier: GPL-2.0
#include <string.h>
#include <unistd.h>

#include "snapshot.h"

struct cfds_snapshot snapshot_of(const int *maps, size_t nr_maps, u64 max_saved)
{
	struct cfds_snapshot arg = {
		.size = sizeof(arg), .nr_maps = nr_maps, .max_saved = max_saved,
	};

	memcpy(arg.maps, maps, nr_maps * sizeof(*maps));
	return arg;
}

static void take(struct cfds_snapshot arg, int *snapshots)
{
	CHECK_EQ(request(arg.maps[0], CFDS_IOC_SNAPSHOT, &arg), 0);
	CHECK_EQ(arg.failed_at, CFDS_NOWHERE);
	memcpy(snapshots, arg.snapshots, arg.nr_maps * sizeof(*snapshots));
}

void snapshot_take(const int *maps, size_t nr_maps, int *snapshots)
{
	take(snapshot_of(maps, nr_maps, 0), snapshots);
}

int snapshot_new(int map, u64 max_saved)
{
	int snapshot = -1;

	take(snapshot_of(&map, 1, max_saved), &snapshot);
	return snapshot;
}

struct model model_snapshot(const struct model *model)
{
	struct model copy;

	model_copy(&copy, model);
	copy.map = snapshot_new(model->map, 0);
	copy.frozen = true;
	return copy;
}

unsigned int snapshot_lost(int snapshot)
{
	return map_stat(snapshot).state & CFDS_STAT_LOST;
}

static void check_lost_read(int snapshot, enum cfds_opcode code)
{
	const struct cfds_op op = { .code = code };
	struct cfds_result results[2];

	CHECK_EQ(map_call(snapshot, op, &results[0]), -ENOTRECOVERABLE);
	CHECK_EQ(map_batch(snapshot, &op, &results[1], 1), 1);
	for (size_t i = 0; i < ARRAY_SIZE(results); i++) {
		CHECK_EQ(results[i].status, -ENOTRECOVERABLE);
		CHECK_EQ(results[i].flags, 0);
		CHECK_EQ(results[i].value, 0);
	}
}

static void check_lost_scan(int snapshot, unsigned int flags)
{
	struct cfds_item item;
	struct cfds_scan scan = scan_of(&item, 1);

	scan.flags = flags;
	CHECK_EQ(request(snapshot, CFDS_IOC_SCAN, &scan), -ENOTRECOVERABLE);
}

void snapshot_check_lost(int snapshot, unsigned int why)
{
	const struct cfds_stat stat = map_stat(snapshot);
	const bool vector = stat.config.type == CFDS_TYPE_VECTOR;
	const bool ordered = stat.state & CFDS_STAT_ORDERED;

	CHECK_EQ(stat.state & (CFDS_STAT_SNAPSHOT | CFDS_STAT_LOST), CFDS_STAT_SNAPSHOT | why);
	CHECK_EQ(stat.counts.entries, 0);
	check_lost_read(snapshot, CFDS_OP_GET);
	check_lost_read(snapshot, CFDS_OP_EXPECT);
	check_lost_read(snapshot, vector ? CFDS_OP_SIZE : CFDS_OP_EXPECT_ABSENT);
	if (ordered && !vector) {
		check_lost_read(snapshot, CFDS_OP_FLOOR);
		check_lost_read(snapshot, CFDS_OP_CEIL);
	}
	check_lost_scan(snapshot, 0);
	check_lost_scan(snapshot, CFDS_SCAN_BOUNDED);
	if (ordered)
		check_lost_scan(snapshot, CFDS_SCAN_REVERSE);
}

int lowest_free_fd(void)
{
	int fd = dup(device());

	CHECK_LE(0, fd);
	close(fd);
	return fd;
}
