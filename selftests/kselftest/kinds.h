/* SPDX-License-Identifier: GPL-2.0 */
/* Each type of uapi/cfds-types.h in each of its modes, and with a reserve: what tests run on. */
#ifndef KINDS_H
#define KINDS_H

#include <stdbool.h>
#include <stddef.h>

#include "cfds.h"
#include "../traits.h"

struct kind {
	char name[40];
	enum cfds_type type;
	enum cfds_adapt adapt;
	unsigned int reserve;
	unsigned int traits;
};

extern struct kind kinds[];
extern size_t nr_kinds;

/* For the tests of what does not depend on the type. */
extern const struct kind *ordered_kind, *hash_kind, *vector_kind;

/* The lowest number above those of all types. */
extern unsigned int unknown_type;

static inline bool kind_is(const struct kind *kind, unsigned int traits)
{
	return kind->traits & traits;
}

void kinds_init(void);
bool kind_picked(const struct kind *kind);
const struct kind *kind_random(unsigned int without);
size_t kind_keys(const struct kind *kind, size_t wanted);

#endif
