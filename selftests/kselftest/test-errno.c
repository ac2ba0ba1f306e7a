// SPDX-License-Identifier: GPL-2.0
/* Each cause has its errno and changes nothing; limits hold exactly. Also 32-bit. */
#include "harness.h"
#include "names.h"
#include "snapshot.h"
#include "timed.h"

static char big[CFDS_VALUE_MAX + 1];

TEST_KINDS(failed_operations, 0, K_MODE | K_VECTOR)
{
	int map = map_new_with(kind, CFDS_VALUES_U64, 1);

	CHECK_EQ(map_do(map, OP(PUT, .key = 1, .value = 10)), 0);
	OP_REFUSED(map, OP(UPDATE, .key = 2), -ENOENT);
	OP_REFUSED(map, OP(INSERT, .key = 1), -EEXIST);
	OP_REFUSED(map, OP(CAS, .key = 1, .expect = 11), -ESTALE);
	OP_REFUSED(map, OP(ADD, .key = 2), -ENOSPC);
	OP_REFUSED(map, OP(PUSH), -EOPNOTSUPP);
	OP_REFUSED(map, OP(POP), -EOPNOTSUPP);
	OP_REFUSED(map, OP(SIZE), -EOPNOTSUPP);
	map_check_refused(map, OP(FLOOR), kind_is(kind, K_ORDERED) ? -ENOENT : -EOPNOTSUPP,
		      -EOPNOTSUPP);
	map_clear(map);
	map_check_refused(map, OP(TAKE_LAST), kind_is(kind, K_ORDERED) ? -ENOENT : -EOPNOTSUPP,
			  -EOPNOTSUPP);
}

TEST(failed_vector_operations)
{
	int map = map_new_with(vector_kind, CFDS_VALUES_U64, 1);

	OP_REFUSED(map, OP(POP), -ERANGE);
	CHECK_EQ(map_do(map, OP(PUSH, .value = 10)), 0);
	OP_REFUSED(map, OP(PUSH), -ENOSPC);
	for (int i = 1; i < NR_EDGES; i++) {
		OP_REFUSED(map, OP(GET, .key = edges[i]), -ERANGE);
		OP_REFUSED(map, OP(PUT, .key = edges[i]), -ERANGE);
		OP_REFUSED(map, OP(ADD, .key = edges[i]), -ERANGE);
	}
	OP_REFUSED(map, OP(INSERT), -EOPNOTSUPP);
	OP_REFUSED(map, OP(DELETE), -EOPNOTSUPP);
	OP_REFUSED(map, OP(DELETE_IF), -EOPNOTSUPP);
	OP_REFUSED(map, OP(EXPECT_ABSENT), -EOPNOTSUPP);
	OP_REFUSED(map, OP(TAKE_FIRST), -EOPNOTSUPP);
	OP_REFUSED(map, OP(TAKE_LAST), -EOPNOTSUPP);
	OP_REFUSED(map, OP(PUSH, .key = 1), -EINVAL);
	OP_REFUSED(map, OP(POP, .value = 1), -EINVAL);
}

TEST(malformed_operations)
{
	int map = map_new(ordered_kind);

	CHECK_EQ(map_do(map, OP(PUT, .value = 10)), 0);
	OP_REFUSED(map, (struct cfds_op){ .code = 0 }, -EINVAL);
	OP_REFUSED(map, (struct cfds_op){ .code = CFDS_OP_TAKE_LAST + 1 }, -EINVAL);
	OP_REFUSED(map, (struct cfds_op){ .code = 255 }, -EINVAL);
	OP_REFUSED(map, OP(PUT, .map = 2), -EINVAL);
	OP_REFUSED(map, OP(PUT, .flags = 0x8000), -EINVAL);
	OP_REFUSED(map, OP(PUT, .key_len = 8), -EINVAL);
	OP_REFUSED(map, OP(PUT, .reserved = 1), -EINVAL);
	OP_REFUSED(map, OP(PUT, .expect = 1), -EINVAL);
	OP_REFUSED(map, OP(DELETE, .value = 1), -EINVAL);
	OP_REFUSED(map, OP(PUT, .value_len = 8), -EINVAL);
	OP_REFUSED(map, OP(CAS, .expect = 10, .expect_len = 8), -EINVAL);
	OP_REFUSED(map, OP(DELETE, .buf = addr(big)), -EINVAL);
	OP_REFUSED(map, OP(DELETE, .buf_len = 8), -EINVAL);
	CHECK_EQ(map_do(map, OP(DELETE, .flags = TRY)), -EINVAL);
	CHECK_EQ(map_get(map, 0), 10);
}

/* Without its flag, each of these would pass for an operation of the other kind. */
TEST(operations_of_the_wrong_kind)
{
	int numbers = map_new(ordered_kind), bytes = map_new_with(hash_kind, CFDS_VALUES_BYTES, 0);

	CHECK_EQ(map_plain(device(), CFDS_IOC_FEATURES),
		 CFDS_FEATURE_OP_KINDS | CFDS_FEATURE_SCAN_BOUNDED | CFDS_FEATURE_TXN_RDONLY |
		 CFDS_FEATURE_RESERVE | CFDS_FEATURE_RANDOM | CFDS_FEATURE_REOPEN |
		 CFDS_FEATURE_KEY_BYTES | CFDS_FEATURE_SNAPSHOTS | CFDS_FEATURE_RENAME |
		 CFDS_FEATURE_EXPIRY | CFDS_FEATURE_WAIT);
	CHECK_EQ(map_do(numbers, OP(PUT, .flags = CFDS_OP_F_U64, .value = 10)), 0);
	CHECK_EQ(map_do(bytes, OP(PUT, .flags = CFDS_OP_F_BYTES, .value = addr("cfds"),
				  .value_len = 4)), 0);
	OP_REFUSED(bytes, OP(PUT, .flags = CFDS_OP_F_U64, .value = 42), -EOPNOTSUPP);
	OP_REFUSED(numbers, OP(PUT, .flags = CFDS_OP_F_BYTES), -EINVAL);
	CHECK_EQ(transact(&numbers, 1, &OP(GET, .flags = CFDS_OP_F_U64 | TRY, .key = 1), 1, NULL),
		 0);
}

TEST(failed_byte_operations)
{
	int map = map_new_with(ordered_kind, CFDS_VALUES_BYTES, 0);
	struct cfds_result result;
	struct cfds_item item;
	struct cfds_scan scan = scan_of(&item, 1);

	CHECK_EQ(map_do(map, OP(PUT, .value = addr(big), .value_len = CFDS_VALUE_MAX)), 0);
	CHECK_EQ(map_do(map, OP(PUT, .value = addr("cfds"), .value_len = 4)), 0);
	OP_REFUSED(map, OP(PUT, .value = addr(big), .value_len = sizeof(big)), -E2BIG);
	OP_REFUSED(map, OP(PUT, .value = addr(big), .value_len = ~0U), -E2BIG);
	OP_REFUSED(map, OP(DELETE_IF, .expect = addr(big), .expect_len = sizeof(big)), -E2BIG);
	OP_REFUSED(map, OP(DELETE_IF, .expect = addr("cfds"), .expect_len = 3), -ESTALE);
	OP_REFUSED(map, OP(PUT, .value_len = 1), -EFAULT);
	OP_REFUSED(map, OP(ADD), -EOPNOTSUPP);
	OP_REFUSED(map, OP(DELETE, .value_len = 1), -EINVAL);
	OP_REFUSED(map, OP(DELETE, .buf = addr(big), .buf_len = 3), -EMSGSIZE);
	OP_REFUSED(map, OP(PUT, .buf = addr(big)), -EMSGSIZE);

	/* The result says how much room would do. */
	CHECK_EQ(map_call(map, OP(GET, .buf = addr(big), .buf_len = 3), &result), -EMSGSIZE);
	CHECK_EQ(result.value, 4);
	CHECK_EQ(map_do(map, OP(GET, .buf = addr(big), .buf_len = ~0U)), 0);

	scan.buf = addr(big);
	scan.buf_len = 3;
	CHECK_EQ(request(map, CFDS_IOC_SCAN, &scan), -EMSGSIZE);
	scan.buf_len = 4;
	CHECK_EQ(request(map, CFDS_IOC_SCAN, &scan), 1);
}

static int try_config(struct cfds_config config)
{
	int map = map_create(config, "", 0);

	close(map);
	return map < 0 ? map : 0;
}

#define CONFIG(what, ...)	((struct cfds_config){ .type = CFDS_TYPE_##what, __VA_ARGS__ })

TEST(bad_configurations)
{
	CHECK_EQ(try_config((struct cfds_config){ .type = 0 }), -EINVAL);
	CHECK_EQ(try_config((struct cfds_config){ .type = unknown_type }), -EINVAL);
	CHECK_EQ(try_config((struct cfds_config){ .type = ~0U }), -EINVAL);
	CHECK_EQ(try_config(CONFIG(CF_TREE, .values = 2)), -EINVAL);
	CHECK_EQ(try_config(CONFIG(CF_TREE, .adapt = CFDS_ADAPT_RANDOM + 1)), -EINVAL);
	CHECK_EQ(try_config(CONFIG(CF_TREE, .adapt = 32)), -EINVAL);
	CHECK_EQ(try_config(CONFIG(CF_TREE, .head_bits = 4)), -EOPNOTSUPP);
	CHECK_EQ(try_config(CONFIG(WF_HASH, .head_bits = 64)), -EINVAL);
	CHECK_EQ(try_config(CONFIG(WF_HASH, .array_bits = 255)), -EINVAL);
	CHECK_EQ(try_config(CONFIG(SKIP_TREE, .q_bits = 3)), -EOPNOTSUPP);
	CHECK_EQ(try_config(CONFIG(SKIP_TREE, .adapt = CFDS_ADAPT_RANDOM,
				   .q_bits = CFDS_Q_BITS_MAX + 1)), -EINVAL);
	CHECK_EQ(try_config(CONFIG(CF_HASH, .reserve = CFDS_RESERVE_MAX + 1)), -EINVAL);
	CHECK_EQ(try_config(CONFIG(WF_HASH, .reserve = 1ULL << 32)), -EINVAL);
	CHECK_EQ(try_config(CONFIG(CF_TREE, .max_entries = ~0ULL)), 0);
	CHECK_EQ(map_create(CONFIG(CF_TREE), "", 0600), -EINVAL);
}

TEST(bad_settings_of_expiry_and_eviction)
{
	CHECK_EQ(try_config(CONFIG(CF_HASH, .flags = 2 * EVICT)), -EINVAL);
	CHECK_EQ(try_config(CONFIG(CF_HASH, .flags = 1U << 31)), -EINVAL);
	CHECK_EQ(try_config(CONFIG(CF_HASH, .flags = EVICT)), -EINVAL);
	CHECK_EQ(try_config(CONFIG(CF_HASH, .ttl = 1)), -EINVAL);
	CHECK_EQ(try_config(CONFIG(CF_HASH, .flags = EVICT, .max_entries = 1, .ttl = 1)), -EINVAL);
	CHECK_EQ(try_config(CONFIG(CF_HASH, .flags = EXPIRY, .ttl = CFDS_TTL_MAX)), 0);
	CHECK_EQ(try_config(CONFIG(CF_HASH, .flags = EXPIRY, .ttl = CFDS_TTL_MAX + 1)), -E2BIG);
	CHECK_EQ(try_config(CONFIG(CF_HASH, .flags = EXPIRY, .ttl = CFDS_NEVER)), -E2BIG);
	CHECK_EQ(try_config(CONFIG(VECTOR, .flags = EXPIRY)), -EOPNOTSUPP);
	CHECK_EQ(try_config(CONFIG(VECTOR, .flags = EVICT, .max_entries = 1)), -EOPNOTSUPP);
}

static void check_has_no_expiry(int map)
{
	OP_REFUSED(map, OP(TOUCH), -EOPNOTSUPP);
	OP_REFUSED(map, OP(PUT, .flags = TTL, .expect = DAY), -EOPNOTSUPP);
	OP_REFUSED(map, OP(PUT, .flags = UNTIL, .expect = CFDS_NEVER), -EOPNOTSUPP);
	OP_REFUSED(map, OP(PUT, .flags = PERSIST), -EOPNOTSUPP);
	OP_REFUSED(map, OP(PUT, .flags = KEEP_TTL), -EOPNOTSUPP);
	OP_REFUSED(map, OP(GET, .flags = DEADLINE), -EOPNOTSUPP);
	OP_REFUSED(map, OP(GET, .flags = DEADLINE_IS, .expect = CFDS_NEVER), -EOPNOTSUPP);
}

TEST(times_on_maps_without_expiry)
{
	check_has_no_expiry(map_new(hash_kind));
	check_has_no_expiry(map_new(vector_kind));
	check_has_no_expiry(map_new_from(CONFIG(CF_HASH, .flags = EVICT, .max_entries = 1)));
}

TEST_KINDS(bad_times, K_MAIN | K_ORDERED, 0)
{
	for (int bytes = 0; bytes < 2; bytes++) {
		const struct subject s = subject_new(kind, SETTINGS(EXPIRY, .values = bytes));
		const u64 due = boottime() + DAY;
		const int map = s.map;

		put_until(&s, 0, 10, due);
		OP_REFUSED(map, OP(PUT, .flags = TTL), -EINVAL);
		OP_REFUSED(map, OP(PUT, .flags = TTL, .expect = CFDS_TTL_MAX + 1), -E2BIG);
		OP_REFUSED(map, OP(PUT, .flags = TTL, .expect = CFDS_DEADLINE_MAX), -E2BIG);
		OP_REFUSED(map, OP(TOUCH, .flags = TTL, .expect = CFDS_NEVER), -E2BIG);
		OP_REFUSED(map, OP(PUT, .flags = TTL | KEEP_TTL, .expect = -SEC), -E2BIG);
		OP_REFUSED(map, OP(PUT, .flags = UNTIL, .expect = CFDS_DEADLINE_MAX + 1), -E2BIG);
		OP_REFUSED(map, OP(TOUCH, .flags = UNTIL, .expect = CFDS_NEVER - 1), -E2BIG);

		OP_REFUSED(map, OP(PUT, .flags = TTL | UNTIL, .expect = DAY), -EINVAL);
		OP_REFUSED(map, OP(PUT, .flags = TTL | PERSIST, .expect = DAY), -EINVAL);
		OP_REFUSED(map, OP(PUT, .flags = UNTIL | PERSIST, .expect = DAY), -EINVAL);
		OP_REFUSED(map, OP(PUT, .flags = PERSIST, .expect = DAY), -EINVAL);
		OP_REFUSED(map, OP(PUT, .flags = TTL, .expect = DAY, .expect_len = 1), -EINVAL);
		OP_REFUSED(map, OP(CAS, .flags = TTL, .expect = 10), -EINVAL);
		OP_REFUSED(map, OP(CAS, .flags = UNTIL, .expect = 10), -EINVAL);
		OP_REFUSED(map, OP(GET, .flags = TTL, .expect = DAY), -EINVAL);
		OP_REFUSED(map, OP(DELETE, .flags = PERSIST), -EINVAL);
		OP_REFUSED(map, OP(EXPECT_ABSENT, .flags = KEEP_TTL), -EINVAL);
		OP_REFUSED(map, OP(TOUCH, .value = 1), -EINVAL);
		OP_REFUSED(map, OP(PUT, .flags = DEADLINE_IS, .expect = due), -EINVAL);
		OP_REFUSED(map, OP(DELETE, .flags = DEADLINE_IS, .expect = CFDS_NEVER - 1), -E2BIG);
		OP_REFUSED(map, OP(DELETE, .flags = DEADLINE_IS, .expect = due + 1), -ESTALE);
		CHECK_EQ(map_do(map, OP(CEIL, .flags = DEADLINE)), -EINVAL);
		CHECK_EQ(map_do(map, OP(TAKE_FIRST, .flags = DEADLINE)), -EINVAL);
		OP_REFUSED(map, OP(TOUCH, .key = 1), -ENOENT);
		CHECK_EQ(map_do(reopen(map, CFDS_OPEN_RDONLY), OP(TOUCH)), -EPERM);
		CHECK_EQ(deadline_of(map, 0), due);
	}
}

TEST(failed_waits)
{
	const int map = subject_new(ordered_kind, SETTINGS(EXPIRY)).map;
	const int read_only = reopen(map, CFDS_OPEN_RDONLY);

	CHECK_EQ(map_do(map, OP(PUT, .value = 10)), 0);
	for (unsigned int code = 0; code <= CFDS_OP_TAKE_LAST + 1; code++) {
		doing("with operation %u", code);
		if (!op_waits(code))
			CHECK_EQ(map_wait(op_takes_key(code) ? map : map_new(vector_kind),
					  (struct cfds_op){ .code = code }, 0, NULL), -EINVAL);
	}
	CHECK_EQ(map_wait(map, OP(EXPECT, .expect = 10), 0, NULL), -ETIMEDOUT);
	CHECK_EQ(map_wait(map, OP(EXPECT, .flags = TRY), 0, NULL), -EINVAL);
	CHECK_EQ(map_wait(map, OP(TAKE_FIRST), CFDS_DEADLINE_MAX + 1, NULL), -E2BIG);
	CHECK_EQ(map_wait(map, OP(TAKE_FIRST), CFDS_NEVER - 1, NULL), -E2BIG);
	CHECK_EQ(map_wait(map, OP(TAKE_FIRST, .value = 1), 0, NULL), -EINVAL);
	CHECK_EQ(map_wait(map, OP(TAKE_FIRST, .expect = 1), 0, NULL), -EINVAL);
	CHECK_EQ(map_wait(map_new(spelled_kind), OP(TAKE_FIRST, .key_len = 1), 0, NULL), -EINVAL);
	CHECK_EQ(map_wait(map, OP(POP), CFDS_NEVER, NULL), -EOPNOTSUPP);
	CHECK_EQ(map_wait(map_new(hash_kind), OP(TAKE_LAST), CFDS_NEVER, NULL), -EOPNOTSUPP);
	CHECK_EQ(map_wait(read_only, OP(TAKE_FIRST), CFDS_NEVER, NULL), -EPERM);
	CHECK_EQ(map_do(read_only, OP(TAKE_LAST)), -EPERM);
	CHECK_EQ(map_wait(snapshot_new(map, 0), OP(EXPECT), CFDS_NEVER, NULL), -EOPNOTSUPP);
	CHECK_EQ(map_get(map, 0), 10);
	CHECK_EQ(map_counts(map).waiters, 0);
}

TEST_KINDS(modes_are_those_of_the_table, 0, K_MODE)
{
	for (unsigned int adapt = 0; adapt <= CFDS_ADAPT_RANDOM; adapt++) {
		struct cfds_config config = config_of(kind);
		bool listed = false;

		config.adapt = adapt;
		for (size_t i = 0; i < nr_kinds; i++)
			listed |= kinds[i].type == kind->type && kinds[i].adapt == adapt;
		doing("with mode %u", adapt);
		CHECK_EQ(try_config(config), listed ? 0 : -EOPNOTSUPP);
	}
}

TEST_KINDS(only_hash_maps_take_a_reserve, 0, K_SPELLED_RARE)
{
	struct cfds_config config = config_of(kind);

	config.reserve = 1;
	CHECK_EQ(try_config(config), kind_is(kind, K_ORDERED) ? -EOPNOTSUPP : 0);
}

TEST_KINDS(only_some_types_take_byte_keys, 0, K_SPELLED)
{
	struct cfds_config config = config_of(kind);

	config.keys = CFDS_KEYS_BYTES;
	CHECK_EQ(try_config(config), type_takes_byte_keys(kind->type) ? 0 : -EOPNOTSUPP);
	config.keys++;
	CHECK_EQ(try_config(config), -EINVAL);
}

TEST_F(names, failed_changes_of_names)
{
	int map = create_map("a", 0600), other = create_map("b", 0600), spare = map_new(hash_kind);

	CHECK_EQ(link_map(map, "c", 0600, 0), -EMLINK);
	CHECK_EQ(link_map(spare, "a", 0600, 0), -EEXIST);
	CHECK_EQ(link_map(reopen(spare, CFDS_OPEN_RDONLY), "c", 0600, 0), -EPERM);
	CHECK_EQ(link_map(device(), "c", 0600, 0), -EBADF);
	CHECK_EQ(rename_map("a", "b", 0), -EEXIST);
	CHECK_EQ(rename_map("a", "c", EXCHANGE), -ENOENT);
	CHECK_EQ(set_access("c", 0600, KEEP, KEEP), -ENOENT);
	CHECK_EQ(create_or_open(config_of(ordered_kind), "a", 0600), -EEXIST);
	CHECK_EQ(create_or_open(CONFIG(CF_HASH, .flags = EXPIRY), "a", 0600), -EEXIST);
	CHECK_NAMED(map, "a");
	CHECK_NAMED(other, "b");
	CHECK_EQ(open_map("c", 0), -ENOENT);
}

TEST_F(names, failed_uses_of_a_snapshot)
{
	int map = map_new(ordered_kind), snapshot = snapshot_new(map, 1);

	CHECK_EQ(link_map(snapshot, "a", 0600, 0), -EPERM);
	CHECK_EQ(map_do(snapshot, OP(PUT)), -EPERM);
	CHECK_EQ(transact(&snapshot, 1, &OP(GET), 1, NULL), -EOPNOTSUPP);
	CHECK_EQ(map_do(map, OP(PUT)), 0);
	CHECK_EQ(map_do(snapshot, OP(GET)), -ENOENT);
	CHECK_EQ(map_do(map, OP(PUT, .key = 1)), 0);
	CHECK_EQ(map_do(snapshot, OP(GET)), -ENOTRECOVERABLE);
}

static void take_a_share(int map)
{
	int maps[CFDS_SNAPSHOTS_USER_MAX], snapshots[ARRAY_SIZE(maps)];

	for (size_t i = 0; i < ARRAY_SIZE(maps); i++)
		maps[i] = map;
	snapshot_take(maps, ARRAY_SIZE(maps), snapshots);
}

TEST(too_many_snapshots)
{
	int map = map_new(hash_kind);
	struct cfds_snapshot more = snapshot_of(&map, 1, 0);
	uid_t uid = OWNER;

	take_a_share(map);
	CHECK_EQ(request(map, CFDS_IOC_SNAPSHOT, &more), -ETOOMANYREFS);
	CHECK_EQ(map_counts(map).snapshots, CFDS_SNAPSHOTS_USER_MAX);

	skip_if(lacks_root());
	for (int i = 1; i < CFDS_SNAPSHOTS_MAX / CFDS_SNAPSHOTS_USER_MAX; i++) {
		CHECK(!setresuid(uid++, 0, 0));
		take_a_share(map);
	}
	CHECK(!setresuid(uid, 0, 0));
	CHECK_EQ(request(map, CFDS_IOC_SNAPSHOT, &more), -EUSERS);
	CHECK_EQ(map_counts(map).snapshots, CFDS_SNAPSHOTS_MAX);
}

TEST(bad_scans)
{
	static const unsigned int ordered_only[] = {
		CFDS_SCAN_REVERSE, CFDS_SCAN_FROM, CFDS_SCAN_TO,
	};
	struct cfds_item item;
	struct cfds_scan scan = scan_of(&item, 0);
	int map = map_new(hash_kind);

	CHECK_EQ(request(map, CFDS_IOC_SCAN, &scan), -EINVAL);
	scan.count = CFDS_BATCH_MAX + 1;
	CHECK_EQ(request(map, CFDS_IOC_SCAN, &scan), -E2BIG);
	scan = scan_of(&item, 1);
	scan.buf = addr(big);
	CHECK_EQ(request(map, CFDS_IOC_SCAN, &scan), -EINVAL);
	for (size_t i = 0; i < ARRAY_SIZE(ordered_only); i++) {
		scan = scan_of(&item, 1);
		scan.flags = ordered_only[i];
		CHECK_EQ(request(map, CFDS_IOC_SCAN, &scan), -EOPNOTSUPP);
	}
}

TEST(longest_batch)
{
	struct cfds_result *results = alloc(CFDS_BATCH_MAX + 1, sizeof(*results));
	struct cfds_op *ops = alloc(CFDS_BATCH_MAX + 1, sizeof(*ops));
	int map = map_new(hash_kind);

	for (size_t i = 0; i <= CFDS_BATCH_MAX; i++)
		ops[i] = OP(ADD, .value = 1);
	CHECK_EQ(map_batch(map, ops, results, CFDS_BATCH_MAX + 1), -E2BIG);
	CHECK_EQ(map_batch(map, ops, results, ~0U), -E2BIG);
	CHECK_EQ(map_batch(map, ops, results, 0), 0);
	CHECK_EQ(map_digest(map), 0);
	CHECK_EQ(map_batch(map, ops, results, CFDS_BATCH_MAX), CFDS_BATCH_MAX);
	CHECK_EQ(results[CFDS_BATCH_MAX - 1].value, CFDS_BATCH_MAX - 1);
	CHECK_EQ(map_get(map, 0), CFDS_BATCH_MAX);
	free(ops);
	free(results);
}

TEST(largest_transaction)
{
	static struct cfds_op ops[CFDS_TXN_OPS_MAX + 1];
	const size_t each = CFDS_TXN_OPS_MAX / CFDS_TXN_MAPS_MAX;
	int maps[CFDS_TXN_MAPS_MAX + 1];

	for (size_t i = 0; i < ARRAY_SIZE(maps); i++)
		maps[i] = map_new(kind_random(K_VECTOR));
	for (size_t i = 0; i < ARRAY_SIZE(ops); i++)
		ops[i] = OP(INSERT, .map = i % CFDS_TXN_MAPS_MAX,
			    .key = scattered(i / CFDS_TXN_MAPS_MAX),
			    .value = i / CFDS_TXN_MAPS_MAX);
	CHECK_EQ(transact(maps, CFDS_TXN_MAPS_MAX + 1, ops, 1, NULL), -E2BIG);
	CHECK_EQ(transact(maps, CFDS_TXN_MAPS_MAX, ops, CFDS_TXN_OPS_MAX + 1, NULL), -E2BIG);
	CHECK_EQ(transact(maps, 0, ops, 1, NULL), -EINVAL);
	CHECK_EQ(transact(maps, 1, ops, 0, NULL), 0);
	CHECK_EQ(transact(maps, CFDS_TXN_MAPS_MAX, ops, CFDS_TXN_OPS_MAX, NULL), 0);
	for (size_t i = 0; i < CFDS_TXN_MAPS_MAX; i++)
		map_check_filled(maps[i], hash_kind, each);
}

TEST(descriptors_that_are_no_map)
{
	const struct cfds_insn insns[] = { INSN(OP, .op = CFDS_OP_PUT), INSN(COMMIT) };
	const int others[] = { -1, 1000, INT32_MAX, STDOUT_FILENO, device() };
	int maps[] = { map_new(hash_kind), 0 };

	for (size_t i = 0; i < ARRAY_SIZE(others); i++) {
		struct cfds_txn_prog prog = prog_of(maps, 2, insns, ARRAY_SIZE(insns));

		maps[1] = others[i];
		CHECK_EQ(transact(maps, 2, &OP(PUT), 1, NULL), -EBADF);
		CHECK_EQ(request(device(), CFDS_IOC_PROG, &prog), -EBADF);
		CHECK_EQ(prog.failed_at, CFDS_NOWHERE);
	}
	CHECK_EQ(map_digest(maps[0]), 0);
}

/* Two descriptors of one map are one map: the transaction sees its own writes through both. */
TEST(one_map_twice_in_a_transaction)
{
	const struct cfds_op ops[] = {
		OP(INSERT, .value = 1), OP(ADD, .map = 1, .value = 2), OP(EXPECT, .expect = 3),
		OP(INSERT, .map = 1, .key = 1),
	};
	int map = map_new_with(ordered_kind, CFDS_VALUES_U64, 1), maps[] = { map, dup(map) };

	CHECK_EQ(transact(maps, 2, ops, 4, NULL), -ENOSPC);
	CHECK_EQ(transact(maps, 2, ops, 3, NULL), 0);
	CHECK_EQ(map_get(map, 0), 3);
	CHECK_EQ(map_counts(map).entries, 1);
}

TEST_KINDS(type_limit, K_LIMITED, 0)
{
	int map = map_new(kind);
	u64 loaded = 0;

	CHECK_EQ(map_try_each(map, CFDS_OP_INSERT, ascending, &loaded, 100000), -EOVERFLOW);
	CHECK_LE(LIMITED_KEYS, loaded);
	OP_REFUSED(map, OP(INSERT, .key = loaded), -EOVERFLOW);
	CHECK_EQ(map_counts(map).aborts_full, 1);
	CHECK_EQ(map_do(map, OP(PUT, .key = loaded - 1, .value = loaded - 1)), 0);
	map_each(map, CFDS_OP_DELETE, ascending, 0, loaded);
	CHECK_EQ(map_do(map, OP(INSERT, .key = loaded)), 0);
}

TEST_KINDS(stat_and_shape, 0, K_MODE | K_SPELLED)
{
	static struct cfds_mark marks[CFDS_SHAPE_MAX];
	struct cfds_shape shape = { .size = sizeof(shape), .marks = addr(marks) };
	int map = map_new_with(kind, CFDS_VALUES_U64, 50), got;
	struct cfds_stat stat = map_stat(map);
	unsigned int keys = 0, nodes = 0;

	CHECK_EQ(stat.state, kind_is(kind, K_ORDERED) ? CFDS_STAT_ORDERED : 0);
	CHECK_EQ(stat.config.type, kind->type);
	CHECK_EQ(stat.config.max_entries, 50);
	CHECK(stat.id != map_stat(map_new(kind)).id);

	map_each(map, adder_of(kind), ascending, 0, 20);
	map_settle(map);
	CHECK_EQ(request(map, CFDS_IOC_SHAPE, &shape), -EINVAL);
	shape.count = CFDS_SHAPE_MAX + 1;
	CHECK_EQ(request(map, CFDS_IOC_SHAPE, &shape), -E2BIG);
	shape.count = 10;
	CHECK_EQ(request(map, CFDS_IOC_SHAPE, &shape), -E2BIG);
	shape.count = CFDS_SHAPE_MAX;
	got = request(map, CFDS_IOC_SHAPE, &shape);
	CHECK_LE(20, got);
	for (int i = 0; i < got; i++)
		nodes += marks[i].kind == CFDS_MARK_NODE;
	/* Nodes are numbers, and no address goes out. */
	for (const struct cfds_mark *mark = marks; mark < marks + got; mark++) {
		CHECK(mark->kind >= CFDS_MARK_NODE && mark->kind <= CFDS_MARK_NEXT);
		CHECK(mark->node < nodes);
		if (mark->kind >= CFDS_MARK_CHILD)
			CHECK(mark->value < nodes);
		if (mark->kind == CFDS_MARK_KEY) {
			CHECK(mark->value < 20);
			keys |= 1U << mark->value;
		}
	}
	CHECK_EQ(keys, (1U << 20) - 1);
}
