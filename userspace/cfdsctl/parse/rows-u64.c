// SPDX-License-Identifier: GPL-2.0
/*
 * Rows whose keys are integers. A survey of the first lines finds the separator. Each
 * line is then blank, a comment, a title above the first record, a record that fits
 * the separator, or the end of the load. Whatever may be data and does not end
 * up as a record of its own is named to the listener.
 */
#include <string.h>

#include "rows.h"

#define TITLES_MAX 10

#define IF_NO_ENTRY "if the line is a title, a header or a footer, delete it or start it with '# '"

/* A line above the first record, as it was before splitting rewrote it. */
struct title {
	struct excerpt line;
	bool ends_in_number;
};

static size_t count_digits(struct token token, int base)
{
	size_t i = 0;

	while (i < token.len && hex_digit(token.data[i]) >= 0 && hex_digit(token.data[i]) < base)
		i++;
	return i;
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

/*
 * Only in a table of bytes does it matter whether blanks are tabs, since there
 * any sentence that starts with a number looks like a row with spaces.
 */
static bool fits(const struct records *records, char separator, char wanted)
{
	return separator == wanted ||
	       (is_blank(separator) && is_blank(wanted) &&
		(!records->bytes || records->dump.version));
}

static int check_separator(struct records *records, const struct row *row)
{
	struct text *text = records->text;
	char wanted = records->separator;

	if (!wanted)
		wanted = row->separator;
	if (row->rival && (!records->separator || row->rival == wanted) &&
	    !records->dump.version)
		return refuse(&text->problem, text->line, row->rival == '|' ?
			      "a bar seems to separate the columns; use tabs or, if the value really is %s, quote that" :
			      "the key seems to have grouped digits or a decimal comma; write it in digits alone or, if the value really is %s, quote that",
			      excerpt(row->value).text);
	if (!fits(records, row->separator, wanted))
		return refuse(&text->problem, text->line,
			      "the key is followed by %s, but on other lines by %s; use one separator and no grouped digits, or " IF_NO_ENTRY,
			      separator_name(row->separator), separator_name(wanted));
	return 0;
}

/* Between spaces, "2 rows selected." fits as a row, and only its count gives it away. */
static bool counts_rows(const struct records *records, const struct row *row, uint64_t key)
{
	static const char *const nouns[] = { "row", "rows", "row(s)", "records", "record(s)" };
	const char *space = memchr(row->value.data, ' ', row->value.len);
	struct token word = row->value;

	if (row->separator != ' ' || word.quote || !space || !key || key != records->count)
		return false;
	word.len = space - word.data;
	for (size_t i = 0; i < ARRAY_SIZE(nouns); i++)
		if (token_is(word, nouns[i]))
			return !records->dump.version;
	return false;
}

static int convert(struct records *records, const struct row *row, struct record *record)
{
	struct problem *problem = &records->text->problem;
	unsigned long line = records->text->line;
	const char *why;

	*record = (struct record){ 0 };
	if (!row->key.len)
		return refuse(problem, line, "the key's column is empty; write KEY<TAB>VALUE");
	why = read_key(records, row->key, &record->key);
	if (why)
		return refuse(problem, line, "the key %s %s%s", excerpt(row->key).text, why,
			      looks_numeric(row->key) ? "" : "; " IF_NO_ENTRY);
	if (check_has_value(records, row))
		return -1;
	if (check_separator(records, row))
		return -1;
	if (records->bytes && !row->rest.len && counts_rows(records, row, record->key.number))
		return refuse(problem, line,
			      "this seems to count the rows above it; quote the value, or " IF_NO_ENTRY);
	return read_value(records, row, record);
}

/* The rows that a separator would explain. */
struct tally {
	unsigned int rows;
	unsigned int plain;	/* those with no rival */
	unsigned int contested;	/* further ones, which count for their rival */
	unsigned long first;	/* the line of the first */
};

static struct tally *tally_of(struct tally *tallies, char separator)
{
	return &tallies[strchr(SEPARATORS, separator) - SEPARATORS];
}

/* In a tie, spaces lose to what titles and footers are less likely to have. */
static bool beats(const struct tally *tallies, size_t i, size_t other)
{
	const struct tally *a = &tallies[i], *b = &tallies[other];

	if (a->rows != b->rows)
		return a->rows > b->rows;
	if (a->plain != b->plain)
		return a->plain > b->plain;
	if (SEPARATORS[i] == ' ' || SEPARATORS[other] == ' ')
		return SEPARATORS[other] == ' ';
	return a->first < b->first;
}

/* Returns whether the line is a row. */
static bool count_row(struct records *records, const struct row *row, struct tally *tallies)
{
	struct tally *tally;
	struct record record;

	if (!row->rival && convert(records, row, &record))
		return false;
	tally = tally_of(tallies, row->rival ? row->rival : row->separator);
	if (!tally->rows++)
		tally->first = records->text->line;
	if (row->rival)
		tally_of(tallies, row->separator)->contested++;
	else
		tally->plain++;
	return true;
}

static char elect(const struct records *records, struct tally *tallies)
{
	struct tally *tabs = tally_of(tallies, '\t'), *spaces = tally_of(tallies, ' ');
	size_t best = 0;

	if (tabs->rows && fits(records, ' ', '\t'))
		tabs->rows += spaces->rows;
	for (size_t i = 0; SEPARATORS[i]; i++) {
		/* Plain rows settle the contested ones, unless they may be a title and a footer. */
		if (tallies[i].plain > (SEPARATORS[i] == ' ' ? 2 : 0))
			tallies[i].rows += tallies[i].contested;
		if (beats(tallies, i, best))
			best = i;
	}
	return SEPARATORS[best];
}

/* Find the separator of most rows in the head of the text. Its problems come up again later. */
static void survey(struct records *records)
{
	struct tally tallies[sizeof(SEPARATORS) - 1] = { 0 };
	unsigned int rows = 0, doubts = 0;
	struct text *text = records->text;
	bool is_dump = false;
	struct row row;

	text_preview(text);
	while (!is_dump && text_next(text) > 0) {
		text_skip_blanks(text);
		is_dump = starts_with(token_of(text->at), DUMP_HEADER);
		if (*text->at == '#' || (records->header && text->line == 1))
			continue;
		if (!row_split(text, records->bytes, &row) && count_row(records, &row, tallies)) {
			rows++;
			doubts += row.doubtful;
		}
	}
	text_rewind(text);
	if (is_dump || !rows)
		return;
	records->separator = elect(records, tallies);
	records->doubtful = 2 * doubts >= rows;
}

static void note_skipped(struct records *records, unsigned long line, const struct excerpt *text)
{
	notify(&records->listener, line, "skipped %s as a title or a header row", text->text);
}

static void note_doubt(struct records *records, const struct row *row)
{
	if (!records->doubtful || !row->doubtful)
		return;
	records->doubtful = false;
	notify(&records->listener, records->text->line,
	       "took the key to be %s and the value %s, and likewise below; if the value starts later, separate the columns with tabs",
	       excerpt(row->key).text, excerpt(row->value).text);
}

/* Whether a line's last column is a number, as in a record with a mistyped key. */
static bool ends_in_number(const char *line)
{
	const char *last = line + strlen(line);

	while (last > line && !strchr("\t,;", last[-1]))
		last--;
	return last > line && is_number(token_of(last));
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
static int skip_title(struct records *records, const struct row *row, const struct title *title)
{
	struct text *text = records->text;
	bool is_phrase = row->separator == ' ' && records->separator != ' ';
	bool like_record = looks_numeric(row->key) || !row->key.len || title->ends_in_number ||
			   (is_number(row->value) && !is_phrase);

	if (records->dump.version || ++records->titles > TITLES_MAX)
		return records->suspect.line ? convict(records) : -1;
	if (is_named(row->key, "value") && is_named(row->value, "key"))
		return refuse(&text->problem, text->line,
			      "the header puts the value first; swap the columns");
	if (like_record) {
		if (records->suspect.line)
			return convict(records);
		records->suspect = text->problem;
		records->suspect_text = title->line;
		return 0;
	}
	if (row->value.len && !looks_numeric(row->value))
		acquit(records);
	note_skipped(records, text->line, &title->line);
	return 0;
}

/* Spreadsheets write #N/A, or in any language a name in capitals with a mark: #REF!, #NOM? */
static bool is_cell_error(struct token cell)
{
	for (size_t i = 0; i < cell.len; i++)
		if (cell.data[i] >= 'a' && cell.data[i] <= 'z')
			return false;
	return token_is(cell, "#N/A") || (cell.len > 2 && strchr("!?", cell.data[cell.len - 1]));
}

/* A '#' with no space after it may be the start of a row's first cell. */
static int check_comment(struct records *records)
{
	const char *stops = fits(records, ' ', records->separator) ? "\t,; " : "\t,;";
	struct text *text = records->text;
	struct token line = token_of(text->at), cell = line;
	const char *value;

	cell.len = strcspn(line.data, stops);
	if (line.data[1] == ' ' || cell.len == line.len)
		return 0;
	value = line.data + cell.len;
	if (is_cell_error(trimmed(cell)))
		return refuse(&text->problem, text->line,
			      "the key %s is not a number, but a spreadsheet's error; correct the cell, or start a comment with '# '",
			      excerpt(cell).text);
	if (records->bytes ? value[strspn(value, stops)] : value[strcspn(value, "0123456789")])
		notify(&records->listener, text->line,
		       "skipped %s as a comment, though it has the columns of a row",
		       excerpt(line).text);
	return 0;
}

static int read_row(struct records *records, struct record *record)
{
	struct text *text = records->text;
	struct title title = { 0 };
	struct row row;

	/* What stood above a dump's header was no row of it. */
	if (records->dump.version)
		acquit(records);
	text_skip_blanks(text);
	if (*text->at == '#')
		return check_comment(records);
	if (!records->count) {
		title.line = excerpt(token_of(text->at));
		title.ends_in_number = ends_in_number(text->at);
	}
	if (row_split(text, records->bytes, &row))
		return -1;
	if (!row.key.len && !row.value.len && !row.rest.len)
		return 0;
	if (records->dump.ended)
		return refuse(&text->problem, text->line,
			      "there is more after the end of the dump; load it by itself");
	if (convert(records, &row, record))
		return records->count ? -1 : skip_title(records, &row, &title);
	if (records->suspect.line)
		return convict(records);
	if (!records->separator)
		records->separator = row.separator;
	note_doubt(records, &row);
	note_row(records, &row);
	return 1;
}

static int finish(struct records *records)
{
	if (records->dump.version)
		acquit(records);
	return records->suspect.line ? convict(records) : 0;
}

const struct row_reader u64_rows = { survey, read_row, finish };
