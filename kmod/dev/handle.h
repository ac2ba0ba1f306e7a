/* SPDX-License-Identifier: GPL-2.0 */
/* What a map's descriptor stands for, and the way from the one to the other. */
#ifndef _CFDS_HANDLE_H
#define _CFDS_HANDLE_H

#include "dev/names.h"

struct file;
struct inode;

/* What an open file keeps, with references. It never changes. */
struct cfds_handle {
	struct cfds_map *map;
	struct cfds_label *label;	/* NULL if the map was not reached by a name */
	bool writable;
};

/* The release() of every file whose private data is a handle, and of no other. */
int cfds_handle_release(struct inode *inode, struct file *file);

/* The file of @fd, with a reference, or an ERR_PTR(). Sets @map, which the file keeps alive. */
struct file *__must_check cfds_handle_fget(int fd, bool write, struct cfds_map **map);

#endif /* _CFDS_HANDLE_H */
