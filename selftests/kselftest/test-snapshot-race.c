// SPDX-License-Identifier: GPL-2.0
/* Snapshots that open, are read and are lost beside writers, and owners that stop or die. */
#include <sched.h>
#include <sys/time.h>

#include "harness.h"
#include "bank.h"
#include "snapshot.h"

#define WRITERS		2

/* Processes that repeat a piece of work until they are killed. */
struct writers {
	pid_t pids[WRITERS];
	atomic_ullong *rounds;	/* of each */
};

static struct writers writers_start(worker_fn work, void *arg)
{
	struct writers writers = { .rounds = alloc_shared(WRITERS * sizeof(*writers.rounds)) };

	for (unsigned int id = 0; id < WRITERS; id++) {
		writers.pids[id] = spawn();
		while (!writers.pids[id]) {
			work(id, arg);
			/* A CPU that always runs a writer would make grace periods long. */
			if (++writers.rounds[id] % 8 == 0)
				nap_us(100);
		}
	}
	return writers;
}

/* Until each has done a whole round. */
static void writers_await(const struct writers *writers)
{
	for (int id = 0; id < WRITERS; id++) {
		u64 until = writers->rounds[id] + 2;

		EVENTUALLY(writers->rounds[id] >= until);
	}
}

static void writers_end(const struct writers *writers)
{
	for (int id = 0; id < WRITERS; id++)
		kill_and_reap(writers->pids[id]);
}

static void tell(unsigned int id __attribute__((unused)), void *bank)
{
	bank_work(bank, 4);
}

static struct bank bank_snapshot(const struct bank *bank)
{
	struct bank past;

	snapshot_take(bank->maps, BANK_MAPS, past.maps);
	return past;
}

static void bank_close(const struct bank *bank)
{
	for (int i = 0; i < BANK_MAPS; i++)
		close(bank->maps[i]);
}

static void audit_snapshots(unsigned int id __attribute__((unused)), void *bank)
{
	for (size_t round = 0; round < 1 + scaled(2); round++) {
		struct bank past = bank_snapshot(bank);
		u64 digest = map_digest(past.maps[0]);

		for (int i = 0; i < 3; i++)
			bank_audit_still(&past);
		CHECK_EQ(map_digest(past.maps[0]), digest);
		bank_close(&past);
	}
}

/* Two take them at once, so that openings overlap. */
TEST_KINDS(total_holds, 0, K_VECTOR | K_MODE)
{
	struct bank bank = bank_open(map_new(kind));
	struct writers tellers = writers_start(tell, &bank);

	writers_await(&tellers);
	run_threads(2, audit_snapshots, &bank);
	writers_end(&tellers);
	CHECK_EQ(bank_audit(&bank), 0);
}

#define KEYS	64

struct scene {
	const struct kind *kind;
	int maps[2];
};

static void insert_or_delete(unsigned int id, void *arg)
{
	const struct scene *scene = arg;
	struct cfds_op op = {
		.code = rnd_below(2) ? adder_of(scene->kind) : remover_of(scene->kind),
	};
	int status;

	op.key = op_takes_key(op.code) ? rnd_below(KEYS) : 0;
	op.value = op_takes_value(op.code) ? rnd_value() : 0;
	status = id ? transact(scene->maps, 1, &op, 1, NULL) : map_do(scene->maps[0], op);
	CHECK(!status || is_miss(status));
}

/* A digest compares the count with a scan. Gets must agree too. */
TEST_KINDS(count_is_exact, 0, K_MODE)
{
	struct scene scene = { kind, { map_new(kind) } };
	struct writers writers = writers_start(insert_or_delete, &scene);

	for (size_t round = 0; round < 2 + scaled(2); round++) {
		int snapshot = snapshot_new(scene.maps[0], 0);
		u64 digest = map_digest(snapshot), entries = map_counts(snapshot).entries;
		u64 found = 0;

		writers_await(&writers);
		for (u64 key = 0; key < KEYS || key <= entries; key++)
			found += !map_do(snapshot, OP(GET, .key = key));
		CHECK_EQ(found, entries);
		CHECK_EQ(map_digest(snapshot), digest);
		close(snapshot);
	}
	writers_end(&writers);
}

static void count_in_both(unsigned int id, void *arg)
{
	const struct scene *scene = arg;

	for (int i = 0; i < 2; i++)
		CHECK_EQ(map_do(scene->maps[i], OP(ADD, .key = id, .value = 1)), 0);
}

/* These writes are in no transaction, so only the instant can keep their order. */
TEST(one_instant_within_the_call)
{
	struct scene scene = { .maps = { map_new(hash_kind), map_new(spelled_kind) } };
	struct writers writers = writers_start(count_in_both, &scene);

	writers_await(&writers);
	for (size_t round = 0; round < 5 + scaled(25); round++) {
		u64 before[WRITERS], after[WRITERS];
		int snapshots[2];

		for (int id = 0; id < WRITERS; id++)
			before[id] = map_get(scene.maps[1], id);
		snapshot_take(scene.maps, 2, snapshots);
		for (int id = 0; id < WRITERS; id++)
			after[id] = map_get(scene.maps[0], id);
		for (int id = 0; id < WRITERS; id++) {
			u64 first = map_get(snapshots[0], id), second = map_get(snapshots[1], id);

			CHECK(first == second || first == second + 1);
			CHECK_LE(before[id], second);
			CHECK_LE(first, after[id]);
		}
		close(snapshots[0]);
		close(snapshots[1]);
	}
	writers_end(&writers);
}

struct losing {
	const struct kind *kind;
	int map, snapshot;
	u64 digest;
	atomic_uint reads;
};

static void lose_or_read(unsigned int id, void *arg)
{
	struct losing *l = arg;
	const key_fn key = keys_of(l->kind);
	u64 digest = l->digest;
	int status = 0;

	if (!id) {
		EVENTUALLY(l->reads >= 2);
		for (u64 i = 0; i < KEYS; i++)
			CHECK_EQ(map_do(l->map, OP(ADD, .key = key(i), .value = 1)), 0);
		return;
	}
	for (; !status; l->reads++) {
		u64 first = 0;

		CHECK_EQ(digest, l->digest);
		status = id % 2 ? map_try_digest(l->snapshot, &digest) :
			 map_try_each(l->snapshot, CFDS_OP_GET, key, &first, KEYS);
	}
	CHECK_EQ(status, -ENOTRECOVERABLE);
	snapshot_check_lost(l->snapshot, CFDS_STAT_LOST_LIMIT);
}

TEST_KINDS(no_wrong_answer_while_it_is_lost, 0, K_MODE)
{
	for (size_t round = 0; round < scaled(2); round++) {
		struct losing l = { .kind = kind, .map = map_new(kind) };

		map_fill(l.map, kind, KEYS);
		l.digest = map_digest(l.map);
		l.snapshot = snapshot_new(l.map, 1 + rnd_below(KEYS - 1));
		run_threads(3, lose_or_read, &l);
		close(l.snapshot);
		close(l.map);
	}
}

static void lose_or_count(unsigned int id, void *arg)
{
	struct losing *l = arg;
	struct cfds_stat stat;

	if (id) {
		map_clear(l->map);
		return;
	}
	while (!((stat = map_stat(l->snapshot)).state & CFDS_STAT_LOST))
		CHECK_EQ(stat.counts.entries, KEYS);
}

/* A lost snapshot counts no entries, which must not pass for an empty one. */
TEST(stat_gives_the_count_or_the_loss)
{
	struct losing l = { .map = map_new(hash_kind) };

	for (size_t round = 0; round < 20 + scaled(20); round++) {
		map_fill(l.map, hash_kind, KEYS);
		l.snapshot = snapshot_new(l.map, KEYS - 1);
		run_threads(2, lose_or_count, &l);
		close(l.snapshot);
	}
}

struct duel {
	int maps[CFDS_TXN_MAPS_MAX];
	atomic_uint arrivals;
};

static void put_longest(int map)
{
	static char value[CFDS_VALUE_MAX];

	CHECK_EQ(map_do(map, OP(PUT, .value = addr(value), .value_len = sizeof(value))), 0);
}

static void overwrite_together(unsigned int id __attribute__((unused)), void *arg)
{
	struct duel *duel = arg;

	for (unsigned int i = 0; i < CFDS_TXN_MAPS_MAX; i++) {
		for (duel->arrivals++; duel->arrivals < 2 * (i + 1);)
			sched_yield();
		put_longest(duel->maps[i]);
	}
}

/* The longest value takes a while to save, so the second writer comes in meanwhile. */
TEST(key_that_two_save_at_once_counts_once)
{
	struct duel duel;

	for (int i = 0; i < CFDS_TXN_MAPS_MAX; i++) {
		duel.maps[i] = map_new_with(hash_kind, CFDS_VALUES_BYTES, 0);
		put_longest(duel.maps[i]);
	}
	for (size_t round = 0; round < 3 + scaled(7); round++) {
		struct cfds_snapshot arg = snapshot_of(duel.maps, CFDS_TXN_MAPS_MAX, 1);

		CHECK_EQ(request(device(), CFDS_IOC_SNAPSHOT, &arg), 0);
		duel.arrivals = 0;
		run_threads(2, overwrite_together, &duel);
		for (int i = 0; i < CFDS_TXN_MAPS_MAX; i++) {
			CHECK_EQ(snapshot_lost(arg.snapshots[i]), 0);
			CHECK_EQ(map_counts(arg.snapshots[i]).saved, 1);
			close(arg.snapshots[i]);
		}
	}
}

/* It spends nearly all its time in the call. Returns once it is about to make the first. */
static pid_t start_owner(const struct bank *bank, atomic_uint *calls)
{
	unsigned int before = *calls;
	pid_t owner = spawn();

	if (owner) {
		EVENTUALLY(*calls != before);
		return owner;
	}
	for (;;) {
		struct bank past;

		++*calls;
		past = bank_snapshot(bank);
		bank_audit_still(&past);
		bank_close(&past);
	}
}

/* Microseconds, from none to several grace periods. */
static unsigned int any_while(void)
{
	return rnd_below(64U << rnd_below(11));
}

/* Another's snapshot of the same maps stays open meanwhile. */
TEST(owner_is_killed_while_it_opens)
{
	atomic_uint *calls = alloc_shared(sizeof(*calls));
	struct bank bank = bank_open(map_new(kind_random(K_VECTOR | K_LOCKS))), kept;
	struct writers tellers = writers_start(tell, &bank);

	kept = bank_snapshot(&bank);
	for (size_t round = 0; round < 10 + scaled(40); round++) {
		pid_t owner = start_owner(&bank, calls);

		nap_us(any_while());
		kill_and_reap(owner);
		for (int i = 0; i < BANK_MAPS; i++)
			EVENTUALLY(map_counts(bank.maps[i]).snapshots == 1);
	}
	bank_audit_still(&kept);
	bank_close(&kept);
	for (int i = 0; i < BANK_MAPS; i++)
		CHECK_EQ(map_counts(bank.maps[i]).snapshots, 0);
	audit_snapshots(0, &bank);
	writers_end(&tellers);
}

TEST(stopped_owner_blocks_nobody)
{
	atomic_uint *calls = alloc_shared(sizeof(*calls));
	struct bank bank = bank_open(map_new(ordered_kind));
	struct writers tellers = writers_start(tell, &bank);
	pid_t owner = start_owner(&bank, calls);

	for (size_t round = 0; round < 2 + scaled(3); round++) {
		unsigned int before;
		int status;

		nap_us(any_while());
		CHECK(!kill(owner, SIGSTOP));
		CHECK(waitpid(owner, &status, WUNTRACED) == owner && WIFSTOPPED(status));
		writers_await(&tellers);
		audit_snapshots(0, &bank);
		before = *calls;
		CHECK(!kill(owner, SIGCONT));
		EVENTUALLY(*calls != before);
	}
	kill_and_reap(owner);
	writers_end(&tellers);
}

static volatile sig_atomic_t alarms;

static void count_alarm(int signal __attribute__((unused)))
{
	alarms++;
}

TEST(handled_signal_does_not_end_the_call)
{
	const struct itimerval often = { { 0, 2000 }, { 0, 2000 } };
	int map = map_new(hash_kind);

	CHECK(!sigaction(SIGALRM, &(struct sigaction){ .sa_handler = count_alarm }, NULL));
	CHECK(!setitimer(ITIMER_REAL, &often, NULL));
	while (alarms < 10) {
		int snapshot = snapshot_new(map, 0);

		CHECK_EQ(map_counts(map).snapshots, 1);
		close(snapshot);
	}
}
