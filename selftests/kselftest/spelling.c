// SPDX-License-Identifier: GPL-2.0
/*
 * A spelling is like a path. Its stem has the integer's bytes from the top down, as far as
 * any bit is left, each after a filler that depends only on the bytes above. So two stems
 * compare as their integers do. The lowest bits are not in the stem, and choose a tail.
 */
#include <string.h>

#include "spelling.h"

#define NR_TAILS	8
#define STRETCHED	CFDS_KEY_MAX

/* In ascending order: @len - 1 times @fill, and then @last. */
static const struct tail {
	unsigned int len;
	unsigned char fill, last;
} tails[NR_TAILS] = {
	{ 0, 0, 0 }, { 1, 0, 0 }, { 2, 0, 0 }, { 9, 0, 0 }, { 1, 0, '/' },
	{ STRETCHED, 'x', 0x7f }, { STRETCHED, 'x', 0x80 }, { 2, 0xff, 0xff },
};

/* Six bits that depend on all of @above. */
static unsigned int dice(u64 above, int depth)
{
	return (above + depth) * 0x9e3779b97f4a7c15ULL >> 58;
}

static size_t filler_len(u64 above, int depth)
{
	static const unsigned char lens[] = { 0, 0, 0, 0, 1, 2, 7, 9 };

	return depth ? lens[dice(above, depth) % ARRAY_SIZE(lens)] : 0;
}

/* After one stem in eight, that of zero too, a stretched tail fills up the key. */
static size_t tail_len(const struct tail *tail, u64 stem, size_t stem_len)
{
	if (tail->len != STRETCHED)
		return tail->len;
	return dice(stem, 0) % 8 ? 17 : CFDS_KEY_MAX - stem_len;
}

size_t spell(u64 key, unsigned char *bytes)
{
	static const unsigned char fills[] = { 0, 0xff, '/', 'a' };
	const struct tail *tail = &tails[key % NR_TAILS];
	u64 stem = key - key % NR_TAILS, above = 0;
	size_t len = 0, more;

	for (int depth = 0; depth < 8 && above != key; depth++) {
		int shift = 56 - 8 * depth;

		for (more = filler_len(above, depth); more; more--)
			bytes[len++] = fills[dice(above, depth) / 16];
		bytes[len] = stem >> shift;
		above |= (u64)bytes[len++] << shift;
	}
	more = tail_len(tail, stem, len);
	if (more) {
		memset(bytes + len, tail->fill, more - 1);
		bytes[len + more - 1] = tail->last;
	}
	return len + more;
}

u64 unspell(const unsigned char *bytes, size_t len)
{
	unsigned char again[CFDS_KEY_MAX];
	size_t at = 0;
	u64 stem = 0;

	for (int depth = 0; depth < 8 && at + filler_len(stem, depth) < len; depth++) {
		at += filler_len(stem, depth);
		stem |= (u64)bytes[at++] << (56 - 8 * depth);
	}
	for (unsigned int i = 0; i < NR_TAILS; i++)
		if (at + tail_len(&tails[i], stem, at) == len &&
		    (!i || bytes[len - 1] == tails[i].last) &&
		    spell(stem + i, again) == len && !memcmp(again, bytes, len))
			return stem + i;
	FAIL("a key of %zu bytes, near %#llx, was never stored", len, stem);
}

void spell_op(struct cfds_op *op, unsigned char *bytes)
{
	op->flags |= CFDS_OP_F_KEY_BYTES;
	op->key_len = spell(op->key, bytes);
	op->key = addr(bytes);
}

u64 spell_input(struct cfds_txn_prog_ext *ext, u64 key)
{
	size_t offset = ext->input_len, len = spell(key, ptr(ext->input + offset));

	ext->input_len += len;
	return CFDS_INPUT_KEY(offset, len);
}
