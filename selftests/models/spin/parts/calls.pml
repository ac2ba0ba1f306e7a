/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The calls that a case makes, and the judge of their answers.
 *
 * A call gets or puts some keys, and answers with what it found in each. The judge knows
 * nothing of the protocol. It starts with every order of the calls, and rules out each that
 * contradicts an answer, or that puts a call ahead of one that had returned before it began.
 * The calls are strictly serializable if an order is left.
 *
 * A transaction makes one attempt. If that is lost, it must have had no effect: its place
 * is after all calls that answered.
 */

#define ORDERS		(CALLS == 2 -> 2 : (CALLS == 3 -> 6 : 24))
#define MAX_ORDERS	24
#define KEYS		4
#define STEPS		4

#define A		0
#define B		1
#define C		2
#define D		3

#define BIT(n)		(1 << (n))
#define EVERY_CALL	(BIT(CALLS) - 1)

/* A state is a byte, with two bits for the value of each key. The value 0 is absence. */
#define HOLDS(key, value)	((value) << 2 * (key))
#define KEY(key)		HOLDS(key, 3)
#define VALUE(state, key)	((state) >> 2 * (key) & 3)
#define PRESENT(state, key)	(VALUE(state, key) != 0)
#define ENTRIES(state) \
	(PRESENT(state, A) + PRESENT(state, B) + PRESENT(state, C) + PRESENT(state, D))

/* What a case says of a call. None of it changes after the start. */
typedef Call {
	byte nr_steps;
	byte keys;		/* KEY() of each; they are all different */
	byte writes;		/* KEY() of each that it puts */
	byte puts;		/* the state of those */
	byte unwritten;		/* KEY() of each in a map that it cannot write */
	byte spared;		/* and of those in a map that it spares */
	byte after;		/* BIT() of each call that must have ended before it begins */
	byte aborts;		/* its body ends by returning an error */
	byte marks;		/* it takes the marking path */
	byte straight;		/* it is a list, and not a body or a program */
	byte reckless		/* it has made too many attempts to give way to a snapshot */
};

hidden Call spec[CALLS];
hidden byte nth_key[CALLS * STEPS];

#define NTH_KEY(c, n)		nth_key[(c) * STEPS + (n)]
#define WRITES(c)		(spec[c].aborts -> 0 : spec[c].writes)
#define APPLIED(c, state)	((state) & ~WRITES(c) | spec[c].puts & WRITES(c))

inline gets(c, k)
{
	NTH_KEY(c, spec[c].nr_steps) = k;
	spec[c].nr_steps++;
	spec[c].keys = spec[c].keys | KEY(k)
}

/* To put 0 is to delete. */
inline sets(c, k, value)
{
	gets(c, k);
	spec[c].writes = spec[c].writes | KEY(k);
	spec[c].puts = spec[c].puts | HOLDS(k, value)
}

/* For each order and call: BIT() of the calls ahead of it, and the state that it finds. */
hidden byte ahead_of[MAX_ORDERS * CALLS], state_of[MAX_ORDERS * CALLS];

#define AHEAD(c)	ahead_of[j_order * CALLS + (c)]
#define FINDS(c)	state_of[j_order * CALLS + (c)]
#define VIABLE		(!(ruled_out[j_order / 8] & BIT(j_order % 8)))

byte ruled_out[MAX_ORDERS / 8];
byte begun, answered;	/* BIT() of each call */

hidden byte j_order, j_call, j_left, j_digits, j_skip, j_ahead, j_state, j_some;

/* An order's number, in the factorial base, says which of the calls left comes next. */
inline list_orders(start)
{
	for (j_order : 0 .. ORDERS - 1) {
		j_digits = j_order;
		j_ahead = 0;
		j_state = start;
		for (j_left : 0 .. CALLS - 1) {
			j_skip = j_digits % (CALLS - j_left);
			j_digits = j_digits / (CALLS - j_left);
			j_call = 0;
			do
			:: j_ahead & BIT(j_call) -> j_call++
			:: !(j_ahead & BIT(j_call)) && j_skip -> j_call++; j_skip--
			:: else -> break
			od;
			AHEAD(j_call) = j_ahead;
			FINDS(j_call) = j_state;
			j_ahead = j_ahead | BIT(j_call);
			j_state = APPLIED(j_call, j_state)
		}
	};
	skip
}

inline keep_orders(fits)
{
	d_step {
		j_some = false;
		for (j_order : 0 .. ORDERS - 1) {
			if
			:: VIABLE && (fits) -> j_some = true
			:: else ->
				ruled_out[j_order / 8] = ruled_out[j_order / 8] | BIT(j_order % 8)
			fi
		};
		assert(j_some)	/* strict serializability */
	}
}

/* Some order that is left has a point, just before or after a call, at which @fits holds. */
inline require_point(fits)
{
	d_step {
		j_some = false;
		for (j_order : 0 .. ORDERS - 1) {
			j_call = 0;
			do
			:: !j_some && j_call < CALLS && VIABLE ->
				j_ahead = AHEAD(j_call);
				j_state = FINDS(j_call);
				j_some = fits;
				j_ahead = j_ahead | BIT(j_call);
				j_state = APPLIED(j_call, j_state);
				j_some = j_some || fits;
				j_call++
			:: else -> break
			od
		};
		assert(j_some)	/* a state that the map has had */
	}
}

/* Call @c returns, having found @state in the keys of @mask. */
inline answer(c, mask, state)
{
	answered = answered | BIT(c);
	keep_orders(!(AHEAD(c) & ~begun) && !((FINDS(c) ^ state) & mask))
}

/* A body has been shown @state in the keys of @mask, whether or not its attempt will last. */
inline shown(mask, state)
{
	require_point((!(j_ahead & ~begun) && !((j_state ^ state) & mask)))
}
