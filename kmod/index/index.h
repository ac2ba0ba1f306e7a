/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The index contract.
 *
 * An index is a linearizable map from a u64 key to one word, the entry. Zero
 * means absent. The index gives an entry no meaning, and entries that cross
 * this interface have CFDS_FROZEN clear, so the index may use that bit in what
 * it stores. Values, counts, limits and transactions are the core's business.
 *
 * A key's rank is its place in scan order: the key itself in an ordered index,
 * and a bijective hash of it in the others. key.h says how a byte key is a u64,
 * and who owns it. Byte keys with one hash share a rank, and are in key order there.
 *
 * Only a successful replace() or exchange() orders anything. An entry that an index
 * reports is ordered before the reads that depend on it, and the caller adds a read
 * barrier before it looks at another key, or at the same one again.
 *
 * Nothing here may recurse. The work in one RCU section is bounded, but for a
 * lock-free retry, which repeats only after another thread's success.
 *
 * A transaction asks for help only after failures that it sees. So find() and
 * replace() retry a bounded number of times, whatever other threads do. Then
 * replace() says -EAGAIN or, if it has taken effect, leaves the rest undone.
 * find() cannot fail: callers act on its answer without a replace(). Exempt are
 * a path that writers lengthen ahead of a search, a wait for a lock, the removal
 * of a deleted node that no adapter would see to, and reading two words at once on
 * a machine that cannot. Each structure's page says which of these it has.
 */
#ifndef _CFDS_INDEX_H
#define _CFDS_INDEX_H

#include <linux/printk.h>
#include <linux/rcupdate.h>
#include <linux/siphash.h>

#include "cfds.h"
#include "base/adapter.h"
#include "base/heap.h"
#include "index/key.h"

#define CFDS_FROZEN		1UL

/* No entry is this, so an index may store it for a deleted key. */
#define CFDS_TOMBSTONE		8UL

/* From replace(): the entry was not the old one, but pos->seen. */
#define CFDS_DIFFERS		1

/* From exchange(): it has done nothing, and the caller is to use find() and replace(). */
#define CFDS_DECLINED		CFDS_FROZEN

/* For exchange(): the one bit that an absent entry counts as having. */
#define CFDS_WHEN_ABSENT	CFDS_FROZEN

/* The most keys in one call of prefetch(). */
#define CFDS_PREFETCH_MAX	16

/* The key of the entry that holds a vector's size, and the most elements of one. */
#define CFDS_VECTOR_SIZE_KEY	U64_MAX
#define CFDS_VECTOR_MAX		BIT(27)

struct cfds_sketch;

/**
 * struct cfds_index - what every structure shares; the core sets it up
 * @ops: the structure
 * @inner: the structure for integer keys, of which @ops may be the @for_byte_keys
 * @seed: of the hash of an unordered index, which keeps a copy where it reads fastest
 * @secret: for cfds_index_hash(), and for hashing the keys that are waited for
 * @heap: its memory and counters
 * @mode: an enum cfds_adapt
 * @adapter: runs @ops->adapt
 * @priv: @inner->size bytes of the structure's own, zeroed
 */
struct cfds_index {
	const struct cfds_index_ops *ops;
	const struct cfds_index_ops *inner;
	u64 seed;
	siphash_key_t secret;
	struct cfds_heap heap;
	unsigned int mode;
	struct cfds_adapter adapter;
	unsigned long priv[] ____cacheline_aligned;
};

/**
 * struct cfds_pos - where a key is or would be; valid within one RCU section
 * @key: set by the caller
 * @tries: how often replace() has said -EAGAIN in this operation; kept by the caller
 * @seen: set by replace() when it returns CFDS_DIFFERS
 * @node: the structure's own
 * @word: the structure's own
 */
struct cfds_pos {
	u64 key;
	unsigned int tries;
	unsigned long seen;
	void *node[3];
	unsigned long word[3];
};

struct cfds_found {
	u64 key;
	unsigned long entry;
};

/**
 * struct cfds_sweep - one step of a scan
 * @rank: in: the first rank to examine; out: the first not examined, unless @end
 * @reverse: towards lower ranks; ordered indexes only
 * @end: out, and false on entry: every rank in this direction has been examined
 * @stop: 0; or in a forward sweep of integers, a later rank from which the caller needs no more
 * @room: how many entries fit in @found, at least 1
 * @count: out, and zero on entry: how many are there, in order and none absent
 * @passed: in an ordered index, goes up by one for each key, leaf or slot passed, entry or not
 * @found: the entries
 * @keys: for byte keys, as much room again, which the keys of @found point into
 * @after: in and out, for hashed byte keys: the last one examined at @rank, unless NULL
 */
struct cfds_sweep {
	u64 rank;
	bool reverse;
	bool end;
	u64 stop;
	unsigned int room;
	unsigned int count;
	unsigned int passed;
	struct cfds_found *found;
	struct cfds_key *keys;
	struct cfds_key after;
};

/**
 * struct cfds_index_ops - one structure
 * @size: of the structure's own part of struct cfds_index
 * @tunable: it takes head_bits and array_bits
 * @reserves: it takes reserve
 * @trusting: a hostile writer can make its paths as long as the map is large
 * @long_paths: a search can cross thousands of nodes
 * @needs_sparing: it may keep the place of a deleted key for good, or has a limit on places
 * @for_byte_keys: the operations that serve those, in this much room; or NULL
 *
 * @create: Set up an empty index, and fill in any defaults in the config. May
 *	sleep. On failure it frees what it allocated. For a mode that is another
 *	algorithm, it may point the index at other operations that are no larger.
 * @release: Optional. The map's last reference has gone, in any context but NMI.
 *	@destroy follows after a grace period.
 * @destroy: Free everything with cfds_free(), calling cond_resched() as it
 *	goes. No other thread uses the index, but adaptation may be half done.
 *
 * @lookup: Return the key's entry. Takes no lock and changes nothing, so that it
 *	can interrupt any other code. Under RCU. The entry is read with
 *	READ_ONCE() or stronger, since the caller follows pointers in it.
 * @find: As @lookup of pos->key, and fill in the position.
 * @replace: Compare-and-swap the key's entry, fully ordered on success. In the
 *	RCU section of the find, in process or softirq context. @old is what the
 *	position last held, as the caller learnt from @find or @replace, and is
 *	not @new. Returns 0; or CFDS_DIFFERS, if the entry was pos->seen and not
 *	@old at some instant since the find; after either the position serves for
 *	another call. Otherwise it returns -EAGAIN to have the caller find again,
 *	-ENOMEM after cfds_alloc() failed, or -EOVERFLOW at the structure's limit,
 *	which only an insertion can meet. A failure changes no entry, and -EAGAIN
 *	means that this call or another thread has advanced the structure. It calls
 *	cfds_index_kick() if it leaves work behind, and cfds_index_press() if its
 *	path was far too long. If the adapter is then far behind, it may also give
 *	-ENOMEM for an insertion by a caller that cannot wait.
 * @exchange: Optional. A @find and, if cfds_exchanges() says so, a @replace, in
 *	far fewer instructions and with no retry or allocation. Returns the entry
 *	that it found, which it has then replaced or left; or CFDS_DECLINED. Under
 *	RCU. If it replaces it is fully ordered, and if not it leaves @ctx alone.
 * @prefetch: Optional. Start loading what lookups of these keys will read,
 *	overlapping the misses. Under RCU.
 * @scan: Do a bounded step of a scan, which moves it on or sets the end. Each
 *	entry was its key's at some instant of the call, and a key with an entry
 *	throughout the call is not passed over. Under RCU; as @lookup, changes nothing.
 * @rank: The rank of a key. NULL in an ordered index.
 *
 * @adapt: Optional. Do structural work, subtracting about 1 from the budget for
 *	each node visited and stopping soon after that runs out, though a slice
 *	that may wait for memory can allocate a whole table. With nothing to do
 *	it leaves the budget alone. Only one thread is in it at a time. It is
 *	called outside the caller's own RCU section and takes what sections it
 *	needs; it sleeps only to allocate or free memory. @ctx is not urgent before
 *	or after. Returns CFDS_SLICE_*, or -ENOMEM with the work kept for the next call.
 *
 * @stats: Optional. Fill in depth and buckets, in bounded time. Under RCU.
 * @describe: Describe one node through index/sketch.h: NULL for the root, or one
 *	named by an earlier edge, with that edge's tag. Under RCU, beside updates.
 * @check: Verify the invariants of a settled index that nobody is using, its
 *	CFDS_CNT_DEAD included. Set it with CFDS_CHECK_OP().
 */
struct cfds_index_ops {
	size_t size;
	bool tunable;
	bool reserves;
	bool trusting;
	bool long_paths;
	bool needs_sparing;
	const struct cfds_index_ops *for_byte_keys;

	int (*create)(struct cfds_index *index, struct cfds_config *config, struct cfds_ctx *ctx);
	void (*release)(struct cfds_index *index);
	void (*destroy)(struct cfds_index *index);

	unsigned long (*lookup)(const struct cfds_index *index, u64 key);
	unsigned long (*find)(const struct cfds_index *index, struct cfds_pos *pos);
	int (*replace)(struct cfds_index *index, struct cfds_pos *pos, unsigned long old,
		       unsigned long new, struct cfds_ctx *ctx);
	unsigned long (*exchange)(struct cfds_index *index, u64 key, unsigned long when,
				  unsigned long new, struct cfds_ctx *ctx);
	void (*prefetch)(const struct cfds_index *index, const u64 *keys, unsigned int count);
	void (*scan)(const struct cfds_index *index, struct cfds_sweep *sweep);
	u64 (*rank)(const struct cfds_index *index, u64 key);

	int (*adapt)(struct cfds_index *index, long *budget, struct cfds_ctx *ctx);

	void (*stats)(const struct cfds_index *index, struct cfds_counts *counts);
	void (*describe)(const struct cfds_index *index, const void *node, unsigned int tag,
			 struct cfds_sketch *sketch);
	bool (*check)(const struct cfds_index *index);
};

/* Always compiled, so that it cannot rot, and linked only into test builds. */
#define CFDS_CHECK_OP(fn)	(CFDS_TESTING ? (fn) : NULL)

/* For check(): true, with a message, if the invariant does not hold. */
#define cfds_broken(invariant)	__cfds_broken(invariant, __func__, #invariant)

static inline bool __cfds_broken(bool holds, const char *where, const char *what)
{
	if (!holds)
		pr_err("%s: not so: %s\n", where, what);
	return !holds;
}

static inline void *cfds_index_priv(const struct cfds_index *index)
{
	return (void *)index->priv;
}

/* A hash of a byte key that no user can predict. */
static inline u64 cfds_index_hash(const struct cfds_index *index, u64 key)
{
	return siphash(cfds_to_key(key)->data, cfds_to_key(key)->len, &index->secret);
}

static inline unsigned long cfds_unless_tombstone(unsigned long entry)
{
	return entry == CFDS_TOMBSTONE ? 0 : entry;
}

/* Whether exchange() replaces @old: it does if that has any bit of @when, and is not @new. */
static inline bool cfds_exchanges(unsigned long old, unsigned long when, unsigned long new)
{
	old = old == new ? 0 : old ?: CFDS_WHEN_ABSENT;
	/* One branch, or both could be mispredicted. */
	OPTIMIZER_HIDE_VAR(old);
	return old & when;
}

/* There is work for adapt(). See cfds_adapter_kick() for the barrier that this needs. */
static inline void cfds_index_kick(struct cfds_index *index)
{
	cfds_adapter_kick(&index->adapter);
}

/* Back-pressure: once out of its section, this updater runs adapt() or waits for it. */
static inline void cfds_index_press(struct cfds_ctx *ctx)
{
	ctx->flags |= CFDS_CTX_PRESSURE;
}

/* Move a sweep past @rank, which has been examined, as has every rank before it. */
static inline void cfds_sweep_pass(struct cfds_sweep *sweep, u64 rank)
{
	sweep->passed++;
	sweep->end = rank == (sweep->reverse ? 0 : U64_MAX);
	sweep->rank = sweep->reverse ? rank - 1 : rank + 1;
}

/* Pass @rank, keeping its entry unless that is absent. Returns whether to go on. */
static inline bool cfds_sweep_add(struct cfds_sweep *sweep, u64 rank, u64 key, unsigned long entry)
{
	if (entry)
		sweep->found[sweep->count++] = (struct cfds_found){ key, entry };
	cfds_sweep_pass(sweep, rank);
	return !sweep->end && sweep->count < sweep->room;
}

/* Lend a byte key, as the one that the sweep will find next. */
static inline u64 cfds_sweep_lend(struct cfds_sweep *sweep, struct cfds_key key)
{
	sweep->keys[sweep->count] = key;
	return cfds_mk_key(&sweep->keys[sweep->count]);
}

#endif /* _CFDS_INDEX_H */
