// SPDX-License-Identifier: GPL-2.0
/*
 * An AVL tree under GCC's transactional memory, written to log as little as it
 * can: it stores only what changes, and reads keys and values outside the log.
 * That is safe because they are immutable, and because libitm frees a node only
 * after the transactions that could see it have ended.
 */
#include <stdlib.h>

#include "subject.h"

/* Clang cannot compile this file, and with these it can still lint it. */
#ifdef __clang__
#define transactionally
#define unlogged
#else
#define transactionally	__transaction_atomic
#define unlogged	__attribute__((transaction_pure, noipa))
#endif

#define HEIGHT_MAX 48

struct node {
	uint64_t key;
	struct node *child[2];
	uint64_t value;
	long height;
};

static struct node *root;

static unlogged uint64_t key_in(const struct node *node)
{
	return node->key;
}

static unlogged void set_result(struct step *step, bool done, const struct node *found)
{
	step->done = done;
	if (found)
		step->value = found->value;
}

static unlogged struct step read_step(const struct step *step)
{
	return *step;
}

static unlogged void fill(struct node *node, uint64_t key, uint64_t value)
{
	if (!node)
		die("out of memory");
	*node = (struct node){ .key = key, .value = value, .height = 1 };
}

static long height_of(const struct node *node)
{
	return node ? node->height : 0;
}

static void set_height(struct node *node)
{
	const long left = height_of(node->child[0]), right = height_of(node->child[1]);

	node->height = 1 + (left > right ? left : right);
}

/* Lift the child on @side above the node at @link. */
static void rotate(struct node **link, int side)
{
	struct node *node = *link, *lifted = node->child[side];

	node->child[side] = lifted->child[!side];
	lifted->child[!side] = node;
	set_height(node);
	set_height(lifted);
	*link = lifted;
}

/* A subtree of the node at @link has changed height. Returns whether this one has too. */
static bool rebalance(struct node **link)
{
	struct node *node = *link;
	const long left = height_of(node->child[0]), right = height_of(node->child[1]);
	const long before = node->height, after = 1 + (left > right ? left : right);
	const int side = right > left;
	const struct node *tall;

	if (left - right < 2 && right - left < 2) {
		if (after != before)
			node->height = after;
		return after != before;
	}
	tall = node->child[side];
	if (height_of(tall->child[!side]) > height_of(tall->child[side]))
		rotate(&node->child[side], !side);
	rotate(link, side);
	return (*link)->height != before;
}

/* The links from the root to a key. They are the thread's own, so they need no log. */
static __thread struct node **path[HEIGHT_MAX];

static unlogged void set_link(int depth, struct node **link)
{
	path[depth] = link;
}

static unlogged struct node **link_at(int depth)
{
	return path[depth];
}

static void rebalance_above(int depth)
{
	while (depth-- && rebalance(link_at(depth)))
		;
}

/* Take out the node at @depth of the path. Its successor moves into its place. */
static void unlink_node(struct node *node, int depth)
{
	struct node **link = link_at(depth), **lower = &node->child[1], *heir = *lower;
	const int top = depth;

	if (!node->child[0] || !heir) {
		*link = heir ? heir : node->child[0];
		rebalance_above(depth);
		return;
	}
	for (depth++; heir->child[0]; heir = *lower) {
		set_link(depth++, lower);
		lower = &heir->child[0];
	}
	*lower = heir->child[1];
	heir->child[0] = node->child[0];
	heir->child[1] = node->child[1];
	heir->height = node->height;
	*link = heir;
	set_link(top + 1, &heir->child[1]);
	rebalance_above(depth);
}

static const struct node *find(uint64_t key)
{
	const struct node *node = root;
	uint64_t here;

	while (node && (here = key_in(node)) != key)
		node = node->child[key > here];
	return node;
}

static bool change(enum step_op op, uint64_t key, uint64_t value)
{
	struct node **link = &root, *node;
	uint64_t here;
	int depth = 0;

	while ((node = *link) && (here = key_in(node)) != key) {
		set_link(depth++, link);
		link = &node->child[key > here];
	}
	if (op == STEP_INSERT && !node) {
		node = malloc(sizeof(*node));
		fill(node, key, value);
		*link = node;
		rebalance_above(depth);
		return true;
	}
	if (op == STEP_DELETE && node) {
		set_link(depth, link);
		unlink_node(node, depth);
		free(node);
		return true;
	}
	return false;
}

static bool __attribute__((noinline)) group(struct step *steps, unsigned int count)
{
	transactionally {
		for (unsigned int i = 0; i < count; i++) {
			const struct step step = read_step(&steps[i]);
			const struct node *found = step.op == STEP_GET ? find(step.key) : NULL;

			set_result(&steps[i],
				   step.op == STEP_GET ? !!found :
							 change(step.op, step.key, step.value),
				   found);
		}
	}
	return true;
}

static bool get(uint64_t key, uint64_t *value)
{
	struct step step = { .op = STEP_GET, .key = key };

	group(&step, 1);
	*value = step.value;
	return step.done;
}

static bool insert(uint64_t key, uint64_t value)
{
	struct step step = { .op = STEP_INSERT, .key = key, .value = value };

	return group(&step, 1) && step.done;
}

static bool remove_key(uint64_t key)
{
	struct step step = { .op = STEP_DELETE, .key = key };

	return group(&step, 1) && step.done;
}

/* libitm reads its method when the first transaction starts. */
static void choose(const char *method)
{
	if (setup.strict)
		die("this subject does not take --strict");
	setenv("ITM_DEFAULT_METHOD", method, 1);
}

static void create_with_many_locks(void)
{
	choose("ml_wt");
}

static void create_with_one_lock(void)
{
	choose("gl_wt");
}

const struct subject peer_itm = {
	.create		= create_with_many_locks,
	.get		= get,
	.insert		= insert,
	.remove		= remove_key,
	.group		= group,
};

const struct subject peer_itm_global = {
	.create		= create_with_one_lock,
	.get		= get,
	.insert		= insert,
	.remove		= remove_key,
	.group		= group,
};
