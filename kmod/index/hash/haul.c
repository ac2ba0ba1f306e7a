// SPDX-License-Identifier: GPL-2.0
#include "index/hash/haul.h"
#include "index/sketch.h"

/* By insertion: there are seldom ten, and sort() calls through pointers. */
void cfds_haul_sort(struct cfds_haul *haul)
{
	unsigned int i, j;

	for (i = 1; i < haul->count; i++) {
		const struct cfds_held key = haul->key[i];

		for (j = i; j && haul->key[j - 1].mark > key.mark; j--)
			haul->key[j] = haul->key[j - 1];
		haul->key[j] = key;
	}
}

/* Insert, update or delete a key. Returns whether its entry was @old, and so has changed. */
bool cfds_haul_edit(struct cfds_haul *haul, u64 mark, unsigned long old, unsigned long new)
{
	struct cfds_held *key = cfds_haul_find(haul, mark);

	if (key->entry != old)
		return false;
	key->entry = new;
	if (!old)
		haul->count++;
	if (!new)
		*key = haul->key[--haul->count];
	cfds_haul_sort(haul);
	return true;
}

/*
 * Scan the keys from @sweep->rank to @last, all of which are in @haul. One that came
 * and went while they were gathered may be there twice. Returns whether to go on.
 */
bool cfds_haul_scan(struct cfds_haul *haul, u64 seed, u64 last, struct cfds_sweep *sweep)
{
	const struct cfds_held *key;

	cfds_haul_sort(haul);
	for (key = haul->key; key < &haul->key[haul->count] && key->mark <= last; key++)
		if (key->mark >= sweep->rank &&
		    !cfds_sweep_add(sweep, key->mark, cfds_unhash(seed, key->mark),
				    cfds_unless_tombstone(key->entry)))
			return false;
	cfds_sweep_pass(sweep, last);
	return !sweep->end;
}

void cfds_haul_sketch(struct cfds_haul *haul, u64 seed, struct cfds_sketch *sketch)
{
	const struct cfds_held *key;

	cfds_haul_sort(haul);
	for (key = haul->key; key < &haul->key[haul->count]; key++)
		cfds_sketch_key(sketch, cfds_unhash(seed, key->mark),
				cfds_unless_tombstone(key->entry));
}

/*
 * For check(): whether the keys are distinct. It adds those from @first to @last to @tally,
 * so one that is off its path is never counted.
 */
bool cfds_haul_check(struct cfds_haul *haul, u64 first, u64 last, struct cfds_tally *tally)
{
	const struct cfds_held *key;

	cfds_haul_sort(haul);
	for (key = haul->key; key < &haul->key[haul->count]; key++) {
		if (cfds_broken(key == haul->key || key[-1].mark != key->mark))
			return false;
		if (key->mark < first || key->mark > last)
			continue;
		tally->places++;
		tally->dead += !cfds_unless_tombstone(key->entry);
	}
	return true;
}

bool cfds_tally_check(const struct cfds_index *index, const struct cfds_tally *tally)
{
	return !cfds_broken(tally->places == cfds_count_sum(&index->heap, CFDS_CNT_KEYS)) &&
	       !cfds_broken(tally->dead == cfds_count_sum(&index->heap, CFDS_CNT_DEAD));
}
