// SPDX-License-Identifier: MIT
/*
 * Transactions as callbacks: what each operation does to the view. The rules are
 * the kernel's, which never sees these operations, only their net effect.
 */
#include "tx.h"

/* What an operation requires of its map, beside VALUE_KINDS. */
#define VECTOR		(1U << 0)
#define KEYED		(1U << 1)

static void *pointer(uint64_t word)
{
	return (void *)(uintptr_t)word; /* NOLINT(performance-no-int-to-ptr) */
}

/* A key or a value of an operation, which still owns its bytes. */
static struct tx_value operand(bool bytes, uint64_t word, uint32_t len)
{
	if (bytes)
		return (struct tx_value){ .data = pointer(word), .len = len, .present = true };
	return (struct tx_value){ .num = word, .present = true };
}

static unsigned int needs_of(const struct cfds_op *op)
{
	unsigned int needs = op->flags & VALUE_KINDS;

	switch (op->code) {
	case CFDS_OP_ADD:
		return needs | CFDS_OP_F_U64;
	case CFDS_OP_INSERT:
	case CFDS_OP_DELETE:
	case CFDS_OP_DELETE_IF:
	case CFDS_OP_EXPECT_ABSENT:
		return needs | KEYED;
	default:
		return operands_of(op->code) & TAKES_KEY ? needs : needs | VECTOR;
	}
}

/* Whether @op sets a flag or a field that it has no use for on @map. */
static bool has_surplus(const struct tx_map *map, const struct cfds_op *op)
{
	unsigned int takes = operands_of(op->code);
	unsigned int flags = VALUE_KINDS | EXPIRY_FLAGS |
			     (map->byte_keys ? CFDS_OP_F_KEY_BYTES : 0);
	bool timed = op->flags & TIME_FLAGS;

	return (op->flags & ~flags) || op->map || op->reserved || (op->buf_len && !op->buf) ||
	       (op->key_len && !(op->flags & CFDS_OP_F_KEY_BYTES)) ||
	       (op->key && !(takes & TAKES_KEY)) ||
	       ((op->value || op->value_len) && !(takes & TAKES_VALUE)) ||
	       (((op->expect && !timed) || op->expect_len) && !(takes & TAKES_EXPECT)) ||
	       ((op->buf || op->value_len || op->expect_len) && !map->bytes);
}

static int check(const struct tx_map *map, const struct cfds_op *op)
{
	unsigned int offers = (map->bytes ? CFDS_OP_F_BYTES : CFDS_OP_F_U64) |
			      (map->vector ? VECTOR : KEYED);
	unsigned int takes = operands_of(op->code);

	if (!takes)
		return -EINVAL;
	if (!(takes & ALLOWED) || (needs_of(op) & ~offers) ||
	    (map->byte_keys && !(op->flags & CFDS_OP_F_KEY_BYTES)) ||
	    (uses_expiry(op) && !map->expiry))
		return -EOPNOTSUPP;
	if (has_surplus(map, op))
		return -EINVAL;
	if ((takes & WRITES) && map->rdonly)
		return -EPERM;
	if (op->key_len > CFDS_KEY_MAX || op->value_len > CFDS_VALUE_MAX ||
	    op->expect_len > CFDS_VALUE_MAX)
		return -E2BIG;
	if ((op->key_len && !op->key) || (op->value_len && !op->value) ||
	    (op->expect_len && !op->expect))
		return -EFAULT;
	return uses_expiry(op) ? cfds_check_time(op) : 0;
}

static int admit(struct cfds_tx *tx, unsigned int map, const struct cfds_op *op)
{
	int err;

	if (!tx->running)
		return cfds_blame(-EINVAL, "the handle is used outside its transaction's callback");
	if (tx->doom)
		return tx->doom;
	if (map >= tx->nr_maps)
		return doom(tx, cfds_blame(-EINVAL,
					   "map is out of range; it is an index into the transaction's maps, not a descriptor"));
	if (is_take(op->code))
		return doom(tx, cfds_blame(-EOPNOTSUPP, NO_TAKE_IN_TXN));
	err = check(&tx->maps[map], op);
	return err ? doom(tx, cfds_blame_op(cfds_blame(err, NULL), op, &tx->fds[map], 1)) : 0;
}

/* Report the value @found, and return zero if @op may go ahead. */
static int judge(const struct tx_map *map, const struct cfds_op *op, const struct tx_value *found,
		 struct cfds_result *result)
{
	struct tx_value expect = operand(map->bytes, op->expect, op->expect_len);
	bool wants_absence = op->code == CFDS_OP_INSERT || op->code == CFDS_OP_EXPECT_ABSENT;
	bool stale = (operands_of(op->code) & TAKES_EXPECT) && !same(found, &expect);

	if (!found->present)
		return wants_absence || op->code == CFDS_OP_PUT || op->code == CFDS_OP_ADD ?
		       0 : -ENOENT;
	result->flags = CFDS_RESULT_FOUND;
	result->value = map->bytes ? found->len : found->num;
	if (op->buf && found->len > op->buf_len)
		return cfds_blame(-EMSGSIZE, NULL);
	if (wants_absence)
		return -EEXIST;
	return stale ? -ESTALE : 0;
}

/* Fold the write @op into @slot's life. The slot does not have its value yet. */
static void set_life(struct tx_slot *slot, const struct cfds_op *op)
{
	uint16_t choice = op->flags & DEADLINE_CHOICES;
	bool keeps = (op->flags & CFDS_OP_F_KEEP_TTL) || (op->code == CFDS_OP_ADD && !choice);

	if (keeps && slot->written && slot->new.present)
		return;
	/* After the run's own delete, there is no deadline to keep. */
	slot->life.flags = choice | (keeps && !slot->written ? CFDS_OP_F_KEEP_TTL : 0);
	slot->life.time = choice & TIME_FLAGS ? op->expect : 0;
}

static int change(struct cfds_tx *tx, struct tx_slot *slot, const struct cfds_op *op)
{
	struct tx_value value = operand(tx->maps[slot->map].bytes, op->value, op->value_len);
	bool relative = slot->relative || (!slot->read && !slot->written);
	int err;

	if (op->code == CFDS_OP_ADD)
		value.num += current(slot)->num;
	if (op->code == CFDS_OP_TOUCH)
		value = *current(slot);
	value.present = operands_of(op->code) & STORES;
	if (tx->maps[slot->map].expiry)
		set_life(slot, op);
	err = cfds_tx_view_write(tx, slot, &value);
	slot->relative = relative && op->code == CFDS_OP_ADD;
	return err;
}

static int write_unread(struct cfds_tx *tx, unsigned int map, const struct tx_value *key,
			const struct cfds_op *op)
{
	struct tx_slot *slot;
	int err = cfds_tx_view_touch(tx, map, key, &slot);

	return err ? err : change(tx, slot, op);
}

static int read_and_write(struct cfds_tx *tx, unsigned int map, const struct tx_value *key,
			  const struct cfds_op *op, struct cfds_result *result)
{
	struct tx_slot *slot;
	int err = cfds_tx_view_read(tx, map, key, &slot);
	uint64_t deadline = 0;
	size_t len;

	if (!err && (op->flags & (CFDS_OP_F_DEADLINE | CFDS_OP_F_DEADLINE_IS)))
		err = cfds_tx_view_deadline(tx, slot, &deadline);
	if (err && err != -ENOENT)
		return err;
	if (op->flags & CFDS_OP_F_DEADLINE)
		result->key = deadline;
	err = judge(&tx->maps[map], op, current(slot), result);
	if (!err && (op->flags & CFDS_OP_F_DEADLINE_IS) && deadline != op->expect)
		err = -ESTALE;

	/* @op's buffer may hold its new value, so take that before giving the old one. */
	len = op->buf && err != -EMSGSIZE ? current(slot)->len : 0;
	if (len)
		memcpy(tx->buf, current(slot)->data, len);
	if (!err && (operands_of(op->code) & WRITES))
		err = change(tx, slot, op);
	if (len)
		memcpy(pointer(op->buf), tx->buf, len);
	return err;
}

static int run_on_end(struct cfds_tx *tx, unsigned int map, const struct cfds_op *op,
		      struct cfds_result *result)
{
	struct tx_map *vector = &tx->maps[map];
	int err = cfds_tx_view_size(tx, map);
	/* The last index of an empty vector wraps, to one that is out of range. */
	struct tx_value index = { .num = vector->new_size - (op->code == CFDS_OP_POP) };

	if (!err && op->code == CFDS_OP_PUSH)
		err = write_unread(tx, map, &index, op);
	if (!err && op->code == CFDS_OP_POP)
		err = read_and_write(tx, map, &index, op, result);
	if (err)
		return err;
	result->key = index.num;
	vector->new_size = index.num + (op->code == CFDS_OP_PUSH);
	return 0;
}

int cfds_tx_op(struct cfds_tx *tx, unsigned int map, const struct cfds_op *op,
	       struct cfds_result *result)
{
	struct tx_value key = operand(op->flags & CFDS_OP_F_KEY_BYTES, op->key, op->key_len);
	bool blind = (op->code == CFDS_OP_PUT || op->code == CFDS_OP_ADD) && !result && !op->buf;
	struct cfds_result reply = { .key = op->key };
	int err = admit(tx, map, op);

	if (!err) {
		map = tx->maps[map].first;
		if (!(operands_of(op->code) & TAKES_KEY))
			err = run_on_end(tx, map, op, &reply);
		/* An element of a vector must exist, so it is always read. */
		else if (blind && !tx->maps[map].vector)
			err = write_unread(tx, map, &key, op);
		else
			err = read_and_write(tx, map, &key, op, &reply);
	}
	reply.status = err;
	if (result)
		*result = reply;
	return err;
}

/* @index gets the result's key, on success only. A call that wants no result may be blind. */
static int run_u64(struct cfds_tx *tx, unsigned int map, struct cfds_op op, uint64_t *index,
		   uint64_t *value)
{
	struct cfds_result result = { 0 };
	int err = cfds_tx_op(tx, map, &op, index || value ? &result : NULL);

	if (!err)
		store(index, result.key);
	store(value, result.value);
	return err;
}

static int read_bytes(struct cfds_tx *tx, unsigned int map, struct cfds_op op, void *buf,
		      size_t room)
{
	uint64_t len;
	int err = run_u64(tx, map, into(op, buf, room), NULL, &len);

	return err ? err : (int)len;
}

int cfds_tx_get(struct cfds_tx *tx, unsigned int map, uint64_t key, uint64_t *value)
{
	return run_u64(tx, map, u64_op(CFDS_OP_GET, key, 0, 0), NULL, value);
}

int cfds_tx_insert(struct cfds_tx *tx, unsigned int map, uint64_t key, uint64_t value)
{
	return run_u64(tx, map, u64_op(CFDS_OP_INSERT, key, value, 0), NULL, NULL);
}

int cfds_tx_put(struct cfds_tx *tx, unsigned int map, uint64_t key, uint64_t value)
{
	return run_u64(tx, map, u64_op(CFDS_OP_PUT, key, value, 0), NULL, NULL);
}

int cfds_tx_add(struct cfds_tx *tx, unsigned int map, uint64_t key, uint64_t delta)
{
	return run_u64(tx, map, u64_op(CFDS_OP_ADD, key, delta, 0), NULL, NULL);
}

int cfds_tx_delete(struct cfds_tx *tx, unsigned int map, uint64_t key)
{
	return run_u64(tx, map, plain_op(CFDS_OP_DELETE, key), NULL, NULL);
}

int cfds_tx_push(struct cfds_tx *tx, unsigned int map, uint64_t value, uint64_t *index)
{
	return run_u64(tx, map, u64_op(CFDS_OP_PUSH, 0, value, 0), index, NULL);
}

int cfds_tx_pop(struct cfds_tx *tx, unsigned int map, uint64_t *value)
{
	return run_u64(tx, map, u64_op(CFDS_OP_POP, 0, 0, 0), NULL, value);
}

int cfds_tx_size(struct cfds_tx *tx, unsigned int map, uint64_t *size)
{
	store(size, 0);
	return run_u64(tx, map, plain_op(CFDS_OP_SIZE, 0), size, NULL);
}

int cfds_tx_get_bytes(struct cfds_tx *tx, unsigned int map, uint64_t key, void *buf, size_t room)
{
	return read_bytes(tx, map, plain_op(CFDS_OP_GET, key), buf, room);
}

int cfds_tx_insert_bytes(struct cfds_tx *tx, unsigned int map, uint64_t key, const void *value,
			 size_t len)
{
	return run_u64(tx, map, bytes_op(CFDS_OP_INSERT, key, value, len, NULL, 0), NULL, NULL);
}

int cfds_tx_put_bytes(struct cfds_tx *tx, unsigned int map, uint64_t key, const void *value,
		      size_t len)
{
	return run_u64(tx, map, bytes_op(CFDS_OP_PUT, key, value, len, NULL, 0), NULL, NULL);
}

int cfds_tx_push_bytes(struct cfds_tx *tx, unsigned int map, const void *value, size_t len,
		       uint64_t *index)
{
	return run_u64(tx, map, bytes_op(CFDS_OP_PUSH, 0, value, len, NULL, 0), index, NULL);
}

int cfds_tx_pop_bytes(struct cfds_tx *tx, unsigned int map, void *buf, size_t room)
{
	return read_bytes(tx, map, plain_op(CFDS_OP_POP, 0), buf, room);
}
