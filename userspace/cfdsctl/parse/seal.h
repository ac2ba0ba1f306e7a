/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The sums in a dump of version 2. One over all its lines decides whether it is whole.
 * A short one of each line, listed after each block of lines, finds the line to blame.
 * Both are those of cksum(1), over lines that end in LF.
 */
#ifndef CFDSCTL_SEAL_H
#define CFDSCTL_SEAL_H

#include "text.h"

#define SEAL_BLOCK	64	/* lines */
#define SEAL_DIGITS	4	/* of a line's sum */

struct cksum {
	uint32_t crc;
	uint64_t len;
};

/* Starts zeroed. */
struct seal {
	struct cksum whole, line;
	unsigned long before;		/* lines above the block */
	unsigned long count;		/* in the block; a damaged one may have too many */
	uint16_t sums[SEAL_BLOCK + 1];
};

/* Add part of a line, which has no LF in it. */
void seal_add(struct seal *seal, const char *data, size_t len);
void seal_end_line(struct seal *seal);
/* The line just ended was the block's list of sums, which is in no block. */
void seal_next_block(struct seal *seal);
uint32_t seal_whole(const struct seal *seal);

/*
 * Compare the block with the @count sums that the next line lists for the lines that
 * start at @from. NULL, or what happened to the line *@line.
 */
const char *seal_verify(const struct seal *seal, uint64_t from, const uint16_t *sums,
			unsigned long count, unsigned long *line);

#endif /* CFDSCTL_SEAL_H */
