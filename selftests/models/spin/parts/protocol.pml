/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The whole protocol, as far as a case has asked for it. A case defines CALLS (2 to 4), the
 * state at the START, how to DESCRIBE its calls and the CAST of its threads, and includes this.
 * Each part says what else a case may define. If it defines a WITNESS, then a run in which all
 * calls answer and that holds is reported as a violation, which shows that there is one.
 *
 * A step is named after the C function that it stands for. An inline has no result, so it
 * sets variables of its thread: e for an entry, st for a status, ok and stop.
 */

#define KEPT	(-1)

#ifndef STAMPS
#define STAMPS	0
#endif
#ifndef SNAPS
#define SNAPS	0
#endif
#define WATCHED	(STAMPS > 0 || SNAPS > 0)

#include "calls.pml"
#include "threads.pml"
#include "desc.pml"
#include "stamps.pml"
#include "save.pml"
#include "runner.pml"
#include "notes.pml"
#include "plain.pml"
#ifdef MARKS
#include "owner.pml"
#endif
#if SNAPS
#include "take.pml"
#endif

#define FINAL_STATE \
	(HOLDS(A, entry[A]) | HOLDS(B, entry[B]) | HOLDS(C, entry[C]) | HOLDS(D, entry[D]))

init {
	atomic {
		d_step {
			DESCRIBE;
			list_orders(START);
			stamps_init();
			for (j_left : 0 .. KEYS - 1) {
				entry[j_left] = VALUE(START, j_left)
			};
#ifdef COUNTS
			live_share = ENTRIES(START);
#endif
			skip
		};
		run scheduler();
		CAST;
		!running;

		/* No intent is left, and the map is as the calls that answered have made it. */
		assert(!IS_INTENT(entry[A] | entry[B] | entry[C] | entry[D]));
		require_point((j_ahead == answered && j_state == FINAL_STATE));
#ifdef WITNESS
		assert(!(answered == EVERY_CALL && WITNESS))
#endif
	}
}
