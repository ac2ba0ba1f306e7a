// SPDX-License-Identifier: GPL-2.0
/* Making the calls of a random run, and noting for its history what each has told. */
#include "core/rules.h"
#include "core/txn/txn.h"
#include "sched-play.h"
#include "sched-wait.h"
#include "snapshots.h"

static void note_pair(const struct play *play, struct call *call, u64 key, u64 value)
{
	const u64 *keys = play->history.keys[call->reqs[0].map];
	unsigned int i = 0;

	while (i < play->history.nr_keys && keys[i] != key)
		i++;
	/* Only a vector has keys that the workers do not name. */
	if (i == play->history.nr_keys) {
		CHECK(play->maps[call->reqs[0].map]->vector);
		return;
	}
	CHECK(!(call->present & BIT(i)));
	call->present |= BIT(i);
	call->values[i] = value;
}

static void do_scan(const struct play *play, struct call *call)
{
	struct cfds_map *map = play->maps[call->reqs[0].map];
	bool reverse = cfds_map_ordered(map) && random_below(2), first = true;
	struct cfds_cursor cursor = { reverse ? CFDS_SCAN_REVERSE : 0 };
	struct cfds_pair pairs[4];
	u64 last = 0;
	int got;

	while ((got = map_scan(map, &cursor, pairs, 1 + random_below(ARRAY_SIZE(pairs))))) {
		for (int i = 0; i < got; i++, first = false) {
			CHECK(first || !cfds_map_ordered(map) || (pairs[i].key < last) == reverse);
			last = pairs[i].key;
			note_pair(play, call, last, pairs[i].value.num);
		}
	}
	call->read = BIT(play->history.nr_keys) - 1;
}

/* It tells that the key found was there, and that each on the way to it was not. */
static void note_nearest(const struct play *play, struct call *call)
{
	const struct cfds_request *req = &call->reqs[0];
	const struct cfds_reply reply = call->replies[0];
	const bool floor = req->code == CFDS_OP_FLOOR || req->code == CFDS_OP_TAKE_LAST;
	const u64 near = req->code == CFDS_OP_TAKE_LAST ? U64_MAX : req->key;
	const u64 far = reply.found ? reply.key : floor ? 0 : U64_MAX;
	const u64 low = floor ? far : near, high = floor ? near : far;

	if (is_take(req) && reply.status == -ENOMEM)
		return;
	CHECK(low <= high && reply.status == (reply.found ? 0 : -ENOENT));
	if (reply.found)
		note_pair(play, call, reply.key, reply.value.num);
	for (unsigned int i = 0; i < play->history.nr_keys; i++) {
		if (play->history.keys[req->map][i] >= low && play->history.keys[req->map][i] <= high)
			call->read |= BIT(i);
	}
}

static void do_single(const struct play *play, struct call *call, gfp_t gfp)
{
	struct cfds_map *map = play->maps[call->reqs[0].map];

	call->replies[0] = call->waits ? call_wait(map, call) : map_run(map, call->reqs, gfp);
	call->status = call->replies[0].status;
	if (call->kind == CALL_SCAN)
		note_nearest(play, call);
}

static void do_clear(const struct play *play, struct call *call)
{
	struct cfds_map *map = play->maps[call->reqs[0].map];

	call->status = cfds_clear(map);
	CHECK(!call->status || call->status == -ENOMEM);
	/* A vector is popped as often as it had elements, so a push can save the first. */
	call->read = call->status || map->vector ? 0 : BIT(play->history.nr_keys) - 1;
}

/* Some of the maps that the transaction does not write. Only a process has such descriptors. */
static u16 pick_read_only(const struct call *call, gfp_t gfp)
{
	u16 read_only = gfp == GFP_KERNEL ? random_below(BIT(NR_MAPS)) : 0;

	for (unsigned int i = 0; i < call->count; i++) {
		if (cfds_op_is(call->reqs[i].code, CFDS_OPS_THAT_WRITE))
			read_only &= ~BIT(call->reqs[i].map);
	}
	return read_only;
}

void map_read(const struct play *play, struct cfds_map *map, unsigned int nr, struct state *state)
{
	struct model *model = &state->models[nr];

	*model = (struct model){
		map->vector, map->config.max_entries, 0, state->pairs[nr],
		map->expires ? state->deadlines[nr] : NULL, map->config.ttl,
	};
	for (unsigned int i = 0; nr < play->nr_maps; i++) {
		struct cfds_request get = { CFDS_OP_GET, 0, map->expires ? CFDS_OP_F_DEADLINE : 0 };
		struct cfds_reply reply;

		if (!map->vector && i == play->history.nr_keys)
			break;
		get.key = map->vector ? i : play->history.keys[nr][i];
		reply = map_run(map, &get, GFP_KERNEL);
		if (model->deadlines)
			model->deadlines[model->count] = reply.key;
		if (reply.found)
			model->pairs[model->count++] = (struct cfds_pair){ get.key, reply.value };
		else if (map->vector)
			break;
	}
	map_compare(map, model);
}

void read_snapshots(const struct play *play, struct call *call, struct state *shown)
{
	for (unsigned int nr = 0; nr < NR_MAPS && call->snapshots[nr]; nr++) {
		if (!call->shown[nr])
			map_read(play, call->snapshots[nr], nr, shown);
		if (!cfds_snapshot_lost(call->snapshots[nr]))
			call->shown[nr] = &shown->models[nr];
	}
}

static void reread(struct play *play)
{
	const unsigned int nr = random_below(play->nr_maps);

	for (unsigned int i = random_below(8); i; i--)
		snapshot_probe(play->old[nr], &play->then.models[nr], pick_key(play, nr));
	if (random_below(2))
		snapshot_compare(play->old[nr], &play->then.models[nr]);
}

/* It must still show @model, unless that is NULL, or be lost for a good reason. */
static void snapshot_end(const struct play *play, struct cfds_map *snapshot,
			 const struct model *model)
{
	const u32 lost = cfds_snapshot_lost(snapshot);

	CHECK(lost != CFDS_STAT_LOST_LIMIT || play->max_saved);
	CHECK(lost != CFDS_STAT_LOST_MEMORY || play->starved);
	if (model)
		snapshot_compare(snapshot, model);
	cfds_map_put(snapshot);
}

void end_old_snapshots(struct play *play)
{
	for (unsigned int nr = 0; nr < NR_MAPS && play->old[nr]; nr++) {
		snapshot_end(play, play->old[nr], &play->then.models[nr]);
		play->old[nr] = NULL;
	}
}

void end_round_snapshots(struct play *play)
{
	for (unsigned int id = 0; id < NR_WORKERS; id++) {
		for (unsigned int i = 0; i < play->history.nr_calls[id]; i++) {
			struct call *call = &play->history.calls[id][i];

			read_snapshots(play, call, &play->shown[id][i]);
			for (unsigned int nr = 0; nr < NR_MAPS && call->snapshots[nr]; nr++)
				snapshot_end(play, call->snapshots[nr], call->shown[nr]);
		}
	}
}

void do_call(struct play *play, struct call *call, gfp_t gfp)
{
	switch (call->kind) {
	case CALL_TXN:
		call->status = map_txn_as(play->maps, NR_MAPS, pick_read_only(call, gfp), call->reqs,
					  call->replies, call->count, gfp);
		break;
	case CALL_SNAPSHOT:
		call->status = cfds_snapshot_take(play->maps, play->nr_maps, play->max_saved,
						  call->snapshots);
		CHECK(!call->status || call->status == -ENOMEM || call->status == -ETOOMANYREFS);
		break;
	case CALL_REREAD:
		reread(play);
		break;
	case CALL_CLEAR:
		do_clear(play, call);
		break;
	case CALL_TICK:
		(random_below(8) ? shim_clock_advance : shim_clock_suspend)(play->history.tick);
		break;
	case CALL_SIGNAL:
		fibers_signal(random_below(play->nr_workers));
		break;
	default:
		call->reqs[0].code ? do_single(play, call, gfp) : do_scan(play, call);
	}
}
