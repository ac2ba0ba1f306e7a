// SPDX-License-Identifier: MIT
/* Single operations on integers and on bytes, over cfds_run(). */
#include "op.h"

/*
 * After @op was refused with @err: say so if the map has the other kind of value. A module that
 * does not know the flags for the kinds refuses them all, and then we do the checking.
 */
static int check_kind(int map, struct cfds_op op, struct cfds_result *result, int err)
{
	int wrong;

	if (cfds_blamed(err))
		return err;
	wrong = cfds_check_values(map, &op);
	if (wrong)
		return wrong;
	if (cfds_features(map) & CFDS_FEATURE_OP_KINDS)
		return err;
	op.flags &= ~VALUE_KINDS;
	return cfds_run(map, &op, result);
}

static int run_u64(int map, struct cfds_op op, uint64_t *key, uint64_t *value)
{
	struct cfds_result result;
	int err = cfds_run(map, &op, &result);

	if ((op.flags & VALUE_KINDS) && (err == -EINVAL || err == -EOPNOTSUPP))
		err = check_kind(map, op, &result, err);
	store(key, result.key);
	store(value, result.value);
	return err;
}

static int read_bytes(int map, struct cfds_op op, uint64_t *key, void *buf, size_t room)
{
	uint64_t len;
	int err = run_u64(map, into(op, buf, room), key, &len);

	return err ? err : (int)len;
}

/* @op, on a byte key in place of its own. */
static struct cfds_op on_key(struct cfds_op op, const void *key, size_t len)
{
	op.flags |= CFDS_OP_F_KEY_BYTES;
	op.key = cfds_ptr(key);
	op.key_len = len32(len);
	return op;
}

int cfds_get(int map, uint64_t key, uint64_t *value)
{
	return run_u64(map, plain_op(CFDS_OP_GET, key), NULL, value);
}

int cfds_insert(int map, uint64_t key, uint64_t value, uint64_t *prev)
{
	return run_u64(map, u64_op(CFDS_OP_INSERT, key, value, 0), NULL, prev);
}

int cfds_put(int map, uint64_t key, uint64_t value, uint64_t *prev)
{
	return run_u64(map, u64_op(CFDS_OP_PUT, key, value, 0), NULL, prev);
}

int cfds_update(int map, uint64_t key, uint64_t value, uint64_t *prev)
{
	return run_u64(map, u64_op(CFDS_OP_UPDATE, key, value, 0), NULL, prev);
}

int cfds_cas(int map, uint64_t key, uint64_t expect, uint64_t value, uint64_t *prev)
{
	return run_u64(map, u64_op(CFDS_OP_CAS, key, value, expect), NULL, prev);
}

int cfds_add(int map, uint64_t key, uint64_t delta, uint64_t *prev)
{
	return run_u64(map, u64_op(CFDS_OP_ADD, key, delta, 0), NULL, prev);
}

int cfds_delete(int map, uint64_t key, uint64_t *prev)
{
	return run_u64(map, plain_op(CFDS_OP_DELETE, key), NULL, prev);
}

int cfds_delete_if(int map, uint64_t key, uint64_t expect, uint64_t *prev)
{
	return run_u64(map, u64_op(CFDS_OP_DELETE_IF, key, 0, expect), NULL, prev);
}

int cfds_floor(int map, uint64_t key, uint64_t *found, uint64_t *value)
{
	return run_u64(map, plain_op(CFDS_OP_FLOOR, key), found, value);
}

int cfds_ceil(int map, uint64_t key, uint64_t *found, uint64_t *value)
{
	return run_u64(map, plain_op(CFDS_OP_CEIL, key), found, value);
}

int cfds_push(int vector, uint64_t value, uint64_t *index)
{
	return run_u64(vector, u64_op(CFDS_OP_PUSH, 0, value, 0), index, NULL);
}

int cfds_pop(int vector, uint64_t *value)
{
	return run_u64(vector, plain_op(CFDS_OP_POP, 0), NULL, value);
}

int cfds_size(int vector, uint64_t *size)
{
	return run_u64(vector, plain_op(CFDS_OP_SIZE, 0), size, NULL);
}

int cfds_get_bytes(int map, uint64_t key, void *buf, size_t room)
{
	return read_bytes(map, plain_op(CFDS_OP_GET, key), NULL, buf, room);
}

int cfds_insert_bytes(int map, uint64_t key, const void *value, size_t len)
{
	return run_u64(map, bytes_op(CFDS_OP_INSERT, key, value, len, NULL, 0), NULL, NULL);
}

int cfds_put_bytes(int map, uint64_t key, const void *value, size_t len)
{
	return run_u64(map, bytes_op(CFDS_OP_PUT, key, value, len, NULL, 0), NULL, NULL);
}

int cfds_update_bytes(int map, uint64_t key, const void *value, size_t len)
{
	return run_u64(map, bytes_op(CFDS_OP_UPDATE, key, value, len, NULL, 0), NULL, NULL);
}

int cfds_cas_bytes(int map, uint64_t key, const void *expect, size_t expect_len,
		   const void *value, size_t len)
{
	return run_u64(map, bytes_op(CFDS_OP_CAS, key, value, len, expect, expect_len), NULL, NULL);
}

int cfds_delete_bytes(int map, uint64_t key, void *buf, size_t room)
{
	return read_bytes(map, plain_op(CFDS_OP_DELETE, key), NULL, buf, room);
}

int cfds_delete_if_bytes(int map, uint64_t key, const void *expect, size_t expect_len)
{
	struct cfds_op op = bytes_op(CFDS_OP_DELETE_IF, key, NULL, 0, expect, expect_len);

	return run_u64(map, op, NULL, NULL);
}

int cfds_floor_bytes(int map, uint64_t key, uint64_t *found, void *buf, size_t room)
{
	return read_bytes(map, plain_op(CFDS_OP_FLOOR, key), found, buf, room);
}

int cfds_ceil_bytes(int map, uint64_t key, uint64_t *found, void *buf, size_t room)
{
	return read_bytes(map, plain_op(CFDS_OP_CEIL, key), found, buf, room);
}

int cfds_push_bytes(int vector, const void *value, size_t len, uint64_t *index)
{
	return run_u64(vector, bytes_op(CFDS_OP_PUSH, 0, value, len, NULL, 0), index, NULL);
}

int cfds_pop_bytes(int vector, void *buf, size_t room)
{
	return read_bytes(vector, plain_op(CFDS_OP_POP, 0), NULL, buf, room);
}

int cfds_key_get(int map, const void *key, size_t key_len, uint64_t *value)
{
	return run_u64(map, cfds_key_op(CFDS_OP_GET, key, key_len), NULL, value);
}

int cfds_key_put(int map, const void *key, size_t key_len, uint64_t value, uint64_t *prev)
{
	return run_u64(map, on_key(u64_op(CFDS_OP_PUT, 0, value, 0), key, key_len), NULL, prev);
}

int cfds_key_add(int map, const void *key, size_t key_len, uint64_t delta, uint64_t *prev)
{
	return run_u64(map, on_key(u64_op(CFDS_OP_ADD, 0, delta, 0), key, key_len), NULL, prev);
}

int cfds_key_delete(int map, const void *key, size_t key_len, uint64_t *prev)
{
	return run_u64(map, cfds_key_op(CFDS_OP_DELETE, key, key_len), NULL, prev);
}

int cfds_key_get_bytes(int map, const void *key, size_t key_len, void *buf, size_t room)
{
	return read_bytes(map, cfds_key_op(CFDS_OP_GET, key, key_len), NULL, buf, room);
}

int cfds_key_put_bytes(int map, const void *key, size_t key_len, const void *value, size_t len)
{
	struct cfds_op op = bytes_op(CFDS_OP_PUT, 0, value, len, NULL, 0);

	return run_u64(map, on_key(op, key, key_len), NULL, NULL);
}
