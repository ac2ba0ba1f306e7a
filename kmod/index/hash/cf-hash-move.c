// SPDX-License-Identifier: GPL-2.0
/*
 * cf-hash: moving a line to the next table.
 *
 * A doubling moves one line into two, and a halving two into one. The mover freezes
 * them, fills in the new lines, which nobody reads yet, and sets the forwarding marker.
 * Any number of threads may do that at once. They gather the same keys in the same
 * order, and fill only virgin slots, so one that comes late changes nothing. An updater
 * that meets a frozen line thus finishes the move itself, and none waits for another.
 *
 * Leaves are gathered, so that their keys get back into lines. Forks are adopted.
 * Whoever sets the marker retires what was gathered. Whoever fills a hub retires
 * what its draft replaced, once the marker is set.
 */
#include <linux/minmax.h>

#include "index/hash/cf-hash.h"

/* Lines that an insert into a set moves, while the table is doubling. */
#define CFH_SHARE		CFDS_TUNE(16, 2)

/**
 * struct cfh_load - what is being moved
 * @mid: the first hash of the upper half: the second new line, or the second old one
 * @forks: the one of each half, or NULL
 * @spent: the nodes that the new lines do without
 * @nr_spent: how many
 * @haul: every key that is not below a fork
 * @before: for each of those that goes into a set, the root that it was added to
 */
struct cfh_load {
	u64 mid;
	struct cfh_node *forks[2];
	struct cfh_node *spent[3];
	unsigned int nr_spent;
	struct cfds_haul haul;
	struct cfh_node *before[CFDS_HAUL_MAX];
};

/* A new line. The keys from @first to before @end are its own, and from @in_set on its set's. */
struct cfh_target {
	struct cfh_line *line;
	unsigned int first, in_set, end;
	struct cfh_draft draft;
};

static void cfh_load_node(struct cfh_load *load, struct cfh_node *node)
{
	const struct cfh_fork *fork = cfh_to_fork(node);

	if (fork) {
		load->forks[fork->mid >= load->mid] = node;
	} else {
		cfh_leaf_gather(&load->haul, node, true);
		load->spent[load->nr_spent++] = node;
	}
}

static void cfh_load_set(struct cfh_load *load, struct cfh_node *root)
{
	const struct cfh_fork *fork = cfh_to_fork(root);

	if (fork && fork->mid == load->mid) {
		cfh_load_node(load, fork->child[0]);
		cfh_load_node(load, fork->child[1]);
		load->spent[load->nr_spent++] = root;
	} else {
		cfh_load_node(load, root);
	}
}

/* Freeze a line, hub first, and gather it. Returns false if it has the marker. */
static bool cfh_load_line(struct cfh_load *load, const struct cfh_table *table,
			  struct cfh_line *line, unsigned long number)
{
	struct cfds_words *slot = &line->slot[CFH_SLOTS];

	while (slot-- != line->slot) {
		unsigned long mark, entry;

		/*
		 * Whoever sees this slot frozen sees the hub frozen, and the next table. Pairs
		 * with cfh_read(): cf-hash-hub-first.litmus, cf-hash-frozen.litmus.
		 */
		smp_mb__before_atomic();
		mark = cfds_freeze(&slot->mark);
		/* The address dependency pairs with cfh_publish(): cf-hash-set.litmus. */
		entry = READ_ONCE(slot->entry);
		if (entry == CFH_FORWARD)
			return false;
		if (cfh_is_entry(entry))
			cfds_haul_add(&load->haul, cfh_mark_hash(table, number, mark), entry);
		else if (cfh_root(entry))
			cfh_load_set(load, cfh_root(entry));
	}
	return true;
}

/* Make the set of a new line, if it needs one. */
static int cfh_prepare(struct cfds_index *index, struct cfh_load *load, struct cfh_target *to,
		       struct cfh_node *low, struct cfh_node *high, struct cfds_ctx *ctx)
{
	int err = cfh_draft_join(index, &to->draft, low, high, ctx);
	unsigned int i;

	to->in_set = to->end;
	if (to->end - to->first > (to->draft.root ? CFH_HUB : CFH_SLOTS))
		to->in_set = to->first + CFH_HUB;
	for (i = to->in_set; i < to->end && !err; i++) {
		const struct cfds_held *key = &load->haul.key[i];

		load->before[i] = to->draft.root;
		err = cfh_draft_edit(index, &to->draft, key->mark, 0, key->entry, ctx);
	}
	return err;
}

static bool cfh_fill_slot(struct cfds_words *slot, struct cfds_words words)
{
	struct cfds_words virgin = {};

	return cfds_words_swap(slot, &virgin, words);
}

/* Fill in a new line. Returns whether its set is this mover's. */
static bool cfh_fill(struct cfh_table *next, const struct cfh_load *load,
		     const struct cfh_target *to)
{
	const struct cfds_held *key = &load->haul.key[to->first];
	struct cfds_words *slot = to->line->slot;

	for (; key < &load->haul.key[to->in_set]; key++)
		cfh_fill_slot(slot++, (struct cfds_words){ cfh_mark(next, key->mark), key->entry });
	if (!to->draft.root)
		return false;
	/* No slot before a set is virgin. */
	while (slot < &to->line->slot[CFH_HUB])
		cfh_fill_slot(slot++, (struct cfds_words){ CFH_USED });
	return cfh_fill_slot(slot, cfh_hub_for(next, to->draft.root, 0));
}

/* Fill in the new lines, set the marker, and retire what this mover has to. */
static void cfh_forward(struct cfds_index *index, struct cfh_table *next, unsigned long *marker,
			const struct cfh_load *load, struct cfh_target *targets, unsigned int count)
{
	bool owns_set[2];
	unsigned int t, i;

	for (t = 0; t < count; t++)
		owns_set[t] = cfh_fill(next, load, &targets[t]);
	/* Pairs with cfh_locate(), whoever has filled the lines: cf-hash-marker.litmus. */
	if (xchg(marker, CFH_FORWARD) != CFH_FORWARD) {
		for (i = 0; i < load->nr_spent; i++)
			cfh_node_retire(index, load->spent[i]);
		cfds_count(&index->heap, count == 2 ? CFDS_CNT_GROWS : CFDS_CNT_SHRINKS, 1);
	}
	for (t = 0; t < count; t++) {
		if (!owns_set[t])
			continue;
		targets[t].draft.fresh = NULL;
		for (i = targets[t].in_set; i < targets[t].end; i++)
			cfh_set_retire_path(index, load->before[i], load->haul.key[i].mark, false);
	}
}

/*
 * Under RCU: see to it that line @number has moved. The new lines' segment has been
 * allocated. Returns 0, or -ENOMEM with the line left frozen.
 */
int cfh_move(struct cfds_index *index, struct cfh_table *table, unsigned long number,
	     struct cfds_ctx *ctx)
{
	struct cfh_table *next = cfh_next(table);
	const bool doubling = next->bits > table->bits;
	const unsigned long first = doubling ? number : number & ~1UL;
	const unsigned long target = doubling ? 2 * first : first / 2;
	struct cfh_line *from = cfh_line(table, first), *into = cfh_line(next, target);
	struct cfh_target to[2] = { { .line = into }, { .line = into + 1 } };
	struct cfh_load load __uninitialized;
	int err;

	if (!from || !into || READ_ONCE(from->slot[CFH_HUB].entry) == CFH_FORWARD)
		return 0;
	load.mid = (max(first, target) + 1) << (CFDS_HASH_BITS - max(table->bits, next->bits));
	load.forks[0] = NULL;
	load.forks[1] = NULL;
	load.nr_spent = 0;
	cfds_haul_init(&load.haul);
	if (!cfh_load_line(&load, table, from, first))
		return 0;
	if (!doubling)
		cfh_load_line(&load, table, from + 1, first + 1);
	cfds_haul_sort(&load.haul);

	if (doubling) {
		while (to[0].end < load.haul.count && load.haul.key[to[0].end].mark < load.mid)
			to[0].end++;
		to[1].first = to[0].end;
		to[1].end = load.haul.count;
		err = cfh_prepare(index, &load, &to[0], load.forks[0], NULL, ctx) ?:
		      cfh_prepare(index, &load, &to[1], NULL, load.forks[1], ctx);
	} else {
		to[0].end = load.haul.count;
		err = cfh_prepare(index, &load, &to[0], load.forks[0], load.forks[1], ctx);
	}
	if (!err)
		cfh_forward(index, next, &from->slot[CFH_HUB].entry, &load, to, 1 + doubling);
	cfh_draft_discard(index, &to[0].draft, ctx);
	cfh_draft_discard(index, &to[1].draft, ctx);
	return err;
}

/*
 * For an updater that has found its line full: if the table is doubling, move a few
 * lines. Updaters take theirs from the end, and the adapter starts at the beginning.
 * It passes every line, so nothing depends on an updater's finishing its share.
 */
void cfh_share_move(struct cfds_index *index, struct cfh_table *table, struct cfds_ctx *ctx)
{
	const struct cfh_table *next = cfh_next(table);
	const long lines = table->lines;
	long end, number;

	if (likely(!next) || next->bits < table->bits || atomic_long_read(&table->dealt) >= lines)
		return;
	end = lines - atomic_long_add_return(CFH_SHARE, &table->dealt) + CFH_SHARE;
	for (number = max(end - CFH_SHARE, 0L); number < end; number++)
		if (cfh_move(index, table, number, ctx))
			return;
}
