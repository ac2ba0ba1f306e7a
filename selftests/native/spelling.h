/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Tests name their keys by integers. In a map of byte keys each stands for a string, in
 * the same order, which lasts only for the call so that a sanitizer sees any later use.
 */
#ifndef TEST_SPELLING_H
#define TEST_SPELLING_H

#include "kinds.h"

static inline bool is_take(const struct cfds_request *req)
{
	return req->code == CFDS_OP_TAKE_FIRST || req->code == CFDS_OP_TAKE_LAST;
}

/* Whether @req gives back a key in the place of its value. */
static inline bool is_nearest(const struct cfds_request *req)
{
	return req->code == CFDS_OP_FLOOR || req->code == CFDS_OP_CEIL || is_take(req);
}

/* Write the string of @num to @buf. */
void spell(struct cfds_key_buf *buf, u64 num);

/* The integer of a string, which must be some integer's. */
u64 unspell(const struct cfds_key *key);

/* Give @req the key that @map takes, and take that away again. */
void request_spell(const struct cfds_map *map, struct cfds_request *req);
void request_unspell(const struct cfds_request *req, struct cfds_reply *reply);

/* The kernel API's calls of these names, for either kind of key. */
int key_get(struct cfds_map *map, u64 key, u64 *value);
int key_insert(struct cfds_map *map, u64 key, u64 value, u64 *prev, gfp_t gfp);
int key_put(struct cfds_map *map, u64 key, u64 value, u64 *prev, gfp_t gfp);
int key_add(struct cfds_map *map, u64 key, u64 delta, u64 *prev, gfp_t gfp);
int key_cas(struct cfds_map *map, u64 key, u64 expect, u64 value, u64 *prev, gfp_t gfp);
int key_delete(struct cfds_map *map, u64 key, u64 *prev, gfp_t gfp);
int key_txn_run(struct cfds_txn *txn, const struct cfds_request *req, struct cfds_reply *reply);
int key_scan(struct cfds_map *map, struct cfds_cursor *cursor, struct cfds_pair *pairs,
	     unsigned int count, gfp_t gfp);

#endif /* TEST_SPELLING_H */
