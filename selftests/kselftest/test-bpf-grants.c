// SPDX-License-Identifier: GPL-2.0
/* Which maps a BPF program reaches, with which rights and for how long. */
#include "bpf-support.h"
#include "snapshot.h"
#include "system.h"
#include "timed.h"

EMBED(grants)

static int map_holding(u64 value)
{
	const int map = map_new(hash_kind);

	CHECK_EQ(map_do(map, OP(PUT, .value = value)), 0);
	return map;
}

static struct bpf_object *grants_start(void)
{
	skip_if(lacks_bpf());
	return loaded(open_grants());
}

/* Two objects from one file share nothing. */
TEST(a_program_reaches_only_its_own_table)
{
	const struct bpf_object *ours = grants_start(), *theirs = grants_start();
	const int map = map_holding(7);

	CHECK_EQ(run_program(ours, "get_first"), -EBADF);
	CHECK_EQ(grant(map_fd(ours, "maps"), 0, map, 0), 0);
	CHECK_EQ(grant(map_fd(ours, "maps"), 1, map, 0), 0);
	close(map);
	CHECK_EQ(run_program(ours, "get_first"), 7);
	CHECK_EQ(run_program(ours, "get_beyond"), -EBADF);
	CHECK_EQ(run_program(theirs, "get_first"), -EBADF);
	CHECK_EQ(withdraw(map_fd(ours, "maps"), 0), 0);
	CHECK_EQ(run_program(ours, "get_first"), -EBADF);
	CHECK_EQ(withdraw(map_fd(ours, "maps"), 0), -ENOENT);
}

TEST(grants_cannot_be_forged)
{
	static const char *const names[] = {
		"numbers", "tasks", "untrusted", "wide", "hashed", "per_cpu",
	};
	const struct bpf_object *object = grants_start();
	const int table = map_fd(object, "maps"), map = map_holding(7);
	const unsigned int slot = 0;
	u64 forged[2] = { 0xffff888000001000, 0xffff888000001000 };
	int status;

	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		doing("on %s", names[i]);
		CHECK_EQ(grant(map_fd(object, names[i]), 0, map, 0), -EBADFD);
		if (strcmp(names[i], "per_cpu") != 0)
			CHECK(!bpf_map_update_elem(map_fd(object, names[i]), &slot, forged, 0));
	}
	CHECK_EQ(run_program(object, "get_lookalikes"), 0);

	for (int by_program = 0; by_program < 2; by_program++) {
		CHECK_EQ(grant(table, 0, map, 0), 0);
		CHECK_EQ(by_program ? run_program(object, "overwrite_first") :
				      bpf_map_update_elem(table, &slot, forged, 0), 0);
		status = run_program(object, "get_first");
		CHECK(status == 7 || status == -EBADF);
	}
	CHECK_EQ(grant(table, 0, map, 0), 0);
	CHECK(!bpf_map_lookup_elem(table, &slot, forged) && !*forged);
}

static int read_only_copy(int table)
{
	LIBBPF_OPTS(bpf_get_fd_by_id_opts, options, .open_flags = BPF_F_RDONLY);
	struct bpf_map_info info = {};
	__u32 size = sizeof(info);

	CHECK_EQ(bpf_obj_get_info_by_fd(table, &info, &size), 0);
	return bpf_map_get_fd_by_id_opts(info.id, &options);
}

TEST(bad_requests)
{
	const struct bpf_object *object = grants_start();
	const int table = map_fd(object, "maps"), map = map_holding(7);
	const struct cfds_grant good = { .size = sizeof(good), .table = table, .map = map };
	struct {
		struct cfds_grant arg;
		u64 tail;
	} longer = { good, 1 };
	struct cfds_grant arg;

	CHECK_EQ(grant(table, 0, map, 0), 0);
	CHECK_EQ(grant(table, 2, map, 0), -ERANGE);
	CHECK_EQ(withdraw(table, -1), -ERANGE);
	CHECK_EQ(grant(map_fd(object, "large"), CFDS_BPF_SLOTS_MAX, map, 0), -ERANGE);
	CHECK_EQ(grant(map_fd(object, "large"), CFDS_BPF_SLOTS_MAX - 1, map, 0), 0);
	CHECK_EQ(grant(table, 0, map, 2), -EINVAL);
	CHECK(grant(table, 0, -1, 0) == -EBADF && grant(table, 0, table, 0) == -EBADF);
	CHECK(grant(-1, 0, map, 0) == -EBADFD && grant(map, 0, map, 0) == -EBADFD);
	CHECK_EQ(grant(program_fd(object, "get_first"), 0, map, 0), -EBADFD);
	CHECK_EQ(grant(memfd_create("bpf-map", 0), 0, map, 0), -EBADFD);
	CHECK_EQ(grant(open("/tmp/bpf-map", O_RDWR | O_CREAT, 0600), 0, map, 0), -EBADFD);
	CHECK(!unlink("/tmp/bpf-map"));
	CHECK_EQ(grant(read_only_copy(table), 0, map, 0), -EPERM);
	CHECK_EQ(withdraw(read_only_copy(table), 0), -EPERM);

	arg = good;
	CHECK_EQ(grant_request(CFDS_IOC_WITHDRAW, &arg), -EINVAL);
	CHECK_EQ(grant_request(CFDS_IOC_CALL, &arg), -ENOTTY);
	CHECK_EQ(grant_request(CFDS_IOC_GRANT, ptr(bad_pointer())), -EFAULT);
	arg.reserved = 1;
	CHECK_EQ(grant_request(CFDS_IOC_GRANT, &arg), -EINVAL);
	arg = good;
	arg.size--;
	CHECK_EQ(grant_request(CFDS_IOC_GRANT, &arg), -EINVAL);
	longer.arg.size = sizeof(longer);
	CHECK_EQ(grant_request(CFDS_IOC_GRANT, &longer.arg), -E2BIG);
	CHECK_EQ(run_program(object, "get_first"), 7);

	longer.tail = 0;
	longer.arg.map = map_holding(8);
	become(61001, 61001);
	CHECK_EQ(grant_request(CFDS_IOC_GRANT, &longer.arg), 0);
}

TEST(rights_are_the_descriptors)
{
	struct cfds_plain reopen = { sizeof(reopen), CFDS_OPEN_RDONLY };
	struct cfds_op ops[] = { OP(PUT, .map = 3, .key = 1), OP(EXPECT, .expect = 7) };
	struct cfds_result results[2];
	int map, other;

	relay_start();
	map = map_holding(7);
	other = granted(3, map_holding(1));
	granted(0, request(map, CFDS_IOC_REOPEN, &reopen));
	CHECK_EQ(grant(relay.table, 1, map, CFDS_OPEN_RDONLY), 0);
	granted(2, snapshot_new(map, 0));
	for (int slot = 0; slot < 3; slot++) {
		doing("in slot %d", slot);
		CHECK_EQ(bpf_do(LETTER, LETTER_RUN, OP(EXPECT, .map = slot, .expect = 7), NULL), 0);
		CHECK_EQ(bpf_do(LETTER, LETTER_RUN, OP(DELETE, .map = slot), NULL), -EPERM);
		CHECK_EQ(bpf_do(LETTER, LETTER_TRANSACT, OP(PUT, .map = slot), NULL),
			 slot < 2 ? -EPERM : -EOPNOTSUPP);
	}
	CHECK_EQ(relay_ops(&relay, LETTER, RELAY_XDP, LETTER_TRANSACT, false, ops, results, 2), 0);
	CHECK(map_get(map, 0) == 7 && map_counts(other).entries == 2);
}

/* A reader's marks on absent keys would stay in a map that keeps the places of deleted ones. */
TEST_KINDS(a_reader_cannot_make_a_map_grow, 0, K_VECTOR | K_SPELLED)
{
	const int map = map_new(kind);
	struct cfds_result results[2];
	u64 bytes;

	relay_start();
	granted(1, map_new(hash_kind));
	CHECK_EQ(grant(relay.table, 0, map, CFDS_OPEN_RDONLY), 0);
	bytes = map_settle(map).bytes;
	for (u64 key = 0; key < 200; key++) {
		const struct cfds_op ops[] = { OP(EXPECT_ABSENT, .key = key), OP(ADD, .map = 1) };
		const int status = relay_ops(&relay, LETTER, RELAY_XDP, LETTER_TRANSACT, false, ops,
					     results, 2);

		CHECK(!status || (status == -EOPNOTSUPP && !kind_is(kind, K_MAIN)));
	}
	CHECK_LE(map_settle(map).bytes, bytes + 2 * KB);
}

static struct {
	atomic_bool stop;
	atomic_ullong added;
	u64 counted;
} race;

static void add_for_ever(unsigned int id)
{
	const struct cfds_op ops[] = { OP(ADD, .value = 1), OP(ADD, .key = 1, .value = 1) };
	struct cfds_result results[2];

	while (!race.stop) {
		const int status = relay_ops(&relay, &relay.letters[id], way_for(LETTER_TRANSACT),
					     LETTER_TRANSACT, false, ops, results, 2);

		CHECK(!status || status == -EBADF || status == -ETIME);
		race.added += !status;
	}
}

/* Each map is read, and then closed, as soon as the request that takes it out returns. */
static void replace_or_add(unsigned int id, void *unused __attribute__((unused)))
{
	int map;

	if (id) {
		add_for_ever(id);
		return;
	}
	map = granted(0, map_new(hash_kind));
	for (size_t round = 4 + scaled(16); round--;) {
		const int next = map_new(round % 2 ? hash_kind : ordered_kind);

		EVENTUALLY(map_counts(map).entries);
		CHECK_EQ(round % 4 ? grant(relay.table, 0, next, 0) : withdraw(relay.table, 0), 0);
		race.counted += map_get(map, 0);
		CHECK_EQ(map_get(map, 1), map_get(map, 0));
		close(map);
		map = round && round % 4 == 0 ? granted(0, next) : next;
	}
	race.stop = true;
}

TEST(replace_and_withdraw_while_programs_run)
{
	relay_start();
	run_threads(4, replace_or_add, NULL);
	CHECK_EQ(race.counted, race.added);
}

/* A call is too short to be caught under way, but what waits for it waits for its program too. */
TEST(requests_wait_for_programs)
{
	const struct bpf_object *object = grants_start();
	const int table = map_fd(object, "maps"), map = map_holding(7);
	volatile int *stage = globals_of(object);
	const char packet[64] = {};
	LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = packet, .data_size_in = sizeof(packet));

	CHECK_EQ(grant(table, 0, map, 0), 0);
	for (int round = 0; round < 3; round++) {
		pid_t child;

		*stage = 0;
		child = spawn();
		if (!child)
			_exit(bpf_prog_test_run_opts(program_fd(object, "linger"), &run));
		EVENTUALLY(*stage);
		CHECK_EQ(round ? withdraw(table, 0) : grant(table, 0, map, 0), round / 2 * -ENOENT);
		CHECK_EQ(*stage, 2);
		reap(child);
	}
}

TEST(the_map_pays_and_goes_with_its_table)
{
	static const char value[1000];
	struct cfds_op op = OP(PUT, .value = addr(value), .value_len = sizeof(value));
	struct cfds_result result;
	int status = 0;

	skip_if(lacks_cgroup());
	relay_start();
	cgroup_create();
	close(granted(0, cgroup_map(hash_kind, CFDS_VALUES_BYTES)));
	cgroup_limit(2 * MB);
	for (; !status; op.key++) {
		CHECK_LE(op.key * sizeof(value), 2 * MB + cgroup_overdraft());
		status = relay_ops(&relay, LETTER, way_for(LETTER_RUN), LETTER_RUN, true, &op,
				   &result, 1);
	}
	CHECK(status == -ENOMEM && cgroup_charge() > MB);
	CHECK_EQ(bpf_do(LETTER, LETTER_RUN, OP(DELETE), NULL), 0);
	relay_close(&relay);
	EVENTUALLY(cgroup_charge() <= cgroup_residue());
}

/* Or a tenant could make the program that polices it fail, by filling its own cgroup. */
TEST(the_current_task_pays_for_nothing)
{
	const struct cfds_op ops[] = {
		KEY_OP(PUT, "a", 1, .value = addr("x"), .value_len = 1),
		KEY_OP(PUT, "b", 1),
		KEY_OP(EXPECT, "a", 1, .expect = addr("x"), .expect_len = 1),
	};
	struct cfds_result results[3];
	u64 before;

	skip_if(lacks_cgroup());
	relay_start();
	granted(0, map_new_with(spelled_kind, CFDS_VALUES_BYTES, 0));
	cgroup_create();
	cgroup_enter();
	before = cgroup_read("memory.stat", "kernel");
	for (int i = 0; i < 2000; i++)
		CHECK_EQ(relay_ops(&relay, LETTER, RELAY_SYSCALL, LETTER_TRANSACT, true, ops,
				   results, 3), 0);
	CHECK_LE(cgroup_read("memory.stat", "kernel"), before + 16 * KB);
	cgroup_leave();
}

static void reload(void)
{
	module_load("cfds");
	module_load("cfds_bpf");
}

static void check_pinned(void)
{
	/* What was closed before is freed in the background. */
	nap_ms(200);
	CHECK_EQ(module_unload("cfds_bpf"), -EWOULDBLOCK);
	CHECK_EQ(module_unload("cfds"), -EWOULDBLOCK);
}

/* At last both modules go, the moment that a table has dropped its grants. */
TEST(programs_and_tables_keep_the_module_loaded)
{
	skip_if(lacks_bpf() ?: lacks_module("cfds_bpf"));
	undo_later(reload);
	for (int keeps_program = 0; keeps_program < 2; keeps_program++) {
		struct bpf_object *object = loaded(open_grants());
		const int kept = dup(keeps_program ? program_fd(object, "get_first") :
						     map_fd(object, "maps"));
		LIBBPF_OPTS(bpf_test_run_opts, run);
		const int map = map_holding(7);

		CHECK_EQ(grant(map_fd(object, "maps"), 0, map, 0), 0);
		close(map);
		device_close();
		bpf_object__close(object);
		check_pinned();
		CHECK(!keeps_program || (!bpf_prog_test_run_opts(kept, &run) && run.retval == 7));
		close(kept);
		EVENTUALLY(!module_unload("cfds_bpf"));
		CHECK(access(BPF_DEVICE, F_OK));
		libbpf_set_print(NULL);
		CHECK(bpf_object__load(open_grants()) < 0);
		if (!lacks_module("cfds") && !strcmp(read_file("/sys/module/cfds/refcnt"), "0\n"))
			CHECK_EQ(module_unload("cfds"), 0);
		reload();
	}
}
