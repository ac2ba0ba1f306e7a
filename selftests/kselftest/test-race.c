// SPDX-License-Identifier: GPL-2.0
/* Single-key operations and scans from more threads than CPUs. */
#include <pthread.h>

#include "harness.h"

struct race {
	const struct kind *kind;
	int map;
	size_t rounds;
	atomic_uint running;	/* threads with a set amount of work left */
	atomic_ullong total;
	atomic_uchar *marks;
	pthread_barrier_t barrier;
};

static struct race race_on(const struct kind *kind, int map, size_t rounds)
{
	return (struct race){ .kind = kind, .map = map, .rounds = scaled(rounds) };
}

#define HOT_KEY	(1ULL << 63)

/* Grow and shrink the map around the keys under test, a batch at a time. */
static void stir(const struct race *race, key_fn key, size_t round)
{
	u64 width = kind_keys(race->kind, 640) / 10, first = 1 + round % 8 * width;

	map_each(race->map, round / 8 % 2 ? CFDS_OP_DELETE : CFDS_OP_INSERT, key, first,
		 first + width);
}

static void overwrite_or_read(unsigned int id, void *arg)
{
	struct race *race = arg;
	unsigned char value[200];
	struct cfds_result result;

	for (size_t i = 0; id < 2 ? i < race->rounds : race->running; i++) {
		unsigned int len = 1 + rnd_below(sizeof(value));

		if (id < 2) {
			memset(value, (int)len, len);
			CHECK_EQ(map_do(race->map, OP(PUT, .key = HOT_KEY, .value = addr(value),
						      .value_len = len)), 0);
			continue;
		}
		CHECK_EQ(map_call(race->map, OP(GET, .key = HOT_KEY, .buf = addr(value),
						.buf_len = sizeof(value)), &result), 0);
		CHECK(result.value && all_bytes(value, result.value, result.value));
	}
	race->running -= id < 2;
}

TEST_KINDS(overwritten_key_is_never_missing_or_torn, 0, K_VECTOR | K_MODE)
{
	struct race race = race_on(kind, map_new_with(kind, CFDS_VALUES_BYTES, 0), 800);

	CHECK_EQ(map_do(race.map, OP(PUT, .key = HOT_KEY, .value = addr("\1"), .value_len = 1)), 0);
	race.running = 2;
	run_threads(crowd(), overwrite_or_read, &race);
}

/* The buffer's first page is there, and its second is not, so a long string faults halfway. */
static void overwrite_or_fault(unsigned int id, void *arg)
{
	unsigned char *pages = mmap(NULL, 2 * PAGE, PROT_READ | PROT_WRITE,
				    MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	unsigned char *buf = pages + PAGE - 100;
	struct race *race = arg;
	struct cfds_result result;

	CHECK(pages != MAP_FAILED);
	if (id < 2)
		overwrite_or_read(id, race);
	while (id >= 2 && race->running) {
		memset(buf, 0, 100);
		CHECK(!madvise(pages + PAGE, PAGE, MADV_DONTNEED));
		CHECK_EQ(map_call(race->map, OP(GET, .key = HOT_KEY, .buf = addr(buf),
						.buf_len = 200), &result), 0);
		CHECK(result.value && all_bytes(buf, result.value, result.value));
		CHECK(all_bytes(buf + result.value, 200 - result.value, 0));
	}
	munmap(pages, 2 * PAGE);
}

TEST(faulting_buffer_gets_one_string)
{
	struct race race = race_on(hash_kind, map_new_with(hash_kind, CFDS_VALUES_BYTES, 0), 40000);

	CHECK_EQ(map_do(race.map, OP(PUT, .key = HOT_KEY, .value = addr("\1"), .value_len = 1)), 0);
	race.running = 2;
	run_threads(crowd(), overwrite_or_fault, &race);
}

enum { STORED = 1, TAKEN = 2 };

static void mark(struct race *race, u64 value, unsigned char what)
{
	CHECK_LE(value, crowd() * race->rounds);
	CHECK(!(atomic_fetch_or(&race->marks[value], what) & what));
}

static void store_and_take(unsigned int id, void *arg)
{
	struct race *race = arg;
	bool vector = kind_is(race->kind, K_VECTOR);
	u64 key = vector ? 0 : HOT_KEY;
	struct cfds_result result;

	for (u64 value = id * race->rounds; value < (id + 1) * race->rounds; value++) {
		const struct cfds_op ops[] = {
			{ .code = adder_of(race->kind), .key = key, .value = value },
			{ .code = remover_of(race->kind), .key = key },
			OP(PUT, .key = key, .value = value),
		};
		unsigned int which = rnd_below(ARRAY_SIZE(ops));
		int status = map_call(race->map, ops[which], &result);

		if (status) {
			CHECK_EQ(status, vector ? -ERANGE : which ? -ENOENT : -EEXIST);
			continue;
		}
		if (which != 1)
			mark(race, value, STORED);
		if (result.flags & CFDS_RESULT_FOUND)
			mark(race, result.value, TAKEN);
	}
}

/* Each value that was stored is the previous value of exactly one later operation. */
TEST_KINDS(one_key_has_one_history, 0, K_SPELLED_RARE)
{
	struct race race = race_on(kind, map_new(kind), 500);
	struct cfds_op take = {
		.code = remover_of(kind), .key = kind_is(kind, K_VECTOR) ? 0 : HOT_KEY,
	};
	struct cfds_result result;

	race.marks = alloc(crowd() * race.rounds + 1, 1);
	run_threads(crowd(), store_and_take, &race);
	while (!map_call(race.map, take, &result))
		mark(&race, result.value, TAKEN);
	for (size_t i = 0; i < crowd() * race.rounds; i++)
		CHECK(race.marks[i] == 0 || race.marks[i] == (STORED | TAKEN));
	CHECK_EQ(map_digest(race.map), 0);
	free(race.marks);
}

#define COUNTERS	3

/* The sums keep crossing between inline and boxed values. */
static void count_up(unsigned int id __attribute__((unused)), void *arg)
{
	struct cfds_result results[64];
	struct cfds_op ops[64];
	struct race *race = arg;

	for (size_t i = 0; i < ARRAY_SIZE(ops); i++)
		ops[i] = OP(ADD, .key = i % COUNTERS, .value = (1ULL << 60) + 1);
	for (size_t round = 0; round < race->rounds; round++) {
		CHECK_EQ(map_batch(race->map, ops, results, 21 * COUNTERS), 21 * COUNTERS);
		for (size_t i = 0; i < 21 * COUNTERS; i++)
			CHECK_EQ(results[i].status, 0);
	}
}

TEST_KINDS(contention_fails_nothing, 0, K_MODE)
{
	struct race race = race_on(kind, map_new(kind), 15);

	for (int i = 0; i < COUNTERS && kind_is(kind, K_VECTOR); i++)
		CHECK_EQ(map_do(race.map, OP(PUSH)), 0);
	run_threads(crowd(), count_up, &race);
	for (int i = 0; i < COUNTERS; i++)
		CHECK_EQ(map_get(race.map, i), ((1ULL << 60) + 1) * 21 * race.rounds * crowd());
}

static void take_last_place(unsigned int id, void *arg)
{
	struct race *race = arg;
	u64 key = kind_is(race->kind, K_VECTOR) ? 0 : HOT_KEY + id;

	for (size_t round = 1; round <= race->rounds; round++) {
		int status = map_do(race->map,
				    (struct cfds_op){ .code = adder_of(race->kind), .key = key });

		CHECK(!status || status == -ENOSPC);
		race->total += !status;
		pthread_barrier_wait(&race->barrier);
		CHECK_EQ(race->total, round);
		if (!status)
			CHECK_EQ(map_do(race->map, (struct cfds_op){
					.code = remover_of(race->kind), .key = key }), 0);
		pthread_barrier_wait(&race->barrier);
	}
}

TEST_KINDS(one_wins_the_last_place, 0, K_MODE)
{
	struct race race = race_on(kind, map_new_with(kind, CFDS_VALUES_U64, 10), 25);

	map_fill(race.map, kind, 9);
	CHECK(!pthread_barrier_init(&race.barrier, NULL, 3));
	run_threads(3, take_last_place, &race);
	map_check_filled(race.map, kind, 9);
}

/* Neighbouring keys belong to different threads, each of which knows what its own hold. */
static void work_on_own_keys(unsigned int id, void *arg)
{
	struct race *race = arg;
	size_t owned = kind_keys(race->kind, 1500) / crowd(), stride = crowd();
	u64 *values = alloc(owned, sizeof(*values));
	struct cfds_result results[64];
	struct cfds_op ops[64];

	for (size_t round = 0; round < race->rounds; round++) {
		unsigned int deletes = round * 4 / race->rounds % 2 ? 7 : 1;

		for (size_t i = 0; i < ARRAY_SIZE(ops); i++) {
			u64 key = rnd_below(owned) * stride + id;

			ops[i] = rnd_below(8) < deletes ? OP(DELETE, .key = key) :
							  OP(PUT, .key = key, .value = rnd() | 1);
		}
		CHECK_EQ(map_batch(race->map, ops, results, ARRAY_SIZE(ops)), ARRAY_SIZE(ops));
		for (size_t i = 0; i < ARRAY_SIZE(ops); i++) {
			u64 *value = &values[ops[i].key / stride];

			CHECK_EQ(results[i].status, *value || ops[i].value ? 0 : -ENOENT);
			CHECK_EQ(results[i].value, *value);
			*value = ops[i].value;
		}
	}
	for (size_t i = 0; i < owned; i++)
		race->total += !!values[i];
	free(values);
}

TEST_KINDS(restructuring_loses_no_update, 0, K_VECTOR)
{
	struct race race = race_on(kind, map_new(kind), 24);

	run_threads(crowd(), work_on_own_keys, &race);
	CHECK_EQ(map_settle(race.map).entries, race.total);
	map_digest(race.map);
}

/* Stayers are multiples of GAP, other even keys come and go, and odd ones never exist. */
#define STAYERS	32
#define GAP	64

static u64 stayer(u64 i)
{
	return i * GAP;
}

static u64 visitor(u64 i)
{
	return i % STAYERS * GAP + 2 * (1 + i / STAYERS);
}

static void check_scan(const struct race *race)
{
	struct cfds_item items[16];
	struct cfds_scan scan = scan_of(items, 1 + rnd_below(ARRAY_SIZE(items)));
	bool ordered = kind_is(race->kind, K_ORDERED), reverse = ordered && rnd_below(2);
	bool seen[STAYERS * GAP] = { false };
	s64 last = reverse ? STAYERS * GAP : -1;
	int got;

	scan.flags = reverse ? CFDS_SCAN_REVERSE : 0;
	while ((got = request(race->map, CFDS_IOC_SCAN, &scan)) > 0) {
		for (const struct cfds_item *it = items; it < items + got; last = (s64)it++->key) {
			CHECK(it->key < ARRAY_SIZE(seen) && !seen[it->key]);
			seen[it->key] = true;
			CHECK_EQ(it->key, it->key % GAP ? visitor(it->value) : stayer(it->value));
			CHECK(!ordered || reverse == ((s64)it->key < last));
		}
	}
	CHECK_EQ(got, 0);
	for (u64 i = 0; i < STAYERS; i++)
		CHECK(seen[stayer(i)]);
}

static void check_neighbours(const struct race *race)
{
	u64 below = stayer(rnd_below(STAYERS - 1)), key = below + (rnd_below(GAP) | 1);
	struct cfds_result result;

	CHECK_EQ(map_get(race->map, below), below / GAP);
	CHECK_EQ(map_do(race->map, OP(GET, .key = key)), -ENOENT);
	if (!kind_is(race->kind, K_ORDERED))
		return;
	CHECK_EQ(map_call(race->map, OP(FLOOR, .key = key), &result), 0);
	CHECK(result.key >= below && result.key < key && result.key % 2 == 0);
	CHECK_EQ(map_call(race->map, OP(CEIL, .key = key), &result), 0);
	CHECK(result.key > key && result.key <= below + GAP && result.key % 2 == 0);
}

static void stir_or_scan(unsigned int id, void *arg)
{
	struct race *race = arg;

	if (!id) {
		for (size_t round = 0; round < 16 + race->rounds; round++)
			stir(race, visitor, round);
		race->running = 0;
	}
	do {
		check_scan(race);
		for (int i = 0; i < 8; i++)
			check_neighbours(race);
	} while (race->running);
}

TEST_KINDS(readers_miss_no_key_that_stays, 0, K_VECTOR | K_SPELLED_RARE)
{
	struct race race = race_on(kind, map_new(kind), 48);

	map_each(race.map, CFDS_OP_INSERT, stayer, 0, STAYERS);
	race.running = 1;
	run_threads(3, stir_or_scan, &race);
}

static void clear_or_put(unsigned int id, void *arg)
{
	struct race *race = arg;
	enum cfds_opcode code = kind_is(race->kind, K_VECTOR) ? CFDS_OP_PUSH : CFDS_OP_PUT;

	for (size_t round = 0; round < race->rounds; round++) {
		if (id < 2)
			map_clear(race->map);
		else if (id == 2)
			map_settle(race->map);
		else
			map_each(race->map, code, scattered, 0, 100);
	}
}

TEST_KINDS(clear_and_settle_beside_updates, 0, K_MODE)
{
	struct race race = race_on(kind, map_new(kind), 8);

	run_threads(crowd(), clear_or_put, &race);
	map_digest(race.map);
	map_clear(race.map);
	CHECK_EQ(map_digest(race.map), 0);
}
