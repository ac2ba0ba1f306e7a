/* SPDX-License-Identifier: GPL-2.0 */
/* The first and last lines of a dump. docs/cfdsctl.md gives the format. */
#ifndef CFDSCTL_DUMP_H
#define CFDSCTL_DUMP_H

#include "text.h"

/* How a dump and the command line spell q_bits, as "1/32" for 5. NULL or -1 if there is no such. */
const char *q_name(unsigned int q_bits);
int q_from_name(const char *name);

void dump_write_header(FILE *out, const struct cfds_config *config);
void dump_write_trailer(FILE *out, uint64_t entries);

/* Each takes a comment: 1 if it is such a line, 0 if it is not, -1 with a problem. */
int dump_read_header(struct text *text, struct cfds_config *config);
int dump_read_trailer(struct text *text, uint64_t *entries);

#endif /* CFDSCTL_DUMP_H */
