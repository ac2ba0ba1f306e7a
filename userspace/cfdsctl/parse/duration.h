/* SPDX-License-Identifier: GPL-2.0 */
/* Times in nanoseconds, to and from text, exactly. */
#ifndef CFDSCTL_DURATION_H
#define CFDSCTL_DURATION_H

#include "token.h"

#define NO_NEW_KEY "adds no key, so with --keep-ttl its --ttl would do nothing; leave out one"

/* Each returns as parse_number() does. */

/* Such as 500ms, 1.5h or 1h30m, up to CFDS_TTL_MAX. A number by itself counts seconds. */
const char *parse_duration(struct token token, uint64_t *ns);
/* A duration that is not zero, or "none" for CFDS_NEVER. */
const char *parse_ttl(struct token token, uint64_t *ttl);
/* Seconds with no unit, and no limit but that of 64 bits. */
const char *parse_seconds(struct token token, uint64_t *ns);

struct time_text {
	char text[24];
};

/* In the largest unit that needs no fraction. */
struct time_text duration_text(uint64_t ns);
/* With as many decimals as it needs. */
struct time_text seconds_text(uint64_t ns);

#endif /* CFDSCTL_DURATION_H */
