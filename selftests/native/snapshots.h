/* SPDX-License-Identifier: GPL-2.0 */
/* Reading a snapshot beside a model. It may be lost at any moment, but must never be wrong. */
#ifndef TEST_SNAPSHOTS_H
#define TEST_SNAPSHOTS_H

#include "driver.h"

struct cfds_map *snapshot_of(struct cfds_map *map, u64 max_saved);

/* Run a read of @key, of a random sort, on both. */
void snapshot_probe(struct cfds_map *snapshot, struct model *model, u64 key);

/* map_compare(), and in an ordered map a scan of a random range, in either direction. */
void snapshot_compare(struct cfds_map *snapshot, const struct model *model);

#endif /* TEST_SNAPSHOTS_H */
