// SPDX-License-Identifier: GPL-2.0
/* list: the names, alone or in a table. */
#include <errno.h>
#include <pwd.h>

#include "cfdsctl.h"
#include "parse/duration.h"

#define LONG_FORMAT "%-20s %-4s %-8s %-18s %-6s"

/* What makes entries go by themselves, as one word. */
static void print_lifetimes(const struct cfds_config *config)
{
	if (config->ttl)
		printf("ttl=%s", duration_text(config->ttl).text);
	else if (config->flags & CFDS_MAP_EXPIRY)
		fputs("expiry", stdout);
	if (config->flags & CFDS_MAP_EVICT)
		fputs(config->flags & CFDS_MAP_EXPIRY ? ",evict" : "evict", stdout);
}

static void list_long(int dev, const char *name)
{
	const struct passwd *owner;
	char mode[16], uid[16];
	struct map map;
	int err = map_adopt(&map, cfds_map_open(dev, name, CFDS_OPEN_RDONLY));

	map_close(&map);
	if (err) {
		printf("%-20s (%s)\n", name, cfds_strerror(err));
		return;
	}
	owner = getpwuid(map.stat.uid);
	snprintf(mode, sizeof(mode), "%04o", map.stat.mode);
	snprintf(uid, sizeof(uid), "%u", map.stat.uid);
	printf(LONG_FORMAT " %10llu %12llu %-*s", name, mode, owner ? owner->pw_name : uid,
	       cfds_type_name(map.stat.config.type), cfds_values_name(map.stat.config.values),
	       map.stat.counts.entries, map.stat.counts.bytes,
	       map.stat.config.flags ? 6 : 0, cfds_keys_name(map.stat.config.keys));
	print_lifetimes(&map.stat.config);
	putchar('\n');
}

int run_list(const struct args *args)
{
	char name[CFDS_NAME_MAX + 1] = "";
	int dev, err, status = open_device(&dev);

	if (status)
		return status;
	if (args->options[OPT_LONG])
		printf(LONG_FORMAT " %10s %12s %-5s %s\n", "NAME", "MODE", "OWNER", "TYPE",
		       "VALUES", "ENTRIES", "BYTES", "KEYS", "LIFETIME");
	while (!(err = cfds_map_next(dev, name))) {
		if (args->options[OPT_LONG])
			list_long(dev, name);
		else
			puts(name);
	}
	return err == -ENOENT ? STATUS_DONE : report_errno(err, "cannot list the maps");
}
