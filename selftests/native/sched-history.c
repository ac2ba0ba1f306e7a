// SPDX-License-Identifier: GPL-2.0
/*
 * A search for a serial order that respects real time and explains every reply.
 * A scan takes two places in the order, its start and its end, and each key that
 * it reports must be right in some state between them.
 */
#include "sched-history.h"

/* A worker's progress is twice its calls done, plus one inside a scan. */
#define NR_PLACES	(2 * NR_CALLS + 1)

struct node {
	struct state state;
	unsigned int place[NR_WORKERS];
	unsigned int explained[NR_WORKERS];
};

/* The last dead end at each combination of places. */
static u64 dead_ends[NR_PLACES][NR_PLACES][NR_PLACES];
static u64 search_id;

void state_copy(struct state *to, const struct state *from)
{
	for (unsigned int i = 0; i < NR_MAPS; i++) {
		to->models[i].pairs = to->pairs[i];
		model_copy(&to->models[i], &from->models[i]);
	}
}

static u64 mix(u64 hash, u64 word)
{
	hash = (hash ^ word) * 0x9e3779b97f4a7c15ULL;
	return hash ^ hash >> 29;
}

static u64 state_hash(const struct state *state)
{
	u64 hash = 1;

	for (unsigned int i = 0; i < NR_MAPS; i++) {
		hash = mix(hash, state->models[i].count);
		for (size_t j = 0; j < state->models[i].count; j++)
			hash = mix(mix(hash, state->pairs[i][j].key), state->pairs[i][j].value.num);
	}
	return hash;
}

static const struct call *next_call(const struct history *history, const struct node *node,
				    unsigned int id)
{
	unsigned int at = node->place[id] / 2;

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
	return call;
}

static bool overlaps_another(const struct history *history, const struct call *call)
{
	for (unsigned int id = 0; id < NR_WORKERS; id++) {
		for (unsigned int i = 0; i < history->nr_calls[id]; i++) {
			const struct call *other = &history->calls[id][i];

			if (other != call && other->invoked < call->returned &&
			    call->invoked < other->returned)
				return true;
		}
	}
	return false;
}

static void explain_scans(const struct history *history, struct node *node)
{
	for (unsigned int id = 0; id < NR_WORKERS; id++) {
		const struct call *scan = next_call(history, node, id);

		for (unsigned int i = 0; node->place[id] % 2 && i < history->nr_keys; i++) {
			unsigned int map = scan->reqs[0].map;
			u64 value;
			bool found = model_get(&node->state.models[map], history->keys[map][i], &value);

			if (found == !!(scan->present & BIT(i)) && (!found || value == scan->values[i]))
				node->explained[id] |= BIT(i);
		}
	}
}

static bool shows(const struct call *call, const struct state *state)
{
	for (unsigned int i = 0; i < NR_MAPS; i++) {
		const struct model *shown = call->shown[i];

		if (shown && (shown->count != state->models[i].count ||
			      memcmp(shown->pairs, state->pairs[i],
				     shown->count * sizeof(*shown->pairs)) != 0))
			return false;
	}
	return true;
}

static bool apply_call(const struct history *history, struct state *state, const struct call *call)
{
	struct cfds_reply want[TXN_OPS];
	struct state scratch;
	int status;

	if (call->status == -ENOMEM)
		return true;
	if (call->kind == CALL_SNAPSHOT || call->kind == CALL_REREAD)
		return shows(call, state);
	/* "Full" may count the operations in flight. */
	if (call->status == -ENOSPC && overlaps_another(history, call))
		return state->models[0].max_entries;
	state_copy(&scratch, state);
	if (call->kind == CALL_TXN) {
		status = model_txn(scratch.models, NR_MAPS, call->reqs, want, call->count);
	} else {
		want[0] = model_run(&scratch.models[call->reqs[0].map], call->reqs, false);
		status = want[0].status;
	}
	for (unsigned int i = 0; i < call->count; i++) {
		if (!replies_equal(&want[i], &call->replies[i]))
			return false;
	}
	if (!status)
		state_copy(state, &scratch);
	return status == call->status;
}

/* Take the worker's next event. Returns whether it is legal here. */
static bool advance(const struct history *history, struct node *node, unsigned int id)
{
	const struct call *call = next_call(history, node, id);
	bool legal = true;

	if (call->kind != CALL_SCAN) {
		legal = apply_call(history, &node->state, call);
		node->place[id] += 2;
	} else if (node->place[id]++ % 2) {
		legal = !(call->read & ~node->explained[id]);
		node->explained[id] = 0;
	}
	explain_scans(history, node);
	return legal;
}

static bool search(const struct history *history, const struct node *node)
{
	u64 *dead_end = &dead_ends[node->place[0]][node->place[1]][node->place[2]];
	u64 hash = mix(state_hash(&node->state), search_id);
	bool finished = true;
	unsigned int id;

	for (id = 0; id < NR_WORKERS; id++) {
		hash = mix(hash, node->explained[id]);
		finished &= !next_call(history, node, id);
	}
	if (finished)
		return state_hash(&node->state) == state_hash(&history->after);
	for (id = 0; id < NR_WORKERS && *dead_end != hash; id++) {
		struct node next;

		if (!may_be_next(history, node, id))
			continue;
		state_copy(&next.state, &node->state);
		memcpy(next.place, node->place, sizeof(next.place));
		memcpy(next.explained, node->explained, sizeof(next.explained));
		if (advance(history, &next, id) && search(history, &next))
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

static void model_print(const char *when, unsigned int nr, const struct model *model)
{
	printf("# %s, map %u:", when, nr);
	for (size_t i = 0; i < model->count; i++)
		printf(" %llx=%llx", model->pairs[i].key, model->pairs[i].value.num);
	printf("\n");
}

static void state_print(const char *when, const struct state *state)
{
	for (unsigned int i = 0; i < NR_MAPS; i++)
		model_print(when, i, &state->models[i]);
}

static void call_print(const struct history *history, const struct call *call)
{
	static const char *const names[] = {
		"scan", "get", "insert", "put", "update", "cas", "add", "delete", "delete-if",
		"expect", "expect-absent", "floor", "ceil", "push", "pop", "size",
	};
	const u64 *keys = history->keys[call->reqs[0].map];

	for (unsigned int i = 0; i < call->count; i++) {
		const struct cfds_request *req = &call->reqs[i];
		const struct cfds_reply *reply = &call->replies[i];

		printf("#     map %u %s%s %llx value %llx expect %llx -> %d found %d key %llx value %llx\n",
		       req->map, req->flags ? "try " : "", names[req->code], req->key,
		       req->value.num, req->expect.num, reply->status, reply->found, reply->key,
		       reply->value.num);
	}
	for (unsigned int i = 0; i < NR_MAPS; i++) {
		if (call->shown[i])
			model_print("    a snapshot", i, call->shown[i]);
	}
	for (unsigned int i = 0; call->kind == CALL_SCAN && i < history->nr_keys; i++) {
		if (call->present & BIT(i))
			printf("#       saw %llx=%llx\n", keys[i], call->values[i]);
	}
}

void history_print(const struct history *history)
{
	state_print("before", &history->before);
	for (unsigned int id = 0; id < NR_WORKERS; id++) {
		for (unsigned int i = 0; i < history->nr_calls[id]; i++) {
			const struct call *call = &history->calls[id][i];

			printf("#   worker %u, time %llu to %llu%s, status %d\n", id, call->invoked,
			       call->returned, call->kind == CALL_TXN ? ", transaction" : "",
			       call->status);
			call_print(history, call);
		}
	}
	state_print("after", &history->after);
}
