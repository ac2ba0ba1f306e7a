/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A drawing of an index: its nodes, breadth first, with numbers for addresses.
 *
 * describe() calls cfds_sketch_node() and then the others, for one node. They
 * return false once the sketch is full, and a long loop must then stop.
 */
#ifndef _CFDS_SKETCH_H
#define _CFDS_SKETCH_H

#include "index/index.h"

void cfds_sketch_node(struct cfds_sketch *sketch, unsigned int level);
bool cfds_sketch_key(struct cfds_sketch *sketch, u64 key, unsigned long entry);
bool cfds_sketch_pivot(struct cfds_sketch *sketch, u64 key);

/* A byte key or pivot, of which only the start and the length are drawn. */
bool cfds_sketch_string(struct cfds_sketch *sketch, enum cfds_mark_kind kind,
			struct cfds_key key);

/* From now on, have @draw take the place of cfds_sketch_key(). */
typedef bool (*cfds_draw_fn)(struct cfds_sketch *sketch, u64 key, unsigned long entry);
void cfds_sketch_divert(struct cfds_sketch *sketch, cfds_draw_fn draw);

/* An edge down, or along the level, from pointer @slot. A NULL @to draws nothing. */
bool cfds_sketch_child(struct cfds_sketch *sketch, unsigned int slot, const void *to,
		       unsigned int tag);
bool cfds_sketch_next(struct cfds_sketch *sketch, unsigned int slot, const void *to,
		      unsigned int tag);

/* Returns the number of marks, -E2BIG or -ENOMEM. May sleep. */
int __must_check cfds_sketch(const struct cfds_index *index, struct cfds_mark *marks,
			     unsigned int room);

#endif /* _CFDS_SKETCH_H */
