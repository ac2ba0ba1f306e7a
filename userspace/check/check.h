/* SPDX-License-Identifier: GPL-2.0 */
/*
 * cfds-check. Every result tells what its key held, so a history reduces to:
 *
 *   cell   a key of a map, or the size of a vector
 *   state  a cell holding a certain value, or being absent
 *   step   one call taking one cell from a state to a state, the same for a read
 *   event  steps that must happen at one instant, between a call's start and end
 *
 * The history is legal if the events have an order in which each step starts from
 * the state that the one before it on its cell left. All are named by their index.
 *
 * A snapshot can also see a map's count of entries. No step writes that cell, since an
 * insertion does not tell what the count was. It follows from the events placed.
 *
 * An entry that expires or is evicted is deleted by a call that no line records. Such
 * a loss is added to the history, with the times between which it must have happened.
 */
#ifndef CHECK_H
#define CHECK_H

#include <stdint.h>
#include <stdio.h>

#include "format.h"

#define NONE		UINT32_MAX

/* Added to the number of a vector, to make the space whose one cell is its size. */
#define SIZE_OF		CFDS_TXN_MAPS_MAX
/* Likewise for any map's count of entries. */
#define COUNT_OF	(2 * CFDS_TXN_MAPS_MAX)

/* These are also the exit statuses. */
enum verdict { LEGAL, ILLEGAL, MALFORMED, UNDECIDED };

#define COMPARE(a, b) (((a) > (b)) - ((a) < (b)))

#define ARRAY(type) struct { type *at; uint32_t count, room; }

/* Append an element, and give its address. Earlier addresses become invalid. */
#define APPEND(array) ({								\
	typeof(array) *a_ = &(array);							\
											\
	if (a_->count == a_->room)							\
		a_->at = grow(a_->at, &a_->room, sizeof(*a_->at));			\
	&a_->at[a_->count++];								\
})

/* A hash table from a pair of numbers to an index. All zeros is an empty one. */
struct table {
	struct slot *slots;
	size_t count, room;
};

/* Times, with both ends. */
struct span {
	uint64_t first, last;
};

struct op {
	uint64_t map, key, value, expect, at, found;
	uint64_t ttl, until, deadline, wait;
	unsigned int code;
	int status;
	bool present, carry_on, keep, has_until, has_deadline, waits;
};

struct item {
	uint64_t key, value;
};

enum line_kind { LINE_OP, LINE_TXN, LINE_SCAN, LINE_COUNT, LINE_TAKING, LINE_HEADER, LINE_END };

/* One line, parsed. @op has the status of a transaction and the map of a scan or count too. */
struct line {
	enum line_kind kind;
	uint64_t thread, start, end, number;
	uint64_t snapshot, entries, skipped;
	bool has_snapshot;
	struct op op;
	ARRAY(struct op) ops;
	uint64_t low, high;
	bool reverse, complete;
	ARRAY(struct item) items;
	ARRAY(enum map_kind) maps;
	uint32_t expiring;
	uint64_t evict_at[CFDS_TXN_MAPS_MAX];
};

struct call {
	uint64_t start, end;
	uint32_t line, thread;
	uint32_t first, count;		/* its steps; no count if they are not atomic */
	uint32_t snapshot;		/* the one that it reads, or NONE */
	bool is_loss;			/* of the entry that @line stored */
};

struct snapshot {
	uint64_t name;
	uint32_t taking;		/* a call */
};

/* Each state has two lists of the steps not yet placed, earliest first. */
enum list {
	WAITING,	/* those that start from it */
	MAKERS,		/* the writes that end in it */
	LISTS
};

struct step {
	uint32_t call, before, after;
	uint32_t prev[LISTS], next[LISTS];
};

struct state {
	uint64_t value;
	uint32_t cell;
	uint32_t first[LISTS];
};

struct cell {
	uint64_t key;
	uint32_t map;
	uint32_t absent, now;		/* states */
	uint32_t latest;		/* the newest step on it */
	bool linked;			/* some event has steps on it and on another cell */
};

/* A scan, floor or ceiling, which claims to have left out no key from @low to @high. */
struct sweep {
	uint64_t low, high;
	uint32_t call, map;
	uint32_t first, count;		/* the steps for the keys that it returned */
};

/* What a step tells of entries. It has the step's index, which also names the entry stored. */
struct entry {
	struct span found;		/* the deadline of the entry that the step found */
	struct span deadline;		/* that of the one that it stored */
	bool stores, keeps;		/* it keeps the deadline that it found */
	uint64_t seen;			/* the entry does not go sooner */
	uint64_t over;			/* a write has replaced it by then */
	uint32_t source;		/* an entry that the step may have found */
	uint32_t ender;			/* the step that is known to replace or delete the entry */
	uint32_t next;			/* with the same key and value */
	uint32_t twin;			/* leads to one entry of those that pass for each other */
};

struct loss {
	uint32_t call;
	uint64_t made;			/* the entry had been stored by then */
	uint64_t due;			/* it cannot expire sooner */
};

/* A call that writes or may help a transaction, as one map that evicts sees it. */
struct claim {
	struct span span;
	uint32_t map;
	uint32_t places;		/* the most that it can want */
	int32_t growth;
	bool is_txn;
};

struct history {
	FILE *out;
	enum verdict verdict;
	uint32_t line;
	enum map_kind kinds[CFDS_TXN_MAPS_MAX];
	uint32_t expiring, evicting;	/* a bit for each map that does so */
	uint64_t evict_at[CFDS_TXN_MAPS_MAX];
	uint32_t nr_maps, nr_threads, nr_txns;
	uint64_t nr_ops, nr_snapshot_reads, nr_waits, nr_expired, nr_evicted;
	uint32_t counted;		/* a bit for each map whose count some step sees */
	ARRAY(struct call) calls;
	ARRAY(struct step) steps;
	ARRAY(struct entry) entries;	/* none, unless some map expires or evicts */
	ARRAY(struct loss) losses;
	ARRAY(struct claim) claims;
	ARRAY(struct state) states;
	ARRAY(struct cell) cells;
	ARRAY(struct sweep) sweeps;
	ARRAY(struct snapshot) snapshots;
	ARRAY(uint32_t) last_calls;	/* of each thread */
	struct table cell_index, state_index, thread_index, snapshot_index;
};

struct event {
	uint64_t start;
	uint32_t call, first, count;
	uint32_t next;			/* of the same thread */
	uint16_t sees, resizes;		/* a bit for each map whose count it sees, or may change */
};

struct thread {
	uint32_t head;			/* its first event that is not yet placed */
	bool in_focus;
	bool wanted;			/* its next event may lead to a count that is in reach */
};

struct choice {
	uint32_t depth, tried;
};

struct search {
	struct history *h;
	ARRAY(struct event) events;
	struct thread *threads;
	ARRAY(uint32_t) active;		/* the threads that have events */
	ARRAY(uint32_t) focus;		/* events, of which one must come next */
	ARRAY(uint32_t) moves;		/* those of them that can */
	ARRAY(uint32_t) order;		/* the events placed */
	ARRAY(struct choice) choices;
	uint32_t counted;		/* the history's, or zero if counts are left out */
	uint64_t fingerprint;		/* of the set of events placed */
	uint64_t entries[CFDS_TXN_MAPS_MAX];	/* in each counted map, after them */
	struct table seen;
};

static inline uint64_t min_of(uint64_t a, uint64_t b)
{
	return a < b ? a : b;
}

static inline uint64_t max_of(uint64_t a, uint64_t b)
{
	return a > b ? a : b;
}

static inline void widen(struct span *span, uint64_t first, uint64_t last)
{
	*span = (struct span){ min_of(span->first, first), max_of(span->last, last) };
}

static inline struct cell *cell_of(const struct history *h, const struct step *step)
{
	return &h->cells.at[h->states.at[step->before].cell];
}

static inline const struct call *caller_of(const struct history *h, uint32_t step)
{
	return &h->calls.at[h->steps.at[step].call];
}

static inline const struct call *call_of(const struct search *s, uint32_t event)
{
	return &s->h->calls.at[s->events.at[event].call];
}

/* What a step adds to the count of its map. */
static inline int growth(const struct history *h, const struct step *step)
{
	uint32_t absent = cell_of(h, step)->absent;

	return (step->before == absent) - (step->after == absent);
}

static inline bool is_write(const struct step *step)
{
	return step->before != step->after;
}

/* The call within which @call has its instant: itself, or the taking of what it reads. */
static inline uint32_t instant_of(const struct history *h, uint32_t call)
{
	uint32_t snapshot = h->calls.at[call].snapshot;

	return snapshot == NONE ? call : h->snapshots.at[snapshot].taking;
}

static inline bool is_count(const struct cell *cell)
{
	return cell->map >= COUNT_OF;
}

/* Whether the cell is a key that some count takes in. */
static inline bool is_counted(const struct search *s, const struct cell *cell)
{
	return cell->map < SIZE_OF && (s->counted >> cell->map & 1);
}

/* Whether the cell is a key of a map that expires or evicts. */
static inline bool is_mortal(const struct history *h, const struct cell *cell)
{
	return cell->map < SIZE_OF && ((h->expiring | h->evicting) >> cell->map & 1);
}

/* Whether the events placed leave the step's cell as the step needs it. */
static inline bool is_ready(const struct search *s, const struct step *step)
{
	const struct cell *cell = cell_of(s->h, step);
	const uint32_t map = cell->map - COUNT_OF;

	if (!is_count(cell))
		return cell->now == step->before;
	/*
	 * A count takes in the expired entries that are not yet freed. And to hold one to
	 * the evictions that nobody saw would be to try all their subsets.
	 */
	if ((s->h->expiring | s->h->evicting) >> map & 1)
		return s->entries[map] <= s->h->states.at[step->before].value;
	return s->entries[map] == s->h->states.at[step->before].value;
}

/* table.c; these exit when memory runs out. */
void *allocate(size_t count, size_t size);
void *grow(void *array, uint32_t *room, size_t size);
uint64_t hash(uint64_t x);
/* The index stored for the pair, which is @fresh if the pair is new. */
uint32_t table_intern(struct table *table, uint32_t space, uint64_t key, uint32_t fresh);
void table_free(struct table *table);

/* parse.c: returns NULL, or what is wrong at @text + *@column. */
const char *parse_line(const char *text, struct line *line, size_t *column);

/* history.c. The first rejection gives the verdict, and blames @h->line. */
__attribute__((format(printf, 3, 4))) void reject(struct history *h, enum verdict verdict,
						  const char *format, ...);
void read_history(struct history *h, FILE *in);
uint32_t new_state(struct history *h, uint32_t cell, uint64_t value);
void add_step(struct history *h, uint32_t call, uint32_t before, uint32_t after);

/* entries.c: note_entry() is for an operation of the latest call, which has this step. */
void note_entry(struct history *h, const struct op *op, uint32_t step);
void identify_entries(struct history *h);

/* losses.c: one comes before add_omissions(), and the other after. */
void add_losses(struct history *h);
void time_losses(struct history *h);

/* evict.c: add_claims() is for the latest call, once it has its steps. */
void add_claims(struct history *h, const struct line *line);
void check_evictions(struct history *h);

/* sweep.c */
void add_omissions(struct history *h);

/* snapshot.c: one comes before add_omissions(), and the other after. */
void backdate_reads(struct history *h);
void merge_reads(struct history *h);

/* search.c: orders @s->events. If it fails, @s stands at the furthest dead end that it met. */
enum verdict search(struct search *s);

/* moves.c: find_moves() sets @s->focus and @s->moves. */
void find_moves(struct search *s);
uint32_t stranded_by(const struct history *h, uint32_t step);

/* explain.c */
void explain(const struct search *s);
void explain_disagreement(const struct history *h, uint32_t step, uint32_t other);

/* check.c: judge the history, and write the reason to @out. */
enum verdict check_history(FILE *in, FILE *out);

#endif /* CHECK_H */
