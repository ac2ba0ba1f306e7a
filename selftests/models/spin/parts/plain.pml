/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A get, a put or a delete outside any transaction: kmod/core/read.c and write.c. A case that
 * has a put or a delete defines WRITERS.
 */

#define MY_KEY		NTH_KEY(me, 0)
#define MY_VALUE	VALUE(spec[me].puts, MY_KEY)

/* cfds_get() */
proctype getter(byte me)
{
	byte st;
	short e;
	bool locked;

	atomic {
		thread_begin();
		cfds_map_lookup(MY_KEY);
		cfds_meaning();
		answer(me, KEY(MY_KEY), HOLDS(MY_KEY, e));
		e = 0;
		thread_end()
	}
}

#define DONE		5	/* more values of stop */
#define GATED		6

#ifdef EXCHANGE_UNWATCHED
#define cfds_map_watched()	false
#else
#define cfds_map_watched()	(stamps || cfds_map_armed())
#endif

/* Sets stop and old, unless it declines. */
inline cfds_exchange()
{
	rcu_read_lock();
	preempt();
	if
	:: cfds_map_watched()
	:: else ->
		preempt();
		if
		:: IS_INTENT(entry[MY_KEY])
		:: else ->
			old = entry[MY_KEY];
			entry[MY_KEY] = MY_VALUE;
			cfds_map_account(0, (MY_VALUE != 0) - (old != 0));
			stop = DONE
		fi
	fi;
	rcu_read_unlock()
}

/* With cfds_change_armed(), which does nothing more on a map that is not armed. */
inline cfds_change_write()
{
#if SNAPS && !defined(CHANGE_UNGATED)
	if
	:: !reckless ->
		cfds_snaps_between(date, NOT_YET);
		stop = (ok -> GATED : RUNNING);
		ok = false
	:: else
	fi;
#endif
	if
	:: stop
	:: else ->
#ifndef SAVE_LATE
		cfds_snaps_save(date, MY_KEY, old);
#endif
		cfds_map_write(MY_KEY, e, MY_VALUE, true);
		if
		:: ok ->
			ok = false;
			e = 0;
#ifdef SAVE_LATE
			cfds_snaps_save(date, MY_KEY, old);
#endif
			if
#ifndef NO_OVERRUN_CHANGE
			:: reckless -> cfds_snaps_overrun(date)
#endif
			:: else
			fi;
			cfds_map_account(date, (MY_VALUE != 0) - (old != 0));
			stop = DONE
		:: else
		fi
	fi
}

/* For the entry e. Sets old, and stop unless it lost a race. */
inline cfds_change_entry()
{
	st = CANCELLED;
	if
	:: IS_INTENT(e) -> cfds_intent_status()
	:: else
	fi;
	old = cfds_intent_meaning(e, st);
	if
	:: !old && !MY_VALUE || e == MY_VALUE -> stop = DONE
	:: else ->
		if
#ifndef CHANGE_OVER_INTENT
		:: st == ACTIVE -> blocker = DESC(e); stop = STOP_BLOCKED
#endif
		:: else -> st = 0; cfds_change_write()
		fi
	fi;
	st = 0;
	e = 0
}

inline cfds_change()
{
	do
	:: stop -> break
	:: else ->
		rcu_read_lock();
		cfds_date(date);
		do
		:: cfds_map_lookup(MY_KEY);
			cfds_change_entry();
			old = (stop == DONE -> old : 0);
			if
			:: !stop && WATCHED	/* again, in this section and with this date */
			:: true -> break
			fi
		od;
		rcu_read_unlock();
		date = 0;
		/* cfds_change_pause() */
		if
		:: stop == STOP_BLOCKED -> cfds_help()
		:: stop == GATED && spec[me].reckless -> reckless = true; stop = RUNNING
		:: else
		fi
	od
}

#ifdef WRITERS
/* cfds_write(). If the call is reckless, cfds_run_as_txn() finds no memory. */
proctype writer(byte me)
{
	RUNNER_LOCALS;
	HELPER_LOCALS;
#if SNAPS
	OPTIMIST_LOCALS;
#endif
	byte old, date;
	bool reckless;

	atomic {
		thread_begin();
		if
#if WATCHED
		:: cfds_exchange()	/* some types offer it */
#endif
		:: true
		fi;
		cfds_change();
		if
#if SNAPS
		:: stop == GATED ->	/* cfds_run_as_txn() */
			stop = RUNNING;
			cfds_optimistic_section()
#endif
		:: else -> answer(me, KEY(MY_KEY), HOLDS(MY_KEY, old))
		fi;
		old = 0; stop = 0; reckless = false;
		thread_end()
	}
}
#endif
