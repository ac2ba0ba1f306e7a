/* SPDX-License-Identifier: GPL-2.0 */
/* What BPF calls. uapi/cfds-bpf.h has the kernel-doc. */
#ifndef _CFDS_BPF_KFUNCS_H
#define _CFDS_BPF_KFUNCS_H

#include <linux/bpf.h>
#include <linux/btf.h>

#include "cfds.h"

/* read.c */
int bpf_cfds_get(struct bpf_map *table, u32 slot, u64 key, u64 *value);
int bpf_cfds_floor(struct bpf_map *table, u32 slot, u64 key, u64 *found, u64 *value);
int bpf_cfds_ceil(struct bpf_map *table, u32 slot, u64 key, u64 *found, u64 *value);
int bpf_cfds_read(struct bpf_map *table, struct cfds_bpf_call *call, void *data, u32 data__sz);
int bpf_cfds_scan(struct bpf_map *table, struct cfds_bpf_scan *scan, void *data, u32 data__sz);

int __must_check cfds_bpf_reads_start(void);
void cfds_bpf_reads_stop(void);

/* write.c */
int bpf_cfds_run(struct bpf_map *table, struct cfds_bpf_call *call, void *data, u32 data__sz);
int bpf_cfds_transact(struct bpf_map *table, struct cfds_bpf_call *calls, u32 calls__sz,
		      void *data, u32 data__sz);

/* grant.c; no program can call it. */
void bpf_cfds_grant_dtor(void *kptr);

#endif /* _CFDS_BPF_KFUNCS_H */
