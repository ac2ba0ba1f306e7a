/* SPDX-License-Identifier: GPL-2.0 */
/* Emptying a map, and going on with that after a signal. */
#ifndef _CFDS_CLEAR_H
#define _CFDS_CLEAR_H

#include <linux/spinlock.h>
#include <linux/types.h>

struct cfds_map;

/**
 * struct cfds_lap - one pass of a clear over the whole map
 * @added: the keys ever added to the map, when the lap began
 * @quota: what @left was at the start, or at the last turn
 * @rank: the next rank to examine
 * @last: and the last
 * @left: keys to delete before it turns round; or elements to pop
 * @turns: how often it has turned round
 * @repeats: laps of the same clear before this one
 * @reverse: it is going down
 */
struct cfds_lap {
	u64 added;
	u64 quota;
	u64 rank;
	u64 last;
	u64 left;
	u8 turns;
	u8 repeats;
	bool reverse;
};

/* Where a signal last interrupted a clear of the map, if @set. */
struct cfds_bookmark {
	spinlock_t lock;	/* guards the rest */
	bool set;
	struct cfds_lap lap;
};

/* As cfds_clear(), for a system call: a signal gives -ERESTARTNOINTR, and the next call goes on. */
int __must_check cfds_clear_restartable(struct cfds_map *map);

#endif /* _CFDS_CLEAR_H */
