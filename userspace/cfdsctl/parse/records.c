// SPDX-License-Identifier: GPL-2.0
#include <inttypes.h>
#include <string.h>
#include <strings.h>

#include "dump.h"
#include "records.h"

#define TITLES_MAX 10

/* A line cut into columns. */
struct row {
	struct token key;
	struct token value;
	struct token rest;	/* a third column, and all after it */
	char separator;		/* 0 if there is one column */
	/* Above the first record only, and from before splitting rewrote the line: */
	struct excerpt line;
	bool ends_in_number;
};

static bool is_blank(char separator)
{
	return separator == ' ' || separator == '\t';
}

static const char *name_of(char separator)
{
	return separator == ',' ? "a comma" : separator == ';' ? "a semicolon" : "a tab or spaces";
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

static int split(struct records *records, struct row *row)
{
	struct text *text = records->text;
	unsigned int flags = TOKEN_APOSTROPHES;
	char stops[4] = "\t";

	if (text_token(text, " \t,;", flags, &row->key))
		return -1;
	row->separator = take_separator(text);
	if (records->bytes)
		flags = TOKEN_MULTILINE | (row->key.quote == '\'' ? TOKEN_APOSTROPHES : 0);
	else
		stops[1] = '#';
	if (!is_blank(row->separator))
		stops[strlen(stops)] = row->separator;
	if (text_token(text, stops, flags, &row->value))
		return -1;
	row->rest = take_rest(text, row->separator, !records->bytes || row->value.quote);
	return 0;
}

static struct token trimmed(struct token token)
{
	while (token.len && token.data[token.len - 1] == ' ')
		token.len--;
	for (; token.len && *token.data == ' '; token.len--)
		token.data++;
	return token;
}

static size_t count_digits(struct token token, int base)
{
	size_t i = 0;

	while (i < token.len && hex_digit(token.data[i]) >= 0 && hex_digit(token.data[i]) < base)
		i++;
	return i;
}

/* "1,5;text" has either the key 1 or, with a decimal comma, the key 1.5. */
static bool has_two_readings(const struct row *row)
{
	size_t digits = count_digits(row->value, 10);

	return row->separator == ',' && !row->value.quote && digits && digits < row->value.len &&
	       row->value.data[digits] == ';';
}

static int convert(struct records *records, const struct row *row, struct record *record)
{
	struct problem *problem = &records->text->problem;
	bool hex = records->hex_keys && !records->is_dump;
	unsigned long line = records->text->line;
	const char *why;

	*record = (struct record){ 0 };
	if (!row->key.len)
		return refuse(problem, line, "the key's column is empty; write KEY<TAB>VALUE");
	why = parse_number(trimmed(row->key), hex ? NUMBER_HEX : 0, &record->key);
	if (why)
		return refuse(problem, line, "the key %s %s", excerpt(row->key).text, why);
	if (!row->separator || (!records->bytes && !row->value.len))
		return refuse(problem, line, "the value's column is missing; write KEY<TAB>VALUE");
	if (records->count && row->separator != records->separator &&
	    !(is_blank(row->separator) && is_blank(records->separator)))
		return refuse(problem, line,
			      "the key is followed by %s, but on earlier lines by %s; use one separator, and no grouped digits or fractions",
			      name_of(row->separator), name_of(records->separator));
	if (row->rest.len)
		return refuse(problem, line,
			      "an extra column, %s; keep two, and quote a value that has the separator in it",
			      excerpt(row->rest).text);
	if (!records->bytes) {
		why = parse_number(trimmed(row->value), NUMBER_NEGATIVE, &record->number);
		if (!why)
			return 0;
		return refuse(problem, line, "the value %s %s", excerpt(row->value).text, why);
	}
	if (!records->count && has_two_readings(row))
		return refuse(problem, line,
			      "either the key has a decimal comma or the value has a semicolon; correct the one or quote the other");
	if (records->is_dump && row->value.quote && row->value.quote != '$')
		return refuse(problem, line,
			      "a dump quotes only with $'...', so this one has been rewritten; load the original");
	if (row->value.len > CFDS_VALUE_MAX)
		return refuse(problem, line, "the value has %zu bytes; the limit is %d",
			      row->value.len, CFDS_VALUE_MAX);
	record->bytes = row->value;
	return 0;
}

/* Whether a field was probably meant as a number. One letter is more likely a column's name. */
static bool looks_numeric(struct token token)
{
	token = trimmed(token);
	while (token.len && *token.data && strchr("+-.($", *token.data)) {
		token.data++;
		token.len--;
	}
	return count_digits(token, 10) || (token.len > 1 && count_digits(token, 16) == token.len);
}

static bool is_named(struct token token, const char *name)
{
	return token.len == strlen(name) && strncasecmp(token.data, name, token.len) == 0;
}

static void note_skipped(struct records *records, unsigned long line, const struct excerpt *text)
{
	notify(&records->listener, line, "skipped %s as a title or a header row", text->text);
}

static void note_encoding(struct records *records, struct token value)
{
	if (records->not_utf8 || value.quote == '$' || is_utf8(value))
		return;
	records->not_utf8 = true;
	notify(&records->listener, records->text->line,
	       "this is not UTF-8, and its bytes are stored as they are; iconv converts a code page");
}

/* Whether a line's last column is a number, as in a record with a mistyped key. */
static bool ends_in_number(const char *line)
{
	const char *last = line + strlen(line);
	uint64_t number;

	while (last > line && !strchr("\t,;", last[-1]))
		last--;
	return last > line && !parse_number(trimmed(token_of(last)), NUMBER_NEGATIVE, &number);
}

static void acquit(struct records *records)
{
	if (records->suspect.line)
		note_skipped(records, records->suspect.line, &records->suspect_text);
	records->suspect.line = 0;
}

static int convict(struct records *records)
{
	records->text->problem = records->suspect;
	return -1;
}

/* A line above the first record has a problem. Skip it if it can be a title or a header row. */
static int skip_title(struct records *records, const struct row *row)
{
	struct text *text = records->text;
	bool like_record = looks_numeric(row->key) || !row->key.len || row->ends_in_number ||
			   (!row->key.quote && *row->key.data == '#');
	uint64_t number;

	if (records->is_dump || ++records->titles > TITLES_MAX)
		return records->suspect.line ? convict(records) : -1;
	if (is_named(row->key, "value") && is_named(row->value, "key"))
		return refuse(&text->problem, text->line,
			      "the header puts the value first; swap the columns");
	if (like_record || !parse_number(trimmed(row->value), NUMBER_NEGATIVE, &number)) {
		if (records->suspect.line)
			return convict(records);
		records->suspect = text->problem;
		records->suspect_text = row->line;
		records->suspect_separator = like_record || row->separator != ' ' ? 0 : ' ';
		return 0;
	}
	if (row->value.len && !looks_numeric(row->value))
		acquit(records);
	note_skipped(records, text->line, &row->line);
	return 0;
}

static int first_record(struct records *records, const struct row *row)
{
	if (records->suspect_separator && records->suspect_separator != row->separator)
		acquit(records);
	records->separator = row->separator;
	return records->suspect.line ? convict(records) : 0;
}

/* What a spreadsheet writes for a cell that failed is no comment, but a lost key. */
static bool is_cell_error(const char *at)
{
	static const char *const errors[] = {
		"#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!",
	};
	struct token cell = { .data = at, .len = strcspn(at, "\t,;") };

	for (size_t i = 0; i < ARRAY_SIZE(errors); i++)
		if (token_is(cell, errors[i]))
			return true;
	return false;
}

static int read_comment(struct records *records)
{
	struct text *text = records->text;
	uint64_t entries;
	int ret = dump_read_header(text, &records->config);

	if (ret > 0 && (records->is_dump || records->count))
		return refuse(&text->problem, text->line,
			      "a dump starts in the middle of the input; load each file by itself");
	if (ret > 0) {
		records->is_dump = true;
		records->ending = text->ending;
		records->bytes = records->config.values == CFDS_VALUES_BYTES;
		acquit(records);
	} else if (!ret && records->is_dump) {
		ret = dump_read_trailer(text, &entries);
		if (ret > 0 && entries != records->count)
			return refuse(&text->problem, text->line,
				      "the dump should have %" PRIu64 " entries but has %" PRIu64
				      "; if it was edited on purpose, correct this line",
				      entries, records->count);
		records->ended |= ret > 0;
	}
	return ret < 0 ? -1 : 0;
}

/* Returns 1 if the line is a record. */
static int read_row(struct records *records, struct record *record)
{
	struct text *text = records->text;
	struct row row;

	if (!records->count) {
		row.line = excerpt(token_of(text->at));
		row.ends_in_number = ends_in_number(text->at);
	}
	if (split(records, &row))
		return -1;
	if (!row.key.len && !row.value.len && !row.rest.len)
		return 0;
	if (records->ended)
		return refuse(&text->problem, text->line,
			      "there is more after the end of the dump; load it by itself");
	if (convert(records, &row, record))
		return records->count ? -1 : skip_title(records, &row);
	if (!records->count && first_record(records, &row))
		return -1;
	note_encoding(records, record->bytes);
	records->count++;
	return 1;
}

static int truncated(struct text *text, unsigned long line)
{
	return refuse(&text->problem, line,
		      "the dump is truncated: it must end with a whole '# cfds-end' line; dump or copy it again");
}

/* A dump whose lines end in CRLF can be cut between the two. */
static bool is_cut_short(const struct records *records)
{
	const char *ending = records->text->ending;

	return records->is_dump && !records->ended &&
	       (!*ending || (strcmp(ending, "\r") == 0 && strcmp(records->ending, "\r") != 0));
}

static int finish(struct records *records)
{
	struct text *text = records->text;

	if (records->is_dump)
		return records->ended ? 0 : truncated(text, text->line - 1);
	if (records->suspect.line)
		return convict(records);
	/* This is also what remains of a dump that was cut within its first few bytes. */
	if (!records->count)
		return refuse(&text->problem, text->line > 1 ? text->line - 1 : 1,
			      "no entries: the input is empty or truncated, or has no line of KEY<TAB>VALUE with a number as its key");
	return 0;
}

int records_next(struct records *records, struct record *record)
{
	struct text *text = records->text;
	int ret;

	while ((ret = text_next(text)) > 0) {
		if (is_cut_short(records))
			return truncated(text, text->line);
		text_skip_blanks(text);
		if (*text->at == '#' && !is_cell_error(text->at))
			ret = read_comment(records);
		else
			ret = read_row(records, record);
		if (ret)
			return ret;
	}
	return ret ? ret : finish(records);
}
