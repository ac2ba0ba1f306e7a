/* SPDX-License-Identifier: GPL-2.0 */
/* An unnamed temporary file, which grows at its end. */
#ifndef CFDSCTL_SPOOL_H
#define CFDSCTL_SPOOL_H

#include <sys/types.h>

#include "cfdsctl.h"

/* Starts zeroed. */
struct spool {
	FILE *file;
	off_t size;
	void *mapping;
};

/* After a failure, all that was written earlier can still be read. */
int spool_write(struct spool *spool, const void *data, size_t len);
int spool_read(const struct spool *spool, void *data, size_t len, off_t offset);
/* Make the whole of it readable and writable at @spool->mapping. It then grows no more. */
int spool_map(struct spool *spool);
void spool_close(struct spool *spool);

#endif /* CFDSCTL_SPOOL_H */
