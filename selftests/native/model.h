/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Operations on a real map, and on a sorted array that says what they should do.
 * Every value is an integer here. In a map of bytes it stands for a string that
 * is made from it, and that is checked whenever it comes back.
 */
#ifndef TEST_MODEL_H
#define TEST_MODEL_H

#include "spelling.h"

#define TEST_OPS_MAX	CFDS_TXN_OPS_MAX

struct model {
	bool vector;
	u64 max_entries;
	size_t count;
	struct cfds_pair *pairs;	/* the caller provides enough */
	u64 *deadlines;			/* likewise, with expiry; otherwise NULL */
	u64 ttl;
	u64 now;
};

/* Set the time, and delete what is due. Each operation and transaction ends with this. */
void model_expire(struct model *model, u64 now);

/* The place of the first key that is not below @key. */
size_t model_place(const struct model *model, u64 key);
bool model_get(const struct model *model, u64 key, u64 *value);
void model_copy(struct model *to, const struct model *from);

/* In a transaction, max_entries is left to model_txn(). */
struct cfds_reply model_run(struct model *model, const struct cfds_request *req, bool in_txn);

/* Changes the models even if it aborts, so give it copies. */
int model_txn(struct model *models, unsigned int nr_models, const struct cfds_request *reqs,
	      struct cfds_reply *replies, unsigned int count);

struct cfds_reply map_run(struct cfds_map *map, const struct cfds_request *req, gfp_t gfp);
struct cfds_reply map_wait(struct cfds_map *map, const struct cfds_request *req, u64 deadline);

/* As a process would whose descriptors of the maps in @read_only are so. */
int map_txn_as(struct cfds_map *const *maps, unsigned int nr_maps, u16 read_only,
	       const struct cfds_request *reqs, struct cfds_reply *replies, unsigned int count,
	       gfp_t gfp);
#define map_txn(maps, nr_maps, ...)	map_txn_as(maps, nr_maps, 0, __VA_ARGS__)

/* In a snapshot that is lost, it finds no more. */
int map_scan(struct cfds_map *map, struct cfds_cursor *cursor, struct cfds_pair *pairs,
	     unsigned int count);

/* Scan the quiet @map and compare it, and its count, with @model. */
void map_compare(struct cfds_map *map, const struct model *model);

bool replies_equal(const struct cfds_reply *a, const struct cfds_reply *b);

/* A random operation of @map's on @key. Values come from a few, so that comparisons can pass. */
struct cfds_request random_request(const struct cfds_map *map, u64 key, bool in_txn);

/* Perhaps make @req a touch, and give it flags for expiry, with times of every magnitude. */
void random_timing(struct cfds_request *req, const struct model *model);

#endif /* TEST_MODEL_H */
