/* SPDX-License-Identifier: GPL-2.0 */
/* Byte keys for any hash index. See digest.c. */
#ifndef _CFDS_DIGEST_H
#define _CFDS_DIGEST_H

#include "index/index.h"

extern const struct cfds_index_ops cfds_digest_ops;

#endif /* _CFDS_DIGEST_H */
