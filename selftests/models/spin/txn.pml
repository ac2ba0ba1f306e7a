/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The marking path: intents, the log, helping, and callers that spare absent keys.
 *
 * It checks, for every interleaving of each case, that the calls are strictly serializable,
 * that a body which spares nothing is shown only states that the map has had, that a lost
 * attempt has no effect, and that no intent is left behind. parts/calls.pml is the judge.
 *
 * Bounds: the cases below, of at most 3 calls on 4 keys, with one attempt at each transaction.
 *
 * Not modelled: weak memory; reclamation and references; the indexes, each entry being one
 * word; progress; limits on entries; expiry; a key used twice, or chosen by what was read.
 * All maps share one table of stamps.
 *
 * scripts/checks/spin runs each case, which must pass, and each switch, which must not.
 *
 * case CROSSED: two transactions each read the absent key that the other inserts
 *   switch NO_ABSENT_MARK: a key that is read and found absent is not claimed
 *   switch NO_CONTEND: a runner replaces the intent of an active attempt
 *   switch OWNER_LEAVES_UNLOGGED: an owner resolves only what is in the log
 * case HELPED: a put meets a transaction and runs it, beside a get
 *   switch CHANGE_OVER_INTENT: a put replaces the intent of an active attempt
 *   switch DECIDE_BY_STORE: a runner commits an attempt that is already decided
 *   switch NEVER_HELPED: drops no rule, but denies that a helper commits and all calls answer
 * case STRAY: a slow helper installs an intent after a put has brought the old value back
 *   switch NO_STRAY_CHECK: every intent of a committed attempt means the new value
 *   switch HELPER_LEAVES_INTENTS: a helper leaves all resolving to the owner
 * case TORN: a transaction that will abort reads two keys, which an older one writes
 *   switch NO_RECHECK: a runner uses an intent without seeing the attempt active again
 * case CHAIN: a put runs a transaction, and then the older one that is in its way
 * case SPARED: one that spares a key writes another, beside a put of one and a get of the other
 *   switch SPARE_ONE_PASS: it does not read the stamps again
 *   switch SPARE_NOT_EARLY: a get leaves it alone after that
 * case SPARED_RIVALS: two transactions each spare the key that the other inserts
 *   switch SPARE_PASSES_INTENT: the first pass takes the old value of an active intent
 * case SPARED_HELPED: owner and helper disagree on whether a spared key is absent
 *   switch SPARE_OVERWRITES_LOG: the last runner's intent stays in the log
 * case SPARED_TABLES: as SPARED with three keys spared, while two tables come and go
 *   switch SPARE_ANY_TABLE: the tables' ids are not compared
 *   switch SPARE_SUMS_VOID: the second pass adds up void stamps as it does others
 */

#define MARKS

#if defined(CROSSED)
#define RIVALS
#define CALLS		2
#define START		0
#define DESCRIBE	gets(0, A); sets(0, B, 1); spec[0].marks = true;	\
			gets(1, B); sets(1, A, 1); spec[1].marks = true
#define CAST		start(marker, 0); start(marker, 1)

#elif defined(HELPED)
#define WRITERS
#define CALLS		3
#define START		HOLDS(A, 1)
#define DESCRIBE	sets(0, A, 0); sets(0, B, 1); spec[0].marks = true;	\
			sets(1, A, 2);						\
			gets(2, B)
#define CAST		start(marker, 0); start(writer, 1); start(getter, 2)

#elif defined(STRAY)
#define WRITERS
#define ANNOUNCED	0
#define CALLS		3
#define START		0
#define DESCRIBE	sets(0, A, 1); spec[0].marks = true;			\
			sets(1, A, 0);						\
			gets(2, A)
#define CAST		start(marker, 0); start(writer, 1); start(getter, 2); start(passer_by, 3)

#elif defined(TORN)
#define RIVALS
#define CALLS		2
#define START		0
#define DESCRIBE	sets(0, B, 1); sets(0, A, 1); spec[0].marks = true;	\
			sets(1, A, 2); gets(1, B); spec[1].marks = true; spec[1].aborts = true
#define CAST		start(marker, 0); start(marker, 1)

#elif defined(CHAIN)
#define RIVALS
#define WRITERS
#define CALLS		3
#define START		HOLDS(A, 1)
#define DESCRIBE	sets(0, B, 1); spec[0].marks = true;			\
			gets(1, A); sets(1, B, 2); spec[1].marks = true;	\
			spec[1].unwritten = KEY(A);				\
			sets(2, A, 0)
#define CAST		start(marker, 0); start(marker, 1); start(writer, 2)

#elif defined(SPARED)
#define SPARES
#define WRITERS
#define STAMPS		KEPT
#define CALLS		3
#define START		0
#define DESCRIBE	gets(0, A); sets(0, B, 1); SPARING(0, KEY(A));		\
			sets(1, A, 1);						\
			gets(2, B)
#define CAST		start(marker, 0); start(writer, 1); start(getter, 2)

#elif defined(SPARED_RIVALS)
#define SPARES
#define RIVALS
#define STAMPS		KEPT
#define CALLS		2
#define START		0
#define DESCRIBE	gets(0, A); sets(0, B, 1); SPARING(0, KEY(A));		\
			gets(1, B); sets(1, A, 1); SPARING(1, KEY(B))
#define CAST		start(marker, 0); start(marker, 1)

#elif defined(SPARED_HELPED)
#define SPARES
#define WRITERS
#define ANNOUNCED	0
#define STAMPS		KEPT
#define CALLS		2
#define START		0
#define DESCRIBE	gets(0, A); sets(0, B, 1); SPARING(0, KEY(A));		\
			sets(1, A, 1)
#define CAST		start(marker, 0); start(writer, 1); start(passer_by, 2)

#elif defined(SPARED_TABLES)
#define SPARES
#define WRITERS
#define STAMPS		2
#define STAMPED		(KEY(A) | KEY(B) | KEY(C))
#define CALLS		3
#define START		0
/* One key's stamp has ticked in the first table, so that two void stamps can make up for it. */
#define DESCRIBE	sets(0, D, 1); gets(0, A); gets(0, B); gets(0, C);	\
			SPARING(0, STAMPED);					\
			sets(1, A, 1);						\
			gets(2, D); spec[2].after = BIT(1);			\
			WORD(1, B) = TICK
#define CAST		start(marker, 0); start(writer, 1); start(getter, 2);	\
			start(stamps_keeper, 3)
#endif

#define SPARING(c, mask) spec[c].marks = true; spec[c].unwritten = mask; spec[c].spared = mask

#ifdef NEVER_HELPED
#define WITNESS		helper_won
#endif

#include "parts/protocol.pml"
