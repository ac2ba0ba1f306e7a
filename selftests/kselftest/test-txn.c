// SPDX-License-Identifier: GPL-2.0
/* Transactions from more threads than CPUs, on every kind and across kinds. */
#include <sched.h>

#include "harness.h"
#include "bank.h"
#include "system.h"

struct scene {
	const struct kind *kind;
	int maps[CFDS_TXN_MAPS_MAX];
	struct bank bank;
	size_t rounds, keys;
	atomic_bool done;
	atomic_ullong total;
};

/* Two maps: one of the kind under test, and one of any. */
static struct scene scene_on(const struct kind *kind, size_t rounds)
{
	return (struct scene){
		.kind = kind, .rounds = scaled(rounds),
		.maps = { map_new(kind), map_new(kind_random(K_VECTOR)) },
	};
}

static void do_banking(unsigned int id __attribute__((unused)), void *arg)
{
	const struct scene *scene = arg;

	bank_work(&scene->bank, scene->rounds);
}

TEST_KINDS(transfers_keep_the_total, 0, K_VECTOR)
{
	struct scene scene = { .bank = bank_open(map_new(kind)), .rounds = scaled(200) };

	run_threads(crowd(), do_banking, &scene);
	CHECK_EQ(bank_audit(&scene.bank), 0);
	for (int i = 0; i < BANK_MAPS; i++)
		map_digest(scene.bank.maps[i]);
}

#define ITEMS	4

static void move_or_look(unsigned int id __attribute__((unused)), void *arg)
{
	const struct scene *scene = arg;
	struct cfds_result results[2];

	for (size_t round = 0; round < scene->rounds; round++) {
		unsigned int side = rnd_below(2), item = rnd_below(ITEMS);
		u64 key = scattered(item);
		const struct cfds_op move[] = {
			OP(PUT, .map = !side, .key = key, .value = item),
			OP(DELETE, .map = side, .key = key),
		}, look[] = {
			OP(GET, .map = side, .key = key, .flags = TRY),
			OP(GET, .map = !side, .key = key, .flags = TRY),
		};
		int status = transact(scene->maps, 2, round % 2 ? move : look, 2, results);

		CHECK_EQ(status, round % 2 && !results[1].flags ? -ENOENT : 0);
		CHECK_EQ(results[0].flags + results[1].flags, CFDS_RESULT_FOUND);
		CHECK_EQ(results[0].value + results[1].value, item);
	}
}

TEST_KINDS(moved_item_is_in_one_map, 0, K_VECTOR | K_SPELLED_RARE)
{
	struct scene scene = scene_on(kind, 120);

	map_fill(scene.maps[0], kind, ITEMS);
	run_threads(crowd(), move_or_look, &scene);
	CHECK_EQ(map_counts(scene.maps[0]).entries + map_counts(scene.maps[1]).entries, ITEMS);
}

/* A queue: a push or a pop, and a count of its elements in another map. */
static void push_or_pop(unsigned int id __attribute__((unused)), void *arg)
{
	const struct scene *scene = arg;
	struct cfds_result results[3];

	for (size_t round = 0; round < scene->rounds; round++) {
		bool push = rnd_below(2);
		const struct cfds_op ops[] = {
			OP(ADD, .map = 1, .value = push ? 1 : ~0ULL), OP(SIZE),
			push ? OP(PUSH) : OP(POP),
		};
		int status = transact(scene->maps, 2, ops, ARRAY_SIZE(ops), results);

		CHECK_EQ(status, push || results[1].key ? 0 : -ERANGE);
		CHECK_EQ(results[0].value, results[1].key);
	}
}

TEST_KINDS(size_stays_in_step, K_VECTOR, 0)
{
	struct scene scene = scene_on(kind, 400);

	run_threads(crowd(), push_or_pop, &scene);
	CHECK_EQ(map_do(scene.maps[1], OP(ADD)), 0);
	CHECK_EQ(map_counts(scene.maps[0]).entries, map_get(scene.maps[1], 0));
}

/* Insert a key on this thread's side only if the other side lacks it. Laggards catch up. */
static void insert_unless_other(unsigned int id, void *arg)
{
	enum { OTHER_KEY, KEY, FOUND, INSERTED };
	const struct cfds_insn insns[] = {
		INSN(OP, .op = CFDS_OP_GET, .flags = CFDS_INSN_F_TRY, .map = !(id % 2),
		     .dst = FOUND, .a = OTHER_KEY),
		INSN(JFOUND, .target = 5),
		INSN(OP, .op = CFDS_OP_INSERT, .flags = CFDS_INSN_F_TRY, .map = id % 2,
		     .dst = FOUND, .a = KEY),
		INSN(JFAIL, .target = 5),
		INSN(MOV, .dst = INSERTED, .flags = IMM, .imm = 1),
		INSN(COMMIT),
	};
	struct scene *scene = arg;

	for (u64 next; (next = scene->total) < scene->keys;) {
		struct cfds_txn_prog prog = prog_of(scene->maps, 2, insns, ARRAY_SIZE(insns));

		prog.regs[KEY] = scattered(next);
		prog.regs[OTHER_KEY] = scattered(next);
		CHECK_EQ(request(scene->maps[0], CFDS_IOC_PROG, &prog), 0);
		if (prog.regs[INSERTED])
			CHECK_EQ(atomic_fetch_add(&scene->total, 1), next);
		else
			sched_yield();
	}
}

TEST_KINDS(no_write_skew_on_absent_keys, 0, K_VECTOR | K_SPELLED_RARE)
{
	struct scene scene = scene_on(kind, 0);

	scene.keys = LIMITED_KEYS;
	for (size_t round = 0; round < scaled(1); round++) {
		scene.total = 0;
		run_threads(crowd(), insert_unless_other, &scene);
		CHECK_EQ(map_counts(scene.maps[0]).entries + map_counts(scene.maps[1]).entries,
			 scene.keys);
		map_clear(scene.maps[0]);
		map_clear(scene.maps[1]);
	}
}

/* Keys 0 and 1 hold themselves, and key 2 is absent, whatever aborts. */
static void abort_or_watch(unsigned int id, void *arg)
{
	const struct cfds_op steps[] = {
		OP(INSERT, .key = 2, .value = 9), OP(GET, .key = 2), OP(DELETE, .key = 2),
		OP(DELETE, .key = 1), OP(EXPECT_ABSENT, .key = 1), OP(INSERT, .key = 1, .value = 9),
		OP(PUT, .key = 0, .value = 1ULL << 63), OP(PUT, .key = 2), OP(DELETE, .key = 0),
	};
	struct cfds_op ops[ARRAY_SIZE(steps) + 1];
	struct scene *scene = arg;

	for (size_t round = 0; round < scene->rounds + ARRAY_SIZE(ops); round++) {
		size_t at = round % ARRAY_SIZE(ops);
		struct cfds_txn_batch txn = txn_of(scene->maps, 2, ops, at + 1, NULL);

		if (id % 2) {
			map_each(scene->maps[0], CFDS_OP_GET, ascending, 0, 2);
			CHECK_EQ(map_do(scene->maps[0], OP(DELETE, .key = 2)), -ENOENT);
			map_digest(scene->maps[0]);
			continue;
		}
		memcpy(ops, steps, sizeof(steps));
		ops[at] = OP(EXPECT, .map = 1);
		CHECK_EQ(request(scene->maps[0], CFDS_IOC_TXN, &txn), -ENOENT);
		CHECK_EQ(txn.failed_at, at);
	}
}

TEST_KINDS(abort_anywhere_leaves_no_trace, 0, K_VECTOR | K_MODE)
{
	struct scene scene = scene_on(kind, 60);
	u64 state;

	map_each(scene.maps[0], CFDS_OP_INSERT, ascending, 0, 2);
	state = map_digest(scene.maps[0]);
	run_threads(crowd(), abort_or_watch, &scene);
	CHECK_EQ(map_digest(scene.maps[0]), state);
	CHECK_EQ(map_digest(scene.maps[1]), 0);
}

/* Add 1 to @count keys from @first, up or down, around a ring of the scene's keys. */
static void add_to_run(struct scene *scene, size_t first, size_t count, bool down)
{
	struct cfds_op *ops = alloc(count, sizeof(*ops));

	for (size_t i = 0; i < count; i++) {
		size_t at = (first + (down ? count - 1 - i : i)) % scene->keys;

		ops[i] = OP(ADD, .map = at % 8, .key = scattered(at), .value = 1);
	}
	CHECK_EQ(transact(scene->maps, 8, ops, count, NULL), 0);
	scene->total += count;
	free(ops);
}

static struct scene ring_on(const struct kind *kind, size_t keys, size_t rounds)
{
	struct scene scene = { .keys = keys, .rounds = scaled(rounds) };

	for (int i = 0; i < 8; i++)
		scene.maps[i] = map_new(kind);
	add_to_run(&scene, 0, keys, false);
	return scene;
}

static void check_ring(const struct scene *scene)
{
	u64 total = 0;

	for (size_t at = 0; at < scene->keys; at++)
		total += map_get(scene->maps[at % 8], scattered(at));
	CHECK_EQ(total, scene->total);
}

/* Each thread overlaps both neighbours, so conflicts form chains and cycles. */
static void conflict_with_neighbours(unsigned int id, void *arg)
{
	struct scene *scene = arg;

	for (size_t round = 0; round < scene->rounds; round++)
		add_to_run(scene, 2 * (size_t)id, round % 8 ? 4 : scene->keys, (id + round) % 2);
}

TEST_KINDS(opposite_orders_and_chains_all_commit, 0, K_VECTOR | K_MODE)
{
	unsigned int threads = 2 * crowd();
	struct scene scene = ring_on(kind, 2 * (size_t)threads, 32);

	run_threads(threads, conflict_with_neighbours, &scene);
	check_ring(&scene);
}

static void large_or_flood(unsigned int id, void *arg)
{
	struct scene *scene = arg;

	while (id && !scene->done)
		add_to_run(scene, rnd_below(scene->keys), 2, rnd_below(2));
	if (id)
		return;
	EVENTUALLY(scene->total > scene->keys + 20);
	for (size_t round = 0; round < scene->rounds; round++)
		add_to_run(scene, 0, scene->keys, round % 2);
	scene->done = true;
}

TEST_KINDS(largest_commits_amid_a_flood, 0, K_VECTOR | K_MODE | K_SPELLED_RARE)
{
	struct scene scene = ring_on(kind, CFDS_TXN_OPS_MAX, 2);

	run_threads(crowd(), large_or_flood, &scene);
	check_ring(&scene);
}

static pid_t spawn_teller(const struct bank *bank)
{
	pid_t pid = spawn();

	if (!pid)
		bank_work(bank, SIZE_MAX);
	return pid;
}

/*
 * A signal stops a process only between requests. So this one also runs at a
 * real-time priority if it may, and preempts tellers in mid-transaction.
 */
TEST_KINDS(stopped_and_killed_owners_block_nothing, 0, K_VECTOR | K_MODE)
{
	struct bank bank = bank_open(map_new(kind));
	pid_t tellers[3];

	become_realtime();
	for (size_t i = 0; i < ARRAY_SIZE(tellers); i++)
		tellers[i] = spawn_teller(&bank);
	for (size_t round = 0; round < 2 + scaled(4); round++) {
		pid_t *victim = &tellers[rnd_below(ARRAY_SIZE(tellers))];

		for (int i = 0; i < 4; i++) {
			nap_us(rnd_below(2000));
			CHECK(!kill(*victim, i % 2 ? SIGCONT : SIGSTOP));
			bank_work(&bank, 4);
			CHECK_EQ(bank_audit(&bank), 0);
		}
		kill_and_reap(*victim);
		*victim = spawn_teller(&bank);
	}
	for (size_t i = 0; i < ARRAY_SIZE(tellers); i++)
		kill_and_reap(tellers[i]);
	CHECK_EQ(bank_audit(&bank), 0);
}

/* dup2() closes the second map under the others, who own and help transactions on it. */
static void replace_or_use(unsigned int id, void *arg)
{
	const struct cfds_op ops[] = {
		OP(ADD, .map = 1, .value = 1), OP(ADD, .value = 1), OP(PUT, .map = 1, .key = 1),
	};
	struct scene *scene = arg;

	for (size_t round = 0; id ? !scene->done : round < scene->rounds; round++) {
		int fresh;

		CHECK_EQ(transact(scene->maps, 2, ops, ARRAY_SIZE(ops), NULL), 0);
		scene->total++;
		if (id)
			continue;
		fresh = map_new(scene->kind);
		CHECK_EQ(dup2(fresh, scene->maps[1]), scene->maps[1]);
		close(fresh);
	}
	scene->done = true;
}

TEST_KINDS(close_with_transactions_in_flight, 0, K_VECTOR | K_MODE)
{
	struct scene scene = scene_on(kind, 30);

	/* A descriptor has to keep its kind of key. */
	if (kind_is(kind, K_SPELLED))
		scene.maps[1] = map_new(kind);
	run_threads(3, replace_or_use, &scene);
	CHECK_EQ(map_get(scene.maps[0], 0), scene.total);
}

TEST(stat_counts_outcomes)
{
	const int maps[] = { map_new_with(hash_kind, CFDS_VALUES_U64, 1), map_new(ordered_kind) };
	const struct cfds_op ops[] = { OP(PUT, .map = 1), OP(INSERT), OP(INSERT, .key = 1) };

	CHECK_EQ(transact(maps, 2, ops, 3, NULL), -ENOSPC);
	CHECK_EQ(transact(maps, 2, ops, 2, NULL), 0);
	for (int i = 0; i < 3; i++)
		CHECK_EQ(transact(maps, 2, ops, 2, NULL), -EEXIST);
	for (int i = 0; i < 2; i++) {
		struct cfds_counts counts = map_counts(maps[i]);

		CHECK_EQ(counts.commits, 1);
		CHECK_EQ(counts.aborts, 3);
		CHECK_EQ(counts.aborts_full, 1);
		CHECK_EQ(counts.aborts_nomem | counts.conflicts | counts.helps, 0);
		CHECK_EQ(counts.announcements, 0);
	}
}

static void collide(unsigned int id, void *arg)
{
	struct scene *scene = arg;
	struct cfds_counts counts;

	for (size_t round = 0; !scene->done; round++) {
		CHECK_LE(round, 100000);
		add_to_run(scene, 0, scene->keys, id % 2);
		counts = map_counts(scene->maps[0]);
		if (counts.helps && counts.conflicts)
			scene->done = true;
	}
}

TEST(stat_counts_helps_and_conflicts)
{
	struct scene scene = ring_on(ordered_kind, 128, 0);

	skip_if(sysconf(_SC_NPROCESSORS_ONLN) < 2 ? "needs two CPUs" : NULL);
	run_threads(crowd(), collide, &scene);
	check_ring(&scene);
}
