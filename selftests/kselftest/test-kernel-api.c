// SPDX-License-Identifier: GPL-2.0
/* The kernel API, through cfds-test.ko and the example module. */
#include <sys/stat.h>

#include "harness.h"
#include "in-kernel.h"
#include "snapshot.h"
#include "system.h"
#include "timed.h"

#include "../../userspace/example-module/cfds-tickets.h"

static void __attribute__((destructor)) clean_up(void)
{
	unload_test_module();
}

TEST_KINDS(calls, 0, K_MODE | K_SPELLED)
{
	skip_if(lacks_test_module());
	CHECK_EQ(RUN(kind, OPERATIONS), 0);
	CHECK_EQ(RUN(kind, BYTES), 0);
	CHECK_EQ(RUN(kind, TRANSACTIONS), 0);
}

TEST_KINDS(calls_on_byte_keys, K_SPELLED, 0)
{
	skip_if(lacks_test_module());
	CHECK_EQ(RUN(kind, KEYS), 0);
	CHECK_EQ(RUN(kind, KEY_TRANSACTIONS), 0);
}

TEST(refusals)
{
	skip_if(lacks_test_module());
	CHECK_EQ(RUN(ordered_kind, REFUSALS), 0);
}

TEST_KINDS(every_context_at_once, 0, K_SPELLED_RARE)
{
	skip_if(lacks_test_module());
	CHECK_EQ(RUN(kind, CONTEXTS, .rounds = 30 + scaled(120)), 0);
}

/* The actors own 173 keys, so the limit refuses nobody. */
TEST(every_context_under_a_limit)
{
	skip_if(lacks_test_module());
	CHECK_EQ(RUN(hash_kind, CONTEXTS, .rounds = 30 + scaled(600),
		     .config.max_entries = 200), 0);
}

/* With deadlines that are far off, a map does all that it does without them. */
#define FAR_OFF	SETTINGS(EXPIRY | EVICT, .ttl = DAY, .max_entries = 1000)

TEST_KINDS(calls_with_expiry, 0, K_VECTOR | K_MODE)
{
	skip_if(lacks_test_module());
	CHECK_EQ(RUN(kind, EXPIRY, .config.flags = EXPIRY), 0);
	if (kind_is(kind, K_SPELLED)) {
		CHECK_EQ(RUN(kind, KEYS, .config = FAR_OFF), 0);
		CHECK_EQ(RUN(kind, KEY_TRANSACTIONS, .config = FAR_OFF), 0);
	} else {
		CHECK_EQ(RUN(kind, OPERATIONS, .config = FAR_OFF), 0);
		CHECK_EQ(RUN(kind, BYTES, .config = FAR_OFF), 0);
		CHECK_EQ(RUN(kind, TRANSACTIONS, .config = FAR_OFF), 0);
	}
}

TEST_KINDS(expiry_in_every_context, K_MAIN, 0)
{
	skip_if(lacks_test_module());
	CHECK_EQ(RUN(kind, CONTEXTS, .rounds = 30 + scaled(120), .config = FAR_OFF), 0);
	CHECK_EQ(RUN(kind, EXPIRY_CONTEXTS, .rounds = 10 + scaled(10),
		     .config = SETTINGS(EXPIRY | EVICT, .max_entries = 12)), 0);
}

TEST_KINDS(kthreads_that_wait, 0, K_MODE)
{
	skip_if(lacks_test_module());
	CHECK_EQ(RUN(kind, WAITS), 0);
	if (kind_is(kind, K_MAIN))
		CHECK_EQ(RUN(kind, WAITS, .config = FAR_OFF), 0);
}

TEST_KINDS(calls_on_snapshots, 0, K_MODE)
{
	skip_if(lacks_test_module());
	CHECK_EQ(RUN(kind, SNAPSHOTS), 0);
}

TEST(snapshot_refusals)
{
	skip_if(lacks_test_module());
	CHECK_EQ(RUN(ordered_kind, SNAPSHOT_REFUSALS), 0);
}

TEST_KINDS(snapshots_in_every_context, 0, K_MODE | K_SPELLED_RARE)
{
	skip_if(lacks_test_module());
	CHECK_EQ(RUN(kind, SNAPSHOT_CONTEXTS, .rounds = 2 + scaled(2)), 0);
}

TEST_KINDS(ascending_load_that_cannot_wait, 0, K_SPELLED_RARE)
{
	skip_if(lacks_test_module());
	CHECK_EQ(RUN(kind, ATOMIC_LOAD, .rounds = kind_keys(kind, many_keys() / 2)), 0);
}

TEST(caller_in_reclaim_keeps_to_the_limit)
{
	skip_if(lacks_test_module() ?: lacks_cgroup());
	cgroup_create();
	cgroup_limit(128 * KB);
	CHECK_EQ(RUN(hash_kind, FILL_IN_RECLAIM, .fd = cgroup_map(hash_kind, CFDS_VALUES_U64),
		     .rounds = 100000), -ENOMEM);
	CHECK_LE(cgroup_read("memory.peak", ""), 128 * KB + cgroup_overdraft());
}

/* A count at its maximum saturates if it is raised, however briefly. */
TEST(get_leaves_the_count_of_a_string_alone)
{
	static char value[4096] = "hot", buf[4096];
	const struct cfds_op get = OP(GET, .buf = addr(buf), .buf_len = sizeof(buf));
	int map = map_new_with(hash_kind, CFDS_VALUES_BYTES, 0);
	struct cfds_result result;

	skip_if(lacks_test_module());
	CHECK_EQ(map_do(map, OP(PUT, .value = addr(value), .value_len = sizeof(value))), 0);
	CHECK_EQ(RUN(hash_kind, SWAP_COUNT, .fd = map, .rounds = INT_MAX), 1);
	CHECK_EQ(map_do(map, get), 0);
	CHECK(map_batch(map, &get, &result, 1) == 1 && result.value == sizeof(value));
	CHECK_EQ(RUN(hash_kind, SWAP_COUNT, .fd = map, .rounds = 1), INT_MAX);
	CHECK(!memcmp(buf, value, sizeof(value)));
}

#define ADDS	2000

static void add_from_either_side(unsigned int id, void *arg)
{
	int map = *(int *)arg;

	if (!id)
		CHECK_EQ(RUN(hash_kind, ADD_TO_FD, .fd = map, .write = 1, .rounds = ADDS), 0);
	for (int i = 0; id && i < ADDS; i++)
		CHECK_EQ(map_do(map, OP(ADD, .value = 1)), 0);
}

TEST(map_shared_with_a_process)
{
	int map, read_only;

	skip_if(lacks_test_module());
	map = RUN(hash_kind, NEW_FD, .write = 1, .rounds = 7);
	CHECK_EQ(fcntl(map, F_GETFD), FD_CLOEXEC);
	run_threads(2, add_from_either_side, &map);
	CHECK_EQ(map_get(map, 0), 7 + 2 * ADDS);

	read_only = RUN(hash_kind, NEW_FD, .rounds = 8);
	CHECK_EQ(map_do(read_only, OP(PUT)), -EPERM);
	CHECK_EQ(RUN(hash_kind, ADD_TO_FD, .fd = read_only, .write = 1, .rounds = 1), -EPERM);
	CHECK_EQ(RUN(hash_kind, ADD_TO_FD, .fd = read_only), 0);
	CHECK_EQ(RUN(hash_kind, ADD_TO_FD, .fd = device()), -EBADF);
	CHECK_EQ(RUN(hash_kind, ADD_TO_FD, .fd = -1), -EBADF);

	/* The map is the process's alone now. */
	CHECK_EQ(module_unload("cfds-test"), 0);
	CHECK_EQ(map_get(read_only, 0), 8);
}

TEST(snapshot_shared_with_a_process)
{
	int map = map_new(hash_kind), snapshot;

	skip_if(lacks_test_module());
	map_fill(map, hash_kind, 10);
	CHECK_EQ(RUN(hash_kind, SNAPSHOT_FD, .fd = map, .write = 1), -EPERM);
	CHECK_EQ(map_counts(map).snapshots, 0);
	snapshot = RUN(hash_kind, SNAPSHOT_FD, .fd = map, .rounds = 10);
	map_clear(map);
	map_check_filled(snapshot, hash_kind, 10);
	CHECK_EQ(map_do(snapshot, OP(PUT)), -EPERM);

	/* And back. */
	CHECK_EQ(RUN(hash_kind, ADD_TO_FD, .fd = snapshot), 0);
	CHECK_EQ(RUN(hash_kind, ADD_TO_FD, .fd = snapshot, .write = 1), -EPERM);
	CHECK_EQ(RUN(hash_kind, SNAPSHOT_FD, .fd = snapshot), -EOPNOTSUPP);

	CHECK_EQ(map_do(map, OP(PUT, .key = scattered(10))), 0);
	snapshot_check_lost(snapshot, CFDS_STAT_LOST_LIMIT);
}

TEST(calls_on_names)
{
	skip_if(lacks_test_module());
	case_name = own_name();
	CHECK_EQ(RUN(hash_kind, NAMES), 0);
}

TEST(process_opens_a_modules_map)
{
	struct cfds_stat stat;
	int map;

	skip_if(lacks_test_module());
	case_name = own_name();
	umask(077);
	case_caller = 61001;
	CHECK_EQ(RUN(hash_kind, LINK, .rounds = 7), 0);
	map = name_request(CFDS_IOC_OPEN, case_name, 0);
	CHECK_EQ(map_get(map, 0), 7);
	stat = map_stat(map);
	CHECK(stat.mode == CFDS_TEST_MODE && stat.uid == case_caller &&
	      !strcmp(stat.name, case_name));

	/* Another user can change nothing about it, but whoever holds the map can unlink it. */
	case_caller++;
	CHECK_EQ(RUN(hash_kind, LINK), -EACCES);
	CHECK_EQ(RUN(hash_kind, GIVE_AWAY), -EACCES);
	CHECK_EQ(RUN(hash_kind, UNLINK_FD, .fd = map), 0);
	CHECK_EQ(name_request(CFDS_IOC_OPEN, case_name, 0), -ENOENT);
	CHECK_EQ(map_stat(map).state & CFDS_STAT_LINKED, 0);
}

TEST(module_opens_the_map_of_a_process)
{
	struct cfds_stat stat;
	int map;

	skip_if(lacks_test_module());
	case_name = own_name();
	umask(0);
	CHECK_EQ(RUN(hash_kind, ADD_TO_NAME), -ENOENT);
	map = map_create(config_of(hash_kind), case_name, 0644);
	CHECK_EQ(RUN(hash_kind, ADD_TO_NAME, .write = 1, .rounds = 5), 0);
	CHECK_EQ(map_get(map, 0), 5);
	case_caller = 61001;
	CHECK_EQ(RUN(hash_kind, ADD_TO_NAME), 0);
	CHECK_EQ(RUN(hash_kind, ADD_TO_NAME, .write = 1), -EACCES);

	case_caller = 0;
	CHECK_EQ(RUN(hash_kind, GIVE_AWAY, .rounds = 61001), 0);
	stat = map_stat(map);
	CHECK(stat.mode == CFDS_TEST_MODE && stat.uid == 61001 && stat.gid == 61002);
	case_caller = 61001;
	CHECK_EQ(RUN(hash_kind, ADD_TO_NAME, .write = 1), 0);

	/* What replaces it takes over its owner and group. */
	case_caller = 0;
	CHECK_EQ(RUN(hash_kind, LINK, .rounds = 9), 0);
	map = name_request(CFDS_IOC_OPEN, case_name, 0);
	CHECK_EQ(map_get(map, 0), 9);
	CHECK(map_stat(map).uid == 61001 && map_stat(map).gid == 61002);
}

static int tickets;
static atomic_uint issued;

static void take_tickets(unsigned int id __attribute__((unused)), void *arg __attribute__((unused)))
{
	int ticket;

	while ((ticket = request(tickets, TICKETS_TAKE, NULL)) != -EDQUOT) {
		CHECK(ticket >= 0 && ticket < TICKETS_QUOTA);
		CHECK(!(atomic_fetch_or(&issued, 1U << ticket) & 1U << ticket));
	}
}

static void unload_example(void)
{
	close(tickets);
	module_unload("cfds-tickets");
}

TEST(example_module)
{
	int holders;
	pid_t other;

	skip_if(lacks_module("cfds-tickets"));
	CHECK_EQ(module_load("cfds-tickets"), 0);
	tickets = open("/dev/cfds-tickets", O_RDWR | O_CLOEXEC);
	undo_later(unload_example);
	run_threads(crowd(), take_tickets, NULL);
	CHECK_EQ(issued, (1U << TICKETS_QUOTA) - 1);
	other = spawn();
	if (!other) {
		become(65534, 65534);
		CHECK_EQ(request(tickets, TICKETS_TAKE, NULL), TICKETS_QUOTA);
		_exit(0);
	}
	reap(other);

	holders = request(tickets, TICKETS_HOLDERS, NULL);
	CHECK_EQ(map_stat(name_request(CFDS_IOC_OPEN, TICKETS_MAP, CFDS_OPEN_RDONLY)).id,
		 map_stat(holders).id);
	undo_all();
	CHECK(access("/dev/cfds-tickets", F_OK));
	CHECK_EQ(name_request(CFDS_IOC_OPEN, TICKETS_MAP, CFDS_OPEN_RDONLY), -ENOENT);
	CHECK_EQ(map_do(holders, OP(POP)), -EPERM);
	CHECK_EQ(map_counts(holders).entries, TICKETS_QUOTA + 1);
	CHECK_EQ(map_get(holders, TICKETS_QUOTA), 65534);
}
