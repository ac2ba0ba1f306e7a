// SPDX-License-Identifier: GPL-2.0
#include <inttypes.h>
#include <string.h>

#include "dump.h"
#include "key.h"

#define TOO_LONG "is too long; the limit is 1024 bytes"
_Static_assert(CFDS_KEY_MAX == 1024, "the message has the limit");

static const char *from_hex(struct token token, char *room, size_t *len)
{
	if (token.len >= 2 && token.data[0] == '0' && (token.data[1] | 0x20) == 'x') {
		token.data += 2;
		token.len -= 2;
	}
	for (size_t i = 0; i < token.len; i++)
		if (hex_digit(token.data[i]) < 0)
			return "is not hexadecimal; write two digits a byte, or leave out --hex";
	if (token.len % 2)
		return "has an odd number of digits; write two a byte";
	*len = token.len / 2;
	if (*len > CFDS_KEY_MAX)
		return TOO_LONG;
	for (const char *at = token.data; at < token.data + token.len; at += 2)
		*room++ = (char)(hex_digit(at[0]) * 16 + hex_digit(at[1]));
	return NULL;
}

const char *parse_key(struct token token, unsigned int flags, char room[CFDS_KEY_MAX],
		      struct key *key)
{
	*key = (struct key){ 0 };
	if (!(flags & KEY_BYTES))
		return parse_number(token, flags & KEY_HEX ? NUMBER_HEX : 0, &key->number);
	key->bytes.data = room;
	if (flags & KEY_HEX)
		return from_hex(token, room, &key->bytes.len);
	if (token.len > CFDS_KEY_MAX)
		return TOO_LONG;
	key->bytes.len = token.len;
	memcpy(room, token.data, token.len);
	return NULL;
}

void write_key(FILE *out, struct key key, unsigned int flags)
{
	struct token bytes = key.bytes;

	if (!bytes.data) {
		fprintf(out, flags & KEY_HEX ? "0x%" PRIx64 : "%" PRIu64, key.number);
	} else if ((flags & KEY_HEX) && bytes.len) {
		for (size_t i = 0; i < bytes.len; i++)
			fprintf(out, "%02x", (unsigned char)bytes.data[i]);
	} else {
		/* No key may pass for one of a dump's own lines. */
		if (starts_with(bytes, flags & KEY_IN_DUMP ? "#" : DUMP_MARK))
			flags |= WRITE_QUOTED;
		write_bytes(out, bytes.data, bytes.len, flags);
	}
}

struct excerpt key_excerpt(struct key key)
{
	struct excerpt out;

	if (key.bytes.data)
		return excerpt(key.bytes);
	snprintf(out.text, sizeof(out.text), "%" PRIu64, key.number);
	return out;
}

int compare_keys(struct key a, struct key b)
{
	size_t a_len = a.bytes.len, b_len = b.bytes.len;

	if (!a.bytes.data || !b.bytes.data)
		return (a.number > b.number) - (a.number < b.number);
	return memcmp(a.bytes.data, b.bytes.data, a_len < b_len ? a_len : b_len) ?:
	       (a_len > b_len) - (a_len < b_len);
}

struct cfds_op op_on_key(uint8_t code, struct key key)
{
	if (key.bytes.data)
		return cfds_key_op(code, key.bytes.data, key.bytes.len);
	return (struct cfds_op){ .code = code, .key = key.number };
}
