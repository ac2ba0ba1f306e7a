/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The one place that reads input: it decodes UTF-16, drops byte-order marks,
 * ends lines at LF, CRLF or CR, and undoes quoting. Other bytes pass unchanged.
 */
#ifndef CFDSCTL_TEXT_H
#define CFDSCTL_TEXT_H

#include "cfds.h"
#include "token.h"

/* Room for the longest key and two of the largest values, with every byte escaped. */
#define TEXT_LINE_MAX (4 * (CFDS_KEY_MAX + 2 * CFDS_VALUE_MAX) + 4096)

/* How much of its start a text can read twice. */
#define TEXT_HEAD_MAX	65536

#define NO_BREAK_SPACE	"\xc2\xa0"

/* Why input was refused. */
struct problem {
	unsigned long line;	/* zero if no one line is to blame */
	int err;		/* an errno if the input itself is not to blame */
	char text[400];
};

/* Returns -1, which is how every parser fails. */
int refuse(struct problem *problem, unsigned long line, const char *format, ...) PRINTF_LIKE(3);

/* Who hears of what was accepted, but may not be what its writer meant. */
struct listener {
	void (*hear)(void *arg, const struct problem *notice);
	void *arg;
};

void notify(const struct listener *listener, unsigned long line, const char *format, ...)
	PRINTF_LIKE(3);

enum encoding { ENCODING_BYTES, ENCODING_UTF16LE, ENCODING_UTF16BE };

struct text {
	FILE *file;
	enum encoding encoding;
	unsigned int raw_len;		/* of the bytes read ahead into @raw */
	unsigned int raw_at;
	bool previewing;		/* the text ends where those do */
	unsigned char decoded[4];	/* the rest of a character, last byte first */
	unsigned int decoded_len;
	int unread;			/* the byte that followed a CR, or EOF */
	unsigned long lines;		/* read so far */
	struct problem problem;

	unsigned long line;		/* where the current line began */
	const char *ending;		/* what ended it: "" at the end of the file */
	char *at;			/* the unparsed rest of it, which ends in a NUL */
	size_t len;
	char buf[TEXT_LINE_MAX + 1];
	unsigned char raw[TEXT_HEAD_MAX];
};

/* A struct text is too large for the stack. */
void text_start(struct text *text, FILE *file);
/* Before the first line: read only the whole lines of the head, until text_rewind(). */
void text_preview(struct text *text);
void text_rewind(struct text *text);
/* 1 with a new line, 0 at the end, -1 with a problem. Earlier tokens become invalid. */
int text_next(struct text *text);
/* If the rest of the line starts with @prefix, step over that. */
bool text_skip(struct text *text, const char *prefix);
/* Skip spaces, tabs and no-break spaces. True if there was a tab. */
bool text_skip_blanks(struct text *text);

#define TOKEN_APOSTROPHES	(1U << 0)	/* '...' quotes too */
#define TOKEN_MULTILINE		(1U << 1)	/* "..." may span lines */

/*
 * Take "..." (in which "" is a quote), $'...' (with backslash escapes), or else
 * all up to one of @stops, less trailing blanks. Zero, or -1 with a problem.
 */
int text_token(struct text *text, const char *stops, unsigned int flags, struct token *token);

#endif /* CFDSCTL_TEXT_H */
