// SPDX-License-Identifier: GPL-2.0
/* The commands that may sleep: wait and take. */
#include <errno.h>
#include <stdio_ext.h>
#include <string.h>
#include <unistd.h>

#include "cfdsctl.h"

static char key_room[CFDS_KEY_MAX], value_room[CFDS_VALUE_MAX];

static void read_into(const struct map *map, struct cfds_op *op, char buf[CFDS_VALUE_MAX])
{
	op->buf = map->bytes ? cfds_ptr(buf) : 0;
	op->buf_len = map->bytes ? CFDS_VALUE_MAX : 0;
}

/* Bytes may be quoted as wait prints them, so that its output can be its next --while. */
static int expect_given(const struct map *map, const char *word, struct cfds_op *op)
{
	static struct text text;
	struct token value;

	op->code = strcmp(word, "absent") == 0 ? CFDS_OP_EXPECT_ABSENT : CFDS_OP_EXPECT;
	if (op->code == CFDS_OP_EXPECT_ABSENT)
		return STATUS_DONE;
	if (!map->bytes || !starts_with(token_of(word), "$'"))
		return set_value(map, word, &op->expect, &op->expect_len);
	snprintf(text.buf, sizeof(text.buf), "%s", word);
	text.at = text.buf;
	if (text_token(&text, "", 0, &value) || *text.at)
		return report(STATUS_USAGE, "--while %s starts with $', but: %s",
			      excerpt(token_of(word)).text,
			      *text.problem.text ? text.problem.text : "more follows the quotes");
	return set_bytes(value.data, value.len, &op->expect, &op->expect_len);
}

/* Turn @op from a get into the expect that holds now. Returns a negative errno. */
static int expect_present(const struct map *map, struct cfds_op *op)
{
	static char present[CFDS_VALUE_MAX];
	struct cfds_result result;
	int err;

	read_into(map, op, present);
	err = cfds_run(map->fd, op, &result);
	op->code = err ? CFDS_OP_EXPECT_ABSENT : CFDS_OP_EXPECT;
	if (err)
		return err == -ENOENT || err == -ERANGE ? 0 : err;
	op->expect = map->bytes && result.value ? cfds_ptr(present) : result.value;
	op->expect_len = map->bytes ? result.value : 0;
	return 0;
}

int run_wait(const struct args *args)
{
	const char *given = args->options[OPT_WHILE];
	uint64_t timeout = CFDS_NEVER;
	struct cfds_result result;
	struct cfds_op op;
	struct key key;
	struct map map;
	int err, status = get_time(args, OPT_TIMEOUT, &timeout) ?:
			  map_open(&map, args->words[0], CFDS_OPEN_RDONLY) ?:
			  get_key(args, &map, "the key", args->words[1], key_room, &key);

	if (status)
		return status;
	op = op_on_key(CFDS_OP_GET, key);
	if (given && expect_given(&map, given, &op))
		return STATUS_USAGE;
	err = given ? 0 : expect_present(&map, &op);
	read_into(&map, &op, value_room);
	if (!err)
		err = cfds_run_wait(map.fd, &op, timeout, &result);
	if (err == -ETIMEDOUT)
		return report(STATUS_REFUSED, "wait: timed out; key %s in '%s' has not changed",
			      key_excerpt(key).text, map.stat.name);
	if (err)
		return report_op("", "wait", &map.stat, op.code, &key, err);
	print_found(args, &map, &result, value_room);
	putchar('\n');
	return STATUS_DONE;
}

/* The entry that was taken has not reached anybody, because of @cause. */
static int put_back(const struct args *args, const struct map *map,
		    const struct cfds_result *taken, int cause)
{
	struct key key = found_key(map, taken, key_room);
	struct cfds_op op = map->stat.config.type == CFDS_TYPE_VECTOR ?
			    op_on_key(CFDS_OP_PUSH, u64_key(0)) : op_on_key(CFDS_OP_INSERT, key);
	int err;

	/* Or else the exit would try to write it again. */
	__fpurge(stdout);
	clearerr(stdout);
	op.value = map->bytes && taken->value ? cfds_ptr(value_room) : taken->value;
	op.value_len = map->bytes ? taken->value : 0;
	err = cfds_run(map->fd, &op, NULL);
	if (!err)
		return report(STATUS_FAILED,
			      "take: cannot write the entry of key %s: %s; it is back in '%s'%s",
			      key_excerpt(key).text, strerror(cause), map->stat.name,
			      !map->expiry ? "" : map->stat.config.ttl ?
			      ", with the default time to live" : ", with no deadline");
	report(STATUS_FAILED,
	       "take: cannot write the entry: %s; nor can it go back in '%s': %s; it was:",
	       strerror(cause), map->stat.name, cfds_strerror(err));
	print_entry(stderr, args, map, taken, key_room, value_room);
	putc('\n', stderr);
	return STATUS_FAILED;
}

int run_take(const struct args *args)
{
	uint64_t timeout = args->options[OPT_WAIT] ? CFDS_NEVER : 0;
	struct cfds_op op = { 0 };
	struct cfds_result result;
	struct map map;
	int sleeper, err, status = get_time(args, OPT_TIMEOUT, &timeout) ?:
				   map_open(&map, args->words[0], 0);

	if (status)
		return status;
	if (map.byte_keys) {
		op = cfds_key_op(0, NULL, 0);
		op.value = cfds_ptr(key_room);
		op.value_len = sizeof(key_room);
	}
	op.code = map.stat.config.type == CFDS_TYPE_VECTOR ? CFDS_OP_POP :
		  args->options[OPT_LAST] ? CFDS_OP_TAKE_LAST : CFDS_OP_TAKE_FIRST;
	read_into(&map, &op, value_room);
	sleeper = dup(map.fd);
	if (sleeper < 0)
		return report_errno(-errno, "cannot take from '%s'", map.stat.name);

	/* A signal must not end the process between the take and the output. */
	catch_signals(sleeper);
	err = cfds_run_wait(sleeper, &op, timeout, &result);
	if (err)
		die_of_signal();
	if (err == -ETIMEDOUT)
		return report(STATUS_REFUSED, "take: %s'%s' is empty", timeout ? "timed out; " : "",
			      map.stat.name);
	if (err)
		return report_op("", "take", &map.stat, op.code, NULL, err);
	print_entry(stdout, args, &map, &result, key_room, value_room);
	putchar('\n');
	return fflush(stdout) || ferror(stdout) ? put_back(args, &map, &result, errno) :
						  STATUS_DONE;
}
