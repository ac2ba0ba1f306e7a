// SPDX-License-Identifier: GPL-2.0
/*
 * cf-hash: the adapter, which decides on a new table, allocates it, passes every
 * line of the old one and frees that.
 *
 * A doubling starts only when all of the new table is there, or it could stall
 * halfway in a full cgroup. A halving allocates a segment when it gets to it. Both
 * free the old segments as they go. So a move that has begun takes less memory than
 * it frees, and may overdraw the cgroup.
 */
#include <linux/cpumask.h>
#include <linux/minmax.h>
#include <linux/mm.h>
#include <linux/sched/signal.h>

#include "base/reclaim.h"
#include "index/hash/cf-hash.h"

/* Keys in four lines above which the table doubles. It halves below a quarter of that. */
#define CFH_LOAD		CFDS_TUNE(12ULL, 6ULL)

#define CFH_DRIFT_MAX		CFDS_TUNE(4096UL, 0UL)

/* What a segment costs of a slice's budget, and how many are freed together. */
#define CFH_SEGMENT_COST	8
#define CFH_GRAVE_SEGMENTS	CFDS_TUNE(16UL, 2UL)

/* Lines that the adapter fetches ahead, since other CPUs have most of them. */
#define CFH_LOOKAHEAD		16

/* Frees segments, or their array. cfds_retire() would overwrite a word that is still read. */
struct cfh_grave {
	struct cfds_deferred death;
	unsigned int count;
	void *objects[CFH_GRAVE_SEGMENTS + 1];
};

/* Whether a slice waits for memory. */
static bool cfh_patient(const struct cfds_ctx *ctx)
{
	return cfds_may_sleep(ctx) && !(ctx->flags & CFDS_CTX_HURRIED);
}

static u64 cfh_room(unsigned int bits)
{
	return (CFH_LOAD << bits) / 4;
}

static unsigned int cfh_bits_wanted(const struct cfds_index *index, const struct cfh_table *table,
				    u64 keys)
{
	if (keys > max(cfh_room(table->bits), READ_ONCE(cfh_of(index)->refused_up_to)) &&
	    table->bits < CFH_TABLE_BITS_MAX)
		return table->bits + 1;
	if (keys < cfh_room(table->bits) / 4 && table->bits > cfh_of(index)->bits_min)
		return table->bits - 1;
	return table->bits;
}

static bool cfh_refusal_is_stale(const struct cfh *cfh, const struct cfh_table *table, u64 keys)
{
	return READ_ONCE(cfh->refused_up_to) && keys <= cfh_room(table->bits);
}

/* For an updater, now and then: see whether the adapter is needed. Visits every CPU. */
void cfh_review(struct cfds_index *index, struct cfds_ctx *ctx)
{
	const struct cfh *cfh = cfh_of(index);
	const struct cfh_table *table = rcu_dereference(cfh->table), *next = cfh_next(table);
	const u64 keys = cfds_count_sum(&index->heap, CFDS_CNT_KEYS);

	/* What ran out of memory must be finished or undone, even if its cause has gone. */
	if (!next && !READ_ONCE(cfh->spare) && !cfh_refusal_is_stale(cfh, table, keys) &&
	    cfh_bits_wanted(index, table, keys) == table->bits)
		return;
	/* The counters are the hint. Pairs with cfds_adapter_serve(): cf-hash-review.litmus. */
	smp_mb();
	cfds_index_kick(index);
	if (cfh_bits_wanted(index, table, keys / 2) > table->bits)
		cfds_index_press(ctx);
}

static unsigned long cfh_nr_segments(const struct cfh_table *table)
{
	return BIT(table->bits - min(table->bits, CFH_SEGMENT_BITS));
}

static size_t cfh_segment_size(const struct cfh_table *table)
{
	return sizeof(struct cfh_line) << min(table->bits, CFH_SEGMENT_BITS);
}

static size_t cfh_array_size(const struct cfh_table *table)
{
	return sizeof(*table->segments) * max(cfh_nr_segments(table), 2UL);
}

/* It comes without segments. */
static struct cfh_table *cfh_new_table(struct cfds_index *index, unsigned int bits,
				       struct cfds_ctx *ctx)
{
	struct cfh_table *table = cfds_zalloc_outside(&index->heap, sizeof(*table), ctx);

	if (!table)
		return NULL;
	table->lines = BIT(bits);
	table->bits = bits;
	table->key_bits = ~0UL << bits | CFH_KEYED;
	/* All CPUs together then hide less than half a key a line. */
	table->drift_max = min(BIT(bits) / 2 / num_online_cpus(), CFH_DRIFT_MAX);
	table->segments = cfds_zalloc_outside(&index->heap, cfh_array_size(table), ctx);
	if (table->segments)
		return table;
	cfds_free(&index->heap, table, sizeof(*table), ctx);
	return NULL;
}

/* Allocate the first @count segments. Returns 0, CFDS_SLICE_MORE or -ENOMEM. */
static int cfh_furnish(struct cfds_index *index, struct cfh_table *table, unsigned long count,
		       long *budget, struct cfds_ctx *ctx)
{
	while (table->furnished < count) {
		struct cfh_line *segment;

		if (*budget <= 0)
			return CFDS_SLICE_MORE;
		*budget -= CFH_SEGMENT_COST;
		segment = cfds_zalloc_outside(&index->heap, cfh_segment_size(table), ctx);
		if (!segment)
			return -ENOMEM;
		/* Pairs with cfh_segment(): cf-hash-segment.litmus. */
		smp_store_release(&table->segments[table->furnished++], segment);
	}
	return 0;
}

/* Allocate them all, for a caller that may sleep. Returns 0, -EINTR or -ENOMEM. */
static int cfh_furnish_all(struct cfds_index *index, struct cfh_table *table, struct cfds_ctx *ctx)
{
	long budget;
	int ret;

	do {
		budget = CFH_SEGMENT_COST;
		ret = cfds_breathe(ctx) ?:
		      cfh_furnish(index, table, cfh_nr_segments(table), &budget, ctx);
	} while (ret == CFDS_SLICE_MORE);
	return ret;
}

/* Free segments that nobody can reach, from the last. Returns whether none is left. */
static bool cfh_unfurnish(struct cfds_index *index, struct cfh_table *table, long *budget)
{
	for (; table->furnished && *budget > 0; *budget -= CFH_SEGMENT_COST) {
		struct cfh_line **segment = &table->segments[--table->furnished];

		cfds_free(&index->heap, *segment, cfh_segment_size(table), NULL);
		*segment = NULL;
	}
	return !table->furnished;
}

static void cfh_free_bare(struct cfds_index *index, struct cfh_table *table, struct cfds_ctx *ctx)
{
	cfds_free(&index->heap, table->segments, cfh_array_size(table), ctx);
	cfds_free(&index->heap, table, sizeof(*table), ctx);
}

/* Nobody can reach it, and it has no sets. May sleep. */
void cfh_free_table(struct cfds_index *index, struct cfh_table *table)
{
	long budget;

	do {
		budget = CFH_SEGMENT_COST;
		cond_resched();
	} while (!cfh_unfurnish(index, table, &budget));
	cfh_free_bare(index, table, NULL);
}

int cfh_first_table(struct cfds_index *index, u64 reserve, struct cfds_ctx *ctx)
{
	struct cfh *cfh = cfh_of(index);
	struct cfh_table *table;
	int ret;

	cfh->bits_min = CFH_TABLE_BITS_MIN;
	while (cfh_room(cfh->bits_min) < reserve && cfh->bits_min < CFH_TABLE_BITS_MAX)
		cfh->bits_min++;
	/* Its segments would take all memory before one failed, and bring others the OOM killer. */
	if ((sizeof(struct cfh_line) << cfh->bits_min) / PAGE_SIZE > totalram_pages())
		return -ENOMEM;
	table = cfh_new_table(index, cfh->bits_min, ctx);
	if (!table)
		return -ENOMEM;
	ret = cfh_furnish_all(index, table, ctx);
	if (ret)
		cfh_free_table(index, table);
	else
		RCU_INIT_POINTER(cfh->table, table);
	return ret;
}

/*
 * A doubling found no memory at @keys. Unless another thread may do better, what there is
 * serves better for sets, and it is not asked for again until the map has grown.
 */
static int cfh_refuse(struct cfds_index *index, u64 keys, struct cfds_ctx *ctx)
{
	struct cfh *cfh = cfh_of(index);
	struct cfh_table *spare = cfh->spare;

	if (cfh_patient(ctx) && fatal_signal_pending(current))
		return CFDS_SLICE_MORE;
	if (cfh_patient(ctx) || index->mode == CFDS_ADAPT_INLINE)
		WRITE_ONCE(cfh->refused_up_to, keys + keys / 16);
	if (cfh_patient(ctx) && spare) {
		WRITE_ONCE(cfh->spare, NULL);
		cfh_free_table(index, spare);
	}
	return -ENOMEM;
}

/* Allocate the spare's segments. Returns 0, CFDS_SLICE_MORE or an error. */
static int cfh_furnish_spare(struct cfds_index *index, long *budget, struct cfds_ctx *ctx)
{
	struct cfh_table *spare = cfh_of(index)->spare;

	if (!spare)
		return -ENOMEM;
	/* In one slice, or the next would start afresh in the room that a failure has left. */
	if (cfh_patient(ctx))
		return cfh_furnish_all(index, spare, ctx);
	return cfh_furnish(index, spare, cfh_nr_segments(spare), budget, ctx);
}

/* Between moves: start one if it is due. Returns 0, CFDS_SLICE_MORE or -ENOMEM. */
static int cfh_plan(struct cfds_index *index, struct cfh_table *table, long *budget,
		    struct cfds_ctx *ctx)
{
	const u64 keys = cfds_count_sum(&index->heap, CFDS_CNT_KEYS);
	struct cfh *cfh = cfh_of(index);
	struct cfh_table *spare = cfh->spare;
	unsigned int bits;
	int ret;

	if (cfh_refusal_is_stale(cfh, table, keys) || (cfh->refused_up_to && cfh_patient(ctx)))
		WRITE_ONCE(cfh->refused_up_to, 0);
	bits = cfh_bits_wanted(index, table, keys);
	if (spare && spare->bits != bits) {
		if (!cfh_unfurnish(index, spare, budget))
			return CFDS_SLICE_MORE;
		WRITE_ONCE(cfh->spare, NULL);
		cfh_free_bare(index, spare, ctx);
	}
	if (bits == table->bits)
		return 0;

	if (bits < table->bits)
		ctx->flags |= CFDS_CTX_URGENT;
	if (!cfh->spare)
		WRITE_ONCE(cfh->spare, cfh_new_table(index, bits, ctx));
	if (bits > table->bits) {
		ret = cfh_furnish_spare(index, budget, ctx);
		if (ret)
			return ret < 0 ? cfh_refuse(index, keys, ctx) : ret;
	} else if (!cfh->spare) {
		return -ENOMEM;
	}
	/* Pairs with cfh_next(): cf-hash-table.litmus. */
	smp_store_release(&table->next, cfh->spare);
	WRITE_ONCE(cfh->spare, NULL);
	return 0;
}

static void cfh_grave_dies(struct cfds_deferred *death)
{
	struct cfh_grave *grave = container_of(death, struct cfh_grave, death);

	while (grave->count)
		cfds_memory_free(grave->objects[--grave->count]);
	cfds_memory_free(grave);
}

/* Retire @count segments from @first, whose lines have moved; and with the last, the table. */
static int cfh_bury(struct cfds_index *index, struct cfh_table *table, unsigned long first,
		    unsigned int count, struct cfds_ctx *ctx)
{
	struct cfh_grave *grave = cfds_alloc_loose(&index->heap, sizeof(*grave), true, ctx);
	long bytes = count * cfds_footprint(cfh_segment_size(table));

	if (!grave)
		return -ENOMEM;
	for (grave->count = 0; grave->count < count; grave->count++) {
		grave->objects[grave->count] = table->segments[first + grave->count];
		/*
		 * Pairs with cfh_segment(). Whoever goes on to the next table sees the moves,
		 * even those of which cfh_move() saw only the marker: cf-hash-bury.litmus.
		 */
		smp_store_release(&table->segments[first + grave->count], NULL);
	}
	if (first + count == cfh_nr_segments(table)) {
		/* Likewise for a search's rcu_dereference(): cf-hash-switch.litmus. */
		rcu_assign_pointer(cfh_of(index)->table, table->next);
		grave->objects[grave->count++] = table->segments;
		bytes += cfds_footprint(cfh_array_size(table));
		cfds_retire(&index->heap, &table->link, sizeof(*table));
	}
	cfds_count(&index->heap, CFDS_CNT_BYTES, -bytes);
	cfds_deferred_init(&grave->death, cfh_grave_dies);
	cfds_defer(&grave->death, bytes);
	return 0;
}

/* Go on with a move. Returns 0 at its end, when @table is gone; CFDS_SLICE_MORE or -ENOMEM. */
static int cfh_pass(struct cfds_index *index, struct cfh_table *table, long *budget,
		    struct cfds_ctx *ctx)
{
	const unsigned long lines = table->lines;
	const unsigned long chunk = min(lines, CFH_GRAVE_SEGMENTS << CFH_SEGMENT_BITS);
	const unsigned int count = min(cfh_nr_segments(table), CFH_GRAVE_SEGMENTS);
	unsigned long number;
	int ret;

	ctx->flags |= CFDS_CTX_URGENT;
	for (number = table->moved; number < lines; number++) {
		table->moved = number;
		if (*budget <= 0)
			return CFDS_SLICE_MORE;
		ret = cfh_furnish(index, table->next, (number / 2 >> CFH_SEGMENT_BITS) + 1, budget,
				  ctx);
		if (ret)
			return ret;

		--*budget;
		cfh_prefetch_line(table, (number + CFH_LOOKAHEAD) & (lines - 1));
		rcu_read_lock();
		ret = cfh_move(index, table, number, ctx);
		rcu_read_unlock();
		if (!ret && (number + 1) % chunk == 0)
			ret = cfh_bury(index, table, number / chunk * count, count, ctx);
		if (ret)
			return ret;
	}
	return 0;
}

int cfh_adapt(struct cfds_index *index, long *budget, struct cfds_ctx *ctx)
{
	bool moving;
	int ret;

	do {
		/* Only the adapter changes or retires the table. */
		struct cfh_table *table = rcu_dereference_protected(cfh_of(index)->table, true);

		ret = table->next ? 0 : cfh_plan(index, table, budget, ctx);
		moving = table->next;
		if (moving)
			ret = cfh_pass(index, table, budget, ctx);
		ctx->flags &= ~CFDS_CTX_URGENT;
	} while (moving && !ret);
	return ret ?: CFDS_SLICE_DONE;
}
