// SPDX-License-Identifier: GPL-2.0
/* Opening the device and maps. Most descriptors are left for the end of the process to close. */
#include <errno.h>
#include <unistd.h>

#include "cfdsctl.h"

int open_device(int *dev)
{
	static int fd = -1;

	if (fd < 0)
		fd = cfds_dev_open();
	*dev = fd;
	if (fd < 0)
		return report(STATUS_FAILED, "cannot open " CFDS_DEVICE ": %s",
			      cfds_dev_diagnose(fd));
	return STATUS_DONE;
}

int check_name(const char *name)
{
	if (!is_map_name(token_of(name)))
		return report(STATUS_USAGE, "%s " NOT_A_NAME, excerpt(token_of(name)).text);
	return STATUS_DONE;
}

int device_for(const char *name, int *dev)
{
	*dev = -1;
	return check_name(name) ?: open_device(dev);
}

bool name_is_taken(int dev, const char *name)
{
	int fd = cfds_map_open(dev, name, CFDS_OPEN_RDONLY);

	if (fd >= 0)
		close(fd);
	return fd >= 0 || fd == -EACCES;
}

void map_close(struct map *map)
{
	if (map->fd >= 0)
		close(map->fd);
	map->fd = -1;
}

int map_adopt(struct map *map, int fd)
{
	const struct cfds_config *config = &map->stat.config;
	int err;

	*map = (struct map){ .fd = fd };
	err = fd < 0 ? fd : cfds_map_stat(fd, &map->stat);
	/* A newer module may have kinds of map that this tool would misread. */
	if (!err && (!cfds_type_name(config->type) || !cfds_keys_name(config->keys) ||
		     !cfds_values_name(config->values) || !cfds_adapt_name(config->adapt) ||
		     (config->flags & ~(CFDS_MAP_EXPIRY | CFDS_MAP_EVICT))))
		err = -ENOTTY;
	map->byte_keys = config->keys == CFDS_KEYS_BYTES;
	map->bytes = config->values == CFDS_VALUES_BYTES;
	map->expiry = config->flags & CFDS_MAP_EXPIRY;
	return err;
}

int report_no_map(const char *where, const char *name)
{
	return report(STATUS_REFUSED,
		      "%sno map is named '%s'; 'cfdsctl list' shows those that exist, and 'cfdsctl create' makes one",
		      where, name);
}

int map_try_open(const char *where, struct map *map, const char *name, unsigned int flags)
{
	int dev, err, status = device_for(name, &dev);

	*map = (struct map){ .fd = -1 };
	if (status)
		return status;
	err = map_adopt(map, cfds_map_open(dev, name, flags));
	if (!err || err == -ENOENT)
		return STATUS_DONE;
	return report_errno(err, "%s%s to %s '%s'", where,
			    err == -EACCES ? "no permission" : "failed",
			    flags & CFDS_OPEN_RDONLY ? "read" : "write", name);
}

int map_open(struct map *map, const char *name, unsigned int flags)
{
	int status = map_try_open("", map, name, flags);

	return !status && map->fd < 0 ? report_no_map("", name) : status;
}
