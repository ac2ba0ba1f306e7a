/* SPDX-License-Identifier: GPL-2.0 */
/* The structures, from the table in uapi/cfds-types.h. */
#ifndef _CFDS_TYPES_H
#define _CFDS_TYPES_H

#include "index/index.h"

#define CFDS_TYPE(stem, ...)	extern const struct cfds_index_ops cfds_##stem##_ops;
#include "cfds-types.h"

/**
 * struct cfds_index_type - a row of the table
 * @name: as users spell it
 * @modes: BIT() of each enum cfds_adapt that it offers
 * @ops: the structure
 */
struct cfds_index_type {
	const char *name;
	unsigned int modes;
	const struct cfds_index_ops *ops;
};

/* The row of an enum cfds_type, or NULL. @type may come from user space. */
const struct cfds_index_type *cfds_index_type(u32 type);

#endif /* _CFDS_TYPES_H */
