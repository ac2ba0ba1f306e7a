// SPDX-License-Identifier: GPL-2.0
/* Names, modes and descriptors, and what an unprivileged user cannot do with them. */
#include <sched.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include "harness.h"
#include "names.h"

TEST(device_is_private)
{
	struct stat st;

	CHECK(!stat(DEVICE, &st));
	CHECK((st.st_mode & 0777) == 0600 || (st.st_mode & 0777) == 0660);
	skip_if(lacks_root());
	AS_USER(STRANGER, OTHER_GROUP) {
		CHECK_EQ(open(DEVICE, O_RDONLY | O_CLOEXEC), -1);
		CHECK_EQ(errno, EACCES);
	}
}

TEST_F(names, live_until_unlinked)
{
	int map = create_map("a", 0640), again;
	struct cfds_stat stat = map_stat(map);

	CHECK_EQ(stat.state, CFDS_STAT_LINKED);
	CHECK_EQ(stat.mode, 0640);
	CHECK_EQ(stat.uid, geteuid());
	CHECK_EQ(stat.gid, getegid());
	CHECK(!strcmp(stat.name, named("a")));
	CHECK_EQ(map_do(map, OP(PUT, .value = 7)), 0);
	close(map);
	CHECK_EQ(create_map("a", 0600), -EEXIST);

	map = open_map("a", 0);
	CHECK_EQ(map_stat(map).id, stat.id);
	CHECK_EQ(unlink_map("a"), 0);
	CHECK_EQ(unlink_map("a"), -ENOENT);
	CHECK_EQ(open_map("a", 0), -ENOENT);

	again = create_map("a", 0600);
	CHECK_EQ(map_digest(again), 0);
	CHECK_EQ(map_stat(map).state, 0);
	CHECK_EQ(map_get(map, 0), 7);
}

TEST_F(names, spelling)
{
	static const char *const bad[] = { "a b", "a/b", "\t", "\n", "\x7f", "\xc3\xa9" };
	char longest[CFDS_NAME_MAX + 2] = "";

	for (size_t i = 0; i < ARRAY_SIZE(bad); i++) {
		CHECK_EQ(create_map(bad[i], 0600), -EINVAL);
		CHECK_EQ(open_map(bad[i], 0), -EINVAL);
		CHECK_EQ(unlink_map(bad[i]), -EINVAL);
	}
	CHECK_EQ(name_request(CFDS_IOC_OPEN, "", 0), -EINVAL);
	CHECK_LE(0, create_map("!%s\\~", 0600));
	CHECK_EQ(create_map("mode", 01600), -EINVAL);

	memset(longest, 'x', CFDS_NAME_MAX - strlen(named("")));
	CHECK_LE(0, create_map(longest, 0600));
	CHECK_EQ(strlen(map_stat(open_map(longest, 0)).name), CFDS_NAME_MAX);
	longest[strlen(longest)] = 'x';
	CHECK_EQ(create_map(longest, 0600), -ENAMETOOLONG);
	CHECK_EQ(open_map(longest, 0), -ENAMETOOLONG);
	CHECK_EQ(unlink_map(longest), -ENAMETOOLONG);
}

TEST_F(names, listed_in_byte_order)
{
	static const char *const sorted[] = { "B", "a", "a.long.name", "aa", "b" };
	struct cfds_name cursor = cursor_before_ours();

	for (size_t i = 0; i < ARRAY_SIZE(sorted); i++)
		CHECK_LE(0, create_map(sorted[i * 3 % ARRAY_SIZE(sorted)], 0600));
	for (size_t i = 0; i < ARRAY_SIZE(sorted); i++) {
		CHECK(next_of_ours(&cursor));
		CHECK(!strcmp(cursor.name, named(sorted[i])));
		CHECK_EQ(unlink_map(sorted[i]), 0);
	}
	CHECK(!next_of_ours(&cursor));
	memset(cursor.name, '~', CFDS_NAME_MAX);
	CHECK_EQ(request(device(), CFDS_IOC_NEXT, &cursor), -ENOENT);
}

TEST_F(names, umask_applies)
{
	umask(027);
	CHECK_EQ(map_stat(create_map("a", 0666)).mode, 0640);
}

static void race_for_name(unsigned int id __attribute__((unused)), void *balance)
{
	for (size_t i = 0; i < scaled(60); i++) {
		int map = create_map("raced", 0600), status;

		if (map == -EEXIST)
			map = open_map("raced", 0);
		else
			++*(atomic_int *)balance;
		if (map == -ENOENT)
			continue;
		status = unlink_map("raced");
		CHECK(!status || status == -ENOENT);
		*(atomic_int *)balance -= !status;
		CHECK_EQ(map_do(map, OP(ADD, .value = 1)), 0);
		close(map);
	}
}

TEST_F(names, create_open_and_unlink_race)
{
	atomic_int balance = 0;

	run_threads(crowd(), race_for_name, &balance);
	CHECK_EQ(balance, 0);
}

/* @bits are the three of the mode that apply to this user, even if others give more. */
static void check_access(const char *suffix, unsigned int bits)
{
	CHECK_EQ(status_of(open_map(suffix, CFDS_OPEN_RDONLY)), bits & 4 ? 0 : -EACCES);
	CHECK_EQ(status_of(open_map(suffix, 0)), (bits & 6) == 6 ? 0 : -EACCES);
}

TEST_F(names, modes_are_those_of_shared_memory)
{
	static const char *const modes[] = { "0600", "0640", "0664", "0666", "0406", "0062", "0" };
	static const unsigned int users[][2] = {
		{ STRANGER, OTHER_GROUP }, { MEMBER, GROUP }, { OWNER, GROUP },
	};

	skip_if(lacks_root());
	AS_USER(OWNER, GROUP) {
		for (size_t i = 0; i < ARRAY_SIZE(modes); i++)
			CHECK_EQ(map_do(create_map(modes[i], strtol(modes[i], NULL, 8)),
					OP(PUT)), 0);
	}
	CHECK_EQ(map_stat(open_map("0", 0)).uid, OWNER);
	CHECK_EQ(map_stat(open_map("0", 0)).gid, GROUP);
	CHECK_LE(0, create_map("root", 0666));
	for (size_t who = 0; who < ARRAY_SIZE(users); who++) {
		AS_USER(users[who][0], users[who][1]) {
			for (size_t i = 0; i < ARRAY_SIZE(modes); i++) {
				doing("as %u with mode %s", getuid(), modes[i]);
				check_access(modes[i], strtol(modes[i], NULL, 8) >> 3 * who);
				CHECK_EQ(create_map(modes[i], 0600), -EEXIST);
				CHECK_EQ(unlink_map(modes[i]), getuid() == OWNER ? 0 : -EACCES);
			}
			CHECK_EQ(unlink_map("root"), -EACCES);
		}
	}
}

TEST_F(names, user_namespace_gives_no_power)
{
	skip_if(lacks_root());
	skip_if(access("/proc/self/ns/user", F_OK) ? "needs user namespaces" : NULL);
	CHECK_LE(0, create_map("root", 0600));
	AS_USER(STRANGER, OTHER_GROUP) {
		/* A kernel that refuses the namespace gives no power either. */
		CHECK(!unshare(CLONE_NEWUSER) || errno == EPERM || errno == ENOSPC);
		check_access("root", 0);
		CHECK_EQ(unlink_map("root"), -EACCES);
	}
}

/* Deleting the tall nodes of a skip list with random towers leaves a list that stalls a CPU. */
TEST_F(names, random_towers_need_a_capability)
{
	skip_if(lacks_root());
	AS_USER(STRANGER, OTHER_GROUP) {
		for (size_t i = 0; i < nr_kinds; i++) {
			bool towers = kinds[i].type == CFDS_TYPE_FRASER_SKIPLIST ||
				      kinds[i].adapt == CFDS_ADAPT_NON_ADAPTING;

			CHECK_EQ(status_of(map_create(config_of(&kinds[i]), "", 0)),
				 towers ? -EACCES : 0);
		}
	}
}

TEST_F(names, limit_is_per_user)
{
	skip_if(lacks_root());
	AS_USER(OWNER, GROUP) {
		for (int i = 0; i < CFDS_NAMED_MAX; i++)
			CHECK_EQ(status_of(create_map(numbered(i), 0600)), 0);
		CHECK_EQ(create_map("more", 0600), -EDQUOT);
		CHECK_EQ(open_map("more", 0), -ENOENT);
		close(map_new(hash_kind));
	}
	AS_USER(MEMBER, GROUP)
		CHECK_LE(0, create_map("another's", 0600));
	CHECK_EQ(unlink_map("0"), 0);
	AS_USER(OWNER, GROUP) {
		CHECK_LE(0, create_map("more", 0600));
		CHECK_EQ(create_map("still-more", 0600), -EDQUOT);
	}
}

static void check_read_only(int map, const struct kind *kind)
{
	const struct cfds_insn insns[] = { INSN(OP, .op = CFDS_OP_PUT, .map = 1), INSN(COMMIT) };
	const int maps[] = { map_new(hash_kind), map };
	struct cfds_txn_prog prog = prog_of(maps, 2, insns, ARRAY_SIZE(insns));
	const struct cfds_op writes[] = {
		OP(PUT), OP(UPDATE), OP(CAS, .value = 1), OP(ADD, .value = 1),
		{ .code = adder_of(kind) }, { .code = remover_of(kind) },
		kind_is(kind, K_VECTOR) ? OP(POP) : OP(DELETE_IF),
	};
	struct cfds_result result;
	u64 state = map_digest(map);
	char path[32];
	int reopened;

	CHECK(map_stat(map).state & CFDS_STAT_RDONLY);
	for (size_t i = 0; i < ARRAY_SIZE(writes); i++) {
		CHECK_EQ(map_do(map, writes[i]), -EPERM);
		CHECK_EQ(map_batch(map, &writes[i], &result, 1), 1);
		CHECK_EQ(result.status, -EPERM);
		CHECK_EQ(transact(&map, 1, &writes[i], 1, NULL), -EPERM);
	}
	CHECK_EQ(map_plain(map, CFDS_IOC_CLEAR), -EPERM);
	CHECK_EQ(transact(maps, 2, &OP(GET, .map = 1, .key = keys_of(kind)(2)), 1, &result), 0);
	CHECK_EQ(result.value, 2);
	CHECK_EQ(request(maps[0], CFDS_IOC_PROG, &prog), -EPERM);

	/* Nor can the descriptor be turned into a writable one. */
	fcntl(map, F_SETFL, O_RDWR);
	CHECK_EQ(map_do(map, OP(PUT)), -EPERM);
	snprintf(path, sizeof(path), "/proc/self/fd/%d", map);
	reopened = open(path, O_RDWR | O_CLOEXEC);
	CHECK(reopened < 0 || map_do(reopened, OP(PUT)) < 0);

	CHECK_EQ(map_do(map, OP(EXPECT)), 0);
	map_check_filled(map, kind, 3);
	CHECK_EQ(map_digest(map), state);
}

TEST_F(names, read_only_descriptor_cannot_write)
{
	const struct kind *const both[] = { ordered_kind, vector_kind };

	for (size_t i = 0; i < ARRAY_SIZE(both); i++) {
		map_fill(map_create(config_of(both[i]), named(both[i]->name), 0644), both[i], 3);
		check_read_only(open_map(both[i]->name, CFDS_OPEN_RDONLY), both[i]);
		if (geteuid())
			continue;
		AS_USER(STRANGER, OTHER_GROUP)
			check_read_only(open_map(both[i]->name, CFDS_OPEN_RDONLY), both[i]);
	}
}

/* Send @fd, or with -1 receive one. */
static int pass_fd(int socket, int fd)
{
	union {
		struct cmsghdr header;
		char space[CMSG_SPACE(sizeof(int))];
	} control = { .header = { CMSG_LEN(sizeof(int)), SOL_SOCKET, SCM_RIGHTS } };
	struct msghdr message = {
		.msg_iov = &(struct iovec){ &(char){ 0 }, 1 }, .msg_iovlen = 1,
		.msg_control = &control, .msg_controllen = sizeof(control),
	};

	memcpy(CMSG_DATA(&control.header), &fd, sizeof(fd));
	CHECK_EQ(fd < 0 ? recvmsg(socket, &message, 0) : sendmsg(socket, &message, 0), 1);
	memcpy(&fd, CMSG_DATA(&control.header), sizeof(fd));
	return fd;
}

TEST_F(names, reopening_gives_a_new_file_and_no_new_right)
{
	int map = create_map("a", 0600);
	int writer = reopen(map, 0), reader = reopen(map, CFDS_OPEN_RDONLY);

	CHECK_EQ(fcntl(writer, F_GETFD), FD_CLOEXEC);
	CHECK(strstr(read_file("/proc/self/fdinfo/%d", writer), named("a")));
	/* A dup() would share the file's flags. */
	CHECK(!fcntl(map, F_SETFL, O_NONBLOCK) && !(fcntl(writer, F_GETFL) & O_NONBLOCK));

	CHECK(!close(map) && !unlink_map("a"));
	CHECK_EQ(map_do(writer, OP(PUT, .value = 7)), 0);
	close(writer);
	CHECK_EQ(map_do(reader, OP(PUT)), -EPERM);
	map = reopen(reader, 0);
	close(reader);
	CHECK_EQ(map_do(map, OP(PUT)), -EPERM);
	CHECK_EQ(map_get(map, 0), 7);
}

TEST_F(names, descriptors_outlive_their_sender)
{
	int sockets[2], map;
	pid_t sender;

	CHECK(!socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, sockets));
	sender = spawn();
	if (!sender) {
		map = map_new(ordered_kind);
		map_fill(map, ordered_kind, 100);
		pass_fd(sockets[0], map);
		map_fill(create_map("a", 0600), hash_kind, 3);
		pass_fd(sockets[0], open_map("a", CFDS_OPEN_RDONLY));
		CHECK_EQ(unlink_map("a"), 0);
		_exit(0);
	}
	reap(sender);
	map = pass_fd(sockets[1], -1);
	device_close();
	map_check_filled(map, ordered_kind, 100);
	CHECK_EQ(transact(&map, 1, &OP(PUT), 1, NULL), 0);
	check_read_only(pass_fd(sockets[1], -1), hash_kind);
}

TEST_F(names, descriptors_close_on_exec)
{
	CHECK_EQ(fcntl(map_new(hash_kind), F_GETFD), FD_CLOEXEC);
	CHECK_EQ(fcntl(create_map("a", 0600), F_GETFD), FD_CLOEXEC);
	CHECK_EQ(fcntl(open_map("a", CFDS_OPEN_RDONLY), F_GETFD), FD_CLOEXEC);
}

TEST_F(names, no_descriptor_left_means_no_name)
{
	struct rlimit old, none;

	CHECK(!getrlimit(RLIMIT_NOFILE, &old));
	none = (struct rlimit){ 0, old.rlim_max };
	CHECK(!setrlimit(RLIMIT_NOFILE, &none));
	CHECK_EQ(create_map("a", 0600), -EMFILE);
	CHECK(!setrlimit(RLIMIT_NOFILE, &old));
	CHECK_EQ(open_map("a", 0), -ENOENT);
}

#define SECRET	0x5e
#define CANARY	0xa5

/* Leave SECRET in freed objects of many sizes, and on this task's kernel stack. */
static void litter(void)
{
	int map = map_new_with(hash_kind, CFDS_VALUES_BYTES, 0);
	struct cfds_result results[64];
	struct cfds_op ops[64];
	char secret[PAGE];

	memset(secret, SECRET, sizeof(secret));
	for (unsigned int len = 8; len <= sizeof(secret); len += len / 2) {
		for (size_t i = 0; i < ARRAY_SIZE(ops); i++)
			ops[i] = OP(PUT, .key = 0x0101010101010101ULL * SECRET + i % 8,
				    .value = addr(secret), .value_len = len);
		CHECK_EQ(map_batch(map, ops, results, ARRAY_SIZE(ops)), ARRAY_SIZE(ops));
		CHECK_EQ(transact(&map, 1, ops, ARRAY_SIZE(ops), results), 0);
	}
	close(map);
}

static void check_result(const struct cfds_result *got, int status, u64 key)
{
	CHECK(!memcmp(got, &(struct cfds_result){ .status = status, .key = key }, sizeof(*got)));
}

/* Every byte that goes out is either defined, or left as it was. */
TEST(no_stale_bytes)
{
	int map = map_new_with(ordered_kind, CFDS_VALUES_BYTES, 0);
	struct cfds_op ops[] = { OP(GET, .key = 9, .flags = TRY), OP(GET, .key = 8), OP(GET) };
	struct cfds_result results[3];
	struct cfds_item items[3];
	struct cfds_scan scan = scan_of(items, 3);
	struct cfds_stat stat;
	unsigned char buf[256];

	litter();
	memset(&stat, CANARY, sizeof(stat));
	stat.size = sizeof(stat);
	stat.flags = 0;
	CHECK_EQ(request(map, CFDS_IOC_STAT, &stat), 0);
	CHECK(all_bytes(stat.name, sizeof(stat.name), 0));
	CHECK_EQ(stat.config.ttl | stat.config.flags | stat.config.reserved1, 0);
	CHECK_EQ(stat.counts.expired | stat.counts.evicted | stat.counts.waiters, 0);
	CHECK(all_bytes(stat.counts.reserved, sizeof(stat.counts.reserved), 0));
	CHECK_EQ(stat.mode | stat.uid | stat.gid | stat.config.keys, 0);
	CHECK(stat.id < 1ULL << 40);

	memset(results, CANARY, sizeof(results));
	CHECK_EQ(transact(&map, 1, ops, 3, results), -ENOENT);
	check_result(&results[0], -ENOENT, 9);
	check_result(&results[1], -ENOENT, 8);
	CHECK(all_bytes(&results[2], sizeof(results[2]), CANARY));
	ops[0].reserved = 1;
	CHECK_EQ(map_batch(map, ops, results, 2), 2);
	CHECK_EQ(results[0].flags | results[0].value, 0);
	CHECK(results[0].key == 0 || results[0].key == 9);

	for (unsigned int key = 1; key <= 2; key++)
		CHECK_EQ(map_do(map, OP(PUT, .key = key, .value = addr("aaa"), .value_len = 3)), 0);
	memset(buf, CANARY, sizeof(buf));
	CHECK_EQ(map_do(map, OP(GET, .key = 1, .buf = addr(buf), .buf_len = sizeof(buf))), 0);
	CHECK(all_bytes(buf + 3, sizeof(buf) - 3, CANARY));

	memset(items, CANARY, sizeof(items));
	scan.buf = addr(buf);
	scan.buf_len = sizeof(buf);
	CHECK_EQ(request(map, CFDS_IOC_SCAN, &scan), 2);
	CHECK_EQ(items[0].key_len | items[1].key_len, 0);
	CHECK(all_bytes(&items[2], sizeof(items[2]), CANARY));
	for (size_t i = 0; i < sizeof(buf); i++)
		CHECK(buf[i] == 'a' || buf[i] == CANARY);

	/* Without a buffer, a value is not even an address. */
	scan = scan_of(items, 3);
	CHECK_EQ(request(map, CFDS_IOC_SCAN, &scan), 2);
	CHECK(items[0].value < sizeof(buf) && items[1].value < sizeof(buf));
}

/*
 * The batch would copy eight gigabytes. This process shares its CPU, so it sees
 * it half done only if the kernel reschedules; and then a kill must end it.
 */
TEST(maximal_batch_yields_and_dies)
{
	static char value[CFDS_VALUE_MAX];
	struct cfds_result *results = alloc_shared(CFDS_BATCH_MAX * sizeof(*results));
	int map = map_new_with(hash_kind, CFDS_VALUES_BYTES, 0);
	pid_t hog;

	pin_to_cpu(0, first_cpu());
	hog = spawn();
	if (!hog) {
		struct cfds_op *ops = alloc(CFDS_BATCH_MAX, sizeof(*ops));

		if (!geteuid())
			become(STRANGER, OTHER_GROUP);
		for (size_t i = 0; i < CFDS_BATCH_MAX; i++)
			ops[i] = OP(PUT, .key = 1, .value = addr(value), .value_len = sizeof(value),
				    .buf = addr(value), .buf_len = sizeof(value));
		map_batch(map, ops, results, CFDS_BATCH_MAX);
		_exit(0);
	}
	EVENTUALLY(map_counts(map).entries);
	kill_and_reap(hog);
	CHECK_EQ(results[CFDS_BATCH_MAX - 1].key, 0);
	CHECK_EQ(map_get(map, 1), sizeof(value));
}
