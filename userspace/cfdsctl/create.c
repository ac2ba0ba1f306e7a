// SPDX-License-Identifier: GPL-2.0
/* Making a map, for create and load, and saying which option was refused. */
#include <errno.h>

#include "cfdsctl.h"

static int report_unsupported(const struct cfds_config *config)
{
	bool hashes = config->type == CFDS_TYPE_CF_HASH || config->type == CFDS_TYPE_WF_HASH;
	const char *type = cfds_type_name(config->type);

	if (config->keys && !hashes && config->type != CFDS_TYPE_SKIP_TREE)
		return report(STATUS_USAGE,
			      "%s takes no byte keys; use --type ordered, hash or wf-hash", type);
	if (config->flags && config->type == CFDS_TYPE_VECTOR)
		return report(STATUS_USAGE,
			      "a vector has no expiry and no eviction; use --type ordered or hash");
	if (config->reserve && !hashes)
		return report(STATUS_USAGE,
			      "%s takes no reserve; leave out --reserve, or use --type hash", type);
	if (config->q_bits && config->adapt != CFDS_ADAPT_RANDOM)
		return report(STATUS_USAGE, "the dump's q= needs adapt=random; add or remove one");
	return report(STATUS_USAGE, "%s has no mode %s; leave out %s", type,
		      cfds_adapt_name(config->adapt),
		      config->adapt == CFDS_ADAPT_RANDOM ? "--adapt and --q, or use skip-tree" :
							   "--adapt, or use cf-skiplist");
}

/* The map that --if-missing found is not the one asked for. */
static int report_other_kind(const char *name)
{
	struct map map;

	return map_open(&map, name, CFDS_OPEN_RDONLY) ?:
	       report(STATUS_REFUSED,
		      "a map named '%s' exists, but with --type %s --keys %s --values %s%s%s; ask for those, or choose another name",
		      name, cfds_type_name(map.stat.config.type),
		      cfds_keys_name(map.stat.config.keys),
		      cfds_values_name(map.stat.config.values),
		      map.expiry ? " --expiry" : "",
		      map.stat.config.flags & CFDS_MAP_EVICT ? " --evict" : "");
}

int map_create(struct map *map, const struct args *args, const char *name,
	       const struct cfds_config *config, bool anonymous)
{
	bool may_exist = args->options[OPT_IF_MISSING];
	unsigned int mode;
	int dev, err, status;

	if ((config->flags & CFDS_MAP_EVICT) && !config->max_entries)
		return report(STATUS_USAGE, "--evict needs a limit to keep; add --max-entries N");
	status = device_for(name, &dev) ?: get_mode(args, &mode);
	if (status)
		return status;
	err = map_adopt(map, anonymous ? cfds_map_create(dev, NULL, config, 0) :
			     may_exist ? cfds_map_open_or_create(dev, name, config, mode) :
					 cfds_map_create(dev, name, config, mode));
	if (err == -EEXIST && may_exist)
		return report_other_kind(name);
	if (err == -EACCES && may_exist && name_is_taken(dev, name))
		return report_errno(err, "'%s' exists, with no permission to write it", name);
	if (err == -EEXIST)
		return report(STATUS_REFUSED,
			      "a map named '%s' exists; choose another name, or 'cfdsctl rm' it",
			      name);
	if (err == -EACCES)
		return report(STATUS_FAILED,
			      "this type or mode is for study, and needs root; use --type ordered");
	if (err == -ENOMEM && config->reserve)
		return report(STATUS_FAILED,
			      "no memory to reserve %llu keys; use a smaller --reserve",
			      config->reserve);
	if (err == -EOPNOTSUPP)
		return report_unsupported(config);
	return err ? report_errno(err, "cannot create '%s'", name) : STATUS_DONE;
}

int run_create(const struct args *args)
{
	struct cfds_config config = { 0 };
	int status = read_config(args, &config);
	struct map map;

	return status ? status : map_create(&map, args, args->words[0], &config, false);
}
