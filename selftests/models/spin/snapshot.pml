/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Snapshots: two grace periods, the clock, the shadow, and writes that overlap the instant.
 *
 * It checks, for every interleaving of each case, that all gets on a snapshot, and its count of
 * entries, are one read-only transaction within the call that took it, unless the get finds it
 * lost; that it is lost only for want of memory or to a reckless write; and that all calls
 * together are strictly serializable. parts/calls.pml is the judge.
 *
 * Bounds: the cases below, of at most 4 calls on 2 keys, with one attempt at each transaction.
 *
 * Not modelled: weak memory; reclamation and references; the indexes, each entry being one
 * word; scans; closing a snapshot; several maps; the counts of a second CPU; a snapshot's time,
 * and all else of expiry; progress.
 *
 * scripts/checks/spin runs each case, which must pass, and each switch, which must not.
 *
 * case PUTS: two puts of one key
 *   switch SAVE_LATE: a put saves its key after it has taken effect
 *   switch LAST_SAVE_WINS: a save replaces an earlier one
 *   switch SHADOW_FIRST: a reader looks in the shadow, and then in the live map
 *   switch NEVER_SAVED: drops no rule, but denies that a key is saved and all calls answer
 * case GATE: puts of two keys, and a get of the first
 *   switch NO_FIRST_GRACE: the snapshot opens as soon as it is armed
 *   switch CHANGE_UNGATED: a put does not become a transaction for a pending snapshot
 *   switch ALONE_UNGATED: a transaction of one key takes no descriptor for one
 *   switch NO_GATE: an attempt commits though the instant has come since its date
 *   switch GATE_NOT_EARLY: a get leaves a gated attempt alone
 *   switch GATE_EARLY_LATE: an attempt is marked as early only after it has read the clock
 * case MARKED: a marking transaction of two keys, whose date may be from before the arming
 *   switch RUNNER_SAVES_NOTHING: a runner does not save what it writes
 *   switch MEANING_LAST: a reader asks what an intent means after it has read the shadow
 *   switch CLOCK_FIRST: the clock advances before the snapshot has its instant
 * case RECKLESS_TXN: a marking transaction that will not give way, beside a list and then a get
 *   switch NO_OVERRUN_BEFORE: it does not lose an open snapshot before it decides
 *   switch NO_OVERRUN_AFTER: nor one that has opened by the time that it has
 * case RECKLESS_PUT: likewise a put that finds no memory for a descriptor
 *   switch NO_OVERRUN_CHANGE: it does not lose a snapshot that it overran
 *   switch NO_SECOND_GRACE: the snapshot is read as soon as it is open
 * case RECKLESS_LIST: likewise a list of one key
 *   switch NO_OVERRUN_ALONE: it does not lose a snapshot that it overran
 *   switch NOTES_SAVE_NOTHING: an optimistic attempt does not save what it writes
 * case FAILING: a put whose save may find no memory
 *   switch NO_LOSS_MARK: the snapshot is not marked as lost
 *   switch LOSS_FIRST: a reader looks at that mark before the key
 * case COUNTED: puts of two absent keys, in a map that counts them
 *   switch NO_SAVED_SHARE: a write after the instant does not save the count
 *   switch NO_LATE_COUNT: an earlier write that is counted late leaves the saved count alone
 * case CHECKED: a list that reads one key by its stamp and writes another, and a put
 * case TWO_TAKERS: two snapshots on one clock, and a put
 */

#if defined(PUTS)
#define WRITERS
#define CALLS		3
#define DESCRIBE	gets(0, A); sets(1, A, 1); sets(2, A, 2)
#define CAST		start(taker, 0); start(writer, 1); start(writer, 2)

#elif defined(GATE)
#define WRITERS
#define CALLS		4
#define DESCRIBE	gets(0, A); gets(0, B); sets(1, A, 1); sets(2, B, 1); gets(3, A)
#define CAST		start(taker, 0); start(writer, 1); start(writer, 2); start(getter, 3)

#elif defined(MARKED)
#define MARKS
#define ANNOUNCED	1
#define CALLS		2
#define DESCRIBE	gets(0, A); gets(0, B); sets(1, A, 1); sets(1, B, 1); spec[1].marks = true
#define CAST		start(taker, 0); start(marker, 1); start(passer_by, 2)

#elif defined(RECKLESS_TXN)
#define MAY_LOSE
#define MARKS
#define OPTIMISTS
#define CALLS		4
#define DESCRIBE	BESIDE_RECKLESS; spec[1].marks = true
#define CAST		start(taker, 0); start(marker, 1); start(optimist, 2); start(getter, 3)

#elif defined(RECKLESS_PUT)
#define MAY_LOSE
#define WRITERS
#define OPTIMISTS
#define CALLS		4
#define DESCRIBE	BESIDE_RECKLESS
#define CAST		start(taker, 0); start(writer, 1); start(optimist, 2); start(getter, 3)

#elif defined(RECKLESS_LIST)
#define MAY_LOSE
#define OPTIMISTS
#define CALLS		4
#define DESCRIBE	BESIDE_RECKLESS
#define CAST		start(taker, 0); start(optimist, 1); start(optimist, 2); start(getter, 3)

#elif defined(FAILING)
#define MAY_LOSE
#define SAVES_FAIL
#define WRITERS
#define CALLS		2
#define DESCRIBE	gets(0, A); sets(1, A, 1)
#define CAST		start(taker, 0); start(writer, 1)

#elif defined(COUNTED)
#define COUNTS
#define WRITERS
#define CALLS		3
#define DESCRIBE	gets(0, A); gets(0, B); sets(1, A, 1); sets(2, B, 1)
#define CAST		start(taker, 0); start(writer, 1); start(writer, 2)

#elif defined(CHECKED)
#define OPTIMISTS
#define WRITERS
#define STAMPS		KEPT
#define CALLS		3
#define DESCRIBE	gets(0, A); gets(0, B);						\
			gets(1, A); sets(1, B, 1); spec[1].straight = true;		\
			sets(2, A, 1)
#define CAST		start(taker, 0); start(optimist, 1); start(writer, 2)

#elif defined(TWO_TAKERS)
#define SNAPS		2
#define WRITERS
#define CALLS		3
#define DESCRIBE	gets(0, A); gets(1, A); sets(2, A, 1)
#define CAST		start(taker, 0); start(taker, 1); start(writer, 2)
#endif

#define BESIDE_RECKLESS	gets(0, A); gets(0, B); sets(1, A, 1); spec[1].reckless = true;	\
			sets(2, B, 1); gets(3, A); spec[3].after = BIT(2)

#ifndef SNAPS
#define SNAPS		1
#endif
#define START		0

#ifdef NEVER_SAVED
#define WITNESS		snap[0].saved
#endif

#include "parts/protocol.pml"
