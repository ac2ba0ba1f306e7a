// SPDX-License-Identifier: GPL-2.0
/* What a snapshot answers and refuses, beside the model, and how long it lives. */
#include "harness.h"
#include "snapshot.h"

#define AGES	3

static void change(struct model *live, size_t rounds)
{
	while (rounds--) {
		model_step(live);
		model_batch(live);
		for (int i = 0; i < 3; i++)
			model_transaction(live, 1);
	}
}

static void clear(struct model *live)
{
	map_clear(live->map);
	live->count = 0;
}

static void look(struct model *past)
{
	/* Such a model picks many of its keys among those that it has. */
	past->shrinking = rnd_below(2);
	for (int i = 0; i < 8; i++)
		model_step(past);
	model_batch(past);
	model_scan(past);
	model_check_all(past);
}

static void forget(struct model *model)
{
	close(model->map);
	model_free(model);
}

/* The first snapshot is of an empty map. Each later one takes the place of the oldest. */
static void age(struct model live, size_t phases)
{
	struct model pasts[AGES];

	for (size_t phase = 0; phase < phases; phase++) {
		size_t open = phase < AGES ? phase + 1 : AGES;

		if (phase >= AGES)
			forget(&pasts[phase % AGES]);
		pasts[phase % AGES] = model_snapshot(&live);
		CHECK_EQ(map_counts(live.map).snapshots, open);
		look(&pasts[phase % AGES]);

		live.shrinking = phase % 4 == 2;
		if (phase % 4 == 3)
			clear(&live);
		change(&live, 1 + rnd_below(4));
		if (rnd_below(2))
			map_settle(live.map);
		for (size_t i = 0; i < open; i++)
			look(&pasts[i]);
	}
	model_check_all(&live);
	for (size_t i = 0; i < AGES; i++)
		forget(&pasts[i]);
	forget(&live);
}

TEST_KINDS(integers, 0, 0)
{
	age(model_new(kind, CFDS_VALUES_U64, 0, 150), 4 + scaled(1));
}

/* With a limit, writers take other paths. */
TEST_KINDS(bytes_under_max_entries, 0, 0)
{
	age(model_new(kind, CFDS_VALUES_BYTES, 10 + rnd_below(40), 60), 4);
}

/* The next @room keys at most. Returns their number. */
static size_t next_keys(int map, struct cfds_scan *scan, size_t room, u64 *keys)
{
	const struct cfds_item *items = ptr(scan->items);
	int got;

	scan->count = room;
	got = request(map, CFDS_IOC_SCAN, scan);
	CHECK_LE(0, got);
	for (int i = 0; i < got; i++)
		keys[i] = items[i].key;
	return got;
}

/* Runs of deleted and of added keys that are far longer than a call's room, and resizes. */
TEST_KINDS(scan_keeps_its_order_while_the_map_changes, 0, K_MODE)
{
	const u64 count = kind_keys(kind, 200 + scaled(600)) / 2;
	u64 *before = alloc(count + 64, sizeof(u64)), keys[64], seen = 0;
	struct cfds_item items[ARRAY_SIZE(keys)];
	struct cfds_scan scan = scan_of(items, 1);
	int map = map_new(kind), snapshot;
	size_t got;

	map_fill(map, kind, count);
	while ((got = next_keys(map, &scan, ARRAY_SIZE(items), before + seen)))
		CHECK_LE(seen += got, count);
	snapshot = snapshot_new(map, 0);

	scan = scan_of(items, 1);
	seen = 0;
	for (int call = 0; (got = next_keys(snapshot, &scan, 1 + rnd_below(12), keys)); call++) {
		CHECK_LE(seen + got, count);
		CHECK(!memcmp(keys, before + seen, got * sizeof(*keys)));
		seen += got;
		if (call == 1)
			map_each(map, adder_of(kind), keys_of(kind), count, 2 * count);
		if (call == 4)
			map_clear(map);
		if (call == 7)
			map_each(map, adder_of(kind), keys_of(kind), count / 2, 2 * count);
	}
	CHECK_EQ(seen, count);
	map_check_filled(snapshot, kind, count);
	free(before);
}

static void check_too_small(const struct kind *kind)
{
	int map = map_new_with(kind, CFDS_VALUES_BYTES, 0), snapshot;
	struct cfds_result result;
	struct cfds_item item;
	struct cfds_scan scan = scan_of(&item, 1);
	char buf[8] = "";

	CHECK_EQ(map_do(map, OP(PUT, .value = addr("the old"), .value_len = 8)), 0);
	snapshot = snapshot_new(map, 0);
	CHECK_EQ(map_do(map, OP(PUT, .value = addr("new"), .value_len = 4)), 0);

	CHECK_EQ(map_call(snapshot, OP(GET, .buf = addr(buf), .buf_len = 7), &result), -EMSGSIZE);
	CHECK_EQ(result.value, 8);
	scan.buf = addr(buf);
	scan.buf_len = 7;
	CHECK_EQ(request(snapshot, CFDS_IOC_SCAN, &scan), -EMSGSIZE);
	scan.buf_len = 8;
	CHECK_EQ(request(snapshot, CFDS_IOC_SCAN, &scan), 1);
	CHECK(!strcmp(buf, "the old"));

	/* And the other way round. */
	snapshot = snapshot_new(map, 0);
	CHECK_EQ(map_do(map, OP(PUT, .value = addr("far longer"), .value_len = 11)), 0);
	CHECK_EQ(map_do(snapshot, OP(GET, .buf = addr(buf), .buf_len = 4)), 0);
	CHECK(!strcmp(buf, "new"));
}

TEST(the_old_value_decides_whether_a_buffer_is_too_small)
{
	check_too_small(hash_kind);
	check_too_small(spelled_kind);
}

TEST(as_many_maps_as_one_call_takes)
{
	struct model lives[CFDS_TXN_MAPS_MAX], pasts[CFDS_TXN_MAPS_MAX];
	int maps[CFDS_TXN_MAPS_MAX], snapshots[CFDS_TXN_MAPS_MAX];

	for (int i = 0; i < CFDS_TXN_MAPS_MAX; i++) {
		lives[i] = model_new(i % 4 ? kind_random(0) : kind_random_spelled(),
				     i % 3 ? CFDS_VALUES_U64 : CFDS_VALUES_BYTES, 0, 20);
		maps[i] = lives[i].map;
		model_batch(&lives[i]);
		model_copy(&pasts[i], &lives[i]);
	}
	snapshot_take(maps, CFDS_TXN_MAPS_MAX, snapshots);
	/* Each is closed on its own, and the rest go on. */
	for (int i = 0; i < CFDS_TXN_MAPS_MAX; i++) {
		for (int round = 0; round < 8; round++)
			model_transaction(lives, CFDS_TXN_MAPS_MAX);
		model_batch(&lives[i]);
		pasts[i].map = snapshots[i];
		pasts[i].frozen = true;
		look(&pasts[i]);
		forget(&pasts[i]);
		CHECK_EQ(map_counts(maps[i]).snapshots, 0);
	}
	for (int i = 0; i < CFDS_TXN_MAPS_MAX; i++)
		forget(&lives[i]);
}

static void check_refused_in_transactions(int map, int snapshot)
{
	const int maps[] = { map, snapshot };
	struct cfds_op ops[] = { OP(PUT, .value = 99), OP(GET, .map = 1) };
	const struct cfds_insn insns[] = {
		INSN(OP, .op = CFDS_OP_PUT, .dst = 1, .flags = IMM, .imm = 99),
		INSN(OP, .op = CFDS_OP_GET, .dst = 1, .map = 1), INSN(COMMIT),
	};
	struct cfds_txn_batch txn = txn_of(maps, 2, ops, 2, NULL);
	struct cfds_txn_prog prog = prog_of(maps, 2, insns, ARRAY_SIZE(insns));
	int status;

	CHECK_EQ(request(map, CFDS_IOC_TXN, &txn), -EOPNOTSUPP);
	CHECK_EQ(txn.failed_at, 1);
	CHECK_EQ(request(map, CFDS_IOC_PROG, &prog), -EOPNOTSUPP);
	CHECK_EQ(prog.failed_at, 1);
	CHECK_EQ(transact(&snapshot, 1, &OP(GET), 1, NULL), -EOPNOTSUPP);
	/* A write has both causes. */
	ops[1] = OP(PUT, .map = 1);
	status = request(map, CFDS_IOC_TXN, &txn);
	CHECK(status == -EOPNOTSUPP || status == -EPERM);
	CHECK_EQ(txn.failed_at, 1);
}

static void check_writes_refused(int snapshot, const struct kind *kind)
{
	const struct cfds_op ops[] = {
		OP(PUT), OP(UPDATE), OP(CAS), OP(ADD), { .code = adder_of(kind) },
		{ .code = remover_of(kind) },
	};
	struct cfds_result result;

	for (size_t i = 0; i < ARRAY_SIZE(ops); i++) {
		CHECK_EQ(map_do(snapshot, ops[i]), -EPERM);
		CHECK_EQ(map_batch(snapshot, &ops[i], &result, 1), 1);
		CHECK_EQ(result.status, -EPERM);
	}
	CHECK_EQ(map_plain(snapshot, CFDS_IOC_CLEAR), -EPERM);
}

TEST_KINDS(refusals, 0, K_MODE)
{
	struct cfds_mark mark;
	struct cfds_shape shape = { .size = sizeof(shape), .marks = addr(&mark), .count = 1 };
	int maps[] = { map_new(kind), -1 };
	struct cfds_snapshot again;

	map_fill(maps[0], kind, 5);
	maps[1] = snapshot_new(maps[0], 0);
	check_writes_refused(maps[1], kind);
	check_writes_refused(map_plain(maps[1], CFDS_IOC_REOPEN), kind);
	check_refused_in_transactions(maps[0], maps[1]);
	CHECK_EQ(request(maps[1], CFDS_IOC_SHAPE, &shape), -EOPNOTSUPP);
	again = snapshot_of(maps, 2, 0);
	CHECK_EQ(request(device(), CFDS_IOC_SNAPSHOT, &again), -EOPNOTSUPP);
	CHECK_EQ(again.failed_at, 1);

	CHECK_EQ(map_settle(maps[1]).entries, 5);
	CHECK_EQ(map_counts(maps[0]).snapshots, 1);
	map_check_filled(maps[0], kind, 5);
	map_check_filled(maps[1], kind, 5);
}

static const char *name;

static int map_with_name(const struct kind *kind)
{
	int map;

	name = own_name();
	map = map_create(config_of(kind), name, 0600);
	CHECK_LE(0, map);
	return map;
}

TEST(stat_and_fdinfo_describe_it)
{
	int map = map_with_name(ordered_kind), snapshot;
	struct cfds_stat live, past;
	const char *info;

	map_fill(map, ordered_kind, 10);
	snapshot = snapshot_new(map, 0);
	CHECK_EQ(fcntl(snapshot, F_GETFD), FD_CLOEXEC);
	CHECK_EQ(map_counts(snapshot).saved, 0);
	map_each(map, CFDS_OP_DELETE, scattered, 0, 4);
	map_each(map, CFDS_OP_INSERT, scattered, 3, 4);
	map_each(map, CFDS_OP_INSERT, scattered, 10, 11);

	live = map_stat(map);
	past = map_stat(snapshot);
	CHECK_EQ(live.state, CFDS_STAT_ORDERED | CFDS_STAT_LINKED);
	CHECK_EQ(past.state, CFDS_STAT_ORDERED | CFDS_STAT_RDONLY | CFDS_STAT_SNAPSHOT);
	CHECK(!memcmp(&past.config, &live.config, sizeof(live.config)));
	CHECK(past.id != live.id);
	CHECK(live.counts.entries == 8 && live.counts.snapshots == 1 && !live.counts.saved);
	CHECK(past.counts.entries == 10 && !past.counts.snapshots && past.counts.saved == 5);

	info = read_file("/proc/self/fdinfo/%d", snapshot);
	CHECK_EQ(field_of(info, "cfds-snapshot-of:"), live.id);
	CHECK_EQ(field_of(info, "cfds-saved:"), 5);
	CHECK_EQ(field_of(info, "cfds-entries:"), 10);
}

TEST(read_only_descriptor_suffices)
{
	int map = map_with_name(hash_kind), snapshot;

	map_fill(map, hash_kind, 20);
	snapshot = snapshot_new(name_request(CFDS_IOC_OPEN, name, CFDS_OPEN_RDONLY), 0);
	map_clear(map);
	map_check_filled(snapshot, hash_kind, 20);
}

TEST(survives_reopen_and_fork)
{
	atomic_bool *changed = alloc_shared(sizeof(*changed));
	int map = map_new(spelled_kind), first, second;
	pid_t heir;

	map_fill(map, spelled_kind, 20);
	first = snapshot_new(map, 0);
	second = map_plain(first, CFDS_IOC_REOPEN);
	CHECK_EQ(map_stat(second).id, map_stat(first).id);
	close(first);
	map_each(map, CFDS_OP_DELETE, scattered, 0, 10);
	heir = spawn();
	if (!heir) {
		EVENTUALLY(*changed);
		map_check_filled(second, spelled_kind, 20);
		_exit(0);
	}
	close(second);
	map_clear(map);
	CHECK_EQ(map_counts(map).snapshots, 1);
	*changed = true;
	reap(heir);
	CHECK_EQ(map_counts(map).snapshots, 0);
}

/* Half of its keys are still only in the map. */
TEST_KINDS(outlives_the_name_and_descriptors_of_its_map, 0, K_MODE)
{
	int map = map_with_name(kind), snapshot, other;

	map_fill(map, kind, 100);
	snapshot = snapshot_new(map, 0);
	map_each(map, remover_of(kind), keys_of(kind), 50, 100);
	CHECK_EQ(name_request(CFDS_IOC_UNLINK, name, 0), 0);
	close(map);

	/* This takes longer than a map that nobody holds has left. */
	other = map_with_name(kind);
	close(snapshot_new(other, 0));
	map_fill(other, kind, 7);
	map_check_filled(snapshot, kind, 100);
	map_digest(snapshot);
}
