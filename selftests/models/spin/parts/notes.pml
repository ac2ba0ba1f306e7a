/* SPDX-License-Identifier: GPL-2.0 */
/*
 * An optimistic attempt: kmod/core/txn/notes.h, notes.c and optimistic.c. A case that has one
 * defines OPTIMISTS. The check that cfds_commit() makes before it installs is left out, as it
 * only loses an attempt sooner.
 */

/* struct cfds_notes. What they found is in the run. */
typedef Notes {
	byte written;		/* KEY() of each */
	byte table[STEPS];
	short seen[STEPS]
};

#define OPTIMIST_LOCALS	Txn own; Notes notes; byte n

#define NOTE_KEY(n)	NTH_KEY(me, n)
#define NOTE_OLD(n)	VALUE(own.found, NOTE_KEY(n))
#define NOTE_WRITTEN(n)	(notes.written & KEY(NOTE_KEY(n)))

#ifdef BY_VALUE
#define AS_NOTED(n)	(entry[NOTE_KEY(n)] == NOTE_OLD(n))
#else
#define AS_NOTED(n)	(WORD(notes.table[n], NOTE_KEY(n)) == notes.seen[n])
#endif

/* Sets stop if they do not. */
inline cfds_notes_hold(all)
{
	for (i : 0 .. own.done - 1) {
		if
		:: !stop && (all || !NOTE_WRITTEN(i)) ->
			preempt();
			stop = (AS_NOTED(i) -> RUNNING : STOP_CONFLICT)
		:: else
		fi
	};
	i = 0
}

/* Replaces the intent e by what it means, or sets stop. */
inline cfds_note_pointer()
{
	preempt();
	if
#ifndef NOTES_ACTIVE_INTENT
	:: cfds_intent_unsettled(e) -> stop = STOP_CONFLICT
#endif
	:: else -> e = cfds_intent_meaning(e, desc[DESC(e)].status)
	fi
}

inline cfds_note_of()
{
#if STAMPS
	cfds_stamps_trusted();
	notes.table[own.done] = table;
	if
	:: table -> preempt(); stamp = WORD(table, NEXT_KEY(own))
	:: else
	fi;
#ifdef NOTES_BUSY_STAMP
	notes.seen[own.done] = stamp;
#else
	/* cfds_stamp_outwait() */
	notes.seen[own.done] = (cfds_stamp_quiet(stamp) -> stamp : stamp / TICK * TICK - TICK);
#endif
	table = 0;
	stamp = 0;
#endif
	cfds_map_lookup(NEXT_KEY(own));
	if
	:: IS_INTENT(e) -> cfds_note_pointer()
	:: else
	fi;
	own.keys = own.keys | KEY(NEXT_KEY(own));
	own.found = own.found | HOLDS(NEXT_KEY(own), OLD(e));
	own.done++;
	e = 0;
	if
	:: !spec[me].straight && own.done > 1 ->
#ifndef BODY_UNCHECKED
		cfds_notes_hold(true);
#endif
		if
		:: stop
		:: else -> shown(own.keys, own.found)
		fi
	:: else
	fi
}

inline cfds_notes_step()
{
	n = own.done;
	cfds_note_of();
	if
	:: !stop && CHANGES(me, NOTE_KEY(n), NOTE_OLD(n)) ->
		/* cfds_note_write() */
#ifndef NOTES_SAVE_NOTHING
		cfds_snaps_save(desc[me].date, NOTE_KEY(n), NOTE_OLD(n));
#endif
		notes.written = notes.written | KEY(NOTE_KEY(n))
	:: else
	fi;
	n = 0
}

/* An attempt that needs no descriptor leaves its outcome in one all the same, for report(). */
inline stand()
{
	desc[me].status = COMMITTED;
	desc[me].outcome = own.found
}

inline cfds_commit_alone()
{
	if
	:: NOTE_OLD(0) == VALUE(spec[me].puts, NOTE_KEY(0)) -> stand()
	:: else ->
		cfds_map_write(NOTE_KEY(0), NOTE_OLD(0), VALUE(spec[me].puts, NOTE_KEY(0)), true);
		if
		:: ok ->
			ok = false;
			stand();
			cfds_map_account(desc[me].date, GROWTH(me, own.found));
#ifndef NO_OVERRUN_ALONE
			cfds_snaps_overrun(desc[me].date)
#endif
		:: else
		fi
	fi
}

inline cfds_commit_install()
{
	intent = INTENT(CLAIM_WRITE, me, n, NOTE_OLD(n));
	LOGGED(me, n) = intent;	/* cfds_commit_prepare() */
	cfds_map_write(NOTE_KEY(n), NOTE_OLD(n), intent, true);
	own.installed[n] = (ok -> intent : 0);
	stop = (ok -> RUNNING : STOP_CONFLICT);
	for (i : 0 .. own.done - 1) {
		if
		:: ok && notes.table[i] == notes.table[n] &&
		   cfds_stamp_index(NOTE_KEY(i)) == cfds_stamp_index(NOTE_KEY(n)) ->
#ifdef TICK_REREAD
			notes.seen[i] = WORD(notes.table[i], NOTE_KEY(i))
#else
			notes.seen[i] = notes.seen[i] + TICK
#endif
		:: else
		fi
	};
	i = 0; intent = 0; ok = false
}

inline cfds_commit_decide()
{
#ifdef CHECK_FIRST
	cfds_notes_hold(false);
#endif
	for (n : 0 .. own.done - 1) {
		if
		:: !stop && NOTE_WRITTEN(n) -> cfds_commit_install()
		:: else
		fi
	};
	n = 0;
#ifndef CHECK_FIRST
	cfds_notes_hold(false);
#endif
	if
	:: stop
	:: else -> cfds_runner_decide(own)
	fi
}

inline cfds_commit()
{
	/* cfds_commit_prepare(). With nothing to check it is not early: gets leave it alone. */
#ifndef COMMIT_NOT_EARLY
	desc[me].early = notes.written != own.keys;
#endif
	cfds_commit_decide();
	if
	:: stop -> cfds_desc_cancel(me)
	:: else
	fi
}

inline cfds_conclude()
{
	if
	:: spec[me].aborts || !notes.written ->
#ifndef LIST_UNCHECKED
		if
		:: spec[me].straight && own.done > 1 -> cfds_notes_hold(true)
		:: else
		fi;
#endif
		if
		:: stop
		:: else -> stand()
		fi
	:: else ->
#ifndef ALONE_UNGATED
		if
		:: own.done == 1 -> cfds_snaps_between(desc[me].date, NOT_YET)
		:: else
		fi;
#endif
		/* Even if a snapshot is pending, cfds_desc_alloc_gated() may find no memory. */
		if
		:: own.done > 1 || ok -> ok = false; cfds_commit()
		:: own.done == 1 && (!ok || spec[me].reckless) -> ok = false; cfds_commit_alone()
		fi
	fi
}

inline cfds_optimistic_section()
{
	own.d = me;
	rcu_read_lock();
	cfds_date(desc[me].date);
	do
	:: stop || own.done == spec[me].nr_steps -> break
	:: else -> cfds_notes_step()
	od;
	if
	:: stop
	:: else -> cfds_conclude()
	fi;
	rcu_read_unlock();
	desc[me].status = (cfds_desc_active(me) -> CANCELLED : desc[me].status);
	report();

	d_step {
		for (j_left : 0 .. STEPS - 1) {
			notes.table[j_left] = 0;
			notes.seen[j_left] = 0
		};
		stop = RUNNING
	};
	for (n : 0 .. STEPS - 1) {
		cfds_runner_resolve(own.installed[n])
	};
	forget(own);
	notes.written = 0
}

#ifdef OPTIMISTS
proctype optimist(byte me)
{
	RUNNER_LOCALS;
	OPTIMIST_LOCALS;

	atomic {
		thread_begin();
		cfds_optimistic_section();
		thread_end()
	}
}
#endif
