/* SPDX-License-Identifier: GPL-2.0 */
/* Scans as only the module's own callers can ask for them. */
#ifndef _CFDS_SCAN_H
#define _CFDS_SCAN_H

#include "cfds-kernel.h"

/*
 * As cfds_scan() for one entry of an ordered map; with CFDS_SCAN_FROM, from a checked @key of
 * either kind. A byte key that it finds goes to @found.
 */
int __must_check cfds_scan_one(struct cfds_map *map, u32 flags, u64 key, struct cfds_pair *pair,
			       struct cfds_key_buf *found, gfp_t gfp);

/* cfds_scan_keys(), which if it @pauses can give -EAGAIN whatever @gfp is. */
int __must_check __cfds_scan_keys(struct cfds_map *map, struct cfds_key_cursor *cursor,
				  struct cfds_pair *pairs, unsigned int count, bool pauses,
				  gfp_t gfp);

#endif /* _CFDS_SCAN_H */
