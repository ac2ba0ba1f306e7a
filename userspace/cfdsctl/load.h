/* SPDX-License-Identifier: GPL-2.0 */
/* What the parts of load share. */
#ifndef CFDSCTL_LOAD_H
#define CFDSCTL_LOAD_H

#include "table.h"

/* A name, and the entries that it is to lead to. */
struct target {
	const char *name;
	struct map old;			/* what had the name at first; its fd may be negative */
	struct map new;			/* likewise until it is built, and for ever in a merge */
	struct cfds_config config;	/* of the map that gets the entries */
	struct cfds_config dumped;	/* the settings in a dump */
	unsigned long dumped_at;	/* their line; 0 for a table */
	struct table table;
};

struct load {
	const struct args *args;
	int dev;
	bool links;			/* the module can name a map later */
	const char *name;		/* NULL to restore maps under their own names */
	uint64_t ttl;			/* that of --ttl, or 0 */
	struct input input;
	struct records records;
	struct progress progress;
	uint64_t repeats;
	unsigned int count;
	struct target targets[DUMP_MAPS_MAX];
};

/* Whether the entries join those of the old map. */
static inline bool merges(const struct load *load, const struct target *target)
{
	return target->old.fd >= 0 && !load->args->options[OPT_REPLACE];
}

/* target.c */
/* Open any map that has the name, and refuse now what could only fail later. */
int target_claim(const struct load *load, struct target *target, const char *name);
/* Get the sorted tables under their names, or else leave every name as it was. */
int targets_apply(struct load *load);

/* fill.c */
/*
 * Put @table, which was read from @source, in @map. If @undone is given, a failure
 * takes back what was put, and sets it to whether all of that could be. A signal
 * that has been caught makes it fail.
 */
int fill_map(const struct map *map, const struct table *table, const char *source, bool *undone);

#endif /* CFDSCTL_LOAD_H */
