// SPDX-License-Identifier: GPL-2.0
/* Reading and making the entries of a mortal map. See expiry.h for the rules. */
#include "core/expiry.h"
#include "core/roster.h"
#include "core/rules.h"

/* It repeats only if another thread has stored an entry, and that has expired at once. */
unsigned long cfds_look_again(const struct cfds_map *map, u64 key, unsigned long entry, u64 *now)
{
	while (cfds_unless_expired(entry, *now)) {
		*now = cfds_now();
		if (cfds_unless_expired(entry, *now))
			return entry;
		entry = cfds_meaning(cfds_map_lookup(map, key));
	}
	return 0;
}

u64 cfds_new_deadline(const struct cfds_map *map, unsigned int code, const struct cfds_request *req,
		      unsigned long found, u64 *now)
{
	const u64 ttl = req->flags & CFDS_OP_F_TTL ? req->expect.num : map->config.ttl;

	if (found && ((req->flags & CFDS_OP_F_KEEP_TTL) ||
		      (code == CFDS_OP_ADD && !(req->flags & CFDS_OP_F_SETS_TIME))))
		return cfds_deadline(found);
	if (req->flags & CFDS_OP_F_UNTIL)
		return req->expect.num;
	if (!ttl || (req->flags & CFDS_OP_F_PERSIST))
		return CFDS_NEVER;
	if (!*now)
		*now = cfds_now();
	return min_t(u64, *now + ttl, CFDS_DEADLINE_MAX);
}

unsigned long cfds_new_mortal(struct cfds_map *map, u64 key, unsigned int code,
			      const struct cfds_request *req, unsigned long found, u64 deadline,
			      struct cfds_ctx *ctx)
{
	const u64 num = cfds_new_num(code, req, found);
	struct cfds_key value = { &num, sizeof(num) };
	struct cfds_key name = { &key, sizeof(key) };
	unsigned long entry;

	if (map->bytes || code == CFDS_OP_TOUCH) {
		const struct cfds_bytes *box = code == CFDS_OP_TOUCH ? cfds_to_box(found) :
								       req->value.bytes;

		value = (struct cfds_key){ box->data, box->len };
	}
	if (map->byte_keys)
		name = *cfds_to_key(key);
	entry = cfds_mk_mortal(&map->index.heap, name, value, deadline, map->evicts, ctx);
	if (entry)
		cfds_to_mortal(entry)->shelf = cfds_roster_assign(map);
	return entry;
}
