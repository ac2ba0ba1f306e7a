// SPDX-License-Identifier: GPL-2.0
/* Deadlines through single calls and programs, and what their refusals say. */
#include <stdlib.h>
#include <string.h>

#include "lib-tests.h"

static void times_to_live(void)
{
	int map = new_timed_map(CFDS_KEYS_U64, CFDS_VALUES_U64, 5 * HOUR);
	const struct cfds_op put = OP(PUT, .key = 1, .value = 7), touch = OP(TOUCH, .key = 1);
	uint64_t start = cfds_now(), left = 1;
	struct cfds_result result;

	CHECK(cfds_ttl(map, 1, &left) == -ENOENT && !left);
	CHECK_EQ(cfds_run_ttl(map, &put, HOUR, NULL), 0);
	CHECK(lives_for(deadline_of(map, put), HOUR, start));
	CHECK(!cfds_ttl(map, 1, &left) && left <= HOUR && left >= HOUR - (cfds_now() - start));
	CHECK(!cfds_run_ttl(map, &touch, CFDS_NEVER, &result) && result.value == 7);
	CHECK(!cfds_ttl(map, 1, &left) && left == CFDS_NEVER);
	CHECK_EQ(cfds_run_ttl(map, &touch, CFDS_TTL_MAX, NULL), 0);
	CHECK(lives_for(deadline_of(map, put), CFDS_TTL_MAX, start));
	CHECK_EQ(cfds_ttl(map, 1, NULL), 0);
	CHECK_EQ(cfds_run_ttl(map, &touch, 1, NULL), 0);
	CHECK_EQ(cfds_wait(map, 1, &(uint64_t){ 7 }, 60 * CFDS_SECOND, NULL), -ENOENT);
}

static void a_cas_with_a_time(void)
{
	int map = new_timed_map(CFDS_KEYS_BYTES, CFDS_VALUES_BYTES, 0);
	struct cfds_op cas = cfds_key_op(CFDS_OP_CAS, "k", 1);
	uint64_t start = cfds_now(), left;
	struct cfds_result result;
	char old[4] = "";

	cas.value = cfds_ptr("new");
	cas.value_len = 3;
	cas.expect = cfds_ptr("ol");
	cas.expect_len = 2;
	cas.buf = cfds_ptr(old);
	cas.buf_len = 3;
	CHECK(cfds_run_ttl(map, &cas, HOUR, &result) == -ENOENT && result.status == -ENOENT);
	CHECK_EQ(cfds_key_put_bytes(map, "k", 1, "x", 1), 0);
	CHECK(cfds_run_ttl(map, &cas, HOUR, &result) == -ESTALE && result.value == 1);
	CHECK(!cfds_key_ttl(map, "k", 1, &left) && left == CFDS_NEVER);

	CHECK_EQ(cfds_key_put_bytes(map, "k", 1, "ol", 2), 0);
	CHECK(says(cfds_run_ttl(map, &cas, 0, NULL), -EINVAL, "time to live is 0"));
	CHECK(says(cfds_run_ttl(map, &cas, CFDS_TTL_MAX + 1, NULL), -E2BIG, "100 years"));
	CHECK(!cfds_run_ttl(map, &cas, HOUR, &result) && result.value == 2);
	CHECK(strcmp(old, "ol") == 0 && cfds_key_get_bytes(map, "k", 1, NULL, 0) == 3);
	CHECK(lives_for(deadline_of(map, cas), HOUR, start));

	cas.expect = cas.value;
	cas.expect_len = 3;
	cas.flags |= CFDS_OP_F_KEEP_TTL;
	CHECK_EQ(cfds_run_ttl(map, &cas, 9 * HOUR, NULL), 0);
	CHECK(lives_for(deadline_of(map, cas), HOUR, start));
	cas.flags = CFDS_OP_F_KEY_BYTES;
	CHECK_EQ(cfds_run_ttl(map, &cas, CFDS_NEVER, NULL), 0);
	CHECK_EQ(deadline_of(map, cas), CFDS_NEVER);
	cas.flags |= CFDS_OP_F_TRY;
	CHECK(says(cfds_run_ttl(map, &cas, HOUR, NULL), -EINVAL, "CFDS_OP_F_TRY"));
}

/* A jump to an operation must also reach the loading of its constant time. */
static void programs_with_times(void)
{
	enum { TIME, DEADLINE };
	int map = new_timed_map(CFDS_KEYS_U64, CFDS_VALUES_U64, 0);
	uint64_t start = cfds_now(), regs[CFDS_REGS] = { [TIME] = start + 2 * HOUR };
	struct cfds_prog *p = cfds_prog_new();
	int put = cfds_prog_label(p);

	cfds_prog_branch(p, CFDS_INSN_JNE, cfds_reg(TIME), cfds_imm(0), put);
	cfds_prog_abort(p);
	cfds_prog_place(p, put);
	cfds_prog_op(p, CFDS_OP_PUT, CFDS_DISCARD, 0, cfds_reg(DEADLINE), cfds_imm(7),
		     cfds_imm(HOUR));
	cfds_prog_op_flags(p, CFDS_OP_F_TTL);
	cfds_prog_op(p, CFDS_OP_INSERT, CFDS_DISCARD, 0, cfds_imm(1), cfds_imm(8), cfds_reg(TIME));
	cfds_prog_try(p);
	cfds_prog_op_flags(p, CFDS_OP_F_UNTIL);
	cfds_prog_op(p, CFDS_OP_TOUCH, DEADLINE, 0, cfds_imm(1), cfds_imm(0), cfds_imm(3 * HOUR));
	cfds_prog_op_flags(p, CFDS_OP_F_TTL);
	cfds_prog_op_flags(p, CFDS_OP_F_DEADLINE);
	CHECK_EQ(cfds_prog_finish(p), 0);
	CHECK_EQ(cfds_prog_run(p, &map, 1, regs, NULL), 0);
	CHECK(value_of(map, 0) == 7 && value_of(map, 1) == 8 && regs[DEADLINE] == regs[TIME]);
	CHECK(lives_for(deadline_of(map, OP(GET, .key = 0)), HOUR, start));
	CHECK(lives_for(deadline_of(map, OP(GET, .key = 1)), 3 * HOUR, start));
	cfds_prog_free(p);
}

static int run_as_program(int map, const struct cfds_op *op)
{
	struct cfds_prog *p = cfds_prog_new();
	int err;

	cfds_prog_op(p, op->code, CFDS_DISCARD, 0, cfds_imm(op->key), cfds_imm(op->value),
		     cfds_imm(op->expect));
	cfds_prog_op_flags(p, op->flags);
	cfds_prog_finish(p);
	err = cfds_prog_run(p, &map, 1, NULL, NULL);
	cfds_prog_free(p);
	return err;
}

static int run_in_callback(struct cfds_tx *tx, void *op)
{
	return cfds_tx_op(tx, 0, op, NULL);
}

static bool every_form_says(int map, struct cfds_op op, int err, const char *words)
{
	return CHECK(says(cfds_run(map, &op, NULL), err, words)) &&
	       CHECK(says(cfds_run_txn(&map, 1, &op, NULL, 1, NULL), err, words)) &&
	       CHECK(says(run_as_program(map, &op), err, words)) &&
	       CHECK(says(cfds_transact(&map, 1, run_in_callback, &op), err, words));
}

static void refused_times_name_the_field(void)
{
	const uint16_t ttl = CFDS_OP_F_TTL, until = CFDS_OP_F_UNTIL;
	int map = new_timed_map(CFDS_KEYS_U64, CFDS_VALUES_U64, 0);
	int plain = new_map(CFDS_TYPE_CF_HASH, CFDS_VALUES_U64, 0);
	const struct {
		struct cfds_op op;
		int map, err;
		const char *words;
	} cases[] = {
		{ OP(PUT, .flags = ttl, .expect = 1), plain, -EOPNOTSUPP, "has no expiry" },
		{ OP(PUT, .flags = CFDS_OP_F_KEEP_TTL), plain, -EOPNOTSUPP, "has no expiry" },
		{ OP(GET, .flags = CFDS_OP_F_DEADLINE), plain, -EOPNOTSUPP, "has no expiry" },
		{ OP(TOUCH, .key = 0), plain, -EOPNOTSUPP, "has no expiry" },
		{ OP(PUT, .flags = ttl | until, .expect = 1), map, -EINVAL, "more than one" },
		{ OP(ADD, .flags = ttl | CFDS_OP_F_PERSIST, .expect = 1), map, -EINVAL,
		  "more than one" },
		{ OP(GET, .flags = ttl, .expect = 1), map, -EINVAL, "stores no value" },
		{ OP(DELETE, .flags = CFDS_OP_F_KEEP_TTL), map, -EINVAL, "stores no value" },
		{ OP(CAS, .flags = until, .expect = 1), map, -EINVAL, "CAS has no room" },
		{ OP(PUT, .flags = CFDS_OP_F_DEADLINE_IS), map, -EINVAL, "a get or a delete" },
		{ OP(GET, .flags = CFDS_OP_F_DEADLINE_IS, .expect = CFDS_NEVER - 1), map, -E2BIG,
		  "CFDS_DEADLINE_MAX" },
		{ OP(PUT, .flags = ttl), map, -EINVAL, "time to live is 0" },
		{ OP(PUT, .flags = ttl, .expect = CFDS_TTL_MAX + 1), map, -E2BIG, "100 years" },
		{ OP(PUT, .flags = ttl, .expect = CFDS_NEVER), map, -E2BIG, "100 years" },
		{ OP(PUT, .flags = until, .expect = CFDS_DEADLINE_MAX + 1), map, -E2BIG,
		  "CFDS_DEADLINE_MAX" },
	};

	for (size_t i = 0; i < sizeof(cases) / sizeof(*cases); i++)
		if (!every_form_says(cases[i].map, cases[i].op, cases[i].err, cases[i].words))
			printf("# in case %zu\n", i);
	CHECK(says(cfds_run(map, &OP(CEIL, .flags = CFDS_OP_F_DEADLINE), NULL), -EINVAL,
		   "result is a key"));
	CHECK(says(cfds_run_ttl(map, &OP(PUT, .flags = until), 1, NULL), -EINVAL, "already"));
	CHECK(says(cfds_run_ttl(map, &OP(PUT, .expect = 5), 1, NULL), -EINVAL, "op.expect"));
	CHECK(says(cfds_ttl(plain, 0, NULL), -EOPNOTSUPP, "has no expiry"));
	CHECK(says(cfds_key_ttl(map, "k", 1, NULL), -EINVAL, "has integer keys"));
	CHECK(value_of(map, 0) == -1 && value_of(plain, 0) == -1);
}

static void every_form_compares_a_deadline(void)
{
	int map = new_timed_map(CFDS_KEYS_U64, CFDS_VALUES_U64, 0);
	struct cfds_op put = OP(PUT, .flags = CFDS_OP_F_UNTIL, .expect = CFDS_DEADLINE_MAX);
	struct cfds_op op = OP(DELETE, .flags = CFDS_OP_F_DEADLINE_IS, .expect = CFDS_NEVER);

	every_form_says(map, op, -ENOENT, "no such key");
	CHECK_EQ(cfds_run(map, &put, NULL), 0);
	every_form_says(map, op, -ESTALE, "not the expected");
	op.expect = put.expect;
	CHECK(!run_as_program(map, &op) && !cfds_run(map, &put, NULL));
	CHECK(!cfds_transact(&map, 1, run_in_callback, &op) && value_of(map, 0) == -1);
}

static void misplaced_flags_fail_a_program(void)
{
	for (int fault = 0; fault < 3; fault++) {
		struct cfds_prog *p = cfds_prog_new();

		if (fault)
			cfds_prog_put(p, 0, cfds_imm(0), cfds_imm(0));
		if (fault == 1)
			cfds_prog_place(p, cfds_prog_label(p));
		cfds_prog_op_flags(p, fault == 2 ? CFDS_OP_F_TRY : CFDS_OP_F_TTL);
		CHECK(says(cfds_prog_finish(p), -EINVAL,
			   fault == 2 ? "not one for expiry" : "does not follow"));
		cfds_prog_free(p);
	}
	cfds_prog_op_flags(NULL, CFDS_OP_F_TTL);
}

static void an_old_module_is_blamed_for_expiry(void)
{
	static const char words[] = "too old for expiry";
	int map = new_map(CFDS_TYPE_CF_HASH, CFDS_VALUES_U64, 0);

	setenv("CFDS_OLD_MODULE", "1", 1);
	every_form_says(map, OP(TOUCH, .key = 0), -ENOSYS, words);
	every_form_says(map, OP(PUT, .flags = CFDS_OP_F_PERSIST), -ENOSYS, words);
	CHECK(says(cfds_run_ttl(map, &OP(PUT, .key = 0), HOUR, NULL), -ENOSYS, words));
	CHECK(says(cfds_run_ttl(map, &OP(CAS, .key = 0), HOUR, NULL), -ENOSYS, words));
	CHECK(says(cfds_ttl(map, 0, NULL), -ENOSYS, words));
	unsetenv("CFDS_OLD_MODULE");
}

const struct test expiry_tests[] = {
	TEST(times_to_live), TEST(a_cas_with_a_time), TEST(programs_with_times),
	TEST(refused_times_name_the_field), TEST(misplaced_flags_fail_a_program),
	TEST(every_form_compares_a_deadline), TEST(an_old_module_is_blamed_for_expiry), { 0 }
};
