// SPDX-License-Identifier: GPL-2.0
/*
 * Allocations that fail: each in turn, and many at random. A kernel that can
 * also fail copies from and to user space counts those in the same turns.
 */
#include <limits.h>

#include "harness.h"
#include "bank.h"
#include "snapshot.h"
#include "spelling.h"
#include "system.h"
#include "timed.h"

static struct knob {
	const char *path, *value;
	char saved[24];
} knobs[] = {
	{ .path = "failslab/verbose", .value = "0" },
	{ .path = "failslab/task-filter", .value = "Y" },
	{ .path = "failslab/ignore-gfp-wait", .value = "N" },
	{ .path = "failslab/times", .value = "-1" },
	{ .path = "failslab/probability", .value = "40" },
	{ .path = "fail_usercopy/verbose", .value = "0" },
};

static const char *debugfs;
static pid_t adapters[MAX_ADAPTERS];
static size_t nr_adapters;
static int fail_nth;

static void set_adapters(const char *file, unsigned int number)
{
	char text[16];

	snprintf(text, sizeof(text), "%u", number);
	for (size_t i = 0; i < nr_adapters; i++)
		CHECK_EQ(write_file(text, "/proc/%d/%s", adapters[i], file), 0);
}

static void restore(void)
{
	for (size_t i = ARRAY_SIZE(knobs); i--;)
		if (knobs[i].saved[0])
			EVENTUALLY(!write_file(knobs[i].saved, "%s/%s", debugfs, knobs[i].path));
	set_adapters("make-it-fail", 0);
	set_adapters("fail-nth", 0);
}

/* Only tasks that ask for it, through make-it-fail or fail-nth, see failures. */
static const char *lacks_failslab(void)
{
	if (geteuid())
		return lacks_root();
	debugfs = mount_point("debugfs");
	if (!debugfs || !read_file("%s/failslab/verbose", debugfs))
		return "needs CONFIG_FAILSLAB and debugfs";
	nr_adapters = find_adapters(adapters);
	undo_later(restore);
	for (struct knob *knob = knobs; knob < knobs + ARRAY_SIZE(knobs); knob++) {
		const char *old = read_file("%s/%s", debugfs, knob->path);

		if (!old)
			continue;
		snprintf(knob->saved, sizeof(knob->saved), "%s", old);
		CHECK_EQ(write_file(knob->value, "%s/%s", debugfs, knob->path), 0);
	}
	fail_nth = open("/proc/self/fail-nth", O_RDWR | O_CLOEXEC);
	CHECK_LE(0, fail_nth);
	device();
	return NULL;
}

static unsigned int turn;
static bool fired;

static int request_failing(int fd, unsigned long cmd, void *arg)
{
	char text[16];
	int len = snprintf(text, sizeof(text), "%u", turn), status;

	CHECK_EQ(write(fail_nth, text, len), len);
	status = request(fd, cmd, arg);
	/* If the failure is still to come, it may hit these calls. */
	fired = pread(fail_nth, text, sizeof(text), 0) > 0 && text[0] == '0';
	while (write(fail_nth, "0", 1) != 1)
		;
	if (status < 0 &&
	    (!fired || (status != -ENOMEM && status != -EFAULT && status != -ENOBUFS)))
		FAIL("ioctl %#lx gave %d in turn %u", cmd, status, turn);
	return status;
}

/* Until a request ends before its turn comes. */
#define for_each_turn() \
	for (turn = 1, fired = true; fired; CHECK(fired || turn > 1), turn++)

static bool took_effect(int status)
{
	return status >= 0 || status == -ENOBUFS;
}

static void remove_name(void)
{
	name_request(CFDS_IOC_UNLINK, "kselftest.failslab", 0);
}

static void create_with(const struct kind *kind, unsigned int flags)
{
	struct cfds_create create = {
		.size = sizeof(create), .config = config_of(kind), .mode = 0600,
		.name = "kselftest.failslab",
	};

	undo_later(remove_name);
	create.config.flags = flags;
	/* A limit takes allocations of its own. */
	create.config.max_entries = 100;
	for_each_turn() {
		int map = request_failing(device(), CFDS_IOC_CREATE, &create);

		CHECK_EQ(name_request(CFDS_IOC_UNLINK, create.name, 0), map < 0 ? -ENOENT : 0);
		if (map < 0)
			continue;
		map_fill(map, kind, 3);
		close(map);
	}
}

TEST_KINDS(create_in_turn, 0, 0)
{
	skip_if(lacks_failslab());
	create_with(kind, 0);
	if (kind_is(kind, K_MAIN))
		create_with(kind, EXPIRY | EVICT);
}

#define LOAD	24

static struct cfds_op nth_op(const struct kind *kind, enum cfds_opcode code, u64 i)
{
	return (struct cfds_op){
		.code = code, .key = kind_is(kind, K_VECTOR) ? 0 : i,
		.value = op_takes_value(code) ? i : 0,
	};
}

/* A batch that fills or drains a map, and so meets its splits and merges. */
static void batch_in_turn(const struct kind *kind, enum cfds_opcode code)
{
	bool adding = code == adder_of(kind);
	struct cfds_result results[LOAD];
	struct cfds_op ops[LOAD];

	for (u64 i = 0; i < LOAD; i++)
		ops[i] = nth_op(kind, code, adding ? i : LOAD - 1 - i);
	for_each_turn() {
		struct cfds_batch batch = batch_of(ops, results, LOAD);
		int map = map_new(kind), done;
		u64 count;

		map_each(map, adder_of(kind), ascending, 0, adding ? 0 : LOAD);
		batch.flags = CFDS_BATCH_STOP;
		done = request_failing(map, CFDS_IOC_BATCH, &batch);
		count = map_counts(map).entries;
		if (done > 0 && results[done - 1].status) {
			int status = results[--done].status;

			/* The copy of a byte key takes its turn too. */
			CHECK(fired);
			if (status != -EFAULT || !kind_is(kind, K_SPELLED))
				CHECK_EQ(status, -ENOMEM);
		}
		if (done != -ENOBUFS)
			CHECK_EQ(adding ? count : LOAD - count, done < 0 ? 0 : done);
		map_each(map, CFDS_OP_GET, ascending, 0, count);
		map_digest(map);
		close(map);
	}
}

TEST_KINDS(updates_in_turn, 0, K_MODE)
{
	skip_if(lacks_failslab());
	batch_in_turn(kind, adder_of(kind));
	batch_in_turn(kind, remover_of(kind));
}

/* Wide integers and bytes, keys that are present and absent; as a list and as a program. */
TEST_KINDS(transactions_in_turn, 0, K_MODE)
{
	const int maps[] = { map_new(kind), map_new_with(hash_kind, CFDS_VALUES_BYTES, 0) };
	const u64 wide = 1ULL << 63 | 1;
	struct cfds_result results[3];
	char old[8];
	u64 commits = 0;

	skip_if(lacks_failslab());
	map_fill(maps[0], kind, 1);
	for (int as_program = 0; as_program < 2; as_program++) {
		for_each_turn() {
			const struct cfds_op ops[] = {
				OP(ADD, .value = wide), nth_op(kind, adder_of(kind), commits + 1),
				OP(PUT, .map = 1, .value = addr("12345678"),
				   .value_len = commits % 8, .buf = addr(old), .buf_len = sizeof(old)),
			};
			const struct cfds_insn insns[] = {
				INSN(OP, .op = CFDS_OP_ADD, .dst = 2, .flags = IMM, .imm = wide),
				INSN(OP, .op = adder_of(kind), .dst = 2, .a = !!ops[1].key, .b = 3),
				INSN(COMMIT),
			};
			struct cfds_txn_batch txn = txn_of(maps, 2, ops, ARRAY_SIZE(ops), results);
			struct cfds_txn_prog prog = prog_of(maps, 1, insns, ARRAY_SIZE(insns));
			u64 bytes = map_digest(maps[1]);
			bool committed;

			prog.regs[1] = commits + 1;
			prog.regs[3] = commits + 1;
			committed = took_effect(as_program ?
						request_failing(maps[0], CFDS_IOC_PROG, &prog) :
						request_failing(maps[0], CFDS_IOC_TXN, &txn));
			commits += committed;
			CHECK_EQ(map_get(maps[0], 0), commits * wide);
			map_each(maps[0], CFDS_OP_GET, ascending, 1, commits + 1);
			CHECK_EQ(map_counts(maps[0]).entries, commits + 1);
			CHECK_EQ(map_digest(maps[1]) != bytes, committed && !as_program);
		}
	}
}

static void other_requests_on(const struct kind *kind)
{
	static struct cfds_mark marks[CFDS_SHAPE_MAX];
	struct cfds_shape shape = { .size = sizeof(shape), .marks = addr(marks), .count = 100 };
	struct cfds_plain plain = { .size = sizeof(plain) };
	int map = map_new_with(kind, CFDS_VALUES_BYTES, 0);
	struct cfds_item item;
	char buf[300] = "";

	for_each_turn() {
		struct cfds_call call = {
			.size = sizeof(call),
			.op = OP(PUT, .key = LONGEST_KEY, .value = addr(buf), .value_len = turn,
				 .buf = addr(buf), .buf_len = sizeof(buf)),
		};
		u64 state = map_digest(map);
		int status = request_failing(map, CFDS_IOC_CALL, &call);

		CHECK_EQ(map_digest(map) != state, took_effect(status));
	}
	for_each_turn() {
		struct cfds_scan scan = scan_of(&item, 1);

		scan.buf = addr(buf);
		scan.buf_len = sizeof(buf);
		CHECK(request_failing(map, CFDS_IOC_SCAN, &scan));
	}
	for (int code = CFDS_OP_FLOOR; code <= CFDS_OP_CEIL; code++) {
		for_each_turn() {
			struct cfds_call call = {
				.size = sizeof(call), .op = { .code = code, .key = LONGEST_KEY },
			};

			if (!request_failing(map, CFDS_IOC_CALL, &call))
				CHECK_EQ(call.result.key, LONGEST_KEY);
		}
	}
	for_each_turn()
		CHECK(request_failing(map, CFDS_IOC_SHAPE, &shape));
	for_each_turn() {
		CHECK_EQ(map_do(map, OP(PUT)), 0);
		if (!request_failing(map, CFDS_IOC_CLEAR, &plain))
			CHECK_EQ(map_digest(map), 0);
	}
}

TEST(other_requests_in_turn)
{
	skip_if(lacks_failslab());
	other_requests_on(ordered_kind);
	other_requests_on(spelled_kind);
}

/* Of two maps, so that a failure for the second has the first to undo. */
TEST_KINDS(snapshot_in_turn, 0, K_MODE)
{
	const int maps[] = { map_new(kind), map_new(hash_kind) };
	int free_fd;

	skip_if(lacks_failslab());
	free_fd = lowest_free_fd();
	map_fill(maps[0], kind, 3);
	for_each_turn() {
		struct cfds_snapshot arg = snapshot_of(maps, 2, 0);
		int status = request_failing(device(), CFDS_IOC_SNAPSHOT, &arg);

		CHECK(status != -ENOBUFS);
		map_clear(maps[0]);
		if (!status) {
			map_check_filled(arg.snapshots[0], kind, 3);
			close(arg.snapshots[0]);
			close(arg.snapshots[1]);
		}
		CHECK_EQ(lowest_free_fd(), free_fd);
		CHECK_EQ(map_counts(maps[0]).snapshots + map_counts(maps[1]).snapshots, 0);
		map_fill(maps[0], kind, 3);
	}
}

/* Returns whether it is lost. */
static bool check_kept_or_lost(int snapshot, u64 digest)
{
	if (!snapshot_lost(snapshot)) {
		CHECK_EQ(map_digest(snapshot), digest);
		return false;
	}
	snapshot_check_lost(snapshot, CFDS_STAT_LOST_MEMORY);
	return true;
}

/* Run @op on a map that has the key 0, and a snapshot. */
static void save_in_turn(const struct kind *kind, struct cfds_op op, bool in_txn)
{
	const bool bytes = op.value_len;
	const struct cfds_op first = {
		.code = adder_of(kind), .value = addr("1"), .value_len = bytes,
	};

	doing("with operation %d, in %d transactions", op.code, in_txn);
	for_each_turn() {
		int map = map_new_with(kind, bytes ? CFDS_VALUES_BYTES : CFDS_VALUES_U64, 0);
		struct cfds_call call = { .size = sizeof(call), .op = op };
		struct cfds_txn_batch txn = txn_of(&map, 1, &op, 1, NULL);
		int snapshot, status;
		u64 digest;

		CHECK_EQ(map_do(map, first), 0);
		digest = map_digest(map);
		snapshot = snapshot_new(map, 0);
		status = in_txn ? request_failing(map, CFDS_IOC_TXN, &txn) :
				  request_failing(map, CFDS_IOC_CALL, &call);
		/* A string or a transaction takes memory of its own. */
		CHECK(status != -ENOMEM || bytes || in_txn);
		CHECK_EQ(map_digest(map) != digest, took_effect(status));
		CHECK(!check_kept_or_lost(snapshot, digest) || fired);
		close(snapshot);
		close(map);
	}
}

TEST_KINDS(saving_in_turn, 0, K_MODE)
{
	skip_if(lacks_failslab());
	save_in_turn(kind, nth_op(kind, adder_of(kind), 1), false);
	save_in_turn(kind, nth_op(kind, remover_of(kind), 0), false);
	save_in_turn(kind, OP(PUT, .value = addr("other"), .value_len = 5), false);
	save_in_turn(kind, OP(ADD, .value = 1ULL << 63), true);
}

/* A reader that finds no memory fails by itself, and loses nothing. */
static void read_snapshot_in_turn(const struct kind *kind)
{
	int map = map_new_with(kind, CFDS_VALUES_BYTES, 0), snapshot;
	struct cfds_item items[2];
	char buf[8];

	CHECK_EQ(map_do(map, OP(PUT, .key = LONGEST_KEY, .value = addr("old"), .value_len = 4)), 0);
	snapshot = snapshot_new(map, 0);
	map_clear(map);
	CHECK_EQ(map_do(map, OP(PUT)), 0);
	for_each_turn() {
		struct cfds_scan scan = scan_of(items, ARRAY_SIZE(items));
		int got;

		scan.buf = addr(memset(buf, 0, sizeof(buf)));
		scan.buf_len = sizeof(buf);
		got = request_failing(snapshot, CFDS_IOC_SCAN, &scan);
		CHECK(got < 0 || (got == 1 && items[0].key == LONGEST_KEY && !strcmp(buf, "old")));
	}
	for_each_turn() {
		struct cfds_call call = {
			.size = sizeof(call),
			.op = OP(CEIL, .buf = addr(buf), .buf_len = sizeof(buf)),
		};

		memset(buf, 0, sizeof(buf));
		if (!request_failing(snapshot, CFDS_IOC_CALL, &call))
			CHECK(call.result.key == LONGEST_KEY && !strcmp(buf, "old"));
	}
}

TEST(snapshot_reads_in_turn)
{
	skip_if(lacks_failslab());
	read_snapshot_in_turn(ordered_kind);
	read_snapshot_in_turn(spelled_kind);
}

/* A map that holds the keys 0 to 2, of which the first has expired, and has room for @limit. */
static int timed_map(const struct kind *kind, bool bytes, u64 limit, u64 due)
{
	const struct subject s =
		subject_new(kind, SETTINGS(EXPIRY | EVICT, .values = bytes, .max_entries = limit));

	for (u64 key = 3; key--;)
		put_until(&s, key, key, key ? due : PAST);
	return s.map;
}

static void timed_write_in_turn(const struct kind *kind, bool bytes, struct cfds_op op, u64 limit)
{
	const u64 due = boottime() + DAY, before = op.key == 1 ? due : 0;

	op.flags = UNTIL;
	op.expect = due + 1;
	for (int in_txn = 0; in_txn < 2; in_txn++) {
		doing("with operation %d on key %llu, in %d transactions", op.code, op.key, in_txn);
		for_each_turn() {
			const int map = timed_map(kind, bytes, limit, due);
			struct cfds_call call = { .size = sizeof(call), .op = op };
			struct cfds_txn_batch txn = txn_of(&map, 1, &op, 1, NULL);
			int status;

			if (limit < 3)
				CHECK_EQ(map_do(map, OP(PUT)), 0);
			status = in_txn ? request_failing(map, CFDS_IOC_TXN, &txn) :
					  request_failing(map, CFDS_IOC_CALL, &call);
			CHECK_EQ(deadline_of(map, op.key), took_effect(status) ? due + 1 : before);
			/* No place is lost, and every entry can still be evicted. */
			for (u64 key = 10; key < 10 + 3 * limit; key++)
				CHECK_EQ(map_do(map, OP(PUT, .key = key)), 0);
			CHECK_EQ(map_settle(map).entries, limit);
			CHECK_EQ(keys_in(map) % (1U << 10), 0);
			close(map);
		}
	}
}

TEST_KINDS(timed_writes_in_turn, K_MAIN, 0)
{
	skip_if(lacks_failslab());
	for (int bytes = 0; bytes < 2; bytes++) {
		timed_write_in_turn(kind, bytes, OP(INSERT, .key = 0), 3);
		timed_write_in_turn(kind, bytes, OP(TOUCH, .key = 1), 3);
		timed_write_in_turn(kind, bytes, OP(PUT, .key = LONGEST_KEY), 2);
	}
}

/* A take that fails leaves its entry, and no waiter behind. */
TEST_KINDS(takes_in_turn, K_MAIN | K_ORDERED, 0)
{
	skip_if(lacks_failslab());
	for_each_turn() {
		const int map = timed_map(kind, true, 3, CFDS_NEVER);
		struct cfds_wait_call wait = {
			.call = { .size = sizeof(wait), .op = OP(TAKE_FIRST) },
		};
		const int status = request_failing(map, CFDS_IOC_WAIT, &wait);

		CHECK_EQ(keys_in(map), took_effect(status) ? 4 : 6);
		CHECK_EQ(map_counts(map).waiters, 0);
		close(map);
	}
}

static bool adapter_failed(void)
{
	bool failed = false;

	for (size_t i = 0; i < nr_adapters; i++)
		failed |= !field_of(read_file("/proc/%d/fail-nth", adapters[i]), "");
	return failed;
}

/* Nobody settles the map, which might do the kthread's work for it. */
static void await_adapter(int map)
{
	u64 slices = ~0ULL;

	for (u64 now; (now = map_counts(map).slices) != slices; slices = now)
		nap_ms(3);
}

TEST_KINDS(adapter_in_turn, K_ADAPTS, K_MODE | K_SPELLED)
{
	/* A hash table takes many more keys before its adapter has work. */
	u64 count = kind_is(kind, K_ORDERED) ? 2 * LOAD : 500;
	unsigned int failures = 0;

	skip_if(lacks_failslab());
	for (turn = 1; turn <= 10 + scaled(100) && turn <= failures + 4; turn++) {
		int map = map_new(kind);

		set_adapters("fail-nth", turn);
		map_each(map, CFDS_OP_INSERT, ascending, 0, count);
		await_adapter(map);
		map_each(map, CFDS_OP_DELETE, ascending, 4, count);
		await_adapter(map);
		failures += adapter_failed();
		set_adapters("fail-nth", 0);
		map_check_depth(map, kind, 4);
		map_each(map, CFDS_OP_GET, ascending, 0, 4);
		map_digest(map);
		close(map);
	}
	CHECK(failures);
}

static void make_me_fail(bool fail)
{
	EVENTUALLY(!write_file(fail ? "1" : "0", "/proc/thread-self/make-it-fail"));
}

/* Now retries fail too, so ENOMEM reaches the caller. Afterwards the map recovers. */
TEST_KINDS(random_failures, 0, K_SPELLED_RARE)
{
	struct model model = model_new(kind, CFDS_VALUES_U64, 0, 300);
	unsigned int failures = 0;

	skip_if(lacks_failslab());
	set_adapters("make-it-fail", 1);
	make_me_fail(true);
	for (size_t i = 0; i < 600 + scaled(2000); i++) {
		struct cfds_op op = model_random_op(&model, 0, false);
		struct cfds_result got;
		struct forecast want;

		model.shrinking = i / 300 % 2;
		if (map_call(model.map, op, &got) == -ENOMEM) {
			failures++;
			continue;
		}
		want = model_apply(&model, &op, false);
		model_check_result(&op, &want, &got);
	}
	make_me_fail(false);
	set_adapters("make-it-fail", 0);
	CHECK(failures);
	map_settle(model.map);
	model_check_all(&model);
	model_free(&model);
}

/* Overwriting a small integer takes no memory here, so every failure is the snapshot's. */
TEST(random_failures_lose_a_snapshot_and_no_write)
{
	const u64 count = 1000;
	int map = map_new(hash_kind);
	bool lost = false;

	skip_if(lacks_failslab());
	map_fill(map, hash_kind, count);
	map_settle(map);
	for (u64 round = 1; !lost; round++) {
		u64 digest = map_digest(map);
		int snapshot = snapshot_new(map, 0);

		CHECK_LE(round, 20);
		make_me_fail(true);
		for (u64 i = 0; i < count; i++)
			CHECK_EQ(map_do(map, OP(ADD, .key = scattered(i), .value = 1)), 0);
		make_me_fail(false);
		for (u64 i = 0; i < count; i++)
			CHECK_EQ(map_get(map, scattered(i)), i + round);
		lost = check_kept_or_lost(snapshot, digest);
		if (!lost)
			close(snapshot);
	}
	EVENTUALLY(!map_counts(map).snapshots);
}

/* Odd threads fail, as owners and as helpers. The others must never see ENOMEM. */
static void bank_or_fail(unsigned int id, void *arg)
{
	const struct bank *bank = arg;

	/* A thread's first request allocates room to translate keys. */
	CHECK_EQ(bank_audit(bank), 0);
	make_me_fail(id % 2);
	for (size_t round = 0; round < 40 + scaled(100); round++) {
		int status = round % 4 ? bank_transfer(bank) : bank_audit(bank);

		CHECK(!status || id % 2);
	}
	/* A transaction gives up only after three failures in a row, which may not have come. */
	for (size_t round = 0; id % 2 && round < 2000; round++) {
		if (map_counts(bank->maps[0]).aborts_nomem)
			break;
		bank_transfer(bank);
	}
	make_me_fail(false);
}

TEST_KINDS(helpers_that_fail, 0, K_VECTOR | K_MODE)
{
	struct bank bank = bank_open(map_new(kind));

	skip_if(lacks_failslab());
	run_threads(crowd(), bank_or_fail, &bank);
	CHECK_EQ(bank_audit(&bank), 0);
	CHECK(map_counts(bank.maps[0]).aborts_nomem);
}
