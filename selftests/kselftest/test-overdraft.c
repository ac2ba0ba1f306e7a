// SPDX-License-Identifier: GPL-2.0
/* Past a cgroup's limit: how far it goes, how it is repaid, and that the neighbours go on. */
#include <linux/userfaultfd.h>
#include <poll.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "harness.h"
#include "system.h"

#define STACK		(64 * KB)

/*
 * A holder is a process in the cgroup that is stuck in a DELETE_IF, with the buffer
 * for its expected value allocated and the value's page missing. It shares our
 * memory, so the cgroup pays for nothing else.
 */
static struct {
	int map, faults;
	struct cfds_op op;
	pid_t pids[4096];
	size_t count;
} holders;

static void release_holders(void)
{
	while (holders.count)
		kill_and_reap(holders.pids[--holders.count]);
}

static const char *lacks_holders(unsigned int len)
{
	void *missing = mmap(NULL, len, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	struct uffdio_api api = { .api = UFFD_API };
	struct uffdio_register range = {
		.range = { addr(missing), (len + PAGE - 1) / PAGE * PAGE },
		.mode = UFFDIO_REGISTER_MODE_MISSING,
	};

	holders.faults = (int)syscall(SYS_userfaultfd, O_CLOEXEC | O_NONBLOCK);
	if (holders.faults < 0)
		return "needs userfaultfd";
	CHECK_EQ(request(holders.faults, UFFDIO_API, &api), 0);
	CHECK_EQ(request(holders.faults, UFFDIO_REGISTER, &range), 0);
	holders.map = map_new_with(hash_kind, CFDS_VALUES_BYTES, 0);
	holders.op = OP(DELETE_IF, .expect = addr(missing), .expect_len = len);
	return NULL;
}

static int hold(void *arg __attribute__((unused)))
{
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	cgroup_enter();
	return -map_do(holders.map, holders.op);
}

/* Returns 0 once the new holder is stuck, or the error that it met instead. */
static int add_holder(void)
{
	struct pollfd fault = { holders.faults, POLLIN, 0 };
	pid_t pid = clone(hold, (char *)alloc_shared(STACK) + STACK, CLONE_VM | SIGCHLD, NULL);
	struct uffd_msg message;
	int status;

	CHECK(pid > 0 && holders.count < ARRAY_SIZE(holders.pids));
	while (poll(&fault, 1, 10) < 1) {
		if (waitpid(pid, &status, WNOHANG) == pid)
			return -WEXITSTATUS(status);
	}
	CHECK_EQ(read(holders.faults, &message, sizeof(message)), sizeof(message));
	holders.pids[holders.count++] = pid;
	return 0;
}

static void check_ceiling(unsigned int len)
{
	int err;

	skip_if(lacks_cgroup() ?: lacks_holders(len));
	cgroup_create();
	undo_later(release_holders);
	cgroup_limit(0);
	while (!(err = add_holder()))
		CHECK_LE(cgroup_read("memory.current", ""), cgroup_overdraft());
	CHECK_EQ(err, -ENOMEM);
	CHECK_LE(4, holders.count);

	release_holders();
	CHECK_EQ(add_holder(), 0);
}

/* None of this memory is garbage, so waiting for grace periods repays none of it. */
TEST(overdrafts_have_a_total)
{
	check_ceiling(4000);
}

TEST(the_longest_value_can_be_expected_at_the_limit)
{
	check_ceiling(CFDS_VALUE_MAX);
}

/* An overdraft reclaims nothing, so it can leave a cgroup of mere cache past its limit. */
TEST(cache_repays_an_overdraft)
{
	static char value[100];
	u64 limit;
	int map;

	skip_if(lacks_cgroup() ?: lacks_holders(30000));
	cgroup_create();
	undo_later(release_holders);
	map = cgroup_map(hash_kind, CFDS_VALUES_BYTES);
	cgroup_fill_with_cache(2 * MB);
	/* Any lower, and setting it would reclaim the cache. */
	limit = cgroup_read("memory.current", "") + 64 * PAGE;
	cgroup_limit(limit);
	while (cgroup_read("memory.current", "") < limit + 80 * PAGE)
		CHECK_EQ(add_holder(), 0);

	/* This kind of cache is freed a grace period after it is reclaimed. */
	EVENTUALLY(!map_do(map, OP(PUT, .value = addr(value), .value_len = sizeof(value))));
	CHECK_LE(cgroup_read("memory.current", ""), limit + 64 * PAGE);
}

#define NR_MAPS		24

static void drain_maps(unsigned int id, void *arg)
{
	for (unsigned int i = id; i < NR_MAPS; i += crowd())
		map_each(((int *)arg)[i], CFDS_OP_DELETE, scattered, 0, scaled(2000));
}

/* Every delete succeeds, and every adapter finishes, in the room that one map would have. */
TEST_KINDS(threads_and_maps_share_one_overdraft, K_ORDERED,
	   K_MODE | K_VECTOR | K_LINEAR | K_SPELLED)
{
	int maps[NR_MAPS];
	u64 before;

	skip_if(lacks_cgroup());
	cgroup_create();
	for (int i = 0; i < NR_MAPS; i++) {
		maps[i] = cgroup_map(kind, CFDS_VALUES_U64);
		map_fill(maps[i], kind, scaled(2000));
		map_settle(maps[i]);
	}
	cgroup_limit(0);
	before = cgroup_read("memory.peak", "");
	run_threads(crowd(), drain_maps, maps);
	for (int i = 0; i < NR_MAPS; i++)
		EVENTUALLY(map_counts(maps[i]).dead <= 30);
	CHECK_LE(cgroup_read("memory.peak", ""), before + cgroup_overdraft());
}

/* A kthread that sleeps in a slice serves no other map meanwhile. Merges overdraw much. */
TEST(a_full_cgroup_does_not_stall_the_kthreads)
{
	pid_t adapters[MAX_ADAPTERS], deleter;
	unsigned int looks = 0, stalls = 0;
	size_t count;
	int map;

	skip_if(lacks_cgroup());
	count = find_adapters(adapters);
	cgroup_create();
	map = cgroup_map(&(struct kind){ .type = CFDS_TYPE_SKIP_TREE }, CFDS_VALUES_U64);
	map_each(map, CFDS_OP_INSERT, ascending, 0, 60000);
	map_settle(map);
	cgroup_limit(0);
	deleter = spawn();
	if (!deleter) {
		map_each(map, CFDS_OP_DELETE, ascending, 0, 60000);
		_exit(0);
	}
	for (; map_counts(map).entries || map_counts(map).dead > 30; nap_ms(1)) {
		CHECK_LE(++looks, 60000);
		for (size_t i = 0; i < count; i++)
			stalls += !!strstr(read_file("/proc/%d/status", adapters[i]), "State:\tD");
	}
	reap(deleter);
	say("asleep in a slice at %u of %u looks", stalls, looks);
	/* On PREEMPT_RT, so is a thread that waits for a spinlock. */
	CHECK_LE(stalls, looks / 10);
}
