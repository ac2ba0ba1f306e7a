// SPDX-License-Identifier: GPL-2.0
/* Read-only maps in each form of transaction. Races are staged, as in lib-tx.c. */
#include <stdlib.h>
#include <string.h>

#include "lib-tests.h"

#define REFUSED		77

/* A transaction gets @maps. The rival writes the first of them through @writer. */
struct scene {
	int maps[2];		/* read-only, and writable */
	int writer;
	unsigned int step;
};

static struct scene scene_of(unsigned int type, unsigned int values, unsigned int other_values)
{
	struct scene s = { .maps[1] = new_map(CFDS_TYPE_CF_HASH, other_values, 0) };

	s.writer = new_map_and_reader(type, values, &s.maps[0]);
	return s;
}

static struct scene integers_in(unsigned int type)
{
	return scene_of(type, CFDS_VALUES_U64, CFDS_VALUES_U64);
}

/* Returns the number of retries. */
static uint64_t run(struct scene *s, unsigned int flags, cfds_tx_fn fn, int want)
{
	struct cfds_tx *tx;
	uint64_t retries;

	if (!CHECK_EQ(cfds_tx_new(s->maps, 2, flags, &tx), 0))
		return UINT64_MAX;
	CHECK_EQ(cfds_tx_run(tx, fn, s), want);
	retries = cfds_tx_retries(tx);
	cfds_tx_free(tx);
	return retries;
}

static bool denied(int err, const char *words)
{
	return err == -EPERM && strstr(cfds_strerror(err), words);
}

/* Copy key 1 of map 0 to key 1 of map @to. */
static int copy_by_program(const int *maps, unsigned int to, uint32_t *failed_at)
{
	struct cfds_prog *prog = cfds_prog_new();
	int err;

	cfds_prog_mov(prog, 0, cfds_imm(1));
	cfds_prog_get(prog, 1, 0, cfds_reg(0));
	cfds_prog_put(prog, to, cfds_reg(0), cfds_reg(1));
	err = cfds_prog_finish(prog) ?: cfds_prog_run(prog, maps, 2, NULL, failed_at);
	cfds_prog_free(prog);
	return err;
}

static void read_only_list_and_program(void)
{
	struct scene s = integers_in(CFDS_TYPE_SKIP_TREE);
	const struct cfds_op ops[] = {
		{ .code = CFDS_OP_GET, .key = 1 }, { .code = CFDS_OP_ADD, .map = 1, .value = 1 },
		{ .code = CFDS_OP_DELETE, .key = 1 },
	};
	struct cfds_result results[3];
	uint32_t at;

	CHECK_EQ(cfds_put(s.writer, 1, 5, NULL), 0);
	CHECK(!cfds_run_txn(s.maps, 2, ops, results, 2, NULL) && results[0].value == 5);
	CHECK(denied(cfds_run_txn(s.maps, 2, ops, results, 3, &at), "open read-only") && at == 2);
	CHECK(value_of(s.maps[1], 0) == 1 && value_of(s.writer, 1) == 5);
	CHECK(denied(copy_by_program(s.maps, 0, &at), "open read-only") && at == 2);
	CHECK(!copy_by_program(s.maps, 1, NULL) && value_of(s.maps[1], 1) == 5);
}

/* The rival changes a key that was read in the first run, and adds an absent one in the second. */
static int copy_sum(struct cfds_tx *tx, void *arg)
{
	struct scene *s = arg;
	uint64_t a, b;

	cfds_tx_get(tx, 0, 0, &a);
	cfds_tx_get(tx, 0, 1, &b);
	if (cfds_tx_retries(tx) < 2)
		CHECK_EQ(cfds_add(s->writer, cfds_tx_retries(tx), 10, NULL), 0);
	return cfds_tx_put(tx, 1, 0, a + b);
}

static void read_only_reads_are_guarded(void)
{
	for (unsigned int flags = 0; flags <= CFDS_TX_CONSISTENT; flags++) {
		struct scene s = integers_in(CFDS_TYPE_CF_HASH);

		CHECK_EQ(cfds_put(s.writer, 0, 1, NULL), 0);
		CHECK_EQ(run(&s, flags, copy_sum, 0), 2);
		CHECK_EQ(value_of(s.maps[1], 0), 21);
	}
}

enum { ONLY_READS, ABORTS, WRITES };

/* The vector grows under the first run, and shrinks under the second. */
static int use_size(struct cfds_tx *tx, void *arg)
{
	struct scene *s = arg;
	struct cfds_op rival = { .code = cfds_tx_retries(tx) ? CFDS_OP_POP : CFDS_OP_PUSH };
	uint64_t size;

	CHECK_EQ(cfds_tx_size(tx, 0, &size), 0);
	if (cfds_tx_retries(tx) < 2)
		CHECK_EQ(cfds_run(s->writer, &rival, NULL), 0);
	if (s->step != WRITES)
		return s->step == ABORTS ? REFUSED : 0;
	/* A put and a delete of an unread key make a delete that may fail. */
	cfds_tx_put(tx, 1, 1, 1);
	cfds_tx_delete(tx, 1, 1);
	return cfds_tx_add(tx, 1, 0, 100 + size);
}

/* With CFDS_TX_CONSISTENT, the next read finds that the size has changed. */
static int read_after_size(struct cfds_tx *tx, void *arg)
{
	struct scene *s = arg;
	bool first = !cfds_tx_retries(tx);

	cfds_tx_size(tx, 0, NULL);
	if (first)
		CHECK_EQ(cfds_push(s->writer, 0, NULL), 0);
	CHECK_EQ(cfds_tx_get(tx, 1, 9, NULL), first ? -EAGAIN : -ENOENT);
	return 0;
}

/* The rival changes what was read of the writable map, and not the size. */
static int increment_beside_size(struct cfds_tx *tx, void *arg)
{
	struct scene *s = arg;
	uint64_t value;

	CHECK_EQ(cfds_tx_get(tx, 0, 9, NULL), -ERANGE);
	cfds_tx_get(tx, 1, 0, &value);
	if (!cfds_tx_retries(tx))
		CHECK_EQ(cfds_add(s->maps[1], 0, 10, NULL), 0);
	return cfds_tx_put(tx, 1, 0, value + 1);
}

static void read_only_size_is_guarded(void)
{
	struct scene s = integers_in(CFDS_TYPE_VECTOR);

	CHECK_EQ(cfds_push(s.writer, 0, NULL), 0);
	for (s.step = ONLY_READS; s.step <= WRITES; s.step++)
		CHECK_EQ(run(&s, 0, use_size, s.step == ABORTS ? REFUSED : 0), 2);
	CHECK(value_of(s.maps[1], 0) == 101 && value_of(s.maps[1], 1) == -1);
	CHECK_EQ(run(&s, CFDS_TX_CONSISTENT, read_after_size, 0), 1);
	CHECK_EQ(run(&s, 0, increment_beside_size, 0), 1);
	CHECK_EQ(value_of(s.maps[1], 0), 112);
}

static int copy_bytes(struct cfds_tx *tx, void *arg)
{
	struct scene *s = arg;
	char buf[8];
	int len = cfds_tx_get_bytes(tx, 0, 0, buf, sizeof(buf));

	if (!cfds_tx_retries(tx))
		CHECK_EQ(cfds_put_bytes(s->writer, 0, "new", 3), 0);
	return cfds_tx_put_bytes(tx, 1, 0, buf, len);
}

static int put_after_size(struct cfds_tx *tx, void *arg)
{
	(void)arg;
	return cfds_tx_size(tx, 0, NULL) ?: cfds_tx_put_bytes(tx, 1, 1, "x", 1);
}

static void read_only_bytes(void)
{
	struct scene s = scene_of(CFDS_TYPE_VECTOR, CFDS_VALUES_BYTES, CFDS_VALUES_BYTES);
	char buf[8];

	CHECK_EQ(cfds_push_bytes(s.writer, "old", 3, NULL), 0);
	CHECK_EQ(run(&s, 0, copy_bytes, 0), 1);
	CHECK(cfds_get_bytes(s.maps[1], 0, buf, sizeof(buf)) == 3 && memcmp(buf, "new", 3) == 0);
	s.step = ONLY_READS;
	CHECK_EQ(run(&s, 0, use_size, 0), 2);
	CHECK_EQ(run(&s, 0, put_after_size, 0), 0);
	CHECK_EQ(cfds_get_bytes(s.maps[1], 1, buf, sizeof(buf)), 1);
}

/* The first two steps need keys, and the last two a vector. */
static int write_once(struct cfds_tx *tx, unsigned int step)
{
	switch (step) {
	case 0:
		return cfds_tx_insert(tx, 0, 0, 1);
	case 1:
		return cfds_tx_delete(tx, 0, 0);
	case 2:
		return cfds_tx_put(tx, 0, 0, 1);
	case 3:
		return cfds_tx_add(tx, 0, 0, 1);
	case 4:
		return cfds_tx_push(tx, 0, 1, NULL);
	default:
		return cfds_tx_pop(tx, 0, NULL);
	}
}

/* It ignores the error, and still must not commit a part. */
static int write_both(struct cfds_tx *tx, void *arg)
{
	const struct scene *s = arg;

	CHECK_EQ(cfds_tx_put(tx, 1, 1, 1), 0);
	CHECK_EQ(write_once(tx, s->step), -EPERM);
	return 0;
}

static void read_only_writes_change_nothing(void)
{
	struct scene keyed = integers_in(CFDS_TYPE_CF_HASH), vector = integers_in(CFDS_TYPE_VECTOR);

	CHECK(!cfds_put(keyed.writer, 0, 5, NULL) && !cfds_push(vector.writer, 5, NULL));
	for (unsigned int step = 0; step < 6; step++) {
		struct scene *s = step < 3 ? &keyed : &vector;

		s->step = step;
		CHECK(denied(cfds_transact(s->maps, 2, write_both, s), "open read-only"));
		CHECK(value_of(s->writer, 0) == 5 && value_of(s->writer, 1) == -1);
		CHECK_EQ(value_of(s->maps[1], 1), -1);
	}
}

static int push_and_read_back(struct cfds_tx *tx, void *arg)
{
	uint64_t index, value;

	(void)arg;
	CHECK_EQ(cfds_tx_push(tx, 1, 7, &index), 0);
	CHECK(!cfds_tx_get(tx, 0, index, &value) && value == 7);
	return 0;
}

static int put_first(struct cfds_tx *tx, void *arg)
{
	return cfds_tx_put(tx, *(unsigned int *)arg, 0, 9);
}

static void read_only_alias(void)
{
	struct scene s = integers_in(CFDS_TYPE_VECTOR);
	const int maps[] = { s.maps[0], s.writer, s.maps[0] };

	CHECK_EQ(cfds_transact(maps, 3, push_and_read_back, NULL), 0);
	for (unsigned int index = 0; index < 3; index += 2)
		CHECK_EQ(cfds_transact(maps, 3, put_first, &index), -EPERM);
	CHECK_EQ(cfds_transact(maps + 1, 2, put_first, &(unsigned int){ 1 }), -EPERM);
	CHECK_EQ(value_of(s.writer, 0), 7);
}

static void read_only_names_an_old_module(void)
{
	struct scene s = integers_in(CFDS_TYPE_CF_HASH);
	const struct cfds_op get = { .code = CFDS_OP_GET, .flags = CFDS_OP_F_TRY };
	unsigned int index = 0;

	setenv("CFDS_OLD_MODULE", "1", 1);
	CHECK(denied(cfds_run_txn(s.maps, 2, &get, NULL, 1, NULL), "too old"));
	CHECK(denied(cfds_put(s.maps[0], 0, 0, NULL), "open read-only"));
	CHECK(denied(copy_by_program(s.maps, 1, NULL), "too old"));
	CHECK(denied(cfds_put(s.maps[0], 0, 0, NULL), "open read-only"));
	CHECK(denied(cfds_transact(s.maps, 2, put_first, &index), "too old"));
	CHECK_EQ(cfds_transact(&s.writer, 1, put_first, &index), 0);

	/* It has no guard for a size either, so the library probes a writable vector. */
	s = integers_in(CFDS_TYPE_VECTOR);
	s.maps[0] = s.writer;
	s.step = WRITES;
	CHECK_EQ(run(&s, 0, use_size, 0), 2);
	CHECK_EQ(value_of(s.maps[1], 0), 100);
	unsetenv("CFDS_OLD_MODULE");
}

const struct test read_only_tests[] = {
	TEST(read_only_list_and_program), TEST(read_only_reads_are_guarded),
	TEST(read_only_size_is_guarded), TEST(read_only_bytes),
	TEST(read_only_writes_change_nothing), TEST(read_only_alias),
	TEST(read_only_names_an_old_module), { 0 }
};
