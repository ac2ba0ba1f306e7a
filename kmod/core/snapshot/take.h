/* SPDX-License-Identifier: GPL-2.0 */
/* Taking snapshots as only the module's own callers can. */
#ifndef _CFDS_TAKE_H
#define _CFDS_TAKE_H

#include "cfds-kernel.h"

/* cfds_snapshot_take() within the limit of @user. It sets @failed_at only to blame a map. */
int __must_check cfds_snapshot_take_as(u32 user, struct cfds_map *const *maps, unsigned int nr_maps,
				       u64 max_saved, struct cfds_map **snapshots, u32 *failed_at);

#endif /* _CFDS_TAKE_H */
