/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Charging a memory cgroup, and how far past its limit that may go.
 *
 * The caller keeps @memcg alive, by a reference or by an RCU section. NULL stands
 * for the current task's.
 */
#ifndef _CFDS_CGROUP_H
#define _CFDS_CGROUP_H

#include <linux/memcontrol.h>

#include "base/memory.h"

/* The largest object for which a cgroup is overdrawn. */
#define CFDS_OVERDRAFT_OBJECT_MAX	(32 * PAGE_SIZE)

/* Allocate on @memcg's account, within its limit. It is reclaimed from if @gfp allows. */
void *__must_check cfds_charge(struct mem_cgroup *memcg, size_t size, gfp_t gfp);

/*
 * The same, but past the limit if need be, and without sleeping. A @patient
 * caller will wait and try again, so it leaves some room to those that cannot.
 */
void *__must_check cfds_overdraw(struct mem_cgroup *memcg, size_t size, gfp_t zero, bool patient);

/* Whether @memcg has been removed, so that its limit no longer holds. */
static inline bool cfds_cgroup_gone(struct mem_cgroup *memcg)
{
#ifdef CONFIG_MEMCG
	return memcg && css_is_dying(&memcg->css);
#else
	return false;
#endif
}

/* Another reference, for mem_cgroup_put(). */
static inline struct mem_cgroup *cfds_cgroup_get(struct mem_cgroup *memcg)
{
#ifdef CONFIG_MEMCG
	if (memcg)
		css_get(&memcg->css);
#endif
	return memcg;
}

void cfds_cgroups_stop(void);

#endif /* _CFDS_CGROUP_H */
