// SPDX-License-Identifier: GPL-2.0
/* What is particular to byte keys, untranslated: limits, pointers and buffers. Also 32-bit. */
#include "harness.h"
#include "spelling.h"

#define CANARY		0xa5

struct key {
	const void *bytes;
	unsigned int len;
};

#define KEY(text)	{ text, sizeof(text) - 1 }
#define ON(what, key, ...)	KEY_OP(what, (key).bytes, (key).len, __VA_ARGS__)

static unsigned char zeros[CFDS_KEY_MAX + 1], zeros_then_1[CFDS_KEY_MAX];
static unsigned char ones[CFDS_KEY_MAX], ones_then_fe[CFDS_KEY_MAX];

/* In ascending order. A map of them has each one's index as its value. */
static const struct key awkward[] = {
	KEY(""), KEY("\0"), KEY("\0\0"), { zeros, 8 }, { zeros, 9 }, { zeros, CFDS_KEY_MAX - 1 },
	{ zeros, CFDS_KEY_MAX }, { zeros_then_1, CFDS_KEY_MAX }, KEY("a"), KEY("a\0"),
	KEY("a\xff"), KEY("a\xff\xff"), KEY("b"), KEY("bcdefghi"), KEY("bcdefghi\0"),
	KEY("bcdefghij"), KEY("\x7f"), KEY("\x80"), { ones, 1 }, { ones, 2 }, { ones, 8 },
	{ ones, CFDS_KEY_MAX - 1 }, { ones_then_fe, CFDS_KEY_MAX }, { ones, CFDS_KEY_MAX },
};

#define NR_AWKWARD	((int)ARRAY_SIZE(awkward))

static int compare(struct key a, struct key b)
{
	return memcmp(a.bytes, b.bytes, a.len < b.len ? a.len : b.len) ?: (int)(a.len - b.len);
}

static bool starts_with(struct key key, struct key prefix)
{
	return key.len >= prefix.len && !memcmp(key.bytes, prefix.bytes, prefix.len);
}

static int empty_map(const struct kind *kind, enum cfds_values values)
{
	translate_nothing();
	zeros_then_1[CFDS_KEY_MAX - 1] = 1;
	memset(ones, 0xff, CFDS_KEY_MAX);
	memset(ones_then_fe, 0xff, CFDS_KEY_MAX);
	ones_then_fe[CFDS_KEY_MAX - 1] = 0xfe;
	return map_new_with(kind, values, 0);
}

static int awkward_map(const struct kind *kind)
{
	int map = empty_map(kind, CFDS_VALUES_U64);

	for (int i = 0; i < NR_AWKWARD; i++) {
		int at = i * 7 % NR_AWKWARD;

		CHECK_EQ(map_do(map, ON(INSERT, awkward[at], .value = at)), 0);
	}
	CHECK_EQ(map_counts(map).entries, NR_AWKWARD);
	return map;
}

/* Every other test of byte keys relies on this. */
TEST(spelling_keeps_the_order)
{
	unsigned char bytes[2][CFDS_KEY_MAX];

	CHECK_EQ(spell(0, bytes[0]), 0);
	CHECK_EQ(spell(LONGEST_KEY, bytes[0]), CFDS_KEY_MAX);
	CHECK_EQ(spell(LONGEST_KEY + 1, bytes[1]), CFDS_KEY_MAX);
	CHECK(!memcmp(bytes[0], bytes[1], CFDS_KEY_MAX - 1));
	for (int round = 0; round < 4000; round++) {
		u64 a = rnd_value() << rnd_below(64), b = a + (rnd_value() >> rnd_below(64));
		struct key first = { bytes[0], spell(a, bytes[0]) };
		struct key second = { bytes[1], spell(b, bytes[1]) };

		CHECK_EQ(compare(first, second) < 0, a < b);
		CHECK_EQ(unspell(second.bytes, second.len), b);
	}
}

/* A key ends at the edge of a hole, so that no byte too many is read. */
TEST_KINDS(awkward_keys_are_distinct, K_SPELLED, 0)
{
	unsigned char *end = (unsigned char *)alloc_before_hole(CFDS_KEY_MAX) + CFDS_KEY_MAX;
	int map = awkward_map(kind);
	struct cfds_result result;

	CHECK_EQ(map_stat(map).config.keys, CFDS_KEYS_BYTES);
	CHECK_EQ(map_do(map, KEY_OP(EXPECT, NULL, 0)), 0);
	for (int i = 0; i < NR_AWKWARD; i++) {
		struct key key = { end - awkward[i].len, awkward[i].len };

		memcpy(end - key.len, awkward[i].bytes, key.len);
		CHECK_EQ(map_call(map, ON(DELETE, key), &result), 0);
		CHECK_EQ(result.value, i);
		CHECK_EQ(result.key, addr(key.bytes));
		CHECK_EQ(map_call(map, ON(GET, key), &result), -ENOENT);
		CHECK_EQ(result.key, addr(key.bytes));
	}
	CHECK_EQ(map_digest(map), 0);
}

/* Without each key in turn, its neighbours are its floor and its ceiling. */
TEST_KINDS(floor_and_ceiling, K_SPELLED | K_ORDERED, 0)
{
	unsigned char found[CFDS_KEY_MAX + 1];
	int map = awkward_map(kind);
	struct cfds_result result;

	for (int i = 0; i < 2 * NR_AWKWARD; i++) {
		int at = i / 2, next = i % 2 ? at + 1 : at - 1;
		struct cfds_op op = i % 2 ? ON(CEIL, awkward[at]) : ON(FLOOR, awkward[at]);
		struct key want;

		doing("with operation %d on key %d", op.code, at);
		CHECK_EQ(map_call(map, op, &result), 0);
		CHECK(result.key == awkward[at].len && result.value == (u64)at);
		CHECK_EQ(map_do(map, ON(DELETE, awkward[at])), 0);
		if (next < 0 || next == NR_AWKWARD) {
			CHECK_EQ(map_call(map, op, &result), -ENOENT);
			CHECK_EQ(result.key, 0);
		} else {
			want = awkward[next];
			op.value = addr(memset(found, CANARY, sizeof(found)));
			op.value_len = want.len - 1;
			/* The result says how much room would do. */
			if (want.len)
				CHECK(map_call(map, op, &result) == -EMSGSIZE &&
				      result.key == want.len && found[want.len - 1] == CANARY);
			op.value_len = want.len;
			CHECK_EQ(map_call(map, op, &result), 0);
			CHECK_EQ(result.value, next);
			CHECK(!compare((struct key){ found, result.key }, want));
			CHECK_EQ(found[want.len], CANARY);
		}
		CHECK_EQ(map_do(map, ON(INSERT, awkward[at], .value = at)), 0);
	}

	/* The key found may replace the one asked for. */
	memcpy(found, "bc", sizeof("bc"));
	CHECK_EQ(map_do(map, KEY_OP(CEIL, found, 2, .value = addr(found), .value_len = 8)), 0);
	CHECK(!memcmp(found, "bcdefghi", 8));
}

TEST_KINDS(refused_operations, K_SPELLED, K_MODE)
{
	const void *hole = ptr(bad_pointer()), *torn = alloc_before_hole(CFDS_KEY_MAX - 1);
	int map = awkward_map(kind), numbers = map_new(hash_kind);
	struct cfds_op op = KEY_OP(PUT, "a", 1);

	/* The length is refused before the pointer is followed. */
	OP_REFUSED(map, KEY_OP(PUT, zeros, CFDS_KEY_MAX + 1), -E2BIG);
	OP_REFUSED(map, KEY_OP(GET, hole, CFDS_KEY_MAX + 1), -E2BIG);
	OP_REFUSED(map, KEY_OP(DELETE, zeros, 0x10001), -E2BIG);
	OP_REFUSED(map, KEY_OP(PUT, hole, ~0U), -E2BIG);

	OP_REFUSED(map, KEY_OP(PUT, NULL, 1), -EFAULT);
	OP_REFUSED(map, KEY_OP(GET, hole, 8), -EFAULT);
	OP_REFUSED(map, KEY_OP(PUT, torn, CFDS_KEY_MAX), -EFAULT);
	OP_REFUSED(map, KEY_OP(DELETE, torn, CFDS_KEY_MAX), -EFAULT);
	op.key |= 1ULL << 62;
	OP_REFUSED(map, op, -EFAULT);
	op.key = 0xffffffff81000000ULL;
	OP_REFUSED(map, op, -EFAULT);

	/* Without the flag, the integer 0 would pass for the empty key. */
	OP_REFUSED(map, OP(PUT, .value = 1), -EOPNOTSUPP);
	OP_REFUSED(map, OP(GET, .key = addr("a")), -EOPNOTSUPP);
	OP_REFUSED(numbers, KEY_OP(PUT, NULL, 0), -EINVAL);
	OP_REFUSED(numbers, KEY_OP(PUT, zeros, 8), -EINVAL);
	OP_REFUSED(map, OP(PUSH), -EOPNOTSUPP);

	OP_REFUSED(map, KEY_OP(DELETE, "a", 1, .value = 1), -EINVAL);
	OP_REFUSED(map, KEY_OP(GET, "a", 1, .value = addr(zeros), .value_len = 8), -EINVAL);
	OP_REFUSED(map, KEY_OP(PUT, "a", 1, .value_len = 8), -EINVAL);
	OP_REFUSED(map, KEY_OP(PUT, "a", 1, .reserved = 1), -EINVAL);
	map_check_refused(map, KEY_OP(FLOOR, "a", 1, .value = addr(hole), .value_len = 8),
		      kind_is(kind, K_ORDERED) ? -EFAULT : -EOPNOTSUPP, -EOPNOTSUPP);
}

/* A batch copies its keys a few at a time, and a bad one fails only its own operation. */
TEST(longest_keys_in_bulk)
{
	static unsigned char keys[CFDS_TXN_OPS_MAX][CFDS_KEY_MAX];
	static struct cfds_result results[CFDS_TXN_OPS_MAX];
	static struct cfds_op ops[CFDS_TXN_OPS_MAX];
	int map = empty_map(spelled_kind, CFDS_VALUES_U64);

	for (int i = 0; i < CFDS_TXN_OPS_MAX; i++) {
		keys[i][CFDS_KEY_MAX - 2] = i % 256;
		keys[i][CFDS_KEY_MAX - 1] = i / 256;
		ops[i] = KEY_OP(ADD, keys[i], CFDS_KEY_MAX, .value = i);
	}
	CHECK_EQ(transact(&map, 1, ops, CFDS_TXN_OPS_MAX, results), 0);
	CHECK_EQ(map_counts(map).entries, CFDS_TXN_OPS_MAX);
	for (int i = 0; i < CFDS_TXN_OPS_MAX; i++) {
		CHECK(!results[i].flags && results[i].key == ops[i].key);
		ops[i].key_len += i % 37 == 5;
		ops[i].key = i % 37 == 20 ? bad_pointer() : ops[i].key;
	}
	CHECK_EQ(map_batch(map, ops, results, CFDS_TXN_OPS_MAX), CFDS_TXN_OPS_MAX);
	for (int i = 0; i < CFDS_TXN_OPS_MAX; i++) {
		CHECK_EQ(results[i].status, i % 37 == 5 ? -E2BIG : i % 37 == 20 ? -EFAULT : 0);
		CHECK_EQ(results[i].value, results[i].status ? 0 : i);
		CHECK(results[i].key == ops[i].key || (results[i].status && !results[i].key));
	}
}

TEST(value_that_cannot_be_written)
{
	int map = empty_map(spelled_kind, CFDS_VALUES_BYTES);
	const struct cfds_op put = KEY_OP(PUT, "key", 3, .value = addr("value"), .value_len = 5);
	struct cfds_op op = KEY_OP(GET, "key", 3, .buf = bad_pointer(), .buf_len = 5);

	for (int atomic = 0; atomic < 2; atomic++) {
		CHECK_EQ(map_do(map, put), 0);
		op.code = CFDS_OP_GET;
		CHECK_EQ(map_do(map, op), -EFAULT);
		op.code = CFDS_OP_DELETE;
		CHECK_EQ(atomic ? transact(&map, 1, &op, 1, NULL) : map_do(map, op), -ENOBUFS);
		CHECK_EQ(map_digest(map), 0);
	}
}

/* A scan, and all that it points to. */
struct walk {
	struct cfds_scan_ext ext;
	struct cfds_item items[NR_AWKWARD];
	unsigned char from[CFDS_KEY_MAX], to[CFDS_KEY_MAX], keys[2 * CFDS_KEY_MAX];
};

static void walk_begin(struct walk *walk, unsigned int flags, size_t count, size_t room)
{
	memset(walk, CANARY, sizeof(*walk));
	walk->ext = scan_ext_of(scan_of(walk->items, count), walk->from, walk->keys, room);
	walk->ext.scan.flags |= flags;
	if (flags & (CFDS_SCAN_TO | CFDS_SCAN_BOUNDED))
		walk->ext.scan.to = addr(walk->to);
}

static int walk_on(int map, struct walk *walk)
{
	return request(map, CFDS_IOC_SCAN, &walk->ext);
}

static struct key key_at(const struct walk *walk, int i)
{
	const struct cfds_item *item = &walk->items[i];

	/* An offset, and never an address. */
	CHECK(item->key <= walk->ext.keys_len && item->key + item->key_len <= walk->ext.keys_len);
	return (struct key){ walk->keys + item->key, item->key_len };
}

/* Finish a scan of awkward keys, with more room when one needs it. Returns a bit for each. */
static u64 walk_to_end(const struct kind *kind, int map, struct walk *walk)
{
	const bool reverse = walk->ext.scan.flags & CFDS_SCAN_REVERSE;
	u64 seen = 0;
	int got;

	while ((got = walk_on(map, walk))) {
		if (got == -EMSGSIZE && walk->ext.keys_len < CFDS_KEY_MAX) {
			walk->ext.keys_len = walk->ext.keys_len < 9 ? 9 : CFDS_KEY_MAX;
			continue;
		}
		CHECK_LE(1, got);
		for (int i = 0; i < got; i++) {
			u64 at = walk->items[i].value;

			CHECK(at < NR_AWKWARD && !(seen & 1ULL << at));
			CHECK(!compare(key_at(walk, i), awkward[at]));
			if (kind_is(kind, K_ORDERED))
				CHECK(!(reverse ? seen % (1ULL << at) : seen >> at));
			seen |= 1ULL << at;
		}
		CHECK(!compare((struct key){ walk->from, walk->ext.from_len },
			       key_at(walk, got - 1)));
		CHECK_EQ(walk->keys[walk->ext.keys_len], CANARY);
	}
	CHECK(walk->ext.scan.flags & CFDS_SCAN_END);
	CHECK(walk->ext.scan.flags & CFDS_SCAN_KEY_BYTES);
	return seen;
}

static void check_prefix(const struct kind *kind, int map, struct key prefix, bool reverse)
{
	unsigned int flags = (reverse ? CFDS_SCAN_REVERSE : 0) | rnd_below(2) * CFDS_SCAN_BOUNDED;
	struct walk walk;
	u64 want = 0;

	for (int i = 0; i < NR_AWKWARD; i++)
		want |= (u64)starts_with(awkward[i], prefix) << i;
	doing("with flags %#x and a prefix of %u bytes, wanting %#llx", flags, prefix.len, want);
	walk_begin(&walk, flags, 1 + rnd_below(4), rnd_below(2) ? rnd_below(12) : CFDS_KEY_MAX);
	walk.ext.prefix = prefix.len ? addr(prefix.bytes) : 0;
	walk.ext.prefix_len = prefix.len;
	CHECK_EQ(walk_to_end(kind, map, &walk), want);
}

/* No key follows all those that start with 0xff, and "b" follows those of "a\xff". */
TEST_KINDS(prefixes, K_SPELLED, 0)
{
	static const struct key others[] = {
		KEY("bc"), KEY("c"), KEY("a\xfe"), KEY("a\xff\xff\xff"), { ones, 9 },
		{ zeros, 100 },
	};
	int map = awkward_map(kind);

	for (int reverse = 0; reverse <= kind_is(kind, K_ORDERED); reverse++) {
		for (int i = 0; i < NR_AWKWARD; i++)
			check_prefix(kind, map, awkward[i], reverse);
		for (size_t i = 0; i < ARRAY_SIZE(others); i++)
			check_prefix(kind, map, others[i], reverse);
	}
}

/* The empty key is a bound like any other, and so is the last key that there can be. */
TEST(ranges)
{
	int map = awkward_map(spelled_kind);
	struct walk walk;

	for (int round = 0; round < 4 * NR_AWKWARD; round++) {
		bool reverse = round & 1, after = round & 2;
		int from = round / 4, to = rnd_below(2) ? (int)rnd_below(NR_AWKWARD) : 0;
		u64 want = 0;

		for (int i = 0; i < NR_AWKWARD; i++)
			if (reverse ? i <= from - after && i >= to : i >= from + after && i <= to)
				want |= 1ULL << i;
		walk_begin(&walk, CFDS_SCAN_TO | (reverse ? CFDS_SCAN_REVERSE : 0) |
			   (after ? CFDS_SCAN_AFTER : CFDS_SCAN_FROM), 3, CFDS_KEY_MAX);
		memcpy(walk.from, awkward[from].bytes, awkward[from].len);
		walk.ext.from_len = awkward[from].len;
		/* The bound is only read, so it may be a constant. */
		walk.ext.scan.to = addr(awkward[to].bytes);
		walk.ext.to_len = awkward[to].len;
		doing("with flags %#x from key %d to key %d", walk.ext.scan.flags, from, to);
		CHECK_EQ(walk_to_end(spelled_kind, map, &walk), want);
	}
}

TEST(bounded_scan_leaves_out_later_keys)
{
	int map = awkward_map(spelled_kind);
	struct key last = awkward[NR_AWKWARD - 1];
	struct walk walk;

	CHECK_EQ(map_do(map, ON(DELETE, last)), 0);
	walk_begin(&walk, CFDS_SCAN_BOUNDED, 1, CFDS_KEY_MAX);
	CHECK_EQ(walk_on(map, &walk), 1);
	CHECK_EQ(walk.ext.scan.flags & (CFDS_SCAN_BOUNDED | CFDS_SCAN_TO), CFDS_SCAN_TO);
	CHECK(!compare((struct key){ walk.to, walk.ext.to_len }, awkward[NR_AWKWARD - 2]));
	CHECK_EQ(map_do(map, ON(INSERT, last, .value = NR_AWKWARD - 1)), 0);
	CHECK_EQ(walk_to_end(spelled_kind, map, &walk), (1ULL << (NR_AWKWARD - 1)) - 2);
}

/* Either buffer ends a call, and nothing is written but the keys and values returned. */
TEST_KINDS(scan_into_small_buffers, K_SPELLED, K_MODE)
{
	int map = empty_map(kind, CFDS_VALUES_BYTES);
	struct walk walk;
	char values[8];

	for (const char *at = "abcabdabe"; *at; at += 3)
		CHECK_EQ(map_do(map, KEY_OP(PUT, at, 3, .value = addr(at + 1), .value_len = 2)), 0);
	for (int tight_values = 0; tight_values < 2; tight_values++) {
		__u32 *room = tight_values ? &walk.ext.scan.buf_len : &walk.ext.keys_len;
		unsigned int each = tight_values ? 2 : 3, seen = 0;

		walk_begin(&walk, 0, NR_AWKWARD, CFDS_KEY_MAX);
		walk.ext.scan.buf = addr(values);
		walk.ext.scan.buf_len = sizeof(values);
		for (int i = 0; i < 3; i++) {
			*room = each - 1;
			CHECK_EQ(walk_on(map, &walk), -EMSGSIZE);
			*room = 2 * each - 1;
			CHECK_EQ(walk_on(map, &walk), 1);
			CHECK(key_at(&walk, 0).len == 3 && walk.items[0].len == 2);
			CHECK(!memcmp(walk.keys + 1, values + walk.items[0].value, 2));
			seen |= 1U << (walk.keys[2] - 'c');
		}
		CHECK_EQ(walk_on(map, &walk), 0);
		CHECK_EQ(seen, 7);
		CHECK(all_bytes(walk.keys + 3, sizeof(walk.keys) - 3, CANARY));
		CHECK(all_bytes(walk.from + 3, sizeof(walk.from) - 3, CANARY));
		CHECK(all_bytes(&walk.items[1], sizeof(walk.items[1]), CANARY));
	}
}

#define SCAN_REFUSED(flags, change, status) ({ \
	walk_begin(&walk, flags, 1, CFDS_KEY_MAX); \
	change; \
	CHECK_EQ(walk_on(map, &walk), status); \
})

TEST_KINDS(refused_scans, K_SPELLED, K_MODE)
{
	const bool ordered = kind_is(kind, K_ORDERED);
	int map = awkward_map(kind);
	struct walk walk;

	SCAN_REFUSED(0, walk.ext.scan = scan_of(walk.items, 1), -EOPNOTSUPP);
	SCAN_REFUSED(0, (walk.ext.prefix = bad_pointer(), walk.ext.prefix_len = CFDS_KEY_MAX + 1),
		     -E2BIG);
	SCAN_REFUSED(CFDS_SCAN_AFTER,
		     (walk.ext.scan.from = bad_pointer(), walk.ext.from_len = CFDS_KEY_MAX + 1),
		     -E2BIG);
	SCAN_REFUSED(CFDS_SCAN_AFTER, (walk.ext.scan.from = bad_pointer(), walk.ext.from_len = 1),
		     -EFAULT);
	SCAN_REFUSED(0, walk.ext.prefix_len = 1, -EFAULT);
	SCAN_REFUSED(0, walk.ext.scan.size = sizeof(walk.ext.scan), -EINVAL);
	SCAN_REFUSED(0, walk.ext.scan.from = 0, -EINVAL);
	SCAN_REFUSED(0, walk.ext.keys = 0, -EINVAL);
	SCAN_REFUSED(0, walk.ext.from_len = 1, -EINVAL);
	SCAN_REFUSED(0, walk.ext.to_len = 1, -EINVAL);
	if (ordered) {
		SCAN_REFUSED(CFDS_SCAN_TO,
			     (walk.ext.scan.to = bad_pointer(), walk.ext.to_len = ~0U), -E2BIG);
		SCAN_REFUSED(CFDS_SCAN_BOUNDED, walk.ext.scan.to = bad_pointer(), -EFAULT);
	}
	for (unsigned int flag = CFDS_SCAN_REVERSE; !ordered && flag <= CFDS_SCAN_TO; flag *= 2)
		SCAN_REFUSED(flag, (void)0, -EOPNOTSUPP);
	map = map_new(ordered_kind);
	SCAN_REFUSED(0, (void)0, -EINVAL);
}

/* Whatever the kernel says it returned, the scan goes on from there. */
TEST(keys_that_fault_midway)
{
	int map = awkward_map(spelled_kind), got;
	struct walk walk;

	walk_begin(&walk, 0, NR_AWKWARD, CFDS_KEY_MAX);
	walk.ext.keys = addr(alloc_before_hole(12));
	got = walk_on(map, &walk);
	CHECK(got == -EFAULT || (got > 0 && got <= 4));
	walk.ext.keys = addr(walk.keys);
	CHECK_EQ(walk_to_end(spelled_kind, map, &walk),
		 (1ULL << NR_AWKWARD) - (1ULL << (got < 0 ? 0 : got)));
}

static u64 first_eight(struct key key)
{
	u64 top = 0;

	for (unsigned int i = 0; i < 8; i++)
		top = top << 8 | (i < key.len ? ((const unsigned char *)key.bytes)[i] : 0);
	return top;
}

/* Each key is there once, a pivot is the start of a key, and no address goes out. */
TEST_KINDS(shape_shows_how_keys_start, K_SPELLED, 0)
{
	static struct cfds_mark marks[CFDS_SHAPE_MAX];
	struct cfds_shape shape = { sizeof(shape), 0, addr(marks), CFDS_SHAPE_MAX, 0 };
	int map = awkward_map(kind), got, keys = 0;

	/* Enough for a second level, and some to be dead. */
	for (unsigned int len = 100; len < 400; len++)
		CHECK_EQ(map_do(map, KEY_OP(INSERT, zeros, len)), 0);
	map_settle(map);
	for (unsigned int len = 100; len < 400; len += 30)
		CHECK_EQ(map_do(map, KEY_OP(DELETE, zeros, len)), 0);
	got = request(map, CFDS_IOC_SHAPE, &shape);
	CHECK_LE(1, got);
	for (const struct cfds_mark *mark = marks; mark < marks + got; mark++) {
		bool known = !mark->value && mark->slot >= 100 && mark->slot < 400;

		if (mark->kind == CFDS_MARK_NODE || mark->kind >= CFDS_MARK_CHILD) {
			CHECK(mark->value < CFDS_SHAPE_MAX);
			continue;
		}
		for (int i = 0; i < NR_AWKWARD; i++) {
			struct key key = awkward[i];

			if (mark->kind == CFDS_MARK_PIVOT && mark->slot < key.len)
				key.len = mark->slot;
			known |= mark->slot == key.len && mark->value == first_eight(key);
		}
		if (!known)
			FAIL("mark %u has %u bytes, %#llx", mark->kind, mark->slot, mark->value);
		keys += mark->kind == CFDS_MARK_KEY;
	}
	CHECK_EQ(keys, NR_AWKWARD + 290);
}

enum { FIRST, SECOND, FOUND };

/* Add 1 to the first byte of the input, and then 10 to the key @name. */
static int add_twice(int map, const void *input, size_t len, u64 name, unsigned int failed_at)
{
	const unsigned int flags = IMM | CFDS_INSN_F_KEY_BYTES | CFDS_INSN_F_TRY;
	const struct cfds_insn insns[] = {
		INSN(OP, .op = CFDS_OP_ADD, .flags = flags, .dst = FOUND, .a = FIRST, .imm = 1),
		INSN(OP, .op = CFDS_OP_ADD, .flags = flags, .dst = FOUND, .a = SECOND, .imm = 10),
		INSN(COMMIT),
	};
	struct cfds_txn_prog_ext ext = prog_ext_of(prog_of(&map, 1, insns, 3), input, len);
	u64 state = map_digest(map);
	int status;

	doing("with the key %#llx in %zu bytes", name, len);
	ext.prog.regs[FIRST] = CFDS_INPUT_KEY(0, 1);
	ext.prog.regs[SECOND] = name;
	status = request(map, CFDS_IOC_PROG, &ext);
	CHECK_EQ(ext.prog.failed_at, failed_at);
	CHECK_EQ(ext.prog.regs[SECOND], name);
	CHECK_EQ(map_digest(map) == state, !!status);
	return status;
}

TEST_KINDS(program_keys_lie_in_the_input, K_SPELLED, K_MODE)
{
	static const u64 outside[] = {
		CFDS_INPUT_KEY(0, 6), CFDS_INPUT_KEY(5, 1), CFDS_INPUT_KEY(6, 0),
		CFDS_INPUT_KEY(~0U, 1), CFDS_INPUT_KEY(~0U, 2), CFDS_INPUT_KEY(1U << 31, 0),
	};
	int map = empty_map(kind, CFDS_VALUES_U64);

	for (size_t i = 0; i < ARRAY_SIZE(outside); i++)
		CHECK_EQ(add_twice(map, "alice", 5, outside[i], 1), -EINVAL);
	CHECK_EQ(add_twice(map, NULL, 0, 0, 0), -EINVAL);
	CHECK_EQ(add_twice(map, zeros, sizeof(zeros), CFDS_INPUT_KEY(0, sizeof(zeros)), 1), -E2BIG);

	CHECK_EQ(add_twice(map, "alice", 5, CFDS_INPUT_KEY(2, 3), CFDS_NOWHERE), 0);
	CHECK_EQ(add_twice(map, "alice", 5, CFDS_INPUT_KEY(5, 0), CFDS_NOWHERE), 0);
	/* The same bytes in another place are the same key. */
	CHECK_EQ(add_twice(map, "aha", 3, CFDS_INPUT_KEY(2, 1), CFDS_NOWHERE), 0);
	CHECK_EQ(map_do(map, KEY_OP(EXPECT, "a", 1, .expect = 13)), 0);
	CHECK_EQ(map_do(map, KEY_OP(EXPECT, "ice", 3, .expect = 10)), 0);
	CHECK_EQ(map_do(map, KEY_OP(EXPECT, "", 0, .expect = 10)), 0);
	CHECK_EQ(map_counts(map).entries, 3);
}

TEST(longest_input)
{
	unsigned char *input = alloc_before_hole(CFDS_INPUT_MAX);
	const u64 last = CFDS_INPUT_KEY(CFDS_INPUT_MAX - CFDS_KEY_MAX, CFDS_KEY_MAX);
	int map = empty_map(spelled_kind, CFDS_VALUES_U64);

	input[CFDS_INPUT_MAX - 1] = 1;
	CHECK_EQ(add_twice(map, ptr(bad_pointer()), CFDS_INPUT_MAX + 1, 0, CFDS_NOWHERE), -E2BIG);
	CHECK_EQ(add_twice(map, input + 1, CFDS_INPUT_MAX, last, CFDS_NOWHERE), -EFAULT);
	CHECK_EQ(add_twice(map, input, CFDS_INPUT_MAX, last, CFDS_NOWHERE), 0);
	CHECK_EQ(map_do(map, KEY_OP(EXPECT, zeros_then_1, CFDS_KEY_MAX, .expect = 10)), 0);
}

/* One map gives the place of a key in the input, so the key is known only as the program runs. */
TEST(program_computes_its_key)
{
	const int maps[] = { awkward_map(spelled_kind), map_new(hash_kind) };
	const struct cfds_insn insns[] = {
		INSN(OP, .op = CFDS_OP_GET, .map = 1, .dst = SECOND, .a = FIRST),
		INSN(OP, .op = CFDS_OP_DELETE, .flags = CFDS_INSN_F_KEY_BYTES, .dst = FOUND,
		     .a = SECOND),
		INSN(COMMIT),
	};
	struct cfds_txn_prog_ext ext = prog_ext_of(prog_of(maps, 2, insns, 3), "xa\0", 3);

	CHECK_EQ(map_do(maps[1], OP(PUT, .value = CFDS_INPUT_KEY(1, 2))), 0);
	CHECK_EQ(request(device(), CFDS_IOC_PROG, &ext), 0);
	CHECK(ext.prog.regs[FOUND] < NR_AWKWARD);
	CHECK(!compare(awkward[ext.prog.regs[FOUND]], (struct key)KEY("a\0")));
	CHECK_EQ(request(device(), CFDS_IOC_PROG, &ext), -ENOENT);
	CHECK_EQ(ext.prog.failed_at, 1);
}
