// SPDX-License-Identifier: GPL-2.0
/* cf-hash: freezing buckets and forks, and building the nodes that replace them. */
#include <linux/minmax.h>
#include <linux/string.h>

#include "index/hash/cf-hash.h"

/* A power of two, so that the node is aligned well enough for the tags. */
static size_t cfh_size(unsigned long word)
{
	if (word & CFH_FORK)
		return 2 * sizeof(unsigned long) << cfh_shape(word);
	return sizeof(struct cfh_cell) * (cfh_shape(word) + 1);
}

static unsigned long cfh_new(struct cfds_index *index, unsigned long tags, struct cfds_ctx *ctx)
{
	void *node = cfds_zalloc(&index->heap, cfh_size(tags), ctx);

	return node ? (unsigned long)node | tags : 0;
}

unsigned long cfh_new_fork(struct cfds_index *index, unsigned int bits, struct cfds_ctx *ctx)
{
	return cfh_new(index, CFH_FORK | bits << CFH_SHAPE_SHIFT, ctx);
}

void cfh_free(struct cfds_index *index, unsigned long word, struct cfds_ctx *ctx)
{
	if (cfh_is_home(word))
		memset(cfh_node(word), 0, sizeof(struct cfh_cell));
	else if (word)
		cfds_free(&index->heap, cfh_node(word), cfh_size(word), ctx);
}

void cfh_retire(struct cfds_index *index, unsigned long word)
{
	if (word && !cfh_is_home(word))
		cfds_retire(&index->heap, cfh_node(word), cfh_size(word));
}

/* Add a bucket's keys to @haul. Returns whether they fit, as one bucket's always do. */
bool cfh_gather(struct cfds_haul *haul, unsigned long bucket, unsigned int flags)
{
	struct cfh_cell *cells = cfh_node(bucket);
	unsigned int i;

	for (i = 0; i < cfh_cells(bucket); i++)
		if (!cfds_cell_gather(haul, cells[i].mark, cells[i].entry, CFH_CELL_KEYS, flags))
			return false;
	return true;
}

/* The cells of the smallest bucket that holds these keys, or 0 if none does. */
unsigned int cfh_cells_for(const struct cfds_held *keys, unsigned int count)
{
	unsigned int cells, i;

	if (count <= CFH_CELL_KEYS)
		return 1;
	for (cells = 2; cells <= CFH_CELLS_MAX; cells *= 2) {
		u8 filled[CFH_CELLS_MAX] = {};

		for (i = 0; i < count; i++)
			if (++filled[cfh_lane(keys[i].mark) & (cells - 1)] > CFH_CELL_KEYS)
				break;
		if (i == count)
			return cells;
	}
	return 0;
}

/*
 * Build a bucket: in @home, if there is one and it is enough, and otherwise none
 * for no keys. Returns 0, -ENOMEM, or -E2BIG if no bucket holds these keys.
 */
int cfh_pack(struct cfds_index *index, const struct cfds_held *keys, unsigned int count,
	     unsigned long *bucket, struct cfh_cell *home, struct cfds_ctx *ctx)
{
	const unsigned int cells = cfh_cells_for(keys, count);
	u8 filled[CFH_CELLS_MAX] = {};
	unsigned int i;

	*bucket = 0;
	if (!cells)
		return -E2BIG;
	if (home && cells == 1)
		*bucket = (unsigned long)home | CFH_HOME;
	else if (count)
		*bucket = cfh_new(index, (cells - 1) << CFH_SHAPE_SHIFT, ctx);
	if (count && !*bucket)
		return -ENOMEM;

	for (i = 0; i < count; i++) {
		struct cfh_cell *cell = cfh_cell(*bucket, keys[i].mark);
		const unsigned int place = filled[cfh_lane(keys[i].mark) & (cells - 1)]++;

		cell->mark[place] = keys[i].mark;
		cell->entry[place + 1] = keys[i].entry;
	}
	return 0;
}

static int cfh_spread_bucket(struct cfds_index *index, unsigned long bucket,
			     const struct cfh_span *to, struct cfds_haul *haul,
			     struct cfds_ctx *ctx)
{
	struct cfds_held *rest = haul->key;
	unsigned int digit, left, i;
	int err = 0;

	haul->count = 0;
	cfh_gather(haul, bucket, CFDS_GATHER_FREEZE | cfh_keeps(index));
	left = haul->count;
	for (digit = 0; digit < BIT(to->bits) && !err; digit++) {
		unsigned int count = 0;

		/* Bring this digit's keys to the front, without an unpredictable branch. */
		for (i = 0; i < left; i++) {
			const u64 mark = rest[i].mark;
			const bool ours = !to->bits ||
					  cfds_hash_digit(mark, to->used, to->bits) == digit;

			swap(rest[i], rest[count]);
			count += ours;
		}
		err = cfh_pack(index, rest, count, &to->slots[digit],
			       to->homes ? &to->homes[digit] : NULL, ctx);
		rest += count;
		left -= count;
	}
	return err;
}

static int cfh_spread_fork(struct cfds_index *index, unsigned long fork, unsigned int bits,
			   unsigned long *slots, struct cfds_ctx *ctx)
{
	const unsigned int rest = cfh_shape(fork) - bits;
	unsigned long *from = cfh_slots(fork);
	unsigned int digit, i;

	for (digit = 0; digit < BIT(bits); digit++) {
		unsigned long *to = &slots[digit];

		if (rest) {
			*to = cfh_new_fork(index, rest, ctx);
			if (!*to)
				return -ENOMEM;
			to = cfh_slots(*to);
		}
		for (i = 0; i < BIT(rest); i++)
			to[i] = cfds_freeze(from++);
	}
	return 0;
}

/*
 * Freeze the node @word, and share out what it holds among the slots of @to. A
 * fork must have at least as many; its children are adopted, not copied. The
 * caller either publishes the slots and retires @word, or calls cfh_unspread(),
 * as it must after a failure.
 */
int cfh_spread(struct cfds_index *index, unsigned long word, const struct cfh_span *to,
	       struct cfds_haul *haul, struct cfds_ctx *ctx)
{
	if (word & CFH_FORK)
		return cfh_spread_fork(index, word, to->bits, to->slots, ctx);
	return cfh_spread_bucket(index, word, to, haul, ctx);
}

void cfh_unspread(struct cfds_index *index, unsigned long word, const struct cfh_span *to,
		  struct cfds_ctx *ctx)
{
	const bool adopted = (word & CFH_FORK) && cfh_shape(word) == to->bits;
	unsigned int i;

	for (i = 0; i < BIT(to->bits); i++) {
		if (!adopted)
			cfh_free(index, to->slots[i], ctx);
		to->slots[i] = 0;
	}
}

/* Only a sweep that restarts the count can use up the tries, and it notes each path itself. */
void cfh_note_forks(struct cfh *cfh, unsigned int forks)
{
	unsigned int most, tries = forks;

	do {
		most = READ_ONCE(cfh->forks);
	} while (most < forks && cmpxchg(&cfh->forks, most, forks) != most && --tries);
}

/**
 * struct cfh_edit - the replacement of one bucket
 * @hash: leads to the bucket
 * @top: the last slot on the way that is not frozen, and so the one to swap
 * @leaf: the bucket's own slot, which is nearly always @top
 * @fresh: what is to go in @top: copies of the forks down to @leaf, and then @bucket
 * @bucket: the new bucket, or the fork that it was split into
 * @haul: the keys
 */
struct cfh_edit {
	u64 hash;
	struct cfh_spot top;
	struct cfh_spot leaf;
	unsigned long fresh;
	unsigned long bucket;
	struct cfds_haul haul;
};

static void cfh_edit_start(struct cfh_edit *edit, const struct cfh *cfh, u64 hash)
{
	edit->hash = hash;
	edit->leaf = cfh_top(cfh, hash);
	edit->top = edit->leaf;
	while (edit->leaf.word & CFH_FORK) {
		cfh_descend(&edit->leaf, hash);
		if (!(edit->leaf.word & CFDS_FROZEN))
			edit->top = edit->leaf;
	}
	edit->leaf.word &= ~CFDS_FROZEN;
	edit->fresh = 0;
	edit->bucket = 0;
	cfds_haul_init(&edit->haul);
}

/* The bucket has no room for another key: make a fork of the keys that it has. */
static int cfh_edit_split(struct cfds_index *index, struct cfh_edit *edit, struct cfds_ctx *ctx)
{
	const unsigned int bits = min(CFH_FORK_BITS, CFDS_HASH_BITS - edit->leaf.used);
	struct cfh_span to = { .used = edit->leaf.used, .bits = bits };

	edit->bucket = cfh_new_fork(index, bits, ctx);
	if (!edit->bucket)
		return -ENOMEM;
	cfds_haul_init(&edit->haul);
	to.slots = cfh_slots(edit->bucket);
	return cfh_spread(index, edit->leaf.word, &to, &edit->haul, ctx);
}

/* Copy the frozen forks between @edit->top and the bucket. */
static int cfh_edit_thaw(struct cfds_index *index, struct cfh_edit *edit, struct cfds_ctx *ctx)
{
	unsigned long word = edit->top.word;
	unsigned long *link = &edit->fresh;
	unsigned int used = edit->top.used;

	while (word & CFH_FORK) {
		const unsigned int bits = cfh_shape(word);

		*link = 0;
		if (cfh_spread_fork(index, word, 0, link, ctx))
			return -ENOMEM;
		link = &cfh_slots(*link)[cfds_hash_digit(edit->hash, used, bits)];
		word = *link;
		used += bits;
	}
	*link = edit->bucket;
	return 0;
}

/* Let go of the forks from @word down to the bucket's slot: the old ones, or the copies. */
static void cfh_edit_drop_forks(struct cfds_index *index, const struct cfh_edit *edit,
				unsigned long word, bool published, struct cfds_ctx *ctx)
{
	struct cfh_spot at = { .word = word, .used = edit->top.used };

	while (at.word && at.used < edit->leaf.used) {
		word = at.word;
		cfh_descend(&at, edit->hash);
		if (published)
			cfh_retire(index, word);
		else
			cfh_free(index, word, ctx);
	}
}

static void cfh_edit_undo(struct cfds_index *index, struct cfh_edit *edit, struct cfds_ctx *ctx)
{
	unsigned int i;

	cfh_edit_drop_forks(index, edit, edit->fresh, false, ctx);
	for (i = 0; (edit->bucket & CFH_FORK) && i < BIT(cfh_shape(edit->bucket)); i++)
		cfh_free(index, cfh_slots(edit->bucket)[i], ctx);
	cfh_free(index, edit->bucket, ctx);
}

/*
 * Replace the bucket of @hash by a copy that has no deleted keys and, unless
 * @old is @new, has the entry of @hash changed from the one to the other. The
 * change travels with the copy so that whoever wins a race for the slot has
 * completed an operation. Returns 0, -ENOMEM, or -EAGAIN with no entry changed.
 */
int cfh_rewrite(struct cfds_index *index, u64 hash, unsigned long old, unsigned long new,
		struct cfds_ctx *ctx)
{
	struct cfh *cfh = cfh_of(index);
	struct cfh_edit edit;
	int err;

	cfh_edit_start(&edit, cfh, hash);
	cfh_gather(&edit.haul, edit.leaf.word, CFDS_GATHER_FREEZE | cfh_keeps(index));
	if (old != new) {
		struct cfds_held *key = cfds_haul_find(&edit.haul, hash);

		if (key->entry != old)
			return -EAGAIN;
		cfds_haul_set(&edit.haul, key, new);
	}

	err = cfh_pack(index, edit.haul.key, edit.haul.count, &edit.bucket, NULL, ctx);
	if (err == -E2BIG)
		err = cfh_edit_split(index, &edit, ctx);
	if (!err)
		err = cfh_edit_thaw(index, &edit, ctx);
	if (!err && cmpxchg(edit.top.slot, edit.top.word, edit.fresh) != edit.top.word)
		err = -EAGAIN;
	if (err) {
		cfh_edit_undo(index, &edit, ctx);
		return err;
	}

	cfh_edit_drop_forks(index, &edit, edit.top.word, true, ctx);
	cfh_retire(index, edit.leaf.word);
	cfds_haul_account(index, &edit.haul);
	if (!(edit.bucket & CFH_FORK))
		return 0;

	cfh_note_forks(cfh, edit.leaf.forks + 1);
	cfds_count(&index->heap, CFDS_CNT_GROWS, 1);
	return -EAGAIN;
}
