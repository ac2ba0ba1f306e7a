/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The optimistic path: stamps, their coming and going, and attempts that take effect early.
 *
 * It checks, for every interleaving of each case, that the calls are strictly serializable,
 * that a body is shown only states that the map has had, that a lost attempt has no effect,
 * and that no intent is left behind. parts/calls.pml is the judge.
 *
 * Bounds: the cases below, of at most 4 calls on 4 keys, with one attempt at each transaction.
 *
 * Not modelled: weak memory; reclamation and references; the indexes, each entry being one
 * word; progress; limits on entries; expiry; a key used twice, or chosen by what was read;
 * a stamp that wraps. All maps share one table of stamps.
 *
 * scripts/checks/spin runs each case, which must pass, and each switch, which must not.
 *
 * case AWAY_AND_BACK: a list reads two keys, between which three others move a token
 *   switch LIST_UNCHECKED: a list that writes nothing is not checked at its end
 *   switch BY_VALUE: the check compares entries, not stamps
 * case STALLED: a list reads two keys, beside a put of each and a get of the first
 *   switch TICK_BEFORE: a writer counts once, before its replace()
 *   switch TICK_AFTER: a writer counts once, after its replace()
 *   switch NOTES_BUSY_STAMP: a stamp with a writer in flight is noted as it is
 * case EARLY: a list reads one key and writes another, beside a put of one and a get of the other
 *   switch COMMIT_NOT_EARLY: its descriptor is not marked as early
 *   switch NO_FORCE: a get takes the old value of an early attempt's intent, and goes on
 *   switch CHECK_FIRST: the check comes before the intents
 * case SKEW: two bodies each read what the other writes, and the keys share a stamp
 *   switch TICK_REREAD: after its own tick, an attempt notes the stamp anew
 *   switch NEVER_SHARED: drops no rule, but denies that all calls answer
 * case BLIND: a list writes both its keys, with no stamps, beside gets that leave it alone
 * case MIXED: a body reads two keys that a marking transaction writes, and one that it reads
 *   switch SILENT_INTENT: installing an intent does not tick
 *   switch NOTES_ACTIVE_INTENT: the old value of an active intent is noted
 *   switch BODY_UNCHECKED: a body is not checked after each new key
 * case LEASE: a list reads two keys, which are put in turn, while a table comes and goes
 *   switch NO_STAMPS_GRACE: a new table is trusted at once
 *   switch NO_VOID: a table is dropped as it is
 *   switch EXCHANGE_UNWATCHED: exchange() is used on a map with stamps
 */

#define OPTIMISTS

#if defined(AWAY_AND_BACK)
#define STAMPS		KEPT
#define CALLS		4
#define START		HOLDS(A, 1)
#define DESCRIBE	gets(0, A); gets(0, B); spec[0].straight = true;	\
			sets(1, A, 0); sets(1, B, 1);				\
			sets(2, B, 0); sets(2, A, 1); spec[2].after = BIT(1);	\
			sets(3, A, 0); sets(3, B, 1); spec[3].after = BIT(2)
#define CAST		start(optimist, 0); start(optimist, 1); start(optimist, 2);	\
			start(optimist, 3)

#elif defined(STALLED)
#define WRITERS
#define STAMPS		KEPT
#define CALLS		4
#define START		0
#define DESCRIBE	gets(0, A); gets(0, B); spec[0].straight = true;	\
			sets(1, A, 1);						\
			sets(2, B, 1);						\
			gets(3, A)
#define CAST		start(optimist, 0); start(writer, 1); start(writer, 2); start(getter, 3)

#elif defined(EARLY)
#define WRITERS
#define STAMPS		KEPT
#define CALLS		3
#define START		0
#define DESCRIBE	gets(0, A); sets(0, B, 1); spec[0].straight = true;	\
			sets(1, A, 1);						\
			gets(2, B)
#define CAST		start(optimist, 0); start(writer, 1); start(getter, 2)

#elif defined(SKEW)
#define STAMPS		KEPT
#define cfds_stamp_index(k)	0
#define CALLS		3
#define START		0
#define DESCRIBE	gets(0, A); sets(0, B, 1);				\
			gets(1, B); sets(1, A, 1);				\
			gets(2, A)
#define CAST		start(optimist, 0); start(optimist, 1); start(getter, 2)

#elif defined(BLIND)
#define WRITERS
#define CALLS		4
#define START		0
#define DESCRIBE	sets(0, A, 1); sets(0, B, 1); spec[0].straight = true;	\
			sets(1, B, 2);						\
			gets(2, A);						\
			gets(3, B)
#define CAST		start(optimist, 0); start(writer, 1); start(getter, 2); start(getter, 3)

#elif defined(MIXED)
#define MARKS
#define STAMPS		KEPT
#define CALLS		2
#define START		0
#define DESCRIBE	sets(0, A, 1); sets(0, B, 1); spec[0].marks = true;	\
			gets(0, D); spec[0].unwritten = KEY(D);			\
			gets(1, A); gets(1, B); gets(1, D); sets(1, C, 1)
#define CAST		start(marker, 0); start(optimist, 1)

#elif defined(LEASE)
#define WRITERS
#define STAMPS		1
#define STAMPED		(KEY(A) | KEY(B))
#define CALLS		3
#define START		0
#define DESCRIBE	gets(0, A); gets(0, B); spec[0].straight = true;	\
			sets(1, A, 1);						\
			sets(2, B, 1)
#define CAST		start(optimist, 0); start(writer, 1); start(writer, 2);	\
			start(stamps_keeper, 3)
#endif

#ifdef NEVER_SHARED
#define WITNESS		true
#endif

#include "parts/protocol.pml"
