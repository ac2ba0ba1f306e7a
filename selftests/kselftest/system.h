/* SPDX-License-Identifier: GPL-2.0 */
/* The machine around the module: a cgroup of the test's own, the kthreads and module files. */
#ifndef SYSTEM_H
#define SYSTEM_H

#include "map.h"

const char *lacks_cgroup(void);

/* A test may have two cgroups. The calls below mean the one last chosen, at first number 0. */
void cgroup_choose(unsigned int which);

/* undo_all() removes it. */
void cgroup_create(void);
void cgroup_enter(void);
void cgroup_leave(void);
void cgroup_remove(void);
void cgroup_limit(u64 bytes);
u64 cgroup_read(const char *file, const char *field);

/* Only the creator's stay in the cgroup is brief, so the map is all that it pays for. */
int cgroup_map(const struct kind *kind, enum cfds_values values);

/* The cgroup's kernel memory, without what CPUs have charged ahead. No task may be in it. */
u64 cgroup_charge(void);

/* Have the cgroup hold this much memory that the kernel can reclaim. */
void cgroup_fill_with_cache(u64 bytes);

/* What a cgroup may still be charged for once its maps are gone. */
u64 cgroup_residue(void);

/* What callers that can sleep, and the adapter, may take beyond a limit. */
u64 cgroup_overdraft(void);

/* From this reserve on, a cf-hash's table is larger than the machine's memory. */
u64 hopeless_reserve(void);

/* Whether the kernel pads each object, as KASAN does. */
bool objects_are_padded(void);

#define MAX_ADAPTERS	64
size_t find_adapters(pid_t *pids);

bool is_asleep(pid_t pid);
/* How often a task has gone to sleep; 0 once it is gone, as an idle kworker may be. */
u64 naps_of(pid_t pid);
/* It moves whenever the adapters or the module's work items run. */
u64 module_naps(void);

/* Run ahead of every ordinary task. Returns whether that is allowed. */
bool become_realtime(void);

/* Modules are NAME.ko in $CFDS_MODULES, by default /lib/modules. */
const char *lacks_module(const char *name);
int module_load(const char *name);
int module_unload(const char *name);

#endif
