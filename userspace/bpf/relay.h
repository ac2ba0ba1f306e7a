/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The relay lets a process make its calls through BPF programs, for cfds-stress and the tests.
 * Each thread uses a letter of its own, and children inherit them all.
 */
#ifndef RELAY_H
#define RELAY_H

#include <stdbool.h>

#include "letter.h"

/* The type of BPF program that makes a call. Those from RELAY_WRITERS on can only read. */
enum relay_way {
	RELAY_XDP,
	RELAY_TC,
	RELAY_CGROUP,
	RELAY_SYSCALL,
	RELAY_TRACING,
	RELAY_INTERRUPT,	/* the same, in an interrupt if the caller is not on CPU 0 */
	RELAY_WAYS,
	RELAY_WRITERS = RELAY_TRACING,
};

struct relay {
	struct bpf_object *object;
	int table;
	int programs[RELAY_WAYS];
	struct letter *letters;
	unsigned int nr_letters;
};

/* Returns 0 or a negative errno. */
int relay_open(struct relay *relay, unsigned int nr_letters);
void relay_close(struct relay *relay);

/* Returns what the kfunc did. */
int relay_send(const struct relay *relay, struct letter *letter, enum relay_way way);

/*
 * Send @count operations as the ioctls take them, with pointers, but with slots for maps. Their
 * values are @bytes, or else integers. -EBADMSG if they do not fit a letter.
 */
int relay_ops(const struct relay *relay, struct letter *letter, enum relay_way way,
	      enum letter_verb verb, bool bytes, const struct cfds_op *ops,
	      struct cfds_result *results, unsigned int count);

#endif /* RELAY_H */
