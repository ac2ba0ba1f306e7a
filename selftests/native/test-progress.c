// SPDX-License-Identifier: GPL-2.0
/* Calls end, and do not slow down, whatever writers, signals and the kthread do. */
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#include "harness.h"

#define KEYED(kind)	(!(kind)->vector && (kind)->most_sorted > 100000)
#define QUEUE(kind)	(KEYED(kind) && (kind)->ordered && (kind)->frees)

static struct cfds_map *filled(const struct kind *kind, u64 first, u64 count)
{
	struct cfds_map *map = kind_create(kind, false, 0);

	for (u64 key = first; key < first + count; key++) {
		struct cfds_request req = { kind->vector ? CFDS_OP_PUSH : CFDS_OP_PUT, .key = key };

		CHECK_EQ(map_run(map, &req, GFP_KERNEL).status, 0);
	}
	CHECK_EQ(cfds_settle(map), 0);
	return map;
}

static void take_all(const struct kind *kind, unsigned int code, gfp_t gfp)
{
	const struct cfds_request req = { code, .key = code == CFDS_OP_FLOOR ? U64_MAX : 0 };
	struct cfds_map *map = filled(kind, 1, 6000);

	WRITE_ONCE(shim_starve_kthread, true);
	for (int i = 0; i < 6000; i++) {
		struct cfds_reply reply = map_run(map, &req, gfp);

		CHECK_EQ(reply.status, 0);
		CHECK_EQ(key_delete(map, reply.key, NULL, gfp), 0);
		/* The next take has these to cross. */
		CHECK(counts_of(map).dead < 1000);
	}
	WRITE_ONCE(shim_starve_kthread, false);
	cfds_map_put(map);
}

TEST_ANY_KEYS(deleted_keys_do_not_pile_up_before_a_taker, QUEUE(kind))
{
	take_all(kind, CFDS_OP_CEIL, GFP_KERNEL);
	take_all(kind, CFDS_OP_CEIL, GFP_NOWAIT);
	take_all(kind, CFDS_OP_FLOOR, GFP_KERNEL);
	take_all(kind, CFDS_OP_FLOOR, GFP_NOWAIT);
}

/* Whoever is in a slice may be in reclaim, and need a lock that a GFP_NOFS caller holds. */
TEST(a_stuck_slice_stops_no_updater, is_default(kind) && kind->config.type == CFDS_TYPE_CF_SKIPLIST)
{
	struct cfds_map *map = kind_create(kind, false, 0);
	u64 key;

	set_bit(0, &map->index.adapter.busy);
	for (key = 0; counts_of(map).stalls < 3; key++)
		CHECK_EQ(key_put(map, key, 0, NULL, GFP_NOFS), 0);
	CHECK_EQ(current->waits, 0);
	CHECK_EQ(key_put(map, key, 0, NULL, GFP_KERNEL), 0);
	CHECK_EQ(current->waits, 1);
	clear_bit(0, &map->index.adapter.busy);
	map_verify(map);
	cfds_map_put(map);
}

/* The warning must not wait for the day on which memory is short. */
TEST(an_update_that_may_sleep_always_says_so, kind->config.type == CFDS_TYPE_SKIP_TREE)
{
	struct cfds_map *map = filled(kind, 0, 1);
	pid_t pid = fork();
	int status;

	if (!pid) {
		close(STDERR_FILENO);
		current->in_softirq = true;
		_exit(key_put(map, 0, 1, NULL, GFP_KERNEL));
	}
	CHECK(waitpid(pid, &status, 0) == pid && WIFSIGNALED(status) && WTERMSIG(status) == SIGABRT);
	cfds_map_put(map);
}

/**
 * struct rival - a writer that is twice as fast: it runs in each step of an index
 * @map: the map
 * @real: its operations
 * @ops: those with the writer in them
 * @up: the next key of an ascending run, or 0 for none
 * @down: and of a descending one
 * @steps: so far
 * @writing: the writer's own updates do not run it again
 */
static struct rival {
	struct cfds_map *map;
	const struct cfds_index_ops *real;
	struct cfds_index_ops ops;
	u64 up, down;
	unsigned long steps;
	bool writing;
} rival;

#define FIRST		(1ULL << 32)
#define KEYS		500

static void rival_write(unsigned int count)
{
	CHECK(++rival.steps < 200000);
	rival.writing = true;
	while (count--) {
		if (rival.up)
			CHECK_EQ(key_put(rival.map, rival.up++, 0, NULL, GFP_NOWAIT), 0);
		if (rival.down)
			CHECK_EQ(key_put(rival.map, rival.down--, 0, NULL, GFP_NOWAIT), 0);
	}
	rival.writing = false;
}

static void rival_scan(const struct cfds_index *index, struct cfds_sweep *sweep)
{
	rival.real->scan(index, sweep);
	rival_write(2 * sweep->count);
}

static int rival_adapt(struct cfds_index *index, long *budget, struct cfds_ctx *ctx)
{
	if (!rival.writing)
		rival_write(1);
	return rival.real->adapt(index, budget, ctx) ?: CFDS_SLICE_MORE;
}

static void rival_start(struct cfds_map *map, u64 up, u64 down)
{
	WRITE_ONCE(shim_starve_kthread, true);
	/* The kthread may be in its last slice. */
	while (test_and_set_bit(0, &map->index.adapter.busy))
		shim_wait(UINT_MAX);
	rival = (struct rival){ map, map->index.ops, *map->index.ops, up, down };
	rival.ops.scan = rival_scan;
	map->index.ops = &rival.ops;
	clear_bit(0, &map->index.adapter.busy);
}

static void rival_stop(void)
{
	rival.map->index.ops = rival.real;
	WRITE_ONCE(shim_starve_kthread, false);
	cfds_map_put(rival.map);
}

#define DEFAULTS(kind)	(is_default(kind) && ((kind)->config.type == CFDS_TYPE_SKIP_TREE || \
					      (kind)->config.type == CFDS_TYPE_CF_HASH))

TEST_ANY_KEYS(a_bounded_scan_ends_beside_an_appender, DEFAULTS(kind))
{
	for (int reverse = 0; reverse <= kind->ordered; reverse++) {
		struct cfds_cursor cursor = { CFDS_SCAN_BOUNDED | (reverse ? CFDS_SCAN_REVERSE : 0) };
		struct cfds_map *map = filled(kind, FIRST, KEYS);
		struct cfds_pair pairs[8];
		int got, old = 0;

		rival_start(map, reverse ? 0 : FIRST + KEYS, reverse ? FIRST - 1 : 0);
		while ((got = key_scan(map, &cursor, pairs, ARRAY_SIZE(pairs), GFP_KERNEL)) > 0) {
			while (got--)
				old += pairs[got].key - FIRST < KEYS;
		}
		CHECK_EQ(got, 0);
		CHECK_EQ(old, KEYS);
		rival_stop();
	}
}

/* The greatest key is in use, so the clear cannot tell where the old keys end. */
TEST_ANY_KEYS(a_clear_ends_beside_an_appender, DEFAULTS(kind))
{
	struct cfds_map *map = filled(kind, FIRST, KEYS);
	u64 value;

	CHECK_EQ(key_put(map, U64_MAX, 0, NULL, GFP_KERNEL), 0);
	rival_start(map, FIRST + KEYS, 0);
	CHECK_EQ(cfds_clear(map), 0);
	for (u64 key = FIRST; key < FIRST + KEYS; key++)
		CHECK_EQ(key_get(map, key, &value), -ENOENT);
	CHECK_EQ(key_get(map, U64_MAX, &value), -ENOENT);
	rival_stop();
}

/* In the tiny variant, which gives up sooner. */
TEST_ANY_KEYS(a_clear_gives_up_on_writers_at_both_ends, CFDS_TINY && DEFAULTS(kind) && kind->ordered)
{
	struct cfds_map *map = filled(kind, FIRST, 40);

	rival_start(map, FIRST + 40, 2 * FIRST);
	CHECK_EQ(cfds_clear(map), -ETIME);
	rival_stop();
}

TEST(a_settle_ends_beside_a_writer, DEFAULTS(kind))
{
	rival_start(filled(kind, FIRST, KEYS), FIRST + KEYS, 0);
	rival.ops.adapt = rival_adapt;
	CHECK_EQ(cfds_settle(rival.map), 0);
	CHECK(rival.steps);
	rival_stop();
}

TEST(the_end_of_a_vector_is_one_step_away, kind->vector)
{
	const struct cfds_request last = { CFDS_OP_FLOOR, .key = U64_MAX };
	const struct cfds_request beyond = { CFDS_OP_CEIL, .key = 16385 };

	rival_start(filled(kind, 0, 16385), 0, 0);
	CHECK_EQ(map_run(rival.map, &last, GFP_KERNEL).key, 16384);
	CHECK_EQ(map_run(rival.map, &beyond, GFP_KERNEL).status, -ENOENT);
	CHECK_EQ(rival.steps, 1);
	rival_stop();
}

/* With a signal always pending. Crossing the deleted keys again would take ever more steps. */
TEST_ANY_KEYS(an_interrupted_clear_goes_on, KEYED(kind) || kind->vector)
{
	struct cfds_map *map = filled(kind, 0, 20 * KEYS);
	unsigned int restarts = 0;
	int err;

	current->signalled = true;
	while ((err = cfds_clear_restartable(map)) == -ERESTARTNOINTR)
		CHECK(++restarts <= 100 * KEYS);
	current->signalled = false;
	CHECK_EQ(err, 0);
	CHECK(restarts > 100);
	CHECK_EQ(counts_of(map).entries, 0);
	cfds_map_put(map);
}

/* As when a handler jumps out, and the process clears again later. */
TEST_ANY_KEYS(an_abandoned_clear_hides_no_key, KEYED(kind))
{
	struct cfds_map *map = filled(kind, 0, KEYS);

	current->signalled = true;
	while (counts_of(map).entries == KEYS)
		CHECK_EQ(cfds_clear_restartable(map), -ERESTARTNOINTR);
	current->signalled = false;
	for (u64 key = 0; key < KEYS; key++)
		CHECK_EQ(key_put(map, key, 0, NULL, GFP_KERNEL), 0);
	CHECK_EQ(cfds_clear_restartable(map), 0);
	CHECK_EQ(counts_of(map).entries, 0);
	cfds_map_put(map);
}

TEST(an_abandoned_clear_lends_no_quota, CFDS_TINY && DEFAULTS(kind))
{
	struct cfds_map *map = filled(kind, 0, 40);

	current->signalled = true;
	CHECK_EQ(cfds_clear_restartable(map), -ERESTARTNOINTR);
	current->signalled = false;
	for (u64 key = 0; key < 60000; key++)
		CHECK_EQ(key_put(map, FIRST + key, 0, NULL, GFP_KERNEL), 0);
	CHECK_EQ(cfds_clear_restartable(map), 0);
	CHECK_EQ(counts_of(map).entries, 0);
	cfds_map_put(map);
}
