// SPDX-License-Identifier: GPL-2.0
#include <inttypes.h>
#include <string.h>

#include "dump.h"
#include "libcfds.h"

#define HEADER	"# cfds-dump "
#define TRAILER	"# cfds-end "
#define VERSION	"1"
/* A spreadsheet pads every line with its separator. */
#define GAPS	" \t,;"

const char *q_name(unsigned int q_bits)
{
	static const char *const names[CFDS_Q_BITS_MAX + 1] = {
		NULL, "1/2", "1/4", "1/8", "1/16", "1/32", "1/64",
	};

	return q_bits <= CFDS_Q_BITS_MAX ? names[q_bits] : NULL;
}

int q_from_name(const char *name)
{
	for (int q_bits = 1; name && q_name(q_bits); q_bits++)
		if (strcmp(name, q_name(q_bits)) == 0)
			return q_bits;
	return -1;
}

void dump_write_header(FILE *out, const struct cfds_config *config)
{
	fprintf(out, HEADER "version=" VERSION " type=%s values=%s", cfds_type_name(config->type),
		cfds_values_name(config->values));
	if (config->adapt != CFDS_ADAPT_BACKGROUND)
		fprintf(out, " adapt=%s", cfds_adapt_name(config->adapt));
	if (config->max_entries)
		fprintf(out, " max-entries=%llu", config->max_entries);
	if (config->head_bits)
		fprintf(out, " head-bits=%u", config->head_bits);
	if (config->array_bits)
		fprintf(out, " array-bits=%u", config->array_bits);
	if (config->reserve)
		fprintf(out, " reserve=%llu", config->reserve);
	if (q_name(config->q_bits))
		fprintf(out, " q=%s", q_name(config->q_bits));
	putc('\n', out);
}

void dump_write_trailer(FILE *out, uint64_t entries)
{
	fprintf(out, TRAILER "entries=%" PRIu64 "\n", entries);
}

/* What follows "@name=" in @word, or NULL. */
static const char *setting(const char *word, const char *name)
{
	size_t len = strlen(name);

	return word && strncmp(word, name, len) == 0 && word[len] == '=' ? word + len + 1 : NULL;
}

static bool named_setting(const char *word, const char *name, int (*from_name)(const char *),
			  uint32_t *out)
{
	int number = from_name(setting(word, name));

	if (number >= 0)
		*out = number;
	return number >= 0;
}

static bool number_setting(const char *word, const char *name, uint64_t max, uint64_t *out)
{
	const char *value = setting(word, name);

	return value && !parse_number(token_of(value), 0, out) && *out <= max;
}

static bool read_option(const char *word, struct cfds_config *config)
{
	uint64_t number;
	uint32_t q_bits;

	if (number_setting(word, "max-entries", UINT64_MAX, &number))
		config->max_entries = number;
	else if (number_setting(word, "head-bits", UINT8_MAX, &number))
		config->head_bits = number;
	else if (number_setting(word, "array-bits", UINT8_MAX, &number))
		config->array_bits = number;
	else if (number_setting(word, "reserve", CFDS_RESERVE_MAX, &number))
		config->reserve = number;
	else if (named_setting(word, "q", q_from_name, &q_bits))
		config->q_bits = q_bits;
	else
		return named_setting(word, "adapt", cfds_adapt_from_name, &config->adapt);
	return true;
}

int dump_read_header(struct text *text, struct cfds_config *config)
{
	const char *word;
	char *rest;

	if (strncmp(text->at, HEADER, strlen(HEADER)) != 0)
		return 0;
	if (!*text->ending)
		return refuse(&text->problem, text->line,
			      "the dump is truncated; dump the map again");
	word = setting(strtok_r(text->at + strlen(HEADER), GAPS, &rest), "version");
	if (!word || strcmp(word, VERSION) != 0)
		return refuse(&text->problem, text->line,
			      "the dump's format is not version " VERSION "; load it with the cfdsctl that wrote it");

	*config = (struct cfds_config){ 0 };
	if (!named_setting(strtok_r(NULL, GAPS, &rest), "type", cfds_type_from_name,
			   &config->type) ||
	    !named_setting(strtok_r(NULL, GAPS, &rest), "values", cfds_values_from_name,
			   &config->values))
		return refuse(&text->problem, text->line,
			      "the dump's header lacks a known type= and values=; see 'cfdsctl create --help'");
	while ((word = strtok_r(NULL, GAPS, &rest)))
		if (!read_option(word, config))
			return refuse(&text->problem, text->line,
				      "the dump's header has a bad setting, %s; correct or remove it",
				      excerpt(token_of(word)).text);
	return 1;
}

int dump_read_trailer(struct text *text, uint64_t *entries)
{
	char *rest;

	if (strncmp(text->at, TRAILER, strlen(TRAILER)) != 0)
		return 0;
	if (!number_setting(strtok_r(text->at + strlen(TRAILER), GAPS, &rest), "entries",
			    UINT64_MAX, entries))
		return refuse(&text->problem, text->line,
			      "the dump's last line is damaged; dump the map again");
	return 1;
}
