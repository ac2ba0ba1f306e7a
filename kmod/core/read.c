// SPDX-License-Identifier: GPL-2.0
/*
 * Reads outside any transaction.
 *
 * One is linearized where it read the entry or, if that was an intent whose transaction
 * was decided meanwhile, at that decision. So reads never help and never wait.
 * They do cancel a transaction that may have taken effect before its decision.
 */
#include <linux/export.h>

#include "core/read.h"

int cfds_vector_size(const struct cfds_map *map, struct cfds_reply *reply)
{
	u64 size;

	rcu_read_lock();
	size = cfds_entry_num(cfds_meaning(cfds_map_lookup(map, CFDS_VECTOR_SIZE_KEY)));
	rcu_read_unlock();
	if (cfds_map_lost(map))
		return cfds_answer(map, reply, -ENOTRECOVERABLE, 0);
	reply->key = size;
	return cfds_answer(map, reply, 0, 0);
}

/* The meaning of a box or an intent, with its integer in @value. */
static noinline unsigned long cfds_get_boxed(unsigned long entry, u64 *value)
{
	entry = cfds_meaning(entry);
	*value = cfds_entry_num(entry);
	return entry;
}

/* Every instruction here delays the next get's cache miss, and so would a misprediction. */
static __always_inline unsigned long cfds_read_num(const struct cfds_map *map, u64 key, u64 *value)
{
	const unsigned long entry = cfds_map_lookup(map, key);

	if (unlikely(cfds_is_pointer(entry)))
		return cfds_get_boxed(entry, value);
	*value = cfds_inline_value(entry);
	return entry;
}

static __always_inline int cfds_get_num(const struct cfds_map *map, u64 key, u64 *value, int absent)
{
	unsigned long entry;

	rcu_read_lock();
	entry = cfds_read_num(map, key, value);
	rcu_read_unlock();
	return -!entry & absent;
}

static __always_inline int cfds_get_mortal(const struct cfds_map *map, u64 key, u64 *value)
{
	unsigned long entry;

	rcu_read_lock();
	entry = cfds_map_read(map, key);
	*value = cfds_entry_num(entry);
	rcu_read_unlock();
	return entry ? 0 : -ENOENT;
}

/* Likewise in a map that may be mortal, or a snapshot. */
static __always_inline int cfds_get_any(const struct cfds_map *map, u64 key, u64 *value, int absent)
{
	bool lost;
	u64 num;
	int ret;

	if (map->mortal)
		return cfds_get_mortal(map, key, value);
	/* What a lost snapshot gives is the live map's, and others may be watching @value. */
	ret = cfds_get_num(map, key, &num, absent);
	lost = cfds_map_lost(map);
	*value = lost ? 0 : num;
	return lost ? -ENOTRECOVERABLE : ret;
}

static int cfds_get_refuse(int err, u64 *value)
{
	*value = 0;
	return err;
}

static noinline int cfds_get_seldom(const struct cfds_map *map, u64 key, u64 *value)
{
	if (map->bytes || map->byte_keys)
		return cfds_get_refuse(-EOPNOTSUPP, value);
	if (cfds_out_of_range(map, key))
		return cfds_get_refuse(-ERANGE, value);
	return cfds_get_any(map, key, value, map->vector ? -ERANGE : -ENOENT);
}

int cfds_get(struct cfds_map *map, u64 key, u64 *value)
{
	if (unlikely(map->unusual))
		return cfds_get_seldom(map, key, value);
	return cfds_get_num(map, key, value, -ENOENT);
}
EXPORT_SYMBOL_GPL(cfds_get);

int cfds_peek_num(struct cfds_map *map, u64 key, u64 *value)
{
	RCU_LOCKDEP_WARN(!rcu_read_lock_held(), "a peek is made under RCU");
	if (unlikely(map->unusual))
		return cfds_get_seldom(map, key, value);
	return -!cfds_read_num(map, key, value) & -ENOENT;
}
EXPORT_SYMBOL_GPL(cfds_peek_num);

int cfds_get_key(struct cfds_map *map, const void *data, size_t len, u64 *value)
{
	const struct cfds_key key = { data, len };
	const int err = cfds_key_check(map, &key);

	if (unlikely(err || map->bytes))
		return cfds_get_refuse(err ?: -EOPNOTSUPP, value);
	return cfds_get_any(map, cfds_mk_key(&key), value, -ENOENT);
}
EXPORT_SYMBOL_GPL(cfds_get_key);

/* @err is what checking the key gave. */
static __always_inline int __cfds_peek(const struct cfds_map *map, u64 key, int err,
				       struct cfds_bytes **bytes)
{
	RCU_LOCKDEP_WARN(!rcu_read_lock_held(), "a byte string is lent only under RCU");
	*bytes = NULL;
	if (unlikely(err || !map->bytes))
		return err ?: -EOPNOTSUPP;
	if (!cfds_out_of_range(map, key))
		*bytes = cfds_to_box(cfds_map_read(map, key));
	if (cfds_map_lost(map)) {
		*bytes = NULL;
		return -ENOTRECOVERABLE;
	}
	if (*bytes)
		return 0;
	return map->vector ? -ERANGE : -ENOENT;
}

int cfds_peek(struct cfds_map *map, u64 key, struct cfds_bytes **bytes)
{
	return __cfds_peek(map, key, cfds_map_takes(map, false), bytes);
}
EXPORT_SYMBOL_GPL(cfds_peek);

int cfds_peek_key(struct cfds_map *map, const void *data, size_t len, struct cfds_bytes **bytes)
{
	const struct cfds_key key = { data, len };

	return __cfds_peek(map, cfds_mk_key(&key), cfds_key_check(map, &key), bytes);
}
EXPORT_SYMBOL_GPL(cfds_peek_key);

int cfds_peek_run(struct cfds_map *map, const struct cfds_request *req, struct cfds_reply *reply)
{
	int err = cfds_request_check(map, req, false);

	RCU_LOCKDEP_WARN(!rcu_read_lock_held(), "a byte string is lent only under RCU");
	reply->key = req->key;
	if (!err && cfds_op_is(req->code, CFDS_OPS_THAT_WRITE))
		err = -EPERM;
	if (unlikely(err))
		return cfds_answer(map, reply, err, 0);
	return cfds_read(map, req, reply, true, CFDS_GFP_BOUNDED);
}
EXPORT_SYMBOL_GPL(cfds_peek_run);
