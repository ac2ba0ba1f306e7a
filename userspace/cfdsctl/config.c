// SPDX-License-Identifier: GPL-2.0
/* The options that choose a new map's settings and permissions. */
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cfdsctl.h"
#include "parse/dump.h"

#define DEFAULT_MODE 0600

static int get_choice(const struct args *args, enum option option, int (*from_name)(const char *),
		      const char *(*name_of)(unsigned int), uint32_t *choice)
{
	const char *word = args->options[option];
	int number = word ? from_name(word) : (int)*choice;

	if (number >= 0) {
		*choice = number;
		return STATUS_DONE;
	}
	fprintf(stderr, "cfdsctl: --%s %s is unknown; choose from:%s", options[option].name,
		excerpt(token_of(word)).text, option == OPT_TYPE ? " ordered hash" : "");
	for (unsigned int i = !name_of(0); name_of(i); i++)
		fprintf(stderr, " %s", name_of(i));
	putc('\n', stderr);
	return STATUS_USAGE;
}

bool parse_mode(const char *word, unsigned int *mode)
{
	unsigned long number = strtoul(word, NULL, 8);

	*mode = number;
	return *word && !word[strspn(word, "01234567")] && number <= 0777;
}

int get_mode(const struct args *args, unsigned int *mode)
{
	const char *word = args->options[OPT_MODE];

	*mode = DEFAULT_MODE;
	if (!word)
		return STATUS_DONE;
	if (!parse_mode(word, mode))
		return report(STATUS_USAGE, "--mode %s " NOT_A_MODE, excerpt(token_of(word)).text);
	/* As with mkdir -m, a mode that is spelled out is meant exactly. */
	umask(0);
	return STATUS_DONE;
}

/* A q asks for the mode random, and a dump's q goes when another mode is asked for. */
static int get_adaptation(const struct args *args, struct cfds_config *config)
{
	uint32_t q_bits = config->q_bits;

	if (args->options[OPT_Q])
		config->adapt = CFDS_ADAPT_RANDOM;
	if (get_choice(args, OPT_ADAPT, cfds_adapt_from_name, cfds_adapt_name, &config->adapt) ||
	    get_choice(args, OPT_Q, q_from_name, q_name, &q_bits))
		return STATUS_USAGE;
	if (args->options[OPT_ADAPT] && config->adapt != CFDS_ADAPT_RANDOM) {
		if (args->options[OPT_Q])
			return report(STATUS_USAGE, "--q is only for --adapt random");
		q_bits = 0;
	}
	config->q_bits = q_bits;
	return STATUS_DONE;
}

/* A new reserve chooses the bits of a wf-hash anew, unless they are given too. */
static int get_sizes(const struct args *args, struct cfds_config *config)
{
	uint64_t head_bits = args->options[OPT_RESERVE] ? 0 : config->head_bits;
	uint64_t array_bits = args->options[OPT_RESERVE] ? 0 : config->array_bits;
	uint64_t reserve = config->reserve;

	if (get_option(args, OPT_RESERVE, CFDS_RESERVE_MAX, &reserve) ||
	    get_option(args, OPT_HEAD_BITS, UINT64_MAX, &head_bits) ||
	    get_option(args, OPT_ARRAY_BITS, UINT64_MAX, &array_bits))
		return STATUS_USAGE;
	if ((head_bits || array_bits) && config->type != CFDS_TYPE_WF_HASH)
		return report(STATUS_USAGE, "--head-bits and --array-bits need --type wf-hash");
	config->reserve = reserve;
	/* One that is too large must stay so, for the module to refuse. */
	config->head_bits = head_bits < UINT8_MAX ? head_bits : UINT8_MAX;
	config->array_bits = array_bits < UINT8_MAX ? array_bits : UINT8_MAX;
	return STATUS_DONE;
}

/* A dump's eviction goes when its limit is lifted. */
static int get_lifetimes(const struct args *args, struct cfds_config *config)
{
	uint64_t ttl = config->ttl;

	if (get_time(args, OPT_TTL, &ttl))
		return STATUS_USAGE;
	config->ttl = ttl == CFDS_NEVER ? 0 : ttl;
	if (args->options[OPT_EXPIRY] || args->options[OPT_TTL])
		config->flags |= CFDS_MAP_EXPIRY;
	if (args->options[OPT_MAX_ENTRIES] && !config->max_entries)
		config->flags &= ~CFDS_MAP_EVICT;
	if (args->options[OPT_EVICT])
		config->flags |= CFDS_MAP_EVICT;
	return STATUS_DONE;
}

int read_config(const struct args *args, struct cfds_config *config)
{
	uint32_t type = config->type ? config->type : (uint32_t)cfds_type_from_name("ordered");
	uint64_t max_entries = config->max_entries;
	uint32_t keys = config->keys;
	unsigned int mode;

	if (get_choice(args, OPT_TYPE, cfds_type_from_name, cfds_type_name, &type))
		return STATUS_USAGE;
	/* A dump's tuning belongs to the dump's type. */
	if (type != config->type)
		*config = (struct cfds_config){
			.type = type, .values = config->values,
			.ttl = config->ttl, .flags = config->flags,
		};
	if (get_choice(args, OPT_KEYS, cfds_keys_from_name, cfds_keys_name, &keys) ||
	    get_choice(args, OPT_VALUES, cfds_values_from_name, cfds_values_name,
		       &config->values) ||
	    get_option(args, OPT_MAX_ENTRIES, UINT64_MAX, &max_entries) ||
	    get_adaptation(args, config) || get_sizes(args, config) || get_mode(args, &mode))
		return STATUS_USAGE;
	config->keys = keys;
	config->max_entries = max_entries;
	return get_lifetimes(args, config);
}
