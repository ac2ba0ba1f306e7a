// SPDX-License-Identifier: GPL-2.0
/* Deadlines that fall among the calls, however fast the machine is, and calls that meet them. */
#include <inttypes.h>

#include "stress.h"

#define OCTAVES		12	/* durations go up to 2^OCTAVES calls */
#define SHORT_LIFE	8	/* calls */

/* A taker's or a waiter's own calls sleep, so they go by a worker's. */
static uint64_t pace_of(const struct worker *w)
{
	return peek(&w->run->workers[w->id % w->run->opt.threads].pace);
}

/* The longer ones let entries expire during a snapshot's taking, or be freed in the background. */
uint64_t pick_duration(struct worker *w)
{
	return 1 + random_below(w, pace_of(w) << random_below(w, 1 + random_below(w, OCTAVES + 1)));
}

/* All workers aim some reads and touches at one entry, which is about to expire. */
void pick_fading_key(struct worker *w, struct cfds_op *op)
{
	if ((op->code == CFDS_OP_GET || op->code == CFDS_OP_TOUCH) && !random_below(w, 3))
		op->key = peek(&w->run->fading[op->map]);
}

static uint64_t pick_until(struct worker *w, uint64_t life)
{
	const uint64_t time = now();

	switch (random_below(w, 8)) {
	case 0:
		return random_below(w, 2) ? CFDS_NEVER : time - random_below(w, time);
	case 1 ... 4:
		/* Round deadlines are shared, so that many entries go at one instant. */
		return (time + life) | (UINT64_MAX >> __builtin_clzll(life));
	default:
		return time + life;
	}
}

void pick_deadline(struct worker *w, struct cfds_op *op)
{
	const uint64_t dice = random_below(w, 8);
	uint64_t life;

	if (op_formats[op->code].key && !op_seeks(op->code) && random_below(w, 4))
		op->flags |= CFDS_OP_F_DEADLINE;
	if (!op_stores(op->code))
		return;
	if (!random_below(w, 8))
		op->flags |= CFDS_OP_F_KEEP_TTL;
	if (dice == 0)
		op->flags |= CFDS_OP_F_PERSIST;
	if (dice < 2 || op_formats[op->code].expect)
		return;
	life = pick_duration(w);
	op->flags |= dice & 1 ? CFDS_OP_F_TTL : CFDS_OP_F_UNTIL;
	op->expect = dice & 1 ? life : pick_until(w, life);
	if (life < SHORT_LIFE * pace_of(w))
		w->run->fading[op->map] = op->key;
}

/* Move the deadline out of a result, where it stands in the place of the key. */
void take_deadline(struct worker *w, unsigned int index)
{
	struct cfds_result *result = &w->results[index];
	const uint64_t key = w->requests[index].key, told = result->key;
	const bool found = result->flags & CFDS_RESULT_FOUND;

	if (found ? told < epoch() : told)
		complain(w->run, EXIT_MISMATCH, "key %" PRIu64 " has the deadline %" PRIu64
			 ", which no worker set", key, told);
	w->deadlines[index] = told == CFDS_NEVER ? told : told - epoch();
	w->tally.close_calls += found && w->deadlines[index] > w->called &&
				w->deadlines[index] <= w->returned;
	result->key = key;
}
