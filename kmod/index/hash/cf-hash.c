// SPDX-License-Identifier: GPL-2.0
/*
 * cf-hash: the lock-free hash table of Crain, Gramoli and Raynal, "A
 * Contention-Friendly Methodology for Search Structures", section 4.3.
 * cf-hash.h has the layout and the terms, and cf-hash-move.c the resizing.
 *
 * A key stays in one slot from its insertion to its deletion, so a search reads
 * the slots of a line in any order. An update or a delete is one swap of that
 * slot. A deleted key leaves nothing behind, and the next key takes its slot at
 * once. So a reader checks that the mark is the same after it has read the entry.
 * The version makes sure of that, and the table's count of wraps makes sure of
 * the version, which has only the bits that the line's number has spared.
 *
 * No key may get into two slots. There are two ways in:
 *  - Claim a vacant slot, look at the others, and swap the key in for the claim.
 *    Of two claimers at least one sees the other, and takes the second way.
 *  - Close the hub, cancel every claim, look at the other slots, and swap in an
 *    open hub whose set has the key. No claim that is made meanwhile is used.
 *    Anyone may use a closed hub, and only a change of its set opens it. So
 *    whoever loses this swap has lost to a finished operation, or to a move.
 *
 * Invariants:
 *  - A frozen slot never changes, but for claims that come to nothing and the marker.
 *  - A hub is frozen before the other slots of its line.
 *  - A slot never becomes virgin again.
 *  - A slot's version goes up each time that it becomes live. It was then claimed
 *    or held a set, and neither state recurs, so a wrap is counted in time.
 *
 * An update linearizes at its last swap: of the slot, or of an entry in a set. A
 * lookup that finds its key does when it reads the entry; if the line had moved or
 * the leaf been replaced by then, just before that, which came after the lookup
 * began. One that finds nothing does at an instant when the key was absent: had
 * it been present throughout, it would have been in its slot.
 *
 * Whoever swaps a set out retires the nodes that it has replaced.
 *
 * Departures from the paper: its buckets are lists, which a delete copies in part.
 * Its table never shrinks, only its adapter moves buckets, and it counts the keys
 * by a walk.
 */
#include <linux/sched.h>

#include "index/hash/cf-hash.h"
#include "index/hash/wf-hash.h"
#include "index/types.h"

/* What a position holds. A slot is only a guess, which the swap checks, and may be NULL. */
enum { CFH_POS_TABLE, CFH_POS_LINE, CFH_POS_SLOT };
enum { CFH_POS_HASH, CFH_POS_MARK, CFH_POS_STORED };

static __always_inline bool cfh_is_key(const struct cfh_table *table, unsigned long mark, u64 hash)
{
	return (mark & table->key_bits) == cfh_mark(table, hash);
}

/* Whether a hub's mark is frozen, or is no key's and has any of @bits. */
static __always_inline bool cfh_hub_matters(unsigned long mark, unsigned long bits)
{
	/* A branch on CFH_LIVE alone could not be predicted. */
	OPTIMIZER_HIDE_VAR(bits);
	bits = mark & CFH_LIVE ? 0 : bits;
	OPTIMIZER_HIDE_VAR(bits);
	return mark & (bits | CFDS_FROZEN);
}

static __always_inline void cfh_place(struct cfds_pos *pos, struct cfh_table *table,
				      struct cfh_line *line, struct cfds_words *slot,
				      unsigned long mark)
{
	if (!pos)
		return;
	pos->node[CFH_POS_TABLE] = table;
	pos->node[CFH_POS_LINE] = line;
	pos->node[CFH_POS_SLOT] = slot;
	pos->word[CFH_POS_MARK] = mark;
}

/* The entry of @hash in the first @slots of a line. */
static unsigned long cfh_search_slots(const struct cfh_spot *at, unsigned int slots, u64 hash,
				      struct cfds_pos *pos)
{
	struct cfds_words *slot;

	for (slot = at->line->slot; slot < &at->line->slot[slots]; slot++) {
		struct cfds_words seen;

		if (!cfh_is_key(at->table, READ_ONCE(slot->mark), hash))
			continue;
		seen = cfh_read(at->table, slot);
		if (cfh_is_entry(seen.entry) && cfh_is_key(at->table, seen.mark, hash)) {
			cfh_place(pos, at->table, at->line, slot, seen.mark);
			return seen.entry;
		}
	}
	return 0;
}

/* The entry of @hash in a line's hub, which is in @in_set too if that holds a set. */
static unsigned long cfh_search_hub(const struct cfh_spot *at, u64 hash, unsigned long **in_set)
{
	struct cfh_node *root = cfh_root(at->hub.entry);

	*in_set = root ? cfh_set_find(root, hash) : NULL;
	if (*in_set)
		return READ_ONCE(**in_set) & ~CFDS_FROZEN;
	if (cfh_is_entry(at->hub.entry) && cfh_is_key(at->table, at->hub.mark, hash))
		return at->hub.entry;
	return 0;
}

static noinline unsigned long cfh_search_slowly(const struct cfh *cfh, u64 hash,
						struct cfds_pos *pos)
{
	unsigned long entry, *in_set;
	struct cfh_spot at;

	cfh_locate(cfh, hash, &at);
	cfh_place(pos, at.table, at.line, NULL, 0);
	entry = cfh_search_hub(&at, hash, &in_set);
	return entry ?: cfh_search_slots(&at, CFH_HUB, hash, pos);
}

/*
 * The usual search reads one line. It does not branch on where the key is or whether
 * it is there, so the CPU can start the next operation's miss during this one's.
 */
static __always_inline unsigned long cfh_search(const struct cfh *cfh, u64 hash,
						struct cfds_pos *pos)
{
	struct cfh_table *table = rcu_dereference(cfh->table);
	/* As in cfh_read(). */
	const long wraps = atomic_long_read_acquire(&table->wraps);
	const unsigned long key = cfh_mark(table, hash), key_bits = table->key_bits;
	const unsigned long number = cfh_number(table, hash);
	struct cfh_line *line = cfh_segment(table, number);
	unsigned long hub, mark, entry, found;
	struct cfds_words *slot;
	unsigned int i;

	if (unlikely(!line))
		return cfh_search_slowly(cfh, hash, pos);
	line += number % BIT(CFH_SEGMENT_BITS);
	slot = &line->slot[CFH_HUB];
	hub = READ_ONCE(slot->mark);
	if (unlikely(cfh_hub_matters(hub, cfh_filter_bit(hash))))
		return cfh_search_slowly(cfh, hash, pos);

#pragma GCC unroll 4
	for (i = 0; i < CFH_HUB; i++) {
		slot = (READ_ONCE(line->slot[i].mark) & key_bits) == key ? &line->slot[i] : slot;
		OPTIMIZER_HIDE_VAR(slot);
	}

	/* As in cfh_read(). */
	mark = smp_load_acquire(&slot->mark);
	/* Likewise. */
	entry = smp_load_acquire(&slot->entry);
	/* Likewise. */
	if (unlikely(smp_load_acquire(&slot->mark) != mark ||
		     /* Likewise. The hub's key may have gone into a set, and even come back. */
		     smp_load_acquire(&line->slot[CFH_HUB].mark) != hub ||
		     atomic_long_read(&table->wraps) != wraps))
		return cfh_search_slowly(cfh, hash, pos);

	cfh_place(pos, table, line, slot, mark);
	found = (mark & key_bits) == key ? entry : 0;
	OPTIMIZER_HIDE_VAR(found);
	return found;
}

static unsigned long cfh_lookup(const struct cfds_index *index, u64 key)
{
	const struct cfh *cfh = cfh_of(index);

	return cfh_search(cfh, cfds_hash(cfh->seed, key), NULL);
}

static unsigned long cfh_find(const struct cfds_index *index, struct cfds_pos *pos)
{
	const struct cfh *cfh = cfh_of(index);
	const u64 hash = cfds_hash(cfh->seed, pos->key);

	pos->word[CFH_POS_HASH] = hash;
	return cfh_search(cfh, hash, pos);
}

/* The version for the next key in a slot that has @mark, and is claimed or holds a set. */
static __always_inline unsigned long cfh_next_version(struct cfh_table *table, unsigned long mark)
{
	const unsigned long version = cfh_version(table, mark + CFH_VERSION_ONE);

	/* The swap that follows orders this. */
	if (unlikely(!version))
		atomic_long_inc(&table->wraps);
	return version;
}

/* Update or delete the key in the position's slot, if it is still there with @old. */
static __always_inline bool cfh_change_slot(struct cfds_pos *pos, unsigned long old,
					    unsigned long new)
{
	const struct cfh_table *table = pos->node[CFH_POS_TABLE];
	const unsigned long mark = pos->word[CFH_POS_MARK] & ~CFDS_FROZEN;
	struct cfds_words from = { mark, old }, to = { mark, new };

	if (unlikely(!pos->node[CFH_POS_SLOT] || !cfh_is_key(table, mark, pos->word[CFH_POS_HASH])))
		return false;
	if (!new)
		to.mark = CFH_USED | cfh_version(table, mark);
	return cfds_words_swap(pos->node[CFH_POS_SLOT], &from, to);
}

/* The first way in. It fails if the line is full or frozen, or the key may have a rival. */
static __always_inline bool cfh_insert_by_claim(struct cfds_pos *pos, unsigned long new)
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

	/* Or claims that come to nothing could keep others from closing the hub for ever. */
	if (unlikely(cfh_hub_matters(READ_ONCE(line->slot[CFH_HUB].mark), barred)))
		return false;
#pragma GCC unroll 4
	for (i = CFH_HUB; i >= 0; i--) {
		slot = READ_ONCE(line->slot[i].entry) ? slot : &line->slot[i];
		OPTIMIZER_HIDE_VAR(slot);
	}
	if (unlikely(!slot || cmpxchg(&slot->entry, 0, claim)))
		return false;

#pragma GCC unroll 4
	for (i = 0; i < CFH_SLOTS; i++) {
		/* Before the mark, or a claim could become a key unseen. Pairs with its swap. */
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

/* Swap a hub for @to, and the draft that it holds, or else discard that. */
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

/* Leave no way into the line but through its hub, which then holds a set. */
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
	if (!(at->hub.mark & CFH_LIVE) && draft.root) {
		cmpxchg(&hub->mark, at->hub.mark, at->hub.mark | CFH_CLOSED);
		at->hub.mark |= CFH_CLOSED;
	}
	/* If it is closed already, this is still the barrier. Pairs with a claim's cmpxchg(). */
	to.mark |= CFH_CLOSED;
	err = cfh_publish(index, at, to, &draft, ctx);

	for (slot = at->line->slot; !err && slot < hub; slot++) {
		const unsigned long entry = READ_ONCE(slot->entry);

		if ((entry & CFH_TAG) == CFH_CLAIM)
			cmpxchg(&slot->entry, entry, 0);
	}
	/* The keys that claims have become are seen from here on. Pairs with their swaps. */
	smp_rmb();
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

/* The second way in. */
static int cfh_insert_by_hub(struct cfds_index *index, struct cfh_spot *at, struct cfds_pos *pos,
			     unsigned long new, struct cfds_ctx *ctx)
{
	const u64 hash = pos->word[CFH_POS_HASH];
	int err = cfh_close(index, at, hash, ctx);

	if (err)
		return err;
	pos->seen = cfh_search_slots(at, CFH_HUB, hash, pos);
	if (pos->seen)
		return CFDS_DIFFERS;
	err = cfh_edit_hub(index, at, hash, 0, new, ctx);
	if (!err)
		cfh_share_move(index, at->table, ctx);
	return err;
}

/* The position did not serve, so look again, and trust none of it. */
static noinline int cfh_replace_slowly(struct cfds_index *index, struct cfds_pos *pos,
				       unsigned long old, unsigned long new, struct cfds_ctx *ctx)
{
	const u64 hash = pos->word[CFH_POS_HASH];
	unsigned long *in_set;
	struct cfh_spot at;

	cfh_locate(cfh_of(index), hash, &at);
	cfh_place(pos, at.table, at.line, &at.line->slot[CFH_HUB], at.hub.mark);
	pos->seen = cfh_search_hub(&at, hash, &in_set) ?: cfh_search_slots(&at, CFH_HUB, hash, pos);
	if (pos->seen != old)
		return CFDS_DIFFERS;
	if (at.hub.mark & CFDS_FROZEN)
		return cfh_move(index, at.table, cfh_number(at.table, hash), ctx) ?: -EAGAIN;

	if (!old)
		return cfh_insert_by_hub(index, &at, pos, new, ctx);
	if (!in_set)
		return cfh_change_slot(pos, old, new) ? 0 : -EAGAIN;
	if (new && cmpxchg(in_set, old, new) == old)
		return 0;
	return cfh_edit_hub(index, &at, hash, old, new, ctx);
}

/*
 * Count a key in or out. There are no hints here, so the CPU's backlog is free
 * to hold its net change since it last looked at the totals. That seldom gets
 * far while the size is steady, and a race that loses a step only delays a review.
 */
static __always_inline void cfh_count_key(struct cfds_index *index, const struct cfh_table *table,
					  long delta, struct cfds_ctx *ctx)
{
	struct cfds_heap_cpu *cpu = raw_cpu_ptr(index->heap.cpu);
	const long drift = READ_ONCE(cpu->backlog) + delta;
	const bool far = drift + table->drift_max > 2UL * table->drift_max;

	cfds_count(&index->heap, CFDS_CNT_KEYS, delta);
	WRITE_ONCE(cpu->backlog, far ? 0 : drift);
	if (unlikely(far))
		cfh_review(index, ctx);
}

static int cfh_replace(struct cfds_index *index, struct cfds_pos *pos, unsigned long old,
		       unsigned long new, struct cfds_ctx *ctx)
{
	if (unlikely(!(old ? cfh_change_slot(pos, old, new) : cfh_insert_by_claim(pos, new)))) {
		const int ret = cfh_replace_slowly(index, pos, old, new, ctx);

		if (ret)
			return ret;
	}
	if (!old || !new)
		cfh_count_key(index, pos->node[CFH_POS_TABLE], new ? 1 : -1, ctx);
	return 0;
}

/* The mode no-removal: a delete stores a tombstone, which to all of the above is an entry. */
static unsigned long cfh_keeping_lookup(const struct cfds_index *index, u64 key)
{
	return cfds_unless_tombstone(cfh_lookup(index, key));
}

static unsigned long cfh_keeping_find(const struct cfds_index *index, struct cfds_pos *pos)
{
	pos->word[CFH_POS_STORED] = cfh_find(index, pos);
	return cfds_unless_tombstone(pos->word[CFH_POS_STORED]);
}

static int cfh_keeping_replace(struct cfds_index *index, struct cfds_pos *pos, unsigned long old,
			       unsigned long new, struct cfds_ctx *ctx)
{
	const unsigned long from = old ?: pos->word[CFH_POS_STORED] ? CFDS_TOMBSTONE : 0;
	const int ret = cfh_replace(index, pos, from, new ?: CFDS_TOMBSTONE, ctx);

	if (ret == CFDS_DIFFERS) {
		pos->word[CFH_POS_STORED] = pos->seen;
		pos->seen = cfds_unless_tombstone(pos->seen);
		return pos->seen == old ? -EAGAIN : ret;
	}
	if (!ret) {
		pos->word[CFH_POS_STORED] = new ?: CFDS_TOMBSTONE;
		cfds_count(&index->heap, CFDS_CNT_DEAD, !new - (from == CFDS_TOMBSTONE));
	}
	return ret;
}

static void cfh_prefetch(const struct cfds_index *index, const u64 *keys, unsigned int count)
{
	const struct cfh *cfh = cfh_of(index);
	const struct cfh_table *table = rcu_dereference(cfh->table);
	unsigned int i;

	for (i = 0; i < count; i++)
		cfh_prefetch_line(table, cfh_number(table, cfds_hash(cfh->seed, keys[i])));
}

static u64 cfh_rank(const struct cfds_index *index, u64 key)
{
	return cfds_hash(cfh_of(index)->seed, key);
}

static const struct cfds_index_ops cfh_keeping_ops;

static int cfh_create(struct cfds_index *index, struct cfds_config *config, struct cfds_ctx *ctx)
{
	/* Where two words cannot be swapped at once, the other hash map stands in. */
	if (!cfds_words_swappable()) {
		struct cfds_config own = *config;

		index->ops = &cfds_wf_hash_ops;
		return index->ops->create(index, &own, ctx);
	}
	if (index->mode == CFDS_ADAPT_NO_REMOVAL)
		index->ops = &cfh_keeping_ops;
	cfh_of(index)->seed = cfds_hash_seed();
	return cfh_first_table(index, config->reserve, ctx);
}

/* A line that has moved has left its set to the next table, or retired it. */
static void cfh_destroy_sets(struct cfds_index *index, struct cfh_table *table)
{
	unsigned long number;

	for (number = 0; number < table->lines; number++) {
		struct cfh_line *line = cfh_line(table, number);
		struct cfh_node *root = line ? cfh_root(line->slot[CFH_HUB].entry) : NULL;

		if (root && (!table->next || *cfh_marker(table, line, number) != CFH_FORWARD))
			cfh_set_destroy(index, root);
		cond_resched();
	}
}

static void cfh_destroy(struct cfds_index *index)
{
	struct cfh *cfh = cfh_of(index);
	struct cfh_table *table = rcu_dereference_protected(cfh->table, true);
	struct cfh_table *next;

	for (; table; table = next) {
		next = table->next;
		cfh_destroy_sets(index, table);
		cfh_free_table(index, table);
	}
	if (cfh->spare)
		cfh_free_table(index, cfh->spare);
}

#define CFH_COMMON_OPS									\
	.size		= sizeof(union { struct cfh own; struct wfh stand_in; }),	\
	.reserves	= true,								\
	.create		= cfh_create,							\
	.destroy	= cfh_destroy,							\
	.prefetch	= cfh_prefetch,							\
	.scan		= cfh_scan,							\
	.rank		= cfh_rank,							\
	.adapt		= cfh_adapt,							\
	.stats		= cfh_stats,							\
	.describe	= cfh_describe,							\
	.check		= CFDS_CHECK_OP(cfh_check)

const struct cfds_index_ops cfds_cf_hash_ops = {
	CFH_COMMON_OPS,
	.lookup		= cfh_lookup,
	.find		= cfh_find,
	.replace	= cfh_replace,
};

static const struct cfds_index_ops cfh_keeping_ops = {
	CFH_COMMON_OPS,
	.lookup		= cfh_keeping_lookup,
	.find		= cfh_keeping_find,
	.replace	= cfh_keeping_replace,
};
