// SPDX-License-Identifier: GPL-2.0
/* Keys and values, as arguments spell them and as the output shows them. */
#include <inttypes.h>
#include <string.h>

#include "cfdsctl.h"

int get_key(const struct args *args, const struct map *map, const char *what, const char *word,
	    char room[CFDS_KEY_MAX], struct key *key)
{
	/* An integer says for itself whether it is hexadecimal. */
	unsigned int flags = map->byte_keys ? KEY_BYTES | key_style(args) : 0;
	const char *why = parse_key(token_of(word), flags, room, key);

	if (!why)
		return STATUS_DONE;
	return report(STATUS_USAGE, "%s %s %s", what, excerpt(token_of(word)).text, why);
}

unsigned int key_style(const struct args *args)
{
	return args->options[OPT_HEX] ? KEY_HEX : 0;
}

void print_number(FILE *out, const struct args *args, uint64_t value)
{
	if (args->options[OPT_SIGNED])
		fprintf(out, "%" PRId64, (int64_t)value);
	else
		fprintf(out, "%" PRIu64, value);
}

void print_found_bytes(const char *data, size_t len)
{
	bool confusable = token_is((struct token){ .data = data, .len = len }, "absent");

	write_bytes(stdout, data, len, confusable ? WRITE_QUOTED : 0);
}

void print_found(const struct args *args, const struct map *map, const struct cfds_result *result,
		 const char *buf)
{
	if (!(result->flags & CFDS_RESULT_FOUND))
		fputs("absent", stdout);
	else if (map->bytes)
		print_found_bytes(buf, result->value);
	else
		print_number(stdout, args, result->value);
}

struct key found_key(const struct map *map, const struct cfds_result *result, const char *found)
{
	return map->byte_keys ? byte_key(found, result->key) : u64_key(result->key);
}

void print_entry(FILE *out, const struct args *args, const struct map *map,
		 const struct cfds_result *result, const char *found, const char *buf)
{
	write_key(out, found_key(map, result, found), key_style(args));
	putc('\t', out);
	if (map->bytes)
		write_bytes(out, buf, result->value, 0);
	else
		print_number(out, args, result->value);
}

int set_bytes(const char *data, size_t size, __u64 *word, __u32 *len)
{
	if (size > CFDS_VALUE_MAX)
		return report(STATUS_USAGE, "the value is too large; the limit is %d bytes",
			      CFDS_VALUE_MAX);
	*word = size ? cfds_ptr(data) : 0;
	*len = size;
	return STATUS_DONE;
}

int set_value(const struct map *map, const char *text, __u64 *word, __u32 *len)
{
	uint64_t number;

	if (!text)
		return STATUS_DONE;
	if (map->bytes)
		return set_bytes(text, strlen(text), word, len);
	if (get_number("the value", text, NUMBER_NEGATIVE, &number))
		return STATUS_USAGE;
	*word = number;
	return STATUS_DONE;
}
