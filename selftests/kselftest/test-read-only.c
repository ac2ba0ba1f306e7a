// SPDX-License-Identifier: GPL-2.0
/* Read-only descriptors in transactions, on the optimistic path and on the marking one. */
#include "harness.h"

#define OPTIMISTIC_TRIES	"/sys/module/cfds/parameters/optimistic_tries"

/* The most operations, and instructions, that the kernel runs from its stack. */
#define SMALL		8
#define SMALL_PROGRAM	34

/* Read before any case changes it, so that a teardown has it even after a time-out. */
static char usual_tries[16];
static bool marking;

static void __attribute__((constructor)) remember_tries(void)
{
	snprintf(usual_tries, sizeof(usual_tries), "%s", read_file(OPTIMISTIC_TRIES) ?: "");
}

static void marking_setup(void)
{
	skip_if(lacks_root());
	CHECK_EQ(write_file("0", OPTIMISTIC_TRIES), 0);
	marking = true;
}

static void marking_teardown(void)
{
	if (!lacks_root())
		CHECK_EQ(write_file(usual_tries, OPTIMISTIC_TRIES), 0);
}

/* As TEST_KINDS(), and once more with every transaction on the marking path. */
#define TEST_PATHS(fn, all_of, none_of) \
	static void fn(const struct kind *kind); \
	REGISTER(fn##_when_marking, .run_on = fn, .with = (all_of), .without = (none_of), \
		 .setup = marking_setup, .teardown = marking_teardown) \
	TEST_KINDS(fn, all_of, none_of)

/* Two maps: one of the kind under test, and one of any. */
struct scene {
	const struct kind *kinds[2];
	int writers[2], readers[2];
	size_t rounds, keys;
	atomic_uint running;	/* threads with a set amount of work left */
	atomic_ullong reads, writes;
};

/* Only a name leads to a read-only descriptor. */
static int map_with_reader(const struct kind *kind, enum cfds_values values, int *reader)
{
	struct cfds_config config = config_of(kind);
	char name[32];
	int map;

	config.values = values;
	snprintf(name, sizeof(name), "kselftest.%d", getpid());
	map = map_create(config, name, 0600);
	CHECK_LE(0, map);
	*reader = name_request(CFDS_IOC_OPEN, name, CFDS_OPEN_RDONLY);
	CHECK_EQ(name_request(CFDS_IOC_UNLINK, name, 0), 0);
	CHECK_LE(0, *reader);
	return map;
}

/* Both maps have the keys below @keys, with the value zero or an empty one. */
static struct scene scene_on(const struct kind *kind, enum cfds_values values, size_t keys)
{
	struct scene scene = { .kinds = { kind, kind_random(K_LIMITED) }, .keys = keys };
	struct cfds_result *results = alloc(keys, sizeof(*results));
	struct cfds_op *ops = alloc(keys, sizeof(*ops));

	for (int i = 0; i < 2; i++) {
		scene.writers[i] = map_with_reader(scene.kinds[i], values, &scene.readers[i]);
		for (size_t key = 0; key < keys; key++)
			ops[key] = kind_is(scene.kinds[i], K_VECTOR) ? OP(PUSH) :
								       OP(INSERT, .key = key);
		CHECK_EQ(map_batch(scene.writers[i], ops, results, keys), keys);
		CHECK_EQ(map_counts(scene.readers[i]).entries, keys);
	}
	free(results);
	free(ops);
	return scene;
}

/* A settle waits for garbage to be freed. */
static void await_grace_period(void)
{
	int map = map_new_with(hash_kind, CFDS_VALUES_BYTES, 0);

	CHECK_EQ(map_do(map, OP(PUT, .value = addr("x"), .value_len = 1)), 0);
	CHECK_EQ(map_do(map, OP(DELETE)), 0);
	map_settle(map);
	close(map);
}

/*
 * Put two maps on the optimistic path. A read of two keys makes their stamps, and the
 * first a grace period later finds that they can be used.
 */
static void warm_up(const int *readers)
{
	const struct cfds_op ops[] = { OP(GET), OP(GET, .map = 1) };

	if (marking)
		return;
	CHECK_EQ(transact(readers, 2, ops, 2, NULL), 0);
	await_grace_period();
	CHECK_EQ(transact(readers, 2, ops, 2, NULL), 0);
}

#define PAIRS	16

/* A pair's values are any two that add up to zero, so most are boxed. An absent one is zero. */
static void transfer(const struct scene *scene)
{
	unsigned int side = rnd_below(2);
	u64 key = rnd_below(rnd_below(2) ? 2 : PAIRS), amount = rnd_value();
	struct cfds_op ops[] = {
		OP(ADD, .map = side, .key = key, .value = amount),
		OP(ADD, .map = !side, .key = key, .value = -amount),
	};

	if (!rnd_below(4) && !kind_is(scene->kinds[side], K_VECTOR)) {
		ops[0] = OP(DELETE, .map = side, .key = key, .flags = TRY);
		ops[1] = OP(PUT, .map = !side, .key = key);
	}
	CHECK_EQ(transact(scene->writers, 2, ops, 2, NULL), 0);
}

/* Every key of one map comes before any of the other, to leave a transfer room in between. */
static void audit_by_batch(const struct scene *scene, int fd, unsigned int pairs)
{
	struct cfds_result results[2 * PAIRS];
	struct cfds_op ops[2 * PAIRS] = {};
	struct cfds_txn_batch txn = txn_of(scene->readers, 2, ops, 2 * (size_t)pairs, results);

	for (unsigned int i = 0; i < 2 * pairs; i++)
		ops[i] = OP(GET, .flags = TRY, .map = i / pairs, .key = i % pairs);
	CHECK_EQ(request(fd, CFDS_IOC_TXN, &txn), 0);
	for (unsigned int i = 0; i < pairs; i++) {
		CHECK(results[i].flags | results[pairs + i].flags);
		CHECK_EQ(results[i].value + results[pairs + i].value, 0);
	}
}

/* Register i holds a key, and then its value. Commits pad it to either side of SMALL_PROGRAM. */
static void audit_by_program(const struct scene *scene, int fd, unsigned int pairs)
{
	struct cfds_insn insns[SMALL_PROGRAM + 1] = {};
	struct cfds_txn_prog prog = prog_of(scene->readers, 2, insns,
					    SMALL_PROGRAM + (pairs > SMALL / 2));

	for (unsigned int i = 0; i < 2 * pairs; i++) {
		insns[i] = INSN(OP, .op = CFDS_OP_GET, .flags = CFDS_INSN_F_TRY, .map = i / pairs,
				.dst = i, .a = i);
		prog.regs[i] = i % pairs;
	}
	for (unsigned int i = 2 * pairs; i < prog.count; i++)
		insns[i] = INSN(COMMIT);
	CHECK_EQ(request(fd, CFDS_IOC_PROG, &prog), 0);
	for (unsigned int i = 0; i < pairs; i++)
		CHECK_EQ(prog.regs[i] + prog.regs[pairs + i], 0);
}

static void transfer_or_audit(unsigned int id, void *arg)
{
	const unsigned int sizes[] = { 1, SMALL / 2, SMALL / 2 + 1, PAIRS };
	struct scene *scene = arg;

	while (id < 2 && scene->running) {
		transfer(scene);
		scene->writes++;
	}
	if (id < 2)
		return;
	for (size_t round = 0; round < scene->rounds || scene->writes < scene->rounds; round++)
		(round % 2 ? audit_by_program : audit_by_batch)(scene, scene->readers[0],
								 sizes[round / 2 % 4]);
	scene->running--;
}

TEST_PATHS(audits_are_consistent, 0, K_SPELLED_RARE)
{
	struct scene scene = scene_on(kind, CFDS_VALUES_U64, PAIRS);

	warm_up(scene.readers);
	scene.rounds = scaled(96);
	scene.running = 2;
	run_threads(4, transfer_or_audit, &scene);
}

/* Raise this side's key to one more than the larger of both, and see the other read-only. */
static void outbid(unsigned int id, void *arg)
{
	enum { OTHER_KEY, KEY, OTHER, OWN };
	const struct cfds_insn insns[] = {
		INSN(OP, .op = CFDS_OP_GET, .dst = OTHER, .a = OTHER_KEY),
		INSN(OP, .op = CFDS_OP_GET, .map = 1, .dst = OWN, .a = KEY),
		INSN(JGE, .a = OWN, .b = OTHER, .target = 4),
		INSN(MOV, .dst = OWN, .b = OTHER),
		INSN(ADD, .dst = OWN, .a = OWN, .flags = IMM, .imm = 1),
		INSN(OP, .op = CFDS_OP_PUT, .map = 1, .dst = OTHER, .a = KEY, .b = OWN),
		INSN(COMMIT),
	};
	const struct scene *scene = arg;
	const int maps[] = { scene->readers[!(id % 2)], scene->writers[id % 2] };

	for (size_t round = 0; round < scene->rounds; round++) {
		struct cfds_txn_prog prog = prog_of(maps, 2, insns, ARRAY_SIZE(insns));

		CHECK_EQ(request(maps[0], CFDS_IOC_PROG, &prog), 0);
	}
}

TEST_PATHS(no_write_skew_through_a_reader, 0, K_MODE)
{
	struct scene scene = scene_on(kind, CFDS_VALUES_U64, 1);
	u64 a, b;

	warm_up(scene.readers);
	scene.rounds = scaled(200);
	run_threads(4, outbid, &scene);
	a = map_get(scene.readers[0], 0);
	b = map_get(scene.readers[1], 0);
	CHECK_EQ(a > b ? a : b, 4 * scene.rounds);
}

/* Both maps hold the same string, whose bytes are its length. */
static void rewrite_or_compare(unsigned int id, void *arg)
{
	struct scene *scene = arg;
	unsigned char bufs[2][200];
	struct cfds_result results[2];
	struct cfds_op ops[2];

	for (size_t round = 0; id ? scene->running : round < scene->rounds ||
				    scene->reads < scene->rounds; round++) {
		unsigned int len = 1 + rnd_below(sizeof(bufs[0]));

		memset(bufs, (int)len, sizeof(bufs));
		for (int i = 0; i < 2; i++)
			ops[i] = id ? OP(GET, .map = i, .buf = addr(bufs[i]), .buf_len = 200) :
				      OP(PUT, .map = i, .value = addr(bufs[i]), .value_len = len);
		CHECK_EQ(transact(id ? scene->readers : scene->writers, 2, ops, 2, results), 0);
		CHECK_EQ(results[0].value, results[1].value);
		for (int i = 0; id && i < 2; i++)
			CHECK(all_bytes(bufs[i], results[i].value, results[i].value));
		scene->reads += !!id;
	}
	scene->running -= !id;
}

TEST_PATHS(bytes_are_whole_and_in_step, 0, K_MODE)
{
	struct scene scene = scene_on(kind, CFDS_VALUES_BYTES, 1);
	struct cfds_op guard = OP(EXPECT, .expect = addr("cfds"), .expect_len = 4);
	char buf[4];

	warm_up(scene.readers);
	scene.rounds = scaled(200);
	scene.running = 1;
	run_threads(3, rewrite_or_compare, &scene);

	CHECK_EQ(transact(scene.readers, 1, &guard, 1, NULL), -ESTALE);
	CHECK_EQ(map_do(scene.writers[0], OP(PUT, .value = addr("cfds"), .value_len = 4)), 0);
	CHECK_EQ(transact(scene.readers, 1, &guard, 1, NULL), 0);
	CHECK_EQ(transact(scene.readers, 1, &OP(GET, .buf = addr(buf), .buf_len = 3), 1, NULL),
		 -EMSGSIZE);
}

/* The other map counts the elements. */
static void resize_or_measure(unsigned int id, void *arg)
{
	const struct cfds_op look[] = {
		OP(SIZE), OP(GET, .flags = TRY, .key = 1), OP(GET, .map = 1),
	}, moves[][2] = {
		{ OP(PUSH), OP(ADD, .map = 1, .value = 1) },
		{ OP(POP), OP(ADD, .map = 1, .value = ~0ULL) },
	};
	struct scene *scene = arg;
	struct cfds_result results[3];

	for (size_t round = 0; !id && (round < scene->rounds || scene->reads < scene->rounds);
	     round++)
		CHECK_EQ(transact(scene->writers, 2, moves[round / 2 % 2], 2, NULL), 0);
	scene->running -= !id;
	while (scene->running) {
		CHECK_EQ(transact(scene->readers, 2, look, 3, results), 0);
		CHECK_EQ(results[0].key, 1 + results[2].value);
		CHECK_EQ(results[1].status, results[2].value ? 0 : -ERANGE);
		scene->reads++;
	}
}

TEST_PATHS(size_is_in_step, K_VECTOR, 0)
{
	struct scene scene = scene_on(kind, CFDS_VALUES_U64, 1);

	warm_up(scene.readers);
	scene.rounds = scaled(1000);
	scene.running = 1;
	run_threads(3, resize_or_measure, &scene);
}

TEST(only_a_writer_settles_stamps_away)
{
	const struct cfds_op ops[] = { OP(GET, .flags = TRY), OP(GET, .flags = TRY, .key = 1) };
	int reader, map = map_with_reader(hash_kind, CFDS_VALUES_U64, &reader);
	u64 bytes;

	CHECK_EQ(map_do(map, OP(PUT)), 0);
	CHECK_EQ(map_do(map, OP(PUT, .key = 1)), 0);
	bytes = map_settle(map).bytes;
	CHECK_EQ(transact(&reader, 1, ops, 2, NULL), 0);
	CHECK(map_settle(reader).bytes > bytes);
	CHECK_EQ(map_settle(map).bytes, bytes);
}

TEST_PATHS(size_can_be_guarded, K_VECTOR, 0)
{
	struct cfds_op ops[] = {
		OP(PUT, .map = 1, .key = 1, .value = 7), OP(SIZE, .flags = CFDS_OP_F_SIZE_IS),
	};
	struct cfds_result results[2];
	int maps[2], spare, vector = map_with_reader(kind, CFDS_VALUES_U64, &maps[0]);

	maps[1] = map_with_reader(hash_kind, CFDS_VALUES_U64, &spare);
	map_fill(vector, kind, 3);
	for (ops[1].key = 2; ops[1].key <= 4; ops[1].key += 2) {
		CHECK_EQ(transact(maps, 2, ops, 2, results), -ESTALE);
		CHECK_EQ(results[1].key, 3);
		CHECK_EQ(map_do(maps[1], OP(GET, .key = 1)), -ENOENT);
	}
	ops[1].key = 3;
	CHECK_EQ(transact(maps, 2, ops, 2, results), 0);
	CHECK_EQ(map_get(maps[1], 1), 7);

	CHECK_EQ(map_do(vector, ops[1]), -EINVAL);
	ops[1].code = CFDS_OP_POP;
	CHECK_EQ(transact(&vector, 1, &ops[1], 1, results), -EINVAL);
}

#define UNTOUCHED	0xa5

/* The last of @count operations is @code on maps[0]; the others write maps[1]. */
static void check_batch_refused(const int *maps, enum cfds_opcode code, size_t count, bool try)
{
	struct cfds_result results[SMALL + 1];
	struct cfds_op ops[SMALL + 1] = {};
	struct cfds_txn_batch txn = txn_of(maps, 2, ops, count, results);

	for (size_t i = 0; i < count; i++)
		ops[i] = OP(PUT, .map = 1, .key = 1);
	ops[count - 1] = (struct cfds_op){ .code = code, .flags = try ? TRY : 0 };
	memset(results, UNTOUCHED, sizeof(results));
	CHECK_EQ(request(maps[1], CFDS_IOC_TXN, &txn), -EPERM);
	CHECK_EQ(txn.failed_at, count - 1);
	CHECK(all_bytes(results, sizeof(results), UNTOUCHED));
}

static void check_program_refused(const int *maps, enum cfds_opcode code, bool reached)
{
	const struct cfds_insn insns[] = {
		INSN(OP, .op = CFDS_OP_ADD, .map = 1, .dst = 2, .a = 3, .flags = IMM, .imm = 1),
		INSN(JMP, .target = reached ? 2 : 3),
		INSN(OP, .op = code, .dst = 1),
		INSN(COMMIT),
	};
	struct cfds_txn_prog prog = prog_of(maps, 2, insns, ARRAY_SIZE(insns));

	prog.regs[2] = 77;
	prog.regs[3] = 1;
	CHECK_EQ(request(maps[1], CFDS_IOC_PROG, &prog), -EPERM);
	CHECK_EQ(prog.failed_at, 2);
	CHECK_EQ(prog.regs[2], 77);
}

static void check_writes_refused(const struct kind *kind, enum cfds_values values)
{
	static const uint8_t codes[][8] = {
		{ CFDS_OP_ADD, CFDS_OP_PUT, CFDS_OP_UPDATE, CFDS_OP_CAS, CFDS_OP_INSERT,
		  CFDS_OP_DELETE, CFDS_OP_DELETE_IF },
		{ CFDS_OP_ADD, CFDS_OP_PUT, CFDS_OP_UPDATE, CFDS_OP_CAS, CFDS_OP_PUSH, CFDS_OP_POP },
	};
	const bool bytes = values == CFDS_VALUES_BYTES;
	struct scene scene = scene_on(kind, values, 2);
	const struct cfds_op fill = OP(PUT, .key = 1, .value = addr("x"), .value_len = bytes);
	u64 states[2];

	for (int i = 0; i < 2; i++) {
		CHECK_EQ(map_do(scene.writers[i], fill), 0);
		states[i] = map_digest(scene.readers[i]);
	}
	/* Bytes have no ADD. A writable descriptor of the same map lends the other no rights. */
	for (const uint8_t *code = &codes[kind_is(kind, K_VECTOR)][bytes]; *code; code++) {
		for (int other = 0; other < 2; other++) {
			const int maps[] = { scene.readers[0], scene.writers[other] };

			doing("opcode %d beside map %d", *code, other);
			check_batch_refused(maps, *code, 1, other);
			check_batch_refused(maps, *code, SMALL, !other);
			check_batch_refused(maps, *code, SMALL + 1, other);
			for (int reached = 0; !bytes && reached < 2; reached++)
				check_program_refused(maps, *code, reached);
		}
	}
	for (int i = 0; i < 2; i++)
		CHECK_EQ(map_digest(scene.readers[i]), states[i]);
}

/* The refusal comes before either path. */
TEST_KINDS(writes_are_refused, 0, K_MODE)
{
	check_writes_refused(kind, CFDS_VALUES_U64);
	check_writes_refused(kind, CFDS_VALUES_BYTES);
}

/* Read key 0 read-only, before and after adding to it through the other descriptor. */
static void check_alias(const struct scene *scene, int fd, size_t count)
{
	const int maps[] = { scene->readers[0], scene->writers[0], scene->readers[0] };
	struct cfds_result results[SMALL + 1];
	struct cfds_op ops[SMALL + 1] = {};
	struct cfds_txn_batch txn = txn_of(maps, 3, ops, count, results);
	u64 before = map_get(maps[0], 0);

	doing("%zu operations on descriptor %d", count, fd);
	for (size_t i = 0; i < count; i++)
		ops[i] = i == 1 ? OP(ADD, .map = 1, .value = 1) : OP(GET, .map = i ? 2 : 0);
	CHECK_EQ(request(fd, CFDS_IOC_TXN, &txn), 0);
	for (size_t i = 0; i < count; i++)
		CHECK_EQ(results[i].value, before + (i > 1));

	/* A guard that fails on the read-only side takes the write back. */
	ops[count - 1] = OP(EXPECT, .expect = before + 1);
	CHECK_EQ(request(fd, CFDS_IOC_TXN, &txn), -ESTALE);
	CHECK_EQ(txn.failed_at, count - 1);
	CHECK_EQ(results[count - 1].value, before + 2);
	CHECK_EQ(map_get(maps[0], 0), before + 1);

	/* Keep the pair's total for the audits. */
	CHECK_EQ(map_do(scene->writers[1], OP(ADD, .value = ~0ULL)), 0);
}

static void use_every_descriptor(unsigned int id __attribute__((unused)), void *arg)
{
	const struct scene *scene = arg;
	int other_reader, other = map_with_reader(hash_kind, CFDS_VALUES_U64, &other_reader);
	const int fds[] = { device(), scene->readers[0], scene->writers[0], other, other_reader };

	for (size_t i = 0; i < ARRAY_SIZE(fds); i++) {
		check_alias(scene, fds[i], 3);
		check_alias(scene, fds[i], SMALL);
		check_alias(scene, fds[i], SMALL + 1);
		for (unsigned int pairs = SMALL / 2 - 1; pairs <= SMALL / 2 + 1; pairs++) {
			audit_by_batch(scene, fds[i], pairs);
			audit_by_program(scene, fds[i], pairs);
		}
	}
}

/* The kernel looks up descriptors in another way once threads share their table. */
TEST_PATHS(same_map_twice_on_any_descriptor, 0, K_MODE)
{
	struct scene scene = scene_on(kind, CFDS_VALUES_U64, SMALL);

	warm_up(scene.readers);
	use_every_descriptor(0, &scene);
	run_threads(1, use_every_descriptor, &scene);
}

/* Keys below scene->keys are present, and as many above are absent or come and go. */
static void read_most(struct scene *scene)
{
	struct cfds_result *results = alloc(CFDS_TXN_OPS_MAX, sizeof(*results));
	struct cfds_op *ops = alloc(CFDS_TXN_OPS_MAX, sizeof(*ops));

	for (size_t i = 0; i < CFDS_TXN_OPS_MAX; i++)
		ops[i] = OP(GET, .flags = TRY, .key = i % (2 * scene->keys));
	CHECK_EQ(transact(scene->readers, 1, ops, CFDS_TXN_OPS_MAX, results), 0);
	for (size_t i = 0; i < CFDS_TXN_OPS_MAX; i++)
		if (ops[i].key != scene->keys)
			CHECK_EQ(!results[i].status, ops[i].key < scene->keys);
	/* The writer raises the first key before the last. */
	CHECK(results[0].value - results[scene->keys - 1].value <= 1);
	free(results);
	free(ops);
	scene->reads++;
}

static void write_plainly(struct scene *scene)
{
	bool vector = kind_is(scene->kinds[0], K_VECTOR);
	int map = scene->writers[0];

	CHECK_EQ(map_do(map, OP(ADD, .value = 1)), 0);
	CHECK_EQ(map_do(map, vector ? OP(PUSH) : OP(INSERT, .key = scene->keys)), 0);
	CHECK_EQ(map_do(map, OP(ADD, .key = scene->keys - 1, .value = 1)), 0);
	CHECK_EQ(map_do(map, vector ? OP(POP) : OP(DELETE, .key = scene->keys)), 0);
	scene->writes++;
}

/*
 * Nobody rests until both sides have done their share, counted from when all are at
 * work. So a side that is starved keeps the case going until its time-out.
 */
static void read_or_write(unsigned int id, void *arg)
{
	struct scene *scene = arg;
	size_t share = id < 2 ? scene->rounds : 16 * scene->rounds;

	while (scene->running) {
		bool counts = scene->reads && scene->writes;
		u64 between = 1 + rnd_below(scene->keys - 2);

		if (id < 2)
			read_most(scene);
		else if (id == 2)
			write_plainly(scene);
		else
			CHECK_EQ(map_do(scene->writers[0], OP(ADD, .key = between, .value = 1)), 0);
		if (counts && share && !--share)
			scene->running--;
	}
}

TEST_PATHS(largest_read_and_writers_all_finish, 0, K_MODE | K_SPELLED)
{
	struct scene scene = scene_on(kind, CFDS_VALUES_U64, kind_keys(kind, CFDS_TXN_OPS_MAX) / 2);

	warm_up(scene.readers);
	scene.rounds = scaled(2);
	scene.running = 4;
	run_threads(4, read_or_write, &scene);
	CHECK_EQ(map_get(scene.readers[0], scene.keys - 1), scene.writes);
}

TEST_PATHS(absent_keys_leave_nothing, 0, K_SPELLED_RARE)
{
	/* More than a table of stamps takes. Even at 16 bytes a place, the keys take twice that. */
	const u64 allowance = sysconf(_SC_NPROCESSORS_ONLN) <= 4 ? 16 * KB : 48 * KB;
	const u64 present = 16, end = present + 2 * allowance / 16;
	struct cfds_counts before, after;
	struct cfds_op ops[128];
	int readers[2], map = map_with_reader(kind, CFDS_VALUES_U64, &readers[0]);

	CHECK_EQ(map_do(map_with_reader(hash_kind, CFDS_VALUES_U64, &readers[1]), OP(PUT)), 0);
	map_fill(map, kind, present);
	before = map_settle(map);
	warm_up(readers);
	for (u64 next = present; next < end;) {
		size_t count = next < ARRAY_SIZE(ops) ? SMALL : ARRAY_SIZE(ops);

		for (size_t i = 0; i < count; i++)
			ops[i] = OP(GET, .flags = TRY, .key = keys_of(kind)(next++));
		CHECK_EQ(transact(readers, 1, ops, count, NULL), 0);
	}
	after = map_settle(map);
	CHECK_LE(after.bytes, before.bytes + allowance);
	CHECK_EQ(after.dead, before.dead);
	map_check_filled(readers[0], kind, present);
}
