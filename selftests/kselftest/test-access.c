// SPDX-License-Identifier: GPL-2.0
/* What an unprivileged user may not open, create or see. */
#include <sched.h>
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
