// SPDX-License-Identifier: GPL-2.0
/*
 * Random scenarios on a few keys. A run is several rounds on the same maps, which
 * swell and drain; each round is one schedule, and its history is checked.
 */
#include "chosen.h"
#include "core/rules.h"
#include "core/stamps.h"
#include "core/txn/txn.h"
#include "sched-harness.h"
#include "sched-history.h"
#include "sched-wait.h"
#include "snapshots.h"

#define NR_ROUNDS	6

/* The search tries each order in which a clear may have deleted the keys. */
#define CLEAR_KEYS	4

/**
 * struct script - what a run consists of
 * @txn_percent: of the calls
 * @snapshot_percent: of the calls, which take or read one
 * @wait_percent: of the calls, which wait or end a wait
 * @flags: the first map's CFDS_MAP_*
 * @freeze: one thread stops in each round
 */
struct script {
	unsigned int txn_percent;
	unsigned int snapshot_percent;
	unsigned int wait_percent;
	u32 flags;
	bool freeze;
};

struct play {
	struct script script;
	struct cfds_map *maps[NR_MAPS];
	struct history history;
	unsigned int nr_maps;		/* that the workers use */
	unsigned int nr_workers;
	unsigned int focus;		/* most calls go to the keys from here on */
	unsigned int focus_width;
	bool close;			/* on two or three keys, whose values come back */
	bool tide;
	bool may_wait;
	bool has_softirq;
	u64 next_value;
	u64 max_saved;
	bool starved;			/* some allocations have been failed */
	struct state shown[NR_WORKERS][NR_CALLS];
	struct cfds_map *old[NR_MAPS];	/* snapshots from before this round */
	struct state then;		/* what those show */
	const struct call *calling[NR_WORKERS];
};

static bool fail_now_and_then(size_t size, gfp_t gfp)
{
	return random_below(8) == 0;
}

static u64 pick_key(const struct play *play, unsigned int map)
{
	unsigned int width = random_below(4) ? play->focus_width : NR_KEYS;

	return play->history.keys[map][(play->focus + random_below(width)) % play->history.nr_keys];
}

static struct cfds_request pick_request(struct play *play, bool in_txn)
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
static void pick_timing(const struct play *play, struct cfds_request *req)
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

static void pick_call(struct play *play, struct call *call)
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

/* Read map @nr, or a snapshot of it, by lookups. A scan and the count must then agree. */
static void map_read(const struct play *play, struct cfds_map *map, unsigned int nr,
		     struct state *state)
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
		if (map->expires)
			model->deadlines[model->count] = reply.key;
		if (reply.found)
			model->pairs[model->count++] = (struct cfds_pair){ get.key, reply.value };
		else if (map->vector)
			break;
	}
	map_compare(map, model);
}

/* Read the snapshots of a call for the first time, if that has not been done. */
static void read_snapshots(const struct play *play, struct call *call, struct state *shown)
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

static void end_old_snapshots(struct play *play)
{
	for (unsigned int nr = 0; nr < NR_MAPS && play->old[nr]; nr++) {
		snapshot_end(play, play->old[nr], &play->then.models[nr]);
		play->old[nr] = NULL;
	}
}

static void end_round_snapshots(struct play *play)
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

static void do_call(struct play *play, struct call *call, gfp_t gfp)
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

/* Reading it is a switch point, which other runs can do without. */
static u64 play_clock(const struct play *play)
{
	return play->history.tick ? ktime_get_boottime_ns() : 0;
}

/* Whenever nothing moves: each sleeper must have cause to sleep, and one is interrupted. */
static void watchman(struct play *play)
{
	unsigned int sleepers[NR_WORKERS], count;

	do {
		fibers_await_quiet();
		count = 0;
		for (unsigned int id = 0; id < play->nr_workers; id++) {
			const struct call *call = play->calling[id];

			if (!fibers_asleep(id))
				continue;
			CHECK(call_may_sleep(play->maps[call->reqs[0].map], call));
			sleepers[count++] = id;
		}
		if (count)
			fibers_signal(sleepers[random_below(count)]);
	} while (count);
}

static void worker(void *arg, unsigned int id)
{
	struct play *play = arg;
	bool softirq = play->has_softirq && !id;
	gfp_t gfp = play->may_wait && !softirq ? GFP_KERNEL : GFP_NOWAIT;

	if (id == play->nr_workers) {
		watchman(play);
		return;
	}
	for (unsigned int i = 0; i < play->history.nr_calls[id]; i++) {
		struct call *call = &play->history.calls[id][i];

		current->in_softirq = softirq && call->reqs[0].code && !call->waits &&
				      call->kind != CALL_CLEAR;
		/* The next write drops the stamps, whoever is using them. */
		if (random_below(40) == 0)
			jiffies += CFDS_STAMPS_LEASE + 1;
		play->calling[id] = call;
		call->may_sleep = gfp == GFP_KERNEL;
		call->invoked = fibers_clock();
		call->began = play_clock(play);
		do_call(play, call, gfp);
		call->ended = play_clock(play);
		call->returned = fibers_clock();
		CHECK(call->status != -ENOMEM || shim_fail_alloc);
		if (call->kind == CALL_SNAPSHOT && random_below(2))
			read_snapshots(play, call, &play->shown[id][i]);
	}
}

static void state_read(struct play *play, struct state *state)
{
	for (unsigned int nr = 0; nr < NR_MAPS; nr++) {
		map_read(play, play->maps[nr], nr, state);
		state->models[nr].now = play_clock(play);
	}
}

static struct cfds_counts play_counts(const struct play *play)
{
	struct cfds_counts counts;

	cfds_map_counts(play->maps[0], &counts);
	return counts;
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

static void pick_keys(struct play *play)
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

/* Between rounds: move the maps on alone, with or without letting the adapter catch up. */
static void interlude(struct play *play)
{
	const struct cfds_request pop = { CFDS_OP_POP };

	play->focus_width = NR_KEYS;
	for (unsigned int i = random_below(2) * random_below(3 * NR_KEYS / 2); i; i--) {
		struct cfds_request req = pick_request(play, false);

		pick_timing(play, &req);
		map_run(play->maps[req.map], &req, GFP_KERNEL);
	}
	for (unsigned int nr = 0; nr < play->nr_maps; nr++) {
		struct cfds_counts counts;

		cfds_map_counts(play->maps[nr], &counts);
		for (; play->maps[nr]->vector && counts.entries > NR_KEYS; counts.entries--)
			map_run(play->maps[nr], &pop, GFP_KERNEL);
		if (random_below(3) == 0)
			map_rest_and_verify(play->maps[nr]);
	}
}

static void play_round(struct play *play, struct schedule *schedule, struct tally *tally)
{
	const unsigned int workers = 2 + random_below(NR_WORKERS - 1);
	struct history *history = &play->history;
	u64 evicted;

	play->nr_workers = workers;
	state_copy(&history->before, &history->after);
	interlude(play);
	state_read(play, &history->before);
	if (play->script.snapshot_percent && (!play->old[0] || random_below(2))) {
		end_old_snapshots(play);
		CHECK(!cfds_snapshot_take(play->maps, play->nr_maps, play->max_saved, play->old));
		state_copy(&play->then, &history->before);
	}
	play->tide ^= random_below(2);
	play->focus = random_below(history->nr_keys);
	play->focus_width = 1 + random_below(4);
	play->has_softirq = random_below(8) == 0;
	/* With one try, the two paths meet most often. */
	cfds_optimistic_tries = random_below(3);
	for (unsigned int id = 0; id < NR_WORKERS; id++) {
		history->nr_calls[id] = id < workers ? 1 + random_below(NR_CALLS) : 0;
		for (unsigned int i = 0; i < history->nr_calls[id]; i++)
			pick_call(play, &history->calls[id][i]);
		tally->calls += history->nr_calls[id];
	}

	evicted = play_counts(play).evicted;
	schedule->seed = get_random_u64();
	shim_fail_alloc = random_below(10) ? NULL : fail_now_and_then;
	play->starved |= !!shim_fail_alloc;
	schedule->length = fibers_run(schedule, workers + !!play->script.wait_percent, worker, play);
	shim_fail_alloc = NULL;
	tally->schedules++;
	tally->steps += schedule->length;

	history->evictions = play_counts(play).evicted - evicted;
	CHECK_EQ(play_counts(play).waiters, 0);
	state_read(play, &history->after);
	end_round_snapshots(play);
	if (!history_is_legal(history)) {
		history_print(history);
		CHECK(!"the history is legal");
	}
}

/* What has expired is freed within a second, with no call on the map. */
static void check_reaper(const struct play *play)
{
	shim_clock_advance(NSEC_PER_SEC);
	fibers_drain();
	CHECK(play_counts(play).entries <= play->history.after.models[0].count);
}

/* Below and above the grain of the reaper's timer, and its grace, and the cheap clock's margin. */
static u64 pick_tick(void)
{
	static const u64 ticks[] = { 1, 7 * NSEC_PER_MSEC, 300 * NSEC_PER_MSEC, 2 * NSEC_PER_SEC };

	return ticks[random_below(ARRAY_SIZE(ticks))];
}

static struct cfds_map *play_map(const struct play *play, const struct kind *kind, u32 flags,
				 u64 max_entries)
{
	const u64 ttl = flags & CFDS_MAP_EXPIRY ? random_below(3) * play->history.tick : 0;
	const struct kind with = kind_with(kind, flags, ttl);

	return kind_create(&with, random_below(flags ? 3 : 5) == 0, max_entries);
}

/* Transactions also span a second map, of any kind that keeps the guarantee under test. */
static void play_run(const struct kind *kind, struct script script, struct tally *tally)
{
	const bool timed = script.flags || script.wait_percent, freeze = script.freeze;
	const bool spans = script.txn_percent || (timed && script.snapshot_percent);
	struct schedule schedule = { .length = 300, .freeze = freeze };
	const unsigned int limit_odds = script.flags & CFDS_MAP_EVICT ? 1 : script.flags ? 3 : 8;
	u64 max_entries = random_below(limit_odds) ? 0 : 1 + random_below(6);
	const struct kind *other;
	static struct play play;

	do {
		other = kind_at_random(kind);
	} while (freeze && !other->lock_free);
	play.script = script;
	play.history.tick = timed ? pick_tick() : 0;
	play.history.evicts = script.flags & CFDS_MAP_EVICT;
	play.maps[0] = play_map(&play, kind, script.flags, max_entries);
	play.maps[1] = play_map(&play, other, other->vector ? 0 : script.flags & CFDS_MAP_EXPIRY, 0);
	play.nr_maps = spans && random_below(3) == 0 ? 2 : 1;
	play.close = (spans || script.snapshot_percent || timed) && random_below(2) &&
		     (!play.history.evicts || max_entries < 3);
	play.max_saved = script.snapshot_percent && !random_below(8) ? 1 + random_below(4) : 0;
	play.starved = false;
	play.tide = true;
	play.focus = 0;
	play.next_value = 2;
	/* Throttling and back-pressure wait by design, and only for callers that can sleep. */
	play.may_wait = !freeze && random_below(4);
	pick_keys(&play);
	state_read(&play, &play.history.after);

	for (unsigned int round = 0; round < NR_ROUNDS; round++)
		play_round(&play, &schedule, tally);
	if (script.flags & CFDS_MAP_EXPIRY)
		check_reaper(&play);
	tally_map(tally, play.maps[0]);
	/* This one dies with its adaptation half done, and perhaps with deadlines pending. */
	cfds_map_put(play.maps[1]);
	/* And snapshots outlive both. */
	end_old_snapshots(&play);
}

SCENARIO_ANY_KEYS(single, true)
{
	play_run(kind, (struct script){}, tally);
}

SCENARIO_ANY_KEYS(txn, true)
{
	play_run(kind, (struct script){ .txn_percent = random_below(2) ? 40 : 90 }, tally);
}

/* One thread stops anywhere. The others must finish within the scheduler's limit. */
SCENARIO_ANY_KEYS(stopped, kind->lock_free)
{
	struct script script = { .freeze = true };

	script.snapshot_percent = random_below(4) ? 0 : 10;
	script.txn_percent = random_below(2) * 50;
	play_run(kind, script, tally);
}

SCENARIO_ANY_KEYS(snapshot, true)
{
	play_run(kind, (struct script){ random_below(3) * 40, .snapshot_percent = 20 }, tally);
}

/* Writers of a map that expires or evicts take a lock, and waiters too, so none is stopped. */
static void play_timed(const struct kind *kind, u32 flags, unsigned int wait_percent,
		       struct tally *tally)
{
	struct script script = { .wait_percent = wait_percent, .flags = kind->vector ? 0 : flags };

	script.txn_percent = random_below(3) * 35;
	script.snapshot_percent = random_below(3) ? 0 : 20;
	play_run(kind, script, tally);
}

SCENARIO_ANY_KEYS(expiry, is_plain(kind) && !kind->vector)
{
	play_timed(kind, CFDS_MAP_EXPIRY, 0, tally);
}

SCENARIO_ANY_KEYS(eviction, is_staple(kind))
{
	play_timed(kind, CFDS_MAP_EVICT | (random_below(2) ? CFDS_MAP_EXPIRY : 0), 0, tally);
}

SCENARIO_ANY_KEYS(waiters, is_staple(kind) || (is_plain(kind) && kind->vector))
{
	const u32 flags[] = {
		0, 0, 0, CFDS_MAP_EXPIRY, CFDS_MAP_EXPIRY, CFDS_MAP_EVICT,
		CFDS_MAP_EXPIRY | CFDS_MAP_EVICT,
	};

	play_timed(kind, flags[random_below(ARRAY_SIZE(flags))], 30, tally);
}
