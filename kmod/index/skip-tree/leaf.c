// SPDX-License-Identifier: GPL-2.0
/*
 * The skip tree: updating leaves. See skip-tree.h.
 *
 * A key that has a place is updated by one cmpxchg() of its entry. Deleting it
 * keeps the place for its return, if it is an integer. A new key reserves the next
 * free place, fills it, and publishes it in the leaf's state. That last cmpxchg()
 * fails if any other place was published meanwhile, so no key has two, but for
 * those that a byte key has given up.
 *
 * When no place is free the leaf is frozen: sealed, and then CFDS_FROZEN set in
 * every entry. An updater that meets a frozen leaf does not wait. It makes its
 * own copy, sorted, without the deleted keys and with its update applied, so
 * whichever copy is swapped in completes an operation.
 */
#include <linux/random.h>

#include "index/skip-tree/skip-tree.h"

/* An insertion that copies a leaf splits it above this, lest it be copied again too soon. */
#define SKT_LEAF_SPLIT		CFDS_TUNE(26, 2)

/**
 * struct skt_draft - the contents of the next leaf, or two
 * @count: how many entries
 * @dropped: the places of deleted keys that are left behind
 * @order: the entries, by key
 */
struct skt_draft {
	unsigned int count;
	unsigned int dropped;
	const struct skt_place *order[2 * SKT_PLACES];
};

/* The entries in a leaf. Counting stops at @enough. */
unsigned int skt_leaf_count(const struct skt_leaf *leaf, unsigned int enough)
{
	unsigned int places = skt_published(skt_leaf_state(leaf)), count = 0;

	for (; places && count < enough; places &= places - 1)
		count += !!skt_entry(&leaf->places[__ffs(places)]);
	return count;
}

/* Add a place to @count sorted ones, and return where. */
static unsigned int skt_order_add(const struct skt_place **order, unsigned int count,
				  const struct skt_place *place)
{
	for (; count && !skt_le(order[count - 1]->key, place->key); count--)
		order[count] = order[count - 1];
	order[count] = place;
	return count;
}

static __always_inline bool skt_has_entry_between(const struct skt_place *place, u64 low, u64 high)
{
	if (SKT_BYTES)
		return skt_entry(place) && skt_le(low, place->key) && skt_le(place->key, high);
	return place->key - low <= high - low && skt_entry(place);
}

/*
 * List by key the places that have an entry and a key from @low to @high, and
 * return how many. Only those added since the leaf was made are out of order.
 */
unsigned int skt_leaf_sort(const struct skt_leaf *leaf, u64 low, u64 high,
			   const struct skt_place **order)
{
	unsigned int places = skt_published(skt_leaf_state(leaf)), count = 0;

	for (; places; places &= places - 1) {
		const struct skt_place *place = &leaf->places[__ffs(places)];

		if (skt_has_entry_between(place, low, high))
			skt_order_add(order, count++, place);
	}
	return count;
}

/*
 * Freeze a leaf and add its entries to a draft. Each word is read again after
 * its bit is set, so the values are the final ones: skip-tree-seal.litmus.
 */
static void skt_draft_take(struct skt_draft *draft, struct skt_leaf *leaf)
{
	unsigned int published, places, count;

	atomic_long_or(SKT_SEALED, &leaf->tags[SKT_STATE]);
	published = skt_published(skt_leaf_state(leaf));
	for (places = published; places; places &= places - 1)
		set_bit(__ffs(CFDS_FROZEN), &leaf->places[__ffs(places)].entry);

	count = skt_leaf_sort(leaf, 0, U64_MAX, &draft->order[draft->count]);
	draft->count += count;
	draft->dropped += hweight32(published) - count;
}

static void skt_draft_remove(struct skt_draft *draft, const struct skt_place *place)
{
	unsigned int kept = 0, i;

	for (i = 0; i < draft->count; i++)
		if (draft->order[i] != place)
			draft->order[kept++] = draft->order[i];
	draft->count = kept;
}

/* What place @at adds to word @i of the tags, when it holds @key. */
static unsigned long skt_tag_bits(u64 key, unsigned int at, unsigned int i)
{
	return (skt_planes(skt_tag(key), i) & (BIT(SKT_PLACES) | 1)) << at;
}

/* Give a new leaf its places. */
void skt_leaf_fill(struct skt_leaf *leaf, const struct skt_place *const *order, unsigned int count)
{
	unsigned long tags[SKT_TAG_WORDS] = { (count ?: 1UL) << SKT_RESERVED_SHIFT };
	unsigned int at, i;

	leaf->places[0] = (struct skt_place){};
	for (at = 0; at < count; at++) {
		u64 key = order[at]->key;

		leaf->places[at] = (struct skt_place){ key, skt_entry(order[at]) };
#pragma GCC unroll 16
		for (i = 0; i < SKT_TAG_WORDS; i++)
			tags[i] |= skt_tag_bits(key, at, i);
	}
	for (i = 0; i < SKT_TAG_WORDS; i++)
		atomic_long_set(&leaf->tags[i], tags[i]);
}

/*
 * Choose the left leaf's upper bound, for a split of a draft at @cut. It follows a @tall
 * key at once. Otherwise the integers between the two go to the leaf with more room, and
 * a byte key is cut as short as will part them. False if out of memory.
 */
static bool skt_draft_pivot(struct cfds_index *index, const struct skt_draft *draft,
			    unsigned int cut, bool tall, u64 *pivot, struct cfds_ctx *ctx)
{
	struct cfds_key last, next;
	size_t len = 0;

	*pivot = draft->order[cut - 1]->key;
	if (tall || (!SKT_BYTES && 2 * cut >= draft->count))
		return skt_key_keep(index, pivot, CFDS_KEY_MAX, ctx);

	*pivot = draft->order[cut]->key;
	if (SKT_BYTES) {
		last = cfds_rank_key(draft->order[cut - 1]->key);
		next = cfds_rank_key(*pivot);
		len = cfds_keys_share(&last, &next) + 1;
	}
	if (!skt_key_keep(index, pivot, len, ctx))
		return false;
	--*pivot;
	return true;
}

/* Swap a draft in. With a @cut, it is split, and the left leaf gets that many entries. */
static int skt_draft_commit(struct cfds_index *index, struct skt_swap *swap,
			    const struct skt_draft *draft, unsigned int cut, struct cfds_ctx *ctx)
{
	unsigned int count = draft->count;
	u64 pivot = 0;
	int err;

	err = skt_swap_reserve(index, swap, cut, ctx);
	if (err)
		return err;

	if (swap->right) {
		if (!skt_draft_pivot(index, draft, cut, swap->height, &pivot, ctx)) {
			skt_swap_cancel(index, swap, ctx);
			return -ENOMEM;
		}
		skt_leaf_fill(skt_leaf(swap->right), &draft->order[cut], count - cut);
		count = cut;
	}
	skt_leaf_fill(skt_leaf(swap->left), draft->order, count);

	err = skt_swap_commit(index, swap, pivot, ctx);
	if (err) {
		skt_key_free(index, pivot, ctx);
	} else if (draft->dropped) {
		cfds_count(&index->heap, CFDS_CNT_DEAD, -(long)draft->dropped);
		cfds_count(&index->heap, CFDS_CNT_REMOVALS, draft->dropped);
	}
	return err;
}

/* skt_copy() for a leaf. */
int skt_leaf_copy(struct cfds_index *index, struct skt_swap *swap, struct cfds_ctx *ctx)
{
	struct skt_draft draft = {};
	int err;

	err = skt_swap_reserve(index, swap, false, ctx);
	if (err)
		return err;
	if (swap->donor)
		skt_draft_take(&draft, skt_leaf(swap->donor));
	skt_draft_take(&draft, skt_leaf(swap->old));
	return skt_draft_commit(index, swap, &draft, draft.count > SKT_PLACES ? draft.count / 2 : 0,
				ctx);
}

/*
 * Where to split a leaf whose new key is at @rank in the draft. Halving would
 * leave every leaf of a sorted load half empty, so a key near one end starts the
 * new leaf if it continues a run of insertions, or that is the end of the map.
 * The run must be longer than the room that such a split leaves, or the same leaf
 * could shed a tiny one every few insertions.
 */
static unsigned int skt_draft_cut(const struct skt_draft *draft, const struct skt_leaf *leaf,
				  unsigned int rank)
{
	const struct skt_place *latest = &leaf->places[SKT_PLACES - 1];
	unsigned int count = draft->count, near = count / 8;
	const struct skt_place *const *at = &draft->order[rank];

	if (rank >= count - 1 - near &&
	    (!leaf->body.next || (at[-1] == latest && *(at - 1 - near) == latest - near)))
		return rank;
	if (rank <= near && (!leaf->body.low || (at[1] == latest && at[1 + near] == latest - near)))
		return rank + 1;
	return count / 2;
}

/*
 * After the deletion of the map's @key. Its cmpxchg() orders it before the counting,
 * so the last of several deleters sees them all: skip-tree-sparse.litmus.
 */
static void skt_deleted(struct cfds_index *index, const struct cfds_pos *pos, u64 key,
			struct cfds_ctx *ctx)
{
	const struct skip_tree *tree = cfds_index_priv(index);
	const struct skt_leaf *leaf = pos->node[SKT_POS_LEAF];

	skt_key_retire(index, key);
	if ((leaf->body.low || leaf->body.next) &&
	    skt_leaf_count(leaf, tree->sparse[0] + 1) <= tree->sparse[0])
		skt_hint(index, pos->node[SKT_POS_NODE], ctx);
	/* The leaf that a tall key split off may never have had a key to delete. */
	if (tree->q_bits && skt_same(pos->key, leaf->body.high) && leaf->body.next)
		skt_hint(index, leaf->body.next, ctx);
}

/*
 * replace() in a leaf that is full or frozen, or that is to split after a new key of
 * @height. For an insertion, @key is what the map will own.
 */
static noinline int skt_replace_by_copy(struct cfds_index *index, struct cfds_pos *pos, u64 key,
					unsigned long old, unsigned long new, unsigned int height,
					struct cfds_ctx *ctx)
{
	struct skt_leaf *leaf = pos->node[SKT_POS_LEAF];
	struct skt_place update = { key, new };
	unsigned int most = old ? SKT_PLACES : SKT_LEAF_SPLIT, rank = 0, cut = 0;
	const struct skt_place *place;
	struct skt_draft draft = {};
	struct skt_swap swap;
	int err;

	/* Allocate first: a leaf left frozen would make even its deleters allocate. */
	err = skt_swap_begin(index, &swap, pos->node[SKT_POS_NODE], &leaf->body, ctx) ?:
	      skt_swap_reserve(index, &swap,
			       height || (!old && skt_leaf_count(leaf, most) == most), ctx);
	if (err)
		return err;

	skt_draft_take(&draft, leaf);
	place = skt_pos_set(pos, swap.node, leaf);
	pos->seen = place ? skt_entry(place) : 0;
	if (pos->seen != old) {
		skt_swap_cancel(index, &swap, ctx);
		return CFDS_DIFFERS;
	}
	if (old) {
		update.key = place->key;
		skt_draft_remove(&draft, place);
	}
	if (new)
		rank = skt_order_add(draft.order, draft.count++, &update);

	/* A key that is too many for the left leaf starts the right one. */
	if (height)
		cut = min_t(unsigned int, rank + 1, SKT_PLACES);
	else if (draft.count > most)
		cut = skt_draft_cut(&draft, leaf, rank);
	swap.height = height;
	err = skt_draft_commit(index, &swap, &draft, cut, ctx);
	/* Only now is the size of a byte key's pivot known. Without one, thaw the leaf as it is. */
	if (SKT_BYTES && err == -ENOMEM)
		return skt_swap_begin(index, &swap, swap.node, &leaf->body, ctx) ?:
		       skt_leaf_copy(index, &swap, ctx) ?: -ENOMEM;
	if (err)
		return err;

	if (skt_le(key, swap.left->high))
		skt_pos_set(pos, swap.node, skt_leaf(swap.left));
	else
		skt_pos_set(pos, swap.sibling, skt_leaf(swap.right));
	err = skt_post(index, &swap.sibling, ctx);
	if (err)
		skt_orphan(index, swap.sibling, ctx);
	/* After lost races, back-pressure would only put this updater in the same race again. */
	if (err == -ENOMEM)
		cfds_index_press(ctx);
	if (!new)
		skt_deleted(index, pos, update.key, ctx);
	return 0;
}

/* Take the next free place and write its tag, but for the state's part. SKT_PLACES if full. */
static unsigned int skt_leaf_reserve(struct skt_leaf *leaf, u64 key)
{
	unsigned long word, taken;
	unsigned int at, i;

	do {
		word = atomic_long_read(&leaf->tags[0]);
		at = word >> SKT_RESERVED_SHIFT;
		if (at == SKT_PLACES)
			return at;
		taken = word + BIT(SKT_RESERVED_SHIFT) + skt_tag_bits(key, at, 0);
	} while (atomic_long_cmpxchg(&leaf->tags[0], word, taken) != word);

	for (i = 1; i < SKT_STATE; i++)
		atomic_long_or(skt_tag_bits(key, at, i), &leaf->tags[i]);
	return at;
}

/*
 * Insert a key that had no place. Fails if the leaf is full or sealed, or if the
 * key has a place by now, which is then in the position.
 */
static bool skt_leaf_add(struct cfds_pos *pos, u64 key, unsigned long entry)
{
	struct skt_leaf *leaf = pos->node[SKT_POS_LEAF];
	unsigned int searched = skt_published(pos->word[SKT_POS_STATE]);
	unsigned int at = skt_leaf_reserve(leaf, pos->key);

	if (at == SKT_PLACES)
		return false;
	leaf->places[at] = (struct skt_place){ key, entry };

	for (;;) {
		unsigned long state = skt_leaf_state(leaf);

		if (skt_published(state) != searched) {
			pos->node[SKT_POS_PLACE] = skt_leaf_search(leaf, state, pos->key);
			if (pos->node[SKT_POS_PLACE])
				return false;
		}
		if (state & SKT_SEALED)
			return false;
		/* Publishes the place to skt_leaf_state(): skip-tree-place.litmus. */
		if (atomic_long_cmpxchg(&leaf->tags[SKT_STATE], state,
					state | skt_tag_bits(pos->key, at, SKT_STATE)) == state)
			break;
	}
	pos->node[SKT_POS_PLACE] = &leaf->places[at];
	return true;
}

/*
 * The height of a key that has no place: h with probability q^h (1 - q). Nothing
 * about the key bears on it, so no choice of keys does. A leaf cannot split after
 * the last key of its range.
 */
static unsigned int skt_draw_height(const struct cfds_index *index, const struct cfds_pos *pos)
{
	const struct skip_tree *tree = cfds_index_priv(index);
	const struct skt_leaf *leaf = pos->node[SKT_POS_LEAF];

	if (likely(!tree->q_bits) || skt_same(pos->key, leaf->body.high))
		return 0;
	return __ffs(get_random_u32() | BIT(31)) / tree->q_bits;
}

/* replace() of a key that has a place. */
static __always_inline int skt_change(struct cfds_index *index, struct cfds_pos *pos,
				      unsigned long old, unsigned long new, struct cfds_ctx *ctx)
{
	struct skt_place *place = pos->node[SKT_POS_PLACE];

	/* Publishes what the entry points at to skt_entry(): skip-tree-entry.litmus. */
	pos->seen = cmpxchg(&place->entry, old, SKT_BYTES && !new ? CFDS_TOMBSTONE : new);
	if (unlikely(pos->seen & CFDS_FROZEN))
		return skt_replace_by_copy(index, pos, pos->key, old, new, 0, ctx);
	if (pos->seen != old) {
		if (SKT_BYTES)
			pos->seen = cfds_unless_tombstone(pos->seen);
		return CFDS_DIFFERS;
	}

	if (!old) {
		cfds_count(&index->heap, CFDS_CNT_DEAD, -1);
	} else if (!new) {
		cfds_count(&index->heap, CFDS_CNT_DEAD, 1);
		skt_deleted(index, pos, place->key, ctx);
	}
	return 0;
}

/* replace() of a key that had no place. @key is the map's own if this succeeds. */
static __always_inline int skt_insert(struct cfds_index *index, struct cfds_pos *pos, u64 key,
				      unsigned long new, struct cfds_ctx *ctx)
{
	const unsigned int height = skt_draw_height(index, pos);

	if (!height && skt_leaf_add(pos, key, new))
		return 0;
	if (!pos->node[SKT_POS_PLACE])
		return skt_replace_by_copy(index, pos, key, 0, new, height, ctx);
	if (!SKT_BYTES)
		return skt_change(index, pos, 0, new, ctx);
	pos->seen = skt_entry(pos->node[SKT_POS_PLACE]);
	return pos->seen ? CFDS_DIFFERS : -EAGAIN;
}

int skt_replace(struct cfds_index *index, struct cfds_pos *pos, unsigned long old,
		unsigned long new, struct cfds_ctx *ctx)
{
	u64 key = pos->key;
	int ret;

	/* A byte key's place may have been given up since the position was set. */
	if (SKT_BYTES) {
		pos->seen = pos->node[SKT_POS_PLACE] ? skt_entry(pos->node[SKT_POS_PLACE]) : 0;
		if (pos->seen != old)
			return CFDS_DIFFERS;
		if (!old)
			pos->node[SKT_POS_PLACE] = NULL;
	}
	if (pos->node[SKT_POS_PLACE])
		return skt_change(index, pos, old, new, ctx);
	if (!skt_key_keep(index, &key, CFDS_KEY_MAX, ctx))
		return -ENOMEM;
	ret = skt_insert(index, pos, key, new, ctx);
	if (ret)
		skt_key_free(index, key, ctx);
	return ret;
}
