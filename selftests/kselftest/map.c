// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/uio.h>
#include <unistd.h>

#include "map.h"

#define CHUNK	512

static int device_fd = -1;

int device(void)
{
	if (device_fd < 0)
		device_fd = open(DEVICE, O_RDWR | O_CLOEXEC);
	if (device_fd < 0)
		FAIL("cannot open " DEVICE ": %s", strerror(errno));
	return device_fd;
}

void device_close(void)
{
	if (device_fd >= 0)
		close(device_fd);
	device_fd = -1;
}

struct cfds_config config_of(const struct kind *kind)
{
	return (struct cfds_config){
		.type = kind->type, .adapt = kind->adapt, .reserve = kind->reserve,
		.keys = kind_is(kind, K_SPELLED) ? CFDS_KEYS_BYTES : CFDS_KEYS_U64,
	};
}

int map_create(struct cfds_config config, const char *name, unsigned int mode)
{
	struct cfds_create create = { .size = sizeof(create), .config = config, .mode = mode };

	memcpy(create.name, name, strnlen(name, sizeof(create.name)));
	return request(device(), CFDS_IOC_CREATE, &create);
}

int name_request(unsigned long cmd, const char *name, unsigned int flags)
{
	struct cfds_name arg = { .size = sizeof(arg), .flags = flags };

	memcpy(arg.name, name, strnlen(name, sizeof(arg.name)));
	return request(device(), cmd, &arg);
}

static char chosen_name[32];

static void unlink_chosen_name(void)
{
	name_request(CFDS_IOC_UNLINK, chosen_name, 0);
}

const char *own_name(void)
{
	snprintf(chosen_name, sizeof(chosen_name), "kselftest.%d", getpid());
	undo_later(unlink_chosen_name);
	return chosen_name;
}

int map_new_from(struct cfds_config config)
{
	int map = map_create(config, "", 0);

	if (map < 0)
		FAIL("cannot create a map of type %u: %s", config.type, strerror(-map));
	return map;
}

int map_new_with(const struct kind *kind, enum cfds_values values, u64 max_entries)
{
	struct cfds_config config = config_of(kind);

	config.values = values;
	config.max_entries = max_entries;
	return map_new_from(config);
}

int map_new(const struct kind *kind)
{
	return map_new_with(kind, CFDS_VALUES_U64, 0);
}

static bool is_take(unsigned int code)
{
	return code == CFDS_OP_TAKE_FIRST || code == CFDS_OP_TAKE_LAST;
}

bool op_takes_key(unsigned int code)
{
	return code != CFDS_OP_PUSH && code != CFDS_OP_POP && code != CFDS_OP_SIZE &&
	       !is_take(code);
}

bool op_takes_value(unsigned int code)
{
	return (code >= CFDS_OP_INSERT && code <= CFDS_OP_ADD) || code == CFDS_OP_PUSH;
}

bool op_takes_expect(unsigned int code)
{
	return code == CFDS_OP_CAS || code == CFDS_OP_DELETE_IF || code == CFDS_OP_EXPECT;
}

bool op_finds_key(unsigned int code)
{
	return code == CFDS_OP_FLOOR || code == CFDS_OP_CEIL || is_take(code);
}

bool op_writes(unsigned int code)
{
	return op_takes_value(code) || code == CFDS_OP_DELETE || code == CFDS_OP_DELETE_IF ||
	       code == CFDS_OP_POP || code == CFDS_OP_TOUCH || is_take(code);
}

bool op_waits(unsigned int code)
{
	return code == CFDS_OP_EXPECT || code == CFDS_OP_EXPECT_ABSENT || code == CFDS_OP_POP ||
	       is_take(code);
}

int map_call(int map, struct cfds_op op, struct cfds_result *result)
{
	struct cfds_call call = { .size = sizeof(call), .op = op };
	int status = request(map, CFDS_IOC_CALL, &call);

	if (result)
		*result = call.result;
	return status;
}

int map_do(int map, struct cfds_op op)
{
	return map_call(map, op, NULL);
}

int map_wait(int map, struct cfds_op op, u64 deadline, struct cfds_result *result)
{
	struct cfds_wait_call wait = { { .size = sizeof(wait), .op = op }, deadline };
	int status = request(map, CFDS_IOC_WAIT, &wait);

	if (result)
		*result = wait.call.result;
	return status;
}

u64 map_get(int map, u64 key)
{
	struct cfds_result result;

	CHECK_EQ(map_call(map, OP(GET, .key = key), &result), 0);
	return result.value;
}

struct cfds_batch batch_of(const struct cfds_op *ops, struct cfds_result *results, size_t count)
{
	return (struct cfds_batch){
		.size = sizeof(struct cfds_batch), .ops = addr(ops), .results = addr(results),
		.count = count, .op_size = sizeof(*ops), .result_size = sizeof(*results),
	};
}

int map_batch(int map, const struct cfds_op *ops, struct cfds_result *results, size_t count)
{
	struct cfds_batch batch = batch_of(ops, results, count);

	return request(map, CFDS_IOC_BATCH, &batch);
}

struct cfds_scan scan_of(struct cfds_item *items, size_t count)
{
	return (struct cfds_scan){
		.size = sizeof(struct cfds_scan), .items = addr(items), .count = count,
		.item_size = sizeof(*items),
	};
}

struct cfds_txn_batch txn_of(const int *maps, size_t nr_maps, const struct cfds_op *ops,
			     size_t count, struct cfds_result *results)
{
	return (struct cfds_txn_batch){
		.size = sizeof(struct cfds_txn_batch), .maps = addr(maps), .nr_maps = nr_maps,
		.ops = addr(ops), .count = count, .results = addr(results),
		.op_size = sizeof(*ops), .result_size = sizeof(*results),
	};
}

struct cfds_txn_prog prog_of(const int *maps, size_t nr_maps, const struct cfds_insn *insns,
			     size_t count)
{
	return (struct cfds_txn_prog){
		.size = sizeof(struct cfds_txn_prog), .maps = addr(maps), .nr_maps = nr_maps,
		.insns = addr(insns), .count = count,
	};
}

struct cfds_scan_ext scan_ext_of(struct cfds_scan scan, void *cursor, void *keys, size_t room)
{
	scan.size = sizeof(struct cfds_scan_ext);
	scan.flags |= CFDS_SCAN_KEY_BYTES;
	scan.from = addr(cursor);
	scan.to = 0;
	return (struct cfds_scan_ext){ .scan = scan, .keys = addr(keys), .keys_len = room };
}

struct cfds_txn_prog_ext prog_ext_of(struct cfds_txn_prog prog, const void *input, size_t len)
{
	prog.size = sizeof(struct cfds_txn_prog_ext);
	return (struct cfds_txn_prog_ext){ .prog = prog, .input = addr(input), .input_len = len };
}

int transact(const int *maps, size_t nr_maps, const struct cfds_op *ops, size_t count,
	     struct cfds_result *results)
{
	struct cfds_txn_batch txn = txn_of(maps, nr_maps, ops, count, results);

	return request(maps[0], CFDS_IOC_TXN, &txn);
}

int map_read_now(int map, void *buf, size_t len)
{
	ssize_t got = preadv2(map, &(struct iovec){ buf, len }, 1, -1, RWF_NOWAIT);

	return got < 0 ? -errno : (int)got;
}

bool map_readable(int map)
{
	struct pollfd polled = { .fd = map, .events = POLLIN };

	CHECK_LE(0, poll(&polled, 1, 0));
	CHECK_EQ(polled.revents & ~POLLIN, 0);
	return polled.revents;
}

int map_plain(int map, unsigned long cmd)
{
	struct cfds_plain plain = { .size = sizeof(plain) };

	return request(map, cmd, &plain);
}

void map_clear(int map)
{
	CHECK_EQ(map_plain(map, CFDS_IOC_CLEAR), 0);
}

struct cfds_stat map_stat(int map)
{
	struct cfds_stat stat = { .size = sizeof(stat) };

	CHECK_EQ(request(map, CFDS_IOC_STAT, &stat), 0);
	return stat;
}

struct cfds_counts map_counts(int map)
{
	return map_stat(map).counts;
}

struct cfds_counts map_settle(int map)
{
	CHECK_EQ(map_plain(map, CFDS_IOC_SETTLE), 0);
	return map_counts(map);
}

static u64 digest_bytes(const unsigned char *data, size_t len)
{
	u64 digest = len;

	while (len--)
		digest = digest * 1099511628211ULL + *data++;
	return digest;
}

int map_try_digest(int map, u64 *digest)
{
	static _Thread_local unsigned char *buf;
	struct cfds_stat stat = map_stat(map);
	const bool bytes = stat.config.values == CFDS_VALUES_BYTES;
	unsigned char cursor[CFDS_KEY_MAX], keys[4 * CFDS_KEY_MAX];
	struct cfds_item items[128];
	struct cfds_scan_ext ext = { .scan = scan_of(items, ARRAY_SIZE(items)) };
	u64 count = 0;
	int got;

	*digest = 0;
	if (bytes) {
		buf = buf ?: alloc(CFDS_VALUE_MAX, 1);
		ext.scan.buf = addr(buf);
		ext.scan.buf_len = CFDS_VALUE_MAX;
	}
	if (stat.config.keys)
		ext = scan_ext_of(ext.scan, cursor, keys, sizeof(keys));
	while ((got = request_as_is(map, CFDS_IOC_SCAN, &ext)) > 0) {
		for (const struct cfds_item *it = items; it < items + got; it++) {
			u64 key = ext.keys ? digest_bytes(keys + it->key, it->key_len) : it->key;
			u64 value = bytes ? digest_bytes(buf + it->value, it->len) : it->value;

			*digest += mix(mix(key + 1) + value);
		}
		count += got;
	}
	/* The count has expired entries too, until they are freed. */
	if (!got && (stat.config.flags & CFDS_MAP_EXPIRY))
		CHECK_LE(count, stat.counts.entries);
	else if (!got)
		CHECK_EQ(count, stat.counts.entries);
	return got;
}

u64 map_digest(int map)
{
	u64 digest;

	CHECK_EQ(map_try_digest(map, &digest), 0);
	return digest;
}

u64 ascending(u64 i)
{
	return i;
}

u64 scattered(u64 i)
{
	return mix(i);
}

static struct cfds_op op_on(struct cfds_op op, u64 key, u64 value)
{
	op.key = op_takes_key(op.code) ? key : 0;
	op.value = op_takes_value(op.code) ? value : 0;
	return op;
}

int map_try_each_like(int map, struct cfds_op like, key_fn key, u64 *first, u64 end)
{
	struct cfds_result results[CHUNK];
	struct cfds_op ops[CHUNK];

	while (*first < end) {
		size_t count = end - *first < CHUNK ? end - *first : CHUNK;
		struct cfds_batch batch = batch_of(ops, results, count);
		int done;

		for (size_t i = 0; i < count; i++)
			ops[i] = op_on(like, key(*first + i), *first + i);
		batch.flags = CFDS_BATCH_STOP;
		done = request(map, CFDS_IOC_BATCH, &batch);
		if (done < 0)
			return done;
		CHECK(done);
		for (int i = 0; i < done; i++, ++*first) {
			if (results[i].status)
				return results[i].status;
			if (like.code == CFDS_OP_GET || like.code == CFDS_OP_DELETE)
				CHECK_EQ(results[i].value, *first);
		}
	}
	return 0;
}

int map_try_each(int map, enum cfds_opcode code, key_fn key, u64 *first, u64 end)
{
	return map_try_each_like(map, (struct cfds_op){ .code = code }, key, first, end);
}

void map_each(int map, enum cfds_opcode code, key_fn key, u64 first, u64 end)
{
	int status = map_try_each(map, code, key, &first, end);

	if (status)
		FAIL("operation %d on key %llu of %llu: %s", code, first, end, strerror(-status));
}

key_fn keys_of(const struct kind *kind)
{
	return kind_is(kind, K_VECTOR) ? ascending : scattered;
}

enum cfds_opcode adder_of(const struct kind *kind)
{
	return kind_is(kind, K_VECTOR) ? CFDS_OP_PUSH : CFDS_OP_INSERT;
}

enum cfds_opcode remover_of(const struct kind *kind)
{
	return kind_is(kind, K_VECTOR) ? CFDS_OP_POP : CFDS_OP_DELETE;
}

void map_fill(int map, const struct kind *kind, u64 count)
{
	map_each(map, adder_of(kind), keys_of(kind), 0, count);
}

void map_check_filled(int map, const struct kind *kind, u64 count)
{
	map_each(map, CFDS_OP_GET, keys_of(kind), 0, count);
	CHECK_EQ(map_counts(map).entries, count);
}

void map_check_depth(int map, const struct kind *kind, u64 count)
{
	u64 depth = map_settle(map).depth, bits = 64 - __builtin_clzll(count);

	if (kind_is(kind, K_NO_DEPTH) && !depth)
		return;
	CHECK_LE(depth, 2 * bits + 4);
	/* A list that never grew levels is shallow too. No node holds over 256 keys. */
	CHECK_LE(kind_is(kind, K_ORDERED) && !kind_is(kind, K_VECTOR) ? (bits + 7) / 8 : 1, depth);
}

void map_check_refused(int map, struct cfds_op op, int status, int in_txn)
{
	int maps[] = { map, map_new(hash_kind) };
	struct cfds_op ops[] = { OP(PUT, .map = 1), op };
	struct cfds_result results[2];
	struct cfds_txn_batch txn = txn_of(maps, 2, ops, 2, results);
	u64 state = map_digest(map);

	CHECK_EQ(map_call(map, op, &results[0]), status);
	CHECK_EQ(results[0].status, status);
	CHECK_EQ(map_batch(map, &op, results, 1), 1);
	CHECK_EQ(results[0].status, status);
	CHECK_EQ(request(map, CFDS_IOC_TXN, &txn), in_txn);
	CHECK_EQ(txn.failed_at, 1);
	CHECK_EQ(map_digest(map), state);
	CHECK_EQ(map_digest(maps[1]), 0);
	close(maps[1]);
}
