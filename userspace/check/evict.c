// SPDX-License-Identifier: GPL-2.0
/*
 * An entry that is gone before its deadline was evicted, by a call that wanted a place in a
 * full map. Take the load of a map to be the most places that can be held or wanted, had
 * nothing been evicted: a call claims all that it might insert from its start, and gives
 * back at its return what it did not use or has freed. Then:
 *
 * 1. The evictions so far are at most the greatest excess of the load over the limit.
 * 2. Each overlaps a call during which the load, less the evictions known, was over the limit.
 */
#include <inttypes.h>
#include <stdlib.h>

#include "check.h"

static bool may_insert(const struct op *op, uint32_t map)
{
	return op->map == map &&
	       (op->code == CFDS_OP_INSERT || op->code == CFDS_OP_PUT || op->code == CFDS_OP_ADD);
}

/* Whatever a call did in the end, an earlier attempt may have found its keys absent. */
void add_claims(struct history *h, const struct line *line)
{
	const bool is_txn = line->kind == LINE_TXN;

	if (!is_txn && (line->kind != LINE_OP || !op_writes(line->op.code)))
		return;
	for (uint32_t map = 0; h->evicting >> map; map++) {
		struct claim claim = {
			.span = { line->start, line->end }, .map = map, .is_txn = is_txn,
			.places = is_txn ? min_of(line->skipped, CFDS_TXN_OPS_MAX) :
					   may_insert(&line->op, map),
		};

		for (uint32_t i = 0; i < line->ops.count; i++)
			claim.places += may_insert(&line->ops.at[i], map);
		for (uint32_t i = h->calls.at[h->calls.count - 1].first; i < h->steps.count; i++)
			if (cell_of(h, &h->steps.at[i])->map == map)
				claim.growth += growth(h, &h->steps.at[i]);
		if (h->evict_at[map])
			*APPEND(h->claims) = claim;
	}
}

/* At equal times they come in this order, which makes the load greatest. */
enum mark_kind { START, RETURN, EXPIRY, EVICTION };

struct mark {
	uint64_t time;
	enum mark_kind kind;
	uint32_t index;		/* of a claim, or of the call that is a loss */
};

struct room {
	ARRAY(struct mark) marks;
	int64_t load, limit, evicted;
	int64_t excess;		/* the greatest so far */
	int64_t calls;		/* in flight */
	int64_t largest;	/* the places of a transaction, which each helper may hold too */
	uint64_t wanted_until;	/* the last return of a call so far that wants a place */
	uint64_t full_until;	/* and of one that may have found none; zero until @excess */
};

static int compare_marks(const void *left, const void *right)
{
	const struct mark *a = left, *b = right;

	return COMPARE(a->time, b->time) ?: COMPARE(a->kind, b->kind) ?:
	       COMPARE(a->index, b->index);
}

static void list_marks(const struct history *h, struct room *room, uint32_t map)
{
	for (uint32_t i = 0; i < h->claims.count; i++) {
		const struct claim *claim = &h->claims.at[i];

		if (claim->map != map)
			continue;
		*APPEND(room->marks) = (struct mark){ claim->span.first, START, i };
		*APPEND(room->marks) = (struct mark){ claim->span.last, RETURN, i };
		if (claim->is_txn && claim->places > room->largest)
			room->largest = claim->places;
	}
	for (uint32_t i = 0; i < h->losses.count; i++) {
		const struct loss *loss = &h->losses.at[i];
		const struct call *call = &h->calls.at[loss->call];

		if (cell_of(h, &h->steps.at[call->first])->map == map)
			*APPEND(room->marks) = (struct mark){
				call->end, call->end < loss->due ? EVICTION : EXPIRY, loss->call,
			};
	}
	if (room->marks.count)
		qsort(room->marks.at, room->marks.count, sizeof(struct mark), compare_marks);
}

static void start_claim(struct room *room, const struct claim *claim)
{
	int64_t excess;

	room->load += claim->places;
	excess = room->load - room->limit + (room->calls++ ? room->calls * room->largest : 0);
	if (claim->places)
		room->wanted_until = max_of(room->wanted_until, claim->span.last);
	if (room->wanted_until < claim->span.first)
		return;
	if (excess > room->excess)
		room->excess = excess;
	if (excess > room->evicted)
		room->full_until = room->wanted_until;
}

static void vet_eviction(struct history *h, struct room *room, const struct call *loss)
{
	const struct cell *cell = cell_of(h, &h->steps.at[loss->first]);
	const bool was_full = room->excess && room->full_until >= loss->start;

	if (++room->evicted <= room->excess && was_full)
		return;
	h->line = loss->line;
	reject(h, ILLEGAL, "its entry at key %" PRIu64 " of map %u vanishes between %" PRIu64
	       " and %" PRIu64 ", %s", cell->key, cell->map, loss->start, loss->end,
	       was_full ? "with more than the insertions explain" :
			  "when no insertion can have found the map full");
}

static void check_map(struct history *h, uint32_t map)
{
	struct room room = { .limit = (int64_t)min_of(h->evict_at[map], INT64_MAX) };

	list_marks(h, &room, map);
	for (uint32_t i = 0; i < room.marks.count; i++) {
		const struct mark *mark = &room.marks.at[i];

		if (mark->kind == START) {
			start_claim(&room, &h->claims.at[mark->index]);
		} else if (mark->kind == RETURN) {
			room.load += h->claims.at[mark->index].growth;
			room.load -= h->claims.at[mark->index].places;
			room.calls--;
		} else if (mark->kind == EXPIRY) {
			room.load--;
		} else {
			vet_eviction(h, &room, &h->calls.at[mark->index]);
		}
	}
	h->nr_evicted += room.evicted;
	free(room.marks.at);
}

void check_evictions(struct history *h)
{
	for (uint32_t map = 0; map < h->nr_maps; map++)
		if (h->evict_at[map])
			check_map(h, map);
}
