// SPDX-License-Identifier: GPL-2.0
#include <string.h>

#include "row.h"

const char *separator_name(char separator)
{
	switch (separator) {
	case '\t':
		return "a tab";
	case ',':
		return "a comma";
	case ';':
		return "a semicolon";
	case '|':
		return "a bar";
	default:
		return "spaces";
	}
}

static size_t digits_at(const char *at)
{
	return strspn(at, "0123456789");
}

static size_t space_at(const char *at)
{
	return *at == ' ' ? 1 : strncmp(at, NO_BREAK_SPACE, 2) == 0 ? 2 : 0;
}

static size_t point_at(const char *at)
{
	return *at == ',' || *at == '.';
}

/* Step over groups of digits, each after a mark. Clears *@thousands unless each has three. */
static const char *skip_groups(const char *at, size_t (*mark_at)(const char *), bool *thousands)
{
	size_t mark, digits;

	while ((mark = mark_at(at)) && (digits = digits_at(at + mark))) {
		*thousands &= digits == 3;
		at += mark + digits;
	}
	return at;
}

static char after_spaces(const char *at)
{
	return at[strspn(at, " ")];
}

/* Spaces and commas separate columns, but they also stand within numbers. */
static void read_key_on(const char *line, struct row *row)
{
	const char *key_end = line + digits_at(line), *spaced, *end;
	bool thousands = key_end - line <= 3, commas = thousands;
	char next;

	if (key_end == line || *key_end == '.')
		return;
	spaced = skip_groups(key_end, space_at, &thousands);
	end = skip_groups(spaced, point_at, &commas);
	if (end == key_end)
		return;
	next = after_spaces(end);
	if (next != ';' && next != '\t')
		next = spaced > key_end && after_spaces(spaced) == ',' ? ',' : 0;
	if (next && (spaced == key_end || thousands))
		row->rival = next;
	row->doubtful = next || (space_at(end) && after_spaces(end) && thousands && commas);
}

/* "1 | Ann" is how database clients print a table, and "1 = Ann" how people may write one. */
static void read_sign(struct row *row)
{
	size_t len = 0;

	while (len < row->value.len && strchr("|=:->", row->value.data[len]))
		len++;
	if (!len || len == row->value.len || row->value.data[len] != ' ')
		return;
	row->doubtful = true;
	if (len == 1 && *row->value.data == '|')
		row->rival = '|';
}

static char take_separator(struct text *text)
{
	const char *start = text->at;
	char separator;

	if (text_skip_blanks(text))
		return '\t';
	separator = *text->at;
	if (separator != ',' && separator != ';')
		return separator && text->at > start ? ' ' : 0;
	text->at++;
	text_skip_blanks(text);
	return separator;
}

/* Spreadsheets pad rows with empty columns, and people end them with comments. */
static struct token take_rest(struct text *text, char separator, bool comments)
{
	for (;;) {
		text_skip_blanks(text);
		if (separator && *text->at == separator)
			text->at++;
		else if (text->at[0] == '"' && text->at[1] == '"')
			text->at += 2;
		else
			return token_of(comments && *text->at == '#' ? "" : text->at);
	}
}

int row_split(struct text *text, bool bytes, struct row *row)
{
	unsigned int flags = TOKEN_APOSTROPHES;
	char stops[4] = "\t";

	*row = (struct row){ 0 };
	read_key_on(text->at, row);
	if (text_token(text, " \t,;", flags, &row->key))
		return -1;
	row->separator = take_separator(text);
	/* A comment may follow a number, but "#N/A" in its place is a cell. */
	if (bytes)
		flags = TOKEN_MULTILINE | (row->key.quote == '\'' ? TOKEN_APOSTROPHES : 0);
	else if (text->at[0] != '#' || text->at[1] == ' ')
		stops[1] = '#';
	if (!is_blank(row->separator))
		stops[strlen(stops)] = row->separator;
	if (text_token(text, stops, flags, &row->value))
		return -1;
	row->rest = take_rest(text, row->separator, !bytes || row->value.quote);
	/* A tab with nothing after it is padding. */
	if (row->rival == '\t' && !row->rest.len)
		row->rival = 0;
	row->doubtful &= bytes;
	if (row->separator == ' ' && !row->value.quote)
		read_sign(row);
	return 0;
}

static void skip_spaces(struct text *text)
{
	while (text_skip(text, " ") || text_skip(text, NO_BREAK_SPACE))
		;
}

int row_split_at(struct text *text, char separator, bool bytes, struct row *row)
{
	const char stops[] = { '\t', separator, '\0' };
	const char *key_end;

	*row = (struct row){ 0 };
	skip_spaces(text);
	if (text_token(text, stops, TOKEN_MULTILINE, &row->key))
		return -1;
	key_end = text->at;
	skip_spaces(text);
	if (separator == ' ' ? text->at > key_end && *text->at : *text->at == separator) {
		row->separator = separator;
		text->at += separator != ' ';
		text_skip_blanks(text);
		if (text_token(text, stops, bytes ? TOKEN_MULTILINE : 0, &row->value))
			return -1;
	}
	row->rest = take_rest(text, separator, false);
	return 0;
}
