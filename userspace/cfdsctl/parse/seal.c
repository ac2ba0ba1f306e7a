// SPDX-License-Identifier: GPL-2.0
#include "seal.h"

#define POLYNOMIAL 0x04c11db7U

static uint32_t crc_step(uint32_t crc, unsigned char byte)
{
	static uint32_t table[256];

	for (uint32_t i = 1; !table[255]; i++) {
		uint32_t rest = i << 24;

		for (int bit = 0; bit < 8; bit++)
			rest = rest << 1 ^ (rest >> 31 ? POLYNOMIAL : 0);
		table[i] = rest;
	}
	return crc << 8 ^ table[crc >> 24 ^ byte];
}

/* POSIX has the length follow the data, low byte first. */
static uint32_t cksum_of(struct cksum sum)
{
	for (; sum.len; sum.len >>= 8)
		sum.crc = crc_step(sum.crc, sum.len);
	return ~sum.crc;
}

void seal_add(struct seal *seal, const char *data, size_t len)
{
	for (size_t i = 0; i < len; i++) {
		seal->whole.crc = crc_step(seal->whole.crc, data[i]);
		seal->line.crc = crc_step(seal->line.crc, data[i]);
	}
	seal->whole.len += len;
	seal->line.len += len;
}

void seal_end_line(struct seal *seal)
{
	seal_add(seal, "\n", 1);
	if (seal->count < ARRAY_SIZE(seal->sums))
		seal->sums[seal->count] = cksum_of(seal->line);
	seal->count++;
	seal->line = (struct cksum){ 0 };
}

void seal_next_block(struct seal *seal)
{
	seal->before += seal->count;
	seal->count = 0;
}

uint32_t seal_whole(const struct seal *seal)
{
	return cksum_of(seal->whole);
}

const char *seal_verify(const struct seal *seal, uint64_t from, const uint16_t *sums,
			unsigned long count, unsigned long *line)
{
	unsigned long at = 0, home = 0;

	*line = seal->before + 1;
	if (from != *line && seal->count > SEAL_BLOCK) {
		*line += SEAL_BLOCK;
		return "a '# cfds-check' line is missing above this one";
	}
	if (from != *line)
		return "lines were dropped, repeated or moved here";
	while (at < count && at < seal->count && seal->sums[at] == sums[at])
		at++;
	*line += at;
	if (at == seal->count)
		return at == count ? NULL : "a line is missing above this one";

	/* Where the first line that differs was written, if anywhere. */
	while (home < count && sums[home] != seal->sums[at])
		home++;
	if (seal->count > count)
		return home < at ? "this line is repeated" : "this line was added";
	if (seal->count < count)
		return "a line is missing above this one";
	return home < count ? "this line is out of order" : "this line was changed";
}
