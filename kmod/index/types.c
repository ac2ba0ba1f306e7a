// SPDX-License-Identifier: GPL-2.0
#include <linux/kernel.h>
#include <linux/nospec.h>

#include "index/types.h"

static const struct cfds_index_type cfds_types[] = {
#define CFDS_TYPE(stem, id, name, modes, ...) \
	[CFDS_TYPE_##id] = { name, CFDS_MODE(BACKGROUND) | (modes), &cfds_##stem##_ops },
#include "cfds-types.h"
};

const struct cfds_index_type *cfds_index_type(u32 type)
{
	const struct cfds_index_type *row;

	if (type >= ARRAY_SIZE(cfds_types))
		return NULL;
	row = &cfds_types[array_index_nospec(type, ARRAY_SIZE(cfds_types))];
	return row->ops ? row : NULL;
}
