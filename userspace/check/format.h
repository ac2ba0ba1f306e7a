/* SPDX-License-Identifier: GPL-2.0 */
/* The words of a history (docs/history.md), for its writer and its reader. */
#ifndef CHECK_FORMAT_H
#define CHECK_FORMAT_H

#include <errno.h>
#include <stdbool.h>

#include "cfds.h"

/* Version 2 has expiry, eviction and waiting, which a reader of version 1 would misjudge. */
#define HISTORY_VERSION 2

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))

enum map_kind { KIND_ORDERED, KIND_HASH, KIND_VECTOR };

static const char *const kind_names[] = { "ordered", "hash", "vector" };

/* Each operation's name, and which of the optional fields it has. */
static const struct op_format {
	const char *name;
	bool key, value, expect, at;
} op_formats[] = {
	[CFDS_OP_GET]		= { "get", .key = true },
	[CFDS_OP_INSERT]	= { "insert", .key = true, .value = true },
	[CFDS_OP_PUT]		= { "put", .key = true, .value = true },
	[CFDS_OP_UPDATE]	= { "update", .key = true, .value = true },
	[CFDS_OP_CAS]		= { "cas", .key = true, .value = true, .expect = true },
	[CFDS_OP_ADD]		= { "add", .key = true, .value = true },
	[CFDS_OP_DELETE]	= { "delete", .key = true },
	[CFDS_OP_DELETE_IF]	= { "delete_if", .key = true, .expect = true },
	[CFDS_OP_EXPECT]	= { "expect", .key = true, .expect = true },
	[CFDS_OP_EXPECT_ABSENT]	= { "expect_absent", .key = true },
	[CFDS_OP_FLOOR]		= { "floor", .key = true, .at = true },
	[CFDS_OP_CEIL]		= { "ceil", .key = true, .at = true },
	[CFDS_OP_PUSH]		= { "push", .value = true, .at = true },
	[CFDS_OP_POP]		= { "pop", .at = true },
	[CFDS_OP_SIZE]		= { "size", .at = true },
	[CFDS_OP_TOUCH]		= { "touch", .key = true },
	[CFDS_OP_TAKE_FIRST]	= { "take_first", .at = true },
	[CFDS_OP_TAKE_LAST]	= { "take_last", .at = true },
};

static const struct status_format {
	const char *name;
	int status;
} status_formats[] = {
	{ "ok", 0 },
	{ "ENOENT", -ENOENT },
	{ "EEXIST", -EEXIST },
	{ "ESTALE", -ESTALE },
	{ "ERANGE", -ERANGE },
	{ "ECANCELED", -ECANCELED },
	{ "ENOSPC", -ENOSPC },
	{ "EOVERFLOW", -EOVERFLOW },
	{ "ENOMEM", -ENOMEM },
	{ "ENOTRECOVERABLE", -ENOTRECOVERABLE },
	{ "ETIMEDOUT", -ETIMEDOUT },
	{ "EINTR", -EINTR },
};

/* NULL for a status that no well-formed call can have. */
static inline const char *status_name(int status)
{
	for (unsigned int i = 0; i < ARRAY_SIZE(status_formats); i++)
		if (status_formats[i].status == status)
			return status_formats[i].name;
	return NULL;
}

/* A call that lacked room, read a lost snapshot or met a signal changed and tells nothing. */
static inline bool status_is_refusal(int status)
{
	return status == -ENOSPC || status == -EOVERFLOW || status == -ENOMEM ||
	       status == -ENOTRECOVERABLE || status == -EINTR;
}

static inline bool op_takes(unsigned int code)
{
	return code == CFDS_OP_TAKE_FIRST || code == CFDS_OP_TAKE_LAST;
}

/* Whether it looks for the nearest key, and may pass over others. */
static inline bool op_seeks(unsigned int code)
{
	return code == CFDS_OP_FLOOR || code == CFDS_OP_CEIL || op_takes(code);
}

static inline bool op_stores(unsigned int code)
{
	return op_formats[code].value || code == CFDS_OP_TOUCH;
}

static inline bool op_removes(unsigned int code)
{
	return code == CFDS_OP_DELETE || code == CFDS_OP_DELETE_IF || code == CFDS_OP_POP ||
	       op_takes(code);
}

static inline bool op_writes(unsigned int code)
{
	return op_stores(code) || op_removes(code);
}

/* The status that an operation must have, given what it found and whether it expected that. */
static inline int op_status(unsigned int code, bool vector, bool present, bool expected)
{
	switch (code) {
	case CFDS_OP_INSERT:
	case CFDS_OP_EXPECT_ABSENT:
	case CFDS_OP_PUSH:
		return present ? -EEXIST : 0;
	case CFDS_OP_PUT:
	case CFDS_OP_ADD:
		return vector && !present ? -ERANGE : 0;
	case CFDS_OP_SIZE:
		return 0;
	default:
		if (!present)
			return vector ? -ERANGE : -ENOENT;
		return op_formats[code].expect && !expected ? -ESTALE : 0;
	}
}

#endif /* CHECK_FORMAT_H */
