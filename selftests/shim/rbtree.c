// SPDX-License-Identifier: GPL-2.0
/* Red-black trees. A side is 0 for left or 1 for right, so each case is written once. */
#include "shim.h"

enum { RED, BLACK };

static struct rb_node *parent_of(const struct rb_node *node)
{
	return (struct rb_node *)(node->__rb_parent_color & ~1UL);
}

static int color_of(const struct rb_node *node)
{
	return node ? (int)(node->__rb_parent_color & 1) : BLACK;
}

static void paint(struct rb_node *node, int color)
{
	node->__rb_parent_color = (unsigned long)parent_of(node) | color;
}

static void set_parent(struct rb_node *node, struct rb_node *parent)
{
	if (node)
		node->__rb_parent_color = (unsigned long)parent | color_of(node);
}

/* Hang @new, which may be NULL, where @old hangs. */
static void replace(const struct rb_node *old, struct rb_node *new, struct rb_root *root)
{
	struct rb_node *parent = parent_of(old);

	*(parent ? &parent->child[parent->rb_right == old] : &root->rb_node) = new;
	set_parent(new, parent);
}

static void adopt(struct rb_node *parent, int side, struct rb_node *child)
{
	parent->child[side] = child;
	set_parent(child, parent);
}

/* The child on @side takes @node's place, and the two exchange colours. */
static void lift(struct rb_node *node, int side, struct rb_root *root)
{
	struct rb_node *child = node->child[side];
	const int color = color_of(child);

	replace(node, child, root);
	adopt(node, side, child->child[!side]);
	adopt(child, !side, node);
	paint(child, color_of(node));
	paint(node, color);
}

void rb_insert_color(struct rb_node *node, struct rb_root *root)
{
	while (color_of(parent_of(node)) == RED) {
		struct rb_node *parent = parent_of(node), *above = parent_of(parent);
		const int side = above->rb_right == parent;

		if (color_of(above->child[!side]) == BLACK) {
			if (parent->child[!side] == node)
				lift(parent, !side, root);
			lift(above, side, root);
			return;
		}
		paint(above->rb_left, BLACK);
		paint(above->rb_right, BLACK);
		paint(above, RED);
		node = above;
	}
	if (!parent_of(node))
		paint(node, BLACK);
}

/* The paths through @node, which may be NULL, are one black node short. */
static void restore(struct rb_node *node, struct rb_node *parent, struct rb_root *root)
{
	for (; parent && color_of(node) == BLACK; node = parent, parent = parent_of(node)) {
		const int far = parent->rb_left == node;
		struct rb_node *sibling;

		if (color_of(parent->child[far]) == RED)
			lift(parent, far, root);
		sibling = parent->child[far];
		if (color_of(sibling->child[far]) == BLACK) {
			if (color_of(sibling->child[!far]) == BLACK) {
				paint(sibling, RED);
				continue;
			}
			lift(sibling, !far, root);
		}
		node = parent->child[far]->child[far];
		lift(parent, far, root);
		break;
	}
	if (node)
		paint(node, BLACK);
}

void rb_erase(struct rb_node *node, struct rb_root *root)
{
	/* What leaves its place has one child at most. */
	struct rb_node *leaver = node->rb_left && node->rb_right ? rb_next(node) : node;
	struct rb_node *child = leaver->rb_left ?: leaver->rb_right, *parent = parent_of(leaver);
	const int color = color_of(leaver);

	replace(leaver, child, root);
	if (leaver != node) {
		replace(node, leaver, root);
		adopt(leaver, 0, node->rb_left);
		adopt(leaver, 1, node->rb_right);
		paint(leaver, color_of(node));
		if (parent == node)
			parent = leaver;
	}
	if (color == BLACK)
		restore(child, parent, root);
}

struct rb_node *rb_next(const struct rb_node *node)
{
	struct rb_node *next = node->rb_right;

	if (next) {
		while (next->rb_left)
			next = next->rb_left;
		return next;
	}
	for (next = parent_of(node); next && next->rb_right == node; next = parent_of(next))
		node = next;
	return next;
}
