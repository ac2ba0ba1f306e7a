// SPDX-License-Identifier: GPL-2.0
/* What rows have in common, whatever their kind of key. */
#include <string.h>
#include <strings.h>

#include "rows.h"

struct token trimmed(struct token token)
{
	while (token.len && token.data[token.len - 1] == ' ')
		token.len--;
	for (; token.len && *token.data == ' '; token.len--)
		token.data++;
	return token;
}

bool is_number(struct token token)
{
	uint64_t number;

	return !parse_number(trimmed(token), NUMBER_NEGATIVE, &number);
}

bool is_named(struct token token, const char *name)
{
	return token.len == strlen(name) && strncasecmp(token.data, name, token.len) == 0;
}

const char *read_key(struct records *records, struct token cell, struct key *key)
{
	unsigned int flags = records->hex_keys && !records->dump.version ? KEY_HEX : 0;

	if (records->byte_keys)
		return parse_key(cell, flags | KEY_BYTES, records->key_room, key);
	return parse_key(trimmed(cell), flags, NULL, key);
}

int check_has_value(struct records *records, const struct row *row)
{
	if (row->separator && (records->bytes || row->value.len))
		return 0;
	return refuse(&records->text->problem, records->text->line,
		      "the value's column is missing; write KEY<TAB>VALUE");
}

int check_quotes(struct records *records, struct token cell)
{
	if (!records->dump.version || !cell.quote || cell.quote == '$')
		return 0;
	return refuse(&records->text->problem, records->text->line,
		      "a dump quotes only with $'...', so this one has been rewritten; load the original");
}

int read_value(struct records *records, const struct row *row, struct record *record)
{
	struct problem *problem = &records->text->problem;
	unsigned long line = records->text->line;
	const char *why;

	if (row->rest.len)
		return refuse(problem, line,
			      "an extra column, %s; keep two, and quote a key or a value that has the separator in it",
			      excerpt(row->rest).text);
	if (!records->bytes) {
		why = parse_number(trimmed(row->value), NUMBER_NEGATIVE, &record->number);
		if (!why)
			return 0;
		return refuse(problem, line, "the value %s %s", excerpt(row->value).text, why);
	}
	if (row->value.len > CFDS_VALUE_MAX)
		return refuse(problem, line, "the value has %zu bytes; the limit is %d",
			      row->value.len, CFDS_VALUE_MAX);
	record->bytes = row->value;
	return check_quotes(records, row->value);
}

static void note_encoding(struct records *records, struct token cell)
{
	if (records->not_utf8 || cell.quote == '$' || is_utf8(cell))
		return;
	records->not_utf8 = true;
	notify(&records->listener, records->text->line,
	       "this is not UTF-8, and its bytes are stored as they are; iconv converts a code page");
}

/* Two stray quotes make one cell of all the rows between them. */
static void note_swallowed(struct records *records, struct token cell)
{
	const char *end = cell.data + cell.len;

	for (const char *at = cell.data; at < end; at++) {
		struct token key = { .data = at + 1 };
		struct key parsed;

		if (*at != '\n' && *at != '\r')
			continue;
		while (key.data + key.len < end && key.data[key.len] != records->separator &&
		       key.data[key.len] != '\n' && key.data[key.len] != '\r')
			key.len++;
		if (key.data + key.len == end || key.data[key.len] != records->separator ||
		    (!records->byte_keys && read_key(records, key, &parsed)))
			continue;
		notify(&records->listener, records->text->line,
		       "the quoted text runs on to line %lu, and takes in what looks like the row of key %s; check the quotes",
		       records->text->lines, excerpt(key).text);
		return;
	}
}

static void note_bytes(struct records *records, struct token cell)
{
	note_encoding(records, cell);
	if (records->text->lines > records->text->line)
		note_swallowed(records, cell);
}

void note_row(struct records *records, const struct row *row)
{
	if (records->byte_keys)
		note_bytes(records, row->key);
	if (records->bytes)
		note_bytes(records, row->value);
}
