// SPDX-License-Identifier: MIT
/* Transactions as callbacks: a run's private view of the maps. */
#include <stdlib.h>
#include <string.h>

#include "tx.h"

/* The reads must always fit in one list, or a run that is too large could not be checked. */
static int charge(struct cfds_tx *tx, unsigned int cost)
{
	if (tx->cost + cost > CFDS_TXN_OPS_MAX)
		return doom(tx, cfds_blame(-E2BIG, NULL));
	tx->cost += cost;
	return 0;
}

/* A run has few slots, so keys that were chosen to collide cost little. */
static uint64_t hash_of(const struct tx_value *key)
{
	const uint64_t golden = 0x9e3779b97f4a7c15U;
	const unsigned char *bytes = key->data;
	uint64_t hash = (key->num + key->len) * golden;

	for (uint32_t i = 0; i < key->len; i++)
		hash = (hash + bytes[i]) * golden;
	return hash;
}

static struct tx_slot **bucket_of(struct cfds_tx *tx, uint64_t hash)
{
	return &tx->buckets[hash >> (64 - TX_BUCKET_BITS)];
}

static struct tx_slot *find(struct cfds_tx *tx, unsigned int map, const struct tx_value *key,
			    uint64_t hash)
{
	struct tx_slot *slot = *bucket_of(tx, hash);

	while (slot && (slot->map != map || !same(&slot->key, key)))
		slot = slot->next;
	return slot;
}

struct tx_slot *cfds_tx_view_find(struct cfds_tx *tx, unsigned int map, const struct tx_value *key)
{
	return find(tx, map, key, hash_of(key));
}

void cfds_tx_view_reset(struct cfds_tx *tx)
{
	for (unsigned int i = 0; i < tx->nr_slots; i++) {
		*bucket_of(tx, tx->slots[i].hash) = NULL;
		free(tx->slots[i].key.data);
		free(tx->slots[i].old.data);
		free(tx->slots[i].new.data);
	}
	for (unsigned int map = 0; map < tx->nr_maps; map++)
		tx->maps[map].sized = false;
	tx->nr_slots = 0;
	tx->cost = 0;
	tx->doom = 0;
}

/* Make @to a copy of @from that has its own bytes. */
static int assign(struct cfds_tx *tx, struct tx_value *to, const struct tx_value *from)
{
	void *copy = NULL;

	if (from->len) {
		copy = malloc(from->len);
		if (!copy)
			return doom(tx, cfds_blame(-ENOMEM, NULL));
		memcpy(copy, from->data, from->len);
	}
	free(to->data);
	*to = *from;
	to->data = copy;
	return 0;
}

int cfds_tx_view_touch(struct cfds_tx *tx, unsigned int map, const struct tx_value *key,
		       struct tx_slot **slot)
{
	uint64_t hash = hash_of(key);
	struct tx_slot **bucket = bucket_of(tx, hash);
	int err;

	*slot = find(tx, map, key, hash);
	if (*slot)
		return 0;
	err = charge(tx, 1);
	if (err)
		return err;
	*slot = &tx->slots[tx->nr_slots++];
	**slot = (struct tx_slot){ .next = *bucket, .hash = hash, .map = map };
	*bucket = *slot;
	return assign(tx, &(*slot)->key, key);
}

int cfds_tx_view_write(struct cfds_tx *tx, struct tx_slot *slot, const struct tx_value *value)
{
	slot->written = true;
	slot->relative = false;
	return assign(tx, &slot->new, value);
}

int cfds_tx_view_size(struct cfds_tx *tx, unsigned int map)
{
	struct tx_map *vector = &tx->maps[map];
	struct cfds_result result;
	int err;

	if (vector->sized)
		return 0;
	err = charge(tx, TX_SIZE_COST);
	if (!err)
		err = cfds_tx_fetch(tx, map, (struct cfds_op){ .code = CFDS_OP_SIZE }, &result);
	if (err)
		return doom(tx, err);
	vector->sized = true;
	vector->old_size = result.key;
	vector->new_size = result.key;
	return 0;
}

/* A read past the end of a vector is a read of its size, which must agree. */
static int past_end(struct cfds_tx *tx, unsigned int map, uint64_t index)
{
	int err = cfds_tx_view_size(tx, map);

	if (err)
		return err;
	return index < tx->maps[map].new_size ? doom(tx, -EAGAIN) : -ERANGE;
}

static int read_slot(struct cfds_tx *tx, struct tx_slot *slot)
{
	struct cfds_op op = op_on(&tx->maps[slot->map], CFDS_OP_GET, &slot->key);
	bool bytes = tx->maps[slot->map].bytes;
	struct tx_value found = { .data = tx->buf, .present = true };
	struct cfds_result result;
	int err;

	if (bytes) {
		op.buf = cfds_ptr(tx->buf);
		op.buf_len = sizeof(tx->buf);
	}
	err = cfds_tx_fetch(tx, slot->map, op, &result);
	if (err)
		return doom(tx, err);
	if (result.status == -ERANGE)
		return past_end(tx, slot->map, slot->key.num);
	if (bytes)
		found.len = result.value;
	else
		found.num = result.value;
	if (!result.status)
		err = assign(tx, &slot->old, &found);
	if (err)
		return err;
	slot->read = true;
	if (slot->relative)
		slot->new.num += slot->old.num;
	slot->relative = false;
	return 0;
}

int cfds_tx_view_read(struct cfds_tx *tx, unsigned int map, const struct tx_value *key,
		      struct tx_slot **slot)
{
	int err;

	if (tx->maps[map].sized && key->num >= tx->maps[map].new_size)
		return -ERANGE;
	err = cfds_tx_view_touch(tx, map, key, slot);
	if (!err && !(*slot)->read && (!(*slot)->written || (*slot)->relative))
		err = read_slot(tx, *slot);
	if (err)
		return err;
	return current(*slot)->present ? 0 : -ENOENT;
}

static int read_deadline(struct cfds_tx *tx, struct tx_slot *slot)
{
	struct cfds_op op = op_on(&tx->maps[slot->map], CFDS_OP_GET, &slot->key);
	struct cfds_result result;
	int err = charge(tx, 1);

	op.flags |= CFDS_OP_F_DEADLINE;
	if (!err)
		err = cfds_tx_fetch(tx, slot->map, op, &result);
	if (err || result.status)
		return doom(tx, err ? err : -EAGAIN);
	slot->deadline = result.key;
	return 0;
}

/* A time to live that the run has asked about starts now, so that the answer stays true. */
static uint64_t fix_deadline(struct tx_life *life, uint64_t default_ttl)
{
	uint64_t ttl = life->flags & CFDS_OP_F_TTL ? life->time : default_ttl;

	if (life->flags & CFDS_OP_F_UNTIL)
		return life->time;
	if (!ttl || (life->flags & CFDS_OP_F_PERSIST))
		return CFDS_NEVER;
	*life = (struct tx_life){ .flags = CFDS_OP_F_UNTIL, .time = cfds_now() + ttl };
	return life->time;
}

int cfds_tx_view_deadline(struct cfds_tx *tx, struct tx_slot *slot, uint64_t *deadline)
{
	bool inherits = !slot->written || (slot->life.flags & CFDS_OP_F_KEEP_TTL);
	int err = inherits && !slot->read ? read_slot(tx, slot) : 0;

	if (err)
		return err;
	if (!inherits || !slot->old.present) {
		*deadline = fix_deadline(&slot->life, tx->maps[slot->map].ttl);
		return 0;
	}
	if (!slot->deadline)
		err = read_deadline(tx, slot);
	*deadline = slot->deadline;
	return err;
}
