// SPDX-License-Identifier: GPL-2.0
#include <string.h>

#include "cfds.h"
#include "token.h"

#define EXCERPT_MAX 40

struct token token_of(const char *string)
{
	return (struct token){ .data = string, .len = strlen(string) };
}

bool token_is(struct token token, const char *word)
{
	return !token.quote && token.len == strlen(word) &&
	       (!token.len || memcmp(token.data, word, token.len) == 0);
}

bool starts_with(struct token token, const char *prefix)
{
	return token.len >= strlen(prefix) && memcmp(token.data, prefix, strlen(prefix)) == 0;
}

bool is_map_name(struct token token)
{
	for (size_t i = 0; i < token.len; i++)
		if (token.data[i] <= ' ' || token.data[i] > '~' || token.data[i] == '/')
			return false;
	return token.len && token.len <= CFDS_NAME_MAX;
}

int hex_digit(char c)
{
	if (c >= '0' && c <= '9')
		return c - '0';
	c |= 0x20;
	return c >= 'a' && c <= 'f' ? c - 'a' + 10 : -1;
}

static bool only(const char *at, const char *end, const char *set)
{
	while (at < end && *at && strchr(set, *at))
		at++;
	return at == end;
}

static const char *why_not_number(const char *at, const char *end)
{
	if (only(at, end, "0123456789."))
		return "has a decimal point; only whole numbers can be stored";
	if (only(at, end, "0123456789.,'_"))
		return "has a fraction or grouped digits; write a whole number in digits alone";
	/* The other bytes make up the no-break spaces, wide and narrow. */
	if (only(at, end, "0123456789 \xc2\xa0\xe2\x80\xaf"))
		return "has a space in it; write one number, in digits alone";
	if (only(at, end, "0123456789.,eE+-") && hex_digit(*at) < 10 &&
	    (memchr(at, 'e', end - at) || memchr(at, 'E', end - at)))
		return "has an exponent, so digits may be lost; write it in full";
	if (only(at, end, "0123456789abcdefABCDEF"))
		return "is not a number; if it is hexadecimal, put 0x before it";
	return "is not a number; write it in decimal, or in hexadecimal after 0x";
}

/* Step over a sign that something follows. True for a minus, in ASCII or as U+2212. */
static bool take_sign(const char **at, const char *end)
{
	if (end - *at > 3 && memcmp(*at, "\xe2\x88\x92", 3) == 0) {
		*at += 3;
		return true;
	}
	return end - *at > 1 && (**at == '-' || **at == '+') && *(*at)++ == '-';
}

const char *parse_number(struct token token, unsigned int flags, uint64_t *number)
{
	int base = flags & NUMBER_HEX ? 16 : 10;
	bool negative, overflow = false;
	const char *at, *end;
	uint64_t sum = 0;

	if (!token.len)
		return "is empty";
	at = token.data;
	end = at + token.len;
	negative = take_sign(&at, end);
	if (end - at > 2 && at[0] == '0' && (at[1] == 'x' || at[1] == 'X')) {
		base = 16;
		at += 2;
	}
	for (const char *c = at; c < end; c++) {
		int digit = hex_digit(*c);

		if (digit < 0 || digit >= base)
			return why_not_number(at, end);
		overflow |= __builtin_mul_overflow(sum, base, &sum);
		overflow |= __builtin_add_overflow(sum, digit, &sum);
	}
	if (negative && !(flags & NUMBER_NEGATIVE))
		return "is negative; only values may be";
	if (negative && (overflow || sum > 1ULL << 63))
		return "overflows 64 bits; the least is -9223372036854775808";
	if (overflow)
		return "overflows 64 bits; the greatest is 18446744073709551615";
	*number = negative ? -sum : sum;
	return NULL;
}

/* The length of the UTF-8 character at @data, or zero if it is not valid. */
static size_t decode(const char *data, size_t left, uint32_t *out)
{
	static const uint32_t least[] = { [2] = 0x80, [3] = 0x800, [4] = 0x10000 };
	const unsigned char *at = (const unsigned char *)data;
	size_t len = *at >= 0xf0 ? 4 : *at >= 0xe0 ? 3 : 2;
	uint32_t code = *at & (0x7f >> len);

	*out = *at;
	if (*at < 0x80)
		return 1;
	if (*at < 0xc0 || *at > 0xf4 || len > left)
		return 0;
	for (size_t i = 1; i < len; i++) {
		if ((at[i] & 0xc0) != 0x80)
			return 0;
		code = code << 6 | (at[i] & 0x3f);
	}
	if (code < least[len] || code > 0x10ffff || (code >= 0xd800 && code <= 0xdfff))
		return 0;
	*out = code;
	return len;
}

bool is_utf8(struct token token)
{
	size_t step = 1;
	uint32_t code;

	for (size_t i = 0; step && i < token.len; i += step)
		step = decode(token.data + i, token.len - i, &code);
	return step;
}

/* The length of the printable character at @at, or zero. */
static size_t printable(const char *at, size_t left, unsigned int flags)
{
	uint32_t code;
	size_t len = decode(at, left, &code);

	if (code < ' ' || (code > '~' && (code <= 0xa0 || (flags & WRITE_ASCII))))
		return 0;
	/* These are invisible, break the line, or reorder what follows. */
	if ((code >= 0x200b && code <= 0x200f) || (code >= 0x2028 && code <= 0x202f) ||
	    (code >= 0x2060 && code <= 0x206f) || code == 0x61c || code == 0xfeff)
		return 0;
	return len;
}

static bool can_go_bare(const char *data, size_t len, unsigned int flags)
{
	size_t step;

	if (!len || data[0] == ' ' || data[0] == '"' || data[len - 1] == ' ' ||
	    (len > 1 && data[0] == '$' && data[1] == '\''))
		return false;
	for (size_t i = 0; i < len; i += step) {
		step = printable(data + i, len - i, flags);
		if (!step)
			return false;
	}
	return true;
}

/* Put the next character in @out, escaped if it must be. Returns the bytes consumed. */
static size_t escape(char out[5], const char *at, size_t left, unsigned int flags)
{
	size_t len = printable(at, left, flags);

	if (len)
		snprintf(out, 5, "%.*s", (int)len, at);
	else if (*at == '\n' || *at == '\t' || *at == '\r')
		snprintf(out, 5, "\\%c", *at == '\n' ? 'n' : *at == '\t' ? 't' : 'r');
	else
		snprintf(out, 5, "\\x%02x", (unsigned char)*at);
	return len ? len : 1;
}

void write_bytes(FILE *out, const char *data, size_t len, unsigned int flags)
{
	char text[5];

	if (!(flags & WRITE_QUOTED) && can_go_bare(data, len, flags)) {
		fwrite(data, 1, len, out);
		return;
	}
	fputs("$'", out);
	for (size_t i = 0; i < len;) {
		if (data[i] == '\\' || data[i] == '\'')
			putc('\\', out);
		i += escape(text, data + i, len - i, flags);
		fputs(text, out);
	}
	putc('\'', out);
}

struct excerpt excerpt(struct token token)
{
	struct excerpt out = { "'" };
	char *at = out.text + 1;
	size_t i = 0;

	_Static_assert(sizeof(out.text) >= 4UL * EXCERPT_MAX + sizeof("'...'"), "too small");
	while (i < token.len && i < EXCERPT_MAX) {
		i += escape(at, token.data + i, token.len - i, 0);
		at += strlen(at);
	}
	snprintf(at, sizeof("...'"), "%s'", i < token.len ? "..." : "");
	return out;
}
