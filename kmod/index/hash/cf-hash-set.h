/* SPDX-License-Identifier: GPL-2.0 */
/*
 * cf-hash: a set holds the keys that a line has no room for.
 *
 * It is nearly always one leaf of two or three keys. Forks keep paths short while
 * the adapter lags, and for keys that share more top bits than the table uses,
 * such as those that a deletion in scan order leaves. A fork stands only where
 * hashes differ, so a path has fewer than 64.
 *
 * Nothing in a published node changes but the entries of a leaf, from one that is
 * present to another. A key comes or goes by a copy of its path, and the leaf that
 * is copied is frozen first. So an entry that is not frozen is current, and a frozen
 * one is until the root is replaced. Freezing obliges nobody.
 *
 * Every edit makes a new root. A root thus never recurs within an RCU section.
 */
#ifndef _CFDS_CF_HASH_SET_H
#define _CFDS_CF_HASH_SET_H

#include "index/hash/haul.h"

#define CFH_LEAF_KEYS		CFDS_TUNE(7, 2)

/**
 * struct cfh_node - a leaf or a fork
 * @link: lists it in its draft, and later for freeing
 * @count: a leaf's keys, of which only a root may have none
 * @height: 0 for a leaf, or the most forks on a path from here
 * @key: a leaf's, sorted, with whole hashes for marks
 */
struct cfh_node {
	struct llist_node link;
	u32 count;
	u32 height;
	struct cfds_held key[];
};

/*
 * A fork parts its hashes at the lowest set bit of @mid. They all have the bits above
 * that, and those from @mid on are in @child[1].
 */
struct cfh_fork {
	struct llist_node link;
	u32 count;
	u32 height;
	u64 mid;
	struct cfh_node *child[2];
};

/* A set being changed in private, and the nodes made for it, newest first. */
struct cfh_draft {
	struct cfh_node *root;
	struct llist_node *fresh;
};

static inline struct cfh_fork *cfh_to_fork(const struct cfh_node *node)
{
	return node->height ? (struct cfh_fork *)node : NULL;
}

struct cfh_node *cfh_set_leaf(struct cfh_node *root, u64 hash, u64 *last);
unsigned long *cfh_set_find(struct cfh_node *root, u64 hash);
void cfh_leaf_gather(struct cfds_haul *haul, struct cfh_node *leaf, bool freeze);

int __must_check cfh_draft_leaf(struct cfds_index *index, struct cfh_draft *draft,
				const struct cfds_held *keys, unsigned int count,
				struct cfds_ctx *ctx);
int __must_check cfh_draft_join(struct cfds_index *index, struct cfh_draft *draft,
				struct cfh_node *low, struct cfh_node *high, struct cfds_ctx *ctx);
int __must_check cfh_draft_edit(struct cfds_index *index, struct cfh_draft *draft, u64 hash,
				unsigned long old, unsigned long new, struct cfds_ctx *ctx);
void cfh_draft_discard(struct cfds_index *index, struct cfh_draft *draft, struct cfds_ctx *ctx);

void cfh_node_retire(struct cfds_index *index, struct cfh_node *node);
void cfh_set_retire_path(struct cfds_index *index, struct cfh_node *root, u64 hash, bool deleted);
void cfh_set_destroy(struct cfds_index *index, struct cfh_node *root);

#endif /* _CFDS_CF_HASH_SET_H */
