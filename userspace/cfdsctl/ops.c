// SPDX-License-Identifier: GPL-2.0
/* The commands that are one call on one map: the single operations, clear and settle. */
#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "cfdsctl.h"
#include "parse/duration.h"

static int set_value_from_file(const struct map *map, const char *path, struct cfds_op *op)
{
	static char data[CFDS_VALUE_MAX + 1];
	struct input input;
	size_t size;
	int status;

	if (!map->bytes)
		return report(STATUS_USAGE, "--file needs a map with --values bytes");
	status = input_open_raw(&input, path);
	if (!status) {
		size = fread(data, 1, sizeof(data), input.file);
		status = ferror(input.file) ?
			 report(STATUS_USAGE, "cannot read %s: %s", input.name, strerror(errno)) :
			 set_bytes(data, size, &op->value, &op->value_len);
	}
	input_close(&input);
	return status;
}

/* Fill in the value and the expected value from @words, those that follow the key. */
static int set_values(const struct args *args, const char *const *words, const struct map *map,
		      struct cfds_op *op)
{
	const char *expect = op->code == CFDS_OP_CAS ? *words++ : args->options[OPT_IF];

	if (args->options[OPT_FILE])
		return set_value_from_file(map, args->options[OPT_FILE], op);
	if (args->options[OPT_IF])
		op->code = CFDS_OP_DELETE_IF;
	if (set_value(map, expect, &op->expect, &op->expect_len))
		return STATUS_USAGE;
	return set_value(map, *words, &op->value, &op->value_len);
}

/* Set the flags of expiry, and *@ttl if there is one. */
static int set_timing(const struct args *args, const struct map *map, struct cfds_op *op,
		      uint64_t *ttl)
{
	bool keeps = args->options[OPT_KEEP_TTL], asks = strcmp(args->command->name, "ttl") == 0;

	if (get_time(args, OPT_TTL, ttl))
		return STATUS_USAGE;
	if (*ttl && keeps && op->code != CFDS_OP_PUT && op->code != CFDS_OP_ADD)
		return report(STATUS_USAGE, "%s " NO_NEW_KEY, args->command->name);
	op->flags |= (keeps ? CFDS_OP_F_KEEP_TTL : 0) | (asks ? CFDS_OP_F_DEADLINE : 0);
	return check_timing("", map, op->code, *ttl || keeps || asks);
}

static void print_result(const struct args *args, const struct map *map, const struct cfds_op *op,
			 const struct cfds_result *result, const char *found, const char *buf)
{
	if (op->code == CFDS_OP_FLOOR || op->code == CFDS_OP_CEIL)
		print_entry(stdout, args, map, result, found, buf);
	else if (op->code == CFDS_OP_PUSH || op->code == CFDS_OP_SIZE)
		printf("%llu", result->key);
	else if (op->flags & CFDS_OP_F_DEADLINE)
		print_time_left(result->key);
	else if (args->options[OPT_PREV])
		print_found(args, map, result, buf);
	else if (!map->bytes)
		print_number(stdout, args, result->value);
	else if (isatty(STDOUT_FILENO))
		write_bytes(stdout, buf, result->value, 0);
	else
		fwrite(buf, 1, result->value, stdout);
	if (!args->options[OPT_RAW])
		putchar('\n');
}

int run_op(const struct args *args)
{
	static char room[CFDS_KEY_MAX], found[CFDS_KEY_MAX], buf[CFDS_VALUE_MAX];
	uint8_t code = args->command->opcode;
	bool keyed = code < CFDS_OP_PUSH || code == CFDS_OP_TOUCH;
	bool finds = code == CFDS_OP_FLOOR || code == CFDS_OP_CEIL;
	bool reads = code == CFDS_OP_GET || finds || code == CFDS_OP_SIZE;
	bool prints = reads || !keyed || args->options[OPT_PREV];
	struct cfds_result result;
	struct key key = { 0 };
	struct cfds_op op;
	uint64_t ttl = 0;
	struct map map;
	int err, status = map_open(&map, args->words[0], reads ? CFDS_OPEN_RDONLY : 0);

	if (status)
		return status;
	/* Or else "put m 10 1 --hex" would write another key than it seems to. */
	if (args->options[OPT_HEX] && !map.byte_keys && !reads)
		return report(STATUS_USAGE, "'%s' has integer keys; leave out --hex, and write 0x",
			      map.stat.name);
	if (keyed && get_key(args, &map, "the key", args->words[1], room, &key))
		return STATUS_USAGE;
	op = op_on_key(code, key);
	status = set_timing(args, &map, &op, &ttl) ?:
		 set_values(args, &args->words[keyed ? 2 : 1], &map, &op);
	if (status)
		return status;
	if (map.byte_keys && finds) {
		op.value = cfds_ptr(found);
		op.value_len = sizeof(found);
	}
	if (map.bytes && prints && code != CFDS_OP_PUSH && code != CFDS_OP_SIZE) {
		op.buf = cfds_ptr(buf);
		op.buf_len = sizeof(buf);
	}
	err = ttl ? cfds_run_ttl(map.fd, &op, ttl, &result) : cfds_run(map.fd, &op, &result);
	if (err)
		return report_op("", args->command->name, &map.stat, op.code, &key, err);
	if (prints)
		print_result(args, &map, &op, &result, found, buf);
	return STATUS_DONE;
}

static int run_plain(const struct args *args, int (*call)(int map))
{
	struct map map;
	int err, status = map_open(&map, args->words[0], 0);

	if (status)
		return status;
	err = call(map.fd);
	if (err)
		return report_errno(err, "cannot %s '%s'", args->command->name, map.stat.name);
	return STATUS_DONE;
}

int run_clear(const struct args *args)
{
	return run_plain(args, cfds_clear);
}

int run_settle(const struct args *args)
{
	return run_plain(args, cfds_settle);
}
