// SPDX-License-Identifier: GPL-2.0
/* Giving, moving and replacing names, by one caller who may. */
#include <sys/resource.h>
#include <sys/stat.h>

#include "harness.h"
#include "names.h"
#include "system.h"

/* A hash of every name of ours, with its map, owner and mode. */
static u64 directory(void)
{
	struct cfds_name cursor = cursor_before_ours();
	u64 digest = 0;

	while (next_of_ours(&cursor)) {
		int map = name_request(CFDS_IOC_OPEN, cursor.name, CFDS_OPEN_RDONLY);
		struct cfds_stat stat = map_stat(map);

		CHECK(!strcmp(stat.name, cursor.name) && (stat.state & CFDS_STAT_LINKED));
		for (const char *at = cursor.name; *at; at++)
			digest = mix(digest + *at);
		digest = mix(mix(mix(mix(digest + stat.id) + stat.mode) + stat.uid) + stat.gid);
		close(map);
	}
	return digest;
}

#define REFUSED(call, status) \
	do { \
		u64 before = directory(); \
		CHECK_EQ(call, status); \
		CHECK_EQ(directory(), before); \
	} while (0)

#define LINK_REFUSED(link, status, where) \
	do { \
		(link).failed_at = MOST + 1; \
		REFUSED(request(device(), CFDS_IOC_LINK, &(link)), status); \
		CHECK_EQ((link).failed_at, where); \
	} while (0)

static void check_never_named(int map)
{
	struct cfds_stat stat = map_stat(map);

	CHECK(all_bytes(stat.name, sizeof(stat.name), 0));
	CHECK_EQ((stat.state & CFDS_STAT_LINKED) | stat.mode | stat.uid | stat.gid, 0);
	CHECK(!strstr(read_file("/proc/self/fdinfo/%d", map), "cfds-name:"));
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

TEST_F(names, spelling_in_create_open_and_unlink)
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

TEST_F(names, link_names_a_map_for_all_its_descriptors)
{
	const struct kind *const some[] = { hash_kind, ordered_kind, vector_kind, spelled_kind };

	umask(027);
	for (size_t i = 0; i < ARRAY_SIZE(some); i++) {
		int map = map_new(some[i]), reader = reopen(map, CFDS_OPEN_RDONLY);

		map_fill(map, some[i], 20);
		check_never_named(reader);
		CHECK_EQ(is_named(reader, "a"), 0);
		CHECK_EQ(link_map(map, "a", 0666, 0), 0);
		CHECK_NAMED(map, "a");
		CHECK_NAMED(reader, "a");
		CHECK_ACCESS(reader, 0640, geteuid(), getegid());
		CHECK_EQ(map_do(reader, (struct cfds_op){ .code = adder_of(some[i]) }), -EPERM);

		CHECK(!close(map) && !close(reader));
		map_check_filled(open_map("a", 0), some[i], 20);
		CHECK_EQ(unlink_map("a"), 0);
	}
}

TEST_F(names, a_map_has_one_name_at_a_time)
{
	int map = create_map("a", 0600), other = create_map("b", 0600);

	REFUSED(link_map(map, "c", 0600, 0), -EMLINK);
	REFUSED(link_map(map, "b", 0600, REPLACE), -EMLINK);
	REFUSED(link_map(map, "a", 0644, REPLACE), -EMLINK);

	CHECK_EQ(unlink_map("a"), 0);
	REFUSED(link_map(map, "b", 0644, 0), -EEXIST);
	CHECK_UNLINKED(map, "a");
	CHECK_EQ(map_stat(map).mode, 0600);
	CHECK_EQ(link_map(map, "b", 0644, REPLACE), 0);
	CHECK_NAMED(map, "b");
	CHECK_EQ(map_stat(map).mode, 0644);
	CHECK_EQ(is_named(map, "a"), 0);

	/* This is how to take a replacement back. */
	CHECK_EQ(link_map(other, "b", 0600, REPLACE), 0);
	CHECK_NAMED(other, "b");
	CHECK_UNLINKED(map, "b");
}

TEST_F(names, link_replaces_and_inherits)
{
	int old = create_map("a", 0666), map = map_new(ordered_kind), heir = map_new(hash_kind);

	umask(022);
	CHECK_EQ(link_map(map, "a", 0660, REPLACE), 0);
	CHECK_NAMED(map, "a");
	CHECK_UNLINKED(old, "a");
	CHECK_EQ(map_stat(map).mode, 0640);
	CHECK_EQ(map_stat(old).mode, 0666);

	/* The umask cuts neither a mode that is set nor one that is inherited. */
	CHECK_EQ(set_access("a", 0662, KEEP, KEEP), 0);
	CHECK_EQ(link_map(heir, "a", 0600, REPLACE | INHERIT), 0);
	CHECK_NAMED(heir, "a");
	CHECK_EQ(map_stat(heir).mode, 0662);

	CHECK_EQ(link_map(map, "free", 0666, REPLACE | INHERIT), 0);
	CHECK_NAMED(map, "free");
	CHECK_ACCESS(map, 0644, geteuid(), getegid());
}

static void new_namings(struct cfds_naming *namings, size_t count)
{
	for (size_t i = 0; i < count; i++)
		namings[i] = naming_of(map_new(hash_kind), numbered(i), 0600 + i);
}

TEST_F(names, link_of_several_is_all_or_nothing)
{
	static const unsigned int places[] = { 0, 1, MOST / 2, MOST - 1 };
	int linked = create_map("taken", 0600);
	int reader = reopen(map_new(hash_kind), CFDS_OPEN_RDONLY);
	const struct {
		struct cfds_naming naming;
		int status;
	} faults[] = {
		{ naming_of(map_new(hash_kind), "taken", 0600), -EEXIST },
		{ naming_of(linked, "free", 0600), -EMLINK },
		{ naming_of(reader, "free", 0600), -EPERM },
		{ naming_of(-1, "free", 0600), -EBADF },
		{ naming_of(device(), "free", 0600), -EBADF },
		{ naming_of(map_new(hash_kind), "a b", 0600), -EINVAL },
		{ naming_of(map_new(hash_kind), "free", 01600), -EINVAL },
		{ naming_of(map_new(hash_kind), "free", 1U << 16 | 0600), -EINVAL },
	};
	struct cfds_naming namings[MOST];
	struct cfds_link link = link_of(namings, MOST, 0);
	int old[MOST];

	new_namings(namings, MOST);
	for (size_t i = 0; i < ARRAY_SIZE(faults) * ARRAY_SIZE(places); i++) {
		size_t fault = i / ARRAY_SIZE(places), at = places[i % ARRAY_SIZE(places)];
		struct cfds_naming sound = namings[at];

		doing("with fault %zu at %zu", fault, at);
		namings[at] = faults[fault].naming;
		LINK_REFUSED(link, faults[fault].status, at);
		namings[at] = sound;
	}
	doing("after the faults");
	for (size_t i = 0; i < MOST; i++)
		check_never_named(namings[i].map);
	CHECK_EQ(request(device(), CFDS_IOC_LINK, &link), 0);
	for (size_t i = 0; i < MOST; i++) {
		old[i] = namings[i].map;
		CHECK_NAMED(old[i], numbered(i));
		CHECK_EQ(map_stat(old[i]).mode, 0600 + i);
	}

	/* A failure at the end unlinks none of those that it would have replaced. */
	new_namings(namings, MOST);
	link.flags = REPLACE;
	namings[MOST - 1].map = linked;
	LINK_REFUSED(link, -EMLINK, MOST - 1);
	CHECK_EQ(unlink_map("taken"), 0);
	CHECK_EQ(unlink_map("3"), 0);
	CHECK_EQ(request(device(), CFDS_IOC_LINK, &link), 0);
	for (size_t i = 0; i < MOST; i++) {
		CHECK_NAMED(namings[i].map, numbered(i));
		CHECK_UNLINKED(old[i], numbered(i));
	}
}

TEST_F(names, link_takes_each_map_and_each_name_once)
{
	static const unsigned int flags[] = { 0, REPLACE, REPLACE | INHERIT };
	struct cfds_naming namings[3];
	int linked = create_map("taken", 0600);

	for (size_t i = 0; i < ARRAY_SIZE(flags); i++) {
		struct cfds_link link = link_of(namings, 3, flags[i]);

		new_namings(namings, 3);
		namings[2] = naming_of(namings[2].map, "0", 0600);
		LINK_REFUSED(link, -EINVAL, 2);
		namings[2] = naming_of(namings[0].map, "2", 0600);
		LINK_REFUSED(link, -EINVAL, 2);
		namings[2].map = reopen(namings[0].map, 0);
		LINK_REFUSED(link, -EINVAL, 2);
		check_never_named(namings[0].map);

		/* A map that the same link would replace still has its name. */
		namings[0] = naming_of(namings[0].map, "taken", 0600);
		namings[2].map = linked;
		LINK_REFUSED(link, flags[i] ? -EMLINK : -EEXIST, flags[i] ? 2 : 0);
	}
}

TEST_F(names, link_of_a_bad_array)
{
	struct cfds_naming *namings = alloc_before_hole((MOST + 1) * sizeof(*namings));
	struct cfds_link link = link_of(namings, 0, 0);

	new_namings(namings, MOST + 1);
	LINK_REFUSED(link, -EINVAL, CFDS_NOWHERE);
	link.count = MOST + 1;
	LINK_REFUSED(link, -E2BIG, CFDS_NOWHERE);
	link.count = ~0U;
	LINK_REFUSED(link, -E2BIG, CFDS_NOWHERE);
	link = link_of(namings + MOST - 1, 3, 0);
	LINK_REFUSED(link, -EFAULT, 2);
	check_never_named(namings[MOST].map);
	link.count = 2;
	CHECK_EQ(request(device(), CFDS_IOC_LINK, &link), 0);
	CHECK_NAMED(namings[MOST].map, numbered(MOST));
}

TEST_F(names, rename_moves_replaces_and_exchanges)
{
	int first = create_map("a", 0640), second = create_map("bbb", 0604);
	int reader = open_map("a", CFDS_OPEN_RDONLY);

	umask(077);
	CHECK_EQ(rename_map("a", "a-longer-name", 0), 0);
	CHECK_NAMED(reader, "a-longer-name");
	CHECK_EQ(rename_map("a-longer-name", "c", REPLACE), 0);
	CHECK_NAMED(reader, "c");
	CHECK_EQ(open_map("a", 0), -ENOENT);
	CHECK_EQ(is_named(reader, "a"), 0);

	CHECK_EQ(rename_map("c", "bbb", EXCHANGE), 0);
	CHECK_NAMED(first, "bbb");
	CHECK_NAMED(second, "c");
	CHECK_EQ(is_named(first, "c") | is_named(second, "bbb"), 0);

	CHECK_EQ(rename_map("bbb", "c", REPLACE), 0);
	CHECK_NAMED(first, "c");
	CHECK_UNLINKED(second, "c");
	CHECK_EQ(open_map("bbb", 0), -ENOENT);
	CHECK_EQ(map_stat(first).mode, 0640);
	CHECK_EQ(map_stat(second).mode, 0604);
}

TEST_F(names, renames_that_change_nothing)
{
	static const unsigned int flags[] = { 0, REPLACE, EXCHANGE };
	int map = create_map("a", 0600);

	CHECK_LE(0, create_map("b", 0600));
	REFUSED(rename_map("a", "b", 0), -EEXIST);
	REFUSED(rename_map("a", "missing", EXCHANGE), -ENOENT);
	for (size_t i = 0; i < ARRAY_SIZE(flags); i++) {
		doing("with flags %u", flags[i]);
		REFUSED(rename_map("missing", "a", flags[i]), -ENOENT);
		REFUSED(rename_map("missing", "missing", flags[i]), -ENOENT);
		REFUSED(rename_map("a", "a", flags[i]), flags[i] ? 0 : -EEXIST);
		CHECK_NAMED(map, "a");
	}
	REFUSED(set_access("missing", 0600, KEEP, KEEP), -ENOENT);
}

TEST_F(names, flags_that_contradict)
{
	int map = map_new(hash_kind);

	CHECK(create_map("a", 0600) >= 0 && create_map("b", 0600) >= 0);
	for (unsigned int flags = 1; flags <= (REPLACE | EXCHANGE | INHERIT); flags++) {
		doing("with flags %u", flags);
		if (flags != REPLACE && flags != (REPLACE | INHERIT))
			REFUSED(link_map(map, "a", 0600, flags), -EINVAL);
		if (flags != REPLACE && flags != EXCHANGE)
			REFUSED(rename_map("a", "b", flags), -EINVAL);
	}
}

TEST_F(names, access_that_is_malformed)
{
	struct cfds_access arg;

	CHECK_LE(0, create_map("a", 0600));
	for (unsigned int bit = 01000; bit; bit <<= 1)
		REFUSED(set_access("a", 0644 | bit, KEEP, KEEP), -EINVAL);
	for (unsigned int flag = CFDS_ACCESS_MODE; flag <= CFDS_ACCESS_GID; flag <<= 1) {
		doing("with flag %u", flag);
		arg = access_of("a", 0644, OWNER, GROUP);
		arg.flags &= ~flag;
		REFUSED(request(device(), CFDS_IOC_SET_ACCESS, &arg), -EINVAL);

		/* To chown(2), -1 means to keep. Here a flag says that, and -1 is nobody. */
		arg = access_of("a", 0644, geteuid(), getegid());
		*(flag == CFDS_ACCESS_MODE ? &arg.mode :
		  flag == CFDS_ACCESS_UID ? &arg.uid : &arg.gid) = ~0U;
		REFUSED(request(device(), CFDS_IOC_SET_ACCESS, &arg), -EINVAL);
	}
}

/* Put @name in each field that takes one, in a request that is otherwise sound. */
static void check_misspelled(int map, const char *name, int status)
{
	struct cfds_naming naming = naming_of(map, "free", 0600);
	struct cfds_link link = link_of(&naming, 1, REPLACE);
	struct cfds_rename from = rename_of("a", "free", 0), to = from;
	struct cfds_access access = access_of("a", 0644, KEEP, KEEP);
	struct cfds_name query = { .size = sizeof(query) };
	struct cfds_create create = {
		.size = sizeof(create), .flags = CFDS_CREATE_OR_OPEN,
		.config = config_of(hash_kind),
	};
	char *fields[] = { naming.name, from.from, to.to, access.name, query.name, create.name };

	doing("with '%.*s'", CFDS_NAME_MAX, name);
	for (size_t i = 0; i < ARRAY_SIZE(fields); i++)
		memcpy(fields[i], name, CFDS_NAME_MAX + 1);
	LINK_REFUSED(link, status, 0);
	REFUSED(request(device(), CFDS_IOC_RENAME, &from), status);
	REFUSED(request(device(), CFDS_IOC_RENAME, &to), status);
	REFUSED(request(device(), CFDS_IOC_SET_ACCESS, &access), status);
	REFUSED(request(device(), CFDS_IOC_CREATE, &create), status);
	CHECK_EQ(request(map, CFDS_IOC_IS_NAMED, &query), status);
}

TEST_F(names, spelling_in_other_requests)
{
	static const char *const bad[] = { "a b", "a/b", "\t", "\n", "\x7f", "\xc3\xa9" };
	char name[CFDS_NAME_MAX + 1] = "", longest[CFDS_NAME_MAX + 1] = "";
	int map = map_new(hash_kind), holder = create_map("a", 0600);

	check_misspelled(map, name, -EINVAL);
	for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
		check_misspelled(map, naming_of(0, bad[i], 0).name, -EINVAL);
	memcpy(name, naming_of(0, "a", 0).name, sizeof(name));
	name[CFDS_NAME_MAX] = 'x';
	check_misspelled(map, name, -EINVAL);
	memset(name + strlen(name), 'x', sizeof(name) - strlen(name));
	check_misspelled(map, name, -ENAMETOOLONG);
	check_never_named(map);

	memset(longest, 'x', CFDS_NAME_MAX - strlen(named("")));
	CHECK_EQ(link_map(map, longest, 0600, 0), 0);
	CHECK_EQ(rename_map("a", longest, EXCHANGE), 0);
	CHECK_NAMED(map, "a");
	CHECK_NAMED(holder, longest);
	longest[strlen(longest) - 1] = 'y';
	CHECK_EQ(is_named(holder, longest), 0);
	longest[strlen(longest) - 1] = '\0';
	CHECK_EQ(is_named(holder, longest), 0);
}

TEST_F(names, create_or_open_takes_only_the_same_kind)
{
	const struct cfds_config config = { .type = CFDS_TYPE_SKIP_TREE, .max_entries = 5 };
	const struct cfds_config others[] = {
		{ .type = CFDS_TYPE_CF_TREE, .max_entries = 5 },
		{ .type = CFDS_TYPE_SKIP_TREE, .max_entries = 5, .keys = CFDS_KEYS_BYTES },
		{ .type = CFDS_TYPE_SKIP_TREE, .max_entries = 5, .values = CFDS_VALUES_BYTES },
	};
	const struct cfds_config alike = {
		.type = CFDS_TYPE_SKIP_TREE, .adapt = CFDS_ADAPT_RANDOM,
	};
	struct cfds_config unsound = config;
	int map, again;

	umask(022);
	map = create_or_open(config, "a", 0660);
	CHECK_NAMED(map, "a");
	for (size_t i = 0; i < ARRAY_SIZE(others); i++)
		REFUSED(create_or_open(others[i], "a", 0600), -EEXIST);
	/* A request is not sound just because the name exists. */
	unsound.reserved1 = 1;
	REFUSED(create_or_open(unsound, "a", 0600), -EINVAL);
	REFUSED(create_or_open(config, "a", 01600), -EINVAL);

	again = create_or_open(alike, "a", 0600);
	CHECK_NAMED(again, "a");
	CHECK_EQ(fcntl(again, F_GETFD), FD_CLOEXEC);
	CHECK_EQ(map_stat(again).mode, 0640);
	CHECK_EQ(map_stat(again).config.max_entries, 5);
	CHECK_EQ(map_stat(again).config.adapt, CFDS_ADAPT_BACKGROUND);
	CHECK_EQ(map_do(again, OP(PUT, .value = 7)), 0);
	CHECK_EQ(map_get(map, 0), 7);

	CHECK(!setrlimit(RLIMIT_NOFILE, &(struct rlimit){ 0, 0 }));
	CHECK_EQ(create_or_open(config, "a", 0600), -EMFILE);
	CHECK_EQ(create_or_open(config, "b", 0600), -EMFILE);
	CHECK_EQ(is_named(map, "a"), 1);
	CHECK_EQ(unlink_map("b"), -ENOENT);
}

TEST_F(names, replaced_map_lives_as_long_as_its_holders)
{
	const u64 count = 20000;

	skip_if(lacks_cgroup());
	cgroup_create();
	for (int by_rename = 0; by_rename < 2; by_rename++) {
		int old = cgroup_map(hash_kind, CFDS_VALUES_U64), map = map_new(hash_kind);

		map_fill(old, hash_kind, count);
		CHECK_EQ(link_map(old, "a", 0600, REPLACE), 0);
		close(old);
		old = open_map("a", 0);
		CHECK_EQ(link_map(map, by_rename ? "b" : "a", 0600, REPLACE), 0);
		if (by_rename)
			CHECK_EQ(rename_map("b", "a", REPLACE), 0);

		map_each(old, CFDS_OP_INSERT, scattered, count, count + 10);
		map_check_filled(old, hash_kind, count + 10);
		CHECK_EQ(map_digest(map), 0);
		CHECK(cgroup_charge() > cgroup_residue());
		close(old);
		EVENTUALLY(cgroup_charge() <= cgroup_residue());
	}
}

#define NR_MAPS		6
#define NR_NAMES	5
#define NONE		(-1)

static const char *const suffixes[NR_NAMES] = { "A", "a", "a.long.name", "aa", "b" };

/* What each map should show, and whose each name should be. */
static struct {
	int map, name;
	unsigned int mode;
} holders[NR_MAPS];
static int bearers[NR_NAMES];

static bool has_name(int holder)
{
	return holders[holder].name != NONE && bearers[holders[holder].name] == holder;
}

static void bear(int holder, int name)
{
	bearers[name] = holder;
	holders[holder].name = name;
}

static void random_link(void)
{
	unsigned int flags = (unsigned int[]){ 0, REPLACE, REPLACE | INHERIT }[rnd_below(3)];
	int holder = (int)rnd_below(NR_MAPS - 1), name = (int)rnd_below(NR_NAMES - 1);
	int count = 1 + (int)rnd_below(2);
	struct cfds_naming namings[2];
	struct cfds_link link = link_of(namings, count, flags);
	bool allowed = true;

	for (int i = 0; i < count; i++) {
		namings[i] = naming_of(holders[holder + i].map, suffixes[name + i],
				       0600 | rnd_below(0100));
		allowed &= !has_name(holder + i) && (flags || bearers[name + i] == NONE);
	}
	CHECK_EQ(!request(device(), CFDS_IOC_LINK, &link), allowed);
	for (int i = 0; allowed && i < count; i++) {
		int old = bearers[name + i];

		holders[holder + i].mode = (flags & INHERIT) && old != NONE ? holders[old].mode :
									      namings[i].mode;
		bear(holder + i, name + i);
	}
}

static void random_rename(void)
{
	unsigned int flags = (unsigned int[]){ 0, REPLACE, EXCHANGE }[rnd_below(3)];
	int from = (int)rnd_below(NR_NAMES), to = (int)rnd_below(NR_NAMES);
	int mover = bearers[from], target = bearers[to];
	bool allowed = mover != NONE && (flags == REPLACE || (target == NONE) == !flags);

	CHECK_EQ(!rename_map(suffixes[from], suffixes[to], flags), allowed);
	if (!allowed)
		return;
	bearers[from] = NONE;
	if (flags == EXCHANGE)
		bear(target, from);
	bear(mover, to);
}

static void random_unlink_or_chmod(void)
{
	unsigned int name = rnd_below(NR_NAMES), mode = 0600 | rnd_below(0100);
	int holder = bearers[name], status = holder == NONE ? -ENOENT : 0;

	if (rnd_below(2)) {
		CHECK_EQ(unlink_map(suffixes[name]), status);
		bearers[name] = NONE;
	} else {
		CHECK_EQ(set_access(suffixes[name], mode, KEEP, KEEP), status);
		if (!status)
			holders[holder].mode = mode;
	}
}

/* Returns the number of names. */
static u64 check_model(void)
{
	struct cfds_name cursor = cursor_before_ours();
	u64 count = 0;

	for (int name = 0; name < NR_NAMES; name++) {
		for (int i = 0; i < NR_MAPS; i++)
			CHECK_EQ(is_named(holders[i].map, suffixes[name]), bearers[name] == i);
		if (bearers[name] == NONE)
			continue;
		CHECK(next_of_ours(&cursor) && !strcmp(cursor.name, named(suffixes[name])));
		count++;
	}
	CHECK(!next_of_ours(&cursor));
	for (int i = 0; i < NR_MAPS; i++) {
		if (holders[i].name == NONE)
			check_never_named(holders[i].map);
		else
			check_name_at(__FILE__, __LINE__, holders[i].map, suffixes[holders[i].name],
				      has_name(i));
		CHECK_EQ(map_stat(holders[i].map).mode, holders[i].mode);
	}
	return count;
}

static u64 module_users(void)
{
	return field_of(read_file("/sys/module/cfds/refcnt"), "");
}

/* Each name holds the module once, as each open file does. */
TEST_F(names, random_changes_follow_a_model)
{
	void (*const changes[])(void) = { random_link, random_rename, random_unlink_or_chmod };
	bool counted = read_file("/sys/module/cfds/refcnt");
	u64 users = counted ? module_users() : 0;

	for (int i = 0; i < NR_MAPS; i++) {
		holders[i].map = map_new(hash_kind);
		holders[i].name = NONE;
	}
	for (int name = 0; name < NR_NAMES; name++)
		bearers[name] = NONE;
	for (size_t step = 0; step < scaled(400); step++) {
		u64 names;

		doing("at step %zu", step);
		changes[rnd_below(ARRAY_SIZE(changes))]();
		names = check_model();
		CHECK(!counted || module_users() == users + NR_MAPS + names);
	}
	for (int i = 0; i < NR_MAPS; i++) {
		close(holders[i].map);
		if (has_name(i))
			CHECK_EQ(unlink_map(suffixes[holders[i].name]), 0);
	}
	CHECK(!counted || module_users() == users);
}
