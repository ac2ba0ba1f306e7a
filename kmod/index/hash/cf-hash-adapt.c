// SPDX-License-Identifier: GPL-2.0
/*
 * cf-hash: the adapter.
 *
 * It makes two kinds of pass, both in hash order and a slot at a time. A move
 * takes every slot to a new table: one of twice or half the size, or one of the
 * same size, to bring the buckets home again. A sweep drops deleted keys and
 * merges forks back into buckets. A pass is due only after updates in
 * proportion to the map's size, so the work follows the changes.
 */
#include <linux/minmax.h>
#include <linux/slab.h>

#include "index/hash/cf-hash.h"

/* Keys a slot above which the table doubles. It halves below a quarter of that. */
#define CFH_LOAD		CFDS_TUNE(7ULL, 2ULL)

/* A smaller table is too quick to gain from homes, and a larger one's take too long to clear. */
#define CFH_HOMES_BITS_MIN	CFDS_TUNE(13, 2)
#define CFH_HOMES_BITS_MAX	22

#define CFH_EVICTION_SAMPLE	CFDS_TUNE(64, 1)

/* Deleted keys that are never worth waking the adapter for. */
#define CFH_DEAD_SLACK		CFDS_TUNE(64, 1)

struct cfh_census {
	u64 keys;	/* those that a move would keep */
	u64 dead;	/* those that it would drop */
};

static struct cfh_census cfh_census(const struct cfds_index *index)
{
	const u64 places = cfds_count_sum(&index->heap, CFDS_CNT_KEYS);
	const u64 dead = cfh_removes(index) ? cfds_count_sum(&index->heap, CFDS_CNT_DEAD) : 0;

	return (struct cfh_census){ places - min(places, dead), dead };
}

static unsigned int cfh_bits_wanted(const struct cfh_table *table, u64 keys)
{
	const u64 most = CFH_LOAD << table->bits;

	if (keys > most && table->bits < CFH_TABLE_BITS_MAX)
		return table->bits + 1;
	if (keys < most / 4 && table->bits > CFH_TABLE_BITS_MIN)
		return table->bits - 1;
	return table->bits;
}

/* Deleted keys fill cells, and a bucket whose cell is full leaves its home. */
static bool cfh_homesick(const struct cfh_table *table, const struct cfh_census *census)
{
	return atomic_read(&table->evicted) > BIT(table->bits) / 4 &&
	       census->dead > census->keys / 8;
}

/*
 * A sweep leaves buckets in their homes, where deleted keys cost no memory. It
 * is due only when there are more of those than the homes could hold.
 */
static bool cfh_sweep_due(const struct cfh_table *table, const struct cfh_census *census, u64 slack)
{
	const u64 at_home = table->homes ? (u64)CFH_CELL_KEYS << table->bits : 0;

	return census->dead > 2 * census->keys + at_home + slack;
}

/* For an updater, now and then: see whether the adapter is needed. Visits every CPU. */
void cfh_review(struct cfds_index *index, struct cfds_ctx *ctx)
{
	const struct cfh_table *table = rcu_dereference(cfh_of(index)->table);
	const struct cfh_census census = cfh_census(index);

	/* A move that ran out of memory must be finished, even if its cause has gone. */
	if (!READ_ONCE(table->next) && cfh_bits_wanted(table, census.keys) == table->bits &&
	    !cfh_homesick(table, &census) && !cfh_sweep_due(table, &census, CFH_DEAD_SLACK))
		return;
	/* The counters are the hint. See cfds_adapter_kick() for the partner. */
	smp_mb();
	cfds_index_kick(index);
	if (cfh_bits_wanted(table, census.keys / 2) > table->bits)
		cfds_index_press(ctx);
}

/* For an updater that has replaced the bucket in @home. Only a sample touch the shared count. */
void cfh_evicted(struct cfds_index *index, unsigned long home, struct cfds_ctx *ctx)
{
	if (home / sizeof(struct cfh_cell) % CFH_EVICTION_SAMPLE)
		return;
	atomic_add(CFH_EVICTION_SAMPLE, &rcu_dereference(cfh_of(index)->table)->evicted);
	cfh_review(index, ctx);
}

static size_t cfh_slots_size(const struct cfh_table *table)
{
	return sizeof(*table->slot) << table->bits;
}

static size_t cfh_homes_size(const struct cfh_table *table)
{
	return sizeof(*table->homes) << table->bits;
}

static void cfh_table_dies(struct cfds_deferred *death)
{
	struct cfh_table *table = container_of(death, struct cfh_table, death);

	cfds_memory_free(table->slot);
	cfds_memory_free(table);
}

static bool cfh_wants_homes(unsigned int bits)
{
	return bits >= CFH_HOMES_BITS_MIN && bits <= CFH_HOMES_BITS_MAX;
}

/* It may come without its homes. */
struct cfh_table *cfh_new_table(struct cfds_index *index, unsigned int bits, struct cfds_ctx *ctx)
{
	struct cfh_table *table = cfds_zalloc_outside(&index->heap, sizeof(*table), ctx);

	if (!table)
		return NULL;
	table->bits = bits;
	table->slot = cfds_zalloc_outside(&index->heap, cfh_slots_size(table), ctx);
	if (!table->slot) {
		cfds_free(&index->heap, table, sizeof(*table), ctx);
		return NULL;
	}
	if (cfh_wants_homes(bits))
		table->homes = cfds_zalloc_outside(&index->heap, cfh_homes_size(table), ctx);
	cfds_deferred_init(&table->death, cfh_table_dies);
	return table;
}

void cfh_free_table(struct cfds_index *index, struct cfh_table *table)
{
	if (table->homes)
		cfds_free(&index->heap, table->homes, cfh_homes_size(table), NULL);
	cfds_free(&index->heap, table->slot, cfh_slots_size(table), NULL);
	cfds_free(&index->heap, table, sizeof(*table), NULL);
}

static void cfh_retire_table(struct cfds_index *index, struct cfh_table *table)
{
	const long bytes = cfds_footprint(sizeof(*table)) + cfds_footprint(cfh_slots_size(table));

	if (table->homes)
		cfds_retire(&index->heap, &table->homes->link, cfh_homes_size(table));
	cfds_count(&index->heap, CFDS_CNT_BYTES, -bytes);
	cfds_defer(&table->death, bytes);
}

static struct cfh_cell *cfh_home(const struct cfh_table *table, unsigned long i)
{
	return table->homes ? &table->homes[i] : NULL;
}

/* Gather a fork's keys. Returns whether it has only buckets, and one would do for all. */
static bool cfh_gather_fork(struct cfds_haul *haul, unsigned long fork, unsigned int flags)
{
	unsigned long *slots = cfh_slots(fork);
	unsigned int i;

	cfds_haul_init(haul);
	for (i = 0; i < BIT(cfh_shape(fork)); i++) {
		const bool freeze = flags & CFDS_GATHER_FREEZE;
		const unsigned long word = freeze ? cfds_freeze(&slots[i]) :
						    cfh_read(&slots[i]) & ~CFDS_FROZEN;

		if ((word & CFH_FORK) || !cfh_gather(haul, word, flags))
			return false;
	}
	return cfh_cells_for(haul->key, haul->count);
}

/* Retire a frozen fork and its children, which have been replaced together. */
static void cfh_retire_family(struct cfds_index *index, unsigned long fork)
{
	unsigned int i;

	for (i = 0; i < BIT(cfh_shape(fork)); i++)
		cfh_retire(index, cfh_read(&cfh_slots(fork)[i]) & ~CFDS_FROZEN);
	cfh_retire(index, fork);
}

/* Replace a fork by one bucket. Returns 0, -ENOMEM, or -EAGAIN if the fork stays. */
static int cfh_merge(struct cfds_index *index, const struct cfh_spot *at, struct cfh_cell *home,
		     struct cfds_haul *haul, struct cfds_ctx *ctx)
{
	unsigned long bucket;
	int err;

	/* Look first: a node frozen in vain costs its next updater a copy. */
	if (!cfh_gather_fork(haul, at->word, cfh_keeps(index)) ||
	    !cfh_gather_fork(haul, at->word, cfh_keeps(index) | CFDS_GATHER_FREEZE))
		return -EAGAIN;
	err = cfh_pack(index, haul->key, haul->count, &bucket, home, ctx);
	if (err)
		return err;
	if (cmpxchg(at->slot, at->word, bucket) != at->word) {
		cfh_free(index, bucket, ctx);
		return -EAGAIN;
	}
	cfh_retire_family(index, at->word);
	cfds_haul_account(index, haul);
	return 0;
}

/* The bits that a fork can take over from two children, or 0 if that would gain nothing. */
static unsigned int cfh_spare_bits(unsigned long low, unsigned long high)
{
	const unsigned int bits = min(low & CFH_FORK ? cfh_shape(low) : CFH_FORK_BITS,
				      high & CFH_FORK ? cfh_shape(high) : CFH_FORK_BITS);

	return bits < CFH_FORK_BITS ? bits : 0;
}

/*
 * Each halving of the table puts a two-way fork above keys that are too many to
 * merge. Join it to the forks below, or such keys would sink a level each time.
 */
static int cfh_widen(struct cfds_index *index, const struct cfh_spot *at, struct cfds_haul *haul,
		     struct cfds_ctx *ctx)
{
	unsigned long *from = cfh_slots(at->word);
	unsigned long child[2], wide;
	struct cfh_span to[2];
	unsigned int bits, i;
	int err = 0;

	if (cfh_shape(at->word) != 1 || !cfh_spare_bits(cfh_read(&from[0]), cfh_read(&from[1])))
		return -EAGAIN;
	child[0] = cfds_freeze(&from[0]);
	child[1] = cfds_freeze(&from[1]);
	bits = cfh_spare_bits(child[0], child[1]);
	if (!bits)
		return -EAGAIN;
	wide = cfh_new_fork(index, bits + 1, ctx);
	if (!wide)
		return -ENOMEM;

	cfds_haul_init(haul);
	for (i = 0; i < 2; i++) {
		to[i] = (struct cfh_span){ .used = at->used + 1, .bits = bits };
		to[i].slots = cfh_slots(wide) + (i << bits);
		err = err ?: cfh_spread(index, child[i], &to[i], haul, ctx);
	}
	if (!err && cmpxchg(at->slot, at->word, wide) == at->word) {
		cfh_retire_family(index, at->word);
		cfds_haul_account(index, haul);
		return 0;
	}

	for (i = 0; i < 2; i++)
		cfh_unspread(index, child[i], &to[i], ctx);
	cfh_free(index, wide, ctx);
	return err ?: -EAGAIN;
}

/* Returns 0 or -ENOMEM. A race lost to an updater leaves the fork for another pass. */
static int cfh_tidy_fork(struct cfds_index *index, const struct cfh_spot *at,
			 struct cfh_cell *home, struct cfds_haul *haul, struct cfds_ctx *ctx)
{
	int err = cfh_merge(index, at, home, haul, ctx);

	if (!err)
		cfds_count(&index->heap, CFDS_CNT_SHRINKS, 1);
	if (err == -EAGAIN)
		err = cfh_widen(index, at, haul, ctx);
	return err == -ENOMEM ? err : 0;
}

/*
 * The steps of the passes. Each deals with the slot at the cursor and returns
 * how many bits that slot uses; or 0 to be called again; or -ENOMEM.
 */

/* To a table of the same size, or of twice the size. */
static int cfh_copy_step(struct cfds_index *index, struct cfh_table *table,
			 struct cfds_haul *haul, struct cfds_ctx *ctx)
{
	const unsigned long i = cfds_hash_digit(cfh_of(index)->cursor, 0, table->bits);
	const unsigned long word = cfh_read(&table->slot[i]);
	const unsigned int bits = table->next->bits - table->bits;
	const struct cfh_span to = {
		&table->next->slot[i << bits], cfh_home(table->next, i << bits), table->bits, bits
	};
	int err;

	cfds_haul_init(haul);
	err = cfh_spread(index, word, &to, haul, ctx);
	if (err || cmpxchg(&table->slot[i], word, CFH_FORWARD) != word) {
		cfh_unspread(index, word, &to, ctx);
		return err;
	}
	cfh_retire(index, word);
	cfds_haul_account(index, haul);
	cfds_count(&index->heap, CFDS_CNT_GROWS, bits);
	return table->bits;
}

/*
 * Two slots cannot be forwarded by one cmpxchg. So each moves as it is to its
 * own half of a new fork, which is merged like any other once both are there.
 */
static int cfh_shrink_step(struct cfds_index *index, struct cfh_table *table,
			   struct cfds_haul *haul, struct cfds_ctx *ctx)
{
	struct cfh_spot at = { .used = table->next->bits };
	const unsigned long i = cfds_hash_digit(cfh_of(index)->cursor, 0, at.used);
	unsigned int half;

	/* A home goes with its table, so its keys must leave it first. */
	for (half = 0; half < 2; half++) {
		const u64 hash = (2 * i + half) << (CFDS_HASH_BITS - table->bits);

		if (cfh_is_home(cfh_read(&table->slot[2 * i + half])))
			return cfh_rewrite(index, hash, 0, 0, ctx) == -ENOMEM ? -ENOMEM : 0;
	}

	at.slot = &table->next->slot[i];
	at.word = cfh_new_fork(index, 1, ctx);
	if (!at.word)
		return -ENOMEM;
	*at.slot = at.word;

	for (half = 0; half < 2; half++) {
		unsigned long *from = &table->slot[2 * i + half];
		unsigned long word;

		do {
			word = cfh_read(from);
			cfh_slots(at.word)[half] = word;
		} while (cmpxchg(from, word, CFH_FORWARD) != word);
	}
	/* The move is done even without memory for this; the sweep that follows tries again. */
	cfh_tidy_fork(index, &at, cfh_home(table->next, i), haul, ctx);
	return at.used;
}

static int cfh_sweep_step(struct cfds_index *index, struct cfds_haul *haul, struct cfds_ctx *ctx)
{
	struct cfh *cfh = cfh_of(index);
	const u64 hash = cfh->cursor;
	struct cfh_spot at = cfh_leaf(cfh, hash);
	const unsigned int used = at.used;

	cfds_haul_init(haul);
	if (!cfh_is_home(at.word))
		cfh_gather(haul, at.word, cfh_keeps(index));
	if (haul->dropped && cfh_rewrite(index, hash, 0, 0, ctx) == -ENOMEM)
		return -ENOMEM;

	/* Tidy each fork that ends with this slot, from the bottom up. */
	while (at.forks) {
		at = cfh_locate(cfh, hash, at.used - 1);
		if (cfds_hash_last(hash, at.used) != cfds_hash_last(hash, used))
			break;
		if (cfh_tidy_fork(index, &at, NULL, haul, ctx))
			return -ENOMEM;
		if (READ_ONCE(*at.slot) & CFH_FORK)
			cfh_note_forks(cfh, at.forks + 1);
	}
	return used;
}

/* Have a sweep start from the first hash. Paths may have gained @extra forks by then. */
static void cfh_plan_sweep(struct cfh *cfh, unsigned int extra)
{
	const unsigned int forks = xchg(&cfh->forks, 0);

	WRITE_ONCE(cfh->forks_unswept, max(forks, cfh->forks_unswept) + extra);
	cfh->sweeping = true;
	cfh->cursor = 0;
}

/*
 * The table for a move, or NULL. If there is no room for its homes, there is none
 * for the buckets that would stand in for them, and the move would stall halfway.
 * A halving needs few of those, and an atomic caller is refused any large block.
 * A hurried slice leaves the choice to the one that will sleep.
 */
static struct cfh_table *cfh_next_table(struct cfds_index *index, const struct cfh_table *table,
					unsigned int bits, struct cfds_ctx *ctx)
{
	struct cfh_table *next = cfh_new_table(index, bits, ctx);

	if (!next || next->homes || !cfh_wants_homes(bits))
		return next;
	if (bits < table->bits ? !(ctx->flags & CFDS_CTX_HURRIED) :
				 bits > table->bits && !cfds_may_sleep(ctx))
		return next;
	cfh_free_table(index, next);
	return NULL;
}

/* Between moves: start whichever pass is due. A resize overrides a sweep. */
static int cfh_plan(struct cfds_index *index, struct cfh_table *table, struct cfds_ctx *ctx)
{
	const struct cfh_census census = cfh_census(index);
	const unsigned int bits = cfh_bits_wanted(table, census.keys);
	struct cfh *cfh = cfh_of(index);
	const bool move = bits != table->bits || (!cfh->sweeping && cfh_homesick(table, &census));
	struct cfh_table *next = move ? cfh_next_table(index, table, bits, ctx) : NULL;

	if (next) {
		WRITE_ONCE(table->next, next);
		cfh_plan_sweep(cfh, bits < table->bits);
		return 0;
	}
	if (cfh->sweeping)
		return 0;

	/* Without a new table, a sweep may free the memory for one, so fewer deletes earn it. */
	cfh->dead_kept = min(cfh->dead_kept, census.dead);
	if (cfh_sweep_due(table, &census, 0) ||
	    (move && census.dead > cfh->dead_kept + BIT(table->bits)))
		cfh_plan_sweep(cfh, 0);
	return !move || cfh->sweeping ? 0 : -ENOMEM;
}

/* Go on with the current pass. Returns 0 at its end, CFDS_SLICE_MORE or -ENOMEM. */
static int cfh_pass(struct cfds_index *index, struct cfh_table *table, long *budget,
		    struct cfds_ctx *ctx)
{
	struct cfh *cfh = cfh_of(index);
	struct cfds_haul haul;
	int used;

	/* No sweep can run during a move, so one that no longer serves growth must end too. */
	if (!table->next || cfh_bits_wanted(table, cfh_census(index).keys) <= table->bits ||
	    table->next->bits < table->bits)
		ctx->flags |= CFDS_CTX_URGENT;
	do {
		if (*budget <= 0)
			return CFDS_SLICE_MORE;
		--*budget;

		rcu_read_lock();
		if (!table->next)
			used = cfh_sweep_step(index, &haul, ctx);
		else if (table->next->bits >= table->bits)
			used = cfh_copy_step(index, table, &haul, ctx);
		else
			used = cfh_shrink_step(index, table, &haul, ctx);
		rcu_read_unlock();

		if (used < 0)
			return used;
		if (used)
			cfh->cursor = cfds_hash_last(cfh->cursor, used) + 1;
	} while (!used || cfh->cursor);

	if (table->next) {
		rcu_assign_pointer(cfh->table, table->next);
		cfh_retire_table(index, table);
	} else {
		cfh->sweeping = false;
		cfh->dead_kept = cfh_census(index).dead;
		WRITE_ONCE(cfh->forks_unswept, 0);
	}
	return 0;
}

int cfh_adapt(struct cfds_index *index, long *budget, struct cfds_ctx *ctx)
{
	const unsigned int urgent = ctx->flags & CFDS_CTX_URGENT;
	struct cfh *cfh = cfh_of(index);
	int ret;

	do {
		/* Only the adapter changes or retires the table. */
		struct cfh_table *table = rcu_dereference_protected(cfh->table, true);

		ret = table->next ? 0 : cfh_plan(index, table, ctx);
		if (ret)
			return ret;
		if (!cfh->sweeping)
			return CFDS_SLICE_DONE;
		ret = cfh_pass(index, table, budget, ctx);
		ctx->flags = (ctx->flags & ~CFDS_CTX_URGENT) | urgent;
	} while (!ret);
	return ret;
}
