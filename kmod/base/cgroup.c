// SPDX-License-Identifier: GPL-2.0
/*
 * Freeing a key's memory can take memory first, so such work may overdraw a full
 * cgroup. The bound is on the cgroup's own counter, and so holds for any number
 * of maps, threads and CPUs: an overdraft takes no cgroup, and none of its
 * ancestors, more than a fixed distance above its floor.
 *
 * The floor is the limit. But a limit can be lowered below the charge, and deletes
 * must work then too. So for as long as a cgroup is past its limit, its floor is
 * the lowest charge that we have seen.
 */
#include <linux/cpumask.h>
#include <linux/minmax.h>
#include <linux/rcupdate.h>
#include <linux/sched/mm.h>
#include <linux/xarray.h>

#include "base/cgroup.h"

/* MEMCG_CHARGE_BATCH, the pages that a CPU keeps charged in advance. */
#define CFDS_STOCK	64UL

/*
 * For a task in reclaim the kernel would ignore the limit, and hand out its last
 * reserves. Without PF_MEMALLOC it does neither, but we must not then enter reclaim.
 */
static void *cfds_alloc_for(struct mem_cgroup *memcg, size_t size, gfp_t gfp)
{
	unsigned int reclaiming = current->flags & PF_MEMALLOC;
	struct mem_cgroup *outer = set_active_memcg(memcg);
	void *object;

	if (unlikely(reclaiming)) {
		current->flags &= ~PF_MEMALLOC;
		gfp &= ~__GFP_DIRECT_RECLAIM;
	}
	object = cfds_memory_alloc(size, gfp | __GFP_ACCOUNT | __GFP_NOWARN);
	if (unlikely(reclaiming))
		current->flags |= PF_MEMALLOC;
	set_active_memcg(outer);
	return object;
}

#ifdef CONFIG_MEMCG

/*
 * In pages, by the id of each cgroup that we have overdrawn and not since seen within
 * its limit. Its lock also makes an overdraft's check and its charge one step.
 */
static DEFINE_XARRAY_FLAGS(cfds_floors, XA_FLAGS_LOCK_BH);

/* Under RCU. */
static struct mem_cgroup *cfds_or_current(struct mem_cgroup *memcg)
{
	return memcg || !in_task() || mem_cgroup_disabled() ? memcg : mem_cgroup_from_task(current);
}

static long cfds_excess(struct mem_cgroup *memcg)
{
	return page_counter_read(&memcg->memory) - READ_ONCE(memcg->memory.max);
}

/*
 * An overdraft charges a whole page, and the kernel hands out the rest of it
 * without asking the limit. Insertions must not use up the deletes' room that way.
 */
static bool cfds_overdrawn(struct mem_cgroup *memcg)
{
	struct mem_cgroup *at;
	bool overdrawn = false;

	if (likely(xa_empty(&cfds_floors)))
		return false;
	rcu_read_lock();
	for (at = cfds_or_current(memcg); at; at = parent_mem_cgroup(at)) {
		if (!xa_load(&cfds_floors, at->css.id) || !mem_cgroup_online(at))
			continue;
		if (cfds_excess(at) > 0) {
			overdrawn |= cfds_excess(at) > (long)CFDS_STOCK;
			continue;
		}
		xa_lock_bh(&cfds_floors);
		if (cfds_excess(at) <= 0)
			__xa_erase(&cfds_floors, at->css.id);
		xa_unlock_bh(&cfds_floors);
	}
	rcu_read_unlock();
	return overdrawn;
}

/* Under the lock: whether @pages more leave @memcg within @room of its floor. */
static bool cfds_has_room(struct mem_cgroup *memcg, unsigned long pages, unsigned long room)
{
	unsigned long limit = READ_ONCE(memcg->memory.max), id = memcg->css.id;
	unsigned long charge = page_counter_read(&memcg->memory), floor = charge;
	void *known = xa_load(&cfds_floors, id);

	if (charge + pages <= limit || !mem_cgroup_online(memcg))
		return true;
	if (known && charge > limit)
		floor = min(floor, xa_to_value(known));
	if (xa_is_err(__xa_store(&cfds_floors, id, xa_mk_value(floor), GFP_ATOMIC | __GFP_NOWARN)))
		return false;
	return charge + pages <= max(floor, limit) + room;
}

void *cfds_overdraw(struct mem_cgroup *memcg, size_t size, gfp_t zero, bool patient)
{
	/* What is freed stays charged, in the stock of the CPU that freed it. */
	unsigned long room = CFDS_STOCK * (num_online_cpus() + (patient ? 1 : 2));
	/* The most that the kernel may charge: it adds a word, and rounds up. */
	unsigned long pages = BIT(get_order(cfds_footprint(size) + sizeof(long)));
	struct mem_cgroup *at;
	void *object;

	rcu_read_lock();
	xa_lock_bh(&cfds_floors);
	for (at = cfds_or_current(memcg); at && cfds_has_room(at, pages, room);)
		at = parent_mem_cgroup(at);
	/* The kernel forces the charge of __GFP_HIGH. */
	object = at ? NULL : cfds_alloc_for(memcg, size, GFP_ATOMIC | zero);
	xa_unlock_bh(&cfds_floors);
	rcu_read_unlock();
	return object;
}

void cfds_cgroups_stop(void)
{
	xa_destroy(&cfds_floors);
}

#else

static bool cfds_overdrawn(struct mem_cgroup *memcg)
{
	return false;
}

void *cfds_overdraw(struct mem_cgroup *memcg, size_t size, gfp_t zero, bool patient)
{
	return cfds_alloc_for(memcg, size, GFP_ATOMIC | zero);
}

void cfds_cgroups_stop(void)
{
}

#endif /* CONFIG_MEMCG */

/*
 * Neither an overdraft nor our own refusal reclaims anything, so a cgroup that is
 * full of mere page cache could stay past its limit. A charge that no CPU has in
 * stock makes it reclaim. Returns whether that was enough.
 */
static bool cfds_repay(struct mem_cgroup *memcg, gfp_t gfp)
{
	if (!gfpflags_allow_blocking(gfp))
		return false;
	cfds_memory_free(cfds_alloc_for(memcg, 2 * CFDS_STOCK * PAGE_SIZE, gfp & ~__GFP_ZERO));
	return !cfds_overdrawn(memcg);
}

void *cfds_charge(struct mem_cgroup *memcg, size_t size, gfp_t gfp)
{
	if (cfds_overdrawn(memcg) && !cfds_repay(memcg, gfp))
		return NULL;
	return cfds_alloc_for(memcg, size, gfp);
}
