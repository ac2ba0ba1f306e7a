/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The owner of an attempt on the marking path: kmod/core/txn/txn.c. A case that has one defines
 * MARKS, and RIVALS if it can meet an older one. The earlier of two calls is the older.
 */

inline cfds_owner_resolve()
{
#ifndef OWNER_LEAVES_UNLOGGED
	if
	:: own.done < STEPS -> cfds_runner_resolve(own.installed[own.done])
	:: else
	fi;
#endif
	forget(own);
	for (i : 0 .. spec[me].nr_steps - 1) {
		preempt();
		if
		:: LOGGED(me, i) -> cfds_runner_resolve(LOGGED(me, i))
		:: else -> break
		fi
	};
	i = 0
}

inline cfds_owner_drive()
{
	do
	:: preempt();
		if
		:: cfds_desc_active(me)
		:: else -> break
		fi;
		rcu_read_lock();
		cfds_runner_advance(own);
		rcu_read_unlock();
		/* cfds_owner_pause() */
		if
		:: stop == STOP_DECIDED -> stop = RUNNING; break
#ifdef RIVALS
		:: stop == STOP_BLOCKED -> cfds_help()
#endif
		:: else -> assert(stop != STOP_BLOCKED); stop = RUNNING
		fi
	od
}

/* cfds_owner_persist(), for one attempt. */
proctype marker(byte me)
{
	RUNNER_LOCALS;
	HELPER_LOCALS;
	Txn own;

	atomic {
		thread_begin();
		own.d = me;
		cfds_date(desc[me].date);
		cfds_owner_drive();
		report();
		cfds_owner_resolve();
		thread_end()
	}
}

#ifdef ANNOUNCED
/* __cfds_help_announced(), by an update of other keys, for the call ANNOUNCED. */
proctype passer_by(byte me)
{
	RUNNER_LOCALS;
	HELPER_LOCALS;

	atomic {
		begun & BIT(ANNOUNCED);
		blocker = ANNOUNCED;
		stop = STOP_BLOCKED;
		cfds_help();
		thread_end()
	}
}
#endif
