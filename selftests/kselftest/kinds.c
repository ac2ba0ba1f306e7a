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

/* Tests hold both fewer and more keys than this. */
#define RESERVE	40

/* How each mode, and a reserve, changes a type's name and traits. */
static const struct variant {
	const char *suffix;
	enum cfds_adapt adapt;
	unsigned int reserve;
	unsigned int adds, takes;
} variants[] = {
	{ "", CFDS_ADAPT_BACKGROUND, 0, 0, 0 },
	{ "+inline", CFDS_ADAPT_INLINE, 0, K_MODE, K_ADAPTS },
	{ "+no-removal", CFDS_ADAPT_NO_REMOVAL, 0, K_MODE | K_KEEPS_MEMORY, 0 },
	{ "+non-adapting", CFDS_ADAPT_NON_ADAPTING, 0, K_MODE, K_ADAPTS },
	{ "+random", CFDS_ADAPT_RANDOM, 0, K_MODE, 0 },
	{ "+reserve", CFDS_ADAPT_BACKGROUND, RESERVE, K_MODE, 0 },
};

struct kind kinds[2 * ARRAY_SIZE(types) * ARRAY_SIZE(variants)];
size_t nr_kinds;
const struct kind *ordered_kind, *hash_kind, *vector_kind, *spelled_kind;
unsigned int unknown_type;

static const struct kind *kind_of(enum cfds_type type, bool spelled)
{
	const struct kind *kind = kinds;

	while (kind->type != type || kind_is(kind, K_SPELLED) != spelled)
		kind++;
	return kind;
}

/* Only the hash maps take a reserve. */
static bool offers(const struct type *type, const struct variant *variant)
{
	return (type->modes & 1U << variant->adapt) &&
	       !(variant->reserve && (type->traits & K_ORDERED));
}

bool type_takes_byte_keys(enum cfds_type type)
{
	return type == CFDS_TYPE_SKIP_TREE || type == CFDS_TYPE_CF_HASH ||
	       type == CFDS_TYPE_WF_HASH;
}

static void kind_add(const struct type *type, const struct variant *variant, bool spelled)
{
	struct kind *kind = &kinds[nr_kinds++];

	snprintf(kind->name, sizeof(kind->name), "%s%s%s", type->name, variant->suffix,
		 spelled ? "+keys" : "");
	kind->type = type->number;
	kind->adapt = variant->adapt;
	kind->reserve = variant->reserve;
	kind->traits = (type->traits | variant->adds) & ~variant->takes;
	if (spelled)
		kind->traits |= K_SPELLED;
	if (spelled && (kind_is(kind, K_MODE) || kind->type == CFDS_TYPE_WF_HASH))
		kind->traits |= K_SPELLED_RARE;
	if (!kind_is(kind, K_MODE) &&
	    (kind->type == CFDS_TYPE_SKIP_TREE || kind->type == CFDS_TYPE_CF_HASH))
		kind->traits |= K_MAIN;
}

void kinds_init(void)
{
	for (const struct type *type = types; type < types + ARRAY_SIZE(types); type++) {
		for (int spelled = 0; spelled <= type_takes_byte_keys(type->number); spelled++)
			for (size_t i = 0; i < ARRAY_SIZE(variants); i++)
				if (offers(type, &variants[i]))
					kind_add(type, &variants[i], spelled);
		if (unknown_type <= type->number)
			unknown_type = type->number + 1;
	}
	ordered_kind = kind_of(CFDS_TYPE_CF_TREE, false);
	hash_kind = kind_of(CFDS_TYPE_CF_HASH, false);
	vector_kind = kind_of(CFDS_TYPE_VECTOR, false);
	spelled_kind = kind_of(CFDS_TYPE_SKIP_TREE, true);
}

/* CFDS_TYPE names a type with all its modes, or one mode of it. */
bool kind_picked(const struct kind *kind)
{
	const char *pick = getenv("CFDS_TYPE");
	size_t len = pick ? strlen(pick) : 0;

	return !len || (!strncmp(kind->name, pick, len) &&
			(!kind->name[len] || kind->name[len] == '+'));
}

/* Whether a kind is picked, and has all the traits @with and none of @without. */
bool kind_fits(const struct kind *kind, unsigned int with, unsigned int without)
{
	return (kind->traits & (with | without)) == with && kind_picked(kind);
}

static const struct kind *any_that_fits(unsigned int with, unsigned int without,
					const struct kind *chosen)
{
	unsigned int seen = 0;

	for (size_t i = 0; i < nr_kinds; i++)
		if (kind_fits(&kinds[i], with, without) && !rnd_below(++seen))
			chosen = &kinds[i];
	return chosen;
}

/* Any kind of integer keys that has none of the traits @without; a picked one if there is such. */
const struct kind *kind_random(unsigned int without)
{
	return any_that_fits(0, without | K_SPELLED, ordered_kind);
}

const struct kind *kind_random_spelled(void)
{
	return any_that_fits(K_SPELLED, 0, spelled_kind);
}

/* As many of @wanted keys as the kind is sure to take. */
size_t kind_keys(const struct kind *kind, size_t wanted)
{
	return kind_is(kind, K_LIMITED) && wanted > LIMITED_KEYS ? LIMITED_KEYS : wanted;
}
