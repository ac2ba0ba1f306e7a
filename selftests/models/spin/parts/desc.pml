/* SPDX-License-Identifier: GPL-2.0 */
/* Entries, intents and transaction descriptors: kmod/core/txn/desc.h and desc.c. */

#define ACTIVE		0
#define CANCELLED	1	/* CFDS_ABORTED alone: there is no outcome */
#define ABORTED		2
#define COMMITTED	3

#define CLAIM_WRITE	1
#define CLAIM_READ	2
#define CLAIM_NONE	3

/* An intent is immutable, so an entry holds its fields in place of its address. */
#define INTENT(claim, d, step, old)	((claim) << 10 | (d) << 7 | me << 4 | (step) << 2 | (old))
#define CLAIM(e)			((e) >> 10)
#define DESC(e)				((e) >> 7 & 7)
#define RUNNER(e)			((e) >> 4 & 7)
#define STEP(e)				((e) >> 2 & 3)
#define OLD(e)				((e) & 3)
#define IS_INTENT(e)			(CLAIM(e) != 0)
#define KEY_OF(e)			NTH_KEY(DESC(e), STEP(e))

/* A call's attempt has the call's number. */
typedef Desc {
	byte status;
	byte outcome;	/* the state that the winning run found */
	byte date;
	bool early
};

short entry[KEYS];
Desc desc[CALLS];
short logs[CALLS * STEPS];

#define LOGGED(d, step)		logs[(d) * STEPS + (step)]
#define cfds_desc_active(d)	(desc[d].status == ACTIVE)

/* An optimistic attempt is the youngest. */
#define cfds_older(a, b)	(spec[a].marks && (a) < (b))

#define cfds_intent_unsettled(e) (CLAIM(e) == CLAIM_WRITE && cfds_desc_active(DESC(e)))

#ifdef NO_STRAY_CHECK
#define IS_LOGGED(e)	true
#else
#define IS_LOGGED(e)	(LOGGED(DESC(e), STEP(e)) == (e))
#endif

/* It gives a plain entry back. A committed attempt's log and outcome no longer change. */
#define cfds_intent_meaning(e, status)					\
	(IS_INTENT(e) && (status) == COMMITTED && IS_LOGGED(e) ->	\
	 VALUE(APPLIED(DESC(e), desc[DESC(e)].outcome), KEY_OF(e)) : OLD(e))

/* Also cfds_desc_force(): to watch first is to be preempted here. */
inline cfds_desc_cancel(attempt)
{
	preempt();
	desc[attempt].status = (cfds_desc_active(attempt) -> CANCELLED : desc[attempt].status)
}

/* Sets st, for the intent e. */
inline cfds_intent_status()
{
	preempt();
	st = desc[DESC(e)].status;
#ifndef NO_FORCE
	if
	:: st == ACTIVE && CLAIM(e) == CLAIM_WRITE ->
		preempt();
		if
		:: desc[DESC(e)].early -> cfds_desc_cancel(DESC(e)); st = desc[DESC(e)].status
		:: else
		fi
	:: else
	fi
#endif
}

/* Replaces e by what it means. */
inline cfds_meaning()
{
	if
	:: IS_INTENT(e) -> cfds_intent_status(); e = cfds_intent_meaning(e, st); st = 0
	:: else
	fi
}

/* Sets e. It stands for cfds_map_find() too. */
inline cfds_map_lookup(k)
{
	preempt();
	e = entry[k]
}

/* Sets ok. */
inline cfds_map_replace(k, from, to)
{
	preempt();
	ok = entry[k] == from;
	entry[k] = (ok -> to : entry[k])
}
