/* SPDX-License-Identifier: GPL-2.0 */
/* Doubly linked lists and red-black trees. Their users lock them. */
#ifndef SHIM_LISTS_H
#define SHIM_LISTS_H

#include "shim-tasks.h"

struct list_head {
	struct list_head *next, *prev;
};

#define list_entry				container_of
#define list_first_entry(head, type, member)	list_entry((head)->next, type, member)
#define list_first_entry_or_null(head, type, member)	\
	(list_empty(head) ? NULL : list_first_entry(head, type, member))

static inline void INIT_LIST_HEAD(struct list_head *head)
{
	head->next = head;
	head->prev = head;
}

static inline bool list_empty(const struct list_head *head)
{
	return READ_ONCE(head->next) == head;
}

static inline void list_add(struct list_head *entry, struct list_head *head)
{
	entry->next = head->next;
	entry->prev = head;
	head->next->prev = entry;
	WRITE_ONCE(head->next, entry);
}

static inline void list_add_tail(struct list_head *entry, struct list_head *head)
{
	list_add(entry, head->prev);
}

static inline void list_del(struct list_head *entry)
{
	/* As under CONFIG_DEBUG_LIST. */
	SHIM_REQUIRE(entry->next->prev == entry && entry->prev->next == entry);
	entry->next->prev = entry->prev;
	WRITE_ONCE(entry->prev->next, entry->next);
	entry->next = NULL;
	entry->prev = NULL;
}

static inline void list_move_tail(struct list_head *entry, struct list_head *head)
{
	list_del(entry);
	list_add_tail(entry, head);
}

struct rb_node {
	unsigned long __rb_parent_color;
	union {
		struct {
			struct rb_node *rb_left, *rb_right;
		};
		struct rb_node *child[2];
	};
};

struct rb_root {
	struct rb_node *rb_node;
};

struct rb_root_cached {
	struct rb_root rb_root;
	struct rb_node *rb_leftmost;
};

#define RB_ROOT_CACHED			((struct rb_root_cached){})
#define rb_first_cached(tree)		((tree)->rb_leftmost)
#define rb_entry			container_of
#define rb_entry_safe(p, type, member) \
	({ typeof(p) node_ = (p); node_ ? rb_entry(node_, type, member) : NULL; })

void rb_insert_color(struct rb_node *node, struct rb_root *root);
void rb_erase(struct rb_node *node, struct rb_root *root);
struct rb_node *rb_next(const struct rb_node *node);

/* Returns @node if it is the new leftmost, or NULL. It goes after its equals. */
static __always_inline struct rb_node *
rb_add_cached(struct rb_node *node, struct rb_root_cached *tree,
	      bool (*less)(struct rb_node *a, const struct rb_node *b))
{
	struct rb_node **link = &tree->rb_root.rb_node, *parent = NULL;
	bool leftmost = true;

	while (*link) {
		parent = *link;
		if (less(node, parent)) {
			link = &parent->rb_left;
		} else {
			link = &parent->rb_right;
			leftmost = false;
		}
	}
	*node = (struct rb_node){ .__rb_parent_color = (unsigned long)parent };
	*link = node;
	if (leftmost)
		tree->rb_leftmost = node;
	rb_insert_color(node, &tree->rb_root);
	return leftmost ? node : NULL;
}

/* Returns the new leftmost if @node was that, or NULL. */
static inline struct rb_node *rb_erase_cached(struct rb_node *node, struct rb_root_cached *tree)
{
	struct rb_node *leftmost = NULL;

	if (tree->rb_leftmost == node) {
		leftmost = rb_next(node);
		tree->rb_leftmost = leftmost;
	}
	rb_erase(node, &tree->rb_root);
	return leftmost;
}

#endif /* SHIM_LISTS_H */
