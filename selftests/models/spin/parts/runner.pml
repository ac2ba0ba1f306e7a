/* SPDX-License-Identifier: GPL-2.0 */
/*
 * One thread's run of an attempt: kmod/core/txn/runner.c, spare.c and help.c. A case that
 * spares keys defines SPARES.
 *
 * Each step of a run has an RCU section to itself, as has the decision, since the code may
 * pause between any two of them.
 */

#define RUNNING		0
#define STOP_DECIDED	1
#define STOP_PAUSE	2
#define STOP_BLOCKED	3
#define STOP_CONFLICT	4	/* or CFDS_STOP_UNSTAMPED */

/* struct cfds_txn, with its struct cfds_run. */
typedef Txn {
	byte d;			/* the attempt */
	byte done;
	byte keys;		/* KEY() of those steps */
	byte found;		/* and their state */
	byte summed;
	byte sum_stamps;
	byte sum_tables;
	short installed[STEPS]	/* its own intents */
};

#define RUNNER_LOCALS							\
	byte st, table, s, today, stop, blocker, i, stamp, ids;		\
	short e, intent;						\
	bool locked, ok, pending

#define NEXT_KEY(txn)	NTH_KEY(txn.d, txn.done)
#define IS_SPARED(txn)	(spec[txn.d].spared & KEY(NEXT_KEY(txn)))
#define MY_CLAIM(txn)	(spec[txn.d].unwritten & KEY(NEXT_KEY(txn)) -> CLAIM_READ : CLAIM_WRITE)
#define GROWTH(d, state) (ENTRIES(APPLIED(d, state)) - ENTRIES(state))

/* Whether the operation of call @c on key @k, which holds @old, is a write. */
#define CHANGES(c, k, old)	(spec[c].writes & KEY(k) && (old || PRESENT(spec[c].puts, k)))

bool helper_won;	/* only with NEVER_HELPED */

inline forget(txn)
{
	d_step {
		txn.d = 0; txn.done = 0; txn.keys = 0; txn.found = 0;
		txn.summed = 0; txn.sum_stamps = 0; txn.sum_tables = 0;
		for (j_left : 0 .. STEPS - 1) {
			txn.installed[j_left] = 0
		};
		skip
	}
}

inline next_section()
{
	rcu_read_unlock();
	rcu_read_lock()
}

/* Get the active attempt of the intent e out of the way, or stop for it. */
inline cfds_contend(txn)
{
	if
	:: cfds_older(DESC(e), txn.d) -> blocker = DESC(e); stop = STOP_BLOCKED
	:: else -> cfds_desc_cancel(DESC(e))
	fi
}

/* In the place of e, whose attempt has the status st. Sets intent if it succeeds. */
inline cfds_install(txn)
{
	intent = INTENT(MY_CLAIM(txn), txn.d, txn.done, cfds_intent_meaning(e, st));
	st = 0;
#ifdef SILENT_INTENT
	cfds_map_replace(NEXT_KEY(txn), e, intent);
#else
	cfds_map_write(NEXT_KEY(txn), e, intent, CLAIM(intent) == CLAIM_WRITE);
#endif
	intent = (ok -> intent : 0);
	txn.installed[txn.done] = intent;
	ok = false
}

#ifdef NO_ABSENT_MARK
#define LEAVES_ABSENT(txn)	(!(spec[txn.d].writes & KEY(NEXT_KEY(txn))))
#else
#define LEAVES_ABSENT(txn)	IS_SPARED(txn)
#endif

/* Sets intent or stop. */
inline cfds_claim(txn)
{
	do
	:: intent || stop -> break
	:: else ->
		cfds_map_lookup(NEXT_KEY(txn));
		preempt();
		if
		:: !cfds_desc_active(txn.d) -> stop = STOP_DECIDED
		:: else ->
			if
			:: !e && LEAVES_ABSENT(txn) ->
				intent = INTENT(CLAIM_NONE, txn.d, txn.done, 0)
			:: IS_INTENT(e) && DESC(e) == txn.d -> intent = e
			:: else ->
				if
				:: IS_INTENT(e) -> preempt(); st = desc[DESC(e)].status
				:: else
				fi;
				if
#ifndef NO_CONTEND
				:: IS_INTENT(e) && st == ACTIVE -> cfds_contend(txn)
#endif
				:: else -> cfds_install(txn)
				fi
			fi
		fi;
		e = 0
	od
}

inline cfds_spare_lost(txn)
{
	cfds_desc_cancel(txn.d);
	stop = STOP_DECIDED
}

#define LOG(txn)	LOGGED(txn.d, txn.done)

inline cfds_spare_log(txn)
{
	if
#ifndef SPARE_OVERWRITES_LOG
	:: LOG(txn) && LOG(txn) != intent && CLAIM(intent) == CLAIM_NONE -> intent = LOG(txn)
	:: LOG(txn) && LOG(txn) != intent && CLAIM(intent) != CLAIM_NONE -> cfds_spare_lost(txn)
#endif
	:: else -> LOG(txn) = intent
	fi
}

/* Sets intent or stop. */
inline cfds_acquire(txn)
{
	preempt();
	intent = LOG(txn);
	if
	:: intent
	:: else ->
		cfds_claim(txn);
#ifndef NO_RECHECK
		if
		:: !stop -> preempt(); stop = (cfds_desc_active(txn.d) -> RUNNING : STOP_DECIDED)
		:: else
		fi;
#endif
		if
		:: stop
		:: else ->
			preempt();
			if
#ifdef SPARES
			:: IS_SPARED(txn) -> cfds_spare_log(txn)
#endif
			:: else -> LOG(txn) = intent
			fi
		fi
	fi
}

inline cfds_apply(txn)
{
	txn.keys = txn.keys | KEY(NEXT_KEY(txn));
	txn.found = txn.found | HOLDS(NEXT_KEY(txn), OLD(intent));
#if SNAPS && !defined(RUNNER_SAVES_NOTHING)
	if
	:: CHANGES(txn.d, NEXT_KEY(txn), OLD(intent)) ->
		cfds_snaps_save(desc[txn.d].date, NEXT_KEY(txn), OLD(intent))
	:: else
	fi;
#endif
	if
	:: txn.done && !spec[txn.d].spared -> shown(txn.keys, txn.found)
	:: else
	fi
}

inline cfds_step_take(txn)
{
	cfds_acquire(txn);
	if
	:: stop
	:: else -> cfds_apply(txn); txn.done++; next_section()
	fi;
	intent = 0
}

/* For the key of the intent @at. Adds to stamp and ids. */
inline cfds_sums_add(at)
{
	cfds_stamps_trusted();
	preempt();
	ok = cfds_stamp_quiet(WORD(table, KEY_OF(at)));
	stamp = stamp + WORD(table, KEY_OF(at));
#ifndef SPARE_ANY_TABLE
	ids = ids + TABLE_ID(table);
#else
	ids = ids + (table != 0);
#endif
	table = 0
}

/* For the key of intent. Without a table to trust, the stamp is void. */
inline cfds_see_absent(txn)
{
	cfds_sums_add(intent);
	cfds_map_lookup(KEY_OF(intent));
#ifndef SPARE_PASSES_INTENT
	if
	:: IS_INTENT(e) ->
		preempt();
		if
		:: cfds_intent_unsettled(e) -> stop = STOP_PAUSE; cfds_contend(txn)
		:: else
		fi
	:: else
	fi;
#endif
	if
	:: stop
	:: else ->
		cfds_meaning();
		if
		:: e -> cfds_spare_lost(txn)
		:: !e && !ok -> stop = STOP_CONFLICT
		:: else ->
			txn.sum_stamps = txn.sum_stamps + stamp;
			txn.sum_tables = txn.sum_tables + ids
		fi
	fi;
	e = 0; ok = false; stamp = 0; ids = 0
}

/* Sets stop if they have not. */
inline cfds_stayed_absent(txn)
{
#ifndef SPARE_NOT_EARLY
	preempt();
	desc[txn.d].early = true;
#endif
	for (i : 0 .. txn.done - 1) {
		if
		:: !stop && CLAIM(LOGGED(txn.d, i)) == CLAIM_NONE ->
			cfds_sums_add(LOGGED(txn.d, i));
#ifndef SPARE_SUMS_VOID
			stop = (ok -> RUNNING : STOP_CONFLICT);
#endif
			ok = false
		:: else
		fi
	};
	stop = (stamp == txn.sum_stamps && ids == txn.sum_tables -> stop : STOP_CONFLICT);
	i = 0; stamp = 0; ids = 0
}

inline cfds_spare_admit(txn)
{
	do
	:: stop || txn.summed == txn.done -> break
	:: else ->
		intent = LOGGED(txn.d, txn.summed);
		if
		:: CLAIM(intent) == CLAIM_NONE -> cfds_see_absent(txn); next_section()
		:: else
		fi;
		intent = 0;
		txn.summed = txn.summed + !stop
	od;
#ifndef SPARE_ONE_PASS
	if
	:: !stop && txn.sum_tables ->
		cfds_stayed_absent(txn);
		txn.summed = 0; txn.sum_stamps = 0; txn.sum_tables = 0
	:: else
	fi
#endif
}

inline cfds_runner_precede(txn)
{
#if defined(GATE_NOT_EARLY)
	cfds_date(today);
#elif defined(GATE_EARLY_LATE)
	cfds_date(today);
	preempt();
	desc[txn.d].early = true;
#else
	preempt();
	desc[txn.d].early = true;
	cfds_date(today);
#endif
	cfds_snaps_between(desc[txn.d].date, today);
	today = 0;
	if
#ifndef NO_GATE
	:: ok -> ok = false; cfds_desc_cancel(txn.d)
#endif
	:: else -> ok = false
	fi
}

inline cfds_runner_decide(txn)
{
#if SNAPS
	if
	:: WRITES(txn.d) -> cfds_snaps_between(desc[txn.d].date, NOT_YET); pending = ok; ok = false
	:: else
	fi;
	if
	:: pending && !spec[txn.d].reckless -> cfds_runner_precede(txn)
#ifndef NO_OVERRUN_BEFORE
	:: pending && spec[txn.d].reckless -> cfds_snaps_overrun(desc[txn.d].date)
#endif
	:: else
	fi;
#endif
	/* cfds_desc_decide() */
	preempt();
	if
#ifdef DECIDE_BY_STORE
	:: true ->
#else
	:: cfds_desc_active(txn.d) ->
#endif
		desc[txn.d].status = (spec[txn.d].aborts -> ABORTED : COMMITTED);
		desc[txn.d].outcome = txn.found;
#ifdef NEVER_HELPED
		helper_won = helper_won || txn.d != me;
#endif
#if SNAPS && !defined(NO_OVERRUN_AFTER)
		if
		:: pending && spec[txn.d].reckless -> cfds_snaps_overrun(desc[txn.d].date)
		:: else
		fi;
#endif
		cfds_map_account(desc[txn.d].date, GROWTH(txn.d, txn.found))
	:: else
	fi;
	pending = false
}

/* Sets stop. */
inline cfds_runner_advance(txn)
{
	do
	:: stop || txn.done == spec[txn.d].nr_steps -> break
	:: else -> cfds_step_take(txn)
	od;
#ifdef SPARES
	if
	:: !stop && spec[txn.d].spared -> cfds_spare_admit(txn)
	:: else
	fi;
#endif
	if
	:: stop
	:: else -> cfds_runner_decide(txn); stop = STOP_DECIDED
	fi
}

/* If @at is an intent that was installed. */
inline cfds_runner_resolve(at)
{
	intent = at;
	if
	:: IS_INTENT(intent) && CLAIM(intent) != CLAIM_NONE ->
		st = desc[DESC(intent)].status;
		e = cfds_intent_meaning(intent, st);
		st = 0;
		cfds_map_replace(KEY_OF(intent), intent, e)
	:: else
	fi;
	intent = 0; e = 0; ok = false
}

/* Sets stop, to STOP_DECIDED or STOP_BLOCKED if the attempt needs no more from this helper. */
inline cfds_help_section()
{
	preempt();
	if
	:: !cfds_desc_active(other.d) -> stop = STOP_DECIDED
	:: else ->
		resumed = other.done;
		rcu_read_lock();
		cfds_runner_advance(other);
		rcu_read_unlock();
		/* cfds_help_is_vain() */
		if
		:: stop == STOP_CONFLICT -> cfds_desc_cancel(other.d)
		:: true
		fi;
		preempt();
		if
		:: cfds_desc_active(other.d)
		:: else ->
#ifndef HELPER_LEAVES_INTENTS
			for (i : resumed .. STEPS - 1) {
				cfds_runner_resolve(other.installed[i])
			};
			i = 0;
#endif
			stop = (stop == STOP_BLOCKED -> STOP_BLOCKED : STOP_DECIDED)
		fi;
		resumed = 0
	fi
}

#define HELPER_LOCALS	Txn other; byte resumed

/* Run blocker, and each older attempt that stops it. */
inline cfds_help()
{
	do
	:: stop != STOP_BLOCKED -> break
	:: else ->
		/* cfds_help_one() */
		other.d = blocker;
		blocker = 0;
		if
		:: true ->	/* it is optimistic, or this is a softirq or has no memory */
			stop = STOP_DECIDED;
			cfds_desc_cancel(other.d)
#ifdef MARKS
		:: spec[other.d].marks ->
			do
			:: stop = RUNNING;
				cfds_help_section();
				if
				:: stop == STOP_DECIDED || stop == STOP_BLOCKED -> break
				:: else
				fi
			od
#endif
		fi;
		forget(other)
	od;
	stop = RUNNING
}

/* The call returns before its intents are resolved, since in the code that may fail. */
inline report()
{
	if
	:: desc[me].status == CANCELLED
	:: else -> answer(me, spec[me].keys, desc[me].outcome)
	fi
}
