// SPDX-License-Identifier: GPL-2.0
/* How many snapshots a map may have, and that a call which fails leaves nothing behind. */
#include <sched.h>
#include <sys/resource.h>

#include "harness.h"
#include "snapshot.h"

#define PER_USER	CFDS_SNAPSHOTS_USER_MAX
#define FIRST_USER	61001

static void check_refused(struct cfds_snapshot *arg, int status, const int *maps, size_t nr_maps)
{
	const int free_fd = lowest_free_fd();
	u64 before[CFDS_TXN_MAPS_MAX];

	for (size_t i = 0; i < nr_maps; i++)
		before[i] = map_counts(maps[i]).snapshots;
	CHECK_EQ(request(device(), CFDS_IOC_SNAPSHOT, arg), status);
	CHECK_EQ(lowest_free_fd(), free_fd);
	for (size_t i = 0; i < nr_maps; i++)
		CHECK_EQ(map_counts(maps[i]).snapshots, before[i]);
}

/* A snapshot of @maps is refused because of the last. */
static void check_last_refused(const int *maps, size_t nr_maps, int status)
{
	struct cfds_snapshot arg = snapshot_of(maps, nr_maps, 0);

	check_refused(&arg, status, maps, nr_maps);
	CHECK_EQ(arg.failed_at, nr_maps - 1);
}

/* A map may be in one call many times, and counts each time. Returns one of the snapshots. */
static int take_many(int map, size_t count)
{
	int maps[CFDS_TXN_MAPS_MAX], snapshots[CFDS_TXN_MAPS_MAX];

	for (size_t i = 0; i < count; i++)
		maps[i] = map;
	snapshot_take(maps, count, snapshots);
	return snapshots[0];
}

/* Only the real user changes, so the test can change again. */
static void act_for(uid_t uid)
{
	CHECK(!setresuid(uid, 0, 0));
}

TEST(limit_is_per_user_and_map)
{
	const int maps[] = { map_new(hash_kind), map_new(ordered_kind) };
	int last = -1, copy;

	for (int i = 0; i < PER_USER; i++)
		last = snapshot_new(maps[1], 0);
	CHECK_EQ(map_counts(maps[1]).snapshots, PER_USER);
	check_last_refused(&maps[1], 1, -ETOOMANYREFS);
	check_last_refused(maps, 2, -ETOOMANYREFS);
	take_many(maps[0], PER_USER);

	/* The place comes back with the last descriptor, and at once. */
	copy = map_plain(last, CFDS_IOC_REOPEN);
	close(last);
	check_last_refused(&maps[1], 1, -ETOOMANYREFS);
	for (int i = 0; i < 3; i++) {
		close(copy);
		copy = snapshot_new(maps[1], 0);
	}
}

TEST(one_call_cannot_pass_the_limit)
{
	int maps[PER_USER + 1] = { map_new(hash_kind) };

	for (size_t i = 1; i < ARRAY_SIZE(maps); i++)
		maps[i] = maps[0];
	check_last_refused(maps, ARRAY_SIZE(maps), -ETOOMANYREFS);
}

static atomic_uint taken;

static void take_until_refused(unsigned int id __attribute__((unused)), void *map)
{
	struct cfds_snapshot arg;
	int status;

	do {
		arg = snapshot_of(map, 1, 0);
		status = request(arg.maps[0], CFDS_IOC_SNAPSHOT, &arg);
		CHECK_LE(atomic_fetch_add(&taken, !status) + !status, PER_USER);
	} while (!status);
	CHECK_EQ(status, -ETOOMANYREFS);
}

TEST(threads_cannot_pass_the_limit)
{
	int map = map_new(hash_kind);

	run_threads(crowd(), take_until_refused, &map);
	CHECK_EQ(taken, PER_USER);
}

TEST(lost_snapshot_gives_its_place_back)
{
	int map = map_new(hash_kind), doomed = snapshot_new(map, 1);

	take_many(map, PER_USER - 1);
	map_fill(map, hash_kind, 2);
	CHECK_EQ(snapshot_lost(doomed), CFDS_STAT_LOST_LIMIT);
	EVENTUALLY(map_counts(map).snapshots == PER_USER - 1);
	snapshot_new(map, 0);
	/* But only once. */
	close(doomed);
	check_last_refused(&map, 1, -ETOOMANYREFS);
}

TEST(users_share_a_limit_in_all)
{
	const int maps[] = { map_new(hash_kind), map_new(ordered_kind) };
	int snapshots[CFDS_SNAPSHOTS_MAX / PER_USER];

	skip_if(lacks_root());
	map_fill(maps[1], ordered_kind, 10);
	for (size_t user = 0; user < ARRAY_SIZE(snapshots); user++) {
		act_for(FIRST_USER + user);
		snapshots[user] = take_many(maps[1], PER_USER);
		if (user < ARRAY_SIZE(snapshots) - 1)
			check_last_refused(maps, 2, -ETOOMANYREFS);
	}
	CHECK_EQ(map_counts(maps[1]).snapshots, CFDS_SNAPSHOTS_MAX);
	act_for(0);
	check_last_refused(maps, 2, -EUSERS);

	/* One write serves them all. */
	map_clear(maps[1]);
	for (size_t user = 0; user < ARRAY_SIZE(snapshots); user++)
		map_check_filled(snapshots[user], ordered_kind, 10);

	/* The place is the taker's, whoever closes it. */
	close(snapshots[0]);
	act_for(FIRST_USER);
	snapshot_new(maps[1], 0);
}

/*
 * Go on in a child that is root in a new user namespace of @owner's. The parent gives that
 * two users, as newuidmap(1) would, and ends the case once the child has.
 */
static void enter_namespace_of(uid_t owner)
{
	enum { STARTED, UNSHARED, REFUSED, MAPPED };
	atomic_int *stage = alloc_shared(sizeof(*stage));
	pid_t child = spawn();

	if (!child) {
		become(owner, owner);
		*stage = unshare(CLONE_NEWUSER) ? REFUSED : UNSHARED;
		EVENTUALLY(*stage == MAPPED);
		return;
	}
	EVENTUALLY(*stage != STARTED);
	skip_if(*stage == REFUSED ? "needs user namespaces" : NULL);
	CHECK_EQ(write_file("0 62000 2", "/proc/%d/uid_map", child), 0);
	*stage = MAPPED;
	reap(child);
	_exit(0);
}

TEST(user_namespace_gains_nothing)
{
	int map = map_new(hash_kind);

	skip_if(lacks_root());
	act_for(FIRST_USER);
	take_many(map, PER_USER - 1);
	act_for(0);
	enter_namespace_of(FIRST_USER);
	act_for(0);
	snapshot_new(map, 0);
	act_for(1);
	check_last_refused(&map, 1, -ETOOMANYREFS);
}

TEST(users_in_a_namespace_of_root_count_apart)
{
	int map = map_new(hash_kind);

	skip_if(lacks_root());
	enter_namespace_of(0);
	for (uid_t uid = 0; uid < 2; uid++) {
		act_for(uid);
		take_many(map, PER_USER);
		check_last_refused(&map, 1, -ETOOMANYREFS);
	}
}

static const int *three_maps(void)
{
	static int maps[3];

	for (size_t i = 0; i < ARRAY_SIZE(maps); i++)
		maps[i] = map_new(kind_random(0));
	return maps;
}

TEST(bad_descriptor)
{
	const int *maps = three_maps();
	const int bad[] = { -1, INT_MAX, STDOUT_FILENO, device(), lowest_free_fd() };

	for (size_t i = 0; i < ARRAY_SIZE(bad); i++) {
		for (unsigned int at = 0; at < 3; at++) {
			struct cfds_snapshot arg = snapshot_of(maps, 3, 0);

			arg.maps[at] = bad[i];
			check_refused(&arg, -EBADF, maps, 3);
			CHECK_EQ(arg.failed_at, at);
		}
	}
}

TEST(descriptors_run_out_midway)
{
	const int *maps = three_maps();
	struct cfds_snapshot arg;
	struct rlimit limit;
	int snapshots[3];

	CHECK(!getrlimit(RLIMIT_NOFILE, &limit));
	limit.rlim_cur = lowest_free_fd();
	for (int room = 1; room < 3; room++) {
		limit.rlim_cur++;
		CHECK(!setrlimit(RLIMIT_NOFILE, &limit));
		arg = snapshot_of(maps, 3, 0);
		check_refused(&arg, -EMFILE, maps, 3);
		/* No map is to blame. */
		CHECK_EQ(arg.failed_at, CFDS_NOWHERE);
	}
	limit.rlim_cur++;
	CHECK(!setrlimit(RLIMIT_NOFILE, &limit));
	snapshot_take(maps, 3, snapshots);
}

TEST(structure_that_faults)
{
	const int *maps = three_maps();
	const struct cfds_snapshot sound = snapshot_of(maps, 3, 0);
	const size_t input = offsetof(struct cfds_snapshot, snapshots);
	char *pages = alloc_before_hole(2 * PAGE);

	check_refused(ptr(bad_pointer()), -EFAULT, maps, 3);
	check_refused(memcpy(alloc_before_hole(input), &sound, input), -EFAULT, maps, 3);

	/* Read-only: all of it, and all from the second descriptor on. */
	memcpy(pages + PAGE + PAGE / 2, &sound, sizeof(sound));
	memcpy(pages + PAGE - input - sizeof(int), &sound, sizeof(sound));
	CHECK(!mprotect(pages + PAGE, PAGE, PROT_READ));
	check_refused(ptr(addr(pages) + PAGE + PAGE / 2), -EFAULT, maps, 3);
	check_refused(ptr(addr(pages) + PAGE - input - sizeof(int)), -EFAULT, maps, 3);
}

#define REFUSED(field, value, status) do { \
	struct cfds_snapshot arg = snapshot_of(maps, 3, 0); \
	doing("with " #field " = " #value); \
	arg.field = (value); \
	check_refused(&arg, status, maps, 3); \
} while (0)

TEST(malformed_request)
{
	const int *maps = three_maps();
	struct cfds_snapshot sound = snapshot_of(maps, 3, ~0ULL);

	for (int bit = 0; bit < 32; bit++)
		REFUSED(flags, 1U << bit, -EINVAL);
	REFUSED(size, sizeof(struct cfds_snapshot) - 8, -EINVAL);
	REFUSED(nr_maps, 0, -EINVAL);
	REFUSED(nr_maps, CFDS_TXN_MAPS_MAX + 1, -E2BIG);
	REFUSED(nr_maps, ~0U, -E2BIG);
	REFUSED(maps[3], maps[0], -EINVAL);
	REFUSED(maps[CFDS_TXN_MAPS_MAX - 1], -1, -EINVAL);

	/* What is output may hold anything, as when a structure is used again. */
	sound.failed_at = 7;
	memset(sound.snapshots, 0x7f, sizeof(sound.snapshots));
	CHECK_EQ(request(device(), CFDS_IOC_SNAPSHOT, &sound), 0);
	CHECK_EQ(sound.failed_at, CFDS_NOWHERE);
	CHECK_EQ(map_do(maps[2], OP(GET)), map_do(sound.snapshots[2], OP(GET)));
}
