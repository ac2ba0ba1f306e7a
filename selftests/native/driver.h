/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Operations on a real map, in the terms of the model. Every value is an integer here. In a map
 * of bytes it stands for a string that is made from it, and that is checked whenever it comes back.
 */
#ifndef TEST_DRIVER_H
#define TEST_DRIVER_H

#include "model.h"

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

/* A random operation of @map's on @key. Values come from a few, so that comparisons can pass. */
struct cfds_request random_request(const struct cfds_map *map, u64 key, bool in_txn);

/* Perhaps make @req a touch, and give it flags for expiry, with times of every magnitude. */
void random_timing(struct cfds_request *req, const struct model *model);

#endif /* TEST_DRIVER_H */
