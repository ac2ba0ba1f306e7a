// SPDX-License-Identifier: GPL-2.0
/*
 * dump. Maps are opened one by one, so a rename or a replacement meanwhile could give a set
 * that never had those names together. The names are therefore looked at again, before
 * and after the snapshot, and the dump starts over if any has changed.
 */
#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "cfdsctl.h"
#include "parse/dump.h"

/* Opening is quick, so names hardly ever outrun it. A snapshot is slow enough that they may. */
#define OPENINGS_MAX	1000
#define SNAPSHOTS_MAX	10

#define TOO_MANY "a dump holds at most %d maps; name those that belong together, in several dumps"

struct dump {
	const struct args *args;
	int dev;
	uint64_t version;
	bool live;			/* no snapshot is taken */
	unsigned int count;
	struct map maps[DUMP_MAPS_MAX];
	struct map snapshots[DUMP_MAPS_MAX];
};

static int check_args(struct dump *dump)
{
	const struct args *args = dump->args;
	uint64_t max_saved;

	if (!args->options[OPT_ALL] == !args->nr_words)
		return report(STATUS_USAGE, "too %s arguments: give either names or --all",
			      args->nr_words ? "many" : "few");
	if (args->nr_words > DUMP_MAPS_MAX)
		return report(STATUS_USAGE, TOO_MANY, DUMP_MAPS_MAX);
	for (unsigned int i = 0; i < args->nr_words; i++) {
		if (check_name(args->words[i]))
			return STATUS_USAGE;
		for (unsigned int j = 0; j < i; j++)
			if (strcmp(args->words[i], args->words[j]) == 0)
				return report(STATUS_USAGE, "'%s' is named twice", args->words[i]);
	}
	if (args->options[OPT_MAX_SAVED] && args->options[OPT_NO_SNAPSHOT])
		return report(STATUS_USAGE,
			      "--max-saved limits a snapshot; leave out --no-snapshot");
	if (get_option(args, OPT_MAX_SAVED, UINT64_MAX, &max_saved) ||
	    get_option(args, OPT_FORMAT, DUMP_VERSION_MAX, &dump->version))
		return STATUS_USAGE;
	return dump->version ? STATUS_DONE : report(STATUS_USAGE, "--format is 1 or 2");
}

/* Only --all takes a missing map for one that has gone since it was listed. */
static int open_one(struct dump *dump, const char *name)
{
	struct map map;
	int status = map_try_open("", &map, name, CFDS_OPEN_RDONLY);

	if (status)
		return status;
	if (map.fd < 0)
		return dump->args->nr_words ? report_no_map("", name) : STATUS_DONE;
	if (dump->count == DUMP_MAPS_MAX)
		return report(STATUS_USAGE, "there are too many maps for --all: " TOO_MANY,
			      DUMP_MAPS_MAX);
	/* It may have been renamed already. */
	snprintf(map.stat.name, sizeof(map.stat.name), "%s", name);
	dump->maps[dump->count++] = map;
	return STATUS_DONE;
}

static int open_maps(struct dump *dump)
{
	const struct args *args = dump->args;
	char name[CFDS_NAME_MAX + 1] = "";
	int err = -ENOENT, status = STATUS_DONE;

	dump->count = 0;
	for (unsigned int i = 0; !status && i < args->nr_words; i++)
		status = open_one(dump, args->words[i]);
	while (!status && args->options[OPT_ALL] && !(err = cfds_map_next(dump->dev, name)))
		status = open_one(dump, name);
	return status || err == -ENOENT ? status : report_errno(err, "cannot list the maps");
}

static bool names_hold(const struct dump *dump)
{
	bool all = dump->args->options[OPT_ALL];
	char name[CFDS_NAME_MAX + 1] = "";

	/* One map has no other to disagree with. */
	if (dump->args->nr_words == 1)
		return true;
	for (const struct map *map = dump->maps; map < dump->maps + dump->count; map++) {
		if (all && (cfds_map_next(dump->dev, name) || strcmp(name, map->stat.name) != 0))
			return false;
		/* An old module cannot tell, and its error passes for a yes. */
		if (!cfds_map_is_named(map->fd, map->stat.name))
			return false;
	}
	return !all || cfds_map_next(dump->dev, name);
}

static int check_maps(struct dump *dump)
{
	if (dump->version == 1 && dump->count != 1)
		return report(STATUS_USAGE, "format 1 holds just one map, not %u; use --format 2",
			      dump->count);
	if (dump->version == 1 && dump->maps[0].byte_keys)
		return report(STATUS_USAGE, "'%s' has byte keys, which only --format 2 can hold",
			      dump->maps[0].stat.name);
	if (dump->version == 1 && dump->maps[0].stat.config.flags)
		return report(STATUS_USAGE,
			      "'%s' has expiry or eviction, which only --format 2 can hold",
			      dump->maps[0].stat.name);
	dump->live = dump->args->options[OPT_NO_SNAPSHOT] || !dump->count;
	/* Maps are dumped before an upgrade too. */
	if (dump->live || (cfds_features(dump->dev) & CFDS_FEATURE_SNAPSHOTS))
		return STATUS_DONE;
	if (dump->count > 1)
		return report(STATUS_FAILED,
			      "the loaded cfds module is too old for a snapshot of several maps; stop their writers, and add --no-snapshot");
	dump->live = true;
	return report(STATUS_DONE,
		      "the loaded cfds module is too old for a snapshot, so a transaction that commits meanwhile may be dumped in part");
}

static void close_all(struct map *maps, unsigned int count)
{
	while (count--)
		map_close(&maps[count]);
}

static int choose_instant(struct dump *dump)
{
	unsigned int taken = 0;

	for (unsigned int tries = 0; tries < OPENINGS_MAX; tries++) {
		int status = open_maps(dump);

		if (status)
			return status;
		if (names_hold(dump)) {
			status = check_maps(dump);
			if (status || dump->live)
				return status;
			status = snapshot_take(dump->args, dump->maps, dump->count,
					       dump->snapshots);
			if (status || names_hold(dump))
				return status;
			if (++taken == SNAPSHOTS_MAX)
				return report(STATUS_DONE,
					      "names keep changing, so the dump has the maps that had them just before its instant");
			close_all(dump->snapshots, dump->count);
		}
		close_all(dump->maps, dump->count);
	}
	return report(STATUS_FAILED,
		      "names change faster than their maps can be opened; dump one map at a time");
}

static int write_map(const struct dump *dump, struct dump_writer *writer, struct map *map,
		     uint64_t *total)
{
	int status = dump->live ? STATUS_DONE : snapshot_count(dump->args, map);
	uint64_t count;

	if (status)
		return status;
	dump_start_map(writer, map->stat.name, &map->stat.config);
	status = dump_entries(dump->args, map, writer->entries, &count);
	*total += count;
	/* From here on its writers need save nothing. */
	map_close(map);
	if (status || dump->live || ferror(stdout) || count == map->stat.counts.entries)
		return status;
	/* A snapshot counts entries that had expired, and were not yet freed. */
	if (map->expiry && count < map->stat.counts.entries)
		return STATUS_DONE;
	return report(STATUS_FAILED,
		      "the snapshot of '%s' has %llu entries, but its scan gave %" PRIu64
		      "; this is a bug in cfds, so please report it",
		      map->stat.name, map->stat.counts.entries, count);
}

int run_dump(const struct args *args)
{
	struct dump dump = { .args = args, .version = DUMP_VERSION_MAX };
	int status = check_args(&dump) ?: open_device(&dump.dev) ?: choose_instant(&dump);
	struct map *maps = dump.live ? dump.maps : dump.snapshots;
	struct dump_writer writer;
	uint64_t total = 0;

	if (status)
		return status;
	if (!dump.live)
		close_all(dump.maps, dump.count);
	if (!dump_start(&writer, stdout, dump.version))
		return report_no_memory();
	for (unsigned int i = 0; !status && i < dump.count && !ferror(stdout); i++)
		status = write_map(&dump, &writer, &maps[i], &total);
	dump_finish(&writer, !status, total);
	return status;
}
