// SPDX-License-Identifier: GPL-2.0
/* The calls of cfds-kernel.h on names. */
#include <linux/bottom_half.h>
#include <linux/err.h>
#include <linux/kernel.h>

#include "check.h"

/* Both ways to ask agree that @name leads to @map, or with NULL to nothing. */
static bool leads_to(const struct subject *s, const char *name, struct cfds_map *map)
{
	struct cfds_map *found = cfds_map_open(name, true);
	bool agreed;

	if (!IS_ERR(found))
		cfds_map_put(found);
	local_bh_disable();
	agreed = cfds_map_is_named(s->map, name) == (map == s->map) &&
		 cfds_map_is_named(s->other, name) == (map == s->other);
	local_bh_enable();
	return agreed && found == (map ?: ERR_PTR(-ENOENT));
}

static void check_bad_name(const struct subject *s, const char *bad, int err)
{
	const char *good = s->run->name;

	CHECK_EQ(cfds_map_link(s->other, bad, 0600, 0), err);
	CHECK_EQ(PTR_ERR(cfds_map_open(bad, false)), err);
	CHECK_EQ(cfds_map_rename(good, bad, 0), err);
	CHECK_EQ(cfds_map_rename(bad, good, CFDS_NAME_REPLACE), err);
	CHECK_EQ(cfds_map_chmod(bad, 0600), err);
	CHECK_EQ(cfds_map_chown(bad, GLOBAL_ROOT_UID, INVALID_GID), err);
	CHECK(!cfds_map_is_named(s->map, bad));
}

/* The map under test has the name @a, and nothing has @b. */
static void check_refusals(const struct subject *s, const char *a, const char *b)
{
	char too_long[CFDS_NAME_MAX + 2];

	snprintf(too_long, sizeof(too_long), "%sx", b);
	check_bad_name(s, too_long, -ENAMETOOLONG);
	check_bad_name(s, "", -EINVAL);
	check_bad_name(s, "with space", -EINVAL);
	check_bad_name(s, "with/slash", -EINVAL);

	CHECK_EQ(cfds_map_link(s->map, b, 0600, 0), -EMLINK);
	CHECK_EQ(cfds_map_link(s->other, a, 0600, 0), -EEXIST);
	CHECK_EQ(cfds_map_link(s->other, b, 01600, 0), -EINVAL);
	CHECK_EQ(cfds_map_link(s->other, a, 0600, CFDS_NAME_EXCHANGE), -EINVAL);
	CHECK_EQ(cfds_map_link(s->other, a, 0600, CFDS_NAME_INHERIT), -EINVAL);
	CHECK_EQ(cfds_map_rename(b, a, CFDS_NAME_REPLACE), -ENOENT);
	CHECK_EQ(cfds_map_rename(a, b, CFDS_NAME_EXCHANGE), -ENOENT);
	CHECK_EQ(cfds_map_rename(a, b, CFDS_NAME_REPLACE | CFDS_NAME_EXCHANGE), -EINVAL);
	CHECK_EQ(cfds_map_rename(a, b, CFDS_NAME_INHERIT), -EINVAL);
	CHECK_EQ(cfds_map_chmod(a, 01600), -EINVAL);
	CHECK_EQ(cfds_map_chmod(b, 0600), -ENOENT);
	CHECK_EQ(cfds_map_chown(b, GLOBAL_ROOT_UID, GLOBAL_ROOT_GID), -ENOENT);
	CHECK(leads_to(s, a, s->map) && leads_to(s, b, NULL));
}

int test_names(const struct subject *s)
{
	const char *a = s->run->name;
	char b[CFDS_NAME_MAX + 1] = "";

	/* The longest that a name can be. */
	memset(b, 'b', CFDS_NAME_MAX);
	memcpy(b, a, strlen(a));

	CHECK(leads_to(s, a, NULL));
	CHECK_EQ(cfds_map_link(s->map, a, 0600, 0), 0);
	check_refusals(s, a, b);
	CHECK_EQ(cfds_map_rename(a, b, 0), 0);
	CHECK(leads_to(s, a, NULL) && leads_to(s, b, s->map));

	CHECK_EQ(cfds_map_link(s->other, a, 0600, 0), 0);
	CHECK_EQ(cfds_map_rename(a, b, 0), -EEXIST);
	CHECK_EQ(cfds_map_rename(a, b, CFDS_NAME_EXCHANGE), 0);
	CHECK(leads_to(s, a, s->map) && leads_to(s, b, s->other));
	CHECK_EQ(cfds_map_rename(b, a, CFDS_NAME_REPLACE), 0);
	CHECK(leads_to(s, a, s->other) && leads_to(s, b, NULL));

	/* The name that it last had is another's now. */
	cfds_map_unlink(s->map);
	CHECK(leads_to(s, a, s->other));
	CHECK_EQ(cfds_map_link(s->map, a, 0600, CFDS_NAME_REPLACE), 0);
	CHECK(leads_to(s, a, s->map));

	CHECK_EQ(cfds_map_rename(a, b, 0), 0);
	cfds_map_unlink(s->map);
	cfds_map_unlink(s->other);
	cfds_map_unlink(s->blobs);
	CHECK(leads_to(s, a, NULL) && leads_to(s, b, NULL));
	return 0;
}

/* The name's reference will be the only one. */
int test_link(const struct subject *s)
{
	CHECK_EQ(append_num(s->map, 0, s->run->rounds, GFP_KERNEL), 0);
	return cfds_map_link(s->map, s->run->name, CFDS_TEST_MODE,
			     CFDS_NAME_REPLACE | CFDS_NAME_INHERIT);
}

/* Each step must leave alone what the others set. */
int test_give_away(const struct subject *s)
{
	const char *name = s->run->name;

	return cfds_map_chmod(name, CFDS_TEST_MODE) ?:
	       cfds_map_chown(name, KUIDT_INIT(s->run->rounds), INVALID_GID) ?:
	       cfds_map_chown(name, INVALID_UID, KGIDT_INIT(s->run->rounds + 1));
}

int test_unlink_fd(const struct subject *s)
{
	struct cfds_map *map = cfds_map_from_fd(s->run->fd, true);

	if (IS_ERR(map))
		return PTR_ERR(map);
	cfds_map_unlink(map);
	cfds_map_put(map);
	return 0;
}
