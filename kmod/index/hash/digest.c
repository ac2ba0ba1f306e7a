// SPDX-License-Identifier: GPL-2.0
/*
 * Byte keys for a hash index, which itself knows only integers.
 *
 * A key's digest is 53 bits of its SipHash, and its length. The inner index maps a digest
 * to a bucket: the record of the one key that has it or, if several do, a sorted group of
 * their records. Nobody knows the hash's secret, so nobody can make a group grow.
 *
 * Invariants:
 *  - A record always has an entry, which changes in place until it is frozen.
 *  - A record is frozen before it leaves its bucket. So an entry that is not frozen is
 *    current, and a frozen one is until the bucket is replaced.
 *  - A group is immutable, and has at least two records.
 *
 * An overwrite linearizes at its cmpxchg() of the entry. An insertion, a deletion and an
 * overwrite of a frozen entry do where the inner index swaps the bucket. A lookup does
 * when it reads the entry or finds no record; if the bucket had been replaced by then,
 * just before that.
 *
 * A record holds the map's copy of its key. Whoever swaps a bucket out retires its group,
 * and the record that the new one lacks.
 */
#include <linux/prefetch.h>
#include <linux/sched.h>

#include "index/hash/digest.h"
#include "index/sketch.h"

/* The bits of the hash that a digest keeps. In tests, most keys collide. */
#define DIG_HASH_MASK		CFDS_TUNE(~CFDS_KEY_LEN_MASK, ~0UL << 62)

/* In a bucket, which is otherwise a record or 0. */
#define DIG_GROUP		2UL

#define DIG_SCAN_BUCKETS	CFDS_TUNE(16U, 2U)

struct dig_record {
	struct llist_node link;
	unsigned long entry;
	u8 bytes[];
};

struct dig_group {
	struct llist_node link;
	unsigned long count;
	struct dig_record *records[];
};

/* Stands in for the record of an absent key. */
static const struct dig_record dig_none;

/* What a position holds. The record is NULL if the key was absent. */
enum { DIG_POS_RECORD };
enum { DIG_POS_DIGEST };

static u64 dig_digest(const struct cfds_index *index, u64 key)
{
	return (cfds_index_hash(index, key) & DIG_HASH_MASK) | cfds_to_key(key)->len;
}

static struct cfds_key dig_key(const struct dig_record *record, u64 digest)
{
	return (struct cfds_key){ record->bytes, digest & CFDS_KEY_LEN_MASK };
}

static size_t dig_record_size(u64 digest)
{
	return (sizeof(struct dig_record) + (digest & CFDS_KEY_LEN_MASK)) | CFDS_SNUG;
}

static size_t dig_group_size(unsigned long count)
{
	return sizeof(struct dig_group) + count * sizeof(struct dig_record *);
}

static unsigned long dig_entry(const struct dig_record *record)
{
	return record ? READ_ONCE(record->entry) & ~CFDS_FROZEN : 0;
}

static struct dig_group *dig_group(unsigned long bucket)
{
	return bucket & DIG_GROUP ? (struct dig_group *)(bucket - DIG_GROUP) : NULL;
}

static unsigned long dig_count(unsigned long bucket)
{
	return unlikely(bucket & DIG_GROUP) ? dig_group(bucket)->count : !!bucket;
}

static struct dig_record *dig_record(unsigned long bucket, unsigned long at)
{
	return unlikely(bucket & DIG_GROUP) ? dig_group(bucket)->records[at] :
					      (struct dig_record *)bucket;
}

/* The record of @key in the bucket of its digest, or NULL. Sets @at to where it is or would be. */
static struct dig_record *dig_search(unsigned long bucket, const struct cfds_key *key,
				     unsigned long *at)
{
	unsigned long end = dig_count(bucket);

	for (*at = 0; *at < end;) {
		const unsigned long middle = (*at + end) / 2;
		struct dig_record *record = dig_record(bucket, middle);
		const int cmp = cfds_key_cmp(key, &(struct cfds_key){ record->bytes, key->len }, 0);

		if (likely(!cmp)) {
			*at = middle;
			return record;
		}
		if (cmp > 0)
			*at = middle + 1;
		else
			end = middle;
	}
	return NULL;
}

/*
 * The record of @key in the bucket of its digest, or &dig_none. No branch depends on whether
 * the key is there, so the CPU can start the next operation's misses during this one's.
 */
static __always_inline const struct dig_record *dig_glance(unsigned long bucket,
							   const struct cfds_key *key)
{
	const struct dig_record *record = (struct dig_record *)(bucket & ~DIG_GROUP) ?: &dig_none;
	const u8 *bytes;
	unsigned long at;

	OPTIMIZER_HIDE_VAR(record);
	bytes = record != &dig_none ? record->bytes : key->data;
	OPTIMIZER_HIDE_VAR(bytes);
	if (unlikely((bucket & DIG_GROUP) || cfds_key_differs(key, bytes)))
		return dig_search(bucket, key, &at) ?: &dig_none;
	return record;
}

static unsigned long dig_lookup(const struct cfds_index *index, u64 key)
{
	const unsigned long bucket = index->inner->lookup(index, dig_digest(index, key));

	return READ_ONCE(dig_glance(bucket, cfds_to_key(key))->entry) & ~CFDS_FROZEN;
}

/* Set the position from the key's @bucket, and return the key's entry. */
static unsigned long dig_place(struct cfds_pos *pos, unsigned long bucket, unsigned long *at)
{
	pos->node[DIG_POS_RECORD] = dig_search(bucket, cfds_to_key(pos->key), at);
	return dig_entry(pos->node[DIG_POS_RECORD]);
}

static unsigned long dig_find(const struct cfds_index *index, struct cfds_pos *pos)
{
	unsigned long at;

	pos->word[DIG_POS_DIGEST] = dig_digest(index, pos->key);
	return dig_place(pos, index->inner->lookup(index, pos->word[DIG_POS_DIGEST]), &at);
}

/* Make *@bucket a new one, which has @new, if any, in the place of the @gone records at @at. */
static int dig_splice(struct cfds_index *index, unsigned long *bucket, unsigned long at, bool gone,
		      struct dig_record *new, struct cfds_ctx *ctx)
{
	const unsigned long count = dig_count(*bucket) - gone + !!new;
	struct dig_group *group;
	unsigned long i;

	if (likely(count < 2)) {
		*bucket = (unsigned long)(new || !count ? new : dig_record(*bucket, !at));
		return 0;
	}
	group = cfds_alloc(&index->heap, dig_group_size(count), ctx);
	if (!group)
		return -ENOMEM;
	group->count = count;
	for (i = 0; i < count; i++)
		group->records[i] = new && i == at ? new :
				    dig_record(*bucket, i < at ? i : i + gone - !!new);
	*bucket = (unsigned long)group | DIG_GROUP;
	return 0;
}

static void dig_free_group(struct cfds_index *index, unsigned long bucket, struct cfds_ctx *ctx)
{
	if (bucket & DIG_GROUP)
		cfds_free(&index->heap, dig_group(bucket), dig_group_size(dig_count(bucket)), ctx);
}

/* replace() by a new bucket, for a key that had no record, or whose record is frozen. */
static int dig_rewrite(struct cfds_index *index, struct cfds_pos *pos, unsigned long old,
		       unsigned long new, struct cfds_ctx *ctx)
{
	struct cfds_pos inner = { .key = pos->word[DIG_POS_DIGEST], .tries = pos->tries };
	struct dig_record *frozen = pos->node[DIG_POS_RECORD], *record = NULL;
	const unsigned long bucket = index->inner->find(index, &inner);
	const struct cfds_key *key = cfds_to_key(pos->key);
	unsigned long next = bucket, at;
	int ret;

	pos->seen = dig_place(pos, bucket, &at);
	if (pos->seen != old)
		return CFDS_DIFFERS;
	if (pos->node[DIG_POS_RECORD] != frozen)
		return -EAGAIN;

	if (new) {
		record = cfds_alloc(&index->heap, dig_record_size(inner.key), ctx);
		if (!record)
			return -ENOMEM;
		record->entry = new;
		if (key->len)
			memcpy(record->bytes, key->data, key->len);
	}
	ret = dig_splice(index, &next, at, frozen, record, ctx) ?:
	      index->inner->replace(index, &inner, bucket, next, ctx);
	if (unlikely(ret)) {
		if (next != bucket)
			dig_free_group(index, next, ctx);
		cfds_free(&index->heap, record, dig_record_size(inner.key), ctx);
		if (ret != CFDS_DIFFERS)
			return ret;
		/* The address dependency pairs with the winner's swap: digest-lost-race.litmus. */
		pos->seen = dig_place(pos, inner.seen, &at);
		return pos->seen == old ? -EAGAIN : ret;
	}

	if (frozen)
		cfds_retire(&index->heap, &frozen->link, dig_record_size(inner.key));
	if (unlikely(bucket & DIG_GROUP))
		cfds_retire(&index->heap, &dig_group(bucket)->link,
			    dig_group_size(dig_count(bucket)));
	pos->node[DIG_POS_RECORD] = record;
	return 0;
}

static int dig_replace(struct cfds_index *index, struct cfds_pos *pos, unsigned long old,
		       unsigned long new, struct cfds_ctx *ctx)
{
	struct dig_record *record = pos->node[DIG_POS_RECORD];

	if (record) {
		/* Publishes what the entry points at to dig_lookup(): digest-entry.litmus. */
		pos->seen = cmpxchg(&record->entry, old, new ?: old | CFDS_FROZEN);
		if (pos->seen == old && new)
			return 0;
		if (pos->seen != old && !(pos->seen & CFDS_FROZEN))
			return CFDS_DIFFERS;
	}
	return dig_rewrite(index, pos, old, new, ctx);
}

static void dig_prefetch(const struct cfds_index *index, const u64 *keys, unsigned int count)
{
	u64 digests[CFDS_PREFETCH_MAX] = {};
	unsigned int i;

	for (i = 0; i < count; i++)
		digests[i] = dig_digest(index, keys[i]);
	(*index->inner->prefetch)(index, digests, count);
	for (i = 0; i < count; i++)
		prefetch((void *)index->inner->lookup(index, digests[i]) ?: index);
}

static u64 dig_rank(const struct cfds_index *index, u64 key)
{
	return index->inner->rank(index, dig_digest(index, key));
}

/* Add the keys of a bucket that the sweep has not passed. Returns whether to go on. */
static bool dig_scan_bucket(const struct cfds_index *index, const struct cfds_found *bucket,
			    struct cfds_sweep *sweep)
{
	const u64 rank = index->inner->rank(index, bucket->key);
	unsigned long at = 0;

	if (sweep->after.data && rank == sweep->rank &&
	    dig_search(bucket->entry, &sweep->after, &at))
		at++;
	for (; at < dig_count(bucket->entry); at++) {
		const struct dig_record *record = dig_record(bucket->entry, at);
		const u64 key = cfds_sweep_lend(sweep, dig_key(record, bucket->key));

		sweep->found[sweep->count++] = (struct cfds_found){ key, dig_entry(record) };
		if (sweep->count == sweep->room) {
			sweep->rank = rank;
			sweep->after = *cfds_to_key(key);
			return false;
		}
	}
	return true;
}

static void dig_scan(const struct cfds_index *index, struct cfds_sweep *sweep)
{
	struct cfds_found buckets[DIG_SCAN_BUCKETS];
	struct cfds_sweep inner = {
		.rank = sweep->rank,
		/* The first bucket may have no key left. */
		.room = min(sweep->room + 1, DIG_SCAN_BUCKETS),
		.found = buckets,
	};
	unsigned int i;

	index->inner->scan(index, &inner);
	for (i = 0; i < inner.count; i++) {
		if (!dig_scan_bucket(index, &buckets[i], sweep))
			return;
	}
	sweep->rank = inner.rank;
	sweep->end = inner.end;
	sweep->after.data = NULL;
}

typedef bool (*dig_bucket_fn)(const struct cfds_index *index, u64 digest, unsigned long bucket);

/* Call @fn on each bucket of an index that nobody else uses, while it returns true. */
static bool dig_for_each(const struct cfds_index *index, bool may_sleep, dig_bucket_fn fn)
{
	struct cfds_found buckets[DIG_SCAN_BUCKETS];
	struct cfds_sweep sweep = { .room = DIG_SCAN_BUCKETS, .found = buckets };

	while (!sweep.end) {
		rcu_read_lock();
		index->inner->scan(index, &sweep);
		rcu_read_unlock();
		while (sweep.count) {
			const struct cfds_found *bucket = &buckets[--sweep.count];

			if (!fn(index, bucket->key, bucket->entry))
				return false;
		}
		if (may_sleep)
			cond_resched();
	}
	return true;
}

static bool dig_free_bucket(const struct cfds_index *dying, u64 digest, unsigned long bucket)
{
	struct cfds_index *index = (struct cfds_index *)dying;
	unsigned long at;

	for (at = 0; at < dig_count(bucket); at++)
		cfds_free(&index->heap, dig_record(bucket, at), dig_record_size(digest), NULL);
	dig_free_group(index, bucket, NULL);
	return true;
}

static void dig_destroy(struct cfds_index *index)
{
	dig_for_each(index, true, dig_free_bucket);
	index->inner->destroy(index);
}

/* The inner index may put other operations in the place of its own. */
static int dig_create(struct cfds_index *index, struct cfds_config *config, struct cfds_ctx *ctx)
{
	int err;

	index->ops = index->inner;
	err = index->ops->create(index, config, ctx);
	if (!err)
		index->inner = index->ops;
	index->ops = &cfds_digest_ops;
	return err;
}

static int dig_adapt(struct cfds_index *index, long *budget, struct cfds_ctx *ctx)
{
	return index->inner->adapt ? index->inner->adapt(index, budget, ctx) : CFDS_SLICE_DONE;
}

static void dig_stats(const struct cfds_index *index, struct cfds_counts *counts)
{
	index->inner->stats(index, counts);
}

/* A digest must not get out. A deleted key has left nothing else, so it is not drawn. */
static bool dig_draw(struct cfds_sketch *sketch, u64 digest, unsigned long bucket)
{
	unsigned long at;

	for (at = 0; at < dig_count(bucket); at++) {
		const struct cfds_key key = dig_key(dig_record(bucket, at), digest);

		if (!cfds_sketch_string(sketch, CFDS_MARK_KEY, key))
			return false;
	}
	return true;
}

static void dig_describe(const struct cfds_index *index, const void *node, unsigned int tag,
			 struct cfds_sketch *sketch)
{
	cfds_sketch_divert(sketch, dig_draw);
	index->inner->describe(index, node, tag, sketch);
}

static bool dig_check_bucket(const struct cfds_index *index, u64 digest, unsigned long bucket)
{
	unsigned long at, found;

	for (at = 0; at < dig_count(bucket); at++) {
		const struct dig_record *record = dig_record(bucket, at);
		const struct cfds_key key = dig_key(record, digest);

		if (cfds_broken(dig_entry(record)) ||
		    cfds_broken(dig_digest(index, cfds_mk_key(&key)) == digest) ||
		    cfds_broken(dig_search(bucket, &key, &found) == record))
			return false;
	}
	return !cfds_broken(!dig_group(bucket) || at > 1);
}

static bool dig_check(const struct cfds_index *index)
{
	return index->inner->check(index) && dig_for_each(index, false, dig_check_bucket);
}

const struct cfds_index_ops cfds_digest_ops = {
	.create		= dig_create,
	.destroy	= dig_destroy,
	.lookup		= dig_lookup,
	.find		= dig_find,
	.replace	= dig_replace,
	.prefetch	= dig_prefetch,
	.scan		= dig_scan,
	.rank		= dig_rank,
	.adapt		= dig_adapt,
	.stats		= dig_stats,
	.describe	= dig_describe,
	.check		= CFDS_CHECK_OP(dig_check),
};
