// SPDX-License-Identifier: GPL-2.0
/* What the optimistic path spares a map, and what readers that fall back from it may not do. */
#include "core/stamps.h"
#include "core/txn/runner.h"
#include "core/txn/txn.h"
#include "harness.h"

#define KEYS		100	/* the even keys below twice this, or a vector's elements */
#define KEYED(kind)	(!(kind)->vector)
#define ROOMY(kind)	(KEYED(kind) && (kind)->most_sorted > 100000)

static struct cfds_request reqs[CFDS_TXN_OPS_MAX];
static struct cfds_reply replies[CFDS_TXN_OPS_MAX];

static struct cfds_map *filled(const struct kind *kind)
{
	struct cfds_map *map = kind_create(kind, false, 0);

	for (u64 i = 0; i < KEYS; i++) {
		const struct cfds_request req = { kind->vector ? CFDS_OP_PUSH : CFDS_OP_PUT,
						  .key = 2 * (i * 37 % KEYS), .value.num = 1 };

		CHECK_EQ(map_run(map, &req, GFP_KERNEL).status, 0);
	}
	return map;
}

/* Get @count keys from @first on, and add 1 to the first @adds of them. Returns their sum. */
static u64 get_and_add(struct cfds_map *map, u64 first, unsigned int count, unsigned int adds)
{
	u64 sum = 0;

	for (unsigned int i = 0; i < count; i++)
		reqs[i] = (struct cfds_request){ i < adds ? CFDS_OP_ADD : CFDS_OP_GET, 0,
						 CFDS_OP_F_TRY, .key = first + i, .value.num = 1 };
	CHECK_EQ(map_txn_as(&map, 1, !adds, reqs, replies, count, GFP_KERNEL), 0);
	while (count--)
		sum += replies[count].value.num;
	return sum;
}

/* What this thread has done since spy_on(). */
static __thread unsigned int replaces, allocations;
static const struct cfds_index_ops *real_ops;
static struct cfds_index_ops spy;

static int count_replace(struct cfds_index *index, struct cfds_pos *pos, unsigned long old,
			 unsigned long new, struct cfds_ctx *ctx)
{
	const unsigned int before = allocations;
	const int ret = real_ops->replace(index, pos, old, new, ctx);

	allocations = before;
	replaces += !ret;
	return ret;
}

static bool count_allocation(size_t size, gfp_t gfp)
{
	allocations++;
	return false;
}

static struct cfds_map *spy_on(struct cfds_map *map, bool stamped)
{
	map_verify(map);
	if (stamped)
		map_stamp(map);
	real_ops = map->index.ops;
	spy = *real_ops;
	spy.replace = count_replace;
	WRITE_ONCE(map->index.ops, &spy);
	shim_fail_alloc = count_allocation;
	return map;
}

TEST(reads_write_nothing, true)
{
	struct cfds_map *map = spy_on(filled(kind), true);

	CHECK_EQ(get_and_add(map, 0, 4, 0), kind->vector ? 4 : 2);
	CHECK_EQ(allocations, 0);
	/* Nor does an abort, even after a write. */
	reqs[0].code = CFDS_OP_PUT;
	reqs[1] = (struct cfds_request){ CFDS_OP_EXPECT, .key = 2, .expect.num = 7 };
	CHECK_EQ(map_txn(&map, 1, reqs, replies, 2, GFP_KERNEL), -ESTALE);
	CHECK_EQ(allocations, 0);
	if (!real_ops->long_paths)
		CHECK_EQ(get_and_add(map, 0, CFDS_TXN_OPS_MAX, 0), KEYS);
	CHECK_EQ(replaces, 0);
	cfds_map_put(map);
}

TEST(one_key_needs_no_descriptor, is_default(kind) && KEYED(kind))
{
	struct cfds_map *map = spy_on(filled(kind), false);

	reqs[0] = (struct cfds_request){ CFDS_OP_GET, .key = 2 };
	reqs[1] = (struct cfds_request){ CFDS_OP_ADD, .key = 2, .value.num = 4 };
	reqs[2] = reqs[0];
	CHECK_EQ(map_txn(&map, 1, reqs, replies, 3, GFP_KERNEL), 0);
	CHECK(replies[0].value.num == 1 && replies[2].value.num == 5);
	CHECK(replaces == 1 && !allocations && !map->stamps);
	cfds_map_put(map);
}

/* The reads cover every stamp, those of the writes too. */
TEST(only_written_keys_are_marked, is_default(kind) && ROOMY(kind))
{
	struct cfds_map *map = spy_on(filled(kind), true);

	if (!real_ops->long_paths) {
		CHECK_EQ(get_and_add(map, 0, CFDS_TXN_OPS_MAX, 3), KEYS);
		CHECK(replaces == 2 * 3 && !counts_of(map).conflicts);
	}
	cfds_map_put(map);
}

TEST(stamps_come_and_go, is_default(kind))
{
	struct cfds_map *map = filled(kind);
	const u64 bytes = map_verify(map).bytes;

	reqs[0] = (struct cfds_request){ CFDS_OP_ADD, .key = 0 };
	reqs[1] = (struct cfds_request){ CFDS_OP_ADD, .key = 2 };
	CHECK_EQ(map_txn(&map, 1, reqs, replies, kind->vector ? 0 : 2, GFP_KERNEL), 0);
	CHECK(!map->stamps);

	for (int by_settling = 0; by_settling < 2; by_settling++) {
		const struct cfds_stamps *first;

		reqs[0].code = CFDS_OP_GET;
		reqs[1].code = CFDS_OP_GET;
		CHECK_EQ(map_txn(&map, 1, reqs, replies, 2, GFP_KERNEL), 0);
		first = map->stamps;
		CHECK(first && counts_of(map_stamp(map)).bytes > bytes);
		for (int i = 0; i < 4; i++) {
			jiffies += CFDS_STAMPS_LEASE / 2;
			CHECK_EQ(map_txn(&map, 1, reqs, replies, 2, GFP_KERNEL), 0);
			CHECK_EQ(key_add(map, 0, 1, NULL, GFP_KERNEL), 0);
			CHECK(map->stamps == first);
		}
		jiffies += by_settling ? 0 : CFDS_STAMPS_LEASE + 1;
		CHECK_EQ(by_settling ? cfds_settle(map) : key_add(map, 0, 1, NULL, GFP_KERNEL), 0);
		CHECK(!map->stamps);
	}
	CHECK_EQ(map_verify(map).bytes, bytes);
	cfds_map_put(map);
}

static struct cfds_map *shared;

/* The first is about to commit when the second runs. */
static void add_to_another_element(enum cfds_hook point)
{
	const struct cfds_request add = { CFDS_OP_ADD, .key = 1, .value.num = 1 };
	struct cfds_reply reply;

	if (point != CFDS_HOOK_INSTALLED)
		return;
	cfds_test_hook = NULL;
	CHECK_EQ(map_txn(&shared, 1, &add, &reply, 1, GFP_NOWAIT), 0);
}

TEST(elements_of_a_vector_do_not_conflict, kind->vector)
{
	shared = map_stamp(filled(kind));
	CHECK(cfds_stamp_index(shared, 1) != cfds_stamp_index(shared, CFDS_VECTOR_SIZE_KEY));
	cfds_test_hook = add_to_another_element;
	get_and_add(shared, 0, 1, 1);
	CHECK_EQ(get_and_add(shared, 0, 2, 0), 4);
	CHECK(!counts_of(shared).conflicts && !counts_of(shared).helps);
	cfds_map_put(shared);
}

TEST_ANY_KEYS(a_reader_leaves_no_place, ROOMY(kind))
{
	struct cfds_map *map = filled(kind);
	const struct cfds_counts before = map_verify(map);
	struct cfds_counts after;

	cfds_optimistic_tries = 0;
	for (u64 round = 0; round < 20; round++)
		CHECK_EQ(get_and_add(map, round * CFDS_TXN_OPS_MAX, CFDS_TXN_OPS_MAX, 0),
			 round ? 0 : KEYS);
	after = map_verify(map);
	/* An index that gives memory back keeps some in hand, as it would for a writer. */
	if (kind->frees && !cfds_map_needs_sparing(map))
		CHECK(after.bytes <= 3 * before.bytes);
	else
		CHECK(after.bytes == before.bytes && after.dead == before.dead);
	cfds_map_put(map);
}

/* A mark would draw a height, and split the nodes around it as a key does. */
TEST(a_reader_splits_no_node, kind->config.adapt == CFDS_ADAPT_RANDOM)
{
	struct cfds_map *map = filled(kind);
	const struct cfds_counts before = map_verify(map);

	cfds_optimistic_tries = 0;
	for (u64 round = 0; round < 20; round++)
		get_and_add(map, round * CFDS_TXN_OPS_MAX, CFDS_TXN_OPS_MAX, 0);
	CHECK_EQ(map_verify(map).grows, before.grows);
	cfds_map_put(map);
}

static unsigned int refusals;

/* As an index would in which every removal loses many races. */
static int refuse_removals(struct cfds_index *index, struct cfds_pos *pos, unsigned long old,
			   unsigned long new, struct cfds_ctx *ctx)
{
	return !new && ++refusals < 100 ? -EAGAIN : real_ops->replace(index, pos, old, new, ctx);
}

TEST(a_reader_takes_its_marks_back, is_default(kind) && kind->config.type == CFDS_TYPE_CF_HASH)
{
	struct cfds_map *map = spy_on(filled(kind), false);

	spy.replace = refuse_removals;
	cfds_optimistic_tries = 0;
	CHECK_EQ(get_and_add(map, 1, 1, 0), 0);
	rcu_read_lock();
	CHECK_EQ(cfds_map_lookup(map, 1), 0);
	rcu_read_unlock();
	/* It has also told the map's plain updates that they may have to insist. */
	CHECK(refusals == 100 && map->stamps);
	cfds_map_put(map);
}

/* Its marks could otherwise take the last places from the map's writers. */
TEST(a_reader_stays_out_of_a_limit, KEYED(kind) && kind->most_sorted < 100000)
{
	struct cfds_map *map = spy_on(filled(kind), true);

	cfds_optimistic_tries = 0;
	CHECK_EQ(get_and_add(map, 2 * KEYS, CFDS_TXN_OPS_MAX, 0), 0);
	CHECK_EQ(replaces, 0);
	cfds_map_put(map);
}

static unsigned int lookups, most_lookups;

static unsigned long count_lookup(const struct cfds_index *index, u64 key)
{
	most_lookups = max(most_lookups, ++lookups);
	return real_ops->lookup(index, key);
}

static void begin_section(enum cfds_hook point)
{
	if (point == CFDS_HOOK_BEGIN)
		lookups = 0;
}

TEST(a_section_follows_few_long_paths, KEYED(kind) && kind->most_sorted < 100000)
{
	struct cfds_map *map = spy_on(filled(kind), true);

	spy.lookup = count_lookup;
	cfds_test_hook = begin_section;
	CHECK_EQ(get_and_add(map, 2 * KEYS, CFDS_TXN_OPS_MAX, 0), 0);
	CHECK(most_lookups && most_lookups <= CFDS_SECTION_STEPS);
	cfds_map_put(map);
}

/* The writer seems to stay in flight until the reader has given up its CPU. */
static atomic_long_t *stalled;
static unsigned int sections;

static void count_section(enum cfds_hook point)
{
	if (point != CFDS_HOOK_BEGIN)
		return;
	CHECK(++sections < 100);
	if (stalled && current->grace_periods) {
		atomic_long_add(-1, stalled);
		stalled = NULL;
	}
}

TEST(a_reader_sleeps_for_a_stalled_writer, kind->config.type == CFDS_TYPE_WF_HASH)
{
	struct cfds_map *map = map_stamp(filled(kind));

	stalled = &map->stamps->words[cfds_stamp_index(map, 1)];
	atomic_long_inc(stalled);
	current->grace_periods = 0;
	cfds_test_hook = count_section;
	CHECK_EQ(get_and_add(map, 0, 2, 0), 1);
	CHECK(!stalled);
	cfds_map_put(map);
}

/* A transaction writes the first, and spares the other two. */
static struct cfds_map *trio[3];

/*
 * It has seen two keys absent in the second map and one in the third, and waits to see the
 * fourth. Make the second map's stamps void, which adds up to the one tick that they had, and
 * give the third a table whose id makes up for the second's. Then have a key appear.
 */
static void make_the_sums_agree(enum cfds_hook point)
{
	unsigned long id;
	u64 value;

	if (point != CFDS_HOOK_BEGIN || !current->grace_periods)
		return;
	cfds_test_hook = NULL;
	id = 2 * trio[1]->stamps->id + trio[2]->stamps->id;
	cfds_stamps_drop(trio[1]);
	while (trio[2]->stamps->id < id) {
		cfds_stamps_drop(trio[2]);
		map_stamp(trio[2]);
	}
	CHECK_EQ(trio[2]->stamps->id, id);
	CHECK_EQ(cfds_insert(trio[1], 1, 1, NULL, GFP_KERNEL), 0);
	/* So the transaction comes after that insertion. */
	CHECK(!cfds_get(trio[0], 0, &value) && value == 1);
}

TEST(void_stamps_make_no_tick, is_default(kind) && kind->config.type == CFDS_TYPE_WF_HASH)
{
	for (int i = 0; i < 3; i++)
		trio[i] = map_stamp(filled(kind));
	CHECK(cfds_stamp_index(trio[1], 0) != cfds_stamp_index(trio[1], 1));
	CHECK(cfds_stamp_index(trio[2], 1) != cfds_stamp_index(trio[2], 3));
	CHECK_EQ(cfds_delete(trio[1], 0, NULL, GFP_KERNEL), 0);
	atomic_long_inc(&trio[2]->stamps->words[cfds_stamp_index(trio[2], 3)]);

	reqs[0] = (struct cfds_request){ CFDS_OP_PUT, 0, .key = 0, .value.num = 2 };
	reqs[1] = (struct cfds_request){ CFDS_OP_GET, 1, CFDS_OP_F_TRY, .key = 0 };
	reqs[2] = (struct cfds_request){ CFDS_OP_GET, 1, CFDS_OP_F_TRY, .key = 1 };
	reqs[3] = (struct cfds_request){ CFDS_OP_GET, 2, CFDS_OP_F_TRY, .key = 1 };
	reqs[4] = (struct cfds_request){ CFDS_OP_GET, 2, CFDS_OP_F_TRY, .key = 3 };
	cfds_optimistic_tries = 0;
	cfds_announce_after = UINT_MAX;
	current->grace_periods = 0;
	cfds_test_hook = make_the_sums_agree;
	CHECK_EQ(map_txn_as(trio, 3, BIT(1) | BIT(2), reqs, replies, 5, GFP_KERNEL), 0);
	CHECK(replies[2].found);
	for (int i = 0; i < 3; i++)
		cfds_map_put(trio[i]);
}

static int reading;

/* Writers move a token between a key that is present and its absent neighbour, or add nothing. */
static void read_or_write(void *arg, unsigned int id)
{
	for (size_t round = 0; !id && round < scaled(CFDS_TUNE(40, 2)); round++)
		CHECK_EQ(get_and_add(shared, 0, CFDS_TXN_OPS_MAX, 0), KEYS);
	if (!id)
		WRITE_ONCE(reading, 0);

	while (READ_ONCE(reading)) {
		const u64 key = random_below(2 * KEYS);
		const struct cfds_request move[] = {
			{ CFDS_OP_DELETE, .key = key }, { CFDS_OP_INSERT, .key = key ^ 1, { 1 } },
		};
		struct cfds_reply moved[2];
		int err;

		if (id == 1) {
			err = map_txn(&shared, 1, move, moved, 2, GFP_KERNEL);
		} else {
			CHECK_EQ(key_put(shared, U64_MAX - key, 1, NULL, GFP_KERNEL), 0);
			err = key_delete(shared, U64_MAX - key, NULL, GFP_KERNEL);
		}
		CHECK(!err || err == -ENOENT);
	}
}

TEST_ANY_KEYS(the_largest_read_ends_beside_writers, ROOMY(kind))
{
	shared = filled(kind);
	reading = 1;
	run_threads(3, read_or_write, NULL);
	CHECK_EQ(map_verify(shared).entries, KEYS);
	cfds_map_put(shared);
}
