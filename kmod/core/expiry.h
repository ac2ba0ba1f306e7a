/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What a deadline means. In a mortal map, one that expires or evicts, every plain entry is a
 * box with a deadline, which never changes. An entry that has expired stays in the index until
 * somebody replaces it, and means absent. docs/internals/expiry.md explains the protocol.
 *
 *  1. An entry was alive if the clock, read after the lookup, is short of its deadline. It had
 *     expired if the clock, read before the lookup, was not. So to find one expired takes two.
 *     A lookup ends in the barrier for that: expiry-alive.litmus.
 *  2. A write that does not extend a deadline needs nothing more. If it is late, it counts as
 *     made just before the deadline, and those who saw the key absent since were right.
 *  3. Any other write that has found an entry alive installs intents, publishes its horizon,
 *     sees that this is still ahead, and decides. If that is late, it too counts as made just
 *     before. So a reader who meets it after its horizon has it decided first.
 *  4. An attempt judges all entries by one reading, from before its lookups, which helpers
 *     share. Its horizon is the first deadline of those that it has found alive.
 */
#ifndef _CFDS_EXPIRY_H
#define _CFDS_EXPIRY_H

#include "base/clock.h"
#include "core/map.h"
#include "core/txn/desc.h"

/* For a plain entry of a map that expires, or of a snapshot of one; 0 if it is absent. */
static inline u64 cfds_deadline(unsigned long entry)
{
	return entry ? cfds_to_box(entry)->deadline : 0;
}

static inline unsigned long cfds_unless_expired(unsigned long entry, u64 now)
{
	return cfds_deadline(entry) > now ? entry : 0;
}

static inline void cfds_answer_deadline(const struct cfds_request *req, struct cfds_reply *reply,
					unsigned long found)
{
	if (unlikely(req->flags & CFDS_OP_F_DEADLINE))
		reply->key = cfds_deadline(found);
}

/* The rare part of cfds_alive(). */
unsigned long cfds_look_again(const struct cfds_map *map, u64 key, unsigned long entry, u64 *now);

/*
 * Under RCU, rule 1: @entry, which a lookup of @key meant, or what takes its place. *@now is a
 * reading from before that lookup, or 0, and may be moved on.
 */
static __always_inline unsigned long cfds_alive(const struct cfds_map *map, u64 key,
						unsigned long entry, u64 *now)
{
	if (!entry || !map->expires || likely(cfds_deadline(entry) > cfds_soon()))
		return entry;
	return cfds_look_again(map, key, entry, now);
}

/* Under RCU: spare an entry from the next eviction. A hot one is marked already. */
static inline unsigned long cfds_use(const struct cfds_map *map, unsigned long entry)
{
	if (map->evicts && entry && !READ_ONCE(cfds_to_mortal(entry)->used))
		WRITE_ONCE(cfds_to_mortal(entry)->used, true);
	return entry;
}

/* Under RCU: the plain entry that a reader finds for @key, in any map. */
static __always_inline unsigned long cfds_map_read(const struct cfds_map *map, u64 key)
{
	const unsigned long entry = cfds_meaning(cfds_map_lookup(map, key));
	u64 now = 0;

	return likely(!map->mortal) ? entry : cfds_use(map, cfds_alive(map, key, entry, &now));
}

/*
 * The deadline that operation @code stores in the place of @found. A time to live counts
 * from *@now, which it reads if that is 0.
 */
u64 cfds_new_deadline(const struct cfds_map *map, unsigned int code, const struct cfds_request *req,
		      unsigned long found, u64 *now);

/* Inside a section: the entry that it stores, with a reference; or 0 if out of memory. */
unsigned long __must_check cfds_new_mortal(struct cfds_map *map, u64 key, unsigned int code,
					   const struct cfds_request *req, unsigned long found,
					   u64 deadline, struct cfds_ctx *ctx);

#endif /* _CFDS_EXPIRY_H */
