// SPDX-License-Identifier: GPL-2.0
/* libcfds's wrappers and its program builder, and what their refusals say. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "lib-tests.h"

static void integers(void)
{
	int map = new_map(CFDS_TYPE_SKIP_TREE, CFDS_VALUES_U64, 0);
	int vector = new_map(CFDS_TYPE_VECTOR, CFDS_VALUES_U64, 0);
	uint64_t key, value;

	CHECK_EQ(cfds_update(map, 5, 1, NULL), -ENOENT);
	CHECK_EQ(cfds_insert(map, 5, 10, NULL), 0);
	CHECK(cfds_insert(map, 5, 11, &value) == -EEXIST && value == 10);
	CHECK(!cfds_put(map, 5, 20, &value) && value == 10);
	CHECK(!cfds_update(map, 5, 30, &value) && value == 20);
	CHECK(cfds_cas(map, 5, 31, 40, &value) == -ESTALE && value == 30);
	CHECK_EQ(cfds_cas(map, 5, 30, 40, NULL), 0);
	CHECK(!cfds_add(map, 5, -1, &value) && value == 40);
	CHECK(!cfds_floor(map, 9, &key, &value) && key == 5 && value == 39);
	CHECK_EQ(cfds_ceil(map, 9, NULL, NULL), -ENOENT);
	CHECK_EQ(cfds_delete_if(map, 5, 40, NULL), -ESTALE);
	CHECK(!cfds_delete(map, 5, &value) && value == 39);
	CHECK(!cfds_push(vector, 7, NULL) && !cfds_push(vector, 8, &key) && key == 1);
	CHECK(!cfds_pop(vector, &value) && value == 8);
	CHECK(!cfds_size(vector, &value) && value == 1);
}

static void bytes(void)
{
	int map = new_map(CFDS_TYPE_CF_TREE, CFDS_VALUES_BYTES, 0);
	int vector = new_map(CFDS_TYPE_VECTOR, CFDS_VALUES_BYTES, 0);
	char buf[8];
	uint64_t key;

	CHECK_EQ(cfds_insert_bytes(map, 1, NULL, 0), 0);
	CHECK_EQ(cfds_cas_bytes(map, 1, "", 0, "a\0b", 3), 0);
	CHECK_EQ(cfds_get_bytes(map, 1, NULL, 0), 3);
	CHECK_EQ(cfds_delete_bytes(map, 1, buf, 2), -EMSGSIZE);
	CHECK(cfds_ceil_bytes(map, 0, &key, buf, sizeof(buf)) == 3 && key == 1);
	CHECK(memcmp(buf, "a\0b", 3) == 0);
	CHECK_EQ(cfds_put_bytes(map, 1, buf, SIZE_MAX / 2 + 2), -E2BIG);
	CHECK_EQ(cfds_update_bytes(map, 1, "xy", 2), 0);
	CHECK_EQ(cfds_delete_if_bytes(map, 1, "x", 1), -ESTALE);
	CHECK_EQ(cfds_delete_if_bytes(map, 1, "xy", 2), 0);
	CHECK_EQ(cfds_floor_bytes(map, 9, NULL, NULL, 0), -ENOENT);
	CHECK_EQ(cfds_push_bytes(vector, "job", 3, NULL), 0);
	CHECK(cfds_pop_bytes(vector, buf, sizeof(buf)) == 3 && memcmp(buf, "job", 3) == 0);
}

/* An integer can pass for an empty string, and the reverse. */
static void calls_of_the_wrong_kind(void)
{
	int map = new_map(CFDS_TYPE_CF_HASH, CFDS_VALUES_BYTES, 0);
	int vector = new_map(CFDS_TYPE_VECTOR, CFDS_VALUES_BYTES, 0);
	int numbers = new_map(CFDS_TYPE_SKIP_TREE, CFDS_VALUES_U64, 0);
	uint64_t len;

	CHECK(!cfds_put_bytes(map, 1, "abc", 3) && !cfds_put_bytes(map, 2, "", 0));
	for (uint64_t value = 0; value <= 42; value += 42) {
		CHECK_EQ(cfds_put(map, 1, value, NULL), -EOPNOTSUPP);
		CHECK(strstr(cfds_strerror(-EOPNOTSUPP), "holds bytes"));
		CHECK_EQ(cfds_update(map, 1, value, NULL), -EOPNOTSUPP);
		CHECK_EQ(cfds_insert(map, 3, value, NULL), -EOPNOTSUPP);
		CHECK_EQ(cfds_cas(map, 2, value, value, NULL), -EOPNOTSUPP);
		CHECK_EQ(cfds_delete_if(map, 2, value, NULL), -EOPNOTSUPP);
		CHECK_EQ(cfds_push(vector, value, NULL), -EOPNOTSUPP);
	}
	CHECK(!cfds_get(map, 1, &len) && len == 3);
	CHECK_EQ(cfds_delete(map, 2, NULL), 0);

	CHECK(!cfds_put(numbers, 1, 7, NULL) && !cfds_put(numbers, 2, 0, NULL));
	CHECK_EQ(cfds_put_bytes(numbers, 1, "", 0), -EINVAL);
	CHECK(strstr(cfds_strerror(-EINVAL), "holds integers"));
	CHECK_EQ(cfds_update_bytes(numbers, 1, "", 0), -EINVAL);
	CHECK_EQ(cfds_insert_bytes(numbers, 3, "", 0), -EINVAL);
	CHECK_EQ(cfds_delete_if_bytes(numbers, 2, "", 0), -EINVAL);
	CHECK_EQ(cfds_delete_bytes(numbers, 1, NULL, 0), -EINVAL);
	CHECK_EQ(cfds_get_bytes(numbers, 1, NULL, 0), -EINVAL);
	CHECK_EQ(cfds_floor_bytes(numbers, 1, NULL, NULL, 0), -EINVAL);
	CHECK(value_of(numbers, 1) == 7 && value_of(numbers, 2) == 0 && value_of(numbers, 3) == -1);
}

static void bounded_scan(void)
{
	int map = new_map(CFDS_TYPE_SKIP_TREE, CFDS_VALUES_U64, 0);
	struct cfds_scan_pos pos = { .flags = CFDS_SCAN_BOUNDED };
	struct cfds_item item;

	CHECK(cfds_features(map) & cfds_features(dev) & CFDS_FEATURE_SCAN_BOUNDED);
	for (uint64_t key = 1; key <= 3; key++)
		CHECK_EQ(cfds_put(map, key, 0, NULL), 0);
	for (uint64_t key = 1; key <= 3; key++) {
		CHECK(cfds_scan_next(map, &pos, &item, 1, NULL, 0) == 1 && item.key == key);
		CHECK_EQ(cfds_put(map, key + 3, 0, NULL), 0);
	}
	CHECK_EQ(cfds_scan_next(map, &pos, &item, 1, NULL, 0), 0);
}

static void reopening(void)
{
	int map = new_map(CFDS_TYPE_CF_HASH, CFDS_VALUES_U64, 0);
	int writer = cfds_map_reopen(map, 0), reader = cfds_map_reopen(map, CFDS_OPEN_RDONLY);

	CHECK(cfds_features(map) & CFDS_FEATURE_REOPEN);
	CHECK_EQ(cfds_put(writer, 1, 7, NULL), 0);
	CHECK_EQ(cfds_put(reader, 1, 8, NULL), -EPERM);
	CHECK(value_of(map, 1) == 7 && value_of(reader, 1) == 7);
	CHECK_EQ(cfds_map_reopen(map, 2), -EINVAL);
	CHECK(strstr(cfds_strerror(-EINVAL), "only flag"));
	CHECK_EQ(cfds_map_reopen(dev, 0), -ENOTTY);
	CHECK(!strstr(cfds_strerror(-ENOTTY), "too old"));

	setenv("CFDS_OLD_MODULE", "1", 1);
	writer = cfds_map_reopen(map, 0);
	unsetenv("CFDS_OLD_MODULE");
	CHECK(writer == -ENOSYS && strstr(cfds_strerror(writer), "too old to reopen"));
}

static void batches_and_lists(void)
{
	int maps[] = {
		new_map(CFDS_TYPE_CF_SKIPLIST, CFDS_VALUES_U64, 0),
		new_map(CFDS_TYPE_CF_HASH, CFDS_VALUES_U64, 0),
	};
	struct cfds_op ops[] = {
		{ .code = CFDS_OP_PUT, .key = 1, .value = 10 },
		{ .code = CFDS_OP_INSERT, .key = 2, .value = 20 },
	};
	struct cfds_scan_pos pos = { .flags = CFDS_SCAN_REVERSE };
	struct cfds_result results[2];
	struct cfds_item item;
	uint32_t at;

	CHECK_EQ(cfds_run_batch(maps[0], ops, results, 2, 0), 2);
	for (uint64_t key = 2; key; key--)
		CHECK(cfds_scan_next(maps[0], &pos, &item, 1, NULL, 0) == 1 && item.key == key);
	CHECK_EQ(cfds_scan_next(maps[0], &pos, &item, 1, NULL, 0), 0);
	ops[0].map = 1;
	CHECK(cfds_run_txn(maps, 2, ops, results, 2, &at) == -EEXIST && at == 1);
	CHECK_EQ(value_of(maps[1], 1), -1);
	CHECK_EQ(cfds_clear(maps[0]), 0);
	CHECK(!cfds_run_txn(maps, 2, ops, NULL, 2, &at) && at == CFDS_NOWHERE);
	CHECK_EQ(value_of(maps[1], 1), 10);
}

/* Each kind of operand in each place, through the kernel's verifier. */
static void program_operands(void)
{
	int maps[] = {
		new_map(CFDS_TYPE_WF_HASH, CFDS_VALUES_U64, 0),
		new_map(CFDS_TYPE_VECTOR, CFDS_VALUES_U64, 0),
	};
	struct cfds_prog *p = cfds_prog_new();
	uint64_t regs[CFDS_REGS] = { [1] = 6 };
	int end = cfds_prog_label(p);
	uint32_t at, insert_at;

	cfds_prog_insert(p, 0, cfds_imm(1), cfds_reg(1));
	insert_at = cfds_prog_len(p) - 1;
	cfds_prog_op(p, CFDS_OP_CAS, 2, 0, cfds_imm(1), cfds_imm(7), cfds_imm(6));
	cfds_prog_alu(p, CFDS_INSN_SUB, 3, cfds_imm(100), cfds_reg(2));
	cfds_prog_push(p, 1, cfds_reg(3));
	cfds_prog_push(p, 1, cfds_imm(5));
	cfds_prog_pop(p, 4, 1);
	cfds_prog_size(p, 5, 1);
	cfds_prog_delete(p, 0, cfds_reg(3));
	cfds_prog_try(p);
	cfds_prog_jump(p, CFDS_INSN_JFAIL, end);
	cfds_prog_abort(p);
	cfds_prog_place(p, end);
	CHECK_EQ(cfds_prog_run(p, maps, 2, regs, NULL), -EINVAL);
	CHECK_EQ(cfds_prog_finish(p), 0);

	CHECK_EQ(cfds_prog_run(p, maps, 2, regs, NULL), 0);
	CHECK(regs[2] == 6 && regs[3] == 94 && regs[4] == 5 && regs[5] == 1);
	CHECK(value_of(maps[0], 1) == 7 && value_of(maps[1], 0) == 94);
	CHECK(cfds_prog_run(p, maps, 2, NULL, &at) == -EEXIST && at == insert_at);
	cfds_prog_free(p);
}

#define TICKETS 1000

struct box_office {
	int maps[2];
	struct cfds_prog *prog;
};

static void buy_tickets(void *arg, uint64_t buyer)
{
	const struct box_office *office = arg;
	int err;

	do {
		uint64_t regs[CFDS_REGS] = { buyer };

		err = cfds_prog_run(office->prog, office->maps, 2, regs, NULL);
	} while (!err);
	CHECK_EQ(err, -ECANCELED);
}

/* Threads share one program. A ticket sold twice would fail its insert. */
static void program_under_contention(void)
{
	enum { BUYER, LEFT };
	struct cfds_prog *p = cfds_prog_new();
	struct box_office office = { .prog = p };
	int sold_out = cfds_prog_label(p);
	struct cfds_stat stat;

	office.maps[0] = new_map(CFDS_TYPE_CF_HASH, CFDS_VALUES_U64, 0);
	office.maps[1] = new_map(CFDS_TYPE_SKIP_TREE, CFDS_VALUES_U64, 0);
	cfds_prog_get(p, LEFT, 0, cfds_imm(0));
	cfds_prog_branch(p, CFDS_INSN_JEQ, cfds_imm(0), cfds_reg(LEFT), sold_out);
	cfds_prog_insert(p, 1, cfds_reg(LEFT), cfds_reg(BUYER));
	cfds_prog_add(p, 0, cfds_imm(0), cfds_imm(-1));
	cfds_prog_commit(p);
	cfds_prog_place(p, sold_out);
	cfds_prog_abort(p);
	CHECK_EQ(cfds_prog_finish(p), 0);
	CHECK_EQ(cfds_put(office.maps[0], 0, TICKETS, NULL), 0);
	in_parallel(buy_tickets, &office);
	CHECK_EQ(cfds_map_stat(office.maps[1], &stat), 0);
	CHECK_EQ(stat.counts.entries, TICKETS);
	cfds_prog_free(p);
}

static void an_old_module_is_blamed_for_new_settings(void)
{
	setenv("CFDS_OLD_MODULE", "1", 1);
	CHECK(says(create(NULL, 0, CONFIG(CF_HASH, .reserve = 9)), -ENOSYS,
		   "too old for config.reserve"));
	CHECK(says(create(NULL, 0, CONFIG(SKIP_TREE, .adapt = CFDS_ADAPT_RANDOM)), -ENOSYS,
		   "too old for the mode random"));
	CHECK(says(create(NULL, 0, CONFIG(CF_HASH, .flags = CFDS_MAP_EXPIRY)), -ENOSYS,
		   "too old for expiry"));
	CHECK(says(create(NULL, 0, CONFIG(CF_HASH, .values = 2)), -EINVAL, "config.values"));
	unsetenv("CFDS_OLD_MODULE");
}

static void refused_maps_name_the_field(void)
{
	const struct {
		struct cfds_config config;
		int err;
		const char *words;
	} configs[] = {
		{ { 0 }, -EINVAL, "config.type is not set" },
		{ { .type = cfds_type_from_name("oak") }, -EINVAL, "config.type is unknown" },
		{ CONFIG(VECTOR, .values = 2), -EINVAL, "config.values" },
		{ CONFIG(VECTOR, .adapt = 5), -EINVAL, "config.adapt" },
		{ CONFIG(VECTOR, .keys = 2), -EINVAL, "config.keys" },
		{ CONFIG(VECTOR, .reserved1 = 1), -EINVAL, "config.reserved1" },
		{ CONFIG(CF_HASH, .flags = 4), -EINVAL, "config.flags has a bit" },
		{ CONFIG(CF_HASH, .flags = CFDS_MAP_EVICT), -EINVAL, "needs config.max_entries" },
		{ CONFIG(CF_HASH, .ttl = 1), -EINVAL, "config.ttl is set" },
		{ CONFIG(CF_HASH, .flags = CFDS_MAP_EXPIRY, .ttl = CFDS_TTL_MAX + 1), -E2BIG,
		  "config.ttl is too long" },
		{ CONFIG(VECTOR, .flags = CFDS_MAP_EXPIRY), -EOPNOTSUPP, "a vector lacks" },
		{ CONFIG(WF_HASH, .head_bits = 25), -EINVAL, "config.head_bits" },
		{ CONFIG(WF_HASH, .head_bits = 24, .array_bits = 10), -EINVAL, "config.array_bits" },
		{ CONFIG(MDLIST, .adapt = CFDS_ADAPT_INLINE), -EOPNOTSUPP, "mode that mdlist lacks" },
		{ CONFIG(CF_HASH, .head_bits = 4), -EOPNOTSUPP, "config.head_bits" },
		{ CONFIG(CF_HASH, .array_bits = 4), -EOPNOTSUPP, "config.array_bits" },
		{ CONFIG(CF_HASH, .reserve = 1 << 29), -EINVAL, "config.reserve is out" },
		{ CONFIG(SKIP_TREE, .reserve = 9), -EOPNOTSUPP, "config.reserve is only" },
		{ CONFIG(SKIP_TREE, .q_bits = 7), -EINVAL, "config.q_bits is out" },
		{ CONFIG(WF_HASH, .head_bits = 4, .q_bits = 3), -EOPNOTSUPP, "q_bits is only" },
	};
	const struct cfds_config good = { .type = CFDS_TYPE_CF_HASH };
	char name[CFDS_NAME_MAX + 2] = "a/b";

	for (size_t i = 0; i < sizeof(configs) / sizeof(*configs); i++)
		CHECK(says(create(NULL, 0, configs[i].config), configs[i].err, configs[i].words));
	CHECK(says(create(NULL, 0600, good), -EINVAL, "mode must be 0"));
	CHECK(says(create("sessions", 644, good), -EINVAL, "octal"));
	CHECK(says(create("/sessions", 0600, good), -EINVAL, "name has a '/'"));
	CHECK(says(cfds_map_create(-ENOENT, NULL, &good, 0), -EBADF, "dev "));
	CHECK(says(cfds_map_open(dev, "my map", 0), -EINVAL, "name has a space"));
	CHECK(says(cfds_map_open(dev, "sessions", 2), -EINVAL, "flags"));
	CHECK(says(cfds_map_unlink(dev, NULL), -EINVAL, "name is empty"));
	CHECK(says(cfds_map_next(dev, name), -EINVAL, "name has a '/'"));
	memset(name, 'a', CFDS_NAME_MAX + 1);
	CHECK(says(cfds_map_unlink(dev, name), -ENAMETOOLONG, "at most 63"));
}

static int use_descriptor_as_index(struct cfds_tx *tx, void *map)
{
	return cfds_tx_put(tx, *(int *)map, 1, 1);
}

static void refused_requests_name_the_field(void)
{
	int map = new_map(CFDS_TYPE_CF_HASH, CFDS_VALUES_U64, 0);
	struct cfds_op ops[] = { { .code = CFDS_OP_PUT }, { .code = CFDS_OP_PUT, .map = 1 } };
	struct cfds_prog *prog = cfds_prog_new();

	CHECK(says(cfds_run(map, &(struct cfds_op){ 0 }, NULL), -EINVAL, "op.code"));
	CHECK(says(cfds_run_txn(&map, 1, ops, NULL, 2, NULL), -EINVAL, "op.map"));
	CHECK(says(cfds_run_txn(&map, 0, ops, NULL, 1, NULL), -EINVAL, "nr_maps"));
	CHECK(says(cfds_transact(&map, 1, use_descriptor_as_index, &map), -EINVAL, "an index"));
	CHECK(says(cfds_prog_run(prog, &map, 1, NULL, NULL), -EINVAL, "not finished"));
	CHECK(says(cfds_values_from_name("text"), -EINVAL, "bytes"));
	cfds_prog_free(prog);
}

static void see_no_cause(void *arg, uint64_t seed)
{
	(void)arg;
	(void)seed;
	CHECK(says(-EINVAL, -EINVAL, "malformed"));
}

static void a_cause_is_told_of_no_other_failure(void)
{
	int map = new_map(CFDS_TYPE_CF_HASH, CFDS_VALUES_U64, 0);
	struct cfds_config bad = CONFIG(CF_HASH, .head_bits = 4);
	struct cfds_op op = { .code = CFDS_OP_FLOOR };
	struct cfds_result result;

	CHECK(says(create(NULL, 0, bad), -EOPNOTSUPP, "head_bits"));
	CHECK(says(-ENOSPC, -ENOSPC, "full"));
	CHECK(says(cfds_run(map, &op, NULL), -EOPNOTSUPP, "type of map"));
	CHECK(says(create(NULL, 0, bad), -EOPNOTSUPP, "head_bits"));
	CHECK_EQ(cfds_run_batch(map, &op, &result, 1, 0), 1);
	CHECK(says(result.status, -EOPNOTSUPP, "type of map"));
	CHECK_EQ(create("/", 0, bad), -EINVAL);
	in_parallel(see_no_cause, NULL);
	CHECK(says(-EINVAL, -EINVAL, "name"));
}

const struct test call_tests[] = {
	TEST(calls_of_the_wrong_kind), TEST(bounded_scan), TEST(reopening), TEST(integers),
	TEST(bytes), TEST(batches_and_lists), TEST(program_operands),
	TEST(program_under_contention), TEST(refused_maps_name_the_field),
	TEST(refused_requests_name_the_field), TEST(a_cause_is_told_of_no_other_failure),
	TEST(an_old_module_is_blamed_for_new_settings), { 0 }
};
