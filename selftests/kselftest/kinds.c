// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "support.h"

static const struct type {
	const char *name;
	enum cfds_type number;
	unsigned int modes, traits;
} types[] = {
#define CFDS_TYPE(stem, id, name, modes, traits) \
	{ name, CFDS_TYPE_##id, CFDS_MODE(BACKGROUND) | (modes), traits },
#include "cfds-types.h"
};

/* How each mode changes a type's name and traits. */
static const struct mode {
	const char *suffix;
	unsigned int adds, takes;
} modes[] = {
	[CFDS_ADAPT_BACKGROUND]		= { "", 0, 0 },
	[CFDS_ADAPT_INLINE]		= { "+inline", K_MODE, K_ADAPTS },
	[CFDS_ADAPT_NO_REMOVAL]		= { "+no-removal", K_MODE | K_KEEPS_MEMORY, 0 },
	[CFDS_ADAPT_NON_ADAPTING]	= { "+non-adapting", K_MODE, K_ADAPTS },
};

struct kind kinds[ARRAY_SIZE(types) * ARRAY_SIZE(modes)];
size_t nr_kinds;
const struct kind *ordered_kind, *hash_kind, *vector_kind;
unsigned int unknown_type;

static const struct kind *kind_of(enum cfds_type type)
{
	const struct kind *kind = kinds;

	while (kind->type != type)
		kind++;
	return kind;
}

static void kind_add(const struct type *type, enum cfds_adapt adapt)
{
	struct kind *kind = &kinds[nr_kinds++];

	snprintf(kind->name, sizeof(kind->name), "%s%s", type->name, modes[adapt].suffix);
	kind->type = type->number;
	kind->adapt = adapt;
	kind->traits = (type->traits | modes[adapt].adds) & ~modes[adapt].takes;
}

void kinds_init(void)
{
	for (const struct type *type = types; type < types + ARRAY_SIZE(types); type++) {
		for (unsigned int adapt = 0; adapt < ARRAY_SIZE(modes); adapt++)
			if (type->modes & 1U << adapt)
				kind_add(type, adapt);
		if (unknown_type <= type->number)
			unknown_type = type->number + 1;
	}
	ordered_kind = kind_of(CFDS_TYPE_CF_TREE);
	hash_kind = kind_of(CFDS_TYPE_CF_HASH);
	vector_kind = kind_of(CFDS_TYPE_VECTOR);
}

/* CFDS_TYPE names a type with all its modes, or one mode of it. */
bool kind_picked(const struct kind *kind)
{
	const char *pick = getenv("CFDS_TYPE");
	size_t len = pick ? strlen(pick) : 0;

	return !len || (!strncmp(kind->name, pick, len) &&
			(!kind->name[len] || kind->name[len] == '+'));
}

/* Any kind that has none of the traits @without; a picked one if there is such. */
const struct kind *kind_random(unsigned int without)
{
	const struct kind *chosen = ordered_kind;
	unsigned int seen = 0;

	for (size_t i = 0; i < nr_kinds; i++)
		if (!kind_is(&kinds[i], without) && kind_picked(&kinds[i]) && !rnd_below(++seen))
			chosen = &kinds[i];
	return chosen;
}

/* As many of @wanted keys as the kind is sure to take. */
size_t kind_keys(const struct kind *kind, size_t wanted)
{
	return kind_is(kind, K_LIMITED) && wanted > LIMITED_KEYS ? LIMITED_KEYS : wanted;
}
