// SPDX-License-Identifier: GPL-2.0
/*
 * Rows whose keys are bytes. Any text is such a key, so no line can be told to be a title,
 * a footer or a comment. Each line is blank, a record, or the end of the load.
 */
#include <ctype.h>
#include <string.h>

#include "rows.h"

/* What the head of the text looks like when it is cut at one separator. */
struct trial {
	unsigned int lines;
	unsigned int rows;		/* those that have the separator after their key */
	/* For each column: whether its first row has a digit, and how many others have. */
	bool first_has_digit[2];
	unsigned int digits[2];
	unsigned int entries;		/* rows that are not the header */
};

static bool is_empty(const struct row *row)
{
	return !row->key.len && row->key.quote != '$' && !row->value.len && !row->rest.len;
}

static bool has_digit(struct token cell)
{
	for (size_t i = 0; i < cell.len; i++)
		if (isdigit((unsigned char)cell.data[i]))
			return true;
	return false;
}

/* As in a,"b;c", whose semicolon is within a value. */
static bool is_cut_in_quotes(const struct row *row)
{
	static const char *const openings[] = { ",\"", ";\"", ", \"", "; \"", " \"" };

	for (size_t i = 0; !row->key.quote && i < ARRAY_SIZE(openings); i++)
		if (memmem(row->key.data, row->key.len, openings[i], strlen(openings[i])))
			return true;
	return false;
}

static void count_digits(struct trial *trial, const struct row *row)
{
	for (int column = 0; column < 2; column++) {
		bool found = has_digit(column ? row->value : row->key);

		if (trial->entries)
			trial->digits[column] += found;
		else
			trial->first_has_digit[column] = found;
	}
	trial->entries++;
}

/* The head's problems come up again later. */
static struct trial try_separator(const struct records *records, char separator)
{
	struct text *text = records->text;
	struct trial trial = { 0 };
	struct row row;

	text_preview(text);
	while (text_next(text) > 0) {
		bool broken = row_split_at(text, separator, records->bytes, &row);

		if (!broken && is_empty(&row))
			continue;
		trial.lines++;
		trial.rows += row.separator && (separator == '\t' || !is_cut_in_quotes(&row));
		if (!broken && row.separator && !(records->header && text->line == 1))
			count_digits(&trial, &row);
	}
	text_rewind(text);
	return trial;
}

static bool fits_most(const struct trial *trial)
{
	return trial->rows && 2 * trial->rows >= trial->lines;
}

static void choose(struct records *records, char separator, const struct trial *trial)
{
	records->separator = separator;
	for (int column = 0; column < 2; column++)
		records->odd_first |= trial->entries > 2 && !trial->first_has_digit[column] &&
				      trial->digits[column] == trial->entries - 1;
}

/*
 * Keys and values often have spaces, commas and semicolons, and seldom tabs. Where each
 * row has both marks and an integer, the semicolon is the safe guess: it refuses a;1,5.
 */
static void survey(struct records *records)
{
	struct trial tabs = try_separator(records, '\t'), commas = try_separator(records, ',');
	struct trial semicolons = try_separator(records, ';'), spaces = try_separator(records, ' ');

	if (fits_most(&tabs)) {
		choose(records, '\t', &tabs);
	} else if (fits_most(&commas) && commas.rows > semicolons.rows) {
		choose(records, ',', &commas);
	} else if (fits_most(&semicolons)) {
		choose(records, ';', &semicolons);
		records->ambiguous = records->bytes && commas.rows == semicolons.rows;
	} else if (fits_most(&spaces) && !tabs.rows && !commas.rows && !semicolons.rows) {
		choose(records, ' ', &spaces);
	}
}

/* For a table that the survey left open, such as one whose first line is longer than the head. */
static char first_separator(const char *line)
{
	const char *mark = strchr(line, '\t') ?: strpbrk(line, ",;");

	return *(mark ?: "\t");
}

/* Whether a cell is a few words, the last of which people name columns with. */
static bool names_a_column(struct token cell)
{
	static const char *const nouns[] = {
		"account", "addr", "address", "amount", "code", "count", "description", "email",
		"file", "filename", "host", "hostname", "id", "ip", "item", "key", "keys", "label",
		"login", "name", "path", "size", "title", "url", "user", "username", "value",
		"values", "word",
	};
	struct token word = { .data = cell.data };

	for (size_t i = 0; i < cell.len; i++) {
		if (isalpha((unsigned char)cell.data[i]))
			word.len++;
		else if (cell.data[i] == ' ' || cell.data[i] == '_')
			word = (struct token){ .data = cell.data + i + 1 };
		else
			return false;
	}
	for (size_t i = 0; i < ARRAY_SIZE(nouns); i++)
		if (is_named(word, nouns[i]))
			return true;
	return false;
}

static bool looks_like_title(const struct records *records, const struct row *row)
{
	if (row->key.quote == '$' || row->value.quote == '$')
		return false;
	/* A spreadsheet pads a title with an empty column. */
	return starts_with(row->key, "# ") ||
	       (records->bytes && (records->odd_first || !row->value.len ||
				   names_a_column(row->key) || names_a_column(row->value)));
}

static bool names_a_total(struct token key)
{
	key.len -= key.len && key.data[key.len - 1] == ':';
	return is_named(key, "total") || is_named(key, "totals") || is_named(key, "grand total") ||
	       is_named(key, "sum");
}

static bool is_in_apostrophes(struct token cell)
{
	return !cell.quote && cell.len > 1 && cell.data[0] == '\'' &&
	       cell.data[cell.len - 1] == '\'';
}

static void note_doubts(struct records *records, const struct row *row)
{
	const struct listener *listener = &records->listener;
	unsigned long line = records->text->line;

	if (!row->key.len && !row->key.quote)
		notify(listener, line, "the key's column is empty, so this is the empty key");
	records->total_at = records->count && names_a_total(row->key) ? line : 0;
	if (records->count)
		return;
	if (looks_like_title(records, row))
		notify(listener, line,
		       "this looks like a title or a header row, but is loaded as the key %s; %s",
		       excerpt(row->key).text,
		       line == 1 ? "--header skips it" : "delete the line if it is one");
	if (is_cut_in_quotes(row) && row->value.len && row->value.data[row->value.len - 1] == '"')
		notify(listener, line,
		       "took the key to be %s, though what follows seems to be within a quoted value; if it is, quote that with $'...'",
		       excerpt(row->key).text);
	if (is_in_apostrophes(row->key))
		notify(listener, line,
		       "the apostrophes are part of the key, and likewise below; only \"...\" and $'...' quote");
}

static int convert(struct records *records, const struct row *row, struct record *record)
{
	struct problem *problem = &records->text->problem;
	unsigned long line = records->text->line;
	const char *why = read_key(records, row->key, &record->key);

	if (!row->separator && row->key.quote && row->rest.len)
		return refuse(problem, line,
			      "the key's closing quote is followed by %s, and not by %s; quote the whole key, and double a quote within",
			      excerpt(row->rest).text, separator_name(records->separator));
	if (!row->separator && row->rest.len)
		return refuse(problem, line,
			      "the key is followed by a tab, but on other lines by %s; use one separator, and quote a key that has a tab in it",
			      separator_name(records->separator));
	if (!row->separator)
		return refuse(problem, line,
			      "the value's column is missing, as the line lacks %s; with byte keys every line is a row, so delete any title, footer or comment",
			      separator_name(records->separator));
	/* A comment of one word has two columns, as has a dump that is cut in its first word. */
	if (row->separator == ' ' && token_is(row->key, "#"))
		return refuse(problem, line,
			      "this is a comment, or a dump that is truncated, and with byte keys every line is a row; delete it, or quote the key");
	if (why)
		return refuse(problem, line, "the key %s %s", excerpt(row->key).text, why);
	if (records->ambiguous && !records->dump.version)
		return refuse(problem, line,
			      "the rows have both commas and semicolons, and either may end the key; separate the columns with tabs, or quote the keys");
	return check_has_value(records, row) || check_quotes(records, row->key) ? -1 :
	       read_value(records, row, record);
}

static void suggest_header(struct problem *problem)
{
	size_t len = strlen(problem->text);

	snprintf(problem->text + len, sizeof(problem->text) - len, "; if the line is a header, %s",
		 problem->line == 1 ? "add --header" : "delete it, as --header skips only line 1");
}

static int read_row(struct records *records, struct record *record)
{
	struct text *text = records->text;
	struct row row;

	if (!text->at[strspn(text->at, " \t")])
		return 0;
	if (!records->separator)
		records->separator = first_separator(text->at);
	if (row_split_at(text, records->separator, records->bytes, &row))
		return -1;
	if (is_empty(&row)) {
		if (row.key.quote && records->bytes)
			notify(&records->listener, text->line,
			       "skipped a row of empty columns; write $'' for the empty key");
		return 0;
	}
	*record = (struct record){ 0 };
	if (convert(records, &row, record)) {
		if (!records->count && !records->dump.version && row.key.len <= CFDS_KEY_MAX)
			suggest_header(&text->problem);
		return -1;
	}
	if (!records->dump.version)
		note_doubts(records, &row);
	note_row(records, &row);
	return 1;
}

static int finish(struct records *records)
{
	if (records->total_at)
		notify(&records->listener, records->total_at,
		       "this last row looks like a total, but is loaded; delete the line if it is one");
	return 0;
}

const struct row_reader byte_rows = { survey, read_row, finish };
