/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What a write does for snapshots: kmod/core/snapshot/snap.h and save.c. A case defines
 * SNAPS as their number, and they are its first calls. With SAVES_FAIL any save may find no
 * memory. With COUNTS the map counts its entries, on one CPU.
 */

#define NOT_YET		255

#if SNAPS
typedef Snap {
	bool armed;
	bool lost;
	bool counted;
	bool has_share;
	byte instant = NOT_YET;
	byte saved;	/* KEY() of each key in the shadow */
	byte shadow;	/* their state */
	short share
};

Snap snap[SNAPS];
byte clock;
short live_share;
bool irqs_off;

#define IS_LISTED(s)			(snap[s].armed && !snap[s].lost)
#define cfds_map_armed()		(snap[0].armed || snap[SNAPS - 1].armed)
#define cfds_snap_between(s, from, to)	((from) < snap[s].instant && snap[s].instant <= (to))

inline cfds_date(into)
{
	preempt();
	into = clock
}

/* Whether a snapshot had opened by a date never changes, so looking is not a step. */
inline cfds_snaps_save(since, k, old)
{
	for (s : 0 .. SNAPS - 1) {
		if
		:: snap[s].instant <= since ->
			/* cfds_snap_save() */
			preempt();
			if
#ifdef LAST_SAVE_WINS
			:: true ->
#else
			:: !(snap[s].saved & KEY(k)) ->
#endif
				snap[s].saved = snap[s].saved | KEY(k);
				snap[s].shadow = snap[s].shadow & ~KEY(k) | HOLDS(k, old)
#ifdef SAVES_FAIL
			:: !(snap[s].saved & KEY(k)) ->
#ifndef NO_LOSS_MARK
				snap[s].lost = true
#endif
#endif
			:: else
			fi
		:: else
		fi
	};
	s = 0
}

/* Sets ok. */
inline cfds_snaps_between(since, until)
{
	ok = false;
	for (s : 0 .. SNAPS - 1) {
		preempt();
		ok = ok || IS_LISTED(s) && cfds_snap_between(s, since, until)
	};
	s = 0
}

inline cfds_snaps_overrun(since)
{
	cfds_date(today);
	for (s : 0 .. SNAPS - 1) {
		if
		:: cfds_snap_between(s, since, today) -> preempt(); snap[s].lost = true
		:: else
		fi
	};
	s = 0;
	today = 0
}
#else
#define cfds_map_armed()		false
#define cfds_date(into)			skip
#define cfds_snaps_save(since, k, old)	skip
#define cfds_snaps_between(since, until) ok = false
#define cfds_snaps_overrun(since)	skip
#endif

#ifdef COUNTS
/* With cfds_snaps_count(), for the first snapshot. */
inline cfds_map_account(since, change)
{
	if
	:: change != 0 ->
		preempt();
		!irqs_off;
		irqs_off = true;
		if
		:: !IS_LISTED(0) || snap[0].counted
		:: else ->
			if
#ifndef NO_SAVED_SHARE
			:: snap[0].instant <= since && !snap[0].has_share ->
				snap[0].has_share = true;
				snap[0].share = live_share
#endif
#ifndef NO_LATE_COUNT
			:: snap[0].instant > since && snap[0].has_share ->
				snap[0].share = snap[0].share + change
#endif
			:: else
			fi
		fi;
		preempt();
		live_share = live_share + change;
		irqs_off = false
	:: else
	fi
}
#else
#define cfds_map_account(since, change)	skip
#endif
