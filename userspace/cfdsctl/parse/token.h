/* SPDX-License-Identifier: GPL-2.0 */
/* Numbers and byte strings, to and from text. Nothing in this directory needs the device. */
#ifndef CFDSCTL_TOKEN_H
#define CFDSCTL_TOKEN_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))
#define PRINTF_LIKE(at) __attribute__((format(printf, at, (at) + 1)))

/* Any bytes, with no terminator. A quoted token is never a keyword. */
struct token {
	const char *data;
	size_t len;
	char quote;		/* the character that opened it, or 0 */
};

struct token token_of(const char *string);
bool token_is(struct token token, const char *word);
bool starts_with(struct token token, const char *prefix);

#define NOT_A_NAME "is not a map's name: use 1 to 63 printable ASCII characters, and no space or /"

bool is_map_name(struct token token);
bool is_utf8(struct token token);

#define NUMBER_NEGATIVE	(1U << 0)	/* admit a minus sign: two's complement */
#define NUMBER_HEX	(1U << 1)	/* hexadecimal even without 0x */

/* NULL, or what is wrong, as the rest of a sentence about the token. */
const char *parse_number(struct token token, unsigned int flags, uint64_t *number);
/* The value of a hexadecimal digit, or -1. */
int hex_digit(char c);

#define WRITE_ASCII	(1U << 0)	/* escape all that is not ASCII */
#define WRITE_QUOTED	(1U << 1)	/* quote even what could go bare */

/* Bytes as they are if that is safe for a terminal and for load, and else as $'...'. */
void write_bytes(FILE *out, const char *data, size_t len, unsigned int flags);

/* The start of a token, safe to put in a message: printf("%s", excerpt(token).text). */
struct excerpt {
	char text[176];
};

struct excerpt excerpt(struct token token);

#endif /* CFDSCTL_TOKEN_H */
