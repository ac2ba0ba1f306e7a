/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _CFDS_TEST_CONTEXTS_H
#define _CFDS_TEST_CONTEXTS_H

#include "check.h"

/*
 * Keys of the map under test: the accounts, a counter, and OWNED for each actor. The other
 * map has as many accounts, and the map of bytes has a pattern under key 0.
 */
#define ACCOUNTS	4
#define COUNTER		ACCOUNTS
#define FIRST_OWNED	(COUNTER + 1)
#define OWNED		24
#define OPENING		BIT_ULL(60)

/* Have writers of every context work on the maps. They go on during @meanwhile, if it is given. */
int run_actors(const struct subject *s, void (*meanwhile)(const struct subject *s));

/* During run_actors(), with interrupts off: this CPU's cursor, zeroed. */
struct any_cursor *interrupt_cursor(void);

void put_from_interrupt(struct cfds_map *map);

#endif /* _CFDS_TEST_CONTEXTS_H */
