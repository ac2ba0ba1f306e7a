// SPDX-License-Identifier: GPL-2.0
/* cf-hash: the updates that take more than one swap. See cf-hash.c for the ways into a line. */
#include "index/hash/cf-hash.h"

/* The version for the next key in a slot that has @mark, and is claimed or holds a set. */
static unsigned long cfh_next_version(struct cfh_table *table, unsigned long mark)
{
	const unsigned long version = cfh_version(table, mark + CFH_VERSION_ONE);

	if (unlikely(!version)) {
		/*
		 * Whoever sees the count sees that the last key has left the slot, and the swap
		 * that follows orders the other side. Pairs with cfh_read(): cf-hash-wrap.litmus.
		 */
		smp_mb__before_atomic();
		atomic_long_inc(&table->wraps);
	}
	return version;
}

/*
 * Claim a slot that has no entry. A deleted key that still had it has it no longer. The swap
 * pairs with a rival's, here or in cfh_close(): cf-hash-claims.litmus, cf-hash-close.litmus.
 */
static bool cfh_claim(const struct cfh_table *table, struct cfds_words *slot, unsigned long claim)
{
	struct cfds_words from = { READ_ONCE(slot->mark) & ~CFDS_FROZEN, 0 };
	const struct cfds_words to = {
		from.mark & CFH_KEYED ? CFH_USED | cfh_version(table, from.mark) : from.mark, claim
	};

	return cfds_words_swap(slot, &from, to);
}

/* The second way in. It fails if the line is full or frozen, or the key may have a rival. */
static bool cfh_insert_by_claim(struct cfds_pos *pos, unsigned long new)
{
	const unsigned long claim = (unsigned long)pos | CFH_CLAIM;
	struct cfh_table *table = pos->node[CFH_POS_TABLE];
	struct cfh_line *line = pos->node[CFH_POS_LINE];
	const u64 hash = pos->word[CFH_POS_HASH];
	const unsigned long key = cfh_mark(table, hash), key_bits = table->key_bits;
	struct cfds_words *slot = NULL, from, to;
	unsigned long claims = 0, mark;
	const unsigned long barred = cfh_filter_bit(hash) | CFH_CLOSED;
	int i;

	/* If barred, claims that come to nothing could keep others from closing the hub. */
	mark = READ_ONCE(line->slot[CFH_HUB].mark);
	if (unlikely(!mark || cfh_hub_matters(mark, barred)))
		return false;
#pragma GCC unroll 4
	for (i = CFH_HUB; i >= 0; i--) {
		slot = READ_ONCE(line->slot[i].entry) ? slot : &line->slot[i];
		OPTIMIZER_HIDE_VAR(slot);
	}
	if (unlikely(!slot || !cfh_claim(table, slot, claim)))
		return false;

#pragma GCC unroll 4
	for (i = 0; i < CFH_SLOTS; i++) {
		/*
		 * Before the mark, or a claim could become a key unseen. Pairs with the swap
		 * below: cf-hash-claims.litmus.
		 */
		claims += (smp_load_acquire(&line->slot[i].entry) & CFH_TAG) == CFH_CLAIM;
		mark = READ_ONCE(line->slot[i].mark);
		if (unlikely((mark & key_bits) == key))
			goto withdraw;
	}
	/* If the one claim is another's, ours has been cancelled and the swap fails. */
	if (unlikely(claims > 1 || cfh_hub_matters(mark, barred)))
		goto withdraw;

	from = (struct cfds_words){ READ_ONCE(slot->mark) & ~CFDS_FROZEN, claim };
	to = (struct cfds_words){ key | cfh_next_version(table, from.mark), new };
	cfh_place(pos, table, line, slot, to.mark);
	if (likely(cfds_words_swap(slot, &from, to)))
		return true;
withdraw:
	cmpxchg(&slot->entry, claim, 0);
	return false;
}

/*
 * Swap a hub for @to, and the draft that it holds, or else discard that. The swap pairs with
 * cfh_read(): cf-hash-set.litmus.
 */
static int cfh_publish(struct cfds_index *index, struct cfh_spot *at, struct cfds_words to,
		       struct cfh_draft *draft, struct cfds_ctx *ctx)
{
	struct cfds_words from = at->hub;

	if (!cfds_words_swap(&at->line->slot[CFH_HUB], &from, to)) {
		cfh_draft_discard(index, draft, ctx);
		return -EAGAIN;
	}
	at->hub = to;
	return 0;
}

/*
 * Leave a key that has no slot no way in but through the hub, which then holds a set. If a claim
 * has become a key, cfh_read() sees that, since it reads the mark after the entry.
 */
static int cfh_close(struct cfds_index *index, struct cfh_spot *at, u64 hash, struct cfds_ctx *ctx)
{
	struct cfds_words to = at->hub, *hub = &at->line->slot[CFH_HUB], *slot;
	struct cfh_draft draft = {};
	int err;

	if (!cfh_root(to.entry)) {
		const struct cfds_held key = {
			cfh_mark_hash(at->table, cfh_number(at->table, hash), to.mark), to.entry
		};

		err = cfh_draft_leaf(index, &draft, &key, cfh_is_entry(to.entry), ctx);
		if (err)
			return err;
		to = cfh_hub_for(at->table, draft.root, cfh_version(at->table, to.mark));
	}
	/* From here on, each other thread claims a vacant hub at most once. */
	if (!(at->hub.mark & CFH_KEYED) && draft.root) {
		cmpxchg(&hub->mark, at->hub.mark, at->hub.mark | CFH_CLOSED);
		at->hub.mark |= CFH_CLOSED;
	}
	/* Even if it is closed already, the swap pairs with cfh_claim(): cf-hash-close.litmus. */
	to.mark |= CFH_CLOSED;
	err = cfh_publish(index, at, to, &draft, ctx);

	for (slot = at->line->slot; !err && slot < hub; slot++) {
		const unsigned long entry = READ_ONCE(slot->entry);

		if ((entry & CFH_TAG) == CFH_CLAIM)
			cmpxchg(&slot->entry, entry, 0);
	}
	return err;
}

/* Replace a hub's set by one with the entry of @hash changed. This opens the hub. */
static int cfh_edit_hub(struct cfds_index *index, struct cfh_spot *at, u64 hash, unsigned long old,
			unsigned long new, struct cfds_ctx *ctx)
{
	struct cfh_node *root = cfh_root(at->hub.entry);
	struct cfh_draft draft = { .root = root };
	struct cfds_haul haul __uninitialized;
	struct cfds_words to;
	int err;

	cfds_haul_init(&haul);
	if (!root->height && root->count + !old - !new == 1) {
		/* The one key that is left goes back in the hub itself. */
		cfh_leaf_gather(&haul, root, true);
		if (!cfds_haul_edit(&haul, hash, old, new))
			return -EAGAIN;
		to.mark = cfh_mark(at->table, haul.key[0].mark) |
			  cfh_next_version(at->table, at->hub.mark);
		to.entry = haul.key[0].entry;
	} else {
		err = cfh_draft_edit(index, &draft, hash, old, new, ctx);
		if (err) {
			cfh_draft_discard(index, &draft, ctx);
			return err;
		}
		to = cfh_hub_for(at->table, draft.root, cfh_version(at->table, at->hub.mark));
	}
	err = cfh_publish(index, at, to, &draft, ctx);
	if (!err)
		cfh_set_retire_path(index, root, hash, !new);
	return err;
}

static bool cfh_at_key(const struct cfds_pos *pos)
{
	return cfh_is_key(pos->node[CFH_POS_TABLE], pos->word[CFH_POS_MARK],
			  pos->word[CFH_POS_HASH]);
}

/* The third way in. */
static int cfh_insert_by_hub(struct cfds_index *index, struct cfh_spot *at, struct cfds_pos *pos,
			     unsigned long new, struct cfds_ctx *ctx)
{
	const u64 hash = pos->word[CFH_POS_HASH];
	int err = cfh_close(index, at, hash, ctx);
	unsigned long *in_set;

	if (err)
		return err;
	pos->seen = cfh_search_line(at, hash, pos, &in_set);
	if (pos->seen)
		return CFDS_DIFFERS;
	/* It has come and gone meanwhile, and has kept its slot. */
	if (cfh_at_key(pos))
		return -EAGAIN;
	err = cfh_edit_hub(index, at, hash, 0, new, ctx);
	if (!err)
		cfh_share_move(index, at->table, ctx);
	return err;
}

/* replace(), after cfh_change_slot() has failed. It counts no key. */
int cfh_replace_slowly(struct cfds_index *index, struct cfds_pos *pos, unsigned long old,
		       unsigned long new, struct cfds_ctx *ctx)
{
	const u64 hash = pos->word[CFH_POS_HASH];
	unsigned long *in_set;
	struct cfh_spot at;

	if (!old && cfh_insert_by_claim(pos, new))
		return 0;

	cfh_locate(cfh_of(index), hash, &at);
	pos->seen = cfh_search_line(&at, hash, pos, &in_set);
	if (pos->seen != old)
		return CFDS_DIFFERS;
	if (at.hub.mark & CFDS_FROZEN)
		return cfh_move(index, at.table, cfh_number(at.table, hash), ctx) ?: -EAGAIN;

	if (!old && at.hub.mark && !cfh_at_key(pos))
		return cfh_insert_by_hub(index, &at, pos, new, ctx);
	if (!in_set)
		return cfh_change_slot(pos, old, new) ? 0 : -EAGAIN;
	/* Publishes what the entry points at to cfh_search_line(): cf-hash-set.litmus. */
	if (new && cmpxchg(in_set, old, new) == old)
		return 0;
	return cfh_edit_hub(index, &at, hash, old, new, ctx);
}
