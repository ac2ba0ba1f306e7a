// SPDX-License-Identifier: GPL-2.0
#include <linux/minmax.h>
#include <linux/overflow.h>
#include <linux/sched.h>
#include <linux/string.h>

#include "index/hash/cf-hash-set.h"

/* The bits in which a fork's hashes may differ from its @mid. */
static u64 cfh_fork_span(const struct cfh_fork *fork)
{
	return fork->mid ^ (fork->mid - 1);
}

/* @node as a fork, if it is one and @hash belongs below it. */
static struct cfh_fork *cfh_fork_over(const struct cfh_node *node, u64 hash)
{
	struct cfh_fork *fork = cfh_to_fork(node);

	return fork && (hash ^ fork->mid) <= cfh_fork_span(fork) ? fork : NULL;
}

/* Where a fork parts two hashes. */
static u64 cfh_mid(u64 low, u64 high)
{
	return high & -BIT_ULL(ilog2(low ^ high));
}

/* The leaf that would hold @hash. It holds all keys from there to @last, which may go down. */
struct cfh_node *cfh_set_leaf(struct cfh_node *root, u64 hash, u64 *last)
{
	const struct cfh_fork *fork;

	while ((fork = cfh_to_fork(root))) {
		if (hash < fork->mid)
			*last = fork->mid - 1;
		root = fork->child[hash >= fork->mid];
	}
	return root;
}

/* The entry of @hash, which may be frozen, or NULL. */
unsigned long *cfh_set_find(struct cfh_node *root, u64 hash)
{
	u64 last;
	struct cfh_node *leaf = cfh_set_leaf(root, hash, &last);
	unsigned int i;

	for (i = 0; i < leaf->count; i++)
		if (leaf->key[i].mark == hash)
			return &leaf->key[i].entry;
	return NULL;
}

void cfh_leaf_gather(struct cfds_haul *haul, struct cfh_node *leaf, bool freeze)
{
	struct cfds_held *key;

	for (key = leaf->key; key < &leaf->key[leaf->count]; key++)
		cfds_haul_add(haul, key->mark, freeze ? cfds_freeze(&key->entry) :
							READ_ONCE(key->entry) & ~CFDS_FROZEN);
}

static size_t cfh_node_size(const struct cfh_node *node)
{
	return node->height ? sizeof(struct cfh_fork) : struct_size(node, key, node->count);
}

static struct cfh_node *cfh_draft_node(struct cfds_index *index, struct cfh_draft *draft,
				       unsigned int count, unsigned int height,
				       struct cfds_ctx *ctx)
{
	const struct cfh_node head = { .link = { draft->fresh }, .count = count, .height = height };
	struct cfh_node *node = cfds_alloc(&index->heap, cfh_node_size(&head), ctx);

	if (node) {
		*node = head;
		draft->fresh = &node->link;
	}
	return node;
}

static struct cfh_node *cfh_new_leaf(struct cfds_index *index, struct cfh_draft *draft,
				     const struct cfds_held *keys, unsigned int count,
				     struct cfds_ctx *ctx)
{
	struct cfh_node *leaf = cfh_draft_node(index, draft, count, 0, ctx);
	unsigned int i;

	for (i = 0; leaf && i < count; i++)
		leaf->key[i] = keys[i];
	return leaf;
}

static unsigned int cfh_height_over(const struct cfh_node *low, const struct cfh_node *high)
{
	return 1 + max(low->height, high->height);
}

/* NULL if either child is. */
static struct cfh_node *cfh_new_fork(struct cfds_index *index, struct cfh_draft *draft, u64 mid,
				     struct cfh_node *low, struct cfh_node *high,
				     struct cfds_ctx *ctx)
{
	struct cfh_node *node;
	struct cfh_fork *fork;

	if (!low || !high)
		return NULL;
	node = cfh_draft_node(index, draft, 0, cfh_height_over(low, high), ctx);
	if (!node)
		return NULL;
	fork = (struct cfh_fork *)node;
	fork->mid = mid;
	fork->child[0] = low;
	fork->child[1] = high;
	return node;
}

/* A leaf of these sorted keys or, if they are one too many, a fork of two. */
static struct cfh_node *cfh_pack(struct cfds_index *index, struct cfh_draft *draft,
				 const struct cfds_held *keys, unsigned int count,
				 struct cfds_ctx *ctx)
{
	struct cfh_node *low, *high;
	unsigned int below = 0;
	u64 mid;

	if (count <= CFH_LEAF_KEYS)
		return cfh_new_leaf(index, draft, keys, count, ctx);
	mid = cfh_mid(keys[0].mark, keys[count - 1].mark);
	while (keys[below].mark < mid)
		below++;
	low = cfh_new_leaf(index, draft, keys, below, ctx);
	high = low ? cfh_new_leaf(index, draft, keys + below, count - below, ctx) : NULL;
	return cfh_new_fork(index, draft, mid, low, high, ctx);
}

/* Start a draft with one leaf. */
int cfh_draft_leaf(struct cfds_index *index, struct cfh_draft *draft, const struct cfds_held *keys,
		   unsigned int count, struct cfds_ctx *ctx)
{
	draft->root = cfh_new_leaf(index, draft, keys, count, ctx);
	return draft->root ? 0 : -ENOMEM;
}

/* Start a draft with the forks of two neighbouring lines. Either or both may be NULL. */
int cfh_draft_join(struct cfds_index *index, struct cfh_draft *draft, struct cfh_node *low,
		   struct cfh_node *high, struct cfds_ctx *ctx)
{
	draft->root = low ?: high;
	if (!low || !high)
		return 0;
	draft->root = cfh_new_fork(index, draft,
				   cfh_mid(cfh_to_fork(low)->mid, cfh_to_fork(high)->mid), low,
				   high, ctx);
	return draft->root ? 0 : -ENOMEM;
}

/* A copy of @node, which may then become a root. */
static struct cfh_node *cfh_copy(struct cfds_index *index, struct cfh_draft *draft,
				 struct cfh_node *node, struct cfds_haul *haul,
				 struct cfds_ctx *ctx)
{
	const struct cfh_fork *fork = cfh_to_fork(node);

	if (fork)
		return cfh_new_fork(index, draft, fork->mid, fork->child[0], fork->child[1], ctx);
	cfh_leaf_gather(haul, node, true);
	return cfh_new_leaf(index, draft, haul->key, haul->count, ctx);
}

/* A fork over @node and a new leaf for a key that does not belong below it. */
static struct cfh_node *cfh_branch(struct cfds_index *index, struct cfh_draft *draft,
				   struct cfh_node *node, const struct cfds_held *key,
				   struct cfds_ctx *ctx)
{
	struct cfh_node *leaf = cfh_new_leaf(index, draft, key, 1, ctx);
	const u64 mid = cfh_to_fork(node)->mid;

	if (key->mark < mid)
		return cfh_new_fork(index, draft, cfh_mid(key->mark, mid), leaf, node, ctx);
	return cfh_new_fork(index, draft, cfh_mid(mid, key->mark), node, leaf, ctx);
}

/* If @fork goes when @hash is deleted, the child that takes its place. */
static struct cfh_node *cfh_heir(const struct cfh_fork *fork, u64 hash)
{
	const bool side = hash >= fork->mid;

	return fork->child[side]->count == 1 ? fork->child[!side] : NULL;
}

/*
 * Change the entry of @hash in a draft, whose root may be NULL before and after.
 * Returns 0, -ENOMEM, or -EAGAIN if it was not @old. After a failure the draft is
 * only fit to be discarded.
 */
int cfh_draft_edit(struct cfds_index *index, struct cfh_draft *draft, u64 hash, unsigned long old,
		   unsigned long new, struct cfds_ctx *ctx)
{
	const struct llist_node *const earlier = draft->fresh;
	struct cfh_node **at = &draft->root, *node = *at, *heir = NULL;
	struct cfds_haul haul __uninitialized;
	const struct llist_node *link;
	struct cfh_fork *fork;

	cfds_haul_init(&haul);
	while (node && (fork = cfh_fork_over(node, hash))) {
		heir = new ? NULL : cfh_heir(fork, hash);
		if (!heir) {
			*at = cfh_copy(index, draft, node, &haul, ctx);
			if (!*at)
				return -ENOMEM;
			at = &cfh_to_fork(*at)->child[hash >= fork->mid];
		}
		node = fork->child[hash >= fork->mid];
	}

	if (node && !node->height)
		cfh_leaf_gather(&haul, node, true);
	if (!cfds_haul_edit(&haul, hash, old, new))
		return -EAGAIN;
	if (heir)
		*at = cfh_copy(index, draft, heir, &haul, ctx);
	else if (node && node->height)
		*at = cfh_branch(index, draft, node, haul.key, ctx);
	else
		*at = haul.count ? cfh_pack(index, draft, haul.key, haul.count, ctx) : NULL;
	if (!*at && haul.count + !!heir)
		return -ENOMEM;

	/* The path was copied from the top, so its deepest fork comes first. */
	for (link = draft->fresh; link != earlier; link = link->next) {
		fork = cfh_to_fork(container_of(link, struct cfh_node, link));
		if (fork)
			fork->height = cfh_height_over(fork->child[0], fork->child[1]);
	}
	return 0;
}

void cfh_draft_discard(struct cfds_index *index, struct cfh_draft *draft, struct cfds_ctx *ctx)
{
	while (draft->fresh) {
		struct cfh_node *node = container_of(draft->fresh, struct cfh_node, link);

		draft->fresh = node->link.next;
		cfds_free(&index->heap, node, cfh_node_size(node), ctx);
	}
}

void cfh_node_retire(struct cfds_index *index, struct cfh_node *node)
{
	cfds_retire(&index->heap, &node->link, cfh_node_size(node));
}

/* Under RCU: an edit of @hash has replaced @root. Retire the nodes that it left out. */
void cfh_set_retire_path(struct cfds_index *index, struct cfh_node *root, u64 hash, bool deleted)
{
	const struct cfh_fork *fork;

	while (root && (fork = cfh_fork_over(root, hash))) {
		if (deleted && cfh_heir(fork, hash))
			cfh_node_retire(index, cfh_heir(fork, hash));
		cfh_node_retire(index, root);
		root = fork->child[hash >= fork->mid];
	}
	if (root && !root->height)
		cfh_node_retire(index, root);
}

/* Nobody else uses the set, so the links can list the nodes that are yet to be freed. */
void cfh_set_destroy(struct cfds_index *index, struct cfh_node *root)
{
	struct llist_node *todo = &root->link;

	root->link.next = NULL;
	while (todo) {
		struct cfh_node *node = container_of(todo, struct cfh_node, link);
		const struct cfh_fork *fork = cfh_to_fork(node);

		todo = todo->next;
		if (fork) {
			fork->child[1]->link.next = todo;
			fork->child[0]->link.next = &fork->child[1]->link;
			todo = &fork->child[0]->link;
		}
		cfds_free(&index->heap, node, cfh_node_size(node), NULL);
		cond_resched();
	}
}
