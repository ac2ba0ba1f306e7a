/* SPDX-License-Identifier: GPL-2.0 */
/* Giving a process a descriptor of a map, in two steps, since the second cannot be undone. */
#ifndef _CFDS_FILE_H
#define _CFDS_FILE_H

#include "cfds-kernel.h"

struct cfds_new_fd {
	int fd;
	struct file *file;
};

/* Do all that can fail. After success, cfds_fd_finish() must follow. */
int __must_check cfds_fd_prepare(struct cfds_new_fd *new, struct cfds_map *map, bool writable);

/* Install the descriptor and return it or, if there is an @err, drop it and return that. */
int cfds_fd_finish(const struct cfds_new_fd *new, int err);

#endif /* _CFDS_FILE_H */
