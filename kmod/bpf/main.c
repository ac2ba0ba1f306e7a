// SPDX-License-Identifier: GPL-2.0
/* cfds_bpf.ko: which type of BPF program may call what. It uses only what cfds.ko exports. */
#include <linux/btf.h>
#include <linux/btf_ids.h>
#include <linux/module.h>

#include "bpf/grant.h"
#include "bpf/kfuncs.h"

/* No pointer is NULL, and no BPF map comes from following the kernel's pointers. */
#ifndef KF_TRUSTED_ARGS
#define KF_TRUSTED_ARGS		0	/* it has become the rule */
#endif

#ifndef BTF_KFUNCS_START
#define BTF_KFUNCS_START	BTF_SET8_START
#define BTF_KFUNCS_END		BTF_SET8_END
#endif

BTF_KFUNCS_START(cfds_read_ids)
BTF_ID_FLAGS(func, bpf_cfds_get, KF_TRUSTED_ARGS)
BTF_ID_FLAGS(func, bpf_cfds_floor, KF_TRUSTED_ARGS)
BTF_ID_FLAGS(func, bpf_cfds_ceil, KF_TRUSTED_ARGS)
BTF_ID_FLAGS(func, bpf_cfds_read, KF_TRUSTED_ARGS)
BTF_ID_FLAGS(func, bpf_cfds_scan, KF_TRUSTED_ARGS)
BTF_KFUNCS_END(cfds_read_ids)

BTF_KFUNCS_START(cfds_write_ids)
BTF_ID_FLAGS(func, bpf_cfds_run, KF_TRUSTED_ARGS)
BTF_ID_FLAGS(func, bpf_cfds_transact, KF_TRUSTED_ARGS)
BTF_KFUNCS_END(cfds_write_ids)

static const struct btf_kfunc_id_set cfds_reads = { .owner = THIS_MODULE, .set = &cfds_read_ids };
static const struct btf_kfunc_id_set cfds_writes = { .owner = THIS_MODULE, .set = &cfds_write_ids };

/* One type of cgroup program stands for all. */
static const enum bpf_prog_type cfds_writers[] __initconst = {
	BPF_PROG_TYPE_XDP,
	BPF_PROG_TYPE_SCHED_CLS,
	BPF_PROG_TYPE_SCHED_ACT,
	BPF_PROG_TYPE_CGROUP_SKB,
	BPF_PROG_TYPE_SYSCALL,
};

/* What is registered goes with the module's BTF, and no program can use it until we return. */
static int __init cfds_bpf_init(void)
{
	unsigned int i;
	int err;

	/* Registering would succeed, and leave programs nothing to find. */
	if (!THIS_MODULE->btf_data_size) {
		pr_err("cfds_bpf: built without BTF, so no program could call it\n");
		return -ENOEXEC;
	}
	err = register_btf_kfunc_id_set(BPF_PROG_TYPE_UNSPEC, &cfds_reads);
	for (i = 0; !err && i < ARRAY_SIZE(cfds_writers); i++)
		err = register_btf_kfunc_id_set(cfds_writers[i], &cfds_writes);
	err = err ?: cfds_bpf_reads_start();
	if (err)
		return err;
	err = cfds_grants_start();
	if (err)
		cfds_bpf_reads_stop();
	return err;
}
module_init(cfds_bpf_init);

static void __exit cfds_bpf_exit(void)
{
	cfds_grants_stop();
	cfds_bpf_reads_stop();
}
module_exit(cfds_bpf_exit);

MODULE_DESCRIPTION("cfds maps for BPF programs");
MODULE_LICENSE("GPL");
