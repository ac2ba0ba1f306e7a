/* SPDX-License-Identifier: MIT */
#ifndef LIBCFDS_INTERNAL_H
#define LIBCFDS_INTERNAL_H

#include <errno.h>
#include <stdbool.h>
#include <sys/ioctl.h>

#include "libcfds.h"

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))

#define QUOTE(text)	#text
#define TEXT(macro)	QUOTE(macro)

#define NO_MAPS "nr_maps is 0; a transaction needs a map"
#define MAPS_LIMIT " at most " TEXT(CFDS_TXN_MAPS_MAX) " maps"
#define NOT_A_MAP "the descriptor is not that of a map"
#define NAME_TOO_LONG "the name is too long; it has at most " TEXT(CFDS_NAME_MAX) " characters"
#define NO_SNAPSHOT_IN_TXN \
	"a map is a snapshot, which takes part in no transaction; its plain reads agree anyway"
#define NO_TAKE_IN_TXN \
	"a take runs in no transaction; find the key first, and delete it in the transaction"
#define TOO_OLD "the loaded cfds module is too old "
#define TOO_OLD_FOR_KEYS TOO_OLD "for byte keys"
#define TOO_OLD_FOR_EXPIRY TOO_OLD "for expiry and eviction"
#define TTL_LIMIT "; it is at most 100 years, in nanoseconds"

/*
 * Record the @cause of this thread's latest failure for cfds_strerror(), and
 * return @err. A failure with nothing to add records NULL, so that it is not
 * told with the cause of an earlier one. The string must be static.
 */
int cfds_blame(int err, const char *cause);
/* That cause, if @err is that failure's errno in either sign. */
const char *cfds_blamed(int err);
/*
 * Each passes on what a request returned, and finds the argument to blame for a refusal.
 * Where that is the module's age, it returns -ENOSYS instead.
 */
int cfds_blame_create(int ret, int dev, const struct cfds_create *arg);
int cfds_blame_name(int ret, const char *name, unsigned int flags);
int cfds_blame_link(int ret, int dev, const struct cfds_link *arg,
		    const struct cfds_naming *namings);
int cfds_blame_rename(int ret, int dev, const struct cfds_rename *arg);
int cfds_blame_access(int ret, int dev, const struct cfds_access *arg);
int cfds_blame_op(int ret, const struct cfds_op *op, const int *maps, unsigned int nr_maps);
int cfds_blame_insn(int ret, const struct cfds_insn *insn, const int *maps, unsigned int nr_maps);
int cfds_blame_scan(int ret, int map, const struct cfds_scan_ext *arg);
int cfds_blame_wait(int ret, int map, const struct cfds_op *op);
/* Likewise, for a program with an input that was refused as a whole with -E2BIG. */
int cfds_blame_input(int fd, size_t input_len);
/* Likewise, for a request on @map that an old module lacks; @too_old is the cause then. */
int cfds_blame_map(int ret, int map, const char *too_old);
/* Likewise, for a read or a write of a @map that may be a snapshot. */
int cfds_blame_snapshot(int ret, int map);
/* These give zero unless a deadline or a take is to blame. No cause of @ret is recorded yet. */
int cfds_blame_time(int ret, const struct cfds_op *op, int map);
int cfds_blame_insn_time(int ret, const struct cfds_insn *insn, int map);
/* Each gives zero, or the errno that the kernel has for this fault, with its cause recorded. */
int cfds_check_time(const struct cfds_op *op);
int cfds_check_values(int map, const struct cfds_op *op);
const char *cfds_bad_expiry_flags(unsigned int code, unsigned int flags);
bool cfds_is_snapshot(int map);
bool cfds_lacks(int fd, unsigned int feature);
/* -EPERM, with the module named as the cause, if it takes no read-only map in a transaction. */
int cfds_need_txn_rdonly(int fd);

/* No retry on EINTR: only a settle or a wait returns it to a live caller, who may want it. */
static inline int cfds_ioctl(int fd, unsigned int request, void *arg)
{
	int ret = ioctl(fd, request, arg);

	return ret < 0 ? cfds_blame(-errno, NULL) : ret;
}

/* A length for a 32-bit field. One that is too large must stay so, rather than wrap. */
static inline uint32_t len32(size_t len)
{
	return len > INT32_MAX ? INT32_MAX : (uint32_t)len;
}

static inline void store(uint64_t *out, uint64_t value)
{
	if (out)
		*out = value;
}

#endif /* LIBCFDS_INTERNAL_H */
