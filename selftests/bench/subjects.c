// SPDX-License-Identifier: GPL-2.0
/* From a name such as "cf-tree:inline" to a subject. */
#include <stdio.h>
#include <string.h>

#include "keys.h"
#include "libcfds.h"
#include "trial.h"

static const struct {
	const char *name;
	const struct subject *subject;
} named[] = {
	{ "bronson",	&peer_bronson },
	{ "ellen",	&peer_ellen },
	{ "skiplist",	&peer_skiplist },
	{ "feldman",	&peer_feldman },
	{ "tbb",	&peer_tbb },
	{ "libcuckoo",	&peer_libcuckoo },
	{ "liburcu",	&peer_liburcu },
	{ "itm",	&peer_itm },
	{ "itm-global",	&peer_itm_global },
	{ "lmdb",	&peer_lmdb },
	{ "lru",	&peer_lru },
	{ "five",	&ours_five },
	{ "vector",	&ours_vector },
};

static struct subject find_base(const char *name)
{
	const int type = cfds_type_from_name(name);

	if (strcmp(name, "lru") == 0)
		setup.variant |= VARIANT_EVICT;
	for (size_t i = 0; i < COUNT_OF(named); i++)
		if (strcmp(name, named[i].name) == 0)
			return *named[i].subject;
	if (type < 0)
		die("no subject is called '%s'; see --help", name);
	setup.type = type;
	return ours;
}

static void choose_q(const char *denominator)
{
	const uint64_t odds = parse_number(denominator, 2, 1 << CFDS_Q_BITS_MAX);

	if (odds & (odds - 1))
		die("q is 1 over a power of two, not 1/%s", denominator);
	setup.adapt = CFDS_ADAPT_RANDOM;
	setup.q_bits = __builtin_ctzll(odds);
}

static struct subject vary_ours(struct subject subject, const char *variant)
{
	const int adapt = cfds_adapt_from_name(variant);

	if (strcmp(variant, "brief") == 0) {
		setup.variant |= VARIANT_EXPIRY | VARIANT_BRIEF;
		return ours_brief;
	}
	if (adapt >= 0)
		setup.adapt = adapt;
	else if (strncmp(variant, "q=1/", 4) == 0)
		choose_q(variant + 4);
	else if (strcmp(variant, "used") == 0)
		setup.variant |= VARIANT_USED;
	else if (strcmp(variant, "stamped") == 0)
		setup.variant |= VARIANT_STAMPED;
	else if (strcmp(variant, "unannounced") == 0)
		setup.variant |= VARIANT_UNANNOUNCED;
	else if (strcmp(variant, "eager") == 0)
		setup.variant |= VARIANT_EAGER;
	else if (strcmp(variant, "sized") == 0)
		setup.variant |= VARIANT_SIZED;
	else if (strcmp(variant, "snapshot") == 0)
		setup.variant |= VARIANT_SNAPSHOT;
	else if (strcmp(variant, "saving") == 0)
		setup.variant |= VARIANT_SAVING;
	else if (strcmp(variant, "saved") == 0)
		setup.variant |= VARIANT_SAVED;
	else if (strcmp(variant, "expiry") == 0)
		setup.variant |= VARIANT_EXPIRY;
	else if (strcmp(variant, "evict") == 0)
		setup.variant |= VARIANT_EVICT;
	else if (strcmp(variant, "put") == 0)
		return ours_put;
	else if (strcmp(variant, "bare") == 0)
		return ours_bare;
	else if (strcmp(variant, "plain") == 0)
		return ours_plain;
	else if (strcmp(variant, "batch") == 0)
		return ours_batch;
	else
		die("no variant is called '%s'; see --help", variant);
	return subject;
}

static struct subject unscattered;

/* A bijection, after which no hash can tell that the keys were consecutive. */
static uint64_t scatter(uint64_t key)
{
	return shuffled(key, UINT64_MAX, 1);
}

static bool scattered_get(uint64_t key, uint64_t *value)
{
	return unscattered.get(scatter(key), value);
}

static bool scattered_insert(uint64_t key, uint64_t value)
{
	return unscattered.insert(scatter(key), value);
}

static bool scattered_remove(uint64_t key)
{
	return unscattered.remove(scatter(key));
}

static struct subject wrap_scattered(struct subject subject)
{
	unscattered = subject;
	subject.get = scattered_get;
	subject.insert = scattered_insert;
	subject.remove = scattered_remove;
	subject.group = NULL;
	subject.scan = NULL;
	subject.get_key = NULL;
	subject.with_keys = NULL;
	return subject;
}

static struct subject vary(struct subject subject, const char *variant)
{
	if (strcmp(variant, "singly") == 0)
		return wrap_singly(subject);
	if (strcmp(variant, "mutex") == 0)
		return wrap_mutex(subject);
	if (strcmp(variant, "boosted") == 0)
		return wrap_boosted(subject);
	if (strcmp(variant, "scattered") == 0)
		return wrap_scattered(subject);
	if (strcmp(variant, "unsized") == 0) {
		setup.unsized = true;
		return subject;
	}
	if (setup.type)
		return vary_ours(subject, variant);
	if (strcmp(variant, "embedded") == 0 && subject.with_keys && setup.keys == KEYS_PATHS) {
		setup.embedded = true;
		return subject;
	}
	if (strcmp(variant, "identity") != 0)
		die("this subject has no variant '%s'; see --help", variant);
	setup.hash_factor = 1;
	return subject;
}

struct subject find_subject(const char *name)
{
	char copy[64], *rest = copy;
	struct subject subject;

	snprintf(copy, sizeof(copy), "%s", name);
	subject = find_base(strsep(&rest, ":"));
	while (rest)
		subject = vary(subject, strsep(&rest, ":"));
	return subject;
}
