// SPDX-License-Identifier: GPL-2.0
/*
 * Eight integers in a row share a stem, and differ in how they end. The first eight have no
 * stem, so 0 is the empty key. Stems share long prefixes, as paths do.
 */
#include "core/txn/runner.h"
#include "spelling.h"

#define FILLER		"/folder"
#define DIGIT_SIZE	sizeof(FILLER)

/* So many zeros, the last of them replaced. 0 bytes is none, and CFDS_KEY_MAX fills the key. */
static const struct ending {
	size_t len;
	u8 last;
} endings[] = {
	{ 0 }, { 1 }, { 2 }, { 8 }, { CFDS_KEY_MAX }, { CFDS_KEY_MAX, 1 }, { 2, 1 }, { 2, 0xff },
};

#define NR_ENDINGS	ARRAY_SIZE(endings)

void spell(struct cfds_key_buf *buf, u64 num)
{
	const struct ending *ending = &endings[num % NR_ENDINGS];
	const u64 stem = num / NR_ENDINGS;
	unsigned int digits = DIV_ROUND_UP(fls64(stem), 8);
	size_t len = 0, zeros;

	if (digits)
		buf->bytes[len++] = digits;
	for (; digits; digits--, len += DIGIT_SIZE) {
		memcpy(&buf->bytes[len], FILLER, DIGIT_SIZE - 1);
		buf->bytes[len + DIGIT_SIZE - 1] = stem >> 8 * (digits - 1);
	}
	zeros = min(ending->len, CFDS_KEY_MAX - len);
	memset(&buf->bytes[len], 0, zeros);
	len += zeros;
	if (ending->last)
		buf->bytes[len - 1] = ending->last;
	buf->key = (struct cfds_key){ buf->bytes, len };
}

u64 unspell(const struct cfds_key *key)
{
	const u8 *bytes = key->data;
	struct cfds_key_buf buf;
	u64 stem = 0;

	for (size_t digit = 1; key->len && digit <= bytes[0]; digit++) {
		CHECK(digit * DIGIT_SIZE < key->len);
		stem = stem << 8 | bytes[digit * DIGIT_SIZE];
	}
	for (unsigned int i = 0; i < NR_ENDINGS; i++) {
		spell(&buf, stem * NR_ENDINGS + i);
		if (buf.key.len == key->len && !memcmp(buf.bytes, bytes, key->len))
			return stem * NR_ENDINGS + i;
	}
	check_failed(__FILE__, __LINE__, "the key is one that was stored");
}

void request_spell(const struct cfds_map *map, struct cfds_request *req)
{
	struct cfds_key_buf buf;
	struct cfds_key *key;

	if (!map->byte_keys)
		return;
	spell(&buf, req->key);
	key = malloc(is_nearest(req) ? sizeof(buf) : sizeof(*key) + buf.key.len);
	CHECK(key);
	req->key = cfds_key_pack(key, &buf.key);
	req->flags |= CFDS_OP_F_KEY_BYTES;
	if (is_nearest(req))
		req->value.found = (struct cfds_key_buf *)key;
}

void request_unspell(const struct cfds_request *req, struct cfds_reply *reply)
{
	if (!(req->flags & CFDS_OP_F_KEY_BYTES))
		return;
	/* An operation that a transaction did not reach has no key. */
	if (reply->key && !(req->flags & CFDS_OP_F_DEADLINE)) {
		CHECK_EQ(reply->key, req->key);
		reply->key = unspell(cfds_to_key(reply->key));
	}
	free((void *)cfds_to_key(req->key));
}

int key_get(struct cfds_map *map, u64 key, u64 *value)
{
	struct cfds_key_buf buf;

	if (!map->byte_keys)
		return cfds_get(map, key, value);
	spell(&buf, key);
	return cfds_get_key(map, buf.bytes, buf.key.len, value);
}

static int run_spelt(struct cfds_map *map, u8 code, u64 key, u64 expect, u64 value, u64 *prev,
		     gfp_t gfp)
{
	struct cfds_request req = { code, .key = key, .value.num = value, .expect.num = expect };
	struct cfds_reply reply;

	request_spell(map, &req);
	cfds_run(map, &req, &reply, gfp);
	request_unspell(&req, &reply);
	if (prev)
		*prev = reply.value.num;
	return reply.status;
}

int key_insert(struct cfds_map *map, u64 key, u64 value, u64 *prev, gfp_t gfp)
{
	return map->byte_keys ? run_spelt(map, CFDS_OP_INSERT, key, 0, value, prev, gfp) :
				cfds_insert(map, key, value, prev, gfp);
}

int key_put(struct cfds_map *map, u64 key, u64 value, u64 *prev, gfp_t gfp)
{
	return map->byte_keys ? run_spelt(map, CFDS_OP_PUT, key, 0, value, prev, gfp) :
				cfds_put(map, key, value, prev, gfp);
}

int key_add(struct cfds_map *map, u64 key, u64 delta, u64 *prev, gfp_t gfp)
{
	return map->byte_keys ? run_spelt(map, CFDS_OP_ADD, key, 0, delta, prev, gfp) :
				cfds_add(map, key, delta, prev, gfp);
}

int key_cas(struct cfds_map *map, u64 key, u64 expect, u64 value, u64 *prev, gfp_t gfp)
{
	return map->byte_keys ? run_spelt(map, CFDS_OP_CAS, key, expect, value, prev, gfp) :
				cfds_cas(map, key, expect, value, prev, gfp);
}

int key_delete(struct cfds_map *map, u64 key, u64 *prev, gfp_t gfp)
{
	return map->byte_keys ? run_spelt(map, CFDS_OP_DELETE, key, 0, 0, prev, gfp) :
				cfds_delete(map, key, prev, gfp);
}

int key_txn_run(struct cfds_txn *txn, const struct cfds_request *req, struct cfds_reply *reply)
{
	struct cfds_request real = *req;
	int status;

	request_spell(txn->maps[req->map], &real);
	status = cfds_txn_run(txn, &real, reply);
	request_unspell(&real, reply);
	return status;
}

int key_scan(struct cfds_map *map, struct cfds_cursor *cursor, struct cfds_pair *pairs,
	     unsigned int count, gfp_t gfp)
{
	struct cfds_key_cursor *real;
	int got;

	if (!map->byte_keys)
		return cfds_scan(map, cursor, pairs, count, gfp);
	real = calloc(1, sizeof(*real));
	CHECK(real);
	real->flags = cursor->flags;
	spell(&real->from, cursor->from);
	spell(&real->to, cursor->to);

	got = cfds_scan_keys(map, real, pairs, count, gfp);
	for (int i = 0; i < got; i++)
		pairs[i].key = unspell(cfds_to_key(pairs[i].key));
	*cursor = (struct cfds_cursor){ real->flags, unspell(&real->from.key), unspell(&real->to.key) };
	free(real);
	return got;
}
