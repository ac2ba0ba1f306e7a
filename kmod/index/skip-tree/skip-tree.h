/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The skip tree of Spiegel and Reynolds, "Lock-Free Multiway Search Trees".
 *
 * Each level is a linked list of nodes. A node is only a stable name for its
 * body, which covers a range of keys and is swapped whole by cmpxchg(). Bodies
 * at level 0 are leaves, and hold the entries. Those above are routes, and
 * divide their range into slots, each with a child one level down.
 *
 * Invariants:
 *
 *  - The ranges of a level's nodes follow each other and cover every key.
 *  - Keys only move right: a split gives a node's upper keys to a new successor,
 *    and a merge gives all of them to its successor. So a search that was led
 *    to a node finds its key there or by following links, however long it
 *    slept. It never restarts, and visits a node once.
 *  - A node is the child of at most one slot, which starts at its lowest key. It
 *    has none from its split until it is posted to the level above.
 *  - A route is immutable, but for its guesses. A leaf gains places and changes
 *    entries until it is frozen, which it is before anything copies it.
 *  - A node marked SKT_LEAVING keeps its body for good. It is empty from the
 *    moment that its successor's body covers its range.
 *
 * An update linearizes at its cmpxchg(): of the entry, of the leaf's state if it
 * adds a place, or of the node's body if it copies the leaf. A lookup does at
 * its read of the entry, or of the state if the key has no place. If the leaf
 * had been replaced by then, it linearizes just before that.
 *
 * Updaters split and post, and finish any copy or merge that is in their way.
 * One that keeps losing the race to post a node leaves that to the adapter.
 * Only the adapter removes nodes (compact.c), and it retires them.
 * Whoever swaps a body out retires that, for its node held the only reference.
 *
 * In the mode random, a key that takes a new place draws a height, as in the
 * paper, and that many levels split after it: the leaf in the swap that inserts
 * the key, and each route in the swap that posts the split below. Heights decide
 * only where nodes split, so no search and no invariant above depends on them.
 *
 * All this is compiled twice: as it stands for integer keys, and by bytes.c for byte
 * keys. There a key or a bound is a rank as in index/key.h, and one more is the gap after.
 *
 *  - A place owns a copy of its key while it has an entry. Whoever deletes the entry
 *    retires the copy, and leaves a tombstone for good, so the key returns to another
 *    place. A lookup that meets the tombstone linearizes at that deletion, or at its
 *    read of the state if that is later. Copying a leaf hands its keys on.
 *  - A leaf owns the copy in its upper bound, which its split made. Every other bound
 *    and pivot is one of those, and leaves all routes before its leaf is merged away.
 *    The adapter retires it with that leaf.
 *
 * Unlike the paper's, nodes have a fixed capacity and split when full, which by
 * default is the only time. Leaves are unsorted and updated in place, so that few
 * updates copy one. Compaction is the adapter's work and not the deleters'.
 */
#ifndef _CFDS_SKIP_TREE_H
#define _CFDS_SKIP_TREE_H

#include <linux/atomic.h>
#include <linux/bitops.h>
#include <linux/math64.h>
#include <linux/nospec.h>
#include <linux/prefetch.h>

#include "index/hints.h"

/* bytes.c sets these. It is one translation unit, so what these files share is static there. */
#ifndef SKT_BYTES
#define SKT_BYTES		0
#define SKT_SHARED
#define SKT_OPS			cfds_skip_tree_ops
#endif

/* The capacities make a leaf 512 bytes, and a route 2048. A route splits at SKT_SLOTS. */
#define SKT_PLACES		CFDS_TUNE(28, 3)
#define SKT_SLOTS		CFDS_TUNE(SKT_BYTES ? 49 : 77, 4)

/* A route's guide has this many marks, and is written this many at a time. */
#define SKT_MARKS		CFDS_TUNE(120, 4)
#define SKT_STROKE		CFDS_TUNE(8, 2)

/* With byte keys, a binary search picks among this many slots, of which not all exist. */
#define SKT_PROBES		CFDS_TUNE(64, 4)

/* The most that skip_tree.sparse can be. */
#define SKT_LEAF_SPARSE		CFDS_TUNE(6, 1)
#define SKT_ROUTE_SPARSE	CFDS_TUNE(SKT_BYTES ? 12 : 20, 1)

/* The paper's best q is 1/32. */
#define SKT_Q_BITS		CFDS_TUNE(5, 2)

/* In skt_node.body. */
#define SKT_LEAVING		1UL

/* Bits of skt_node.flags. */
enum {
	SKT_LISTED,	/* it is a hint, or it has been removed and may not become one */
	SKT_ORPHAN,	/* the adapter is to post it */
	SKT_REMOVED,	/* it was removed while a hint, and is retired when that is taken */
};

/* @height is that of the key whose split made the node, or 0. It is constant. */
struct skt_node {
	struct llist_node link;
	unsigned long body;
	unsigned long flags;
	unsigned int level;
	unsigned int height;
};

/* Covers the keys from @low to @high, both included. @next is NULL if @high is U64_MAX. */
struct skt_body {
	struct llist_node link;
	struct skt_node *next;
	u64 low;
	u64 high;
};

struct skt_place {
	u64 key;
	unsigned long entry;
};

/*
 * Each place has an 8-bit tag: seven bits of its key's hash, and a top bit that
 * says it is published. The tags are stored as eight planes, two to a word, and
 * plane b has bit b of every tag. So a search compares all the tags in a dozen
 * instructions, few enough for the CPU to hold while it waits for the leaf.
 *
 * The top byte of the first word counts the places reserved. The last word is
 * the leaf's state: it has the published places, and SKT_SEALED once no more
 * can be.
 */
#define SKT_TAG_WORDS		4
#define SKT_TAG_PUBLISHED	0x80
#define SKT_PLANE		(BIT(SKT_PLACES) - 1)
#define SKT_RESERVED_SHIFT	56
#define SKT_STATE		(SKT_TAG_WORDS - 1)
#define SKT_SEALED		BIT(63)

/*
 * All but the places is one cache line. A published place keeps its key, though
 * a byte key is freed with its entry. Place 0 is published from the start, or else is
 * reserved and stays without an entry.
 */
struct skt_leaf {
	struct skt_body body;
	atomic_long_t tags[SKT_TAG_WORDS];
	struct skt_place places[SKT_PLACES];
};

/*
 * A slot has the keys up to @pivot, which start at @node. @guess is where that node's body
 * last was. It may dangle and is only ever prefetched, so that the misses on both overlap.
 */
struct skt_slot {
	u64 pivot;
	struct skt_node *node;
	const void *guess;
};

/* See bytes.c. */
struct skt_probe {
	u64 head;
	u64 tail;
};

/**
 * struct skt_route - a body above the leaves
 * @body: its range
 * @count: the slots in use
 * @probes: with byte keys, all that guides a search; see bytes.c
 * @origin: the first key that has a mark, a little below the first pivot
 * @span: how many more have one; they end a little above the last pivot but one
 * @scale: the marks for each key, in 2^-64ths
 * @guide: for each mark, how many pivots fall on earlier ones
 * @slots: by key; the pivots of those not in use are U64_MAX
 *
 * Marks rise with keys, so the guide never leads past a key's slot. Where a route's
 * keys are about evenly spread, it leads to that slot or the one before, in half the
 * instructions of a search. The fewer there are, the sooner the CPU reaches the next
 * operation's leaf while it waits for this one's.
 */
struct skt_route {
	struct skt_body body;
	unsigned long count;
#if SKT_BYTES
	struct skt_probe probes[SKT_SLOTS - 1];
#else
	u64 origin;
	u64 span;
	u64 scale;
	u8 guide[SKT_MARKS + SKT_STROKE];
#endif
	struct skt_slot slots[SKT_SLOTS];
};

static_assert(CFDS_TINY || (sizeof(struct skt_leaf) == 512 && sizeof(struct skt_route) <= 2048));

/**
 * struct skip_tree - the index
 * @root: the first node of the top level
 * @q_bits: a key rises a level with odds of 1 in 2^this; 0 unless the mode is random
 * @sparse: the size up to which a leaf, and a route, merges with a neighbour
 * @hints: the adapter's, like all below: nodes that are sparse or orphans
 * @later: hints that must wait for a node to be posted
 * @leaving: the node being removed, kept here if memory runs out
 */
struct skip_tree {
	struct skt_node *root;
	unsigned int q_bits;
	unsigned int sparse[2];
	struct cfds_hints hints ____cacheline_aligned;
	struct llist_node *later;
	struct skt_node *leaving;
};

/**
 * struct skt_swap - the replacement of one body by one or two
 * @node: whose body
 * @old: the body, as a search found it
 * @donor: the body of a leaving predecessor to take in, or NULL
 * @next: the link of the last new body
 * @height: of the key after which the node is to split, full or not; or 0
 * @left: the new body of @node
 * @right: in a split, the body of @sibling
 * @sibling: in a split, the new successor; the caller sees that it is posted
 */
struct skt_swap {
	struct skt_node *node;
	struct skt_body *old;
	struct skt_body *donor;
	struct skt_node *next;
	unsigned int height;
	struct skt_body *left;
	struct skt_body *right;
	struct skt_node *sibling;
};

/* A change to a route: the slots from @from up to @to give way to @count new ones. */
struct skt_splice {
	unsigned int from;
	unsigned int to;
	unsigned int count;
	u64 pivots[2];
	struct skt_node *nodes[2];
};

#define skt_leaf(ptr)		container_of(ptr, struct skt_leaf, body)
#define skt_route(ptr)		container_of(ptr, struct skt_route, body)

static inline size_t skt_body_size(unsigned int level)
{
	return level ? sizeof(struct skt_route) : sizeof(struct skt_leaf);
}

/*
 * The address dependency pairs with the cmpxchg() in skt_grow() or skt_promote():
 * skip-tree-grow.litmus, skip-tree-promote.litmus.
 */
static inline struct skt_node *skt_root(const struct cfds_index *index)
{
	const struct skip_tree *tree = cfds_index_priv(index);

	return READ_ONCE(tree->root);
}

/* The address dependency pairs with the cmpxchg() in skt_swap_commit(): skip-tree-body.litmus. */
static inline struct skt_body *skt_body(const struct skt_node *node)
{
	return (struct skt_body *)(READ_ONCE(node->body) & ~SKT_LEAVING);
}

static inline unsigned long skt_leaf_state(const struct skt_leaf *leaf)
{
	/*
	 * Pairs with the cmpxchg() in skt_leaf_add(), so that published places and their tags
	 * are set: skip-tree-place.litmus, skip-tree-seal.litmus.
	 */
	return atomic_long_read_acquire(&leaf->tags[SKT_STATE]);
}

static inline unsigned int skt_published(unsigned long state)
{
	return (state >> SKT_PLACES) & SKT_PLANE;
}

static inline unsigned long skt_entry(const struct skt_place *place)
{
	const unsigned long entry = READ_ONCE(place->entry) & ~CFDS_FROZEN;

	return SKT_BYTES ? cfds_unless_tombstone(entry) : entry;
}

/* Whether one key or bound is at most another. */
static __always_inline bool skt_le(u64 a, u64 b)
{
	return SKT_BYTES ? cfds_rank_cmp(a, b, 0) <= 0 : a <= b;
}

static __always_inline bool skt_same(u64 a, u64 b)
{
	return SKT_BYTES ? !cfds_rank_cmp(a, b, 0) : a == b;
}

/* Whether a published place is @key's. The byte key of a deleted entry may have been freed. */
static __always_inline bool skt_holds(const struct skt_place *place, u64 key)
{
	const struct cfds_kept_key *kept = cfds_rank_kept(place->key);
	struct cfds_key string;

	if (!SKT_BYTES)
		return place->key == key;
	string = cfds_rank_key(key);
	return skt_entry(place) && kept->len == string.len &&
	       !cfds_key_differs(&string, kept->bytes);
}

/* Whether the successor of a node that is marked SKT_LEAVING has taken its @body's contents. */
static inline bool skt_handed_over(const struct skt_body *body)
{
	return skt_body(body->next)->low != body->high + 1;
}

/* Whether @word, a node's body with its mark, holds only what another node now has. */
static inline bool skt_emptied(unsigned long word)
{
	const struct skt_body *body = (struct skt_body *)(word & ~SKT_LEAVING);

	return (word & SKT_LEAVING) && body->next && skt_handed_over(body);
}

/* Keys that collide cost a search one comparison for each place, at worst. */
static inline unsigned long skt_tag(u64 key)
{
	const u64 golden = 0x9e3779b97f4a7c15ULL;

	if (SKT_BYTES) {
		const struct cfds_key string = cfds_rank_key(key);
		size_t at;

		for (key = string.len, at = 0; at + sizeof(key) < string.len; at += sizeof(key))
			key = rol64((key ^ cfds_key_word(string.data + at)) * golden, 32);
		key ^= rol64(cfds_key_slice(&string, at), 32);
	}
	return (key * golden) >> CFDS_TUNE(57, 62) | SKT_TAG_PUBLISHED;
}

/* The planes in word @i if every place had @tag. */
static inline unsigned long skt_planes(unsigned long tag, unsigned int i)
{
	static const unsigned long planes[] = {
		0, SKT_PLANE, SKT_PLANE << SKT_PLACES, SKT_PLANE << SKT_PLACES | SKT_PLANE,
	};

	return planes[(tag >> (2 * i)) & 3];
}

/* A bit for each place that is published in @state and may hold @key. */
static __always_inline unsigned int skt_leaf_match(const struct skt_leaf *leaf,
						   unsigned long state, u64 key)
{
	unsigned long tag = skt_tag(key), differ = state ^ skt_planes(tag, SKT_STATE);
	unsigned int i;

#pragma GCC unroll 16
	for (i = 0; i < SKT_STATE; i++)
		differ |= atomic_long_read(&leaf->tags[i]) ^ skt_planes(tag, i);
	return ~(differ | differ >> SKT_PLACES) & SKT_PLANE;
}

/* The place of @key among those published in @state, or NULL. */
static __always_inline struct skt_place *skt_leaf_search(struct skt_leaf *leaf,
							 unsigned long state, u64 key)
{
	unsigned int matches;

	for (matches = skt_leaf_match(leaf, state, key); matches; matches &= matches - 1) {
		struct skt_place *place = &leaf->places[__ffs(matches)];

		if (likely(skt_holds(place, key)))
			return place;
	}
	return NULL;
}

/* What a position holds: a node, its leaf, the key's place or NULL, and the state searched. */
enum { SKT_POS_NODE, SKT_POS_LEAF, SKT_POS_PLACE };
enum { SKT_POS_STATE };

static __always_inline struct skt_place *skt_pos_set(struct cfds_pos *pos, struct skt_node *node,
						     struct skt_leaf *leaf)
{
	unsigned long state = skt_leaf_state(leaf);
	struct skt_place *place = skt_leaf_search(leaf, state, pos->key);

	pos->node[SKT_POS_NODE] = node;
	pos->node[SKT_POS_LEAF] = leaf;
	pos->node[SKT_POS_PLACE] = place;
	pos->word[SKT_POS_STATE] = state;
	return place;
}

/* guide.c or bytes.c: the slot of a key that the route covers, and writing what guides to it. */
SKT_SHARED unsigned int skt_route_slot(const struct skt_route *route, u64 key);
SKT_SHARED void skt_route_survey(struct skt_route *route);
SKT_SHARED void skt_prefetch_slot(const struct skt_route *route, u64 key);
SKT_SHARED bool skt_check_guide(const struct skt_route *route);

#if SKT_BYTES
static __always_inline struct skt_slot *skt_route_find(struct skt_route *route, u64 key)
{
	return &route->slots[skt_route_slot(route, key)];
}
#else
/* The mark of a key that is @offset into the route's span, which a CPU may only have guessed. */
static __always_inline unsigned long skt_mark(const struct skt_route *route, u64 offset)
{
	unsigned long mark = mul_u64_u64_shr(offset, route->scale, 64);

	return array_index_nospec(mark, (unsigned long)SKT_MARKS);
}

/* As skt_route_slot(), by way of the guide. */
static __always_inline struct skt_slot *skt_route_find(struct skt_route *route, u64 key)
{
	u64 offset = key - route->origin;
	struct skt_slot *slot, *next;

	if (unlikely(offset > route->span))
		return &route->slots[skt_route_slot(route, key)];
	slot = &route->slots[route->guide[skt_mark(route, offset)]];

	/* Or GCC branches, which would be mispredicted, and works the address out twice. */
	OPTIMIZER_HIDE_VAR(slot);
	next = slot + 1;
	OPTIMIZER_HIDE_VAR(next);
	prefetch(&next->guess);
	slot = slot->pivot < key ? next : slot;
	OPTIMIZER_HIDE_VAR(slot);
	return likely(key <= slot->pivot) ? slot : &route->slots[skt_route_slot(route, key)];
}
#endif

static inline size_t skt_kept_size(size_t len)
{
	return max_t(size_t, offsetof(struct cfds_kept_key, bytes) + len, 16) | CFDS_SNUG;
}

/* Make *@key the map's own, and at most @len bytes long. False if out of memory. */
static inline bool __must_check skt_key_keep(struct cfds_index *index, u64 *key, size_t len,
					     struct cfds_ctx *ctx)
{
	struct cfds_kept_key *kept;
	struct cfds_key from;

	if (!SKT_BYTES)
		return true;
	from = cfds_rank_key(*key);
	len = min(len, from.len);
	kept = cfds_alloc(&index->heap, skt_kept_size(len), ctx);
	if (!kept)
		return false;
	kept->len = len;
	if (len)
		memcpy(kept->bytes, from.data, len);
	*key = (unsigned long)kept + CFDS_RANK_KEPT;
	return true;
}

/* Free the copy in a key or an upper bound that no other thread can reach. */
static inline void skt_key_free(struct cfds_index *index, u64 rank, struct cfds_ctx *ctx)
{
	struct cfds_kept_key *kept = cfds_rank_kept(rank);

	if (SKT_BYTES && cfds_rank_has_key(rank))
		cfds_free(&index->heap, kept, skt_kept_size(kept->len), ctx);
}

static inline void skt_key_retire(struct cfds_index *index, u64 rank)
{
	struct cfds_kept_key *kept = cfds_rank_kept(rank);

	if (SKT_BYTES)
		cfds_retire(&index->heap, &kept->link, skt_kept_size(kept->len));
}

/*
 * Have the adapter look at a node, after the cmpxchg() that changed it. That and the setting
 * of the bit pair with skt_take_hint(): skip-tree-hint.litmus, skip-tree-hint-link.litmus.
 */
static inline void skt_hint(struct cfds_index *index, struct skt_node *node, struct cfds_ctx *ctx)
{
	if (!test_bit(SKT_LISTED, &node->flags) && !test_and_set_bit(SKT_LISTED, &node->flags))
		cfds_hint(index, &node->link, ctx);
}

/* All of these need an RCU section, but for skt_adapt() and skt_check(). */

/* skip-tree.c */
SKT_SHARED struct skt_node *skt_locate(const struct cfds_index *index, unsigned int level, u64 key,
				       struct skt_body **body);

/* swap.c */
SKT_SHARED struct skt_node *skt_node_alloc(struct cfds_index *index, unsigned int level,
					   struct cfds_ctx *ctx);
SKT_SHARED void skt_node_free(struct cfds_index *index, struct skt_node *node,
			      struct cfds_ctx *ctx);
SKT_SHARED int __must_check skt_swap_begin(struct cfds_index *index, struct skt_swap *swap,
					   struct skt_node *node, struct skt_body *body,
					   struct cfds_ctx *ctx);
SKT_SHARED int __must_check skt_swap_reserve(struct cfds_index *index, struct skt_swap *swap,
					     bool split, struct cfds_ctx *ctx);
SKT_SHARED void skt_swap_cancel(struct cfds_index *index, struct skt_swap *swap,
				struct cfds_ctx *ctx);
SKT_SHARED int __must_check skt_swap_commit(struct cfds_index *index, struct skt_swap *swap,
					    u64 pivot, struct cfds_ctx *ctx);
SKT_SHARED int __must_check skt_copy(struct cfds_index *index, struct skt_swap *swap,
				     struct cfds_ctx *ctx);
SKT_SHARED void skt_promote(struct cfds_index *index, struct skt_node *root);
SKT_SHARED int __must_check skt_hand_over(struct cfds_index *index, struct skt_node *node,
					  struct cfds_ctx *ctx);
SKT_SHARED void skt_orphan(struct cfds_index *index, struct skt_node *node, struct cfds_ctx *ctx);

/* leaf.c */
SKT_SHARED unsigned int skt_leaf_count(const struct skt_leaf *leaf, unsigned int enough);
SKT_SHARED unsigned int skt_leaf_sort(const struct skt_leaf *leaf, u64 low, u64 high,
				      const struct skt_place **order);
SKT_SHARED void skt_leaf_fill(struct skt_leaf *leaf, const struct skt_place *const *order,
			      unsigned int count);
SKT_SHARED int __must_check skt_leaf_copy(struct cfds_index *index, struct skt_swap *swap,
					  struct cfds_ctx *ctx);
SKT_SHARED int skt_replace(struct cfds_index *index, struct cfds_pos *pos, unsigned long old,
			   unsigned long new, struct cfds_ctx *ctx);

/* route.c */
SKT_SHARED int __must_check skt_route_splice(struct cfds_index *index, struct skt_swap *swap,
					     const struct skt_splice *splice, struct cfds_ctx *ctx);
SKT_SHARED int __must_check skt_post(struct cfds_index *index, struct skt_node **node,
				     struct cfds_ctx *ctx);

/* compact.c */
SKT_SHARED int skt_adapt(struct cfds_index *index, long *budget, struct cfds_ctx *ctx);
SKT_SHARED void skt_drop_hints(struct cfds_index *index);

/* inspect.c */
SKT_SHARED void skt_describe(const struct cfds_index *index, const void *from, unsigned int tag,
			     struct cfds_sketch *sketch);
SKT_SHARED bool skt_check(const struct cfds_index *index);

/* bytes.c */
extern const struct cfds_index_ops skt_bytes_ops;

#endif /* _CFDS_SKIP_TREE_H */
