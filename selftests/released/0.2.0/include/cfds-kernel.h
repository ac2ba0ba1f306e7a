/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The cfds API for other modules. Operations, errnos and limits are those of
 * the user-space ABI in cfds.h.
 *
 * A call that takes @gfp may be made from process or softirq context, with
 * interrupts enabled and no raw spinlock held. If @gfp allows blocking, it may
 * sleep to allocate and while much memory awaits a grace period, and if it allows
 * FS and IO too, under back-pressure. It returns -EINTR, with nothing changed, only
 * to a task being killed. If @gfp does not allow blocking, it never waits, and may
 * return -ENOMEM while memory is reclaimable.
 * Memory is charged to the cgroup of the map's creator. A deadline is a reading of
 * ktime_get_boottime_ns().
 */
#ifndef _CFDS_KERNEL_H
#define _CFDS_KERNEL_H

#include <linux/compiler.h>
#include <linux/gfp.h>
#include <linux/types.h>
#include <linux/uidgid.h>

#include "cfds.h"

struct cfds_bytes;
struct cfds_map;
struct cfds_txn;

/*
 * As GFP_NOWAIT, for code that runs on a hook. The call gives up after a fixed number of steps,
 * with -ETIME and no change but for room made by eviction. What it would charge to the current
 * task, which is all short-lived, it charges to no cgroup. It is only for the calls of this file.
 */
#define __CFDS_GFP_BOUNDED	((__force gfp_t)0x80000000U)
#define CFDS_GFP_BOUNDED	(GFP_NOWAIT | __CFDS_GFP_BOUNDED)

/**
 * struct cfds_key - a byte key
 * @data: its bytes, at any alignment
 * @len: up to CFDS_KEY_MAX
 *
 * A call only borrows a key, which must not change meanwhile, and copies what it keeps.
 */
struct cfds_key {
	const void *data;
	size_t len;
};

/* Where a call puts a key that it gives back. It points @key at @bytes. */
struct cfds_key_buf {
	struct cfds_key key;
	u8 bytes[CFDS_KEY_MAX];
};

/* A byte key as the @key of a request, a reply or a pair, and back. */
static inline u64 cfds_mk_key(const struct cfds_key *key)
{
	return (unsigned long)key;
}

static inline const struct cfds_key *cfds_to_key(u64 key)
{
	return (const struct cfds_key *)(unsigned long)key;
}

/*
 * A map of integers uses @num. A map of byte strings uses @bytes. A FLOOR, a CEIL or a take
 * has no value, and puts the byte key that it finds in @found, which may hold its own.
 */
union cfds_value {
	u64 num;
	struct cfds_bytes *bytes;
	struct cfds_key_buf *found;
};

/**
 * struct cfds_request - one operation
 * @code: an enum cfds_opcode
 * @map: in a transaction, an index into its maps
 * @flags: CFDS_OP_F_KEY_BYTES and those for expiry; in a transaction, CFDS_OP_F_SIZE_IS; in
 *	a transaction that is a list, CFDS_OP_F_TRY too
 * @too_long: if not zero, finding this many bytes or more fails with -EMSGSIZE
 * @key: the key; with CFDS_OP_F_KEY_BYTES, from cfds_mk_key()
 * @value: the new value; the map takes its own reference to bytes, or a copy of them
 * @expect: the expected value. Its @num is the time of a flag for expiry; and
 *	for a take, if not zero, the length from which a byte key fails it with -EMSGSIZE.
 */
struct cfds_request {
	u8 code;
	u8 map;
	u16 flags;
	u32 too_long;
	u64 key;
	union cfds_value value;
	union cfds_value expect;
};

/**
 * struct cfds_reply - what an operation did
 * @status: zero or a negative errno
 * @found: the key had a value before the operation, whatever @status is
 * @key: as in struct cfds_result, but a byte key that was found is for cfds_to_key()
 * @value: the value found, else zero; bytes come with a reference to put
 */
struct cfds_reply {
	int status;
	bool found;
	u64 key;
	union cfds_value value;
};

/**
 * cfds_map_create() - Create an anonymous map.
 * @config: its type, kinds of key and value, mode, limits and reserve
 *
 * Context: Process context. May sleep.
 * Return: The map, with one reference, or an ERR_PTR().
 */
struct cfds_map *__must_check cfds_map_create(const struct cfds_config *config);

/**
 * cfds_map_from_fd() - Take a reference to the map behind a descriptor.
 * @fd: a descriptor of the current process
 * @write: whether the caller means to change the map for that process
 *
 * The process chose the map's type, so look at cfds_map_config(). No call takes an
 * integer for a byte key: each refuses a map of the other kind.
 *
 * Context: Process context.
 * Return: The map, ERR_PTR(-EBADF), or ERR_PTR(-EPERM) if @fd is read-only.
 */
struct cfds_map *__must_check cfds_map_from_fd(int fd, bool write);

/**
 * cfds_map_new_fd() - Give the current process a descriptor of a map.
 * @map: the map; the descriptor takes its own reference
 * @write: whether the descriptor is writable
 *
 * Context: Process context. May sleep.
 * Return: A close-on-exec descriptor, or a negative errno: -EPERM to write a snapshot.
 */
int __must_check cfds_map_new_fd(struct cfds_map *map, bool write);

/**
 * cfds_map_link() - Give a map a name, by which processes and modules can open it.
 * @map: a map that has none; the name takes its own reference
 * @name: as in struct cfds_create
 * @mode: permission bits, which no umask cuts
 * @flags: CFDS_NAME_REPLACE, with or without CFDS_NAME_INHERIT; or zero
 *
 * This and the next four act with the current task's credentials, as the ioctls do.
 *
 * Context: Process context. May sleep.
 * Return: 0, or an errno of CFDS_IOC_LINK.
 */
int __must_check cfds_map_link(struct cfds_map *map, const char *name, umode_t mode, u32 flags);

/**
 * cfds_map_open() - Take a reference to the map of a name.
 * @name: the name
 * @write: whether the caller means to change the map, and so needs permission to
 *
 * Any user of the device may have made it, so look at cfds_map_config().
 *
 * Context: Process context. May sleep.
 * Return: The map, or an ERR_PTR().
 */
struct cfds_map *__must_check cfds_map_open(const char *name, bool write);

/* As CFDS_IOC_RENAME and CFDS_IOC_SET_ACCESS. An invalid @uid or @gid is left as it is. */
int __must_check cfds_map_rename(const char *from, const char *to, u32 flags);
int __must_check cfds_map_chmod(const char *name, umode_t mode);
int __must_check cfds_map_chown(const char *name, kuid_t uid, kgid_t gid);

/**
 * cfds_map_unlink() - Take away a map's name, whatever that is by now, if it has one.
 * @map: the map
 *
 * It needs no permission. A module calls it before it unloads, or the map stays.
 *
 * Context: Process context. May sleep.
 */
void cfds_map_unlink(struct cfds_map *map);

/**
 * cfds_map_is_named() - Tell whether a name leads to a map, or that has been replaced.
 * @map: the map
 * @name: the name
 *
 * Context: Process or softirq context. Takes no lock, and writes no shared memory.
 * Return: Whether cfds_map_open() of @name would have found @map.
 */
bool cfds_map_is_named(const struct cfds_map *map, const char *name);

/**
 * cfds_map_get() - Take another reference to a map.
 * @map: the map
 *
 * Context: Any context.
 * Return: @map.
 */
struct cfds_map *cfds_map_get(struct cfds_map *map);

/**
 * cfds_map_put() - Drop a reference; the last destroys the map, in the background.
 * @map: the map, or NULL
 *
 * Context: Any context but NMI.
 */
void cfds_map_put(struct cfds_map *map);

/**
 * cfds_map_config() - What a map was created with, defaults filled in.
 * @map: the map
 *
 * Context: Any context.
 * Return: A structure that lives as long as @map.
 */
const struct cfds_config *cfds_map_config(const struct cfds_map *map);

/**
 * cfds_map_counts() - Read a map's size and history.
 * @map: the map
 * @counts: filled in
 *
 * Context: Any context but NMI. Takes time in proportion to the number of CPUs.
 */
void cfds_map_counts(struct cfds_map *map, struct cfds_counts *counts);

/**
 * cfds_bytes_alloc() - Allocate a byte string to store in a map.
 * @map: the map whose cgroup pays for it; or NULL for the current task's
 * @len: up to CFDS_VALUE_MAX
 * @gfp: allocation flags
 *
 * Fill it through cfds_bytes_data() before its first use, and never after.
 *
 * Context: Process or softirq context.
 * Return: The string, with one reference, or an ERR_PTR().
 */
struct cfds_bytes *__must_check cfds_bytes_alloc(struct cfds_map *map, size_t len, gfp_t gfp);

/* Context: Any context, but for cfds_bytes_put(), which accepts NULL, not NMI. */
void *cfds_bytes_data(struct cfds_bytes *bytes);
size_t cfds_bytes_len(const struct cfds_bytes *bytes);
void cfds_bytes_put(struct cfds_bytes *bytes);

/**
 * cfds_get() - Look up a key in a map of integers, or an index in a vector.
 * @map: the map
 * @key: the key
 * @value: set to the value found, or to 0
 *
 * Context: Any context. Takes no lock, and writes no shared memory but to cancel a
 * transaction that is committing this key, or to spare the entry from eviction.
 * Return: 0, -ENOENT, -ERANGE on a vector, or -EOPNOTSUPP on a map of bytes or of
 * byte keys.
 */
int __must_check cfds_get(struct cfds_map *map, u64 key, u64 *value);

/**
 * cfds_peek() - Look up a byte string, and borrow it.
 * @map: the map
 * @key: the key, or an index in a vector
 * @bytes: set to the string found, or to NULL
 *
 * The string comes without a reference, so any number of CPUs can read one key at
 * once. It lasts until the caller's rcu_read_unlock(), and may be passed only to
 * cfds_bytes_data() and cfds_bytes_len(). To keep or store it, use cfds_run().
 *
 * Context: Any context, inside rcu_read_lock(). It writes no more than cfds_get().
 * Return: 0, -ENOENT, -ERANGE on a vector, or -EOPNOTSUPP on a map of integers or
 * of byte keys.
 */
int __must_check cfds_peek(struct cfds_map *map, u64 key, struct cfds_bytes **bytes);

/*
 * The same two for a byte key, in the same contexts. They give -E2BIG for a key that is
 * too long, and -EINVAL on a map of integer keys.
 */
int __must_check cfds_get_key(struct cfds_map *map, const void *data, size_t len, u64 *value);
int __must_check cfds_peek_key(struct cfds_map *map, const void *data, size_t len,
			       struct cfds_bytes **bytes);

/* cfds_get() inside the caller's rcu_read_lock(), which spares it its own. */
int __must_check cfds_peek_num(struct cfds_map *map, u64 key, u64 *value);

/**
 * cfds_peek_floor() - Find the greatest key not above one, in an ordered map of integers.
 * @map: the map
 * @key: the key
 * @found: set to the key found, or to 0
 * @value: and to its value, or to 0
 *
 * Context: Any context, inside rcu_read_lock(). It writes no more than cfds_get(), but to ask
 * that deleted keys be removed once it has crossed many.
 * Return: 0, -ENOENT, -EOPNOTSUPP on any other map, or -ETIME as for CFDS_GFP_BOUNDED.
 */
int __must_check cfds_peek_floor(struct cfds_map *map, u64 key, u64 *found, u64 *value);

/* The same for the least key that is not below @key. */
int __must_check cfds_peek_ceil(struct cfds_map *map, u64 key, u64 *found, u64 *value);

/*
 * Shorthands for cfds_run() on integer keys and values, with the same contexts.
 * If @prev is not NULL, it is set to the value found, or to 0.
 */
int __must_check cfds_insert(struct cfds_map *map, u64 key, u64 value, u64 *prev, gfp_t gfp);
int __must_check cfds_put(struct cfds_map *map, u64 key, u64 value, u64 *prev, gfp_t gfp);
int __must_check cfds_update(struct cfds_map *map, u64 key, u64 value, u64 *prev, gfp_t gfp);
int __must_check cfds_add(struct cfds_map *map, u64 key, u64 delta, u64 *prev, gfp_t gfp);
int __must_check cfds_cas(struct cfds_map *map, u64 key, u64 expect, u64 value, u64 *prev,
			  gfp_t gfp);
int __must_check cfds_delete(struct cfds_map *map, u64 key, u64 *prev, gfp_t gfp);
int __must_check cfds_delete_if(struct cfds_map *map, u64 key, u64 expect, u64 *prev, gfp_t gfp);

/**
 * cfds_run() - Run any one operation, linearizably.
 * @map: the map
 * @req: the operation
 * @reply: always filled in
 * @gfp: allocation flags
 *
 * Context: Process or softirq context. Any context but NMI for an operation
 * that cannot change the map, if @gfp does not allow blocking.
 * Return: @reply->status.
 */
int cfds_run(struct cfds_map *map, const struct cfds_request *req, struct cfds_reply *reply,
	     gfp_t gfp);

/**
 * cfds_peek_run() - Run any one operation that cannot write, and borrow what it finds.
 * @map: the map
 * @req: the operation
 * @reply: always filled in; bytes are lent as by cfds_peek()
 *
 * Context: Any context, inside rcu_read_lock(). It writes no more than cfds_peek_floor().
 * Return: @reply->status, as with CFDS_GFP_BOUNDED; -EPERM for an operation that can write.
 */
int cfds_peek_run(struct cfds_map *map, const struct cfds_request *req, struct cfds_reply *reply);

/* What cfds_op_parse() tells of an operation. All but the first are byte strings. */
#define CFDS_PART_WRITE		0x01	/* it can change the map */
#define CFDS_PART_KEY		0x02
#define CFDS_PART_VALUE		0x04
#define CFDS_PART_EXPECT	0x08
#define CFDS_PART_FOUND_KEY	0x10
#define CFDS_PART_FOUND_VALUE	0x20

/**
 * cfds_op_parse() - Check an operation in the layout of the ABI, as the ioctls would.
 * @map: the map that it is for
 * @op: the operation; its map and its pointers are the caller's business
 * @in_txn: it is part of a transaction
 * @req: filled in, but for the byte strings
 *
 * Context: Any context.
 * Return: CFDS_PART_* of what the operation has, or a negative errno.
 */
int __must_check cfds_op_parse(const struct cfds_map *map, const struct cfds_op *op, bool in_txn,
			       struct cfds_request *req);

/**
 * cfds_run_batch() - Run operations in order, each by itself, overlapping their cache misses.
 * @map: the map
 * @reqs: the operations
 * @replies: one for each, always filled in
 * @count: how many
 * @gfp: allocation flags
 *
 * Context: As cfds_run().
 */
void cfds_run_batch(struct cfds_map *map, const struct cfds_request *reqs,
		    struct cfds_reply *replies, unsigned int count, gfp_t gfp);

/**
 * cfds_wait() - Run an operation that sleeps until it has something to tell.
 * @map: the map
 * @req: the operation, as in struct cfds_wait_call
 * @reply: always filled in
 * @deadline: when to give up, or CFDS_NEVER
 *
 * Context: Process context. Sleeps interruptibly. kthread_stop() counts as a signal.
 * Return: @reply->status, which may be -ETIMEDOUT or -ERESTARTSYS.
 */
int cfds_wait(struct cfds_map *map, const struct cfds_request *req, struct cfds_reply *reply,
	      u64 deadline);

/**
 * cfds_watch() - Mark a map's present state, before looking at it.
 * @map: the map
 *
 * Context: Process or softirq context.
 * Return: A mark for cfds_watch_wait(). It needs no release.
 */
u64 cfds_watch(struct cfds_map *map);

/**
 * cfds_watch_wait() - Sleep until a map has changed.
 * @map: the map
 * @mark: from cfds_watch(); a write that overlapped that call may count as a change
 * @deadline: when to give up, or CFDS_NEVER
 *
 * Context: As cfds_wait().
 * Return: 0, -ETIMEDOUT, -ERESTARTSYS, or -E2BIG for a deadline out of range.
 */
int __must_check cfds_watch_wait(struct cfds_map *map, u64 mark, u64 deadline);

/**
 * struct cfds_cursor - where a scan stands; all zero scans a whole map
 * @flags: CFDS_SCAN_*
 * @from: as in struct cfds_scan
 * @to: as in struct cfds_scan; CFDS_SCAN_BOUNDED sets it
 */
struct cfds_cursor {
	u32 flags;
	u64 from;
	u64 to;
};

struct cfds_pair {
	u64 key;
	union cfds_value value;
};

/**
 * cfds_scan() - Read the next entries, in key order or in hash order.
 * @map: the map
 * @cursor: moved past the entries returned
 * @pairs: filled in; bytes come with a reference to put
 * @count: the room at @pairs, at least 1
 * @gfp: only tells whether the scan may reschedule, and help the adapter; it never waits
 *
 * A key present throughout a scan appears once, and one absent throughout never.
 *
 * Context: Any context but NMI, if @gfp does not allow blocking.
 * Return: The number of entries, which is zero only at the end, or a negative errno.
 */
int __must_check cfds_scan(struct cfds_map *map, struct cfds_cursor *cursor,
			   struct cfds_pair *pairs, unsigned int count, gfp_t gfp);

/**
 * cfds_peek_next() - Read the next entry of a scan, and borrow its value.
 * @map: the map
 * @cursor: moved to the entry, so that its @from is an integer key; it takes no upper bound
 * @buf: for byte keys, the key in the place of @from; otherwise NULL
 * @value: set to the value, or to zero; bytes are lent as by cfds_peek()
 *
 * Context: Any context, inside rcu_read_lock(). It writes no more than cfds_peek_floor().
 * Return: 0; -ENOENT at the end; -EAGAIN after as many steps as CFDS_GFP_BOUNDED allows, with the
 * cursor moved on, so call again; or another negative errno.
 */
int __must_check cfds_peek_next(struct cfds_map *map, struct cfds_cursor *cursor,
				struct cfds_key_buf *buf, union cfds_value *value);

/**
 * struct cfds_key_cursor - where a scan of byte keys stands; all zero scans a whole map
 * @flags: CFDS_SCAN_*, of which CFDS_SCAN_KEY_BYTES may be left out
 * @prefix: what every key returned must start with; it must not point into the cursor
 * @from: as in struct cfds_cursor; the caller sets its key, which may point anywhere
 * @to: likewise
 * @space: holds the keys that the latest call returned
 *
 * It is too large for the stack, and comes to point into itself, so it cannot be copied.
 */
struct cfds_key_cursor {
	u32 flags;
	struct cfds_key prefix;
	struct cfds_key_buf from;
	struct cfds_key_buf to;
	u64 space[240];
};

/**
 * cfds_scan_keys() - cfds_scan() for a map of byte keys.
 * @map: the map
 * @cursor: moved past the entries returned
 * @pairs: filled in; the keys are for cfds_to_key(), and last until @cursor is next used
 * @count: the room at @pairs, at least 1
 * @gfp: as for cfds_scan()
 *
 * Context: As cfds_scan(). It allocates nothing for the keys.
 * Return: The number of entries, which is zero only at the end, or a negative errno. If
 * @gfp does not allow blocking, a hash map gives -EAGAIN after 256 keys without the prefix.
 * The cursor has then moved past those, so call again.
 */
int __must_check cfds_scan_keys(struct cfds_map *map, struct cfds_key_cursor *cursor,
				struct cfds_pair *pairs, unsigned int count, gfp_t gfp);

/**
 * cfds_clear() - Delete every key, one at a time.
 * @map: the map
 *
 * Context: Process context. May sleep.
 * Return: 0, -EINTR if the task is being killed, -ETIME if writers outrun it, or -ENOMEM.
 */
int __must_check cfds_clear(struct cfds_map *map);

/**
 * cfds_settle() - Free what has expired, let adaptation catch up, and drop the map's stamps.
 * @map: the map
 *
 * Context: Process context. May sleep.
 * Return: 0, -EINTR if a signal is pending, or -ENOMEM.
 */
int __must_check cfds_settle(struct cfds_map *map);

/**
 * cfds_snapshot_take() - Get several maps as they are at one instant.
 * @maps: the maps
 * @nr_maps: 1 to CFDS_TXN_MAPS_MAX
 * @max_saved: as in struct cfds_snapshot
 * @snapshots: for each, set to a map that never changes, with a reference to put
 *
 * Every call that reads a map reads a snapshot, in the same contexts, and may then give
 * -ENOTRECOVERABLE. One that writes gives -EPERM, and a transaction -EOPNOTSUPP. The
 * current task's cgroup pays for what writers save. All modules count as one user.
 *
 * Context: Process context. Sleeps for two grace periods.
 * Return: 0, or an errno of CFDS_IOC_SNAPSHOT. Unless @nr_maps itself is refused, a failure
 * leaves each of @snapshots NULL.
 */
int __must_check cfds_snapshot_take(struct cfds_map *const *maps, unsigned int nr_maps,
				    u64 max_saved, struct cfds_map **snapshots);

/**
 * cfds_snapshot_lost() - Tell why a snapshot is lost.
 * @snapshot: any map
 *
 * Context: Any context.
 * Return: One of the bits of CFDS_STAT_LOST, or 0 if it is not.
 */
u32 cfds_snapshot_lost(const struct cfds_map *snapshot);

/**
 * typedef cfds_txn_fn - the body of a transaction
 * @txn: the handle for cfds_txn_run()
 * @in: the input, or a copy of it
 * @out: this run's own output, zeroed
 *
 * Any thread that updates one of the maps may run the body, from its start,
 * many times and at once, inside an RCU section and until a grace period after
 * cfds_transact() returns. So it must not sleep, must depend only on @in and on
 * its replies, and must change only @out. Its replies are always consistent.
 *
 * Return: Zero to commit, or a negative errno to abort.
 */
typedef int (*cfds_txn_fn)(struct cfds_txn *txn, const void *in, void *out);

/**
 * struct cfds_txn_spec - a transaction
 * @fn: its body
 * @maps: the maps that it may use
 * @nr_maps: 1 to CFDS_TXN_MAPS_MAX
 * @max_ops: the most operations that @fn runs, up to CFDS_TXN_OPS_MAX
 * @in: the input, which is copied for other threads, and must not change during the call
 * @in_size: its size, up to CFDS_VALUE_MAX
 * @out: receives the output of the run that committed or that chose to abort
 * @out_size: its size, up to CFDS_VALUE_MAX
 */
struct cfds_txn_spec {
	cfds_txn_fn fn;
	struct cfds_map *const *maps;
	unsigned int nr_maps;
	unsigned int max_ops;
	const void *in;
	size_t in_size;
	void *out;
	size_t out_size;
};

/**
 * cfds_transact() - Run a body as one strictly serializable transaction.
 * @spec: the transaction
 * @gfp: allocation flags
 *
 * Conflicts are retried. The transaction's own memory is charged to the caller.
 *
 * Context: Process or softirq context.
 * Return: 0 on commit, what the body aborted with, or -ENOSPC, -EOVERFLOW,
 * -ENOMEM, -EINTR, -E2BIG or -EINVAL.
 */
int __must_check cfds_transact(const struct cfds_txn_spec *spec, gfp_t gfp);

/**
 * cfds_txn_run() - Run one operation of a transaction.
 * @txn: the handle given to the body
 * @req: the operation; the caller of cfds_transact() holds any values in it
 * @reply: always filled in; bytes are lent until the body returns
 *
 * The body builds a struct cfds_key itself, of bytes in its @in, on its stack or in a value
 * that it was lent. One that came in @in would point at what the caller may have freed.
 *
 * -EAGAIN means that this run of the body is over: all later operations
 * fail likewise, and what the body returns and outputs is ignored.
 *
 * Context: The body of a transaction.
 * Return: @reply->status.
 */
int __must_check cfds_txn_run(struct cfds_txn *txn, const struct cfds_request *req,
			      struct cfds_reply *reply);

/**
 * cfds_transact_batch() - Run a list of operations as one transaction.
 * @maps: the maps
 * @nr_maps: 1 to CFDS_TXN_MAPS_MAX
 * @reqs: the operations; one that fails aborts, unless it has CFDS_OP_F_TRY
 * @replies: one for each, zeroed where there is none; bytes come with a reference
 * @count: up to CFDS_TXN_OPS_MAX
 * @failed_at: if not NULL, set as in struct cfds_txn_batch
 * @gfp: allocation flags
 *
 * Despite its name this is no batch: all of the operations take effect, or none.
 *
 * Context: Process or softirq context.
 * Return: 0 on commit, and otherwise the cause.
 */
int __must_check cfds_transact_batch(struct cfds_map *const *maps, unsigned int nr_maps,
				     const struct cfds_request *reqs, struct cfds_reply *replies,
				     unsigned int count, u32 *failed_at, gfp_t gfp);

/*
 * The same for somebody who may only read the maps whose BIT() is in @read_only. A write to such a
 * map gives -EPERM, and a read never makes it grow. Where the map's type or mode keeps the places
 * of deleted keys, ensuring that can take a grace period. So if @gfp does not allow blocking, an
 * operation on a read-only map of that kind gives -EOPNOTSUPP.
 */
int __must_check cfds_transact_limited(struct cfds_map *const *maps, unsigned int nr_maps,
				       u16 read_only, const struct cfds_request *reqs,
				       struct cfds_reply *replies, unsigned int count,
				       u32 *failed_at, gfp_t gfp);

#endif /* _CFDS_KERNEL_H */
