// SPDX-License-Identifier: GPL-2.0
/*
 * The multi-dimensional list of Zhang and Dechev, "An Efficient Lock-Free
 * Logarithmic Search Data Structure Based on Multi-dimensional List". A key's
 * digits are its coordinates. Here dimension 0 is the least significant digit.
 *
 * Invariants
 *  - Slot d of a node leads to the least key that has the node's digits above d
 *    and a greater digit d. A node that hangs from a slot d is "in dimension d",
 *    and only its slots 0 to d count. So the keys alone fix the shape, and a path
 *    has at most one node for each value of each digit.
 *  - A new node that takes the place of another, its donor, pushes that into a
 *    lower dimension and adopts the slots that no longer count there. Until a
 *    slot is adopted it holds MDL_PENDING and stands for the donor's. Nobody
 *    changes or displaces a node before its adoption is finished.
 *  - A frozen slot or entry never changes, and no node's dimension rises.
 *  - A deleted node stays while it has children in lower dimensions than its
 *    own. Then it is sealed: its entry and slots are frozen, in that order and
 *    from slot 0 up. If an insertion gets in first, sealing stops there, and
 *    whoever needs one of the frozen words replaces the node by a copy.
 *
 * Linearization
 *  An update takes effect at its cmpxchg() of an entry or of the slot that links
 *  its node. Each word that a search reads held that value, on the key's path,
 *  at some instant of the search; a lookup takes effect at that of its last.
 *
 * Ordering
 *  Shared words get their values by cmpxchg() and are read by mdl_read(), an
 *  acquire, so a thread that sees one step of a change sees the steps before it.
 *
 * Reclamation
 *  The thread that unlinks a node, or replaces it and finishes the adoption,
 *  retires it. A linked node keeps stale pointers in its donor field and in the
 *  slots that it gave up, but a new reader follows neither.
 *
 * Departures from the paper
 *  - Deletions unlink nodes, and do not leave that to later insertions.
 *  - Lookups and scans read through an adoption, and do not help it.
 *  - The adoption's descriptor is part of the node, which has only the slots
 *    that count in the dimension where it starts.
 */
#include <linux/atomic.h>
#include <linux/bitops.h>
#include <linux/sched.h>

#include "index/sketch.h"
#include "index/types.h"

#define MDL_DIGIT_BITS	CFDS_TUNE(4, 2)
#define MDL_DIMS	(64 / MDL_DIGIT_BITS)
#define MDL_TOP		(MDL_DIMS - 1)
#define MDL_PATH_MAX	(MDL_DIMS * (BIT(MDL_DIGIT_BITS) - 1) + 1)
/* Keys that a step of a scan examines. In reverse, each takes a search. */
#define MDL_SCAN_KEYS	CFDS_TUNE(128, 3)

#define MDL_PENDING	2UL

/**
 * struct mdl_node - one key
 * @link: for reclamation
 * @key: constant
 * @entry: zero if the key is deleted, and then CFDS_FROZEN once sealing begins
 * @donor: constant; valid only for a thread that has seen MDL_PENDING in a slot
 * @top: the last of @slot
 * @slot: a node or NULL, with or without CFDS_FROZEN; or MDL_PENDING
 */
struct mdl_node {
	struct llist_node link;
	u64 key;
	unsigned long entry;
	struct mdl_node *donor;
	unsigned int top;
	unsigned long slot[];
};

struct mdlist {
	unsigned long first;	/* the slot of the least key, in dimension MDL_TOP */
};

/* Where a key belongs: slot @dim of @pred, or the first slot, which led to @node. */
struct mdl_place {
	struct mdl_node *pred;
	struct mdl_node *node;
	unsigned int dim;
};

/* A walk in key order: in each dimension, the node to go on with after the lower ones. */
struct mdl_walk {
	struct mdl_node *later[MDL_DIMS];
};

static unsigned long mdl_read(const unsigned long *word)
{
	/* Pairs with the cmpxchg() that wrote the word. */
	return smp_load_acquire(word);
}

static size_t mdl_size(unsigned int top)
{
	return sizeof(struct mdl_node) + (top + 1) * sizeof(unsigned long);
}

/* The most significant digit in which two keys differ. */
static unsigned int mdl_dim(u64 a, u64 b)
{
	return (fls64(a ^ b) - 1) / MDL_DIGIT_BITS;
}

static unsigned long mdl_entry(const struct mdl_node *node)
{
	return mdl_read(&node->entry) & ~CFDS_FROZEN;
}

static struct mdl_node *mdl_first(const struct cfds_index *index)
{
	const struct mdlist *list = cfds_index_priv(index);

	return (struct mdl_node *)mdl_read(&list->first);
}

static struct mdl_node *mdl_child(const struct mdl_node *node, unsigned int dim)
{
	unsigned long word = mdl_read(&node->slot[dim]);

	if (unlikely(word == MDL_PENDING))
		word = mdl_read(&node->donor->slot[dim]);
	return (struct mdl_node *)(word & ~CFDS_FROZEN);
}

/* Returns the key's node, if it has one. */
static struct mdl_node *mdl_locate(const struct cfds_index *index, u64 key, struct mdl_place *place)
{
	struct mdl_node *node = mdl_first(index), *pred = NULL;
	unsigned int dim = MDL_TOP;

	while (node && node->key < key) {
		pred = node;
		dim = mdl_dim(node->key, key);
		node = mdl_child(node, dim);
	}
	*place = (struct mdl_place){ pred, node, dim };
	return node && node->key == key ? node : NULL;
}

static unsigned long mdl_lookup(const struct cfds_index *index, u64 key)
{
	struct mdl_place place;
	const struct mdl_node *node = mdl_locate(index, key, &place);

	return node ? mdl_entry(node) : 0;
}

/* What a position holds: the members of a struct mdl_place. */
enum { MDL_POS_NODE, MDL_POS_PRED };
enum { MDL_POS_DIM };

static unsigned long mdl_find(const struct cfds_index *index, struct cfds_pos *pos)
{
	struct mdl_place place;
	const struct mdl_node *node = mdl_locate(index, pos->key, &place);

	pos->node[MDL_POS_NODE] = place.node;
	pos->node[MDL_POS_PRED] = place.pred;
	pos->word[MDL_POS_DIM] = place.dim;
	return node ? mdl_entry(node) : 0;
}

static void mdl_walk_from(const struct cfds_index *index, struct mdl_walk *walk, u64 key)
{
	struct mdl_node *node = mdl_first(index);
	unsigned int dim = MDL_TOP;

	*walk = (struct mdl_walk){};
	while (node && node->key < key) {
		for (; dim > mdl_dim(node->key, key); dim--)
			walk->later[dim] = mdl_child(node, dim);
		node = mdl_child(node, dim);
	}
	walk->later[dim] = node;
}

/* The next node, which the walk does not touch again, and its dimension; or NULL. */
static struct mdl_node *mdl_walk_next(struct mdl_walk *walk, unsigned int *dim)
{
	struct mdl_node *node;
	unsigned int i;

	for (*dim = 0; !walk->later[*dim]; ++*dim)
		if (*dim == MDL_TOP)
			return NULL;
	node = walk->later[*dim];
	for (i = 0; i <= *dim; i++)
		walk->later[i] = mdl_child(node, i);
	return node;
}

/* The node with the greatest key up to @key, or NULL. */
static const struct mdl_node *mdl_floor(const struct cfds_index *index, u64 key)
{
	const struct mdl_node *node, *child;
	struct mdl_place place;
	unsigned int dims;

	if (mdl_locate(index, key, &place))
		return place.node;
	/* The predecessor's lower dimensions hold all the keys between it and @key. */
	for (node = place.pred, dims = place.dim; node && dims;) {
		child = mdl_child(node, dims - 1);
		if (child)
			node = child;
		else
			dims--;
	}
	return node;
}

static void mdl_scan(const struct cfds_index *index, struct cfds_sweep *sweep)
{
	const struct mdl_node *node;
	unsigned int left, dim;
	struct mdl_walk walk;

	if (!sweep->reverse)
		mdl_walk_from(index, &walk, sweep->rank);
	for (left = MDL_SCAN_KEYS; left; left--) {
		node = sweep->reverse ? mdl_floor(index, sweep->rank) : mdl_walk_next(&walk, &dim);
		if (!node) {
			sweep->end = true;
			return;
		}
		if (!cfds_sweep_add(sweep, node->key, node->key, mdl_entry(node)))
			return;
	}
}

/* Returns what the slot holds, for good. */
static unsigned long mdl_freeze(unsigned long *slot)
{
	/* Unlike a cmpxchg(), this cannot lose a race. The caller's next one orders it. */
	if (!(mdl_read(slot) & CFDS_FROZEN))
		set_bit(__ffs(CFDS_FROZEN), slot);
	return mdl_read(slot) & ~CFDS_FROZEN;
}

/* Finish the adoption of @node, which may be NULL. Any adoption ends with the top slot. */
static void mdl_adopt(struct mdl_node *node)
{
	unsigned int dim;

	if (!node || mdl_read(&node->slot[node->top]) != MDL_PENDING)
		return;
	for (dim = 0; dim <= node->top; dim++)
		if (mdl_read(&node->slot[dim]) == MDL_PENDING)
			cmpxchg(&node->slot[dim], MDL_PENDING, mdl_freeze(&node->donor->slot[dim]));
}

/* Put @new in place of place->node. Returns 0, -EBUSY if the slot is frozen, or -EAGAIN. */
static int mdl_swing(struct cfds_index *index, const struct mdl_place *place, unsigned long new)
{
	struct mdlist *list = cfds_index_priv(index);
	unsigned long *slot = place->pred ? &place->pred->slot[place->dim] : &list->first;
	unsigned long seen;

	mdl_adopt(place->pred);
	seen = cmpxchg(slot, (unsigned long)place->node, new);
	if (seen == (unsigned long)place->node)
		return 0;
	return seen & CFDS_FROZEN ? -EBUSY : -EAGAIN;
}

/* Seal a node in dimension @dim, up to but not including that slot, if it serves no purpose. */
static bool mdl_seal(struct mdl_node *node, unsigned int dim)
{
	unsigned int i;

	if (mdl_entry(node))
		return false;
	mdl_adopt(node);
	for (i = 0; i < dim; i++)
		if (mdl_child(node, i))
			return false;
	if (cmpxchg(&node->entry, 0, CFDS_FROZEN) & ~CFDS_FROZEN)
		return false;
	for (i = 0; i < dim; i++)
		if (cmpxchg(&node->slot[i], 0, CFDS_FROZEN) & ~CFDS_FROZEN)
			return false;
	return true;
}

static void mdl_retire(struct cfds_index *index, struct mdl_node *node)
{
	cfds_retire(&index->heap, &node->link, mdl_size(node->top));
	cfds_count(&index->heap, CFDS_CNT_DEAD, -1);
}

/* Try once to unlink the sealed node at @place. Fails as mdl_swing() does. */
static int mdl_unlink(struct cfds_index *index, const struct mdl_place *place)
{
	int err = mdl_swing(index, place, mdl_freeze(&place->node->slot[place->dim]));

	if (!err) {
		mdl_retire(index, place->node);
		cfds_count(&index->heap, CFDS_CNT_REMOVALS, 1);
	}
	return err;
}

/*
 * Unlink the node of @key if it can be sealed, and then each deleted predecessor
 * that stayed only for its sake. Whoever may have made a node useless calls this.
 */
static void mdl_purge(struct cfds_index *index, u64 key)
{
	struct mdl_place place;
	u64 at = key;

	for (;;) {
		struct mdl_node *node = mdl_locate(index, at, &place);

		if (node && mdl_seal(node, place.dim)) {
			/* A predecessor that is sealed has to go first. */
			at = mdl_unlink(index, &place) == -EBUSY ? place.pred->key : key;
			continue;
		}
		if (at == key) {
			/*
			 * Pairs with the cmpxchg() that deletes the predecessor: we
			 * see that deletion, or its purge sees that the node is gone.
			 */
			smp_mb();
			if (node || !place.pred || mdl_entry(place.pred))
				return;
			key = place.pred->key;
		}
		at = key;
	}
}

/*
 * Link a new node at @place, which then leads to it. The node that was there is
 * pushed down or, if it has the same key, replaced. Fails as mdl_swing() does,
 * or with -ENOMEM.
 */
static int mdl_splice(struct cfds_index *index, struct mdl_place *place, u64 key,
		      unsigned long entry, struct cfds_ctx *ctx)
{
	struct mdl_node *node = cfds_zalloc(&index->heap, mdl_size(place->dim), ctx);
	struct mdl_node *donor = place->node;
	unsigned int dim = 0;
	int err;

	if (!node)
		return -ENOMEM;
	node->key = key;
	node->entry = entry;
	node->donor = donor;
	node->top = place->dim;
	if (donor && donor->key != key) {
		dim = mdl_dim(donor->key, key);
		node->slot[dim++] = (unsigned long)donor;
	}
	for (; donor && dim <= node->top; dim++)
		node->slot[dim] = MDL_PENDING;

	mdl_adopt(donor);
	err = mdl_swing(index, place, (unsigned long)node);
	if (err) {
		cfds_free(&index->heap, node, mdl_size(node->top), ctx);
		return err;
	}
	mdl_adopt(node);
	place->node = node;

	if (!entry)
		cfds_count(&index->heap, CFDS_CNT_DEAD, 1);
	if (donor && donor->key == key)
		mdl_retire(index, donor);
	/* A deleted donor, or its copy, may be left without the children that kept it. */
	if (donor && !mdl_entry(donor))
		mdl_purge(index, donor->key);
	return 0;
}

/*
 * Try once to unlink the node of @key, or the sealed predecessor that has to go
 * first. The rest is left to the mdl_purge() of whoever made the node useless.
 */
static void mdl_help_purge(struct cfds_index *index, u64 key)
{
	struct mdl_place place;
	unsigned int left;

	for (left = MDL_PATH_MAX; left; left--) {
		if (!mdl_locate(index, key, &place) || !mdl_seal(place.node, place.dim) ||
		    mdl_unlink(index, &place) != -EBUSY)
			return;
		key = place.pred->key;
	}
}

/* An insertion met a frozen slot in the node of @key. Unlink that node or replace it. */
static int mdl_unblock(struct cfds_index *index, u64 key, struct cfds_ctx *ctx)
{
	struct mdl_place place;
	int err = 0;

	mdl_help_purge(index, key);
	if (mdl_locate(index, key, &place) && mdl_read(&place.node->entry) == CFDS_FROZEN)
		err = mdl_splice(index, &place, key, 0, ctx);
	if (err == -EBUSY)
		mdl_help_purge(index, place.pred->key);
	return err == -ENOMEM ? err : -EAGAIN;
}

static int mdl_replace(struct cfds_index *index, struct cfds_pos *pos, unsigned long old,
		       unsigned long new, struct cfds_ctx *ctx)
{
	struct mdl_place place = {
		pos->node[MDL_POS_PRED], pos->node[MDL_POS_NODE], pos->word[MDL_POS_DIM]
	};
	int err;

	if (place.node && place.node->key == pos->key) {
		unsigned long seen = cmpxchg(&place.node->entry, old, new);

		pos->seen = seen & ~CFDS_FROZEN;
		if (pos->seen != old)
			return CFDS_DIFFERS;
		if (seen == old) {
			if (!old || !new)
				cfds_count(&index->heap, CFDS_CNT_DEAD, new ? -1 : 1);
			if (!new)
				mdl_purge(index, pos->key);
			return 0;
		}
	}
	err = mdl_splice(index, &place, pos->key, new, ctx);
	pos->node[MDL_POS_NODE] = place.node;
	return err == -EBUSY ? mdl_unblock(index, place.pred->key, ctx) : err;
}

static int mdl_create(struct cfds_index *index, struct cfds_config *config, struct cfds_ctx *ctx)
{
	return 0;
}

static void mdl_destroy(struct cfds_index *index)
{
	struct mdl_node *node;
	struct mdl_walk walk;
	unsigned int dim;

	mdl_walk_from(index, &walk, 0);
	while ((node = mdl_walk_next(&walk, &dim))) {
		cfds_free(&index->heap, node, mdl_size(node->top), NULL);
		cond_resched();
	}
}

/* An edge's tag is the dimension of the node that it leads to. */
static void mdl_describe(const struct cfds_index *index, const void *at, unsigned int tag,
			 struct cfds_sketch *sketch)
{
	const struct mdl_node *node = at ?: mdl_first(index);
	unsigned int dim = at ? tag : MDL_TOP, i;

	cfds_sketch_node(sketch, dim);
	if (!node)
		return;
	cfds_sketch_key(sketch, node->key, mdl_entry(node));
	for (i = 0; i < dim; i++)
		cfds_sketch_child(sketch, i, mdl_child(node, i), i);
	cfds_sketch_next(sketch, dim, mdl_child(node, dim), dim);
}

static bool mdl_check_node(const struct mdl_node *node, unsigned int dim)
{
	bool needed = mdl_entry(node);
	unsigned int i;

	for (i = 0; i <= dim; i++) {
		const struct mdl_node *child = mdl_child(node, i);

		if (cfds_broken(node->slot[i] != MDL_PENDING) ||
		    cfds_broken(!(node->slot[i] & CFDS_FROZEN) || node->entry == CFDS_FROZEN))
			return false;
		if (!child)
			continue;
		if (cfds_broken(child->key > node->key && mdl_dim(child->key, node->key) == i) ||
		    cfds_broken(child->top >= i))
			return false;
		needed |= i < dim;
	}
	return !cfds_broken(needed);
}

static bool mdl_check(const struct cfds_index *index)
{
	const struct mdl_node *node;
	struct mdl_walk walk;
	unsigned int dim;
	u64 dead = 0;

	mdl_walk_from(index, &walk, 0);
	while ((node = mdl_walk_next(&walk, &dim))) {
		if (!mdl_check_node(node, dim))
			return false;
		dead += !mdl_entry(node);
	}
	return !cfds_broken(dead == cfds_count_sum(&index->heap, CFDS_CNT_DEAD));
}

const struct cfds_index_ops cfds_mdlist_ops = {
	.size		= sizeof(struct mdlist),
	.needs_sparing	= true,
	.create		= mdl_create,
	.destroy	= mdl_destroy,
	.lookup		= mdl_lookup,
	.find		= mdl_find,
	.replace	= mdl_replace,
	.scan		= mdl_scan,
	.describe	= mdl_describe,
	.check		= CFDS_CHECK_OP(mdl_check),
};
