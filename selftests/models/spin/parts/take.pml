/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Taking a snapshot and reading it: kmod/core/snapshot/take.c and view.c. A case in which a
 * write has a reason to lose one defines MAY_LOSE.
 */

bool snaps_lock;

inline cfds_snaps_open()
{
	preempt();
	!snaps_lock;
	snaps_lock = true;
#ifdef CLOCK_FIRST
	clock++;
	preempt();
	snap[me].instant = clock;
#else
	snap[me].instant = clock + 1;
	preempt();
	clock++;
#endif
	snaps_lock = false
}

inline cfds_snap_entries()
{
	preempt();
	entries = live_share;
	preempt();
	entries = (snap[me].has_share -> snap[me].share : entries)
}

inline cfds_snaps_ripen()
{
#ifndef NO_FIRST_GRACE
	synchronize_rcu(2 + me);
#endif
	cfds_snaps_open();
#ifndef NO_SECOND_GRACE
	synchronize_rcu(2 + me);
#endif
#ifdef COUNTS
	cfds_snap_entries();
	preempt();
	snap[me].counted = true;
	keep_orders(snap[me].lost || ENTRIES(FINDS(me)) == entries);
	entries = 0
#endif
}

/* Sets e. */
inline cfds_view_lookup(k)
{
#ifdef SHADOW_FIRST
	preempt();
	if
	:: snap[me].saved & KEY(k) -> e = VALUE(snap[me].shadow, k)
	:: else -> cfds_map_lookup(k); cfds_meaning()
	fi
#else
	cfds_map_lookup(k);
#ifndef MEANING_LAST
	cfds_meaning();
#endif
	preempt();
	e = (snap[me].saved & KEY(k) -> VALUE(snap[me].shadow, k) : e);
#ifdef MEANING_LAST
	cfds_meaning()
#endif
#endif
}

/* cfds_snapshot_take(), and then a get of each of the call's keys. */
proctype taker(byte me)
{
	byte step, st;
	short e, entries;
	bool locked, lost;

	atomic {
		thread_begin();
		/* cfds_snap_arm() */
		preempt();
		snap[me].armed = true;
		cfds_snaps_ripen();
		answer(me, 0, 0);

		for (step : 0 .. spec[me].nr_steps - 1) {
			/* cfds_get_any(), with cfds_map_lost() */
#ifdef LOSS_FIRST
			preempt();
			lost = snap[me].lost;
			cfds_view_lookup(NTH_KEY(me, step));
#else
			cfds_view_lookup(NTH_KEY(me, step));
			preempt();
			lost = snap[me].lost;
#endif
#ifndef MAY_LOSE
			assert(!lost);
#endif
			keep_orders(lost || VALUE(FINDS(me), NTH_KEY(me, step)) == e);
			e = 0;
			lost = false
		};
		thread_end()
	}
}
