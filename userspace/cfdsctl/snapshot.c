// SPDX-License-Identifier: GPL-2.0
/* The snapshots of dump and scan: taking them, and saying why one was lost. */
#include <errno.h>
#include <unistd.h>

#include "cfdsctl.h"

#define FIRST_PAUSE_US		10000
#define LONGEST_PAUSE_US	320000

/* The option that does without a snapshot. */
static const char *without(const struct args *args)
{
	return args->options[OPT_SNAPSHOT] ? "leave out --snapshot" : "add --no-snapshot";
}

/* The limits on snapshots are no limit on dumps, so one that is over them waits for its turn. */
static int take_in_turn(const int *maps, unsigned int count, uint64_t max_saved, int *snapshots)
{
	static bool announced;

	for (useconds_t pause = FIRST_PAUSE_US;; pause *= pause < LONGEST_PAUSE_US ? 2 : 1) {
		int err = cfds_snapshot_take(maps, count, max_saved, snapshots);

		if (err != -ETOOMANYREFS && err != -EUSERS)
			return err;
		if (!announced)
			report(STATUS_DONE, "waiting for a snapshot to be closed: %s",
			       cfds_strerror(err));
		announced = true;
		usleep(pause);
	}
}

int snapshot_take(const struct args *args, const struct map *maps, unsigned int count,
		  struct map *snapshots)
{
	int fds[CFDS_TXN_MAPS_MAX], taken[CFDS_TXN_MAPS_MAX], err;
	uint64_t max_saved = 0;

	if (get_option(args, OPT_MAX_SAVED, UINT64_MAX, &max_saved))
		return STATUS_USAGE;
	for (unsigned int i = 0; i < count; i++)
		fds[i] = maps[i].fd;
	err = take_in_turn(fds, count, max_saved, taken);
	if (err)
		return report(STATUS_FAILED, "cannot take a snapshot: %s; to read live, %s",
			      cfds_strerror(err), without(args));
	for (unsigned int i = 0; i < count; i++) {
		snapshots[i] = maps[i];
		snapshots[i].fd = taken[i];
		snapshots[i].stat.state |= CFDS_STAT_SNAPSHOT;
	}
	return STATUS_DONE;
}

int snapshot_count(const struct args *args, struct map *snapshot)
{
	struct cfds_stat stat;
	int err = cfds_map_stat(snapshot->fd, &stat);

	if (err)
		return report_errno(err, "cannot count the entries of '%s'", snapshot->stat.name);
	snapshot->stat.counts = stat.counts;
	return stat.state & CFDS_STAT_LOST ? report_lost(args, snapshot) : STATUS_DONE;
}

static const char *why_lost(const struct map *snapshot)
{
	struct cfds_stat stat;
	uint32_t state = cfds_map_stat(snapshot->fd, &stat) ? 0 : stat.state;

	if (state & CFDS_STAT_LOST_LIMIT)
		return "more of its keys changed than --max-saved allows; raise that";
	if (state & CFDS_STAT_LOST_MEMORY)
		return "there was no memory for the old values of its keys; raise this cgroup's memory.max";
	if (state & CFDS_STAT_LOST_RACE)
		return "a write that could not wait overlapped its instant; try again";
	return "the module does not say why; try again";
}

int report_lost(const struct args *args, const struct map *snapshot)
{
	return report(STATUS_FAILED,
		      "the snapshot of '%s' was lost, so the output is incomplete: %s or, if it need not be of one instant, %s",
		      snapshot->stat.name, why_lost(snapshot), without(args));
}
