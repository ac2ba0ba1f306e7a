// SPDX-License-Identifier: GPL-2.0
/*
 * cf-hash: the lock-free hash table of Crain, Gramoli and Raynal, "A
 * Contention-Friendly Methodology for Search Structures", section 4.3.
 * cf-hash.h has the layout and the terms, and cf-hash-move.c the resizing.
 *
 * A key stays in one slot from its insertion to its deletion, so a search reads
 * the slots of a line in any order. An update or a delete is one swap of that
 * slot. A deleted key keeps its slot only until another key wants it. So a reader
 * checks that the mark is the same after it has read the entry. The version makes
 * sure of that, and the table's count of wraps makes sure of the version, which
 * has only the bits that the line's number has spared.
 *
 * No key may get into two places, deleted or not. There are three ways in:
 *  - One swap, of the slot that the key has kept, or else of the first virgin slot.
 *    While a slot is virgin none changes hands, so all rivals go for the same.
 *  - Claim a slot that has no entry, look at the others, and swap the key in for the
 *    claim. Of two claimers at least one sees the other, and takes the third way.
 *  - Close the hub, cancel every claim, look at the other slots, and swap in an
 *    open hub whose set has the key. No claim that is made meanwhile is used.
 *    Anyone may use a closed hub, and only a change of its set opens it. So
 *    whoever loses this swap has lost to a finished operation, or to a move.
 *
 * Invariants:
 *  - A frozen slot never changes, but for claims that are withdrawn and the marker.
 *  - A hub is frozen before the other slots of its line.
 *  - Virgin slots are the last of their line, and a slot never becomes virgin again.
 *    Nobody claims a slot or closes the hub while the hub is virgin.
 *  - A slot's version goes up each time that a key gets it after a claim or a set, and
 *    neither state recurs, so a wrap is counted in time. The first way in leaves it alone.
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
#include "index/hash/digest.h"
#include "index/hash/wf-hash.h"
#include "index/types.h"

static noinline unsigned long cfh_search_slowly(const struct cfh *cfh, u64 hash,
						struct cfds_pos *pos)
{
	unsigned long *in_set;
	struct cfds_pos unused;
	struct cfh_spot at;

	cfh_locate(cfh, hash, &at);
	return cfh_search_line(&at, hash, pos ?: &unused, &in_set);
}

/*
 * The usual search reads one line. It does not branch on where the key is or whether
 * it is there, so the CPU can start the next operation's miss during this one's. How
 * soon depends on the number of instructions here. Returns false if the line cannot
 * tell. Otherwise it sets @found and, if @placing, @pos as cfh_search_line() does.
 */
static __always_inline bool cfh_glance(const struct cfh *cfh, u64 hash, bool placing,
				       struct cfds_pos *pos, unsigned long *found)
{
	struct cfh_table *table = rcu_dereference(cfh->table);
	/* The acquires pair as those of cfh_read() do: cf-hash-glance.litmus. */
	const long wraps = atomic_long_read_acquire(&table->wraps);
	const unsigned long key = cfh_mark(table, hash), key_bits = table->key_bits;
	const unsigned long number = cfh_number(table, hash);
	struct cfh_line *line = cfh_segment(table, number);
	unsigned long hub, mark, entry;
	struct cfds_words *slot;
	int i;

	if (unlikely(!line))
		return false;
	line += number % BIT(CFH_SEGMENT_BITS);
	slot = &line->slot[CFH_HUB];
	hub = READ_ONCE(slot->mark);
	if (unlikely(cfh_hub_matters(hub, cfh_filter_bit(hash))))
		return false;

#pragma GCC unroll 4
	for (i = CFH_HUB - 1; i >= 0; i--) {
		mark = READ_ONCE(line->slot[i].mark) & key_bits;
		if (placing) {
			mark = mark ?: key;
			OPTIMIZER_HIDE_VAR(mark);
		}
		slot = mark == key ? &line->slot[i] : slot;
		OPTIMIZER_HIDE_VAR(slot);
	}

	mark = smp_load_acquire(&slot->mark);	/* before the entry: cf-hash-glance.litmus */
	entry = smp_load_acquire(&slot->entry);	/* before the mark: cf-hash-glance.litmus */
	/* Before the count of wraps: cf-hash-glance.litmus. */
	if (unlikely(smp_load_acquire(&slot->mark) != mark ||
		     /* The hub's key may have been to a set and back: cf-hash-glance-hub.litmus. */
		     smp_load_acquire(&line->slot[CFH_HUB].mark) != hub ||
		     atomic_long_read(&table->wraps) != wraps))
		return false;

	if (placing)
		cfh_place(pos, table, line, slot, mark);
	*found = (mark & key_bits) == key ? entry : 0;
	OPTIMIZER_HIDE_VAR(*found);
	return true;
}

static unsigned long cfh_lookup(const struct cfds_index *index, u64 key)
{
	const struct cfh *cfh = cfh_of(index);
	const u64 hash = cfds_hash(cfh->seed, key);
	unsigned long entry;

	if (likely(cfh_glance(cfh, hash, false, NULL, &entry)))
		return entry;
	return cfh_search_slowly(cfh, hash, NULL);
}

static unsigned long cfh_find(const struct cfds_index *index, struct cfds_pos *pos)
{
	const struct cfh *cfh = cfh_of(index);
	const u64 hash = cfds_hash(cfh->seed, pos->key);
	unsigned long entry;

	pos->word[CFH_POS_HASH] = hash;
	if (likely(cfh_glance(cfh, hash, true, pos, &entry)))
		return entry;
	return cfh_search_slowly(cfh, hash, pos);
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
	if (unlikely(!cfh_change_slot(pos, old, new))) {
		const int ret = cfh_replace_slowly(index, pos, old, new, ctx);

		if (ret)
			return ret;
	}
	if (!old || !new)
		cfh_count_key(index, pos->node[CFH_POS_TABLE], new ? 1 : -1, ctx);
	return 0;
}

static unsigned long cfh_exchange(struct cfds_index *index, u64 key, unsigned long when,
				  unsigned long new, struct cfds_ctx *ctx)
{
	const struct cfh *cfh = cfh_of(index);
	struct cfds_pos pos __uninitialized;
	unsigned long old;

	pos.word[CFH_POS_HASH] = cfds_hash(cfh->seed, key);
	if (unlikely(!cfh_glance(cfh, pos.word[CFH_POS_HASH], true, &pos, &old)))
		return CFDS_DECLINED;
	if (!cfds_exchanges(old, when, new))
		return old;
	if (unlikely(!cfh_change_slot(&pos, old, new)))
		return CFDS_DECLINED;
	cfh_count_key(index, pos.node[CFH_POS_TABLE], !old - !new, ctx);
	return old;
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
	cfh_of(index)->seed = index->seed;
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
	.for_byte_keys	= &cfds_digest_ops,						\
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
	.exchange	= cfh_exchange,
};

static const struct cfds_index_ops cfh_keeping_ops = {
	CFH_COMMON_OPS,
	.lookup		= cfh_keeping_lookup,
	.find		= cfh_keeping_find,
	.replace	= cfh_keeping_replace,
};
