// SPDX-License-Identifier: MIT
/*
 * A work queue that outlives its workers. A job stays queued while it runs, under a lease
 * that expires, so it runs again if its worker dies. One transaction ends both, so it
 * finishes once. A worker with nothing to lease sleeps until either map changes.
 */
#include <errno.h>
#include <poll.h>

#include "example.h"

#define JOBS	10	/* in each round */
#define ROUNDS	8
#define LEASE	(100 * CFDS_MILLISECOND)

enum { QUEUE, LEASES, FINISHED, NR_MAPS };	/* by job: its cost, its worker, its finishes */

static int maps[NR_MAPS], runs, victims;

/* The first run of one job a round hangs, and asks for its worker to be killed. */
static void run(uint64_t job, uint64_t cost, unsigned int id)
{
	uint64_t earlier;

	must(cfds_add(runs, job, 1, &earlier), "add");
	if (!earlier && job % JOBS == JOBS / 2) {
		must(cfds_push(victims, id, NULL), "push");
		pause();
	}
	usleep(cost);
}

/* Lease the job and run it. A worker that outlasts its lease doubles its later ones. */
static void attempt(uint64_t job, uint64_t cost, unsigned int id, uint64_t *ttl)
{
	const struct cfds_op start[] = {
		{ .code = CFDS_OP_GET, .map = QUEUE, .key = job },
		{ .code = CFDS_OP_INSERT, .map = LEASES, .key = job, .value = getpid(),
		  .flags = CFDS_OP_F_TTL, .expect = *ttl },
	}, finish[] = {
		{ .code = CFDS_OP_DELETE_IF, .map = LEASES, .key = job, .expect = getpid() },
		{ .code = CFDS_OP_DELETE, .map = QUEUE, .key = job },
		{ .code = CFDS_OP_ADD, .map = FINISHED, .key = job, .value = 1 },
	};
	int err = cfds_run_txn(maps, NR_MAPS, start, NULL, 2, NULL);

	if (err == -ENOENT || err == -EEXIST)
		return;
	must(err, "lease");
	run(job, cost, id);
	err = cfds_run_txn(maps, NR_MAPS, finish, NULL, 3, NULL);
	if (err == -ENOENT || err == -ESTALE)
		*ttl *= 2;
	else
		must(err, "finish");
}

static void work(unsigned int id)
{
	/* Each watcher needs descriptors of its own. */
	struct pollfd watch[] = {
		{ must(cfds_map_reopen(maps[QUEUE], 0), "reopen"), POLLIN, 0 },
		{ must(cfds_map_reopen(maps[LEASES], 0), "reopen"), POLLIN, 0 },
	};
	uint64_t job, cost, ttl = LEASE;

	for (;;) {
		/* Any change from here on ends the poll, so none is missed. */
		must(cfds_changed(watch[0].fd), "changed");
		must(cfds_changed(watch[1].fd), "changed");
		for (job = 0; !cfds_ceil(maps[QUEUE], job, &job, &cost); job++)
			if (cfds_get(maps[LEASES], job, NULL) == -ENOENT)
				attempt(job, cost, id, &ttl);
		poll(watch, 2, -1);
	}
}

int main(void)
{
	uint64_t id, count, job = 0;
	pid_t workers[WORKERS];

	maps[QUEUE] = new_map("ordered", CFDS_VALUES_U64);
	maps[LEASES] = create_map((struct cfds_config){
		.type = CFDS_TYPE_CF_HASH, .flags = CFDS_MAP_EXPIRY });
	maps[FINISHED] = new_map("hash", CFDS_VALUES_U64);
	runs = new_map("hash", CFDS_VALUES_U64);
	victims = new_map("vector", CFDS_VALUES_U64);
	for (id = 0; id < WORKERS; id++)
		workers[id] = spawn(work, id);
	for (int round = 0; round < ROUNDS; round++) {
		for (int i = 0; i < JOBS; i++)
			must(cfds_insert(maps[QUEUE], job++, 1000, NULL), "submit");
		must(cfds_take(victims, CFDS_OP_POP, PATIENCE, NULL, &id), "take");
		/* Its neighbour dies too, whatever it is doing. */
		for (int i = 0; i < 2; i++, id = (id + 1) % WORKERS) {
			kill_worker(workers[id]);
			workers[id] = spawn(work, id);
		}
	}
	for (uint64_t i = 0; i < job; i++)
		must(cfds_wait(maps[FINISHED], i, NULL, PATIENCE, NULL), "wait");
	verify(fall_asleep(workers), "idle workers use no CPU, and are not woken");
	for (id = 0; id < WORKERS; id++)
		kill_worker(workers[id]);
	while (job--) {
		verify(!cfds_get(maps[FINISHED], job, &count) && count == 1, "a job finishes once");
		must(cfds_get(runs, job, &count), "get");
		verify(count > 1 || job % JOBS != JOBS / 2, "a killed worker's job runs again");
	}
	printf("%d jobs finished once each through %d kills; idle workers used no CPU\n",
	       ROUNDS * JOBS, 2 * ROUNDS);
	return 0;
}
