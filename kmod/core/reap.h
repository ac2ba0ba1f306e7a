/* SPDX-License-Identifier: GPL-2.0 */
/* Deleting the entries of a mortal map that are due, or in the way. All is outside sections. */
#ifndef _CFDS_REAP_H
#define _CFDS_REAP_H

#include <linux/workqueue.h>

#include "core/map.h"

/* The work of a shelf. */
void cfds_reap_work(struct work_struct *work);

/* Free all that has expired by now. May sleep, and a signal gives -EINTR. */
int __must_check cfds_reap_all(struct cfds_map *map);

/* After up to @stores writes: if the work has fallen behind, do more of it than they have made. */
void cfds_reap_share(struct cfds_map *map, unsigned int stores, gfp_t gfp);

/*
 * After -EXFULL: get the places that are wanted in each map, and hold them, so that others
 * cannot take them first. Where a map does not evict, that may fall short. Returns 0 to try
 * again, or the error to report. Either way, the caller is to use or give back what it holds.
 */
int __must_check cfds_make_room(struct cfds_map *const *maps, unsigned int nr_maps,
				struct cfds_places *places, struct cfds_ctx *ctx);

void cfds_leave_room(struct cfds_map *const *maps, unsigned int nr_maps,
		     struct cfds_places *places);

#endif /* _CFDS_REAP_H */
