// SPDX-License-Identifier: GPL-2.0
/*
 * cf-hash: the lock-free hash table of Crain, Gramoli and Raynal, "A
 * Contention-Friendly Methodology for Search Structures", section 4.3.
 * cf-hash.h and cell.h have the layout and the terms.
 *
 * A key claims a place in its bucket once, and from then on an insert, update
 * or delete is one cmpxchg on the entry there. A full bucket is replaced by a
 * copy without its deleted keys, and one that has outgrown the largest size by
 * a fork. The adapter resizes the table a slot at a time: it fills in the new
 * table's slots, which nobody reads yet, and swaps CFH_FORWARD into the old one.
 *
 * A lookup would miss the cache twice in a row: on the slot, and then on the
 * bucket. So a large table keeps a home for each bucket, at an address that
 * follows from the hash alone, and a search prefetches that as it reads the slot.
 * The slot still decides: to all else a home is a bucket that is not freed.
 *
 * Invariants:
 *  - A frozen word and CFH_FORWARD never change.
 *  - A node is frozen throughout before it is replaced. So an entry or slot that
 *    is not frozen is current, and a frozen one is until its node is replaced.
 *  - Freezing obliges nobody. A frozen node serves lookups for as long as it
 *    stays, and any updater may replace it, so none waits for another.
 *  - A node serves the same hashes for life, even if it moves to another slot.
 *  - Only its own slot points at a home, and only the adapter puts it there.
 *
 * An update linearizes at its cmpxchg: on the entry, or on the slot if the
 * change went into a copy. A lookup linearizes when it reads the entry, or the
 * marks if none matches; if its bucket was replaced before that, then just
 * before the replacement, which came after the lookup began.
 *
 * Whoever swaps a node out of a slot retires it; the adapter retires a table.
 * A thread that is several tables behind follows their next pointers, to tables
 * that were all retired after its RCU section began.
 *
 * Departures from the paper: buckets are packed and change in place, where the
 * paper copies part of a list for each delete. The table also shrinks, and keys
 * are counted per CPU and not by a walk. Forks are new: they keep paths short
 * while the adapter lags, and for keys that share more top bits than the table
 * uses, such as those that a deletion in scan order leaves.
 */
#include <linux/minmax.h>
#include <linux/sched.h>

#include "index/hash/cf-hash.h"
#include "index/sketch.h"
#include "index/types.h"

/* The most that one CPU changes the number of keys by between reviews. */
#define CFH_DRIFT_MAX		CFDS_TUNE(256UL, 1UL)

/* How long an updater lets whoever froze its bucket finish, in looks at the slot. */
#define CFH_PATIENCE		CFDS_TUNE(32, 0)

/* Tries after which an insert stops claiming places, which a sweep could drop for ever. */
#define CFH_CLAIM_TRIES		2

/* The buckets of a table with more bits than this are unlikely to be in a cache. */
#define CFH_CACHED_BITS		CFDS_TUNE(15, 1)

/* Slots in one step of a scan. */
#define CFH_SCAN_SLOTS		CFDS_TUNE(128, 2)

static __always_inline unsigned long cfh_search(const struct cfh_cell *cell, u64 hash)
{
	return cfds_cell_search(cell->mark, CFH_CELL_KEYS, hash);
}

/* The cell of @hash in a bucket. Both its lines miss at once, and not one after the other. */
static __always_inline struct cfh_cell *cfh_fetch(unsigned long bucket, u64 hash)
{
	struct cfh_cell *cell = cfh_cell(bucket, hash);

	prefetch(cell->entry);
	return cell;
}

static unsigned long cfh_lookup(const struct cfds_index *index, u64 key)
{
	const struct cfh *cfh = cfh_of(index);
	const u64 hash = cfds_hash(cfh->seed, key);
	const struct cfh_spot at = cfh_leaf(cfh, hash);
	const struct cfh_cell *cell;
	unsigned long place;

	if (unlikely(!at.word))
		return 0;
	cell = cfh_fetch(at.word, hash);
	if (at.used > CFH_CACHED_BITS)
		return cfds_cell_probe(cell->mark, cell->entry, CFH_CELL_KEYS, hash, &place);
	return READ_ONCE(cell->entry[cfh_search(cell, hash)]) & ~CFDS_FROZEN;
}

/* What a position holds. */
enum { CFH_POS_SLOT };
enum { CFH_POS_HASH, CFH_POS_PLACE, CFH_POS_BUCKET };

static unsigned long cfh_find(const struct cfds_index *index, struct cfds_pos *pos)
{
	const struct cfh *cfh = cfh_of(index);
	const u64 hash = cfds_hash(cfh->seed, pos->key);
	const struct cfh_spot at = cfh_leaf(cfh, hash);
	struct cfh_cell *cell;

	pos->node[CFH_POS_SLOT] = at.slot;
	pos->word[CFH_POS_HASH] = hash;
	pos->word[CFH_POS_BUCKET] = at.word;
	if (unlikely(!at.word)) {
		pos->word[CFH_POS_PLACE] = 0;
		return 0;
	}
	cell = cfh_fetch(at.word, hash);
	return cfds_cell_probe(cell->mark, cell->entry, CFH_CELL_KEYS, hash,
			       &pos->word[CFH_POS_PLACE]);
}

/*
 * Count a key in or out. There are no hints here, so the CPU's backlog is free
 * to hold its net change since it last looked at the totals. That seldom gets
 * far while the size is steady, and a race that loses a step only delays a review.
 */
static void cfh_count_key(struct cfds_index *index, long delta, struct cfds_ctx *ctx)
{
	const struct cfh_table *table = rcu_dereference(cfh_of(index)->table);
	const long limit = min(2UL << table->bits, CFH_DRIFT_MAX);
	struct cfds_heap_cpu *cpu = raw_cpu_ptr(index->heap.cpu);
	const long drift = READ_ONCE(cpu->backlog) + delta;
	const bool far = drift >= limit || drift <= -limit;

	cfds_count(&index->heap, CFDS_CNT_DEAD, -delta);
	WRITE_ONCE(cpu->backlog, far ? 0 : drift);
	if (unlikely(far))
		cfh_review(index, ctx);
}

/*
 * Without this pause, updates of a hot key could undo the adapter's every try at
 * its bucket. A full bucket gets one look, since its successor may have room.
 */
static bool cfh_replaced_soon(const struct cfds_pos *pos)
{
	const unsigned long *slot = pos->node[CFH_POS_SLOT];
	int looks;

	for (looks = pos->word[CFH_POS_PLACE] ? CFH_PATIENCE : 1; looks > 0; looks--) {
		if ((READ_ONCE(*slot) & ~CFDS_FROZEN) != pos->word[CFH_POS_BUCKET])
			return true;
		cpu_relax();
	}
	return false;
}

/* The bucket is missing, full or frozen. */
static noinline int cfh_replace_bucket(struct cfds_index *index, struct cfds_pos *pos,
				       unsigned long old, unsigned long new, struct cfds_ctx *ctx)
{
	const unsigned long bucket = pos->word[CFH_POS_BUCKET];
	int err;

	if (cfh_replaced_soon(pos))
		return -EAGAIN;
	err = cfh_rewrite(index, pos->word[CFH_POS_HASH], old, new, ctx);
	if (err)
		return err;
	if (!old || !new)
		cfh_count_key(index, new ? 1 : -1, ctx);
	/* Keys that come and go fill new buckets and homes while the size stays the same. */
	if (!bucket)
		cfh_review(index, ctx);
	else if (cfh_is_home(bucket))
		cfh_evicted(index, bucket, ctx);
	cfh_find(index, pos);
	return 0;
}

static int cfh_replace(struct cfds_index *index, struct cfds_pos *pos, unsigned long old,
		       unsigned long new, struct cfds_ctx *ctx)
{
	struct cfh_cell *cell = cfh_cell(pos->word[CFH_POS_BUCKET], pos->word[CFH_POS_HASH]);
	unsigned long place = pos->word[CFH_POS_PLACE];
	unsigned long seen;

	if (!place) {
		if (old)
			return -EAGAIN;
		if (cell && pos->tries < CFH_CLAIM_TRIES)
			place = cfds_cell_claim(index, cell->mark, CFH_CELL_KEYS,
						pos->word[CFH_POS_HASH]);
		if (!place)
			return cfh_replace_bucket(index, pos, old, new, ctx);
		pos->word[CFH_POS_PLACE] = place;
	}

	seen = cmpxchg(&cell->entry[place], old, new);
	if (likely(seen == old)) {
		if (!old || !new)
			cfh_count_key(index, new ? 1 : -1, ctx);
		return 0;
	}
	if (seen & CFDS_FROZEN)
		return cfh_replace_bucket(index, pos, old, new, ctx);
	pos->seen = seen;
	return CFDS_DIFFERS;
}

static void cfh_prefetch(const struct cfds_index *index, const u64 *keys, unsigned int count)
{
	const struct cfh *cfh = cfh_of(index);
	const struct cfh_table *table = rcu_dereference(cfh->table);
	u64 hashes[CFDS_PREFETCH_MAX] __uninitialized;
	unsigned int i;

	for (i = 0; i < count; i++) {
		hashes[i] = cfds_hash(cfh->seed, keys[i]);
		cfh_prefetch_home(table, hashes[i]);
		prefetch(&table->slot[cfds_hash_digit(hashes[i], 0, table->bits)]);
	}
	for (i = 0; i < count; i++) {
		const unsigned long bucket = cfh_locate(cfh, hashes[i], UINT_MAX).word;

		if (bucket)
			cfh_prefetch_cell(cfh_cell(bucket, hashes[i]));
	}
}

static void cfh_scan(const struct cfds_index *index, struct cfds_sweep *sweep)
{
	const struct cfh *cfh = cfh_of(index);
	struct cfds_haul haul;
	unsigned int slots;

	for (slots = 0; slots < CFH_SCAN_SLOTS; slots++) {
		const struct cfh_spot at = cfh_leaf(cfh, sweep->rank);

		cfds_haul_init(&haul);
		cfh_gather(&haul, at.word, 0);
		if (!cfds_haul_scan(&haul, cfh->seed, cfds_hash_last(sweep->rank, at.used), sweep))
			return;
	}
}

static u64 cfh_rank(const struct cfds_index *index, u64 key)
{
	return cfds_hash(cfh_of(index)->seed, key);
}

static int cfh_create(struct cfds_index *index, struct cfds_config *config, struct cfds_ctx *ctx)
{
	struct cfh_table *table = cfh_new_table(index, CFH_TABLE_BITS_MIN, ctx);
	struct cfh *cfh = cfh_of(index);

	if (!table)
		return -ENOMEM;
	cfh->seed = cfds_hash_seed();
	RCU_INIT_POINTER(cfh->table, table);
	return 0;
}

/* Free one node at or below a slot that is not empty: the first that has no children. */
static void cfh_destroy_one(struct cfds_index *index, unsigned long *slot)
{
	unsigned long word = *slot & ~CFDS_FROZEN;
	unsigned int i = 0;

	while ((word & CFH_FORK) && i < BIT(cfh_shape(word))) {
		unsigned long *child = &cfh_slots(word)[i++];

		if (*child & ~CFDS_FROZEN) {
			slot = child;
			word = *slot & ~CFDS_FROZEN;
			i = 0;
		}
	}
	if (!cfh_is_home(word))
		cfh_free(index, word, NULL);
	*slot = 0;
}

static void cfh_destroy(struct cfds_index *index)
{
	struct cfh_table *table = rcu_dereference_protected(cfh_of(index)->table, true);
	struct cfh_table *next;
	unsigned long i;

	for (; table; table = next) {
		for (i = 0; i < BIT(table->bits); cond_resched()) {
			if (table->slot[i] && table->slot[i] != CFH_FORWARD)
				cfh_destroy_one(index, &table->slot[i]);
			else
				i++;
		}
		next = table->next;
		cfh_free_table(index, table);
	}
}

static void cfh_stats(const struct cfds_index *index, struct cfds_counts *counts)
{
	const struct cfh *cfh = cfh_of(index);
	const unsigned int forks = READ_ONCE(cfh->forks);
	const unsigned int unswept = READ_ONCE(cfh->forks_unswept);

	counts->buckets = BIT(rcu_dereference(cfh->table)->bits);
	counts->depth = 2 + max(forks, unswept);
}

/* An edge's tag is the word's own tags, and this for the top bit of the hashes below. */
#define CFH_TAG_UPPER		(CFH_TAGS + 1)

static bool cfh_describe_edge(struct cfds_sketch *sketch, unsigned int slot, unsigned long word,
			      bool upper)
{
	return cfds_sketch_child(sketch, slot, cfh_node(word),
				 (word & CFH_TAGS & ~CFDS_FROZEN) | (upper ? CFH_TAG_UPPER : 0));
}

/* During a resize both tables are drawn as one, since only a search may enter the new one. */
static void cfh_describe_table(const struct cfh *cfh, struct cfds_sketch *sketch)
{
	const unsigned int bits = rcu_dereference(cfh->table)->bits;
	unsigned int slot = 0;
	u64 hash = 0;

	do {
		const struct cfh_spot at = cfh_locate(cfh, hash, bits);

		if (!cfh_describe_edge(sketch, slot++, at.word, hash & CFDS_MARKED))
			return;
		hash = cfds_hash_last(hash, at.used) + 1;
	} while (hash);
}

static void cfh_describe(const struct cfds_index *index, const void *node, unsigned int tag,
			 struct cfds_sketch *sketch)
{
	const unsigned long word = (unsigned long)node | (tag & CFH_TAGS);
	const bool upper = tag & CFH_TAG_UPPER;
	const struct cfh *cfh = cfh_of(index);
	struct cfds_haul haul;
	unsigned int i;

	cfds_sketch_node(sketch, 0);
	if (!node) {
		cfh_describe_table(cfh, sketch);
	} else if (word & CFH_FORK) {
		for (i = 0; i < BIT(cfh_shape(word)); i++)
			cfh_describe_edge(sketch, i, cfh_read(&cfh_slots(word)[i]), upper);
	} else {
		cfds_haul_init(&haul);
		cfh_gather(&haul, word, CFDS_GATHER_DEAD);
		cfds_haul_sketch(&haul, cfh->seed, upper ? CFDS_MARKED : 0, sketch);
	}
}

/* Check the bucket whose hashes start at @first. */
static bool cfh_check_bucket(const struct cfh_spot *at, u64 first, struct cfds_tally *tally)
{
	struct cfds_haul haul;
	unsigned int i;

	cfds_haul_init(&haul);
	cfh_gather(&haul, at->word, CFDS_GATHER_DEAD);
	for (i = 0; i < haul.count; i++) {
		const struct cfh_cell *cell = cfh_cell(at->word, haul.key[i].mark);

		if (cfds_broken(cfh_search(cell, haul.key[i].mark) && !cell->entry[0]))
			return false;
	}
	return !cfds_broken(at->used <= CFDS_HASH_BITS) &&
	       !cfds_broken(!at->word || haul.count || cfh_is_home(at->word)) &&
	       !cfds_broken(!cfh_is_home(at->word) || !at->forks) &&
	       cfds_haul_check(&haul, first, cfds_hash_last(first, at->used), tally);
}

static bool cfh_check(const struct cfds_index *index)
{
	const struct cfh *cfh = cfh_of(index);
	struct cfds_tally tally = {};
	u64 hash = 0;
	bool sound;

	rcu_read_lock();
	sound = !cfds_broken(!rcu_dereference(cfh->table)->next && !cfh->sweeping);
	do {
		const struct cfh_spot at = cfh_leaf(cfh, hash);

		sound = sound && cfh_check_bucket(&at, hash, &tally);
		hash = cfds_hash_last(hash, at.used) + 1;
	} while (sound && hash);
	rcu_read_unlock();
	return sound && cfds_tally_check(index, &tally);
}

const struct cfds_index_ops cfds_cf_hash_ops = {
	.size		= sizeof(struct cfh),
	.reserves	= true,
	.create		= cfh_create,
	.destroy	= cfh_destroy,
	.lookup		= cfh_lookup,
	.find		= cfh_find,
	.replace	= cfh_replace,
	.prefetch	= cfh_prefetch,
	.scan		= cfh_scan,
	.rank		= cfh_rank,
	.adapt		= cfh_adapt,
	.stats		= cfh_stats,
	.describe	= cfh_describe,
	.check		= CFDS_CHECK_OP(cfh_check),
};
