// SPDX-License-Identifier: GPL-2.0
/* What the ledger and the checker take on trust from cfds-stress's spelling of keys. */
#include <string.h>

#include "../../userspace/stress/stress.h"
#include "../tools/tap.h"

#define DENSE 600

struct spelling {
	unsigned char bytes[CFDS_KEY_MAX + 1];
	uint32_t len;
};

static struct spelling spell(uint64_t key)
{
	struct spelling s = {};

	s.len = key_to_bytes(key, s.bytes);
	return s;
}

static uint32_t shared(uint64_t a, uint64_t b)
{
	const struct spelling x = spell(a), y = spell(b);
	uint32_t len = 0;

	while (len < x.len && len < y.len && x.bytes[len] == y.bytes[len])
		len++;
	return len;
}

/* The smallest keys, those around each power of two, the greatest, and some of every width. */
static void for_keys(bool (*holds)(uint64_t key))
{
	bool ok = true;

	for (uint64_t i = 0; ok && i < DENSE; i++)
		ok = holds(i) && holds(scramble(i) >> i % 64);
	for (int bit = 5; bit < 64; bit++)
		for (uint64_t i = 0; ok && i < 18; i++)
			ok = holds((1ULL << bit) - 9 + i);
	for (uint64_t i = 0; ok && i < 32; i++)
		ok = holds(UINT64_MAX - i);
}

static bool follows_previous(uint64_t key)
{
	const struct spelling before = spell(key - 1), s = spell(key);
	uint32_t at = shared(key - 1, key);

	return !key || CHECK(at < s.len && (at == before.len || before.bytes[at] < s.bytes[at]));
}

static void order_is_kept(void)
{
	for_keys(follows_previous);
}

/* Bytes that are accepted must be exactly the spelling of the key that they are read as. */
static bool is_read_exactly(const struct spelling *s, uint32_t len)
{
	struct spelling again;
	uint64_t key;

	if (!key_from_bytes(s->bytes, len, &key))
		return true;
	again = spell(key);
	return CHECK(again.len == len && !memcmp(again.bytes, s->bytes, len));
}

static bool is_read_back(uint64_t key)
{
	struct spelling s = spell(key);
	uint64_t read;

	if (!CHECK(s.len <= CFDS_KEY_MAX && key_from_bytes(s.bytes, s.len, &read) && read == key))
		return false;
	if (!is_read_exactly(&s, s.len + 1) || !is_read_exactly(&s, s.len - 1))
		return false;
	s.bytes[scramble(key) % (s.len ?: 1)] ^= 1 << key % 7;
	return is_read_exactly(&s, s.len);
}

static void only_spellings_are_read(void)
{
	for_keys(is_read_back);
}

static bool prefix_is_range(uint64_t key, uint32_t len)
{
	uint64_t low, high;

	key_prefix_range(key, len, &low, &high);
	return CHECK(low <= key && key <= high) &&
	       CHECK(shared(low, key) >= len && shared(high, key) >= len) &&
	       CHECK(!low || shared(low - 1, key) < len) &&
	       CHECK(high == UINT64_MAX || shared(high + 1, key) < len);
}

static bool prefixes_are_ranges(uint64_t key)
{
	uint32_t len = spell(key).len;

	return prefix_is_range(key, len) && prefix_is_range(key, scramble(key) % (len + 1));
}

static void a_prefix_is_a_range(void)
{
	for_keys(prefixes_are_ranges);
}

static void eight_keys_hold_the_hard_cases(void)
{
	CHECK_EQ(spell(0).len, 0);
	CHECK(spell(1).len == 1 && !spell(1).bytes[0]);
	CHECK(spell(3).len == CFDS_KEY_MAX - 1 && shared(3, 4) == CFDS_KEY_MAX - 1);
	CHECK(spell(4).len == CFDS_KEY_MAX && !spell(4).bytes[CFDS_KEY_MAX - 1]);
	CHECK(spell(6).len == CFDS_KEY_MAX && shared(5, 6) == CFDS_KEY_MAX - 1);
}

static void distant_keys_share_long_prefixes(void)
{
	int many = 0;

	for (uint64_t key = 2048; key < 32768; key += 128)
		many += shared(key, key + 127) > 16;
	CHECK(many > 100);
}

int main(void)
{
	static const struct test tests[] = {
		TEST(order_is_kept),
		TEST(only_spellings_are_read),
		TEST(a_prefix_is_a_range),
		TEST(eight_keys_hold_the_hard_cases),
		TEST(distant_keys_share_long_prefixes),
		{}
	};

	return tap_run((const struct test *const[]){ tests, NULL });
}
