// SPDX-License-Identifier: GPL-2.0
/*
 * A seek is a scan that ends at its first entry, and has a scan's guarantee: the entry was
 * its key's at some instant, and no key that was present throughout lay before it. It needs
 * little stack and, if it lends, writes nothing but what a get may.
 */
#include <linux/export.h>
#include <linux/rcupdate.h>

#include "core/expiry.h"
#include "core/rules.h"
#include "core/scan.h"
#include "core/seek.h"
#include "core/snapshot/snap.h"

/* Keys that have expired or are newer than a snapshot take up room, and come in runs. */
#define CFDS_SEEK_ROOM		CFDS_TUNE(16, 2)

#define CFDS_SEAL_ROUNDS	4

#define CFDS_NEXT_FROM		(CFDS_SCAN_FROM | CFDS_SCAN_AFTER | CFDS_SCAN_PAUSED)

/**
 * struct cfds_seek - a seek in progress
 * @sweep: where it stands
 * @ctx: what its caller allows
 * @now: the clock's latest reading, or 0
 * @place: holds the byte key that it stands at between sections; NULL if it lends
 * @at: or, if it lends, points to that
 * @found: for @sweep
 * @keys: likewise
 */
struct cfds_seek {
	struct cfds_sweep sweep;
	struct cfds_ctx ctx;
	u64 now;
	struct cfds_key_buf *place;
	struct cfds_key at;
	struct cfds_found found[CFDS_SEEK_ROOM];
	struct cfds_key keys[CFDS_SEEK_ROOM];
};

/* Field by field, or GCC clears it with a slow string instruction. */
static __always_inline void cfds_sweep_for_one(struct cfds_sweep *sweep, u64 rank, bool reverse,
					       struct cfds_found *found, struct cfds_key *keys)
{
	sweep->rank = rank;
	sweep->reverse = reverse;
	sweep->end = false;
	sweep->stop = 0;
	sweep->room = 1;
	sweep->passed = 0;
	sweep->found = found;
	sweep->keys = keys;
	sweep->after = (struct cfds_key){};
}

static __always_inline void cfds_seek_init(struct cfds_seek *seek, u64 rank, bool reverse,
					   gfp_t gfp)
{
	cfds_sweep_for_one(&seek->sweep, rank, reverse, seek->found, seek->keys);
	cfds_ctx_init(&seek->ctx, gfp, 0);
	seek->now = 0;
	seek->place = NULL;
}

/* At the end of a section. A rank may point into @keys, which the next step overwrites. */
static void cfds_seek_keep(const struct cfds_map *map, struct cfds_seek *seek)
{
	struct cfds_sweep *sweep = &seek->sweep;

	if (seek->place) {
		cfds_sweep_keep(map, sweep, seek->place);
	} else if (cfds_map_ordered(map) && cfds_rank_has_key(sweep->rank)) {
		seek->at = cfds_rank_key(sweep->rank);
		sweep->rank = cfds_mk_key(&seek->at) + cfds_rank_side(sweep->rank);
	}
}

/* Under RCU: one step. Returns the first entry that is alive, made plain; or NULL. */
static __always_inline struct cfds_found *cfds_seek_step(const struct cfds_map *map,
							 struct cfds_seek *seek)
{
	const u64 before = seek->now;
	struct cfds_found *found;

	seek->sweep.passed = 0;
	if (unlikely(map->vector) && !seek->sweep.end)
		cfds_sweep_clip(map, &seek->sweep);
	if (seek->sweep.end)
		return NULL;
	cfds_map_sweep(map, &seek->sweep);
	for (found = seek->found; found < seek->found + seek->sweep.count; found++) {
		u64 now = before;

		found->entry = cfds_meaning(found->entry);
		if (unlikely(map->mortal))
			found->entry = cfds_alive(map, found->key, found->entry, &now);
		if (found->entry)
			return found;
		seek->now = max(seek->now, now);
	}
	if (map->is_snapshot || map->mortal)
		seek->sweep.room = CFDS_SEEK_ROOM;
	return NULL;
}

/*
 * Returns 0 with the entry in @reply, -ENOENT, or an error that leaves the sweep where it has
 * got to. @buf takes a byte key that is found. If it @uses the entry, that is spared from the
 * next eviction.
 */
static __always_inline int cfds_seek(struct cfds_map *map, struct cfds_seek *seek,
				     struct cfds_key_buf *buf, struct cfds_reply *reply, bool lends,
				     bool uses)
{
	struct cfds_sweep *sweep = &seek->sweep;
	struct cfds_found *found;
	int err = 0;

	do {
		rcu_read_lock();
		found = cfds_seek_step(map, seek);
		while (found && map->bytes && !lends && !cfds_entry_tryget(found->entry))
			found->entry = cfds_map_read(map, found->key);
		if (found && unlikely(!found->entry)) {
			cfds_sweep_past(map, sweep, found->key);
			found = NULL;
		}
		if (found) {
			reply->key = !map->byte_keys ? found->key :
				     cfds_key_buf_store(buf, cfds_to_key(found->key));
			cfds_answer(map, reply, 0, found->entry);
			if (uses)
				cfds_use(map, found->entry);
		} else if (map->byte_keys) {
			cfds_seek_keep(map, seek);
		}
		rcu_read_unlock();

		cfds_sweep_review(map, sweep, !!found, &seek->ctx);
		if (!found)
			err = sweep->end ? -ENOENT : cfds_breathe(&seek->ctx);
	} while (!found && !err);

	if (cfds_map_lost(map)) {
		if (found && map->bytes && !lends)
			cfds_bytes_put(reply->value.bytes);
		err = -ENOTRECOVERABLE;
	}
	return err;
}

static int __cfds_nearest(struct cfds_map *map, const struct cfds_request *req,
			  struct cfds_reply *reply, struct cfds_key_buf *place, bool lends,
			  gfp_t gfp)
{
	const bool down = req->code == CFDS_OP_FLOOR || req->code == CFDS_OP_TAKE_LAST;
	const u64 end = down ? U64_MAX : 0, asked = req->key;
	struct cfds_seek seek __uninitialized;
	int err = -EINVAL;

	cfds_seek_init(&seek, cfds_op_is(req->code, CFDS_OPS_NEAREST) ? asked : end, down, gfp);
	seek.place = place;
	if (!map->byte_keys || req->value.found)
		err = cfds_seek(map, &seek, req->value.found, reply, lends, true);
	if (err) {
		reply->key = asked;
		return cfds_answer(map, reply, err, 0);
	}
	if (cfds_too_long(map, req, reply->value.num))
		reply->status = -EMSGSIZE;
	return reply->status;
}

/* Apart, so that the others do without its stack. */
static noinline int cfds_nearest_key(struct cfds_map *map, const struct cfds_request *req,
				     struct cfds_reply *reply, gfp_t gfp)
{
	struct cfds_key_buf place __uninitialized;

	return __cfds_nearest(map, req, reply, &place, false, gfp);
}

int cfds_nearest(struct cfds_map *map, const struct cfds_request *req, struct cfds_reply *reply,
		 bool lends, gfp_t gfp)
{
	if (map->byte_keys && !lends)
		return cfds_nearest_key(map, req, reply, gfp);
	return __cfds_nearest(map, req, reply, NULL, lends, gfp);
}

static noinline int cfds_nearest_seldom(struct cfds_map *map, u64 key, bool down, u64 *found,
					u64 *value)
{
	const struct cfds_request req = { .code = down ? CFDS_OP_FLOOR : CFDS_OP_CEIL, .key = key };
	struct cfds_reply reply = {};
	int err = map->bytes ? -EOPNOTSUPP : cfds_request_check(map, &req, false);

	if (!err)
		err = cfds_nearest(map, &req, &reply, true, CFDS_GFP_BOUNDED);
	*found = err ? 0 : reply.key;
	*value = reply.value.num;
	return err;
}

/* The usual seek in a plain map of integers takes one step, and finds an inline value. */
static __always_inline int cfds_nearest_num(struct cfds_map *map, u64 key, bool down, u64 *found,
					    u64 *value)
{
	struct cfds_sweep sweep __uninitialized;
	struct cfds_found first = {};

	cfds_sweep_for_one(&sweep, key, down, &first, NULL);
	RCU_LOCKDEP_WARN(!rcu_read_lock_held(), "a peek is made under RCU");
	if (likely(!map->unusual && cfds_map_ordered(map)))
		cfds_map_sweep(map, &sweep);
	if (unlikely(!(first.entry & CFDS_TAG_INLINE) || sweep.passed > CFDS_SWEEP_WASTE))
		return cfds_nearest_seldom(map, key, down, found, value);
	*found = first.key;
	*value = cfds_inline_value(first.entry);
	return 0;
}

int cfds_peek_floor(struct cfds_map *map, u64 key, u64 *found, u64 *value)
{
	return cfds_nearest_num(map, key, true, found, value);
}
EXPORT_SYMBOL_GPL(cfds_peek_floor);

int cfds_peek_ceil(struct cfds_map *map, u64 key, u64 *found, u64 *value)
{
	return cfds_nearest_num(map, key, false, found, value);
}
EXPORT_SYMBOL_GPL(cfds_peek_ceil);

/*
 * A caller who could read or choose ranks in a hash map would learn its seed. So a rank leaves
 * only through this keyed permutation, a Feistel network, and comes back if @undo.
 */
static u64 cfds_rank_seal(const struct cfds_map *map, u64 rank, bool undo)
{
	/* Not the key that hashes what callers choose. */
	const siphash_key_t key = { { map->index.secret.key[1], map->index.secret.key[0] } };
	u64 i;

	for (i = 0; i < CFDS_SEAL_ROUNDS; i++) {
		const u64 in = (undo ? CFDS_SEAL_ROUNDS - 1 - i : i) << 32 | (u32)rank;

		rank = rol64(rank ^ siphash(&in, sizeof(in), &key) << 32, 32);
	}
	return rol64(rank, 32);
}

static void cfds_seek_resume(const struct cfds_map *map, struct cfds_sweep *sweep,
			     const struct cfds_cursor *cursor, struct cfds_key_buf *buf)
{
	const u64 from = buf ? cfds_key_buf_store(buf, &buf->key) : cursor->from;

	if (cursor->flags & CFDS_SCAN_PAUSED)
		sweep->rank = cfds_rank_seal(map, cursor->from, true);
	else if (cursor->flags & CFDS_SCAN_AFTER)
		cfds_sweep_past(map, sweep, from);
	else if (cursor->flags & CFDS_SCAN_FROM)
		sweep->rank = from;
	sweep->end |= !!(cursor->flags & CFDS_SCAN_END);
}

/* The flag that resumes @sweep. If it stands at a byte key, that is in the caller's buffer. */
static u32 cfds_seek_pause(const struct cfds_map *map, const struct cfds_sweep *sweep, u64 *from)
{
	if (sweep->after.data)
		return CFDS_SCAN_AFTER;
	if (!cfds_map_ordered(map)) {
		*from = cfds_rank_seal(map, sweep->rank, false);
		return CFDS_SCAN_PAUSED;
	}
	if (!map->byte_keys) {
		*from = sweep->rank;
		return CFDS_SCAN_FROM;
	}
	if (!cfds_rank_has_key(sweep->rank))
		return 0;
	return cfds_rank_side(sweep->rank) == (sweep->reverse ? -1 : 1) ? CFDS_SCAN_AFTER :
									  CFDS_SCAN_FROM;
}

static int cfds_next_check(const struct cfds_map *map, u32 flags, const struct cfds_key_buf *buf)
{
	if (flags & ~(CFDS_NEXT_FROM | CFDS_SCAN_REVERSE | CFDS_SCAN_END))
		return -EINVAL;
	if (cfds_map_ordered(map) && (flags & CFDS_SCAN_PAUSED))
		return -EINVAL;
	if (!cfds_map_ordered(map) && (flags & (CFDS_SCAN_FROM | CFDS_SCAN_REVERSE)))
		return -EOPNOTSUPP;
	return buf ? cfds_key_check(map, &buf->key) : cfds_map_takes(map, false);
}

int cfds_peek_next(struct cfds_map *map, struct cfds_cursor *cursor, struct cfds_key_buf *buf,
		   union cfds_value *value)
{
	const bool reverse = cursor->flags & CFDS_SCAN_REVERSE;
	struct cfds_seek seek __uninitialized;
	struct cfds_reply reply;
	int err = cfds_next_check(map, cursor->flags, buf);

	RCU_LOCKDEP_WARN(!rcu_read_lock_held(), "a byte string is lent only under RCU");
	value->num = 0;
	if (err)
		return err;
	cfds_seek_init(&seek, reverse ? U64_MAX : 0, reverse, CFDS_GFP_BOUNDED);
	cfds_seek_resume(map, &seek.sweep, cursor, buf);
	err = cfds_seek(map, &seek, buf, &reply, true, false);
	if (!err) {
		cursor->flags = (cursor->flags & ~CFDS_NEXT_FROM) | CFDS_SCAN_AFTER;
		cursor->from = buf ? 0 : reply.key;
		*value = reply.value;
	} else if (err == -ENOENT) {
		cursor->flags |= CFDS_SCAN_END;
	} else if (err == -ETIME) {
		if (buf)
			cfds_sweep_keep(map, &seek.sweep, buf);
		cursor->flags &= ~CFDS_NEXT_FROM;
		cursor->flags |= cfds_seek_pause(map, &seek.sweep, &cursor->from);
		err = -EAGAIN;
	}
	return err;
}
EXPORT_SYMBOL_GPL(cfds_peek_next);
