// SPDX-License-Identifier: GPL-2.0
/*
 * Numbers spelled as byte keys. The spelling keeps their order and can be read back, so
 * the ledger and the history deal in numbers alone, and a prefix stands for a range.
 *
 * Eight neighbours form a family, which shares a stem. A stem is like a path: the count
 * of the family's hexadecimal digits, then each digit and a name that follows from the
 * digits so far. So no stem starts with another, but for family 0's, which is empty.
 * That family still comes first: an ending starts with a NUL, and a count is not one.
 */
#include <string.h>

#include "stress.h"

#define DIGIT_BITS	4
#define DIGITS_MAX	16
#define DIGIT_STEP	0x11	/* spreads the digits from 0x00 to 0xff */
#define NAME_MAX_LEN	47
#define RUN_MIN		3
#define RUN_SPREAD	250

_Static_assert(1 + DIGITS_MAX * (1 + NAME_MAX_LEN) + RUN_MIN + RUN_SPREAD < CFDS_KEY_MAX,
	       "every key fits");

/* In order: whether the family's run follows the stem, and what comes last. */
static const struct {
	bool run;
	uint8_t len;
	unsigned char bytes[2];
} endings[] = {
	{ false, 0, {} },
	{ false, 1, { 0 } },
	{ false, 2, { 0, 0 } },
	{ true, 0, {} },
	{ true, 1, { 0 } },
	{ true, 1, { 1 } },
	{ true, 1, { 0xff } },
	{ false, 2, { 0, 0xff } },
};

#define FAMILY ARRAY_SIZE(endings)

static void fill(unsigned char *bytes, uint32_t len, uint64_t noise)
{
	for (uint32_t at = 0; at < len; at += sizeof(noise)) {
		noise = scramble(noise);
		memcpy(bytes + at, &noise, len - at < sizeof(noise) ? len - at : sizeof(noise));
	}
}

/* Half of the names are short, so that some keys fit in a word. */
static uint32_t name_len(uint64_t digits)
{
	uint64_t noise = scramble(digits);

	return (noise >> 1) % (noise & 1 ? NAME_MAX_LEN + 1 : 4);
}

static uint32_t put_stem(uint64_t family, unsigned char *bytes)
{
	uint32_t len = 0;
	int count;

	if (!family)
		return 0;
	count = DIGITS_MAX - __builtin_clzll(family) / DIGIT_BITS;
	bytes[len++] = count;
	while (count--) {
		uint64_t digits = family >> DIGIT_BITS * count;

		bytes[len++] = digits % (1 << DIGIT_BITS) * DIGIT_STEP;
		fill(bytes + len, name_len(digits), scramble(digits));
		len += name_len(digits);
	}
	return len;
}

/* It starts with two NULs. In every fourth family, it leaves room for just one more byte. */
static uint32_t put_run(uint64_t family, unsigned char *bytes, uint32_t stem_len)
{
	uint64_t noise = scramble(~family);
	uint32_t len = RUN_MIN + (noise % RUN_SPREAD >> (noise >> 62));

	if (family % 4 == 0)
		len = CFDS_KEY_MAX - 1 - stem_len;
	fill(bytes + stem_len, len, noise);
	memset(bytes + stem_len, 0, 2);
	return len;
}

uint32_t key_to_bytes(uint64_t key, unsigned char *bytes)
{
	const uint64_t family = key / FAMILY, member = key % FAMILY;
	uint32_t len = put_stem(family, bytes);

	if (endings[member].run)
		len += put_run(family, bytes, len);
	memcpy(bytes + len, endings[member].bytes, endings[member].len);
	return len + endings[member].len;
}

/* False if key_to_bytes() cannot have made these bytes. */
bool key_from_bytes(const unsigned char *bytes, uint64_t len, uint64_t *key)
{
	unsigned char spelled[CFDS_KEY_MAX];
	uint64_t family = 0;

	if (len > CFDS_KEY_MAX)
		return false;
	for (uint32_t at = 1, count = 0; at < len && count < bytes[0]; count++) {
		family = family << DIGIT_BITS | bytes[at] / DIGIT_STEP;
		at += 1 + name_len(family);
	}
	for (uint64_t member = 0; member < FAMILY; member++) {
		*key = family * FAMILY + member;
		if (key_to_bytes(*key, spelled) == len && !memcmp(spelled, bytes, len))
			return true;
	}
	return false;
}

static bool starts_with(uint64_t key, const unsigned char *prefix, uint32_t len)
{
	unsigned char bytes[CFDS_KEY_MAX];

	return key_to_bytes(key, bytes) >= len && !memcmp(bytes, prefix, len);
}

/* The least and the greatest key that start with the first @len bytes of @key. */
void key_prefix_range(uint64_t key, uint32_t len, uint64_t *low, uint64_t *high)
{
	unsigned char prefix[CFDS_KEY_MAX];

	key_to_bytes(key, prefix);
	*low = key;
	*high = key;
	for (uint64_t step = 1ULL << 63; step; step >>= 1) {
		if (step <= *low && starts_with(*low - step, prefix, len))
			*low -= step;
		if (step <= UINT64_MAX - *high && starts_with(*high + step, prefix, len))
			*high += step;
	}
}
