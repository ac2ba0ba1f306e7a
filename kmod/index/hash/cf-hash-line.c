// SPDX-License-Identifier: GPL-2.0
/* cf-hash: finding a line, and reading its slots, whatever is being done to them. */
#include "index/hash/cf-hash.h"

/*
 * What a slot holds. A key's mark and entry are of one instant. Anything else is told by
 * the entry alone, and its mark was read after it.
 */
struct cfds_words cfh_read(const struct cfh_table *table, struct cfds_words *slot)
{
	for (;;) {
		/* Pairs with the barrier in cfh_next_version(): cf-hash-read.litmus. */
		const long wraps = atomic_long_read_acquire(&table->wraps);
		/* Pairs with the swap that changed the slot: cf-hash-read.litmus. */
		const unsigned long mark = smp_load_acquire(&slot->mark);
		struct cfds_words seen;

		/* Likewise: cf-hash-read.litmus, cf-hash-close.litmus. */
		seen.entry = smp_load_acquire(&slot->entry);
		/* That swap follows any wrap: cf-hash-read.litmus, cf-hash-frozen.litmus. */
		seen.mark = smp_load_acquire(&slot->mark);
		if (!cfh_is_entry(seen.entry) || (mark == seen.mark && (mark & CFH_KEYED) &&
						  wraps == atomic_long_read(&table->wraps)))
			return seen;

		/* This changes nothing, and other slots' wraps cannot hold it off. */
		if (cfds_words_swap(slot, &seen, seen) || CFDS_WORDS_SEEN) {
			/*
			 * A swap that fails is not ordered. Pairs with the one that it lost to,
			 * or with cfh_load_line(): cf-hash-read-by-swap.litmus.
			 */
			smp_rmb();
			return seen;
		}
	}
}

/* Follow the forwarding markers to the line that serves @hash. */
void cfh_locate(const struct cfh *cfh, u64 hash, struct cfh_spot *at)
{
	for (at->table = rcu_dereference(cfh->table);; at->table = cfh_next(at->table)) {
		const unsigned long number = cfh_number(at->table, hash);

		at->line = cfh_line(at->table, number);
		if (!at->line)
			continue;
		at->hub = cfh_read(at->table, &at->line->slot[CFH_HUB]);
		if (!(at->hub.mark & CFDS_FROZEN))
			return;
		/* Pairs with the xchg() in cfh_forward(): cf-hash-marker.litmus. */
		if (smp_load_acquire(cfh_marker(at->table, at->line, number)) != CFH_FORWARD)
			return;
	}
}

/*
 * The entry of @hash in a line, which is in @in_set too if that is where the key is. The
 * position is left at the key's slot, or else at the first virgin one, or else at the hub.
 */
unsigned long cfh_search_line(const struct cfh_spot *at, u64 hash, struct cfds_pos *pos,
			      unsigned long **in_set)
{
	struct cfds_words *const hub = &at->line->slot[CFH_HUB], *slot;
	struct cfh_node *root = cfh_root(at->hub.entry);

	cfh_place(pos, at->table, at->line, hub, at->hub.mark);
	*in_set = root ? cfh_set_find(root, hash) : NULL;
	if (*in_set)
		return READ_ONCE(**in_set) & ~CFDS_FROZEN;
	if (cfh_is_entry(at->hub.entry) && cfh_is_key(at->table, at->hub.mark, hash))
		return at->hub.entry;

	for (slot = at->line->slot; slot < hub; slot++) {
		const struct cfds_words seen = cfh_read(at->table, slot);

		if (!seen.mark || cfh_is_key(at->table, seen.mark, hash)) {
			cfh_place(pos, at->table, at->line, slot, seen.mark);
			return cfh_is_entry(seen.entry) ? seen.entry : 0;
		}
	}
	return 0;
}

/* An open hub for a set, or a vacant one for none. */
struct cfds_words cfh_hub_for(struct cfh_table *table, struct cfh_node *root, unsigned long version)
{
	struct cfds_words hub = { CFH_USED | version };
	unsigned int i;

	if (!root)
		return hub;
	hub.entry = (unsigned long)root | CFH_SET;
	if (root->height)
		hub.mark |= CFH_FILTER;
	for (i = 0; i < root->count; i++)
		hub.mark |= cfh_filter_bit(root->key[i].mark);
	if (!test_bit(root->height, &table->heights))
		set_bit(root->height, &table->heights);
	return hub;
}
