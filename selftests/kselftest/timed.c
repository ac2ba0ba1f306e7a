// SPDX-License-Identifier: GPL-2.0
#include <string.h>
#include <unistd.h>

#include "timed.h"

#define WORDS	4	/* an integer stands for so many copies of itself, cut to length_of() */

struct strings {
	u64 value[WORDS], expect[WORDS], found[WORDS];
};

struct cfds_config config_with(const struct kind *kind, struct cfds_config settings)
{
	struct cfds_config config = config_of(kind);

	config.values = settings.values;
	config.max_entries = settings.max_entries;
	config.ttl = settings.ttl;
	config.flags = settings.flags;
	return config;
}

struct subject subject_new(const struct kind *kind, struct cfds_config settings)
{
	return (struct subject){
		.map = map_new_from(config_with(kind, settings)), .bytes = settings.values,
	};
}

/* Transaction programs take no byte values, which leaves seven turns. */
bool subject_next(struct subject *s, const struct kind *kind, struct cfds_config settings)
{
	const unsigned int ways = BY_PROGRAM + 1, turns = 2 * ways - 1;
	unsigned int turn = kind_is(kind, K_MAIN) ? 0 : rnd_below(turns);

	if (s->map >= 0) {
		close(s->map);
		turn = s->bytes * ways + s->way + 1;
		if (turn == turns || !kind_is(kind, K_MAIN))
			return false;
	}
	settings.values = turn / ways;
	*s = subject_new(kind, settings);
	s->way = turn % ways;
	doing("with values of kind %d, in way %d", s->bytes, s->way);
	return true;
}

static unsigned int length_of(u64 value)
{
	return sizeof(u64) + value % ((WORDS - 1) * sizeof(u64) + 1);
}

static u64 string_of(u64 value, u64 *words)
{
	for (int i = 0; i < WORDS; i++)
		words[i] = value;
	return addr(words);
}

static struct cfds_op to_strings(const struct subject *s, struct cfds_op op, struct strings *room)
{
	if (!s->bytes)
		return op;
	if (op_takes_value(op.code)) {
		op.value_len = length_of(op.value);
		op.value = string_of(op.value, room->value);
	}
	if (op_takes_expect(op.code)) {
		op.expect_len = length_of(op.expect);
		op.expect = string_of(op.expect, room->expect);
	}
	if (op.code != CFDS_OP_PUSH) {
		op.buf = addr(room->found);
		op.buf_len = sizeof(room->found);
	}
	return op;
}

static void from_strings(const struct subject *s, struct cfds_result *result, struct strings *room)
{
	if (!s->bytes || !(result->flags & CFDS_RESULT_FOUND))
		return;
	CHECK_EQ(result->value, length_of(room->found[0]));
	CHECK(!memcmp(room->found, ptr(string_of(room->found[0], room->value)), result->value));
	result->value = room->found[0];
}

static int run_program(int map, struct cfds_op op, struct cfds_result *result)
{
	enum { KEY = 1, VALUE, EXPECT, ANSWER, FOUND };
	const struct cfds_insn insns[] = {
		INSN(OP, .op = op.code, .op_flags = op.flags, .dst = ANSWER,
		     .a = op_takes_key(op.code) ? KEY : 0, .b = op_takes_value(op.code) ? VALUE : 0,
		     .c = op_takes_expect(op.code) || (op.flags & WITH_TIME) ? EXPECT : 0),
		INSN(JMISSING, .target = 3),
		INSN(MOV, .dst = FOUND, .flags = IMM, .imm = 1),
		INSN(COMMIT),
	};
	struct cfds_txn_prog prog = prog_of(&map, 1, insns, ARRAY_SIZE(insns));

	prog.regs[KEY] = op.key;
	prog.regs[VALUE] = op.value;
	prog.regs[EXPECT] = op.expect;
	result->status = request(map, CFDS_IOC_PROG, &prog);
	if (prog.regs[FOUND] || result->status == -EEXIST || result->status == -ESTALE)
		result->flags = CFDS_RESULT_FOUND;
	result->key = op.flags & DEADLINE ? prog.regs[ANSWER] : op.key;
	result->value = op.flags & DEADLINE ? 0 : prog.regs[ANSWER];
	return result->status;
}

int subject_run(const struct subject *s, struct cfds_op op, struct cfds_result *result)
{
	struct cfds_result got = {};
	struct strings room = {};
	int status;

	op = to_strings(s, op, &room);
	if (s->way == BY_CALL) {
		status = map_call(s->map, op, &got);
	} else if (s->way == BY_BATCH) {
		CHECK_EQ(map_batch(s->map, &op, &got, 1), 1);
		status = got.status;
	} else if (s->way == BY_TXN) {
		status = transact(&s->map, 1, &op, 1, &got);
	} else {
		status = run_program(s->map, op, &got);
	}
	from_strings(s, &got, &room);
	if (result)
		*result = got;
	return status;
}

int subject_wait(const struct subject *s, struct cfds_op op, u64 deadline,
		 struct cfds_result *result)
{
	struct strings room = {};
	int status = map_wait(s->map, to_strings(s, op, &room), deadline, result);

	if (!status)
		from_strings(s, result, &room);
	return status;
}

void put_value(const struct subject *s, u64 key, u64 value)
{
	CHECK_EQ(subject_run(s, OP(PUT, .key = key, .value = value), NULL), 0);
}

void put_until(const struct subject *s, u64 key, u64 value, u64 deadline)
{
	const struct cfds_op put = OP(PUT, .flags = UNTIL, .key = key, .value = value,
				      .expect = deadline);

	CHECK_EQ(subject_run(s, put, NULL), 0);
}

u64 value_of(const struct subject *s, u64 key)
{
	struct cfds_result result;

	CHECK_EQ(subject_run(s, OP(GET, .key = key), &result), 0);
	return result.value;
}

u64 deadline_of(int map, u64 key)
{
	struct cfds_result result;
	int status = map_call(map, OP(GET, .flags = DEADLINE, .key = key), &result);

	CHECK_EQ(status, result.key ? 0 : -ENOENT);
	return result.key;
}

int try_fill_until(int map, u64 *first, u64 end, u64 deadline)
{
	return map_try_each_like(map, OP(PUT, .flags = UNTIL, .expect = deadline), scattered, first,
				 end);
}

void fill_until(int map, u64 first, u64 end, u64 deadline)
{
	CHECK_EQ(try_fill_until(map, &first, end, deadline), 0);
}

u64 keys_in(int map)
{
	struct cfds_item items[16];
	struct cfds_scan scan = scan_of(items, ARRAY_SIZE(items));
	u64 values[ARRAY_SIZE(items)][WORDS], keys = 0;
	int got;

	if (map_stat(map).config.values == CFDS_VALUES_BYTES) {
		scan.buf = addr(values);
		scan.buf_len = sizeof(values);
	}
	while ((got = request(map, CFDS_IOC_SCAN, &scan)) > 0) {
		for (const struct cfds_item *item = items; item < items + got; item++) {
			CHECK(item->key < 64 && !(keys & 1ULL << item->key));
			keys |= 1ULL << item->key;
		}
	}
	CHECK_EQ(got, 0);
	return keys;
}
