// SPDX-License-Identifier: GPL-2.0
/*
 * Random scenarios on a few keys. A run is several rounds on the same maps, which
 * swell and drain; each round is one schedule, and its history is checked.
 */
#include "core/stamps.h"
#include "core/txn/txn.h"
#include "sched-play.h"
#include "sched-wait.h"
#include "snapshots.h"

#define NR_ROUNDS	6

static bool fail_now_and_then(size_t size, gfp_t gfp)
{
	return random_below(8) == 0;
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
		if (!call->may_sleep && play->maps[0]->expires)
			play->history.hurried = true;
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
	play.history.hurried = false;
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

SCENARIO_ANY_KEYS(expiry, is_default(kind) && !kind->vector)
{
	play_timed(kind, CFDS_MAP_EXPIRY, 0, tally);
}

SCENARIO_ANY_KEYS(eviction, is_staple(kind))
{
	play_timed(kind, CFDS_MAP_EVICT | (random_below(2) ? CFDS_MAP_EXPIRY : 0), 0, tally);
}

SCENARIO_ANY_KEYS(waiters, is_staple(kind) || (is_default(kind) && kind->vector))
{
	const u32 flags[] = {
		0, 0, 0, CFDS_MAP_EXPIRY, CFDS_MAP_EXPIRY, CFDS_MAP_EVICT,
		CFDS_MAP_EXPIRY | CFDS_MAP_EVICT,
	};

	play_timed(kind, flags[random_below(ARRAY_SIZE(flags))], 30, tally);
}
