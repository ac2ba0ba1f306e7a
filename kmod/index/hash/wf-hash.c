// SPDX-License-Identifier: GPL-2.0
/*
 * wf-hash: the wait-free hash map of LaBorde, "Practical Dynamic Transactional
 * Data Structures", chapter 3.
 *
 * It is a trie of arrays, each indexed by the next bits of the hash. A slot is
 * empty, or holds a leaf of a few keys (a cell, see cell.h) or another array. A
 * slot that has used up all 64 bits belongs to one key, and is its entry.
 *
 * Entries change in place. A leaf that is full or frozen is replaced by a copy
 * that includes the change or, if that does not fit, expanded into an array. A
 * leaf whose last key is deleted is frozen and taken out.
 *
 * In a large head, each slot has a home: a cell of one cache line, at an address
 * that follows from the hash. The first keys to come there take its places for good,
 * and only the others go in the slot. So most operations read just that line.
 *
 * Invariants:
 *  - A slot that holds an array holds it for good, so no operation goes back up.
 *  - A marked slot can change only into an array.
 *  - A leaf is frozen before it leaves its slot. So an entry that is not frozen
 *    is current, and a frozen one is until its leaf is replaced.
 *
 * The bound: a round of wfh_replace_in_trie() takes a fixed number of steps. It ends
 * the operation, or expands the slot, or loses a race for the slot. After
 * WFH_LOSSES_MAX losses the next round marks the slot, and then that round's
 * cmpxchg can lose only to another expansion. So at most WFH_LOSSES_MAX + 1
 * rounds are spent on a level, and on the last one cmpxchg settles the matter.
 * replace() never says -EAGAIN.
 *
 * An update linearizes at its cmpxchg: on the entry, or on the slot if the
 * change went into a copy. A read linearizes when it reads the entry, or finds
 * the slot empty or no mark to match; if its leaf was replaced before that, then
 * just before the replacement, which came after the slot was read.
 *
 * Whoever swaps a leaf out of a slot retires it. Arrays are freed only with the
 * map: folding one away could send an updater up again, and so undo the bound.
 *
 * Departures from the paper: RCU replaces hazard pointers, so a lookup neither
 * retries nor marks. A data node has one key there and is replaced by each
 * update. Keys are placed by the top bits of the hash, for the sake of scans.
 */
#include <linux/minmax.h>
#include <linux/prefetch.h>
#include <linux/sched.h>

#include "index/hash/cell.h"
#include "index/hash/digest.h"
#include "index/hash/wf-hash.h"
#include "index/sketch.h"
#include "index/types.h"

#define WFH_HEAD_BITS		CFDS_TUNE(8, 1)
#define WFH_ARRAY_BITS		CFDS_TUNE(4, 2)

/* A smaller head is too quick to gain from homes, and a larger one's take too long to clear. */
#define WFH_HOMES_BITS_MIN	CFDS_TUNE(14, 2)
#define WFH_HOMES_BITS_MAX	22
#define WFH_HOME_KEYS		CFDS_TUNE(4, 1)

/* Slots in one step of a scan. */
#define WFH_SCAN_SLOTS		CFDS_TUNE(256, 4)

/* The low bits of a slot above the last level. The mark means nothing on an array. */
#define WFH_MARK		CFDS_FROZEN
#define WFH_ARRAY		2UL

struct wfh_leaf {
	struct llist_node link;
	u64 mark[WFH_LEAF_KEYS];
	unsigned long entry[WFH_LEAF_KEYS];
} __aligned(64);

struct wfh_home {
	u64 mark[WFH_HOME_KEYS];
	unsigned long entry[WFH_HOME_KEYS];
};

/* A slot, what it held, and how many bits of the hash are left below it. */
struct wfh_spot {
	unsigned long *slot;
	unsigned long word;
	unsigned int left;
};

/* Stands in for the leaf of an empty slot, to save lookups a branch that cannot be predicted. */
static const struct wfh_leaf wfh_no_leaf;

static struct wfh *wfh_of(const struct cfds_index *index)
{
	return cfds_index_priv(index);
}

static void *wfh_node(unsigned long word)
{
	return (void *)(word & ~(WFH_MARK | WFH_ARRAY));
}

static size_t wfh_array_size(unsigned int bits)
{
	return sizeof(unsigned long) << bits;
}

/* The bits left below an array. If too few remain, the last array uses some again. */
static unsigned int wfh_below(const struct wfh *wfh, unsigned int left)
{
	return left - min(left, wfh->array_bits);
}

static unsigned long wfh_digit(const struct wfh *wfh, u64 hash, unsigned int left)
{
	return (hash >> left) & (BIT(wfh->array_bits) - 1);
}

static void wfh_read(struct wfh_spot *at)
{
	/* The address dependency pairs with the cmpxchg() in wfh_swap(): wf-hash-leaf.litmus. */
	at->word = READ_ONCE(*at->slot);
}

static bool wfh_has_array(const struct wfh_spot *at)
{
	return (at->word & WFH_ARRAY) && at->left;
}

static struct wfh_spot wfh_start(const struct wfh *wfh, u64 hash)
{
	const unsigned int left = CFDS_HASH_BITS - wfh->head_bits;

	return (struct wfh_spot){ .slot = &wfh->head[hash >> left], .left = left };
}

static void wfh_step_down(const struct wfh *wfh, struct wfh_spot *at, u64 hash)
{
	unsigned long *array = wfh_node(at->word);

	at->left = wfh_below(wfh, at->left);
	at->slot = &array[wfh_digit(wfh, hash, at->left)];
}

/* Go on from @at to the first slot that holds no array. */
static __always_inline void wfh_descend(const struct wfh *wfh, struct wfh_spot *at, u64 hash)
{
	for (wfh_read(at); wfh_has_array(at); wfh_read(at))
		wfh_step_down(wfh, at, hash);
}

/* For a map that has homes. */
static struct wfh_home *wfh_home(const struct wfh *wfh, u64 hash)
{
	return &wfh->homes[cfds_hash_digit(hash, 0, wfh->head_bits)];
}

/* The entry of @hash. @at goes on to its slot, unless its home tells. */
static __always_inline unsigned long wfh_search(const struct wfh *wfh, struct wfh_spot *at,
						u64 hash)
{
	const struct wfh_leaf *leaf;

	if (wfh->homes) {
		const struct wfh_home *home = wfh_home(wfh, hash);
		const bool full = READ_ONCE(home->mark[WFH_HOME_KEYS - 1]);
		/* A home is never frozen, so that bit is free to say "look further". */
		const unsigned long entry = cfds_cell_search(home->mark, home->entry, WFH_HOME_KEYS,
							     hash, full ? CFDS_FROZEN : 0);

		if (likely(entry != CFDS_FROZEN))
			return entry;
	}

	wfh_descend(wfh, at, hash);
	if (unlikely(!at->left))
		return at->word;
	leaf = wfh_node(at->word) ?: &wfh_no_leaf;
	OPTIMIZER_HIDE_VAR(leaf);
	return cfds_cell_search(leaf->mark, leaf->entry, WFH_LEAF_KEYS, hash, 0) & ~CFDS_FROZEN;
}

static unsigned long wfh_lookup(const struct cfds_index *index, u64 key)
{
	const struct wfh *wfh = wfh_of(index);
	const u64 hash = cfds_hash(wfh->seed, key);
	struct wfh_spot at = wfh_start(wfh, hash);

	return wfh_search(wfh, &at, hash);
}

/* What a position holds. Its slot stays on the key's path whatever happens. */
enum { WFH_POS_SLOT };
enum { WFH_POS_HASH, WFH_POS_LEFT };

static unsigned long wfh_find(const struct cfds_index *index, struct cfds_pos *pos)
{
	const struct wfh *wfh = wfh_of(index);
	const u64 hash = cfds_hash(wfh->seed, pos->key);
	struct wfh_spot at = wfh_start(wfh, hash);
	const unsigned long entry = wfh_search(wfh, &at, hash);

	pos->node[WFH_POS_SLOT] = at.slot;
	pos->word[WFH_POS_HASH] = hash;
	pos->word[WFH_POS_LEFT] = at.left;
	return entry;
}

/* Start a haul with the keys of a leaf on the path of @hash. Returns how many places it has. */
static unsigned int wfh_gather(struct cfds_haul *haul, struct wfh_leaf *leaf, u64 hash,
			       unsigned int flags)
{
	cfds_haul_init(haul);
	if (!leaf)
		return 0;
	return cfds_cell_gather(haul, leaf->mark, leaf->entry, WFH_LEAF_KEYS, hash, flags);
}

/* Add a key to the leaf in a slot that nobody else can reach yet. */
static int wfh_pack(struct cfds_index *index, unsigned long *slot, const struct cfds_held *key,
		    struct cfds_ctx *ctx)
{
	struct wfh_leaf *leaf = wfh_node(*slot) ?: cfds_zalloc(&index->heap, sizeof(*leaf), ctx);
	unsigned int i = 0;

	if (!leaf)
		return -ENOMEM;
	while (leaf->mark[i])
		i++;
	leaf->mark[i] = key->mark | CFDS_MARKED;
	leaf->entry[i] = key->entry;
	*slot = (unsigned long)leaf;
	return 0;
}

static void wfh_free_leaf(struct cfds_index *index, unsigned long word, struct cfds_ctx *ctx)
{
	cfds_free(&index->heap, wfh_node(word), sizeof(struct wfh_leaf), ctx);
}

/*
 * Put @word in the place of a leaf, unless the slot has changed. That drops the places of
 * @dropped deleted keys, and may have @added one, which is dead until its entry is counted.
 */
static bool wfh_swap(struct cfds_index *index, const struct wfh_spot *at, unsigned long word,
		     long dropped, bool added)
{
	struct wfh_leaf *leaf = wfh_node(at->word);

	/* Publishes the node, and that a home is full, to wfh_search(): wf-hash-home.litmus. */
	if (cmpxchg(at->slot, at->word, word) != at->word)
		return false;
	if (leaf)
		cfds_retire(&index->heap, &leaf->link, sizeof(*leaf));
	cfds_count(&index->heap, CFDS_CNT_KEYS, added - dropped);
	cfds_count(&index->heap, CFDS_CNT_DEAD, added - dropped);
	cfds_count(&index->heap, CFDS_CNT_REMOVALS, dropped);
	return true;
}

/* Try once to replace a leaf by an array of its keys. Returns -EAGAIN or -ENOMEM. */
static int wfh_expand(struct cfds_index *index, const struct wfh_spot *at,
		      const struct cfds_haul *haul, unsigned int dropped, struct cfds_ctx *ctx)
{
	struct wfh *wfh = wfh_of(index);
	const unsigned int left = wfh_below(wfh, at->left);
	const unsigned int level = (CFDS_HASH_BITS - wfh->head_bits - at->left) / wfh->array_bits;
	unsigned long *array = cfds_zalloc(&index->heap, wfh_array_size(wfh->array_bits), ctx);
	unsigned int i;
	int err = 0;

	if (!array)
		return -ENOMEM;
	for (i = 0; i < haul->count && !err; i++) {
		unsigned long *slot = &array[wfh_digit(wfh, haul->key[i].mark, left)];

		if (left)
			err = wfh_pack(index, slot, &haul->key[i], ctx);
		else
			*slot = haul->key[i].entry;
	}

	if (!err && wfh_swap(index, at, (unsigned long)array | WFH_ARRAY, dropped, false)) {
		if (!left)
			cfds_count(&index->heap, CFDS_CNT_KEYS, -(long)haul->count);
		if (!test_bit(level + 1, &wfh->levels))
			set_bit(level + 1, &wfh->levels);
		cfds_count(&index->heap, CFDS_CNT_GROWS, 1);
		return -EAGAIN;
	}

	for (i = 0; left && i < BIT(wfh->array_bits); i++)
		wfh_free_leaf(index, array[i], ctx);
	cfds_free(&index->heap, array, wfh_array_size(wfh->array_bits), ctx);
	return err ?: -EAGAIN;
}

/* Try once to make a change that cannot be made in place. -EAGAIN asks for another round. */
static int wfh_rewrite(struct cfds_index *index, const struct wfh_spot *at, struct cfds_pos *pos,
		       unsigned long old, unsigned long new, struct cfds_ctx *ctx)
{
	const u64 hash = pos->word[WFH_POS_HASH];
	struct cfds_haul haul __uninitialized;
	unsigned int dropped, i;
	unsigned long word = 0;

	dropped = wfh_gather(&haul, wfh_node(at->word), hash, CFDS_GATHER_FREEZE);
	dropped -= haul.count;
	pos->seen = cfds_haul_find(&haul, hash)->entry;
	if (pos->seen != old)
		return CFDS_DIFFERS;
	if ((at->word & WFH_MARK) || (!old && haul.count == WFH_LEAF_KEYS))
		return wfh_expand(index, at, &haul, dropped, ctx);

	cfds_haul_edit(&haul, hash, old, new);
	for (i = 0; i < haul.count; i++)
		if (wfh_pack(index, &word, &haul.key[i], ctx))
			return -ENOMEM;
	if (wfh_swap(index, at, word, dropped + !new, !old))
		return 0;
	wfh_free_leaf(index, word, ctx);
	return -EAGAIN;
}

/*
 * After a delete, try once to take out a leaf that has no key left. Of two last deletes at once,
 * one sees the other's, since each has a cmpxchg() before its look: wf-hash-prune.litmus.
 */
static void wfh_prune(struct cfds_index *index, const struct wfh_spot *at)
{
	struct wfh_leaf *leaf = wfh_node(at->word);
	unsigned long entries = at->word & WFH_MARK;
	struct cfds_haul haul __uninitialized;
	unsigned int places, i;

	for (i = 0; i < WFH_LEAF_KEYS; i++)
		entries |= READ_ONCE(leaf->entry[i]) & ~CFDS_FROZEN;
	if (entries)
		return;
	places = wfh_gather(&haul, leaf, 0, CFDS_GATHER_FREEZE);
	if (!haul.count)
		wfh_swap(index, at, 0, places, false);
}

/*
 * Compare-and-swap the key's entry in a cell, and put what was there in pos->seen.
 * Returns false if the key has no place there, and an insert could claim none.
 */
static __always_inline bool wfh_change(struct cfds_index *index, u64 *marks, unsigned long *entries,
				       unsigned int places, struct cfds_pos *pos,
				       unsigned long old, unsigned long new)
{
	const u64 hash = pos->word[WFH_POS_HASH];
	unsigned long place = cfds_cell_place(marks, places, hash);

	if (!place && !old)
		place = cfds_cell_claim(index, marks, places, hash);
	/* Publishes what the entry points at to cfds_cell_search(): wf-hash-leaf.litmus. */
	if (place)
		pos->seen = cmpxchg(&entries[place - 1], old, new);
	return place;
}

/* One try at a slot above the last level. Returns as wfh_rewrite(). */
static int wfh_round(struct cfds_index *index, const struct wfh_spot *at, struct cfds_pos *pos,
		     unsigned long old, unsigned long new, struct cfds_ctx *ctx)
{
	struct wfh_leaf *leaf = wfh_node(at->word);

	if (!leaf || !wfh_change(index, leaf->mark, leaf->entry, WFH_LEAF_KEYS, pos, old, new) ||
	    unlikely(pos->seen & CFDS_FROZEN))
		return wfh_rewrite(index, at, pos, old, new, ctx);
	if (pos->seen != old)
		return CFDS_DIFFERS;
	if (!new)
		wfh_prune(index, at);
	return 0;
}

static noinline int wfh_replace_in_trie(struct cfds_index *index, struct cfds_pos *pos,
					unsigned long old, unsigned long new, struct cfds_ctx *ctx)
{
	struct wfh_spot at = { .slot = pos->node[WFH_POS_SLOT], .left = pos->word[WFH_POS_LEFT] };
	unsigned int losses = 0;
	int ret;

	do {
		const unsigned long *slot = at.slot;

		if (losses >= WFH_LOSSES_MAX)
			cfds_freeze(at.slot);
		wfh_descend(wfh_of(index), &at, pos->word[WFH_POS_HASH]);
		if (unlikely(!at.left)) {
			pos->seen = cmpxchg(at.slot, old, new);
			return pos->seen == old ? 0 : CFDS_DIFFERS;
		}
		losses = at.slot == slot ? losses + 1 : 1;
		ret = wfh_round(index, &at, pos, old, new, ctx);
	} while (ret == -EAGAIN);

	if (!ret)
		cfds_count(&index->heap, CFDS_CNT_DEAD, !new - !old);
	return ret;
}

static int wfh_replace(struct cfds_index *index, struct cfds_pos *pos, unsigned long old,
		       unsigned long new, struct cfds_ctx *ctx)
{
	const struct wfh *wfh = wfh_of(index);
	struct wfh_home *home = wfh->homes ? wfh_home(wfh, pos->word[WFH_POS_HASH]) : NULL;

	if (!home || !wfh_change(index, home->mark, home->entry, WFH_HOME_KEYS, pos, old, new))
		return wfh_replace_in_trie(index, pos, old, new, ctx);
	if (pos->seen != old)
		return CFDS_DIFFERS;
	cfds_count(&index->heap, CFDS_CNT_DEAD, !new - !old);
	return 0;
}

/* All the keys go down a level together, so that their misses on each level overlap. */
static void wfh_prefetch(const struct cfds_index *index, const u64 *keys, unsigned int count)
{
	const struct wfh *wfh = wfh_of(index);
	struct wfh_spot spots[CFDS_PREFETCH_MAX];
	u64 hashes[CFDS_PREFETCH_MAX];
	unsigned int i, going;

	for (i = 0; i < count; i++) {
		hashes[i] = cfds_hash(wfh->seed, keys[i]);
		spots[i] = wfh_start(wfh, hashes[i]);
		prefetch(spots[i].slot);
		if (wfh->homes)
			prefetch(wfh_home(wfh, hashes[i]));
	}
	for (; count; count = going) {
		for (i = 0, going = 0; i < count; i++) {
			struct wfh_spot at = spots[i];

			wfh_read(&at);
			if (wfh_has_array(&at)) {
				wfh_step_down(wfh, &at, hashes[i]);
				prefetch(at.slot);
				hashes[going] = hashes[i];
				spots[going++] = at;
			} else if (at.left) {
				prefetch(wfh_node(at.word) ?: &wfh_no_leaf);
			}
		}
	}
}

static void wfh_gather_home(struct cfds_haul *haul, struct wfh_home *home, u64 hash,
			    unsigned int flags)
{
	cfds_cell_gather(haul, home->mark, home->entry, WFH_HOME_KEYS, hash, flags);
}

/*
 * Gather the keys at the end of the path of @hash, and those of its home. Returns the last
 * hash of that path. With CFDS_GATHER_DEAD it gathers places, and the last level has none.
 */
static u64 wfh_visit(const struct wfh *wfh, u64 hash, struct cfds_haul *haul, unsigned int flags)
{
	struct wfh_spot at = wfh_start(wfh, hash);

	wfh_descend(wfh, &at, hash);
	wfh_gather(haul, at.left ? wfh_node(at.word) : NULL, hash, flags);
	if (!at.left && at.word && !(flags & CFDS_GATHER_DEAD))
		cfds_haul_add(haul, hash, at.word);
	if (wfh->homes)
		wfh_gather_home(haul, wfh_home(wfh, hash), hash, flags);
	return cfds_hash_last(hash, CFDS_HASH_BITS - at.left);
}

static void wfh_scan(const struct cfds_index *index, struct cfds_sweep *sweep)
{
	const struct wfh *wfh = wfh_of(index);
	struct cfds_haul haul;
	unsigned int slots;

	for (slots = 0; slots < WFH_SCAN_SLOTS; slots++) {
		const u64 last = wfh_visit(wfh, sweep->rank, &haul, 0);

		if (!cfds_haul_scan(&haul, wfh->seed, last, sweep))
			return;
	}
}

static u64 wfh_rank(const struct cfds_index *index, u64 key)
{
	return cfds_hash(wfh_of(index)->seed, key);
}

static size_t wfh_homes_size(const struct wfh *wfh)
{
	return sizeof(*wfh->homes) << wfh->head_bits;
}

static int wfh_create(struct cfds_index *index, struct cfds_config *config, struct cfds_ctx *ctx)
{
	struct wfh *wfh = wfh_of(index);
	u64 slots = config->reserve;

	if (config->head_bits > WFH_HEAD_BITS_MAX || config->array_bits > WFH_ARRAY_BITS_MAX)
		return -EINVAL;
	/* A byte key's record takes half of what an entry may, so the trie has to be dense. */
	if (config->keys) {
		slots /= WFH_HOME_KEYS;
		config->array_bits = config->array_bits ?: 1;
	}
	if (slots > BIT(WFH_HEAD_BITS) && !config->head_bits) {
		config->head_bits = min(order_base_2(slots), WFH_HOMES_BITS_MAX);
		/* Few keys share a slot then, and wider arrays would stay nearly empty. */
		if (slots <= BIT(config->head_bits))
			config->array_bits = config->array_bits ?: 1;
	}
	config->head_bits = config->head_bits ?: WFH_HEAD_BITS;
	config->array_bits = config->array_bits ?: WFH_ARRAY_BITS;

	wfh->seed = index->seed;
	wfh->head_bits = config->head_bits;
	wfh->array_bits = config->array_bits;
	wfh->levels = BIT(0);
	wfh->head = cfds_zalloc_outside(&index->heap, wfh_array_size(wfh->head_bits), ctx);
	if (!wfh->head)
		return -ENOMEM;
	/* Homes are only for speed, so the map can do without. */
	if (wfh->head_bits >= WFH_HOMES_BITS_MIN && wfh->head_bits <= WFH_HOMES_BITS_MAX)
		wfh->homes = cfds_zalloc_outside(&index->heap, wfh_homes_size(wfh), ctx);
	return 0;
}

/* Free the leaves of the array in a slot, up to its first array. Returns that one's slot. */
static unsigned long *wfh_strip(struct cfds_index *index, unsigned long word)
{
	unsigned long *array = wfh_node(word);
	unsigned int i;

	for (i = 0; i < BIT(wfh_of(index)->array_bits); i++) {
		if (array[i] & WFH_ARRAY)
			return &array[i];
		wfh_free_leaf(index, array[i], NULL);
		array[i] = 0;
	}
	return NULL;
}

/* Free the first array at or below a slot of the head that has no other below it. */
static void wfh_destroy_one(struct cfds_index *index, unsigned long *slot)
{
	const struct wfh *wfh = wfh_of(index);
	unsigned int left = wfh_below(wfh, CFDS_HASH_BITS - wfh->head_bits);

	for (; left; left = wfh_below(wfh, left)) {
		unsigned long *next = wfh_strip(index, *slot);

		if (!next)
			break;
		slot = next;
	}
	cfds_free(&index->heap, wfh_node(*slot), wfh_array_size(wfh->array_bits), NULL);
	*slot = 0;
}

static void wfh_destroy(struct cfds_index *index)
{
	const struct wfh *wfh = wfh_of(index);
	unsigned long i = 0;

	while (i < BIT(wfh->head_bits)) {
		if (wfh->head[i] & WFH_ARRAY)
			wfh_destroy_one(index, &wfh->head[i]);
		else
			wfh_free_leaf(index, wfh->head[i++], NULL);
		cond_resched();
	}
	cfds_free(&index->heap, wfh->homes, wfh_homes_size(wfh), NULL);
	cfds_free(&index->heap, wfh->head, wfh_array_size(wfh->head_bits), NULL);
}

static void wfh_stats(const struct cfds_index *index, struct cfds_counts *counts)
{
	const struct wfh *wfh = wfh_of(index);
	const u64 arrays = cfds_count_sum(&index->heap, CFDS_CNT_GROWS);

	counts->depth = fls64(READ_ONCE(wfh->levels)) + 1;
	counts->buckets = BIT(wfh->head_bits) + arrays * (BIT(wfh->array_bits) - 1);
}

/* An edge's tag: the bits left below the node's slot, its kind, and the top bit of its path. */
#define WFH_TAG_LEFT		0x3fU
#define WFH_TAG_ARRAY		0x40U
#define WFH_TAG_UPPER		0x80U
#define WFH_TAG_HOME		0x100U

/* The last level is drawn without its keys, which only the whole path would tell. */
static void wfh_describe(const struct cfds_index *index, const void *node, unsigned int tag,
			 struct cfds_sketch *sketch)
{
	const struct wfh *wfh = wfh_of(index);
	const unsigned long slots = BIT(node ? wfh->array_bits : wfh->head_bits);
	struct wfh_spot at = wfh_start(wfh, 0);
	struct cfds_haul haul;
	unsigned long i;

	cfds_sketch_node(sketch, 0);
	if (node && !(tag & WFH_TAG_ARRAY)) {
		const u64 path = tag & WFH_TAG_UPPER ? CFDS_MARKED : 0;

		wfh_gather(&haul, tag & WFH_TAG_HOME ? NULL : (void *)node, path, CFDS_GATHER_DEAD);
		if (tag & WFH_TAG_HOME)
			wfh_gather_home(&haul, (void *)node, path, CFDS_GATHER_DEAD);
		cfds_haul_sketch(&haul, wfh->seed, sketch);
		return;
	}
	if (node)
		at = (struct wfh_spot){ (void *)node, 0, wfh_below(wfh, tag & WFH_TAG_LEFT) };

	for (i = 0; at.left && i < slots; i++, at.slot++) {
		const unsigned int upper = node ? tag & WFH_TAG_UPPER :
						  (i >= slots / 2) * WFH_TAG_UPPER;

		if (!node && wfh->homes && READ_ONCE(wfh->homes[i].mark[0]))
			cfds_sketch_child(sketch, i, &wfh->homes[i], WFH_TAG_HOME | upper);
		wfh_read(&at);
		if (!cfds_sketch_child(sketch, i, wfh_node(at.word),
				       at.left | (wfh_has_array(&at) ? WFH_TAG_ARRAY : 0) | upper))
			return;
	}
}

static bool wfh_check(const struct cfds_index *index)
{
	struct cfds_tally tally = {};
	struct cfds_haul haul;
	u64 first = 0;

	do {
		const u64 last = wfh_visit(wfh_of(index), first, &haul, CFDS_GATHER_DEAD);

		if (!cfds_haul_check(&haul, first, last, &tally))
			return false;
		first = last + 1;
	} while (first);
	return cfds_tally_check(index, &tally);
}

const struct cfds_index_ops cfds_wf_hash_ops = {
	.size		= sizeof(struct wfh),
	.tunable	= true,
	.reserves	= true,
	.needs_sparing	= true,
	.for_byte_keys	= &cfds_digest_ops,
	.create		= wfh_create,
	.destroy	= wfh_destroy,
	.lookup		= wfh_lookup,
	.find		= wfh_find,
	.replace	= wfh_replace,
	.prefetch	= wfh_prefetch,
	.scan		= wfh_scan,
	.rank		= wfh_rank,
	.stats		= wfh_stats,
	.describe	= wfh_describe,
	.check		= CFDS_CHECK_OP(wfh_check),
};
