/* SPDX-License-Identifier: GPL-2.0 */
/* The operations by which a snapshot's index is read. Its entries are plain. */
#ifndef _CFDS_VIEW_H
#define _CFDS_VIEW_H

#include "index/index.h"

unsigned long cfds_view_lookup(const struct cfds_index *index, u64 key);
void cfds_view_prefetch(const struct cfds_index *index, const u64 *keys, unsigned int count);
u64 cfds_view_rank(const struct cfds_index *index, u64 key);

/* Some of the entries that it finds may be absent. */
void cfds_view_scan(const struct cfds_index *index, struct cfds_sweep *sweep);

#endif /* _CFDS_VIEW_H */
