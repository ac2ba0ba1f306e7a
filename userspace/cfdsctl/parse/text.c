// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <stdarg.h>
#include <string.h>

#include "text.h"

#define BAD_UTF16	(EOF - 1)
#define BOM		"\xef\xbb\xbf"

int refuse(struct problem *problem, unsigned long line, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vsnprintf(problem->text, sizeof(problem->text), format, args);
	va_end(args);
	problem->line = line;
	return -1;
}

void notify(const struct listener *listener, unsigned long line, const char *format, ...)
{
	struct problem notice = { .line = line };
	va_list args;

	va_start(args, format);
	vsnprintf(notice.text, sizeof(notice.text), format, args);
	va_end(args);
	listener->hear(listener->arg, &notice);
}

void text_start(struct text *text, FILE *file)
{
	const unsigned char *raw = text->raw;

	memset(text, 0, offsetof(struct text, buf));
	text->file = file;
	text->unread = EOF;
	text->raw_len = fread(text->raw, 1, 2, file);
	if (text->raw_len < 2)
		return;

	/* Without a mark, UTF-16 shows in the zero half of its first character. */
	if ((raw[0] == 0xff && raw[1] == 0xfe) || (raw[0] && !raw[1]))
		text->encoding = ENCODING_UTF16LE;
	else if ((raw[0] == 0xfe && raw[1] == 0xff) || (!raw[0] && raw[1]))
		text->encoding = ENCODING_UTF16BE;
}

void text_preview(struct text *text)
{
	text->previewing = true;
	text->raw_len += fread(text->raw + text->raw_len, 1, sizeof(text->raw) - text->raw_len,
			       text->file);
}

void text_rewind(struct text *text)
{
	text->previewing = false;
	text->raw_at = 0;
	text->decoded_len = 0;
	text->unread = EOF;
	text->lines = 0;
	text->problem = (struct problem){ 0 };
}

static int next_raw(struct text *text)
{
	if (text->raw_at < text->raw_len)
		return text->raw[text->raw_at++];
	return text->previewing ? EOF : getc_unlocked(text->file);
}

static int next_unit(struct text *text)
{
	int first = next_raw(text), second;

	if (first == EOF)
		return EOF;
	second = next_raw(text);
	if (second == EOF)
		return BAD_UTF16;
	return text->encoding == ENCODING_UTF16LE ? second << 8 | first : first << 8 | second;
}

/* The next byte of the input as UTF-8, or EOF or BAD_UTF16. */
static int next_from_utf16(struct text *text)
{
	int code, low, tail;

	if (text->decoded_len)
		return text->decoded[--text->decoded_len];
	code = next_unit(text);
	if (code < 0x80)
		return code;
	if (code >= 0xd800 && code <= 0xdfff) {
		low = next_unit(text);
		if (code > 0xdbff || low < 0xdc00 || low > 0xdfff)
			return BAD_UTF16;
		code = 0x10000 + ((code - 0xd800) << 10) + (low - 0xdc00);
	}
	tail = code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
	for (int i = 0; i < tail; i++, code >>= 6)
		text->decoded[text->decoded_len++] = 0x80 | (code & 0x3f);
	return (0xff80 >> tail & 0xff) | code;
}

static int next_byte(struct text *text)
{
	int c = text->unread;

	text->unread = EOF;
	if (c != EOF)
		return c;
	return text->encoding == ENCODING_BYTES ? next_raw(text) : next_from_utf16(text);
}

static int append(struct text *text, int c)
{
	if (text->len == TEXT_LINE_MAX)
		return refuse(&text->problem, text->line,
			      "the line is too long, or a quote is not closed; a key holds at most %d bytes, and a value %d",
			      CFDS_KEY_MAX, CFDS_VALUE_MAX);
	text->buf[text->len++] = (char)c;
	return 0;
}

/* Add a line of the file to the buffer. Returns as text_next() does. */
static int read_line(struct text *text)
{
	size_t start = text->len;
	int c;

	text->lines++;
	while ((c = next_byte(text)) > 0 && c != '\n' && c != '\r')
		if (append(text, c))
			return -1;
	text->buf[text->len] = '\0';
	text->ending = c == '\n' ? "\n" : c == '\r' ? "\r" : "";
	if (c == '\r') {
		text->unread = next_byte(text);
		if (text->unread == '\n') {
			text->unread = EOF;
			text->ending = "\r\n";
		}
	}
	if (c < 0 && ferror(text->file)) {
		text->problem.err = errno ? errno : EIO;
		return refuse(&text->problem, 0, "%s", strerror(text->problem.err));
	}
	if (c == BAD_UTF16)
		return refuse(&text->problem, text->lines,
			      "the UTF-16 is damaged or truncated; save the file again as UTF-8");
	if (!c)
		return refuse(&text->problem, text->lines,
			      "a NUL byte, so this is not text in UTF-8 or UTF-16; export it as such, or unpack it");
	if (c == EOF && text->previewing && text->raw_len == sizeof(text->raw))
		return 0;
	return c != EOF || text->len > start;
}

bool text_skip(struct text *text, const char *prefix)
{
	size_t len = strlen(prefix);

	if (strncmp(text->at, prefix, len) != 0)
		return false;
	text->at += len;
	return true;
}

int text_next(struct text *text)
{
	int ret;

	text->len = 0;
	text->at = text->buf;
	text->line = text->lines + 1;
	ret = read_line(text);
	/* On any line, since files that each have a mark get concatenated. */
	while (ret > 0 && text_skip(text, BOM))
		;
	return ret;
}

bool text_skip_blanks(struct text *text)
{
	bool tab = false;

	do {
		for (; *text->at == ' ' || *text->at == '\t'; text->at++)
			tab |= *text->at == '\t';
	} while (text_skip(text, NO_BREAK_SPACE));
	return tab;
}

/* Join the next line to this one, with the line ending as the file has it. */
static int extend(struct text *text)
{
	if (!*text->ending)
		return 0;
	for (const char *c = text->ending; *c; c++)
		if (append(text, *c))
			return -1;
	return read_line(text);
}

/* The byte that the escape after a backslash stands for, or -1. */
static int unescape(struct text *text)
{
	static const char names[] = "ntr\\'\"", bytes[] = "\n\t\r\\'\"";
	const char *at = text->at, *name = *at ? strchr(names, *at) : NULL;
	int high, low;

	if (name) {
		text->at++;
		return bytes[name - names];
	}
	high = *at == 'x' ? hex_digit(at[1]) : -1;
	low = high < 0 ? -1 : hex_digit(at[2]);
	if (low < 0)
		return refuse(&text->problem, text->line,
			      "a bad escape; there are \\n, \\t, \\r, \\\\, \\' and \\xHH");
	text->at += 3;
	return high << 4 | low;
}

/* Decode in place, which works because quoting never makes bytes shorter. */
static int unquote(struct text *text, unsigned int flags, struct token *token)
{
	bool escapes = token->quote == '$';
	int close = escapes ? '\'' : token->quote;
	char *out = text->at;

	text->at += escapes ? 2 : 1;
	for (;;) {
		int c = (unsigned char)*text->at;

		if (!c) {
			c = close == '"' && (flags & TOKEN_MULTILINE) ? extend(text) : 0;
			if (c > 0)
				continue;
			return c ? c : refuse(&text->problem, text->line, "a quote is not closed");
		}
		text->at++;
		if (c == close && (escapes || *text->at != close))
			break;
		if (c == close)
			text->at++;
		else if (escapes && c == '\\')
			c = unescape(text);
		if (c < 0)
			return -1;
		*out++ = (char)c;
	}
	token->len = out - token->data;
	return 0;
}

int text_token(struct text *text, const char *stops, unsigned int flags, struct token *token)
{
	const char *at = text->at, *space;
	size_t len;

	*token = (struct token){ .data = at };
	if (*at == '"' || (*at == '\'' && (flags & TOKEN_APOSTROPHES)) ||
	    (*at == '$' && at[1] == '\'')) {
		token->quote = *at;
		return unquote(text, flags, token);
	}
	len = strcspn(at, stops);
	space = strchr(stops, ' ') ? memmem(at, len, NO_BREAK_SPACE, 2) : NULL;
	if (space)
		len = space - at;
	for (;;) {
		if (len && at[len - 1] == ' ')
			len--;
		else if (len > 1 && memcmp(at + len - 2, NO_BREAK_SPACE, 2) == 0)
			len -= 2;
		else
			break;
	}
	token->len = len;
	text->at += len;
	return 0;
}
