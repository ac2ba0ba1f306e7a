/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Threads, and RCU.
 *
 * A thread is one atomic sequence, which preempt() breaks before each access to shared
 * memory: a receive from a rendezvous channel blocks until the scheduler sends. So memory is
 * sequentially consistent, and what a thread does by itself costs no states. A thread zeroes
 * each variable that it has finished with, so that equal states look equal.
 *
 * A call and an RCU section both begin at their first access and end at their last. Nothing
 * can be shorter, and the shorter they are, the less they promise.
 *
 * A thread's number, me, is that of its call. Those that make no call come after.
 */

#define GRACE_PERIODS	4	/* one for each table of stamps, and for each snapshot */

chan cpu = [0] of { bit };

byte running;			/* BIT() of each thread that has not ended */
byte in_section;		/* and of each that is in an RCU section */
byte holding_up[GRACE_PERIODS];	/* and of each that a grace period waits for */

proctype scheduler()
{
end:	do
	:: cpu ! 0
	od
}

inline preempt()
{
	cpu ? _;
	begun = (begun | BIT(me)) & EVERY_CALL;
	in_section = in_section | locked << me
}

inline rcu_read_lock()
{
	locked = WATCHED	/* only stamps and snapshots wait for grace periods */
}

inline rcu_read_unlock()
{
	d_step {
		locked = false;
		in_section = in_section & ~BIT(me);
		for (j_left : 0 .. GRACE_PERIODS - 1) {
			holding_up[j_left] = holding_up[j_left] & ~BIT(me)
		};
		skip
	}
}

inline synchronize_rcu(period)
{
	preempt();
	holding_up[period] = in_section;
	!holding_up[period]
}

#define start(kind, thread)	running = running | BIT(thread); run kind(thread)

inline thread_begin()
{
	!(running & spec[me].after)
}

inline thread_end()
{
	running = running & ~BIT(me)
}
