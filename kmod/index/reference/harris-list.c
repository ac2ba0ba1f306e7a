// SPDX-License-Identifier: GPL-2.0
/*
 * harris-list: Harris, "A Pragmatic Implementation of Non-Blocking Linked-Lists".
 *
 * It is a bare chain, whose invariants and linearization points are in chain.h.
 * A deleter owns the node that it removes: it searches for the key, which marks
 * and unlinks the node unless another search has, and then retires it.
 *
 * Departures: the paper's list is a set, in which the mark is the deletion. Here
 * an entry can be swapped in place, so clearing it deletes and the mark follows.
 * Lookups pass removed nodes without unlinking them.
 */
#include "index/skiplist/chain.h"
#include "index/types.h"

/*
 * Every operation walks the list in one RCU section, so its length is limited.
 * Inserters that race for the last place may each get one.
 */
#define HARRIS_KEYS_MAX		4096

static int harris_create(struct cfds_index *index, struct cfds_config *config, struct cfds_ctx *ctx)
{
	cfds_chain_init(cfds_index_priv(index));
	return 0;
}

static void harris_destroy(struct cfds_index *index)
{
	cfds_chain_destroy(index, cfds_index_priv(index), sizeof(struct cfds_lnode));
}

static unsigned long harris_lookup(const struct cfds_index *index, u64 key)
{
	return cfds_chain_lookup(cfds_index_priv(index), key);
}

static unsigned long harris_find(const struct cfds_index *index, struct cfds_pos *pos)
{
	return cfds_chain_find(cfds_index_priv(index), pos);
}

static unsigned int harris_count(const struct cfds_lnode *node, unsigned int most)
{
	unsigned int keys = 0;

	for (; node && keys < most; node = cfds_lnode_next(node))
		keys += !!cfds_lnode_entry(node);
	return keys;
}

/* A sum that was preempted may count insertions and miss their deletions, so confirm it. */
static bool harris_full(const struct cfds_index *index)
{
	return cfds_count_sum(&index->heap, CFDS_CNT_KEYS) >= HARRIS_KEYS_MAX &&
	       harris_count(cfds_index_priv(index), HARRIS_KEYS_MAX) == HARRIS_KEYS_MAX;
}

static int harris_insert(struct cfds_index *index, struct cfds_pos *pos, unsigned long new,
			 struct cfds_ctx *ctx)
{
	struct cfds_lnode *node = cfds_alloc(&index->heap, sizeof(*node), ctx);
	int ret;

	if (!node)
		return -ENOMEM;
	ret = cfds_chain_insert(pos, node, new);
	if (ret)
		cfds_free(&index->heap, node, sizeof(*node), ctx);
	return ret;
}

static int harris_replace(struct cfds_index *index, struct cfds_pos *pos, unsigned long old,
			  unsigned long new, struct cfds_ctx *ctx)
{
	struct cfds_lnode *head = cfds_index_priv(index), *node = cfds_pos_node(pos);
	struct cfds_window window;
	int ret;

	if (!old && harris_full(index))
		return -EOVERFLOW;
	ret = node ? cfds_chain_swap(pos, old, new) : harris_insert(index, pos, new, ctx);
	if (ret == -EAGAIN && cfds_lnode_removed(pos->node[CFDS_POS_AT]))
		cfds_chain_try_search(head, 0, pos->key, &window);
	if (ret)
		return ret;

	if (!old || !new)
		cfds_count(&index->heap, CFDS_CNT_KEYS, new ? 1 : -1);
	if (!new && node != head) {
		cfds_chain_search(head, 0, pos->key, &window);
		cfds_retire(&index->heap, &node->link, sizeof(*node));
		cfds_count(&index->heap, CFDS_CNT_REMOVALS, 1);
	}
	return 0;
}

static void harris_scan(const struct cfds_index *index, struct cfds_sweep *sweep)
{
	cfds_chain_scan(cfds_index_priv(index), sweep);
}

static void harris_describe(const struct cfds_index *index, const void *node, unsigned int tag,
			    struct cfds_sketch *sketch)
{
	cfds_chain_describe(node ?: cfds_index_priv(index), 0, sketch);
}

static bool harris_check(const struct cfds_index *index)
{
	const struct cfds_lnode *head = cfds_index_priv(index);
	const u64 keys = cfds_count_sum(&index->heap, CFDS_CNT_KEYS);

	return cfds_chain_check(index, head) && !cfds_broken(keys == harris_count(head, UINT_MAX));
}

const struct cfds_index_ops cfds_harris_list_ops = {
	.size		= sizeof(struct cfds_lnode),
	.long_paths	= true,
	.needs_sparing	= true,
	.create		= harris_create,
	.destroy	= harris_destroy,
	.lookup		= harris_lookup,
	.find		= harris_find,
	.replace	= harris_replace,
	.scan		= harris_scan,
	.describe	= harris_describe,
	.check		= CFDS_CHECK_OP(harris_check),
};
