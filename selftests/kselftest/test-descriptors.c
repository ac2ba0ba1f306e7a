// SPDX-License-Identifier: GPL-2.0
/* A map's descriptor: the rights that it carries, and reopening, passing and lacking one. */
#include <sys/resource.h>
#include <sys/socket.h>

#include "harness.h"
#include "names.h"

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
