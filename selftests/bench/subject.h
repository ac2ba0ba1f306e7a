/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A subject is a map under measurement: one of ours, or a peer. Each runs in a
 * process of its own, so it keeps its map in static variables and never frees it.
 * Every operation of every subject costs the workload one indirect call.
 */
#ifndef BENCH_SUBJECT_H
#define BENCH_SUBJECT_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#include "util.h"

#define STEPS_MAX 256
#define BRIEF_TTL 10000000	/* nanoseconds */

enum step_op { STEP_INSERT, STEP_DELETE, STEP_GET };

/* One operation of a group. A get that finds its key overwrites @value. */
struct step {
	uint64_t key;
	uint64_t value;
	enum step_op op;
	bool done;		/* out: the key was inserted, deleted or found */
};

enum keys { KEYS_INTEGERS, KEYS_RANDOM, KEYS_PATHS };

struct setup {
	uint64_t expected;	/* keys to make room for, or 0 to grow from the smallest size */
	bool unsized;		/* the subject is not told, so @expected is 0 */
	uint64_t range;		/* every key is below this */
	uint64_t room;		/* the most keys that a cache may hold */
	double skew;		/* of the keys that a cache is asked for */
	uint64_t value_mask;	/* see value_of() */
	uint64_t value_bits;
	uint64_t hash_factor;	/* see peer_hash() */
	bool strict;		/* a step that fails aborts its transaction */
	unsigned int head_bits;	/* of the hash tries, or 0 for the subject's choice */
	unsigned int array_bits;
	unsigned int type;	/* ours: an enum cfds_type */
	unsigned int adapt;	/* ours: an enum cfds_adapt */
	unsigned int q_bits;	/* ours: for the mode random */
	unsigned int variant;	/* ours: VARIANT_* */
	enum keys keys;
	bool embedded;		/* peers: a path lies in its node, if it fits */
	uint64_t sip_key[2];	/* peers: for hashing byte keys */
};

#define VARIANT_USED		1U	/* transactions have been through every key */
#define VARIANT_UNANNOUNCED	2U	/* transactions are never announced */
#define VARIANT_EAGER		4U	/* they are after their first failure */
#define VARIANT_SIZED		8U	/* a hash trie's head is sized for its keys */
#define VARIANT_STAMPED		16U	/* the map keeps stamps, although no transaction runs */
#define VARIANT_SNAPSHOT	32U	/* reads go to a snapshot, and the map has changed since */
#define VARIANT_SAVING		64U	/* each slice runs with a new snapshot open */
#define VARIANT_SAVED		128U	/* a snapshot is open that has saved every key */
#define VARIANT_EXPIRY		256U	/* every entry has a deadline, which no run reaches */
#define VARIANT_BRIEF		512U	/* but those inserted after the preload soon expire */
#define VARIANT_EVICT		1024U	/* the subject is a cache */
#define VARIANT_SNAPSHOTS	(VARIANT_SNAPSHOT | VARIANT_SAVING | VARIANT_SAVED)

/* What a scan has seen. */
struct tally {
	uint64_t count;
	uint64_t sum;		/* of the values */
	uint64_t next;		/* the least key that may follow */
	uint64_t wrong;
};

/* A subject has one snapshot at a time. */
struct snapshot_calls {
	void (*take)(void);
	uint64_t (*saved)(uint64_t *bytes);	/* keys; dies if the snapshot is lost */
	void (*read)(void);			/* it stands in for the map from now on */
	void (*close)(void);			/* and wait until its memory is free */
};

/* Times are in nanoseconds, on the subject's own clock. */
struct expiry_calls {
	uint64_t (*now)(void);
	bool (*put_until)(uint64_t key, uint64_t value, uint64_t deadline);	/* was it absent? */
};

/* Only @create, @get, @insert and @remove are required. A failure calls die(). */
struct subject {
	void (*start)(void);	/* before memory is counted, and before any thread_begin() */
	void (*thread_begin)(void);
	void (*thread_end)(void);
	void (*create)(void);
	bool (*get)(uint64_t key, uint64_t *value);
	bool (*insert)(uint64_t key, uint64_t value);
	bool (*remove)(uint64_t key);
	/* The same three for byte keys, which are only lent. */
	bool (*get_key)(const void *key, size_t len, uint64_t *value);
	bool (*insert_key)(const void *key, size_t len, uint64_t value);
	bool (*remove_key)(const void *key, size_t len);
	/* The subject that has those, if the map's type depends on the keys in @setup. */
	struct subject (*with_keys)(void);
	/* Run the steps as a transaction, retrying conflicts. Returns whether it committed. */
	bool (*group)(struct step *steps, unsigned int count);
	void (*scan)(struct tally *tally);	/* every entry, in the map's order */
	void (*loaded)(void);	/* after the preload */
	void (*settle)(void);	/* finish deferred restructuring and freeing */
	uint64_t (*conflicts)(void);		/* attempts that were retried, so far */
	uint64_t (*dropped)(void);		/* entries that expired or were evicted, so far */
	uint64_t (*mapped_bytes)(void);		/* memory that does not come from malloc() */
	const struct snapshot_calls *snapshot;
	const struct expiry_calls *expiry;
};

extern struct setup setup;

extern const struct subject ours, ours_bare, ours_batch, ours_five, ours_plain, ours_vector;
extern const struct subject ours_brief, ours_put;
extern const struct subject peer_bronson, peer_ellen, peer_skiplist, peer_feldman;
extern const struct subject peer_tbb, peer_libcuckoo, peer_liburcu, peer_lmdb;
extern const struct subject peer_itm, peer_itm_global, peer_lru;

/* The one value that a key ever has, so that every read can be checked. */
static inline uint64_t value_of(uint64_t key)
{
	return (key & setup.value_mask) | setup.value_bits;
}

static inline void tally_value(struct tally *tally, uint64_t value)
{
	tally->sum += value;
	tally->count++;
}

static inline void tally_add(struct tally *tally, uint64_t key, uint64_t value)
{
	tally->wrong |= (value ^ value_of(key)) | (uint64_t)(key < tally->next);
	tally->next = key + 1;
	tally_value(tally, value);
}

/* The head of a hash trie with two slots for each key expected. */
static inline unsigned int sized_head_bits(void)
{
	return setup.expected ? 65 - __builtin_clzll(setup.expected - 1) : 8;
}

/*
 * The hash of the peers that take one: a bijection, and about the cheapest that
 * mixes. With a factor of 1 it is the identity, which is perfect on dense keys.
 */
static inline uint64_t peer_hash(uint64_t key)
{
	key *= setup.hash_factor;
	return key ^ (key >> 32);
}

#ifdef __cplusplus
}
#endif

#endif /* BENCH_SUBJECT_H */
