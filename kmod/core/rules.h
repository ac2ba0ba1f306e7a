/* SPDX-License-Identifier: GPL-2.0 */
/* What each operation does to one key, whether alone or in a transaction. */
#ifndef _CFDS_RULES_H
#define _CFDS_RULES_H

#include <linux/string.h>

#include "base/clock.h"
#include "core/map.h"

/* A verdict is one of these, or a negative errno. */
enum {
	CFDS_KEEP,
	CFDS_STORE,
	CFDS_ERASE,
};

#define CFDS_OPS_WITH_VALUE	(BIT(CFDS_OP_INSERT) | BIT(CFDS_OP_PUT) | BIT(CFDS_OP_UPDATE) | \
				 BIT(CFDS_OP_CAS) | BIT(CFDS_OP_ADD) | BIT(CFDS_OP_PUSH))
#define CFDS_OPS_WITH_EXPECT	(BIT(CFDS_OP_CAS) | BIT(CFDS_OP_DELETE_IF) | BIT(CFDS_OP_EXPECT))
#define CFDS_OPS_NEAREST	(BIT(CFDS_OP_FLOOR) | BIT(CFDS_OP_CEIL))
#define CFDS_OPS_THAT_TAKE	(BIT(CFDS_OP_TAKE_FIRST) | BIT(CFDS_OP_TAKE_LAST))
#define CFDS_OPS_THAT_SEEK	(CFDS_OPS_NEAREST | CFDS_OPS_THAT_TAKE)
#define CFDS_OPS_WITHOUT_KEY	(BIT(CFDS_OP_PUSH) | BIT(CFDS_OP_POP) | BIT(CFDS_OP_SIZE) | \
				 CFDS_OPS_THAT_TAKE)
#define CFDS_OPS_THAT_STORE	(CFDS_OPS_WITH_VALUE | BIT(CFDS_OP_TOUCH))
#define CFDS_OPS_THAT_FREE	(BIT(CFDS_OP_DELETE) | BIT(CFDS_OP_DELETE_IF) | BIT(CFDS_OP_POP) | \
				 CFDS_OPS_THAT_TAKE)
#define CFDS_OPS_THAT_WRITE	(CFDS_OPS_THAT_STORE | CFDS_OPS_THAT_FREE)

#define CFDS_OP_F_WITH_DEADLINE	(CFDS_OP_F_UNTIL | CFDS_OP_F_DEADLINE_IS)
#define CFDS_OP_F_WITH_TIME	(CFDS_OP_F_TTL | CFDS_OP_F_WITH_DEADLINE)
#define CFDS_OP_F_SETS_TIME	(CFDS_OP_F_TTL | CFDS_OP_F_UNTIL | CFDS_OP_F_PERSIST)
#define CFDS_OP_F_EXPIRY	(CFDS_OP_F_SETS_TIME | CFDS_OP_F_KEEP_TTL | CFDS_OP_F_DEADLINE | \
				 CFDS_OP_F_DEADLINE_IS)

/* The module's own, in a mortal map: only the entry @expect counts as found, expired or not. */
#define CFDS_OP_F_ENTRY		0x8000U

/* @code has passed cfds_map_supports(). */
static inline bool cfds_op_is(unsigned int code, unsigned long set)
{
	return BIT(code) & set;
}

/* The flags that a caller may give a request for operation @code, on some map. */
static inline u16 cfds_request_flags(unsigned int code, bool in_list)
{
	const u16 of_lists = CFDS_OP_F_TRY | (code == CFDS_OP_SIZE ? CFDS_OP_F_SIZE_IS : 0);

	return CFDS_OP_F_KEY_BYTES | CFDS_OP_F_EXPIRY | (in_list ? of_lists : 0);
}

/* Whether CFDS_OP_F_TRY carries on after @status. */
static inline bool cfds_is_refusal(int status)
{
	return (status == -ENOENT) | (status == -EEXIST) | (status == -ESTALE) |
	       (status == -ERANGE);
}

/* Whether @status ends a transaction. It does not branch on whether a key was there. */
static inline bool cfds_aborts(int status, bool try)
{
	int refusal = try & cfds_is_refusal(status);

	OPTIMIZER_HIDE_VAR(refusal);
	return status & (refusal - 1);
}

/* 0 if @key is a byte key that @map can take. */
static inline int cfds_key_check(const struct cfds_map *map, const struct cfds_key *key)
{
	if (unlikely(!map->byte_keys || !key || (key->len && !key->data)))
		return -EINVAL;
	return unlikely(key->len > CFDS_KEY_MAX) ? -E2BIG : 0;
}

/* 0 if the key of @req is of the map's kind, and within the limit. */
static inline int cfds_request_check_key(const struct cfds_map *map, const struct cfds_request *req)
{
	const bool byte_key = req->flags & CFDS_OP_F_KEY_BYTES;

	if (byte_key && !cfds_op_is(req->code, CFDS_OPS_THAT_TAKE))
		return cfds_key_check(map, cfds_to_key(req->key));
	return cfds_map_takes(map, byte_key);
}

/* 0 if operation @code can have @flags, of which some are for expiry. */
static inline int cfds_expiry_flags_check(const struct cfds_map *map, unsigned int code,
					  unsigned int flags)
{
	const unsigned int sets = flags & CFDS_OP_F_SETS_TIME;

	if (!map->expires)
		return flags & CFDS_OP_F_ENTRY ? -EINVAL : -EOPNOTSUPP;
	if ((sets & (sets - 1)) || (flags & CFDS_OP_F_ENTRY) ||
	    cfds_op_is(code, CFDS_OPS_THAT_SEEK))
		return -EINVAL;
	if ((sets || (flags & CFDS_OP_F_KEEP_TTL)) && !cfds_op_is(code, CFDS_OPS_THAT_STORE))
		return -EINVAL;
	if ((flags & CFDS_OP_F_DEADLINE_IS) && code != CFDS_OP_GET && code != CFDS_OP_DELETE)
		return -EINVAL;
	return code == CFDS_OP_CAS && (flags & CFDS_OP_F_WITH_TIME) ? -EINVAL : 0;
}

static inline int cfds_request_check_time(const struct cfds_request *req)
{
	const u64 time = req->expect.num;

	if (req->flags & CFDS_OP_F_TTL)
		return !time ? -EINVAL : time > CFDS_TTL_MAX ? -E2BIG : 0;
	return (req->flags & CFDS_OP_F_WITH_DEADLINE) && !cfds_deadline_valid(time) ? -E2BIG : 0;
}

static __always_inline int cfds_request_check(const struct cfds_map *map,
					      const struct cfds_request *req, bool in_txn)
{
	const unsigned int timed = CFDS_OP_F_EXPIRY | CFDS_OP_F_ENTRY;
	int err = cfds_map_supports(map, req->code, in_txn);

	if (likely(err || !(map->unusual | (req->flags & (CFDS_OP_F_KEY_BYTES | timed)))))
		return err;
	if (map->is_snapshot && cfds_op_is(req->code, CFDS_OPS_THAT_WRITE))
		return -EPERM;
	if (map->bytes && ((cfds_op_is(req->code, CFDS_OPS_WITH_VALUE) && !req->value.bytes) ||
			   (cfds_op_is(req->code, CFDS_OPS_WITH_EXPECT) && !req->expect.bytes)))
		return -EINVAL;
	if (req->flags & timed)
		err = cfds_expiry_flags_check(map, req->code, req->flags) ?:
		      cfds_request_check_time(req);
	return err ?: cfds_request_check_key(map, req);
}

static inline bool cfds_same_key(const struct cfds_map *map, u64 a, u64 b)
{
	return a == b || (map->byte_keys && cfds_keys_equal(cfds_to_key(a), cfds_to_key(b)));
}

static inline bool cfds_entry_equals(const struct cfds_map *map, unsigned long entry,
				     union cfds_value value)
{
	const struct cfds_bytes *box = cfds_to_box(entry);

	if (!map->bytes)
		return cfds_entry_num(entry) == value.num;
	return box->len == value.bytes->len && !memcmp(box->data, value.bytes->data, box->len);
}

/* What judging @found costs, in searches. */
static inline unsigned int cfds_compare_cost(const struct cfds_map *map, unsigned int code,
					     unsigned long found)
{
	if (unlikely(map->bytes) && cfds_op_is(code, CFDS_OPS_WITH_EXPECT) && found)
		return cfds_to_box(found)->len / CFDS_COPY_COST;
	return 0;
}

static inline bool cfds_too_long(const struct cfds_map *map, const struct cfds_request *req,
				 unsigned long entry)
{
	return unlikely(req->too_long) && map->bytes && cfds_to_box(entry)->len >= req->too_long;
}

/* The verdict of operation @code, with @req's arguments, on the plain entry @found. */
static __always_inline int cfds_judge(const struct cfds_map *map, unsigned int code,
				      const struct cfds_request *req, unsigned long found)
{
	if (!found) {
		if (cfds_op_is(code, BIT(CFDS_OP_INSERT) | BIT(CFDS_OP_PUT) | BIT(CFDS_OP_ADD)))
			return CFDS_STORE;
		return code == CFDS_OP_EXPECT_ABSENT ? CFDS_KEEP : -ENOENT;
	}
	if (cfds_too_long(map, req, found))
		return -EMSGSIZE;
	if (cfds_op_is(code, BIT(CFDS_OP_INSERT) | BIT(CFDS_OP_EXPECT_ABSENT)))
		return -EEXIST;
	if (cfds_op_is(code, CFDS_OPS_WITH_EXPECT) && !cfds_entry_equals(map, found, req->expect))
		return -ESTALE;
	if (unlikely(req->flags & CFDS_OP_F_DEADLINE_IS) &&
	    cfds_to_box(found)->deadline != req->expect.num)
		return -ESTALE;
	if (cfds_op_is(code, CFDS_OPS_THAT_STORE))
		return CFDS_STORE;
	return cfds_op_is(code, CFDS_OPS_THAT_FREE) ? CFDS_ERASE : CFDS_KEEP;
}

/* The integer that a verdict of CFDS_STORE stores. */
static inline u64 cfds_new_num(unsigned int code, const struct cfds_request *req,
			       unsigned long found)
{
	return req->value.num + (code == CFDS_OP_ADD ? cfds_entry_num(found) : 0);
}

/* Takes no reference. */
static inline union cfds_value cfds_entry_value(const struct cfds_map *map, unsigned long entry)
{
	if (map->bytes)
		return (union cfds_value){ .bytes = cfds_to_box(entry) };
	return (union cfds_value){ .num = cfds_entry_num(entry) };
}

/* Fill in all of @reply but its key. Takes no reference. */
static inline int cfds_answer(const struct cfds_map *map, struct cfds_reply *reply, int status,
			      unsigned long found)
{
	reply->status = status;
	reply->found = found;
	reply->value = cfds_entry_value(map, found);
	return status;
}

#endif /* _CFDS_RULES_H */
