// SPDX-License-Identifier: GPL-2.0
/*
 * The takers. A taking sleeps, so it is left to workers that do nothing else, and the
 * writers run on. Each taker holds a few snapshots, and reads them all after each taking.
 */
#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

#include "stress.h"

#define HELD		3
#define READS		12	/* the most in one visit to a map */
#define NAP_NS		5000000

/*
 * Of every CYCLE takings, the last ALONE are made by one taker that holds nothing else.
 * So the maps also pass from having no snapshot to having one, and back.
 */
#define CYCLE		24
#define ALONE		4

_Static_assert(TAKERS * HELD > CFDS_SNAPSHOTS_USER_MAX, "the takers must reach the limit");

/* The snapshot of one map. */
struct view {
	unsigned int map;
	int fd;
	bool lost;		/* a read has said so */
	bool limited;		/* it has the run's limit */
	bool scanned;
	uint64_t digest;	/* of its first whole scan */
};

/* The snapshots of one taking. */
struct held {
	uint64_t name;
	unsigned int count;	/* zero if there are none */
	struct view views[CFDS_TXN_MAPS_MAX];
};

static const char *type_of(const struct worker *w, const struct view *view)
{
	return cfds_type_name(w->run->opt.types[view->map]);
}

/* A run that must get to a number of snapshots cannot wait for the workers' descriptors. */
static bool is_limit(const struct worker *w, int err)
{
	if (err == -EMFILE || err == -ENFILE)
		return !w->run->opt.snapshots;
	return err == -ETOOMANYREFS || err == -EUSERS || err == -ENOMEM;
}

static bool was_taken(struct worker *w, int err)
{
	if (is_limit(w, err))
		w->tally.snapshots_refused++;
	else if (err)
		complain(w->run, EXIT_TROUBLE, "cannot take a snapshot: %s", cfds_strerror(err));
	return !err;
}

struct taking {
	unsigned int count;
	uint64_t limit;
	int maps[CFDS_TXN_MAPS_MAX], fds[CFDS_TXN_MAPS_MAX];
};

static int call_take(void *arg)
{
	struct taking *t = arg;

	return cfds_snapshot_take(t->maps, t->count, t->limit, t->fds);
}

/* Between squeezes it is charged to the maps' cgroup, where the next one may starve it. */
static int place_and_take(struct run *run, struct taking *taking)
{
	int err;

	if (!run->opt.cgroup || !hold_off_squeeze(run))
		return call_take(taking);
	err = in_cgroup(run, call_take, taking, sizeof(*taking));
	allow_squeeze(run);
	return err;
}

static void take(struct worker *w, struct held *held)
{
	struct run *run = w->run;
	const unsigned int count = random_below(w, 3) ? run->opt.nr_maps : 1;
	const unsigned int first = random_below(w, run->opt.nr_maps);
	/* Every other taking has none, so that some last however fast the maps change. */
	const uint64_t limit = (w->id + w->takings++) % 2 ? 0 : run->opt.snapshot_limit;
	struct taking taking = { .count = count, .limit = limit };
	bool overlaps;
	int err;

	for (unsigned int i = 0; i < count; i++) {
		unsigned int map = (first + i) % run->opt.nr_maps;

		held->views[i] = (struct view){ .map = map, .limited = limit };
		taking.maps[i] = random_below(w, 2) ? w->readers[map] : run->maps[map];
	}
	/* Takings are few, so with --kill a victim tries one before many of them. */
	if (run->opt.kills > 0 && !random_below(w, 3))
		was_taken(w, victim_take(w, taking.maps, count, random_below(w, w->taking_time)));
	overlaps = run->opening++;
	begin_call(w);
	err = place_and_take(run, &taking);
	end_call(w);
	run->opening--;
	if (!was_taken(w, err))
		return;
	w->taking_time = w->returned - w->called;
	held->name = ++run->snapshots;
	held->count = count;
	for (unsigned int i = 0; i < count; i++)
		held->views[i].fd = taking.fds[i];
	w->tally.snapshots_overlapped += overlaps;
	w->snapshot = held->name;
	record_taking(w);
}

/* Whether @stat has the count of entries. */
static bool call_count(struct worker *w, unsigned int map, struct cfds_stat *stat)
{
	int err;

	begin_call(w);
	err = cfds_map_stat(w->maps[map], stat);
	end_call(w);
	if (!answered(w, !err && (stat->state & CFDS_STAT_LOST) ? -ENOTRECOVERABLE : err))
		return false;
	record_count(w, map, stat->counts.entries);
	bump(&w->ops, 1);
	return true;
}

/* What needs no history: a whole scan is the same each time, and agrees with the count. */
static bool scan_whole(struct worker *w, struct view *view, uint64_t *total)
{
	struct scan scan = { .map = view->map };
	struct cfds_stat stat;
	uint64_t digest = 0;

	call_scan(w, &scan, 1 + random_below(w, LOAD_BATCH), SIZE_MAX);
	for (size_t i = 0; i < scan.count; i++) {
		digest += entry_digest(scan.items[i].key, scan.items[i].value);
		*total += scan.items[i].value;
	}
	free(scan.items);
	if (!scan.complete)
		return false;
	if (view->scanned && digest != view->digest)
		complain(w->run, EXIT_MISMATCH, "a snapshot of %s changed between two scans",
			 type_of(w, view));
	view->scanned = true;
	view->digest = digest;
	/* The count takes in the expired entries that were not yet freed. */
	if (call_count(w, view->map, &stat) && stat.counts.entries != scan.count &&
	    (stat.counts.entries < scan.count || !expires(w->run, view->map)))
		complain(w->run, EXIT_MISMATCH,
			 "a snapshot of %s counts %llu entries and holds %zu", type_of(w, view),
			 stat.counts.entries, scan.count);
	return true;
}

/* Returns whether it scanned the whole map, and so added all the values to @total. */
static bool visit_view(struct worker *w, struct view *view, uint64_t *total)
{
	const struct options *opt = &w->run->opt;
	bool whole = opt->workload == WORK_BANK || !random_below(w, 2 + opt->size / SMALL_RANGE);
	struct cfds_stat stat;

	/* A reopened descriptor alone must keep it. */
	if (!random_below(w, 8)) {
		int fd = cfds_map_reopen(view->fd, 0);

		if (fd >= 0) {
			close(view->fd);
			view->fd = fd;
		}
	}
	w->maps[view->map] = view->fd;
	w->saw_loss = false;
	for (uint64_t reads = 1 + random_below(w, READS); reads; reads--)
		read_some(w, view->map);
	if (!random_below(w, 2))
		call_count(w, view->map, &stat);
	whole = whole && scan_whole(w, view, total);
	view->lost |= w->saw_loss;
	return whole;
}

static void visit(struct worker *w, struct held *held)
{
	unsigned int whole = 0;
	uint64_t total = 0;

	w->snapshot = held->name;
	for (unsigned int i = 0; i < held->count; i++)
		whole += visit_view(w, &held->views[i], &total);
	if (w->run->opt.workload == WORK_BANK && whole == w->run->opt.nr_maps) {
		bank_check_total(w, "an audit of a snapshot", total);
		w->tally.snapshot_audits++;
	}
}

/* Every writer here can wait, so none has an excuse but the run's limit or a lack of memory. */
static void vet_loss(struct worker *w, const struct view *view)
{
	const uint32_t excuses = CFDS_STAT_LOST_MEMORY | (view->limited ? CFDS_STAT_LOST_LIMIT : 0);
	struct cfds_stat stat;
	uint32_t cause;

	if (!answered(w, cfds_map_stat(view->fd, &stat)))
		return;
	cause = stat.state & CFDS_STAT_LOST;
	if (view->lost && !cause)
		complain(w->run, EXIT_MISMATCH, "a snapshot of %s failed a read, but is not lost",
			 type_of(w, view));
	else if (cause & ~excuses)
		complain(w->run, EXIT_MISMATCH, "a snapshot of %s was lost to %s", type_of(w, view),
			 cause & CFDS_STAT_LOST_RACE ? "a write that could not wait" :
			 "a limit that it did not have");
	w->tally.snapshots_lost += !!cause;
	w->tally.snapshots_starved += cause == CFDS_STAT_LOST_MEMORY;
}

static void release(struct worker *w, struct held *held)
{
	visit(w, held);
	for (unsigned int i = 0; i < held->count; i++) {
		vet_loss(w, &held->views[i]);
		close(held->views[i].fd);
	}
	held->count = 0;
}

static void release_all(struct worker *w, struct held *held)
{
	for (unsigned int i = 0; i < HELD; i++)
		release(w, &held[i]);
}

/* An empty place, or else mostly the first, so that the last one's snapshot grows old. */
static struct held *pick_place(struct worker *w, struct held *held)
{
	unsigned int i;

	for (i = 0; i < HELD; i++)
		if (!held[i].count)
			return &held[i];
	for (i = 0; i < HELD - 1 && !random_below(w, 4); i++)
		;
	return &held[i];
}

static void nap(uint64_t ns)
{
	usleep((ns < NAP_NS ? ns : NAP_NS) / 1000);
}

/* The first taking is made even if the run has ended, so that no run goes without. */
void take_snapshots(struct worker *w)
{
	struct run *run = w->run;
	const uint64_t pause = (uint64_t)(TAKERS * NSEC_PER_SEC / run->opt.snapshot_rate);
	struct held held[HELD] = {};
	uint64_t due = 0;
	bool refused = false;

	do {
		const bool alone = run->snapshots % CYCLE >= CYCLE - ALONE;
		const uint64_t time = now();
		struct held *place;

		if (alone)
			release_all(w, held);
		if (time < due || (alone && w->id != run->opt.threads + 1)) {
			nap(time < due ? due - time : NAP_NS);
			continue;
		}
		due = time + random_below(w, 2 * pause / (alone ? TAKERS : 1));
		/* Whoever met the limit makes room, or all could go on meeting it. */
		place = refused ? &held[0] : pick_place(w, held);
		release(w, place);
		take(w, place);
		refused = !place->count;
		keys_follow(w, &run->workers[0]);
		for (unsigned int i = 0; i < HELD; i++)
			visit(w, &held[i]);
	} while (!peek(&run->stop));
	release_all(w, held);
}
