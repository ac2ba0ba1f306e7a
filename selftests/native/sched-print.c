// SPDX-License-Identifier: GPL-2.0
/* Printing a history that no serial order explains. */
#include "sched-history.h"

static void model_print(const char *when, unsigned int nr, const struct model *model)
{
	printf("# %s, map %u:", when, nr);
	for (size_t i = 0; i < model->count; i++) {
		printf(" %llx=%llx", model->pairs[i].key, model->pairs[i].value.num);
		if (model->deadlines && model->deadlines[i] != CFDS_NEVER)
			printf("@%llx", model->deadlines[i]);
	}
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
		"expect", "expect-absent", "floor", "ceil", "push", "pop", "size", "touch",
		"take-first", "take-last",
	};
	const u64 *keys = history->keys[call->reqs[0].map];

	for (unsigned int i = 0; i < call->count; i++) {
		const struct cfds_request *req = &call->reqs[i];
		const struct cfds_reply *reply = &call->replies[i];

		printf("#     map %u %s/%x %llx value %llx expect %llx -> %d found %d key %llx value %llx\n",
		       req->map, names[req->code], req->flags, req->key,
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
	static const char *const names[] = {
		"single", "transaction", "scan", "clear", "snapshot", "reread", "tick", "signal",
	};

	printf("# tick %llx, default ttl %llx, max_entries %llu, evictions %llu\n", history->tick,
	       history->before.models[0].ttl, history->before.models[0].max_entries,
	       history->evictions);
	state_print("before", &history->before);
	for (unsigned int id = 0; id < NR_WORKERS; id++) {
		for (unsigned int i = 0; i < history->nr_calls[id]; i++) {
			const struct call *call = &history->calls[id][i];

			printf("#   worker %u, time %llu to %llu, clock %llx to %llx, %s%s, status %d\n",
			       id, call->invoked, call->returned, call->began, call->ended,
			       names[call->kind], call->waits ? " that waits" : "", call->status);
			call_print(history, call);
		}
	}
	state_print("after", &history->after);
}
