/* SPDX-License-Identifier: GPL-2.0 */
/* What a map's descriptor stands for, and the way from the one to the other. */
#ifndef _CFDS_HANDLE_H
#define _CFDS_HANDLE_H

#include <linux/fs.h>

#include "cfds-kernel.h"

/* What an open file keeps, with a reference. In its cache line, only a read() writes anything. */
struct cfds_handle {
	struct cfds_map *map;
	bool writable;
	u64 mark;	/* from cfds_watch(), when it was opened or last read */
} ____cacheline_aligned;

/* The release() of every file whose private data is a handle, and of no other. */
int cfds_handle_release(struct inode *inode, struct file *file);

/* The handle that @file keeps, or NULL if that is NULL or is no map's. */
static inline const struct cfds_handle *cfds_handle_of(const struct file *file)
{
	/* A file holds a handle exactly if it will release one. */
	return file && file->f_op->release == cfds_handle_release ? file->private_data : NULL;
}

#endif /* _CFDS_HANDLE_H */
