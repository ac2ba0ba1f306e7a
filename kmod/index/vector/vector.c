// SPDX-License-Identifier: GPL-2.0
/*
 * The vector of LaBorde, "Practical Dynamic Transactional Data Structures",
 * chapter 6: a directory of buckets that double in size, so that growing never
 * moves an element.
 *
 * Key i is slot i, and the size is one more entry. Bounds, push and pop are
 * transactions in the core. A slot of a missing bucket is absent. A lookup
 * linearizes at its read of the slot, and an update at its cmpxchg() there.
 *
 * Unlike LaBorde's vector, this one shrinks. A bucket is spare when it and
 * the one before it both start with an absent slot. The adapter then
 *
 *  1. marks the bucket's directory word VECTOR_DYING,
 *  2. waits a grace period for the writers that did not see the mark,
 *  3. checks that every slot is absent,
 *  4. unlinks the bucket by a cmpxchg() that expects the mark, and
 *  5. frees it after another grace period.
 *
 * A writer clears the mark before it writes, which defeats step 4, and only the
 * adapter sets it. So an unlinked bucket is empty, and a lookup that is still
 * in it linearizes at the unlinking.
 */
#include <linux/atomic.h>
#include <linux/bitops.h>
#include <linux/log2.h>
#include <linux/prefetch.h>
#include <linux/sched.h>

#include "index/sketch.h"
#include "index/types.h"

/* Buckets 0 and 1 have 2^VECTOR_SHIFT slots, and each later one twice as many as the last. */
#define VECTOR_SHIFT		CFDS_TUNE(5, 1)
#define VECTOR_BUCKETS		(ilog2(CFDS_VECTOR_MAX) - VECTOR_SHIFT + 1)

/* The slots that one step of a scan, or one unit of the adapter's budget, reads. */
#define VECTOR_SCAN_STEP	CFDS_TUNE(1024, 4)
#define VECTOR_CHECK_STEP	CFDS_TUNE(32, 2)

#define VECTOR_DYING		1UL

/**
 * struct vector - the index
 * @directory: each bucket's address or 0, with VECTOR_DYING
 * @size: the entry of CFDS_VECTOR_SIZE_KEY, away from what every lookup reads
 * @suspects: a bit for each bucket that a writer found spare
 * @dying: the adapter's, like all below: a bit for each bucket that it marked
 * @checked: the slots found absent in the first of @dying
 * @grace: the grace period that @dying and @unlinked await
 * @unlinked: buckets to free
 */
struct vector {
	unsigned long directory[VECTOR_BUCKETS];
	unsigned long size ____cacheline_aligned;
	unsigned long suspects ____cacheline_aligned;
	unsigned long dying;
	unsigned long checked;
	unsigned long grace;
	unsigned long *unlinked[VECTOR_BUCKETS];
};

static unsigned int vector_bucket(u64 key)
{
	return fls64(key >> VECTOR_SHIFT);
}

static unsigned long vector_length(unsigned int bucket)
{
	return BIT(VECTOR_SHIFT + (bucket ? bucket - 1 : 0));
}

static u64 vector_start(unsigned int bucket)
{
	return bucket ? vector_length(bucket) : 0;
}

static size_t vector_bytes(unsigned int bucket)
{
	return vector_length(bucket) * sizeof(unsigned long);
}

/* The address dependency pairs with the cmpxchg() in vector_open(). */
static unsigned long *vector_slots(const struct vector *vector, unsigned int bucket)
{
	return (unsigned long *)(READ_ONCE(vector->directory[bucket]) & ~VECTOR_DYING);
}

/* The slot of a key below CFDS_VECTOR_MAX, or NULL. No misprediction takes it out of bounds. */
static unsigned long *vector_slot(const struct vector *vector, u64 key)
{
	unsigned int bucket = vector_bucket(key & (CFDS_VECTOR_MAX - 1));
	unsigned long *slots = vector_slots(vector, bucket);

	return slots ? &slots[key & (vector_length(bucket) - 1)] : NULL;
}

static unsigned long vector_read(const struct vector *vector, u64 key)
{
	const unsigned long *slot = vector_slot(vector, key);

	return slot ? READ_ONCE(*slot) : 0;
}

static unsigned long vector_lookup(const struct cfds_index *index, u64 key)
{
	const struct vector *vector = cfds_index_priv(index);

	if (key < CFDS_VECTOR_MAX)
		return vector_read(vector, key);
	return key == CFDS_VECTOR_SIZE_KEY ? READ_ONCE(vector->size) : 0;
}

static unsigned long vector_find(const struct cfds_index *index, struct cfds_pos *pos)
{
	return vector_lookup(index, pos->key);
}

static void vector_prefetch(const struct cfds_index *index, const u64 *keys, unsigned int count)
{
	unsigned int i;

	for (i = 0; i < count; i++) {
		const unsigned long *slot = vector_slot(cfds_index_priv(index), keys[i]);

		if (slot)
			prefetch(slot);
	}
}

/* The slots of a bucket, which stay linked until this RCU section ends; or NULL. */
static unsigned long *vector_open(struct cfds_index *index, unsigned int bucket, bool create,
				  struct cfds_ctx *ctx)
{
	struct vector *vector = cfds_index_priv(index);
	unsigned long *link = &vector->directory[bucket];

	for (;;) {
		unsigned long word = READ_ONCE(*link);
		unsigned long *slots;

		if (word & VECTOR_DYING) {
			cmpxchg(link, word, word & ~VECTOR_DYING);
			continue;
		}
		if (word || !create)
			return (unsigned long *)word;

		slots = cfds_zalloc(&index->heap, vector_bytes(bucket), ctx);
		if (!slots)
			return NULL;
		if (cmpxchg(link, 0, (unsigned long)slots))
			cfds_free(&index->heap, slots, vector_bytes(bucket), ctx);
		else
			cfds_count(&index->heap, CFDS_CNT_GROWS, 1);
	}
}

/* One empty bucket is kept, so that pushing and popping at its start allocates nothing. */
static bool vector_is_spare(const struct vector *vector, unsigned int bucket)
{
	return bucket && bucket < VECTOR_BUCKETS && vector_slots(vector, bucket) &&
	       !vector_read(vector, vector_start(bucket)) &&
	       !vector_read(vector, vector_start(bucket - 1));
}

/* Follows the cmpxchg() that emptied a slot, which pairs with the xchg() in vector_mark(). */
static void vector_suspect(struct cfds_index *index, unsigned int bucket)
{
	struct vector *vector = cfds_index_priv(index);

	if (vector_is_spare(vector, bucket) && !test_bit(bucket, &vector->suspects) &&
	    !test_and_set_bit(bucket, &vector->suspects))
		cfds_index_kick(index);
}

static int vector_replace(struct cfds_index *index, struct cfds_pos *pos, unsigned long old,
			  unsigned long new, struct cfds_ctx *ctx)
{
	struct vector *vector = cfds_index_priv(index);
	unsigned int bucket = vector_bucket(pos->key & (CFDS_VECTOR_MAX - 1));
	unsigned long *slots;

	if (pos->key == CFDS_VECTOR_SIZE_KEY) {
		pos->seen = cmpxchg(&vector->size, old, new);
		return pos->seen == old ? 0 : CFDS_DIFFERS;
	}
	if (pos->key >= CFDS_VECTOR_MAX)
		return -EOVERFLOW;

	/* Only an insertion may bring a bucket back: nothing else would have it freed again. */
	slots = vector_open(index, bucket, !old, ctx);
	if (!slots)
		return old ? -EAGAIN : -ENOMEM;

	pos->seen = cmpxchg(&slots[pos->key & (vector_length(bucket) - 1)], old, new);
	if (pos->seen != old)
		return CFDS_DIFFERS;
	if (!new) {
		vector_suspect(index, bucket);
		vector_suspect(index, bucket + 1);
	}
	return 0;
}

static void vector_scan(const struct cfds_index *index, struct cfds_sweep *sweep)
{
	const struct vector *vector = cfds_index_priv(index);
	unsigned int steps;

	for (steps = 0; steps < VECTOR_SCAN_STEP; steps++) {
		u64 key = sweep->rank;
		unsigned long entry = 0;

		if (key >= CFDS_VECTOR_MAX)
			key = sweep->reverse ? CFDS_VECTOR_MAX : U64_MAX;
		else if (vector_slots(vector, vector_bucket(key)))
			entry = vector_read(vector, key);
		else if (sweep->reverse)
			key = vector_start(vector_bucket(key));
		else
			key = vector_start(vector_bucket(key) + 1) - 1;

		if (!cfds_sweep_add(sweep, key, key, entry))
			return;
	}
}

/* Step 1, for every suspect that is still spare. */
static void vector_mark(struct vector *vector, long *budget)
{
	unsigned long suspects = xchg(&vector->suspects, 0);

	for (; suspects; suspects &= suspects - 1) {
		unsigned int bucket = __ffs(suspects);

		--*budget;
		if (!vector_is_spare(vector, bucket))
			continue;
		/* Writers change only a word that is 0 or marked. */
		WRITE_ONCE(vector->directory[bucket],
			   (unsigned long)vector_slots(vector, bucket) | VECTOR_DYING);
		vector->dying |= BIT(bucket);
	}
}

/* Steps 3 and 4, for the first dying bucket, as far as the budget goes. */
static void vector_unlink(struct cfds_index *index, long *budget)
{
	struct vector *vector = cfds_index_priv(index);
	unsigned int bucket = __ffs(vector->dying);
	unsigned long *slots = vector_slots(vector, bucket);
	unsigned long marked = (unsigned long)slots | VECTOR_DYING;
	unsigned long used = 0;

	while (!used && vector->checked < vector_length(bucket)) {
		unsigned int i;

		if (*budget <= 0)
			return;
		--*budget;
		for (i = 0; i < VECTOR_CHECK_STEP; i++)
			used |= READ_ONCE(slots[vector->checked++]);
	}
	vector->checked = 0;
	vector->dying &= ~BIT(bucket);

	if (used) {
		/* Whoever empties that slot reports the bucket again. */
		cmpxchg(&vector->directory[bucket], marked, (unsigned long)slots);
	} else if (cmpxchg(&vector->directory[bucket], marked, 0) == marked) {
		vector->unlinked[bucket] = slots;
		cfds_count(&index->heap, CFDS_CNT_SHRINKS, 1);
	} else {
		/* The writer that cleared the mark may have written nothing. */
		set_bit(bucket, &vector->suspects);
	}
}

static bool vector_has_unlinked(const struct vector *vector)
{
	unsigned int bucket;

	for (bucket = 0; bucket < VECTOR_BUCKETS; bucket++)
		if (vector->unlinked[bucket])
			return true;
	return false;
}

/* Step 5. cfds_retire() would need a word of the bucket that lookups still read. */
static void vector_free_unlinked(struct cfds_index *index, struct cfds_ctx *ctx)
{
	struct vector *vector = cfds_index_priv(index);
	unsigned int bucket;

	for (bucket = 0; bucket < VECTOR_BUCKETS; bucket++) {
		if (vector->unlinked[bucket])
			cfds_free(&index->heap, vector->unlinked[bucket], vector_bytes(bucket),
				  ctx);
		vector->unlinked[bucket] = NULL;
	}
}

/* Only this frees buckets, so it needs no RCU section. */
static int vector_adapt(struct cfds_index *index, long *budget, struct cfds_ctx *ctx)
{
	struct vector *vector = cfds_index_priv(index);

	if ((vector->dying || vector_has_unlinked(vector)) &&
	    !poll_state_synchronize_rcu(vector->grace))
		return CFDS_SLICE_GRACE;

	if (vector->dying) {
		while (vector->dying && *budget > 0)
			vector_unlink(index, budget);
		if (vector->dying)
			return CFDS_SLICE_MORE;
	} else {
		vector_free_unlinked(index, ctx);
		vector_mark(vector, budget);
		if (!vector->dying)
			return CFDS_SLICE_DONE;
	}
	vector->grace = start_poll_synchronize_rcu();
	return CFDS_SLICE_GRACE;
}

static int vector_create(struct cfds_index *index, struct cfds_config *config,
			 struct cfds_ctx *ctx)
{
	/* All zero is an empty vector. */
	return 0;
}

static void vector_destroy(struct cfds_index *index)
{
	struct vector *vector = cfds_index_priv(index);
	unsigned int bucket;

	vector_free_unlinked(index, NULL);
	for (bucket = 0; bucket < VECTOR_BUCKETS; bucket++) {
		unsigned long *slots = vector_slots(vector, bucket);

		if (slots)
			cfds_free(&index->heap, slots, vector_bytes(bucket), NULL);
		cond_resched();
	}
}

static void vector_stats(const struct cfds_index *index, struct cfds_counts *counts)
{
	unsigned int bucket;

	counts->depth = 2;
	counts->buckets = 0;
	for (bucket = 0; bucket < VECTOR_BUCKETS; bucket++)
		if (vector_slots(cfds_index_priv(index), bucket))
			counts->buckets += vector_length(bucket);
}

/* A bucket's tag is its number. */
static void vector_describe(const struct cfds_index *index, const void *node, unsigned int tag,
			    struct cfds_sketch *sketch)
{
	const unsigned long *slots = node;
	unsigned long i;

	cfds_sketch_node(sketch, !slots);
	if (!slots) {
		for (i = 0; i < VECTOR_BUCKETS; i++)
			cfds_sketch_child(sketch, i, vector_slots(cfds_index_priv(index), i), i);
		return;
	}
	for (i = 0; i < vector_length(tag); i++)
		if (!cfds_sketch_key(sketch, vector_start(tag) + i, READ_ONCE(slots[i])))
			return;
}

static bool vector_is_empty(const struct vector *vector, unsigned int bucket)
{
	u64 key;

	for (key = vector_start(bucket); key < vector_start(bucket + 1); key++)
		if (vector_read(vector, key))
			return false;
	return true;
}

static bool vector_check(const struct cfds_index *index)
{
	const struct vector *vector = cfds_index_priv(index);
	unsigned int bucket;

	for (bucket = 0; bucket < VECTOR_BUCKETS; bucket++)
		if (cfds_broken(!(vector->directory[bucket] & VECTOR_DYING)) ||
		    cfds_broken(!vector_is_spare(vector, bucket) ||
				!vector_is_empty(vector, bucket)))
			return false;
	return !cfds_broken(!vector->dying && !vector->suspects) &&
	       !cfds_broken(!vector_has_unlinked(vector)) &&
	       !cfds_broken(!cfds_count_sum(&index->heap, CFDS_CNT_DEAD));
}

const struct cfds_index_ops cfds_vector_ops = {
	.size		= sizeof(struct vector),
	.create		= vector_create,
	.destroy	= vector_destroy,
	.lookup		= vector_lookup,
	.find		= vector_find,
	.replace	= vector_replace,
	.prefetch	= vector_prefetch,
	.scan		= vector_scan,
	.adapt		= vector_adapt,
	.stats		= vector_stats,
	.describe	= vector_describe,
	.check		= CFDS_CHECK_OP(vector_check),
};
