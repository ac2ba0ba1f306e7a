/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Stamps: kmod/core/stamps.h and stamps.c. A case defines STAMPS as the number of tables
 * that may come and go, with the keys whose stamps are read as STAMPED; or else as KEPT, for one
 * table that is trusted throughout. Tables are numbered from 1, and the words of table 0 stand
 * for cfds_no_stamp.
 */

#define VOID		8
#define TICK		16

/* Other maps take ids too. */
#define TABLE_ID(t)	((t) -> 2 * (t) - 1 : 0)

#ifndef cfds_stamp_index
#define cfds_stamp_index(k)	(k)
#endif
#define WORD(t, k)		words[(t) * KEYS + cfds_stamp_index(k)]
#define cfds_stamp_quiet(stamp)	((stamp) % TICK == 0)

byte stamps;	/* the map's table, or 0 */
byte trusted;	/* BIT() of each table */
byte words[3 * KEYS];

inline stamps_init()
{
	for (j_left : 0 .. KEYS - 1) {
		words[j_left] = VOID
	};
	stamps = STAMPS == KEPT;
	trusted = stamps << 1
}

/* Before a look at the map's table, unless that cannot change. */
inline preempt_for_table()
{
#if STAMPS > 0
	preempt()
#else
	skip
#endif
}

/* Sets table. */
inline cfds_stamps_trusted()
{
	preempt_for_table();
	table = stamps;
	preempt_for_table();
	table = (trusted & BIT(table) -> table : 0)
}

inline cfds_stamps_write(k, from, to)
{
	preempt();
#if defined(TICK_BEFORE)
	WORD(table, k) = WORD(table, k) + TICK;
	cfds_map_replace(k, from, to)
#elif defined(TICK_AFTER)
	cfds_map_replace(k, from, to);
	preempt();
	WORD(table, k) = WORD(table, k) + (ok -> TICK : 0)
#else
	WORD(table, k)++;
	cfds_map_replace(k, from, to);
	preempt();
	WORD(table, k) = WORD(table, k) + (ok -> TICK - 1 : -1)
#endif
}

/* Sets ok. It @ticks unless it stands for a cfds_map_replace() that changes no meaning. */
inline cfds_map_write(k, from, to, ticks)
{
#if STAMPS
	preempt_for_table();
	if
	:: stamps && ticks -> table = stamps; cfds_stamps_write(k, from, to); table = 0
	:: else -> cfds_map_replace(k, from, to)
	fi
#else
	cfds_map_replace(k, from, to)
#endif
}

#if STAMPS > 0
/* Any transaction may make a table or come to trust it, and any write or settle may drop it. */
proctype stamps_keeper(byte me)
{
	byte table, k;
	bool locked;

	atomic {
		for (table : 1 .. STAMPS) {
			/* cfds_stamps_create() */
			preempt();
			stamps = table;
#ifndef NO_STAMPS_GRACE
			synchronize_rcu(table - 1);
#endif
			/* __cfds_stamps_want() */
			preempt();
			trusted = trusted | BIT(table);
			/* cfds_stamps_drop() */
#ifndef NO_VOID
			for (k : 0 .. KEYS - 1) {
				if
				:: STAMPED & KEY(k) ->
					preempt();
					WORD(table, k) = WORD(table, k) | VOID
				:: else
				fi
			};
			k = 0;
#endif
			preempt();
			stamps = 0
		};
		thread_end()
	}
}
#endif
