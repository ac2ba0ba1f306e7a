// SPDX-License-Identifier: GPL-2.0
/*
 * Boxes. A transaction can keep one after its map is gone, so a box knows no
 * map, and is counted in a map's bytes only while it is some key's value.
 */
#include <linux/err.h>
#include <linux/export.h>
#include <linux/string.h>

#include "core/entry.h"

static struct cfds_bytes *cfds_box_init(struct cfds_bytes *box, size_t len, bool mortal)
{
	refcount_set(&box->refs, 1);
	box->len = len;
	box->mortal = mortal;
	return box;
}

static struct cfds_bytes *cfds_box_new(struct cfds_heap *heap, size_t len, bool outside,
				       struct cfds_ctx *ctx)
{
	struct cfds_bytes *box = cfds_alloc_loose(heap, cfds_box_size(len), outside, ctx);

	return box ? cfds_box_init(box, len, false) : NULL;
}

unsigned long cfds_mk_wide(struct cfds_heap *heap, u64 num, struct cfds_ctx *ctx)
{
	struct cfds_bytes *box = cfds_box_new(heap, sizeof(num), false, ctx);

	if (box)
		box->data[0] = num;
	return (unsigned long)box;
}

unsigned long cfds_mk_mortal(struct cfds_heap *heap, struct cfds_key key, struct cfds_key value,
			     u64 deadline, bool queued, struct cfds_ctx *ctx)
{
	const size_t offset = cfds_mortal_offset(queued);
	struct cfds_bytes *box;
	void *object;

	object = cfds_alloc_loose(heap, cfds_box_size(offset + value.len + key.len), false, ctx);
	if (!object)
		return 0;
	box = cfds_box_init(object + offset, value.len, true);
	*cfds_to_mortal((unsigned long)box) = (struct cfds_mortal){
		.key_len = key.len, .state = CFDS_UNFILED, .queued = queued,
	};
	box->deadline = deadline;
	memcpy(box->data, value.data, value.len);
	if (key.len)
		memcpy((u8 *)box->data + value.len, key.data, key.len);
	return (unsigned long)box;
}

unsigned long cfds_box_copy(struct cfds_heap *heap, const struct cfds_bytes *box,
			    struct cfds_ctx *ctx)
{
	struct cfds_bytes *copy = cfds_box_new(heap, box->len, false, ctx);

	if (!copy)
		return 0;
	memcpy(copy->data, box->data, box->len);
	if (box->mortal)
		copy->deadline = box->deadline;
	return (unsigned long)copy;
}

struct cfds_bytes *cfds_box_alloc(struct cfds_heap *heap, size_t len, struct cfds_ctx *ctx)
{
	if (len > CFDS_VALUE_MAX)
		return ERR_PTR(-E2BIG);
	return cfds_box_new(heap, len, true, ctx) ?: ERR_PTR(-ENOMEM);
}

void cfds_box_put(struct cfds_bytes *box)
{
	const unsigned long entry = (unsigned long)box;
	struct llist_node *link = &box->link;

	if (!refcount_dec_and_test(&box->refs))
		return;
	/* Its first word is one of the roster's links, which are done with. */
	if (box->mortal)
		link = (void *)box - cfds_mortal_offset(cfds_to_mortal(entry)->queued);
	cfds_retire_loose(link, cfds_entry_size(entry));
}

void cfds_bytes_put(struct cfds_bytes *bytes)
{
	if (bytes)
		cfds_box_put(bytes);
}
EXPORT_SYMBOL_GPL(cfds_bytes_put);

void *cfds_bytes_data(struct cfds_bytes *bytes)
{
	return bytes->data;
}
EXPORT_SYMBOL_GPL(cfds_bytes_data);

size_t cfds_bytes_len(const struct cfds_bytes *bytes)
{
	return bytes->len;
}
EXPORT_SYMBOL_GPL(cfds_bytes_len);
