// SPDX-License-Identifier: GPL-2.0
/* Create the maps, and take their names away when the process ends. */
#include <stdlib.h>
#include <unistd.h>

#include "stress.h"

static const struct run *named_run;

static void unlink_all(void)
{
	if (getpid() != named_run->pid)
		return;
	if (named_run->opt.name)
		cfds_map_unlink(named_run->device, named_run->opt.name);
	else
		unlink_names(named_run);
}

static void unlink_at_exit(const struct run *run)
{
	named_run = run;
	atexit(unlink_all);
}

struct creation {
	int device;
	const char *name;
	const struct cfds_config *config;
};

static int call_create(void *arg)
{
	const struct creation *c = arg;

	return cfds_map_create(c->device, c->name, c->config, c->name ? 0600 : 0);
}

static int create(const struct run *run, const char *name, const struct cfds_config *config)
{
	struct creation creation = { run->device, name, config };

	if (run->opt.cgroup)
		return in_cgroup(run, call_create, &creation, sizeof(creation));
	return call_create(&creation);
}

static void create_map(struct run *run, unsigned int map)
{
	const struct options *opt = &run->opt;
	const char *name = map ? NULL : opt->name;
	struct cfds_config config = {
		.type = opt->types[map], .values = opt->values, .adapt = opt->adapt,
		.keys = opt->key_kinds[map], .q_bits = opt->q_bits, .reserve = opt->reserve,
		.flags = (expires(run, map) ? CFDS_MAP_EXPIRY : 0) |
			 (evict_at(run, map) ? CFDS_MAP_EVICT : 0),
		.ttl = expires(run, map) ? opt->ttl : 0, .max_entries = evict_at(run, map),
	};
	const bool hash = config.type == CFDS_TYPE_CF_HASH || config.type == CFDS_TYPE_WF_HASH;
	struct cfds_stat stat;
	int fd = create(run, name, &config);
	int err = fd < 0 ? fd : cfds_map_stat(fd, &stat);

	if (err == -EOPNOTSUPP && config.keys && !hash && config.type != CFDS_TYPE_SKIP_TREE)
		die(EXIT_USAGE, "%s takes no byte keys; ordered, hash and wf-hash do",
		    cfds_type_name(config.type));
	if (err == -EOPNOTSUPP && config.reserve && !hash)
		die(EXIT_USAGE, "%s takes no --reserve", cfds_type_name(config.type));
	if (err == -EOPNOTSUPP)
		die(EXIT_USAGE, "%s has no mode %s; leave out %s", cfds_type_name(config.type),
		    cfds_adapt_name(config.adapt), config.q_bits ? "--q" : "--adapt");
	if (err)
		die(EXIT_TROUBLE, "cannot create a %s%s: %s", cfds_type_name(config.type),
		    name ? " with this --name" : "", cfds_strerror(err));
	if (name)
		unlink_at_exit(run);
	run->maps[map] = fd;
	run->ids[map] = stat.id;
	if (config.type == CFDS_TYPE_VECTOR)
		run->kinds[map] = KIND_VECTOR;
	else
		run->kinds[map] = stat.state & CFDS_STAT_ORDERED ? KIND_ORDERED : KIND_HASH;
}

static void create_ballast(struct run *run)
{
	const struct cfds_config config = {
		.type = CFDS_TYPE_CF_HASH, .values = CFDS_VALUES_BYTES,
	};

	run->ballast.map = create(run, NULL, &config);
	if (run->ballast.map < 0)
		die(EXIT_TROUBLE, "cannot create the ballast: %s", cfds_strerror(run->ballast.map));
}

void create_maps(struct run *run)
{
	if (run->opt.cgroup)
		cgroup_open(run);
	for (unsigned int map = 0; map < run->opt.nr_maps; map++)
		create_map(run, map);
	if (run->opt.cgroup)
		create_ballast(run);
	if (run->opt.renames)
		unlink_at_exit(run);
}
