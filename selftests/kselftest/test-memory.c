// SPDX-License-Identifier: GPL-2.0
/* Whose cgroup pays, how much, and what happens when it cannot. */
#include "harness.h"
#include "bank.h"
#include "system.h"

#define LIMIT		(128 * KB)
#define OOM_LIMIT	(4 * MB)
/* What insertions may gain from an overdraft: 64 pages, and what each CPU has charged ahead. */
#define SLACK		(64 * PAGE + cgroup_residue())

/*
 * The kernel adds a word to the charge for each object, which is half again for
 * the smallest, and charges in pages.
 */
static u64 most_for(u64 bytes)
{
	return (objects_are_padded() ? 5 * bytes : bytes + bytes / 2) + cgroup_residue();
}

static void check_charge(int map, const char *what)
{
	u64 bytes = map_settle(map).bytes, charge;

	/* Retired objects leave the map's count at once, and the charge a grace period later. */
	doing("with %llu bytes of %s", bytes, what);
	EVENTUALLY((charge = cgroup_charge()) <= most_for(bytes));
	say("%s: %llu bytes reported, %llu charged", what, bytes, charge);
	CHECK_LE(bytes, charge + cgroup_residue());
}

/* The loader is outside the cgroup, as the kthreads are. */
TEST_KINDS(bytes_agree_with_the_charge, 0, K_MODE | K_SPELLED_RARE)
{
	int map;

	skip_if(lacks_cgroup());
	cgroup_create();
	map = cgroup_map(kind, CFDS_VALUES_U64);
	map_fill(map, kind, kind_keys(kind, many_keys()));
	check_charge(map, kind->name);

	/* Close it in mid-resize. */
	if (!kind_is(kind, K_LIMITED))
		map_each(map, adder_of(kind), keys_of(kind), many_keys(), 2 * many_keys());
	close(map);
	EVENTUALLY(cgroup_charge() <= cgroup_residue());
}

TEST_KINDS(reserve_is_charged_at_once_and_kept, 0, K_ORDERED | K_MODE | K_SPELLED_RARE)
{
	struct kind reserved = *kind;
	int map;

	skip_if(lacks_cgroup());
	cgroup_create();
	reserved.reserve = 100000;
	map = cgroup_map(&reserved, CFDS_VALUES_U64);
	CHECK_LE(8 * reserved.reserve, map_counts(map).bytes);
	check_charge(map, kind->name);

	map_fill(map, kind, 1000);
	map_clear(map);
	CHECK_LE(8 * reserved.reserve, map_settle(map).bytes);
	close(map);
	EVENTUALLY(cgroup_charge() <= cgroup_residue());
}

/* To try would take all memory from everyone else. The cgroup prevents that, and tells of it. */
TEST(reserve_beyond_the_machine_is_refused_at_once)
{
	struct cfds_config config = { .type = CFDS_TYPE_CF_HASH, .reserve = hopeless_reserve() };
	int status;

	skip_if(lacks_cgroup());
	skip_if(config.reserve > CFDS_RESERVE_MAX ? "needs less than 5 GB of memory" : NULL);
	cgroup_create();
	cgroup_limit(OOM_LIMIT);
	device();
	cgroup_enter();
	status = map_create(config, "", 0);
	cgroup_leave();
	CHECK_EQ(status, -ENOMEM);
	CHECK_EQ(cgroup_read("memory.events", "max "), 0);
}

static int put_bytes(int map, u64 key, unsigned int len)
{
	static char value[CFDS_VALUE_MAX];

	return map_do(map, OP(PUT, .key = key, .value = addr(value), .value_len = len));
}

TEST(byte_values_agree_with_the_charge)
{
	u64 stored = 0;
	int map;

	skip_if(lacks_cgroup());
	cgroup_create();
	map = cgroup_map(hash_kind, CFDS_VALUES_BYTES);
	for (u64 key = 0; key < 400; key++) {
		unsigned int len = rnd_below(CFDS_VALUE_MAX >> rnd_below(12));

		CHECK_EQ(put_bytes(map, key, len), 0);
		stored += len;
	}
	check_charge(map, "byte values");
	CHECK_LE(stored, map_counts(map).bytes);
	close(map);
	EVENTUALLY(cgroup_charge() <= cgroup_residue());
}

/* The index and the kernel's own accounting count too. */
static void check_value_cost(const struct kind *kind, unsigned int len)
{
	u64 count = len < 1000 ? 3000 : len < 10000 ? 500 : 100, most = count * (len + len / 4 + 96);
	int map = cgroup_map(kind, CFDS_VALUES_BYTES);

	most += map_counts(map).bytes;
	doing("with values of %u bytes in a map of type %d", len, kind->type);
	for (u64 key = 0; key < count; key++)
		CHECK_EQ(put_bytes(map, scattered(key), len), 0);
	CHECK_LE(map_settle(map).bytes, most);
	if (!objects_are_padded())
		EVENTUALLY(cgroup_charge() <= most + cgroup_residue());
	close(map);
}

TEST(byte_values_cost_little_more_than_their_length)
{
	static const unsigned int lengths[] = {
		0, 17, 49, 113, 256, 1024, 2033, 4096, 8177, 9815, 12273, 16369, 33000, 65536,
	};

	skip_if(lacks_cgroup());
	cgroup_create();
	for (size_t i = 0; i < ARRAY_SIZE(lengths); i++) {
		check_value_cost(&(struct kind){ .type = CFDS_TYPE_CF_HASH }, lengths[i]);
		check_value_cost(&(struct kind){ .type = CFDS_TYPE_SKIP_TREE }, lengths[i]);
	}
}

#define KEYS_AT_ONCE	100

/* Run @code on the keys of @len bytes that are numbered from @first to @end - 1. */
static void each_key_of(int map, enum cfds_opcode code, unsigned int len, u64 first, u64 end)
{
	static u64 keys[KEYS_AT_ONCE][CFDS_KEY_MAX / sizeof(u64)];
	struct cfds_result results[KEYS_AT_ONCE];
	struct cfds_op ops[KEYS_AT_ONCE];

	for (; first < end; first += KEYS_AT_ONCE) {
		for (int i = 0; i < KEYS_AT_ONCE; i++) {
			keys[i][0] = scattered(first + i);
			ops[i] = KEY_OP(GET, keys[i], len);
			ops[i].code = code;
		}
		CHECK_EQ(map_batch(map, ops, results, KEYS_AT_ONCE), KEYS_AT_ONCE);
		for (int i = 0; i < KEYS_AT_ONCE; i++)
			CHECK_EQ(results[i].status, 0);
	}
}

/* After a fill, and after every key has made way for another. */
static void check_key_cost(const struct kind *kind, unsigned int len)
{
	u64 count = len < 200 ? 2000 : 600, most = count * (len + len / 4 + 64), bytes[2];
	int map = cgroup_map(kind, CFDS_VALUES_U64);
	u64 empty = map_counts(map).bytes;

	doing("with %llu keys of %u bytes", count, len);
	each_key_of(map, CFDS_OP_INSERT, len, 0, count);
	bytes[0] = map_settle(map).bytes - empty;
	for (u64 i = 0; i < count; i += KEYS_AT_ONCE) {
		each_key_of(map, CFDS_OP_DELETE, len, i, i + KEYS_AT_ONCE);
		each_key_of(map, CFDS_OP_INSERT, len, count + i, count + i + KEYS_AT_ONCE);
	}
	bytes[1] = map_settle(map).bytes - empty;
	say("keys of %u bytes take %llu, and %llu after churn, of %llu allowed", len,
	    bytes[0] / count, bytes[1] / count, most / count);
	CHECK_LE(count * len, bytes[0]);
	CHECK_LE(bytes[0], most);
	CHECK_LE(count * len, bytes[1]);
	/* No bound is promised for the arrays that earlier keys left behind. */
	if (!kind_is(kind, K_KEEPS_MEMORY))
		CHECK_LE(bytes[1], most);
	CHECK_LE(bytes[1], cgroup_charge() + cgroup_residue());
	close(map);
}

TEST_KINDS(byte_keys_cost_little_more_than_their_length, K_SPELLED, K_MODE)
{
	static const unsigned int lengths[] = { 9, 16, 17, 25, 50, 300, CFDS_KEY_MAX };

	skip_if(lacks_cgroup());
	translate_nothing();
	cgroup_create();
	/* The bound needs its number of keys, so a small run takes fewer lengths. */
	for (size_t i = 0; i < ARRAY_SIZE(lengths) && i < scaled(ARRAY_SIZE(lengths)); i++)
		check_key_cost(kind, lengths[i]);
}

/* The writer's cgroup has no room for the keys, and needs none. */
TEST_KINDS(writer_does_not_pay_for_keys, K_SPELLED, K_MODE | K_SPELLED_RARE)
{
	const u64 count = 2000;
	int map = map_new(kind);
	pid_t writer;

	skip_if(lacks_cgroup());
	translate_nothing();
	cgroup_create();
	cgroup_limit(count * CFDS_KEY_MAX / 2);
	writer = spawn();
	if (!writer) {
		const struct cfds_op op = KEY_OP(INSERT, alloc(CFDS_KEY_MAX, 1), CFDS_KEY_MAX);

		cgroup_enter();
		each_key_of(map, CFDS_OP_INSERT, CFDS_KEY_MAX, 0, count);
		for (u64 i = 0; i < count / 10; i++) {
			*(u64 *)ptr(op.key) = scattered(count + i);
			CHECK_EQ(transact(&map, 1, &op, 1, NULL), 0);
		}
		_exit(0);
	}
	reap(writer);
	CHECK_LE((count + count / 10) * CFDS_KEY_MAX, map_settle(map).bytes);
	EVENTUALLY(cgroup_charge() <= cgroup_residue());
}

/* Delete whichever key a scan gives first, in a transaction. */
static void delete_first(int map)
{
	static unsigned char cursor[CFDS_KEY_MAX], key[CFDS_KEY_MAX];
	struct cfds_item item;
	struct cfds_scan_ext ext = scan_ext_of(scan_of(&item, 1), cursor, key, sizeof(key));

	CHECK_EQ(request(map, CFDS_IOC_SCAN, &ext), 1);
	CHECK_EQ(transact(&map, 1, &KEY_OP(DELETE, key, item.key_len), 1, NULL), 0);
}

/* Scans, deletes and a clear need no room, however long the keys, whose memory comes back. */
TEST_KINDS(longest_keys_leave_a_full_cgroup, K_SPELLED, K_MODE)
{
	const u64 count = 1000, keys = count * CFDS_KEY_MAX;
	pid_t user;
	u64 full;
	int map;

	skip_if(lacks_cgroup());
	translate_nothing();
	cgroup_create();
	map = cgroup_map(kind, CFDS_VALUES_U64);
	each_key_of(map, CFDS_OP_INSERT, CFDS_KEY_MAX, 0, count);
	check_charge(map, "the longest keys");
	full = cgroup_charge();
	CHECK_LE(keys, full);

	cgroup_limit(0);
	each_key_of(map, CFDS_OP_DELETE, CFDS_KEY_MAX, 0, count / 2);
	user = spawn();
	if (!user) {
		/* A rehearsal faults in every page, which at the limit would be fatal. */
		delete_first(map);
		cgroup_enter();
		for (int i = 0; i < 20; i++)
			delete_first(map);
		_exit(0);
	}
	reap(user);
	map_clear(map);
	CHECK_EQ(map_digest(map), 0);
	EVENTUALLY(map_counts(map).bytes <= keys / 10 && cgroup_charge() <= full / 5);
}

static u64 fill_until_no_memory(int map, const struct kind *kind, u64 first)
{
	CHECK_EQ(map_try_each(map, adder_of(kind), keys_of(kind), &first, first + LIMIT), -ENOMEM);
	return first;
}

/* Clear a map that has no room at all. The adapter overdraws too, so wait for it. */
static void clear_within(int map, u64 most)
{
	u64 peak;
	int err;

	map_clear(map);
	CHECK_EQ(map_digest(map), 0);
	/* Adaptation that frees no memory may be unable to finish. */
	err = map_plain(map, CFDS_IOC_SETTLE);
	CHECK(!err || err == -ENOMEM);
	peak = cgroup_read("memory.peak", "");
	say("%llu bytes charged at the peak, of %llu allowed", peak, most);
	CHECK_LE(peak, most);
}

TEST_KINDS(full_cgroup, 0, K_LIMITED)
{
	u64 count, kept;
	int map;

	skip_if(lacks_cgroup());
	cgroup_create();
	cgroup_limit(LIMIT);
	map = cgroup_map(kind, CFDS_VALUES_U64);
	count = fill_until_no_memory(map, kind, 0);
	CHECK_LE(100, count);
	CHECK_LE(map_counts(map).bytes, LIMIT + SLACK);
	map_check_filled(map, kind, count);

	/* With no room at all, so that no delete lives on what the last one freed. */
	cgroup_limit(0);
	kept = count - count / 4;
	map_each(map, remover_of(kind), keys_of(kind), kept, count);
	map_check_filled(map, kind, kept);
	clear_within(map, LIMIT + cgroup_overdraft());

	cgroup_limit(16 * LIMIT);
	map_fill(map, kind, count);
	map_check_depth(map, kind, count);
}

/* The load settles often, so that its own garbage does not set the peak. */
TEST_KINDS(overdraft_does_not_grow_with_the_map, K_ORDERED, K_LIMITED | K_VECTOR | K_MODE)
{
	int map;

	skip_if(lacks_cgroup());
	cgroup_create();
	map = cgroup_map(kind, CFDS_VALUES_U64);
	for (u64 done = 0; done < scaled(32768); done += 256) {
		map_each(map, CFDS_OP_INSERT, scattered, done, done + 256);
		map_settle(map);
	}
	cgroup_limit(0);
	clear_within(map, cgroup_charge() + cgroup_overdraft());
}

static void delete_nothing(int map, size_t times)
{
	static char value[4000];

	while (times--)
		CHECK_EQ(map_do(map, OP(DELETE_IF, .key = ~0ULL, .expect = addr(value),
					.expect_len = sizeof(value))), -ENOENT);
}

/* Each call copies in its expected value on the caller's account, and frees nothing. */
TEST(deletes_of_nothing_overdraw_little)
{
	u64 key = 0;
	pid_t user;
	int map;

	skip_if(lacks_cgroup());
	cgroup_create();
	cgroup_limit(LIMIT);
	map = cgroup_map(hash_kind, CFDS_VALUES_BYTES);
	while (!put_bytes(map, key, 200))
		CHECK_LE(++key, LIMIT);
	user = spawn();
	if (!user) {
		/* A rehearsal faults in every page, which at the limit would be fatal. */
		delete_nothing(map, 1);
		cgroup_enter();
		delete_nothing(map, 4000);
		_exit(0);
	}
	reap(user);
	CHECK_LE(cgroup_read("memory.peak", ""), LIMIT + cgroup_overdraft());
}

/*
 * A delete may overdraw, and the kernel then charges a whole page. Try to spend
 * the rest of each such page on insertions, alone and in transactions.
 */
static void push_against_limit(int map, bool bytes, size_t rounds)
{
	static char value[1000];
	struct cfds_result results[65];
	struct cfds_op ops[65];
	size_t count = bytes ? 4 : ARRAY_SIZE(ops);
	u64 next = 0, oldest = 0;

	while (rounds) {
		struct cfds_batch batch = batch_of(ops + 1, results, count - 1);
		int status;

		ops[0] = bytes ? OP(DELETE_IF, .expect = addr(value), .expect_len = 100) :
				 OP(DELETE, .key = oldest++);
		for (size_t i = 1; i < count; i++)
			ops[i] = OP(PUT, .key = ++next, .value = addr(value),
				    .value_len = bytes ? sizeof(value) : 0);
		batch.flags = CFDS_BATCH_STOP;
		map_do(map, ops[0]);
		if (rnd_below(4)) {
			status = request(map, CFDS_IOC_BATCH, &batch);
			status = status > 0 ? results[status - 1].status : status;
		} else {
			ops[0].flags = TRY;
			status = transact(&map, 1, ops, count, NULL);
		}
		CHECK(!status || status == -ENOMEM);
		rounds -= status || map_counts(map).bytes > LIMIT;
	}
}

static void check_no_escape(const struct kind *kind, enum cfds_values values, size_t rounds)
{
	pid_t user;
	int map;

	cgroup_create();
	cgroup_limit(LIMIT);
	map = cgroup_map(kind, values);
	user = spawn();
	if (!user) {
		/* A rehearsal faults in every page, which at the limit would be fatal. */
		translate_prefault();
		push_against_limit(map_new_with(kind, values, 0), values == CFDS_VALUES_BYTES, 8);
		cgroup_enter();
		become(65534, 65534);
		push_against_limit(map, values == CFDS_VALUES_BYTES, rounds);
		_exit(0);
	}
	reap(user);
	CHECK_LE(map_counts(map).bytes, LIMIT + SLACK);
	CHECK_LE(cgroup_read("memory.current", ""), LIMIT + cgroup_overdraft());
	map_digest(map);
	undo_all();
}

TEST_KINDS(user_cannot_escape_the_limit, 0, K_LIMITED | K_VECTOR | K_MODE | K_SPELLED_RARE)
{
	skip_if(lacks_cgroup());
	check_no_escape(kind, CFDS_VALUES_U64, 4 + scaled(16));
}

TEST(user_cannot_escape_with_bytes)
{
	skip_if(lacks_cgroup());
	check_no_escape(hash_kind, CFDS_VALUES_BYTES, 300);
}

/* The map's allocations fail rather than kill. The task's own page faults do kill. */
TEST(oom_killer_frees_the_map)
{
	atomic_bool *refused = alloc_shared(sizeof(*refused));
	pid_t victim;
	int status;

	skip_if(lacks_cgroup());
	cgroup_create();
	cgroup_limit(OOM_LIMIT);
	victim = spawn();
	if (!victim) {
		int map = map_new_with(ordered_kind, CFDS_VALUES_BYTES, 0);
		u64 key = 0;

		/* Fault in beforehand all that this touches at the limit. */
		*refused = put_bytes(map, key, CFDS_VALUE_MAX);
		cgroup_enter();
		map = map_new_with(ordered_kind, CFDS_VALUES_BYTES, 0);
		while (!(status = put_bytes(map, key, 20000)))
			CHECK_LE(++key, OOM_LIMIT / 20000);
		*refused = status == -ENOMEM;
		memset(alloc_before_hole(4 * OOM_LIMIT), 1, 4 * OOM_LIMIT);
		_exit(0);
	}
	CHECK_EQ(waitpid(victim, &status, 0), victim);
	CHECK_EQ(status, SIGKILL);
	CHECK(*refused);
	CHECK_EQ(cgroup_read("memory.events", "oom_kill "), 1);
	EVENTUALLY(cgroup_charge() <= cgroup_residue());
}

TEST(map_outlives_its_cgroup)
{
	u64 count;
	int map;

	skip_if(lacks_cgroup());
	cgroup_create();
	cgroup_limit(LIMIT);
	map = cgroup_map(ordered_kind, CFDS_VALUES_U64);
	count = fill_until_no_memory(map, ordered_kind, 0);
	undo_all();
	/* Our own cgroup pays from now on. */
	for (u64 end = 2 * count; count < end;)
		EVENTUALLY(!map_try_each(map, CFDS_OP_INSERT, scattered, &count, end));
	map_check_filled(map, ordered_kind, count);
}

static char service_map[32];

static void unlink_service_map(void)
{
	name_request(CFDS_IOC_UNLINK, service_map, 0);
}

/* Remove the cgroup, and make another like it. */
static void restart_service(void)
{
	cgroup_remove();
	cgroup_create();
	cgroup_limit(OOM_LIMIT);
}

static void check_bounded_by_cgroup(int map, u64 key)
{
	u64 end = key + 2 * OOM_LIMIT / 20000;
	int err;

	while (!(err = put_bytes(map, key, 20000)))
		CHECK_LE(++key, end);
	CHECK_EQ(err, -ENOMEM);
	CHECK_LE(OOM_LIMIT / 2, cgroup_read("memory.current", ""));
}

TEST(map_of_a_removed_cgroup_is_adopted)
{
	struct cfds_config config = config_of(hash_kind);
	int map, reader;

	skip_if(lacks_cgroup());
	config.values = CFDS_VALUES_BYTES;
	snprintf(service_map, sizeof(service_map), "kselftest.%d", getpid());
	device();
	cgroup_create();
	cgroup_enter();
	close(map_create(config, service_map, 0600));
	undo_later(unlink_service_map);
	restart_service();

	/* By the next to open it for writing, whoever looks first, and whoever fills it. */
	reader = name_request(CFDS_IOC_OPEN, service_map, CFDS_OPEN_RDONLY);
	CHECK_EQ(map_do(reader, OP(GET)), -ENOENT);
	cgroup_enter();
	map = name_request(CFDS_IOC_OPEN, service_map, 0);
	cgroup_leave();
	check_bounded_by_cgroup(map, 0);

	/* Or by the next to use a writable descriptor that was handed down. */
	for (u64 by_txn = 0; by_txn < 2; by_txn++) {
		struct cfds_txn_batch txn = txn_of(&map, 1, &OP(GET), 1, NULL);

		restart_service();
		cgroup_enter();
		CHECK_EQ(by_txn ? request(device(), CFDS_IOC_TXN, &txn) : map_do(map, OP(GET)), 0);
		cgroup_leave();
		check_bounded_by_cgroup(map, 1000 * (by_txn + 1));
	}
}

static void churn(unsigned int id __attribute__((unused)), void *bank)
{
	bank_work(bank, scaled(700));
}

/* The tellers are in the cgroup too, so it pays for their transactions. */
TEST_KINDS(churn_leaves_memory_flat, 0, K_VECTOR | K_MODE)
{
	struct bank bank;
	u64 before = 0, after = 0;
	pid_t tellers;

	skip_if(lacks_cgroup());
	cgroup_create();
	device();
	cgroup_enter();
	bank = bank_open(map_new(kind));
	cgroup_leave();
	for (int i = 0; i < BANK_MAPS; i++)
		before += map_counts(bank.maps[i]).bytes;
	tellers = spawn();
	if (!tellers) {
		cgroup_enter();
		run_threads(3, churn, &bank);
		_exit(0);
	}
	reap(tellers);
	for (int i = 0; i < BANK_MAPS; i++)
		after += map_settle(bank.maps[i]).bytes;
	CHECK_LE(after, before + 16 * KB);
	EVENTUALLY(cgroup_charge() <= most_for(after));
}
