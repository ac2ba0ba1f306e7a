/* SPDX-License-Identifier: GPL-2.0 */
/* Giving a process a descriptor of a map. */
#ifndef _CFDS_FILE_H
#define _CFDS_FILE_H

#include "dev/names.h"

/*
 * Install a descriptor, or return an error having changed nothing. With @link,
 * @label is entered in the directory too.
 */
int __must_check cfds_file_install(struct cfds_map *map, struct cfds_label *label, bool writable,
				   bool link);

#endif /* _CFDS_FILE_H */
