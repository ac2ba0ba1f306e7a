// SPDX-License-Identifier: GPL-2.0
/*
 * The index levels of the contention-friendly skip lists.
 *
 * A search never walks a level beyond the next taller tower. So where the papers
 * link items to the right, each stretch between two taller towers is one array
 * here, a run, with the keys copied in. The head's tower is the tallest. A
 * tower rises by a level when it is in the middle of a full run.
 *
 * The levels only suggest where to start on the chain, and the adapter is their
 * only writer. It takes a node's tower down before it removes the node, so a
 * node that a reader finds here was linked at some instant of that search.
 *
 * Runs of the lowest level change in place, in an order that leaves every key
 * served by a node at or before it after each store. A reader that interrupts
 * the adapter therefore succeeds. One that overlaps several stores may get an
 * earlier node of the run, which costs a few steps, or a later one or NULL,
 * which it notices; it needs no barrier. Higher up, too early an item would
 * cost a long walk, so those runs gain and lose items by being copied.
 *
 * Each rcu_assign_pointer() pairs with rcu_dereference() in cfds_levels_start().
 * A run has one pointer to it, and is retired when that is overwritten.
 */
#include <linux/minmax.h>
#include <linux/sched.h>

#include "index/sketch.h"
#include "index/skiplist/levels.h"

#define HALF		(CFDS_RUN_ITEMS / 2)

/* The lowest level is not worth having with fewer items than this in two runs. */
#define SPARSE_PAIR	CFDS_TUNE(HALF, 3)

/* The writer's view of a pointer. */
#define owned(p)	rcu_dereference_protected(p, true)

static void *run_tagged(const struct cfds_run *run)
{
	return (void *)((unsigned long)run + CFDS_RUN_TAG);
}

static bool run_full(const struct cfds_run *run)
{
	return rcu_access_pointer(run->down[CFDS_RUN_ITEMS - 1]);
}

static unsigned int run_count(const struct cfds_run *run)
{
	return cfds_run_slot(run, U64_MAX) + 1;
}

/* A new run, with @count items of @from that begin at @first. */
static struct cfds_run *run_copy(const struct cfds_run *from, unsigned int first,
				 unsigned int count, struct cfds_heap *heap, struct cfds_ctx *ctx)
{
	struct cfds_run *run = cfds_alloc(heap, sizeof(*run), ctx);
	unsigned int i;

	if (!run)
		return NULL;
	for (i = 0; i < CFDS_RUN_ITEMS - 1; i++)
		run->last[i] = i + 1 < count ? from->last[first + i] : U64_MAX;
	for (i = 0; i < CFDS_RUN_ITEMS; i++)
		RCU_INIT_POINTER(run->down[i], i < count ? owned(from->down[first + i]) : NULL);
	return run;
}

static struct cfds_run *run_clone(const struct cfds_run *from, struct cfds_heap *heap,
				  struct cfds_ctx *ctx)
{
	return run_copy(from, 0, run_count(from), heap, ctx);
}

static void run_retire(struct cfds_run *run, struct cfds_heap *heap)
{
	cfds_retire(heap, &run->link, sizeof(*run));
}

/* Add an item after @slot, which then serves keys up to @last. The run has room. */
static void run_insert(struct cfds_run *run, unsigned int slot, u64 last, void *down)
{
	unsigned int i;

	for (i = run_count(run) - 1; i > slot; i--) {
		rcu_assign_pointer(run->down[i + 1], owned(run->down[i]));
		WRITE_ONCE(run->last[i], run->last[i - 1]);
	}
	rcu_assign_pointer(run->down[slot + 1], down);
	WRITE_ONCE(run->last[slot], last);
}

/* Take out an item, which is not the only one. Its keys fall to the item before. */
static void run_delete(struct cfds_run *run, unsigned int slot)
{
	const unsigned int end = run_count(run) - 1;
	unsigned int i;

	for (i = slot; i < end; i++) {
		if (i)
			WRITE_ONCE(run->last[i - 1], run->last[i]);
		rcu_assign_pointer(run->down[i], owned(run->down[i + 1]));
	}
	WRITE_ONCE(run->last[end - 1], U64_MAX);
	RCU_INIT_POINTER(run->down[end], NULL);
}

/* Put @run in the place of the gap's run at @depth. */
static void run_replace(struct cfds_levels *levels, const struct cfds_gap *gap, unsigned int depth,
			struct cfds_run *run, struct cfds_heap *heap)
{
	if (depth)
		rcu_assign_pointer(gap->run[depth - 1]->down[gap->slot[depth - 1]],
				   run_tagged(run));
	else
		rcu_assign_pointer(levels->top, run_tagged(run));
	run_retire(gap->run[depth], heap);
}

/* Put @run, whose first item is the head's, on top of the other levels. */
static void add_level(struct cfds_levels *levels, struct cfds_run *run)
{
	rcu_assign_pointer(levels->top, run_tagged(run));
	WRITE_ONCE(levels->height, levels->height + 1);
}

void cfds_levels_init(struct cfds_levels *levels, struct cfds_lnode *head)
{
	RCU_INIT_POINTER(levels->top, head);
	levels->head = head;
}

void cfds_levels_locate(const struct cfds_levels *levels, u64 key, struct cfds_gap *gap)
{
	void *down = owned(levels->top);
	unsigned int depth;
	const void *end = NULL;
	u64 last = U64_MAX;

	for (depth = 0; cfds_is_run(down); depth++) {
		struct cfds_run *run = cfds_to_run(down);
		unsigned int slot;

		cfds_run_prefetch_down(run);
		slot = cfds_run_slot(run, key);
		end = NULL;
		if (slot < CFDS_RUN_ITEMS - 1) {
			last = min(last, run->last[slot]);
			end = owned(run->down[slot + 1]);
		}
		gap->run[depth] = run;
		gap->slot[depth] = slot;
		down = owned(run->down[slot]);
	}
	gap->start = down;
	gap->end = end;
	gap->last = last;
	gap->depth = depth;
}

/* Raise the tower in the middle of the full run at @depth. The run above has room. */
static int split(struct cfds_levels *levels, const struct cfds_gap *gap, unsigned int depth,
		 struct cfds_heap *heap, struct cfds_ctx *ctx)
{
	const unsigned int slot = depth ? gap->slot[depth - 1] : 0;
	struct cfds_run *full = gap->run[depth];
	struct cfds_run *left, *right, *above;

	left = run_copy(full, 0, HALF, heap, ctx);
	if (!left)
		return -ENOMEM;
	right = run_copy(full, HALF, HALF, heap, ctx);
	if (!right)
		goto free_left;
	above = depth ? run_clone(gap->run[depth - 1], heap, ctx) : run_copy(NULL, 0, 0, heap, ctx);
	if (!above)
		goto free_right;

	RCU_INIT_POINTER(above->down[slot], run_tagged(left));
	run_insert(above, slot, full->last[HALF - 1], run_tagged(right));
	if (depth)
		run_replace(levels, gap, depth - 1, above, heap);
	else
		add_level(levels, above);
	run_retire(full, heap);
	levels->runs += depth == gap->depth - 1;
	return 0;

free_right:
	cfds_free(heap, right, sizeof(*right), ctx);
free_left:
	cfds_free(heap, left, sizeof(*left), ctx);
	return -ENOMEM;
}

/*
 * Raise one tower by one level: that of @node, a short node in the gap, or else
 * one that makes room for it. The caller looks again.
 */
int cfds_levels_raise(struct cfds_levels *levels, const struct cfds_gap *gap,
		      struct cfds_lnode *node, struct cfds_heap *heap, struct cfds_ctx *ctx)
{
	unsigned int depth = gap->depth;
	struct cfds_run *run;

	while (depth && run_full(gap->run[depth - 1]))
		depth--;
	if (depth < gap->depth)
		return split(levels, gap, depth, heap, ctx);

	if (depth) {
		run_insert(gap->run[depth - 1], gap->slot[depth - 1], node->key - 1, node);
		levels->towers++;
		return 0;
	}
	run = run_copy(NULL, 0, 0, heap, ctx);
	if (!run)
		return -ENOMEM;
	RCU_INIT_POINTER(run->down[0], gap->start);
	run_insert(run, 0, node->key - 1, node);
	add_level(levels, run);
	levels->towers = 2;
	levels->runs = 1;
	return 0;
}

/* Drop the levels on which only the head is left. */
static void trim(struct cfds_levels *levels, struct cfds_heap *heap)
{
	while (cfds_is_run(owned(levels->top))) {
		struct cfds_run *run = cfds_to_run(owned(levels->top));

		if (run_count(run) > 1)
			return;
		rcu_assign_pointer(levels->top, owned(run->down[0]));
		WRITE_ONCE(levels->height, levels->height - 1);
		run_retire(run, heap);
	}
	levels->towers = 0;
	levels->runs = 0;
}

/* Take down the tower at the start of the gap, which is not the head's. */
int cfds_levels_raze(struct cfds_levels *levels, const struct cfds_gap *gap,
		     struct cfds_heap *heap, struct cfds_ctx *ctx)
{
	const unsigned int lowest = gap->depth - 1;
	unsigned int depth = lowest, top;
	struct cfds_run *run;

	while (run_count(gap->run[depth]) == 1)
		depth--;
	run = depth == lowest ? gap->run[depth] : run_clone(gap->run[depth], heap, ctx);
	if (!run)
		return -ENOMEM;

	/* If the tower goes on above this run, the next one here inherits that part. */
	top = depth;
	while (!gap->slot[top])
		top--;
	if (top != depth)
		WRITE_ONCE(gap->run[top]->last[gap->slot[top] - 1], run->last[0]);

	run_delete(run, gap->slot[depth]);
	if (depth != lowest) {
		run_replace(levels, gap, depth, run, heap);
		while (depth < lowest)
			run_retire(gap->run[++depth], heap);
		levels->runs--;
	}
	levels->towers--;
	trim(levels, heap);
	return 0;
}

/*
 * Runs are never merged, so removals thin them out until the lowest level says
 * little that the one above does not. Splits leave runs half full: dropping a
 * level always disposes of a thinner one, and so cannot repeat for ever.
 */
bool cfds_levels_sparse(const struct cfds_levels *levels)
{
	return levels->height > 1 && 2 * levels->towers < SPARSE_PAIR * levels->runs;
}

/*
 * Drop the lowest level under one run of the level above, whose items then lead
 * straight to their nodes. Doing so for the head's gap begins the lowering, and
 * the caller goes on to every gap that is deeper than the new height.
 */
int cfds_levels_lower(struct cfds_levels *levels, const struct cfds_gap *gap,
		      struct cfds_heap *heap, struct cfds_ctx *ctx)
{
	const struct cfds_run *above = gap->run[gap->depth - 2];
	const unsigned int count = run_count(above);
	struct cfds_run *below[CFDS_RUN_ITEMS];
	struct cfds_run *run = run_clone(above, heap, ctx);
	unsigned int i;

	if (!run)
		return -ENOMEM;
	for (i = 0; i < count; i++) {
		below[i] = cfds_to_run(owned(above->down[i]));
		RCU_INIT_POINTER(run->down[i], owned(below[i]->down[0]));
		levels->towers -= run_count(below[i]) - 1;
	}
	run_replace(levels, gap, gap->depth - 2, run, heap);
	for (i = 0; i < count; i++)
		run_retire(below[i], heap);
	levels->runs -= count - 1;
	WRITE_ONCE(levels->height, gap->depth - 1);
	trim(levels, heap);
	return 0;
}

/* Descend for all keys in step, so that their misses overlap. */
void cfds_levels_prefetch(const struct cfds_levels *levels, const u64 *keys, unsigned int count)
{
	const void *top = rcu_dereference(levels->top);
	const void *at[CFDS_PREFETCH_MAX];
	unsigned int i, moved;

	for (i = 0; i < count; i++)
		at[i] = top;
	do {
		moved = 0;
		for (i = 0; i < count; i++) {
			const struct cfds_run *run = cfds_to_run(at[i]);

			if (!cfds_is_run(at[i]))
				continue;
			at[i] = rcu_dereference(run->down[cfds_run_slot(run, keys[i])]);
			prefetch(at[i]);
			if (cfds_is_run(at[i])) {
				run = cfds_to_run(at[i]);
				prefetch(&run->last[HALF]);
				cfds_run_prefetch_down(run);
				moved++;
			}
		}
	} while (moved);

	/* Two steps along the chain cover most of a settled gap. */
	for (moved = 0; moved < 2; moved++) {
		for (i = 0; i < count; i++) {
			const struct cfds_lnode *node = at[i];

			at[i] = node && node->key < keys[i] ? cfds_lnode_next(node) : NULL;
			if (at[i])
				prefetch(at[i]);
		}
	}
}

/* Runs and nodes are named by what points down at them, and NULL is the top. */
void cfds_levels_describe(const struct cfds_levels *levels, const void *down,
			  struct cfds_sketch *sketch)
{
	const struct cfds_run *run;
	unsigned int i, level = 0;

	if (!down)
		down = rcu_dereference(levels->top);
	if (!cfds_is_run(down)) {
		cfds_chain_describe(down, 0, sketch);
		return;
	}
	run = cfds_to_run(down);
	for (; cfds_is_run(down); level++)
		down = rcu_dereference(cfds_to_run(down)->down[0]);
	cfds_sketch_node(sketch, level);
	for (i = 0; i < CFDS_RUN_ITEMS; i++) {
		const u64 last = i ? READ_ONCE(run->last[i - 1]) : U64_MAX;

		if (last != U64_MAX)
			cfds_sketch_pivot(sketch, last + 1);
		cfds_sketch_child(sketch, i, rcu_dereference(run->down[i]), 0);
	}
}

/* Every item leads to a node of the chain, and at most @gap_max short nodes are adjacent. */
bool cfds_levels_check(const struct cfds_levels *levels, const struct cfds_lnode *head,
		       unsigned int gap_max)
{
	const struct cfds_lnode *node = head;
	unsigned long towers = 0, runs = 0;
	struct cfds_gap gap;

	while (node) {
		unsigned int nodes = 0;

		cfds_levels_locate(levels, node->key, &gap);
		if (cfds_broken(gap.start == node) || cfds_broken(gap.depth == levels->height))
			return false;
		if (gap.depth) {
			towers++;
			runs += !gap.slot[gap.depth - 1];
		}
		for (; node && node->key <= gap.last; node = cfds_lnode_next(node))
			nodes++;
		if (cfds_broken(nodes <= gap_max + 1) ||
		    cfds_broken(gap.last == (node ? node->key - 1 : U64_MAX)))
			return false;
	}
	return !cfds_broken(towers == levels->towers && runs == levels->runs) &&
	       !cfds_broken(!cfds_levels_sparse(levels));
}

static void push_run(struct llist_node **stack, const void *down)
{
	if (cfds_is_run(down)) {
		cfds_to_run(down)->link.next = *stack;
		*stack = &cfds_to_run(down)->link;
	}
}

void cfds_levels_destroy(struct cfds_levels *levels, struct cfds_heap *heap)
{
	struct llist_node *stack = NULL;
	unsigned int i;

	push_run(&stack, owned(levels->top));
	while (stack) {
		struct cfds_run *run = container_of(stack, struct cfds_run, link);

		stack = stack->next;
		for (i = 0; i < CFDS_RUN_ITEMS; i++)
			push_run(&stack, owned(run->down[i]));
		cfds_free(heap, run, sizeof(*run), NULL);
		cond_resched();
	}
}
