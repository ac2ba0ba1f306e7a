/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The single-key operations as they would be if there were no transactions:
 * read.c and write.c of kmod/core are compiled once more, after this header, with PLAIN_OPS.
 */
#ifndef BENCH_PLAIN_H
#define BENCH_PLAIN_H

#ifdef PLAIN_OPS
#define cfds_get	plain_get
#define cfds_insert	plain_insert
#define cfds_delete	plain_delete

#include "core/rules.h"
#include "core/stamps.h"
#include "core/txn/help.h"
#include "core/txn/runner.h"

#define cfds_is_intent(entry)		false
#define cfds_meaning(entry)		(entry)
#define cfds_map_watched(map)		false
#define cfds_map_write			cfds_map_replace
#define cfds_entry_drop			cfds_entry_put
#define cfds_help_announced(map, ctx)	((void)0)
#else
#include "cfds-kernel.h"

typeof(cfds_get) plain_get;
typeof(cfds_insert) plain_insert;
typeof(cfds_delete) plain_delete;
#endif

#endif /* BENCH_PLAIN_H */
