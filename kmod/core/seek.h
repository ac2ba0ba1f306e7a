/* SPDX-License-Identifier: GPL-2.0 */
/* Finding the one entry that comes first from some place. */
#ifndef _CFDS_SEEK_H
#define _CFDS_SEEK_H

#include "cfds-kernel.h"

/*
 * A floor or a ceiling, or the entry that a take is after, for a checked request. If it @lends,
 * the caller is in an RCU section and bytes come without a reference.
 */
int cfds_nearest(struct cfds_map *map, const struct cfds_request *req, struct cfds_reply *reply,
		 bool lends, gfp_t gfp);

#endif /* _CFDS_SEEK_H */
