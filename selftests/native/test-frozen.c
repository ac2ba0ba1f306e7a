// SPDX-License-Identifier: GPL-2.0
/* Runners held at each step of the protocol, while other threads go on. */
#include "core/txn/runner.h"
#include "core/txn/txn.h"
#include "harness.h"

#define NR_KEYS		3
#define CHAIN		12

/**
 * struct stage - the maps, and where each thread is to be held
 * @map: holds 0 to NR_KEYS, each 10 at the start
 * @point: the hook that holds a thread that has set @countdown
 * @nth: which visit to it does
 * @by_txn: the meddler uses a transaction, and not plain writes
 * @reads: the owner also reads a key that it does not write
 * @held: threads now in the hook, or done without having been
 * @released: they may go on
 */
struct stage {
	struct cfds_map *map;
	enum cfds_hook point;
	unsigned int nth;
	bool by_txn;
	bool reads;
	int held;
	int released;
};

static struct stage stage;
static __thread unsigned int countdown;

static void hold(enum cfds_hook point)
{
	if (point != stage.point || !countdown || --countdown)
		return;
	__atomic_add_fetch(&stage.held, 1, __ATOMIC_RELEASE);
	AWAIT(smp_load_acquire(&stage.released) >= 1);
}

static void stage_init(const struct kind *kind, unsigned int keys, enum cfds_hook point)
{
	stage = (struct stage){ kind_create(kind, false, 0), point, 1 };
	for (u64 key = 0; key <= keys; key++) {
		struct cfds_request req = { kind->vector ? CFDS_OP_PUSH : CFDS_OP_PUT,
					    .key = key, .value.num = 10 };

		CHECK_EQ(map_run(stage.map, &req, GFP_KERNEL).status, 0);
	}
	cfds_test_hook = hold;
	cfds_optimistic_tries = 0;
}

/* Add @amount to @count keys from @first on, downwards if @count is negative. */
static int add_to_keys(u64 first, int count, u64 amount, gfp_t gfp)
{
	struct cfds_request reqs[NR_KEYS + 1];
	struct cfds_reply replies[NR_KEYS + 1];

	for (int i = 0; i < abs(count); i++)
		reqs[i] = (struct cfds_request){ CFDS_OP_ADD, .key = first + (count < 0 ? -i : i),
						 .value.num = amount };
	reqs[abs(count)] = (struct cfds_request){ CFDS_OP_GET, .key = NR_KEYS };
	return map_txn(&stage.map, 1, reqs, replies, abs(count) + stage.reads, gfp);
}

static u64 value_of(u64 key)
{
	u64 value;

	CHECK_EQ(key_get(stage.map, key, &value), 0);
	return value;
}

static void owner(void)
{
	countdown = stage.nth;
	CHECK_EQ(add_to_keys(0, NR_KEYS, 1, GFP_KERNEL), 0);
	if (countdown)
		__atomic_add_fetch(&stage.held, 1, __ATOMIC_RELEASE);
}

static void meddle(void *arg, unsigned int id)
{
	if (!id) {
		owner();
		return;
	}
	AWAIT(smp_load_acquire(&stage.held) >= 1);
	for (u64 key = 1; key < NR_KEYS; key++)
		CHECK_EQ(value_of(key), value_of(0));
	if (stage.by_txn)
		CHECK_EQ(add_to_keys(NR_KEYS - 1, -NR_KEYS, 100, GFP_NOWAIT), 0);
	for (u64 key = 0; !stage.by_txn && key < NR_KEYS; key++)
		CHECK_EQ(key_add(stage.map, key, 100, NULL, GFP_NOWAIT), 0);
	smp_store_release(&stage.released, 1);
}

/* Returns the counts of helps and conflicts, over all steps and both kinds of meddler. */
static struct cfds_counts freeze_everywhere(const struct kind *kind, unsigned int tries, bool reads)
{
	struct cfds_counts total = {};

	for (unsigned int i = 0; i < CFDS_NR_HOOKS * NR_KEYS * 2; i++) {
		stage_init(kind, NR_KEYS, i % CFDS_NR_HOOKS);
		stage.nth = 1 + i / CFDS_NR_HOOKS % NR_KEYS;
		stage.by_txn = i / CFDS_NR_HOOKS / NR_KEYS;
		stage.reads = reads;
		cfds_optimistic_tries = tries;
		if (tries)
			map_stamp(stage.map);
		run_threads(2, meddle, NULL);
		for (u64 key = 0; key < NR_KEYS; key++)
			CHECK_EQ(value_of(key), 111);
		total.helps += counts_of(stage.map).helps;
		total.conflicts += counts_of(stage.map).conflicts;
		CHECK_EQ(cfds_heap_entries(&stage.map->index.heap), NR_KEYS + 1);
		cfds_map_put(stage.map);
	}
	return total;
}

TEST_ANY_KEYS(frozen_owner_at_every_step, is_default(kind))
{
	CHECK(freeze_everywhere(kind, 0, false).helps);
}

TEST_ANY_KEYS(frozen_optimist_at_every_step, is_default(kind))
{
	for (int reads = 0; reads < 2; reads++) {
		const struct cfds_counts total = freeze_everywhere(kind, 2, reads);

		CHECK(total.conflicts && !total.helps);
	}
}

static void glance(void *arg, unsigned int id)
{
	if (!id) {
		owner();
		return;
	}
	AWAIT(smp_load_acquire(&stage.held) >= 1);
	CHECK_EQ(value_of(0), 10);
	smp_store_release(&stage.released, 1);
}

TEST_ANY_KEYS(frozen_optimist_is_cancelled_by_a_get_if_it_reads, is_default(kind) && !kind->vector)
{
	for (int reads = 0; reads < 2; reads++) {
		stage_init(kind, NR_KEYS, CFDS_HOOK_DECIDE);
		stage.reads = reads;
		cfds_optimistic_tries = 2;
		map_stamp(stage.map);
		run_threads(2, glance, NULL);
		CHECK_EQ(value_of(0), 11);
		CHECK_EQ(map_verify(stage.map).conflicts, reads);
		cfds_map_put(stage.map);
	}
}

static __thread unsigned int allocations;

static bool count_allocation(size_t size, gfp_t gfp)
{
	allocations++;
	return false;
}

static void help_out(void *arg, unsigned int id)
{
	if (!id) {
		owner();
		return;
	}
	AWAIT(smp_load_acquire(&stage.held) >= 1);
	CHECK_EQ(key_add(stage.map, 0, 100, NULL, GFP_KERNEL), 0);
	CHECK_EQ(allocations, 1);
	smp_store_release(&stage.released, 1);
}

/* A helper pays for its run, and not for the byte keys that are in the log. */
TEST_ANY_KEYS(frozen_owner_lends_its_keys, is_default(kind) && kind->config.keys)
{
	stage_init(kind, NR_KEYS, CFDS_HOOK_DECIDE);
	map_verify(stage.map);
	shim_fail_alloc = count_allocation;
	run_threads(2, help_out, NULL);
	CHECK_EQ(map_verify(stage.map).helps, 1);
	cfds_map_put(stage.map);
}

static void bystand(void *arg, unsigned int id)
{
	if (id < 3) {
		owner();
		return;
	}
	AWAIT(smp_load_acquire(&stage.held) >= 3);
	CHECK_EQ(value_of(0), 10);
	for (unsigned int i = 0; i < 100; i++)
		CHECK_EQ(key_add(stage.map, NR_KEYS, 1, NULL, GFP_KERNEL), 0);
	for (u64 key = 0; key < NR_KEYS; key++)
		CHECK_EQ(value_of(key), 13);
	smp_store_release(&stage.released, 1);
}

/* Three at once, so that none may overwrite another's announcement. */
TEST_ANY_KEYS(frozen_announced_owners_are_committed, is_default(kind))
{
	stage_init(kind, NR_KEYS, CFDS_HOOK_BEGIN);
	cfds_announce_after = 0;
	run_threads(4, bystand, NULL);
	CHECK_EQ(value_of(0), 13);
	CHECK(map_verify(stage.map).announcements >= 3);
	cfds_map_put(stage.map);
}

static void interrupt(void *arg, unsigned int id)
{
	if (!id) {
		owner();
		return;
	}
	AWAIT(smp_load_acquire(&stage.held) >= 1);
	current->in_softirq = true;
	CHECK_EQ(key_add(stage.map, 0, 100, NULL, GFP_ATOMIC), 0);
	current->in_softirq = false;
	CHECK_EQ(value_of(0), 110);
	smp_store_release(&stage.released, 1);
}

TEST_ANY_KEYS(frozen_owner_is_aborted_by_a_softirq, is_default(kind))
{
	struct cfds_counts counts;

	stage_init(kind, NR_KEYS, CFDS_HOOK_DECIDE);
	run_threads(2, interrupt, NULL);
	CHECK_EQ(value_of(0), 111);
	counts = map_verify(stage.map);
	CHECK(counts.conflicts == 1 && !counts.helps);
	cfds_map_put(stage.map);
}

/* Thread N holds key N and wants key N - 1, which the one before it holds. */
static void link_up(void *arg, unsigned int id)
{
	AWAIT(smp_load_acquire(&stage.held) >= (int)id);
	if (id < CHAIN) {
		countdown = 1;
		CHECK_EQ(add_to_keys(id + 1, -2, 1, GFP_KERNEL), 0);
		return;
	}
	for (u64 key = CHAIN; key; key--)
		CHECK_EQ(key_add(stage.map, key, 0, NULL, GFP_NOWAIT), 0);
	smp_store_release(&stage.released, 1);
}

TEST_ANY_KEYS(frozen_chain_of_conflicts, is_default(kind) && !kind->vector)
{
	stage_init(kind, CHAIN, CFDS_HOOK_LOGGED);
	run_threads(CHAIN + 1, link_up, NULL);
	for (u64 key = 0; key <= CHAIN; key++)
		CHECK_EQ(value_of(key), key && key < CHAIN ? 12 : 11);
	cfds_map_put(stage.map);
}

static int helper_held, owner_gone;

static void hold_helper(enum cfds_hook point)
{
	if (!countdown)
		return;
	if (countdown == 1 && point == CFDS_HOOK_LOGGED) {
		countdown = 0;
		smp_store_release(&stage.held, 1);
		AWAIT(smp_load_acquire(&helper_held) >= 1);
	} else if (countdown == 2 && point == CFDS_HOOK_INSTALL) {
		countdown = 0;
		smp_store_release(&helper_held, 1);
		AWAIT(smp_load_acquire(&owner_gone) >= 1);
	}
}

static void abandon(void *arg, unsigned int id)
{
	const struct cfds_request reqs[] = {
		{ CFDS_OP_PUT, 0, .value.num = 20 }, { CFDS_OP_GET, 1, CFDS_OP_F_TRY },
	};
	struct cfds_map *maps[] = { stage.map, arg };
	struct cfds_reply replies[2];

	countdown = 1 + id;
	if (id) {
		AWAIT(smp_load_acquire(&stage.held) >= 1);
		CHECK_EQ(key_add(stage.map, 0, 1, NULL, GFP_KERNEL), 0);
		return;
	}
	CHECK_EQ(map_txn(maps, 2, reqs, replies, 2, GFP_KERNEL), 0);
	cfds_map_put(maps[1]);
	for (unsigned int round = 0; round < 500; round++)
		shim_wait(round);
	smp_store_release(&owner_gone, 1);
}

/* The helper installs its late intent in a map whose last reference has gone. */
TEST_ANY_KEYS(frozen_helper_outlives_a_map, is_default(kind) && !kind->vector)
{
	stage_init(kind, NR_KEYS, CFDS_HOOK_LOGGED);
	cfds_test_hook = hold_helper;
	run_threads(2, abandon, kind_create(kind, true, 0));
	CHECK_EQ(value_of(0), 21);
	cfds_map_put(stage.map);
}

static void kill_self(enum cfds_hook point)
{
	current->killed |= point == CFDS_HOOK_LOGGED;
}

TEST_ANY_KEYS(frozen_owner_is_killed, is_default(kind))
{
	static struct cfds_request reqs[CFDS_TXN_OPS_MAX];
	static struct cfds_reply replies[CFDS_TXN_OPS_MAX];

	stage_init(kind, NR_KEYS, CFDS_HOOK_LOGGED);
	cfds_test_hook = kill_self;
	for (unsigned int i = 0; i < ARRAY_SIZE(reqs); i++)
		reqs[i] = (struct cfds_request){ CFDS_OP_ADD, .key = i % NR_KEYS, .value.num = 1 };
	CHECK_EQ(map_txn(&stage.map, 1, reqs, replies, ARRAY_SIZE(reqs), GFP_KERNEL), -EINTR);
	current->killed = false;
	for (u64 key = 0; key < NR_KEYS; key++)
		CHECK_EQ(value_of(key), 10);
	cfds_map_put(stage.map);
}

/* Keys 0 and 1 expire together while the owner is held, and it may have found both. */
static void outlast(void *arg, unsigned int id)
{
	const struct cfds_request reqs[] = {
		{ CFDS_OP_TOUCH, 0, CFDS_OP_F_TRY | CFDS_OP_F_PERSIST, .key = 0 },
		{ CFDS_OP_ADD, .key = 2, .value.num = 1 },
		{ stage.reads ? CFDS_OP_GET : CFDS_OP_DELETE, 0, CFDS_OP_F_TRY, .key = 1 },
	};
	struct cfds_reply replies[ARRAY_SIZE(reqs)];
	bool *saved = arg;

	if (!id) {
		countdown = stage.nth;
		CHECK_EQ(map_txn(&stage.map, 1, reqs, replies, ARRAY_SIZE(reqs), GFP_KERNEL), 0);
		if (countdown)
			__atomic_add_fetch(&stage.held, 1, __ATOMIC_RELEASE);
		AWAIT(smp_load_acquire(&stage.released) >= 1);
		CHECK_EQ(replies[0].found, *saved);
		CHECK_EQ(replies[2].found, *saved);
		return;
	}
	AWAIT(smp_load_acquire(&stage.held) >= 1);
	shim_clock_advance(NSEC_PER_SEC);
	if (stage.by_txn)
		CHECK_EQ(add_to_keys(2, 1, 100, GFP_NOWAIT), 0);
	*saved = has_key(stage.map, 0);
	if (!stage.by_txn)
		CHECK_EQ(key_add(stage.map, 2, 100, NULL, GFP_NOWAIT), 0);
	smp_store_release(&stage.released, 1);
}

/* Whoever finishes the transaction, an entry that was seen to be gone does not come back. */
TEST_ANY_KEYS(frozen_across_a_deadline, CAN_EXPIRE(kind))
{
	const struct kind timed = kind_with(kind, CFDS_MAP_EXPIRY, 0);
	unsigned int helps = 0, saves = 0, runs = CFDS_NR_HOOKS * NR_KEYS * 4;

	for (unsigned int i = 0; i < runs; i++) {
		const unsigned int way = i / CFDS_NR_HOOKS / NR_KEYS;
		bool saved;

		stage_init(&timed, NR_KEYS, i % CFDS_NR_HOOKS);
		stage.nth = 1 + i / CFDS_NR_HOOKS % NR_KEYS;
		stage.by_txn = way % 2;
		stage.reads = random_below(2);
		for (u64 key = 0; key < 2; key++)
			CHECK_EQ(put_for(stage.map, key, NSEC_PER_SEC, GFP_KERNEL), 0);
		cfds_optimistic_tries = way / 2;
		if (cfds_optimistic_tries && stage.reads)
			map_stamp(stage.map);
		run_threads(2, outlast, &saved);
		CHECK_EQ(has_key(stage.map, 0), saved);
		CHECK(!has_key(stage.map, 1));
		CHECK_EQ(value_of(2), 111);
		helps += counts_of(stage.map).helps;
		saves += saved;
		cfds_map_put(stage.map);
	}
	CHECK(helps && saves && saves < runs);
}
