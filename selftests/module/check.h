/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _CFDS_TEST_CHECK_H
#define _CFDS_TEST_CHECK_H

#include <linux/string.h>
#include <asm/byteorder.h>

#include "cfds-kernel.h"
#include "cfds-test.h"

/* Too wide for an inline value. */
#define WIDE	(BIT_ULL(63) | 1)

/* In any context. The first failure is kept for the caller, and the case goes on. */
#define CHECK_EQ(a, b)	check_eq(a, b, __func__, __LINE__, #a " == " #b)
#define CHECK(cond)	check_eq(!!(cond), true, __func__, __LINE__, #cond)

bool check_eq(u64 a, u64 b, const char *func, int line, const char *what);
bool check_failed(void);

/**
 * struct subject - what a case works on
 * @run: the request
 * @map: an empty map of integers, of the kind under test
 * @blobs: one of bytes, of the same kind
 * @other: an empty cf-hash of integers
 * @byte_keys: the kind has byte keys
 * @vector: the kind is the vector
 * @ordered: it scans in key order
 */
struct subject {
	const struct cfds_test_run *run;
	struct cfds_map *map, *blobs, *other;
	bool byte_keys, vector, ordered;
};

/* An integer as a byte key, in the same order: its bytes from the top down, and some NULs. */
struct spelling {
	struct cfds_key key;
	__be64 words[4];
};

static inline const struct cfds_key *spell(struct spelling *room, u64 key)
{
	*room = (struct spelling){ { room->words, 8 + key % 25 }, { cpu_to_be64(key) } };
	return &room->key;
}

static inline u64 unspell(const struct cfds_key *key)
{
	__be64 word = 0;

	if (CHECK(key->len >= sizeof(word)))
		memcpy(&word, key->data, sizeof(word));
	CHECK_EQ(key->len, 8 + be64_to_cpu(word) % 25);
	return be64_to_cpu(word);
}

static inline bool has_byte_keys(struct cfds_map *map)
{
	return cfds_map_config(map)->keys == CFDS_KEYS_BYTES;
}

/* If @byte_keys, spell the key of @req in @room. Returns @req. */
static inline struct cfds_request *spell_if(bool byte_keys, struct cfds_request *req,
					    struct spelling *room)
{
	if (byte_keys) {
		req->flags |= CFDS_OP_F_KEY_BYTES;
		req->key = cfds_mk_key(spell(room, req->key));
	}
	return req;
}

/* cfds_run() with an integer key, on a map of either kind. */
static inline int run_on(struct cfds_map *map, struct cfds_request req, struct cfds_reply *reply,
			 gfp_t gfp)
{
	struct spelling room;

	return cfds_run(map, spell_if(has_byte_keys(map), &req, &room), reply, gfp);
}

/* Add @key, which on a vector is the next index. */
static inline int append(struct cfds_map *map, u64 key, union cfds_value value, gfp_t gfp)
{
	struct cfds_request req = { .code = CFDS_OP_PUSH, .value = value };
	struct cfds_reply reply;

	if (cfds_map_config(map)->type != CFDS_TYPE_VECTOR) {
		req.code = CFDS_OP_INSERT;
		req.key = key;
	}
	return run_on(map, req, &reply, gfp);
}

static inline int append_num(struct cfds_map *map, u64 key, u64 num, gfp_t gfp)
{
	return append(map, key, (union cfds_value){ .num = num }, gfp);
}

static inline int get_on(struct cfds_map *map, u64 key, u64 *value)
{
	struct spelling room;

	if (has_byte_keys(map))
		return cfds_get_key(map, room.words, spell(&room, key)->len, value);
	return cfds_get(map, key, value);
}

static inline int peek_on(struct cfds_map *map, u64 key, struct cfds_bytes **bytes)
{
	struct spelling room;

	if (has_byte_keys(map))
		return cfds_peek_key(map, room.words, spell(&room, key)->len, bytes);
	return cfds_peek(map, key, bytes);
}

static inline u64 value_of(struct cfds_map *map, u64 key)
{
	u64 value = 0;

	CHECK_EQ(get_on(map, key, &value), 0);
	return value;
}

static inline u64 entries_of(struct cfds_map *map)
{
	struct cfds_counts counts;

	cfds_map_counts(map, &counts);
	return counts.entries;
}

/* Either kind of cursor. It is too large for the stack, and all zero scans a whole map. */
struct any_cursor {
	struct cfds_cursor nums;
	struct cfds_key_cursor keys;
};

/* cfds_scan() on a map of either kind, with integer keys in @pairs. */
static inline int scan_on(struct cfds_map *map, struct any_cursor *cursor, struct cfds_pair *pairs,
			  unsigned int count, gfp_t gfp)
{
	int got, i;

	if (!has_byte_keys(map))
		return cfds_scan(map, &cursor->nums, pairs, count, gfp);
	got = cfds_scan_keys(map, &cursor->keys, pairs, count, gfp);
	for (i = 0; i < got; i++)
		pairs[i].key = unspell(cfds_to_key(pairs[i].key));
	return got;
}

/* A floor or a ceiling likewise. It uses @room for a byte key. */
static inline int find_on(struct cfds_map *map, u8 code, u64 *key, struct any_cursor *room)
{
	struct cfds_request req = { .code = code, .key = *key };
	struct cfds_reply reply;

	if (has_byte_keys(map))
		req.value.found = &room->keys.to;
	if (!run_on(map, req, &reply, GFP_ATOMIC))
		*key = has_byte_keys(map) ? unspell(cfds_to_key(reply.key)) : reply.key;
	return reply.status;
}

/* @len bytes that each hold @len, or an ERR_PTR(). */
struct cfds_bytes *pattern_new(struct cfds_map *map, size_t len, gfp_t gfp);
void pattern_check(struct cfds_bytes *bytes);
void pattern_check_and_put(struct cfds_bytes *bytes);

/* Have @past be the maps of @s at one instant. Returns whether that worked, as it should. */
bool subject_snapshot(const struct subject *s, u64 max_saved, struct subject *past);
void subject_put(const struct subject *s);

int test_operations(const struct subject *s);
int test_bytes(const struct subject *s);
int test_transactions(const struct subject *s);
int test_refusals(const struct subject *s);
int test_keys(const struct subject *s);
int test_key_transactions(const struct subject *s);
int test_contexts(const struct subject *s);
int test_atomic_load(const struct subject *s);
int test_snapshots(const struct subject *s);
int test_snapshot_refusals(const struct subject *s);
int test_snapshot_contexts(const struct subject *s);
int test_snapshot_fd(const struct subject *s);
int test_names(const struct subject *s);
int test_expiry(const struct subject *s);
int test_expiry_contexts(const struct subject *s);
int test_waits(const struct subject *s);
int test_run_program(const struct subject *s);
int test_link(const struct subject *s);
int test_give_away(const struct subject *s);
int test_unlink_fd(const struct subject *s);

#endif /* _CFDS_TEST_CHECK_H */
