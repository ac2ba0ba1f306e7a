/* SPDX-License-Identifier: GPL-2.0 */
/* Taking snapshots, and what a lost one must answer. */
#ifndef SNAPSHOT_H
#define SNAPSHOT_H

#include "model.h"

struct cfds_snapshot snapshot_of(const int *maps, size_t nr_maps, u64 max_saved);
void snapshot_take(const int *maps, size_t nr_maps, int *snapshots);
int snapshot_new(int map, u64 max_saved);

/* A frozen copy of @model, beside a snapshot of its map. */
struct model model_snapshot(const struct model *model);

/* Its bits of CFDS_STAT_LOST. */
unsigned int snapshot_lost(int snapshot);

/* It is lost for the reason @why, and every kind of read says so. */
void snapshot_check_lost(int snapshot, unsigned int why);

/* The descriptor that the next open would get. It moves if a request leaves one behind. */
int lowest_free_fd(void);

#endif
