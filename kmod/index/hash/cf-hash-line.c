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
		const long wraps = atomic_long_read_acquire(&table->wraps);
		/* Each read pairs with the swap that changed the slot, which follows any wrap. */
		const unsigned long mark = smp_load_acquire(&slot->mark);
		struct cfds_words seen;

		/* As above. */
		seen.entry = smp_load_acquire(&slot->entry);
		/* As above. */
		seen.mark = smp_load_acquire(&slot->mark);
		if (!cfh_is_entry(seen.entry) || (mark == seen.mark && (mark & CFH_LIVE) &&
						  wraps == atomic_long_read(&table->wraps)))
			return seen;

		/* This changes nothing, and other slots' wraps cannot hold it off. */
		if (cfds_words_swap(slot, &seen, seen) || CFDS_WORDS_SEEN) {
			/* A swap that fails is not ordered. Pairs with the one that it lost to. */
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
		/* Pairs with the xchg() in cfh_forward(). */
		if (smp_load_acquire(cfh_marker(at->table, at->line, number)) != CFH_FORWARD)
			return;
	}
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
