// SPDX-License-Identifier: GPL-2.0
/* Which deadline a write gives, and that an entry is deleted just then. */
#include <sched.h>
#include <time.h>

#include "harness.h"
#include "snapshot.h"
#include "timed.h"

#define KEY	3
#define OLD	10
#define NEW	7

#define TTL_OF(time)	.key = KEY, .value = NEW, .flags = TTL, .expect = (time)
#define UNTIL_OF(time)	.key = KEY, .value = NEW, .flags = UNTIL, .expect = (time)

static int status_on(enum cfds_opcode code, bool present)
{
	if (present)
		return code == CFDS_OP_INSERT ? -EEXIST : 0;
	return code == CFDS_OP_UPDATE || code == CFDS_OP_CAS || code == CFDS_OP_TOUCH ? -ENOENT : 0;
}

/* The deadline that @op sets if it runs at @now, on an entry that has @old, or 0 if absent. */
static u64 deadline_after(struct cfds_op op, u64 old, u64 default_ttl, u64 now)
{
	const bool chosen = op.flags & (TTL | UNTIL | PERSIST);

	if (status_on(op.code, old))
		return old;
	if (old && ((op.flags & KEEP_TTL) || (op.code == CFDS_OP_ADD && !chosen)))
		return old;
	if (op.flags & TTL)
		return now + op.expect;
	if (op.flags & UNTIL)
		return op.expect;
	return chosen || !default_ttl ? CFDS_NEVER : now + default_ttl;
}

/* Run @op on a key that is absent, or else has the deadline @prior. */
static void check_write(const struct subject *s, u64 default_ttl, struct cfds_op op, u64 prior)
{
	const u64 old = prior == PAST ? 0 : prior, old_value = old ? OLD : 0;
	const int status = status_on(op.code, old);
	struct cfds_result result;
	u64 start, end, deadline;

	doing("with values %d, way %d, default %llu, operation %d, flags %#x, over %llu", s->bytes,
	      s->way, default_ttl, op.code, op.flags, prior);
	if (prior)
		put_until(s, KEY, OLD, prior);
	else
		map_do(s->map, OP(DELETE, .key = KEY));
	start = boottime();
	CHECK_EQ(subject_run(s, op, &result), status);
	end = boottime();
	CHECK_EQ(result.flags, old ? CFDS_RESULT_FOUND : 0);
	CHECK_EQ(result.key, op.flags & DEADLINE ? old : KEY);
	if (s->way != BY_PROGRAM || !(op.flags & DEADLINE))
		CHECK_EQ(result.value, old_value);

	deadline = deadline_of(s->map, KEY);
	CHECK_LE(deadline_after(op, old, default_ttl, start), deadline);
	CHECK_LE(deadline, deadline_after(op, old, default_ttl, end));
	if (deadline)
		CHECK_EQ(value_of(s, KEY), status || op.code == CFDS_OP_TOUCH ? OLD :
					   op.code == CFDS_OP_ADD ? old_value + NEW : NEW);
}

static void check_flags(const struct subject *s, u64 default_ttl, enum cfds_opcode code)
{
	const u64 priors[] = { 0, PAST, boottime() + 2 * DAY, CFDS_NEVER };
	const struct { unsigned int flag; u64 time; } choices[] = {
		{ 0, 0 }, { PERSIST, 0 }, { TTL, rnd_below(2) ? DAY : 3 * DAY },
		{ UNTIL, boottime() + (rnd_below(2) ? DAY : 3 * DAY) },
	};

	for (size_t i = 0; i < 2 * (code == CFDS_OP_CAS ? 2 : ARRAY_SIZE(choices)); i++) {
		for (size_t j = 0; j < ARRAY_SIZE(priors); j++) {
			const struct cfds_op op = {
				.code = code, .key = KEY, .value = op_takes_value(code) ? NEW : 0,
				.flags = choices[i / 2].flag | (i % 2 ? KEEP_TTL : 0) |
					 (rnd_below(2) ? DEADLINE : 0),
				.expect = code == CFDS_OP_CAS ? OLD : choices[i / 2].time,
			};

			check_write(s, default_ttl, op, priors[j]);
		}
	}
}

TEST_KINDS(each_write_with_each_flag, 0, K_VECTOR | K_MODE)
{
	for (u64 ttl = 0; ttl <= 5 * DAY; ttl += 5 * DAY) {
		for_each_subject(s, kind, SETTINGS(EXPIRY, .ttl = ttl)) {
			CHECK_EQ(map_stat(s.map).config.flags, EXPIRY);
			CHECK_EQ(map_stat(s.map).config.ttl, ttl);
			for (int code = CFDS_OP_INSERT; code <= CFDS_OP_ADD - s.bytes; code++)
				check_flags(&s, ttl, code);
			check_flags(&s, ttl, CFDS_OP_TOUCH);
		}
	}
}

TEST_KINDS(reads_and_deletes_report_the_deadline, 0, K_VECTOR)
{
	static const struct { struct cfds_op op; int present, absent; } cases[] = {
		{ { .code = CFDS_OP_GET }, 0, -ENOENT },
		{ { .code = CFDS_OP_EXPECT, .expect = OLD }, 0, -ENOENT },
		{ { .code = CFDS_OP_EXPECT, .expect = NEW }, -ESTALE, -ENOENT },
		{ { .code = CFDS_OP_EXPECT_ABSENT }, -EEXIST, 0 },
		{ { .code = CFDS_OP_DELETE }, 0, -ENOENT },
		{ { .code = CFDS_OP_DELETE_IF, .expect = OLD }, 0, -ENOENT },
		{ { .code = CFDS_OP_DELETE_IF, .expect = NEW }, -ESTALE, -ENOENT },
	};
	const u64 due = boottime() + DAY;
	struct cfds_result result;

	for_each_subject(s, kind, SETTINGS(EXPIRY)) {
		for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
			struct cfds_op op = cases[i].op;

			op.flags = DEADLINE;
			put_until(&s, 0, OLD, PAST);
			CHECK_EQ(subject_run(&s, op, &result), cases[i].absent);
			CHECK_EQ(result.flags | result.key | result.value, 0);
			put_until(&s, 0, OLD, due);
			CHECK_EQ(subject_run(&s, op, &result), cases[i].present);
			CHECK_EQ(result.key, due);
			CHECK_EQ(deadline_of(s.map, 0),
				 op_writes(op.code) && !result.status ? 0 : due);
		}
	}
}

static int if_due_at(const struct subject *s, enum cfds_opcode code, u64 deadline)
{
	const struct cfds_op op = {
		.code = code, .flags = DEADLINE_IS, .key = KEY, .expect = deadline,
	};

	return subject_run(s, op, NULL);
}

TEST_KINDS(get_and_delete_insist_on_a_deadline, K_MAIN, 0)
{
	const u64 deadlines[] = { boottime() + DAY, CFDS_NEVER };

	for_each_subject(s, kind, SETTINGS(EXPIRY)) {
		for (int i = 0; i < 2; i++) {
			put_until(&s, KEY, OLD, PAST);
			CHECK_EQ(if_due_at(&s, CFDS_OP_GET, PAST), -ENOENT);
			put_until(&s, KEY, OLD, deadlines[i]);
			CHECK_EQ(if_due_at(&s, CFDS_OP_GET, deadlines[!i]), -ESTALE);
			CHECK_EQ(if_due_at(&s, CFDS_OP_DELETE, deadlines[0] - 1), -ESTALE);
			CHECK_EQ(if_due_at(&s, CFDS_OP_GET, deadlines[i]), 0);
			CHECK_EQ(if_due_at(&s, CFDS_OP_DELETE, deadlines[i]), 0);
			CHECK_EQ(deadline_of(s.map, KEY), 0);
		}
	}
}

TEST_KINDS(times_at_their_limits, K_MAIN, 0)
{
	for_each_subject(s, kind, SETTINGS(EXPIRY)) {
		check_write(&s, 0, OP(PUT, TTL_OF(CFDS_TTL_MAX)), 0);
		check_write(&s, 0, OP(PUT, UNTIL_OF(CFDS_DEADLINE_MAX)), 0);
		check_write(&s, 0, OP(PUT, UNTIL_OF(CFDS_NEVER)), CFDS_DEADLINE_MAX);
		CHECK_EQ(subject_run(&s, OP(PUT, TTL_OF(0)), NULL), -EINVAL);
		CHECK_EQ(subject_run(&s, OP(PUT, TTL_OF(CFDS_TTL_MAX + 1)), NULL), -E2BIG);
		CHECK_EQ(subject_run(&s, OP(PUT, TTL_OF(CFDS_NEVER)), NULL), -E2BIG);
		CHECK_EQ(subject_run(&s, OP(PUT, UNTIL_OF(CFDS_DEADLINE_MAX + 1)), NULL), -E2BIG);
		CHECK_EQ(deadline_of(s.map, KEY), CFDS_NEVER);

		/* Zero is a deadline like any other. */
		put_until(&s, KEY, OLD, 0);
		CHECK_EQ(deadline_of(s.map, KEY), 0);
		CHECK_EQ(subject_run(&s, OP(PUT, TTL_OF(1)), NULL), 0);
		nap_until(boottime() + 1);
		CHECK_EQ(deadline_of(s.map, KEY), 0);
	}
}

TEST(time_out_of_range_aborts_a_program_that_tries)
{
	const struct cfds_insn insns[] = {
		INSN(OP, .op = CFDS_OP_PUT, .dst = 2),
		INSN(OP, .op = CFDS_OP_TOUCH, .flags = CFDS_INSN_F_TRY, .op_flags = TTL, .c = 1),
		INSN(COMMIT),
	};
	const int map = subject_new(hash_kind, SETTINGS(EXPIRY)).map;
	struct cfds_txn_prog prog = prog_of(&map, 1, insns, ARRAY_SIZE(insns));

	CHECK_EQ(request(map, CFDS_IOC_PROG, &prog), -EINVAL);
	prog.regs[1] = CFDS_TTL_MAX + 1;
	CHECK_EQ(request(map, CFDS_IOC_PROG, &prog), -E2BIG);
	CHECK_EQ(prog.failed_at, 1);
	CHECK_EQ(keys_in(map), 0);
}

/* Look at the key without a pause, in one way or another, from before @due until after it. */
static void watch_it_go(const struct subject *s, u64 due)
{
	const struct cfds_op looks[] = {
		OP(GET, .key = KEY), OP(EXPECT, .key = KEY, .expect = OLD),
		OP(TOUCH, .key = KEY, .flags = KEEP_TTL),
		OP(UPDATE, .key = KEY, .flags = KEEP_TTL, .value = OLD),
	};

	for (u64 start = 0; start < due + MS;) {
		const size_t how = rnd_below(ARRAY_SIZE(looks) + 1);
		int status;

		start = boottime();
		if (how < ARRAY_SIZE(looks))
			status = subject_run(s, looks[how], NULL);
		else
			status = keys_in(s->map) & 1U << KEY ? 0 : -ENOENT;
		if (status) {
			CHECK_EQ(status, -ENOENT);
			CHECK_LE(due, boottime());
		} else {
			CHECK_LE(start + 1, due);
		}
	}
}

TEST_KINDS(never_early_and_never_late, 0, K_VECTOR | K_MODE)
{
	for_each_subject(s, kind, SETTINGS(EXPIRY)) {
		for (size_t round = 0; round < 1 + scaled(2); round++) {
			const u64 due = boottime() + rnd_below(4 * MS);

			put_until(&s, KEY, OLD, due);
			watch_it_go(&s, due);
		}
	}
}

/* Until the reaper has been past the first deadline. */
TEST_KINDS(refreshed_entries_outlive_their_deadline, K_MAIN, 0)
{
	for (int bytes = 0; bytes < 2; bytes++) {
		const struct subject s = subject_new(kind, SETTINGS(EXPIRY, .values = bytes));

		for_each_lead(lead) {
			const u64 due = boottime() + lead;

			for (u64 key = 0; key < 4; key++)
				put_until(&s, key, OLD, due);
			subject_run(&s, OP(TOUCH, .key = 0, .flags = TTL, .expect = DAY), NULL);
			subject_run(&s, OP(TOUCH, .key = 1, .flags = PERSIST), NULL);
			put_value(&s, 2, NEW);
			if (boottime() < due)
				break;
		}
		EVENTUALLY(map_counts(s.map).entries < 4);
		CHECK_EQ(map_settle(s.map).entries, 3);
		CHECK(value_of(&s, 0) == OLD && value_of(&s, 1) == OLD && value_of(&s, 2) == NEW);
	}
}

#define EVEN	0x5555555555555555ULL

static void check_only_even_keys(int map, const struct kind *kind)
{
	struct cfds_result result;

	CHECK_EQ(keys_in(map), EVEN);
	if (!kind_is(kind, K_ORDERED))
		return;
	CHECK_EQ(map_call(map, OP(FLOOR, .key = 63), &result), 0);
	CHECK_EQ(result.key, 62);
	CHECK_EQ(map_call(map, OP(CEIL, .key = 1), &result), 0);
	CHECK_EQ(result.key, 2);
	CHECK_EQ(map_do(map, OP(CEIL, .key = 63)), -ENOENT);
}

TEST_KINDS(searches_pass_over_expired_entries, 0, K_VECTOR)
{
	const struct subject s = subject_new(kind, SETTINGS(EXPIRY, .values = rnd_below(2)));
	struct cfds_result result;

	for (u64 key = 0; key < 64; key++)
		put_until(&s, key, key, key % 2 ? PAST : boottime() + DAY);
	check_only_even_keys(s.map, kind);
	if (kind_is(kind, K_ORDERED)) {
		put_until(&s, 63, 0, PAST);
		CHECK_EQ(subject_run(&s, OP(TAKE_LAST), &result), 0);
		CHECK(result.key == 62 && result.value == 62);
	}
	put_until(&s, 1, 0, PAST);
	map_clear(s.map);
	CHECK_EQ(keys_in(s.map), 0);
	CHECK_EQ(map_settle(s.map).entries, 0);
}

TEST_KINDS(snapshot_keeps_the_deadlines_of_its_instant, K_MAIN, 0)
{
	const struct subject s = subject_new(kind, SETTINGS(EXPIRY, .values = rnd_below(2)));
	struct subject past = s;
	u64 due;

	for_each_lead(lead) {
		due = boottime() + 4 * lead;
		for (u64 key = 0; key < 64; key++)
			put_until(&s, key, key, key % 2 ? PAST : due);
		past.map = snapshot_new(s.map, 0);
		put_until(&s, 0, NEW, CFDS_NEVER);
		if (boottime() < due)
			break;
		close(past.map);
	}
	nap_until(due);
	for (int freed = 0; freed < 2; freed++) {
		CHECK_EQ(keys_in(s.map), 1);
		check_only_even_keys(past.map, kind);
		for (u64 key = 0; key < 64; key += 2) {
			CHECK(deadline_of(past.map, key) == due && value_of(&past, key) == key);
			CHECK_EQ(deadline_of(past.map, key + 1), 0);
		}
		CHECK_EQ(map_settle(s.map).entries, 1);
	}
}

TEST_KINDS(transaction_sees_its_own_writes, K_MAIN, 0)
{
	const int maps[] = { subject_new(kind, SETTINGS(EXPIRY)).map, map_new(vector_kind) };
	const u64 due = boottime() + DAY;
	const struct cfds_op ops[] = {
		OP(PUT, .flags = UNTIL, .value = 1, .expect = PAST),
		OP(ADD, .value = 2),
		OP(EXPECT, .flags = DEADLINE, .expect = 3),
		OP(INSERT, .key = 1, .value = OLD),
		OP(CAS, .key = 1, .value = NEW, .expect = OLD),
		OP(TOUCH, .key = 1, .flags = UNTIL, .expect = due),
		OP(PUSH, .map = 1),
	};
	const struct cfds_op aborted[] = {
		OP(TOUCH, .key = 1, .flags = UNTIL, .expect = PAST), OP(GET),
	};
	struct cfds_result results[ARRAY_SIZE(ops)];

	CHECK_EQ(transact(maps, 2, ops, ARRAY_SIZE(ops), results), 0);
	CHECK_EQ(results[2].key, PAST);
	CHECK_EQ(results[5].value, NEW);
	CHECK_EQ(transact(maps, 2, aborted, ARRAY_SIZE(aborted), NULL), -ENOENT);
	CHECK_EQ(map_settle(maps[0]).entries, 1);
	CHECK_EQ(deadline_of(maps[0], 1), due);
}

#define TWINS	8

/* Keys of two maps that are always written together, with one deadline that is near. */
static void write_or_check_twins(unsigned int id, void *maps)
{
	struct cfds_result results[TWINS];
	struct cfds_op ops[TWINS];

	for (size_t round = 0; round < 50 + scaled(300); round++) {
		const u64 start = boottime(), due = start + rnd_below(MS);
		const bool writing = id % 2 && !rnd_below(4);

		for (unsigned int i = 0; i < TWINS; i++) {
			ops[i] = OP(GET, .map = i % 2, .key = i, .flags = TRY | DEADLINE);
			if (!writing)
				continue;
			ops[i].code = CFDS_OP_PUT;
			ops[i].flags |= UNTIL;
			ops[i].value = due;
			ops[i].expect = due;
		}
		CHECK_EQ(transact(maps, 2, ops, TWINS, results), 0);
		CHECK(!results[0].key || start < results[0].key);
		for (unsigned int i = 0; i < TWINS; i++)
			CHECK(results[i].key == results->key && results[i].value == results->key);
	}
}

TEST_KINDS(transaction_sees_one_instant, K_MAIN, 0)
{
	int maps[] = {
		subject_new(kind, SETTINGS(EXPIRY)).map,
		subject_new(kind_random(K_VECTOR), SETTINGS(EXPIRY)).map,
	};

	run_threads(crowd(), write_or_check_twins, maps);
}

TEST_KINDS(expired_entries_never_make_a_map_full, 0, K_VECTOR | K_MODE)
{
	const u64 limit = 4, rounds = 20;

	for_each_subject(s, kind, SETTINGS(EXPIRY, .max_entries = limit)) {
		for (u64 key = 0; key < rounds; key++)
			put_until(&s, limit + key, OLD, PAST);
		for (u64 key = 0; key < limit; key++)
			put_value(&s, key, NEW);
		CHECK_EQ(subject_run(&s, OP(PUT, .key = limit), NULL), -ENOSPC);
		CHECK_EQ(keys_in(s.map), (1U << limit) - 1);
		CHECK_EQ(map_settle(s.map).expired, rounds);

		CHECK_EQ(subject_run(&s, OP(TOUCH, .flags = UNTIL, .expect = PAST), NULL), 0);
		put_value(&s, limit, NEW);
		CHECK_EQ(map_counts(s.map).evicted, 0);
	}
}

TEST_KINDS(each_expired_entry_counts_once, K_MAIN, 0)
{
	for_each_subject(s, kind, SETTINGS(EXPIRY)) {
		put_until(&s, 0, OLD, PAST);
		put_until(&s, 0, OLD, PAST);
		put_until(&s, 0, OLD, boottime() + DAY);
		put_until(&s, 0, OLD, boottime() + DAY);
		CHECK_EQ(subject_run(&s, OP(DELETE), NULL), 0);
		put_until(&s, 1, OLD, PAST);
		CHECK_EQ(map_settle(s.map).expired, 3);
		CHECK_EQ(map_counts(s.map).entries, 0);
	}
}

/* The parent has put key 0 until @due by its own clock, which is @offset behind this one. */
static void use_shifted_clock(int map, u64 due, u64 offset)
{
	struct cfds_result result;
	u64 soon;

	for (struct subject s = { .map = map }; s.way <= BY_PROGRAM; s.way++) {
		doing("with an offset of %lld, in way %d", (s64)offset, s.way);
		CHECK_EQ(subject_run(&s, OP(GET, .flags = DEADLINE), &result), 0);
		CHECK_EQ(result.key, due + offset);
		put_until(&s, 8 + s.way, OLD, due + offset);

		check_write(&s, 0, OP(PUT, TTL_OF(DAY)), PAST);
		check_write(&s, 0, OP(PUT, UNTIL_OF(CFDS_NEVER)), 0);
		check_write(&s, 0, OP(PUT, TTL_OF(CFDS_TTL_MAX)), 0);
		CHECK_EQ(if_due_at(&s, CFDS_OP_GET, deadline_of(map, KEY)), 0);
		/* The latest that the parent can give is neither past nor none here. */
		CHECK_EQ(deadline_of(map, 1), CFDS_DEADLINE_MAX + offset);
		put_until(&s, KEY, OLD, deadline_of(map, 1));
		CHECK_EQ(if_due_at(&s, CFDS_OP_GET, deadline_of(map, 1)), 0);
		soon = boottime() + 2 * MS;
		put_until(&s, KEY, OLD, soon);
		watch_it_go(&s, soon);
	}
	soon = boottime() + 10 * MS;
	CHECK_EQ(map_wait(map, OP(EXPECT, .expect = OLD), soon, NULL), -ETIMEDOUT);
	CHECK_LE(soon, boottime());
	CHECK_EQ(map_wait(map, OP(EXPECT_ABSENT, .flags = DEADLINE), 0, &result), 0);
	CHECK_EQ(result.key, due + offset);
}

/* Only the children of this process enter the namespace. */
static void check_time_namespace(int seconds)
{
	const struct subject s = subject_new(hash_kind, SETTINGS(EXPIRY));
	const u64 due = boottime() + DAY;
	char text[32];
	pid_t pid;

	skip_if(lacks_root());
	skip_if(unshare(CLONE_NEWTIME) ? "needs time namespaces" : NULL);
	snprintf(text, sizeof(text), "%d %d 0", CLOCK_BOOTTIME, seconds);
	CHECK_EQ(write_file(text, "/proc/self/timens_offsets"), 0);
	put_until(&s, 0, OLD, due);
	put_until(&s, 1, OLD, CFDS_DEADLINE_MAX);
	pid = spawn();
	if (!pid) {
		use_shifted_clock(s.map, due, (u64)seconds * SEC);
		_exit(0);
	}
	reap(pid);
	for (int way = 0; way <= BY_PROGRAM; way++)
		CHECK_EQ(deadline_of(s.map, 8 + way), due);
}

TEST(time_namespace_that_is_ahead)
{
	check_time_namespace(1000000);
}

TEST(time_namespace_that_is_behind)
{
	nap_until(2 * SEC);
	check_time_namespace(-1);
}
