/* SPDX-License-Identifier: GPL-2.0 */
/* The words of a history (docs/history.md), for its writer and its reader. */
#ifndef CHECK_FORMAT_H
#define CHECK_FORMAT_H

#include <errno.h>
#include <stdbool.h>

#include "cfds.h"

#define HISTORY_VERSION 1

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
};

/* NULL for a status that no well-formed call can have. */
static inline const char *status_name(int status)
{
	for (unsigned int i = 0; i < ARRAY_SIZE(status_formats); i++)
		if (status_formats[i].status == status)
			return status_formats[i].name;
	return NULL;
}

/* A call that lacked room, or read a lost snapshot, changed nothing and tells nothing. */
static inline bool status_is_refusal(int status)
{
	return status == -ENOSPC || status == -EOVERFLOW || status == -ENOMEM ||
	       status == -ENOTRECOVERABLE;
}

static inline bool op_removes(unsigned int code)
{
	return code == CFDS_OP_DELETE || code == CFDS_OP_DELETE_IF || code == CFDS_OP_POP;
}

static inline bool op_writes(unsigned int code)
{
	return op_formats[code].value || op_removes(code);
}

#endif /* CHECK_FORMAT_H */
