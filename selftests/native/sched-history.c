// SPDX-License-Identifier: GPL-2.0
/*
 * A search for a serial order that respects real time and explains every reply.
 * A scan takes two places in the order, its start and its end, and each key that
 * it reports must be right in some state between them.
 *
 * Each tick of the clock has a place in the order too, and deletes what is due. An
 * eviction is a delete that the search may put anywhere within a call that stores, but
 * only once that call could have found the map full.
 */
#include "core/rules.h"
#include "sched-history.h"

#define DEAD_END_BITS	14

/**
 * struct progress - how far one worker has got
 * @place: twice its calls done, plus one inside a scan
 * @explained: the keys of that scan which have been right
 * @lacks: the most places that its next call can have been short of, less its evictions since
 */
struct progress {
	unsigned int place;
	unsigned int explained;
	unsigned int lacks;
};

struct node {
	struct state state;
	struct progress workers[NR_WORKERS];
	u64 evictions;
};

/* The hashes of nodes from which there is no way on. */
static u64 dead_ends[BIT(DEAD_END_BITS)];
static u64 search_id;

void state_copy(struct state *to, const struct state *from)
{
	for (unsigned int i = 0; i < NR_MAPS; i++) {
		to->models[i].pairs = to->pairs[i];
		to->models[i].deadlines = from->models[i].deadlines ? to->deadlines[i] : NULL;
		model_copy(&to->models[i], &from->models[i]);
	}
}

static u64 mix(u64 hash, u64 word)
{
	hash = (hash ^ word) * 0x9e3779b97f4a7c15ULL;
	return hash ^ hash >> 29;
}

static u64 state_now(const struct state *state)
{
	return state->models[0].now;
}

static void state_set_time(struct state *state, u64 now)
{
	for (unsigned int i = 0; i < NR_MAPS; i++)
		model_expire(&state->models[i], now);
}

static u64 model_hash(const struct model *model)
{
	u64 hash = mix(1, model->count);

	for (size_t i = 0; i < model->count; i++) {
		hash = mix(mix(hash, model->pairs[i].key), model->pairs[i].value.num);
		hash = mix(hash, model->deadlines ? model->deadlines[i] : 0);
	}
	return hash;
}

static u64 state_hash(const struct state *state)
{
	u64 hash = 1;

	for (unsigned int i = 0; i < NR_MAPS; i++)
		hash = mix(hash, model_hash(&state->models[i]));
	return hash;
}

static void node_copy(struct node *to, const struct node *from)
{
	state_copy(&to->state, &from->state);
	memcpy(to->workers, from->workers, sizeof(to->workers));
	to->evictions = from->evictions;
}

static const struct call *next_call(const struct history *history, const struct node *node,
				    unsigned int id)
{
	unsigned int at = node->workers[id].place / 2;

	return at < history->nr_calls[id] ? &history->calls[id][at] : NULL;
}

/* Whether the worker's next event can come before every other's. */
static bool may_be_next(const struct history *history, const struct node *node, unsigned int id)
{
	const struct call *call = next_call(history, node, id);

	for (unsigned int other = 0; call && other < NR_WORKERS; other++) {
		const struct call *rival = next_call(history, node, other);

		if (rival && other != id && rival->returned < call->invoked)
			return false;
	}
	return call && call->began <= state_now(&node->state) &&
	       state_now(&node->state) <= call->ended;
}

/* How many operations of @call are among @codes, on any of the @maps. */
static unsigned int count_ops(const struct call *call, unsigned long codes, unsigned int maps)
{
	unsigned int count = 0;

	for (unsigned int i = 0; i < call->count; i++)
		count += cfds_op_is(call->reqs[i].code, codes) && (maps & BIT(call->reqs[i].map));
	return count;
}

static bool calls_overlap(const struct call *a, const struct call *b)
{
	return a != b && a->invoked <= b->returned && b->invoked <= a->returned;
}

/* The places in the first map that @helper may hold for another's transaction. */
static unsigned int places_on_behalf(const struct history *history, const struct call *helper)
{
	unsigned int most = 0;

	if (helper->kind != CALL_TXN && !count_ops(helper, CFDS_OPS_THAT_WRITE, BIT(NR_MAPS) - 1))
		return 0;
	for (unsigned int id = 0; id < NR_WORKERS; id++) {
		for (unsigned int i = 0; i < history->nr_calls[id]; i++) {
			const struct call *owner = &history->calls[id][i];

			if (calls_overlap(owner, helper))
				most = max(most, count_ops(owner, CFDS_OPS_THAT_STORE, BIT(0)));
		}
	}
	return most;
}

/*
 * The places in the first map that others may hold during @call, for an insertion or after
 * a delete. Returns whether any writer or helper overlaps it. The reaper counts as one only
 * if a caller may have given up waiting for it.
 */
static bool places_in_flight(const struct history *history, const struct call *call,
			     unsigned int *places)
{
	bool overlaps = false;

	*places = history->hurried;
	for (unsigned int id = 0; id < NR_WORKERS; id++) {
		unsigned int most = 0;

		for (unsigned int i = 0; i < history->nr_calls[id]; i++) {
			const struct call *other = &history->calls[id][i];

			if (!calls_overlap(other, call))
				continue;
			overlaps |= count_ops(other, CFDS_OPS_THAT_WRITE, BIT(NR_MAPS) - 1);
			most = max(most, count_ops(other, CFDS_OPS_THAT_WRITE, BIT(0)));
			most = max(most, places_on_behalf(history, other));
		}
		*places += most;
	}
	return overlaps || *places;
}

static int model_call(struct state *state, const struct call *call, struct cfds_reply *replies)
{
	if (call->kind == CALL_TXN)
		return model_txn(state->models, NR_MAPS, call->reqs, replies, call->count);
	replies[0] = model_run(&state->models[call->reqs[0].map], call->reqs, false);
	return replies[0].status;
}

/* The places that @call may be short of in @state. With no other writer about, that is exact. */
static unsigned int places_lacking(const struct history *history, const struct state *state,
				   const struct call *call)
{
	const unsigned int stores = count_ops(call, CFDS_OPS_THAT_STORE, BIT(0));
	const u64 limit = state->models[0].max_entries;
	struct cfds_reply replies[TXN_OPS];
	struct state scratch;
	unsigned int others;

	if (!limit || !stores)
		return 0;
	if (places_in_flight(history, call, &others))
		return max_t(long, state->models[0].count + stores + others - limit, 0);
	state_copy(&scratch, state);
	if (model_call(&scratch, call, replies) != -ENOSPC)
		return 0;
	return call->kind == CALL_TXN ? scratch.models[0].count - limit : 1;
}

static void explain_scan(const struct history *history, const struct state *state,
			 const struct call *scan, unsigned int *explained)
{
	const unsigned int map = scan->reqs[0].map;

	for (unsigned int i = 0; i < history->nr_keys; i++) {
		u64 value;
		const bool found = model_get(&state->models[map], history->keys[map][i], &value);

		if (found == !!(scan->present & BIT(i)) && (!found || value == scan->values[i]))
			*explained |= BIT(i);
	}
}

/* Note what each call that is under way could have seen here. */
static void observe(const struct history *history, struct node *node)
{
	for (unsigned int id = 0; id < NR_WORKERS; id++) {
		const struct call *call = next_call(history, node, id);
		struct progress *worker = &node->workers[id];

		if (worker->place % 2)
			explain_scan(history, &node->state, call, &worker->explained);
		else if (may_be_next(history, node, id))
			worker->lacks = max(worker->lacks, places_lacking(history, &node->state, call));
	}
}

static bool shows(const struct call *call, const struct state *state)
{
	for (unsigned int i = 0; i < NR_MAPS; i++) {
		if (call->shown[i] && model_hash(call->shown[i]) != model_hash(&state->models[i]))
			return false;
	}
	return true;
}

/* How many of the first map's keys in @state are named by @call. */
static unsigned int keys_named(const struct state *state, const struct call *call)
{
	unsigned int count = 0;

	for (size_t at = 0; at < state->models[0].count; at++) {
		bool named = false;

		for (unsigned int i = 0; i < call->count; i++)
			named |= !call->reqs[i].map && call->reqs[i].key == state->pairs[0][at].key;
		count += named;
	}
	return count;
}

/* Whether @call may be refused by a map that evicts, which spares the call's own keys. */
static bool outgrows(const struct history *history, const struct state *state,
		     const struct call *call)
{
	const u64 limit = state->models[0].max_entries;
	struct cfds_reply replies[TXN_OPS];
	struct state scratch;
	unsigned int others;

	if (places_in_flight(history, call, &others))
		return count_ops(call, ULONG_MAX, BIT(0)) + (call->may_sleep ? 0 : others) > limit;
	state_copy(&scratch, state);
	return model_call(&scratch, call, replies) == -ENOSPC && keys_named(&scratch, call) > limit;
}

/* Its times to live count from @reading. */
static bool apply_call(const struct history *history, struct node *node, unsigned int id,
		       u64 reading)
{
	const struct call *call = next_call(history, node, id);
	struct state *state = &node->state, scratch;
	struct cfds_reply want[TXN_OPS];
	unsigned int others;
	int status;

	if (call->status == -ENOMEM)
		return true;
	if (call->status == -ENOSPC) {
		if (!node->workers[id].lacks)
			return false;
		if (history->evicts)
			return outgrows(history, state, call);
		if (places_in_flight(history, call, &others))
			return true;
	}
	state_copy(&scratch, state);
	state_set_time(&scratch, reading);
	status = model_call(&scratch, call, want);
	for (unsigned int i = 0; i < call->count; i++) {
		if (!replies_equal(&want[i], &call->replies[i]))
			return false;
	}
	state_set_time(&scratch, state_now(state));
	if (!status)
		state_copy(state, &scratch);
	return status == call->status;
}

/* Whether @key had @value, if that is given. */
static bool delete_key(struct model *model, u64 key, const union cfds_value *value)
{
	const struct cfds_request delete = { CFDS_OP_DELETE, .key = key };
	const struct cfds_reply reply = model_run(model, &delete, false);

	return reply.found && (!value || reply.value.num == value->num);
}

/* A take ends with the delete of what it has found. */
static bool end_scan(struct node *node, const struct call *call, unsigned int explained)
{
	const struct cfds_reply *reply = call->replies;

	if (call->read & ~explained)
		return false;
	return !is_take(call->reqs) || !reply->found ||
	       delete_key(&node->state.models[call->reqs[0].map], reply->key, &reply->value);
}

/* Take the worker's next event. Returns whether it is legal here. */
static bool advance(const struct history *history, struct node *node, unsigned int id, u64 reading)
{
	const struct call *call = next_call(history, node, id);
	struct progress *worker = &node->workers[id];
	bool legal = true;

	switch (call->kind) {
	case CALL_SCAN:
	case CALL_CLEAR:
		if (worker->place % 2 == 0) {
			worker->place++;
			return true;
		}
		legal = end_scan(node, call, worker->explained);
		break;
	case CALL_SINGLE:
	case CALL_TXN:
		legal = apply_call(history, node, id, reading);
		break;
	case CALL_TICK:
		state_set_time(&node->state, state_now(&node->state) + history->tick);
		break;
	default:
		legal = shows(call, &node->state);
	}
	*worker = (struct progress){ worker->place / 2 * 2 + 2 };
	return legal;
}

static bool search(const struct history *history, struct node *node);

/* Go on with the worker's next event, for each reading of the clock that it can have made. */
static bool search_events(const struct history *history, const struct node *node, unsigned int id)
{
	const struct call *call = next_call(history, node, id);
	struct node next;

	for (u64 reading = state_now(&node->state);; reading -= history->tick) {
		node_copy(&next, node);
		if (advance(history, &next, id, reading) && search(history, &next))
			return true;
		if (reading == call->began || !count_ops(call, CFDS_OPS_THAT_STORE, BIT(NR_MAPS) - 1))
			return false;
	}
}

/* Go on with each entry that the worker may evict or clear. */
static bool search_deletes(const struct history *history, const struct node *node, unsigned int id)
{
	const struct call *call = next_call(history, node, id);
	const struct progress *worker = &node->workers[id];
	const bool clears = call->kind == CALL_CLEAR && worker->place % 2;
	const unsigned int map = clears ? call->reqs[0].map : 0;
	const struct model *model = &node->state.models[map];
	struct node next;

	if (!clears && (!worker->lacks || node->evictions == history->evictions))
		return false;
	for (size_t at = model->count; at--;) {
		node_copy(&next, node);
		delete_key(&next.state.models[map], model->pairs[at].key, NULL);
		next.workers[id].lacks -= !clears;
		next.evictions += !clears;
		if (search(history, &next))
			return true;
		if (model->vector)
			break;
	}
	return false;
}

static bool search(const struct history *history, struct node *node)
{
	u64 hash = mix(mix(state_hash(&node->state), search_id), node->evictions), *dead_end;
	bool finished = true;
	unsigned int id;

	observe(history, node);
	for (id = 0; id < NR_WORKERS; id++) {
		const struct progress *worker = &node->workers[id];

		hash = mix(mix(mix(hash, worker->place), worker->explained), worker->lacks);
		finished &= !next_call(history, node, id);
	}
	if (finished)
		return state_hash(&node->state) == state_hash(&history->after);
	dead_end = &dead_ends[hash >> (64 - DEAD_END_BITS)];
	for (id = 0; id < NR_WORKERS && *dead_end != hash; id++) {
		if (may_be_next(history, node, id) &&
		    (search_events(history, node, id) || search_deletes(history, node, id)))
			return true;
	}
	*dead_end = hash;
	return false;
}

bool history_is_legal(const struct history *history)
{
	struct node start = {};

	search_id++;
	state_copy(&start.state, &history->before);
	return search(history, &start);
}
