// SPDX-License-Identifier: GPL-2.0
#include <linux/kernel.h>
#include <linux/string.h>

#include "core/snapshot/save.h"
#include "core/txn/desc.h"
#include "index/key.h"

/* With @extra bytes between the log and the owner's run. */
static size_t cfds_desc_size(unsigned int nr_steps, size_t extra, size_t out_size)
{
	return sizeof(struct cfds_desc) + nr_steps * sizeof(struct cfds_intent *) + extra +
	       cfds_run_size(nr_steps, out_size);
}

/* What even an attempt that has no helpers needs. @desc has @size bytes, or is NULL. */
static struct cfds_desc *cfds_desc_init(struct cfds_desc *desc, size_t size, unsigned int nr_steps,
					size_t out_size)
{
	if (!desc)
		return NULL;
	desc->status = CFDS_ACTIVE;
	init_llist_head(&desc->runs);
	desc->age = (struct cfds_age){ .epoch = LONG_MAX };
	desc->horizon = CFDS_NEVER;
	desc->fn = NULL;
	desc->own = (void *)desc + size - cfds_run_size(nr_steps, out_size);
	desc->size = size;
	desc->out_size = out_size;
	desc->nr_steps = nr_steps;
	desc->reckless = false;
	atomic_long_set(&desc->refs, cfds_runner_refs(desc));
	cfds_run_init(desc->own);
	return desc;
}

struct cfds_desc *cfds_desc_alloc_bare(unsigned int nr_steps, struct cfds_ctx *ctx)
{
	const size_t size = cfds_desc_size(nr_steps, 0, 0);

	return cfds_desc_init(cfds_alloc_loose(NULL, size, false, ctx), size, nr_steps, 0);
}

struct cfds_desc *cfds_desc_alloc_gated(const struct cfds_map *map, unsigned long date)
{
	const size_t size = cfds_desc_size(1, 0, 0);

	return cfds_desc_init(cfds_snaps_alloc(map, date, size), size, 1, 0);
}

/* A helper may still read the input when the owner has returned, and its keys are gone. */
static void cfds_desc_copy_keys(struct cfds_desc *desc, void *space)
{
	struct cfds_request *req;

	for (req = desc->in; req < (struct cfds_request *)desc->in + desc->max_ops; req++) {
		const struct cfds_key *key = cfds_to_key(req->key);

		if (req->flags & CFDS_OP_F_KEY_BYTES) {
			req->key = cfds_key_pack(space, key);
			space += cfds_key_packed_size(key->len);
		}
	}
}

struct cfds_desc *cfds_desc_alloc(const struct cfds_job *job, unsigned int nr_steps, u16 spared,
				  struct cfds_age age, struct cfds_ctx *ctx)
{
	const struct cfds_txn_spec *spec = &job->spec;
	size_t maps_size = spec->nr_maps * sizeof(struct cfds_map *);
	size_t in_size = ALIGN(spec->in_size, sizeof(u64));
	size_t size = cfds_desc_size(nr_steps, maps_size + in_size + job->keys_size,
				     spec->out_size);
	struct cfds_desc *desc;

	desc = cfds_desc_init(cfds_alloc_loose(NULL, size, true, ctx), size, nr_steps,
			      spec->out_size);
	if (!desc)
		return NULL;
	desc->age = age;
	desc->fn = spec->fn;
	desc->maps = memcpy(&desc->log[nr_steps], spec->maps, maps_size);
	desc->in = &desc->maps[spec->nr_maps];
	desc->max_ops = spec->max_ops;
	desc->unwritten = job->unwritten;
	desc->spared = spared;
	desc->nr_maps = spec->nr_maps;
	desc->early = false;
	desc->announced = false;
	desc->helped = false;

	memset(desc->log, 0, nr_steps * sizeof(desc->log[0]));
	if (spec->in_size)
		memcpy(desc->in, spec->in, spec->in_size);
	if (unlikely(job->keys_size))
		cfds_desc_copy_keys(desc, desc->in + in_size);
	return desc;
}

u64 cfds_key_dup(u64 key, struct cfds_ctx *ctx)
{
	const struct cfds_key *from = cfds_to_key(key);
	struct cfds_key_copy *copy;

	copy = cfds_alloc_loose(NULL, struct_size(copy, bytes, from->len) | CFDS_SNUG, false, ctx);
	return copy ? cfds_key_store(&copy->key, copy->bytes, from) : 0;
}

static void cfds_run_put_boxes(const struct cfds_run *run)
{
	unsigned int i;

	for (i = 0; run->has_boxes && i < run->begun; i++) {
		const struct cfds_step *step = &run->steps[i];

		cfds_entry_put(step->made);
		if (step->intent.installed)
			cfds_entry_put(step->intent.old);
		if (step->owns_key)
			cfds_memory_free(cfds_key_copy_of(step->intent.key));
	}
}

void cfds_desc_put(struct cfds_desc *desc, long refs)
{
	struct llist_node *link, *next;

	/* Fully ordered, so the last to leave sees every run: txn-last-put.litmus. */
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

unsigned long cfds_desc_force(struct cfds_desc *desc)
{
	if (!cfds_desc_outwait(desc, CFDS_SPINS_TO_ABORT))
		cfds_desc_cancel(desc);
	return cfds_desc_status(desc);
}

unsigned long __cfds_meaning(const struct cfds_intent *intent)
{
	return cfds_intent_meaning(intent, cfds_intent_status(intent));
}
