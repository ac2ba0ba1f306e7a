// SPDX-License-Identifier: GPL-2.0
/*
 * The maps that a load writes. A new one is built with no name, so that nobody sees it
 * half full and a kill leaves nothing. One link then names all of them, or none.
 */
#include <errno.h>
#include <linux/capability.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "load.h"

#define for_each_target(target, load) \
	for (struct target *target = (load)->targets; target < (load)->targets + (load)->count; \
	     (target)++)

static bool may_give_away(void)
{
	struct __user_cap_header_struct header = { .version = _LINUX_CAPABILITY_VERSION_3 };
	struct __user_cap_data_struct caps[_LINUX_CAPABILITY_U32S_3] = { 0 };

	/* If that cannot be told, the link will tell. */
	return syscall(SYS_capget, &header, caps) || (caps->effective & CAP_TO_MASK(CAP_CHOWN));
}

static int report_not_owner(const char *name)
{
	return report(STATUS_FAILED, "no permission to replace '%s'; run as its owner, or as root",
		      name);
}

static int claim_to_replace(const struct load *load, struct target *target)
{
	const char *name = target->name;
	int status;

	if (!load->links)
		return report(STATUS_FAILED,
			      "the loaded cfds module is too old to replace a map in one step; load the module that matches this cfdsctl, or rm the map first");
	/* Renaming a name to itself changes nothing, and needs the permission that a link does. */
	if (cfds_map_rename(load->dev, name, name, CFDS_NAME_REPLACE) == -EACCES)
		return report_not_owner(name);
	status = map_try_open("", &target->old, name, CFDS_OPEN_RDONLY);
	if (!status && target->old.fd >= 0 && target->old.stat.uid != geteuid() && !may_give_away())
		return report_not_owner(name);
	return status;
}

int target_claim(const struct load *load, struct target *target, const char *name)
{
	target->name = name;
	target->old.fd = -1;
	target->new.fd = -1;
	if (load->args->options[OPT_REPLACE])
		return claim_to_replace(load, target);
	if (load->name)
		return map_try_open("", &target->old, name, 0);
	if (target != load->targets && !load->links)
		return report(STATUS_FAILED,
			      "the loaded cfds module is too old to restore several maps in one step; load each with --only NAME");
	/* Merging would leave a mixture of two instants, and call it a restore. */
	if (name_is_taken(load->dev, name))
		return report(STATUS_REFUSED,
			      "a map named '%s' exists, so nothing was loaded; add --replace to put the dump's in its place",
			      name);
	return STATUS_DONE;
}

static int report_taken(const char *name)
{
	return report(STATUS_REFUSED,
		      "somebody else gave the name '%s' to a map during the load; that map is left alone, and nothing was loaded",
		      name);
}

static bool is_named(const struct map *map, const char *name)
{
	return map->fd >= 0 && cfds_map_is_named(map->fd, name) > 0;
}

/* Unless @map has lost the name. Returns a negative errno. */
static int set_mode(const struct load *load, const struct map *map, const char *name,
		    unsigned int mode)
{
	return is_named(map, name) ? cfds_map_chmod(load->dev, name, mode) : 0;
}

static int link_all(struct load *load, unsigned int mode)
{
	struct cfds_naming namings[DUMP_MAPS_MAX] = { 0 };
	uint32_t failed_at = CFDS_NOWHERE;
	unsigned int flags = 0;
	const char *name;
	int err;

	for_each_target(target, load) {
		struct cfds_naming *naming = &namings[target - load->targets];

		naming->map = target->new.fd;
		naming->mode = mode;
		snprintf(naming->name, sizeof(naming->name), "%s", target->name);
		/* A link that replaces does not ask what, so look as late as can be. */
		if (is_named(&target->old, target->name))
			flags = CFDS_NAME_REPLACE | CFDS_NAME_INHERIT;
		else if (name_is_taken(load->dev, target->name))
			return report_taken(target->name);
	}
	err = cfds_map_link_all(load->dev, namings, load->count, flags, &failed_at);
	if (!err)
		return STATUS_DONE;
	name = load->targets[failed_at < load->count ? failed_at : 0].name;
	if (err == -EEXIST)
		return report_taken(name);
	if (err == -EACCES)
		return report_not_owner(name);
	return report_errno(err, "nothing was loaded, because '%s' cannot be named", name);
}

/*
 * A new map inherits the old one's mode along with its owner. So that neither is ever open
 * to more than its own mode allows, the old one is first cut to what both modes allow.
 */
static int link_with_mode(struct load *load, unsigned int mode)
{
	int err, status = STATUS_DONE;

	for_each_target(target, load) {
		/* The mode may have changed since the load began. */
		err = status || target->old.fd < 0 ? 0 :
		      cfds_map_stat(target->old.fd, &target->old.stat) ?:
		      set_mode(load, &target->old, target->name, target->old.stat.mode & mode);
		if (err)
			status = report_errno(err, "cannot change the mode of '%s'", target->name);
	}
	if (!status)
		status = link_all(load, mode);
	for_each_target(target, load) {
		err = set_mode(load, &target->old, target->name, target->old.stat.mode) ?:
		      set_mode(load, &target->new, target->name, mode);
		if (err)
			status = report_errno(err, "'%s' is left with a narrower mode",
					      target->name);
	}
	return status;
}

static int report_unchanged(const struct load *load)
{
	const struct target *target = load->targets;

	if (load->count > 1)
		return report(STATUS_FAILED, "nothing was loaded, and every map is as it was");
	return report(STATUS_FAILED, "nothing was loaded, and '%s' %s", target->name,
		      target->old.fd < 0 ? "was not created" : "is as it was");
}

/* Returns whether @map has evicted any entry since it was opened. */
static bool report_evicted(const struct map *map)
{
	struct cfds_stat now;

	if (!(map->stat.config.flags & CFDS_MAP_EVICT) || cfds_map_stat(map->fd, &now) ||
	    now.counts.evicted == map->stat.counts.evicted)
		return false;
	report(STATUS_DONE,
	       "'%s' was full, and evicted %llu of its entries during the load; loaded ones may be among them",
	       map->stat.name, now.counts.evicted - map->stat.counts.evicted);
	return true;
}

/* Fill a map that others can see: an old one or, on an old module, a new one. */
static int fill_in_view(const struct load *load, const struct target *target)
{
	bool merging = merges(load, target), undone = false;
	int status = fill_map(merging ? &target->old : &target->new, &target->table,
			      load->input.name, merging ? &undone : NULL);
	bool evicted = merging && report_evicted(&target->old);

	if (!status)
		return STATUS_DONE;
	if (evicted && undone)
		return report(STATUS_FAILED, "nothing was loaded, but what '%s' evicted is gone",
			      target->name);
	if (merging ? undone : !cfds_map_unlink(load->dev, target->name))
		return report_unchanged(load);
	return report(STATUS_FAILED, "part of the load could not be undone, and remains in '%s'",
		      target->name);
}

int targets_apply(struct load *load)
{
	const struct args *args = load->args;
	unsigned int mode;
	int status = get_mode(args, &mode);

	catch_signals(-1);
	for_each_target(target, load)
		if (!status && !merges(load, target))
			status = map_create(&target->new, args, target->name, &target->config,
					    load->links);
	if (status || !load->count)
		return status;
	/* There is then only one target. */
	if (!load->links || merges(load, load->targets))
		return fill_in_view(load, load->targets);
	for_each_target(target, load) {
		if (fill_map(&target->new, &target->table, load->input.name, NULL))
			return report_unchanged(load);
		table_close(&target->table);
	}
	if (args->options[OPT_MODE] && args->options[OPT_REPLACE])
		return link_with_mode(load, mode);
	return link_all(load, mode);
}
