// SPDX-License-Identifier: MIT
/* Transactions as callbacks: the handle, the guarded list and the retry loop. */
#include <stdlib.h>
#include <string.h>

#include "tx.h"

static void append(struct cfds_tx *tx, struct cfds_op op)
{
	if (tx->nr_ops < ARRAY_SIZE(tx->ops))
		tx->ops[tx->nr_ops] = op;
	tx->nr_ops++;
}

/* Each of @key, @value and @expect is NULL if the operation takes none. */
static struct cfds_op make(const struct cfds_tx *tx, uint8_t code, unsigned int map,
			   const struct tx_value *key, const struct tx_value *value,
			   const struct tx_value *expect)
{
	struct cfds_op op = key ? op_on(&tx->maps[map], code, key) : plain_op(code, 0);

	op.map = map;
	/* A plain delete is of a key that the run put without reading it. */
	if (code == CFDS_OP_DELETE)
		op.flags |= CFDS_OP_F_TRY;
	if (value) {
		op.value = word_of(value);
		op.value_len = value->len;
	}
	if (expect) {
		op.expect = word_of(expect);
		op.expect_len = expect->len;
	}
	return op;
}

static void emit(struct cfds_tx *tx, uint8_t code, unsigned int map, const struct tx_value *key,
		 const struct tx_value *value, const struct tx_value *expect)
{
	append(tx, make(tx, code, map, key, value, expect));
}

/*
 * An old module cannot compare a vector's size, but a push lands at that index.
 * An element that was there already might equal one probe; it cannot equal two.
 */
static void probe_size(struct cfds_tx *tx, unsigned int map)
{
	static char byte;
	const struct tx_map *vector = &tx->maps[map];
	const struct tx_value end = { .num = vector->old_size };

	for (unsigned int i = 0; i < 2; i++) {
		struct tx_value probe = { .num = i, .data = &byte, .len = vector->bytes ? i : 0 };

		emit(tx, CFDS_OP_PUSH, map, NULL, &probe, NULL);
		emit(tx, CFDS_OP_EXPECT, map, &end, NULL, &probe);
		emit(tx, CFDS_OP_POP, map, NULL, NULL, NULL);
	}
}

static void guard_size(struct cfds_tx *tx, unsigned int map)
{
	if (tx->must_probe)
		probe_size(tx, map);
	else
		append(tx, (struct cfds_op){
			.code = CFDS_OP_SIZE, .map = map, .flags = CFDS_OP_F_SIZE_IS,
			.key = tx->maps[map].old_size,
		});
}

static void guard_deadline(struct cfds_tx *tx, const struct tx_slot *slot)
{
	struct cfds_op op = make(tx, CFDS_OP_GET, slot->map, &slot->key, NULL, NULL);

	op.flags |= CFDS_OP_F_DEADLINE_IS;
	op.expect = slot->deadline;
	append(tx, op);
}

static void guard_slot(struct cfds_tx *tx, const struct tx_slot *slot)
{
	if (slot->read && slot->old.present)
		emit(tx, CFDS_OP_EXPECT, slot->map, &slot->key, NULL, &slot->old);
	else if (slot->read)
		emit(tx, CFDS_OP_EXPECT_ABSENT, slot->map, &slot->key, NULL, NULL);
}

/* One operation is both the guard and the write, unless it would be a CAS with a time. */
static void write_slot(struct cfds_tx *tx, const struct tx_slot *slot)
{
	const struct tx_value *old = slot->read && slot->old.present ? &slot->old : NULL;
	const struct tx_value *new = slot->new.present ? &slot->new : NULL;
	struct tx_life life = new ? slot->life : (struct tx_life){ 0 };
	struct cfds_op op;
	uint8_t code;

	if (old && (life.flags & CFDS_OP_F_KEEP_TTL))
		life = (struct tx_life){ .flags = CFDS_OP_F_KEEP_TTL };
	if (old && (life.flags & TIME_FLAGS)) {
		emit(tx, CFDS_OP_EXPECT, slot->map, &slot->key, NULL, old);
		code = CFDS_OP_PUT;
		old = NULL;
	} else if (old) {
		code = new ? CFDS_OP_CAS : CFDS_OP_DELETE_IF;
	} else if (slot->read) {
		code = new ? CFDS_OP_INSERT : CFDS_OP_EXPECT_ABSENT;
	} else if (slot->relative) {
		code = CFDS_OP_ADD;
	} else {
		code = new ? CFDS_OP_PUT : CFDS_OP_DELETE;
	}
	op = make(tx, code, slot->map, &slot->key, new, old);
	op.flags |= life.flags;
	if (life.flags & TIME_FLAGS)
		op.expect = life.time;
	append(tx, op);
}

/* Elements past either size of a vector are written by resize(), if at all. */
static bool written_in_place(const struct cfds_tx *tx, const struct tx_slot *slot)
{
	const struct tx_map *map = &tx->maps[slot->map];

	return slot->written &&
	       (!map->sized || (slot->key.num < map->old_size && slot->key.num < map->new_size));
}

static void resize(struct cfds_tx *tx, unsigned int map)
{
	const struct tx_map *vector = &tx->maps[map];

	for (uint64_t i = vector->new_size; i < vector->old_size; i++)
		emit(tx, CFDS_OP_POP, map, NULL, NULL, NULL);
	for (struct tx_value i = { .num = vector->old_size }; i.num < vector->new_size; i.num++)
		emit(tx, CFDS_OP_PUSH, map, NULL, &cfds_tx_view_find(tx, map, &i)->new, NULL);
}

static void build(struct cfds_tx *tx, bool writes)
{
	tx->nr_ops = 0;
	for (unsigned int map = 0; map < tx->nr_maps; map++)
		if (tx->maps[map].sized)
			guard_size(tx, map);
	for (unsigned int i = 0; i < tx->nr_slots; i++) {
		if (tx->slots[i].deadline)
			guard_deadline(tx, &tx->slots[i]);
		if (writes && written_in_place(tx, &tx->slots[i]))
			write_slot(tx, &tx->slots[i]);
		else
			guard_slot(tx, &tx->slots[i]);
	}
	for (unsigned int map = 0; writes && map < tx->nr_maps; map++)
		if (tx->maps[map].sized)
			resize(tx, map);
}

static bool is_refusal(int err)
{
	return err == -ENOENT || err == -EEXIST || err == -ESTALE || err == -ERANGE;
}

static int submit(struct cfds_tx *tx, struct cfds_result *results)
{
	int err;

	if (!tx->nr_ops)
		return 0;
	if (tx->nr_ops > ARRAY_SIZE(tx->ops))
		return cfds_blame(-E2BIG, NULL);
	err = cfds_run_txn(tx->fds, tx->nr_maps, tx->ops, results, tx->nr_ops, NULL);
	return is_refusal(err) ? -EAGAIN : err;
}

int cfds_tx_fetch(struct cfds_tx *tx, unsigned int map, struct cfds_op op,
		  struct cfds_result *result)
{
	int err;

	tx->nr_ops = 0;
	if (tx->flags & CFDS_TX_CONSISTENT)
		build(tx, false);
	if (!tx->nr_ops) {
		err = cfds_run(tx->fds[map], &op, result);
		return is_refusal(err) ? 0 : err;
	}
	op.map = map;
	op.flags |= CFDS_OP_F_TRY;
	append(tx, op);
	err = submit(tx, tx->results);
	if (!err)
		*result = tx->results[tx->nr_ops - 1];
	return err;
}

/* End a run whose callback returned *@ret. False if it must be run again. */
static bool conclude(struct cfds_tx *tx, int *ret)
{
	int err = tx->doom;

	if (!err && !*ret) {
		build(tx, true);
		err = submit(tx, NULL);
		if (!err)
			return true;
	}
	if (err == -EAGAIN)
		return false;
	if (err)
		*ret = err;

	/* An abort or an error may rest on stale reads, so it counts only if they still hold. */
	build(tx, false);
	err = submit(tx, NULL);
	if (err)
		*ret = err;
	return err != -EAGAIN;
}

int cfds_tx_run(struct cfds_tx *tx, cfds_tx_fn fn, void *arg)
{
	bool done;
	int ret;

	if (tx->running)
		return -EBUSY;
	tx->running = true;
	tx->retries = 0;
	do {
		ret = fn(tx, arg);
		done = conclude(tx, &ret);
		cfds_tx_view_reset(tx);
		tx->retries += !done;
	} while (!done);
	tx->running = false;
	return ret;
}

static int add_map(struct cfds_tx *tx, int fd)
{
	struct tx_map *map = &tx->maps[tx->nr_maps];
	struct cfds_stat stat;
	int err = cfds_map_stat(fd, &stat);

	if (err)
		return err == -ENOTTY ? -EBADF : err;
	if (stat.state & CFDS_STAT_SNAPSHOT)
		return cfds_blame(-EOPNOTSUPP, NO_SNAPSHOT_IN_TXN);
	map->rdonly = stat.state & CFDS_STAT_RDONLY;
	if (map->rdonly && cfds_need_txn_rdonly(fd))
		return -EPERM;
	map->id = stat.id;
	map->byte_keys = stat.config.keys == CFDS_KEYS_BYTES;
	map->bytes = stat.config.values == CFDS_VALUES_BYTES;
	map->vector = stat.config.type == CFDS_TYPE_VECTOR;
	map->expiry = stat.config.flags & CFDS_MAP_EXPIRY;
	map->ttl = stat.config.ttl;
	tx->must_probe |= map->vector && !(cfds_features(fd) & CFDS_FEATURE_TXN_RDONLY);
	/* Two descriptors of one map must share a view, or a run would miss its own writes. */
	while (tx->maps[map->first].id != map->id)
		map->first++;
	tx->fds[tx->nr_maps++] = fd;
	if (!map->rdonly && !tx->maps[map->first].writable) {
		tx->maps[map->first].writable = true;
		tx->fds[map->first] = fd;
	}
	return 0;
}

int cfds_tx_new(const int *maps, unsigned int nr_maps, unsigned int flags, struct cfds_tx **out)
{
	struct cfds_tx *tx;
	int err = 0;

	*out = NULL;
	if (!nr_maps)
		return cfds_blame(-EINVAL, NO_MAPS);
	if (flags & ~CFDS_TX_CONSISTENT)
		return cfds_blame(-EINVAL, "the flags are neither 0 nor CFDS_TX_CONSISTENT");
	if (nr_maps > CFDS_TXN_MAPS_MAX)
		return cfds_blame(-E2BIG, NULL);
	tx = malloc(sizeof(*tx));
	if (!tx)
		return -ENOMEM;
	memset(tx, 0, offsetof(struct cfds_tx, slots));
	tx->flags = flags;
	for (unsigned int i = 0; i < nr_maps && !err; i++)
		err = add_map(tx, maps[i]);
	if (err)
		free(tx);
	else
		*out = tx;
	return err;
}

void cfds_tx_free(struct cfds_tx *tx)
{
	/* A callback that left by longjmp() or by an exception left its view behind. */
	if (tx)
		cfds_tx_view_reset(tx);
	free(tx);
}

uint64_t cfds_tx_retries(const struct cfds_tx *tx)
{
	return tx->retries;
}

int cfds_transact(const int *maps, unsigned int nr_maps, cfds_tx_fn fn, void *arg)
{
	struct cfds_tx *tx;
	int ret = cfds_tx_new(maps, nr_maps, 0, &tx);

	if (tx)
		ret = cfds_tx_run(tx, fn, arg);
	cfds_tx_free(tx);
	return ret;
}
