// SPDX-License-Identifier: GPL-2.0
/* rm, mv, chmod and chown, which open no map. */
#include <errno.h>
#include <grp.h>
#include <pwd.h>
#include <stdlib.h>
#include <string.h>

#include "cfdsctl.h"

#define UNCHANGED UINT32_MAX

/* What chmod or chown is to set. */
struct access {
	unsigned int mode;
	uint32_t uid;
	uint32_t gid;
};

int run_rm(const struct args *args)
{
	const char *name = args->words[0];
	int dev, err, status = device_for(name, &dev);

	if (status)
		return status;
	err = cfds_map_unlink(dev, name);
	if (err == -ENOENT)
		return report_no_map("", name);
	if (err == -EACCES)
		return report(STATUS_FAILED, "no permission to remove '%s'; run as its owner",
			      name);
	return err ? report_errno(err, "cannot remove '%s'", name) : STATUS_DONE;
}

int run_mv(const struct args *args)
{
	const char *from = args->words[0], *to = args->words[1];
	bool exchange = args->options[OPT_EXCHANGE], keep = args->options[OPT_NO_CLOBBER];
	int dev, err, status;

	if (exchange && keep)
		return report(STATUS_USAGE,
			      "--exchange needs NEW to exist; leave out --no-clobber");
	status = check_name(to) ?: device_for(from, &dev);
	if (status)
		return status;
	err = cfds_map_rename(dev, from, to,
			      exchange ? CFDS_NAME_EXCHANGE : keep ? 0 : CFDS_NAME_REPLACE);
	if (err == -ENOENT)
		return report_no_map("", exchange && name_is_taken(dev, from) ? to : from);
	if (err == -EEXIST)
		return report(STATUS_REFUSED,
			      "a map named '%s' exists; leave out --no-clobber to replace it", to);
	if (err == -EACCES)
		return report(STATUS_FAILED,
			      "no permission to move '%s' to '%s'; run as the owner%s",
			      from, to, !keep && name_is_taken(dev, to) ? " of both" : "");
	return err ? report_errno(err, "cannot move '%s' to '%s'", from, to) : STATUS_DONE;
}

/* The parsers give NULL, or what is wrong, as the rest of a sentence about the word. */
static const char *parse_permissions(const char *word, struct access *access)
{
	return parse_mode(word, &access->mode) ? NULL : NOT_A_MODE;
}

static bool parse_id(const char *word, uint32_t *id)
{
	unsigned long long number = strtoull(word, NULL, 10);

	*id = number;
	return !word[strspn(word, "0123456789")] && number < UNCHANGED;
}

/* As for chown(1), a name wins over a number, and "USER:" stands for the login group too. */
static const char *parse_owner(const char *word, struct access *access)
{
	const char *colon = strchrnul(word, ':'), *group_name = *colon ? colon + 1 : colon;
	const struct passwd *user;
	const struct group *group;
	char user_name[256];

	access->uid = UNCHANGED;
	access->gid = UNCHANGED;
	if ((colon == word && !*group_name) || (size_t)(colon - word) >= sizeof(user_name))
		return "is not USER, USER:GROUP or :GROUP";
	snprintf(user_name, sizeof(user_name), "%.*s", (int)(colon - word), word);
	user = *user_name ? getpwnam(user_name) : NULL;
	if (user)
		access->uid = user->pw_uid;
	else if (*user_name && !parse_id(user_name, &access->uid))
		return "names no user of this machine";
	if (!*colon)
		return NULL;
	if (!*group_name) {
		if (!user)
			return "has no login group; put a group after the colon";
		access->gid = user->pw_gid;
		return NULL;
	}
	group = getgrnam(group_name);
	if (group)
		access->gid = group->gr_gid;
	else if (!parse_id(group_name, &access->gid))
		return "names no group of this machine";
	return NULL;
}

static int set_permissions(int dev, const char *name, const struct access *access)
{
	int err = cfds_map_chmod(dev, name, access->mode);

	if (err == -ENOENT)
		return report_no_map("", name);
	if (err == -EACCES)
		return report(STATUS_FAILED,
			      "no permission to change the mode of '%s'; run as its owner", name);
	return err ? report_errno(err, "cannot change the mode of '%s'", name) : STATUS_DONE;
}

static int set_owner(int dev, const char *name, const struct access *access)
{
	int err = cfds_map_chown(dev, name, access->uid, access->gid);

	if (err == -ENOENT)
		return report_no_map("", name);
	if (err == -EACCES)
		return report(STATUS_FAILED,
			      "no permission to change the owner of '%s'; only root gives a map away, and its owner may give it a group that the owner is in",
			      name);
	return err ? report_errno(err, "cannot change the owner of '%s'", name) : STATUS_DONE;
}

/* A map that fails does not stop the others, and the worst status is the command's. */
static int set_access(const struct args *args,
		      const char *(*parse)(const char *word, struct access *access),
		      int (*set)(int dev, const char *name, const struct access *access))
{
	const char *first = args->words[0], *last = args->words[args->nr_words - 1];
	struct access access;
	const char *why = parse(first, &access);
	int dev, worst;

	/* Every other command takes the name first. */
	if (why && is_map_name(token_of(first)) && !parse(last, &access))
		return report(STATUS_USAGE, "'%s' %s; the names come last: cfdsctl %s %s %s%s",
			      first, why, args->command->name, last, first,
			      args->nr_words > 2 ? " ..." : "");
	if (why)
		return report(STATUS_USAGE, "%s %s", excerpt(token_of(first)).text, why);
	for (unsigned int i = 1; i < args->nr_words; i++)
		if (check_name(args->words[i]))
			return STATUS_USAGE;
	worst = open_device(&dev);
	for (unsigned int i = 1; dev >= 0 && i < args->nr_words; i++) {
		int status = set(dev, args->words[i], &access);

		if (status > worst)
			worst = status;
	}
	return worst;
}

int run_chmod(const struct args *args)
{
	return set_access(args, parse_permissions, set_permissions);
}

int run_chown(const struct args *args)
{
	return set_access(args, parse_owner, set_owner);
}
