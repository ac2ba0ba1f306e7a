/* SPDX-License-Identifier: GPL-2.0 */
/* A random run, as sched-random.c plays it. */
#ifndef SCHED_PLAY_H
#define SCHED_PLAY_H

#include "sched-harness.h"
#include "sched-history.h"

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

/* sched-picks.c */
void pick_keys(struct play *play);
u64 pick_key(const struct play *play, unsigned int map);
struct cfds_request pick_request(struct play *play, bool in_txn);
void pick_timing(const struct play *play, struct cfds_request *req);
void pick_call(struct play *play, struct call *call);

/* sched-calls.c */
void do_call(struct play *play, struct call *call, gfp_t gfp);

/* Read map @nr, or a snapshot of it, by lookups. A scan and the count must then agree. */
void map_read(const struct play *play, struct cfds_map *map, unsigned int nr, struct state *state);

/* Read the snapshots of a call for the first time, if that has not been done. */
void read_snapshots(const struct play *play, struct call *call, struct state *shown);

/* Check and put the snapshots from before this round, or those that its calls took. */
void end_old_snapshots(struct play *play);
void end_round_snapshots(struct play *play);

#endif /* SCHED_PLAY_H */
