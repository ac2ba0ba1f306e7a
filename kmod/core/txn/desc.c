// SPDX-License-Identifier: GPL-2.0
#include <linux/kernel.h>
#include <linux/string.h>

#include "core/txn/desc.h"

struct cfds_desc *cfds_desc_alloc(const struct cfds_txn_spec *spec, unsigned int nr_steps,
				  struct cfds_age age, struct cfds_ctx *ctx)
{
	size_t maps_at = sizeof(struct cfds_desc) + nr_steps * sizeof(struct cfds_intent *);
	size_t in_at = maps_at + spec->nr_maps * sizeof(struct cfds_map *);
	size_t run_at = in_at + ALIGN(spec->in_size, sizeof(u64));
	size_t size = run_at + cfds_run_size(nr_steps, spec->out_size);
	void *memory = cfds_alloc_loose(NULL, size, true, ctx);
	struct cfds_desc *desc = memory;
	unsigned int i;

	if (!desc)
		return NULL;
	desc->status = CFDS_ACTIVE;
	init_llist_head(&desc->runs);
	desc->age = age;
	desc->fn = spec->fn;
	desc->maps = memory + maps_at;
	desc->in = memory + in_at;
	desc->own = memory + run_at;
	desc->size = size;
	desc->in_size = spec->in_size;
	desc->out_size = spec->out_size;
	desc->max_ops = spec->max_ops;
	desc->nr_steps = nr_steps;
	desc->nr_maps = spec->nr_maps;
	desc->announced = false;
	desc->helped = false;
	atomic_long_set(&desc->refs, cfds_runner_refs(desc));

	memset(desc->log, 0, nr_steps * sizeof(desc->log[0]));
	for (i = 0; i < spec->nr_maps; i++)
		desc->maps[i] = spec->maps[i];
	if (spec->in_size)
		memcpy(desc->in, spec->in, spec->in_size);
	cfds_run_init(desc->own);
	return desc;
}

static void cfds_run_put_boxes(const struct cfds_run *run)
{
	unsigned int i;

	for (i = 0; run->has_boxes && i < run->begun; i++) {
		const struct cfds_step *step = &run->steps[i];

		cfds_entry_put(step->made);
		if (step->intent.installed)
			cfds_entry_put(step->intent.old);
	}
}

void cfds_desc_put(struct cfds_desc *desc, long refs)
{
	struct llist_node *link, *next;

	if (!atomic_long_sub_and_test(refs, &desc->refs))
		return;
	for (link = READ_ONCE(desc->runs.first); link; link = next) {
		next = link->next;
		cfds_run_put_boxes(llist_entry(link, struct cfds_run, link));
		cfds_retire_loose(link, cfds_run_size(desc->nr_steps, desc->out_size));
	}
	cfds_run_put_boxes(desc->own);
	cfds_retire_loose(&desc->link, desc->size);
}

bool cfds_desc_outwait(const struct cfds_desc *desc, unsigned int spins)
{
	for (; spins; spins--) {
		cpu_relax();
		if (!cfds_desc_active(desc))
			return true;
	}
	return false;
}
