// SPDX-License-Identifier: GPL-2.0
/* Who may change a name, an owner or a mode, and whose quota a name counts towards. */
#include <grp.h>
#include <linux/capability.h>
#include <sched.h>
#include <sys/fsuid.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include "harness.h"
#include "names.h"

#define CAP(name)	(1ULL << CAP_##name)
#define ALL_CAPS	(~0ULL)

/* Make effective those of @caps that are permitted. Returns them. */
static u64 wield(u64 caps)
{
	struct __user_cap_header_struct header = { .version = _LINUX_CAPABILITY_VERSION_3 };
	struct __user_cap_data_struct sets[2] = {};

	CHECK(!syscall(SYS_capget, &header, sets));
	sets[0].effective = sets[0].permitted & caps;
	sets[1].effective = sets[1].permitted & caps >> 32;
	CHECK(!syscall(SYS_capset, &header, sets));
	return sets[0].effective | (u64)sets[1].effective << 32;
}

/* As become(), with one more group and with @caps, but root's capabilities stay permitted. */
static void act_as(uid_t uid, gid_t gid, gid_t other_gid, u64 caps)
{
	wield(ALL_CAPS);
	CHECK(!prctl(PR_SET_KEEPCAPS, 1));
	CHECK(!setgroups(1, &other_gid) && !setresgid(gid, gid, gid) && !setresuid(uid, uid, uid));
	wield(caps);
}

static void owners_setup(void)
{
	skip_if(lacks_root());
	names_setup();
}

#define owners_teardown	names_teardown

/* No capability, then each on its own. */
#define for_each_cap(cap) \
	for (u64 all = wield(ALL_CAPS), (cap) = 0; (cap) <= all; (cap) = (cap) ? 2 * (cap) : 1)

/* Needs every capability. */
static void place(int map, const char *suffix, unsigned int mode, uid_t uid, gid_t gid)
{
	struct cfds_stat stat = map_stat(map);

	if (stat.state & CFDS_STAT_LINKED)
		CHECK_EQ(name_request(CFDS_IOC_UNLINK, stat.name, 0), 0);
	CHECK_EQ(link_map(map, suffix, mode, REPLACE), 0);
	CHECK_EQ(set_access(suffix, KEEP, uid, gid), 0);
}

/* Try one change on a file and on the map "a", which is made in one step or not at all. */
static bool change_both(int file, int map, u64 cap, unsigned int mode, uid_t uid, gid_t gid)
{
	struct stat st = { .st_mode = 0666, .st_uid = OWNER, .st_gid = GROUP };
	bool allowed;

	wield(ALL_CAPS);
	CHECK(!fchown(file, st.st_uid, st.st_gid) && !fchmod(file, st.st_mode));
	CHECK_EQ(set_access("a", st.st_mode, st.st_uid, st.st_gid), 0);
	wield(cap);
	doing("as %d with capabilities %#llx: mode %o, uid %d, gid %d", getuid(), cap, mode, uid,
	      gid);
	allowed = (mode == KEEP || !fchmod(file, mode)) && !fchown(file, uid, gid);
	CHECK_EQ(set_access("a", mode, uid, gid), allowed ? 0 : -EACCES);
	CHECK(!allowed || !fstat(file, &st));
	CHECK_ACCESS(map, st.st_mode & 0777, st.st_uid, st.st_gid);
	return allowed;
}

TEST_F(owners, chmod_and_chown_agree_with_a_file)
{
	static const unsigned int users[][3] = {
		{ OWNER, GROUP, OTHER_GROUP }, { OWNER, OTHER_GROUP, OTHER_GROUP },
		{ MEMBER, GROUP, OTHER_GROUP }, { STRANGER, OTHER_GROUP, THIRD_GROUP },
	};
	static const unsigned int changes[][3] = {
		{ 0640, KEEP, KEEP }, { 0666, KEEP, KEEP }, { KEEP, OWNER, KEEP },
		{ KEEP, STRANGER, KEEP }, { KEEP, 0, KEEP }, { KEEP, KEEP, GROUP },
		{ KEEP, KEEP, OTHER_GROUP }, { KEEP, KEEP, THIRD_GROUP }, { 0, OWNER, OTHER_GROUP },
		{ 0777, STRANGER, KEEP }, { 0600, KEEP, THIRD_GROUP }, { KEEP, MEMBER, GROUP },
		{ KEEP, KEEP, KEEP },
	};
	int file = memfd_create("peer", MFD_CLOEXEC), map = create_map("a", 0666);
	unsigned int outcomes[2] = {};

	umask(077);
	for (size_t who = 0; who < ARRAY_SIZE(users); who++) {
		act_as(users[who][0], users[who][1], users[who][2], 0);
		for_each_cap(cap)
			for (size_t i = 0; i < ARRAY_SIZE(changes); i++)
				outcomes[change_both(file, map, cap, changes[i][0], changes[i][1],
						     changes[i][2])]++;
	}
	CHECK(outcomes[false] && outcomes[true]);
}

TEST_F(owners, new_access_binds_opens_and_spares_descriptors)
{
	int map;

	act_as(OWNER, GROUP, GROUP, 0);
	map = create_map("a", 0666);
	CHECK_EQ(set_access("a", 0040, KEEP, KEEP), 0);
	CHECK_EQ(open_map("a", CFDS_OPEN_RDONLY), -EACCES);

	act_as(MEMBER, OTHER_GROUP, GROUP, 0);
	CHECK_NAMED(map, "a");
	CHECK_EQ(open_map("a", 0), -EACCES);
	wield(CAP(CHOWN));
	CHECK_EQ(set_access("a", KEEP, STRANGER, THIRD_GROUP), 0);
	CHECK_EQ(open_map("a", CFDS_OPEN_RDONLY), -EACCES);
	CHECK_EQ(map_do(map, OP(PUT)), 0);
	CHECK_EQ(is_named(map, "a"), 1);

	act_as(OWNER, GROUP, GROUP, 0);
	CHECK_EQ(unlink_map("a"), -EACCES);
	act_as(STRANGER, GROUP, GROUP, 0);
	CHECK_EQ(unlink_map("a"), 0);
}

/* Every way to take a name from the map "theirs", which anybody may write. */
static int take_name(unsigned int way, int spare)
{
	switch (way) {
	case 0:
		return unlink_map("theirs");
	case 1:
		return rename_map("theirs", "free", 0);
	case 2:
		return rename_map("theirs", "mine", REPLACE);
	case 3:
		return rename_map("mine", "theirs", REPLACE);
	case 4:
		return rename_map("theirs", "mine", EXCHANGE);
	case 5:
		return rename_map("mine", "theirs", EXCHANGE);
	default:
		return link_map(spare, "theirs", 0600, REPLACE);
	}
}

#define NR_WAYS		7

TEST_F(owners, taking_a_name_away_needs_the_right_to_unlink)
{
	int theirs = map_new(hash_kind), mine = map_new(hash_kind);

	for (uid_t uid = OWNER; uid <= MEMBER; uid++) {
		int spare = map_new(hash_kind);

		act_as(uid, GROUP, GROUP, 0);
		for_each_cap(cap) {
			bool allowed = uid == OWNER || cap == CAP(FOWNER);

			for (unsigned int way = 0; way < NR_WAYS && (uid != OWNER || !cap); way++) {
				doing("as %u with capabilities %#llx, in way %u", uid, cap, way);
				wield(ALL_CAPS);
				place(theirs, "theirs", 0666, OWNER, GROUP);
				place(mine, "mine", 0600, uid, GROUP);
				wield(cap);
				CHECK_EQ(take_name(way, spare), allowed ? 0 : -EACCES);
				CHECK_EQ(is_named(theirs, "theirs"), !allowed);
				CHECK(allowed || is_named(mine, "mine") == 1);
				CHECK_ACCESS(theirs, 0666, OWNER, GROUP);
			}
		}
		CHECK_ACCESS(spare, 0600, uid, GROUP);
	}
}

TEST_F(owners, inheriting_from_another_needs_two_capabilities)
{
	int old = map_new(hash_kind), map = map_new(hash_kind), heir = map_new(hash_kind);

	place(old, "a", 0642, OWNER, GROUP);
	act_as(STRANGER, OTHER_GROUP, OTHER_GROUP, 0);
	for_each_cap(cap) {
		doing("with capabilities %#llx", cap);
		wield(cap | CAP(FOWNER));
		if (cap != CAP(CHOWN))
			CHECK_EQ(link_map(map, "a", 0600, REPLACE | INHERIT), -EACCES);
		wield(cap | CAP(CHOWN));
		if (cap != CAP(FOWNER))
			CHECK_EQ(link_map(map, "a", 0600, REPLACE | INHERIT), -EACCES);
		CHECK_EQ(is_named(old, "a"), 1);
	}
	wield(CAP(FOWNER) | CAP(CHOWN));
	CHECK_EQ(link_map(map, "a", 0600, REPLACE | INHERIT), 0);
	CHECK_ACCESS(map, 0642, OWNER, GROUP);

	/* The owner needs none, even to keep a group that is not its own. */
	act_as(OWNER, OTHER_GROUP, OTHER_GROUP, 0);
	CHECK_EQ(link_map(heir, "a", 0600, REPLACE | INHERIT), 0);
	CHECK_NAMED(heir, "a");
	CHECK_ACCESS(heir, 0642, OWNER, GROUP);
}

TEST_F(owners, one_denial_stops_a_whole_link)
{
	struct cfds_naming namings[] = {
		naming_of(map_new(hash_kind), "mine", 0600),
		naming_of(map_new(hash_kind), "root's", 0600),
	};
	struct cfds_link link = link_of(namings, 2, REPLACE);
	int theirs = create_map("root's", 0666), mine;

	become(OWNER, GROUP);
	mine = create_map("mine", 0600);
	CHECK_EQ(request(device(), CFDS_IOC_LINK, &link), -EACCES);
	CHECK_EQ(link.failed_at, 1);
	CHECK_NAMED(mine, "mine");
	CHECK_NAMED(theirs, "root's");
}

TEST_F(owners, only_a_writer_links_and_becomes_the_owner)
{
	int writer = map_new(hash_kind), reader = reopen(writer, CFDS_OPEN_RDONLY);

	CHECK_EQ(link_map(reader, "b", 0666, 0), -EPERM);
	CHECK_EQ(open_map("b", 0), -ENOENT);

	/* As with files, it is the ids for the file system that count. */
	setfsgid(GROUP);
	setfsuid(OWNER);
	CHECK_EQ(link_map(writer, "b", 0600, 0), 0);
	CHECK_ACCESS(reader, 0600, OWNER, GROUP);
	CHECK_EQ(rename_map("b", "c", 0), 0);
	setfsuid(0);
	setfsuid(STRANGER);
	CHECK_EQ(rename_map("c", "d", 0), -EACCES);
	CHECK_EQ(set_access("c", 0666, KEEP, KEEP), -EACCES);
}

/* Or a writer could keep for good a map that its owner has removed. */
TEST_F(owners, linking_again_needs_the_right_to_unlink)
{
	int map = map_new(hash_kind);

	act_as(MEMBER, GROUP, GROUP, 0);
	for_each_cap(cap) {
		bool allowed = cap == CAP(FOWNER);

		doing("with capabilities %#llx", cap);
		wield(ALL_CAPS);
		place(map, "a", 0666, OWNER, GROUP);
		CHECK_EQ(unlink_map("a"), 0);
		wield(cap);
		CHECK_EQ(link_map(map, "b", 0600, 0), allowed ? 0 : -EACCES);
		CHECK_EQ(is_named(map, "b"), allowed);
		CHECK_ACCESS(map, allowed ? 0600 : 0666, allowed ? MEMBER : OWNER, GROUP);
	}

	act_as(OWNER, OTHER_GROUP, OTHER_GROUP, 0);
	CHECK_EQ(link_map(reopen(map, CFDS_OPEN_RDONLY), "b", 0600, 0), -EPERM);
	CHECK_EQ(link_map(map, "b", 0600, 0), 0);
	CHECK_ACCESS(map, 0600, OWNER, OTHER_GROUP);
}

TEST_F(owners, create_or_open_needs_the_right_to_write)
{
	static const unsigned int modes[] = { 0600, 0664, 0662, 0666, 0 };
	const struct cfds_config config = config_of(hash_kind);
	int map = map_new(hash_kind);

	act_as(STRANGER, OTHER_GROUP, OTHER_GROUP, 0);
	for (size_t i = 0; i < ARRAY_SIZE(modes); i++) {
		wield(ALL_CAPS);
		place(map, "a", modes[i], OWNER, GROUP);
		for_each_cap(cap) {
			doing("with mode %o and capabilities %#llx", modes[i], cap);
			wield(cap);
			CHECK_EQ(status_of(create_or_open(config, "a", 0666)),
				 modes[i] == 0666 || cap == CAP(DAC_OVERRIDE) ? 0 : -EACCES);
		}
		CHECK_ACCESS(map, modes[i], OWNER, GROUP);
	}

	/* The mode of a new map binds only later opens. */
	wield(0);
	CHECK_EQ(map_do(create_or_open(config, "b", 0400), OP(PUT)), 0);
	CHECK_EQ(create_or_open(config, "b", 0600), -EACCES);
}

/* It takes a capability to create a map of this type, and none to open it. */
TEST_F(owners, create_or_open_of_random_towers)
{
	const struct cfds_config config = { .type = CFDS_TYPE_FRASER_SKIPLIST };

	CHECK_LE(0, create_or_open(config, "a", 0666));
	become(STRANGER, OTHER_GROUP);
	CHECK_NAMED(create_or_open(config, "a", 0600), "a");
	CHECK_EQ(create_or_open(config, "b", 0600), -EACCES);
	CHECK_EQ(open_map("b", 0), -ENOENT);
}

/* In the namespace, 0 is OWNER and GROUP, 1 is MEMBER and OTHER_GROUP, and no other is mapped. */
static _Noreturn void try_in_namespace(int mine, int theirs)
{
	CHECK_ACCESS(mine, 0600, 0, 0);
	CHECK_ACCESS(theirs, 0666, 1, 1);
	CHECK_EQ(set_access("mine", 0640, 0, 0), 0);
	CHECK_EQ(set_access("mine", 0600, 2, KEEP), -EINVAL);
	CHECK_EQ(set_access("mine", 0600, KEEP, 2), -EINVAL);
	CHECK_EQ(set_access("mine", KEEP, 1, KEEP), -EACCES);
	CHECK_EQ(set_access("mine", KEEP, KEEP, 1), -EACCES);
	CHECK_EQ(set_access("theirs", 0600, KEEP, KEEP), -EACCES);
	CHECK_EQ(set_access("theirs", KEEP, 0, KEEP), -EACCES);
	for (unsigned int way = 0; way < NR_WAYS; way++)
		CHECK_EQ(take_name(way, map_new(hash_kind)), -EACCES);
	_exit(0);
}

TEST_F(owners, user_namespace_maps_ids_and_gives_no_power)
{
	int mine = map_new(hash_kind), theirs = map_new(hash_kind), status;
	char ids[32];
	pid_t child;

	place(mine, "mine", 0600, OWNER, GROUP);
	place(theirs, "theirs", 0666, MEMBER, OTHER_GROUP);
	child = spawn();
	if (!child) {
		become(OWNER, GROUP);
		if (unshare(CLONE_NEWUSER))
			_exit(0);
		raise(SIGSTOP);
		try_in_namespace(mine, theirs);
	}
	CHECK_EQ(waitpid(child, &status, WUNTRACED), child);
	skip_if(status ? NULL : "needs user namespaces for any user");
	CHECK(WIFSTOPPED(status));
	snprintf(ids, sizeof(ids), "0 %d 2", OWNER);
	CHECK_EQ(write_file(ids, "/proc/%d/uid_map", child), 0);
	snprintf(ids, sizeof(ids), "0 %d 2", GROUP);
	CHECK_EQ(write_file(ids, "/proc/%d/gid_map", child), 0);
	CHECK(!kill(child, SIGCONT));
	reap(child);
	CHECK_ACCESS(mine, 0640, OWNER, GROUP);
	CHECK_NAMED(theirs, "theirs");
}

/* How many more names the caller may own, if that is few. */
static unsigned int room(void)
{
	static int probes[4];
	unsigned int count;
	char suffix[16];

	for (count = 0; count < ARRAY_SIZE(probes); count++) {
		int status;

		probes[count] = probes[count] ?: map_new(hash_kind);
		snprintf(suffix, sizeof(suffix), "probe%u", count);
		status = link_map(probes[count], suffix, 0600, 0);
		if (status == -EDQUOT)
			break;
		CHECK_EQ(status, 0);
	}
	for (unsigned int i = 0; i < count; i++)
		CHECK_EQ(name_request(CFDS_IOC_UNLINK, map_stat(probes[i]).name, 0), 0);
	return count;
}

/* Become OWNER, with the names 0 to 1023. */
static void fill_quota(void)
{
	act_as(OWNER, GROUP, GROUP, 0);
	for (int i = 0; i < CFDS_NAMED_MAX; i++)
		CHECK_EQ(status_of(create_map(numbered(i), 0600)), 0);
	CHECK_EQ(room(), 0);
}

static void check_quota_of_one_user(void)
{
	struct cfds_naming namings[] = {
		naming_of(map_new(hash_kind), "new", 0600),
		naming_of(map_new(hash_kind), "5", 0600),
		naming_of(map_new(hash_kind), "newer", 0600),
	};
	struct cfds_link link = link_of(namings, 3, REPLACE);

	CHECK_EQ(link_map(map_new(hash_kind), "new", 0600, REPLACE), -EDQUOT);
	CHECK_EQ(create_or_open(config_of(hash_kind), "new", 0600), -EDQUOT);
	CHECK_LE(0, create_or_open(config_of(hash_kind), "0", 0600));
	CHECK_EQ(link_map(map_new(hash_kind), "0", 0600, REPLACE), 0);
	CHECK_EQ(link_map(map_new(hash_kind), "0", 0600, REPLACE | INHERIT), 0);
	CHECK_EQ(rename_map("0", "moved", 0), 0);
	CHECK_EQ(rename_map("moved", "1", EXCHANGE), 0);
	CHECK_EQ(rename_map("1", "1", REPLACE), 0);
	CHECK_EQ(set_access("1", 0640, OWNER, GROUP), 0);
	CHECK_EQ(room(), 0);
	CHECK_EQ(rename_map("moved", "1", REPLACE), 0);
	CHECK_EQ(room(), 1);

	CHECK_EQ(request(device(), CFDS_IOC_LINK, &link), -EDQUOT);
	CHECK_EQ(link.failed_at, 2);
	CHECK_EQ(is_named(namings[0].map, "new") | is_named(namings[1].map, "5"), 0);
	CHECK_EQ(room(), 1);
	CHECK_EQ(unlink_map("1"), 0);
	CHECK_EQ(request(device(), CFDS_IOC_LINK, &link), 0);
	CHECK_EQ(room(), 0);
}

/* No capability lifts the quota. */
static void check_quota_between_users(void)
{
	int theirs;

	act_as(MEMBER, GROUP, GROUP, 0);
	theirs = create_map("theirs", 0600);
	act_as(OWNER, GROUP, GROUP, ALL_CAPS);
	CHECK_EQ(set_access("theirs", 0644, OWNER, OTHER_GROUP), -EDQUOT);
	CHECK_EQ(link_map(map_new(hash_kind), "theirs", 0600, REPLACE), -EDQUOT);
	CHECK_NAMED(theirs, "theirs");
	CHECK_ACCESS(theirs, 0600, MEMBER, GROUP);
	CHECK_EQ(link_map(map_new(hash_kind), "theirs", 0600, REPLACE | INHERIT), 0);
	CHECK_EQ(rename_map("theirs", "10", EXCHANGE), 0);
	CHECK_EQ(rename_map("theirs", "10", REPLACE), 0);
	CHECK_EQ(room(), 0);

	CHECK_EQ(set_access("10", KEEP, MEMBER, KEEP), 0);
	CHECK_EQ(room(), 1);
	CHECK_EQ(rename_map("10", "11", REPLACE), 0);
	CHECK_EQ(room(), 2);
	CHECK_EQ(set_access("11", KEEP, OWNER, KEEP), 0);
	CHECK_EQ(room(), 1);

	act_as(MEMBER, GROUP, GROUP, ALL_CAPS);
	CHECK_EQ(link_map(map_new(hash_kind), "12", 0600, REPLACE | INHERIT), 0);
	CHECK_EQ(link_map(map_new(hash_kind), "13", 0600, REPLACE), 0);
	CHECK_EQ(unlink_map("14"), 0);
	act_as(OWNER, GROUP, GROUP, 0);
	CHECK_EQ(room(), 3);
}

static void race_for_room(unsigned int id, void *winners)
{
	int status = link_map(map_new(hash_kind), numbered(CFDS_NAMED_MAX + id), 0600, 0);

	CHECK(!status || status == -EDQUOT);
	*(atomic_int *)winners += !status;
}

TEST_F(owners, quota_follows_every_change)
{
	atomic_int winners = 0;

	fill_quota();
	check_quota_of_one_user();
	check_quota_between_users();
	run_threads(crowd(), race_for_room, &winners);
	CHECK_EQ(winners, 3);
}
