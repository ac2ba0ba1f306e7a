// SPDX-License-Identifier: GPL-2.0
/* All that goes to standard error: causes, remedies and progress. */
#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <time.h>
#include <unistd.h>

#include "cfdsctl.h"

#define PROGRESS_MS 200

static const struct {
	int err;
	int status;
	const char *remedy;
} outcomes[] = {
	{ ENOENT,	STATUS_REFUSED,	NULL },
	{ EEXIST,	STATUS_REFUSED,	NULL },
	{ ESTALE,	STATUS_REFUSED,	NULL },
	{ ERANGE,	STATUS_REFUSED,	"push makes a vector longer" },
	{ ECANCELED,	STATUS_REFUSED,	NULL },
	{ EINVAL,	STATUS_USAGE,	NULL },
	{ E2BIG,	STATUS_USAGE,	NULL },
	{ ENOSPC,	STATUS_FAILED,	"delete entries, or use a larger --max-entries" },
	{ EOVERFLOW,	STATUS_FAILED,	"use a map of another --type" },
	{ EDQUOT,	STATUS_FAILED,	"remove some with 'cfdsctl rm'" },
	{ ENOMEM,	STATUS_FAILED,	"delete entries, or raise its creator's memory.max" },
	{ EACCES,	STATUS_FAILED,	"run as its owner, or widen it with chmod or --mode" },
	{ ENOTTY,	STATUS_FAILED,	"load the module that matches this cfdsctl" },
	{ ENOSYS,	STATUS_FAILED,	"load the module that matches this cfdsctl" },
};

static void say(const char *format, va_list args)
{
	fputs("cfdsctl: ", stderr);
	vfprintf(stderr, format, args);
}

int report(int status, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	say(format, args);
	va_end(args);
	putc('\n', stderr);
	return status;
}

int report_errno(int err, const char *format, ...)
{
	int status = STATUS_FAILED;
	va_list args;

	va_start(args, format);
	say(format, args);
	va_end(args);
	fprintf(stderr, ": %s", cfds_strerror(err));
	for (size_t i = 0; i < ARRAY_SIZE(outcomes); i++) {
		if (outcomes[i].err != -err)
			continue;
		status = outcomes[i].status;
		if (outcomes[i].remedy)
			fprintf(stderr, "; %s", outcomes[i].remedy);
	}
	putc('\n', stderr);
	return status;
}

static const char *why_unsupported(const struct cfds_stat *stat, uint8_t code)
{
	if (code == CFDS_OP_ADD && stat->config.values == CFDS_VALUES_BYTES)
		return "it holds bytes; use cas, or a map with --values u64";
	if (code >= CFDS_OP_PUSH && code <= CFDS_OP_SIZE)
		return "it is not a vector; create one with --type vector";
	if (stat->config.type == CFDS_TYPE_VECTOR)
		return "it is a vector; use push, pop, size, get and put";
	return "it keeps no order; use a map with --type ordered";
}

int report_op(const char *where, const char *verb, const struct cfds_stat *stat, uint8_t code,
	      const struct key *key, int err)
{
	char what[sizeof(struct excerpt) + 8] = "the key";

	if (key)
		snprintf(what, sizeof(what), "key %s", key_excerpt(*key).text);
	if (err == -EOPNOTSUPP)
		return report(STATUS_FAILED, "%s%s is not supported by '%s': %s", where, verb,
			      stat->name, why_unsupported(stat, code));
	if (err == -ENOENT && (code == CFDS_OP_FLOOR || code == CFDS_OP_CEIL))
		return report(STATUS_REFUSED, "%s%s: '%s' has nothing at or %s %s", where, verb,
			      stat->name, code == CFDS_OP_FLOOR ? "below" : "above", what);
	if (err == -ENOENT)
		return report(STATUS_REFUSED, "%s%s: %s is missing from '%s'", where, verb, what,
			      stat->name);
	if (err == -EEXIST)
		return report(STATUS_REFUSED, "%s%s: %s exists in '%s'%s", where, verb, what,
			      stat->name, code == CFDS_OP_INSERT ? "; put overwrites it" : "");
	if (err == -ESTALE)
		return report(STATUS_REFUSED, "%s%s: %s in '%s' does not have the expected value",
			      where, verb, what, stat->name);
	if (err == -ERANGE && code == CFDS_OP_POP)
		return report(STATUS_REFUSED, "%s%s: '%s' is empty", where, verb, stat->name);
	return report_errno(err, "%s%s in '%s'", where, verb, stat->name);
}

int report_problem(const char *file, const struct problem *problem)
{
	int status = problem->err && problem->err != EISDIR ? STATUS_FAILED : STATUS_USAGE;

	if (!problem->line)
		return report(status, "%s: %s", file, problem->text);
	return report(status, "%s: line %lu: %s", file, problem->line, problem->text);
}

int report_no_memory(void)
{
	return report(STATUS_FAILED, "out of memory");
}

void progress_show(struct progress *progress, const char *verb, uint64_t done, uint64_t total)
{
	struct timespec now;
	int64_t ms;

	clock_gettime(CLOCK_MONOTONIC, &now);
	ms = (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
	if (!progress->last_ms)
		progress->last_ms = ms;
	if (ms - progress->last_ms < PROGRESS_MS || !isatty(STDERR_FILENO))
		return;
	progress->last_ms = ms;
	progress->shown = true;
	fprintf(stderr, "\r\033[K%s %" PRIu64 " entries", verb, done);
	if (total >= done && total)
		fprintf(stderr, " (%" PRIu64 "%%)", done * 100 / total);
}

void progress_end(struct progress *progress)
{
	if (progress->shown)
		fputs("\r\033[K", stderr);
	progress->shown = false;
}
