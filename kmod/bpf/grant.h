/* SPDX-License-Identifier: GPL-2.0 */
/*
 * How a BPF program comes by a map. A table is a BPF array whose values are referenced kptrs
 * to grants, and that does most of the work:
 *
 *  - The verifier lets a program name only the BPF maps that it was loaded with.
 *  - Neither a program nor bpf(2) can store anything in a kptr but what a kfunc has returned,
 *    and none returns a grant. None releases one either, so no program that takes a grant
 *    out of its slot, to keep it from being withdrawn, passes the verifier.
 *  - The table pins this module, and hands its grants to their destructor when it goes.
 *
 * A program with CAP_PERFMON is outside all this, as it is for the kernel's own kptrs: it can read
 * any memory, be handed any BPF map by an iterator, and write a kptr through one.
 *
 * The verifier trusts a loaded kptr only for a few types of the kernel's own. So a kfunc takes
 * the table, and loads the kptr itself. A grant is freed a grace period after it leaves its slot.
 */
#ifndef _CFDS_BPF_GRANT_H
#define _CFDS_BPF_GRANT_H

#include <linux/bpf.h>
#include <linux/llist.h>
#include <linux/module.h>
#include <linux/nospec.h>

#include "cfds-kernel.h"

/* BPF objects name this type, in cfds-bpf.h. While it is in a slot, nothing writes it. */
struct cfds_bpf_grant {
	struct cfds_map *map;
	bool writable;
	struct llist_node link;
} ____cacheline_aligned;

/* Only a kptr to a grant has a destructor in this module. An offloaded map has no kptrs. */
static __always_inline bool cfds_is_table(const struct bpf_map *table)
{
	const struct btf_record *record = table->record;

	return table->map_type == BPF_MAP_TYPE_ARRAY && table->value_size == sizeof(void *) &&
	       !IS_ERR_OR_NULL(record) && record->fields[0].type == BPF_KPTR_REF &&
	       record->fields[0].kptr.module == THIS_MODULE;
}

/* For a @slot that @table has. */
static __always_inline struct cfds_bpf_grant __rcu **cfds_slot(const struct bpf_map *table,
							       u32 slot)
{
	struct bpf_array *array = container_of((struct bpf_map *)table, struct bpf_array, map);

	return (struct cfds_bpf_grant __rcu **)array->value +
	       array_index_nospec(slot, table->max_entries);
}

/* Under RCU, for any arguments that the verifier admits. NULL if none. */
static __always_inline const struct cfds_bpf_grant *cfds_grant_in(const struct bpf_map *table,
								  u32 slot)
{
	if (unlikely(!cfds_is_table(table) || slot >= table->max_entries))
		return NULL;
	return rcu_dereference(*cfds_slot(table, slot));
}

int __must_check cfds_grants_start(void);
void cfds_grants_stop(void);

#endif /* _CFDS_BPF_GRANT_H */
