// SPDX-License-Identifier: GPL-2.0
/* The calls that give and change names, owners and modes, and what they say when refused. */
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "lib-tests.h"

#define A		"test-libcfds.a"
#define B		"test-libcfds.b"
#define C		"test-libcfds.c"
#define TOO_LONG	"0123456789012345678901234567890123456789012345678901234567890123"

#define USER		61001
#define GROUP		61002
#define KEEP		UINT32_MAX

#define TAKE_OVER	(CFDS_NAME_REPLACE | CFDS_NAME_INHERIT)

static const struct cfds_config hash = { .type = CFDS_TYPE_CF_HASH };

static int anonymous(void)
{
	return new_map(CFDS_TYPE_CF_HASH, CFDS_VALUES_U64, 0);
}

static int named(const char *name)
{
	int map = create(name, 0600, hash);

	CHECK(map >= 0);
	return map;
}

static void unlink_all(void)
{
	cfds_map_unlink(dev, A);
	cfds_map_unlink(dev, B);
	cfds_map_unlink(dev, C);
}

static bool has_access(int map, unsigned int mode, uint32_t uid, uint32_t gid)
{
	struct cfds_stat stat;

	return CHECK_EQ(cfds_map_stat(map, &stat), 0) && CHECK_EQ(stat.mode, mode) &&
	       CHECK_EQ(stat.uid, uid) && CHECK_EQ(stat.gid, gid);
}

static void opening_or_creating(void)
{
	int first = cfds_map_open_or_create(dev, A, &hash, 0600);
	int second = cfds_map_open_or_create(dev, A, &CONFIG(CF_HASH, .max_entries = 1), 0400);

	CHECK(cfds_features(dev) & CFDS_FEATURE_RENAME);
	CHECK(!cfds_put(second, 1, 7, NULL) && !cfds_put(second, 2, 8, NULL));
	CHECK(value_of(first, 1) == 7 && has_access(second, 0600, 0, 0));
	CHECK(says(cfds_map_open_or_create(dev, A, &CONFIG(SKIP_TREE), 0600), -EEXIST,
		   "another type"));
	CHECK(says(cfds_map_open_or_create(dev, A, &CONFIG(CF_HASH, .flags = CFDS_MAP_EXPIRY), 0),
		   -EEXIST, "other config.flags"));
	CHECK(says(create(A, 0600, hash), -EEXIST, "key or name exists"));
	CHECK(says(cfds_map_open_or_create(dev, NULL, &hash, 0), -EINVAL, "name is empty"));
	CHECK(says(cfds_map_open_or_create(dev, B, &hash, 644), -EINVAL, "octal"));
	CHECK(says(cfds_map_open_or_create(dev, B, &CONFIG(CF_HASH, .values = 2), 0), -EINVAL,
		   "config.values"));
	CHECK(says(cfds_map_open_or_create(dev, TOO_LONG, &hash, 0), -ENAMETOOLONG, "at most 63"));
	unlink_all();
}

static void linking(void)
{
	int first = anonymous(), second = anonymous();
	mode_t mask = umask(022);

	CHECK_EQ(cfds_map_is_named(first, A), 0);
	CHECK(!cfds_map_link(dev, first, A, 0666, 0) && has_access(first, 0644, 0, 0));
	CHECK(cfds_map_is_named(first, A) == 1 && cfds_map_is_named(first, B) == 0);
	CHECK(says(cfds_map_link(dev, first, B, 0600, 0), -EMLINK, "has a name already"));
	CHECK(says(cfds_map_link(dev, second, A, 0600, 0), -EEXIST, "has the new name"));

	CHECK_EQ(cfds_map_chown(dev, A, USER, GROUP), 0);
	CHECK_EQ(cfds_map_link(dev, second, A, 0600, TAKE_OVER), 0);
	CHECK(cfds_map_is_named(first, A) == 0 && cfds_map_is_named(second, A) == 1);
	CHECK(has_access(second, 0644, USER, GROUP));
	CHECK_EQ(cfds_map_link(dev, first, A, 0600, CFDS_NAME_REPLACE), 0);
	CHECK(cfds_map_is_named(first, A) == 1 && has_access(first, 0600, 0, 0));
	umask(mask);
	unlink_all();
	CHECK_EQ(cfds_map_is_named(first, A), 0);
}

static void refused_links_name_the_argument(void)
{
	int map = anonymous(), reader = cfds_map_reopen(map, CFDS_OPEN_RDONLY);

	CHECK(says(cfds_map_link(dev, map, NULL, 0, 0), -EINVAL, "name is empty"));
	CHECK(says(cfds_map_link(dev, map, "a/b", 0, 0), -EINVAL, "name has a '/'"));
	CHECK(says(cfds_map_link(dev, map, TOO_LONG, 0, 0), -ENAMETOOLONG, "at most 63"));
	CHECK(says(cfds_map_link(dev, map, A, 644, 0), -EINVAL, "octal"));
	CHECK(says(cfds_map_link(dev, map, A, 0, CFDS_NAME_EXCHANGE), -EINVAL, "flags of a link"));
	CHECK(says(cfds_map_link(dev, map, A, 0, CFDS_NAME_INHERIT), -EINVAL, "which needs"));
	CHECK(says(cfds_map_link(dev, reader, A, 0, 0), -EPERM, "writable descriptor"));
	CHECK(says(cfds_map_link(dev, dev, A, 0, 0), -EBADF, "not that of a map"));
	CHECK(says(cfds_map_link(map, map, A, 0, 0), -ENOTTY, "dev is not"));
	CHECK(says(cfds_map_link(-1, map, A, 0, 0), -EBADF, "dev is not"));
	CHECK(says(cfds_map_is_named(dev, A), -ENOTTY, "not that of a map"));
	CHECK(says(cfds_map_is_named(map, "a b"), -EINVAL, "name has a space"));
	CHECK(says(cfds_map_is_named(map, TOO_LONG), -ENAMETOOLONG, "at most 63"));
}

/* Whether a link of a sound naming and @second is refused for the latter, and names no map. */
static bool second_is_refused(int first, struct cfds_naming second, int err, const char *words)
{
	struct cfds_naming namings[] = { { first, 0600, A }, second };
	uint32_t at;

	return says(cfds_map_link_all(dev, namings, 2, 0, &at), err, words) && CHECK_EQ(at, 1) &&
	       CHECK_EQ(cfds_map_open(dev, A, 0), -ENOENT);
}

static void linking_several(void)
{
	int first = anonymous(), second = anonymous(), old = named(C);
	struct cfds_naming namings[CFDS_TXN_MAPS_MAX + 1] = {
		{ first, 0600, A }, { second, 0400, C },
	};
	struct cfds_naming endless = { .map = second };
	uint32_t at;

	memset(endless.name, 'a', sizeof(endless.name));
	CHECK(second_is_refused(first, endless, -ENAMETOOLONG, "at most 63"));
	CHECK(second_is_refused(first, namings[1], -EEXIST, "has the new name"));
	CHECK(second_is_refused(first, (struct cfds_naming){ second, 0, A }, -EINVAL, "same name"));
	CHECK(second_is_refused(first, (struct cfds_naming){ cfds_map_reopen(first, 0), 0, B },
				-EINVAL, "same map"));
	CHECK(second_is_refused(first, (struct cfds_naming){ second, 0, B "\0x" }, -EINVAL,
				"not padded"));
	CHECK(says(cfds_map_link_all(dev, namings, 0, 0, NULL), -EINVAL, "count is 0"));
	CHECK(says(cfds_map_link_all(dev, namings, CFDS_TXN_MAPS_MAX + 1, 0, &at), -E2BIG,
		   "at most 16 maps") && at == CFDS_NOWHERE);

	CHECK(!cfds_map_link_all(dev, namings, 2, CFDS_NAME_REPLACE, &at) && at == CFDS_NOWHERE);
	CHECK(cfds_map_is_named(first, A) == 1 && cfds_map_is_named(second, C) == 1);
	CHECK(cfds_map_is_named(old, C) == 0 && has_access(second, 0400, 0, 0));
	unlink_all();
}

static void renaming(void)
{
	int first = named(A), second = named(B);

	CHECK(says(cfds_map_rename(dev, A, B, 0), -EEXIST, "has the new name"));
	CHECK(says(cfds_map_rename(dev, C, A, 0), -ENOENT, "old name"));
	CHECK(says(cfds_map_rename(dev, C, A, CFDS_NAME_EXCHANGE), -ENOENT, "old name"));
	CHECK(says(cfds_map_rename(dev, A, C, CFDS_NAME_EXCHANGE), -ENOENT, "new name"));
	CHECK(says(cfds_map_rename(dev, A, B, CFDS_NAME_REPLACE | CFDS_NAME_EXCHANGE), -EINVAL,
		   "flags of a rename"));
	CHECK(says(cfds_map_rename(dev, A, B, TAKE_OVER), -EINVAL, "flags of a rename"));
	CHECK(says(cfds_map_rename(dev, NULL, B, 0), -EINVAL, "name is empty"));
	CHECK(says(cfds_map_rename(dev, A, "a/b", 0), -EINVAL, "name has a '/'"));
	CHECK(says(cfds_map_rename(dev, TOO_LONG, B, 0), -ENAMETOOLONG, "at most 63"));
	CHECK(says(cfds_map_rename(dev, A, TOO_LONG, 0), -ENAMETOOLONG, "at most 63"));
	CHECK(says(cfds_map_rename(first, A, C, 0), -ENOTTY, "dev is not"));

	CHECK_EQ(cfds_map_rename(dev, A, B, CFDS_NAME_EXCHANGE), 0);
	CHECK(cfds_map_is_named(first, B) == 1 && cfds_map_is_named(second, A) == 1);
	CHECK_EQ(cfds_map_rename(dev, B, C, 0), 0);
	CHECK(cfds_map_is_named(first, B) == 0 && cfds_map_is_named(first, C) == 1);
	CHECK_EQ(cfds_map_rename(dev, C, A, CFDS_NAME_REPLACE), 0);
	CHECK(cfds_map_is_named(first, A) == 1 && cfds_map_is_named(second, A) == 0);
	unlink_all();
}

static void changing_access(void)
{
	int map = named(A);

	CHECK(!cfds_map_chmod(dev, A, 0666) && has_access(map, 0666, 0, 0));
	CHECK(!cfds_map_chown(dev, A, USER, KEEP) && has_access(map, 0666, USER, 0));
	CHECK(!cfds_map_chown(dev, A, KEEP, GROUP) && has_access(map, 0666, USER, GROUP));
	CHECK(!cfds_map_chown(dev, A, KEEP, KEEP) && has_access(map, 0666, USER, GROUP));
	CHECK(!cfds_map_chmod(dev, A, 0) && has_access(map, 0, USER, GROUP));
	CHECK(!cfds_map_chown(dev, A, 0, 0) && has_access(map, 0, 0, 0));
	CHECK(says(cfds_map_chmod(dev, A, 644), -EINVAL, "octal"));
	CHECK(says(cfds_map_chmod(dev, B, 0600), -ENOENT, "no map has this name"));
	CHECK(says(cfds_map_chmod(dev, TOO_LONG, 0600), -ENAMETOOLONG, "at most 63"));
	CHECK(says(cfds_map_chown(dev, "", 0, 0), -EINVAL, "name is empty"));
	CHECK(says(cfds_map_chown(map, A, 0, 0), -ENOTTY, "dev is not"));
	unlink_all();
}

/* A new user namespace maps no id. */
static void an_unmapped_owner_is_blamed(void)
{
	int status = -1;

	named(A);
	if (!fork())
		_exit(unshare(CLONE_NEWUSER) ||
		      !says(cfds_map_chown(dev, A, USER, KEEP), -EINVAL, "not mapped"));
	CHECK(wait(&status) > 0 && status == 0);
	unlink_all();
}

static void a_full_quota_is_the_new_owners(void)
{
	char names[CFDS_NAMED_MAX][32];

	named(A);
	CHECK_EQ(seteuid(USER), 0);
	for (int i = 0; i < CFDS_NAMED_MAX; i++) {
		snprintf(names[i], sizeof(names[i]), "test-libcfds.%d", i);
		CHECK_EQ(close(create(names[i], 0600, CONFIG(VECTOR))), 0);
	}
	CHECK_EQ(seteuid(0), 0);
	CHECK(says(cfds_map_chown(dev, A, USER, KEEP), -EDQUOT, "new owner"));
	for (int i = 0; i < CFDS_NAMED_MAX; i++)
		CHECK_EQ(cfds_map_unlink(dev, names[i]), 0);
	unlink_all();
}

static void denials_say_whose_map_it_is(void)
{
	const struct cfds_config for_study = CONFIG(CF_SKIPLIST, .adapt = CFDS_ADAPT_NON_ADAPTING);
	int map = anonymous();

	named(A);
	named(B);
	CHECK_EQ(cfds_map_chown(dev, B, USER, GROUP), 0);
	CHECK_EQ(seteuid(USER), 0);
	CHECK(says(cfds_map_open_or_create(dev, A, &hash, 0600), -EACCES, "owner and mode"));
	CHECK(says(cfds_map_open_or_create(dev, C, &for_study, 0600), -EACCES, "for study"));
	CHECK(says(cfds_map_link(dev, map, A, 0, CFDS_NAME_REPLACE), -EACCES, "replacing it"));
	CHECK(says(cfds_map_link(dev, map, A, 0, TAKE_OVER), -EACCES, "inheriting from it"));
	CHECK(says(cfds_map_rename(dev, A, C, 0), -EACCES, "another user's"));
	CHECK(says(cfds_map_rename(dev, B, A, CFDS_NAME_EXCHANGE), -EACCES, "another user's"));
	CHECK(says(cfds_map_chmod(dev, A, 0666), -EACCES, "CAP_FOWNER"));
	CHECK(says(cfds_map_chown(dev, B, 0, KEEP), -EACCES, "CAP_CHOWN"));
	CHECK_EQ(seteuid(0), 0);
	unlink_all();
}

static void an_old_module_is_blamed_for_names(void)
{
	int old = named(A), map = anonymous();

	setenv("CFDS_OLD_MODULE", "1", 1);
	CHECK(says(cfds_map_open_or_create(dev, A, &hash, 0600), -ENOSYS, "too old to open or"));
	CHECK(says(cfds_map_link(dev, map, B, 0600, 0), -ENOSYS, "too old to give a map a name"));
	CHECK(says(cfds_map_link_all(dev, &(struct cfds_naming){ map, 0600, B }, 1, 0, NULL),
		   -ENOSYS, "too old to give a map a name"));
	CHECK(says(cfds_map_rename(dev, A, B, 0), -ENOSYS, "too old to rename"));
	CHECK(says(cfds_map_chmod(dev, A, 0666), -ENOSYS, "too old to change"));
	CHECK(says(cfds_map_chown(dev, A, USER, GROUP), -ENOSYS, "too old to change"));
	CHECK(says(cfds_map_is_named(old, A), -ENOSYS, "too old to tell"));
	/* The wrong descriptor gives the same ENOTTY, and is not the module's fault. */
	CHECK(says(cfds_map_rename(map, A, B, 0), -ENOTTY, "dev is not"));
	CHECK(says(cfds_map_is_named(dev, A), -ENOTTY, "not that of a map"));
	unsetenv("CFDS_OLD_MODULE");
	unlink_all();
}

const struct test name_tests[] = {
	TEST(opening_or_creating), TEST(linking), TEST(refused_links_name_the_argument),
	TEST(linking_several), TEST(renaming), TEST(changing_access),
	TEST(an_unmapped_owner_is_blamed), TEST(a_full_quota_is_the_new_owners),
	TEST(denials_say_whose_map_it_is), TEST(an_old_module_is_blamed_for_names), { 0 }
};
