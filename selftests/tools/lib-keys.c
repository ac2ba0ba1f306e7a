// SPDX-License-Identifier: GPL-2.0
/* Byte keys in single operations, scans and programs, and what their refusals say. */
#include <stdlib.h>
#include <string.h>

#include "lib-tests.h"

#define QUOTA 200

static const unsigned int types[] = { CFDS_TYPE_SKIP_TREE, CFDS_TYPE_CF_HASH, CFDS_TYPE_WF_HASH };
static char zeros[CFDS_INPUT_MAX + 1];

/* Each hard key, with its index as its value. */
static int full_map(unsigned int type)
{
	int map = new_key_map(type, CFDS_VALUES_U64);

	for (unsigned int i = 0; i < NR_HARD_KEYS; i++)
		CHECK_EQ(cfds_key_put(map, hard_key(i).data, hard_key(i).len, i, NULL), 0);
	return map;
}

static bool is_key(uint64_t index, const char *data, size_t len)
{
	return index < NR_HARD_KEYS && hard_key(index).len == len &&
	       (!len || memcmp(hard_key(index).data, data, len) == 0);
}

static void keys_have_names(void)
{
	CHECK_EQ(cfds_keys_from_name("u64"), CFDS_KEYS_U64);
	CHECK_EQ(cfds_keys_from_name("bytes"), CFDS_KEYS_BYTES);
	CHECK(strcmp(cfds_keys_name(CFDS_KEYS_BYTES), "bytes") == 0 && !cfds_keys_name(2));
	CHECK(says(cfds_keys_from_name("text"), -EINVAL, "kind of key"));
}

static void keys_with_integers(void)
{
	for (size_t t = 0; t < sizeof(types) / sizeof(*types); t++) {
		int map = full_map(types[t]);

		for (unsigned int i = 0; i < NR_HARD_KEYS; i++) {
			struct key key = hard_key(i);
			uint64_t value;

			CHECK(!cfds_key_add(map, key.data, key.len, 10, &value) && value == i);
			CHECK(!cfds_key_get(map, key.data, key.len, &value) && value == i + 10);
			CHECK(!cfds_key_put(map, key.data, key.len, 7, &value) && value == i + 10);
			CHECK(!cfds_key_delete(map, key.data, key.len, &value) && value == 7);
			CHECK_EQ(cfds_key_get(map, key.data, key.len, NULL), -ENOENT);
		}
	}
}

static void keys_with_bytes(void)
{
	int map = new_key_map(CFDS_TYPE_SKIP_TREE, CFDS_VALUES_BYTES);
	struct cfds_key_pos pos = { 0 };
	struct cfds_item items[2];
	char buf[8], keys[8];

	CHECK(!cfds_key_put_bytes(map, "k", 1, "a\0b", 3));
	CHECK(!cfds_key_put_bytes(map, "", 0, "", 0));
	CHECK(cfds_key_get_bytes(map, "k", 1, buf, 3) == 3 && memcmp(buf, "a\0b", 3) == 0);
	CHECK_EQ(cfds_key_get_bytes(map, "k", 1, buf, 2), -EMSGSIZE);
	CHECK_EQ(cfds_key_get_bytes(map, NULL, 0, NULL, 0), 0);
	CHECK_EQ(cfds_key_get_bytes(map, "k", 2, NULL, 0), -ENOENT);
	memset(buf, 0, sizeof(buf));
	if (CHECK_EQ(cfds_scan_keys(map, &pos, items, 2, keys, sizeof(keys), buf, sizeof(buf)), 2))
		CHECK(keys[items[1].key] == 'k' && memcmp(buf + items[1].value, "a\0b", 3) == 0);
	CHECK(says(cfds_key_put(map, "k", 1, 0, NULL), -EOPNOTSUPP, "holds bytes"));
	CHECK(says(cfds_key_put_bytes(full_map(CFDS_TYPE_CF_HASH), "k", 1, "", 0), -EINVAL,
		   "holds integers"));
}

static void keys_floor_and_ceiling(void)
{
	int map = full_map(CFDS_TYPE_SKIP_TREE);
	struct cfds_op op = cfds_key_op(CFDS_OP_CEIL, "aa", 2);
	struct cfds_result result;
	char found[CFDS_KEY_MAX];

	op.value = cfds_ptr(found);
	op.value_len = sizeof(found);
	CHECK(!cfds_run(map, &op, &result) && result.value == 4 && is_key(4, found, result.key));
	op.code = CFDS_OP_FLOOR;
	CHECK(!cfds_run(map, &op, &result) && result.value == 3 && is_key(3, found, result.key));
	op.value_len = 1;
	CHECK(says(cfds_run(map, &op, NULL), -EMSGSIZE, "too small for the key"));
}

static int by_byte(const void *a, const void *b)
{
	return *(const char *)a - *(const char *)b;
}

/* Whether a scan of a full_map(), two keys a call, gives the keys with the indices in @want. */
static bool scans(int map, struct cfds_key_pos *pos, bool sort, const char *want)
{
	char keys[CFDS_KEY_MAX], got[NR_HARD_KEYS + 3] = "";
	struct cfds_item items[2];
	size_t len = 0;
	int count;

	do {
		count = cfds_scan_keys(map, pos, items, 2, keys, sizeof(keys), NULL, 0);
		for (int i = 0; i < count; i++) {
			CHECK(is_key(items[i].value, keys + items[i].key, items[i].key_len));
			got[len++] = (char)('0' + items[i].value);
		}
	} while (count > 0 && len <= NR_HARD_KEYS);
	if (sort)
		qsort(got, len, 1, by_byte);
	if (!count && strcmp(got, want) == 0)
		return true;
	printf("# got '%s', and then %d\n", got, count);
	return false;
}

#define POS(...) (&(struct cfds_key_pos){ __VA_ARGS__ })
#define PREFIX(text) .prefix = { text }, .prefix_len = sizeof(text) - 1
#define FROM(text) .from = { text }, .from_len = sizeof(text) - 1
#define TO(text) .to = { text }, .to_len = sizeof(text) - 1

static void keys_scan(void)
{
	const uint32_t range = CFDS_SCAN_FROM | CFDS_SCAN_TO;
	int map = full_map(CFDS_TYPE_SKIP_TREE);

	CHECK(scans(map, POS(0), false, "012345678"));
	CHECK(scans(map, POS(.flags = CFDS_SCAN_REVERSE), false, "876543210"));
	CHECK(scans(map, POS(.flags = CFDS_SCAN_REVERSE, PREFIX("b")), false, "765"));
	CHECK(scans(map, POS(.flags = range, FROM("\0"), TO("a\0")), false, "123"));
	CHECK(scans(map, POS(.flags = CFDS_SCAN_AFTER, FROM("a"), PREFIX("a")), false, "34"));
	CHECK(scans(map, POS(.flags = CFDS_SCAN_TO), false, "0"));
	for (size_t t = 0; t < sizeof(types) / sizeof(*types); t++) {
		map = full_map(types[t]);
		CHECK(scans(map, POS(.flags = CFDS_SCAN_BOUNDED), true, "012345678"));
		CHECK(scans(map, POS(PREFIX("a")), true, "234"));
		CHECK(scans(map, POS(PREFIX("\xff")), true, "8"));
		CHECK(scans(map, POS(PREFIX("c")), true, ""));
	}
}

static int scan_one(int map, struct cfds_key_pos *pos, size_t room)
{
	struct cfds_item item;
	char keys[CFDS_KEY_MAX];

	return cfds_scan_keys(map, pos, &item, 1, keys, room, NULL, 0);
}

static void keys_scan_keeps_its_place(void)
{
	int map = full_map(CFDS_TYPE_SKIP_TREE);
	struct cfds_key_pos pos = { .flags = CFDS_SCAN_BOUNDED | CFDS_SCAN_FROM, FROM("ab") };
	struct cfds_key_pos copy;

	CHECK_EQ(scan_one(map, &pos, 2), 1);
	CHECK_EQ(cfds_key_put(map, "\xff\xff", 2, 99, NULL), 0);
	CHECK(says(scan_one(map, &pos, 2), -EMSGSIZE, "too small for the key"));
	copy = pos;
	memset(&pos, 0, sizeof(pos));
	CHECK(scans(map, &copy, false, "5678"));
}

static void keys_scan_names_the_field(void)
{
	struct cfds_scan_pos pos = { .flags = CFDS_SCAN_KEY_BYTES };
	int map = full_map(CFDS_TYPE_SKIP_TREE);
	struct cfds_item item;
	char value;

	CHECK(says(scan_one(map, POS(FROM("a")), 9), -EINVAL, "lacks CFDS_SCAN_FROM"));
	CHECK(says(scan_one(map, POS(TO("a")), 9), -EINVAL, "lacks CFDS_SCAN_TO"));
	CHECK(says(cfds_scan_keys(map, POS(0), &item, 1, NULL, 0, NULL, 0), -EINVAL, "keys is"));
	CHECK(says(cfds_scan_next(map, &pos, &item, 1, NULL, 0), -EINVAL, "use cfds_scan_keys()"));

	map = new_key_map(CFDS_TYPE_CF_HASH, CFDS_VALUES_BYTES);
	CHECK_EQ(cfds_key_put_bytes(map, "k", 1, "long", 4), 0);
	CHECK(says(cfds_scan_keys(map, POS(0), &item, 1, zeros, CFDS_KEY_MAX, &value, 1), -EMSGSIZE,
		   "too small for the value"));
}

/* Add 1 to the key that the register 0 names, unless that would pass QUOTA. */
static struct cfds_prog *check_and_add(bool byte_key)
{
	struct cfds_prog *p = cfds_prog_new();
	int over = cfds_prog_label(p);

	cfds_prog_op(p, CFDS_OP_ADD, 1, 0, cfds_reg(0), cfds_imm(1), cfds_imm(0));
	if (byte_key)
		cfds_prog_key_bytes(p);
	cfds_prog_branch(p, CFDS_INSN_JGE, cfds_reg(1), cfds_imm(QUOTA), over);
	cfds_prog_commit(p);
	cfds_prog_place(p, over);
	cfds_prog_abort(p);
	CHECK_EQ(cfds_prog_finish(p), 0);
	return p;
}

static int run_check_and_add(int map, bool byte_key, const void *input, size_t len, uint64_t key)
{
	struct cfds_prog *p = check_and_add(byte_key);
	uint64_t regs[CFDS_REGS] = { key };
	int err = cfds_prog_run_input(p, &map, 1, input, len, regs, NULL);

	cfds_prog_free(p);
	return err;
}

static void use_up_quotas(void *map, uint64_t seed)
{
	for (unsigned int i = 0; i < NR_HARD_KEYS; i++) {
		struct key key = hard_key((i + seed / 2) % NR_HARD_KEYS);
		int err = 0;

		for (int tries = 0; !err && tries <= QUOTA; tries++)
			err = run_check_and_add(*(int *)map, true, key.data, key.len,
						CFDS_INPUT_KEY(0, key.len));
		CHECK_EQ(err, -ECANCELED);
	}
}

static void keys_program_under_contention(void)
{
	int map = new_key_map(CFDS_TYPE_CF_HASH, CFDS_VALUES_U64);
	uint64_t used;

	in_parallel(use_up_quotas, &map);
	for (unsigned int i = 0; i < NR_HARD_KEYS; i++)
		CHECK(!cfds_key_get(map, hard_key(i).data, hard_key(i).len, &used) &&
		      used == QUOTA);
}

static void keys_program_on_both_kinds(void)
{
	int maps[] = {
		full_map(CFDS_TYPE_WF_HASH), new_map(CFDS_TYPE_CF_HASH, CFDS_VALUES_U64, 0),
	};
	struct cfds_prog *p = cfds_prog_new();
	uint32_t at;

	cfds_prog_get(p, 0, 0, cfds_imm(CFDS_INPUT_KEY(1, 2)));
	cfds_prog_key_bytes(p);
	cfds_prog_put(p, 1, cfds_reg(0), cfds_imm(7));
	cfds_prog_delete(p, 0, cfds_imm(CFDS_INPUT_KEY(0, 1)));
	cfds_prog_try(p);
	cfds_prog_key_bytes(p);
	CHECK_EQ(cfds_prog_finish(p), 0);
	CHECK_EQ(cfds_prog_run_input(p, maps, 2, "xab", 3, NULL, NULL), 0);
	CHECK_EQ(value_of(maps[1], 4), 7);
	CHECK_EQ(cfds_run_prog_input(maps, 2, cfds_prog_insns(p), cfds_prog_len(p), "xac", 3, NULL,
				     &at), -ENOENT);
	CHECK_EQ(at, 1);
	cfds_prog_free(p);

	p = cfds_prog_new();
	cfds_prog_size(p, 0, 0);
	cfds_prog_key_bytes(p);
	CHECK(says(cfds_prog_finish(p), -EINVAL, "an operation that takes a key"));
	cfds_prog_free(p);
}

static void keys_past_a_limit(void)
{
	const size_t over = CFDS_KEY_MAX + 1, wraps = SIZE_MAX / 2 + 2;
	int map = new_key_map(CFDS_TYPE_SKIP_TREE, CFDS_VALUES_U64);
	struct cfds_op ops[] = {
		cfds_key_op(CFDS_OP_PUT, "a", 1), cfds_key_op(CFDS_OP_PUT, zeros, wraps),
	};

	CHECK(says(cfds_key_put(map, zeros, over, 1, NULL), -E2BIG, "key is too long"));
	CHECK(says(cfds_key_add(map, zeros, wraps, 1, NULL), -E2BIG, "at most 1024 bytes"));
	CHECK(says(cfds_run_txn(&map, 1, ops, NULL, 2, NULL), -E2BIG, "key is too long"));
	CHECK(says(scan_one(map, POS(.prefix_len = over), 9), -E2BIG, "prefix is too long"));
	CHECK(says(scan_one(map, POS(.flags = CFDS_SCAN_FROM, .from_len = over), 9), -E2BIG,
		   "bound is too long"));
	CHECK(says(scan_one(map, POS(.flags = CFDS_SCAN_TO, .to_len = over), 9), -E2BIG,
		   "bound is too long"));
	CHECK(says(run_check_and_add(map, true, zeros, over, CFDS_INPUT_KEY(0, over)), -E2BIG,
		   "key is too long"));
	CHECK(says(run_check_and_add(map, true, "ab", 2, CFDS_INPUT_KEY(1, 2)), -EINVAL,
		   "within the program's input"));
	CHECK(says(run_check_and_add(map, true, zeros, sizeof(zeros), 0), -E2BIG,
		   "input is too long"));
	CHECK(says(run_check_and_add(map, true, zeros, wraps, 0), -E2BIG, "input is too long"));
	CHECK_EQ(scan_one(map, POS(0), CFDS_KEY_MAX), 0);
	CHECK_EQ(run_check_and_add(map, true, zeros, CFDS_INPUT_MAX,
				   CFDS_INPUT_KEY(CFDS_INPUT_MAX - 1, 1)), 0);
}

/* The key is blamed whatever the values are, and whichever kind of them the call is for. */
static void keys_of_the_wrong_kind(void)
{
	const char *has_bytes = "has byte keys", *has_integers = "has integer keys";
	const struct cfds_op get = { .code = CFDS_OP_GET };
	struct cfds_scan_pos pos = { 0 };
	struct cfds_item item;
	int map, plain;

	for (unsigned int values = CFDS_VALUES_U64; values <= CFDS_VALUES_BYTES; values++) {
		map = new_key_map(CFDS_TYPE_SKIP_TREE, values);
		plain = new_map(CFDS_TYPE_SKIP_TREE, values, 0);
		CHECK(says(cfds_get(map, 0, NULL), -EOPNOTSUPP, has_bytes));
		CHECK(says(cfds_put(map, 0, 0, NULL), -EOPNOTSUPP, has_bytes));
		CHECK(says(cfds_put_bytes(map, 0, "x", 1), -EOPNOTSUPP, has_bytes));
		CHECK(says(cfds_floor(map, 1, NULL, NULL), -EOPNOTSUPP, has_bytes));
		CHECK(says(cfds_push(map, 0, NULL), -EOPNOTSUPP, values ? "bytes" : "type of map"));
		CHECK(says(cfds_run_txn(&map, 1, &get, NULL, 1, NULL), -EOPNOTSUPP, has_bytes));
		CHECK(says(cfds_scan_next(map, &pos, &item, 1, NULL, 0), -EOPNOTSUPP, has_bytes));
		CHECK_EQ(scan_one(map, POS(0), 9), 0);

		CHECK(says(cfds_key_get(plain, NULL, 0, NULL), -EINVAL, has_integers));
		CHECK(says(cfds_key_put(plain, "k", 1, 0, NULL), -EINVAL, has_integers));
		CHECK(says(cfds_key_put_bytes(plain, "k", 1, "", 0), -EINVAL, has_integers));
		CHECK(says(scan_one(plain, POS(0), 9), -EINVAL, has_integers));
	}
	map = new_key_map(CFDS_TYPE_CF_HASH, CFDS_VALUES_U64);
	plain = new_map(CFDS_TYPE_CF_HASH, CFDS_VALUES_U64, 0);
	CHECK(says(run_check_and_add(map, false, NULL, 0, 0), -EOPNOTSUPP, has_bytes));
	CHECK(says(run_check_and_add(plain, true, "k", 1, 1), -EINVAL, has_integers));
	CHECK(says(cfds_run(plain, &(struct cfds_op){ .code = CFDS_OP_GET, .key_len = 1 }, NULL),
		   -EINVAL, "op.key_len"));
}

static void keys_on_other_types(void)
{
	for (unsigned int type = 1; cfds_type_name(type); type++) {
		struct cfds_config config = { .type = type, .keys = CFDS_KEYS_BYTES };
		int map = create(NULL, 0, config);

		if (type == types[0] || type == types[1] || type == types[2])
			CHECK(map >= 0);
		else
			CHECK(says(map, -EOPNOTSUPP, "config.type has no byte keys"));
	}
	CHECK(says(create(NULL, 0, CONFIG(CF_HASH, .keys = CFDS_KEYS_BYTES, .head_bits = 4)),
		   -EOPNOTSUPP, "config.head_bits"));
}

static int get_by_key(struct cfds_tx *tx, void *op)
{
	return cfds_tx_op(tx, 0, op, NULL);
}

static void keys_name_an_old_module(void)
{
	const char *words = "too old for byte keys";
	int map = new_map(CFDS_TYPE_SKIP_TREE, CFDS_VALUES_U64, 0);
	struct cfds_op op = cfds_key_op(CFDS_OP_GET, "k", 1);

	CHECK(cfds_features(map) & CFDS_FEATURE_KEY_BYTES);
	setenv("CFDS_OLD_MODULE", "1", 1);
	CHECK(says(create(NULL, 0, CONFIG(CF_HASH, .keys = CFDS_KEYS_BYTES)), -ENOSYS, words));
	CHECK(says(cfds_key_add(map, "k", 1, 1, NULL), -ENOSYS, words));
	CHECK(says(cfds_run_txn(&map, 1, &op, NULL, 1, NULL), -ENOSYS, words));
	CHECK(says(cfds_transact(&map, 1, get_by_key, &op), -ENOSYS, words));
	CHECK(says(scan_one(map, POS(0), 9), -ENOSYS, words));
	CHECK(says(run_check_and_add(map, true, "k", 1, 1), -ENOSYS, words));
	CHECK(says(run_check_and_add(map, true, NULL, 0, 0), -ENOSYS, words));
	CHECK_EQ(run_check_and_add(map, false, NULL, 0, 0), 0);
	unsetenv("CFDS_OLD_MODULE");
}

const struct test key_tests[] = {
	TEST(keys_have_names), TEST(keys_with_integers), TEST(keys_with_bytes),
	TEST(keys_floor_and_ceiling), TEST(keys_scan), TEST(keys_scan_keeps_its_place),
	TEST(keys_scan_names_the_field), TEST(keys_program_under_contention),
	TEST(keys_program_on_both_kinds),
	TEST(keys_past_a_limit), TEST(keys_of_the_wrong_kind), TEST(keys_on_other_types),
	TEST(keys_name_an_old_module), { 0 }
};
