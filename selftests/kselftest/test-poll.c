// SPDX-License-Identifier: GPL-2.0
/* When a map's descriptor is readable, to poll(2), epoll and read(2). */
#include <poll.h>
#include <sys/epoll.h>

#include "harness.h"
#include "names.h"
#include "sleeper.h"
#include "snapshot.h"

/* Whether it was readable, which it then is not. */
static bool changed(int map)
{
	const bool readable = map_readable(map);
	u64 words[2] = {};

	CHECK_EQ(map_readable(map), readable);
	CHECK_EQ(map_read_now(map, words, sizeof(words)), readable ? (int)sizeof(u64) : -EAGAIN);
	CHECK(words[0] == readable && !words[1]);
	return readable;
}

static int read_once(int map)
{
	u64 word;

	return read(map, &word, sizeof(word)) < 0 ? -errno : (int)word;
}

static int poll_once(int map)
{
	struct pollfd polled = { .fd = map, .events = POLLIN };

	return poll(&polled, 1, -1) < 0 ? -errno : polled.revents;
}

TEST_KINDS(readable_after_each_way_of_writing, 0, K_MODE)
{
	const struct cfds_op add = { .code = adder_of(kind) };
	const struct cfds_op remove = { .code = remover_of(kind) };

	for_each_subject(s, kind, SETTINGS(0)) {
		CHECK(!changed(s.map));
		CHECK_EQ(subject_run(&s, add, NULL), 0);
		CHECK(changed(s.map));
		value_of(&s, 0);
		CHECK_EQ(keys_in(s.map), 1);
		map_settle(s.map);
		CHECK(!changed(s.map));
		put_value(&s, 0, 1);
		put_value(&s, 0, 2);
		CHECK(changed(s.map) && !changed(s.map));
		CHECK_EQ(subject_run(&s, remove, NULL), 0);
		CHECK(changed(s.map));
		CHECK_EQ(subject_run(&s, add, NULL), 0);
		CHECK(changed(s.map));
		map_clear(s.map);
		CHECK(changed(s.map) && !changed(s.map));
	}
}

TEST_KINDS(readable_after_expiry, K_MAIN, 0)
{
	const struct subject s = subject_new(kind, SETTINGS(EXPIRY));
	u64 due;

	for_each_lead(lead) {
		due = boottime() + lead;
		put_until(&s, 0, 0, due);
		CHECK(map_readable(s.map));
		CHECK_EQ(read_once(s.map), 1);
		if (boottime() < due)
			break;
	}
	CHECK_EQ(sleeper_end(sleeper_calls(poll_once, s.map)), POLLIN);
	CHECK_LE(due, boottime());
	CHECK_EQ(keys_in(s.map), 0);
}

TEST(each_open_file_has_its_own_state)
{
	const char *name = own_name();
	const int map = map_create(config_of(hash_kind), name, 0600), twin = dup(map);
	const int early = reopen(map, CFDS_OPEN_RDONLY), snapshot = snapshot_new(map, 0);
	int late, by_name;

	CHECK_EQ(map_do(map, OP(PUT)), 0);
	late = reopen(map, 0);
	by_name = name_request(CFDS_IOC_OPEN, name, 0);
	CHECK(!changed(late) && !changed(by_name));
	CHECK(changed(twin) && !changed(map));
	CHECK(changed(early));

	/* A change counts from the open, whether or not anybody has polled since. */
	close(late);
	late = reopen(map, 0);
	CHECK_EQ(map_do(by_name, OP(PUT, .value = 1)), 0);
	CHECK(changed(late) && changed(by_name) && changed(early) && changed(map));
	CHECK(!changed(snapshot));
}

TEST(reads_that_fail_leave_it_readable)
{
	const int map = map_new(hash_kind);
	u64 word;

	CHECK(!fcntl(map, F_SETFL, O_NONBLOCK));
	CHECK_EQ(read_once(map), -EAGAIN);
	CHECK_EQ(map_do(map, OP(PUT)), 0);
	CHECK(read(map, &word, sizeof(word) - 1) < 0 && errno == EINVAL);
	CHECK_EQ(map_read_now(map, ptr(bad_pointer()), sizeof(word)), -EFAULT);
	CHECK_EQ(map_read_now(map, alloc_before_hole(4), sizeof(word)), -EFAULT);
	CHECK_EQ(read_once(map), 1);
	CHECK_EQ(read_once(map), -EAGAIN);
}

TEST(read_and_poll_sleep_until_a_change)
{
	const int map = map_new(hash_kind);
	const struct sleeper *reader, *poller;
	const atomic_uint *caught;

	catch_signal(0);
	reader = sleeper_calls(read_once, map);
	CHECK(!kill(reader->pid, SIGUSR1));
	CHECK_EQ(sleeper_end(reader), -EINTR);

	caught = catch_signal(SA_RESTART);
	reader = sleeper_calls(read_once, map);
	poller = sleeper_calls(poll_once, reopen(map, 0));
	CHECK(!kill(reader->pid, SIGUSR1));
	EVENTUALLY(*caught);
	sleeper_sleeps_on(reader);
	sleeper_sleeps_on(poller);
	CHECK_EQ(map_do(map, OP(PUT)), 0);
	CHECK_EQ(sleeper_end(reader), 1);
	CHECK_EQ(sleeper_end(poller), POLLIN);
	CHECK(!changed(map));
}

static int epoll_of(int map, unsigned int flags)
{
	const int epoll = epoll_create1(0);

	skip_if(epoll < 0 && errno == ENOSYS ? "needs CONFIG_EPOLL" : NULL);
	CHECK(!epoll_ctl(epoll, EPOLL_CTL_ADD, map, &(struct epoll_event){ EPOLLIN | flags, {} }));
	return epoll;
}

static int events(int epoll, int timeout)
{
	struct epoll_event event;
	const int count = epoll_wait(epoll, &event, 1, timeout);

	CHECK(!count || (count == 1 && event.events == EPOLLIN));
	return count;
}

static int epoll_once(int epoll)
{
	return events(epoll, -1);
}

TEST(epoll_by_level_and_by_edge)
{
	const int map = map_new(ordered_kind), watched = reopen(map, CFDS_OPEN_RDONLY);
	const int level = epoll_of(watched, 0), edge = epoll_of(watched, EPOLLET);

	for (u64 round = 0; round < 3; round++) {
		const struct sleeper *sleeper = sleeper_calls(epoll_once, level);

		CHECK(!events(level, 0) && !events(edge, 0));
		CHECK_EQ(map_do(map, OP(PUT, .value = round)), 0);
		CHECK_EQ(sleeper_end(sleeper), 1);
		CHECK(events(level, 0) && events(level, 0));
		CHECK(events(edge, 0) && !events(edge, 0));
		CHECK(changed(watched));
	}
	/* The map goes while both still watch it. */
	close(map);
	close(watched);
	CHECK(!events(level, 0) && !events(edge, 0));
}

struct rally {
	int map;
	bool by_edge;
};

/* Read, then look, then poll, as users are told to. One lost wake-up stops both players. */
static void play(unsigned int id, void *arg)
{
	const struct rally *rally = arg;
	const int map = reopen(rally->map, 0), epoll = rally->by_edge ? epoll_of(map, EPOLLET) : -1;
	struct pollfd polled = { .fd = map, .events = POLLIN };
	u64 word;

	for (u64 turn = id; turn < 100 + scaled(1000); turn += 2) {
		while (map_read_now(map, &word, sizeof(word)), map_get(map, 0) != turn) {
			const u64 due = boottime() + 60 * SEC;

			CHECK_EQ(epoll < 0 ? poll(&polled, 1, 60000) : events(epoll, 60000), 1);
			CHECK_LE(boottime(), due);
		}
		CHECK_EQ(rnd_below(2) ? map_do(map, OP(ADD, .value = 1)) :
					transact(&map, 1, &OP(ADD, .value = 1), 1, NULL), 0);
	}
}

static void play_rally(bool by_edge)
{
	struct rally rally = { map_new(hash_kind), by_edge };

	CHECK_EQ(map_do(rally.map, OP(PUT)), 0);
	run_threads(2, play, &rally);
}

TEST(no_wake_up_of_poll_is_lost)
{
	play_rally(false);
}

TEST(no_edge_is_lost)
{
	play_rally(true);
}
