// SPDX-License-Identifier: GPL-2.0
#include <inttypes.h>
#include <string.h>
#include <strings.h>

#include "dump.h"
#include "duration.h"
#include "libcfds.h"

/* A spreadsheet pads every line with its separator. */
#define GAPS " \t,;"

#define IF_EDITED	"; load the original or, if it was edited on purpose, add --edited"

#define fail(text, ...) refuse(&(text)->problem, (text)->line, __VA_ARGS__)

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

/* The settings that only version 2 has. */
static bool read_lifetime(const char *word, struct cfds_config *config)
{
	const char *time = setting(word, "ttl");
	uint64_t ttl;

	if (time && !parse_ttl(token_of(time), &ttl))
		config->ttl = ttl == CFDS_NEVER ? 0 : ttl;
	else if (strcmp(word, "expiry=yes") != 0 && strcmp(word, "evict=yes") != 0)
		return false;
	config->flags |= setting(word, "evict") ? CFDS_MAP_EVICT : CFDS_MAP_EXPIRY;
	return true;
}

static const char *next_word(struct text *text)
{
	return strtok_r(text->at, GAPS, &text->at);
}

static int bad_setting(struct text *text, const char *word)
{
	return fail(text,
		    "the dump has a setting that is wrong, or unknown to this cfdsctl, %s; correct or remove it, or load it with the cfdsctl that wrote it",
		    excerpt(token_of(word)).text);
}

static int end_of_line(struct text *text)
{
	const char *word = next_word(text);

	return word ? bad_setting(text, word) : 1;
}

/* One of the settings that a map must have, which come in a fixed order. */
static int read_kind(struct text *text, const char *name, int (*from_name)(const char *),
		     uint32_t *out)
{
	const char *word = next_word(text);

	if (named_setting(word, name, from_name, out))
		return 0;
	return fail(text, "the dump has %s in place of a known %s=; see 'cfdsctl create --help'",
		    word ? excerpt(token_of(word)).text : "nothing", name);
}

/* A name may have any of the GAPS but blanks. It comes first, so padding never joins it. */
static int read_name(struct dump_reader *reader, struct text *text)
{
	struct token name = { 0 };

	if (reader->nr_maps == DUMP_MAPS_MAX)
		return fail(text, "a dump holds at most %d maps; load the others from another",
			    DUMP_MAPS_MAX);
	text_skip_blanks(text);
	if (text_skip(text, "name=")) {
		name = (struct token){ .data = text->at, .len = strcspn(text->at, " \t") };
		if (!is_map_name(name))
			return fail(text, "%s " NOT_A_NAME, excerpt(name).text);
		memcpy(reader->names[reader->nr_maps], name.data, name.len);
		text->at += name.len;
	}
	if (reader->nr_maps && (!name.len || !reader->names[0][0]))
		return fail(text,
			    "a second '# cfds-map' line, and in a dump of several maps each must start with name=; load the original");
	for (unsigned int i = 0; i < reader->nr_maps; i++)
		if (token_is(name, reader->names[i]))
			return fail(text,
				    "a second map is named '%s', so this line is repeated or was changed; load the original",
				    reader->names[i]);
	return 0;
}

static int read_config(struct dump_reader *reader, struct text *text)
{
	struct cfds_config *config = &reader->config;
	uint32_t keys = CFDS_KEYS_U64;
	const char *word;

	*config = (struct cfds_config){ 0 };
	if (reader->version > 1 && read_name(reader, text))
		return -1;
	if (read_kind(text, "type", cfds_type_from_name, &config->type) ||
	    (reader->version > 1 && read_kind(text, "keys", cfds_keys_from_name, &keys)) ||
	    read_kind(text, "values", cfds_values_from_name, &config->values))
		return -1;
	config->keys = keys;
	while ((word = next_word(text)))
		if (!read_option(word, config) &&
		    !(reader->version > 1 && read_lifetime(word, config)))
			return bad_setting(text, word);
	reader->nr_maps++;
	reader->expires = 0;
	return 1;
}

/* One that no entry follows has lost it to an editor, and means nothing. */
static int read_expires(struct dump_reader *reader, struct text *text)
{
	const char *word = next_word(text), *time = setting(word, "at"), *why = NULL;

	if (!(reader->config.flags & CFDS_MAP_EXPIRY))
		return fail(text,
			    "a deadline needs a '# cfds-map' line with expiry=yes above it; load the original, or add that");
	if (!time)
		return bad_setting(text, word ?: "");
	reader->expires = CFDS_NEVER;
	if (strcmp(time, "never") != 0)
		why = parse_seconds(token_of(time), &reader->expires);
	if (why)
		return fail(text,
			    "the deadline %s %s; write it as 'date +%%s.%%N' does, or 'never'",
			    excerpt(token_of(time)).text, why);
	reader->expires = reader->expires ?: 1;
	return end_of_line(text);
}

static int truncated(struct text *text, unsigned long line)
{
	return refuse(&text->problem, line,
		      "the dump is truncated: it must end with a whole '# cfds-end' line; dump or copy it again");
}

static int read_header(struct dump_reader *reader, struct text *text, uint64_t entries)
{
	const char *version = setting(next_word(text), "version");

	if (!*text->ending)
		return truncated(text, text->line);
	if (reader->version || entries)
		return fail(text,
			    "a dump starts in the middle of the input; load each file by itself");
	if (!version || version[0] < '1' || version[0] > '0' + DUMP_VERSION_MAX || version[1])
		return fail(text,
			    "the dump's format is not version 1 or 2; load it with the cfdsctl that wrote it");
	reader->version = version[0] - '0';
	reader->ending = text->ending;
	if (reader->version == 1)
		return read_config(reader, text);
	if (text->line > 1 && !reader->edited)
		return refuse(&text->problem, 1, "this line was added above the dump" IF_EDITED);
	return end_of_line(text);
}

/* @block is the seal as it was before this line. */
static int read_check(const struct seal *block, struct text *text)
{
	uint16_t sums[SEAL_BLOCK];
	unsigned long count = 0, line;
	const char *digits, *what;
	uint64_t from, sum;

	digits = number_setting(next_word(text), "from", UINT64_MAX, &from) ?
		 setting(next_word(text), "sums") : NULL;
	while (digits && count < SEAL_BLOCK && strlen(digits) >= SEAL_DIGITS &&
	       !parse_number((struct token){ digits, SEAL_DIGITS, 0 }, NUMBER_HEX, &sum)) {
		sums[count++] = sum;
		digits += SEAL_DIGITS;
	}
	if (!digits || *digits)
		return fail(text, "this line was changed" IF_EDITED);
	if (end_of_line(text) < 0)
		return -1;
	what = seal_verify(block, from, sums, count, &line);
	return what ? refuse(&text->problem, line, "%s, by the sums on line %lu" IF_EDITED, what,
			     text->line) : 1;
}

static int read_count(const struct dump_reader *reader, struct text *text, uint64_t entries)
{
	uint64_t stated;

	if (!number_setting(next_word(text), "entries", UINT64_MAX, &stated))
		return fail(text, "the dump's last line is damaged; dump the map again");
	if (stated != entries && !reader->edited)
		return fail(text, "the dump should have %" PRIu64 " entries but has %" PRIu64
			    IF_EDITED, stated, entries);
	return 1;
}

/* No sum can cover the last line, so it must be just what the lines above it call for. */
static int read_sealed_end(struct dump_reader *reader, struct text *text, uint64_t entries)
{
	char line[DUMP_END_MAX];
	const char *word;
	bool same;

	dump_format_end(line, entries, &reader->seal);
	same = strcmp(text->at, line + strlen(DUMP_END)) == 0;
	if (reader->seal.count && !reader->edited)
		return fail(text, "a '# cfds-check' line is missing above this one" IF_EDITED);
	if (read_count(reader, text, entries) < 0)
		return -1;
	word = next_word(text);
	if (word && !setting(word, "cksum"))
		return bad_setting(text, word);
	if (end_of_line(text) < 0)
		return -1;
	if (!same && !reader->edited)
		return fail(text,
			    "the dump's checksum is wrong, so this line or one above it was changed"
			    IF_EDITED);
	reader->ended = true;
	return 1;
}

static bool ends_in_blank(const char *line)
{
	return *line && strchr(" \t", line[strlen(line) - 1]);
}

static void seal_line(struct seal *seal, const char *line)
{
	seal_add(seal, line, strlen(line));
	seal_end_line(seal);
}

/* To skip one as a comment would put a map's entries in the map above it, or lose a deadline. */
static bool is_mistyped(struct text *text, const char *directive)
{
	char *line = text->at;
	bool marked;

	text_skip_blanks(text);
	marked = text_skip(text, "#");
	text_skip_blanks(text);
	marked &= strncasecmp(text->at, directive, strlen(directive)) == 0;
	text->at = line;
	return marked;
}

/* A line below the header of version 2. Blank lines and comments are left for the sums to find. */
static int read_sealed(struct dump_reader *reader, struct text *text, uint64_t entries)
{
	struct token line = token_of(text->at);
	bool blank = !line.data[strspn(line.data, " \t")];
	bool is_comment = *line.data == '#' && !starts_with(line, DUMP_MARK);
	struct seal block;

	if (reader->ended && (blank || (reader->edited && is_comment)))
		return 1;
	if (reader->ended)
		return fail(text, "there is more after the end of the dump; load it by itself");
	if (!reader->edited && ends_in_blank(line.data))
		return fail(text, "this line was changed, and ends in a space or a tab" IF_EDITED);
	if (text_skip(text, DUMP_END))
		return read_sealed_end(reader, text, entries);
	if (text_skip(text, DUMP_CHECK)) {
		block = reader->seal;
		seal_line(&reader->seal, line.data);
		seal_next_block(&reader->seal);
		return reader->edited ? 1 : read_check(&block, text);
	}
	seal_line(&reader->seal, line.data);
	if (text_skip(text, DUMP_HEADER))
		return read_header(reader, text, entries);
	if (text_skip(text, DUMP_MAP))
		return read_config(reader, text);
	if (text_skip(text, DUMP_EXPIRES))
		return read_expires(reader, text);
	if (starts_with(line, DUMP_MARK))
		return fail(text,
			    "the dump has a line that is damaged, or unknown to this cfdsctl, %s; load the original with the cfdsctl that wrote it",
			    excerpt(line).text);
	if (reader->edited && is_mistyped(text, "cfds-map"))
		return fail(text,
			    "a map's line starts with exactly '" DUMP_MAP "'; correct this one");
	if (reader->edited && is_mistyped(text, "cfds-expires"))
		return fail(text, "a deadline's line starts with exactly '" DUMP_EXPIRES
			    "'; correct this one");
	if (*line.data == '#' && strchr(line.data, '\t') && line.data[1] != ' ')
		return fail(text,
			    "in a dump, a key that starts with # stands in $'...', and a comment starts with '# '");
	if (blank || is_comment)
		return 1;
	if (!reader->nr_maps)
		return fail(text,
			    "the '# cfds-map' line is missing above this one; load the original");
	return 0;
}

/* A dump whose lines end in CRLF can be cut between the two. */
static bool is_cut_short(const struct dump_reader *reader, const char *ending)
{
	return reader->version && !reader->ended &&
	       (!*ending || (strcmp(ending, "\r") == 0 && strcmp(reader->ending, "\r") != 0));
}

int dump_read_line(struct dump_reader *reader, struct text *text, uint64_t entries)
{
	char *line = text->at;

	if (is_cut_short(reader, text->ending) && starts_with(token_of(line), DUMP_END))
		return fail(text,
			    "the last line has no newline, so the dump may be truncated; if an editor dropped it, add it again");
	if (is_cut_short(reader, text->ending))
		return truncated(text, text->line);
	if (reader->version > 1)
		return read_sealed(reader, text, entries);
	if (text->line == 1)
		seal_line(&reader->seal, line);
	text_skip_blanks(text);
	if (text_skip(text, DUMP_HEADER))
		return read_header(reader, text, entries);
	if (reader->version && text_skip(text, DUMP_END)) {
		reader->ended = true;
		return read_count(reader, text, entries);
	}
	/* Or else a dump that has lost its first line would pass for a table, unchecked. */
	if (!reader->version &&
	    (text_skip(text, DUMP_MAP "name=") || text_skip(text, DUMP_MAP "type=") ||
	     text_skip(text, DUMP_CHECK "from=")))
		return fail(text,
			    "this is part of a dump whose first line is missing or was changed; load the original");
	if (reader->version && *text->at == '#')
		return 1;
	text->at = line;
	return 0;
}

/* An entry that an editor put below another's deadline has taken it, which shows at the other. */
int dump_take_expires(struct dump_reader *reader, struct text *text, uint64_t *time)
{
	*time = reader->config.flags & CFDS_MAP_EXPIRY ? reader->expires : CFDS_NEVER;
	reader->expires = 0;
	if (*time)
		return 0;
	return fail(text,
		    "in a map with expiry, each entry needs a line of its own above it, such as '"
		    DUMP_EXPIRES "at=never'; add one, or move back the one that it had");
}

void dump_find_cause(struct dump_reader *reader, struct text *text)
{
	struct problem first = text->problem;
	int ret = 0;

	/* Lines that a stray quote has joined are not in the seal. */
	if (reader->version < 2 || reader->edited || text->lines != text->line)
		return;
	while (ret >= 0 && reader->seal.count && reader->seal.count <= SEAL_BLOCK)
		ret = text_next(text) > 0 ? dump_read_line(reader, text, 0) : -1;
	if (text->problem.line > first.line || text->problem.err)
		text->problem = first;
}

int dump_read_finish(const struct dump_reader *reader, struct text *text)
{
	return reader->ended ? 0 : truncated(text, text->line - 1);
}
