// SPDX-License-Identifier: GPL-2.0
/*
 * Updates of one key, outside any transaction.
 *
 * One that changes the key is linearized at its replace() or exchange(), and any other as a read.
 * An update that a snapshot is pending for runs as a transaction, as does one that extends a
 * deadline. expiry.h says where the others in a mortal map are linearized.
 */
#include <linux/export.h>
#include <linux/rcupdate.h>

#include "core/changed.h"
#include "core/read.h"
#include "core/reap.h"
#include "core/snapshot/save.h"
#include "core/stamps.h"
#include "core/txn/help.h"
#include "core/write.h"

/* Lost races in one section, and sections between two chances to reschedule. */
#define CFDS_SECTION_TRIES	CFDS_TUNE(16, 2)

/* Sections after which an update that readers may be holding off becomes a transaction. */
#define CFDS_CHANGE_PATIENCE	CFDS_TUNE(8, 3)

/**
 * struct cfds_change - an update in progress
 * @pos: its key's position
 * @ctx: its memory
 * @box: the box that it will store, with a reference; or 0
 * @date: of its current section
 * @now: in a mortal map, a reading of the clock from before its current lookup, or 0
 * @start: and the one that its time to live counts from
 * @places: and the one that it has made room for
 * @sections: that did not finish it
 * @met_intent: it has found one on its key
 * @reckless: it could not run as a transaction, and so ignores pending snapshots
 * @extends: it last set out to extend a deadline
 * @blocker: with -EBUSY, the active transaction on its key, joined
 */
struct cfds_change {
	struct cfds_pos pos;
	struct cfds_ctx ctx;
	unsigned long box;
	unsigned long date;
	u64 now;
	u64 start;
	struct cfds_places places;
	unsigned int sections;
	bool met_intent;
	bool reckless;
	bool extends;
	struct cfds_desc *blocker;
};

/* The entry to store when it is a box, which the change holds; or 0 if out of memory. */
static unsigned long cfds_change_box(struct cfds_map *map, struct cfds_change *change,
				     const struct cfds_request *req, u64 num)
{
	if (map->bytes) {
		if (!change->box) {
			change->box = (unsigned long)req->value.bytes;
			cfds_entry_get(change->box);
		}
	} else if (!change->box || cfds_entry_num(change->box) != num) {
		cfds_entry_put(change->box);
		change->box = cfds_mk_wide(&map->index.heap, num, &change->ctx);
	}
	return change->box;
}

/* Have the change hold the entry to store in a mortal map. 0, -ENOMEM or -EINPROGRESS. */
static int cfds_change_mortal(struct cfds_map *map, struct cfds_change *change,
			      const struct cfds_request *req, unsigned long found)
{
	const u64 deadline = cfds_new_deadline(map, req->code, req, found, &change->start);

	change->extends = found && deadline > cfds_deadline(found);
	if (change->extends)
		return -EINPROGRESS;
	/* The one from its last try will do, unless the value depends on what is found. */
	if (cfds_deadline(change->box) == deadline && change->box && req->code != CFDS_OP_TOUCH &&
	    (map->bytes || cfds_entry_num(change->box) == cfds_new_num(req->code, req, found)))
		return 0;
	cfds_entry_put(change->box);
	change->box = cfds_new_mortal(map, req->key, req->code, req, found, deadline, &change->ctx);
	return change->box ? 0 : -ENOMEM;
}

/* Rule 1 of expiry.h: replace the plain entry *@found by what it finds there, or give -EAGAIN. */
static int cfds_change_finds(const struct cfds_map *map, struct cfds_change *change,
			     unsigned long *found)
{
	*found = cfds_unless_expired(*found, change->now);
	if (!*found || !cfds_has_passed(cfds_deadline(*found)))
		return 0;
	change->now = cfds_deadline(*found);
	return -EAGAIN;
}

/* Reserve a place in a mortal map. -EXFULL if room can be made. */
static int cfds_change_reserve(struct cfds_map *map, struct cfds_change *change)
{
	int err;

	if (change->places.held) {
		change->places.held = 0;
		return 0;
	}
	err = cfds_roster_reserve(map, 1);
	return err && map->evicts ? -EXFULL : err;
}

/* The index no longer holds @entry, which meant @old and showed as @found, and now holds @new. */
static void cfds_change_hand_over(struct cfds_map *map, struct cfds_change *change,
				  unsigned long entry, unsigned long old, unsigned long found,
				  unsigned long new)
{
	cfds_map_count(map, CFDS_CNT_BYTES, cfds_entry_bytes(new) - cfds_entry_bytes(old));
	if (new == change->box)
		change->box = 0;
	/* The reply inherits the index's reference to a byte string. */
	if (map->bytes && entry == found)
		return;
	if (map->bytes)
		cfds_entry_get(found);
	cfds_entry_drop(entry);
}

static int cfds_change_blocked(struct cfds_change *change, struct cfds_desc *desc)
{
	if (cfds_desc_outwait(desc, CFDS_SPINS_TO_HELP) || !cfds_desc_join(desc))
		return -EAGAIN;
	change->blocker = desc;
	return -EBUSY;
}

/* cfds_map_write() on an armed map, or -EINPROGRESS if it takes a transaction. */
static noinline int cfds_change_armed(struct cfds_map *map, struct cfds_change *change,
				      unsigned long entry, unsigned long old, unsigned long new)
{
	int ret;

	if (!change->reckless && cfds_snaps_pending(map, change->date))
		return -EINPROGRESS;
	cfds_snaps_save(map, change->date, change->pos.key, old);
	ret = cfds_map_write(map, &change->pos, entry, new, &change->ctx);
	if (unlikely(change->reckless) && !ret)
		cfds_snaps_overrun(map, change->date);
	return ret;
}

/* The operation has found @found in @entry, which means @old, and is to put @new there. */
static __always_inline int cfds_change_write(struct cfds_map *map, struct cfds_change *change,
					     unsigned long entry, unsigned long old,
					     unsigned long found, unsigned long new, bool mortal)
{
	int ret = 0;

	if (!old)
		ret = mortal ? cfds_change_reserve(map, change) :
		      cfds_map_reserve(map, 1) ? 0 : -ENOSPC;
	if (unlikely(ret))
		return ret;
	if (cfds_map_armed(map))
		ret = cfds_change_armed(map, change, entry, old, new);
	else
		ret = cfds_map_write(map, &change->pos, entry, new, &change->ctx);
	if (unlikely(ret)) {
		if (!old)
			cfds_map_release(map, 1);
		return ret;
	}

	cfds_map_account(map, change->date, !old, !new, 0);
	if (mortal || cfds_map_awaited(map))
		cfds_map_changed(map, change->pos.key, old, new, mortal ? change->now : 0);
	if (unlikely(cfds_is_pointer(entry) || cfds_is_pointer(new)))
		cfds_change_hand_over(map, change, entry, old, found, new);
	return 0;
}

static inline bool cfds_change_unfinished(int ret)
{
	return ret == CFDS_DIFFERS || ret == -EAGAIN || ret == -ENOMEM || ret == -EBUSY ||
	       ret == -EINPROGRESS || ret == -EXFULL;
}

/*
 * Carry out the operation on @entry, the key's. Unless cfds_change_unfinished() says so of
 * what it returns, it has filled in @reply.
 */
static __always_inline int cfds_change_entry(struct cfds_map *map, struct cfds_change *change,
					     unsigned int code, const struct cfds_request *req,
					     struct cfds_reply *reply, unsigned long entry,
					     bool mortal)
{
	unsigned long old = entry, found, new = 0, status = CFDS_ABORTED;
	int ret;

	if (unlikely(cfds_is_intent(entry))) {
		change->met_intent = true;
		status = cfds_intent_status(cfds_to_intent(entry));
		old = cfds_intent_meaning(cfds_to_intent(entry), status);
	}
	found = old;
	if (mortal) {
		if (cfds_change_finds(map, change, &found))
			return -EAGAIN;
		cfds_answer_deadline(req, reply, found);
	}
	ret = cfds_judge_alone(map, code, req, found);
	if (ret <= CFDS_KEEP)
		return cfds_report(map, reply, ret, mortal ? cfds_use(map, found) : found);
	if (unlikely(status == CFDS_ACTIVE))
		return cfds_change_blocked(change, cfds_to_intent(entry)->desc);

	if (ret == CFDS_STORE && mortal) {
		ret = cfds_change_mortal(map, change, req, found);
		if (ret)
			return ret;
		new = change->box;
	} else if (ret == CFDS_STORE) {
		u64 num = cfds_new_num(code, req, found);

		if (likely(!map->bytes && cfds_fits_inline(num)))
			new = cfds_mk_inline(num);
		else
			new = cfds_change_box(map, change, req, num);
		if (unlikely(!new))
			return -ENOMEM;
		if (new == entry)
			return cfds_report(map, reply, 0, found);
	}

	ret = cfds_change_write(map, change, entry, old, found, new, mortal);
	if (likely(!ret))
		return cfds_answer(map, reply, 0, found);
	return cfds_change_unfinished(ret) ? ret : cfds_answer(map, reply, ret, 0);
}

/* Between sections, after @ret: 0 to try again, or the error that ends the operation. */
static int cfds_change_pause(struct cfds_map *map, struct cfds_change *change, int ret)
{
	if (ret == -ENOMEM)
		return cfds_refill(&change->ctx);
	if (ret == -EXFULL)
		return cfds_make_room(&map, 1, &change->places, &change->ctx);
	if (ret == -EBUSY)
		cfds_help(change->blocker, &change->ctx);
	else if (++change->pos.tries % CFDS_SECTION_TRIES)
		return 0;
	return cfds_breathe(&change->ctx);
}

/* Run one operation as a transaction. */
static noinline struct cfds_reply cfds_run_as_txn(struct cfds_map *map, struct cfds_request req,
						  gfp_t gfp)
{
	struct cfds_reply reply;
	int status;

	req.map = 0;
	req.flags &= cfds_request_flags(req.code, false);
	status = cfds_transact_batch(&map, 1, &req, &reply, 1, NULL, gfp);
	reply.status = status;
	if (!cfds_op_is(req.code, CFDS_OPS_WITHOUT_KEY) && !(req.flags & CFDS_OP_F_DEADLINE))
		reply.key = req.key;
	return reply;
}

/*
 * Transactions that only read could take turns at marking a key, or its neighbours, for
 * ever. As one of them, an update ages and is announced. Stamps show that they are about.
 */
static inline bool cfds_change_starves(const struct cfds_map *map, struct cfds_change *change)
{
	return ++change->sections % CFDS_CHANGE_PATIENCE == 0 &&
	       (change->met_intent || rcu_access_pointer(map->stamps));
}

static __always_inline int cfds_change(struct cfds_map *map, unsigned int code,
				       const struct cfds_request *req, struct cfds_reply *reply,
				       bool mortal, gfp_t gfp)
{
	struct cfds_change change __uninitialized;
	int ret;

	might_alloc(gfp);
	cfds_ctx_init(&change.ctx, gfp, cfds_op_is(code, CFDS_OPS_THAT_FREE) ? CFDS_CTX_URGENT : 0);
	change.pos.key = req->key;
	change.pos.tries = 0;
	change.box = 0;
	change.sections = 0;
	change.met_intent = false;
	change.reckless = false;
	change.extends = false;
	change.now = 0;
	change.start = 0;
	change.places = (struct cfds_places){ .wanted = 1 };
	cfds_help_announced(map, &change.ctx);

	for (;;) {
		unsigned int tries = CFDS_SECTION_TRIES;
		unsigned long entry;
		bool gated;

		rcu_read_lock();
		change.date = cfds_date();
		entry = cfds_map_find(map, &change.pos);
		/* Judging what the loser of a race saw is what bounds a conditional update. */
		while ((ret = cfds_change_entry(map, &change, code, req, reply, entry, mortal)) ==
		       CFDS_DIFFERS && --tries)
			entry = cfds_entry_seen(change.pos.seen);
		if (mortal)
			cfds_map_release_held(map, &change.places);
		rcu_read_unlock();

		if (likely(!cfds_change_unfinished(ret)))
			break;
		gated = ret == -EINPROGRESS;
		ret = cfds_change_pause(map, &change, ret);
		if (ret) {
			if (mortal)
				cfds_leave_room(&map, 1, &change.places);
			cfds_answer_deadline(req, reply, 0);
			cfds_answer(map, reply, ret, 0);
			break;
		}
		if (gated || (!change.places.held && cfds_change_starves(map, &change))) {
			/* A snapshot must not make it wait for a descriptor. */
			const gfp_t hasty = GFP_NOWAIT | (gfp & __CFDS_GFP_BOUNDED);

			*reply = cfds_run_as_txn(map, *req, gated && !mortal ? hasty : gfp);
			ret = reply->status;
			/* It may still do without a descriptor, or a mark. */
			if (change.extends || (ret != -ENOMEM && ret != -EOVERFLOW))
				break;
			change.reckless = true;
		}
	}

	if (unlikely(change.box))
		cfds_entry_put(change.box);
	cfds_adapter_after_update(&map->index.adapter, &change.ctx);
	cfds_ctx_finish(&change.ctx);
	if (mortal && map->expires && !ret)
		cfds_reap_share(map, 1, gfp);
	return ret;
}

int cfds_change_any(struct cfds_map *map, const struct cfds_request *req, struct cfds_reply *reply,
		    gfp_t gfp)
{
	/* A push or a pop changes two entries. */
	if (unlikely(map->vector) && cfds_op_is(req->code, CFDS_OPS_WITHOUT_KEY)) {
		*reply = cfds_run_as_txn(map, *req, gfp);
		return reply->status;
	}
	if (cfds_out_of_range(map, req->key))
		return cfds_answer(map, reply, -ERANGE, 0);
	if (likely(!map->mortal))
		return cfds_change(map, req->code, req, reply, false, gfp);
	return cfds_change(map, req->code, req, reply, true, gfp);
}

static noinline int cfds_change_seldom(struct cfds_map *map, const struct cfds_request *req,
				       struct cfds_reply *reply, gfp_t gfp)
{
	if (map->bytes)
		return -EOPNOTSUPP;
	return cfds_request_check(map, req, false) ?: cfds_change_any(map, req, reply, gfp);
}

/* Each caller has a constant @code, so the rules fold to what that operation needs. */
static __always_inline int __cfds_change_num(struct cfds_map *map, unsigned int code, u64 key,
					     u64 expect, u64 value, u64 *prev, gfp_t gfp)
{
	const struct cfds_request req = {
		.code = code, .key = key, .value.num = value, .expect.num = expect,
	};
	struct cfds_reply reply = {};
	int ret;

	if (likely(!map->unusual))
		ret = cfds_change(map, code, &req, &reply, false, gfp);
	else
		ret = cfds_change_seldom(map, &req, &reply, gfp);
	if (prev)
		*prev = reply.value.num;
	return ret;
}

static __always_inline int cfds_change_num(struct cfds_map *map, unsigned int code, u64 key,
					   u64 expect, u64 value, u64 *prev, gfp_t gfp)
{
	const unsigned long found = cfds_exchange(map, code, key, value, gfp);

	if (found == CFDS_DECLINED)
		return __cfds_change_num(map, code, key, expect, value, prev, gfp);
	if (prev)
		*prev = cfds_inline_value(found);
	return cfds_exchange_status(code, found);
}

int cfds_insert(struct cfds_map *map, u64 key, u64 value, u64 *prev, gfp_t gfp)
{
	return cfds_change_num(map, CFDS_OP_INSERT, key, 0, value, prev, gfp);
}
EXPORT_SYMBOL_GPL(cfds_insert);

int cfds_put(struct cfds_map *map, u64 key, u64 value, u64 *prev, gfp_t gfp)
{
	return cfds_change_num(map, CFDS_OP_PUT, key, 0, value, prev, gfp);
}
EXPORT_SYMBOL_GPL(cfds_put);

int cfds_update(struct cfds_map *map, u64 key, u64 value, u64 *prev, gfp_t gfp)
{
	return cfds_change_num(map, CFDS_OP_UPDATE, key, 0, value, prev, gfp);
}
EXPORT_SYMBOL_GPL(cfds_update);

int cfds_add(struct cfds_map *map, u64 key, u64 delta, u64 *prev, gfp_t gfp)
{
	return cfds_change_num(map, CFDS_OP_ADD, key, 0, delta, prev, gfp);
}
EXPORT_SYMBOL_GPL(cfds_add);

int cfds_cas(struct cfds_map *map, u64 key, u64 expect, u64 value, u64 *prev, gfp_t gfp)
{
	return cfds_change_num(map, CFDS_OP_CAS, key, expect, value, prev, gfp);
}
EXPORT_SYMBOL_GPL(cfds_cas);

int cfds_delete(struct cfds_map *map, u64 key, u64 *prev, gfp_t gfp)
{
	return cfds_change_num(map, CFDS_OP_DELETE, key, 0, 0, prev, gfp);
}
EXPORT_SYMBOL_GPL(cfds_delete);

int cfds_delete_if(struct cfds_map *map, u64 key, u64 expect, u64 *prev, gfp_t gfp)
{
	return cfds_change_num(map, CFDS_OP_DELETE_IF, key, expect, 0, prev, gfp);
}
EXPORT_SYMBOL_GPL(cfds_delete_if);
