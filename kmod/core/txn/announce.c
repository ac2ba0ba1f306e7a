// SPDX-License-Identifier: GPL-2.0
/*
 * Announcements, after Algorithm 4.5 of Pierre LaBorde's "Practical Dynamic Transactional Data
 * Structures". Age keeps a transaction from losing to others for ever, but it could still lose
 * every race for a key to plain updates. Once it is announced on its maps, their updaters run it.
 *
 * LaBorde has a slot for each thread. Here threads are unbounded, so a map has
 * a list of notices that grows to the most announcements ever made at once.
 */
#include <linux/rcupdate.h>

#include "core/txn/announce.h"
#include "core/txn/runner.h"

static struct cfds_notice *cfds_notice_after(const struct cfds_map *map,
					     const struct cfds_notice *notice)
{
	struct llist_node *link;

	/* Pairs with llist_add(), and orders all the later links too: txn-notice-new.litmus. */
	link = notice ? notice->link.next : smp_load_acquire(&map->notices.first);
	return link ? llist_entry(link, struct cfds_notice, link) : NULL;
}

#define cfds_for_each_notice(notice, map) \
	for (notice = cfds_notice_after(map, NULL); notice; notice = cfds_notice_after(map, notice))

static bool cfds_post(struct cfds_map *map, struct cfds_desc *desc, struct cfds_ctx *ctx)
{
	struct cfds_notice *notice;

	cfds_for_each_notice(notice, map) {
		/* Pairs with cfds_next_announced(): txn-notice-reused.litmus. */
		if (!rcu_access_pointer(notice->desc) &&
		    !unrcu_pointer(cmpxchg(&notice->desc, NULL, RCU_INITIALIZER(desc))))
			return true;
	}
	notice = cfds_zalloc_outside(&map->index.heap, sizeof(*notice), ctx);
	if (!notice)
		return false;
	RCU_INIT_POINTER(notice->desc, desc);
	llist_add(&notice->link, &map->notices);
	return true;
}

void cfds_announce(struct cfds_desc *desc, struct cfds_ctx *ctx)
{
	unsigned int i;

	WRITE_ONCE(desc->announced, true);
	cfds_for_each_map(i, desc) {
		if (cfds_post(desc->maps[i], desc, ctx)) {
			atomic_inc(&desc->maps[i]->announced);
			cfds_map_count(desc->maps[i], CFDS_CNT_ANNOUNCEMENTS, 1);
		}
	}
}

void cfds_withdraw(const struct cfds_desc *desc)
{
	struct cfds_notice *notice;
	unsigned int i;

	cfds_for_each_map(i, desc) {
		cfds_for_each_notice(notice, desc->maps[i]) {
			if (rcu_access_pointer(notice->desc) == desc) {
				RCU_INIT_POINTER(notice->desc, NULL);
				atomic_dec(&desc->maps[i]->announced);
				break;
			}
		}
	}
}

struct cfds_desc *cfds_next_announced(const struct cfds_map *map)
{
	struct cfds_desc *oldest = NULL;
	struct cfds_notice *notice;

	rcu_read_lock();
	cfds_for_each_notice(notice, map) {
		struct cfds_desc *desc = rcu_dereference(notice->desc);

		if (desc && cfds_desc_active(desc) && (!oldest || cfds_older(desc, oldest)))
			oldest = desc;
	}
	if (oldest && (cfds_desc_outwait(oldest, CFDS_SPINS_TO_HELP) || !cfds_desc_join(oldest)))
		oldest = NULL;
	rcu_read_unlock();
	return oldest;
}
