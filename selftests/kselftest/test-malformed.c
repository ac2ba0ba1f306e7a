// SPDX-License-Identifier: GPL-2.0
/* Requests that are short, long, unknown in part, or in memory that faults. Also 32-bit. */
#include "harness.h"
#include "names.h"
#include "snapshot.h"

struct span {
	size_t offset, len;
};

#define SPAN(type, field) \
	{ offsetof(struct cfds_##type, field), sizeof(((struct cfds_##type *)NULL)->field) }

/* One ioctl on one kind of key: where it is served, and which parts of its structure are what. */
static const struct specimen {
	unsigned long cmd;
	enum { ON_DEVICE = 1, ON_MAP, ON_BOTH } where;
	unsigned int flags;
	bool byte_keys;
	struct span reserved[4];
	struct span pointers[5];
} specimens[] = {
	{ CFDS_IOC_CREATE, ON_DEVICE, .reserved = {
		SPAN(create, reserved),
		SPAN(create, config.reserved1) } },
	{ CFDS_IOC_CREATE, ON_DEVICE, .flags = CFDS_CREATE_OR_OPEN, .reserved = {
		SPAN(create, reserved), SPAN(create, config.reserved1), SPAN(create, name[40]) } },
	{ CFDS_IOC_OPEN, ON_DEVICE, .flags = CFDS_OPEN_RDONLY,
	  .reserved = { SPAN(name, name[40]) } },
	{ CFDS_IOC_UNLINK, ON_DEVICE, .reserved = { SPAN(name, name[40]) } },
	{ CFDS_IOC_NEXT, ON_DEVICE, .reserved = { SPAN(name, name[40]) } },
	{ CFDS_IOC_LINK, ON_DEVICE, .flags = REPLACE | INHERIT,
	  .reserved = { SPAN(link, reserved) }, .pointers = { SPAN(link, namings) } },
	{ CFDS_IOC_RENAME, ON_DEVICE, .flags = REPLACE | EXCHANGE,
	  .reserved = { SPAN(rename, from[40]), SPAN(rename, to[40]) } },
	{ CFDS_IOC_SET_ACCESS, ON_DEVICE, .flags = 2 * CFDS_ACCESS_GID - 1, .reserved = {
		SPAN(access, uid), SPAN(access, gid), SPAN(access, reserved),
		SPAN(access, name[40]) } },
	{ CFDS_IOC_CALL, ON_MAP, .reserved = {
		SPAN(call, op.reserved), SPAN(call, op.key_len), SPAN(call, op.map) } },
	{ CFDS_IOC_WAIT, ON_MAP, .reserved = {
		SPAN(call, op.reserved), SPAN(call, op.key_len), SPAN(call, op.map),
		SPAN(call, op.key) } },
	{ CFDS_IOC_BATCH, ON_MAP, .flags = CFDS_BATCH_STOP,
	  .pointers = { SPAN(batch, ops), SPAN(batch, results) } },
	{ CFDS_IOC_SCAN, ON_MAP, .flags = 2 * CFDS_SCAN_BOUNDED - 1,
	  .reserved = { SPAN(scan, reserved) }, .pointers = { SPAN(scan, items) } },
	{ CFDS_IOC_CLEAR, ON_MAP, .flags = 0 },
	{ CFDS_IOC_SETTLE, ON_MAP, .flags = 0 },
	{ CFDS_IOC_STAT, ON_MAP, .flags = 0 },
	{ CFDS_IOC_SHAPE, ON_MAP, .reserved = { SPAN(shape, reserved) },
	  .pointers = { SPAN(shape, marks) } },
	{ CFDS_IOC_REOPEN, ON_MAP, .flags = CFDS_OPEN_RDONLY },
	{ CFDS_IOC_IS_NAMED, ON_MAP, .reserved = { SPAN(name, name[40]) } },
	{ CFDS_IOC_TXN, ON_BOTH, .pointers = {
		SPAN(txn_batch, maps), SPAN(txn_batch, ops), SPAN(txn_batch, results) } },
	{ CFDS_IOC_PROG, ON_BOTH, .reserved = { SPAN(txn_prog, reserved) },
	  .pointers = { SPAN(txn_prog, maps), SPAN(txn_prog, insns) } },
	{ CFDS_IOC_FEATURES, ON_BOTH, .flags = 0 },
	{ CFDS_IOC_SNAPSHOT, ON_BOTH,
	  .reserved = { SPAN(snapshot, maps[1]), SPAN(snapshot, maps[CFDS_TXN_MAPS_MAX - 1]) } },
	{ CFDS_IOC_CALL, ON_MAP, .byte_keys = true,
	  .reserved = { SPAN(call, op.reserved), SPAN(call, op.map) },
	  .pointers = { SPAN(call, op.key) } },
	{ CFDS_IOC_WAIT, ON_MAP, .byte_keys = true,
	  .reserved = { SPAN(call, op.reserved), SPAN(call, op.key) },
	  .pointers = { SPAN(call, op.value) } },
	{ CFDS_IOC_SCAN, ON_MAP, .byte_keys = true, .flags = 2 * CFDS_SCAN_KEY_BYTES - 1,
	  .reserved = { SPAN(scan, reserved) }, .pointers = {
		SPAN(scan, items), SPAN(scan, from), SPAN(scan, to), SPAN(scan_ext, keys),
		SPAN(scan_ext, prefix) } },
	{ CFDS_IOC_PROG, ON_BOTH, .byte_keys = true,
	  .reserved = { SPAN(txn_prog, reserved), SPAN(txn_prog_ext, reserved) },
	  .pointers = { SPAN(txn_prog_ext, input) } },
};

/* A named map with a key in it, and a sound request that changes it if that ioctl can. */
static struct {
	const struct specimen *specimen;
	int map, spare, fd;
	unsigned long cmd;
	union {
		union any_request arg;
		unsigned char bytes[2 * PAGE];
	};
	size_t size;
	size_t least, known;	/* the sizes of the structure's first and latest versions */
	u64 state;
} trial;

static u64 observe(void)
{
	struct cfds_stat stat = map_stat(trial.map);
	int next_fd = open_map("a", 0);

	close(next_fd);
	return mix(mix(mix(map_digest(trial.map) + next_fd) + stat.state) + stat.mode) +
	       stat.counts.snapshots;
}

static void end_trial(void)
{
	unlink_map("a");
	unlink_map("b");
	close(trial.map);
	close(trial.spare);
}

/* Turn a request on the key 0 into one on the key "key". */
static void use_byte_key(union any_request *arg, unsigned long cmd, struct cfds_insn *insn)
{
	static char cursor[CFDS_KEY_MAX], keys[3];

	if (cmd == CFDS_IOC_CALL) {
		arg->call.op = KEY_OP(ADD, "key", 3, .value = 1);
	} else if (cmd == CFDS_IOC_WAIT) {
		arg->call.op = KEY_OP(TAKE_FIRST, NULL, 0, .value = addr(keys),
				      .value_len = sizeof(keys));
	} else if (cmd == CFDS_IOC_SCAN) {
		arg->scan_ext = scan_ext_of(arg->scan, cursor, keys, sizeof(keys));
		arg->scan.flags |= CFDS_SCAN_TO;
		arg->scan.to = addr("lock");
		arg->scan_ext.to_len = 4;
		arg->scan_ext.prefix = addr("k");
		arg->scan_ext.prefix_len = 1;
	} else {
		arg->prog_ext = prog_ext_of(arg->prog, "key", 3);
		arg->prog.regs[0] = CFDS_INPUT_KEY(0, 3);
		insn->flags |= CFDS_INSN_F_KEY_BYTES;
	}
}

static void fill_request(void)
{
	union any_request *const arg = &trial.arg;
	const unsigned long cmd = trial.cmd;
	static struct cfds_insn insns[2];
	static const struct cfds_op add = { .code = CFDS_OP_ADD, .value = 1 };
	static struct cfds_result result;
	static struct cfds_mark marks[64];
	static struct cfds_naming naming;
	static struct cfds_item item;

	memset(trial.bytes, 0, sizeof(trial.bytes));
	insns[0] = INSN(OP, .op = CFDS_OP_ADD, .flags = IMM, .imm = 1);
	insns[1] = INSN(COMMIT);
	if (cmd == CFDS_IOC_CREATE) {
		arg->create.size = sizeof(arg->create);
		arg->create.config = config_of(ordered_kind);
		arg->create.flags = trial.specimen->flags;
		if (arg->create.flags)
			snprintf(arg->create.name, sizeof(arg->create.name), "%s", named("a"));
	} else if (cmd <= CFDS_IOC_NEXT || cmd == CFDS_IOC_IS_NAMED) {
		arg->name.size = sizeof(arg->name);
		if (cmd != CFDS_IOC_NEXT)
			snprintf(arg->name.name, sizeof(arg->name.name), "%s", named("a"));
	} else if (cmd == CFDS_IOC_LINK) {
		naming = naming_of(trial.spare, "a", 0600);
		arg->link = link_of(&naming, 1, REPLACE);
	} else if (cmd == CFDS_IOC_RENAME) {
		arg->rename = rename_of("a", "b", 0);
	} else if (cmd == CFDS_IOC_SET_ACCESS) {
		arg->access = access_of("a", 0640, KEEP, KEEP);
	} else if (cmd == CFDS_IOC_CALL) {
		arg->call = (struct cfds_call){ .size = sizeof(arg->call), .op = add };
	} else if (cmd == CFDS_IOC_WAIT) {
		arg->call = (struct cfds_call){ .size = sizeof(arg->wait), .op = OP(TAKE_FIRST) };
	} else if (cmd == CFDS_IOC_BATCH) {
		arg->batch = batch_of(&add, &result, 1);
	} else if (cmd == CFDS_IOC_SCAN) {
		arg->scan = scan_of(&item, 1);
	} else if (cmd == CFDS_IOC_SHAPE) {
		arg->shape = (struct cfds_shape){
			.size = sizeof(arg->shape), .marks = addr(marks),
			.count = ARRAY_SIZE(marks),
		};
	} else if (cmd == CFDS_IOC_TXN) {
		arg->txn = txn_of(&trial.map, 1, &add, 1, &result);
	} else if (cmd == CFDS_IOC_PROG) {
		arg->prog = prog_of(&trial.map, 1, insns, ARRAY_SIZE(insns));
	} else if (cmd == CFDS_IOC_SNAPSHOT) {
		arg->snapshot = snapshot_of(&trial.map, 1, 0);
	} else {
		arg->head.size = cmd == CFDS_IOC_STAT ? sizeof(struct cfds_stat) :
							sizeof(arg->head);
	}
	trial.least = arg->head.size;
	trial.known = cmd == CFDS_IOC_SCAN ? sizeof(arg->scan_ext) :
		      cmd == CFDS_IOC_PROG ? sizeof(arg->prog_ext) : trial.least;
	if (trial.specimen->byte_keys)
		use_byte_key(arg, cmd, &insns[0]);
}

static void put_key(void)
{
	CHECK_EQ(map_do(trial.map, trial.specimen->byte_keys ? KEY_OP(PUT, "key", 3, .value = 7) :
							       OP(PUT, .value = 7)), 0);
}

static void begin_trial(const struct specimen *specimen)
{
	doing("with ioctl %#lx%s", specimen->cmd, specimen->byte_keys ? " on byte keys" : "");
	translate_nothing();
	names_setup();
	trial.specimen = specimen;
	trial.spare = map_new(hash_kind);
	trial.map = map_create(config_of(specimen->byte_keys ? spelled_kind : ordered_kind),
			       named("a"), 0600);
	CHECK_LE(0, trial.map);
	undo_later(end_trial);
	put_key();
	trial.cmd = specimen->cmd;
	trial.fd = specimen->where & ON_MAP ? trial.map : device();
	fill_request();
	trial.size = trial.arg.head.size;
	trial.state = observe();
}

#define for_each_trial(s) \
	for (const struct specimen *s = specimens; \
	     (s) < specimens + ARRAY_SIZE(specimens) && (begin_trial(s), true); undo_all(), (s)++)

/* Then make the request sound again. */
static void refused_at(int line, int fd, void *arg, int status)
{
	check_eq(request(fd, trial.cmd, arg), status, __FILE__, line, "the status is right");
	check_eq(observe(), trial.state, __FILE__, line, "nothing changed");
	fill_request();
}

#define REFUSED(status)			refused_at(__LINE__, trial.fd, &trial.arg, status)
#define REFUSED_ON(fd, arg, status)	refused_at(__LINE__, fd, arg, status)

static void accepted(int fd, void *arg)
{
	CHECK_LE(0, request(fd, trial.cmd, arg));
}

TEST(shorter_structures)
{
	for_each_trial(s) {
		const size_t sizes[] = { 0, 4, trial.least - 8, trial.least - 1 };

		for (size_t i = 0; i < ARRAY_SIZE(sizes); i++) {
			trial.arg.head.size = sizes[i];
			REFUSED(-EINVAL);
		}
		accepted(trial.fd, &trial.arg);
	}
}

TEST(longer_structures)
{
	for_each_trial(s) {
		size_t longer = trial.known + 24;

		for (size_t at = trial.known; at < longer; at += 23) {
			trial.arg.head.size = longer;
			trial.bytes[at] = 1;
			REFUSED(-E2BIG);
		}
		trial.arg.head.size = ~0U;
		REFUSED(-E2BIG);

		trial.arg.head.size = longer;
		memset(trial.bytes + longer, 0xa5, PAGE);
		accepted(trial.fd, &trial.arg);
		CHECK(all_bytes(trial.bytes + trial.size, longer - trial.size, 0));
		CHECK(all_bytes(trial.bytes + longer, PAGE, 0xa5));
	}
}

/* An application that was built against an earlier cfds.h has its own data past the structure. */
TEST(earlier_structures)
{
	for_each_trial(s) {
		memset(trial.bytes + trial.size, 0xa5, PAGE);
		accepted(trial.fd, &trial.arg);
		CHECK_EQ(trial.arg.head.size, trial.size);
		CHECK(all_bytes(trial.bytes + trial.size, PAGE, 0xa5));
	}
}

TEST(scan_of_integers_has_no_use_for_the_extension)
{
	for_each_trial(s) {
		for (size_t at = trial.size; s->cmd == CFDS_IOC_SCAN && at < trial.known; at++) {
			trial.arg.head.size = trial.known;
			trial.bytes[at] = 1;
			REFUSED(-EINVAL);
		}
	}
}

TEST(unknown_flags_and_reserved_fields)
{
	for_each_trial(s) {
		for (unsigned int flag = 1; flag; flag <<= 1) {
			if (flag & s->flags)
				continue;
			trial.arg.head.flags |= flag;
			REFUSED(-EINVAL);
		}
		for (size_t i = 0; i < ARRAY_SIZE(s->reserved); i++) {
			for (size_t at = 0; at < s->reserved[i].len; at++) {
				trial.bytes[s->reserved[i].offset + at] = 'x';
				REFUSED(-EINVAL);
			}
		}
		accepted(trial.fd, &trial.arg);
	}
}

TEST(structures_that_fault)
{
	for_each_trial(s) {
		char *end = (char *)alloc_before_hole(PAGE) + PAGE;

		REFUSED_ON(trial.fd, NULL, -EFAULT);
		REFUSED_ON(trial.fd, end, -EFAULT);
		REFUSED_ON(trial.fd, ptr(-PAGE), -EFAULT);
		REFUSED_ON(trial.fd, memcpy(end - trial.size + 1, &trial.arg, trial.size - 1),
			   -EFAULT);
		trial.arg.head.size++;
		REFUSED_ON(trial.fd, memcpy(end - trial.size, &trial.arg, trial.size), -EFAULT);
		/* Nothing past the structure is touched, and it need not be aligned. */
		accepted(trial.fd, memcpy(end - trial.size - 1, &trial.arg, trial.size));
	}
}

/* The caller can always tell whether a request that faulted has taken effect. */
static void check_fault(int status)
{
	CHECK_EQ(status, observe() == trial.state ? -EFAULT : -ENOBUFS);
	put_key();
	trial.state = observe();
}

TEST(pointers_that_fault)
{
	for_each_trial(s) {
		for (size_t i = 0; i < ARRAY_SIZE(s->pointers) && s->pointers[i].len; i++) {
			unsigned char *field = trial.bytes + s->pointers[i].offset;
			u64 bad[] = { 0, bad_pointer(), 1, 0xffffffff81000000ULL, ~0ULL };

			/* A 32-bit caller's upper half counts too. */
			memcpy(&bad[0], field, sizeof(u64));
			bad[0] |= 1ULL << 62;
			for (size_t j = 0; j < ARRAY_SIZE(bad); j++) {
				memcpy(field, &bad[j], sizeof(u64));
				check_fault(request(trial.fd, trial.cmd, &trial.arg));
				fill_request();
			}
		}
	}
}

TEST(structures_that_are_read_only)
{
	static const unsigned long with_output[] = {
		CFDS_IOC_NEXT, CFDS_IOC_CALL, CFDS_IOC_SCAN, CFDS_IOC_STAT, CFDS_IOC_PROG,
		CFDS_IOC_SNAPSHOT, CFDS_IOC_WAIT,
	};

	for_each_trial(s) {
		for (size_t i = 0; i < ARRAY_SIZE(with_output); i++) {
			void *page;

			if (s->cmd != with_output[i])
				continue;
			page = memcpy(alloc_before_hole(PAGE), &trial.arg, trial.size);
			CHECK(!mprotect(page, PAGE, PROT_READ));
			check_fault(request(trial.fd, trial.cmd, page));
		}
	}
}

TEST(each_ioctl_has_its_descriptor)
{
	for_each_trial(s) {
		int other = trial.fd == trial.map ? device() : trial.map;

		if (s->where == ON_BOTH)
			accepted(other, &trial.arg);
		else
			REFUSED_ON(other, &trial.arg, -ENOTTY);
		trial.state = observe();
		trial.cmd = s->cmd | 8 << 16 | 3U << 30;
		REFUSED_ON(trial.fd, &trial.arg, -ENOTTY);
	}
}

TEST(other_numbers_are_no_ioctls)
{
	struct cfds_plain plain = { .size = sizeof(plain) };
	int map = map_new(hash_kind);

	for (unsigned long cmd = _IO(CFDS_IOC_MAGIC, 0); cmd <= _IO(CFDS_IOC_MAGIC, 0xff); cmd++) {
		bool known = false;

		for (size_t i = 0; i < ARRAY_SIZE(specimens); i++)
			known |= specimens[i].cmd == cmd;
		doing("with ioctl %#lx", cmd);
		CHECK(known || request(device(), cmd, &plain) == -ENOTTY);
		CHECK(known || request(map, cmd, &plain) == -ENOTTY);
	}
}

/* What an application built against a later cfds.h would pass. */
struct later {
	struct { struct cfds_op op; u64 more; } ops[2];
	struct { struct cfds_result result; u64 more; } results[2];
	struct { struct cfds_item item; u64 more; } items[2];
};

static int run_later(int map, struct later *later, bool atomic, size_t op_size, size_t result_size)
{
	struct cfds_result *results = &later->results[0].result;
	struct cfds_txn_batch txn = txn_of(&map, 1, &later->ops[0].op, 2, results);
	struct cfds_batch batch = batch_of(&later->ops[0].op, results, 2);
	int ret;

	batch.flags = CFDS_BATCH_STOP;
	txn.op_size = batch.op_size = op_size;
	txn.result_size = batch.result_size = result_size;
	if (atomic)
		return request(map, CFDS_IOC_TXN, &txn);
	ret = request(map, CFDS_IOC_BATCH, &batch);
	return ret > 0 ? later->results[ret - 1].result.status : ret;
}

TEST(longer_and_shorter_array_elements)
{
	for (int atomic = 0; atomic < 2; atomic++) {
		struct later later = { .ops = {
			{ .op = OP(PUT, .key = 1, .value = 10), .more = 1 },
			{ .op = OP(PUT, .key = 2, .value = 20) },
		} };
		size_t op_size = sizeof(later.ops[0]), result_size = sizeof(later.results[0]);
		struct cfds_scan scan = scan_of(&later.items[0].item, 2);
		int map = map_new(ordered_kind);

		CHECK_EQ(run_later(map, &later, atomic, op_size, result_size), -E2BIG);
		later.ops[0].more = 0;
		CHECK_EQ(run_later(map, &later, atomic, 0, result_size), -EINVAL);
		CHECK_EQ(run_later(map, &later, atomic, op_size - 9, result_size), -EINVAL);
		CHECK_EQ(run_later(map, &later, atomic, op_size, result_size - 9), -EINVAL);
		CHECK_EQ(map_digest(map), 0);

		CHECK_EQ(run_later(map, &later, atomic, op_size, result_size), 0);
		CHECK_EQ(later.results[1].result.key, 2);
		CHECK_EQ(later.results[0].more, 0);

		scan.item_size--;
		CHECK_EQ(request(map, CFDS_IOC_SCAN, &scan), -EINVAL);
		scan.item_size = sizeof(later.items[0]);
		CHECK_EQ(request(map, CFDS_IOC_SCAN, &scan), 2);
		CHECK_EQ(later.items[1].item.value, 20);
		CHECK_EQ(later.items[0].more, 0);
	}
}

TEST_F(names, longer_and_shorter_namings)
{
	struct { struct cfds_naming naming; u64 more; } later[] = {
		{ naming_of(map_new(hash_kind), "a", 0600), .more = 0 },
		{ naming_of(map_new(hash_kind), "b", 0640), .more = 1ULL << 63 },
	};
	const unsigned int shorter[] = { 0, 8, sizeof(struct cfds_naming) - 1 };
	struct cfds_link link = link_of(&later[0].naming, 2, 0);

	for (size_t i = 0; i < ARRAY_SIZE(shorter); i++) {
		link.naming_size = shorter[i];
		CHECK_EQ(request(device(), CFDS_IOC_LINK, &link), -EINVAL);
		CHECK_EQ(link.failed_at, CFDS_NOWHERE);
	}
	link.naming_size = ~0U;
	CHECK_EQ(request(device(), CFDS_IOC_LINK, &link), -E2BIG);
	link.naming_size = sizeof(later[0]);
	CHECK_EQ(request(device(), CFDS_IOC_LINK, &link), -E2BIG);
	CHECK_EQ(link.failed_at, 1);
	CHECK_EQ(open_map("a", 0), -ENOENT);

	later[1].more = 0;
	CHECK_EQ(request(device(), CFDS_IOC_LINK, &link), 0);
	CHECK_NAMED(later[1].naming.map, "b");
	CHECK_EQ(map_stat(later[1].naming.map).mode, 0640);
}

#define SOUND	700	/* elements before the fault */

static struct cfds_op *adds_before_hole(size_t count)
{
	struct cfds_op *ops = alloc_before_hole(count * sizeof(*ops));

	for (size_t i = 0; i < count; i++)
		ops[i] = OP(ADD, .key = scattered(i), .value = i);
	return ops;
}

TEST(operations_that_fault_midway)
{
	static struct cfds_result results[CFDS_TXN_OPS_MAX];
	const struct cfds_op *ops = adds_before_hole(SOUND);
	int map = map_new(hash_kind), done;

	CHECK_EQ(transact(&map, 1, ops, SOUND + 1, results), -EFAULT);
	CHECK_EQ(map_digest(map), 0);

	memset(results, 0xa5, sizeof(results));
	done = map_batch(map, ops, results, CFDS_TXN_OPS_MAX);
	CHECK(done > 0 && done <= SOUND);
	map_check_filled(map, hash_kind, done);
	CHECK_EQ(results[done - 1].key, scattered(done - 1));
	CHECK(all_bytes(&results[done], sizeof(results[0]), 0xa5));
}

TEST(results_that_fault_midway)
{
	struct cfds_result *results = alloc_before_hole(SOUND * sizeof(*results));
	const struct cfds_op *ops = adds_before_hole(CFDS_TXN_OPS_MAX);
	int map = map_new(hash_kind);
	u64 done;

	CHECK_EQ(transact(&map, 1, ops, CFDS_TXN_OPS_MAX, results), -ENOBUFS);
	map_check_filled(map, hash_kind, CFDS_TXN_OPS_MAX);
	map_clear(map);

	CHECK_EQ(map_batch(map, ops, results, CFDS_TXN_OPS_MAX), -ENOBUFS);
	done = map_counts(map).entries;
	CHECK_LE(SOUND, done);
	map_check_filled(map, hash_kind, done);
}

/* Whatever the kernel says it returned, the scan goes on from there. */
TEST(items_that_fault_midway)
{
	struct cfds_item *items = alloc_before_hole(SOUND * sizeof(*items));
	struct cfds_scan scan = scan_of(items, 2 * SOUND);
	int map = map_new(ordered_kind), got;

	map_each(map, CFDS_OP_INSERT, ascending, 0, 2 * SOUND);
	got = request(map, CFDS_IOC_SCAN, &scan);
	CHECK(got == -EFAULT || (got > 0 && got <= SOUND));
	scan.count = 1;
	CHECK_EQ(request(map, CFDS_IOC_SCAN, &scan), 1);
	CHECK_EQ(items[0].key, got < 0 ? 0 : got);
}

TEST(bytes_that_fault_midway)
{
	static char whole[3 * PAGE];
	const unsigned int len = sizeof(whole);
	int map = map_new_with(ordered_kind, CFDS_VALUES_BYTES, 0);
	u64 torn = addr(alloc_before_hole(len - 1)), state;
	const struct cfds_op inputs[] = {
		OP(PUT, .value = torn, .value_len = len),
		OP(DELETE_IF, .expect = torn, .expect_len = len),
		OP(CAS, .value = addr(whole), .value_len = 1, .expect = torn, .expect_len = len),
		OP(GET, .buf = torn, .buf_len = len),
	};
	const struct cfds_op fill = OP(PUT, .value = addr(whole), .value_len = len);
	const struct cfds_op take = OP(DELETE, .buf = torn, .buf_len = len);
	struct cfds_result result;
	struct cfds_item item;
	struct cfds_scan scan = scan_of(&item, 1);

	CHECK_EQ(map_do(map, fill), 0);
	state = map_digest(map);
	for (size_t i = 0; i < ARRAY_SIZE(inputs); i++) {
		doing("with input %zu", i);
		CHECK_EQ(map_do(map, inputs[i]), -EFAULT);
		CHECK_EQ(map_batch(map, &inputs[i], &result, 1), 1);
		CHECK_EQ(result.status, -EFAULT);
		if (!inputs[i].buf)
			CHECK_EQ(transact(&map, 1, &inputs[i], 1, NULL), -EFAULT);
		CHECK_EQ(map_digest(map), state);
	}
	scan.buf = torn;
	scan.buf_len = len;
	CHECK_EQ(request(map, CFDS_IOC_SCAN, &scan), -EFAULT);

	CHECK_EQ(map_do(map, take), -ENOBUFS);
	CHECK_EQ(map_digest(map), 0);
	CHECK_EQ(map_do(map, fill), 0);
	CHECK_EQ(transact(&map, 1, &take, 1, &result), -ENOBUFS);
	CHECK_EQ(map_digest(map), 0);
}
