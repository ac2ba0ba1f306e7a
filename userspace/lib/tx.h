/* SPDX-License-Identifier: MIT */
/*
 * Transactions as callbacks. tx-view.c keeps what a run has read and written,
 * tx-ops.c runs operations on that view, and tx-commit.c turns it into a list,
 * in which every read is a guard.
 *
 * The guards compare values, not versions. That suffices: a callback's course
 * depends only on the values that it read, and they all hold at the commit.
 * An entry that has expired since it was read fails its guard as a deleted one does.
 */
#ifndef LIBCFDS_TX_H
#define LIBCFDS_TX_H

#include <string.h>

#include "op.h"

#define TX_BUCKET_BITS	8
/* The most operations that guard the size of a vector. */
#define TX_SIZE_COST	6

/* A key or a value: an integer, or @len bytes at @data. A slot owns the bytes of its own. */
struct tx_value {
	uint64_t num;
	void *data;
	uint32_t len;
	bool present;
};

/* What a key's writes do to its deadline, as the flags and the time of one operation. */
struct tx_life {
	uint16_t flags;		/* CFDS_OP_F_KEEP_TTL, and one of DEADLINE_CHOICES */
	uint64_t time;
};

/* A key that the run has touched. */
struct tx_slot {
	struct tx_slot *next;	/* in its bucket */
	uint64_t hash;
	struct tx_value key;
	uint8_t map;
	bool read;		/* @old is what the map held */
	bool written;		/* @new is what it shall hold */
	bool relative;		/* ... once the unread old value is added */
	struct tx_value old;
	struct tx_value new;
	struct tx_life life;	/* of @new */
	uint64_t deadline;	/* of @old, if the run has asked for it; else zero */
};

struct tx_map {
	uint64_t id;
	uint8_t first;		/* the first index that names the same map */
	bool rdonly;		/* the caller's descriptor at this index is */
	bool writable;		/* at @first: some index has a writable one, and @fds has that */
	bool byte_keys;
	bool bytes;
	bool vector;
	bool expiry;
	bool sized;		/* the run has read the vector's size */
	uint64_t ttl;		/* the default */
	uint64_t old_size;
	uint64_t new_size;
};

struct cfds_tx {
	unsigned int flags;
	unsigned int nr_maps;
	int fds[CFDS_TXN_MAPS_MAX];
	struct tx_map maps[CFDS_TXN_MAPS_MAX];
	uint64_t retries;
	bool must_probe;	/* the module lacks CFDS_OP_F_SIZE_IS */
	bool running;
	int doom;		/* the error that ends this run */
	unsigned int cost;	/* operations that checking the reads may take */
	unsigned int nr_slots;
	unsigned int nr_ops;	/* counts on past the end of @ops */
	struct tx_slot *buckets[1 << TX_BUCKET_BITS];

	/* The rest is written before it is read. */
	struct tx_slot slots[CFDS_TXN_OPS_MAX];
	struct cfds_op ops[CFDS_TXN_OPS_MAX];
	struct cfds_result results[CFDS_TXN_OPS_MAX];
	char buf[CFDS_VALUE_MAX];
};

static inline int doom(struct cfds_tx *tx, int err)
{
	tx->doom = err;
	return err;
}

static inline bool same(const struct tx_value *a, const struct tx_value *b)
{
	return a->num == b->num && a->len == b->len &&
	       (!a->len || memcmp(a->data, b->data, a->len) == 0);
}

static inline uint64_t word_of(const struct tx_value *value)
{
	return value->len ? cfds_ptr(value->data) : value->num;
}

static inline const struct tx_value *current(const struct tx_slot *slot)
{
	return slot->written ? &slot->new : &slot->old;
}

/* An operation on @key, which is of the kind that @map has. */
static inline struct cfds_op op_on(const struct tx_map *map, uint8_t code,
				   const struct tx_value *key)
{
	if (map->byte_keys)
		return cfds_key_op(code, key->data, key->len);
	return plain_op(code, key->num);
}

/*
 * The view. Here @map is a map's @first index, and keys and values are borrowed.
 * An error other than -ENOENT and -ERANGE has doomed the run.
 */

void cfds_tx_view_reset(struct cfds_tx *tx);
struct tx_slot *cfds_tx_view_find(struct cfds_tx *tx, unsigned int map, const struct tx_value *key);
/* Find or make a key's slot, without reading the key. */
int cfds_tx_view_touch(struct cfds_tx *tx, unsigned int map, const struct tx_value *key,
		       struct tx_slot **slot);
/* Give the key a slot whose current value is known. -ENOENT leaves *@slot valid too. */
int cfds_tx_view_read(struct cfds_tx *tx, unsigned int map, const struct tx_value *key,
		      struct tx_slot **slot);
int cfds_tx_view_write(struct cfds_tx *tx, struct tx_slot *slot, const struct tx_value *value);
/* The deadline of @slot's current value, which is known and present. */
int cfds_tx_view_deadline(struct cfds_tx *tx, struct tx_slot *slot, uint64_t *deadline);
int cfds_tx_view_size(struct cfds_tx *tx, unsigned int map);

/*
 * Run a GET or a SIZE for the view. A missing key or index is not an error here,
 * but shows in @result; -EAGAIN says that an earlier read no longer holds.
 */
int cfds_tx_fetch(struct cfds_tx *tx, unsigned int map, struct cfds_op op,
		  struct cfds_result *result);

#endif /* LIBCFDS_TX_H */
