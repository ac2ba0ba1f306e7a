/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What tests run on: each type of uapi/cfds-types.h in each of its modes, with a reserve,
 * and with byte keys.
 */
#ifndef KINDS_H
#define KINDS_H

#include <stdbool.h>
#include <stddef.h>

#include "cfds.h"
#include "../traits.h"

/* Its keys are bytes: see translate.h. Its other traits are those that it has with integers. */
#define K_SPELLED	(1U << 16)
/* With K_SPELLED, any kind but the plain skip-tree and cf-hash. Slow tests leave it out. */
#define K_SPELLED_RARE	(1U << 17)
/* The plain skip-tree or cf-hash, which users know as ordered and hash, with either kind of key. */
#define K_MAIN		(1U << 18)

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
extern const struct kind *ordered_kind, *hash_kind, *vector_kind, *spelled_kind;

/* The lowest number above those of all types. */
extern unsigned int unknown_type;

static inline bool kind_is(const struct kind *kind, unsigned int traits)
{
	return kind->traits & traits;
}

void kinds_init(void);
bool kind_picked(const struct kind *kind);
bool kind_fits(const struct kind *kind, unsigned int with, unsigned int without);
bool type_takes_byte_keys(enum cfds_type type);
const struct kind *kind_random(unsigned int without);
const struct kind *kind_random_spelled(void);
size_t kind_keys(const struct kind *kind, size_t wanted);

#endif
