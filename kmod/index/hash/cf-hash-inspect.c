// SPDX-License-Identifier: GPL-2.0
/* cf-hash: what reads many lines. Scans, statistics, sketches and the check. */
#include "index/hash/cf-hash.h"
#include "index/sketch.h"

/* Lines or leaves in one step of a scan. */
#define CFH_SCAN_VISITS		CFDS_TUNE(256, 2)

/* Gather the keys that are in a line itself. @hash is any that it serves. */
static void cfh_gather_line(struct cfds_haul *haul, const struct cfh_spot *at, u64 hash)
{
	const unsigned long number = cfh_number(at->table, hash);
	unsigned int i;

	for (i = 0; i < CFH_SLOTS; i++) {
		struct cfds_words *slot = &at->line->slot[i];
		const struct cfds_words seen = i == CFH_HUB ? at->hub : cfh_read(at->table, slot);

		if (cfh_is_entry(seen.entry))
			cfds_haul_add(haul, cfh_mark_hash(at->table, number, seen.mark),
				      seen.entry);
	}
}

/* Gather the keys from @hash to the hash that is returned, and some around them. */
static u64 cfh_visit(const struct cfh *cfh, u64 hash, struct cfh_spot *at, struct cfds_haul *haul)
{
	struct cfh_node *root;
	u64 last;

	cfh_locate(cfh, hash, at);
	last = cfds_hash_last(hash, at->table->bits);
	root = cfh_root(at->hub.entry);
	cfds_haul_init(haul);
	if (root)
		cfh_leaf_gather(haul, cfh_set_leaf(root, hash, &last), false);
	cfh_gather_line(haul, at, hash);
	return last;
}

void cfh_scan(const struct cfds_index *index, struct cfds_sweep *sweep)
{
	const struct cfh *cfh = cfh_of(index);
	struct cfds_haul haul __uninitialized;
	unsigned int visits;
	struct cfh_spot at;

	for (visits = 0; visits < CFH_SCAN_VISITS; visits++) {
		const u64 last = cfh_visit(cfh, sweep->rank, &at, &haul);

		if (!cfds_haul_scan(&haul, cfh->seed, last, sweep) || last >= sweep->stop - 1)
			return;
	}
}

void cfh_stats(const struct cfds_index *index, struct cfds_counts *counts)
{
	const struct cfh_table *table = rcu_dereference(cfh_of(index)->table);

	counts->buckets = table->lines;
	counts->depth = 2 + fls64(READ_ONCE(table->heights));
}

/* The tag of an edge to a line is its number, after a one that tells the size of its table. */
static unsigned int cfh_line_tag(const struct cfh_table *table, u64 hash)
{
	return table->lines | cfh_number(table, hash);
}

/* During a move both tables are drawn as one. A line without keys is left out. */
static void cfh_describe_table(const struct cfh *cfh, struct cfds_sketch *sketch)
{
	unsigned int slot = 0;
	struct cfds_haul haul;
	struct cfh_spot at;
	u64 hash = 0;

	do {
		cfh_visit(cfh, hash, &at, &haul);
		if (!cfds_sketch_child(sketch, slot++, haul.count ? at.line : NULL,
				       cfh_line_tag(at.table, hash)))
			return;
		hash = cfds_hash_last(hash, at.table->bits) + 1;
	} while (hash);
}

void cfh_describe(const struct cfds_index *index, const void *node, unsigned int tag,
		  struct cfds_sketch *sketch)
{
	const struct cfh *cfh = cfh_of(index);
	struct cfds_haul haul;

	cfds_sketch_node(sketch, 0);
	cfds_haul_init(&haul);
	if (!node) {
		cfh_describe_table(cfh, sketch);
	} else if (tag) {
		const u64 hash = (u64)tag << (CFDS_HASH_BITS - ilog2(tag));
		struct cfh_spot at;

		cfh_locate(cfh, hash, &at);
		cfh_gather_line(&haul, &at, hash);
		cfds_sketch_child(sketch, CFH_HUB, cfh_root(at.hub.entry), 0);
	} else if (cfh_to_fork(node)) {
		cfds_sketch_child(sketch, 0, cfh_to_fork(node)->child[0], 0);
		cfds_sketch_child(sketch, 1, cfh_to_fork(node)->child[1], 0);
	} else {
		cfh_leaf_gather(&haul, (struct cfh_node *)node, false);
	}
	cfds_haul_sketch(&haul, cfh->seed, sketch);
}

/* Check the leaf that @hash leads to, and the forks on the way. */
static bool cfh_check_path(const struct cfh_spot *at, u64 hash)
{
	u64 first = hash & ~cfds_hash_last(0, at->table->bits);
	u64 last = cfds_hash_last(hash, at->table->bits);
	struct cfh_node *node = cfh_root(at->hub.entry);
	const struct cfh_fork *fork;
	unsigned int i;

	for (; (fork = cfh_to_fork(node)); node = fork->child[hash >= fork->mid]) {
		const u64 half = fork->mid & -fork->mid;

		if (cfds_broken(fork->mid - half >= first && fork->mid + (half - 1) <= last) ||
		    cfds_broken(fork->height ==
				1 + max(fork->child[0]->height, fork->child[1]->height)))
			return false;
		first = hash >= fork->mid ? fork->mid : fork->mid - half;
		last = first + (half - 1);
	}
	for (i = 0; i < node->count; i++) {
		const u64 mark = node->key[i].mark;

		if (cfds_broken(mark >= first && mark <= last) ||
		    cfds_broken(at->hub.mark & cfh_filter_bit(mark)) ||
		    cfds_broken(node->key[i].entry & ~CFDS_FROZEN))
			return false;
	}
	return !cfds_broken(node->count || (at->hub.mark & CFH_CLOSED));
}

/* A key, deleted or not, has no other place in its line. */
static bool cfh_check_key(const struct cfh_spot *at, const struct cfds_words *slot, u64 hash)
{
	const u64 own = cfh_mark_hash(at->table, cfh_number(at->table, hash), slot->mark);
	struct cfh_node *root = cfh_root(at->hub.entry);

	while (slot-- != at->line->slot)
		if (cfds_broken(!cfh_is_key(at->table, slot->mark, own)))
			return false;
	return !cfds_broken(!root || !cfh_set_find(root, own));
}

static bool cfh_check_line(const struct cfh_spot *at, u64 hash)
{
	const struct cfds_words *slot;

	for (slot = at->line->slot; slot < &at->line->slot[CFH_SLOTS]; slot++)
		if (cfds_broken(!(slot->mark & CFDS_FROZEN)) ||
		    cfds_broken(!slot->entry ||
				!!(slot->mark & CFH_KEYED) == cfh_is_entry(slot->entry)) ||
		    cfds_broken((slot->entry & CFH_TAG) != CFH_CLAIM) ||
		    cfds_broken(slot == at->line->slot || slot[-1].mark || !slot->mark) ||
		    ((slot->mark & CFH_KEYED) && !cfh_check_key(at, slot, hash)))
			return false;
	return !cfh_root(at->hub.entry) || cfh_check_path(at, hash);
}

bool cfh_check(const struct cfds_index *index)
{
	const struct cfh *cfh = cfh_of(index);
	struct cfds_tally tally = {};
	struct cfds_haul haul;
	struct cfh_spot at;
	u64 hash = 0;
	bool sound;

	rcu_read_lock();
	sound = !cfds_broken(!rcu_dereference(cfh->table)->next && !cfh->spare);
	do {
		const u64 last = cfh_visit(cfh, hash, &at, &haul);

		sound = sound && cfh_check_line(&at, hash) &&
			cfds_haul_check(&haul, hash, last, &tally);
		hash = last + 1;
	} while (sound && hash);
	rcu_read_unlock();
	return sound && cfds_tally_check(index, &tally);
}
