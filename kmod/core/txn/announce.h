/* SPDX-License-Identifier: GPL-2.0 */
/* The notices by which a starving transaction asks a map's updaters for help. */
#ifndef _CFDS_ANNOUNCE_H
#define _CFDS_ANNOUNCE_H

#include "core/map.h"
#include "core/txn/desc.h"

/* By the owner, outside a section. A map that lacks the memory for it is left out. */
void cfds_announce(struct cfds_desc *desc, struct cfds_ctx *ctx);
void cfds_withdraw(const struct cfds_desc *desc);

/* The oldest active transaction announced on @map, joined; or NULL. */
struct cfds_desc *__must_check cfds_next_announced(const struct cfds_map *map);

#endif /* _CFDS_ANNOUNCE_H */
