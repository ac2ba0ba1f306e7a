// SPDX-License-Identifier: GPL-2.0
/* Choosing the keys and the calls of a random run. */
#include "chosen.h"
#include "sched-play.h"
#include "sched-wait.h"

/* The search tries each order in which a clear may have deleted the keys. */
#define CLEAR_KEYS	4

u64 pick_key(const struct play *play, unsigned int map)
{
	unsigned int width = random_below(4) ? play->focus_width : NR_KEYS;

	return play->history.keys[map][(play->focus + random_below(width)) % play->history.nr_keys];
}

struct cfds_request pick_request(struct play *play, bool in_txn)
{
	unsigned int nr = random_below(play->nr_maps);
	const struct cfds_map *map = play->maps[nr];
	struct cfds_request req = random_request(map, pick_key(play, nr), in_txn);
	bool add = random_below(4) ? play->tide : !play->tide;

	if (random_below(3) && map->vector)
		req.code = add ? CFDS_OP_PUSH : CFDS_OP_POP;
	else if (random_below(3) && !map->vector)
		req.code = add ? CFDS_OP_INSERT + random_below(2) : CFDS_OP_DELETE;
	else if (random_below(2))
		req.code = CFDS_OP_GET;
	/* Mostly values that nobody has stored, so that a stale one stands out. */
	if (random_below(4))
		req.value.num = ++play->next_value | (random_below(8) ? 0 : BIT(62));
	if (play->close && !map->vector) {
		req.code = random_below(2) ? CFDS_OP_GET : random_below(4) ? CFDS_OP_PUT : req.code;
		req.value.num = 1 + random_below(2);
	}
	if (random_below(2))
		model_get(&play->history.before.models[nr], req.key, &req.expect.num);
	req.map = nr;
	return req;
}

/* Times are a few ticks, so that most entries meet their deadlines within a round. */
void pick_timing(const struct play *play, struct cfds_request *req)
{
	const u64 now = play->history.before.models[0].now, tick = play->history.tick;

	if (!play->maps[req->map]->expires || !req->code)
		return;
	random_timing(req, &play->history.before.models[req->map]);
	if (req->flags & CFDS_OP_F_TTL)
		req->expect.num = (1 + random_below(3)) * tick;
	else if (req->flags & CFDS_OP_F_UNTIL)
		req->expect.num = now + random_below(4) * tick + !random_below(4);
}

static void pick_wait(struct play *play, struct call *call)
{
	struct cfds_request *req = call->reqs;
	const struct cfds_map *map;
	const struct model *model;

	*call = (struct call){ CALL_SINGLE, 1, { pick_request(play, false) } };
	map = play->maps[req->map];
	model = &play->history.before.models[req->map];
	call->deadline = random_below(4) ? CFDS_NEVER :
					   model->now + random_below(3) * play->history.tick;
	if (!random_below(4)) {
		call->waits = WAITS_FOR_CHANGE;
		*req = (struct cfds_request){
			CFDS_OP_GET, req->map, map->expires ? CFDS_OP_F_DEADLINE : 0, .key = req->key,
		};
	} else if (cfds_map_ordered(map) && !random_below(3)) {
		call->waits = WAITS_TO_TAKE;
		call->kind = map->vector ? CALL_SINGLE : CALL_SCAN;
		*req = (struct cfds_request){ take_code(map), req->map };
	} else {
		call->waits = WAITS_FOR_KEY;
		req->code = model_get(model, req->key, &req->expect.num) ? CFDS_OP_EXPECT :
									   CFDS_OP_EXPECT_ABSENT;
	}
}

/* The calls that only runs with time or with waiters have. Returns whether it picked one. */
static bool pick_event(struct play *play, struct call *call)
{
	const unsigned int nr = random_below(play->nr_maps), dice = random_below(100);
	const struct cfds_map *map = play->maps[nr];

	if (dice < (play->script.flags & CFDS_MAP_EXPIRY ? 18 : 3))
		*call = (struct call){ CALL_TICK };
	else if (dice >= 97 && play->history.nr_keys <= CLEAR_KEYS)
		*call = (struct call){ CALL_CLEAR, 1, { { CFDS_OP_DELETE, nr } } };
	else if (dice >= 93 && cfds_map_ordered(map) && !map->vector)
		*call = (struct call){ CALL_SCAN, 1, { { take_code(map), nr } } };
	else if (random_below(100) >= play->script.wait_percent)
		return false;
	else if (random_below(10))
		pick_wait(play, call);
	else
		*call = (struct call){ CALL_SIGNAL };
	return true;
}

void pick_call(struct play *play, struct call *call)
{
	const struct script *script = &play->script;
	bool txn = random_below(100) < script->txn_percent;
	unsigned int code;

	if (play->history.tick && pick_event(play, call))
		return;
	/* A taking waits for every other thread. */
	if (script->snapshot_percent && random_below(100) < script->snapshot_percent) {
		*call = (struct call){ !script->freeze && random_below(4) ? CALL_SNAPSHOT : CALL_REREAD };
		return;
	}
	*call = (struct call){ txn ? CALL_TXN : CALL_SINGLE, txn ? 1 + random_below(TXN_OPS) : 1 };
	for (unsigned int i = 0; i < call->count; i++)
		call->reqs[i] = pick_request(play, txn);
	/* Half of the transactions mostly read. */
	for (unsigned int i = txn && random_below(2) ? random_below(2) : TXN_OPS; i < call->count; i++)
		call->reqs[i].code = CFDS_OP_GET;
	if (!txn && random_below(12) == 0)
		call->reqs[0].code = 0;
	for (unsigned int i = 0; i < call->count; i++)
		pick_timing(play, &call->reqs[i]);
	code = call->reqs[0].code;
	if (!code || code == CFDS_OP_FLOOR || code == CFDS_OP_CEIL)
		call->kind = CALL_SCAN;
}

/* Keys that stay in one line of a hash table, or a few, and so fight over its slots. */
static void crowd_keys(const struct cfds_map *map, u64 *keys, unsigned int count)
{
	const unsigned int shared = 1 + random_below(6);
	const u64 base = get_random_u64();

	for (unsigned int i = 0; i < count; i++) {
		const u64 key = key_with_hash(map, hash_in_cluster(base, shared, ilog2(NR_KEYS), i));
		unsigned int at;

		for (at = i; at && keys[at - 1] > key; at--)
			keys[at] = keys[at - 1];
		keys[at] = key;
	}
}

void pick_keys(struct play *play)
{
	struct history *history = &play->history;

	history->nr_keys = 2 + random_below(play->close ? 2 : NR_KEYS - 1);
	for (unsigned int nr = 0; nr < NR_MAPS; nr++) {
		u64 gap = play->maps[nr]->vector || random_below(2) ? 1 : BIT(random_below(60));
		u64 key = 0;

		for (unsigned int i = 0; i < history->nr_keys; i++) {
			history->keys[nr][i] = key;
			key += 1 + random_below(gap);
		}
		if (!play->maps[nr]->vector && random_below(4) == 0)
			history->keys[nr][history->nr_keys - 1] = U64_MAX;
		if (!cfds_map_ordered(play->maps[nr]) && !play->maps[nr]->byte_keys && random_below(2))
			crowd_keys(play->maps[nr], history->keys[nr], history->nr_keys);
	}
}
