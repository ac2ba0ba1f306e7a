// SPDX-License-Identifier: MIT
/* Transactions as ordinary C: a run's private view of the maps. */
#include <stdlib.h>
#include <string.h>

#include "tx.h"

/* What a call requires of its map. */
#define INTEGERS	(1U << 0)
#define BYTES		(1U << 1)
#define VECTOR		(1U << 2)
#define KEYED		(1U << 3)
#define WRITABLE	(1U << 4)

static int doom(struct cfds_tx *tx, int err)
{
	tx->doom = err;
	return err;
}

/* Admit a call, and replace *@map by the index under which the view knows that map. */
static int enter(struct cfds_tx *tx, unsigned int *map, unsigned int needs)
{
	const struct tx_map *info;

	if (!tx->running)
		return cfds_blame(-EINVAL, "the handle is used outside its transaction's function");
	if (tx->doom)
		return tx->doom;
	if (*map >= tx->nr_maps)
		return doom(tx, cfds_blame(-EINVAL,
					   "map is out of range; it is an index into the transaction's maps, not a descriptor"));
	info = &tx->maps[*map];
	if (needs & ~((info->bytes ? BYTES : INTEGERS) | (info->vector ? VECTOR : KEYED) | WRITABLE))
		return doom(tx, cfds_blame(-EOPNOTSUPP, NULL));
	if ((needs & WRITABLE) && info->rdonly)
		return doom(tx, cfds_blame(-EPERM, NULL));
	*map = info->first;
	return 0;
}

/* The reads must always fit in one batch, or a run that is too large could not be checked. */
static int charge(struct cfds_tx *tx, unsigned int cost)
{
	if (tx->cost + cost > CFDS_TXN_OPS_MAX)
		return doom(tx, -E2BIG);
	tx->cost += cost;
	return 0;
}

static struct tx_slot **bucket_of(struct cfds_tx *tx, uint64_t key)
{
	return &tx->buckets[(key * 0x9e3779b97f4a7c15U) >> (64 - TX_BUCKET_BITS)];
}

struct tx_slot *cfds_tx_view_find(struct cfds_tx *tx, unsigned int map, uint64_t key)
{
	struct tx_slot *slot = *bucket_of(tx, key);

	while (slot && (slot->key != key || slot->map != map))
		slot = slot->next;
	return slot;
}

void cfds_tx_view_reset(struct cfds_tx *tx)
{
	for (unsigned int i = 0; i < tx->nr_slots; i++) {
		*bucket_of(tx, tx->slots[i].key) = NULL;
		free(tx->slots[i].old.data);
		free(tx->slots[i].new.data);
	}
	for (unsigned int map = 0; map < tx->nr_maps; map++)
		tx->maps[map].sized = false;
	tx->nr_slots = 0;
	tx->cost = 0;
	tx->doom = 0;
}

/* Find or make a key's slot, without reading the key. */
static int touch(struct cfds_tx *tx, unsigned int map, uint64_t key, struct tx_slot **slot)
{
	struct tx_slot **bucket = bucket_of(tx, key);
	int err;

	*slot = cfds_tx_view_find(tx, map, key);
	if (*slot)
		return 0;
	err = charge(tx, 1);
	if (err)
		return err;
	*slot = &tx->slots[tx->nr_slots++];
	**slot = (struct tx_slot){ .next = *bucket, .key = key, .map = map };
	*bucket = *slot;
	return 0;
}

static int assign(struct cfds_tx *tx, struct tx_value *value, uint64_t num, const void *data,
		  size_t len)
{
	void *copy = NULL;

	if (len > CFDS_VALUE_MAX)
		return doom(tx, -E2BIG);
	if (len) {
		copy = malloc(len);
		if (!copy)
			return doom(tx, -ENOMEM);
		memcpy(copy, data, len);
	}
	free(value->data);
	*value = (struct tx_value){ .num = num, .data = copy, .len = len, .present = true };
	return 0;
}

static int set(struct cfds_tx *tx, struct tx_slot *slot, uint64_t num, const void *data, size_t len)
{
	slot->written = true;
	slot->relative = false;
	return assign(tx, &slot->new, num, data, len);
}

static const struct tx_value *current(const struct tx_slot *slot)
{
	return slot->written ? &slot->new : &slot->old;
}

static int read_size(struct cfds_tx *tx, unsigned int map)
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
	int err = read_size(tx, map);

	if (err)
		return err;
	return index < tx->maps[map].new_size ? doom(tx, -EAGAIN) : -ERANGE;
}

static int read_slot(struct cfds_tx *tx, struct tx_slot *slot)
{
	struct cfds_op op = { .code = CFDS_OP_GET, .key = slot->key };
	bool bytes = tx->maps[slot->map].bytes;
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
		return past_end(tx, slot->map, slot->key);
	if (!result.status)
		err = bytes ? assign(tx, &slot->old, 0, tx->buf, result.value) :
			      assign(tx, &slot->old, result.value, NULL, 0);
	if (err)
		return err;
	slot->read = true;
	if (slot->relative)
		slot->new.num += slot->old.num;
	slot->relative = false;
	return 0;
}

/* Give the key a slot whose current value is known. -ENOENT leaves *@slot valid too. */
static int look_up(struct cfds_tx *tx, unsigned int map, uint64_t key, struct tx_slot **slot)
{
	int err;

	if (tx->maps[map].sized && key >= tx->maps[map].new_size)
		return -ERANGE;
	err = touch(tx, map, key, slot);
	if (!err && !(*slot)->read && (!(*slot)->written || (*slot)->relative))
		err = read_slot(tx, *slot);
	if (err)
		return err;
	return current(*slot)->present ? 0 : -ENOENT;
}

/* Give the key a slot to write. An element of a vector must exist, so it is read. */
static int prepare(struct cfds_tx *tx, unsigned int map, unsigned int needs, uint64_t key,
		   struct tx_slot **slot)
{
	int err = enter(tx, &map, needs | WRITABLE);

	if (err)
		return err;
	return tx->maps[map].vector ? look_up(tx, map, key, slot) : touch(tx, map, key, slot);
}

/* Returns the length, which is zero for an integer. */
static int copy_out(const struct tx_value *value, uint64_t *num, void *buf, size_t room)
{
	if (buf && value->len > room)
		return -EMSGSIZE;
	if (buf && value->len)
		memcpy(buf, value->data, value->len);
	store(num, value->num);
	return (int)value->len;
}

static int get(struct cfds_tx *tx, unsigned int map, unsigned int kind, uint64_t key,
	       uint64_t *num, void *buf, size_t room)
{
	struct tx_slot *slot;
	int err = enter(tx, &map, kind);

	store(num, 0);
	if (!err)
		err = look_up(tx, map, key, &slot);
	return err ? err : copy_out(current(slot), num, buf, room);
}

static int insert(struct cfds_tx *tx, unsigned int map, unsigned int kind, uint64_t key,
		  uint64_t num, const void *data, size_t len)
{
	struct tx_slot *slot;
	int err = prepare(tx, map, kind | KEYED, key, &slot);

	if (err)
		return err;
	err = look_up(tx, slot->map, key, &slot);
	if (err == -ENOENT)
		return set(tx, slot, num, data, len);
	return err ? err : -EEXIST;
}

static int push(struct cfds_tx *tx, unsigned int map, unsigned int kind, uint64_t num,
		const void *data, size_t len, uint64_t *index)
{
	struct tx_slot *slot;
	int err = enter(tx, &map, kind | VECTOR | WRITABLE);

	if (!err)
		err = read_size(tx, map);
	if (!err)
		err = touch(tx, map, tx->maps[map].new_size, &slot);
	if (!err)
		err = set(tx, slot, num, data, len);
	if (!err)
		store(index, tx->maps[map].new_size++);
	return err;
}

static int pop(struct cfds_tx *tx, unsigned int map, unsigned int kind, uint64_t *num, void *buf,
	       size_t room)
{
	int ret = enter(tx, &map, kind | VECTOR | WRITABLE);

	store(num, 0);
	if (!ret)
		ret = read_size(tx, map);
	/* The last index of an empty vector wraps, to one that is out of range. */
	if (!ret)
		ret = get(tx, map, kind, tx->maps[map].new_size - 1, num, buf, room);
	if (ret >= 0)
		tx->maps[map].new_size--;
	return ret;
}

int cfds_tx_get(struct cfds_tx *tx, unsigned int map, uint64_t key, uint64_t *value)
{
	return get(tx, map, INTEGERS, key, value, NULL, 0);
}

int cfds_tx_get_bytes(struct cfds_tx *tx, unsigned int map, uint64_t key, void *buf, size_t room)
{
	return get(tx, map, BYTES, key, NULL, buf, room);
}

int cfds_tx_insert(struct cfds_tx *tx, unsigned int map, uint64_t key, uint64_t value)
{
	return insert(tx, map, INTEGERS, key, value, NULL, 0);
}

int cfds_tx_insert_bytes(struct cfds_tx *tx, unsigned int map, uint64_t key, const void *value,
			 size_t len)
{
	return insert(tx, map, BYTES, key, 0, value, len);
}

int cfds_tx_put(struct cfds_tx *tx, unsigned int map, uint64_t key, uint64_t value)
{
	struct tx_slot *slot;
	int err = prepare(tx, map, INTEGERS, key, &slot);

	return err ? err : set(tx, slot, value, NULL, 0);
}

int cfds_tx_put_bytes(struct cfds_tx *tx, unsigned int map, uint64_t key, const void *value,
		      size_t len)
{
	struct tx_slot *slot;
	int err = prepare(tx, map, BYTES, key, &slot);

	return err ? err : set(tx, slot, 0, value, len);
}

int cfds_tx_add(struct cfds_tx *tx, unsigned int map, uint64_t key, uint64_t delta)
{
	struct tx_slot *slot;
	bool relative;
	int err = prepare(tx, map, INTEGERS, key, &slot);

	if (err)
		return err;
	relative = slot->relative || (!slot->read && !slot->written);
	err = set(tx, slot, current(slot)->num + delta, NULL, 0);
	slot->relative = relative;
	return err;
}

int cfds_tx_delete(struct cfds_tx *tx, unsigned int map, uint64_t key)
{
	struct tx_slot *slot;
	int err = enter(tx, &map, KEYED | WRITABLE);

	if (!err)
		err = look_up(tx, map, key, &slot);
	if (err)
		return err;
	err = set(tx, slot, 0, NULL, 0);
	slot->new.present = false;
	return err;
}

int cfds_tx_push(struct cfds_tx *tx, unsigned int map, uint64_t value, uint64_t *index)
{
	return push(tx, map, INTEGERS, value, NULL, 0, index);
}

int cfds_tx_push_bytes(struct cfds_tx *tx, unsigned int map, const void *value, size_t len,
		       uint64_t *index)
{
	return push(tx, map, BYTES, 0, value, len, index);
}

int cfds_tx_pop(struct cfds_tx *tx, unsigned int map, uint64_t *value)
{
	return pop(tx, map, INTEGERS, value, NULL, 0);
}

int cfds_tx_pop_bytes(struct cfds_tx *tx, unsigned int map, void *buf, size_t room)
{
	return pop(tx, map, BYTES, NULL, buf, room);
}

int cfds_tx_size(struct cfds_tx *tx, unsigned int map, uint64_t *size)
{
	int err = enter(tx, &map, VECTOR);

	if (!err)
		err = read_size(tx, map);
	store(size, err ? 0 : tx->maps[map].new_size);
	return err;
}
