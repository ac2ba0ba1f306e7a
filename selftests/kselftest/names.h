/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Named maps, for the cases of TEST_F(names, ...). Each name is a prefix of the program's own
 * and a suffix, and whatever a case leaves under that prefix is unlinked after it.
 */
#ifndef NAMES_H
#define NAMES_H

#include "map.h"

#define REPLACE		CFDS_NAME_REPLACE
#define EXCHANGE	CFDS_NAME_EXCHANGE
#define INHERIT		CFDS_NAME_INHERIT
#define MOST		CFDS_TXN_MAPS_MAX	/* namings in a link */

enum { OWNER = 61001, MEMBER, STRANGER, GROUP = 61100, OTHER_GROUP, THIRD_GROUP };

/* Run the block in a child that has given up root. */
#define AS_USER(uid, gid) \
	for (pid_t child = spawn(); child ? (reap(child), false) : (become(uid, gid), true); \
	     _exit(0))

void names_setup(void);
void names_teardown(void);

/* These return a buffer that this thread's next call of the same one reuses. */
const char *named(const char *suffix);
const char *numbered(unsigned int number);

struct cfds_name cursor_before_ours(void);
bool next_of_ours(struct cfds_name *cursor);

/* Close what an ioctl has returned, and give 0 for a descriptor. */
int status_of(int fd);

struct cfds_naming naming_of(int map, const char *suffix, unsigned int mode);
struct cfds_link link_of(const struct cfds_naming *namings, size_t count, unsigned int flags);
struct cfds_rename rename_of(const char *from, const char *to, unsigned int flags);
/* Each of @mode, @uid and @gid may be KEEP. */
#define KEEP	(~0U)
struct cfds_access access_of(const char *suffix, unsigned int mode, uid_t uid, gid_t gid);

int create_map(const char *suffix, unsigned int mode);
int create_or_open(struct cfds_config config, const char *suffix, unsigned int mode);
int open_map(const char *suffix, unsigned int flags);
int reopen(int map, unsigned int flags);
int unlink_map(const char *suffix);
int link_map(int map, const char *suffix, unsigned int mode, unsigned int flags);
int rename_map(const char *from, const char *to, unsigned int flags);
int set_access(const char *suffix, unsigned int mode, uid_t uid, gid_t gid);
int is_named(int map, const char *suffix);

/* Check by every means that the name leads to @map, or that it is the last that did. */
void check_name_at(const char *file, int line, int map, const char *suffix, bool linked);
#define CHECK_NAMED(map, suffix)	check_name_at(__FILE__, __LINE__, map, suffix, true)
#define CHECK_UNLINKED(map, suffix)	check_name_at(__FILE__, __LINE__, map, suffix, false)

#define CHECK_ACCESS(map, its_mode, its_uid, its_gid) \
	(CHECK_EQ(map_stat(map).mode, its_mode), CHECK_EQ(map_stat(map).uid, its_uid), \
	 CHECK_EQ(map_stat(map).gid, its_gid))

#endif
