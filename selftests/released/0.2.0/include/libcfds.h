/* SPDX-License-Identifier: MIT */
/*
 * libcfds: the maps and transactions of /dev/cfds, as C functions.
 *
 * The device and each map are file descriptors: close(2) them when done. A
 * function that can fail returns a negative errno, from the table in cfds.h.
 * Threads share no state in it, so any thread may call it at any time; only
 * a struct cfds_tx, and a struct cfds_prog until it is finished, belong to one
 * thread at a time. Pointers for output may be NULL, except for arrays and
 * structures that a call exists to fill.
 */
#ifndef LIBCFDS_H
#define LIBCFDS_H

#include <stddef.h>
#include <stdint.h>

#include "cfds.h"

#ifdef __cplusplus
extern "C" {
#endif

#define CFDS_DEVICE "/dev/cfds"
#define CFDS_BPF_DEVICE "/dev/cfds-bpf"

/* A pointer, as the structures of cfds.h carry it. */
static inline uint64_t cfds_ptr(const void *ptr)
{
	return (uintptr_t)ptr;
}

/* Names and messages. The strings are static, and an errno may have either sign. */

const char *cfds_version(void);
/* If @err is this thread's latest failure, the message names the argument or field at fault. */
const char *cfds_strerror(int err);

/* NULL for an unknown number. Each enum is dense, so a loop to NULL lists it. */
const char *cfds_type_name(unsigned int type);
const char *cfds_keys_name(unsigned int keys);
const char *cfds_values_name(unsigned int values);
const char *cfds_adapt_name(unsigned int adapt);

/* The number, or -EINVAL. "hash" and "ordered" name the recommended types. */
int cfds_type_from_name(const char *name);
int cfds_keys_from_name(const char *name);
int cfds_values_from_name(const char *name);
int cfds_adapt_from_name(const char *name);

/* The device, and maps by name. */

int cfds_dev_open(void);
/* Why cfds_dev_open() failed with @err on this machine, and what to do about it. */
const char *cfds_dev_diagnose(int err);

/*
 * Both return a map. With a NULL @name the map is anonymous and @mode must be
 * zero; otherwise the umask cuts @mode. @flags is CFDS_OPEN_RDONLY or zero.
 * A module that is too old for a setting of @config gives -ENOSYS.
 */
int cfds_map_create(int dev, const char *name, const struct cfds_config *config,
		    unsigned int mode);
int cfds_map_open(int dev, const char *name, unsigned int flags);
int cfds_map_unlink(int dev, const char *name);
/* Replace @name, at first "", by the next one; -ENOENT after the last. */
int cfds_map_next(int dev, char name[CFDS_NAME_MAX + 1]);

/* The calls from here to cfds_snapshot_take() give -ENOSYS on a module that is too old. */

/* cfds_map_create() with CFDS_CREATE_OR_OPEN. */
int cfds_map_open_or_create(int dev, const char *name, const struct cfds_config *config,
			    unsigned int mode);
/* Name a map that has no name. @flags is CFDS_NAME_*, and the umask cuts @mode. */
int cfds_map_link(int dev, int map, const char *name, unsigned int mode, unsigned int flags);
/* The same for several maps, all in one step or none. */
int cfds_map_link_all(int dev, const struct cfds_naming *namings, unsigned int count,
		      unsigned int flags, uint32_t *failed_at);
/* @flags is zero, CFDS_NAME_REPLACE or CFDS_NAME_EXCHANGE. */
int cfds_map_rename(int dev, const char *from, const char *to, unsigned int flags);
int cfds_map_chmod(int dev, const char *name, unsigned int mode);
/* As for chown(2), a @uid or @gid of -1 is left as it is. */
int cfds_map_chown(int dev, const char *name, uint32_t uid, uint32_t gid);
/* 1 if @name leads to @map, and 0 if that has been replaced, renamed or unlinked. */
int cfds_map_is_named(int map, const char *name);

/*
 * Set each of @snapshots to a read-only map that shows one of @maps as they all were at one
 * instant of this call. Read it with the usual calls, and close(2) it. Those give
 * -ENOTRECOVERABLE once it is lost, and cfds_strerror() says why: for one, more than
 * @max_saved of its keys have changed, unless that is zero. It takes part in no transaction.
 */
int cfds_snapshot_take(const int *maps, unsigned int nr_maps, uint64_t max_saved, int *snapshots);

/*
 * Another descriptor of @map, which is read-only if @map is or @flags is CFDS_OPEN_RDONLY.
 * Give each busy thread its own: those that share one, or a dup() of it, slow each other.
 */
int cfds_map_reopen(int map, unsigned int flags);

/*
 * Put @map in a @slot of a BPF program's @table, in the place of any other; or empty the slot.
 * @table is the descriptor of a BPF map that CFDS_TABLE() of cfds-bpf.h declares. BPF programs get
 * the rights of @map, unless @flags is CFDS_OPEN_RDONLY, and keep them after it is closed. When
 * either call returns, none still uses the map that it took out. -ENODEV without cfds_bpf.ko.
 */
int cfds_bpf_grant(int table, unsigned int slot, int map, unsigned int flags);
int cfds_bpf_withdraw(int table, unsigned int slot);

int cfds_map_stat(int map, struct cfds_stat *stat);
/* Returns the number of marks. */
int cfds_map_shape(int map, struct cfds_mark *marks, unsigned int count);
int cfds_clear(int map);
int cfds_settle(int map);

/* The CFDS_FEATURE_* bits of the loaded module. @fd is the device or any map. */
int cfds_features(int fd);

/*
 * Maps of integers. Each returns zero on success. @prev gets the value found, also
 * after -EEXIST and -ESTALE, or zero if there was none: cfds_run() tells those two
 * apart. On a map of bytes, those that take a value give -EOPNOTSUPP, and the
 * others read a value's length.
 */

int cfds_get(int map, uint64_t key, uint64_t *value);
int cfds_insert(int map, uint64_t key, uint64_t value, uint64_t *prev);
int cfds_put(int map, uint64_t key, uint64_t value, uint64_t *prev);
int cfds_update(int map, uint64_t key, uint64_t value, uint64_t *prev);
int cfds_cas(int map, uint64_t key, uint64_t expect, uint64_t value, uint64_t *prev);
int cfds_add(int map, uint64_t key, uint64_t delta, uint64_t *prev);
int cfds_delete(int map, uint64_t key, uint64_t *prev);
int cfds_delete_if(int map, uint64_t key, uint64_t expect, uint64_t *prev);
int cfds_floor(int map, uint64_t key, uint64_t *found, uint64_t *value);
int cfds_ceil(int map, uint64_t key, uint64_t *found, uint64_t *value);
int cfds_push(int vector, uint64_t value, uint64_t *index);
int cfds_pop(int vector, uint64_t *value);
int cfds_size(int vector, uint64_t *size);

/*
 * Maps of bytes. Those that take @buf return the value's length, or -EMSGSIZE
 * if that is over @room; with a NULL @buf they return the length alone. The
 * others return zero. On a map of integers all give -EINVAL. cfds_delete() and
 * cfds_size() serve both kinds of map.
 */

int cfds_get_bytes(int map, uint64_t key, void *buf, size_t room);
int cfds_insert_bytes(int map, uint64_t key, const void *value, size_t len);
int cfds_put_bytes(int map, uint64_t key, const void *value, size_t len);
int cfds_update_bytes(int map, uint64_t key, const void *value, size_t len);
int cfds_cas_bytes(int map, uint64_t key, const void *expect, size_t expect_len,
		   const void *value, size_t len);
int cfds_delete_bytes(int map, uint64_t key, void *buf, size_t room);
int cfds_delete_if_bytes(int map, uint64_t key, const void *expect, size_t expect_len);
int cfds_floor_bytes(int map, uint64_t key, uint64_t *found, void *buf, size_t room);
int cfds_ceil_bytes(int map, uint64_t key, uint64_t *found, void *buf, size_t room);
int cfds_push_bytes(int vector, const void *value, size_t len, uint64_t *index);
int cfds_pop_bytes(int vector, void *buf, size_t room);

/*
 * Maps of byte keys, where the calls above give -EOPNOTSUPP. Each of these is like its
 * namesake, and on a map of integer keys gives -EINVAL. A call only borrows its key.
 * For the other operations, give a cfds_key_op() to cfds_run().
 */

int cfds_key_get(int map, const void *key, size_t key_len, uint64_t *value);
int cfds_key_put(int map, const void *key, size_t key_len, uint64_t value, uint64_t *prev);
int cfds_key_add(int map, const void *key, size_t key_len, uint64_t delta, uint64_t *prev);
int cfds_key_delete(int map, const void *key, size_t key_len, uint64_t *prev);
int cfds_key_get_bytes(int map, const void *key, size_t key_len, void *buf, size_t room);
int cfds_key_put_bytes(int map, const void *key, size_t key_len, const void *value, size_t len);

/* Operations as data. */

/* An operation on a byte key, which it points to. Its other fields are zero, to be filled in. */
static inline struct cfds_op cfds_key_op(uint8_t code, const void *key, size_t len)
{
	struct cfds_op op = { code, 0, CFDS_OP_F_KEY_BYTES, 0, cfds_ptr(key), 0, 0, 0, 0, 0, 0, 0 };

	op.key_len = len > CFDS_KEY_MAX ? CFDS_KEY_MAX + 1 : (uint32_t)len;
	return op;
}

/* Any one operation. Returns its status. */
int cfds_run(int map, const struct cfds_op *op, struct cfds_result *result);
/* A batch: in order, each by itself, with CFDS_BATCH_* @flags. Returns how many have a result. */
int cfds_run_batch(int map, const struct cfds_op *ops, struct cfds_result *results,
		   unsigned int count, unsigned int flags);
/*
 * A list, as one transaction; each operation's @map indexes @maps. Returns zero on
 * commit, and otherwise the cause, with its place in @failed_at. @results may be NULL.
 * A map may be read-only: an operation that can write it gives -EPERM. So does
 * the map itself without CFDS_FEATURE_TXN_RDONLY, and cfds_strerror() says so.
 */
int cfds_run_txn(const int *maps, unsigned int nr_maps, const struct cfds_op *ops,
		 struct cfds_result *results, unsigned int count, uint32_t *failed_at);
/* Likewise for a transaction program. @regs is input and output, or NULL to start from zeros. */
int cfds_run_prog(const int *maps, unsigned int nr_maps, const struct cfds_insn *insns,
		  unsigned int count, uint64_t regs[CFDS_REGS], uint32_t *failed_at);
/* Likewise, with the @input that its byte keys are in: see CFDS_INPUT_KEY(). */
int cfds_run_prog_input(const int *maps, unsigned int nr_maps, const struct cfds_insn *insns,
			unsigned int count, const void *input, size_t input_len,
			uint64_t regs[CFDS_REGS], uint32_t *failed_at);

/*
 * Expiry and waiting. Times are in nanoseconds. These calls give -ENOSYS on a module
 * that is too old.
 */

#define CFDS_MILLISECOND	1000000ULL
#define CFDS_SECOND		1000000000ULL

/* The clock of deadlines. */
uint64_t cfds_now(void);

/*
 * cfds_run() of a write, with a time to live; or with no deadline, for CFDS_NEVER.
 * A CAS may have one too.
 */
int cfds_run_ttl(int map, const struct cfds_op *op, uint64_t ttl, struct cfds_result *result);
/* Set @left to the time until the key expires, which is at least 1, or to CFDS_NEVER. */
int cfds_ttl(int map, uint64_t key, uint64_t *left);
int cfds_key_ttl(int map, const void *key, size_t key_len, uint64_t *left);

/*
 * cfds_run() of an operation that struct cfds_wait_call takes, which sleeps for up to
 * @timeout, or for ever if that is over CFDS_TTL_MAX, as CFDS_NEVER is.
 * It may give -ETIMEDOUT or -EINTR.
 */
int cfds_run_wait(int map, const struct cfds_op *op, uint64_t timeout, struct cfds_result *result);
/*
 * Wait while an integer key holds *@expect, or with a NULL @expect while it is absent.
 * Then it returns as cfds_get() does.
 */
int cfds_wait(int map, uint64_t key, const uint64_t *expect, uint64_t timeout, uint64_t *value);
/* Wait for an entry of integers, and take it. @code is CFDS_OP_TAKE_FIRST, _TAKE_LAST or _POP. */
int cfds_take(int map, unsigned int code, uint64_t timeout, uint64_t *key, uint64_t *value);
/* 1 if the map has changed since @map was opened or last read, or 0. It reads, but never sleeps. */
int cfds_changed(int map);

/* Where a scan stands, as in struct cfds_scan. All zeros starts a scan of the whole map. */
struct cfds_scan_pos {
	uint64_t from;
	uint64_t to;
	uint32_t flags;		/* CFDS_SCAN_* */
};

/*
 * Fetch up to @count items and move @pos past them. Returns how many, which is
 * zero only at the end. Byte values go to @buf; it is NULL for integers.
 * -ENOSYS means that the module is too old for CFDS_SCAN_BOUNDED.
 */
int cfds_scan_next(int map, struct cfds_scan_pos *pos, struct cfds_item *items,
		   unsigned int count, void *buf, size_t room);

/* Where a scan of byte keys stands. All zeros starts a scan of the whole map. */
struct cfds_key_pos {
	uint32_t flags;		/* CFDS_SCAN_*; CFDS_SCAN_KEY_BYTES is implied */
	uint32_t from_len;
	uint32_t to_len;
	uint32_t prefix_len;
	char from[CFDS_KEY_MAX];
	char to[CFDS_KEY_MAX];
	char prefix[CFDS_KEY_MAX];	/* what every key returned must start with */
};

/*
 * cfds_scan_next() for byte keys. An item's key is the @key_len bytes at the offset
 * @key in @keys. With a @keys_room of CFDS_KEY_MAX or more, a key always fits.
 */
int cfds_scan_keys(int map, struct cfds_key_pos *pos, struct cfds_item *items, unsigned int count,
		   void *keys, size_t keys_room, void *buf, size_t room);

/*
 * Building transaction programs, which run inside the kernel in one system call:
 *
 *	enum { FROM, TO, AMOUNT, BALANCE };
 *	struct cfds_prog *p = cfds_prog_new();
 *	int poor = cfds_prog_label(p);
 *
 *	cfds_prog_get(p, BALANCE, 0, cfds_reg(FROM));
 *	cfds_prog_branch(p, CFDS_INSN_JLT, cfds_reg(BALANCE), cfds_reg(AMOUNT), poor);
 *	cfds_prog_alu(p, CFDS_INSN_SUB, BALANCE, cfds_reg(BALANCE), cfds_reg(AMOUNT));
 *	cfds_prog_put(p, 0, cfds_reg(FROM), cfds_reg(BALANCE));
 *	cfds_prog_add(p, 0, cfds_reg(TO), cfds_reg(AMOUNT));
 *	cfds_prog_commit(p);
 *	cfds_prog_place(p, poor);
 *	cfds_prog_abort(p);
 *	err = cfds_prog_finish(p);
 *
 * The builder keeps its first error for cfds_prog_finish(), even that of a
 * cfds_prog_new() that returned NULL, so no other call needs a check.
 */

struct cfds_prog;

/* Registers from this one up are the builder's, for constants and unwanted results. */
#define CFDS_PROG_REGS		(CFDS_REGS - 2)
/* As @dst: the result is not wanted. */
#define CFDS_DISCARD		0xffffffffU

/* An operand. Make one with cfds_reg() or cfds_imm(). */
struct cfds_arg {
	uint64_t value;
	uint32_t is_reg;
};

static inline struct cfds_arg cfds_reg(unsigned int reg)
{
	struct cfds_arg arg = { reg, 1 };

	return arg;
}

static inline struct cfds_arg cfds_imm(uint64_t value)
{
	struct cfds_arg arg = { value, 0 };

	return arg;
}

struct cfds_prog *cfds_prog_new(void);
void cfds_prog_free(struct cfds_prog *prog);

/* Any enum cfds_opcode; the operands that it does not take are ignored. */
void cfds_prog_op(struct cfds_prog *prog, unsigned int opcode, unsigned int dst, unsigned int map,
		  struct cfds_arg key, struct cfds_arg value, struct cfds_arg expect);
void cfds_prog_get(struct cfds_prog *prog, unsigned int dst, unsigned int map, struct cfds_arg key);
void cfds_prog_insert(struct cfds_prog *prog, unsigned int map, struct cfds_arg key,
		      struct cfds_arg value);
void cfds_prog_put(struct cfds_prog *prog, unsigned int map, struct cfds_arg key,
		   struct cfds_arg value);
void cfds_prog_add(struct cfds_prog *prog, unsigned int map, struct cfds_arg key,
		   struct cfds_arg delta);
void cfds_prog_delete(struct cfds_prog *prog, unsigned int map, struct cfds_arg key);
void cfds_prog_push(struct cfds_prog *prog, unsigned int map, struct cfds_arg value);
void cfds_prog_pop(struct cfds_prog *prog, unsigned int dst, unsigned int map);
void cfds_prog_size(struct cfds_prog *prog, unsigned int dst, unsigned int map);
/* Carry on if the operation just added fails, rather than abort. */
void cfds_prog_try(struct cfds_prog *prog);
/* The key of the operation just added is a CFDS_INPUT_KEY(), which names bytes of the input. */
void cfds_prog_key_bytes(struct cfds_prog *prog);
/*
 * The flags for expiry of the operation just added. The time of CFDS_OP_F_TTL, _UNTIL
 * or _DEADLINE_IS is the @expect that cfds_prog_op() was given.
 */
void cfds_prog_op_flags(struct cfds_prog *prog, unsigned int flags);

void cfds_prog_mov(struct cfds_prog *prog, unsigned int dst, struct cfds_arg b);
/* @code is CFDS_INSN_ADD to CFDS_INSN_SHR. */
void cfds_prog_alu(struct cfds_prog *prog, unsigned int code, unsigned int dst,
		   struct cfds_arg a, struct cfds_arg b);

/* A new label, to be placed once, after every jump to it. */
int cfds_prog_label(struct cfds_prog *prog);
void cfds_prog_place(struct cfds_prog *prog, int label);
/* @code is CFDS_INSN_JMP to CFDS_INSN_JMISSING. */
void cfds_prog_jump(struct cfds_prog *prog, unsigned int code, int label);
/* @code is CFDS_INSN_JEQ to CFDS_INSN_JSGE. */
void cfds_prog_branch(struct cfds_prog *prog, unsigned int code, struct cfds_arg a,
		      struct cfds_arg b, int label);
void cfds_prog_commit(struct cfds_prog *prog);
void cfds_prog_abort(struct cfds_prog *prog);

/*
 * Resolve the labels, and add a commit if the program could run off its end.
 * Returns zero or the first error, which cfds_prog_error() puts in words (NULL
 * while there is none). A finished program is constant: threads may share it.
 */
int cfds_prog_finish(struct cfds_prog *prog);
const char *cfds_prog_error(const struct cfds_prog *prog);
/* The instructions so far, which @failed_at indexes. Each call above adds up to three. */
unsigned int cfds_prog_len(const struct cfds_prog *prog);
const struct cfds_insn *cfds_prog_insns(const struct cfds_prog *prog);
/* cfds_run_prog() on a finished program. */
int cfds_prog_run(const struct cfds_prog *prog, const int *maps, unsigned int nr_maps,
		  uint64_t regs[CFDS_REGS], uint32_t *failed_at);
/* cfds_run_prog_input() on a finished program. */
int cfds_prog_run_input(const struct cfds_prog *prog, const int *maps, unsigned int nr_maps,
			const void *input, size_t input_len, uint64_t regs[CFDS_REGS],
			uint32_t *failed_at);

/*
 * Transactions as callbacks.
 *
 * A callback reads and writes through a handle, which buffers the writes and
 * remembers the reads. If it returns zero, one transaction checks that the
 * reads still hold and makes the writes. If it returns anything else, one
 * checks the reads alone, and that value is the result. Whenever a check fails
 * the callback is run again, so it must have no effect that cannot be repeated.
 *
 * The run that counts has therefore seen one consistent state, whether it
 * commits or aborts. A run that will be retried may see values that never held
 * together, unless CFDS_TX_CONSISTENT is set.
 *
 * A map may be read-only: a call that can write it gives -EPERM. A snapshot among
 * the maps gives -EOPNOTSUPP, before the callback runs.
 */

struct cfds_tx;

typedef int (*cfds_tx_fn)(struct cfds_tx *tx, void *arg);

/* Check all earlier reads at each new one, at a cost that is quadratic in their number. */
#define CFDS_TX_CONSISTENT	(1U << 0)

/* Run @fn to its end. Returns zero on commit, @fn's own value, or a negative errno. */
int cfds_transact(const int *maps, unsigned int nr_maps, cfds_tx_fn fn, void *arg);

/* The same with a handle to reuse, which saves a system call a map. @maps must stay open. */
int cfds_tx_new(const int *maps, unsigned int nr_maps, unsigned int flags, struct cfds_tx **tx);
int cfds_tx_run(struct cfds_tx *tx, cfds_tx_fn fn, void *arg);
void cfds_tx_free(struct cfds_tx *tx);
/* How often the current or latest cfds_tx_run() has started its callback again. */
uint64_t cfds_tx_retries(const struct cfds_tx *tx);

/*
 * Within the callback. @map indexes the handle's maps. -ENOENT, -EEXIST, -ESTALE,
 * -ERANGE and -EMSGSIZE are answers to act on. Any other error dooms the run, whatever
 * it returns, and every later call repeats it; -EAGAIN means a retry is due.
 */

/*
 * cfds_run(), of any operation but FLOOR, CEIL and the takes. It alone takes byte keys,
 * which it copies. With no @result and no @op->buf, a PUT or an ADD does not read its key.
 * As below, asking for the wrong kind of value gives -EOPNOTSUPP either way.
 * A time to live starts at the commit, or when the run asks for the deadline that it gives.
 */
int cfds_tx_op(struct cfds_tx *tx, unsigned int map, const struct cfds_op *op,
	       struct cfds_result *result);

int cfds_tx_get(struct cfds_tx *tx, unsigned int map, uint64_t key, uint64_t *value);
int cfds_tx_insert(struct cfds_tx *tx, unsigned int map, uint64_t key, uint64_t value);
/* Except on a vector, these two do not read the key, and so conflict with nobody. */
int cfds_tx_put(struct cfds_tx *tx, unsigned int map, uint64_t key, uint64_t value);
int cfds_tx_add(struct cfds_tx *tx, unsigned int map, uint64_t key, uint64_t delta);
int cfds_tx_delete(struct cfds_tx *tx, unsigned int map, uint64_t key);
int cfds_tx_push(struct cfds_tx *tx, unsigned int map, uint64_t value, uint64_t *index);
int cfds_tx_pop(struct cfds_tx *tx, unsigned int map, uint64_t *value);
int cfds_tx_size(struct cfds_tx *tx, unsigned int map, uint64_t *size);

int cfds_tx_get_bytes(struct cfds_tx *tx, unsigned int map, uint64_t key, void *buf, size_t room);
int cfds_tx_insert_bytes(struct cfds_tx *tx, unsigned int map, uint64_t key, const void *value,
			 size_t len);
int cfds_tx_put_bytes(struct cfds_tx *tx, unsigned int map, uint64_t key, const void *value,
		      size_t len);
int cfds_tx_push_bytes(struct cfds_tx *tx, unsigned int map, const void *value, size_t len,
		       uint64_t *index);
int cfds_tx_pop_bytes(struct cfds_tx *tx, unsigned int map, void *buf, size_t room);

#ifdef __cplusplus
}
#endif

#endif /* LIBCFDS_H */
