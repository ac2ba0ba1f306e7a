/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The ioctls, without libcfds, so that the tests see the ABI itself. Whatever
 * returns a status gives a negative errno. The rest fails the test on an error.
 */
#ifndef MAP_H
#define MAP_H

#include "translate.h"

#define DEVICE		"/dev/cfds"

#define OP(what, ...)	((struct cfds_op){ .code = CFDS_OP_##what, __VA_ARGS__ })
#define INSN(what, ...)	((struct cfds_insn){ .code = CFDS_INSN_##what, __VA_ARGS__ })
/* An operation on the @len bytes at @bytes. */
#define KEY_OP(what, bytes, len, ...) \
	OP(what, .flags = CFDS_OP_F_KEY_BYTES, .key = addr(bytes), .key_len = (len), __VA_ARGS__)
#define TRY		CFDS_OP_F_TRY
#define IMM		CFDS_INSN_F_IMM

/* The structure of any ioctl, and room for some of a later one. */
union any_request {
	struct cfds_plain head;
	struct cfds_create create;
	struct cfds_name name;
	struct cfds_link link;
	struct cfds_rename rename;
	struct cfds_access access;
	struct cfds_call call;
	struct cfds_wait_call wait;
	struct cfds_batch batch;
	struct cfds_scan scan;
	struct cfds_scan_ext scan_ext;
	struct cfds_shape shape;
	struct cfds_txn_batch txn;
	struct cfds_txn_prog prog;
	struct cfds_txn_prog_ext prog_ext;
	struct cfds_snapshot snapshot;
	struct cfds_grant grant;
	unsigned char room[512];
};

int device(void);
void device_close(void);

struct cfds_config config_of(const struct kind *kind);
int map_create(struct cfds_config config, const char *name, unsigned int mode);
int name_request(unsigned long cmd, const char *name, unsigned int flags);
/* A name for this process, which is unlinked after the case. */
const char *own_name(void);
int map_new_from(struct cfds_config config);
int map_new_with(const struct kind *kind, enum cfds_values values, u64 max_entries);
int map_new(const struct kind *kind);

bool op_takes_key(unsigned int code);
bool op_takes_value(unsigned int code);
bool op_takes_expect(unsigned int code);
bool op_finds_key(unsigned int code);
bool op_writes(unsigned int code);
bool op_waits(unsigned int code);

/* @result and @failed_at may be NULL. */
int map_call(int map, struct cfds_op op, struct cfds_result *result);
int map_do(int map, struct cfds_op op);
int map_wait(int map, struct cfds_op op, u64 deadline, struct cfds_result *result);
u64 map_get(int map, u64 key);
int map_batch(int map, const struct cfds_op *ops, struct cfds_result *results, size_t count);
struct cfds_batch batch_of(const struct cfds_op *ops, struct cfds_result *results, size_t count);
struct cfds_scan scan_of(struct cfds_item *items, size_t count);
struct cfds_txn_batch txn_of(const int *maps, size_t nr_maps, const struct cfds_op *ops,
			     size_t count, struct cfds_result *results);
struct cfds_txn_prog prog_of(const int *maps, size_t nr_maps, const struct cfds_insn *insns,
			     size_t count);
/* For byte keys. @cursor has room for CFDS_KEY_MAX bytes. */
struct cfds_scan_ext scan_ext_of(struct cfds_scan scan, void *cursor, void *keys, size_t room);
struct cfds_txn_prog_ext prog_ext_of(struct cfds_txn_prog prog, const void *input, size_t len);
int transact(const int *maps, size_t nr_maps, const struct cfds_op *ops, size_t count,
	     struct cfds_result *results);

/* read(2) with RWF_NOWAIT. */
int map_read_now(int map, void *buf, size_t len);
bool map_readable(int map);

int map_plain(int map, unsigned long cmd);
void map_clear(int map);
struct cfds_stat map_stat(int map);
struct cfds_counts map_counts(int map);
struct cfds_counts map_settle(int map);

/* Of a quiet map: a hash of its contents, whose number is checked against its count. */
u64 map_digest(int map);
int map_try_digest(int map, u64 *digest);

/* The @i-th key of a load. */
typedef u64 (*key_fn)(u64 i);
u64 ascending(u64 i);
u64 scattered(u64 i);

/*
 * Run @code in batches on the keys @first to @end - 1, with i as the value, and
 * check what is found. Returns 0, or the first failure with @first moved to it.
 * On a vector, use ascending keys, and PUSH and POP for INSERT and DELETE.
 */
int map_try_each(int map, enum cfds_opcode code, key_fn key, u64 *first, u64 end);
void map_each(int map, enum cfds_opcode code, key_fn key, u64 first, u64 end);
/* With the code, the flags and the time of @like. */
int map_try_each_like(int map, struct cfds_op like, key_fn key, u64 *first, u64 end);

/* The same on any kind, in an order that it takes. */
key_fn keys_of(const struct kind *kind);
enum cfds_opcode adder_of(const struct kind *kind);
enum cfds_opcode remover_of(const struct kind *kind);
void map_fill(int map, const struct kind *kind, u64 count);
void map_check_filled(int map, const struct kind *kind, u64 count);

/* Settle a map of @count keys, and check that its paths are logarithmic. */
void map_check_depth(int map, const struct kind *kind, u64 count);

/*
 * Check that @op gives @status alone and in a batch, and @in_txn in a transaction after an
 * operation that succeeded, and that it changes nothing.
 */
void map_check_refused(int map, struct cfds_op op, int status, int in_txn);

#define OP_REFUSED(map, op, status) \
	(doing("at line %d", __LINE__), map_check_refused(map, op, status, status))

#endif
