// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>

#include "index/sketch.h"

/* Every edge is looked up among the nodes, inside one RCU section. */
#define CFDS_SKETCH_NODES	512

/* An empty slot leaves no mark, and a hash table may have millions. */
#define CFDS_SKETCH_EDGES	BIT(18)

struct cfds_sketch {
	struct cfds_mark *marks;
	cfds_draw_fn draw;
	unsigned int room;
	unsigned int count;
	bool full;
	unsigned int at;	/* the node being described */
	unsigned int nr_edges;
	unsigned int nr_nodes;
	const void *nodes[CFDS_SKETCH_NODES];
	unsigned int tags[CFDS_SKETCH_NODES];
};

static bool cfds_sketch_mark(struct cfds_sketch *sketch, enum cfds_mark_kind kind,
			     unsigned int slot, u64 value)
{
	sketch->full |= sketch->count == sketch->room;
	if (sketch->full)
		return false;
	sketch->marks[sketch->count++] = (struct cfds_mark){ kind, sketch->at, slot, value };
	return true;
}

void cfds_sketch_node(struct cfds_sketch *sketch, unsigned int level)
{
	cfds_sketch_mark(sketch, CFDS_MARK_NODE, 0, level);
}

bool cfds_sketch_key(struct cfds_sketch *sketch, u64 key, unsigned long entry)
{
	if (sketch->draw)
		return sketch->draw(sketch, key, entry);
	return cfds_sketch_mark(sketch, entry ? CFDS_MARK_KEY : CFDS_MARK_DEAD_KEY, 0, key);
}

bool cfds_sketch_pivot(struct cfds_sketch *sketch, u64 key)
{
	return cfds_sketch_mark(sketch, CFDS_MARK_PIVOT, 0, key);
}

bool cfds_sketch_string(struct cfds_sketch *sketch, enum cfds_mark_kind kind,
			struct cfds_key key)
{
	return cfds_sketch_mark(sketch, kind, key.len, cfds_key_slice(&key, 0));
}

void cfds_sketch_divert(struct cfds_sketch *sketch, cfds_draw_fn draw)
{
	sketch->draw = draw;
}

static bool cfds_sketch_edge(struct cfds_sketch *sketch, enum cfds_mark_kind kind,
			     unsigned int slot, const void *to, unsigned int tag)
{
	unsigned int id;

	sketch->full |= ++sketch->nr_edges > CFDS_SKETCH_EDGES;
	if (!to || sketch->full)
		return !sketch->full;
	for (id = 0; id < sketch->nr_nodes; id++) {
		if (sketch->nodes[id] == to && sketch->tags[id] == tag)
			return cfds_sketch_mark(sketch, kind, slot, id);
	}
	if (id == CFDS_SKETCH_NODES) {
		sketch->full = true;
		return false;
	}
	sketch->nodes[id] = to;
	sketch->tags[id] = tag;
	sketch->nr_nodes++;
	return cfds_sketch_mark(sketch, kind, slot, id);
}

bool cfds_sketch_child(struct cfds_sketch *sketch, unsigned int slot, const void *to,
		       unsigned int tag)
{
	return cfds_sketch_edge(sketch, CFDS_MARK_CHILD, slot, to, tag);
}

bool cfds_sketch_next(struct cfds_sketch *sketch, unsigned int slot, const void *to,
		      unsigned int tag)
{
	return cfds_sketch_edge(sketch, CFDS_MARK_NEXT, slot, to, tag);
}

int cfds_sketch(const struct cfds_index *index, struct cfds_mark *marks, unsigned int room)
{
	struct cfds_sketch *sketch = kvzalloc(sizeof(*sketch), GFP_KERNEL | __GFP_NOWARN);
	int ret;

	if (!sketch)
		return -ENOMEM;
	sketch->marks = marks;
	sketch->room = room;
	sketch->nr_nodes = 1;

	rcu_read_lock();
	for (; sketch->at < sketch->nr_nodes && !sketch->full; sketch->at++)
		index->ops->describe(index, sketch->nodes[sketch->at], sketch->tags[sketch->at],
				     sketch);
	rcu_read_unlock();

	ret = sketch->full ? -E2BIG : sketch->count;
	kvfree(sketch);
	return ret;
}
