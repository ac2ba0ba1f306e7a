// SPDX-License-Identifier: GPL-2.0
/* The kfuncs: that they answer as the ioctls do, and what they make of bad arguments. */
#include "bpf-support.h"
#include "snapshot.h"
#include "timed.h"

#define KEY_BYTES	CFDS_OP_F_KEY_BYTES
#define ROOM		1100

static unsigned char text[CFDS_VALUE_MAX + 1];

static void make_text(void)
{
	for (size_t i = 0; i < sizeof(text); i++)
		text[i] = rnd();
}

/* A map for BPF programs and one for ioctls, which are told the same. */
struct twins {
	int ours, theirs;
	bool byte_keys, bytes, expiry;
};

struct answer {
	int status;
	struct cfds_result results[CFDS_BPF_OPS_MAX];
	unsigned char found[CFDS_BPF_OPS_MAX][2][ROOM];
};

static unsigned int random_len(void)
{
	static const unsigned int lens[] = { 0, 1, 7, 8, 9, 16, 100, CFDS_KEY_MAX };

	return lens[rnd_below(ARRAY_SIZE(lens))];
}

static void random_value(const struct twins *t, __u64 *value, __u32 *len)
{
	*value = t->bytes ? addr(text + 1) : rnd_below(3) << (rnd_below(2) ? 0 : 31) << 31;
	*len = t->bytes ? random_len() : 0;
}

static void spoil(struct cfds_op *op)
{
	switch (rnd_below(6)) {
	case 0:
		op->code = rnd_below(2) ? 0 : CFDS_OP_TAKE_LAST + 1 + rnd_below(100);
		break;
	case 1:
		/* Not those that would make a pointer of an integer, or a time of a pointer. */
		op->flags ^= (1U << rnd_below(16)) & ~(KEY_BYTES | WITH_TIME);
		break;
	case 2:
		op->reserved = 1;
		break;
	case 3:
		op->key_len = CFDS_KEY_MAX + 1;
		break;
	case 4:
		op->flags |= rnd_below(2) ? CFDS_OP_F_U64 : CFDS_OP_F_BYTES;
		break;
	default:
		op->expect_len++;
	}
}

/* It has the sizes of its buffers, but not yet their addresses. */
static struct cfds_op random_op(const struct twins *t, u64 far)
{
	struct cfds_op op = { .code = 1 + rnd_below(CFDS_OP_TAKE_LAST) };

	if (t->byte_keys)
		op.flags = KEY_BYTES;
	if (op_takes_key(op.code)) {
		op.key = t->byte_keys ? addr(text) : rnd_below(4) ? rnd_below(6) : -1ULL;
		op.key_len = t->byte_keys ? random_len() : 0;
	}
	if (op_takes_value(op.code))
		random_value(t, &op.value, &op.value_len);
	if (op_takes_expect(op.code))
		random_value(t, &op.expect, &op.expect_len);
	if (t->byte_keys && op_finds_key(op.code))
		op.value_len = random_len();
	if (t->bytes)
		op.buf_len = rnd_below(3) ? ROOM : random_len();
	if (t->expiry && !op_takes_expect(op.code) && !rnd_below(3)) {
		op.flags |= UNTIL | (rnd_below(2) ? KEEP_TTL : 0);
		op.expect = rnd_below(4) ? far + rnd_below(9) : PAST;
	}
	if (t->expiry && !rnd_below(4))
		op.flags |= DEADLINE;
	if (!rnd_below(8))
		spoil(&op);
	return op;
}

static void give_buffers(struct cfds_op *ops, unsigned int count, struct answer *answer)
{
	memset(answer->results, 0, sizeof(answer->results));
	memset(answer->found, 0, count * sizeof(*answer->found));
	for (unsigned int i = 0; i < count; i++) {
		if (ops[i].buf_len)
			ops[i].buf = addr(answer->found[i][0]);
		if ((ops[i].flags & KEY_BYTES) && op_finds_key(ops[i].code))
			ops[i].value = ops[i].value_len ? addr(answer->found[i][1]) : 0;
	}
}

/* Whether the operations ran, so that there are results to compare. */
static bool ran(int status)
{
	return !status || is_miss(status) || status == -EMSGSIZE;
}

static enum letter_verb verb_for(const struct twins *t, const struct cfds_op *op)
{
	if (op_writes(op->code) || (t->bytes && op_takes_expect(op->code)) || rnd_below(2))
		return LETTER_RUN;
	return LETTER_READ;
}

/* Returns the status that they agree on. */
static int compare(const struct twins *t, struct cfds_op *ops, unsigned int count, bool txn)
{
	const enum letter_verb verb = txn ? LETTER_TRANSACT : verb_for(t, ops);
	static struct answer want, got;

	give_buffers(ops, count, &want);
	want.status = txn ? transact(&t->theirs, 1, ops, count, want.results) :
			    map_call(t->theirs, *ops, want.results);
	give_buffers(ops, count, &got);
	got.status = relay_ops(&relay, LETTER, way_for(verb), verb, t->bytes, ops, got.results,
			       count);
	doing("verb %d of %u, from code %u with flags %#x", verb, count, ops->code, ops->flags);
	/* Of several faults in a transaction, either may name any. */
	if (!txn || ran(got.status) || ran(want.status))
		CHECK_EQ(got.status, want.status);
	for (unsigned int i = 0; ran(got.status) && i < count; i++) {
		CHECK_EQ(got.results[i].status, want.results[i].status);
		CHECK_EQ(got.results[i].flags, want.results[i].flags);
		CHECK_EQ(got.results[i].key, want.results[i].key);
		CHECK_EQ(got.results[i].value, want.results[i].value);
	}
	CHECK(!memcmp(got.found, want.found, count * sizeof(*got.found)));
	return got.status;
}

static void compare_many(const struct twins *t)
{
	const u64 far = boottime() + DAY;
	unsigned int done[2] = {};

	for (size_t round = 0; round < 100 + scaled(200) || !done[0] || !done[1]; round++) {
		const bool txn = round % 3 == 0;
		const unsigned int count = !txn ? 1 : 1 + rnd_below(rnd_below(8) ? 3 : 16);
		struct cfds_op ops[CFDS_BPF_OPS_MAX] = {};

		for (unsigned int i = 0; i < count; i++) {
			/* Or nearly every long one would be refused. */
			do
				ops[i] = random_op(t, far);
			while (count > 1 && (ops[i].code > CFDS_OP_UPDATE || ops[i].reserved) &&
			       rnd_below(count));
			if (txn && rnd_below(4))
				ops[i].flags |= TRY;
		}
		done[txn] += !compare(t, ops, count, txn);
	}
	CHECK_EQ(map_settle(t->ours).entries, map_settle(t->theirs).entries);
}

TEST_KINDS(answers_are_those_of_the_ioctls, 0, K_MODE | K_SPELLED_RARE)
{
	relay_start();
	make_text();
	for (int form = 0; form < (kind_is(kind, K_MAIN) ? 4 : 2); form++) {
		struct twins t = {
			.byte_keys = kind_is(kind, K_SPELLED), .bytes = form & 1,
			.expiry = form & 2,
		};
		struct cfds_config config = config_of(kind);

		config.values = t.bytes;
		config.flags = t.expiry ? EXPIRY : 0;
		t.ours = granted(0, map_new_from(config));
		t.theirs = map_new_from(config);
		compare_many(&t);
	}
}

TEST(the_longest_key_and_value)
{
	static unsigned char found[CFDS_VALUE_MAX];
	struct cfds_op op = KEY_OP(PUT, text, CFDS_KEY_MAX, .value = addr(text),
				   .value_len = CFDS_VALUE_MAX + 1);
	struct cfds_result result;
	int map;

	relay_start();
	make_text();
	map = granted(0, map_new_with(spelled_kind, CFDS_VALUES_BYTES, 0));
	CHECK_EQ(relay_ops(&relay, LETTER, RELAY_XDP, LETTER_RUN, true, &op, &result, 1), -E2BIG);
	op.value_len--;
	CHECK_EQ(relay_ops(&relay, LETTER, RELAY_XDP, LETTER_RUN, true, &op, &result, 1), 0);
	op = KEY_OP(GET, text, CFDS_KEY_MAX, .buf = addr(found), .buf_len = sizeof(found));
	CHECK_EQ(relay_ops(&relay, LETTER, RELAY_INTERRUPT, LETTER_READ, true, &op, &result, 1), 0);
	CHECK(result.value == sizeof(found) && !memcmp(found, text, sizeof(found)));
	CHECK_EQ(map_counts(map).entries, 1);
}

/* As it stands, with offsets into @size bytes. */
static int send_raw(enum letter_verb verb, struct cfds_op op, unsigned int size)
{
	int status;

	LETTER->verb = verb;
	LETTER->calls[0] = (struct cfds_bpf_call){ .op = op };
	LETTER->calls_size = sizeof(*LETTER->calls);
	LETTER->data_size = size;
	status = relay_send(&relay, LETTER, way_for(verb));
	CHECK_EQ(LETTER->calls->result.status, status);
	return status;
}

TEST(strings_stay_within_the_data)
{
	static const struct {
		u64 offset;
		unsigned int len;
	} strays[] = { { 57, 8 }, { 65, 0 }, { 0, 65 }, { -1ULL, 2 }, { 1ULL << 32, 1 } };
	int map;

	relay_start();
	map = granted(0, map_new_with(spelled_kind, CFDS_VALUES_BYTES, 0));
	memset(LETTER->data, 'x', 128);
	for (size_t i = 0; i < ARRAY_SIZE(strays); i++) {
		const u64 at = strays[i].offset;
		const unsigned int len = strays[i].len;
		const struct cfds_op ops[] = {
			OP(PUT, .flags = KEY_BYTES, .key = at, .key_len = len),
			OP(PUT, .flags = KEY_BYTES, .value = at, .value_len = len),
			OP(CAS, .flags = KEY_BYTES, .expect = at, .expect_len = len),
			OP(GET, .flags = KEY_BYTES, .buf = at, .buf_len = len),
			OP(CEIL, .flags = KEY_BYTES, .value = at, .value_len = len),
		};

		for (size_t j = 0; j < ARRAY_SIZE(ops); j++) {
			doing("stray %zu in operation %zu", i, j);
			CHECK_EQ(send_raw(LETTER_RUN, ops[j], 64), -EFAULT);
			CHECK_EQ(send_raw(j < 3 ? LETTER_TRANSACT : LETTER_READ, ops[j], 64),
				 -EFAULT);
		}
	}
	CHECK_EQ(map_counts(map).entries, 0);
	CHECK_EQ(send_raw(LETTER_RUN, OP(PUT, .flags = KEY_BYTES, .key = 64, .value = 56,
					 .value_len = 8), 64), 0);
	memset(LETTER->data, 0, 128);
	CHECK_EQ(send_raw(LETTER_READ, OP(GET, .flags = KEY_BYTES, .buf = 57, .buf_len = 7), 64),
		 -EMSGSIZE);
	CHECK(LETTER->calls->result.value == 8 && all_bytes(LETTER->data, 128, 0));
}

TEST(reading_kfuncs_refuse_the_rest)
{
	struct cfds_result result;

	relay_start();
	granted(0, map_new(hash_kind));
	granted(1, map_new_with(ordered_kind, CFDS_VALUES_BYTES, 0));
	granted(2, map_new(spelled_kind));
	CHECK_EQ(bpf_do(LETTER, LETTER_READ, OP(PUT), NULL), -EPERM);
	CHECK_EQ(bpf_do(LETTER, LETTER_READ, OP(TAKE_FIRST, .map = 1), NULL), -EPERM);
	CHECK_EQ(bpf_do(LETTER, LETTER_READ, OP(EXPECT, .map = 1), NULL), -EOPNOTSUPP);
	CHECK_EQ(bpf_do(LETTER, LETTER_FLOOR, OP(FLOOR), NULL), -EOPNOTSUPP);
	for (int verb = LETTER_GET; verb <= LETTER_CEIL; verb++)
		for (int slot = 1; slot < 4; slot++) {
			CHECK_EQ(bpf_do(LETTER, verb, OP(GET, .map = slot), &result),
				 slot < 3 ? -EOPNOTSUPP : -EBADF);
			CHECK_EQ(result.value, 0);
		}
}

TEST(transactions_across_maps)
{
	struct cfds_result results[CFDS_BPF_OPS_MAX + 1];
	struct cfds_op ops[CFDS_BPF_OPS_MAX + 1];
	int maps[CFDS_BPF_OPS_MAX];

	relay_start();
	for (int i = 0; i <= CFDS_BPF_OPS_MAX; i++) {
		ops[i] = OP(ADD, .map = CFDS_BPF_SLOTS_MAX - 1 - i, .value = 1 + i);
		if (i < CFDS_BPF_OPS_MAX)
			maps[i] = granted(ops[i].map, map_new(i % 2 ? hash_kind : ordered_kind));
	}
#define TRANSACT(first, count) \
	relay_ops(&relay, LETTER, way_for(LETTER_TRANSACT), LETTER_TRANSACT, false, ops + (first), \
		  results, count)
	CHECK_EQ(TRANSACT(0, CFDS_BPF_OPS_MAX + 1), -E2BIG);
	CHECK_EQ(TRANSACT(0, 0), -EINVAL);
	CHECK_EQ(TRANSACT(1, CFDS_BPF_OPS_MAX), -EBADF);
	CHECK(results[CFDS_BPF_OPS_MAX - 1].status == -EBADF && !results->status);
	CHECK_EQ(TRANSACT(0, CFDS_BPF_OPS_MAX), 0);
	LETTER->calls_size--;
	CHECK_EQ(relay_send(&relay, LETTER, RELAY_TC), -EINVAL);

	ops[2].code = CFDS_OP_INSERT;
	CHECK_EQ(TRANSACT(0, 4), -EEXIST);
	CHECK(results[1].value == 2 && results[2].status == -EEXIST && !results[3].flags);
	for (int i = 0; i < CFDS_BPF_OPS_MAX; i++)
		CHECK_EQ(map_get(maps[i], 0), 1 + i);

	/* One map in two slots is one map. */
	granted(ops[1].map, maps[0]);
	CHECK_EQ(TRANSACT(0, 2), 0);
	CHECK(results[1].value == 2 && map_get(maps[0], 0) == 4);
}

static int step(unsigned int size)
{
	LETTER->verb = LETTER_SCAN;
	LETTER->data_size = size;
	return relay_send(&relay, LETTER, way_for(LETTER_SCAN));
}

static int first_step(struct cfds_bpf_scan scan, unsigned int size)
{
	LETTER->scan = scan;
	return step(size);
}

#define FIRST_STEP(size, ...)	first_step((struct cfds_bpf_scan){ __VA_ARGS__ }, size)
#define BOTH_BYTES		(CFDS_SCAN_KEY_BYTES | CFDS_SCAN_VALUE_BYTES)

TEST(scans_of_byte_strings)
{
	const struct cfds_bpf_scan *scan;
	int map;

	relay_start();
	scan = &LETTER->scan;
	map = granted(0, map_new_with(spelled_kind, CFDS_VALUES_BYTES, 0));
	for (int len = 0; len < 3; len++)
		CHECK_EQ(map_do(map, KEY_OP(PUT, "ab", len, .value = addr("12345"),
					    .value_len = 3 + len)), 0);
	CHECK_EQ(FIRST_STEP(5, .flags = BOTH_BYTES, .key_room = 1), 0);
	CHECK(!scan->key_len && scan->value == 3 && !memcmp(LETTER->data + 1, "123", 3));
	CHECK_EQ(step(4), -EMSGSIZE);
	CHECK(!scan->key_len && scan->value == 4);
	CHECK_EQ(step(5), 0);
	CHECK(scan->key_len == 1 && !memcmp(LETTER->data, "a1234", 5));
	CHECK_EQ(step(64), -EMSGSIZE);
	LETTER->scan.key_room = 2;
	CHECK_EQ(step(2), 0);
	CHECK(scan->key_len == 2 && scan->value == 5 && !memcmp(LETTER->data, "ab234", 5));
	CHECK(step(64) == -ENOENT && step(64) == -ENOENT);

	CHECK_EQ(FIRST_STEP(2, .flags = BOTH_BYTES | CFDS_SCAN_REVERSE | CFDS_SCAN_AFTER,
			    .key_len = 2, .key_room = 2), 0);
	CHECK_EQ(scan->key_len, 1);
}

TEST(bad_scans)
{
	relay_start();
	granted(0, map_new_with(spelled_kind, CFDS_VALUES_BYTES, 0));
	granted(1, map_new(hash_kind));
	CHECK_EQ(FIRST_STEP(0, .slot = 2), -EBADF);
	CHECK_EQ(FIRST_STEP(0, .slot = CFDS_BPF_SLOTS_MAX + 1), -EBADF);
	CHECK_EQ(FIRST_STEP(0, .flags = CFDS_SCAN_KEY_BYTES), -EOPNOTSUPP);
	CHECK_EQ(FIRST_STEP(0, .flags = CFDS_SCAN_VALUE_BYTES), -EOPNOTSUPP);
	CHECK_EQ(FIRST_STEP(8, .flags = BOTH_BYTES, .key_room = 9), -EFAULT);
	CHECK_EQ(FIRST_STEP(8, .flags = BOTH_BYTES, .key_room = 4, .key_len = 5), -EFAULT);
	CHECK_EQ(FIRST_STEP(2000, .flags = BOTH_BYTES, .key_room = 2000, .key_len = 1025), -E2BIG);
	CHECK_EQ(FIRST_STEP(0, .flags = BOTH_BYTES | CFDS_SCAN_PAUSED), -EINVAL);
	CHECK_EQ(FIRST_STEP(0, .flags = BOTH_BYTES | CFDS_SCAN_TO), -EINVAL);
	CHECK_EQ(FIRST_STEP(0, .slot = 1, .flags = CFDS_SCAN_KEY_BYTES), -EINVAL);
	CHECK_EQ(FIRST_STEP(0, .slot = 1, .flags = CFDS_SCAN_VALUE_BYTES), -EINVAL);
	CHECK_EQ(FIRST_STEP(8, .slot = 1, .key_room = 8), -EINVAL);
	CHECK_EQ(FIRST_STEP(0, .slot = 1, .flags = CFDS_SCAN_REVERSE), -EOPNOTSUPP);
	CHECK_EQ(FIRST_STEP(0, .slot = 1, .flags = CFDS_SCAN_PAUSED, .key = rnd()), -ENOENT);
}

/* What is newer than a snapshot lies in its readers' way. */
TEST(calls_are_bounded)
{
	unsigned int pauses = 0;
	int map, status;

	relay_start();
	map = map_new(ordered_kind);
	CHECK_EQ(map_do(map, OP(PUT, .value = 7)), 0);
	granted(0, snapshot_new(map, 0));
	map_each(map, CFDS_OP_PUT, ascending, 1, 5000);
	CHECK_EQ(bpf_do(LETTER, LETTER_FLOOR, OP(FLOOR, .key = -1ULL), NULL), -ETIME);
	CHECK_EQ(bpf_do(LETTER, LETTER_READ, OP(FLOOR, .key = -1ULL), NULL), -ETIME);
	CHECK_EQ(bpf_do(LETTER, LETTER_FLOOR, OP(FLOOR, .key = ascending(100)), NULL), 0);
	LETTER->scan.flags = CFDS_SCAN_REVERSE;
	while ((status = step(0)) == -EAGAIN)
		pauses++;
	CHECK(!status && pauses == 2 && !LETTER->scan.key && LETTER->scan.value == 7);
}

static atomic_bool calm;

/* The first thread's letter is written all over by the second while a program reads it. */
static void scribble_or_send(unsigned int id, void *arg)
{
	static const enum letter_verb verbs[] = {
		LETTER_RUN, LETTER_TRANSACT, LETTER_READ, LETTER_SCAN,
	};

	while (id && !calm) {
		volatile struct cfds_op *op = &LETTER->calls[rnd_below(2)].op;

		LETTER->data[rnd_below(8)] = rnd();
		LETTER->scan.key_len = rnd_below(4) ? rnd_below(9) : rnd();
		op->key_len = rnd_below(4) ? rnd_below(9) : rnd();
		op->key = rnd_below(8) ? 0 : rnd();
		op->code = rnd_below(2) ? CFDS_OP_PUT : CFDS_OP_UPDATE;
		op->value_len = rnd_below(8) ? rnd_below(64) : rnd();
		op->buf_len = rnd_below(8) ? 64 : rnd();
	}
	for (size_t i = 0; !id && (i < scaled(3000) || map_counts(*(int *)arg).entries < 20); i++) {
		LETTER->verb = verbs[i % ARRAY_SIZE(verbs)];
		LETTER->scan.flags = BOTH_BYTES | CFDS_SCAN_AFTER;
		CHECK_LE(relay_send(&relay, LETTER, way_for(LETTER->verb)), 0);
	}
	calm = true;
}

/* A key that changed while it was being put would end up where no search finds it. */
TEST_KINDS(arguments_that_change_during_a_call, K_MAIN | K_SPELLED, 0)
{
	u64 found = 0;
	int map;

	relay_start();
	map = granted(0, map_new_with(kind, CFDS_VALUES_BYTES, 0));
	LETTER->calls[0].op = LETTER->calls[1].op = OP(PUT, .flags = KEY_BYTES, .buf = 64);
	LETTER->calls_size = 2 * sizeof(*LETTER->calls);
	LETTER->scan.key_room = 8;
	LETTER->data_size = 128;
	run_threads(2, scribble_or_send, &map);

	for (LETTER->scan = (struct cfds_bpf_scan){ .flags = BOTH_BYTES, .key_room = 128 };
	     !step(128); found++)
		CHECK_EQ(map_do(map, KEY_OP(GET, LETTER->data, LETTER->scan.key_len)), 0);
	CHECK_EQ(map_settle(map).entries, found);
}
