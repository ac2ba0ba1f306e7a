/* SPDX-License-Identifier: GPL-2.0 */
/* A key of either kind, to and from text. */
#ifndef CFDSCTL_KEY_H
#define CFDSCTL_KEY_H

#include "libcfds.h"
#include "token.h"

/* It borrows its bytes. */
struct key {
	uint64_t number;
	struct token bytes;	/* data is NULL just if the key is an integer */
};

static inline struct key u64_key(uint64_t number)
{
	return (struct key){ .number = number };
}

static inline struct key byte_key(const char *data, size_t len)
{
	return (struct key){ .bytes = { .data = data, .len = len } };
}

/* Beside the WRITE_* flags. */
#define KEY_BYTES	(1U << 8)	/* what is read is a byte key */
#define KEY_HEX		(1U << 9)
#define KEY_IN_DUMP	(1U << 10)	/* where a line that starts with '#' is no entry */

/* A byte key is put in @room. Returns as parse_number() does. */
const char *parse_key(struct token token, unsigned int flags, char room[CFDS_KEY_MAX],
		      struct key *key);
void write_key(FILE *out, struct key key, unsigned int flags);
/* For a message: a number, or the start of the bytes in quotes. */
struct excerpt key_excerpt(struct key key);

/* Of two keys of one kind, in the order of a map. */
int compare_keys(struct key a, struct key b);
/* An operation on @key, with its other fields zero. */
struct cfds_op op_on_key(uint8_t code, struct key key);

#endif /* CFDSCTL_KEY_H */
