/* SPDX-License-Identifier: GPL-2.0 */
/* What a few workers did to two small maps, and whether some order of it is legal. */
#ifndef SCHED_HISTORY_H
#define SCHED_HISTORY_H

#include "driver.h"

#define NR_MAPS		2
#define NR_WORKERS	3
#define NR_CALLS	6	/* of one worker in one round */
#define NR_KEYS		16
#define TXN_OPS		4

/* Vectors can outgrow the keys by this much in a round. */
#define MODEL_ROOM	(NR_KEYS + NR_WORKERS * NR_CALLS * TXN_OPS)

enum call_kind {
	CALL_SINGLE,
	CALL_TXN,
	CALL_SCAN,	/* or a floor, a ceiling or a take: each key is read at its own instant */
	CALL_CLEAR,	/* a scan that finds nothing, and may delete any key meanwhile */
	CALL_SNAPSHOT,	/* the taking: all that is read later is as at one instant of it */
	CALL_REREAD,	/* of a snapshot from an earlier round, which is checked at once */
	CALL_TICK,	/* the clock moves on by the history's tick */
	CALL_SIGNAL,	/* to a worker, which changes no map */
};

/* A wait goes into the history as the operation that its last look amounted to. */
enum call_wait {
	WAITS_NOT,
	WAITS_FOR_KEY,
	WAITS_TO_TAKE,
	WAITS_FOR_CHANGE,	/* of the map, after a get */
};

/**
 * struct call - one call into the module
 * @kind: which
 * @count: of @reqs; a scan has one, for its map
 * @reqs: what was asked
 * @replies: what came back
 * @status: of a transaction
 * @invoked: when
 * @returned: when
 * @began: the clock of deadlines, just after @invoked
 * @ended: and just before @returned
 * @may_sleep: its allocation flags said so
 * @waits: for what, if anything
 * @deadline: of that wait
 * @read: for a scan, BIT() of each of the history's keys that it tells about
 * @present: BIT() of those that it returned
 * @values: with these values
 * @snapshots: that it took, until the round ends
 * @shown: for each of those, what it showed; NULL if it was lost
 */
struct call {
	enum call_kind kind;
	unsigned int count;
	struct cfds_request reqs[TXN_OPS];
	struct cfds_reply replies[TXN_OPS];
	int status;
	u64 invoked;
	u64 returned;
	u64 began;
	u64 ended;
	bool may_sleep;
	enum call_wait waits;
	u64 deadline;
	unsigned int read;
	unsigned int present;
	u64 values[NR_KEYS];
	struct cfds_map *snapshots[NR_MAPS];
	const struct model *shown[NR_MAPS];
};

struct state {
	struct model models[NR_MAPS];
	struct cfds_pair pairs[NR_MAPS][MODEL_ROOM];
	u64 deadlines[NR_MAPS][MODEL_ROOM];
};

/* Only the first map may have a limit on its entries. */
struct history {
	u64 keys[NR_MAPS][NR_KEYS];	/* ascending */
	unsigned int nr_keys;
	u64 tick;
	bool evicts;
	u64 evictions;			/* that the map has counted */
	bool hurried;			/* it expires, and has had a caller that cannot sleep */
	struct state before;
	struct state after;
	unsigned int nr_calls[NR_WORKERS];
	struct call calls[NR_WORKERS][NR_CALLS];
};

void state_copy(struct state *to, const struct state *from);
bool history_is_legal(const struct history *history);
void history_print(const struct history *history);

#endif /* SCHED_HISTORY_H */
