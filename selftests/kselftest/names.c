// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "names.h"

static char prefix[24];

/* Children inherit the open device, as they would open it in the group cfds. */
void names_setup(void)
{
	snprintf(prefix, sizeof(prefix), "kselftest.%d.", getppid());
	umask(0);
	device();
}

void names_teardown(void)
{
	struct cfds_name cursor;

	names_setup();
	cursor = cursor_before_ours();
	while (next_of_ours(&cursor))
		request(device(), CFDS_IOC_UNLINK, &cursor);
}

const char *named(const char *suffix)
{
	static _Thread_local char name[CFDS_NAME_MAX + 2];

	snprintf(name, sizeof(name), "%s%s", prefix, suffix);
	return name;
}

const char *numbered(unsigned int number)
{
	static _Thread_local char suffix[16];

	snprintf(suffix, sizeof(suffix), "%u", number);
	return suffix;
}

/* @field is zeroed. A name that is too long fills it, and has no NUL. */
static void fill_name(char *field, const char *suffix)
{
	const char *name = named(suffix);

	memcpy(field, name, strnlen(name, CFDS_NAME_MAX + 1));
}

static struct cfds_name name_of(const char *suffix)
{
	struct cfds_name name = { .size = sizeof(name) };

	fill_name(name.name, suffix);
	return name;
}

struct cfds_name cursor_before_ours(void)
{
	return name_of("");
}

bool next_of_ours(struct cfds_name *cursor)
{
	return !request(device(), CFDS_IOC_NEXT, cursor) &&
	       !strncmp(cursor->name, prefix, strlen(prefix));
}

int status_of(int fd)
{
	close(fd);
	return fd < 0 ? fd : 0;
}

struct cfds_naming naming_of(int map, const char *suffix, unsigned int mode)
{
	struct cfds_naming naming = { .map = map, .mode = mode };

	fill_name(naming.name, suffix);
	return naming;
}

struct cfds_link link_of(const struct cfds_naming *namings, size_t count, unsigned int flags)
{
	return (struct cfds_link){
		.size = sizeof(struct cfds_link), .flags = flags, .namings = addr(namings),
		.count = count, .naming_size = sizeof(*namings),
	};
}

struct cfds_rename rename_of(const char *from, const char *to, unsigned int flags)
{
	struct cfds_rename arg = { .size = sizeof(arg), .flags = flags };

	fill_name(arg.from, from);
	fill_name(arg.to, to);
	return arg;
}

struct cfds_access access_of(const char *suffix, unsigned int mode, uid_t uid, gid_t gid)
{
	struct cfds_access arg = {
		.size = sizeof(arg),
		.flags = (mode == KEEP ? 0 : CFDS_ACCESS_MODE) |
			 (uid == KEEP ? 0 : CFDS_ACCESS_UID) | (gid == KEEP ? 0 : CFDS_ACCESS_GID),
		.mode = mode == KEEP ? 0 : mode,
		.uid = uid == KEEP ? 0 : uid,
		.gid = gid == KEEP ? 0 : gid,
	};

	fill_name(arg.name, suffix);
	return arg;
}

int create_map(const char *suffix, unsigned int mode)
{
	return map_create(config_of(hash_kind), named(suffix), mode);
}

int create_or_open(struct cfds_config config, const char *suffix, unsigned int mode)
{
	struct cfds_create arg = {
		.size = sizeof(arg), .flags = CFDS_CREATE_OR_OPEN, .config = config, .mode = mode,
	};

	fill_name(arg.name, suffix);
	return request(device(), CFDS_IOC_CREATE, &arg);
}

int open_map(const char *suffix, unsigned int flags)
{
	return name_request(CFDS_IOC_OPEN, named(suffix), flags);
}

int reopen(int map, unsigned int flags)
{
	struct cfds_plain arg = { .size = sizeof(arg), .flags = flags };

	return request(map, CFDS_IOC_REOPEN, &arg);
}

int unlink_map(const char *suffix)
{
	return name_request(CFDS_IOC_UNLINK, named(suffix), 0);
}

int link_map(int map, const char *suffix, unsigned int mode, unsigned int flags)
{
	struct cfds_naming naming = naming_of(map, suffix, mode);
	struct cfds_link arg = link_of(&naming, 1, flags);

	return request(device(), CFDS_IOC_LINK, &arg);
}

int rename_map(const char *from, const char *to, unsigned int flags)
{
	struct cfds_rename arg = rename_of(from, to, flags);

	return request(device(), CFDS_IOC_RENAME, &arg);
}

int set_access(const char *suffix, unsigned int mode, uid_t uid, gid_t gid)
{
	struct cfds_access arg = access_of(suffix, mode, uid, gid);

	return request(device(), CFDS_IOC_SET_ACCESS, &arg);
}

int is_named(int map, const char *suffix)
{
	struct cfds_name arg = name_of(suffix);

	return request(map, CFDS_IOC_IS_NAMED, &arg);
}

void check_name_at(const char *file, int line, int map, const char *suffix, bool linked)
{
	const char *fdinfo = read_file("/proc/self/fdinfo/%d", map);
	int opened = open_map(suffix, CFDS_OPEN_RDONLY);
	struct cfds_name name = name_of(suffix);
	struct cfds_stat stat = map_stat(map);
	char wanted[sizeof(name.name) + 16];

	snprintf(wanted, sizeof(wanted), "\ncfds-name:\t%s\n", name.name);
	check_eq(opened >= 0 && map_stat(opened).id == stat.id, linked, file, line, "open agrees");
	check_eq(is_named(map, suffix), linked, file, line, "IS_NAMED agrees");
	check_eq(!!(stat.state & CFDS_STAT_LINKED), linked, file, line, "the state agrees");
	check_eq(memcmp(stat.name, name.name, sizeof(name.name)), 0, file, line, "stat has it");
	check_eq(fdinfo && strstr(fdinfo, wanted), true, file, line, "fdinfo has it");
	close(opened);
}
